"""What all formats of a turbine need: its rotor, and its points made into curves."""

import numpy as np
import pandas as pd

from wfkit.io import account
from wfkit.model import InputError
from wfkit.model.base import Floats
from wfkit.model.errors import require_positive
from wfkit.wind import TurbineCurves
from wfkit.wind.curves import TABLE_COLUMNS

AIR_KG_M3 = 1.225
IDLING_SHARE = 0.05  # of the rating, which a standing turbine may draw from the grid
STEP_MS = 1e-6  # The two sides of a step are this far apart, since a curve's speeds must rise.
EARLIEST_CUT_OUT_MS = 18.0
MOST_SPEED_MS = 200.0
MOST_DIAMETER_M = 1e4
MOST_CP = 0.6026  # Betz's limit of 16/27, and 0.01 for rounding


def rotor(given_m: float | None, own_m: float | None, where: str) -> float:
    """The rotor's diameter in metres: the one that was given, or else that of the file `where`."""
    require_positive(rotor_diameter_m=given_m)
    if own_m is not None and not 0 < own_m < MOST_DIAMETER_M:
        raise InputError(f"{where}: the rotor's diameter is {own_m:g} m. Correct it.")
    if given_m is None:
        if own_m is None:
            raise InputError(f"wind.rotor_diameter_m is missing, and {where} states none. The wakes need it.")
        return own_m
    if own_m and abs(own_m / given_m - 1) > 0.01:
        account.doubt(
            where,
            f"its rotor is {own_m:g} m across, but rotor_diameter_m is {given_m:g}, which the wakes take. "
            "Is it another turbine?",
        )
    return given_m


def wind_force_kn(speed_ms: Floats, diameter_m: float, air_kg_m3: float = AIR_KG_M3) -> Floats:
    """½ ρ A u². Times Ct it is the thrust, and times Cp and the speed the power in kW."""
    return 0.5 * air_kg_m3 * np.pi * diameter_m**2 / 4 * speed_ms**2 / 1e3


def power_of(cp: Floats, speed_ms: Floats, diameter_m: float, where: str, air_kg_m3: float = AIR_KG_M3) -> Floats:
    """The power in kW, from the power coefficient at each speed in m/s."""
    if cp.max() > MOST_CP:
        raise InputError(
            f"{where}: the power coefficient reaches {cp.max():g}, above Betz's limit of 0.593. Correct it."
        )
    account.used(where, "Cp", f"the power of a rotor of {diameter_m:g} m in air of {air_kg_m3:g} kg/m³")
    return cp * speed_ms * wind_force_kn(speed_ms, diameter_m, air_kg_m3)


def stepped(speed_ms: Floats, values: Floats, where: str) -> Floats:
    """Rising speeds. One that is listed twice is a step, and belongs to its upper side."""
    steps = np.diff(speed_ms)
    is_listed_thrice = (steps == 0) & (np.append(steps[1:], 1) == 0)
    wrong = (steps < 0) | is_listed_thrice
    if wrong.any():
        key = account.current().key
        at = wrong.argmax()
        remedy = f"choose one with {key}.keep, as in keep: {{HEADING: VALUE}}" if key else "keep one"
        raise InputError(
            f"{where}: the speed {speed_ms[at + 1]:g} m/s follows {speed_ms[at]:g}, but the speeds must rise. If "
            f"it holds several curves, {remedy}."
        )
    if not ((speed_ms >= 0) & (speed_ms <= MOST_SPEED_MS)).all():
        raise InputError(f"{where}: the speeds run from {speed_ms[0]:g} to {speed_ms[-1]:g} m/s. Correct them.")
    speed_ms = speed_ms.copy()
    for at in np.flatnonzero(steps == 0):
        before, after = values[at : at + 2]
        is_odd = 0 < min(before, after) < max(before, after)  # Only a step from or to standstill is usual.
        account.used(where, f"the two points at {speed_ms[at]:g} m/s", "a step", warn=bool(is_odd))
        if before < after and speed_ms[at] > 0:
            speed_ms[at] -= STEP_MS
        else:
            speed_ms[at + 1] += STEP_MS
    return speed_ms


def running(speed_ms: Floats, cut_in_ms: float | None, cut_out_ms: float | None, where: str) -> Floats:
    """Of a curve's rising speeds, those from cut-in to cut-out, with both of those added if the file states them."""
    low_ms = max(cut_in_ms or 0, speed_ms[0])
    high_ms = cut_out_ms or speed_ms[-1]
    if not low_ms < high_ms <= MOST_SPEED_MS:
        raise InputError(f"{where}: the turbine cuts in at {low_ms:g} m/s and out at {high_ms:g}. Correct them.")
    return np.union1d([low_ms, high_ms], speed_ms.clip(low_ms, high_ms))


def curves(speed_ms: Floats, power_kw: Floats, thrust: Floats | None, diameter_m: float, where: str) -> TurbineCurves:
    """A turbine of a file's points, in rising or falling order. An idling turbine's own use of power counts as none.

    Args:
        speed_ms, power_kw: the power curve.
        thrust: the thrust coefficient at the same speeds, or None if the file has none.
        diameter_m: the rotor's.
        where: what messages call the file.
    """
    if thrust is None:
        account.doubt(where, "it has no thrust coefficient ct, so wakes are left out.")
        thrust = np.zeros(len(speed_ms))
    if len(speed_ms) > 1 and (np.diff(speed_ms) <= 0).all():
        speed_ms = speed_ms[::-1]
        power_kw = power_kw[::-1]
        thrust = thrust[::-1]
    idle = (power_kw < 0) & (power_kw >= -IDLING_SHARE * power_kw.max())
    if idle.any():
        speeds = ", ".join(f"{speed:g}" for speed in speed_ms[idle])
        account.used(where, f"the negative power at {speeds} m/s", "0, as the turbine idles")
        power_kw = np.where(idle, 0, power_kw)
        thrust = np.where(idle, thrust.clip(0), thrust)
    columns = dict(zip(TABLE_COLUMNS, (stepped(speed_ms, power_kw, where), power_kw, thrust), strict=True))
    turbine = TurbineCurves.from_table(pd.DataFrame(columns), diameter_m, where)
    if power_kw[-1] > 0 and speed_ms[-1] < EARLIEST_CUT_OUT_MS:
        account.doubt(
            where,
            f"the curve ends at {speed_ms[-1]:g} m/s, above which the turbine is taken to stand still. "
            "Does it run on? Then add its cut-out speed.",
        )
    return turbine
