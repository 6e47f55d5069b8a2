"""A file as wfkit would read it, to be seen before it is used: its first rows, their meaning, and its shapes."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

import shapely
from shapely.geometry.base import BaseGeometry

from wfkit.io import account
from wfkit.io.cables import read_catalogue
from wfkit.io.document import is_yaml
from wfkit.io.gis.layers import is_gis, read_layers
from wfkit.io.ground import read_crossings, read_ground_zones, read_roads
from wfkit.io.site.nodes import Node
from wfkit.io.site.reader import read_nodes
from wfkit.io.tables.columns import Column, known_columns
from wfkit.io.tables.directions import Directions
from wfkit.io.tables.find import merit_for, read_sheets
from wfkit.io.tables.heading_row import find_head, head_at
from wfkit.io.tables.sheets import Sheet, frame_sheet
from wfkit.io.tables.table import Table
from wfkit.io.wind import read_climate, read_power_curve
from wfkit.io.yaml_file import parse_yaml
from wfkit.io.zones import read_dear_ground, read_zones
from wfkit.model import InputError
from wfkit.nested import Fields
from wfkit.study import Study
from wfkit.study.changes import plain
from wfkit.study.editing.draft import Draft

# By a part of the key, the files in io/tables/headings/ that list its columns. Any other input is a zone.
_HEADINGS = {
    "site": ("site", "positions"),
    "cables": ("cables",),
    "start": ("links",),
    "own_network": ("links",),
    "climate": ("wind",),
    "power_curve": ("curve",),
    "ground": ("zones", "ground"),
    "file": (),
}
# No table meets this need, so the row with the most known headings is taken, and never a row of data that fits.
_UNMET = (("",),)
_MOST_WORDS = 300  # in a column by which rows can be left out
# By key, the readers of shapes that each have a price.
_PRICED = {
    "ground.zones": read_ground_zones,
    "ground.crossings": read_crossings,
    "terrain.dear_ground": read_dear_ground,
}
_ADVICE_FOR_THE_FILE = re.compile(r"[^.?!\n]* in the study file:\n(.*)", re.DOTALL)


class Heading(NamedTuple):
    """A column of the user's.

    Attributes:
        text: its heading.
        cells: all that stands under it.
        name: wfkit's name for it; empty if it is not read.
        unit: in which its numbers are read.
        taken_as: the reader's own account of it.
    """

    text: str
    cells: list[str]
    name: str
    unit: str
    taken_as: str


@dataclass
class Preview:
    """What became of one file.

    Attributes:
        columns: those that wfkit knows in this kind of input.
        parts: the titles of all its sheets or layers.
        tables: by where it stands, the columns of each table in it.
        nodes: those of a site's file.
        shapes: of any other file, in the site's plane.
        entries: the reader's account.
        error: why it cannot be used; empty if it can.
    """

    columns: tuple[Column, ...]
    parts: list[str] = field(default_factory=list)
    tables: dict[str, list[Heading]] = field(default_factory=dict)
    nodes: list[Node] = field(default_factory=list)
    shapes: list[BaseGeometry] = field(default_factory=list)
    entries: list[account.Entry] = field(default_factory=list)
    error: str = ""

    @property
    def words(self) -> dict[str, list[str]]:
        """By heading, the different cells of each column of words, in all tables. Rows can be left out by these."""
        cells = defaultdict(set)
        for table in self.tables.values():
            for heading in table:
                cells[heading.text].update(heading.cells)
        return {
            text: sorted(own)
            for text, own in cells.items()
            if 1 < len(own) <= _MOST_WORDS and any(map(str.isalpha, "".join(own)))
        }


def preview(draft: Draft, key: str, given: Fields) -> Preview:
    """Read one file on its own, so that a fault elsewhere in the study does not hide it.

    Args:
        draft: lends its site and keys such as `crs`.
        key: what the file is for.
        given: its `file`, as a whole path, with any directions.
    """
    names = next((_HEADINGS[part] for part in key.split(".") if part in _HEADINGS), ("zones", "positions"))
    found = Preview(known_columns(*names))
    directions = Directions.model_validate(given)
    source = Path(directions.file)
    read = account.Reading(key, directions)
    try:
        with account.reading(read):
            _read(draft, key, source, found)
        found.entries = read.entries
    except InputError as error:
        found.error = str(error)

    with suppress(InputError), account.reading(account.Reading(key, directions)) as unrecorded:
        try:
            if found.columns and not is_yaml(source):
                whole = source if source.exists() else Path(str(source).rpartition("#")[0])
                found.parts = [sheet.title for sheet in _sheets(whole, found.columns) if sheet.title]
                for sheet in _sheets(source, found.columns):
                    found.tables[sheet.where] = _headings(sheet, found)
        finally:  # This second look adds no warnings to the log.
            unrecorded.closers.clear()
            unrecorded.entries.clear()
    return found


def without_advice(message: str) -> str:
    """A reader's message without its lines for the study file, for which the page has menus."""
    return _ADVICE_FOR_THE_FILE.sub("", message)


def remedy(message: str) -> Fields:
    """The directions that a message proposes, if it ends with some that need nothing filled in."""
    advice = _ADVICE_FOR_THE_FILE.search(message)
    if advice is None or re.search(r"\b(HEADING|UNIT|VALUE|FILE)\b", advice[1]):
        return {}
    with suppress(InputError):
        given = plain(parse_yaml(advice[1], ""))
        while isinstance(given, dict) and len(given) == 1:
            [given] = given.values()
        if isinstance(given, dict) and given.pop("file", None):
            return given
    return {}


def _read(draft: Draft, key: str, source: Path, found: Preview) -> None:
    """By the reader that the study will use."""
    crs = draft.value("crs")
    if key == "site.turbines":
        found.nodes = read_nodes(source, crs, "turbine" if draft.value("site.substations") else "")
    elif key == "site.substations":
        found.nodes = read_nodes(source, crs, "substation")
    elif key.endswith("cables"):
        read_catalogue(source)
    elif key == "wind.climate":
        read_climate(source)
    elif key == "wind.power_curve":
        diameter_m = draft.value("wind.rotor_diameter_m")
        read_power_curve(source, diameter_m and float(diameter_m))
    elif draft.last:
        found.shapes = list(_shapes(draft.last, key, source, crs))
    else:
        raise InputError("This file is read against the farm, so the farm and its cables must be readable first.")


def _shapes(study: Study, key: str, source: Path, crs: str | None) -> Iterable[BaseGeometry]:
    """Read a file that lies in the plane of the study's site."""
    site = study.site
    if key == "terrain.file":
        from wfkit.io.terrain.dem import read_terrain

        ground = read_terrain(source, site)
        return [ground._extent]
    if key in ("own_network", "start"):
        review = study.check(source)
        for fault in review.faults:
            account.doubt(review.where, f"it breaks a rule. {fault}")
        return map(shapely.LineString, review.layout.paths)
    if key == "ground.roads":
        return read_roads(source, site, crs)
    if key in _PRICED:
        return [shape for shape, *_ in _PRICED[key](source, site, crs)]
    return shapely.get_parts(read_zones(source, site, "obstacles" if key == "obstacles" else "boundary", crs))


def _sheets(source: Path, columns: tuple[Column, ...]) -> list[Sheet]:
    if is_gis(source):
        return [frame_sheet(layer.properties, layer.where, layer.title, "feature") for layer in read_layers(source)]
    return [sheet for sheet in read_sheets(source, "rows", partial(merit_for, columns, _UNMET))[1] if sheet.rows]


def _headings(sheet: Sheet, found: Preview) -> list[Heading]:
    """The reader's account says what a column is. Where the reader gave up, the heading alone does."""
    if sheet.row_word == "feature":
        head = head_at(sheet.rows, 0, found.columns, alone=True)
    else:
        head = find_head(sheet.rows, found.columns, _UNMET)
    table = Table(sheet, head, found.columns, "")
    used = [entry for entry in found.entries if entry.where == sheet.where and entry.fate == "used"]
    columns = {column.name: column for column in found.columns}
    headings = []
    for text, cells in table.others().items():
        taken_as = next((entry.text for entry in used if entry.what.endswith(f' "{text}"')), "")
        name = taken_as.partition(",")[0]
        if name not in columns:
            name = next((own for own in columns if text in table.candidates(own)[:1]), "")
        if found.entries and not taken_as:
            name = ""
        unit = ""
        if name in table:
            with suppress(InputError):
                unit = _unit_text(columns[name], table)
        headings.append(Heading(text, cells, name, unit, taken_as))
    return headings


def _unit_text(column: Column, table: Table) -> str:
    factor = table.unit(column.name)
    if factor is None:
        return f"{column.unit} (not stated)" if column.has_units else column.unit
    if math.isnan(factor):
        return "not known"
    return column.unit if factor == 1 else table.stated_unit(column.name)
