"""The shortest route round obstacles and inside a boundary between every two nodes.

`zones` makes the area in which cables may lie, and `visibility` finds the shortest routes in it. A substation outside
the boundary gets a second search, in the area with its approach, so that only its own cables use that ground.
"""

from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from wfkit.model import Routes, Site
from wfkit.model.base import Floats
from wfkit.routing.geodesic import with_climb
from wfkit.routing.sight import GRAZE_M
from wfkit.routing.visibility import Bends, shortest_routes
from wfkit.routing.zones import Zones, allowed_areas, check_reached, free_round, merged


def around_obstacles(site: Site, boundary: Zones = None, obstacles: Zones = None, buffer_m: float = 0.0) -> Routes:
    """Find the exact shortest routes in the site's plane.

    Args:
        site: the nodes. Where they have heights, each route climbs evenly from one end to the other.
        boundary: polygons that cables stay inside. A substation may stand outside: its own cables, and no others,
            then cross the ground between it and the part of the boundary that it sees. Without a boundary, cables may
            lie anywhere but in the obstacles.
        obstacles: polygons that cables stay out of, though they may run along an edge. They may overlap.
        buffer_m: the distance that cables keep from obstacles. With it, points and lines are obstacles too.

    Returns:
        The routes between all nodes. The length is infinite between nodes that the zones part.

    Raises:
        InputError: if a zone is not valid, a node is in an obstacle, or a turbine is outside the boundary or walled
            off from every substation.
    """
    areas = allowed_areas(site, boundary, obstacles, buffer_m)
    if areas.whole is None:
        return Routes.straight(site)
    length_m, bends = shortest_routes(areas.inner, site.xy)

    off_m = shapely.distance(areas.inner, shapely.points(site.xy))
    outside = np.flatnonzero(off_m > GRAZE_M)
    outside_bends = bends
    if len(outside):
        length_m[outside], outside_bends = shortest_routes(areas.whole, site.xy[outside], site.xy)
        length_m[:, outside] = length_m[outside].T
    length_m = np.minimum(length_m, length_m.T)
    np.fill_diagonal(length_m, 0)
    check_reached(site, length_m, "obstacles or the boundary. Open a way for the cables, or move the node.")

    sources = {node: source for source, node in enumerate(outside.tolist())}
    trace = _Trace(site.xy, bends, sources, outside_bends)
    return Routes(with_climb(length_m, site), site.xy, trace, area=areas.whole, wider_area=areas.wider)


def hull_of_routes(xy: Floats, obstacles: Zones, buffer_m: float) -> BaseGeometry:
    """The convex hull of some points and the shortest routes among them, which obstacles may force far outside them.

    Args:
        xy: a row of x and y in metres for each point.
        obstacles: shapes that the routes stay out of.
        buffer_m: the distance that the routes keep from them.
    """
    points = shapely.multipoints(xy)
    blocked = merged(obstacles, "obstacles", buffer_m)
    if not blocked.intersects(points.convex_hull):
        return points.convex_hull
    _, bends = shortest_routes(free_round(points.envelope, blocked), xy)
    return shapely.multipoints(np.vstack([xy, bends.corners])).convex_hull


@dataclass(frozen=True, eq=False)
class _Trace:
    """Gives the polyline of a route when it is asked for. Pickles hold this class, so its names must stay.

    Attributes:
        xy: the positions of the nodes.
        bends: of the routes within the boundary.
        outside: for each substation beyond the boundary, its number among the sources of `outside_bends`.
        outside_bends: of the routes from those substations.
    """

    xy: Floats
    bends: Bends
    outside: dict[int, int]
    outside_bends: Bends

    def __call__(self, start: int, end: int) -> Floats:
        if end in self.outside:
            corners = self.outside_bends.between(self.outside[end], start)[::-1]
        elif start in self.outside:
            corners = self.outside_bends.between(self.outside[start], end)
        else:
            corners = self.bends.between(start, end)
        return np.concatenate([self.xy[start, None], corners, self.xy[end, None]])
