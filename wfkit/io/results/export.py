"""Write a layout for GIS programs and spreadsheets."""

import json
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from wfkit.inert import xml_safe
from wfkit.io.gis.crs import WGS84, transform
from wfkit.io.results.schedule import ground_tables, node_table
from wfkit.model import Layout
from wfkit.nested import Fields, Given
from wfkit.templates import render

# Of a workbook's columns, in characters.
_NUMBER_WIDTH = 13
_MOST_WIDTH = 60
_ID_HEIGHT_M = 25  # of the letters in a drawing
# By table, the name of the drawing's layer for each of its rows.
_DXF_LAYERS = {
    "links": "cable_{cable}",
    "nodes": "{kind}",
    "stretches": "trench_{circuits}_{ground}",
    "crossings": "crossing_{name}",
}

Shapes = Sequence[BaseGeometry]


def geojson_text(shapes: Shapes, properties: Sequence[Given], crs: str | None = None) -> str:
    """A GeoJSON file with one feature per line.

    Args:
        shapes: the features' geometries.
        properties: for each shape, its own.
        crs: to be stated in the file. Only one other than WGS84 needs that.

    Returns:
        The file's text.
    """
    stated = f'"crs": {json.dumps({"type": "name", "properties": {"name": crs}})}, ' if crs else ""
    features = ",\n".join(
        json.dumps({"type": "Feature", "properties": own, "geometry": shape.__geo_interface__})
        for shape, own in zip(shapes, properties, strict=True)
    )
    return f'{{"type": "FeatureCollection", "format": 1, {stated}"features": [\n{features}\n]}}\n'


def layout_geojson(layout: Layout) -> str:
    """The text of `layout.geojson`: a line per link of `layout`, in WGS84 where the site has a CRS."""
    return geojson_text(*_features(layout, "links"))


def write_geopackage(layout: Layout, path: Path) -> None:
    """Write `layout` to a GeoPackage at `path`, in the site's plane: `links`, `nodes`, and any `ground_tables`."""
    for name, table in _layers(layout).items():
        _write_layer(table, layout, path, layer=name)


def write_dxf(layout: Layout, path: Path) -> None:
    """Write `layout` as a drawing at `path`, in metres in the site's plane, on the layers that results.md lists."""
    entities = [("export", shapely.LineString(way.path), "") for way, _, _ in layout._built_exports.values()]
    for name, table in _layers(layout).items():
        for row in table.to_dict("records"):
            layer = _DXF_LAYERS[name].format_map(row) + ("_open" if row.get("load") == 0 else "")
            layer = re.sub("[^A-Za-z0-9.-]+", "_", layer)  # as every CAD program takes
            entities.append((layer, row["geometry"], ""))
            if name == "nodes":
                label = json.dumps(xml_safe(row["id"]), ensure_ascii=False)
                entities.append(("id", row["geometry"], f"LABEL(t:{label},s:{_ID_HEIGHT_M}g)"))
    drawing = pd.DataFrame(entities, columns=["Layer", "geometry", "OGR_STYLE"])
    _write_layer(drawing, layout, path, INSUNITS="METERS", MEASUREMENT="METRIC")


def _layers(layout: Layout) -> dict[str, pd.DataFrame]:
    """By name, the tables that have a `geometry`."""
    links = layout.links.assign(geometry=list(map(shapely.LineString, layout.paths)))
    layers = {"links": links, "nodes": node_table(layout)} | ground_tables(layout)
    for table in layers.values():
        if "x" in table:
            table["geometry"] = shapely.points(table.pop("x"), table.pop("y"))
    return layers


def _write_layer(table: pd.DataFrame, layout: Layout, path: Path, **options: str) -> None:
    import geopandas as gpd

    with warnings.catch_warnings(action="ignore"):  # A site in local metres has no CRS.
        gpd.GeoDataFrame(table, crs=layout.site.crs).to_file(path, **options)


def layout_kml(layout: Layout, name: str, styles: Mapping[int, tuple[str, float]]) -> str:
    """Links and nodes for Google Earth.

    Args:
        layout: one with links, of a site with a CRS.
        name: the document's title.
        styles: by the index of each cable in use, its colour as `#rrggbb` and its width in pixels.

    Returns:
        The file's text.
    """
    links = zip(*_features(layout, "links"), layout.cable_indices, strict=True)
    nodes = zip(*_features(layout, "nodes"), strict=True)
    return xml_safe(render("layout.kml", name=name, styles=styles, links=links, nodes=nodes))


def write_workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """Write an Excel workbook. Text is stored as text, so that none is taken for a formula.

    Args:
        tables: by the title of its sheet, each table. Its index is left out.
        path: the file.
    """
    from openpyxl import Workbook
    from openpyxl.styles import Font

    book = Workbook()
    del book["Sheet"]
    for title, table in tables.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for column, heading in enumerate(table, start=1):
            values = [heading, *table[heading]]
            for row, value in enumerate(values, start=1):
                cell = sheet.cell(row, column)
                if isinstance(value, str):
                    cell.value = xml_safe(value)
                    cell.data_type = "s"
                    cell.number_format = "@"
                elif pd.notna(value):
                    cell.value = value
                    if isinstance(value, float):
                        cell.number_format = "#,##0.00" if abs(value) >= 10 else "0.0000"
            sheet.cell(1, column).font = Font(bold=True)
            widest = max(len(value) if isinstance(value, str) else _NUMBER_WIDTH for value in values)
            sheet.column_dimensions[cell.column_letter].width = min(widest + 3, _MOST_WIDTH)
    book.save(path)


def _features(layout: Layout, layer: str) -> tuple[Shapes, list[Fields]]:
    """The shapes of one of the `_layers`, in WGS84 where the site has a CRS, and the properties of each."""
    table = _layers(layout)[layer]
    shapes = table.pop("geometry")
    if layout.site.crs:
        shapes = shapely.transform(shapes, lambda xy: transform(xy, layout.site.crs, WGS84))
    return shapes, table.to_dict("records")
