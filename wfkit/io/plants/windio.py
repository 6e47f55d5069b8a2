"""Read windIO plant files: a wind farm, a site, or a wind energy system that includes them."""

import math
from collections.abc import Collection

import numpy as np
import shapely
from pyproj import CRS

from wfkit.io import account
from wfkit.io.document import Key
from wfkit.io.files import File
from wfkit.io.gis.crs import parse_crs
from wfkit.io.gis.layer import Layer, Layers
from wfkit.io.tables.cells import Texts
from wfkit.model import InputError
from wfkit.model.base import Ints
from wfkit.nested import Fields

# windIO leaves open how edges number their substations and cables. A file that starts so says how it does.
OWN_NUMBERING = "# Edges are [from, to, place in cable_type]. Turbines count from 0, and substations down from -1.\n"
LEAST_RATING_W = 50e3  # Less than this is a rating in kW or MW, against the schema.
CLEARLY_LONGER = 1.2


def by_name(key: Key) -> dict[str, Key]:
    """The entries of a mapping. Any other value has none."""
    return {name: key[name] for name in key.value} if isinstance(key.value, dict) else {}


def one_of(names: Collection[str], part: str, where: str, what: str) -> str:
    """The only one of the names, or the one that `part` gives, which is the text after the `#` in a file's name."""
    fitting = [name for name in names if part in ("", name)]
    if len(fitting) != 1:
        raise InputError(
            f"{where} has the {what} {account.listing(names, 20)}, and wfkit takes one. Name it after the "
            f"file, as in {where}#{list(names)[-1]}."
        )
    return fitting[0]


def find_farm(root: Key, part: str) -> tuple[Key, str]:
    """The wind farm in a document, and what is left of `part`, the text after the `#` in the file's name.

    A file may list several farms. `part` then names one, and nothing is left to name a layout or a turbine type.
    """
    given = root if isinstance(root.value, list) else root["wind_farm"] or root
    farms = given.items() or [given]
    if len(farms) == 1:
        return farms[0], part
    names = [str(farm["name"] or index) for index, farm in enumerate(farms)]
    for index, farm in enumerate(farms):
        if part in (names[index], str(index)):
            return farm, ""
    raise given.error(f"lists the farms {', '.join(names)}. Name one after a # at the end of the file's name.")


def _points(coordinates: Key) -> tuple[np.ndarray, CRS | None]:
    """An array of points, and their CRS."""
    height = {"z": "z"} if coordinates["z"].items() else {}
    points = shapely.points(*coordinates.lists(x="x", y="y", **height))
    crs = coordinates["crs"].take("their CRS")
    return points, parse_crs(crs.value, crs.where)


def _layout(farm: Key, part: str) -> Key:
    """Version 2 lists layouts and version 1 names them."""
    layouts = farm["layouts"]
    if not layouts.value:
        raise layouts.error("is missing. Give a windIO wind farm or system, or a file of OptiWindNet or FLORIS.")
    listed = {str(index): item for index, item in enumerate(layouts.items())}
    choices = listed if "coordinates" in layouts else by_name(layouts) or listed
    if not part and "initial_layout" in choices:
        part = "initial_layout"
    return choices[one_of(choices, part, farm.file, "layouts")]


def _per_turbine(key: Key, count: int, what: str) -> Texts:
    """A list with an entry for each of `count` turbines, which are empty if the key is absent."""
    values = list(map(str, key.take(what).items()))
    if values and len(values) != count:
        raise key.error(f"has {len(values)} entries for {count} turbines. Give one for each.")
    return values or [""] * count


def _rated_mw(farm: Key, turbine_type: str) -> float:
    """The type's `rated_power`, or else the peak of its power curve. NaN if it has neither."""
    turbine = farm["turbine_types"][turbine_type] if turbine_type else farm["turbines"]
    if turbine_type and not turbine:
        raise turbine.error("is missing, though a turbine is of that type. Define it.")
    performance = turbine["performance"]
    if power := performance["rated_power"].take("rated_mw, from W"):
        if power.number() < LEAST_RATING_W:
            raise power.error(f"is {power}, but windIO counts it in W. Correct it.")
        return power.number() / 1e6
    curve = performance["power_curve"]["power_values"]
    peak_w = max(curve.numbers(), default=0)
    if peak_w < LEAST_RATING_W:
        return math.nan
    curve.take("rated_mw, from its peak in W")
    return round(peak_w / 1e6, 2)  # A simulated curve misses its nameplate by a few kW.


def nodes(root: Key, part: str) -> Layers:
    """The turbines, then the substations. Where the turbines are alike, a capacity becomes `max_turbines`."""
    farm, part = find_farm(root, part)
    layout = _layout(farm, part)
    points, crs = _points(layout["coordinates"])
    types = _per_turbine(layout["turbine_types"], len(points), "each turbine's type")
    ratings_mw = [_rated_mw(farm, name) for name in types]
    if len(set(types)) > 1 and math.isnan(sum(ratings_mw)):
        account.doubt(farm.file, "not every turbine type has a rated_power, so some take turbine.rated_mw. Add it.")
    ids = _per_turbine(layout["turbine_identifiers"], len(points), "id")
    properties: Fields = {"id": ids, "kind": "turbine", "rated_mw": ratings_mw}
    layers = [Layer.of(layout.where, points, crs, properties)]

    for item in farm["electrical_substations"].items():
        substation = item["electrical_substation"] or item
        points, own_crs = _points(substation["coordinates"])
        capacity = substation["capacity"]
        properties = {"kind": "substation"}
        if np.ptp(ratings_mw) != 0:  # They differ, or are NaN.
            capacity.skip("it needs turbines of one stated rated_power.", warn=True)
        elif capacity:
            properties["max_turbines"] = int(capacity.take("max_turbines, from MW").number() / ratings_mw[0] + 1e-9)
        layers.append(Layer.of(substation.where, points, own_crs or crs, properties))
    _edges(farm, layers)  # Refuses a broken file.
    return layers


def _edges(farm: Key, layers: Layers) -> Ints:
    """The two ends of each edge, as the file numbers them. Substations are negative, or follow the turbines."""
    turbines, *others = (len(layer.shapes) for layer in layers)
    substations = sum(others)
    ends = []
    for edge in farm["electrical_collection_array"]["edges"].items():
        if len(edge.items()) < 2:
            raise edge.error("must be [from, to, cable_type].")
        for end in map(Key.number, edge.items()[:2]):
            if end not in range(-substations, turbines + substations):
                raise edge.error(
                    f"names node {end:g}, but the file has {turbines} turbines, counted from 0, and {substations} "
                    "substations, counted down from -1. Correct it."
                )
            ends.append(end)
    return np.array(ends, int).reshape(-1, 2)


def links(root: Key, file: File) -> Layer:
    """The edges of the collection array, as lines with the names of their cables."""
    layers = nodes(root, file.part)
    farm, _ = find_farm(root, file.part)
    xy = shapely.get_coordinates(np.concatenate([layer.shapes for layer in layers]))
    turbines = len(layers[0].shapes)
    ends = _edges(farm, layers)
    where = f"{farm.file}, electrical_collection_array.edges"
    states_numbering = OWN_NUMBERING.strip() in file.text()

    lines = shapely.linestrings(xy[np.where(ends < 0, turbines - 1 - ends, ends)])
    # OptiWindNet counts from the end of the list, as Python does. The wrong count sends feeders across the farm.
    lines_from_end = shapely.linestrings(xy[ends])
    if not states_numbering and any(lines != lines_from_end):
        is_feeder = np.any(ends < 0, axis=1)
        own_m, from_end_m = shapely.length([lines, lines_from_end]).sum(axis=1, where=is_feeder)
        meant = "first"
        if from_end_m < own_m:
            lines = lines_from_end
            meant = "last"
        account.used(
            where,
            "node -1",
            f"the {meant} substation, which makes the feeders shorter. To be plain, number the substations on from "
            f"{turbines}.",
            warn=max(own_m, from_end_m) < CLEARLY_LONGER * min(own_m, from_end_m),
        )
    cables = _cables(farm["electrical_collection_array"], where, states_numbering)
    return Layer.of(where, lines, layers[0].crs, {"cable": cables})


def _cables(array: Key, where: str, states_numbering: bool) -> Texts:
    """Per edge, its cable. An edge's third entry is a name in the list `cable_type`, or else a place in it."""
    names = list(map(str, array["cables"]["cable_type"].take("cable").items()))
    given = ["".join(map(str, edge.items()[2:3])) for edge in array["edges"].take("links").items()]
    if not names:
        return [""] * len(given)
    name_at = {str(place): name for place, name in enumerate(names)}
    by_place = [name_at.get(entry, entry) for entry in given]
    if states_numbering or not set(given) <= {*names, ""}:
        return by_place
    if by_place != given and set(given) <= {*name_at, ""}:
        account.doubt(
            where,
            "their cable types are taken as names in cable_type. If they are places in that list, counted from 0, "
            "write the names in the edges.",
        )
    return given


def zones(root: Key, name: str) -> Layers:
    """The polygons and the circle under a site's key `name`, which is `boundaries` or `exclusions`."""
    zones = (root["site"] or root)[name]
    layers = []
    for outline in zones["polygons"].items():
        points, crs = _points(outline)
        layers.append(Layer.of(outline.where, [polygon(outline, points)], crs))
    if circle := zones["circle"]:
        centre, crs = _points(circle["center"])
        layers.append(Layer.of(circle.where, centre[:1], crs, {"radius_m": circle["radius"].take("radius_m").number()}))
    return layers


def polygon(outline: Key, corners: np.ndarray) -> shapely.Polygon:
    """The polygon through the corners that were read from the key `outline`."""
    if len(corners) < 3:
        raise outline.error("has fewer than 3 corners. Give a polygon.")
    return shapely.Polygon(corners)
