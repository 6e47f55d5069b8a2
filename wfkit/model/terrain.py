"""The height of the ground."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wfkit.model.base import Bools, Floats, Ints, read_only
from wfkit.model.errors import InputError, require_positive
from wfkit.model.site import Site

EDGE_TOLERANCE = 1e-6  # in cells. A position this far beyond the grid's edge counts as on it.
LEAST_WEIGHT = 1e-7  # A corner that weighs less in an interpolation is left out, so its height may be missing.


@dataclass(frozen=True, eq=False, repr=False)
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
        heights = np.where(np.isfinite(self.z), self.z, np.nan)
        object.__setattr__(self, "z", read_only(heights))
        if self.z.ndim != 2 or min(self.z.shape) < 2:
            raise InputError(f"terrain: z has shape {self.z.shape}; it needs at least 2 rows and 2 columns.")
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
        column, row = np.moveaxis(self.in_cells(xy), -1, 0)
        return np.where(self._covers(xy), bilinear(self.z, column, row), np.nan)

    def drape(self, path_xy: ArrayLike) -> Floats:
        """Lay a planar polyline on the ground.

        Args:
            path_xy: a row of x and y in metres for each point.

        Returns:
            Rows of x, y and z in metres: the given points, and one more wherever the line passes a grid line.
        """
        path = np.asarray(path_xy, dtype=float)
        _, pieces = self._cut(np.stack([path[:-1], path[1:]], axis=1))
        points = np.vstack([path[:1], pieces[:, 1]])
        return np.column_stack([points, self.height_at(points)])

    def _cut(self, legs: Floats) -> tuple[Ints, Floats]:
        """Cut straight legs wherever they pass a grid line, so that each piece lies in one cell.

        Args:
            legs: by [leg, end, x or y], in metres.

        Returns:
            Per piece in order, its leg; and the pieces, like the legs.
        """
        first, last = self.in_cells(legs).transpose(1, 0, 2).reshape(2, -1)  # per leg, its column and then its row
        lowest = np.floor(np.minimum(first, last)) + 1
        counts = np.ceil(np.maximum(first, last) - lowest).clip(min=0).astype(np.int64)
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
            if self._covers(site.xy[node]):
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
        last_point = np.array(self.z.shape[::-1]) - 1
        within = (cells >= -EDGE_TOLERANCE) & (cells <= last_point + EDGE_TOLERANCE)
        return np.asarray(within.all(axis=-1))


def cut_legs(legs: Floats, leg: Ints, shares: Floats) -> tuple[Ints, Floats]:
    """Cut straight legs, each `leg` after that share of its length. It returns what `Terrain._cut` does."""
    leg = np.append(leg, np.arange(len(legs)).repeat(2))
    shares = np.append(shares, np.tile([0.0, 1.0], len(legs)))
    order = np.lexsort([shares, leg])
    leg = leg[order]
    shares = shares[order]
    points = legs[leg, 0] + shares[:, None] * (legs[leg, 1] - legs[leg, 0])
    points[shares == 1] = legs[leg[shares == 1], 1]  # exactly
    starts = np.flatnonzero((leg[:-1] == leg[1:]) & (shares[:-1] < shares[1:]))
    return leg[starts], np.stack([points[starts], points[starts + 1]], axis=1)


def bilinear(z: Floats, column: Floats, row: Floats) -> Floats:
    """Interpolate a grid of values. The outermost cells are continued outwards.

    Args:
        z: the values, by row and column.
        column: per position, its column with a fraction.
        row: per position, its row likewise.

    Returns:
        The value at each position. A NaN in `z` spoils only the positions at which it has some weight.
    """
    west = np.clip(np.floor(column), 0, z.shape[1] - 2).astype(np.int64)
    south = np.clip(np.floor(row), 0, z.shape[0] - 2).astype(np.int64)
    row_weights = (south + 1 - row, row - south)
    column_weights = (west + 1 - column, column - west)
    values = np.zeros(np.shape(column))
    for up, right in np.ndindex(2, 2):
        weight = row_weights[up] * column_weights[right]
        corner = z[south + up, west + right]
        values += np.where(abs(weight) > LEAST_WEIGHT, weight * corner, 0.0)
    return values
