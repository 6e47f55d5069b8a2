"""Coordinate systems: reading them, and choosing a plane in metres."""

from typing import Any, NamedTuple

import numpy as np
from pyproj import CRS, Geod, Transformer
from pyproj.exceptions import ProjError

from wfkit.model import InputError
from wfkit.model.base import Bools, Floats

AnyCRS = CRS | None  # None stands for local metres, or for a CRS that is not stated.

WGS84 = "EPSG:4326"
LOCAL = "local"
MAX_SCALE_ERROR = 2e-3
METRES_PER_DEGREE = 111e3  # of latitude, roughly


def parse_crs(crs: object, where: str = "crs") -> AnyCRS:
    """The horizontal part of a CRS. None where there is none, or where it has no place on the Earth.

    Args:
        crs: a code, a PROJ string, WKT, or `local`.
        where: what errors call its source.
    """
    if crs is None or str(crs).lower() == LOCAL:
        return None
    try:
        parsed = CRS.from_user_input(crs).to_2d()
    except ProjError:
        raise InputError(f'{where}: "{crs!s:.80}" is no known CRS. Give a code such as EPSG:32632.') from None
    if parsed.is_engineering or parsed.name.lower().startswith("undefined"):
        return None
    if not (parsed.is_projected or parsed.is_geographic):
        raise InputError(f'{where}: "{parsed.name}" is no map CRS. Give a projected or a geographic one.')
    return parsed


def axis_unit(crs: AnyCRS) -> float:
    """The unit of a CRS's x and y, in metres or radians. Without a CRS, it is the metre."""
    return crs.axis_info[0].unit_conversion_factor if crs else 1.0


class HeightUnit(NamedTuple):
    """The unit of a file's heights.

    Attributes:
        name: as the CRS calls it.
        metres: its length. It is negative where the numbers are depths.
        is_guess: whether it is only the unit of x and y, since the CRS has no vertical axis.
    """

    name: str = "metres"
    metres: float = 1.0
    is_guess: bool = False


def height_unit(crs: Any) -> HeightUnit:
    """The unit of a CRS's vertical axis. Without one, it is feet where x and y are in feet, and otherwise metres."""
    axes = CRS.from_user_input(crs).axis_info if crs and str(crs).lower() != LOCAL else []
    for axis in axes:
        if axis.direction in ("up", "down"):
            return HeightUnit(axis.unit_name, axis.unit_conversion_factor * (1 if axis.direction == "up" else -1))
    if axes and "foot" in axes[0].unit_name.lower():
        return HeightUnit(axes[0].unit_name, axes[0].unit_conversion_factor, is_guess=True)
    return HeightUnit()


def transform(xy: Floats, source: CRS | str, target: CRS | str) -> Floats:
    """Points as x and y, or as longitude and latitude. One that has no place in `target` becomes infinite."""
    if CRS.from_user_input(source) == target:
        return xy
    try:
        transformer = Transformer.from_crs(source, target, always_xy=True)
    except ProjError as error:
        raise InputError(f"Positions in {source} cannot be converted ({error}). Check the crs.") from None
    return np.column_stack(transformer.transform(*xy.T.tolist()))


def could_be_degrees(xy: Floats) -> bool:
    """Whether all points are within the range of longitude and latitude."""
    return bool((abs(xy) <= (360, 90)).all())


def plane_for(crs: CRS, lonlat: Floats) -> str:
    """`crs` itself where its units are close to true metres at these points; otherwise their UTM zone."""
    middle = lonlat[np.argsort(lonlat[:, 0])[len(lonlat) // 2]]
    if crs.is_projected:
        # Take a step of 100 units along each axis, and measure both on the ellipsoid.
        steps = transform(middle[None], WGS84, crs) + [[100, 0], [0, 0], [0, 100]]
        there = transform(steps, crs, WGS84)
        metres = np.array(Geod(ellps="WGS84").line_lengths(*there.T))
        if all(abs(metres / 100 - 1) < MAX_SCALE_ERROR):
            authority = crs.to_authority(min_confidence=100)
            return ":".join(authority) if authority else crs.to_string()
    first_zone = 32601 if middle[1] >= 0 else 32701  # The northern and the southern zones have codes of their own.
    return f"EPSG:{first_zone + int((middle[0] + 180) % 360 // 6)}"


def within_use(lonlat: Floats, crs: CRS, margin_deg: float) -> Bools:
    """Per point, whether it lies within `margin_deg` of the area that the CRS is made for."""
    west, south, east, north = crs.area_of_use.bounds if crs.area_of_use else (-180, -90, 180, 90)
    lon, lat = np.where(np.isfinite(lonlat), lonlat, np.nan).T
    # Longitudes count on from the western edge, since an area may span the date line.
    across = (lon - west + margin_deg) % 360 <= ((east - west) % 360 or 360) + 2 * margin_deg
    return across & (lat >= max(south - margin_deg, -90)) & (lat <= min(north + margin_deg, 90))
