"""The height that a wind file states, and whether it is that of the hubs.

The wind at 40 m makes a quarter less energy than that at the hub of a large turbine. So a stated height travels with
the climate, and a study must either have its hubs there or say how the wind grows on the way.
"""

import re
from typing import Any

from wfkit.io import account
from wfkit.io.tables.table import Table
from wfkit.io.units import Quantity
from wfkit.wind import TurbineCurves, WindRose

LOWEST_HUB_M = 30.0
LEAST_TIP_CLEARANCE_M = 10.0
SAME_HEIGHT_SHARE = 0.03  # It changes the speed by less than 1 %.

# Metres or feet, but not the start of m/s, ms, mph or min.
_LENGTH = r"(\d{1,4}(?:[.,]\d+)?)[ _]?(m|ft|feet)(?![/p]|in|(?-i:s)(?![a-z])| s\W?1)"
_BARE_NUMBER = r"(?i)[^\d]+?(?<!ch)([1-9]\d[05]|[1-9]\d)()(?![ _]?min)(?:[ _(\[]\D*)?"
_IN_A_NOTE = (
    r"(?i)(?:(?:measur\w+|sensor|anemometer|mast|wind|hub|mess|naben|meet)[ _]?(?:height|h\w{1,2}he|hoogte)"
    r"|hauteur de mesure|altura de medi\w+"
    r"|(?:wind|speeds?|measured|climate|rose|vent|viento|\w*geschwindigkeit) (?:at|in|à|a))\W+"
)


def height_in(heading: str) -> float:
    """The height in metres that a heading states, as in `Ch2_Anem_80.00m`, `Speed 130 ft` or `u100`; or 0."""
    return _metres(re.search(f"(?i){_LENGTH}", heading) or re.fullmatch(_BARE_NUMBER, heading))


def table_height_m(table: Table) -> float | None:
    """The height that a table states, if any, entered in the account.

    It is sought in the heading of the speeds that were read, then in a column of heights, and then in the titles.
    """
    of_speeds = ("name", "weibull_A_ms", "wind_speed_ms", "u")  # The first is a matrix's corner.
    found = [height_in(table.heading(name)) for name in of_speeds if table.has_read(name)]
    if len(set(table.text("height_m")) - {""}) == 1:
        found.append(table.numbers("height_m", optional=True)[0])
    noted = {_metres(re.search(_IN_A_NOTE + _LENGTH, note)) for note in table.notes} - {0}
    if len(noted) == 1:
        found += noted
    return note_height(table.where, next((height_m for height_m in found if height_m > 0), None))


def note_height(where: str, height_m: float | None) -> float | None:
    """Enter a stated height in the account, and return it. Outside a study, nothing else would judge it."""
    if height_m:
        is_low = height_m < LOWEST_HUB_M and not account.current().key
        advice = ", which is below any hub. Give it a shear." if is_low else ""
        account.used(where, "its height", f"the wind at {height_m:g} m{advice}", warn=is_low)
    return height_m or None


def height_fault(rose: WindRose, turbine: TurbineCurves, wind: Any) -> tuple[str, bool] | None:
    """What is amiss between the climate's height and the hubs', and whether that is certain. None if nothing is.

    Args:
        rose: with the height that its file states.
        turbine: with its rotor, and the hub height that its file states.
        wind: the study's keys under `wind`.
    """
    own_m = rose.height_m
    taken_m = wind.shear.height_m if wind.shear else wind.hub_height_m or turbine.hub_height_m
    if not own_m or (taken_m and abs(own_m / taken_m - 1) <= SAME_HEIGHT_SHARE):
        return None
    fact = f"wind.climate is the wind at {own_m:g} m"
    if wind.shear:
        return f"{fact}, but wind.shear.height_m is {taken_m:g}, which is taken. Correct it.", False
    remedy = (
        f"add wind.shear: {{height_m: {own_m:g}, exponent: 0.14}}, with the site's exponent: about 0.1 at sea and 0.2 "
        "on land. If the file's speeds hold at the hubs after all, add wind.at_hub_height: true."
    )
    if taken_m:
        return f"{fact}, but the hubs are at {taken_m:g} m. Beside wind.hub_height_m: {taken_m:g}, {remedy}", True
    if own_m < turbine.rotor_diameter_m / 2 + LEAST_TIP_CLEARANCE_M:
        fact += f", too low for the hub of a {turbine.rotor_diameter_m:g} m rotor"
        return f"{fact}. Give wind.hub_height_m, and {remedy}", True
    return f"{fact}, and the hubs are taken to be there. Give wind.hub_height_m. If it differs, {remedy}", False


def _metres(found: re.Match[str] | None) -> float:
    """Of a match that holds a number and its unit. It is 0 for none."""
    return float(found[1].replace(",", ".")) * Quantity.of("length").factor(found[2]) if found else 0
