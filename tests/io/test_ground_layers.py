"""Zones, roads and crossings, as people's files hold them."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from shapely import LineString, Point, box

from wfkit import Cable, InputError, Site, Study

CRS = "+proj=tmerc +lon_0=9 +x_0=500000 +datum=WGS84"  # true to scale at the site
ORIGIN = np.array([500_000, 5_500_000])
SITE = Site.from_xy(ORIGIN + [(1000, 0), (1000, 1000)], ORIGIN + [(0, 0)], CRS)
CABLES = [Cable(name="a", capacity_turbines=2, cost_per_m=50)]
ROADS = [LineString([(0, 0), (500, 100), (1000, 0)]), LineString([(1000, 0), (1100, 500), (1000, 1000)])]
RIVER = LineString([(300, -5000), (300, 5000)])


def placed(shapes):
    return list(shapely.transform(shapes, lambda xy: xy + ORIGIN))


def layer(shapes, **properties):
    return gpd.GeoDataFrame(properties, geometry=placed(shapes), crs=CRS)


def study_of(**ground):
    if "roads" in ground:
        ground = {"road_trench_per_m": 40} | ground
    return Study(SITE, CABLES, ground=ground, economics={"trench_per_m": 100})


def cost_of(study):
    return study.check(pd.DataFrame({"from": ["T1", "T2"], "to": ["S1", "T1"]})).cost


@pytest.mark.filterwarnings("ignore:.*(truncated|laundered)")
@pytest.mark.parametrize("name", ["a.geojson", "a.gpkg", "a.shp"])
def test_every_format_gives_the_cost_of_the_shapes(tmp_path, name):
    rock = box(200, -3000, 400, 3000)
    layers = {
        "zones": layer([rock], name=["rock"], trench_per_m=[300]),
        "roads": layer(ROADS, name=["one", "other"]),
        "crossings": layer([RIVER], name=["river"], cost=[9000]),
    }
    for key, table in layers.items():
        table.to_crs(4326).to_file(tmp_path / f"{key}_{name}")
    study = study_of(**{key: tmp_path / f"{key}_{name}" for key in layers})
    assert [zone[1:] for zone in study.ground.zones + study.ground.crossings] == [(300, "rock"), (9000, "river")]
    assert study.account.warnings == []
    assert cost_of(study) == pytest.approx((50 + 40) * sum(road.length for road in ROADS) + 9000)


def test_one_geopackage_gives_each_layer_its_own(tmp_path):
    path = tmp_path / "map.gpkg"
    layer(ROADS).to_file(path, layer="access_roads")
    layer([RIVER], **{"Cost (kEUR)": [9]}).to_file(path, layer="rivers")
    layer([box(0, 500, 100, 600)], **{"Trench (EUR/km)": [3e5]}).to_file(path, layer="soil")
    ground = study_of(zones=path, roads=path, crossings=path).ground
    assert ground.roads.length == pytest.approx(sum(road.length for road in ROADS))
    assert [each.price for each in ground.zones + ground.crossings] == [300, 9000]


def test_a_river_between_its_banks_costs_once():
    study = study_of(crossings=layer([box(290, -9000, 310, 9000)], cost=[9000]))
    assert cost_of(study) == pytest.approx(150 * 2000 + 9000)


@pytest.mark.parametrize(
    ("ground", "message"),
    [
        ({"zones": layer([box(0, 0, 9, 9)], name=["peat"])}, r'feature 1 \("peat"\).*property "trench_per_m"'),
        ({"zones": layer([box(0, 0, 9, 9)], trench_per_m=[-1])}, "must be 0 or more"),
        ({"crossings": layer([RIVER])}, 'feature 1 needs the property "cost"'),
        ({"roads": layer([box(0, 0, 9, 9), Point(0, 0)])}, "holds no road"),
        ({"roads": layer([LineString([(0, 9e5), (1, 9e5)])])}, "km from the site"),
        ({"roads": pd.DataFrame({"x": [0], "y": [0]})}, "is no map"),
        ({"roads": box(0, 0, 9, 9)}, "must name files, or list shapely lines"),
        ({"zones": box(0, 0, 9, 9)}, r"list \(shapely shape, price, name\)"),
        ({"keep_to_roads": True}, "need ground.roads"),
    ],
)
def test_bad_ground_is_refused_with_its_cause(ground, message):
    with pytest.raises(InputError, match=message):
        study_of(**ground)


def openstreetmap(path, ways):
    elements = []
    for number, (shape, tags) in enumerate(ways, start=1):
        corners = shapely.get_coordinates(layer([shape]).to_crs(4326).geometry)
        geometry = [{"lon": lon, "lat": lat} for lon, lat in corners.tolist()]
        elements.append({"type": "way", "id": number, "geometry": geometry, "tags": tags})
    text = json.dumps({"elements": elements})
    if path.suffix == ".osm":
        text = "<osm>"
        for way in elements:
            text += f'<way id="{way["id"]}">'
            text += "".join('<nd lon="{lon}" lat="{lat}"/>'.format(**corner) for corner in way["geometry"])
            text += "".join(f'<tag k="{key}" v="{value}"/>' for key, value in way["tags"].items()) + "</way>"
        text += "</osm>"
    path.write_text(text)
    return path


@pytest.mark.parametrize("name", ["map.osm", "map.json"])
def test_only_the_roads_of_an_openstreetmap_export_count(tmp_path, name):
    short_cut = LineString([(0, 0), (1000, 1000)])
    ways = [(ROADS[0], {"highway": "track", "surface": "gravel"}), (ROADS[1], {"highway": "service", "name": "Lane"})]
    ways += [(short_cut, {"highway": kind}) for kind in ("footway", "motorway")]
    ways += [(RIVER, tags) for tags in ({"waterway": "river"}, {"power": "line"}, {"route": "ferry"})]
    ways += [(box(0, 50, 20, 70).exterior, {"building": "yes"})]
    path = openstreetmap(tmp_path / name, ways)
    study = study_of(roads=path)
    assert study.ground.roads.length == pytest.approx(sum(road.length for road in ROADS))
    assert study.account.warnings == []
    assert all(reason in repr(study.account) for reason in ("no road", "a path that", "a motorway"))
    on_foot = study_of(roads={"file": path, "keep": {"highway": ["footway"]}})
    assert on_foot.ground.roads.length == pytest.approx(short_cut.length)


@pytest.mark.parametrize("gap_m", [1e-4, 0.3, 4])
def test_small_gaps_are_joined_with_a_note(gap_m):
    roads = [
        LineString([(0, 0), (400, 0)]),
        LineString([(400 + gap_m / 2, 0), (1000, 0)]),
        LineString([(700, gap_m), (700, 1000), (1000, 1000)]),
        LineString([(200, -3), (200, 300)]),  # It overshoots, and so is joined already.
    ]
    study = study_of(roads=placed(roads), keep_to_roads=True)
    [note] = study.account.warnings
    assert note.startswith("2 gaps") and f"largest is {gap_m:.2g} m" in note
    assert cost_of(study) == pytest.approx(90 * (1000 + 1600))
    assert study_of(roads=study.ground.roads).ground.roads == study.ground.roads


def test_a_wide_gap_stays():
    roads = [LineString([(0, 0), (400, 0)]), LineString([(430, 0), (1000, 0), (1000, 1000)])]
    with pytest.raises(InputError, match="gaps in the roads"):
        study_of(roads=placed(roads), keep_to_roads=True).solve()


def test_a_road_beside_a_node_is_taken_through_it():
    study = study_of(roads=placed([LineString([(-50, 0.01), (1001.5, 0.01), (1000.5, 1200)])]), keep_to_roads=True)
    assert study.ground.roads.distance(shapely.points(SITE.xy)).max() == 0
    assert cost_of(study) == pytest.approx(90 * 2000)
