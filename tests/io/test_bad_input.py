import zipfile

import pytest
from farms import study_file, write

from wfkit.io import files

SITE = "id,kind,x,y\nT1,turbine,0,500\nT2,turbine,500,500\nT3,turbine,900,400\nS,substation,0,0\n"
FARM = "layouts: [coordinates: {x: [0, 500, 900], y: %s}]\nelectrical_substations: {coordinates: {x: [0], y: [0]}}\n"
BOW_TIE = {"type": "Polygon", "coordinates": [[[0, 0], [900, 900], [900, 0], [0, 900], [0, 0]]]}
LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))
REMOTE = (
    '<OGRVRTDataSource><OGRVRTLayer name="a"><SrcDataSource>farm.csv</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>'
)


@pytest.fixture
def refusal(cli, tmp_path):
    def run(*options, more="", site=SITE, cables=None):
        status, _, error = cli("solve", study_file(tmp_path, more, site, cables), "--out", tmp_path / "out", *options)
        assert status == 2 and not (tmp_path / "out" / "summary.json").exists()
        return error

    return run


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("500,500", ",500", 'farm.csv, row 3 ("T2"): x is empty. Fill it in'),
        ("500,500", "500,NaN", 'row 3 ("T2"): y is "NaN", which is not a finite number'),
        ("500,500", "1e999,500", 'row 3 ("T2"): x is "1e999", which is not a finite number'),
        ("500,500", '"1,500",500', "may mean 1500 or 1.5"),
        ("500,500", "500,5,500,5", "row 3 has 6 cells under 4 headings"),
        ("T2,", '"T2,', "row 3 cannot be read (a quote is never closed)"),
        ("T2", "T1", 'row 3: turbine "T1" repeats the id of row 2'),
        ("T2", "", "row 3: the id is empty"),
        ("500,500", "0,500", 'row 3: turbine "T2" is at the same position as "T1" (row 2)'),
        ("n,0,0", "n,900,400", 'row 5: substation "S" is at the same position as "T3" (row 4)'),
        ("substation", "turbine", "farm.csv has no substation"),
        ("T2,turbine", "T2,trbine", 'row 3 ("T2"): kind is "trbine", but it must be turbine or substation'),
        ("500,500", "500,500000", 'row 3: turbine "T2" is 500 km from the nearest other node'),
        ("x,y", "lon,lat", 'row 2 ("T1"): lat is "500", but it must be a latitude'),
        ("x,y", "x,why", "has no column for y"),
        ("x,y", "x (furlongs),y", 'the unit of "x (furlongs)" is not known'),
        ("x,y", "x,y,max_feedrs", 'did you mean "max_feeders"'),
        (SITE, "id,x,y\nT1,7.80,55.50\nT2,7.81,55.50\nOSS,7.80,55.51\n", "look like degrees"),
    ],
)
def test_a_bad_site(refusal, old, new, message):
    assert message in refusal(site=SITE.replace(old, new))


@pytest.mark.parametrize(
    "more, message",
    [
        (
            "economics: {load_facter: 0.4}",
            'line 4: "economics.load_facter" is not a known key. Did you mean "load_factor"?',
        ),
        ("max_feeders: 3", 'Did you mean "limits.max_feeders"?'),
        ("economics:\n  load_factor: 35", "study.yaml, line 5: economics.load_factor is 35;"),
        ("economics: {years: .nan}", "economics.years is .nan"),
        ("limits: {walkways: [{turbines: [T9], max_cables: 1}]}", 'walkways.0.turbines: the site has no node "T9"'),
        ("turbine: {rated_mw: 22, voltage_kv: 19.245}", 'makes 22 MW, but the largest cable, "thick", carries 20 MW'),
        ("turbine: {rated_mw: 2}", "voltage_kv is missing"),
        ("crs: EPSG:999999", "is no known CRS"),
        ("format: 3", "reads formats 1 and 2"),
        ("site: other.csv", '"site" was already given on line 1'),
        ("boundary: farms.csv", 'there is no such file. Did you mean "farm.csv"?'),
        ("boundary: https://example.invalid/a.geojson", "reads nothing from the network"),
        ("obstacles: [{x: 1, y: 2}]", "a circle has the keys"),
        ("name: !!python/name:os.getcwd x", "is not allowed"),
        ("name: " + "[" * 500 + "]" * 500, "the limit is 50 levels"),
        (LAUGHS, "2,000,000 values"),
    ],
)
def test_a_bad_study(refusal, more, message):
    assert message in refusal(more=more)


@pytest.mark.parametrize(
    "key, name, content, message",
    [
        ("obstacles", "a.geojson", BOW_TIE, "a.geojson, feature 1 is not a valid polygon: Self-intersection[450 450]"),
        ("obstacles", "a.geojson", "[" * 100_000, "nested far deeper"),
        ("site", "a.yaml", FARM % "[500]", "layouts.0.coordinates has 3 x but 1 y"),
        (
            "site",
            "a.yaml",
            FARM % "[500, 500, 400]" + "electrical_collection_array: {edges: [[0, 99, 0]]}",
            "electrical_collection_array.edges.0 names node 99",
        ),
        ("site", "a.yaml", "wind_farm: !include a.yaml", "layouts is missing"),
        ("site", "a.yaml", "!include a.yaml", "included more than 10 deep"),
        ("site", "a.gpkg", REMOTE, "is not a GeoPackage"),
        ("site", "a.kml", '<!DOCTYPE k [<!ENTITY e SYSTEM "farm.csv">]><kml>&e;</kml>', "declares XML entities"),
        ("site", "a.kmz", "text", "cannot be unpacked"),
        ("site", "a.xlsx", "PK\x03\x04", "cannot be unpacked"),
        ("cables", "a.csv", "capacity_turbines,cost_per_m\n-2,10", 'row 2: capacity_turbines is "-2"'),
        ("cables", "a.csv", "capacity_turbines;cost_per_m\n2;1.250", "may mean 1250 or 1.25"),
        ("start", "a.csv", "from,to\nT1,S\nT2,T7", 'a.csv, row 3: the site has no node "T7"'),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_file(refusal, tmp_path, key, name, content, message):
    write(tmp_path / name, content)
    assert message in refusal("--set", f"{key}={name}")


def test_bad_options(refusal):
    assert 'Did you mean "load_factor"?' in refusal("--set", "economics.load_facter=0.4")
    assert "has no value" in refusal("--set", "limits.max_feeders")
    assert '"jpg" is not a format' in refusal("--figures", "jpg")


def test_size_limits(refusal, tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as huge:
        huge.truncate(201_000_000)
    assert "201 MB; the limit is 200 MB" in refusal("--set", "site=huge.csv")
    monkeypatch.setattr(files, "MAX_UNPACKED_MB", 1)
    with zipfile.ZipFile(tmp_path / "a.kmz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", " " * 3_000_000)
    assert "unpacks to 3 MB" in refusal("--set", "site=a.kmz")
