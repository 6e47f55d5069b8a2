"""The rings of an area in a tree of boxes, with the corners at which a shortest route can turn.

A shortest route turns only at a *corner*: a point of the outline that juts into the area. It meets the corner on a
*tangent*, a line that leaves both of the corner's edges on one side. So each corner is stored with the range of
directions that its tangents can have.

The tree is a bounding volume hierarchy. Each *branch* stands for an unbroken range of the points, and its box holds all
their edges. Whatever misses a box therefore misses every edge below it.
"""

from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.spatial import cKDTree
from shapely.geometry.base import BaseGeometry

from wfkit.kernel import called
from wfkit.model.base import Bools, Ints
from wfkit.routing.vectors import Points, Records, as_points, records, rings_of

LEAF_EDGES = 8  # A branch with no more edges than this is not split.
FLAT_M = 1e-8  # A point this near the chord between its neighbours is a corner only by rounding.
FLAT_PASSES = 20  # Each moves the outline by at most FLAT_M.
BOX_MARGIN_M = 1e-5  # Boxes are this much too large, so that rounding never hides an edge.
ANGLE_MARGIN = 1e-3  # The same for the directions of tangents, in radians.
NO_TURN = -1.0  # the spread of a point that is no corner
NO_BRANCH = -1
BITS_PER_RADIAN = 64 / np.pi
ALL_BITS = ~np.uint64(0)


class Outline(NamedTuple):
    """Closed rings, one after another, with the area on their left. Each ring repeats its first point at its end.

    A *pinch* is a point at which rings touch. A route may pass through it, and turn there in any direction.

    Attributes:
        points: in metres.
        turns: a record per point.
            `arriving`, `leaving`: the unit vectors along the edges before and after it. Zero at a pinch.
            `heading`: the middle direction of the tangents that follow the ring, in radians.
            `spread`: by how much a tangent may differ from that. `NO_TURN` where there is no corner; pi at a pinch.
        branches: a record per branch, the root first.
            `first`, `last`: its range of points.
            `one_ring`: whether those are all of one ring.
            `child`: the first of its two children; 0 for a leaf.
            `after`: the branch that a walk goes on to once it is done with this one and all below it.
            `centre`, `half`: the middle of its box, and the vector from there to the north-east corner.
            `tangents`: the `direction_bits` of all its corners.
    """

    points: Points
    turns: Records
    branches: Records


def outline_of(area: BaseGeometry) -> Outline:
    """The outline of an area that is polygonal and not empty."""
    points, ring, is_pinch = _ring_points(area)
    closing = np.flatnonzero(np.diff(ring, append=-1))
    leaving = np.sign(np.roll(points, -1) - points)
    leaving[closing] = np.roll(leaving[closing - 1], -1)  # That is how the next ring arrives at its first point.
    arriving = np.roll(leaving, 1)

    # With the area on the left, the outline juts into it where it turns right.
    half_turn = np.angle(arriving * leaving.conj()) / 2
    heading = np.angle(leaving) + half_turn
    spread = np.where(half_turn > 0, half_turn, NO_TURN)
    spread[is_pinch] = np.pi
    spread[closing] = NO_TURN  # The ring's first point stands for it.
    arriving[is_pinch] = leaving[is_pinch] = 0

    tangents = direction_bits(heading, spread + ANGLE_MARGIN)
    tangents[spread < 0] = 0
    turns = records(arriving=arriving, leaving=leaving, heading=heading, spread=spread)
    return Outline(points, turns, _branches(points, ring, tangents))


@called
def direction_bits(heading: Any, spread: Any) -> Any:
    """A bit for each 64th of a half turn that holds a line within `spread` of `heading`. It takes numbers or arrays."""
    first = np.floor((heading - spread) * BITS_PER_RADIAN)
    last = np.floor((heading + spread) * BITS_PER_RADIAN)
    # As many ones as there are bits from the first to the last, rotated to start at the first.
    ones = ALL_BITS >> np.uint64(np.maximum(63 - (last - first), 0))
    return ones << np.uint64(first % 64) | ones >> np.uint64(-first % 64)


def _ring_points(area: BaseGeometry) -> tuple[Points, Ints, Bools]:
    """The points of all rings, and for each its ring's number and whether it is a pinch.

    Points along straight edges are left out. The rings are in the order of a k-d tree, so that each half of them, each
    quarter and so on lies close together.
    """
    rings = rings_of(shapely.remove_repeated_points(area))
    order = cKDTree(shapely.get_coordinates(shapely.centroid(rings)), leafsize=1).indices
    xy, ring = shapely.get_coordinates(rings[order], return_index=True)
    points = as_points(xy)
    distinct, counts = np.unique(points[:-1][np.diff(ring) == 0], return_counts=True)
    is_pinch = np.isin(points, distinct[counts > 1])

    kept = np.arange(len(points))
    for _ in range(FLAT_PASSES):
        before = kept[:-2]
        middle = kept[1:-1]
        after = kept[2:]
        chord = points[after] - points[before]
        offset = (points[middle] - points[before]) * np.sign(chord).conj()  # as it is seen along the chord
        is_flat = abs(offset - offset.real.clip(0, abs(chord))) < FLAT_M
        is_flat = np.pad(is_flat & (chord != 0) & (ring[before] == ring[after]) & ~is_pinch[middle], 1)
        if not is_flat.any():
            break
        # A point is flat only while its neighbours stay, so of several in a row every second one stays for now.
        is_flat[1:-1:2] &= ~(is_flat[:-2:2] | is_flat[2::2])
        kept = kept[~is_flat]
    return points[kept], ring[kept], is_pinch[kept]


def _branches(points: Points, ring: Ints, tangents: Ints) -> Records:
    """`Outline.branches`, built a level at a time from the root down."""
    levels = []
    level = np.array([[0, len(points) - 1, NO_BRANCH]])
    count = 1
    while len(level):
        first, last, after = level.T
        one_ring = ring[first] == ring[last]
        is_split = ~one_ring | (last - first > LEAF_EDGES)
        child = np.where(is_split, count + 2 * (is_split.cumsum() - 1), 0)
        levels.append([first, last, one_ring, child, after])

        # The halves of a ring share their middle point. Several rings are parted between two of them.
        middle_ring = (ring[first] + ring[last] + 1) // 2
        second_start = np.where(one_ring, (first + last) // 2, ring.searchsorted(middle_ring))
        first_end = np.where(one_ring, second_start, second_start - 1)
        level = np.column_stack([first, first_end, child + 1, second_start, last, after])[is_split].reshape(-1, 3)
        count += len(level)
    first, last, one_ring, child, after = np.hstack(levels)

    def per_branch(operation: np.ufunc, values: np.ndarray) -> np.ndarray:
        before_last = operation.reduceat(values, np.ravel([first, last], order="F"))[::2]
        return operation(before_last, values[last])

    low, high = (per_branch(end, points.real) + 1j * per_branch(end, points.imag) for end in (np.minimum, np.maximum))
    return records(
        first=first,
        last=last,
        one_ring=one_ring,
        child=child,
        after=after,
        centre=(low + high) / 2,
        half=(high - low) / 2 + BOX_MARGIN_M * (1 + 1j),
        tangents=per_branch(np.bitwise_or, tangents),
    )
