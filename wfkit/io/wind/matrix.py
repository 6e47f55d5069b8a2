"""A frequency table with speeds along one side and sectors along the other, or a sector table on its side.

Its headings are labels such as `4-6` or `NNE`, which no vocabulary could list. So it finds its own row of headings, and
makes a column of each label. The labels of the other side are the column `name`, whose heading is called the *corner*.
"""

import re
from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd

from wfkit.io import account
from wfkit.io.files import File
from wfkit.io.tables.cells import Texts, is_number, words_of
from wfkit.io.tables.columns import Column, Fit, Match, matches
from wfkit.io.tables.find import Source, only_one, open_tables, read_sheets
from wfkit.io.tables.heading_row import Field, Head
from wfkit.io.tables.sheets import HEADING_ROWS, Rank, Rows, cell_text
from wfkit.io.tables.table import Table
from wfkit.io.tables.vocabulary import says, vocabulary
from wfkit.io.units import Quantity
from wfkit.io.wind import bins, sector_table
from wfkit.io.wind.channels import COLUMNS, whence_deg
from wfkit.io.wind.heights import table_height_m
from wfkit.io.wind.labels import FEWEST_LABELS, WHOLE, go_round, is_sector, sector_centres, speed_bin, speed_bins
from wfkit.model.base import Floats, restated
from wfkit.wind import WindRose
from wfkit.wind.climate import ROUNDING_SHARE, TABLE_COLUMNS

LARGEST_BYTES = 1_000_000  # A larger file is a record, and is not searched for a matrix.
MOST_ROWS = 2000

SPEED = Quantity.of("speed")
_CORNER_WORDS = vocabulary("matrix")["words"]
_TOLD = Match(Fit.TOLD, 0, "")


def climate(source: Source) -> WindRose | None:
    """The rose of the matrix in a file or a DataFrame, or None if it holds no such table."""
    names_directions = {"wind_dir_deg", "sector_deg", "u"} & account.current().directions.columns.keys()
    if names_directions or _is_large(source):
        return None
    _, sheets = read_sheets(source, "wind data", _merit)
    heads = {sheet: head for sheet in sheets if (head := _head(sheet.rows))}
    if not heads:
        return None
    sheet = only_one(list(heads), "frequencies")
    for other in sheets:
        if other is not sheet:
            account.skipped(other.where, "", f'sheet "{sheet.title}" holds the frequencies.')

    columns = tuple(Column(name, units={"percent": 1.0}) for name in heads[sheet].found)
    [table] = open_tables(heads, columns, "a frequency table", sheet.where)
    _, *names = table.columns
    along = list(map(table.heading, names))
    down = table.text("name")
    cells = np.column_stack([table.numbers(name, optional=True) for name in names])
    # Speeds of 1, 2, 3 could be the numbers of sectors. Then the other side decides, by reaching further.
    are_sectors_down = _are_speeds(along) and _reach(_sectors_among(down)) > max(180, _reach(along))
    are_sectors_along = go_round(along, repeats=1) and not are_sectors_down
    if are_sectors_along and not speed_bins(down):
        rose = _sector_rose(table, along, down, cells)
    else:
        rose = _binned_rose(table, along, down, np.nan_to_num(cells), are_sectors_along)
    return restated(rose, height_m=table_height_m(table))


def _merit(rows: Rows, _delimiter: str) -> Rank:
    """The best delimiter gives the matrix with the most labels."""
    head = _head(rows)
    return (len(head.found),) if head else ()


def _is_large(source: Source) -> bool:
    if isinstance(source, pd.DataFrame):
        return len(source) > MOST_ROWS
    return isinstance(source, str | Path) and File.at(source).path.stat().st_size > LARGEST_BYTES


def _sectors_among(labels: Texts) -> Texts:
    """Those that are sectors, if they go round the compass. North may stand at both ends."""
    sectors = list(filter(is_sector, labels))
    return sectors if go_round(sectors, repeats=1) else []


def _reach(labels: Texts) -> float:
    """The highest speed that they could mean. It is infinite if one, such as NNE, could mean none."""
    return max((span[0] if span else np.inf for span in map(speed_bin, labels)), default=0)


def _are_speeds(labels: Texts) -> bool:
    """Whether they are rising speeds or bins."""
    spans = speed_bins(labels)
    return len(spans) == len(labels) >= FEWEST_LABELS and spans == sorted(set(spans))


def _head(rows: Rows) -> Head | None:
    """The first row that labels one side, if the cells under its corner label the other."""
    if len(rows) > MOST_ROWS:
        return None
    for start, (_, cells) in enumerate(rows[:HEADING_ROWS]):
        fields = [Field(position, text, text) for position, text in enumerate(map(cell_text, cells))]
        labels = [field for field in fields[1:] if speed_bin(field.heading) or is_sector(field.heading)]
        if len(labels) < FEWEST_LABELS:
            continue
        corner = fields[labels[0].position - 1]
        if is_number(corner.heading):
            continue
        along = [field.heading for field in labels]
        corner.rows = rows[start + 1 :]
        down = corner.texts
        lists_speeds_or_k = _are_speeds(list(filter(speed_bin, down))) or _rows_of("weibull_k", down[:20])
        if (go_round(along, repeats=1) and lists_speeds_or_k) or (_are_speeds(along) and _sectors_among(down)):
            corner.matches["name"] = _TOLD
            for heading, field in dict(zip(along, labels, strict=True)).items():  # Of two alike, the last counts.
                field.matches[f"frequencies of {heading}"] = _TOLD
            return Head(start, start + 1, fields)
    return None


def _rows_of(name: str, labels: Texts) -> list[int]:
    """The rows whose label would be a heading for that column."""
    return [row for row, label in enumerate(labels) if name in matches(label, COLUMNS)]


def _sector_rose(table: Table, sectors: Texts, down: Texts, cells: Floats) -> WindRose:
    """Of a sector table on its side, which has a row each for the frequency, A and k."""
    used = []
    for name in TABLE_COLUMNS[1:]:
        rows = _rows_of(name, down)
        if len(rows) != 1:
            raise table.error(
                f"it has a column for each sector, but {len(rows) or 'no'} rows for {name}. Give one, at hub height."
            )
        used += rows
    table.skip(~np.isin(range(len(down)), used), "neither A, k nor a frequency.")
    frequency, scale, shape = cells[used]
    scale_ms = scale * _speed_factor(down[used[1]], table.where)
    return sector_table.rose(_centres(sectors, table), frequency, scale_ms, shape, table.where)


def _binned_rose(table: Table, along: Texts, down: Texts, cells: Floats, are_sectors_along: bool) -> WindRose:
    """Of the `cells` under the headings `along`, which are either the sectors or the speeds."""
    is_data = np.fromiter(map(speed_bin if are_sectors_along else is_sector, down), bool)
    sectors = list(compress(down, is_data))
    speeds = along
    weights = cells[is_data]  # a row for each sector
    if are_sectors_along:
        speeds = sectors
        sectors = along
        weights = weights.T

    # Where each sector sums to a whole, a further row must say how often the wind is in it.
    totals = [total for total in weights.sum(axis=1) if total > 0]
    if totals and any(np.allclose(totals, whole, ROUNDING_SHARE) for whole in (1, 100, 1000)):
        rows = _rows_of("frequency_percent", down)
        if not (are_sectors_along and rows):
            raise table.error(
                "each sector's frequencies sum to a whole, so how often it blows is missing. Give shares of all the "
                'time, or a column for each sector and a row labelled "frequency".'
            )
        weights = bins.weighed(weights, cells[rows[-1], :, None])
        is_data[rows] = True
    if np.any(weights % 1):  # Whole numbers are counts, which may have any sum.
        bins.check_total(weights.sum(), table.where)

    is_odd = ~is_data & list(map(_is_odd, down))
    table.skip(is_odd, "its label is no speed or sector. Label a calm 0-1, say.", warn=True)
    table.skip(~is_data[~is_odd], "a summary of the table.")
    for heading, column in table.others().items():
        if any(column) and _is_odd(heading):
            table.leave(heading, "its heading is no speed or sector. Head a calm 0-1, say.", warn=True)
    low_ms, high_ms = _limits(speeds, table)
    return bins.rose(_centres(sectors, table)[:, None], low_ms, high_ms, weights, table.where)


def _centres(labels: Texts, table: Table) -> Floats:
    """Of the sectors with those labels, in degrees from which the wind comes."""
    centres = sector_centres(labels, table.where)
    if centres is None:
        raise table.error("give all sectors in degrees, or all as points of the compass.")
    return whence_deg(table, "name", centres)


def _is_odd(label: str) -> bool:
    """Whether a label that is no speed or sector is no summary either, as "All" or "Weibull k" are."""
    return not (re.fullmatch(WHOLE, label) or matches(label, COLUMNS))


def _speed_factor(label: str, where: str) -> float:
    """To m/s, from the unit in a label. A corner has two halves, as in `Speed (knots) / Direction (deg)`."""
    units = [*map(SPEED.stated_unit, (label, *re.split(r"\\| / ", label))), *words_of(label).split()]
    factor = SPEED.factor(next(filter(SPEED.knows, units), ""))
    account.used(where, "the speeds", "m/s" if factor == 1 else f"m/s, multiplied by {factor:.6g}")
    return factor


def _limits(labels: Texts, table: Table) -> Floats:
    """The bins' lower and upper limits in m/s. A plain number is a bin's centre, unless the corner calls it a limit."""
    low, high = np.transpose(speed_bins(labels))
    corner = table.heading("name")
    if all(low == high) and len(low) > 1:
        steps_from_0 = low[0] / ((low[1] - low[0]) or 1)  # Speeds such as 0.5, 1.5, 2.5 are surely centres.
        if says(_CORNER_WORDS["upper"], corner):
            low = np.append(0, high[:-1])
        elif says(_CORNER_WORDS["lower"], corner):
            high = np.append(low[1:], 2 * low[-1] - low[-2])
        elif steps_from_0.is_integer() and not says(_CORNER_WORDS["centre"], corner):
            table.doubt(
                f"the speeds {', '.join(labels[:3])}, … are taken as the centres of their bins. Head them "
                '"bin centre" if so, or else "upper limit" or "lower limit".'
            )
    return np.array([low, high]) * _speed_factor(corner, table.where)
