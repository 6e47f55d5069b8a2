"""WAsP's turbine, `.wtg`: XML with a table of power in W and thrust for each air density and mode."""

from contextlib import suppress
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from wfkit.io import account
from wfkit.io.files import File, xml_text
from wfkit.io.wind import curve
from wfkit.model import InputError
from wfkit.wind import TurbineCurves

SAME_AIR_KG_M3 = 0.002

_POINT = ("WindSpeed", "PowerOutput", "ThrustCoEfficient")
_TAGS = (
    "WindTurbineGenerator",
    "PerformanceTable",
    "DataTable",
    "DataPoint",
    "StartStopStrategy",
    "DefaultOperatingMode",
)
_KEYS = (*_POINT, "RotorDiameter", "AirDensity", "OperatingMode", "LowSpeedCutIn", "HighSpeedCutOut")
# Makers spell these in any case.
_SPELLING = {name.lower(): name for name in (*_TAGS, *_KEYS, "Comments")}


def turbine(file: File, rotor_diameter_m: float | None) -> TurbineCurves:
    """The curves in a file. A table may be named after it by its number, mode or air density, as in `v90.wtg#2`.

    Args:
        file: the `.wtg`.
        rotor_diameter_m: overrules the file's.
    """
    root = _parsed(file)
    table = _chosen(root, file)
    diameter_m = curve.rotor(rotor_diameter_m, _number(root, "RotorDiameter", file), file.name)
    points = [[_number(point, key, file) for key in _POINT] for point in table.iter("DataPoint")]
    speed_ms, power_w, thrust = np.array(points, dtype=float).reshape(-1, 3).T
    if len(points) < 2 or np.isnan(speed_ms + power_w).any() or 0 < np.isnan(thrust).sum() < len(points):
        raise InputError(f"{file.name}: a table needs two or more DataPoints, each with {', '.join(_POINT)}.")
    account.used(file.name, f"{len(points)} DataPoints", "wind speed in m/s, power in W, and thrust coefficient")

    strategy = table.find(".//StartStopStrategy")
    if strategy is not None:
        listed_ms = curve.stepped(speed_ms, power_w, file.name)
        cut_in_ms = _number(strategy, "LowSpeedCutIn", file)
        cut_out_ms = _number(strategy, "HighSpeedCutOut", file)
        speed_ms = curve.running(listed_ms, cut_in_ms, cut_out_ms, file.name)
        power_w = np.interp(speed_ms, listed_ms, power_w)
        thrust = np.interp(speed_ms, listed_ms, thrust)
        account.used(file.name, "StartStopStrategy", f"running from {speed_ms[0]:g} to {speed_ms[-1]:g} m/s")
    return curve.curves(speed_ms, power_w / 1e3, None if np.isnan(thrust).all() else thrust, diameter_m, file.name)


def _parsed(file: File) -> Element:
    """The file's root, with its tags and keys spelt as WAsP does. Those that are not needed enter the account."""
    try:
        root = ElementTree.fromstring(xml_text(file.read(), file.name))
    except (ParseError, DefusedXmlException) as error:
        raise InputError(f"{file.name} is not a WAsP turbine file ({error}). Export it again.") from None
    names: set[str] = set()
    for element in root.iter():
        element.tag = _spelt(element.tag.rpartition("}")[2])
        element.attrib = {_spelt(key): value.strip() for key, value in element.items()}
        names.update([element.tag], element.attrib)
    if unread := sorted(names.difference(_TAGS, _KEYS)):
        account.skipped(file.name, account.listing(unread, None), "not needed.")
    return root


def _spelt(name: str) -> str:
    return _SPELLING.get(name.lower(), name)


def _chosen(root: Element, file: File) -> Element:
    """The table that is named, or else the default mode's for standard air."""
    tables = dict(enumerate(root.iter("PerformanceTable"), start=1))
    if not tables:
        raise InputError(f"{file.name} has no PerformanceTable, so it is not a WAsP turbine file. Export it again.")
    air = {}
    modes = {}
    names = {}
    for place, table in tables.items():
        air[place] = _number(table, "AirDensity", file) or curve.AIR_KG_M3
        modes[place] = table.get("OperatingMode", "")
        note = modes[place] or table.findtext(".//Comments", "").strip()[:40]
        names[place] = f"table {place}, {air[place]:g} kg/m³, {note}".removesuffix(", ")

    # Each step narrows the choice, unless it would leave nothing.
    fitting = [place for place in tables if file.part in ("", str(place))]
    fitting = fitting or [
        place for place in tables if file.part in (modes[place], f"{air[place]:g}", f"{air[place]:.3f}")
    ]
    default = root.findtext(".//DefaultOperatingMode", "").strip()
    fitting = [place for place in fitting if default and modes[place] == default] or fitting
    fitting = [place for place in fitting if abs(air[place] - curve.AIR_KG_M3) < SAME_AIR_KG_M3] or fitting
    place = min(fitting, default=1)
    example = f"after the file, as in {file.name}#{place}."
    if len(fitting) != 1:
        listed = "; ".join(names.values())
        raise InputError(f"{file.name} has {listed}. Which air density and mode is meant? Put its number {example}")

    account.used(file.name, names.pop(place), "the turbine's curves")
    if names:
        remedy = "" if file.part else f" To choose, put a table's number {example}"
        reason = f"table {place} is read, for {air[place]:g} kg/m³.{remedy}"
        account.skipped(file.name, "; ".join(names.values()), reason, warn=not file.part)
    return tables[place]


def _number(element: Element, key: str, file: File) -> float | None:
    """None if the element lacks that key."""
    text = element.get(key)
    if not text:
        return None
    with suppress(ValueError):
        if abs(float(text)) < 1e15:
            return float(text)
    raise InputError(f'{file.name}: {key} is "{text[:40]}". Give a number, with a decimal point.')
