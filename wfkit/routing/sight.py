"""What can be seen from a point within an outline.

`is_clear` tests one sight line exactly. `look` lists the sight lines that are worth testing, by occlusion culling with
a depth buffer, as in computer graphics. It cuts a narrow wedge of view into strips, and walks the outline's tree from
near to far. Each piece of outline that it passes casts a shadow on the strips that it spans, and a branch that lies
wholly in shadow is skipped.

Shadows are always too small: a strip is shaded only if an unbroken piece spans all of it, and only beyond that piece's
farthest point. So `look` may list a place that is hidden, but it never misses one that is in sight.

A point *in view* is given as the wedge sees it. Its `real` part is its *depth*, or how far it lies ahead, and its
`imag` part is how far to the left. Its *slope* is the second over the first.
"""

import math
from typing import NamedTuple

import numpy as np

from wfkit.kernel import called, inlined
from wfkit.model.base import Floats, Ints
from wfkit.routing.outline import NO_BRANCH, Outline, direction_bits
from wfkit.routing.vectors import Points, cross, dot, parts, seen_along

GRAZE_M = 5e-7  # A route may cut this far into a zone. It is half of what the checker allows for rounding.
DOUBT_M = 2 * GRAZE_M  # Within this of a line, a point counts as on whichever side keeps the view open.
NEAR_M = 0.1  # Nothing nearer casts a shadow, since its slope would be unsure.
WEDGE = math.pi / 8  # the widest angle that one call of `look` should cover
STRIPS = 64  # of a wedge. More give sharper shadows, which take longer to cast.
STACK_SIZE = 128  # A walk stacks one branch for each level of the tree, and no tree is this deep.


class Wedge(NamedTuple):
    """A narrow view.

    Attributes:
        eye: the point that it is seen from.
        ahead: the unit vector along its middle.
        slope: that of its two sides.
        shadow_m: per strip, the depth beyond which all of it is hidden. It starts as infinity.
    """

    eye: complex
    ahead: complex
    slope: float
    shadow_m: Floats


@inlined
def _reach(half: complex, direction: complex) -> float:
    """How far a box reaches from its centre along a vector, times that vector's length."""
    return abs(direction.real) * half.real + abs(direction.imag) * half.imag


@called
def is_clear(walls: Outline, start: complex, end: complex) -> bool:
    """Whether the straight line between two points crosses no ring of `walls`."""
    line = end - start
    number = 0
    while number != NO_BRANCH:
        branch = walls.branches[number]
        number = branch.after

        # The line misses a box if they lie apart along x, along y, or across the line.
        apart = branch.centre - start - 0.5 * line
        room = branch.half + 0.5 * complex(abs(line.real), abs(line.imag))
        if abs(apart.real) > room.real or abs(apart.imag) > room.imag:
            continue
        if abs(cross(line, apart)) > _reach(branch.half, 1j * line):
            continue
        if branch.child:
            number = branch.child
            continue

        # An edge from a to b crosses the line if each has its ends on opposite sides of the other.
        for edge in range(branch.first, branch.last):
            a = walls.points[edge]
            b = walls.points[edge + 1]
            if parts(start, end, a, b) and parts(a, b, start, end):
                return False
    return True


@inlined
def _in_view(wedge: Wedge, point: complex) -> complex:
    return seen_along(wedge.ahead, point - wedge.eye)


@inlined
def _strips_right_of(wedge: Wedge, slope: float) -> float:
    """How many of the wedge's strips lie to the right of a slope, with a fraction."""
    return min(max((slope / wedge.slope + 1) * (STRIPS / 2), 0), STRIPS)


@inlined
def _extend(right: float, left: float, point: complex) -> tuple[float, float]:
    """Widen the slopes that a piece of outline surely spans, to take in one more of its points in view."""
    return min(right, (point.imag + DOUBT_M) / point.real), max(left, (point.imag - DOUBT_M) / point.real)


@inlined
def _cast_shadow(wedge: Wedge, points: Points, branch: np.record, stride: int, beyond_m: float) -> None:
    """Cast the shadow of each unbroken piece of a branch that lies deeper than `NEAR_M`. The branch has one ring.

    A piece hides the strips that lie wholly between its slopes. Only every `stride`-th point is looked at. So if that
    is above 1, the whole branch must lie between the depths `NEAR_M` and `beyond_m`.
    """
    right = np.inf
    left = -np.inf
    far_m = 0.0  # It stays 0 until a piece begins.
    before = _in_view(wedge, points[branch.first])
    for row in range(branch.first, branch.last + stride, stride):
        at = _in_view(wedge, points[min(row, branch.last)])
        is_deep = at.real > NEAR_M
        if is_deep != (before.real > NEAR_M):  # The edge is cut where it passes that depth.
            share = (NEAR_M - at.real) / (before.real - at.real)
            right, left = _extend(right, left, at + share * (before - at))
        if is_deep:
            right, left = _extend(right, left, at)
            far_m = max(far_m, at.real, beyond_m)
        if far_m and (row >= branch.last or not is_deep):
            for strip in range(math.ceil(_strips_right_of(wedge, right)), int(_strips_right_of(wedge, left))):
                wedge.shadow_m[strip] = min(wedge.shadow_m[strip], far_m)
            right = np.inf
            left = -np.inf
            far_m = 0.0
        before = at


@inlined
def _is_hidden(wedge: Wedge, right: float, left: float, depth_m: float) -> bool:
    """Whether all that lies between two slopes and beyond `depth_m` is in shadow."""
    for strip in range(int(_strips_right_of(wedge, right)), int(_strips_right_of(wedge, left)) + 1):
        if depth_m <= wedge.shadow_m[min(strip, STRIPS - 1)] + DOUBT_M:
            return False
    return True


@inlined
def _is_tangent(turn: np.record, sight: complex) -> bool:
    """Whether a sight line through a point of the outline meets a corner, and leaves both its edges on one side."""
    before = cross(sight, turn.arriving)
    after = cross(sight, turn.leaving)
    return turn.spread >= 0 and (before * after < 0 or min(abs(before), abs(after)) <= DOUBT_M)


@called
def look(outline: Outline, wedge: Wedge, places: Points, stack: Ints, found: Ints) -> int:
    """List the places that may be in sight within a wedge. Of the outline's points, only tangent corners count.

    Args:
        outline: what blocks the view.
        wedge: where to look. Its shadows are cast here.
        places: the outline's points, and then any others that are looked for.
        stack: working memory, of `STACK_SIZE`.
        found: receives the rows of `places`.

    Returns:
        How many places were found.
    """
    points, turns, branches = outline
    directions = direction_bits(math.atan2(wedge.ahead.imag, wedge.ahead.real), math.atan(wedge.slope))
    count = 0
    stack[0] = 0
    stacked = 1
    while stacked:
        stacked -= 1
        branch = branches[stack[stacked]]

        # The branch's box, enlarged to one that is square to the view.
        centre = _in_view(wedge, branch.centre)
        deep_m = _reach(branch.half, wedge.ahead)
        wide_m = _reach(branch.half, 1j * wedge.ahead)
        near_m = centre.real - deep_m
        far_m = centre.real + deep_m
        if far_m < 0 or abs(centre.imag) - wide_m > far_m * wedge.slope:
            continue

        child = branch.child
        if near_m > NEAR_M:
            right_m = centre.imag - wide_m
            left_m = centre.imag + wide_m
            right = right_m / (far_m if right_m > 0 else near_m)
            left = left_m / (near_m if left_m > 0 else far_m)
            if _is_hidden(wedge, right, left, near_m):
                continue
            if child and branch.one_ring:  # Five of its points give a rough shadow.
                _cast_shadow(wedge, points, branch, (branch.last - branch.first + 3) // 4, far_m)
                if not branch.tangents & directions:
                    continue

        if child:
            # The nearer child goes on top, so that its shadow may hide the other.
            second_is_nearer = dot(wedge.ahead, branches[child + 1].centre - branches[child].centre) < 0
            stack[stacked] = child if second_is_nearer else child + 1
            stack[stacked + 1] = child + 1 if second_is_nearer else child
            stacked += 2
            continue

        _cast_shadow(wedge, points, branch, 1, 0.0)
        for corner in range(branch.first, branch.last):
            if _is_tangent(turns[corner], points[corner] - wedge.eye):
                found[count] = corner
                count += 1

    for other in range(len(points), len(places)):
        found[count] = other
        count += 1

    # Only now are the shadows complete.
    kept = 0
    for place in found[:count]:
        at = _in_view(wedge, places[place])
        if at.real > 0 and abs(at.imag) <= at.real * wedge.slope + DOUBT_M:
            slope = at.imag / at.real
            if not _is_hidden(wedge, slope, slope, at.real):
                found[kept] = place
                kept += 1
    return kept
