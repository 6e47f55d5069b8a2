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


def column(values: ArrayLike, name: str, rows: int = 0, least: float = -np.inf) -> Floats:
    """`values` as a read-only list of finite numbers.

    Args:
        values: one number, or a list of them.
        name: what an error calls them.
        rows: how many there must be. By default one or more.
        least: that each may be.
    """
    given = np.atleast_1d(values)
    if given.shape != (rows or len(given) or 1,):
        raise InputError(f"{name} has shape {given.shape}. Give a list of {rows or 'one or more'} numbers.")
    numbers = read_only(pd.to_numeric(given, errors="coerce"))
    require(np.isfinite(numbers), given, name, "a finite number")
    require(numbers >= least, numbers, name, f"{least} or more")
    return numbers


def require(holds: Bools, values: Floats, name: str, wanted: str) -> None:
    """Refuse the first of the `values` for which `holds` is false, with an error that says what is `wanted`."""
    if not holds.all():
        entry = holds.argmin()
        raise InputError(f"{name}, entry {entry + 1}, is {values[entry]}; it must be {wanted}.")


def columns(table: pd.DataFrame, names: Sequence[str]) -> list[Floats]:
    """The columns of a table that have those names, as finite numbers."""
    for name in names:
        if name not in table:
            near = suggestion(name, map(str, table))
            raise InputError(f'the column "{name}" is missing; the table needs {", ".join(names)}.{near}')
    return [column(table[name], name) for name in names]


def positions(farm: Site | ArrayLike, name: str = "turbine") -> Floats:
    """Distinct positions as a read-only array, with a row of x and y in metres for each.

    Args:
        farm: a site, whose turbines are meant, or a list of (x, y).
        name: what an error calls one of them.
    """
    xy = read_only(farm.turbines_xy if isinstance(farm, Site) else farm)
    if xy.shape[1:] != (2,) or not len(xy):
        raise InputError(f"The {name} positions have shape {xy.shape}. Give one row of x and y in metres for each.")
    for row, _ in np.argwhere(~np.isfinite(xy)):
        raise InputError(f"The position of {name} {row + 1} is not a finite number.")
    if pairs := cKDTree(xy).query_pairs(SAME_POSITION_M):
        first, second = min(pairs)
        raise InputError(f"{name} {second + 1} is at the same position as {name} {first + 1}. Remove or move one.")
    return xy
