"""The Pyomo model's shape and its face. tests/properties compares its optima with brute force."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
import shapely

from wfkit.model import InputError, Limits, Problem, Routes, Site, Tariff, Walkway
from wfkit.solvers.formulation import build_model, solve_model

PRINTED = {"allow_crossings": True, "clearance_m": 0}


def scattered(n_turbines, n_substations=1, capacity=4, **limits):
    xy = np.random.default_rng(1).uniform(0, 5000, (n_turbines + n_substations, 2))
    site = Site.from_xy(xy[:n_turbines], xy[n_turbines:])
    return Problem(
        site, Routes.straight(site), Tariff.price_list([capacity], [1.0]), Limits(allow_bends=False, **limits)
    )


def tempted_to_cross(**limits):
    """The two diagonals of a square are its cheap links."""
    site = Site.from_xy([[0, 500], [500, 500], [0, 1000], [500, 1000]], [[250, 0]])
    weighted_m = 10 * Routes.straight(site).length_m
    weighted_m[[2, 3], [1, 0]] = 1
    routes = replace(Routes.straight(site), weighted_m=weighted_m)
    return Problem(site, routes, Tariff.price_list([2], [1.0]), Limits(**limits))


def test_without_further_rules_it_has_the_printed_rows_and_columns():
    n, s, q = 9, 3, 4
    model = build_model(scattered(n, s, q, max_feeders=2, **PRINTED))
    assert len(model.x) == s * n * q + n * (n - 1) * (q - 1)
    assert (model.nvariables(), model.nconstraints()) == (len(model.x) + s, 1 + s + n + n)
    walkway = Walkway(turbines=["T1", "T2"], max_cables=1)
    limited = build_model(scattered(n, s, q, max_feeders=2, max_substations=2, walkways=[walkway], **PRINTED))
    assert (limited.nvariables(), limited.nconstraints()) == (model.nvariables(), model.nconstraints() + 2)


def test_crossings_are_kept_out_of_the_model_and_of_its_solution():
    layout = solve_model(tempted_to_cross())
    assert layout.total_cost > solve_model(tempted_to_cross(allow_crossings=True)).total_cost + 1000
    model = build_model(tempted_to_cross())
    pyo.SolverFactory("highs").solve(model)
    assert pyo.value(model.cost) == pytest.approx(layout.total_cost)


def test_links_stay_inside_the_area():
    problem = tempted_to_cross(allow_crossings=True)
    area = shapely.box(0, 0, 500, 1000) - shapely.box(240, 740, 260, 760)
    layout = solve_model(replace(problem, routes=replace(problem.routes, area=area)))
    assert layout.total_cost == pytest.approx(solve_model(tempted_to_cross()).total_cost)


def test_another_interface_gives_the_same_optimum():
    problem = scattered(6)
    other = solve_model(problem, solver="appsi_highs")
    assert (other.status, other.total_cost) == ("optimal", pytest.approx(solve_model(problem).total_cost))
    assert solve_model(scattered(6, max_feeders=1), solver="appsi_highs").status == "infeasible"


def test_infeasible_differs_from_out_of_time():
    assert solve_model(scattered(7, capacity=3, max_feeders=2)).status == "infeasible"
    assert solve_model(scattered(3, max_link_m=1)).status == "infeasible"
    late = solve_model(scattered(7), time_limit_s=1e-9)
    assert (late.status, late.exists) == ("no_solution", False)
    assert late.termination == "time_limit"


def test_a_solver_that_stops_early_is_not_called_optimal():
    layout = solve_model(scattered(12, **PRINTED), options={"mip_rel_gap": 0.9})
    assert layout.status == "feasible"
    assert 0 < layout.lower_bound < 0.999 * layout.total_cost


def test_what_cannot_be_honoured_is_refused():
    with pytest.raises(InputError, match='Did you mean "highs"'):
        solve_model(scattered(3), solver="hihgs")
    with pytest.raises(InputError, match="time_limit_s"):
        solve_model(scattered(3), time_limit_s=0)
    with pytest.raises(InputError, match="wfkit.solve"):
        build_model(scattered(1500))


def test_a_model_with_too_many_crossings_to_write_gets_its_rows_when_it_is_solved(monkeypatch, caplog):
    monkeypatch.setattr("wfkit.solvers.formulation_model.MAX_LINKS_FOR_CROSSING_ROWS", 1)
    problem = tempted_to_cross(allow_bends=False)
    model = build_model(problem)
    assert not len(model.no_crossing) and "solve_model" in caplog.text
    layout = solve_model(model)
    assert (layout.status, layout.total_cost) == ("optimal", pytest.approx(solve_model(problem).total_cost))
