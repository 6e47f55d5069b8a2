"""The one clock of a solve: its time limit, `stop`, Ctrl-C and the grace period."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Self

from wfkit.model import Termination

GRACE_S = 0.5  # past the end, for a first layout


@dataclass
class _Clock:
    """What a deadline has in common with all its shares."""

    stop: threading.Event | None
    began: float
    stopped_at_s: float = math.inf
    is_paused: bool = False

    @property
    def now_s(self) -> float:
        return time.perf_counter() - self.began


class Deadline:
    """When a solve, or one of its steps, must end. The public entry makes it, and each step gets a share.

    A share never ends after the deadline that it is part of. So however deeply steps are nested, all end by the time
    limit, or by `GRACE_S` later if there is no layout yet. Within a `with` block, Ctrl-C acts like `stop`.

    Attributes:
        time_limit_s: from its beginning to its end.
        timed_out: whether time changed the result of a step, which may then differ on another machine.
    """

    def __init__(self, time_limit_s: float, stop: threading.Event | None = None) -> None:
        self.time_limit_s = time_limit_s
        self.timed_out = False
        self._clock = _Clock(stop, time.perf_counter())
        self._began_s = 0.0
        self._parent: Deadline | None = None
        self._is_cancelled = False
        self._hears_ctrl_c = False

    def __enter__(self) -> Self:
        is_main = threading.current_thread() is threading.main_thread()
        self._hears_ctrl_c = is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if self._hears_ctrl_c:
            signal.signal(signal.SIGINT, self._on_ctrl_c)
        return self

    def __exit__(self, *_: object) -> None:
        if self._hears_ctrl_c:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def _on_ctrl_c(self, *_: object) -> None:
        if self._clock.is_paused:  # Compiling would go on for up to a minute.
            raise KeyboardInterrupt
        self.interrupt()

    def within(self, seconds: float) -> "Deadline":
        """A deadline for one step, which ends after that time, or with this one."""
        step = Deadline(min(seconds, self.time_limit_s - self.elapsed_s))
        step._clock = self._clock
        step._began_s = self._began_s + self.elapsed_s
        step._parent = self
        return step

    def share(self, fraction: float, at_least_s: float = 0.0) -> "Deadline":
        """A deadline for one step, with that fraction of the time left."""
        return self.within(max(fraction * self.left_s, at_least_s))

    @contextmanager
    def paused(self) -> Iterator[None]:
        """The time that passes within the block does not count. It is for compiling."""
        clock = self._clock
        began = time.perf_counter()
        clock.is_paused = True
        try:
            yield
        finally:
            clock.is_paused = False
            clock.began += time.perf_counter() - began

    def interrupt(self) -> None:
        """End the whole solve, as `stop` does."""
        self._clock.stopped_at_s = min(self._clock.stopped_at_s, self._clock.now_s)

    def cancel(self) -> None:
        """End this step at once and without grace, since its result is no longer wanted."""
        self._is_cancelled = True

    @property
    def solve_elapsed_s(self) -> float:
        """Since the whole solve began."""
        return self._clock.now_s

    @property
    def elapsed_s(self) -> float:
        """Since this step began."""
        return self._clock.now_s - self._began_s

    @property
    def left_s(self) -> float:
        """0 once it is over."""
        if self.is_interrupted or self.is_cancelled:
            return 0.0
        return max(0.0, self.time_limit_s - self.elapsed_s)

    @property
    def is_interrupted(self) -> bool:
        if self._clock.stop is not None and self._clock.stop.is_set():
            self.interrupt()
        return self._clock.stopped_at_s < math.inf

    @property
    def is_cancelled(self) -> bool:
        return self._is_cancelled or (self._parent is not None and self._parent.is_cancelled)

    def must_end(self, has_layout: bool = True) -> bool:
        """Whether the time is up. A step that has no layout yet gets the grace period."""
        if self.left_s > 0:
            return False
        end_s = min(self._began_s + self.time_limit_s, max(self._clock.stopped_at_s, self._began_s))
        return has_layout or self.is_cancelled or self._clock.now_s > end_s + GRACE_S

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
