"""Read a boundary, obstacles or dearer ground into a site's plane."""

import math
import re
from collections.abc import Iterator
from itertools import groupby, repeat
from typing import Literal

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from shapely.geometry.base import BaseGeometry

from wfkit.io import account
from wfkit.io.gis.crs import parse_crs
from wfkit.io.gis.layers import Layer, closed, layer_tables
from wfkit.io.plants.detect import layers_of
from wfkit.io.site.kinds import SUBSTATION, TURBINE, kind_of
from wfkit.io.tables.cells import matching, squeeze, words_of
from wfkit.io.tables.columns import Column, known_columns
from wfkit.io.tables.find import Source, read_table
from wfkit.io.tables.positions import POSITION_NEEDS, read_positions
from wfkit.io.tables.table import Table
from wfkit.model import InputError, Site
from wfkit.model.ground import Priced

Role = Literal["boundary", "obstacles"]

CIRCLE_SIDES = 64
MAX_DISTANCE_M = 100e3  # Zones that are all farther from the site have a wrong CRS.
MAX_RADIUS_M = 1e6
AT_NODE_M = 5.0  # A point this close is the node itself.
NEAR_NODE_M = 50.0  # A point that is named as a node, and this close to one, needs no warning.

_ROLE_WORDS = {
    "boundary": "(site|lease|farm|project)?(borders?|boundary|boundaries)|lease(area)?",
    "obstacles": "(obstacle|exclusion|nogo|keepout).*",
}
# Beside the word for a turbine or a substation, these leave it one.
_PLAIN_WORDS = r"\b(wind|o(ff|n)shore|north|south|east|west|platform|positions?|locations?|layout)\b"
# The names of corners, such as P1 or NE.
_CORNER = r"([a-z]|(p|pt|point|c|corner|v|vertex|node|n|b|bp|ecke|punkt)?\d+|[ns][ew])?"


@account.reading()
def read_zones(source: Source, site: Site, role: Role = "obstacles", crs: str | None = None) -> BaseGeometry:
    """The shapes of a GIS or YAML file, or of a table of corners or circles, as one collection in the site's plane.

    A feature with a `radius_m` is widened by it. One whose `kind` or layer names the other role is left out, as are
    turbines and substations.

    Args:
        source: a file's path, a DataFrame or a GeoDataFrame.
        site: in whose plane the shapes are wanted.
        role: whether the `boundary` or the `obstacles` are wanted. A boundary is only polygons.
        crs: holds where the file states none.
    """
    what = role.replace("boundary", "the boundary")
    tables = open_features(source, site, crs, known_columns("zones"), what, role)
    for table in tables:
        # A layer's title counts only where it tells several apart.
        title = table.title if len(tables) > 1 else ""
        _skip_nodes(table, title, site, warn=role != "boundary")
        _skip_other_role(table, title, site, role)
    if role == "boundary" and any((shapely.area(table.shapes) > 0).any() for table in tables):
        for table in tables:
            is_flat = (shapely.area(table.shapes) == 0) & ~(_radii_m(table) > 0)
            table.skip(is_flat, "no polygon.", warn=shapely.is_closed(table.shapes[is_flat]).any())
    shapes = [closed(shape) for table in tables for _, shape in each_shape(table)]
    refuse_far_shapes(source, site, shapes)
    if role == "boundary":
        parts = shapely.get_parts(shapely.get_parts(shapes))  # A collection may hold multipolygons.
        shapes = [part for part in map(closed, parts) if part.area]
        if not shapes:
            raise _no_boundary(source)
    elif not shapes:
        account.doubt(source_name(source), "it holds no obstacle.")
    return shapely.GeometryCollection(shapes)


@account.reading()
def read_dear_ground(source: Source, site: Site, crs: str | None = None) -> tuple[tuple[BaseGeometry, float], ...]:
    """Polygons, each with the `factor` on the price of a metre within it. See `read_zones`."""
    tables = open_features(source, site, crs, known_columns("zones"), "dear ground")
    return tuple((shape, factor) for shape, factor, _ in priced_polygons(source, site, tables, "factor", "1.5"))


def middle_of(source: Source, crs: str | None = None) -> tuple[np.ndarray, CRS | None]:
    """A point amid a boundary's corners, and its CRS, for a study that has no node to take its plane from."""
    given = parse_crs(crs)
    layers = layers_of(source, "boundary")
    if layers is None:
        layers = [_listed(source, known_columns("zones"), "boundary", given).layer]
    for layer in sorted(layers, key=lambda layer: not (shapely.area(layer.shapes) > 0).any()):
        if len(points := shapely.get_coordinates(layer.shapes)):
            return np.median(points, axis=0), layer.crs or given
    raise _no_boundary(source)


def _no_boundary(source: Source) -> InputError:
    return InputError(f"{source_name(source)} holds no polygon for the boundary. Give one, or a closed line.")


def open_features(
    source: Source, site: Site, crs: str | None, columns: tuple[Column, ...], what: str, role: Role | None = None
) -> list[Table]:
    """A table for each layer of a map, or the one table of corners or circles, with `shapes` in the site's plane.

    Args:
        source, site, crs: as for `read_zones`.
        columns: the properties that the caller knows.
        what: what the account takes the rows as.
        role: as for `read_zones`, or None for shapes that have a price.
    """
    given = parse_crs(crs)
    layers = layers_of(source, role)
    if layers is None:
        table = _listed(source, columns, role, given)
        table.what = f"{'circles' if 'radius_m' in table else 'corners'} of {what}"
        tables = [table]
    else:
        tables = layer_tables(layers, columns, what)
    for table in tables:
        table.attach(table.layer.on_site(site, given))
    return tables


def each_shape(table: Table) -> Iterator[tuple[int, BaseGeometry]]:
    """Each of a table's shapes once, widened by any radius, with its first row. One that is invalid is refused."""
    radii_m = _radii_m(table)
    for place, row in zip(*np.unique(table.places, return_index=True), strict=True):
        shape = table.shapes[row]
        if not shape.is_valid:
            drawn = table.layer.shapes[place]  # Its fault is best told in the file's own coordinates.
            reason = shapely.is_valid_reason(shape if drawn.is_valid else drawn)
            raise InputError(f"{table.place(row)} is not a valid polygon: {reason}. Mend its outline there.")
        if radii_m[row] > 0:
            # The sides of a circle touch it from outside, so that a route round them stays clear of it.
            shape = shape.buffer(radii_m[row] / math.cos(math.pi / CIRCLE_SIDES), quad_segs=CIRCLE_SIDES // 4)
        yield row, shape


def names_of(table: Table) -> list[str]:
    """Per row, its name, or else its kind."""
    return [name or kind for name, kind in zip(table.text("name"), table.text("kind"), strict=True)]


def priced_polygons(source: Source, site: Site, tables: list[Table], price: str, example: str) -> list[Priced]:
    """The zones among the features of a source, each with the number in its column `price`, and its name."""
    zones = []
    for table in tables:
        _skip_nodes(table, table.title if len(tables) > 1 else "", site, warn=True)
        prices = table.numbers(price)
        if price == "factor":
            table.require(~(prices <= 0), price, "above 0")
        table.require(~(prices < 0), price, "0 or more")
        names = names_of(table)
        for row, shape in each_shape(table):
            if np.isnan(prices[row]) or not shape.area:
                raise InputError(
                    f'{table.place(row)} must be a polygon with the property "{price}", such as {example}.'
                )
            zones.append(Priced(shape, float(prices[row]), names[row]))
    refuse_far_shapes(source, site, [zone.shape for zone in zones])
    return zones


def refuse_far_shapes(source: Source, site: Site, shapes: list[BaseGeometry]) -> None:
    """Shapes that are all far from the site have a wrong CRS."""
    distance_m = min(shapely.distance(shapely.multipoints(site.xy).envelope, shapely.envelope(shapes)), default=0)
    if distance_m > MAX_DISTANCE_M:
        raise InputError(
            f"{source_name(source)} lies {distance_m / 1e3:,.0f} km from the site. Check the CRS of both, and that "
            "longitude comes before latitude."
        )


def _radii_m(table: Table) -> np.ndarray:
    """A polygon with a property such as `buffer` may have been widened already, so only a radius widens it."""
    radii_m = table.numbers("radius_m", optional=True)
    table.require(~((radii_m < 0) | (radii_m > MAX_RADIUS_M)), "radius_m", f"from 0 to {MAX_RADIUS_M:,.0f} m")
    areas = (shapely.area(table.shapes) > 0) & (radii_m > 0)
    if areas.any() and not table.told("radius_m"):
        heading = table.heading("radius_m")
        if "radius" not in heading.lower():
            remedy = table.remedy('Then name it "radius_m".', columns={"radius_m": heading})
            reason = f"a polygon may include it already. Is it to be widened? {remedy}"
            account.skipped(table.where, f'"{heading}" in {table.named(areas)}', reason, warn=True)
            radii_m[areas] = 0
    return radii_m


def _labels(table: Table, title: str) -> Iterator[tuple[str, ...]]:
    """Per row, the texts that may say what it is, the surest first."""
    return zip(table.text("kind"), repeat(title), table.text("name"))


def _skip_nodes(table: Table, title: str, site: Site, warn: bool) -> None:
    """Drop the rows without a shape, and the points that are nodes. `warn` of those that are not the site's own."""
    table.skip(shapely.get_num_coordinates(table.shapes) == 0, "no shape.", warn=True)
    is_bare = (shapely.length(table.shapes) == 0) & ~(table.numbers("radius_m", optional=True) > 0)
    off_node_m = shapely.distance(table.shapes, shapely.multipoints(site.xy))
    is_node = np.logical_and(is_bare, list(map(_names_a_node, _labels(table, title), off_node_m)))
    reason = "a turbine or a substation. To keep cables away, give it a radius_m."
    table.skip(is_node, reason, warn=warn and (off_node_m[is_node] > NEAR_NODE_M).any())


def _skip_other_role(table: Table, title: str, site: Site, role: Role) -> None:
    """Drop the shapes that are marked as obstacles if the boundary is wanted, and the other way round."""
    marks = np.array([next(filter(_role, labels), "") for labels in _labels(table, title)], dtype=object)
    is_foreign = np.array([_role(mark) not in ("", role) for mark in marks], dtype=bool)
    if role == "boundary":
        table.skip(is_foreign, "marked as an obstacle. It counts only if obstacles names this file too.")
        return

    # The farm's own boundary holds nodes. One that is apart from them is a neighbour's lease, or marks something else.
    is_own = is_foreign.copy()
    is_own[is_foreign] = shapely.intersects(list(map(closed, table.shapes[is_foreign])), shapely.multipoints(site.xy))
    is_apart = is_foreign & ~is_own
    words = account.listing(sorted(set(marks[is_apart])))
    is_lease = is_apart & matching("lease(area)?", map(squeeze, marks))
    if is_lease.any():
        text = f"an obstacle, though marked {words}: it holds no node, so it is not the farm's boundary."
        account.used(table.where, table.named(is_lease), text, warn=True)
    is_odd = is_apart & ~is_lease
    remedy = 'If it is an obstacle, give it the kind "obstacle".'
    table.skip(is_odd, f"marked {words}, though it holds no node. {remedy}", warn=True)
    table.skip(is_own[~is_odd], "marked as the boundary, and holds nodes of the farm.")


def _names_a_node(labels: tuple[str, ...], off_node_m: float) -> bool:
    """Whether a point's kind, layer or name says that it is a turbine or a substation.

    "WTG 5" does. "Boulder by turbine 5" only mentions one, so that counts only for a point that is at a node.
    """
    kinds = {TURBINE, SUBSTATION}
    if off_node_m <= AT_NODE_M:
        return any(kind_of(label) in kinds for label in labels)
    if _role(labels[0]) == "obstacles":
        return False
    for label in labels:
        words = re.findall(r"[^\W\d]{3,}", re.sub(_PLAIN_WORDS, "", words_of(label)))
        if words and all(kind_of(word) in kinds for word in words):
            return True
    return False


def _role(text: str) -> str:
    """The role that a text names, if it says no more than that: "Reserve boundary" may well be an obstacle."""
    return next((role for role, words in _ROLE_WORDS.items() if re.fullmatch(words, squeeze(text))), "")


def _listed(source: Source, columns: tuple[Column, ...], role: Role | None, crs: CRS | None) -> Table:
    """A plain table, with a `layer` of its shapes: circles where it has radii, and otherwise polygons."""
    table = read_table(source, (*columns, *known_columns("positions")), POSITION_NEEDS, "corners or circles")
    points, crs = read_positions(table, crs)
    if "radius_m" in table:
        table.numbers("radius_m")  # Refuses a circle without one.
        table.places = np.arange(len(table))
        table.layer = Layer.of(table.where, shapely.points(points), crs)
        return table

    polygons = pd.Series(zip(_polygon_names(table, role), map(_role, table.text("kind")), strict=True))
    table.places, _ = polygons.factorize()
    shapes = []
    for rows in polygons.groupby(table.places).indices.values():
        if len(np.unique(points[rows], axis=0)) < 3:
            raise InputError(f"{table.place(rows[0])}: a zone needs at least 3 corners, or a column radius_m.")
        shapes.append(shapely.Polygon(points[rows]))
    table.layer = Layer.of(table.where, shapes, crs)
    for heading, cells in table.others().items():
        if len(shapes) == 1 and _groups(cells) and len(set(cells)) > 1:
            reason = "all rows are one polygon. Does this column tell several apart?"
            table.leave(heading, f"{reason} {table.offer('name', heading)}", warn=True)
    return table


def _polygon_names(table: Table, role: Role | None) -> list[str]:
    """From the column that names polygons. A name that stands only in a polygon's first row holds for the rest."""
    headings = table.candidates("name")
    for heading in headings:
        table.choose("name", heading)
        names = pd.Series([name or None for name in table.text("name")], dtype=object).ffill().fillna("").tolist()
        if _groups(names):
            return names
    if headings:
        table.choose("name", headings[0])
        names = table.text("name")
        if len(set(names)) < len(names) - 1:  # More repeat than a first corner that closes its ring.
            return names
        if role != "boundary" and not all(re.fullmatch(_CORNER, squeeze(name)) for name in names):
            fact = f"{account.listing(names)} are taken as the corners of one polygon."
            remedy = table.remedy("Add a column radius_m.", columns={"radius_m": next(iter(table.others()), "HEADING")})
            table.doubt(f"{fact} If each is a zone of its own, it needs a radius. {remedy}")
    return [""] * len(table)


def _groups(cells: list[str]) -> bool:
    """Whether they come in runs that are long enough for polygons."""
    return all(len(list(run)) >= 3 for _, run in groupby(cells))


def source_name(source: Source) -> str:
    """What messages call a source."""
    return "The table of zones" if isinstance(source, pd.DataFrame) else re.split(r"[/\\]", str(source))[-1]
