"""Pricing and reduced-cost fixing of single arcs.

Reduced costs are computed for one turbine at a time and then forgotten, so the columns never need to exist, and memory
grows as nodes² and not as nodes² × states. `live` is always that of the `Relaxation`.

Invariant: a layout gives each turbine exactly one arc to a parent, and at most one return. It costs at least the
duals' value plus the reduced costs of its arcs. So the duals' value, plus each turbine's least reduced cost of an arc,
plus that of a return where it is negative, is a bound on every layout whatever the duals are. A layout that uses a
dearer arc costs at least the difference more, which is what fixing relies on.
"""

import numpy as np

from wfkit.kernel import inlined, kernel
from wfkit.model.base import Floats, Ints
from wfkit.routing.vectors import places
from wfkit.solvers.proof.duals import Duals, length_cost, pair_cost, refund
from wfkit.solvers.proof.rows import is_doubled, write_arc
from wfkit.solvers.proof.states import StateRanges, States

ARC_STEPS = 2  # what the work clock counts for each arc beyond its states, and for each member of a set row


@kernel
def price_arcs(states: States, duals: Duals, live: StateRanges, wanted: int, below: float) -> tuple[Floats, Ints, int]:
    """Find the bound of the duals, and the columns that would improve them.

    Args:
        wanted: the most arcs to return for one child. Each has another parent.
        below: only arcs of a lower reduced cost are returned.

    Returns:
        What the bound adds to the duals' value, by [turbine, 0 for its arc or 1 for its return]; the columns; and the
        steps of work.
    """
    reduced = np.empty_like(duals.at_parent)
    least = np.zeros((states.n_turbines, 2))
    by_parent = np.empty(len(reduced))  # the least reduced cost of the child in hand
    arcs = np.empty((states.n_turbines * wanted, 1, 3), np.int64)
    found = 0
    work = 0
    for child in range(states.n_turbines):
        work += _fill_reduced_costs(states, duals, live, child, reduced)
        least_arc = np.inf
        for parent in range(len(reduced)):
            cheapest = np.inf
            for state in _live_states(live, child, parent):
                cost = reduced[parent, state]
                cheapest = min(cheapest, cost)
                if states.is_return[state]:
                    least[child, 1] = min(least[child, 1], cost)
                else:
                    least_arc = min(least_arc, cost)
            by_parent[parent] = cheapest
        least[child, 0] = least_arc

        for _ in range(wanted):
            parent = by_parent.argmin()  # type: ignore[assignment]
            if by_parent[parent] >= below:
                break
            by_parent[parent] = np.inf
            start, stop = live[child, parent]
            write_arc(arcs[found], 0, child, parent, start + reduced[parent, start:stop].argmin())
            found += 1
    return least, arcs[:found], work


@kernel
def fix_arcs(states: States, duals: Duals, live: StateRanges, most: Floats) -> None:
    """Narrow each live range to the reduced costs up to `most`, by [turbine, 0 for its arc or 1 for its return]."""
    reduced = np.empty_like(duals.at_parent)
    for child in range(states.n_turbines):
        _fill_reduced_costs(states, duals, live, child, reduced)
        for parent in range(len(reduced)):
            start = stop = 0
            for state in _live_states(live, child, parent):
                if reduced[parent, state] <= most[child, int(states.is_return[state])]:
                    if not stop:
                        start = state
                    stop = state + 1
            live[child, parent, 0] = start
            live[child, parent, 1] = stop


@kernel
def reduced_cost_table(states: States, duals: Duals, live: StateRanges) -> Floats:
    """The reduced costs by [parent, state, child]. They are infinite where an arc is not live."""
    table = np.full((*duals.at_parent.shape, states.n_turbines), np.inf)
    for child in range(states.n_turbines):
        _fill_reduced_costs(states, duals, live, child, table[:, :, child])
    return table


@inlined
def _live_states(live: StateRanges, child: int, parent: int) -> range:
    return range(live[child, parent, 0], live[child, parent, 1])


@inlined
def _fill_reduced_costs(states: States, duals: Duals, live: StateRanges, child: int, reduced: Floats) -> int:
    """Write those of one child's live arcs to `reduced`, by [parent, state]. Returns the steps of work."""
    n_nodes = len(reduced)
    work = ARC_STEPS * n_nodes
    for parent in range(n_nodes):
        for state in _live_states(live, child, parent):
            work += 1
            reduced[parent, state] = (
                length_cost(states, states.length[child, parent], states.route_m[child, parent], state)
                + pair_cost(states, child, parent)
                - duals.at_child[child, state]
                - duals.at_parent[parent, state]
            )

    for place in places(duals.rows_of, child):
        row = duals.rows_of.items[place]
        if duals.arcs[row, 0] < 0:  # a set row
            for member in places(duals.nodes_of, row):
                work += ARC_STEPS
                parent = duals.nodes_of.items[member]
                for state in _live_states(live, child, parent):
                    reduced[parent, state] += refund(duals, row, state)
        for arc in duals.arcs[row]:
            if arc < 0:
                break
            parent = arc - child * n_nodes
            if 0 <= parent < n_nodes:
                for state in _live_states(live, child, parent):
                    if not is_doubled(states, child, parent, state):
                        reduced[parent, state] -= duals.of_rows[row]
    return work
