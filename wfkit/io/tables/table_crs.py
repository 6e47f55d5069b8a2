"""What a table says about the CRS of its x and y: EPSG codes, UTM zones, and a zone's number before each easting."""

import re

import numpy as np

from wfkit.io.account import listing
from wfkit.io.gis.crs import WGS84, AnyCRS, parse_crs, transform
from wfkit.io.tables.cells import Texts
from wfkit.io.tables.table import Table
from wfkit.model.base import Floats

# Eastings on the two sides of a UTM zone's edge differ by more than this, and those within a farm by less.
_ZONE_JUMP_M = 150e3
_CENTRAL_EASTING_M = 500e3


def stated_crs(table: Table, crs: AnyCRS) -> AnyCRS:
    """The CRS to read x and y in: that of a column of codes, or else the study's, or else one in a heading or title."""
    if codes := _codes(table):
        return parse_crs(codes[0], table.where)
    texts = " ".join([table.heading("x"), *table.notes, *table.text("crs")[:1]])
    noted = set(re.findall(r"(?i)(?<!from )EPSG\W{0,3}(\d{4,5})\b", texts))
    if crs is None and len(noted) == 1:
        code = f"EPSG:{noted.pop()}"
        crs = parse_crs(code, table.where)
        table.note_used(f'"{code}"', "the CRS of x and y")
    elif noted and not (crs and str(crs.to_epsg()) in noted):
        table.doubt(f"it names EPSG {listing(sorted(noted))}. Give the right one as crs.")
    names = set(table.text("crs")) - {""}
    if len(names) > 1 or (names and crs is None and "local" not in min(names).lower()):
        table.doubt(
            f'"{table.heading("crs")}" holds {listing(sorted(names))}, which is not read as a CRS. Give an EPSG code '
            "for each row, or as the study's crs."
        )
    return crs


def in_one_crs(table: Table, points: Floats, crs: AnyCRS) -> tuple[Floats, AnyCRS]:
    """Points that were read in `crs`, moved to where each row's own CRS or UTM zone puts them; and their CRS."""
    codes = np.array(_codes(table), dtype=object)
    for code in set(codes) - set(codes[:1]):
        points[codes == code] = transform(points[codes == code], code, codes[0])
    own_zone = _utm_zone(crs)
    zones = np.array([int(re.sub(r"\D", "", text) or own_zone) for text in table.text("utm_zone")])
    prefixes = points[:, 0] // 1e6  # as in the easting 32541000, which is 541000 in zone 32
    if own_zone > 2 and all(abs(prefixes - own_zone) <= 1):
        table.note_used("the first digits of x", "the number of the UTM zone")
        zones = prefixes
        points[:, 0] %= 1e6
    elif np.ptp(zones) != 1 or np.ptp(points[:, 0]) < _ZONE_JUMP_M:
        # All lie in one UTM zone. A column "Zone" may number the parts of the farm, so low numbers prove nothing.
        if own_zone > 6 and not np.ptp(zones) and 0 < abs(zones[0] - own_zone) <= 3:
            table.doubt(f"it gives UTM zone {zones[0]}, but crs is zone {own_zone}. Correct the crs.")
        return points, crs
    if crs is None or not own_zone:
        west = min(zones)
        raise table.error(
            f"the positions lie in the UTM zones {west} and {west + 1}. Give the crs of one, such as EPSG:326{west:02} "
            f"north of the equator or EPSG:327{west:02} south of it."
        )
    if np.ptp(zones):
        table.doubt("the positions lie in two UTM zones. Each is read in its own.")
    # The zones are alike, but for a turn of 6° about the Earth's axis.
    datum = crs.geodetic_crs or WGS84
    lonlat = transform(points, crs, datum)
    lonlat[:, 0] += 6 * (zones - own_zone)
    return transform(lonlat, datum, crs), crs


def _codes(table: Table) -> Texts:
    """Each row's EPSG code, if a column gives one for every row."""
    codes = [re.search(r"(?i)(?:^|EPSG\W*)(\d{4,5})\b", text) for text in table.text("crs")]
    return [f"EPSG:{code[1]}" for code in codes if code] if all(codes) else []


def _utm_zone(crs: AnyCRS) -> int:
    """The zone of a CRS that is UTM under any name, such as Australia's MGA; or else 0."""
    if crs is None or not crs.is_projected:
        return 0
    meridian = transform(np.array([[_CENTRAL_EASTING_M, 5e6]]), crs, crs.geodetic_crs or WGS84)[0, 0]
    zone = (meridian + 183) / 6
    return round(zone) if np.isfinite(zone) and abs(zone - round(zone)) < 1e-6 else 0
