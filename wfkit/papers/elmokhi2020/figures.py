"""How a stochastic method closes in on its result."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
import plotly.graph_objects as go

from wfkit.papers.elmokhi2020.run import Run
from wfkit.views.theme import COLOURS, escape, new_figure


def convergence_figure(
    runs: Sequence[Run], y_title: str, levels: Mapping[str, float] | None = None, *, unit: float = 1.0
) -> go.Figure:
    """The best objective so far against the iteration: a thin curve per seed, and their median.

    Args:
        runs: one per seed, all of the same length.
        y_title: the heading of the vertical axis.
        levels: by name, values to draw as level lines for comparison.
        unit: all values are divided by it, such as 1000 to show metres as km.
    """
    curves = np.array([run.history for run in runs]) / unit
    figure = new_figure("", "Iteration", y_title, height=360)
    thin = {"name": "Each seed", "legendgroup": "seeds", "opacity": 0.4, "line": {"color": COLOURS[0], "width": 1}}
    for number, curve in enumerate(curves):
        figure.add_scatter(y=curve, mode="lines", showlegend=number == 0, **thin)
    figure.add_scatter(
        y=np.median(curves, axis=0), mode="lines", name="Median of seeds", line={"color": COLOURS[0], "width": 2.5}
    )
    styles = zip(cycle(COLOURS[1:]), cycle(("solid", "dash", "dot")))
    for (name, level), (colour, dash) in zip((levels or {}).items(), styles, strict=False):
        line = {"color": colour, "dash": dash}
        figure.add_scatter(x=[0, curves.shape[1] - 1], y=[level / unit] * 2, mode="lines", name=escape(name), line=line)
    return figure
