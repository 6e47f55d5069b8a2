"""Maps and other tools' plant files hold more than the farm, and leave conventions open."""

import re

import geopandas as gpd
import pandas as pd
import pytest
import shapely
import winds
import yaml
from farms import CRS, POINTS, X0, Y0, box, study, write

from wfkit import InputError
from wfkit.io import read_links, read_power_curve, read_site
from wfkit.io.zones import read_zones

WIND = {"power": "generator", "generator:source": "wind"}
FARM = [(8 + 0.012 * n, 54, WIND | {"ref": f"A{n}"}) for n in range(3)]
OSS = (8.02, 53.99, {"power": "substation", "name": "OSS"})
IDS = ("A0", "A1", "A2", "OSS")
POND = [(8.004, 53.997), (8.008, 53.997), (8.008, 54.003), (8.004, 54.003), (8.004, 53.997)]


def tags(own):
    return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in own.items())


def corners(points):
    return "".join(f'<nd lon="{lon}" lat="{lat}"/>' for lon, lat in points)


def osm(folder, nodes, more=""):
    body = "".join(f'<node id="{n}" lon="{x}" lat="{y}">{tags(own)}</node>' for n, (x, y, own) in enumerate(nodes, 1))
    return write(folder / "a.osm", f'<?xml version="1.0"?>\n<!-- Invented -->\n<osm version="0.6">{body}{more}</osm>')


def overpass(folder, nodes):
    elements = [{"type": "node", "id": n, "lon": x, "lat": y, "tags": own} for n, (x, y, own) in enumerate(nodes)]
    return write(folder / "a.json", {"elements": elements})


def overpass_turbo(folder, nodes):
    features = [
        {"id": f"node/{n}", "properties": {"@id": f"node/{n}"} | own, "geometry": shapely.Point(x, y).__geo_interface__}
        for n, (x, y, own) in enumerate(nodes)
    ]
    return write(folder / "a.geojson", {"features": features})


@pytest.mark.parametrize("export", [osm, overpass, overpass_turbo])
@pytest.mark.parametrize(
    ("stray", "warning"),
    [
        ({"power": "substation", "substation": "minor_distribution"}, ""),
        ({"power": "substation", "voltage": "10000;400"}, ""),
        ({"power": "substation", "substation": "traction"}, ""),
        ({"power": "generator", "generator:method": "photovoltaic", "ref": "A9"}, ""),
        ({"power": "generator", "generator:type": "reciprocating_engine"}, ""),
        ({"power": "generator"}, "no tag says"),
        ({"proposed:power": "generator", "generator:source": "wind"}, "planned"),
        ({"construction:power": "substation"}, "planned"),
        (WIND | {"disused": "yes"}, "out of service"),
    ],
)
def test_only_the_standing_wind_farm_is_read_from_openstreetmap(export, stray, warning, tmp_path, caplog):
    assert read_site(export(tmp_path, [*FARM, OSS, (8.006, 54.002, stray)])).ids == IDS
    assert warning in caplog.text and bool(caplog.text) == bool(warning)


def test_planned_turbines_count_alone_or_when_asked_for(tmp_path):
    planned = [
        (x, 54.01, {"proposed:power": "generator", "generator:source": "wind", "ref": f"B{x}"}) for x, _, _ in FARM
    ]
    assert read_site(osm(tmp_path, [*planned, OSS])).n_turbines == 3
    both = {"file": osm(tmp_path, [*FARM, *planned, OSS]), "columns": {"planned": "proposed:power"}}
    assert study(both).site.n_turbines == 6


@pytest.mark.parametrize(
    ("purpose", "other"),
    [
        ("generation", {"substation": "transmission"}),
        ("generation", {"voltage": "20000"}),
        ("transmission", {"substation": "distribution"}),
    ],
)
def test_the_farms_own_substation_rules_out_the_public_grids(purpose, other, tmp_path, caplog):
    own = (*OSS[:2], OSS[2] | {"substation": purpose})
    path = osm(tmp_path, [*FARM, own, (8.0, 54.01, {"power": "substation"} | other)])
    assert read_site(path).ids == IDS and "skip: [substation]" in caplog.text
    assert study({"file": path, "skip": ["substation"]}).site.substations == ("OSS", "node/5")


def test_ways_and_multipolygons_may_carry_their_own_coordinates(tmp_path, caplog):
    site = read_site(osm(tmp_path, [*FARM, OSS]))
    water = tags({"natural": "water"})
    way = read_zones(osm(tmp_path, [], f'<way id="1">{corners(POND)}{water}</way>'), site)
    halves = "".join(f'<member type="way" ref="7">{corners(half)}</member>' for half in (POND[:3], POND[2:]))
    relation = f'<relation id="1">{halves}{tags({"type": "multipolygon"})}{water}</relation>'
    deleted = f'<node id="9" action="delete" lon="8" lat="54.1">{water}</node>'
    assert way.area == pytest.approx(175_000, rel=0.01)
    assert read_zones(osm(tmp_path, [], relation + deleted), site).equals(way) and not caplog.text
    read_zones(osm(tmp_path, [], f'<way id="2"><nd ref="5"/><nd ref="6"/>{water}</way>'), site)
    assert '"way/2": skipped' in caplog.text


def test_tracks_are_no_cables(tmp_path):
    ways = [([4, 1, 2, 3], {"power": "cable"}), ([1, 3], {"highway": "track"}), ([4, 3], {"telecom": "line"})]
    body = ""
    for number, (nodes, own) in enumerate(ways):
        refs = "".join(f'<nd ref="{node}"/>' for node in nodes)
        body += f'<way id="{number}">{refs}{tags(own)}</way>'
    path = osm(tmp_path, [*FARM, OSS], body)
    links = read_links(path, read_site(path)).table
    assert links[["from", "to"]].values.tolist() == [["OSS", "A0"], ["A0", "A1"], ["A1", "A2"]]


def folder(name, *inside, visible=1):
    return f"<Folder><name>{name}</name><visibility>{visible}</visibility>{''.join(inside)}</Folder>"


def marks(*numbers, visible=1):
    return "".join(
        f"<Placemark><name>{f'WTG {n}' if n else 'OSS'}</name><visibility>{visible}</visibility>"
        f"<Point><coordinates>{8 + 0.01 * n},54</coordinates></Point></Placemark>"
        for n in numbers
    )


def kml(path, *inside):
    return write(path / "a.kml", f"<kml><Document><name>Project</name>{''.join(inside)}</Document></kml>")


@pytest.mark.parametrize(
    "folders",
    [
        [folder("North", folder("Turbines", marks(1, 2))), folder("South", folder("Turbines", marks(3, 4)))],
        [folder("Option 1", marks(1, 2)), folder("Option 2", marks(3, 4))],
        [folder("WEA", marks(1, 2)), folder("WEA", marks(3, 4))],
    ],
)
def test_rival_layouts_in_a_kml_are_asked_about(folders, tmp_path):
    with pytest.raises(InputError, match="Which layout") as refusal:
        read_site(kml(tmp_path, *folders, marks(0)))
    one, together = re.findall(r'"(a\.kml#.*?)"', str(refusal.value))
    assert read_site(tmp_path / one).ids == ("WTG 1", "WTG 2", "OSS")
    assert read_site(tmp_path / together).n_turbines == 4


def test_the_mend_names_a_substation_that_lies_in_the_other_layout(tmp_path):
    first = folder("Layout A", folder("Turbines", marks(1, 2)))
    second = folder("Layout B", folder("Turbines", marks(3, 4)), folder("Substation", marks(0)))
    with pytest.raises(InputError, match="Which layout") as refusal:
        read_site(kml(tmp_path, first, second))
    assert read_site(tmp_path / re.findall(r'"(a\.kml#.*?)"', str(refusal.value))[0]).n_turbines == 2


def test_rows_of_one_farm_may_have_a_folder_each(tmp_path, caplog):
    site = read_site(kml(tmp_path, folder("Row A", marks(1, 2)), folder("Row B", marks(3, 4)), marks(0)))
    assert site.n_turbines == 4 and not caplog.text


def test_hidden_placemarks_count_only_where_nothing_else_is_shown(tmp_path, caplog):
    path = kml(tmp_path, folder("Now", marks(0, 1, 2), marks(3, visible=0)), folder("Then", marks(4, 5), visible=0))
    assert read_site(path).turbines == ("WTG 1", "WTG 2")
    assert '"WTG 3": skipped: hidden' in caplog.text and '"WTG 4", "WTG 5": skipped: hidden' in caplog.text
    assert read_site(f"{path}#Then", substations=path).turbines == ("WTG 4", "WTG 5")
    assert read_site(kml(tmp_path, folder("All", marks(0, 1, 2), visible=0))).n_turbines == 2


@pytest.mark.parametrize(
    ("crs", "metres", "is_guess"),
    [("EPSG:3417", 0.3048006, True), ("EPSG:3417+5703", 1, False), ("EPSG:26915+6360", 0.3048006, False)],
)
def test_heights_of_points_are_in_the_unit_of_their_crs(crs, metres, is_guess, tmp_path, caplog):
    flat = gpd.GeoSeries.from_xy([-93.5, -93.49], [42.5, 42.5], crs=4326).to_crs(crs.partition("+")[0])
    points = gpd.GeoSeries.from_xy(flat.x, flat.y, [1010, 1100])
    gpd.GeoDataFrame({"id": ["T1", "OSS"]}, geometry=points, crs=crs).to_file(tmp_path / "a.gpkg")
    assert read_site(tmp_path / "a.gpkg").z == pytest.approx([1010 * metres, 1100 * metres])
    assert ("foot" in caplog.text) == is_guess


@pytest.mark.parametrize(
    ("name", "is_obstacle"),
    [("Boulder by turbine 5", True), ("Findling bei WEA 3", True), ("Anchor OSS", True), ("Wind turbine 5", False)],
)
def test_an_obstacle_may_be_named_after_a_turbine(name, is_obstacle):
    points = gpd.GeoDataFrame({"name": [name]}, geometry=[shapely.Point(X0 + 530, Y0 + 100)], crs=CRS)
    assert read_zones(points, read_site(POINTS)).is_empty != is_obstacle


@pytest.mark.parametrize(
    ("name", "text", "kind"),
    [
        ("a.dxf", "0\nSECTION\n2\nENTITIES\n", "CAD drawing"),
        ("b.dxf", "999\r\nwritten by a program\r\n  0\r\nSECTION\r\n  2\r\nHEADER\r\n", "CAD drawing"),
        ("a.gpx", '<?xml version="1.0"?>\n<gpx version="1.1"></gpx>', "GPX"),
    ],
)
def test_a_drawing_is_named_for_what_it_is(name, text, kind, tmp_path):
    with pytest.raises(InputError, match=f"{kind}.*GeoPackage"):
        read_zones(write(tmp_path / name, text), read_site(POINTS))


X = [800, 1600, 5400]
Y = [0, 50, 100]
SUBSTATION = pd.DataFrame({"id": ["OSS"], "x": [0], "y": [0]})


def windio(**more):
    substations = [{"electrical_substation": {"coordinates": {"x": [x], "y": [0]}}} for x in (0, 6000)]
    return {"layouts": [{"coordinates": {"x": X, "y": Y}}], "electrical_substations": substations} | more


def plant(folder, document):
    return write(folder / "plant.yaml", yaml.safe_dump(document))


@pytest.mark.parametrize(
    ("document", "rated_mw"),
    [
        (windio(turbines=winds.WINDIO), 5),
        ([windio(turbines=winds.WINDIO)], 5),
        ({"farm": {"layout_x": X, "layout_y": Y, "turbine_type": ["acme_8MW"]}}, 8),
        ({"farm": {"layout_x": X, "layout_y": Y, "turbine_type": ["acme_3400kW"] * 3}}, 3.4),
        ({"farm": {"layout_x": X, "layout_y": Y, "turbine_type": [winds.FLORIS | {"turbine_type": "own"}]}}, 5),
        ({"definitions": {"position": {"items": {"xc": X, "yc": Y}, "units": "m"}}}, None),
        ({"definitions": {"position": {"items": list(map(list, zip(X, Y, strict=True)))}}}, None),
    ],
)
def test_a_plant_file_gives_positions_and_the_rating_that_it_shows(document, rated_mw, tmp_path, caplog):
    site = read_site(plant(tmp_path, document), substations=SUBSTATION)
    assert site.xy[:3].T.tolist() == [X, Y] and not caplog.text
    assert [site.rated_mw.get(node) for node in site.turbines] == [rated_mw] * 3


def test_the_curves_are_found_in_a_list_of_farms(tmp_path):
    path = plant(tmp_path, [windio(name="West"), windio(name="East", turbines=winds.WINDIO)])
    assert winds.same(winds.factors(turbine=read_power_curve(f"{path}#East", None)), winds.factors())


def test_a_range_of_ratings_leaves_the_rating_to_the_study(tmp_path, caplog):
    keys = {"COORDINATE_FORMAT": "planar", "TURBINES": "T1 700 30\nT2 1400 0", "SUBSTATIONS": "OSS 0 0"}
    assert not read_site(plant(tmp_path, keys | {"TURBINE": {"power_MW": [4.5, 5]}})).rated_mw
    assert "several ratings" in caplog.text
    assert read_site(plant(tmp_path, keys | {"TURBINE": {"power_MW": [5]}})).rated_mw == {"T1": 5, "T2": 5}


def windio_links(folder, edges, types, above=""):
    document = windio(electrical_collection_array={"edges": edges, "cables": {"cable_type": types}})
    path = write(folder / "plant.yaml", above + yaml.safe_dump(document))
    return read_links(path, read_site(path)).table


@pytest.mark.parametrize(
    ("types", "given", "meant", "is_doubted"),
    [
        ([1, 2, 3], [1, 2, 3], "123", False),
        ([1, 2, 3], [0, 1, 2], "123", False),
        ([1, 2, 3], [1, 2, 2], "122", True),
        (["a", "b"], [0, 1, 1], "abb", False),
        (["a", "b"], ["a", "b", "b"], "abb", False),
    ],
)
def test_an_edge_gives_its_cable_by_name_or_by_place(types, given, meant, is_doubted, tmp_path, caplog):
    edges = [[*ends, cable] for ends, cable in zip([(1, 0), (0, -1), (2, -2)], given, strict=True)]
    assert "".join(windio_links(tmp_path, edges, types)["cable"]) == meant
    assert bool(caplog.text) == is_doubted


@pytest.mark.parametrize(("near", "far"), [(-1, -2), (-2, -1), (3, 4)])
def test_substations_may_be_counted_from_either_end(near, far, tmp_path, caplog):
    links = windio_links(tmp_path, [[1, 0, 0], [0, near, 0], [2, far, 0]], ["a"])
    assert links["to"].tolist() == ["T1", "S1", "S2"] and not caplog.text


def test_a_file_that_states_its_numbering_is_believed(tmp_path):
    above = "# Edges are [from, to, place in cable_type]. Turbines count from 0, and substations down from -1.\n"
    links = windio_links(tmp_path, [[1, 0, 1], [0, -2, 1], [2, -1, 1]], [1, 2], above)
    assert links["to"].tolist() == ["T1", "S2", "S1"] and set(links["cable"]) == {"2"}


def test_a_boundary_that_fixes_the_plane_may_have_directions(tmp_path):
    areas = gpd.GeoDataFrame({"Lot": ["A", "B"]}, geometry=[box(0, 0, 3000, 3000), box(4000, 0, 7000, 3000)], crs=CRS)
    areas.to_file(tmp_path / "lots.geojson")
    boundary = {"file": tmp_path / "lots.geojson", "keep": {"Lot": "A"}}
    siting = {"turbines": "free", "count": 4, "spacing_m": 500, "turbine_cost": 1e7, "substations": "free"}
    rose = pd.DataFrame({"Sector": list("NESW"), "Frequency": 0.25, "A (m/s)": 9, "k": 2})
    curve = pd.DataFrame({"Wind speed": [3, 12, 25], "Power (kW)": [0, 5000, 5000], "Ct": [0.8, 0.6, 0.1]})
    wind = {"climate": rose, "power_curve": curve, "rotor_diameter_m": 130}
    assert study(None, boundary=boundary, siting=siting, wind=wind).boundary.area == pytest.approx(9e6, rel=1e-4)
