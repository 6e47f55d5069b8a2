import numpy as np
import pandas as pd
import pytest
import winds
import yaml
from scipy.special import gamma
from winds import CENTRES, COMPASS, RECORD, ROSE, SECTORS, SHARES, TURBINE, factors, lines, logger, read, same

from wfkit.io.wind import read_climate, read_wind_series
from wfkit.model import InputError
from wfkit.wind import farm_energy

BY_SECTOR = [
    ("Sector", *CENTRES),
    ("Frequency (%)", *(100 * SHARES)),
    *((f"{at}-{at + 1}", *(1000 * row)) for at, row in enumerate(winds.binned(1)[1].T)),
]
TWINS = winds.CLIMATES | {
    "indexed.csv": "sector,wind_direction,sector_probability,weibull_a,weibull_k\n"
    + lines((at, *row) for at, row in enumerate(SECTORS)),
    "numbered.txt": "Sector\tFreq. [%]\tWeibull-A [m/s]\tWeibull-k [-]\tMean speed [m/s]\n"
    + lines(
        [*((at, 100 * f, a, k, 0.9 * a) for at, (_, f, a, k) in enumerate(SECTORS, 1)), ("All", 100, 9, 2, 8)], "\t"
    ),
    "named.csv": "Direction,Sector centre (°),Hours,Scale parameter,Shape parameter\n"
    + lines((name, to, 8760 * f, a, k) for name, (to, f, a, k) in zip(COMPASS, SECTORS, strict=True)),
    "german.csv": "Sektor;Häufigkeit [‰];A-Parameter;k-Parameter\n"
    + lines((((f"{(to - 15) % 360}-{to + 15}"), 1000 * f, a, k) for to, f, a, k in SECTORS), ";").replace(".", ","),
    "means.csv": "Direction,Probability,Mean wind speed,k\n"
    + lines((to, f, a * gamma(1 + 1 / k), k) for to, f, a, k in SECTORS),
    "sideways.csv": lines(
        [("Sector", *CENTRES), ("A (m/s)", *ROSE.scale_ms), ("k", *ROSE.shape), ("f (%)", *(100 * SHARES))]
    ),
    "hours.csv": winds.long_table("Wind speed bin (m/s),Sector,Hours per year", 0.5, 8760),
    "counts.csv": winds.long_table("wind_speed,wind_direction,count", 2, 52_000),
    "limits.csv": winds.long_table("Speed from,Speed to,Direction,Probability (%)", 4, 100, lambda *both: both),
    "ranges.csv": winds.long_table("Speed,Direction,Share", 3, 1, lambda low, high: [f"{low:g}-{high:g}"]),
    "compass.txt": "Mast 4\n" + lines(winds.matrix("ws\\wd", COMPASS), "\t"),
    "kompass.csv": lines(winds.matrix("ws\\wd", [point.replace("E", "O") for point in COMPASS])),
    "boussole.csv": lines(winds.matrix("ws\\wd", [point.replace("W", "O") for point in COMPASS])),
    "upper.csv": lines(winds.matrix("Upper limit (kn)", label=lambda _, high: f"{high * 3600 / 1852:.4f}")),
    "centres.csv": lines(winds.matrix("", [f"{to}°" for to in CENTRES], 1, lambda low, _: low + 0.5)),
    "turned.csv": lines(zip(*winds.matrix("Direction"), strict=True)),
    "by_sector.csv": lines(BY_SECTOR),
    "factor.tab": winds.tab(factor=0.5),
    "wasp.txt": "Exported\n" + winds.tab(),
    "table.tab": winds.CLIMATES["sectors.csv"].replace(",", "\t"),
    "system.yaml": winds.document(name="x", site={"energy_resource": {"wind_resource": winds.WEIBULL}}),
    "conditional.yaml": winds.document(
        wind_resource=winds.PROBABILITY
        | {
            "probability": winds.data(winds.binned(2)[1], "wind_direction", "wind_speed"),
            "sector_probability": winds.data(SHARES, "wind_direction"),
        }
    ),
}
LOGGERS = {
    "nrg.txt": "Site Number:\t42\nHeight:\t110\nUnits:\tm/s\n\nData\n"
    + logger(
        "Timestamp\tCh1_Anem_110.00m_W_Avg_m/s\tCh1_Anem_110.00m_W_SD_m/s\tCh1_Anem_110.00m_W_Gust_m/s"
        "\tCh13_Vane_107.00m_W_Avg_Deg\tCh13_Vane_107.00m_W_GustDir_Deg\tCh16_Analog_3.00m_N_Avg_C",
        lambda speed, to: (speed, 0.8, speed + 3, to, 6, 12),
        "\t",
    ),
    "toa5.dat": logger(
        '"TOA5","Hill","CR1000X"\n"TIMESTAMP","WS_ms_Avg","WS_ms_Max","WindDir_D1_WVT","WindDir_SD1_WVT","BattV"\n'
        '"TS","meters/second","meters/second","Deg","Deg","Volts"\n"","Avg","Max","WVc","WVc","Smp"',
        lambda speed, to: (speed, speed + 3, to, 5, 12.5),
    ),
    "ammonit.csv": logger(
        "Date/time,Top;wind_speed;Avg,Top;wind_speed;Max,Top;wind_speed;StdDev,Top;wind_speed;Count,Vane;wind_direction;Avg",
        lambda speed, to: (speed, speed + 3, 0.5, 600, to),
    )
    + "\n[System]\nserial=D1\n[Evaluation]\nstatistics=Avg,Max,Min\n",
    "windographer.txt": "Created by a tool\n\nLatitude = N 55.1\nCalm threshold = 0 m/s\n\n"
    + logger("Date/Time\tSpd80mN\tSpd80mNStd\tDir78mS\tDir78mSStd", lambda speed, to: (speed, 0.7, to, 4), "\t"),
    "lidar.sta": logger(
        "Timestamp (end of interval)\t120m Wind Speed (m/s)\t120m Wind Speed Dispersion (m/s)\t120m Z-wind (m/s)"
        "\t40m Wind Direction (°)\t120m Wind Direction (°)",
        lambda speed, to: (speed, 0.7, 0.1, 7, to),
        "\t",
    ),
    "zx.csv": logger(
        "Time and Date,Wind Direction (deg) at 99m,Horizontal Wind Speed (m/s) at 99m,Vertical Wind Speed (m/s) at 99m",
        lambda speed, to: (to, speed, 0.1),
    ),
    "era5.csv": logger(
        "valid_time,u100,v100,t2m",
        lambda speed, to: (-speed * np.sin(np.radians(to)), -speed * np.cos(np.radians(to)), 280),
    ),
    "scada.csv": logger(
        "Time,WindSpeed,WindDir,Frequency (Hz),Rotor speed (rpm)", lambda speed, to: (speed, to, 50 + speed / 99, 9)
    ),
    "steps.yaml": winds.CLIMATES["steps.yaml"],
}


@pytest.mark.parametrize("name", sorted(TWINS.keys() - {"mast.csv", "steps.yaml"}))
def test_a_table_gives_the_energy_of_its_weibull_twin(tmp_path, name):
    rose, warnings = read(read_climate, tmp_path / name, TWINS[name])
    assert same(factors(rose), factors(), 5e-4) and not warnings
    assert same(rose.scale_ms, ROSE.scale_ms, 0.01) and same(rose.mean_speed_ms, ROSE.mean_speed_ms, 1e-3)


@pytest.mark.parametrize("name", LOGGERS)
def test_a_logger_gives_its_mean_speed_and_direction(tmp_path, name):
    record, warnings = read(read_wind_series, tmp_path / name, LOGGERS[name])
    assert same(record.to_numpy(), RECORD, 1e-4) and not warnings


def test_bins_that_no_weibull_fits_keep_their_energy():
    speeds, shares = np.arange(0.5, 20), np.zeros(20)
    shares[[1, 15]] = 0.7, 0.3
    table = pd.DataFrame([(s, to, f / 4) for s, f in zip(speeds, shares, strict=True) for to in (0, 90, 180, 270)])
    rose = read_climate(table.set_axis(["ws", "wd", "freq_val"], axis=1))
    assert same(farm_energy([(0, 0)], TURBINE, rose).load_factor, 0.3)


def test_weighted_readings_are_pooled_in_sectors(tmp_path):
    text = "ws,wd,count\n" + lines([(8.1, 10.3, 1), (8.2, 350.9, 2), (5, 181.7, 3), (12, 100.1, 1), (9, 260.5, 1)])
    rose, warnings = read(read_climate, tmp_path / "a.csv", text, 2)
    assert same(rose.frequency, [3 / 8, 5 / 8]) and not warnings


def test_an_array_may_list_its_axes_in_any_order_and_have_others_of_one_value(tmp_path):
    shares = np.array(winds.PROBABILITY["probability"]["data"])
    axes = ("wind_speed", "height", "x", "wind_direction")
    keys = {"height": [50, 90], "probability": winds.data(np.stack([shares[::-1], shares], 1)[:, :, None], *axes)}
    text = winds.document(wind_resource=winds.PROBABILITY | keys)
    rose, _ = read(read_climate, tmp_path / "a.yaml", text, part="#90")
    assert same(factors(rose), factors(), 5e-4) and rose.height_m == 90


def test_a_lone_speed_is_steady(tmp_path):
    keys = {"wind_direction": CENTRES.tolist(), "wind_speed": 9.8, "probability": winds.data(SHARES, "wind_direction")}
    rose, _ = read(read_climate, tmp_path / "a.yaml", winds.document(wind_resource=keys))
    assert same(farm_energy([(0, 0)], TURBINE, rose).free_power_kw, TURBINE.power_at(9.8))


def test_a_tab_file_turns_by_its_offset_and_may_hold_counts(tmp_path):
    rose, _ = read(read_climate, tmp_path / "a.tab", winds.tab(offset=45))
    assert rose.direction_deg[rose.frequency.argmax()] == 240 + 45
    rose, _ = read(read_climate, tmp_path / "b.tab", "Counts\n55 8 90\n4 1 0 1\n5 10 0 5 5\n10 30 20 5 25\n")
    assert same(rose.frequency, [0.4, 0.2, 0.1, 0.3])


def test_the_lines_of_a_refusal_choose_the_anemometer(tmp_path):
    text = logger(
        "Time,Speed 40m [m/s],Speed 100m A [m/s],Ch2_Anem_100m_Avg_m/s,Dir 38m,Dir 97m",
        lambda s, to: (s / 2, s, s + 1, 5, to),
    )
    with pytest.raises(InputError, match=r"(?s)Speed 40m.*100m A.*Ch2_Anem.*Dir 38m.*Dir 97m.*hub height") as refusal:
        read(read_climate, tmp_path / "a.csv", text)
    pasted = yaml.safe_load(str(refusal.value).partition("\n")[2])["wind"]["climate"]
    record, warnings = read(read_wind_series, tmp_path / "a.csv", text, columns=pasted["columns"])
    assert same(record.to_numpy(), RECORD) and not warnings


def test_a_height_is_chosen_by_keep_or_after_the_file(tmp_path):
    text = "height,ws,wd\n" + lines((height, s * height / 100, to) for s, to in RECORD for height in (50, 100))
    with pytest.raises(InputError, match=r"(?s)heights.*keep"):
        read(read_climate, tmp_path / "a.csv", text)
    assert same(read(read_wind_series, tmp_path / "a.csv", text, keep={"height": ["100"]})[0].to_numpy(), RECORD)
    levels = {
        "height": [50, 100],
        "weibull_a": winds.data([ROSE.scale_ms / 2, ROSE.scale_ms], "height", "wind_direction"),
    }
    text = winds.document(wind_resource=winds.WEIBULL | levels)
    with pytest.raises(InputError, match="a.yaml#100"):
        read(read_climate, tmp_path / "a.yaml", text)
    assert same(read(read_climate, tmp_path / "a.yaml", text, part="#100")[0].scale_ms, ROSE.scale_ms)


@pytest.mark.parametrize("mark", ["-999.9", "9999", "NAN", "-9999.0", "999.9", "-7999", "9.96921e36", ""])
def test_gap_marks_are_left_out(tmp_path, mark):
    text = f"Speed (km/h),Direction\n{mark},10\n36,{mark}\n99.9,99.9\n" + "36,10\n" * 9
    record, warnings = read(read_wind_series, tmp_path / "a.csv", text)
    assert same(record.dropna().to_numpy(), np.array([[27.75, 99.9]] + [[10, 10]] * 9)) and not warnings


def test_a_unit_amid_a_named_heading_counts(tmp_path):
    text = logger("Time,WS_kph_Avg,WindDir", lambda speed, to: (3.6 * speed, to))
    record, _ = read(read_wind_series, tmp_path / "a.csv", text, columns={"wind_speed_ms": "WS_kph_Avg"})
    assert same(record.to_numpy(), RECORD)


@pytest.mark.parametrize(
    "name, text, message",
    [
        ("a.csv", winds.CLIMATES["mast.csv"] + "x,-999,-999\n" * 90, "90 of 150 readings"),
        ("a.csv", winds.CLIMATES["mast.csv"] + "x,0,0\n" * 40, "exactly 0"),
        ("a.csv", logger("Time,ws,wd", lambda speed, to: (speed, np.radians(to))), "radians"),
        ("a.csv", logger("Time,ws,wd,weight", lambda speed, to: (speed, to, speed)), "count alike"),
        ("a.csv", logger("Time,Top,Speed 40m,wd", lambda speed, to: (1.2 * speed, speed, to)), "wind_speed_ms: Top"),
        ("a.csv", winds.long_table(scale=0.8), "sum to 0.8"),
        ("a.csv", lines(winds.matrix(label=lambda _, high: high)), "taken as the centres"),
        ("a.csv", lines([*winds.matrix(), ("Calm", 1)]), "Calm"),
        ("a.tab", "".join(winds.tab().splitlines(keepends=True)[:16]), "lines missing"),
        ("a.yaml", winds.document(wind_resource=winds.WEIBULL | {"shear": {"alpha": 0.1, "h_ref": 50}}), "shear"),
        (
            "a.yaml",
            winds.document(wind_resource=winds.WEIBULL | {"weibull_k": winds.data([2, 3], "wind_turbine")}),
            "mean of",
        ),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_what_is_in_doubt_is_warned_of(tmp_path, name, text, message):
    assert message in read(read_climate, tmp_path / name, text)[1]


@pytest.mark.parametrize(
    "name, text, message",
    [
        ("a.csv", winds.long_table("ws,wd,value"), "frequency_percent: value"),
        ("a.csv", "Direction,Frequency,Mean speed\n" + lines(row[:3] for row in SECTORS), "no column for weibull_k"),
        ("a.csv", "Direction,Frequency,Speed,A,z\n" + lines((*row[:3], *row[2:]) for row in SECTORS), "weibull_k"),
        ("a.csv", lines(BY_SECTOR[:1] + BY_SECTOR[2:]), "how often it blows"),
        ("a.csv", winds.CLIMATES["mast.csv"] + "x,-5,10\n", "(?s)row 62.*gaps"),
        ("a.csv", logger("Time,u10,v10,u100,v100", lambda s, to: (s, 1, 2 * s, 2)), r"(?s)u: u100.*v: v100"),
        ("a.csv", winds.long_table() + "#DIV/0!,30,0.001\n", "#DIV/0!"),
        ("a.tab", winds.tab().replace("12  1  0", "16  1  0"), "line 5 .* 16 frequencies"),
        ("a.yaml", "wind_resource: !include wind.nc\n", "NetCDF"),
        (
            "a.yaml",
            winds.document(wind_resource=winds.WEIBULL | {"weibull_k": winds.data([2, 3], "x")}),
            "varies with x",
        ),
        ("a.yaml", winds.TURBINES["windio.yaml"], "no wind resource"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_what_cannot_be_read_is_refused_with_its_cause(tmp_path, name, text, message):
    with pytest.raises(InputError, match=message):
        read(read_climate, tmp_path / name, text)
