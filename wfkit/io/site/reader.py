"""Read the turbines and substations of a farm, from any supported format."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress
from statistics import mode

import numpy as np
import pandas as pd
import shapely

from wfkit.io import account
from wfkit.io.account import listing
from wfkit.io.files import File
from wfkit.io.gis import osm_tags
from wfkit.io.gis.crs import LOCAL, AnyCRS, height_unit, parse_crs
from wfkit.io.gis.layers import layer_tables, refuse_rival_layouts
from wfkit.io.plants.detect import layers_of
from wfkit.io.site.kinds import Evidence, sort_out
from wfkit.io.site.naming import odd_ones
from wfkit.io.site.nodes import Node, Nodes, check_not_degrees, check_not_swapped, check_spacing, name_nodes, project
from wfkit.io.tables.cells import matching, rough_numbers
from wfkit.io.tables.columns import known_columns
from wfkit.io.tables.find import Source, read_tables
from wfkit.io.tables.positions import POSITION_NEEDS, read_positions
from wfkit.io.tables.table import Table
from wfkit.io.tables.unread import SUSPECTS
from wfkit.io.tables.vocabulary import is_harmless, says, vocabulary
from wfkit.model import InputError, Site
from wfkit.model.base import Bools, Floats
from wfkit.model.errors import counted
from wfkit.model.site import MAX_SUBSTATIONS, MAX_TURBINES
from wfkit.nested import Fields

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


def site_of(nodes: Nodes, crs: str | None, max_isolation_m: float | None) -> Site:
    """The site of the nodes that `read_nodes` gave. The other arguments are those of `read_site`."""
    nodes = sorted(map(replace, nodes), key=lambda node: node.kind == "substation")  # Copies, which get their ids here.
    file = nodes[0].file
    for kind in _LIMITS.keys() - {node.kind for node in nodes}:  # At most one kind is missing.
        odd = odd_ones([node.id for node in nodes])
        guess = f" If it is {listing(sorted(odd))}, say so in a column kind." if odd else ""
        raise InputError(
            f'{file} has no {kind}.{guess} Add a row whose kind is "{kind}", or give two files, as in '
            "site: {turbines: a.csv, substations: b.csv}."
        )
    name_nodes(nodes)
    planar = [node for node in nodes if node.crs is None or node.crs.is_projected]
    if str(crs).lower() != LOCAL:
        check_not_degrees(planar)
    xy, plane, lonlat = project(nodes)
    if (given := parse_crs(crs)) and lonlat is not None and not planar:
        check_not_swapped(lonlat, given, file)
    check_spacing(nodes, xy, max_isolation_m)

    def by_id(name: str, kind: type = float) -> Fields:
        """That optional column's values, as floats or integers, for the nodes that have one."""
        return {node.id: kind(node.values[name]) for node in nodes if name in node.values}

    heights = list(by_id("z").values())
    for node in nodes:
        if heights and "z" not in node.values:
            raise InputError(f"{node} has no z, though others do. Give every node a height, or none.")
    turbines, substations = (tuple(node.id for node in nodes if node.kind == kind) for kind in _LIMITS)
    return Site(
        turbines,
        substations,
        xy,
        plane,
        lonlat,
        np.array(heights) if heights else None,
        by_id("rated_mw"),
        by_id("cost"),
        by_id("max_turbines", int),
        by_id("max_feeders", int),
    )


def read_nodes(source: Source, crs: str | None, only: str = "") -> Nodes:
    """The turbines and substations of a source, or `only` those of one kind. The rest is as for `read_site`."""
    given = parse_crs(crs)
    what = "turbines or substations"
    layers = layers_of(source, "nodes")
    tables = (
        read_tables(source, _COLUMNS, POSITION_NEEDS, what) if layers is None else layer_tables(layers, _COLUMNS, what)
    )
    for table in tables:
        if table.layer:
            osm_tags.skip_other_plant(table)
        if "id" not in table:
            _adopt_ids(table)
    evidence = list(map(Evidence, tables))
    sort_out(evidence, only)
    if layers and not isinstance(source, pd.DataFrame):
        holding = ([each.table.layer for each in evidence if kind in each.kinds] for kind in _LIMITS)
        refuse_rival_layouts(File.at(source), *holding)
    nodes = [node for each in evidence if each.table for node in _nodes(each.table, each.kinds, given)]
    if not nodes:
        where = tables[0].where if tables else "The site"
        raise InputError(f"{where} has no {only or 'point that is a turbine or a substation'}. Check its kinds.")
    return nodes


def _nodes(table: Table, kinds: np.ndarray, crs: AnyCRS) -> Iterator[Node]:
    """The nodes of one table or layer, whose rows have been sorted into those `kinds`."""
    counts = {kind: sum(kinds == kind) for kind in _LIMITS if kind in kinds}
    table.what = " and ".join(map(counted, counts.values(), counts))
    for kind, count in counts.items():
        if count > _LIMITS[kind]:
            # The first unread column that tells projects apart is offered, with its commonest value.
            others = table.others().items()
            keeps = ({heading: mode(cells)} for heading, cells in others if SUSPECTS["project"].fits(heading, cells))
            remedy = table.remedy("Cut it to those.", keep=next(keeps, {"HEADING": "VALUE"}))
            raise InputError(
                f"{table.where} has {count:,} {kind}s; the limit is {_LIMITS[kind]:,}. Which are the farm's? {remedy}"
            )
    if table.layer:
        for row in np.flatnonzero(shapely.get_num_coordinates(table.shapes) != 1).tolist():
            raise InputError(f"{table.place(row)} is not one point with finite coordinates. Mend or remove it.")
        table.leave_all([column.name for column in known_columns("positions")], "the shapes give the positions.")
        positions = shapely.get_coordinates(table.shapes, include_z=True)
        crs = table.layer.crs or crs
    else:
        positions, crs = read_positions(table, crs)

    # Each column counts in the rows of its kind. Every kind has a z, so that one counts in all.
    values = {name: _optional(table, name, kinds == _OPTIONAL.get(name, kinds)) for name in ("z", *_OPTIONAL)}
    if "z" in table:
        values["z"] *= _unstated_height_unit_m(table, crs)
    elif np.nan_to_num(positions[:, 2:]).any():
        unit = height_unit(table.layer.full_crs or crs)
        guess = (
            ', like x and y. If the heights are not in feet, give them as a property "z (m)".' if unit.is_guess else ""
        )
        table.note_used("the points' Z", f"z, in {unit.name}{guess}", warn=unit.is_guess)
        values["z"] = positions[:, 2] * unit.metres
    table.compared = kinds == "turbine"
    if "rated_mw" in table:
        _check_ratings(table, values["rated_mw"])
    else:
        values["rated_mw"] = _ratings_in_names(table, table.compared)

    for row, node in enumerate(osm_tags.ids(table)):
        own = {name: column[row] for name, column in values.items() if not np.isnan(column[row])}
        yield Node(node, kinds[row], table.where, table.row_name(row), positions[row, :2], crs, own)


def _adopt_ids(table: Table) -> None:
    """Take the unknown column that is most like ids, so that a T10 of ours is never the user's T11.

    Most of its rows differ. It holds codes such as `WTG 7`, or else words or whole numbers under a heading that names
    no measure. Only where there is none are the nodes numbered.
    """
    offers = []
    for heading, cells in table.unknown().items():
        if len(set(cells)) > max(1, _MOST_ROWS * len(cells)) and not says(_WORDS["no_ids"], heading):
            is_code = matching(_WORDS["code"], cells).mean() > _MOST_ROWS
            is_name = all(matching(_WORDS["name"], cells))
            if is_code or (is_name and not is_harmless(heading) and not says(_WORDS["measure"], heading)):
                has_gaps = len(set(cells) - {""}) < len(cells)
                offers.append((has_gaps, not is_code, heading))
    if not offers:
        return
    has_gaps, is_unsure, heading = min(offers, key=lambda offer: offer[:2])
    if has_gaps:
        table.leave(
            heading,
            "it looks like ids, but some are missing or repeated. So the nodes are numbered T1, T2, … by row. Give "
            "each its own.",
            warn=True,
        )
        return
    table.choose("id", heading)
    if is_unsure or len(offers) > 1:
        remedy = table.remedy('Head the right one "id".', columns={"id": heading})
        table.doubt(f'no heading says id, so "{heading}" is taken as the ids. Is that right? {remedy}')


def _optional(table: Table, name: str, rows: Bools) -> Floats:
    """A column that counts only in those rows. It is NaN in the others, and wherever it has no value."""
    # A substation's own rating, in a column of its own, is no rival to the turbines'.
    headings = table.candidates(name)
    cells = table.others()
    filled = [heading for heading in headings if heading not in cells or any(compress(cells[heading], rows))]
    for heading in set(headings) - set(filled or headings):
        table.leave(heading, f"empty where {name} counts.")
    if len(filled) == 1:
        table.choose(name, filled[0])

    foreign = ~rows & ~matching("", table.text(name))
    if any(foreign):
        what = f'"{table.heading(name)}" in {table.named(foreign)}'
        table.note_skipped(what, f"only a {_OPTIONAL[name]} has {name}.")
    return table.numbers(name, optional=True, rows=rows)


def _check_ratings(table: Table, rated_mw: Floats) -> None:
    """Refuse one that no turbine has, and ask whether it is in kW."""
    wanted = "a power in MW, above 0 and at most 1,000"
    if not table.unit("rated_mw") and any(rated_mw > 1000):
        wanted += ". Is it in kW? " + table.remedy('Then add "(kW)" to the heading', units={"rated_mw": "kW"})
    table.require(~((rated_mw <= 0) | (rated_mw > 1000)), "rated_mw", wanted)


def _ratings_in_names(table: Table, turbines: Bools) -> Floats:
    """In MW, where a column names each turbine's model with its rating, as in "Acme 5.0 MW". Otherwise NaN.

    Models that differ, but state no rating, are asked about.
    """
    kind = {table.heading("kind"): table.text("kind")} if "kind" in table else {}
    for heading, cells in (kind | table.others()).items():
        stated = rough_numbers(pd.Series(cells).str.extract(_WORDS["megawatts"])[0])
        if any(turbines) and all(stated[turbines].between(0.1, 30)) and not says(_WORDS["whole"], heading):
            table.leave(heading, "only the MW in it are read, as rated_mw.")
            return np.where(turbines, stated, np.nan)
        names = sorted(set(compress(cells, turbines)) - {""})
        if sum(says(_WORDS["model"], name) for name in names) > 1 and len(names) < sum(turbines):
            table.doubt(
                f'"{heading}" tells turbines apart ({listing(names)}), but all get one rating. If their ratings '
                "differ, add a column rated_mw."
            )
    return np.full(len(table), np.nan)


def _unstated_height_unit_m(table: Table, crs: AnyCRS) -> float:
    """A foot, where the column of heights states no unit and the positions are in feet. Otherwise 1."""
    # A column headed z is wfkit's own, which is in metres whatever the CRS.
    unit_m = 1.0 if table.heading("z") == "z" else height_unit(crs).metres
    if table.stated_unit("z") or account.current().stored:
        return 1.0
    if "x" in table:
        unit_m = table.unit("x") or unit_m
    if not 0.3 < unit_m < 0.31:
        return 1.0
    table.doubt(f'"{table.heading("z")}" is taken as feet, like the positions. Add (ft) or (m) to it.')
    return unit_m
