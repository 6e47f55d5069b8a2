"""Tables as people read them."""

import re
from collections.abc import Callable, Mapping
from functools import partial

import pandas as pd
from markupsafe import Markup

from wfkit.templates import macros

MAX_ROWS_UNSCROLLED = 24


def with_index(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its index as columns, unless the index only counts rows."""
    counts_rows = table.index.names == [None] and pd.api.types.is_integer_dtype(table.index)
    return table if counts_rows else table.reset_index(allow_duplicates=True)


def table_html(
    table: pd.DataFrame,
    digits: int = 2,
    *,
    scroll: bool = True,
    formats: Mapping[str, Callable[[float], str]] | None = None,
) -> Markup:
    """An escaped HTML table that may scroll when long. A `page` sets its columns of numbers to the right.

    Numbers too small for `digits` decimals get an exponent. `formats` writes the named columns in other ways.
    """
    table, number = with_index(table), partial(_number, digits=digits)
    right = [f"right{place}" for place, kind in enumerate(table.dtypes, 1) if pd.api.types.is_numeric_dtype(kind)]
    with pd.option_context("display.max_colwidth", None):
        html = table.to_html(index=False, border=0, na_rep="", float_format=number, formatters=formats, classes=right)
    heading, end, body = html.partition("</thead>")
    html = heading.replace("_", "_<wbr>") + end + body  # so that a wide table fits
    scrolled_rows = len(table) if scroll and len(table) > MAX_ROWS_UNSCROLLED else 0
    return macros("parts.html").table_box(Markup(html), scrolled_rows)


def table_markdown(table: pd.DataFrame, digits: int = 2) -> str:
    """The same table in Markdown."""
    table = with_index(table)
    cells = table.astype(object).where(table.notna(), "")
    rows = [[_number(cell, digits) if isinstance(cell, float) else cell for cell in row] for row in cells.to_numpy()]
    rules = ["---:" if pd.api.types.is_numeric_dtype(kind) else "---" for kind in table.dtypes]
    return "\n".join(f"| {' | '.join(map(markdown_text, line))} |" for line in (table.columns, rules, *rows))


def markdown_text(value: object) -> str:
    """One line in which no bar, formula, emphasis or tag takes effect."""
    return re.sub(r"[|$*<]", r"\\\g<0>", " ".join(str(value).split()))


def _number(value: float, digits: int) -> str:
    return f"{value:.1e}" if 0 < abs(value) < 0.5 * 10**-digits else f"{value:,.{digits}f}"
