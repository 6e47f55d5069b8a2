"""Checks on the numbers that describe winds, turbines and positions."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from wfkit.model import InputError, Site
from wfkit.model.base import Bools, Floats, read_only
from wfkit.model.errors import suggestion
from wfkit.model.site import SAME_POSITION_M


def column(values: ArrayLike, name: str, rows: int | None = None) -> Floats:
    """`values` as a read-only list of finite numbers."""
    given = np.atleast_1d(np.asarray(values))
    if given.ndim != 1 or not len(given) or len(given) != (rows or len(given)):
        raise InputError(f"{name} has shape {given.shape}. Give a list of {rows or 'one or more'} numbers.")
    numbers = read_only(pd.to_numeric(given, errors="coerce"))
    require(np.isfinite(numbers), given, name, "a finite number")
    return numbers


def require(holds: Bools, values: Floats, name: str, wanted: str) -> None:
    """Refuse the first value for which `holds` is false."""
    if not holds.all():
        entry = int(holds.argmin())
        raise InputError(f"{name}, entry {entry + 1}, is {values.flat[entry]}; it must be {wanted}.")


def columns(table: pd.DataFrame, names: Sequence[str]) -> list[Floats]:
    """The named columns of a table."""
    for name in names:
        if name not in table:
            near = suggestion(name, map(str, table.columns))
            raise InputError(f'the column "{name}" is missing; the table needs {", ".join(names)}.{near}')
    return [column(table[name], name) for name in names]


def positions(farm: Site | ArrayLike, name: str = "turbine") -> Floats:
    """The turbines of a site, or a list of distinct (x, y) in metres, as an array."""
    xy = read_only(farm.xy[: farm.n_turbines] if isinstance(farm, Site) else farm)
    if xy.ndim != 2 or xy.shape[1] != 2 or not len(xy):
        raise InputError(f"The {name} positions have shape {xy.shape}. Give one row of x and y in metres for each.")
    if not np.isfinite(xy).all():
        raise InputError(f"The position of {name} {np.isfinite(xy).all(axis=1).argmin() + 1} is not a finite number.")
    if pairs := cKDTree(xy).query_pairs(SAME_POSITION_M):
        first, second = min(pairs)
        raise InputError(f"{name} {second + 1} is at the same position as {name} {first + 1}. Remove or move one.")
    return xy
