"""From a boundary and obstacles to the area in which cables may lie.

With a boundary, the area is its inside less the obstacles. Without one, cables may lie anywhere but in an obstacle.
No polygon holds all that ground, and a file of obstacles may cover a whole country, so only a *window* of it is built:
a box round the nodes, grown until it wholly holds each obstacle that it touches. A route that left this box could be
shortened along the box's edge, so the window holds every shortest route. Its edge is no boundary, though. Whoever
needs ground beyond it, as for a bent or a drawn cable, asks `Routes.wider_area`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import shapely
from scipy.sparse.csgraph import connected_components
from shapely.geometry.base import BaseGeometry

from wfkit.model import InputError, Site
from wfkit.model.base import Floats
from wfkit.model.errors import require_at_least
from wfkit.routing.approach import SEAM_M, approach
from wfkit.routing.vectors import Shapes

Zones: TypeAlias = BaseGeometry | Sequence[BaseGeometry] | None

MAX_CORNERS = 1_000_000  # of the boundary and the obstacles in reach; the manual states it
CIRCLE_SIDES = 64  # A buffer rounds a corner with this many sides to a full turn.
ON_BOUNDARY_M = 1.0  # A node this far outside the boundary counts as on it, since coordinates are often rounded.
ON_OBSTACLE_M = 1e-7  # A node this far inside an obstacle counts as on its edge.
WINDOW_MARGIN = 0.05  # the room round a window's contents, as a share of their longer side
OUTWARDS = np.array([-1, -1, 1, 1])  # for the west, south, east and north side of a box

# Widening a ragged outline all at once takes memory with the square of its corners, so a long one is cut into pieces.
LONG_OUTLINE_CORNERS = 1000
PIECE_EDGES = 32


class Areas(NamedTuple):
    """Where cables may lie. Without zones, all three are None.

    Attributes:
        inner: the area for links between turbines.
        whole: the same, with the approach to each substation that stands outside the boundary.
        wider: where there is no boundary, what `Routes.wider_area` takes.
    """

    inner: BaseGeometry | None = None
    whole: BaseGeometry | None = None
    wider: Callable[[Floats], BaseGeometry] | None = None


def allowed_areas(
    site: Site, boundary: Zones, obstacles: Zones, buffer_m: float = 0.0, extent: BaseGeometry | None = None
) -> Areas:
    """Check the zones against each other and the site, and merge them.

    Args:
        site: the nodes.
        boundary: polygons that cables stay inside, in the site's plane.
        obstacles: shapes that cables stay out of.
        buffer_m: the distance that cables keep from the obstacles.
        extent: ground that the window must hold besides the nodes, such as the terrain's.

    Returns:
        The areas. Without a boundary they reach as far as the window.

    Raises:
        InputError: if a zone is not valid, a node is in an obstacle, or a turbine is outside the boundary.
    """
    require_at_least(0, buffer_m=buffer_m)
    borders = _parts(boundary, "boundary")
    shapes = _parts(obstacles, "obstacles", buffer_m)
    if boundary is not None and not len(borders):
        raise InputError("boundary: it holds no polygon. Give one, or leave the boundary out.")
    if not len(borders) and not len(shapes):
        return Areas()
    site.require_geometry("zones cannot apply")

    covered = _box_round([*shapely.points(site.xy), *borders, extent])
    barriers = _Obstacles(shapes, buffer_m)
    blocked = barriers.in_reach(covered, borders)
    _check_clear(site, blocked, buffer_m)
    if not len(borders):
        area = free_round(covered, blocked)
        return Areas(area, area, barriers)

    inside, approaches = _inside_and_approaches(site, shapely.union_all(borders))
    inner = inside - blocked
    return Areas(inner, shapely.union_all([inside, *approaches]) - blocked if approaches else inner)


def merged(zones: Zones, where: str, buffer_m: float = 0.0) -> BaseGeometry:
    """The zones as one valid planar geometry, which is empty if there are none.

    Args:
        zones: a shapely geometry, or a list of them.
        where: their name in error messages.
        buffer_m: the distance by which each is widened.
    """
    return _union(_parts(zones, where, buffer_m), buffer_m)


def check_reached(site: Site, length_m: Floats, cause: str) -> None:
    """Raise an `InputError` if some turbine has no chain of routes to a substation.

    Args:
        site: the nodes.
        length_m: the length of the route between every two of them; infinite where there is none.
        cause: the end of the message, which names what may be in the way and the remedy.
    """
    count = site.n_turbines
    if np.isfinite(length_m[:count, count:]).any(axis=1).all():  # Each turbine has a route of its own to one.
        return
    _, component = connected_components(np.isfinite(length_m), directed=False)
    unserved = np.flatnonzero(~np.isin(component, component[count:])).tolist()
    if len(unserved) == count > 1:
        substations = range(count, site.n_nodes)
        raise InputError(f"{_name_nodes(site, substations)} is walled off from every turbine by {cause}")
    if unserved:
        raise InputError(f"{_name_nodes(site, unserved)} is walled off from every substation by {cause}")


@dataclass(frozen=True, eq=False)
class _Obstacles:
    """All the obstacles, near and far, as they were given. Pickles hold this class, so its names must stay."""

    shapes: Shapes
    buffer_m: float

    def __call__(self, points: Floats) -> BaseGeometry:
        """The ground outside the obstacles, in a window round these points."""
        covered = shapely.multipoints(points).envelope
        return free_round(covered, self.in_reach(covered))

    def in_reach(self, covered: BaseGeometry, borders: Shapes | tuple[()] = ()) -> BaseGeometry:
        """The widened obstacles that touch the box `covered` or, without borders, the window round it."""
        reach_m = self.buffer_m + 2 * ON_BOUNDARY_M
        boxes = shapely.box(*shapely.bounds(self.shapes).T + reach_m * OUTWARDS[:, None])
        if not len(borders):
            covered = _window_round(covered, boxes)
        near = self.shapes[shapely.intersects(covered, boxes)]
        _check_size(borders, near, self.buffer_m)
        return _union(near, self.buffer_m)


def free_round(covered: BaseGeometry, blocked: BaseGeometry) -> BaseGeometry:
    """The ground that is not `blocked`, in a window round the box `covered`."""
    return _window_round(covered, shapely.get_parts(blocked)) - blocked


def _window_round(covered: BaseGeometry, obstacles: Shapes) -> BaseGeometry:
    """A box with room round the box `covered`, and round each of `obstacles` that a route in it could have to pass."""
    while (met := shapely.intersects(covered, obstacles)).any():
        covered = _box_round([covered, *obstacles[met]])
        obstacles = obstacles[~met]
    west, south, east, north = covered.bounds
    return shapely.box(*covered.bounds + WINDOW_MARGIN * max(east - west, north - south) * OUTWARDS)


def _box_round(shapes: list[BaseGeometry | None]) -> BaseGeometry:
    return shapely.box(*shapely.total_bounds(shapes))


def _inside_and_approaches(site: Site, inside: BaseGeometry) -> tuple[BaseGeometry, list[BaseGeometry]]:
    """The boundary's inside, enlarged to hold the nodes that count as on it, and the approach to each other node."""
    nodes = shapely.points(site.xy)
    off_m = shapely.distance(inside, nodes)
    outside = off_m > ON_BOUNDARY_M
    strays = np.flatnonzero(outside[: site.n_turbines]).tolist()
    if strays:
        raise InputError(
            f"boundary: {_name_nodes(site, strays)} is {off_m[strays[0]]:,.1f} m outside it. Move the turbine "
            "or widen the boundary, and check that both are in the same coordinates."
        )
    on_edge = (off_m > 0) & ~outside
    patches = shapely.buffer(nodes[on_edge], off_m[on_edge] + SEAM_M, cap_style="square")
    inside = shapely.union_all([inside, *patches])
    return inside, [approach(inside, xy) for xy in site.xy[outside]]


def _parts(zones: Zones, where: str, buffer_m: float = 0.0) -> Shapes:
    """The single points, lines and polygons that the zones consist of, without heights. Each is checked."""
    if isinstance(zones, BaseGeometry | str):
        zones = [zones]
    given = [] if zones is None else list(zones)
    if not all(isinstance(zone, BaseGeometry) for zone in given):
        raise InputError(f"{where}: give a shapely geometry, or a list of them, in the site's plane.")
    parts = np.array(given, dtype=np.object_)
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():  # Collections may be nested.
        parts = shapely.get_parts(parts)
    parts = shapely.force_2d(parts[~shapely.is_empty(parts)])

    for number in np.flatnonzero(~shapely.is_valid(parts)):
        reason = shapely.is_valid_reason(parts[number]).replace("Invalid Coordinate", "a coordinate is not finite: ")
        raise InputError(f"{where}: shape {number + 1} is not valid ({reason}). Mend it.")
    if not buffer_m:  # It would give points and lines an area.
        remedy = "Give a polygon, or a buffer_m above 0." if where == "obstacles" else "Give a polygon."
        for number in np.flatnonzero(shapely.area(parts) == 0):
            raise InputError(f"{where}: shape {number + 1} is a {parts[number].geom_type}, which has no area. {remedy}")
    return parts


def _union(parts: Shapes, buffer_m: float) -> BaseGeometry:
    """All that lies within `buffer_m` of the parts."""
    if not buffer_m:
        return shapely.union_all(parts)
    is_long = shapely.get_num_coordinates(parts) > LONG_OUTLINE_CORNERS
    long_polygons = parts[is_long & (shapely.area(parts) > 0)]
    pieces = list(parts[~is_long])
    for shape in parts[is_long]:
        for outline in shapely.get_rings(shape) if shape.area else [shape]:
            points = shapely.get_coordinates(outline)
            for first in range(0, len(points) - 1, PIECE_EDGES):
                pieces.append(shapely.LineString(points[first : first + PIECE_EDGES + 1]))
    widened = shapely.union_all(shapely.buffer(pieces, buffer_m, quad_segs=CIRCLE_SIDES // 4))
    if len(long_polygons):  # Their pieces cover only a band along the outline.
        widened |= shapely.union_all(long_polygons)
    return widened


def _check_size(borders: Shapes | tuple[()], obstacles: Shapes, buffer_m: float) -> None:
    of_boundary = shapely.get_num_coordinates(borders).sum()
    of_obstacles = shapely.get_num_coordinates(obstacles).sum()
    counted = ""
    if buffer_m and len(obstacles):
        of_obstacles += CIRCLE_SIDES * len(obstacles)
        counted = f", counting {CIRCLE_SIDES} for each obstacle's buffer"
    corners = of_boundary + of_obstacles
    if corners > MAX_CORNERS:
        where = "boundary" if of_boundary > of_obstacles else "obstacles"
        raise InputError(
            f"{where}: the zones in reach of the farm have {corners:,} corners{counted}, and wfkit routes among at "
            f"most {MAX_CORNERS:,}. Simplify the outlines, merge small obstacles, or draw a boundary that leaves out "
            "the far ones."
        )


def _check_clear(site: Site, blocked: BaseGeometry, buffer_m: float) -> None:
    """No node may stand in an obstacle."""
    nodes = shapely.points(site.xy)
    shapely.prepare(blocked)
    within = np.flatnonzero(shapely.contains(blocked, nodes))
    depth_m = shapely.distance(blocked.boundary, nodes[within])
    buried = within[depth_m > ON_OBSTACLE_M].tolist()
    if buried:
        place = f"an obstacle or its buffer of {buffer_m:g} m" if buffer_m else "an obstacle"
        cause = "obstacle or buffer_m" if buffer_m else "obstacle"
        raise InputError(
            f"obstacles: {_name_nodes(site, buried)} is inside {place}. Move the node or shrink the {cause}."
        )


def _name_nodes(site: Site, nodes: Sequence[int]) -> str:
    """The first of some nodes as messages name it, and how many more there are."""
    more = f" (and {len(nodes) - 1} more)" if len(nodes) > 1 else ""
    return site.describe(nodes[0]) + more
