"""The course of a solve with bends, and what a solve without them says of its proof."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from wfkit.model import Layout, Problem
from wfkit.solvers.bends.laying import Layer
from wfkit.solvers.bends.relaxation import may_bend, relaxed, unbent
from wfkit.solvers.bends.search import Search
from wfkit.solvers.bends.warm_up import prepare_bends
from wfkit.solvers.driver import GRACE_S, INTERRUPTED, REPORT_EVERY_S, solve_unbent, with_bound
from wfkit.solvers.warm_up import prepare

# The most of the time left that each step takes.
RELAXED_SHARE, RELAXED_SHARE_IF_TANGLED = 0.85, 0.45
FIRST_REGIONS_SHARE = 0.25
UNBENT_SHARE, UNBENT_SHARE_IF_HARD = 0.6, 0.3
LAYING_GRACE_S = 0.1
RUNNERS_UP = 5


def noting_unbent(layout: Layout) -> Layout:
    """The result of a solve without bends, which says what its proof covers and what else could be tried."""
    problem = layout.problem
    if not may_bend(problem):
        return layout
    if layout.exists:
        note = "The bound is for unbent routes; limits.allow_bends may give a cheaper layout."
    elif layout.status == "no_solution":
        note = "Or set limits.allow_bends: true, so that cables may bend round nodes and one another."
    elif solve_unbent(relaxed(problem), max_iterations=0).status != "infeasible":
        note = (
            "That holds for unbent routes. With limits.allow_bends: true, cables may bend round what is in their way."
        )
    else:
        return layout
    return replace(layout, message=f"{layout.message} {note}")


class _Either(threading.Event):
    """Set when it is, or when the caller's event is."""

    def __init__(self, other: threading.Event | None) -> None:
        super().__init__()
        self._other = other

    def is_set(self) -> bool:
        return super().is_set() or bool(self._other and self._other.is_set())


@dataclass
class BentSolve:
    """The relaxation gives the bound and a first layout, the unbent problem a second, and regions improve the best.

    The arguments are those of `solve`.
    """

    problem: Problem
    time_limit_s: float
    gap: float
    seed: int
    max_iterations: int | None
    progress: Callable[[Layout], None] | None
    stop: threading.Event | None
    cores: int

    def run(self, start: Layout | None) -> Layout:
        prepare(self.problem.limits)
        prepare_bends()
        self._began = self._report_at = time.perf_counter()
        self._free = relaxed(self.problem)
        self._search = search = Search(self.problem, self._free, self.seed, self._is_overdue)
        self._shown, self._bound, self._rounds, self._interrupted = search.best, 0.0, 0, False
        self._reported = math.inf, 0.0
        try:
            if start is not None and start.exists:
                search.keep(Layout(self.problem, start.parent, start.open_links, courses=start.courses))
            if cause := self._steps(start):
                return replace(cause, problem=self.problem, elapsed_s=time.perf_counter() - self._began)
        except KeyboardInterrupt:
            self._interrupted = True
        if self._is_stopped or self._left_s <= 0:  # Only then, since what was shown depends on timing.
            search.keep(self._shown)
        return self._result(search.best, self._why())

    def _steps(self, start: Layout | None) -> Layout | None:
        """Returns the proof that no layout exists, if there is one."""
        search = self._search
        free = self._relax(start, RELAXED_SHARE, self.seed)
        if free.status == "infeasible":
            return free
        is_hard = free.status != "optimal" and self.max_iterations is None
        self._regions(FIRST_REGIONS_SHARE, most=4)
        has_time = self._left_s > 0 or not search.best.exists
        if has_time and not self._is_stopped and search.best.total_cost > self._bound * (1 + 1e-9):
            self._unbent(search.best if is_hard and search.best.exists else start, is_hard)
        for turn in range(1, 1 << 30):
            while not search.best.exists and free.exists and self._goes_on:
                free = search.untangle(free, self._solve_part, 2 + turn + self._rounds // 8)
            self._regions(1.0, at_bends=0.4 if is_hard else 0.8)
            if not (is_hard and self._goes_on):
                break
            free = self._relax(free if free.exists else start, 1.0 if free.exists else 0.8, self.seed + turn)
            if free.status == "infeasible":
                return free
            is_hard, search.failures = free.status != "optimal", search.failures // 2
        return None

    @property
    def _left_s(self) -> float:
        return self._began + self.time_limit_s - time.perf_counter()

    @property
    def _is_stopped(self) -> bool:
        return self._interrupted or bool(self.stop and self.stop.is_set())

    @property
    def _is_proven(self) -> bool:
        cost = self._search.best.total_cost
        return cost - self._bound <= self.gap * cost < math.inf

    @property
    def _is_spent(self) -> bool:
        return self.max_iterations is not None and self._rounds >= self.max_iterations

    @property
    def _goes_on(self) -> bool:
        return self._left_s > 0 and not (self._is_stopped or self._is_proven or self._is_spent)

    def _is_overdue(self) -> bool:
        """Whether to give up laying cables. For a first layout, that may take half as long again."""
        if self._search.best.exists or self._shown.exists:
            return self._left_s < -LAYING_GRACE_S
        return self._left_s < -max(GRACE_S, self.time_limit_s / 2)

    def _solve(self, problem: Problem, share: float, **options: Any) -> Layout:
        usual: dict[str, Any] = {name: getattr(self, name) for name in ("gap", "seed", "max_iterations", "stop")}
        time_limit_s = max(share * self._left_s, 1e-3)
        found = solve_unbent(problem, time_limit_s=time_limit_s, cores=self.cores, **usual | options)
        self._interrupted |= found.message.startswith(INTERRUPTED) and not options.get("stop", _Either(None)).is_set()
        return found

    def _relax(self, start: Layout | None, share: float, seed: int) -> Layout:
        """It gets half the gap, which leaves the other half for the bends."""
        # A layer of its own, so that what is shown, which depends on timing, leaves no trace in the search.
        preview, stop = cache(lambda: Layer(self.problem, self._is_overdue)), _Either(self.stop)
        decide_at_s = (1 - RELAXED_SHARE_IF_TANGLED) * self._left_s if share < 1 else -math.inf
        met: dict[float, Layout] = {}  # by cost

        def watch(found: Layout) -> None:
            nonlocal decide_at_s
            met[found.total_cost] = found
            links = Layout(self.problem, found.parent, found.open_links)
            if self._left_s < decide_at_s:  # Go on only if more is to be won here than from the bends.
                decide_at_s = -math.inf
                if preview().lay(links, found.total_cost - found.lower_bound) is None:
                    stop.set()
            elif self.progress and links.total_cost < self._shown.total_cost and time.perf_counter() >= self._report_at:
                laid = preview().lay(links, 2 * (self._shown.total_cost - links.total_cost))
                if laid and laid.total_cost < self._shown.total_cost and self._search.is_valid(laid):
                    self._shown = laid
            self._report(found.lower_bound)

        found = self._solve(self._free, share, gap=self.gap / 2, seed=seed, start=start, stop=stop, progress=watch)
        self._bound = max(self._bound, found.lower_bound)
        self._search.adopt(found)
        if found.status != "optimal" and self.max_iterations is None:  # A dearer one may need cheaper bends.
            for cost in sorted(met.keys() - {found.total_cost})[:RUNNERS_UP]:
                if cost < self._search.best.total_cost and self._goes_on:
                    self._search.adopt(met[cost])
        self._report()
        return found

    def _unbent(self, start: Layout | None, is_hard: bool) -> None:
        """The very solve that the caller would get without bends, until its bound shows that it cannot win."""
        search, stop = self._search, _Either(self.stop)

        def watch(found: Layout) -> None:
            if found.lower_bound >= search.best.total_cost:
                stop.set()
            elif found.total_cost < self._shown.total_cost:
                self._shown = Layout(self.problem, found.parent, found.open_links)
                self._report()

        share = UNBENT_SHARE_IF_HARD if is_hard and search.best.exists else UNBENT_SHARE
        found = self._solve(unbent(self.problem), share, start=start, stop=stop, progress=watch)
        if found.lower_bound < search.best.total_cost:
            search.adopt(found)
            self._report()

    def _solve_part(self, problem: Problem, start: Layout, rounds: int) -> Layout:
        self._rounds += rounds
        return self._solve(problem, 1.0, gap=1e-4, seed=self.seed + self._rounds, max_iterations=rounds, start=start)

    def _regions(self, share: float, at_bends: float = 1.0, most: int = 1 << 30) -> None:
        search, until_s = self._search, (1 - share) * self._left_s
        for _ in range(most):
            if not (search.best.exists and self._goes_on and self._left_s > until_s) or search.is_stale:
                return
            search.improve(self._solve_part, at_bends)
            self._report()

    def _report(self, bound: float = 0.0) -> None:
        self._shown = min(self._search.best, self._shown, key=lambda layout: layout.total_cost)
        shown = self._shown.total_cost, max(bound, self._bound, self._reported[1])
        if self.progress and self._shown.exists and shown != self._reported and time.perf_counter() >= self._report_at:
            self._reported = shown
            self.progress(replace(self._result(self._shown, "Solving.", shown[1]), status="feasible"))
            self._report_at = time.perf_counter() + REPORT_EVERY_S

    def _why(self) -> str:
        if self._is_stopped:
            return INTERRUPTED
        if self._is_proven:
            return "The gap is proven."
        if self._left_s <= 0:
            return f"Stopped at the time limit of {self.time_limit_s:g} s."
        if self.max_iterations is not None and (self._is_spent or not self._search.is_stale):
            return "Stopped at max_iterations."
        return "Stopped, as the search finds nothing cheaper. The gap includes what bending round other cables costs."

    def _result(self, layout: Layout, message: str, bound: float = 0.0) -> Layout:
        if layout.exists:
            layout = with_bound(layout, max(bound, self._bound), self.gap)
            message += " The bound holds for all layouts with bends."
        else:
            layout = replace(layout, lower_bound=self._bound)
            message += " No layout was found, but none is ruled out. Allow more time or loosen a limit."
        return replace(layout, message=message, elapsed_s=time.perf_counter() - self._began)
