"""The quick model of a farm's power by which both siting searches steer. Results are reported from the full model.

A turbine's *shade* is the root sum of squares of the wake shares that it feels. Its power, averaged over the speeds of
one direction, is tabulated against that shade. This is exact at a constant thrust. Otherwise it takes every thrust at
the free speed, which is close enough to rank layouts.

Two opposite winds share an *axis*, and with it the distances between turbines. Wind 2a comes from where axis a points,
and wind 2a + 1 is the opposite one. Of two turbines, the one farther along the axis shades the other in the first wind,
and is shaded by it in the second.

`power_gain` serves a search that moves one turbine, and `farm_power` one that moves them all. Power is counted in that
of a lone turbine.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wfkit.kernel import inlined, kernel
from wfkit.model import InputError
from wfkit.model.base import Floats, Ints
from wfkit.routing.vectors import Points, dot, length
from wfkit.wind import Shear, TurbineCurves, WindRose, Winds
from wfkit.wind.shear import hubs
from wfkit.wind.wakes import ABREAST_M, Cone, Wake, wake_share, wake_start

STEP_DEG = 3.0  # Finer than any wake is wide, so that turbines cannot hide between the directions.
MAX_SHADE = 2.0  # The table ends here, at four whole wakes at once.
MAX_LEVELS = 8  # Each hub height has a table of its own.
TABLE_CELLS = 1 << 15  # Of one level's table, so that it stays in the processor's cache.
USUAL_RADII = 12.0  # The distance downwind, in rotor radii, at which the table is exact for every thrust.
BELL_WIDTHS = 5.0  # Farther aside, a Gaussian wake has under 4e-6 of its depth.
FEW_AXES = 12  # Trying so many is quicker than working out which of them matter.


class WakeField(NamedTuple):
    """The winds, the wakes and the power curve, as the kernels take them.

    Attributes:
        along, across: per axis, the unit vectors along it and across it. Shortening `across` widens every wake.
        first_axis: per whole degree from -180 on, the first axis at or after that bearing. West of north it is
            negative, and so counts from the last axis.
        power: by level, wind and shade from 0 to `MAX_SHADE`. It is weighted by the frequency of the wind.
        level, height_m, strength: per turbine, its level in `power`, its hub's height, and the squared speed-up there,
            which scales its wake.
        cone: the wake model and the rotor.
        first_deficit, start_m: from `wake_start`, for a typical thrust.
        first_m: a wake's width at the rotor. That of Jensen's is its radius.
        reach_m, spread: how far aside a wake can touch a hub, at the rotor and more per metre downwind.
    """

    along: Points
    across: Points
    first_axis: Ints
    power: Floats
    level: Ints
    height_m: Floats
    strength: Floats
    cone: Cone
    first_deficit: float
    start_m: float
    first_m: float
    reach_m: float
    spread: float


def wake_field(
    turbine: TurbineCurves,
    wind: WindRose | Winds,
    wake: Wake,
    count: int,
    hub_height_m: ArrayLike | None = None,
    shear: Shear | None = None,
    is_smooth: bool = False,
) -> WakeField:
    """Tabulate a turbine's power against its shade, for each direction of the wind.

    Args:
        turbine, wind, wake, hub_height_m, shear: as in `farm_energy`.
        count: the number of turbines or candidates.
        is_smooth: for a search that follows the gradient. The table is then finer, and Jensen's wake acts by overlap,
            since a test of whether it covers the hub has no gradient.
    """
    heights_m, speedups = hubs(count, turbine, hub_height_m, shear)
    levels, level = np.unique(speedups, return_inverse=True)
    if len(levels) > MAX_LEVELS:
        raise InputError(f"hub_height_m has {len(levels)} different heights; the limit is {MAX_LEVELS}. Round them.")

    winds = wind.winds(STEP_DEG) if isinstance(wind, WindRose) else wind
    half_turns, folded_deg = np.divmod(winds.direction_deg.round(9) % 360, 180)
    axes_deg, axis = np.unique(folded_deg.round(9), return_inverse=True)
    frequency = np.zeros((2 * len(axes_deg), len(winds.speed_ms)))
    np.add.at(frequency, 2 * axis + half_turns.astype(int), winds.frequency)

    free_ms = np.outer(levels, winds.speed_ms)
    lone_kw = frequency.sum(axis=0) * turbine.power_at(free_ms)
    if not lone_kw.any():
        raise InputError(f"{turbine} makes no power in this wind. Check the wind speeds against its power curve.")
    cone = wake.cone(turbine)
    if is_smooth and not cone.gaussian:
        cone = cone._replace(receiver_m=cone.rotor_m)

    @np.vectorize
    def usual_deficit(thrust: float) -> float:
        deficit, start_m = wake_start(thrust, cone)
        return deficit * wake_share(USUAL_RADII * cone.rotor_m, 0.0, start_m, cone)

    # One shape of wake must serve for all speeds. Each has a say in it by the power that wakes can cost at that speed.
    thrust = turbine.thrust_at(free_ms)
    deficit = usual_deficit(thrust)
    typical_thrust = max(np.average(thrust, weights=lone_kw * deficit + 1e-30), 1e-3)
    first_deficit, start_m = wake_start(typical_thrust, cone)
    whole_wake_ms = winds.speed_ms * first_deficit * deficit / usual_deficit(typical_thrust)
    shade = np.linspace(0, MAX_SHADE, max(1024 if is_smooth else 256, TABLE_CELLS // len(frequency)))
    power_kw = frequency @ turbine.power_at(free_ms[..., None] - whole_wake_ms[..., None] * shade)

    along = 1j * np.exp(-1j * np.radians(axes_deg))
    first_m = cone.rotor_m / math.sqrt(2) if cone.gaussian else start_m
    widths = BELL_WIDTHS if cone.gaussian else 1.0
    return WakeField(
        along,
        1j * along,
        np.searchsorted(np.append(axes_deg - 180, axes_deg), range(-180, 180)) - len(axes_deg),
        power_kw * len(levels) / lone_kw.sum(),
        level,
        heights_m,
        speedups**2,
        cone,
        first_deficit,
        start_m,
        first_m,
        reach_m=widths * first_m + cone.receiver_m,
        spread=widths * cone.expansion,
    )


@inlined
def _is_within_reach(field: WakeField, along_m: float, across_m: float) -> bool:
    return abs(across_m) < field.reach_m + field.spread * abs(along_m)


@inlined
def _square(field: WakeField, one: int, other: int, along_m: float, across_m: float) -> tuple[float, float, float]:
    """The square of `wake_share` between two turbines, and its derivatives in the wake's width and in `across_m`."""
    behind_m = abs(along_m)
    if behind_m < ABREAST_M:
        return 0.0, 0.0, 0.0
    cone = field.cone
    width_m = field.first_m + cone.expansion * behind_m
    per_width = 1 / width_m
    decay = (field.start_m * per_width) ** 2
    apart_m2 = across_m**2 + (field.height_m[one] - field.height_m[other]) ** 2

    if cone.gaussian:  # It is written out, since its derivatives need the same terms.
        left = math.sqrt(max(1e-12, 1 - decay))
        exponent = apart_m2 * per_width**2
        square = ((1 - left) / field.first_deficit) ** 2 * math.exp(-exponent)
        return square, 2 * square * per_width * (exponent - 1 - 1 / left), -2 * square * across_m * per_width**2

    # Jensen's wake covers a part of the disc. That part grows by the arc of the wake's edge within the disc as the wake
    # widens, and shrinks by the chord of that arc as the disc moves aside.
    apart_m = math.sqrt(apart_m2 + 1e-30)
    share = wake_share(behind_m, apart_m, field.start_m, cone)
    cosine = min((apart_m2 + width_m**2 - cone.receiver_m**2) * per_width / (2 * apart_m), 1.0)  # Of half that arc.
    per_radian = 4 * share * decay * width_m / (math.pi * cone.receiver_m**2)
    by_width = per_radian * math.acos(cosine) - 4 * share**2 * per_width
    return share**2, by_width, -per_radian * math.sqrt(1 - cosine**2) * across_m / apart_m


@inlined
def _power(field: WakeField, turbine: int, wind: int, square: float) -> tuple[float, float]:
    """A turbine's power under that sum of squared shares, by linear interpolation, and its derivative in the sum."""
    table = field.power[field.level[turbine], wind]
    shade = math.sqrt(square)
    per_shade = (len(table) - 1) / MAX_SHADE
    place = min(shade, MAX_SHADE - 1e-9) * per_shade
    cell = int(place)
    rise = table[cell + 1] - table[cell]
    return table[cell] + (place - cell) * rise, 0.5 * rise * per_shade / max(shade, 1e-12)


@kernel
def power_gain(field: WakeField, points: Points, others: Ints, squares: Floats, own: int, change: int) -> float:
    """What the turbine in row `own` of `points` adds to the power of those in the rows `others`.

    `squares[slot, wind]` sums the squared wake shares at `others[slot]`, and the row after theirs is the turbine's own.
    A `change` of 1 adds its wakes to `squares`, -1 takes them away, and 0 only asks.
    """
    felt = squares[len(others)]
    felt[:] = 0.0
    sign = -1 if change < 0 else 1
    gain = 0.0
    for slot, other in enumerate(others):
        offset = points[other] - points[own]

        # Only the axes near the bearing of the other turbine matter. Below 0.5, asin(sine) < sine * 60°.
        first = 0
        end = len(field.along)
        if end > FEW_AXES:
            sine = field.spread + field.reach_m / length(offset)
            if sine < 0.5:
                bearing_deg = math.degrees(math.atan(offset.real / offset.imag))
                first = field.first_axis[int(bearing_deg - 60 * sine + 180)]
                end = field.first_axis[int(bearing_deg + 60 * sine + 181)]

        for axis in range(first, end):
            along_m = dot(offset, field.along[axis])
            across_m = dot(offset, field.across[axis])
            if not _is_within_reach(field, along_m, across_m):
                continue
            square = _square(field, own, other, along_m, across_m)[0]
            wind = 2 * axis + int(along_m > 0)  # The one in which the other turbine is shaded.
            felt[wind ^ 1] += square * field.strength[other]
            before = squares[slot, wind]
            after = max(0.0, before + sign * square * field.strength[own])
            gain += sign * (_power(field, other, wind, after)[0] - _power(field, other, wind, before)[0])
            if change:
                squares[slot, wind] = after
    for wind, square in enumerate(felt):
        gain += _power(field, own, wind, square)[0]
    return gain


@kernel
def farm_power(field: WakeField, points: Points) -> tuple[float, Points]:
    """The power of turbines at those points, and its exact gradient.

    One pass over the pairs of turbines gives the shades, and so the power. A second hands the slopes of the table back
    to the pairs, by the chain rule.
    """
    count = len(points)
    along_m = np.empty(count)
    across_m = np.empty(count)
    squares = np.empty((2, count))  # For both winds of an axis, each turbine's sum of squared shares,
    by_square = np.empty((2, count))  # and the slope of its power in that sum.
    ones = np.empty(count**2 // 2 + 1, np.uint32)  # The two turbines of each pair.
    others = np.empty_like(ones)
    by_offset = np.empty(len(ones), np.complex128)  # The gradient of each pair's square.
    power = 0.0
    gradient = np.zeros_like(points)
    for axis, along in enumerate(field.along):
        across = field.across[axis]
        for one, point in enumerate(points):
            along_m[one] = dot(point, along)
            across_m[one] = dot(point, across)

        # List the pairs within reach. Each is written, and kept by counting it: a branch would be mispredicted.
        pairs = np.uint64(0)
        for one in range(np.uint64(count)):
            for other in range(one):
                ones[pairs] = one
                others[pairs] = other
                is_kept = _is_within_reach(field, along_m[one] - along_m[other], across_m[one] - across_m[other])
                pairs += np.uint64(is_kept)

        squares[:] = 0.0
        for pair in range(pairs):
            one = ones[pair]
            other = others[pair]
            ahead_m = along_m[one] - along_m[other]
            square, by_width, by_across = _square(field, one, other, ahead_m, across_m[one] - across_m[other])
            turn = int(ahead_m > 0)  # Which of the axis's two winds shades the first of the pair.
            squares[turn, one] += square * field.strength[other]
            squares[1 - turn, other] += square * field.strength[one]
            by_offset[pair] = by_width * math.copysign(field.cone.expansion, ahead_m) * along + by_across * across

        for turn in range(2):
            for turbine in range(count):
                own, by_square[turn, turbine] = _power(field, turbine, 2 * axis + turn, squares[turn, turbine])
                power += own

        for pair in range(pairs):
            one = ones[pair]
            other = others[pair]
            turn = int(along_m[one] > along_m[other])
            weight = by_square[turn, one] * field.strength[other] + by_square[1 - turn, other] * field.strength[one]
            pull = weight * by_offset[pair]
            gradient[one] += pull
            gradient[other] -= pull
    return power, gradient
