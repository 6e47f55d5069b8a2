"""The proof over all choices of substations and of types of cable."""

import heapq
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from functools import cache
from itertools import count

import numpy as np

from wfkit.model import InputError, Layout
from wfkit.model.base import Floats, Ints
from wfkit.model.sizing.types import Types
from wfkit.solvers.exchange import Hint, Port, Solution
from wfkit.solvers.feeders import layout_of
from wfkit.solvers.instance import Instance
from wfkit.solvers.links import LinkTable
from wfkit.solvers.proof.capacity_cuts import CapacityCuts
from wfkit.solvers.proof.cover import MOST_NODES, Cover, TooManyFeeders
from wfkit.solvers.proof.link_relaxation import LinkRelaxation
from wfkit.solvers.proof.ring_relaxation import RingRelaxation
from wfkit.solvers.proof.states import States, make_states
from wfkit.solvers.proof.surcharges import Path, load_branches, load_ranges
from wfkit.solvers.proof.tree import Tree
from wfkit.solvers.quick_bounds import QuickBound, spanning_bound

Choice = tuple[tuple[tuple[int, ...], int], ...]  # groups of substations, and how many of each group are open
MOST_LIVE_TREES = 24
MOST_VALUES = 30_000_000  # kept in the queue, for its choices' parts to start from
PATIENCE, PATIENCE_IF_NAMED = 4, 100
COVER_AFTER_S = 0.3  # of work without a layout
COVER_SHARE = 3.0  # of the relaxations' work


class _SearchEnded(Exception):
    """The search has done its rounds, and the proof has had as much work."""


class _NoCover(Exception):
    """No feeders can be combined into a layout."""


class Prover:
    """Best-first over choices. A choice is split until it names its substations and then its cables, and only
    then gets a `Tree`.

    Half-open substations make a linear relaxation useless, so they never enter one. A group of nearby candidates is
    bounded as if each turbine could use the nearest of them.
    """

    def __init__(
        self,
        instance: Instance,
        table: LinkTable,
        port: Port,
        gap: float,
        publish: Callable[[Solution], None],
    ) -> None:
        self.instance, self._table, self._port, self._gap = instance, table, port, gap
        self._publish = publish
        self.best: Solution | None = None
        self.bound = 0.0
        self._closed = np.inf
        self._queue: list[tuple[float, int, tuple[Choice, Types, Floats | None] | tuple[Tree, Iterator[None]]]] = []
        self._order = count()
        self._paused: set[Tree] = set()
        self._origins: dict[Tree, tuple[Choice, Types]] = {}
        self._listed: set[tuple[tuple[int, ...], tuple[int, ...]]] = set()  # the cables and substations of each cover
        self._quick: dict[tuple[int, ...], QuickBound] = {}  # by cables, as are the states and their cuts
        self._states: dict[tuple[int, ...], tuple[States, CapacityCuts]] = {}
        self._halves, self._extremes = cache(self._halve), cache(self._at_best)
        self._cover = self._covering()
        # Whether a layout exists does not depend on the scale, so the cover goes first if that may change.
        self._cover_due_s = COVER_AFTER_S * COVER_SHARE * (-1 if instance.max_trusted_cost == np.inf else 1)

    @property
    def cutoff(self) -> float:
        self._listen()
        wanted = self.best.cost * (1 - 0.999 * self._gap) if self.best else self.instance.ceiling
        return min(wanted, self.instance.max_trusted_cost)

    def _listen(self) -> None:
        for message in self._port.receive():
            if isinstance(message, Solution):
                self._adopt(message)

    def _adopt(self, solution: Solution) -> bool:
        """Keep a solution if it is the best so far, and say whether it was."""
        better = self.best is None or solution.cost < self.best.cost
        if better:
            self.best = solution
        return better

    def offer(self, instance: Instance, parent: Ints) -> float:
        try:
            return self.offer_layout(layout_of(instance, parent), parent)
        except InputError:  # the links run in a loop
            return np.inf

    def offer_layout(self, layout: Layout, parent: Ints) -> float:
        if layout._violations:
            return np.inf
        solution = Solution(self.instance.cost(layout), parent, lambda: layout)
        if self._adopt(solution):
            self._publish(solution)
            self._port.send(solution)
        return solution.cost

    def hint(self, hint: Hint) -> None:
        self._port.send(hint)

    def run(self) -> bool:
        """Work until the bound reaches the cutoff. Returns False if the search ended first."""
        try:
            self._prove()
        except _SearchEnded:
            return False
        except _NoCover:
            self.bound = np.inf
        finally:
            self._cover.close()
        return True

    def _spend(self, work_s: float) -> None:
        """Count work done. While no layout is known, the exact cover then gets its turn."""
        self._cover_due_s += COVER_SHARE * work_s
        while work_s:
            self._port.spend(work_s)
            if self._port.alone:
                raise _SearchEnded
            if self._cover_due_s > 0 and not self.best:
                self._listen()
            work_s = next(self._cover, 0.0) if self._cover_due_s > 0 and not self.best else 0.0
            self._cover_due_s -= work_s

    def _covering(self) -> Generator[float, None, None]:
        """Look for any layout at all. With more types of cable than are allowed, the one found may not be one."""
        if self.instance.n_nodes > MOST_NODES:
            return
        with suppress(TooManyFeeders):
            parent = yield from Cover(self.instance, self._table).steps()
            if parent is None:
                raise _NoCover
            self.offer(self.instance, parent)

    def _prove(self) -> None:
        instance = self.instance
        sizes = range(1, instance.max_open + 1) if instance.pays_to_open else [instance.max_open]
        self.bound = floor = spanning_bound(instance)
        for size in sizes:
            self._consider(((instance.substations, size),), Types(instance.cables), floor)
        self._report(np.inf)
        while self._queue and self._queue[0][0] < self.cutoff:
            bound, _, task = heapq.heappop(self._queue)
            if isinstance(task[0], Tree):
                self._advance(*task)
            else:
                self._refine(*task, bound)
            self._report(np.inf)

    def _refine(self, choice: Choice, types: Types, values: Floats | None, bound: float) -> None:
        instance = self._quick[types.allowed].instance
        if any(len(group) > size for group, size in choice):
            for part in self._split(choice):
                self._consider(part, types, bound, values)
        elif len(instance.used_cables) > instance.most_types:
            for fewer in types.split(instance.used_cables, instance.most_types):
                self._consider(choice, fewer, bound)
        else:
            self._plant(instance, choice, types, bound)

    def _report(self, in_hand: float) -> None:
        self.bound = max(self.bound, min(self._closed, in_hand, self._queue[0][0] if self._queue else np.inf))

    def _consider(self, choice: Choice, types: Types, bound: float, start: Floats | None = None) -> None:
        """Queue a choice with its quick bound, unless counting rules it out."""
        if types.allowed not in self._quick:
            instance = self.instance.with_cables(types.allowed)
            if not instance.can_serve(instance.substations):
                return
            self._quick[types.allowed] = QuickBound(instance, self._table.barred)
        instance = self._quick[types.allowed].instance
        members = [node for group, _ in choice for node in group]
        is_named = len(members) == sum(size for _, size in choice)
        room, feeders, opening = map(sum, zip(*(self._extremes(instance, *part) for part in choice), strict=True))
        if room < instance.n_turbines or not instance.fixed_substations <= set(members):
            return
        if is_named and not instance.can_serve(members):
            return
        export = instance.export_bound([instance.load_range(group) for group, size in choice for _ in range(size)])
        if export.surcharge == np.inf:
            return
        fixed_cost = opening + export.surcharge
        patience = PATIENCE_IF_NAMED if is_named else PATIENCE
        quick = self._quick[types.allowed](members, int(feeders), self.cutoff - fixed_cost, patience, start)
        self._spend(quick.work_s + export.work_s + 5e-5)
        bound = max(bound, quick.bound + fixed_cost)
        if bound < self.cutoff:
            values = quick.values if len(self._queue) * quick.values.size < MOST_VALUES else None
            heapq.heappush(self._queue, (bound, next(self._order), (choice, types, values)))
        else:
            self._closed = min(self._closed, bound)

    @staticmethod
    def _at_best(instance: Instance, group: tuple[int, ...], size: int) -> tuple[float, float, float]:
        """The most turbines and feeders, and the least opening cost, of `size` of these substations."""
        limits = np.array([instance.room_turbines, instance.max_feeders, instance.opening_cost])
        turbines, feeders, opening = np.sort(limits[:, list(group)])
        return float(turbines[-size:].sum()), float(feeders[-size:].sum()), float(opening[:size].sum())

    def _split(self, choice: Choice) -> Iterator[Choice]:
        """Halve the largest undecided group, in each way that its open substations can be shared out."""
        undecided = [len(group) * (len(group) > size) for group, size in choice]
        place = undecided.index(max(undecided))
        (first, second), size = self._halves(choice[place][0]), choice[place][1]
        for share in range(max(0, size - len(second)), min(size, len(first)) + 1):
            halves = tuple(part for part in ((first, share), (second, size - share)) if part[1])
            yield choice[:place] + halves + choice[place + 1 :]

    def _halve(self, group: tuple[int, ...]) -> tuple[tuple[int, ...], tuple[int, ...]]:
        seen_from = self.instance.length[
            : self.instance.n_turbines : max(1, self.instance.n_turbines // 50), list(group)
        ]
        pole = seen_from[:, np.abs(seen_from - seen_from.mean(axis=1, keepdims=True)).sum(axis=0).argmax()]
        from_pole = np.linalg.norm(seen_from - pole[:, None], axis=0)
        from_opposite = np.linalg.norm(seen_from - seen_from[:, [from_pole.argmax()]], axis=0)
        ordered = [group[index] for index in np.argsort(from_pole - from_opposite, kind="stable")]
        return tuple(ordered[: len(group) // 2]), tuple(ordered[len(group) // 2 :])

    def _plant(self, instance: Instance, choice: Choice, types: Types, bound: float) -> None:
        opened = tuple(sorted(node for group, _ in choice for node in group))
        if instance.problem.limits.max_voltage_pu:
            bound = max(bound, self._enumerate_feeders(instance, opened))
            if bound >= self.cutoff:
                self._closed = min(self._closed, bound)
                return
        if instance.cables not in self._states:
            self._states[instance.cables] = (states := make_states(instance)), CapacityCuts(instance, states)
        states, cuts = self._states[instance.cables]
        kind = RingRelaxation if states.by_whole_rings else LinkRelaxation
        tree = Tree(kind(instance, states, self._table, opened, self._spend), cuts, self, bound)
        self._origins[tree] = choice, types
        self._advance(tree, tree.steps())

    def _enumerate_feeders(self, instance: Instance, opened: tuple[int, ...]) -> float:
        """A bound from listing all feeders at their true prices; 0 if they are too many, or were listed before."""
        if (instance.cables, opened) in self._listed or not Cover.can_price(instance, opened):
            return 0.0
        self._listed.add((instance.cables, opened))
        cover = Cover(instance, self._table)
        steps = cover.usable(list(opened))
        try:
            while True:
                self._spend(next(steps))
        except StopIteration as end:
            feeders = end.value
        except TooManyFeeders:
            return 0.0

        # The export cables are decided as in a tree, by splitting the ranges of the substations' loads.
        least = np.inf
        waiting: list[Path] = [()]
        while waiting:
            path = waiting.pop()
            ranges = load_ranges(instance, opened, path)
            fixed = instance.opening_cost[list(opened)].sum() + instance.export_bound(ranges).surcharge
            if fixed == np.inf:
                continue
            links, parent, work_s = cover.cheapest(feeders, [each.most for each in ranges], self.cutoff - fixed + 1e-6)
            self._spend(work_s)
            branches: Path = ()
            if parent is not None:
                self.offer(instance, parent)
                branches = load_branches(instance, opened, path, instance.substation_loads(parent), 0.0)
            if branches and links + fixed < self.cutoff:
                waiting += [(*path, branch) for branch in reversed(branches)]
            else:
                least = min(least, links + fixed)
        return float(least)

    def _advance(self, tree: Tree, steps: Iterator[None]) -> None:
        """Work on a tree until it is settled or another has a clearly lower bound."""
        self._paused.discard(tree)
        for _ in steps:
            self._report(tree.bound)
            if tree.surcharged and self._hand_over(tree):
                return
            cutoff = self.cutoff
            rival = min(self._queue[0][0], cutoff) if self._queue else cutoff
            may_pause = len(self._paused) < MOST_LIVE_TREES or tree.nodes > 1
            if may_pause and rival + 0.3 * (cutoff - rival) < tree.open_bound < cutoff:
                self._paused.add(tree)
                heapq.heappush(self._queue, (tree.bound, next(self._order), (tree, steps)))
                return
        self._closed = min(self._closed, tree.bound)
        del self._origins[tree]

    def _hand_over(self, tree: Tree) -> bool:
        """A tree has met feeders that need dearer cables. Returns whether its work is now done in a better way."""
        assert tree.surcharged is not None
        instance = tree.relaxation.instance
        used = tree.surcharged.types
        tree.surcharged = None
        choice, types = self._origins[tree]
        bound = max(tree.bound, self._enumerate_feeders(instance, tree.relaxation.opened))
        if bound >= self.cutoff:
            self._closed = min(self._closed, bound)
        elif len(used) > instance.most_types:
            for fewer in types.split(used, instance.most_types):
                self._consider(choice, fewer, bound)
        else:
            return False
        del self._origins[tree]
        return True
