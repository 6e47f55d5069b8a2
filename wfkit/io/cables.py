"""Read a cable catalogue or a price list."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from wfkit.io import account
from wfkit.io.tables.cells import parse_number, squeeze, words_of
from wfkit.io.tables.columns import known_columns
from wfkit.io.tables.find import Source, read_table
from wfkit.io.tables.table import Table
from wfkit.io.tables.vocabulary import says
from wfkit.model import Cable, InputError
from wfkit.model.base import Floats

# No cable carries this many turbines, and few carry fewer amperes.
LEAST_AMPERES = 60

_NEEDS = (("ampacity_a", "resistance_ohm_per_km", "cost_per_m"), ("capacity_turbines", "cost_per_m"))
_METALS = {"copper": "cu|copper|kupfer|cuivre|cobre|koper|kobber", "aluminium": "al|alu|alumini?um|aluminio"}
_MM2_PER_KCMIL = 0.5067075
_CURRENCY = re.compile("eur|usd|gbp|dkk|sek|nok|pln|chf|cad|aud|nzd|cny|jpy|krw|twd|inr|try|brl|zar|mxn")


@account.reading()
def read_cables(source: Source) -> tuple[Cable, ...]:
    """Electrical cables, or a price list by `capacity_turbines`. A cable without a name is named after its rating."""
    return read_catalogue(source)[0]


def read_catalogue(source: Source) -> tuple[tuple[Cable, ...], str]:
    """The cables, and the currency that the heading of their prices states, if it states one."""
    table = read_table(source, known_columns("cables"), _NEEDS, "cables")
    rated = "ampacity_a" in table and not np.isnan(table.numbers("ampacity_a", optional=True)).all()
    electrical = (rated and "resistance_ohm_per_km" in table) or "capacity_turbines" not in table
    values = _electrical(table) if electrical else _price_list(table)
    rating = next(iter(values))
    table.require(values[rating] > 0, rating, "above 0")
    table.require(values[rating] <= 20_000, rating, "at most 20,000")
    values["cost_per_m"] = table.numbers("cost_per_m")
    for name, column in values.items():
        table.require(column >= 0, name, "0 or more")
    if "voltage_kv" in table:
        values["voltage_kv"] = _voltages(table)
    columns: dict[str, Any] = values | {"name": _names(table, values[rating])} | _details(table, electrical)
    rows = pd.DataFrame(columns).to_dict("records")
    cables = tuple(Cable.model_validate({key: value for key, value in row.items() if pd.notna(value)}) for row in rows)
    currency = _CURRENCY.search(table.stated_unit("cost_per_m"))
    return cables, currency[0].upper() if currency else ""


def _electrical(table: Table) -> dict[str, Floats]:
    if "reactance" in table and "inductance_mh_per_km" not in table:
        raise InputError(
            f'{table.where}: give inductance_mh_per_km in place of "{table.heading("reactance")}". At 50 Hz, it is '
            "the reactance in ohm/km times 3.183."
        )
    names = ("ampacity_a", "resistance_ohm_per_km", "inductance_mh_per_km")
    return {name: table.numbers(name) for name in names if name in table}


def _price_list(table: Table) -> dict[str, Floats]:
    name = "capacity_turbines"
    counts, heading = table.numbers(name), table.heading(name)
    table.require(counts % 1 == 0, name, "a whole number")
    if squeeze(heading) == "capacity" and not table.told(name) and counts.min() >= LEAST_AMPERES:
        fault = (
            f'the capacities under "{heading}" ({counts.min():g} and more) look like amperes, not counts of turbines.'
        )
        if "resistance_ohm_per_km" in table:
            remedy = table.remedy('Head the column "ampacity_a".', columns={"ampacity_a": heading})
            raise InputError(f"{table.where}: {fault} {remedy}")
        account.doubt(table.where, f'{fault} For amperes, head the column "ampacity_a" and add the resistances.')
    for other, lacks in (("resistance_ohm_per_km", "ampacity_a"), ("ampacity_a", "resistance_ohm_per_km")):
        for heading in table.candidates(other) if any(table.text(other)) else ():
            reason = f"without {lacks} this is a price list, so the resistance and the energy price are ignored"
            table.leave(heading, f"{reason} and no losses are priced. Add that column to price them.", warn=True)
    return {name: counts}


def _details(table: Table, electrical: bool) -> dict[str, Any]:
    """What the cost needs only under `electrical`. Such a column is left, with a warning, if it cannot be read."""
    readers: dict[str, Any] = {"section": _sections, "conductor": _conductors}
    if electrical:
        readers |= {"capacitance_nf_per_km": _capacitances, "resistance_at_c": _temperatures}
    found = {"resistance_at_c": _stated_c(table.heading("resistance_ohm_per_km"))} if electrical else {}
    for name in (name for name in readers if name in table):
        try:
            found["section_mm2" if name == "section" else name] = readers[name](table)
        except InputError as error:
            if table.told(name):
                raise
            for heading in table.candidates(name):
                table.leave(heading, str(error).removeprefix(table.where).lstrip(",: "), warn=True)
    return found


def _capacitances(table: Table) -> Floats:
    """Data sheets give µF/km and programs nF/km, so without a stated unit the size tells which."""
    name = "capacitance_nf_per_km"
    values = table.numbers(name, optional=True)
    table.require(~(values < 0), name, "0 or more")
    if np.isnan(values).any() and not np.isnan(values).all():
        account.doubt(
            table.where, f"{table.named(np.isnan(values))}: no capacitance, so no charging in the power flow."
        )
    unstated = not table.stated_unit(name) and squeeze(table.heading(name)) != squeeze(name)
    if unstated and 0 < np.nan_to_num(values).max() < 2:
        account.doubt(table.where, f'"{table.heading(name)}" states no unit, and is taken as µF/km. Add the unit.')
        return 1e3 * values
    return values


def _temperatures(table: Table) -> Floats:
    values = table.numbers("resistance_at_c", optional=True)
    table.require(~(values < -50) & ~(values > 250), "resistance_at_c", "from -50 to 250 °C")
    return values


def _stated_c(heading: str) -> float | None:
    """The temperature in a heading such as `AC resistance at 90 °C` or `R20`."""
    found = re.search(
        r"(?<![\d.])(?:(?<=at )|(?<=\br)|(?<=\br )|(?=\d\d ?(?:deg|c\b)))([2-9]\d)(?!\d| ?hz)", words_of(heading)
    )
    return float(found[1]) if found else None


def _sections(table: Table) -> list[float | None]:
    """Of one phase, in mm²: of `3x1x240 mm²` and of `3 × 240/25`, 240."""
    sections: list[float | None] = []
    for row, text in enumerate(table.text("section")):
        said = f"{text} {table.heading('section')}".lower()
        unit = re.search("mm|kcmil|mcm|awg|inch|in2|in²", said)
        size = re.fullmatch(
            r"(?:[13] ?c? ?[x×*] ?)*(\d[\d.,]*) ?(?:/ ?[1-9]\d*)? ?(?:(?:sq\.? ?)?mm.*|kcmil|mcm|[a-z]{2}|)",
            text.lower(),
        )
        try:
            value = (
                parse_number(size[1], "," if re.search(r",\d\d?$|^[1-3]\.\d00$", size[1]) else ".")[0] if size else 0
            )
        except ValueError:
            value = 0
        value *= {"mm": 1, "kcmil": _MM2_PER_KCMIL, "mcm": _MM2_PER_KCMIL}.get(unit[0] if unit else "mm", 0)
        if text and not value:
            account.skipped(table.place(row), f'the section "{text}"', "it is no plain size in mm² or kcmil.")
        sections.append(value or None)
    return sections


def _conductors(table: Table) -> list[str | None]:
    conductors = []
    for row, text in enumerate(table.text("conductor")):
        named = [metal for metal, words in _METALS.items() if says(words, words_of(text))]
        if text and len(named) != 1:
            account.skipped(table.place(row), f'the conductor "{text}"', "it must be either copper or aluminium.")
        conductors.append(named[0] if len(named) == 1 else None)
    return conductors


def _voltages(table: Table) -> Floats:
    """The voltage between phases: of `19/33 (36) kV`, 33."""
    factor, values = table.factor("voltage_kv"), []
    for text in table.text("voltage_kv"):
        numbers = [float(number.replace(",", ".")) for number in re.findall(r"\d+(?:[.,]\d+)?", text)]
        values.append(numbers[min(len(numbers) - 1, text.count("/"), 1)] * factor if numbers else np.nan)
    voltages = np.array([value / 1e3 if value > 1200 else value for value in values])
    table.require(~(voltages <= 0) & ~(voltages > 1200), "voltage_kv", "a voltage in kV")
    return voltages


def _names(table: Table, ratings: Floats) -> list[str]:
    """A name that several rows share, such as `XLPE`, is completed by their sections and voltages."""
    names = table.text("name" if "name" in table else "section")
    for column, unit in (("section", ""), ("voltage_kv", " kV")):
        counts = Counter(names)
        if "name" in table or unit:
            more = table.text(column) if any(count > 1 for count in counts.values()) else [""] * len(names)
            names = [
                f"{name} {own}{unit * own[-1].isdigit()}" if counts[name] > 1 and name and own else name
                for name, own in zip(names, more, strict=True)
            ]
    rows: dict[str, int] = {}
    for row, given in enumerate(names):
        name = given or f"{ratings[row]:g}"
        if name in rows and not given:
            name = f"{name} ({table.row_name(row)})"
        if name in rows:
            raise InputError(f"{table.place(row)}: {table.row_name(rows[name])} has that name. Rename one.")
        rows[name] = row
    return list(rows)
