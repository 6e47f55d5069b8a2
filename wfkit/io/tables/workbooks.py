"""The sheets of a workbook. A library gives the values; merged cells, hidden rows and formulas need a second look."""

import io
import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from defusedxml.ElementTree import fromstring, iterparse

from wfkit.io import account
from wfkit.io.files import File
from wfkit.io.tables.sheets import MAX_COLUMNS, MAX_ROWS, Cell, Sheet, Uncomputed, to_cell, too_long
from wfkit.model.errors import InputError

MAX_WORKBOOK_CELLS = 10_000_000

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"
_ODF = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


@dataclass(eq=False)
class _Page:
    """A sheet as its format gives it. Rows and columns count from 1.

    Attributes:
        merged: the first row, the last row and the first column of each range.
        uncomputed: the row and column of each formula that has no stored value.
    """

    title: str
    visible: bool
    values: Iterable[list[Cell]]
    merged: list[tuple[int, int, int]] = field(default_factory=list)
    hidden: set[int] = field(default_factory=set)
    uncomputed: list[tuple[int, int]] = field(default_factory=list)


def is_workbook(file: File) -> bool:
    """Whether it starts as a workbook does, whatever its ending."""
    return file.read(4) in (_OLD_EXCEL, _ZIP)


def workbook_sheets(file: File) -> list[Sheet]:
    """The visible sheets of `.xlsx`, `.xls` or `.ods`, or the one named after the file's `#`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            if file.read(4) == _OLD_EXCEL:
                return _chosen(file, list(_xls(file)))
            with file.archive() as archive:
                if "content.xml" in archive.namelist():
                    return _chosen(file, list(_ods(file, archive)))
                if "xl/workbook.xml" in archive.namelist():
                    return _chosen(file, list(_xlsx(file, archive)))
                raise InputError(
                    f"{file.name} is a zip archive that cannot be read as a workbook. Unpack it and name the table in "
                    "it, or save it as .xlsx or CSV."
                )
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # The libraries let through whatever their parsers raise, Rust's panics too.
        raise InputError(
            f"{file.name} cannot be read as a workbook ({error}). Save it as .xlsx or CSV, without a password."
        ) from None


def _chosen(file: File, pages: list[_Page]) -> list[Sheet]:
    """The sheet that the file's `#` names, even if it is hidden; or else all that are visible."""
    if not file.part:
        for page in pages:
            if not page.visible:
                account.skipped(file.name, f'sheet "{page.title}"', "hidden.")
        return [_sheet(page, file.name) for page in pages if page.visible]
    named = [page for page in pages if page.title.strip().casefold() == file.part.casefold()]
    others = [page.title for page in pages if page not in named]
    if not named:
        raise file.lacks("sheet", file.part, others)
    if others:
        account.skipped(file.name, f"sheet {account.listing(others, None)}", f'"{file.part}" is asked for.')
    return [_sheet(page, file.name) for page in named]


def _sheet(page: _Page, name: str) -> Sheet:
    """A value that is merged downwards stands in each of its rows."""
    where = f'{name}, sheet "{page.title}"'
    count = 0
    rows: dict[int, list[Cell]] = {}
    for number, cells in enumerate(page.values, start=1):
        count += len(cells)
        _check_size(number, count, name)
        if set(cells[MAX_COLUMNS:]) - {""}:
            account.skipped(where, f"columns after no. {MAX_COLUMNS:,}", "beyond the limit.", warn=True)
        if set(cells) - {""}:
            rows[number] = cells[:MAX_COLUMNS]

    def put(number: int, column: int, cell: Cell) -> None:
        if column <= MAX_COLUMNS:
            cells = rows.setdefault(number, [])
            cells += [""] * (column - len(cells))
            cells[column - 1] = cell

    for number, column in page.uncomputed:
        put(number, column, Uncomputed("="))
    for first, last, column in page.merged:
        for cell in rows.get(first, [])[column - 1 : column]:
            for number in filter(rows.__contains__, range(first + 1, min(last, MAX_ROWS) + 1)):
                put(number, column, cell)
    return Sheet(where, sorted(rows.items()), page.title, hidden=frozenset(page.hidden))


def _check_size(rows: int, cells: int, name: str) -> None:
    if cells > MAX_WORKBOOK_CELLS:
        raise InputError(f"{name} has more than {MAX_WORKBOOK_CELLS:,} cells, which is the limit. Save it as CSV.")
    if rows > MAX_ROWS:
        raise too_long(name)


def _shown(value: Any, number_format: str | None) -> Cell:
    """A whole number keeps the zeros that its format puts before it."""
    if isinstance(value, int | float) and not value % 1 and re.fullmatch("0+", number_format or ""):
        return str(int(value)).zfill(len(number_format or ""))
    return to_cell(value)


def _xlsx(file: File, archive: zipfile.ZipFile) -> Iterator[_Page]:
    """openpyxl gives the values. In its quick mode it hides the rest, which is taken from the XML."""
    import openpyxl
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    book = openpyxl.load_workbook(io.BytesIO(file.read()), read_only=True, data_only=True)
    targets = {item.get("Id"): item.get("Target") for item in fromstring(archive.read("xl/_rels/workbook.xml.rels"))}
    workbook = fromstring(archive.read("xl/workbook.xml"))
    # A program that computes nothing, such as XlsxWriter, stores 0 for each formula and asks for a calculation.
    is_stale = any(own.get("fullCalcOnLoad") in ("1", "true") for own in workbook.iterfind("{*}calcPr"))
    no_values = (None, "", "0") if is_stale else (None, "")
    # By a sheet's title, its file in the archive.
    parts = {
        sheet.get("name"): posixpath.join("/xl", targets[value])[1:]
        for sheet in workbook.iterfind(".//{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id")
    }

    def values(sheet: Any, page: _Page) -> Iterator[list[Cell]]:
        """The rows, and then the second look, which a sheet that is not chosen is thus spared."""
        sheet.reset_dimensions()  # Some programs state a wrong size.
        yield from ([_shown(cell.value, cell.number_format) for cell in row] for row in sheet.iter_rows())
        for _, element in iterparse(archive.open(parts[sheet.title])):
            tag = element.tag.rpartition("}")[2]
            if tag == "mergeCell":
                column, first, _, last = range_boundaries(element.get("ref"))
                page.merged.append((first, last, column))
            elif tag == "c" and element.find("{*}f") is not None:
                if element.findtext("{*}v") in no_values and element.get("t") != "str":
                    page.uncomputed.append(coordinate_to_tuple(element.get("r")))
            elif tag == "row":
                if element.get("hidden") in ("1", "true"):
                    page.hidden.add(int(element.get("r")))
                element.clear()

    for sheet in book.worksheets:
        page = _Page(sheet.title, sheet.sheet_state == "visible", ())
        page.values = values(sheet, page)
        yield page


def _xls(file: File) -> Iterator[_Page]:
    """xlrd gives all that is needed, and this format stores every formula's value."""
    import xlrd

    book = xlrd.open_workbook(file_contents=file.read(), formatting_info=True, logfile=io.StringIO(), ragged_rows=True)

    def shown(cell: Any) -> Cell:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _shown(cell.value, style and style.format_str)

    for sheet in book.sheets():
        merged = [(first + 1, end, column + 1) for first, end, column, _ in sheet.merged_cells]
        hidden = {row + 1 for row, facts in sheet.rowinfo_map.items() if facts.hidden}
        yield _Page(sheet.name, not sheet.visibility, (list(map(shown, row)) for row in sheet), merged, hidden)


def _ods(file: File, archive: zipfile.ZipFile) -> Iterator[_Page]:
    """calamine gives the values, and the XML the rest."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    content = fromstring(archive.read("content.xml"))
    pages = [_ods_page(table, file.name) for table in content.iter(f"{_ODF}table")]  # First, since it checks the size.
    book = CalamineWorkbook.from_filelike(io.BytesIO(file.read()))
    for page, facts in zip(pages, book.sheets_metadata, strict=True):
        rows = book.get_sheet_by_name(facts.name).to_python(skip_empty_area=False)
        page.values = (list(map(to_cell, row)) for row in rows)
        page.visible = facts.visible == SheetVisibleEnum.Visible
        yield page


def _ods_page(table: Any, name: str) -> _Page:
    """A sheet's merged cells, hidden rows and formulas. A row or a cell may stand for many that repeat it."""
    page = _Page(table.get(f"{_ODF}name", ""), True, ())
    number = 1
    width = 1
    for row in table.iter(f"{_ODF}table-row"):
        column = 1
        repeats = int(row.get(f"{_ODF}number-rows-repeated", 1))
        for cell in row:
            after = column + int(cell.get(f"{_ODF}number-columns-repeated", 1))
            filled = len(cell) or any(key.endswith("value-type") for key in cell.attrib)
            _check_size(0, after if filled else after // 100, name)  # Empty cells pad a row, and cost far less.
            if filled:
                width = max(width, after)
                _check_size(number + repeats, (number + repeats) * width, name)
                if row.get(f"{_ODF}visibility", "visible") != "visible":
                    page.hidden.update(range(number, number + repeats))
            elif cell.get(f"{_ODF}formula"):
                page.uncomputed.append((number, column))
            if (spanned := int(cell.get(f"{_ODF}number-rows-spanned", 1))) > 1:
                page.merged.append((number, number + spanned - 1, column))
            column = after
        number += repeats
    return page
