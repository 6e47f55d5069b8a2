"""A table with a frequency and a Weibull distribution for each sector."""

import re

from scipy.special import gamma

from wfkit.io.tables.cells import is_number, matching
from wfkit.io.tables.table import Table
from wfkit.io.wind.bins import is_whole
from wfkit.io.wind.channels import MOST_SECTOR_ROWS, choose, whence_deg
from wfkit.io.wind.labels import WHOLE, go_round, numbered_sectors, sector_centres
from wfkit.model.base import Floats
from wfkit.model.errors import blaming
from wfkit.wind import WindRose
from wfkit.wind.climate import ROUNDING_SHARE

WEIGHTS = ("frequency_percent", "count")
NEEDS = tuple(
    ("sector_deg", weight, scale, "weibull_k") for weight in WEIGHTS for scale in ("weibull_A_ms", "wind_speed_ms")
)


def is_one(table: Table) -> bool:
    """Whether a table has a row for each sector. Even one that lacks a column must not pass for a record."""
    if any(map(table.has_all, NEEDS)):
        return True
    if "sector_deg" not in table or len(table) > MOST_SECTOR_ROWS:
        return False
    if "wind_speed_ms" in table and len(set(table.peek("wind_speed_ms"))) == 1:  # as steady winds may have
        return False
    return go_round([label for label in table.peek("sector_deg") if not re.fullmatch(WHOLE, label)])


def climate(table: Table) -> WindRose:
    """The rose of a table for which `is_one` holds. A sector's mean speed may stand for its A."""
    table.what = "sectors"
    if lacks := min(([name for name in need if name not in table] for need in NEEDS), key=len):
        remedy = table.remedy("", "Or name its heading", columns=dict.fromkeys(lacks, "HEADING"))
        raise table.error(f"it has a row for each sector, but no column for {' or '.join(lacks)}. Add it. {remedy}")
    centres = directions(table, "sector_deg")
    shape = table.numbers("weibull_k")
    if "weibull_A_ms" in table:
        scale_ms = table.numbers("weibull_A_ms")
    else:
        scale_ms = table.numbers("wind_speed_ms") / gamma(1 + 1 / shape)
        table.note_used(f'column "{table.heading("wind_speed_ms")}"', "the mean speed, which with k gives A")
    if "frequency_percent" in table:
        weights = table.numbers("frequency_percent")
    else:
        weights = table.numbers("count")
        weights /= sum(weights) or 1
    return rose(centres, weights, scale_ms, shape, table.where)


def rose(centres: Floats, weights: Floats, scale_ms: Floats, shape: Floats, where: str) -> WindRose:
    """The rose of the sectors' centres in degrees, A and k. Weights may be shares, percent, per mille or hours."""
    if is_whole(sum(weights), ROUNDING_SHARE):
        weights = weights / sum(weights)
    with blaming(where):
        return WindRose(centres, weights, scale_ms, shape)


def directions(table: Table, name: str) -> Floats:
    """The centre of each row's sector, once any row for all sectors together is dropped."""
    if name == "sector_deg":
        _prefer_degrees(table)
    table.skip(matching(WHOLE, table.text(name)), "all sectors together.")
    if not len(table):
        raise table.error("it lists no sectors. Add a row for each.")
    labels = table.text(name)
    centres = None if all(map(is_number, labels)) else sector_centres(labels, table.where)
    if centres is None:
        centres = numbered_sectors(table.numbers(name), table.where)
    return whence_deg(table, name, centres)


def _prefer_degrees(table: Table) -> None:
    """Of a column in degrees and one of names such as NNE, the degrees serve."""
    headings = table.candidates("sector_deg")
    cells = table.others()
    numeric = [heading for heading in headings if any(map(is_number, cells.get(heading, [])))]
    if len(numeric) == 1:
        choose(table, "sector_deg", numeric[0], headings, f'"{numeric[0]}" gives the sectors.')
