"""Tables as people read them: in HTML, in Markdown and in LaTeX."""

import re
import textwrap
import unicodedata
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from markupsafe import Markup
from pandas.api.types import is_float_dtype, is_integer_dtype, is_numeric_dtype

from wfkit.templates import macros

MAX_ROWS_UNSCROLLED = 24

# By the end of a column's name.
_UNITS = {
    "a": "A",
    "c": "°C",
    "deg": "°",
    "gwh": "GWh",
    "km": "km",
    "kv": "kV",
    "kvar": "kvar",
    "kw": "kW",
    "m": "m",
    "mh_per_km": "mH/km",
    "mm2": "mm²",
    "ms": "m/s",
    "mvar": "Mvar",
    "mw": "MW",
    "mwh_per_year": "MWh/year",
    "nf_per_km": "nF/km",
    "ohm_per_km": "Ω/km",
    "percent": "%",
    "pu": "pu",
}
# By each sign that LaTeX would take for a command, or could not set, what to write instead.
_LATEX = {
    "&": r"\&",
    "%": r"\%",
    "$": r"\$",
    "#": r"\#",
    "_": r"\_",
    "{": r"\{",
    "}": r"\}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "[": "{[}",
    "*": "{*}",
    "−": "$-$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "≈": r"$\approx$",
}


def with_index(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its index as columns, unless the index only counts rows."""
    counts_rows = table.index.names == [None] and is_integer_dtype(table.index)
    return table if counts_rows else table.reset_index(allow_duplicates=True)


def heading(name: object, unit: str = "") -> str:
    """A column's name in words, as in "Length (m)" for `length_m`.

    Args:
        name: the column's. A price, as in `cable_per_m`, needs `unit`.
        unit: for a name that has none.
    """
    words = str(name)
    # The longest unit that ends the name, unless the value is one per that unit.
    if (ending := re.fullmatch(f"(.*?)_({'|'.join(_UNITS)})", words)) and not ending[1].endswith("_per"):
        words = ending[1]
        unit = _UNITS[ending[2]]
    elif unit:
        words = words.removesuffix("_per_m")
    # A symbol and the name wfkit keep their small letter.
    words = re.sub(r"^(?!wfkit)[a-z](?=[a-z]+\b)", lambda first: first[0].upper(), words.replace("_", " "))
    return f"{words} ({unit})" if unit and not words.endswith(")") else words


class PrintedTable:
    """A table with headings in words and units, and the same decimals all down each column.

    Args:
        table, digits, headings, unit: as in `Report.table`.
    """

    def __init__(self, table: pd.DataFrame, digits: int, headings: Mapping[str, str], unit: str = "") -> None:
        table = table.infer_objects()
        measured = [name for name, kind in table.dtypes.items() if is_float_dtype(kind)]
        table = with_index(table.rename(index=headings))
        self._is_number = list(map(is_numeric_dtype, table.dtypes))
        self._cells = table.apply(_even_digits, digits=digits)
        self._cells.columns = [heading(headings.get(name, name), unit if name in measured else "") for name in table]

    def html(self) -> Markup:
        """Escaped, and in a box that scrolls if it is long."""
        return table_html(self._cells, is_number=self._is_number)

    def markdown(self) -> str:
        """With no cell that takes effect as Markdown."""
        return str(macros("tables.txt").markdown(self._cells, self._is_number, markdown_text)).rstrip()

    def latex(self, caption: str) -> str:
        """A `tabular` with the rules of the package booktabs. The caption heads it, as a comment."""
        return str(macros("tables.txt").latex(self._cells, self._is_number, caption, _latex_text, textwrap.wrap))


def table_html(
    table: pd.DataFrame,
    digits: int = 2,
    *,
    scroll: bool = True,
    formats: Mapping[str, Callable] | None = None,
    is_number: list[bool] | None = None,
) -> Markup:
    """An escaped HTML table.

    Args:
        table: with its index, unless that only counts rows.
        digits: the decimals of its numbers. One that is too small for them gets an exponent.
        scroll: whether a long table scrolls.
        formats: how to write the named columns instead.
        is_number: which columns a `page` sets to the right. By default, the numeric ones.
    """
    table = with_index(table)
    is_number = is_number or list(map(is_numeric_dtype, table.dtypes))
    right = [f"right{place}" for place, is_right in enumerate(is_number, 1) if is_right]

    def number(value: float) -> str:
        return f"{value:.1e}" if 0 < abs(value) < 0.5 * 10**-digits else f"{value:,.{digits}f}"

    with pd.option_context("display.max_colwidth", None):
        html = table.to_html(index=False, border=0, na_rep="", float_format=number, formatters=formats, classes=right)
    scrolled_rows = len(table) if scroll and len(table) > MAX_ROWS_UNSCROLLED else 0
    return macros("parts.html").table_box(Markup(html), scrolled_rows)


def markdown_text(value: object) -> str:
    """`value` as one line in which no bar, formula, emphasis, link or tag takes effect."""
    return re.sub(r"[|$*<\[\\]", r"\\\g<0>", " ".join(str(value).split()))


def _even_digits(column: pd.Series, digits: int) -> pd.Series:
    """The cells as text. Counts get no decimals, and short numbers as few as they need, from two up."""
    if is_numeric_dtype(column):
        numbers = column.dropna().astype(float)
        digits = next(
            (few for few in (0, *range(2, digits)) if np.allclose(numbers.round(few), numbers, 0, 1e-11)), digits
        )

    def text(cell: object) -> str:
        if isinstance(cell, float):
            return f"{cell:z,.{digits}f}"
        return f"{cell:,}" if type(cell) is int and abs(cell) >= 10_000 else str(cell)  # A year has no comma.

    return column.astype(object).map(text, na_action="ignore").fillna("").astype(str)


def _latex_text(text: str) -> str:
    """One line that pdfLaTeX sets as it reads, with true minus signs and Greek letters."""

    def greek(letter: re.Match) -> str:
        name = unicodedata.name(letter[0]).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.capitalize() if letter[0].isupper() else name.lower()}$"

    text = re.sub(r"(?<![\w.])-(?=\d)", "−", " ".join(text.split()))
    return re.sub("[α-ξπρσ-ωΓΔΘΛΞΠΣΦΨΩ]", greek, text.translate(str.maketrans(_LATEX)))
