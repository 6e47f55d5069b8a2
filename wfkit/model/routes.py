"""The route and the length of every possible link.

A *route* is the line that routing gives a pair of nodes, without regard to other cables. A *course* is the line that a
link really takes where it bends off its route. Routes belong to the problem, and courses to a layout.
"""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple, Self

import numpy as np
import shapely
from scipy.spatial.distance import cdist
from shapely.geometry.base import BaseGeometry

from wfkit.model.base import Floats, read_only
from wfkit.model.errors import InputError
from wfkit.model.ground import Corridors
from wfkit.model.site import SAME_POSITION_M, Site, no_positions
from wfkit.model.surface import Surface


class Origin(NamedTuple):
    """The routes without ground, the Earth's radius, and a value that changes with all else that routes follow from."""

    plain: "Routes"
    earth_radius_m: float | None
    inputs: tuple


@dataclass(frozen=True, eq=False)
class Routes:
    """The routes between all nodes of a site.

    The matrices have a row and a column for each node, in the site's order. Entry [i, j] is the link from i to j, where
    j is nearer the substation.

    Attributes:
        length_m: the length of cable; infinite where no route exists.
        xy: the site's planar positions in metres. With no rows the links have only lengths, so no rule of geometry
            applies.
        trace: for i < j, `trace(i, j)` gives the route from i to j as planar points, with both ends. None where all
            routes are straight.
        weighted_m: the length with each metre weighted by how dear its ground is. None where all ground is alike.
        area: where cables may lie. None for anywhere.
        surface: the terrain that they follow. None where each climbs evenly from one end to the other.
        wider_area: set where there are obstacles but no boundary. `area` then shows only a window round the routes,
            and cables may leave it. `wider_area(points)` gives the allowed ground in a window round any points.
        corridors: set by `over_ground` where there are roads or shared trenches. Links may take any way along them.
        heavy: set by it on other priced ground. These are the routes for the dearest cable, which gains least from a
            detour round dear trench; the routes themselves are those for the cheapest.
        origin: what `over_ground` made them from, so that it can route again if that changes.
    """

    length_m: Floats
    xy: Floats = field(default_factory=no_positions)
    trace: Callable[[int, int], Floats] | None = None
    weighted_m: Floats | None = None
    area: BaseGeometry | None = None
    surface: Surface | None = None
    wider_area: Callable[[Floats], BaseGeometry] | None = None
    _: KW_ONLY
    corridors: Corridors | None = None
    heavy: "Routes | None" = None
    origin: Origin | None = None

    def __post_init__(self) -> None:
        self._check_matrix("length_m")
        if self.weighted_m is not None:
            self._check_matrix("weighted_m")
        xy = self._freeze("xy")
        nodes = len(self.length_m)
        if xy.shape[:1] != (0,) and not (xy.shape == (nodes, 2) and np.isfinite(xy).all()):
            raise InputError(f"The routes' xy has shape {xy.shape}; it must give a finite x and y for {nodes} nodes.")
        if not self.has_geometry and (self.trace or self.area):
            raise InputError("Routes with a trace or an area need positions. Give xy=site.xy.")

    @classmethod
    def straight(cls, site: Site) -> Self:
        """Straight routes in the site's plane.

        Args:
            site: the nodes. Where they have heights, a route is lengthened by the difference.
        """
        points = site.xy if site.z is None else np.column_stack([site.xy, site.z])
        length_m = cdist(points, points)
        length_m.flags.writeable = False  # The matrix is then shared, and not copied.
        return cls(length_m, site.xy)

    @property
    def has_geometry(self) -> bool:
        """Whether the nodes have positions. A plain cost matrix has none."""
        return len(self.xy) > 0

    @property
    def priced_m(self) -> Floats:
        """The lengths that a price per metre is multiplied by: `weighted_m` if there is one, or else `length_m`."""
        return self.length_m if self.weighted_m is None else self.weighted_m

    def path(self, start: int, end: int) -> Floats:
        """The route of one link.

        Args:
            start: the index of the node that it starts at.
            end: the index of the node that it ends at.

        Returns:
            A row of x and y in metres for each point, with both ends.
        """
        if not self.has_geometry:
            raise InputError("This problem is a plain cost matrix, so its links have no course to draw.")
        if self.trace is None:
            return self.xy[[start, end]]
        low, high = sorted((start, end))
        points = np.asarray(self.trace(low, high), dtype=float)
        is_line = points.shape[1:] == (2,) and len(points) > 1 and math.isfinite(points.sum())
        if not is_line or abs(points[[0, -1]] - self.xy[[low, high]]).max() > SAME_POSITION_M:
            raise InputError(f"The routes' trace({low}, {high}) must give points from xy[{low}] to xy[{high}].")
        return points if start < end else points[::-1]

    def along(self, start: int, end: int, course: Floats, rise_m: float = 0.0) -> tuple[float, float]:
        """Measure a link that takes a course in place of its route.

        The route's lengths are scaled by the ratio of course to route, so a correction for the map's scale carries
        over.

        Args:
            start: the index of the node that the link starts at.
            end: the index of the node that it ends at.
            course: its planar points, in metres.
            rise_m: the difference in height of its ends. It counts only where there is no terrain.

        Returns:
            The length and the priced length in metres. Both are infinite if the link has no route.
        """
        given_m = np.array([self.length_m[start, end], self.priced_m[start, end]])
        if not np.isfinite(given_m).all():
            return math.inf, math.inf
        length_m, priced_m = given_m * self._measure(course, rise_m) / self._measure(self.path(start, end), rise_m)
        return length_m, length_m if self.weighted_m is None else priced_m

    def area_round(self, points: Floats) -> BaseGeometry | None:
        """Where cables may lie, in a form that can judge any line among some points.

        Args:
            points: a row of x and y in metres for each.

        Returns:
            `area`, or a wider window if there is no boundary and a point lies beyond it. None for anywhere.
        """
        if self.wider_area and self.area and not shapely.contains_xy(self.area.envelope, points).all():
            return self.wider_area(np.vstack([self.xy, points]))
        return self.area

    def __repr__(self) -> str:
        return f"Routes({len(self.length_m)} nodes)"

    def _measure(self, points: Floats, rise_m: float) -> Floats:
        """The length and the weighted length of a polyline, at the map's scale."""
        if self.surface:
            return np.array(self.surface.measure(points))
        return np.full(2, math.hypot(planar_length_m(points), rise_m))

    def _freeze(self, name: str) -> Floats:
        """Turn a field into a read-only array, and return that."""
        try:
            vars(self)[name] = array = read_only(getattr(self, name))
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"The routes' {name} must be a table of numbers: {error}") from None
        return array

    def _check_matrix(self, name: str) -> None:
        matrix = self._freeze(name)
        if matrix.ndim != 2 or matrix.shape != (len(self.length_m),) * 2:
            raise InputError(f"{name} has shape {matrix.shape}; it must be square, with one row per node.")
        is_length = matrix >= 0  # NaN is not.
        if not is_length.all():
            row, column = divmod(is_length.argmin(), len(matrix))
            raise InputError(
                f"{name}[{row}, {column}] is {matrix[row, column]}. Give 0 or more, or inf where there is no route."
            )


def planar_length_m(points: Floats) -> float:
    """The length of a polyline in the plane, given a row of x and y in metres for each point."""
    return float(np.hypot(*np.diff(points, axis=0).T).sum())
