"""The positions among which turbines are sited."""

import math

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from wfkit.model import InputError
from wfkit.model.base import Floats
from wfkit.model.errors import require_at_least, require_positive
from wfkit.wind.inputs import positions

MAX_GRID_CELLS = 1_000_000


def grid_candidates(
    boundary: BaseGeometry, step_m: float, obstacles: BaseGeometry | None = None, setback_m: float = 0.0
) -> Floats:
    """Candidates at the centres of square cells, which are laid symmetrically over an area.

    Args:
        boundary: a shapely polygon or multipolygon, in metres.
        step_m: the side of a cell.
        obstacles, setback_m: as in `allowed_candidates`.

    Returns:
        A row of x and y in metres for each centre that is allowed, row by row from the north-west.
    """
    require_positive(step_m=step_m)
    _check_area(boundary)
    south_west, north_east = np.reshape(boundary.bounds, (2, 2))
    columns, rows = (math.ceil(extent_m / step_m - 1e-9) for extent_m in north_east - south_west)
    if columns * rows > MAX_GRID_CELLS:
        raise InputError(
            f"step_m={step_m:g} gives {columns * rows:,} cells; the limit is {MAX_GRID_CELLS:,}. Raise it."
        )
    cells = np.indices((columns, rows)).T.reshape(-1, 2)
    xy = (south_west + north_east) / 2 + (cells - cells[-1] / 2) * (step_m, -step_m)
    return allowed_candidates(xy, boundary, obstacles, setback_m)


def allowed_candidates(
    xy: ArrayLike, boundary: BaseGeometry | None = None, obstacles: BaseGeometry | None = None, setback_m: float = 0.0
) -> Floats:
    """Drop the positions at which no turbine may stand.

    Args:
        xy: a row of x and y in metres for each position.
        boundary: a shapely polygon or multipolygon that they must lie in.
        obstacles: a shapely geometry that they must lie outside.
        setback_m: the least distance from the edge of either.

    Returns:
        The allowed rows of `xy`, in their order.

    Raises:
        InputError: if none is allowed.
    """
    require_at_least(0, setback_m=setback_m)
    xy = positions(xy, "candidate")
    points = shapely.points(xy)
    allowed = np.ones(len(xy), bool)
    if boundary is not None:
        _check_area(boundary)
        allowed &= shapely.covers(boundary, points) & (shapely.distance(boundary.boundary, points) >= setback_m)
    if obstacles:  # An empty geometry is false.
        allowed &= ~shapely.intersects(obstacles, points) & (shapely.distance(obstacles, points) >= setback_m)
    if not allowed.any():
        raise InputError(
            f"None of the {len(xy):,} candidates lies inside the boundary and outside the obstacles. Check that all "
            "are in metres in the same plane, or lower setback_m or step_m."
        )
    return xy[allowed]


def _check_area(boundary: BaseGeometry) -> None:
    if not isinstance(boundary, shapely.Polygon | shapely.MultiPolygon) or not boundary.area:
        raise InputError("boundary must be a shapely polygon or multipolygon with an area, in metres.")
    if not boundary.is_valid:
        raise InputError(f"boundary is not a valid polygon: {shapely.is_valid_reason(boundary)}. Mend its outline.")
