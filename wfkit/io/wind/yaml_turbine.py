"""A turbine in the YAML of windIO or FLORIS: alone, or within a wind farm, a wind energy system or an input file."""

from dataclasses import replace

import numpy as np

from wfkit.io import account
from wfkit.io.document import Key, open_document
from wfkit.io.files import File
from wfkit.io.plants.floris import type_name
from wfkit.io.plants.windio import by_name, find_farm, one_of
from wfkit.io.wind import curve
from wfkit.io.wind.curve import Points
from wfkit.model.base import Floats
from wfkit.wind import TurbineCurves

FINE_STEP_MS = 0.05  # So fine that straight lines between the points follow a cubic rise.
LEAST_KW_PER_M2 = 0.005  # No rotor is rated lower for its area.

_SPEEDS = "wind speeds, in m/s"
_THRUST = "thrust coefficients"
# Speeds in m/s, the power at each in kW, and the thrust coefficient if there is one.
_Columns = tuple[Floats, Floats, Floats | None]


def turbine(file: File, rotor_diameter_m: float | None) -> TurbineCurves:
    """The curves in a file, whose `#` may name a farm or a type. `rotor_diameter_m` overrules the file's."""
    own = _chosen(open_document(file), file.part)
    own_m = own["rotor_diameter"].optional("the rotor's diameter, in m")
    diameter_m = curve.rotor(rotor_diameter_m, own_m, own.file)
    read = _floris_columns if "power_thrust_table" in own else _windio_columns
    curves = curve.curves(*read(own, own_m or diameter_m), diameter_m, own.file)
    return replace(curves, hub_height_m=own["hub_height"].optional("the hub's height, in m"))


def _chosen(root: Key, part: str) -> Key:
    """The key that holds the turbine: the root, a farm's one turbine, or the type that `part` names."""
    own, part = find_farm(root, part)
    found = {}
    if "turbine_type" in own["farm"]:
        found = {type_name(item): item for item in own["farm"]["turbine_type"].items()}
    if "performance" in own["turbines"]:
        found["turbines"] = own["turbines"]
    found |= by_name(own["turbine_types"])
    if found:
        own = found[one_of(found, part, root.file, "turbine types")]
    if "performance" in own or "power_thrust_table" in own:
        return own
    if isinstance(own.value, str):
        raise own.error("only names a turbine. Give that turbine's own file, from FLORIS's turbine_library.")
    raise root.error("holds no turbine: neither windIO's key performance nor FLORIS's power_thrust_table.")


def _floris_columns(own: Key, diameter_m: float) -> _Columns:
    """Version 4 lists power in kW, and version 3 Cp."""
    table = own["power_thrust_table"]
    if "power_thrust_data_file" in table and "power" not in table:
        raise table.error(
            f"has its curves in {table['power_thrust_data_file']}. Give that file, and choose one with keep."
        )
    is_version_3 = "thrust" in table and "thrust_coefficient" not in table
    if is_version_3:
        speed_ms, cp, thrust = table.lists(wind_speed=_SPEEDS, power="power coefficients", thrust=_THRUST)
        air_kg_m3 = own["ref_density_cp_ct"].optional("the air's density, in kg/m³") or curve.AIR_KG_M3
        return speed_ms, _efficiency(own) * curve.power_of(cp, speed_ms, diameter_m, own.file, air_kg_m3), thrust
    speed_ms, power_kw = table.lists(wind_speed=_SPEEDS, power="power, in kW")
    thrust = None
    if "thrust_coefficient" in table:
        _, thrust = table.lists(wind_speed=_SPEEDS, thrust_coefficient=_THRUST)
    return speed_ms, power_kw, thrust


def _efficiency(parent: Key) -> float:
    """The generator's, which is 1 if none is given."""
    key = parent["generator_efficiency"]
    efficiency = key.optional("a factor on the power") or 1.0
    if not 0 < efficiency <= 1:
        raise key.error(f"is {efficiency:g}. Give a share from 0 to 1.")
    return efficiency


def _windio_columns(own: Key, diameter_m: float) -> _Columns:
    """Power and thrust may be listed at different speeds. Both are taken at all of those, from cut-in to cut-out."""
    performance = own["performance"]
    listed_ms, power_kw = _windio_power(performance, diameter_m)
    listed_ms = curve.stepped(listed_ms, power_kw, own.file)
    cut_in_ms = performance["cutin_wind_speed"].optional("the cut-in speed, in m/s")
    cut_out_ms = performance["cutout_wind_speed"].optional("the cut-out speed, in m/s")
    speed_ms = curve.running(listed_ms, cut_in_ms, cut_out_ms, own.file)
    thrust = None
    if ct := performance["Ct_curve"]:
        ct_ms, values = ct.lists(Ct_wind_speeds=_SPEEDS, Ct_values=_THRUST)
        ct_ms = curve.stepped(ct_ms, values, own.file)
        speed_ms = np.union1d(speed_ms, ct_ms.clip(speed_ms[0], speed_ms[-1]))
        thrust = np.interp(speed_ms, ct_ms, values)
    return speed_ms, np.interp(speed_ms, listed_ms, power_kw), thrust


def _windio_power(performance: Key, diameter_m: float) -> Points:
    """The power in kW: as listed, from Cp, or as a cubic rise to the rating."""
    where = performance.file
    if listed := performance["power_curve"]:
        speed_ms, power_w = listed.lists(power_wind_speeds=_SPEEDS, power_values="power, in W")
        return speed_ms, power_w * _kw_per_unit(max(power_w), diameter_m, where)
    rated = performance["rated_power"].optional("the rated power, in W")
    rated_kw = rated * _kw_per_unit(rated, diameter_m, where) if rated else np.inf
    if listed := performance["Cp_curve"]:
        speed_ms, cp = listed.lists(Cp_wind_speeds=_SPEEDS, Cp_values="power coefficients")
        return speed_ms, np.minimum(
            _efficiency(performance) * curve.power_of(cp, speed_ms, diameter_m, where), rated_kw
        )
    names = ("cutin_wind_speed", "rated_wind_speed", "cutout_wind_speed")
    if not rated or not all(name in performance for name in names):
        raise performance.error(f"needs power_curve, Cp_curve, or rated_power with {', '.join(names)}.")
    cut_in, full, cut_out = (performance[name].number() for name in names)
    if not 0 <= cut_in < full <= cut_out <= curve.MOST_SPEED_MS:
        raise performance.error(f"has speeds that do not rise: {', '.join(names)}. Correct them.")
    performance["rated_wind_speed"].take("the end of a cubic rise from cut-in, as in IEA Wind Task 37")
    speed_ms = np.unique([*np.linspace(cut_in, full, 2 + int((full - cut_in) / FINE_STEP_MS)), cut_out])
    return speed_ms, rated_kw * np.minimum((speed_ms - cut_in) / (full - cut_in), 1) ** 3


def _kw_per_unit(peak: float, diameter_m: float, where: str) -> float:
    """windIO's power is in W, but files are often written in kW or MW. The rotor's size tells which."""
    least_kw = LEAST_KW_PER_M2 * np.pi * diameter_m**2 / 4
    for unit, kw in (("kW", 1.0), ("MW", 1e3)):
        if peak / 1e3 <= least_kw < peak * kw:
            fault = f"a power of {peak:g} W is too little for its rotor"
            account.doubt(where, f"{fault}, so it is taken as {unit}. windIO gives W.")
            return kw
    return 1e-3
