"""Prim's tree, grown by length or by the cost that each link adds (Li 2020, Section II-B).

Both heed the cables' capacity at most, and none of a problem's limits: `check` says which they break.

The paper has one substation. Its rule, to add the cheapest link to what is already connected, holds as it stands for
several: all count as connected from the start.
"""

import numpy as np

from wfkit.kernel import kernel
from wfkit.model import Layout, Problem
from wfkit.model.base import Floats, Ints
from wfkit.solvers.finish import no_layout


def minimum_spanning_tree(problem: Problem) -> Layout:
    """The shortest tree, with its cables chosen afterwards.

    Args:
        problem: the site, routes and prices.
    """
    return _tree(problem, np.ones(problem.units.sum() + 1), None)


def dynamic_mst(problem: Problem, seed: int | None = None) -> Layout:
    """At each step the link that adds least cost, counting the thicker cables needed on the way to the substation.

    Args:
        problem: the site, routes and prices.
        seed: shuffles the order in which ties are broken. Without it, a tie goes to the node listed first.
    """
    return _tree(problem, _prices(problem), seed)


def dynamic_mst_costs(problem: Problem, feeder_m: Floats) -> Floats:
    """The dynamic MST's cost for each of many positions of the substation.

    Args:
        problem: gives the prices, and the lengths between turbines.
        feeder_m: a row per position, with its priced length to every turbine.

    Returns:
        A cost per row, in the tariff's currency.
    """
    count = problem.site.n_turbines
    among_m = problem.routes.priced_m[:count, :count]
    price = _prices(problem)
    return np.array([_grow(np.column_stack([among_m, row]), problem.units, price)[1] for row in feeder_m])


def _prices(problem: Problem) -> Floats:
    """The price of a metre at each load from 0. It is infinite where no cable carries that load."""
    loads = np.arange(problem.units.sum() + 1)
    return np.where(loads <= problem.tariff.capacity, problem.tariff.price_per_m(loads), np.inf)


def _tree(problem: Problem, price: Floats, seed: int | None) -> Layout:
    """The tree that grows at those prices, with the turbines tried in an order that `seed` shuffles."""
    nodes = np.arange(problem.site.n_nodes)
    turbines = nodes[: problem.site.n_turbines]  # A view, so shuffling it shuffles the nodes too.
    if seed is not None:
        np.random.default_rng(seed).shuffle(turbines)
    parent, cost = _grow(problem.routes.priced_m[np.ix_(turbines, nodes)], problem.units[turbines], price)
    if np.isinf(cost):
        return no_layout(problem, "The tree cannot reach every turbine.")
    return Layout(problem, nodes[parent][turbines.argsort()])


@kernel
def _grow(length_m: Floats, units: Ints, price: Floats) -> tuple[Ints, float]:
    """Join one turbine after another to the tree, each time by the link that adds least cost.

    Args:
        length_m: from each turbine (rows) to each node (columns), with the substations last.
        units: per turbine, the load that it makes.
        price: of a metre, at each load.

    Returns:
        Each turbine's parent, and the tree's cost. That is infinite if some turbine cannot be joined.
    """
    turbines, nodes = length_m.shape
    parent = np.full(turbines, -1)
    load = np.zeros_like(units)
    substations = nodes - turbines
    joined = np.arange(turbines, turbines + nodes)  # The first `size` are the tree's nodes, each after its parent.
    # Per node, what the cables from there to its substation cost more if they carry `more_units` as well.
    upgrade = np.zeros(nodes)
    total = 0.0
    for size in range(substations, nodes):
        least = np.inf
        new = onto = more_units = 0
        for turbine in range(turbines):
            if parent[turbine] >= 0:
                continue
            if units[turbine] != more_units:
                more_units = units[turbine]
                for node in joined[substations:size]:
                    dearer = price[load[node] + more_units] - price[load[node]]
                    upgrade[node] = upgrade[parent[node]] + length_m[node, parent[node]] * dearer
            for node in joined[:size]:
                added = length_m[turbine, node] * price[more_units] + upgrade[node]
                if added < least * (1 - 1e-12):  # Rounding must not break a tie.
                    least = added
                    new = turbine
                    onto = node
        total += least
        if total == np.inf:
            break
        parent[new] = onto
        joined[size] = new
        node = new
        while node < turbines:
            load[node] += units[new]
            node = parent[node]
    return parent, total
