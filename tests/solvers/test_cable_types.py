"""The proof over choices of cable types, whose relaxations inherit from one another."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from brute_force import Enumeration, with_binding_voltage
from random_farms import seeds, some_keys, with_catalogue, with_keys
from test_solver_properties import GAP, assert_solved

from wfkit.experiments import random_instance
from wfkit.model import Cable, Economics, Limits, Tariff, Turbine
from wfkit.solvers.driver import solve
from wfkit.solvers.proof.parameters import ProverParameters
from wfkit.solvers.proof.relaxation import Relaxation
from wfkit.solvers.search.searcher import Searcher

TOPOLOGIES = ["branched", "radial", "ring", "mixed"]


@pytest.mark.parametrize("seed", seeds(8))
def test_the_proof_alone_finds_the_best_few_of_six_types(seed, monkeypatch):
    topology = TOPOLOGIES[seed % 4]
    limits = {"topology": topology, "max_cable_types": 2 + seed // 4 % 2, "max_feeders": 2}
    problem = with_catalogue(np.random.default_rng(seed), 5, 6, **limits)
    monkeypatch.setattr(Searcher, "run", lambda self, *_: self._port.spend(np.inf))
    assert_solved(solve(problem, gap=GAP), Enumeration(problem).optimum)


def test_four_types_of_twelve_are_soon_proven_within_a_percent():
    tariff = with_catalogue(np.random.default_rng(0), 1, 12).tariff
    problem = replace(random_instance(30), tariff=tariff, limits=Limits(allow_bends=False, max_cable_types=4))
    assert solve(problem, gap=0.01, max_iterations=30, cores=2).status == "optimal"


@pytest.fixture
def heirs(monkeypatch):
    """Each choice gets a relaxation that its parts inherit, and no search makes up for a wrong bound. Lists those."""
    monkeypatch.setattr(ProverParameters, "type_rounds", 0)
    monkeypatch.setattr(ProverParameters, "relaxation_gain", -1)
    monkeypatch.setattr("wfkit.solvers.proof.prover.tree_bound", lambda *_: (0.0, []))
    monkeypatch.setattr(Searcher, "run", lambda self, *_: self._port.spend(np.inf))
    found = []
    inherit = Relaxation._inherit
    monkeypatch.setattr(Relaxation, "_inherit", lambda self, wider: found.append(self) or inherit(self, wider))
    return found


@pytest.mark.parametrize("seed", seeds(24))
def test_inherited_relaxations_prove_the_optimum_of_brute_force(seed, heirs):
    """The start is nearly optimal, so that each relaxation strikes most arcs before it is inherited."""
    keys = {*some_keys(seed), "max_cable_types"}
    problem = with_keys(seed, sorted(keys))
    every = with_binding_voltage(problem, seed) if "max_voltage_pu" in keys else Enumeration(problem)
    optimum = every.optimum
    dearer = np.flatnonzero(np.isfinite(every.cost) & (every.cost > 1.0001 * optimum))
    start = every.layout(dearer[every.cost[dearer].argmin()]) if len(dearer) else None
    assert_solved(solve(every.problem, gap=GAP, start=start), optimum)


@pytest.mark.parametrize("seed", seeds(8))
def test_a_larger_farm_costs_what_its_best_set_of_types_does_alone(seed, heirs, monkeypatch):
    monkeypatch.setattr(ProverParameters, "type_rounds", 2 * (seed // 4 % 2))
    problem = with_catalogue(np.random.default_rng(seed), 10, 6, topology=TOPOLOGIES[seed % 4])
    alone = [
        solve(replace(problem, tariff=replace(problem.tariff, cables=cables)), gap=GAP)
        for cables in combinations(problem.tariff.cables, 2)
    ]
    assert {layout.status for layout in alone} <= {"optimal", "infeasible"}
    best, *others = sorted(alone, key=lambda layout: layout.total_cost)
    start = next(layout for layout in others if layout.total_cost > 1.0001 * best.total_cost)
    limited = replace(problem, limits=problem.limits.replace(max_cable_types=2))
    assert_solved(solve(limited, gap=GAP, start=start), best.total_cost)
    assert heirs


def test_four_types_of_twelve_are_soon_proven_on_a_scattered_farm():
    """The tree bound is weak where turbines stand close together, so this takes the inherited cuts."""
    problem = with_catalogue(np.random.default_rng(1), 36, 12, max_cable_types=4)
    assert solve(problem, gap=0.005, max_iterations=30, cores=2).status == "optimal"


def test_four_types_of_two_hundred_are_soon_proven():
    turbine = Turbine(rated_mw=6, voltage_kv=66)
    cables = [
        Cable(
            name=f"{amperes} A", ampacity_a=amperes, resistance_ohm_per_km=30 / amperes, cost_per_m=80 + amperes / 1.5
        )
        for amperes in range(100, 700, 3)
    ]
    tariff = Tariff(cables, turbine, Economics(trench_per_m=300, energy_price_per_mwh=80))
    problem = replace(random_instance(25), tariff=tariff, limits=Limits(allow_bends=False, max_cable_types=4))
    assert solve(problem, gap=0.001, max_iterations=60, cores=2).status == "optimal"
