"""Read a layout that someone brings: a table of links, lines in a GIS file, or windIO's edges."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from scipy.spatial import cKDTree

from wfkit.io.crs import parse_crs
from wfkit.io.files import File
from wfkit.io.layers import Layer, is_gis, read_layers
from wfkit.io.table import Column, Source, Table, read_table
from wfkit.io.windio import is_windio, windio_links
from wfkit.model import InputError, Layout, Problem, Site

END_WITHIN_M = 100.0
THROUGH_WITHIN_M = 1.0

_NODE = "(?:id|node|turbine|wtg|bus)?"
_COLUMNS = (
    Column("from", f"from{_NODE} start{_NODE} source node1 enda"),
    Column("to", f"to{_NODE} end{_NODE} target node2 endb"),
    Column("load"),
    Column("cable", "cabletype"),
)
_Link = tuple[str, str, float, str]


@dataclass(frozen=True, eq=False)
class Links:
    """`from, to, load, cable` per link, with NaN and empty text for what the file does not say."""

    where: str
    table: pd.DataFrame

    def layout(self, problem: Problem) -> Layout:
        try:
            return Layout.from_links(problem, self.table)
        except InputError as error:
            raise InputError(f"{self.where}: {error}") from None


def read_links(source: Source, site: Site, crs: str | None = None) -> Links:
    """Links by the ids under `from` and `to`. A line without them joins the nodes that it ends at or passes through."""
    if is_windio(source) or is_gis(source):
        layers = [windio_links(source)] if is_windio(source) else read_layers(source)
        rows = [link for layer in layers for link in _drawn(layer, site, parse_crs(crs))]
    else:
        rows = list(_listed(read_table(source, _COLUMNS, [("from", "to")], "links"), site))
    where = "the table of links" if isinstance(source, pd.DataFrame) else File.at(source).name
    if not rows:
        raise InputError(f"{where} holds no links. Give one line, or one edge, for each cable.")
    return Links(where, pd.DataFrame(rows, columns=["from", "to", "load", "cable"]))


def _listed(table: Table, site: Site) -> Iterator[_Link]:
    columns = (table.text("from"), table.text("to"), table.numbers("load", optional=True), table.text("cable"))
    folded = Counter(node.casefold() for node in site.ids)
    spelt = {node.casefold(): node for node in site.ids if folded[node.casefold()] == 1}
    for row, (start, end, load, cable) in enumerate(zip(*columns, strict=True)):
        start, end = (spelt.get(node.casefold(), node) for node in (start, end))
        for node in (start, end):
            site.index(node, f"{table.where}, {table.row_name(row)}")
        yield start, end, load, cable


def _drawn(layer: Layer, site: Site, crs: CRS | None) -> Iterator[_Link]:
    rows = [row for row, shape in enumerate(layer.shapes) if shape is not None and shapely.get_dimensions(shape) == 1]
    if not rows:
        return
    table = layer.table(_COLUMNS, rows)
    if {*table.text("from"), *table.text("to")} <= set(site.ids):
        yield from _listed(table, site)
        return
    nodes, shapes = cKDTree(site.xy), layer.on_site(site, crs)
    loads, cables = table.numbers("load", optional=True), table.text("cable")
    for row, number in enumerate(rows):
        for line in shapely.get_parts(shapely.line_merge(shapes[number])):
            distance_m, nearest = nodes.query(np.clip(np.nan_to_num(shapely.get_coordinates(line)), -1e12, 1e12))
            if (off_m := distance_m[[0, -1]].max()) > END_WITHIN_M:
                raise InputError(
                    f"{table.place(row)} ends {off_m:,.0f} m from the nearest node. Draw it to within "
                    f"{END_WITHIN_M:g} m of one, or remove it if it is no array cable."
                )
            met = [nearest[0], *nearest[distance_m <= THROUGH_WITHIN_M], nearest[-1]]
            yield from ((site.ids[a], site.ids[b], loads[row], cables[row]) for a, b in pairwise(met) if a != b)
