"""Inputs on which a solver could claim more than is true."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from wfkit.model import Cable, InputError, Layout, Limits, Problem, Routes, Site, Tariff, Turbine, Walkway
from wfkit.model.checker.rules import check
from wfkit.solvers import core, formulation
from wfkit.solvers.driver import solve
from wfkit.solvers.proof.prover import Prover

ROW = Site.from_xy([(500, 0), (1000, 0)], [(0, 0)])
MATRIX = [[0, 2000, 500], [2000, 0, 1100], [500, 1100, 0]]


def straight(site, tariff=None, **limits):
    rules = Limits(**{"allow_bends": False} | limits)
    return Problem(site, Routes.straight(site), tariff or Tariff.price_list([2, 5], [100, 150]), rules)


def scattered(n_turbines=12, **limits):
    xy = np.random.default_rng(3).uniform(0, 3000, (n_turbines + 2, 2))
    return straight(Site.from_xy(xy[2:], xy[:2]), **limits)


def grid(columns, rows, capacity, **limits):
    site = Site.from_xy([(800 * x, 800 * y) for x in range(columns) for y in range(rows)], [(-800, 0)])
    return straight(site, Tariff.price_list([capacity], [1]), **limits)


@pytest.mark.parametrize("capacity", [1, 2])
@pytest.mark.parametrize("parent", [None, [2, 2]])
def test_routes_without_positions_are_a_cost_matrix_on_any_site(capacity, parent, caplog):
    problem = Problem(ROW, Routes(MATRIX), Tariff.price_list([capacity], [1]))
    layout = solve(problem, start=parent and Layout(problem, parent))
    assert (layout.status, layout.total_cost) == ("optimal", 1600)
    assert "crossings and clearance are not judged" in caplog.text


@pytest.mark.parametrize("fault", ["bound", "counting"])
def test_a_bound_above_a_checked_layout_raises(fault, monkeypatch):
    problem = Problem.from_matrix(MATRIX, 2)
    if fault == "bound":
        monkeypatch.setattr(Prover, "_prove", lambda self: setattr(self, "bound", 1601 * self.instance.scale))
    else:
        monkeypatch.setattr(core, "obvious_cause", lambda *_: "No layout exists.")
    with pytest.raises(RuntimeError, match="a layout of 1600 passes the checker"):
        solve(problem, start=Layout(problem, [2, 2]))


def test_a_pyomo_bound_above_a_checked_layout_raises(monkeypatch):
    monkeypatch.setattr(formulation, "_reported_bound", lambda _: 1601)
    with pytest.raises(RuntimeError, match="passes the checker"):
        formulation.solve_model(Problem.from_matrix(MATRIX, 2))


def test_a_proof_that_ends_short_of_the_gap_does_not_say_proven(monkeypatch):
    problem = Problem.from_matrix(MATRIX, 2)
    monkeypatch.setattr(Prover, "_prove", lambda self: setattr(self, "bound", 1400 * self.instance.scale))
    layout = solve(problem, start=Layout(problem, [2, 2]))
    assert (layout.status, layout.gap) == ("feasible", pytest.approx(1 / 8))
    assert layout.termination == "exhausted"


@pytest.mark.parametrize("huge", [1e20, np.finfo(float).max])
def test_a_huge_length_serves_as_inf(huge):
    length_m = scattered().routes.length_m
    barred = (length_m > 1700) | (length_m == 0)
    plain, layout = (
        solve(Problem.from_matrix(np.where(barred, m, length_m), 4, n_substations=2)) for m in (np.inf, huge)
    )
    assert (layout.status, layout.total_cost) == ("optimal", pytest.approx(plain.total_cost, rel=1e-4))


def test_a_cable_and_a_substation_that_are_far_too_dear_go_unused():
    problem = scattered()
    plain = solve(replace(problem, site=replace(problem.site, max_feeders={"S2": 0})))
    site = replace(problem.site, opening_cost={"S2": 1e30})
    layout = solve(straight(site, Tariff.price_list([2, 5, 9], [100, 150, 1e12])))
    assert (layout.status, layout.total_cost) == ("optimal", pytest.approx(plain.total_cost, rel=1e-4))


def test_huge_limits_are_no_limits():
    way = Walkway(turbines=["T1"], max_cables=10**30)
    loose = {"max_feeders": 10**30, "max_substations": 10**30, "max_link_m": 1e300, "walkways": [way]}
    layout = solve(straight(ROW, Tariff.price_list([10**30], [1]), **loose))
    assert (layout.status, layout.total_cost) == ("optimal", 1000)


@pytest.mark.parametrize("factor", [1e-200, 1e200])
def test_costs_beyond_all_units_are_refused(factor):
    with pytest.raises(InputError, match="Use other units"):
        solve(Problem.from_matrix(factor * np.array(MATRIX), 2))


@pytest.mark.parametrize(("usual_mw", "rounded"), [(5 / 3, False), (1.6666667, True)])
def test_a_rating_of_five_thirds_beside_one_of_five(usual_mw, rounded, caplog):
    tariff = replace(Tariff.price_list([4], [1]), turbine=Turbine(rated_mw=usual_mw))
    layout = solve(straight(replace(ROW, rated_mw={"T2": 5}), tariff))
    assert (layout.status, layout.total_cost) == ("optimal", 1000)
    assert ("whole kW" in caplog.text) == rounded


@pytest.mark.parametrize("shortfall", [0, 7e-10, 3e-9])
def test_solver_and_checker_agree_on_a_cable_that_is_just_full(shortfall):
    turbine = Turbine(rated_mw=2, voltage_kv=20)
    cable = Cable(name="full", cost_per_m=1, ampacity_a=2 * turbine.rated_a * (1 - shortfall))
    problem = straight(ROW, Tariff([cable], turbine))
    assert solve(problem).exists == (check(Layout(problem, [2, 0])) == []) == (shortfall < 1e-9)


def test_solver_and_checker_agree_on_a_cable_for_a_lower_voltage():
    low, high = (Cable(name=f"{kv} kV", cost_per_m=kv, ampacity_a=900, voltage_kv=kv) for kv in (20, 66))
    tariff = Tariff([low, high], Turbine(rated_mw=2, voltage_kv=66))
    assert solve(straight(ROW, tariff)).total_cost == 66_000
    with pytest.raises(InputError, match="No cable is rated for 66 kV"):
        straight(ROW, replace(tariff, cables=[low]))


def test_a_trace_that_leaves_its_area_is_refused():
    routes = replace(Routes.straight(ROW), area=shapely.box(-9, -9, 1009, 9))
    routes = replace(routes, trace=lambda i, j: [ROW.xy[i], ROW.xy[[i, j]].mean(axis=0) + [0, 99], ROW.xy[j]])
    with pytest.raises(InputError, match="trace leaves their area"):
        solve(replace(straight(ROW), routes=routes))


@pytest.mark.parametrize(("parent", "open_links"), [([3, 0, 0], ((1, 3),)), ([1, 0, 3], ((2, 0),)), ([1, 2, 0], ())])
def test_a_ring_start_with_a_spur_or_a_loop_does_no_harm(parent, open_links):
    problem = straight(
        Site.from_xy([(0, 300), (400, 300), (400, 0)], [(0, 0)]), Tariff.price_list([3], [1]), topology="ring"
    )
    assert solve(problem, start=Layout(problem, parent, open_links)).total_cost == 1400


def test_a_start_must_be_a_layout():
    with pytest.raises(InputError, match="start is a list"):
        solve(straight(ROW), start=[2, 0])


@pytest.mark.parametrize("problem", [grid(5, 4, 5, topology="ring"), grid(6, 4, 3, topology="radial", max_feeders=8)])
def test_a_grid_without_a_layout_is_proven_to_have_none(problem, monkeypatch):
    monkeypatch.setattr(core.Searcher, "run", lambda self, *_: self._port.spend(np.inf))  # to save time
    assert solve(problem, time_limit_s=120).status == "infeasible"
