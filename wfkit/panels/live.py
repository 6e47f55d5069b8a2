"""A panel whose controls drive a computation in the background."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from threading import Event
from typing import Any

import anywidget
import ipywidgets as widgets
import traitlets
from plotly.graph_objects import Figure
from plotly.offline import get_plotlyjs

from wfkit.model import InputError
from wfkit.nested import Fields
from wfkit.panels.kernel import listen_beside_cells, source
from wfkit.panels.worker import Worker
from wfkit.templates import macros
from wfkit.views.theme import CONFIG

status_html = macros("panels.html").status


class Frame:
    """What a panel shows.

    Args:
        text: plain text, whose first line is the headline.
        figures: plotly figures, shown under it.
        result: whatever they show, such as a layout, for a script to pick up.
    """

    def __init__(self, text: str, *figures: Figure, result: Any = None) -> None:
        self.text = text
        self.figures = figures
        self.result = result


@dataclass(frozen=True)
class Job:
    """A computation's link to its panel. It should end soon after `stop` is set, and may `show` early results."""

    stop: Event
    show: Callable[[Frame], None]


Controls = Mapping[str, widgets.ValueWidget]
Compute = Callable[[Fields, Job], Frame]


class _Canvas(anywidget.AnyWidget):
    _esm = source("kernel.js", "live.js")
    _css = source("panels.css")
    comm_ids = traitlets.List(traitlets.Unicode()).tag(sync=True)
    figures = traitlets.List(traitlets.Unicode()).tag(sync=True)
    plotly_config = traitlets.Dict(CONFIG).tag(sync=True)


class LivePanel(widgets.VBox):
    """Controls over the `Frame` that `compute(values, job)` makes of their values.

    `compute` runs on a thread of its own, one call at a time. A newer move stops the older call and drops its
    result. Nothing is computed until a browser shows the panel, so it costs a batch run nothing. It answers while
    other cells run, and locks its controls when its kernel is gone.

    Args:
        controls: widgets that have a `value`, by name.
        compute: gets the values by those names, and a `Job`. An error that it raises is shown in the panel.

    Attributes:
        controls: the widgets, by the keys under which `compute` gets their values.
        frame: what the panel shows now.
    """

    def __init__(self, controls: Controls, compute: Compute) -> None:
        self.controls = dict(controls)
        self.frame = Frame("Starting…")
        self._compute = compute
        self._worker = Worker(lambda: setattr(self._button, "disabled", True))

        self._text = widgets.HTML(self.frame.text).add_class("wfkit-status")
        self._button = widgets.Button(description="Stop", tooltip="Stop and keep the best so far", disabled=True)
        self._button.on_click(lambda _: self.stop())
        self._canvas = _Canvas()
        self._canvas.comm_ids = listen_beside_cells(self._canvas, self._button, *controls.values())
        self._canvas.on_msg(self._on_shown)
        for control in controls.values():
            control.observe(lambda _: self._restart(), "value")
        knobs = widgets.HBox(list(controls.values())).add_class("wfkit-controls")
        super().__init__([knobs, widgets.HBox([self._text, self._button]), self._canvas])
        self.add_class("wfkit-panel")

    def wait(self, timeout_s: float | None = None) -> Frame:
        """Wait for the computation. For scripts and tests.

        Args:
            timeout_s: after which it raises `TimeoutError`. None to wait for as long as it takes.

        Returns:
            The frame for the controls' present values.
        """
        if not self._worker.started:
            self._restart()
        self._worker.wait(timeout_s)
        return self.frame

    def stop(self) -> None:
        """End the computation, and show the best that it has."""
        self._worker.stop()

    def close(self) -> None:
        """Stop, and take the panel off the page."""
        self.stop()
        super().close()

    def __repr__(self) -> str:
        return "A live panel. Run this notebook in JupyterLab to use it."

    def _on_shown(self, _widget: object, message: Fields, _buffers: object) -> None:
        if not self._worker.started:
            self._restart()
        if not message["has_plotly"]:
            self._canvas.send({"plotly": get_plotlyjs()})

    def _restart(self) -> None:
        with self._worker.lock:
            self._button.disabled = False
            self._text.value = status_html(self.frame.text, stale=True)
            self._worker.submit(partial(self._run, {key: control.value for key, control in self.controls.items()}))

    def _run(self, values: Fields, stop: Event) -> None:
        def show(frame: Frame) -> None:
            if not self._worker.is_newest(stop):
                return
            figures = [figure.to_json() for figure in frame.figures]
            with self._worker.lock:
                if self._worker.is_newest(stop):
                    self.frame = frame
                    self._canvas.figures = figures
                    self._text.value = status_html(frame.text)

        try:
            show(self._compute(values, Job(stop, show)))
        except Exception as error:  # A thread's traceback would land under whichever cell ran last.
            show(Frame(failure_text(error)))


def failure_text(error: Exception) -> str:
    """A headline, and the cause under it."""
    if isinstance(error, InputError):
        return f"These settings cannot be used.\n{error}"
    return f"The computation failed.\n{type(error).__name__}: {error}"
