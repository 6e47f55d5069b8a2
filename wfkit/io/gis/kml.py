"""Read KML placemarks. Links to other documents are not followed."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np
import shapely
from defusedxml import DefusedXmlException, ElementTree

from wfkit.io import account
from wfkit.io.files import refusing, xml_text
from wfkit.io.gis.crs import could_be_degrees
from wfkit.io.gis.layer import Layer, Layers, check_count
from wfkit.io.yaml_file import MAX_DEPTH
from wfkit.model import InputError
from wfkit.model.base import Floats


def read_kml(data: bytes, name: str) -> Layers:
    """A layer for the shown placemarks of each folder, and one for those that are unticked. Altitudes are dropped.

    Args:
        data: the content of the KML file.
        name: the file's name, for messages.
    """
    with refusing(f"{name} is not valid KML (…). Export it again."):
        try:
            root = ElementTree.fromstring(xml_text(data, name))
        except DefusedXmlException:
            raise InputError(f"{name} declares XML entities, which KML does not need. Remove its DOCTYPE.") from None
    folders = defaultdict(list)  # The placemarks, by their path and by whether they are hidden.
    seen = Counter[tuple]()

    def visit(element: Element, path: tuple, hidden: bool, depth: int) -> None:
        """Collect the placemarks under an element, which lies in the folders `path`."""
        if depth > MAX_DEPTH:
            raise InputError(f"{name} is nested more than {MAX_DEPTH} deep, which is the limit. Flatten its folders.")
        label = element.findtext("{*}name", "").strip()
        tag = element.tag.rpartition("}")[2]
        hidden |= element.findtext("{*}visibility", "").strip() in ("0", "false")
        if tag in ("NetworkLink", "GroundOverlay"):
            account.skipped(name, f'{tag} "{label}"', "only placemarks are read.", warn=tag == "NetworkLink")
        elif tag != "Placemark":
            if label or tag == "Document":
                label = label or tag
                seen[path, label] += 1
                copy = seen[path, label]  # Folders side by side may have one name. A number tells them apart.
                path += (label if copy == 1 else f"{label} ({copy})",)
            for child in element:
                visit(child, path, hidden, depth + 1)
        elif shapes := _shapes(element, f'{name}, placemark "{label}"'):
            shape = shapes[0] if len(shapes) == 1 else shapely.GeometryCollection(shapes)
            properties = {"name": label, "description": element.findtext("{*}description")}
            for item in element.findall(".//{*}Data") + element.findall(".//{*}SimpleData"):
                properties[item.get("name", "")] = item.findtext("{*}value", item.text)
            folders[path or ("",), hidden].append((shape, properties))
        else:
            account.skipped(name, f'placemark "{label}"', "it has no point, line or polygon.", warn=True)

    visit(root, (), False, 0)
    check_count(sum(map(len, folders.values())), name)
    layers = []
    for (path, hidden), marks in folders.items():
        shown_as = "/".join(path[1:] or path)  # The outermost is the document itself.
        where = f'{name}, folder "{shown_as}"' if len(folders) > 1 else name
        layers.append(Layer.in_degrees(where, marks, title=path[-1], parents=path[:-1], hidden=hidden))
    return layers


def _shapes(mark: Element, where: str) -> list[shapely.Geometry]:
    """All of a placemark's points, lines and polygons."""
    with refusing(f"{where}: its coordinates are not longitude,latitude pairs. Mend or remove it."):
        shapes = [shapely.Point(points[0]) for points in _coordinates(mark, ".//{*}Point")]
        shapes += map(shapely.LineString, _coordinates(mark, ".//{*}LineString"))
        shapes += map(shapely.Polygon, _coordinates(mark, "{*}LinearRing"))
        for polygon in mark.iterfind(".//{*}Polygon"):
            outline, *_ = _coordinates(polygon, "{*}outerBoundaryIs")
            shapes.append(shapely.Polygon(outline, list(_coordinates(polygon, "{*}innerBoundaryIs/{*}LinearRing"))))
    return shapes


def _coordinates(parent: Element, path: str) -> Iterator[Floats]:
    """The longitudes and latitudes of each element at that path. Raises ValueError or IndexError if they are none."""
    for element in parent.iterfind(path):
        text = re.sub(r"\s*,\s*", ",", element.findtext(".//{*}coordinates", ""))
        points = np.array([point.split(",")[:2] for point in text.split()], dtype=float)
        if points.shape[1] != 2 or not could_be_degrees(points):
            raise ValueError
        yield points
