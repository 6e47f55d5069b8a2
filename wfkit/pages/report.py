"""A design as one page, to hand to a colleague. This gathers its figures; `templates/report.html` has its words."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import pandas as pd
import shapely
from plotly.graph_objects import Figure

from wfkit.analysis.failures import expected_failures
from wfkit.io.gis.tiles import without_key
from wfkit.io.results import schedule
from wfkit.model import Layout
from wfkit.model.checker.rules import check
from wfkit.model.errors import counted
from wfkit.model.stretches import OPEN_GROUND
from wfkit.nested import Fields, Given
from wfkit.pages.page import figure_html, page
from wfkit.pages.report_tables import fitted_table
from wfkit.study import Study, own_network
from wfkit.views.costs import cost_figure, part_name
from wfkit.views.layout import add_area, layout_figure
from wfkit.views.map import layout_map
from wfkit.views.plan_layers import OBSTACLE_COLOUR
from wfkit.views.plan_sheets import SHEET_WIDTH_MM, plan_svgs
from wfkit.views.printing import figure_svg
from wfkit.views.single_line import single_line_html

_OBSTACLE_REACH_M = 1000  # beyond the farm. An obstacle farther off would only shrink the plan.


def report_html(study: Study, layout: Layout, summary: Given) -> bytes:
    """The report. It reads and prints whole without scripts, which only add a plan to zoom in and a map.

    Args:
        study: lends its name, its obstacles and the account of what was read.
        layout: the design. Without links, the page says why there are none.
        summary: the content of `summary.json`.

    Returns:
        The page's HTML, in UTF-8.
    """
    plan = study_plan(study, layout)
    web_map = None
    if layout.exists and layout.site.crs:
        web_map = figure_html(layout_map(layout, without_key(study.settings.map_tiles)))
    return page(
        "report.html",
        f"Cable design: {study.name}",
        today=date.today(),
        study=study,
        layout=layout,
        headline=headline(layout),
        own_network=own_network.verdict(study, layout),
        plans=plan_svgs(layout, plan),
        zoomable_plan=figure_html(plan),
        web_map=web_map,
        design=_design(study, layout) if layout.exists else None,
        settings=settings_table(summary),
        schedule=schedule,
        counted=counted,
        summary=summary,
        fitted_table=fitted_table,
    )


def headline(layout: Layout) -> str:
    """The cost, what is proven about it, and what it leaves out.

    Args:
        layout: any result.

    Returns:
        A few sentences of plain text. Without a layout, they say why there is none.
    """
    if not layout.exists:
        return layout.message or "No layout was found."
    currency = layout.tariff.economics.currency
    cost = f"Lifetime cost {layout.total_cost:,.0f} {currency}, with {layout.length_m / 1e3:.2f} km of cable"
    if not layout.lower_bound:
        return f"{cost} ({layout.status}; no bound is proven).{left_out(layout)}"
    scope = "".join(f"for {given}, " for given in layout.scope)
    return (
        f"{cost} ({layout.status}). Proven gap {layout.gap:.4%}: {scope}no layout costs less "
        f"than {layout.lower_bound:,.0f} {currency}.{left_out(layout)}"
    )


def left_out(layout: Layout) -> str:
    """A sentence, after a space, on the large parts of a lifetime cost that have no price. Empty if all have one."""
    tariff = layout.tariff
    parts = []
    if not tariff.economics.energy_price_per_mwh and any(cable.ampacity_a for cable in tariff.cables):
        parts.append("the losses (no energy price is given)")
    if not layout.cost_split["trench"]:
        parts.append("the trench (unless the cables' prices include it)")
    elif layout.problem.ground and not tariff.economics.trench_per_m and OPEN_GROUND in set(layout.stretches["ground"]):
        parts.append("the trench in open ground (no economics.trench_per_m is given)")
    return f" The cost leaves out {' and '.join(parts)}." if parts else ""


def feeder_table(layout: Layout) -> pd.DataFrame | None:
    """Each feeder at full power.

    Args:
        layout: one that has links.

    Returns:
        A row per feeder, with its power, losses, loading in percent and voltage. None without a power flow.
    """
    flow = schedule.full_power_flow(layout)
    if flow is None:
        return None
    table = flow.feeders.drop(columns=["q_mvar", "loss_kvar"])
    table["max_loading"] *= 100
    return table.rename(columns={"max_loading": "max_loading_percent", "p_mw": "delivered_mw"})


def settings_table(summary: Given) -> pd.DataFrame:
    """The settings that have a value.

    Args:
        summary: the content of `summary.json`.

    Returns:
        The columns `setting`, which is a dotted key, and `value`, as text.
    """
    return pd.DataFrame(_setting_rows("", summary["settings"]), columns=["setting", "value"])


def _setting_rows(key: str, value: Any) -> Iterator[tuple[str, str]]:
    """A list of plain values is one row. Any other list counts as a group whose keys are its places."""
    items = value if isinstance(value, list) else [value]
    if any(isinstance(item, dict | list) for item in items):
        for name, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _setting_rows(f"{key}.{name}".lstrip("."), item)
    elif value not in (None, []):
        yield key, ", ".join(f"{item:.10g}" if isinstance(item, float) else str(item) for item in items)


def study_plan(study: Study, layout: Layout) -> Figure:
    """The layout, over the obstacles that lie near it."""
    figure = layout_figure(layout)
    if study.obstacles and layout.problem.routes.wider_area is None:  # Else the plan has them.
        surroundings = shapely.multipoints(layout.site.xy).buffer(_OBSTACLE_REACH_M).envelope
        if near := study.obstacles.buffer(0.5) & surroundings:  # The buffer gives a line an area to shade.
            add_area(figure, near, "Obstacles", OBSTACLE_COLOUR)
            *others, obstacles = figure.data
            figure.data = (obstacles, *others)
    return figure


def _design(study: Study, layout: Layout) -> Fields:
    """The parts of the report that need links."""
    tariff = layout.tariff
    economics = tariff.economics
    costs = schedule.cost_table(layout)
    rates = study.settings.failures.model_dump(exclude={"priced"})
    return {
        "violations": check(layout),
        "has_resistance": any(tariff.cables[index].resistance_ohm_per_km for index in layout.cable_indices),
        "made_mwh": tariff.turbine and layout.problem.rated_mw.sum() * economics.load_factor * economics.hours_per_year,
        "cost_bar": figure_svg(cost_figure(layout), SHEET_WIDTH_MM, height_mm=26),
        "costs": costs.assign(part=costs.part.map(part_name)),
        "single_line": single_line_html(layout),
        "feeders": feeder_table(layout),
        "failures": tariff.turbine and expected_failures(layout, **rates),
    }
