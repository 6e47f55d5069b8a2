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
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from wfkit.model import Layout, Problem
from wfkit.routing.ways import LENGTH_M, Graph, Way
from wfkit.solvers.attempt import is_within
from wfkit.solvers.deadline import Deadline
from wfkit.solvers.highs import DUAL_SIMPLEX
from wfkit.solvers.trenches.circuits import FLOW, circuits_of
from wfkit.solvers.trenches.cuts import violated_rows
from wfkit.solvers.trenches.farm import layout_along
from wfkit.solvers.trenches.program import Column
from wfkit.solvers.trenches.relaxation import Relaxation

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


@dataclass
class TrenchProver:
    """It runs on a thread of its own.

    Attributes:
        problem, graph: the problem and its corridors.
        gap: it ends once the bound is within this share of the best cost.
        best_cost: gives the cost of the best layout so far.
        keep: is given each layout that it finds.
        bound: it may be read at any time.
    """

    problem: Problem
    graph: Graph
    gap: float
    best_cost: Callable[[], float]
    keep: Callable[[Layout], bool]
    bound: float = 0.0

    def run(self, deadline: Deadline, usual_cost: float, most_rounds: float) -> None:
        """Raise the bound as far as it goes.

        Args:
            deadline: at which it ends in any case.
            usual_cost: about what a layout costs. It sets the program's scale.
            most_rounds: of cuts, and of solves in whole numbers.
        """
        self._deadline = deadline
        self._rng = np.random.default_rng(0)
        circuits = circuits_of(self.problem, self.graph)
        if circuits is None:
            return
        if not len(circuits.state):
            self.bound = math.inf
            return
        if self.best_cost() == math.inf:
            # Without prices, only the fines for broken rows count. If they cannot all be avoided, no layout exists.
            free = Relaxation(self.problem, self.graph, circuits, scale=0.0, fine=1.0)
            for fines in self._bounds(free, min(most_rounds, SLOW_ROUNDS)):
                if fines > 1e-4:
                    self.bound = math.inf
                    return
                if self.best_cost() < math.inf:  # The search has found one meanwhile.
                    break

        scale = COST_PER_TURBINE * self.problem.site.n_turbines / (usual_cost or 1.0)
        relaxation = Relaxation(self.problem, self.graph, circuits, scale, FINE)
        last = None
        for last in self._bounds(relaxation, most_rounds):
            self.bound = max(self.bound, last / scale)
        if last is None or not self._goes_on:
            return
        if _list_circuits(relaxation, scale * self.best_cost() - last):
            self._solve_whole(relaxation, min(most_rounds, MOST_SOLUTIONS))
        else:
            self._branch(relaxation, min(most_rounds, MOST_BRANCHES))

    @property
    def _goes_on(self) -> bool:
        return not (self._deadline.must_end() or is_within(self.best_cost(), self.bound, self.gap))

    def _bounds(self, relaxation: Relaxation, most_rounds: float, settled: float = 0.0) -> Iterator[float]:
        """The bound of each iteration, at the program's scale. The duals of the last stay in the relaxation."""
        rounds: list[float] = []  # the program's value before each round of cuts
        while self._goes_on and (value := relaxation.solve(self._deadline.left_s)) is not None:
            saving, columns = relaxation.price()
            yield value - saving
            wants_cuts = saving <= SETTLED * value + 1e-3 and len(rounds) < most_rounds
            if wants_cuts and len(rounds) > SLOW_ROUNDS:
                gap = min(relaxation.scale * self.best_cost() - value, value)
                wants_cuts = value - rounds[-SLOW_ROUNDS] >= SLOW_SHARE * gap
            rows = []
            if wants_cuts:
                rounds.append(value)
                rows = violated_rows(relaxation, self._rng)
            if rows:
                relaxation.add_columns(columns)
                relaxation.drop_idle_cuts()
                relaxation.add_rows(rows)
            elif saving <= settled * value or not relaxation.add_columns(columns):
                return

    def _branch(self, relaxation: Relaxation, most_branches: float) -> None:
        """Split the branch of the lowest bound, on the dearest trench or count that is no whole number there."""
        highs = relaxation.highs
        variables, costs = map(np.array, zip(*sorted(relaxation.whole.items()), strict=True))
        widest = np.array(highs.getCols(len(variables), variables)[3:5])  # their lower and upper limits
        waiting = [(self.bound, 0, widest)]  # Each has its parent's bound, a number, and the ranges of the variables.
        least_closed = math.inf
        branches = 0
        while waiting[0][0] < least_closed and branches < most_branches and self._goes_on:
            bound, _, ranges = heapq.heappop(waiting)
            branches += 1
            highs.changeColsBounds(len(variables), variables, *ranges)
            highs.setOptionValue("simplex_strategy", DUAL_SIMPLEX)
            cut_rounds = 0 if branches % CUT_EVERY else 1
            for scaled in self._bounds(relaxation, cut_rounds, BRANCH_SETTLED):
                bound = max(bound, scaled / relaxation.scale)
            values = relaxation.values[variables]
            scores = (1 + costs) * abs(values - values.round())
            split = scores.argmax()
            if scores[split] < 0.01 or is_within(self.best_cost(), bound, self.gap):
                least_closed = min(least_closed, bound)
                heapq.heappush(waiting, (bound, 2 * branches, ranges))  # It stays, since its bound still counts.
            else:
                # One child gets a higher lower limit, and the other a lower upper one.
                for side, limit in enumerate([math.ceil(values[split]), math.floor(values[split])]):
                    narrowed = ranges.copy()
                    narrowed[side, split] = limit
                    heapq.heappush(waiting, (bound, 2 * branches + side, narrowed))
            self.bound = max(self.bound, waiting[0][0])

    def _solve_whole(self, relaxation: Relaxation, most_solutions: float) -> None:
        """Circuits that were not listed cost more than the best layout, which the bound therefore never passes."""
        highs = relaxation.highs
        for variable in relaxation.fined:
            highs.changeColBounds(variable, 0, 0)
        whole = [*relaxation.whole, *relaxation.columns.values()]
        highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), dtype=np.uint8))
        highs.setOptionValue("presolve", "on")
        highs.setOptionValue("mip_rel_gap", self.gap / 2)

        def raise_bound(scaled: float) -> None:
            self.bound = max(self.bound, min(scaled / relaxation.scale, self.best_cost()))

        def watch(event: Any) -> None:
            raise_bound(event.data_out.mip_dual_bound)
            if not self._goes_on:
                event.interrupt()

        highs.cbMipInterrupt += watch
        is_open = (relaxation.circuits.state[:, FLOW] == 0).tolist()
        # By variable, its link as `layout_along` takes it: the tail, the head, the way, and whether it is open.
        laid = {place: (*column[1:], is_open[column.kind]) for column, place in relaxation.columns.items()}
        for _ in range(int(most_solutions)):
            if not self._goes_on:
                break
            highs.setOptionValue("time_limit", self._deadline.left_s)
            highs.run()
            if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
                raise_bound(math.inf)
                break
            if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
                break
            values = highs.getSolution().col_value
            links = {link for place, link in laid.items() if values[place] > 0.5}
            self.keep(layout_along(self.problem, sorted(links)))
            raise_bound(highs.getInfo().mip_dual_bound)
            barred = [place for place, link in laid.items() if link in links]
            highs.addRow(-np.inf, len(links) - 1, len(barred), barred, np.ones(len(barred)))


def _list_circuits(relaxation: Relaxation, slack: float) -> bool:
    """Add each circuit whose reduced cost is at most `slack`. If there are too many, it returns False."""
    ways = _all_ways(relaxation.graph)
    if not ways or len(relaxation.duals) != relaxation.highs.getNumRow():
        return False
    _, tails, heads, passes = relaxation.table(ways)
    is_short = passes @ relaxation.graph.measures[:, LENGTH_M] <= relaxation.rules.max_link_m
    link_costs = relaxation.link_costs()
    columns = []
    for kinds, weights in relaxation.arc_costs():
        way_costs = (passes @ weights.T)[np.arange(len(ways)), tails]
        for kind in kinds:
            costs = link_costs[kind, tails, heads] + way_costs
            is_listed = is_short & (costs < np.inf) & (costs <= slack + 1e-4)
            columns += [ways[way]._replace(kind=kind) for way in np.flatnonzero(is_listed)]
        if len(columns) > MOST_COLUMNS:
            return False
    relaxation.add_columns(columns)
    return True


def _all_ways(graph: Graph) -> list[Column]:
    """A column of kind 0 for each way between two nodes that passes no vertex twice; if they are few enough."""
    heads = graph.heads.tolist()
    leaving = [own.tolist() for own in np.split(graph.leaving, graph.first[1:-1])]
    walks: list[tuple[Way, Way]] = [((node,), ()) for node in range(graph.n_nodes)]  # their vertices and their arcs
    ways = []
    for vertices, way in walks:  # The list grows meanwhile.
        at = vertices[-1]
        if way and at < graph.n_nodes:
            ways.append(Column(0, vertices[0], at, way))
        walks += [((*vertices, heads[arc]), (*way, arc)) for arc in leaving[at] if heads[arc] not in vertices]
        if len(ways) > MOST_WAYS or len(walks) > 5 * MOST_WAYS:
            return []
    return ways
