"""Find the row of headings in a sheet, with the rows of units under it."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, zip_longest

from wfkit.io import account
from wfkit.io.tables.cells import Texts, is_number, matching, squeeze
from wfkit.io.tables.columns import Columns, Fit, Match, matches
from wfkit.io.tables.sheets import HEADING_ROWS, ROW_LABELS, Cells, Rank, Row, Rows, cell_text

# Sets of the names of columns. A table meets a need if it has all of that set.
Needs = Sequence[Sequence[str]]
# Why something is not read, and whether that is a warning.
Verdict = tuple[str, bool]

# Loggers name each channel's statistic in a row under its heading.
_MEANS = "avg|mean|average|smp|sample|wvc"
_OTHER_STATISTICS = "max|min|std|sd|stddev|tot|tmx|tmn"
_OTHER_UNITS = f"mm2|deg|degrees|{_MEANS}|{_OTHER_STATISTICS}"
_MOST_UNIT_ROWS = 3


@dataclass(eq=False)
class Field:
    """A column of the user's file, whereas a `Column` is one that a reader knows.

    Attributes:
        position: its place in a row, from 0.
        written: its heading, as the cell reads.
        heading: the same, with any rows of units added.
        matches: by name, the columns that it may be.
        rows: those of its table that are left.
        uses: what it was taken as, by the name of the column. The name is empty where it only serves another column.
        left: why it is not read, if a reader has said so.
    """

    position: int
    written: str = ""
    heading: str = ""
    matches: dict[str, Match] = field(default_factory=dict)
    rows: Sequence[Row] = ()
    uses: dict[str, str] = field(default_factory=dict)
    left: Verdict | None = None

    @property
    def cells(self) -> Cells:
        """One for each row. Those that a short row lacks are empty."""
        return [cells[self.position] if self.position < len(cells) else "" for _, cells in self.rows]

    @property
    def texts(self) -> Texts:
        """The cells as text."""
        return list(map(cell_text, self.cells))

    def is_empty(self) -> bool:
        """Whether no cell is filled."""
        return all(cell == "" for cell in self.cells)


Fields = list[Field]


@dataclass(frozen=True)
class Head:
    """The headings that stand in a sheet's rows from `start` up to `end`, with a field for each."""

    start: int
    end: int
    fields: Fields

    @property
    def written(self) -> Texts:
        """Each heading as its cell reads."""
        return [own.written for own in self.fields]

    @cached_property
    def found(self) -> dict[str, Fields]:
        """By the name of a column, the fields that may be it, the best first."""
        found = defaultdict(list)
        for own in self.fields:
            for name in own.matches:
                found[name].append(own)
        return {name: sorted(fields, key=lambda own: own.matches[name][:2]) for name, fields in found.items()}

    def missing(self, needs: Needs) -> Texts:
        """What it lacks of the need that it comes nearest to."""

        def distance(need: Sequence[str]) -> Rank:
            present = len(self.found.keys() & need)
            return present < len(need), -present, len(need)

        return [name for name in min(needs, key=distance, default=()) if name not in self.found]

    def named(self, heading: str) -> Fields:
        """The fields with that heading: as it is written, or else in any case and spacing."""
        exact = [own for own in self.fields if heading in (own.written, own.heading)]
        loose = squeeze(heading)
        return exact or [own for own in self.fields if loose and loose in (squeeze(own.written), squeeze(own.heading))]


def find_head(rows: Rows, columns: Columns, needs: Needs) -> Head:
    """The first of the rows that name the most columns. One that meets a need beats all that do not.

    Among those that do not, a row of data loses even if a cell such as "WTG" reads like a heading.
    """
    heads = [head_at(rows, start, columns) for start in range(min(len(rows), HEADING_ROWS))]
    best = max(heads, key=lambda head: quality(head, needs))
    if best.missing(needs) and looks_like_data(best.written, len(best.fields)):
        for head in heads[: best.start]:
            if len(head.fields) == len(best.fields) and all(head.written) and not any(map(is_number, head.written)):
                return head
    return best


def quality(head: Head, needs: Needs) -> Rank:
    """Whether it meets a need, how many columns it names and, where it meets none, how many words it has."""
    if head.missing(needs):
        return False, len(head.found), sum(not is_number(cell) for cell in head.written if cell)
    return True, len(head.found), 0


def head_at(rows: Rows, start: int, columns: Columns, alone: bool = False) -> Head:
    """With that row as the headings. Unless they stand `alone`, the rows above and below may complete them."""
    written = list(map(cell_text, rows[start][1]))
    end = start + 1
    last_unit_row = start if alone else min(len(rows) - 2, start + _MOST_UNIT_ROWS)
    if not alone and start and _completes(rows[start - 1], rows[start]):
        start -= 1
        written = [own or str(upper) for own, upper in zip_longest(written, rows[start][1], fillvalue="")]
    fields = [Field(position, text, text) for position, text in enumerate(written)]

    while end <= last_unit_row:
        # A heading that is merged downwards stands in the row below too.
        below = {
            own: str(cell) for own, cell in zip(fields, rows[end][1], strict=False) if cell not in ("", own.written)
        }
        if not _are_units(list(below.values()), columns):
            break
        for own, cell in below.items():
            if re.fullmatch(_OTHER_STATISTICS, squeeze(cell)):
                own.heading = f"{cell} of {own.heading}"
            elif not re.fullmatch(f"({_MEANS})?", squeeze(cell)):
                own.heading += f" ({cell.strip('()[]')})"
        end += 1

    if fields and not fields[0].heading and end < len(rows) and (label := rows[end][1][0]) and not is_number(label):
        fields[0].heading = ROW_LABELS
    head = Head(start, end, fields)
    _match(head, columns)
    return head


def _completes(above: Row, row: Row) -> bool:
    """Whether the row above heads columns that this one leaves blank, as where headings are merged over two rows."""
    filled = [cell for cell in above[1] if cell != ""]
    fills_a_gap = any(upper != "" and own == "" for upper, own in zip_longest(above[1], row[1], fillvalue=""))
    return fills_a_gap and above[0] == row[0] - 1 and len(filled) > 1 and not any(map(is_number, filled))


def _are_units(cells: Texts, columns: Columns) -> bool:
    """A row of units may hold some that no column knows, but no numbers, and few cells that could be data."""
    filled = list(filter(squeeze, cells))
    if not filled:
        return bool(cells)  # Only dashes or empty brackets.
    unknown = [
        cell
        for cell in filled
        if not (re.fullmatch(_OTHER_UNITS, squeeze(cell)) or any(own.knows(cell) for own in columns))
    ]
    with_digits = matching(r"(?s).*\d.*", unknown).sum()
    return not any(map(is_number, unknown)) and with_digits < len(filled) - len(unknown)


def _match(head: Head, columns: Columns) -> None:
    """Fill in each field's `matches`. What the study says about a heading comes before what the heading says."""
    directions = account.current().directions
    for column in columns:
        if column.name in directions.columns:
            for own in head.named(directions.columns[column.name]):
                # Brackets that hold no known unit count as an unknown one, which the study must then give.
                match = column.match(own.heading)
                own.matches[column.name] = Match(Fit.TOLD, 0, match.unit if match else column.claimed_unit(own.heading))
    skipped = set(chain(*map(head.named, directions.skip)))
    for own in head.fields:
        if not own.matches and own not in skipped:
            own.matches |= matches(own.heading, columns)


def looks_like_data(cells: Sequence, width: int) -> bool:
    """Whether a row has numbers, and about as many cells as the headings."""
    return sum(map(is_number, cells)) >= 2 and abs(len(cells) - width) <= 1
