"""A turbine's curves as a table."""

import numpy as np

from wfkit.io.tables.columns import known_columns
from wfkit.io.tables.find import Source, read_table
from wfkit.io.tables.table import Table
from wfkit.io.wind import curve
from wfkit.io.wind.channels import rivals
from wfkit.model.base import Floats
from wfkit.wind import TurbineCurves

NEEDS = (("wind_speed_ms", "power_kw"), ("wind_speed_ms", "cp"))
# A peak without a unit is taken as kW only between these.
LEAST_KW = 50
MOST_KW = 50_000


def turbine(source: Source, rotor_diameter_m: float | None) -> TurbineCurves:
    """The curves in a table with a row for each speed. Cp may stand for the power, and a force for Ct."""
    table = read_table(source, known_columns("curve"), NEEDS, "points of a power curve")
    diameter_m = curve.rotor(rotor_diameter_m, None, table.where)
    for name in ("wind_speed_ms", "power_kw"):
        if headings := rivals(table, name):
            raise table.undecided(name, headings)
    name = "power_kw" if "power_kw" in table else "cp"
    given = np.flatnonzero(~np.isnan(table.numbers(name, optional=True)))
    if len(given):  # Data sheets leave a dash where the turbine stands, below cut-in and above cut-out.
        table.skip([not given[0] <= row <= given[-1] for row in range(len(table))], "no power is given.")
    speed_ms = table.numbers("wind_speed_ms")
    power_kw = table.numbers(name)
    if name == "cp":
        power_kw = curve.power_of(power_kw, speed_ms, diameter_m, table.where)
        reason = 'the power is worked out from Cp. If this is the power, head it "power_kw".'
        for heading in filter(table.columns["power_kw"].hinted, table.others()):
            table.leave(heading, reason, warn=True)
    elif table.unit(name) is None and not LEAST_KW <= max(power_kw) <= MOST_KW:
        unit = "MW" if max(power_kw) < LEAST_KW else "W"
        remedy = table.remedy("", "Or say it", units={name: unit})
        raise table.error(f'say the unit of "{table.heading(name)}", as in "Power ({unit})". {remedy}')
    least_kw = -curve.IDLING_SHARE * max(0, *power_kw)
    table.require(power_kw >= least_kw, name, "0 or more, or just below while idling")
    return curve.curves(speed_ms, power_kw, _thrust(table, speed_ms, power_kw, diameter_m), diameter_m, table.where)


def _thrust(table: Table, speed_ms: Floats, power_kw: Floats, diameter_m: float) -> Floats | None:
    """The thrust coefficients, or None without a column for them. A heading such as "Thrust (kN)" fits both."""
    name = "thrust_kn" if table.candidates("ct") in ([], table.candidates("thrust_kn")) else "ct"
    if name not in table:
        return None
    values = table.numbers(name, optional=True)
    table.require(~np.isnan(values) | (power_kw <= 0), name, "given wherever the turbine runs")
    if name == "thrust_kn":
        force_kn = curve.wind_force_kn(speed_ms, diameter_m)
        values /= np.where(force_kn > 0, force_kn, np.inf)
    return np.nan_to_num(values)
