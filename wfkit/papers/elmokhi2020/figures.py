"""How a stochastic method closes in on its result."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import cycle

import numpy as np
from plotly.graph_objects import Figure

from wfkit.papers.elmokhi2020.run import Run
from wfkit.views.theme import COLOURS, escape, new_figure


def convergence_figure(
    runs: Sequence[Run], y_title: str, levels: Mapping[str, float] | None = None, *, unit: float = 1.0
) -> Figure:
    """The best objective so far against the iteration: a thin curve per seed, and their median.

    Args:
        runs: one per seed, all of the same length.
        y_title: the heading of the vertical axis.
        levels: by name, values to draw as level lines for comparison.
        unit: all values are divided by it, such as 1000 to show metres as km.
    """
    curves = np.array([run.history for run in runs]) / unit
    figure = new_figure("", "Iteration", y_title, height=360)
    draw = partial(figure.add_scatter, mode="lines", line_color=COLOURS[0])
    for number, curve in enumerate(curves):
        draw(y=curve, name="Each seed", legendgroup="seeds", showlegend=number == 0, opacity=0.4, line_width=1)
    draw(y=np.median(curves, axis=0), name="Median of seeds", line_width=2.5)
    for (name, level), colour, dash in zip((levels or {}).items(), cycle(COLOURS[1:]), cycle(("solid", "dash", "dot"))):
        draw(x=[0, len(curve) - 1], y=[level / unit] * 2, name=escape(name), line_color=colour, line_dash=dash)
    return figure
