"""A farm's power and its exact gradient in the turbines' positions, by the tables of `wakes.py`.

The power is a sum of table look-ups at each turbine's shade, and each shade is a sum over pairs of turbines. So one
pass over the pairs gives the power, and a second hands the look-ups' slopes back to the pairs, by the chain rule. Two
opposite winds share an *axis*, and with it the distances of every pair.

Lengths are in rotor diameters, and power in that of a lone turbine.
"""

import math
from typing import NamedTuple

import numpy as np

from wfkit.kernel import inlined, kernel
from wfkit.model.base import Floats, Ints
from wfkit.siting.turbines.wakes import MAX_SHADE, wake_table
from wfkit.wind import TurbineCurves, Winds
from wfkit.wind.wakes import Wake

BELL_WIDTHS = 5.0  # Farther aside, a Gaussian wake has under 4e-6 of its depth.
FIRST_WIDTH = 8**-0.5  # The standard deviation of a Gaussian wake at the rotor.
ABREAST = 1e-8  # A turbine that is no farther downwind than this stands beside the other, and feels no wake.
TABLE_CELLS = 1024  # For each wind, at least. A coarser table would make the gradient jump.


class WakeField(NamedTuple):
    """The wakes and the power curve, as the kernels take them.

    Attributes:
        axes: the sine and cosine of each axis.
        power: by level, wind and shade, as in `WakeTable`. A level is one hub height.
        height, strength: by level, the hub's height, and the squared speed-up that scales its wakes.
        start: the width of a wake at the rotor.
        expansion: by how much it widens per unit of distance.
        gaussian: whether its profile is a bell, or else Jensen's top hat.
        widening: above 1, every wake is that much wider, which smooths the small hollows of the landscape away.
    """

    axes: Floats
    power: Floats
    height: Floats
    strength: Floats
    start: float
    expansion: float
    gaussian: bool
    widening: float = 1.0


def field_of(turbine: TurbineCurves, winds: Winds, wake: Wake, heights_m: Floats, speedups: Floats) -> WakeField:
    """Tabulate the wakes. Jensen's acts by overlap here, since a test of whether it covers the hub has no gradient.

    Args:
        turbine, winds, wake: as in `farm_energy`.
        heights_m, speedups: per level, the hub's height, and its free speed over the climate's.
    """
    tables = [wake_table(turbine, winds, wake, speedup, TABLE_CELLS) for speedup in speedups.tolist()]
    power_kw = np.stack([table.power_kw for table in tables])
    first = tables[0]
    diameter_m = turbine.rotor_diameter_m
    return WakeField(
        first.axes[: len(first.axes) // 3, 1:].copy(),
        power_kw / power_kw[:, :, 0].sum(axis=1).mean(),
        heights_m / diameter_m,
        speedups**2,
        first.start_m / diameter_m,
        wake.expansion,
        first.cone.gaussian,
    )


def coarsened(winds: Winds, step_deg: float) -> Winds:
    """The winds gathered into bins of `step_deg`; or the same object, if that would save under a quarter of them."""
    bins = np.rint(winds.direction_deg / step_deg).astype(int) % round(360 / step_deg)
    kept, row = np.unique(bins, return_inverse=True)
    if len(kept) > 0.75 * len(bins):
        return winds
    frequency = np.zeros((len(kept), len(winds.speed_ms)))
    np.add.at(frequency, row, winds.frequency)
    return Winds(kept * step_deg, winds.speed_ms, frequency)


@inlined
def _reach(field: WakeField) -> tuple[float, float]:
    """How far aside a wake can touch a hub: at the rotor, and more per unit of distance downwind."""
    if field.gaussian:
        return field.widening * BELL_WIDTHS * FIRST_WIDTH, field.widening * BELL_WIDTHS * field.expansion
    return field.widening * (field.start + 0.5), field.widening * field.expansion


@inlined
def _square(field: WakeField, down: float, aside_squared: float) -> tuple[float, float, float]:
    """The square of `wake_share`, and its derivatives in the distance downwind and in the squared one aside."""
    narrowing = 1 / field.widening**2
    if field.gaussian:  # The depth on the axis follows from the momentum that the rotor takes out.
        per_width = 1 / (FIRST_WIDTH + field.expansion * down)
        root = math.sqrt(max(1e-12, 1 - (field.start * per_width) ** 2))
        first_depth = max(1e-300, 1 - math.sqrt(max(0.0, 1 - (field.start / FIRST_WIDTH) ** 2)))
        steepness = narrowing * per_width**2
        square = ((1 - root) / first_depth) ** 2 * math.exp(-aside_squared * steepness)
        by_width = 2 * per_width * (aside_squared * steepness - (1 + root) / root)
        return square, square * by_width * field.expansion, -square * steepness

    # Jensen's wake is a disc. It acts on the part of the rotor, of radius 0.5, that it covers.
    radius = field.start + field.expansion * down
    apart = math.sqrt(aside_squared * narrowing)
    decay = (field.start / radius) ** 2
    if apart >= radius + 0.5:
        return 0.0, 0.0, 0.0
    if apart <= radius - 0.5:
        return decay**2, -4 * decay**2 / radius * field.expansion, 0.0
    to_chord = (apart**2 + 0.25 - radius**2) / (2 * apart)  # From the hub to the chord that the two circles share.
    half_chord = math.sqrt(max(0.0, 0.25 - to_chord**2))
    angle = math.atan2(half_chord, apart - to_chord)
    scale = decay / (math.pi / 4)
    share = scale * (0.25 * math.atan2(half_chord, to_chord) + radius**2 * angle - apart * half_chord)
    by_radius = 2 * radius * angle * scale - 2 * share / radius
    return share**2, 2 * share * by_radius * field.expansion, -2 * share * scale * half_chord * narrowing / apart


@inlined
def _power(power: Floats, level: int, wind: int, square: float) -> tuple[float, float]:
    """A turbine's power under that sum of squared shares, and its derivative in the sum."""
    shade = math.sqrt(square)
    per_shade = (power.shape[2] - 1) / MAX_SHADE
    place = min(shade * per_shade, power.shape[2] - 1.000001)
    cell = int(place)
    rise = power[level, wind, cell + 1] - power[level, wind, cell]
    return power[level, wind, cell] + (place - cell) * rise, 0.5 * rise * per_shade / max(shade, 1e-12)


@kernel
def farm_power(field: WakeField, xy: Floats, level: Ints, gradient: Floats, squares: Floats) -> float:
    """The mean power of turbines at `xy`, each on its `level`.

    It fills in `gradient`, and `squares[wind, turbine]`, the sum of the squared wake shares.
    """
    count = len(level)
    reach, spread = _reach(field)
    up = np.empty(count)
    side = np.empty(count)
    by_square = np.empty((2, count))  # For both winds of an axis, the slope of each turbine's power in its sum.
    pairs = np.empty((count * (count - 1) // 2 + 1, 2), dtype=np.uint32)
    by_offset = np.empty((len(pairs), 2))  # The slopes of each pair's square, downwind and aside.
    gradient[:] = 0.0
    squares[:] = 0.0
    total = 0.0
    for axis in range(len(field.axes)):
        sin, cos = field.axes[axis]
        _project(xy, sin, cos, up, side)

        # List the pairs within reach. Each is written, and kept by counting it: a branch would be mispredicted.
        found = np.uint64(0)
        for i in range(np.uint64(count)):
            for j in range(i):
                pairs[found, 0] = i
                pairs[found, 1] = j
                found += np.uint64(abs(side[i] - side[j]) < reach + spread * abs(up[i] - up[j]))

        # The front turbine shades the back one in the axis's own wind, and is shaded by it in the opposite wind.
        for pair in range(found):
            a = pairs[pair, 0]
            b = pairs[pair, 1]
            front = a if up[a] > up[b] else b
            back = b if up[a] > up[b] else a
            down = up[front] - up[back]
            aside = side[front] - side[back]
            rise = field.height[level[front]] - field.height[level[back]]
            square, by_down, by_aside = _square(field, down, aside**2 + rise**2) if down > ABREAST else (0.0, 0.0, 0.0)
            squares[2 * axis, back] += square * field.strength[level[front]]
            squares[2 * axis + 1, front] += square * field.strength[level[back]]
            pairs[pair, 0] = front
            pairs[pair, 1] = back
            by_offset[pair, 0] = by_down
            by_offset[pair, 1] = 2 * aside * by_aside

        for turn in range(2):
            wind = 2 * axis + turn
            for i in range(count):
                power, by_square[turn, i] = _power(field.power, level[i], wind, squares[wind, i])
                total += power

        for pair in range(found):
            front = pairs[pair, 0]
            back = pairs[pair, 1]
            weight = by_square[0, back] * field.strength[level[front]]
            weight += by_square[1, front] * field.strength[level[back]]
            east = weight * (by_offset[pair, 0] * sin + by_offset[pair, 1] * cos)
            north = weight * (by_offset[pair, 0] * cos - by_offset[pair, 1] * sin)
            gradient[front, 0] += east
            gradient[front, 1] += north
            gradient[back, 0] -= east
            gradient[back, 1] -= north
    return total


@inlined
def _project(xy: Floats, sin: float, cos: float, up: Floats, side: Floats) -> None:
    """Fill in each turbine's coordinates up the wind of an axis, and across it."""
    for i in range(len(up)):
        up[i] = xy[i, 0] * sin + xy[i, 1] * cos
        side[i] = xy[i, 0] * cos - xy[i, 1] * sin


@kernel
def gains(field: WakeField, xy: Floats, level: Ints, squares: Floats, places: Floats, own: int) -> Floats:
    """What one more turbine, of level `own`, would add to the farm's power at each of the places.

    That is its own power, less what its wake takes from the others. `squares` is as `farm_power` leaves it.
    """
    count = len(level)
    reach, spread = _reach(field)
    up = np.empty(count)
    side = np.empty(count)
    power_before = np.empty((2, count))
    near = np.empty(count + 1, dtype=np.uint32)
    gain = np.zeros(len(places))
    for axis in range(len(field.axes)):
        sin, cos = field.axes[axis]
        _project(xy, sin, cos, up, side)
        for turn in range(2):
            wind = 2 * axis + turn
            for i in range(count):
                power_before[turn, i] = _power(field.power, level[i], wind, squares[wind, i])[0]

        for place in range(len(places)):
            own_up = places[place, 0] * sin + places[place, 1] * cos
            own_side = places[place, 0] * cos - places[place, 1] * sin
            found = np.uint64(0)
            for i in range(np.uint64(count)):  # Without a branch, as in `farm_power`.
                near[found] = i
                found += np.uint64(abs(side[i] - own_side) < reach + spread * abs(up[i] - own_up))

            from_ahead = from_behind = total = 0.0
            for other in near[:found]:
                aside_squared = (side[other] - own_side) ** 2 + (field.height[level[other]] - field.height[own]) ** 2
                square = _square(field, abs(up[other] - own_up), aside_squared)[0]
                felt = square * field.strength[level[other]]
                turn = int(up[other] > own_up)  # A turbine ahead is shaded in the opposite wind.
                if turn:
                    from_ahead += felt
                else:
                    from_behind += felt
                wind = 2 * axis + turn
                shaded = squares[wind, other] + square * field.strength[own]
                total += _power(field.power, level[other], wind, shaded)[0] - power_before[turn, other]
            total += _power(field.power, own, 2 * axis, from_ahead)[0]
            gain[place] += total + _power(field.power, own, 2 * axis + 1, from_behind)[0]
    return gain
