"""Tell the unread columns that are harmless from those that may change what the rest means.

When a table closes, each column that no reader took gets the first of these that holds:

1. The reason that its reader gave with `Table.leave`. A reader that can *use* such a column, as for ids or a CRS, finds
   it in `Table.others`, and takes it with `Table.adopt`.
2. A question, if its heading resembles a column that is absent.
3. A question, if a `Suspect` of `headings/unread.toml` fits it: it could be a unit, a CRS, a flag, a limit or another
   farm. To have another kind of column asked about, add a suspect there.
4. Otherwise it is skipped quietly: its heading is known to be harmless, or its cells could be none of those.

A question is a warning, with the lines for the study file that settle it. `skip` always does.
"""

import math
import re
from collections.abc import Collection, Container, Sequence
from dataclasses import dataclass
from typing import Literal

from wfkit.io.tables.cells import words_of
from wfkit.io.tables.vocabulary import says, vocabulary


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

    def fits(self, heading: str, cells: Sequence[str]) -> bool:
        """Whether the column with that heading and those cells is of this kind."""
        is_named = says(self.heading, heading) if self.heading else not is_harmless(heading)
        if not is_named or says(self.unless, heading):
            return False
        values = set(cells)
        fewest = 2 if self.rows in ("differ", "grouped") else 1
        most = {"grouped": len(cells) - 1, "few": len(cells) / 2}.get(self.rows, math.inf)
        if not fewest <= len(values) <= min(most, self.most_values):
            return False
        return _all_like(self.cells, values) and not _all_like(self.idle, values)


SUSPECTS = {name: Suspect(**keys) for name, keys in vocabulary("unread")["suspects"].items()}


def is_harmless(heading: str) -> bool:
    """Whether the heading, or a title's clause, names something that is known to change no result."""
    return says(vocabulary("unread")["harmless"], heading)


def suspect_of(heading: str, cells: Sequence[str], known: Collection[str], found: Container[str]) -> Suspect | None:
    """The first suspect that fits an unread column, in a table that has `found` some of the columns `known`."""
    for suspect in SUSPECTS.values():
        is_sought = not suspect.beside or any(name in known for name in suspect.beside)
        if is_sought and suspect.absent not in found and suspect.fits(heading, cells):
            return suspect
    return None


def _all_like(pattern: str, values: set[str]) -> bool:
    return all(re.fullmatch(pattern, words_of(value), re.VERBOSE) for value in values if value)
