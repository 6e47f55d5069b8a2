"""The linear program that bounds the layouts along the corridors.

Besides the circuits, its variables say how many circuits each corridor's trench is dug for, and which way it leads to
a substation. It begins with these rows, and `cuts` adds to them:

- Each turbine has one link that leaves it, and the states balance there (see `circuits`).
- The limits hold: on cables at a node, on substations, on walkways and on fixed links.
- For each corridor and each number c, the circuits that bear at most c fit a trench that is dug for at most c.

In whole numbers these are the layouts at their true cost, but for the rules of geometry, of voltage and on whole
feeders, which are left out.
"""

import numpy as np
from numpy.typing import ArrayLike

from wfkit.model import Problem, Trenches
from wfkit.routing.ways import TRENCH, Graph
from wfkit.solvers.trenches.circuits import AFTER, BEFORE, FLOW, IN_RING, Circuits
from wfkit.solvers.trenches.program import Program, Row, Rows, Term

FEEDER_COST = 200.0  # about, at the program's scale. It only ranks the branches.


def along(corridor: int, kind: ArrayLike, tail: ArrayLike = 1) -> list[Term]:
    """Counts the circuits that pass a corridor, in either direction, with these factors."""
    return [Term(tail, kind=kind, arc=2 * corridor + end) for end in (0, 1)]


def _between(one: ArrayLike, other: ArrayLike = 1) -> list[Term]:
    """Counts the links between two sets of nodes, in either direction. The second is by default that of all."""
    return [Term(one, other), Term(other, one)]


class Relaxation(Program):
    """The program for one problem, with its first rows. The arguments are those of `Program`.

    Attributes:
        at: by node, the set of that node alone.
        demand: per vertex, its load as `Circuits.demand` counts it. It is -1 at a substation.
        whole: the variables other than circuits that are whole numbers, each with about what it costs.
        sizes: the numbers of circuits that a trench can be dug for. This and the next two exist only with sharing.
        dug: by [corridor, size - 1], the variable of a trench for that many.
        leads: per arc, the variable that says that its trench leads that way towards a substation.
    """

    def __init__(self, problem: Problem, graph: Graph, circuits: Circuits, scale: float, fine: float) -> None:
        super().__init__(problem, graph, circuits, scale, fine)
        n_turbines = problem.site.n_turbines
        self.at = np.eye(graph.n_nodes)
        self.demand = np.pad(circuits.demand, (0, graph.n_vertices - n_turbines))
        self.demand[n_turbines : graph.n_nodes] = -1
        self.whole: dict[int, float] = {}
        self.highs.changeObjectiveOffset(scale * problem.tariff.economics.turbine_connection_cost * n_turbines)

        rows = [*self._turbines(), *self._substations()]
        for beyond, most in zip(self.rules.beyond, self.rules.max_cables, strict=True):
            rows.append(Row(_between(beyond, ~beyond), most=most))
        for one, other in problem.fixed_links:
            rows.append(Row(_between(self.at[one], self.at[other]), least=1))
        if problem.trenches:
            rows += self._trenches(problem.trenches)
        self.add_rows(rows, are_cuts=False)

    def _turbines(self) -> Rows:
        state = self.circuits.state
        in_ring = state[:, IN_RING]
        branch_cost = self.scale * self.problem.tariff.economics.branch_cost
        for at, demand, max_degree in zip(self.at, self.circuits.demand, self.rules.max_degree, strict=False):
            yield Row([Term(at)], least=1, most=1)
            for number in (BEFORE, AFTER, FLOW, IN_RING) if in_ring.any() else (BEFORE,):
                arriving = state[:, number]
                leaving = arriving + demand * in_ring if number == AFTER else arriving
                growth = demand if number in (BEFORE, FLOW) else 0
                yield Row([Term(at, kind=leaving), Term(head=-at, kind=arriving)], least=growth, most=growth)
            (branches,) = self.add_variables([branch_cost], max(max_degree - 2, 0))
            yield Row(_between(at), {branches: -1}, most=min(2, max_degree))

    def _substations(self) -> Rows:
        rules = self.rules
        before, after, _, in_ring = self.circuits.state.T
        ring_loads = np.where(in_ring, before + after, 0)
        largest_first = np.sort(self.circuits.demand)[::-1]
        n_turbines = len(largest_first)
        costs = self.scale * self.problem.least_opening_cost
        opened = self.add_variables(costs)
        self.whole |= zip(opened, costs + FEEDER_COST, strict=True)
        yield Row([], dict.fromkeys(opened, 1), rules.min_substations, rules.max_substations)

        for node, is_open in enumerate(opened, start=n_turbines):
            at = self.at[node]
            most_load = largest_first[: int(min(rules.max_turbines[node], n_turbines))].sum()
            yield Row([Term(head=at, kind=before)], {is_open: -most_load}, most=0)

            # Its number of cables is a variable, to branch on. A branch may ask for more than the columns give.
            most_cables = min(rules.max_degree[node], 2 * n_turbines)
            cables, lacking = self.add_variables([0, self.fine], most_cables)
            self.whole[cables] = FEEDER_COST
            self.fined.append(lacking)
            yield Row(_between(at), {cables: -1, lacking: 1}, least=0, most=0)
            yield Row([], {cables: 1, is_open: -most_cables}, most=0)
            yield Row([], {cables: 1, is_open: -1}, least=0)

            if node > n_turbines:  # Rings return to where they began. For the first substation, that then follows.
                for load in set(ring_loads) - {0}:
                    has_load = ring_loads == load
                    yield Row([Term(at, kind=has_load), Term(head=-at, kind=has_load)], least=0, most=0)

    def _trenches(self, trenches: Trenches) -> Rows:
        costs = self.scale * self.graph.measures[::2, TRENCH]
        self.sizes = 1 + np.arange(len(trenches.derating))
        self.dug = self.add_variables(np.outer(costs, 1 + trenches.extra_circuit_share * (self.sizes - 1)))
        self.leads = self.add_variables(np.zeros(2 * len(costs)))
        most_circuits = self.circuits.most_circuits
        for corridor, is_dug in enumerate(self.add_variables(np.zeros_like(costs))):
            dug = self.dug[corridor]
            self.whole |= dict.fromkeys([is_dug, *dug], costs[corridor])
            yield Row([], dict.fromkeys(dug, 1) | {is_dug: -1}, least=0, most=0)
            yield Row([], dict.fromkeys(self.leads.reshape(-1, 2)[corridor], 1) | {is_dug: -1}, most=0)
            for most in np.unique(most_circuits):
                room = dict(zip(dug[:most], -self.sizes, strict=False))
                yield Row(along(corridor, most_circuits <= most), room, most=0)
