"""Read the layers of a study's `ground` into a site's plane: priced zones, lines that cost to cross, and roads."""

from bisect import bisect

import numpy as np
import shapely
from shapely import Geometry

from wfkit.io import account
from wfkit.io.features import Features, source_name
from wfkit.io.gis.layers import is_gis
from wfkit.io.gis.osm_tags import skip_other_ways
from wfkit.io.tables.find import Source, Tables
from wfkit.io.tables.vocabulary import says
from wfkit.model import InputError, Site
from wfkit.model.errors import counted
from wfkit.model.ground import Priced
from wfkit.model.stretches import ON_LINE_M

GAP_M = 10.0  # A road that ends this near another is joined to it.
AT_NODE_M = 2.0  # A road that passes this near a node is taken through it.

_ROAD_WORDS = r"\w*(?:road|track|street|highway|weg|strasse|route|piste|camino)\w*|access"
_OTHER_WORDS = r"(?:river|stream|ditch|canal|waterway|rail(?:way)?|pipe(?:line)?|fence|cable|crossing|contour)s?"


@account.reading()
def read_ground_zones(source: Source, site: Site, crs: str | None = None) -> list[Priced]:
    """Polygons, each with its `trench_per_m` and its name. The arguments are those of `read_zones`."""
    features = Features(source, site, crs, "zones of ground", "radius_m", "trench_per_m")
    _skip_unpriced(features.tables, "trench_per_m")
    features.skip_nodes()
    return features.priced("trench_per_m", 'must be a polygon with the property "trench_per_m", such as 250')


@account.reading()
def read_crossings(source: Source, site: Site, crs: str | None = None) -> list[Priced]:
    """Lines, each with the `cost` of crossing it and its name. The arguments are those of `read_zones`.

    A polygon, such as a river between its banks, costs half on the way in and half on the way out.
    """
    features = _lines(source, site, crs, "lines to cross", "cost")
    _skip_unpriced(features.tables, "cost")
    for table in features.tables:
        table.skip(~(shapely.length(table.shapes) > 0), "no line.", warn=True)
        table.assume(table.is_area, "an area. Each of its two banks costs half.", warn=False)
    crossings = features.priced("cost", 'needs the property "cost", of one crossing, such as 40000', areas_only=False)
    return [
        Priced(shapely.boundary(shape), cost / 2, name) if shape.area else Priced(shape, cost, name)
        for shape, cost, name in crossings
    ]


@account.reading()
def read_roads(source: Source, site: Site, crs: str | None = None) -> list[Geometry]:
    """The lines of a map that are roads. The arguments are those of `read_zones`."""
    features = _lines(source, site, crs, "roads")
    road_layers = [table for table in features.tables if says(_ROAD_WORDS, table.title)]
    roads: list[Geometry] = []
    for table in features.tables:
        if road_layers and table not in road_layers and "#" not in features.name:
            reason = "another layer is named for roads. To read this one too, name both after a # behind the file."
            table.skip([True] * len(table), reason, warn=1 in shapely.get_dimensions(table.shapes))
        skip_other_ways(table)
        is_other = [says(_OTHER_WORDS, kind) and not says(_ROAD_WORDS, kind) for kind in table.text("kind")]
        table.skip(is_other, "no road.", warn=True)
        table.skip(table.is_area, "an area. Of a road, give the centre line.", warn=True)
        table.skip(~(shapely.length(table.shapes) > 0), "no line.")
        roads.extend(table.shapes)
    if not roads:
        raise InputError(f"{features.name} holds no road. Give the roads' centre lines.")
    features.refuse_far(roads)
    return roads


def _lines(source: Source, site: Site, crs: str | None, what: str, *properties: str) -> Features:
    """The `Features` of a source that must be a map."""
    if not is_gis(source):
        raise InputError(
            f"{source_name(source)} is no map. Give the {what} as GeoJSON, a GeoPackage, a shapefile, KML, or an "
            "OpenStreetMap export that ends in .osm, .pbf or .json."
        )
    return Features(source, site, crs, what, *properties)


def _skip_unpriced(tables: Tables, price: str) -> None:
    """Drop the layers that lack the price, if another has it."""
    if any(price in table for table in tables):
        for table in tables:
            table.skip([price not in table] * len(table), f'the layer has no property "{price}".', warn=True)


def mended_roads(roads: list[Geometry], site: Site) -> Geometry:
    """The roads as one network: taken through the nodes beside them, and joined across small gaps.

    A map is never exact, but cables lie on a road only where they coincide with it. Both changes go into the account.
    """
    lines = shapely.get_parts(shapely.get_parts(roads))
    nodes = shapely.points(site.xy)
    near = shapely.STRtree(lines).query(nodes, "dwithin", AT_NODE_M)
    node, line = near[:, shapely.distance(nodes[near[0]], lines[near[1]]) > ON_LINE_M]
    if len(node):
        lines[line] = shapely.snap(lines[line], shapely.multipoints(nodes), AT_NODE_M)
        ids = account.listing(np.take(site.ids, np.unique(node)))
        account.used("", f"the roads within {AT_NODE_M:g} m of {ids}", "running through them.")
    lines = lines[shapely.length(lines) > 0]

    if joins := _joins(lines):
        largest = max(joins, key=shapely.length)
        x, y = largest.coords[0]
        gaps = f"{counted(len(joins), 'gap')} between the roads"
        account.used("", gaps, f"joined. The largest is {largest.length:.2g} m, at x {x:.0f}, y {y:.0f}.", warn=True)
    return shapely.multilinestrings([*lines, *joins])


def _joins(lines: np.ndarray) -> list[Geometry]:
    """A short line from each end of a road to each road within `GAP_M` that it does not reach within that distance."""
    tree = shapely.STRtree(lines)
    tips = np.unique(shapely.get_coordinates([shapely.get_point(lines, 0), shapely.get_point(lines, -1)]), axis=0)
    ends = shapely.points(tips)
    near, touching = (np.bincount(tree.query(ends, "dwithin", reach_m)[0]) for reach_m in (GAP_M, ON_LINE_M))
    joins: list[Geometry] = []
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
