"""Read the turbines and substations of a farm, from any supported format."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import numpy as np
import shapely
from pyproj import CRS
from scipy.spatial import cKDTree

from wfkit.io.cables import CURRENCY
from wfkit.io.cells import squeeze
from wfkit.io.crs import LOCAL, WGS84, could_be_degrees, parse_crs, plane_for, transform
from wfkit.io.layers import is_gis, read_layers
from wfkit.io.positions import METRES, POSITION_COLUMNS, POSITION_NEEDS, read_positions
from wfkit.io.table import Column, Source, Table, read_tables
from wfkit.io.windio import is_windio, windio_nodes
from wfkit.model import InputError, Site
from wfkit.model.base import Floats
from wfkit.model.site import MAX_SUBSTATIONS, MAX_TURBINES, SAME_POSITION_M

MAX_ISOLATION_M = {"turbine": 20e3, "substation": 50e3}
MAX_REACH_M = 500e3

_KIND_WORDS = {
    "substation": "(?:offshore|onshore|electrical)?sub ?stations?|oss|osp|ohvs|onss|uw|umspannwerk",
    "turbine": "(?:wind)?turbines?|wtgs?|wt|wea|wec|wka|generator",
}
_KIND_CODES = {"t": "turbine", "s": "substation", "ss": "substation", "sub": "substation"}
_NODE = "(?:turbine|wtg|wt|node|substation|oss|structure|asset|location|point)"
_COLUMNS = (
    Column("id", f"{_NODE}id name {_NODE}name label {_NODE}(?:no|nr|number) turbine wtg ref no nr number featureid"),
    Column("kind", "(?:node|asset|structure|object)?type role category power typ"),
    Column("description", "descriptio"),
    *POSITION_COLUMNS,
    Column("z", "elevation elev altitude ground(?:level|elevation|height)", METRES | {"masl|mamsl": 1}),
    Column("rated_mw", "rated(?:power)? rating (?:power|capacity)(?=[mk]w) (?=mw)", {"mw": 1, "kw": 1e-3}),
    Column("cost", "openingcost opening_co", {CURRENCY: 1, f"k{CURRENCY}": 1e3, f"m{CURRENCY}": 1e6}),
    Column("max_turbines", "maxturbin"),
    Column("max_feeders", "maxfeeder"),
)
_OPTIONAL = {"rated_mw": "turbine", "cost": "substation", "max_turbines": "substation", "max_feeders": "substation"}


@dataclass(eq=False)
class _Node:
    id: str
    kind: str
    file: str
    row: str
    position: Floats
    crs: CRS | None
    values: dict[str, float] = field(default_factory=dict)

    def __str__(self) -> str:
        return f'{self.file}, {self.row}: {self.kind} "{self.id}"'

    def seen_from(self, other: "_Node") -> str:
        return self.row if self.file == other.file else f"{self.file}, {self.row}"


def read_site(
    source: Source, crs: str | None = None, *, substations: Source | None = None, max_isolation_m: float | None = None
) -> Site:
    """A site from a table, a GIS file, windIO, or a DataFrame or GeoDataFrame.

    Its plane is the file's CRS where that is in metres and close to true scale, and otherwise the site's UTM zone.

    Args:
        crs: of positions whose file states none. Without it they are local metres; `local` insists on that.
        substations: a second source. `source` then gives only the turbines.
        max_isolation_m: a node farther than this from every other is taken for a typing error. By default 20 km for
            a turbine and 50 km for a substation, or 20 times the usual spacing if that is more.
    """
    given = parse_crs(crs)
    nodes = _nodes(source, given, "" if substations is None else "turbine")
    if substations is not None:
        nodes += _nodes(substations, given, "substation")
    nodes.sort(key=lambda node: node.kind == "substation")
    _check_counts(nodes)
    _name_nodes(nodes)
    if str(crs).lower() != LOCAL:
        _check_not_degrees([node for node in nodes if node.crs is None or node.crs.is_projected])
    xy, plane, lonlat = _project(nodes)
    _check_spacing(nodes, xy, max_isolation_m)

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


def kind_of(text: str) -> str:
    """`turbine` or `substation`, if a word in the text says so; else empty."""
    words = " ".join(re.findall(r"[^\W\d_]+", unicodedata.normalize("NFKC", text).casefold()))
    kinds = [kind for kind, pattern in _KIND_WORDS.items() if re.search(rf"\b(?:{pattern})\b", words)]
    return kinds[0] if len(kinds) == 1 else ""


def _tables(source: Source, crs: CRS | None) -> Iterator[tuple[Table, Floats, CRS | None]]:
    if not (is_gis(source) or is_windio(source)):
        for table in read_tables(source, _COLUMNS, POSITION_NEEDS, "turbines or substations"):
            yield table, *read_positions(table, crs)
        return
    for layer in windio_nodes(source) if is_windio(source) else read_layers(source):
        rows = [row for row, shape in enumerate(layer.shapes) if shape is None or shapely.get_dimensions(shape) == 0]
        table = layer.table(_COLUMNS, rows)
        points = [shapely.get_coordinates(layer.shapes[row], include_z=True) for row in rows]
        for row, point in enumerate(points):
            if len(point) != 1 or not np.isfinite(point[0, :2]).all():
                raise InputError(f"{table.place(row)} is not one point with finite coordinates. Mend or remove it.")
        if rows:
            yield table, np.vstack(points), layer.crs or crs


def _nodes(source: Source, crs: CRS | None, only: str) -> list[_Node]:
    nodes = []
    tables = list(_tables(source, crs))
    if not tables:
        raise InputError(f"{source if not hasattr(source, 'columns') else 'The site'} holds no points. Add the nodes.")
    for table, positions, own_crs in tables:
        if len(table) > 10 * (MAX_TURBINES + MAX_SUBSTATIONS):
            raise InputError(
                f"{table.where} has {len(table):,} nodes; the limit is {MAX_TURBINES:,} turbines. Split it."
            )
        kinds, values = _kinds(table, only), _values(table)
        if "z" not in table and positions.shape[1] == 3 and np.nan_to_num(positions[:, 2]).any():
            values["z"] = positions[:, 2]
        for row, (node, kind) in enumerate(zip(table.text("id"), kinds, strict=True)):
            own = {name: column[row] for name, column in values.items() if _OPTIONAL.get(name, kind) == kind}
            own = {name: value for name, value in own.items() if not np.isnan(value)}
            if only in ("", kind):
                nodes.append(_Node(node, kind, table.where, table.row_name(row), positions[row, :2], own_crs, own))
    if not nodes:
        raise InputError(f"{tables[0][0].where} has no {only}. Check the kind of its rows.")
    return nodes


def _kinds(table: Table, only: str) -> list[str]:
    """From the kind column; else from the sheet's or layer's name, the key that named the file, or the id."""
    stated = [_KIND_CODES.get(squeeze(text)) or kind_of(text) for text in table.text("kind")]
    if any(stated) or ("kind" in table and squeeze(table.heading("kind")) == "kind" and any(table.text("kind"))):
        table.require([bool(kind) for kind in stated], "kind", "turbine or substation. Correct it or remove the row")
        return stated
    usual = kind_of(table.title) or only or "turbine"
    labels = zip(table.text("id"), table.text("description"), strict=True)
    return [
        kind_of(node) or (kind_of(description) if len(description.split()) <= 2 else "") or usual
        for node, description in labels
    ]


def _values(table: Table) -> dict[str, Floats]:
    values = {name: table.numbers(name, optional=True) for name in ("z", *_OPTIONAL) if name in table}
    for name, column in values.items():
        if name == "rated_mw":
            holds, wanted = (column > 0) & (column <= 1000), "a power in MW, above 0 and at most 1,000"
            holds |= np.array([kind_of(text) == "substation" for text in table.text("kind")])
        elif name.startswith("max_"):
            holds, wanted = (column >= 0) & (column % 1 == 0), "a whole number of 0 or more"
        else:
            holds, wanted = (column >= 0) | (name == "z"), "0 or more"
        table.require(holds | np.isnan(column), name, wanted)
    return values


def _check_counts(nodes: list[_Node]) -> None:
    for kind, most in (("turbine", MAX_TURBINES), ("substation", MAX_SUBSTATIONS)):
        found = sum(node.kind == kind for node in nodes)
        if not found:
            raise InputError(
                f'{nodes[0].file} has no {kind}. Add a row whose kind is "{kind}", or give two files, as in '
                "site: {turbines: a.csv, substations: b.csv}."
            )
        if found > most:
            raise InputError(f"{nodes[0].file} has {found:,} {kind}s; the limit is {most:,}. Split it into parts.")


def _name_nodes(nodes: list[_Node]) -> None:
    """Number the nodes of a file that has no ids, and refuse an id that is missing or repeated."""
    taken = {node.id for node in nodes}
    named_files = {node.file for node in nodes if node.id}
    numbers = {"turbine": count(1), "substation": count(1)}
    first: dict[str, _Node] = {}
    for node in nodes:
        if not node.id and node.file in named_files:
            raise InputError(f"{node.file}, {node.row}: the id is empty. Give the {node.kind} one.")
        if re.search(r"[\x00-\x1f]", node.id):
            raise InputError(f"{node.file}, {node.row}: the id {node.id!r} holds a control character. Remove it.")
        names = (f"{node.kind[0].upper()}{number}" for number in numbers[node.kind])
        node.id = node.id or next(name for name in names if name not in taken)
        if (other := first.setdefault(node.id, node)) is not node:
            raise InputError(f"{node} repeats the id of {other.seen_from(node)}. Give each node its own.")


def _check_not_degrees(nodes: list[_Node]) -> None:
    xy = np.array([node.position for node in nodes])
    if len(xy) > 1 and could_be_degrees(xy) and 0 < np.median(_nearest(xy)[0]) < 0.2:
        raise InputError(
            f"{nodes[0].file}: x and y look like degrees, not metres. Head the columns lon and lat, or give "
            "crs: EPSG:4326. If they are metres, give crs: local."
        )


def _project(nodes: list[_Node]) -> tuple[Floats, str | None, Floats | None]:
    """The planar positions, their CRS, and the WGS84 positions."""
    positions = np.array([node.position for node in nodes])
    if all(node.crs is None for node in nodes):
        return positions, None, None
    groups: dict[int, list[int]] = {}
    for row, node in enumerate(nodes):
        groups.setdefault(id(node.crs), []).append(row)
    lonlat, xy = np.empty_like(positions), np.empty_like(positions)
    plane = ""
    for rows in groups.values():
        crs = nodes[rows[0]].crs
        if crs is None:
            raise InputError(f"{nodes[rows[0]].file} states no CRS, though the other nodes have one. Give its crs.")
        lonlat[rows] = transform(positions[rows], crs, WGS84)
        for row in np.array(rows)[~_within_use(lonlat[rows], crs)]:
            x, y = positions[row]
            raise InputError(
                f"{nodes[row]} at ({x:.10g}, {y:.10g}) lies far outside the area of {crs.name}. Check the crs, and "
                "that x is the easting."
            )
        plane = plane or plane_for(crs, lonlat[rows])
        xy[rows] = transform(positions[rows], crs, plane)
    return xy, plane, lonlat


def _within_use(lonlat: Floats, crs: CRS, margin_deg: float = 15) -> np.ndarray:
    west, south, east, north = crs.area_of_use.bounds if crs.area_of_use else (-180, -90, 180, 90)
    lon, lat = np.where(np.isfinite(lonlat), lonlat, np.nan).T
    across = (lon - west + margin_deg) % 360 <= ((east - west) % 360 or 360) + 2 * margin_deg
    return across & (lat >= max(south - margin_deg, -90)) & (lat <= min(north + margin_deg, 90))


def _nearest(xy: Floats) -> tuple[Floats, np.ndarray]:
    """Per point, the distance to the nearest other one, and its row."""
    distances, rows = cKDTree(xy).query(xy, 2)
    return distances[:, 1], np.where(rows[:, 1] == np.arange(len(xy)), rows[:, 0], rows[:, 1])


def _check_spacing(nodes: list[_Node], xy: Floats, max_isolation_m: float | None) -> None:
    xy = np.clip(np.nan_to_num(xy, nan=1e12), -1e12, 1e12)
    distance_m, neighbour = _nearest(xy)
    for row in np.flatnonzero(distance_m <= SAME_POSITION_M):
        first, node = nodes[row], nodes[neighbour[row]]
        raise InputError(
            f'{node} is at the same position as "{first.id}" ({first.seen_from(node)}). Remove or move one.'
        )
    usual_m = 20 * np.sort(distance_m)[(len(nodes) - 1) // 2]
    reach_m = np.hypot(*(xy - np.median(xy, axis=0)).T)
    for row in np.argsort(-reach_m, kind="stable"):
        if distance_m[row] > (max_isolation_m or max(MAX_ISOLATION_M[nodes[row].kind], usual_m)):
            fault = f"{distance_m[row] / 1e3:,.0f} km from the nearest other node"
        elif reach_m[row] > max(MAX_REACH_M, max_isolation_m or 0):
            fault = f"{reach_m[row] / 1e3:,.0f} km from the middle of the site"
        else:
            continue
        raise InputError(
            f"{nodes[row]} is {fault}. Look for a missing digit or swapped coordinates; if it is that far away, raise "
            "max_isolation_m."
        )
