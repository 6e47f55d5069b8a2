"""Read a boundary, obstacles or dearer ground into a site's plane."""

import math
import re
from collections.abc import Iterator
from itertools import groupby
from typing import Literal

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from shapely.geometry.base import BaseGeometry

from wfkit.io import account
from wfkit.io.document import is_yaml
from wfkit.io.gis.crs import parse_crs
from wfkit.io.gis.layers import Layer, is_gis, layer_tables, read_layers
from wfkit.io.plants.detect import plant_zones
from wfkit.io.site.kinds import SUBSTATION, TURBINE, kind_of
from wfkit.io.tables.cells import squeeze, words_of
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
NEAR_NODE_M = 50.0

_ROLE_WORDS = {
    "boundary": "(site|lease|farm|project)?(borders?|boundary|boundaries)|lease(area)?",
    "obstacles": "(obstacle|exclusion|nogo|keepout).*",
}
_PLAIN_WORDS = r"\b(wind|o(ff|n)shore|north|south|east|west|platform|positions?|locations?|layout)\b"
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
    groups = open_features(source, site, crs, known_columns("zones"), role.replace("boundary", "the boundary"), role)
    for features in groups:
        _skip_what_is_no_zone(features, site, role, len(groups) > 1)
    if role == "boundary" and any((shapely.area(features.shapes()) > 0).any() for features in groups):
        for features in groups:
            flat = (shapely.area(features.shapes()) == 0) & ~(_radii_m(features) > 0)
            features.table.skip(flat, "no polygon.", warn=shapely.is_closed(features.shapes()[flat]).any())
    shapes = [_closed(shape) for features in groups for _, shape in _each_widened(features)]
    refuse_far_shapes(source, site, shapes)
    if role == "boundary":
        shapes = [part for part in map(_closed, shapely.get_parts(shapely.get_parts(shapes))) if part.area]
        if not shapes:
            raise InputError(f"{source_name(source)} holds no polygon for the boundary. Give one, or a closed line.")
    elif not shapes:
        account.doubt(source_name(source), "it holds no obstacle.")
    return shapely.GeometryCollection(shapes)


@account.reading()
def read_dear_ground(source: Source, site: Site, crs: str | None = None) -> tuple[tuple[BaseGeometry, float], ...]:
    """Polygons, each with the `factor` on the price of a metre within it. See `read_zones`."""
    groups = open_features(source, site, crs, known_columns("zones"), "dear ground")
    return tuple((shape, factor) for shape, factor, _ in priced_polygons(source, site, groups, "factor", "1.5"))


def middle_of(source: Source, crs: str | None = None) -> tuple[np.ndarray, CRS | None]:
    """A point amid a boundary's corners, and its CRS, for a study that has no node to take its plane from."""
    given = parse_crs(crs)
    if is_yaml(source) or is_gis(source):
        layers = plant_zones(source, "boundary") if is_yaml(source) else read_layers(source)
    else:
        table = read_table(source, known_columns("zones", "positions"), POSITION_NEEDS, "corners or circles")
        layers = [_listed(table, "boundary", given)[0]]
    for layer in sorted(layers, key=lambda layer: not any(shape and shape.area for shape in layer.shapes)):
        if len(points := shapely.get_coordinates(layer.shapes)):
            return np.median(points, axis=0), layer.crs or given
    raise InputError(f"{source_name(source)} holds no polygon for the boundary. Give one, or a closed line.")


class Features:
    """The rows of a table with their shapes. Several rows, the corners, may share one."""

    def __init__(self, table: Table, layer: Layer, places: list[int], site: Site, crs: CRS | None) -> None:
        self.table = table
        self._place = dict(zip(table.row_numbers, places, strict=True))
        self._drawn = layer.shapes
        self._shapes = layer.on_site(site, crs)

    def shapes(self) -> np.ndarray:
        """Per row, in the site's plane."""
        return np.array([self._shapes[self._place[number]] for number in self.table.row_numbers], dtype=object)

    def names(self) -> list[str]:
        """Per row, its name, or else its kind."""
        return [name or kind for name, kind in zip(self.table.text("name"), self.table.text("kind"), strict=True)]

    def each(self) -> Iterator[tuple[int, BaseGeometry]]:
        """Each shape with its first row."""
        firsts = {self._place[number]: row for row, number in reversed(list(enumerate(self.table.row_numbers)))}
        for place, row in sorted(firsts.items()):
            shape = self._shapes[place]
            drawn = self._drawn[place]
            if not shapely.is_valid(shape):
                reason = shapely.is_valid_reason(shape if shapely.is_valid(drawn) else drawn)
                raise InputError(f"{self.table.place(row)} is not a valid polygon: {reason}. Mend its outline there.")
            yield row, shape


def open_features(
    source: Source, site: Site, crs: str | None, columns: tuple[Column, ...], what: str, role: Role | None = None
) -> list[Features]:
    """Each layer of a map, or the one table of corners or circles. The account takes their rows as `what`."""
    given = parse_crs(crs)
    if is_yaml(source) or is_gis(source):
        layers = plant_zones(source, role) if is_yaml(source) else read_layers(source)
        tables = zip(layer_tables(layers, columns, what), layers, strict=True)
        return [Features(table, layer, [n - 1 for n in table.row_numbers], site, given) for table, layer in tables]
    table = read_table(source, (*columns, *known_columns("positions")), POSITION_NEEDS, "corners or circles")
    table.what = f"{'circles' if 'radius_m' in table else 'corners'} of {what}"
    return [Features(table, *_listed(table, role, given), site, given)]


def priced_polygons(source: Source, site: Site, groups: list[Features], price: str, example: str) -> list[Priced]:
    """The zones among the features of a source, each with the number in its column `price`, and its name."""
    zones = []
    for features in groups:
        table = features.table
        _skip_what_is_no_zone(features, site, None, len(groups) > 1)
        prices = table.numbers(price)
        if price == "factor":
            table.require(~(prices <= 0), price, "above 0")
        table.require(~(prices < 0), price, "0 or more")
        names = features.names()
        for row, shape in _each_widened(features):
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


def _each_widened(features: Features) -> Iterator[tuple[int, BaseGeometry]]:
    radii_m = _radii_m(features)
    for row, shape in features.each():
        yield row, _widened(shape, radii_m[row]) if radii_m[row] > 0 else shape


def _radii_m(features: Features) -> np.ndarray:
    """A polygon with a property such as `buffer` may have been widened already, so only a radius widens it."""
    table = features.table
    radii_m = table.numbers("radius_m", optional=True)
    table.require(~((radii_m < 0) | (radii_m > MAX_RADIUS_M)), "radius_m", f"from 0 to {MAX_RADIUS_M:,.0f} m")
    if "radius_m" in table and not table.told("radius_m") and "radius" not in table.heading("radius_m").lower():
        heading = table.heading("radius_m")
        areas = (shapely.area(features.shapes()) > 0) & (radii_m > 0)
        if areas.any():
            remedy = table.remedy('Then name it "radius_m".', columns={"radius_m": heading})
            reason = f"a polygon may include it already. Is it to be widened? {remedy}"
            account.skipped(table.where, f'"{heading}" in {table.named(areas)}', reason, warn=True)
            radii_m[areas] = 0
    return radii_m


def _skip_what_is_no_zone(features: Features, site: Site, role: Role | None, titled: bool) -> None:
    """Drop nodes, and shapes of the other role. A layer's title counts if it is `titled`, as one of several."""
    table = features.table
    title = table.title if titled else ""

    def labels() -> Iterator[tuple[str, ...]]:
        return zip(table.text("kind"), [title] * len(table), table.text("name"), strict=True)

    table.skip(shapely.is_missing(features.shapes()) | shapely.is_empty(features.shapes()), "no shape.", warn=True)
    bare = (shapely.length(features.shapes()) == 0) & ~(table.numbers("radius_m", optional=True) > 0)
    nodes = shapely.multipoints(site.xy)
    off_node_m = shapely.distance(features.shapes(), nodes)
    named = bare & np.array([_names_a_node(*each) for each in zip(labels(), off_node_m, strict=True)], bool)
    table.skip(
        named,
        "a turbine or a substation. To keep cables away, give it a radius_m.",
        warn=(off_node_m[named] > NEAR_NODE_M).any() and role != "boundary",
    )
    if role is None:
        return
    said = [next((text for text in texts if _role(text)), "") for texts in labels()]
    foreign = np.array([_role(text) not in ("", role) for text in said], bool)
    if role == "boundary":
        table.skip(foreign, "marked as an obstacle. It counts only if obstacles names this file too.")
        return
    # The farm's own boundary holds nodes. One that is apart from them is a neighbour's lease, or marks something else.
    apart = np.array(
        [own and not _closed(shape).intersects(nodes) for own, shape in zip(foreign, features.shapes(), strict=True)],
        bool,
    )
    words = account.listing(sorted({text for text, own in zip(said, apart, strict=True) if own}))
    leases = apart & np.array([bool(re.fullmatch("lease(area)?", squeeze(text))) for text in said], bool)
    if leases.any():
        text = f"an obstacle, though marked {words}: it holds no node, so it is not the farm's boundary."
        account.used(table.where, table.named(leases), text, warn=True)
    table.skip(
        apart & ~leases,
        f'marked {words}, though it holds no node. If it is an obstacle, give it the kind "obstacle".',
        warn=True,
    )
    table.skip((foreign & ~apart)[~(apart & ~leases)], "marked as the boundary, and holds nodes of the farm.")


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


def _widened(shape: BaseGeometry, radius_m: float) -> BaseGeometry:
    """The sides of a circle touch it from outside, so that a route round them stays clear of it."""
    return shape.buffer(radius_m / math.cos(math.pi / CIRCLE_SIDES), quad_segs=CIRCLE_SIDES // 4)


def _closed(shape: BaseGeometry) -> BaseGeometry:
    return shapely.Polygon(shape.coords) if shape.geom_type == "LineString" and shape.is_ring else shape


def _listed(table: Table, role: Role | None, crs: CRS | None) -> tuple[Layer, list[int]]:
    """The shapes of a table, and each row's place among them: circles where it has radii, and otherwise polygons."""
    points, crs = read_positions(table, crs)
    if "radius_m" in table:
        table.numbers("radius_m")
        return Layer(table.where, "", list(shapely.points(points)), pd.DataFrame(), crs), list(range(len(table)))
    keys = pd.DataFrame({"name": _polygon_names(table, role), "kind": list(map(_role, table.text("kind")))})
    places = keys.groupby(["name", "kind"], sort=False).ngroup()
    shapes = []
    for rows in places.groupby(places).indices.values():
        if len(np.unique(points[rows], axis=0)) < 3:
            raise InputError(f"{table.place(rows[0])}: a zone needs at least 3 corners, or a column radius_m.")
        shapes.append(shapely.Polygon(points[rows]))
    for heading, cells in table.others().items() if len(shapes) == 1 else ():
        if _groups(cells) and len(set(cells)) > 1:
            remedy = table.remedy('Then head it "name".', columns={"name": heading})
            table.leave(heading, f"all rows are one polygon. Does this column tell several apart? {remedy}", warn=True)
    return Layer(table.where, "", list(shapes), pd.DataFrame(), crs), places.tolist()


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
        if len(set(names)) < len(names) - 1:
            return names
        if role != "boundary" and not all(re.fullmatch(_CORNER, squeeze(name)) for name in names):
            fact = f"{account.listing(names)} are taken as the corners of one polygon."
            remedy = table.remedy("Add a column radius_m.", columns={"radius_m": next(iter(table.others()), "HEADING")})
            account.doubt(table.where, f"{fact} If each is a zone of its own, it needs a radius. {remedy}")
    return [""] * len(table)


def _groups(cells: list[str]) -> bool:
    """Whether they come in runs that are long enough for polygons."""
    return all(len(list(run)) >= 3 for _, run in groupby(cells))


def source_name(source: Source) -> str:
    """What messages call a source."""
    return "The table of zones" if isinstance(source, pd.DataFrame) else re.split(r"[/\\]", str(source))[-1]
