"""The one clock of a solve: its time limit, `stop`, signals and the grace period."""

import math
import signal
import threading
import time
from collections.abc import Callable
from typing import Any, Self

from wfkit.atomic import ENDING_SIGNALS
from wfkit.kernel_cache import compiling
from wfkit.model import Termination

GRACE_S = 0.5  # past the end, for a first layout

Handlers = dict[signal.Signals, Any]


def _working_s() -> float:
    """Wall time, which stands still while a kernel is compiled or loaded. So no time limit pays for that."""
    return time.perf_counter() - compiling.total_s


class HeldSignals:
    """Within a `with` block, Ctrl-C, SIGTERM and SIGHUP only end a solve, however often they come.

    A command solves and saves within one, so that it exits with its layout on disk. A signal that is ignored, as under
    nohup, stays so.

    Attributes:
        has_heard: whether one came while no solve was running. The next solve then ends at once.
    """

    has_heard = False

    def __enter__(self) -> None:
        self._before = _take_signals(self, lambda handler: handler is not signal.SIG_IGN)

    def __exit__(self, *_: object) -> None:
        _restore(self._before)

    def __call__(self, *_: object) -> None:
        self.has_heard = True


def _take_signals(handler: Callable[..., None], may_replace: Callable[[Any], bool]) -> Handlers:
    """Give a handler the signals that end a process, where it `may_replace` theirs. Returns those that it replaced.

    Only the main thread may do so, and any other takes none.
    """
    if threading.current_thread() is not threading.main_thread():
        return {}
    return {each: signal.signal(each, handler) for each in ENDING_SIGNALS if may_replace(signal.getsignal(each))}


def _restore(handlers: Handlers) -> None:
    for number, handler in handlers.items():
        signal.signal(number, handler)


class Deadline:
    """When a solve, or one of its steps, must end. The public entry makes it, and each step gets a share.

    A share never ends after the deadline that it is part of. So however deeply steps are nested, all end by the time
    limit, or by `GRACE_S` later if there is no layout yet. Within a `with` block, Ctrl-C acts like `stop`, and
    so do the other signals that `HeldSignals` holds.

    Attributes:
        time_limit_s: from its beginning to its end.
        timed_out: whether time changed the result of a step, which may then differ on another machine.
    """

    def __init__(self, time_limit_s: float, stop: threading.Event | None = None) -> None:
        self.time_limit_s = time_limit_s
        self.timed_out = False
        self._began_s = _working_s()
        self._is_cancelled = False
        self._enclosing = [self]  # the deadlines that it is part of, from the whole solve's down to itself

        # Only those of the whole solve count.
        self._stop = stop
        self._stopped_at_s = math.inf

    def __enter__(self) -> Self:
        self._handlers = _take_signals(
            self._on_signal, lambda handler: handler is signal.default_int_handler or isinstance(handler, HeldSignals)
        )
        if any(getattr(handler, "has_heard", False) for handler in self._handlers.values()):
            self.interrupt()
        return self

    def __exit__(self, *_: object) -> None:
        _restore(self._handlers)

    def _on_signal(self, *_: object) -> None:
        # Compiling may go on for a minute, so a signal breaks it off, unless the solve has work to lose by then.
        if compiling.lap_s > GRACE_S and self.solve_elapsed_s < GRACE_S:
            raise KeyboardInterrupt
        self.interrupt()

    def within(self, seconds: float) -> "Deadline":
        """A deadline for one step, which ends after that time, or with this one."""
        step = Deadline(min(seconds, self.time_limit_s - self.elapsed_s))
        step._enclosing = [*self._enclosing, step]
        return step

    def share(self, fraction: float, at_least_s: float = 0.0) -> "Deadline":
        """A deadline for one step, with that fraction of the time left."""
        return self.within(max(fraction * self.left_s, at_least_s))

    def interrupt(self) -> None:
        """End the whole solve, as `stop` does."""
        whole = self._enclosing[0]
        whole._stopped_at_s = min(whole._stopped_at_s, _working_s())

    def cancel(self) -> None:
        """End this step at once and without grace, since its result is no longer wanted."""
        self._is_cancelled = True

    @property
    def solve_elapsed_s(self) -> float:
        """Since the whole solve began."""
        return self._enclosing[0].elapsed_s

    @property
    def elapsed_s(self) -> float:
        """Since this step began."""
        return _working_s() - self._began_s

    @property
    def left_s(self) -> float:
        """0 once it is over."""
        if self.is_interrupted or self.is_cancelled:
            return 0.0
        return max(0.0, self.time_limit_s - self.elapsed_s)

    @property
    def is_interrupted(self) -> bool:
        whole = self._enclosing[0]
        if whole._stop and whole._stop.is_set():
            self.interrupt()
        return whole._stopped_at_s < math.inf

    @property
    def is_cancelled(self) -> bool:
        return any(step._is_cancelled for step in self._enclosing)

    def must_end(self, has_layout: bool = True) -> bool:
        """Whether the time is up. A step that has no layout yet gets the grace period."""
        if self.left_s > 0:
            return False
        end_s = min(self._began_s + self.time_limit_s, max(self._enclosing[0]._stopped_at_s, self._began_s))
        return has_layout or self.is_cancelled or _working_s() > end_s + GRACE_S

    def is_spent(self, fraction: float = 1.0) -> bool:
        """Whether that fraction of the time has passed. It counts as timing out, so ask only before further work."""
        is_spent = self.must_end() or self.elapsed_s > fraction * self.time_limit_s
        self.timed_out |= is_spent
        return is_spent

    def note(self, termination: Termination) -> None:
        """Remember it if the clock ended one of the steps."""
        self.timed_out |= termination in (Termination.TIME_LIMIT, Termination.INTERRUPTED)

    def termination(self, otherwise: Termination) -> Termination:
        """Why a run of many steps ended: for the clock if that cut any of them short."""
        if not self.timed_out:
            return otherwise
        return Termination.INTERRUPTED if self.is_interrupted else Termination.TIME_LIMIT
