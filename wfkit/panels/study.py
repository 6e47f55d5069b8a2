"""Sliders over a study's optimal layout."""

from dataclasses import replace
from typing import Any

import ipywidgets as widgets
import plotly.graph_objects as go

from wfkit.model import Layout, Problem, Topology
from wfkit.model.errors import counted
from wfkit.panels.controls import NO_LIMIT, choice, front_settings, key_named, loss_factor_at, set_knob
from wfkit.panels.knob import Knob
from wfkit.panels.live import Frame, Job, LivePanel
from wfkit.solvers.driver import solve
from wfkit.solvers.finish import no_layout
from wfkit.study import Study
from wfkit.views.costs import cost_figure
from wfkit.views.layout import layout_figure


def layout_frame(layout: Layout) -> Frame:
    """A layout's cost and proven gap over its plan and its cost split; or why there is no layout."""
    return Frame(layout_text(layout), *_plan(layout), *([cost_figure(layout)] if layout.exists else []), result=layout)


def layout_text(layout: Layout) -> str:
    if not layout.exists:
        return f"{'Infeasible' if layout.status == 'infeasible' else 'No layout found'}\n{layout.message}"
    substations = layout.substations
    feeders = int(substations["feeders"].sum())
    proof = f"proven gap {layout.gap:.4%}" if layout.lower_bound else "no bound yet"
    return (
        f"{layout.total_cost:,.0f} {layout.problem.tariff.economics.currency}: {layout.status}, {proof}\n"
        f"{layout.length_m / 1e3:.2f} km of cable, {counted(feeders, 'feeder')}, "
        f"{len(substations)} of {layout.problem.site.n_substations} substations. {layout.message}"
    )


def study_panel(
    study: Study | Problem, *, time_limit_s: float = 30, gap: float = 1e-4, start: Layout | None = None
) -> LivePanel:
    """A panel with a control for each price and limit that matters to the study.

    Each move is solved from the last layout shown, and the first from `start`. The routes are computed once.
    Nodes stay where the study gives them, even if `siting` frees them.
    """
    base, last = (study, start) if isinstance(study, Problem) else (study.problem, start or study.start)
    solved: set[Topology] = set()

    def compute(values: dict[str, Any], job: Job) -> Frame:
        def frame(layout: Layout) -> Frame:
            nonlocal last
            last = layout if layout.exists else last
            return layout_frame(layout)

        if values["topology"] not in solved:
            plan = _plan(last or no_layout(base))
            job.show(
                Frame("Solving…\nAfter installing, the first solve of a topology may compile for a minute.", *plan)
            )
        layout = solve(
            _moved(base, values),
            time_limit_s=time_limit_s,
            gap=gap,
            start=last,
            progress=lambda best: job.show(frame(best)),
            stop=job.stop,
        )
        solved.add(values["topology"])
        return frame(layout)

    return LivePanel(_controls(base), compute)


def _plan(layout: Layout) -> list[go.Figure]:
    return [layout_figure(layout)] if layout.problem.site.has_geometry else []


def _controls(problem: Problem) -> dict[str, widgets.ValueWidget]:
    site, limits = problem.site, problem.limits
    controls: dict[str, widgets.ValueWidget] = {}
    for key, state in front_settings(site, problem.tariff, limits):
        parts = key.split(".")
        controls[f"walkway_{parts[2]}" if parts[1] == "walkways" else parts[1]] = set_knob(Knob(), state)
    for name in ("topology", "allow_crossings") if site.has_geometry else ("topology",):
        controls[name] = choice(key_named(f"limits.{name}"), getattr(limits, name))
    return controls


def _moved(problem: Problem, values: dict[str, Any]) -> Problem:
    """The problem at the controls' values. The reactive price and the loss factor keep their proportions."""
    money, limits = problem.tariff.economics, problem.limits
    prices = {key: value for key, value in values.items() if key in type(money).model_fields}
    if prices and money.energy_price_per_mwh:
        ratio = prices["energy_price_per_mwh"] / money.energy_price_per_mwh
        prices["reactive_price_per_mvarh"] = money.reactive_price_per_mvarh * ratio
    if prices and money.loss_factor is not None and money.load_factor:
        prices["loss_factor"] = loss_factor_at(money, prices["load_factor"])
    rules = {
        key: None if value == NO_LIMIT else value for key, value in values.items() if key in type(limits).model_fields
    }
    rules["walkways"] = tuple(
        walkway.replace(max_cables=values[f"walkway_{number}"]) for number, walkway in enumerate(limits.walkways)
    )
    tariff = replace(problem.tariff, economics=money.replace(**prices))
    return replace(problem, tariff=tariff, limits=limits.replace(**rules))
