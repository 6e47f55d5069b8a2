"""Prim's tree, grown by length or by the cost that each link adds (Li 2020, Section II-B).

Both heed the cables' capacity at most, and none of a problem's limits: `check` says which they break.
"""

import numpy as np

from wfkit.kernel import kernel
from wfkit.model import InputError, Layout, Problem
from wfkit.model.base import Floats, Ints
from wfkit.solvers.finish import no_layout


def minimum_spanning_tree(problem: Problem) -> Layout:
    """The shortest tree, with its cables chosen afterwards.

    Args:
        problem: a farm with one substation.
    """
    return _tree(problem, np.ones(problem.units.sum() + 1), None)


def dynamic_mst(problem: Problem, seed: int | None = None) -> Layout:
    """At each step the link that adds least cost, counting the thicker cables needed on the way to the substation.

    Args:
        problem: a farm with one substation.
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
    price = _prices(problem)
    among_m = np.array(problem.routes.priced_m[:count, :count])
    return np.array([_grow(among_m, np.array(row), problem.units, price)[1] for row in feeder_m])


def _prices(problem: Problem) -> Floats:
    loads = np.arange(problem.units.sum() + 1)
    return np.where(loads <= problem.tariff.capacity, problem.tariff.price_per_m(loads), np.inf)


def _tree(problem: Problem, price: Floats, seed: int | None) -> Layout:
    count = problem.site.n_turbines
    priced_m = problem.routes.priced_m
    if problem.site.n_substations > 1:
        raise InputError("A spanning tree grows from one substation. Remove the others.")
    order = np.arange(count) if seed is None else np.random.default_rng(seed).permutation(count)
    grown, cost = _grow(priced_m[np.ix_(order, order)], priced_m[order, count], problem.units[order], price)
    if np.isinf(cost):
        return no_layout(problem, "The tree cannot reach every turbine.")
    return Layout(problem, np.append(order, count)[grown][order.argsort()])


@kernel
def _grow(among_m: Floats, feeder_m: Floats, units: Ints, price: Floats) -> tuple[Ints, float]:
    """Each turbine's parent, with the substation last among the nodes, and the tree's cost."""
    count = len(units)
    parent = np.full(count, -1)
    load = np.zeros(count, dtype=np.int64)
    link_m = np.zeros(count)
    joined = np.empty(count, dtype=np.int64)
    upgrade = np.zeros(count + 1)
    total = 0.0
    # `upgrade` is, per node, what the cables from there to the substation cost more with `upgrade_units` added.
    for step in range(count):
        least = np.inf
        new = -1
        onto = -1
        upgrade_units = 0
        for turbine in range(count):
            if parent[turbine] >= 0:
                continue
            if units[turbine] != upgrade_units:
                upgrade_units = units[turbine]
                for node in joined[:step]:
                    dearer = price[load[node] + upgrade_units] - price[load[node]]
                    upgrade[node] = upgrade[parent[node]] + link_m[node] * dearer
            for place in range(-1, step):
                node = count if place < 0 else joined[place]
                length_m = feeder_m[turbine] if place < 0 else among_m[turbine, node]
                added = length_m * price[upgrade_units] + upgrade[node]
                if added < least * (1 - 1e-12):
                    least = added
                    new = turbine
                    onto = node
        if new < 0:
            return parent, np.inf
        parent[new] = onto
        joined[step] = new
        total = total + least
        link_m[new] = feeder_m[new] if onto == count else among_m[new, onto]
        node = new
        while node < count:
            load[node] += units[new]
            node = parent[node]
    return parent, total
