"""What a layout's lifetime cost is made of."""

from collections.abc import Mapping

import plotly.graph_objects as go

from wfkit.model import InputError, Layout
from wfkit.views.theme import COLOURS, escape, new_figure

PART_NAMES = {
    "trench": "Trench",
    "cable": "Cable",
    "active_losses": "Active losses",
    "reactive_losses": "Reactive losses",
    "ground": "Dearer ground",
    "substations": "Substations",
}


def cost_figure(layouts: Layout | Mapping[str, Layout], title: str = "") -> go.Figure:
    """One stacked bar per layout, with each part's share written on it."""
    given = {"": layouts} if isinstance(layouts, Layout) else layouts
    priced = {label: layout for label, layout in given.items() if layout.exists}
    if not priced:
        raise InputError("There is no layout, so there is no cost to split.")
    currency = next(iter(priced.values())).problem.tariff.economics.currency
    figure = new_figure(
        title,
        f"Lifetime cost ({currency})",
        barmode="stack",
        height=(150 if title else 125) + 45 * len(priced),
        yaxis={"type": "category", "autorange": "reversed", "ticks": ""},
        legend={"orientation": "h", "traceorder": "normal", "y": 1, "yanchor": "bottom"},
        showlegend=True,
        margin={"t": 70 if title else 35},
    )
    splits = [layout.cost_split for layout in priced.values()]
    for (part, name), colour in zip(PART_NAMES.items(), COLOURS, strict=False):
        if any(split[part] for split in splits):
            figure.add_bar(
                x=[split[part] for split in splits],
                y=[escape(label) or " " for label in priced],
                text=[f"{split[part] / (sum(split.values()) or 1):.1%}" for split in splits],
                name=name,
                orientation="h",
                marker_color=colour,
                textposition="inside",
                insidetextanchor="middle",
                textangle=0,
                hovertemplate=f"{name}: %{{x:,.0f}} {escape(currency)}<extra></extra>",
            )
    return figure
