"""The report's tables of numbers, with headings in words and units."""

from functools import partial

import pandas as pd
from markupsafe import Markup

from wfkit.replication.tables import heading, table_html
from wfkit.views.theme import text_width

# The columns that do not take their table's decimals.
_FORMATS = {
    "ampacity_a": "{:g}",
    "capacitance_nf_per_km": "{:g}",
    "cost": "{:,.0f}",
    "cost_per_m": "{:,.2f}",
    "lifetime_cost": "{:,.0f}",
    "losses_cost": "{:,.0f}",
    "lost_mwh_per_year": "{:,.2f}",
    "max_voltage_pu": "{:.4f}",
    "resistance_at_c": "{:g}",
    "section_mm2": "{:g}",
    "voltage_kv": "{:g}",
}
# How much wider than `text_width` says: bold letters, and the widest of the usual fonts.
_BOLD = 1.15
_WIDE_FONT = 1.12
_PADDING_EM = 1


def fitted_table(table: pd.DataFrame, digits: int, currency: str) -> tuple[Markup, float]:
    """A table with all its rows on view, so that it prints whole.

    Args:
        table: with columns whose names end in their units, as in `length_m`.
        digits: the decimals of the numbers that have no format of their own.
        currency: the unit of the costs.

    Returns:
        Its HTML, and about how wide it is in ems with only its headings wrapped. The page sizes its letters by that.
    """
    in_words = partial(_heading, currency=currency)
    formats = {in_words(name): form.format for name, form in _FORMATS.items() if name in table}
    table = table.rename(columns=in_words)
    width_em = 0.0
    for name, column in table.items():
        cells = [f"{cell:,.{digits}f}" if isinstance(cell, float) else str(cell) for cell in column.unique()]
        widths = [_BOLD * text_width(word, 1) for word in str(name).split()]
        widths += [text_width(cell, 1) for cell in cells]
        width_em += _WIDE_FONT * max(widths) + _PADDING_EM
    return table_html(table, digits, scroll=False, formats=formats), width_em


def _heading(name: str, currency: str) -> str:
    """A column's name in words, as in "Length (m)" for `length_m`."""
    if name in ("x", "y"):
        return f"{name} (m)"
    if name in ("cost_per_m", "trench_per_m"):
        return f"Price ({currency}/m)"
    return heading(name, currency if name.endswith("cost") else "")
