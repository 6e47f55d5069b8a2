"""The columns that give a position, as sites and zones share them."""

import numpy as np
from pyproj import CRS

from wfkit.io.crs import WGS84
from wfkit.io.table import Column, Table
from wfkit.model import InputError
from wfkit.model.base import Floats

METRES = {"m|met(?:re|er)s?": 1.0, "km": 1e3, "ft|feet": 0.3048, "ftus|usft": 1200 / 3937}

_DATUM = r"(?:utm|wgs|etrs|ed|nad|osgb|epsg|bng|zone)[a-z\d]*?"
_ANGLE = rf"(?:{_DATUM})?(?:deg(?:rees)?|dd|dms|decimal(?:degrees)?)?[nsew]?"
_GRID = f"(?:coord(?:inate)?|pos(?:ition)?)?(?:{_DATUM})?"
_UNITS = METRES | {"deg(?:rees)?": 1.0, f"m{_DATUM}": 1.0}
POSITION_COLUMNS = (
    Column("x", f"(?:utm|point|pos)?x{_GRID} (?:utm)?eastings?{_GRID} east utme rechtswert ost", _UNITS),
    Column("y", f"(?:utm|point|pos)?y{_GRID} (?:utm)?northings?{_GRID} north utmn hochwert nord", _UNITS),
    Column("lat", f"lat(?:itude?)?{_ANGLE} breite(?:ngrad)?"),
    Column("lon", f"(?:lon|long|lng|longitude?){_ANGLE} lange(?:ngrad)?"),
)
POSITION_NEEDS = (("x", "y"), ("lat", "lon"))


def read_positions(table: Table, crs: CRS | None) -> tuple[Floats, CRS | None]:
    """A table's positions and their CRS. Where it has both kinds, x and y count only with a projected `crs`."""
    projected = crs is not None and crs.is_projected
    if "lat" in table and "lon" in table and not (projected and "x" in table and "y" in table):
        names = ("lon", "lat")
    elif crs is not None and crs.is_geographic:
        names = ("x", "y")
    else:
        unit_m = crs.axis_info[0].unit_conversion_factor if crs else 1.0
        return np.column_stack([_in_crs_units(table, name, unit_m) for name in "xy"]), crs
    lon, lat = table.degrees(names[0], "EW"), table.degrees(names[1], "NS")
    remedy = "For metres, head the columns x and y and give their crs"
    table.require(abs(lat) <= 90, names[1], f"a latitude from -90 to 90. {remedy}")
    table.require(abs(lon) <= 360, names[0], f"a longitude from -180 to 180. {remedy}")
    return np.column_stack([lon, lat]), crs if crs is not None and crs.is_geographic else CRS(WGS84)


def _in_crs_units(table: Table, name: str, unit_m: float) -> Floats:
    """A heading's unit is converted to that of the CRS. Where both are feet, the CRS says which foot."""
    values, stated_m = table.numbers(name), table.unit(name)
    if stated_m is None:
        return values
    if "deg" in table.heading(name).lower() or "°" in table.heading(name):
        raise InputError(f'{table.where}: "{table.heading(name)}" is in degrees. Head the columns lon and lat.')
    return values / (stated_m if abs(stated_m / unit_m - 1) < 1e-4 else unit_m)
