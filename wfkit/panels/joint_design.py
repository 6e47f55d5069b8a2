"""Turbines and cables, designed together, in a panel."""

import plotly.graph_objects as go

from wfkit.model import Problem
from wfkit.model.errors import counted
from wfkit.panels.live import Frame
from wfkit.siting.turbines.result import Placement
from wfkit.views.turbines import sites_figure


def design_frame(problem: Problem, design: Placement, *figures: go.Figure) -> Frame:
    """A joint design as a panel shows it.

    Args:
        problem: whose turbines were the candidates.
        design: the turbines that were chosen, with their cables.
        figures: any more to show under the plan.

    Returns:
        The frame, headed by the cost of energy.
    """
    layout = design._cables
    currency = problem.tariff.economics.currency
    if not layout.exists:
        return Frame(f"No design.\n{layout.message}")
    proof = ""
    if design.lower_bound_per_mwh:
        proof = f", at most {design.cost_per_mwh / design.lower_bound_per_mwh - 1:z.2%} above the least"
    text = (
        f"{design.cost_per_mwh:,.2f} {currency}/MWh{proof}\n"
        f"{counted(len(design.xy), 'turbine')}, efficiency {design.energy.efficiency:.1%}, "
        f"{layout.length_m / 1e3:.1f} km of cable. Joint design saves {design.gain:z.2%} over turbines-then-cables."
    )
    return Frame(text, sites_figure(problem, layout), *figures)
