"""The core stage: the search and the proof run side by side, with each link along its route."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing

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
PROOF_HEAD_START_S = 0.02  # of work; about what a search takes to set up and find its first layout


def solve_unbent(problem: Problem, options: SolveOptions, deadline: Deadline, start: Layout | None) -> Attempt:
    """The cheapest layout whose links take their routes, and a bound on all such layouts.

    Costs are scaled, and extreme ones cut down. If the best layout has one, all runs again at a larger scale.
    """
    attempt = Attempt(valid_start(problem, start), 0.0, (), Termination.SOLVING)
    reporter = Reporter(options, deadline)
    floor = 0.0
    while True:
        instance = Instance(problem, floor)
        attempt = _race(instance, options, deadline, reporter, attempt, start)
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


def _race(
    instance: Instance,
    options: SolveOptions,
    deadline: Deadline,
    reporter: Reporter,
    before: Attempt,
    start: Layout | None,
) -> Attempt:
    """Run the search and the proof at one scale, until the proof or the time ends.

    They run on threads of their own, and only publish. The caller's thread watches the deadline and reports.

    Args:
        before: the layout and the bound that were known already.
        start: if `before` has no layout, the search considers this one, even if it breaks a rule.
    """
    table = LinkTable(instance)
    if cause := obvious_cause(instance, table):
        return before._replace(bound=math.inf, termination=Termination.PROVEN, cause=cause)

    findings = _Findings(instance, before)
    halt = threading.Event()
    proving, *searching = connect(halt, _count_workers(instance, options))
    if options.max_iterations is None:  # It would add to a limited amount of work.
        proving.head_start_s = PROOF_HEAD_START_S
    prover = Prover(instance, table, proving, max(options.gap, LEAST_GAP), findings.publish)
    first = None
    if before.best.exists:
        first = instance.parents_of(before.best)
        prover.offer_layout(before.best, first)
    elif start and start.exists:
        first = instance.parents_of(start)

    def search(number: int, port: Port) -> None:
        with closing(port):
            if number:
                port.spend(number * JOIN_EVERY_S)
            Searcher(instance, port, [options.seed, number], findings.publish).run(first, options.max_iterations)

    def prove() -> bool:
        with closing(proving):
            return prover.run()

    def so_far(termination: Termination = Termination.SOLVING) -> Attempt:
        return findings.attempt(findings.published, prover.bound, termination)

    def watch() -> Termination | None:
        """Wait for the end. Returns what cut the proof short; None if it is complete."""
        while True:
            is_over = wait([proof], timeout=WATCH_EVERY_S).done
            if is_over and not proof.result():  # The searches have ended, perhaps by an error that is yet to show.
                wait(searches)
            for each in searches:
                if each.done() and not isinstance(each.exception(), Halt | None):
                    each.result()  # raises its error
            if is_over:
                return None if proof.result() else Termination.MAX_ITERATIONS
            if deadline.must_end(has_layout=bool(findings.published) or before.best.exists):
                return Termination.INTERRUPTED if deadline.is_interrupted else Termination.TIME_LIMIT
            if findings.published:
                cost = min(instance.true_cost(findings.published.cost), before.cost)
                bound = max(instance.true_cost(prover.bound), before.bound)
                reporter.update(cost, min(bound, cost), so_far)

    workers = ThreadPoolExecutor(1 + len(searching), thread_name_prefix="wfkit")
    proof = workers.submit(prove)
    searches = [workers.submit(search, number, port) for number, port in enumerate(searching)]
    try:
        cut_short = watch()
    except KeyboardInterrupt:
        deadline.interrupt()
        cut_short = Termination.INTERRUPTED
    finally:
        halt.set()  # A thread that is still within a kernel ends by itself, and nothing waits for it.
        workers.shutdown(wait=False)
    if cut_short:
        return so_far(cut_short)

    # The proof has run to its end: with a layout within the gap, with none at all, or at too rough a scale.
    if options.gap <= REPEATING_GAP:  # What was built for `report` depends on timing.
        findings.best = before.best
    if prover.best is None and max(prover.bound, instance.max_trusted_cost) >= instance.ceiling:
        # A layout that was published all the same shows a fault in the proof, which `finish` then raises.
        return so_far(Termination.PROVEN)._replace(bound=math.inf)
    attempt = findings.attempt(prover.best, prover.bound, Termination.EXHAUSTED)
    return attempt._replace(termination=Termination.PROVEN) if attempt.is_within(options.gap) else attempt


def _count_workers(instance: Instance, options: SolveOptions) -> int:
    """The proof, the first search, and as many further searches as have a core, memory and time to join."""
    further = MOST_PAIRS // instance.n_nodes**2
    if options.max_iterations is not None:
        further = min(further, int((options.max_iterations - 1) * ROUND_S / JOIN_EVERY_S))
    return min(options.usable_cores, 2 + max(0, further))


class _Findings:
    """What the threads of a race have found, besides what was known `before`.

    Attributes:
        published: the cheapest solution.
        best: the cheapest layout that was built.
    """

    def __init__(self, instance: Instance, before: Attempt) -> None:
        self.published: Solution | None = None
        self.best = before.best
        self._bound = before.bound
        self._instance = instance
        self._lock = threading.Lock()

    def publish(self, solution: Solution) -> None:
        """Keep the cheaper solution. A tie goes by the links, so that it does not depend on which came first."""
        with self._lock:
            rivals = [self.published or solution, solution]
            self.published = min(rivals, key=lambda each: (each.cost, each.parent.tobytes()))

    def attempt(self, solution: Solution | None, scaled_bound: float, termination: Termination) -> Attempt:
        """The cheapest layout so far and the bound, in the problem's own currency."""
        if solution and solution.layout().total_cost <= self.best.total_cost * (1 + 1e-12):
            self.best = solution.layout()
        if self.best.total_cost == 0 and scaled_bound < ROUNDING:
            scaled_bound = 0.0
        if not self.best.exists:
            scaled_bound = min(scaled_bound, self._instance.ceiling)
        return Attempt(self.best, max(self._instance.true_cost(scaled_bound), self._bound), (), termination)
