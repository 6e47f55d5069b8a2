"""Read the features of GeoJSON, GeoPackage, shapefiles, KML, OpenStreetMap and GeoDataFrames.

GDAL sees only files whose first bytes prove them of such a format, since others that it knows can refer to the network.
"""

import json
import tempfile
from os.path import commonprefix
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
import shapely
from shapely import Geometry

from wfkit.io import account
from wfkit.io.account import listing
from wfkit.io.files import File, has_ending, refusing
from wfkit.io.gis import osm
from wfkit.io.gis.crs import WGS84, could_be_degrees, parse_crs
from wfkit.io.gis.kml import read_kml
from wfkit.io.gis.layer import Layer, Layers, check_count
from wfkit.io.tables.cells import Texts
from wfkit.io.tables.columns import Columns
from wfkit.io.tables.find import Source, Tables, open_tables
from wfkit.io.tables.heading_row import head_at
from wfkit.io.tables.sheets import frame_sheet
from wfkit.io.tables.vocabulary import says, vocabulary
from wfkit.model import InputError

GIS_SUFFIXES = (".geojson", ".json", ".gpkg", ".shp", ".zip", ".kml", ".kmz", ".osm", ".pbf")

_FIRST_BYTES = {"GeoPackage": b"SQLite format 3\0", "shapefile": b"\0\0\x27\x0a"}
_GEOJSON_KEYS = {"type", "features", "crs", "geometry", "geometries", "coordinates", "properties"}
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


def layer_tables(layers: Layers, columns: Columns, what: str) -> Tables:
    """The properties of each layer as a table, with its `layer` and its `shapes`. `what` names their content."""
    sheets = [frame_sheet(layer.properties, layer.where, layer.title, "feature") for layer in layers]
    heads = {sheet: head_at(sheet.rows, 0, columns, alone=True) for sheet in sheets}
    tables = open_tables(heads, columns, what, layers[0].where) if layers else []
    for table, layer in zip(tables, layers, strict=True):
        table.layer = layer
        table.shapes = layer.shapes[table.places]
    return tables


def closed(shape: Geometry) -> Geometry:
    """The polygon within a closed line. Any other shape stays as it is."""
    return shapely.Polygon(shape) if shape.geom_type == "LineString" and shape.is_ring else shape


def is_gis(source: object) -> bool:
    """Whether a source is a GeoDataFrame, or a file with the ending of a GIS format."""
    return getattr(source, "active_geometry_name", None) is not None or has_ending(source, *GIS_SUFFIXES)


def read_layers(source: Source) -> Layers:
    """Every layer, or KML folder, of a source for which `is_gis` holds; or those named after a `#`."""
    if isinstance(source, pd.DataFrame):
        return [_from_frame(source, "the GeoDataFrame", "")]
    file = File.at(source)
    if file.suffix in (".geojson", ".json"):
        return [_geojson(file)]
    if file.suffix in (".osm", ".pbf"):
        return [osm.read_extract(file)]
    if file.suffix in (".zip", ".kmz"):
        layers = _archive(file)
    elif file.suffix == ".kml":
        layers = read_kml(file.read(), file.name)
    else:
        layers = _gdal(file, file.name)
    return file.chosen(layers, "layer")


def refuse_rival_layouts(file: File, with_turbines: Layers, with_substations: Layers) -> None:
    """Ask which layout is meant, where a file holds turbines in layers that look like alternatives.

    They do if they have one name in different folders, or names such as "Option 2". Layers such as "Row A" and "Row B"
    are parts of one farm.

    Args:
        file: nothing is asked if its `#` names several layers, since those are then meant together.
        with_turbines, with_substations: its layers that hold such nodes.
    """
    paths = [layer.path for layer in with_turbines]
    if len(set(paths)) < 2 or "," in file.part:
        return
    # Each layout goes by the first name on its path that the others do not share.
    depth = len(commonprefix(paths))
    names = list(dict.fromkeys(path[: depth + 1][-1] for path in paths))
    titles = {path[-1].removesuffix(" (2)").casefold() for path in paths}

    def naming(layouts: Texts) -> str:
        """The file with those layouts, and with the substations unless the layouts have their own."""
        if not any(set(layer.path) & set(layouts) for layer in with_substations):
            layouts = [*layouts, *dict.fromkeys(layer.title for layer in with_substations)]
        return f'"{file.name}#{", ".join(layouts)}"'

    if len(titles) < len(paths) or any(says(vocabulary("kinds")["words"]["option"], name) for name in names):
        raise InputError(
            f"{file.name} has turbines under each of {listing(names)}. Which layout is meant? Name it after the file, "
            f"as in {naming(names[:1])}. If they are one farm, name all: {naming(names)}."
        )


def _from_frame(frame: Any, where: str, title: str) -> Layer:
    """The layer of a GeoDataFrame."""
    if not _is_finite(frame.geometry):
        raise InputError(f"{where} has a shape without finite coordinates. Mend or remove it.")
    properties = frame.drop(columns=frame.active_geometry_name)
    return Layer(where, title, np.array(frame.geometry), properties, parse_crs(frame.crs, where), frame.crs)


def _is_finite(shapes: Any) -> bool:
    return (abs(shapely.get_coordinates(shapes)) < 1e100).all()


def _geojson(file: File) -> Layer:
    """By hand, since GDAL would give each property one type, and would drop a broken feature in silence."""
    name = file.name
    with refusing(f"{name} is not valid JSON (…). Mend it, or export it again."):
        try:
            document = json.loads(file.text())
        except RecursionError:
            raise InputError(f"{name} is nested far deeper than GeoJSON is. Export it again.") from None
    match document:
        case {"elements": list(elements)}:
            with refusing(f"{name} is not the JSON that the Overpass API gives. Export it again."):
                return osm.overpass_layer(elements, name)
        case {"features": list(features)}:
            check_count(len(features), name)
        case dict() if "features" not in document:
            features = [document]
        case _:
            raise InputError(f"{name} is not GeoJSON. Export it as a FeatureCollection.")

    shapes = []
    rows = []
    for number, feature in enumerate(features, start=1):
        with refusing(f"{name}, feature {number} has no valid GeoJSON geometry. Mend or remove it."):
            geometry = feature.get("geometry", feature)
            shapes.append(shapely.geometry.shape(geometry) if geometry else None)
            if not _is_finite(shapes[-1]):
                raise ValueError
            own_id = {"feature id": feature["id"]} if "id" in feature else {}
            rows.append(own_id | (feature.get("properties") or {}))
    if unread := sorted(document.keys() - _GEOJSON_KEYS):
        account.skipped(name, f"key {listing(unread, None)}", "not needed.")

    match stated := document.get("crs"):
        case {"properties": {"name": code}}:
            stated = code
        case None if could_be_degrees(shapely.get_coordinates(shapes)):
            stated = WGS84
    return Layer.of(name, shapes, parse_crs(stated, name), rows, file.path.stem, full_crs=stated)


def _gdal(file: File, name: str) -> Layers:
    """The layers of a GeoPackage or a shapefile, which messages call `name`."""
    import pyogrio

    path = file.path.resolve()
    kind = "GeoPackage"
    remedy = "Export it again"
    if file.suffix == ".shp":
        kind = "shapefile"
        remedy = "Keep its .shx, .dbf and .prj files beside it"
        account.current().files += [
            part for part in path.parent.iterdir() if part.stem == path.stem and part.suffix.lower() in _SHAPEFILE_PARTS
        ]
    if not file.read(16).startswith(_FIRST_BYTES[kind]):
        raise InputError(f"{name} is not a {kind}. Export it again.")
    layers = []
    with refusing(f"{name} cannot be read as a {kind}. {remedy}."):
        listed = pyogrio.list_layers(path)
        titles = [title for title, geometry in listed if geometry]
        if plain := [title for title, geometry in listed if not geometry]:
            account.skipped(name, f"layer {listing(plain, None)}", "it has no shapes.")
        if titles[:3] == ["links", "nodes", "stretches"] and not file.part:  # as wfkit writes them
            account.skipped(name, f"layer {listing(titles[2:])}", "it follows from the links.")
            del titles[2:]
        for title in titles:
            where = f'{name}, layer "{title}"' if len(titles) > 1 else name
            check_count(pyogrio.read_info(path, title)["features"], where)
            layers.append(_from_frame(pyogrio.read_dataframe(path, title, on_invalid="fix"), where, title))
    return layers


def _archive(file: File) -> Layers:
    """Its KML, and its shapefiles. Those are unpacked into folders that we name, so that none can lead elsewhere."""
    layers = []
    shapefiles = []  # with the files that belong to them
    with file.archive() as archive, tempfile.TemporaryDirectory() as scratch:
        for member in archive.infolist():
            inside = PurePosixPath(member.filename.replace("\\", "/").replace(":", "_"))
            suffix = inside.suffix.lower()
            if inside.name.startswith(".") or member.is_dir():
                continue
            if suffix == ".kml":
                layers += read_kml(archive.read(member), file.name)
            elif suffix in _SHAPEFILE_PARTS:
                member.filename = f"{hash(inside.parent)}/{inside.stem}{suffix}"
                shapefiles.append(File(Path(archive.extract(member, scratch))))
            else:
                account.skipped(file.name, f'file "{inside}"', "neither KML nor part of a shapefile.")
        for part in shapefiles:
            if part.suffix == ".shp":
                layers += _gdal(part, f"{file.name}, {part.name}")
    if not layers:
        raise InputError(f"{file.name} holds no shapefile and no placemark. Unpack it and name the file to read.")
    return layers
