"""A linear program over circuits, solved by column generation.

A column is a *circuit*: a link of one kind, with one way. A row says by its *terms* what any circuit counts in it, so
rows and columns can be added in any order.

The cheapest column of a kind is a shortest way under the duals. A turbine has one link that leaves it and at most one
from a substation, so the program's value plus the least reduced cost of each is a bound in every iteration (Lübbecke
and Desrosiers 2005).
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from wfkit.model import Problem
from wfkit.model.base import Floats, Ints
from wfkit.model.tariff import PER_LINK
from wfkit.routing.ways import TRENCH, Graph, Way, cheapest_ways, way_to
from wfkit.solvers.highs import DEVEX, DUAL_SIMPLEX, PRIMAL_SIMPLEX, add_columns, new_highs
from wfkit.solvers.trenches.circuits import Circuits
from wfkit.solvers.trenches.farm import pair_prices, rules_of

COLUMNS_PER_NODE = 10  # in one iteration
COLUMNS_AT_ONCE = 2000  # Their coefficients are dense for a moment.
MOST_IDLE = 8  # solves in a row that a cut may be slack in, before it is dropped
LEAST_GAIN = 1e-5  # of a new column, at the program's scale
ANY_WAY = -1


class Column(NamedTuple):
    """A circuit, whose way begins at its tail."""

    kind: int
    tail: int
    head: int
    way: Way


class Table(NamedTuple):
    """Some circuits in arrays. `passes` is by [circuit, arc], and is 1 along the way."""

    kind: Ints
    tail: Ints
    head: Ints
    passes: sparse.csr_array


class Term(NamedTuple):
    """A circuit counts the product of the factors for its tail, its head and its kind, if its way passes the arc.

    A term with an arc has no factor by head, and belongs to a row that has only an upper limit.
    """

    tail: ArrayLike = 1
    head: ArrayLike = 1
    kind: ArrayLike = 1
    arc: int = ANY_WAY


class Row(NamedTuple):
    """A constraint. `others` has the coefficients of the variables that are no circuits."""

    terms: Sequence[Term] = ()
    others: Mapping[Any, Any] = {}
    least: float = -np.inf
    most: float = np.inf


Rows = Iterator[Row]


class Program:
    """It begins without rows and variables.

    Args:
        problem, graph, circuits: the problem, its corridors, and its kinds of circuit.
        scale: the factor on all costs. With 0, a bound above 0 proves that no layout exists.
        fine: for each unit by which a row is broken, at that scale. The bound is true for any fine.

    Attributes:
        columns: the circuits, each with its variable.
        fined: the variables that only break a row.
        values, duals: of the last solution, by variable and by row.
        used, used_values: the circuits of that solution, and their values.
    """

    def __init__(self, problem: Problem, graph: Graph, circuits: Circuits, scale: float, fine: float) -> None:
        self.problem = problem
        self.graph = graph
        self.circuits = circuits
        self.scale = scale
        self.fine = fine
        self.rules = rules_of(problem)
        self.columns: dict[Column, int] = {}
        self.fined: list[int] = []
        self.highs = new_highs(np.empty(0), np.empty(0))
        # Steepest edge would work out all its weights again after each change.
        self.highs.setOptionValue("simplex_dual_edge_weight_strategy", DEVEX)

        by_node = (float, graph.n_nodes)
        fields = [("row", int), ("tail", by_node), ("head", by_node), ("kind", (float, len(circuits.state)))]
        self._terms = np.recarray(0, [*fields, ("arc", int)])
        self._idle = np.empty(0)  # per row, the solves since it was last binding; minus infinity if it is no cut

        # What a circuit costs: by [kind, tail, head] without its way, and by kind for each of `Graph.measures`.
        is_possible = circuits.is_possible & (self.rules.pair_faults <= 0)
        lumps = circuits.rates[:, PER_LINK, None, None] + pair_prices(problem)
        self._lumps = np.where(is_possible, scale * lumps, np.inf)
        self._rates = scale * circuits.rates
        self._rates[:, TRENCH] = 0 if problem.trenches else scale

    def add_variables(self, costs: ArrayLike, most: ArrayLike = 1) -> Ints:
        """New ones from 0 up that are no circuits, in the shape of their costs."""
        first = self.highs.getNumCol()
        count = np.size(costs)
        self.highs.addCols(count, np.ravel(costs), np.zeros(count), np.full(count, most), 0, [], [], [])
        return first + np.arange(count).reshape(np.shape(costs))

    def add_rows(self, rows: Sequence[Row], are_cuts: bool = True) -> None:
        """Each that may be out of reach of the present columns gets a variable that breaks it, at a fine."""
        highs = self.highs
        first = highs.getNumRow()
        terms = [(place, *term) for place, row in enumerate(rows) for term in row.terms]
        new = np.array(terms, self._terms.dtype).view(np.recarray)
        entries = [(place, *other) for place, row in enumerate(rows) for other in row.others.items()]
        place, variable, value = np.reshape(entries, (-1, 3)).T

        of_others = sparse.csr_array((value, np.array([place, variable], dtype=int)), (len(rows), highs.getNumCol()))
        variables = np.fromiter(self.columns.values(), int)
        matrix = of_others + _coefficients(new, self.table(self.columns), variables, of_others.shape).tocsr()
        least, most = np.array([(row.least, row.most) for row in rows], dtype=float).T
        highs.addRows(len(rows), least, most, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        new.row += first
        self._terms = np.append(self._terms, new).view(np.recarray)
        self._idle = np.append(self._idle, np.full(len(rows), 0 if are_cuts else -np.inf))

        unmet = np.flatnonzero(least > 0)
        self.fined += range(highs.getNumCol(), highs.getNumCol() + len(unmet))
        add_columns(highs, np.full(len(unmet), self.fine), np.arange(len(unmet)), first + unmet, least[unmet])
        highs.setOptionValue("simplex_strategy", DUAL_SIMPLEX)

    def drop_idle_cuts(self) -> None:
        """They slow every solve, and are found again if they are needed."""
        is_kept = self._idle < MOST_IDLE
        dropped = np.flatnonzero(~is_kept)
        self.highs.deleteRows(len(dropped), dropped)
        self._terms = self._terms[is_kept[self._terms.row]]
        self._terms.row -= dropped.searchsorted(self._terms.row)
        self._idle = self._idle[is_kept]

    def table(self, columns: Iterable[Column]) -> Table:
        """These circuits in arrays."""
        ways = [column.way for column in columns]
        kind, tail, head = np.array([column[:3] for column in columns], dtype=int).reshape(-1, 3).T
        arcs = [arc for way in ways for arc in way]
        starts = np.cumsum([0, *map(len, ways)])
        shape = (len(ways), len(self.graph.tails))
        return Table(kind, tail, head, sparse.csr_array((np.ones(len(arcs)), arcs, starts), shape))

    def add_columns(self, columns: Iterable[Column]) -> int:
        """Returns how many of them are new."""
        new = [column for column in dict.fromkeys(columns) if column not in self.columns]
        for first in range(0, len(new), COLUMNS_AT_ONCE):
            some = new[first : first + COLUMNS_AT_ONCE]
            kind, tail, head, passes = table = self.table(some)
            costs = self._lumps[kind, tail, head] + np.vecdot(passes @ self.graph.measures, self._rates[kind])
            matrix = _coefficients(self._terms, table, np.arange(len(some)), (len(self._idle), len(some)))
            self.columns |= {column: place for place, column in enumerate(some, start=self.highs.getNumCol())}
            add_columns(self.highs, costs, matrix.indptr[:-1], matrix.indices, matrix.data)
            self.highs.setOptionValue("simplex_strategy", PRIMAL_SIMPLEX)
        return len(new)

    def solve(self, seconds: float) -> float | None:
        """The program's value over its present columns; None if it was not solved in that time."""
        highs = self.highs
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution = highs.getSolution()
        values = solution.col_value
        self.values = np.array(values)
        self.duals = np.array(solution.row_dual)
        used = {column: values[place] for column, place in self.columns.items() if values[place] > 1e-6}
        self.used = self.table(used)
        self.used_values = np.array(list(used.values()))
        is_slack = np.array(highs.getBasis().row_status) == highspy.HighsBasisStatus.kBasic
        self._idle = np.where(is_slack, self._idle + 1, self._idle.clip(max=0))
        return highs.getObjectiveValue()

    def link_costs(self) -> Floats:
        """By [kind, tail, head], the reduced cost of a circuit without its way. It is infinite if none is possible."""
        terms = self._terms[(self._terms.arc == ANY_WAY) & (self.duals[self._terms.row] != 0)]
        by_pair = terms.tail[:, :, None] * terms.head[:, None]
        return self._lumps - np.tensordot(terms.kind.T * self.duals[terms.row], by_pair, 1)

    def arc_costs(self) -> Iterator[tuple[list[int], Floats]]:
        """Each group of kinds whose ways cost the same, with the reduced cost by [tail, arc]."""
        terms = self._terms[(self._terms.arc != ANY_WAY) & (self.duals[self._terms.row] < 0)]
        on_arcs = sparse.eye_array(len(self.graph.tails), format="csr")[terms.arc]
        _, group_of = np.unique(np.c_[self._rates, self.circuits.most_circuits], axis=0, return_inverse=True)
        for group in range(group_of.max() + 1):
            kinds = np.flatnonzero(group_of == group).tolist()
            earned = (terms.tail.T * (self.duals[terms.row] * terms.kind[:, kinds[0]])) @ on_arcs
            yield kinds, np.ascontiguousarray(self.graph.measures @ self._rates[kinds[0]] - earned)

    def price(self) -> tuple[float, list[Column]]:
        """What all circuits together could still save on the last solution; and the best of them."""
        graph = self.graph
        costs = self.link_costs()
        last_arcs: dict[int, Ints] = {}  # by kind
        for kinds, weights in self.arc_costs():
            found = cheapest_ways(graph, weights)
            costs[kinds] += found.weight[:, : graph.n_nodes]
            last_arcs |= dict.fromkeys(kinds, found.last)

        columns = []
        for tail, own in enumerate(costs.swapaxes(0, 1)):
            # The best head for each kind and the best kind for each head give more variety than the best of all.
            choices = {*enumerate(own.argmin(axis=1).tolist())}
            choices |= {(kind, head) for head, kind in enumerate(own.argmin(axis=0).tolist())}
            for kind, head in sorted(choices, key=lambda choice: (own[choice], choice))[:COLUMNS_PER_NODE]:
                if own[kind, head] < -LEAST_GAIN:
                    columns.append(Column(kind, tail, head, way_to(graph.tails, last_arcs[kind][tail], head)))

        # A link from a substation belongs to the turbine that it leads to.
        leaving, arriving = np.split(costs.min(axis=0, initial=0), [self.problem.site.n_turbines])
        return -float(leaving.min(axis=1).sum() + arriving.min(axis=0).sum()), columns


def _coefficients(terms: np.recarray, table: Table, places: Ints, shape: tuple[int, ...]) -> sparse.csc_array:
    """What some circuits count in the rows with these terms. Each circuit fills its place among the columns."""
    kind, tail, head, passes = table
    # An arc beyond the last stands for `ANY_WAY`, and every way passes it.
    circuit, term = sparse.hstack([passes, np.ones((len(kind), 1))], "csc")[:, terms.arc].nonzero()
    values = terms.tail[term, tail[circuit]] * terms.head[term, head[circuit]] * terms.kind[term, kind[circuit]]
    counts = values.nonzero()
    return sparse.csc_array((values[counts], (terms.row[term[counts]], places[circuit[counts]])), shape)
