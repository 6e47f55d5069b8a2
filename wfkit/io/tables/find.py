"""Find the tables in a source, or say which column is missing."""

import re
from collections.abc import Collection, Sequence
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TypeAlias, TypeVar

import pandas as pd

from wfkit.io import account
from wfkit.io.account import listing
from wfkit.io.files import File
from wfkit.io.tables.cells import is_number, rough_numbers
from wfkit.io.tables.columns import Column, Columns
from wfkit.io.tables.heading_row import Head, Needs, find_head, quality
from wfkit.io.tables.sheets import Merit, Rank, Rows, Sheet, frame_sheet, text_sheet
from wfkit.io.tables.table import Table
from wfkit.io.tables.unread import account_for
from wfkit.io.tables.workbooks import is_workbook, workbook_sheets
from wfkit.model.errors import InputError, suggestion

Source: TypeAlias = str | Path | pd.DataFrame
Tables = list[Table]

_Titled = TypeVar("_Titled", Table, Sheet)
_SAMPLE_ROWS = 20  # under the headings, by which a delimiter or an unknown heading is judged


def read_table(source: Source, columns: Columns, needs: Needs, what: str) -> Table:
    """The one table of a source. See `read_tables`."""
    return only_one(read_tables(source, columns, needs, what), what)


def only_one(tables: Sequence[_Titled], what: str) -> _Titled:
    """The first of the tables or sheets that hold `what`. If there are more, the user must choose."""
    first, *others = tables
    if others:
        raise InputError(
            f'{first.where} and sheet "{others[0].title}" both hold {what}. Name one after the file, as in '
            f"book.xlsx#{first.title}."
        )
    return first


def read_tables(source: Source, columns: Columns, needs: Needs, what: str) -> Tables:
    """The table of each sheet that has the columns needed.

    Args:
        source: a text file, a workbook or a DataFrame.
        columns: those that the reader knows.
        needs: sets of their names. A table must have all of any one set.
        what: the content, for messages, such as "cables".
    """
    name, sheets = read_sheets(source, what, partial(merit_for, columns, needs))
    heads = {sheet: find_head(sheet.rows, columns, needs) for sheet in sheets if sheet.rows}
    fitting = {sheet: head for sheet, head in heads.items() if not head.missing(needs)}
    if heads and not fitting:
        _check_directions(heads.values(), columns, name)
        nearest = max(heads, key=lambda sheet: quality(heads[sheet], needs))
        raise _missing(nearest, heads[nearest], columns, needs, what)
    for sheet in sheets:
        if not (head := heads.get(sheet)):
            account.skipped(sheet.where, "", "empty.")
        elif lacks := head.missing(needs):
            nearly_fits = len(lacks) == 1 and len(head.found) > 1 and len(sheet.rows) > head.end
            account.skipped(sheet.where, "", f"it has no column for {' or '.join(lacks)}.", warn=nearly_fits)
    if tables := list(filter(len, open_tables(fitting, columns, what, name))):
        return tables
    remedy = "Check keep" if account.current().directions.keep else "Add a row for each"
    raise InputError(f"{name} lists no {what}. {remedy}.")


def read_sheets(source: Source, what: str, merit: Merit) -> tuple[str, list[Sheet]]:
    """The name of a source, for messages, and its cells. `what` names the content, and `merit` picks a delimiter."""
    if isinstance(source, pd.DataFrame):
        name = f"the table of {what}"
        return name, [frame_sheet(source, name)]
    if not isinstance(source, str | Path):
        raise InputError(f"Give the {what} as a file's path or a DataFrame, not as {type(source).__name__}.")
    file = File.at(source)
    return file.name, workbook_sheets(file) if is_workbook(file) else [text_sheet(file, merit)]


def open_tables(heads: dict[Sheet, Head], columns: Columns, what: str, name: str) -> Tables:
    """The table under each sheet's headings in the file `name`, with only the rows that the study keeps."""
    _check_directions(heads.values(), columns, name)
    tables = [Table(sheet, head, columns, what) for sheet, head in heads.items()]
    for table in tables:
        account.current().closers.append(partial(account_for, table))
        table.keep_rows()
    return tables


def merit_for(columns: Columns, needs: Needs, rows: Rows, delimiter: str) -> Rank:
    """How well a delimiter parts a text into a table of those columns, the weightiest sign first."""
    head = find_head(rows, columns, needs)
    fits, found, words = quality(head, needs)
    width = len(head.fields)
    widths_below = [len(cells) for _, cells in rows[head.end : head.end + _SAMPLE_ROWS]]
    half = len(widths_below) / 2
    is_even = width > 1 and widths_below.count(width) >= half
    if delimiter.startswith(" "):  # Spaces stand within headings too, so they are the last resort.
        return fits and is_even, False, fits and not re.search("[\t,]", "".join(head.written)), found
    parts_the_rows = width > 1 and widths_below.count(1) <= half
    return fits, fits or parts_the_rows, is_even, found, words


def _check_directions(heads: Collection[Head], columns: Columns, name: str) -> None:
    """Refuse a column that the reader does not know, and a heading that the file does not have."""
    reading = account.current()
    reading.followed = True
    directions = reading.directions
    known = [column.name for column in columns]
    for column in (*directions.columns, *directions.units):
        if column not in known:
            remedy = suggestion(column, known) or f" They are {', '.join(known)}."
            raise InputError(f'{reading.key}: "{column}" is none of the names that wfkit has for its columns.{remedy}')
    written = [heading for head in heads for heading in head.written if heading]
    for heading in (*directions.columns.values(), *directions.skip, *directions.keep):
        if not any(head.named(heading) or (heading in directions.keep and heading in head.found) for head in heads):
            remedy = suggestion(heading, written) or f" It has {listing(written, 40)}."
            raise InputError(f'{name} has no heading "{heading}", which {reading.key} names.{remedy}')


def _missing(sheet: Sheet, head: Head, columns: Columns, needs: Needs, what: str) -> InputError:
    """The refusal of a table that meets no need. It asks for the need that its headings and numbers fit best."""
    unknown = {}  # By heading, some of the cells under it.
    for field in head.fields:
        if field.heading and not field.matches:
            field.rows = sheet.rows[head.end : head.end + _SAMPLE_ROWS]
            unknown[field.heading] = list(filter(None, field.texts))
    if head.found.keys().isdisjoint(chain(*needs)) and sum(map(is_number, unknown)) >= min(2, len(unknown)):
        wanted = ", ".join(head.missing(needs))
        return InputError(
            f"{sheet.where} has no row of headings for {what}. Add one, with {wanted} above those columns."
        )

    def guess(column: Column) -> str:
        """The one unknown heading that resembles the column's, or else whose unit or numbers can only be its own."""

        def can_only_be_it(heading: str) -> bool:
            owners = [other for other in columns if other.stated_unit(heading)]
            if owners or not column.usual or not unknown[heading]:
                return owners == [column]
            return rough_numbers(unknown[heading]).between(*column.usual).all()

        fitting = list(filter(column.hinted, unknown)) or list(filter(can_only_be_it, unknown))
        return fitting[0] if len(fitting) == 1 else ""

    absent = {column.name: column for column in columns if column.name not in head.found}
    guesses = {name: guess(column) for name, column in absent.items()}

    def distance(need: Sequence[str]) -> Rank:
        """The best need explains the most columns, and then leaves the fewest open."""
        unexplained = list(map(guesses.get, need)).count("")
        return unexplained - len(need), unexplained

    lacks = {name: guesses[name] or "HEADING" for name in min(needs, key=distance) if name in absent}
    with_units = [f"{name} (in {absent[name].unit})" if absent[name].unit else name for name in lacks]
    remedy = f"Add it, headed {listing(lacks)}."
    if unknown:
        remedy = account.remedy(remedy, "If it is among them, name it", columns=lacks)
        remedy = f"These headings in row {sheet.rows[head.start][0]} are not known: {listing(unknown, 40)}. {remedy}"
    return InputError(f"{sheet.where} has no column for {' or '.join(with_units)}. {remedy}")
