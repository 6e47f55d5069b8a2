"""An area of several parts, with holes, as the kernels take it: its edges, and which of them are near each cell.

A descent asks for the nearest edge of every turbine at every step. So a square grid is laid over the area once, and
each cell lists the edges that can be the nearest to any point of it. By the triangle inequality, those lie no farther
from the cell's centre than its own nearest edge does, plus the cell's diagonal.
"""

import math
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from wfkit.kernel import called, kernel
from wfkit.model.base import Floats, Ints
from wfkit.routing.vectors import Points, as_points, as_xy, dot, length, rings_of

CELLS = 80  # Along each side of the grid.
BORDER_CELLS = 4  # Of those, how many lie beyond the area on each side.
MARGIN_M = 2e-7  # By which the search overfulfils the area and the spacing, against rounding.
BOUNDARY_SHARE = 0.4  # Of the scattered points, those on an edge. Turbines gain most there.


class Outline(NamedTuple):
    """The edges of an area, indexed by a grid.

    Attributes:
        edges: rows of the start, the end, and the outward normals of the corners there.
        first, near: `near[first[cell] : first[cell + 1]]` holds each edge that can be the nearest to a point of the
            cell. A cell that lies wholly inside has none.
        south_west: the corner of the grid.
        cell_m: the side of a cell.
    """

    edges: Points
    first: Ints
    near: Ints
    south_west: complex
    cell_m: float


def outline_of(area: BaseGeometry) -> Outline:
    """Index the edges of a polygon or multipolygon in metres, with its corners drawn in by `MARGIN_M`."""
    rows = []
    for ring in rings_of(area):
        corners = as_points(shapely.get_coordinates(shapely.remove_repeated_points(ring)))
        headings = np.sign(np.diff(corners))  # The sign of a complex number is its unit vector.
        normals = -1j * np.sign(headings + np.roll(headings, 1))  # The area lies to the left of each edge.
        starts = corners[:-1] - MARGIN_M * normals
        rows.append(np.column_stack([starts, np.roll(starts, -1), normals, np.roll(normals, -1)]))
    edges = np.vstack(rows)

    west, south, east, north = area.bounds
    cell_m = max(east - west, north - south) / (CELLS - 2 * BORDER_CELLS)
    south_west = complex(west, south) - BORDER_CELLS * cell_m * (1 + 1j)
    steps_m = (np.arange(CELLS) + 0.5) * cell_m
    centres = shapely.points(as_xy(south_west + np.add.outer(1j * steps_m, steps_m))).ravel()

    # A cell's diagonal is under 1.5 sides, so one whose centre is 0.75 sides inside lies wholly inside.
    tree = shapely.STRtree(shapely.linestrings(as_xy(edges[:, :2])))
    _, apart_m = tree.query_nearest(centres, return_distance=True, all_matches=False)
    shapely.prepare(area)
    cells = np.flatnonzero(~area.contains(centres) | (apart_m < 0.75 * cell_m))
    owner, near = tree.query(centres[cells], "dwithin", apart_m[cells] + 1.5 * cell_m)
    return Outline(edges, np.searchsorted(cells[owner], range(CELLS**2 + 1)), near.copy(), south_west, cell_m)


@called
def nearest_edge(outline: Outline, point: complex) -> tuple[float, complex]:
    """Where a point lies against the outline.

    Returns:
        Its distance outside the area, which is negative within and -inf deep within; and the offset from it to the
        nearest point of the outline.
    """
    in_grid = point - outline.south_west
    column = min(max(int(in_grid.real / outline.cell_m), 0), CELLS - 1)
    row = min(max(int(in_grid.imag / outline.cell_m), 0), CELLS - 1)
    cell = row * CELLS + column
    to_edge = complex(np.inf)
    side = -1.0
    for edge in outline.near[outline.first[cell] : outline.first[cell + 1]]:
        start, end, start_normal, end_normal = outline.edges[edge]
        run = end - start
        part = min(max(dot(point - start, run) / dot(run, run), 0.0), 1.0)  # How far along the edge.
        offset = start - point + part * run
        if dot(offset, offset) < dot(to_edge, to_edge):
            to_edge = offset
            # A corner's normal tells outside from inside at that corner, and along both of its edges too.
            side = -dot(offset, end_normal if part > 0.5 else start_normal)
    return math.copysign(length(to_edge), side), to_edge


@kernel
def pull_inside(outline: Outline, points: Points) -> Floats:
    """Move each point that is outside to the outline. Returns how far outside each was, in metres."""
    outside_m = np.empty(len(points))
    for row, point in enumerate(points):
        outside_m[row], to_edge = nearest_edge(outline, point)
        if outside_m[row] > 0:
            points[row] += to_edge
    return outside_m


def scattered(area: BaseGeometry, count: int, rng: np.random.Generator) -> Floats:
    """About `count` random points: all over the area however thin it is, along its edges, and at its sharp corners."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(area))
    sizes = shapely.area(triangles)
    on_edges = int(BOUNDARY_SHARE * count)
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
    picked = corners[rng.choice(len(sizes), count - on_edges, p=sizes / sizes.sum())]
    inner = np.einsum("pc,pcx->px", rng.dirichlet(np.ones(3), len(picked)), picked)
    along = shapely.line_interpolate_point(area.boundary, rng.random(on_edges), normalized=True)
    tips = shapely.get_coordinates(area.simplify(0.01 * math.sqrt(area.area)))
    return np.vstack([inner, shapely.get_coordinates(along), np.repeat(tips[: count // 100], 5, axis=0)])


def spread_over(area: BaseGeometry, count: int) -> Floats:
    """Positions well inside the area, each as far from those before as it can be. They make a first guess."""
    points = scattered(area, 2000 + 20 * count, np.random.default_rng(0))
    points = points[shapely.contains_xy(area, *points.T)][: 1000 + 10 * count]
    chosen = [0]
    apart = np.full(len(points), np.inf)
    while len(chosen) < count:
        apart = np.minimum(apart, np.hypot(*(points - points[chosen[-1]]).T))
        chosen.append(int(apart.argmax()))
    return points[chosen]
