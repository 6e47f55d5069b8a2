"""The plan that can be edited. `plan.js` draws it and reports gestures."""

import threading
from functools import partial
from importlib.resources import files
from typing import Any

import anywidget
import traitlets

from wfkit.model import InputError, Layout
from wfkit.panels.workbench import scene
from wfkit.panels.workbench.session import Event, Session
from wfkit.panels.worker import Worker
from wfkit.study import Study
from wfkit.study.editing import gestures
from wfkit.study.editing.limit_prices import crossing
from wfkit.study.record import Record

MAP_POINTS = 64
_HERE = files("wfkit.panels.workbench")


class Plan(anywidget.AnyWidget):
    """`state` has the session's `version`, the `answer` to the last gesture, and the `phase`.

    That is `waiting` while the links on show are an earlier study's, `valid` once they keep this one's rules, and
    `done` when the solve has ended.
    """

    _esm = _HERE.joinpath("plan.js").read_text(encoding="utf-8")
    _css = _HERE.joinpath("workbench.css").read_text(encoding="utf-8")
    ground = traitlets.Dict().tag(sync=True)
    network = traitlets.Dict().tag(sync=True)
    heat = traitlets.Dict().tag(sync=True)
    state = traitlets.Dict().tag(sync=True)

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.reference: Record | None = None
        self._session = session
        self._drawn: tuple[Any, ...] = ()
        self._grounded: object = None
        self._answer = ""
        self._mapper, self._mapped = Worker(), -1
        self.on_msg(self._on_message)
        session.listeners.append(self.show)
        self.show("edited")

    def show(self, event: Event) -> None:
        session, study, design = self._session, self._session.draft.study, self._session.design
        phase = "done" if not session.solving else "valid" if design else "waiting"
        with self.hold_sync():
            self.state = {"version": session.version, "phase": phase, "answer": self._answer}
            if event == "edited":
                self._mapper.cancel()
                self.heat = {}
            elif phase == "done" and design and self._mapped != session.version:
                self._mapped = session.version
                if study and session.layout and study.settings.siting.substations == "free":
                    self._mapper.submit(partial(self._map, study, session.layout))
            if event == "edited" and session.solving and self.network:
                return
            if study is not self._grounded:
                self._grounded, self.ground = study, scene.ground(study) if study else {}
            if phase == "waiting" and study and [n["id"] for n in self.network.get("nodes", ())] == [*study.site.ids]:
                return
            drawn = (study, design and (design.cost, design.links), self.reference)
            if drawn != self._drawn:
                self._drawn = drawn
                self.network = scene.network(study, session.layout, design, self.reference) if study else {}

    def _map(self, study: Study, layout: Layout, stop: threading.Event) -> None:
        """The farm's cost with its largest substation elsewhere, from brief solves."""
        session, node = self._session, layout.substations.sort_values("turbines")["id"].iloc[-1]
        try:
            costs = study.cost_map(
                layout, substation=node, points=MAP_POINTS, time_limit_s=session.time_limit_s, stop=stop
            )
        except InputError as error:
            text = f"There is no cost map. {error}"
            session.aside(lambda: text)
            return
        with session.lock:
            if self._mapper.is_newest(stop):
                self.heat = scene.heat(costs, study.settings.economics.currency) | {"node": node}

    def _on_message(self, _widget: object, message: dict[str, Any], _buffers: object) -> None:
        session = self._session
        if message["do"] == "look":
            session.look()
            if not session.draft.saving:
                session.aside(self._begin_saving)
            session.start()
            return
        with session.lock:
            self._answer = message["token"]
            session.act(lambda: self._do(message))

    def _begin_saving(self) -> str:
        self._session.draft.saving = True
        self._session.draft.save()
        return self._session.notice

    def _do(self, message: dict[str, Any]) -> str:
        draft, layout = self._session.draft, self._session.layout
        match message:
            case {"do": "move", "node": node, "xy": xy}:
                return gestures.move(draft, node, xy)
            case {"do": "add", "kind": kind, "xy": xy}:
                return gestures.add(draft, kind, xy)
            case {"do": "remove", "node": node}:
                return gestures.remove(draft, node)
            case {"do": "mark", "rule": rule, "ends": ends}:
                return gestures.mark(draft, rule, ends)
            case {"do": "obstacle", "corners": corners}:
                return gestures.obstacle(draft, corners)
            case {"do": "clear obstacle", "xy": xy}:
                return gestures.clear_obstacle(draft, xy)
            case {"do": "walkway", "turbines": turbines}:
                now = crossing(layout, tuple(turbines)) if layout and layout.exists else len(turbines)
                return gestures.walkway(draft, turbines, now)
            case {"do": "clear walkway", "number": number}:
                return gestures.clear_walkway(draft, number)
        raise InputError(f'"{message["do"]}" is no gesture.')
