"""Runs the search and the proof side by side."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any

import numpy as np

from wfkit.analysis.check import check
from wfkit.model import InputError, Layout, Problem, Status
from wfkit.model.base import Ints
from wfkit.model.errors import require_at_least
from wfkit.solvers.counting import obvious_cause
from wfkit.solvers.exchange import Halt, Solution, connect
from wfkit.solvers.instance import Instance
from wfkit.solvers.links import LinkTable
from wfkit.solvers.proof.prover import Prover
from wfkit.solvers.search.searcher import Searcher
from wfkit.solvers.warm_up import prepare

INTERRUPTED = "Interrupted."
LEAST_GAP = 1e-8
REPORT_EVERY_S = 0.1
GRACE_S = 0.5  # past the time limit, for a first layout


def solve(
    problem: Problem,
    *,
    time_limit_s: float = 60,
    gap: float = 1e-4,
    seed: int = 0,
    max_iterations: int | None = None,
    start: Layout | None = None,
    progress: Callable[[Layout], None] | None = None,
    stop: threading.Event | None = None,
    cores: int = 2,
) -> Layout:
    """The cheapest layout that can be found, with a lower bound that holds for all links.

    Args:
        time_limit_s: the wall time after which the best so far is returned. Compiling, on first use, comes on top.
        gap: stop once no layout can be cheaper by more than this share.
        seed: the same seed gives the same result, unless the time limit or an interrupt ends the solve.
        max_iterations: stop after this many rounds of the search.
        start: a layout of the same site to begin from. If it keeps the rules, the result is no worse.
        progress: called on the caller's thread with the best so far, when the layout or the bound has improved.
        stop: set it to end the solve and keep the best layout, as Ctrl-C does.
        cores: with 1, the search and the proof take turns, and reach the same result in more time. At most 2 are used.

    Returns:
        A layout that passes `check`; or, with the reason in `message`, one whose status is `infeasible` or
        `no_solution`.
    """
    check_options(time_limit_s, gap, seed, max_iterations)
    require_at_least(1, cores=cores)
    prepare(problem.limits.topology)
    return _Run(problem, time_limit_s, max(gap, LEAST_GAP), progress, stop).finish(seed, max_iterations, start, cores)


def check_options(time_limit_s: float, gap: float, seed: int = 0, max_iterations: int | None = None) -> None:
    """Refuse values that `solve` cannot use."""
    if not time_limit_s > 0:
        raise InputError(f"time_limit_s is {time_limit_s}; it must be above 0.")
    if not 0 <= gap < 1:
        raise InputError(f"gap is {gap}; it must be a share from 0 to below 1, such as 0.01 for 1 %.")
    for name, value in (("seed", seed), ("max_iterations", max_iterations or 0)):
        if not isinstance(value, int | np.integer) or value < 0:
            raise InputError(f"{name} is {value}; it must be a whole number of 0 or more.")


class _Run:
    """One solve. The workers only publish; the caller's thread keeps the time, checks layouts and reports."""

    def __init__(
        self,
        problem: Problem,
        time_limit_s: float,
        gap: float,
        progress: Callable[[Layout], None] | None,
        stop: threading.Event | None,
    ) -> None:
        self._began = time.perf_counter()
        self._time_limit_s, self._gap, self._progress, self._stop = time_limit_s, gap, progress, stop
        self._instance = Instance(problem)
        self._halt = threading.Event()
        self._lock = threading.Lock()
        self._best: Solution | None = None
        self._checked: tuple[Solution, Layout] | None = None

    def _time_left(self) -> float:
        return self._began + self._time_limit_s - time.perf_counter()

    def _publish(self, solution: Solution) -> None:
        with self._lock:
            if self._best is None or (solution.cost, solution.parent.tobytes()) < (
                self._best.cost,
                self._best.parent.tobytes(),
            ):
                self._best = solution

    def _is_valid(self, parent: Ints) -> bool:
        try:
            return not check(self._instance.layout(parent))
        except InputError:  # the links run in a loop
            return False

    def _first(self, start: Layout | None) -> Ints | None:
        if start is None or not start.exists:
            return None
        site = self._instance.problem.site
        if start.problem.site.ids != site.ids or start.problem.site.n_turbines != site.n_turbines:
            raise InputError("start is a layout of another site. Build it on this one with Layout.from_links.")
        return self._instance.solution(start)

    def finish(self, seed: int, rounds: int | None, start: Layout | None, cores: int) -> Layout:
        instance = self._instance
        first, table = self._first(start), LinkTable(instance)
        if cause := obvious_cause(instance, table):
            return self._result(None, np.inf, cause)
        searching, proving = connect(self._halt, cores)
        prover = Prover(instance, table, proving, self._gap, self._is_valid, self._publish)
        if first is not None:
            prover.offer(first)

        def search() -> None:
            try:
                Searcher(instance, searching, seed, self._publish).run(first, rounds)
            finally:
                searching.close()

        def prove() -> bool:
            try:
                return prover.run()
            finally:
                proving.close()

        workers = ThreadPoolExecutor(2, thread_name_prefix="wfkit")
        proof, other = workers.submit(prove), workers.submit(search)
        try:
            reason = self._watch(proof, other, prover)
        except KeyboardInterrupt:
            reason = INTERRUPTED
        finally:
            self._halt.set()
            workers.shutdown(wait=False)
            running: list[Future[Any]] = [proof, other]
            wait(running, timeout=0.1)
        if reason:
            return self._result(self._best, prover.bound, reason)
        if prover.best is None:
            return self._result(None, np.inf, "No layout exists: the limits cannot all be kept together. Loosen one.")
        return self._result(prover.best, prover.bound, "The gap is proven.")

    def _watch(self, proof: Future[bool], search: Future[None], prover: Prover) -> str | None:
        """Wait for the end. Returns why the solve stopped short; None if the proof is complete."""
        shown: tuple[float, float] = (np.inf, 0.0)
        report_at = 0.0
        while True:
            wait([proof], timeout=0.02)
            if search.done() and not isinstance(search.exception(), Halt | None):
                search.result()
            if proof.done():
                return None if proof.result() else "Stopped at max_iterations."
            if self._stop and self._stop.is_set():
                return INTERRUPTED
            if self._time_left() <= (0 if self._best else -GRACE_S):
                return f"Stopped at the time limit of {self._time_limit_s:g} s."
            best, now = self._best, time.perf_counter()
            if self._progress and best and now >= report_at and (best.cost, prover.bound) != shown:
                shown = best.cost, prover.bound
                self._progress(replace(self._result(best, prover.bound, "Solving."), status="feasible"))
                report_at = time.perf_counter() + max(REPORT_EVERY_S, 3 * (time.perf_counter() - now))

    def _result(self, solution: Solution | None, bound: float, message: str) -> Layout:
        instance = self._instance
        bound = float(bound / instance.scale)
        if solution is None:
            status: Status = "infeasible" if bound == np.inf else "no_solution"
            if status == "no_solution":
                message += " No layout was found, but none is ruled out. Allow more time or loosen a limit."
                bound = min(bound, instance.ceiling / instance.scale)
            return Layout(
                instance.problem,
                status=status,
                lower_bound=bound,
                message=message,
                elapsed_s=time.perf_counter() - self._began,
            )
        if self._checked is None or self._checked[0] is not solution:
            self._checked = solution, instance.layout(solution.parent)
            if violations := check(self._checked[1]):
                raise RuntimeError(f"The solver's layout fails the checker, which is a fault in wfkit: {violations[0]}")
        layout = self._checked[1]
        bound = min(bound, layout.total_cost)
        proven = layout.total_cost - bound <= self._gap * layout.total_cost
        return replace(
            layout,
            status="optimal" if proven else "feasible",
            lower_bound=bound,
            message=message,
            elapsed_s=time.perf_counter() - self._began,
        )
