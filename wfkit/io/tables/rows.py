"""Tell a table's data from the titles, comments and totals around it, and account for those."""

import re
from collections.abc import Iterable
from itertools import pairwise, takewhile

from wfkit.io import account
from wfkit.io.account import listing, numbered
from wfkit.io.tables.cells import Texts, is_number
from wfkit.io.tables.heading_row import Head, looks_like_data
from wfkit.io.tables.sheets import HEADING_ROWS, Row, Rows, Sheet, cell_text
from wfkit.model.errors import InputError

_MARK = r"#(?!(N/A|NAME\?|(DIV/0|VALUE|REF|NUM|NULL)!)$)"  # It starts a comment, unless a formula has failed.
_FOOTER = r"(?is)```|(grand )?totals?:?|summe?:?|(mean|average):?|(notes?|source|units?) ?:.*"


def data_and_notes(sheet: Sheet, head: Head) -> tuple[Rows, Texts]:
    """Part a sheet's rows. In a layer, and in a file that wfkit stored, all under the headings are data.

    Returns:
        The rows that hold data; and the sheet's title, followed by the text of each other row.
    """
    rows = sheet.rows[head.end :]
    if sheet.row_word != "row":
        return rows, [sheet.title]
    notes: dict = {}  # By number, the cells of the rows that are no data.

    def drop(others: Iterable[Row], reason: str, warn: bool = False) -> None:
        if dropped := dict(sorted(others)):
            what = f"{numbered('row', list(dropped))} ({listing(map(_first, dropped.items()), 3)})"
            account.skipped(sheet.where, what, reason, warn=warn)
            notes.update(dropped)
            rows[:] = [row for row in rows if row[0] not in dropped]

    width = len(head.fields)
    above = sheet.rows[: head.start]
    lost = [row for row in above if looks_like_data(row[1], width) and not _first(row).startswith("#")]
    drop([row for row in above if row not in lost], "above the headings.")
    drop(lost, "above the headings, though like data. Move the headings up, or the rows down.", warn=True)
    headings = dict(sheet.rows[head.start : head.end])
    account.used(sheet.where, numbered("row", list(headings)), "headings")

    if not account.current().stored:
        drop([row for row in rows if row[1] in headings.values()], "the headings again.")
        sure, unsure = _comments(rows)
        if not (width and head.fields[0].matches):  # In a column that is not known, anything may start with a #.
            unsure += [row for row in sure if looks_like_data(row[1], width)]
        drop([row for row in sure if row not in unsure], "a comment.")
        drop(unsure, "taken for a comment. If it is data, remove the #.", warn=True)
        drop(_settings(rows), "settings under the table, as Ammonit's loggers write them.")
        drop(takewhile(_is_footer, reversed(rows)), "a total or a note under the table.")
    if sheet.delimiter in (",", " ", "  "):
        _check_widths(sheet, rows, width)
    texts = [", ".join(filter(None, map(cell_text, notes[number]))) for number in sorted(notes)[:HEADING_ROWS]]
    return rows, [sheet.title, *texts]


def _check_widths(sheet: Sheet, rows: Rows, width: int) -> None:
    """A stray delimiter shifts the cells after it, so that numbers would land in the wrong column."""
    is_spaced = sheet.delimiter != ","
    cause = "names that hold spaces" if is_spaced else "decimal commas and names that hold commas"
    for number, cells in rows:
        is_long = any(cells[width:])
        if is_long or (is_spaced and len(cells) < width):
            remedy = f"Put {cause} in quotes." if is_long else "Fill it."
            raise InputError(f"{sheet.where}, row {number} has {len(cells)} cells under {width} headings. {remedy}")


def _settings(rows: Rows) -> Rows:
    """All from the first `[section]` that a `key = value` follows."""
    for start, ((_, cells), (_, after)) in enumerate(pairwise(rows)):
        if len(cells) == 1 and re.match(r"\[\w+\]\n\w+ ?=", f"{cells[0]}\n{after[0]}"):
            return rows[start:]
    return []


def _is_footer(row: Row) -> bool:
    """Whether it is a total or a note. A node may be named "Total" too: its row then names its kind, or a node."""
    _, cells = row
    first = _first(row)
    names_a_node = (account.current().ids | {"turbine", "substation"}) & set(cells) - {first}
    is_remark = " in " in first and cells.count("") == len(cells) - 1  # Such as "Prices in k€/km".
    return not names_a_node and (is_remark or bool(re.fullmatch(_FOOTER, first)))


def _first(row: Row) -> str:
    """Its first cell that is filled."""
    return next(filter(None, map(str, row[1])), "")


def _comments(rows: Rows) -> tuple[Rows, Rows]:
    """Those that are surely comments, and those that may be data.

    An id may start with `#` where most do. So may a name such as `#2 AWG`, unless the other names start with a digit.
    """
    ids = account.current().ids
    marked = [row for row in rows if re.match(_MARK, str(row[1][0])) and row[1][0] not in ids]
    remarks = [row for row in marked if not (re.match(r"#[^\s#]", _first(row)) and any(map(is_number, row[1][1:])))]
    if len(marked) - len(remarks) > len(rows) - len(marked):
        return remarks, []
    sure = [row for row in marked if not re.match(r"#\d", _first(row))]
    if any(str(cells[0])[:1].isdigit() and cells[0] not in ids for _, cells in rows):
        return sure, [row for row in marked if row not in sure]
    return sure, []
