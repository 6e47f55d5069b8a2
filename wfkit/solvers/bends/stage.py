"""The stage that lets cables bend round nodes and one another.

No course is cheaper than its route. So the problem in which cables may cross and graze is a relaxation, and its bound
passes upward. Its links, laid with bends, are a first layout, and the unbent problem gives a second. Regions of a few
feeders are then solved anew, at prices that include their bends. Those are restrictions, whose bounds are not used.
"""

import math
from dataclasses import replace
from functools import cache
from itertools import count

from wfkit.model import FeederRule, Layout, Problem, Termination
from wfkit.solvers.attempt import Attempt, Reporter, SolveOptions, is_within
from wfkit.solvers.bends.laying import CableLayer
from wfkit.solvers.bends.relaxation import relaxed, unbent
from wfkit.solvers.bends.search import BendSearch
from wfkit.solvers.bends.straightened import has_cheap_ground, straightened
from wfkit.solvers.core import solve_unbent, valid_start
from wfkit.solvers.deadline import Deadline

# The most of the time left that each step takes.
RELAXED_SHARE = 0.85
RELAXED_SHARE_IF_TANGLED = 0.45
FIRST_REGIONS_SHARE = 0.25
STRAIGHTENED_SHARE = 0.4
UNBENT_SHARE = 0.6
UNBENT_SHARE_IF_HARD = 0.3

LAYING_S = 0.1  # is kept back from the relaxation's time, for laying its links
RUNNERS_UP = 5  # of the relaxation's layouts, that are laid besides its best
FIRST_REGIONS = 4
STRAIGHTENED_ROUNDS = 20


def solve_bent(problem: Problem, options: SolveOptions, deadline: Deadline, start: Layout | None) -> Attempt:
    """The cheapest layout with bends that can be found, and a bound on all such layouts."""
    return _BentSolve(problem, options, deadline).run(start)


class _BentSolve:
    """The state of one such solve. A problem counts as *hard* while its relaxation is unproven."""

    def __init__(self, problem: Problem, options: SolveOptions, deadline: Deadline) -> None:
        self._problem = problem
        self._options = options
        self._deadline = deadline
        self._reporter = Reporter(options, deadline)
        self._relaxed = relaxed(problem)
        self._search = BendSearch(problem, self._relaxed, options.seed, self._is_overdue)
        self._bound = 0.0
        self._rounds = 0  # of the solves of regions

        # These two depend on timing, so the search never sees them.
        self._shown = self._search.best
        self._shown_bound = 0.0

    def run(self, start: Layout | None) -> Attempt:
        search = self._search
        try:
            search.keep(valid_start(self._problem, start, with_courses=True))
            proof = self._steps(start)
        except KeyboardInterrupt:
            self._deadline.interrupt()
            proof = None
        if proof is not None:
            return proof._replace(best=search.best)
        if self._deadline.must_end():
            search.keep(self._shown)
        termination = self._termination()
        remark = ""
        if termination == Termination.EXHAUSTED:
            remark = "The gap includes what bending round other cables costs. "
        if termination != Termination.PROVEN and has_cheap_ground(self._problem):
            remark += "If cheap dear_ground stands for roads, give them as ground.roads, where cables pass nodes. "
        if termination != Termination.PROVEN and self._problem._extras(FeederRule):
            remark += "The bound leaves out any FeederRule that reads length_m, unless limits.allow_bends is false."
        return Attempt(
            search.best,
            self._bound,
            (),
            termination,
            remark=remark.strip(),
            history=self._reporter.history,
        )

    def _steps(self, start: Layout | None) -> Attempt | None:
        """Returns the proof that no layout exists, if there is one."""
        search = self._search
        seed = self._options.seed
        if has_cheap_ground(self._problem):
            self._solve_straightened()
        found = self._relax(start, RELAXED_SHARE, seed)
        if found.rules_out_all:
            return found
        is_hard = found.termination != Termination.PROVEN and self._options.max_iterations is None
        self._improve_regions(FIRST_REGIONS_SHARE, most=FIRST_REGIONS)
        is_settled = self._is_proven and not search.best.courses  # Solving without bends would only prove it again.
        if not (is_settled or self._is_overdue()) and search.best.total_cost > self._bound * (1 + 1e-9):
            self._solve_unbent(search.best if is_hard and search.best.exists else start, is_hard)

        links = found.best
        for turn in count(1):
            while not search.best.exists and links.exists and self._goes_on:
                links = search.untangle(links, self._solve_part, 2 + turn + self._rounds // 8)
            self._improve_regions(1.0, at_bends=0.4 if is_hard else 0.8)
            if not (is_hard and self._goes_on):
                break
            found = self._relax(links if links.exists else start, 1.0 if links.exists else 0.8, seed + turn)
            if found.rules_out_all:
                return found
            links = found.best
            is_hard = found.termination != Termination.PROVEN
            search.failures //= 2
        return None

    @property
    def _is_proven(self) -> bool:
        return is_within(self._search.best.total_cost, self._bound, self._options.gap)

    @property
    def _has_done_its_rounds(self) -> bool:
        return self._options.max_iterations is not None and self._rounds >= self._options.max_iterations

    @property
    def _goes_on(self) -> bool:
        return not (self._is_overdue() or self._is_proven or self._has_done_its_rounds)

    def _is_overdue(self) -> bool:
        return self._deadline.must_end(has_layout=self._search.best.exists or self._shown.exists)

    def _termination(self) -> Termination:
        if self._is_proven:
            return Termination.PROVEN
        if self._deadline.is_spent():
            return self._deadline.termination(Termination.TIME_LIMIT)
        if self._options.max_iterations is None:
            return Termination.EXHAUSTED
        is_stale = self._search.is_stale and not self._has_done_its_rounds
        return self._deadline.termination(Termination.EXHAUSTED if is_stale else Termination.MAX_ITERATIONS)

    def _relax(self, start: Layout | None, share: float, seed: int) -> Attempt:
        """Solve the relaxation and lay its links. It gets half the gap, which leaves the other half for the bends."""
        left_s = self._deadline.left_s
        deadline = self._deadline.within(min(share * left_s, max(left_s - LAYING_S, left_s / 2)))
        decide_at_s = (1 - RELAXED_SHARE_IF_TANGLED) * left_s if share < 1 else -math.inf
        preview = cache(lambda: CableLayer(self._problem, self._is_overdue))  # The search's own layer must not see it.
        met: dict[float, Layout] = {}  # by cost

        def watch(attempt: Attempt) -> None:
            nonlocal decide_at_s
            met[attempt.cost] = attempt.best
            links = Layout(self._problem, attempt.best.parent, attempt.best.open_links)
            if self._deadline.left_s < decide_at_s:  # Go on only if more is to be won here than from the bends.
                decide_at_s = -math.inf
                if preview().lay(links, attempt.cost - attempt.bound) is None:
                    deadline.cancel()
            elif self._reporter.is_due and links.total_cost < self._shown.total_cost:
                laid = preview().lay(links, 2 * (self._shown.total_cost - links.total_cost))
                if laid and laid.total_cost < self._shown.total_cost and not laid._violations:
                    self._shown = laid
            self._report(attempt.bound)

        options = replace(self._options, gap=self._options.gap / 2, seed=seed, report=watch)
        found = solve_unbent(self._relaxed, options, deadline, start)
        self._deadline.note(found.termination)
        self._bound = max(self._bound, found.bound)
        self._search.adopt(found.best)
        if found.termination != Termination.PROVEN and self._options.max_iterations is None:
            for cost in sorted(met.keys() - {found.cost})[:RUNNERS_UP]:  # A dearer one may need cheaper bends.
                if cost < self._search.best.total_cost and self._goes_on:
                    self._search.adopt(met[cost])
        self._report()
        return found

    def _solve_straightened(self) -> None:
        options = replace(self._options, max_iterations=STRAIGHTENED_ROUNDS, report=None)
        found = solve_unbent(straightened(self._problem), options, self._deadline.share(STRAIGHTENED_SHARE), None)
        self._deadline.note(found.termination)
        if found.best.exists:
            self._search.keep(found.best._in(self._problem, courses=tuple(found.best.paths)))
            self._report()

    def _solve_unbent(self, start: Layout | None, is_hard: bool) -> None:
        """The very solve that the caller would get without bends, until its bound shows that it cannot win."""
        search = self._search
        deadline = self._deadline.share(UNBENT_SHARE_IF_HARD if is_hard and search.best.exists else UNBENT_SHARE)

        def watch(attempt: Attempt) -> None:
            if attempt.bound >= search.best.total_cost:
                deadline.cancel()
            elif attempt.cost < self._shown.total_cost:
                self._shown = Layout(self._problem, attempt.best.parent, attempt.best.open_links)
                self._report()

        found = solve_unbent(unbent(self._problem), replace(self._options, report=watch), deadline, start)
        if found.bound < search.best.total_cost:
            self._deadline.note(found.termination)
            search.adopt(found.best)
            self._report()

    def _solve_part(self, problem: Problem, start: Layout, rounds: int) -> Attempt:
        self._rounds += rounds
        seed = self._options.seed + self._rounds
        options = replace(self._options, gap=1e-4, seed=seed, max_iterations=rounds, report=None)
        return solve_unbent(problem, options, self._deadline, start)

    def _improve_regions(self, share: float, at_bends: float = 1.0, most: float = math.inf) -> None:
        search = self._search
        until_s = (1 - share) * self._deadline.left_s if self._deadline.left_s < math.inf else 0.0
        done = 0
        while done < most and search.best.exists and self._goes_on and self._deadline.left_s > until_s:
            if search.is_stale:
                return
            search.improve(self._solve_part, at_bends)
            self._report()
            done += 1

    def _report(self, bound: float = 0.0) -> None:
        self._shown = min(self._search.best, self._shown, key=lambda layout: layout.total_cost)
        self._shown_bound = max(bound, self._bound, self._shown_bound)
        attempt = Attempt(self._shown, self._shown_bound, (), Termination.SOLVING)
        self._reporter.update(attempt.cost, attempt.bound, lambda: attempt)
