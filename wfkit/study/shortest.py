"""The layout that a designer who counts only metres would choose."""

from dataclasses import replace
from typing import Any

import pandas as pd

from wfkit.model import Economics, FeederRule, Ground, Layout, Problem
from wfkit.solvers.driver import solve
from wfkit.solvers.finish import no_layout


def shortest_layout(problem: Problem, **options: Any) -> Layout:
    """The layout of least length under the same rules, with the best cable on each link and at its true cost.

    The result carries no bound, since the one on its length says nothing of its cost.

    Args:
        problem: the site, routes, prices and rules.
        options: further arguments of `wfkit.solve`, such as `time_limit_s`.
    """
    tariff = problem.tariff
    largest = tariff.cables[int(tariff.capacities.argmax())].replace(cost_per_m=1.0)
    routes = problem.routes.origin.plain if problem.routes.origin else problem.routes  # without detours round rock
    by_length = Problem(
        replace(problem.site, opening_cost={}),
        replace(routes, weighted_m=None),
        replace(tariff, cables=(largest,), economics=Economics()),
        problem.limits,
        extras=problem._extras(FeederRule),
        ground=problem.ground and Ground(roads=problem.ground.roads, keep_to_roads=problem.ground.keep_to_roads),
        trenches=problem.trenches,
    )
    found = solve(by_length, **options)
    if not found.exists:
        return no_layout(problem, found.message)  # It had only the largest cable, so this proves nothing.
    layout = Layout.from_links(problem, found.links[["from", "to"]], found.paths if problem._digs else found.courses)
    if layout._violations:  # Its rings may be open elsewhere than where they kept the voltage limit.
        layout = found._in(problem, cables=())
    return layout


def compare_with_shortest(layout: Layout, **options: Any) -> pd.DataFrame:
    """Set a layout beside the shortest one that can be found for its problem.

    Args:
        layout: the search for the shortest starts from it.
        options: further arguments of `wfkit.solve`, such as `time_limit_s`.

    Returns:
        A row for each of the two, with its length in km and its lifetime cost.
    """
    both = {"this layout": layout, "shortest found": shortest_layout(layout.problem, **{"start": layout} | options)}
    table = pd.DataFrame(
        [(name, other.length_m / 1e3, other.total_cost) for name, other in both.items() if other.exists],
        columns=["layout", "length_km", "lifetime_cost"],
    )
    return table.assign(dearer_percent=100 * (table["lifetime_cost"] - layout.total_cost) / (layout.total_cost or 1))
