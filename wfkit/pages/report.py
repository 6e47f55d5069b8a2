"""A design as one page, to hand to a colleague. This gathers its content; `templates/report.html` lays it out."""

from collections.abc import Iterator, Mapping
from datetime import date
from functools import partial
from typing import Any

import pandas as pd
import plotly.graph_objects as go
import shapely

from wfkit.analysis.failures import expected_failures
from wfkit.io.gis.tiles import without_key
from wfkit.io.results.schedule import (
    bill_of_materials,
    bill_of_trenches,
    cable_schedule,
    catalogue,
    cost_table,
    full_power_flow,
    ground_tables,
    is_electrical,
)
from wfkit.model import Layout
from wfkit.model.checker.rules import check
from wfkit.model.errors import counted
from wfkit.model.stretches import OPEN_GROUND
from wfkit.pages.page import figure_html, page
from wfkit.pages.report_tables import fitted_table
from wfkit.study import Study, own_network
from wfkit.views.costs import cost_figure, part_name
from wfkit.views.ground import OBSTACLE_COLOUR
from wfkit.views.layout import add_area, layout_figure
from wfkit.views.map import layout_map
from wfkit.views.plan_sheets import SHEET_WIDTH_MM, plan_svgs
from wfkit.views.printing import figure_svg
from wfkit.views.single_line import single_line_svgs

_OBSTACLE_REACH_M = 1000  # beyond the farm. An obstacle farther off would only shrink the plan.


def report_html(study: Study, layout: Layout, summary: Mapping[str, Any]) -> str:
    """The report. It reads and prints whole without scripts, which only add a plan to zoom in and a map.

    Args:
        study: lends its name, its obstacles and the account of what was read.
        layout: the design. Without links, the page says why there are none.
        summary: the content of `summary.json`.

    Returns:
        The page's HTML.
    """
    plan = study_plan(study, layout)
    web_map = None
    if layout.exists and layout.problem.site.crs:
        web_map = figure_html(layout_map(layout, without_key(study.settings.map_tiles)))
    return page(
        "report.html",
        f"Cable design: {study.name}",
        today=date.today(),
        layout=layout,
        headline=headline(layout),
        own_network=own_network.verdict(study, layout),
        plans=plan_svgs(layout, plan),
        zoomable_plan=figure_html(plan),
        web_map=web_map,
        design=_design(study, layout) if layout.exists else None,
        settings=settings_table(summary),
        catalogue=catalogue(layout),
        account=study.account,
        versions=summary["versions"],
        fitted_table=partial(fitted_table, currency=summary["currency"]),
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
    currency = layout.problem.tariff.economics.currency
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
    tariff = layout.problem.tariff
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
    flow = full_power_flow(layout)
    if flow is None:
        return None
    table = flow.feeders.drop(columns=["q_mvar", "loss_kvar"])
    table["max_loading"] *= 100
    return table.rename(columns={"max_loading": "max_loading_percent", "p_mw": "delivered_mw"})


def settings_table(summary: Mapping[str, Any]) -> pd.DataFrame:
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


def study_plan(study: Study, layout: Layout) -> go.Figure:
    """The layout, over the obstacles that lie near it."""
    figure = layout_figure(layout)
    if study.obstacles is not None and layout.problem.routes.wider_area is None:  # Else the plan has them.
        nodes = shapely.multipoints(layout.problem.site.xy)
        surroundings = nodes.buffer(_OBSTACLE_REACH_M).envelope
        near = study.obstacles.buffer(0.5) & surroundings  # The buffer gives a line an area to shade.
        if not near.is_empty:
            add_area(figure, near, "Obstacles", OBSTACLE_COLOUR)
            figure.data = (figure.data[-1], *figure.data[:-1])
    return figure


def _design(study: Study, layout: Layout) -> dict[str, Any]:
    """The parts of the report that need links."""
    costs = cost_table(layout)
    costs["part"] = costs["part"].map(part_name)
    return {
        "violations": check(layout),
        "key_figures": _key_figures(layout),
        "cost_bar": figure_svg(cost_figure(layout), SHEET_WIDTH_MM, height_mm=26),
        "costs": costs,
        "materials": bill_of_materials(layout),
        "trenches": bill_of_trenches(layout) if layout.problem._digs else None,
        "ground": ground_tables(layout),
        "single_line": single_line_svgs(layout),
        "is_electrical": is_electrical(layout),
        "feeders": feeder_table(layout),
        "failures": _failures(study, layout) if layout.problem.tariff.turbine else None,
        "schedule": cable_schedule(layout),
    }


def _key_figures(layout: Layout) -> dict[str, str]:
    """The farm, its cables and their yearly losses, as sentences by subject."""
    problem = layout.problem
    economics = problem.tariff.economics
    turbine = problem.tariff.turbine

    farm = counted(problem.site.n_turbines, "turbine")
    if turbine:
        farm += f", {problem.rated_mw.sum():,.6g} MW"
        if turbine.voltage_kv:
            farm += f", at {turbine.voltage_kv:g} kV"
    feeders = ", ".join(f"{row.feeders} to {row.id}" for row in layout.substations.itertuples())
    cables = f"{layout.length_m / 1e3:,.2f} km in {counted(len(layout.ends), 'link')}"
    if layout.open_links:
        cables += f", {len(layout.open_links)} of them normally open"
    rate = economics.discount_rate
    discount = f"discounted at {100 * rate:g} % a year" if rate else "not discounted"

    figures = {
        "Farm": farm,
        "Feeders": f"{feeders}; topology: {problem.limits.topology}",
        "Cables": cables,
        "Lifetime": f"{economics.years:g} years, {discount}",
    }
    if problem.exports:
        figures["Export"] = f"{layout.exports['length_m'].sum() / 1e3:,.2f} km to the grid"
        if lost_mwh := layout.exports["lost_mwh_per_year"].sum():
            figures["Export"] += f", losing {lost_mwh:,.0f} MWh a year"
    figures["Yearly losses"] = _yearly_losses(layout)
    return figures


def _yearly_losses(layout: Layout) -> str:
    """What the array cables lose, and what that figure rests on."""
    tariff = layout.problem.tariff
    economics = tariff.economics
    if not any(tariff.cables[index].resistance_ohm_per_km for index in layout.cable_indices):
        return "not known, since the cables have no resistances"
    lost_mwh = layout.lost_mwh_per_year
    decimals = 0 if lost_mwh >= 100 else 1
    text = f"{lost_mwh:,.{decimals}f} MWh in the array"
    made_mwh = layout.problem.rated_mw.sum() * economics.load_factor * economics.hours_per_year
    if made_mwh > 0:
        text += (
            f", {100 * lost_mwh / made_mwh:.2f} % of the {made_mwh:,.0f} MWh made at a load factor of "
            f"{economics.load_factor:.3g}"
        )
    text += f". The loss factor is {economics.mean_square:.3g}."
    if economics.loss_factor is None and economics.loss_exponent == 2:
        text += " This takes the output as steady; a varying wind loses more."
    if not economics.energy_price_per_mwh:
        text += " They are not priced."
    return text


def _failures(study: Study, layout: Layout) -> tuple[str, pd.DataFrame]:
    """What cable faults are expected to cost, in words, and the ten links that lose most."""
    tariff = layout.problem.tariff
    rates = study.settings.failures
    table = expected_failures(layout, **rates.model_dump(exclude={"priced"}))
    are_given = {"faults_per_km_year", "repair_h"} <= rates.model_fields_set
    caution = "" if are_given else " (illustrative figures: give your own under failures)"
    text = (
        f"At {rates.faults_per_km_year:g} faults per km and year and {rates.repair_h:,g} hours to repair{caution}, "
        f"expect {table['faults_per_year'].sum():.3f} faults and {table['lost_mwh_per_year'].sum():,.0f} MWh lost a "
        f"year. Over the farm's life that energy is worth {table['lifetime_cost'].sum():,.0f} "
        f"{tariff.economics.currency}, which the lifetime cost above "
        f"{'includes' if tariff.failures.priced else 'leaves out'}."
    )
    return text, table.nlargest(10, "lost_mwh_per_year").drop(columns="faults_per_year")
