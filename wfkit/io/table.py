"""The one table reader: it finds the headings, and gives columns as text or as numbers in our units."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from wfkit.io.cells import decimal_marks, parse_degrees, parse_number, squeeze
from wfkit.io.files import File
from wfkit.io.sheets import HEADING_ROWS, MAX_COLUMNS, Cell, Row, Sheet, file_sheets, frame_sheet
from wfkit.model.base import Floats
from wfkit.model.errors import InputError

Source: TypeAlias = str | Path | pd.DataFrame
Needs = Sequence[Sequence[str]]

_MISSING = {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"}
_MARK_SAMPLE = 2000


@dataclass(frozen=True)
class Column:
    """A column that a reader knows.

    Attributes:
        aliases: patterns for its squeezed heading, parted by spaces, the most fitting first.
        units: patterns for the units that may follow, each with its factor to ours. Any other unit in brackets is
            refused. Without units, brackets are ignored.
    """

    name: str
    aliases: str = ""
    units: Mapping[str, float] = field(default_factory=dict)

    def factor(self, unit: str) -> float:
        """NaN for an unknown unit."""
        return next((by for known, by in self.units.items() if re.fullmatch(known, unit)), math.nan) if unit else 1.0

    @cached_property
    def _patterns(self) -> list[re.Pattern[str]]:
        units = "|".join(self.units)
        return [re.compile(f"(?:{alias})(?P<unit>{units}|)") for alias in (squeeze(self.name), *self.aliases.split())]

    def match(self, heading: str) -> tuple[int, float] | None:
        """How well a heading fits, 0 being best, and the factor of its unit."""
        whole, stem = squeeze(heading), squeeze(re.split(r"[(\[]", heading)[0])
        for rank, pattern in enumerate(self._patterns):
            if found := pattern.fullmatch(whole):
                return rank, self.factor(found["unit"])
            if pattern.fullmatch(stem):
                return rank + len(self._patterns), math.nan if self.units else 1.0
        return None


class Table:
    """The rows under a row of headings. `name in table` says whether it has a column."""

    def __init__(self, sheet: Sheet, start: int, columns: Sequence[Column]) -> None:
        self.where, self.title, self._sheet = sheet.where, sheet.title, sheet
        self._columns = {column.name: column for column in columns}
        self._headings = [str(cell) for cell in sheet.rows[start][1]]
        self._rows = sheet.rows[start + 1 :]
        if sheet.row_word == "row":
            self._drop_what_is_no_data(sheet.rows[start][1])
        self._found = _find(self._headings, columns)
        for matches in self._found.values():
            if len(matches) > 1:  # An empty column, as QGIS leaves for id, yields to one that is filled.
                matches.sort(key=lambda match: all(cell == "" for cell in self._at(match[1])))
        self._check_spelling()

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, name: str) -> bool:
        return name in self._found

    def heading(self, name: str) -> str:
        return self._headings[self._position(name)]

    def unit(self, name: str) -> float | None:
        """The factor of the unit that the heading states, if it states one."""
        heading = squeeze(self.heading(name))
        stated = any(re.search(f"(?:{unit})$", heading) for unit in self._columns[name].units)
        return self._found[name][0][2] if stated and not heading.endswith("utm") else None

    def row_name(self, row: int) -> str:
        return f"{self._sheet.row_word} {self._rows[row][0]}"

    def place(self, row: int) -> str:
        """The file, row and id, to start an error with."""
        label = next((self.text(name)[row] for name in ("id", "name") if name in self), "")
        return f"{self.where}, {self.row_name(row)}" + (f' ("{label}")' if label else "")

    def require(self, holds: Sequence[bool] | np.ndarray, name: str, wanted: str) -> None:
        """Refuse the first row for which `holds` is false."""
        for row in np.flatnonzero(~np.asarray(holds, dtype=bool)).tolist():
            raise self._error(row, name, f"but it must be {wanted}.")

    def text(self, name: str) -> list[str]:
        """Empty text for an empty cell or an absent column."""
        return [cell if isinstance(cell, str) else f"{cell:.15g}" for cell in self._cells(name)]

    def numbers(self, name: str, *, optional: bool = False) -> Floats:
        """Finite numbers in the column's own unit; NaN for what is missing, if that is `optional`."""
        if name not in self:
            return np.full(len(self), np.nan)
        column, factor = self._columns[name], self._found[name][0][2]
        if math.isnan(factor):
            raise InputError(
                f'{self.where}: the unit of "{self.heading(name)}" is not known. Convert it, and head it "{name}".'
            )
        mark = self._decimal_mark(name)

        def parse(text: str) -> float:
            if mark == "." and text.isascii() and text.replace(".", "", 1).isdigit():
                return float(text)
            value, unit = parse_number(text, mark)
            if math.isnan(own := column.factor(unit)):
                raise ValueError("whose unit is not known. Give a plain number.")
            return value * own / factor if unit else value

        return self._parsed(name, parse, optional) * factor

    def degrees(self, name: str, hemispheres: str) -> Floats:
        """Angles, with or without minutes and the letters `NS` or `EW`, which the heading may give instead."""
        values = self._parsed(name, lambda text: parse_degrees(text, hemispheres), optional=False)
        if re.search(rf"[(\[° ]({hemispheres[1]}|south|west)[)\]]?$", self.heading(name), re.IGNORECASE):
            return -abs(values)
        return values

    def _parsed(self, name: str, parse: Callable[[str], float], optional: bool) -> Floats:
        values = np.full(len(self), np.nan)
        for row, cell in enumerate(self._cells(name)):
            if isinstance(cell, str) and cell.lower() in _MISSING and (optional or not cell):
                if optional:
                    continue
                raise InputError(f"{self.place(row)}: {self.heading(name)} is empty. Fill it in or remove the row.")
            try:
                values[row] = value = parse(cell) if isinstance(cell, str) else cell
                if not math.isfinite(value):
                    raise ValueError("which is not a finite number. Correct it.")
            except ValueError as error:
                raise self._error(row, name, str(error)) from None
        return values

    def _error(self, row: int, name: str, rest: str) -> InputError:
        return InputError(f'{self.place(row)}: {self.heading(name)} is "{self.text(name)[row][:60]}", {rest}')

    def _position(self, name: str) -> int:
        (rank, position, _), *others = self._found[name]
        for other_rank, other, _ in others:
            if other_rank == rank and self._at(other) != self._at(position):
                raise InputError(
                    f'{self.where}: both "{self._headings[position]}" and "{self._headings[other]}" could be {name}. '
                    f'Head only the right one "{name}".'
                )
        return position

    def _at(self, position: int) -> list[Cell]:
        return [cells[position] if position < len(cells) else "" for _, cells in self._rows]

    def _cells(self, name: str) -> list[Cell]:
        return self._at(self._position(name)) if name in self else [""] * len(self)

    def _decimal_mark(self, name: str) -> str:
        """What the column proves, else what the table's other numbers do, else a point where that is safe."""
        own = self._cells(name)
        numeric = [other for other in self._found if self._columns[other].units]
        marks = decimal_marks(own[:_MARK_SAMPLE]) or decimal_marks(
            cell for other in numeric for cell in self._at(self._found[other][0][1])[:_MARK_SAMPLE]
        )
        if marks:
            return marks.pop() if len(marks) == 1 else ""
        return "" if self._sheet.delimiter == ";" or any("," in str(cell) for cell in own) else "."

    def _drop_what_is_no_data(self, headings: list[Cell]) -> None:
        self._rows = [row for row in self._rows if row[1] != headings and not _is_comment(row)]
        while self._rows and _is_footer(self._rows[-1]):
            self._rows.pop()
        if self._sheet.delimiter in (",", " ", "  "):
            self._check_widths()
        self._join_units_row()

    def _check_widths(self) -> None:
        """A stray delimiter shifts the cells after it, so that numbers would land in the wrong column."""
        width, spaced = len(self._headings), self._sheet.delimiter != ","
        for number, cells in self._rows:
            if any(cells[width:]):
                cause = "names that hold spaces" if spaced else "decimal commas and names that hold commas"
                raise InputError(
                    f"{self.where}, row {number} has {len(cells)} cells under {width} headings. Put {cause} in quotes."
                )
            if spaced and len(cells) < width:
                raise InputError(f"{self.where}, row {number} has {len(cells)} cells under {width} headings. Fill it.")

    def _join_units_row(self) -> None:
        cells = [str(cell) for cell in self._rows[0][1]] if self._rows else []
        units = [squeeze(cell) for cell in cells if squeeze(cell)]
        known = all(any(column.factor(unit) > 0 for column in self._columns.values()) for unit in units)
        if any(cells) and known and not re.search(r"\d", "".join(cells)) and len(self._rows) > 1:
            for position, cell in enumerate(cells[: len(self._headings)]):
                self._headings[position] += f" ({cell})" if squeeze(cell) else ""
            del self._rows[0]

    def _check_spelling(self) -> None:
        """A misspelt optional column must not pass for an extra one."""
        used = {position for found in self._found.values() for _, position, _ in found}
        absent = {squeeze(name): name for name in self._columns if name not in self and "_" in name}
        for position, heading in enumerate(self._headings):
            if position not in used and (near := get_close_matches(squeeze(heading), absent, 1, 0.85)):
                raise InputError(f'{self.where}: did you mean "{absent[near[0]]}" by "{heading}"? Rename that column.')


def read_table(source: Source, columns: Sequence[Column], needs: Needs, what: str) -> Table:
    """The one table of a source. See `read_tables`."""
    first, *others = read_tables(source, columns, needs, what)
    if others:
        raise InputError(
            f'{first.where} and sheet "{others[0].title}" both hold {what}. Name one after the file, as in '
            f"book.xlsx#{first.title}."
        )
    return first


def read_tables(source: Source, columns: Sequence[Column], needs: Needs, what: str) -> list[Table]:
    """The table of each sheet that has all columns of any one of `needs`. `what` names the content in errors."""

    def fits(found: Mapping[str, object]) -> bool:
        return any(all(name in found for name in need) for need in needs)

    def score(cells: Sequence[Cell]) -> int:
        found = _find(cells, columns)
        return len(found) + len(columns) * fits(found)

    if isinstance(source, pd.DataFrame):
        name, sheets = f"the table of {what}", [frame_sheet(source, f"the table of {what}")]
    elif isinstance(source, str | Path):
        file = File.at(source)
        name, sheets = file.name, file_sheets(file, score)
    else:
        raise InputError(f"Give the {what} as a file's path or a DataFrame, not as {type(source).__name__}.")
    tables = []
    for sheet in sheets:
        scores = [score(cells) for _, cells in sheet.rows[:HEADING_ROWS]]
        if scores and max(scores) > len(columns):
            tables.append(Table(sheet, scores.index(max(scores)), columns))
    if any(map(len, tables)):
        return [table for table in tables if len(table)]
    rows = [cells for sheet in sheets for _, cells in sheet.rows[:HEADING_ROWS]]
    if tables or not rows:
        raise InputError(f"{name} lists no {what}. Add a row for each.")
    seen = ", ".join(str(cell) for cell in max(rows, key=score) if cell != "")[:150]
    wanted = "; or ".join(", ".join(need) for need in needs)
    raise InputError(f'{name} has no headings for {what}: it needs {wanted}. The nearest row reads "{seen}".')


def _find(headings: Sequence[Cell], columns: Sequence[Column]) -> dict[str, list[tuple[int, int, float]]]:
    """Per column, the rank, position and factor of each heading that fits it, the best first."""
    found: dict[str, list[tuple[int, int, float]]] = {}
    for position, heading in enumerate(headings[:MAX_COLUMNS]):
        if isinstance(heading, str) and len(heading) < 80 and any(map(str.isalpha, heading)):
            for column in columns:
                if match := column.match(heading):
                    found.setdefault(column.name, []).append((match[0], position, match[1]))
    return {name: sorted(matches) for name, matches in found.items()}


def _is_footer(row: Row) -> bool:
    first = next((str(cell) for cell in row[1] if cell != ""), "")
    return bool(re.fullmatch(r"```|(grand )?totals?:?|summe?:?|(notes?|source) ?:.*", first, re.IGNORECASE))


def _is_comment(row: Row) -> bool:
    """An id such as `#5`, with numbers beside it, is none."""
    first, *rest = map(str, row[1] or [""])
    return first.startswith("#") and not any(re.match(r"[#+-]?\d", cell) for cell in [first, *rest])
