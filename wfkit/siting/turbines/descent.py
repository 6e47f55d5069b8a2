"""Move all turbines downhill at once, on the logarithm of the cost of energy.

The method is L-BFGS with a backtracking line search. The area and the spacing act as springs, which is the quadratic
penalty method, so a descent may end a little outside the rules. `enforce_rules` then pushes the turbines within them. A
step is taken only if it lowers the objective, so a descent never ends worse than it began.

It is compiled and releases the GIL, because a search runs thousands of descents, each shorter than one step of scipy's.
Lengths are in rotor diameters.
"""

import math
from typing import NamedTuple

import numpy as np

from wfkit.kernel import called, kernel
from wfkit.model.base import Floats, Ints
from wfkit.siting.turbines.area import Outline, nearest_edge
from wfkit.siting.turbines.field import WakeField, farm_power

MEMORY = 8  # The steps that L-BFGS remembers.
LONGEST_STEP = 1.0  # Of any turbine along either axis, so that none leaps over a wake.
BACKTRACKS = 12  # The most trials of one line search.
REVIEW_EVERY = 8  # Steps between two tests of whether to go on.
HOPE = 4  # A descent is expected to gain at most this many times what it gained since its last review.
MARGIN = 1e-9  # By which the rules are overfulfilled, against rounding.
SLACK = 4e-9  # By which the spacing may fall short where the turbines fit only just.
PUSH = 0.8  # The share of their overlap by which each of two turbines gives way. Above a half, rows settle sooner.
MOST_PUSHES = 2000  # Rounds of pushing, after which the turbines are taken not to fit.


class Segments(NamedTuple):
    """Straight pieces of cable that pull at the turbines. Costs are shares of the whole. By default there are none.

    Attributes:
        ends: per piece, two rows of the turbines or, beyond those, of `anchors`.
        price: per piece, the cost of a unit of its length.
        anchors: the points that do not move.
        fixed: the rest of the cost.
    """

    ends: Ints = np.empty((0, 2), dtype=np.int64)
    price: Floats = np.empty(0)
    anchors: Floats = np.empty((0, 2))
    fixed: float = 1.0


class Springs(NamedTuple):
    """The rules, as penalties.

    Attributes:
        outline: of the area that the turbines must stay in.
        spacing: the least distance between two of them.
        stiffness: a breach of either costs this times its square.
    """

    outline: Outline
    spacing: float
    stiffness: float


@kernel
def objective(field: WakeField, springs: Springs, cables: Segments, xy: Floats, level: Ints, gradient: Floats) -> float:
    """The number of turbines times ln(cost / mean power of one), plus the springs' energy. It fills in `gradient`.

    With that factor, a change of 1 is worth about one turbine's power in a farm of any size.
    """
    count = len(xy)
    power = max(farm_power(field, xy, level, gradient, np.empty((2 * len(field.axes), count))), 1e-12)
    cost = cables.fixed
    pull = np.zeros((count + len(cables.anchors), 2))  # The gradient of the cost.
    for piece in range(len(cables.ends)):
        a = cables.ends[piece, 0]
        b = cables.ends[piece, 1]
        start = xy[a] if a < count else cables.anchors[a - count]
        end = xy[b] if b < count else cables.anchors[b - count]
        length = max(math.hypot(start[0] - end[0], start[1] - end[1]), 1e-12)
        cost += cables.price[piece] * length
        for k in range(2):
            tension = cables.price[piece] * (start[k] - end[k]) / length
            pull[a, k] += tension
            pull[b, k] -= tension
    for i in range(count):
        for k in range(2):
            gradient[i, k] = count * (pull[i, k] / cost - gradient[i, k] / power)
    return count * math.log(cost * count / power) + _spring_energy(springs, xy, gradient)


@called
def _spring_energy(springs: Springs, xy: Floats, gradient: Floats) -> float:
    """It adds its own gradient to `gradient`."""
    energy = 0.0
    force = 2 * springs.stiffness
    for i in range(len(xy)):
        outside, on_x, on_y, _, _ = nearest_edge(springs.outline, xy[i, 0], xy[i, 1])
        if outside > 0:
            energy += outside**2
            gradient[i, 0] += force * (xy[i, 0] - on_x)
            gradient[i, 1] += force * (xy[i, 1] - on_y)
        for j in range(i):
            east = xy[i, 0] - xy[j, 0]
            north = xy[i, 1] - xy[j, 1]
            if east**2 + north**2 < springs.spacing**2:
                apart = max(math.hypot(east, north), 1e-12)
                overlap = springs.spacing - apart
                energy += overlap**2
                _shift_pair(gradient, j, i, force * overlap / apart, east, north)
    return springs.stiffness * energy


@called
def _shift_pair(rows: Floats, forth: int, back: int, factor: float, east: float, north: float) -> None:
    """Add a multiple of (east, north) to one row, and take it from another."""
    rows[forth, 0] += factor * east
    rows[forth, 1] += factor * north
    rows[back, 0] -= factor * east
    rows[back, 1] -= factor * north


@called
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i, 0] * b[i, 0] + a[i, 1] * b[i, 1]
    return total


@called
def _add(result: Floats, base: Floats, factor: float, other: Floats) -> None:
    """result = base + factor × other, without allocating. It also serves to negate, scale and copy."""
    for i in range(len(base)):
        for k in range(2):
            result[i, k] = base[i, k] + factor * other[i, k]


@kernel
def descend(
    field: WakeField,
    springs: Springs,
    cables: Segments,
    xy: Floats,
    level: Ints,
    steps: int,
    tolerance: float,
    cutoff: float,
) -> float:
    """Move `xy` downhill in place, and return the objective there.

    It ends after `steps`, when it gains less than `tolerance` between two reviews, or when it gains too slowly to get
    below `cutoff`.
    """
    gradient = np.empty_like(xy)
    direction = np.empty_like(xy)
    trial = np.empty_like(xy)
    trial_gradient = np.empty_like(xy)
    # The last steps and the changes of the gradient over them, in a ring buffer. They are s and y in the textbooks.
    moves = np.empty((MEMORY, len(xy), 2))
    changes = np.empty_like(moves)
    rho = np.empty(MEMORY)  # 1 / (s · y)
    alpha = np.empty(MEMORY)
    stored = 0
    scale = 1 / springs.stiffness  # The first guess at the inverse Hessian, as a multiple of the identity.
    value = reviewed = objective(field, springs, cables, xy, level, gradient)
    for step in range(1, steps + 1):
        # The two-loop recursion turns minus the gradient into the quasi-Newton direction.
        _add(direction, gradient, -2.0, gradient)
        oldest = max(stored - MEMORY, 0)
        for age in range(stored - 1, oldest - 1, -1):
            slot = age % MEMORY
            alpha[slot] = rho[slot] * _dot(moves[slot], direction)
            _add(direction, direction, -alpha[slot], changes[slot])
        _add(direction, direction, scale - 1, direction)
        for age in range(oldest, stored):
            slot = age % MEMORY
            _add(direction, direction, alpha[slot] - rho[slot] * _dot(changes[slot], direction), moves[slot])
        slope = _dot(gradient, direction)
        if not slope < 0:
            break

        # Backtrack, to the minimum of a parabola each time, until Armijo's condition holds.
        longest = 0.0
        for component in direction.flat:
            longest = max(longest, abs(component))
        length = min(1.0, LONGEST_STEP / longest)
        reached = np.inf
        for _ in range(BACKTRACKS):
            _add(trial, xy, length, direction)
            reached = objective(field, springs, cables, trial, level, trial_gradient)
            if reached <= value + 1e-4 * length * slope:
                break
            length *= min(0.5, max(0.1, -0.5 * length * slope / (reached - value - length * slope)))
        if not reached < value:
            break

        # Only a step of positive curvature keeps the inverse Hessian positive definite. After any other, stride out.
        curvature = length * (_dot(trial_gradient, direction) - slope)
        if curvature > 1e-14:
            slot = stored % MEMORY
            _add(moves[slot], trial, -1.0, xy)
            _add(changes[slot], trial_gradient, -1.0, gradient)
            rho[slot] = 1 / curvature
            scale = curvature / _dot(changes[slot], changes[slot])
            stored += 1
        else:
            scale = min(2 * scale, 1e6)
        _add(xy, trial, 0.0, trial)
        _add(gradient, trial_gradient, 0.0, trial)
        value = reached

        if step % REVIEW_EVERY == 0:
            gained = reviewed - value
            if gained < tolerance or value - HOPE * gained > cutoff:
                break
            reviewed = value
    return value


@kernel
def enforce_rules(springs: Springs, xy: Floats) -> bool:
    """Push the turbines apart and into the area by turns, in place. Returns whether they then keep the rules."""
    shortfall = 0.0
    for _ in range(MOST_PUSHES):
        for i in range(len(xy)):
            for j in range(i):
                east = xy[i, 0] - xy[j, 0]
                north = xy[i, 1] - xy[j, 1]
                if east**2 + north**2 < (springs.spacing + MARGIN) ** 2:
                    apart = max(math.hypot(east, north), 1e-12)
                    _shift_pair(xy, i, j, PUSH * (springs.spacing + 2 * MARGIN - apart) / apart, east, north)

        shortfall = -np.inf
        for i in range(len(xy)):
            outside, on_x, on_y, out_x, out_y = nearest_edge(springs.outline, xy[i, 0], xy[i, 1])
            if outside > -MARGIN / 4:
                xy[i, 0] = on_x - MARGIN * out_x
                xy[i, 1] = on_y - MARGIN * out_y
            for j in range(i):
                apart = math.sqrt((xy[i, 0] - xy[j, 0]) ** 2 + (xy[i, 1] - xy[j, 1]) ** 2)
                shortfall = max(shortfall, springs.spacing - apart)
        if shortfall < -MARGIN / 4:
            break
    return shortfall < SLACK
