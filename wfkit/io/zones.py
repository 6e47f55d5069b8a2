"""Read a boundary, obstacles or dearer ground into a site's plane."""

import logging
import math
import re
from collections.abc import Iterator
from typing import Literal

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from shapely.geometry.base import BaseGeometry

from wfkit.io.cells import squeeze
from wfkit.io.crs import parse_crs
from wfkit.io.layers import Layer, is_gis, read_layers
from wfkit.io.positions import METRES, POSITION_COLUMNS, POSITION_NEEDS, read_positions
from wfkit.io.site import kind_of
from wfkit.io.table import Column, Source, Table, read_table
from wfkit.io.windio import is_windio, windio_zones
from wfkit.model import InputError, Site

Role = Literal["boundary", "obstacles"]

CIRCLE_SIDES = 64
MAX_DISTANCE_M = 100e3

_ROLE_WORDS = {
    "boundary": "(site|lease|farm|project)?(borders?|boundary|boundaries)|lease(area)?",
    "obstacles": "(obstacle|exclusion|nogo|keepout).*",
}
_COLUMNS = (
    Column("name", "zone polygon area"),
    Column("kind", "role type"),
    Column("radius_m", "radius", METRES),
    Column("factor", "costfactor"),
)


def read_zones(source: Source, site: Site, role: Role = "obstacles", crs: str | None = None) -> BaseGeometry:
    """The shapes of a GIS or windIO file, or of a table of corners or circles, as one collection in the site's plane.

    A feature with a `radius_m` is widened by it. One whose `kind` or layer names the other role is left out, as are
    turbines and substations. `crs` holds where the file states none.
    """
    shapes = [shape for _, _, shape in _zones(source, site, role, crs)]
    if role == "boundary":
        closed = [_closed(part) for part in shapely.get_parts(shapely.get_parts(shapes))]
        shapes = [shape for shape in shapes if shape.area] or closed
        shapes = [part for part in shapely.get_parts(shapely.get_parts(shapes)) if part.area]
        if not shapes:
            raise InputError(f"{_name(source)} holds no polygon for the boundary. Give one, or a closed line.")
    elif not shapes:
        logging.getLogger("wfkit").warning("%s holds no obstacle.", _name(source))
    return shapely.GeometryCollection([_closed(shape) for shape in shapes])


def read_dear_ground(source: Source, site: Site, crs: str | None = None) -> tuple[tuple[BaseGeometry, float], ...]:
    """Polygons, each with the `factor` on the price of a metre within it."""
    zones = []
    for table, row, shape in _zones(source, site, None, crs):
        if "factor" not in table or not shape.area:
            raise InputError(f'{table.place(row)} must be a polygon with the property "factor", such as 1.5.')
        factors = table.numbers("factor")
        table.require(factors > 0, "factor", "above 0")
        zones.append((shape, float(factors[row])))
    return tuple(zones)


def _zones(source: Source, site: Site, role: Role | None, crs: str | None) -> Iterator[tuple[Table, int, BaseGeometry]]:
    given = parse_crs(crs)
    if is_windio(source):
        layers = windio_zones(source, "boundaries" if role == "boundary" else "exclusions")
    else:
        layers = read_layers(source) if is_gis(source) else [_table_layer(source, given)]
    distances_m = []
    for layer in layers:
        table = layer.table(_COLUMNS, range(len(layer.shapes)))
        radii_m = table.numbers("radius_m", optional=True)
        table.require(~(radii_m < 0), "radius_m", "0 or more")
        titles = [layer.title] if len(layers) > 1 else []
        rows = zip(layer.on_site(site, given), table.text("kind"), table.text("name"), radii_m, strict=True)
        for row, (shape, kind, name, radius_m) in enumerate(rows):
            if shape is None or shape.is_empty:
                continue
            stated = next(filter(None, map(_role, [kind, *titles, name])), role)
            is_node = not shape.length and not radius_m > 0 and any(map(kind_of, [kind, name, *titles]))
            if is_node or (role and stated != role):
                continue
            if not shape.is_valid:
                reason = shapely.is_valid_reason(
                    layer.shapes[row] if not shapely.is_valid(layer.shapes[row]) else shape
                )
                raise InputError(f"{table.place(row)} is not a valid polygon: {reason}. Mend its outline there.")
            distances_m.append(shapely.multipoints(site.xy).distance(shape.envelope))
            yield table, row, _widened(shape, radius_m) if radius_m > 0 else shape
    if distances_m and min(distances_m) > MAX_DISTANCE_M:
        raise InputError(
            f"{_name(source)} lies {min(distances_m) / 1e3:,.0f} km from the site. Check the CRS of both, and that "
            "longitude comes before latitude."
        )


def _role(text: str) -> str:
    """The role that a text names, if it says no more than that: "Reserve boundary" may well be an obstacle."""
    return next((role for role, words in _ROLE_WORDS.items() if re.fullmatch(words, squeeze(text))), "")


def _widened(shape: BaseGeometry, radius_m: float) -> BaseGeometry:
    """The sides of a circle touch it from outside, so that a route round them stays clear of it."""
    return shape.buffer(radius_m / math.cos(math.pi / CIRCLE_SIDES), quad_segs=CIRCLE_SIDES // 4)


def _closed(shape: BaseGeometry) -> BaseGeometry:
    return shapely.Polygon(shape.coords) if shape.geom_type == "LineString" and shape.is_ring else shape


def _table_layer(source: Source, crs: CRS | None) -> Layer:
    """A circle per row where the table has radii; otherwise a polygon per name, with the rows as its corners."""
    table = read_table(source, (*_COLUMNS, *POSITION_COLUMNS), POSITION_NEEDS, "corners or circles")
    points, crs = read_positions(table, crs)
    properties = pd.DataFrame({name: table.text(name) for name in ("name", "kind")})
    for name in filter(table.__contains__, ("radius_m", "factor")):
        properties[name] = table.numbers(name)
    if "radius_m" in table:
        return Layer(table.where, "", list(shapely.points(points)), properties, crs)
    if properties["name"].nunique() >= len(table) - 1:  # The names are those of the corners.
        properties["name"] = ""
    groups = properties.groupby("name", sort=False).indices.values()
    for rows in groups:
        if len(np.unique(points[rows], axis=0)) < 3:
            raise InputError(f"{table.place(rows[0])}: a zone needs at least 3 corners, or a column radius_m.")
    shapes = [shapely.Polygon(points[rows]) for rows in groups]
    return Layer(table.where, "", shapes, properties.iloc[[rows[0] for rows in groups]], crs)


def _name(source: Source) -> str:
    return "The table of zones" if isinstance(source, pd.DataFrame) else re.split(r"[/\\]", str(source))[-1]
