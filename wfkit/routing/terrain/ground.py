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
from numpy.lib.stride_tricks import sliding_window_view
from shapely.geometry.base import BaseGeometry

from wfkit.kernel import called, inlined, kernel
from wfkit.model.base import Bools, Floats, Ints
from wfkit.model.surface import Surface
from wfkit.routing.vectors import Points, Records, as_points, as_xy, cross, dot, grouped, parts, records, rings_of

# Routes run along outlines, and rounding must not decide on which side. These offsets do.
AREA_OFFSET_M = 2e-7  # The area's edges stand this far outside it, and its stepping stones as far inside.
DEAR_OFFSET = 1e-5  # Stepping stones stand this far to either side of dear ground's outline.
CELL_OFFSET = 1e-6  # A route rounds a closed cell this far out. An edge counts for the cells this near it.
NUDGE = np.array([math.pi, math.e]) * 1e-8  # Dear ground is moved by this, which is in no direction of the grid.

SHORTEST_EDGE = 1e-9  # Shorter ones have no sure direction, and are dropped.
LEAST_TURN = 1e-7  # in radians; an outline that turns by less goes straight on
TOLL_WIDTH = 1e-4  # A line with a toll is a strip that reaches this far to either side. Each side asks half of it.
BARRED = (np.inf, np.inf)  # what `measure_leg` gives for a leg that no cable may take
NEVER = 2.0  # a share of a leg that lies beyond its end

Priced = Sequence[tuple[BaseGeometry, float]]  # shapes, each with a factor or a toll


class Ground(NamedTuple):
    """Heights, and what each cell costs to pass.

    Attributes:
        z: the heights at the grid's points.
        factor: per cell, the price factor at its middle; infinite where the cell is closed.
        edges: pieces of outline, grouped by cell and repeated in each that they touch. Each record has a `start`, an
            `end`, the `step` of the factor from its right to its left, and the `toll` for crossing it. The step is
            infinite at the edge of the allowed area.
        first_edge: per cell in row order, where its `edges` begin.
        corners: the points that a taut route may bend round, sorted by x.
        least_factor: that of the cheapest ground.
        origin, cell_m: the grid's first point and its spacing, in metres.
    """

    z: Floats
    factor: Floats
    edges: Records
    first_edge: Ints
    corners: Points
    least_factor: float
    origin: complex
    cell_m: float


class _Layer(NamedTuple):
    """A shape in cells, and what its outline adds to the ground. Offsets count inwards from the outline."""

    shape: BaseGeometry
    stone_offsets: list[float]
    step: float
    toll: float = 0.0
    edge_offset: float = 0.0


def survey(surface: Surface, area: BaseGeometry | None = None, tolls_m: Priced = ()) -> tuple[Ground, list[Points]]:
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
    cell_m = float(terrain.cell_m)
    closed = surface.closed_cells
    rows, columns = closed.shape
    frame = shapely.box(-1, -1, columns + 1, rows + 1)
    layers = []
    if area is not None:
        offset = AREA_OFFSET_M / cell_m
        layers.append(_Layer(shapely.transform(area, terrain.in_cells) & frame, [offset], np.inf, edge_offset=-offset))

    # Where zones overlap the dearest holds, so each keeps only what no dearer one has taken.
    factor = np.ones(closed.shape)
    taken: BaseGeometry = shapely.Polygon()
    for zone, zone_factor in surface.dearest_first:
        zone = shapely.transform(zone, lambda xy: terrain.in_cells(xy) + NUDGE) & frame
        if (own := zone - taken).area:
            from rasterio.features import rasterize  # It takes a moment to load, and few solves need it.

            rasterize([(own, zone_factor)], out=factor)  # the cells whose middles lie in it
            layers.append(_Layer(own, [DEAR_OFFSET, -DEAR_OFFSET], zone_factor - 1.0))
        taken |= zone
    factor[closed] = np.inf

    for line, toll_m in tolls_m:
        strip = shapely.transform(line, terrain.in_cells).buffer(TOLL_WIDTH, cap_style="square", join_style="bevel")
        layers.append(_Layer(strip & frame, [-DEAR_OFFSET], 0.0, toll_m / cell_m / 2))

    pieces = [records(start=0j, end=0j, step=0.0, toll=[])]
    corners = [_corners_of_cells(closed)]
    stones = []
    for layer in layers:
        for ring in shapely.segmentize(rings_of(layer.shape), 1.0):
            points, inwards, turn = _outline(ring)
            starts = points + layer.edge_offset * inwards
            pieces.append(records(start=starts, end=np.roll(starts, -1), step=layer.step, toll=layer.toll))
            for offset in layer.stone_offsets:
                stones.append(points + offset * inwards)
                corners.append(stones[-1][turn * np.sign(offset) < -LEAST_TURN])  # those on the outer side of a turn

    # An edge counts for each cell that its box touches. No edge is longer than a cell.
    edges = np.hstack(pieces).view(np.recarray)
    ends = as_xy(np.array([edges.start, edges.end]))
    edge, cell = places_in_boxes(ends.min(axis=0) - CELL_OFFSET, ends.max(axis=0) + CELL_OFFSET, 3, closed.shape)
    first_edge, by_cell = grouped(cell, closed.size)
    ground = Ground(
        terrain.z / cell_m,
        factor,
        edges[edge[by_cell]],
        first_edge,
        np.sort(np.hstack(corners)),
        least_factor(surface),
        complex(*terrain.origin_xy),
        cell_m,
    )
    return ground, stones


def least_factor(surface: Surface | None) -> float:
    """That of the cheapest ground."""
    return min([1.0, *(float(factor) for _, factor in surface.dear_ground)]) if surface else 1.0


def places_in_boxes(low: Floats, high: Floats, width: int, shape: tuple[int, ...]) -> tuple[Ints, Ints]:
    """Which places of a grid lie in which of some boxes.

    Args:
        low, high: per box, the column and the row of its corners. Both are rounded down.
        width: the most places that a box spans each way.
        shape: the grid's rows and columns.

    Returns:
        Per pair, its box, and its place in row order.
    """
    near = np.floor(low).astype(int)[:, None] + list(np.ndindex(width, width))
    is_within = ((near <= high[:, None]) & (near >= 0) & (near < shape[::-1])).all(axis=-1)
    return is_within.nonzero()[0], near[is_within] @ [1, shape[1]]


def _outline(ring: BaseGeometry) -> tuple[Points, Points, Floats]:
    """A ring's points without the last; at each, the unit vector to its left; and the sine of its turn to the left."""
    points = as_points(shapely.get_coordinates(ring))
    steps = np.diff(points)
    is_kept = abs(steps) > SHORTEST_EDGE
    leaving = np.sign(steps[is_kept])
    arriving = np.roll(leaving, 1)
    return points[:-1][is_kept], 1j * np.sign(arriving + leaving), (leaving / arriving).imag


def _corners_of_cells(closed: Bools) -> Points:
    """Points just outside the convex corners of the closed ground: where one of four cells that meet is closed."""
    round_points = sliding_window_view(np.pad(closed, 1, constant_values=True), (2, 2))
    row, column = np.nonzero(np.einsum("rcij->rc", round_points, dtype=np.int8) == 1)
    way_out = round_points[row, column].reshape(-1, 4) @ [1 + 1j, -1 + 1j, 1 - 1j, -1 - 1j]
    return column + 1j * row + CELL_OFFSET * way_out


@inlined
def _crossing(edge: np.record, p: complex, q: complex) -> tuple[float, float]:
    """The change of factor where the line from p to q crosses an edge, and the share of it that lies beyond.

    Both are 0 if it does not cross.
    """
    if not (parts(edge.start, edge.end, p, q) and parts(p, q, edge.start, edge.end)):
        return 0.0, 0.0
    along = edge.end - edge.start
    side_q = cross(along, q - edge.start)
    return (edge.step if side_q > 0 else -edge.step), side_q / (side_q - cross(along, p - edge.start))


@inlined
def _height(z: Floats, row: int, column: int, at: complex) -> float:
    """The bilinear height at a point of a cell."""
    # Unsigned indices spare numba its test for negative ones.
    south = np.uint64(row)
    north = np.uint64(row + 1)
    west = np.uint64(column)
    east = np.uint64(column + 1)
    eastwards = at.real - column
    south_z = z[south, west] + eastwards * (z[south, east] - z[south, west])
    north_z = z[north, west] + eastwards * (z[north, east] - z[north, west])
    return south_z + (at.imag - row) * (north_z - south_z)


@called
def measure_leg(ground: Ground, a: complex, b: complex) -> tuple[float, float]:
    """Measure a leg that is straight in plan, between two points.

    Returns:
        Its price and its length, in cells. Both are infinite if it leaves the grid, enters a closed cell or crosses the
        edge of the area.
    """
    z, factor, edges, first_edge = ground[:4]
    rows, columns = factor.shape
    if (a.real, a.imag) > (b.real, b.imag):  # Always walk eastwards, so that both directions round alike.
        a, b = b, a
    if min(a.real, a.imag, b.imag) < 0 or b.real > columns or max(a.imag, b.imag) > rows:
        return BARRED
    column = min(int(a.real), columns - 1)
    row = min(int(a.imag), rows - 1)
    last_column = min(int(b.real), columns - 1)
    last_row = min(int(b.imag), rows - 1)
    leg = b - a
    per_x = 1 / leg.real
    per_y = 1 / leg.imag
    row_step = 1 if leg.imag > 0 else -1
    exit_side = max(row_step, 0)  # The leg leaves a row by its north or its south side.

    # Each turn takes the piece of the leg that lies in one cell. It starts `at` a point, after `share` of the leg.
    at = a
    share = price = length = 0.0
    height = _height(z, row, column, a)
    while True:
        mean_factor = factor[np.uint64(row), np.uint64(column)]
        if mean_factor == np.inf:
            return BARRED
        to_column = (column + 1 - a.real) * per_x if column != last_column else NEVER
        to_row = (row + exit_side - a.imag) * per_y if row != last_row else NEVER
        next_share = min(to_column, to_row, 1.0)
        next_at = complex(a.real + next_share * leg.real, a.imag + next_share * leg.imag)
        next_height = _height(z, row, column, next_at)

        cell = row * columns + column
        for number in range(first_edge[np.uint64(cell)], first_edge[np.uint64(cell + 1)]):
            edge = edges[number]
            change, share_beyond = _crossing(edge, at, next_at)
            if math.isinf(change):
                return BARRED
            if share_beyond > 0:
                price += edge.toll
            if edge.step < np.inf:
                change_from_middle, _ = _crossing(edge, complex(column + 0.5, row + 0.5), at)
                mean_factor += change * share_beyond + change_from_middle

        piece = math.sqrt((next_share - share) ** 2 * dot(leg, leg) + (next_height - height) ** 2)
        length += piece
        price += piece * max(mean_factor, ground.least_factor)
        if column == last_column and row == last_row:
            return price, length

        at = next_at
        share = next_share
        height = next_height
        if to_column <= to_row:
            column += 1
        else:
            row += row_step


@kernel
def measure_legs(ground: Ground, starts: Points, ends: Points) -> Floats:
    """Per leg, a row of its price and its length, as `measure_leg` gives them."""
    measures = np.empty((len(starts), 2))
    for leg, start in enumerate(starts):
        measures[leg, 0], measures[leg, 1] = measure_leg(ground, start, ends[leg])
    return measures


def measured_m(surface: Surface, area: BaseGeometry | None, legs: Floats) -> Floats:
    """`measure_legs` in metres, for legs by [leg, end, x or y]. `surface` and `area` are as in `survey`."""
    ground, _ = survey(surface, area)
    starts, ends = as_points(surface.terrain.in_cells(legs)).T.copy()
    return ground.cell_m * measure_legs(ground, starts, ends)
