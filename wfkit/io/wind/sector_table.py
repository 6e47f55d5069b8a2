"""A table with a frequency and a Weibull distribution for each sector."""

import re

import numpy as np
import pandas as pd
from scipy.special import gamma

from wfkit.io import account
from wfkit.io.tables.cells import is_number, matching
from wfkit.io.tables.table import Table
from wfkit.io.wind.bins import WHOLES
from wfkit.io.wind.channels import MOST_SECTOR_ROWS, whence_deg
from wfkit.io.wind.labels import WHOLE, numbered_sectors, sector_centres
from wfkit.model import InputError
from wfkit.model.base import Floats
from wfkit.wind import WindRose
from wfkit.wind.climate import ROUNDING_SHARE, TABLE_COLUMNS

WEIGHTS = ("frequency_percent", "count")
NEEDS = tuple(
    ("sector_deg", weight, scale, "weibull_k") for weight in WEIGHTS for scale in ("weibull_A_ms", "wind_speed_ms")
)


def is_one(table: Table) -> bool:
    """Whether a table has a row for each sector. Even one that lacks a column must not pass for a record."""
    if any(map(table.has_all, NEEDS)):
        return True
    if "sector_deg" not in table or not 4 <= len(table) <= MOST_SECTOR_ROWS:
        return False
    labels = [label for label in table.peek("sector_deg") if not re.fullmatch(WHOLE, label)]
    centres = sector_centres(labels) if len(labels) >= 4 else None
    if centres is None:
        return False
    centres = np.sort(centres % 360)
    are_evenly_spaced = np.ptp(np.diff(centres, append=centres[0] + 360)) <= 1
    has_one_speed = "wind_speed_ms" in table and len(set(table.peek("wind_speed_ms"))) == 1  # as steady winds may
    return bool(are_evenly_spaced) and not has_one_speed


def climate(table: Table) -> WindRose:
    """The rose of a table for which `is_one` holds. A sector's mean speed may stand for its A."""
    table.what = "sectors"
    if lacks := min(([name for name in need if name not in table] for need in NEEDS), key=len):
        remedy = table.remedy("", "Or name its heading", columns=dict.fromkeys(lacks, "HEADING"))
        raise InputError(
            f"{table.where} has a row for each sector, but no column for {' or '.join(lacks)}. Add it. {remedy}".strip()
        )
    centres = directions(table, "sector_deg")
    shape = table.numbers("weibull_k")
    if "weibull_A_ms" in table:
        scale_ms = table.numbers("weibull_A_ms")
    else:
        table.require(shape > 0.1, "weibull_k", "above 0.1")
        scale_ms = table.numbers("wind_speed_ms") / gamma(1 + 1 / shape)
        account.used(table.where, f'column "{table.heading("wind_speed_ms")}"', "the mean speed, which with k gives A")
    weight = "frequency_percent" if "frequency_percent" in table else "count"
    weights = table.numbers(weight)
    if weight == "count" and weights.sum() > 0:
        weights /= weights.sum()
    return rose(centres, weights, scale_ms, shape, table.where)


def rose(centres: Floats, weights: Floats, scale_ms: Floats, shape: Floats, where: str) -> WindRose:
    """The rose of the sectors' centres in degrees, A and k. Weights may be shares, percent, per mille or hours."""
    if (abs(weights.sum() / WHOLES[2:] - 1) <= ROUNDING_SHARE).any():
        weights = weights / weights.sum()
    columns = dict(zip(TABLE_COLUMNS, (centres, weights, scale_ms, shape), strict=True))
    return WindRose.from_table(pd.DataFrame(columns), where)


def directions(table: Table, name: str) -> Floats:
    """The centre of each row's sector, once any row for all sectors together is dropped."""
    if len(headings := table.candidates(name)) > 1 and name == "sector_deg":
        _leave_names(table, headings)
    table.skip(matching(WHOLE, table.text(name)), "all sectors together.")
    if not len(table):
        raise InputError(f"{table.where} lists no sectors. Add a row for each.")
    labels = table.text(name)
    centres = None if all(map(is_number, labels)) else sector_centres(labels, table.where)
    if centres is None:
        centres = numbered_sectors(table.numbers(name), table.where)
    return whence_deg(table, name, centres)


def _leave_names(table: Table, headings: list[str]) -> None:
    """Of a column in degrees and one of names such as NNE, the degrees serve."""
    cells = table.others()
    numeric = [heading for heading in headings if any(map(is_number, cells.get(heading, [])))]
    if len(numeric) == 1:
        table.choose("sector_deg", numeric[0])
        for heading in set(headings) - set(numeric):
            table.leave(heading, f'"{numeric[0]}" gives the sectors.')
