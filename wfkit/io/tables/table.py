"""A table's columns as text or as numbers in our units. It accounts for every row and column that is not read."""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from itertools import compress
from typing import Any

import numpy as np

from wfkit.io import account
from wfkit.io.tables.cells import decimal_marks, parse_degrees, parse_number, squeeze, words_of
from wfkit.io.tables.columns import Column, Fit, Match
from wfkit.io.tables.heading_row import Head
from wfkit.io.tables.rows import data_rows
from wfkit.io.tables.sheets import HEADING_ROWS, Cell, Sheet, Uncomputed
from wfkit.io.tables.unread import is_harmless, suspect_of
from wfkit.io.tables.vocabulary import says, vocabulary
from wfkit.io.units import CLAUSE_END, spelt
from wfkit.model.base import Floats
from wfkit.model.errors import InputError

Mask = Sequence[bool] | np.ndarray

_MISSING = {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"}
_MARK_SAMPLE = 2000
_UNIT_WORDS = vocabulary("common")["words"]["unit"]


class Table:
    """The rows under a row of headings. `name in table` says whether it has a column.

    Attributes:
        where, title: the file and sheet as messages name them, and the sheet's or layer's own name.
        what: what its rows are taken as, for the account.
        notes: the text of its title, comments and footnotes, a row each.
        compared: which rows are compared when an unread column is judged, if not all.
    """

    def __init__(self, sheet: Sheet, head: Head, columns: Sequence[Column], what: str) -> None:
        self.where = sheet.where
        self.title = sheet.title
        self.what = what
        self.compared: Mask | None = None
        self._sheet = sheet
        self._head = head
        self._columns = {column.name: column for column in columns}
        self._directions = account.current().directions
        self._found = {name: list(found) for name, found in head.found.items()}
        self._rows = data_rows(sheet, head)
        # What each column was taken as, by its position and our name; and why others were left, by their position.
        self._read: dict[tuple[int, str], str] = {}
        self._left: dict[int, tuple[str, bool]] = {}
        data = set(self.row_numbers)
        around = [cells for number, cells in sheet.rows[: head.start] + sheet.rows[head.end :] if number not in data]
        self.notes = [sheet.title, *(", ".join(filter(None, map(_text, cells))) for cells in around[:HEADING_ROWS])]
        for found in self._found.values():
            if len(found) > 1:  # An empty column, as QGIS leaves for id, yields to one that is filled.
                found.sort(key=lambda each: all(cell == "" for cell in self._at(each[1])))
        for heading in self._directions.skip:
            self.leave(heading, "the study says so.")
        self._check_spelling()
        account.current().closers.append(self._close)

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, name: object) -> bool:
        return name in self._found

    @property
    def row_numbers(self) -> list[int]:
        """Of the rows that are left, as the file counts them."""
        return [number for number, _ in self._rows]

    def heading(self, name: str) -> str:
        """That of the column with our `name`, with any row of units added."""
        return self._head.headings[self._chosen(name)[1]]

    def candidates(self, name: str) -> list[str]:
        """The headings that could be that column, the likeliest first. Only one if the study has named it."""
        found = self._found.get(name, [])
        return [self._head.headings[at] for match, at in found if (match.fit == Fit.TOLD) == self.told(name)]

    def has_read(self, name: str) -> bool:
        """Whether a reader has taken that column's cells."""
        return any(name == read for _, read in self._read)

    def told(self, name: str) -> bool:
        """Whether the study has named that column."""
        return name in self and self._found[name][0][0].fit == Fit.TOLD

    def choose(self, name: str, heading: str) -> None:
        """Settle which of the `candidates` is the column."""
        self._found[name] = [each for each in self._head.found[name] if self._head.headings[each[1]] == heading]
        self._read = {key: taken_as for key, taken_as in self._read.items() if key[1] != name}

    def unknown(self) -> dict[str, list[str]]:
        """Those of the `others` whose heading names no known column."""
        known = {heading for name in self._found for heading in self.candidates(name)}
        return {heading: cells for heading, cells in self.others().items() if heading not in known}

    def adopt(self, name: str, heading: str) -> None:
        """Take one of the `others` as that column, as its content shows it to be."""
        unit = self._columns[name].claimed_unit(heading)
        self._found[name] = [(Match(Fit.SPARE, 0, unit), self._head.positions(heading)[0])]

    def unit(self, name: str) -> float | None:
        """The factor of the column's unit, if one is stated anywhere. It is NaN for an unknown one."""
        return self._columns[name].factor(unit) if (unit := self.stated_unit(name)) else None

    def stated_unit(self, name: str) -> str:
        """The column's unit, squeezed; empty if none is stated. `wfkit.io.units` says where it is looked for."""
        own = self._own_unit(name)
        if own or not self._columns[name].has_units:
            return own
        return spelt(next(filter(None, self._row_units(name)), "")) or self._noted_unit(name)

    def statements(self, name: str) -> list[str]:
        """All that is said about a column: its heading, its units, and the clauses of `notes` that name it."""
        clauses = [clause for note in self.notes for clause in re.split(CLAUSE_END, note)]
        noted = [clause for clause in clauses if self.speaks_of(name, clause)]
        return [self.heading(name), self._directions.units.get(name, ""), *self._row_units(name), *noted]

    def row_name(self, row: int) -> str:
        """Such as "row 7" or "feature 2". Here and elsewhere, `row` counts the rows that are left, from 0."""
        return f"{self._sheet.row_word} {self._rows[row][0]}"

    def place(self, row: int) -> str:
        """The file, row and id, to start an error with."""
        label = self._label(row)
        return f"{self.where}, {self.row_name(row)}" + (f' ("{label}")' if label else "")

    def named(self, rows: Mask) -> str:
        """Those rows by number, with the first few ids."""
        chosen = np.flatnonzero(rows).tolist()
        labels = list(filter(None, map(self._label, chosen)))
        numbers = account.numbered(self._sheet.row_word, [self._rows[row][0] for row in chosen])
        return f"{numbers} ({account.listing(labels)})" if labels else numbers

    def skip(self, rows: Mask, reason: str, *, warn: bool = False) -> None:
        """Drop the rows for which `rows` is true. There is no other way to drop one."""
        if any(rows):
            account.skipped(self.where, self.named(rows), reason, warn=warn)
            self._rows = [row for row, dropped in zip(self._rows, rows, strict=True) if not dropped]

    def leave(self, heading: str, reason: str, *, warn: bool = False) -> None:
        """Give the reason why a column is not read, in place of the usual one."""
        self._left |= dict.fromkeys(self._head.positions(heading), (reason, warn))
        self._read = {key: taken_as for key, taken_as in self._read.items() if key[0] not in self._left or not key[1]}

    def others(self, like: str = "(?s).*") -> dict[str, list[str]]:
        """The text of each column that has been neither read nor left, by heading. `like` narrows the headings."""
        read = {position for position, _ in self._read} | self._left.keys()
        unread = [(at, heading) for at, heading in enumerate(self._head.headings) if at not in read]
        return {
            heading: list(map(_text, self._at(at))) for at, heading in unread if heading and re.fullmatch(like, heading)
        }

    def remedy(self, plain: str, **more: Any) -> str:
        """The lines for the study file with `more` directions; outside a study, the `plain` advice."""
        key = account.current().key
        return f"Say so in the study file:\n{self._directions.lines(key, **more)}" if key else plain

    def require(self, holds: Mask, name: str, wanted: str) -> None:
        """Refuse the first row for which `holds` is false."""
        for row in np.flatnonzero(~np.asarray(holds, dtype=bool)).tolist():
            raise self._error(row, name, f"but it must be {wanted}" + ("" if "\n" in wanted else "."))

    def text(self, name: str) -> list[str]:
        """Empty text for an empty cell or an absent column."""
        return list(map(_text, self._cells(name)))

    def numbers(self, name: str, *, optional: bool = False, rows: Mask | None = None) -> Floats:
        """Finite numbers in the column's own unit; NaN for what is missing, if that is `optional`, or not in `rows`."""
        if name not in self:
            return np.full(len(self), np.nan)
        column = self._columns[name]
        factor = self.factor(name)
        mark = self._decimal_mark(name)

        def parse(text: str) -> float:
            if mark == "." and text.isascii() and text.replace(".", "", 1).isdigit():
                return float(text)
            value, unit = parse_number(text, mark)
            if math.isnan(own := column.factor(unit)):
                raise ValueError("whose unit is not known. Give a plain number.")
            return value * own / factor if unit else value

        values = self._parsed(name, parse, optional, rows) * factor
        for row, unit in enumerate(self._row_units(name)):
            values[row] *= column.factor(unit) / factor if unit else 1
        if column.unit:
            how = f", multiplied by {factor:.6g}" if factor != 1 else ""
            self._read[self._chosen(name)[1], name] = f"{name}, in {column.unit}{how}"
        return values

    def factor(self, name: str) -> float:
        """From the stated unit to ours."""
        factor = self.unit(name)
        column = self._columns[name]
        if factor is None or not math.isnan(factor):
            return factor or 1.0
        if name in self._directions.units:
            like = f"Give one such as {column.unit}" if column.has_units and column.unit else "Remove it"
            raise InputError(f'{self.where}: "{self._directions.units[name]}" is no known unit of {name}. {like}.')
        raise InputError(
            f'{self.where}: the unit of "{self.heading(name)}" is not known. Convert it, and head it "{name}". '
            + self.remedy("", units={name: "UNIT"}).replace("Say so", "Or give its unit")
        )

    def degrees(self, name: str, hemispheres: str) -> Floats:
        """Angles, with or without minutes and the letters `NS` or `EW`, which the heading may give instead."""
        values = self._parsed(name, lambda text: parse_degrees(text, hemispheres), optional=False)
        self._read[self._chosen(name)[1], name] = f"{'latitude' if hemispheres == 'NS' else 'longitude'}, in degrees"
        if re.search(rf"[(\[° ]({hemispheres[1]}|south|west)[)\]]?$", self.heading(name), re.IGNORECASE):
            return -abs(values)
        return values

    def keep_rows(self) -> None:
        """Drop the rows that the study's `keep` rules out. It names a heading, or a column by our name."""
        for heading, kept in self._directions.keep.items():
            for position in self._head.positions(heading) or ([self._chosen(heading)[1]] if heading in self else []):
                cells = list(map(_text, self._at(position)))
                if isinstance(kept, tuple):
                    wanted = f"none of {account.listing(kept)}"
                    values = set(map(_plain, kept))
                    dropped = [_plain(cell) not in values for cell in cells]
                else:
                    low = -math.inf if kept.min is None else kept.min
                    high = math.inf if kept.max is None else kept.max
                    wanted = f"not from {low:.10g} to {high:.10g}"
                    dropped = [isinstance(value, str) or not low <= value <= high for value in map(_plain, cells)]
                self._read.setdefault((position, ""), "the choice of rows")
                if cells and all(dropped):
                    wanted += f". It holds {account.listing(list(dict.fromkeys(cells)))}"
                self.skip(dropped, f"{heading} is {wanted}.", warn=all(dropped))

    def speaks_of(self, name: str, text: str) -> bool:
        """Whether the text speaks of that column."""
        column = self._columns[name]
        own = [words_of(self._head.written[at]) for _, at in self._found[name]]
        patterns = (column.topic, *map(re.escape, own))
        return column.hinted(text) or any(says(pattern, words_of(text)) for pattern in patterns)

    def _own_unit(self, name: str) -> str:
        return spelt(self._directions.units.get(name, "")) or self._chosen(name)[0].unit

    def _row_units(self, name: str) -> list[str]:
        """The cells of the column that holds this one's units. One that belies the heading stays unread."""
        column = self._columns[name]
        own = self._own_unit(name)
        for position, heading in enumerate(self._head.headings):
            subject, count = re.subn(rf"\b(?:{_UNIT_WORDS})\b", "", words_of(heading))
            if count and position not in self._left and (not subject.strip() or self.speaks_of(name, subject)):
                units = list(map(_text, self._at(position)))
                # An unknown unit has the factor NaN, which equals nothing.
                if any(units) and all(column.factor(unit) == column.factor(own or unit) for unit in {*units} - {""}):
                    self._read[position, ""] = "units"
                    return units
        return []

    def _noted_unit(self, name: str) -> str:
        """The unit that the `notes` give the column. One that may or may not be meant for it is asked about."""
        column = self._columns[name]
        meant: dict[float, str] = {}
        for unit, subject in column.noted_units(self.notes):
            if not subject or self.speaks_of(name, subject):
                meant[column.factor(unit)] = unit
                continue
            is_about_another = is_harmless(subject) or any(self.speaks_of(other, subject) for other in self._found)
            if column.factor(unit) != 1 and not is_about_another:
                question = f'a note says "{subject}". Is that the unit of "{self.heading(name)}"?'
                account.doubt(self.where, f"{question} Then add it to the heading.")
        if len(meant) > 1:
            raise InputError(
                f'{self.where}: its notes give "{self.heading(name)}" the units {account.listing([*meant.values()])}. '
                f"Which is it? {self.remedy('Add it to the heading.', units={name: 'UNIT'})}"
            )
        return next(iter(meant.values()), "")

    def _parsed(self, name: str, parse: Callable[[str], float], optional: bool, rows: Mask | None = None) -> Floats:
        """A column's numbers. The first cell that is none is refused by its place."""
        values = np.full(len(self), np.nan)
        for row, cell in enumerate(self._cells(name)):
            if rows is not None and not rows[row]:
                continue
            if isinstance(cell, str) and cell.lower() in _MISSING and (optional or not cell):
                if optional:
                    continue
                raise InputError(f"{self.place(row)}: {self.heading(name)} is empty. Fill it in or remove the row.")
            try:
                values[row] = parse(cell) if isinstance(cell, str) else cell
                if not abs(values[row]) < 1e100:
                    raise ValueError("which is not a finite number. Correct it.")
            except ValueError as error:
                gap = self.remedy("", gaps=[_text(cell)]) if optional and not re.search(r"\d", str(cell)) else ""
                raise self._error(
                    row, name, f"{error} {gap.replace('Say', 'If it marks a gap, say')}".strip()
                ) from None
        return values

    def _error(self, row: int, name: str, rest: str) -> InputError:
        return InputError(f'{self.place(row)}: {self.heading(name)} is "{self.text(name)[row][:60]}", {rest}')

    def _label(self, row: int) -> str:
        """The row's id or name, without counting that column as read."""
        position = next((self._found[name][0][1] for name in ("id", "name") if name in self), None)
        cells = self._rows[row][1]
        return _text(cells[position]) if position is not None and position < len(cells) else ""

    def _chosen(self, name: str) -> tuple[Match, int]:
        """Two columns of numbers that fit alike are both refused. Among names, the order of our words decides."""
        (best, position), *others = self._found[name]
        headings = self._head.headings
        alike = slice(1 if self._columns[name].unit else 2)
        rivals = [
            at
            for match, at in others
            if match[alike] == best[alike] and self._at(at) != self._at(position) and any(self._at(at))
        ]
        if rivals:
            names = account.listing([headings[at] for at in (position, *rivals)], None)
            plain = f'Head only the right one "{name}".'
            same = headings[position] in (headings[at] for at in rivals)
            remedy = plain if same else self.remedy(plain, columns={name: headings[position]})
            raise InputError(f"{self.where}: each of {names} could be {name}. Which is it? {remedy}")
        return best, position

    def _at(self, position: int) -> list[Cell]:
        return [cells[position] if position < len(cells) else "" for _, cells in self._rows]

    def _cells(self, name: str) -> list[Cell]:
        """A column's cells with its gaps emptied. It counts as read from here on."""
        if name not in self:
            return [""] * len(self)
        position = self._chosen(name)[1]
        self._read.setdefault((position, name), name)
        cells = self._at(position)
        for row in (row for row, cell in enumerate(cells) if isinstance(cell, Uncomputed)):
            raise InputError(
                f"{self.where}, {self.row_name(row)}: {self.heading(name)} is a formula whose value is not stored. "
                "Open the workbook in a spreadsheet, and save it."
            )
        gaps = set(map(_plain, (*self._directions.gaps, *self._columns[name].gaps)))
        return ["" if _plain(_text(cell)) in gaps else cell for cell in cells] if gaps else cells

    def _decimal_mark(self, name: str) -> str:
        """What the column proves, else what the table's other numbers do, else a point where that is safe."""
        own = self._cells(name)
        numeric = [other for other in self._found if self._columns[other].has_units]
        marks = decimal_marks(own[:_MARK_SAMPLE]) or decimal_marks(
            cell for other in numeric for cell in self._at(self._found[other][0][1])[:_MARK_SAMPLE]
        )
        if marks:
            return marks.pop() if len(marks) == 1 else ""
        return "" if self._sheet.delimiter == ";" or any("," in str(cell) for cell in own) else "."

    def _check_spelling(self) -> None:
        """A misspelt optional column must not pass for an extra one."""
        known = {position for found in self._found.values() for _, position in found} | self._left.keys()
        absent = {
            squeeze(name): name for name in self._columns if name not in self and "_" in name and name[-2:] != "id"
        }
        for position, heading in enumerate(self._head.headings):
            if position not in known and (near := get_close_matches(squeeze(heading), absent, 1, 0.85)):
                raise InputError(f'{self.where}: did you mean "{absent[near[0]]}" by "{heading}"? Rename that column.')

    def _close(self) -> None:
        """Enter the rows and every column in the account."""
        if not self._rows:
            return
        account.used(self.where, account.numbered(self._sheet.row_word, self.row_numbers), self.what)
        if hidden := [number for number in self.row_numbers if number in self._sheet.hidden]:
            account.doubt(self.where, f"{account.numbered('row', hidden)}: hidden, but read. Delete what is not meant.")
        for note in self.notes:
            if says(vocabulary("unread")["odd_scale"], words_of(note)) and not note.startswith("#"):
                account.doubt(self.where, f'a note says "{note}". No number is scaled by it: convert them first.')
        headings = self._head.headings
        word = "column" if self._sheet.row_word == "row" else "property"
        for (position, _), taken_as in sorted(self._read.items()):
            account.used(self.where, f'{word} "{headings[position]}"', taken_as)
        read = {position for position, _ in self._read}
        unread: dict[tuple[str, bool], list[str]] = {}
        for position in range(max(len(headings), *(len(cells) for _, cells in self._rows))):
            heading = headings[position] if position < len(headings) else ""
            filled = any(cell != "" for cell in self._at(position))
            if position not in read and (heading or filled):
                why = self._left.get(position) or (self._why_unread(heading, position) if filled else ("empty.", False))
                unread.setdefault(why, []).append(heading or f"(no. {position + 1}, without a heading)")
        for (reason, warn), names in unread.items():
            plural = word if len(names) == 1 else word.replace("ty", "tie") + "s"
            account.skipped(self.where, f"{plural} {account.listing(names, None)}", reason, warn=warn)

    def _why_unread(self, heading: str, position: int) -> tuple[str, bool]:
        """With whether it may have been meant to count."""
        for chosen, name in self._read:
            fits = {at: match.fit for match, at in self._head.found.get(name, [])}
            if position in fits:
                sure = fits[chosen] <= Fit.OWN_NAME or fits[position] == Fit.SPARE or not self._columns[name].unit
                reason = f'"{self._head.headings[chosen]}" is taken as {name}.'
                if sure or self._at(position) == self._at(chosen):
                    return reason, False
                return f"{reason} Is it this one? {self._offer(name, heading)}", True
        cells = list(map(_text, self._at(position)))
        for name, column in self._columns.items():
            if name not in self and column.hinted(heading) and re.search(r"\d", "".join(cells)):
                return f"its heading is not known. Is it {name}? {self._offer(name, heading)}", True
        if self.compared is not None:
            cells = list(compress(cells, self.compared))
        suspect = suspect_of(heading, cells, self._columns, self)
        if suspect is None:
            return "not needed." if is_harmless(heading) else "not known, and like nothing that counts.", False
        values = [value for value, _ in Counter(cells).most_common()]
        if suspect.absent:
            remedy = self._offer(suspect.absent, heading)
        elif suspect.keep:
            remedy = self.remedy("Then remove the others.", keep={heading: values[0]})
        else:
            remedy = self.remedy("", skip=[heading]).replace("Say", "If it does not matter, say")
        return f"it holds {account.listing(values)}. {suspect.question} {remedy}".strip(), True

    def _offer(self, name: str, heading: str) -> str:
        return self.remedy(f'Then head it "{name}".', columns={name: heading})


def _text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _plain(text: str) -> str | float:
    """A value to compare by: a short number as such, and text in any case."""
    try:
        return (
            parse_number(text, "," if "," in text else ".")[0]
            if re.fullmatch(r"[-+.,\d]{1,15}", text)
            else text.casefold()
        )
    except ValueError:
        return text
