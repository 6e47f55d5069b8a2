"""The bound by q-arborescences, and the choice of cable types that it steers, against brute force."""

from dataclasses import replace

import numpy as np
import pytest
from brute_force import Enumeration
from random_farms import random_problem, seeds
from test_prices_and_rules import enumerated
from test_solver_properties import GAP, assert_solved

from wfkit import Cable, Economics, Limits, LinkPrice, Problem, Routes, Site, Tariff, Turbine, solve
from wfkit.experiments import random_instance
from wfkit.solvers.instance import Instance
from wfkit.solvers.links import LinkTable
from wfkit.solvers.proof import tree_bound
from wfkit.solvers.search.searcher import Searcher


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


def with_catalogue(rng, n_turbines, n_cables, **limits):
    site = Site.from_xy(rng.uniform(0, 700 * n_turbines**0.5, (n_turbines, 2)), [(-300, 0)])
    turbine = Turbine(rated_mw=6, voltage_kv=66)
    cables = [
        Cable(
            name=f"for {size}",
            ampacity_a=(size + 0.5) * turbine.rated_a,
            cost_per_m=100 + size * rng.uniform(30, 40),
            resistance_ohm_per_km=rng.uniform(0.4, 0.7) / size,
        )
        for size in range(1, n_cables + 1)
    ]
    tariff = Tariff(cables, turbine, Economics(trench_per_m=300, energy_price_per_mwh=80))
    return Problem(site, Routes.straight(site), tariff, Limits(allow_bends=False, **limits))


@pytest.mark.parametrize("seed", seeds(8))
def test_the_proof_alone_finds_the_best_few_of_six_types(seed, monkeypatch):
    topology = ["branched", "radial", "ring", "mixed"][seed % 4]
    limits = {"topology": topology, "max_cable_types": 2 + seed // 4 % 2, "max_feeders": 2}
    problem = with_catalogue(np.random.default_rng(seed), 5, 6, **limits)
    monkeypatch.setattr(Searcher, "run", lambda self, *_: self._port.spend(np.inf))
    assert_solved(solve(problem, gap=GAP), Enumeration(problem).optimum)


def test_four_types_of_twelve_are_soon_proven_within_a_percent():
    tariff = with_catalogue(np.random.default_rng(0), 1, 12).tariff
    problem = replace(random_instance(30), tariff=tariff, limits=Limits(allow_bends=False, max_cable_types=4))
    assert solve(problem, gap=0.01, max_iterations=30, cores=2).status == "optimal"
