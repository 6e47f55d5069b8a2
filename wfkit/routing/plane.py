"""Small steps of plane geometry that the routers and the solvers share. The checker has its own.

The first group is for compiled loops, which must not allocate. They keep points as rows of a table, and work on the
coordinates one by one. The second group works on whole arrays.
"""

import math

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from wfkit.kernel import inlined
from wfkit.model.base import Floats

Shapes = NDArray[np.object_]  # shapely geometries

TINY = 1e-300  # Stands in for a divisor of zero.


@inlined
def point(xy: Floats, row: int) -> tuple[float, float]:
    """The x and y in a row of a table."""
    return xy[row, 0], xy[row, 1]


@inlined
def set_point(xy: Floats, row: int, x: float, y: float) -> None:
    """Write x and y into a row of a table."""
    xy[row, 0] = x
    xy[row, 1] = y


@inlined
def segment(segments: Floats, row: int) -> tuple[float, float, float, float]:
    """The x and y of a segment's start, and those of its end."""
    return segments[row, 0], segments[row, 1], segments[row, 2], segments[row, 3]


@inlined
def offset(xy: Floats, row: int, x: float, y: float) -> tuple[float, float]:
    """The vector from (x, y) to the point in a row."""
    return xy[row, 0] - x, xy[row, 1] - y


@inlined
def vector(xy: Floats, start: int, end: int) -> tuple[float, float]:
    """The vector from the point in one row to the point in another."""
    return xy[end, 0] - xy[start, 0], xy[end, 1] - xy[start, 1]


@inlined
def distance(xy: Floats, one: int, other: int) -> float:
    """The distance between the points in two rows."""
    dx, dy = vector(xy, one, other)
    return math.sqrt(dx * dx + dy * dy)


@inlined
def left_of(dx: float, dy: float, x: float, y: float) -> float:
    """The cross product: how far (x, y) lies to the left of the vector (dx, dy), times that vector's length."""
    return dx * y - dy * x


@inlined
def squared_distance_to_segment(dx: float, dy: float, x: float, y: float) -> float:
    """The squared distance from (x, y) to the segment that leads from the origin to (dx, dy)."""
    share = (x * dx + y * dy) / max(dx * dx + dy * dy, TINY)
    share = min(1.0, max(0.0, share))
    return (x - share * dx) ** 2 + (y - share * dy) ** 2


def cross_products(one: Floats, other: Floats) -> Floats:
    """Per pair of vectors, their cross product. It is positive where `other` points to the left of `one`."""
    return one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0]


def lengths(vectors: Floats) -> Floats:
    """The length of each row of x and y."""
    return np.hypot(*vectors.T)


def unit_vectors(angles: Floats) -> Floats:
    """A row of x and y for each angle, which is in radians from the x axis."""
    return np.column_stack([np.cos(angles), np.sin(angles)])


def rings_of(shape: BaseGeometry) -> Shapes:
    """The outer rings and the holes of a shape's polygons, each directed so that the shape lies on its left."""
    parts = shapely.get_parts(shapely.get_parts(shape))  # A collection may hold multipolygons.
    polygons = parts[shapely.area(parts) > 0]
    return shapely.get_rings(shapely.orient_polygons(polygons))
