import json
import math
import pickle
import signal

import numpy as np
import pandas as pd
import pytest
import shapely
import yaml
from scipy.spatial.distance import pdist
from winds import ROSE, TURBINE

import wfkit
from wfkit import Cable, Economics, InputError, Site, Study, Tariff, Turbine
from wfkit.model.terrain import Terrain
from wfkit.panels.workbench.bench import _HTML
from wfkit.siting import Export
from wfkit.siting.substations.export import relaid
from wfkit.solvers.attempt import SolveOptions
from wfkit.study.record import Record
from wfkit.study.siting import rival

ARRAY = [{"name": "a", "capacity_turbines": 1, "cost_per_m": 100}]
THIN = {"name": "thin", "ampacity_a": 100, "resistance_ohm_per_km": 0.2, "cost_per_m": 60}
THICK = {"name": "thick", "ampacity_a": 400, "resistance_ohm_per_km": 0.05, "cost_per_m": 150}
MONEY = {"energy_price_per_mwh": 50, "loss_factor": 0.3, "years": 10}
PAIR = Site.from_xy([(-1000, 0), (1000, 0)], [(300, 400)])
FLAT = {"x": 0, "y": -3000, "cost_per_m": 100 * math.sqrt(2)}
SIZED = {"x": 0, "y": -3000, "cables": [THIN, THICK], "voltage_kv": 66}


def study(site=PAIR, **siting):
    return Study(site, ARRAY, turbine={"rated_mw": 10}, economics=MONEY, siting=siting)


def lifetime_per_m(cable, circuits, mw, price=50):
    current_a = 1e3 * mw / math.sqrt(3) / 66
    watts = 3 * current_a**2 * cable["resistance_ohm_per_km"] / 1e3 / circuits
    return circuits * cable["cost_per_m"] + watts / 1e6 * 8760 * 0.3 * 10 * price


def best_per_m(mw, price=50):
    fits = [(c, n) for c in (THIN, THICK) for n in range(1, 60) if n * c["ampacity_a"] >= 1e3 * mw / math.sqrt(3) / 66]
    return min(lifetime_per_m(cable, circuits, mw, price) for cable, circuits in fits)


@pytest.mark.parametrize("price", [0, 50, 2000])
def test_the_export_cable_is_the_cheapest_of_all_types_and_numbers(price):
    export = Export((0, 0), 0, [Cable(**THIN), Cable(**THICK)], 66)
    tariff = Tariff([Cable(**ARRAY[0])], Turbine(rated_mw=10), Economics(**MONEY | {"energy_price_per_mwh": price}))
    for turbines in range(1, 12):
        assert export.least_cost(tariff, turbines, 1, 1) == pytest.approx(best_per_m(10 * turbines, price))


def test_a_free_substation_moves_and_its_result_reopens_there(tmp_path):
    free = pickle.loads(pickle.dumps(study(substations="free", export=FLAT)))
    layout = free.solve(max_iterations=2)
    assert layout.problem.site.xy[-1] == pytest.approx([0, -1000], abs=5)
    assert layout.cost_split["export"] == pytest.approx(2e5 * math.sqrt(2), rel=5e-3)
    assert sum(layout.cost_split.values()) == pytest.approx(layout.total_cost) and not wfkit.check(layout)
    assert "bound holds for the positions returned" in layout.message
    wfkit.save_results(free, layout, tmp_path)
    again = wfkit.load_layout(tmp_path)
    assert again.problem.site.xy == pytest.approx(layout.problem.site.xy)
    assert again.cost_split == pytest.approx(layout.cost_split) and again.message == layout.message
    for source in (tmp_path, tmp_path / "links.csv"):
        assert free.check(source).cost == pytest.approx(layout.total_cost)
    assert "Export cable" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert json.loads((tmp_path / "summary.json").read_text())["export"][0]["turbines"] == 2
    assert "substations" not in yaml.safe_load((tmp_path / "solved_study/study.yaml").read_text())["siting"]
    assert free.cost_map(layout, points=6)["total_cost"].min() > layout.total_cost


def test_each_of_several_export_cables_is_sized_for_its_own_load(tmp_path):
    site = Site.from_xy([(-9000, 500), (-9500, 0), (-8500, 0), (9000, 500)], [(-9000, 0), (9000, 0), (0, 9000)])
    fixed = study(site, export=SIZED)
    layout = fixed.solve(max_iterations=2)
    assert layout.exports["turbines"].tolist() == [3, 1] and not wfkit.check(layout)
    assert layout.cost_split["export"] == pytest.approx(math.hypot(9000, 3000) * (best_per_m(30) + best_per_m(10)))
    assert (layout.status, layout.scope) == ("optimal", ())
    wfkit.save_results(fixed, layout, tmp_path)
    assert wfkit.load_layout(tmp_path).cost_split == pytest.approx(layout.cost_split)


def test_a_bent_start_is_straightened_where_bends_are_off():
    site = Site.from_xy([(1000, 0), (2000, 0)], [(0, 0), (-9000, 0)])
    straight = study(site, export=SIZED).replace({"limits.allow_bends": False})
    bent = straight.replace({"limits.allow_bends": True}).solve(max_iterations=2)
    assert any(course is not None for course in bent.courses)
    assert not straight.solve(start=bent, max_iterations=2).exists


def test_regret_follows_the_price_of_the_export():
    prices = {price: study(export=FLAT | {"cost_per_m": price}).solve() for price in (100, 200)}
    at_200 = {price: each.total_cost + (200 / price - 1) * each.cost_split["export"] for price, each in prices.items()}
    regrets = wfkit.regret(prices)
    assert regrets[200].tolist() == pytest.approx([cost - min(at_200.values()) for cost in at_200.values()], abs=1e-3)


def test_a_sweep_moves_the_substation_in_each_case_and_finds_its_cases_again(tmp_path):
    free, vary = study(substations="free", export=FLAT), {"siting.export.cost_per_m": [100, 150]}
    first, second = (
        wfkit.sweep(free, vary, out=tmp_path, workers=1, max_iterations=2, progress_bar=False) for _ in range(2)
    )
    south_m = [layout.problem.site.xy[-1, 1] for layout in second["layout"]]
    assert south_m == pytest.approx(-1000 * np.tan(np.arcsin([0.5, 0.75])), abs=10)
    assert first.drop(columns="layout").equals(second.drop(columns="layout"))


@pytest.mark.parametrize(
    ("export", "message"),
    [
        ({"x": 0, "cost_per_m": 1}, "needs x and y, or lat and lon"),
        ({"x": 0, "y": 0}, "needs cost_per_m, or a catalogue"),
        ({"lat": 55, "lon": 8, "cost_per_m": 1}, "site has no CRS"),
        ({"x": 4e5, "y": 6e6, "cost_per_m": 1}, "km from the site"),
        (SIZED | {"voltage_kv": None}, "voltage_kv is missing"),
    ],
)
def test_an_export_that_cannot_be_used_is_refused(export, message):
    with pytest.raises(InputError, match=message):
        study(export=export)


LEASE = "lat,lon\n55.50,7.80\n55.50,7.83\n55.485,7.83\n55.485,7.80\n"
FREE = {"turbines": "free", "count": 4, "spacing_m": 500, "turbine_cost": 1e7, "substations": "free"}


def windy(tmp_path, site=None, **siting):
    (tmp_path / "lease.csv").write_text(LEASE)
    wind = {"climate": ROSE, "power_curve": TURBINE, "wake": "gaussian"}
    return Study(site, ARRAY, boundary=tmp_path / "lease.csv", wind=wind, siting=FREE | siting)


@pytest.mark.parametrize("substations", [None, [("S", "substation", 1800, 300)]])
def test_free_turbines_and_their_first_guess_keep_to_ground_that_cables_reach(substations):
    cliff = Terrain(np.tile(np.clip(np.arange(0, 2001, 100) - 1100, 0, 200), (21, 1)), (0, 0), 100)
    site = substations and pd.DataFrame(substations, columns=["id", "kind", "x", "y"])
    wind = {"climate": ROSE, "power_curve": TURBINE}
    siting = FREE | {"substations": "fixed" if substations else "free"}
    ground = {"boundary": shapely.box(0, 0, 2000, 2000), "terrain": {"file": cliff, "max_slope_deg": 20}}
    steep = Study(site, ARRAY, wind=wind, siting=siting, **ground)
    layout = steep.solve(max_iterations=1)
    assert layout.exists and not wfkit.check(layout)
    x_m = layout.problem.site.xy[:, 0]
    assert (x_m > 1300).all() if substations else (x_m < 1100).all()
    assert steep.replace({"terrain.max_slope_deg": 50}).area.area == pytest.approx(4e6, rel=1e-3)


def test_a_boundary_and_the_wind_are_enough_for_a_whole_farm(tmp_path):
    free = windy(tmp_path, setback_m=30, export={"lat": 55.5, "lon": 7.9, "cost_per_m": 500})
    layout = free.solve(max_iterations=1)
    xy = layout.problem.site.xy
    assert free.site.crs == "EPSG:32632" and not wfkit.check(layout) and "positions returned" in layout.message
    assert pdist(xy[:4]).min() >= 500 and pdist(xy).min() >= 100 - 1e-6
    assert shapely.distance(free.boundary.geoms[0].exterior, shapely.points(xy[:4])).min() > 29.99
    assert layout.problem.tariff.economics.load_factor == free.energy_of(layout.problem.site).load_factor
    wfkit.save_results(free, layout, out := tmp_path / "out")
    assert wfkit.load_layout(out).problem.site.xy == pytest.approx(xy, abs=1e-6)
    assert free.check(out).cost == pytest.approx(layout.total_cost)
    summary = json.loads((out / "summary.json").read_text())
    assert summary["cost_per_mwh"] == pytest.approx((4e7 + layout.total_cost) / 20 / summary["annual_mwh"])
    design = Record.of(layout, free)
    assert design.cost_per_mwh == pytest.approx(summary["cost_per_mwh"])
    assert f">{design.cost_per_mwh:,.2f}<" in _HTML.cost_changes(design, design, "pin")
    moved = free.problem_at(xy + (1, 0))
    best = rival(free, relaid(layout, moved), SolveOptions(time_limit_s=5), None)
    assert np.array_equal(best.problem.site.xy, moved.site.xy)
    assert (best.status, best.scope) == ("feasible", (wfkit.Scope.POSITIONS,)) and best.gap <= 1e-4
    assert free.replace({"siting.count": 6}).site.n_turbines == 6


def test_ctrl_c_ends_the_whole_run_with_its_best(tmp_path):
    layout = windy(tmp_path).solve(max_iterations=1, progress=lambda _: signal.raise_signal(signal.SIGINT))
    assert layout.termination is wfkit.Termination.INTERRUPTED and layout.exists and not wfkit.check(layout)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_site_of_substations_alone_keeps_them(tmp_path):
    (site := tmp_path / "oss.csv").write_text("id,kind,lat,lon,max_feeders\nOSS,substation,55.49,7.81,9\n")
    for given in (site, {"substations": site}):
        fixed = windy(tmp_path, given, substations="fixed")
        assert fixed.site.ids == ("T1", "T2", "T3", "T4", "OSS") and fixed.site.max_feeders == {"OSS": 9}
        assert fixed.site.lonlat[-1] == pytest.approx([7.81, 55.49])
    assert np.array_equal(fixed.solve(max_iterations=1).problem.site.xy[-1], fixed.site.xy[-1])


@pytest.mark.parametrize(
    ("siting", "message"),
    [
        ({"count": None}, "siting.count is missing"),
        ({"count": 400}, "holds at most"),
        ({"spacing_m": None}, "needs siting.spacing_m"),
        ({"substations": "fixed"}, "has no substation"),
        ({"turbines": "fixed"}, "site is missing"),
        ({"setback_m": 5000}, "area for the turbines is empty"),
    ],
)
def test_free_turbines_say_what_they_lack(tmp_path, siting, message):
    with pytest.raises(InputError, match=message):
        windy(tmp_path, **siting)
