import zipfile

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pyproj
import pytest
import shapely
from farms import CRS, NODES, POINTS, X0, Y0, box, kml, priced, study, write

from wfkit import InputError, Site
from wfkit.io.site.reader import read_site
from wfkit.io.zones import read_zones
from wfkit.routing.geodesic import straight_routes

DEGREES = NODES[["id", "kind"]].assign(lat=POINTS.to_crs(4326).geometry.y, lon=POINTS.to_crs(4326).geometry.x)
CLEAN = NODES.to_csv(index=False)
PROJ = "+proj=utm +zone=32 +datum=WGS84 +units=m"
FEET = "+proj=utm +zone=32 +datum=WGS84 +units=us-ft"


def zipped(path, members):
    with zipfile.ZipFile(path, "w") as archive:
        for member in members:
            archive.write(member, f"inner/{member.name}")
    return path


def gis(path, frame=POINTS, **options):
    frame.to_file(path, **options)
    return path


def workbook(folder):
    with pd.ExcelWriter(folder / "farm.xlsx") as book:
        pd.DataFrame({"Notes": ["Rev. B"]}).to_excel(book, sheet_name="Cover", index=False)
        for title, rows in (("Substations", NODES[5:]), ("Turbines", NODES[:5])):
            rows.drop(columns="kind").to_excel(book, sheet_name=title, index=False, startrow=3, startcol=2)
    return folder / "farm.xlsx"


def windio(folder, version):
    where = f"{{x: {NODES.x[:5].tolist()}, y: {NODES.y[:5].tolist()}, crs: {PROJ}}}"
    layout = f"{{coordinates: {where}, turbine_identifiers: [01, 1, NA, Øst 4, 08]}}"
    substation = f"{{coordinates: {{x: [{NODES.x[5]}], y: [{NODES.y[5]}]}}}}"
    if version == 1:
        return write(
            folder / "farm.yaml", f"layouts: {{initial_layout: {layout}}}\nelectrical_substations: {substation}"
        )
    write(folder / "farm.yaml", f"layouts: [{layout}]\nelectrical_substations: [electrical_substation: {substation}]")
    return write(folder / "system.yaml", "site: !include never_read.nc\nwind_farm: !include farm.yaml")


def minutes(value, letter):
    return f"{int(value)}°{int(value * 60 % 60)}′{value * 3600 % 60:.8f}″{letter}"


def reprojected(crs):
    points = POINTS.to_crs(crs).geometry
    return {"site": NODES.assign(x=points.x, y=points.y), "crs": crs}


KML = kml({"Layout": POINTS, "Lease": gpd.GeoDataFrame({"id": ["a"]}, geometry=[box(0, 0, 9, 9)], crs=CRS)})
FORMS = {
    "csv": lambda d: {"site": write(d / "a.csv", CLEAN), "crs": CRS},
    "degrees": lambda d: {"site": write(d / "a.csv", DEGREES.to_csv(index=False))},
    "minutes": lambda d: {
        "site": DEGREES.assign(lat=DEGREES.lat.apply(minutes, letter="N"), lon=DEGREES.lon.apply(minutes, letter="E"))
    },
    "text": lambda d: {"site": write(d / "a.txt", NODES.to_csv(index=False, sep=" ")), "crs": 32632},
    "excel": lambda d: {"site": workbook(d), "crs": CRS},
    "geojson": lambda d: {"site": gis(d / "a.geojson", POINTS.to_crs(4326))},
    "projected geojson": lambda d: {"site": gis(d / "a.geojson")},
    "geopackage": lambda d: {"site": gis(d / "a.gpkg", POINTS.to_crs(25832))},
    "shapefile": lambda d: {"site": gis(d / "a.shp")},
    "zipped shapefile": lambda d: {"site": zipped(d / "z.zip", sorted(gis(d / "a.shp").parent.glob("a.*")))},
    "kml": lambda d: {"site": write(d / "a.kml", KML)},
    "kmz": lambda d: {"site": zipped(d / "a.kmz", [write(d / "doc.kml", KML)])},
    "windio 1": lambda d: {"site": windio(d, 1)},
    "windio 2": lambda d: {"site": windio(d, 2)},
    "dataframe": lambda d: {"site": NODES.set_index("id"), "crs": CRS},
    "two files": lambda d: {
        "site": {
            "turbines": gis(d / "t.gpkg", POINTS[:5].drop(columns="kind")),
            "substations": DEGREES[5:][["lat", "lon"]],
        }
    },
    "feet": lambda d: reprojected(FEET),
    "web mercator": lambda d: reprojected("EPSG:3857"),
}


@pytest.mark.parametrize("form", FORMS)
def test_one_farm_costs_the_same_in_every_format(form, tmp_path):
    read, usual = study(**FORMS[form](tmp_path)), priced(study())
    assert read.site.turbines == usual.problem.site.turbines
    links = usual.links.replace("OSS", read.site.substations[0])
    assert priced(read, links).total_cost == pytest.approx(usual.total_cost, rel=1e-8)


GERMAN = NODES.to_csv(index=False, sep=";", decimal=",")
AS_SAVED = {
    "bom": (CLEAN, "utf-8-sig"),
    "utf-16": (NODES.to_csv(index=False, sep="\t", lineterminator="\r\n"), "utf-16"),
    "utf-16 without a mark": (CLEAN, "utf-16-be"),
    "code page": (GERMAN, "cp1252"),
    "old mac": (CLEAN.replace("\n", "\r"), "utf-8"),
    "thousands": (GERMAN.replace(";615", ";6.15").replace("6.150", "6.150.").replace(";6149", ";6 149 "), "utf-8"),
    "quoted decimal commas": (NODES.to_csv(index=False, decimal=","), "utf-8"),
    "titles and gaps": ("sep=;\nLayout, rev. 3;;\n\n" + GERMAN.replace("\n", "\n;;;\n") + "Total;;1;2\n", "utf-8"),
    "not at A1": ("".join(f",,{line},note\n" for line in CLEAN.splitlines()), "utf-8"),
    "units row": (CLEAN.replace("x,y\n", "x,y\n-,-,[m],[m]\n"), "utf-8"),
    "aligned": (NODES.to_string(index=False, col_space=14), "utf-8"),
    "no-break space": (CLEAN.replace("Øst 4", "Øst\xa04"), "utf-8"),
    "usual words": (
        CLEAN.replace("id,kind,x,y", " NAME , Type,Easting (m) ,Northing [m]")
        .replace("turbine", " wtg ")
        .replace("substation", "Offshore Substation"),
        "utf-8",
    ),
}


@pytest.mark.parametrize("form", AS_SAVED)
def test_a_table_as_people_save_it(form, tmp_path):
    site = read_site(write(tmp_path / "farm.csv", *AS_SAVED[form]))
    assert (site.ids, site.substations) == (tuple(NODES.id), ("OSS",))
    assert site.xy.tolist() == NODES[["x", "y"]].to_numpy().tolist()


def test_a_code_page_can_be_named_and_a_guess_is_said(tmp_path, caplog):
    path = write(tmp_path / "farm.csv", CLEAN.replace("Øst 4", "Łeba"), "cp1250")
    assert "Łeba" in read_site(f"{path}#cp1250").ids and not caplog.text
    read_site(path)
    assert "was read as cp1252" in caplog.text


def test_excel_ids_read_as_shown(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Name", "X", "Y"], [1, 0, 500], [2, 500, 500], ["OSS 1", 0, 0]):
        book.active.append(row)
    book.active["A2"].number_format = "00"
    book.save(tmp_path / "a.xlsx")
    site = read_site(tmp_path / "a.xlsx")
    assert (site.turbines, site.substations) == (("01", "2"), ("OSS 1",))


def test_the_optional_columns_in_their_units():
    site = read_site(
        NODES.assign(
            **{"Rated power (kW)": [5000, 5000, 8000, None, 5000, None], "Elevation (ft)": 100},
            **{"Cost (M€)": [None] * 5 + [2.5], "max_turbines": [None] * 5 + [9], "Max feeders": [None] * 5 + [3]},
        )
    )
    assert site.rated_mw == {"01": 5, "1": 5, "NA": 8, "08": 5}
    assert (site.opening_cost, site.max_turbines, site.max_feeders) == ({"OSS": 2.5e6}, {"OSS": 9}, {"OSS": 3})
    assert site.z == pytest.approx([30.48] * 6)


@pytest.mark.parametrize("lon, lat", [(7.8, 55.5), (179.9, -40), (-70, 0)])
def test_lengths_are_geodesics_also_across_the_date_line(lon, lat):
    lons, lats = (np.array([lon, lon + 0.2, lon + 0.1]) + 180) % 360 - 180, np.array([lat, lat + 0.1, lat - 0.1])
    site = read_site(pd.DataFrame({"id": ["a", "b", "OSS"], "lat": lats, "lon": lons}))
    for radius_m, earth in ((None, pyproj.Geod(ellps="WGS84")), (6.4e6, pyproj.Geod(a=6.4e6, f=0))):
        true_m = earth.inv(lons[[0, 0]], lats[[0, 0]], lons[1:], lats[1:])[2]
        assert straight_routes(site, radius_m).length_m[0, 1:] == pytest.approx(true_m, rel=1e-8)


LAKE = gpd.GeoDataFrame({"id": ["lake"]}, geometry=[box(700, -200, 900, 400)], crs=CRS)
ZONES = {
    "geojson": lambda d: gis(d / "a.geojson", LAKE.to_crs(4326)),
    "bare geojson": lambda d: write(d / "a.geojson", LAKE.geometry[0].__geo_interface__),
    "geopackage": lambda d: gis(d / "a.gpkg", LAKE.to_crs(3857)),
    "zip": lambda d: zipped(d / "z.zip", sorted(gis(d / "a.shp", LAKE.to_crs(FEET)).parent.glob("a.*"))),
    "kml": lambda d: write(
        d / "a.kml", kml({"Lakes": LAKE, "Turbines": POINTS, "Boundary": LAKE.assign(geometry=[box(0, 0, 5, 5)])})
    ),
    "corners": lambda d: pd.DataFrame(LAKE.geometry[0].exterior.coords, columns=["Easting", "Northing"]),
    "windio": lambda d: write(
        d / "a.yaml",
        {"exclusions": {"polygons": [dict(zip("xy", map(list, LAKE.geometry[0].exterior.xy), strict=True))]}},
    ),
}


@pytest.mark.parametrize("form", ZONES)
def test_zones_land_in_the_sites_plane_from_their_own_crs(form, tmp_path):
    zones = read_zones(ZONES[form](tmp_path), read_site(POINTS))
    assert shapely.hausdorff_distance(zones, LAKE.geometry[0]) < 1e-4


def test_one_file_may_hold_the_boundary_and_the_obstacles():
    shapes = [box(-900, -900, 2000, 900), box(700, -200, 900, 400), shapely.Point(X0, Y0 - 500)]
    kinds = ["border", "Reserve boundary", "obstacle"]
    zones = gpd.GeoDataFrame({"kind": kinds, "Radius (m)": [None, None, 100]}, geometry=shapes, crs=CRS)
    reserve, circle = read_zones(zones, read_site(POINTS)).geoms
    assert reserve.equals(shapes[1])
    assert circle.exterior.distance(shapes[2]) == pytest.approx(100)
    assert read_zones(zones.iloc[[0, 2]], read_site(POINTS), "boundary").area == shapes[0].area


def test_zones_that_cannot_be_placed_are_refused():
    with pytest.raises(InputError, match="is in degrees, but the site has no CRS"):
        read_zones(LAKE.to_crs(4326), Site.from_xy([(0, 500)], [(0, 0)]))
    swapped = LAKE.to_crs(4326).geometry.transform(lambda xy: xy[:, ::-1])
    with pytest.raises(InputError, match="km from the site.*longitude comes before"):
        read_zones(gpd.GeoDataFrame(geometry=swapped), read_site(POINTS))


@pytest.mark.parametrize("folder", ["../up/", "Final!/", "C:\\Maps\\"])
def test_the_folders_within_an_archive_do_not_matter(folder, tmp_path):
    gis(tmp_path / "a.shp")
    with zipfile.ZipFile(tmp_path / "z.zip", "w") as archive:
        for part in tmp_path.glob("a.*"):
            archive.writestr(f"{folder}a{part.suffix.upper()}", part.read_bytes())
    assert read_site(tmp_path / "z.zip").ids == tuple(NODES.id)
