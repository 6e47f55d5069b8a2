"""The plane geometry of the routers, and the tables that their compiled loops work on.

A point or a vector (x, y) is the complex number x + iy. Sums, differences and multiples then read as they do on paper,
and a compiled loop needs no array for them. On arrays, `abs` gives lengths, `np.angle` directions and `np.sign` unit
vectors. A product with 1j is a quarter turn to the left.
"""

import math
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from shapely.geometry.base import BaseGeometry

from wfkit.kernel import inlined
from wfkit.model.base import Floats, Ints

Points = NDArray[np.complex128]
Shapes = NDArray[np.object_]  # shapely geometries
Records = np.ndarray  # a table whose rows have named fields


def as_points(xy: Floats) -> Points:
    """The points whose x and y lie along the last axis."""
    return xy[..., 0] + 1j * xy[..., 1]


def as_xy(points: Points) -> Floats:
    """The x and y of points, along a new last axis."""
    return points[..., None].view(float)


def records(**columns: ArrayLike) -> np.recarray:
    """A table with those columns. A single value fills its column."""
    arrays = np.broadcast_arrays(*columns.values())
    return np.rec.fromarrays(arrays, names=list(columns), aligned=True)  # type: ignore[call-overload]


class Lists(NamedTuple):
    """Lists of numbers in a form that kernels can read: list k is `items[first[k] : first[k + 1]]`."""

    first: Ints
    items: Ints


def grouped(owners: Ints, n_owners: int) -> Lists:
    """For each owner from 0, and at least `n_owners` of them, the places at which `owners` names it."""
    return Lists(np.append(0, np.bincount(owners, minlength=n_owners).cumsum()), owners.argsort(kind="stable"))


@inlined
def places(lists: Lists, index: int) -> range:
    """Where the list of this index stands in `lists.items`."""
    return range(lists.first[index], lists.first[index + 1])


def rings_of(shape: BaseGeometry | None) -> Shapes:
    """The outer rings and the holes of a shape's polygons, each directed so that the shape lies on its left."""
    parts = shapely.get_parts(shapely.get_parts(shape))  # A collection may hold multipolygons.
    polygons = parts[shapely.area(parts) > 0]
    return shapely.get_rings(shapely.orient_polygons(polygons))


@inlined
def cross(one: complex, other: complex) -> float:
    """How far `other` points to the left of `one`, times the length of `one`."""
    return one.real * other.imag - one.imag * other.real


@inlined
def dot(one: complex, other: complex) -> float:
    """How far `other` points along `one`, times the length of `one`."""
    return one.real * other.real + one.imag * other.imag


@inlined
def length(vector: complex) -> float:
    """`abs` without its slow guard against overflow. It is never quite 0, so that it can divide."""
    return math.sqrt(dot(vector, vector) + 1e-30)


@inlined
def seen_along(direction: complex, vector: complex) -> complex:
    """A vector as it is seen along a unit vector: its `real` part points ahead, and its `imag` part to the left."""
    return vector * direction.conjugate()


@inlined
def parts(start: complex, end: complex, one: complex, other: complex) -> bool:
    """Whether two points lie on opposite sides of the line through `start` and `end`. On it counts as to its right."""
    return (cross(end - start, one - start) > 0) != (cross(end - start, other - start) > 0)
