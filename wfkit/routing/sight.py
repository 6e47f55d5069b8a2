"""What can be seen from a point within an outline.

`is_clear` tests one sight line exactly. `look` lists the sight lines that are worth testing, by occlusion culling with
a depth buffer, as in computer graphics. It cuts a narrow wedge of view into strips, and walks the outline's tree from
near to far. Each piece of outline that it passes casts a shadow on the strips that it spans, and a branch that lies
wholly in shadow is skipped.

Shadows are always too small: a strip is shaded only if an unbroken piece spans all of it, and only beyond that piece's
farthest point. So `look` may list a place that is hidden, but it never misses one that is in sight.

Within a wedge, a point's *depth* is how far it lies ahead, and its *slope* is how far to the left for each metre ahead.
"""

import math
from typing import NamedTuple

import numpy as np

from wfkit.kernel import called, inlined
from wfkit.model.base import Floats, Ints
from wfkit.routing.outline import Outline
from wfkit.routing.plane import left_of, offset, point, segment, vector

GRAZE_M = 5e-7  # A route may cut this far into a zone. It is half of what the checker allows for rounding.
DOUBT_M = 2 * GRAZE_M  # Within this of a line, a point counts as on whichever side keeps the view open.
NEAR_M = 0.1  # Nothing nearer casts a shadow, since its slope would be unsure.
WEDGE = math.pi / 8  # the widest angle that one call of `look` should cover
STRIPS = 64  # of a wedge. More give sharper shadows, which take longer to cast.
STACK_SIZE = 128  # A walk stacks one branch for each level of the tree, and no tree is this deep.


class Scratch(NamedTuple):
    """Working memory, made once so that the compiled loops allocate nothing.

    Attributes:
        stack: the branches of the tree that are still to be visited.
        shadow_m: per strip of a wedge, the depth beyond which all of it is hidden.
        found: the places that `look` has found.
    """

    stack: Ints
    shadow_m: Floats
    found: Ints

    @classmethod
    def for_places(cls, count: int) -> "Scratch":
        """Room for looking among that many places."""
        return cls(np.empty(STACK_SIZE, dtype=np.int64), np.empty(STRIPS), np.empty(count, dtype=np.int64))


class Wedge(NamedTuple):
    """A view from (x, y) along the unit vector (dx, dy), out to `slope` on either side."""

    x: float
    y: float
    dx: float
    dy: float
    slope: float


@called
def is_clear(walls: Outline, stack: Ints, xy: Floats, start: int, end: int) -> bool:
    """Whether the straight line between two rows of `xy` crosses no ring of `walls`. `stack` is working memory."""
    x, y = point(xy, start)
    dx, dy = vector(xy, start, end)
    stack[0] = 0
    stacked = 1
    while stacked:
        stacked -= 1
        branch = stack[stacked]

        # The line misses a box if they lie apart along x, along y, or across the line.
        centre_x, centre_y, half_width, half_height = segment(walls.box, branch)
        off_x = centre_x - x - dx / 2
        off_y = centre_y - y - dy / 2
        if abs(off_x) > half_width + abs(dx) / 2 or abs(off_y) > half_height + abs(dy) / 2:
            continue
        if abs(left_of(dx, dy, off_x, off_y)) > abs(dx) * half_height + abs(dy) * half_width:
            continue

        child = walls.child[branch]
        if child:
            stack[stacked] = child
            stack[stacked + 1] = child + 1
            stacked += 2
            continue

        # An edge from a to b crosses the line if each has its ends on opposite sides of the other.
        for edge in range(walls.span[branch, 0], walls.span[branch, 1]):
            ax, ay = offset(walls.points, edge, x, y)
            bx, by = offset(walls.points, edge + 1, x, y)
            if (dx * ay > dy * ax) != (dx * by > dy * bx):
                edge_x = bx - ax
                edge_y = by - ay
                if (edge_x * ay > edge_y * ax) != (edge_x * (ay - dy) > edge_y * (ax - dx)):
                    return False
    return True


@inlined
def _in_view(wedge: Wedge, xy: Floats, row: int) -> tuple[float, float]:
    """How far a point lies ahead, and how far to the left, in metres."""
    x, y = offset(xy, row, wedge.x, wedge.y)
    return x * wedge.dx + y * wedge.dy, left_of(wedge.dx, wedge.dy, x, y)


@inlined
def _strip(wedge: Wedge, slope: float) -> int:
    """The strip that holds a slope. -1 and `STRIPS` stand for all that is right and left of the wedge."""
    counted_from_1 = (slope / wedge.slope + 1) * (STRIPS / 2) + 1
    return int(min(max(counted_from_1, 0.0), STRIPS + 1.0)) - 1


@inlined
def _extend(right: float, left: float, depth_m: float, left_m: float) -> tuple[float, float]:
    """Widen the slopes that a piece of outline surely spans, to take in one more of its points."""
    return min(right, (left_m + DOUBT_M) / depth_m), max(left, (left_m - DOUBT_M) / depth_m)


@inlined
def _cast(wedge: Wedge, shadow_m: Floats, right: float, left: float, depth_m: float) -> None:
    """An unbroken piece of a ring, no deeper than `depth_m`, hides the strips that lie wholly between its slopes."""
    for strip in range(_strip(wedge, right) + 1, _strip(wedge, left)):
        shadow_m[strip] = min(shadow_m[strip], depth_m)


@inlined
def _cast_branch(wedge: Wedge, shadow_m: Floats, points: Floats, first: int, last: int, far_m: float) -> None:
    """Cast a rough shadow of a long piece of one ring, which lies wholly ahead, from five of its points."""
    right = np.inf
    left = -np.inf
    for quarter in range(5):
        depth_m, left_m = _in_view(wedge, points, first + (last - first) * quarter // 4)
        right, left = _extend(right, left, depth_m, left_m)
    _cast(wedge, shadow_m, right, left, far_m)


@inlined
def _cast_leaf(wedge: Wedge, shadow_m: Floats, points: Floats, first: int, last: int) -> None:
    """Cast the shadow of each unbroken piece of these edges that lies deeper than `NEAR_M`."""
    right = np.inf
    left = -np.inf
    far_m = 0.0  # It stays 0 until a piece begins.
    before_m, before_left_m = _in_view(wedge, points, first)
    for row in range(first, last + 1):
        depth_m, left_m = _in_view(wedge, points, row)
        if (depth_m > NEAR_M) != (before_m > NEAR_M):  # The edge is cut where it passes that depth.
            cut_left_m = left_m + (before_left_m - left_m) * (NEAR_M - depth_m) / (before_m - depth_m)
            right, left = _extend(right, left, NEAR_M, cut_left_m)
        if depth_m > NEAR_M:
            right, left = _extend(right, left, depth_m, left_m)
            far_m = max(far_m, depth_m)
        if far_m and (depth_m <= NEAR_M or row == last):
            _cast(wedge, shadow_m, right, left, far_m)
            right = np.inf
            left = -np.inf
            far_m = 0.0
        before_m = depth_m
        before_left_m = left_m


@inlined
def _is_hidden(wedge: Wedge, shadow_m: Floats, right: float, left: float, depth_m: float) -> bool:
    """Whether all that lies between two slopes and beyond `depth_m` is in shadow."""
    first = max(_strip(wedge, right), 0)
    end = min(_strip(wedge, left) + 1, STRIPS)
    for strip in range(first, end):  # noqa: SIM110 (numba compiles no generators)
        if depth_m <= shadow_m[strip] + DOUBT_M:
            return False
    return True


@inlined
def _may_see(wedge: Wedge, shadow_m: Floats, xy: Floats, place: int) -> bool:
    """Whether a place is within the wedge and not in shadow."""
    depth_m, left_m = _in_view(wedge, xy, place)
    if abs(left_m) > depth_m * wedge.slope + DOUBT_M or depth_m <= 0:
        return False
    strip = min(max(_strip(wedge, left_m / depth_m), 0), STRIPS - 1)
    return depth_m <= shadow_m[strip] + DOUBT_M


@inlined
def _is_tangent(wedge: Wedge, outline: Outline, corner: int) -> bool:
    """Whether the line from the viewpoint through a corner leaves both of its edges on one side."""
    x, y = offset(outline.points, corner, wedge.x, wedge.y)
    back = left_of(x, y, *point(outline.back, corner))
    ahead = left_of(x, y, *point(outline.ahead, corner))
    return back * ahead > 0 or min(abs(back), abs(ahead)) <= DOUBT_M


@inlined
def _find_corners(wedge: Wedge, directions: int, outline: Outline, scratch: Scratch) -> int:
    """Walk the tree, cast its shadows, and put the tangent corners of the leaves that it reaches in `scratch.found`.

    `directions` has the wedge's bits, as in `Outline.tangents`. Returns the number of corners.
    """
    stack, shadow_m, found = scratch
    count = 0
    stack[0] = 0
    stacked = 1
    while stacked:
        stacked -= 1
        branch = stack[stacked]

        # The branch's box, enlarged to one that is square to the view.
        depth_m, left_m = _in_view(wedge, outline.box, branch)
        _, _, half_width, half_height = segment(outline.box, branch)
        deep_m = abs(wedge.dx) * half_width + abs(wedge.dy) * half_height
        wide_m = abs(wedge.dy) * half_width + abs(wedge.dx) * half_height
        near_m = depth_m - deep_m
        far_m = depth_m + deep_m
        if far_m < 0 or abs(left_m) - wide_m > far_m * wedge.slope:
            continue

        first = outline.span[branch, 0]
        last = outline.span[branch, 1]
        child = outline.child[branch]
        if near_m > NEAR_M:
            right = (left_m - wide_m) / (far_m if left_m > wide_m else near_m)
            left = (left_m + wide_m) / (near_m if left_m > -wide_m else far_m)
            if _is_hidden(wedge, shadow_m, right, left, near_m):
                continue
            if child and outline.one_ring[branch]:
                _cast_branch(wedge, shadow_m, outline.points, first, last, far_m)
                if not outline.tangents[branch] & directions:
                    continue

        if child:
            # The nearer child goes on top, so that its shadow may hide the other.
            dx, dy = vector(outline.box, child, child + 1)
            second_is_nearer = dx * wedge.dx + dy * wedge.dy < 0
            stack[stacked] = child if second_is_nearer else child + 1
            stack[stacked + 1] = child + 1 if second_is_nearer else child
            stacked += 2
            continue

        _cast_leaf(wedge, shadow_m, outline.points, first, last)
        for corner in range(first, last):
            if outline.spread[corner] >= 0 and _is_tangent(wedge, outline, corner):
                found[count] = corner
                count += 1
    return count


@called
def look(outline: Outline, scratch: Scratch, xy: Floats, place: int, heading: float, spread: float, end: int) -> int:
    """List the places that may be in sight within a wedge. Of the outline's points, only tangent corners count.

    Args:
        outline: what blocks the view.
        scratch: working memory, whose `found` receives the places.
        xy: the places, in metres: the outline's points, and then others.
        place: the row of `xy` to look from.
        heading: the wedge's middle direction, in radians.
        spread: half its angle.
        end: the first row of `xy` that is not looked for.

    Returns:
        How many places were found.
    """
    x, y = point(xy, place)
    wedge = Wedge(x, y, math.cos(heading), math.sin(heading), math.tan(spread) + 1e-12)
    directions = 0
    first_bit = math.floor((heading - spread) * 64 / np.pi)
    last_bit = math.floor((heading + spread) * 64 / np.pi)
    for bit in range(first_bit, last_bit + 1):
        directions |= 1 << (bit & 63)
    _, shadow_m, found = scratch
    for strip in range(STRIPS):
        shadow_m[strip] = np.inf

    count = _find_corners(wedge, directions, outline, scratch)
    for other in range(len(outline.points), end):
        found[count] = other
        count += 1

    # Only now are the shadows complete.
    kept = 0
    for row in range(count):
        found[kept] = found[row]
        if _may_see(wedge, shadow_m, xy, found[row]):
            kept += 1
    return kept
