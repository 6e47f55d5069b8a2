"""Read a layout that someone brings: a table of links or of strings, lines in a GIS file, or windIO's edges."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from shapely.geometry.base import BaseGeometry

from wfkit.io import account
from wfkit.io.document import is_yaml
from wfkit.io.drawn import EXACT_M, PLATFORM_REACH, TOLERANCE_M, Tracing
from wfkit.io.files import File
from wfkit.io.gis import osm_tags
from wfkit.io.gis.crs import parse_crs
from wfkit.io.gis.layers import Layer, is_gis, layer_tables, read_layers
from wfkit.io.plants.detect import plant_links
from wfkit.io.tables.columns import known_columns
from wfkit.io.tables.find import Source, read_table
from wfkit.io.tables.table import Table
from wfkit.model import InputError, Layout, Problem, Site
from wfkit.model.base import Floats

_NEEDS = (("from", "to"), ("id", "substation_id", "string", "order"))
_Link = tuple[str, str, float, str]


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
    if is_yaml(source) or is_gis(source):
        layers = [plant_links(source)] if is_yaml(source) else read_layers(source)
        links = _mapped(layers, site, parse_crs(crs), tolerance_m, as_drawn)
    else:
        table = read_table(source, known_columns("links"), _NEEDS, "links")
        rows = _listed(table, site) if "from" in table and "to" in table else _strings(table, site)
        links = Links("", _table(list(rows)))
    where = "the table of links" if isinstance(source, pd.DataFrame) else File.at(source).name
    if links.table.empty:
        raise InputError(
            "\n".join([f"{where} holds no links. Give one line, or one edge, for each cable.", *links.notes])
        )
    return replace(links, where=where)


def _nodes(table: Table, name: str, site: Site) -> list[str]:
    """A column of ids, in any case where that leaves no doubt."""
    folded = Counter(node.casefold() for node in site.ids)
    spelt = {node.casefold(): node for node in site.ids if folded[node.casefold()] == 1}
    nodes = [spelt.get(node.casefold(), node) for node in table.text(name)]
    for row, node in enumerate(nodes):
        site.index(node, f"{table.where}, {table.row_name(row)}")
    return nodes


def _listed(table: Table, site: Site) -> Iterator[_Link]:
    starts = _nodes(table, "from", site)
    ends = _nodes(table, "to", site)
    return zip(starts, ends, table.numbers("load", optional=True), table.text("cable"), strict=True)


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
    """The lines of all layers make one network."""
    rows: list[_Link] = []
    courses: list[Floats | None] = []
    lines: list[Floats] = []
    labels: list[tuple[str, float, str]] = []
    for table, layer in zip(layer_tables(layers, known_columns("links"), "links"), layers, strict=True):
        table.skip([shapely.get_dimensions(layer.shapes[number - 1]) != 1 for number in table.row_numbers], "no line.")
        osm_tags.skip_other_lines(table)
        if not len(table):
            continue
        named = {*table.text("from"), *table.text("to")} <= set(site.ids)
        try:
            parts = _parts(table, layer.on_site(site, crs, follow_edges=False))
        except InputError:
            if as_drawn or not named:
                raise
            parts = [[] for _ in table.row_numbers]
        if named:
            listed = list(_listed(table, site))
            fitting = [_course(own, link, site, tolerance_m) for own, link in zip(parts, listed, strict=True)]
            if not as_drawn or all(course is not None for course in fitting):
                rows += listed
                courses += fitting
                continue
        for heading in (*table.candidates("from"), *table.candidates("to")):
            why = "not every line runs between the nodes that it names" if named else "not all are ids of the site"
            table.leave(heading, f"{why}, so the lines' ends are used.", warn=named)
        loads = table.numbers("load", optional=True)
        cables = table.text("cable")
        for row, own in enumerate(parts):
            name = table.row_name(row)
            if len(layers) > 1:
                name += f' of "{layer.title}"'
            lines += own
            labels += [(name, loads[row], cables[row]) for _ in own]

    known = [(site.index(start), site.index(end)) for start, end, _, _ in rows]
    tracing = Tracing(lines, [name for name, _, _ in labels], site, tolerance_m, known)
    notes = tracing.notes
    for start, end, course, drawn_with in tracing.pieces:
        load = labels[drawn_with[0]][1]
        cables = [cable for line in drawn_with if (cable := labels[line][2])]
        rows.append((site.ids[start], site.ids[end], load, cables[0] if cables else ""))
        courses.append(course)
        if len(set(cables)) > 1:
            link = f'The link "{site.ids[start]}" to "{site.ids[end]}" is drawn with the cables'
            notes.append(f"{link} {account.listing(list(dict.fromkeys(cables)))}. All of it is taken as the first.")
    return Links("", _table(rows), tuple(courses), tuple(notes), tracing.skipped_m)


def _parts(table: Table, shapes: list[BaseGeometry | None]) -> list[list[Floats]]:
    """Per row, its lines without repeated points."""
    found = []
    for row, number in enumerate(table.row_numbers):
        if not (abs(shapely.get_coordinates(shapes[number - 1])) < 1e12).all():
            raise InputError(f"{table.place(row)} has a point that is not on the map. Check it, and the file's CRS.")
        lines = map(shapely.get_coordinates, shapely.get_parts(shapely.line_merge(shapes[number - 1])))
        found.append([line[np.append(True, np.diff(line, axis=0).any(axis=1))] for line in lines])
        if not found[-1]:
            account.skipped(table.where, table.row_name(row), "it has no length.")
    return found


def _course(lines: list[Floats], link: _Link, site: Site, tolerance_m: float) -> Floats | None:
    """A feature's one line, if it runs between the nodes that the feature names."""
    nodes = np.array([site.index(node) for node in link[:2]])
    reach_m = tolerance_m * np.where(nodes < site.n_turbines, 1, PLATFORM_REACH)
    for course in (lines[0].copy(), lines[0][::-1].copy()) if len(lines) == 1 else ():
        off_m = np.hypot(*(course[[0, -1]] - site.xy[nodes]).T)
        if (off_m <= reach_m).all():
            course[[0, -1]] = np.where(off_m[:, None] <= EXACT_M, site.xy[nodes], course[[0, -1]])
            return course
    return None


def _table(rows: list[_Link]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=["from", "to", "load", "cable"])
