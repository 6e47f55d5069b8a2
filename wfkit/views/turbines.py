"""Turbines among their candidates, and what joint design gains."""

from collections.abc import Mapping

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from wfkit.model import Layout, Problem
from wfkit.siting.turbines.result import Placement
from wfkit.views.layout import layout_figure
from wfkit.views.theme import COLOURS, GREY, new_figure
from wfkit.views.wakes import energy_figure


def siting_figure(candidates_xy: ArrayLike, siting: Placement, title: str = "") -> go.Figure:
    """The chosen turbines, coloured by their energy, over all candidates.

    Args:
        candidates_xy: a row of x and y per candidate, in metres.
        siting: the result of `site_turbines`.
        title: plain text.

    Returns:
        A plotly figure, with equal axes in km.
    """
    return _over_candidates(energy_figure(siting.energy, title), candidates_xy)


def sites_figure(problem: Problem, layout: Layout, title: str = "") -> go.Figure:
    """A layout on some of the turbines of `problem`, over all of them.

    Args:
        problem: whose turbines are the candidates.
        layout: the cables of those that were chosen.
        title: plain text.

    Returns:
        A plotly figure, with equal axes in km.
    """
    return _over_candidates(layout_figure(layout, title), problem.site.xy[: problem.site.n_turbines])


def gain_figure(designs: Mapping[float, Placement], title: str = "") -> go.Figure:
    """The saving over turbines-then-cables against a factor on the cable prices, and the most that it could be.

    Args:
        designs: results of `design_jointly`, by the factor.
        title: plain text.

    Returns:
        A plotly figure, in percent of the cost of energy.
    """
    figure = new_figure(title, "Factor on the cable prices", "Saving in cost of energy (%)")
    factors = list(designs)
    gains = np.array([design.gain for design in designs.values()])
    if all(design.lower_bound_per_mwh for design in designs.values()):
        most = 1 - (1 - gains) * [1 - design.gap for design in designs.values()]
        figure.add_scatter(x=factors, y=100 * most, name="Proven most", line={"color": GREY, "dash": "dash"})
    figure.add_scatter(x=factors, y=100 * gains, name="Joint design", line_color=COLOURS[0])
    return figure.update_xaxes(type="log", tickvals=factors).update_yaxes(rangemode="tozero")


def _over_candidates(figure: go.Figure, candidates_xy: ArrayLike) -> go.Figure:
    x, y = np.asarray(candidates_xy).T / 1e3
    marker = {"size": 3, "color": GREY}
    figure.add_scatter(x=x, y=y, mode="markers", marker=marker, hoverinfo="skip", showlegend=False, zorder=-1)
    return figure
