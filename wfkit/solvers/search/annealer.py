"""Runs the annealing kernels on a region of a layout.

This is the Python side of an anneal. It builds the kernels' arrays, calls the loop in `cooling` a few stages at a time,
and in between counts the work and admits the links that moves have asked for.

A kernel sees only its region, and sums only changes. The result's cost and violation are therefore those of the start
plus those changes, and equal what `Annealer.assess` would find for it afresh, but for rounding.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from wfkit.model.base import Floats, Ints
from wfkit.model.tariff import PER_ROUTE_M
from wfkit.solvers.exchange import Spend
from wfkit.solvers.instance import NODE_MASK, Instance, heads
from wfkit.solvers.links import LinkTable
from wfkit.solvers.search import rules, strings, trees
from wfkit.solvers.search.cooling import LEAST_GAIN, AnnealLog
from wfkit.solvers.search.data import UNITS_SHIFT, InstanceData, Region
from wfkit.solvers.search.judge import Referee
from wfkit.solvers.search.parameters import Annealing
from wfkit.solvers.search.pool import Pool
from wfkit.solvers.search.regions import Neighbourhoods, Opened
from wfkit.solvers.search.sizer import SURCHARGE, Sizer, new_sizer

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
        opened: the substations that it may use.
    """

    violation: float
    cost: float
    parent: Ints
    opened: Opened

    def beats(self, other: "Trial", least_gain: float = LEAST_GAIN) -> bool:
        """Whether it breaks the rules less than the other, or as much and costs less by more than `least_gain`."""
        return (self.violation, self.cost + least_gain) < (other.violation, other.cost)


class _Workspace(NamedTuple):
    """The first arguments of the kernels. `state` is a `Forest` or `Strings`."""

    data: InstanceData
    region: Region
    state: Any
    tracker: rules.RuleTracker
    sizer: Sizer


class Annealer:
    """Prices, anneals and mends the layouts of one instance. Each thread needs its own.

    Args:
        instance: the problem.
        table: the thread's links, to which more are admitted.
        rng: seeds each anneal.
        spend: is told the estimated seconds of each piece of work, and may raise to end it.
        sizes_feeders: whether each move's feeders are sized for charging and the voltage limit, and judged.

    Attributes:
        pool: the valid feeders that its anneals have visited.
    """

    def __init__(
        self,
        instance: Instance,
        table: LinkTable,
        rng: Generator,
        spend: Spend,
        sizes_feeders: bool = False,
    ) -> None:
        referee = Referee(instance, spend)
        self.instance = instance
        self.neighbourhoods = Neighbourhoods(instance, table)
        self.pool = Pool(instance, rng)
        self._table = table
        self._rng = rng
        self._spend = referee.spend
        self._sizes_feeders = sizes_feeders
        self._kernels: Any = trees if instance.branched else strings
        self._sizer = new_sizer(instance, referee.judge)
        self._data = _instance_data(instance, table)
        self._weight = np.full(rules.N_RULES, Annealing.first_weight)  # with which the next anneal begins

    def assess(self, parent: Ints, opened: Opened) -> Trial:
        """Price a parent array that may use the `opened` substations, and count the rules that it breaks."""
        workspace, cost = self._start(parent, self._whole_farm(opened))
        tracker = workspace.tracker
        cost += self._opening_cost(parent) + tracker.bookings.kept[:, SURCHARGE].sum()
        return Trial(float(tracker.violation.sum()), float(cost), parent, opened)

    def turbine_costs(self, parent: Ints, opened: Opened) -> Floats:
        """Each turbine's share of its feeder's cost; infinite where it or its link breaks a rule."""
        log = _new_log(parent, 1, len(parent))
        workspace, _ = self._start(parent, self._whole_farm(opened))
        self._kernels.anneal(*workspace, log, np.ones(1), 0, 0, 0.0)  # A stage without moves only takes the snapshot.
        return log.costs[0]

    def faulty_turbines(self, trial: Trial) -> Ints:
        """The turbines that break a rule, or whose links do."""
        return np.flatnonzero(np.isinf(self.turbine_costs(trial.parent, trial.opened)) if trial.violation else [])

    def anneal(
        self, trial: Trial, turbines: Ints, moves_per_turbine: float, hot: float, cold: float, rebuilds: bool
    ) -> Trial:
        """Anneal a region, and add the feeders that it visits to the pool.

        Args:
            trial: the layout to start from.
            turbines: those of the region, which must be whole feeders.
            moves_per_turbine: the length of the anneal, in small moves.
            hot, cold: the first and the last temperature.
            rebuilds: whether to make fewer moves of ruin and recreate, in about the same time. Trees have none.

        Returns:
            The best layout of the anneal's second half, which may be worse than `trial`.
        """
        region = self.neighbourhoods.region(turbines, trial.opened)._replace(rebuilds=rebuilds)
        workspace, _ = self._start(trial.parent, region)
        n_stages = int(np.clip(moves_per_turbine, *Annealing.stages))
        result, log = self._cool(trial, workspace, moves_per_turbine, np.geomspace(hot, cold, n_stages))
        first_cool = n_stages // 3  # The feeders of hotter stages are not worth remembering.
        self.pool.add(turbines, log.parents[first_cool:], log.costs[first_cool:])
        # The next anneal begins with weights halfway, by ratio, to those that this one ended with.
        last_weight = workspace.tracker.weight.clip(Annealing.low_weight, Annealing.high_weight)
        self._weight = np.sqrt(self._weight * last_weight)
        return result

    def mend(self, trial: Trial) -> Trial:
        """Try to mend broken rules, by moves at the faulty turbines, in their feeders and at their neighbours."""
        faulty = self.faulty_turbines(trial)
        if not len(faulty):
            return trial
        head = heads(trial.parent)
        focus = np.r_[
            np.tile(faulty, Annealing.mending_emphasis),
            np.flatnonzero(np.isin(head, head[faulty])),
            self.neighbourhoods.nearest[faulty, : Annealing.mending_neighbours].ravel(),
        ]
        workspace, _ = self._start(trial.parent, self._whole_farm(trial.opened)._replace(focus=focus))
        workspace.tracker.weight[:] = workspace.tracker.least_weight[:] = Annealing.mending_weight
        temperatures = np.geomspace(*Annealing.mending_temperatures, Annealing.mending_stages)
        return self._cool(trial, workspace, Annealing.mending_moves_per_turbine, temperatures)[0]

    def _whole_farm(self, opened: Opened) -> Region:
        return self.neighbourhoods.region(np.arange(self.instance.n_turbines), opened)

    def _opening_cost(self, parent: Ints) -> float:
        return self.instance.opening_cost[np.unique(parent & NODE_MASK)].sum()

    def _admit(self, links: Ints) -> InstanceData:
        """Admit links to the table. Returns the data with all links that it has by then."""
        table = self._table
        table.admit(links)
        return self._data._replace(ends=table.ends, courses=table.courses)

    def _start(self, parent: Ints, region: Region) -> tuple[_Workspace, float]:
        """Set a layout up for the kernels, and count all its violations that the region could mend.

        Returns:
            The workspace, and the cost of the region's links, bays and branches with the surcharge of all exports.
        """
        instance = self.instance
        routes = instance.problem.routes
        links = instance.links(parent)
        data = self._admit(links)
        region.active[parent[region.turbines] & NODE_MASK] = True  # A feeder may be at a substation far from it.

        least_weight = np.full(rules.N_RULES, Annealing.low_weight)
        least_weight[[rules.FIXED, rules.BARRED]] = Annealing.high_weight
        floors = [Annealing.low_weight, Annealing.first_weight, Annealing.high_weight]
        least_weight[[rules.LOAD, rules.CROSSINGS]] = self._rng.choice(floors, 2)
        seed = self._rng.integers(1, 2**63, 1, dtype=np.uint64)
        tracker = rules.new_tracker(instance, data, self._weight, least_weight, self._sizes_feeders, seed)

        # Straight links stay within the box round the region's nodes, and cannot cross a link outside it.
        is_near = np.ones(len(links), dtype=bool)
        if instance.no_crossings and routes.trace is None:
            xy = routes.xy[region.active]
            box = data.courses.box[data.number[*links.T]]
            is_near = ((box[:, :2] <= xy.max(axis=0)) & (box[:, 2:] >= xy.min(axis=0))).all(axis=1)
        cost = rules.count_first_layout(data, region, tracker, links, is_near)
        workspace = _Workspace(data, region, self._kernels.new_state(data, parent), tracker, self._sizer)
        cost += self._kernels.fill_state(*workspace)
        work_s = 5e-4 + 1.5e-6 * len(parent) + 2e-6 * len(region.turbines)
        self._spend(work_s + SECONDS_PER_SCANNED_BOX * tracker.work[0])
        return workspace, cost

    def _cool(
        self, trial: Trial, workspace: _Workspace, moves_per_turbine: float, temperatures: Floats
    ) -> tuple[Trial, AnnealLog]:
        """Go through the temperatures, from a workspace that holds `trial`."""
        _, region, state, tracker, _ = workspace
        violation_outside = trial.violation - tracker.violation.sum()
        n_stages = len(temperatures)
        n_turbines = len(region.turbines)
        moves = max(1, int(moves_per_turbine * len(region.focus) / n_stages))  # in each stage
        stages_per_call = min(max(1, Annealing.moves_per_call // moves), n_stages // 2)
        move_s = SECONDS_PER_MOVE
        if region.rebuilds:
            move_s = SECONDS_PER_REBUILD
            moves = math.ceil(moves / Annealing.moves_per_rebuild)

        log = _new_log(trial.parent, n_stages, n_turbines)
        added_cost = 0.0
        for first in range(0, n_stages, stages_per_call):
            # Forget the best until halfway. Otherwise a good start would come back, and not where the anneal settles.
            if first <= n_stages // 2:
                log.score[:] = tracker.violation.sum(), added_cost
                log.best[:] = state.parent
            stages = temperatures[first : first + stages_per_call]
            tracker.work[0] = 0
            added_cost = self._kernels.anneal(*workspace, log, stages, first, moves, added_cost)
            stage_s = move_s * moves + 3e-8 * n_turbines
            self._spend(1e-4 + stage_s * len(stages) + SECONDS_PER_SCANNED_BOX * tracker.work[0])
            # Admitting links is slow, so requests wait until their list is full or the anneal is over.
            if tracker.n_requested[0] >= (rules.MOST_REQUESTS if first + len(stages) < n_stages else 1):
                workspace = self._admit_requested(workspace)

        violation, added_cost = log.score
        cost = trial.cost + added_cost + self._opening_cost(log.best) - self._opening_cost(trial.parent)
        return Trial(violation_outside + violation, cost, log.best, trial.opened), log

    def _admit_requested(self, workspace: _Workspace) -> _Workspace:
        """Admit the links that moves have lacked, unless each would have to be traced.

        The new workspace shares all arrays with the old, but for those that have an entry per link.
        """
        tracker = workspace.tracker
        requested = tracker.requested_links[: tracker.n_requested[0]]
        tracker.n_requested[0] = 0
        if self.instance.problem.routes.trace:
            return workspace
        data = self._admit(requested)
        self._spend(3e-4 + 2e-8 * len(data.ends))
        padding = (0, len(data.ends) - len(tracker.spare_uses))
        laid = tracker.laid._replace(place=np.pad(tracker.laid.place, padding))
        tracker = tracker._replace(spare_uses=np.pad(tracker.spare_uses, padding), laid=laid)
        return workspace._replace(data=data, tracker=tracker)


def _instance_data(instance: Instance, table: LinkTable) -> InstanceData:
    """Most fields are the table's or the instance's attributes of the same name."""
    export_surcharge, export_shift = instance.exports.table() if instance.exports else (np.empty((0, 0)), 0)
    sums = instance.bay_cost, instance.branch_cost, len(instance.pair_cost)
    fields = vars(instance) | vars(table)
    fields.update(
        mean_demand=float(instance.demand.mean()),
        demand=np.pad(instance.demand << UNITS_SHIFT | 1, (0, instance.n_nodes - instance.n_turbines)),
        by_length=not (instance.rates[:, PER_ROUTE_M:].any() or any(sums)),
        # A turbine has at most as many cables as its feeder has turbines, which an overload makes a few more.
        limits_degree=instance.branched and instance.max_degree < instance.most_per_feeder + 4,
        export_surcharge=export_surcharge,
        export_shift=export_shift,
    )
    return InstanceData._make(fields[name] for name in InstanceData._fields)


def _new_log(parent: Ints, n_stages: int, n_turbines: int) -> AnnealLog:
    parents = np.empty((n_stages, n_turbines), dtype=int)
    return AnnealLog(best=parent.copy(), score=np.full(2, np.inf), parents=parents, costs=np.empty(parents.shape))
