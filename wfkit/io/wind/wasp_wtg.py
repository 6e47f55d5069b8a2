"""WAsP's turbine, `.wtg`: XML with a table of power in W and thrust for each air density and mode."""

import math
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from wfkit.io import account
from wfkit.io.files import File, xml_text
from wfkit.io.wind import curve
from wfkit.model import InputError
from wfkit.wind import TurbineCurves

_READ = {
    "windturbinegenerator",
    "performancetable",
    "datatable",
    "datapoint",
    "startstopstrategy",
    "defaultoperatingmode",
}
_POINT = ("WindSpeed", "PowerOutput", "ThrustCoEfficient")
_READ_KEYS = {
    key.lower() for key in (*_POINT, "RotorDiameter", "AirDensity", "OperatingMode", "LowSpeedCutIn", "HighSpeedCutOut")
}


def turbine(file: File, rotor_diameter_m: float | None) -> TurbineCurves:
    """A table may be named after the file by its number, its mode or its air density, as in `v90.wtg#2`."""
    try:
        root = ElementTree.fromstring(xml_text(file.read(), file.name))
    except (ParseError, DefusedXmlException) as error:
        raise InputError(f"{file.name} is not a WAsP turbine file ({error}). Export it again.") from None
    table = _chosen(root, file)
    diameter_m = curve.rotor(rotor_diameter_m, _number(root, "RotorDiameter", file), file.name)
    points = [[_number(point, key, file) for key in _POINT] for point in _all(table, "DataPoint")]
    speed_ms, power_w, thrust = np.array(points, dtype=float).reshape(-1, 3).T
    if len(points) < 2 or np.isnan(speed_ms + power_w).any() or 0 < np.isnan(thrust).sum() < len(points):
        raise InputError(f"{file.name}: a table needs two or more DataPoints, each with {', '.join(_POINT)}.")
    account.used(file.name, f"{len(points)} DataPoints", "wind speed in m/s, power in W, and thrust coefficient")
    for strategy in _all(table, "StartStopStrategy")[:1]:
        listed_ms = curve.stepped(speed_ms, power_w, file.name)
        low_ms = max(_number(strategy, "LowSpeedCutIn", file) or 0, listed_ms[0])
        speed_ms = curve.between(
            listed_ms, low_ms, _number(strategy, "HighSpeedCutOut", file) or listed_ms[-1], file.name
        )
        power_w, thrust = (np.interp(speed_ms, listed_ms, values) for values in (power_w, thrust))
        account.used(file.name, "StartStopStrategy", f"running from {speed_ms[0]:g} to {speed_ms[-1]:g} m/s")
    unread = [_name(element) for element in root.iter() if _name(element).lower() not in _READ]
    unread += [key for element in root.iter() for key in element.attrib if key.lower() not in _READ_KEYS]
    if unread:
        account.skipped(file.name, account.listing(list(dict.fromkeys(unread)), None), "not needed.")
    return curve.curves(speed_ms, power_w / 1e3, None if np.isnan(thrust).all() else thrust, diameter_m, file.name)


def _chosen(root: Element, file: File) -> Element:
    """The one that is named, or else the default mode's for standard air."""
    tables = dict(enumerate(_all(root, "PerformanceTable"), start=1))
    if not tables:
        raise InputError(f"{file.name} has no PerformanceTable, so it is not a WAsP turbine file. Export it again.")
    air = {place: _number(table, "AirDensity", file) or curve.AIR_KG_M3 for place, table in tables.items()}
    modes = {place: _text(table, "OperatingMode") for place, table in tables.items()}
    notes = {
        place: modes[place] or "".join(note.text or "" for note in _all(table, "Comments")).strip()[:40]
        for place, table in tables.items()
    }
    names = {
        place: ", ".join(filter(None, (f"table {place}", f"{air[place]:g} kg/m³", notes[place]))) for place in tables
    }
    fitting = list(tables)
    if file.part:
        fitting = [place for place in tables if file.part == str(place)]
        fitting = fitting or [
            place for place in tables if file.part in (modes[place], f"{air[place]:g}", f"{air[place]:.3f}")
        ]
    default = "".join(mode.text or "" for mode in _all(root, "DefaultOperatingMode")).strip()
    fitting = [place for place in fitting if default and modes[place] == default] or fitting
    if len(fitting) > 1:
        fitting = [place for place in fitting if abs(air[place] - curve.AIR_KG_M3) < 0.002] or fitting
    if len(fitting) != 1:
        raise InputError(
            f"{file.name} has {'; '.join(names.values())}. Which air density and mode is meant? Put its number after "
            f"the file, as in {file.name}#{(fitting or [1])[0]}."
        )
    account.used(file.name, names.pop(fitting[0]), "the turbine's curves")
    if names:
        reason = f"table {fitting[0]} is read, for {air[fitting[0]]:g} kg/m³."
        reason += (
            "" if file.part else f" To choose, put a table's number after the file, as in {file.name}#{fitting[0]}."
        )
        account.skipped(file.name, "; ".join(names.values()), reason, warn=not file.part)
    return tables[fitting[0]]


def _name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _all(parent: Element, name: str) -> list[Element]:
    return [element for element in parent.iter() if _name(element).lower() == name.lower()]


def _text(element: Element, key: str) -> str:
    return next((value.strip() for name, value in element.attrib.items() if name.lower() == key.lower()), "")


def _number(element: Element, key: str, file: File) -> float | None:
    if not (text := _text(element, key)):
        return None
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not abs(number) < 1e15:
        raise InputError(f'{file.name}: {key} is "{text[:40]}". Give a number, with a decimal point.')
    return number
