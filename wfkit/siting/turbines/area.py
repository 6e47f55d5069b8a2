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

CELLS = 80  # Along each side of the grid.
BORDER_CELLS = 4  # Of those, how many lie beyond the area on each side.
BOUNDARY_SHARE = 0.4  # Of the scattered points, those on an edge. Turbines gain most there.


class Outline(NamedTuple):
    """The edges of an area, indexed by a grid. Lengths are in the area's own unit.

    Attributes:
        edges: rows of start (2), run (2), and the outward normals at the start (2) and at the end (2).
        first, near: `near[first[cell] : first[cell + 1]]` holds each edge that can be the nearest to a point of the
            cell. A cell that lies wholly inside has none.
        west, south: the corner of the grid.
        cell: the side of a cell.
    """

    edges: Floats
    first: Ints
    near: Ints
    west: float
    south: float
    cell: float


def outline_of(area: BaseGeometry) -> Outline:
    """Index the edges of a polygon or multipolygon."""
    rows = []
    for ring in shapely.get_rings(shapely.orient_polygons(shapely.get_parts(area))):
        points = shapely.get_coordinates(shapely.remove_repeated_points(ring))
        run = np.diff(points, axis=0)
        normal = run[:, ::-1] * (1, -1) / np.hypot(*run.T)[:, None]  # The area lies to the left of each edge.
        corner_normal = normal + np.roll(normal, 1, axis=0)
        corner_normal /= np.maximum(np.hypot(*corner_normal.T), 1e-300)[:, None]
        rows.append(np.hstack([points[:-1], run, corner_normal, np.roll(corner_normal, -1, axis=0)]))
    edges = np.vstack(rows)

    west, south, east, north = area.bounds
    cell = max(east - west, north - south) / (CELLS - 2 * BORDER_CELLS)
    west -= BORDER_CELLS * cell
    south -= BORDER_CELLS * cell
    steps = (np.arange(CELLS) + 0.5) * cell
    centres = shapely.points(*np.meshgrid(west + steps, south + steps)).ravel()

    # A cell's diagonal is under 1.5 sides, so one whose centre is 0.75 sides inside lies wholly inside.
    tree = shapely.STRtree(shapely.linestrings(np.stack([edges[:, :2], edges[:, :2] + edges[:, 2:4]], axis=1)))
    _, apart = tree.query_nearest(centres, return_distance=True, all_matches=False)
    shapely.prepare(area)
    cells = np.flatnonzero(~area.contains(centres) | (apart < 0.75 * cell))
    owner, near = tree.query(centres[cells], "dwithin", apart[cells] + 1.5 * cell)
    return Outline(edges, np.searchsorted(cells[owner], np.arange(CELLS**2 + 1)), near.copy(), west, south, cell)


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


@called
def nearest_edge(outline: Outline, x: float, y: float) -> tuple[float, float, float, float, float]:
    """Where a point lies against the outline.

    Returns:
        Its distance outside the area, which is negative within and -inf deep within; x and y of the nearest point of
        the outline; and x and y of the outward normal there.
    """
    column = min(max(int((x - outline.west) / outline.cell), 0), CELLS - 1)
    row = min(max(int((y - outline.south) / outline.cell), 0), CELLS - 1)
    cell = row * CELLS + column
    edges = outline.edges
    least = np.inf
    best = -1
    best_part = 0.0
    for slot in range(outline.first[cell], outline.first[cell + 1]):
        edge = outline.near[slot]
        east = x - edges[edge, 0]
        north = y - edges[edge, 1]
        run_x = edges[edge, 2]
        run_y = edges[edge, 3]
        part = min(max((east * run_x + north * run_y) / (run_x**2 + run_y**2), 0.0), 1.0)  # How far along the edge.
        square = (east - part * run_x) ** 2 + (north - part * run_y) ** 2
        if square < least:
            least = square
            best = edge
            best_part = part
    if best < 0:
        return -np.inf, x, y, 0.0, 0.0

    run_x = edges[best, 2]
    run_y = edges[best, 3]
    on_x = edges[best, 0] + best_part * run_x
    on_y = edges[best, 1] + best_part * run_y
    if 0 < best_part < 1:
        length = math.hypot(run_x, run_y)
        out_x = run_y / length
        out_y = -run_x / length
    else:  # At a corner, only the mean of the two normals tells outside from inside.
        normal = 6 if best_part else 4
        out_x = edges[best, normal]
        out_y = edges[best, normal + 1]
    return math.copysign(math.sqrt(least), (x - on_x) * out_x + (y - on_y) * out_y), on_x, on_y, out_x, out_y


@kernel
def pull_inside(outline: Outline, xy: Floats) -> Floats:
    """Move each point that is outside to the outline. Returns how far outside each was."""
    outside = np.empty(len(xy))
    for point in range(len(xy)):
        outside[point], on_x, on_y, _, _ = nearest_edge(outline, xy[point, 0], xy[point, 1])
        if outside[point] > 0:
            xy[point, 0] = on_x
            xy[point, 1] = on_y
    return outside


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
