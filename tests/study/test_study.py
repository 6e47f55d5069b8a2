import json
import math
import pickle
import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from farms import CRS, FORK, NODES, box, priced, study, study_file, write

from wfkit import Cable, InputError, Limits, Site, Study, check, load_layout, save_results
from wfkit.model.terrain import Terrain
from wfkit.replication import data_path
from wfkit.study.shortest import compare_with_shortest

PAIR = Site.from_xy([(1000, 0)], [(0, 0)])
FLAT_PRICE = [Cable(name="c", capacity_turbines=3, cost_per_m=1)]
WIND = {
    "climate": data_path("wind/horns_rev_1_weibull.csv"),
    "power_curve": data_path("wind/vestas_v80.csv"),
    "rotor_diameter_m": 80,
}


def test_ids_in_yaml_stay_text(tmp_path):
    rules = (
        "limits:\n  walkways: [{turbines: [01, 08, NA], max_cables: 2}]\n  fixed_links: [[1, 01]]\n  max_link_m: 1e4"
    )
    limits = Study.load(study_file(tmp_path, rules)).problem.limits
    assert limits.walkways[0].turbines == ("01", "08", "NA")
    assert (limits.fixed_links, limits.max_link_m) == ((("1", "01"),), 10_000)


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("limits.max_feeders: 3", r'line \d+: "limits.max_feeders" has a dot.* as in limits: \{max_feeders: ...\}'),
        ("limits.walkways.0.max_cables: 3", r"as in limits: \{walkways: ...\}"),
        ("siting: {export.cost_per_m: 3}", r'"export.cost_per_m" has a dot.* as in export: \{cost_per_m: ...\}'),
        ("limits.max_feders: 3", 'Did you mean "max_feeders"'),
        ("limit.max_feeders: 3", 'Did you mean "limits"'),
    ],
)
def test_a_dotted_key_in_a_file_is_told_how_to_be_written(tmp_path, line, advice):
    with pytest.raises(InputError, match=advice):
        Study.load(study_file(tmp_path, line))


def test_results_record_an_unlimited_time_as_none(tmp_path):
    farm = study()
    save_results(farm, priced(farm), tmp_path, solver={"time_limit_s": math.inf, "gap": 0.01})
    settings = json.loads((tmp_path / "summary.json").read_bytes())["settings"]
    assert (settings["time_limit_s"], settings["gap"]) == (None, 0.01)


def test_replace_shares_what_a_change_leaves_alone():
    first = study(limits={"walkways": [{"turbines": ["NA"], "max_cables": 2}], "max_feeders": 3})
    changes = {"limits.walkways.0.max_cables": np.int64(1), "economics.years": "30", "limits.max_feeders": None}
    second = first.replace(changes)
    assert second.problem.routes is first.problem.routes and second.site is first.site
    assert second.problem.limits == Limits(walkways=[{"turbines": ["NA"], "max_cables": 1}])
    assert (second.tariff.economics.years, first.tariff.economics.years) == (30, 20)
    assert first.problem.limits.walkways[0].max_cables == 2
    assert first.replace({"limits.walkways.0": None}).problem.limits.walkways == ()
    sphere = first.replace({"earth_radius_m": 6.2e6})
    assert sphere.site is first.site and priced(sphere).length_m < 0.98 * priced(first).length_m
    with pytest.raises(InputError, match='"5" is no place in a list of 1'):
        first.replace({"limits.walkways.5.max_cables": 1})


def test_a_pickled_study_needs_no_files(tmp_path):
    (folder := tmp_path / "gone").mkdir()
    write(folder / "lake.geojson", box(700, -200, 900, 400).__geo_interface__)
    write(folder / "start.csv", pd.DataFrame(FORK, columns=["from", "to"]).to_csv())
    first = Study.load(study_file(folder, f"crs: {CRS}\nobstacles: lake.geojson\nstart: start.csv"))
    cost, stored = first.start.total_cost, pickle.dumps(first)
    shutil.rmtree(folder)
    dearer = pickle.loads(stored).replace({"economics.trench_per_m": 10})
    assert dearer.start.total_cost == pytest.approx(cost + 10 * first.start.length_m)


def test_the_site_may_give_the_rating():
    rated = study(NODES.assign(rated_mw=[4, 4, 4, 6, 4, None]), turbine={"voltage_kv": 33})
    assert (rated.tariff.turbine.rated_mw, rated.problem.units.tolist()) == (4, [2, 2, 2, 3, 2])
    with pytest.raises(InputError, match="turbine.rated_mw is missing"):
        study(turbine={"voltage_kv": 33})


def test_heights_lengthen_links():
    hill = pd.DataFrame({"id": ["T", "OSS"], "x": [400, 0], "y": 0, "z": [300, 0]})
    assert Study(hill, FLAT_PRICE).routes.length_m[0, 1] == 500


def test_a_route_goes_round_a_circle_and_its_buffer():
    round_it = Study(PAIR, FLAT_PRICE, obstacles=[{"x": 500, "y": 0, "radius_m": 150}], buffer_m=50)
    exact_m = 2 * math.sqrt(500**2 - 200**2) + 2 * 200 * math.asin(200 / 500)
    assert round_it.routes.length_m[0, 1] == pytest.approx(exact_m, rel=3e-4)


def test_a_zone_that_is_in_no_cables_way_changes_no_cost():
    assert priced(study(boundary=box(-900, -900, 2000, 900))).total_cost == pytest.approx(priced(study()).total_cost)


def test_cables_stay_inside_an_l_shaped_boundary():
    corner = shapely.box(0, 0, 1000, 200) | shapely.box(0, 0, 200, 1000)
    layout = Study(Site.from_xy([(900, 100)], [(100, 900)]), FLAT_PRICE, boundary=corner).solve()
    assert layout.length_m == pytest.approx(2 * math.hypot(700, 100))


def test_terrain_with_dear_ground_and_a_slope_limit_survives_saving(tmp_path):
    slope = Terrain(np.tile(0.2 * 50 * np.arange(25), (9, 1)), (-100, -200), 50)
    marsh = gpd.GeoDataFrame({"factor": [2]}, geometry=[shapely.box(400, -900, 600, 900)])
    own = Study(PAIR, FLAT_PRICE, terrain={"file": slope, "dear_ground": marsh})
    layout = priced(own, [("T1", "S1")])
    assert layout.total_cost == pytest.approx(1200 * math.hypot(1, 0.2), rel=1e-3)
    save_results(own, layout, tmp_path)
    assert load_layout(tmp_path).total_cost == pytest.approx(layout.total_cost)
    with pytest.raises(InputError, match="max_slope_deg"):
        own.replace({"terrain.max_slope_deg": 5}).solve()


def test_a_wind_climate_sets_both_factors():
    windy = study(wind=WIND, turbine={"rated_mw": 2, "voltage_kv": 33})
    money = windy.tariff.economics
    assert money.load_factor == windy.energy.total_power_kw / 5 / 2000
    assert money.load_factor**2 < money.loss_factor < money.load_factor
    assert windy.replace({"economics.years": 30}).energy is windy.energy
    assert windy.replace({"wind.wake.expansion": 0.1}).tariff.economics.load_factor != money.load_factor
    with pytest.raises(InputError, match="wind sets economics.load_factor"):
        windy.replace({"economics.load_factor": 0.4})


def test_a_start_that_breaks_the_limits_still_gives_a_valid_layout():
    ring = [(500 * math.cos(turn), 500 * math.sin(turn)) for turn in range(6)]
    star = pd.DataFrame({"from": [f"T{number}" for number in range(1, 7)], "to": "S1"})
    own = Study(Site.from_xy(ring, [(0, 0)]), FLAT_PRICE, limits={"max_feeders": 2}, start=star)
    assert check(own.start) and not check(own.solve())


def test_the_shortest_layout_is_shorter_and_dearer():
    own = study(economics={"energy_price_per_mwh": 2000})
    cheapest, shortest = compare_with_shortest(own.solve()).itertuples()
    assert shortest.length_km < cheapest.length_km and shortest.dearer_percent > 0
