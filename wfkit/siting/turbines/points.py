"""What the searches need beyond `routing.vectors`, where a point is one complex number, x + iy, in metres.

An offset is then a difference of two points, and a gradient has one entry for each point.
"""

import math

import numpy as np

from wfkit.kernel import called
from wfkit.model.base import Ints
from wfkit.routing.vectors import Points, dot

NO_POINTS = np.empty(0, complex)
NO_ROWS = np.empty(0, np.int64)
NO_VALUES = np.empty(0)
SLACK_M = 1e-6  # By which a turbine may miss the spacing or its area, for rounding.


@called
def room_m(points: Points, others: Ints, own: int) -> float:
    """The distance from the point in row `own` to the nearest of those in the rows `others`."""
    least_m2 = np.inf
    for other in others:
        offset = points[other] - points[own]
        least_m2 = min(least_m2, dot(offset, offset))
    return math.sqrt(least_m2)
