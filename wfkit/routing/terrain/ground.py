"""The ground as the compiled loops see it, and the price of one straight leg over it.

Positions, lengths and heights are all in cells here. A *price* is a length in which each piece is multiplied by the
factor of its ground.

A leg is followed from cell to cell, as in the grid traversal of Amanatides and Woo (1987), and touches the ground at
each grid line. Zones are not rounded to cells. Each cell stores the factor at its middle, and the edges of zones that
pass through it, each with the step that the factor takes there. The factor at any point is then the middle's, plus the
steps of the edges that lie between. So a wall or a gap far thinner than a cell still counts.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from wfkit.kernel import inlined, kernel
from wfkit.model.base import Bools, Floats, Ints
from wfkit.model.surface import Surface
from wfkit.routing.plane import cross_products, left_of, lengths, rings_of, segment

# Routes run along outlines, and rounding must not decide on which side. These offsets do.
AREA_OFFSET_M = 2e-7  # The area's edges stand this far outside it, and its stepping stones as far inside.
DEAR_OFFSET = 1e-5  # Stepping stones stand this far to either side of dear ground's outline.
CELL_OFFSET = 1e-6  # A route rounds a closed cell this far out. An edge counts for the cells this near it.
NUDGE = np.array([math.pi, math.e]) * 1e-8  # Dear ground is moved by this, which is in no direction of the grid.

SHORTEST_EDGE = 1e-9  # Shorter ones have no sure direction, and are dropped.
LEAST_TURN = 1e-7  # in radians; an outline that turns by less goes straight on
FACTOR_STEP = 4  # the column of `Ground.edges` that follows the coordinates
TOLL = 5
TOLL_WIDTH = 1e-4  # A line with a toll is a strip that reaches this far to either side. Each side asks half of it.
BARRED = (np.inf, np.inf, 0.0)  # what `measure_leg` gives for a leg that no cable may take
NEVER = 2.0  # a share of a leg that lies beyond its end


class Ground(NamedTuple):
    """Heights, and what each cell costs to pass.

    Attributes:
        z: the heights at the grid's points.
        factor: per cell, the price factor at its middle; infinite where the cell is closed.
        edges: pieces of outline as x0, y0, x1, y1, the step of the factor from their right to their left, and the
            price of crossing them. The step is infinite at the edge of the allowed area. They are grouped by cell, and
            repeated in each that they touch.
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
    surface: Surface, area: BaseGeometry | None = None, tolls_m: Sequence[tuple[BaseGeometry, float]] = ()
) -> tuple[Ground, list[Floats]]:
    """Lay the zones on the terrain's grid.

    Args:
        surface: the terrain, with its dear ground and its limit on the slope.
        area: where cables may lie, in metres. None for anywhere.
        tolls_m: lines, each with the priced metres that it takes to cross it.

    Returns:
        The ground, and the *stepping stones*: closed chains of points along every outline, at most a cell apart. They
        lead a search through gaps that hold no point of the grid.
    """
    terrain = surface.terrain
    closed = surface.closed_cells
    rows, columns = closed.shape
    frame = shapely.box(-1, -1, columns + 1, rows + 1)
    factor = np.ones(closed.shape)
    edges = [np.empty((0, 6))]
    corners = [_corners_of_cells(closed)]
    stones = []

    if area is not None:
        offset = AREA_OFFSET_M / terrain.cell_m
        for ring, inwards, turn in _outlines(shapely.transform(area, terrain.in_cells) & frame):
            edges.append(_edges(ring - offset * inwards, np.inf))
            just_inside = ring + offset * inwards
            stones.append(just_inside)
            corners.append(just_inside[turn < 0])

    # Where zones overlap the dearest holds, so each keeps only what no dearer one has taken.
    taken: BaseGeometry = shapely.Polygon()
    least_factor = 1.0
    for zone, zone_factor in surface.dearest_first:
        least_factor = min(least_factor, float(zone_factor))
        zone = shapely.transform(zone, lambda xy: terrain.in_cells(xy) + NUDGE) & frame
        own = zone - taken
        taken |= zone
        if own.is_empty:
            continue
        _fill_cells(factor, own, zone_factor)
        for ring, inwards, turn in _outlines(own):
            edges.append(_edges(ring, zone_factor - 1))
            shift = DEAR_OFFSET * inwards
            stones += [ring + shift, ring - shift]
            outside_the_turn = ring - shift * turn[:, None]
            corners.append(outside_the_turn[turn != 0])
    factor[closed] = np.inf

    for line, toll_m in tolls_m:
        strip = shapely.transform(line, terrain.in_cells).buffer(TOLL_WIDTH, cap_style="square", join_style="bevel")
        for ring, inwards, turn in _outlines(strip & frame):
            edges.append(_edges(ring, 0.0, toll_m / terrain.cell_m / 2))
            outside = ring - DEAR_OFFSET * inwards
            stones.append(outside)
            corners.append(outside[turn > 0])

    cell_edges, first_edge = _by_cell(np.vstack(edges), rows, columns)
    all_corners = np.vstack(corners)
    by_x = all_corners[:, 0].argsort()
    ground = Ground(terrain.z / terrain.cell_m, factor, cell_edges, first_edge, all_corners[by_x], least_factor)
    return ground, stones


def group_starts(groups: Ints, count: int) -> Ints:
    """Where each of `count` groups begins once items are sorted by their `groups`, and last where they all end."""
    return np.append(0, np.bincount(groups, minlength=count).cumsum())


def _fill_cells(factor: Floats, zone: BaseGeometry, zone_factor: float) -> None:
    """Give the factor to each cell whose middle lies in the zone."""
    west, south, east, north = np.maximum(zone.bounds, 0).astype(int)
    window = factor[south : north + 1, west : east + 1]
    row, column = np.ogrid[: window.shape[0], : window.shape[1]]
    window[shapely.contains_xy(zone, west + column + 0.5, south + row + 0.5)] = zone_factor


def _outlines(zone: BaseGeometry) -> list[tuple[Floats, Floats, Floats]]:
    """Per ring: points at most a cell apart, with the zone on their left; the unit vector into the zone at each; and
    its turn, which is 1 to the left, -1 to the right and 0 straight on.
    """
    outlines = []
    for ring in shapely.segmentize(rings_of(zone), 1.0):
        points = shapely.get_coordinates(ring)
        steps = np.diff(points, axis=0)
        sizes = lengths(steps)
        kept = sizes > SHORTEST_EDGE
        leaving = steps[kept] / sizes[kept, None]
        arriving = np.roll(leaving, 1, axis=0)
        along = arriving + leaving
        along /= np.maximum(lengths(along), 1e-12)[:, None]
        inwards = along[:, ::-1] * [-1, 1]  # a quarter turn to the left
        sine = cross_products(arriving, leaving)
        turn = np.where(abs(sine) > LEAST_TURN, np.sign(sine), 0)
        outlines.append((points[:-1][kept], inwards, turn))
    return outlines


def _edges(ring: Floats, factor_step: float, toll: float = 0.0) -> Floats:
    """A ring as rows of `Ground.edges`."""
    return np.column_stack([ring, np.roll(ring, -1, axis=0), np.full((len(ring), 2), (factor_step, toll))])


def _corners_of_cells(closed: Bools) -> Floats:
    """Points just outside the convex corners of the closed ground: where one of four cells that meet is closed."""
    by_way_out = {
        (1, 1): closed[:-1, :-1],
        (-1, 1): closed[:-1, 1:],
        (1, -1): closed[1:, :-1],
        (-1, -1): closed[1:, 1:],
    }
    is_convex = sum(by_way_out.values()) == 1
    corners = []
    for way_out, is_closed in by_way_out.items():
        xy = np.argwhere(is_closed & is_convex)[:, ::-1] + 1
        corners.append(xy + CELL_OFFSET * np.array(way_out))
    return np.vstack(corners)


def _by_cell(edges: Floats, rows: int, columns: int) -> tuple[Floats, Ints]:
    """The edges, repeated for each cell that their bounding boxes touch, and where each cell's rows begin."""
    starts = edges[:, :2]
    ends = edges[:, 2:4]
    low = np.floor(np.minimum(starts, ends) - CELL_OFFSET).astype(np.int64)
    high = np.floor(np.maximum(starts, ends) + CELL_OFFSET).astype(np.int64)
    near = low[:, None] + list(np.ndindex(3, 3))  # No edge is longer than a cell.
    touched = ((near <= high[:, None]) & (near >= 0) & (near < [columns, rows])).all(axis=-1)
    edge, _ = np.nonzero(touched)
    column, row = near[touched].T
    cell = row * columns + column
    return edges[edge[cell.argsort()]], group_starts(cell, rows * columns)


@inlined
def _crossing(edges: Floats, edge: int, px: float, py: float, qx: float, qy: float) -> tuple[float, float]:
    """The change of factor where the line from p to q crosses an edge, and the share of it that lies beyond.

    Both are 0 if it does not cross.
    """
    x0, y0, x1, y1 = segment(edges, edge)
    side_p = left_of(x1 - x0, y1 - y0, px - x0, py - y0)
    side_q = left_of(x1 - x0, y1 - y0, qx - x0, qy - y0)
    if (side_p > 0) == (side_q > 0):
        return 0.0, 0.0
    dx = qx - px
    dy = qy - py
    if (dx * (y0 - py) > dy * (x0 - px)) == (dx * (y1 - py) > dy * (x1 - px)):
        return 0.0, 0.0
    step = edges[edge, FACTOR_STEP]
    return (step if side_q > 0 else -step), side_q / (side_q - side_p)


@inlined
def _height(z: Floats, row: int, column: int, x: float, y: float) -> float:
    """The bilinear height at a point of a cell."""
    # Unsigned indices spare numba its test for negative ones.
    south = np.uint64(row)
    north = np.uint64(row + 1)
    west = np.uint64(column)
    east = np.uint64(column + 1)
    south_z = z[south, west] + (x - column) * (z[south, east] - z[south, west])
    north_z = z[north, west] + (x - column) * (z[north, east] - z[north, west])
    return south_z + (y - row) * (north_z - south_z)


@kernel
def measure_leg(ground: Ground, ax: float, ay: float, bx: float, by: float) -> tuple[float, float, float]:
    """Measure a leg that is straight in plan, from (ax, ay) to (bx, by).

    Returns:
        Its price, its length and the difference in height of its ends, all in cells. The first two are infinite if it
        leaves the grid, enters a closed cell or crosses the edge of the area.
    """
    z, factor, edges, first_edge, _, least_factor = ground
    rows, columns = factor.shape
    if min(ax, ay, bx, by) < 0 or max(ax, bx) > columns or max(ay, by) > rows:
        return BARRED
    if (ax, ay) > (bx, by):  # Always walk eastwards, so that both directions round alike.
        ax, bx = bx, ax
        ay, by = by, ay
    column = min(int(ax), columns - 1)
    row = min(int(ay), rows - 1)
    last_column = min(int(bx), columns - 1)
    last_row = min(int(by), rows - 1)
    dx = bx - ax
    dy = by - ay
    per_x = 1 / dx
    per_y = 1 / dy
    plan_squared = dx * dx + dy * dy
    row_step = 1 if dy > 0 else -1
    exit_side = 1 if dy > 0 else 0  # The leg leaves a row by its north or its south side.

    # Each turn takes the piece of the leg that lies in one cell. It starts at (x, y), after `share` of the leg.
    x = ax
    y = ay
    share = price = length = 0.0
    first_height = height = _height(z, row, column, ax, ay)
    while True:
        mean_factor = factor[np.uint64(row), np.uint64(column)]
        if mean_factor == np.inf:
            return BARRED
        to_column = (column + 1 - ax) * per_x if column != last_column else NEVER
        to_row = (row + exit_side - ay) * per_y if row != last_row else NEVER
        next_share = min(to_column, to_row, 1.0)
        next_x = ax + next_share * dx
        next_y = ay + next_share * dy
        next_height = _height(z, row, column, next_x, next_y)

        cell = row * columns + column
        for edge in range(first_edge[np.uint64(cell)], first_edge[np.uint64(cell + 1)]):
            change, share_beyond = _crossing(edges, edge, x, y, next_x, next_y)
            if math.isinf(change):
                return BARRED
            if share_beyond > 0:
                price += edges[edge, TOLL]
            if edges[edge, FACTOR_STEP] < np.inf:
                change_from_middle, _ = _crossing(edges, edge, column + 0.5, row + 0.5, x, y)
                mean_factor += change * share_beyond + change_from_middle

        piece = math.sqrt((next_share - share) ** 2 * plan_squared + (next_height - height) ** 2)
        length += piece
        price += piece * max(mean_factor, least_factor)
        if column == last_column and row == last_row:
            return price, length, abs(next_height - first_height)

        x = next_x
        y = next_y
        share = next_share
        height = next_height
        if to_column <= to_row:
            column += 1
        else:
            row += row_step


@inlined
def leg_price(ground: Ground, xy: Floats, start: int, end: int) -> float:
    """The price of the leg between two rows of `xy`; infinite if it is barred."""
    return measure_leg(ground, xy[start, 0], xy[start, 1], xy[end, 0], xy[end, 1])[0]
