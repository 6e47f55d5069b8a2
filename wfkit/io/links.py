"""Read a layout that someone brings: a table of links or of strings, lines in a GIS file, or windIO's edges."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from wfkit.io import account
from wfkit.io.drawn import EXACT_M, TOLERANCE_M, Line, Link, Tracing, reaches_m
from wfkit.io.files import File
from wfkit.io.gis import osm_tags
from wfkit.io.gis.crs import parse_crs
from wfkit.io.gis.layers import layer_tables
from wfkit.io.plants.detect import layers_of
from wfkit.io.tables.cells import Texts
from wfkit.io.tables.columns import known_columns
from wfkit.io.tables.find import Source, Tables, read_table
from wfkit.io.tables.table import Table
from wfkit.model import InputError, Layout, Problem, Site
from wfkit.model.base import Floats
from wfkit.model.errors import blaming

_COLUMNS = known_columns("links")
_ENDS = ("from", "to")
_NEEDS = (_ENDS, ("id", "substation_id", "string", "order"))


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
        """The links as a layout of that problem, along its routes or `with_courses`. A refusal names their file."""
        with blaming(self.where):
            return Layout.from_links(problem, self.table, self.courses if with_courses else ())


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
    where = "the table of links" if isinstance(source, pd.DataFrame) else File.at(source).name
    if layers is None:
        table = read_table(source, _COLUMNS, _NEEDS, "links")
        links = Links(where, _as_table(_listed(table, site) if table.has_all(_ENDS) else _strings(table, site)))
    else:
        traced = _traced(layer_tables(layers, _COLUMNS, "links"), site, crs, tolerance_m, as_drawn)
        courses = tuple(link.course for link in traced.links)
        links = Links(where, _as_table(traced.links), courses, tuple(traced.notes), traced.skipped_m)
    if links.table.empty:
        fault = f"{where} holds no links. Give one line, or one edge, for each cable."
        raise InputError("\n".join([fault, *links.notes]))
    return links


def _as_table(links: Iterable[Link]) -> pd.DataFrame:
    return pd.DataFrame([link[:4] for link in links], columns=[*_ENDS, "load", "cable"])


def _nodes(table: Table, name: str, site: Site) -> Texts:
    """A column of ids, in any case where that leaves no doubt."""
    folded = Counter(map(str.casefold, site.ids))
    spelt = {node.casefold(): node for node in site.ids if folded[node.casefold()] == 1}
    nodes = [spelt.get(node.casefold(), node) for node in table.text(name)]
    for row, node in enumerate(nodes):
        site.index(node, f"{table.where}, {table.row_name(row)}")
    return nodes


def _listed(table: Table, site: Site) -> Iterator[Link]:
    """The links of a table with `from` and `to`."""
    ends = (_nodes(table, name, site) for name in _ENDS)
    return map(Link, *ends, table.numbers("load", optional=True), table.text("cable"))


def _strings(table: Table, site: Site) -> Iterator[Link]:
    """ORBIT's form: each turbine has a substation, a string, and its place in the string."""
    table.skip(np.equal(table.text("id"), table.text("substation_id")), "a substation, where strings start.")
    turbines = pd.DataFrame({"node": _nodes(table, "id", site), "hub": _nodes(table, "substation_id", site)})
    turbines = turbines.assign(string=table.numbers("string"), order=table.numbers("order"), cable=table.text("cable"))
    table.require(~turbines.duplicated(["hub", "string", "order"]), "order", "used once in each string")
    for (before, _), string in turbines.sort_values("order").groupby(["hub", "string"]):
        for turbine in string.itertuples():
            yield Link(turbine.node, before, np.nan, turbine.cable)
            before = turbine.node


def _traced(tables: Tables, site: Site, crs: str | None, tolerance_m: float, as_drawn: bool) -> Tracing:
    """The lines of all layers make one network. A layer whose features all name their nodes needs no tracing."""
    given = parse_crs(crs)
    reach_m = reaches_m(site, tolerance_m)

    def along(link: Link, parts: list[Floats]) -> Link:
        """The link with its feature's one line as its course, if that runs between its nodes."""
        if len(parts) != 1:
            return link
        nodes = list(map(site.index, link[:2]))
        ends = [0, -1]
        for course in np.array([parts[0], parts[0][::-1]]):
            off_m = np.hypot(*(course[ends] - site.xy[nodes]).T)
            if all(off_m <= reach_m[nodes]):
                course[ends] = np.where(off_m[:, None] <= EXACT_M, site.xy[nodes], course[ends])
                return link._replace(course=course)
        return link

    known = []
    lines = []
    for table in tables:
        table.skip(shapely.get_dimensions(table.shapes) != 1, "no line.")
        osm_tags.skip_other_lines(table)
        if not table:
            continue
        is_named = {*table.text("from"), *table.text("to")} <= set(site.ids)
        try:
            table.shapes = table.layer.on_site(site, given, follow_edges=False)[table.places]
            parts = [_parts(table, row) for row in range(len(table))]
        except InputError:
            if as_drawn or not is_named:
                raise
            parts = [[]] * len(table)  # The ids will do, though the lines cannot be placed.

        reason = "not all are ids of the site"
        if is_named:
            links = list(map(along, _listed(table, site), parts))
            if not as_drawn or all(link.course is not None for link in links):
                known += links
                continue
            reason = "not every line runs between the nodes that it names"
        table.leave_all(_ENDS, f"{reason}, so the lines' ends are used.", warn=is_named)

        loads = table.numbers("load", optional=True)
        of_layer = f' of "{table.title}"' if len(tables) > 1 else ""
        for row, cable in enumerate(table.text("cable")):
            lines += [Line(points, table.row_name(row) + of_layer, loads[row], cable) for points in parts[row]]
    return Tracing(lines, site, tolerance_m, known)


def _parts(table: Table, row: int) -> list[Floats]:
    """The vertices of each line of a feature, without repeated points."""
    shape = table.shapes[row]
    if not (abs(shapely.get_coordinates(shape)) < 1e12).all():
        raise InputError(f"{table.place(row)} has a point that is not on the map. Check it, and the file's CRS.")
    lines = shapely.get_parts(shapely.remove_repeated_points(shapely.line_merge(shape)))
    if not len(lines):
        table.note_skipped(table.row_name(row), "it has no length.")
    return list(map(shapely.get_coordinates, lines))
