"""A draft and its layout, which follows each edit in the background. It knows no widget."""

import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any, Literal

from wfkit.model import InputError, Layout
from wfkit.model.checker.rules import check
from wfkit.pages.report import left_out
from wfkit.panels.live import failure_text
from wfkit.panels.study import layout_text
from wfkit.panels.worker import Worker
from wfkit.solvers.finish import unproven
from wfkit.study import Study
from wfkit.study.editing.draft import Draft
from wfkit.study.editing.history import Step
from wfkit.study.record import Record

UNREADABLE = "The study cannot be read yet. See Files, or undo."
_READ_AGAIN = "A file has changed, and was read again."
Event = Literal["edited", "layout", "notice"]


class Session:
    """Listeners are called with `lock` held, on any thread.

    Args:
        draft: the study that is edited.
        time_limit_s, gap: for each solve.

    Attributes:
        layout: of the present study and no other; None until the solver has one, or says why there is none.
        design: of `layout`, if that exists.
        text: the headline, and what follows it.
        notice, refused: what the last action has to say, and whether it failed.
        version: rises with each change of the study.
    """

    def __init__(self, draft: Draft, time_limit_s: float, gap: float) -> None:
        self.draft = draft
        self.time_limit_s = time_limit_s
        self.gap = gap
        self.layout: Layout | None = None
        self.design: Record | None = None
        self.text = "Starting…"
        self.notice = ""
        self.refused = False
        self.solving = False
        self.version = 0
        self.listeners: list[Callable[[Event], None]] = []
        self._worker = Worker()
        self.lock = self._worker.lock
        self._errands: list[Errand] = []
        self._last: Record | None = None

    @property
    def is_busy(self) -> bool:
        """Whether there is anything to stop."""
        return self.solving or any(errand.is_busy for errand in self._errands)

    def errand(self) -> "Errand":
        """A new thread for work on the present layout. Stop ends it, and an edit drops its result."""
        self._errands.append(Errand(self))
        return self._errands[-1]

    def act(self, action: Callable[[], str | None], *, raising: bool = False) -> None:
        """Do something to the draft, and solve what results.

        Args:
            action: may return a notice.
            raising: whether its error is raised, besides being shown.
        """
        with self.lock:
            draft = self.draft
            before = (draft.step, draft.study, draft.error)
            self._worker.cancel()
            self._record()
            try:
                outside = _READ_AGAIN if draft.refresh() else ""
                self._say(f"{outside} {action() or ''}".strip())
            except Exception as error:  # From a widget, a traceback would go to JupyterLab's log unseen.
                self._say(f"Not done. {_explained(error)}", refused=True)
                if raising:
                    raise
            finally:
                if before != (draft.step, draft.study, draft.error) or self.solving:
                    self._restart()
                else:
                    self.tell("notice")

    def look(self) -> None:
        """Take up changes to the files, without disturbing a solve if there are none."""
        with self.lock, suppress(InputError, OSError):
            if self.draft.refresh():
                self._say(_READ_AGAIN)
                self._restart()

    def aside(self, action: Callable[[], str | None]) -> None:
        """Do something that leaves the study as it is. `action` may return a notice."""
        with self.lock:
            try:
                self._say(action() or "")
            except Exception as error:
                self._say(f"Not done. {_explained(error)}", refused=True)
            self.tell("notice")

    def start(self) -> None:
        """Begin to solve, now and after each edit."""
        with self.lock:
            if not self._worker.started:
                self._restart(solve=True)

    def wait(self, timeout_s: float | None = None) -> None:
        """Until the study, as its file has it now, is solved."""
        self.look()
        self.start()
        self._worker.wait(timeout_s)

    def stop(self) -> None:
        """End the solve and every errand. Each keeps what it has."""
        for worker in (self._worker, *self._errands):
            worker.stop()

    def tell(self, event: Event) -> None:
        """Call the listeners."""
        for listener in self.listeners:
            listener(event)

    def _say(self, notice: str, refused: bool = False) -> None:
        self.notice = notice
        self.refused = refused

    def _restart(self, solve: bool = False) -> None:
        for worker in (self._worker, *self._errands):
            worker.cancel()
        self.version += 1
        self.layout = None
        self.design = None
        study = self.draft.study
        solve = solve or self._worker.started
        self.solving = solve and study is not None
        self.text = "Solving…" if study else f"{UNREADABLE}\n{self.draft.error}"
        self.tell("edited")
        if solve:
            self._worker.submit(partial(self._solve, study, self.draft.step))

    def _solve(self, study: Study | None, step: Step, stop: threading.Event) -> None:
        def show(layout: Layout | None, text: str = "", done: bool = False) -> None:
            design = None
            if layout:
                text = layout_text(layout)
            if layout and layout.exists:
                design = Record.of(layout, study)
                text += left_out(layout)
            with self.lock:
                if self._worker.is_newest(stop):
                    self.layout = layout
                    self.design = design
                    self.solving = not done
                    self.text = text
                    self._last = design or self._last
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
                show(None, "Solving…")
            own = study.start
            if own and not check(own) and (not start or check(start) or own.total_cost < start.total_cost):
                start = own
            found = study.solve(time_limit_s=self.time_limit_s, gap=self.gap, start=start, progress=show, stop=stop)
            show(found, done=True)
        except Exception as error:  # A thread's traceback would land under whichever cell ran last.
            show(None, failure_text(error), done=True)

    def _record(self) -> None:
        """Keep the layout on show with its step."""
        if self.layout is not None and self.draft.step.design != self.design:
            self.draft.history.solved(self.draft.step, self.design)
            try:
                self.draft.save()
            except (OSError, InputError) as error:
                self._say(f"The layout was not saved. {_explained(error)}", refused=True)


class Errand(Worker):
    """Work on the layout of a session, once its solve has ended.

    Attributes:
        results: what the work has yielded so far, for the present study and no other.
        error: why it failed, if it did.
        was_stopped: whether Stop cut it short.
    """

    def __init__(self, session: Session) -> None:
        super().__init__(lambda: session.tell("notice"), session.lock)
        self._session = session
        self.cancel()

    def cancel(self) -> None:
        """End the work, and forget what it has yielded."""
        super().cancel()
        self.results: list[Any] = []
        self.error = ""
        self.was_stopped = False

    def begin(self, work: Callable[[Study, Layout, threading.Event], Iterable[Any]], needs_layout: bool = True) -> None:
        """Start `work(study, layout, stop)` in place of any earlier one. If it `needs_layout`, it waits for that."""
        self._session.start()
        self.submit(partial(self._run, work, needs_layout))

    def _run(self, work: Callable[..., Iterable[Any]], needs_layout: bool, stop: threading.Event) -> None:
        session = self._session
        error = ""
        try:
            if needs_layout:
                session.wait()
            with self.lock:
                study = session.draft.study
                layout = session.layout
                if study is None or (needs_layout and not (layout and layout.exists)):
                    raise InputError(f"There is no layout. {session.text}")
            for result in work(study, layout, stop):
                with self.lock:
                    if not self.is_newest(stop):
                        return
                    self.results.append(result)
                    session.tell("notice")
        except Exception as failure:  # A thread's traceback would land under whichever cell ran last.
            error = _explained(failure)
        with self.lock:
            if self.is_newest(stop):
                self.error = error
                self.was_stopped = stop.is_set()


def _explained(error: Exception) -> str:
    if isinstance(error, OSError):
        return f"{error.filename or 'The folder'} cannot be written ({error.strerror or error})."
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
