"""The positions in a table, as sites and zones share them."""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from pyproj import CRS

from wfkit.io import account
from wfkit.io.gis.crs import METRES_PER_DEGREE, WGS84, axis_unit, plane_for, transform, within_use
from wfkit.io.tables.table import Table
from wfkit.io.tables.table_crs import in_one_crs, stated_crs
from wfkit.model import InputError
from wfkit.model.base import Floats

POSITION_NEEDS = (("x", "y"), ("lat", "lon"))
DATUM_SHIFT_M = 500.0  # By this much, degrees on another datum may miss the x and y beside them.

_PLANAR = ("x", "y")
_ANGLES = ("lon", "lat")


@dataclass(frozen=True, eq=False)
class _Pair:
    """Two columns that give positions, by our names and by their headings."""

    names: tuple[str, str]
    headings: tuple[str, ...]
    points: Floats
    crs: CRS | None

    def in_metres(self, plane: CRS | str | None = None) -> Floats:
        """Its points in metres. Degrees are projected to `plane`, or else to their UTM zone."""
        if self.crs is None or self.crs.is_projected:
            return self.points * axis_unit(self.crs)
        plane = CRS(plane or plane_for(self.crs, self.points))
        return transform(self.points, self.crs, plane) * axis_unit(plane)

    @property
    def rounding_m(self) -> float:
        """How far its points may be off because they were written with few digits."""
        if self.crs is None or not self.crs.is_geographic:
            return 2.0
        steps = [10.0**-digits for digits in range(8) if np.allclose(self.points.round(digits), self.points, 0, 1e-11)]
        return max([*steps, 1 / 3600]) * METRES_PER_DEGREE


def read_positions(table: Table, crs: CRS | None) -> tuple[Floats, CRS | None]:
    """A table's positions and their CRS.

    Several pairs of columns must show one farm. With a projected `crs`, the x and y that lie in it count; otherwise
    degrees do. A CRS or a UTM zone that the table states is followed.
    """
    if table.has_all(_PLANAR):
        crs = stated_crs(table, crs)
    preferred = (_PLANAR, _ANGLES) if crs and crs.is_projected else (_ANGLES, _PLANAR)
    kinds = list(filter(table.has_all, preferred))
    kinds = [names for names in kinds if any(map(table.told, names))] or kinds
    offers = [(names, headings) for names in kinds for headings in _headings(table, names)]
    pairs = [_read(table, *offers[0], crs)]
    for offer in offers[1:]:
        with suppress(InputError):  # Only the preferred pair must be readable.
            pairs.append(_read(table, *offer, crs))
    best = _best(table, pairs, crs) if len(pairs) > 1 else pairs[0]
    for _, headings in offers:
        for heading in set(headings) - set(best.headings):
            table.leave(heading, f"{account.listing(best.headings)} give the positions.")
    points = _read(table, best.names, best.headings, crs).points  # Again, so that the account names this pair.
    return in_one_crs(table, points, crs) if best.names == _PLANAR and best.crs is crs else (points, best.crs)


def _headings(table: Table, names: tuple[str, str]) -> list[tuple[str, ...]]:
    """The pairs of headings that could be those two columns."""
    first, second = map(table.candidates, names)
    if len(first) == len(second) == len({*first}):
        return list(zip(first, second, strict=True))
    return [tuple(map(table.heading, names))]


def _read(table: Table, names: tuple[str, str], headings: tuple[str, ...], crs: CRS | None) -> _Pair:
    """Take those headings as the columns `names`, and read their points."""
    for name, heading in zip(names, headings, strict=True):
        table.choose(name, heading)
    geographic = crs and crs.is_geographic
    if names == _PLANAR and not geographic:
        if not _holds_degrees(table):
            return _Pair(names, headings, np.column_stack([_in_crs_units(table, name, crs) for name in names]), crs)
        table.doubt(f"{account.listing(headings)} hold degrees, so are read as longitude and latitude.")
    lon = table.degrees(names[0], "EW")
    lat = table.degrees(names[1], "NS")
    remedy = "Are the columns swapped? For metres, head them x and y and give their crs"
    table.require(abs(lat) <= 90, names[1], f"a latitude from -90 to 90. {remedy}")
    table.require(abs(lon) <= 360, names[0], f"a longitude from -180 to 180. {remedy}")
    return _Pair(names, headings, np.column_stack([lon, lat]), crs if geographic else CRS(WGS84))


def _holds_degrees(table: Table) -> bool:
    """Whether x says so by its unit, or by a sign of degrees or a hemisphere after at most three digits."""
    marked = re.search(r"[°º]|^[EWNS] ?\d{1,3}\b|^\d{1,3}\b.*[EWNS]$", table.text("x")[0])
    return bool(marked) or table.stated_unit("x").startswith("deg")


def _best(table: Table, pairs: list[_Pair], crs: CRS | None) -> _Pair:
    """The one to read of several pairs. They are refused if they show different farms."""

    def ask(first: _Pair, second: _Pair) -> InputError:
        told = dict(zip(second.names, second.headings, strict=True))
        return table.error(
            f"{account.listing(first.headings)} and {account.listing(second.headings)} give different "
            f"positions. Which are meant? {table.remedy('Remove the others.', columns=told)}"
        )

    # A pair that is the same in every row, such as the farm's own position, is no rival.
    pairs = [pairs[0], *(pair for pair in pairs[1:] if np.ptp(pair.points, axis=0).any())]
    for other in pairs[1:]:
        if not _alike(pairs[0], other):
            raise ask(pairs[0], other)
    if crs is None or not crs.is_projected:
        return pairs[0]
    planar = [pair for pair in pairs if pair.names == _PLANAR]
    for angles in (pair for pair in pairs if pair.names == _ANGLES):
        near_m = DATUM_SHIFT_M + angles.rounding_m
        there = angles.in_metres(crs)
        return next((pair for pair in planar if abs(pair.in_metres() - there).max() < near_m), angles)
    placed = [pair for pair in planar if within_use(transform(pair.points, crs, WGS84), crs, 1).all()] or planar
    for other in placed[1:]:
        if abs(other.in_metres() - placed[0].in_metres()).max() > 5:
            raise ask(placed[0], other)
    return placed[0]


def _alike(first: _Pair, second: _Pair) -> bool:
    """Whether one is the other moved, turned or mirrored. Beside degrees, x and y may have any scale."""
    if second.names == _ANGLES:
        first, second = second, first
    target = _about_its_middle(first)
    source = _about_its_middle(second)
    for points in (source, source.conj()):
        # As complex numbers, the best turn and scale is one factor, found by least squares.
        turn = np.vdot(points, target) / (np.vdot(points, points) or 1)
        if first.names == second.names:
            turn /= abs(turn) or 1
        slack_m = 4e-3 * abs(target).max() + first.rounding_m + second.rounding_m * abs(turn)
        if abs(target - turn * points).max() <= slack_m:
            return True
    return False


def _about_its_middle(pair: _Pair) -> np.ndarray:
    """Its points as complex numbers, in metres from their mean."""
    points = np.nan_to_num(pair.in_metres(), posinf=0, neginf=0) @ [1, 1j]
    return points - points.mean()


def _in_crs_units(table: Table, name: str, crs: CRS | None) -> Floats:
    """A heading's unit is converted to that of the CRS. Where both are feet, the CRS says which foot."""
    values = table.numbers(name)
    stated_m = table.unit(name)
    if stated_m is None:
        return values
    unit_m = axis_unit(crs)
    return values / (stated_m if abs(stated_m / unit_m - 1) < 1e-4 else unit_m)
