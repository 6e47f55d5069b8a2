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
from wfkit.model.base import Floats, Ints
from wfkit.routing.plane import (
    distance,
    left_of,
    offset,
    point,
    segment,
    set_point,
    squared_distance_to_segment,
    vector,
)
from wfkit.routing.terrain.ground import Ground, measure_leg

LANE_M = 1e-3  # how far a cable lies from the next one inside it, where there is room
TOUCH_M = 2e-6  # Lines this near count as touching. It is twice what the checker takes for a contact.
NARROWEST_LANE_M = 4 * TOUCH_M
RAY_M = 0.1  # the length of a ray, which holds a hundred lanes
LEAST_GAIN_M = 1e-9  # A course replaces another only if it is cheaper by this much.
MAX_STOPS = 20_000  # The search takes time with the square of the stops. With this many, it finds no course.

# The columns of a table of pegs or of stops, after x and y.
RAY_X = 2  # the ray's direction, as a unit vector
RAY_Y = 3
MAX_SINE = 4  # A taut leg is nearly square to the ray. This is the sine of the most by which it may deviate.
NODE = 5  # the node that the peg stands round, or NO_NODE
COLUMNS = 6
NO_NODE = -1

# The first two stops are the link's ends.
START = 0
END = 1


@inlined
def _wall_from(walls: Floats, row: int, x: float, y: float) -> tuple[float, float, float, float]:
    """The two ends of a wall, relative to (x, y)."""
    x0, y0, x1, y1 = segment(walls, row)
    return x0 - x, y0 - y, x1 - x, y1 - y


@inlined
def _is_near(walls: Floats, row: int, x: float, y: float, reach_m: float) -> bool:
    """Whether a wall is within reach of (x, y)."""
    x0, y0, x1, y1 = segment(walls, row)
    return squared_distance_to_segment(x1 - x0, y1 - y0, x - x0, y - y0) < reach_m * reach_m


@inlined
def _on_one_side(one: float, other: float, margin: float) -> bool:
    """Whether the interval between two numbers stays more than `margin` away from zero."""
    return min(one, other) > margin or max(one, other) < -margin


@called
def _is_open(stops: Floats, p: int, q: int, walls: Floats, others: Floats, clearance_m: float) -> bool:
    """Whether the leg from stop p to stop q keeps clear of the other nodes, and of the walls but at the link's ends."""
    px, py = point(stops, p)
    qx, qy = point(stops, q)
    length_m = distance(stops, p, q)
    ux = (qx - px) / length_m
    uy = (qy - py) / length_m

    for row in range(len(walls)):
        ax, ay, bx, by = _wall_from(walls, row, px, py)
        if _on_one_side(left_of(ux, uy, ax, ay), left_of(ux, uy, bx, by), TOUCH_M):
            continue
        x0, y0, x1, y1 = segment(walls, row)
        dx = x1 - x0
        dy = y1 - y0
        margin = TOUCH_M * math.sqrt(dx * dx + dy * dy)
        side_p = left_of(dx, dy, px - x0, py - y0)
        side_q = left_of(dx, dy, qx - x0, qy - y0)
        if _on_one_side(side_p, side_q, margin):
            continue

        p_touches = abs(side_p) <= margin
        q_touches = abs(side_q) <= margin
        if p_touches and q_touches:
            # They lie in one line. Only a leg from end to end may run along a wall.
            a_along_m = ux * ax + uy * ay
            b_along_m = a_along_m + ux * dx + uy * dy
            lie_apart = max(a_along_m, b_along_m) < TOUCH_M or min(a_along_m, b_along_m) > length_m - TOUCH_M
            if not lie_apart and max(p, q) > END:
                return False
        elif not ((p_touches and p <= END) or (q_touches and q <= END)):
            return False

    for node in range(len(others)):
        x, y = offset(others, node, px, py)
        along_m = min(length_m, max(0.0, x * ux + y * uy))
        if (x - along_m * ux) ** 2 + (y - along_m * uy) ** 2 < clearance_m * clearance_m:
            return False
    return True


@called
def _add_lanes(pegs: Floats, peg: int, walls: Floats, near: Ints, cuts_m: Floats, stops: Floats, count: int) -> int:
    """Append a stop in each lane of a peg to the first `count` rows of `stops`, and return the new count.

    `near` lists the walls that the peg's ray may meet, and `cuts_m` is working memory.
    """
    x, y, ray_x, ray_y = segment(pegs, peg)

    # How far out along the ray each wall cuts it.
    n_cuts = 0
    for row in near:
        ax, ay, bx, by = _wall_from(walls, row, x, y)
        side_a = left_of(ray_x, ray_y, ax, ay)
        side_b = left_of(ray_x, ray_y, bx, by)
        if _on_one_side(side_a, side_b, TOUCH_M) or side_a == side_b:
            continue
        share = min(1.0, max(0.0, side_a / (side_a - side_b)))
        x0, y0, x1, y1 = segment(walls, row)
        cut_m = ray_x * (ax + share * (x1 - x0)) + ray_y * (ay + share * (y1 - y0))
        if 0 < cut_m < RAY_M:
            cuts_m[n_cuts] = cut_m
            n_cuts += 1

    # A lane reaches from one cut to the next. The outermost has no end.
    inner_m = 0.0
    while inner_m < np.inf and count < len(stops):
        outer_m = np.inf
        for cut in range(n_cuts):
            if inner_m < cuts_m[cut] < outer_m:
                outer_m = cuts_m[cut]
        width_m = outer_m - inner_m
        if width_m > NARROWEST_LANE_M:
            out_m = inner_m + min(LANE_M, width_m / 2)
            set_point(stops, count, x + out_m * ray_x, y + out_m * ray_y)
            for column in range(RAY_X, COLUMNS):
                stops[count, column] = pegs[peg, column]
            count += 1
        inner_m = outer_m
    return count


@inlined
def _length_via(xy: Floats, start: int, end: int, x: float, y: float) -> float:
    """The length from one node to another by way of (x, y)."""
    ax, ay = offset(xy, start, x, y)
    bx, by = offset(xy, end, x, y)
    return math.sqrt(ax * ax + ay * ay) + math.sqrt(bx * bx + by * by)


@kernel
def _in_reach(xy: Floats, start: int, end: int, span_m: float, clearance_m: float, walls: Floats) -> tuple[Floats, ...]:
    """The walls and the other nodes that a course of at most `span_m` could meet, and some more."""
    # Walls are tested against the rectangle round the ellipse, with a metre to spare.
    dx, dy = vector(xy, start, end)
    straight_m = math.hypot(dx, dy)
    ux = dx / straight_m
    uy = dy / straight_m
    centre_x = (xy[start, 0] + xy[end, 0]) / 2
    centre_y = (xy[start, 1] + xy[end, 1]) / 2
    half_length_m = span_m / 2 + 1
    half_width_m = math.sqrt(max(span_m**2 - straight_m**2, 0.0)) / 2 + 1

    near_walls = np.empty((len(walls), 4))
    n_walls = 0
    for row in range(len(walls)):
        ax, ay, bx, by = _wall_from(walls, row, centre_x, centre_y)
        if _on_one_side(left_of(ux, uy, ax, ay), left_of(ux, uy, bx, by), half_width_m):
            continue
        if _on_one_side(ux * ax + uy * ay, ux * bx + uy * by, half_length_m):
            continue
        for column in range(4):
            near_walls[n_walls, column] = walls[row, column]
        n_walls += 1

    others = np.empty((len(xy), 2))
    n_others = 0
    for node in range(len(xy)):
        x, y = point(xy, node)
        if node not in (start, end) and _length_via(xy, start, end, x, y) <= span_m + 2 * clearance_m:
            set_point(others, n_others, x, y)
            n_others += 1
    return near_walls[:n_walls], others[:n_others]


@kernel
def _stops(xy: Floats, start: int, end: int, span_m: float, pegs: Floats, walls: Floats) -> Floats:
    """The link's two ends, and then a point in each lane of each peg that a course of `span_m` could pass."""
    stops = np.empty((MAX_STOPS, COLUMNS))
    count = 2
    stops[:count] = 0.0  # The ends have no ray, so a leg may leave them in any direction.
    stops[START, NODE] = stops[END, NODE] = NO_NODE
    set_point(stops, START, *point(xy, start))
    set_point(stops, END, *point(xy, end))

    near = np.empty(len(walls), np.int64)
    n_near = 0
    listed_for = NO_NODE
    cuts_m = np.empty(len(walls))
    for peg in range(len(pegs)):
        node = int(pegs[peg, NODE])
        x, y = point(pegs, peg)
        if node in (start, end) or _length_via(xy, start, end, x, y) > span_m:
            continue
        # List the walls that the ray may meet. One list serves all the pegs round a node.
        if node == NO_NODE or node != listed_for:
            reach_m = RAY_M
            if node != NO_NODE:
                reach_m += math.hypot(*offset(xy, node, x, y))
                x, y = point(xy, node)
            listed_for = node
            n_near = 0
            for row in range(len(walls)):
                if _is_near(walls, row, x, y, reach_m):
                    near[n_near] = row
                    n_near += 1
        count = _add_lanes(pegs, peg, walls, near[:n_near], cuts_m, stops, count)
    return stops[:count]


@inlined
def _is_taut_at(stops: Floats, stop: int, dx: float, dy: float) -> bool:
    """Whether the leg (dx, dy) is near enough to square to a stop's ray to be part of a taut course."""
    along_ray = dx * stops[stop, RAY_X] + dy * stops[stop, RAY_Y]
    return along_ray**2 <= stops[stop, MAX_SINE] ** 2 * (dx * dx + dy * dy)


@inlined
def _priced_on_terrain_m(ground: Ground, grid: Floats, stops: Floats, stop: int, dx: float, dy: float) -> float:
    """The priced length of the leg (dx, dy) from a stop."""
    cell_m = grid[2]
    x, y = offset(stops, stop, grid[0], grid[1])
    x /= cell_m
    y /= cell_m
    return cell_m * measure_leg(ground, x, y, x + dx / cell_m, y + dy / cell_m)[0]


@kernel
def detour(
    xy: Floats,
    start: int,
    end: int,
    clearance_m: float,
    pegs: Floats,
    walls: Floats,
    max_priced_m: float,
    may_be_straight: bool,
    ground: Ground,
    grid: Floats,
) -> tuple[Floats, float]:
    """Find the cheapest course of one link.

    Args:
        xy: the positions of all nodes, in metres.
        start: the node at which the course starts.
        end: the node at which it ends.
        clearance_m: the distance that it keeps from every other node.
        pegs: a row each, in the columns named above. The pegs of a node follow one another.
        walls: a row of x0, y0, x1, y1 for each.
        max_priced_m: the most that the course's priced length may be.
        may_be_straight: whether the course may be a single leg.
        ground: the terrain.
        grid: the x and y of the terrain's origin, and its cell size. With a size of 0, the ground is flat and alike.

    Returns:
        The course's points and its priced length in metres. If there is none, no points and infinity.
    """
    least_factor = ground.least_factor
    span_m = max_priced_m / least_factor
    walls, others = _in_reach(xy, start, end, span_m, clearance_m, walls)
    stops = _stops(xy, start, end, span_m, pegs, walls)
    n_open = len(stops)
    if n_open == MAX_STOPS:
        return np.empty((0, 2)), np.inf

    so_far_m = np.full(n_open, np.inf)
    so_far_m[START] = 0.0
    before = np.zeros(n_open, np.int64)
    estimate_m = np.empty(n_open)
    for stop in range(n_open):
        estimate_m[stop] = least_factor * distance(stops, stop, END)

    # Any stop may lead to any other, so no heap is kept: the pass over the open stops also finds the best of them.
    open_stops = np.arange(n_open)
    best_row = START
    while open_stops[best_row] != END:
        p = open_stops[best_row]
        n_open -= 1
        open_stops[best_row] = open_stops[n_open]
        best_m = np.inf
        for row in range(n_open):
            q = open_stops[row]
            dx, dy = vector(stops, p, q)
            round_one_node = stops[p, NODE] == stops[q, NODE] != NO_NODE
            if round_one_node or (_is_taut_at(stops, p, dx, dy) and _is_taut_at(stops, q, dx, dy)):
                to_beat_m = min(so_far_m[q] - LEAST_GAIN_M, min(max_priced_m, so_far_m[END]) - estimate_m[q])
                squared = dx * dx + dy * dy
                via_m = so_far_m[p] + least_factor * math.sqrt(squared)  # On terrain, this is a lower bound.
                if (
                    via_m < to_beat_m
                    and squared > TOUCH_M**2
                    and (may_be_straight or max(p, q) > END)
                    and _is_open(stops, p, q, walls, others, clearance_m)
                ):
                    if grid[2]:
                        via_m = so_far_m[p] + _priced_on_terrain_m(ground, grid, stops, p, dx, dy)
                    if via_m < to_beat_m:
                        so_far_m[q] = via_m
                        before[q] = p
            if so_far_m[q] + estimate_m[q] < best_m:
                best_row = row
                best_m = so_far_m[q] + estimate_m[q]
        if best_m == np.inf:
            return np.empty((0, 2)), np.inf
    return _course(stops, before), so_far_m[END]


@kernel
def _course(stops: Floats, before: Ints) -> Floats:
    """The points from the start to the end, given the stop before each stop."""
    size = 1
    stop = END
    while stop != START:
        size += 1
        stop = before[stop]
    course = np.empty((size, 2))
    stop = END
    for row in range(size - 1, -1, -1):
        set_point(course, row, *point(stops, stop))
        stop = before[stop]
    return course
