"""The point with the least sum of distances to the turbines (El Mokhi 2020, Eq. 19), with proof."""

from dataclasses import dataclass, replace

import numpy as np

from wfkit.model import Site
from wfkit.model.base import Floats

RELATIVE_GAP = 1e-10
MAX_STEPS = 10_000


@dataclass(frozen=True, eq=False)
class Median:
    """The position with the least sum of distances to the turbines.

    Attributes:
        xy: in metres in the site's plane.
        distance_sum_m: the sum from that position.
        lower_bound_m: no position has a smaller sum.
    """

    xy: Floats
    distance_sum_m: float
    lower_bound_m: float


def geometric_median(site: Site) -> Median:
    """Weiszfeld's iteration, with Vardi and Zhang's step off a turbine. The median may be a turbine's own position.

    Args:
        site: only its turbines count.
    """
    site.require_geometry("it has no median")
    turbines_xy = site.turbines_xy
    origin = turbines_xy.mean(axis=0)  # Small coordinates lose fewer digits.
    points = turbines_xy - origin
    xy = np.zeros(2)
    for _ in range(MAX_STEPS):
        # The iteration only creeps towards a median that is a turbine, so the nearest one is tried as well.
        here, step = _assess(points, xy)
        nearest, _ = _assess(points, points[np.hypot(*(points - xy).T).argmin()])
        best = min(here, nearest, key=lambda median: median.distance_sum_m - median.lower_bound_m)
        if best.lower_bound_m >= best.distance_sum_m * (1 - RELATIVE_GAP):
            break
        xy = xy + step
    return replace(best, xy=origin + best.xy)


def _assess(points: Floats, xy: Floats) -> tuple[Median, Floats]:
    """The sum at `xy` with its bound, and the next step.

    The sum is convex, and the median lies no farther off than the farthest point, so the slope bounds the fall.
    """
    distances_m = np.hypot(*(points - xy).T)
    apart = distances_m > 0
    weights = 1 / distances_m[apart]
    pull = weights @ (points[apart] - xy)  # the sum of the unit vectors towards the points
    strength = np.hypot(*pull)
    slope = max(0, strength - sum(~apart))  # A point at `xy` itself holds back with a strength of 1.
    step = pull / strength * slope / weights.sum() if slope else np.zeros(2)
    sum_m = distances_m.sum()
    return Median(xy, float(sum_m), float(sum_m - slope * max(distances_m))), step
