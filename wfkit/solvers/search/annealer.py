"""Runs the annealing kernels on a region of a layout.

This is the Python side of an anneal. It builds the kernels' arrays, calls the loop in `cooling` a few stages at a time,
and in between counts the work and admits the links that moves have asked for.

A kernel sees only its region, and sums only changes. The result's cost and violation are therefore those of the start
plus those changes, and equal what `Annealer.assess` would find for it afresh, but for rounding.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from wfkit.model.base import Floats, Ints
from wfkit.model.tariff import PER_ROUTE_M
from wfkit.solvers.instance import NODE_MASK, Instance, heads
from wfkit.solvers.links import LinkTable
from wfkit.solvers.search import rules, strings, trees
from wfkit.solvers.search.cooling import AnnealLog
from wfkit.solvers.search.data import UNITS_SHIFT, InstanceData, Region
from wfkit.solvers.search.judge import Referee
from wfkit.solvers.search.parameters import ANNEALING
from wfkit.solvers.search.regions import Neighbourhoods, Opened
from wfkit.solvers.search.sizer import SURCHARGE, Sizer, new_bookings, new_sizer

# For the work clock.
SECONDS_PER_MOVE = 4e-7
SECONDS_PER_REBUILD = 4 * SECONDS_PER_MOVE  # besides the work that it counts itself
SECONDS_PER_SCANNED_BOX = 2e-9


class Trial(NamedTuple):
    """A layout that may break rules.

    Attributes:
        violation: the sum over all rules; 0 if it keeps them.
        cost: at the instance's scale, without penalties.
        parent: its parent array.
    """

    violation: float
    cost: float
    parent: Ints

    @property
    def rank(self) -> tuple[float, float]:
        """Of two trials, the one with the lower rank is the better."""
        return self.violation, self.cost


class Snapshots(NamedTuple):
    """Layouts that an anneal passed through: the `turbines` of its region, and rows of its `AnnealLog`."""

    turbines: Ints
    parents: Ints
    costs: Floats


class _Workspace(NamedTuple):
    """The first arguments of the kernels. `state` is a `Forest` or `Strings`."""

    data: InstanceData
    region: Region
    state: Any
    tracker: rules.RuleTracker
    sizer: Sizer


class Annealer:
    """Prices, anneals and mends the layouts of one instance. Each thread needs its own.

    Its methods take a parent array or a `Trial`, and the substations that are `opened` to it.

    Args:
        instance: the problem.
        table: the thread's links, to which more are admitted.
        rng: seeds each anneal.
        spend: is told the estimated seconds of each piece of work, and may raise to end it.
        sizes_feeders: whether each move's feeders are sized for charging and the voltage limit, and judged.
    """

    def __init__(
        self,
        instance: Instance,
        table: LinkTable,
        rng: np.random.Generator,
        spend: Callable[[float], None],
        sizes_feeders: bool = False,
    ) -> None:
        self._instance = instance
        self._table = table
        self._rng = rng
        referee = Referee(instance, spend)
        self._spend = referee.spend
        self._sizes_feeders = sizes_feeders
        self._kernels: Any = trees if instance.branched else strings
        self._sizer = new_sizer(instance, referee.judge)
        self.neighbourhoods = Neighbourhoods(instance, table)
        self._all_turbines = np.arange(instance.n_turbines)
        self._export_table = instance.exports.table() if instance.exports else (np.empty((0, 0)), 0)
        self._weight = np.full(rules.N_RULES, ANNEALING.first_weight)  # with which the next anneal begins

    def assess(self, parent: Ints, opened: Opened) -> Trial:
        """Price a parent array, and count the rules that it breaks."""
        instance = self._instance
        data, _, state, tracker, _ = self._start(parent, self._all_turbines, opened)
        cost = self._kernels.total_cost(data, state) + self._opening_cost(parent)
        cost += tracker.bookings.kept[:, SURCHARGE].sum()
        if instance.exports:
            loads = instance.substation_loads(parent)[instance.n_turbines :]
            cost += data.export_surcharge[np.arange(len(loads)), loads >> data.export_shift].sum()
        return Trial(float(tracker.violation.sum()), float(cost), parent)

    def turbine_costs(self, parent: Ints, opened: Opened) -> Floats:
        """Each turbine's share of its feeder's cost; infinite where it or its link breaks a rule."""
        log = _new_log(parent, 1, len(parent))
        workspace = self._start(parent, self._all_turbines, opened)
        self._kernels.anneal(*workspace, log, np.ones(1), 0, 0.0)  # A stage without moves only takes the snapshot.
        return log.costs[0]

    def faulty_turbines(self, trial: Trial, opened: Opened) -> Ints:
        """The turbines that break a rule, or whose links do."""
        return np.flatnonzero(np.isinf(self.turbine_costs(trial.parent, opened)) if trial.violation else [])

    def anneal(
        self,
        trial: Trial,
        turbines: Ints,
        opened: Opened,
        moves_per_turbine: float,
        hot: float,
        cold: float,
        rebuilds: bool = False,
    ) -> tuple[Trial, Snapshots]:
        """Anneal a region.

        Args:
            trial: the layout to start from.
            turbines: those of the region, which must be whole feeders.
            opened: the substations that they may use.
            moves_per_turbine: the length of the anneal, in small moves.
            hot, cold: the first and the last temperature.
            rebuilds: whether to make fewer moves of ruin and recreate, in about the same time.

        Returns:
            The best layout of the anneal's second half, which may be worse than `trial`; and snapshots for the pool.
        """
        workspace = self._start(trial.parent, turbines, opened)
        workspace = workspace._replace(region=workspace.region._replace(rebuilds=rebuilds))
        n_stages = int(np.clip(moves_per_turbine, *ANNEALING.stages))
        result = self._cool(trial, workspace, moves_per_turbine, np.geomspace(hot, cold, n_stages))
        # The next anneal begins with weights halfway, by ratio, to those that this one ended with.
        last_weight = np.clip(workspace.tracker.weight, ANNEALING.low_weight, ANNEALING.high_weight)
        self._weight = np.sqrt(self._weight * last_weight)
        return result

    def mend(self, trial: Trial, opened: Opened) -> Trial:
        """Try to mend broken rules, by moves at the faulty turbines, in their feeders and at their neighbours."""
        faulty = self.faulty_turbines(trial, opened)
        if not len(faulty):
            return trial
        head = heads(trial.parent)
        focus = np.r_[
            np.tile(faulty, ANNEALING.mending_emphasis),
            np.flatnonzero(np.isin(head, head[faulty])),
            self.neighbourhoods.nearest[faulty, : ANNEALING.mending_neighbours].ravel(),
        ]
        workspace = self._start(trial.parent, self._all_turbines, opened)
        workspace = workspace._replace(region=workspace.region._replace(focus=focus))
        workspace.tracker.weight[:] = workspace.tracker.least_weight[:] = ANNEALING.mending_weight
        temperatures = np.geomspace(*ANNEALING.mending_temperatures, ANNEALING.mending_stages)
        return self._cool(trial, workspace, ANNEALING.mending_moves_per_turbine, temperatures)[0]

    def _opening_cost(self, parent: Ints) -> float:
        return float(self._instance.opening_cost[np.unique(parent & NODE_MASK)].sum())

    def _instance_data(self) -> InstanceData:
        """It holds the table's arrays, and so is out of date once more links are admitted."""
        instance = self._instance
        table = self._table
        is_fixed = np.zeros(len(table.ends), dtype=np.bool_)
        is_fixed[table.number[tuple(self.neighbourhoods.fixed_links.T)]] = True
        packed_demand = np.zeros(instance.n_nodes, dtype=np.int64)
        packed_demand[: instance.n_turbines] = instance.demand << UNITS_SHIFT | 1
        max_degree = instance.max_feeders.copy()
        max_degree[: instance.n_turbines] = instance.max_degree
        export_surcharge, export_shift = self._export_table
        sums = instance.bay_cost, instance.branch_cost, len(instance.pair_cost)
        return InstanceData(
            n_turbines=instance.n_turbines,
            capacity=instance.capacity,
            most_per_feeder=instance.most_per_feeder,
            least_per_feeder=instance.least_per_feeder,
            mean_demand=float(instance.demand.mean()),
            ring=instance.ring,
            mixed=instance.mixed,
            no_crossings=instance.no_crossings,
            demand=packed_demand,
            length=instance.length,
            route_m=instance.route_m,
            pair_cost=instance.pair_cost,
            rates=instance.rates,
            ring_rates=instance.ring_rates,
            bay_cost=instance.bay_cost,
            branch_cost=instance.branch_cost,
            by_length=not (instance.rates[:, PER_ROUTE_M:].any() or any(sums)),
            tier=instance.tier,
            max_degree=max_degree,
            # A turbine has at most as many cables as its feeder has turbines, which an overload makes a few more.
            limits_degree=instance.branched and instance.max_degree < instance.most_per_feeder + 4,
            max_turbines=instance.max_turbines,
            min_open=instance.min_open,
            export_surcharge=export_surcharge,
            export_shift=export_shift,
            walkways=instance.walkways,
            max_cables=instance.max_cables,
            barred=table.barred,
            number=table.number,
            ends=table.ends,
            is_fixed=is_fixed,
            courses=table.courses,
        )

    def _new_workspace(self, parent: Ints, turbines: Ints, opened: Opened) -> _Workspace:
        """With nothing counted yet."""
        region = self.neighbourhoods.region(turbines, opened)
        region.active[parent[turbines] & NODE_MASK] = True  # A feeder may be at a substation that is far from it.
        data = self._instance_data()

        least_weight = np.full(rules.N_RULES, ANNEALING.low_weight)
        least_weight[[rules.FIXED, rules.BARRED]] = ANNEALING.high_weight
        floors = [ANNEALING.low_weight, ANNEALING.first_weight, ANNEALING.high_weight]
        least_weight[[rules.LOAD, rules.CROSSINGS]] = self._rng.choice(floors, 2)
        seed = self._rng.integers(1, 2**63, 1, dtype=np.uint64)
        bookings = new_bookings(len(parent), self._sizes_feeders)
        tracker = rules.new_tracker(data, parent, self._weight, least_weight, bookings, seed)
        return _Workspace(data, region, self._kernels.new_state(data, parent), tracker, self._sizer)

    def _start(self, parent: Ints, turbines: Ints, opened: Opened) -> _Workspace:
        """A workspace that holds this layout, with all its violations counted that the region could mend."""
        instance = self._instance
        links = instance.links(parent)
        self._table.admit(links)
        workspace = self._new_workspace(parent, turbines, opened)
        data, region, _, tracker, _ = workspace

        # Straight links stay within the box round the region's nodes, and cannot cross a link outside it.
        is_near = np.ones(len(links), dtype=np.bool_)
        if instance.no_crossings and instance.problem.routes.trace is None:
            xy = instance.problem.routes.xy[region.active]
            box = data.courses.box[data.number[tuple(links.T)]]
            is_near = ((box[:, :2] <= xy.max(axis=0)) & (box[:, 2:] >= xy.min(axis=0))).all(axis=1)
        rules.count_first_links(data, region, tracker, links, is_near)
        self._kernels.fill_state(*workspace)
        self._spend(5e-4 + 1.5e-6 * len(parent) + 2e-6 * len(turbines) + SECONDS_PER_SCANNED_BOX * tracker.work[0])
        return workspace

    def _cool(
        self, trial: Trial, workspace: _Workspace, moves_per_turbine: float, temperatures: Floats
    ) -> tuple[Trial, Snapshots]:
        """Go through the temperatures, from a workspace that holds `trial`."""
        _, region, state, tracker, _ = workspace
        violation_outside = trial.violation - tracker.violation.sum()
        n_stages = len(temperatures)
        n_turbines = len(region.turbines)
        moves = max(1, int(moves_per_turbine * len(region.focus) / n_stages))  # in each stage
        stages_per_call = min(max(1, ANNEALING.moves_per_call // moves), n_stages // 2)
        move_s = SECONDS_PER_MOVE
        if region.rebuilds:
            move_s = SECONDS_PER_REBUILD
            moves = math.ceil(moves / ANNEALING.moves_per_rebuild / (2 if self._instance.branched else 1))

        log = _new_log(trial.parent, n_stages, n_turbines)
        added_cost = 0.0
        for first in range(0, n_stages, stages_per_call):
            # Forget the best until halfway. Otherwise a good start would come back, and not where the anneal settles.
            if first <= n_stages // 2:
                log.score[:] = tracker.violation.sum(), added_cost
                log.best[:] = state.parent
            stages = slice(first, first + stages_per_call)
            part = log._replace(parents=log.parents[stages], costs=log.costs[stages])
            tracker.work[0] = 0
            added_cost = self._kernels.anneal(*workspace, part, temperatures[stages], moves, added_cost)
            stage_s = move_s * moves + 3e-8 * n_turbines
            self._spend(1e-4 + stage_s * len(part.costs) + SECONDS_PER_SCANNED_BOX * tracker.work[0])
            # Admitting links is slow, so requests wait until their list is full or the anneal is over.
            if tracker.n_requested[0] >= (rules.MOST_REQUESTS if stages.stop < n_stages else 1):
                workspace = self._admit_requested(workspace)

        violation, added_cost = log.score
        cost = trial.cost + added_cost + self._opening_cost(log.best) - self._opening_cost(trial.parent)
        first_cool = n_stages // 3  # The feeders of hotter stages are not worth remembering.
        snapshots = Snapshots(region.turbines, log.parents[first_cool:], log.costs[first_cool:])
        return Trial(violation_outside + violation, cost, log.best), snapshots

    def _admit_requested(self, workspace: _Workspace) -> _Workspace:
        """Admit the links that moves have lacked, unless each would have to be traced.

        The new workspace shares all arrays with the old, but for those that have an entry per link.
        """
        tracker = workspace.tracker
        requested = tracker.requested_links[: tracker.n_requested[0]]
        tracker.n_requested[0] = 0
        if self._instance.problem.routes.trace:
            return workspace
        self._table.admit(requested)
        n_links = len(self._table.ends)
        self._spend(3e-4 + 2e-8 * n_links)
        padding = (0, n_links - len(tracker.uses))
        laid = tracker.laid._replace(place=np.pad(tracker.laid.place, padding))
        tracker = tracker._replace(uses=np.pad(tracker.uses, padding), laid=laid)
        return workspace._replace(data=self._instance_data(), tracker=tracker)


def _new_log(parent: Ints, n_stages: int, n_turbines: int) -> AnnealLog:
    return AnnealLog(
        best=parent.copy(),
        score=np.full(2, np.inf),
        parents=np.empty((n_stages, n_turbines), dtype=np.int64),
        costs=np.empty((n_stages, n_turbines)),
    )
