"""The linear relaxation for one set of open substations, held in HiGHS with only the columns that matter."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import highspy
import numpy as np

from wfkit.model.base import Bools, Floats, Ints
from wfkit.solvers.highs import DUAL_SIMPLEX, PRIMAL_SIMPLEX, add_columns, new_highs
from wfkit.solvers.instance import Instance
from wfkit.solvers.links import LinkTable
from wfkit.solvers.proof.pricing import Duals
from wfkit.solvers.proof.rows import RowMaker, Rows, join, marked
from wfkit.solvers.proof.states import States
from wfkit.solvers.scaling import MOST_COST

TOLERANCE = 1e-6
Entries = tuple[Ints, Ints, Floats]  # row, column and value, with no place twice
Status = highspy.HighsModelStatus


class Relaxation(ABC):
    """Column 0 is an artificial that meets every row on its own at a high cost, so that duals always exist."""

    most_touched = 1 << 30  # of the non-zero coefficients, by one step of the simplex method

    def __init__(
        self,
        instance: Instance,
        states: States,
        table: LinkTable,
        opened: tuple[int, ...],
        spend: Callable[[float], None],
    ) -> None:
        self.instance, self.states, self.table, self.opened, self.spend = instance, states, table, opened, spend
        self.maker = RowMaker(instance, states)
        count, width = instance.n_turbines, states.up.shape[1]
        self.equations = count * width
        self.columns = self._no_columns()
        self.rows = self.maker.blank(0)
        self.idle_rows = np.empty(0, dtype=np.int64)
        self.x, self.reduced, self.objective, self.artificial = np.empty(0), np.empty(0), np.inf, 1.0

        self.alive = np.zeros((count, instance.n_nodes, 2), dtype=np.int32)
        usable = np.zeros(instance.n_nodes, dtype=np.bool_)
        usable[:count] = usable[list(opened)] = True
        np.multiply(usable & ~table.barred[:count], np.int32(len(states.price)), out=self.alive[:, :, 1])

        side = np.tile(np.eye(1, width).ravel(), count)
        self.highs = highs = new_highs(side, side)
        highs.setOptionValue("simplex_scale_strategy", 0)
        highs.setOptionValue("simplex_dual_edge_weight_strategy", 2 if count < 300 else 1)
        self._artificial_cost = min(2 * instance.plain_ceiling, MOST_COST)
        highs.addCol(self._artificial_cost, 0, np.inf, count, np.flatnonzero(side).astype(np.int32), np.ones(count))
        self.add_rows(self.maker.limits(opened))
        self.add_columns(self._first_columns())
        self._strategy = DUAL_SIMPLEX

    @abstractmethod
    def _no_columns(self) -> Ints: ...

    @abstractmethod
    def _first_columns(self) -> Ints: ...

    @abstractmethod
    def _allowed(self, columns: Ints) -> Bools:
        """Which keep their clearance."""

    @abstractmethod
    def _costs(self, columns: Ints) -> Floats: ...

    @abstractmethod
    def _in_equations(self, columns: Ints) -> Entries: ...

    @abstractmethod
    def _in_rows(self, rows: Rows, columns: Ints) -> Entries: ...

    @abstractmethod
    def _dead(self) -> Bools:
        """Which of the present columns have a link that was struck out."""

    @abstractmethod
    def in_use(self) -> tuple[Ints, Floats]:
        """The last solution, as rows of (j, i, state) and their values."""

    @abstractmethod
    def price(self) -> tuple[float, Ints]:
        """The bound of `duals` over all columns, and some that could lower the objective. With some, it may be -inf."""

    @abstractmethod
    def fix(self, duals: Duals, slack: float) -> None:
        """Strike out each link and state whose use would raise the bound of `duals` by more than `slack`."""

    def ascend(self) -> Iterator[float]:
        """Bounds that come before any linear program is solved."""
        return iter(())

    def _admit(self, links: Ints) -> Bools:
        """Which rows of (j, i, state) keep their clearance. The others are struck out for good."""
        self.table.admit(links[:, :2])
        barred = self.table.barred[links[:, 0], links[:, 1]]
        self.alive[links[barred, 0], links[barred, 1]] = 0
        return ~barred

    def _link_costs(self, links: Ints) -> Floats:
        instance, states, (j, i, state) = self.instance, self.states, links.T
        costs = instance.length[j, i] * states.price[state] + instance.route_m[j, i] * states.route_price[state]
        return costs + states.lump[states.kind[j], state] + states.feeder_cost * (i >= instance.n_turbines)

    def _struck_out(self, links: Ints) -> Bools:
        first, beyond = self.alive[links[:, 0], links[:, 1]].T
        return (links[:, 2] < first) | (links[:, 2] >= beyond)

    def _keys(self, links: Ints) -> Ints:
        return (links[:, 0] * self.instance.n_nodes + links[:, 1]) * len(self.states.price) + links[:, 2]

    def add_columns(self, columns: Ints) -> None:
        columns = columns[self._allowed(columns)]
        at_row, at_column, values = self._in_equations(columns)
        more_rows, more_columns, more_values = self._in_rows(self.rows, columns)
        order = np.argsort(owner := np.concatenate([at_column, more_columns]), kind="stable")
        add_columns(
            self.highs,
            self._costs(columns),
            np.searchsorted(owner[order], np.arange(len(columns))),
            np.concatenate([at_row, more_rows + self.equations])[order],
            np.concatenate([values, more_values])[order],
        )
        self.columns = np.concatenate([self.columns, columns])
        self._strategy = PRIMAL_SIMPLEX
        self.spend(2e-4 + 1e-7 * len(order))

    def add_rows(self, rows: Rows) -> None:
        at_row, at_column, values = self._in_rows(rows, self.columns)
        artificial = np.clip(0, rows.lower, rows.upper)
        needs = np.flatnonzero(artificial)
        order = np.argsort(owner := np.concatenate([needs, at_row]), kind="stable")
        self.highs.addRows(
            rows.size,
            rows.lower,
            rows.upper,
            len(order),
            np.searchsorted(owner[order], np.arange(rows.size)).astype(np.int32),
            np.concatenate([np.zeros_like(needs), at_column + 1])[order].astype(np.int32),
            np.concatenate([artificial[needs], values])[order],
        )
        self.rows = join([self.rows, rows])
        self.idle_rows = np.concatenate([self.idle_rows, np.zeros(rows.size, dtype=np.int64)])
        self._strategy = DUAL_SIMPLEX
        self.spend(2e-4 + 1e-7 * len(order) + 5e-8 * len(self.columns))

    def set_bounds(self, row: int, lower: float, upper: float) -> None:
        self.rows.lower[row], self.rows.upper[row], self.idle_rows[row] = lower, upper, 0
        self.highs.changeRowBounds(self.equations + row, lower, upper)
        self._strategy = DUAL_SIMPLEX

    def _run(self, iterations: int, cutoff: float) -> Status:
        highs = self.highs
        highs.setOptionValue("simplex_strategy", self._strategy)
        highs.setOptionValue("simplex_iteration_limit", iterations)
        highs.setOptionValue("objective_bound", cutoff)
        highs.run()
        size = min(highs.getNumNz(), self.most_touched) + 50 * min(highs.getNumRow(), 700)
        self.spend(2e-4 + size * (3e-8 + 2e-9 * highs.getInfoValue("simplex_iteration_count")[1]))
        return highs.getModelStatus()

    def solve(self, cutoff: float = np.inf) -> bool:
        """Solve over the present columns. Returns False if it stopped on passing `cutoff`."""
        restarts = 0
        while (status := self._run(max(500, 600_000 // self.highs.getNumRow()), cutoff)) not in (
            Status.kOptimal,
            Status.kObjectiveBound,
        ):
            if status != Status.kIterationLimit:  # numerical trouble, since the artificial makes it feasible
                restarts += 1
                if restarts > 3:
                    raise ArithmeticError(f"HiGHS ended a relaxation with {status}.")
                self.highs.clearSolver()
                self.highs.setOptionValue("simplex_scale_strategy", 2)
                self._strategy = PRIMAL_SIMPLEX if restarts % 2 else DUAL_SIMPLEX
        solution = self.highs.getSolution()
        x, multipliers = np.array(solution.col_value), np.array(solution.row_dual)
        self.artificial, self.x, self.reduced = x[0], x[1:], np.array(solution.col_dual)[1:]
        self.objective = self.highs.getObjectiveValue()
        self.duals = self._duals(multipliers)
        activity = np.array(solution.row_value)[self.equations :]
        slack = (activity > self.rows.lower + 1e-5) & (activity < self.rows.upper - 1e-5)
        self.idle_rows = (self.idle_rows + 1) * slack
        return status == Status.kOptimal

    def _duals(self, multipliers: Floats) -> Duals:
        rows = self.rows
        of_equations = multipliers[: self.equations].reshape(self.instance.n_turbines, -1)
        of_rows = multipliers[self.equations :]
        side = np.where(of_rows > 0, rows.lower, rows.upper)
        used = np.flatnonzero((of_rows != 0) & np.isfinite(side))
        weight, members = of_rows[used], rows.members[used]
        return Duals(
            equations=of_equations,
            nodes_of=marked(members, 0),
            rows_of=marked(members, 1),
            enter=rows.enter[used] * weight[:, None],
            leave=rows.leave[used] * weight[:, None],
            arcs=rows.arcs[used],
            rows=weight,
            value=float(of_equations[:, 0].sum() + weight @ side[used]),
        )

    def raise_artificial_cost(self) -> bool:
        """Make the artificial dearer if it is in use and can be."""
        if self.artificial < TOLERANCE or self._artificial_cost > 1e9:
            return False
        self._artificial_cost *= 20
        self.highs.changeColCost(0, self._artificial_cost)
        self._strategy = PRIMAL_SIMPLEX
        return True

    def tidy(self, most_idle: int) -> None:
        """Drop rows that were slack in the last solves, dead columns, and the dearest. Pricing brings back any."""
        is_cut = np.array([key is None for key in self.rows.key], dtype=np.bool_)
        is_released = np.isinf(self.rows.lower) & np.isinf(self.rows.upper)
        idle = (self.idle_rows >= most_idle) & (is_cut | is_released)
        if idle.any():
            self.highs.deleteRows(idle.sum(), (np.flatnonzero(idle) + self.equations).astype(np.int32))
            self.rows, self.idle_rows = self.rows.take(~idle), self.idle_rows[~idle]
        unwanted = self._dead()
        most_columns = max(1000, 25 * self.instance.n_turbines, 6 * self.equations)
        if len(self.columns) > 1.3 * most_columns:
            unwanted |= self.reduced > np.partition(self.reduced, most_columns)[most_columns]
        self._drop_columns(unwanted & (self.reduced > TOLERANCE))

    def _drop_columns(self, drop: Bools) -> None:
        if drop.any():
            self.highs.deleteCols(drop.sum(), (np.flatnonzero(drop) + 1).astype(np.int32))
            self.columns, self.x, self.reduced = self.columns[~drop], self.x[~drop], self.reduced[~drop]

    def probe(self, rows: Rows, iterations: int, cutoff: float) -> Floats:
        """An estimate of the objective under each of `rows` alone. The relaxation is left as it was."""
        first = self.rows.size
        self.add_rows(rows)
        for row in range(first, self.rows.size):
            self.set_bounds(row, -np.inf, np.inf)
        basis, estimates = self.highs.getBasis(), np.empty(rows.size)
        for row in range(rows.size):
            self.set_bounds(first + row, rows.lower[row], rows.upper[row])
            status = self._run(iterations, cutoff)
            estimates[row] = min(cutoff, self.highs.getObjectiveValue()) if status != Status.kInfeasible else cutoff
            self.set_bounds(first + row, -np.inf, np.inf)
            self.highs.setBasis(basis)
        self.highs.deleteRows(rows.size, np.arange(first, first + rows.size, dtype=np.int32) + self.equations)
        self.rows, self.idle_rows = self.rows.take(np.arange(first)), self.idle_rows[:first]
        return estimates
