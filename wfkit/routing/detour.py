"""The cheapest course between two nodes that crosses no wall and keeps clear of the other nodes.

A *wall* is a leg of a cable that is already laid, or an edge of a zone. A taut cable bends only at *pegs*: the corners
of a polygon round each node, the corners of zones, and any other points that are given. From each peg a short *ray*
points into the open. The cables that already round the peg cut its ray into *lanes*, and a new cable takes the lane
that keeps it on its own side of them all. So cables at one corner lie in order, at most a millimetre apart, and never
touch.

The search is A* (Hart, Nilsson and Raphael 1968) over *stops*: the link's two ends, and one point in each lane. Its
estimate is the straight line to the end at the price of the cheapest ground. That is never too high, so the course that
it finds is the cheapest over these stops. A course of limited length stays within an ellipse round its two ends, and
whatever lies outside is dropped before the search.
"""

import math

import numpy as np

from wfkit.kernel import called, inlined, kernel
from wfkit.routing.terrain.ground import Ground, measure_leg
from wfkit.routing.vectors import Points, Records, cross, dot, length, seen_along

LANE_M = 1e-3  # how far a cable lies from the next one inside it, where there is room
TOUCH_M = 2e-6  # Lines this near count as touching. It is twice what the checker takes for a contact.
NARROWEST_LANE_M = 4 * TOUCH_M
RAY_M = 0.1  # the length of a ray, which holds a hundred lanes
LEAST_GAIN_M = 1e-9  # A course replaces another only if it is cheaper by this much.
MAX_STOPS = 20_000  # The search takes time with the square of the stops. With this many, it finds no course.
NO_NODE = -1

# The first two stops are the link's ends.
START = 0
END = 1


@inlined
def _wall_from(walls: Points, row: int, eye: complex, ahead: complex) -> tuple[complex, complex]:
    """The two ends of a wall, as they are seen from a point along a unit vector."""
    return seen_along(ahead, walls[row, 0] - eye), seen_along(ahead, walls[row, 1] - eye)


@inlined
def _on_one_side(one: float, other: float, margin: float) -> bool:
    """Whether the interval between two numbers stays more than `margin` away from zero."""
    return max(min(one, other), -max(one, other)) > margin  # With `or`, the branch would be hard to predict.


@inlined
def _is_taut_at(stop: np.record, leg: complex) -> bool:
    """Whether a leg is near enough to square to a stop's ray to be part of a taut course."""
    return dot(leg, stop.ray) ** 2 <= stop.max_sine**2 * dot(leg, leg)


@called
def _is_open(
    tail: complex, leg: complex, is_first: bool, is_last: bool, walls: Points, others: Points, clearance_m: float
) -> bool:
    """Whether a leg from the point `tail` keeps clear of the other nodes, and of the walls but at the link's ends."""
    length_m = length(leg)
    ahead = leg * (1 / length_m)  # A complex division is slow.
    for row in range(len(walls)):
        a, b = _wall_from(walls, row, tail, ahead)
        if _on_one_side(a.imag, b.imag, TOUCH_M):
            continue
        margin = TOUCH_M * length(b - a)
        tail_side = cross(b - a, -a)
        head_side = cross(b - a, length_m - a)
        if _on_one_side(tail_side, head_side, margin):
            continue

        tail_touches = abs(tail_side) <= margin
        head_touches = abs(head_side) <= margin
        if tail_touches and head_touches:
            # They lie in one line. Only a leg from end to end may run along a wall.
            lie_apart = max(a.real, b.real) < TOUCH_M or min(a.real, b.real) > length_m - TOUCH_M
            if not (lie_apart or (is_first and is_last)):
                return False
        elif not ((tail_touches and is_first) or (head_touches and is_last)):
            return False

    for other in others:
        node = seen_along(ahead, other - tail)
        off_leg = node - min(max(node.real, 0), length_m)
        if dot(off_leg, off_leg) < clearance_m**2:
            return False
    return True


@kernel
def _walls_in_reach(walls: Points, start: complex, end: complex, span_m: float) -> Points:
    """Those that meet the rectangle round the ellipse of all courses up to `span_m`, with a metre to spare."""
    straight_m = length(end - start)
    centre = (start + end) / 2
    ahead = (end - start) / straight_m
    half_width_m = math.sqrt(max(span_m**2 - straight_m**2, 0)) / 2 + 1
    is_far = np.empty(len(walls), np.bool_)
    for row in range(len(walls)):
        a, b = _wall_from(walls, row, centre, ahead)
        is_far[row] = _on_one_side(a.imag, b.imag, half_width_m) or _on_one_side(a.real, b.real, span_m / 2 + 1)
    return walls[~is_far]


@called
def _next_cut_m(peg: np.record, walls: Points, beyond_m: float) -> float:
    """How far out along a peg's ray the next wall cuts it; infinite if none does."""
    next_m = np.inf
    for row in range(len(walls)):
        a, b = _wall_from(walls, row, peg.at, peg.ray)
        if _on_one_side(a.imag, b.imag, TOUCH_M) or a.imag == b.imag:
            continue
        share = min(max(a.imag / (a.imag - b.imag), 0), 1)
        cut_m = a.real + share * (b.real - a.real)
        if beyond_m < cut_m < RAY_M:
            next_m = min(next_m, cut_m)
    return next_m


@kernel
def detour(
    nodes: Points,
    ends: tuple[int, int],
    clearance_m: float,
    pegs: Records,
    walls: Points,
    max_priced_m: float,
    may_be_straight: bool,
    ground: Ground,
    on_terrain: bool,
) -> tuple[Points, float]:
    """Find the cheapest course of one link.

    Args:
        nodes: the positions of all, in metres.
        ends: the node at which the course starts, and that at which it ends.
        clearance_m: the distance that it keeps from every other node.
        pegs: a record each. A stop has the same fields.
            `at`: its position.
            `ray`: the ray's direction, as a unit vector. It is 0 where a course may pass in any direction.
            `max_sine`: a taut leg is nearly square to the ray. This is the sine of the most by which it may deviate.
            `node`: the node that the peg stands round, or `NO_NODE`.
        walls: by [wall, end].
        max_priced_m: the most that the course's priced length may be.
        may_be_straight: whether the course may be a single leg.
        ground: the terrain.
        on_terrain: whether legs are priced on it. Otherwise the ground is flat and alike.

    Returns:
        The course's points and its priced length in metres. If there is none, no points and infinity.
    """
    start = nodes[ends[0]]
    end = nodes[ends[1]]
    least_factor = ground.least_factor
    span_m = max_priced_m / least_factor

    def via_m(point: complex) -> float:
        return length(point - start) + length(point - end)

    walls = _walls_in_reach(walls, start, end, span_m)
    others = np.array([at for at in nodes if at not in (start, end) and via_m(at) <= span_m + 2 * clearance_m])
    stops = np.empty(MAX_STOPS, pegs.dtype)
    for stop, node in enumerate(ends):
        stops[stop].at = nodes[node]
        stops[stop].ray = stops[stop].max_sine = 0
        stops[stop].node = NO_NODE
    n_open = len(ends)
    for peg in pegs:
        if via_m(peg.at) > span_m or peg.node in ends:
            continue
        inner_m = 0.0  # A lane reaches from one cut of the ray to the next. The outermost has no end.
        while inner_m < np.inf:
            outer_m = _next_cut_m(peg, walls, inner_m)
            width_m = outer_m - inner_m
            if width_m > NARROWEST_LANE_M:
                stops[n_open] = peg
                stops[n_open].at += (inner_m + min(LANE_M, width_m / 2)) * peg.ray
                n_open += 1
                if n_open == MAX_STOPS:
                    return nodes[:0], np.inf
            inner_m = outer_m

    so_far_m = np.full(n_open, np.inf)
    so_far_m[START] = 0.0
    before = np.zeros(n_open, np.int64)
    estimate_m = np.array([least_factor * length(end - each.at) for each in stops[:n_open]])

    # Any stop may lead to any other, so no heap is kept: the pass over the open stops also finds the best of them.
    open_stops = np.arange(n_open)
    best_row = START
    while open_stops[best_row] != END:
        p = open_stops[best_row]
        tail = stops[p]
        n_open -= 1
        open_stops[best_row] = open_stops[n_open]
        best_m = np.inf
        for row in range(n_open):
            q = open_stops[row]
            head = stops[q]
            leg = head.at - tail.at
            round_one_node = tail.node == head.node != NO_NODE
            if round_one_node or (_is_taut_at(tail, leg) and _is_taut_at(head, leg)):
                to_beat_m = min(so_far_m[q] - LEAST_GAIN_M, min(max_priced_m, so_far_m[END]) - estimate_m[q])
                reach_m = so_far_m[p] + least_factor * length(leg)  # On terrain, this is a lower bound.
                if (
                    reach_m < to_beat_m
                    and length(leg) > TOUCH_M
                    and (may_be_straight or max(p, q) > END)
                    and _is_open(tail.at, leg, p == START, q == END, walls, others, clearance_m)
                ):
                    if on_terrain:
                        cell_m = ground.cell_m
                        a = (tail.at - ground.origin) / cell_m
                        reach_m = so_far_m[p] + cell_m * measure_leg(ground, a, a + leg / cell_m)[0]
                    if reach_m < to_beat_m:
                        so_far_m[q] = reach_m
                        before[q] = p
            if so_far_m[q] + estimate_m[q] < best_m:
                best_row = row
                best_m = so_far_m[q] + estimate_m[q]
        if best_m == np.inf:
            return nodes[:0], np.inf

    passed = [END]
    while passed[-1] != START:
        passed.append(before[passed[-1]])
    return np.array([stops[stop].at for stop in passed[::-1]]), so_far_m[END]
