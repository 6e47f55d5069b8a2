"""Move all turbines downhill at once, on the logarithm of the cost of energy.

The method is L-BFGS with a backtracking line search. The area and the spacing act as springs, which is the quadratic
penalty method, so a descent may end a little outside the rules. `enforce_rules` then pushes the turbines within them. A
step is taken only if it lowers the objective, so a descent never ends worse than it began.

It is compiled and releases the GIL, because a search runs thousands of descents, each shorter than one step of scipy's.
"""

import math
from typing import NamedTuple

import numpy as np

from wfkit.kernel import called, kernel
from wfkit.model.base import Floats, Ints
from wfkit.routing.vectors import Points, dot, length
from wfkit.siting.turbines.area import MARGIN_M, Outline, nearest_edge
from wfkit.siting.turbines.points import NO_POINTS, NO_ROWS, NO_VALUES
from wfkit.siting.turbines.wakes import WakeField, farm_power

MEMORY = 8  # The steps that L-BFGS remembers.
LONGEST_STEP = 3.0  # Of any turbine, in widths of a wake at its rotor, so that none leaps over a wake.
BACKTRACKS = 12  # The most trials of one line search.
REVIEW_EVERY = 8  # Steps between two tests of whether to go on.
HOPE = 4  # A descent is expected to gain at most this many times what it gained since its last review.
PUSH = 0.8  # The share of their overlap by which each of two turbines gives way. Above a half, rows settle sooner.
MOST_PUSHES = 2000  # Rounds of pushing, after which the turbines are taken not to fit.


class Segments(NamedTuple):
    """Straight pieces of cable that pull at the turbines. By default there are none.

    Attributes:
        starts, ends: per piece, a row of the turbines or, beyond those, of `anchors`.
        price_per_m: per piece.
        anchors: the points that do not move.
        fixed_cost: the rest of the farm's cost.
    """

    starts: Ints = NO_ROWS
    ends: Ints = NO_ROWS
    price_per_m: Floats = NO_VALUES
    anchors: Points = NO_POINTS
    fixed_cost: float = 1.0


class Springs(NamedTuple):
    """The rules, as penalties.

    Attributes:
        outline: of the area that the turbines must stay in.
        spacing_m: the least distance between two of them.
        stiffness: a breach of either costs this times its square.
    """

    outline: Outline
    spacing_m: float
    stiffness: float


@kernel
def objective(field: WakeField, springs: Springs, cables: Segments, points: Points) -> tuple[float, Points]:
    """The number of turbines times ln(cost / power), plus the springs' energy; and its gradient.

    With that factor, a change of 1 is worth about one turbine's power in a farm of any size.
    """
    nodes = np.concatenate((points, cables.anchors))
    cost = cables.fixed_cost
    by_cost = np.zeros_like(nodes)
    for piece, price_per_m in enumerate(cables.price_per_m):
        start = cables.starts[piece]
        end = cables.ends[piece]
        offset = nodes[start] - nodes[end]
        cost += price_per_m * length(offset)
        tension = price_per_m / length(offset) * offset
        by_cost[start] += tension
        by_cost[end] -= tension

    count = len(points)
    power, by_power = farm_power(field, points)
    power = max(power, 1e-12)
    gradient = count / cost * by_cost[:count] - count / power * by_power
    breaches_m2 = _push(springs, points, gradient, -2 * springs.stiffness)
    return count * math.log(cost / power) + springs.stiffness * breaches_m2, gradient


@kernel
def enforce_rules(springs: Springs, points: Points) -> None:
    """Push the turbines apart and into the area, in place, until they keep the rules or are taken not to fit."""
    for _ in range(MOST_PUSHES):
        if _push(springs, points, points, PUSH) < (MARGIN_M / 10) ** 2:
            break


@called
def _push(springs: Springs, points: Points, pushed: Points, factor: float) -> float:
    """For each breach of a rule, add the move that would mend it, times `factor`, to the turbine's row of `pushed`.

    Returns:
        The sum of the squared breaches.
    """
    spacing_m = springs.spacing_m + MARGIN_M
    breaches_m2 = 0.0
    for one in range(len(points)):
        outside_m, to_edge = nearest_edge(springs.outline, points[one])
        if outside_m > 0:
            breaches_m2 += outside_m**2
            pushed[one] += factor * to_edge
        for other in range(one):
            offset = points[one] - points[other]
            if dot(offset, offset) < spacing_m**2:
                overlap_m = spacing_m - length(offset)
                breaches_m2 += overlap_m**2
                push = factor * overlap_m / length(offset) * offset
                pushed[one] += push
                pushed[other] -= push
    return breaches_m2


@kernel
def descend(
    field: WakeField, springs: Springs, cables: Segments, points: Points, steps: int, tolerance: float, cutoff: float
) -> tuple[float, Points]:
    """The objective and the points at the end of a descent.

    It ends after `steps`, when it gains less than `tolerance` between two reviews, or when it gains too slowly to get
    below `cutoff`.
    """
    # The last moves and the changes of the gradient over them, in a ring buffer. They are s and y in the textbooks.
    moves = np.empty((MEMORY, len(points)), np.complex128)
    changes = np.empty_like(moves)
    rho = np.empty(MEMORY)  # 1 / (s · y)
    alpha = np.empty(MEMORY)
    stored = 0
    scale = 1 / springs.stiffness  # The first guess at the inverse Hessian, as a multiple of the identity.
    value, gradient = objective(field, springs, cables, points)
    reviewed = value
    for step in range(1, steps + 1):
        # The two-loop recursion turns minus the gradient into the quasi-Newton direction.
        direction = -gradient
        oldest = max(stored - MEMORY, 0)
        for age in range(stored - 1, oldest - 1, -1):
            slot = age % MEMORY
            alpha[slot] = rho[slot] * _inner(moves[slot], direction)
            _add(direction, -alpha[slot], changes[slot])
        direction *= scale
        for age in range(oldest, stored):
            slot = age % MEMORY
            _add(direction, alpha[slot] - rho[slot] * _inner(changes[slot], direction), moves[slot])
        slope = _inner(gradient, direction)
        if not slope < 0:
            break

        # Backtrack, to the minimum of a parabola each time, until Armijo's condition holds.
        stride = min(1.0, LONGEST_STEP * field.first_m / np.abs(direction).max())
        for _ in range(BACKTRACKS):
            move = stride * direction
            reached, new_gradient = objective(field, springs, cables, points + move)
            foreseen = stride * slope
            if reached <= value + 1e-4 * foreseen:
                break
            stride *= min(0.5, max(0.1, -0.5 * foreseen / (reached - value - foreseen)))
        if not reached < value:
            break

        # Only a step of positive curvature keeps the inverse Hessian positive definite. After any other, stride out.
        change = new_gradient - gradient
        curvature = _inner(move, change)
        if curvature > 1e-14:
            slot = stored % MEMORY
            moves[slot] = move
            changes[slot] = change
            rho[slot] = 1 / curvature
            stored += 1
            scale = curvature / _inner(change, change)
        else:
            scale = min(2 * scale, 1e10)
        points = points + move
        gradient = new_gradient
        value = reached

        if step % REVIEW_EVERY == 0:
            gained = reviewed - value
            if gained < tolerance or value - HOPE * gained > cutoff:
                break
            reviewed = value
    return value, points


@called
def _inner(ones: Points, others: Points) -> float:
    total = 0.0
    for row, one in enumerate(ones):
        total += dot(one, others[row])
    return total


@called
def _add(total: Points, factor: float, terms: Points) -> None:
    """`total += factor * terms`, without allocating."""
    for row, term in enumerate(terms):
        total[row] += factor * term
