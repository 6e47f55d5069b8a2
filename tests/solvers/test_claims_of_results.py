"""What a result says of itself: its status, why it ended, what its bound covers, and why there is no layout."""

import threading
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import wfkit
from wfkit import Cable, Layout, Limits, Problem, Routes, Scope, Site, Study, Tariff, Termination, Turbine, check, solve
from wfkit.siting import place_substations
from wfkit.solvers import deadline as clock
from wfkit.solvers import solve_model

THIN = Cable(name="thin", ampacity_a=400, resistance_ohm_per_km=0.4, inductance_mh_per_km=0.4, cost_per_m=50)
THICK = Cable(name="thick", ampacity_a=900, resistance_ohm_per_km=0.05, inductance_mh_per_km=0.3, cost_per_m=90)


def farm(turbines_xy, capacity=3, **limits):
    site = Site.from_xy(turbines_xy, [(0, 0)])
    return Problem(site, Routes.straight(site), Tariff.price_list([capacity], [100.0]), Limits(**limits))


def scattered(count=40, **limits):
    return farm(np.random.default_rng(0).uniform(100, 5000, (count, 2)), 7, **limits)


def distant_pair():
    site = Site.from_xy([(4000, 0), (4000, 900)], [(0, 0)])
    keys = {"economics": {"trench_per_m": 300}, "limits": {"max_voltage_pu": 1.02}}
    return Study(site, [THIN, THICK], turbine={"rated_mw": 10, "voltage_kv": 33}, **keys)


def test_a_layout_that_breaks_a_rule_is_invalid_whatever_is_claimed_for_it():
    problem = farm([(500, 0), (900, 300)], capacity=1)
    string = [("T2", "T1"), ("T1", "S1")]
    assert Layout.from_links(problem, string).status == "invalid"
    assert Layout(problem, [2, 0], status="optimal").status == "invalid"
    assert Layout.from_links(problem, [("T1", "S1"), ("T2", "S1")]).status == "feasible"


def test_a_copy_with_another_problem_or_dearer_links_loses_the_proof():
    best = solve(problem := farm([(500, 0), (900, 300)]))
    assert (best.status, replace(best).status) == ("optimal", "optimal")
    assert replace(best, parent=[2, 2]).status == "feasible"
    copy = replace(best, problem=replace(problem, tariff=Tariff.price_list([1, 3], [1.0, 100.0])))
    assert (copy.status, copy.lower_bound, copy.termination) == ("feasible", 0, None)


def test_a_bend_breaks_a_rule_where_bends_are_forbidden():
    bend = [[(500, 0), (250, 100), (0, 0)]]
    for allowed, rules in ((False, ["allow_bends"]), (True, [])):
        layout = Layout.from_links(farm([(500, 0)], allow_bends=allowed), [("T1", "S1")], bend)
        assert [violation.rule for violation in check(layout)] == rules


def test_a_course_may_not_undercut_a_route_of_the_users_own():
    problem = farm([(500, 0)], allow_bends=True)
    way = np.array([(500, 0), (250, 400), (0, 0)], dtype=float)
    routes = Routes(np.array([[0, 1], [1, 0]]) * 2 * np.hypot(250, 400), problem.site.xy, lambda *_: way)
    straight = Layout.from_links(replace(problem, routes=routes), [("T1", "S1")], [way[[0, 2]]])
    assert [violation.rule for violation in check(straight)] == ["route"]


def test_thicker_cables_are_laid_kept_saved_and_priced(tmp_path):
    study = distant_pair()
    layout = study.solve()
    assert (layout.status, layout.total_cost, layout.cables) == ("optimal", 1_875_000, ("thick", "thin"))
    assert replace(layout, cables=("thin", "thin")).status == "invalid"
    assert replace(layout, cables=("thick", "thick")).total_cost == 1_875_000 + 900 * 40

    dearer = Layout.from_links(study.problem, layout.links, cables=["thick", "thick"])
    for number, each in enumerate((layout, dearer)):
        wfkit.save_results(study, each, folder := tmp_path / str(number))
        again = wfkit.load_layout(folder)
        assert (again.status, again.termination, again.total_cost) == (each.status, each.termination, each.total_cost)
        assert again.history.equals(each.history) and study.check(folder).cost == each.total_cost


def test_charging_counts_against_the_ampacity():
    site = Site.from_xy([(12_000 + 1500 * place, 200 * (place % 2)) for place in range(7)], [(0, 0)])
    cables = [THIN.replace(ampacity_a=485, capacitance_nf_per_km=170), THICK.replace(capacitance_nf_per_km=320)]
    tariff = Tariff(cables, Turbine(rated_mw=15, voltage_kv=132, power_factor=0.95))
    layout = solve(Problem(site, Routes.straight(site), tariff))
    by_load = replace(layout, cables=("thin",) * 7)
    assert wfkit.power_flow(by_load).links["loading"].max() > 1 and {each.rule for each in check(by_load)} == {
        "capacity"
    }
    assert layout.status == "optimal" and wfkit.power_flow(layout).links["loading"].max() < 1


def test_a_long_export_is_sized_with_half_its_charging_or_refused():
    cable = Cable(name="sea", ampacity_a=450, capacitance_nf_per_km=140, cost_per_m=700)

    def study(km):
        export = {"x": -1000 * km, "y": 0, "cables": [cable], "voltage_kv": 220}
        site = Site.from_xy([(500, 0)], [(0, 0)])
        return Study(site, Tariff.price_list([1], [1.0]).cables, turbine={"rated_mw": 80}, siting={"export": export})

    # The load is 210 A, and 150 km charge with 838 A.
    assert [study(km).solve().exports["circuits"].item() for km in (100, 150)] == [1, 2]
    long = study(150).solve()
    assert "reactors at both ends" in long.message
    assert [each.rule for each in check(replace(long, export_cables={"S1": ("sea", 1)}, lower_bound=0))] == ["export"]
    with pytest.raises(wfkit.InputError, match="charging current alone"):
        study(170).solve()


def test_each_way_to_end_has_its_termination():
    problem = scattered()
    (stopped := threading.Event()).set()
    assert solve(problem, gap=0.5).termination is Termination.PROVEN
    assert solve(problem, gap=0, max_iterations=1).termination is Termination.MAX_ITERATIONS
    assert solve(problem, gap=0, time_limit_s=1e-6).termination is Termination.TIME_LIMIT
    assert solve(problem, gap=0, stop=stopped).termination is Termination.INTERRUPTED


@pytest.mark.parametrize("bends", [False, True])
def test_the_history_leads_to_the_result(bends):
    layout = solve(scattered(60, allow_bends=bends), gap=0, max_iterations=8)
    history = layout.history
    assert len(history) > 1 and list(history.iloc[-1]) == [layout.elapsed_s, layout.total_cost, layout.lower_bound]
    assert history["seconds"].is_monotonic_increasing and history["bound"].is_monotonic_increasing
    assert history["cost"].round(3).is_monotonic_decreasing


def test_searched_positions_are_never_optimal():
    shown = []
    layout = place_substations(scattered(6), max_iterations=2, progress=shown.append)
    assert {(each.status, each.termination, each.scope) for each in shown} == {
        ("feasible", Termination.SOLVING, (Scope.POSITIONS,))
    }
    assert (layout.status, layout.scope) == ("feasible", (Scope.POSITIONS,)) and layout.gap <= 1e-3


@pytest.mark.parametrize("solver", [solve, solve_model])
@pytest.mark.parametrize(
    ("limits", "named"),
    [
        ({"fixed_links": [("T1", "T2")], "max_cables_per_turbine": 1}, {"fixed_links", "max_cables_per_turbine"}),
        ({"max_feeders": 1, "forbidden_links": [("T1", "T2")], "max_link_m": 900}, {"max_link_m", "forbidden_links"}),
        ({"max_feeders": 1, "topology": "ring", "max_cable_types": 1}, {"max_feeders", "topology"}),
    ],
)
def test_an_infeasible_result_names_the_keys_that_conflict_and_no_others(limits, named, solver):
    has_bends = solver is solve  # The Pyomo model has none, so it proves nothing where they are allowed.
    layout = solver(farm([(500, 0), (900, 300)], allow_bends=has_bends, **limits))
    assert layout.status == "infeasible"
    assert {key for key in Limits.model_fields if f"limits.{key}" in layout.message} == named


def test_no_share_outlasts_its_parent_and_all_have_one_grace_period(monkeypatch):
    now = SimpleNamespace(s=0.0)
    monkeypatch.setattr(clock, "time", SimpleNamespace(perf_counter=lambda: now.s))
    monkeypatch.setattr(clock, "compiling", SimpleNamespace(total_s=0.0))
    whole = clock.Deadline(10)
    clock.compiling.total_s = 100
    now.s = 108
    step = whole.share(0.5).within(60)
    assert (whole.left_s, step.left_s) == (2, 1)

    now.s = 110 + 0.9 * clock.GRACE_S
    late = whole.share(0.5, at_least_s=5).within(5)
    assert late.must_end() and not late.must_end(has_layout=False)
    now.s = 110 + 1.1 * clock.GRACE_S
    assert late.must_end(has_layout=False) and whole.within(5).must_end(has_layout=False)


@pytest.mark.parametrize(("name", "option"), [("gurobi_direct", "TimeLimit"), ("cbc", "sec"), ("glpk", "tmlim")])
def test_each_pyomo_solver_gets_the_time_limit_by_its_own_option(name, option, monkeypatch):
    def engine_solve(model, options, **_):
        raise LookupError(options[option])

    monkeypatch.setattr("wfkit.solvers.formulation._engine", lambda _: SimpleNamespace(solve=engine_solve))
    with pytest.raises(LookupError) as given:
        solve_model(farm([(500, 0)]), solver=name, time_limit_s=100)
    assert 50 < given.value.args[0] <= 100


def test_the_studys_tariff_counts_as_its_problems_does():
    site = replace(Site.from_xy([(500, 0), (900, 300)], [(0, 0)]), rated_mw={"T1": 4, "T2": 6})
    study = Study(site, [THICK], turbine={"rated_mw": 4, "voltage_kv": 33})
    links = study.solve().links
    assert study.tariff == study.problem.tariff
    assert links[["load", "turbines", "rated_mw"]].to_numpy().tolist() == [[5, 2, 10], [3, 1, 6]]
    assert study.check(links).faults == []


@pytest.mark.parametrize(
    "keys", [{"siting": {"substations": "free"}}, {"limits": {"allow_bends": True, "clearance_m": 200}}]
)
def test_a_folder_of_results_is_a_start_and_passes_the_check_at_its_cost(keys, tmp_path):
    site = Site.from_xy([(500 * x, 500 * y) for x in (1, 2, 3) for y in (0, 1)], [(0, 0)])
    study = Study(site, Tariff.price_list([2], [100.0]).cables, **keys)
    layout = study.solve(max_iterations=2)
    wfkit.save_results(study, layout, tmp_path)
    for source in (tmp_path, tmp_path / "links.csv", layout):
        review = study.check(source)
        assert (review.faults, review.cost) == ([], pytest.approx(layout.total_cost))
        again = study.replace({"start": source}).solve(time_limit_s=1e-6)
        assert again.total_cost <= layout.total_cost * (1 + 1e-9)
    assert study.check(tmp_path, as_drawn=True).faults == []
