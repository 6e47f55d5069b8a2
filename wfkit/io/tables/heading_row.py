"""Find the row of headings in a sheet, with the rows of units under it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from wfkit.io import account
from wfkit.io.tables.cells import is_number, squeeze
from wfkit.io.tables.columns import Column, Fit, Match, matches
from wfkit.io.tables.sheets import HEADING_ROWS, ROW_LABELS, Cell, Row

Needs = Sequence[Sequence[str]]
Found = dict[str, list[tuple[Match, int]]]

_MEANS = {"avg", "mean", "average", "smp", "sample", "wvc"}
_OTHER_STATISTICS = {"max", "min", "std", "sd", "stddev", "tot", "tmx", "tmn"}
_MOST_UNIT_ROWS = 3


@dataclass(frozen=True)
class Head:
    """Headings that stand in the rows from `start` up to `end`.

    Attributes:
        written: each as its cell reads; `headings` have their units added.
        found: by column, the match and position of each heading that fits it, the best first.
    """

    start: int
    end: int
    written: list[str]
    headings: list[str]
    found: Found

    def missing(self, needs: Needs) -> list[str]:
        """What it lacks of the need that it comes nearest to."""

        def distance(need: Sequence[str]) -> tuple[bool, int, int]:
            present = sum(name in self.found for name in need)
            return present < len(need), -present, len(need)

        return [name for name in min(needs, key=distance, default=()) if name not in self.found]

    def positions(self, heading: str) -> list[int]:
        """Of a heading that the study names: as it is written, or else in any case and spacing."""
        both = list(enumerate(zip(self.written, self.headings, strict=True)))
        exact = [position for position, forms in both if heading in forms]
        return exact or [place for place, forms in both if squeeze(heading) and squeeze(heading) in map(squeeze, forms)]


def find_head(rows: Sequence[Row], columns: tuple[Column, ...], needs: Needs) -> Head:
    """The first of the rows that name the most columns. One that meets a need beats all that do not.

    Among those that do not, a row of data loses even if a cell such as "WTG" reads like a heading.
    """
    heads = [head_at(rows, start, columns) for start in range(min(len(rows), HEADING_ROWS))]
    best = max(heads, key=lambda head: quality(head, needs))
    if best.missing(needs) and looks_like_data(best.written, len(best.written)):
        above = [head for head in heads[: best.start] if len(head.written) == len(best.written)]
        return next((head for head in above if all(head.written) and not any(map(is_number, head.written))), best)
    return best


def quality(head: Head, needs: Needs) -> tuple[bool, int, int]:
    """Whether it meets a need, how many columns it names and, where it meets none, how many words it has."""
    words = sum(not is_number(cell) for cell in head.written if cell)
    return not head.missing(needs), len(head.found), words if head.missing(needs) else 0


def head_at(rows: Sequence[Row], start: int, columns: tuple[Column, ...], alone: bool = False) -> Head:
    """With that row as the headings. Unless they stand `alone`, the rows above and below may complete them."""
    written = [f"{cell:.15g}" if isinstance(cell, float) else cell for cell in rows[start][1]]
    first = start
    end = start + 1
    if not alone and start and _completes(rows[start - 1], rows[start]):
        first = start - 1
        above = list(map(str, rows[start - 1][1]))
        written += [""] * (len(above) - len(written))
        written = [own or upper for own, upper in zip(written, above + [""] * len(written), strict=False)]
    headings = list(written)
    while not alone and end < min(len(rows) - 1, start + 1 + _MOST_UNIT_ROWS):
        below = [(place, str(cell)) for place, cell in enumerate(rows[end][1][: len(written)]) if cell != ""]
        below = [(place, cell) for place, cell in below if cell != written[place]]
        if not _are_units([cell for _, cell in below], columns):
            break
        for place, cell in below:
            if squeeze(cell) in _OTHER_STATISTICS:
                headings[place] = f"{cell} of {headings[place]}"
            elif squeeze(cell) not in ("", *_MEANS):
                headings[place] += f" ({cell.strip('()[]')})"
        end += 1
    if headings[:1] == [""] and end < len(rows) and rows[end][1][0] and not is_number(rows[end][1][0]):
        headings[0] = ROW_LABELS
    head = Head(first, end, written, headings, {})
    _match(head, columns)
    return head


def _completes(above: Row, row: Row) -> bool:
    """Whether the row above heads columns that this one leaves blank, as where headings are merged over two rows."""
    filled = [place for place, cell in enumerate(above[1]) if cell != ""]
    blank = any(place >= len(row[1]) or row[1][place] == "" for place in filled)
    return blank and above[0] == row[0] - 1 and len(filled) > 1 and not any(is_number(above[1][at]) for at in filled)


def _are_units(cells: list[str], columns: tuple[Column, ...]) -> bool:
    """A row of units may hold some that no column knows, but no numbers, and few cells that could be data."""
    other_words = {"mm2", "deg", "degrees", *_MEANS, *_OTHER_STATISTICS}
    filled = [cell for cell in cells if squeeze(cell)]
    unknown = [
        cell for cell in filled if squeeze(cell) not in other_words and not any(own.knows(cell) for own in columns)
    ]
    if not filled or any(map(is_number, unknown)):
        return bool(cells) and not filled
    return sum(bool(re.search(r"\d", cell)) for cell in unknown) < len(filled) - len(unknown)


def _match(head: Head, columns: tuple[Column, ...]) -> None:
    """Fill in `head.found`. What the study names comes first."""
    directions = account.current().directions
    by_name = {column.name: column for column in columns}
    taken = {position for heading in directions.skip for position in head.positions(heading)}
    for name, heading in directions.columns.items():
        for position in head.positions(heading) if name in by_name else ():
            head.found.setdefault(name, []).append((_told(by_name[name], head.headings[position]), position))
            taken.add(position)
    for position, heading in enumerate(head.headings):
        for name, match in matches(heading, columns).items() if position not in taken else ():
            head.found.setdefault(name, []).append((match, position))
    for found in head.found.values():
        found.sort(key=lambda each: (each[0][:2], each[1]))


def _told(column: Column, heading: str) -> Match:
    """Brackets that hold no known unit count as an unknown one, which the study must then give."""
    match = column.match(heading)
    return Match(Fit.TOLD, 0, match.unit if match else column.claimed_unit(heading))


def looks_like_data(cells: Sequence[Cell], width: int) -> bool:
    """Whether a row has numbers, and about as many cells as the headings."""
    return sum(cell != "" and is_number(cell) for cell in cells) >= 2 and abs(len(cells) - width) <= 1
