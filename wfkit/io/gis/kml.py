"""Read KML placemarks. Links to other documents are not followed."""

import re
from collections import Counter
from xml.etree.ElementTree import Element, ParseError

import numpy as np
import shapely
from defusedxml import DefusedXmlException, ElementTree
from shapely.geometry.base import BaseGeometry

from wfkit.io import account
from wfkit.io.files import xml_text
from wfkit.io.gis.crs import could_be_degrees
from wfkit.io.yaml_file import MAX_DEPTH
from wfkit.model import InputError
from wfkit.model.base import Floats

Placemark = tuple[BaseGeometry, dict[str, str]]
# Where placemarks lie: the names of the folders round them, the outermost first; and whether they or one of those
# folders are unticked, so that a viewer does not show them.
Folder = tuple[tuple[str, ...], bool]


def read_placemarks(data: bytes, name: str) -> dict[Folder, list[Placemark]]:
    """Each placemark's shape in WGS84 and its properties, by folder. Altitudes are dropped.

    Args:
        data: the content of the KML file.
        name: the file's name, for messages.
    """
    try:
        root = ElementTree.fromstring(xml_text(data, name))
    except DefusedXmlException:
        raise InputError(f"{name} declares XML entities, which KML does not need. Remove its DOCTYPE.") from None
    except (ParseError, LookupError) as error:
        raise InputError(f"{name} is not valid KML ({error}). Export it again.") from None
    folders: dict[Folder, list[Placemark]] = {}
    seen = Counter[tuple[str, ...]]()

    def visit(element: Element, path: tuple[str, ...], hidden: bool, depth: int) -> None:
        """Collect the placemarks under an element, which lies in the folders `path`."""
        if depth > MAX_DEPTH:
            raise InputError(f"{name} is nested more than {MAX_DEPTH} deep, which is the limit. Flatten its folders.")
        label = (element.findtext("{*}name") or "").strip()
        tag = element.tag.rpartition("}")[2]
        hidden |= (element.findtext("{*}visibility") or "").strip() in ("0", "false")
        if tag in ("NetworkLink", "GroundOverlay"):
            account.skipped(name, f'{tag} "{label}"', "only placemarks are read.", warn=tag == "NetworkLink")
        elif tag != "Placemark":
            if label or tag == "Document":
                label = label or tag
                seen[*path, label] += 1
                copy = seen[*path, label]  # Folders side by side may have one name. A number tells them apart.
                path += (label if copy == 1 else f"{label} ({copy})",)
            for child in element:
                visit(child, path, hidden, depth + 1)
        elif shapes := _shapes(element, f'{name}, placemark "{label}"'):
            shape = shapes[0] if len(shapes) == 1 else shapely.GeometryCollection(shapes)
            folders.setdefault((path, hidden), []).append((shape, {"name": label} | _properties(element)))
        else:
            account.skipped(name, f'placemark "{label}"', "it has no point, line or polygon.", warn=True)

    visit(root, (), False, 0)
    return folders


def _properties(mark: Element) -> dict[str, str]:
    """A placemark's description and its extended data."""
    data = {item.get("name", ""): item.findtext("{*}value") or "" for item in mark.iterfind(".//{*}Data")}
    simple = {item.get("name", ""): item.text or "" for item in mark.iterfind(".//{*}SimpleData")}
    return {"description": mark.findtext("{*}description") or ""} | data | simple


def _shapes(mark: Element, where: str) -> list[BaseGeometry]:
    """All of a placemark's points, lines and polygons."""
    try:
        shapes = [shapely.Point(_coordinates(point)[0]) for point in mark.iterfind(".//{*}Point")]
        shapes += [shapely.LineString(_coordinates(line)) for line in mark.iterfind(".//{*}LineString")]
        shapes += [shapely.Polygon(_coordinates(ring)) for ring in mark.iterfind("{*}LinearRing")]
        for polygon in mark.iterfind(".//{*}Polygon"):
            holes = [_coordinates(ring) for ring in polygon.iterfind("{*}innerBoundaryIs/{*}LinearRing")]
            shapes.append(shapely.Polygon(_coordinates(polygon.findall("{*}outerBoundaryIs")[0]), holes))
    except (ValueError, IndexError, shapely.errors.ShapelyError):
        raise InputError(f"{where}: its coordinates are not longitude,latitude pairs. Mend or remove it.") from None
    return shapes


def _coordinates(element: Element) -> Floats:
    """The longitudes and latitudes under an element. Raises ValueError or IndexError if they are none."""
    text = re.sub(r"\s*,\s*", ",", element.findtext(".//{*}coordinates") or "")
    points = np.array([point.split(",")[:2] for point in text.split()], dtype=float)
    if points.shape[1] != 2 or not could_be_degrees(points):
        raise ValueError
    return points
