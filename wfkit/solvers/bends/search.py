"""Looks for the layout that is cheapest with its bends."""

import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from wfkit.model import InputError, Layout, Problem, Termination
from wfkit.model.base import Bools, Ints
from wfkit.solvers.attempt import Attempt
from wfkit.solvers.bends.laying import Layer, conflicts
from wfkit.solvers.bends.region import Region, blame, groups
from wfkit.solvers.finish import no_layout

Solver = Callable[[Problem, Layout, int], Attempt]  # of a problem, from a start, for some rounds

DIVES = 3
FEWEST_TURBINES, USUAL_TURBINES, MOST_TURBINES = 25, 60, 150
SLACK = 1.5  # on what bends may cost while they are laid, since a later link may make an earlier one's cheaper


class Search:
    """Keeps the best layout, and solves a few of its feeders anew at prices that include their bends.

    Those prices are estimates. What counts is the cost of the courses as they are then laid, and the checker.
    """

    def __init__(self, problem: Problem, free: Problem, seed: int, is_over: Callable[[], bool]) -> None:
        self.problem, self._free = problem, free
        self.best = no_layout(problem)
        self.layer = Layer(problem, is_over)
        self.failures = 0  # regions in a row that brought nothing
        self._rng = np.random.default_rng(seed)
        self._whole: Region | None = None
        self._large = float(USUAL_TURBINES)  # about the largest region that its rounds still prove

    def keep(self, layout: Layout | None) -> bool:
        """Make it the best if it is cheaper and keeps every rule."""
        if layout is None or not layout.total_cost < self.best.total_cost * (1 - 1e-12) or layout._violations:
            return False
        self.best = layout
        return True

    def _links(self, ends: Ints) -> Layout:
        ids = self.problem.site.ids
        return Layout.from_links(self.problem, [(ids[a], ids[b]) for a, b in ends.tolist()])

    def laid(self, ends: Ints, slack: float = SLACK) -> Layout | None:
        """These links with courses, if they could beat the best."""
        links = self._links(ends)
        if not links.total_cost < self.best.total_cost * (1 - 1e-12):
            return None
        return self.layer.lay(links, slack * (self.best.total_cost - links.total_cost), self.best)

    def combine(self, ends: Ints) -> bool:
        """Take from other links whichever feeders make the best cheaper. Returns whether any did."""
        count, before = self.problem.site.n_turbines, self.best
        ends = np.sort(ends)
        part_of = groups(np.vstack([ends, before.ends]), count)
        new = Counter(map(tuple, ends.tolist())) - Counter(map(tuple, np.sort(before.ends).tolist()))
        parts = sorted({int(part_of[turbine]) for turbine, _ in new})
        for part in parts if len(parts) > 1 else ():
            old = self.best.ends
            self.keep(self.laid(np.vstack([old[part_of[old.min(axis=1)] != part], ends[part_of[ends[:, 0]] == part]])))
        return bool(parts and self.keep(self.laid(ends))) or self.best is not before

    def adopt(self, found: Layout) -> None:
        """Consider another problem's layout of the same site: as a whole, and feeder by feeder."""
        if found.exists:
            before = self.best
            self.keep(links := Layout(self.problem, found.parent, found.open_links))
            self.keep(self.layer.lay(links))
            if before.exists:
                self.combine(found.ends if self.best is before else before.ends)

    def untangle(self, links: Layout, solver: Solver, rounds: int) -> Layout:
        """While there is no layout: make the links in trouble dearer, solve again, and return the new links."""
        links, limits = self._links(links.ends), self.problem.limits
        region = self._whole = self._whole or Region(self._free, self.layer, links, np.ones(len(links.parent), bool))
        pairs, troubled = conflicts([self.layer.route(*link) for link in links.ends.tolist()], links.ends, self.problem)
        troubled[pairs.ravel()] = True
        ends = np.sort(links.ends[troubled] if troubled.any() else links.ends)
        region.extra_m[tuple(ends.T)] += (
            self._rng.uniform(0, 0.3, len(ends)) * self._free.routes.priced_m[tuple(ends.T)]
        )
        found = solver(region.problem(limits.allow_crossings or self._rng.random() < 0.4, 0), links, rounds).best
        self.adopt(found)
        return found if found.exists else links

    @property
    def is_stale(self) -> bool:
        """Whether each feeder has had its chances since the last improvement."""
        return self.best.exists and self.failures >= 6 + 6 * len(np.unique(self.best.feeder_of))

    def improve(self, solver: Solver, at_bends: float) -> None:
        """Solve one region anew. It lies at a bend with the chance `at_bends`."""
        rng, limits, before = self._rng, self.problem.limits, self.best
        is_large = self.failures >= 6 and rng.random() < 0.2
        feeder = max(np.bincount(before.feeder_of).max(), 7)
        inside = self._choose(
            at_bends, self._large if is_large else min(rng.uniform(0.7, 4.5) * feeder, USUAL_TURBINES)
        )
        self.failures += 1
        try:
            region = Region(self._free, self.layer, before, inside)
        except InputError:  # These turbines alone make no problem, as when their ratings need another unit of load.
            return
        region.price_bends()
        region.charge(before, rng, rng.choice([0.5, 1.0, 1.0, 1.5]))
        crossing = limits.allow_crossings or rng.random() < 0.75
        clearance_m = limits.clearance_m if not crossing and rng.random() < 0.5 else 0
        rounds = math.ceil(inside.sum() / 15)
        for dive in range(DIVES):
            problem = region.problem(crossing, clearance_m)
            start = region.part_of_layout(problem)
            attempt = solver(problem, start, rounds)
            found = attempt.best
            if is_large and not dive:
                growth = 1.15 if attempt.termination == Termination.PROVEN else 0.93
                self._large = float(np.clip(growth * self._large, FEWEST_TURBINES, MOST_TURBINES))
            if not found.exists or sorted(np.sort(found.ends).tolist()) == sorted(np.sort(start.ends).tolist()):
                return
            if self.combine(region.whole(found)):
                self.failures *= self.best.total_cost > before.total_cost * (1 - 1e-7)
                return
            if (tried := self.laid(region.whole(found), math.inf)) is None:
                return
            region.charge(tried, rng, 1.0)

    def _choose(self, at_bends: float, size: float) -> Bools:
        """At least `size` turbines, in feeders that lie side by side."""
        rng, layout = self._rng, self.best
        count = len(layout.parent)
        group = groups(layout.ends, count)
        pairs, shares_m = blame(self.layer, layout)
        seeds = rng.integers(count, size=1)
        if len(pairs) and rng.random() < at_bends:
            pair = pairs[rng.choice(len(pairs), p=np.sqrt(shares_m) / np.sqrt(shares_m).sum())]
            seeds = layout.ends[rng.permutation(pair)[: rng.integers(1, 3)]].min(axis=1)
        members, length_m = np.flatnonzero(np.isin(group, group[seeds])), self.problem.routes.length_m
        distance_m = length_m[members, :count].min(axis=0) + 0.3 * length_m[seeds, :count].min(axis=0)
        distance_m *= rng.uniform(0.7, 1.3, count)
        distance_m[members] = -1
        in_order = group[np.argsort(distance_m, kind="stable")]
        near = in_order[np.sort(np.unique(in_order, return_index=True)[1])]
        sizes = np.bincount(group)
        return np.isin(group, near[: np.searchsorted(sizes[near].cumsum(), max(size, len(members))) + 1])
