"""A draft and its layout, which follows each edit in the background. It knows no widget."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import partial
from threading import Event, Thread
from typing import Any, Literal

from wfkit.io.tables.find import Source
from wfkit.model import InputError, Layout
from wfkit.model.checker.rules import check
from wfkit.pages.report import left_out
from wfkit.panels.live import failure_text
from wfkit.panels.study import layout_text
from wfkit.panels.workbench.comparison import Comparison
from wfkit.panels.worker import Worker
from wfkit.solvers.attempt import SolveOptions
from wfkit.solvers.finish import unproven
from wfkit.study import Study
from wfkit.study.editing.draft import Draft
from wfkit.study.editing.uploads import Upload
from wfkit.study.record import Record

_READ_AGAIN = "A file has changed, and was read again."

Action = Callable[[], str | None]  # It may return a notice.
Change = Literal["edited", "layout", "notice"]
Work = Callable[..., Iterable[Any]]  # as in errands.py


class Session:
    """The state of a workbench.

    Args:
        draft: the study that is edited.
        options: the time limit and the gap of each solve.
        catalogues: cable files or tables by name, to choose among.

    Attributes:
        lock: held while anything here changes.
        tell: is called after each change, with `lock` held, on any thread.
        version: rises with each change of the study.
        layout: of the present study and no other; None until the solver has one, or says why there is none.
        design: of `layout`, if that exists.
        text: the headline, and what follows it.
        solving: whether the solve of the present study has yet to end.
        errands: by name, those that were begun for the present study.
        notice, failure: what the last action has to say, and the error that it raised, if any.
        upload: the one that is open, if any.
        comparison: what the design is set against.
    """

    version = -1
    notice = ""
    layout: Layout | None
    design: Record | None
    failure: Exception | None = None
    upload: Upload | None = None
    _last: Record | None = None

    def __init__(self, draft: Draft, options: SolveOptions, catalogues: Mapping[str, Source]) -> None:
        self.draft = draft
        self.options = options
        self.catalogues = catalogues
        self.comparison = Comparison(draft)
        self.errands: dict[str, Errand] = {}
        self.tell: Callable[[Change], None] = lambda _: None
        self._worker = Worker()
        self.lock = self._worker.lock
        self._restart()

    def act(self, action: Action) -> None:
        """Do something to the draft, and solve what results."""
        draft = self.draft

        def on_present_files() -> str | None:
            if not draft.refresh():
                return action()
            self.layout = None
            return f"{_READ_AGAIN} {action() or ''}".strip()

        with self.lock:
            before = (draft.step, draft.study, draft.error)
            self._worker.cancel()
            self._record()
            try:
                self._attempt(on_present_files)
            finally:
                if before != (draft.step, draft.study, draft.error) or self.solving:
                    self._restart()
                else:
                    self.tell("notice")

    def aside(self, action: Action) -> None:
        """Do something that leaves the study as it is."""
        with self.lock:
            self._attempt(action)
            self.tell("notice")

    def look(self) -> None:
        """Take up changes to the files, without disturbing a solve if there are none."""
        with self.lock, suppress(InputError, OSError):
            if self.draft.refresh():
                self._attempt(lambda: _READ_AGAIN)
                self._restart()

    def start(self) -> None:
        """Begin to solve, now and after each edit."""
        with self.lock:
            if not self._worker.started:
                self._worker.started = True
                self._restart()

    def wait(self, timeout_s: float | None = None) -> None:
        """Until the study, as its file has it now, is solved."""
        self.look()
        self.start()
        self._worker.wait(timeout_s)

    def begin(self, name: str, work: Work, needs_layout: bool = True) -> None:
        """Begin an errand in place of any earlier one of that name. If it `needs_layout`, it waits for the solve."""
        self.start()
        if name in self.errands:
            self.errands[name].stop.set()
        self.errands[name] = Errand(self, work, needs_layout)

    def stop(self) -> None:
        """End the solve and every errand. Each keeps what it has."""
        self._worker.stop()
        for errand in list(self.errands.values()):
            errand.stop.set()

    def _attempt(self, action: Action) -> None:
        self.failure = None
        try:
            self.notice = action() or ""
        except Exception as error:  # From a widget, a traceback would go to JupyterLab's log unseen.
            self.failure = error
            self.notice = f"Not done. {_explained(error)}"

    def _restart(self) -> None:
        """Forget all that was worked out for the earlier study."""
        self.stop()
        self._worker.cancel()
        self.errands = {}
        self.version += 1
        self.layout = None
        self.design = None
        study = self.draft.study
        self.solving = self._worker.started and study is not None
        self.text = "Solving…" if study else f"The study cannot be read yet. See Files, or undo.\n{self.draft.error}"
        self.tell("edited")
        if study and self.solving:
            self._worker.submit(partial(self._solve, study, self.draft.step.design or self._last))

    def _solve(self, study: Study, earlier: Record | None, stop: Event) -> None:
        def show(layout: Layout | None, text: str = "", done: bool = False) -> None:
            design = None
            if layout:
                text = layout_text(layout)
                if layout.exists:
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

        try:
            start = earlier.carried_into(study) if earlier else None
            valid = start if start and not check(start) else None
            show(valid and unproven(valid), "Solving…")
            own = study.start
            if own and not check(own) and (valid is None or own.total_cost < valid.total_cost):
                start = own
            options = self.options
            found = study.solve(
                time_limit_s=options.time_limit_s, gap=options.gap, start=start, progress=show, stop=stop
            )
            show(found, done=True)
        except Exception as error:  # A thread's traceback would land under whichever cell ran last.
            show(None, failure_text(error), done=True)

    def _record(self) -> None:
        """Keep the layout on show with its step."""
        if self.layout and self.draft.step.design != self.design:
            self.draft.history.solved(self.design)
            try:
                self.draft.save()
            except (OSError, InputError) as error:
                self.failure = error
                self.notice = f"The layout was not saved. {_explained(error)}"


class Errand:
    """Work on a session's present study, on a thread of its own. The arguments are those of `Session.begin`.

    Attributes:
        stop: set it to end the work.
        results: what the work has yielded so far.
        state: `busy`, and then `done`, `stopped` or `failed`.
        error: why it failed.
    """

    state = "busy"
    error = ""

    def __init__(self, session: Session, work: Work, needs_layout: bool) -> None:
        self.stop = Event()
        self.results: list[Any] = []
        self.thread = Thread(target=self._run, args=(session, work, needs_layout), name="wfkit-panel", daemon=True)
        self.thread.start()

    def _run(self, session: Session, work: Work, needs_layout: bool) -> None:
        try:
            if needs_layout:
                session.wait()
            with session.lock:
                if self not in session.errands.values():  # The study has changed meanwhile.
                    return
                if needs_layout and not session.design:
                    raise InputError(f"There is no layout. {session.text}")
                arguments = (copy(session.draft), session.layout, replace(session.options, stop=self.stop))
            for result in work(*arguments):
                self.results.append(result)
                with session.lock:
                    session.tell("notice")
            self.state = "stopped" if self.stop.is_set() else "done"
        except Exception as error:  # A thread's traceback would land under whichever cell ran last.
            self.error = _explained(error)
            self.state = "failed"
        with session.lock:
            session.tell("notice")


def _explained(error: Exception) -> str:
    if isinstance(error, OSError):
        return f"{error.filename or 'The folder'} cannot be written ({error.strerror or error})."
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
