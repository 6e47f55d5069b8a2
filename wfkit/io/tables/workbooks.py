"""The sheets of a workbook. A library gives the values; merged cells, hidden rows and formulas need a second look."""

import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any
from zipfile import ZipFile

from defusedxml.ElementTree import fromstring, iterparse

from wfkit.io import account
from wfkit.io.files import File, Part, refusing
from wfkit.io.tables.sheets import MAX_COLUMNS, MAX_ROWS, Cell, Cells, Sheet, Uncomputed, to_cell, too_long
from wfkit.model.errors import InputError

MAX_WORKBOOK_CELLS = 10_000_000

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"
_ODF = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


@dataclass(eq=False)
class _Page(Part):
    """A sheet as its format gives it. Rows and columns count from 1.

    Attributes:
        where: is given as the file's name, to which the sheet's is added.
        values: the cells of each row.
        hidden_rows: the numbers of those that a spreadsheet does not show.
        merged: the first row, the last row and the first column of each range.
        uncomputed: the row and column of each formula that has no stored value.
    """

    values: Iterable[Cells] = ()
    merged: list[tuple[int, int, int]] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    uncomputed: list[tuple[int, int]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.where += f', sheet "{self.title}"'


_Pages = Iterator[_Page]


def is_workbook(file: File) -> bool:
    """Whether it starts as a workbook does, whatever its ending."""
    return file.read(4) in (_OLD_EXCEL, _ZIP)


def workbook_sheets(file: File) -> list[Sheet]:
    """The visible sheets of `.xlsx`, `.xls` or `.ods`, or those named after the file's `#`."""

    def sheets(pages: _Pages) -> list[Sheet]:
        with refusing(f"{file.name} cannot be read as a workbook (…). Save it as .xlsx or CSV, without a password."):
            return list(map(_sheet, file.chosen(list(pages), "sheet")))

    if file.read(4) == _OLD_EXCEL:
        return sheets(_xls(file))
    with file.archive() as archive:
        if "content.xml" in archive.namelist():
            return sheets(_ods(file, archive))
        if "xl/workbook.xml" in archive.namelist():
            return sheets(_xlsx(file, archive))
    raise InputError(
        f"{file.name} is a zip archive that cannot be read as a workbook. Unpack it and name the table in it, or save "
        "it as .xlsx or CSV."
    )


def _sheet(page: _Page) -> Sheet:
    """A value that is merged downwards stands in each of its rows."""
    count = 0
    rows = {}
    for number, cells in enumerate(page.values, start=1):
        count += len(cells)
        _check_size(page, number, count)
        if set(cells[MAX_COLUMNS:]) - {""}:
            account.skipped(page.where, f"columns after no. {MAX_COLUMNS:,}", "beyond the limit.", warn=True)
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
            for number in rows.keys() & range(first, min(last, MAX_ROWS) + 1):
                put(number, column, cell)
    return Sheet(page.where, sorted(rows.items()), page.title, hidden=page.hidden_rows)


def _check_size(page: _Page, rows: int, cells: int) -> None:
    if cells > MAX_WORKBOOK_CELLS:
        raise InputError(
            f"{page.where} has more than {MAX_WORKBOOK_CELLS:,} cells, which is the limit. Save it as CSV."
        )
    if rows > MAX_ROWS:
        raise too_long(page.where)


def _shown(value: Any, number_format: str | None) -> Cell:
    """A whole number keeps the zeros that its format puts before it."""
    if isinstance(value, int | float) and not value % 1 and number_format and set(number_format) == {"0"}:
        return str(int(value)).zfill(len(number_format))
    return to_cell(value)


def _xlsx(file: File, archive: ZipFile) -> _Pages:
    """openpyxl gives the values. In its quick mode it hides the rest, which is taken from the XML."""
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    reader = ExcelReader(io.BytesIO(file.read()), read_only=True, data_only=True)
    reader.read()
    members = {sheet.name: relation.target for sheet, relation in reader.parser.find_sheets()}
    # A program that computes nothing, such as XlsxWriter, stores 0 for each formula and asks for a calculation.
    is_stale = re.search(rb"fullCalcOnLoad\s*=\s*.(1|true)", archive.read("xl/workbook.xml"))
    no_values = ("", "0") if is_stale else ("",)

    def values(sheet: Any, page: _Page) -> Iterator[Cells]:
        """The rows, and then the second look, which a sheet that is not chosen is thus spared."""
        sheet.reset_dimensions()  # Some programs state a wrong size.
        for row in sheet.iter_rows():
            yield [_shown(cell.value, cell.number_format) for cell in row]
        for _, element in iterparse(archive.open(members[sheet.title])):
            match element.tag.rpartition("}")[2]:
                case "mergeCell":
                    column, first, _, last = range_boundaries(element.get("ref"))
                    page.merged.append((first, last, column))
                case "c" if element.find("{*}f") is not None:
                    if element.findtext("{*}v", "") in no_values and element.get("t") != "str":
                        page.uncomputed.append(coordinate_to_tuple(element.get("r")))
                case "row":
                    if element.get("hidden") in ("1", "true"):
                        page.hidden_rows.add(int(element.get("r")))
                    element.clear()

    for sheet in reader.wb.worksheets:
        page = _Page(file.name, sheet.title, hidden=sheet.sheet_state != "visible")
        page.values = values(sheet, page)
        yield page


def _xls(file: File) -> _Pages:
    """xlrd gives all that is needed, and this format stores every formula's value."""
    import xlrd

    book = xlrd.open_workbook(file_contents=file.read(), formatting_info=True, logfile=io.StringIO(), ragged_rows=True)

    def shown(cell: Any) -> Cell:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _shown(cell.value, style and style.format_str)

    for sheet in book:
        yield _Page(
            file.name,
            sheet.name,
            (list(map(shown, row)) for row in sheet),
            [(first + 1, end, column + 1) for first, end, column, _ in sheet.merged_cells],
            {row + 1 for row, facts in sheet.rowinfo_map.items() if facts.hidden},
            hidden=sheet.visibility,
        )


def _ods(file: File, archive: ZipFile) -> _Pages:
    """calamine gives the values, and the XML the rest. The XML comes first, since it shows whether the size is safe."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    pages = [_ods_page(table, file.name) for table in fromstring(archive.read("content.xml")).iter(f"{_ODF}table")]
    book = CalamineWorkbook.from_filelike(io.BytesIO(file.read()))
    for page, facts in zip(pages, book.sheets_metadata, strict=True):
        rows = book.get_sheet_by_name(facts.name).to_python(skip_empty_area=False)
        page.values = (list(map(to_cell, row)) for row in rows)
        page.hidden = facts.visible != SheetVisibleEnum.Visible
        yield page


def _ods_page(table: Any, name: str) -> _Page:
    """A sheet's merged cells, hidden rows and formulas. A row or a cell may stand for many that repeat it."""

    def count(element: Any, what: str) -> int:
        return int(element.get(f"{_ODF}number-{what}", 1))

    page = _Page(name, table.get(f"{_ODF}name", ""))
    number = 1
    width = 1
    for row in table.iter(f"{_ODF}table-row"):
        column = 1
        next_number = number + count(row, "rows-repeated")
        for cell in row:
            next_column = column + count(cell, "columns-repeated")
            _check_size(page, 0, next_column // 100)  # Empty cells pad a row, and cost far less than filled ones.
            # A filled cell holds text, or names the type of its value.
            if len(cell) or "value-type" in str(cell.keys()):
                width = max(width, next_column)
                _check_size(page, next_number, next_number * width)
                if row.get(f"{_ODF}visibility", "visible") != "visible":
                    page.hidden_rows.update(range(number, next_number))
            elif cell.get(f"{_ODF}formula"):
                page.uncomputed.append((number, column))
            if below := count(cell, "rows-spanned") - 1:
                page.merged.append((number, number + below, column))
            column = next_column
        number = next_number
    return page
