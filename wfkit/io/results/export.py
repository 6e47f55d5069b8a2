"""Write a layout for GIS programs and spreadsheets."""

import json
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import shapely
from markupsafe import Markup
from shapely.geometry.base import BaseGeometry

from wfkit.inert import xml_safe
from wfkit.io.gis.crs import WGS84, transform
from wfkit.io.results.schedule import ground_tables, node_table
from wfkit.model import Layout

# Of a workbook's columns, in characters.
_NUMBER_WIDTH = 13
_MOST_WIDTH = 60
_ID_HEIGHT_M = 25  # of the letters in a drawing


def geojson_text(shapes: Sequence[BaseGeometry], properties: Sequence[Mapping], crs: str | None = None) -> str:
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
    return geojson_text(_in_wgs84(_lines(layout), layout), layout.links.to_dict("records"))


def write_geopackage(layout: Layout, path: Path) -> None:
    """Write `layout` to a GeoPackage at `path`, in the site's plane: `links`, `nodes`, and any `ground_tables`."""
    for name, table in _layers(layout).items():
        _write_layer(table, layout, path, layer=name)


def write_dxf(layout: Layout, path: Path) -> None:
    """Write `layout` as a drawing at `path`, in metres in the site's plane, on the layers that results.md lists."""
    layers = _layers(layout)
    links = layers["links"]
    nodes = layers["nodes"]
    labels = [f"LABEL(t:{json.dumps(xml_safe(node), ensure_ascii=False)},s:{_ID_HEIGHT_M}g)" for node in nodes["id"]]
    exports = [shapely.LineString(way.path) for way, _, _ in layout._built_exports.values()]
    parts = [
        links.assign(Layer="cable_" + links["cable"] + np.where(links["load"], "", "_open")),
        nodes.assign(Layer=nodes["kind"]),
        nodes.assign(Layer="id", OGR_STYLE=labels),
        pd.DataFrame({"Layer": "export", "geometry": exports}),
    ]
    if (dug := layers.get("stretches")) is not None:
        parts.append(dug.assign(Layer="trench_" + dug["circuits"].astype(str) + "_" + dug["ground"]))
    if (crossed := layers.get("crossings")) is not None:
        parts.append(crossed.assign(Layer=crossed["name"].map("crossing_{}".format)))
    drawing = pd.concat(parts, ignore_index=True)[["Layer", "OGR_STYLE", "geometry"]]
    drawing["Layer"] = drawing["Layer"].str.replace("[^A-Za-z0-9.-]+", "_", regex=True)  # as every CAD program takes
    _write_layer(drawing, layout, path, INSUNITS="METERS", MEASUREMENT="METRIC")


def _layers(layout: Layout) -> dict[str, pd.DataFrame]:
    """By name, the tables that have a `geometry`."""
    layers = {
        "links": layout.links.assign(geometry=_lines(layout)),
        "nodes": _node_properties(layout).assign(geometry=shapely.points(layout.problem.site.xy)),
    } | ground_tables(layout)
    if (crossed := layers.get("crossings")) is not None:
        crossed["geometry"] = shapely.points(crossed.pop("x"), crossed.pop("y"))
    return layers


def _write_layer(table: pd.DataFrame, layout: Layout, path: Path, **options: str) -> None:
    import geopandas as gpd

    with warnings.catch_warnings(action="ignore"):  # A site in local metres has no CRS.
        gpd.GeoDataFrame(table, crs=layout.problem.site.crs).to_file(path, **options)


def layout_kml(layout: Layout, name: str, styles: Mapping[int, tuple[str, float]]) -> str:
    """Links and nodes for Google Earth.

    Args:
        layout: one with links, of a site with a CRS.
        name: the document's title.
        styles: by the index of each cable in use, its colour as `#rrggbb` and its width in pixels.

    Returns:
        The file's text.
    """
    root = ElementTree.Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _add(root, "Document")
    _add(document, "name", name)
    for index, (colour, width) in styles.items():
        line_style = _add_style(document, f"cable{index}", "LineStyle")
        _add(line_style, "color", f"ff{colour[5:7]}{colour[3:5]}{colour[1:3]}")  # opacity, blue, green, red
        _add(line_style, "width", width)
    for kind, scale in (("turbine", 0.5), ("substation", 1.2)):
        _add(_add_style(document, kind, "IconStyle"), "scale", scale)

    folder = _add(document, "Folder")
    _add(folder, "name", "Links")
    lines = _in_wgs84(_lines(layout), layout)
    for link, cable, line in zip(layout.links.to_dict("records"), layout.cable_indices, lines, strict=True):
        _add_placemark(folder, f"{link['from']} to {link['to']}", f"cable{cable}", link, line)

    folder = _add(document, "Folder")
    _add(folder, "name", "Nodes")
    points = _in_wgs84(shapely.points(layout.problem.site.xy), layout)
    for node, point in zip(_node_properties(layout).to_dict("records"), points, strict=True):
        _add_placemark(folder, node["id"], node["kind"], node, point)
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True).decode()


def _add(parent: ElementTree.Element, path: str, text: object = "", **attributes: str) -> ElementTree.Element:
    """Add elements one inside another, as in `Point/coordinates`. Returns the last, which gets the content."""
    for tag in path.split("/"):
        parent = ElementTree.SubElement(parent, tag)
    parent.text = xml_safe(text)
    parent.attrib = attributes
    return parent


def _add_style(document: ElementTree.Element, style_id: str, kind: str) -> ElementTree.Element:
    """Returns the style's empty element of that `kind`."""
    style = _add(document, "Style", id=style_id)
    look = _add(style, kind)
    _add(style, "BalloonStyle/text", "$[description]")
    return look


def _add_placemark(folder: ElementTree.Element, label: str, style_id: str, data: Mapping, shape: BaseGeometry) -> None:
    mark = _add(folder, "Placemark")
    given = {key: value for key, value in data.items() if pd.notna(value)}
    _add(mark, "name", label)
    # A balloon shows its description as HTML, and without one it would show the data as HTML.
    _add(mark, "description", Markup("<br/>").join(f"{key}: {value}" for key, value in given.items()))
    _add(mark, "styleUrl", f"#{style_id}")
    extended = _add(mark, "ExtendedData")
    for key, value in given.items():
        _add(_add(extended, "Data", name=key), "value", value)
    points = " ".join(f"{lon:.12f},{lat:.12f}" for lon, lat in shapely.get_coordinates(shape))
    _add(mark, f"{shape.geom_type}/coordinates", points)


def write_workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """Write an Excel workbook. Text is stored as text, so that none is taken for a formula.

    Args:
        tables: by the title of its sheet, each table. Its index is left out.
        path: the file.
    """
    from openpyxl import Workbook
    from openpyxl.styles import Font

    book = Workbook()
    book.remove(book.worksheets[0])
    for title, table in tables.items():
        sheet = book.create_sheet(title)
        for column, (heading, values) in enumerate(table.items(), start=1):
            for row, value in enumerate([heading, *values.tolist()], start=1):
                if isinstance(value, str):
                    cell = sheet.cell(row, column, xml_safe(value))
                    cell.data_type = "s"
                    cell.number_format = "@"
                elif pd.notna(value):
                    cell = sheet.cell(row, column, value)
                    if isinstance(value, float):
                        cell.number_format = "#,##0.00" if abs(value) >= 10 else "0.0000"
            top = sheet.cell(1, column)
            top.font = Font(bold=True)
            widest = max(len(text) if isinstance(text, str) else _NUMBER_WIDTH for text in [heading, *values])
            sheet.column_dimensions[top.column_letter].width = min(widest + 3, _MOST_WIDTH)
        sheet.freeze_panes = "A2"
    book.save(path)


def _lines(layout: Layout) -> list[BaseGeometry]:
    return list(map(shapely.LineString, layout.paths))


def _node_properties(layout: Layout) -> pd.DataFrame:
    return node_table(layout).drop(columns=["x", "y"])


def _in_wgs84(shapes: Sequence[BaseGeometry], layout: Layout) -> Sequence[BaseGeometry]:
    crs = layout.problem.site.crs
    return shapely.transform(shapes, lambda xy: transform(xy, crs, WGS84)) if crs else shapes
