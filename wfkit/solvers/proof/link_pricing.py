"""Pricing and reduced-cost fixing of single arcs.

Reduced costs are computed for one turbine at a time and then forgotten, so the columns never need to exist, and memory
grows as nodes² and not as nodes² × states.

Invariant: a layout gives each turbine exactly one arc to a parent, and at most one return. It costs at least the
duals' value plus the reduced costs of its arcs. So the duals' value, plus each turbine's least reduced cost of an arc,
plus that of a return where it is negative, is a bound on every layout whatever the duals are. A layout that uses a
dearer arc costs at least the difference more, which is what fixing relies on.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfkit.kernel import called, inlined, kernel
from wfkit.model.base import Floats, Ints
from wfkit.solvers.proof.duals import Duals
from wfkit.solvers.proof.rows import is_doubled, write_arc
from wfkit.solvers.proof.states import States

# The steps that the work clock counts for each arc beyond its states, and for each member of a set row.
ARC_STEPS = 3
MEMBER_STEPS = 4


class ArcPricing(NamedTuple):
    """What one pass over all arcs reads, and its scratch space.

    Attributes:
        length: by [child, parent], in priced metres.
        route_m: likewise, in metres of route.
        pair_cost: as in `Instance`.
        live: by [child, parent], the range of states that are not fixed to 0; see `Relaxation`.
        at_child, at_parent: the `potentials`.
        best_parent: by state, the highest potential of any turbine as a parent.
        has_route_price: whether `route_m` matters.
        skips_long_links: whether to pass over the links that are too long to have a negative reduced cost. The bound
            then takes no turbine's least reduced cost to be above 0.
        parents: scratch, for the parents that are looked at for one child.
        reduced: scratch, for the reduced costs of those arcs by [parent, state].
    """

    length: Floats
    route_m: Floats
    pair_cost: Floats
    live: NDArray[np.int32]
    at_child: Floats
    at_parent: Floats
    best_parent: Floats
    has_route_price: bool
    skips_long_links: bool
    parents: Ints
    reduced: Floats


@kernel
def price_arcs(states: States, duals: Duals, pricing: ArcPricing, wanted: int, below: float) -> tuple[float, Ints, int]:
    """Find the bound of the duals, and the columns that would improve them.

    Args:
        wanted: the most arcs to return for one child. Each has another parent.
        below: only arcs of a lower reduced cost are returned.

    Returns:
        What the bound adds to the duals' value; the arcs; and the steps of work.
    """
    n_turbines = len(states.rating)
    arcs = np.empty((n_turbines * wanted, 3), np.int64)
    kept_costs = np.empty(wanted)
    total = 0.0
    found = 0
    work = n_turbines * len(pricing.length) // 2
    for child in range(n_turbines):
        n_parents, steps = _fill_reduced_costs(states, duals, pricing, child)
        work += steps
        least_arc, least_return = _least_at_substations(states, pricing, child)
        kept = 0
        for parent in pricing.parents[:n_parents]:
            least = np.inf
            best_state = 0
            for state in _live_states(pricing, child, parent):
                if pricing.reduced[parent, state] < least:
                    least = pricing.reduced[parent, state]
                    best_state = state
            if parent < n_turbines:
                least_arc = min(least_arc, least)
            if least >= below:
                continue
            place = kept if kept < wanted else np.argmax(kept_costs)  # a free place, or else the worst arc's
            if kept < wanted or least < kept_costs[place]:
                kept_costs[place] = least
                write_arc(arcs, found + place, child, parent, best_state)  # type: ignore[arg-type]
                kept = min(wanted, kept + 1)
        found += kept
        total += least_arc + least_return
    return total, arcs[:found], work


@kernel
def fix_arcs(states: States, duals: Duals, pricing: ArcPricing, slack: float) -> int:
    """Narrow each live range to the states that raise the bound of the duals by at most `slack`.

    Returns:
        The steps of work.
    """
    n_turbines = len(states.rating)
    work = n_turbines * len(pricing.length) // 2
    for child in range(n_turbines):
        n_parents, steps = _fill_reduced_costs(states, duals, pricing, child)
        work += steps
        least_arc, least_return = _least_at_substations(states, pricing, child)
        for parent in pricing.parents[:n_parents]:
            if parent < n_turbines:
                for state in _live_states(pricing, child, parent):
                    least_arc = min(least_arc, pricing.reduced[parent, state])

        for parent in pricing.parents[:n_parents]:
            start = stop = 0
            for state in _live_states(pricing, child, parent):
                if pricing.reduced[parent, state] - (least_return if states.is_return[state] else least_arc) <= slack:
                    if not stop:
                        start = state
                    stop = state + 1
            pricing.live[child, parent, 0] = start
            pricing.live[child, parent, 1] = stop
    return work


@kernel
def fill_table(states: States, duals: Duals, pricing: ArcPricing, table: Floats) -> int:
    """Write the reduced costs of all live arcs to `table`, by [parent, state, child]. Returns the steps of work."""
    work = table.size
    for child in range(len(states.rating)):
        n_parents, steps = _fill_reduced_costs(states, duals, pricing, child)
        work += steps
        for parent in pricing.parents[:n_parents]:
            for state in _live_states(pricing, child, parent):
                table[parent, state, child] = pricing.reduced[parent, state]
    return work


@inlined
def _live_states(pricing: ArcPricing, child: int, parent: int) -> range:
    return range(pricing.live[child, parent, 0], pricing.live[child, parent, 1])


@inlined
def _fill_reduced_costs(states: States, duals: Duals, pricing: ArcPricing, child: int) -> tuple[int, int]:
    """Write one child's `parents` and `reduced`. Returns the number of parents, and the steps of work."""
    n_nodes = len(pricing.length)
    reduced = pricing.reduced
    first_row, all_rows = duals.rows_of
    rows = all_rows[first_row[child] : first_row[child + 1]]
    max_length = _max_paying_length(states, duals, pricing, child, rows) if pricing.skips_long_links else np.inf

    n_parents = 0
    work = 0
    for parent in range(n_nodes):
        length = pricing.length[child, parent]
        if length > max_length and parent < len(states.rating):
            continue
        n_live = pricing.live[child, parent, 1] - pricing.live[child, parent, 0]
        if not n_live:
            continue
        pricing.parents[n_parents] = parent
        n_parents += 1
        work += ARC_STEPS + n_live
        for state in _live_states(pricing, child, parent):
            reduced[parent, state] = (
                length * states.price_per_m[state] - pricing.at_child[child, state] - pricing.at_parent[parent, state]
            )
        if pricing.has_route_price:
            for state in _live_states(pricing, child, parent):
                reduced[parent, state] += pricing.route_m[child, parent] * states.route_price_per_m[state]
        if len(pricing.pair_cost):
            for state in _live_states(pricing, child, parent):
                reduced[parent, state] += pricing.pair_cost[child, parent]

    first_member, members = duals.nodes_of
    for row in rows:
        if duals.arcs[row, 0] < 0:  # An arc within the set does not count, so take back what both potentials paid.
            for parent in members[first_member[row] : first_member[row + 1]]:
                work += MEMBER_STEPS
                for state in _live_states(pricing, child, parent):
                    reduced[parent, state] += duals.as_child[row, state] + duals.as_parent[row, state]
        for arc in duals.arcs[row]:
            if arc < 0:
                break
            parent = arc - child * n_nodes
            if 0 <= parent < n_nodes:
                for state in _live_states(pricing, child, parent):
                    if not is_doubled(states, child, parent, state):
                        reduced[parent, state] -= duals.of_rows[row]
    return n_parents, work


@called
def _max_paying_length(states: States, duals: Duals, pricing: ArcPricing, child: int, rows: Iterable[int]) -> float:
    """The length beyond which no arc to a turbine has a negative reduced cost, even if all `rows` favour it."""
    max_length = 0.0
    for state, price_per_m in enumerate(states.price_per_m):
        paid = pricing.at_child[child, state] + pricing.best_parent[state]
        for row in rows:
            if duals.arcs[row, 0] < 0:
                paid -= min(0.0, duals.as_child[row, state] + duals.as_parent[row, state])
            else:
                paid += max(0.0, duals.of_rows[row])
        if paid > 0:
            max_length = max(max_length, paid / price_per_m)
    return max_length


@inlined
def _least_at_substations(states: States, pricing: ArcPricing, child: int) -> tuple[float, float]:
    """The least reduced cost of a child's arcs to substations and of its skipped arcs; and that of a return or none."""
    least_arc = 0.0 if pricing.skips_long_links else np.inf
    least_return = 0.0
    for parent in range(len(states.rating), len(pricing.length)):
        for state in _live_states(pricing, child, parent):
            if states.is_return[state]:
                least_return = min(least_return, pricing.reduced[parent, state])
            else:
                least_arc = min(least_arc, pricing.reduced[parent, state])
    return least_arc, least_return
