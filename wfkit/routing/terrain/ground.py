"""The ground as the kernels see it, and the price of a straight run over it. All lengths are in cells."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from wfkit.kernel import inlined, kernel
from wfkit.model.base import Bools, Floats, Ints
from wfkit.model.terrain import Terrain

HAIR_M = 2e-7
# Dear ground is moved by this much, in no grid direction, so that no point of a route lies exactly on its outline.
NUDGE = np.array([math.pi, math.e]) * 1e-8


class Ground(NamedTuple):
    """Heights, and what each cell costs to pass.

    Attributes:
        z: the heights at the grid's points.
        factor: per cell, the price factor at its middle; infinite where the cell is closed.
        edges: pieces of outline as x0, y0, x1, y1 and the rise of the factor from their right to their left. The
            rise is infinite at the edge of the allowed area.
        first_edge: per cell in row order, where its rows of `edges` begin.
        corners: the points that a taut route may bend round, sorted by x.
        least_factor: that of the cheapest ground.
    """

    z: Floats
    factor: Floats
    edges: Floats
    first_edge: Ints
    corners: Floats
    least_factor: float


def survey(
    terrain: Terrain, closed: Bools, area: BaseGeometry | None, dear_ground: Sequence[tuple[BaseGeometry, float]]
) -> tuple[Ground, list[Floats]]:
    """The ground, and closed chains of stepping stones along the outlines, which lead through gaps below a cell."""
    rows, columns = closed.shape
    frame = shapely.box(-1, -1, columns + 1, rows + 1)
    hair = HAIR_M / terrain.cell_m
    factor = np.ones(closed.shape)
    edges, corners, stones = [np.empty((0, 5))], [_cell_corners(closed)], []

    if area is not None:
        for ring, inwards, turn in _outlines(shapely.transform(area, terrain.in_cells) & frame):
            edges.append(_edges(ring - hair * inwards, np.inf))
            stones.append(ring + hair * inwards)
            corners.append(stones[-1][turn < 0])

    taken: BaseGeometry = shapely.Polygon()
    for zone, zone_factor in sorted(dear_ground, key=lambda pair: -pair[1]):
        zone = shapely.transform(zone, lambda xy: terrain.in_cells(xy) + NUDGE) & frame
        own, taken = zone - taken, taken | zone
        if own.is_empty:
            continue
        left, low, right, top = np.maximum(np.array(own.bounds), 0).astype(int)
        row, column = np.ogrid[low : min(top + 1, rows), left : min(right + 1, columns)]
        factor[low : top + 1, left : right + 1][shapely.contains_xy(own, column + 0.5, row + 0.5)] = zone_factor
        for ring, inwards, turn in _outlines(own):
            edges.append(_edges(ring, zone_factor - 1))
            stones += [ring + 1e-5 * inwards, ring - 1e-5 * inwards]
            corners.append((ring - 1e-5 * inwards * turn[:, None])[turn != 0])

    factor[closed] = np.inf
    every_corner = np.vstack(corners)
    ground = Ground(
        terrain.z / terrain.cell_m,
        factor,
        *_by_cell(np.vstack(edges), rows, columns),
        every_corner[every_corner[:, 0].argsort()],
        float(min([1.0, *(zone_factor for _, zone_factor in dear_ground)])),
    )
    return ground, stones


def _outlines(zone: BaseGeometry) -> list[tuple[Floats, Floats, Floats]]:
    """Per ring, points at most a cell apart with the zone on their left, the way inwards, and 1 at left turns."""
    parts = shapely.get_parts(shapely.get_parts(zone))
    polygons = shapely.orient_polygons(parts[shapely.area(parts) > 0])
    outlines = []
    for ring in shapely.segmentize(shapely.get_rings(polygons), 1.0):
        points = shapely.get_coordinates(ring)
        steps = np.diff(points, axis=0)
        lengths = np.hypot(*steps.T)
        kept = lengths > 1e-9
        after = steps[kept] / lengths[kept, None]
        before = np.roll(after, 1, axis=0)
        along = (before + after) / np.maximum(np.hypot(*(before + after).T), 1e-12)[:, None]
        turn = before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0]
        outlines.append((points[:-1][kept], along[:, ::-1] * [-1, 1], np.sign(turn) * (abs(turn) > 1e-7)))
    return outlines


def _edges(ring: Floats, rise: float) -> Floats:
    return np.column_stack([ring, np.roll(ring, -1, axis=0), np.full(len(ring), rise)])


def _cell_corners(closed: Bools) -> Floats:
    """Points just outside the convex corners of the closed cells."""
    quadrants = {(1, 1): closed[:-1, :-1], (-1, 1): closed[:-1, 1:], (1, -1): closed[1:, :-1], (-1, -1): closed[1:, 1:]}
    alone = np.sum(list(quadrants.values()), axis=0) == 1
    return np.vstack([np.argwhere(shut & alone)[:, ::-1] + 1 + 1e-6 * np.array(way) for way, shut in quadrants.items()])


def _by_cell(edges: Floats, rows: int, columns: int) -> tuple[Floats, Ints]:
    """The edges, repeated for each cell that their bounding boxes touch, and where each cell's rows begin."""
    low = np.floor(np.minimum(edges[:, :2], edges[:, 2:4]) - 1e-6).astype(np.int64)
    high = np.floor(np.maximum(edges[:, :2], edges[:, 2:4]) + 1e-6).astype(np.int64)
    near = low[:, None] + np.array(list(np.ndindex(3, 3)))
    edge, which = np.nonzero(((near <= high[:, None]) & (near >= 0) & (near < [columns, rows])).all(axis=-1))
    cell = near[edge, which, 1] * columns + near[edge, which, 0]
    first = np.concatenate([[0], np.bincount(cell, minlength=rows * columns).cumsum()])
    return edges[edge[cell.argsort()]], first


@inlined
def _crossing(edges: Floats, edge: int, px: float, py: float, qx: float, qy: float) -> tuple[float, float]:
    """The change of factor where the run from p to q crosses an edge, and the share of the run that lies beyond."""
    x0, y0, x1, y1 = edges[edge, 0], edges[edge, 1], edges[edge, 2], edges[edge, 3]
    side_p = (x1 - x0) * (py - y0) - (y1 - y0) * (px - x0)
    side_q = (x1 - x0) * (qy - y0) - (y1 - y0) * (qx - x0)
    if (side_p > 0) == (side_q > 0):
        return 0.0, 0.0
    if ((qx - px) * (y0 - py) > (qy - py) * (x0 - px)) == ((qx - px) * (y1 - py) > (qy - py) * (x1 - px)):
        return 0.0, 0.0
    return (edges[edge, 4] if side_q > 0 else -edges[edge, 4]), side_q / (side_q - side_p)


@inlined
def _height(z: Floats, row: int, column: int, x: float, y: float) -> float:
    low, high, left, right = np.uint64(row), np.uint64(row + 1), np.uint64(column), np.uint64(column + 1)
    south = z[low, left] + (x - column) * (z[low, right] - z[low, left])
    north = z[high, left] + (x - column) * (z[high, right] - z[high, left])
    return south + (y - row) * (north - south)


@kernel
def run(ground: Ground, ax: float, ay: float, bx: float, by: float) -> tuple[float, float, float]:
    """The weighted length, length and rise of a run that is straight in plan; infinite where the way is barred.

    The cable touches the ground at every grid line. The result is the same in either direction.
    """
    z, factor, edges, first_edge = ground.z, ground.factor, ground.edges, ground.first_edge
    rows, columns = factor.shape
    if min(ax, ay, bx, by) < 0 or max(ax, bx) > columns or max(ay, by) > rows:
        return np.inf, np.inf, 0.0
    if (ax, ay) > (bx, by):
        ax, ay, bx, by = bx, by, ax, ay
    column, row = min(int(ax), columns - 1), min(int(ay), rows - 1)
    last_column, last_row = min(int(bx), columns - 1), min(int(by), rows - 1)
    dx, dy = bx - ax, by - ay
    per_x, per_y, plan_squared = 1 / dx, 1 / dy, dx * dx + dy * dy
    up = 1 if dy > 0 else 0
    first_height = height = _height(z, row, column, ax, ay)
    x, y, share, weighted, length = ax, ay, 0.0, 0.0, 0.0
    while True:
        price = factor[np.uint64(row), np.uint64(column)]  # Unsigned indices spare the test for negative ones.
        if price == np.inf:
            return np.inf, np.inf, 0.0
        to_column = (column + 1 - ax) * per_x if column != last_column else 2.0
        to_row = (row + up - ay) * per_y if row != last_row else 2.0
        next_share = min(to_column, to_row, 1.0)
        next_x, next_y = ax + next_share * dx, ay + next_share * dy
        next_height = _height(z, row, column, next_x, next_y)
        cell = row * columns + column
        for edge in range(first_edge[np.uint64(cell)], first_edge[np.uint64(cell + 1)]):
            change, beyond = _crossing(edges, edge, x, y, next_x, next_y)
            if math.isinf(change):
                return np.inf, np.inf, 0.0
            if edges[edge, 4] < np.inf:
                price += change * beyond + _crossing(edges, edge, column + 0.5, row + 0.5, x, y)[0]
        piece = math.sqrt((next_share - share) ** 2 * plan_squared + (next_height - height) ** 2)
        length += piece
        weighted += piece * max(price, ground.least_factor)
        if column == last_column and row == last_row:
            return weighted, length, abs(next_height - first_height)
        x, y, share, height = next_x, next_y, next_share, next_height
        eastwards = int(to_column <= to_row)
        column, row = column + eastwards, row + (1 - eastwards) * (2 * up - 1)
