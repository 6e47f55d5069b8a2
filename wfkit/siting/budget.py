"""The time limit of a run of many steps, and whether it changed any of them."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from wfkit.model import Layout
from wfkit.solvers.driver import INTERRUPTED


class Budget:
    """Each step ends by its own work if it can. Its share of the time is a guard, and `message` tells if one bit."""

    def __init__(self, time_limit_s: float, stop: threading.Event | None = None) -> None:
        self.time_limit_s, self.stop = time_limit_s, stop or threading.Event()
        self._began = time.perf_counter()
        self.has_bitten = False

    @property
    def elapsed_s(self) -> float:
        return time.perf_counter() - self._began

    def share_s(self, share: float) -> float:
        """That share of the time left."""
        return 0.0 if self.stop.is_set() else share * max(0.0, self.time_limit_s - self.elapsed_s)

    def is_spent(self, share: float = 1.0) -> bool:
        """Whether that share of the limit has passed. Ask only where there is work left to skip."""
        spent = self.stop.is_set() or self.elapsed_s > share * self.time_limit_s
        self.has_bitten |= spent
        return spent

    def noted(self, layout: Layout) -> Layout:
        """Pass on the result of a solve, remembering if it ran out of time."""
        if interrupted := layout.message.startswith(INTERRUPTED):  # Ctrl-C is meant for the whole run.
            self.stop.set()
        self.has_bitten |= interrupted or "time limit" in layout.message
        return layout

    @property
    def message(self) -> str:
        """Empty if every step did all its work, so that the result is the same on any machine."""
        if not self.has_bitten:
            return ""
        if self.stop.is_set():
            return INTERRUPTED
        return f"The time limit of {self.time_limit_s:g} s cut some steps short."

    def explained(self, layout: Layout) -> str:
        """The message for the run that ends with this layout. It keeps the reason why there is none."""
        if layout.exists:
            return self.message or layout.message
        return f"{layout.message} {self.message}".strip()


@contextmanager
def stopped_by_ctrl_c(stop: threading.Event | None) -> Iterator[threading.Event]:
    """Meanwhile, a first Ctrl-C sets the event, so that a run ends with its best whichever step it is in."""
    event = stop or threading.Event()
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield event
        return

    def on_first(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        event.set()

    signal.signal(signal.SIGINT, on_first)
    try:
        yield event
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
