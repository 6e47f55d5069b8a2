"""The linear relaxation for one set of open substations, solved by column generation.

The model is Eqs. 15-22 of Cerveira et al. (2021), with the `States` as its loads. HiGHS holds the *restricted master*:
the turbines' equations, then the `Rows`, over only those columns that pricing has asked for. Its objective is no bound,
since columns are missing.

Invariant: every bound comes from `price`, which evaluates the Lagrangian of the duals over all columns. That is true
for any duals of the right signs. So it depends neither on HiGHS's tolerances, nor on whether HiGHS finished, nor on
which columns and cuts were dropped.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np
from highspy import HighsModelStatus as Status

from wfkit.model.base import Bools, Floats, Ints
from wfkit.solvers.highs import DUAL_SIMPLEX, PRIMAL_SIMPLEX, add_columns, new_highs
from wfkit.solvers.instance import Instance
from wfkit.solvers.links import LinkTable
from wfkit.solvers.proof.duals import Duals
from wfkit.solvers.proof.parameters import MasterParameters, Work
from wfkit.solvers.proof.rows import Entries, RowMaker, Rows, join, true_places
from wfkit.solvers.proof.states import States
from wfkit.solvers.scaling import MOST_COST

TOLERANCE = 1e-6  # below which a column's value or reduced cost counts as 0

# Values of HiGHS's options.
NO_SCALING = 0
EQUILIBRATION = 2
DEVEX = 1
STEEPEST_EDGE = 2


class Relaxation(ABC):
    """The restricted master. A subclass says what a column is, and prices the columns.

    HiGHS's first column is an artificial one that meets every row on its own at a high cost. So the master is always
    feasible and has duals, and a branching node without layouts shows as a bound above the cutoff.

    Args:
        table: tells which links keep their clearance.
        opened: the substations that may be used.
        spend: counts work, in estimated seconds.

    Attributes:
        columns: those in the master, without the artificial ones.
        rows: those in the master, without the equations.
        live: by [child, parent], the first state that the arc may still have and the one after the last. It is empty
            for a barred link, and lacks the loads that would make a feeder too long. Reduced-cost fixing narrows it,
            and nothing widens it.
        values: by column, in the last solution.
        reduced_costs: likewise.
        artificial: the value of the artificial columns in it.
        objective: its cost.
        duals: its duals.
        row_duals: those of all `rows`, as they were then.
        work_s: all that it has spent.
    """

    _kept_per_turbine = MasterParameters.columns_per_turbine  # of the columns
    _max_touched = np.inf  # of the coefficients, by one simplex iteration; for the work clock

    def __init__(
        self,
        instance: Instance,
        states: States,
        table: LinkTable,
        opened: tuple[int, ...],
        spend: Callable[[float], None],
    ) -> None:
        self.instance = instance
        self.states = states
        self.table = table
        self.opened = opened
        self.work_s = 0.0
        self._spend = spend
        self.maker = RowMaker(instance, states)
        n_turbines = instance.n_turbines

        usable = ~table.barred[:n_turbines] & np.isin(range(instance.n_nodes), [*range(n_turbines), *opened])
        self.live = np.zeros((*usable.shape, 2), np.int32)
        np.copyto(self.live[:, :, 1], instance.count_fitting(states.load), where=usable)

        # A turbine's first equation adds up to its one arc, and the others to 0.
        right_side = np.tile(np.eye(1, states.in_parent.shape[1]).ravel(), n_turbines)
        self._n_equations = len(right_side)
        self._highs = highs = new_highs(right_side, right_side)
        highs.setOptionValue("simplex_scale_strategy", NO_SCALING)
        edge_weights = STEEPEST_EDGE if n_turbines < MasterParameters.large_farm else DEVEX
        highs.setOptionValue("simplex_dual_edge_weight_strategy", edge_weights)
        self._artificial_cost = min(2 * instance.plain_ceiling, MOST_COST)
        highs.addCol(self._artificial_cost, 0, np.inf, n_turbines, np.flatnonzero(right_side), np.ones(n_turbines))

        first_columns = self._first_columns()
        self._n_artificial = highs.getNumCol()
        self.columns = first_columns[:0]
        self.rows = self.maker.blank(0)
        self._idle_solves = np.empty(0, int)  # by row: in how many of the last solves it was slack
        self.add_rows(self.maker.limits(opened))
        self.add_columns(first_columns)
        self._simplex = DUAL_SIMPLEX

    @abstractmethod
    def _first_columns(self) -> Ints:
        """The columns to start from. There may be none. Any that it adds to HiGHS itself count as artificial."""

    @abstractmethod
    def _arcs(self, columns: Ints) -> tuple[Ints, Ints]:
        """The arcs of all these columns, and the column of each."""

    @abstractmethod
    def _in_equations(self, columns: Ints) -> Entries:
        """The coefficients of these columns in the turbines' equations."""

    @abstractmethod
    def _in_rows(self, rows: Rows, columns: Ints) -> Entries:
        """The coefficients of these columns in these rows."""

    @abstractmethod
    def arcs_in_use(self) -> tuple[Ints, Floats]:
        """The arcs that have a value in the last solution, and those values."""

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
        self._spend(work_s)

    def first_bounds(self) -> Iterator[float]:
        """Bounds on the links that come before any linear program is solved."""
        return iter(())

    def _admit(self, arcs: Ints) -> Bools:
        """Which arcs keep their clearance. The others are struck from `live`."""
        self.table.admit(arcs[:, :2])
        barred = self.table.barred[arcs[:, 0], arcs[:, 1]]
        self.live[arcs[barred, 0], arcs[barred, 1]] = 0
        return ~barred

    def _keys(self, arcs: Ints) -> Ints:
        """One number for each arc and state."""
        child, parent, state = arcs.T
        return (child * self.instance.n_nodes + parent) * len(self.states.load) + state

    def arc_costs(self, arcs: Ints) -> Floats:
        """What each of these arcs costs."""
        instance = self.instance
        states = self.states
        child, parent, state = arcs.T
        costs = (
            instance.length[child, parent] * states.price_per_m[state]
            + instance.route_m[child, parent] * states.route_price_per_m[state]
            + states.link_cost[states.rating[child], state]
            + instance.pair_costs(child, parent)
        )
        costs[parent >= instance.n_turbines] += states.feeder_cost
        return costs

    def add_columns(self, columns: Ints) -> None:
        """Add those of the columns whose links all keep their clearance, and whose loads are not too high for them."""
        arcs, column = self._arcs(columns)
        is_usable = self._admit(arcs) & (arcs[:, 2] < self.live[arcs[:, 0], arcs[:, 1], 1])
        costs = np.delete(np.bincount(column, self.arc_costs(arcs)).astype(float), column[~is_usable])
        columns = np.delete(columns, column[~is_usable], axis=0)
        in_equations = self._in_equations(columns)
        row, column, value = self._in_rows(self.rows, columns)
        in_rows = row + self._n_equations, column, value
        row, column, value = _joined(in_equations, in_rows)
        add_columns(self._highs, costs, *_compressed(len(columns), column, row, value))
        self.columns = np.concatenate([self.columns, columns])
        self._simplex = PRIMAL_SIMPLEX  # The basis is still primal feasible.
        self.spend(Work.call_s + Work.coefficient_s * len(value))

    def add_rows(self, rows: Rows) -> None:
        """Add rows, in each of which the artificial column gets the smallest coefficient that meets it."""
        row, column, value = self._in_rows(rows, self.columns)
        artificial = np.clip(0, rows.lower, rows.upper)
        unmet = np.flatnonzero(artificial)
        of_artificial = unmet, np.zeros_like(unmet), artificial[unmet]
        row, column, value = _joined(of_artificial, (row, column + self._n_artificial, value))
        self._highs.addRows(rows.size, rows.lower, rows.upper, len(value), *_compressed(rows.size, row, column, value))
        self.rows = join([self.rows, rows])
        self._idle_solves = np.append(self._idle_solves, np.zeros(rows.size, int))
        self._simplex = DUAL_SIMPLEX  # The basis is still dual feasible.
        self.spend(Work.call_s + Work.coefficient_s * len(value) + Work.column_scan_s * len(self.columns))

    def set_bounds(self, row: int, lower: float = -np.inf, upper: float = np.inf) -> None:
        """Change the bounds of one of `rows`. Without any, it is released."""
        self.rows.lower[row] = lower
        self.rows.upper[row] = upper
        self._idle_solves[row] = 0
        self._highs.changeRowBounds(self._n_equations + row, lower, upper)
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
        of_equations, self.row_duals = np.split(np.array(solution.row_dual), [self._n_equations])
        self.duals = self._as_duals(of_equations, self.row_duals)

        activity = np.array(solution.row_value)[self._n_equations :]
        is_slack = (activity > self.rows.lower + MasterParameters.slack) & (
            activity < self.rows.upper - MasterParameters.slack
        )
        self._idle_solves = np.where(is_slack, self._idle_solves + 1, 0)
        return status == Status.kOptimal

    def _as_duals(self, of_equations: Floats, of_rows: Floats) -> Duals:
        """A multiplier whose sign calls for a bound that its row lacks is left out, which keeps the Lagrangian true."""
        of_equations = of_equations.reshape(self.instance.n_turbines, -1)
        rows = self.rows
        right_side = np.where(of_rows > 0, rows.lower, rows.upper)
        used = np.flatnonzero((of_rows != 0) & np.isfinite(right_side))
        of_rows = of_rows[used]
        members = rows.members[used]
        return Duals(
            of_equations=of_equations,
            of_rows=of_rows,
            nodes_of=true_places(members, 0),
            rows_of=true_places(members, 1),
            as_child=rows.as_child[used] * of_rows[:, None],
            as_parent=rows.as_parent[used] * of_rows[:, None],
            arcs=rows.arcs[used],
            value=float(of_equations[:, 0].sum() + of_rows @ right_side[used]),
        )

    def raise_artificial_cost(self) -> bool:
        """Make the artificial column dearer if it is in use and can be. Returns whether it was."""
        if self.artificial < TOLERANCE or self._artificial_cost > MasterParameters.max_artificial_cost:
            return False
        self._artificial_cost *= MasterParameters.artificial_growth
        self._highs.changeColCost(0, self._artificial_cost)
        self._simplex = PRIMAL_SIMPLEX
        return True

    def drop_idle_rows(self, idle_solves: int) -> None:
        """Drop the cuts and the released branches that were slack in so many solves in a row."""
        rows = self.rows
        is_cut = np.array([tag is None for tag in rows.tag], bool)
        is_released = np.isinf(rows.lower) & np.isinf(rows.upper)
        self._drop_rows((self._idle_solves >= idle_solves) & (is_cut | is_released))

    def _drop_rows(self, drop: Bools) -> None:
        if drop.any():
            self._highs.deleteRows(drop.sum(), np.flatnonzero(drop) + self._n_equations)
            self.rows = self.rows.take(~drop)
            self._idle_solves = self._idle_solves[~drop]

    def drop_dear_columns(self) -> None:
        """Drop non-basic columns that are no longer live or, if there are many, the dearest. Pricing can renew them."""
        reduced_costs = self.reduced_costs
        drop = np.zeros(len(reduced_costs), bool)
        kept = max(
            MasterParameters.min_columns,
            self._kept_per_turbine * self.instance.n_turbines,
            MasterParameters.columns_per_equation * self._n_equations,
        )
        if len(drop) > MasterParameters.column_excess * kept:
            drop = reduced_costs > np.partition(reduced_costs, kept)[kept]
        arcs, column = self._arcs(self.columns)
        child, parent, state = arcs.T
        start, stop = self.live[child, parent].T
        drop[column[(state < start) | (state >= stop)]] = True
        drop &= reduced_costs > TOLERANCE
        if drop.any():
            self._highs.deleteCols(drop.sum(), np.flatnonzero(drop) + self._n_artificial)
            self.columns = self.columns[~drop]
            self.values = self.values[~drop]
            self.reduced_costs = reduced_costs[~drop]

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


def _compressed(count: int, owner: Ints, index: Ints, value: Floats) -> Entries:
    """Coefficients as HiGHS takes them: where those of each of `count` owners start, and their indices and values."""
    order = owner.argsort(kind="stable")
    return owner[order].searchsorted(np.arange(count)), index[order], value[order]


def _joined(one: Entries, other: Entries) -> Entries:
    return np.concatenate([one[0], other[0]]), np.concatenate([one[1], other[1]]), np.concatenate([one[2], other[2]])
