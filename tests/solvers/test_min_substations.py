"""`limits.min_substations`, with the two prices that go with it in a comparison of concepts."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from brute_force import Enumeration
from random_farms import seeds, some_keys, with_keys
from test_solver_properties import GAP, assert_solved

from wfkit import Layout, Limits, Problem, Routes, Site, Tariff, check, solve
from wfkit.io.results.schedule import bill_of_materials
from wfkit.siting import place_substations
from wfkit.solvers import build_model, solve_model
from wfkit.solvers.search.searcher import Searcher


@cache
def enumerated(seed):
    """A random problem of several substations, mostly with a limit that the others leave room for."""
    rng = np.random.default_rng([seed, 3])
    keys = [key for key in some_keys(seed) if key != "max_voltage_pu"]
    drawn = (with_keys(100 * seed + turn, keys) for turn in range(100))
    problem = next(each for each in drawn if each.site.n_substations > 1)
    fewest = int(rng.integers(2, problem.site.n_substations + 1))
    limits = problem.limits.replace(min_substations=fewest, max_substations=rng.choice([None, None, fewest, 2]))
    money = problem.tariff.economics.replace(
        cable_price_factor=rng.uniform(0.3, 3), turbine_connection_cost=rng.choice([0, 3e4, 1e6])
    )
    return Enumeration(replace(problem, limits=limits, tariff=replace(problem.tariff, economics=money)))


@pytest.mark.parametrize("seed", seeds(20))
def test_the_solver_agrees_with_brute_force(seed, monkeypatch):
    """Then again without the search, so that a wrong bound would lose the optimum."""
    every = enumerated(seed)
    assert_solved(solve(every.problem, gap=GAP), every.optimum)
    monkeypatch.setattr(Searcher, "run", lambda self, *_: self._port.spend(np.inf))
    assert_solved(solve(every.problem, gap=GAP), every.optimum)


@pytest.mark.parametrize("seed", seeds(6))
def test_the_checker_and_the_pyomo_model_agree_with_brute_force(seed):
    every = enumerated(seed)
    for row in np.random.default_rng(seed).permutation(len(every.cost))[:20]:
        layout = every.layout(row)
        cost = every.true_cost(row)
        assert bool(check(layout)) == (cost == np.inf)
        if cost < np.inf:
            assert [layout.total_cost, sum(layout.cost_split.values())] == pytest.approx([cost] * 2, rel=1e-9)
    if not every.problem.ties_cables:
        assert solve_model(build_model(every.problem), gap=GAP).total_cost == pytest.approx(every.optimum, rel=1e-5)


def farm(side, far=2, **limits):
    """A square of turbines with a substation in its middle, and others that no cheap layout would use."""
    turbines = 700.0 * np.mgrid[:side, :side].reshape(2, -1).T
    substations = [(350.0 + 700 * (side // 2), 330.0), *((-6000.0 * (1 + each), 4100.0 * each) for each in range(far))]
    ids = [f"T{number}" for number in range(side**2)]
    site = Site(ids, [f"S{number}" for number in range(1 + far)], np.vstack([turbines, substations]))
    return Problem(site, Routes.straight(site), Tariff.price_list([3, 6], [100, 160]), Limits(**limits))


@pytest.mark.parametrize("topology", ["branched", "radial", "ring"])
@pytest.mark.parametrize("limits", [{"min_substations": 3}, {"min_substations": 2, "max_substations": 2}])
def test_the_search_uses_substations_that_do_not_pay(topology, limits):
    layout = solve(farm(7, topology=topology, **limits), max_iterations=4, gap=0.05)
    assert layout.exists
    assert not check(layout)
    assert len(layout.substations) == limits["min_substations"]


def test_free_substations_are_all_used():
    layout = place_substations(farm(3, far=1, min_substations=2), max_iterations=1, gap=0.05)
    assert len(layout.substations) == 2


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ({"min_substations": 10**30}, "the 3 that the site allows"),
        ({"min_substations": 3, "max_substations": 2}, "the 2 that max_substations allows"),
        ({"min_substations": 3, "max_total_feeders": 2}, "the 2 that max_total_feeders allows"),
        ({"min_substations": 2, "min_feeder_turbines": 3}, "the 1 that the number of turbines allows"),
    ],
)
def test_a_limit_that_cannot_be_met_is_named(limits, cause):
    layout = solve(farm(2, **limits))
    assert layout.status == "infeasible"
    assert cause in layout.message


def test_the_two_prices_by_hand():
    tariff = Tariff.price_list([2], [10.0])
    tariff = replace(tariff, economics=tariff.economics.replace(cable_price_factor=1.5, turbine_connection_cost=70))
    problem = Problem.from_matrix([[0, 1, 2], [1, 0, 3], [2, 3, 0]], tariff, Limits(topology="ring"))
    ring = Layout.from_links(problem, [("S1", "T1"), ("T1", "T2"), ("T2", "S1")])
    assert ring.cost_split["cable"] == bill_of_materials(ring)["cost"].sum() == 6 * 15
    assert ring.cost_split["turbine_connections"] == 2 * 70
    assert ring.total_cost == ring.links["cost"].sum() == 230
