"""Branch, cut and price for one set of open substations and one set of cables.

At each branching node, column generation solves the relaxation, and rounds of cuts tighten it while they pay. The
branching node is then pruned, if its bound has reached the cutoff, or split. The one with the least bound comes next,
but the search dives into a child whose bound is nearly as low. All share one restricted master, in which the branches
of other paths are released.

Where it suits, a `TreeRelaxation` takes over after a few rounds of cuts. A branching node is then split only if the
exact cover cannot settle it.

Invariant: each layout that uses all of these substations lies in the branching node in hand, in an open one, in a
closed one, or has an arc that fixing has struck. Each of those has a bound, and `bound` is the least of them.
"""

import heapq
from collections.abc import Generator, Iterator
from itertools import count
from typing import Protocol

import numpy as np

from wfkit.model.base import Ints
from wfkit.solvers.exchange import Hint, Port
from wfkit.solvers.feeders import Prices, Shapes, price_feeders, shapes_of
from wfkit.solvers.instance import Instance
from wfkit.solvers.proof.branching import Branch, Branches, Pseudocosts, choose_branches, deciding_branches
from wfkit.solvers.proof.capacity_cuts import CapacityCuts
from wfkit.solvers.proof.duals import Duals
from wfkit.solvers.proof.enumeration import TooManyFeeders
from wfkit.solvers.proof.parameters import CutParameters, NodeParameters, TreeParameters, Work
from wfkit.solvers.proof.relaxation import Relaxation
from wfkit.solvers.proof.rows import join
from wfkit.solvers.proof.rule_cuts import rule_cuts
from wfkit.solvers.proof.support import Support
from wfkit.solvers.proof.surcharges import feeder_branches, feeder_cuts, load_branches, load_ranges
from wfkit.solvers.proof.tree_relaxation import TreeRelaxation, suits_trees

PricedFeeders = tuple[Shapes, Prices]


class Incumbent(Protocol):
    """What a branch and bound needs of the `Prover`, which explains these."""

    port: Port

    @property
    def cutoff(self) -> float: ...

    def offer(self, instance: Instance, parent: Ints) -> float: ...


class BranchAndBound:
    """The search tree of one relaxation. Its public bounds include the opening costs, and its private ones do not.

    Args:
        relaxation: a new one.
        prover: gives the cutoff, and takes the layouts and hints that are found.
        bound: what is known already of these layouts.

    Attributes:
        explored: the number of branching nodes so far.
        solved: how often the relaxation was solved in them, which is once for each round of cuts.
        surcharged: the prices of the last solution whose feeders needed dearer cables, for the prover to look at.
    """

    def __init__(self, relaxation: Relaxation, prover: Incumbent, bound: float) -> None:
        self.relaxation = relaxation
        self.explored = 0
        self.solved = 0
        self.surcharged: Prices | None = None
        self._instance = instance = relaxation.instance
        self._capacity_cuts = CapacityCuts(relaxation.maker)
        self._prover = prover
        self._first = relaxation  # Its duals serve for fixing, also once whole trees have taken over.
        self._tries_trees = suits_trees(instance)
        self._pseudocosts: Pseudocosts = {}
        self._rng = np.random.default_rng(0)
        self._opening_cost = float(instance.opening_cost[list(relaxation.opened)].sum())
        self._counter = count()  # breaks ties among open branching nodes

        self._open: list[tuple[float, int, Branches]] = []  # a heap by bound, with the newest first among equals
        self._closed_bound = np.inf  # the least of all that was pruned, settled or struck
        self._node_bound = bound - self._opening_cost  # of the branching node in hand
        self._node_surcharge = self._certain_surcharge(())

        self._root: tuple[float, Duals] | None = None  # its last duals, after their bound
        self._fixed_at = np.inf  # the cutoff of the last fixing with them

    @property
    def bound(self) -> float:
        """A bound on all layouts with these substations and cables, at any moment."""
        return min(self.open_bound, self._closed_bound + self._opening_cost)

    @property
    def open_bound(self) -> float:
        """The bound of what is still to be explored."""
        return min(self._node_bound, self._open[0][0] if self._open else np.inf) + self._opening_cost

    @property
    def _cutoff(self) -> float:
        return self._prover.cutoff - self._opening_cost

    @property
    def _relaxation_cutoff(self) -> float:
        """The cutoff for the relaxation of the branching node in hand, which leaves out the surcharges."""
        return self._cutoff - self._node_surcharge

    @property
    def _is_pruned(self) -> bool:
        return self._node_bound >= self._cutoff

    def _certain_surcharge(self, path: Branches) -> float:
        """What every layout of a branching node pays in surcharges; infinite if no loads fit its branches."""
        instance = self._instance
        surcharge = sum(branch.surcharge for branch in path)
        if instance.exports:
            export = instance.exports.bound(load_ranges(instance, self.relaxation.opened, path))
            self.relaxation.spend(export.work_s)
            surcharge += export.surcharge
        return surcharge

    def steps(self) -> Iterator[None]:
        """Explore all branching nodes, and pause whenever the bound may have risen."""
        for bound in self.relaxation.first_bounds():
            self._node_bound = max(self._node_bound, bound + self._node_surcharge)
            yield
            if self._is_pruned:
                break

        path: Branches = ()
        while True:
            self.explored += 1
            try:
                branches = yield from self._explore(path)
            except TooManyFeeders:  # Whole trees are too hard to price.
                self._go_on_with(self._first)
                continue
            if branches:
                preferred, other = branches
                self._postpone((*path, other))
                path = (*path, preferred)
                least = self._open[0][0]
                if self._node_bound - least <= NodeParameters.dive_share * (self._cutoff - least):
                    continue  # Dive.
                self._postpone(path)
            else:
                self._closed_bound = min(self._closed_bound, self._node_bound)
            if not self._open:
                self._node_bound = np.inf
                return
            self._node_bound, _, path = heapq.heappop(self._open)
            yield

    def _go_on_with(self, relaxation: Relaxation) -> None:
        """Change from links to whole trees, or back for good."""
        self.relaxation = relaxation
        self._pseudocosts = {}
        self._tries_trees = False

    def _postpone(self, path: Branches) -> None:
        """Keep a child of the branching node in hand for later, with its parent's bound."""
        heapq.heappush(self._open, (self._node_bound, -next(self._counter), path))

    def _explore(self, path: Branches) -> Generator[None, None, Branches]:
        """Raise the bound of the branching node at `path`. Returns the branches to its children; none to close it."""
        if self._is_pruned:
            return ()
        if path:
            self._node_surcharge = self._certain_surcharge(path)
        if self._node_surcharge == np.inf:
            self._node_bound = np.inf
            return ()
        self._enforce(path)
        self._fix_by_reduced_cost()

        relaxation = self.relaxation
        instance = self._instance
        # A branch on a load does not count, since other loads call for as many cuts as the root did.
        depth = sum(branch.quantity.kind != "load" for branch in path)
        objectives: list[float] = []  # by round of cuts
        while True:
            bound = yield from self._generate_columns()
            if self._is_pruned:
                return ()
            if not path and relaxation is self._first:
                self._root = bound, relaxation.duals
                self._fixed_at = np.inf
                self._fix_by_reduced_cost()
            objectives.append(relaxation.objective)
            self.solved += 1
            support = Support(relaxation)
            if path or len(objectives) > NodeParameters.rounds_before_hint:
                self._prover.port.send(Hint(relaxation.opened, support.ranked_links()))

            parent = support.parents()
            cost = np.inf if parent is None else self._prover.offer(instance, parent) - self._opening_cost
            if self._is_pruned:
                return ()
            feeders = self._surcharged_feeders(parent)
            if feeders:
                yield

            if self._tries_trees and len(objectives) >= TreeParameters.link_rounds:
                self._go_on_with(TreeRelaxation(relaxation))
                return (yield from self._explore(path))

            relaxation.tidy(NodeParameters.node_idle_solves if path else NodeParameters.root_idle_solves)
            tolerance = (
                0.0 if support.is_whole else NodeParameters.load_branch_share * (self._cutoff - self._node_bound)
            )
            branches = load_branches(instance, relaxation.opened, path, support.loads, tolerance)
            cuts_pay = self._cuts_pay(objectives, depth)
            if branches and len(objectives) > NodeParameters.rounds_before_load_branch:
                cuts_pay = False
            if not self._add_cuts(support, feeders, cuts_pay):
                break

        if isinstance(relaxation, TreeRelaxation):
            for cover in relaxation.covers(lambda: self._cutoff):
                if cover.parent is not None:
                    self._prover.offer(instance, cover.parent)
                self._node_bound = max(self._node_bound, cover.bound)
                yield
                if self._is_pruned:
                    return ()

        if feeders and not branches:
            branches = feeder_branches(*feeders, path)
        branches = branches or choose_branches(support, depth, self._relaxation_cutoff, self._pseudocosts)
        # If every quantity is whole, the relaxation prices this layout too low or cannot see its fault.
        branches = branches or deciding_branches(support, path)
        if not branches and (feeders is None or feeders[1].is_exact):
            self._node_bound = cost  # No other layout is left in the branching node, and its cost is known.
        return branches

    def _generate_columns(self) -> Generator[None, None, float]:
        """Solve the relaxation over all columns, or until its bound reaches the cutoff.

        Returns:
            The bound of the last duals, with the surcharge of the branching node.
        """
        relaxation = self.relaxation
        # The simplex method may stop once its objective passes the cutoff, since those duals often prune already. If
        # pricing shows that they do not, the next solve goes to the end.
        is_optimal = True
        while True:
            may_stop_early = is_optimal and self._root
            cutoff = self._relaxation_cutoff + NodeParameters.cutoff_margin if may_stop_early else np.inf
            is_optimal = relaxation.solve(cutoff)
            bound, columns = relaxation.price()
            bound += self._node_surcharge
            self._node_bound = max(self._node_bound, bound)
            yield
            if self._is_pruned:
                return bound
            if not is_optimal:
                continue
            if len(columns):
                relaxation.add_columns(columns)
            elif not relaxation.raise_artificial_cost():
                return bound

    def _cuts_pay(self, objectives: list[float], depth: int) -> bool:
        """Whether the last rounds of cuts closed enough of the gap to go on."""
        latest = objectives[-1]
        if self.relaxation is not self._first:
            return len(objectives) < 2 or latest - objectives[-2] > TreeParameters.round_gain * latest
        rounds = NodeParameters.node_rounds
        share = NodeParameters.node_gain
        if depth == 0:
            is_wide = latest < (1 - NodeParameters.close_gap) * self._relaxation_cutoff
            rounds = NodeParameters.root_rounds if is_wide else NodeParameters.close_root_rounds
            share = NodeParameters.root_gain
        if len(objectives) <= rounds:
            return True
        gap = min(self._relaxation_cutoff - latest, NodeParameters.max_gap * latest)
        return latest - objectives[-1 - rounds] > share * gap

    def _add_cuts(self, support: Support, feeders: PricedFeeders | None, cuts_pay: bool) -> bool:
        """Add a round of cuts, and return whether there were any.

        The cuts that enforce a rule are always sought for a whole solution. Otherwise none are, unless `cuts_pay`.
        """
        if not (cuts_pay or support.is_whole) or not len(support.arcs):
            return False
        relaxation = self.relaxation
        max_cuts = max(CutParameters.per_round, self._instance.n_turbines // 2)
        cuts = [*rule_cuts(support, max_cuts, self._rng)]
        if feeders:
            cuts += feeder_cuts(relaxation.maker, relaxation.rows, *feeders)
        if cuts_pay:
            capacity_cuts, work_s = self._capacity_cuts.separate(support.arcs, support.values, max_cuts, self._rng)
            cuts.append(capacity_cuts)
            relaxation.spend(work_s)
        relaxation.spend(Work.support_arc_s * len(support.arcs) + Work.cut_s * len(cuts))
        has_cuts = any(part.size for part in cuts)
        if has_cuts:
            relaxation.add_rows(join(cuts))
        return has_cuts

    def _surcharged_feeders(self, parent: Ints | None) -> PricedFeeders | None:
        """The feeders of a solution with their prices, if any of them needs dearer cables or breaks a rule."""
        instance = self._instance
        if parent is None or not instance.judges_feeders:
            return None
        shapes = shapes_of(instance, parent)
        prices = price_feeders(instance, shapes)
        if not prices.surcharge.any():
            return None
        self.relaxation.spend(prices.work_s + Work.layout_check_s)
        self.surcharged = prices
        return shapes, prices

    def _enforce(self, path: Branches) -> None:
        """Make the master hold the branches of `path`, and release all others."""
        relaxation = self.relaxation
        rows = relaxation.rows
        missing = dict.fromkeys(path)  # a set that keeps its order
        for row, tag in enumerate(rows.tag):
            if isinstance(tag, Branch):
                bounds = (tag.lower, tag.upper) if tag in missing else (-np.inf, np.inf)
                missing.pop(tag, None)
                if bounds != (rows.lower[row], rows.upper[row]):
                    relaxation.set_bounds(row, *bounds)
        if missing:
            relaxation.add_rows(join(branch.row(relaxation.maker) for branch in missing))

    def _fix_by_reduced_cost(self) -> None:
        """Strike the arcs that would lift the root's bound above the cutoff, again whenever that has fallen.

        Only the root's duals serve, since what is struck stays so in every branching node.
        """
        cutoff = self._cutoff
        if self._root and cutoff < self._fixed_at:
            bound, duals = self._root
            self._first.fix(duals, max(0.0, cutoff - bound))
            self._fixed_at = cutoff
            self._closed_bound = min(self._closed_bound, cutoff)
