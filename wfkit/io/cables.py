"""Read a cable catalogue or a price list."""

import math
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
from wfkit.io.tables.vocabulary import says, vocabulary
from wfkit.model import Cable, InputError, Turbine
from wfkit.model.base import Floats

# No cable carries this many turbines, and few carry fewer amperes.
LEAST_AMPERES = 60

# A cable as its file lists it: the fields of `Cable`, or else `capacity_mw`, `capacity_mva` or `reactance` in ohm/km.
Listed = dict[str, Any]

_CAPACITIES = ("capacity_turbines", "capacity_mw", "capacity_mva")
_NEEDS = (("ampacity_a", "resistance_ohm_per_km", "cost_per_m"), *((name, "cost_per_m") for name in _CAPACITIES))
_WORDS = vocabulary("kinds")["cables"]
_MM2_PER_KCMIL = 0.5067075
_THINNEST_AWG = 20  # A higher number is in kcmil.
_HIGHEST_KV = 1200


@account.reading()
def read_cables(source: Source) -> tuple[Cable, ...]:
    """The cables of a catalogue, or of a price list by `capacity_turbines`.

    A cable without a name is named after its rating. A reactance is taken at 50 Hz unless its heading says otherwise.
    Capacities in MW need the turbine, so only a study reads those.

    Args:
        source: a table's path, or a DataFrame.

    Returns:
        A cable for each row.
    """
    listed, _ = read_catalogue(source)
    return tuple(cable_of(row, None, 50.0) for row in listed)


def read_catalogue(source: Source) -> tuple[tuple[Listed, ...], str]:
    """The rows for `cable_of`, and the currency that the unit of their prices states, if it states one."""
    table = read_table(source, known_columns("cables"), _NEEDS, "cables")
    rating = _rating(table)
    is_electrical = rating != "capacity_turbines" and "resistance_ohm_per_km" in table
    values = {rating: table.numbers(rating), "cost_per_m": _prices(table)}
    table.require(values[rating] > 0, rating, "above 0")
    table.require(values[rating] <= 20_000, rating, "at most 20,000")
    if is_electrical:
        inductance = "reactance" if "inductance_mh_per_km" not in table else "inductance_mh_per_km"
        values |= {name: table.numbers(name) for name in ("resistance_ohm_per_km", inductance) if name in table}
    else:
        _question_price_list(table, rating, values[rating])
    for name, column in values.items():
        table.require(column >= 0, name, "0 or more")
    if "reactance" in values and (stated_hz := re.search(r"([56]0) ?hz", table.heading("reactance").lower())):
        values["inductance_mh_per_km"] = _inductance_mh(values.pop("reactance"), float(stated_hz[1]))
    columns = values | {"name": _names(table, values[rating]), "voltage_kv": _voltages(table)}
    rows = pd.DataFrame(columns | _details(table, is_electrical)).to_dict("records")
    currency = re.search(_WORDS["currency"], table.stated_unit("cost_per_m"))
    listed = tuple({key: value for key, value in row.items() if pd.notna(value)} for row in rows)
    return listed, currency[0].upper() if currency else ""


def cable_of(listed: Listed | Cable, turbine: Turbine | None, frequency_hz: float) -> Cable:
    """The cable in a farm of that turbine and frequency, which a capacity in MW and a reactance depend on."""
    if isinstance(listed, Cable):
        return listed
    fields = dict(listed)
    if "reactance" in fields:
        fields["inductance_mh_per_km"] = _inductance_mh(fields.pop("reactance"), frequency_hz)
    turbines = fields.pop("capacity_turbines", None)
    if turbines is None and "ampacity_a" not in fields:
        if turbine is None:
            raise InputError(f'Cable "{fields["name"]}" is rated in MW or MVA. That needs the turbine.rated_mw.')
        capacity_mw = fields.pop("capacity_mw", 0) or fields.pop("capacity_mva") * turbine.power_factor
        turbines = capacity_mw / turbine.rated_mw
        if "resistance_ohm_per_km" in fields:
            return Cable(**fields, ampacity_a=turbines * turbine.rated_a)
    if turbines is not None:
        fields["capacity_turbines"] = math.floor(turbines + 1e-9)
        if not fields["capacity_turbines"]:
            raise InputError(f'Cable "{fields["name"]}" carries {turbines:.2g} turbines, so not one. Remove it.')
    return Cable(**fields)


def _inductance_mh(reactance_ohm: Any, frequency_hz: float) -> Any:
    """Of a reactance X = 2π f L."""
    return 1e3 * reactance_ohm / (math.tau * frequency_hz)


def _rating(table: Table) -> str:
    """The column that says what a cable carries. An ampacity counts only beside a resistance."""
    ratings = [name for name in ("ampacity_a", *_CAPACITIES) if name in table]
    if "resistance_ohm_per_km" not in table and "ampacity_a" in table:
        ratings.remove("ampacity_a")
    return next((name for name in ratings if not np.isnan(table.numbers(name, optional=True)).all()), ratings[0])


def _prices(table: Table) -> Floats:
    """Of the whole circuit, which is three times a price per phase."""
    prices = table.numbers("cost_per_m")
    statements = table.statements("cost_per_m")
    if any(says(_WORDS["per_phase"], text) for text in statements):
        account.used(table.where, f'column "{table.heading("cost_per_m")}"', "per phase, so multiplied by 3")
        return 3 * prices
    if any(says(_WORDS["single_core"], text) for text in statements):
        table.doubt('is the price that of one core, not of the circuit? Then add "per phase" to it.')
    return prices


def _question_price_list(table: Table, rating: str, capacities: Floats) -> None:
    """Ask about the signs that an electrical catalogue was meant."""
    heading = table.heading(rating)
    if squeeze(heading) == "capacity" and not table.told(rating) and capacities.min() >= LEAST_AMPERES:
        fault = f'the capacities under "{heading}" ({capacities.min():g} and more) look like amperes, not turbines.'
        if "resistance_ohm_per_km" in table or table.unknown():
            remedy = table.remedy('Head the column "ampacity_a".', columns={"ampacity_a": heading})
            raise table.error(f"{fault} {remedy}")
        table.doubt(f'{fault} For amperes, head the column "ampacity_a" and add the resistances.')
    for other, lacks in (("resistance_ohm_per_km", "ampacity_a"), ("ampacity_a", "resistance_ohm_per_km")):
        reason = f"without {lacks} this is a price list, so the resistance and the energy price are ignored"
        if not any(table.text(other)):
            continue
        for heading in table.candidates(other):
            table.leave(heading, f"{reason} and no losses are priced. Add that column to price them.", warn=True)


def _details(table: Table, is_electrical: bool) -> dict[str, Any]:
    """What only some studies need. Such a column is left, with a warning, if it cannot be read."""
    readers: dict[str, Any] = {"section": _sections, "conductor": _conductors}
    found = {}
    if is_electrical:
        readers |= {"capacitance_nf_per_km": _capacitances, "resistance_at_c": _temperatures}
        found = _resistance_conditions(table)
    for name, read in readers.items():
        try:
            if name in table:
                found["section_mm2" if name == "section" else name] = read(table)
        except InputError as error:
            if table.told(name):
                raise
            for heading in table.candidates(name):
                table.leave(heading, str(error).removeprefix(table.where).lstrip(",: "), warn=True)
    return found


def _resistance_conditions(table: Table) -> dict[str, Any]:
    """The temperature of the resistances, as in `AC resistance at 90 °C` or `R20`, and whether they are for DC."""
    statements = map(words_of, table.statements("resistance_ohm_per_km"))
    said = next((text for text in statements if re.search(_WORDS["condition"], text)), "")
    temperature = re.search(_WORDS["temperature"], said)
    at_c = float(temperature[1]) if temperature else None
    # Conductors are specified by their DC resistance at 20 °C (IEC 60228), so that is what a cold one means.
    is_dc: Any = not says(_WORDS["ac"], said) and (says(_WORDS["dc"], said) or at_c in (20, 25))
    if "resistance_is_dc" in table:
        is_dc = [text.lower() in ("true", "yes", "1") for text in table.text("resistance_is_dc")]
    return {"resistance_at_c": at_c, "resistance_is_dc": is_dc}


def _capacitances(table: Table) -> Floats:
    """Data sheets give µF/km and programs nF/km, so without a stated unit the size tells which."""
    name = "capacitance_nf_per_km"
    values = table.numbers(name, optional=True)
    table.require(~(values < 0), name, "0 or more")
    gaps = np.isnan(values)
    if gaps.any() and not gaps.all():
        table.doubt(f"{table.named(gaps)}: no capacitance, so no charging in the power flow.")
    if not table.stated_unit(name) and 0 < np.nan_to_num(values).max() < 2:
        table.doubt(f'"{table.heading(name)}" states no unit, and is taken as µF/km. Add the unit.')
        return 1e3 * values
    return values


def _temperatures(table: Table) -> Floats:
    """At which each resistance holds, in °C. NaN where none is given."""
    values = table.numbers("resistance_at_c", optional=True)
    table.require(~(values < -50) & ~(values > 250), "resistance_at_c", "from -50 to 250 °C")
    return values


def _sections(table: Table) -> list[float | None]:
    """Of one phase, in mm². A cell's own unit comes before the column's, and a size such as 4/0 shows it to be AWG."""
    texts = table.text("section")
    whole_column = " ".join([table.heading("section"), *texts]).lower()
    sections = []
    for row, text in enumerate(texts):
        section_mm2 = _section_mm2(text.lower(), whole_column)
        if text and not section_mm2:
            account.skipped(table.place(row), f'the section "{text}"', "it is no plain size in mm², kcmil or AWG.")
        sections.append(section_mm2 or None)
    return sections


def _section_mm2(text: str, column: str) -> float:
    """Of `3x1x240 mm²` and of `3 × 240/25`, 240. It is 0 for what is no size."""
    size = re.fullmatch(_WORDS["size"], text)
    unit = re.search(_WORDS["size_unit"], f"{text} {column}")
    if size is None or (unit and unit["inches"]):
        return 0
    # Both 2,5 and 1.200 show a decimal comma, since no section is given to a thousandth.
    mark = "," if re.search(r",\d\d?$|^[1-3]\.\d00$", size["number"]) else "."
    try:
        value, _ = parse_number(size["number"], mark)
    except ValueError:
        return 0
    if not (unit and unit["american"]):
        return value
    if value > _THINNEST_AWG:
        return value * _MM2_PER_KCMIL
    # Gauge 36 is 0.127 mm thick and gauge 4/0, which counts as -3, is 92 times that (ASTM B258).
    gauge = value or 1 - len(size["number"])  # 0000 is the same as 4/0.
    if size["aught"]:
        gauge = 1 - value
    return math.pi / 4 * (0.127 * 92 ** ((36 - gauge) / 39)) ** 2


def _conductors(table: Table) -> list[str | None]:
    """Per row, `copper`, `aluminium`, or None where its cell names neither or both."""
    conductors = []
    for row, text in enumerate(table.text("conductor")):
        named = [metal for metal in ("copper", "aluminium") if says(_WORDS[metal], text)]
        if text and len(named) != 1:
            account.skipped(table.place(row), f'the conductor "{text}"', "it must be either copper or aluminium.")
        conductors.append(named[0] if len(named) == 1 else None)
    return conductors


def _voltages(table: Table) -> Floats:
    """The rated voltages in kV: from their column, or else from each name, or else from a title that gives one."""
    if "voltage_kv" in table:
        voltages = np.array(list(map(_between_phases, table.text("voltage_kv")))) * table.factor("voltage_kv")
        voltages[voltages > _HIGHEST_KV] /= 1e3  # They are volts.
        table.require(~(voltages <= 0) & ~(voltages > _HIGHEST_KV), "voltage_kv", "a voltage in kV")
        return voltages
    # A stored catalogue has that column wherever a voltage counted.
    if account.current().stored:
        return np.full(len(table), np.nan)
    titles = " ".join(note for note in table.notes if not note.startswith("#"))
    voltages = []
    for name in table.text("name"):
        stated = re.findall(_WORDS["kilovolts"], name) or re.findall(_WORDS["kilovolts"], titles)
        voltages.append(_between_phases(stated[0]) if len(set(stated)) == 1 else np.nan)
    return np.array(voltages)


def _between_phases(text: str) -> float:
    """Of `19/33 (36) kV`, 33."""
    numbers = re.findall(r"\d+(?:\.\d+)?", text.replace(",", "."))
    if "/" in text:
        numbers = numbers[1:] or numbers  # The first is to earth.
    return float(numbers[0]) if numbers else np.nan


def _names(table: Table, ratings: Floats) -> list[str]:
    """A name that several rows share, such as `XLPE`, is completed by their sections and voltages."""
    names = table.text("name" if "name" in table else "section")
    for column in ("section", "voltage_kv") if "name" in table else ("voltage_kv",):
        repeated = {name for name, count in Counter(names).items() if name and count > 1}
        if not repeated:
            break
        for row, more in enumerate(table.text(column)):
            if names[row] in repeated and more:
                unit = " kV" if column == "voltage_kv" and more[-1].isdigit() else ""
                names[row] += f" {more}{unit}"
    rows: dict[str, int] = {}
    for row, given in enumerate(names):
        name = given or f"{ratings[row]:g}"
        if name in rows and not given:
            name = f"{name} ({table.row_name(row)})"
        if name in rows:
            raise InputError(f"{table.place(row)}: {table.row_name(rows[name])} has that name. Rename one.")
        rows[name] = row
    return list(rows)
