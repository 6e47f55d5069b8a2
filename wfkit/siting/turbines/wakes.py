"""The change in a farm's power when one turbine comes or goes, in time proportional to the number of turbines.

A turbine's power, averaged over the speeds of a direction, is tabulated against the root sum of squares of the wake
shares that it feels. That is exact at a constant thrust. Otherwise it takes every thrust at the free speed, which is
close enough to rank layouts; results are always reported from the full model.

That root sum of squares is called the turbine's *shade*. The sums are kept for every turbine and wind, so a move only
adds or takes away the terms of the one turbine that moves.
"""

import math
from typing import NamedTuple

import numpy as np

from wfkit.kernel import inlined, kernel
from wfkit.model import InputError
from wfkit.model.base import Floats, Ints
from wfkit.wind import TurbineCurves, WindRose, Winds
from wfkit.wind.wakes import Cone, Wake, wake_reach, wake_share, wake_start

STEP_DEG = 3.0  # Finer than any wake is wide, so that turbines cannot hide between the directions.
MAX_SHADE = 2.0  # The table ends here, at four whole wakes at once.
USUAL_RADII = 12.0  # The distance downwind, in rotor radii, at which the table is exact for a Gaussian wake.
TABLE_CELLS = 1 << 15  # Of the whole table, so that it stays in the processor's cache.


class WakeTable(NamedTuple):
    """Winds grouped by axis: opposite winds share their geometry.

    Attributes:
        axes: rows of (degrees, sine, cosine) for the axes in [0°, 180°), repeated 180° below and above.
        first_axis: per whole degree from -180 on, the first row of `axes` at or after it.
        power_kw: row 2a is for the wind from axis a, row 2a + 1 for the opposite one; columns span 0 to `MAX_SHADE`.
            Each is weighted by the frequency of its wind.
        start_m: the width of a wake at the rotor, for a typical thrust.
        cone: how a wake widens.
    """

    axes: Floats
    first_axis: Ints
    power_kw: Floats
    start_m: float
    cone: Cone


def wake_table(
    turbine: TurbineCurves, wind: WindRose | Winds, wake: Wake, speedup: float = 1.0, least_cells: int = 256
) -> WakeTable:
    """Tabulate a turbine's power against its shade, for each direction of the wind.

    Args:
        turbine, wind, wake: as in `farm_energy`.
        speedup: the free speed at the turbine's hub, over the climate's.
        least_cells: of the table for one direction.
    """
    winds = wind.winds(STEP_DEG) if isinstance(wind, WindRose) else wind
    cone = wake.cone(turbine)
    deficit, start_m = np.array([wake_start(thrust, cone) for thrust in turbine.thrust_at(speedup * winds.speed_ms)]).T
    half_turns, folded_deg = np.divmod(winds.direction_deg.round(9) % 360, 180)
    axes_deg, axis = np.unique(folded_deg.round(9), return_inverse=True)
    shade = np.linspace(0, MAX_SHADE, max(least_cells, TABLE_CELLS // (2 * len(axes_deg))))

    def powers_kw(deficit: Floats) -> Floats:
        return turbine.power_at(winds.speed_ms[:, None] * np.maximum(0, speedup - deficit[:, None] * shade))

    # One width of wake must serve for all speeds. Each has a say by the power that wakes can cost at it.
    by_speed_kw = powers_kw(deficit)
    at_stake_kw = winds.frequency.sum(axis=0) * np.ptp(by_speed_kw, axis=1)
    typical_start_m = cone.rotor_m / 2 if cone.gaussian else cone.rotor_m
    if at_stake_kw.any():
        typical_start_m = np.average(start_m, weights=at_stake_kw)
    if cone.gaussian and typical_start_m:  # Its decay depends on the thrust, so match the two at a usual distance.
        usual_m = USUAL_RADII * cone.rotor_m
        shares = [wake_share(usual_m, 0.0, each, cone) for each in start_m]
        by_speed_kw = powers_kw(deficit * shares / wake_share(usual_m, 0.0, typical_start_m, cone))

    power_kw = np.zeros((2 * len(axes_deg), len(shade)))
    np.add.at(power_kw, 2 * axis + half_turns.astype(int), winds.frequency @ by_speed_kw)
    if not power_kw[:, 0].any():
        raise InputError(f"{turbine} makes no power in this wind. Check the wind speeds against its power curve.")
    repeated_deg = np.concatenate([axes_deg - 180, axes_deg, axes_deg + 180])
    angle = np.radians(np.tile(axes_deg, 3))
    return WakeTable(
        np.column_stack([repeated_deg, np.sin(angle), np.cos(angle)]),
        np.searchsorted(repeated_deg, np.arange(-180, 181)),
        power_kw,
        float(typical_start_m),
        cone,
    )


# A table under which turbines neither make power nor disturb each other.
NO_WAKES = WakeTable(np.empty((0, 3)), np.zeros(361, dtype=np.int64), np.empty((0, 2)), 1.0, Cone(0.0, 1.0, 0.0, False))


@kernel
def power_gain_kw(table: WakeTable, xy: Floats, others: Ints, squares: Floats, own: int, change: int) -> float:
    """What a turbine at candidate `own` adds to the power of those at `others`.

    `squares[slot, wind]` sums the squared wake shares at `others[slot]`, and the row after theirs is the turbine's own.
    A `change` of 1 adds its wakes to `squares`, -1 takes them away, and 0 only asks.
    """
    axes = table.axes
    power_kw = table.power_kw
    cone = table.cone
    own_slot = len(others)
    n_axes = len(axes) // 3
    if n_axes == 0:
        return 0.0
    squares[own_slot] = 0.0
    gain_kw = 0.0
    reach_m, widening = wake_reach(table.start_m, cone)
    for slot in range(own_slot):
        east_m = xy[others[slot], 0] - xy[own, 0]
        north_m = xy[others[slot], 1] - xy[own, 1]

        # Only the axes near the bearing of the other turbine matter. Below 0.5, asin(sine) < sine * 60°.
        first = 0
        last_deg = np.inf
        sine = widening + reach_m / math.sqrt(east_m**2 + north_m**2)
        if n_axes > 2 and sine < 0.5:
            bearing_deg = math.degrees(math.atan2(east_m, north_m))
            if bearing_deg < 0:
                bearing_deg += 180
            first = table.first_axis[int(bearing_deg - 60 * sine + 180)]
            last_deg = bearing_deg + 60 * sine

        for row in range(first, first + n_axes):
            if axes[row, 0] > last_deg:
                break
            upwind_m = east_m * axes[row, 1] + north_m * axes[row, 2]
            square = wake_share(abs(upwind_m), east_m * axes[row, 2] - north_m * axes[row, 1], table.start_m, cone) ** 2
            if square == 0:
                continue
            # In one of the axis's two winds this turbine shades the other. In the opposite one it is shaded.
            wind = 2 * (row % n_axes) + int(upwind_m > 0)
            squares[own_slot, wind ^ 1] += square
            without = max(0.0, squares[slot, wind] - (square if change < 0 else 0.0))
            gain_kw += _look_up(power_kw, wind, without + square) - _look_up(power_kw, wind, without)
            squares[slot, wind] = without + (square if change > 0 else 0.0)
    for wind in range(2 * n_axes):
        gain_kw += _look_up(power_kw, wind, squares[own_slot, wind])
    return gain_kw


@inlined
def _look_up(power_kw: Floats, wind: int, square: float) -> float:
    """The power under that sum of squared shares, by linear interpolation."""
    place = min(math.sqrt(square) / MAX_SHADE, 1 - 1e-12) * (power_kw.shape[1] - 1)
    cell = int(place)
    return power_kw[wind, cell] + (place - cell) * (power_kw[wind, cell + 1] - power_kw[wind, cell])
