"""A frequency table with a row for each speed and direction, such as FLORIS's `ws, wd, freq_val`."""

import math
from collections.abc import Iterable

import numpy as np

from wfkit.io import account
from wfkit.io.tables.cells import Texts, is_number, rough_numbers
from wfkit.io.tables.table import Table
from wfkit.io.wind import bins
from wfkit.io.wind.channels import COMPONENTS, POLAR, settle
from wfkit.io.wind.labels import speed_bins
from wfkit.io.wind.sector_table import WEIGHTS, directions
from wfkit.model.base import Floats
from wfkit.wind import WindRose
from wfkit.wind.climate import ROUNDING_SHARE
from wfkit.wind.statistics import sectors_of

NEEDS = tuple((speed, "sector_deg", weight) for speed in ("wind_speed_ms", "speed_to_ms") for weight in WEIGHTS)
POOLED_STEP_MS = 0.25
CHANCE_SHARE = 0.002  # A column that is not headed as a frequency must sum to a whole this closely to be one.
FEWEST_READINGS = 25  # A table with a column of weights and fewer rows is no record.


def is_one(table: Table) -> bool:
    """Whether a table lists frequencies, as opposed to a record, whose rows count alike.

    A column that may hold weights is never dropped in silence.
    """
    if not table.has_all(POLAR):
        has_speeds = "wind_speed_ms" in table or "speed_to_ms" in table
        return has_speeds and _direction(table) in table and not table.has_all(COMPONENTS)
    weight = _weight(table)
    if table.told(weight):
        return True

    # A frequency table lists each pair of a speed and a direction once, and has at least half of all pairs.
    # A record comes back to the same few speeds and directions only by repeating pairs of them.
    speeds, sectors = map(table.peek, POLAR)
    n_speeds = len(set(speeds))
    fewest_pairs = max(2 * n_speeds, n_speeds * len(set(sectors)) / 2, 4)
    is_gridded = len(set(zip(speeds, sectors, strict=True))) == len(table) >= fewest_pairs
    if not weight:
        _question_weights(table, is_gridded and n_speeds >= bins.FEWEST_BINS)
        return False

    weights = table.peek(weight)
    share = CHANCE_SHARE if weight == "count" else ROUNDING_SHARE
    if is_gridded or len(table) < FEWEST_READINGS or _sums_to_a_whole(weights, share):
        return True
    if len(set(weights)) > 1:
        heading = table.candidates(weight)[0]
        remedy = table.remedy("", "If it weighs the rows, say so", columns={weight: heading})
        table.leave(heading, f"the rows are read as a record, and count alike. {remedy}".strip(), warn=True)
    return False


def _question_weights(table: Table, is_gridded: bool) -> None:
    """In a table without known weights, ask about the columns that could be some."""
    winds = [table.candidates(name)[0] for name in POLAR]
    others = {heading: cells for heading, cells in table.others().items() if heading not in winds}
    if is_gridded:
        fact = "it lists each speed with each direction once, as a frequency table does, but has no frequency_percent."
        numeric = [
            heading for heading, cells in others.items() if any(cells) and all(map(is_number, filter(None, cells)))
        ]
        if numeric:
            remedy = table.offer("frequency_percent", numeric[-1])
            raise table.error(f"{fact} Is it among {account.listing(numeric)}? {remedy}")
        table.doubt(f"{fact} All rows count alike.")
    for heading, cells in others.items():
        if _sums_to_a_whole(cells, CHANCE_SHARE):
            remedy = table.offer("frequency_percent", heading)
            table.leave(
                heading, f"the rows count alike. But it sums to a whole: does it weigh them? {remedy}", warn=True
            )


def climate(table: Table, sectors: int) -> WindRose:
    """The rose of a table for which `is_one` holds. Rows in no regular sectors are pooled in that many `sectors`."""
    table.what = "a frequency table"
    weight = _weight(table)
    direction = _direction(table)
    if not weight:
        raise table.error('it has no frequencies in a known unit. Head their column "frequency_percent".')
    if "wind_speed_ms" in table:
        settle(table, "wind_speed_ms", direction)
    direction_deg = directions(table, direction)
    low_ms, high_ms = _speeds(table)
    weights = np.nan_to_num(table.numbers(weight, optional=True))
    if weight != "count":
        bins.check_total(sum(weights), table.where)
    is_pooled = not bins.sector_count(direction_deg) and len(table) > 2 * sectors > 0
    if is_pooled:
        table.require(abs(direction_deg) <= 360, direction, "from 0 to 360")
        table.note_used("the rows", f"weighted readings, pooled in {sectors} sectors")
        direction_deg = sectors_of(direction_deg, sectors) * 360 / sectors
        low_ms = low_ms // POOLED_STEP_MS * POOLED_STEP_MS
        high_ms = low_ms + POOLED_STEP_MS
    return bins.rose(direction_deg, low_ms, high_ms, weights, table.where, is_pooled)


def _weight(table: Table) -> str:
    """The name of its column of weights, or empty. A frequency in hertz is none."""
    known = [name for name in WEIGHTS if name in table and not math.isnan(table.unit(name) or 1)]
    return max(known, key=table.told, default="")


def _direction(table: Table) -> str:
    return "wind_dir_deg" if "wind_dir_deg" in table else "sector_deg"


def _sums_to_a_whole(cells: Texts, share: float) -> bool:
    """Whether the cells are differing numbers whose sum is within that share of a whole year."""
    numbers = rough_numbers([cell.strip(" %") or "0" for cell in cells])
    return bins.is_whole(sum(numbers), share) and len(set(cells)) > 2


def _speeds(table: Table) -> Iterable[Floats]:
    """The lower and the upper limits of each row's bin, in m/s. They are equal where only its centre is given."""
    if "speed_to_ms" in table and ("speed_from_ms" in table or "wind_speed_ms" not in table):
        high_ms = table.numbers("speed_to_ms")
        if "speed_from_ms" in table:
            return table.numbers("speed_from_ms"), high_ms
        limits = np.unique(high_ms)  # Each bin starts where the one below it ends.
        return np.append(0, limits)[np.searchsorted(limits, high_ms)], high_ms
    spans = speed_bins(table.text("wind_speed_ms"))
    if len(spans) == len(table) and any(low < high for low, high in spans):
        return np.transpose(spans) * table.factor("wind_speed_ms")
    return [table.numbers("wind_speed_ms")] * 2
