"""Read a layout that someone brings: a table of links or of strings, lines in a GIS file, or windIO's edges."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from wfkit.io import account
from wfkit.io.drawn import EXACT_M, TOLERANCE_M, Line, Tracing, reaches_m
from wfkit.io.files import File
from wfkit.io.gis import osm_tags
from wfkit.io.gis.crs import parse_crs
from wfkit.io.gis.layers import Layer, layer_tables
from wfkit.io.plants.detect import layers_of
from wfkit.io.tables.columns import known_columns
from wfkit.io.tables.find import Source, read_table
from wfkit.io.tables.table import Table
from wfkit.model import InputError, Layout, Problem, Site
from wfkit.model.base import Floats

_NEEDS = (("from", "to"), ("id", "substation_id", "string", "order"))
_COLUMNS = ["from", "to", "load", "cable"]
_Link = tuple[str, str, float, str]  # in the order of those columns


@dataclass(frozen=True, eq=False)
class Links:
    """`from, to, load, cable` per link, with NaN and empty text for what the file does not say.

    Attributes:
        where: the file, for messages.
        table: a row for each link.
        courses: per link, its line in the site's plane, if the file has one.
        notes: which lines were joined, and which skipped.
        skipped_m: the drawn length that is part of no link.
    """

    where: str
    table: pd.DataFrame
    courses: tuple[Floats | None, ...] = ()
    notes: tuple[str, ...] = ()
    skipped_m: float = 0.0

    def layout(self, problem: Problem, with_courses: bool = False) -> Layout:
        """The links as a layout of that problem. A refusal names their file."""
        try:
            return Layout.from_links(problem, self.table, self.courses if with_courses else ())
        except InputError as error:
            raise InputError(f"{self.where}: {error}") from None


@account.reading()
def read_links(source: Source, site: Site, crs: str | None = None, *, tolerance_m: float = TOLERANCE_M) -> Links:
    """Links by the ids under `from` and `to`. A line without them joins the nodes that it ends at or passes through.

    Args:
        source: a table of links or of strings, a GIS file, a windIO file, or a frame.
        site: whose nodes they join.
        crs: of lines whose file states none.
        tolerance_m: by how much a line may miss a turbine or another line. For a substation, five times that.

    Returns:
        The links, with the course of each that is drawn.
    """
    links = read_network(source, site, crs, tolerance_m, as_drawn=False)
    for note in links.notes:
        account.doubt(links.where, note)
    return links


@account.reading()
def read_network(source: Source, site: Site, crs: str | None, tolerance_m: float, as_drawn: bool) -> Links:
    """The same, leaving its notes to the caller. With `as_drawn`, lines that belie their ids are followed instead."""
    if not 0 < tolerance_m < 1e6:
        raise InputError(f"The tolerance is {tolerance_m}. Give a distance in metres above 0, such as 100.")
    account.current().ids = frozenset(site.ids)
    layers = layers_of(source, "links")
    if layers is None:
        table = read_table(source, known_columns("links"), _NEEDS, "links")
        rows = _listed(table, site) if table.has_all(_NEEDS[0]) else _strings(table, site)
        links = Links("", pd.DataFrame(rows, columns=_COLUMNS))
    else:
        links = _mapped(layers, site, parse_crs(crs), tolerance_m, as_drawn)
    where = "the table of links" if isinstance(source, pd.DataFrame) else File.at(source).name
    if links.table.empty:
        fault = f"{where} holds no links. Give one line, or one edge, for each cable."
        raise InputError("\n".join([fault, *links.notes]))
    return replace(links, where=where)


def _nodes(table: Table, name: str, site: Site) -> list[str]:
    """A column of ids, in any case where that leaves no doubt."""
    folded = Counter(node.casefold() for node in site.ids)
    spelt = {node.casefold(): node for node in site.ids if folded[node.casefold()] == 1}
    nodes = [spelt.get(node.casefold(), node) for node in table.text(name)]
    for row, node in enumerate(nodes):
        site.index(node, f"{table.where}, {table.row_name(row)}")
    return nodes


def _listed(table: Table, site: Site) -> list[_Link]:
    """The links of a table with `from` and `to`."""
    starts = _nodes(table, "from", site)
    ends = _nodes(table, "to", site)
    return list(zip(starts, ends, table.numbers("load", optional=True), table.text("cable"), strict=True))


def _strings(table: Table, site: Site) -> Iterator[_Link]:
    """ORBIT's form: each turbine has a substation, a string, and its place in the string."""
    own = [node == hub for node, hub in zip(table.text("id"), table.text("substation_id"), strict=True)]
    table.skip(own, "a substation, where strings start.")
    columns = {name: _nodes(table, name, site) for name in ("id", "substation_id")}
    places = pd.DataFrame(columns | {name: table.numbers(name) for name in ("string", "order")})
    table.require(~places.duplicated(["substation_id", "string", "order"]), "order", "used once in each string")
    places["cable"] = table.text("cable")
    for (hub, _), string in places.sort_values("order").groupby(["substation_id", "string"]):
        for node, before, cable in zip(string["id"], [hub, *string["id"]], string["cable"], strict=False):
            yield node, before, np.nan, cable


def _mapped(layers: list[Layer], site: Site, crs: CRS | None, tolerance_m: float, as_drawn: bool) -> Links:
    """The lines of all layers make one network. A layer whose features all name their nodes needs no tracing."""
    rows: list[_Link] = []
    courses: list[Floats | None] = []
    lines: list[Line] = []
    for table in layer_tables(layers, known_columns("links"), "links"):
        table.skip(shapely.get_dimensions(table.shapes) != 1, "no line.")
        osm_tags.skip_other_lines(table)
        if not len(table):
            continue
        is_named = {*table.text("from"), *table.text("to")} <= set(site.ids)
        try:
            parts = _parts(table, site, crs)
        except InputError:
            if as_drawn or not is_named:
                raise
            parts = [[]] * len(table)  # The ids will do, though the lines cannot be placed.

        reason = "not all are ids of the site"
        if is_named:
            listed = _listed(table, site)
            fitting = [_course(own, link, site, tolerance_m) for own, link in zip(parts, listed, strict=True)]
            if not as_drawn or all(course is not None for course in fitting):
                rows += listed
                courses += fitting
                continue
            reason = "not every line runs between the nodes that it names"
        for heading in table.candidates("from") + table.candidates("to"):
            table.leave(heading, f"{reason}, so the lines' ends are used.", warn=is_named)

        loads = table.numbers("load", optional=True)
        cables = table.text("cable")
        of_layer = f' of "{table.title}"' if len(layers) > 1 else ""
        for row, own in enumerate(parts):
            lines += [Line(points, table.row_name(row) + of_layer, loads[row], cables[row]) for points in own]

    tracing = Tracing(lines, site, tolerance_m, [(site.index(start), site.index(end)) for start, end, _, _ in rows])
    notes = tracing.notes
    for start, end, course, drawn_with in tracing.pieces:
        cables = list(dict.fromkeys(line.cable for line in drawn_with if line.cable))
        rows.append((start, end, drawn_with[0].load, cables[0] if cables else ""))
        courses.append(course)
        if len(cables) > 1:
            link = f'The link "{start}" to "{end}" is drawn with the cables {account.listing(cables)}.'
            notes.append(f"{link} All of it is taken as the first.")
    return Links("", pd.DataFrame(rows, columns=_COLUMNS), tuple(courses), tuple(notes), tracing.skipped_m)


def _parts(table: Table, site: Site, crs: CRS | None) -> list[list[Floats]]:
    """Per row, the vertices of each of its lines in the site's plane, without repeated points."""
    table.attach(table.layer.on_site(site, crs, follow_edges=False))
    parts = []
    for row, shape in enumerate(table.shapes):
        if not (abs(shapely.get_coordinates(shape)) < 1e12).all():
            raise InputError(f"{table.place(row)} has a point that is not on the map. Check it, and the file's CRS.")
        lines = shapely.get_parts(shapely.remove_repeated_points(shapely.line_merge(shape)))
        parts.append(list(map(shapely.get_coordinates, lines)))
        if not len(lines):
            account.skipped(table.where, table.row_name(row), "it has no length.")
    return parts


def _course(lines: list[Floats], link: _Link, site: Site, tolerance_m: float) -> Floats | None:
    """A feature's one line, if it runs between the nodes that the feature names."""
    if len(lines) != 1:
        return None
    nodes = list(map(site.index, link[:2]))
    ends = [0, -1]
    for course in (lines[0].copy(), lines[0][::-1].copy()):
        off_m = np.hypot(*(course[ends] - site.xy[nodes]).T)
        if (off_m <= reaches_m(site, tolerance_m)[nodes]).all():
            course[ends] = np.where(off_m[:, None] <= EXACT_M, site.xy[nodes], course[ends])
            return course
    return None
