"""Printed values beside computed ones."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pandas as pd

from wfkit.inert import unmarked
from wfkit.model import InputError
from wfkit.replication.tables import table_html
from wfkit.templates import macros

Verdict = Literal[
    "reproduced", "inferred", "consistent", "fitted", "erratum", "stand-in", "differs", "drawn", "omitted", "changed"
]
MEANINGS: dict[Verdict, str] = {
    "reproduced": "The paper's model or method ran on its inputs, and met a number that it was not given",
    "inferred": "The same, given a stated parameter that the paper leaves out or rounds",
    "consistent": "Printed values agree with one another or with an input: a sum, a ratio, a count",
    "fitted": "A parameter was chosen to meet this very value, so the match is no evidence",
    "erratum": "The paper contradicts itself on any fair reading; the note gives the arithmetic",
    "stand-in": "The paper's input is unpublished; its method ran on named substitute data",
    "differs": "Should match and does not; the note says what was tried",
    "drawn": "A figure made from our results, or a schematic redrawn as a worked example",
    "omitted": "A flowchart or the like, with nothing to compute",
    "changed": "Rests on a changed parameter, or on a solve that a time limit cut short, so nothing is claimed",
}
MATCHES = ("reproduced", "inferred", "consistent", "fitted")
JUDGED = (*MATCHES, "differs", "erratum")
NOTABLE = ("erratum", "differs")
COLUMNS = ["paper", "item", "quantity", "printed", "computed", "tolerance", "verdict", "note"]

Value = float | str | None


@dataclass(frozen=True)
class Row:
    """A line of the scorecard. `unexpected` marks a value that should reproduce and does not."""

    paper: str
    item: str
    quantity: str
    printed: Value
    computed: Value
    tolerance: float | None
    verdict: Verdict
    note: str
    unexpected: bool = False

    def in_words(self) -> str:
        """The row's place and its two values, as a sentence."""
        return f"{self.item}, {self.quantity}: printed {_text(self.printed)}, but computed {_text(self.computed)}."


def scorecard_table(rows: Iterable[Row]) -> pd.DataFrame:
    """The rows as text, with numbers to ten digits, so that rounding noise does not change the file."""
    return pd.DataFrame([[_text(getattr(row, name)) for name in COLUMNS] for row in rows], columns=COLUMNS, dtype=str)


def scorecard_html(table: pd.DataFrame) -> str:
    """One paper's rows, without the column that names it, for a notebook or a page."""
    return macros("parts.html").scorecard(table_html(table))


def read_scorecard(path: Path) -> pd.DataFrame:
    """A saved scorecard, as text. A missing one is empty."""
    if not path.exists():
        return scorecard_table([])
    if path.read_text(encoding="utf-8", errors="replace").partition("\n")[0] != ",".join(COLUMNS):
        raise InputError(f"{path} is not a scorecard of wfkit's. Move it, or choose another folder with --out.")
    return pd.read_csv(path, dtype=str, keep_default_na=False).map(unmarked)


def _text(value: Value) -> str:
    if value is None:
        return ""
    return f"{value:.10g}" if isinstance(value, float) else str(value)
