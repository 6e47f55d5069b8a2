"""What each rule costs: by lifting it, and for feeders, walkways and substations also by one more or one fewer."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

from wfkit.model import Layout, Problem, Termination
from wfkit.solvers.conflicts import lifts
from wfkit.solvers.driver import solve
from wfkit.study import Study
from wfkit.study.editing.layers import key_named
from wfkit.study.record import Record

LIFTED = "lifted"
_OF_THE_GROUND = ("boundary", "obstacles", "terrain.max_slope_deg", "ground.keep_to_roads")


class LimitPrice(NamedTuple):
    """The change in the least cost if one rule were different.

    Attributes:
        limit: the rule's dotted key, or its name.
        value: what it would be, or `LIFTED`.
        found: the change that was found; infinite for no layout, and NaN if `note` says why nothing was solved.
        least, most: its proven range.
    """

    limit: str
    value: str | int
    found: float
    least: float
    most: float
    note: str = ""


# A problem with one rule changed: the rule, its new value, whether it is looser, and the problem or why there is none.
# A looser problem has all the present layouts, and a tighter one (False) only some. With None, neither holds.
_Variant = tuple[str, str | int, bool | None, Problem | str]


def limit_prices(study: Study, layout: Layout, **options: Any) -> Iterator[LimitPrice]:
    """Solve once for each change of a rule, with the nodes where `layout` has them.

    Args:
        study: whose rules are priced.
        layout: its result. "Fewer" counts from what this uses, since a limit above that is free.
        options: for `solve`. A solve that `stop` cuts short is left out, with all after it.

    Yields:
        Each price as it is found.
    """
    for limit, value, is_looser, problem in chain(_neighbours(layout), _lifted(study, layout.problem)):
        if isinstance(problem, str):
            yield LimitPrice(limit, value, math.nan, math.nan, math.nan, problem)
            continue
        other = solve(problem, start=Record.of(layout).carried_to(problem), **options)
        if other.termination == Termination.INTERRUPTED:
            return
        least = other.lower_bound - layout.total_cost
        most = other.total_cost - layout.lower_bound
        # A bound of the looser problem holds for the tighter, and a layout of the tighter for the looser.
        if is_looser:
            most = min(most, 0.0)
        elif is_looser is False:
            least = max(least, 0.0)
        found = min(max(other.total_cost - layout.total_cost, least), most)
        yield LimitPrice(limit, value, found, least, most, "" if other.exists else other.message)


def _limited(problem: Problem, **changes: Any) -> Problem:
    return problem._with_limits(**changes)


def _lifted(study: Study, problem: Problem) -> Iterator[_Variant]:
    """Trees include no rings, and other routes may cross where these do not. So neither change is simply looser."""
    for key, lift in lifts(problem):
        if key == "limits.topology":
            yield key, "branched", None, lift(problem)
        else:
            yield key, "yes" if key == "limits.allow_crossings" else LIFTED, True, lift(problem)
    if not problem.limits.allow_bends:
        yield "limits.allow_bends", "yes", True, _limited(problem, allow_bends=True)
    for key in _OF_THE_GROUND:
        if key_named(key).value(study.settings) and study.area is None:
            yield key, LIFTED, None, study.replace({key: None}).problem_at(problem.site.xy)


def _neighbours(layout: Layout) -> Iterator[_Variant]:
    """One more and one fewer of each count."""
    problem = layout.problem
    site = problem.site
    limits = problem.limits
    step = 2 if limits.topology == "ring" else 1
    feeders = layout.substations.set_index("id").feeders.to_dict()

    if shared := [count for node, count in feeders.items() if node not in site.max_feeders]:
        if limits.max_feeders is not None:
            more = limits.max_feeders + step
            yield "Feeders", more, True, _limited(problem, max_feeders=more)
        fewer = max(shared) - step
        yield "Feeders", fewer, False, _limited(problem, max_feeders=fewer) if fewer > 0 else "That is the least."

    def more_and_fewer(limit: int, used: int) -> list[tuple[int, bool]]:
        return [(limit + step, True), (max(used - step, 0), False)]

    if limits.max_total_feeders:
        for most, is_looser in more_and_fewer(limits.max_total_feeders, sum(feeders.values())):
            if most:
                yield "Feeders in all", most, is_looser, _limited(problem, max_total_feeders=most)
    for node in filter(feeders.get, site.max_feeders):
        for most, is_looser in more_and_fewer(site.max_feeders[node], feeders[node]):
            own = replace(site, max_feeders={**site.max_feeders, node: most})
            yield f"Feeders at {node}", most, is_looser, replace(problem, site=own)
    for place, walkway in enumerate(limits.walkways):
        ends_beyond = layout.links[["from", "to"]].isin(walkway.turbines).sum(axis=1)
        for most, is_looser in more_and_fewer(walkway.max_cables, sum(ends_beyond == 1)):
            walkways = list(limits.walkways)
            walkways[place] = walkway.replace(max_cables=most)
            yield f"Walkway {place + 1}", most, is_looser, _limited(problem, walkways=walkways)

    more = min(limits.max_substations or site.n_substations, site.n_substations) + 1
    spare = _limited(problem, max_substations=more) if more <= site.n_substations else "Add one on the plan."
    yield "Substations", more, True, spare
    if fewer := len(feeders) - 1:
        yield "Substations", fewer, False, _limited(problem, max_substations=fewer)
