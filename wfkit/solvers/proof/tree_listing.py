"""Lists the trees and strings whose arcs cost no more than some limit in all.

With reduced costs and a limit of 0, that prices whole feeders. With the gap for a limit, it gives every feeder that a
better layout could have (Baldacci, Christofides and Mingozzi 2008). Without costs, it gives all feeders of a farm.

A depth-first search builds each tree from its substation outwards. An arc names its load, so each turbine of a partial
tree *lacks* a known load that must still be hung on it. Dynamic programming gives *labels* that bound what this costs.
They are the q-arborescences of Uchoa et al. (2008), which may hold a turbine twice. To make that rare, a label
remembers which of its turbine's nearest neighbours it holds, like the ng-routes of Baldacci, Mingozzi and Roberti
(2011).

Invariant: for any subtrees that hang on a turbine, some label of their load costs no more and remembers only turbines
that they hold. The last label remembers none, and so stands for all that found no room. The search therefore leaves a
partial tree only if no completion of it is within the limit.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfkit.kernel import inlined, kernel
from wfkit.model.base import Bools, Floats, Ints
from wfkit.solvers.instance import Instance

# More of either gives the search better bounds, which take longer to compute.
LABELS = 4  # for each turbine and load
REMEMBERED = 8  # neighbours of each turbine

# The steps that the work clock counts, of about a nanosecond each.
ARC_STEPS = 8  # to try an arc
BRANCH_STEPS = 100  # to bound a partial tree
TREE_STEPS = 100  # to write one down

NO_CROSSINGS = np.zeros((1, 1), np.bool_)


class Graph(NamedTuple):
    """The arcs, by parent and then by load. All substations count as one parent, which comes after the turbines.

    Attributes:
        first: by parent, its first arc; and last the number of arcs.
        child, load, cost: by arc.
        link: by arc, its index in `crosses`.
        crosses: by pair of links, whether one tree may not have both.
        demand: by turbine.
        max_children: of a turbine.
        neighbours: by turbine, those that its labels remember.
        bit: by [turbine, other turbine], the bit that stands for the other in a label's memory; or 0.
    """

    first: Ints
    child: Ints
    load: Ints
    cost: Floats
    link: Ints
    crosses: Bools
    demand: Ints
    max_children: int
    neighbours: Ints
    bit: Ints


class Labels(NamedTuple):
    """By [turbine, load that hangs on it, rank]: a bound on the cost of that load's arcs, and a memory in bits."""

    cost: Floats
    memory: Ints


class Trees(NamedTuple):
    """What a search has found.

    Attributes:
        arcs: by tree, indices into `TreeLister.arcs`, filled up with -1. The first leads to the substation, and each
            other to the child of an earlier one.
        cost: by tree.
        is_complete: whether the search ended within its effort.
        steps: of work, in about nanoseconds.
    """

    arcs: NDArray[np.int32]
    cost: Floats
    is_complete: bool
    steps: int


class TreeLister:
    """Searches one table of costs, to any limit.

    Args:
        costs: by [parent, state, child]; infinite where there is no such arc.
        loads: by state, in rising order.
        demand: by turbine, in the unit of `loads`.
        crossings: the index of each link by its ends, and by pair of those whether they cross. If it is given, no
            tree that is listed crosses itself.

    Attributes:
        arcs: a row of (child, parent, state) for each, and a last one of -1.
        least: by arc to a substation, a bound on the cost of the trees that begin with it.
        steps: the work of its labels, in about nanoseconds.
    """

    def __init__(
        self, instance: Instance, costs: Floats, loads: Ints, demand: Ints, crossings: tuple[Ints, Bools] | None = None
    ) -> None:
        n_turbines = instance.n_turbines
        places = np.flatnonzero(costs < np.inf)
        parent, state, child = np.unravel_index(places, costs.shape)
        neighbours = instance.nearest[:, :REMEMBERED].copy()
        bit = np.zeros((n_turbines, n_turbines), np.int64)
        np.put_along_axis(bit, neighbours, 1 << np.arange(neighbours.shape[1]), axis=1)
        link, crosses = crossings or (np.zeros_like(instance.length, int), NO_CROSSINGS)
        graph = Graph(
            first=np.append(parent.searchsorted(np.arange(n_turbines + 1)), len(places)),
            child=child.copy(),
            load=loads[state],
            cost=costs.take(places),
            link=link[child, parent],
            crosses=crosses,
            demand=demand,
            max_children=instance.max_degree - 1,
            neighbours=neighbours,
            bit=bit,
        )
        shape = n_turbines, loads[-1], LABELS
        self._labels = Labels(np.full(shape, np.inf), np.zeros(shape, np.int64))
        self.steps = costs.size + _fill_labels(graph, self._labels)
        self.arcs = np.vstack([np.column_stack([child, parent, state]), [-1, -1, -1]])
        self._graph = graph
        self._width = instance.most_per_feeder

        roots = np.arange(*graph.first[-2:])
        head = child[roots]
        self.least = graph.cost[roots] + self._labels.cost[head, graph.load[roots] - demand[head], 0]

    def within(self, limit: float | Floats, effort: int, window: float = np.inf) -> Trees:
        """The trees that cost less than `limit`.

        Args:
            limit: for all, or by arc to a substation.
            effort: the steps after which to give up.
            window: skip each tree that costs this much more than an earlier one with the same arc to the substation.
        """
        arcs = np.empty((effort // TREE_STEPS + 1, self._width), np.int32)
        cost = np.empty(len(arcs))
        found, steps = _search(
            self._graph, self._labels, np.full(len(self.least), limit, float), window, effort, arcs, cost
        )
        return Trees(arcs[:found], cost[:found], steps < effort, steps)

    def cheapest(self, trees: Trees, count: int) -> Ints:
        """The arcs of so many of the trees, by [tree, place]."""
        return self.arcs[trees.arcs[trees.cost.argsort(kind="stable")[:count]]]


@kernel
def _fill_labels(graph: Graph, labels: Labels) -> int:
    """Fill in the labels by rising load, from one child's subtree and the turbine's other ones. Returns the steps."""
    cost, memory = labels
    n_turbines, n_loads, _ = cost.shape
    cost[:, 0, 0] = 0
    steps = 0
    for load in range(1, n_loads):
        for turbine in range(n_turbines):
            for arc in range(graph.first[turbine], graph.first[turbine + 1]):
                rest = load - graph.load[arc]
                if rest < 0:
                    break
                if rest and graph.max_children == 1:
                    continue
                child = graph.child[arc]
                beyond = graph.load[arc] - graph.demand[child]
                for rank in range(LABELS):
                    steps += ARC_STEPS
                    subtree_cost = graph.cost[arc] + cost[child, beyond, rank]
                    if subtree_cost + cost[turbine, rest, 0] >= cost[turbine, load, -1]:
                        break
                    if memory[child, beyond, rank] & graph.bit[child, turbine]:
                        continue
                    held = graph.bit[turbine, child]
                    for place in range(graph.neighbours.shape[1]):
                        if memory[child, beyond, rank] >> place & 1:
                            held |= graph.bit[turbine, graph.neighbours[child, place]]
                    for other in range(LABELS):
                        steps += ARC_STEPS
                        if not held & memory[turbine, rest, other]:
                            total = subtree_cost + cost[turbine, rest, other]
                            _insert(labels, turbine, load, total, held | memory[turbine, rest, other])
            memory[turbine, load, -1] = 0
    return steps


@inlined
def _insert(labels: Labels, turbine: int, load: int, new_cost: float, new_memory: int) -> None:
    """Rank a new label, unless one costs no more and remembers no more. It ousts one that it beats so, or the last."""
    cost, memory = labels
    if new_cost >= cost[turbine, load, -1]:
        return
    rank = 0
    while rank < LABELS - 1:
        if cost[turbine, load, rank] <= new_cost:
            if not memory[turbine, load, rank] & ~new_memory:
                return
        elif not new_memory & ~memory[turbine, load, rank]:
            break
        rank += 1
    while rank and cost[turbine, load, rank - 1] > new_cost:
        cost[turbine, load, rank] = cost[turbine, load, rank - 1]
        memory[turbine, load, rank] = memory[turbine, load, rank - 1]
        rank -= 1
    cost[turbine, load, rank] = new_cost
    memory[turbine, load, rank] = new_memory


@kernel
def _search(
    graph: Graph, labels: Labels, limits: Floats, window: float, effort: int, trees: np.ndarray, costs: Floats
) -> tuple[int, int]:
    """Write the trees of `TreeLister.within` and their costs. Returns their number, and the steps of work.

    Each tree is built in one order only: breadth first, with the children of a turbine in the order of their arcs.
    """
    # By place in the tree. At the place in hand, the arc is the one that was tried last.
    width = trees.shape[1]
    arc_at = np.zeros(width + 1, np.int64)
    turbine_at = np.zeros_like(arc_at)
    above = np.zeros_like(arc_at)  # the place of its parent
    lacking = np.zeros_like(arc_at)
    spent = np.zeros(width + 1)  # on the arcs before it
    elsewhere = np.zeros(width + 1)  # a bound on what the turbines other than its parent lack

    found = 0
    steps = 0
    for root, ceiling in enumerate(limits, graph.first[-2]):
        arc_at[0] = root - 1
        place = 0
        while place >= 0 and steps < effort:
            steps += ARC_STEPS
            arc_at[place] += 1
            arc = arc_at[place]
            fork = above[place]
            parent = turbine_at[fork]
            if arc >= (graph.first[parent + 1] if place else root + 1) or (place and graph.load[arc] > lacking[fork]):
                place -= 1
                if place > 0:
                    lacking[above[place]] += graph.load[arc_at[place]]
                continue

            child = graph.child[arc]
            load = graph.load[arc]
            rest = lacking[fork] - load if place else 0
            cost = spent[place] + graph.cost[arc]
            bound = cost + labels.cost[child, load - graph.demand[child], 0] + labels.cost[parent, rest, 0]
            if 0 < rest < load or bound + elsewhere[place] >= ceiling:  # No later child of the parent is smaller.
                continue

            steps += BRANCH_STEPS
            n_children = 2 if rest else 1  # the fewest that the parent will have
            is_allowed = True
            for earlier in range(place):
                if earlier and above[earlier] == fork:
                    n_children += 1
                if turbine_at[earlier] == child or graph.crosses[graph.link[arc], graph.link[arc_at[earlier]]]:
                    is_allowed = False
            if not is_allowed or (place and n_children > graph.max_children):
                continue

            # Take the arc, and bound what all turbines then lack. The first that lacks anything gets the next child.
            lacking[fork] = rest
            turbine_at[place] = child
            lacking[place] = load - graph.demand[child]
            next_fork = -1
            at_next_fork = 0.0
            bound = cost
            for other in range(place, fork - 1, -1):
                if lacking[other]:
                    next_fork = other
                    at_next_fork = _least_cost(graph, labels, turbine_at, place, other, lacking[other])
                    bound += at_next_fork
            if bound < ceiling and next_fork >= 0:
                place += 1
                arc_at[place] = arc if rest else graph.first[turbine_at[next_fork]] - 1
                above[place] = next_fork
                spent[place] = cost
                elsewhere[place] = bound - cost - at_next_fork
                continue

            if bound < ceiling:
                for other in range(width):
                    trees[found, other] = arc_at[other] if other <= place else -1
                costs[found] = cost
                found += 1
                steps += TREE_STEPS
                ceiling = min(ceiling, cost + window)
            lacking[fork] += load
    return found, steps


@inlined
def _least_cost(graph: Graph, labels: Labels, turbine_at: Ints, last: int, place: int, load: int) -> float:
    """The cheapest label for a load on the turbine at `place` that remembers none of the turbines up to `last`."""
    turbine = turbine_at[place]
    taken = 0
    for other in range(last + 1):
        taken |= graph.bit[turbine, turbine_at[other]]
    rank = 0
    while labels.memory[turbine, load, rank] & taken:
        rank += 1
    return labels.cost[turbine, load, rank]
