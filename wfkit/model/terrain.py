"""The height of the ground."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import shapely
from numpy.typing import ArrayLike

from wfkit.model.base import Bools, Floats, Ints, read_only
from wfkit.model.errors import InputError, require_positive
from wfkit.model.site import Site

EDGE_TOLERANCE = 1e-6  # in cells. A position this far beyond the grid's edge counts as on it.
LEAST_WEIGHT = 1e-7  # A corner that weighs less in an interpolation is left out, so its height may be missing.


@dataclass(frozen=True, eq=False)
class Terrain:
    """Heights on a square grid in the site's plane.

    A *cell* is the square between four neighbouring points of the grid. Within it, the ground is bilinear.

    Attributes:
        z: heights in metres, NaN where data is missing. Rows run from south to north, columns from west to east.
        origin_xy: the position of `z[0, 0]`, in metres.
        cell_m: the distance between neighbouring points.
    """

    z: Floats
    origin_xy: tuple[float, float]
    cell_m: float

    def __post_init__(self) -> None:
        vars(self)["z"] = z = read_only(np.where(np.isfinite(self.z), self.z, np.nan))
        if z.ndim != 2 or min(z.shape) < 2:
            raise InputError(f"terrain: z has shape {z.shape}; it needs at least 2 rows and 2 columns.")
        require_positive(cell_m=self.cell_m)

    @property
    def x_m(self) -> Floats:
        """The x of each column of `z`."""
        return self.origin_xy[0] + self.cell_m * np.arange(self.z.shape[1], dtype=float)

    @property
    def y_m(self) -> Floats:
        """The y of each row of `z`."""
        return self.origin_xy[1] + self.cell_m * np.arange(self.z.shape[0], dtype=float)

    @property
    def _extent(self) -> shapely.Polygon:
        """The rectangle from the grid's first point to its last."""
        return shapely.box(*self.origin_xy, self.x_m[-1], self.y_m[-1])

    @property
    def slope_deg(self) -> Floats:
        """The steepness at the middle of each cell, NaN where a corner is missing. `z` has one more row and column."""
        eastwards = np.diff(self.z, axis=1)
        northwards = np.diff(self.z, axis=0)
        # In each direction, the rise across a cell is the mean of those along its two sides.
        rise_m = np.hypot(eastwards[1:] + eastwards[:-1], northwards[:, 1:] + northwards[:, :-1]) / 2
        return np.degrees(np.arctan(rise_m / self.cell_m))

    def in_cells(self, xy: ArrayLike) -> Floats:
        """Place positions on the grid.

        Args:
            xy: x and y in metres, along the last axis.

        Returns:
            The column and the row of each, with fractions.
        """
        return (np.asarray(xy, dtype=float) - self.origin_xy) / self.cell_m

    def height_at(self, xy: ArrayLike) -> Floats:
        """Interpolate the height of the ground.

        Args:
            xy: x and y in metres, along the last axis.

        Returns:
            The height at each position, in metres. It is NaN off the grid, and in a cell that has a missing corner.
        """
        return np.where(self._covers(xy), bilinear(self.z, *np.moveaxis(self.in_cells(xy), -1, 0)), np.nan)

    def drape(self, path_xy: ArrayLike) -> Floats:
        """Lay a planar polyline on the ground.

        Args:
            path_xy: a row of x and y in metres for each point.

        Returns:
            Rows of x, y and z in metres: the given points, and one more wherever the line passes a grid line.
        """
        path = np.asarray(path_xy, dtype=float)
        _, pieces = self._cut(legs_along(path))
        points = np.vstack([path[0], pieces[:, 1]])
        return np.column_stack([points, self.height_at(points)])

    def _cut(self, legs: Floats) -> tuple[Ints, Floats]:
        """Cut straight legs wherever they pass a grid line, so that each piece lies in one cell.

        Args:
            legs: by [leg, end, x or y], in metres.

        Returns:
            Per piece in order, its leg; and the pieces, like the legs.
        """
        first, last = self.in_cells(legs).swapaxes(0, 1).reshape(2, -1)  # per leg, its column and then its row
        lowest = np.floor(np.minimum(first, last)) + 1
        counts = np.ceil(np.maximum(first, last) - lowest).clip(min=0).astype(int)
        owner = np.arange(len(counts)).repeat(counts)
        grid_lines = lowest[owner] + np.arange(len(owner)) - (counts.cumsum() - counts)[owner]
        return cut_legs(legs, owner // 2, (grid_lines - first[owner]) / (last - first)[owner])

    def node_heights(self, site: Site, where: str = "terrain") -> Floats:
        """The height of the ground at each node of a site, in metres.

        Args:
            site: the nodes, in the terrain's plane.
            where: the terrain's name in error messages.

        Raises:
            InputError: if a node is off the grid or on missing data.
        """
        site.require_geometry("it cannot be placed on terrain")
        heights = self.height_at(site.xy)
        for node in np.flatnonzero(np.isnan(heights)).tolist():
            x, y = site.xy[node]
            place = f"{where}: {site.describe(node)} at ({x:.0f}, {y:.0f})"
            if self._covers((x, y)):
                raise InputError(f"{place} is on or beside missing data. Fill the gap in the DEM or move the node.")
            raise InputError(
                f"{place} is off the DEM, which spans x {self.x_m[0]:.0f} to {self.x_m[-1]:.0f} and "
                f"y {self.y_m[0]:.0f} to {self.y_m[-1]:.0f}. Check the site's crs, or use a DEM that covers it."
            )
        return heights

    def __repr__(self) -> str:
        rows, columns = self.z.shape
        return f"Terrain({columns} × {rows} points, {self.cell_m:.4g} m apart)"

    def _covers(self, xy: ArrayLike) -> Bools:
        """Whether each position is on the grid."""
        cells = self.in_cells(xy)
        last_point = np.subtract(self.z.shape[::-1], 1)
        return np.all(abs(cells - cells.clip(0, last_point)) <= EDGE_TOLERANCE, axis=-1)


def legs_along(points: Floats) -> Floats:
    """The straight legs from each point to the next, by [leg, end, x or y]."""
    return np.stack([points[:-1], points[1:]], axis=1)


def vectors_of(legs: Floats) -> Floats:
    """Per leg, the x and y from its first end to its second."""
    return legs[:, 1] - legs[:, 0]


def cut_legs(legs: Floats, leg: Ints, shares: Floats) -> tuple[Ints, Floats]:
    """Cut straight legs, each `leg` after that share of its length. It returns what `Terrain._cut` does."""
    owner, end = np.indices(legs.shape[:2])  # Each is also cut at its two ends.
    leg = np.append(leg, owner)
    shares = np.append(shares, end)
    order = np.lexsort([shares, leg])
    leg = leg[order]
    shares = shares[order, None]
    points = np.where(shares == 1, legs[leg, 1], legs[leg, 0] + shares * vectors_of(legs)[leg])
    is_piece = np.diff(shares[:, 0]) > 0  # From one leg to the next, the share falls back to 0.
    return leg[1:][is_piece], legs_along(points)[is_piece]


def bilinear(z: Floats, column: Floats, row: Floats) -> Floats:
    """Interpolate a grid of values. The outermost cells are continued outwards.

    Args:
        z: the values, by row and column.
        column: per position, its column with a fraction.
        row: per position, its row likewise.

    Returns:
        The value at each position. A NaN in `z` spoils only the positions at which it has some weight.
    """
    values = np.zeros_like(column, dtype=float)
    rows, columns = map(_either_side, (row, column), z.shape)
    for (south_or_north, row_weight), (west_or_east, column_weight) in product(rows, columns):
        weight = row_weight * column_weight
        values += np.where(abs(weight) > LEAST_WEIGHT, weight * z[south_or_north, west_or_east], 0.0)
    return values


def _either_side(position: Floats, lines: int) -> list[tuple[Ints, Floats]]:
    """The grid line before each position and the one after it, each with its weight in an interpolation."""
    before = np.floor(position).clip(0, lines - 2).astype(int)
    return [(before, before + 1 - position), (before + 1, position - before)]
