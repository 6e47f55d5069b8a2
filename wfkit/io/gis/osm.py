"""OpenStreetMap's own formats: XML and PBF extracts, and the JSON of the Overpass API.

XML and JSON hold the same elements, so XML is first put into the form of the JSON. GDAL reads only PBF, since it
drops the ways of an XML file that carry their own coordinates, as those from Overpass's `out geom` do.
"""

import io
import re
import warnings
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import ParseError

import shapely
from defusedxml import ElementTree
from shapely.geometry.base import BaseGeometry

from wfkit.io import account
from wfkit.io.files import File
from wfkit.model import InputError

Feature = tuple[BaseGeometry | None, dict[str, Any]]
Element = dict[str, Any]

MALFORMED = (AttributeError, LookupError, TypeError, ValueError, ArithmeticError, shapely.errors.ShapelyError)
POWER_LINES = ("cable", "line", "minor_line")

_TAG = re.compile(r'"((?:[^"\\]|\\.)*)"=>"((?:[^"\\]|\\.)*)"')


def read_extract(file: File) -> list[Feature]:
    """The shape in WGS84 and the tags of each tagged node, way and multipolygon in an XML or PBF file."""
    head = file.read(1000)
    try:
        if head[6:15] == b"OSMHeader":
            return list(_pbf_features(file))
        if re.search(rb"<osm\b", head):
            return _features(list(_xml_elements(file)), file.name)
    except (RuntimeError, ParseError, *MALFORMED) as error:
        raise InputError(
            f"{file.name} cannot be read as an OpenStreetMap extract ({error}). Export it again."
        ) from None
    raise InputError(f"{file.name} is not an OpenStreetMap extract. Export it again.")


def read_overpass(elements: list[Any], name: str) -> list[Feature]:
    """The same for the `elements` of Overpass's JSON. `name` is the file's, for messages."""
    try:
        return _features(elements, name)
    except MALFORMED:
        raise InputError(f"{name} is not the JSON that the Overpass API gives. Export it again.") from None


def _pbf_features(file: File) -> Iterator[Feature]:
    """GDAL gives the commonest tags as columns, and packs the rest into `other_tags`."""
    import pyogrio

    account.skipped(file.name, "", "untagged nodes and relations other than multipolygons, if there are any.")
    for layer, kind in (("points", "node"), ("lines", "way"), ("multipolygons", "relation")):
        with warnings.catch_warnings(action="ignore"):
            frame = pyogrio.read_dataframe(file.path.resolve(), layer, USE_CUSTOM_INDEXING="NO", on_invalid="fix")
        for row in frame.to_dict("records"):
            tags = {key: value for key, value in row.items() if isinstance(value, str)}
            osm_id = f"way/{tags.pop('osm_way_id')}" if "osm_way_id" in tags else f"{kind}/{tags['osm_id']}"
            yield row["geometry"], dict(_TAG.findall(tags.pop("other_tags", ""))) | tags | {"osm_id": osm_id}


def _xml_elements(file: File) -> Iterator[Element]:
    """The nodes, ways and relations, in the form of Overpass's JSON."""
    for _, item in ElementTree.iterparse(io.BytesIO(file.read())):
        if item.tag not in ("node", "way", "relation"):
            continue
        # The editor JOSM keeps what was deleted in the file, and only marks it.
        if item.get("action") != "delete" and item.get("visible") != "false":
            centre = next((centre.attrib for centre in item.iter("center")), None)
            yield item.attrib | {
                "type": item.tag,
                "tags": {tag.get("k"): tag.get("v") for tag in item.iter("tag")},
                "geometry": [corner.attrib for corner in item.findall("nd")],
                "members": [
                    member.attrib | {"geometry": [nd.attrib for nd in member]} for member in item.iter("member")
                ],
                "center": centre,
            }
        item.clear()


def _features(elements: list[Element], name: str) -> list[Feature]:
    """The elements that have tags and a position. The account counts the others under the file's `name`."""
    # Overpass lists an element again, without its tags, where it is also part of another.
    by_id = {(element["type"], element["id"]): element for element in elements}
    tagged = {f"{element['type']}/{element['id']}": element for element in elements if element.get("tags")}
    features: list[Feature] = []
    unplaced = []
    for osm_id, element in tagged.items():
        if element["type"] == "relation" and element["tags"].get("type") not in ("multipolygon", "boundary"):
            account.skipped(name, osm_id, "it only groups other elements.")
        elif shape := _shape(element, by_id):
            features.append((shape, element["tags"] | {"osm_id": osm_id}))
        else:
            unplaced.append(osm_id)
    if unplaced:
        reason = 'the file lacks the position, or that of some corners. End the query with "out geom;".'
        account.skipped(name, account.listing(unplaced), reason, warn=True)
    if untagged := len(elements) - len(tagged):
        account.skipped(name, f"{untagged:,} elements", "they have no tags, and serve only as parts of others.")
    return features


def _shape(element: Element, by_id: dict[Any, Element]) -> BaseGeometry | None:
    """None if the file does not say where all of the element is."""
    ways = [member for member in element.get("members", []) if member["type"] == "way"]
    outlines = [_corners(way, by_id) or _corners(by_id.get(("way", way["ref"]), {}), by_id) for way in ways]
    if outlines and all(outlines):
        return shapely.build_area(shapely.MultiLineString(outlines))
    corners = _corners(element, by_id)
    if len(corners) < 2:
        point = element.get("center") or element
        return shapely.Point(_position(point)) if "lon" in point else None
    tags = element["tags"]
    is_line = "highway" in tags or any(value in POWER_LINES for key, value in tags.items() if key.endswith("power"))
    is_closed = len(corners) > 3 and corners[0] == corners[-1]
    return shapely.Polygon(corners) if is_closed and not is_line else shapely.LineString(corners)


def _corners(way: Element, by_id: dict[Any, Element]) -> list[tuple[float, float]]:
    """From the way's own coordinates, or else from the nodes that it refers to. Empty if any is missing."""
    listed = way.get("geometry") or [{"ref": node} for node in way.get("nodes", [])]
    corners: list[Element] = [
        by_id.get(("node", corner.get("ref")), {}) | corner if corner else {} for corner in listed
    ]
    return list(map(_position, corners)) if all("lon" in corner for corner in corners) else []


def _position(point: Element) -> tuple[float, float]:
    """Its longitude and latitude."""
    lon = float(point["lon"])
    lat = float(point["lat"])
    if not (abs(lon) <= 360 and abs(lat) <= 90):
        raise ValueError(f"longitude {lon:g} and latitude {lat:g} are not on the map")
    return lon, lat
