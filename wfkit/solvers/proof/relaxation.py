"""The linear relaxation for one set of open substations, solved by column generation.

The model is Eqs. 15-22 of Cerveira et al. (2021), with the `States` as its loads. HiGHS holds the *restricted master*:
the `Rows`, over only those columns that pricing has asked for. Its objective is no bound, since columns are missing.

A column is a list of arcs: a single one, or those of a whole feeder. Its cost and its coefficients are the sums of
theirs, so cuts and branches on arcs serve either kind. An array of columns is by [column, place], filled up with -1.

Invariant: every bound comes from `price`, which evaluates the Lagrangian of the duals over all columns. That is true
for any duals of the right signs. So it depends neither on HiGHS's tolerances, nor on whether HiGHS finished, nor on
which columns and cuts were dropped.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import InitVar, dataclass

import numpy as np
from highspy import HighsModelStatus as Status

from wfkit.model.base import Bools, Floats, Ints
from wfkit.routing.vectors import grouped
from wfkit.solvers.highs import DEVEX, DUAL_SIMPLEX, PRIMAL_SIMPLEX, STEEPEST_EDGE, add_columns, new_highs
from wfkit.solvers.instance import Instance
from wfkit.solvers.links import LinkTable
from wfkit.solvers.proof.duals import Duals, make_duals
from wfkit.solvers.proof.parameters import MasterParameters, Work
from wfkit.solvers.proof.rows import RowMaker, Rows, coefficients, join
from wfkit.solvers.proof.states import States
from wfkit.solvers.scaling import MOST_COST

TOLERANCE = 1e-6  # below which a column's value or reduced cost counts as 0

# Values of HiGHS's options.
NO_SCALING = 0
EQUILIBRATION = 2


@dataclass
class Relaxation(ABC):
    """The restricted master. A subclass says what a column is, and prices the columns.

    HiGHS's first column is an artificial one that meets every row on its own at a high cost. So the master is always
    feasible and has duals, and a branching node without layouts shows as a bound above the cutoff.

    Args:
        table: tells which links keep their clearance.
        opened: the substations that may be used.
        count_work: takes the work that it spends, in estimated seconds.
        wider: a relaxation for the same substations and more types of cable, to start from.

    Attributes:
        columns: those in the master, without the artificial ones.
        rows: those in the master.
        live: by [child, parent], the first state that the arc may still have and the one after the last. It is empty
            for a barred link, and lacks the loads that would make a feeder too long. Reduced-cost fixing narrows it,
            and nothing widens it.
        values: by column, in the last solution.
        reduced_costs: likewise.
        artificial: the value of the artificial columns in it.
        objective: its cost.
        duals: its duals.
        work_s: all that it has spent.
    """

    instance: Instance
    states: States
    table: LinkTable
    opened: tuple[int, ...]
    count_work: Callable[[float], None]
    wider: InitVar["Relaxation | None"] = None

    work_s = 0.0
    _n_artificial = 1  # of HiGHS's columns
    _balances_loads = False  # whether the turbines' loads need equations, as they do between single arcs
    _kept_per_turbine = MasterParameters.columns_per_turbine  # of the columns
    _max_touched = np.inf  # of the coefficients, by one simplex iteration; for the work clock

    def __post_init__(self, wider: "Relaxation | None") -> None:
        instance = self.instance
        n_turbines = instance.n_turbines
        self.maker = RowMaker(instance, self.states)
        usable = usable_arcs(instance, self.table, self.opened)[:n_turbines]
        self.live = np.zeros((*usable.shape, 2), np.int32)
        np.copyto(self.live[:, :, 1], instance.count_fitting(self.states.load), where=usable)

        nothing = np.empty(0)
        self._highs = highs = new_highs(nothing, nothing)
        highs.setOptionValue("simplex_scale_strategy", NO_SCALING)
        edge_weights = STEEPEST_EDGE if n_turbines < MasterParameters.large_farm else DEVEX
        highs.setOptionValue("simplex_dual_edge_weight_strategy", edge_weights)
        self._artificial_cost = min(2 * instance.plain_ceiling, MOST_COST)
        highs.addCol(self._artificial_cost, 0, np.inf, 0, [], [])

        limits = self.maker.limits(self.opened, self._balances_loads)
        self._n_limits = limits.size
        self.rows = limits.take(np.arange(0))
        self.columns = np.empty((0, self._max_arcs, 3), int)
        self.reduced_costs = nothing
        self.add_rows(limits)
        self.add_columns(self._inherit(wider) if wider else self._first_columns())
        self._simplex = DUAL_SIMPLEX

    @property
    def _max_arcs(self) -> int:
        """In one column."""
        return 1

    def _first_columns(self) -> Ints:
        """The columns to start from. Any that no layout can have are left out later."""
        return self.columns

    def _inherit(self, wider: "Relaxation") -> Ints:
        """Take over its live arcs and its cuts, and return its columns to start from.

        No layout is cheaper here than there, so what it has struck stays struck. A cut holds for any cables.
        """
        kept = np.maximum(wider.states.load, wider.states.feeder_load) <= self.instance.capacity
        if type(wider) is not type(self) or not np.array_equal(wider.states.feeder_load[kept], self.states.feeder_load):
            return self._first_columns()  # The lower capacity has allowed finer states here, which do not match.

        own_state = np.append(0, kept.cumsum())  # by its state
        self.live[:] = own_state[wider.live]
        cuts = wider.rows.take(wider.rows.is_cut)
        cuts = cuts._replace(as_child=cuts.as_child.compress(kept, 1), as_parent=cuts.as_parent.compress(kept, 1))
        self.add_rows(cuts)

        columns = wider.columns[kept[wider.columns[:, 0, 2]], : self._max_arcs]  # A first arc has the whole load.
        own_state[-1] = -1  # for the filling
        columns[:, :, 2] = own_state[columns[:, :, 2]]
        return columns

    @abstractmethod
    def price(self) -> tuple[float, Ints]:
        """Price all live columns at the last duals.

        Returns:
            A bound on the links of every layout that keeps the rows and has only live arcs; and some new columns of
            negative reduced cost. If there are any, the bound may be -inf.
        """

    @abstractmethod
    def fix(self, duals: Duals, slack: float) -> None:
        """Reduced-cost fixing: strike from `live` what would raise the bound of `duals` by more than `slack`."""

    def spend(self, work_s: float) -> None:
        """Count work done, in estimated seconds."""
        self.work_s += work_s
        self.count_work(work_s)

    def first_bounds(self) -> Iterator[float]:
        """Bounds on the links that come before any linear program is solved."""
        return iter(())

    def _near_arcs(self, n_turbines: int, n_substations: int) -> tuple[Ints, Ints]:
        """The children and parents of the arcs from each turbine to so many nearest turbines and open substations."""
        instance = self.instance
        substations = np.take(self.opened, instance.length[: instance.n_turbines, self.opened].argsort())
        parents = np.hstack([instance.nearest[:, :n_turbines], substations[:, :n_substations]])
        return np.indices(parents.shape)[0].ravel(), parents.ravel()

    def _admit(self, child: Ints, parent: Ints) -> None:
        """Strike from `live` those of these arcs that do not keep their clearance."""
        self.table.admit(np.column_stack([child, parent]))
        barred = self.table.barred[child, parent]
        self.live[child[barred], parent[barred]] = 0

    def arc_costs(self, child: Ints, parent: Ints, state: Ints) -> Floats:
        """What each of these arcs costs; infinite if its ends cannot have that state."""
        states = self.states
        return (
            states.length[child, parent] * states.price_per_m[state]
            + states.route_m[child, parent] * states.route_price_per_m[state]
            + states.child_cost[states.kind[child], state]
            + states.parent_cost[states.kind[parent], state]
            + self.instance.pair_costs(child, parent)
        )

    def arcs_in_use(self) -> tuple[Ints, Floats]:
        """The arcs that have a value in the last solution, and those values."""
        used = self.values > TOLERANCE
        arcs, column = arcs_of(self.columns[used])
        return summed(arcs, self.values[used][column])

    def _new(self, columns: Ints) -> Ints:
        """Each column once. The simplex method's tolerance can leave one of the master's negative, which is not new."""
        places = {column.tobytes(): place for place, column in enumerate(columns)}
        for column in self.columns[self.reduced_costs < 0]:
            places.pop(column.tobytes(), None)
        return columns[list(places.values())]

    def add_columns(self, columns: Ints) -> None:
        """Add those of the columns whose links all keep their clearance, and can have their states."""
        arcs, column = arcs_of(columns)
        child, parent, state = arcs.T
        self._admit(child, parent)
        arc_costs = np.where(state < self.live[child, parent, 1], self.arc_costs(*arcs.T), np.inf)
        costs = np.bincount(column, arc_costs).astype(float)
        is_usable = costs < np.inf
        columns = columns[is_usable]
        row, column, value = coefficients(self.states, self.rows, columns)
        add_columns(self._highs, costs[is_usable], column.searchsorted(np.arange(len(columns))), row, value)
        self.columns = np.concatenate([self.columns, columns])
        self._simplex = PRIMAL_SIMPLEX  # The basis is still primal feasible.
        self.spend(Work.call_s + Work.coefficient_s * len(value))

    def add_rows(self, rows: Rows) -> None:
        """Add rows, in each of which the artificial column gets the smallest coefficient that meets it."""
        row, column, value = coefficients(self.states, rows, self.columns)
        first, order = grouped(np.append(row, np.arange(rows.size)), rows.size)
        column = np.append(column + self._n_artificial, np.zeros(rows.size, int))
        value = np.append(value, np.clip(0, rows.lower, rows.upper))
        self._highs.addRows(rows.size, rows.lower, rows.upper, len(value), first, column[order], value[order])
        self.rows = join([self.rows, rows])
        self._simplex = DUAL_SIMPLEX  # The basis is still dual feasible.
        self.spend(Work.call_s + Work.coefficient_s * len(value) + Work.column_scan_s * self.columns.size)

    def set_bounds(self, row: int, lower: float = -np.inf, upper: float = np.inf) -> None:
        """Change the bounds of one of `rows`. Without any, it is released."""
        rows = self.rows
        rows.lower[row] = lower
        rows.upper[row] = upper
        rows.idle_solves[row] = 0
        self._highs.changeRowBounds(row, lower, upper)
        self._simplex = DUAL_SIMPLEX

    def _run_simplex(self, max_iterations: int, cutoff: float) -> Status:
        highs = self._highs
        highs.setOptionValue("simplex_strategy", self._simplex)
        highs.setOptionValue("simplex_iteration_limit", max_iterations)
        highs.setOptionValue("objective_bound", cutoff)
        highs.run()
        size = min(highs.getNumNz(), self._max_touched) + Work.row_size * min(highs.getNumRow(), Work.max_rows)
        iterations = highs.getInfoValue("simplex_iteration_count")[1]
        self.spend(Work.call_s + size * (Work.simplex_setup_s + Work.simplex_iteration_s * iterations))
        return highs.getModelStatus()

    def solve(self, cutoff: float = np.inf) -> bool:
        """Solve the master, and keep its solution in the attributes.

        Returns:
            Whether that is optimal. If not, the simplex method stopped when its objective passed `cutoff`.
        """
        highs = self._highs
        max_iterations = max(MasterParameters.min_iterations, MasterParameters.iterations_by_rows // highs.getNumRow())
        restarts = 0
        while (status := self._run_simplex(max_iterations, cutoff)) not in (Status.kOptimal, Status.kObjectiveBound):
            if status != Status.kIterationLimit:  # The master is feasible and bounded, so this is numerical trouble.
                restarts += 1
                if restarts > MasterParameters.max_restarts:
                    raise ArithmeticError(f"HiGHS ended a relaxation with {status}.")
                highs.clearSolver()
                highs.setOptionValue("simplex_scale_strategy", EQUILIBRATION)
                self._simplex = PRIMAL_SIMPLEX if restarts % 2 else DUAL_SIMPLEX

        solution = highs.getSolution()
        values = np.array(solution.col_value)
        self.artificial = values[: self._n_artificial].sum()
        self.values = values[self._n_artificial :]
        self.reduced_costs = np.array(solution.col_dual)[self._n_artificial :]
        self.objective = highs.getObjectiveValue()
        rows = self.rows
        self.duals = make_duals(self.states, rows, np.array(solution.row_dual))
        activity = np.array(solution.row_value)
        is_slack = np.minimum(activity - rows.lower, rows.upper - activity) > MasterParameters.slack
        rows.idle_solves[:] = np.where(is_slack, rows.idle_solves + 1, 0)
        return status == Status.kOptimal

    def raise_artificial_cost(self) -> bool:
        """Make the artificial column dearer if it is in use and can be. Returns whether it was."""
        if self.artificial < TOLERANCE or self._artificial_cost > MasterParameters.max_artificial_cost:
            return False
        self._artificial_cost *= MasterParameters.artificial_growth
        self._highs.changeColCost(0, self._artificial_cost)
        self._simplex = PRIMAL_SIMPLEX
        return True

    def tidy(self, idle_solves: int) -> None:
        """Keep the master small, after a solve. Pricing and separation can renew what is dropped.

        That is the cuts and the released branches that were slack in so many solves in a row; the non-basic columns
        that are not live; and, if there are many, the dearest columns.
        """
        rows = self.rows
        is_released = np.isinf(rows.lower) & np.isinf(rows.upper)
        self._drop_rows((rows.idle_solves >= idle_solves) & (rows.is_cut | is_released))

        reduced_costs = self.reduced_costs
        kept = max(
            MasterParameters.min_columns,
            self._kept_per_turbine * self.instance.n_turbines,
            MasterParameters.columns_per_limit * self._n_limits,
        )
        is_crowded = len(reduced_costs) > MasterParameters.column_excess * kept
        drop = reduced_costs > (np.partition(reduced_costs, kept)[kept] if is_crowded else np.inf)
        arcs, column = arcs_of(self.columns)
        child, parent, state = arcs.T
        start, stop = self.live[child, parent].T
        drop[column[(state < start) | (state >= stop)]] = True
        drop &= reduced_costs > TOLERANCE
        self._highs.deleteCols(drop.sum(), np.flatnonzero(drop) + self._n_artificial)
        self.columns = self.columns[~drop]

    def _drop_rows(self, drop: Bools) -> None:
        self._highs.deleteRows(drop.sum(), np.flatnonzero(drop))
        self.rows = self.rows.take(~drop)

    def probe(self, rows: Rows, max_iterations: int, cutoff: float) -> Floats:
        """Strong branching: try each of `rows` alone for a few iterations, and leave the master as it was.

        Returns:
            By row, the objective that was reached, up to `cutoff`. It is an estimate and no bound.
        """
        highs = self._highs
        first = self.rows.size
        self.add_rows(rows)
        added = range(first, self.rows.size)
        for row in added:
            self.set_bounds(row)
        basis = highs.getBasis()
        estimates = []
        for row, lower, upper in zip(added, rows.lower, rows.upper, strict=True):
            self.set_bounds(row, lower, upper)
            status = self._run_simplex(max_iterations, cutoff)
            estimates.append(cutoff if status == Status.kInfeasible else min(cutoff, highs.getObjectiveValue()))
            self.set_bounds(row)
            highs.setBasis(basis)
        self._drop_rows(np.arange(self.rows.size) >= first)
        return np.array(estimates)


def arcs_of(columns: Ints) -> tuple[Ints, Ints]:
    """The arcs of all these columns, and the column of each."""
    column, place = np.nonzero(columns[:, :, 0] >= 0)
    return columns[column, place], column


def summed(table: Ints, values: Floats) -> tuple[Ints, Floats]:
    """The distinct rows of a table in order, and for each the sum of the values of its copies."""
    keys = np.ravel_multi_index(tuple(table.T), table.max(axis=0, initial=0) + 1)
    _, first, copy_of = np.unique(keys, return_index=True, return_inverse=True)
    return table[first], np.bincount(copy_of, values).astype(float)


def usable_arcs(instance: Instance, table: LinkTable, opened: Sequence[int]) -> Bools:
    """By [child, parent], whether the link is not barred and leads to a turbine or to an open substation."""
    return ~table.barred & np.isin(range(instance.n_nodes), [*range(instance.n_turbines), *opened])
