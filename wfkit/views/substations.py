"""The cost of a farm against the position of its substation."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from wfkit.model import InputError, Layout
from wfkit.views.layout import add_lines, add_nodes
from wfkit.views.theme import INK, escape, plan_figure


def cost_map_figure(table: pd.DataFrame, layout: Layout, title: str = "") -> go.Figure:
    """A `cost_map` under a layout's cables. Positions that are barred, or have no layout, stay blank.

    Args:
        table: as from `cost_map`, with the columns `x`, `y` and `total_cost`.
        layout: the cables to draw over it.
        title: the figure's heading.
    """
    table = table[np.isfinite(table["total_cost"])]
    if table.empty:
        raise InputError("No position of the map has a layout. Allow more time or loosen a limit.")
    xy = table[["x", "y"]].to_numpy()
    step_m = min(np.diff(np.unique(axis)).min(initial=np.inf) for axis in xy.T) if len(xy) > 1 else 1.0
    column, row = np.rint((xy - xy.min(axis=0)) / step_m).astype(int).T
    cost = np.full((row.max() + 1, column.max() + 1), np.nan)
    cost[row, column] = table["total_cost"]
    currency = escape(layout.problem.tariff.economics.currency)
    figure = plan_figure(title)
    figure.add_heatmap(
        z=cost,
        x=(xy[:, 0].min() + step_m * np.arange(cost.shape[1])) / 1e3,
        y=(xy[:, 1].min() + step_m * np.arange(cost.shape[0])) / 1e3,
        colorscale="Viridis_r",
        opacity=0.75,
        hoverongaps=False,
        colorbar={"title": {"text": currency}},
        hovertemplate=f"%{{x:.2f}}, %{{y:.2f}} km: %{{z:,.0f}} {currency}<extra></extra>",
    )
    add_lines(figure, layout.paths, "Cables", INK, 1.2)
    add_nodes(figure, layout.problem.site)
    return figure.update_layout(legend={"orientation": "h", "y": 1, "yanchor": "bottom", "x": 1, "xanchor": "right"})
