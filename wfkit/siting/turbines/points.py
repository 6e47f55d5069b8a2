"""Points of the plane as the searches hold them: each is one complex number, x + iy, in metres.

An offset is then a difference of two points, and a gradient has one entry for each point. Multiplying by 1j turns a
vector a quarter turn to the left.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wfkit.kernel import called, inlined
from wfkit.model.base import Floats, Ints

Points = NDArray[np.complex128]

NO_POINTS = np.empty(0, complex)
NO_ROWS = np.empty(0, np.int64)
NO_VALUES = np.empty(0)
SLACK_M = 1e-6  # By which a turbine may miss the spacing or its area, for rounding.


def as_points(xy: ArrayLike) -> Points:
    """The points of an array whose last axis holds x and y."""
    return np.dot(xy, (1, 1j))


def as_xy(points: Points) -> Floats:
    """The reverse of `as_points`."""
    return np.stack([points.real, points.imag], axis=-1)


@inlined
def dot(one: complex, other: complex) -> float:
    """The scalar product of two vectors."""
    return one.real * other.real + one.imag * other.imag


@inlined
def length(vector: complex) -> float:
    """The same as `abs`, but several times faster, and never quite 0, so that it can divide."""
    return math.sqrt(dot(vector, vector) + 1e-30)


@called
def room_m(points: Points, others: Ints, own: int) -> float:
    """The distance from the point in row `own` to the nearest of those in the rows `others`."""
    least_m2 = np.inf
    for other in others:
        offset = points[other] - points[own]
        least_m2 = min(least_m2, dot(offset, offset))
    return math.sqrt(least_m2)
