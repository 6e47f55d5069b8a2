"""Looks for the layout that is cheapest with its bends.

This is a large neighbourhood search (Shaw 1998). It takes a few neighbouring feeders of the best layout, mostly at a
bend, and has them solved anew as a `Subproblem`, at prices that include their bends. The new links are then laid.

Invariant: those prices are only estimates, and decide nothing. A layout becomes the best only through `keep`: with
its courses laid, at its true cost, and after the checker has passed it.
"""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from wfkit.model import InputError, Layout, Problem, Termination
from wfkit.model.base import Bools, Ints
from wfkit.solvers.attempt import Attempt
from wfkit.solvers.bends.laying import CableLayer, layout_with, links_in
from wfkit.solvers.bends.parameters import BENDS
from wfkit.solvers.bends.relaxation import relaxed
from wfkit.solvers.bends.subproblem import Subproblem, blame_bends
from wfkit.solvers.core import solve_unbent
from wfkit.solvers.finish import no_layout
from wfkit.solvers.search.regions import feeders_near, linked_groups
from wfkit.solvers.steps import StepRunner


@dataclass
class BendSearch(StepRunner):
    """Keeps the best layout with bends, and improves it.

    Attributes:
        problem: the problem with bends.
        relaxed: the problem's relaxation, in which cables may cross and graze.
        best: the cheapest valid layout so far, which at first does not exist.
        shown: the cheapest that was reported. It depends on timing, so the search never goes on from it.
        failures: the subproblems in a row that have brought nothing.
        rounds: of all solves of subproblems.
    """

    problem: Problem
    failures = 0
    rounds = 0
    _whole_farm: Subproblem | None = None  # with the markups of `untangle`
    _large_turbines: float = BENDS.usual_turbines  # about the largest subproblem that its rounds still prove

    def __post_init__(self) -> None:
        self.relaxed = relaxed(self.problem)
        self.best = self.shown = no_layout(self.problem)
        self._layer = CableLayer(self.problem, self.is_overdue)
        self._rng = np.random.default_rng(self.options.seed)

    def is_overdue(self) -> bool:
        """Whether the time is up. Until there is a layout, the grace period counts too."""
        return self.deadline.must_end(has_layout=self.best.exists or self.shown.exists)

    @property
    def is_stale(self) -> bool:
        """Whether each feeder has had its chances since the last improvement."""
        best = self.best
        return best.exists and self.failures >= BENDS.failures_per_feeder * (1 + len(set(best.feeder_of)))

    def keep(self, layout: Layout | None) -> None:
        """Make a layout the best if it is cheaper and keeps every rule."""
        if layout and self._beats_best(layout) and not layout._violations:
            self.best = layout

    def adopt(self, found: Layout) -> None:
        """Consider another problem's layout of the same site: as it is, with bends, and feeder by feeder."""
        if not found.exists:
            return
        before = self.best
        links = links_in(self.problem, found)
        self.keep(links)
        self.keep(self._layer.lay(links))
        if before.exists:  # The loser of the two may still have better parts.
            self._combine(found.ends if self.best is before else before.ends)

    def untangle(self, links: Layout, rounds: int) -> Layout:
        """While there is no layout: make those of `links` dearer that cross or graze, and solve the farm again.

        The markups add up from call to call. Returns the new links, for the next call.
        """
        rng = self._rng
        links = layout_with(self.problem, links.ends)
        if self._whole_farm is None:
            self._whole_farm = Subproblem(self.relaxed, self._layer, links, np.ones(len(links.parent), bool))
        pairs, in_trouble = self._layer.conflicts(self._layer.routes(links), links.ends)
        in_trouble[pairs] = True
        ends = np.sort(links.ends[in_trouble] if in_trouble.any() else links.ends)
        markup = rng.uniform(0, BENDS.untangling_markup, len(ends))
        self._whole_farm.extra_m[*ends.T] += markup * self.relaxed.routes.priced_m[*ends.T]

        may_cross = self.problem.limits.allow_crossings or rng.random() < BENDS.untangling_crossing_chance
        found = self._solve(self._whole_farm.problem(may_cross, clearance_m=0), links, rounds).best
        self.adopt(found)
        return found if found.exists else links

    def improve(self, at_bends: float) -> None:
        """Solve one subproblem of the best layout. It lies at a bend with the chance `at_bends`."""
        rng = self._rng
        limits = self.problem.limits
        before = self.best
        is_large = self.failures >= BENDS.large_after_failures and rng.random() < BENDS.large_chance
        size = self._large_turbines
        if not is_large:
            feeder_turbines = max(np.bincount(before.feeder_of).max(), BENDS.least_feeder_turbines)
            size = min(rng.uniform(*BENDS.feeders) * feeder_turbines, BENDS.usual_turbines)
        inside = self._choose_feeders(at_bends, size)
        self.failures += 1
        try:
            subproblem = Subproblem(self.relaxed, self._layer, before, inside)
        except InputError:  # These turbines alone make no problem, as when their ratings need another unit of load.
            return
        subproblem.price_detours()
        subproblem.charge_for_bends(before, rng, rng.choice(BENDS.blame_factors))
        may_cross = limits.allow_crossings or rng.random() < BENDS.crossing_chance
        clearance_m = limits.clearance_m if not may_cross and rng.random() < BENDS.clearance_chance else 0
        rounds = math.ceil(inside.sum() / BENDS.turbines_per_round)

        for turn in range(BENDS.most_solves):
            problem = subproblem.problem(may_cross, clearance_m)
            start = subproblem.start(problem)
            attempt = self._solve(problem, start, rounds)
            if is_large and turn == 0:
                factor = BENDS.large_growth if attempt.termination == Termination.PROVEN else BENDS.large_shrinkage
                self._large_turbines = np.clip(factor * size, *BENDS.large_turbines)
            if not attempt.best.exists or _link_counts(attempt.best.ends) == _link_counts(start.ends):
                return
            ends = subproblem.farm_links(attempt.best)
            if self._combine(ends):
                if self.best.total_cost <= before.total_cost * (1 - 1e-7):  # A smaller gain is no new hope.
                    self.failures = 0
                return
            # The new links need dearer bends than their prices said. Learn those, and solve again.
            laid = self._lay(ends, slack=math.inf)
            if laid is None:
                return
            subproblem.charge_for_bends(laid, rng, 1.0)

    def _solve(self, problem: Problem, start: Layout, rounds: int) -> Attempt:
        """Solve a subproblem, which has no bends, for so many rounds."""
        self.rounds += rounds
        seed = self.options.seed + self.rounds
        return self.run_step(solve_unbent, problem, self.deadline, start, gap=1e-4, seed=seed, max_iterations=rounds)

    def _beats_best(self, layout: Layout) -> bool:
        return layout.total_cost < self.best.total_cost * (1 - 1e-12)

    def _lay(self, ends: Ints, slack: float = BENDS.laying_slack) -> Layout | None:
        """These links with courses, if those cost at most `slack` times what the links alone save on the best."""
        links = layout_with(self.problem, ends)
        if not self._beats_best(links):
            return None
        return self._layer.lay(links, slack * (self.best.total_cost - links.total_cost))

    def _combine(self, ends: Ints) -> bool:
        """Take from the links of another layout whichever feeders make the best cheaper. Returns whether any did."""
        before = self.best
        ends = np.sort(ends)
        group_of = linked_groups(np.vstack([ends, before.ends]), len(before.parent))
        new_links = _link_counts(ends) - _link_counts(before.ends)
        changed = sorted({group_of[turbine] for turbine, _ in new_links})
        if len(changed) > 1:
            for group in changed:
                old = self.best.ends
                staying = old[group_of[old.min(axis=1)] != group]
                coming = ends[group_of[ends[:, 0]] == group]
                self.keep(self._lay(np.vstack([staying, coming])))
        if changed:  # Some groups may pay only together.
            self.keep(self._lay(ends))
        return self.best is not before

    def _choose_feeders(self, at_bends: float, size: float) -> Bools:
        """At least `size` turbines, in feeders round a random turbine, or round one or both links of a bend."""
        rng = self._rng
        ends = self.best.ends
        n_turbines = len(self.best.parent)
        pairs, shares_m = blame_bends(self._layer, self.best)
        centres = rng.integers(n_turbines, size=1)
        if len(pairs) and rng.random() < at_bends:
            weights = np.sqrt(shares_m)  # Dear bends are likelier, but do not get all the work.
            pair = pairs[rng.choice(len(pairs), p=weights / weights.sum())]
            centres = ends[rng.permutation(pair)[: rng.integers(1, 3)]].min(axis=1)
        return feeders_near(self.problem.routes.length_m, linked_groups(ends, n_turbines), centres, size, rng)


def _link_counts(ends: Ints) -> Counter[tuple[int, ...]]:
    """How often each link occurs, whichever way round. A ring of one turbine has its link twice."""
    return Counter(map(tuple, np.sort(ends).tolist()))
