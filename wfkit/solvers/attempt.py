"""What every stage of a solve is given, and what it returns.

A stage is a function `(problem, options, deadline, start) -> Attempt`. The core stage lays links along their routes.
Bends and siting are stages round it. None of them writes a status or a message: `finish` does, once, at the end.
"""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import loky
import numpy as np

from wfkit.model import InputError, Layout, Problem, Scope, Termination
from wfkit.model.errors import require_at_least
from wfkit.model.layout import History
from wfkit.solvers.deadline import Deadline

LEAST_GAP = 1e-8  # Floating point proves no less.
USUAL_CORES = 8  # More must be asked for, since the threads share Python's lock for a part of their work.
REPORT_EVERY_S = 0.1


class Attempt(NamedTuple):
    """What a stage has found and proven.

    Attributes:
        best: the cheapest layout that keeps the rules. It has no links if none was found.
        bound: no layout costs less, within `scope`. It is infinite if none exists.
        scope: what the bound takes as given, though the stage's problem leaves it open.
        cause: why there is no layout, as a clause, where the stage can tell.
        remark: sentences for the message, on what only this stage knows.
    """

    best: Layout
    bound: float
    scope: tuple[Scope, ...]
    termination: Termination
    cause: str = ""
    remark: str = ""
    history: History = ()

    @property
    def cost(self) -> float:
        """Infinite if there is no layout."""
        return self.best.total_cost

    @property
    def rules_out_all(self) -> bool:
        """Whether it is proven that no layout exists, within `scope`."""
        return self.bound == math.inf

    def is_within(self, gap: float) -> bool:
        """Whether the bound comes within that share of the cost."""
        return is_within(self.cost, self.bound, gap)


def is_within(cost: float, bound: float, gap: float) -> bool:
    """Whether the cost is finite, and the bound comes within that share of it."""
    return cost - bound <= max(gap, LEAST_GAP) * cost < math.inf


@dataclass(frozen=True)
class SolveOptions:
    """The arguments that all solves share, checked. `wfkit.solve` explains them.

    Only the public entry reads `time_limit_s`, `stop` and `progress`. It turns them into a `Deadline` and `report`.

    Attributes:
        report: a stage calls it with its best so far.
    """

    time_limit_s: float = 60
    gap: float = 1e-4
    seed: int = 0
    max_iterations: int | None = None
    cores: int | None = None
    progress: Callable[[Layout], None] | None = None
    stop: threading.Event | None = None
    report: Callable[[Attempt], None] | None = None

    def __post_init__(self) -> None:
        if not self.time_limit_s > 0:
            raise InputError(f"time_limit_s is {self.time_limit_s}; it must be above 0.")
        if not 0 <= self.gap < 1:
            raise InputError(f"gap is {self.gap}; it must be a share from 0 to below 1, such as 0.01 for 1 %.")
        for name, value in (("seed", self.seed), ("max_iterations", self.max_iterations or 0)):
            if not isinstance(value, int | np.integer) or value < 0:
                raise InputError(f"{name} is {value}; it must be a whole number of 0 or more.")
        require_at_least(1, cores=self.cores)

    @property
    def usable_cores(self) -> int:
        """`cores`, or else all that the process may use, up to `USUAL_CORES`."""
        return int(self.cores or _own_cores())


@cache
def _own_cores() -> int:
    return min(loky.cpu_count(), USUAL_CORES)


Stage = Callable[[Problem, SolveOptions, Deadline, Layout | None], Attempt]


class Reporter:
    """Keeps a stage's history, and passes its improvements on, no more often than the listener can take them."""

    def __init__(self, options: SolveOptions, deadline: Deadline) -> None:
        self.history: History = ()
        self._report = options.report
        self._deadline = deadline
        self._reported = (math.inf, 0.0)
        self._due_s = 0.0

    @property
    def is_due(self) -> bool:
        """Whether there is a listener, and it has had its pause."""
        return self._report is not None and self._deadline.solve_elapsed_s >= self._due_s

    def update(self, cost: float, bound: float, attempt: Callable[[], Attempt]) -> None:
        """Take the best cost and bound so far. `attempt` is called only if they are to be reported."""
        if cost == math.inf:
            return
        now_s = self._deadline.solve_elapsed_s
        if not self.history or self.history[-1][1:] != (cost, bound):
            self.history += ((now_s, cost, bound),)
        if self._report is not None and self.is_due and (cost, bound) != self._reported:
            self._reported = (cost, bound)
            self._report(attempt()._replace(termination=Termination.SOLVING, history=self.history))
            taken_s = self._deadline.solve_elapsed_s - now_s
            self._due_s = now_s + taken_s + max(REPORT_EVERY_S, 3 * taken_s)
