"""The positions in a table, as sites and zones share them."""

import re
from contextlib import suppress

import numpy as np
from pyproj import CRS
from scipy.linalg import orthogonal_procrustes

from wfkit.io.account import listing
from wfkit.io.gis.crs import METRES_PER_DEGREE, WGS84, AnyCRS, axis_unit, plane_for, transform, within_use
from wfkit.io.tables.table import Table
from wfkit.io.tables.table_crs import in_one_crs, stated_crs
from wfkit.model import InputError
from wfkit.model.base import Floats

_PLANAR = ("x", "y")
_ANGLES = ("lon", "lat")

POSITION_NEEDS = (_PLANAR, ("lat", "lon"))
DATUM_SHIFT_M = 500.0  # By this much, degrees on another datum may miss the x and y beside them.


class _Pair:
    """Two columns that give positions. Making a pair chooses and reads them.

    Args:
        table: that holds them.
        headings: by our names for the two, x or longitude first.
        crs: the study's or the table's.

    Attributes:
        is_planar: whether they are the columns x and y, whatever those hold.
        points, crs: the positions, and what they are in.
    """

    def __init__(self, table: Table, headings: dict[str, str], crs: AnyCRS) -> None:
        for name, heading in headings.items():
            table.choose(name, heading)
        self.headings = headings
        self.is_planar = "x" in headings
        self.crs = crs
        if not (crs and crs.is_geographic):
            if self.is_planar and not _holds_degrees(table):
                self.points = np.column_stack([_in_crs_units(table, name, crs) for name in headings])
                return
            if self.is_planar:
                table.doubt(f"{self} hold degrees, so are read as longitude and latitude.")
            self.crs = CRS(WGS84)
        east, north = headings
        lon = table.degrees(east, "EW")
        lat = table.degrees(north, "NS")
        remedy = "Are the columns swapped? For metres, head them x and y and give their crs"
        table.require(abs(lat) <= 90, north, f"a latitude from -90 to 90. {remedy}")
        table.require(abs(lon) <= 360, east, f"a longitude from -180 to 180. {remedy}")
        self.points = np.column_stack([lon, lat])

    def __str__(self) -> str:
        return listing(self.headings.values())

    def in_metres(self, plane: AnyCRS = None) -> Floats:
        """Its points in metres. Degrees are projected to `plane`, or else to their UTM zone."""
        if self.crs is None or self.crs.is_projected:
            return self.points * axis_unit(self.crs)
        plane = plane or CRS(plane_for(self.crs, self.points))
        return transform(self.points, self.crs, plane) * axis_unit(plane)

    @property
    def rounding_m(self) -> float:
        """How far its points may be off because they were written with few digits."""
        if self.crs is None or self.crs.is_projected:
            return 2.0
        for digits in range(4):
            if np.allclose(self.points.round(digits), self.points, rtol=0, atol=1e-11):
                return METRES_PER_DEGREE / 10**digits
        return METRES_PER_DEGREE / 3600  # a second of arc


def read_positions(table: Table, crs: AnyCRS) -> tuple[Floats, AnyCRS]:
    """A table's positions and their CRS.

    Several pairs of columns must show one farm. With a projected `crs`, the x and y that lie in it count; otherwise
    degrees do. A CRS or a UTM zone that the table states is followed.
    """
    if table.has_all(_PLANAR):
        crs = stated_crs(table, crs)
    preferred = (_PLANAR, _ANGLES) if crs and crs.is_projected else (_ANGLES, _PLANAR)
    kinds = list(filter(table.has_all, preferred))
    kinds = [names for names in kinds if any(map(table.told, names))] or kinds
    offers = []
    for east, north in kinds:
        easts = table.candidates(east)
        norths = table.candidates(north)
        if not len(easts) == len(norths) == len(set(easts)):  # They cannot be paired in order.
            easts = [table.heading(east)]
            norths = [table.heading(north)]
        offers += [{east: one, north: other} for one, other in zip(easts, norths, strict=True)]

    pairs = [_Pair(table, offers[0], crs)]
    for offer in offers[1:]:
        with suppress(InputError):  # Only the preferred pair must be readable.
            pairs.append(_Pair(table, offer, crs))
    best = _best(table, pairs, crs)
    for offer in offers:
        for heading in offer.values():
            table.leave(heading, f"{best} give the positions.")
    _Pair(table, best.headings, crs)  # Again, so that the account names this pair as read.
    return in_one_crs(table, best.points, crs) if best.is_planar and best.crs is crs else (best.points, best.crs)


def _holds_degrees(table: Table) -> bool:
    """Whether x says so by its unit, or by a sign of degrees or a hemisphere after at most three digits."""
    marked = re.search(r"[°º]|^[EWNS] ?\d{1,3}\b|^\d{1,3}\b.*[EWNS]$", table.text("x")[0])
    return bool(marked) or table.stated_unit("x").startswith("deg")


def _best(table: Table, pairs: list[_Pair], crs: AnyCRS) -> _Pair:
    """The one to read, of pairs that are listed as preferred. They are refused if they show different farms."""

    def ask(first: _Pair, second: _Pair) -> InputError:
        remedy = table.remedy("Remove the others.", columns=second.headings)
        return table.error(f"{first} and {second} give different positions. Which are meant? {remedy}")

    first, *others = pairs
    # A pair that is the same in every row, such as the farm's own position, is no rival.
    others = [pair for pair in others if any(np.ptp(pair.points, axis=0))]
    for other in others:
        if not _alike(first, other):
            raise ask(first, other)
    if not (others and crs and crs.is_projected):
        return first
    planar = [pair for pair in (first, *others) if pair.is_planar]
    for angles in (first, *others):
        if not angles.is_planar:
            near_m = DATUM_SHIFT_M + angles.rounding_m
            return next(
                (pair for pair in planar if abs(pair.in_metres() - angles.in_metres(crs)).max() < near_m), angles
            )
    first, *others = [pair for pair in planar if all(within_use(transform(pair.points, crs, WGS84), crs, 1))] or planar
    for other in others:
        if abs(other.in_metres() - first.in_metres()).max() > 5:
            raise ask(first, other)
    return first


def _alike(first: _Pair, second: _Pair) -> bool:
    """Whether one is the other moved, turned or mirrored. Beside degrees, x and y may have any scale."""
    if not second.is_planar:
        first, second = second, first
    target, source = (np.nan_to_num(pair.in_metres(), posinf=0, neginf=0) for pair in (first, second))
    target -= target.mean(axis=0)
    source -= source.mean(axis=0)
    turn, overlap = orthogonal_procrustes(source, target)
    scale = 1 if first.is_planar == second.is_planar else overlap / (np.vdot(source, source) or 1)
    slack_m = 4e-3 * max(np.hypot(*target.T)) + first.rounding_m + second.rounding_m * scale
    return max(np.hypot(*(target - scale * source @ turn).T)) <= slack_m


def _in_crs_units(table: Table, name: str, crs: AnyCRS) -> Floats:
    """A heading's unit is converted to that of the CRS. Where both are feet, the CRS says which foot."""
    values = table.numbers(name)
    stated_m = table.unit(name)
    if stated_m is None:
        return values
    unit_m = axis_unit(crs)
    return values / (stated_m if abs(stated_m / unit_m - 1) < 1e-4 else unit_m)
