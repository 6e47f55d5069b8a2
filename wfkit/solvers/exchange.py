"""Lets the searches and the proof trade results while all run, without losing repeatability."""

import math
import threading
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from wfkit.model import Layout
from wfkit.model.base import Ints

# The share of a worker's own clock up to which it hears another.
PROOF_HEARS_SEARCH, SEARCH_HEARS_PROOF, SEARCH_HEARS_SEARCH = 0.7, 0.4, 0.8


class Solution(NamedTuple):
    """A layout that keeps every rule. It is built only when it is asked for."""

    cost: float
    parent: Ints
    layout: Callable[[], Layout]
    sender: int = 0  # the proof is 0; set by the port


class Hint(NamedTuple):
    """Substations and cables whose bound is promising, and the links of their relaxation, the most used first."""

    substations: tuple[int, ...]
    cables: tuple[int, ...]
    links: Ints


Message = Solution | Hint


class Halt(Exception):  # noqa: N818
    """Unwinds a worker whose time is up."""


@dataclass
class _Side:
    clock: float = 0.0
    finished: bool = False
    mail_from: defaultdict[int, deque[tuple[float, Message]]] = field(default_factory=lambda: defaultdict(deque))


class Port:
    """One worker's end of the exchange. Worker 0 proves, and the others search.

    Each worker counts its work, in estimated seconds, on a clock of its own. At time t it receives exactly what another
    sent before a fixed share of t on that one's clock. What it sees so depends on no real timing, and it waits only if
    another falls far behind. On one core they also take turns: the one whose clock is behind runs.
    """

    def __init__(
        self, number: int, sides: list[_Side], lead: float, changed: threading.Condition, halt: threading.Event
    ) -> None:
        self._number, self._sides, self._lead, self._changed, self.halt = number, sides, lead, changed, halt
        self._own = sides[number]
        self._others = [(other, side, _lag(number, other)) for other, side in enumerate(sides) if other != number]
        self.inbox: list[Message] = []

    @classmethod
    def lone(cls) -> "Port":
        """For a worker that hears no other and is never halted."""
        return cls(0, [_Side()], math.inf, threading.Condition(), threading.Event())

    @property
    def clock(self) -> float:
        return self._own.clock

    @property
    def alone(self) -> bool:
        """Whether the other workers have finished and all that they sent is in the inbox."""
        return all(side.finished and side.clock <= lag * self.clock for _, side, lag in self._others)

    def send(self, message: Message) -> None:
        message = message._replace(sender=self._number) if isinstance(message, Solution) else message
        with self._changed:
            for _, side, _ in self._others:
                side.mail_from[self._number].append((self.clock, message))

    def spend(self, work_s: float) -> None:
        """Count work done, and receive what is due. Raises `Halt` when the solve is over."""
        own = self._own
        with self._changed:
            own.clock += work_s
            self._changed.notify_all()
            for number, side, lag in self._others:
                horizon, mail = lag * own.clock, own.mail_from[number]
                while (side.clock <= horizon or own.clock > side.clock + self._lead) and not (
                    side.finished or self.halt.is_set()
                ):
                    self._changed.wait(0.05)
                if self.halt.is_set():
                    raise Halt
                while mail and mail[0][0] <= horizon:
                    self.inbox.append(mail.popleft()[1])

    def receive(self) -> list[Message]:
        messages, self.inbox = self.inbox, []
        return messages

    def close(self) -> None:
        with self._changed:
            self._own.finished = True
            self._changed.notify_all()


def _lag(listener: int, sender: int) -> float:
    if listener:
        return SEARCH_HEARS_SEARCH if sender else SEARCH_HEARS_PROOF
    return PROOF_HEARS_SEARCH


def connect(halt: threading.Event, cores: int) -> list[Port]:
    """The ports of the proof and of the searches, of which there is at least one."""
    sides, changed = [_Side() for _ in range(max(2, cores))], threading.Condition()
    return [Port(number, sides, math.inf if cores > 1 else 0.0, changed, halt) for number in range(len(sides))]
