"""What one more or one fewer feeder, walkway cable or substation would cost."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from wfkit.model import Layout, Problem
from wfkit.solvers.driver import solve
from wfkit.study.record import Record


class LimitPrice(NamedTuple):
    """The change in the least cost if `limit` were `value`: as found, and its proven range. Infinite for no layout."""

    limit: str
    value: str
    found: float
    least: float
    most: float
    note: str = ""


def limit_prices(layout: Layout, **options: Any) -> Iterator[LimitPrice]:
    """One solve each, with `options`. "Fewer" counts from what `layout` uses, since a limit above that is free."""
    for limit, value, looser, problem in _neighbours(layout):
        if isinstance(problem, str):
            yield LimitPrice(limit, value, math.nan, math.nan, math.nan, problem)
            continue
        if (stop := options.get("stop")) and stop.is_set():
            return
        other = solve(problem, start=Record.of(layout).carried_to(problem), **options)
        # A bound of the looser problem holds for the tighter, and a layout of the tighter for the looser.
        least = math.inf if other.status == "infeasible" else other.lower_bound - layout.total_cost
        most = other.total_cost - layout.lower_bound
        least, most = (least, min(most, 0.0)) if looser else (max(least, 0.0), most)
        found = min(max(other.total_cost - layout.total_cost, least), most)
        yield LimitPrice(limit, value, found, least, most, "" if other.exists else other.message)


def crossing(layout: Layout, turbines: tuple[str, ...]) -> int:
    """The cables between those turbines and the rest."""
    inside = {layout.problem.site.index(node) for node in turbines}
    return sum((start in inside) != (end in inside) for start, end in layout.ends.tolist())


def _neighbours(layout: Layout) -> Iterator[tuple[str, str, bool, Problem | str]]:
    """The limit, its new value, whether that is looser, and the problem; or why there is none to solve."""
    problem, used = layout.problem, layout.substations
    site, limits = problem.site, problem.limits

    def limited(**changes: Any) -> Problem:
        return replace(problem, limits=limits.replace(**changes))

    step = 2 if limits.topology == "ring" else 1
    feeders = dict(zip(used["id"], map(int, used["feeders"]), strict=True))
    if shared := [count for node, count in feeders.items() if node not in site.max_feeders]:
        if limits.max_feeders is None:
            yield "Feeders", "more", True, "No limit is set."
        else:
            yield "Feeders", str(more := limits.max_feeders + step), True, limited(max_feeders=more)
        fewer = max(shared) - step
        yield "Feeders", str(fewer), False, limited(max_feeders=fewer) if fewer > 0 else "That is the least."
    if total := limits.max_total_feeders:
        yield "Feeders in all", str(total + step), True, limited(max_total_feeders=total + step)
        if (fewer := sum(feeders.values()) - step) > 0:
            yield "Feeders in all", str(fewer), False, limited(max_total_feeders=fewer)
    for node in filter(feeders.__contains__, site.max_feeders):
        for value, looser in ((site.max_feeders[node] + step, True), (feeders[node] - step, False)):
            own = replace(site, max_feeders={**site.max_feeders, node: value})
            yield f"Feeders at {node}", str(value), looser, replace(problem, site=own)
    for place, walkway in enumerate(limits.walkways):
        for value, looser in ((walkway.max_cables + step, True), (crossing(layout, walkway.turbines) - step, False)):
            changed = walkway.replace(max_cables=max(value, 0))
            walkways = (*limits.walkways[:place], changed, *limits.walkways[place + 1 :])
            yield f"Walkway {place + 1}", str(changed.max_cables), looser, limited(walkways=walkways)
    most = min(limits.max_substations or site.n_substations, site.n_substations)
    spare = limited(max_substations=most + 1) if most < site.n_substations else "Add one on the plan."
    yield "Substations", str(most + 1), True, spare
    if len(used) > 1:
        yield "Substations", str(len(used) - 1), False, limited(max_substations=len(used) - 1)
