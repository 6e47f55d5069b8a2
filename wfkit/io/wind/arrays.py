"""Lists of numbers in a YAML document, and the choice among its entries."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from wfkit.io import account
from wfkit.io.document import Key
from wfkit.model import InputError
from wfkit.model.base import Floats

Entry = TypeVar("Entry")


def array(key: Key, taken_as: str, *, gaps: bool = False) -> Floats:
    """A key's numbers as an array of any shape. With `gaps`, null and `.nan` are NaN.

    `taken_as` says what they are, for the account and for errors.
    """
    if not key:
        raise key.error(f"is missing. It gives {taken_as}.")
    try:
        cells = np.array(key.value, dtype=object)
        values = np.where(np.isin(cells.astype(str), [".nan", ".NaN", ".NAN"]), np.nan, cells).astype(float)
    except (TypeError, ValueError):
        raise key.error("must be numbers, in lists of equal length.") from None
    if not values.size or not ((abs(values) < 1e15) | (gaps & np.isnan(values))).all():
        raise key.error("must hold finite numbers, and no gaps.")
    key.take(taken_as)
    return values


def points(speeds: Key, values: Key, taken_as: str) -> tuple[Floats, Floats]:
    """A curve's speeds in m/s and its values, from two lists of equal length."""
    speed_ms = array(speeds, "wind speeds, in m/s")
    numbers = array(values, taken_as)
    if speed_ms.ndim != 1 or numbers.shape != speed_ms.shape:
        raise values.error(f"has {numbers.size} values for {speed_ms.size} speeds. Give a list with one for each.")
    return speed_ms, numbers


def one_of(entries: Mapping[str, Entry], part: str, where: str, what: str) -> Entry:
    """The only entry, or the one that is named after the file's `#`."""
    names = [name for name in entries if part in ("", name)]
    if len(names) != 1:
        raise InputError(
            f"{where} has the {what} {account.listing(entries, 20)}, and wfkit takes one. Name it after the "
            f"file, as in {where}#{list(entries)[-1]}."
        )
    return entries[names[0]]
