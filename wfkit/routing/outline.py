"""The rings of an area in a tree of boxes, with the corners at which a shortest route can turn.

A shortest route turns only at a *corner*: a point of the outline that juts into the area. It meets the corner on a
*tangent*, a line that leaves both of the corner's edges on one side. So each corner is stored with the range of
directions that its tangents can have.

The tree is a bounding volume hierarchy. Each *branch* stands for an unbroken range of the points, and its box holds all
their edges. Whatever misses a box therefore misses every edge below it.
"""

from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from wfkit.model.base import Bools, Floats, Ints
from wfkit.routing.plane import TINY, cross_products, lengths, rings_of

LEAF_EDGES = 8  # A branch with no more edges than this is not split.
FLAT_M = 1e-8  # A point this near the chord between its neighbours is a corner only by rounding.
FLAT_PASSES = 20  # Each moves the outline by at most FLAT_M.
BOX_MARGIN_M = 1e-5  # Boxes are this much too large, so that rounding never hides an edge.
ANGLE_MARGIN = 1e-3  # The same for the directions of tangents, in radians.
NO_TURN = -1.0  # the spread of a point that is no corner


class Outline(NamedTuple):
    """Closed rings, one after another, with the area on their left. Each ring repeats its first point at its end.

    A *pinch* is a point at which rings touch. A route may pass through it, and turn there in any direction.

    Attributes:
        points: x and y in metres.
        back: per point, the unit vector towards the point before it. Zero at a pinch.
        ahead: per point, the unit vector towards the next. Zero at a pinch.
        heading: per point, the middle direction of the tangents that follow the ring, in radians.
        spread: per point, by how much a tangent may differ from `heading`. It is `NO_TURN` where there is no corner,
            and pi at a pinch.
        span: per branch, its first and last point. Branch 0 is the root.
        one_ring: per branch, whether all its points are of one ring.
        child: per branch, the first of its two children; 0 for a leaf.
        box: per branch, the x and y of the centre, half the width and half the height.
        tangents: per branch, a bit for each 64th of a half turn in which one of its corners has a tangent.
    """

    points: Floats
    back: Floats
    ahead: Floats
    heading: Floats
    spread: Floats
    span: Ints
    one_ring: Bools
    child: Ints
    box: Floats
    tangents: Ints


def outline_of(area: BaseGeometry) -> Outline:
    """The outline of an area that is polygonal and not empty."""
    points, ring, pinch = _ring_points(area)
    ring_starts = np.searchsorted(ring, np.arange(ring[-1] + 2))
    closing = ring_starts[1:] - 1

    ahead = np.roll(points, -1, axis=0) - points
    ahead /= np.maximum(lengths(ahead), TINY)[:, None]
    back = -np.roll(ahead, 1, axis=0)
    back[ring_starts[:-1]] = -ahead[closing - 1]

    # With the area on the left, the outline juts into it where it turns right.
    right_turn = np.arctan2(cross_products(back, ahead), -(back * ahead).sum(axis=1))
    heading = np.arctan2(ahead[:, 1], ahead[:, 0]) + right_turn / 2
    spread = np.where(right_turn > 0, right_turn / 2, NO_TURN)
    spread[pinch] = np.pi
    spread[closing] = NO_TURN  # The ring's first point stands for it.
    back[pinch] = ahead[pinch] = 0

    tangents = _direction_bits(heading, spread + ANGLE_MARGIN)
    tangents[spread < 0] = 0
    return Outline(points, back, ahead, heading, spread, *_tree(points, ring, ring_starts, tangents))


def _ring_points(area: BaseGeometry) -> tuple[Floats, Ints, Bools]:
    """The points of all rings, and for each its ring's number and whether it is a pinch."""
    rings = rings_of(shapely.remove_repeated_points(area))
    order = _neighbours_together(shapely.bounds(rings))
    points, ring = shapely.get_coordinates(rings[order], return_index=True)

    positions = points[:, 0] + 1j * points[:, 1]  # As complex numbers, points are quick to compare.
    without_closing = positions[:-1][np.diff(ring) == 0]
    distinct, counts = np.unique(without_closing, return_counts=True)
    pinch = np.isin(positions, distinct[counts > 1])

    kept = _without_flat_points(points, ring, pinch)
    return points[kept], ring[kept], pinch[kept]


def _tree(points: Floats, ring: Ints, ring_starts: Ints, tangents: Ints) -> list[np.ndarray]:
    """The fields of `Outline` that describe branches, built a level at a time from the root down."""
    levels = []
    span = np.array([[0, len(points) - 1]])
    branches = 1
    while len(span):
        first, last = span.T
        one_ring = ring[first] == ring[last]
        is_split = ~one_ring | (last - first > LEAF_EDGES)
        child = np.where(is_split, branches + 2 * (is_split.cumsum() - 1), 0)
        low = _reduce_spans(np.minimum, points, span)
        high = _reduce_spans(np.maximum, points, span)
        box = np.hstack([(low + high) / 2, (high - low) / 2 + BOX_MARGIN_M])
        levels.append((span, one_ring, child, box, _reduce_spans(np.bitwise_or, tangents, span)))

        # The halves of a ring share their middle point. Several rings are parted between two of them.
        middle_ring = (ring[first] + ring[last] + 1) // 2
        second_start = np.where(one_ring, (first + last) // 2, ring_starts[middle_ring])
        first_end = np.where(one_ring, second_start, second_start - 1)
        span = np.column_stack([first, first_end, second_start, last])[is_split].reshape(-1, 2)
        branches += len(span)
    return [np.concatenate(field) for field in zip(*levels, strict=True)]


def _direction_bits(heading: Floats, spread: Floats) -> Ints:
    """A bit for each 64th of a half turn that holds a line within `spread` of `heading`."""
    first = np.floor((heading - spread) * 64 / np.pi).astype(np.int64)
    last = np.floor((heading + spread) * 64 / np.pi).astype(np.int64)
    # As many ones as there are bits from the first to the last, rotated to start at the first.
    zeros = np.clip(63 - (last - first), 0, 63).astype(np.uint64)
    ones = ~np.uint64(0) >> zeros
    shifted = ones << (first % 64).astype(np.uint64)
    wrapped = ones >> (-first % 64).astype(np.uint64)
    return (shifted | wrapped).view(np.int64)


def _reduce_spans(operation: np.ufunc, values: np.ndarray, span: Ints) -> np.ndarray:
    """Per span, `operation` over the values from its first to its last point."""
    before_last = operation.reduceat(values, span.ravel())[::2]
    return operation(before_last, values[span[:, 1]])


def _neighbours_together(bounds: Floats) -> Ints:
    """An order of boxes in which each half, each quarter and so on lies close together, as in a k-d tree."""
    centres = bounds[:, :2] + bounds[:, 2:]  # Doubled, which changes no order.
    order = np.arange(len(bounds))
    cuts = np.array([0, len(bounds)])
    while len(cuts) <= len(bounds):
        # Sort each group along its longer side, and then halve it.
        starts = cuts[:-1]
        extent = np.maximum.reduceat(centres[order], starts) - np.minimum.reduceat(centres[order], starts)
        group = np.repeat(np.arange(len(extent)), np.diff(cuts))
        axis = extent.argmax(axis=1)[group]
        order = order[np.lexsort((centres[order, axis], group))]
        cuts = np.union1d(cuts, (starts + cuts[1:]) // 2)
    return order


def _without_flat_points(points: Floats, ring: Ints, pinch: Bools) -> Ints:
    """The rows of `points` that are left without those along straight edges."""
    kept = np.arange(len(points))
    for _ in range(FLAT_PASSES):
        before = kept[:-2]
        middle = kept[1:-1]
        after = kept[2:]
        chord = points[after] - points[before]
        offset = points[middle] - points[before]
        share = (chord * offset).sum(axis=1) / np.maximum((chord**2).sum(axis=1), TINY)
        off_chord_m = lengths(offset - share.clip(0, 1)[:, None] * chord)
        flat = np.pad((off_chord_m < FLAT_M) & (ring[before] == ring[after]) & ~pinch[middle], 1)
        if not flat.any():
            break
        # A point is flat only while its neighbours stay, so of several in a row every second one goes.
        alone = ~np.roll(flat, 1) & ~np.roll(flat, -1)
        even = np.arange(len(kept)) % 2 == 0
        kept = kept[~(flat & (alone | even))]
    return kept
