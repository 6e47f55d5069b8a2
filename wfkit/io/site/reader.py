"""Read the turbines and substations of a farm, from any supported format."""

from collections import Counter
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from wfkit.io import account
from wfkit.io.gis import osm_tags
from wfkit.io.gis.crs import LOCAL, height_unit, parse_crs
from wfkit.io.gis.layers import is_gis, layer_tables, refuse_rival_layouts
from wfkit.io.plants.detect import layers_of
from wfkit.io.site.kinds import Evidence, sort_out
from wfkit.io.site.naming import odd_ones
from wfkit.io.site.nodes import Node, check_not_degrees, check_not_swapped, check_spacing, name_nodes, project
from wfkit.io.tables.cells import matching, rough_numbers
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
# The columns that only one kind of node has.
_OPTIONAL = {"rated_mw": "turbine", "cost": "substation", "max_turbines": "substation", "max_feeders": "substation"}
# The share of a column's cells that must be like ids, since a substation is often named otherwise.
_MOST_ROWS = 0.6
_LIMITS = {"turbine": MAX_TURBINES, "substation": MAX_SUBSTATIONS}


@account.reading()
def read_site(
    source: Source, crs: str | None = None, *, substations: Source | None = None, max_isolation_m: float | None = None
) -> Site:
    """A site from a table, a GIS file, another tool's YAML, or a DataFrame or GeoDataFrame.

    Its plane is the file's CRS where that is in metres and close to true scale, and otherwise the site's UTM zone.

    Args:
        source: a file's path, or a frame.
        crs: of positions whose file states none. Without it they are local metres; `local` insists on that.
        substations: a second source. `source` then gives only the turbines.
        max_isolation_m: a node farther than this from every other is taken for a typing error. By default 20 km for
            a turbine and 50 km for a substation, or 20 times the usual spacing if that is more.

    Returns:
        The site, with the turbines and the substations each in the order of their rows.
    """
    nodes = read_nodes(source, crs, "" if substations is None else "turbine")
    if substations is not None:
        nodes += read_nodes(substations, crs, "substation")
    return site_of(nodes, crs, max_isolation_m)


def site_of(nodes: list[Node], crs: str | None, max_isolation_m: float | None) -> Site:
    """The site of the nodes that `read_nodes` gave."""
    nodes = sorted(map(replace, nodes), key=lambda node: node.kind == "substation")  # Copies, which get their ids here.
    _check_counts(nodes)
    name_nodes(nodes)
    if str(crs).lower() != LOCAL:
        check_not_degrees([node for node in nodes if node.crs is None or node.crs.is_projected])
    xy, plane, lonlat = project(nodes)
    if (given := parse_crs(crs)) and lonlat is not None and all(node.crs and node.crs.is_geographic for node in nodes):
        check_not_swapped(lonlat, given, nodes[0].file)
    check_spacing(nodes, xy, max_isolation_m)

    def by_id(name: str, kind: type) -> dict[str, Any]:
        """That optional column's values, as floats or integers, for the nodes that have one."""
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
    given = parse_crs(crs)
    what = "turbines or substations"
    layers = layers_of(source, "nodes")
    if layers is None:
        tables = read_tables(source, _COLUMNS, POSITION_NEEDS, what)
    else:
        tables = layer_tables(layers, _COLUMNS, what)
    for table in tables:
        if table.layer:
            osm_tags.skip_other_plant(table)
        if "id" not in table:
            _adopt_ids(table)
    evidence = list(map(Evidence, tables))
    sort_out(evidence, only)
    if is_gis(source):
        holding = ([each.table.layer for each in evidence if kind in each.kinds] for kind in _LIMITS)
        refuse_rival_layouts(source, *holding)
    nodes = [node for each in evidence if len(each.table) for node in _nodes(each.table, each.kinds, given)]
    if not nodes:
        where = tables[0].where if tables else "The site"
        raise InputError(f"{where} has no {only or 'point that is a turbine or a substation'}. Check its kinds.")
    return nodes


def _nodes(table: Table, kinds: np.ndarray, crs: CRS | None) -> list[Node]:
    """The nodes of one table or layer, whose rows have been sorted into those `kinds`."""
    counts = Counter(kinds)
    table.what = " and ".join(counted(counts[kind], kind) for kind in _LIMITS if counts[kind])
    for kind, most in _LIMITS.items():
        if counts[kind] > most:
            fault = f"{table.where} has {counts[kind]:,} {kind}s; the limit is {most:,}."
            raise InputError(
                f"{fault} Which are the farm's? {table.remedy('Cut it to those.', keep=_one_project(table))}"
            )
    if table.layer:
        positions = _points(table)
        crs = table.layer.crs or crs
    else:
        positions, crs = read_positions(table, crs)

    values = _values(table, kinds)
    if "z" in table and not table.stated_unit("z"):
        values["z"] *= _height_unit_m(table, crs)
    if "z" not in table and np.nan_to_num(positions[:, 2:]).any():
        values["z"] = table.layer.heights_m(positions[:, 2], crs)
    table.compared = kinds == "turbine"
    if "rated_mw" not in table:
        values["rated_mw"] = _ratings_in_names(table, table.compared)

    nodes = []
    for row, node in enumerate(osm_tags.ids(table)):
        own = {name: column[row] for name, column in values.items() if not np.isnan(column[row])}
        nodes.append(Node(node, kinds[row], table.where, table.row_name(row), positions[row, :2], crs, own))
    return nodes


def _adopt_ids(table: Table) -> None:
    """Take the unknown column that is most like ids, so that a T10 of ours is never the user's T11.

    Most of its rows differ. It holds codes such as `WTG 7`, or else words or whole numbers under a heading that names
    no measure. Only where there is none are the nodes numbered.
    """
    offers = {}
    for heading, cells in table.unknown().items():
        if len(set(cells)) <= max(1, _MOST_ROWS * len(cells)) or says(_WORDS["no_ids"], heading):
            continue
        is_code = matching(_WORDS["code"], cells).mean() > _MOST_ROWS
        is_name = matching(_WORDS["name"], cells).all()
        if is_code or (is_name and not is_harmless(heading) and not says(_WORDS["measure"], heading)):
            has_gaps = len(set(cells) - {""}) < len(cells)
            offers[heading] = (has_gaps, not is_code)
    if not offers:
        return
    heading = min(offers, key=offers.__getitem__)
    has_gaps, is_unsure = offers[heading]
    if has_gaps:
        reason = "it looks like ids, but some are missing or repeated. So the nodes are numbered T1, T2, … by row."
        table.leave(heading, f"{reason} Give each its own.", warn=True)
        return
    table.adopt("id", heading)
    if is_unsure or len(offers) > 1:
        remedy = table.remedy('Head the right one "id".', columns={"id": heading})
        table.doubt(f'no heading says id, so "{heading}" is taken as the ids. Is that right? {remedy}')


def _points(table: Table) -> Floats:
    """The x, y and z of a layer's points. Its columns of positions are left."""
    is_no_point = shapely.get_num_coordinates(table.shapes) != 1
    if is_no_point.any():
        raise InputError(
            f"{table.place(is_no_point.argmax())} is not one point with finite coordinates. Mend or remove it."
        )
    for column in known_columns("positions"):
        for heading in table.candidates(column.name):
            table.leave(heading, "the shapes give the positions.")
    return shapely.get_coordinates(table.shapes, include_z=True)


def _values(table: Table, kinds: np.ndarray) -> dict[str, Floats]:
    """The optional columns by name, with NaN where a row has no value or is of the wrong kind for one."""
    values = {}
    for name in ("z", *_OPTIONAL):
        if name not in table:
            continue
        own = kinds == _OPTIONAL.get(name, kinds)  # Every kind has a z.
        _prefer_filled(table, name, own)
        column = table.numbers(name, optional=True, rows=own)
        values[name] = column
        foreign = ~own & ~matching("", table.text(name))
        if foreign.any():
            what = f'"{table.heading(name)}" in {table.named(foreign)}'
            account.skipped(table.where, what, f"only a {_OPTIONAL[name]} has {name}.")
        gaps = np.isnan(column)
        if name == "rated_mw":
            wanted = "a power in MW, above 0 and at most 1,000"
            if table.unit(name) is None and (column > 1000).any():
                wanted += ". Is it in kW? " + table.remedy('Then add "(kW)" to the heading', units={name: "kW"})
            table.require(gaps | ((column > 0) & (column <= 1000)), name, wanted)
        elif name.startswith("max_"):
            table.require(gaps | ((column >= 0) & (column % 1 == 0)), name, "a whole number of 0 or more")
        elif name == "cost":
            table.require(gaps | (column >= 0), name, "0 or more")
    return values


def _prefer_filled(table: Table, name: str, rows: np.ndarray) -> None:
    """A substation's own rating, in a column of its own, is no rival to the turbines'."""
    headings = table.candidates(name)
    cells = table.others()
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


def _ratings_in_names(table: Table, turbines: np.ndarray) -> Floats:
    """In MW, where a column names each turbine's model with its rating, as in "Acme 5.0 MW". Otherwise NaN.

    Models that differ, but state no rating, are asked about.
    """
    kind = {table.heading("kind"): table.text("kind")} if "kind" in table else {}
    for heading, cells in (kind | table.others()).items():
        stated = rough_numbers(pd.Series(cells).str.extract(_WORDS["megawatts"])[0])
        if turbines.any() and stated[turbines].between(0.1, 30).all() and not says(_WORDS["whole"], heading):
            table.leave(heading, "only the MW in it are read, as rated_mw.")
            return np.where(turbines, stated, np.nan)
        names = sorted(set(compress(cells, turbines)) - {""})
        if sum(says(_WORDS["model"], name) for name in names) > 1 and len(names) < turbines.sum():
            fact = f'"{heading}" tells turbines apart ({account.listing(names)}), but all get one rating.'
            table.doubt(f"{fact} If their ratings differ, add a column rated_mw.")
    return np.full(len(table), np.nan)


def _height_unit_m(table: Table, crs: CRS | None) -> float:
    """The unit of heights that state none. They are in feet where the positions are."""
    # A column headed z is wfkit's own, which is in metres whatever the CRS.
    unit_m = 1.0 if table.heading("z") == "z" else height_unit(crs).metres
    if "x" in table:
        unit_m = table.unit("x") or unit_m
    if not 0.3 < unit_m < 0.31 or account.current().stored:
        return 1.0
    table.doubt(f'"{table.heading("z")}" is taken as feet, like the positions. Add (ft) or (m) to it.')
    return unit_m


def _check_counts(nodes: list[Node]) -> None:
    """Refuse a site that has none of a kind, or too many."""
    for kind, most in _LIMITS.items():
        found = sum(node.kind == kind for node in nodes)
        if not found:
            odd = odd_ones([node.id for node in nodes])
            guess = f" If it is {account.listing(sorted(odd))}, say so in a column kind." if odd else ""
            raise InputError(
                f'{nodes[0].file} has no {kind}.{guess} Add a row whose kind is "{kind}", or give two files, as in '
                "site: {turbines: a.csv, substations: b.csv}."
            )
        if found > most:
            raise InputError(f"{nodes[0].file} has {found:,} {kind}s; the limit is {most:,}. Split it into parts.")
