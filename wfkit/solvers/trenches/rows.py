"""The rows that the relaxation begins with, and its variables other than the circuits.

- Each turbine has one link that leaves it, and the states balance there (see `circuits`).
- The limits hold: on cables at a node, on substations, on walkways and on fixed links.
- For each corridor and each number c, the circuits that bear at most c fit a trench that is dug for at most c.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from wfkit.model import Problem
from wfkit.model.base import Floats, Ints
from wfkit.routing.ways import TRENCH, Graph
from wfkit.solvers.trenches.circuits import AFTER, BEFORE, FLOW, IN_RING, Circuits
from wfkit.solvers.trenches.farm import rules_of

FEEDER_COST = 200.0  # about, at the program's scale. It only ranks the branches.
Factor = np.ndarray | float
Term = tuple[Factor, Factor, Factor]


class Row(NamedTuple):
    """A constraint.

    Attributes:
        terms: up to two, each a factor by tail, one by head and one by kind. A circuit counts their products.
        arcs: if there are any, a circuit counts only if it passes one. The one term then has no factor by head.
        others: the coefficients of the variables that are no circuits.
    """

    lower: float
    upper: float
    terms: Sequence[Term] = ()
    arcs: Sequence[int] = ()
    others: Mapping[Any, Any] = {}


def both_arcs(corridor: int) -> tuple[int, int]:
    return 2 * corridor, 2 * corridor + 1


def _between(one: Factor, other: Factor) -> list[Term]:
    """Counts the links between two sets of nodes, in either direction. The factor 1 is the set of all."""
    return [(one, other, 1), (other, one, 1)]


class FirstRows:
    """The rows and variables for one problem. The arguments are those of `Relaxation`.

    Attributes:
        rows: the constraints.
        costs, most: per variable, its cost and its upper limit.
        dug: by [corridor, circuits - 1], the variable of a trench for that many. It has no rows without sharing.
        leads: by [corridor, end], the variable that says that its trench leads from that end towards a substation.
        whole: the variables that are whole numbers, each with about what it costs.
        fined: the variables that only break a row.
    """

    def __init__(self, problem: Problem, graph: Graph, circuits: Circuits, scale: float, fine: float) -> None:
        self._problem = problem
        self._circuits = circuits
        self._scale = scale
        self._rules = rules_of(problem)
        self._at = np.eye(len(problem.site.ids))  # by node, the set of that node alone
        self.costs: list[float] = []
        self.most: list[float] = []
        self.dug = self.leads = np.empty((0, 0), dtype=np.int64)
        self.whole: dict[int, float] = {}
        self.fined: list[int] = []
        self.rows = [*self._balances(), *self._links(), *self._substations(fine), *self._trenches(graph)]

    def _variables(self, costs: Floats, most: Floats | float = 1.0) -> Ints:
        """New ones from 0 up, in the shape of their costs."""
        first = len(self.costs)
        self.costs += costs.ravel().tolist()
        self.most += np.full(costs.size, most).tolist()
        return np.arange(first, len(self.costs)).reshape(costs.shape)

    def _balances(self) -> Iterator[Row]:
        state = self._circuits.state
        in_ring = state[:, IN_RING]
        for at, demand in zip(self._at, self._circuits.demand.tolist(), strict=False):
            yield Row(1, 1, [(at, 1, 1)])
            for number in (BEFORE, AFTER, FLOW, IN_RING) if in_ring.any() else (BEFORE,):
                leaving = state[:, number] + demand * in_ring if number == AFTER else state[:, number]
                growth = demand if number in (BEFORE, FLOW) else 0
                yield Row(growth, growth, [(at, 1, leaving), (1, at, -state[:, number])])

    def _links(self) -> Iterator[Row]:
        at = self._at
        max_degree = self._rules.max_degree[: self._problem.site.n_turbines]
        branch_cost = self._scale * self._problem.tariff.economics.branch_cost
        branches = self._variables(np.full(len(max_degree), branch_cost), (max_degree - 2).clip(min=0))
        for turbine, branch in enumerate(branches):
            yield Row(-np.inf, min(2, max_degree[turbine]), _between(at[turbine], 1), others={branch: -1})
        for beyond, most in zip(self._rules.beyond, self._rules.max_cables, strict=True):
            yield Row(-np.inf, most, _between(beyond, ~beyond))
        for one, other in self._problem.fixed_links:
            yield Row(1, np.inf, _between(at[one], at[other]))

    def _substations(self, fine: float) -> Iterator[Row]:
        rules = self._rules
        state = self._circuits.state
        largest_first = np.sort(self._circuits.demand)[::-1]
        n_turbines = len(largest_first)
        ring_loads = (state[:, BEFORE] + state[:, AFTER]) * state[:, IN_RING]
        opened = self._variables(self._scale * self._problem.least_opening_cost).tolist()
        yield Row(rules.min_substations, rules.max_substations, others=dict.fromkeys(opened, 1))

        for node, is_open in enumerate(opened, start=n_turbines):
            at = self._at[node]
            most_load = largest_first[: int(min(rules.max_turbines[node], n_turbines))].sum()
            yield Row(-np.inf, 0, [(1, at, state[:, BEFORE])], others={is_open: -most_load})

            # Its number of cables is a variable, to branch on. A branch may ask for more than the columns give.
            most_cables = min(rules.max_degree[node], 2 * n_turbines)
            cables, lacking = self._variables(np.array([0, fine]), most_cables).tolist()
            self.whole[is_open] = self.costs[is_open] + FEEDER_COST
            self.whole[cables] = FEEDER_COST
            self.fined.append(lacking)
            yield Row(0, 0, _between(at, 1), others={cables: -1, lacking: 1})
            yield Row(-np.inf, 0, others={cables: 1, is_open: -most_cables})
            yield Row(0, np.inf, others={cables: 1, is_open: -1})

            if node > n_turbines:  # Rings return to where they began. For the first substation, that then follows.
                for load in np.unique(ring_loads[ring_loads > 0]):
                    yield Row(0, 0, [(at, 1, ring_loads == load), (1, -at, ring_loads == load)])

    def _trenches(self, graph: Graph) -> Iterator[Row]:
        trenches = self._problem.trenches
        if trenches is None:
            return
        sizes = 1 + np.arange(len(trenches.derating))
        costs = self._scale * graph.measures[:, TRENCH]
        self.dug = self._variables(np.outer(costs, 1 + trenches.extra_circuit_share * (sizes - 1)))
        self.leads = self._variables(np.zeros((len(costs), 2)))
        most_circuits = self._circuits.most_circuits
        for corridor, is_dug in enumerate(self._variables(np.zeros(len(costs))).tolist()):
            dug = self.dug[corridor].tolist()
            self.whole |= dict.fromkeys([is_dug, *dug], costs[corridor])
            yield Row(0, 0, others=dict.fromkeys(dug, 1) | {is_dug: -1})
            yield Row(-np.inf, 0, others=dict.fromkeys(self.leads[corridor], 1) | {is_dug: -1})
            for most in np.unique(most_circuits):
                room = dict(zip(dug[:most], -sizes, strict=False))
                yield Row(-np.inf, 0, [(1, 1, most_circuits <= most)], both_arcs(corridor), room)
