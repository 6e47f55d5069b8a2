"""The workbench as one widget. This package's `__init__.py` says how it works together with its page."""

import math
from collections.abc import Mapping
from pathlib import Path

import anywidget
import traitlets

from wfkit.io.files import MAX_FILE_MB
from wfkit.io.tables.find import Source
from wfkit.io.units import spelt
from wfkit.model import InputError, Layout
from wfkit.nested import Fields, Given
from wfkit.panels import controls
from wfkit.panels.kernel import listen_beside_cells, source
from wfkit.panels.workbench import errands, fields, scene
from wfkit.panels.workbench.actions import carry_out
from wfkit.panels.workbench.session import Change, Session
from wfkit.solvers.attempt import SolveOptions
from wfkit.study import Study
from wfkit.study.editing import layers
from wfkit.study.editing.draft import Draft
from wfkit.study.editing.opening import apply_parameters, workspace_study
from wfkit.study.editing.preview import remedy, without_advice
from wfkit.study.editing.text import one_line
from wfkit.study.own_network import saving
from wfkit.templates import macros
from wfkit.views.costs import part_name
from wfkit.views.plan_layers import Window

_COST_MAP = "map costs"  # the name of its errand
_HTML = macros(
    "workbench.html",
    controls=controls,
    fields=fields,
    infinite=math.inf,
    layers=layers,
    one_line=one_line,
    part_name=part_name,
    remedy=remedy,
    saving=saving,
    unit_names={spelt(unit): unit for unit in controls.LABELS["menu"]["units"]},
    without_advice=without_advice,
    Window=Window,
)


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

    _answer = ""  # the token of the last action
    _drawn: tuple = (None, None)  # the study and the design that the plan shows

    def __init__(
        self,
        study: str | Path | Study | None = None,
        changes: Given | None = None,
        *,
        catalogues: Mapping[str, Source] | None = None,
        time_limit_s: float = 30,
        gap: float = 1e-4,
    ) -> None:
        options = SolveOptions(time_limit_s, gap)
        draft = Draft.of(study) if isinstance(study, Study) else Draft(Path(study or workspace_study()))
        notice = apply_parameters(draft, changes or {})
        self.session = Session(draft, options, layers.shipped_catalogues() if catalogues is None else catalogues)
        super().__init__()
        self.comm_ids = listen_beside_cells(self)
        self.on_msg(self._on_message)
        self.session.tell = self._show
        self.session.aside(lambda: notice)

    @property
    def study(self) -> Study:
        """As the file has it now."""
        self.session.look()
        return self.session.draft.require()

    def edit(self, changes: Given) -> None:
        """Change the study, and save it.

        Args:
            changes: by dotted key, as in `Study.replace`.
        """
        session = self.session
        with session.lock:
            session.act(lambda: session.draft.edit(changes))
            if session.failure:
                raise session.failure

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

    def _on_message(self, _widget: object, message: Fields, buffers: list[bytes]) -> None:
        """`message` has the name of an action under `do`, a `token` to answer with, and the action's arguments."""
        session = self.session
        if message["do"] == "stop":
            session.stop()
        elif message["do"] == "look":
            session.look()
            if not session.draft.saving:
                session.aside(self._begin_saving)
            session.start()
        else:
            arguments = dict(message)
            if buffers:
                arguments["piece"] = buffers[0]
            with session.lock:
                self._answer = arguments.pop("token")
                carry_out(session, **arguments)

    def _begin_saving(self) -> str:
        self.session.draft.save(from_now_on=True)
        return self.session.notice

    def _show(self, change: Change) -> None:
        """The plan goes first, so that the tabs do not hold up the layout that follows a drop."""
        session = self.session
        if change == "layout" and _needs_cost_map(session):
            session.begin(_COST_MAP, errands.map_costs)
        is_about_to_solve = change == "edited" and session.solving
        with self.hold_sync():
            if not (is_about_to_solve and self.network):
                self._draw_plan()
            mapping = session.errands.get(_COST_MAP)
            self.heat = next(iter(mapping.results), {"error": mapping.error}) if mapping else {}
            self.top_html = _HTML.top(session)
            self.upload_html = _HTML.upload_step(session.upload) if session.upload and session.upload.files else ""
            self.results_html = _HTML.results_tab(session)
            self.state = self.state | {
                "version": session.version,
                "phase": "done" if not session.solving else "valid" if session.design else "waiting",
                "answer": self._answer,
                "refused": bool(session.failure),
                "notice": session.notice,
                "max_file_mb": MAX_FILE_MB,
            }
        if not is_about_to_solve:
            with self.hold_sync():
                self._draw_tabs(change)

    def _draw_tabs(self, change: Change) -> None:
        """Those that show the study's keys and files are not drawn again for each better layout."""
        session = self.session
        study = session.draft.study
        doubts = study.account.warnings if study else [session.draft.error]
        if change != "layout" or self.state["tabs_version"] != session.version:
            self.design_html = _HTML.design_tab(session.draft)
            self.files_html = _HTML.files_tab(session, doubts)
        rival = session.comparison.rival()
        self.compare_html = _HTML.compare_tab(session, rival)
        if rival.design and study and rival.design.crs == study.site.crs:
            self.reference = scene.reference(rival.design, rival.review)
        else:
            self.reference = {}
        self.state = self.state | {"tabs_version": session.version, "doubts": len(doubts), "readable": bool(study)}

    def _draw_plan(self) -> None:
        """Only what has changed is drawn again. A better bound alone changes nothing."""
        study = self.session.draft.study
        layout = self.session.layout
        design = self.session.design
        earlier = self._drawn
        self._drawn = (study, design and (design.cost, design.links))
        if study is None:
            self.ground = {}
            self.relief = {}
            self.network = {}
            return
        if study is not earlier[0]:
            self.ground = scene.ground(study)
            keys = study.settings.terrain
            self.relief = scene.relief(study.terrain, keys.max_slope_deg) if keys else {}
        if self._drawn != earlier:
            nodes = scene.nodes(layout.site if layout else study.site)
            self.network = nodes | scene.links(layout, design) if layout and design else nodes


def _needs_cost_map(session: Session) -> bool:
    """Whether a solve with free substations has found a layout and run to its end."""
    if session.solving or session.design is None:
        return False
    is_free = session.draft.require().settings.siting.substations == "free"
    return is_free and session.design.verdict["termination"] != "interrupted"
