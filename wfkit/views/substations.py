"""The cost of a farm against the position of its substation."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from wfkit.model import InputError, Layout
from wfkit.views.layout import add_lines, add_nodes
from wfkit.views.theme import GREY, INK, escape, plan_figure

KNOWN_GAP = 0.02  # A cost on the map that may lie farther above its optimum is shown as not known.


def is_proven(table: pd.DataFrame) -> pd.Series:
    """Per position of a `cost_map`, whether its bound is within `KNOWN_GAP` of its cost."""
    return table.get("lower_bound", np.inf) >= (1 - KNOWN_GAP) * table["total_cost"]


def cost_map_figure(table: pd.DataFrame, layout: Layout, title: str = "") -> go.Figure:
    """A `cost_map` under a layout's cables. Only a cost that is proven within 2 % has a colour.

    Any other position has a cross, which gives the range of its cost on hovering. One that is barred, or has no layout,
    stays blank.

    Args:
        table: as from `cost_map`. Without a column `lower_bound`, it holds one method's costs, and all have a colour.
        layout: the cables to draw over it.
        title: the figure's heading.
    """
    table = table[np.isfinite(table["total_cost"])]
    if table.empty:
        raise InputError("No position of the map has a layout. Allow more time or loosen a limit.")
    xy = table[["x", "y"]].to_numpy()
    step_m = min(np.diff(np.unique(axis)).min(initial=np.inf) for axis in xy.T) if len(xy) > 1 else 1.0
    column, row = np.rint((xy - xy.min(axis=0)) / step_m).astype(int).T
    is_known = is_proven(table)
    cost = np.full((row.max() + 1, column.max() + 1), np.nan)
    cost[row, column] = table["total_cost"].where(is_known)
    currency = escape(layout.problem.tariff.economics.currency)
    figure = plan_figure(title)
    figure.add_heatmap(
        z=cost,
        x=(xy[:, 0].min() + step_m * np.arange(cost.shape[1])) / 1e3,
        y=(xy[:, 1].min() + step_m * np.arange(cost.shape[0])) / 1e3,
        colorscale="Viridis_r",
        opacity=0.75,
        hoverongaps=False,
        showscale=bool(is_known.any()),
        colorbar={"title": {"text": currency}},
        hovertemplate=f"%{{x:.2f}}, %{{y:.2f}} km: %{{z:,.0f}} {currency}<extra></extra>",
    )
    if not is_known.all():
        unknown = table[~is_known]
        figure.add_scatter(
            x=unknown["x"] / 1e3,
            y=unknown["y"] / 1e3,
            customdata=unknown[["lower_bound", "total_cost"]],
            name=f"Not proven within {KNOWN_GAP:.0%}",
            mode="markers",
            marker={"symbol": "x", "size": 7, "color": GREY},
            hovertemplate=f"%{{customdata[0]:,.0f}} to %{{customdata[1]:,.0f}} {currency}<extra></extra>",
        )
    add_lines(figure, layout.paths, "Cables", INK, 1.2)
    add_nodes(figure, layout.problem.site)
    return figure.update_layout(legend={"orientation": "h", "y": 1, "yanchor": "bottom", "x": 1, "xanchor": "right"})
