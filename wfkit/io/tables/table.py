"""A table's columns as text or as numbers in our units. It accounts for every row and column that is not read.

Readers ask for a column by its *name*, which is ours. A *heading* is the user's word for it.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from difflib import get_close_matches
from itertools import compress
from typing import Any

import numpy as np

from wfkit.io import account
from wfkit.io.tables.cells import comparable, decimal_marks, parse_degrees, parse_number, squeeze, words_of
from wfkit.io.tables.columns import Column, Fit, Match
from wfkit.io.tables.heading_row import Field, Head
from wfkit.io.tables.rows import data_rows
from wfkit.io.tables.sheets import HEADING_ROWS, Cell, Sheet, Uncomputed, cell_text
from wfkit.io.tables.unread import is_harmless, suspect_of
from wfkit.io.tables.vocabulary import says, vocabulary
from wfkit.io.units import CLAUSE_END, spelt
from wfkit.model.base import Floats
from wfkit.model.errors import InputError

# A truth value for each row that is left.
Mask = Sequence[Any] | np.ndarray

_MISSING = {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"}
_MARK_SAMPLE = 2000  # the rows in which the decimal mark is sought
_UNIT_WORDS = vocabulary("common")["words"]["unit"]


class Table:
    """The rows under a row of headings. `name in table` says whether it has a column.

    In its methods, `row` counts the rows that are left, from 0.

    Attributes:
        where, title: the file and sheet as messages name them, and the sheet's or layer's own name.
        what: what its rows are taken as, for the account.
        columns: by name, those that its reader knows.
        notes: the text of its title, comments and footnotes, a row each.
        layer: the `Layer` of a map whose properties it holds, or None.
        places: for each row that is left, its place among that layer's shapes. Corners share that of their polygon.
        shapes: for each row that is left, that shape, or None.
        compared: which rows are compared when an unread column is judged, if not all.
    """

    def __init__(self, sheet: Sheet, head: Head, columns: Sequence[Column], what: str) -> None:
        self.where = sheet.where
        self.title = sheet.title
        self.what = what
        self.columns = {column.name: column for column in columns}
        self.compared: Mask | None = None
        self._sheet = sheet
        self._head = head
        self._directions = account.current().directions
        self._rows = data_rows(sheet, head)
        self.layer: Any = None
        self.places = np.arange(len(self))
        self.shapes = np.full(len(self), None)

        data = set(self.row_numbers)
        around = [cells for number, cells in sheet.rows[: head.start] + sheet.rows[head.end :] if number not in data]
        self.notes = [sheet.title, *(", ".join(filter(None, map(cell_text, cells))) for cells in around[:HEADING_ROWS])]

        width = max((len(cells) for _, cells in self._rows), default=0)
        self._fields = [*head.fields, *map(Field, range(len(head.fields), width))]
        for field in self._fields:
            field.rows = self._rows
        self._found = dict(head.found)
        for name, fields in head.found.items():
            if len(fields) > 1:  # An empty column, as QGIS leaves for id, yields to one that is filled.
                self._found[name] = sorted(fields, key=lambda field: not any(field.texts))

        for heading in self._directions.skip:
            self.leave(heading, "the study says so.")
        self._check_spelling()
        account.current().closers.append(self._close)

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, name: object) -> bool:
        return name in self._found

    # Which heading is which column.

    def has_all(self, names: Iterable[str]) -> bool:
        """Whether it has each of those columns."""
        return self._found.keys() >= set(names)

    def heading(self, name: str) -> str:
        """The heading of a column, with any row of units added."""
        return self._chosen(name).heading

    def candidates(self, name: str) -> list[str]:
        """The headings that could be that column, the likeliest first. Only one if the study has named it."""
        fields = self._found.get(name, [])
        return [field.heading for field in fields if (field.matches[name].fit == Fit.TOLD) == self.told(name)]

    def told(self, name: str) -> bool:
        """Whether the study has named that column."""
        return name in self and self._found[name][0].matches[name].fit == Fit.TOLD

    def choose(self, name: str, heading: str) -> None:
        """Settle which of the `candidates` is the column."""
        self._found[name] = [field for field in self._head.found[name] if field.heading == heading]
        for field in self._fields:
            field.uses.pop(name, None)

    def adopt(self, name: str, heading: str) -> None:
        """Take one of the `others` as that column, as its content shows it to be."""
        field = self._head.named(heading)[0]
        field.matches[name] = Match(Fit.SPARE, 0, self.columns[name].claimed_unit(heading))
        self._found[name] = [field]

    def leave(self, heading: str, reason: str, *, warn: bool = False) -> None:
        """Give the reason why a column is not read, in place of the usual one."""
        for field in self._head.named(heading):
            field.left = (reason, warn)
            field.uses = {name: use for name, use in field.uses.items() if not name}

    def has_read(self, name: str) -> bool:
        """Whether a reader has taken that column's cells."""
        return any(name in field.uses for field in self._fields)

    def others(self, like: str = "(?s).+") -> dict[str, list[str]]:
        """The text of each column that has been neither read nor left, by heading. `like` narrows the headings."""
        unread = [field for field in self._fields if not field.uses and not field.left]
        return {field.heading: field.texts for field in unread if re.fullmatch(like, field.heading)}

    def unknown(self) -> dict[str, list[str]]:
        """Those of the `others` whose heading names no known column."""
        known = {heading for name in self._found for heading in self.candidates(name)}
        return {heading: cells for heading, cells in self.others().items() if heading not in known}

    # The rows.

    @property
    def row_numbers(self) -> list[int]:
        """Of the rows that are left, as the file counts them."""
        return [number for number, _ in self._rows]

    def skip(self, rows: Mask, reason: str, *, warn: bool = False) -> None:
        """Drop the rows for which `rows` is true. There is no other way to drop one."""
        if any(rows):
            account.skipped(self.where, self.named(rows), reason, warn=warn)
            kept = [not dropped for dropped in rows]
            self._rows[:] = compress(self._rows, kept)  # In place, since the fields share this list.
            self.places = self.places[kept]
            self.shapes = self.shapes[kept]

    def attach(self, shapes: Any) -> None:
        """Take its `shapes` from all those of its layer, as drawn or in another plane."""
        self.shapes = np.array(shapes, dtype=object)[self.places]

    def keep_rows(self) -> None:
        """Drop the rows that the study's `keep` rules out. It names a heading, or a column by our name."""
        for heading, kept in self._directions.keep.items():
            for field in self._head.named(heading) or ([self._chosen(heading)] if heading in self else []):
                values = list(map(comparable, field.texts))
                if isinstance(kept, tuple):
                    fault = f"none of {account.listing(kept)}"
                    allowed = set(map(comparable, kept))
                    dropped = [value not in allowed for value in values]
                else:
                    low = -math.inf if kept.min is None else kept.min
                    high = math.inf if kept.max is None else kept.max
                    fault = f"not from {low:.10g} to {high:.10g}"
                    dropped = [isinstance(value, str) or not low <= value <= high for value in values]
                field.uses[""] = "the choice of rows"
                if all(dropped):
                    fault += f". It holds {account.listing(dict.fromkeys(field.texts))}"
                self.skip(dropped, f"{heading} is {fault}.", warn=all(dropped))

    # The cells.

    def peek(self, name: str) -> list[str]:
        """The text of the likeliest of the `candidates`, which does not count as reading it."""
        return self._found[name][0].texts

    def text(self, name: str) -> list[str]:
        """A column as text. It is empty for an empty cell or an absent column."""
        return list(map(cell_text, self._cells(name)))

    def numbers(self, name: str, *, optional: bool = False, rows: Mask | None = None) -> Floats:
        """A column as finite numbers in our unit. An absent column is all NaN.

        Args:
            name: of the column.
            optional: whether a missing value is NaN, and not refused.
            rows: those to read, if not all. The others are NaN.
        """
        if name not in self:
            return np.full(len(self), np.nan)
        column = self.columns[name]
        factor = self.factor(name)
        factors = [column.factor(unit) if unit else factor for unit in self._row_units(name)] or [factor] * len(self)
        mark = self._decimal_mark(name)

        def parse(text: str, row: int) -> float:
            """In the unit of its row, so that a unit in the cell comes before that one."""
            if mark == "." and text.isascii() and text.replace(".", "", 1).isdigit():
                return float(text)  # The usual case, which long records need to be quick.
            value, unit = parse_number(text, mark)
            if math.isnan(column.factor(unit)):
                raise ValueError("whose unit is not known. Give a plain number.")
            return value * column.factor(unit) / factors[row] if unit else value

        values = self._parsed(name, parse, optional, rows) * factors
        if column.unit:
            how = f", multiplied by {factor:.6g}" if factor != 1 else ""
            self._chosen(name).uses[name] = f"{name}, in {column.unit}{how}"
        return values

    def degrees(self, name: str, hemispheres: str) -> Floats:
        """Angles, with or without minutes and the letters `NS` or `EW`, which the heading may give instead."""
        values = self._parsed(name, lambda text, _: parse_degrees(text, hemispheres), optional=False)
        self._chosen(name).uses[name] = "latitude, in degrees" if hemispheres == "NS" else "longitude, in degrees"
        if re.search(rf"[(\[° ]({hemispheres[1]}|south|west)[)\]]?$", self.heading(name), re.IGNORECASE):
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
        """From the stated unit to ours. An unknown unit is refused."""
        column = self.columns[name]
        factor = column.factor(self.stated_unit(name))
        if not math.isnan(factor):
            return factor
        if name in self._directions.units:
            remedy = f"Give one such as {column.unit}" if column.has_units and column.unit else "Remove it"
            raise self.error(f'"{self._directions.units[name]}" is no known unit of {name}. {remedy}.')
        remedy = self.remedy("", "Or give its unit", units={name: "UNIT"})
        raise self.error(f'the unit of "{self.heading(name)}" is not known. Convert it, and head it "{name}". {remedy}')

    def statements(self, name: str) -> list[str]:
        """All that is said about a column: its heading, its units, and the clauses of `notes` that name it."""
        clauses = [clause for note in self.notes for clause in re.split(CLAUSE_END, note)]
        noted = [clause for clause in clauses if self.speaks_of(name, clause)]
        return [self.heading(name), self._directions.units.get(name, ""), *self._row_units(name), *noted]

    def speaks_of(self, name: str, text: str) -> bool:
        """Whether the text names that column, by its topic, by a hint or by its heading."""
        column = self.columns[name]
        headings = [re.escape(words_of(field.written)) for field in self._found[name]]
        return column.hinted(text) or any(says(pattern, text) for pattern in (column.topic, *headings))

    # Messages.

    def row_name(self, row: int) -> str:
        """Such as "row 7" or "feature 2"."""
        return f"{self._sheet.row_word} {self._rows[row][0]}"

    def place(self, row: int) -> str:
        """The file, row and id, to start an error with."""
        return f"{self.where}, {self.named(np.arange(len(self)) == row)}"

    def named(self, rows: Mask) -> str:
        """Those rows by number, with the first few ids."""
        numbers = account.numbered(self._sheet.row_word, list(compress(self.row_numbers, rows)))
        ids = next((self.peek(name) for name in ("id", "name") if name in self), [])
        listed = account.listing(filter(None, compress(ids, rows)))
        return f"{numbers} ({listed})" if listed else numbers

    def remedy(self, plain: str, lead: str = "Say so", **more: Any) -> str:
        """How to settle a doubt.

        Args:
            plain: the advice outside a study.
            lead: within a study, the words before "in the study file" and the lines to paste there.
            more: the directions that those lines add, such as `columns={"id": "Unit"}`.
        """
        key = account.current().key
        return f"{lead} in the study file:\n{self._directions.lines(key, **more)}" if key else plain

    def offer(self, name: str, heading: str) -> str:
        """The `remedy` that makes a heading that column."""
        return self.remedy(f'Then head it "{name}".', columns={name: heading})

    def doubt(self, text: str) -> None:
        """Enter a warning about the table."""
        account.doubt(self.where, text)

    def error(self, text: str) -> InputError:
        """A refusal that starts with the table's place."""
        return InputError(f"{self.where}: {text}".strip())

    def undecided(self, name: str, headings: list[str]) -> InputError:
        """The refusal of several headings that could each be that column."""
        remedy = f'Head only the right one "{name}".'
        if headings.count(headings[0]) == 1:  # Otherwise no direction could tell them apart.
            remedy = self.remedy(remedy, columns={name: headings[0]})
        return self.error(f"each of {account.listing(headings, None)} could be {name}. Which is it? {remedy}")

    def require(self, holds: Mask, name: str, wanted: str) -> None:
        """Refuse the first row for which the mask `holds` is false, since its cell in that column must be `wanted`.

        Every comparison with NaN is false, so `~(values < 0)` lets a missing value pass, and `values >= 0` does not.
        """
        if not all(holds):
            full_stop = "" if "\n" in wanted else "."  # None may follow the lines of a remedy.
            raise self._bad_cell(int(np.argmin(holds)), name, f"but it must be {wanted}{full_stop}")

    def _bad_cell(self, row: int, name: str, rest: str) -> InputError:
        return InputError(f'{self.place(row)}: {self.heading(name)} is "{self.text(name)[row][:60]}", {rest}'.strip())

    def _chosen(self, name: str) -> Field:
        """Two columns of numbers that fit alike are both refused. Among names, the order of our words decides."""
        best, *others = self._found[name]
        ranks = 1 if self.columns[name].unit else 2  # The fit alone, or the fit and the order.
        alike = [field for field in others if field.matches[name][:ranks] == best.matches[name][:ranks]]
        rivals = [field.heading for field in alike if field.cells != best.cells and any(field.cells)]
        if rivals:
            raise self.undecided(name, [best.heading, *rivals])
        return best

    def _cells(self, name: str) -> list[Cell]:
        """A column's cells with its gaps emptied. It counts as read from here on."""
        if name not in self:
            return [""] * len(self)
        field = self._chosen(name)
        field.uses.setdefault(name, name)
        cells = field.cells
        for row, cell in enumerate(cells):
            if isinstance(cell, Uncomputed):
                raise InputError(
                    f"{self.where}, {self.row_name(row)}: {field.heading} is a formula whose value is not stored. "
                    "Open the workbook in a spreadsheet, and save it."
                )
        gaps = set(map(comparable, (*self._directions.gaps, *self.columns[name].gaps)))
        return ["" if gaps and comparable(cell_text(cell)) in gaps else cell for cell in cells]

    def _parsed(
        self, name: str, parse: Callable[[str, int], float], optional: bool, rows: Mask | None = None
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
                remedy = self.remedy("", "If it marks a gap, say so", gaps=[str(cell)]) if may_mark_a_gap else ""
                raise self._bad_cell(row, name, f"{error} {remedy}") from None
        return values

    def _decimal_mark(self, name: str) -> str:
        """What the column proves, else what the table's other numbers do, else a point where that is safe."""
        own = self._cells(name)
        numeric = [fields[0] for other, fields in self._found.items() if self.columns[other].has_units]
        marks = decimal_marks(own[:_MARK_SAMPLE])
        marks = marks or decimal_marks(cell for field in numeric for cell in field.cells[:_MARK_SAMPLE])
        if marks:
            return marks.pop() if len(marks) == 1 else ""
        return "" if self._sheet.delimiter == ";" or any("," in str(cell) for cell in own) else "."

    def _own_unit(self, name: str) -> str:
        """The unit that the study or the heading states."""
        return spelt(self._directions.units.get(name, "")) or self._chosen(name).matches[name].unit

    def _row_units(self, name: str) -> list[str]:
        """The cells of the column that holds this one's units. One that belies the heading stays unread."""
        column = self.columns[name]
        own = self._own_unit(name)
        for field in self._fields:
            subject, count = re.subn(rf"\b(?:{_UNIT_WORDS})\b", "", words_of(field.heading))
            if count and not field.left and (not subject.strip() or self.speaks_of(name, subject)):
                units = set(field.texts) - {""}
                # An unknown unit has the factor NaN, which equals nothing.
                if units and all(column.factor(unit) == column.factor(own or unit) for unit in units):
                    field.uses[""] = "units"
                    return field.texts
        return []

    def _noted_unit(self, name: str) -> str:
        """The unit that the `notes` give the column. One that may or may not be meant for it is asked about."""
        column = self.columns[name]
        heading = self.heading(name)
        meant: dict[float, str] = {}  # By factor, so that two spellings of one unit agree.
        for unit, subject in column.noted_units(self.notes):
            is_about_another = is_harmless(subject) or any(self.speaks_of(other, subject) for other in self._found)
            if not subject or self.speaks_of(name, subject):
                meant[column.factor(unit)] = unit
            elif column.factor(unit) != 1 and not is_about_another:
                self.doubt(f'a note says "{subject}". Is that the unit of "{heading}"? Then add it to the heading.')
        if len(meant) > 1:
            remedy = self.remedy("Add it to the heading.", units={name: "UNIT"})
            units = account.listing(meant.values())
            raise self.error(f'its notes give "{heading}" the units {units}. Which is it? {remedy}')
        return next(iter(meant.values()), "")

    def _check_spelling(self) -> None:
        """A misspelt optional column must not pass for an extra one."""
        absent = {squeeze(name): name for name in self.columns if name not in self and re.search("_(?!id$)", name)}
        for field in self._fields:
            near = get_close_matches(squeeze(field.heading), absent, n=1, cutoff=0.85)
            if near and not field.matches and not field.left:
                raise self.error(f'did you mean "{absent[near[0]]}" by "{field.heading}"? Rename that column.')

    def _close(self) -> None:
        """Enter the rows and every column in the account."""
        if not self._rows:
            return
        account.used(self.where, account.numbered(self._sheet.row_word, self.row_numbers), self.what)
        if hidden := sorted(self._sheet.hidden.intersection(self.row_numbers)):
            self.doubt(f"{account.numbered('row', hidden)}: hidden, but read. Delete what is not meant.")
        for note in self.notes:
            if says(vocabulary("unread")["odd_scale"], note) and not note.startswith("#"):
                self.doubt(f'a note says "{note}". No number is scaled by it: convert them first.')

        one, several = ("column", "columns") if self._sheet.row_word == "row" else ("property", "properties")
        unread: dict[tuple[str, bool], list[str]] = {}
        for field in self._fields:
            for _, use in sorted(field.uses.items()):
                account.used(self.where, f'{one} "{field.heading}"', use)
            if not field.uses and (field.heading or any(field.texts)):
                heading = field.heading or f"(no. {field.position + 1}, without a heading)"
                unread.setdefault(field.left or self._why_unread(field), []).append(heading)
        for (reason, warn), headings in unread.items():
            word = one if len(headings) == 1 else several
            account.skipped(self.where, f"{word} {account.listing(headings, None)}", reason, warn=warn)

    def _why_unread(self, field: Field) -> tuple[str, bool]:
        """The reason, and whether it may have been meant to count. `unread.py` lists the steps."""
        heading = field.heading
        cells = field.texts
        if not any(cells):
            return "empty.", False

        for name in filter(self.has_read, field.matches):
            chosen = self._found[name][0]
            reason = f'"{chosen.heading}" is taken as {name}.'
            is_sure = chosen.matches[name].fit <= Fit.OWN_NAME or field.matches[name].fit == Fit.SPARE
            if is_sure or not self.columns[name].unit or field.cells == chosen.cells:
                return reason, False
            return f"{reason} Is it this one? {self.offer(name, heading)}", True

        for name, column in self.columns.items():
            if name not in self and column.hinted(heading) and re.search(r"\d", "".join(cells)):
                return f"its heading is not known. Is it {name}? {self.offer(name, heading)}", True

        if self.compared is not None:
            cells = list(compress(cells, self.compared))
        suspect = suspect_of(heading, cells, self.columns, self)
        if suspect is None:
            return "not needed." if is_harmless(heading) else "not known, and like nothing that counts.", False
        values = [value for value, _ in Counter(cells).most_common()]
        if suspect.absent:
            remedy = self.offer(suspect.absent, heading)
        elif suspect.keep:
            remedy = self.remedy("Then remove the others.", keep={heading: values[0]})
        else:
            remedy = self.remedy("", "If it does not matter, say so", skip=[heading])
        return f"it holds {account.listing(values)}. {suspect.question} {remedy}".strip(), True
