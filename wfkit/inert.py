"""A user's text, made harmless for other programs: CSV in which no spreadsheet finds a formula, and valid XML."""

import re
from typing import Any

import pandas as pd

# The space sets the mark apart from an apostrophe that belongs to an id.
MARK = "' "
# Without it, Excel reads UTF-8 in the system's code page, and garbles "Rødsand".
BYTE_ORDER_MARK = "\ufeff"

# A spreadsheet set to another delimiter starts cells inside ours.
_CELL_START = r"(?:^|(?<=[;\t\r\n]))"
_FORMULA = rf"""(?=(?:{MARK}|[\s"])*[=+\-@＝＋－＠])"""
_NUMBER = re.compile(r"[+-][\d.]*(?:[eE][+-]?\d+)? ?%?")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def marked(text: str) -> str:
    """`text` with a mark wherever a formula could start. A signed number is none."""
    return text if _NUMBER.fullmatch(text) else re.sub(_CELL_START + _FORMULA, MARK, text)


def unmarked(text: str) -> str:
    """The text that was `marked`. Any other is returned as it is."""
    return re.sub(_CELL_START + MARK + _FORMULA, "", text) if MARK in text else text


def xml_safe(value: object) -> str:
    """`value` as text, with a space for each character that XML cannot hold even when it is escaped."""
    return _NOT_XML.sub(" ", str(value))


def csv_text(table: pd.DataFrame, float_format: str | None = None, *, byte_order_mark: bool = True) -> str:
    """A table as CSV, with all text `marked`, headings too.

    Args:
        table: its index is left out.
        float_format: as in `%.10g`. By default, numbers keep all their digits.
        byte_order_mark: whether the text begins with one, for Excel.

    Returns:
        The file's text, to be saved as UTF-8.
    """
    table = table.rename(columns=_cell)
    for place, kind in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            table.isetitem(place, pd.array([_cell(value) for value in table.iloc[:, place]], dtype=object))
    # The writer quotes a cell only for the characters of its own line ending, so that must have both. The ending is
    # then shortened wherever it stands outside quotes.
    text = table.to_csv(index=False, float_format=float_format, lineterminator="\r\n")
    text = re.sub(r'("[^"]*")|\r', r"\1", text)
    return BYTE_ORDER_MARK + text if byte_order_mark else text


def _cell(value: Any) -> Any:
    return value if pd.api.types.is_number(value) or pd.isna(value) is True else marked(str(value))
