"""A time series of wind, as a logger, a lidar or a reanalysis gives it."""

import re

import numpy as np
import pandas as pd

from wfkit.io import account
from wfkit.io.tables.cells import words_of
from wfkit.io.tables.columns import says
from wfkit.io.tables.table import Table
from wfkit.io.wind.channels import climate_columns, height_in, inner_factor, note_height, settle
from wfkit.io.wind.labels import WHOLE, compass_deg
from wfkit.model import InputError
from wfkit.model.base import Floats
from wfkit.wind import WindRose
from wfkit.wind.statistics import MAX_SPEED_MS, MIN_READINGS, fit_rose

NEEDS = (("wind_speed_ms", "wind_dir_deg"), ("u", "v"))
MOST_GAPS, MOST_CALMS = 0.3, 0.2

_SAMPLE, _ALIKE = 2000, 0.8
_SUMMARY = re.compile(rf"{WHOLE}|avg|max(?:imum)?|min(?:imum)?|median|std|count")
_MARK = re.compile(r"-?(?:9+(?:\.9+)?|[67]999|888+(?:\.8+)?|777+|3276[78]|65535|[\d.]+e\+\d+)")


def series(table: Table) -> pd.DataFrame:
    table.what = "wind readings"
    names = next(need for need in NEEDS if all(name in table for name in need))
    if "u" in table and "v" in table and names == NEEDS[0]:
        components = table.candidates("u") + table.candidates("v")
        names = NEEDS[table.candidates(names[0])[0] in components]
    for labels in list(table.others().values())[:1]:
        table.skip([bool(_SUMMARY.fullmatch(label)) for label in labels], "a summary, not a reading.")
    if not len(table):
        raise InputError(f"{table.where} lists no wind readings. Add a row for each.")
    settle(table, *names)
    note_height(table.where, f'column "{table.heading(names[0])}"', height_m := height_in(table.heading(names[0])))
    if names == NEEDS[0]:
        for heading in table.candidates("u") if "v" in table and height_m else ():
            if height_in(heading) not in (None, height_m):
                table.leave(
                    heading, f"the speed at {height_m:g} m is read. Remove it if this height is meant.", warn=True
                )
        speed_ms, direction_deg = _readings(table, names[0], 0, MAX_SPEED_MS), _directions(table)
        if not table.told(names[0]):
            _question_others(table, speed_ms)
        return checked(speed_ms, direction_deg, table.where)
    east, north = (_readings(table, name, -MAX_SPEED_MS, MAX_SPEED_MS) for name in names)
    return checked(np.hypot(east, north), np.degrees(np.arctan2(-east, -north)) % 360, table.where)


def checked(speed_ms: Floats, direction_deg: Floats, where: str) -> pd.DataFrame:
    """The record, with its gaps and doubts in the account."""
    gaps = np.isnan(speed_ms + direction_deg)
    if gaps.any():
        many = bool(gaps.mean() > MOST_GAPS)
        reason = "the speed or the direction is missing." + " Does the rest stand for the whole year?" * many
        account.skipped(where, f"{gaps.sum():,} of {len(gaps):,} readings ({gaps.mean():.0%})", reason, warn=many)
    if (~gaps).sum() >= 50:
        if (calm := np.mean(speed_ms[~gaps] == 0)) > MOST_CALMS:
            account.doubt(where, f"{calm:.0%} of the speeds are exactly 0, and count as calms. Does 0 mark a gap?")
        if not np.ptp(direction_deg[~gaps]):
            account.doubt(where, f"every direction is {direction_deg[~gaps][0]:g}°. Is the vane stuck?")
        elif direction_deg[~gaps].max() < 6.3:
            account.doubt(where, "no direction is above 6.3°. Are they in radians? Then head the column with (rad).")
    return pd.DataFrame({"wind_speed_ms": speed_ms, "wind_dir_deg": direction_deg})


def climate(record: pd.DataFrame, sectors: int, where: str) -> WindRose:
    rose = fit_rose(record["wind_speed_ms"], record["wind_dir_deg"], sectors, where=where)
    account.used(
        where, f"{len(record.dropna()):,} readings", f"equal steps of time, fitted in {sectors} Weibull sectors"
    )
    return rose


def _question_others(table: Table, speed_ms: Floats) -> None:
    """An anemometer under an unknown heading shows by rising and falling with the one that is read."""
    column, own = climate_columns()["wind_speed_ms"], table.heading("wind_speed_ms")
    if own in table.candidates("v") and not (table.stated_unit(column.name) or height_in(own)):
        account.doubt(table.where, f'"{own}" is taken as the wind speed. If it is, head it "{column.name}".')
    components = table.candidates("u") + table.candidates("v") if "u" in table and "v" in table else []
    some = np.flatnonzero(~np.isnan(speed_ms))
    some = some[:: 1 + len(some) // _SAMPLE]
    for heading, cells in table.others().items():
        if heading in components or says(column.unless, words_of(heading)):
            continue
        texts = pd.Series([cells[row].replace(",", ".") for row in some])
        other = pd.to_numeric(texts, errors="coerce").to_numpy(float)
        both = (other >= 0) & (other <= MAX_SPEED_MS)
        first, second = speed_ms[some][both], other[both]
        if both.sum() < MIN_READINGS or not (np.ptp(first) and np.ptp(second)) or (first == second).all():
            continue
        if np.corrcoef(first, second)[0, 1] > _ALIKE and 0.5 < second.mean() / first.mean() < 2:
            remedy = table.remedy(f'Then head it "{column.name}".', columns={column.name: heading})
            table.leave(
                heading, f'"{own}" is read, but this follows it. Is it the wind at hub height? {remedy}', warn=True
            )


def _directions(table: Table) -> Floats:
    cells = table.text("wind_dir_deg")
    labels = list(set(cells) - {""})
    if labels and (points := compass_deg(labels)) is not None:
        return pd.Series(points, labels).reindex(cells).to_numpy()
    return _readings(table, "wind_dir_deg", 0, 360)


def _readings(table: Table, name: str, least: float, most: float) -> Floats:
    """A value such as -999.9 marks a gap only where it cannot be a reading."""
    factor = inner_factor(table, name)
    values = table.numbers(name, optional=True) * factor
    for value in np.unique(values[(values < least) | (values > most)]):
        written, there = f"{value / factor / table.factor(name):.6g}", values == value
        if not _MARK.fullmatch(written):
            remedy = table.remedy("Leave a gap empty.", gaps=[written]).replace("Say", "If it marks a gap, say")
            table.require(~there, name, f"from {least:g} to {most:g}, or empty. {remedy}".removesuffix("."))
        values[there] = np.nan
        account.skipped(table.where, f'{there.sum():,} cells of "{table.heading(name)}"', f"{written} marks a gap.")
    return values
