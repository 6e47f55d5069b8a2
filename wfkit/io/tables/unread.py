"""Tell the unread columns that are harmless from those that may change what the rest means.

When a table closes, each column that no reader took gets the first of these that holds:

1. The reason that its reader gave with `Table.leave`. A reader that can *use* such a column, as for ids or a CRS, finds
   it in `Table.others`, and takes it with `Table.choose`.
2. A question, if its heading resembles a column that is absent.
3. A question, if a `Suspect` of `headings/unread.toml` fits it: it could be a unit, a CRS, a flag, a limit or another
   farm. To have another kind of column asked about, add a suspect there.
4. Otherwise it is skipped quietly: its heading is known to be harmless, or its cells could be none of those.

A question is a warning, with the lines for the study file that settle it. `skip` always does.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from statistics import mode
from typing import Literal

from wfkit.io.account import listing, numbered
from wfkit.io.tables.cells import Texts, words_of
from wfkit.io.tables.columns import Fit
from wfkit.io.tables.heading_row import Field, Verdict
from wfkit.io.tables.table import Table
from wfkit.io.tables.vocabulary import is_harmless, says, vocabulary

_WORDS = vocabulary("unread")


@dataclass(frozen=True)
class Suspect:
    """A kind of column that is asked about. Patterns see what `words_of` gives.

    Attributes:
        question: what the user is asked.
        beside: it is looked for in the tables whose reader knows one of these columns, or else in all.
        heading: words that the heading must hold. Without them, any heading fits that is not harmless.
        unless: words that rule a heading out.
        cells: what every filled cell must be.
        idle: a column whose cells are all like this changes nothing.
        rows: `differ` if it counts only where rows differ, `grouped` if some must also be alike, and `few` if it has
            at most half as many values as rows.
        most_values: a column with more different values is none of this kind.
        absent: it is looked for only where the table lacks this column, and is offered as that one.
        keep: whether to offer the lines that keep only the rows with the commonest value.
    """

    question: str
    beside: Sequence[str] = ()
    heading: str = ""
    unless: str = ""
    cells: str = ".*"
    idle: str = ""
    rows: Literal["any", "differ", "grouped", "few"] = "any"
    most_values: float = math.inf
    absent: str = ""
    keep: bool = False

    def fits(self, heading: str, cells: Texts) -> bool:
        """Whether the column with that heading and those cells is of this kind."""
        is_named = says(self.heading, heading) if self.heading else not is_harmless(heading)
        values = set(cells)
        fewest = 2 if self.rows in ("differ", "grouped") else 1
        most = {"grouped": len(cells) - 1, "few": len(cells) / 2}.get(self.rows, math.inf)

        def are_all(pattern: str) -> bool:
            return all(re.fullmatch(pattern, words_of(value), re.VERBOSE) for value in values if value)

        return (
            is_named
            and not says(self.unless, heading)
            and fewest <= len(values) <= min(most, self.most_values)
            and are_all(self.cells)
            and not are_all(self.idle)
        )


SUSPECTS = {name: Suspect(**keys) for name, keys in _WORDS["suspects"].items()}


def account_for(table: Table) -> None:
    """Enter the rows that are left of a table, and each of its columns, in the account."""
    if not table:
        return
    row_word = table.sheet.row_word
    table.note_used(numbered(row_word, table.row_numbers), table.what)
    if hidden := [number for number in table.row_numbers if number in table.sheet.hidden]:
        table.doubt(f"{numbered('row', hidden)}: hidden, but read. Delete what is not meant.")
    for note in table.notes:
        if says(_WORDS["odd_scale"], note) and not note.startswith("#"):
            table.doubt(f'a note says "{note}". No number is scaled by it: convert them first.')

    one, several = ("column", "columns") if row_word == "row" else ("property", "properties")
    unread = defaultdict(list)
    for field in table.fields:
        for _, use in sorted(field.uses.items()):
            table.note_used(f'{one} "{field.heading}"', use)
        if not field.uses and (field.heading or not field.is_empty()):
            heading = field.heading or f"(no. {field.position + 1}, without a heading)"
            unread[field.left or _why_unread(table, field)].append(heading)
    for (reason, warn), headings in unread.items():
        word = one if len(headings) == 1 else several
        table.note_skipped(f"{word} {listing(headings, None)}", reason, warn=warn)


def _why_unread(table: Table, field: Field) -> Verdict:
    """For a column whose reader gave no reason."""
    heading = field.heading
    cells = field.texts
    if not any(cells):
        return "empty.", False

    for name in filter(table.has_read, field.matches):
        chosen = table.found[name][0]
        reason = f'"{chosen.heading}" is taken as {name}.'
        is_sure = chosen.matches[name].fit <= Fit.OWN_NAME or field.matches[name].fit == Fit.SPARE
        if is_sure or not table.columns[name].unit or field.cells == chosen.cells:
            return reason, False
        return f"{reason} Is it this one? {table.offer(name, heading)}", True

    for name, column in table.columns.items():
        if name not in table and column.hinted(heading) and re.search(r"\d", "".join(cells)):
            return f"its heading is not known. Is it {name}? {table.offer(name, heading)}", True

    if table.compared is not None:
        cells = list(compress(cells, table.compared))
    for suspect in SUSPECTS.values():
        is_sought = not suspect.beside or table.columns.keys() & suspect.beside
        if is_sought and suspect.absent not in table and suspect.fits(heading, cells):
            values = dict(Counter(cells).most_common())
            remedy = table.remedy("", "If it does not matter, say so", skip=[heading])
            if suspect.absent:
                remedy = table.offer(suspect.absent, heading)
            elif suspect.keep:
                remedy = table.remedy("Then remove the others.", keep={heading: mode(cells)})
            return f"it holds {listing(values)}. {suspect.question} {remedy}".strip(), True
    return "not needed." if is_harmless(heading) else "not known, and like nothing that counts.", False
