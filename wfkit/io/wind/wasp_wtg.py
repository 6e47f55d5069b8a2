"""WAsP's turbine, `.wtg`: XML with a table of power in W and thrust for each air density and mode."""

import re
from xml.etree.ElementTree import Element

import numpy as np
from defusedxml import ElementTree

from wfkit.io import account
from wfkit.io.document import Key
from wfkit.io.files import File, refusing, xml_text
from wfkit.io.wind import curve
from wfkit.model import InputError
from wfkit.wind import TurbineCurves

SAME_AIR_KG_M3 = 0.002

_POINT = ("WindSpeed", "PowerOutput", "ThrustCoEfficient")
# The tags and keys that are read. Makers spell them in any case, so they are compared in lower case.
_NEEDED = (
    "(?i)WindTurbineGenerator|RotorDiameter|DefaultOperatingMode|PerformanceTable|AirDensity|OperatingMode"
    "|StartStopStrategy|LowSpeedCutIn|HighSpeedCutOut|DataTable|DataPoint|WindSpeed|PowerOutput|ThrustCoEfficient"
)


def turbine(file: File, rotor_diameter_m: float | None) -> TurbineCurves:
    """The curves in a file. A table may be named after it by its number, mode or air density, as in `v90.wtg#2`.

    Args:
        file: the `.wtg`.
        rotor_diameter_m: overrules the file's.
    """
    where = file.name
    root = _parsed(file.read(), where)
    table = _chosen(root, file.part, where)
    diameter_m = curve.rotor(rotor_diameter_m, _number(root, "RotorDiameter", where), where)
    points = [[_number(point, key, where) for key in _POINT] for point in table.iter("datapoint")]
    speed_ms, power_w, thrust = np.array(points, float).reshape(-1, 3).T
    if len(points) < 2 or any(np.isnan(speed_ms + power_w)) or 0 < sum(np.isnan(thrust)) < len(points):
        raise InputError(f"{where}: a table needs two or more DataPoints, each with {', '.join(_POINT)}.")
    account.used(where, f"{len(points)} DataPoints", "wind speed in m/s, power in W, and thrust coefficient")

    strategy = table.find(".//startstopstrategy")
    if strategy is not None:
        listed_ms = curve.stepped(speed_ms, power_w, where)
        cut_in_ms = _number(strategy, "LowSpeedCutIn", where)
        cut_out_ms = _number(strategy, "HighSpeedCutOut", where)
        speed_ms = curve.running(listed_ms, cut_in_ms, cut_out_ms, where)
        power_w = np.interp(speed_ms, listed_ms, power_w)
        thrust = np.interp(speed_ms, listed_ms, thrust)
        account.used(where, "StartStopStrategy", f"running from {min(speed_ms):g} to {max(speed_ms):g} m/s")
    return curve.curves(speed_ms, power_w / 1e3, None if np.isnan(thrust[0]) else thrust, diameter_m, where)


def _parsed(data: bytes, where: str) -> Element:
    """The file's root, with its tags and keys in lower case. Those that are not needed enter the account."""
    with refusing(f"{where} is not a WAsP turbine file (…). Export it again."):
        root = ElementTree.fromstring(xml_text(data, where))
    unread = set()
    for element in root.iter():
        tag = element.tag.rpartition("}")[2]
        unread |= {name for name in (tag, *element.attrib) if not re.fullmatch(_NEEDED, name)}
        element.tag = tag.lower()
        element.attrib = {key.lower(): value.strip() for key, value in element.items()}
    if unread:
        account.skipped(where, account.listing(sorted(unread), None), "not needed.")
    return root


def _chosen(root: Element, part: str, where: str) -> Element:
    """The table that `part` names, or else the default mode's for standard air."""
    tables = list(root.iter("performancetable"))
    if not tables:
        raise InputError(f"{where} has no PerformanceTable, so it is not a WAsP turbine file. Export it again.")
    default = root.findtext(".//defaultoperatingmode", "").strip()
    airs = [_number(table, "AirDensity", where) or curve.AIR_KG_M3 for table in tables]
    names = []
    merits = []  # The first sign in which two tables differ decides between them.
    for number, table in enumerate(tables, start=1):
        air = airs[number - 1]
        mode = table.get("operatingmode") or None
        note = mode or table.findtext(".//comments", "").strip()[:40]
        names.append(f"table {number}, {air:g} kg/m³, {note}".removesuffix(", "))
        is_named = part in ("", str(number), mode, f"{air:g}", f"{air:.3f}")
        merits.append((is_named, part == str(number), mode == default, abs(air - curve.AIR_KG_M3) < SAME_AIR_KG_M3))

    best = max(merits)
    place = merits.index(best)
    example = f"after the file, as in {where}#{place + 1}."
    if not best[0] or merits.count(best) > 1:
        raise InputError(
            f"{where} has {'; '.join(names)}. Which air density and mode is meant? Put its number {example}"
        )
    account.used(where, names.pop(place), "the turbine's curves")
    if names:
        remedy = "" if part else f" To choose, put a table's number {example}"
        account.skipped(
            where, "; ".join(names), f"table {place + 1} is read, for {airs[place]:g} kg/m³.{remedy}", warn=not part
        )
    return tables[place]


def _number(element: Element, key: str, where: str) -> float | None:
    """None if the element lacks that key."""
    text = element.get(key.lower())
    return Key(text, where, key).number() if text else None
