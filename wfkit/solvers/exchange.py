"""Lets the searches and the proof trade results while all run, without losing repeatability.

Threads that read each other's results as they came would depend on timing. So each worker counts its work, in estimated
seconds, on a *work clock* of its own, and stamps its messages with it.

Invariant: at time t on its own clock, a worker has received exactly what each other one sent up to a fixed share of t.
It waits if the other has not got that far. What it sees therefore depends on no real timing. The shares are below 1, so
the worker whose clock is furthest behind never waits, and the others wait only for one that falls far behind.
"""

import math
import threading
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from wfkit.model import Layout
from wfkit.model.base import Ints

PROOF = 0  # the number of the worker that proves; all others search

# The share of its own clock up to which a worker hears another. A larger one brings news sooner, and more waiting.
PROOF_HEARS_SEARCH = 0.7
SEARCH_HEARS_PROOF = 0.4
SEARCH_HEARS_SEARCH = 0.8

HALT_POLL_S = 0.05  # how often a waiting worker looks whether the solve is over


class Solution(NamedTuple):
    """A layout that keeps every rule.

    Attributes:
        cost: at the instance's scale.
        parent: its parent array.
        layout: builds the `Layout`, which is slow and mostly not needed.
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


class Halt(Exception):  # noqa: N818
    """Unwinds a worker whose time is up."""


@dataclass
class _Worker:
    """What the others see of a worker. `mail_from` has, by sender, the messages not yet due, with their stamps."""

    clock: float = 0.0
    finished: bool = False
    mail_from: defaultdict[int, deque[tuple[float, Message]]] = field(default_factory=lambda: defaultdict(deque))


class Port:
    """One worker's end of the exchange. `connect` makes them.

    Args:
        number: the worker's place in `workers`.
        workers: all of them.
        most_lead_s: how far its clock may be ahead of another's. With 0 they take turns, as suits one core.
        changed: guards `workers`, and is notified when a clock moves.
        halt: is set when the solve is over.

    Attributes:
        inbox: the messages that are due and not yet taken by `receive`.
    """

    def __init__(
        self,
        number: int,
        workers: list[_Worker],
        most_lead_s: float,
        changed: threading.Condition,
        halt: threading.Event,
    ) -> None:
        self._number = number
        self._own = workers[number]
        self._others = [
            (other, worker, _heard_share(number, other)) for other, worker in enumerate(workers) if other != number
        ]
        self._most_lead_s = most_lead_s
        self._changed = changed
        self.halt = halt
        self.inbox: list[Message] = []

    @classmethod
    def lone(cls) -> "Port":
        """A port for a worker that hears no other and is never halted."""
        return cls(0, [_Worker()], math.inf, threading.Condition(), threading.Event())

    @property
    def clock(self) -> float:
        """The worker's work so far, in estimated seconds."""
        return self._own.clock

    @property
    def alone(self) -> bool:
        """Whether the other workers have finished and all that they sent is in the inbox."""
        return all(other.finished and other.clock <= share * self.clock for _, other, share in self._others)

    def send(self, message: Message) -> None:
        """Post a message to all other workers."""
        if isinstance(message, Solution):
            message = message._replace(sender=self._number)
        with self._changed:
            for _, other, _ in self._others:
                other.mail_from[self._number].append((self.clock, message))

    def spend(self, work_s: float) -> None:
        """Count work done, in estimated seconds, and move the messages that are then due to the inbox.

        Raises:
            Halt: if the solve is over.
        """
        own = self._own
        with self._changed:
            own.clock += work_s
            self._changed.notify_all()
            for sender, other, share in self._others:
                heard_until_s = share * own.clock
                while other.clock <= heard_until_s or own.clock > other.clock + self._most_lead_s:
                    if other.finished or self.halt.is_set():
                        break
                    self._changed.wait(HALT_POLL_S)
                if self.halt.is_set():
                    raise Halt
                mail = own.mail_from[sender]
                while mail and mail[0][0] <= heard_until_s:
                    self.inbox.append(mail.popleft()[1])

    def receive(self) -> list[Message]:
        """Take all messages out of the inbox."""
        messages = self.inbox
        self.inbox = []
        return messages

    def close(self) -> None:
        """Tell the others that this worker has finished, so that none waits for it."""
        with self._changed:
            self._own.finished = True
            self._changed.notify_all()


def _heard_share(listener: int, sender: int) -> float:
    if listener == PROOF:
        return PROOF_HEARS_SEARCH
    return SEARCH_HEARS_PROOF if sender == PROOF else SEARCH_HEARS_SEARCH


def connect(halt: threading.Event, cores: int) -> list[Port]:
    """A port for each of `cores` workers, but at least two: the proof's first. Setting `halt` ends them all."""
    workers = [_Worker() for _ in range(max(2, cores))]
    changed = threading.Condition()
    most_lead_s = math.inf if cores > 1 else 0.0
    return [Port(number, workers, most_lead_s, changed, halt) for number in range(len(workers))]
