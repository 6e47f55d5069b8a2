"""The height of the ground."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wfkit.model.base import Bools, Floats, read_only
from wfkit.model.errors import InputError, require_positive
from wfkit.model.site import Site


@dataclass(frozen=True, eq=False, repr=False)
class Terrain:
    """Heights on a square grid in the site's plane. Between the grid's points the ground is bilinear.

    Attributes:
        z: heights in metres, NaN where data is missing. Rows run from south to north, columns from west to east.
        origin_xy: the position of `z[0, 0]`.
        cell_m: the distance between neighbouring points.
    """

    z: Floats
    origin_xy: tuple[float, float]
    cell_m: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "z", read_only(np.where(np.isfinite(self.z), self.z, np.nan)))
        if self.z.ndim != 2 or min(self.z.shape) < 2:
            raise InputError(f"terrain: z has shape {self.z.shape}; it needs at least 2 rows and 2 columns.")
        require_positive(cell_m=self.cell_m)

    @property
    def x_m(self) -> Floats:
        return self.origin_xy[0] + self.cell_m * np.arange(self.z.shape[1], dtype=float)

    @property
    def y_m(self) -> Floats:
        return self.origin_xy[1] + self.cell_m * np.arange(self.z.shape[0], dtype=float)

    @property
    def slope_deg(self) -> Floats:
        """The steepness at the middle of each cell; a row and a column fewer than `z`."""
        east, north = np.diff(self.z, axis=1), np.diff(self.z, axis=0)
        rise_m = np.hypot(east[1:] + east[:-1], north[:, 1:] + north[:, :-1]) / 2
        return np.degrees(np.arctan(rise_m / self.cell_m))

    def in_cells(self, xy: ArrayLike) -> Floats:
        """Positions as fractional column and row."""
        return (np.asarray(xy, dtype=float) - self.origin_xy) / self.cell_m

    def height_at(self, xy: ArrayLike) -> Floats:
        """The height at each position; NaN off the grid and in a cell that has a missing corner."""
        heights = bilinear(self.z, *np.moveaxis(self.in_cells(xy), -1, 0))
        return np.where(self._covers(xy), heights, np.nan)

    def drape(self, path_xy: ArrayLike) -> Floats:
        """A planar polyline laid on the ground, as x, y and z, with a vertex wherever it passes a grid line."""
        path = np.asarray(path_xy, dtype=float)
        cells = self.in_cells(path)
        pieces = [path[:1]]
        for leg in range(len(path) - 1):
            shares = [np.ones(1)]
            for start, end in cells[leg : leg + 2].T:
                shares.append((np.arange(np.floor(min(start, end)) + 1, max(start, end)) - start) / (end - start))
            pieces.append(path[leg] + np.unique(np.concatenate(shares))[:, None] * (path[leg + 1] - path[leg]))
        points = np.vstack(pieces)
        return np.column_stack([points, self.height_at(points)])

    def node_heights(self, site: Site, where: str = "terrain") -> Floats:
        """The height of each node. `where` names the terrain in the error for a node that has none."""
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

    def _covers(self, xy: ArrayLike) -> Bools:
        cells = self.in_cells(xy)
        return np.asarray(((cells >= -1e-6) & (cells <= np.array(self.z.shape[::-1]) - 1 + 1e-6)).all(axis=-1))

    def __repr__(self) -> str:
        return f"Terrain({self.z.shape[1]} × {self.z.shape[0]} points, {self.cell_m:.4g} m apart)"


def bilinear(z: Floats, column: Floats, row: Floats) -> Floats:
    """`z` at fractional indices. The outermost cells are continued outwards; a corner of no weight may be NaN."""
    left = np.clip(np.floor(column), 0, z.shape[1] - 2).astype(np.int64)
    low = np.clip(np.floor(row), 0, z.shape[0] - 2).astype(np.int64)
    heights = np.zeros(np.shape(column))
    for up, row_weight in enumerate((low + 1 - row, row - low)):
        for right, column_weight in enumerate((left + 1 - column, column - left)):
            weight = row_weight * column_weight
            heights += np.where(abs(weight) > 1e-7, weight * z[low + up, left + right], 0.0)
    return heights
