"""Read the features of GeoJSON, GeoPackage, shapefiles, KML and GeoDataFrames.

GDAL sees only files whose first bytes prove them a GeoPackage or a shapefile, since other formats that it knows can
refer to the network.
"""

import json
import tempfile
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from shapely.geometry import shape
from shapely.geometry.base import BaseGeometry

from wfkit.io.crs import WGS84, could_be_degrees, parse_crs, transform
from wfkit.io.files import File
from wfkit.io.kml import read_placemarks
from wfkit.io.sheets import choose_parts, frame_sheet
from wfkit.io.table import Column, Source, Table
from wfkit.model import InputError, Site

MAX_FEATURES = 200_000
GIS_SUFFIXES = (".geojson", ".json", ".gpkg", ".shp", ".zip", ".kml", ".kmz")

_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


@dataclass(frozen=True, eq=False)
class Layer:
    """Shapes with a row of properties each. `crs` is None where the file states none."""

    where: str
    title: str
    shapes: list[BaseGeometry | None]
    properties: pd.DataFrame
    crs: CRS | None

    def table(self, columns: Sequence[Column], rows: Sequence[int]) -> Table:
        """The properties of those features, which keep their numbers."""
        sheet = frame_sheet(self.properties, self.where, self.title, "feature")
        sheet.rows[1:] = [sheet.rows[row + 1] for row in rows]
        return Table(sheet, 0, columns)

    def on_site(self, site: Site, crs: CRS | None) -> list[BaseGeometry | None]:
        """The shapes in the site's plane. `crs` holds if the layer states none."""
        own = self.crs or crs
        flat = shapely.force_2d(self.shapes)
        if site.crs is None:
            points = shapely.get_coordinates(flat)
            if own is not None and own.is_geographic and len(points) > 1 and np.ptp(points, axis=0).max() < 1:
                raise InputError(f"{self.where} is in degrees, but the site has no CRS. Give the study a crs.")
            return list(flat)
        if own is None:
            if not (shapely.distance(shapely.multipoints(site.xy), shapely.envelope(flat)) < 20e3).any():
                raise InputError(f"{self.where} states no CRS and does not lie on the site. Give the study its crs.")
            return list(flat)
        return list(shapely.transform(flat, lambda xy: transform(xy, own, str(site.crs))))


def is_gis(source: object) -> bool:
    if isinstance(source, pd.DataFrame):
        return getattr(source, "active_geometry_name", None) is not None
    return isinstance(source, str | Path) and File.at(source).suffix in GIS_SUFFIXES


def read_layers(source: Source) -> list[Layer]:
    """Every layer, or KML folder, of a source for which `is_gis` holds; or the one named after a `#`."""
    if isinstance(source, pd.DataFrame):
        return [_from_frame(source, "the GeoDataFrame", "")]
    file = File.at(source)
    if file.suffix in (".geojson", ".json"):
        return [_geojson(file)]
    if file.suffix in (".zip", ".kmz"):
        layers = _archive(file)
    else:
        layers = _kml(file.read(), file.name) if file.suffix == ".kml" else _gdal(file, file.name)
    chosen = choose_parts(file, [layer.title for layer in layers], "layer")
    return [layer for layer in layers if layer.title in chosen]


def _from_frame(frame: Any, where: str, title: str) -> Layer:
    properties = pd.DataFrame(frame.drop(columns=frame.active_geometry_name))
    return Layer(where, title, list(frame.geometry), properties, parse_crs(frame.crs, where))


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
    if not isinstance(document, dict) or not isinstance(features := document.get("features", [document]), list):
        raise InputError(f"{file.name} is not GeoJSON. Export it as a FeatureCollection.")
    _check_count(len(features), file.name)
    shapes, rows = [], []
    for number, feature in enumerate(features, start=1):
        try:
            geometry = feature.get("geometry", feature)
            with warnings.catch_warnings(action="ignore"):
                shapes.append(shape(geometry) if geometry else None)
            if not np.isfinite(shapely.get_coordinates(shapes[-1])).all():
                raise ValueError
            own_id = {"feature id": feature["id"]} if "id" in feature else {}
            rows.append(own_id | (feature.get("properties") or {}))
        except (AttributeError, LookupError, TypeError, ValueError, RecursionError, shapely.errors.ShapelyError):
            raise InputError(
                f"{file.name}, feature {number} has no valid GeoJSON geometry. Mend or remove it."
            ) from None
    stated = document.get("crs")
    if isinstance(stated, dict):
        stated = stated["properties"].get("name", stated) if isinstance(stated.get("properties"), dict) else stated
    degrees = stated is None and could_be_degrees(shapely.get_coordinates(shapes))
    crs = parse_crs(WGS84 if degrees else stated, file.name)
    return Layer(file.name, file.path.stem, shapes, pd.DataFrame(rows, range(len(rows)), dtype=object), crs)


def _kml(data: bytes, name: str) -> list[Layer]:
    folders = read_placemarks(data, name)
    _check_count(sum(map(len, folders.values())), name)
    return [
        Layer(
            f'{name}, folder "{title}"' if len(folders) > 1 else name,
            title,
            [geometry for geometry, _ in marks],
            pd.DataFrame([properties for _, properties in marks], dtype=object),
            CRS(WGS84),
        )
        for title, marks in folders.items()
    ]


def _gdal(file: File, name: str) -> list[Layer]:
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    kind, magic = ("GeoPackage", b"SQLite format 3\0") if file.suffix == ".gpkg" else ("shapefile", b"\0\0\x27\x0a")
    if file.read(len(magic)) != magic:
        raise InputError(f"{name} is not a {kind}. Export it again.")
    layers, path = [], file.path.resolve()
    try:
        with warnings.catch_warnings(action="ignore"):
            titles = [title for title, geometry in pyogrio.list_layers(path) if geometry]
            for title in titles:
                where = f'{name}, layer "{title}"' if len(titles) > 1 else name
                _check_count(pyogrio.read_info(path, layer=title)["features"], where)
                layers.append(_from_frame(pyogrio.read_dataframe(path, layer=title, on_invalid="fix"), where, title))
    except (DataSourceError, DataLayerError, UnicodeError, shapely.errors.ShapelyError):
        remedy = "Export it again" if kind == "GeoPackage" else "Keep its .shx, .dbf and .prj files beside it"
        raise InputError(f"{name} cannot be read as a {kind}. {remedy}.") from None
    return layers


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
        for path in shapefiles:
            layers += _gdal(File(path), f"{file.name}, {path.name}")
    if not layers:
        raise InputError(f"{file.name} holds no shapefile and no placemark. Unpack it and name the file to read.")
    return layers
