"""A frequency table with a row for each speed and direction, such as FLORIS's `ws, wd, freq_val`."""

import math
import re

import numpy as np

from wfkit.io import account
from wfkit.io.tables.cells import is_number
from wfkit.io.tables.table import Table
from wfkit.io.wind import bins
from wfkit.io.wind.channels import settle
from wfkit.io.wind.labels import speed_bin
from wfkit.io.wind.sector_table import WEIGHTS, WHOLES, directions
from wfkit.model import InputError
from wfkit.model.base import Floats
from wfkit.wind import WindRose

NEEDS = tuple((speed, "sector_deg", weight) for speed in ("wind_speed_ms", "speed_to_ms") for weight in WEIGHTS)
POOLED_STEP_MS = 0.25
FEWEST_READINGS = 25  # A table with a column of weights and fewer rows is no record.


def is_one(table: Table) -> bool:
    """Whether a table lists frequencies, as opposed to a record, whose rows count alike.

    A column that may hold weights is never dropped in silence.
    """
    if not any(name in table for name in ("wind_speed_ms", "speed_to_ms")) or not _direction(table):
        return False
    if not ("wind_speed_ms" in table and "wind_dir_deg" in table):
        return not ("u" in table and "v" in table)
    weight = _weight(table)
    if weight and table.told(weight):
        return True
    cells = table.others()
    named = [table.candidates(name)[0] for name in ("wind_speed_ms", "wind_dir_deg")]
    speeds, sectors = (cells.get(heading, []) for heading in named)
    # A record comes back to the same few speeds and directions only by repeating pairs of them.
    pairs = len(set(zip(speeds, sectors, strict=False)))
    gridded = pairs == len(table) >= max(2 * len(set(speeds)), 0.5 * len(set(speeds)) * len(set(sectors)), 4)
    if weight:
        heading = table.candidates(weight)[0]
        is_short = len(table) < FEWEST_READINGS
        if gridded or is_short or _sums_to_a_whole(cells.get(heading, []), 0.02 if weight == WEIGHTS[0] else 0.002):
            return True
        if len(set(cells.get(heading, []))) > 1:
            remedy = table.remedy("", columns={weight: heading}).replace("Say", "If it weighs the rows, say")
            table.leave(heading, f"the rows are read as a record, and count alike. {remedy}".strip(), warn=True)
    elif gridded and len(set(speeds)) >= bins.FEWEST_BINS:
        others = [
            heading
            for heading, column in cells.items()
            if heading not in named and all(map(is_number, filter(None, column))) and any(column)
        ]
        text = "lists each speed with each direction once, as a frequency table does, but has no frequency_percent."
        if others:
            remedy = table.remedy('Head it "frequency".', columns={"frequency_percent": others[-1]})
            raise InputError(f"{table.where} {text} Is it among {account.listing(others)}? {remedy}")
        account.doubt(table.where, f"it {text} All rows count alike.")
    elif whole := [
        heading for heading, column in cells.items() if heading not in named and _sums_to_a_whole(column, 0.002)
    ]:
        remedy = table.remedy('Then head it "frequency".', columns={"frequency_percent": whole[0]})
        table.leave(whole[0], f"the rows count alike. But it sums to a whole: does it weigh them? {remedy}", warn=True)
    return False


def climate(table: Table, sectors: int) -> WindRose:
    """The rose of a table for which `is_one` holds. Rows in no regular sectors are pooled in that many `sectors`."""
    table.what = "a frequency table"
    weight = _weight(table)
    direction = _direction(table)
    if not weight:
        raise InputError(f'{table.where} has no frequencies in a known unit. Head their column "frequency_percent".')
    if "wind_speed_ms" in table:
        settle(table, "wind_speed_ms", direction)
    direction_deg = directions(table, direction)
    low_ms, high_ms = _speeds(table)
    weights = np.nan_to_num(table.numbers(weight, optional=True))
    table.require(weights >= 0, weight, "0 or more")
    if weight != "count":
        bins.check_total(weights.sum(), table.where)
    if bins.sector_count(direction_deg) is None and len(table) > 2 * sectors > 0:
        table.require(abs(direction_deg) <= 360, direction, "from 0 to 360")
        account.used(table.where, "the rows", f"weighted readings, pooled in {sectors} sectors")
        cells = [np.floor(direction_deg * sectors / 360 + 0.5) % sectors, np.floor(low_ms / POOLED_STEP_MS)]
        (sector, step), place = np.unique(cells, axis=1, return_inverse=True)
        direction_deg = sector * 360 / sectors
        weights = np.bincount(place.ravel(), weights).astype(float)
        low_ms = step * POOLED_STEP_MS
        high_ms = low_ms + POOLED_STEP_MS
    return bins.rose(direction_deg, low_ms, high_ms, weights, table.where)


def _weight(table: Table) -> str:
    """A frequency in hertz is none."""
    known = [name for name in WEIGHTS if name in table and not math.isnan(table.unit(name) or 1)]
    return next((name for name in known if table.told(name)), known[0] if known else "")


def _direction(table: Table) -> str:
    return next((name for name in ("wind_dir_deg", "sector_deg") if name in table), "")


def _sums_to_a_whole(cells: list[str], share: float) -> bool:
    try:
        total = sum(float(re.sub(r" ?%", "", cell).replace(",", ".") or 0) for cell in cells)
    except ValueError:
        return False
    return bool(abs(total / WHOLES - 1).min() <= share) and len(set(cells)) > 2


def _speeds(table: Table) -> tuple[Floats, Floats]:
    if "speed_to_ms" in table and ("speed_from_ms" in table or "wind_speed_ms" not in table):
        high_ms = table.numbers("speed_to_ms")
        if "speed_from_ms" in table:
            return table.numbers("speed_from_ms"), high_ms
        limits = np.unique(high_ms)
        return np.append(0, limits)[np.searchsorted(limits, high_ms)], high_ms
    labels = table.text("wind_speed_ms")
    spans = [span for span in map(speed_bin, labels) if span]
    if len(spans) == len(labels) and any(low < high for low, high in spans):
        low_ms, high_ms = np.transpose(spans) * table.factor("wind_speed_ms")
        return low_ms, high_ms
    centres_ms = table.numbers("wind_speed_ms")
    return centres_ms, centres_ms
