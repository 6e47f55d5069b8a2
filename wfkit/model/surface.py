"""The ground that routes and courses are measured on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from wfkit.model.base import Bools, Floats
from wfkit.model.terrain import Terrain, legs_along, vectors_of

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
        length_m, weighted_m = self.measure_legs(legs_along(course)).sum(axis=0).tolist()
        return length_m, weighted_m

    def measure_legs(self, legs: Floats) -> Floats:
        """The same for many straight legs at once.

        Args:
            legs: by [leg, end, x or y], in metres.

        Returns:
            Per leg, a row of its length and its weighted length.
        """
        leg, pieces = self.terrain._cut(legs)
        planar_m = np.hypot(*vectors_of(pieces).T)
        rise_m = np.nan_to_num(np.diff(self.terrain.height_at(pieces)))[:, 0]
        pieces_m = np.hypot(planar_m, rise_m)

        # A piece takes the mean factor of the ground under it.
        factors = np.ones(len(pieces))
        if self.dear_ground:
            zones, zone_factors = self._own_ground
            lines = shapely.linestrings(pieces)
            zone, piece = shapely.STRtree(lines).query(zones, "intersects")
            inside_m = shapely.length(shapely.intersection(lines[piece], zones[zone]))
            np.add.at(factors, piece, (zone_factors[zone] - 1) * inside_m / np.maximum(planar_m[piece], 1e-300))
        return np.column_stack([np.bincount(leg, metres, len(legs)) for metres in (pieces_m, pieces_m * factors)])

    @cached_property
    def _own_ground(self) -> tuple[np.ndarray, Floats]:
        """Each polygon of `dear_ground` less those that are dearer, and their factors."""
        zones, factors = map(np.array, zip(*self.dearest_first, strict=True))
        tree = shapely.STRtree(zones)
        dearer = [
            shapely.union_all([zones[other] for other in tree.query(zone) if other < place])
            for place, zone in enumerate(zones)
        ]
        return shapely.difference(zones, dearer), factors
