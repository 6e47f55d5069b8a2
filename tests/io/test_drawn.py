"""Networks as maps hold them, priced and judged as drawn."""

import re
from dataclasses import replace
from itertools import combinations, pairwise
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from wfkit import InputError, Layout, Site, Study, check, save_results
from wfkit.io import read_links
from wfkit.io.results.export import geojson_text

FARMS = Path(__file__).parents[2] / "data/farms"
S, T1, T2, T3, T4 = (0, 0), (0, 1000), (0, 2000), (1000, 2000), (1000, 1000)
SITE = Site.from_xy([T1, T2, T3, T4], [S])
PRICES = [{"name": str(size), "capacity_turbines": size, "cost_per_m": size} for size in (1, 2, 3, 4)]
STRING = {"T1-S1", "T2-T1", "T3-T2", "T4-T3"}


@pytest.fixture
def drawing(tmp_path):
    def write(*lines, **columns):
        properties = [{name: cells[row] for name, cells in columns.items()} for row in range(len(lines))]
        (path := tmp_path / "map.geojson").write_text(geojson_text(list(map(shapely.LineString, lines)), properties))
        return path

    return write


def links_of(layout):
    return set(layout.links["from"] + "-" + layout.links["to"])


@pytest.mark.parametrize(
    ("lines", "length_m", "note"),
    [
        ([[S, T1, T2, T3, T4]], 4000, ""),
        ([[S, T1, (375, 1500)], [T4, T3, T2, (375, 1500)]], 4250, "continue one another: feature 1 and feature 2"),
        ([[S, T1, (0, 1480)], [(0, 1520), T2, T3, T4]], 4000, "across a gap of 40 m"),
        ([[S, (0, 300)], [(0, 305), T1, T2, T3, T4]], 4000, "across a gap of 5 m"),
        ([[S, (0, 60)], [(0, 60), T1, T2, T3, T4]], 4000, "continue one another"),
        ([[S, T2, T3, T4]], 4000, 'feature 1 to "T1" (0.0 m)'),
        ([[(0, 280), T1, T2, T3, T4]], 4000, 'short of substation "S1": feature 1 (280 m)'),
        ([[S, T1, T2, T3, (1000, 1030)]], 4000, 'feature 1 to "T4" (30 m)'),
        ([[S, T1, T2, T3, T4, (4000, 1000)]], 4000, '3,000 m of feature 1, beyond "T4", ending 3,000 m from "T4"'),
        ([[S, T1, T2, T3, T4], [S, (0, -9000)]], 4000, '9,000 m of feature 2, beyond "S1"'),
        ([[S, T1, T2, T3, T4], [(5, 5), (5, 15)]], 4000, "10 m of feature 2"),
        ([[S, T1, T2, T3, T4], [(5e3, 0), (6e3, 0)]], 4000, "1,000 m of feature 2"),
    ],
)
def test_what_maps_hold_is_joined_or_skipped_with_a_note(lines, length_m, note, drawing):
    built = Study(SITE, PRICES).check(drawing(*lines))
    assert links_of(built.layout) == STRING and built.faults == []
    assert built.layout.length_m == pytest.approx(length_m)
    assert note in str(built) and ("feature" in str(built)) == bool(note)


@pytest.mark.parametrize("third", [[(0, 1500), T4], [(30, 1500), T4]])
def test_a_spur_from_open_water_loads_the_cable_that_it_meets(third, drawing):
    for lines in ([[S, T1, T2, T3], third], [[S, T1, (0, 1500)], [(0, 1500), T2, T3], third]):
        built = Study(SITE, PRICES).check(drawing(*lines))
        assert links_of(built.layout) == {"T1-S1", "T2-T1", "T3-T2", "T4-T2"} and list(built.layout.loads) == [
            4,
            3,
            1,
            1,
        ]
        drawn_m = sum(shapely.LineString(line).length for line in lines)
        assert built.layout.length_m == pytest.approx(drawn_m + 500, abs=1) and built.layout.status == "feasible"


@pytest.mark.parametrize(
    "lines",
    [
        [[(0, 500), T1, T2, T3, T4, S, (0, 500)]],
        [[(0, 500), T1, T2, (500, 2000)], [(500, 2000), T3, T4, S, (0, 500)]],
        [[(0, 200), T1, T2, T3, T4, (150, 150)]],
    ],
)
def test_a_ring_may_start_anywhere(lines, drawing):
    built = Study(SITE, PRICES, limits={"topology": "ring"}).check(drawing(*lines))
    assert built.faults == [] and built.skipped_m == 0 and len(built.layout.ends) == 5


def test_a_cable_that_is_drawn_twice_is_pointed_out(drawing):
    built = Study(SITE, PRICES).check(drawing([S, T1, T2, T3, T4], [T4, T3]))
    assert built.layout.length_m == 5000 and '2 cables join "T3" and "T4"' in str(built)


def test_a_line_that_passes_a_connected_turbine_is_judged_and_not_joined(drawing):
    built = Study(SITE, PRICES).check(drawing([S, (-4, 1000), T2, T3], [S, T4, T1]))
    assert links_of(built.layout) == {"T2-S1", "T3-T2", "T4-S1", "T1-T4"}
    assert len(built.faults) == 1 and "passes 4.00 m" in built.faults[0]


def test_a_named_line_that_stops_short_is_noted(drawing):
    ends = {"from": ["T1", "T2", "T3", "T4"], "to": ["S1", "T1", "T2", "T3"]}
    built = Study(SITE, PRICES).check(drawing([T1, (0, 400)], [T2, T1], [T3, T2], [T4, T3], **ends))
    assert any("400 m" in note or "0.40 km" in note for note in built.notes), built.notes


def test_the_missing_piece_goes_round_a_line_in_its_way_and_is_priced(drawing):
    study = Study(SITE, PRICES)
    hook = [S, (-100, 100), (-100, 200), (300, 200), T4, T3]
    built = study.check(drawing([(0, 300), T1, T2], hook))
    assert built.faults == [] and built.layout.status == "feasible"
    assert built.added_m == pytest.approx(100 + 2 * np.hypot(100, 100), abs=0.2)
    assert built.cost >= study.solve().lower_bound


def test_the_tolerance_decides(drawing, caplog):
    study, path = Study(SITE, PRICES), drawing([S, T1, T2, T3, (1000, 1150)])
    assert re.search(r'(?s)raise the tolerance.*ending 150 m from "T4".*from turbine "T4"', str(study.check(path)))
    assert links_of(study.check(path, tolerance_m=200).layout) == STRING
    assert len(read_links(path, SITE, tolerance_m=200).table) == 4 and "stop short" in caplog.text
    with pytest.raises(InputError, match="tolerance is -1"):
        study.check(path, tolerance_m=-1)


def test_a_string_without_a_feeder_is_not_joined_to_a_platform_that_it_passes(drawing):
    site = Site.from_xy([(-600, 300), (600, 300)], [S])
    assert Study(site, PRICES).check(drawing([(-600, 300), (600, 300)])).rules == ("connected",)


def test_a_cable_in_two_features_that_both_name_its_nodes_is_one_link(drawing):
    lines = [S, T1], [T1, (375, 1500)], [(375, 1500), (150, 1800), T2], [T2, T3], [T3, T4]
    ids = {"from": ["S1", "T1", "T1", "T2", "T3"], "to": ["T1", "T2", "T2", "T3", "T4"], "cable_type": [*"43321"]}
    built = Study(SITE, PRICES).check(drawing(*lines, **ids))
    assert links_of(built.layout) == STRING and built.cost == pytest.approx(4000 + 3 * 1250 + 2000 + 1000)


@pytest.mark.parametrize("seed", range(4))
def test_a_rough_map_of_a_real_farm_gives_the_same_links(seed, drawing):
    """Each link is moved a little, perhaps cut in two, and perhaps turned round; all are shuffled."""
    study = Study(FARMS / "saint_brieuc.csv", [{"name": "a", "capacity_turbines": 9, "cost_per_m": 1}])
    true = study.check(FARMS / "saint_brieuc_cables.geojson").layout
    assert true.length_m == pytest.approx(83_712, abs=1)
    random, lines = np.random.default_rng(seed), []
    for path in true.paths:
        points = shapely.get_coordinates(shapely.segmentize(shapely.LineString(path), 300))
        points += random.uniform(-15, 15, points.shape)
        cut = random.integers(1, len(points))
        lines += [part[:: random.choice([1, -1])] for part in (points[: cut + 1], points[cut:]) if len(part) > 1]
    random.shuffle(lines)
    rough = Study(replace(study.site, crs=None, lonlat=None), list(study.cables)).check(drawing(*lines))
    assert links_of(rough.layout) == links_of(true)
    assert rough.layout.length_m - rough.added_m == pytest.approx(
        sum(shapely.LineString(line).length for line in lines), abs=3
    )


@pytest.mark.parametrize("extra", [["S1 T4"], ["T1 T4"], ["S1 T3"], ["S1 T4", "T1 T3"], ["T1 T2"], ["S1 T4", "T1 T4"]])
@pytest.mark.parametrize("topology", ["branched", "ring"])
def test_loops_of_any_shape_are_priced(extra, topology):
    pairs = [*pairwise(["S1", "T1", "T2", "T3", "T4"]), *map(str.split, extra)]
    table = pd.DataFrame(pairs, columns=["from", "to"])
    cables = [{"name": "a", "ampacity_a": 800, "resistance_ohm_per_km": 0.1, "cost_per_m": 300}]
    keys = {"turbine": {"rated_mw": 10, "voltage_kv": 33}, "economics": {"energy_price_per_mwh": 80}}
    study = Study(SITE, cables, limits={"topology": topology}, **keys)
    built, costs = study.check(table), []
    for opened in combinations(range(len(pairs)), len(extra)):
        try:
            run = Layout.from_links(study.problem, table.assign(load=~table.index.isin(opened)))
            costs.append(run.total_cost)
        except InputError:
            continue
    assert len(built.layout.ends) == len(pairs) and built.cost == pytest.approx(min(costs))
    assert bool(built.faults) == ((extra, topology) != (["S1 T4"], "ring"))


def test_types_and_voltage_are_judged_with_the_cables_that_the_file_names():
    cables = [
        {"name": name, "ampacity_a": 800, "resistance_ohm_per_km": ohm, "cost_per_m": cost}
        for name, ohm, cost in (("good", 0.05, 300), ("poor", 0.5, 400))
    ]
    limits = {"max_cable_types": 1, "max_voltage_pu": 1.01}
    study = Study(SITE, cables, turbine={"rated_mw": 10, "voltage_kv": 33}, limits=limits)
    table = pd.DataFrame(pairwise(["S1", "T1", "T2", "T3", "T4"]), columns=["from", "to"])
    assert study.check(table).faults == []
    types, voltage = study.check(table.assign(cable=["poor", "good", "good", "good"])).faults
    assert "max_cable_types is 1" in types and "max_voltage_pu is 1.01" in voltage


def test_a_loop_is_sized_for_its_spurs_and_from_where_it_closes():
    problem = Study(SITE, PRICES[:3], limits={"topology": "ring"}).problem
    behind_t1 = Layout(problem, [4, 0, 1, 0], [(2, 3)])
    assert list(behind_t1.links["cable"][1:]) == ["3", "2", "3", "2"]
    with_a_spur = Layout(problem, [4, 0, 1, 4], [(1, 3)])
    assert sum("carries 4 turbines after a fault" in str(fault) for fault in check(with_a_spur)) == 2


def test_the_command_says_when_it_straightens(drawing, cli, tmp_path):
    (tmp_path / "farm.csv").write_text("id,kind,x,y\nA,turbine,0,1000\nB,turbine,0,2000\nS,substation,0,0\n")
    (tmp_path / "study.yaml").write_text(f"site: farm.csv\ncables: {PRICES}\n")
    arguments = "check", tmp_path / "study.yaml", drawing([S, T1], [S, (-750, 1000), (0, 2000)])
    status, printed, _ = cli(*arguments, "--no-compare", "--along-routes")
    assert status == 1 and "3.00 km" in printed and "has bends, in 1 link" in printed
    status, printed, _ = cli(*arguments)
    assert status == 0 and "3.50 km" in printed and "keeps every rule" in printed and "save 500 EUR" in printed


def test_wfkits_own_files_come_back_as_drawn(tmp_path):
    site = replace(SITE, xy=SITE.xy + (5e5, 6e6), crs="EPSG:32631")
    obstacle = shapely.box(5e5 - 100, 6e6 + 400, 5e5 + 50, 6e6 + 600)
    study = Study(site, PRICES, obstacles=obstacle)
    layout = Layout(
        study.problem, [4, 0, 1, 4], courses=[None, site.xy[[1, 0, 0]] + [(0, 0), (-10, 10), (0, 0)], None, None]
    )
    save_results(study, layout, tmp_path / "out")
    gpd.read_file(tmp_path / "out/layout.geojson")[["geometry"]].to_file(tmp_path / "bare.gpkg")
    for source in (layout, tmp_path / "out", tmp_path / "out/layout.kml", tmp_path / "bare.gpkg"):
        built = study.check(source)
        assert built.faults == [] and built.cost == pytest.approx(layout.total_cost, rel=1e-8)
    assert "bends" in str(study.check(source, as_drawn=False))
