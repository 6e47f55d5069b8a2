"""OpenStreetMap's own formats: XML and PBF extracts, and the JSON of the Overpass API.

XML and JSON hold the same elements, so XML is first put into the form of the JSON. GDAL reads only PBF, since it
drops the ways of an XML file that carry their own coordinates, as those from Overpass's `out geom` do.
"""

import io
import re
from collections.abc import Iterator

import shapely
from defusedxml import ElementTree

from wfkit.io import account
from wfkit.io.files import File, refusing
from wfkit.io.gis.layer import Feature, Layer
from wfkit.model import InputError
from wfkit.nested import Fields

Element = Fields

POWER_LINES = ("cable", "line", "minor_line")

_TAG = r'"((?:[^"\\]|\\.)*)"=>"((?:[^"\\]|\\.)*)"'


def read_extract(file: File) -> Layer:
    """Each tagged node, way and multipolygon in an XML or PBF file, with its tags as properties."""
    head = file.read(1000)
    with refusing(f"{file.name} cannot be read as an OpenStreetMap extract (…). Export it again."):
        if head[6:15] == b"OSMHeader":
            return Layer.in_degrees(file.name, list(_pbf_features(file)))
        if re.search(rb"<osm\b", head):
            return overpass_layer(list(_xml_elements(file)), file.name)
    raise InputError(f"{file.name} is not an OpenStreetMap extract. Export it again.")


def overpass_layer(elements: list[Element], name: str) -> Layer:
    """The same for the `elements` of Overpass's JSON. The account counts the others under the file's `name`."""
    # Overpass lists an element again, without its tags, where it is also part of another.
    by_id = {_id(element): element for element in elements}
    tagged = {_id(element): element for element in elements if element.get("tags")}

    def corners(way: Element) -> list:
        """From the way's own coordinates, or else from the nodes that it refers to. Empty if any is missing."""
        listed = way.get("geometry") or [{"ref": node} for node in way.get("nodes", [])]
        points: list = [by_id.get(f"node/{corner.get('ref')}", {}) | corner if corner else {} for corner in listed]
        return list(map(_position, points)) if all("lon" in point for point in points) else []

    def shape_of(element: Element) -> shapely.Geometry | None:
        """None if the file does not say where all of the element is."""
        ways = [member for member in element.get("members", []) if member["type"] == "way"]
        outlines = [corners(way) or corners(by_id.get(f"way/{way['ref']}", {})) for way in ways]
        if outlines and all(outlines):
            return shapely.build_area(shapely.MultiLineString(outlines))
        points = corners(element)
        if len(points) < 2:
            point = element.get("center") or element
            return shapely.Point(_position(point)) if "lon" in point else None
        tags = element["tags"]
        is_line = "highway" in tags or any(tags[key] in POWER_LINES for key in tags if key.endswith("power"))
        is_closed = len(points) > 3 and points[0] == points[-1]
        return shapely.Polygon(points) if is_closed and not is_line else shapely.LineString(points)

    features = []
    unplaced = []
    for osm_id, element in tagged.items():
        if element["type"] == "relation" and element["tags"].get("type") not in ("multipolygon", "boundary"):
            account.skipped(name, osm_id, "it only groups other elements.")
        elif shape := shape_of(element):
            features.append((shape, element["tags"] | {"osm_id": osm_id}))
        else:
            unplaced.append(osm_id)
    if unplaced:
        reason = 'the file lacks the position, or that of some corners. End the query with "out geom;".'
        account.skipped(name, account.listing(unplaced), reason, warn=True)
    if untagged := len(elements) - len(tagged):
        account.skipped(name, f"{untagged:,} elements", "they have no tags, and serve only as parts of others.")
    return Layer.in_degrees(name, features)


def _id(element: Element) -> str:
    """Such as `node/123`."""
    return "{type}/{id}".format_map(element)


def _position(point: Element) -> tuple[float, float]:
    """Its longitude and latitude."""
    lon = float(point["lon"])
    lat = float(point["lat"])
    if not (abs(lon) <= 360 and abs(lat) <= 90):
        raise ValueError(f"longitude {lon:g} and latitude {lat:g} are not on the map")
    return lon, lat


def _pbf_features(file: File) -> Iterator[Feature]:
    """GDAL gives the commonest tags as columns, and packs the rest into `other_tags`."""
    import pyogrio

    account.skipped(file.name, "", "untagged nodes and relations other than multipolygons, if there are any.")
    for layer, kind in {"points": "node", "lines": "way", "multipolygons": "relation"}.items():
        frame = pyogrio.read_dataframe(file.path.resolve(), layer, USE_CUSTOM_INDEXING="NO", on_invalid="fix")
        for row in frame.to_dict("records"):
            tags = {key: value for key, value in row.items() if isinstance(value, str)}
            tags["osm_id"] = f"way/{tags.pop('osm_way_id')}" if "osm_way_id" in tags else f"{kind}/{tags['osm_id']}"
            yield row["geometry"], dict(re.findall(_TAG, tags.pop("other_tags", ""))) | tags


def _xml_elements(file: File) -> Iterator[Element]:
    """The nodes, ways and relations, in the form of Overpass's JSON."""
    for _, item in ElementTree.iterparse(io.BytesIO(file.read())):
        if item.tag not in ("node", "way", "relation"):
            continue
        # The editor JOSM keeps what was deleted in the file, and only marks it.
        if item.get("action") != "delete" and item.get("visible") != "false":
            yield item.attrib | {
                "type": item.tag,
                "tags": {tag.get("k"): tag.get("v") for tag in item.iter("tag")},
                "geometry": [corner.attrib for corner in item.findall("nd")],
                "members": [
                    member.attrib | {"geometry": [nd.attrib for nd in member]} for member in item.iter("member")
                ],
                "center": getattr(item.find("center"), "attrib", None),
            }
        item.clear()
