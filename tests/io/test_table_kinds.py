"""Tables of sites, cables and links as people have them give their clean twin, or a message that names the cause."""

import gzip
import io
import math
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
import yaml
from farms import priced, write
from pyproj import Transformer

from wfkit import InputError, Study, load_layout, save_results

FOOT_M = 0.3048
IDS = ["T1", "T2", "T4", "T5", "T6", "T7", "OSS"]
FARM = pd.DataFrame({"id": IDS, "x": [650, 1320, 2010, 700, 1390, 2080, 0], "y": [40, -30, 60, 780, 830, 760, 0]})
LINKS = [("T1", "OSS"), ("T2", "T1"), ("T4", "T2"), ("T5", "OSS"), ("T6", "T5"), ("T7", "T6")]
CABLES = pd.DataFrame(
    [("thin", 270, 0.24, 105), ("mid", 430, 0.11, 165), ("thick", 610, 0.055, 252)],
    columns=["name", "ampacity_a", "resistance_ohm_per_km", "cost_per_m"],
)
PRICE_LIST = pd.DataFrame({"name": ["a", "b"], "capacity_turbines": [2, 4], "cost_per_m": [105, 165]})
KEYS = {"turbine": {"rated_mw": 5, "voltage_kv": 33}, "economics": {"trench_per_m": 55, "energy_price_per_mwh": 75}}


@pytest.fixture
def load(tmp_path):
    """A study of those tables, which are saved as CSV under their titles."""

    def study(site=FARM, cables=CABLES, title="", changes=None, **keys):
        for name, table in (("farm.csv", site), ("cables.csv", cables)):
            is_clean = table is FARM or table is CABLES
            text = table if isinstance(table, str) else table.to_csv(index=False)
            write(tmp_path / name, text if is_clean else f"{title}\n{text}".lstrip())
        keys = {"site": "farm.csv", "cables": "cables.csv"} | KEYS | keys
        return Study.load(write(tmp_path / "study.yaml", yaml.safe_dump(keys)), changes)

    return study


def cost(study):
    return priced(study, LINKS).total_cost


def headed(table, **headings):
    return table.rename(columns=headings)


def only_warning(study):
    (warning,) = study.account.warnings
    return warning


def moved(east, north, unit_m=1.0):
    return FARM.assign(x=east + FARM.x / unit_m, y=north + FARM.y / unit_m)


def converted(table, source, target):
    x, y = Transformer.from_crs(source, target, always_xy=True).transform(table.x.tolist(), table.y.tolist())
    return table.assign(x=x, y=y)


# Ids


@pytest.mark.parametrize("heading", ["Short Title", "attr_1", "Kürzel", "Tunnus", "Comment", ""])
def test_ids_under_any_heading_are_used(heading, load):
    study = load(headed(FARM, id=heading).assign(Site="Crow Hill", Make="Acme"))
    assert list(study.site.ids) == IDS and not study.account.warnings


def test_the_index_of_a_frame_may_hold_the_ids():
    assert list(Study(FARM.set_index("id").rename_axis(None), CABLES, **KEYS).site.ids) == IDS


def test_numbers_that_may_be_ids_are_used_and_asked_about(load):
    kinds = ["turbine"] * 6 + ["substation"]
    study = load(FARM[["x", "y"]].assign(kind=kinds, Lfd=[1, 2, 4, 5, 6, 7, 90]))
    assert study.site.turbines == ("1", "2", "4", "5", "6", "7") and '"Lfd" is taken as the ids' in only_warning(study)


def test_ids_with_a_gap_are_not_replaced_in_silence(load):
    kinds = ["turbine"] * 6 + ["substation"]
    assert "numbered T1, T2" in only_warning(load(FARM[["x", "y"]].assign(kind=kinds, Kürzel=[*IDS[:5], "", "UW1"])))


def test_rows_are_numbered_where_nothing_could_be_ids(load):
    more = {"kind": ["turbine"] * 6 + ["substation"], "OBJECTID": range(1, 8), "Water depth": range(20, 27)}
    study = load(FARM[["x", "y"]].assign(**more).to_csv())
    assert study.site.ids == ("T1", "T2", "T3", "T4", "T5", "T6", "S1") and not study.account.warnings


@pytest.mark.parametrize("name", ["S00", "SS1", "Sub", "S"])
def test_a_substation_shows_by_its_code(name, load):
    study = load(FARM.replace("OSS", name))
    assert study.site.substations == (name,) and name in only_warning(study)


def test_a_farm_without_a_substation_is_told_which_row_stands_out(load):
    with pytest.raises(InputError, match='no substation. If it is "Kiosk"'):
        load(FARM.replace("OSS", "Kiosk"))


def test_a_make_that_is_not_known_is_a_turbine(load):
    makes = ["Vestas V90", "Vestas V90", "WEA 3", "Norwind 62", "Norwind 62", "Enercon E-82", "Umspannwerk"]
    assert load(FARM.assign(Typ=makes)).site.turbines == tuple(IDS[:6])


def test_a_turbine_may_be_named_total(load, tmp_path):
    farm = FARM.assign(kind=["turbine"] * 6 + ["substation"]).replace("T7", "Total").sort_values("id")
    study = load(farm)
    layout = priced(study, [(start.replace("T7", "Total"), end) for start, end in LINKS])
    save_results(study, layout, tmp_path / "out")
    assert "Total" in study.site.turbines and load_layout(tmp_path / "out").total_cost == layout.total_cost


# Positions

IN_FEET = moved(4_900_000, 3_520_000, FOOT_M)
IN_UTM = moved(541_000, 6_021_000)
IN_DEGREES = converted(IN_UTM, 25832, 4326)


@pytest.mark.parametrize(
    "site, title",
    [
        (IN_FEET.assign(crs="EPSG:3417"), ""),
        (IN_FEET.assign(SRID=3417), ""),
        (IN_FEET.assign(Koordinatensystem="NAD83 / Iowa North (EPSG 3417)"), ""),
        (headed(IN_FEET, x="X (EPSG:3417)", y="Y (EPSG:3417)"), ""),
        (IN_FEET, "Crow Hill layout in EPSG:3417"),
        (pd.concat([IN_FEET[:3].assign(epsg=3417), converted(IN_FEET[3:], 3417, 26915).assign(epsg=26915)]), ""),
    ],
)
def test_a_crs_that_the_table_states_is_used(site, title, load):
    study = load(site, title=title)
    assert cost(study) == pytest.approx(cost(load(IN_FEET, crs="EPSG:3417"))) and not study.account.warnings


@pytest.mark.parametrize(
    "site, title, crs, cause",
    [
        (IN_FEET.assign(Projection="Iowa North ftUS"), "", None, "is not read as a CRS"),
        (IN_UTM.copy(), "Coordinates: EPSG:25833", "EPSG:25832", 'names EPSG "25833"'),
        (IN_UTM.assign(Zone="33U"), "", "EPSG:25832", "UTM zone 33, but crs is zone 32"),
        (IN_UTM.assign(Datum=["ED50"] * 3 + ["ETRS89"] * 4), "", "EPSG:25832", "several systems"),
    ],
)
def test_a_crs_in_doubt_is_asked_about(site, title, crs, cause, load):
    assert cause in only_warning(load(site, title=title, crs=crs))


@pytest.mark.parametrize(
    "west, east, north, heading, form",
    [(32754, 32755, 5_854_000, "Zone", "{}"), (28354, 28355, 5_854_000, "MGA zone", "{}H")],
)
def test_each_row_lies_in_its_own_utm_zone(west, east, north, heading, form, load):
    farm = moved(764_000, north)
    beyond = farm.x > 765_000
    parts = [farm[~beyond].assign(**{heading: form.format(54)})]
    parts.append(converted(farm[beyond], west, east).assign(**{heading: form.format(55)}))
    assert cost(load(pd.concat(parts), crs=f"EPSG:{west}")) == pytest.approx(cost(load(farm, crs=f"EPSG:{west}")))
    with pytest.raises(InputError, match="UTM zones 54 and 55. Give the crs"):
        load(pd.concat(parts))


@pytest.mark.parametrize("zones", [[1, 1, 1, 2, 2, 2, 1], ["A", "A", "B", "B", "C", "C", ""], 32])
def test_other_zones_change_nothing(zones, load):
    study = load(IN_UTM.assign(Zone=zones), crs="EPSG:25832")
    assert study.site.xy.tolist() == IN_UTM[["x", "y"]].to_numpy().tolist() and not study.account.warnings


def test_an_easting_may_start_with_its_zone(load):
    study = load(IN_UTM.assign(x=IN_UTM.x + 32e6), crs="EPSG:25832")
    assert study.site.xy[:, 0] == pytest.approx(IN_UTM.x) and not study.account.warnings


@pytest.mark.parametrize(
    "x, y", [("Site.Longitude", "Site.Latitude"), ("gps_lon", "gps_lat"), ("As-built Long", "As-built Lat")]
)
def test_degrees_under_longer_headings(x, y, load):
    study = load(headed(IN_DEGREES, x=x, y=y).assign(**{"Seabed (m LAT)": -20}))
    assert cost(study) == pytest.approx(cost(load(IN_UTM, crs="EPSG:25832"))) and not study.account.warnings


@pytest.mark.parametrize("x, y", [("Site.X", "Site.Y"), ("AsBuilt Easting (m)", "AsBuilt Northing (m)")])
def test_metres_under_longer_headings(x, y, load):
    assert cost(load(headed(FARM, x=x, y=y))) == cost(load())


@pytest.mark.parametrize(
    "site",
    [
        IN_DEGREES.assign(x=IN_DEGREES.x.map("{:.9f}° E".format), y=IN_DEGREES.y.map("{:.9f}° N".format)),
        IN_DEGREES.assign(x=IN_DEGREES.x.map("E{:.9f}".format), y=IN_DEGREES.y.map("N{:.9f}".format)),
        headed(IN_DEGREES, x="X (deg)", y="Y (deg)"),
    ],
)
def test_degrees_under_x_and_y_are_read_as_such(site, load):
    study = load(site)
    assert cost(study) == pytest.approx(cost(load(IN_UTM, crs="EPSG:25832"))) and "degrees" in only_warning(study)


def test_heights_beside_positions_in_feet_are_feet(load):
    study = load(IN_FEET.assign(Elevation=1000), crs="EPSG:3417")
    assert study.site.z == pytest.approx(304.8, abs=0.01) and "taken as feet" in only_warning(study)
    assert load(IN_FEET.assign(**{"Elevation (m)": 300}), crs="EPSG:3417").site.z == pytest.approx(300)


# Ratings


def test_a_rating_in_the_name_of_the_model_is_used(load):
    study = load(FARM.assign(Model=["Acme 8.0 MW"] * 6 + [""]))
    assert set(study.site.rated_mw.values()) == {8} and "none at turbine.rated_mw, 5 MW" in only_warning(study)
    assert not load(FARM.assign(Project="Crow Hill 30 MW")).site.rated_mw


# Cables


def priced_as(heading, factor):
    return headed(CABLES.assign(cost_per_m=CABLES.cost_per_m * factor), cost_per_m=heading)


def resisting_as(heading, factor):
    table = CABLES.assign(resistance_ohm_per_km=CABLES.resistance_ohm_per_km * factor)
    return headed(table, resistance_ohm_per_km=heading)


AMERICAN = """Cable,AC Resistance,Capacitive Reactance @ 60Hz,Allowable Ampacity Directly Buried 90°C,Price
,Ω/1000ft,MΩ*1000ft,Amp,$/ft
thin,0.073152,0.052,270,32.004
mid,0.033528,0.04,430,50.292
thick,0.016764,0.03,610,76.8096
"""


@pytest.mark.parametrize(
    "cables, title",
    [
        (priced_as("Price per phase (EUR/m)", 1 / 3), ""),
        (priced_as("Cost (€/m/core)", 1 / 3), ""),
        (priced_as("Preis je Leiter (€/km)", 1e3 / 3), ""),
        (priced_as("Price (EUR per conductor-metre)", 1 / 3), ""),
        (priced_as("Price (EUR/m)", 1 / 3), "Prices are per single core"),
        (priced_as("Price per circuit (EUR/m)", 1), "Resistances are per phase"),
        (priced_as("Cost (10^3 EUR/km)", 1), ""),
        (priced_as("Prix", 1e3), "Prix en € par km"),
        (priced_as("Preis", 100).assign(Preiseinheit="€/100 m"), ""),
        (resisting_as("Resistance", FOOT_M).assign(**{"Resistance unit": "ohm/kft"}), ""),
        (resisting_as("R", 1e3), "R in mΩ/km"),
        (headed(CABLES.assign(ampacity_a=CABLES.ampacity_a / 1e3), ampacity_a="max_i_ka"), ""),
        (headed(CABLES.assign(ampacity_a=CABLES.ampacity_a * 0.033 * 3**0.5), ampacity_a="Rating (MVA)"), ""),
        (AMERICAN.replace("$", "€"), ""),
    ],
)
def test_a_catalogue_gives_its_clean_twin(cables, title, load):
    study = load(cables=cables, title=title)
    assert cost(study) == pytest.approx(cost(load())) and not study.account.warnings
    assert study.tariff.capacities.tolist() == [3, 4, 6]


def test_pandapowers_line_types(load):
    text = ",c_nf_per_km,r_ohm_per_km,x_ohm_per_km,max_i_ka,type,q_mm2,alpha,cost_per_m\n"
    text += "NA2XS2Y 1x240 RM/25 19/33 kV,210,0.122,0.112,0.421,cs,240,0.004,90\n"
    study = load(cables=text)
    (cable,) = study.cables
    assert (cable.name, cable.ampacity_a, cable.voltage_kv) == ("NA2XS2Y 1x240 RM/25 19/33 kV", 421, 33)
    assert (cable.section_mm2, cable.capacitance_nf_per_km) == (240, 210) and not study.account.warnings


def test_a_heading_that_the_study_names_keeps_its_unit(load):
    columns = {"cables.columns": {"resistance_ohm_per_km": "Vastus per 1000 ft"}}
    assert cost(load(cables=resisting_as("Vastus per 1000 ft", FOOT_M), changes=columns)) == pytest.approx(cost(load()))


@pytest.mark.parametrize(
    "heading, capacities",
    [
        ("Capacity (MW)", [12, 22]),
        ("Max power [kW]", [10_000, 24_900]),
        ("Übertragungsleistung in MVA", [12, 22]),
        ("capacity_turbines", [2.74, 4.01]),
    ],
)
def test_a_price_list_counts_whole_turbines(heading, capacities, load):
    study = load(cables=PRICE_LIST.drop(columns="capacity_turbines").assign(**{heading: capacities}))
    assert [cable.capacity_turbines for cable in study.cables] == [2, 4]


def test_a_capacity_in_mw_follows_the_turbine_without_its_file(load, tmp_path):
    study = load(cables=headed(PRICE_LIST.assign(capacity_turbines=[12, 22]), capacity_turbines="Capacity (MW)"))
    (tmp_path / "cables.csv").unlink()
    assert study.replace({"turbine.rated_mw": 3}).tariff.capacities.tolist() == [4, 7]


@pytest.mark.parametrize("heading, hz", [("X (ohm/km)", 60), ("Reactance at 50 Hz (Ω/km)", 50), ("XL [mΩ/m]", 60)])
def test_a_reactance_gives_the_inductance(heading, hz, load):
    study = load(cables=CABLES.assign(**{heading: 0.12})).replace({"economics.frequency_hz": 60})
    assert study.cables[0].inductance_mh_per_km == pytest.approx(120 / (math.tau * hz)) and not study.account.warnings


@pytest.mark.parametrize(
    "heading, sizes, mm2",
    [
        ("Size (AWG/kcmil)", ["4/0", "500", "1,000"], [107.2, 253.4, 506.7]),
        ("Size", ["#2", "1/0", "750"], [33.6, 53.5, 380.0]),
        ("Conductor size", ["1 AWG", "0000 AWG", "350 MCM"], [42.4, 107.2, 177.3]),
        ("Size", ["16", "3x240/25", "1x630 mm²"], [16, 240, 630]),
    ],
)
def test_american_sizes(heading, sizes, mm2, load):
    sections = [cable.section_mm2 for cable in load(cables=CABLES.assign(**{heading: sizes})).cables]
    assert sections == pytest.approx(mm2, abs=0.05)


@pytest.mark.parametrize("name", ["33 kV 3x300", "XLPE_300mm_33kV", "3x300 19/33 (36) kV", "NA2XS2Y 18/30kV"])
def test_a_voltage_in_the_name_counts(name, load):
    study = load(cables=CABLES.replace("thin", name), turbine={"rated_mw": 5, "voltage_kv": 66})
    assert list(study.tariff.ruled_out) == [name] and "below the study's 66 kV" in only_warning(study)


def test_a_voltage_in_the_title_counts(load):
    with pytest.raises(InputError, match="rated 33 kV, below the study's 66 kV"):
        load(cables=CABLES.copy(), title="33 kV submarine cables", turbine={"rated_mw": 5, "voltage_kv": 66})


# Columns that could change what the rest means


@pytest.mark.parametrize(
    "key, heading, cells, question",
    [
        ("site", "No. of Turbines", [6, 3, 8, 4, 2, 2, 0], "whole wind farm"),
        ("site", "Anzahl Anlagen", [6, 3, 8, 4, 2, 2, 0], "whole wind farm"),
        ("site", "Antall turbiner", [6, 3, 8, 4, 2, 2, 0], "whole wind farm"),
        ("site", "Wind farm name", [*"ABCDEFG"], "a farm of its own"),
        ("site", "Remark", "EPSG:2263", "the CRS of the positions"),
        ("cables", "Basis", "per foot", "the unit of another column"),
        ("site", "Windpark", [*"AAABBB", ""], "Are only some meant"),
        ("site", "Site", ["Nord"] * 3 + ["Süd"] * 4, "Are only some meant"),
        ("site", "Mukana", ["yes"] * 5 + ["no", "yes"], "Are only some meant"),
        ("site", "Exclude", [0, 0, 0, 0, 0, 1, 0], "Are only some meant"),
        ("site", "Yksikkö", "ft", "the unit of another column"),
        ("cables", "max_usage", [99, 1, 99], "how often"),
        ("cables", "Max. number of links", [5, 3, 2], "how often"),
        ("cables", "Stock (km)", [5, 30, 2], "how often"),
        ("cables", "Available", ["yes", "yes", "no"], "Are only some meant"),
        ("cables", "Currency", ["EUR", "EUR", "DKK"], "one currency"),
        ("cables", "Cores", [1, 1, 3], "one core"),
        ("cables", "Parallel", [1, 1, 2], "in parallel"),
        ("cables", "Installation cost (EUR/m)", 40, "not part of the cost"),
        ("cables", "Unit", "EUR/km", "the unit of another column"),
    ],
)
def test_a_column_that_could_count_is_asked_about_until_it_is_skipped(key, heading, cells, question, load):
    study = load(**{key: (FARM if key == "site" else CABLES).assign(**{heading: cells})})
    assert heading in only_warning(study) and question in only_warning(study)
    assert not study.replace({f"{key}.skip": heading}).account.warnings


@pytest.mark.parametrize(
    "tables, title, question",
    [
        ({"site": FARM.copy()}, "Coordinates in units of 10 m", "No number is scaled"),
        ({"cables": CABLES.copy()}, "Prices in thousands", "No number is scaled"),
        ({"cables": priced_as("Single-core price (EUR/m)", 1)}, "", "that of one core"),
    ],
)
def test_a_title_or_heading_that_leaves_a_factor_open_is_asked_about(tables, title, question, load):
    assert question in only_warning(load(**tables, title=title))


def test_what_is_harmless_is_skipped_quietly(load):
    site = {"Owner": [*"AABBAAB"], "Status": "built", "Turbines": 1, "Datum": "2024-05-01", "Lighting": [*"YNYNYNY"]}
    cables = {"max_usage": 99, "Cores": 3, "Weight (kg/m)": [9, 14, 30], "Currency": "EUR", "Max temperature": 90}
    study = load(FARM.assign(**site), CABLES.assign(**cables), title="Crow Hill, 12 km off the coast; rev. 3")
    assert cost(study) == cost(load()) and not study.account.warnings


# Files that are no table


def zipped(text):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("cables.csv", text)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "content, cause",
    [
        (gzip.compress(CABLES.to_csv().encode()), "compressed with gzip. Unpack it"),
        (zipped(CABLES.to_csv()), "a zip archive"),
        (b'<?xml version="1.0"?>\n<Cables><Cable/></Cables>', "an XML file, not a table"),
        ("<Cables>\n<Cable/></Cables>".encode("utf-8-sig"), "an XML file, not a table"),
        (b"<!DOCTYPE html><html></html>", "a web page"),
        (b'[{"name": "a"}]', "a JSON file"),
        (b"%PDF-1.7\n", "a PDF"),
        (b"thin\t270\t0.24\t105\tXLPE 33 kV\nmid\t430\t0.11\t165\tXLPE 33 kV\n", "no row of headings"),
    ],
    ids=range(8),
)
def test_a_file_is_named_for_what_it_is(content, cause, tmp_path):
    (tmp_path / "a.dat").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        Study(FARM, tmp_path / "a.dat", **KEYS)


@pytest.mark.parametrize("title", ["", "Crow Hill layout"])
def test_a_site_without_headings_is_told_so(title, load):
    with pytest.raises(InputError, match="no row of headings"):
        load(FARM.assign(kind="turbine", model="Acme 5.0 MW").to_csv(header=False, index=False), title=title)


@pytest.mark.parametrize("stored, is_read", [("0", False), ("252", True)])
def test_the_zero_that_stands_for_an_uncomputed_formula_is_refused(stored, is_read, tmp_path):
    CABLES.assign(cost_per_m=[105, 165, "=3*84"]).to_excel(buffer := io.BytesIO(), index=False, engine="openpyxl")
    with zipfile.ZipFile(buffer) as old, zipfile.ZipFile(tmp_path / "a.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(r"</f><v ?/>|</f><v></v>", f"</f><v>{stored}</v>", old.read(name).decode()))
    if is_read:
        assert Study(FARM, tmp_path / "a.xlsx", **KEYS).cables[2].cost_per_m == 252
    else:
        with pytest.raises(InputError, match="row 4: cost_per_m is a formula whose value is not stored"):
            Study(FARM, tmp_path / "a.xlsx", **KEYS)


@pytest.mark.parametrize(
    "key, offer",
    [
        ("limits.colours", "The keys are"),
        ("economics.taxes", "The keys are"),
        ("limits.max_feders", '"max_feeders"'),
        ("economics.trench", '"trench_per_m"'),
        ("max_feders", '"limits.max_feeders"'),
        ("limits.years", '"economics.years"'),
    ],
)
def test_only_a_near_key_is_suggested(key, offer, load):
    with pytest.raises(InputError, match=offer):
        load(changes={key: 1})


# Every mend that a refusal offers is right

# By column: headings that wfkit does not know, with the unit that they state and its factor.
UNKNOWN_HEADINGS = {
    "ampacity_a": [("Kuormitettavuus", 1), ("I_max_th", 1), ("Obciążalność (kA)", 1e-3), ("Capacity", 1)],
    "resistance_ohm_per_km": [("Vastus", 1), ("Rezystancja (mΩ/km)", 1e3), ("Weerstand per 1000 ft", FOOT_M)],
    "cost_per_m": [("Hinta (€/km)", 1e3), ("Cena (10^3 EUR/km)", 1), ("Prijs EUR per ft", FOOT_M), ("Hinta", 1)],
    "capacity_turbines": [("Myllyjä", 1), ("Teho (MW)", 5), ("Moc w MW", 5), ("Kuorma (MVA)", 5)],
    "x": [("Itä", 1), ("East-ish (ft)", 1 / FOOT_M), ("Abscisse [km]", 1e-3)],
    "y": [("Pohjoinen", 1), ("North-ish (ft)", 1 / FOOT_M), ("Ordonnée [km]", 1e-3)],
    "rated_mw": [("Rated power", 1e3), ("Rated power (MW)", 1)],
}


@pytest.mark.parametrize("seed", range(30))
def test_pasting_each_offered_mend_gives_the_clean_result(seed, load):
    """A user pastes the lines as they are, and fills in only a HEADING that wfkit leaves open."""
    rng = np.random.default_rng(seed)
    clean = {"site": FARM.assign(rated_mw=[5, 5, 5, 4, 4, 4, None]), "cables": CABLES if seed % 3 else PRICE_LIST}
    tables = dict(clean)
    headings = {}
    for key, table in clean.items():
        for name in [name for name in table if name in UNKNOWN_HEADINGS and rng.random() < 0.5]:
            headings[name], factor = UNKNOWN_HEADINGS[name][rng.integers(len(UNKNOWN_HEADINGS[name]))]
            tables[key] = headed(tables[key].assign(**{name: table[name] * factor}), **{name: headings[name]})
    changes = {}
    for _ in range(6):
        try:
            study = load(**tables, changes=changes)
            break
        except InputError as refusal:
            mend = yaml.safe_load(str(refusal).partition("in the study file:\n")[2])
            assert mend, refusal
            (directions,) = mend.values()
            for name, heading in directions.get("columns", {}).items():
                if heading == "HEADING":
                    directions["columns"][name] = headings[name]
            changes |= mend
    else:
        pytest.fail(f"{changes} mend nothing")
    usual = load(**clean)
    assert cost(study) == pytest.approx(cost(usual)) and (study.tariff.capacities == usual.tariff.capacities).all()
