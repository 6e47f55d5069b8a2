"""Open a table of wind, and settle which of its channels and heights is meant, and which way its directions point."""

import re
from dataclasses import replace

from wfkit.io import account
from wfkit.io.files import File, has_ending
from wfkit.io.tables.cells import Texts
from wfkit.io.tables.columns import Fit, known_columns, matches
from wfkit.io.tables.find import Source, open_tables, read_table, read_tables
from wfkit.io.tables.heading_row import Needs, head_at
from wfkit.io.tables.sheets import text_sheet
from wfkit.io.tables.table import Table
from wfkit.io.tables.vocabulary import says
from wfkit.io.wind.heights import height_in
from wfkit.model import InputError
from wfkit.model.base import Floats

COLUMNS = known_columns("wind")
POLAR = ("wind_speed_ms", "wind_dir_deg")
COMPONENTS = ("u", "v")  # towards the east and the north
RECORD_NEEDS = (POLAR, COMPONENTS)
MOST_SECTOR_ROWS = 72

_HAS_DIGIT = re.compile(r"\d").search
_TOWARDS = r"towards?|(blow\w*|going|heading)\sto|oceanographic|wohin|hacia|vers"
_TO = r"(?<!relative\s)(to|nach|naar|mod|mot)(?!\s(\d+|true|magnetic|grid|n|no[or]*r\w+))|downwind"


def climate_table(source: Source, needs: Needs, what: str) -> Table:
    """The table in a source that has all columns of one of `needs`. It is refused if its rows are of several heights.

    `what` names the content, for messages.
    """
    table = _sam_table(File.at(source), what) if has_ending(source, ".srw") else _plain_table(source, needs, what)
    if "height_m" in table:
        heading = table.heading("height_m")
        # Where the study keeps rows by this column, it has chosen, and the column is not among the others.
        heights = dict.fromkeys(filter(_HAS_DIGIT, table.others().get(heading, [])))
        if 1 < len(heights) <= len(table) / 2:
            highest = max(heights, key=lambda height: height_in(f"{height} m"))
            remedy = table.remedy("Keep only its rows.", keep={heading: [highest]})
            raise table.error(f"it holds the heights {account.listing(heights, 20)}. Which is the hub's? {remedy}")
    return table


def _plain_table(source: Source, needs: Needs, what: str) -> Table:
    """A table that meets no need, and is too long for sectors, is refused as a record would be."""
    try:
        return read_table(source, COLUMNS, needs, what)
    except InputError:
        # A record's "F" or "A" passes for a column of a sector table, whose other columns would then be asked for.
        names = POLAR + COMPONENTS
        columns = tuple(column for column in COLUMNS if column.name in names)
        names_others = set(account.current().directions.columns).difference(names)
        if names_others or max(map(len, read_tables(source, columns, (), what))) <= MOST_SECTOR_ROWS:
            raise
    return read_table(source, columns, RECORD_NEEDS, what)


def _sam_table(file: File, what: str) -> Table:
    """SAM's `.srw` has two titles, and then rows of names, units and heights, which make one row of headings."""
    sheet = text_sheet(file, lambda _, delimiter: (delimiter == ",",))
    rows = dict(sheet.rows)
    above = zip(*(rows.get(number, []) for number in (3, 4, 5)), strict=False)
    headings: list = [f"{name} {height}m ({unit})" for name, unit, height in above]
    sheet = replace(sheet, rows=[(3, headings), *(row for row in sheet.rows if row[0] > 5)])
    head = head_at(sheet.rows, 0, COLUMNS, alone=True)
    if head.missing(RECORD_NEEDS):
        raise InputError(
            f"{file.name} has no column for the speed or the direction. Rows 3 to 5 of a SAM file hold names, units "
            "and heights, and row 3 needs Speed and Direction."
        )
    return open_tables({sheet: head}, COLUMNS, what, file.name)[0]


def whence_deg(table: Table, name: str, direction_deg: Floats) -> Floats:
    """A column's directions as where the wind comes from. Buoys and ocean models may give where it blows to."""
    heading = table.heading(name)
    clauses = re.split(r"[.;]\s", "; ".join(table.notes))
    claims = [clause for clause in clauses if table.speaks_of(name, clause) and says(_TOWARDS, clause)]
    if says(f"{_TOWARDS}|{_TO}", heading):
        claims.append(heading)
    # A claim is void if it also says "from", or is about the sea.
    if all(says("from|aus|woher|desde|currents?|waves?", f"{heading} {claim}") for claim in claims):
        return direction_deg
    text = "where the wind blows towards, so it is turned by 180° to where the wind comes from."
    table.note_used(f'column "{heading}"', text, warn=not table.told(name))
    return (direction_deg + 180) % 360


def rivals(table: Table, name: str) -> Texts:
    """The headings that could equally be that column, each with other values. Empty if there is no doubt."""
    headings = table.candidates(name)
    if len(headings) < 2 or table.told(name):
        return []
    cells = table.others()
    distinct: dict[str, str] = {}  # by their cells
    for heading in headings:
        fit = matches(heading, tuple(table.columns.values()))[name].fit
        if fit == Fit.OWN_NAME and len(name) > 1:  # It settles it, but for a plain "u" or "v", which anyone may write.
            return []
        if fit != Fit.SPARE and any(map(_HAS_DIGIT, cells.get(heading, []))):
            distinct.setdefault(str(cells[heading]), heading)
    return list(distinct.values()) if len(distinct) > 1 else []


def settle(table: Table, speed: str, partner: str) -> None:
    """Refuse to choose among anemometers or vanes. Only a vane at the very height of the anemometer needs no asking.

    Args:
        table: of readings or of frequencies.
        speed, partner: the names of its two columns: the speed and the direction, or `u` and `v`.
    """
    doubts = {name: headings for name in (speed, partner) if (headings := rivals(table, name))}
    if list(doubts) == [partner] and (height_m := height_in(table.heading(speed))):
        level = [heading for heading in doubts[partner] if height_in(heading) == height_m]
        if len(level) == 1:
            choose(table, partner, level[0], doubts.pop(partner), f"not at the {height_m:g} m of the speed.")
    if doubts:
        highest = {name: max(found, key=height_in) for name, found in doubts.items()}
        each = [f"each of {account.listing(found, None)} could be {name}" for name, found in doubts.items()]
        remedy = table.remedy(f"Head only the right one {account.listing(doubts)}.", columns=highest)
        raise table.error(f"{', and '.join(each)}. Which is at hub height? {remedy}")


def choose(table: Table, name: str, chosen: str, headings: Texts, reason: str) -> None:
    """Take one of the `headings` as that column, and leave the others for that `reason`."""
    table.choose(name, chosen)
    for heading in set(headings) - {chosen}:
        table.leave(heading, reason)
