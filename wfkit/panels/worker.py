"""Work in the background, of which only the newest task counts."""

from collections.abc import Callable
from threading import Condition, Event, Lock, Thread

Task = Callable[[Event], None]


class Worker:
    """Runs one task at a time. A task gets an event that asks it to end, and may publish while it `is_newest`.

    Args:
        on_idle: called when the last task has ended.

    Attributes:
        lock: held while a task is replaced, and while `on_idle` runs. Its holder may take it again.
        started: whether it ever had a task.
    """

    started = False

    def __init__(self, on_idle: Callable[[], None] = lambda: None) -> None:
        self.lock = Condition()
        self._on_idle = on_idle
        self._turn = Lock()
        self._stop = Event()
        self._unfinished = 0

    def submit(self, task: Task) -> None:
        """Run the task in place of any other."""
        with self.lock:
            self.cancel()
            self.started = True
            self._unfinished += 1
            Thread(target=self._work, args=(task, self._stop), name="wfkit-panel", daemon=True).start()

    def stop(self) -> None:
        """End the newest task, which may still publish what it has."""
        self._stop.set()

    def cancel(self) -> None:
        """End it, and drop its result. The caller holds `lock`."""
        self.stop()
        self._stop = Event()

    def is_newest(self, stop: Event) -> bool:
        """Whether the task that got this event still counts."""
        return stop is self._stop

    def wait(self, timeout_s: float | None) -> None:
        """Until it is idle, or raise `TimeoutError` after `timeout_s`."""
        with self.lock:
            if not self.lock.wait_for(lambda: not self._unfinished, timeout_s):
                raise TimeoutError(f"The panel is still computing after {timeout_s} s.")

    def _work(self, task: Task, stop: Event) -> None:
        with self._turn:
            if self.is_newest(stop):
                task(stop)
        with self.lock:
            self._unfinished -= 1
            self.lock.notify_all()
            if not self._unfinished:
                self._on_idle()
