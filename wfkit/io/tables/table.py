"""A table's columns as text or as numbers in our units. It accounts for every row and column that is not read.

Readers ask for a column by its *name*, which is ours. A *heading* is the user's word for it.
"""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from difflib import get_close_matches
from functools import cache, partial
from itertools import chain, compress
from typing import Any

import numpy as np
import shapely

from wfkit.io import account
from wfkit.io.account import listing, numbered
from wfkit.io.tables.cells import (
    Texts,
    comparable,
    decimal_marks,
    matching,
    parse_degrees,
    parse_number,
    squeeze,
    words_of,
)
from wfkit.io.tables.columns import Columns, Fit, Match
from wfkit.io.tables.heading_row import Field, Head
from wfkit.io.tables.rows import data_and_notes
from wfkit.io.tables.sheets import Cells, Sheet, Uncomputed, cell_text
from wfkit.io.tables.vocabulary import is_harmless, says, vocabulary
from wfkit.io.units import CLAUSE_END, spelt
from wfkit.model.base import Bools, Floats
from wfkit.model.errors import InputError

# A truth value for each row that is left.
Mask = Sequence | np.ndarray

_MISSING = {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"}
_UNIT_WORDS = vocabulary("common")["words"]["unit"]


class Table:
    """The rows under a row of headings. `name in table` says whether it has a column.

    In its methods, `row` counts the rows that are left, from 0.

    Args:
        sheet, head: its cells, and the headings among them.
        columns: those that its reader knows.
        what: what its rows are taken as, for the account.

    Attributes:
        where, title: the file and sheet as messages name them, and the sheet's or layer's own name.
        note_used, note_skipped, doubt: `used`, `skipped` and `doubt` of the account, with this table as the place.
        directions: what the study says about it.
        columns: by name, those that its reader knows.
        fields: the columns of the file.
        found: by the name of a column, the fields that may still be it, the likeliest first.
        notes: the text of its title, comments and footnotes, a row each.
        layer: the `Layer` of a map whose properties it holds, or None.
        places: for each row that is left, its place among that layer's shapes. Corners share that of their polygon.
        shapes: for each row that is left, that shape, or None.
        compared: which rows are compared when an unread column is judged, if not all.
    """

    layer: Any = None
    compared: Any = None
    remedy = staticmethod(account.remedy)

    def __init__(self, sheet: Sheet, head: Head, columns: Columns, what: str) -> None:
        self.sheet = sheet
        self.where = sheet.where
        self.note_used = partial(account.used, sheet.where)
        self.note_skipped = partial(account.skipped, sheet.where)
        self.doubt = partial(account.doubt, sheet.where)
        self.title = sheet.title
        self.what = what
        self.columns = {column.name: column for column in columns}
        self._named = head.named
        self.directions = account.current().directions
        self._rows, self.notes = data_and_notes(sheet, head)
        self.places = np.arange(len(self))
        self.shapes = np.full(len(self), None)

        width = max((len(cells) for _, cells in self._rows), default=0)
        self.fields = [*head.fields, *map(Field, range(len(head.fields), width))]
        for field in self.fields:
            field.rows = self._rows
        # An empty column, as QGIS leaves for id, yields to one that is filled.
        self.found = {name: sorted(fields, key=Field.is_empty) for name, fields in head.found.items()}

        for heading in self.directions.skip:
            self.leave(heading, "the study says so.")
        self._check_spelling()

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, name: object) -> bool:
        return name in self.found

    # Which heading is which column.

    def has_all(self, names: Iterable[str]) -> bool:
        """Whether it has each of those columns."""
        return self.found.keys() >= set(names)

    def heading(self, name: str) -> str:
        """The heading of a column, with any row of units added."""
        return self._chosen(name).heading

    def candidates(self, name: str) -> Texts:
        """The headings that could be that column, the likeliest first. Only one if the study has named it."""
        fields = self.found.get(name, [])
        return [field.heading for field in fields if (field.matches[name].fit == Fit.TOLD) == self.told(name)]

    def told(self, name: str) -> bool:
        """Whether the study has named that column."""
        return name in self and self.found[name][0].matches[name].fit == Fit.TOLD

    def choose(self, name: str, heading: str) -> None:
        """Settle which heading is the column: one of its `candidates`, or one whose content shows it to be."""
        self.found[name] = [field for field in self.fields if field.heading == heading]
        for field in self.found[name]:
            field.matches.setdefault(name, Match(Fit.SPARE))
        for field in self.fields:
            field.uses.pop(name, None)

    def leave(self, heading: str, reason: str, *, warn: bool = False) -> None:
        """Give the reason why the column with that heading is not read. `warn` if it may have been meant to count."""
        for field in self._named(heading):
            field.left = (reason, warn)
            field.uses = {name: use for name, use in field.uses.items() if not name}

    def leave_all(self, names: Iterable[str], reason: str, *, warn: bool = False) -> None:
        """`leave` each of the `candidates` for those columns."""
        for heading in chain(*map(self.candidates, names)):
            self.leave(heading, reason, warn=warn)

    def has_read(self, name: str) -> bool:
        """Whether a reader has taken that column's cells."""
        return any(name in field.uses for field in self.fields)

    def others(self, like: str = "(?s).+") -> dict[str, Texts]:
        """The text of each column that has been neither read nor left, by heading. `like` narrows the headings."""
        return {
            field.heading: field.texts
            for field in self.fields
            if not (field.uses or field.left) and re.fullmatch(like, field.heading)
        }

    def unknown(self) -> dict[str, Texts]:
        """Those of the `others` whose heading names no known column."""
        known = set(chain(*map(self.candidates, self.found)))
        return {heading: cells for heading, cells in self.others().items() if heading not in known}

    # The rows.

    @property
    def row_numbers(self) -> list[int]:
        """Of the rows that are left, as the file counts them."""
        return [number for number, _ in self._rows]

    def skip(self, rows: Mask, reason: str, *, warn: bool = False) -> None:
        """Drop the rows for which `rows` is true, and enter the reason. There is no other way to drop one."""
        if any(rows):
            self.note_skipped(self.named(rows), reason, warn=warn)
            kept = np.logical_not(rows)
            self._rows[:] = compress(self._rows, kept)  # In place, since the fields share this list.
            self.places = self.places[kept]
            self.shapes = self.shapes[kept]

    def assume(self, rows: Mask, taken_as: str, *, warn: bool = True) -> None:
        """Enter what those rows are taken as, if there are any. It is a warning, unless that is plain."""
        if any(rows):
            self.note_used(self.named(rows), taken_as, warn=warn)

    @property
    def is_area(self) -> Bools:
        """Per row, whether its shape has an area."""
        return shapely.area(self.shapes) > 0

    def tagged(self, key: str, value: str = ".+") -> Bools:
        """Per row, whether one of the `others` has a heading and a cell that match those patterns."""
        found = np.zeros(len(self), bool)
        for cells in self.others(key).values():
            found |= matching(value, cells)
        return found

    def keep_rows(self) -> None:
        """Drop the rows that the study's `keep` rules out. It names a heading, or a column by our name."""
        for heading, kept in self.directions.keep.items():
            for field in self._named(heading) or ([self._chosen(heading)] if heading in self else []):
                values = map(comparable, field.texts)
                if isinstance(kept, tuple):
                    fault = f"none of {listing(kept)}"
                    allowed = set(map(comparable, kept))
                    dropped = [value not in allowed for value in values]
                else:
                    low = -math.inf if kept.min is None else kept.min
                    high = math.inf if kept.max is None else kept.max
                    fault = f"not from {low:.10g} to {high:.10g}"
                    dropped = [isinstance(value, str) or not low <= value <= high for value in values]
                field.uses[""] = "the choice of rows"
                if all(dropped):
                    fault += f". It holds {listing(dict.fromkeys(field.texts))}"
                self.skip(dropped, f"{heading} is {fault}.", warn=all(dropped))

    # The cells.

    def peek(self, name: str) -> Texts:
        """The text of the likeliest of the `candidates`, if there are any. This does not count as reading it."""
        return self.found[name][0].texts if name in self else []

    def text(self, name: str, heading: str = "") -> Texts:
        """A column as text, which is empty for an empty cell or an absent column.

        Args:
            name: of the column.
            heading: if given, it is first chosen as that column.
        """
        if heading:
            self.choose(name, heading)
        return list(map(cell_text, self._cells(name)))

    def numbers(self, name: str, *, optional: bool = False, rows: Mask | None = None) -> Floats:
        """A column as finite numbers in our unit, within the limits of its `Column`. An absent column is all NaN.

        Args:
            name: of the column.
            optional: whether a missing value is NaN, and not refused.
            rows: those to read, if not all. The others are NaN.
        """
        if name not in self:
            return np.full(len(self), np.nan)
        column = self.columns[name]
        factor = self.factor(name)
        factor_of = cache(column.factor)
        factors = [factor_of(unit) if unit else factor for unit in self._row_units(name)] or [factor] * len(self)
        mark = self._decimal_mark(name)

        def parse(text: str, row: int) -> float:
            """In the unit of its row, so that a unit in the cell comes before that one."""
            value, unit = parse_number(text, mark)
            if math.isnan(factor_of(unit)):
                raise ValueError("whose unit is not known. Give a plain number.")
            return value * factor_of(unit) / factors[row] if unit else value

        values = self._parsed(name, parse, optional, rows) * factors
        self.require(column.allows(values), name, column.must_be)
        if column.unit:
            how = f", multiplied by {factor:.6g}" if factor != 1 else ""
            self._chosen(name).uses[name] = f"{name}, in {column.unit}{how}"
        return values

    def degrees(self, name: str, hemispheres: str) -> Floats:
        """Angles, with or without minutes and the letters `NS` or `EW`, which the heading may give instead."""
        values = self._parsed(name, lambda text, _: parse_degrees(text, hemispheres))
        self._chosen(name).uses[name] = "latitude, in degrees" if hemispheres == "NS" else "longitude, in degrees"
        if re.search(rf"(?i)[(\[° ]({hemispheres[1]}|south|west)[)\]]?$", self.heading(name)):
            return -abs(values)
        return values

    # Units.

    def stated_unit(self, name: str) -> str:
        """The column's unit, squeezed; empty if none is stated. `wfkit.io.units` says where it is looked for."""
        own = self._own_unit(name)
        if own or not self.columns[name].has_units:
            return own
        return spelt(next(filter(None, self._row_units(name)), "")) or self._noted_unit(name)

    def unit(self, name: str) -> float | None:
        """The factor of the column's unit, if one is stated anywhere. It is NaN for an unknown one."""
        unit = self.stated_unit(name)
        return self.columns[name].factor(unit) if unit else None

    def factor(self, name: str) -> float:
        """From the column's stated unit to ours. An unknown unit is refused."""
        factor = self.unit(name) or 1.0
        if not math.isnan(factor):
            return factor
        if told := self.directions.units.get(name):
            column = self.columns[name]
            remedy = f"Give one such as {column.unit}" if column.has_units and column.unit else "Remove it"
            raise self.error(f'"{told}" is no known unit of {name}. {remedy}.')
        remedy = self.remedy("", "Or give its unit", units={name: "UNIT"})
        raise self.error(f'the unit of "{self.heading(name)}" is not known. Convert it, and head it "{name}". {remedy}')

    def statements(self, name: str) -> Texts:
        """All that is said about a column: its heading, its units, and the clauses of `notes` that name it."""
        noted = [clause for clause in re.split(CLAUSE_END, ";".join(self.notes)) if self.speaks_of(name, clause)]
        return [self.heading(name), self.directions.units.get(name, ""), *self._row_units(name), *noted]

    def speaks_of(self, name: str, text: str) -> bool:
        """Whether the text names that column, by its topic, by a hint or by its heading."""
        column = self.columns[name]
        by_heading = any(says(re.escape(words_of(field.written)), text) for field in self.found[name])
        return says(column.topic, text) or column.hinted(text) or by_heading

    # Messages.

    def row_name(self, row: int) -> str:
        """Such as "row 7" or "feature 2"."""
        return f"{self.sheet.row_word} {self._rows[row][0]}"

    def place(self, row: int) -> str:
        """The file, row and id, to start an error with."""
        return f"{self.where}, {self.named(np.arange(len(self)) == row)}"

    def named(self, rows: Mask) -> str:
        """Those rows by number, with the first few ids."""
        numbers = numbered(self.sheet.row_word, list(compress(self.row_numbers, rows)))
        ids = listing(filter(None, compress(self.peek("id") or self.peek("name"), rows)))
        return f"{numbers} ({ids})" if ids else numbers

    def offer(self, name: str, heading: str) -> str:
        """The `remedy` that makes a heading that column."""
        return self.remedy(f'Then head it "{name}".', columns={name: heading})

    def error(self, text: str) -> InputError:
        """A refusal that starts with the table's place."""
        return InputError(f"{self.where}: {text}".strip())

    def undecided(self, name: str, headings: Texts) -> InputError:
        """The refusal of several headings that could each be that column."""
        remedy = f'Head only the right one "{name}".'
        if headings.count(headings[0]) == 1:  # Otherwise no direction could tell them apart.
            remedy = self.remedy(remedy, columns={name: headings[0]})
        return self.error(f"each of {listing(headings, None)} could be {name}. Which is it? {remedy}")

    def require(self, holds: Mask, name: str, wanted: str) -> None:
        """Refuse the first row for which the mask `holds` is false, since its cell in that column must be `wanted`.

        Every comparison with NaN is false, so `~(values < 0)` lets a missing value pass, and `values >= 0` does not.
        """
        if not all(holds):
            full_stop = "" if "\n" in wanted else "."  # None may follow the lines of a remedy.
            raise self._bad_cell(int(np.argmin(holds)), name, f"but it must be {wanted}{full_stop}")

    def _bad_cell(self, row: int, name: str, rest: str) -> InputError:
        return InputError(f'{self.place(row)}: {self.heading(name)} is "{self.text(name)[row]:.60}", {rest}'.strip())

    def _chosen(self, name: str) -> Field:
        """Two columns of numbers that fit alike are both refused. Among names, the order of our words decides."""
        best, *others = self.found[name]
        ranks = 1 if self.columns[name].unit else 2  # The fit alone, or the fit and the order.
        rivals = [
            field.heading
            for field in others
            if field.matches[name][:ranks] == best.matches[name][:ranks]
            and field.cells != best.cells
            and any(field.cells)
        ]
        if rivals:
            raise self.undecided(name, [best.heading, *rivals])
        return best

    def _cells(self, name: str) -> Cells:
        """A column's cells with its gaps emptied. It counts as read from here on."""
        if name not in self:
            return [""] * len(self)
        field = self._chosen(name)
        field.uses.setdefault(name, name)
        for row, cell in enumerate(field.cells):
            if isinstance(cell, Uncomputed):
                raise InputError(
                    f"{self.where}, {self.row_name(row)}: {field.heading} is a formula whose value is not stored. "
                    "Open the workbook in a spreadsheet, and save it."
                )
        gaps = set(map(comparable, (*self.directions.gaps, *self.columns[name].gaps)))
        return ["" if gaps and comparable(cell_text(cell)) in gaps else cell for cell in field.cells]

    def _parsed(
        self, name: str, parse: Callable[[str, int], float], optional: bool = False, rows: Mask | None = None
    ) -> Floats:
        """A column's numbers, by `parse` of each cell's text and row. The first cell that is none is refused."""
        values = np.full(len(self), np.nan)
        for row, cell in enumerate(self._cells(name)):
            if (rows is not None and not rows[row]) or (optional and str(cell).lower() in _MISSING):
                continue
            if cell == "":
                raise InputError(f"{self.place(row)}: {self.heading(name)} is empty. Fill it in or remove the row.")
            try:
                values[row] = parse(cell, row) if isinstance(cell, str) else cell
                if not abs(values[row]) < 1e100:
                    raise ValueError("which is not a finite number. Correct it.")
            except ValueError as error:
                may_mark_a_gap = optional and not re.search(r"\d", str(cell))
                remedy = self.remedy("", "If it marks a gap, say so", gaps=[cell]) if may_mark_a_gap else ""
                raise self._bad_cell(row, name, f"{error} {remedy}") from None
        return values

    def _decimal_mark(self, name: str) -> str:
        """What the column proves, else what the table's other numbers do, else a point where that is safe."""
        own = self._cells(name)
        numeric = (fields[0].cells for other, fields in self.found.items() if self.columns[other].has_units)
        if marks := decimal_marks(own) or decimal_marks(*numeric):
            return marks.pop() if len(marks) == 1 else ""
        return "" if self.sheet.delimiter == ";" or "," in "".join(map(str, own)) else "."

    def _own_unit(self, name: str) -> str:
        """The unit that the study or the heading states."""
        return spelt(self.directions.units.get(name, "")) or self._chosen(name).matches[name].unit

    def _row_units(self, name: str) -> Texts:
        """The cells of the column that holds this one's units. One that belies the heading stays unread."""
        factor_of = self.columns[name].factor
        for field in self.fields:
            subject, count = re.subn(rf"\b(?:{_UNIT_WORDS})\b", "", words_of(field.heading))
            if count and not field.left and (not subject.strip() or self.speaks_of(name, subject)):
                units = set(field.texts) - {""}
                # An unknown unit has the factor NaN, which equals nothing.
                if units and all(factor_of(unit) == factor_of(self._own_unit(name) or unit) for unit in units):
                    field.uses[""] = "units"
                    return field.texts
        return []

    def _noted_unit(self, name: str) -> str:
        """The unit that the `notes` give the column. One that may or may not be meant for it is asked about."""
        column = self.columns[name]
        heading = self.heading(name)
        meant = {}  # By factor, so that two spellings of one unit agree.
        for unit, subject in column.noted_units(self.notes):
            is_about_another = is_harmless(subject) or any(self.speaks_of(other, subject) for other in self.found)
            if not subject or self.speaks_of(name, subject):
                meant[column.factor(unit)] = unit
            elif column.factor(unit) != 1 and not is_about_another:
                self.doubt(f'a note says "{subject}". Is that the unit of "{heading}"? Then add it to the heading.')
        if len(meant) > 1:
            remedy = self.remedy("Add it to the heading.", units={name: "UNIT"})
            raise self.error(f'its notes give "{heading}" the units {listing(meant.values())}. Which is it? {remedy}')
        return next(iter(meant.values()), "")

    def _check_spelling(self) -> None:
        """A misspelt optional column must not pass for an extra one."""
        absent = {squeeze(name): name for name in self.columns if name not in self and re.search("_(?!id$)", name)}
        for field in self.fields:
            near = get_close_matches(squeeze(field.heading), absent, cutoff=0.85)
            if near and not (field.matches or field.left):
                raise self.error(f'did you mean "{absent[near[0]]}" by "{field.heading}"? Rename that column.')
