"""Shows a notebook's tables and figures, scores its values, and saves them all when the runner asks."""

import copy
import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
from IPython.display import HTML, display
from numpy.typing import ArrayLike

from wfkit.inert import csv_text
from wfkit.model import InputError, Layout, Termination
from wfkit.model.errors import suggestion
from wfkit.replication.notebooks import find_notebooks
from wfkit.replication.scorecard import (
    JUDGED,
    MATCHES,
    Findings,
    Row,
    Value,
    Verdict,
    scorecard_html,
    scorecard_table,
)
from wfkit.replication.tables import MAX_ROWS_UNSCROLLED, table_html, table_markdown, with_index
from wfkit.templates import macros
from wfkit.workspace import roots

FOLDER_VARIABLE = "WFKIT_REPORT_FOLDER"
ROWS_FILE = "rows.jsonl"
FINDINGS_FILE = "findings.json"
CONTENTS_FILE = "contents.jsonl"
PLOTLY_TYPE = "application/vnd.plotly.v1+json"
_LEADS = {"fitted": "Fitted:", "consistent": "From", "inferred": "Inferred:"}

Result = TypeVar("Result")


class NoLayoutError(RuntimeError):
    """A notebook cannot go on, since a case has no layout."""


@dataclass(frozen=True)
class Content:
    """A table or main figure, for the paper's page. `markdown` is the table, if it is short enough to show there."""

    item: str
    caption: str
    file: str
    markdown: str


class Replication:
    """The record of one paper's notebook. Create it after the parameters cell, with `globals()`.

    Attributes:
        changed: the parameters that differ from those of the shipped notebook, apart from time limits. Nothing that
            depends on one is claimed, and everything does unless it is recorded through `depending_on`.
        rows: the scorecard so far, by item and quantity. Running a cell again replaces its rows.
    """

    def __init__(self, name: str, parameters: Mapping[str, Any]) -> None:
        notebook = find_notebooks(reversed(roots())).get(name)
        defaults = notebook.defaults if notebook else {}
        self.name = name
        self.changed = {
            key: parameters[key]
            for key, default in defaults.items()
            if key in parameters and not key.endswith("time_limit_s") and _plain(parameters[key]) != _plain(default)
        }
        self.rows: dict[tuple[str, str], Row] = {}
        own = find_notebooks(roots()).get(name)
        self._known = [*(defaults | own.defaults if own else parameters)]
        self._depends_on: tuple[str, ...] | None = None
        self._findings = Findings()
        self._seconds: dict[str, float] = {}
        self._folder = Path(os.environ[FOLDER_VARIABLE]) if FOLDER_VARIABLE in os.environ else None
        if self.changed:
            _caption("Changed parameters", f"{_listed(self.changed)}. Nothing that depends on them is claimed.")

    def depending_on(self, *parameters: str) -> Self:
        """The same record, for what depends on these parameters and no other. Without any, on printed values alone."""
        for key in parameters:
            if key not in self._known:
                raise InputError(f'"{key}" is no parameter of {self.name}.{suggestion(key, self._known)}')
        view = copy.copy(self)
        view._depends_on = (*(self._depends_on or ()), *parameters)
        return view

    def guard(self, case: str, result: Result, stopped: bool | None = None) -> Result:
        """Pass on a solve's result, keep its time for the page, and say so if a time limit ended it.

        Args:
            stopped: whether one did. By default the result's `termination` tells, as a `Layout`'s does.
        """
        if stopped is None:
            if not hasattr(result, "termination"):
                raise InputError(f"{case}: a {type(result).__name__} does not say why it ended. Give `stopped`.")
            stopped = result.termination == Termination.TIME_LIMIT
        if hasattr(result, "elapsed_s"):
            self._seconds[case] = result.elapsed_s
        self._findings.cut_short.pop(case, None)
        if stopped:
            text = f"A time limit ended {case}, so its results depend on this machine's speed. Allow more time."
            self._findings.cut_short[case] = ("Cut short", text)
            _caption("Cut short", text)
        self._save_findings()
        return result

    def require(self, case: str, layout: Layout) -> None:
        """`guard` a layout, and end the notebook with the reason if there is none. `wfkit reproduce` exits with 3."""
        self.guard(case, layout)
        if not layout.exists:
            raise NoLayoutError(f"{case}: {layout.message}")

    def table(self, item: str, table: pd.DataFrame, caption: str = "", digits: int = 2) -> None:
        """Show a table with `digits` decimals, and save it as CSV."""
        _caption(item, caption, table_html(table, digits))
        if path := self._new_file("tables", item, ".csv"):
            path.write_bytes(csv_text(with_index(table), "%.10g", byte_order_mark=False).encode())
            self._list(item, caption, path, table_markdown(table, digits) if len(table) <= MAX_ROWS_UNSCROLLED else "")

    def figure(self, item: str, figure: Any, caption: str = "", *, main: bool = False) -> None:
        """Show and save a plotly figure or a folium map. One of the paper's own figures is scored as `drawn`.

        Args:
            main: also save it as a static picture, for the paper's page. It must be a flat plotly figure.
        """
        if main and not hasattr(figure, "to_plotly_json"):
            raise InputError(f"{item}: a map cannot be a main figure. Give its layout_figure instead.")
        _caption(item, caption)
        if hasattr(figure, "to_plotly_json"):
            text, suffix = figure.to_json(), ".json"
            display(
                {PLOTLY_TYPE: json.loads(text) | {"config": {"showSendToCloud": False}}, "text/plain": item}, raw=True
            )
        else:
            text, suffix = figure.get_root().render(), ".html"
            display({"text/html": figure._repr_html_(), "text/plain": item}, raw=True)
        if path := self._new_file("figures", item, suffix):
            path.write_text(text, encoding="utf-8")
            if main:
                self._list(item, caption, path)
        if item.startswith("Figure"):
            self._add(item, caption or "figure", None, None, None, "drawn", "")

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
            inferred: the parameters that the paper leaves out and the value needs. A match is then `inferred`.
            known: what was tried, where a miss is expected. Any other miss fails `wfkit reproduce`.
            consistent: the printed values or inputs that it follows from, where no model ran. A match is `consistent`.
            fitted: the parameter that was chosen to meet this value. A match is `fitted`.
        """
        if isinstance(printed, str) or isinstance(computed, str):
            matches = printed == computed
        else:
            matches = bool(abs(float(computed) - float(printed)) <= tolerance)
        weakest_first: dict[Verdict, str] = {"fitted": fitted, "consistent": consistent, "inferred": inferred}
        grounds = {kind: text.rstrip(".") for kind, text in weakest_first.items() if text}
        verdict: Verdict = next(iter(grounds), "reproduced") if matches else "differs"
        notes = [*(f"{_LEADS[kind]} {text}." for kind, text in grounds.items()), note]
        if not matches:
            notes.append(known or "This value should reproduce.")
        text = " ".join(filter(None, notes))
        self._add(item, quantity, printed, computed, tolerance, verdict, text, not matches and not known)

    def compare_table(
        self,
        item: str,
        printed: pd.DataFrame,
        computed: pd.DataFrame,
        tolerance: ArrayLike = 0.0,
        caption: str = "",
        digits: int = 2,
        *,
        inferred: str = "",
        known: str = "",
        note: str = "",
        consistent: str = "",
        fitted: str = "",
    ) -> None:
        """`compare` each printed cell with the computed one of the same labels, and show them side by side."""
        missing = [*printed.index.difference(computed.index), *printed.columns.difference(computed.columns)]
        if missing:
            raise InputError(f"{item}: the computed table lacks {missing}. Give it the printed table's labels.")
        tolerances = np.broadcast_to(np.asarray(tolerance, dtype=float), printed.shape)
        options = {"inferred": inferred, "known": known, "note": note, "consistent": consistent, "fitted": fitted}
        lines = {}
        for label, allowed in zip(printed.index, tolerances, strict=True):
            lines[label, "printed"] = theirs = [printed.at[label, column] for column in printed]
            lines[label, "computed"] = ours = [computed.at[label, column] for column in printed]
            for column, their, our, most in zip(printed.columns, theirs, ours, allowed, strict=True):
                if pd.notna(their):
                    self.compare(item, f"{label}: {column}", their, our, most, **options)
        index = pd.MultiIndex.from_tuples(list(lines), names=[printed.index.name or "row", "source"])
        self.table(item, pd.DataFrame(list(lines.values()), index=index, columns=printed.columns), caption, digits)

    def erratum(self, item: str, quantity: str, printed: Value, computed: Value, note: str) -> None:
        """The paper contradicts itself, and no fair reading escapes. The note gives the arithmetic."""
        self._add(item, quantity, printed, computed, None, "erratum", note)

    def stand_in(self, item: str, quantity: str, printed: Value, computed: Value, note: str) -> None:
        """The paper's input is unpublished. The note names the data that its method ran on."""
        self._add(item, quantity, printed, computed, None, "stand-in", note)

    def omitted(self, item: str, note: str) -> None:
        """A flowchart or the like, with nothing to compute."""
        self._add(item, "", None, None, None, "omitted", note)

    def remark(self, item: str, text: str) -> None:
        """Something that a reader should know, and that accuses nobody. It gets no verdict."""
        if not self._unjudged:
            self._findings.remarks[f"{item}: {text}"] = (item, text)
            self._save_findings()

    def claim(self, statement: str, holds: bool | Sequence[str] | None, why: str) -> None:
        """Judge one of the paper's main claims, for the top of the summary.

        Args:
            holds: a computed truth; or the items whose compared values must all match; or None if it cannot be tested.
            why: the evidence, or what is lacking. It is left out where a changed parameter leaves the claim unjudged.
        """
        unjudged = self._unjudged
        if isinstance(holds, Sequence):
            rows = [row for row in self.rows.values() if row.item in holds and row.tolerance is not None]
            if isinstance(holds, str) or not holds or set(holds) - {row.item for row in rows}:
                raise InputError(f"The claim rests on {holds!r}. Give a list of items that have been compared.")
            unjudged = next((row.note for row in rows if row.verdict == "changed"), unjudged)
            holds = all(row.verdict in MATCHES for row in rows)
        lead = "Cannot be tested" if holds is None else "Holds" if holds else "Does not hold"
        self._findings.claims[statement] = ("Not judged" if unjudged else lead, f"{statement} Why: {unjudged or why}")
        self._save_findings()

    def scorecard(self) -> None:
        """Show the claims, remarks and rows so far, and the times of the guarded solves."""
        for title, entries in (("The paper's claims", self._findings.claims), ("Remarks", self._findings.remarks)):
            if entries:
                _caption(title, "", macros("parts.html").findings(entries.values()))
        table = scorecard_table(self.rows.values()).drop(columns="paper")
        counts = ", ".join(f"{count} {verdict}" for verdict, count in table["verdict"].value_counts().items())
        _caption("Scorecard", counts, scorecard_html(table))
        if self._seconds:
            times = table_html(pd.DataFrame(self._seconds.items(), columns=["solve", "seconds"]))
            display(HTML(macros("parts.html").folded("Times on this machine", times)))

    @property
    def _unjudged(self) -> str:
        """Why nothing can be claimed through this record; empty if it can."""
        names = self._depends_on
        if changed := {key: value for key, value in self.changed.items() if names is None or key in names}:
            return f"Run with {_listed(changed)}."
        if self._findings.cut_short and names != ():
            return f"A time limit ended {next(iter(self._findings.cut_short))}."
        return ""

    def _save_findings(self) -> None:
        if self._folder:
            (self._folder / FINDINGS_FILE).write_text(json.dumps(self._findings.lists()), encoding="utf-8")

    def _add(
        self,
        item: str,
        quantity: str,
        printed: Value,
        computed: Value,
        tolerance: float | None,
        verdict: Verdict,
        note: str,
        unexpected: bool = False,
    ) -> None:
        if verdict in JUDGED and self._unjudged:
            verdict, note, unexpected = "changed", self._unjudged, False
        row = Row(
            self.name, item, quantity, _plain(printed), _plain(computed), _plain(tolerance), verdict, note, unexpected
        )
        self.rows[item, quantity] = row
        if self._folder:
            with (self._folder / ROWS_FILE).open("a", encoding="utf-8") as file:
                print(json.dumps(asdict(row), default=str), file=file)

    def _list(self, item: str, caption: str, path: Path, markdown: str = "") -> None:
        entry = Content(item, caption, f"{path.parent.name}/{path.name}", markdown)
        with (path.parents[1] / CONTENTS_FILE).open("a", encoding="utf-8") as file:
            print(json.dumps(asdict(entry)), file=file)

    def _new_file(self, kind: str, item: str, suffix: str) -> Path | None:
        if self._folder is None:
            return None
        folder = self._folder / kind
        folder.mkdir(exist_ok=True)
        taken = {path.stem for path in folder.iterdir()}
        stem = re.sub(r"\W+", "_", item.lower()).strip("_")
        stems = [stem, *(f"{stem}-{number}" for number in range(2, len(taken) + 2))]
        return folder / (next(stem for stem in stems if stem not in taken) + suffix)


def _listed(parameters: Mapping[str, Any]) -> str:
    """A file is given by its name alone, since reports travel."""
    shown = {key: Path(value).name if isinstance(value, str) else value for key, value in parameters.items()}
    return ", ".join(f"{key} = {value}" for key, value in shown.items())


def _plain(value: Any) -> Any:
    """`value` in Python's own types, with lists for tuples, as papermill passes them."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    return [_plain(part) for part in value] if isinstance(value, list | tuple) else value


def _caption(item: str, caption: str, more_html: str = "") -> None:
    display(HTML(macros("parts.html").caption(item, caption, more_html)))
