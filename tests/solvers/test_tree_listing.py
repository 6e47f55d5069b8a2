"""The search for cheap trees against a plain list of all."""

from itertools import combinations, product

import numpy as np
import pytest
from random_farms import seeds

from wfkit.model import Limits, Problem, Routes, Site, Tariff
from wfkit.solvers.instance import Instance
from wfkit.solvers.proof.tree_listing import TreeLister

TURBINES = 11  # more than a label remembers
CAPACITY = 5


def every_tree(costs, demand, max_children):
    """The cost of each tree, by its set of (child, parent)."""
    trees = {}
    has_arc = np.isfinite(costs).any(axis=1)
    for size in range(1, CAPACITY + 1):
        for turbines in combinations(range(TURBINES), size):
            if demand[list(turbines)].sum() > CAPACITY:
                continue
            for head in turbines:
                options = [
                    [TURBINES] if child == head else [other for other in turbines if has_arc[other, child]]
                    for child in turbines
                ]
                for parents in product(*options):
                    parent = dict(zip(turbines, parents, strict=True))
                    load = loads_of(parent, demand)
                    if load and max(map(parents.count, turbines)) <= max_children:
                        trees[frozenset(parent.items())] = sum(costs[parent[t], load[t] - 1, t] for t in turbines)
    return trees


def loads_of(parent, demand):
    """By turbine; None if the links run in a loop."""
    load = dict.fromkeys(parent, 0)
    for turbine in parent:
        node = turbine
        for _ in parent:
            if node in parent:
                load[node] += demand[turbine]
                node = parent[node]
        if node in parent:
            return None
    return load


@pytest.mark.parametrize("seed", seeds(6))
def test_lists_exactly_the_trees_within_a_limit(seed):
    rng = np.random.default_rng(seed)
    site = Site.from_xy(rng.uniform(0, 5000, (TURBINES, 2)), [(0, 0)])
    max_children = (CAPACITY, 2, 1)[seed % 3]
    limits = Limits(max_cables_per_turbine=max_children + 1)
    instance = Instance(Problem(site, Routes.straight(site), Tariff.price_list([CAPACITY], [1.0]), limits))
    demand = rng.integers(1, 2 + seed % 2, TURBINES)
    loads = np.arange(1, CAPACITY + 1)

    # Some turbines pay well, so the labels are tempted to take them twice.
    costs = rng.uniform(0, 1, (TURBINES + 1, CAPACITY, TURBINES)) - 3 * rng.random(TURBINES) ** 3
    is_barred = (rng.random((TURBINES + 1, TURBINES)) < 0.5) | np.eye(TURBINES + 1, TURBINES, dtype=bool)
    costs[is_barred[:, None] | (loads[:, None] < demand)] = np.inf
    every = every_tree(costs, demand, max_children)
    finite = [cost for cost in every.values() if cost < np.inf]

    lister = TreeLister(instance, costs, loads, demand)
    assert lister.least.min() <= min(finite) + 1e-9
    for limit in (np.quantile(finite, 0.05) + 1e-7, np.inf):
        trees = lister.within(limit, 10**7)
        listed = [
            frozenset((child, parent) for child, parent, _ in arcs if child >= 0) for arcs in lister.arcs[trees.arcs]
        ]
        expected = {tree: cost for tree, cost in every.items() if cost < limit}
        assert trees.is_complete
        assert len(listed) == len(expected)
        assert dict(zip(listed, trees.cost, strict=True)) == pytest.approx(expected)
    assert lister.within(np.inf, 10**7, window=0.0).cost.min() == pytest.approx(min(finite))
    assert not lister.within(np.inf, 1000).is_complete
