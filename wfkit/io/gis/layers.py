"""Read the features of GeoJSON, GeoPackage, shapefiles, KML, OpenStreetMap and GeoDataFrames.

GDAL sees only files whose first bytes prove them of such a format, since others that it knows can refer to the network.
"""

import json
import tempfile
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from os.path import commonprefix
from pathlib import Path, PurePosixPath
from typing import Any, Self

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from shapely.geometry import shape
from shapely.geometry.base import BaseGeometry

from wfkit.io import account
from wfkit.io.files import File, has_ending
from wfkit.io.gis import osm
from wfkit.io.gis.crs import WGS84, axis_unit, could_be_degrees, height_unit, parse_crs, transform
from wfkit.io.gis.kml import read_placemarks
from wfkit.io.tables.columns import Column
from wfkit.io.tables.find import Source, open_tables
from wfkit.io.tables.heading_row import head_at
from wfkit.io.tables.sheets import frame_sheet
from wfkit.io.tables.table import Table
from wfkit.io.tables.vocabulary import says, vocabulary
from wfkit.model import InputError, Site
from wfkit.model.base import Floats

MAX_FEATURES = 200_000
GIS_SUFFIXES = (".geojson", ".json", ".gpkg", ".shp", ".zip", ".kml", ".kmz", ".osm", ".pbf")
# An edge is straight in its own CRS and curved in the site's. In steps this long, it is followed within 5 cm.
EDGE_STEP_M = 1200.0
MAX_EDGE_STEPS = 200_000
EARTH_RADIUS_M = 6.37e6
ON_SITE_M = 20e3  # A layer without a CRS is taken to be in the site's plane if it then comes this near.

_FIRST_BYTES = {"GeoPackage": b"SQLite format 3\0", "shapefile": b"\0\0\x27\x0a"}
_GEOJSON_KEYS = {"type", "features", "crs", "geometry", "geometries", "coordinates", "properties"}
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


@dataclass(frozen=True, eq=False)
class Layer:
    """Shapes with a row of properties each.

    Attributes:
        where: the place that messages name.
        title: the name of the layer or folder, which may say what its shapes are.
        shapes: a list or an array, with None for a feature that has no shape.
        crs: the horizontal CRS of the shapes, or None where the file states none.
        full_crs: the CRS as the file states it, with any vertical axis.
        parents: the KML folders round it, the outermost first.
        hidden: whether a viewer of the file does not show it.
    """

    where: str
    title: str
    shapes: Any
    properties: pd.DataFrame
    crs: CRS | None
    full_crs: Any = None
    parents: Sequence[str] = ()
    hidden: bool = False

    @classmethod
    def of(cls, where: str, shapes: Any, crs: CRS | None, properties: Any = None, title: str = "", **more: Any) -> Self:
        """A layer whose `properties` are a dict for each shape, or a dict of columns. `more` are its other fields."""
        return cls(where, title, shapes, pd.DataFrame(properties, range(len(shapes)), dtype=object), crs, **more)

    @property
    def path(self) -> tuple[str, ...]:
        """Its title, after those of the folders round it."""
        return (*self.parents, self.title)

    def heights_m(self, z: Floats, crs: CRS | None) -> Floats:
        """The Z of its points in metres, with their unit in the account. `crs` holds if the layer states none."""
        unit = height_unit(self.full_crs or crs)
        text = f"z, in {unit.name}"
        if unit.is_guess:
            text += ', like x and y. If the heights are not in feet, give them as a property "z (m)".'
        account.used(self.where, "the points' Z", text, warn=unit.is_guess)
        return z * unit.metres

    def on_site(self, site: Site, crs: CRS | None, follow_edges: bool = True) -> np.ndarray:
        """The shapes in the site's plane.

        Args:
            site: whose plane is wanted.
            crs: holds if the layer states none.
            follow_edges: whether long edges get more corners, so that they keep their course in the other CRS.
        """
        own = self.crs or crs
        flat = shapely.force_2d(np.array(self.shapes, dtype=object))
        if site.crs is None:
            points = shapely.get_coordinates(flat)
            if own and own.is_geographic and len(points) > 1 and np.ptp(points, axis=0).max() < 1:
                raise InputError(f"{self.where} is in degrees, but the site has no CRS. Give the study a crs.")
            return flat
        if own is None:
            distances_m = shapely.multipoints(site.xy).envelope.distance(shapely.envelope(flat))
            if len(flat) and not (distances_m < ON_SITE_M).any():
                raise InputError(f"{self.where} states no CRS and does not lie on the site. Give the study its crs.")
            return flat
        if follow_edges and not own.equals(site.crs, ignore_axis_order=True):
            step = EDGE_STEP_M / axis_unit(own) / (EARTH_RADIUS_M if own.is_geographic else 1)
            sound = (shapely.length(flat) > step) & shapely.is_valid(flat)
            step = max(step, shapely.length(flat[sound]).sum() / MAX_EDGE_STEPS)
            flat[sound] = shapely.segmentize(flat[sound], step)
        return shapely.transform(flat, lambda xy: transform(xy, own, str(site.crs)))


def layer_tables(layers: Sequence[Layer], columns: tuple[Column, ...], what: str) -> list[Table]:
    """The properties of each layer as a table, with its `layer` and its `shapes`. `what` names their content."""
    sheets = [frame_sheet(layer.properties, layer.where, layer.title, "feature") for layer in layers]
    heads = {sheet: head_at(sheet.rows, 0, columns, alone=True) for sheet in sheets}
    tables = open_tables(heads, columns, what, layers[0].where) if layers else []
    for table, layer in zip(tables, layers, strict=True):
        table.layer = layer
        table.attach(layer.shapes)
    return tables


def closed(shape: BaseGeometry) -> BaseGeometry:
    """The polygon within a closed line. Any other shape stays as it is."""
    return shapely.Polygon(shape.coords) if shape.geom_type == "LineString" and shape.is_ring else shape


def is_gis(source: object) -> bool:
    """Whether a source is a GeoDataFrame, or a file with the ending of a GIS format."""
    if isinstance(source, pd.DataFrame):
        return getattr(source, "active_geometry_name", None) is not None
    return has_ending(source, *GIS_SUFFIXES)


def read_layers(source: Source) -> list[Layer]:
    """Every layer, or KML folder, of a source for which `is_gis` holds; or those named after a `#`."""
    if isinstance(source, pd.DataFrame):
        return [_from_frame(source, "the GeoDataFrame", "")]
    file = File.at(source)
    if file.suffix in (".geojson", ".json"):
        return [_geojson(file)]
    if file.suffix in (".osm", ".pbf"):
        return [_of_features(osm.read_extract(file), file.name)]
    if file.suffix in (".zip", ".kmz"):
        return _chosen(_archive(file), file)
    return _chosen(_kml(file.read(), file.name) if file.suffix == ".kml" else _gdal(file, file.name), file)


def _chosen(layers: list[Layer], file: File) -> list[Layer]:
    """Those that the file's `#` names, or else all. Hidden ones count only where nothing that is named is shown."""
    titles = dict.fromkeys(title for layer in layers for title in layer.path)
    names = [file.part] if file.part in titles else [name.strip() for name in file.part.split(",")]
    named = []
    chosen = []
    for name in names:
        found = [layer for layer in layers if not name or f"/{name}/".casefold() in _address(layer)]
        if name and not found:
            raise file.lacks("layer", name, titles)
        named += found
        chosen += [layer for layer in found if not layer.hidden] or found
    for layer in layers:
        if layer not in named:
            account.skipped(layer.where, "", f'"{file.part}" is asked for.')
        elif layer not in chosen:
            reason = "hidden. If they count, tick them in Google Earth and save the file again."
            account.skipped(layer.where, f"placemarks {account.listing(layer.properties['name'])}", reason, warn=True)
    return [layer for layer in layers if layer in chosen]


def _address(layer: Layer) -> str:
    """Its path, without a KML document's name, which names only the placemarks that are in no folder."""
    return f"/{'/'.join(layer.path[1:] or layer.path)}/".casefold()


def refuse_rival_layouts(source: Source, with_turbines: Sequence[Layer], with_substations: Sequence[Layer]) -> None:
    """Ask which layout is meant, where a file holds turbines in layers that look like alternatives.

    They do if they have one name in different folders, or names such as "Option 2". Layers such as "Row A" and "Row B"
    are parts of one farm.

    Args:
        source: the file. Nothing is asked if its `#` names several layers, since those are then meant together.
        with_turbines, with_substations: its layers that hold such nodes.
    """
    if isinstance(source, pd.DataFrame) or len({layer.path for layer in with_turbines}) < 2:
        return
    file = File.at(source)
    # Each layout goes by the first name on its path that the others do not share.
    depth = len(commonprefix([layer.path for layer in with_turbines]))
    names = list(dict.fromkeys((*layer.path, layer.title)[depth] for layer in with_turbines))
    titles = {layer.title.removesuffix(" (2)").casefold() for layer in with_turbines}
    are_options = any(says(vocabulary("kinds")["words"]["option"], name) for name in names)
    if "," in file.part or not (are_options or len(titles) < len(with_turbines)):
        return

    def part(layouts: list[str]) -> str:
        """Those layouts, and the substations unless the layouts have their own."""
        if any(set(layer.path) & set(layouts) for layer in with_substations):
            return ", ".join(layouts)
        return ", ".join([*layouts, *dict.fromkeys(layer.title for layer in with_substations)])

    raise InputError(
        f"{file.name} has turbines under each of {account.listing(names)}. Which layout is meant? Name it after the "
        f'file, as in "{file.name}#{part(names[:1])}". If they are one farm, name all: "{file.name}#{part(names)}".'
    )


def _from_frame(frame: Any, where: str, title: str) -> Layer:
    """The layer of a GeoDataFrame."""
    if not _is_finite(frame.geometry):
        raise InputError(f"{where} has a shape without finite coordinates. Mend or remove it.")
    properties = frame.drop(columns=frame.active_geometry_name)
    return Layer(where, title, list(frame.geometry), properties, parse_crs(frame.crs, where), frame.crs)


def _is_finite(shapes: Any) -> bool:
    return bool((abs(shapely.get_coordinates(shapes)) < 1e100).all())


def _of_features(features: Sequence[Any], where: str, **more: Any) -> Layer:
    """The layer of features in WGS84, each a shape with its properties."""
    _check_count(len(features), where)
    return Layer.of(where, [shape for shape, _ in features], CRS(WGS84), [own for _, own in features], **more)


def _check_count(count: int, name: str) -> None:
    if count > MAX_FEATURES:
        raise InputError(f"{name} has {count:,} features; the limit is {MAX_FEATURES:,}. Clip it to the site.")


def _geojson(file: File) -> Layer:
    """By hand, since GDAL would give each property one type, and would drop a broken feature in silence."""
    try:
        document = json.loads(file.text())
    except json.JSONDecodeError as error:
        raise InputError(f"{file.name}, line {error.lineno}: this is not valid JSON ({error.msg}). Mend it.") from None
    except RecursionError:
        raise InputError(f"{file.name} is nested far deeper than GeoJSON is. Export it again.") from None
    except ValueError as error:
        raise InputError(f"{file.name} is not valid JSON ({error}). Export it again.") from None
    match document:
        case {"elements": list(elements)}:
            return _of_features(osm.read_overpass(elements, file.name), file.name)
        case {"features": list(features)}:
            _check_count(len(features), file.name)
        case dict() if "features" not in document:
            features = [document]
        case _:
            raise InputError(f"{file.name} is not GeoJSON. Export it as a FeatureCollection.")

    shapes = []
    rows = []
    for number, feature in enumerate(features, start=1):
        try:
            geometry = feature.get("geometry", feature)
            with warnings.catch_warnings(action="ignore"):
                shapes.append(shape(geometry) if geometry else None)
            if not _is_finite(shapes[-1]):
                raise ValueError
            own_id = {"feature id": feature["id"]} if "id" in feature else {}
            rows.append(own_id | (feature.get("properties") or {}))
        except (*osm.MALFORMED, RecursionError):
            fault = f"{file.name}, feature {number} has no valid GeoJSON geometry."
            raise InputError(f"{fault} Mend or remove it.") from None
    if unread := sorted(document.keys() - _GEOJSON_KEYS):
        account.skipped(file.name, f"key {account.listing(unread, None)}", "not needed.")

    match stated := document.get("crs"):
        case {"properties": {"name": name}}:
            stated = name
        case None if could_be_degrees(shapely.get_coordinates(shapes)):
            stated = WGS84
    return Layer.of(file.name, shapes, parse_crs(stated, file.name), rows, file.path.stem, full_crs=stated)


def _kml(data: bytes, name: str) -> list[Layer]:
    """A layer for the shown placemarks of each folder, and one for its hidden ones."""
    folders = read_placemarks(data, name)
    _check_count(sum(map(len, folders.values())), name)
    layers = []
    for (path, hidden), marks in folders.items():
        *parents, title = path or ("",)
        shown_as = "/".join(path[1:]) or title  # The outermost is the document itself.
        where = f'{name}, folder "{shown_as}"' if len(folders) > 1 else name
        layers.append(_of_features(marks, where, title=title, parents=parents, hidden=hidden))
    return layers


def _gdal(file: File, name: str) -> list[Layer]:
    """The layers of a GeoPackage or a shapefile, which messages call `name`."""
    import pyogrio

    kind = "GeoPackage" if file.suffix == ".gpkg" else "shapefile"
    if not file.read(16).startswith(_FIRST_BYTES[kind]):
        raise InputError(f"{name} is not a {kind}. Export it again.")
    layers = []
    path = file.path.resolve()
    if kind == "shapefile":
        beside = [part for part in path.parent.iterdir() if part.stem == path.stem]
        account.current().files += [part for part in beside if part.suffix.lower() in _SHAPEFILE_PARTS]
    try:
        with warnings.catch_warnings(action="ignore"):
            geometries = dict(pyogrio.list_layers(path))
            titles = list(filter(geometries.get, geometries))
            if plain := [title for title in geometries if title not in titles]:
                account.skipped(name, f"layer {account.listing(plain, None)}", "it has no shapes.")
            if titles[:3] == ["links", "nodes", "stretches"] and not file.part:
                account.skipped(name, f"layer {account.listing(titles[2:])}", "it follows from the links.")
                titles = titles[:2]
            for title in titles:
                where = f'{name}, layer "{title}"' if len(titles) > 1 else name
                _check_count(pyogrio.read_info(path, layer=title)["features"], where)
                layers.append(_from_frame(pyogrio.read_dataframe(path, layer=title, on_invalid="fix"), where, title))
    except InputError:
        raise
    except (RuntimeError, *osm.MALFORMED):  # The errors of pyogrio and pyproj are among the first.
        remedy = "Export it again" if kind == "GeoPackage" else "Keep its .shx, .dbf and .prj files beside it"
        raise InputError(f"{name} cannot be read as a {kind}. {remedy}.") from None
    return layers


def _archive(file: File) -> list[Layer]:
    """Its KML, and its shapefiles. Those are unpacked into folders that we name, so that none can lead elsewhere."""
    layers = []
    with file.archive() as archive, tempfile.TemporaryDirectory() as scratch:
        folders: dict[PurePosixPath, Path] = {}
        shapefiles = []
        for member in archive.infolist():
            inside = PurePosixPath(member.filename.replace("\\", "/").replace(":", "_"))
            suffix = inside.suffix.lower()
            if inside.name.startswith(".") or member.is_dir():
                continue
            if suffix == ".kml":
                layers += _kml(archive.read(member), file.name)
            elif suffix in _SHAPEFILE_PARTS:
                folder = folders.setdefault(inside.parent, Path(scratch, str(len(folders))))
                folder.mkdir(exist_ok=True)
                path = folder / f"{inside.stem}{suffix}"
                path.write_bytes(archive.read(member))
                if suffix == ".shp":
                    shapefiles.append(path)
            else:
                account.skipped(file.name, f'file "{inside}"', "neither KML nor part of a shapefile.")
        for path in shapefiles:
            layers += _gdal(File(path), f"{file.name}, {path.name}")
    if not layers:
        raise InputError(f"{file.name} holds no shapefile and no placemark. Unpack it and name the file to read.")
    return layers
