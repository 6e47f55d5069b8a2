"""A turbine's curves as a table."""

import numpy as np

from wfkit.io import account
from wfkit.io.tables.columns import known_columns
from wfkit.io.tables.find import Source, read_table
from wfkit.io.tables.table import Table
from wfkit.io.wind import curve
from wfkit.io.wind.channels import rivals
from wfkit.model import InputError
from wfkit.model.base import Floats
from wfkit.wind import TurbineCurves

NEEDS = (("wind_speed_ms", "power_kw"), ("wind_speed_ms", "cp"))
PLAIN_KW = (50, 50_000)  # A peak without a unit is taken as kW only between these.


def turbine(source: Source, rotor_diameter_m: float | None) -> TurbineCurves:
    """The curves in a table with a row for each speed. Cp may stand for the power, and a force for Ct."""
    table = read_table(source, known_columns("curve"), NEEDS, "points of a power curve")
    diameter_m = curve.rotor(rotor_diameter_m, None, table.where)
    for column in known_columns("curve")[:2]:
        if found := rivals(table, column):
            remedy = table.remedy(f'Head only the right one "{column.name}".', columns={column.name: found[0]})
            raise InputError(
                f"{table.where}: each of {account.listing(found, None)} could be {column.name}. Which is it? {remedy}"
            )
    name = "power_kw" if "power_kw" in table else "cp"
    given = ~np.isnan(table.numbers(name, optional=True))
    if given.any():  # Data sheets leave a dash where the turbine stands.
        table.skip(~(np.maximum.accumulate(given) & np.maximum.accumulate(given[::-1])[::-1]), "no power is given.")
    speed_ms = table.numbers("wind_speed_ms")
    power_kw = table.numbers(name)
    if name == "cp":
        power_kw = curve.power_of(power_kw, speed_ms, diameter_m, table.where)
        for heading in (heading for heading in table.others() if known_columns("curve")[1].hinted(heading)):
            table.leave(
                heading, 'the power is worked out from Cp. If this is the power, head it "power_kw".', warn=True
            )
    elif table.unit(name) is None and not PLAIN_KW[0] <= power_kw.max() <= PLAIN_KW[1]:
        unit = "MW" if power_kw.max() < PLAIN_KW[0] else "W"
        remedy = table.remedy("", units={name: unit}).replace("Say so", "Or say it")
        raise InputError(
            f'{table.where}: say the unit of "{table.heading(name)}", as in "Power ({unit})". {remedy}'.strip()
        )
    table.require(
        power_kw >= -curve.IDLING_SHARE * max(power_kw.max(), 0), name, "0 or more, or just below while idling"
    )
    return curve.curves(speed_ms, power_kw, _thrust(table, speed_ms, power_kw, diameter_m), diameter_m, table.where)


def _thrust(table: Table, speed_ms: Floats, power_kw: Floats, diameter_m: float) -> Floats | None:
    name = next((name for name in ("ct", "thrust_kn") if name in table), None)
    if name is None:
        return None
    if "thrust_kn" in table and table.candidates("ct") == table.candidates("thrust_kn"):
        name = "thrust_kn"
    values = table.numbers(name, optional=True)
    table.require(~np.isnan(values) | (power_kw <= 0), name, "given wherever the turbine runs")
    if name == "thrust_kn":
        force_kn = curve.wind_force_kn(speed_ms, diameter_m)
        values = np.divide(values, force_kn, out=np.zeros(len(values)), where=force_kn > 0)
    return np.nan_to_num(values)
