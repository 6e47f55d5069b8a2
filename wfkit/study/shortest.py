"""The layout that a designer who counts only metres would choose."""

from dataclasses import replace
from typing import Any

import pandas as pd

from wfkit.model import Economics, Layout, Problem
from wfkit.solvers.driver import solve
from wfkit.solvers.finish import no_layout


def shortest_layout(problem: Problem, **options: Any) -> Layout:
    """The layout of least length under the same rules, with the best cable on each link and at its true cost.

    `options` go to `solve`. The result carries no bound, since the one on its length says nothing of its cost.
    """
    tariff = problem.tariff
    largest = tariff.cables[int(tariff.capacities.argmax())].replace(cost_per_m=1.0)
    by_length = Problem(
        replace(problem.site, opening_cost={}),
        replace(problem.routes, weighted_m=None),
        replace(tariff, cables=(largest,), economics=Economics()),
        problem.limits,
    )
    found = solve(by_length, **options)
    if not found.exists:
        return no_layout(problem, found.message)  # It had only the largest cable, so this proves nothing.
    layout = Layout.from_links(problem, found.links[["from", "to"]], found.courses)
    if layout._violations:  # Its rings may be open elsewhere than where they kept the voltage limit.
        layout = found._in(problem, cables=())
    return layout


def compare_with_shortest(layout: Layout, **options: Any) -> pd.DataFrame:
    """The length and lifetime cost of a layout and of the shortest that `solve(**options)` finds from it."""
    both = {"this layout": layout, "shortest found": shortest_layout(layout.problem, **{"start": layout} | options)}
    table = pd.DataFrame(
        [(name, other.length_m / 1e3, other.total_cost) for name, other in both.items() if other.exists],
        columns=["layout", "length_km", "lifetime_cost"],
    )
    return table.assign(dearer_percent=100 * (table["lifetime_cost"] - layout.total_cost) / (layout.total_cost or 1))
