"""windIO's turbine, alone or in a wind farm or a wind energy system. Its power is in W."""

from dataclasses import replace

import numpy as np

from wfkit.io import account
from wfkit.io.document import Key
from wfkit.io.plants.windio import find_farm
from wfkit.io.wind import curve
from wfkit.io.wind.arrays import one_of, optional, points
from wfkit.model.base import Floats
from wfkit.wind import TurbineCurves

FINE_STEP_MS = 0.05


def turbine(root: Key, part: str, rotor_diameter_m: float | None) -> TurbineCurves:
    """The curves in a document. `part` may name a farm or a type, and `rotor_diameter_m` overrules the file's."""
    own = _find(root, part)
    performance = own["performance"]
    where = root.file
    own_m = optional(own["rotor_diameter"], "the rotor's diameter, in m")
    diameter_m = curve.rotor(rotor_diameter_m, own_m, where)
    speed_ms, power_kw = _power(performance, own_m or diameter_m)
    cut_in, cut_out = (
        optional(performance[f"cut{end}_wind_speed"], f"the cut-{end} speed, in m/s") for end in ("in", "out")
    )
    listed_ms = speed_ms
    thrust = None
    if ct := performance["Ct_curve"]:
        ct_ms, thrust = points(ct["Ct_wind_speeds"], ct["Ct_values"], "thrust coefficients")
        ct_ms = curve.stepped(ct_ms, thrust, where)
        speed_ms = np.append(speed_ms, ct_ms)
    speed_ms = curve.between(speed_ms, max(cut_in or 0, listed_ms[0]), cut_out or listed_ms[-1], where)
    thrust = None if thrust is None else np.interp(speed_ms, ct_ms, thrust)
    curves = curve.curves(speed_ms, np.interp(speed_ms, listed_ms, power_kw), thrust, diameter_m, where)
    return replace(curves, hub_height_m=optional(own["hub_height"], "the hub's height, in m"))


def _find(root: Key, part: str) -> Key:
    farm, part = find_farm(root, part)
    found = {"turbines": farm["turbines"]} if "turbines" in farm and "performance" in farm["turbines"] else {}
    if "turbine_types" in farm and isinstance(farm["turbine_types"].value, dict):
        found |= {name: farm["turbine_types"][name] for name in farm["turbine_types"].value}
    own = one_of(found, part, root.file, "turbine types") if found else farm
    if "performance" not in own:
        raise root.error("holds no turbine: neither windIO's key performance nor FLORIS's power_thrust_table.")
    return own


def _power(performance: Key, diameter_m: float) -> tuple[Floats, Floats]:
    """Rising speeds, and kW."""
    where = performance.file
    if listed := performance["power_curve"]:
        speed_ms, power_w = points(listed["power_wind_speeds"], listed["power_values"], "power, in W")
        return curve.stepped(speed_ms, power_w, where), power_w * _kw_per_unit(power_w.max(), diameter_m, where)
    rated = optional(performance["rated_power"], "the rated power, in W")
    rated_kw = rated * _kw_per_unit(rated, diameter_m, where) if rated else np.inf
    if listed := performance["Cp_curve"]:
        speed_ms, cp = points(listed["Cp_wind_speeds"], listed["Cp_values"], "power coefficients")
        efficiency = optional(performance["generator_efficiency"], "a factor on the power") or 1.0
        if not 0 < efficiency <= 1:
            raise performance["generator_efficiency"].error(f"is {efficiency:g}. Give a share from 0 to 1.")
        speed_ms = curve.stepped(speed_ms, cp, where)
        return speed_ms, np.minimum(efficiency * curve.power_of(cp, speed_ms, diameter_m, where), rated_kw)
    names = ("cutin_wind_speed", "rated_wind_speed", "cutout_wind_speed")
    if not rated or not all(name in performance for name in names):
        raise performance.error(f"needs power_curve, Cp_curve, or rated_power with {', '.join(names)}.")
    cut_in, full, cut_out = (performance[name].number() for name in names)
    if not 0 <= cut_in < full <= cut_out <= curve.MOST_SPEED_MS:
        raise performance.error(f"has speeds that do not rise: {', '.join(names)}. Correct them.")
    performance[names[1]].take("the end of a cubic rise from cut-in, as in IEA Wind Task 37")
    speed_ms = np.unique([*np.linspace(cut_in, full, 2 + int((full - cut_in) / FINE_STEP_MS)), cut_out])
    return speed_ms, rated_kw * np.minimum((speed_ms - cut_in) / (full - cut_in), 1) ** 3


def _kw_per_unit(peak: float, diameter_m: float, where: str) -> float:
    """Files are often written in kW or MW against the schema. No rotor makes under 5 W/m²."""
    for unit, kw in (("W", 1e-3), ("kW", 1.0), ("MW", 1e3)):
        if peak * kw * 1e3 > 5 * np.pi * diameter_m**2 / 4:
            if unit != "W":
                account.doubt(
                    where,
                    f"a power of {peak:g} W is too little for its rotor, so it is taken as {unit}. windIO gives W.",
                )
            return kw
    return 1e-3
