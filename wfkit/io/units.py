"""Units, wherever they stand.

A `Quantity` knows the units of one kind of number, each with its factor to ours. Any of them may have a scale, as in
`tenths of m/s`, `0.1 m/s`, `10s deg` or `10^3 EUR/km`. The words are in `tables/headings/common.toml`.

Every `Column` of a table is a quantity, and `Table.numbers` converts it by the first of these that states a unit:

1. the cell itself, as in `3600 kW`;
2. the study's `units`;
3. the heading, whether wfkit knows it or the study names it, with any row of units under it (`Quantity.stated_unit`);
4. a column of units, which may differ from row to row;
5. a title, comment or footnote that names the column, or that names nothing else (`Quantity.noted_units`).

A unit that is stated but not known is refused, and never guessed. Outside a table, ask a quantity directly:
`Quantity.of("length").factor("US survey feet")`.
"""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from wfkit.io.tables.cells import Texts, words_of
from wfkit.io.tables.vocabulary import says, vocabulary

Factors = dict[str, float]  # By the pattern for a squeezed unit, what turns it into ours.

CLAUSE_END = r"[.,]\s|;"

_COMMON = vocabulary("common")
_LENGTHS = _COMMON["units"]["length"] | _COMMON["units"]["cable_length"]
_SCALES = _COMMON["scales"]
_WORDS = _COMMON["words"]
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_LONGEST_UNIT_WORDS = 6


@dataclass(frozen=True, eq=False, kw_only=True)
class Quantity:
    """The units of one kind of number.

    Attributes:
        units: patterns for squeezed units, each with its factor to ours.
        per_length: the same for what stands over a length, as `ohm` does in `ohm/kft`. The factor is that per metre.
        topic: words by which a sentence names the quantity, such as `coordinates`.
    """

    units: Factors = field(default_factory=dict)
    per_length: Factors = field(default_factory=dict)
    topic: str = ""

    @staticmethod
    def of(name: str) -> "Quantity":
        """One of the `units` of `common.toml`, such as `length`, `speed` or `power`."""
        return Quantity(units=_COMMON["units"][name])

    def factor(self, unit: str) -> float:
        """What a number in that unit is multiplied by to give ours: 1 for no unit, and NaN for an unknown one."""
        unit = spelt(unit)
        if not unit:
            return 1.0
        parts = self._grammar.fullmatch(unit)
        if parts is None:
            return math.nan
        scale = math.prod(_look_up(_SCALES, word) for word in parts.group("before", "amid", "after") if word)
        if parts["length"]:
            return scale * _look_up(self.per_length, parts["over"]) / _look_up(_LENGTHS, parts["length"])
        return scale * _look_up(self.units, parts["whole"])

    def knows(self, unit: str) -> bool:
        """Whether the text is one of its units."""
        return bool(spelt(unit)) and self.factor(unit) > 0

    def stated_unit(self, heading: str) -> str:
        """The known unit in a heading's brackets, or else among its words. It is squeezed, or empty for none."""
        outside = _words(_BRACKETS.sub(" ", heading))
        # In "Cost per km (EUR)", the brackets hold half of the unit.
        per = re.search(r"\bper (\d+ )?\w+|$", " ".join(outside))[0]  # type: ignore[index]
        for bracket in reversed(_BRACKETS.findall(heading)):
            for part in (bracket, *re.split("[,;] ", bracket)):
                for unit in filter(self.knows, (f"{part} {per}", part)):
                    return spelt(unit)
        if heading.rstrip().endswith((")", "]")):
            return ""
        return self._among(outside, is_heading=True)

    def noted_units(self, notes: Iterable[str]) -> Iterator[tuple[str, str]]:
        """The known units in titles and comments.

        Yields:
            Each unit, squeezed, and the words of its clause. A clause that holds nothing but the unit takes those of
            the clause before it. They are empty where the unit holds for everything, as in "All values in feet".
        """
        for note in notes:
            subject = ""
            for clause in re.split(CLAUSE_END, note):
                words = _words(clause)
                unit = self._among(words, is_heading=False)
                if any(word not in unit and not says(_WORDS["filler"], word) for word in words):
                    subject = " ".join(words)
                if unit:
                    yield unit, subject

    @cached_property
    def pattern(self) -> str:
        """Matches a squeezed unit without a scale."""
        return (
            f"(?P<whole>{_any(self.units)})|(?P<over>{_any(self.per_length)})(?P<amid>{_any(_SCALES)})?"
            f"(?:per|pro|p)?(?P<length>{_any(_LENGTHS)})"
        )

    @cached_property
    def _grammar(self) -> re.Pattern[str]:
        """Matches a squeezed unit with a scale before or after it."""
        scale = _any(_SCALES)
        return re.compile(f"(?:in)?(?:(?P<before>{scale})(?:of)?(?:an?)??)?(?:{self.pattern})(?P<after>{scale})?")

    def _among(self, words: Texts, is_heading: bool) -> str:
        """The first and longest run of words that is a unit, and not part of a measure such as "5 km north"."""
        for start, before in enumerate(["", *words[:-1]]):
            for end in range(min(len(words), start + _LONGEST_UNIT_WORDS), start, -1):
                unit = "".join(words[start:end]).removeprefix("in")
                if not self.knows(unit) or before in ("per", "from") or words[end : end + 1] == ["per"]:
                    continue
                if words[start] == "per" and start > 1 and not says(f"{_WORDS['before_per']}|{self.topic}", before):
                    continue  # The word before may be an unknown half of the unit, as in "Cost lakh per km".
                ends_heading = is_heading and end == len(words)
                if ends_heading or "in" in (before, words[start]) or (len(unit) > 1 and not before.isdigit()):
                    return unit
        return ""


@lru_cache(4096)  # Each cell near the top of a table is tried against each quantity.
def spelt(unit: str) -> str:
    """A unit squeezed, with its scale in words: `10³ €/km` becomes `thousandeurperkm`."""
    return "".join(_words(unit))


def _words(text: str) -> Texts:
    """Its words, with any scale such as `10³` spelt out."""
    for written, meant in _COMMON["spellings"].items():
        text = re.sub(f"(?i){written}", f" {meant} ", text)
    return words_of(text).split()


def _any(patterns: Iterable[str]) -> str:
    """A pattern for any of them. For none, it matches nothing."""
    return "|".join(patterns) or "(?!)"


def _look_up(factors: Factors, text: str) -> float:
    """The factor of the first pattern that matches."""
    return next(factor for pattern, factor in factors.items() if re.fullmatch(pattern, text))
