"""The cost of a farm against the position of its substation."""

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure

from wfkit.model import InputError, Layout
from wfkit.model.site import SAME_POSITION_M
from wfkit.views.layout import add_lines, add_nodes, add_points
from wfkit.views.theme import GREY, INK, escape, plan_figure

KNOWN_GAP = 0.02  # A cost on the map that may lie farther above its optimum is shown as not known.


def is_proven(table: pd.DataFrame) -> pd.Series:
    """Per position of a `cost_map`, whether its bound is within `KNOWN_GAP` of its cost."""
    return table.get("lower_bound", np.inf) >= (1 - KNOWN_GAP) * table["total_cost"]


def cell_m(table: pd.DataFrame) -> float:
    """The spacing of a `cost_map`'s grid. A lone position has a cell of 1 m."""
    steps_m = [step for axis in "xy" for step in np.diff(np.unique(table[axis])) if step > SAME_POSITION_M]
    return float(min(steps_m, default=1))


def cost_map_figure(table: pd.DataFrame, layout: Layout, title: str = "") -> Figure:
    """A `cost_map` under a layout's cables. Only a cost that is proven within 2 % has a colour.

    Any other position has a cross, which gives the range of its cost on hovering. One that is barred, or has no layout,
    stays blank.

    Args:
        table: as from `cost_map`. Without a column `lower_bound`, it holds one method's costs, and all have a colour.
        layout: the cables to draw over it.
        title: the figure's heading.
    """
    table = table[np.isfinite(table.total_cost)]
    if table.empty:
        raise InputError("No position of the map has a layout. Allow more time or loosen a limit.")
    xy = table[["x", "y"]].to_numpy()
    step_m = cell_m(table)
    west, south = xy.min(axis=0)
    column, row = np.rint((xy - (west, south)) / step_m).astype(int).T
    is_known = is_proven(table)
    cost = np.full((row.max() + 1, column.max() + 1), np.nan)
    cost[row, column] = table.total_cost.where(is_known)
    currency = escape(layout.tariff.economics.currency)
    figure = plan_figure(title).add_heatmap(
        z=cost,
        x=(west + step_m * np.arange(column.max() + 1)) / 1e3,
        y=(south + step_m * np.arange(row.max() + 1)) / 1e3,
        colorscale="Viridis_r",
        opacity=0.75,
        hoverongaps=False,
        showscale=any(is_known),
        colorbar_title_text=currency,
        hovertemplate=f"%{{x:.2f}}, %{{y:.2f}} km: %{{z:,.0f}} {currency}<extra></extra>",
    )
    if not all(is_known):
        add_points(
            figure,
            xy[~is_known],
            f"Not proven within {KNOWN_GAP:.0%}",
            marker={"symbol": "x", "size": 7, "color": GREY},
            customdata=table.loc[~is_known, ["lower_bound", "total_cost"]],
            hovertemplate=f"%{{customdata[0]:,.0f}} to %{{customdata[1]:,.0f}} {currency}<extra></extra>",
        )
    add_lines(figure, layout.paths, "Cables", INK, 1.2)
    add_nodes(figure, layout.site)
    return figure.update_layout(legend={"orientation": "h", "y": 1, "yanchor": "bottom", "x": 1, "xanchor": "right"})
