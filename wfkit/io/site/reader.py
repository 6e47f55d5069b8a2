"""Read the turbines and substations of a farm, from any supported format."""

import re
from collections import Counter
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import shapely
from pyproj import CRS
from shapely.geometry.base import BaseGeometry

from wfkit.io import account
from wfkit.io.document import is_yaml
from wfkit.io.gis.crs import LOCAL, parse_crs
from wfkit.io.gis.layers import Layer, is_gis, layer_tables, read_layers
from wfkit.io.plants.detect import plant_nodes
from wfkit.io.site.kinds import Evidence, sort_out
from wfkit.io.site.nodes import Node, check_not_degrees, check_not_swapped, check_spacing, name_nodes, project
from wfkit.io.tables.cells import words_of
from wfkit.io.tables.columns import known_columns
from wfkit.io.tables.find import Source, read_tables
from wfkit.io.tables.positions import POSITION_NEEDS, read_positions
from wfkit.io.tables.table import Table
from wfkit.io.tables.unread import SUSPECTS, is_harmless
from wfkit.io.tables.vocabulary import says, vocabulary
from wfkit.model import InputError, Site
from wfkit.model.base import Floats
from wfkit.model.errors import counted
from wfkit.model.site import MAX_SUBSTATIONS, MAX_TURBINES

_COLUMNS = known_columns("site", "positions")
_WORDS = vocabulary("kinds")["words"]
_OPTIONAL = {"rated_mw": "turbine", "cost": "substation", "max_turbines": "substation", "max_feeders": "substation"}
_MOST = {"turbine": MAX_TURBINES, "substation": MAX_SUBSTATIONS}


@account.reading()
def read_site(
    source: Source, crs: str | None = None, *, substations: Source | None = None, max_isolation_m: float | None = None
) -> Site:
    """A site from a table, a GIS file, another tool's YAML, or a DataFrame or GeoDataFrame.

    Its plane is the file's CRS where that is in metres and close to true scale, and otherwise the site's UTM zone.

    Args:
        crs: of positions whose file states none. Without it they are local metres; `local` insists on that.
        substations: a second source. `source` then gives only the turbines.
        max_isolation_m: a node farther than this from every other is taken for a typing error. By default 20 km for
            a turbine and 50 km for a substation, or 20 times the usual spacing if that is more.
    """
    nodes = read_nodes(source, crs, "" if substations is None else "turbine")
    if substations is not None:
        nodes += read_nodes(substations, crs, "substation")
    return site_of(nodes, crs, max_isolation_m)


def site_of(nodes: list[Node], crs: str | None, max_isolation_m: float | None) -> Site:
    """The site of the nodes that `read_nodes` gave."""
    nodes = sorted(map(replace, nodes), key=lambda node: node.kind == "substation")
    _check_counts(nodes)
    name_nodes(nodes)
    if str(crs).lower() != LOCAL:
        check_not_degrees([node for node in nodes if node.crs is None or node.crs.is_projected])
    xy, plane, lonlat = project(nodes)
    if (given := parse_crs(crs)) and lonlat is not None and all(node.crs and node.crs.is_geographic for node in nodes):
        check_not_swapped(lonlat, given, nodes[0].file)
    check_spacing(nodes, xy, max_isolation_m)

    def by_id(name: str, kind: type) -> dict[str, Any]:
        return {node.id: kind(node.values[name]) for node in nodes if name in node.values}

    heights = by_id("z", float)
    for node in nodes:
        if heights and node.id not in heights:
            raise InputError(f"{node} has no z, though others do. Give every node a height, or none.")
    return Site(
        tuple(node.id for node in nodes if node.kind == "turbine"),
        tuple(node.id for node in nodes if node.kind == "substation"),
        xy,
        plane,
        lonlat,
        np.array(list(heights.values())) if heights else None,
        by_id("rated_mw", float),
        by_id("cost", float),
        by_id("max_turbines", int),
        by_id("max_feeders", int),
    )


def read_nodes(source: Source, crs: str | None, only: str = "") -> list[Node]:
    """The turbines and substations of a source, or `only` those of one kind."""
    given, what = parse_crs(crs), "turbines or substations"
    layers: list[Layer | None]
    if is_yaml(source) or is_gis(source):
        shaped = plant_nodes(source) if is_yaml(source) else read_layers(source)
        layers, tables = [*shaped], layer_tables(shaped, _COLUMNS, what)
    else:
        tables = read_tables(source, _COLUMNS, POSITION_NEEDS, what)
        layers = [None] * len(tables)
    evidence = [Evidence(table, layer) for table, layer in zip(tables, layers, strict=True)]
    sort_out(evidence, only)
    nodes = [node for each in evidence if len(each.table) for node in _nodes(each, given)]
    if not nodes:
        where = tables[0].where if tables else "The site"
        raise InputError(f"{where} has no {only or 'point that is a turbine or a substation'}. Check its kinds.")
    return nodes


def _nodes(evidence: Evidence, crs: CRS | None) -> list[Node]:
    table, layer, kinds = evidence.table, evidence.layer, evidence.kinds()
    counts = Counter(kinds)
    table.what = " and ".join(counted(counts[kind], kind) for kind in _MOST if counts[kind])
    for kind in (kind for kind, most in _MOST.items() if counts[kind] > most):
        raise InputError(
            f"{table.where} has {counts[kind]:,} {kind}s; the limit is {_MOST[kind]:,}. Which are the farm's? "
            + table.remedy("Cut it to those.", keep=_one_project(table))
        )
    if layer is None:
        positions, crs = read_positions(table, crs)
    else:
        positions, crs = _points(table, evidence.shapes()), layer.crs or crs
        for heading in (heading for name in ("x", "y", "lat", "lon") for heading in table.candidates(name)):
            table.leave(heading, "the shapes give the positions.")
    values = _values(table, np.array(kinds))
    if "z" not in table and positions.shape[1] == 3 and np.nan_to_num(positions[:, 2]).any():
        values["z"] = positions[:, 2]
        account.used(table.where, "the points' Z", "z, in m")
    nodes = []
    for row, (node, kind) in enumerate(zip(_ids(table), kinds, strict=True)):
        own = {name: column[row] for name, column in values.items() if not np.isnan(column[row])}
        nodes.append(Node(node, kind, table.where, table.row_name(row), positions[row, :2], crs, own))
    table.compared = np.array(kinds) == "turbine"
    _question_ratings(table, table.compared)
    return nodes


def _ids(table: Table) -> list[str]:
    """In OpenStreetMap, names and references may be missing or repeated. Its own ids serve then."""
    ids = table.text("id")
    own = [heading for heading in table.candidates("id") if words_of(heading) in ("full id", "osm id")]
    if own and len(set(ids) - {""}) < len(ids):
        table.choose("id", own[0])
    return table.text("id")


def _points(table: Table, shapes: list[BaseGeometry | None]) -> Floats:
    points = [shapely.get_coordinates(shape, include_z=True) for shape in shapes]
    for row, point in enumerate(points):
        if len(point) != 1:
            raise InputError(f"{table.place(row)} is not one point with finite coordinates. Mend or remove it.")
    return np.vstack(points)


def _values(table: Table, kinds: np.ndarray) -> dict[str, Floats]:
    values = {}
    for name in filter(table.__contains__, ("z", *_OPTIONAL)):
        own = kinds == _OPTIONAL.get(name, kinds)
        _prefer_filled(table, name, own)
        column = values[name] = table.numbers(name, optional=True, rows=own)
        if (foreign := ~own & np.array(list(map(bool, table.text(name))))).any():
            what = f'"{table.heading(name)}" in {table.named(foreign)}'
            account.skipped(table.where, what, f"only a {_OPTIONAL[name]} has {name}.")
        if name == "rated_mw":
            holds, wanted = (column > 0) & (column <= 1000), "a power in MW, above 0 and at most 1,000"
            if table.unit(name) is None and (column > 1000).any():
                wanted += ". Is it in kW? " + table.remedy('Then add "(kW)" to the heading', units={name: "kW"})
        elif name.startswith("max_"):
            holds, wanted = (column >= 0) & (column % 1 == 0), "a whole number of 0 or more"
        else:
            holds, wanted = (column >= 0) | (name == "z"), "0 or more"
        table.require(holds | np.isnan(column), name, wanted)
    return values


def _prefer_filled(table: Table, name: str, rows: np.ndarray) -> None:
    """A substation's own rating, in a column of its own, is no rival to the turbines'."""
    headings, cells = table.candidates(name), table.others()
    filled = [heading for heading in headings if heading not in cells or any(compress(cells[heading], rows))]
    for heading in set(headings) - set(filled) if filled else ():
        table.leave(heading, f"empty where {name} counts.")
    if len(filled) == 1:
        table.choose(name, filled[0])


def _one_project(table: Table) -> dict[str, str]:
    """The first unread column that tells projects apart, with its commonest value."""
    for heading, cells in table.others().items():
        if SUSPECTS["project"].fits(heading, cells):
            return {heading: Counter(cells).most_common(1)[0][0]}
    return {"HEADING": "VALUE"}


def _question_ratings(table: Table, turbines: np.ndarray) -> None:
    """Warn of unread columns whose content suggests that the turbines' ratings differ."""
    if "rated_mw" in table:
        return
    kind = {table.heading("kind"): table.text("kind")} if "kind" in table else {}
    for heading, cells in (kind | table.others()).items():
        values = sorted({cell for cell, counts in zip(cells, turbines, strict=True) if counts and cell})
        if sum(says(_WORDS["model"], words_of(value)) for value in values) > 1 and len(values) < turbines.sum():
            fact = f'"{heading}" tells turbines apart ({account.listing(values)}), but all get one rating.'
            account.doubt(table.where, f"{fact} If their ratings differ, add a column rated_mw.")
        elif _could_be_ratings(values, int(turbines.sum())) and not _rates_nothing(heading):
            remedy = table.remedy('Then head it "rated_mw".', columns={"rated_mw": heading})
            table.leave(heading, f"its heading is not known. Are {', '.join(values)} ratings? {remedy}", warn=True)


def _rates_nothing(heading: str) -> bool:
    return is_harmless(heading) or says(_WORDS["no_rating"], words_of(heading))


def _could_be_ratings(values: list[str], turbines: int) -> bool:
    """A few values, all like MW or all like kW."""
    if not 0 < len(values) <= min(4, turbines / 2) or not all(re.fullmatch(r"\d+([.,]\d+)?", text) for text in values):
        return False
    numbers = np.array([float(text.replace(",", ".")) for text in values])
    counting = set(numbers) <= {1, 2, 3, 4} and 1 in numbers
    in_kw = (numbers >= 500) & (numbers <= 30_000) & (numbers % 10 == 0)
    return not counting and bool(((numbers >= 0.5) & (numbers <= 30)).all() or in_kw.all())


def _check_counts(nodes: list[Node]) -> None:
    for kind, most in _MOST.items():
        found = sum(node.kind == kind for node in nodes)
        if not found:
            raise InputError(
                f'{nodes[0].file} has no {kind}. Add a row whose kind is "{kind}", or give two files, as in '
                "site: {turbines: a.csv, substations: b.csv}."
            )
        if found > most:
            raise InputError(f"{nodes[0].file} has {found:,} {kind}s; the limit is {most:,}. Split it into parts.")
