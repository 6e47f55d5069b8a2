"""The stage for priced ground, roads and shared trenches.

Zones and crossings alone give each pair of nodes a sum, so the core solver takes them, with or without bends. With
roads or shared trenches, a link's cost depends on its way and on the other links. The search and the proof then work
along the corridors. With `keep_to_roads` those hold every layout. Otherwise they are a restriction, whose bound has
the scope `CORRIDORS`.
"""

import math
import threading
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from wfkit.model import Layout, Problem, Scope, Termination
from wfkit.routing.priced_ground import cable_price_range, has_corridors, routed, trench_costs
from wfkit.routing.ways import PRICED_M, TRENCH, graph_of
from wfkit.solvers.attempt import Attempt, SolveOptions, Stage, is_within
from wfkit.solvers.bends.laying import links_in
from wfkit.solvers.core import WATCH_EVERY_S, solve_unbent, valid_start
from wfkit.solvers.deadline import Deadline
from wfkit.solvers.steps import StepRunner
from wfkit.solvers.trenches import plain
from wfkit.solvers.trenches.bottleneck import bottleneck
from wfkit.solvers.trenches.farm import corridors_of
from wfkit.solvers.trenches.prover import TrenchProver
from wfkit.solvers.trenches.search import TrenchSearch

# The most of the time left that each step takes.
RELAXED_SHARE = 0.6  # without corridors
FIRST_LINKS_SHARE = 0.03  # with corridors
UNSHARED_SHARE = 0.08
WIDENING_SHARE = 0.1
SHARE_IF_COUNTED = 0.4  # of any of these under `max_iterations`, whose result should not depend on the clock
PROOF_SHARE_ON_ONE_CORE = 0.5

TOKEN_PER_M = 1e-3  # of trench, where no metre has a price
FIRST_ROUNDS = 40  # of the core's search, where its links are only a start
FIRST_RUNS = 3  # of the annealer, before the proof begins
CUT_ROUNDS_PER_RUN = 10  # under `max_iterations`, which counts the annealer's runs


def solve_on_ground(
    solve_cables: Stage, problem: Problem, options: SolveOptions, deadline: Deadline, start: Layout | None
) -> Attempt:
    """The cheapest layout that can be found, and a bound. `solve_cables` is the stage that calls this one."""
    return _GroundSolve(options, deadline, routed(problem), solve_cables).run(start)


@dataclass
class _GroundSolve(StepRunner):
    """The state of one such solve."""

    problem: Problem
    solve_cables: Stage
    _bound = 0.0
    _cause = ""
    _ending = Termination.EXHAUSTED
    _check_s = 0.0  # The search ends this much early, so that its last layout can be checked.

    def __post_init__(self) -> None:
        problem = self.problem
        self._lock = threading.Lock()
        self._best = valid_start(problem, None)
        is_restricted = problem.routes.corridors and not (problem.ground and problem.ground.keep_to_roads)
        self._scope = (Scope.CORRIDORS,) if is_restricted else ()

    def run(self, start: Layout | None) -> Attempt:
        try:
            self._keep(valid_start(self.problem, start, with_courses=True))
            if self.problem.routes.corridors:
                self._along_corridors(start)
            else:
                self._over_routes(start)
        except KeyboardInterrupt:
            self.deadline.interrupt()
        termination = self.deadline.termination(self._ending)
        if self._is_settled:
            termination = Termination.EXHAUSTED if self._scope else Termination.PROVEN
        return self._attempt(termination)

    def _attempt(self, termination: Termination) -> Attempt:
        # A layout from another stage may leave the corridors, and so cost less than their bound.
        bound = min(self._bound, self._best.total_cost) if self._scope else self._bound
        return Attempt(self._best, bound, self._scope, termination, self._cause, history=self.reporter.history)

    @property
    def _is_settled(self) -> bool:
        """Whether the best layout is proven within the gap, or that there is none."""
        return self._bound == math.inf or is_within(self._best.total_cost, self._bound, self.options.gap)

    def _must_end(self) -> bool:
        deadline = self.deadline
        has_layout = self._best.exists
        is_late = deadline.must_end(has_layout) or (has_layout and deadline.left_s < self._check_s)
        deadline.timed_out |= is_late
        return is_late or self._is_settled

    def _keep(self, layout: Layout) -> bool:
        """Take it as the best if it is cheaper. Returns whether it keeps the rules."""
        began_s = self.deadline.elapsed_s
        is_valid = layout.exists and not layout._violations
        self._check_s = min(self.deadline.elapsed_s - began_s, self.deadline.time_limit_s / 4)
        with self._lock:
            if is_valid and layout.total_cost < self._best.total_cost * (1 - 1e-9):
                self._best = layout
        return is_valid

    def _adopt(self, layout: Layout) -> None:
        """`_keep` for a layout of another problem of the same nodes."""
        if layout.exists:
            courses = layout.paths if layout.problem.routes.corridors else layout.courses
            own = links_in(self.problem, layout, courses)
            if own.total_cost < self._best.total_cost:
                self._keep(own)

    def _report(self) -> None:
        attempt = self._attempt(Termination.SOLVING)
        self.reporter.update(attempt.cost, attempt.bound, lambda: attempt)

    def _solve(
        self, stage: Stage, problem: Problem, share: float, start: Layout | None, bounds: bool, **options: int | None
    ) -> Attempt:
        """Run another stage on a problem that stands in for this one. If it `bounds` this one, its bound is taken."""

        def take(attempt: Attempt) -> None:
            self._adopt(attempt.best)
            if bounds:
                self._bound = max(self._bound, attempt.bound)
                self._cause = attempt.cause
            self._report()

        # What it reports depends on timing, so that is taken only if someone is waiting to see it.
        report = take if self.options.report else None
        if self.options.max_iterations is not None:
            share = max(share, SHARE_IF_COUNTED)
        attempt = self.run_step(stage, problem, self.deadline.share(share), start, report=report, **options)
        take(attempt)
        return attempt

    def _over_routes(self, start: Layout | None) -> None:
        """With zones and crossings alone."""
        problem = self.problem
        may_bend = problem.limits.allow_bends
        trench = trench_costs(problem, problem.routes)
        if may_bend:
            relaxed = plain.over_any_course(problem, trench)
            links = self._solve(solve_unbent, relaxed, RELAXED_SHARE, start, bounds=True).best
            self._try_heavy_routes(links)
            start = links if links.exists else start
        if not self._must_end():  # Without bends this is the problem itself, and with them a restriction.
            on_its_routes = plain.with_sums(problem, problem.routes, trench)
            found = self._solve(self.solve_cables, on_its_routes, 0.98, start, bounds=not may_bend)
            self._ending = Termination.EXHAUSTED if found.termination == Termination.PROVEN else found.termination
            if may_bend:
                self._try_heavy_routes(found.best)

    def _try_heavy_routes(self, links: Layout) -> None:
        """Move each link for which it is cheaper to the route of the dearest cable: all at once, or else one by one."""
        routes = self.problem.routes
        heavy = routes.heavy
        if not (heavy and links.exists):
            return
        layout = links_in(self.problem, links, links.courses)
        gains = layout._cost_along(routes) - layout._cost_along(heavy)
        rows = np.flatnonzero(gains > 1e-7 * layout.total_cost).tolist()

        def move(some: Iterable[int]) -> bool:
            """Returns whether the layout keeps the rules with these links moved. They then stay so."""
            nonlocal layout
            courses = list(layout.courses or [None] * len(gains))
            for row in some:
                courses[row] = heavy.path(*layout.ends[row])
            moved = links_in(self.problem, layout, courses)
            if self._keep(moved):
                layout = moved
            return layout is moved

        if rows and not move(rows):
            for row in rows:
                if not self.deadline.must_end():
                    move([row])

    def _along_corridors(self, start: Layout | None) -> None:
        problem = self.problem
        options = self.options
        corridors = corridors_of(problem)
        graph = graph_of(problem, corridors, corridors.scale)
        if cause := bottleneck(problem, graph):
            self._bound = math.inf
            self._cause = cause
            return
        # Where metres are free, links would run anywhere and overfill the trenches. A token price then steers them.
        is_free = problem.trenches and not (graph.measures[:, TRENCH].any() or any(cable_price_range(problem)))
        steering = graph
        if is_free:
            steering = deepcopy(graph)
            steering.measures[:, TRENCH] = TOKEN_PER_M * graph.measures[:, PRICED_M]

        rounds = options.max_iterations
        share = RELAXED_SHARE
        if problem.trenches:  # The relaxation is then far below the cost, and gives little but a start.
            rounds = min(FIRST_ROUNDS, rounds or FIRST_ROUNDS)
            share = FIRST_LINKS_SHARE
        relaxed = plain.along_corridors(problem, steering)
        links = self._solve(solve_unbent, relaxed, share, start, bounds=not is_free, max_iterations=rounds).best
        if problem.trenches and not (is_free or self._must_end()):
            self._solve_unshared(start)

        if not self._must_end():
            links = self._best if self._best.exists else links
            search = TrenchSearch(problem, steering, links, options.seed, self._keep)
            search.run(lambda: True)  # It ends after one step, which gives the links their ways.
            prover = TrenchProver(problem, graph, options.gap, lambda: self._best.total_cost, self._keep)
            self._race(search, prover, links.total_cost)
        if self._scope and self._is_settled:
            self._try_to_widen_the_scope()

    def _solve_unshared(self, start: Layout | None) -> None:
        """The best layout with a trench for each link is never dearer once it shares. It may be overloaded, though."""
        problem = replace(self.problem, trenches=None)
        if not has_corridors(problem):  # It keeps the routes that it has, and is not routed again.
            routes = self.problem.routes
            problem = plain.with_sums(problem, routes, trench_costs(problem, routes))
        self._solve(self.solve_cables, problem, UNSHARED_SHARE, start, bounds=False)

    def _race(self, search: TrenchSearch, prover: TrenchProver, cost: float) -> None:
        """Run the search here and the proof on a thread of its own."""
        options = self.options
        most_runs = math.inf if options.max_iterations is None else 1 + options.max_iterations

        def must_end() -> bool:
            self._bound = max(self._bound, prover.bound)
            self._report()
            return self._must_end()

        def anneal(runs: float) -> None:
            while search.runs < min(runs, most_runs) and not (search.is_stale or must_end()):
                search.run(must_end)

        anneal(FIRST_RUNS)
        if not must_end():
            deadline = self.deadline.share(1.0 if options.usable_cores > 1 else PROOF_SHARE_ON_ONE_CORE)
            worker = ThreadPoolExecutor(1, thread_name_prefix="wfkit")
            # The first links cost infinity if there are none. The bound then gives a finite stand-in.
            usual_cost = min(self._best.total_cost, cost, 1e6 * max(self._bound, 1.0))
            proof = worker.submit(prover.run, deadline, usual_cost, CUT_ROUNDS_PER_RUN * most_runs)
            try:
                if options.usable_cores > 1:
                    anneal(math.inf)
                while not (must_end() or wait([proof], WATCH_EVERY_S).done):
                    pass
            finally:
                deadline.cancel()
                worker.shutdown(wait=False)
            if wait([proof], 0.1).done:
                proof.result()  # raises its error
        anneal(math.inf)
        must_end()
        if search.runs >= most_runs:
            self._ending = Termination.MAX_ITERATIONS

    def _try_to_widen_the_scope(self) -> None:
        """If even straight links on the cheapest ground could do no better, the proof holds off the corridors."""
        problem = plain.on_the_cheapest_ground(self.problem)
        step = self.deadline.share(WIDENING_SHARE)
        found = self.run_step(solve_unbent, problem, step, start=None, max_iterations=FIRST_ROUNDS)
        if found.rules_out_all or is_within(self._best.total_cost, found.bound, self.options.gap):
            self._bound = found.bound
            self._scope = ()
