"""The cells of a text file or a DataFrame, before any heading is understood."""

import csv
import io
import math
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from itertools import islice
from numbers import Real
from typing import Any

import pandas as pd

from wfkit.inert import unmarked
from wfkit.io.files import File, composed
from wfkit.io.tables.vocabulary import vocabulary
from wfkit.model.errors import InputError

MAX_ROWS = 1_100_000
MAX_COLUMNS = 1000
HEADING_ROWS = 200
# The heading that a first column of text gets if it has none, as where pandas has saved its index.
ROW_LABELS = "row labels"
# Runs of spaces become one sign. Where two or more part the cells, a single space stays within its cell.
_SPACES = {"  ": (r"\s{2,}|\t", "\t"), " ": (r"\s+", " ")}

Cell = str | float
Cells = list[Cell]
Row = tuple[int, Cells]  # with its number in the file
Rows = list[Row]
Rank = tuple[int, ...]  # Signs that something fits, the weightiest first.
Merit = Callable[[Rows, str], Rank]  # of a delimiter, given the first rows as it parts them


class Uncomputed(str):
    """The cell of a formula whose value is not stored."""


@dataclass(frozen=True, eq=False)
class Sheet:
    """Numbered rows of cells.

    Attributes:
        where: the place that errors name, and `row_word` what they call a row.
        title: the name of the sheet or layer.
        delimiter: what parts the cells of a text file.
        hidden: the numbers of the rows that a spreadsheet does not show.
    """

    where: str
    rows: Rows
    title: str = ""
    row_word: str = "row"
    delimiter: str = ""
    hidden: Collection[int] = ()


def to_cell(value: Any) -> Cell:
    """Trimmed text, which is empty for a missing value, or a number. An integer is text, since it may be a long id."""
    if isinstance(value, str):
        return unmarked(composed(value).strip().strip("\u200b\ufeff"))
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, int) or (isinstance(value, float) and not math.isfinite(value)):
        return str(value)
    return float(value) if isinstance(value, Real) else str(value)


def cell_text(cell: Cell) -> str:
    """A number as a spreadsheet shows it, and text as it is."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def frame_sheet(frame: pd.DataFrame, where: str, title: str = "", row_word: str = "row") -> Sheet:
    """A DataFrame, with an index that is named or holds text as a column. Its rows count from 1."""
    if frame.index.name is None and frame.index.inferred_type == "string":
        frame = frame.rename_axis(ROW_LABELS)
    if frame.index.name is not None and frame.index.name not in frame.columns:
        frame = frame.reset_index()
    rows = [map(str, frame.columns), *frame.to_numpy(dtype=object).tolist()]
    return Sheet(where, [(number, list(map(to_cell, row))) for number, row in enumerate(rows)], title, row_word)


def text_sheet(file: File, merit: Merit) -> Sheet:
    """A text file, split at the delimiter whose first rows have the highest `merit`."""
    start = file.read(600).decode("latin-1")
    for signature, what in vocabulary("signatures").items():
        if re.match(signature, start):
            raise InputError(f"{file.name} is {what}.")
    text = file.text()
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS:
        raise too_long(file.name)

    def tried(delimiter: str) -> Rank:
        rows = list(islice(_split(text[:200_000], delimiter, file.name, strict=False), HEADING_ROWS + 20))
        return merit(rows, delimiter) if rows else ()

    delimiter = max([",", ";", "\t", "|", "  ", " "], key=tried)
    return Sheet(file.name, list(_split(text, delimiter, file.name)), delimiter=delimiter)


def _split(text: str, delimiter: str, name: str, strict: bool = True) -> Iterator[Row]:
    """The rows that are not empty. Bad quotes are refused if it is `strict`, and otherwise end them."""
    lines: Iterator[str] = io.StringIO(text, newline=None)
    if delimiter in _SPACES:
        gap, delimiter = _SPACES[delimiter]
        lines = (re.sub(gap, delimiter, line.strip()) for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ")
    number = 1
    try:
        for cells in reader:
            if any(row := list(map(to_cell, cells))):
                if strict and reader.line_num > number and cells[-1].endswith("\n"):
                    raise csv.Error("a quote is never closed")
                yield number, row
            number = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(f"{name}, row {number} cannot be read ({error}). Check its quotes.") from None


def too_long(name: str) -> InputError:
    """The refusal of a file with too many rows."""
    return InputError(f"{name} has more than {MAX_ROWS:,} rows, which is the limit. Shorten it.")
