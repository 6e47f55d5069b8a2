"""The bound on all layouts along the corridors.

It first solves the relaxation, with cuts until they gain little. Where the corridors hold few enough ways to list, it
then adds every circuit whose reduced cost is within the gap, since no other can be part of a cheaper layout, and has
HiGHS solve that in whole numbers. Each solution is priced and judged as a layout, and then barred from the program. So
the rules that the program leaves out only cost further solves, and the bound is the least of the best layout and of
what the program still allows. With more ways or circuits than that, it branches on the trenches instead.
"""

import heapq
import math
from collections.abc import Callable, Iterator
from typing import Any

import highspy
import numpy as np

from wfkit.model import Layout, Problem
from wfkit.routing.ways import LENGTH_M, Graph
from wfkit.solvers.attempt import is_within
from wfkit.solvers.deadline import Deadline
from wfkit.solvers.highs import DUAL_SIMPLEX
from wfkit.solvers.trenches.circuits import FLOW, Circuits
from wfkit.solvers.trenches.cuts import violated_rows
from wfkit.solvers.trenches.farm import Laid, layout_of
from wfkit.solvers.trenches.relaxation import Column, Relaxation

COST_PER_TURBINE = 100.0  # at the program's scale
FINE = 30 * COST_PER_TURBINE
SETTLED = 0.004  # Cuts are sought once new columns could save no more than this share.
SLOW_ROUNDS = 10  # The cuts end when this many rounds together have closed less than
SLOW_SHARE = 0.03  # this share of the gap.
MOST_BRANCHES = 1000
BRANCH_SETTLED = 3e-4  # A branch is priced until new columns could save no more than this share.
CUT_EVERY = 5  # branches
MOST_WAYS = 60_000  # that are listed
MOST_COLUMNS = 20_000  # in whole numbers
MOST_SOLUTIONS = 300  # that are barred one by one


class TrenchProver:
    """It runs on a thread of its own, and `bound` may be read at any time.

    Args:
        problem, graph, circuits: the problem, its corridors, and its kinds of circuit.
        gap: it ends once the bound is within this share of the best cost.
        deadline: or at this.
        best_cost: gives the cost of the best layout so far.
        keep: is given each layout that it finds.
    """

    def __init__(
        self,
        problem: Problem,
        graph: Graph,
        circuits: Circuits,
        gap: float,
        deadline: Deadline,
        best_cost: Callable[[], float],
        keep: Callable[[Layout], bool],
    ) -> None:
        self._problem = problem
        self._graph = graph
        self._circuits = circuits
        self._gap = gap
        self._deadline = deadline
        self._best_cost = best_cost
        self._keep = keep
        self._rng = np.random.default_rng(0)
        self.bound = 0.0

    @property
    def _goes_on(self) -> bool:
        return not (self._deadline.must_end() or is_within(self._best_cost(), self.bound, self._gap))

    def run(self, usual_cost: float, most_rounds: float) -> None:
        """Raise the bound as far as it goes.

        Args:
            usual_cost: about what a layout costs. It sets the program's scale.
            most_rounds: of cuts, and of solves in whole numbers.
        """
        parts = (self._problem, self._graph, self._circuits)
        if not len(self._circuits.state):
            self.bound = math.inf
            return
        if self._best_cost() == math.inf:
            for fines in self._bounds(Relaxation(*parts, scale=0.0, fine=1.0), min(most_rounds, SLOW_ROUNDS)):
                if fines > 1e-4:
                    self.bound = math.inf
                    return

        scale = COST_PER_TURBINE * self._problem.site.n_turbines / (usual_cost or 1.0)
        relaxation = Relaxation(*parts, scale, FINE)
        last = None
        for last in self._bounds(relaxation, most_rounds, scale):
            self.bound = max(self.bound, last / scale)
        if last is None or not self._goes_on:
            return
        if self._list_circuits(relaxation, scale * self._best_cost() - last):
            self._solve_whole(relaxation, scale, min(most_rounds, MOST_SOLUTIONS))
        else:
            self._branch(relaxation, scale, min(most_rounds, MOST_BRANCHES))

    def _bounds(
        self, relaxation: Relaxation, most_rounds: float, scale: float = 1.0, settled: float = 0.0
    ) -> Iterator[float]:
        """The bound of each iteration, at the program's scale. The duals of the last stay in the relaxation."""
        rounds: list[float] = []  # the program's value before each round of cuts
        while self._goes_on and (value := relaxation.solve(self._deadline.left_s)) is not None:
            saving, columns = relaxation.price()
            yield value + saving
            gap = min(scale * self._best_cost() - value, value)
            is_slow = len(rounds) > SLOW_ROUNDS and value - rounds[-SLOW_ROUNDS] < SLOW_SHARE * gap
            rows = []
            if -saving <= SETTLED * value + 1e-3 and len(rounds) < most_rounds and not is_slow:
                rounds.append(value)
                rows = violated_rows(relaxation, self._rng)
            if not rows and -saving <= settled * value:
                return
            if not relaxation.add_columns(columns) and not rows:
                return
            if rows:
                relaxation.drop_idle_cuts()
                relaxation.add_rows(rows)

    def _branch(self, relaxation: Relaxation, scale: float, most_branches: float) -> None:
        """Split the branch of the lowest bound, on the dearest trench or count that is no whole number there."""
        variables = np.array(list(relaxation.whole), dtype=np.int32)
        costs = np.array(list(relaxation.whole.values()))
        widest = np.array(relaxation.highs.getCols(len(variables), variables)[3:5])  # their lower and upper limits
        waiting = [(self.bound, 0, widest)]  # Each has its parent's bound, a number, and the ranges of the variables.
        least_closed = math.inf
        branches = 0
        while waiting and branches < most_branches and self._goes_on:
            bound, _, ranges = heapq.heappop(waiting)
            branches += 1
            relaxation.highs.changeColsBounds(len(variables), variables, *ranges)
            relaxation.highs.setOptionValue("simplex_strategy", DUAL_SIMPLEX)
            for scaled in self._bounds(relaxation, int(branches % CUT_EVERY == 0), scale, BRANCH_SETTLED):
                bound = max(bound, scaled / scale)
            values = relaxation.values[variables]
            scores = (1 + costs) * abs(values - values.round())
            split = scores.argmax()
            if scores[split] < 0.01 or is_within(self._best_cost(), bound, self._gap):
                least_closed = min(least_closed, bound)
            else:
                for side, limit in enumerate([math.ceil(values[split]), math.floor(values[split])]):
                    narrowed = ranges.copy()
                    narrowed[side, split] = limit
                    heapq.heappush(waiting, (bound, 2 * branches + side, narrowed))
            least_open = waiting[0][0] if waiting else math.inf
            self.bound = max(self.bound, min(least_closed, least_open))
            if least_closed <= least_open:
                return

    def _list_circuits(self, relaxation: Relaxation, slack: float) -> bool:
        """Add each circuit whose reduced cost is at most `slack`. If there are too many, it returns False."""
        ways = _all_ways(self._graph, relaxation.n_nodes)
        if ways is None or len(relaxation.duals) != relaxation.highs.getNumRow():
            return False
        tails, heads = np.array([way[:2] for way in ways]).T
        passes = relaxation.incidence([way[2] for way in ways])
        is_short = passes @ relaxation.arc_measures[:, LENGTH_M] <= (self._problem.limits.max_link_m or np.inf)
        link_costs = relaxation.link_costs()
        columns = []
        for kinds, weights in relaxation.arc_costs():
            way_costs = (passes @ weights.T)[np.arange(len(ways)), tails]
            for kind in kinds.tolist():
                costs = link_costs[kind, tails, heads] + way_costs
                listed = np.flatnonzero(is_short & np.isfinite(costs) & (costs <= slack + 1e-4))
                columns += [Column(kind, *ways[way]) for way in listed.tolist()]
            if len(columns) > MOST_COLUMNS:
                return False
        relaxation.add_columns(columns)
        return True

    def _solve_whole(self, relaxation: Relaxation, scale: float, most_solutions: float) -> None:
        """Circuits that were not listed cost more than the best layout, which the bound therefore never passes."""
        highs = relaxation.highs
        for variable in relaxation.fined:
            highs.changeColBounds(variable, 0, 0)
        whole = np.array([*relaxation.whole, *relaxation.columns.values()], dtype=np.int32)
        highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), dtype=np.uint8))
        highs.setOptionValue("presolve", "on")
        highs.setOptionValue("mip_rel_gap", self._gap / 2)

        def raise_bound(scaled: float) -> None:
            self.bound = max(self.bound, min(scaled / scale, self._best_cost()))

        def watch(event: Any) -> None:
            raise_bound(event.data_out.mip_dual_bound)
            if not self._goes_on:
                event.interrupt()

        highs.cbMipInterrupt += watch
        is_open = self._circuits.state[:, FLOW] == 0
        laid = {place: Laid(*column[1:], bool(is_open[column.kind])) for column, place in relaxation.columns.items()}
        solutions = 0
        while self._goes_on and solutions < most_solutions:
            highs.setOptionValue("time_limit", self._deadline.left_s)
            highs.run()
            if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
                return raise_bound(math.inf)
            if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
                return None
            values = highs.getSolution().col_value
            links = {link for place, link in laid.items() if values[place] > 0.5}
            self._keep(layout_of(self._problem, sorted(links)))
            raise_bound(highs.getInfo().mip_dual_bound)
            barred = np.array([place for place, link in laid.items() if link in links], dtype=np.int32)
            highs.addRow(-np.inf, len(links) - 1, len(barred), barred, np.ones(len(barred)))
            solutions += 1
        return None


def _all_ways(graph: Graph, n_nodes: int) -> list[tuple[int, int, tuple[int, ...]]] | None:
    """Each way between two nodes that passes no vertex twice, after its tail and head. None if there are too many."""
    heads = graph.ends[:, ::-1].ravel().tolist()
    at_vertex = [own.tolist() for own in np.split(graph.arc, graph.first[1:-1])]
    ways = []
    steps = 0
    for tail in range(n_nodes):
        stack: list[tuple[tuple[int, ...], tuple[int, ...]]] = [((tail,), ())]
        while stack:
            vertices, way = stack.pop()
            if way and vertices[-1] < n_nodes:
                ways.append((tail, vertices[-1], way))
            for arc in at_vertex[vertices[-1]]:
                if heads[arc] not in vertices:
                    stack.append(((*vertices, heads[arc]), (*way, arc)))
            steps += 1
            if len(ways) > MOST_WAYS or steps > 5 * MOST_WAYS:
                return None
    return ways
