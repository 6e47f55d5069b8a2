"""A frequency table with speeds along one side and sectors along the other, or a sector table on its side."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from wfkit.io import account
from wfkit.io.files import File
from wfkit.io.tables.cells import is_number, words_of
from wfkit.io.tables.columns import Column, Fit, Match, known_columns, matches, says, vocabulary
from wfkit.io.tables.find import Source, open_tables
from wfkit.io.tables.heading_row import Head
from wfkit.io.tables.sheets import HEADING_ROWS, Row, Sheet, frame_sheet, text_sheet
from wfkit.io.tables.table import Table
from wfkit.io.tables.workbooks import is_workbook, workbook_sheets
from wfkit.io.wind import bins, sector_table
from wfkit.io.wind.channels import climate_columns, turn_deg
from wfkit.io.wind.heights import height_in, note_height, table_height_m
from wfkit.io.wind.labels import WHOLE, sector_centres, speed_bin
from wfkit.model import InputError
from wfkit.model.base import Floats
from wfkit.wind import WindRose
from wfkit.wind.climate import restated

LARGEST_BYTES = 1_000_000  # A larger file is a record, and is not searched for a matrix.
MOST_ROWS = 2000
FEWEST_LABELS = 4
_PERCENT = {"percent": 1.0}


def climate(source: Source) -> WindRose | None:
    """The rose of the matrix in a file or a DataFrame, or None if it holds no such table."""
    if {"wind_dir_deg", "sector_deg", "u"} & account.current().directions.columns.keys():
        return None
    sheets = _sheets(source)
    heads = [(sheet, head) for sheet in sheets if len(sheet.rows) <= MOST_ROWS and (head := _head(sheet.rows))]
    if not heads:
        return None
    sheet, head = heads[0]
    if len(heads) > 1:
        raise InputError(
            f'{sheet.where} and sheet "{heads[1][0].title}" both hold frequencies. Name one after the file, as in '
            f"book.xlsx#{sheet.title}."
        )
    for other in (other for other in sheets if other is not sheet):
        account.skipped(other.where, "", f'sheet "{sheet.title}" holds the frequencies.')
    columns = tuple(Column(name, units=_PERCENT) for name in head.found)
    (table,) = open_tables([(sheet, head)], columns, "a frequency table", sheet.where)
    corner = head.written[head.found["name"][0][1]]
    rose = _rose(table, corner, [name for name in head.found if name != "name"])
    return restated(rose, height_m=note_height(table.where, height_in(corner)) or table_height_m(table))


def _sheets(source: Source) -> list[Sheet]:
    if isinstance(source, pd.DataFrame):
        return [frame_sheet(source, "the table of wind data")] if len(source) <= MOST_ROWS else []
    if not isinstance(source, str | Path) or (file := File.at(source)).path.stat().st_size > LARGEST_BYTES:
        return []
    if is_workbook(file):
        return workbook_sheets(file)
    return [text_sheet(file, lambda rows, _: (len(head.found) if (head := _head(rows)) else 0,))]


def _text(cell: str | float) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _are_sectors(labels: Sequence[str]) -> bool:
    centres = sector_centres(labels) if len(labels) >= FEWEST_LABELS else None
    return (
        centres is not None
        and abs(centres).max() <= 360
        and bins.sector_count(centres) == len(set(centres % 360)) >= len(labels) - 1
    )


def _are_speeds(labels: Sequence[str]) -> bool:
    starts = [span for span in map(speed_bin, labels) if span]
    return len(starts) == len(labels) >= FEWEST_LABELS and starts == sorted(set(starts))


def _head(rows: Sequence[Row]) -> Head | None:
    """The first row that labels one side, if the cells under its corner label the other."""
    for start, (_, cells) in enumerate(rows[:HEADING_ROWS]):
        written = list(map(_text, cells))
        places = [
            at for at, label in enumerate(written) if at and (speed_bin(label) or sector_centres([label]) is not None)
        ]
        if len(places) < FEWEST_LABELS or is_number(written[places[0] - 1]):
            continue
        at = places[0] - 1
        along = [written[place] for place in places]
        down = [
            _text(row[at]) for _, row in rows[start + 1 :] if len(row) > at and not re.fullmatch(WHOLE, _text(row[at]))
        ]
        named = {name for label in down[:20] for name in matches(label, known_columns("wind"))}
        speeds = [label for label in down if speed_bin(label)]
        sectors = [label for label in down if sector_centres([label]) is not None]
        if (_are_sectors(along) and (_are_speeds(speeds) or "weibull_k" in named)) or (
            _are_speeds(along) and _are_sectors(sectors)
        ):
            found = {"name": at} | {f"frequencies of {written[place]}": place for place in places}
            return Head(
                start,
                start + 1,
                written,
                written,
                {name: [(Match(Fit.TOLD, 0, ""), place)] for name, place in found.items()},
            )
    return None


def _rose(table: Table, corner: str, names: list[str]) -> WindRose:
    """`along` are the headings, and `down` the labels in the first column. Either may be the sectors."""
    along = [table.heading(name) for name in names]
    down = table.text("name")
    across = _are_sectors(along) and not (_are_speeds(along) and _sectors_down(along, down))
    cells = np.column_stack([table.numbers(name, optional=True) for name in names])
    kinds = [set(matches(label, known_columns("wind"))) for label in down]
    rows = {name: cells[row] for row, kind in enumerate(kinds) for name in kind}
    data = np.array([bool(speed_bin(label)) if across else sector_centres([label]) is not None for label in down])
    if across and not data.any():  # No row is a speed, so this is a sector table on its side.
        needed = ("frequency_percent", "weibull_A_ms", "weibull_k")
        if lacks := [name for name in needed if name not in rows]:
            raise InputError(
                f"{table.where} has a column for each sector, but no row for {' or '.join(lacks)}. Add it."
            )
        if any(sum(name in kind for kind in kinds) > 1 for name in needed):
            raise InputError(f"{table.where} has several rows of A, k or frequency. Keep those at hub height.")
        table.skip([not kind & set(needed) for kind in kinds], "neither A, k nor a frequency.")
        factor = _factor(
            next(label for label, kind in zip(down, kinds, strict=True) if "weibull_A_ms" in kind), table.where
        )
        return sector_table.rose(
            _centres(along, table), rows[needed[0]], rows[needed[1]] * factor, rows[needed[2]], table.where
        )
    labels = [label for label, own in zip(down, data, strict=True) if own]
    sectors = along if across else labels
    speeds = labels if across else along
    weights = np.nan_to_num(cells[data].T if across else cells[data])
    totals = weights.sum(axis=1)
    # Where each sector sums to a whole, a further row must say how often the wind is in it.
    wanted = np.zeros(len(down), dtype=bool)
    if totals.any() and (abs(totals[totals > 0, None] / sector_table.WHOLES[:3] - 1).max(axis=0) < 0.02).any():
        wanted = np.array([across and "frequency_percent" in kind for kind in kinds])
        if not wanted.any():
            raise InputError(
                f"{table.where}: each sector's frequencies sum to a whole, so how often it blows is missing. Give "
                'shares of all the time, or a column for each sector and a row labelled "frequency".'
            )
        shares = np.nan_to_num(rows["frequency_percent"])
        weights = weights * (shares / np.where(totals > 0, totals, 1))[:, None]
    if (weights % 1).any():
        bins.check_total(weights.sum(), table.where)
    summary = np.array([bool(re.fullmatch(WHOLE, label) or kind) for label, kind in zip(down, kinds, strict=True)])
    table.skip(odd := ~(data | wanted | summary), "its label is no speed or sector. Label a calm 0-1, say.", warn=True)
    table.skip((summary & ~data & ~wanted)[~odd], "a summary of the table.")
    for heading, column in table.others().items():
        if any(column) and not re.fullmatch(WHOLE, heading) and not matches(heading, known_columns("wind")):
            table.leave(heading, "its heading is no speed or sector. Head a calm 0-1, say.", warn=True)
    low_ms, high_ms = _limits(speeds, corner, table.where)
    return bins.rose(_centres(sectors, table)[:, None], low_ms, high_ms, weights, table.where)


def _sectors_down(along: list[str], down: list[str]) -> bool:
    """Speeds of 1, 2, 3 could be the numbers of sectors. Then the other side decides."""
    sectors = [label for label in down if sector_centres([label]) is not None]
    widest = [max((speed_bin(label) or (np.inf,))[0] for label in side) for side in (sectors or ["0"], along)]
    return _are_sectors(sectors) and widest[0] > max(widest[1], 180)


def _centres(labels: list[str], table: Table) -> Floats:
    if (centres := sector_centres(labels, table.where)) is None:
        raise InputError(f"{table.where}: give all sectors in degrees, or all as points of the compass.")
    turn = turn_deg(table, "name")
    return (centres + turn) % 360 if turn else centres


def _factor(label: str, where: str) -> float:
    column = climate_columns()["wind_speed_ms"]
    units = [column.stated_unit(label), *map(column.stated_unit, re.split(r"\\| / ", label)), *words_of(label).split()]
    factor = next((column.factor(unit) for unit in units if unit and column.factor(unit) > 0), 1.0)
    account.used(where, "the speeds", "m/s" if factor == 1 else f"m/s, multiplied by {factor:.6g}")
    return factor


def _limits(labels: list[str], corner: str, where: str) -> tuple[Floats, Floats]:
    """A plain number is a bin's centre, unless the corner says that it is a limit."""
    low, high = np.transpose([span for span in map(speed_bin, labels) if span])
    words = words_of(corner)
    known = vocabulary("matrix")["words"]
    if (low == high).all() and len(low) > 1:
        if says(known["upper"], words):
            low = np.append(0, high[:-1])
        elif says(known["lower"], words):
            high = np.append(low[1:], 2 * low[-1] - low[-2])
        elif not says(known["centre"], words) and (off := low[0] / ((low[1] - low[0]) or 1)) == round(off):
            account.doubt(
                where,
                f"the speeds {', '.join(labels[:3])}, … are taken as the centres of their bins. Head them "
                '"bin centre" if so, or else "upper limit" or "lower limit".',
            )
    factor = _factor(corner, where)
    return low * factor, high * factor
