"""What all formats of a turbine need: its rotor, and its points made into curves."""

from itertools import pairwise

import numpy as np

from wfkit.io import account
from wfkit.io.wind.bins import listed
from wfkit.model import InputError
from wfkit.model.base import Floats
from wfkit.model.errors import blaming, require_positive
from wfkit.wind import TurbineCurves

AIR_KG_M3 = 1.225
IDLING_SHARE = 0.05  # of the rating, which a standing turbine may draw from the grid
STEP_MS = 1e-6  # The two sides of a step are this far apart, since a curve's speeds must rise.
EARLIEST_CUT_OUT_MS = 18.0
MOST_SPEED_MS = 200.0
MOST_DIAMETER_M = 1e4
MOST_CP = 0.6026  # Betz's limit of 16/27, and 0.01 for rounding

Points = tuple[Floats, Floats]  # of a curve: speeds in m/s, and the value at each


def rotor(given_m: float | None, own_m: float | None, where: str) -> float:
    """The rotor's diameter in metres: the one that was given, or else that of the file `where`."""
    require_positive(rotor_diameter_m=given_m)
    if own_m is not None and not 0 < own_m < MOST_DIAMETER_M:
        raise InputError(f"{where}: the rotor's diameter is {own_m:g} m. Correct it.")
    diameter_m = given_m or own_m
    if not diameter_m:
        raise InputError(f"wind.rotor_diameter_m is missing, and {where} states none. The wakes need it.")
    if own_m and abs(own_m / diameter_m - 1) > 0.01:
        account.doubt(
            where,
            f"its rotor is {own_m:g} m across, but rotor_diameter_m is {given_m:g}, which the wakes take. "
            "Is it another turbine?",
        )
    return diameter_m


def wind_force_kn(speed_ms: Floats, diameter_m: float, air_kg_m3: float = AIR_KG_M3) -> Floats:
    """½ ρ A u². Times Ct it is the thrust, and times Cp and the speed the power in kW."""
    return 0.5 * air_kg_m3 * np.pi * diameter_m**2 / 4 * speed_ms**2 / 1e3


def power_of(cp: Floats, speed_ms: Floats, diameter_m: float, where: str, air_kg_m3: float = AIR_KG_M3) -> Floats:
    """The power in kW, from the power coefficient at each speed in m/s."""
    if max(cp) > MOST_CP:
        raise InputError(
            f"{where}: the power coefficient reaches {max(cp):g}, above Betz's limit of 0.593. Correct it."
        )
    account.used(where, "Cp", f"the power of a rotor of {diameter_m:g} m in air of {air_kg_m3:g} kg/m³")
    return cp * speed_ms * wind_force_kn(speed_ms, diameter_m, air_kg_m3)


def stepped(speed_ms: Floats, values: Floats, where: str) -> Floats:
    """Rising speeds. One that is listed twice is a step, and belongs to its upper side."""
    stepped_ms = speed_ms.copy()
    for at, (before_ms, after_ms) in enumerate(pairwise(speed_ms)):
        if after_ms > before_ms:
            continue
        if after_ms < before_ms or after_ms in speed_ms[at + 2 :]:  # or it is listed a third time
            key = account.current().key
            remedy = f"choose one with {key}.keep, as in keep: {{HEADING: VALUE}}" if key else "keep one"
            raise InputError(
                f"{where}: the speed {after_ms:g} m/s follows {before_ms:g}, but the speeds must rise. If it holds "
                f"several curves, {remedy}."
            )
        before, after = values[at : at + 2].tolist()
        is_odd = 0 < min(before, after) < max(before, after)  # Only a step from or to standstill is usual.
        account.used(where, f"the two points at {before_ms:g} m/s", "a step", warn=is_odd)
        if before < after and before_ms > 0:
            stepped_ms[at] -= STEP_MS
        else:
            stepped_ms[at + 1] += STEP_MS
    if min(speed_ms) < 0 or max(speed_ms) > MOST_SPEED_MS:
        raise InputError(f"{where}: the speeds run from {min(speed_ms):g} to {max(speed_ms):g} m/s. Correct them.")
    return stepped_ms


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
        thrust = np.zeros_like(speed_ms)
    if all(np.diff(speed_ms) <= 0):
        speed_ms, power_kw, thrust = np.fliplr([speed_ms, power_kw, thrust])
    idle = (power_kw < 0) & (power_kw >= -IDLING_SHARE * max(power_kw))
    if any(idle):
        account.used(where, f"the negative power at {listed(speed_ms[idle])} m/s", "0, as the turbine idles")
        power_kw = np.where(idle, 0, power_kw)
        thrust = np.where(idle, thrust.clip(0), thrust)
    speed_ms = stepped(speed_ms, power_kw, where)
    with blaming(where):
        turbine = TurbineCurves(speed_ms, power_kw, thrust, diameter_m)
    if power_kw[-1] > 0 and max(speed_ms) < EARLIEST_CUT_OUT_MS:
        account.doubt(
            where,
            f"the curve ends at {max(speed_ms):g} m/s, above which the turbine is taken to stand still. "
            "Does it run on? Then add its cut-out speed.",
        )
    return turbine
