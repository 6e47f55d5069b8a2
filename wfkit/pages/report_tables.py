"""The report's tables of numbers, with headings in words and units."""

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
    headings = {name: _heading(name, currency) for name in table}
    formats = {headings[name]: _FORMATS[name].format for name in table if name in _FORMATS}
    width_em = 0.0
    for name, words in headings.items():
        cells = [f"{cell:,.{digits}f}" if isinstance(cell, float) else str(cell) for cell in table[name].unique()]
        widest_word = max(map(text_width, words.split()))
        width_em += _WIDE_FONT * max(_BOLD * widest_word, *map(text_width, cells), 0) + _PADDING_EM
    return table_html(table.rename(columns=headings), digits, scroll=False, formats=formats), width_em


def _heading(name: str, currency: str) -> str:
    """A column's name in words, as in "Length (m)" for `length_m`."""
    if name in ("x", "y"):
        return f"{name} (m)"
    if name in ("cost_per_m", "trench_per_m"):
        return f"Price ({currency}/m)"
    return heading(name, currency if name.endswith("cost") else "")
