"""A location file of OptiWindNet: turbines, substations, extents and obstacles, in degrees or on a plane."""

import re

import numpy as np
import shapely
from pyproj import CRS

from wfkit.io.document import Key
from wfkit.io.gis.crs import WGS84
from wfkit.io.gis.layer import Layer, Layers
from wfkit.io.plants.windio import polygon
from wfkit.io.tables.cells import Texts, parse_degrees
from wfkit.model.base import Floats
from wfkit.nested import Fields


def nodes(root: Key) -> Layers:
    """The turbines with their ratings, then the substations."""
    crs = _crs(root)
    layers = []
    for kind, name in {"turbine": "TURBINES", "substation": "SUBSTATIONS"}.items():
        if key := root[name]:
            labels, points = _points(key.take(f"{kind}s"), crs)
            properties: Fields = {"id": labels if all(labels) else "", "kind": kind}
            if kind == "turbine" and root["TURBINE"]:
                properties["rated_mw"] = _ratings(root["TURBINE"], labels)
            layers.append(Layer.of(key.where, shapely.points(points), crs, properties))
    return layers


def zones(root: Key, is_boundary: bool) -> Layers:
    """The one polygon under `EXTENTS` for the boundary, or else the list of them under `OBSTACLES`."""
    crs = _crs(root)
    key = root["EXTENTS" if is_boundary else "OBSTACLES"].take("polygons")
    outlines = [key] if key and is_boundary else key.items()
    shapes = [polygon(outline, _points(outline, crs)[1]) for outline in outlines]
    return [Layer.of(key.where, shapes, crs)]


def _crs(root: Key) -> CRS | None:
    """WGS84, or None for a plane."""
    form = root["COORDINATE_FORMAT"].take("the kind of the coordinates")
    if form.value not in (None, "latlon", "planar"):
        raise form.error(f'is "{form!s:.40}". Give latlon or planar.')
    return None if form.value == "planar" else CRS(WGS84)


def _points(key: Key, crs: CRS | None) -> tuple[Texts, Floats]:
    """Each entry or line is an optional label, then latitude and longitude, or x and y."""
    lines = key.value.splitlines() if isinstance(key.value, str) else [item.value for item in key.items()]
    labels = []
    points = []
    for number, line in enumerate(lines, start=1):
        parts = list(map(str, line)) if isinstance(line, list) else re.findall(r"[^\s,;()\[\]]+", str(line))
        if not parts:
            continue
        try:
            *label, first, second = parts
            point = (parse_degrees(second, "EW"), parse_degrees(first, "NS")) if crs else (float(first), float(second))
            if len(label) > 1 or not all(np.abs(point) <= ((360, 90) if crs else 1e100)):
                raise ValueError
        except ValueError:
            wanted = "a latitude and a longitude, or set COORDINATE_FORMAT: planar" if crs else "x and y"
            raise key.error(f'has "{line!s:.60}" as entry {number}. Give a label if you like, then {wanted}.') from None
        labels.append("".join(label))
        points.append(point)
    return labels, np.reshape(points, (-1, 2))


def _ratings(key: Key, labels: Texts) -> Floats:
    """Each turbine's MW, or NaN where the file leaves it open.

    One model rates all turbines. Several claim theirs by the `prefix` of the labels, or in turn by `qty`.
    """
    models = key.items()
    ratings_mw = np.full(len(labels), np.nan)
    claimed = 0
    for model in models:
        if "power_MW" not in model:
            continue
        power = model["power_MW"]
        if len(set(power.numbers())) != 1:
            power.skip(
                "it lists several ratings, but not which turbine has which, so all take turbine.rated_mw. If they "
                "differ, give each model its own entry, with a qty.",
                warn=True,
            )
            return np.full(len(labels), np.nan)
        rated_mw = power.take("rated_mw").numbers()[0]
        if len(models) == 1:
            ratings_mw[:] = rated_mw
        elif prefix := model["prefix"].take("the turbines of that rating"):
            ratings_mw[[label.startswith(str(prefix)) for label in labels]] = rated_mw
        else:
            count = int(model["qty"].take("the turbines of that rating").number())
            ratings_mw[claimed : claimed + count] = rated_mw
            claimed += count
    if len(models) > 1 and (any(np.isnan(ratings_mw)) or claimed > len(labels)):
        raise key.error(f"must rate each of the {len(labels)} turbines once. Check power_MW, prefix and qty.")
    return ratings_mw
