"""The workbench as one widget."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import ipywidgets as widgets

from wfkit.io.tables.find import Source
from wfkit.model import InputError, Layout
from wfkit.panels.live import status_html
from wfkit.panels.workbench.compare_tab import CompareTab
from wfkit.panels.workbench.files_tab import FilesTab
from wfkit.panels.workbench.keys_tab import KeysTab
from wfkit.panels.workbench.parts import alert, button, row
from wfkit.panels.workbench.plan import Plan
from wfkit.panels.workbench.results_tab import ResultsTab
from wfkit.panels.workbench.session import UNREADABLE, Event, Session
from wfkit.solvers.attempt import SolveOptions
from wfkit.study import Study
from wfkit.study.editing.draft import Draft
from wfkit.study.editing.layers import shipped_catalogues
from wfkit.study.editing.opening import apply_parameters, workspace_study

_FILES = 1


class Workbench(widgets.VBox):
    """Opens a study file, solves it, and saves each edit to it.

    Until a browser shows it, only `wait` solves and only `edit` saves.

    Args:
        study: a study file; by default the workspace's `study.yaml`. A `Study` is edited in a temporary copy.
        changes: dotted keys to set on opening. One that is None or empty, or is as it was last time, is left alone.
        catalogues: cable files or tables by name, to choose among; by default the example's and the papers'.
        time_limit_s, gap: for each solve.
    """

    def __init__(
        self,
        study: str | Path | Study | None = None,
        changes: Mapping[str, Any] | None = None,
        *,
        catalogues: Mapping[str, Source] | None = None,
        time_limit_s: float = 30,
        gap: float = 1e-4,
    ) -> None:
        SolveOptions(time_limit_s, gap)
        draft = Draft.of(study) if isinstance(study, Study) else Draft(Path(study or workspace_study()))
        self.session = session = Session(draft, time_limit_s, gap)
        session.notice = apply_parameters(draft, changes or {})
        self.plan = Plan(session)
        self.keys_tab, self.results = KeysTab(session), ResultsTab(session)
        self.files = FilesTab(session, shipped_catalogues() if catalogues is None else catalogues)
        self.compare = CompareTab(session, self._draw_reference)
        self.plan.reference = self.compare.reference
        self._tabs = widgets.Tab([self.keys_tab, self.files, self.compare, self.results])
        self._tabs.selected_index = _FILES if draft.error else 0
        self._text, self._notice = widgets.HTML().add_class("wfkit-status"), widgets.HTML().add_class("wfkit-notice")
        self._undo = button("Undo", "Take back the last edit", lambda: session.act(draft.undo))
        self._redo = button("Redo", "Make it again", lambda: session.act(draft.redo))
        self._stop = button("Stop", "Stop and keep the best so far", session.stop)
        reset = button("Reset", "Back to the study as it was opened", lambda: session.act(draft.reset))
        top = row(self._text, self._undo, self._redo, reset, self._stop).add_class("wfkit-top")
        stage = widgets.VBox([self.plan, self._notice]).add_class("wfkit-stage")
        super().__init__([top, widgets.HBox([self._tabs, stage]).add_class("wfkit-body")])
        self.add_class("wfkit-workbench")
        session.listeners.append(self._show)
        self._show("notice")

    @property
    def study(self) -> Study:
        """As the file has it now."""
        self.session.look()
        return self.session.draft.require()

    def edit(self, changes: Mapping[str, Any]) -> None:
        """Change keys as `Study.replace` does, and save."""
        self.session.act(lambda: self.session.draft.edit(changes), raising=True)

    def wait(self, timeout_s: float | None = None) -> Layout:
        """The layout on show, once its solve has ended."""
        self.session.wait(timeout_s)
        if self.session.layout is None:
            raise InputError(self.session.text)
        return self.session.layout

    def close(self) -> None:
        if hasattr(self, "session"):
            self.session.stop()
        super().close()

    def __repr__(self) -> str:
        return "The workbench. Run this notebook in JupyterLab to use it."

    def _draw_reference(self) -> None:
        if hasattr(self, "compare"):
            self.plan.reference = self.compare.reference
            self.plan.show("notice")

    def _show(self, event: Event) -> None:
        session, draft = self.session, self.session.draft
        headline, *rest = (f"{UNREADABLE}\n{draft.error}" if draft.error else session.text).split("\n")
        self._text.value = status_html(f"{headline}\n{' '.join(rest)}")
        self._notice.value = alert(session.notice, "error" if session.refused else "note") if session.notice else ""
        self._undo.disabled, self._redo.disabled = len(draft.history.past) < 2, not draft.history.future
        self._stop.disabled = not session.solving
        if event != "edited" or not session.solving:
            doubts = 1 if draft.study is None else len(draft.study.account.warnings)
            self._tabs.titles = ("Design", f"Files ⚠ {doubts}" if doubts else "Files", "Compare", "Results")
