"""The tuned solver against brute force, on inputs at the edge of what makes sense."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from brute_force import Enumeration
from random_farms import random_problem, seeds
from test_solver_properties import GAP, assert_solved, optimum_of

from wfkit.model import Cable, Layout, Routes, Turbine
from wfkit.model.checker.rules import check
from wfkit.solvers.driver import solve
from wfkit.solvers.feeders import layout_of
from wfkit.solvers.formulation import solve_model
from wfkit.solvers.instance import Instance
from wfkit.solvers.links import LinkTable
from wfkit.solvers.proof.cover import any_cover
from wfkit.solvers.proof.parameters import CoverParameters


def with_lengths(problem, rng, values):
    """Some links, and the diagonal, are priced as if they were that long."""
    priced_m = problem.routes.priced_m.copy()
    chosen = np.triu(rng.random(priced_m.shape) < rng.choice([0.1, 0.4, 0.8]))
    drawn = np.triu(rng.choice(values, priced_m.shape))
    priced_m = np.where(chosen | chosen.T, np.maximum(drawn, drawn.T), priced_m)
    np.fill_diagonal(priced_m, values[0])
    return replace(problem, routes=replace(problem.routes, weighted_m=priced_m))


def with_cable(problem, size, cost_per_m):
    cable = Cable(name="extreme", capacity_turbines=size, cost_per_m=cost_per_m)
    return replace(problem, tariff=replace(problem.tariff, cables=(*problem.tariff.cables, cable)))


def with_openings(problem, rng, value):
    costs = {node: value for node in problem.site.substations if rng.random() < 0.6}
    return replace(problem, site=replace(problem.site, opening_cost=problem.site.opening_cost | costs))


def in_other_units(problem, factor):
    site = replace(problem.site, opening_cost={node: cost * factor for node, cost in problem.site.opening_cost.items()})
    return replace(problem, site=site, routes=replace(problem.routes, weighted_m=problem.routes.priced_m * factor))


def extreme(seed):
    problem, rng = random_problem(seed), np.random.default_rng(seed)
    huge = float(rng.choice([1e9, 1e12, 1e20, 1e30]))
    return [
        lambda: with_lengths(problem, rng, [huge]),
        lambda: with_lengths(problem, rng, [1 / huge, 0]),
        lambda: with_cable(problem, 8, huge),
        lambda: with_cable(problem, 1, 1 / huge),
        lambda: with_openings(problem, rng, huge),
        lambda: in_other_units(problem, huge ** rng.choice([-1, 1])),
        lambda: with_openings(with_cable(with_lengths(problem, rng, [huge, 1e15]), 8, 1e12), rng, 1e25),
    ][seed % 7]()


@pytest.mark.parametrize("seed", seeds(21))
def test_huge_and_tiny_costs_are_solved_and_proven(seed):
    problem = extreme(seed)
    assert_solved(solve(problem, gap=GAP), Enumeration(problem).optimum)


@pytest.mark.parametrize("seed", seeds(7))
def test_the_pyomo_model_claims_nothing_false_of_huge_and_tiny_costs(seed):
    problem = extreme(seed)
    layout, optimum = solve_model(problem, gap=GAP), Enumeration(problem).optimum
    assert layout.exists == np.isfinite(optimum)
    assert layout.lower_bound <= optimum * (1 + 1e-6)
    assert layout.status != "optimal" or layout.total_cost <= optimum * (1 + 1e-6)


@pytest.mark.parametrize("seed", seeds(6))
def test_ratings_that_are_not_round(seed):
    problem, rng = random_problem(seed, 4), np.random.default_rng(seed)
    usual_mw, others = [(5 / 3, [5 / 6, 2.5]), (2.0, [2 / 3, 4 / 3]), (1.9996, [1.0004, np.e]), (2.0, [2.0004])][
        seed % 4
    ]
    site = replace(problem.site, rated_mw={node: rng.choice(others) for node in problem.site.turbines[:3]})
    problem = replace(
        problem, site=site, tariff=replace(problem.tariff, turbine=Turbine(rated_mw=usual_mw, voltage_kv=20))
    )
    assert_solved(solve(problem, gap=GAP), Enumeration(problem).optimum)


@pytest.mark.parametrize("seed", seeds(6))
def test_geometry_comes_from_the_routes_alone(seed):
    problem = random_problem(seed, geometry="grid")
    nowhere, routes = replace(problem.site, xy=np.empty((0, 2))), problem.routes
    assert_solved(solve(replace(problem, site=nowhere), gap=GAP), Enumeration(problem).optimum)
    matrix = replace(problem, routes=Routes(routes.length_m, weighted_m=routes.weighted_m))
    assert_solved(solve(matrix, gap=GAP), Enumeration(replace(matrix, site=nowhere)).optimum)


@pytest.mark.parametrize("seed", seeds(6))
def test_straight_routes_keep_to_their_area(seed):
    problem = random_problem(seed, geometry="scatter")
    xy = problem.site.xy
    hole = shapely.Point(xy.mean(axis=0) + 0.5).buffer(120)
    blocked = np.array([[hole.intersects(shapely.LineString([a, b])) for a in xy] for b in xy])
    plain = replace(problem.routes, length_m=np.where(blocked, np.inf, problem.routes.length_m))
    routes = replace(problem.routes, area=shapely.box(-1e4, -1e4, 1e4, 1e4) - hole)
    assert_solved(solve(replace(problem, routes=routes), gap=GAP), Enumeration(replace(problem, routes=plain)).optimum)


@pytest.mark.parametrize("seed", seeds(12))
def test_any_links_at_all_can_be_checked_and_started_from(seed):
    problem, rng = random_problem(seed), np.random.default_rng(seed)
    nodes = len(problem.site.ids)
    start = Layout(problem, rng.integers(nodes, size=problem.site.n_turbines), rng.integers(nodes, size=(seed % 4, 2)))
    assert check(start) or start.total_cost >= optimum_of(seed) * (1 - 1e-9)
    assert_solved(solve(problem, gap=GAP, start=start), optimum_of(seed))


@pytest.mark.parametrize("seed", seeds(60))
def test_the_exact_cover_finds_a_layout_exactly_if_there_is_one(seed, monkeypatch):
    instance = Instance(random_problem(seed))
    if seed % 2 == 0:  # The search is then split until hardly any choice is left.
        monkeypatch.setattr(CoverParameters, "effort", 6 * instance.n_turbines**2 + 1)
    steps = any_cover(instance, LinkTable(instance))
    with pytest.raises(StopIteration) as end:
        while True:
            assert next(steps) > 0
    parent = end.value.value
    assert np.isinf(optimum_of(seed)) if parent is None else check(layout_of(instance, parent)) == []
