"""A thread on which only the newest task counts."""

import threading
from collections.abc import Callable

Task = Callable[[threading.Event], None]


class Worker:
    """Runs one task at a time. A task gets an event that asks it to end, and may publish while it `is_newest`.

    Args:
        on_idle: called when the last task has ended.
        lock: one to share with other workers.

    Attributes:
        lock: held while a task is replaced, and while `on_idle` runs.
        started: whether it ever had a task.
        is_busy: whether it has one now.
    """

    def __init__(self, on_idle: Callable[[], None] = lambda: None, lock: "threading.RLock | None" = None) -> None:
        self.lock = lock or threading.RLock()
        self.is_busy = False
        self.started = False
        self._on_idle = on_idle
        self._stop = threading.Event()
        self._waiting: Task | None = None
        self._idle = threading.Event()
        self._idle.set()

    def submit(self, task: Task) -> None:
        """Run the task in place of any other."""
        with self.lock:
            self.cancel()
            self._waiting = task
            self.started = True
            self.is_busy = True
            if self._idle.is_set():
                self._idle.clear()
                threading.Thread(target=self._work, name="wfkit-panel", daemon=True).start()

    def stop(self) -> None:
        """End the newest task, which may still publish what it has."""
        self._stop.set()

    def cancel(self) -> None:
        """End it, and drop its result."""
        with self.lock:
            self._stop.set()
            self._stop = threading.Event()
            self._waiting = None

    def is_newest(self, stop: threading.Event) -> bool:
        """Whether the task that got this event still counts."""
        return stop is self._stop

    def wait(self, timeout_s: float | None = None) -> None:
        """Until it is idle, or raise `TimeoutError` after `timeout_s`."""
        if not self._idle.wait(timeout_s):
            raise TimeoutError(f"The panel is still computing after {timeout_s} s.")

    def _work(self) -> None:
        while True:
            with self.lock:
                task = self._waiting
                stop = self._stop
                self._waiting = None
                if task is None:
                    self.is_busy = False
                    try:
                        self._on_idle()
                    finally:
                        self._idle.set()
                    return
            task(stop)
