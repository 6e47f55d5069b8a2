"""A draft and its layout, which follows each edit in the background. It knows no widget."""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Literal

from wfkit.model import InputError, Layout
from wfkit.model.checker.rules import check
from wfkit.panels.live import failure_text
from wfkit.panels.study import layout_text
from wfkit.panels.worker import Worker
from wfkit.solvers.finish import unproven
from wfkit.study import Study
from wfkit.study.editing.draft import Draft
from wfkit.study.editing.history import Step
from wfkit.study.record import Record

UNREADABLE = "The study cannot be read yet. See Files, or undo."
Event = Literal["edited", "layout", "notice"]


class Session:
    """Listeners are called with `lock` held, on any thread.

    Attributes:
        layout: of the present study and no other; None until the solver has one, or says why there is none.
        design: of `layout`, if that exists.
        text: the headline, and what follows it.
        notice, refused: what the last action has to say, and whether it failed.
        version: rises with each action, so that what was made for an earlier one can be dropped.
    """

    def __init__(self, draft: Draft, time_limit_s: float, gap: float) -> None:
        self.draft, self.time_limit_s, self.gap = draft, time_limit_s, gap
        self.layout: Layout | None = None
        self.design: Record | None = None
        self.text, self.notice, self.refused, self.solving, self.version = "Starting…", "", False, False, 0
        self.listeners: list[Callable[[Event], None]] = []
        self._worker = Worker()
        self.lock = self._worker.lock
        self._last: Record | None = None

    def act(self, action: Callable[[], str | None], *, raising: bool = False) -> None:
        """Do something to the draft, and solve what results. `action` may return a notice."""
        with self.lock:
            draft = self.draft
            before, was_solving = (draft.step, draft.study, draft.error), self.solving
            self._worker.cancel()
            self._record()
            try:
                outside = draft.refresh()
                notice = " ".join(filter(None, ["A file has changed, and was read again." * outside, action()]))
                self.notice, self.refused = notice, False
            except Exception as error:  # From a widget, a traceback would go to JupyterLab's log unseen.
                self.notice, self.refused = f"Not done. {_explained(error)}", True
                if raising:
                    raise
            finally:
                if before != (draft.step, draft.study, draft.error) or was_solving:
                    self._restart()
                else:
                    self.tell("notice")

    def look(self) -> None:
        """Take up changes to the files, without disturbing a solve if there are none."""
        with self.lock, suppress(InputError, OSError):
            if self.draft.refresh():
                self.notice, self.refused = "A file has changed, and was read again.", False
                self._restart()

    def aside(self, action: Callable[[], str | None]) -> None:
        """Do something that leaves the study as it is."""
        with self.lock:
            try:
                self.notice, self.refused = action() or "", False
            except Exception as error:
                self.notice, self.refused = f"Not done. {_explained(error)}", True
            self.tell("notice")

    def start(self) -> None:
        with self.lock:
            if not self._worker.started:
                self._restart(solve=True)

    def wait(self, timeout_s: float | None = None) -> None:
        self.look()
        self.start()
        self._worker.wait(timeout_s)

    def stop(self) -> None:
        self._worker.stop()

    def tell(self, event: Event) -> None:
        for listener in self.listeners:
            listener(event)

    def _restart(self, solve: bool = False) -> None:
        self._worker.cancel()
        self.version += 1
        self.layout = self.design = None
        study, step = self.draft.study, self.draft.step
        self.solving = study is not None and (solve or self._worker.started)
        self.text = "Solving…" if study else f"{UNREADABLE}\n{self.draft.error}"
        self.tell("edited")
        if solve or self._worker.started:
            self._worker.submit(partial(self._solve, study, step))

    def _solve(self, study: Study | None, step: Step, stop: threading.Event) -> None:
        def show(layout: Layout | None, text: str = "", done: bool = False) -> None:
            design = Record.of(layout, study) if layout and layout.exists else None
            with self.lock:
                if self._worker.is_newest(stop):
                    self.layout, self.design, self.solving = layout, design, not done
                    self.text, self._last = layout_text(layout) if layout else text, design or self._last
                    if done:
                        self._record()
                    self.tell("layout")

        if study is None:
            return
        try:
            earlier = step.design or self._last
            start = earlier.carried_into(study) if earlier else None
            if start and not check(start):
                show(unproven(start))
            else:
                show(None, "Solving…\nAfter installing, the first solve of a topology may compile for a minute.")
            own = study.start
            if own and not check(own) and (not start or check(start) or own.total_cost < start.total_cost):
                start = own
            options = {"time_limit_s": self.time_limit_s, "gap": self.gap}
            show(study.solve(start=start, progress=show, stop=stop, **options), done=True)  # type: ignore[arg-type]
        except Exception as error:  # A thread's traceback would land under whichever cell ran last.
            with self.lock:
                if self._worker.is_newest(stop):
                    self.layout = self.design = None
                    self.text, self.solving = failure_text(error), False
                    self.tell("layout")

    def _record(self) -> None:
        """Keep the layout on show with its step."""
        if self.layout is not None and self.draft.step.design != self.design:
            self.draft.history.solved(self.draft.step, self.design)
            try:
                self.draft.save()
            except (OSError, InputError) as error:
                self.notice, self.refused = f"The layout was not saved. {_explained(error)}", True


def _explained(error: Exception) -> str:
    if isinstance(error, OSError):
        return f"{error.filename or 'The folder'} cannot be written ({error.strerror or error})."
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
