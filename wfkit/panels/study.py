"""Sliders over a study's optimal layout."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import ipywidgets as widgets
from plotly.graph_objects import Figure

from wfkit.model import Layout, Limits, Problem, Termination
from wfkit.model.errors import counted
from wfkit.nested import Fields
from wfkit.panels.controls import NO_LIMIT, described, front_sliders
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
        f"{layout.total_cost:,.0f} {layout.tariff.economics.currency}: "
        f"{'solving' if is_solving else layout.status}, {proof}\n"
        f"{layout.length_m / 1e3:.2f} km of cable, {counted(int(substations['feeders'].sum()), 'feeder')}, "
        f"{len(substations)} of {counted(layout.site.n_substations, 'substation')}. {layout.message}"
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

    def compute(values: Fields, job: Job) -> Frame:
        def frame(layout: Layout) -> Frame:
            nonlocal last
            last = layout if layout.exists else last
            return layout_frame(layout)

        if last is None:
            job.show(Frame("Solving…", *_plan(no_layout(base))))
        return solved_frame(_moved(base, values), frame, job, time_limit_s=time_limit_s, gap=gap, start=last)

    return LivePanel(_controls(base), compute)


def _plan(layout: Layout) -> list[Figure]:
    return [layout_figure(layout)] if layout.site.has_geometry else []


def _controls(problem: Problem) -> dict[str, widgets.ValueWidget]:
    limits = problem.limits
    controls = {}
    for key, state in front_sliders(problem.site, problem.tariff, limits).items():
        _, name, *place = key.split(".")
        controls[f"walkway_{place[0]}" if place else name] = Knob(**state)
    topology = key_named("limits.topology")
    controls["topology"] = widgets.Dropdown(options=topology.choices, value=limits.topology, **described(topology))
    if problem.site.has_geometry:
        crossings = key_named("limits.allow_crossings")
        controls["allow_crossings"] = widgets.Checkbox(limits.allow_crossings, **described(crossings))
    return controls


def _moved(problem: Problem, values: Fields) -> Problem:
    """The problem at the controls' values. The reactive price and the loss factor keep their proportions."""
    money = problem.tariff.economics
    load_factor = values.get("load_factor", money.load_factor)
    price = values.get("energy_price_per_mwh", money.energy_price_per_mwh)
    prices = {"load_factor": load_factor, "energy_price_per_mwh": price}
    if money.energy_price_per_mwh:
        prices["reactive_price_per_mvarh"] = money.reactive_price_per_mvarh * (price / money.energy_price_per_mwh)
    if money.loss_factor is not None and money.load_factor:
        # It follows the load factor to the power `loss_exponent`, but stays below it.
        scaled = money.loss_factor * (load_factor / money.load_factor) ** money.loss_exponent
        prices["loss_factor"] = min(scaled, max(load_factor, money.loss_factor))
    rules = {key: None if value == NO_LIMIT else value for key, value in values.items() if key in Limits.model_fields}
    walkways = enumerate(problem.limits.walkways)
    rules["walkways"] = [walkway.replace(max_cables=values[f"walkway_{place}"]) for place, walkway in walkways]
    tariff = replace(problem.tariff, economics=money.replace(**prices))
    return replace(problem, tariff=tariff, limits=problem.limits.replace(**rules))
