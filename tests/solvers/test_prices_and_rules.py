"""The further prices and rules against brute force, alone and together."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from brute_force import Enumeration, with_binding_voltage
from random_farms import KEYS, PRICES, seeds, some_keys, with_keys
from test_solver_properties import GAP, assert_solved

from wfkit.model.checker.rules import check
from wfkit.solvers.driver import solve
from wfkit.solvers.formulation import solve_model
from wfkit.solvers.proof import states
from wfkit.solvers.proof.parameters import CoverParameters
from wfkit.solvers.search.searcher import Searcher


@cache
def enumerated(seed, *keys):
    return with_binding_voltage(with_keys(seed, keys or some_keys(seed)), seed)


@pytest.mark.parametrize("key", KEYS)
@pytest.mark.parametrize("seed", seeds(3))
def test_each_key_alone(seed, key):
    every = enumerated(seed + 3 * KEYS.index(key), key)
    assert_solved(solve(every.problem, gap=GAP), every.optimum)


@pytest.mark.parametrize("seed", seeds(24))
def test_random_keys_together(seed, monkeypatch):
    """Then again without the search, so that a wrong bound would lose the optimum."""
    every = enumerated(seed)
    assert_solved(solve(every.problem, gap=GAP), every.optimum)
    if every.problem.site.n_substations == 1:  # with more, cuts against single feeders take seconds
        monkeypatch.setattr(CoverParameters, "max_priced", 0)
    monkeypatch.setattr(Searcher, "run", lambda self, *_: self._port.spend(np.inf))
    assert_solved(solve(every.problem, gap=GAP), every.optimum)


@pytest.mark.parametrize("seed", seeds(6))
def test_huge_prices_are_solved_and_proven(seed):
    name, problem = (
        ("link_cost", "feeder_cost", "branch_cost", "end_allowance_m")[seed // 3 % 4 - 2],
        with_keys(seed, PRICES),
    )
    money = problem.tariff.economics.replace(**{name: np.random.default_rng(seed).choice([1e9, 1e12, 1e20])})
    problem = replace(problem, tariff=replace(problem.tariff, economics=money))
    assert_solved(solve(problem, gap=GAP), Enumeration(problem).optimum)


@pytest.mark.parametrize("seed", seeds(6))
def test_states_for_ranges_of_open_links_keep_the_bound_true(seed, monkeypatch):
    exact = states._feeder_states
    every = enumerated(seed, "topology", "priced", "end_allowance_m")
    monkeypatch.setattr(
        states, "_feeder_states", lambda instance, loads, n_ranges: exact(instance, loads, min(n_ranges, 1 + seed % 2))
    )
    monkeypatch.setattr(Searcher, "run", lambda self, *_: self._port.spend(np.inf))
    assert_solved(solve(every.problem, gap=GAP), every.optimum)


@pytest.mark.parametrize("seed", seeds(12))
def test_the_checker_the_cost_split_and_the_pyomo_model_agree_with_brute_force(seed):
    every, rng = enumerated(seed), np.random.default_rng(seed)
    for row in rng.permutation(np.flatnonzero(np.isfinite(every.cost)))[:5]:
        layout = every.layout(row)
        cost = every.true_cost(row)
        assert layout.status == ("feasible" if cost < np.inf else "invalid")
        if cost < np.inf:
            assert [layout.total_cost, sum(layout.cost_split.values())] == pytest.approx([cost] * 2, rel=1e-9)
    for row in rng.permutation(np.flatnonzero(np.isinf(every.cost)))[:10]:
        assert check(every.layout(row))
    if not every.problem.limits.max_voltage_pu:
        assert_solved(solve_model(every.problem, gap=GAP), every.optimum)


ENTANGLED = ("max_voltage_pu", "charging", "export", "max_cable_types", "topology", "priced", "end_allowance_m")


@pytest.mark.parametrize("seed", seeds(8))
def test_the_keys_that_tie_cables_and_substations_together(seed, monkeypatch):
    """Where they meet, the proof must hold without the search to find the optimum for it."""
    chances = np.random.default_rng([seed, 3]).random(len(ENTANGLED))
    every = enumerated(
        seed, "charging", *(key for key, chance in zip(ENTANGLED, chances, strict=True) if chance < 0.55)
    )
    assert_solved(solve(every.problem, gap=GAP), every.optimum)
    monkeypatch.setattr(Searcher, "run", lambda self, *_: self._port.spend(np.inf))
    assert_solved(solve(every.problem, gap=GAP), every.optimum)
