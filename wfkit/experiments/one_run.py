"""One run of one method: what a worker does, and how the caller judges what comes back.

Only links come back, with their own bends and cables. The caller lays them in its own copy of the problem, so nothing
that a method does to its copy, or claims for its layout, can change a cost or a status.
"""

import inspect
import math
from collections.abc import Callable

from wfkit.model import InputError, Layout, Problem
from wfkit.model.checker.rules import check
from wfkit.nested import Fields
from wfkit.solvers.deadline import Deadline
from wfkit.study.record import finite_or_none

Method = Callable[..., Layout]

# What a worker returns, and a folder stores. A method that returned a layout has `elapsed_s`, `claimed_bound` and
# `layouts`: pairs of seconds and links, with the result last. Where there are no links, `status` says why.
Outcome = Fields
Cells = Outcome  # The same, once it is judged: a run's cells in the table, by column.

STEPS_PER_DECADE = 20  # of time. Of the layouts that a method reports within one step, the last is kept.


def run_method(method: Method, problem: Problem, seed: int, time_limit_s: float) -> Outcome:
    """Runs on a worker. The time that numba spends on compiling does not count."""
    reported: dict[int, tuple[float, Layout]] = {}

    def progress(layout: Layout) -> None:
        seconds = clock.elapsed_s
        reported[round(STEPS_PER_DECADE * math.log10(max(seconds, 1e-3)))] = (seconds, layout)

    offered = {"seed": seed, "time_limit_s": time_limit_s, "progress": progress}
    try:
        named = {name: offered[name] for name in inspect.signature(method).parameters if name in offered}
        clock = Deadline(time_limit_s)
        result = method(problem, **named)
        seconds = clock.elapsed_s
        layouts = [(when, _links(layout, problem)) for when, layout in [*reported.values(), (seconds, result)]]
    except InputError as error:
        return {"status": "refused", "message": str(error)}
    except (Exception, SystemExit) as error:
        return failure(error)
    outcome: Outcome = {
        "elapsed_s": seconds,
        "claimed_bound": finite_or_none(result.lower_bound) or None,
        "layouts": layouts,
    }
    if not result.exists:
        outcome |= {"status": "no_solution", "message": result.message}
    return outcome


def failure(error: BaseException) -> Outcome:
    """The outcome of a run that ended in an error."""
    return {"status": "failed", "message": f"{type(error).__name__}: {error}"}


def _links(layout: Layout, problem: Problem) -> Fields:
    """The arguments that make the same layout again, without any claim. Unlike a `Record`, they may hold a loop."""
    if not isinstance(layout, Layout):
        raise TypeError(f"The method gave {type(layout).__name__}, not a Layout. Build one with Layout.from_links.")
    if layout.site.ids != problem.site.ids:
        raise ValueError("The method gave a layout of another site. Build it on the problem that it is given.")
    return {
        "parent": layout.parent.tolist(),
        "open_links": layout.open_links,
        "courses": [None if course is None else course.tolist() for course in layout.courses],
        "cables": layout.cables,
        "export_cables": layout.export_cables,
    }


def judge(outcome: Outcome, problem: Problem, allowed_s: float) -> Cells:
    """A run's cells in the table. Only one that ends in time, with a layout that keeps the rules, has a cost.

    It then also has a `history`: the seconds and the cost of each layout that it reported and that keeps the rules.
    """
    if "status" in outcome:
        return outcome
    layouts = [(seconds, Layout(problem, **links)) for seconds, links in outcome["layouts"] if links["parent"]]
    elapsed_s, layout = layouts[-1]
    cells = outcome | {"layout": layout, "message": ""}
    if violations := check(layout):
        return cells | {"status": "invalid", "message": violations[0].message}
    if elapsed_s > allowed_s:
        return cells | {"status": "overran", "message": f"It took {elapsed_s:.1f} s; {allowed_s:g} s are allowed."}
    history = [{"seconds": seconds, "cost": each.total_cost} for seconds, each in layouts if each.status != "invalid"]
    return cells | {"status": "feasible", "total_cost": layout.total_cost, "history": history}
