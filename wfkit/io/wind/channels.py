"""Open a table of wind, and settle which of its channels and heights is meant, and which way its directions point."""

import re
from dataclasses import replace
from pathlib import Path

from wfkit.io import account
from wfkit.io.files import File
from wfkit.io.tables.cells import words_of
from wfkit.io.tables.columns import Column, Fit, known_columns
from wfkit.io.tables.find import Source, open_tables, read_table, read_tables
from wfkit.io.tables.heading_row import Needs, head_at
from wfkit.io.tables.sheets import text_sheet
from wfkit.io.tables.table import Table
from wfkit.io.tables.vocabulary import says
from wfkit.io.wind.heights import height_in
from wfkit.model import InputError

RECORD_NEEDS = (("wind_speed_ms", "wind_dir_deg"), ("u", "v"))
MOST_SECTOR_ROWS = 72

_TOWARDS = r"towards?|(blow\w*|going|heading)\sto|oceanographic|wohin|hacia|vers"
_TO = r"(?<!relative\s)(to|nach|naar|mod|mot)(?!\s(\d+|true|magnetic|grid|n|no[or]*r\w+))|downwind"


def climate_columns() -> dict[str, Column]:
    """The columns that a table of wind may have, by name."""
    return {column.name: column for column in known_columns("wind")}


def climate_table(source: Source, needs: Needs, what: str) -> Table:
    """The table in a source that has all columns of one of `needs`. It is refused if its rows are of several heights.

    `what` names the content, for messages.
    """
    table = _sam_table(source, what) or _plain_table(source, needs, what)
    if "height_m" in table:
        heights = [
            height
            for height in dict.fromkeys(table.others().get(table.heading("height_m"), []))
            if re.search(r"\d", height)
        ]
        if 1 < len(heights) <= len(table) / 2:
            highest = max(heights, key=lambda height: height_in(f"{height} m") or 0)
            remedy = table.remedy("Keep only its rows.", keep={table.heading("height_m"): [highest]})
            raise InputError(
                f"{table.where} holds the heights {account.listing(heights, 20)}. Which is the hub's? {remedy}"
            )
    return table


def _plain_table(source: Source, needs: Needs, what: str) -> Table:
    try:
        return read_table(source, known_columns("wind"), needs, what)
    except InputError:
        # A record's "F" or "A" passes for a column of a sector table, whose other columns would then be asked for.
        columns = tuple(climate_columns()[name] for need in RECORD_NEEDS for name in need)
        named = account.current().directions.columns
        if named.keys() - {column.name for column in columns}:
            raise
        if max(map(len, read_tables(source, columns, (), what))) <= MOST_SECTOR_ROWS:
            raise
    return read_table(source, columns, RECORD_NEEDS, what)


def _sam_table(source: Source, what: str) -> Table | None:
    """SAM's `.srw` has two titles, and then rows of names, units and heights, which make one row of headings."""
    if not isinstance(source, str | Path) or (file := File.at(source)).suffix != ".srw":
        return None
    sheet = text_sheet(file, lambda _, delimiter: (delimiter == ",",))
    above = [cells for number, cells in sheet.rows if 3 <= number <= 5]
    if len(above) < 3:
        raise InputError(f"{file.name} lacks the names, units and heights that rows 3 to 5 of a SAM file hold.")
    headings: list = [f"{name} {height}m ({unit})" for name, unit, height in zip(*above, strict=False)]
    sheet = replace(sheet, rows=[(3, headings), *(row for row in sheet.rows if row[0] > 5)])
    head = head_at(sheet.rows, 0, known_columns("wind"), alone=True)
    if lacks := head.missing(RECORD_NEEDS):
        raise InputError(f"{file.name} has no column for {' or '.join(lacks)}. Row 3 needs Speed and Direction.")
    return open_tables([(sheet, head)], known_columns("wind"), what, file.name)[0]


def turn_deg(table: Table, name: str) -> float:
    """180 if a column of directions says where the wind blows to, as buoys and ocean models may; otherwise 0."""
    heading = words_of(table.heading(name))
    notes = [words_of(clause) for note in table.notes for clause in re.split(r"[.;]\s", note)]
    claims = [note for note in notes if table.speaks_of(name, note) and says(_TOWARDS, note)]
    if says(f"{_TOWARDS}|{_TO}", heading):
        claims.append(heading)
    if all(says("from|aus|woher|desde|currents?|waves?", f"{heading} {claim}") for claim in claims):
        return 0.0
    text = "where the wind blows towards, so it is turned by 180° to where the wind comes from."
    account.used(table.where, f'column "{table.heading(name)}"', text, warn=not table.told(name))
    return 180.0


def rivals(table: Table, column: Column) -> list[str]:
    """The headings that could equally be that column, each with other values. Empty if there is no doubt."""
    headings = table.candidates(column.name)
    fits = {heading: match.fit for heading in headings if (match := column.match(heading))}
    headings = [heading for heading in headings if fits.get(heading) != Fit.SPARE]
    if len(headings) < 2 or table.told(column.name):
        return []
    cells = table.others()
    distinct: dict[tuple[str, ...], str] = {}
    for heading in headings:
        if any(re.search(r"\d", cell) for cell in cells.get(heading, [])):
            distinct.setdefault(tuple(cells[heading]), heading)
    own = fits.get(headings[0]) == Fit.OWN_NAME and len(column.name) > 1
    return list(distinct.values()) if len(distinct) > 1 and not own else []


def settle(table: Table, speed: str, partner: str) -> None:
    """Refuse to choose among anemometers or vanes. Only a vane at the very height of the anemometer needs no asking."""
    doubts = {name: rivals(table, climate_columns()[name]) for name in (speed, partner)}
    if not doubts[speed] and (height_m := height_in(table.heading(speed))):
        level = [heading for heading in doubts[partner] if height_in(heading) == height_m]
        if len(level) == 1:
            table.choose(partner, level[0])
            for heading in set(doubts.pop(partner)) - set(level):
                table.leave(heading, f"not at the {height_m:g} m of the speed.")
    if doubts := {name: headings for name, headings in doubts.items() if headings}:
        highest = {name: max(found, key=lambda heading: height_in(heading) or 0) for name, found in doubts.items()}
        each = ", and ".join(
            f"each of {account.listing(found, None)} could be {name}" for name, found in doubts.items()
        )
        remedy = table.remedy(f"Head only the right one {account.listing(list(doubts))}.", columns=highest)
        raise InputError(f"{table.where}: {each}. Which is at hub height? {remedy}")
