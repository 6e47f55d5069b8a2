"""The plan that can be edited. `plan.js` draws it and reports gestures."""

import threading
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from wfkit.model import InputError, Layout
from wfkit.panels.workbench import scene
from wfkit.panels.workbench.session import Session
from wfkit.panels.workbench.tab import Tab
from wfkit.study import Study
from wfkit.study.editing import gestures

MAP_POINTS = 64


class Plan(Tab):
    """A further layer needs its shapes in `scene.ground`, and a style under their `kind` in `workbench.css`.

    Attributes:
        mapping: the errand that maps the cost of a free substation.
    """

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.mapping = session.errand()
        self._mapped = -1
        self._drawn: tuple[Any, ...] = ()
        self.edits = {
            "move": partial(self._place, gestures.move),
            "add": partial(self._place, gestures.add),
            "obstacle": partial(self._place, gestures.obstacle),
            "remove": partial(gestures.remove, self.draft),
            "mark": partial(gestures.mark, self.draft),
            "clear obstacle": partial(gestures.clear_obstacle, self.draft),
            "walkway": partial(gestures.walkway, self.draft),
            "clear walkway": partial(gestures.clear_walkway, self.draft),
        }

    def layers(self) -> dict[str, dict[str, Any]]:
        """Those of the widget's `ground`, `relief` and `network` that have changed since the last call."""
        session = self.session
        study = self.draft.study
        design = session.design
        drawn = (study, design and (design.cost, design.links))
        if drawn == self._drawn:
            return {}
        is_new_study = drawn[:1] != self._drawn[:1]
        self._drawn = drawn
        if study is None:
            return {"ground": {}, "relief": {}, "network": {}}
        changed = {"network": scene.network(study, session.layout, design)}
        if is_new_study:
            changed["ground"] = scene.ground(study)
            slope_deg = study.settings.terrain.max_slope_deg if study.settings.terrain else None
            changed["relief"] = scene.relief(study.terrain, slope_deg) if study.terrain else {}
        return changed

    def heat(self) -> dict[str, Any]:
        """The cost map, which is begun once a solve with free substations has ended."""
        session = self.session
        if session.design and not session.solving and self._mapped != session.version:
            self._mapped = session.version
            is_free = self.draft.require().settings.siting.substations == "free"
            if is_free and session.design.verdict["termination"] != "interrupted":
                self.mapping.begin(self._map)
        return self.mapping.results[0] if self.mapping.results else {"error": self.mapping.error}

    def _place(self, gesture: Callable[..., str], onto: str = "", **arguments: Any) -> str:
        """`onto` is a node that the pointer was on."""
        if onto:
            raise InputError(f'"{onto}" stands there. To come that close, zoom in.')
        study = self.draft.require()
        layout = self.session.layout
        # The files may have changed since the layout was made.
        is_shown = layout and self._drawn[0] is study and study.settings.siting.moves
        return gesture(self.draft, layout.problem.site if layout and is_shown else study.site, **arguments)

    def _map(self, study: Study, layout: Layout, stop: threading.Event) -> Iterator[dict[str, Any]]:
        """The farm's cost with its largest substation elsewhere."""
        node = layout.substations.sort_values("turbines")["id"].iloc[-1]
        time_limit_s = self.session.time_limit_s
        costs = study.cost_map(
            layout, substation=node, points=MAP_POINTS, time_limit_s=time_limit_s, max_iterations=None, stop=stop
        )
        yield scene.heat(costs, study.settings.economics.currency) | {"node": node}
