"""What a layout's lifetime cost is made of."""

from collections.abc import Mapping
from itertools import cycle

import pandas as pd
from plotly.graph_objects import Figure

from wfkit.analysis.regret import require_one_currency
from wfkit.model import InputError, Layout
from wfkit.model.tariff import COST_PARTS
from wfkit.views.theme import COLOURS, GREY, escape, new_figure

_PART_NAMES = {"export": "Export cable", "ground": "Dearer ground"}


def part_name(part: str) -> str:
    """A key of `Layout.cost_split`, in words."""
    return _PART_NAMES.get(part, part.replace("_", " ").capitalize())


def cost_figure(layouts: Layout | Mapping[str, Layout], title: str = "") -> Figure:
    """One stacked bar per layout, with each part's cost and share written on it.

    Args:
        layouts: one layout, or several by their labels. Those without links are left out. All must be priced
            in one currency.
        title: the figure's heading.
    """
    given = {"": layouts} if isinstance(layouts, Layout) else layouts
    priced = {label: layout for label, layout in given.items() if layout.exists}
    if not priced:
        raise InputError("There is no layout, so there is no cost to split.")
    require_one_currency({label: layout.problem for label, layout in priced.items()})
    currency = next(iter(priced.values())).tariff.economics.currency
    figure = new_figure(
        title,
        f"Lifetime cost ({currency})",
        barmode="relative",  # stacked, with negative parts to the left of 0
        height=(150 if title else 125) + 55 * len(priced),
        yaxis={"type": "category", "autorange": "reversed", "ticks": ""},
        legend={"orientation": "h", "traceorder": "normal", "y": 1, "yanchor": "bottom"},
        showlegend=True,
        uniformtext={"minsize": 11, "mode": "hide"},  # A narrow part has no text, rather than one too small to read.
        margin_t=70 if title else 35,
    )
    splits = pd.DataFrame(layout.cost_split for layout in priced.values()).fillna(0.0)
    totals = splits.sum(axis=1).replace(0, 1)
    further = cycle((*COLOURS[len(COST_PARTS) :], GREY, "#DDCC77", "#44AA99"))
    for part, costs in splits.items():
        if costs.any():
            colour = COLOURS[COST_PARTS.index(part)] if part in COST_PARTS else next(further)
            name = part_name(part)
            figure.add_bar(
                x=list(costs),
                y=[escape(label) or " " for label in priced],
                text=[f"{_money(cost)} {escape(currency)}<br>{cost / totals[bar]:.1%}" for bar, cost in costs.items()],
                name=name,
                orientation="h",
                marker_color=colour,
                textposition="inside",
                insidetextanchor="middle",
                textangle=0,
                hovertemplate=f"{name}: %{{x:,.0f}} {escape(currency)}<extra></extra>",
            )
    return figure


def _money(cost: float) -> str:
    if abs(cost) >= 1e6:
        return f"{cost / 1e6:,.2f}M"
    return f"{cost:,.0f}" if abs(cost) >= 100 else f"{cost:.3g}"
