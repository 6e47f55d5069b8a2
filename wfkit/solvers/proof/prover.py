"""The proof over all choices of substations and of types of cable.

Half-open substations make a linear relaxation useless, and so do half-used types of cable. Both are therefore decided
outside it, by a best-first search over *subproblems*. A subproblem is split until it names its substations, then until
its relaxation uses no more types of cable than are allowed, and only then gets a whole `BranchAndBound`. Until then it
has a `QuickBound` and a `tree_bound`, which prune most. Where they are weak, each choice of types also gets a few
rounds of cuts. Its parts go on from those, so the bounds tighten as the choices narrow.

While no layout is known, the exact cover takes turns with all this, since it may prove that none exists.

Invariant: every layout lies in a subproblem that is queued, in hand or closed. `Prover.bound` is never more than the
least of their bounds.
"""

import heapq
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from functools import cache, partial
from itertools import count
from typing import NamedTuple

import numpy as np

from wfkit.model import InputError, Layout
from wfkit.model.base import Floats, Ints
from wfkit.model.sizing.types import Cables, Types
from wfkit.solvers.exchange import Hint, Port, Solution
from wfkit.solvers.feeders import layout_of
from wfkit.solvers.instance import Instance
from wfkit.solvers.links import LinkTable
from wfkit.solvers.proof.branch_and_bound import BranchAndBound
from wfkit.solvers.proof.branching import Branches
from wfkit.solvers.proof.cover import any_cover, can_price_all, cheapest_cover
from wfkit.solvers.proof.enumeration import TooManyFeeders, all_feeders
from wfkit.solvers.proof.link_relaxation import LinkRelaxation
from wfkit.solvers.proof.parameters import CoverParameters, MasterParameters, ProverParameters, Work
from wfkit.solvers.proof.relaxation import Relaxation
from wfkit.solvers.proof.ring_relaxation import RingRelaxation
from wfkit.solvers.proof.states import make_states
from wfkit.solvers.proof.substation_choices import Choice, Group, best_case, candidates, halve, is_decided, split_choice
from wfkit.solvers.proof.surcharges import NEGLIGIBLE, load_branches, load_ranges
from wfkit.solvers.proof.tree_bound import tree_bound
from wfkit.solvers.quick_bounds import QuickBound, spanning_bound


class Subproblem(NamedTuple):
    """The layouts with some substations and some types of cable.

    Attributes:
        multipliers: of its quick bound, for those of its parts to start from.
        wider: the last relaxation that was solved for more types, for its own to start from.
        started: its branch and bound with the steps that are left, once it has one.
    """

    choice: Choice
    types: Types
    multipliers: Floats | None = None
    wider: Relaxation | None = None
    started: tuple[BranchAndBound, Iterator[None]] | None = None


class _SearchEnded(Exception):
    """The search has done its rounds, and the proof has had as much work."""


class _NoCover(Exception):
    """No feeders can be combined into a layout."""


class Prover:
    """Raises a bound on all layouts of an instance, and keeps the incumbent.

    Args:
        table: the proof's own.
        port: counts the work, and trades layouts and hints with the search.
        gap: the share of the incumbent's cost by which the bound may stay below it.
        publish: is called with each better layout that the proof itself finds.

    Attributes:
        best: the incumbent, if there is one.
        bound: at the instance's scale. It never falls, and another thread may read it at any time.
    """

    def __init__(
        self,
        instance: Instance,
        table: LinkTable,
        port: Port,
        gap: float,
        publish: Callable[[Solution], None],
    ) -> None:
        self.instance = instance
        self.best: Solution | None = None
        self.bound = 0.0
        self._table = table
        self.port = port
        self._gap = gap
        self._publish = publish

        self._queue: list[tuple[float, int, Subproblem]] = []  # a heap by bound, with the oldest first among equals
        self._counter = count()
        self._closed_bound = np.inf  # the least of all that was pruned or settled

        self._relaxes_types = True  # whether types of cable are bounded by a relaxation, and not only by trees

        # What is worked out once. The first is by cables, and the second holds instances and open substations.
        self._quick_bounds: dict[Cables, QuickBound] = {}
        self._enumerated: set[tuple[Instance, Group]] = set()
        self._states = cache(make_states)
        self._load_range = cache(Instance.load_range)
        self._halves = cache(partial(halve, instance))
        self._best_case = cache(best_case)

        # Whether a layout exists does not depend on the scale, so the cover goes first if that may have to change.
        self._cover_steps = self._seek_any_layout()
        head_start_s = ProverParameters.cover_delay_s * ProverParameters.cover_share
        self._cover_due_s = head_start_s if instance.max_trusted_cost < np.inf else -head_start_s

    @property
    def cutoff(self) -> float:
        """The bound at which a part of the problem is pruned, after hearing what the search has sent."""
        self._receive()
        cutoff = self.best.cost * (1 - ProverParameters.gap_share * self._gap) if self.best else self.instance.ceiling
        return min(cutoff, self.instance.max_trusted_cost)

    def _receive(self) -> None:
        for message in self.port.receive():
            if isinstance(message, Solution):
                self._adopt(message)

    def _adopt(self, solution: Solution) -> bool:
        """Keep a solution if it is the best so far, and return whether it was."""
        is_better = self.best is None or solution.cost < self.best.cost
        if is_better:
            self.best = solution
        return is_better

    def offer(self, instance: Instance, parent: Ints) -> float:
        """`offer_layout` for each turbine's parent, with any rings open where that suits this instance's cables."""
        try:
            layout = layout_of(instance, parent)
        except InputError:  # The links run in a loop.
            return np.inf
        return self.offer_layout(layout, parent)

    def offer_layout(self, layout: Layout, parent: Ints) -> float:
        """Make a layout the incumbent if it keeps every rule and is better.

        Args:
            parent: the same layout as a solution of the instance.

        Returns:
            Its cost at the instance's scale, or infinity if it breaks a rule.
        """
        if layout._violations:
            return np.inf
        solution = Solution(self.instance.cost(layout), parent, lambda: layout)
        if self._adopt(solution):
            self._publish(solution)
            self.port.send(solution)
        return solution.cost

    def run(self) -> bool:
        """Work until the bound reaches the cutoff. Returns False if the search ended first."""
        try:
            self._prove()
        except _SearchEnded:
            return False
        except _NoCover:
            self.bound = np.inf
        finally:
            self._cover_steps.close()
        return True

    def _spend(self, work_s: float) -> None:
        """Count work done. While no layout is known, the exact cover then works off its share."""
        self._cover_due_s += ProverParameters.cover_share * work_s
        while work_s:
            self.port.spend(work_s)
            if self.port.alone:
                raise _SearchEnded
            if self.best or self._cover_due_s <= 0:
                return
            self._receive()
            work_s = 0.0 if self.best else next(self._cover_steps, 0.0)
            self._cover_due_s -= work_s

    def _seek_any_layout(self) -> Generator[float, None, None]:
        """Run the exact cover, and yield the work of each step.

        It ignores the limit on types of cable, so what it finds may be refused. If it finds nothing, no layout exists.
        """
        if self.instance.n_nodes > CoverParameters.max_nodes:
            return
        with suppress(TooManyFeeders):
            parent = yield from any_cover(self.instance, self._table)
            if parent is None:
                raise _NoCover
            self.offer(self.instance, parent)

    def _prove(self) -> None:
        instance = self.instance
        self.bound = spanning_bound(instance)
        by_price = tuple(cable for cable in instance.problem.tariff._by_price if cable in instance.cables)
        # If opening is free and an open substation may stay idle, a layout on fewer substations is also one on more.
        fewest_open = instance.min_open if instance.pays_to_open or instance.min_open > 1 else instance.max_open
        for n_open in range(fewest_open, instance.max_open + 1):
            self._consider(Subproblem(((instance.substations, n_open),), Types((by_price,))), self.bound)
        self._raise_bound()
        while self._queue and self._queue[0][0] < self.cutoff:
            bound, _, subproblem = heapq.heappop(self._queue)
            if subproblem.started:
                self._advance(subproblem, *subproblem.started)
            else:
                self._refine(subproblem, bound)
            self._raise_bound()

    @property
    def _queued_bound(self) -> float:
        return self._queue[0][0] if self._queue else np.inf

    def _raise_bound(self, in_hand: float = np.inf) -> None:
        """Update `bound`, given that of the subproblem in hand."""
        self.bound = max(self.bound, min(self._closed_bound, in_hand, self._queued_bound))

    def _has_room(self, room: int) -> bool:
        """Whether the queue is still so short that another subproblem may hold something large."""
        return len(self._queue) * self.instance.n_turbines < room

    def _enqueue(self, subproblem: Subproblem, bound: float) -> None:
        heapq.heappush(self._queue, (bound, next(self._counter), subproblem))

    def _prune(self, bound: float) -> bool:
        """Close the subproblem in hand if its bound reaches the cutoff, and return whether it does."""
        if bound < self.cutoff:
            return False
        self._closed_bound = min(self._closed_bound, bound)
        return True

    def _refine(self, subproblem: Subproblem, bound: float) -> None:
        """Split a subproblem by its substations, or else by its cables, or else start its branch and bound.

        Where types are bounded by a relaxation, `_advance` splits by them.
        """
        instance = self._quick_bounds[subproblem.types.allowed].instance
        if not is_decided(subproblem.choice):
            for part in split_choice(subproblem.choice, self._halves):
                self._consider(subproblem._replace(choice=part), bound)
        elif self._relaxes_types or not self._split_types(subproblem, instance.used_cables, bound):
            self._start_branch_and_bound(subproblem, instance, bound)

    def _split_types(self, subproblem: Subproblem, used: list[int], bound: float) -> bool:
        """Split a subproblem if its solution has used too many types of cable, and return whether it has."""
        max_types = self.instance.most_types
        if len(used) <= max_types:
            return False

        # Divide a group so that either part has many of the metres that the incumbent would lay with these cables. Of
        # equal cuts take the last. A cable in use is mostly the cheapest of its capacity, so the one before it is a
        # poor substitute, and the one after it nearly as good.
        types = subproblem.types
        tariff = self.instance.problem.tariff
        laid_m = np.bincount(used, minlength=len(tariff.cables)).astype(float)
        if self.best:
            layout = self.best.layout()
            np.add.at(laid_m, tariff.best_cable(layout.loads, layout._peak_loads, used), layout.priced_m)
        halves = [np.split(np.array(group), [cut]) for group in types.groups for cut in range(1, len(group))]
        some, _ = max(reversed(halves), key=lambda pair: laid_m[pair[0]].sum() * laid_m[pair[1]].sum())
        for part in types.split(tuple(some.tolist()), max_types):
            narrower = subproblem._replace(types=part)
            if part.allowed == types.allowed:  # Its bound would be the same.
                self._split_types(narrower, used, bound)
            else:
                self._consider(narrower, bound)
        return True

    def _consider(self, subproblem: Subproblem, bound: float) -> None:
        """Queue a new subproblem with its quick bound, unless that or counting rules it out.

        Args:
            bound: that of the subproblem of which it is a part.
        """
        choice, types, multipliers, wider, _ = subproblem
        if types.allowed not in self._quick_bounds:
            instance = self.instance.with_cables(types.allowed)
            if not instance.can_serve(instance.substations):
                return
            self._quick_bounds[types.allowed] = QuickBound(instance, self._table.barred)
        quick_bound = self._quick_bounds[types.allowed]
        instance = quick_bound.instance

        substations = candidates(choice)
        by_group = (self._best_case(instance, *part) for part in choice)
        max_turbines, max_feeders, opening_cost = map(sum, zip(*by_group, strict=True))
        if max_turbines < instance.n_turbines or not instance.fixed_substations <= set(substations):
            return
        if is_decided(choice) and not instance.can_serve(substations):
            return
        ranges = [self._load_range(instance, group) for group, n_open in choice for _ in range(n_open)]
        export = instance.export_bound(ranges)
        if export.surcharge == np.inf:
            return

        fixed_cost = opening_cost + export.surcharge
        patience = ProverParameters.decided_patience if is_decided(choice) else ProverParameters.group_patience
        links = quick_bound(substations, max_feeders, self.cutoff - fixed_cost, patience, multipliers)
        self._spend(links.work_s + export.work_s + Work.choice_s)
        bound = max(bound, links.bound + fixed_cost)

        # It takes longer than the quick bound, and pays where relaxations would be many or large.
        are_many = self.instance.chooses_cables or instance.chooses_substations
        pays = are_many or instance.n_turbines >= MasterParameters.large_farm
        if pays and is_decided(choice) and not instance.ring and bound < self.cutoff:
            of_trees, ends = tree_bound(
                instance, self._table.barred, substations, self.cutoff - fixed_cost, self._spend
            )
            bound = max(bound, of_trees + fixed_cost)
            if len(ends) and bound < min(self._queued_bound, self.cutoff):
                self.port.send(Hint(tuple(sorted(substations)), ends))
        if not self._prune(bound):
            multipliers = links.multipliers if self._has_room(ProverParameters.room_for_multipliers) else None
            wider = wider if self._has_room(ProverParameters.room_for_relaxations) else None
            self._enqueue(Subproblem(choice, types, multipliers, wider), bound)

    def _start_branch_and_bound(self, subproblem: Subproblem, instance: Instance, bound: float) -> None:
        opened = tuple(sorted(candidates(subproblem.choice)))
        if instance.problem.limits.max_voltage_pu:  # The relaxation sees nothing of it.
            bound = max(bound, self._bound_by_enumeration(instance, opened))
            if self._prune(bound):
                return
        states = self._states(instance)
        kind = RingRelaxation if states.by_whole_rings else LinkRelaxation
        relaxation = kind(instance, states, self._table, opened, self._spend, subproblem.wider)
        if subproblem.wider:  # The layouts with an arc that it has struck are closed.
            self._prune(self.cutoff)
        branch_and_bound = BranchAndBound(relaxation, self, bound)
        self._advance(subproblem._replace(wider=relaxation), branch_and_bound, branch_and_bound.steps())

    def _advance(self, subproblem: Subproblem, branch_and_bound: BranchAndBound, steps: Iterator[None]) -> None:
        """Work on a branch and bound until it is settled or replaced, or another subproblem's bound is clearly less."""
        first_bound = branch_and_bound.bound
        for _ in steps:
            self._raise_bound(branch_and_bound.bound)
            if self._replace_if_surcharged(subproblem, branch_and_bound):
                return
            used = branch_and_bound.relaxation.instance.used_cables
            is_tight = branch_and_bound.solved > ProverParameters.type_rounds
            if is_tight and self._split_types(subproblem, used, branch_and_bound.bound):
                # The relaxation with all types shows whether it pays, as with rings or turbines in close pairs.
                if subproblem.types.allowed == self.instance.cables:
                    self._relaxes_types = branch_and_bound.bound > (1 + ProverParameters.relaxation_gain) * first_bound
                return
            cutoff = self.cutoff
            rival = min(self._queued_bound, cutoff)
            is_ahead = rival + ProverParameters.pause_share * (cutoff - rival) < branch_and_bound.open_bound < cutoff
            if is_ahead and (self._has_room(ProverParameters.room_for_relaxations) or branch_and_bound.explored > 1):
                self._enqueue(subproblem._replace(started=(branch_and_bound, steps)), branch_and_bound.bound)
                return
        self._closed_bound = min(self._closed_bound, branch_and_bound.bound)

    def _replace_if_surcharged(self, subproblem: Subproblem, branch_and_bound: BranchAndBound) -> bool:
        """If a branch and bound has just met feeders that need dearer cables, try two better ways.

        Listing all feeders may settle the subproblem. Or the dearer cables may be too many types, and split it.

        Returns:
            Whether either did, so that the branch and bound is not needed any more.
        """
        prices = branch_and_bound.surcharged
        if prices is None:
            return False
        branch_and_bound.surcharged = None
        relaxation = branch_and_bound.relaxation
        bound = max(branch_and_bound.bound, self._bound_by_enumeration(relaxation.instance, relaxation.opened))
        return self._prune(bound) or self._split_types(subproblem, prices.types, bound)

    def _bound_by_enumeration(self, instance: Instance, opened: Group) -> float:
        """A bound from listing all feeders at their true prices; 0 if they are too many, or were listed before."""
        if (instance, opened) in self._enumerated or not can_price_all(instance, opened):
            return 0.0
        self._enumerated.add((instance, opened))
        steps = all_feeders(instance, self._table, opened)
        try:
            while True:
                self._spend(next(steps))
        except StopIteration as end:
            feeders, room = end.value
        except TooManyFeeders:
            return 0.0

        # The export cables are decided by a small branch and bound on the substations' loads, depth first.
        least = np.inf
        stack: list[Branches] = [()]
        while stack:
            path = stack.pop()
            ranges = load_ranges(instance, opened, path)
            fixed_cost = instance.opening_cost[list(opened)].sum() + instance.export_bound(ranges).surcharge
            if fixed_cost == np.inf:
                continue
            room[-len(opened) :] = [each.most for each in ranges]
            cutoff = self.cutoff - fixed_cost + NEGLIGIBLE
            bound, parent, work_s = cheapest_cover(
                feeders, instance.n_turbines, room, 0.0, cutoff, CoverParameters.cheapest_effort
            )
            self._spend(work_s)
            bound += fixed_cost
            branches: Branches = ()
            if parent is not None:
                self.offer(instance, parent)
                branches = load_branches(instance, opened, path, instance.substation_loads(parent), 0.0)
            if branches and bound < self.cutoff:
                stack += [(*path, branch) for branch in reversed(branches)]
            else:
                least = min(least, bound)
        return float(least)
