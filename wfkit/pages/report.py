"""A design as one page, to hand to a colleague."""

from collections.abc import Iterator, Mapping
from datetime import date
from html import escape
from importlib.resources import files
from itertools import groupby
from typing import Any

import pandas as pd

from wfkit.analysis.failures import expected_failures
from wfkit.io.results.schedule import (
    bill_of_materials,
    cable_schedule,
    catalogue,
    cost_table,
    full_power_flow,
    is_electrical,
)
from wfkit.model import Layout
from wfkit.model.checker.rules import check
from wfkit.model.errors import counted
from wfkit.pages.page import figure_html, page
from wfkit.replication.tables import table_html
from wfkit.solvers.bends.relaxation import may_bend
from wfkit.study import Study
from wfkit.study.siting import LOADS, POSITIONS
from wfkit.views.costs import cost_figure, part_name
from wfkit.views.layout import layout_figure
from wfkit.views.map import layout_map
from wfkit.views.plan_sheets import plan_svgs
from wfkit.views.single_line import single_line_svgs
from wfkit.views.static import figure_svg
from wfkit.views.svg import WIDTH, text_width

_UNITS = {"m": "m", "mw": "MW", "a": "A", "percent": "%", "pu": "pu", "kw": "kW", "mvar": "Mvar", "kvar": "kvar"}
_UNITS |= {"kv": "kV", "ohm_per_km": "Ω/km", "mh_per_km": "mH/km", "mwh_per_year": "MWh/year"}
_UNITS |= {"mm2": "mm²", "nf_per_km": "nF/km", "c": "°C"}
_FORMATS = {"cost": "{:,.0f}", "lifetime_cost": "{:,.0f}", "cost_per_m": "{:,.2f}", "max_voltage_pu": "{:.4f}"}
_FORMATS |= {"lost_mwh_per_year": "{:,.2f}", "losses_cost": "{:,.0f}"}
_FORMATS |= dict.fromkeys(
    ("ampacity_a", "voltage_kv", "section_mm2", "capacitance_nf_per_km", "resistance_at_c"), "{:g}"
)
_SMALLEST_PRINT_PX = 8
_SCRIPTED = '<script>document.body.classList.add("scripted")</script>'


def report_html(study: Study, layout: Layout, summary: Mapping[str, Any]) -> str:
    """The page. It reads and prints whole without scripts, which only add a plan to zoom in and a map."""
    title, currency = f"Cable design: {study.name}", summary["currency"]
    sections = {"": _verdict(layout) + _warnings(study), "Plan": _figure(*plan_svgs(layout))}
    if layout.exists:
        sections["Costs"] = _costs(layout)
        note = _text("The bought length is the route's with slack and end allowances, if the study gives them.", "lead")
        sections["Bill of materials"] = note + _table(bill_of_materials(layout), currency, 1)
        if layout.problem.exports:
            sections["Export cable"] = _table(layout.exports, currency, 1)
        sections["Single-line diagram"] = _figure(*single_line_svgs(layout)) + _live(study, layout)
        sections["Loading and voltage per feeder"] = _feeders(layout)
        sections["Expected failure losses"] = _failures(study, layout)
        sections["Cable schedule"] = _table(cable_schedule(layout), currency, 1)
    else:
        sections["Plan"] += _live(study, layout)
    sections["Inputs"] = _settings(summary) + _table(catalogue(layout), currency, 3)
    sections["What was read"] = _account(study)
    sections["Versions"] = _text(", ".join(f"{name} {number}" for name, number in summary["versions"].items()))
    body = "\n".join(f"<h2>{heading}</h2>\n{html}" if heading else html for heading, html in sections.items())
    written = _text(f"Written on {date.today().isoformat()}", "date")
    style = files("wfkit.pages").joinpath("report.css").read_text(encoding="utf-8")
    return page(title, f"<style>{style}</style>{_SCRIPTED}<h1>{escape(title)}</h1>{written}\n{body}")


def _key_figures(layout: Layout) -> dict[str, str]:
    """The farm, its cables and their yearly losses, as sentences by subject."""
    site, tariff, used = layout.problem.site, layout.problem.tariff, layout.substations
    money, turbine = tariff.economics, tariff.turbine
    rated_mw = layout.problem.units.sum() * turbine.rated_mw / tariff.units_per_turbine if turbine else 0
    farm = counted(site.n_turbines, "turbine") + (f", {rated_mw:,.6g} MW" if turbine else "")
    feeders = ", ".join(f"{count} to {node}" for node, count in zip(used["id"], used["feeders"], strict=True))
    opened = f", {len(layout.open_links)} of them normally open" * bool(layout.open_links)
    figures = {
        "Farm": farm + (f", at {turbine.voltage_kv:g} kV" if turbine and turbine.voltage_kv else ""),
        "Feeders": f"{feeders}; topology: {layout.problem.limits.topology}",
        "Cables": f"{layout.length_m / 1e3:,.2f} km in {counted(len(layout.ends), 'link')}{opened}",
        "Lifetime": f"{money.years:g} years, "
        + (f"discounted at {100 * money.discount_rate:g} % a year" if money.discount_rate else "not discounted"),
    }
    if layout.problem.exports:
        exports = layout.exports
        lost = (
            f", losing {exports['lost_mwh_per_year'].sum():,.0f} MWh a year" * exports["lost_mwh_per_year"].any().item()
        )
        figures["Export"] = f"{exports['length_m'].sum() / 1e3:,.2f} km to the grid{lost}"
    if not any(tariff.cables[index].resistance_ohm_per_km for index in layout.cable_indices):
        return figures | {"Yearly losses": "not known, since the cables have no resistances"}
    lost_mwh, made_mwh = layout.lost_mwh_per_year, rated_mw * money.load_factor * money.hours_per_year
    losses = f"{lost_mwh:,.{0 if lost_mwh >= 100 else 1}f} MWh in the array"
    if made_mwh:
        losses += f", {100 * lost_mwh / made_mwh:.2f} % of the {made_mwh:,.0f} MWh made at a load factor of "
        losses += f"{money.load_factor:.3g}"
    if money.loss_factor is None:
        losses += ". This takes the output as steady; a varying wind loses more."
    else:
        losses += f". The loss factor is {money.loss_factor:.3g}."
    return figures | {"Yearly losses": losses + " They are not priced." * (not money.energy_price_per_mwh)}


def headline(layout: Layout) -> str:
    """The cost, and what is proven about it."""
    if not layout.exists:
        return layout.message or "No layout was found."
    currency = layout.problem.tariff.economics.currency
    cost = f"Lifetime cost {layout.total_cost:,.0f} {currency}, with {layout.length_m / 1e3:.2f} km of cable"
    if not layout.lower_bound:
        return f"{cost} ({layout.status}; no bound is proven)."
    unbent = may_bend(layout.problem) and not layout.problem.limits.allow_bends
    held = "with unbent routes, " * unbent + "for these positions, " * (POSITIONS in layout.message)
    held += "at these export loads, " * (LOADS in layout.message)
    return (
        f"{cost} ({layout.status}). Proven gap {layout.gap:.4%}: {held}no layout costs less "
        f"than {layout.lower_bound:,.0f} {currency}."
    )


def feeder_table(layout: Layout) -> pd.DataFrame | None:
    """Each feeder at full power; None without a power flow."""
    flow = full_power_flow(layout)
    if flow is None:
        return None
    table = flow.feeders.assign(max_loading=100 * flow.feeders["max_loading"]).drop(columns=["q_mvar", "loss_kvar"])
    return table.rename(columns={"max_loading": "max_loading_percent", "p_mw": "delivered_mw"})


def settings_table(summary: Mapping[str, Any]) -> pd.DataFrame:
    """The settings that have a value, by dotted key."""

    def rows(key: str, value: Any) -> Iterator[tuple[str, str]]:
        if isinstance(value, dict) or (
            isinstance(value, list) and any(isinstance(item, dict | list) for item in value)
        ):
            for name, item in value.items() if isinstance(value, dict) else enumerate(value):
                yield from rows(f"{key}.{name}".lstrip("."), item)
        elif value not in (None, []):
            items = value if isinstance(value, list) else [value]
            yield key, ", ".join(f"{item:.10g}" if isinstance(item, float) else str(item) for item in items)

    return pd.DataFrame(rows("", summary["settings"]), columns=["setting", "value"])


def _verdict(layout: Layout) -> str:
    if not layout.exists:
        return _text(headline(layout), "failure")
    faults = _listed("It breaks these rules:", list(map(str, check(layout))))
    remarks = f"{layout.message} {'' if faults else 'An independent check finds every rule kept.'}".strip()
    return _text(headline(layout), "note") + faults + (remarks and _text(remarks)) + _facts(_key_figures(layout))


def _costs(layout: Layout) -> str:
    table, currency = cost_table(layout), layout.problem.tariff.economics.currency
    table["part"] = table["part"].map(part_name)
    bar = _figure(figure_svg(cost_figure(layout), "The parts of the lifetime cost", height=125))
    return f'<div class="costs">{bar}{_table(table, currency, 1)}</div>'


def _settings(summary: Mapping[str, Any]) -> str:
    rows = settings_table(summary).itertuples(index=False)
    items = "".join(f"<div><dt>{escape(key)}</dt><dd>{escape(value)}</dd></div>" for key, value in rows)
    return f'<dl class="settings">{items}</dl>'


def _warnings(study: Study) -> str:
    return _listed(
        "The result holds for the input as it was read. Check these doubts about it:", study.account.warnings
    )


def _listed(lead: str, troubles: list[str]) -> str:
    items = "".join(f"<li>{escape(trouble)}</li>" for trouble in troubles)
    return f'<div class="failure doubts"><p>{lead}</p><ul>{items}</ul></div>' if items else ""


def _account(study: Study) -> str:
    """The facts, then file by file what was taken for what."""
    parts = [_facts(study.account.facts)]
    read = [entry for entry in study.account.entries if entry.fate != "doubted"]
    for (key, where), entries in groupby(read, lambda entry: (entry.key, entry.where)):
        items = "".join(
            f"<li><span>{escape(entry.what or 'all of it')}:</span> "
            f"{'<b>skipped:</b>' if entry.fate == 'skipped' else 'taken as'} {escape(entry.text)}</li>"
            for entry in entries
        )
        heading = f"{where} ({key})" if where and key else where or key or "The study"
        parts.append(f'<h3>{escape(heading)}</h3><ul class="account">{items}</ul>')
    return "".join(parts)


def _feeders(layout: Layout) -> str:
    table = feeder_table(layout)
    if table is None and is_electrical(layout):
        return _text("The power flow does not converge: the cables are too long for this power and voltage.", "failure")
    if table is None:
        return _text("A price list has no impedances. Give electrical cables to see currents and voltages.")
    note = "At full power, with the substations at 1 pu. A feeder is named for its first turbine."
    return _text(note, "lead") + _table(table, "", 1)


def _failures(study: Study, layout: Layout) -> str:
    tariff, rates = layout.problem.tariff, study.settings.failures
    if tariff.turbine is None:
        return _text("The lost energy depends on the turbines' power. Give turbine.rated_mw to see it.")
    table = expected_failures(layout, **rates.model_dump(exclude={"priced"}))
    own = {"faults_per_km_year", "repair_h"} <= rates.model_fields_set
    currency = tariff.economics.currency
    text = (
        f"At {rates.faults_per_km_year:g} faults per km and year and {rates.repair_h:,g} hours to repair"
        f"{'' if own else ' (illustrative figures: give your own under failures)'}, expect "
        f"{table['faults_per_year'].sum():.3f} faults and {table['lost_mwh_per_year'].sum():,.0f} MWh lost a year. "
        f"Over the farm's life that energy is worth {table['lifetime_cost'].sum():,.0f} {currency}, which the "
        f"lifetime cost above {'includes' if tariff.failures.priced else 'leaves out'}. These links lose most:"
    )
    worst = table.nlargest(10, "lost_mwh_per_year").reset_index(drop=True)
    return _text(text, "lead") + _table(worst.drop(columns="faults_per_year"), currency, 1)


def _facts(facts: Mapping[str, str]) -> str:
    rows = "".join(f"<tr><th>{escape(subject)}</th><td>{escape(text)}</td></tr>" for subject, text in facts.items())
    return f'<table class="facts">{rows}</table>'


def _figure(*drawings: str) -> str:
    return f"<figure>{''.join(drawings)}</figure>"


def _live(study: Study, layout: Layout) -> str:
    """Shown only on a screen with scripts."""
    html = f"<h2>Zoom and hover</h2>{figure_html(layout_figure(layout))}"
    if layout.exists and layout.problem.site.crs:
        html += f"<h2>Map</h2>{figure_html(layout_map(layout, study.settings.map_tiles))}"
    return f'<div class="live">{html}</div>'


def _text(text: str, style: str = "") -> str:
    return f'<p class="{style}">{escape(text)}</p>'


def _table(table: pd.DataFrame, currency: str, digits: int) -> str:
    def heading(name: str) -> str:
        unit = max((unit for unit in _UNITS if name.endswith(f"_{unit}")), key=len, default="")
        words = name.removesuffix(f"_{unit}").replace("_", " ").capitalize()
        if name == "cost_per_m":
            return f"Price ({currency}/m)"
        return f"{words} ({_UNITS[unit]})" if unit else f"{words} ({currency})" if name.endswith("cost") else words

    formats = {heading(name): form.format for name, form in _FORMATS.items() if name in table}
    html = table_html(table.rename(columns=heading), digits, scroll=False, formats=formats)  # whole, so that it prints
    size = WIDTH / _width_em(table.rename(columns=heading), digits)
    fit = (
        f'class="figures{" wrapped" * (size < _SMALLEST_PRINT_PX)}" style="--fit:{max(size, _SMALLEST_PRINT_PX):.1f}px"'
    )
    return f"<div {fit}>{html}</div>"


def _width_em(table: pd.DataFrame, digits: int) -> float:
    """About how wide it is in a wide font, with only its headings wrapped."""
    width = 0.0
    for name, column in table.items():
        cells = [f"{cell:,.{digits}f}" if isinstance(cell, float) else str(cell) for cell in column.unique()]
        widths = [1.15 * text_width(word, 1) for word in str(name).split()] + [text_width(cell, 1) for cell in cells]
        width += 1.12 * max(widths) + 1
    return width
