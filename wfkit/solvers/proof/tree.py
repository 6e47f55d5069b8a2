"""Branch, cut and price for one set of open substations."""

import heapq
from collections.abc import Generator, Iterator
from itertools import count
from typing import Protocol

import numpy as np

from wfkit.model.base import Ints
from wfkit.solvers.exchange import Hint
from wfkit.solvers.feeders import Prices, Shapes, price_feeders, shapes_of
from wfkit.solvers.instance import Instance
from wfkit.solvers.proof.branching import CLOSE, Branch, Brancher, Quantity, split
from wfkit.solvers.proof.capacity_cuts import CapacityCuts
from wfkit.solvers.proof.pricing import Duals
from wfkit.solvers.proof.relaxation import Relaxation
from wfkit.solvers.proof.rows import join
from wfkit.solvers.proof.support import Support
from wfkit.solvers.proof.surcharges import Path, feeder_branches, feeder_cuts, load_branches, load_ranges
from wfkit.solvers.proof.turbine_cuts import turbine_cuts

LOAD_BRANCH_SHARE = 0.2  # of a node's gap: a shortfall in the export cables beyond it is branched on before any link


class Incumbent(Protocol):
    @property
    def cutoff(self) -> float:
        """A bound that reaches this ends the interest in what it covers."""

    def offer(self, instance: Instance, parent: Ints) -> float:
        """Take a solution if it keeps every rule and is better. Returns its cost, or infinity if it breaks one."""

    def hint(self, hint: Hint) -> None:
        """Take the links of a relaxation, the most used first, as a lead."""


class Tree:
    """`bound` holds, at every moment, for all layouts on these substations and cables, their opening costs included.

    Attributes:
        surcharged: the prices of the last solution whose feeders needed dearer cables, for the prover to look at.
    """

    def __init__(self, relaxation: Relaxation, cuts: CapacityCuts, incumbent: Incumbent, bound: float) -> None:
        self.relaxation, self._cuts, self._incumbent = relaxation, cuts, incumbent
        self._brancher = Brancher(relaxation)
        self._opening = float(relaxation.instance.opening_cost[list(relaxation.opened)].sum())
        self._open: list[tuple[float, int, Path]] = []
        self._order = count()
        self._current = bound - self._opening  # of the node in hand
        self._closed = np.inf  # the least bound of what was discarded
        self._root: tuple[float, Duals] | None = None
        self._fixed_at = np.inf
        self._surcharge = self._certain_surcharge(())  # of the node in hand
        self.surcharged: Prices | None = None
        self.nodes = 0

    @property
    def bound(self) -> float:
        return min(self.open_bound, self._closed + self._opening)

    @property
    def open_bound(self) -> float:
        """The bound of what is still to be explored."""
        return min(self._current, self._open[0][0] if self._open else np.inf) + self._opening

    @property
    def _cutoff(self) -> float:
        return self._incumbent.cutoff - self._opening

    @property
    def _link_cutoff(self) -> float:
        """The same for the relaxation of the node in hand, which leaves out the surcharges."""
        return self._cutoff - self._surcharge

    def _certain_surcharge(self, path: Path) -> float:
        instance = self.relaxation.instance
        surcharge = sum(branch.surcharge for branch in path)
        if instance.exports:
            export = instance.exports.bound(load_ranges(instance, self.relaxation.opened, path))
            self.relaxation.spend(export.work_s)
            surcharge += export.surcharge
        return surcharge

    def steps(self) -> Iterator[None]:
        """Explore the tree, pausing whenever the bound may have risen."""
        for bound in self.relaxation.ascend():
            self._current = max(self._current, bound + self._surcharge)
            yield
            if self._current >= self._cutoff:
                break
        path: Path = ()
        while True:
            self.nodes += 1
            children = yield from self._explore(path)
            if not children:
                self._closed = min(self._closed, self._current)
            for child in children[1:]:
                heapq.heappush(self._open, (self._current, -next(self._order), (*path, child)))
            if children and self._worth_diving():
                path = (*path, children[0])
                continue
            if children:
                heapq.heappush(self._open, (self._current, -next(self._order), (*path, children[0])))
            if not self._open:
                self._current = np.inf
                return
            self._current, _, path = heapq.heappop(self._open)
            yield

    def _worth_diving(self) -> bool:
        least = self._open[0][0] if self._open else self._current
        return self._current - least <= 0.4 * (self._cutoff - least)

    def _explore(self, path: Path) -> Generator[None, None, Path]:
        """Raise the bound of the node in hand. Returns its children; none if it is settled."""
        if self._current >= self._cutoff:
            return ()
        relaxation = self.relaxation
        instance = relaxation.instance
        if path:
            self._surcharge = self._certain_surcharge(path)
        if self._surcharge == np.inf:
            self._current = np.inf
            return ()
        self._move_to(path)
        self._fix()
        depth = sum(branch.quantity.kind != "load" for branch in path)  # Other loads call for as many cuts as the root.
        history: list[float] = []
        while True:
            bound = yield from self._price_out()
            if self._current >= self._cutoff:
                return ()
            if not path:
                self._root = bound, relaxation.duals
                self._fixed_at = np.inf
                self._fix()
            support = Support(relaxation)
            history.append(relaxation.objective)
            if len(history) > 2 or path:
                cables = tuple(sorted(instance.used_cables)) if instance.chooses_cables else instance.cables
                if instance.problem.limits.max_voltage_pu and len(instance.cables) <= instance.most_types:
                    cables = instance.cables
                self._incumbent.hint(Hint(relaxation.opened, cables, support.leads()))

            whole = np.abs(support.y - support.y.round()).max(initial=0) < 1e-4 and relaxation.artificial < 0.5
            parent = support.parents() if whole else None
            cost = np.inf if parent is None else self._incumbent.offer(instance, parent) - self._opening
            if self._current >= self._cutoff:
                return ()
            if sized := self._size(parent):
                yield

            relaxation.tidy(3 if not path else 8)
            tolerance = 0.0 if whole else LOAD_BRANCH_SHARE * (self._cutoff - self._current)
            on_loads = load_branches(instance, relaxation.opened, path, support.loads(), tolerance)
            is_gaining = self._still_gaining(history, depth) and not (on_loads and len(history) > 3)
            if not self._add_cuts(support, is_gaining, whole, sized):
                break

        branches = on_loads or (feeder_branches(*sized, path) if sized else ())
        if branches := branches or self._brancher.choose(support, depth, self._link_cutoff) or ():
            return branches
        # Every quantity is whole, but the relaxation prices this layout too low or cannot see its fault.
        # Decide its links one by one, until no other layout is left in the node.
        for quantity in support.deciding():
            down, up = split(Quantity(*quantity), 0.5)
            if down not in path and up not in path:
                return up, down
        if sized is None or sized[1].is_exact:
            self._current = cost
        return ()

    def _price_out(self) -> Generator[None, None, float]:
        """Solve the node's relaxation over all columns, or until its bound reaches the cutoff.

        Returns the bound of the last duals, with the node's surcharge.
        """
        relaxation = self.relaxation
        early = True
        while True:
            finished = relaxation.solve(self._link_cutoff + 1e-3 if early and self._root else np.inf)
            bound, columns = relaxation.price()
            bound += self._surcharge
            self._current = max(self._current, bound)
            yield
            if self._current >= self._cutoff:
                return bound
            early = finished
            if not finished:
                continue
            if len(columns):
                relaxation.add_columns(columns)
            elif not relaxation.raise_artificial_cost():
                return bound

    def _still_gaining(self, history: list[float], depth: int) -> bool:
        """Whether the last rounds of cuts closed enough of the gap to go on."""
        rounds, share = (6 if history[-1] < (1 - CLOSE) * self._link_cutoff else 3, 0.025) if depth == 0 else (1, 0.15)
        if len(history) <= rounds:
            return True
        gap = min(self._link_cutoff - history[-1], 0.03 * history[-1])
        return history[-1] - history[-1 - rounds] > share * gap

    def _add_cuts(self, support: Support, optional: bool, whole: bool, sized: tuple[Shapes, Prices] | None) -> bool:
        """`sized` holds the support's feeders, if it is a solution and they can need dearer cables."""
        if not (optional or whole) or not len(support.x):
            return False
        most = max(40, self.relaxation.instance.n_turbines // 2)
        rows = support.crossing_cuts(most) + support.stray_ring_cuts()
        rows += feeder_cuts(self.relaxation.maker, *sized) if sized else []
        at_turbines = turbine_cuts(self.relaxation.maker, support.columns, support.x)
        rows += [at_turbines] * bool(at_turbines.size)
        work_s = 3e-6 * len(support.x) + 3e-5 * len(rows)
        if optional:
            capacity, separation_s = self._cuts.separate(support.columns, support.x, most, next(self._order))
            rows, work_s = rows + [capacity] * bool(capacity.size), work_s + separation_s
        self.relaxation.spend(work_s)
        if rows:
            self.relaxation.add_rows(join(rows))
        return bool(rows)

    def _size(self, parent: Ints | None) -> tuple[Shapes, Prices] | None:
        """The feeders of a solution with their prices, if any of them needs dearer cables."""
        instance = self.relaxation.instance
        if parent is None or not instance.problem.ties_cables:
            return None
        shapes = shapes_of(instance, parent)
        prices = price_feeders(instance, shapes)
        if not prices.surcharge.any():
            return None
        self.relaxation.spend(prices.work_s + 5e-3)  # with the check of its layout
        self.surcharged = prices
        return shapes, prices

    def _move_to(self, path: Path) -> None:
        """Enforce the branches of `path` and release all others."""
        relaxation, missing = self.relaxation, dict.fromkeys(path)
        for row, key in enumerate(relaxation.rows.key):
            if isinstance(key, Branch):
                bounds = (key.lower, key.upper) if key in missing else (-np.inf, np.inf)
                missing.pop(key, None)
                if bounds != (relaxation.rows.lower[row], relaxation.rows.upper[row]):
                    relaxation.set_bounds(row, *bounds)
        if missing:
            relaxation.add_rows(join([branch.row(relaxation.maker) for branch in missing]))

    def _fix(self) -> None:
        """Reduced-cost fixing with the root's duals, again whenever the cutoff has fallen."""
        cutoff = self._cutoff
        if self._root and cutoff < self._fixed_at:
            bound, duals = self._root
            self.relaxation.fix(duals, max(0.0, cutoff - bound))
            self._fixed_at, self._closed = cutoff, min(self._closed, cutoff)
