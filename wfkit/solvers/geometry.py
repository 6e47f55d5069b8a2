"""Whether two cables cross, and whether a cable passes too near a node, for the solvers' compiled loops.

Two cables cross if one passes from one side of the other to the opposite side. Mostly two of their legs then cut each
other, which four orientation tests tell. But routes round an obstacle share its corners, and may run together for a
while without any legs that cut. So one cable is also followed through each contact with the other: they cross if it
leaves on the side opposite to the one that it came from. Touching is no crossing, and neither is a contact that takes
in an end of either cable.

The checker decides the same questions by other means, in `model/checker/geometry.py`.
"""

from typing import NamedTuple

import numpy as np

from wfkit.kernel import called, inlined, kernel
from wfkit.model.base import Bools, Floats, Ints
from wfkit.routing import vectors
from wfkit.routing.vectors import Points, as_points, dot

TOLERANCE_M = 1e-6  # A point this near a line lies on it.

# Where a point or a direction lies, seen from a line. Only opposite sides have the product -1.
LEFT = 1
RIGHT = -1
ALONG = 0
AT_AN_END = 2  # A polyline has no sides there.
NO_CONTACT = 3

# The columns of `Courses.box`.
WEST = 0
SOUTH = 1
EAST = 2
NORTH = 3

HASH_FACTOR = 40503  # 2¹⁶ divided by the golden ratio, which spreads neighbouring links over the memo


class Courses(NamedTuple):
    """The polylines of numbered links: each link's route, or its course where it bends off that.

    Attributes:
        start: link k has the `points` from `start[k]` up to, but without, `start[k + 1]`.
        points: in metres, as complex numbers.
        box: per link, its bounding box with `TOLERANCE_M` to spare.
        memo: a hash table of the answers of `cross` for links that are not both straight. It starts as zeros, and its
            size is a power of two.
    """

    start: Ints
    points: Points
    box: Floats
    memo: Ints


def courses_of(xy: Floats, counts: Ints) -> Courses:
    """Some polylines, given by the x and y of all their points and by how many each has. It remembers no crossings."""
    start = np.append(0, counts.cumsum())
    lower_left = np.minimum.reduceat(xy, start[:-1]) - TOLERANCE_M
    upper_right = np.maximum.reduceat(xy, start[:-1]) + TOLERANCE_M
    return Courses(start, as_points(xy), box=np.hstack([lower_left, upper_right]), memo=np.array([0]))


@inlined
def _squared_distance(point: complex, start: complex, end: complex) -> float:
    """From a point to a segment, which may have no length."""
    segment = end - start
    offset = point - start
    share = dot(offset, segment) / max(dot(segment, segment), 1e-300)
    offset -= min(1.0, max(0.0, share)) * segment
    return dot(offset, offset)


@inlined
def _side(points: Points, a: int, b: int, p: int) -> int:
    """Whether point p lies `LEFT` or `RIGHT` of the line from point a to point b, or `ALONG` it."""
    line = points[b] - points[a]
    area = vectors.cross(line, points[p] - points[a])
    if area * area <= TOLERANCE_M**2 * dot(line, line):
        return ALONG
    return LEFT if area > 0 else RIGHT


@inlined
def _legs_cut(points: Points, a: int, b: int) -> bool:
    """Whether the legs that start at points a and b cut each other, away from their ends."""
    return (
        _side(points, a, a + 1, b) * _side(points, a, a + 1, b + 1) < 0
        and _side(points, b, b + 1, a) * _side(points, b, b + 1, a + 1) < 0
    )


@called
def _lies_on(points: Points, p: int, a: int, b: int) -> bool:
    """Whether point p lies on the segment from point a to point b, which may be the same point."""
    return _squared_distance(points[p], points[a], points[b]) <= TOLERANCE_M**2


@called
def _same_direction(points: Points, origin: int, p: int, q: int) -> bool:
    """Whether points p and q lie in the same direction from point `origin`."""
    return _lies_on(points, p, origin, q) or _lies_on(points, q, origin, p)


@called
def _side_at(points: Points, first: int, last: int, contact: int, towards: int) -> int:
    """On which side of the polyline first..last one leaves the point `contact`, heading for the point `towards`."""
    for corner in range(first, last + 1):
        if not _lies_on(points, contact, corner, corner):
            continue
        if corner in (first, last):
            return AT_AN_END
        behind = corner - 1
        ahead = corner + 1
        if _same_direction(points, corner, behind, towards) or _same_direction(points, corner, ahead, towards):
            return ALONG
        # To lie on the inner side of a turn, a point must lie on that side of both legs.
        inner = LEFT if _side(points, behind, corner, ahead) == LEFT else RIGHT
        is_inner = _side(points, behind, corner, towards) == inner == _side(points, corner, ahead, towards)
        return inner if is_inner else -inner

    for leg in range(first, last):
        if _lies_on(points, contact, leg, leg + 1):
            if _same_direction(points, contact, leg, towards) or _same_direction(points, contact, leg + 1, towards):
                return ALONG
            return _side(points, leg, leg + 1, towards)
    return NO_CONTACT


@inlined
def _next_corner_on(points: Points, leg: int, first: int, last: int, passed: float) -> tuple[int, float]:
    """The next corner of the polyline first..last that lies inside a leg, or -1, and how far along the leg it lies.

    That distance, like the one already `passed`, is multiplied by the leg's length.
    """
    direction = points[leg + 1] - points[leg]
    found = -1
    nearest = np.inf
    for corner in range(first, last + 1):
        along = dot(points[corner] - points[leg], direction)
        if (
            passed < along < nearest
            and _lies_on(points, corner, leg, leg + 1)
            and not _lies_on(points, corner, leg, leg)
            and not _lies_on(points, corner, leg + 1, leg + 1)
        ):
            found = corner
            nearest = along
    return found, nearest


@called
def _polylines_cross(points: Points, first_a: int, last_a: int, first_b: int, last_b: int) -> bool:
    """Whether polyline a cuts b, or meets it at a corner, perhaps runs along it, and leaves on the other side."""
    for leg in range(first_a, last_a):
        for other_leg in range(first_b, last_b):
            if _legs_cut(points, leg, other_leg):
                return True

    # Follow a. A contact can begin or end only at the start of a leg, or at a corner of b that lies inside the leg.
    came_from = ALONG
    for leg in range(first_a, last_a):
        contact = leg
        passed = 0.0
        while contact >= 0:
            if contact != first_a:
                behind = leg - 1 if contact == leg else leg
                arriving = _side_at(points, first_b, last_b, contact, behind)
                if arriving != NO_CONTACT:
                    if arriving != ALONG:
                        came_from = arriving
                    leaving = _side_at(points, first_b, last_b, contact, leg + 1)
                    if came_from * leaving == LEFT * RIGHT:
                        return True
            contact, passed = _next_corner_on(points, leg, first_b, last_b, passed)
    return False


@inlined
def cross(courses: Courses, one: int, other: int) -> bool:
    """Whether the links with these numbers cross."""
    start, points, _, memo = courses
    if start[one + 1] - start[one] == 2 and start[other + 1] - start[other] == 2:  # Both are straight.
        return _legs_cut(points, start[one], start[other])

    # An entry of the memo holds the pair's key, and the answer in its lowest bit. A new pair overwrites an old one.
    low = min(one, other)
    high = max(one, other)
    key = (low << 31) + high
    slot = (low * HASH_FACTOR + high) & (len(memo) - 1)
    if memo[slot] >> 1 != key:
        crosses = _polylines_cross(points, start[low], start[low + 1] - 1, start[high], start[high + 1] - 1)
        memo[slot] = key << 1 | crosses
    return memo[slot] & 1 == 1


def crossing_pairs(courses: Courses, links: Ints) -> Ints:
    """A row for each crossing among the links with these numbers, with the places of its two links in `links`."""
    from_west = courses.box[links, WEST].argsort(kind="stable")
    return from_west[_sweep(courses, links[from_west])]


@kernel
def _sweep(courses: Courses, links: Ints) -> Ints:
    """`crossing_pairs` for links that are sorted by the west side of their boxes."""
    box = courses.box
    found = []
    for i, one in enumerate(links):
        for j in range(i + 1, len(links)):
            other = links[j]
            if box[other, WEST] > box[one, EAST]:
                break
            boxes_meet = box[other, SOUTH] <= box[one, NORTH] and box[one, SOUTH] <= box[other, NORTH]
            if boxes_meet and cross(courses, one, other):
                found.append(i)
                found.append(j)
    return np.array(found, dtype=np.int64).reshape(-1, 2)


def too_near(courses: Courses, ends: Ints, xy: Floats, reach_m: float) -> Bools:
    """Per link, whether it passes too near a node other than its ends.

    Args:
        courses, ends: per link, its polyline and its two nodes.
        xy: the positions of all nodes.
        reach_m: a node that is nearer than this is too near.
    """
    is_too_near = np.zeros(len(ends), dtype=bool)
    if reach_m > 0:
        by_x = xy[:, 0].argsort()
        _mark_too_near(courses, ends, by_x, as_points(xy[by_x]), reach_m, is_too_near)
    return is_too_near


@kernel
def _mark_too_near(courses: Courses, ends: Ints, by_x: Ints, nodes: Points, reach_m: float, out: Bools) -> None:
    """Set `out` for each link that comes nearer than `reach_m`. `nodes` has the positions of the nodes `by_x`."""
    start, points, box, _ = courses
    sorted_x = nodes.real
    for link, (one, other) in enumerate(ends):
        # Only the nodes in the link's box, widened by the reach, need their distance measured.
        west, south, east, north = box[link]
        for rank in range(np.searchsorted(sorted_x, west - reach_m), len(nodes)):
            node = nodes[rank]
            if node.real > east + reach_m or out[link]:
                break
            if south - reach_m <= node.imag <= north + reach_m and by_x[rank] not in (one, other):
                for leg in range(start[link], start[link + 1] - 1):
                    out[link] |= _squared_distance(node, points[leg], points[leg + 1]) < reach_m**2
