"""The workbench as one widget. `tab.py` says how its parts and the page work together."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import anywidget
import traitlets

from wfkit.io.files import MAX_FILE_MB
from wfkit.io.tables.find import Source
from wfkit.model import InputError, Layout
from wfkit.panels.kernel import listen_beside_cells, source
from wfkit.panels.workbench import scene
from wfkit.panels.workbench.compare_tab import CompareTab
from wfkit.panels.workbench.design_tab import DesignTab
from wfkit.panels.workbench.files_tab import FilesTab
from wfkit.panels.workbench.plan import Plan
from wfkit.panels.workbench.results_tab import ResultsTab
from wfkit.panels.workbench.session import UNREADABLE, Event, Session
from wfkit.panels.workbench.tab import Actions, pieces
from wfkit.panels.workbench.upload_step import UploadStep
from wfkit.solvers.attempt import SolveOptions
from wfkit.study import Study
from wfkit.study.editing.draft import Draft
from wfkit.study.editing.layers import shipped_catalogues
from wfkit.study.editing.opening import apply_parameters, workspace_study
from wfkit.study.editing.preview import without_advice


class Workbench(anywidget.AnyWidget):
    """Opens a study file, solves it, and saves each edit to it.

    Until a browser shows it, only `wait` solves and only `edit` saves.

    Args:
        study: a study file; by default the workspace's `study.yaml`. A `Study` is edited in a temporary copy.
        changes: dotted keys to set on opening. One that is None or empty, or is as it was last time, is left alone.
        catalogues: cable files or tables by name, to choose among; by default the example's and the papers'.
        time_limit_s, gap: for each solve.
    """

    _esm = source("kernel.js", "slider.js", "workbench/plan.js", "workbench/bench.js")
    _css = source("panels.css", "workbench/workbench.css")
    comm_ids = traitlets.List(traitlets.Unicode()).tag(sync=True)
    # `state` has the `answer` to the last action, and the `phase`: `waiting` while no layout of the present study is
    # known, `valid` once one is, and `done` when the solve has ended. The other dictionaries are in scene.py.
    state, ground, relief, network, reference, heat = (traitlets.Dict().tag(sync=True) for _ in range(6))
    top_html, design_html, files_html, compare_html, results_html, upload_html = (
        traitlets.Unicode().tag(sync=True) for _ in range(6)
    )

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
        self._plan = Plan(session)
        self._design = DesignTab(session)
        self._files = FilesTab(session, shipped_catalogues() if catalogues is None else catalogues)
        self._compare = CompareTab(session)
        self._results = ResultsTab(session)
        self._upload = UploadStep(session)
        self._edits: Actions = {"undo": draft.undo, "redo": draft.redo, "reset": draft.reset}
        self._asides: Actions = {}
        for part in (self._plan, self._design, self._files, self._compare, self._results, self._upload):
            self._edits |= part.edits
            self._asides |= part.asides
        self._answer = ""
        self._shown_version = -1

        super().__init__()
        self.comm_ids = listen_beside_cells(self)
        self.on_msg(self._on_message)
        session.listeners.append(self._show)
        self._show("notice")

    @property
    def study(self) -> Study:
        """As the file has it now."""
        self.session.look()
        return self.session.draft.require()

    def edit(self, changes: Mapping[str, Any]) -> None:
        """Change the study, and save it.

        Args:
            changes: by dotted key, as in `Study.replace`.
        """
        self.session.act(lambda: self.session.draft.edit(changes), raising=True)

    def wait(self, timeout_s: float | None = None) -> Layout:
        """Wait for the solve to end.

        Args:
            timeout_s: after which it raises `TimeoutError`. None to wait for as long as it takes.

        Returns:
            The layout on show. If the study has none, its `exists` is false and its `message` says why.
        """
        self.session.wait(timeout_s)
        if self.session.layout is None:
            raise InputError(self.session.text)
        return self.session.layout

    def close(self) -> None:
        """Stop, and take the workbench off the page."""
        if hasattr(self, "session"):
            self.session.stop()
        super().close()

    def __repr__(self) -> str:
        return "The workbench. Run this notebook in JupyterLab to use it."

    def _on_message(self, _widget: object, message: dict[str, Any], buffers: list[bytes]) -> None:
        """`message` has the name of an action under `do`, a `token` to answer with, and the action's arguments."""
        session = self.session
        arguments = dict(message)
        action = arguments.pop("do")
        if action == "stop":
            session.stop()
        elif action == "look":
            session.look()
            if not session.draft.saving:
                session.aside(self._begin_saving)
            session.start()
        else:
            with session.lock:
                self._answer = arguments.pop("token")
                if buffers:
                    arguments["piece"] = buffers[0]
                if action in self._edits:
                    session.act(partial(self._edits[action], **arguments))
                else:
                    session.aside(partial(self._asides[action], **arguments))

    def _begin_saving(self) -> str:
        self.session.draft.saving = True
        self.session.draft.save()
        return self.session.notice

    def _show(self, event: Event) -> None:
        """The plan goes first, so that the tabs do not hold up the layout that follows a drop."""
        session = self.session
        draft = session.draft
        is_about_to_solve = event == "edited" and session.solving
        with self.hold_sync():
            if not (is_about_to_solve and self.network):
                for name, layer in self._plan.layers().items():
                    setattr(self, name, layer)
            self.heat = self._plan.heat()
            text = f"{UNREADABLE}\n{without_advice(draft.error)}" if draft.error else session.text
            self.top_html = pieces.top(text, session, can_reset=draft.history.since_outside[0].text != draft.step.text)
            self.upload_html = self._upload.html()
            self.results_html = self._results.html()
            self.state = self.state | {
                "version": session.version,
                "phase": "done" if not session.solving else "valid" if session.design else "waiting",
                "answer": self._answer,
                "refused": session.refused,
                "notice": session.notice,
                "max_file_mb": MAX_FILE_MB,
            }
        if is_about_to_solve:
            return
        with self.hold_sync():
            if event != "layout" or self._shown_version != session.version:
                self._shown_version = session.version
                self.design_html = self._design.html()
                self.files_html = self._files.html()
            self.compare_html = self._compare.html()
            rival = self._compare.rival()
            is_here = rival.design and draft.study and rival.design.crs == draft.study.site.crs
            self.reference = scene.reference(rival.design, rival.review) if rival.design and is_here else {}
            tabs = {"tabs_version": session.version, "doubts": len(self._files.doubts), "readable": not draft.error}
            self.state = self.state | tabs
