"""Runs the annealing kernels on a part of a layout."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from wfkit.model.base import Floats, Ints
from wfkit.model.tariff import PER_ROUTE_M
from wfkit.solvers.instance import NODE_MASK, Instance, heads
from wfkit.solvers.links import LinkTable
from wfkit.solvers.search import rules, strings, trees
from wfkit.solvers.search.cooling import Record
from wfkit.solvers.search.judge import SURCHARGE, new_judge
from wfkit.solvers.search.rules import Farm, Ledger, Region

NEIGHBOURS = 14
SUBSTATIONS = 4
STAGES = 240
MOVES_PER_CALL = 20_000
MOVES_PER_REBUILD = 8
MOST_WISHES = 1024
SECONDS_PER_MOVE = 4e-7
SECONDS_PER_SCAN = 2e-9


class Draft(NamedTuple):
    """A layout that may break rules. Drafts compare by how much they do, then by cost."""

    broken: float
    cost: float
    parent: Ints

    @property
    def rank(self) -> tuple[float, float]:
        return self.broken, self.cost


class Visit(NamedTuple):
    """The states that an anneal passed through."""

    turbines: Ints
    parents: Ints
    costs: Floats


class Annealer:
    def __init__(
        self,
        instance: Instance,
        table: LinkTable,
        rng: np.random.Generator,
        spend: Callable[[float], None],
        sizes_feeders: bool = False,
    ) -> None:
        self.instance, self.table, self.rng, self.spend = instance, table, rng, spend
        self._kernels: Any = trees if instance.branched else strings
        self._new_state = trees.new_forest if instance.branched else strings.new_strings
        self._judge = new_judge(instance, sizes_feeders)
        self._export_table, self._export_shift = instance.exports.table() if instance.exports else (np.empty((0, 0)), 0)
        self._weight = np.full(rules.RULES, 100.0)
        count = instance.n_turbines
        self._demand = np.zeros(instance.n_nodes, dtype=np.int64)
        self._demand[:count] = instance.demand << rules.SHIFT | 1
        self._fixed = np.array(instance.fixed_links, dtype=np.int64).reshape(-1, 2)
        nearest = instance.nearest[:, : 24 if instance.problem.routes.trace or count > 1500 else None]
        table.admit(np.column_stack([np.repeat(np.arange(count), nearest.shape[1]), nearest.ravel()]))
        table.admit(self._fixed)
        self._nearest = self._with_fixed_partners(nearest)
        self._near_substations: dict[tuple[int, ...], Ints] = {}

    def _with_fixed_partners(self, nearest: Ints) -> Ints:
        nearest = nearest.copy()
        for a, b in self._fixed[self._fixed[:, 1] < self.instance.n_turbines]:
            for turbine, other in ((a, b), (b, a)):
                nearest[turbine] = np.r_[other, nearest[turbine][nearest[turbine] != other]][: nearest.shape[1]]
        return nearest

    def _substations(self, opened: tuple[int, ...]) -> Ints:
        """Per turbine, the nearest open substations, with that of a fixed link first."""
        if opened not in self._near_substations:
            length = self.instance.length[: self.instance.n_turbines, list(opened)]
            for turbine, node in self._fixed:
                if node in opened:
                    length[turbine, opened.index(node)] = -1
            limited = self.instance.max_turbines[list(opened)].min() < self.instance.n_turbines
            near = np.array(opened)[np.argsort(length, axis=1, kind="stable")[:, : SUBSTATIONS * (1 + limited)]]
            self.table.admit(
                np.column_stack([np.repeat(np.arange(self.instance.n_turbines), near.shape[1]), near.ravel()])
            )
            self._near_substations[opened] = near
        return self._near_substations[opened]

    def _farm(self) -> Farm:
        instance, table = self.instance, self.table
        fixed = np.zeros(len(table.ends), dtype=np.bool_)
        fixed[table.number[self._fixed[:, 0], self._fixed[:, 1]]] = True
        return Farm(
            n=instance.n_turbines,
            capacity=instance.capacity,
            most_per_feeder=instance.most_per_feeder,
            least_per_feeder=instance.least_per_feeder,
            mean_demand=float(instance.demand.mean()),
            ring=instance.ring,
            mixed=instance.mixed,
            no_crossings=instance.no_crossings,
            demand=self._demand,
            length=instance.length,
            route_m=instance.route_m,
            rates=instance.rates,
            ring_rates=instance.ring_rates,
            bay_cost=instance.bay_cost,
            branch_cost=instance.branch_cost,
            by_length=not (instance.rates[:, PER_ROUTE_M:].any() or instance.bay_cost or instance.branch_cost),
            tier=instance.tier,
            max_degree=np.r_[
                np.full(instance.n_turbines, instance.max_degree), instance.max_feeders[instance.n_turbines :]
            ],
            limits_turbines=instance.branched and instance.max_degree < instance.most_per_feeder + 4,
            max_turbines=instance.max_turbines,
            export_surcharge=self._export_table,
            export_shift=self._export_shift,
            walkways=instance.walkways,
            max_cables=instance.max_cables,
            barred=table.barred,
            number=table.number,
            ends=table.ends,
            fixed=fixed,
            courses=table.courses,
        )

    def _region(self, turbines: Ints, opened: tuple[int, ...]) -> Region:
        near = self._substations(opened)
        active = np.zeros(self.instance.n_nodes, dtype=np.bool_)
        active[turbines] = active[near[turbines].ravel()] = True
        lists = []
        for nodes, most in ((self._nearest, NEIGHBOURS), (near, near.shape[1])):
            usable = active[nodes[turbines]] & ~self.table.barred[turbines[:, None], nodes[turbines]]
            packed, counts = np.zeros_like(nodes), np.zeros(self.instance.n_turbines, dtype=np.int64)
            packed[turbines] = np.take_along_axis(nodes[turbines], np.argsort(~usable, axis=1, kind="stable"), axis=1)
            counts[turbines] = np.minimum(usable.sum(axis=1), most)
            lists += [packed, counts]
        return Region._make([turbines, turbines, active, *lists, False])

    def _ledger(self, parent: Ints) -> Ledger:
        """A ledger with the substations' turbines counted, and no link yet."""
        instance, links, room = self.instance, len(self.table.ends), 4 * self.instance.n_turbines + 16
        served = np.bincount(
            parent[heads(parent)] & NODE_MASK, self._demand[: instance.n_turbines], instance.n_nodes
        ).astype(np.int64)
        broken = np.zeros(rules.RULES)
        broken[rules.FIXED] = len(self._fixed)
        broken[rules.TURBINES] = np.maximum((served & rules.COUNT) - instance.max_turbines, 0).sum()
        least = np.full(rules.RULES, 20.0)
        least[[rules.FIXED, rules.BARRED]] = 1e3
        least[[rules.LOAD, rules.CROSSINGS]] = self.rng.choice([20.0, 100.0, 1e3], 2)  # no value suits all farms

        def zeros(size: int) -> Ints:
            return np.zeros(size, dtype=np.int64)

        return Ledger(
            broken=broken,
            weight=np.maximum(self._weight, least),
            least_weight=least,
            change=np.zeros(rules.RULES),
            degree=zeros(instance.n_nodes),
            served=served,
            walking=zeros(len(instance.max_cables)),
            uses=zeros(links),
            laid=zeros(room),
            place=zeros(links),
            box=np.zeros((4, room)),
            crossed=zeros(room),
            removed=zeros(room),
            added=zeros(room),
            wishes=np.zeros((MOST_WISHES, 2), dtype=np.int64),
            sizes=zeros(5),
            seed=self.rng.integers(1, 2**63, 1, dtype=np.uint64),
        )

    def _start(self, parent: Ints, turbines: Ints, opened: tuple[int, ...]) -> tuple[Farm, Region, Any, Ledger]:
        instance = self.instance
        links = instance.links(parent)
        self.table.admit(links)
        region = self._region(turbines, opened)
        region.active[parent[turbines] & NODE_MASK] = True
        farm = self._farm()
        ledger = self._ledger(parent)
        watched = np.ones(len(links), dtype=np.bool_)
        if instance.no_crossings and instance.problem.routes.trace is None:
            xy, box = instance.problem.routes.xy[region.active], farm.courses.box[farm.number[tuple(links.T)]]
            watched = ((box[:, :2] <= xy.max(axis=0)) & (box[:, 2:] >= xy.min(axis=0))).all(axis=1)
        rules.open_ledger(farm, region, ledger, links, watched)
        self._judge.kept[:] = 0
        self._judge.totals[:] = 0
        state = self._new_state(farm, parent, self._judge)
        self._kernels.plant(farm, region, state, ledger)
        self.spend(
            5e-4 + 1.5e-6 * instance.n_turbines + 2e-6 * len(turbines) + SECONDS_PER_SCAN * ledger.sizes[rules.SCANNED]
        )
        return farm, region, state, ledger

    def compile(self, parent: Ints, opened: tuple[int, ...]) -> None:
        """Call the annealing loop, and no other kernel of the search, with nothing to do."""
        farm, region = self._farm(), self._region(np.arange(self.instance.n_turbines), opened)
        state, record = self._new_state(farm, parent, self._judge), _new_record(parent, (0, 0))
        self._kernels.anneal(farm, region, state, self._ledger(parent), record, np.ones(0), 0, 0.0)

    def assess(self, parent: Ints, opened: tuple[int, ...]) -> Draft:
        farm, _, state, ledger = self._start(parent, np.arange(self.instance.n_turbines), opened)
        cost = self._kernels.total_cost(farm, state) + self._opening(parent) + self._judge.kept[:, SURCHARGE].sum()
        if self.instance.exports:
            loads = self.instance.substation_loads(parent)[self.instance.n_turbines :]
            cost += self._export_table[np.arange(len(loads)), loads >> self._export_shift].sum()
        return Draft(float(ledger.broken.sum()), float(cost), parent)

    def _opening(self, parent: Ints) -> float:
        return float(self.instance.opening_cost[np.unique(parent & NODE_MASK)].sum())

    def link_costs(self, parent: Ints, opened: tuple[int, ...]) -> Floats:
        """Each turbine's share of the cost; infinite where it or its link breaks a rule."""
        count = self.instance.n_turbines
        record = _new_record(parent, (1, count))
        self._kernels.anneal(*self._start(parent, np.arange(count), opened), record, np.ones(1), 0, 0.0)
        return record.costs[0]

    def faults(self, draft: Draft, opened: tuple[int, ...]) -> Ints:
        """The turbines that break a rule, or whose links do."""
        return np.flatnonzero(np.isinf(self.link_costs(draft.parent, opened)) if draft.broken else [])

    def anneal(
        self,
        draft: Draft,
        turbines: Ints,
        opened: tuple[int, ...],
        sweeps: float,
        hot: float,
        cold: float,
        rebuilds: bool = False,
    ) -> tuple[Draft, Visit]:
        """Cool the feeders that hold exactly `turbines`, with `sweeps` moves for each. The result may be worse.

        If it `rebuilds`, it makes fewer and larger moves in about the same time.
        """
        farm, region, state, ledger = self._start(draft.parent, turbines, opened)
        region = region._replace(rebuilds=rebuilds)
        stages = int(np.clip(sweeps, STAGES // 4, STAGES))
        result, visit = self._cool(draft, farm, region, state, ledger, sweeps, np.geomspace(hot, cold, stages))
        self._weight = np.sqrt(self._weight * np.clip(ledger.weight, 20.0, 1e3))
        return result, visit

    def mend(self, draft: Draft, opened: tuple[int, ...]) -> Draft:
        """Move only turbines at and beside the links that break a rule, with every rule at a high price."""
        instance, top = self.instance, heads(draft.parent)
        faults = self.faults(draft, opened)
        if not len(faults):
            return draft
        focus = np.r_[np.tile(faults, 4), np.flatnonzero(np.isin(top, top[faults])), self._nearest[faults, :3].ravel()]
        farm, region, state, ledger = self._start(draft.parent, np.arange(instance.n_turbines), opened)
        ledger.weight[:] = ledger.least_weight[:] = 2e4
        return self._cool(draft, farm, region._replace(focus=focus), state, ledger, 20, np.geomspace(30, 3, 8))[0]

    def _cool(
        self, draft: Draft, farm: Farm, region: Region, state: Any, ledger: Ledger, sweeps: float, temperatures: Floats
    ) -> tuple[Draft, Visit]:
        outside, count = draft.broken - ledger.broken.sum(), len(temperatures)
        moves = max(1, int(sweeps * len(region.focus) / count))
        tries = -(-moves // MOVES_PER_REBUILD // (1 + self.instance.branched)) if region.rebuilds else moves
        shape = (count, len(region.turbines))
        record = _new_record(draft.parent, shape)
        cost, stride = 0.0, min(max(1, MOVES_PER_CALL // moves), count // 2)
        for first in range(0, count, stride):
            part = slice(first, first + stride)
            if first <= count // 2:  # what counts is where the anneal settles, not where it began
                record.score[:], record.best[:] = (ledger.broken.sum(), cost), state.parent
            stages = record._replace(parents=record.parents[part], costs=record.costs[part])
            ledger.sizes[rules.SCANNED] = 0
            cost = self._kernels.anneal(farm, region, state, ledger, stages, temperatures[part], tries, cost)
            work_s = (SECONDS_PER_MOVE * tries * (1 + 3 * region.rebuilds) + 3e-8 * shape[1]) * len(stages.costs)
            self.spend(1e-4 + work_s + SECONDS_PER_SCAN * ledger.sizes[rules.SCANNED])
            if ledger.sizes[rules.WISHED] >= (MOST_WISHES if first + stride < count else 1):
                farm, ledger = self._grant(farm, ledger)
        cost = draft.cost + record.score[1] + self._opening(record.best) - self._opening(draft.parent)
        visit = Visit(region.turbines, record.parents[count // 3 :], record.costs[count // 3 :])
        return Draft(outside + record.score[0], cost, record.best), visit

    def _grant(self, farm: Farm, ledger: Ledger) -> tuple[Farm, Ledger]:
        """Admit the links that moves have lacked, unless each would have to be traced."""
        wishes, ledger.sizes[rules.WISHED] = ledger.wishes[: ledger.sizes[rules.WISHED]], 0
        if self.instance.problem.routes.trace:
            return farm, ledger
        self.table.admit(wishes)
        self.spend(3e-4 + 2e-8 * len(self.table.ends))
        more = 0, len(self.table.ends) - len(ledger.uses)
        return self._farm(), ledger._replace(uses=np.pad(ledger.uses, more), place=np.pad(ledger.place, more))


def _new_record(parent: Ints, shape: tuple[int, int]) -> Record:
    return Record(parent.copy(), np.full(2, np.inf), np.empty(shape, dtype=np.int64), np.empty(shape))
