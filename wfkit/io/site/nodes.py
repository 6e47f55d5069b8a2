"""The nodes that files list: their ids, their plane, and the slips that their positions show."""

import re
from dataclasses import dataclass, field
from itertools import compress, count
from statistics import median_low

import numpy as np
from pyproj import CRS

from wfkit.io import account
from wfkit.io.gis.crs import WGS84, AnyCRS, could_be_degrees, plane_for, transform, within_use
from wfkit.model import InputError
from wfkit.model.base import Floats
from wfkit.model.site import SAME_POSITION_M, nearest_nodes

MAX_ISOLATION_M = {"turbine": 20e3, "substation": 50e3}
MAX_REACH_M = 500e3  # from the middle of the site, which catches strays that have each other for neighbours


@dataclass(eq=False)
class Node:
    """A turbine or a substation, as its file gives it.

    Attributes:
        file, row: where it stands, for messages.
        position: x and y, or longitude and latitude, in `crs`.
        values: its optional columns by name, such as `rated_mw`.
    """

    id: str
    kind: str
    file: str
    row: str
    position: Floats
    crs: AnyCRS
    values: dict[str, float] = field(default_factory=dict)

    def __str__(self) -> str:
        return f'{self.file}, {self.row}: {self.kind} "{self.id}"'

    def seen_from(self, other: "Node") -> str:
        """Where it stands, for a message about the other."""
        return self.row if self.file == other.file else f"{self.file}, {self.row}"


Nodes = list[Node]


def name_nodes(nodes: Nodes) -> None:
    """Number the nodes of a file that has no ids, and refuse an id that is missing or repeated."""
    taken = {node.id for node in nodes}
    named_files = {node.file for node in nodes if node.id}
    numbers = {"turbine": count(1), "substation": count(1)}
    first: dict[str, Node] = {}
    for node in nodes:
        if not node.id and node.file in named_files:
            raise InputError(f"{node.file}, {node.row}: the id is empty. Give the {node.kind} one.")
        if re.search(r"[\x00-\x1f]", node.id):
            raise InputError(f"{node.file}, {node.row}: the id {node.id!r} holds a control character. Remove it.")
        names = (f"{node.kind[0].upper()}{number}" for number in numbers[node.kind])
        node.id = node.id or next(name for name in names if name not in taken)
        if (other := first.setdefault(node.id, node)) is not node:
            raise InputError(f"{node} repeats the id of {other.seen_from(node)}. Give each node its own.")


def check_not_degrees(nodes: Nodes) -> None:
    """Refuse planar positions that are small enough for degrees, and too close for metres."""
    xy = np.array([node.position for node in nodes])
    if len(xy) > 1 and could_be_degrees(xy) and 0 < np.median(nearest_nodes(xy)[0]) < 0.2:
        raise InputError(
            f"{nodes[0].file}: x and y look like degrees, not metres. Head the columns lon and lat, or give "
            "crs: EPSG:4326. If they are metres, give crs: local."
        )


def project(nodes: Nodes) -> tuple[Floats, str | None, Floats | None]:
    """The planar positions, their CRS, and the WGS84 positions."""
    positions = np.array([node.position for node in nodes], dtype=float)
    if not any(node.crs for node in nodes):
        return positions, None, None
    tables = np.array([id(node.crs) for node in nodes])  # The nodes of a table share one CRS, and hashing that is slow.
    lonlat = positions.copy()
    plane = ""
    for table in dict.fromkeys(tables):
        rows = np.flatnonzero(tables == table)
        first = nodes[rows[0]]
        if (crs := first.crs) is None:
            raise InputError(f"{first.file} states no CRS, though the other nodes have one. Give its crs.")
        lonlat[rows] = transform(positions[rows], crs, WGS84)
        for row in rows[~within_use(lonlat[rows], crs, margin_deg=15)]:
            x, y = positions[row]
            raise InputError(
                f"{nodes[row]} at ({x:.10g}, {y:.10g}) lies far outside the area of {crs.name}. Check the crs, and "
                "that x is the easting."
            )
        plane = plane or plane_for(crs, lonlat[rows])
        positions[rows] = transform(positions[rows], crs, plane)
    return positions, plane, lonlat


def check_not_swapped(lonlat: Floats, crs: CRS, file: str) -> None:
    """Nodes in degrees must lie where the study's CRS is of use."""
    if within_use(lonlat, crs, margin_deg=6).any():
        return
    lon, lat = lonlat[0]
    fault = (
        f"the nodes, near latitude {lat:.2f} and longitude {lon:.2f}, lie far outside the area of the study's crs, "
        f"{crs.name}."
    )
    if within_use(lonlat[:, ::-1], crs, margin_deg=3).all():
        raise InputError(f"{file}: {fault} Latitude and longitude look swapped. Exchange their headings.")
    account.doubt(file, f"{fault} Check the crs, and the signs of latitude and longitude.")


def check_spacing(nodes: Nodes, xy: Floats, max_isolation_m: float | None) -> None:
    """Refuse two nodes at one place, and a node that is far from all others."""
    xy = np.clip(np.nan_to_num(xy, nan=1e12), -1e12, 1e12)
    distance_m, _ = nearest_nodes(xy)
    for row in np.flatnonzero(distance_m <= SAME_POSITION_M):
        first, node, *_ = compress(nodes, np.hypot(*(xy - xy[row]).T) <= 2 * SAME_POSITION_M)
        raise InputError(
            f'{node} is at the same position as "{first.id}" ({first.seen_from(node)}). Remove or move one.'
        )
    # In a wide farm, a node is a stray only at 20 times the usual spacing.
    usual_m = 20 * median_low(distance_m)
    reach_m = np.hypot(*(xy - np.median(xy, axis=0)).T)
    for row in np.argsort(-reach_m, kind="stable"):
        if distance_m[row] > (max_isolation_m or max(MAX_ISOLATION_M[nodes[row].kind], usual_m)):
            fault = f"{distance_m[row] / 1e3:,.0f} km from the nearest other node"
        elif reach_m[row] > max(MAX_REACH_M, max_isolation_m or 0):
            fault = f"{reach_m[row] / 1e3:,.0f} km from the middle of the site"
        else:
            continue
        slip = "Look for a missing digit or swapped coordinates"
        if np.median(distance_m) > MAX_ISOLATION_M["turbine"] and (crs := nodes[row].crs) and crs.is_geographic:
            slip = (
                'The latitudes and longitudes look like kilometres, not degrees: then head them "x (km)" and "y (km)"'
            )
        raise InputError(f"{nodes[row]} is {fault}. {slip}; if it is that far away, raise max_isolation_m.")
