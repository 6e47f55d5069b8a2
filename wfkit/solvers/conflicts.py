"""Which keys conflict in a problem that has no layout.

It is a deletion filter (Chinneck and Dravnieks 1991): each limit in turn is lifted, and stays lifted if the problem
still provably has no layout. So the limits that remain always rule out every layout together. If each trial was
settled, none of them can be spared.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from wfkit.model import FeederRule, Limits, Problem
from wfkit.solvers.attempt import SolveOptions, Stage
from wfkit.solvers.bends.relaxation import may_bend, relaxed
from wfkit.solvers.core import solve_unbent
from wfkit.solvers.deadline import Deadline

TRIAL = SolveOptions(gap=0.999, max_iterations=20, cores=2)  # Any layout settles a trial.
NO_LIMITS = Limits(allow_crossings=True, allow_bends=False, clearance_m=0)
OF_GEOMETRY = {"limits.allow_crossings", "limits.clearance_m"}


def conflict_of(problem: Problem, deadline: Deadline, on_ground: Stage) -> str:
    """Sentences that name the keys which together leave this problem without a layout.

    `on_ground` is the stage for a problem with ground or trenches.
    """

    def has_no_layout(looser: Problem) -> bool:
        stage = on_ground if looser._digs else solve_unbent
        if not looser._digs and looser.limits.allow_bends and may_bend(looser):
            looser = relaxed(looser)
        return stage(looser, TRIAL, deadline.share(0.5), None).rules_out_all

    keys = []
    trials = list(lifts(problem))
    if problem.trenches:
        trials.append(("trenches.derating", lambda own: replace(own, trenches=None)))
    for key, lift in trials:
        looser = lift(problem)
        if not deadline.must_end() and has_no_layout(looser):
            problem = looser
        else:
            keys.append(key)

    if not keys:
        return "No limit is to blame. Look at the routes: the boundary, the obstacles and the terrain."
    if len(keys) == 1:
        text = f"The key to blame is {keys[0]}. Loosen it."
    else:
        text = f"These keys conflict: {', '.join(keys[:-1])} and {keys[-1]}. Loosen one."
    if OF_GEOMETRY & set(keys) and not problem.limits.allow_bends:
        text += " Or set limits.allow_bends: true, so that cables may bend round what is in their way."
    return text


def lifts(problem: Problem) -> Iterator[tuple[str, Callable[[Problem], Problem]]]:
    """Each limit that is set, with the function that lifts it.

    Of the keys, those that hold by default come first. They are then lifted before a user's own limit could be found
    needless. A `FeederRule` comes before them all, since lifting the topology may not loosen a problem that has one.
    """
    for rule in problem._extras(FeederRule):
        yield f"the {rule}", partial(_without_rule, rule)
    names = sorted(Limits.model_fields, key=lambda name: (f"limits.{name}" not in OF_GEOMETRY, name == "topology"))
    for name in names:
        if name != "allow_bends" and getattr(problem.limits, name) != getattr(NO_LIMITS, name):
            yield f"limits.{name}", partial(_without_limit, name)
    for name in ("max_feeders", "max_turbines"):
        if getattr(problem.site, name):
            yield f"the site's {name}", partial(_without_column, name)


def _without_rule(rule: FeederRule, problem: Problem) -> Problem:
    return replace(problem, extras=tuple(extra for extra in problem.extras if extra is not rule))


def _without_limit(name: str, problem: Problem) -> Problem:
    return problem._with_limits(**{name: getattr(NO_LIMITS, name)})


def _without_column(name: str, problem: Problem) -> Problem:
    unlimited: dict[str, Any] = {name: dict.fromkeys(getattr(problem.site, name), 2 * problem.site.n_turbines)}
    return replace(problem, site=replace(problem.site, **unlimited))
