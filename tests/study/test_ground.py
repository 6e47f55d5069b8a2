"""A study with ground and trenches, from its keys to its stored results."""

import pickle
import shutil
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import wfkit
from wfkit import Cable, Ground, Site, Study
from wfkit.analysis import shared_trenches
from wfkit.io import read_site
from wfkit.pages.report import headline
from wfkit.replication import data_path
from wfkit.study.digest import digest
from wfkit.study.record import Record
from wfkit.study.shortest import shortest_layout
from wfkit.views import layout_figure

QUICK = {"max_iterations": 1, "gap": 0.2}
ROAD = shapely.LineString([(0, 0), (500, 200), (1000, 0), (1500, 200), (2000, 0)])


def two_on_a_road(**keys):
    """Each turbine needs a cable of its own, so the first 1,077 m of road can hold two."""
    given = {
        "ground": Ground(roads=ROAD, road_trench_per_m=40),
        "trenches": {"extra_circuit_share": 0.25, "derating": [1, 1]},
        "economics": {"trench_per_m": 100},
    }
    site = Site.from_xy([(1000, 0), (2000, 0)], [(0, 0)])
    return Study(site, [Cable(name="a", capacity_turbines=1, cost_per_m=50)], **given | keys)


BEST = ROAD.length / 2 * (3 * 50 + 2.25 * 40)


@pytest.fixture(scope="module")
def moor():
    return Study.load(data_path("onshore/study.yaml"))


VARIANTS = {
    "as given": {},
    "on roads": {"ground.keep_to_roads": True, "limits.allow_bends": False},
    "zones only": {"ground.roads": None, "ground.road_trench_per_m": None, "trenches": None},
}


@pytest.fixture(scope="module", params=VARIANTS)
def solved(request, moor, tmp_path_factory):
    study = moor.replace(VARIANTS[request.param])
    layout = study.solve(**QUICK)
    folder = tmp_path_factory.mktemp("results")
    wfkit.save_results(study, layout, folder)
    return study, layout, folder


def test_a_price_changes_the_cost_but_reads_no_file(tmp_path):
    folder = shutil.copytree(data_path("onshore"), tmp_path / "moor")
    study = Study.load(folder / "study.yaml")
    shutil.rmtree(folder)
    dearer = pickle.loads(pickle.dumps(study)).replace({"ground.road_trench_per_m": 60, "economics.trench_per_m": 99})
    assert dearer.ground.road_trench_per_m == 60 and dearer.ground.roads == study.ground.roads


def test_the_digest_tells_every_ground_apart():
    study = two_on_a_road()
    changes = [{}, {"trenches": None}, {"trenches": True}, {"ground": None}, {"ground.keep_to_roads": True}]
    changes += [{"ground.road_trench_per_m": 41}, {"ground.crossings": [(shapely.LineString([(9, -9), (9, 9)]), 500)]}]
    studies = [study.replace(change) for change in changes]
    assert len(set(map(digest, studies))) == len({digest(each.problem) for each in studies}) == len(changes)


def test_illustrative_defaults_show_as_such():
    defaults = two_on_a_road(trenches={"shared": True}).account.defaults
    assert (
        "illustrative" in defaults["trenches.derating"] and "illustrative" in defaults["trenches.extra_circuit_share"]
    )
    assert "trenches.derating" not in two_on_a_road().account.defaults


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"economics.trench_per_m": 0}, "free wherever ground gives no price"),
        ({"ground.road_trench_per_m": None}, "no cause to follow them"),
        ({"ground.road_trench_per_m": 40_000}, "price per km"),
        ({"ground": None, "economics.trench_per_m": 0}, "sharing one saves nothing"),
        ({"ground.crossings": [(shapely.LineString([(9, -9), (9, 9)]), 45)]}, "in thousands"),
    ],
)
def test_slips_in_the_ground_are_named(changes, words):
    [warning] = two_on_a_road().replace(changes).account.warnings
    assert words in warning


def test_the_headline_says_that_open_ground_has_no_price():
    zones = [(shapely.box(100, -9000, 200, 9000), 300)]
    study = two_on_a_road(ground={"zones": zones}, trenches=None, economics={})
    assert "leaves out the trench in open ground" in headline(study.solve(**QUICK))


def test_results_open_and_check_at_the_solves_cost(solved, tmp_path):
    study, layout, folder = solved
    assert wfkit.load_layout(folder).total_cost == pytest.approx(layout.total_cost, rel=1e-13)
    assert Record.of(layout).layout(study.problem).total_cost == layout.total_cost
    assert Record.of(layout).carried_into(study).total_cost == layout.total_cost
    assert study.replace({"start": folder}).start.total_cost == pytest.approx(layout.total_cost, rel=1e-13)
    stored = Study.load(folder / "solved_study/study.yaml")
    copy = shutil.copy(folder / "layout.geojson", tmp_path / "copy.geojson")
    sources = (folder, folder / "links.csv", folder / "layout.geojson", folder / "layout.gpkg")
    for review in (*map(study.check, sources), stored.check(copy)):
        assert review.faults == []
        assert review.cost == pytest.approx(layout.total_cost, rel=1e-6)
    assert read_site(folder / "layout.gpkg").ids == study.site.ids


def test_results_list_stretches_and_crossings(solved):
    _, layout, folder = solved
    sheets = pd.read_excel(folder / "design.xlsx", sheet_name=None, engine="openpyxl")
    for name, part in (("stretches", "trench"), ("crossings", "crossings")):
        tables = (pd.read_csv(folder / f"{name}.csv"), gpd.read_file(folder / "layout.gpkg", layer=name))
        for table in (*tables, sheets[name.title()]):
            assert table["cost"].sum() == pytest.approx(layout.cost_split[part])
    bill = sheets["Bill of trenches"]
    assert bill["cost"].sum() == pytest.approx(layout.cost_split["trench"])
    assert bill["length_m"] @ bill["circuits"] == pytest.approx(layout.length_m)
    assert all(words in (folder / "report.html").read_text() for words in ("Trench schedule", "Black Beck"))


def test_the_drawing_has_layers_and_repeats(solved, tmp_path):
    study, layout, folder = solved
    drawing = gpd.read_file(folder / "layout.dxf")
    lengths_m = drawing.length.groupby(drawing["Layer"].str.partition("_")[0]).sum()
    assert set(lengths_m.index) == {"cable", "turbine", "substation", "id", "trench", "crossing"}
    assert lengths_m["cable"] == pytest.approx(layout.length_m, rel=1e-3)
    assert tuple(drawing["Text"].dropna()) == study.site.ids
    assert (folder / "layout.dxf").read_text().partition("$INSUNITS")[2].split()[1] == "6"  # metres
    wfkit.save_results(study, layout, tmp_path)
    assert (tmp_path / "layout.dxf").read_bytes() == (folder / "layout.dxf").read_bytes()


@pytest.mark.parametrize("noise_m", [0.005, 0.5])
@pytest.mark.parametrize("solved", ["as given", "on roads"], indirect=True)
def test_a_surveyed_network_is_laid_onto_the_roads(solved, noise_m):
    study, layout, folder = solved
    survey = gpd.read_file(folder / "layout.gpkg", layer="links")
    rng = np.random.default_rng(1)
    survey.geometry = survey.segmentize(40).transform(lambda xy: xy + rng.uniform(-noise_m, noise_m, xy.shape))
    review = study.check(survey)
    assert review.faults == []
    assert review.cost == pytest.approx(layout.total_cost, rel=1e-3 * noise_m)
    assert any("taken to lie there" in note for note in review.notes) == (noise_m > 0.1)


def test_a_line_well_beside_the_road_pays_for_open_ground():
    lines = [shapely.LineString([(0, 0), (500, 200), (1000, 0)]), shapely.LineString([(0, 0), (1000, -50), (2000, 0)])]
    review = two_on_a_road().check(gpd.GeoDataFrame(geometry=lines))
    assert review.cost == pytest.approx(90 * lines[0].length + 150 * lines[1].length)


def test_a_mesh_on_roads_is_opened():
    links = pd.DataFrame({"from": ["T1", "T2", "T1"], "to": ["S1", "S1", "T2"]})
    review = two_on_a_road().check(links)
    assert review.layout.open_links == ((0, 1),) and review.cost > BEST


def test_sharing_is_not_counted_twice():
    shared = two_on_a_road().solve(**QUICK)
    assert shared.total_cost == pytest.approx(BEST)
    assert shared_trenches(shared, extra_cable_share=0.25).saving == 0
    apart = replace(shared, problem=replace(shared.problem, trenches=None))
    assert shared_trenches(apart, extra_cable_share=0.25).saving == pytest.approx(apart.total_cost - BEST)


def test_the_shortest_layout_keeps_to_the_roads():
    problem = two_on_a_road().replace({"ground.keep_to_roads": True}).problem
    shortest = shortest_layout(problem, **QUICK)
    assert wfkit.check(shortest) == [] and shortest.total_cost == pytest.approx(BEST)


def test_the_shortest_layout_takes_no_detour_round_rock():
    rock = shapely.box(1400, -50, 1600, 50)
    study = two_on_a_road(ground={"zones": [(rock, 900)]}, trenches=None).replace({"cables.0.capacity_turbines": 2})
    shortest = shortest_layout(study.problem, **QUICK)
    assert wfkit.check(shortest) == [] and shortest.total_cost == pytest.approx(2000 * 150 + 200 * 800)
    assert study.solve(**QUICK).length_m > shortest.length_m


def test_a_design_follows_a_moved_turbine_along_the_roads():
    study = two_on_a_road().replace({"ground.keep_to_roads": True})
    record = Record.of(study.solve(**QUICK))
    carried = record.carried_to(study.problem_at([(1000, 0), (1750, 100), (0, 0)]))
    assert wfkit.check(carried) == [] and carried.total_cost == pytest.approx(BEST - 90 * ROAD.length / 8)


def test_a_sweep_stores_its_trenches(tmp_path):
    cases = {"trenches.extra_circuit_share": [0.25, 0.5]}
    for _ in ("solved", "read"):
        table = wfkit.sweep(two_on_a_road(), cases, out=tmp_path, workers=1, **QUICK)
        assert [layout.total_cost for layout in table["layout"]] == pytest.approx([BEST, BEST + 5 * ROAD.length])


def test_the_plan_draws_the_ground_and_circuits_side_by_side(moor):
    traces = {trace.name: trace for trace in layout_figure(two_on_a_road().solve(**QUICK)).data}
    assert {"Road", "Shared trench"} <= set(traces)
    points = np.column_stack([traces["Cable a"].x, traces["Cable a"].y])
    one, other = (
        shapely.LineString(1e3 * line[1:]) for line in np.split(points, np.flatnonzero(np.isnan(points[:, 0])))[:2]
    )
    middle = shapely.Point(250, 100)
    assert one.distance(middle) == pytest.approx(other.distance(middle)) == pytest.approx(14)
    assert (one & middle.buffer(99)).distance(other) == pytest.approx(28)
    names = {trace.name for trace in layout_figure(wfkit.Layout(moor.problem, status="infeasible")).data}
    assert {"peat, 190 GBP/m", "rock, 260 GBP/m", "Road", "Costs to cross"} <= names


def test_results_are_whole_where_nothing_is_crossed(tmp_path):
    study = two_on_a_road().replace({"ground.crossings": [(shapely.LineString([(0, 900), (9, 900)]), 5000, "=far")]})
    wfkit.save_results(study, study.solve(**QUICK), tmp_path)
    assert pd.read_csv(tmp_path / "crossings.csv").empty
    assert wfkit.load_layout(tmp_path).problem.ground.crossings[0].name == "=far"
