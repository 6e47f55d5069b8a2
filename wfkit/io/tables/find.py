"""Find the tables in a source, or say which column is missing."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from wfkit.io import account
from wfkit.io.files import File
from wfkit.io.tables.cells import is_number
from wfkit.io.tables.columns import Column
from wfkit.io.tables.heading_row import Head, Needs, find_head, quality
from wfkit.io.tables.sheets import Cell, Row, Sheet, frame_sheet, text_sheet
from wfkit.io.tables.table import Table
from wfkit.io.tables.workbooks import is_workbook, workbook_sheets
from wfkit.model.errors import InputError, suggestion

Source: TypeAlias = str | Path | pd.DataFrame


def read_table(source: Source, columns: tuple[Column, ...], needs: Needs, what: str) -> Table:
    """The one table of a source. See `read_tables`."""
    first, *others = read_tables(source, columns, needs, what)
    if others:
        raise InputError(
            f'{first.where} and sheet "{others[0].title}" both hold {what}. Name one after the file, as in '
            f"book.xlsx#{first.title}."
        )
    return first


def read_tables(source: Source, columns: tuple[Column, ...], needs: Needs, what: str) -> list[Table]:
    """The table of each sheet that has the columns needed.

    Args:
        source: a text file, a workbook or a DataFrame.
        columns: those that the reader knows.
        needs: sets of their names. A table must have all of any one set.
        what: the content, for messages, such as "cables".
    """
    name, sheets = read_sheets(source, columns, needs, what)
    heads = [(sheet, find_head(sheet.rows, columns, needs)) for sheet in sheets if sheet.rows]
    fitting = [(sheet, head) for sheet, head in heads if not head.missing(needs)]
    if heads and not fitting:
        _check_directions([head for _, head in heads], columns, name)
        raise _missing(*max(heads, key=lambda each: quality(each[1], needs)), columns, needs, what)
    for sheet, head in heads:
        if lacks := head.missing(needs):
            near = len(lacks) == 1 and len(head.found) > 1 and len(sheet.rows) > head.end
            account.skipped(sheet.where, "", f"it has no column for {' or '.join(lacks)}.", warn=near)
    for sheet in sheets:
        if not sheet.rows:
            account.skipped(sheet.where, "", "empty.")
    if tables := list(filter(len, open_tables(fitting, columns, what, name))):
        return tables
    kept = account.current().directions.keep
    raise InputError(f"{name} lists no {what}{'. Check keep' if kept else '. Add a row for each'}.")


def read_sheets(source: Source, columns: tuple[Column, ...], needs: Needs, what: str) -> tuple[str, list[Sheet]]:
    """The name of a source, for messages, and its cells. The arguments are those of `read_tables`."""
    if isinstance(source, pd.DataFrame):
        name = f"the table of {what}"
        return name, [frame_sheet(source, name)]
    if not isinstance(source, str | Path):
        raise InputError(f"Give the {what} as a file's path or a DataFrame, not as {type(source).__name__}.")
    file = File.at(source)
    if is_workbook(file):
        return file.name, workbook_sheets(file)
    return file.name, [text_sheet(file, lambda rows, delimiter: _merit(rows, delimiter, columns, needs))]


def open_tables(heads: Sequence[tuple[Sheet, Head]], columns: tuple[Column, ...], what: str, name: str) -> list[Table]:
    """The tables under those headings of the file `name`, with only the rows that the study keeps."""
    _check_directions([head for _, head in heads], columns, name)
    tables = [Table(sheet, head, columns, what) for sheet, head in heads]
    for table in tables:
        table.keep_rows()
    return tables


def _merit(rows: list[Row], delimiter: str, columns: tuple[Column, ...], needs: Needs) -> tuple[int, ...]:
    """How well a delimiter parts a text. Spaces stand within headings too, so they are the last resort."""
    head = find_head(rows, columns, needs)
    width = len(head.written)
    below = [len(cells) for _, cells in rows[head.end : head.end + 20]]
    even = width > 1 and 2 * below.count(width) >= len(below)
    fits, found, words = quality(head, needs)
    if delimiter.isspace() and delimiter != "\t":
        return fits and even, False, fits and not any("\t" in cell or "," in cell for cell in head.written), found
    return fits, fits or (width > 1 and 2 * sum(count > 1 for count in below) >= len(below)), even, found, words


def _check_directions(heads: Sequence[Head], columns: tuple[Column, ...], name: str) -> None:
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
        if not any(head.positions(heading) or (heading in directions.keep and heading in head.found) for head in heads):
            remedy = suggestion(heading, written) or f" It has {account.listing(written, 40)}."
            raise InputError(f'{name} has no heading "{heading}", which {reading.key} names.{remedy}')


def _missing(sheet: Sheet, head: Head, columns: tuple[Column, ...], needs: Needs, what: str) -> InputError:
    """The refusal of a table that meets no need. It asks for the need that its headings and numbers fit best."""
    by_name = {column.name: column for column in columns}
    below = [cells for _, cells in sheet.rows[head.end : head.end + 20]]
    taken = {position for found in head.found.values() for _, position in found}
    free = {
        heading: [row[at] for row in below if at < len(row) and row[at] != ""]
        for at, heading in enumerate(head.headings)
        if heading and at not in taken
    }
    numbers = sum(map(is_number, free))
    if not any(name in head.found for need in needs for name in need) and numbers >= min(2, len(free)):
        return InputError(
            f"{sheet.where} has no row of headings for {what}. Add one, with {', '.join(head.missing(needs))} above "
            "those columns."
        )
    offers = [{name: _guess(by_name[name], free, columns) for name in need if name not in head.found} for need in needs]
    # The best need is the one that explains the most columns, and then the one that leaves the fewest open.
    unexplained = [[*offer.values()].count("") for offer in offers]
    scores = [(left - len(need), left) for left, need in zip(unexplained, needs, strict=True)]
    guesses = offers[scores.index(min(scores))]
    units = [f"{name} (in {by_name[name].unit})" if by_name[name].unit else name for name in guesses]
    text = f"{sheet.where} has no column for {' or '.join(units)}."
    if free:
        text += f" These headings in row {sheet.rows[head.start][0]} are not known: {account.listing(list(free), 40)}."
    reading = account.current()
    if not free or not reading.key:
        return InputError(f"{text} Add it, headed {account.listing([*guesses])}.")
    lines = reading.directions.lines(reading.key, columns={name: own or "HEADING" for name, own in guesses.items()})
    return InputError(f"{text} If it is among them, name it in the study file:\n{lines}")


def _guess(column: Column, free: dict[str, list[Cell]], columns: tuple[Column, ...]) -> str:
    """The one unknown heading that resembles the column's, or else whose unit or whose numbers can only be its own."""
    fitting = [heading for heading in free if column.hinted(heading)]
    for heading, cells in () if fitting else free.items():
        owners = [own for own in columns if own.stated_unit(heading)]
        values = pd.to_numeric(pd.Series(cells, dtype=str).str.replace(",", "."), errors="coerce")
        if owners == [column] or (not owners and column.usual and cells and values.between(*column.usual).all()):
            fitting.append(heading)
    return fitting[0] if len(fitting) == 1 else ""
