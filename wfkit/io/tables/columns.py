"""The columns that readers know, and which of them a heading names. The words are in `headings/`."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

from wfkit.io.tables.cells import squeeze
from wfkit.io.tables.vocabulary import says, vocabulary
from wfkit.io.units import Quantity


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
    order: int
    unit: str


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
    """

    name: str
    unit: str = ""
    headings: Sequence[str] = ()
    spare: Sequence[str] = ()
    gaps: Sequence[str] = ()
    implied: Mapping[str, str] = field(default_factory=dict)
    words: str = ""
    hint: str = ""
    unless: str = ""
    usual: Sequence[float] = ()

    @property
    def has_units(self) -> bool:
        return bool(self.units or self.per_length)

    def hinted(self, heading: str) -> bool:
        """Whether the heading's words suggest this column."""
        return (says(self.words, heading) or says(self.hint, heading)) and not says(self.unless, heading)

    def match(self, heading: str) -> Match | None:
        """How the heading names this column, if it does."""
        whole = squeeze(heading)
        for fit, order, unit in self._fits(whole):
            return Match(fit, order, self.stated_unit(heading) or unit or self.implied.get(whole, ""))
        if says(self.words, heading) and not says(self.unless, heading):
            unit = self.stated_unit(heading)
            if unit or not self.has_units:
                return Match(Fit.WORDS, 0, unit)
        stem = squeeze(re.split(r"[(\[]", heading)[0])
        for fit, order, _ in self._fits(stem):
            return Match(max(fit, Fit.STEM), order, self.claimed_unit(heading))
        return None

    def claimed_unit(self, heading: str) -> str:
        """The known unit in a heading, or else what claims to be one: its brackets, or all of it if it says per."""
        if not self.has_units:
            return ""
        unknown = re.search(r"[(\[].*|.*(?:/|[ _]per[ _])(?!phase|core|conductor|circuit).*", heading, re.IGNORECASE)
        return self.stated_unit(heading) or (squeeze(unknown[0]) if unknown else "")

    def _fits(self, squeezed: str) -> Iterator[Match]:
        """The patterns that match it, with or without a unit. The units are slow to compile, so they are tried last."""
        for fit, order, name in self._patterns:
            if not name.match(squeezed):
                continue
            if found := re.fullmatch(f"(?:{name.pattern})(?:(?:in)?(?P<unit>{self.pattern}))?", squeezed):
                yield Match(fit, order, found["unit"])

    @cached_property
    def _patterns(self) -> list[tuple[Fit, int, re.Pattern[str]]]:
        """For a squeezed heading without its unit, each with its fit and its order."""
        groups = {Fit.OWN_NAME: [squeeze(self.name)], Fit.HEADING: self.headings, Fit.SPARE: self.spare}
        return [
            (fit, order, re.compile(pattern))
            for fit, patterns in groups.items()
            for order, pattern in enumerate(patterns)
        ]


@lru_cache(maxsize=4096)
def matches(heading: str, columns: tuple[Column, ...]) -> dict[str, Match]:
    """By name, the columns that a heading may be. One that it names surely rules out those that it only resembles."""
    if len(heading) > 120 or not any(map(str.isalpha, heading)):
        return {}
    found = {column.name: match for column in columns if (match := column.match(heading))}
    best = min((match.fit for match in found.values()), default=Fit.SPARE)
    return {name: match for name, match in found.items() if match.fit in (best, Fit.SPARE) or match.fit < Fit.WORDS}


@cache
def known_columns(*files: str) -> tuple[Column, ...]:
    """The columns of those files. A column's `like` adds the units of that name in `common.toml`."""
    tables = vocabulary("common")["units"]
    columns = []
    for file in files:
        for name, keys in vocabulary(file).items():
            own = dict(keys)
            units = tables.get(own.pop("like", ""), {}) | own.pop("units", {})
            columns.append(Column(name, units=units, **own))
    return tuple(columns)
