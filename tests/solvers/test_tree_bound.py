"""The bound by q-arborescences against brute force."""

from dataclasses import replace

import numpy as np
import pytest
from brute_force import Enumeration
from random_farms import random_problem, seeds
from test_prices_and_rules import enumerated
from test_solver_properties import GAP

from wfkit import Limits, LinkPrice
from wfkit.solvers.instance import Instance
from wfkit.solvers.links import LinkTable
from wfkit.solvers.proof import tree_bound


def bound_of(problem):
    """With all substations open for nothing."""
    instance = Instance(problem)
    barred = LinkTable(instance).barred
    bound, _ = tree_bound.tree_bound(instance, barred, instance.substations, instance.ceiling, lambda _: None)
    return instance.true_cost(bound)


@pytest.mark.parametrize("seed", seeds(24))
def test_it_never_passes_the_optimum_with_few_neighbours(seed, monkeypatch):
    every = enumerated(seed)
    if every.optimum == np.inf:
        every = Enumeration(replace(every.problem, limits=Limits(allow_crossings=True, clearance_m=0)))
    if every.optimum == np.inf:
        pytest.skip("no layout")
    for neighbours in (1, 2, 8):
        monkeypatch.setattr(tree_bound, "NEIGHBOURS", ((0, 1), (neighbours, neighbours)))
        assert bound_of(every.problem) <= every.optimum * (1 + GAP)


@pytest.mark.parametrize("seed", seeds(6))
def test_far_children_pay_no_more_than_the_price_of_their_link(seed, monkeypatch):
    problem = random_problem(seed, 5, "branched", "scatter")
    wayleave = LinkPrice("wayleave", lambda one, other: 5e4 * ((int(one[1:]) + int(other[1:])) % 3))
    problem = replace(problem, limits=Limits(allow_crossings=True, clearance_m=0), extras=(wayleave,))
    monkeypatch.setattr(tree_bound, "NEIGHBOURS", ((0, 1), (1, 1)))
    assert bound_of(problem) <= Enumeration(problem).optimum * (1 + GAP)
