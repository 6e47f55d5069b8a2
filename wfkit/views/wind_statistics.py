"""A wind record, its Weibull fit and its rose."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from plotly.colors import sample_colorscale
from plotly.graph_objects import Figure

from wfkit.views.theme import COLOURS, new_figure
from wfkit.wind import WindRose
from wfkit.wind.statistics import Weibull

SPEED_CLASSES_MS = (0, 4, 8, 12, 16, 20)
COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")


def series_figure(speed_ms: ArrayLike, title: str = "") -> Figure:
    """The readings in their order. Gaps stay open.

    Args:
        speed_ms: the readings, with NaN for a gap.
        title: the figure's heading.
    """
    figure = new_figure(title, "Reading", "Wind speed (m/s)", height=320)
    return figure.add_scatter(y=np.asarray(speed_ms, dtype=np.float32), x0=1, mode="lines", line_width=0.5)


def weibull_figure(speed_ms: ArrayLike, fit: Weibull, title: str = "") -> Figure:
    """The histogram of the readings, in bins of 1 m/s, under the fitted density.

    Args:
        speed_ms: the readings, with NaN for a gap.
        fit: as from `fit_weibull`.
        title: the figure's heading.
    """
    speeds = np.asarray(speed_ms, dtype=float)
    edges_ms = np.arange(np.nanmax(speeds) // 1 + 2)
    density, _ = np.histogram(speeds[~np.isnan(speeds)], edges_ms, density=True)
    curve_ms = np.linspace(0, edges_ms[-1], 200)[1:]
    name = f"Weibull, A = {fit.scale_ms:.2f} m/s, k = {fit.shape:.2f}"
    figure = new_figure(title, "Wind speed (m/s)", "Share of the time (% per m/s)", bargap=0.05)
    figure.add_bar(x=edges_ms[:-1] + 0.5, y=100 * density, name="Readings", opacity=0.6)
    return figure.add_scatter(x=curve_ms, y=100 * fit.density(curve_ms), name=name, line_color=COLOURS[3])


def rose_figure(rose: WindRose, title: str = "") -> Figure:
    """A petal per sector, pointing to where the wind comes from and split by speed.

    Args:
        rose: each sector's frequency and its distribution of speeds.
        title: the figure's heading.
    """
    exceeded = rose.exceeded(np.array(SPEED_CLASSES_MS)).T
    percent = -100 * np.diff(exceeded, axis=0, append=0) * rose.frequency
    names = [f"{low} to {high}" for low, high in pairwise(SPEED_CLASSES_MS)]
    names.append(f"over {SPEED_CLASSES_MS[-1]}")
    grid = {"gridcolor": "#D5DADF", "showline": False}
    polar = {
        "bgcolor": "white",
        "angularaxis": grid
        | {"direction": "clockwise", "rotation": 90, "tickvals": np.arange(0, 360, 45), "ticktext": COMPASS},
        "radialaxis": grid | {"ticksuffix": " %", "angle": 90, "tickangle": 90, "nticks": 5},
    }
    figure = new_figure(title, height=480, polar=polar, legend_title_text="Speed (m/s)")
    for name, shares, colour in zip(names, percent, sample_colorscale("Viridis", len(names)), strict=True):
        figure.add_barpolar(
            r=shares,
            theta=rose.direction_deg,
            width=0.92 * rose.width_deg,
            name=name,
            marker_color=colour,
            customdata=rose.direction_deg,
            hovertemplate=f"From %{{customdata}}°, {name} m/s: %{{r:.2f}} %<extra></extra>",
        )
    return figure
