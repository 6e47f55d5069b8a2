"""The ground that cables may cross to reach a substation outside the boundary.

This *approach* is all that lies between the substation and the part of the boundary that it sees. It is found by an
angular sweep. The directions from the substation to the boundary's corners cut the view into sectors. Edges do not
cross, so within a sector one edge is the nearest throughout, and a single ray through its middle tells which.
"""

import math

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from wfkit.model.base import Floats, Ints
from wfkit.routing.vectors import Points, as_points, as_xy, rings_of

SEAM_M = 1e-3  # Ground that is added to the boundary overlaps it by this much, so that rounding leaves no crack.
NO_EDGE = -1


def approach(inside: BaseGeometry, xy: Floats) -> BaseGeometry:
    """The ground between a point and as much of the boundary as it sees.

    Args:
        inside: the polygons within the boundary.
        xy: a position outside them, in metres.

    Returns:
        Polygons that overlap `inside` by `SEAM_M`.
    """
    corners, ring = shapely.get_coordinates(rings_of(inside), return_index=True)
    points = as_points(corners - xy)
    angles, nearest = _nearest_edges(points, ring)

    # Sectors in a row that see the same edge see one stretch of it. Those that see none lead back to the point.
    firsts = np.flatnonzero(nearest != np.roll(nearest, 1))
    edges = nearest[firsts, None]
    sides = np.column_stack([firsts, np.roll(firsts, -1)])
    view = np.where(edges == NO_EDGE, 0, _hits(points, edges, angles[sides])).ravel()

    # Each fan runs from the point and back. If the boundary surrounds the point, there is only one.
    view = np.roll(view, -np.argmax(view == 0))
    fans = [shapely.Polygon(as_xy(fan) + xy) for fan in np.split(view, np.flatnonzero(view == 0)) if len(fan) > 2]
    return shapely.union_all(shapely.buffer(fans, SEAM_M, join_style="mitre"))


def _nearest_edges(points: Points, ring: Ints) -> tuple[Floats, Ints]:
    """Per sector round the origin, the angle at which it starts and the edge that it sees.

    Edge k leads from point k to point k + 1, where `ring` gives both the same number.
    """
    angles, sector_of = np.unique(np.angle(points), return_inverse=True)
    count = len(angles)
    middles = angles + np.diff(angles, append=angles[0] + math.tau) / 2

    # The inside lies to an edge's left, so an edge that faces the origin runs clockwise round it.
    swept = -np.diff(angles[sector_of]) % math.tau
    facing = np.flatnonzero((np.diff(ring) == 0) & (swept > 0) & (swept < math.pi))

    nearest = np.full(count, NO_EDGE)
    nearest_m = np.full(count, np.inf)
    for edge in facing.tolist():
        first = sector_of[edge + 1]
        sectors = (first + np.arange((sector_of[edge] - first) % count)) % count
        distance_m = abs(_hits(points, edge, middles[sectors]))
        nearest[sectors[distance_m < nearest_m[sectors]]] = edge
        np.minimum.at(nearest_m, sectors, distance_m)
    return angles, nearest


def _hits(points: Points, edges: Ints | int, angles: Floats) -> Points:
    """Where rays from the origin meet one edge, or an edge each."""
    start = points[edges]
    along = points[edges + 1] - start
    turn = np.exp(-1j * angles)  # It turns each ray onto the x axis.
    with np.errstate(all="ignore"):  # A ray may run along its edge.
        share = -(start * turn).imag / (along * turn).imag
    return start + np.nan_to_num(share).clip(0, 1) * along
