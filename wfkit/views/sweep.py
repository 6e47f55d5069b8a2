"""Figures of a sweep's table, and of a decision between concepts."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from pandas import DataFrame
from plotly.graph_objects import Figure

from wfkit.model import InputError
from wfkit.views.layout import with_gaps
from wfkit.views.theme import COLOURS, GREY, INK, escape, new_figure


def region_figure(table: DataFrame, x: str, y: str, title: str = "") -> Figure:
    """Cost over two varied keys. Cells with the same `network` get the same number, and lines part the others.

    Args:
        table: as from `sweep`, with a row per case.
        x, y: the varied keys on the two axes, as their columns are headed.
        title: the figure's heading.
    """
    if table.duplicated([x, y]).any():
        raise InputError(f"Several rows share their {x} and {y}. Select one value of each other key first.")
    grid = table.assign(network=pd.factorize(table.network)[0] + 1).pivot(index=y, columns=x)
    cost = grid["total_cost"]
    networks = grid["network"].fillna(0).to_numpy(int)  # 0 for no layout
    figure = new_figure(title, _label(x), _label(y), height=480, showlegend=False)
    figure.add_heatmap(
        z=cost,
        text=np.where(networks, networks.astype(str), ""),
        texttemplate="%{text}",
        colorscale="Viridis",
        colorbar_title_text=f"Cost ({_currency(table)})",
        hovertemplate="layout %{text}: %{z:,.0f}<extra></extra>",
    )
    # Between two cells that differ, the first one's edge to the right or above, from its column and row.
    borders = [cell + [(0.5, -0.5), (0.5, 0.5)] for cell in np.argwhere(np.diff(networks, axis=1).T)]
    borders += [cell + [(-0.5, 0.5), (0.5, 0.5)] for cell in np.argwhere(np.diff(networks, axis=0).T)]
    across, up = with_gaps(borders).T
    figure.add_scatter(x=across, y=up, mode="lines", line_color="white", line_width=3, hoverinfo="skip")
    for update, values in ((figure.update_xaxes, cost.columns), (figure.update_yaxes, cost.index)):
        update(tickvals=np.arange(len(values)), ticktext=_ticks(values), range=[-0.5, len(values) - 0.5])
    return figure


def steps_figure(table: DataFrame, key: str, title: str = "") -> Figure:
    """What each value of one key saves against the value before it.

    Args:
        table: as from `sweep`, with a row per case.
        key: the varied key, as its column is headed.
        title: the figure's heading.
    """
    saving = -table.total_cost.diff()
    notes = [
        f"{value:,.0f}" if pd.notna(value) else "first layout" if pd.notna(cost) else status.replace("_", " ")
        for value, cost, status in zip(saving.round() + 0, table.total_cost, table.status, strict=True)
    ]
    figure = new_figure(
        title, _label(key), f"Saving by this step ({_currency(table)})", height=340, xaxis_type="category"
    )
    return figure.add_bar(
        x=_ticks(table[key]), y=saving.fillna(0), text=notes, textposition="outside", cliponaxis=False
    )


def trade_off_figure(table: DataFrame, key: str, title: str = "") -> Figure:
    """The energy that each layout loses against what it costs to build, labelled with the value of `key`.

    Args:
        table: as from `sweep`, with a row per case.
        key: the varied key, as its column is headed.
        title: the figure's heading.
    """
    rows = table[table.total_cost.notna()]
    figure = new_figure(title, f"Investment ({_currency(table)})", "Losses (MWh a year)")
    return figure.add_scatter(
        x=rows.investment,
        y=rows.lost_mwh_per_year,
        text=_ticks(rows[key]),
        mode="lines+markers+text",
        textposition="top right",
        cliponaxis=False,
        hovertemplate=f"{escape(_label(key))} %{{text}}: %{{x:,.0f}}, %{{y:,.0f}} MWh<extra></extra>",
    )


def regret_figure(regrets: DataFrame, title: str = "", currency: str = "") -> Figure:
    """A line per layout across the forecasts, from the table of `regret`. The one of least worst regret stands out.

    Args:
        regrets: a row per layout and a column per forecast.
        title: the figure's heading.
        currency: its code, for the axis.
    """
    safest = int(regrets.max(axis=1).argmin())
    axis = ", ".join(_label(str(name)) for name in regrets.columns.names if name)
    figure = new_figure(
        title, f"What comes true{axis and ': '}{axis}", f"Regret ({currency})" if currency else "Regret"
    )
    names = _ticks(regrets.index)
    for row in sorted(range(len(names)), key=lambda row: row == safest):
        style = {"color": COLOURS[3], "width": 4} if row == safest else {"color": GREY, "width": 1}
        label = f"built for {names[row]}"
        figure.add_scatter(
            x=_ticks(regrets.columns), y=regrets.iloc[row], name=label, line=style, showlegend=row == safest
        )
    return figure.update_layout(xaxis_type="category", legend_title_text="Least worst regret")


def draws_figure(draws: DataFrame, x_title: str = "Cost") -> Figure:
    """The cumulative distribution of each concept's cost.

    Args:
        draws: a row per draw and a column per concept, as in `Decision.draws`.
        x_title: the heading of the cost's axis.
    """
    figure = new_figure("", x_title, "Draws that are no higher (%)", showlegend=True)
    percent = np.linspace(0, 100, 201)
    for name, costs in draws.items():
        figure.add_scatter(x=np.percentile(costs, percent), y=percent, mode="lines", name=escape(name))
    return figure


def lead_figure(sensitivity: DataFrame, unit: str) -> Figure:
    """A tornado diagram: for each uncertain key, a bar over the leads that the cheapest design has within its range.

    Args:
        sensitivity: as in `Decision.sensitivity`.
        unit: of the costs.
    """
    figure = new_figure(
        "", f"Lead of the cheapest design ({unit})", height=110 + 40 * len(sensitivity), showlegend=False
    )
    for place, (_, _, least, most) in enumerate(sensitivity.to_numpy()):
        colour = COLOURS[3 if least < 0 else 0]
        figure.add_scatter(x=[least, most], y=[place, place], line_color=colour, line_width=8)
    figure.add_scatter(x=[0, 0], y=[-0.5, len(sensitivity) - 0.5], mode="lines", line_color=INK)
    return figure.update_yaxes(tickvals=list(sensitivity.index), ticktext=list(sensitivity.key), autorange="reversed")


def _label(key: str) -> str:
    return key.rpartition(".")[2].replace("_", " ").replace("mwh", "MWh")


def _ticks(values: Iterable[object]) -> list[str]:
    return list(map(_tick, values))


def _tick(value: object) -> str:
    if isinstance(value, tuple):
        return ", ".join(_ticks(value))
    if value is None or value != value:  # or NaN
        return "none"
    return escape(f"{value:g}" if isinstance(value, float) else value)


def _currency(table: DataFrame) -> str:
    return next(map(escape, table["currency"].dropna()), "money") if "currency" in table else "money"
