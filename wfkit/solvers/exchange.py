"""Lets the searches and the proof trade results while all run, without losing repeatability.

Threads that read each other's results as they came would depend on timing. So each worker counts its work, in estimated
seconds, on a *work clock* of its own, and stamps its messages with it.

Invariant: at time t on its own clock, a worker has received exactly what each other one sent up to a fixed share of t,
less any head start. It waits if the other has not got that far. What it sees therefore depends on no real timing. The
shares are below 1, so the worker whose clock is furthest behind never waits, and the others wait only for one that
falls far behind.
"""

import math
import threading
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from wfkit.model import Layout
from wfkit.model.base import Ints

PROOF = 0  # the number of the worker that proves; all others search

# The share of its own clock up to which a worker hears another. A larger one brings news sooner, and more waiting.
HEARS_PROOF = 0.4
HEARS_SEARCH = 0.7

HALT_POLL_S = 0.05  # how often a waiting worker looks whether the solve is over


class Solution(NamedTuple):
    """A layout that keeps every rule.

    Attributes:
        cost: at the instance's scale.
        parent: its parent array.
        layout: builds the `Layout` on its first call, since that is slow and mostly not needed.
        sender: the number of the worker that found it, which the port sets.
    """

    cost: float
    parent: Ints
    layout: Callable[[], Layout]
    sender: int = PROOF


class Hint(NamedTuple):
    """A start that the proof suggests to the search.

    Attributes:
        substations: a choice of them whose bound is promising.
        links: the ends of the links that its relaxation uses, the most used first.
    """

    substations: tuple[int, ...]
    links: Ints


Message = Solution | Hint
Spend = Callable[[float], None]  # like `Port.spend`: is told the estimated seconds of some work, and may raise


class Halt(Exception):  # noqa: N818
    """Unwinds a worker whose time is up."""


class Port:
    """One worker's end of the exchange. `connect` makes them.

    Args:
        ports: those of all workers. The new one joins them, and its place there is its number.
        most_lead_s: how far its clock may be ahead of another's. With 0 they take turns, as suits one core.
        changed: guards all ports, and is notified when a clock moves.
        halt: is set when the solve is over.

    Attributes:
        clock: the worker's work so far, in estimated seconds.
        head_start_s: it hears the searches so much later still, and so need not wait for them to begin.
    """

    head_start_s = 0.0

    def __init__(
        self, ports: list["Port"], most_lead_s: float, changed: threading.Condition, halt: threading.Event
    ) -> None:
        self.clock = 0.0
        self._number = len(ports)
        self._most_lead_s = most_lead_s
        self._changed = changed
        self._halt = halt
        self._is_closed = False
        self._inbox: list[Message] = []  # due, and not yet taken by `receive`
        # By each other worker, its messages that are not yet due, with their stamps.
        self._mail_from: dict[Port, deque[tuple[float, Message]]] = {other: deque() for other in ports}
        for other in ports:
            other._mail_from[self] = deque()
        ports.append(self)

    @property
    def alone(self) -> bool:
        """Whether the other workers have finished and all that they sent is in the inbox."""
        return all(other._is_closed and other.clock <= self._heard_until_s(other) for other in self._mail_from)

    def send(self, message: Message) -> None:
        """Post a message to all other workers."""
        if isinstance(message, Solution):
            message = message._replace(sender=self._number)
        with self._changed:
            for other in self._mail_from:
                other._mail_from[self].append((self.clock, message))

    def spend(self, work_s: float) -> None:
        """Count work done, in estimated seconds, and move the messages that are then due to the inbox.

        Raises:
            Halt: if the solve is over.
        """
        with self._changed:
            self.clock += work_s
            self._changed.notify_all()
            for other, mail in self._mail_from.items():
                heard_until_s = self._heard_until_s(other)
                while other.clock <= heard_until_s or self.clock > other.clock + self._most_lead_s:
                    if other._is_closed or self._halt.is_set():
                        break
                    self._changed.wait(HALT_POLL_S)
                if self._halt.is_set():
                    raise Halt
                while mail and mail[0][0] <= heard_until_s:
                    self._inbox.append(mail.popleft()[1])

    def receive(self) -> list[Message]:
        """Take all messages out of the inbox."""
        messages = self._inbox
        self._inbox = []
        return messages

    def close(self) -> None:
        """Tell the others that this worker has finished, so that none waits for it."""
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()

    def _heard_until_s(self, sender: "Port") -> float:
        """The time on the sender's clock up to which this worker has heard it."""
        if sender._number == PROOF:
            return HEARS_PROOF * self.clock
        return HEARS_SEARCH * self.clock - self.head_start_s


def connect(halt: threading.Event, cores: int) -> list[Port]:
    """A port for each of `cores` workers, but at least two: the proof's first. Setting `halt` ends them all."""
    ports: list[Port] = []
    changed = threading.Condition()
    most_lead_s = math.inf if cores > 1 else 0.0
    return [Port(ports, most_lead_s, changed, halt) for _ in range(max(2, cores))]
