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
from wfkit.routing.plane import cross_products, lengths, rings_of, unit_vectors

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
    points, ring = shapely.get_coordinates(rings_of(inside), return_index=True)
    points -= xy
    angles, nearest = _nearest_edges(points, ring)

    # Sectors in a row that see the same edge see one stretch of it.
    firsts = np.flatnonzero(nearest != np.roll(nearest, 1))
    edges = nearest[firsts]
    starts = _hits(points, edges, angles[firsts])
    ends = _hits(points, edges, angles[np.roll(firsts, -1)])
    stretches = np.stack([starts, ends], axis=1) + xy

    gaps = np.flatnonzero(edges == NO_EDGE)
    if len(gaps):
        # From each gap to the next, the stretches and the point enclose a fan.
        from_first_gap = np.roll(stretches, -gaps[0], axis=0)
        groups = np.split(from_first_gap, gaps[1:] - gaps[0])
        views = [shapely.Polygon([xy, *group[1:].reshape(-1, 2)]) for group in groups]
    else:  # The boundary surrounds the point.
        views = [shapely.Polygon(stretches.reshape(-1, 2))]
    return shapely.union_all(shapely.buffer(views, SEAM_M, join_style="mitre"))


def _nearest_edges(points: Floats, ring: Ints) -> tuple[Floats, Ints]:
    """Per sector round the origin, the angle at which it starts and the edge that it sees.

    Edge k leads from point k to point k + 1, where `ring` gives both the same number.
    """
    angles, sector_of = np.unique(np.arctan2(points[:, 1], points[:, 0]), return_inverse=True)
    middles = angles + np.diff(angles, append=angles[0] + math.tau) / 2

    # The inside lies to an edge's left, so an edge that faces the origin runs clockwise round it.
    swept = (angles[sector_of[:-1]] - angles[sector_of[1:]]) % math.tau
    facing = np.flatnonzero((ring[:-1] == ring[1:]) & (swept > 0) & (swept < math.pi))

    nearest = np.full(len(angles), NO_EDGE)
    nearest_m = np.full(len(angles), np.inf)
    for edge in facing.tolist():
        first = sector_of[edge + 1]
        count = (sector_of[edge] - first) % len(angles)
        sectors = (first + np.arange(count)) % len(angles)
        distance_m = lengths(_hits(points, edge, middles[sectors]))
        nearer = distance_m < nearest_m[sectors]
        nearest[sectors[nearer]] = edge
        nearest_m[sectors[nearer]] = distance_m[nearer]
    return angles, nearest


def _hits(points: Floats, edges: Ints | int, angles: Floats) -> Floats:
    """Where rays from the origin meet one edge, or an edge each."""
    rays = unit_vectors(angles)
    starts = points[edges]
    along = points[edges + 1] - starts
    with np.errstate(all="ignore"):  # A ray may run along its edge.
        share = cross_products(starts, rays) / cross_products(rays, along)
    return starts + np.nan_to_num(share).clip(0, 1)[:, None] * along
