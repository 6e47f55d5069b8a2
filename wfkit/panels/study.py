"""Sliders over a study's optimal layout."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import ipywidgets as widgets
import plotly.graph_objects as go

from wfkit.model import Economics, Layout, Problem, Termination
from wfkit.model.errors import counted
from wfkit.panels.controls import NO_LIMIT, choice, front_sliders
from wfkit.panels.knob import Knob
from wfkit.panels.live import Frame, Job, LivePanel
from wfkit.solvers.driver import solve
from wfkit.solvers.finish import no_layout
from wfkit.study import Study
from wfkit.study.editing.layers import key_named
from wfkit.views.costs import cost_figure
from wfkit.views.layout import layout_figure


def layout_frame(layout: Layout) -> Frame:
    """A layout as a panel shows it.

    Args:
        layout: any result, with or without links.

    Returns:
        Its cost and proven gap over its plan and its cost split; or why there is no layout.
    """
    figures = _plan(layout)
    if layout.exists:
        figures.append(cost_figure(layout))
    return Frame(layout_text(layout), *figures, result=layout)


def layout_text(layout: Layout) -> str:
    """A headline that claims what the status, termination and scope allow, and a line of detail under it."""
    is_solving = layout.termination == Termination.SOLVING
    if not layout.exists:
        headline = "Solving…" if is_solving else "No layout found"
        return f"{'Infeasible' if layout.status == 'infeasible' else headline}\n{layout.message}"
    proof = "no bound"
    if layout.lower_bound:
        proof = f"proven gap {layout.gap:.4%}" + "".join(f" for {given}" for given in layout.scope)
    substations = layout.substations
    return (
        f"{layout.total_cost:,.0f} {layout.problem.tariff.economics.currency}: "
        f"{'solving' if is_solving else layout.status}, {proof}\n"
        f"{layout.length_m / 1e3:.2f} km of cable, {counted(int(substations['feeders'].sum()), 'feeder')}, "
        f"{len(substations)} of {counted(layout.problem.site.n_substations, 'substation')}. {layout.message}"
    )


def solved_frame(problem: Problem, frame: Callable[[Layout], Frame], job: Job, **options: Any) -> Frame:
    """Solve within a panel's job, with `options` as in `solve`. It shows the `frame` of each layout on the way."""
    return frame(solve(problem, progress=lambda best: job.show(frame(best)), stop=job.stop, **options))


def study_panel(
    study: Study | Problem, *, time_limit_s: float = 30, gap: float = 1e-4, start: Layout | None = None
) -> LivePanel:
    """A panel with a control for each price and limit that matters to the study.

    Each move is solved from the last layout shown. The routes are computed once. Nodes stay where the study gives
    them, even if `siting` frees them.

    Args:
        study: a `Study` or a `Problem`. It is not changed.
        time_limit_s, gap: for each solve.
        start: a layout for the first solve to begin from; by default the study's own.

    Returns:
        The panel, to show as a cell's last line.
    """
    base = study if isinstance(study, Problem) else study.problem
    last = start if isinstance(study, Problem) else start or study.start

    def compute(values: dict[str, Any], job: Job) -> Frame:
        def frame(layout: Layout) -> Frame:
            nonlocal last
            last = layout if layout.exists else last
            return layout_frame(layout)

        if last is None:
            job.show(Frame("Solving…", *_plan(no_layout(base))))
        return solved_frame(_moved(base, values), frame, job, time_limit_s=time_limit_s, gap=gap, start=last)

    return LivePanel(_controls(base), compute)


def _plan(layout: Layout) -> list[go.Figure]:
    return [layout_figure(layout)] if layout.problem.site.has_geometry else []


def _controls(problem: Problem) -> dict[str, widgets.ValueWidget]:
    site = problem.site
    limits = problem.limits
    controls: dict[str, widgets.ValueWidget] = {}
    for key, state in front_sliders(site, problem.tariff, limits).items():
        parts = key.split(".")
        controls[f"walkway_{parts[2]}" if parts[1] == "walkways" else parts[1]] = Knob(**state)
    for name in ("topology", "allow_crossings") if site.has_geometry else ("topology",):
        controls[name] = choice(key_named(f"limits.{name}"), getattr(limits, name))
    return controls


def _loss_factor_at(money: Economics, load_factor: float) -> float:
    """A given loss factor follows the load factor to the power `loss_exponent`, but stays below it."""
    assert money.loss_factor is not None
    scaled = money.loss_factor * (load_factor / money.load_factor) ** money.loss_exponent
    return min(scaled, max(load_factor, money.loss_factor))


def _moved(problem: Problem, values: dict[str, Any]) -> Problem:
    """The problem at the controls' values. The reactive price and the loss factor keep their proportions."""
    money = problem.tariff.economics
    limits = problem.limits
    prices = {key: value for key, value in values.items() if key in type(money).model_fields}
    if prices and money.energy_price_per_mwh:
        ratio = prices["energy_price_per_mwh"] / money.energy_price_per_mwh
        prices["reactive_price_per_mvarh"] = money.reactive_price_per_mvarh * ratio
    if prices and money.loss_factor is not None and money.load_factor:
        prices["loss_factor"] = _loss_factor_at(money, prices["load_factor"])
    rules = {
        key: None if value == NO_LIMIT else value for key, value in values.items() if key in type(limits).model_fields
    }
    rules["walkways"] = tuple(
        walkway.replace(max_cables=values[f"walkway_{number}"]) for number, walkway in enumerate(limits.walkways)
    )
    tariff = replace(problem.tariff, economics=money.replace(**prices))
    return replace(problem, tariff=tariff, limits=limits.replace(**rules))
