"""Sets a notebook's values beside those that its paper prints, and judges the paper's claims."""

import copy
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
from IPython.display import HTML, display
from numpy.typing import ArrayLike

from wfkit.inert import csv_text
from wfkit.model import InputError, Layout, Termination
from wfkit.model.errors import suggestion
from wfkit.nested import Fields, Given, map_leaves
from wfkit.replication.cell_history import TIME_LIMIT, Doubts
from wfkit.replication.notebooks import find_notebooks
from wfkit.replication.report import OUT_DIR, Report, show_caption
from wfkit.replication.scorecard import JUDGED, MATCHES, NOTABLE, Row, Value, Verdict, scorecard_html, scorecard_table
from wfkit.replication.tables import table_html
from wfkit.templates import macros
from wfkit.workspace import roots

# The verdicts of a match that rests on something further, the strongest first, with the words that lead its note.
_GROUNDS: dict[Verdict, str] = {"inferred": "Inferred:", "consistent": "From", "fitted": "Fitted:"}

Result = TypeVar("Result")


class NoLayoutError(RuntimeError):
    """A notebook cannot go on, since a case has no layout."""


class Replication(Report):
    """The record of one paper's notebook: a `Report` that also scores values and claims.

    Args:
        name: the notebook's file name, without its ending.
        parameters: its `globals()`, after the parameters cell. They are read again at each verdict.

    Attributes:
        rows: the scorecard so far, by item and quantity. Running a cell again replaces its rows.
    """

    def __init__(self, name: str, parameters: Given) -> None:
        super().__init__(name, parameters)
        shipped = find_notebooks(reversed(roots())).get(name)
        own = find_notebooks(roots()).get(name)
        self.rows: dict[tuple[str, str], Row] = {}
        self._defaults = shipped.defaults if shipped else {}
        self._known = [*(self._defaults | own.defaults if own else parameters)]
        self._depends_on: tuple | None = None  # the names of parameters, or None for all
        self._seconds: Fields = {}
        self._history.start(self._doubts)
        if changes := ", ".join(self._doubts().values()):
            show_caption("Changed parameters", f"{changes}. Nothing that depends on them is claimed.")

    @property
    def changed(self) -> Fields:
        """The parameters that differ at present from the shipped notebook's, apart from time limits and `out_dir`.

        Nothing that depends on one is claimed, and everything does unless it is recorded through `depending_on`.
        """
        return {
            key: self._parameters[key]
            for key, default in self._defaults.items()
            if not key.endswith(("time_limit_s", OUT_DIR))
            and _plain(self._parameters.get(key, default)) != _plain(default)
        }

    def depending_on(self, *parameters: str) -> Self:
        """The same record, for what depends on these parameters and no other.

        Args:
            parameters: their names. Without any, the record is for what follows from printed values alone.

        Returns:
            A view that shares its rows with this one. Calling this on it adds further parameters.
        """
        for key in parameters:
            if key not in self._known:
                raise InputError(f'"{key}" is no parameter of {self.name}.{suggestion(key, self._known)}')
        view = copy.copy(self)
        view._depends_on = (*(self._depends_on or ()), *parameters)
        return view

    def needs_running(self, section: str) -> bool:
        """Whether to compute slow evidence that depends on this record's parameters alone.

        Args:
            section: its name. If it is skipped, the notebook and the paper's page say so.

        Returns:
            False in a what-if run that changes other parameters only, since that would repeat the shipped report.
        """
        if not self.changed or any(map(self._depends, self.changed)):
            return True
        text = f"Skipped, since it does not depend on {' or '.join(self.changed)}. A run without changes has it."
        show_caption(section, text)
        self._note("contents", section, {"item": section, "caption": text})
        return False

    def guard(self, case: str, result: Result, stopped: bool | None = None) -> Result:
        """Keep a solve's time for the page, and say so if a time limit ended it. Later values are then not judged.

        Args:
            case: the solve's name, as it reads in a sentence.
            result: what the solve returned.
            stopped: whether a time limit ended it. By default the result's `termination` tells.

        Returns:
            The same `result`.
        """
        if stopped is None:
            if not hasattr(result, "termination"):
                raise InputError(f"{case}: a {type(result).__name__} does not say why it ended. Give `stopped`.")
            stopped = result.termination == Termination.TIME_LIMIT
        if hasattr(result, "elapsed_s"):
            self._seconds[case] = result.elapsed_s
        self._note("cut_short", case, None)
        if stopped:
            text = f"A time limit ended {case}, so its results depend on this machine's speed. Allow more time."
            self._note("cut_short", case, ("Cut short", text))
            show_caption("Cut short", text)
        return result

    def require(self, case: str, layout: Layout, result: Any = None) -> None:
        """`guard` a layout, and end the notebook with the reason if it has no links. `wfkit reproduce` exits with 3.

        Args:
            case: as in `guard`.
            layout: what the solve returned.
            result: the whole result, where `layout` is only a part of it. It then says why the solve ended.
        """
        result = self.guard(case, result or layout)
        if not layout.exists:
            raise NoLayoutError(f"{case}: {result.message}")

    def figure(self, item: str, figure: Any, caption: str = "", *, main: bool = False) -> None:
        """As in `Report.figure`. An `item` that begins with "Figure" is the paper's own, and is scored as `drawn`.

        Args:
            item: the paper's name for it, such as `Table 2`.
            figure: the figure or map to show and save.
            caption: the text under its heading.
            main: whether the summary of all papers shows it too.
        """
        super().figure(item, figure, caption, main=main)
        if item.startswith("Figure"):
            self._add(item, caption or "figure", "drawn", "")

    def compare(
        self,
        item: str,
        quantity: str,
        printed: float | str,
        computed: float | str,
        tolerance: float = 0.0,
        *,
        inferred: str = "",
        known: str = "",
        note: str = "",
        consistent: str = "",
        fitted: str = "",
    ) -> None:
        """Score a value: `reproduced` within the absolute tolerance, otherwise `differs`. Text must be equal.

        Args:
            item: where the paper prints it, as in "Table 2".
            quantity: what it is, with its unit. With `item` it names the row.
            printed, computed: the paper's value and ours.
            tolerance: the largest difference that still matches, in the same unit.
            note: anything else that the row should say.
            inferred: the parameters that the paper leaves out and the value needs. A match is then `inferred`.
            known: what was tried, where a miss is expected. Any other miss fails `wfkit reproduce`.
            consistent: the printed values or inputs that it follows from, where no model ran. A match is `consistent`.
            fitted: the parameter that was chosen to meet this value. A match is `fitted`.
        """
        if isinstance(printed, str) or isinstance(computed, str):
            matches = printed == computed
        else:
            matches = abs(float(computed) - float(printed)) <= tolerance
        verdict: Verdict = "reproduced"
        notes = [note]
        # Of several grounds, the weakest gives the verdict, and its note comes first.
        for kind, text in zip(_GROUNDS, (inferred, consistent, fitted), strict=True):
            if text:
                verdict = kind
                notes.insert(0, f"{_GROUNDS[kind]} {text.rstrip('.')}.")
        if not matches:
            verdict = "differs"
            notes.append(known or "This value should reproduce.")
        note = " ".join(filter(None, notes))
        self._add(item, quantity, verdict, note, (printed, computed, tolerance), not (matches or known))

    def compare_table(
        self,
        item: str,
        printed: pd.DataFrame,
        computed: pd.DataFrame,
        tolerance: ArrayLike = 0.0,
        caption: str = "",
        digits: int = 2,
        *,
        headings: Mapping[str, str] | None = None,
        unit: str = "",
        inferred: str = "",
        known: str = "",
        note: str = "",
        consistent: str = "",
        fitted: str = "",
    ) -> None:
        """`compare` each printed cell with the computed one of the same labels, and show them side by side.

        Args:
            item, caption, digits, headings, unit: as in `table`.
            printed: the paper's table. Its empty cells are not scored.
            computed: ours, which may have further rows and columns.
            tolerance: absolute: one number, one for each column, or one for each cell.
            inferred, known, note, consistent, fitted: as in `compare`.
        """
        missing = [*printed.index.difference(computed.index), *printed.columns.difference(computed.columns)]
        if missing:
            raise InputError(f"{item}: the computed table lacks {missing}. Give it the printed table's labels.")
        compare = partial(
            self.compare, item, inferred=inferred, known=known, note=note, consistent=consistent, fitted=fitted
        )
        tolerances = np.broadcast_to(np.asarray(tolerance, dtype=float), printed.shape)
        lines = {}
        for label, allowed in zip(printed.index, tolerances, strict=True):
            lines[label, "printed"] = theirs = [printed.at[label, column] for column in printed]
            lines[label, "computed"] = ours = [computed.at[label, column] for column in printed]
            for column, their, our, most in zip(printed, theirs, ours, allowed, strict=True):
                if pd.notna(their):
                    compare(f"{label}: {column}", their, our, most)
        index = pd.MultiIndex.from_tuples(lines, names=[printed.index.name or "row", "source"])
        both = pd.DataFrame(lines.values(), index, printed.columns)
        self.table(item, both, caption, digits, headings=headings, unit=unit)

    def erratum(self, item: str, quantity: str, printed: Value, computed: Value, note: str) -> None:
        """Score a value in which the paper contradicts itself, on any fair reading.

        Args:
            item, quantity, printed: as in `compare`.
            computed: what the rest of the paper implies.
            note: the arithmetic.
        """
        self._add(item, quantity, "erratum", note, (printed, computed, None))

    def stand_in(self, item: str, quantity: str, printed: Value, computed: Value, note: str) -> None:
        """Score a value whose inputs are unpublished, so that ours does not test it.

        Args:
            item, quantity, printed, computed: as in `compare`. `printed` is None if the paper has no number.
            note: the data that the method ran on instead.
        """
        self._add(item, quantity, "stand-in", note, (printed, computed, None))

    def omitted(self, item: str, note: str) -> None:
        """Score the `item` that has nothing to compute, such as a flowchart. The `note` says what it is.

        Args:
            item: the paper's name for it, such as `Table 2`.
            note: why there is nothing to compute.
        """
        self._add(item, "", "omitted", note)

    def remark(self, item: str, text: str) -> None:
        """Say in `text` what a reader should know of an `item`, and what accuses nobody. It gets no verdict.

        Args:
            item: the part of the paper that it is about, such as `Table 2`.
            text: what the reader should know.
        """
        if not self._unjudged:
            self._note("remarks", f"{item}: {text}", (item, text))

    def claim(self, statement: str, holds: bool | Sequence[str] | None, why: str) -> None:
        """Judge one of the paper's main claims, for the top of the summary.

        Args:
            statement: the claim, as a sentence.
            holds: a computed truth; or the items whose compared values must all match; or None if it cannot be tested.
            why: the evidence, or what is lacking. It is left out where a changed parameter leaves the claim unjudged.
                Where compared values do not match, they take its place.
        """
        unjudged = self._unjudged
        if isinstance(holds, Sequence):
            rows = [row for row in self.rows.values() if row.item in holds and row.tolerance is not None]
            if isinstance(holds, str) or not holds or set(holds) - {row.item for row in rows}:
                raise InputError(f"The claim rests on {holds!r}. Give a list of items that have been compared.")
            unjudged = next((row.note for row in rows if row.verdict == "changed"), unjudged)
            misses = [row for row in rows if row.verdict not in MATCHES]
            holds = not misses
            if misses:
                why = f"{len(misses)} of {len(rows)} compared values miss. The first is {misses[0].in_words()}"
        lead = "Cannot be tested" if holds is None else "Holds" if holds else "Does not hold"
        self._note("claims", statement, ("Not judged" if unjudged else lead, f"{statement} Why: {unjudged or why}"))

    def scorecard(self) -> None:
        """Show the claims, errata, remarks and rows so far, and the solves' times. `out_dir` gets `scorecard.csv`."""
        rows = self.rows.values()
        table = scorecard_table(rows)
        shown = macros("scorecard.html").shown(
            self._notes["claims"].values(),
            [row for row in rows if row.verdict in NOTABLE],
            self._notes["remarks"].values(),
            table["verdict"].value_counts(),
            scorecard_html(table.drop(columns="paper")),
            self._seconds and table_html(pd.DataFrame(self._seconds.items(), columns=["solve", "seconds"])),
        )
        display(HTML(shown))
        if not self._request:  # The runner keeps one scorecard for all papers.
            self._save({"scorecard.csv": csv_text(table, byte_order_mark=False)})

    def _depends(self, doubt: str) -> bool:
        """Whether this record rests on a parameter, or on `TIME_LIMIT`, as all do that rest on any parameter."""
        names = self._depends_on
        return names is None or doubt in names or (doubt == TIME_LIMIT and bool(names))

    def _doubts(self) -> Doubts:
        """What is not as shipped at present. A file is given by its name alone, since reports travel."""
        doubts = {
            key: f"{key} = {Path(value).name if isinstance(value, str) else value}"
            for key, value in self.changed.items()
        }
        for case in self._notes["cut_short"]:
            doubts.setdefault(TIME_LIMIT, f"a time limit that ended {case}")
        return doubts

    @property
    def _unjudged(self) -> str:
        """Why nothing can be claimed through this record; empty if it can."""
        for doubts, sentence in (
            (self._doubts(), "Run with {}."),
            (self._history.inherited(), "An earlier cell ran with {}. Restart the kernel and run all cells."),
        ):
            if reasons := [text for doubt, text in doubts.items() if self._depends(doubt)]:
                return sentence.format(", ".join(reasons))
        return ""

    def _add(
        self,
        item: str,
        quantity: str,
        verdict: Verdict,
        note: str,
        values: Sequence = (None, None, None),
        unexpected: bool = False,
    ) -> None:
        """Enter a row. Its `values` are the printed one, the computed one and the tolerance."""
        if verdict in JUDGED and (unjudged := self._unjudged):
            verdict = "changed"
            note = unjudged
            unexpected = False
        printed, computed, tolerance = _plain(values)
        row = Row(self.name, item, quantity, printed, computed, tolerance, verdict, note, unexpected)
        self.rows[item, quantity] = row
        self._note("rows", repr((item, quantity)), vars(row))


def _plain(value: Any) -> Any:
    """`value` in Python's own types, with lists for tuples, as papermill passes them."""
    return map_leaves(lambda leaf: leaf.tolist() if isinstance(leaf, np.generic | np.ndarray) else leaf, value)
