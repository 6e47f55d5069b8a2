"""The columns that readers know, and which of them a heading names. The words are in `headings/`."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cache, lru_cache
from typing import NamedTuple

from wfkit.io.tables.cells import squeeze
from wfkit.io.tables.vocabulary import says, vocabulary
from wfkit.io.units import Quantity
from wfkit.model.base import Bools, Floats


class Fit(IntEnum):
    """How a heading names a column, the surest first.

    Attributes:
        TOLD: the study says so.
        OWN_NAME: it is our name for the column.
        HEADING, WORDS, SPARE: by those patterns of the `Column`.
        STEM: by what stands before its brackets, which hold nothing that is known.
    """

    TOLD = 0
    OWN_NAME = 1
    HEADING = 2
    WORDS = 3
    STEM = 4
    SPARE = 5


class Match(NamedTuple):
    """`order` is the pattern's place in its list, and `unit` is squeezed, or empty where the heading states none."""

    fit: Fit
    order: int = 0
    unit: str = ""


@dataclass(frozen=True, eq=False)
class Column(Quantity):
    """A column that a reader knows.

    One with units holds numbers, and any other unit in its heading's brackets is refused. Without units, brackets are
    ignored.

    Attributes:
        unit: ours, for people to read.
        headings: patterns for the whole squeezed heading, which a unit may follow.
        spare: the same, for headings that serve only where there is no other.
        gaps: what marks a missing value in it, beside the usual marks.
        implied: the units of headings that state none but always mean one.
        words: a pattern for words of a longer heading, which serves if it states a known unit too.
        hint: words that make a heading worth a warning when the column is absent.
        unless: words that rule out `words` and `hint`.
        usual: the least and the most of its usual values, by which an unknown heading may be offered for it.
        least, most, whole: the limits of its values, and whether they are whole numbers. The limits are allowed.
        must_be: the same in words, for the refusal of any other value.
    """

    name: str
    unit: str = ""
    headings: Sequence[str] = ()
    spare: Sequence[str] = ()
    gaps: Sequence[str] = ()
    implied: dict[str, str] = field(default_factory=dict)
    words: str = ""
    hint: str = ""
    unless: str = ""
    usual: Sequence[float] = ()
    least: float = -math.inf
    most: float = math.inf
    whole: bool = False
    must_be: str = ""

    @property
    def has_units(self) -> bool:
        """Whether it knows any unit."""
        return bool(self.units or self.per_length)

    def allows(self, values: Floats) -> Bools:
        """Per value, whether it is within the limits, or is missing."""
        return ~((values < self.least) | (values > self.most) | (self.whole & (values % 1 > 0)))

    def hinted(self, heading: str) -> bool:
        """Whether the heading's words suggest this column."""
        return (says(self.words, heading) or says(self.hint, heading)) and not says(self.unless, heading)

    def match(self, heading: str) -> Match | None:
        """How the heading names this column, if it does."""
        whole = squeeze(heading)
        if match := self._fit(whole):
            return match._replace(unit=self.stated_unit(heading) or match.unit or self.implied.get(whole, ""))
        if says(self.words, heading) and self.hinted(heading) and (self.stated_unit(heading) or not self.has_units):
            return Match(Fit.WORDS, 0, self.stated_unit(heading))
        match = self._fit(squeeze(re.split(r"[(\[]", heading)[0]))
        return match and Match(max(match.fit, Fit.STEM), match.order, self.claimed_unit(heading))

    def claimed_unit(self, heading: str) -> str:
        """The known unit in a heading, or else what claims to be one: its brackets, or all of it if it says per."""
        if not self.has_units:
            return ""
        unknown = re.search(r"(?i)[(\[].*|.*(?:/|[ _]per[ _])(?!phase|core|conductor|circuit).*", heading)
        return self.stated_unit(heading) or (squeeze(unknown[0]) if unknown else "")

    def _fit(self, squeezed: str) -> Match | None:
        """By the first pattern that matches a squeezed heading, with or without a unit."""
        groups = {Fit.OWN_NAME: [squeeze(self.name)], Fit.HEADING: self.headings, Fit.SPARE: self.spare}
        for fit, patterns in groups.items():
            for order, pattern in enumerate(patterns):
                start = re.match(pattern, squeezed)
                if not start:
                    continue
                if start[0] == squeezed:  # The units are slow to compile, so they are tried last.
                    return Match(fit, order)
                if found := re.fullmatch(f"(?:{pattern})(?:(?:in)?(?P<unit>{self.pattern}))?", squeezed):
                    return Match(fit, order, found["unit"])
        return None


Columns = tuple[Column, ...]  # All that one reader knows.


@lru_cache(maxsize=4096)
def matches(heading: str, columns: Columns) -> dict[str, Match]:
    """By name, the columns that a heading may be. One that it names surely rules out those that it only resembles."""
    if len(heading) > 120 or not any(map(str.isalpha, heading)):
        return {}
    found = {column.name: match for column in columns if (match := column.match(heading))}
    best = min((match.fit for match in found.values()), default=Fit.SPARE)
    return {name: match for name, match in found.items() if match.fit in (best, Fit.SPARE) or match.fit < Fit.WORDS}


@cache
def known_columns(*files: str) -> Columns:
    """The columns of those files. A column's `like` adds the units of that name in `common.toml`."""
    shared = vocabulary("common")["units"]
    columns = []
    for file in files:
        for name, keys in vocabulary(file).items():
            own = dict(keys)
            units = shared.get(own.pop("like", ""), {}) | own.pop("units", {})
            columns.append(Column(name, units=units, **own))
    return tuple(columns)
