"""The shapes of a map, or of a table of corners or circles, in a site's plane. Zones and ground are read from these."""

import math
import re
from collections.abc import Iterator
from itertools import groupby, repeat

import numpy as np
import pandas as pd
import shapely
from shapely import Geometry

from wfkit.io import account
from wfkit.io.gis.crs import AnyCRS, parse_crs
from wfkit.io.gis.layers import Layer, layer_tables
from wfkit.io.plants.detect import layers_of
from wfkit.io.site.kinds import NODE_KINDS, kind_of
from wfkit.io.tables.cells import Texts, matching, squeeze, words_of
from wfkit.io.tables.columns import known_columns
from wfkit.io.tables.find import Source, Tables, read_table
from wfkit.io.tables.positions import POSITION_NEEDS, read_positions
from wfkit.io.tables.table import Table
from wfkit.model import InputError, Site
from wfkit.model.base import Floats
from wfkit.model.ground import Priced

BOUNDARY = "the boundary"  # as the `what` of features
CIRCLE_SIDES = 64
MAX_DISTANCE_M = 100e3  # Shapes that are all farther from the site have a wrong CRS.
MAX_RADIUS_M = 1e6
AT_NODE_M = 5.0  # A point this close is the node itself.
NEAR_NODE_M = 50.0  # A point that is named as a node, and this close to one, needs no warning.

_ROLE_WORDS = (
    "(?P<boundary>(site|lease|farm|project)?(borders?|boundary|boundaries)|lease(area)?)"
    "|(?P<obstacles>(obstacle|exclusion|nogo|keepout).*)"
)
# Beside the word for a turbine or a substation, these leave it one.
_PLAIN_WORDS = r"\b(wind|o(ff|n)shore|north|south|east|west|platform|positions?|locations?|layout)\b"
# The names of corners, such as P1 or NE.
_CORNER = r"([a-z]|(p|pt|point|c|corner|v|vertex|node|n|b|bp|ecke|punkt)?\d+|[ns][ew])?"


class Features:
    """A table for each layer of a source, with its `shapes` in the site's plane.

    Args:
        source, site, crs: as for `read_zones`.
        what: what the account takes the rows as, such as "roads". Of a plant file, `BOUNDARY` takes the boundary, and
            anything else the obstacles.
        properties: the names of the columns that the caller knows, beside `name` and `kind`.

    Attributes:
        name: what messages call the source.
        nodes: the site's, as one shape.
    """

    def __init__(self, source: Source, site: Site, crs: str | None, what: str, *properties: str) -> None:
        self.name = source_name(source)
        self.nodes = shapely.multipoints(site.xy)
        given = parse_crs(crs)
        self.tables = feature_tables(source, given, what, *properties)
        for table in self.tables:
            table.shapes = table.layer.on_site(site, given)[table.places]
            if len(self.tables) == 1:
                table.title = ""  # A layer's title counts only where it tells several apart.

    def skip_nodes(self, warn: bool = True) -> None:
        """Drop the rows without a shape, and the points that are nodes. `warn` of those that are not the site's own."""
        for table in self.tables:
            table.skip(shapely.get_num_coordinates(table.shapes) == 0, "no shape.", warn=True)
            is_bare = (shapely.length(table.shapes) == 0) & ~(table.numbers("radius_m", optional=True) > 0)
            off_node_m = self.nodes.distance(table.shapes)
            is_node = np.logical_and(is_bare, list(map(_names_a_node, labels(table), off_node_m)))
            reason = "a turbine or a substation. To keep cables away, give it a radius_m."
            table.skip(is_node, reason, warn=warn and any(off_node_m[is_node] > NEAR_NODE_M))

    def priced(self, price: str, need: str, areas_only: bool = True) -> list[Priced]:
        """Each shape with its price, and with its name or else its kind.

        Args:
            price: the name of the column.
            need: ends the refusal of a feature that lacks it.
            areas_only: whether a point or a line gets that refusal too.
        """
        found = []
        for table in self.tables:
            prices = table.numbers(price).tolist()
            names = table.text("name")
            kinds = table.text("kind")
            for row, shape in each_shape(table):
                if math.isnan(prices[row]) or (areas_only and not shape.area):
                    raise InputError(f"{table.place(row)} {need}.")
                found.append(Priced(shape, prices[row], names[row] or kinds[row]))
        self.refuse_far([each.shape for each in found])
        return found

    def refuse_far(self, shapes: list) -> None:
        """Refuse shapes that are all far from the site, since their CRS is wrong."""
        distance_m = min(self.nodes.envelope.distance(shapely.envelope(shapes)), default=0)
        if distance_m > MAX_DISTANCE_M:
            raise InputError(
                f"{self.name} lies {distance_m / 1e3:,.0f} km from the site. Check the CRS of both, and that "
                "longitude comes before latitude."
            )


def source_name(source: Source) -> str:
    """What messages call a source."""
    return "The table of zones" if isinstance(source, pd.DataFrame) else re.split(r"[/\\]", str(source))[-1]


def feature_tables(source: Source, crs: AnyCRS, what: str, *properties: str) -> Tables:
    """The tables of `Features`, each with a `layer` that is still in its own CRS.

    A plain table lists circles where it has radii, and otherwise the corners of polygons.
    """
    columns = tuple(
        column for column in known_columns("zones", "ground") if column.name in ("name", "kind", *properties)
    )
    is_boundary = what == BOUNDARY
    layers = layers_of(source, "boundary" if is_boundary else "obstacles")
    if layers is not None:
        return layer_tables(layers, columns, what)

    table = read_table(source, columns + known_columns("positions"), POSITION_NEEDS, "corners or circles")
    points, crs = read_positions(table, crs)
    if "radius_m" in table:
        table.what = f"circles of {what}"
        table.numbers("radius_m")  # Refuses a circle without one.
        table.places = np.arange(len(table))
        table.layer = Layer.of(table.where, shapely.points(points), crs)
    else:
        table.what = f"corners of {what}"
        table.layer = Layer.of(table.where, _polygons(table, points, is_boundary), crs)
    return [table]


def each_shape(table: Table) -> Iterator[tuple[int, Geometry]]:
    """Each of a table's shapes once, widened by any radius, with its first row. One that is invalid is refused."""
    widths_m = radii_m(table)
    for row in np.unique(table.places, return_index=True)[1]:
        shape = table.shapes[row]
        if not shape.is_valid:
            drawn = table.layer.shapes[table.places[row]]  # Its fault is best told in the file's own coordinates.
            reason = shapely.is_valid_reason(shape if drawn.is_valid else drawn)
            raise InputError(f"{table.place(row)} is not a valid polygon: {reason}. Mend its outline there.")
        if widths_m[row] > 0:
            # The sides of a circle touch it from outside, so that a route round them stays clear of it.
            shape = shape.buffer(widths_m[row] / math.cos(math.pi / CIRCLE_SIDES), quad_segs=CIRCLE_SIDES // 4)
        yield row, shape


def radii_m(table: Table) -> Floats:
    """Per row, or NaN. A polygon with a property such as `buffer` may include it already, so only a radius counts."""
    radii = table.numbers("radius_m", optional=True)
    table.require(~((radii < 0) | (radii > MAX_RADIUS_M)), "radius_m", f"from 0 to {MAX_RADIUS_M:,.0f} m")
    areas = table.is_area & (radii > 0)
    if any(areas) and not table.told("radius_m") and "radius" not in (heading := table.heading("radius_m")).lower():
        remedy = table.remedy('Then name it "radius_m".', columns={"radius_m": heading})
        reason = f"a polygon may include it already. Is it to be widened? {remedy}"
        table.note_skipped(f'"{heading}" in {table.named(areas)}', reason, warn=True)
        radii[areas] = 0
    return radii


def labels(table: Table) -> Iterator[tuple]:
    """Per row, the texts that may say what it is, the surest first: its kind, its layer's title and its name."""
    return zip(table.text("kind"), repeat(table.title), table.text("name"))


def role_of(text: str) -> str | None:
    """`boundary` or `obstacles`, if a text says no more than that: "Reserve boundary" may well be an obstacle."""
    named = re.fullmatch(_ROLE_WORDS, squeeze(text))
    return named and named.lastgroup


def _names_a_node(labels: tuple, off_node_m: float) -> bool:
    """Whether a point's kind, layer or name says that it is a turbine or a substation.

    "WTG 5" does. "Boulder by turbine 5" only mentions one, so that counts only for a point that is at a node.
    """
    if off_node_m <= AT_NODE_M:
        return any(kind_of(label) in NODE_KINDS for label in labels)
    if role_of(labels[0]) == "obstacles":
        return False
    for label in labels:
        words = re.findall(r"[^\W\d]{3,}", re.sub(_PLAIN_WORDS, "", words_of(label)))
        if words and all(kind_of(word) in NODE_KINDS for word in words):
            return True
    return False


def _polygons(table: Table, corners: Floats, is_boundary: bool) -> list[Geometry]:
    """One for each name and role among the rows. Each row gets the place of its polygon."""
    owners = pd.Series(zip(_polygon_names(table, is_boundary), map(role_of, table.text("kind")), strict=True))
    table.places, _ = owners.factorize()
    polygons = []
    for rows in owners.groupby(table.places).indices.values():
        if len(np.unique(corners[rows], axis=0)) < 3:
            raise InputError(f"{table.place(rows[0])}: a zone needs at least 3 corners, or a column radius_m.")
        polygons.append(shapely.Polygon(corners[rows]))
    for heading, cells in table.others().items():
        if len(polygons) == 1 and _are_grouped(cells) and len(set(cells)) > 1:
            reason = f"all rows are one polygon. Does this column tell several apart? {table.offer('name', heading)}"
            table.leave(heading, reason, warn=True)
    return polygons


def _polygon_names(table: Table, is_boundary: bool) -> Texts:
    """From the column that names polygons. A name that stands only in a polygon's first row holds for the rest."""
    headings = table.candidates("name")
    for heading in headings:
        names = table.text("name", heading)
        for row in range(1, len(names)):
            names[row] = names[row] or names[row - 1]
        if _are_grouped(names):
            return names
    names = table.text("name", headings[0] if headings else "")
    if len(set(names)) < len(names) - 1:  # More repeat than a first corner that closes its ring.
        return names
    if not is_boundary and not all(matching(_CORNER, map(squeeze, names))):
        remedy = table.remedy("Add a column radius_m.", columns={"radius_m": next(iter(table.others()), "HEADING")})
        table.doubt(
            f"{account.listing(names)} are taken as the corners of one polygon. If each is a zone of its own, it needs "
            f"a radius. {remedy}"
        )
    return [""] * len(table)


def _are_grouped(cells: Texts) -> bool:
    """Whether they come in runs that are long enough for polygons."""
    return all(len(list(run)) >= 3 for _, run in groupby(cells))
