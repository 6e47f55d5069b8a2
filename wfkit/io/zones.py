"""Read a boundary, obstacles or dearer ground into a site's plane."""

from typing import Literal

import numpy as np
import shapely
from shapely import Geometry

from wfkit.io import account
from wfkit.io.features import BOUNDARY, Features, each_shape, feature_tables, labels, radii_m, role_of, source_name
from wfkit.io.gis.crs import AnyCRS, parse_crs
from wfkit.io.gis.layers import closed
from wfkit.io.tables.cells import matching, squeeze
from wfkit.io.tables.find import Source
from wfkit.io.tables.table import Table
from wfkit.model import InputError, Site
from wfkit.model.base import Floats

Role = Literal["boundary", "obstacles"]

_PROPERTIES = ("radius_m", "factor")
_NO_BOUNDARY = "holds no polygon for the boundary. Give one, or a closed line."


@account.reading()
def read_zones(source: Source, site: Site, role: Role = "obstacles", crs: str | None = None) -> Geometry:
    """The shapes of a GIS or YAML file, or of a table of corners or circles, as one collection in the site's plane.

    A feature with a `radius_m` is widened by it. One whose `kind` or layer names the other role is left out, as are
    turbines and substations.

    Args:
        source: a file's path, a DataFrame or a GeoDataFrame.
        site: in whose plane the shapes are wanted.
        role: whether the `boundary` or the `obstacles` are wanted. A boundary is only polygons.
        crs: holds where the file states none.
    """
    is_boundary = role == "boundary"
    features = Features(source, site, crs, BOUNDARY if is_boundary else role, *_PROPERTIES)
    tables = features.tables
    features.skip_nodes(warn=not is_boundary)
    for table in tables:
        _skip_other_role(table, role, features.nodes)
    if is_boundary and any(table.is_area.any() for table in tables):
        for table in tables:
            is_flat = ~(table.is_area | (radii_m(table) > 0))
            table.skip(is_flat, "no polygon.", warn=any(shapely.is_closed(table.shapes[is_flat])))
    shapes = [closed(shape) for table in tables for _, shape in each_shape(table)]
    features.refuse_far(shapes)
    if is_boundary:
        parts = shapely.get_parts(shapely.get_parts(shapes))  # A collection may hold multipolygons.
        shapes = list(filter(shapely.area, map(closed, parts)))
        if not shapes:
            raise InputError(f"{features.name} {_NO_BOUNDARY}")
    if not shapes:
        account.doubt(features.name, "it holds no obstacle.")
    return shapely.GeometryCollection(shapes)


@account.reading()
def read_dear_ground(source: Source, site: Site, crs: str | None = None) -> tuple[tuple[Geometry, float], ...]:
    """Polygons, each with the `factor` on the price of a metre within it. The arguments are those of `read_zones`."""
    features = Features(source, site, crs, "dear ground", *_PROPERTIES)
    features.skip_nodes()
    zones = features.priced("factor", 'must be a polygon with the property "factor", such as 1.5')
    return tuple(zone[:2] for zone in zones)


def middle_of(source: Source, crs: str | None = None) -> tuple[Floats, AnyCRS]:
    """A point amid a boundary's corners, and its CRS, for a study that has no node to take its plane from."""
    given = parse_crs(crs)
    layers = [table.layer for table in feature_tables(source, given, BOUNDARY, *_PROPERTIES)]
    for layer in sorted(layers, key=lambda layer: not any(shapely.area(layer.shapes) > 0)):
        if len(points := shapely.get_coordinates(layer.shapes)):
            return np.median(points, axis=0), layer.crs or given
    raise InputError(f"{source_name(source)} {_NO_BOUNDARY}")


def _skip_other_role(table: Table, role: Role, nodes: Geometry) -> None:
    """Drop the shapes that are marked as obstacles if the boundary is wanted, and the other way round."""
    marks = np.array([next(filter(role_of, own), "") for own in labels(table)], dtype=object)
    is_foreign = np.array([role_of(mark) not in (None, role) for mark in marks], dtype=bool)
    if role == "boundary":
        table.skip(is_foreign, "marked as an obstacle. It counts only if obstacles names this file too.")
        return

    # The farm's own boundary holds nodes. One that is apart from them is a neighbour's lease, or marks something else.
    is_own = is_foreign.copy()
    is_own[is_foreign] = shapely.intersects(list(map(closed, table.shapes[is_foreign])), nodes)
    is_apart = is_foreign & ~is_own
    words = account.listing(np.unique(marks[is_apart]))
    is_lease = is_apart & matching("lease(area)?", map(squeeze, marks))
    table.assume(is_lease, f"an obstacle, though marked {words}: it holds no node, so it is not the farm's boundary.")
    is_odd = is_apart & ~is_lease
    reason = f'marked {words}, though it holds no node. If it is an obstacle, give it the kind "obstacle".'
    table.skip(is_odd, reason, warn=True)
    table.skip(is_own[~is_odd], "marked as the boundary, and holds nodes of the farm.")
