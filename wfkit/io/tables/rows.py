"""Tell a table's data from the titles, comments and totals around it, and account for those."""

import re
from itertools import pairwise

from wfkit.io import account
from wfkit.io.tables.cells import is_number
from wfkit.io.tables.heading_row import Head, looks_like_data
from wfkit.io.tables.sheets import Row, Sheet
from wfkit.model.errors import InputError

_FAILED = {"#N/A", "#NAME?", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NULL!"}  # Formulas, not comments.
_FOOTER = r"```|(grand )?totals?:?|summe?:?|(mean|average):?|(notes?|source|units?) ?:.*"


def data_rows(sheet: Sheet, head: Head) -> list[Row]:
    """The rows under the headings that hold data. In a file that wfkit stored, all do."""
    rows = sheet.rows[head.end :]
    if sheet.row_word != "row":
        return rows

    def drop(dropped: list[Row], reason: str, warn: bool = False) -> None:
        numbers = [number for number, _ in dropped]
        if numbers:
            firsts = account.listing(map(_first, dropped), 3)
            account.skipped(sheet.where, f"{account.numbered('row', numbers)} ({firsts})", reason, warn=warn)
            gone = set(numbers)
            rows[:] = [row for row in rows if row[0] not in gone]

    width = len(head.fields)
    above = sheet.rows[: head.start]
    lost = [row for row in above if looks_like_data(row[1], width) and not _first(row).startswith("#")]
    drop([row for row in above if row not in lost], "above the headings.")
    drop(lost, "above the headings, though like data. Move the headings up, or the rows down.", warn=True)
    headings = dict(sheet.rows[head.start : head.end])
    account.used(sheet.where, account.numbered("row", list(headings)), "headings")

    if not account.current().stored:
        drop([row for row in rows if row[1] in headings.values()], "the headings again.")
        sure, unsure = _comments(rows)
        if not (width and head.fields[0].matches):  # In a column that is not known, anything may start with a #.
            unsure += [row for row in sure if looks_like_data(row[1], width)]
        drop([row for row in sure if row not in unsure], "a comment.")
        drop(sorted(unsure), "taken for a comment. If it is data, remove the #.", warn=True)
        drop(_settings(rows), "settings under the table, as Ammonit's loggers write them.")
        drop(_footer(rows), "a total or a note under the table.")
    if sheet.delimiter in (",", " ", "  "):
        _check_widths(sheet, rows, width)
    return rows


def _settings(rows: list[Row]) -> list[Row]:
    """All from the first `[section]` that a `key = value` follows."""
    for start, ((_, cells), (_, after)) in enumerate(pairwise(rows)):
        if len(cells) == 1 and re.fullmatch(r"\[\w+\]", str(cells[0])) and re.match(r"\w+ ?=", str(after[0])):
            return rows[start:]
    return []


def _footer(rows: list[Row]) -> list[Row]:
    """The closing totals and notes. A node may be named "Total" too: its row then names its kind, or another node."""
    names = account.current().ids | {"turbine", "substation"}
    start = len(rows)
    for row in reversed(rows):
        is_node = any(cell in names for cell in row[1] if cell != _first(row))
        is_remark = " in " in _first(row) and sum(cell != "" for cell in row[1]) == 1  # Such as "Prices in k€/km".
        if is_node or not (is_remark or re.fullmatch(_FOOTER, _first(row), re.IGNORECASE | re.DOTALL)):
            break
        start -= 1
    return rows[start:]


def _first(row: Row) -> str:
    """Its first cell that is filled."""
    return next((str(cell) for cell in row[1] if cell != ""), "")


def _comments(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """Those that are surely comments, and those that may be data.

    An id may start with `#` where most do. So may a name such as `#2 AWG`, unless the other names start with a digit.
    """
    no_comments = account.current().ids | _FAILED
    firsts = {number: "" if cells[0] in no_comments else str(cells[0]) for number, cells in rows}
    plain = [first for first in firsts.values() if not first.startswith("#")]
    marked = [row for row in rows if firsts[row[0]].startswith("#")]
    remarks = [row for row in marked if not (re.match(r"#[^\s#]", _first(row)) and any(map(is_number, row[1][1:])))]
    if len(marked) - len(remarks) > len(plain):
        return remarks, []
    sure = [row for row in marked if not _first(row)[1:2].isdigit()]
    if any(first[:1].isdigit() for first in plain):
        return sure, [row for row in marked if row not in sure]
    return sure, []


def _check_widths(sheet: Sheet, rows: list[Row], width: int) -> None:
    """A stray delimiter shifts the cells after it, so that numbers would land in the wrong column."""
    spaced = sheet.delimiter != ","
    cause = "names that hold spaces" if spaced else "decimal commas and names that hold commas"
    for number, cells in rows:
        is_long = any(cells[width:])
        if is_long or (spaced and len(cells) < width):
            remedy = f"Put {cause} in quotes." if is_long else "Fill it."
            raise InputError(f"{sheet.where}, row {number} has {len(cells)} cells under {width} headings. {remedy}")
