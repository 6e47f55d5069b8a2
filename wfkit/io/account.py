"""The account of an input: what was taken for what, what was skipped and why, and what is in doubt.

A table or a YAML document enters itself when it is opened, and lists at the end all that no reader asked for. So a
reader cannot leave a column or a key out by forgetting it.
"""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any, Literal

from wfkit.io.tables.directions import Directions

LISTED = 6

Fate = Literal["used", "skipped", "doubted"]


@dataclass(frozen=True)
class Entry:
    """One line of the account.

    Attributes:
        key: of the study, such as `cables`.
        where, what: the file or sheet, and the columns, rows, features or keys in it.
        fate, warning: what became of them, and whether the user must be told.
        text: what they were taken for, why they were skipped, or the doubt.
    """

    key: str
    where: str
    what: str
    fate: Fate
    text: str
    warning: bool = False

    def __str__(self) -> str:
        place = ", ".join(filter(None, (self.where, self.what)))
        lead = {"used": "taken as ", "skipped": "skipped: "}.get(self.fate, "")
        return f"{place}: {lead}{self.text}".removeprefix(": ")


@dataclass
class Reading:
    """One input while it is read.

    Attributes:
        directions: what the study says about its table, and `followed` whether a table has taken them up.
        stored: whether wfkit wrote it, so that every row is data.
        ids: known names. A row that starts with one is no comment.
        closers: each adds the last entries of something that is open.
    """

    key: str = ""
    directions: Directions = Directions()
    stored: bool = False
    ids: frozenset[str] = frozenset()
    followed: bool = False
    entries: list[Entry] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    closers: list[Callable[[], None]] = field(default_factory=list)


_OPEN: ContextVar[Reading | None] = ContextVar("reading", default=None)


@contextmanager
def reading(new: Reading | None = None) -> Iterator[Reading]:
    """Keep an account meanwhile, and log its warnings at the end. Without `new`, an open one goes on.

    Every reader is decorated with `@reading()`.
    """
    if new is None and (outer := _OPEN.get()):
        yield outer
        return
    own = new or Reading()
    token = _OPEN.set(own)
    try:
        yield own
        for close in own.closers:
            close()
    finally:
        _OPEN.reset(token)
        own.closers.clear()
        own.entries[:] = dict.fromkeys(own.entries)
        log(own.entries)


def log(entries: Iterable[Entry]) -> None:
    """Pass those that are warnings to the logger `wfkit`."""
    for entry in entries:
        if entry.warning:
            logging.getLogger("wfkit").warning("%s", entry)


def current() -> Reading:
    """The reading that is open. Outside one, entries go nowhere."""
    return _OPEN.get() or Reading()


def _enter(fate: Fate, where: str, what: str, text: str, *, warn: bool = False) -> None:
    """Add an `Entry`, which explains the arguments, to the reading that is open."""
    own = current()
    own.entries.append(Entry(own.key, where, what, fate, text, warn))


# `used(where, what, taken_as)` enters what a part of a file was taken as. Add `warn=True` where that is a guess.
used = partial(_enter, "used")
# `skipped(where, what, reason)` enters why a part was not read. Add `warn=True` where it may have been meant to count.
skipped = partial(_enter, "skipped")


def doubt(where: str, text: str) -> None:
    """Enter a warning about a file."""
    _enter("doubted", where, "", text, warn=True)


def remedy(plain: str, lead: str = "Say so", **more: Any) -> str:
    """How to settle a doubt about the table that is being read.

    Args:
        plain: the advice outside a study.
        lead: within a study, the words before "in the study file" and the lines to paste there.
        more: the directions that those lines add, such as `columns={"id": "Unit"}`.
    """
    own = current()
    return f"{lead} in the study file:\n{own.directions.lines(own.key, **more)}" if own.key else plain


def listing(items: Iterable, most: int | None = LISTED) -> str:
    """The first `most` items in quotes, and how many more there are. With None, all are listed."""
    names = list(items)
    shown = ", ".join(f'"{" ".join(str(name).split()):.80}"' for name in names[:most])
    return shown + (f" and {len(names) - most:,} more" if most and len(names) > most else "")


def numbered(word: str, numbers: Sequence[int]) -> str:
    """Rising numbers in runs, as in `rows 2-11, 14`."""
    runs = []
    # Within a run, a number less its place stays the same.
    for _, run in groupby(enumerate(numbers), lambda placed: placed[1] - placed[0]):
        first, *rest = (number for _, number in run)
        runs.append(f"{first}-{rest[-1]}" if rest else str(first))
    more = f", … ({len(numbers):,} in all)" if len(runs) > 2 * LISTED else ""
    return f"{word}{'s' if len(numbers) > 1 else ''} {', '.join(runs[: 2 * LISTED])}{more}"
