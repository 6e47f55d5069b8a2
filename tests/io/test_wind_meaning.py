"""What a wind file says beside its numbers: flags, scales, the sense of its directions, and its height."""

import numpy as np
import pandas as pd
import pytest
import winds
import yaml
from farms import study, write
from winds import RECORD, TURBINE, lines, read, same

from wfkit import InputError
from wfkit.io import read_climate, read_wind_series

# As a weather station rounds them: to tenths of m/s, and to tens of degrees.
ROUNDED = np.column_stack([RECORD[:, 0].round(1), RECORD[:, 1].round(-1) % 360])
LONG = np.vstack([ROUNDED] * 2)


def record(headings, row, readings=ROUNDED, delimiter=","):
    return f"{headings}\n" + lines([row(*reading) for reading in readings], delimiter)


def with_flags(heading, sound, bad):
    rows = [(*reading, sound) for reading in ROUNDED] + [(0.3, 240, bad)] * 20
    return f"Speed 100m,Direction 98m,{heading}\n{lines(rows)}"


def mended(path, text):
    """What a file gives once the lines that its refusal offers are pasted, and the warnings then."""
    with pytest.raises(InputError) as refusal:
        read(read_climate, path, text)
    offered = yaml.safe_load(str(refusal.value).partition("study file:\n")[2])["wind"]["climate"]
    del offered["file"]
    return read(read_climate, path, text, **offered)


def windy(climate, curve=TURBINE, **keys):
    return study(wind={"climate": climate, "power_curve": curve, **keys})


@pytest.mark.parametrize(
    ("heading", "sound", "bad"),
    [
        ("DataStatus_MeanWindSpeedUID_100.0m", 0, 4),
        ("SampleStatus", 0, 1),
        ("Valid", 1, 0),
        ("is_valid", "TRUE", "FALSE"),
        ("Gültig", "ja", "nein"),
        ("Excluded", "", "x"),
        ("Icing", "no", "yes"),
        ("Quality", "good", "suspect"),
        ("QC flag", "OK", "iced"),
    ],
)
def test_flagged_readings_are_left_out(heading, sound, bad, tmp_path):
    text = with_flags(heading, sound, bad)
    readings, warnings = read(read_wind_series, tmp_path / "a.csv", text)
    assert same(readings.to_numpy(), ROUNDED) and heading in warnings
    readings, warnings = read(read_wind_series, tmp_path / "a.csv", text, skip=[heading])
    assert len(readings) == len(ROUNDED) + 20 and not warnings


@pytest.mark.parametrize(("heading", "sound", "bad"), [("Flag", 0, 1), ("QC", 1, 4), ("Qualité", "A", "D")])
def test_a_flag_of_unknown_sense_is_asked_about(heading, sound, bad, tmp_path):
    text = with_flags(heading, sound, bad)
    warning = read(read_wind_series, tmp_path / "a.csv", text)[1]
    keep = yaml.safe_load(warning.partition("study file:\n")[2])["wind"]["climate"]["keep"]
    readings, warnings = read(read_wind_series, tmp_path / "a.csv", text, keep=keep)
    assert same(readings.to_numpy(), ROUNDED) and not warnings


@pytest.mark.parametrize("heading", ["Temperature flag", "DataStatus_40m", "QN_3"])
def test_flags_of_other_sensors_drop_nothing(heading, tmp_path):
    readings, warnings = read(read_wind_series, tmp_path / "a.csv", with_flags(heading, 0, 1))
    assert len(readings) == len(ROUNDED) + 20 and not warnings


@pytest.mark.parametrize(
    ("headings", "speed_by", "direction_by"),
    [
        ("Wind Spd (m/s),Wind Dir (10s deg)", 1, 0.1),
        ("Wind Spd (km/h),Wind Dir (10's deg)", 3.6, 0.1),
        ("Speed [0.1 m/s],Direction (tens of degrees)", 10, 0.1),
        ("Windgeschwindigkeit (Zehntel m/s),Windrichtung (Grad)", 10, 1),
        ("Vitesse (1/10 m/s),Direction (dizaines de degrés)", 10, 0.1),
        ("WS_mph_Avg,WD_Avg", 1 / 0.44704, 1),
        ("# FF : mean speed in 0.1 m/s\n# DD : direction in degrees\n# FF,DD", 10, 1),
        ("Wind speeds in tenths of m/s\nws,wd", 10, 1),
        ("# DD = Windrichting (in graden)\n# FF = Windsnelheid (in 0.1 m/s)\n# FF,DD", 10, 1),
    ],
)
def test_scaled_readings_are_converted(headings, speed_by, direction_by, tmp_path):
    text = record(headings, lambda speed, direction: (speed * speed_by, direction * direction_by))
    assert same(read(read_wind_series, tmp_path / "a.csv", text)[0].to_numpy(), ROUNDED, 1e-5)


@pytest.mark.parametrize(
    "text",
    [
        record("ws,wd", lambda speed, direction: (speed * 10, direction), LONG),
        record("ws,wd", lambda speed, direction: (speed * 100, direction), LONG),
        record("ws,Direction (deg)", lambda speed, direction: (speed, direction / 10), LONG),
        record("STATIONS_ID;QN_3;F;D;eor", lambda *both: (7, 3, *both, "eor"), LONG, ";"),
        record("Estación,Velocidad media,Rumbo,P", lambda *both: (7, *both, 1013), LONG),
    ],
    ids=["tenths", "centimetres", "tens", "F and D", "Spanish"],
)
def test_the_mend_that_a_record_is_offered_gives_the_clean_result(text, tmp_path):
    clean = read_climate(pd.DataFrame(LONG, columns=["wind_speed_ms", "wind_dir_deg"]))
    rose, warnings = mended(tmp_path / "a.csv", text)
    assert same(rose.table().to_numpy(), clean.table().to_numpy(), 1e-6) and not warnings


@pytest.mark.parametrize(
    ("headings", "turn"),
    [
        ("Speed,Direction towards (deg)", 180),
        ("wind_speed,wind_to_direction", 180),
        ("Speed,Wind direction (blowing to) [deg]", 180),
        ("Speed,Direction to", 180),
        ("Geschwindigkeit,Richtung nach (Grad)", 180),
        ("# Directions follow the oceanographic convention\nws,wd", 180),
        ("# wd: direction the wind is blowing towards\nws,wd", 180),
        ("wind_speed,wind_from_direction", 0),
        ("Speed,Direction relative to true north (deg)", 0),
        ("Speed,Direction 0 to 360 (deg)", 0),
        ("# Current direction is towards. Wind direction is from.\nws,wd", 0),
    ],
)
def test_directions_that_the_wind_blows_towards_are_turned(headings, turn, tmp_path):
    text = record(headings, lambda speed, direction: (speed, (direction + turn) % 360))
    readings, warnings = read(read_wind_series, tmp_path / "a.csv", text)
    assert same(readings.to_numpy(), ROUNDED) and ("180°" in warnings) == bool(turn)


def test_sectors_that_the_wind_blows_towards_are_turned(tmp_path):
    text = "Direction towards,Frequency,A,k\n" + lines(((to + 180) % 360, *rest) for to, *rest in winds.SECTORS)
    assert same(winds.factors(read(read_climate, tmp_path / "a.csv", text)[0]), winds.factors())


@pytest.mark.parametrize(
    "rows", [[(7, 180, 0.2), (10, 180, 0.2), (7, 210, 0.6)], [(7, 13, 40), (10, 200, 20), (7, 270, 40)]]
)
def test_a_few_steady_winds_are_a_climate(rows, tmp_path):
    rose, warnings = read(read_climate, tmp_path / "a.csv", "ws,wd,freq_val\n" + lines(rows))
    assert same(rose.mean_speed_ms, 7.6) and not warnings


def test_the_row_of_heights_in_a_sam_file_is_no_reading(tmp_path):
    above = "1,Town,ST,Land,2030,40,-100,500,1,60\nInvented\n"
    text = record(
        f"{above}Temperature,Pressure,Speed,Direction\nC,atm,m/s,Degrees\n80,80,80,80", lambda *both: (9, 1, *both)
    )
    readings, warnings = read(read_wind_series, tmp_path / "a.srw", text)
    assert same(readings.to_numpy(), ROUNDED) and not warnings
    text = record(
        f"{above}Speed,Direction,Speed,Direction\nm/s,Degrees,m/s,Degrees\n50,50,110,110",
        lambda speed, direction: (speed / 2, (direction + 10) % 360, speed, direction),
    )
    rose, warnings = mended(tmp_path / "a.srw", text)
    clean = read_climate(pd.DataFrame(ROUNDED, columns=["ws", "wd"]))
    assert same(rose.table().to_numpy(), clean.table().to_numpy()) and rose.height_m == 110 and not warnings


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.lib", "Atlas <coordinates>3,54,0</coordinates>\n2 2 12\n0.000 0.030\n50.0 100.0\n4 5\n", "generalised"),
        ("a.gwc", "Point\r\n  5  5 12\r\n 0.0002 0.03 0.1 0.4 1.5\r\n 10.0 50.0\r\n", "generalised"),
        ("a.wrg", "2 2 500000.0 6100000.0 100\nGridPoint 500000.0 6100000.0 10 100 8.5 2.1\n", "resource grid"),
    ],
)
def test_a_wind_atlas_is_named_for_what_it_is(name, text, message, tmp_path):
    with pytest.raises(InputError, match=f"{message}.*export"):
        read(read_climate, tmp_path / name, text)


AT_40_M = {
    "heading.csv": record("Speed 40m [m/s],Direction 40m [°]", lambda *both: both),
    "feet.csv": record("Speed 131.2336 ft (m/s),Direction", lambda *both: both),
    "components.csv": record("u40,v40", lambda speed, direction: (speed, direction / 100)),
    "column.csv": record("Height,ws,wd", lambda *both: (40, *both)),
    "title.csv": record("Messhöhe: 40 m\nws,wd", lambda *both: both),
    "sectors.csv": "Wind climate at 40 m\n" + winds.CLIMATES["sectors.csv"],
    "matrix.csv": lines(winds.matrix("Speed at 40 m (m/s)")),
    "mast.tab": winds.tab().replace("110", "40", 1),
    "resource.yaml": winds.document(wind_resource=winds.WEIBULL | {"reference_height": 40}),
}


@pytest.mark.parametrize("name", AT_40_M)
def test_a_file_that_states_its_height_needs_the_hubs(name, tmp_path):
    path = write(tmp_path / name, AT_40_M[name])
    with pytest.raises(InputError, match="wind at 40 m, too low for the hub of a 130 m rotor"):
        windy(path)
    with pytest.raises(InputError, match=r"hubs are at 120 m.*shear: \{height_m: 40, exponent: 0.14\}"):
        windy(path, hub_height_m=120)


@pytest.mark.parametrize("heading", ["Speed 10 min (m/s)", "Speed (0.1 m s-1)", "Ch12 Speed (m/s)"])
def test_other_numbers_in_a_heading_are_no_height(heading, tmp_path):
    text = record(f"{heading},wd", lambda *both: both)
    assert read(read_climate, tmp_path / "a.csv", text)[0].height_m is None


def test_the_hubs_height_or_a_shear_settles_a_stated_height(tmp_path, caplog):
    low = write(tmp_path / "low.csv", AT_40_M["heading.csv"])
    unstated = windy(pd.DataFrame(ROUNDED, columns=["ws", "wd"]))
    assert windy(low, at_hub_height=True).energy.load_factor == unstated.energy.load_factor
    sheared = windy(low, hub_height_m=120, shear={"height_m": 40, "exponent": 0.14})
    assert sheared.energy.load_factor > 1.1 * unstated.energy.load_factor
    at_110_m = write(tmp_path / "a.tab", winds.tab())
    windy(at_110_m, hub_height_m=110)
    windy(at_110_m, write(tmp_path / "a.yaml", winds.document(**winds.WINDIO, hub_height=110)))
    assert not caplog.text

    windy(at_110_m)
    assert "Give wind.hub_height_m" in caplog.text
    windy(low, hub_height_m=120, shear={"height_m": 80, "exponent": 0.14})
    assert "wind.shear.height_m is 80" in caplog.text


def test_a_low_record_is_warned_of_outside_a_study(caplog):
    read_wind_series(pd.DataFrame(ROUNDED, columns=["ws10m", "wd10m"]))
    assert "wind at 10 m" in caplog.text


def test_a_frequency_table_stays_one_where_the_study_keeps_only_some_speeds(tmp_path):
    rows = [
        (speed, direction, 1 + speed * direction // 90) for speed in range(4, 16) for direction in range(0, 360, 45)
    ]
    slow = [row for row in rows if row[0] <= 12]
    kept, _ = read(read_climate, tmp_path / "a.csv", f"ws,wd,count\n{lines(rows)}", keep={"ws": {"max": 12}})
    cut, _ = read(read_climate, tmp_path / "b.csv", f"ws,wd,count\n{lines(slow)}")
    assert len(kept.frequency) == 8 and same(kept.frequency, cut.frequency)
