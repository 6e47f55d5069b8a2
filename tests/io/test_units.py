"""A unit is found wherever it stands, and an unread column is asked about where it could count."""

import math

import pytest
from farms import write

from wfkit import InputError
from wfkit.io.cables import read_cables
from wfkit.io.site.reader import read_site
from wfkit.io.tables.columns import known_columns

COLUMNS = {column.name: column for column in known_columns("cables", "site", "positions", "wind")}
FOOT_M = 0.3048
FARM = "id,x,y\nOSS,0,0\nT1,1000,0\nT2,2000,100\nT3,1000,900\nT4,2000,1000\n"


@pytest.mark.parametrize(
    "name, heading, factor",
    [
        ("cost_per_m", "Cost (10^3 EUR/km)", 1),
        ("cost_per_m", "Cost [10³ €/km]", 1),
        ("cost_per_m", "Price (£'000/km)", 1),
        ("cost_per_m", "Price in thousands of USD per mile", 1e3 / 1609.344),
        ("cost_per_m", "Preis (Tsd. EUR je km)", 1),
        ("cost_per_m", "Preis in Mio. €/km", 1e3),
        ("cost_per_m", "Cost per km (EUR)", 1e-3),
        ("cost_per_m", "Cost per km (k€)", 1),
        ("cost_per_m", "Cable price per 1,000 ft", 1 / (1e3 * FOOT_M)),
        ("cost_per_m", "Preis (€/100 m)", 0.01),
        ("cost_per_m", "Price ($/ft, 2024)", 1 / FOOT_M),
        ("resistance_ohm_per_km", "Resistance per 1000 ft", 1 / FOOT_M),
        ("resistance_ohm_per_km", "R (Ω/1000')", 1 / FOOT_M),
        ("resistance_ohm_per_km", "Resistance (10^-3 ohm/km)", 1e-3),
        ("resistance_ohm_per_km", "Resistance µΩ/ft buried", 1e-3 / FOOT_M),
        ("wind_speed_ms", "Wind speed (0.1 m/s)", 0.1),
        ("wind_speed_ms", "Wind speed (1/10 m/s)", 0.1),
        ("wind_speed_ms", "Wind speed in tenths of a knot", 0.1852 / 3.6),
        ("wind_dir_deg", "Wind Dir (10s deg)", 10),
        ("wind_dir_deg", "Direction (tens of degrees)", 10),
        ("x", "Easting (US survey feet)", 1200 / 3937),
    ],
)
def test_a_heading_gives_its_unit_and_its_scale(name, heading, factor):
    column = COLUMNS[name]
    assert column.factor(column.match(heading).unit) == pytest.approx(factor)


@pytest.mark.parametrize("heading", ["Cost (k€)", "Cost (EUR/drum)", "Hinta per kela", "Cost kZZZ per km"])
def test_a_unit_that_is_not_known_is_not_guessed(heading):
    column = COLUMNS["cost_per_m"]
    assert math.isnan(column.factor(column.claimed_unit(heading)))


@pytest.mark.parametrize(
    "note, factor",
    [
        ("Crow Hill layout. All coordinates in feet", FOOT_M),
        ("# Units: ft", FOOT_M),
        ("Units,feet", FOOT_M),
        ("Koordinaten in Fuß, Nabenhöhen in m", FOOT_M),
        ("Positions (yards)", 0.9144),
        ("Coordinates of the turbines 5 km north of Hull", 1),
        ("Coordinates in metres; hub heights in feet", 1),
        ("Coordinates converted from feet", 1),
    ],
)
def test_a_title_or_a_footnote_gives_the_unit(note, factor, tmp_path, caplog):
    for text in (f"{note}\n{FARM}", f"{FARM}Note: {note.replace(',', ';', 1).replace('Units;', 'Units: ')}\n"):
        assert read_site(write(tmp_path / "a.csv", text)).xy[0, 0] == pytest.approx(1000 * factor)
    assert not caplog.text


def test_a_title_that_leaves_doubt_is_asked_about(tmp_path, caplog):
    read_site(write(tmp_path / "a.csv", f"Crow Hill survey in feet\n{FARM}"))
    assert 'Is that the unit of "x"?' in caplog.text
    with pytest.raises(InputError, match='give "x" the units "feet", "km"'):
        read_site(write(tmp_path / "a.csv", f"Coordinates in feet\nPositions in km\n{FARM}"))


def test_a_title_gives_each_column_its_own_unit(tmp_path, caplog):
    text = "Price list with resistance in ohm/kft\nPrices in k€/km\nCable,Ampacity,Resistance,Price\na,300,0.03048,90\n"
    (cable,) = read_cables(write(tmp_path / "a.csv", text))
    assert (cable.resistance_ohm_per_km, cable.cost_per_m) == pytest.approx((0.1, 90)) and not caplog.text


def test_a_column_of_units_may_differ_from_row_to_row(tmp_path, caplog):
    text = "Cable,Ampacity,Resistance,Resistance unit,Price,Preiseinheit\n"
    text += "a,300,0.03048,ohm/kft,90,€/m\nb,400,80,mΩ/km,120000,EUR/km\n"
    cables = read_cables(write(tmp_path / "a.csv", text.replace("Preiseinheit", "Price UOM")))
    assert [cable.resistance_ohm_per_km for cable in cables] == pytest.approx([0.1, 0.08])
    assert [cable.cost_per_m for cable in cables] == pytest.approx([90, 120]) and not caplog.text


def test_a_unit_in_a_cell_comes_before_that_of_its_row(tmp_path):
    text = "id,x,y,Rating,Rating unit\nOSS,0,0,,\nT1,900,0,5,MW\nT2,1800,0,3600 kW,kW\nT3,2700,0,4200,kW\n"
    assert dict(read_site(write(tmp_path / "a.csv", text)).rated_mw) == pytest.approx({"T1": 5, "T2": 3.6, "T3": 4.2})
