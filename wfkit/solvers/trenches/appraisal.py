"""What a design costs, and how many rules it breaks, as the annealer reckons it.

A *slot* holds one link. Slot t leads from turbine t to its parent. A ring is a string whose last turbine t returns to
the substation, by slot n + t. The reckoning is close but need not be exact, since the checker judges what is kept:
a ring is taken as open in its middle, and charging as that of the largest cable.
"""

import math
from typing import NamedTuple

import numpy as np

from wfkit.kernel import called, inlined
from wfkit.model.base import Bools, Floats, Ints
from wfkit.routing.ways import LENGTH_M, PRICED_M, TRENCH, head_of
from wfkit.solvers.trenches.farm import Farm, Prices

NO_LINK = -1


class Design(NamedTuple):
    """The links and their ways.

    Attributes:
        parent, is_closed: per turbine, the next node; and whether its feeder is a ring, if it is the head of one.
        laid_to, way, size: per slot, the node that its way leads to; and that way's first `size` arcs.
    """

    parent: Ints
    is_closed: Bools
    laid_to: Ints
    way: Ints
    size: Ints


class Tally(NamedTuple):
    """What follows from a design.

    Attributes:
        head, half, feeder_m: per turbine, the head of its feeder; and of the feeder that it heads, the load beyond
            the open link, and the length.
        degree, behind, served: per node, its cables, the load that reaches it, and the turbines that make that.
        target, load, peak, priced_m, length_m, fullest: per slot, where it must lead, its load in normal running and
            after a fault, its metres, and the most circuits in any trench that it passes.
        circuits, crossings, room: per corridor, the links along it, the corridors in use that cross it, and the most
            circuits that the cables in it can bear.
    """

    head: Ints
    half: Ints
    feeder_m: Floats
    degree: Ints
    behind: Ints
    served: Ints
    target: Ints
    load: Ints
    peak: Ints
    priced_m: Floats
    length_m: Floats
    fullest: Ints
    circuits: Ints
    crossings: Ints
    room: Ints


def new_tally(n_turbines: int, n_nodes: int, n_corridors: int) -> Tally:
    """Working arrays for a design that has no way laid."""
    sizes = [n_turbines] * 3 + [n_nodes] * 3 + [2 * n_turbines] * 6 + [n_corridors] * 3
    kinds = [np.int64 if kind is Ints else float for kind in Tally.__annotations__.values()]
    return Tally._make(map(np.zeros, sizes, kinds))


@inlined
def _fill(values: np.ndarray, value: float) -> None:
    for place in range(len(values)):
        values[place] = value


@called
def follow_links(farm: Farm, design: Design, tally: Tally) -> bool:
    """Work out the feeders and the loads. Returns whether the links have the topology's shape."""
    parent = design.parent
    n_turbines = len(parent)
    _fill(tally.degree, 0)
    _fill(tally.behind, 0)
    _fill(tally.served, 0)
    for turbine in range(n_turbines):
        tally.degree[turbine] += 1
        tally.degree[parent[turbine]] += 1
        node = turbine
        for _ in range(n_turbines + 1):
            tally.behind[node] += farm.units[turbine]
            tally.served[node] += 1
            if node >= n_turbines:
                break
            tally.head[turbine] = node
            node = parent[node]
        if node < n_turbines:  # It runs in a loop.
            return False

    _fill(tally.half, 0)
    for turbine in range(n_turbines):
        head = tally.head[turbine]
        if tally.degree[turbine] > 2 and not farm.rules.is_branched:
            return False
        if abs(2 * tally.behind[turbine] - tally.behind[head]) < abs(2 * tally.half[head] - tally.behind[head]):
            tally.half[head] = tally.behind[turbine]

    for turbine in range(n_turbines):
        head = tally.head[turbine]
        back = n_turbines + turbine
        tally.target[turbine] = parent[turbine]
        tally.target[back] = NO_LINK
        tally.load[turbine] = tally.peak[turbine] = tally.behind[turbine]
        if design.is_closed[head]:
            tally.load[turbine] = abs(tally.behind[turbine] - tally.half[head])
            tally.peak[turbine] = max(tally.behind[turbine], tally.behind[head] - tally.behind[turbine])
            if tally.served[turbine] == 1:
                tally.target[back] = parent[head]
                tally.load[back] = tally.half[head]
                tally.peak[back] = tally.behind[head]
                tally.degree[turbine] += 1
                tally.degree[parent[head]] += 1
    return True


@called
def appraise_links(farm: Farm, tally: Tally) -> tuple[float, float]:
    """The cost and the faults that follow from the links alone, whatever their ways."""
    prices = farm.prices
    rules = farm.rules
    n_turbines = len(farm.units)
    cost = 0.0
    faults = float(rules.n_fixed)
    for slot in range(2 * n_turbines):
        tail = slot % n_turbines
        if tally.target[slot] != NO_LINK:
            cost += prices.pair[tail, tally.target[slot]]
            if slot == tail or tally.target[slot] != tally.target[tail]:  # A ring of one turbine joins one pair twice.
                faults += rules.pair_faults[tail, tally.target[slot]]
    for walkway in range(len(rules.max_cables)):
        cables = 0
        for slot in range(2 * n_turbines):
            if tally.target[slot] != NO_LINK:
                cables += rules.beyond[walkway, slot % n_turbines] != rules.beyond[walkway, tally.target[slot]]
        faults += max(0, cables - rules.max_cables[walkway])
    for row in range(len(rules.apart)):
        faults += tally.head[rules.apart[row, 0]] == tally.head[rules.apart[row, 1]]

    in_use = 0
    for node in range(len(tally.degree)):
        faults += max(0.0, tally.degree[node] - rules.max_degree[node])
        if node >= n_turbines:
            in_use += tally.served[node] > 0
            cost += prices.substation[node - n_turbines, tally.behind[node]]
            faults += max(0.0, tally.served[node] - rules.max_turbines[node])
        else:
            cost += prices.branch * max(0, tally.degree[node] - 2)
            if tally.head[node] == node:
                faults += max(0, rules.min_feeder_turbines - tally.served[node])
    return cost, faults + max(0, in_use - rules.max_substations, rules.min_substations - in_use)


@inlined
def cheapest_cable(prices: Prices, in_ring: int, load: int, needed: float) -> int:
    """Among those that carry `needed` units; or else the largest, which is the first."""
    best = 0
    for cable in range(1, len(prices.carried)):
        if prices.carried[cable] < needed:
            break
        if prices.rates[in_ring, cable, load, PRICED_M] < prices.rates[in_ring, best, load, PRICED_M]:
            best = cable
    return best


@inlined
def most_circuits(farm: Farm, needed: float) -> int:
    """In a trench, at which the largest cable still carries `needed` units; at least 1."""
    circuits = len(farm.ground.derating)
    while circuits > 1 and farm.prices.carried[0] * farm.ground.derating[circuits - 1] < needed:
        circuits -= 1
    return circuits


@called
def appraise_ways(farm: Farm, design: Design, tally: Tally) -> tuple[float, float]:
    """The cost of the trenches, and the faults of geometry. It measures each link, as its shortest way if not laid."""
    ground = farm.ground
    graph = ground.graph
    n_turbines = len(farm.units)
    cost = 0.0
    faults = 0.0
    _fill(tally.feeder_m, 0)
    for slot in range(2 * n_turbines):
        if tally.target[slot] == NO_LINK:
            continue
        vertex = slot % n_turbines
        priced_m = length_m = 0.0 if design.size[slot] else ground.to_node_m[tally.target[slot], vertex]
        fullest = 1
        was_exposed = False
        for step in range(design.size[slot]):
            corridor = design.way[slot, step] // 2
            circuits = tally.circuits[corridor] if ground.is_shared else 1
            priced_m += graph.measures[corridor, PRICED_M]
            length_m += graph.measures[corridor, LENGTH_M]
            cost += graph.measures[corridor, TRENCH] * (1 + ground.extra_share * (circuits - 1)) / circuits
            fullest = max(fullest, circuits)
            is_exposed = circuits == 1 and not ground.on_road[corridor]
            faults += (is_exposed and was_exposed and ground.is_guarded[vertex]) + tally.crossings[corridor] / 2
            was_exposed = is_exposed
            vertex = head_of(graph, design.way[slot, step])
        faults += max(0, fullest - len(ground.derating)) / len(ground.derating)
        tally.priced_m[slot] = priced_m
        tally.length_m[slot] = length_m
        tally.fullest[slot] = min(fullest, len(ground.derating))
        tally.feeder_m[tally.head[slot % n_turbines]] += length_m
    return cost, faults


@called
def appraise_cables(farm: Farm, design: Design, tally: Tally) -> tuple[float, float]:
    """The cost of the cables with their losses, and the faults of load and length. `appraise_ways` comes first."""
    prices = farm.prices
    rules = farm.rules
    n_turbines = len(farm.units)
    cost = 0.0
    faults = 0.0
    for slot in range(2 * n_turbines):
        if tally.target[slot] == NO_LINK:
            continue
        head = tally.head[slot % n_turbines]
        peak = tally.peak[slot]
        needed = peak / farm.ground.derating[tally.fullest[slot] - 1]
        if prices.charging_per_m:
            reactive = prices.reactive_ratio + prices.charging_per_m * tally.feeder_m[head] / tally.behind[head]
            needed *= math.sqrt((1 + reactive**2) / (1 + prices.reactive_ratio**2))
        if needed > prices.carried[0]:
            faults += 0.5 + (needed - prices.carried[0]) / farm.units[head]
        faults += _excess(tally.length_m[slot], rules.max_link_m)
        if slot == head:
            faults += _excess(tally.feeder_m[head], rules.max_feeder_m)

        in_ring = int(design.is_closed[head])
        load = min(tally.load[slot], prices.rates.shape[2] - 1)
        rates = prices.rates[in_ring, cheapest_cable(prices, in_ring, load, needed), load]
        cost += rates[PRICED_M] * tally.priced_m[slot] + rates[LENGTH_M] * tally.length_m[slot] + rates[-1]
    return cost, faults


@inlined
def _excess(length_m: float, most_m: float) -> float:
    """The faults of a length that passes its limit. They grow with it, so that the search finds the way back."""
    return 0.5 + 5 * (length_m / most_m - 1) if length_m > most_m else 0.0
