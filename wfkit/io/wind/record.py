"""A time series of wind, as a logger, a lidar or a reanalysis gives it."""

import re

import numpy as np
import pandas as pd

from wfkit.io import account
from wfkit.io.tables.cells import Texts, matching, rough_numbers
from wfkit.io.tables.table import Table
from wfkit.io.tables.vocabulary import says
from wfkit.io.units import spelt
from wfkit.io.wind.channels import COMPONENTS, POLAR, settle, whence_deg
from wfkit.io.wind.flags import skip_flagged
from wfkit.io.wind.heights import height_in
from wfkit.io.wind.labels import WHOLE, compass_deg
from wfkit.model.base import Floats
from wfkit.wind import WindRose
from wfkit.wind.statistics import MAX_SPEED_MS, MIN_READINGS, fit_rose

MOST_GAPS = 0.3  # With a larger share missing, the rest may not stand for the year.
MOST_CALMS = 0.2  # A larger share of zeros suggests that 0 marks a gap.
FEWEST_TO_JUDGE = 50

# Units in which a usual wind of 7.5 m/s reads too fast, by the median up to which each is the likeliest.
_FAST_UNITS = {45: "km/h", 237: "tenths of m/s", np.inf: "cm/s"}
_SAMPLE = 2000
_ALIKE = 0.8  # the correlation of two anemometers
_SUMMARY = rf"{WHOLE}|avg|max(?:imum)?|min(?:imum)?|median|std|count"
# What loggers write for a gap.
_MARK = re.compile(r"-?(?:9+(?:\.9+)?|990|[67]999|888+(?:\.8+)?|777+|3276[78]|65535|[\d.]+e\+\d+)")


def series(table: Table) -> pd.DataFrame:
    """`wind_speed_ms, wind_dir_deg` for each reading of a table that has those, or the components `u` and `v`."""
    table.what = "wind readings"
    components = table.candidates("u") + table.candidates("v") if table.has_all(COMPONENTS) else []
    # A heading such as "u100" fits both a speed and a component.
    is_polar = table.has_all(POLAR) and table.candidates("wind_speed_ms")[0] not in components
    names = POLAR if is_polar else COMPONENTS
    if others := list(table.others().values()):
        table.skip(matching(_SUMMARY, others[0]), "a summary, not a reading.")
    if not len(table):
        raise table.error("it lists no wind readings. Add a row for each.")
    settle(table, *names)
    height_m = height_in(table.heading(names[0]))
    skip_flagged(table, height_m)
    if not is_polar:
        east_ms, north_ms = (_readings(table, name, -MAX_SPEED_MS, MAX_SPEED_MS) for name in names)
        return checked(np.hypot(east_ms, north_ms), np.degrees(np.arctan2(-east_ms, -north_ms)) % 360, table.where)

    for heading in table.candidates("u"):
        if components and height_m and height_in(heading) not in (0, height_m):
            table.leave(heading, f"the speed at {height_m:g} m is read. Remove it if this height is meant.", warn=True)
    speed_ms = _readings(table, "wind_speed_ms", 0, MAX_SPEED_MS)
    direction_deg = whence_deg(table, "wind_dir_deg", _directions(table))
    if not table.told("wind_speed_ms"):
        _question_others(table, speed_ms, components)
    return checked(speed_ms, direction_deg, table.where)


def checked(speed_ms: Floats, direction_deg: Floats, where: str) -> pd.DataFrame:
    """Speeds in m/s and directions in degrees as a record, with its gaps and doubts in the account under `where`."""
    gaps = np.isnan(speed_ms + direction_deg)
    if gaps.any():
        many = bool(gaps.mean() > MOST_GAPS)
        reason = "the speed or the direction is missing."
        if many:
            reason += " Does the rest stand for the whole year?"
        account.skipped(where, f"{gaps.sum():,} of {len(gaps):,} readings ({gaps.mean():.0%})", reason, warn=many)
    given_deg = direction_deg[~gaps]
    if len(given_deg) >= FEWEST_TO_JUDGE:
        calm = np.mean(speed_ms[~gaps] == 0)
        if calm > MOST_CALMS:
            account.doubt(where, f"{calm:.0%} of the speeds are exactly 0, and count as calms. Does 0 mark a gap?")
        if not np.ptp(given_deg):
            account.doubt(where, f"every direction is {given_deg[0]:g}°. Is the vane stuck?")
        elif given_deg.max() < 6.3:  # 2π
            account.doubt(where, "no direction is above 6.3°. Are they in radians? Then head the column with (rad).")
    return pd.DataFrame({"wind_speed_ms": speed_ms, "wind_dir_deg": direction_deg})


def climate(record: pd.DataFrame, sectors: int, where: str) -> WindRose:
    """The rose that is fitted to a record in that many sectors. `where` names the record in messages."""
    rose = fit_rose(record["wind_speed_ms"], record["wind_dir_deg"], sectors, where=where)
    account.used(
        where, f"{len(record.dropna()):,} readings", f"equal steps of time, fitted in {sectors} Weibull sectors"
    )
    return rose


def _question_others(table: Table, speed_ms: Floats, components: Texts) -> None:
    """An anemometer under an unknown heading shows by rising and falling with the one that is read.

    So would the wind's `components`, whose headings are therefore passed over.
    """
    name = "wind_speed_ms"
    own = table.heading(name)
    if own in table.candidates("v") and not (table.stated_unit(name) or height_in(own)):
        table.doubt(f'"{own}" is taken as the wind speed. If it is, head it "{name}".')
    sample = slice(None, None, 1 + np.isfinite(speed_ms).sum() // _SAMPLE)
    for heading, cells in table.others().items():
        if heading in components or says(table.columns[name].unless, heading):
            continue
        other = rough_numbers(cells[sample])
        pairs = pd.DataFrame({"read": speed_ms[sample], "other": other})[other.between(0, MAX_SPEED_MS)].dropna()
        read_ms, other_ms = pairs.mean()
        follows = pairs.corr(min_periods=MIN_READINGS).iat[0, 1] > _ALIKE
        if follows and read_ms != other_ms and read_ms / 2 < other_ms < 2 * read_ms:
            question = f'"{own}" is read, but this follows it. Is it the wind at hub height?'
            table.leave(heading, f"{question} {table.offer(name, heading)}", warn=True)


def _directions(table: Table) -> Floats:
    """In degrees, from numbers or from points of the compass."""
    cells = table.text("wind_dir_deg")
    labels = list(set(cells) - {""})
    if labels and (points := compass_deg(labels)) is not None:
        return pd.Series(points, labels).reindex(cells).to_numpy()
    direction_deg = _readings(table, "wind_dir_deg", 0, 360)

    # Weather stations round to tens of degrees, and write 99 where the direction varies.
    steady = direction_deg[(direction_deg > 0) & (direction_deg != 99)]
    is_coded = len(steady) >= FEWEST_TO_JUDGE and np.ptp(steady) and max(steady) <= 36 and not any(steady % 1)
    if is_coded and "wind_dir_deg" not in table.directions.units:
        fact = f'no direction under "{table.heading("wind_dir_deg")}" is above {max(steady):g}.'
        if max(steady) <= 16:
            raise table.error(f"{fact} If they number sectors, convert them to degrees.")
        remedy = table.remedy('Then add "(tens of degrees)" to it.', units={"wind_dir_deg": "tens of degrees"})
        raise table.error(f"{fact} Are they tens of degrees? {remedy}")
    return direction_deg


def _readings(table: Table, name: str, least: float, most: float) -> Floats:
    """Numbers from `least` to `most`. A value such as -999.9 marks a gap only where it cannot be a reading."""
    values = table.numbers(name, optional=True)
    factor = table.factor(name)
    heading = table.heading(name)
    # A scale in a comment changes everything, and a comment may be about another column or outdated.
    is_noted = table.stated_unit(name) not in spelt(heading) and name not in table.directions.units
    if is_noted and factor in (0.1, 10):
        scaled = f"0.1 {table.columns[name].unit}" if factor < 1 else "tens of degrees"
        remedy = table.remedy("Then add it to the heading.", units={name: scaled})
        table.doubt(f'"{heading}" is read in {scaled}, as a note says. Is that right? {remedy}')
    outside = {value: f"{value / factor:.6g}" for value in np.unique(values[(values < least) | (values > most)])}
    unmarked = [value for value, written in outside.items() if not _MARK.fullmatch(written)]
    if len(unmarked) > 2 and name == "wind_speed_ms" and min(unmarked) > 0:
        # Many different speeds beyond any wind are no marks for gaps, but a unit that is not stated.
        median = np.nanmedian(values)
        unit = next(unit for highest, unit in _FAST_UNITS.items() if median < highest)
        remedy = table.remedy(f'Then add "({unit})" to its heading.', units={name: unit})
        raise table.error(
            f'the speeds under "{heading}" are about {median:g}, and several are over {most:g}, which no wind is in '
            f"m/s. Are they in {unit}? {remedy}"
        )
    for value, written in outside.items():
        there = values == value
        if value in unmarked:
            remedy = table.remedy("Leave a gap empty", "If it marks a gap, say so", gaps=[written])
            table.require(~there, name, f"from {least:g} to {most:g}, or empty. {remedy}")
        values[there] = np.nan
        table.note_skipped(f'{there.sum():,} cells of "{heading}"', f"{written} marks a gap.")
    return values
