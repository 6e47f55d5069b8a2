"""The ground that routes and courses are measured on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from wfkit.model.base import Bools, Floats
from wfkit.model.terrain import Terrain

SLOPE_TOLERANCE_DEG = 1e-9  # A cell that is exactly as steep as the limit stays open, however its slope is rounded.


@dataclass(frozen=True, eq=False)
class Surface:
    """What routes over terrain were found on, so that a course can be measured as they were.

    Attributes:
        terrain: the heights.
        dear_ground: polygons, each with the factor on the price of a metre within it. Where they overlap, the largest
            factor holds.
        max_slope_deg: cables keep out of cells that are steeper. None for no limit.
    """

    terrain: Terrain
    dear_ground: tuple[tuple[BaseGeometry, float], ...] = ()
    max_slope_deg: float | None = None

    @cached_property
    def closed_cells(self) -> Bools:
        """Per cell of the terrain, whether cables keep out of it because it is too steep or lacks a height."""
        limit_deg = (self.max_slope_deg or 90) + SLOPE_TOLERANCE_DEG
        return ~(self.terrain.slope_deg <= limit_deg)  # Not `>`, since a missing slope is NaN.

    @property
    def dearest_first(self) -> list[tuple[BaseGeometry, float]]:
        """`dear_ground` in order of falling factor, so that the first polygon that holds a point gives its factor."""
        return sorted(self.dear_ground, key=lambda pair: -pair[1])

    def measure(self, course: Floats) -> tuple[float, float]:
        """Measure a polyline along the ground. It runs level where the terrain has no height.

        Args:
            course: its planar points, in metres.

        Returns:
            Its length in metres, and the same with each metre weighted by the factor of its ground.
        """
        points = self.terrain.drape(course)
        steps = np.nan_to_num(np.diff(points, axis=0))
        pieces_m = np.linalg.norm(steps, axis=1)
        planar_m = np.hypot(steps[:, 0], steps[:, 1])

        # A piece takes the mean factor of the ground under it.
        factors = np.ones(len(steps))
        line = shapely.LineString(course)
        taken = shapely.Polygon()
        for zone, factor in self.dearest_first:
            if zone.intersects(line):
                pieces = shapely.linestrings(np.stack([points[:-1, :2], points[1:, :2]], axis=1))
                inside_m = shapely.length(shapely.intersection(pieces, zone - taken))
                factors += (factor - 1) * inside_m / np.maximum(planar_m, 1e-300)
                taken |= zone
        return float(pieces_m.sum()), float(pieces_m @ factors)
