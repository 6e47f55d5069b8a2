import numpy as np
import pytest
import winds
from winds import CT, FLORIS, POWER_KW, SPEEDS, TURBINE, TURBINES, WINDIO, document, factors, lines, read, same, wtg

from wfkit.io.wind import read_power_curve
from wfkit.model import InputError

POINTS = list(zip(SPEEDS, POWER_KW, CT, strict=True))
FORCE_KN = 0.5 * 1.225 * np.pi * 65**2 * np.array(SPEEDS) ** 2 / 1e3
CP = (POWER_KW / FORCE_KN / SPEEDS).tolist()
TWINS = {name: text for name, text in TURBINES.items() if name != "rated.yaml"} | {
    "idle.csv": "Wind Speed [m/s],Power [kW],Ct [-]\n1,-9.5,0\n2.99999,-11,0\n" + lines(POINTS),
    "step.csv": "ws,power,ct\n" + lines([*POINTS, (25, 0, 0), (30, 0, 0)]),
    "dashes.csv": "v (m/s),P (MW),Thrust coefficient\n2,-,-\n"
    + lines((s, p / 1e3, c) for s, p, c in POINTS)
    + "26,-,-\n",
    "falling.csv": "Windgeschwindigkeit,Leistung [W],Schubbeiwert\n"
    + lines((s, p * 1000, c) for s, p, c in POINTS[::-1]),
    "force.csv": "Wind speed,Power (kW),Thrust (kN)\n" + lines(zip(SPEEDS, POWER_KW, CT * FORCE_KN, strict=True)),
    "both.csv": "Wind Speed [m/s],Power [kW],Cp [-],Thrust [kN],Ct [-]\n"
    + lines((s, p, 0.4, 99, c) for s, p, c in POINTS),
    "cp.csv": "Wind speed,Cp,Ct\n" + lines(zip(SPEEDS, CP, CT, strict=True)),
    "cp.yaml": document(
        rotor_diameter=130, performance=winds.THRUST | {"Cp_curve": {"Cp_values": CP, "Cp_wind_speeds": SPEEDS}}
    ),
    "system.yaml": document(wind_farm={"name": "x", "turbines": WINDIO}),
    "input.yaml": document(farm={"turbine_type": [FLORIS | {"turbine_type": "mine"}]}),
    "old.yaml": document(rotor_diameter=130, power_thrust_table={"wind_speed": SPEEDS, "power": CP, "thrust": CT}),
}


@pytest.mark.parametrize("name", TWINS)
def test_each_format_gives_the_same_turbine(tmp_path, name):
    turbine, warnings = read(read_power_curve, tmp_path / name, TWINS[name], 130 if name.endswith("csv") else None)
    assert same(factors(turbine=turbine), factors(), 1e-5) and turbine.rotor_diameter_m == 130 and not warnings


def test_rated_values_rise_with_the_cube_from_cut_in(tmp_path):
    turbine, _ = read(read_power_curve, tmp_path / "a.yaml", TURBINES["rated.yaml"])
    assert same(turbine.power_at([3.9, 8, 12, 25, 25.1]), [0, 625, 5000, 5000, 0], 1e-3)


def test_a_wtg_file_runs_from_cut_in_to_cut_out(tmp_path):
    turbine, _ = read(
        read_power_curve, tmp_path / "a.wtg", wtg(inside='<StartStopStrategy LowSpeedCutIn="4" HighSpeedCutOut="20"/>')
    )
    assert turbine.power_at([3.9, 4, 20, 20.1]).tolist() == [0, 200, 5000, 0]


def test_one_of_several_tables_or_types_is_named_or_asked_for(tmp_path):
    path, airs = tmp_path / "a.wtg", wtg(('AirDensity="1.1"', 0.9), ('AirDensity="1.225"', 1))
    turbine, warnings = read(read_power_curve, path, airs)
    assert turbine.rated_kw == 5000 and "1.1 kg/m³" in warnings
    for part in ("#1", "#1.1"):
        turbine, warnings = read(read_power_curve, path, airs, part=part)
        assert turbine.rated_kw == 4500 and not warnings
    with pytest.raises(InputError, match="loud.*quiet.*a.wtg#1"):
        read(read_power_curve, path, wtg(('OperatingMode="loud"', 1), ('OperatingMode="quiet"', 0.8)))
    types = document(turbine_types={"small": WINDIO | {"rotor_diameter": 120}, "large": WINDIO})
    with pytest.raises(InputError, match='"large", "small"'):
        read(read_power_curve, tmp_path / "a.yaml", types)
    assert read(read_power_curve, tmp_path / "a.yaml", types, part="#small")[0].rotor_diameter_m == 120


def test_another_diameter_and_a_curve_cut_short_are_warned_of(tmp_path):
    turbine, warnings = read(read_power_curve, tmp_path / "a.wtg", wtg(), 150)
    assert turbine.rotor_diameter_m == 150 and "130 m across" in warnings
    assert "ends at 13 m/s" in read(read_power_curve, tmp_path / "a.csv", "ws,power,ct\n" + lines(POINTS[:-1]), 130)[1]


def test_windio_power_in_kilowatts_is_noticed(tmp_path):
    listed = {"power_curve": {"power_values": POWER_KW, "power_wind_speeds": SPEEDS}}
    turbine, warnings = read(
        read_power_curve, tmp_path / "a.yaml", document(rotor_diameter=130, performance=winds.THRUST | listed)
    )
    assert turbine.rated_kw == TURBINE.rated_kw and "taken as kW" in warnings


@pytest.mark.parametrize(
    "text, diameter_m, message",
    [
        (TURBINES["curve.csv"], None, "rotor_diameter_m is missing"),
        ("ws,power\n3,-900\n12,5000\n25,5000\n", 130, "row 2"),
        ("ws,power\n" + lines(row[:2] for row in POINTS * 2), 130, "several curves"),
        ("ws,Power mode 0 (kW),Power mode 1 (kW)\n" + lines((s, p, p / 2) for s, p, _ in POINTS), 130, "Which is it"),
        ("ws,power\n3,0\n5,100\n5,200\n5,300\n25,900\n", 130, "5 m/s follows 5"),
        ("ws,power\n3,0\n5,100\n8,200\n5,300\n25,900\n", 130, "5 m/s follows 8"),
        ("ws,power\n3,0\n12,5e6\n25,5e6\n", 130, "power_kw: W"),
    ],
)
def test_a_curve_that_cannot_be_read_is_refused_with_its_cause(tmp_path, text, diameter_m, message):
    with pytest.raises(InputError, match=message):
        read(read_power_curve, tmp_path / "a.csv", text, diameter_m)


def test_an_efficiency_in_percent_does_not_multiply_a_floris_turbines_power(tmp_path):
    table = {"wind_speed": [3, 11, 25], "power": [0.1, 0.45, 0.04], "thrust": [0.8, 0.7, 0.1]}
    text = document(rotor_diameter=130, generator_efficiency=94.4, power_thrust_table=table)
    with pytest.raises(InputError, match="generator_efficiency is 94.4. Give a share"):
        read(read_power_curve, tmp_path / "a.yaml", text)
