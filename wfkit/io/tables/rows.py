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

    def drop(dropped: list[Row], reason: str, warn: bool = False) -> list[Row]:
        if not dropped:
            return rows
        firsts = account.listing([_first(row) for row in dropped], 3)
        numbers = [number for number, _ in dropped]
        account.skipped(sheet.where, f"{account.numbered('row', numbers)} ({firsts})", reason, warn=warn)
        gone = set(numbers)
        return [row for row in rows if row[0] not in gone]

    above = sheet.rows[: head.start]
    lost = [row for row in above if looks_like_data(row[1], len(head.written)) and not _first(row).startswith("#")]
    drop([row for row in above if row not in lost], "above the headings.")
    drop(lost, "above the headings, though like data. Move the headings up, or the rows down.", warn=True)
    if heading_rows := [number for number, _ in sheet.rows[head.start : head.end]]:
        account.used(sheet.where, account.numbered("row", heading_rows), "headings")
    if not account.current().stored:
        repeated = [cells for _, cells in sheet.rows[head.start : head.end]]
        rows = drop([row for row in rows if row[1] in repeated], "the headings again.")
        sure, unsure = _comments(rows)
        if not any(position == 0 for found in head.found.values() for _, position in found):
            unsure += [row for row in sure if looks_like_data(row[1], len(head.written))]
        rows = drop([row for row in sure if row not in unsure], "a comment.")
        rows = drop(sorted(unsure), "taken for a comment. If it is data, remove the #.", warn=True)
        rows = drop(_settings(rows), "settings under the table, as Ammonit's loggers write them.")
        rows = drop(_footer(rows), "a total or a note under the table.")
    if sheet.delimiter in (",", " ", "  "):
        _check_widths(sheet, rows, len(head.written))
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
    return next((str(cell) for cell in row[1] if cell != ""), "")


def _comments(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """Those that are surely comments, and those that may be data.

    An id may start with `#` where most do. So may a name such as `#2 AWG`, unless the other names start with a digit.
    """
    ids = account.current().ids
    firsts = ["" if cells[0] in ids or cells[0] in _FAILED else str(cells[0]) for _, cells in rows]
    plain = [first for first in firsts if not first.startswith("#")]
    marked = [(first, row) for first, row in zip(firsts, rows, strict=True) if first.startswith("#")]
    like_data = [bool(re.match(r"#[^\s#]", first)) and any(map(is_number, row[1][1:])) for first, row in marked]
    if sum(like_data) > len(plain):
        return [row for (_, row), data in zip(marked, like_data, strict=True) if not data], []
    numbered = [row for first, row in marked if first[1:2].isdigit()]
    unsure = numbered if any(first[:1].isdigit() for first in plain) else []
    return [row for first, row in marked if not first[1:2].isdigit()], unsure


def _check_widths(sheet: Sheet, rows: list[Row], width: int) -> None:
    """A stray delimiter shifts the cells after it, so that numbers would land in the wrong column."""
    spaced = sheet.delimiter != ","
    for number, cells in rows:
        if any(cells[width:]):
            cause = "names that hold spaces" if spaced else "decimal commas and names that hold commas"
            raise InputError(
                f"{sheet.where}, row {number} has {len(cells)} cells under {width} headings. Put {cause} in quotes."
            )
        if spaced and len(cells) < width:
            raise InputError(f"{sheet.where}, row {number} has {len(cells)} cells under {width} headings. Fill it.")
