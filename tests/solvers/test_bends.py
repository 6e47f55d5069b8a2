"""Solving with bends: valid courses, no bound above a valid layout, and nothing dearer than without them."""

import threading
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import shapely
from brute_force import Enumeration
from random_farms import TOPOLOGIES, random_problem, seeds, some_keys, with_keys

from wfkit import Cable, Layout, Limits, Problem, Routes, Site, Tariff, Turbine, check, power_flow, solve
from wfkit.model import Scope, Termination
from wfkit.routing import Terrain, around_obstacles, over_terrain
from wfkit.siting import place_substations
from wfkit.solvers.bends.laying import CableLayer
from wfkit.solvers.bends.relaxation import relaxed
from wfkit.solvers.formulation import solve_model


def bending(problem, allowed=True):
    return replace(problem, limits=problem.limits.replace(allow_bends=allowed))


def farm(turbines, substation, capacity, routes=Routes.straight, **limits):
    site = Site.from_xy(turbines, [substation])
    return Problem(site, routes(site), Tariff.price_list([capacity], [1.0]), Limits(allow_bends=True, **limits))


def row(count, capacity=1, **limits):
    return farm([(500 * k, 0) for k in range(1, count + 1)], (0, 0), capacity, **limits)


def assert_sound(layout):
    """Judged by shapely alone: a bent cable meets others only at its ends, and keeps its distance and its area."""
    problem = layout.problem
    assert check(layout) == []
    lines, nodes = [shapely.LineString(path) for path in layout.paths], shapely.points(problem.site.xy)
    for link in (link for link, course in enumerate(layout.courses) if course is not None):
        line, ends = lines[link], layout.ends[link]
        assert np.array_equal(layout.paths[link][[0, -1]], problem.site.xy[ends])
        assert shapely.distance(line, np.delete(nodes, ends)).min(initial=np.inf) >= problem.limits.clearance_m
        assert problem.routes.area is None or problem.routes.area.buffer(1e-6).covers(line)
        for other in lines[:link] + lines[link + 1 :] if not problem.limits.allow_crossings else ():
            assert (line & other).difference(shapely.multipoints(nodes[ends]).buffer(1e-3)).is_empty


def zoned(seed):
    """A patch of a grid, inside a boundary and among obstacles, or else on hills."""
    rng = np.random.default_rng(seed)
    cells = rng.permutation(list(product(range(4), range(3))))[: rng.integers(7, 12)] * 500.0
    corners = rng.permutation(list(product(range(3), range(2))))[:3] * 500.0 + rng.uniform(120, 220, (3, 2))
    obstacles = [shapely.box(*corner, *corner + rng.uniform(50, 220, 2)) for corner in corners[:2]]
    obstacles.append(shapely.Point(corners[2] + 70).buffer(150))
    boundary = shapely.box(0, -200, 1700, 1100)

    def routes(site):
        if seed % 4:
            return around_obstacles(site, boundary, obstacles)
        hills = Terrain(rng.uniform(0, 60, (9, 11)), (-250, -300), 200)
        return over_terrain(site, hills, boundary, obstacles[:1], dear_ground=[(obstacles[1], 3.0)])

    topology = TOPOLOGIES[seed % len(TOPOLOGIES)]
    capacity = int(rng.integers(2, 4)) + 2 * (topology == "ring")
    return farm(cells[1:], cells[0], capacity, routes, topology=topology, clearance_m=rng.choice([1, 10, 60]))


@pytest.mark.parametrize("seed", seeds(9))
def test_under_every_rule_the_result_lies_between_brute_force_without_geometry_and_without_bends(seed):
    problem = random_problem(seed, geometry=["grid", "line", "bent", "line"][seed // 2 % 4])
    if seed % 2:
        problem = with_keys(seed, some_keys(seed))
    unbent = Enumeration(problem).optimum
    free = Enumeration(replace(problem, limits=problem.limits.replace(allow_crossings=True, clearance_m=0))).optimum
    layout = solve(bending(problem), gap=1e-7, seed=seed, max_iterations=6)
    assert free * (1 - 1e-6) <= layout.total_cost <= unbent * (1 + 1e-6)
    assert layout.lower_bound <= unbent * (1 + 1e-7)
    assert layout.status != "infeasible" or np.isinf(unbent)
    if layout.exists:
        assert check(layout) == []


@pytest.mark.parametrize("seed", seeds(8))
def test_among_obstacles_and_over_terrain_courses_are_sound_and_never_dearer(seed):
    problem = zoned(seed)
    layout, unbent = (solve(bending(problem, allowed), max_iterations=3) for allowed in (True, False))
    assert layout.total_cost <= unbent.total_cost
    # The bound is the relaxation's, which is taken here before anything could clamp it to a cost.
    assert solve(relaxed(bending(problem)), max_iterations=3).lower_bound <= layout.total_cost * (1 + 1e-9)
    assert layout.exists or problem.limits.topology == "ring"
    if layout.exists:
        assert_sound(layout)


@pytest.mark.parametrize("seed", seeds(12))
def test_any_tree_can_be_laid_and_costs_no_less_than_the_relaxation_says(seed):
    """Random trees cross themselves everywhere, so many cables wind round the same corners."""
    rng = np.random.default_rng(seed)
    grid = [(4e5 + 500 * x, 6e6 + 500 * y) for x, y in product(range(4), range(3))]
    problem = zoned(seed) if seed % 2 else farm(grid[1:], grid[0], 2, clearance_m=rng.choice([0.01, 10, 100]))
    problem = replace(
        problem, tariff=Tariff.price_list([20], [1.0]), limits=problem.limits.replace(topology="branched")
    )
    count, layer, free = problem.site.n_turbines, CableLayer(problem), relaxed(problem)
    laid = [layer.lay(Layout(problem, rng.integers(np.arange(count) + 1, count + 3).clip(max=count))) for _ in range(4)]
    assert all(laid) or (seed % 2 and any(laid))  # A boundary may wall a link in.
    for layout in filter(None, laid):
        assert_sound(layout)
        assert (layout.priced_m >= free.routes.priced_m[tuple(layout.ends.T)] * (1 - 1e-12)).all()


def test_a_row_that_has_no_unbent_layout_suggests_the_key_and_has_one_with_it():
    unbent = solve(bending(row(6), False))
    assert unbent.status == "infeasible" and "limits.allow_bends" in unbent.message
    layout = solve(row(6), max_iterations=2)
    assert_sound(layout)
    assert 10_500 < layout.lower_bound <= layout.total_cost < 10_502
    assert sum(course is not None for course in layout.courses) == 5


def test_the_key_is_not_suggested_where_counting_rules_a_layout_out():
    for allowed in (False, True):
        layout = solve(bending(row(3, max_feeders=2), allowed))
        assert layout.status == "infeasible" and "allow_bends" not in layout.message


def test_each_result_says_what_its_bound_covers():
    for allowed in (True, False):
        layout = solve(bending(row(3, 3), allowed))
        assert (layout.status, layout.courses, layout.scope) == ("optimal", (), ())


def test_the_bound_knows_the_way_round_a_node():
    layout = solve(row(2, clearance_m=100), gap=1e-3)
    exact_m = 500 + 2 * np.sqrt(500**2 - 100**2) + 2 * 100 * np.arcsin(100 / 500)
    assert layout.status == "optimal" and layout.lower_bound == pytest.approx(exact_m, rel=1e-3)
    assert layout.lower_bound <= exact_m <= layout.total_cost


def test_the_cheaper_cable_gives_way():
    """A feeder of four turbines crosses a link of one. Bending the feeder would take fewer metres."""
    site = Site.from_xy([(2000, 0), (2100, 0), (2200, 0), (1000, 150), (1000, -3000)], [(0, 0)])
    links = [("T1", "S1"), ("T2", "T1"), ("T3", "T2"), ("T4", "T5"), ("T5", "S1")]
    bent = {}
    for price in (1.0, 1000.0):
        problem = Problem(site, Routes.straight(site), Tariff.price_list([2, 3], [1, price]), Limits(allow_bends=True))
        layout = CableLayer(problem).lay(Layout.from_links(problem, links))
        assert_sound(layout)
        bent[price] = [course is not None for course in layout.courses].index(True)
    assert bent == {1.0: 0, 1000.0: 3}


def test_the_search_beats_bending_the_relaxation_afterwards_and_repeats():
    problem = farm(np.random.default_rng(9).uniform(0, 4000, (24, 2)) * [1.5, 0.5], (-500, 1000), 3)
    links = solve(relaxed(problem))
    repaired = CableLayer(problem).lay(Layout(problem, links.parent))
    layout, again = (solve(problem, max_iterations=8, cores=cores) for cores in (1, 2))
    assert layout.total_cost < 0.99 * min(repaired.total_cost, solve(bending(problem, False)).lower_bound)
    assert all(map(np.array_equal, layout.paths, again.paths))


def test_a_start_keeps_its_courses_and_a_stop_keeps_the_best():
    problem, stop, shown = row(4), threading.Event(), []
    start = solve(problem, max_iterations=1, progress=shown.append)
    assert shown and all(check(each) == [] and each.problem is problem for each in shown)
    stop.set()
    layout = solve(problem, start=start, stop=stop, gap=0)
    assert layout.total_cost <= start.total_cost and layout.termination is Termination.INTERRUPTED


def test_the_pyomo_models_proof_covers_bends_only_where_they_cannot_help():
    results = [solve_model(problem) for problem in (row(2, 2), row(2, 1))]
    assert [(each.status, each.scope) for each in results] == [("optimal", ()), ("no_solution", (Scope.ROUTES,))]


def test_a_substation_slides_although_its_feeders_bend():
    problem = row(4, clearance_m=50)
    layout = place_substations(problem, boundary=shapely.box(-600, -60, 2100, 60), max_iterations=1)
    assert_sound(layout)
    assert layout.courses and layout.total_cost < 2100


def test_a_detour_that_holds_the_voltage_down_does_not_pass_where_the_bound_rules_it_out():
    site = Site.from_xy([(5000, 0), (7000, 0), (5000, 500)], [(0, 0)])
    cable = Cable(name="only", cost_per_m=100, ampacity_a=600, resistance_ohm_per_km=0.2, inductance_mh_per_km=0.4)
    free = Problem(
        site, Routes.straight(site), Tariff([cable], Turbine(rated_mw=8, voltage_kv=33)), Limits(max_feeders=1)
    )
    links = [("T1", "S1"), ("T2", "T1"), ("T3", "T1")]
    detour = [None, None, [(5000, 500), (4500, 300), (5000, 0)]]
    straight_pu = power_flow(Layout.from_links(free, links)).nodes["voltage_pu"].max()
    bent_pu = power_flow(Layout.from_links(free, links, courses=detour)).nodes["voltage_pu"].max()
    assert bent_pu < straight_pu

    between = replace(free, limits=free.limits.replace(max_voltage_pu=(straight_pu + bent_pu) / 2))
    assert solve(between).status == "infeasible"
    (violation,) = check(Layout.from_links(between, links, courses=detour))
    assert "but for the losses of detours" in violation.message
    above = replace(free, limits=free.limits.replace(max_voltage_pu=straight_pu))
    assert check(Layout.from_links(above, links, courses=detour)) == []
