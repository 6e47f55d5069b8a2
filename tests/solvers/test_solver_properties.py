"""The tuned solver against brute force and the Pyomo model."""

import threading
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from brute_force import Enumeration
from random_farms import TOPOLOGIES, disguised, random_problem, seeds

from wfkit.model import Limits, Problem, Routes, Site, Tariff
from wfkit.model.checker.rules import check
from wfkit.solvers.driver import solve
from wfkit.solvers.formulation import solve_model
from wfkit.solvers.proof.parameters import TreeParameters
from wfkit.solvers.search.searcher import Searcher

GAP = 1e-7


@cache
def optimum_of(seed):
    return Enumeration(random_problem(seed)).optimum


def assert_honest(layout, optimum):
    """Whatever stopped the solver, nothing that it claims is false."""
    assert layout.lower_bound <= optimum * (1 + GAP)
    if layout.exists:
        assert check(layout) == []
        assert layout.total_cost >= optimum * (1 - 1e-6)
    else:
        assert layout.message
        assert layout.status == "no_solution" or np.isinf(optimum)
    if layout.status == "optimal":
        assert layout.gap <= 1e-4 + 1e-9


def assert_solved(layout, optimum):
    assert layout.status == ("optimal" if np.isfinite(optimum) else "infeasible"), layout.message
    assert layout.total_cost == pytest.approx(optimum, rel=1e-6)
    assert_honest(layout, optimum)


def open_farm(n_turbines, topology="branched"):
    """A scattered farm with a flat price, whose proof takes long."""
    site = Site.from_xy(np.random.default_rng(0).uniform(0, 9000, (n_turbines, 2)), [[4000, 4000]])
    return Problem(site, Routes.straight(site), Tariff.price_list([8], [100]), Limits(topology=topology))


@pytest.mark.parametrize("seed", seeds(90))
def test_finds_and_proves_the_optimum_of_brute_force(seed):
    reported = []
    layout = solve(random_problem(seed), gap=GAP, seed=seed, time_limit_s=20, progress=reported.append)
    assert_solved(layout, optimum_of(seed))
    for step in reported:
        assert step.lower_bound <= optimum_of(seed) * (1 + GAP)
        assert not step.exists or check(step) == []
    costs = [step.total_cost for step in (*reported, layout)]
    assert all(later <= earlier * (1 + 1e-9) for earlier, later in zip(costs, costs[1:], strict=False))


@pytest.mark.parametrize(
    "setting",
    [
        "RingParameters.neighbours=1",
        "RingParameters.max_homes=1",
        "StateParameters.max_labels=0",
        "StateParameters.max_labels=0 StateParameters.longest_flat_ring=0",
    ],
)
@pytest.mark.parametrize("seed", [seed for seed in seeds(36) if TOPOLOGIES[seed % 3] == "ring"])
def test_the_ways_of_bounding_large_rings_prove_the_optimum_of_brute_force(seed, setting, monkeypatch):
    """The search is left out, so a wrong bound or a wrongly struck link would lose the optimum."""
    for name, value in (part.split("=") for part in setting.split()):
        monkeypatch.setattr(f"wfkit.solvers.proof.parameters.{name}", int(value))
    monkeypatch.setattr(Searcher, "run", lambda self, *_: self._port.spend(np.inf))
    assert_solved(solve(random_problem(seed), gap=GAP, time_limit_s=60), optimum_of(seed))


@pytest.mark.parametrize("seed", [seed for seed in seeds(36) if TOPOLOGIES[seed % 3] != "ring"])
def test_single_links_prove_the_optimum_of_brute_force(seed, monkeypatch):
    monkeypatch.setattr(TreeParameters, "max_turbines", 0)
    monkeypatch.setattr(Searcher, "run", lambda self, *_: self._port.spend(np.inf))
    assert_solved(solve(random_problem(seed), gap=GAP, time_limit_s=60), optimum_of(seed))


TREE_SETTINGS = [
    {},
    {"first_slack": -0.01},  # No cover has any feeder, so branching must do it all.
    {"cover_share": 100, "first_slack": 0.01, "round_gain": np.inf},  # The cover does.
    {"first_columns": 0, "first_leeway": 0.01},
    {"effort": 300},  # Pricing gives up, and links take over again.
]


def use_trees_alone(monkeypatch, setting):
    """Whole trees take over at once, and the search is left out, so a wrong bound would lose the optimum."""
    for name, value in {"link_rounds": 1, **setting}.items():
        monkeypatch.setattr(TreeParameters, name, value)
    monkeypatch.setattr(Searcher, "run", lambda self, *_: self._port.spend(np.inf))


@pytest.mark.parametrize("seed", [seed for seed in seeds(90) if TOPOLOGIES[seed % 3] != "ring"])
def test_whole_trees_prove_the_optimum_of_brute_force(seed, monkeypatch):
    use_trees_alone(monkeypatch, TREE_SETTINGS[seed // 15 % len(TREE_SETTINGS)])
    assert_solved(solve(random_problem(seed), gap=GAP, time_limit_s=60), optimum_of(seed))


@pytest.mark.parametrize("seed", seeds(15))
def test_whole_trees_agree_with_links_on_larger_farms(seed, monkeypatch):
    problem = random_problem(seed, n_turbines=11, topology=TOPOLOGIES[seed % 4 == 3])
    with monkeypatch.context() as patch:
        patch.setattr(TreeParameters, "max_turbines", 0)
        by_links = solve(problem, gap=GAP)
    use_trees_alone(monkeypatch, TREE_SETTINGS[seed // 3 % len(TREE_SETTINGS)])
    assert by_links.status in ("optimal", "infeasible")
    assert_solved(solve(problem, gap=GAP), by_links.total_cost)


@pytest.mark.parametrize("seed", seeds(10))
def test_agrees_with_the_pyomo_model_on_larger_farms(seed):
    problem = random_problem(seed, 7 if TOPOLOGIES[seed % 3] == "ring" else 8)
    reference = solve_model(problem, gap=GAP, time_limit_s=120)
    assert reference.status in ("optimal", "infeasible")
    assert_solved(solve(problem, gap=GAP), reference.total_cost)


@pytest.mark.parametrize("seed", seeds(30))
def test_turning_and_shuffling_a_farm_keeps_its_optimum(seed):
    assert_solved(solve(disguised(random_problem(seed), seed), gap=GAP, time_limit_s=20), optimum_of(seed))


@pytest.mark.parametrize("seed", seeds(30))
def test_a_start_that_breaks_the_limits_does_no_harm(seed):
    problem = random_problem(seed)
    rng = np.random.default_rng(seed)
    topology = "radial" if problem.limits.topology != "ring" else str(rng.choice(TOPOLOGIES))
    every = Enumeration(replace(problem, limits=Limits(topology=topology if seed % 2 else "branched")))
    start = every.layout(rng.integers(len(every.cost)))
    assert_solved(solve(problem, gap=GAP, start=start, time_limit_s=20), optimum_of(seed))


@pytest.mark.parametrize("seed", seeds(15))
def test_is_never_worse_than_a_valid_start(seed):
    every = Enumeration(random_problem(seed))
    layout = solve(every.problem, start=every.layout(every.cost.argmin()), max_iterations=1)
    assert_honest(layout, every.optimum)
    assert layout.total_cost == pytest.approx(every.optimum, rel=1e-9)


@pytest.mark.parametrize("seed", seeds(15))
def test_a_loose_gap_or_an_early_stop_keeps_the_bound_true(seed):
    problem = random_problem(seed)
    loose = solve(problem, gap=0.2, time_limit_s=20)
    assert loose.lower_bound <= optimum_of(seed) * (1 + GAP)
    assert loose.gap <= 0.2 + 1e-9 if np.isfinite(optimum_of(seed)) else loose.status == "infeasible"
    assert_honest(solve(problem, time_limit_s=1e-3), optimum_of(seed))


@pytest.mark.parametrize("topology", TOPOLOGIES)
@pytest.mark.parametrize(("n_turbines", "stop"), [(45, {"max_iterations": 3}), (14, {"gap": 0.02})])
def test_the_same_seed_gives_the_same_layout(topology, n_turbines, stop):
    first, second = (solve(open_farm(n_turbines, topology), seed=7, **stop) for _ in range(2))
    assert check(first) == []
    assert first.links.equals(second.links)
    assert (first.status, first.lower_bound) == (second.status, second.lower_bound)


def test_a_stop_event_keeps_the_best_layout_so_far():
    stop, reported = threading.Event(), []

    def progress(layout):
        assert threading.current_thread() is threading.main_thread()
        if layout.exists:
            reported.append(layout)
            stop.set()

    layout = solve(open_farm(120), gap=0, progress=progress, stop=stop)
    assert layout.status == "feasible"
    assert check(layout) == []
    assert layout.total_cost <= reported[0].total_cost


def test_an_interrupt_keeps_the_best_layout_so_far():
    reported = []

    def progress(layout):
        if layout.exists and not reported:
            reported.append(layout)
            raise KeyboardInterrupt

    layout = solve(open_farm(120), gap=0, progress=progress)
    assert check(layout) == []
    assert layout.total_cost <= reported[0].total_cost


def test_too_few_feeders_are_named_as_the_cause():
    problem = replace(open_farm(7), tariff=Tariff.price_list([3], [1.0]), limits=Limits(max_feeders=2))
    layout = solve(problem)
    assert layout.status == "infeasible"
    assert "max_feeders" in layout.message
