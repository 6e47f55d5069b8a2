"""Turbines among their candidates, and what joint design gains."""

from collections.abc import Mapping

from numpy.typing import ArrayLike
from plotly.graph_objects import Figure

from wfkit.model import Layout, Problem
from wfkit.siting.turbines.result import Placement
from wfkit.views.layout import add_points, layout_figure
from wfkit.views.theme import COLOURS, GREY, new_figure
from wfkit.views.wakes import energy_figure


def siting_figure(candidates_xy: ArrayLike, siting: Placement, title: str = "") -> Figure:
    """The chosen turbines, coloured by their energy, over all candidates.

    Args:
        candidates_xy: a row of x and y per candidate, in metres.
        siting: the result of `site_turbines`.
        title: plain text.

    Returns:
        A plotly figure, with equal axes in km.
    """
    return _over_candidates(energy_figure(siting.energy, title), candidates_xy)


def sites_figure(problem: Problem, layout: Layout, title: str = "") -> Figure:
    """A layout on some of the turbines of `problem`, over all of them.

    Args:
        problem: whose turbines are the candidates.
        layout: the cables of those that were chosen.
        title: plain text.

    Returns:
        A plotly figure, with equal axes in km.
    """
    return _over_candidates(layout_figure(layout, title), problem.site.turbines_xy)


def gain_figure(designs: Mapping[float, Placement], title: str = "") -> Figure:
    """The saving over turbines-then-cables against a factor on the cable prices, and the most that it could be.

    Args:
        designs: results of `design_jointly`, by the factor.
        title: plain text.

    Returns:
        A plotly figure, in percent of the cost of energy.
    """
    figure = new_figure(title, "Factor on the cable prices", "Saving in cost of energy (%)")
    factors = list(designs)
    results = designs.values()
    if all(design.lower_bound_per_mwh for design in results):
        most = [100 - 100 * (1 - design.gain) * (1 - design.gap) for design in results]
        figure.add_scatter(x=factors, y=most, name="Proven most", line_color=GREY, line_dash="dash")
    figure.add_scatter(
        x=factors, y=[100 * design.gain for design in results], name="Joint design", line_color=COLOURS[0]
    )
    return figure.update_xaxes(type="log", tickvals=factors).update_yaxes(rangemode="tozero")


def _over_candidates(figure: Figure, candidates_xy: ArrayLike) -> Figure:
    add_points(figure, candidates_xy, marker={"size": 3, "color": GREY}, zorder=-1)
    return figure
