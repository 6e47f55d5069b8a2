"""Read a cable catalogue or a price list."""

import math
import re
from collections import Counter
from collections.abc import Callable
from itertools import permutations

import numpy as np
import pandas as pd

from wfkit.io import account
from wfkit.io.tables.cells import Texts, matching, parse_number, squeeze, words_of
from wfkit.io.tables.columns import known_columns
from wfkit.io.tables.find import Source, read_table
from wfkit.io.tables.table import Table
from wfkit.io.tables.vocabulary import says, vocabulary
from wfkit.model import Cable, InputError, Turbine
from wfkit.model.base import Floats
from wfkit.nested import Fields

# No cable carries this many turbines, and few carry fewer amperes.
LEAST_AMPERES = 60

# A cable as its file lists it: the fields of `Cable`, or else `capacity_mw`, `capacity_mva` or `reactance` in ohm/km.
Listed = Fields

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
    # The column that says what a cable carries leads each need. So an ampacity counts only beside a resistance.
    ratings = [need[0] for need in _NEEDS if table.has_all(need)]
    rating = next((name for name in ratings if not all(np.isnan(table.numbers(name, optional=True)))), ratings[0])
    cables = pd.DataFrame({rating: table.numbers(rating), "cost_per_m": _prices(table)})
    details: Fields = {"section": _sections, "conductor": _conductors}
    if "resistance_ohm_per_km" in table and rating != "capacity_turbines":
        _add_electrics(cables, table)
        details |= {"capacitance_nf_per_km": _capacitances, "resistance_at_c": _temperatures}
    else:
        _question_price_list(table, rating, min(cables[rating]))
    cables["name"] = _names(table, cables[rating])
    cables["voltage_kv"] = _voltages(table)

    # Only some studies need the details. So such a column is left, with a warning, if it cannot be read.
    for name, read in details.items():
        try:
            if name in table:
                cables["section_mm2" if name == "section" else name] = read(table)
        except InputError as error:
            if table.told(name):
                raise
            table.leave_all([name], str(error).removeprefix(table.where).lstrip(",: "), warn=True)
    listed = tuple({key: value for key, value in row.items() if pd.notna(value)} for row in cables.to_dict("records"))
    currency = re.search(_WORDS["currency"], table.stated_unit("cost_per_m"))
    return listed, currency[0].upper() if currency else ""


def cable_of(listed: Listed | Cable, turbine: Turbine | None, frequency_hz: float) -> Cable:
    """The cable in a farm of that turbine and frequency, which a capacity in MW and a reactance depend on."""
    if isinstance(listed, Cable):
        return listed
    fields = dict(listed)
    _to_inductance(fields, frequency_hz)
    if "ampacity_a" in fields:
        return Cable(**fields)
    turbines = fields.pop("capacity_turbines", None)
    if turbines is None:
        if turbine is None:
            raise InputError(f'Cable "{fields["name"]}" is rated in MW or MVA. That needs the turbine.rated_mw.')
        capacity_mw = fields.pop("capacity_mw", 0) or fields.pop("capacity_mva") * turbine.power_factor
        turbines = capacity_mw / turbine.rated_mw
        if "resistance_ohm_per_km" in fields:
            return Cable(**fields, ampacity_a=turbines * turbine.rated_a)
    if whole := math.floor(turbines + 1e-9):
        return Cable(**fields, capacity_turbines=whole)
    raise InputError(f'Cable "{fields["name"]}" carries {turbines:.2g} turbines, so not one. Remove it.')


def _to_inductance(cables: Listed | pd.DataFrame, frequency_hz: float) -> None:
    """Replace any reactance X = 2π f L by its inductance."""
    if "reactance" in cables:
        cables["inductance_mh_per_km"] = 1e3 * cables.pop("reactance") / (math.tau * frequency_hz)


def _prices(table: Table) -> Floats:
    """Of the whole circuit, which is three times a price per phase."""
    prices = table.numbers("cost_per_m")
    said = " and ".join(table.statements("cost_per_m"))
    if says(_WORDS["per_phase"], said):
        table.note_used(f'column "{table.heading("cost_per_m")}"', "per phase, so multiplied by 3")
        return 3 * prices
    if says(_WORDS["single_core"], said):
        table.doubt('is the price that of one core, not of the circuit? Then add "per phase" to it.')
    return prices


def _question_price_list(table: Table, rating: str, least_capacity: float) -> None:
    """Ask about the signs that an electrical catalogue was meant."""
    heading = table.heading(rating)
    if squeeze(heading) == "capacity" and not table.told(rating) and least_capacity >= LEAST_AMPERES:
        fault = f'the capacities under "{heading}" ({least_capacity:g} and more) look like amperes, not turbines.'
        if "resistance_ohm_per_km" in table or table.unknown():
            remedy = table.remedy('Head the column "ampacity_a".', columns={"ampacity_a": heading})
            raise table.error(f"{fault} {remedy}")
        table.doubt(f'{fault} For amperes, head the column "ampacity_a" and add the resistances.')
    for other, lacks in permutations(["resistance_ohm_per_km", "ampacity_a"]):
        if any(table.text(other)):
            table.leave_all(
                [other],
                f"without {lacks} this is a price list, so the resistance and the energy price are ignored and no "
                "losses are priced. Add that column to price them.",
                warn=True,
            )


def _add_electrics(cables: pd.DataFrame, table: Table) -> None:
    """Add the resistance, with the conditions under which it holds, and any inductance or else reactance."""
    cables["resistance_ohm_per_km"] = table.numbers("resistance_ohm_per_km")
    if "inductance_mh_per_km" in table:
        cables["inductance_mh_per_km"] = table.numbers("inductance_mh_per_km")
    elif "reactance" in table:
        cables["reactance"] = table.numbers("reactance")
        if stated_hz := re.search(r"(?i)([56]0) ?hz", table.heading("reactance")):
            _to_inductance(cables, float(stated_hz[1]))

    # The conditions are as in "AC resistance at 90 °C" or "R20".
    statements = map(words_of, table.statements("resistance_ohm_per_km"))
    said = next((text for text in statements if re.search(_WORDS["condition"], text)), "")
    temperature = re.search(_WORDS["temperature"], said)
    at_c = temperature and float(temperature[1])
    cables["resistance_at_c"] = at_c
    # Conductors are specified by their DC resistance at 20 °C (IEC 60228), so that is what a cold one means.
    cables["resistance_is_dc"] = not says(_WORDS["ac"], said) and (says(_WORDS["dc"], said) or at_c in (20, 25))
    if "resistance_is_dc" in table:
        cables["resistance_is_dc"] = matching("(?i)true|yes|1", table.text("resistance_is_dc"))


def _capacitances(table: Table) -> Floats:
    """Data sheets give µF/km and programs nF/km, so without a stated unit the size tells which."""
    name = "capacitance_nf_per_km"
    values = table.numbers(name, optional=True)
    gaps = np.isnan(values)
    if any(gaps) and not all(gaps):
        table.doubt(f"{table.named(gaps)}: no capacitance, so no charging in the power flow.")
    if not table.stated_unit(name) and 0 < max(np.nan_to_num(values)) < 2:
        table.doubt(f'"{table.heading(name)}" states no unit, and is taken as µF/km. Add the unit.')
        return 1e3 * values
    return values


def _temperatures(table: Table) -> Floats:
    """At which each resistance holds, in °C. NaN where none is given."""
    return table.numbers("resistance_at_c", optional=True)


def _each_cell(table: Table, name: str, meaning: Callable, fault: str) -> list:
    """The `meaning` of each cell of a column, or None. A filled cell without one is skipped for that `fault`."""
    values = []
    for row, text in enumerate(table.text(name)):
        values.append(meaning(text) or None)
        if text and not values[row]:
            account.skipped(table.place(row), f'the {name} "{text}"', fault)
    return values


def _conductors(table: Table) -> list:
    """Per row, `copper`, `aluminium`, or None where its cell names neither or both."""

    def conductor(text: str) -> str:
        named = [metal for metal in ("copper", "aluminium") if says(_WORDS[metal], text)]
        return named[0] if len(named) == 1 else ""

    return _each_cell(table, "conductor", conductor, "it must be either copper or aluminium.")


def _sections(table: Table) -> list:
    """Of one phase, in mm². A cell's own unit comes before the column's, and a size such as 4/0 shows it to be AWG."""
    column = " ".join([table.heading("section"), *table.text("section")])

    def section_mm2(text: str) -> float:
        """Of `3x1x240 mm²` and of `3 × 240/25`, 240. It is 0 for what is no size."""
        size = re.fullmatch(_WORDS["size"], text.lower())
        stated = re.search(_WORDS["size_unit"], f"{text} {column}".lower())
        unit = stated and stated.lastgroup
        if size is None or unit == "inches":
            return 0
        digits = size["number"]
        try:
            # Both 2,5 and 1.200 show a decimal comma, since no section is given to a thousandth.
            value, _ = parse_number(digits, "," if re.search(r",\d\d?$|^[1-3]\.\d00$", digits) else ".")
        except ValueError:
            return 0
        if unit != "american":
            return value
        if value > _THINNEST_AWG:
            return value * _MM2_PER_KCMIL
        # Gauge 36 is 0.127 mm thick and gauge 4/0, which counts as -3, is 92 times that (ASTM B258).
        gauge = value or 1 - len(digits)  # 0000 is the same as 4/0.
        if size["aught"]:
            gauge = 1 - value
        return math.pi / 4 * (0.127 * 92 ** ((36 - gauge) / 39)) ** 2

    return _each_cell(table, "section", section_mm2, "it is no plain size in mm², kcmil or AWG.")


def _voltages(table: Table) -> Floats:
    """The rated voltages in kV: from their column, or else from each name, or else from a title that gives one."""
    voltages = np.array(list(map(_between_phases, table.text("voltage_kv"))))
    if "voltage_kv" in table:
        voltages *= table.factor("voltage_kv")
        voltages[voltages > _HIGHEST_KV] /= 1e3  # They are volts.
        table.require(~((voltages <= 0) | (voltages > _HIGHEST_KV)), "voltage_kv", "a voltage in kV")
    elif not account.current().stored:  # A stored catalogue has that column wherever a voltage counted.
        titles = " ".join(note for note in table.notes if not note.startswith("#"))
        for row, name in enumerate(table.text("name")):
            stated = re.findall(_WORDS["kilovolts"], name) or re.findall(_WORDS["kilovolts"], titles)
            if len(set(stated)) == 1:
                voltages[row] = _between_phases(stated[0])
    return voltages


def _between_phases(text: str) -> float:
    """Of `19/33 (36) kV`, 33."""
    numbers = re.findall(r"\d+(?:\.\d+)?", text.replace(",", "."))
    if "/" in text:
        numbers = numbers[1:] or numbers  # The first is to earth.
    return float(numbers[0]) if numbers else np.nan


def _names(table: Table, ratings: pd.Series) -> Texts:
    """A name that several rows share, such as `XLPE`, is completed by their sections and voltages."""
    first, *more = ("name", "section", "voltage_kv") if "name" in table else ("section", "voltage_kv")
    names = table.text(first)
    for column in more:
        counts = Counter(filter(None, names))
        if len(counts) == counts.total():
            break
        for row, cell in enumerate(table.text(column)):
            if counts[names[row]] > 1 and cell:
                unit = " kV" if column == "voltage_kv" and cell[-1].isdigit() else ""
                names[row] += f" {cell}{unit}"
    rows: dict[str, int] = {}
    for row, given in enumerate(names):
        name = given or f"{ratings[row]:g}"
        if name in rows and not given:
            name += f" ({table.row_name(row)})"
        if name in rows:
            raise InputError(f"{table.place(row)}: {table.row_name(rows[name])} has that name. Rename one.")
        rows[name] = row
    return list(rows)
