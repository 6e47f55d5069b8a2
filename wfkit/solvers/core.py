"""The core stage: the search and the proof run side by side, with each link along its route."""

import math
import threading
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing
from typing import Any

from wfkit.model import Layout, Problem, Termination
from wfkit.solvers.attempt import LEAST_GAP, Attempt, Reporter, SolveOptions
from wfkit.solvers.counting import obvious_cause
from wfkit.solvers.deadline import Deadline
from wfkit.solvers.exchange import Halt, Port, Solution, connect
from wfkit.solvers.finish import ROUNDING, no_layout
from wfkit.solvers.instance import Instance
from wfkit.solvers.links import LinkTable
from wfkit.solvers.proof.prover import Prover
from wfkit.solvers.scaling import USUAL
from wfkit.solvers.search.searcher import ROUND_S, Searcher

REPEATING_GAP = 1e-3  # Above it, a cheaper layout that was shown is worth more than a result that repeats.
JOIN_EVERY_S = 0.5  # of work; a short solve is so spared further searches, which would slow its proof
MOST_PAIRS = 60_000_000  # of nodes, in the tables of all further searches
WATCH_EVERY_S = 0.02


def solve_unbent(problem: Problem, options: SolveOptions, deadline: Deadline, start: Layout | None) -> Attempt:
    """The cheapest layout whose links take their routes, and a bound on all such layouts.

    Costs are scaled, and extreme ones cut down. If the best layout has one, all runs again at a larger scale.
    """
    attempt = Attempt(valid_start(problem, start), 0.0, (), Termination.SOLVING)
    reporter = Reporter(options, deadline)
    floor = 0.0
    while True:
        instance = Instance(problem, floor)
        attempt = _Race(instance, options, deadline, reporter, attempt).run(start)
        floor = max(attempt.bound, instance.max_trusted_cost / instance.scale)
        if attempt.termination != Termination.EXHAUSTED or floor >= USUAL * attempt.cost:
            return attempt._replace(history=reporter.history)


def valid_start(problem: Problem, start: Layout | None, with_courses: bool = False) -> Layout:
    """The links of `start` as a layout of this problem, if they keep its rules; otherwise a layout without links."""
    if start is None or not start.exists:
        return no_layout(problem)
    candidates = [Layout(problem, start.parent, start.open_links)]
    if with_courses and start.courses:
        candidates.insert(0, candidates[0]._in(problem, courses=start.courses))
    if start.cables and set(start.cables) <= {None, *(cable.name for cable in problem.tariff.cables)}:
        candidates.append(candidates[0]._in(problem, cables=start.cables))
    valid = (layout for layout in candidates if not layout._violations)
    return min(valid, key=lambda layout: layout.total_cost, default=no_layout(problem))


class _Race:
    """The search and the proof at one scale.

    They run on threads of their own, and only publish. The caller's thread watches the deadline and reports.
    `before` holds the layout and the bound that were known already.
    """

    def __init__(
        self, instance: Instance, options: SolveOptions, deadline: Deadline, reporter: Reporter, before: Attempt
    ) -> None:
        self._instance = instance
        self._options = options
        self._deadline = deadline
        self._reporter = reporter
        self._before = before
        self._best = before.best  # the cheapest that was built
        self._published: Solution | None = None
        self._lock = threading.Lock()

    def _publish(self, solution: Solution) -> None:
        """Keep the cheaper solution. A tie goes by the links, so that it does not depend on which came first."""
        with self._lock:
            rivals = [self._published or solution, solution]
            self._published = min(rivals, key=lambda each: (each.cost, each.parent.tobytes()))

    def run(self, start: Layout | None) -> Attempt:
        """Run both until the proof or the time ends. The search also considers `start`, even if it breaks a rule."""
        instance = self._instance
        options = self._options
        table = LinkTable(instance)
        if cause := obvious_cause(instance, table):
            return self._before._replace(bound=math.inf, termination=Termination.PROVEN, cause=cause)

        start = self._best if self._best.exists else start
        first = instance.parents_of(start) if start and start.exists else None
        halt = threading.Event()
        proving, *searching = connect(halt, self._workers())
        prover = Prover(instance, table, proving, max(options.gap, LEAST_GAP), self._publish)
        if first is not None and self._best.exists:
            prover.offer_layout(self._best, first)

        def search(number: int, port: Port) -> None:
            with closing(port):
                if number:
                    port.spend(number * JOIN_EVERY_S)
                Searcher(instance, port, [options.seed, number], self._publish).run(first, options.max_iterations)

        def prove() -> bool:
            with closing(proving):
                return prover.run()

        workers = ThreadPoolExecutor(1 + len(searching), thread_name_prefix="wfkit")
        proof = workers.submit(prove)
        searches = [workers.submit(search, number, port) for number, port in enumerate(searching)]
        try:
            cut_short = self._watch(proof, searches, prover)
        except KeyboardInterrupt:
            self._deadline.interrupt()
            cut_short = Termination.INTERRUPTED
        finally:
            halt.set()
            workers.shutdown(wait=False)
            running: list[Future[Any]] = [proof, *searches]
            wait(running, timeout=0.1)
        if cut_short:
            return self._attempt(self._published, prover.bound, cut_short)
        return self._at_the_proofs_end(prover)

    def _workers(self) -> int:
        """The proof, the first search, and as many further searches as have a core, memory and time to join."""
        cores = self._options.usable_cores
        rounds = self._options.max_iterations
        joining = cores if rounds is None else int((rounds - 1) * ROUND_S / JOIN_EVERY_S)
        further = min(cores - 2, MOST_PAIRS // self._instance.n_nodes**2, joining)
        return min(cores, 2 + max(0, further))

    def _watch(self, proof: Future[bool], searches: list[Future[None]], prover: Prover) -> Termination | None:
        """Wait for the end. Returns what cut the proof short; None if it is complete."""
        while True:
            is_over = wait([proof], timeout=WATCH_EVERY_S).done
            if is_over and not proof.result():  # The searches have ended, perhaps by an error that is yet to show.
                wait(searches)
            for search in searches:
                if search.done() and not isinstance(search.exception(), Halt | None):
                    search.result()  # raises its error
            if is_over:
                return None if proof.result() else Termination.MAX_ITERATIONS
            if self._deadline.must_end(has_layout=self._published is not None or self._best.exists):
                return Termination.INTERRUPTED if self._deadline.is_interrupted else Termination.TIME_LIMIT
            if self._published is not None:
                cost = min(self._instance.true_cost(self._published.cost), self._before.cost)
                bound = max(self._instance.true_cost(prover.bound), self._before.bound)
                self._reporter.update(
                    cost, min(bound, cost), lambda: self._attempt(self._published, prover.bound, Termination.SOLVING)
                )

    def _at_the_proofs_end(self, prover: Prover) -> Attempt:
        """The result of a proof that has run to its end: a layout within the gap, none at all, or too rough a scale."""
        instance = self._instance
        if self._options.gap <= REPEATING_GAP:  # What was built for `report` depends on timing.
            self._best = self._before.best
        if prover.best is None and max(prover.bound, instance.max_trusted_cost) >= instance.ceiling:
            # A layout that was published all the same shows a fault in the proof, which `finish` then raises.
            return self._attempt(self._published, prover.bound, Termination.PROVEN)._replace(bound=math.inf)
        attempt = self._attempt(prover.best, prover.bound, Termination.EXHAUSTED)
        return attempt._replace(termination=Termination.PROVEN) if attempt.is_within(self._options.gap) else attempt

    def _attempt(self, solution: Solution | None, scaled_bound: float, termination: Termination) -> Attempt:
        """The cheapest layout so far and the bound, in the problem's own currency."""
        instance = self._instance
        if solution is not None:
            layout = solution.layout()
            if layout.total_cost <= self._best.total_cost * (1 + 1e-12):
                self._best = layout
        if self._best.total_cost == 0 and scaled_bound < ROUNDING:
            scaled_bound = 0.0
        if not self._best.exists:
            scaled_bound = min(scaled_bound, instance.ceiling)
        return Attempt(self._best, max(instance.true_cost(scaled_bound), self._before.bound), (), termination)
