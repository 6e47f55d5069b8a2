"""Pricing and reduced-cost fixing of whole rings, by dynamic programming from both ends.

The cheapest true ring is hard to find, so pricing is over *walks*. A walk leaves a substation and returns to it, and
may meet a turbine twice, though never straight after leaving it. These are the q-routes of Christofides, Mingozzi and
Toth (1981). The load to come falls with each turbine, so the states form *levels* of equal load, and one pass over the
levels labels them all. One pass finds the cheapest way from the substation to each turbine and state, and another the
cheapest way on from there. Joining the two gives the best walk through each turbine, or along each arc.

To forbid turning straight back, a label also keeps the best way through any other neighbour.

Invariant: every ring is a walk, and so is every string among mixed feeders. What is least over walks is therefore no
more than the least over feeders.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import int64, uint64
from numpy.typing import NDArray

from wfkit.kernel import called, inlined, kernel
from wfkit.model.base import Floats, Ints
from wfkit.routing.vectors import Lists, places
from wfkit.solvers.proof.duals import Duals, length_cost, pair_cost, refund
from wfkit.solvers.proof.rows import is_doubled, write_arc
from wfkit.solvers.proof.states import StateRanges, States

# The steps that the work clock counts for each label, for each arc beyond its states, and for an arc that has none.
LABEL_STEPS = 12
ARC_STEPS = 12
DEAD_ARC_STEPS = 2


class WalkGraph(NamedTuple):
    """The arcs that a walk may take, by parent and then by length. An arc's number is its place in `children`.

    Attributes:
        children: by node, the turbines that may have it as their parent.
        length: by arc, in priced metres.
        route_m: by arc, in metres of route.
        keys: by arc, child × nodes + parent.
        live: by arc, the range of states that it may have.
        levels: the first state of each level, and last the number of states. The returns are level 0.
        home: by node, the group of a substation. A walk must end in the group where it began.
        correction: scratch for `_correct`, by child.
    """

    children: Lists
    length: Floats
    route_m: Floats
    keys: Ints
    live: StateRanges
    levels: Ints
    home: Ints
    correction: Floats


class Labels(NamedTuple):
    """By [home, turbine, state], the two best ways between a turbine and a substation.

    A *backward* label leads to the walk's start, and begins with the turbine's own arc in that state. A *forward* label
    leads to the walk's end, and begins with the next arc in that state.

    Attributes:
        cost: the least reduced cost of such a way.
        node: the first node on it.
        second_cost: the least of a way whose first node is another.
        second_node: that node.
    """

    cost: Floats
    node: NDArray[np.int16]
    second_cost: Floats
    second_node: NDArray[np.int16]


def new_labels(*shape: int) -> Labels:
    """Labels of that shape which know no way yet."""
    cost, second_cost = np.full((2, *shape), np.inf)
    node, second_node = np.zeros((2, *shape), np.int16)
    return Labels(cost, node, second_cost, second_node)


@inlined
def _live_states(graph: WalkGraph, arc: int, low: int, high: int) -> range:
    """Those of an arc within the level that runs from state `low` to before `high`."""
    return range(max(low, graph.live[arc, 0]), min(high, graph.live[arc, 1]))


@called
def _correct(states: States, duals: Duals, graph: WalkGraph, parent: int, state: int) -> None:
    """Write to `correction` what each child's arc to `parent` costs beyond its length and the two potentials.

    It holds for the whole level of `state`, since a set row of several nodes counts all states of one load alike.
    """
    n_nodes = len(graph.home)
    correction = graph.correction
    for arc in places(graph.children, parent):
        child = graph.children.items[arc]
        correction[child] = pair_cost(states, child, parent)
    for place in places(duals.rows_of, parent):
        row = duals.rows_of.items[place]
        if duals.arcs[row, 0] < 0:  # a set row
            paid = refund(duals, row, state)
            for member in places(duals.nodes_of, row):
                correction[duals.nodes_of.items[member]] += paid
        for listed in duals.arcs[row]:
            if listed < 0:
                break
            if listed % n_nodes == parent:
                correction[listed // n_nodes] -= duals.of_rows[row]


@inlined
def _arc_cost(states: States, duals: Duals, graph: WalkGraph, arc: int, parent: int, state: int) -> float:
    """An arc's reduced cost but for its child's potential, once `_correct` has run for the parent."""
    child = graph.children.items[arc]
    cost = length_cost(states, graph.length[arc], graph.route_m[arc], state) - duals.at_parent[parent, state]
    if is_doubled(states, child, parent, state):  # No row counts it, but it is paid for.
        return cost + pair_cost(states, child, parent)
    return cost + graph.correction[child]


@inlined
def _offer(labels: Labels, at: tuple, cost: float, node: int) -> None:
    """Keep a way through `node` if it is one of the best two of the label `at`.

    It multiplies by comparisons to avoid branches, which the processor would guess wrongly half the time.
    """
    best = labels.cost[at]
    second = labels.second_cost[at]
    best_node = labels.node[at]
    second_node = labels.second_node[at]
    second_node += (cost < second) * (node - second_node)
    labels.second_node[at] = second_node + (cost < best) * (best_node - second_node)
    labels.node[at] = best_node + (cost < best) * (node - best_node)
    labels.cost[at] = min(best, cost)
    labels.second_cost[at] = min(second, max(best, cost))


@inlined
def _cost_avoiding(labels: Labels, at: tuple, avoided: int) -> float:
    """The cost of the best way that does not begin with that node. Both costs are read first, to avoid a branch."""
    best = labels.cost[at]
    second = labels.second_cost[at]
    return second if labels.node[at] == avoided else best


@inlined
def _node_avoiding(labels: Labels, at: tuple, avoided: int) -> int:
    """The first node of that way."""
    return labels.second_node[at] if labels.node[at] == avoided else labels.node[at]


@inlined
def _extend(
    states: States,
    graph: WalkGraph,
    arc: int,
    source: Any,
    target: Any,
    low: int,
    high: int,
    through: Labels,
    labels: Labels,
) -> int:
    """Offer the ways `through` one end of an arc to the labels of its other end, in the states of one level.

    Most arcs improve no label, which a first loop finds out in vector instructions. Unsigned indices allow those, since
    they need no test for wrapping round. Returns the steps of work.
    """
    start = uint64(max(low, graph.live[arc, 0]))
    stop = uint64(min(high, graph.live[arc, 1]))
    if start >= stop:
        return DEAD_ARC_STEPS
    length = graph.length[arc]
    route_m = graph.route_m[arc]
    correction = graph.correction[graph.children.items[arc]]
    for home in range(uint64(len(labels.cost))):
        improves = False
        for state in range(start, stop):
            cost = length_cost(states, length, route_m, state) + correction
            cost += through.cost[home, uint64(source), state - uint64(low)]
            improves |= cost < labels.second_cost[home, uint64(target), state]
        if improves:
            for state in range(start, stop):
                cost = length_cost(states, length, route_m, state) + correction
                cost += _cost_avoiding(through, (home, uint64(source), state - uint64(low)), target)
                _offer(labels, (home, uint64(target), state), cost, source)
    return len(labels.cost) * (int64(stop - start) + ARC_STEPS)  # type: ignore[return-value]


@kernel
def fill_labels(states: States, duals: Duals, graph: WalkGraph, labels: Labels, through: Labels, backward: bool) -> int:
    """Compute the labels of one direction, level by level.

    Args:
        labels: new ones, which are filled in.
        through: scratch, for the ways that pass through each turbine into one level.
        backward: whether they are the backward labels, which begin at the highest load and have no returns. The forward
            ones begin at the returns.

    Returns:
        The steps of work.
    """
    n_homes, n_turbines, _ = labels.cost.shape
    n_levels = len(graph.levels) - 1
    levels = range(n_levels - 1, 0, -1) if backward else range(n_levels)
    source_state = states.previous_state if backward else states.next_state
    at_source = duals.at_parent if backward else duals.at_child
    at_target = duals.at_child if backward else duals.at_parent
    work = 0
    for level in levels:
        low = graph.levels[level]
        high = graph.levels[level + 1]

        # Carry the finished labels across each turbine into this level.
        if level:
            for home in range(n_homes):
                for turbine in range(n_turbines):
                    for state in range(low, high):
                        beyond = source_state[states.kind[turbine], state]
                        passing = np.inf if beyond < 0 else -at_source[turbine, state]
                        old = home, turbine, beyond
                        new = home, turbine, state - low
                        through.cost[new] = passing + labels.cost[old]
                        through.second_cost[new] = passing + labels.second_cost[old]
                        through.node[new] = labels.node[old]

        # Extend them along the arcs. A return leads only to a substation, and no other forward label does.
        first_parent = 0 if level else n_turbines
        parents_end = len(graph.home) if backward or not level else n_turbines
        for parent in range(first_parent, parents_end):
            _correct(states, duals, graph, parent, low)
            for arc in places(graph.children, parent):
                child = graph.children.items[arc]
                if parent < n_turbines:
                    source = parent if backward else child
                    target = child if backward else parent
                    work += _extend(states, graph, arc, source, target, low, high, through, labels)
                    continue
                for state in _live_states(graph, arc, low, high):
                    cost = _arc_cost(states, duals, graph, arc, parent, state)
                    if not backward:
                        cost -= duals.at_child[child, state]
                    _offer(labels, (graph.home[parent], child, state), cost, parent)

        # The potential of the labelled turbine is the same for all its ways, so it comes last.
        for home in range(n_homes):
            for turbine in range(n_turbines):
                for state in range(low, high):
                    at = home, turbine, state
                    if level:
                        labels.cost[at] -= at_target[turbine, state]
                        labels.second_cost[at] -= at_target[turbine, state]
                    elif not states.in_ring[state]:  # A string ends anywhere, for nothing.
                        labels.cost[at] = 0.0
                        labels.node[at] = -1
        work += LABEL_STEPS * n_homes * n_turbines * (high - low)
    return work


@kernel
def best_walks(states: States, backward: Labels, forward: Labels, loads: Ints, per_load: Floats, walks: Ints) -> None:
    """Find, through each turbine, the walk of least reduced cost per unit of load.

    Args:
        loads: by state, the load of the whole walk.
        per_load: by turbine, infinite. It is lowered to that least value.
        walks: by turbine, filled with -1. The arcs of its walk are written there, in any order.
    """
    n_homes, n_turbines, n_states = backward.cost.shape
    for turbine in range(n_turbines):
        best_home = best_state = best_parent = -1
        for home in range(n_homes):
            for state in range(n_states):
                next_state = states.next_state[states.kind[turbine], state]
                if next_state < 0:
                    continue
                behind = home, turbine, state
                ahead = home, turbine, next_state
                parent = backward.node[behind]
                cost = backward.cost[behind] + forward.cost[ahead]
                to_beat = per_load[turbine] * loads[state]
                if cost < to_beat and parent < n_turbines and parent == forward.node[ahead]:
                    # The walk would turn straight back, so one side must take its second way.
                    cost = backward.cost[behind] + forward.second_cost[ahead]
                    with_other_parent = backward.second_cost[behind] + forward.cost[ahead]
                    if with_other_parent < cost:
                        cost = with_other_parent
                        parent = backward.second_node[behind]
                if cost < to_beat:
                    per_load[turbine] = cost / loads[state]
                    best_home = home
                    best_state = state
                    best_parent = parent
        if best_home >= 0:
            _trace(states, backward, forward, best_home, (turbine, best_parent, best_state), walks[turbine])


@called
def _trace(states: States, backward: Labels, forward: Labels, home: int, arc: tuple, walk: Ints) -> None:
    """Write to `walk` the arcs of the best walk along `arc`, which is (child, parent, state)."""
    # Back to the start.
    child, parent, state = arc
    size = 0
    while True:
        write_arc(walk, size, child, parent, state)
        size += 1
        if parent >= states.n_turbines:
            break
        state = states.previous_state[states.kind[parent], state]
        grandparent = _node_avoiding(backward, (home, parent, state), child)
        child = parent
        parent = grandparent

    # On to the end.
    child, parent, state = arc
    while True:
        state = states.next_state[states.kind[child], state]
        if states.is_return[state]:
            break
        grandchild = _node_avoiding(forward, (home, child, state), parent)
        parent = child
        child = grandchild
        write_arc(walk, size, child, parent, state)
        size += 1
    if states.in_ring[state]:
        write_arc(walk, size, child, forward.node[home, child, state], state)


@kernel
def fix_walk_arcs(
    states: States,
    duals: Duals,
    graph: WalkGraph,
    backward: Labels,
    forward: Labels,
    slack: float,
    kept: StateRanges,
) -> None:
    """Find the states in which each arc lies on some walk whose reduced cost is at most `slack`.

    Args:
        kept: by arc, empty ranges like those of `graph.live`. They are widened to hold those states.
    """
    n_homes, n_turbines, _ = backward.cost.shape
    for level in range(len(graph.levels) - 1):
        low = graph.levels[level]
        for parent in range(0 if level else n_turbines, len(graph.home)):
            _correct(states, duals, graph, parent, low)
            for arc in places(graph.children, parent):
                child = graph.children.items[arc]
                for state in _live_states(graph, arc, low, graph.levels[level + 1]):
                    after = states.next_state[states.kind[child], state]
                    before = states.previous_state[states.kind[parent if parent < n_turbines else child], state]
                    rest = np.inf  # the least reduced cost of the rest of the walk
                    if not level and before >= 0:  # a return
                        rest = backward.cost[graph.home[parent], child, before]
                    elif after >= 0 and parent >= n_turbines:  # a first arc
                        rest = forward.cost[graph.home[parent], child, after]
                    elif after >= 0 and before >= 0:
                        for home in range(n_homes):
                            behind = _cost_avoiding(backward, (home, parent, before), child)
                            rest = min(rest, behind + _cost_avoiding(forward, (home, child, after), parent))
                    own = _arc_cost(states, duals, graph, arc, parent, state) - duals.at_child[child, state]
                    if rest + own <= slack:
                        if not kept[arc, 1]:
                            kept[arc, 0] = state
                        kept[arc, 1] = state + 1
