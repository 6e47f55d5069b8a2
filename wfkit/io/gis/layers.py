"""Read the features of GeoJSON, GeoPackage, shapefiles, KML, OpenStreetMap and GeoDataFrames.

GDAL sees only files whose first bytes prove them of such a format, since others that it knows can refer to the network.
"""

import json
import re
import tempfile
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from os.path import commonprefix
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from shapely.geometry import shape
from shapely.geometry.base import BaseGeometry

from wfkit.io import account
from wfkit.io.files import File
from wfkit.io.gis import osm
from wfkit.io.gis.crs import WGS84, could_be_degrees, height_unit, parse_crs, transform
from wfkit.io.gis.kml import read_placemarks
from wfkit.io.tables.cells import words_of
from wfkit.io.tables.columns import Column
from wfkit.io.tables.find import Source, open_tables
from wfkit.io.tables.heading_row import head_at
from wfkit.io.tables.sheets import frame_sheet
from wfkit.io.tables.table import Table
from wfkit.model import InputError, Site
from wfkit.model.base import Floats
from wfkit.model.errors import suggestion

MAX_FEATURES = 200_000
GIS_SUFFIXES = (".geojson", ".json", ".gpkg", ".shp", ".zip", ".kml", ".kmz", ".osm", ".pbf")
# An edge is straight in its own CRS and curved in the site's. In steps this long, it is followed within 5 cm.
EDGE_STEP_M = 1200.0
MAX_EDGE_STEPS = 200_000

_FIRST_BYTES = {"GeoPackage": b"SQLite format 3\0", "shapefile": b"\0\0\x27\x0a"}
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_OPTION = (
    r"\b(layout|option|opcion|variante?|s[cz]enario|alt(ernati\w+)?|rev(ision)?|v(ersion)?|draft|concept|design|case"
    r"|old|new|neu|entwurf|planung|proposed|existing|bestand|copy)(\b|\d)"
)


@dataclass(frozen=True, eq=False)
class Layer:
    """Shapes with a row of properties each.

    Attributes:
        where: the place that messages name.
        title: the name of the layer or folder, which may say what its shapes are.
        crs: the horizontal CRS of the shapes, or None where the file states none.
        full_crs: the CRS as the file states it, with any vertical axis.
        parents: the KML folders round it, the outermost first.
        hidden: whether a viewer of the file does not show it.
    """

    where: str
    title: str
    shapes: list[BaseGeometry | None]
    properties: pd.DataFrame
    crs: CRS | None
    full_crs: Any = None
    parents: tuple[str, ...] = ()
    hidden: bool = False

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

    def on_site(self, site: Site, crs: CRS | None, follow_edges: bool = True) -> list[BaseGeometry | None]:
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
            if own is not None and own.is_geographic and len(points) > 1 and np.ptp(points, axis=0).max() < 1:
                raise InputError(f"{self.where} is in degrees, but the site has no CRS. Give the study a crs.")
            return list(flat)
        if own is None:
            if (
                len(flat)
                and not (shapely.distance(shapely.multipoints(site.xy).envelope, shapely.envelope(flat)) < 20e3).any()
            ):
                raise InputError(f"{self.where} states no CRS and does not lie on the site. Give the study its crs.")
            return list(flat)
        if follow_edges and not own.equals(site.crs, ignore_axis_order=True):
            step = EDGE_STEP_M / own.axis_info[0].unit_conversion_factor / (6.37e6 if own.is_geographic else 1)
            sound = (shapely.length(flat) > step) & shapely.is_valid(flat)
            step = max(step, shapely.length(flat[sound]).sum() / MAX_EDGE_STEPS)
            flat[sound] = shapely.segmentize(flat[sound], step)
        return list(shapely.transform(flat, lambda xy: transform(xy, own, str(site.crs))))


def layer_tables(layers: Sequence[Layer], columns: tuple[Column, ...], what: str) -> list[Table]:
    """The properties of each layer. A row's number, less 1, is its place among the shapes."""
    sheets = [frame_sheet(layer.properties, layer.where, layer.title, "feature") for layer in layers]
    heads = [(sheet, head_at(sheet.rows, 0, columns, alone=True)) for sheet in sheets]
    return open_tables(heads, columns, what, layers[0].where) if layers else []


def is_gis(source: object) -> bool:
    """Whether a source is a GeoDataFrame, or a file with the ending of a GIS format."""
    if isinstance(source, pd.DataFrame):
        return getattr(source, "active_geometry_name", None) is not None
    return isinstance(source, str | Path) and File.at(source).suffix in GIS_SUFFIXES


def read_layers(source: Source) -> list[Layer]:
    """Every layer, or KML folder, of a source for which `is_gis` holds; or those named after a `#`."""
    if isinstance(source, pd.DataFrame):
        return [_from_frame(source, "the GeoDataFrame", "")]
    file = File.at(source)
    if file.suffix in (".geojson", ".json"):
        return [_geojson(file)]
    if file.suffix in (".zip", ".kmz"):
        layers = _archive(file)
    elif file.suffix in (".osm", ".pbf"):
        return [_tagged(osm.read_extract(file), file)]
    else:
        layers = _kml(file.read(), file.name) if file.suffix == ".kml" else _gdal(file, file.name)
    return _chosen(layers, file)


def _chosen(layers: list[Layer], file: File) -> list[Layer]:
    """Those that the file's `#` names, or else all. Hidden ones count only where nothing that is named is shown."""
    titles = list(dict.fromkeys(title for layer in layers for title in layer.path))
    names = [file.part] if file.part in titles else [name.strip() for name in file.part.split(",")]
    named = []
    chosen = []
    for name in names:
        found = [layer for layer in layers if not name or f"/{name}/".casefold() in _address(layer)]
        if name and not found:
            remedy = suggestion(name, titles) or f" It has {', '.join(titles)}."
            raise InputError(f'{file.name} has no layer "{name}".{remedy}')
        named += found
        chosen += [layer for layer in found if not layer.hidden] or found
    for layer in layers:
        if layer not in named:
            account.skipped(layer.where, "", f'"{file.part}" is asked for.')
        elif layer not in chosen:
            reason = "hidden. If they count, tick them in Google Earth and save the file again."
            account.skipped(
                layer.where, f"placemarks {account.listing(list(layer.properties['name']))}", reason, warn=True
            )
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
    depth = len(commonprefix([layer.path for layer in with_turbines]))
    names = list(dict.fromkeys((*layer.path, layer.title)[depth] for layer in with_turbines))
    titles = {layer.title.removesuffix(" (2)").casefold() for layer in with_turbines}
    are_options = any(re.search(_OPTION, words_of(name)) for name in names)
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
    properties = pd.DataFrame(frame.drop(columns=frame.active_geometry_name))
    shapes = list(frame.geometry)
    if not (abs(shapely.get_coordinates(shapes)) < 1e100).all():
        raise InputError(f"{where} has a shape without finite coordinates. Mend or remove it.")
    return Layer(where, title, shapes, properties, parse_crs(frame.crs, where), frame.crs)


def _tagged(features: Sequence[osm.Feature], file: File) -> Layer:
    _check_count(len(features), file.name)
    tags = pd.DataFrame([tags for _, tags in features], range(len(features)), dtype=object)
    return Layer(file.name, "", [shape for shape, _ in features], tags, CRS(WGS84))


def _check_count(count: int, name: str) -> None:
    if count > MAX_FEATURES:
        raise InputError(f"{name} has {count:,} features; the limit is {MAX_FEATURES:,}. Clip it to the site.")


def _geojson(file: File) -> Layer:
    try:
        document = json.loads(file.text())
    except json.JSONDecodeError as error:
        raise InputError(f"{file.name}, line {error.lineno}: this is not valid JSON ({error.msg}). Mend it.") from None
    except RecursionError:
        raise InputError(f"{file.name} is nested far deeper than GeoJSON is. Export it again.") from None
    except ValueError as error:
        raise InputError(f"{file.name} is not valid JSON ({error}). Export it again.") from None
    if isinstance(document, dict) and isinstance(document.get("elements"), list):
        return _tagged(osm.read_overpass(document["elements"], file.name), file)
    if not isinstance(document, dict) or not isinstance(features := document.get("features", [document]), list):
        raise InputError(f"{file.name} is not GeoJSON. Export it as a FeatureCollection.")
    _check_count(len(features), file.name)
    shapes = []
    rows = []
    for number, feature in enumerate(features, start=1):
        try:
            geometry = feature.get("geometry", feature)
            with warnings.catch_warnings(action="ignore"):
                shapes.append(shape(geometry) if geometry else None)
            if not (abs(shapely.get_coordinates(shapes[-1])) < 1e100).all():
                raise ValueError
            own_id = {"feature id": feature["id"]} if "id" in feature else {}
            rows.append(own_id | (feature.get("properties") or {}))
        except (*osm.MALFORMED, RecursionError):
            raise InputError(
                f"{file.name}, feature {number} has no valid GeoJSON geometry. Mend or remove it."
            ) from None
    if unread := sorted(
        document.keys() - {"type", "features", "crs", "geometry", "geometries", "coordinates", "properties"}
    ):
        account.skipped(file.name, f"key {account.listing(unread, None)}", "not needed.")
    stated = document.get("crs")
    if isinstance(stated, dict):
        stated = stated["properties"].get("name", stated) if isinstance(stated.get("properties"), dict) else stated
    degrees = stated is None and could_be_degrees(shapely.get_coordinates(shapes))
    crs = parse_crs(WGS84 if degrees else stated, file.name)
    properties = pd.DataFrame(rows, range(len(rows)), dtype=object)
    return Layer(file.name, file.path.stem, shapes, properties, crs, stated or crs)


def _kml(data: bytes, name: str) -> list[Layer]:
    folders = read_placemarks(data, name)
    _check_count(sum(map(len, folders.values())), name)
    layers = []
    for (path, hidden), marks in folders.items():
        *parents, title = path or ("",)
        shown_as = "/".join(path[1:]) or title  # The outermost is the document itself.
        where = f'{name}, folder "{shown_as}"' if len(folders) > 1 else name
        shapes = [geometry for geometry, _ in marks]
        properties = pd.DataFrame([properties for _, properties in marks], dtype=object)
        layers.append(Layer(where, title, shapes, properties, CRS(WGS84), parents=tuple(parents), hidden=hidden))
    return layers


def _gdal(file: File, name: str) -> list[Layer]:
    import pyogrio

    kind = "GeoPackage" if file.suffix == ".gpkg" else "shapefile"
    magic = _FIRST_BYTES[kind]
    if file.read(len(magic)) != magic:
        raise InputError(f"{name} is not a {kind}. Export it again.")
    layers = []
    path = file.path.resolve()
    if kind == "shapefile":
        account.current().files += [part for part in path.parent.iterdir() if _is_part(part, path)]
    try:
        with warnings.catch_warnings(action="ignore"):
            titles = [title for title, geometry in pyogrio.list_layers(path) if geometry]
            if plain := [title for title, geometry in pyogrio.list_layers(path) if not geometry]:
                account.skipped(name, f"layer {account.listing(plain, None)}", "it has no shapes.")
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


def _is_part(part: Path, shapefile: Path) -> bool:
    return part.stem == shapefile.stem and part.suffix.lower() in _SHAPEFILE_PARTS


def _archive(file: File) -> list[Layer]:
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
                (path := folder / f"{inside.stem}{suffix}").write_bytes(archive.read(member))
                shapefiles += [path] if suffix == ".shp" else []
            else:
                account.skipped(file.name, f'file "{inside}"', "neither KML nor part of a shapefile.")
        for path in shapefiles:
            layers += _gdal(File(path), f"{file.name}, {path.name}")
    if not layers:
        raise InputError(f"{file.name} holds no shapefile and no placemark. Unpack it and name the file to read.")
    return layers
