"""Read the layers of a study's `ground` into a site's plane: priced zones, lines that cost to cross, and roads."""

from bisect import bisect

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from wfkit.io import account
from wfkit.io.gis.layers import is_gis
from wfkit.io.gis.osm_tags import skip_other_ways
from wfkit.io.tables.columns import Column, known_columns
from wfkit.io.tables.find import Source
from wfkit.io.tables.table import Table
from wfkit.io.tables.vocabulary import says
from wfkit.io.zones import each_shape, names_of, open_features, priced_polygons, refuse_far_shapes, source_name
from wfkit.model import InputError, Site
from wfkit.model.ground import Priced
from wfkit.model.stretches import ON_LINE_M

GAP_M = 10.0  # A road that ends this near another is joined to it.
AT_NODE_M = 2.0  # A road that passes this near a node is taken through it.

_ROAD_WORDS = r"\w*(?:road|track|street|highway|weg|strasse|route|piste|camino)\w*|access"
_OTHER_WORDS = r"(?:river|stream|ditch|canal|waterway|rail(?:way)?|pipe(?:line)?|fence|cable|crossing|contour)s?"


@account.reading()
def read_ground_zones(source: Source, site: Site, crs: str | None = None) -> list[Priced]:
    """Polygons, each with its `trench_per_m` and its name. The arguments are those of `read_zones`."""
    tables = open_features(source, site, crs, _columns("radius_m", "trench_per_m"), "zones of ground")
    return priced_polygons(source, site, _with_prices(tables, "trench_per_m"), "trench_per_m", "250")


@account.reading()
def read_crossings(source: Source, site: Site, crs: str | None = None) -> list[Priced]:
    """Lines, each with the `cost` of crossing it and its name. The arguments are those of `read_zones`.

    A polygon, such as a river between its banks, costs half on the way in and half on the way out.
    """
    crossings = []
    for table in _with_prices(_lines(source, site, crs, _columns("cost"), "lines to cross"), "cost"):
        table.skip(~(shapely.length(table.shapes) > 0), "no line.", warn=True)
        costs = table.numbers("cost")
        table.require(~(costs < 0), "cost", "0 or more")
        names = names_of(table)
        for row, shape in each_shape(table):
            if np.isnan(costs[row]):
                raise InputError(f'{table.place(row)} needs the property "cost", of one crossing, such as 40000.')
            if shape.area:
                account.used(table.where, table.row_name(row), "an area. Each of its two banks costs half.")
                crossings.append(Priced(shapely.boundary(shape), costs[row] / 2, names[row]))
            else:
                crossings.append(Priced(shape, costs[row], names[row]))
    refuse_far_shapes(source, site, [crossing.shape for crossing in crossings])
    return crossings


@account.reading()
def read_roads(source: Source, site: Site, crs: str | None = None) -> list[BaseGeometry]:
    """The lines of a map that are roads. The arguments are those of `read_zones`."""
    tables = _lines(source, site, crs, _columns(), "roads")
    has_road_layer = any(says(_ROAD_WORDS, table.title) for table in tables)
    roads = []
    for table in tables:
        if has_road_layer and not says(_ROAD_WORDS, table.title) and "#" not in source_name(source):
            reason = "another layer is named for roads. To read this one too, name both after a # behind the file."
            table.skip([True] * len(table), reason, warn=(shapely.get_dimensions(table.shapes) == 1).any())
        skip_other_ways(table)
        kinds = table.text("kind")
        table.skip([says(_OTHER_WORDS, kind) and not says(_ROAD_WORDS, kind) for kind in kinds], "no road.", warn=True)
        table.skip(shapely.area(table.shapes) > 0, "an area. Of a road, give the centre line.", warn=True)
        table.skip(~(shapely.length(table.shapes) > 0), "no line.")
        roads += list(table.shapes)
    if not roads:
        raise InputError(f"{source_name(source)} holds no road. Give the roads' centre lines.")
    refuse_far_shapes(source, site, roads)
    return roads


def _columns(*wanted: str) -> tuple[Column, ...]:
    return tuple(column for column in known_columns("zones", "ground") if column.name in ("name", "kind", *wanted))


def _lines(source: Source, site: Site, crs: str | None, columns: tuple[Column, ...], what: str) -> list[Table]:
    if not is_gis(source):
        raise InputError(
            f"{source_name(source)} is no map. Give the {what} as GeoJSON, a GeoPackage, a shapefile, KML, or an "
            "OpenStreetMap export that ends in .osm, .pbf or .json."
        )
    return open_features(source, site, crs, columns, what)


def _with_prices(tables: list[Table], price: str) -> list[Table]:
    """Drop the layers that lack the price, if another has it."""
    lacking = [table for table in tables if price not in table]
    if len(lacking) < len(tables):
        for table in lacking:
            table.skip([True] * len(table), f'the layer has no property "{price}".', warn=True)
    return tables


def mended_roads(roads: list[BaseGeometry], site: Site) -> BaseGeometry:
    """The roads as one network: taken through the nodes beside them, and joined across small gaps.

    A map is never exact, but cables lie on a road only where they coincide with it. Both changes go into the account.
    """
    lines = shapely.get_parts(shapely.get_parts(roads))
    nodes = shapely.points(site.xy)
    node, line = shapely.STRtree(lines).query(nodes, "dwithin", AT_NODE_M)
    is_beside = shapely.distance(nodes[node], lines[line]) > ON_LINE_M
    if is_beside.any():
        lines[line[is_beside]] = shapely.snap(lines[line[is_beside]], shapely.multipoints(nodes), AT_NODE_M)
        ids = account.listing([site.ids[each] for each in np.unique(node[is_beside])])
        account.used("", f"the roads within {AT_NODE_M:g} m of {ids}", "running through them.")
    lines = lines[shapely.length(lines) > 0]

    joins = _joins(lines)
    if joins:
        largest = max(joins, key=shapely.length)
        x, y = largest.coords[0]
        gaps = f"{len(joins):,} gap{'s' if len(joins) > 1 else ''} between the roads"
        account.used("", gaps, f"joined. The largest is {largest.length:.2g} m, at x {x:.0f}, y {y:.0f}.", warn=True)
    return shapely.multilinestrings([*lines, *joins])


def _joins(lines: np.ndarray) -> list[BaseGeometry]:
    """A short line from each end of a road to each road within `GAP_M` that it does not reach within that distance."""
    tree = shapely.STRtree(lines)
    tips = np.unique(shapely.get_coordinates([shapely.get_point(lines, 0), shapely.get_point(lines, -1)]), axis=0)
    ends = shapely.points(tips)
    near, touching = (np.bincount(tree.query(ends, "dwithin", reach_m)[0]) for reach_m in (GAP_M, ON_LINE_M))
    joins: list[BaseGeometry] = []
    for end in ends[(near > touching) | (touching == 1)]:  # The others are clean junctions.
        window = end.buffer(GAP_M)
        # The ends come from west to east, so only the last joins can be near.
        recent = joins[bisect(joins, end.x - 2 * GAP_M, key=lambda join: join.coords[0][0]) :]
        inside = shapely.intersection([*lines[tree.query(window)], *recent], window)
        inside = shapely.get_parts(inside[~shapely.is_empty(inside)])
        for joined in shapely.get_parts(shapely.union_all(shapely.buffer(inside, ON_LINE_M / 2))):
            if joined.distance(end) > ON_LINE_M:
                joins.append(shapely.shortest_line(end, shapely.union_all(inside[shapely.intersects(inside, joined)])))
    return joins
