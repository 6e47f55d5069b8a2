"""From a boundary and obstacles to the area in which cables may lie."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import shapely
from scipy.sparse.csgraph import connected_components
from shapely.geometry.base import BaseGeometry

from wfkit.model import InputError, Site
from wfkit.model.base import Floats
from wfkit.model.errors import require_at_least

Zones: TypeAlias = BaseGeometry | Sequence[BaseGeometry] | None

ON_BOUNDARY_M = 1.0
ON_OBSTACLE_M = 1e-7
SEAM_M = 1e-3


def allowed_area(
    site: Site, boundary: Zones, obstacles: Zones, buffer_m: float = 0.0, extent: BaseGeometry | None = None
) -> BaseGeometry | None:
    """Where cables may lie, with the way to each substation outside the boundary. None without zones.

    Without a boundary it is a box round the site, `extent` and the obstacles in reach, less the obstacles.
    """
    areas = prepare_areas(site, boundary, obstacles, buffer_m, extent)
    return None if areas is None else areas[1]


def prepare_areas(
    site: Site, boundary: Zones, obstacles: Zones, buffer_m: float = 0.0, extent: BaseGeometry | None = None
) -> tuple[BaseGeometry, BaseGeometry] | None:
    """The allowed area, first without and then with the ways to outside substations. None without zones."""
    require_at_least(0, buffer_m=buffer_m)
    inside, blocked = merged(boundary, "boundary"), merged(obstacles, "obstacles", buffer_m)
    if boundary is not None and inside.is_empty:
        raise InputError("boundary: it holds no polygon. Give one, or leave the boundary out.")
    if inside.is_empty and blocked.is_empty:
        return None
    site.require_geometry("zones cannot apply")
    nodes = shapely.points(site.xy)
    _check_clear(site, nodes, blocked, buffer_m)
    if inside.is_empty:
        area = _frame(shapely.union_all([shapely.multipoints(nodes), extent]), blocked) - blocked
        return area, area

    off_m = shapely.distance(inside, nodes)
    strays = np.flatnonzero(off_m[: site.n_turbines] > ON_BOUNDARY_M)
    if len(strays):
        raise InputError(
            f"boundary: {_name_nodes(site, strays.tolist())} is {off_m[strays[0]]:,.1f} m outside it. Move the turbine "
            "or widen the boundary, and check that both are in the same coordinates."
        )
    near = (off_m > 0) & (off_m <= ON_BOUNDARY_M)
    inside = shapely.union_all([inside, *shapely.buffer(nodes[near], off_m[near] + SEAM_M, cap_style="square")])
    fans = [_fan(inside, xy) for xy in site.xy[off_m > ON_BOUNDARY_M]]
    inner = inside - blocked
    return inner, shapely.union_all([inside, *fans]) - blocked if fans else inner


def merged(zones: Zones, where: str, buffer_m: float = 0.0) -> BaseGeometry:
    """The zones as one valid planar geometry, each widened by `buffer_m`. `where` names them in errors."""
    given = [] if zones is None else [zones] if isinstance(zones, BaseGeometry | str) else list(zones)
    if not all(isinstance(zone, BaseGeometry) for zone in given):
        raise InputError(f"{where}: give a shapely geometry, or a list of them, in the site's plane.")
    parts = np.array(given, dtype=np.object_)
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts = shapely.get_parts(parts)
    parts = shapely.force_2d(parts[~shapely.is_empty(parts)])
    for number, part in enumerate(parts, start=1):
        if not part.is_valid:
            raise InputError(f"{where}: shape {number} is not valid ({shapely.is_valid_reason(part)}). Mend it.")
        if not part.area and not buffer_m:
            remedy = "Give a polygon" + (", or a buffer_m above 0." if where == "obstacles" else ".")
            raise InputError(f"{where}: shape {number} is a {part.geom_type}, which has no area. {remedy}")
    return shapely.union_all(shapely.buffer(parts, buffer_m, quad_segs=16) if buffer_m else parts)


def check_reached(site: Site, length_m: Floats, cause: str) -> None:
    """Refuse routes that leave a turbine with no way to a substation. `cause` names the walls and the remedy."""
    if np.isfinite(length_m[: site.n_turbines, site.n_turbines :]).any(axis=1).all():
        return
    _, part = connected_components(np.isfinite(length_m), directed=False)
    unserved = np.flatnonzero(~np.isin(part, part[site.n_turbines :])).tolist()
    if len(unserved) == site.n_turbines > 1:
        substations = range(site.n_turbines, len(site.ids))
        raise InputError(f"{_name_nodes(site, substations)} is walled off from every turbine by {cause}")
    if unserved:
        raise InputError(f"{_name_nodes(site, unserved)} is walled off from every substation by {cause}")


def _name_nodes(site: Site, nodes: Sequence[int]) -> str:
    """The first of some nodes as messages name it, and how many more there are."""
    return site.describe(nodes[0]) + (f" (and {len(nodes) - 1} more)" if len(nodes) > 1 else "")


def _check_clear(site: Site, nodes: Floats, blocked: BaseGeometry, buffer_m: float) -> None:
    shapely.prepare(blocked)
    within = np.flatnonzero(shapely.contains(blocked, nodes))
    within = within[shapely.distance(blocked.boundary, nodes[within]) > ON_OBSTACLE_M]
    if len(within):
        place = f"an obstacle or its buffer of {buffer_m:g} m" if buffer_m else "an obstacle"
        raise InputError(
            f"obstacles: {_name_nodes(site, within.tolist())} is inside {place}. Move the node or shrink the "
            f"{'obstacle or buffer_m' if buffer_m else 'obstacle'}."
        )


def _frame(covered: BaseGeometry, blocked: BaseGeometry) -> BaseGeometry:
    """A box with room round `covered` and round every obstacle that a shortest route could have to pass."""
    parts = shapely.get_parts(blocked)
    box = covered.envelope
    while (met := shapely.intersects(box, parts)).any():
        box, parts = shapely.GeometryCollection([box, *parts[met]]).envelope, parts[~met]
    west, south, east, north = box.bounds
    margin_m = 0.05 * max(east - west, north - south)
    return shapely.box(west - margin_m, south - margin_m, east + margin_m, north + margin_m)


def _fan(inside: BaseGeometry, xy: Floats) -> BaseGeometry:
    """The ground between an outside point and as much of the boundary as it sees."""
    rings = shapely.get_rings(shapely.orient_polygons(shapely.get_parts(inside)))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    same = ring[:-1] == ring[1:]
    start, end = points[:-1][same] - xy, points[1:][same] - xy
    facing = start[:, 0] * end[:, 1] - start[:, 1] * end[:, 0] < -SEAM_M * np.hypot(*(end - start).T)
    start, end = start[facing], end[facing]
    far_m = 2 * np.hypot(*(points - xy).T).max()

    def far(towards: Floats) -> Floats:
        return far_m * towards / np.hypot(*towards.T)[:, None]

    triangles = shapely.polygons(np.stack([0 * start, start, end], axis=1) + xy)
    behind = np.stack([start, end, far(end), far(far(start) + far(end)), far(start)], axis=1) + xy
    shadows = shapely.buffer(shapely.convex_hull(shapely.multipoints(behind)), SEAM_M / 4, join_style="bevel")
    return (shapely.union_all(triangles) - shapely.union_all(shadows)).buffer(SEAM_M, join_style="mitre")
