"""Runs the search and the proof side by side."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from functools import cache
from typing import Any

import loky
import numpy as np

from wfkit.model import InputError, Layout, Problem, Status
from wfkit.model.checker.rules import check
from wfkit.model.errors import require_at_least
from wfkit.solvers.bends.warm_up import prepare_bends
from wfkit.solvers.counting import obvious_cause
from wfkit.solvers.exchange import Halt, Port, Solution, connect
from wfkit.solvers.instance import Instance
from wfkit.solvers.links import LinkTable
from wfkit.solvers.preview import preview
from wfkit.solvers.proof.prover import Prover
from wfkit.solvers.scaling import USUAL
from wfkit.solvers.search.searcher import ROUND_S, Searcher
from wfkit.solvers.warm_up import prepare

INTERRUPTED = "Interrupted."
USUAL_CORES = 8
LEAST_GAP = 1e-8
REPEATING_GAP = 1e-3  # above it, a cheaper layout that was shown is worth more than a result that repeats
REPORT_EVERY_S = 0.1
ROUNDING = 1e-7  # the share by which a bound may pass a cost
JOIN_EVERY_S = 0.5  # of work; a short solve is so spared further searches, which would slow its proof
MOST_PAIRS = 60_000_000  # of nodes, in the tables of all further searches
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
    cores: int | None = None,
) -> Layout:
    """The cheapest layout that can be found, with a lower bound that holds for all links.

    Args:
        time_limit_s: the wall time after which the best so far is returned. Compiling, on first use, comes on top.
        gap: stop once no layout can be cheaper by more than this share.
        seed: with the same `cores` it gives the same result, unless the time limit or an interrupt ends the solve.
        max_iterations: stop after this many rounds of the search.
        start: a layout of the same site to begin from. If it keeps the rules, the result is no worse.
        progress: called on the caller's thread with the best so far, when the layout or the bound has improved.
        stop: set it to end the solve and keep the best layout, as Ctrl-C does.
        cores: one proves and the others search; by default all that the process may use, up to 8. With 1, the search
            and the proof take turns, and reach the result of 2 in more time.

    Returns:
        A layout that passes `check`; or, with the reason in `message`, one whose status is `infeasible` or
        `no_solution`.
    """
    from wfkit.solvers.bends.driver import BentSolve, may_bend, noting_unbent  # It builds on `solve_unbent`.

    check_options(time_limit_s, gap, seed, max_iterations)
    cores = usable_cores(cores)
    known = _known(problem, start)
    for doubt in _doubts(problem):
        logging.getLogger("wfkit").warning(doubt)
    bends = problem.limits.allow_bends and may_bend(problem)

    def meanwhile() -> None:
        if progress and not known.exists:
            preview(problem, progress)
        if bends:
            prepare_bends()

    prepare(problem.limits, meanwhile if cores > 1 else None)
    if bends:
        return BentSolve(problem, time_limit_s, max(gap, LEAST_GAP), seed, max_iterations, progress, stop, cores).run(
            start
        )
    return noting_unbent(solve_unbent(problem, time_limit_s, gap, seed, max_iterations, start, progress, stop, cores))


def solve_unbent(
    problem: Problem,
    time_limit_s: float = 60,
    gap: float = 1e-4,
    seed: int = 0,
    max_iterations: int | None = None,
    start: Layout | None = None,
    progress: Callable[[Layout], None] | None = None,
    stop: threading.Event | None = None,
    cores: int = 2,
) -> Layout:
    """`solve`, with each link along its route."""
    known = _known(problem, start)
    prepare(problem.limits)
    began, floor = time.perf_counter(), 0.0
    while True:
        instance = Instance(problem, floor)
        run = _Run(instance, known, began, time_limit_s, max(gap, LEAST_GAP), progress, stop)
        known = run.finish(seed, max_iterations, known if known.exists else start, cores)
        floor = max(known.lower_bound, instance.reach / instance.scale)
        if run.stopped or known.status in ("optimal", "infeasible") or floor >= USUAL * known.total_cost:
            return known


def usable_cores(cores: int | None) -> int:
    """More than `USUAL_CORES` must be asked for, since the threads share Python's lock for a part of their work."""
    cores = _own_cores() if cores is None else cores
    require_at_least(1, cores=cores)
    return int(cores)


@cache
def _own_cores() -> int:
    return min(loky.cpu_count(), USUAL_CORES)


def _known(problem: Problem, start: Layout | None) -> Layout:
    """`start` as a layout of this problem if it keeps the rules, and otherwise an empty one."""
    if not isinstance(start, Layout | None):
        raise InputError(f"start is a {type(start).__name__}; it must be a Layout. Build one with Layout.from_links.")
    if start is not None and start.exists:
        site = problem.site
        if start.problem.site.ids != site.ids or start.problem.site.n_turbines != site.n_turbines:
            raise InputError("start is a layout of another site. Build it on this one with Layout.from_links.")
        if not check(layout := Layout(problem, start.parent, start.open_links)):
            return layout
    return Layout(problem, status="no_solution")


def _doubts(problem: Problem) -> Iterator[str]:
    """Where the proof covers less than the input suggests."""
    limits, tariff = problem.limits, problem.tariff
    judges_courses = limits.clearance_m or not limits.allow_crossings
    if judges_courses and problem.site.has_geometry and not problem.routes.has_geometry:
        yield (
            "The routes have no positions, so crossings and clearance are not judged. "
            "To judge them along straight lines, give Routes(length_m, site.xy)."
        )
    if tariff.turbine:
        counted_mw = problem.units * tariff.turbine.rated_mw / tariff.units_per_turbine
        if not np.allclose(counted_mw, problem.rated_mw, 1e-9, 0):
            yield "The ratings share no coarse step, so the cables' loads count each in whole kW."


def with_bound(layout: Layout, bound: float, gap: float) -> Layout:
    """A checked layout with a bound, and the status that the two show."""
    cost = layout.total_cost
    if not bound <= cost * (1 + ROUNDING):
        raise RuntimeError(
            f"A bound of {bound:.10g} was derived, but a layout of {cost:.10g} passes the checker, "
            "which is a fault in the solver."
        )
    bound = min(max(bound, 0.0), cost)
    return replace(layout, status="optimal" if cost - bound <= gap * cost < np.inf else "feasible", lower_bound=bound)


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
    """A solve at one scale, which is all that it takes unless the best layout has a cost that was cut down.

    The workers only publish; the caller's thread keeps the time, checks layouts and reports. `known` is the checked
    layout, if any, and the bound that there were before.
    """

    def __init__(
        self,
        instance: Instance,
        known: Layout,
        began: float,
        time_limit_s: float,
        gap: float,
        progress: Callable[[Layout], None] | None,
        stop: threading.Event | None,
    ) -> None:
        self._instance, self._known, self._began = instance, known, began
        self._time_limit_s, self._gap, self._progress, self._stop = time_limit_s, gap, progress, stop
        self.stopped: str | None = None  # why the proof is incomplete
        self._halt = threading.Event()
        self._lock = threading.Lock()
        self._best: Solution | None = None
        self._checked: Solution | None = None

    def _time_left(self) -> float:
        return self._began + self._time_limit_s - time.perf_counter()

    def _publish(self, solution: Solution) -> None:
        with self._lock:
            if self._best is None or (solution.cost, solution.parent.tobytes()) < (
                self._best.cost,
                self._best.parent.tobytes(),
            ):
                self._best = solution

    def finish(self, seed: int, rounds: int | None, start: Layout | None, cores: int) -> Layout:
        instance, known = self._instance, self._known
        first, table = instance.solution(start) if start and start.exists else None, LinkTable(instance)
        if cause := obvious_cause(instance, table):
            return self._result(None, np.inf, cause)
        joining = cores if rounds is None else int((rounds - 1) * ROUND_S / JOIN_EVERY_S)
        further = min(cores - 2, MOST_PAIRS // instance.nodes**2, joining)
        proving, *searching = connect(self._halt, min(cores, 2 + max(0, further)))
        prover = Prover(instance, table, proving, self._gap, _is_valid, self._publish)
        if first is not None and self._known.exists:
            prover.offer_layout(self._known, first)

        def search(number: int, port: Port) -> None:
            try:
                if number:
                    port.spend(number * JOIN_EVERY_S)
                Searcher(instance, port, [seed, number], _is_valid, self._publish).run(first, rounds)
            finally:
                port.close()

        def prove() -> bool:
            try:
                return prover.run()
            finally:
                proving.close()

        workers = ThreadPoolExecutor(1 + len(searching), thread_name_prefix="wfkit")
        proof, searches = workers.submit(prove), [workers.submit(search, *each) for each in enumerate(searching)]
        try:
            self.stopped = self._watch(proof, searches, prover)
        except KeyboardInterrupt:
            self.stopped = INTERRUPTED
        finally:
            self._halt.set()
            workers.shutdown(wait=False)
            running: list[Future[Any]] = [proof, *searches]
            wait(running, timeout=0.1)
        if self.stopped:
            return self._result(self._best, prover.bound, self.stopped)
        if self._gap <= REPEATING_GAP:  # What `progress` was shown depends on timing.
            self._known, self._checked = known, None
        if prover.best is None and max(prover.bound, instance.reach) >= instance.ceiling:
            cause = "No layout exists: the limits cannot all be kept together. Loosen one."
            if instance.problem.limits.max_voltage_pu:
                cause += " The voltage is that with the cheapest cable on each link: leaving out thin ones may help."
            return self._result(self._best, np.inf, cause)
        layout = self._result(prover.best, prover.bound, "Rounding errors keep the bound from rising further.")
        return replace(layout, message="The gap is proven.") if layout.status == "optimal" else layout

    def _watch(self, proof: Future[bool], searches: list[Future[None]], prover: Prover) -> str | None:
        """Wait for the end. Returns why the solve stopped short; None if the proof is complete."""
        shown: tuple[float, float] = (np.inf, 0.0)
        report_at = 0.0
        while True:
            wait([proof], timeout=0.02)
            for search in searches:
                if search.done() and not isinstance(search.exception(), Halt | None):
                    search.result()
            if proof.done():
                return None if proof.result() else "Stopped at max_iterations."
            if self._stop and self._stop.is_set():
                return INTERRUPTED
            if self._time_left() <= (0 if self._best or self._known.exists else -GRACE_S):
                return f"Stopped at the time limit of {self._time_limit_s:g} s."
            best, now = self._best, time.perf_counter()
            if self._progress and best and now >= report_at and (best.cost, prover.bound) != shown:
                shown = best.cost, prover.bound
                self._progress(replace(self._result(best, prover.bound, "Solving."), status="feasible"))
                report_at = time.perf_counter() + max(REPORT_EVERY_S, 3 * (time.perf_counter() - now))

    def _result(self, solution: Solution | None, bound: float, message: str) -> Layout:
        """The cheapest checked layout, with no more claimed for it than the numbers show."""
        instance = self._instance
        if solution is not None and solution is not self._checked:
            self._checked = solution
            layout = _checked(solution.layout())
            if layout.total_cost <= self._known.total_cost * (1 + 1e-12):
                self._known = replace(layout, lower_bound=self._known.lower_bound)
        known = self._known
        if known.total_cost == 0 and bound < ROUNDING:
            bound = 0.0
        bound = max(float(bound / instance.scale), known.lower_bound)
        if known.exists:
            result = with_bound(known, bound, self._gap)
        else:
            status: Status = "infeasible" if bound == np.inf and not self.stopped else "no_solution"
            if status == "no_solution":
                message += " No layout was found, but none is ruled out. Allow more time or loosen a limit."
                bound = min(bound, instance.ceiling / instance.scale)
            result = replace(known, status=status, lower_bound=bound)
        return replace(result, message=message, elapsed_s=time.perf_counter() - self._began)


def _is_valid(layout: Layout) -> bool:
    return not check(layout)


def _checked(layout: Layout) -> Layout:
    for violation in check(layout):
        if violation.rule == "area":
            raise InputError(
                f"The routes' trace leaves their area. {violation} Mend it, or give the link a length of inf."
            )
        raise RuntimeError(f"The solver's layout fails the checker, which is a fault in wfkit: {violation}")
    return layout
