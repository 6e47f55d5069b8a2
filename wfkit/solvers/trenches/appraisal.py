"""What a design costs, and how many rules it breaks, as the annealer reckons it.

The reckoning is close but need not be exact, since the checker judges what is kept: a ring is taken as open in its
middle, and charging as that of the largest cable. Each function notes what it finds in the records of the `Farm`.
"""

import math
from typing import NamedTuple

import numpy as np

from wfkit.kernel import called, inlined
from wfkit.model.base import Bools, Ints
from wfkit.model.tariff import PER_LINK, PER_PRICED_M, PER_ROUTE_M
from wfkit.solvers.trenches.farm import Farm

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


@called
def follow_links(farm: Farm, design: Design) -> bool:
    """Work out the feeders and the loads. Returns whether the links have the topology's shape."""
    nodes = farm.nodes
    parent = design.parent
    n_turbines = len(parent)
    for node in nodes:
        node.degree = node.behind = node.served = node.half = 0
    for turbine, above in enumerate(parent):
        own = nodes[turbine]
        own.degree += 1
        nodes[above].degree += 1
        at = turbine
        for _ in range(n_turbines + 1):
            nodes[at].behind += own.units
            nodes[at].served += 1
            if at >= n_turbines:
                break
            own.head = at
            at = parent[at]
        else:  # It runs in a loop.
            return False

    for node in nodes[:n_turbines]:
        head = nodes[node.head]
        if node.degree > 2 and not farm.rules.is_branched:
            return False
        if abs(2 * node.behind - head.behind) < abs(2 * head.half - head.behind):
            head.half = node.behind

    for turbine, above in enumerate(parent):
        node = nodes[turbine]
        head = nodes[node.head]
        link = farm.links[turbine]
        back = farm.links[n_turbines + turbine]
        link.target = above
        back.target = NO_LINK
        link.load = link.peak = node.behind
        link.in_ring = back.in_ring = design.is_closed[node.head]
        if link.in_ring:
            link.load = abs(node.behind - head.half)
            link.peak = max(node.behind, head.behind - node.behind)
            if node.served == 1:
                back.target = parent[node.head]
                back.load = head.half
                back.peak = head.behind
                node.degree += 1
                nodes[back.target].degree += 1
    return True


@called
def appraise_links(farm: Farm) -> tuple[float, float]:
    """The cost and the faults that follow from the links alone, whatever their ways."""
    nodes = farm.nodes
    rules = farm.rules
    n_turbines = len(farm.near)
    cost = 0.0
    faults = float(rules.n_fixed)
    for slot, link in enumerate(farm.links):
        if link.target != NO_LINK:
            pair = (link.tail, link.target)
            cost += farm.pair_cost[pair]
            if slot == link.tail or link.target != farm.links[link.tail].target:  # A ring of one has its pair twice.
                faults += rules.pair_faults[pair]
    for walkway, beyond in enumerate(rules.beyond):
        cables = 0
        for link in farm.links:
            if link.target != NO_LINK and beyond[link.tail] != beyond[link.target]:
                cables += 1
        faults += max(0, cables - rules.max_cables[walkway])
    for pair_apart in rules.apart:
        faults += nodes[pair_apart[0]].head == nodes[pair_apart[1]].head

    in_use = 0
    for number, node in enumerate(nodes):
        faults += max(0, node.degree - rules.max_degree[number])
        if number >= n_turbines:
            in_use += node.served > 0
            cost += farm.substation_cost[number - n_turbines, node.behind]
            faults += max(0, node.served - rules.max_turbines[number])
        else:
            cost += farm.branch_cost * max(0, node.degree - 2)
            if node.head == number:
                faults += max(0, rules.min_feeder_turbines - node.served)
    return cost, faults + max(0, in_use - rules.max_substations, rules.min_substations - in_use)


@inlined
def best_rates(farm: Farm, link: np.record, needed: float) -> tuple[float, float, float]:
    """A link's three rates with the cheapest cable that carries `needed` units, or else with the largest."""
    rates = farm.rates[link.in_ring, min(link.load, farm.rates.shape[1] - 1)]
    best = 0
    for cable, carried in enumerate(farm.carried):
        if carried >= needed and rates[cable, PER_PRICED_M] < rates[best, PER_PRICED_M]:
            best = cable
    return rates[best, PER_PRICED_M], rates[best, PER_ROUTE_M], rates[best, PER_LINK]


@inlined
def most_circuits(farm: Farm, link: np.record) -> int:
    """In a trench, at which the largest cable still carries the link's peak load; at least 1."""
    circuits = len(farm.derating)
    while circuits > 1 and farm.carried[0] * farm.derating[circuits - 1] < link.peak:
        circuits -= 1
    return circuits


@called
def appraise_ways(farm: Farm, design: Design) -> tuple[float, float, float]:
    """The cost of the trenches and the cables, the faults of the cables, and those of geometry.

    It measures each link, as its shortest way if it is not laid.
    """
    most = len(farm.derating)
    cost = faults = 0.0
    for node in farm.nodes:
        node.feeder_m = 0
    for slot, link in enumerate(farm.links):
        if link.target == NO_LINK:
            continue
        size = design.size[slot]
        priced_m = length_m = 0.0 if size else farm.to_node_m[link.target, link.tail]
        fullest = 1
        was_exposed = False
        for arc in design.way[slot, :size]:
            corridor = farm.corridors[arc // 2]
            circuits = corridor.circuits if farm.is_shared else 1
            priced_m += corridor.priced_m
            length_m += corridor.length_m
            cost += corridor.trench * (1 + farm.extra_share * (circuits - 1)) / circuits
            fullest = max(fullest, circuits)
            is_exposed = circuits == 1 and not corridor.on_road
            faults += (is_exposed and was_exposed and farm.is_guarded[farm.graph.tails[arc]]) + corridor.crossings / 2
            was_exposed = is_exposed
        faults += max(0, fullest / most - 1)
        link.priced_m = priced_m
        link.length_m = length_m
        link.fullest = min(fullest, most)
        farm.nodes[farm.nodes[link.tail].head].feeder_m += length_m
    cable_cost, cable_faults = _appraise_cables(farm)
    return cost + cable_cost, cable_faults, faults


@called
def _appraise_cables(farm: Farm) -> tuple[float, float]:
    """The cost of the cables with their losses, and the faults of load and length, once the links are measured."""
    cost = faults = 0.0
    for link in farm.links:
        if link.target == NO_LINK:
            continue
        head = farm.nodes[farm.nodes[link.tail].head]
        needed = link.peak / farm.derating[link.fullest - 1]
        if farm.charging_per_m:
            reactive = farm.reactive_ratio + farm.charging_per_m * head.feeder_m / head.behind
            needed *= math.sqrt((1 + reactive**2) / (1 + farm.reactive_ratio**2))
        overload = needed - farm.carried[0]
        if overload > 0:
            faults += 0.5 + overload / head.units
        faults += _excess(link.length_m, farm.rules.max_link_m)
        per_priced_m, per_m, per_link = best_rates(farm, link, needed)
        cost += per_priced_m * link.priced_m + per_m * link.length_m + per_link
    for node in farm.nodes:
        faults += _excess(node.feeder_m, farm.rules.max_feeder_m)
    return cost, faults


@inlined
def _excess(length_m: float, most_m: float) -> float:
    """The faults of a length that passes its limit. They grow with it, so that the search finds the way back."""
    return 0.5 + 5 * (length_m / most_m - 1) if length_m > most_m else 0.0
