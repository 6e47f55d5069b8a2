"""The stage that lets cables bend round nodes and one another.

No course is cheaper than its route. So the problem in which cables may cross and graze is a relaxation, and its bound
passes upward. Its links, laid with bends, are a first layout, and the unbent problem gives a second. Regions of a few
feeders are then solved anew, at prices that include their bends. Those are restrictions, whose bounds are not used.
"""

import math
from dataclasses import replace
from functools import cache

from wfkit.model import FeederRule, Layout, Problem, Termination
from wfkit.routing.terrain.ground import least_factor
from wfkit.solvers.attempt import Attempt, SolveOptions, is_within
from wfkit.solvers.bends.laying import CableLayer, links_in
from wfkit.solvers.bends.relaxation import unbent
from wfkit.solvers.bends.search import BendSearch
from wfkit.solvers.bends.straightened import straightened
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
FIRST_REGIONS = 4
STRAIGHTENED_ROUNDS = 20


def solve_bent(problem: Problem, options: SolveOptions, deadline: Deadline, start: Layout | None) -> Attempt:
    """The cheapest layout with bends that can be found, and a bound on all such layouts."""
    return _BentSolve(options, deadline, problem).run(start)


class _BentSolve(BendSearch):
    """The steps of one such solve, round the search. A problem counts as *hard* while its relaxation is unproven."""

    _bound = 0.0
    _shown_bound = 0.0  # Like `shown`, it depends on timing, and so decides nothing.

    @property
    def _has_cheap_ground(self) -> bool:
        return least_factor(self.problem.routes.surface) < 1

    def run(self, start: Layout | None) -> Attempt:
        try:
            self.keep(valid_start(self.problem, start, with_courses=True))
            if proof := self._steps(start):
                return proof._replace(best=self.best)
        except KeyboardInterrupt:
            self.deadline.interrupt()
        if self.deadline.must_end():
            self.keep(self.shown)

        termination = self._termination()
        remark = ""
        if termination == Termination.EXHAUSTED:
            remark = "The gap includes what bending round other cables costs. "
        if not self._is_proven and self._has_cheap_ground:
            remark += "If cheap dear_ground stands for roads, give them as ground.roads, where cables pass nodes. "
        if not self._is_proven and self.problem._extras(FeederRule):
            remark += "The bound leaves out any FeederRule that reads length_m, unless limits.allow_bends is false."
        return Attempt(self.best, self._bound, (), termination, remark=remark.strip(), history=self.reporter.history)

    def _steps(self, start: Layout | None) -> Attempt | None:
        """Returns the proof that no layout exists, if there is one."""
        if self._has_cheap_ground:
            self._solve_straightened()
        found = self._relax(start, RELAXED_SHARE, turn=0)
        if found.rules_out_all:
            return found
        self._improve_regions(FIRST_REGIONS_SHARE, most=FIRST_REGIONS)
        best = self.best
        is_settled = self._is_proven and not best.courses  # Solving without bends would only prove it again.
        if not (is_settled or self.is_overdue()) and best.total_cost > self._bound * (1 + 1e-9):
            if self._is_hard and best.exists:
                self._solve_unbent(best, UNBENT_SHARE_IF_HARD)
            else:
                self._solve_unbent(start, UNBENT_SHARE)

        # Each turn improves regions until they are stale. A hard problem's time then goes back to the relaxation.
        turn = 0
        while not found.rules_out_all:
            turn += 1
            links = found.best
            while links.exists and not self.best.exists and self._goes_on:
                links = self.untangle(links, rounds=2 + turn + self.rounds // 8)  # Later tries get more rounds.
            self._improve_regions(1.0, at_bends=0.4 if self._is_hard else 0.8)
            if not (self._is_hard and self._goes_on):
                return None
            found = self._relax(links, 1.0, turn) if links.exists else self._relax(start, 0.8, turn)
            self.failures //= 2  # The new links give the regions another chance.
        return found

    @property
    def _is_proven(self) -> bool:
        return is_within(self.best.total_cost, self._bound, self.options.gap)

    @property
    def _has_done_its_rounds(self) -> bool:
        most_rounds = self.options.max_iterations
        return most_rounds is not None and self.rounds >= most_rounds

    @property
    def _goes_on(self) -> bool:
        return not (self.is_overdue() or self._is_proven or self._has_done_its_rounds)

    def _termination(self) -> Termination:
        if self._is_proven:
            return Termination.PROVEN
        if not self.deadline.is_spent() and self.options.max_iterations is None:
            return Termination.EXHAUSTED
        is_stale = self.is_stale and not self._has_done_its_rounds
        return self.deadline.termination(Termination.EXHAUSTED if is_stale else Termination.MAX_ITERATIONS)

    def _relax(self, start: Layout | None, share: float, turn: int) -> Attempt:
        """Solve the relaxation and lay its links. It gets half the gap, which leaves the other half for the bends."""
        options = self.options
        left_s = self.deadline.left_s
        step = self.deadline.within(min(share * left_s, max(left_s - LAYING_S, left_s / 2)))
        decide_at_s = (1 - RELAXED_SHARE_IF_TANGLED) * left_s if share < 1 else -math.inf
        preview = cache(lambda: CableLayer(self.problem, self.is_overdue))  # The search's own layer must not see it.

        def watch(attempt: Attempt) -> None:
            nonlocal decide_at_s
            links = links_in(self.problem, attempt.best)
            shown_cost = self.shown.total_cost
            if self.deadline.left_s < decide_at_s:  # Go on only if more is to be won here than from the bends.
                decide_at_s = -math.inf
                if preview().lay(links, attempt.cost - attempt.bound) is None:
                    step.cancel()
            elif self.reporter.is_due and links.total_cost < shown_cost:
                laid = preview().lay(links, 2 * (shown_cost - links.total_cost))
                if laid and laid.total_cost < shown_cost and not laid._violations:
                    self.shown = laid
            self._report(attempt.bound)

        seed = options.seed + turn
        found = self.run_step(solve_unbent, self.relaxed, step, start, gap=options.gap / 2, seed=seed, report=watch)
        self._bound = max(self._bound, found.bound)
        self._is_hard = found.termination != Termination.PROVEN and options.max_iterations is None
        self.adopt(found.best)
        self._report()
        return found

    def _solve_straightened(self) -> None:
        problem = straightened(self.problem)
        step = self.deadline.share(STRAIGHTENED_SHARE)
        found = self.run_step(solve_unbent, problem, step, start=None, max_iterations=STRAIGHTENED_ROUNDS)
        if found.best.exists:
            self.keep(found.best._in(self.problem, courses=tuple(found.best.paths)))
            self._report()

    def _solve_unbent(self, start: Layout | None, share: float) -> None:
        """The very solve that the caller would get without bends, until its bound shows that it cannot win."""
        step = self.deadline.share(share)

        def watch(attempt: Attempt) -> None:
            if attempt.bound >= self.best.total_cost:
                step.cancel()
            elif attempt.cost < self.shown.total_cost:
                self.shown = links_in(self.problem, attempt.best)
                self._report()

        found = solve_unbent(unbent(self.problem), replace(self.options, report=watch), step, start)
        if found.bound < self.best.total_cost:  # Otherwise it could not have won, however it ended.
            self.deadline.note(found.termination)
            self.adopt(found.best)
            self._report()

    def _improve_regions(self, share: float, at_bends: float = 1.0, most: float = math.inf) -> None:
        """Solve up to `most` subproblems, within that share of the time left."""
        step = self.deadline.share(share)
        done = 0
        while done < most and self.best.exists and self._goes_on and step.left_s and not self.is_stale:
            self.improve(at_bends)
            self._report()
            done += 1

    def _report(self, bound: float = 0.0) -> None:
        self.shown = min(self.best, self.shown, key=lambda layout: layout.total_cost)
        self._shown_bound = max(bound, self._bound, self._shown_bound)
        attempt = Attempt(self.shown, self._shown_bound, (), Termination.SOLVING)
        self.reporter.update(attempt.cost, attempt.bound, lambda: attempt)
