"""Annealing of radial strings, of rings, and of both together.

A move from `string_moves` drafts new versions of a few feeders. Each draft is priced whole, since a link's cost depends
on all turbines beyond it, and in a ring on all others too. If `rules` accepts the move, the drafts replace their rows.

Invariant: between moves, each row's load and cost are those of its nodes, and `parent`, `row` and `place` agree with
the rows. Only `_adopt` changes a feeder of the layout.
"""

import numpy as np

from wfkit.kernel import inlined, kernel
from wfkit.model.base import Ints
from wfkit.model.tariff import PER_PRICED_M
from wfkit.solvers.instance import CLOSED, NODE_MASK
from wfkit.solvers.search import rules
from wfkit.solvers.search.cooling import annealing
from wfkit.solvers.search.data import UNITS_SHIFT, InstanceData, Region, link_cost, load_violation, ring_link_cost
from wfkit.solvers.search.draws import Rng, draw, draw_target, draw_threshold
from wfkit.solvers.search.rules import LOAD, TURBINES, RuleTracker
from wfkit.solvers.search.sizer import Sizer, size_string
from wfkit.solvers.search.string_moves import (
    MOST_DRAFTS,
    MOST_EXCESS_NODES,
    NOT_A_RING,
    Strings,
    draft_exchange,
    draft_rebuild,
)

# The shapes in which a row can be priced.
STRING = 0
RING = 1
CHEAPER_OF_BOTH = 2


def new_state(data: InstanceData, parent: Ints) -> Strings:
    """Room for a layout, which `fill_state` then writes into it."""
    n_rows = data.n_turbines + 1 + MOST_DRAFTS
    width = 2 * (data.most_per_feeder + MOST_EXCESS_NODES)  # An exchange may join two rows before it sees the size.
    size, load, first_side, row, place, replaces, loose = np.zeros((7, n_rows), dtype=int)
    nodes = np.empty((n_rows, width), dtype=int)
    cost = np.zeros(n_rows)
    return Strings(parent.copy(), nodes, size, load, first_side, cost, row, place, replaces, loose)


@kernel
def fill_state(data: InstanceData, region: Region, strings: Strings, tracker: RuleTracker, sizer: Sizer) -> float:
    """Write the region's feeders into rows, and count the rules that they break as a whole.

    Returns:
        The cost of their links and bays, without surcharges.
    """
    child = strings.place  # borrowed until the turbine gets its place
    child[:] = -1
    for turbine in region.turbines:
        if strings.parent[turbine] < data.n_turbines:
            child[strings.parent[turbine]] = turbine

    row = MOST_DRAFTS
    for head in region.turbines:
        parent = strings.parent[head]
        if parent < data.n_turbines:
            continue
        strings.nodes[row, 0] = parent & NODE_MASK
        size = 1
        turbine = head
        while turbine >= 0:
            strings.nodes[row, size] = turbine
            size += 1
            turbine = child[turbine]
        strings.size[row] = size
        _price(data, strings, row, RING if data.ring or parent >= CLOSED else STRING)
        _adopt(data, strings, row, row)
        if tracker.bookings.is_on:
            size_string(sizer, tracker.bookings, strings.nodes[row, :size], strings.first_side[row])
        rules.count_first_feeder(data, tracker, strings.load[row])
        row += 1
    return strings.cost.sum()


@inlined
def _ring_cost(data: InstanceData, nodes: Ints, total_units: int, first_side: int) -> float:
    """The cost of a row's nodes as a ring that is open after `first_side` units.

    In normal running, a link carries what lies between it and the open link. After a fault at one end of the ring, it
    carries all that lies on that side of it.
    """
    cost = 2 * data.bay_cost
    units_before = 0
    for place, before in enumerate(nodes, 1):
        node = nodes[place if place < len(nodes) else 0]
        peak_units = max(units_before, total_units - units_before)
        cost += ring_link_cost(data, node, before, abs(units_before - first_side), peak_units)
        units_before += data.demand[node] >> UNITS_SHIFT
    return cost


@inlined
def _price(data: InstanceData, strings: Strings, row: int, shape: int) -> None:
    """Set a row's load, cost and open link for that shape.

    Losses grow with the square of the load, so they are least if a ring is open at the mean, weighted by length, of
    the units before each link. That `centre` mostly falls within a turbine, so the links on both its sides are tried.
    """
    size = strings.size[row]
    nodes = strings.nodes[row, :size]
    load = 0
    cost = 0.0
    total_length = 0.0
    moment = 0.0  # the sum of each link's length times the units beyond it
    for place in range(size - 1, 0, -1):
        turbine = nodes[place]
        parent = nodes[place - 1]
        length = data.length[turbine, parent]
        load += data.demand[turbine]
        if shape != RING:
            cost += link_cost(data, turbine, parent, length, load)
        total_length += length
        moment += length * (load >> UNITS_SHIFT)
    strings.load[row] = load
    strings.cost[row] = cost
    strings.first_side[row] = NOT_A_RING
    if shape == STRING or size < 2:
        return

    total_units = load >> UNITS_SHIFT
    total_length += data.length[nodes[-1], nodes[0]]
    centre = total_units - moment / max(total_length, 1e-300)
    first_side = 0
    next_side = 0
    for turbine in nodes[1:]:
        first_side = next_side
        next_side += data.demand[turbine] >> UNITS_SHIFT
        if next_side >= centre:
            break
    ring_cost = _ring_cost(data, nodes, total_units, first_side)
    # Unless the load changes a link's price, any open link will do.
    if not data.by_length or data.ring_rates[-1, 0, PER_PRICED_M] != data.ring_rates[-1, -1, PER_PRICED_M]:
        next_cost = _ring_cost(data, nodes, total_units, next_side)
        if next_cost < ring_cost:
            ring_cost = next_cost
            first_side = next_side
    if shape == RING or ring_cost < cost:
        strings.cost[row] = ring_cost
        strings.first_side[row] = first_side


@inlined
def _count_links(strings: Strings, row: int) -> int:
    """A row has a link for each turbine, and as a ring one more."""
    size = strings.size[row]
    return size - 1 if strings.first_side[row] == NOT_A_RING else size


@inlined
def _link_ends(strings: Strings, row: int, place: int) -> tuple[int, int]:
    """The turbine at a place, and its parent. One place past the end, the ends of a ring's return."""
    before = strings.nodes[row, place - 1]
    if place < strings.size[row]:
        return strings.nodes[row, place], before
    return before, strings.nodes[row, 0]


@inlined
def _note_links(data: InstanceData, strings: Strings, tracker: RuleTracker, n_drafts: int) -> bool:
    """Note the links that the drafts remove and add. Returns False, and requests it, if one was never admitted."""
    rules.begin_move(tracker)
    for row in strings.replaces[:n_drafts]:
        for place in range(1, _count_links(strings, row) + 1):
            turbine, parent = _link_ends(strings, row, place)
            rules.remove_link(data, tracker, turbine, parent)
    # Backwards, since a link that stays is looked for from the end of the removed ones, and so is soon found.
    for row in range(n_drafts - 1, -1, -1):
        for place in range(_count_links(strings, row), 0, -1):
            turbine, parent = _link_ends(strings, row, place)
            if not data.number[turbine, parent]:
                rules.request_link(tracker, turbine, parent)
                return False
            rules.add_link(data, tracker, turbine, parent)
    return True


@inlined
def _adopt(data: InstanceData, strings: Strings, row: int, source: int) -> None:
    """Make the priced row `source` the layout's `row`. Both have the same substation."""
    nodes = strings.nodes[row]
    strings.size[row] = strings.size[source]
    strings.load[row] = strings.load[source]
    strings.cost[row] = strings.cost[source]
    strings.first_side[row] = strings.first_side[source]
    for place in range(1, strings.size[row]):
        turbine = nodes[place] = strings.nodes[source, place]
        strings.row[turbine] = row
        strings.place[turbine] = place
        strings.parent[turbine] = nodes[place - 1]
    if data.mixed and strings.first_side[row] != NOT_A_RING:
        strings.parent[nodes[1]] += CLOSED


@inlined
def _draw_shape(data: InstanceData, strings: Strings, rng: Rng, row: int) -> int:
    """The shape of the draft that replaces a row.

    A mixed feeder keeps its shape half of the time, since the rules may need the dearer one. Otherwise it becomes a
    string (1 in 8), a ring (1 in 8) or the cheaper of both.
    """
    if not data.mixed:
        return RING if data.ring else STRING
    eighth = draw(rng, 8)
    if eighth < 4:
        return min(eighth, CHEAPER_OF_BOTH)
    return STRING if strings.first_side[row] == NOT_A_RING else RING


@inlined
def _try_move(
    data: InstanceData,
    region: Region,
    strings: Strings,
    tracker: RuleTracker,
    sizer: Sizer,
    turbine: int,
    temperature: float,
) -> float:
    """Draft, price and judge one move. Returns the cost that it added, or NaN if it was rejected."""
    rng = tracker.rng
    if region.rebuilds:
        n_drafts = draft_rebuild(data, region, strings, tracker, turbine)
    else:
        target = draw_target(region, rng, turbine)
        n_drafts = draft_exchange(data, strings, rng, turbine, target) if target >= 0 else 0
    if not n_drafts:
        return np.nan

    cost = 0.0
    tracker.change[LOAD] = tracker.change[TURBINES] = 0
    replaced = strings.replaces[:n_drafts]
    load = strings.load
    for new, old in enumerate(replaced):
        _price(data, strings, new, _draw_shape(data, strings, rng, old))
        cost += strings.cost[new] - strings.cost[old]
        cost += rules.serve(data, tracker, strings.nodes[old, 0], load[new] - load[old])
        tracker.change[LOAD] += load_violation(data, load[new]) - load_violation(data, load[old])
    budget = draw_threshold(rng, temperature) - cost - rules.load_penalty(data, tracker)

    surcharge = np.nan
    if budget >= -rules.most_saving(tracker) and _note_links(data, strings, tracker, n_drafts):
        if tracker.bookings.is_on:
            for new in range(n_drafts):
                size_string(sizer, tracker.bookings, strings.nodes[new, : strings.size[new]], strings.first_side[new])
        surcharge = rules.settle_move(data, tracker, budget)

    for new, old in enumerate(replaced):
        if np.isnan(surcharge):  # Take back what `serve` counted.
            tracker.served[strings.nodes[old, 0]] += load[old] - load[new]
        else:
            _adopt(data, strings, old, new)
    return cost + surcharge


@inlined
def _share_of(data: InstanceData, strings: Strings, tracker: RuleTracker, turbine: int) -> float:
    """A feeder's turbines share its cost equally."""
    row = strings.row[turbine]
    n_turbines = strings.size[row] - 1
    is_valid = rules.link_keeps_rules(data, tracker, turbine, strings.parent[turbine] & NODE_MASK)
    if strings.first_side[row] != NOT_A_RING and strings.place[turbine] == n_turbines:  # It also has the return.
        is_valid &= rules.link_keeps_rules(data, tracker, turbine, strings.nodes[row, 0])
    return strings.cost[row] / n_turbines if is_valid and not load_violation(data, strings.load[row]) else np.inf


anneal = annealing(_try_move, _share_of)
