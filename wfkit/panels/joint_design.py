"""Turbines and cables, designed together, in a panel."""

import plotly.graph_objects as go

from wfkit.model import Problem
from wfkit.panels.live import Frame
from wfkit.siting.turbines.result import Placement
from wfkit.views.turbines import sites_figure


def design_frame(problem: Problem, design: Placement, *figures: go.Figure) -> Frame:
    """A joint design as a panel shows it, followed by any further figures."""
    layout = design._cables
    currency = problem.tariff.economics.currency
    if not layout.exists:
        return Frame(f"No design.\n{layout.message}")
    proof = f", at most {design.gap:.2%} above the least" if design.lower_bound_per_mwh else ""
    text = (
        f"{design.cost_per_mwh:,.2f} {currency}/MWh{proof}\n"
        f"{len(design.xy)} turbines, efficiency {design.energy.efficiency:.1%}, "
        f"{layout.length_m / 1e3:.1f} km of cable. Joint design saves {design.gain:.2%} over turbines-then-cables."
    )
    return Frame(text, sites_figure(problem, layout), *figures)
