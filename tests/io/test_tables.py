import numpy as np
import pandas as pd
import pytest
from farms import CABLES, NODES, write

from wfkit import InputError
from wfkit.io.cables import read_cables
from wfkit.io.site.reader import read_site
from wfkit.io.tables.cells import parse_degrees, parse_number
from wfkit.io.wind import read_climate, read_power_curve, read_wind_series


@pytest.mark.parametrize(
    "text, mark, value",
    [
        ("1,234.5", "", 1234.5),
        ("1.234,5", "", 1234.5),
        ("1\u202f234,5", "", 1234.5),
        ("1'234.5", "", 1234.5),
        ("6.151.447", "", 6151447),
        ("1,234", ".", 1234),
        ("1,234", ",", 1.234),
        ("0,641", "", 0.641),
        ("−1,5E-3", "", -0.0015),
        ("€ 20.40", "", 20.4),
    ],
)
def test_numbers(text, mark, value):
    assert parse_number(text, mark) == (value, "")


@pytest.mark.parametrize("text", ["1,234", "1.2.3", "12 5", "1,23,4.5", "inf", "1-2", ""])
def test_what_is_no_one_number_is_refused(text):
    with pytest.raises(ValueError):
        parse_number(text, "")


@pytest.mark.parametrize(
    "text", ["-0.5125", "0,5125 W", "W0°30.75'", "0°30'45\"W", "-0 30 45", "0º 30’ 45” w", "0:30:45W", "000-30.75W"]
)
def test_angles_keep_their_sign_below_one_degree(text):
    assert parse_degrees(text, "EW") == pytest.approx(-0.5125)


@pytest.mark.parametrize("text", ["54°75'E", "54.5°30'E", "54.1 N", "-54 W"])
def test_what_is_no_longitude_is_refused(text):
    with pytest.raises(ValueError):
        parse_degrees(text, "EW")


def test_a_datasheet_in_other_units(tmp_path):
    text = "Cable;Current rating (kA);R (Ω/km);L [mH/km];Price (€/km)\n"
    text += "thin;0,22;0,25;0,44;200.500\nthick;0,6;0,06;0,35;420.000\n"
    for read, usual in zip(read_cables(write(tmp_path / "a.csv", text)), read_cables(CABLES), strict=True):
        assert read.model_dump() == pytest.approx(usual.model_dump())


def test_a_sheet_is_chosen_by_name_where_two_fit(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "a.xlsx") as book:
        CABLES.to_excel(book, sheet_name="33 kV")
        CABLES[1:].to_excel(book, sheet_name="66 kV")
    with pytest.raises(InputError, match='"33 kV" and sheet "66 kV" both hold cables'):
        read_cables(path)
    assert [cable.name for cable in read_cables(f"{path}#66 kV")] == ["thick"]


def test_a_wind_record_with_dates_gaps_and_knots(tmp_path):
    text = "Mast 3\nDate;Wind speed 100m (kn);Direction (°)\n1.2.2020 00:10;19,5;270\n2 Feb 20;NA;-999\n"
    series = read_wind_series(write(tmp_path / "a.csv", text))
    np.testing.assert_allclose(series, [[19.5 * 1852 / 3600, 270], [np.nan, np.nan]])


def test_components_give_where_the_wind_comes_from():
    series = read_wind_series(pd.DataFrame({"u100": [5.0, 0.0], "v100": [0.0, 3.0]}))
    np.testing.assert_allclose(series, [[5, 270], [3, 180]])


def test_a_rose_in_percent_is_understood_and_one_that_sums_to_five_is_refused():
    table = pd.DataFrame({"Sector": list("NESW"), "Frequency": ["10%", "20%", "30%", "40%"], "A (m/s)": 9, "k": 2})
    rose = read_climate(table)
    assert rose.direction_deg.tolist() == [0, 90, 180, 270]
    assert rose.frequency == pytest.approx([0.1, 0.2, 0.3, 0.4])
    with pytest.raises(InputError, match="sum to 5"):
        read_climate(table.assign(Frequency=1.25))


def test_a_power_curve_needs_a_unit_where_its_size_leaves_doubt(caplog):
    curve = pd.DataFrame({"Wind speed": [3, 12, 25], "Power": [0, 8, 8]})
    with pytest.raises(InputError, match='say the unit of "Power"'):
        read_power_curve(curve, 160)
    assert read_power_curve(curve.rename(columns={"Power": "Power [MW]"}), 160).rated_kw == 8000
    assert "wakes are left out" in caplog.text


@pytest.mark.parametrize(
    "heading, value, wanted",
    [
        ("ampacity_a", 0, "above 0"),
        ("ampacity_a", 25_000, "at most 20,000"),
        ("resistance_ohm_per_km", -0.1, "0 or more"),
        ("inductance_mh_per_km", -0.1, "0 or more"),
        ("cost_per_m", -1, "0 or more"),
    ],
)
def test_a_value_beyond_the_limits_of_its_column_is_refused(heading, value, wanted):
    with pytest.raises(InputError, match=f'row 1 .*{heading} is "{value}", but it must be .*{wanted}'):
        read_cables(CABLES.assign(**{heading: value}))


def test_several_sheets_may_be_named_and_a_hidden_one_counts_only_then(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "a.xlsx") as book:
        for title, rows in {"Turbines, west": NODES[:2], "East": NODES[2:5], "Grid": NODES[5:]}.items():
            rows.to_excel(book, sheet_name=title, index=False)
        book.sheets["East"].sheet_state = "hidden"
    assert read_site(path).n_turbines == 2
    assert read_site(f"{path}#east, grid").n_turbines == 3
    assert read_site(f"{path}#turbines, west", substations=path).n_turbines == 2
    with pytest.raises(InputError, match='no sheet "Gird". Did you mean "Grid"'):
        read_site(f"{path}#East, Gird")
