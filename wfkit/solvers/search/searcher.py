"""The course of the search."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from wfkit.model.base import Ints
from wfkit.model.tariff import PER_PRICED_M
from wfkit.solvers.exchange import Hint, Port, Solution
from wfkit.solvers.feeders import layout_of, price_feeders, shapes_of
from wfkit.solvers.instance import NODE_MASK, Instance, heads
from wfkit.solvers.links import LinkTable
from wfkit.solvers.search.annealer import SECONDS_PER_MOVE, Annealer, Draft
from wfkit.solvers.search.construct import greedy, sweep
from wfkit.solvers.search.openings import Opened, Openings
from wfkit.solvers.search.pool import Pool
from wfkit.solvers.search.recombine import Recombiner

ROUND_S = 0.05
HOT, COLD = 40.0, 0.6
MOST_SWEEPS = 2500
RECOMBINED_TURBINES = 110
MOST_TOOLS = 4
LARGEST_REBUILT_TREE = 16  # turbines; the work of a move grows with their square


class Searcher:
    """Takes turns at three things: annealing the whole farm from a new start, annealing a few neighbouring feeders of
    the best layout, and recombining all feeders seen. Anneals grow longer as the search goes on.

    Where the types of cable are limited, `instance` has one set of them at a time.
    """

    def __init__(
        self,
        instance: Instance,
        port: Port,
        seed: list[int],
        publish: Callable[[Solution], None],
    ) -> None:
        self._whole = instance
        self._port = port
        self._publish = publish
        # Sizing each move's feeders is slow. Charging rarely calls for it, so there it waits until a layout does.
        self._sizes_feeders = bool(instance.problem.limits.max_voltage_pu)
        self._rng = np.random.default_rng(seed)
        self._table = LinkTable(instance)
        self._tools: dict[tuple[int, ...], tuple[Instance, Annealer, Pool, Recombiner]] = {}
        self._cables = instance.cables  # of the best layout
        self._fitted: Draft | None = None  # the last layout whose own cables were tried
        self._use(instance.cables)
        self._openings = Openings(instance, port.spend)
        self._everything = np.arange(instance.n_turbines)
        self._hint: Hint | None = None
        self._best = Draft(np.inf, np.inf, self._everything)
        self._opened: Opened = ()
        self._rebuild_share = _rebuild_share(instance)

    def _use(self, cables: tuple[int, ...]) -> None:
        """Work with these cables from now on."""
        if (tools := self._tools.pop(cables, None)) is None:
            instance, spend = self._whole.with_cables(cables), self._port.spend
            annealer = Annealer(instance, self._table, self._rng, spend, self._sizes_feeders)
            pool = Pool(instance, self._rng)
            tools = instance, annealer, pool, Recombiner(instance, self._table, pool, spend)
        self._tools = dict([*self._tools.items()][1 - MOST_TOOLS :]) | {cables: tools}
        self.instance, self._annealer, self._pool, self._recombiner = tools

    def _fit(self, parent: Ints) -> None:
        """Use the types of cable that suit a layout, and the largest others if there is room."""
        whole = self._whole
        if whole.chooses_cables:
            own = np.unique(layout_of(self.instance, parent).cable_indices).tolist()
            self._use(
                tuple(sorted(list(dict.fromkeys(own + whole.used_cables + list(whole.cables)))[: whole.most_types]))
            )
            self._port.spend(1e-3 + 1e-5 * whole.n_turbines)

    def _other_cables(self) -> tuple[int, ...]:
        """Those of the best layout with one exchanged at random, unless counting rules that out."""
        whole, rng = self._whole, self._rng
        kept = rng.permutation(self._cables)[: whole.most_types - 1].tolist()
        cables = tuple(sorted([*kept, int(rng.choice(np.setdiff1d(whole.cables, self._cables)))]))
        return cables if whole.with_cables(cables).can_serve(self._opened) else self._cables

    def run(self, start: Ints | None, rounds: int | None) -> None:
        port = self._port
        self._opened = self._openings.first()
        if self._whole.chooses_cables:
            self._fit(sweep(self._whole, self._table, self._opened, self._rng, self._whole.ring))
        self._sweep(self._opened)
        if start is not None:
            self._take(start)
        self._use(self._cables)
        self._mend(self._best, self._opened)
        # The share of the work that each task gets. On a large farm a new start rarely catches up with the best.
        restarts = 1.0 if self.instance.chooses_substations else min(1.0, (110 / self.instance.n_turbines) ** 1.5)
        restarts = max(restarts, 0.5 * self._rebuild_share**2)
        shares = {self._restart: restarts, self._improve_best: 0.6, self._recombine: 0.3}
        spent = dict.fromkeys(shares, 0.0)
        while rounds is None or port.clock < rounds * ROUND_S:
            self._listen()
            self._use(self._cables)
            if self._whole.chooses_cables and self._best is not self._fitted and not self._best.broken:
                self._fit(self._best.parent)
                self._assess(self._best.parent, self._opened)
                self._use(self._cables)
                self._fitted = self._best
            task = min(
                (task for task in shares if task != self._recombine or not self._best.broken),
                key=lambda task: spent[task] / shares[task],
            )
            before = port.clock
            task()
            spent[task] += port.clock - before

    def _sweeps(self, turbines: int, share: float, most: float = MOST_SWEEPS) -> float:
        """The moves per turbine that take about `share` of the work done so far."""
        return float(np.clip(share * self._port.clock / SECONDS_PER_MOVE / turbines, 40, most))

    def _listen(self) -> None:
        newest: dict[int, Solution] = {}
        for message in self._port.receive():
            if isinstance(message, Hint):
                self._hint = message
            else:
                newest[message.sender] = message
        for solution in newest.values():
            before = self._best
            if solution.cost < before.cost or before.broken:
                self._take(solution.parent)
            if solution.sender and not before.broken:
                self._blend(solution.parent if self._best is before else before.parent)

    def _blend(self, other: Ints) -> None:
        """Take from another searcher's layout each group of feeders that it lays more cheaply than the best does."""
        count, best, opened = self.instance.n_turbines, self._best.parent, self._opened
        if self._whole.chooses_cables or not np.isin(other[other >= count] & NODE_MASK, opened).all():
            return
        ends = np.tile(self._everything, 2), np.r_[heads(best), heads(other)]
        group = connected_components(coo_array((np.ones(2 * count), ends), (count, count)), directed=False)[1]
        saving = np.bincount(group, self._annealer.link_costs(best, opened) - self._annealer.link_costs(other, opened))
        if (saving > 1e-6).any():
            self._mend(self._assess(np.where(saving[group] > 1e-6, other, best), opened), opened)

    def _take(self, parent: Ints) -> None:
        """Consider a layout from elsewhere, in a shape that the annealer can hold."""
        instance = self._whole
        links = np.column_stack([self._everything, parent])
        used, feeders = np.unique(parent[parent >= instance.n_turbines] & NODE_MASK, return_counts=True)
        opened = tuple(np.sort(used[np.argsort(-feeders, kind="stable")[: instance.max_open]]).tolist())
        opened = opened or self._opened
        parent = greedy(instance, links[(parent < instance.n_turbines) | np.isin(parent & NODE_MASK, opened)], opened)
        self._fit(parent)
        self._assess(parent, opened if instance.chooses_substations else self._opened)

    def _keep(self, draft: Draft, opened: Opened) -> Draft:
        """Make a draft the best if it is, and then publish it if it keeps the rules. Returns it at its true cost."""
        if self._is_better(draft) and not draft.broken and self.instance.problem.ties_cables:
            draft = self._sized(draft, opened)
        if not self._is_better(draft):
            return draft
        instance = self.instance
        self._best = draft
        self._opened = opened
        self._cables = instance.cables
        if not draft.broken:
            layout = partial(layout_of, instance, draft.parent)
            # Where costs differ vastly, a running sum of them is too rough for a proof, as is the table of exports.
            is_exact = instance.max_trusted_cost == np.inf and instance.exports is None
            solution = Solution(draft.cost if is_exact else instance.cost(layout()), draft.parent, layout)
            self._publish(solution)
            self._port.send(solution)
        return draft

    def _is_better(self, draft: Draft) -> bool:
        return (draft.broken, draft.cost + 1e-7) < self._best.rank

    def _sized(self, draft: Draft, opened: Opened) -> Draft:
        """The draft at its cost with the best cables that keep the rules, of which annealing has only an estimate."""
        if not self._sizes_feeders:
            prices = price_feeders(self.instance, shapes_of(self.instance, draft.parent))
            if not prices.surcharge.any():
                return draft
            self._sizes_feeders = True
            self._tools.clear()  # The feeders that they remember were priced without surcharges.
            self._use(self.instance.cables)
            draft = self._annealer.assess(draft.parent, opened)
        layout = layout_of(self.instance, draft.parent)
        self._port.spend(2e-3 + 3e-5 * self.instance.n_turbines)
        if layout._violations:
            return draft._replace(broken=draft.broken or 0.5)
        return Draft(0.0, self.instance.cost(layout), draft.parent)

    def _assess(self, parent: Ints, opened: Opened) -> Draft:
        self._port.spend(1e-5 * self.instance.n_turbines)
        return self._keep(self._annealer.assess(parent, opened), opened)

    def _sweep(self, opened: Opened) -> Draft:
        """Mixed feeders start as all rings or as all strings: mostly the cheaper, since the way between is long."""
        instance, rng = self.instance, self._rng
        shapes = [False, True] if instance.mixed else [instance.ring]
        drafts = [self._assess(sweep(instance, self._table, opened, rng, closed), opened) for closed in shapes]
        drafts.sort(key=lambda draft: draft.cost)
        return drafts[instance.mixed and rng.random() < 0.3]

    def _anneal(self, draft: Draft, turbines: Ints, opened: Opened, sweeps: float, hot: float, rebuilds: bool) -> Draft:
        heat = hot, COLD
        if rebuilds:  # It mends much in one move, and so can bear more.
            heat = (1.5 * hot, 3.0) if self.instance.branched else ((3 if self.instance.no_crossings else 7) * hot, 5.0)
        result, visit = self._annealer.anneal(draft, turbines, opened, sweeps, *heat, rebuilds)
        self._pool.add(visit)
        return self._keep(result, opened)

    def _mend(self, draft: Draft, opened: Opened) -> Draft:
        """Mend broken rules for as long as that helps."""
        while draft.broken and (mended := self._annealer.mend(draft, opened)).broken < draft.broken:
            draft = self._keep(mended, opened)
        return draft

    def _restart(self) -> None:
        """Start from the proof's relaxation, other substations or cables, or scratch; polish what is near the best."""
        instance, rng = self.instance, self._rng
        sweeps, hot, opened = self._sweeps(instance.n_turbines, 0.3), HOT * rng.uniform(0.6, 1.4), self._opened
        if rebuilds := self._rebuilds():
            sweeps = self._sweeps(instance.n_turbines, 0.6, 8 * MOST_SWEEPS)
        if self._hint and (rng.random() < 0.6 or instance.n_turbines > 200):
            opened, cables, links = self._hint
            self._use(cables)
            draft, self._hint = self._assess(greedy(self.instance, links, opened), opened), None
            sweeps, hot = sweeps / 2, HOT * rng.uniform(0.1, 0.4)
        else:
            cost = np.inf if self._best.broken else self._best.cost
            other = (
                self._openings.next(opened, cost) if instance.chooses_substations and self._port.clock > 0.02 else None
            )
            if other:
                opened, sweeps = other, min(sweeps / 3, 300)
            elif instance.chooses_cables and rng.random() < 0.4:
                self._use(self._other_cables())
            draft = self._sweep(opened)
        draft = self._mend(self._anneal(draft, self._everything, opened, sweeps, hot, rebuilds), opened)
        failures = 0
        while (
            failures < 3
            and draft is not self._best
            and draft.cost < 1.006 * self._best.cost
            and instance.n_turbines <= 200
        ):
            result = self._improve(draft, opened)
            failures += (result.broken, result.cost + 1e-3) >= draft.rank
            draft = min(draft, result, key=lambda draft: draft.rank)

    def _improve_best(self) -> None:
        result = self._improve(self._best, self._opened)
        if not result.broken and abs(result.cost - self._best.cost) < 1e-7:  # drift among layouts of equal cost
            self._best = result

    def _improve(self, draft: Draft, opened: Opened) -> Draft:
        """Anneal the feeders round a turbine, one whose link breaks a rule if there is any."""
        instance, rng = self.instance, self._rng
        faults = self._annealer.faults(draft, opened)
        centre = int(rng.choice(faults if len(faults) else self._everything))
        rebuilds = self._rebuilds()
        size = rng.uniform(1.5, 4.5) * max(instance.most_per_feeder, 8) * (3.5 if rebuilds else 1)
        turbines = self._region(draft.parent, centre, size)
        sweeps = min(self._sweeps(instance.n_turbines, 0.1) * max(1, instance.n_turbines / 400), 1200)
        return self._anneal(draft, turbines, opened, sweeps, HOT * rng.uniform(0.3, 1), rebuilds)

    def _rebuilds(self) -> bool:
        return bool(self._rebuild_share and self._rng.random() < self._rebuild_share)

    def _region(self, parent: Ints, centre: int, size: float) -> Ints:
        """The feeders nearest to a turbine's own, until they hold `size` turbines."""
        instance = self.instance
        top = heads(parent)
        members = np.flatnonzero(top == top[centre])
        distance = (
            instance.length[members, : instance.n_turbines].min(axis=0)
            + 0.3 * instance.length[centre, : instance.n_turbines]
        )
        distance *= self._rng.uniform(0.7, 1.3, instance.n_turbines)
        distance[members] = -1
        in_order = top[np.argsort(distance, kind="stable")]
        feeders = in_order[np.sort(np.unique(in_order, return_index=True)[1])]
        enough = np.searchsorted(np.bincount(top)[feeders].cumsum(), size)
        return np.flatnonzero(np.isin(top, feeders[: enough + 1]))

    def _recombine(self) -> None:
        parent, opened = self._best.parent, self._opened
        size = RECOMBINED_TURBINES * self._rng.choice([0.5, 1])
        turbines = self._region(parent, int(self._rng.integers(self.instance.n_turbines)), size)
        better = self._recombiner.improve(parent, self._annealer.link_costs(parent, opened), turbines)
        if better is not None:
            self._assess(better, opened)


def _rebuild_share(instance: Instance) -> float:
    """Ruin and recreation sees only lengths, so it suits a flat price, and best where cables may cross."""
    prices = instance.least_rates[1:, PER_PRICED_M]
    if prices.max() > 1.1 * prices.min():
        return 0.0 if instance.branched else 0.15
    if instance.branched and instance.most_per_feeder > LARGEST_REBUILT_TREE:
        return 0.0
    return 0.5 if instance.branched or instance.no_crossings else 0.9
