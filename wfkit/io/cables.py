"""Read a cable catalogue or a price list."""

import numpy as np

from wfkit.io.table import Column, Source, read_table
from wfkit.model import Cable, InputError

CURRENCY = "(?:eur|euro|usd|gbp|dkk|sek|nok|pln|chf|cad|aud|cny|rmb|jpy|inr|try)"

_PER_M = {f"{CURRENCY}?(?:per)?(?:m|metre|meter)|{CURRENCY}|k{CURRENCY}perkm": 1, f"{CURRENCY}?(?:per)?km": 1e-3}
_COLUMNS = (
    Column("name", "cable cablename cabletype type id designation (?:cross)?section(?:mm2)? size(?:mm2)?"),
    Column(
        "ampacity_a", "ampacity currentrating ratedcurrent max(?:imum)?current imax current", {"a|amps": 1, "ka": 1e3}
    ),
    Column("capacity_turbines", "capacity maxturbines turbines", {"turbines|wtgs?": 1}),
    Column("resistance_ohm_per_km", "acresistance resistance rac r", {"ohms?(?:per)?km": 1, "ohms?(?:per)?m": 1e3}),
    Column("inductance_mh_per_km", "inductance l", {"mh(?:per)?km|uh(?:per)?m": 1, "h(?:per)?km|mh(?:per)?m": 1e3}),
    Column("reactance", "x", {"ohms?(?:per)?km": 1}),
    Column("cost_per_m", "cost price unitcost unitprice", _PER_M | {f"{CURRENCY}?(?:per)?ft": 1 / 0.3048}),
)
_NEEDS = (("ampacity_a", "resistance_ohm_per_km", "cost_per_m"), ("capacity_turbines", "cost_per_m"))


def read_cables(source: Source) -> tuple[Cable, ...]:
    """Electrical cables, or a price list by `capacity_turbines`. A cable without a name is named after its rating."""
    table = read_table(source, _COLUMNS, _NEEDS, "cables")
    values = {}
    if all(name in table for name in _NEEDS[0]) and not np.isnan(table.numbers("ampacity_a", optional=True)).all():
        rating, names = "ampacity_a", ["cost_per_m", "resistance_ohm_per_km", "inductance_mh_per_km"]
        if "reactance" in table and "inductance_mh_per_km" not in table:
            raise InputError(
                f'{table.where}: give inductance_mh_per_km in place of "{table.heading("reactance")}". At 50 Hz, it is '
                "the reactance in ohm/km times 3.183."
            )
    else:
        rating, names = "capacity_turbines" if "capacity_turbines" in table else "ampacity_a", ["cost_per_m"]
    values[rating] = table.numbers(rating)
    table.require(values[rating] > 0, rating, "above 0")
    if rating == "capacity_turbines":
        table.require(values[rating] % 1 == 0, rating, "a whole number")
    table.require(values[rating] <= 20_000, rating, "at most 20,000")
    for name in filter(table.__contains__, names):
        values[name] = table.numbers(name)
        table.require(values[name] >= 0, name, "0 or more")

    cables: dict[str, Cable] = {}
    for row, given in enumerate(table.text("name")):
        name = given or f"{values[rating][row]:g}"
        if name in cables and not given:
            name = f"{name} ({table.row_name(row)})"
        if name in cables:
            raise InputError(
                f"{table.place(row)}: {table.row_name(list(cables).index(name))} has that name. Rename one."
            )
        cables[name] = Cable.model_validate({"name": name} | {key: float(value[row]) for key, value in values.items()})
    return tuple(cables.values())
