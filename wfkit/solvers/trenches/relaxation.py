"""The linear program that bounds the layouts along the corridors, solved by column generation.

A column is a *circuit*: a link of one kind, with one way. Further variables say how many circuits each corridor's
trench is dug for, and which way it leads to a substation. `rows` has the constraints, and `cuts` adds to them.

In whole numbers these are the layouts at their true cost, but for the rules of geometry, of voltage and on whole
feeders, which are left out. The cheapest column of a kind is a shortest way under the duals. A turbine has one link
that leaves it and at most one from a substation, so the program's value plus the least reduced cost of each is a bound
in every iteration (Lübbecke and Desrosiers 2005).
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from wfkit.model import Problem
from wfkit.model.base import Floats, Ints
from wfkit.routing.ways import TRENCH, Graph, Ways, cheapest_ways, way_to
from wfkit.solvers.highs import DUAL_SIMPLEX, PRIMAL_SIMPLEX, add_columns, new_highs
from wfkit.solvers.trenches.circuits import Circuits
from wfkit.solvers.trenches.farm import pair_prices, rules_of
from wfkit.solvers.trenches.rows import FirstRows, Row

COLUMNS_PER_NODE = 10  # in one iteration
DEVEX = 1  # a value of HiGHS's option for the dual simplex method's weights
MOST_IDLE = 8  # solves in a row that a cut may be slack in, before it is dropped
LEAST_GAIN = 1e-5  # of a new column, at the program's scale


class Column(NamedTuple):
    """A circuit, whose way begins at its tail."""

    kind: int
    tail: int
    head: int
    way: tuple[int, ...]


class Relaxation:
    """The program for one problem.

    Args:
        problem, graph, circuits: the problem, its corridors, and its kinds of circuit.
        scale: the factor on all costs. With 0, a bound above 0 proves that no layout exists.
        fine: for each unit by which a row is broken, at that scale. The bound is true for any fine.

    Attributes:
        dug, leads, whole, fined: the other variables, as in `FirstRows`.
        columns: the circuits, each with its variable.
        values, duals: of the last solution, by variable and by row.
    """

    def __init__(self, problem: Problem, graph: Graph, circuits: Circuits, scale: float, fine: float) -> None:
        self.problem = problem
        self.graph = graph
        self.arc_measures = graph.measures.repeat(2, axis=0)
        self.circuits = circuits
        self.n_nodes = len(problem.site.ids)
        self.highs = new_highs(np.empty(0), np.empty(0))
        # Steepest edge would work out all its weights again after each change.
        self.highs.setOptionValue("simplex_dual_edge_weight_strategy", DEVEX)
        self.columns: dict[Column, int] = {}
        self.values = self.duals = np.empty(0)
        self._fine = fine
        # The rows' terms by tail, by head and by kind. Each is by [term, row, place].
        self._factors = [np.empty((2, 0, size)) for size in (self.n_nodes, self.n_nodes, len(circuits.state))]
        self._arcs = self.incidence([])  # by [row, arc]
        self._idle = np.empty(0, dtype=np.int64)  # per row

        self.is_possible = circuits.is_possible & (rules_of(problem).pair_faults <= 0)
        self._pair_costs = scale * pair_prices(problem)
        self._lumps = scale * circuits.rates[:, -1]
        self._rates = scale * circuits.rates  # by kind, per unit of `Graph.measures`
        self._rates[:, TRENCH] = 0 if problem.trenches else scale

        connections = problem.tariff.economics.turbine_connection_cost * problem.site.n_turbines
        self.highs.changeObjectiveOffset(scale * connections)

        first = FirstRows(problem, graph, circuits, scale, fine)
        count = len(first.costs)
        self.highs.addVars(count, np.zeros(count), np.array(first.most))
        self.highs.changeColsCost(count, np.arange(count, dtype=np.int32), np.array(first.costs))
        self.dug = first.dug
        self.leads = first.leads
        self.whole = dict(sorted(first.whole.items()))
        self.fined = first.fined
        self.add_rows(first.rows)
        self._first_cut = self.highs.getNumRow()

    def add_rows(self, rows: Sequence[Row]) -> None:
        """Each that may be out of reach of the present columns gets a variable that breaks it, at a fine."""
        factors = [np.zeros((2, len(rows), known.shape[2])) for known in self._factors]
        others = sparse.dok_array((len(rows), self.highs.getNumCol()))
        for place, row in enumerate(rows):
            for number, term in enumerate(row.terms):
                for table, factor in zip(factors, term, strict=True):
                    table[number, place] = factor
            for variable, coefficient in row.others.items():
                others[place, variable] = coefficient
        arcs = self.incidence([row.arcs for row in rows])
        own = self._coefficients(factors, arcs, list(self.columns)).tocoo()
        variables = np.array(list(self.columns.values()), dtype=np.int64)
        matrix = others.tocsr() + sparse.csr_array((own.data, (own.row, variables[own.col])), others.shape)

        first = self.highs.getNumRow()
        lower, upper = np.array([row[:2] for row in rows], dtype=float).T
        starts = matrix.indptr[:-1].astype(np.int32)
        self.highs.addRows(len(rows), lower, upper, matrix.nnz, starts, matrix.indices.astype(np.int32), matrix.data)
        self._factors = [np.hstack(pair) for pair in zip(self._factors, factors, strict=True)]
        self._arcs = sparse.vstack([self._arcs, arcs], format="csr")
        self._idle = np.pad(self._idle, (0, len(rows)))

        unmet = np.flatnonzero(lower > 0)
        self.fined += range(self.highs.getNumCol(), self.highs.getNumCol() + len(unmet))
        add_columns(self.highs, np.full(len(unmet), self._fine), np.arange(len(unmet)), first + unmet, lower[unmet])
        self.highs.setOptionValue("simplex_strategy", DUAL_SIMPLEX)

    def drop_idle_cuts(self) -> None:
        """They slow every solve, and are found again if they are needed."""
        is_kept = (self._idle < MOST_IDLE) | (np.arange(len(self._idle)) < self._first_cut)
        dropped = np.flatnonzero(~is_kept).astype(np.int32)
        self.highs.deleteRows(len(dropped), dropped)
        self._factors = [factor[:, is_kept] for factor in self._factors]
        self._arcs = self._arcs[is_kept]
        self._idle = self._idle[is_kept]

    def incidence(self, ways: Sequence[Sequence[int]]) -> sparse.csr_array:
        """By [way, arc], 1 where it passes."""
        starts = np.cumsum([0, *map(len, ways)])
        arcs = np.array([arc for way in ways for arc in way], dtype=np.int64)
        return sparse.csr_array((np.ones(len(arcs)), arcs, starts), (len(ways), len(self.graph.arc)))

    def _coefficients(self, factors: list[Floats], arcs: sparse.csr_array, columns: list[Column]) -> sparse.csc_array:
        """By [row, column]."""
        by_tail, by_head, by_kind = factors
        kind, tail, head = np.array([column[:3] for column in columns], dtype=np.int64).reshape(-1, 3).T

        # The rows that count links whatever their ways, and then those that count them along some arcs.
        of_links = np.flatnonzero((np.diff(arcs.indptr) == 0) & by_kind.any(axis=(0, 2)))
        products = by_tail[:, of_links][..., tail] * by_head[:, of_links][..., head]
        products = (products * by_kind[:, of_links][..., kind]).sum(axis=0)
        link_row, link_column = np.nonzero(products)

        way_row, way_column = (arcs @ self.incidence([column.way for column in columns]).T).nonzero()
        along = by_tail[0, way_row, tail[way_column]] * by_kind[0, way_row, kind[way_column]]
        places = (np.append(of_links[link_row], way_row), np.append(link_column, way_column))
        values = np.append(products[link_row, link_column], along)
        matrix = sparse.csc_array((values, places), (arcs.shape[0], len(columns)))
        matrix.eliminate_zeros()
        return matrix

    def add_columns(self, columns: Iterable[Column]) -> int:
        """Returns how many of them are new."""
        new = [column for column in dict.fromkeys(columns) if column not in self.columns]
        for first in range(0, len(new), 2000):  # Their coefficients are dense for a moment.
            some = new[first : first + 2000]
            kind, tail, head = np.array([column[:3] for column in some]).T
            measures = self.incidence([column.way for column in some]) @ self.arc_measures
            costs = (measures * self._rates[kind]).sum(axis=1) + self._lumps[kind] + self._pair_costs[tail, head]
            matrix = self._coefficients(self._factors, self._arcs, some)
            self.columns |= {column: place for place, column in enumerate(some, start=self.highs.getNumCol())}
            add_columns(self.highs, costs, matrix.indptr[:-1], matrix.indices, matrix.data)
            self.highs.setOptionValue("simplex_strategy", PRIMAL_SIMPLEX)
        return len(new)

    def solve(self, seconds: float) -> float | None:
        """The program's value over its present columns; None if it was not solved in that time."""
        self.highs.setOptionValue("time_limit", self.highs.getRunTime() + seconds)
        self.highs.run()
        if self.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution = self.highs.getSolution()
        self.values = np.array(solution.col_value)
        self.duals = np.array(solution.row_dual)
        is_slack = np.array(self.highs.getBasis().row_status) == highspy.HighsBasisStatus.kBasic
        self._idle = (self._idle + 1) * is_slack
        return float(self.highs.getObjectiveValue())

    def link_costs(self) -> Floats:
        """By [kind, tail, head], the reduced cost of a circuit without its way. It is infinite if none is possible."""
        rows = np.flatnonzero((np.diff(self._arcs.indptr) == 0) & (self.duals != 0))
        by_tail, by_head, by_kind = (np.vstack(list(factor[:, rows])) for factor in self._factors)
        by_pair = (by_tail[:, :, None] * by_head[:, None]).reshape(-1, self.n_nodes**2)
        earned = (by_kind.T * np.tile(self.duals[rows], 2)) @ by_pair
        costs = self._lumps[:, None, None] + self._pair_costs - earned.reshape(self.is_possible.shape)
        return np.where(self.is_possible, costs, np.inf)

    def arc_costs(self) -> Iterable[tuple[Ints, Floats]]:
        """Each group of kinds whose ways cost the same, with the reduced cost by [tail, arc]."""
        rows = np.flatnonzero((np.diff(self._arcs.indptr) > 0) & (self.duals < 0))
        by_tail, _, by_kind = (factor[0, rows] for factor in self._factors)
        on = self._arcs[rows]
        prices = np.column_stack([self._rates, self.circuits.most_circuits])
        _, group_of = np.unique(prices, axis=0, return_inverse=True)
        for group in range(group_of.max() + 1):
            kinds = np.flatnonzero(group_of == group)
            charges = (by_tail.T * (self.duals[rows] * by_kind[:, kinds[0]])) @ on
            yield kinds, self.arc_measures @ self._rates[kinds[0]] - charges

    def price(self) -> tuple[float, list[Column]]:
        """What all circuits together could still save on the last solution, as a sum of 0 or less; and the best."""
        n_turbines = self.problem.site.n_turbines
        costs = self.link_costs()
        ways: dict[Any, Ways] = {}
        for kinds, weights in self.arc_costs():
            found = cheapest_ways(self.graph, weights, self.n_nodes)
            costs[kinds] += found.weight[:, : self.n_nodes]
            ways |= dict.fromkeys(kinds.tolist(), found)

        # A link from a substation belongs to the turbine that it leads to.
        leaving = costs[:, :n_turbines].min(axis=(0, 2), initial=0)
        arriving = costs[:, n_turbines:].min(axis=(0, 1), initial=0)
        columns = []
        for tail in range(self.n_nodes):
            own = costs[:, tail]
            kinds = np.arange(len(own))
            heads = np.arange(self.n_nodes)
            # The best head for each kind and the best kind for each head give more variety than the best of all.
            choices = {*zip(kinds, own.argmin(axis=1), strict=True), *zip(own.argmin(axis=0), heads, strict=True)}
            for kind, head in sorted(choices, key=lambda choice: (own[choice], choice))[:COLUMNS_PER_NODE]:
                if own[kind, head] < -LEAST_GAIN:
                    way = way_to(self.graph.ends, ways[kind].last[tail], int(head))
                    columns.append(Column(int(kind), tail, int(head), tuple(way)))
        return float(leaving.sum() + arriving.sum()), columns

    def in_use(self) -> tuple[list[Column], Floats]:
        """The circuits of the last solution, and their values."""
        used = {column: self.values[place] for column, place in self.columns.items() if self.values[place] > 1e-6}
        return list(used), np.array(list(used.values()))
