"""The layout that a designer who counts only metres would choose."""

from dataclasses import replace
from typing import Any

from wfkit.model import Economics, Layout, Problem
from wfkit.solvers.driver import solve


def shortest_layout(problem: Problem, **options: Any) -> Layout:
    """The layout of least length under the same rules, with the best cable on each link and at its true cost.

    `options` go to `solve`. The result carries no bound, since the one on its length says nothing of its cost.
    """
    tariff = problem.tariff
    largest = tariff.cables[int(tariff.capacities.argmax())].model_copy(update={"cost_per_m": 1.0})
    by_length = Problem(
        replace(problem.site, opening_cost={}),
        replace(problem.routes, weighted_m=None),
        replace(tariff, cables=(largest,), economics=Economics()),
        problem.limits,
    )
    found = solve(by_length, **options)
    if not found.exists:
        return Layout(problem, status=found.status, message=found.message)
    return Layout.from_links(problem, found.links[["from", "to"]])
