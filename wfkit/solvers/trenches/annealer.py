"""Simulated annealing of the links together with their ways.

A move changes a few links, or none. It rips up the ways of those, and perhaps all in one trench, and lays them again
one by one, each by A* at the *marginal* price of every corridor: the whole trench where none is dug, and the share of a
further circuit where one is. Broken rules are fined, not forbidden. Most moves fail on the cables' cost alone, before
any way is searched.
"""

import heapq
import math

import numpy as np

from wfkit.kernel import called, inlined, kernel
from wfkit.model.base import Ints
from wfkit.routing.ways import NO_ARC
from wfkit.solvers.trenches.appraisal import (
    NO_LINK,
    Design,
    appraise_links,
    appraise_ways,
    best_rates,
    follow_links,
    most_circuits,
)
from wfkit.solvers.trenches.farm import Farm
from wfkit.solvers.trenches.moves import change_links, draw

SECOND_CHANGE = 0.4  # the chance that a change of links is followed by another nearby, which can undo an overload
ROOMY_WAY = 0.25  # the chance that a way keeps out of full trenches, which may allow a thinner cable
HOPEFUL_DIGGING = 0.1  # the chance that a way is searched at a lower price of new trench, as if others were to join
RING_CHANGE = 0.1  # the chance that a move opens or closes a ring, among mixed feeders
REFUSED = (np.inf, np.inf)


@called
def _count(farm: Farm, design: Design, slot: int, change: int) -> None:
    """Add a slot's way to the corridors' circuits, or with a `change` of -1 take it off."""
    for arc in design.way[slot, : design.size[slot]]:
        corridor = farm.corridors[arc // 2]
        was_dug = corridor.circuits > 0
        corridor.circuits += change
        if was_dug != (corridor.circuits > 0):
            for other in farm.crossed[corridor.first : corridor.end]:
                farm.corridors[other].crossings += change


@inlined
def _copy_way(source: Design, copy: Design, slot: int) -> None:
    copy.laid_to[slot] = source.laid_to[slot]
    size = copy.size[slot] = source.size[slot]
    for step in range(size):
        copy.way[slot, step] = source.way[slot, step]


@inlined
def _copy_links(source: Design, copy: Design) -> None:
    for turbine, above in enumerate(source.parent):
        copy.parent[turbine] = above
        copy.is_closed[turbine] = source.is_closed[turbine]


@inlined
def _take_room(farm: Farm, design: Design, slot: int) -> None:
    """Limit the room along a slot's way to what its cable can bear."""
    most = most_circuits(farm, farm.links[slot])
    for arc in design.way[slot, : design.size[slot]]:
        corridor = farm.corridors[arc // 2]
        corridor.room = min(corridor.room, most)


@inlined
def _is_exposed(farm: Farm, arc: int) -> bool:
    """Whether a new cable would be neither on a road nor in a shared trench there."""
    corridor = farm.corridors[arc // 2]
    return not (corridor.on_road or (farm.is_shared and corridor.circuits > 0))


@kernel
def _lay(farm: Farm, design: Design, slot: int, fine: float) -> bool:
    """Give a slot a cheap way to its target. Returns whether there is one.

    The fullest trench that it may join is drawn first, since that decides its cable.
    """
    graph = farm.graph
    link = farm.links[slot]
    fullest = most_circuits(farm, link)
    if np.random.random() < ROOMY_WAY:
        fullest = 1 + draw(fullest)
    per_priced_m, per_m, _ = best_rates(farm, link, link.peak / farm.derating[fullest - 1])
    new_share = np.random.random() if np.random.random() < HOPEFUL_DIGGING else 1.0
    further_share = min(new_share, farm.extra_share)

    # It is searched from the target, so that `onward` then leads from the tail.
    weight = np.full(graph.n_vertices, np.inf)
    onward = np.full(graph.n_vertices, NO_ARC)
    weight[link.target] = 0.0
    queue = [(0.0, 0.0, link.target)]
    while queue:
        _, so_far, vertex = heapq.heappop(queue)
        if vertex == link.tail:
            break
        if so_far > weight[vertex]:
            continue
        needs_cover = farm.is_guarded[vertex] and onward[vertex] != NO_ARC and _is_exposed(farm, onward[vertex])
        for arc in graph.leaving[graph.first[vertex] : graph.first[vertex + 1]]:
            corridor = farm.corridors[arc // 2]
            others = corridor.circuits if farm.is_shared else 0
            faults = corridor.crossings + (others >= min(fullest, corridor.room))
            faults += needs_cover and _is_exposed(farm, arc)
            via = so_far + per_priced_m * corridor.priced_m + per_m * corridor.length_m
            via += corridor.trench * (further_share if others else new_share) + fine * faults
            head = graph.heads[arc]
            if via < weight[head]:
                weight[head] = via
                onward[head] = arc ^ 1  # the same corridor, backwards
                heapq.heappush(queue, (via + per_priced_m * farm.to_node_m[link.tail, head], via, head))

    arc = onward[link.tail]
    while arc != NO_ARC:
        design.way[slot, design.size[slot]] = arc
        design.size[slot] += 1
        arc = onward[graph.heads[arc]]
    _take_room(farm, design, slot)
    _count(farm, design, slot, 1)
    return design.size[slot] > 0


@called
def _propose(farm: Farm, design: Design, link_share: float) -> int:
    """Change some links, and return `NO_ARC`; or return an arc whose trench is to be ripped up."""
    parent = design.parent
    n_turbines, n_near = farm.near.shape
    turbine = draw(n_turbines)
    if np.random.random() >= link_share:
        slot = turbine + n_turbines * draw(2) if design.size[turbine + n_turbines] else turbine
        return design.way[slot, draw(design.size[slot])]
    if farm.rules.is_mixed and np.random.random() < RING_CHANGE:
        while parent[turbine] < n_turbines:
            turbine = parent[turbine]
        design.is_closed[turbine] ^= True
        return NO_ARC
    while True:
        other = farm.near[turbine, draw(n_near)]
        change_links(parent, turbine, other, farm.rules.is_branched)
        turbine = farm.near[other if other < n_turbines else turbine, draw(n_near)]
        if turbine >= n_turbines or np.random.random() >= SECOND_CHANGE:
            return NO_ARC


@called
def _rip_up(farm: Farm, design: Design, before: Design, dug_up: int, ripped: Ints) -> int:
    """Remove the ways that lead to the wrong node, and most that pass the corridor of the arc `dug_up`.

    Their slots are listed in random order, and their ways are kept in `before`. Returns how many there are.
    """
    count = 0
    for slot, link in enumerate(farm.links):
        is_ripped = design.laid_to[slot] != link.target
        if dug_up != NO_ARC:
            for arc in design.way[slot, : design.size[slot]]:
                is_ripped |= arc // 2 == dug_up // 2 and (count == 0 or draw(3) > 0)
        if is_ripped:
            _copy_way(design, before, slot)
            _count(farm, design, slot, -1)
            design.size[slot] = 0
            design.laid_to[slot] = link.target
            place = draw(count + 1)
            ripped[count] = ripped[place]
            ripped[place] = slot
            count += 1
    return count


@kernel
def _lay_again(farm: Farm, design: Design, ripped: Ints, fine: float, allowed: float) -> tuple[float, float]:
    """Lay the ripped slots, and return the design's cost and faults. Both are infinite if it cannot be laid.

    They are also infinite if the cost with the fines exceeds `allowed`, which mostly shows before anything is laid.
    """
    link_cost, link_faults = appraise_links(farm)
    cost, faults, _ = appraise_ways(farm, design)
    if link_cost + cost + fine * (link_faults + faults) > allowed:
        return REFUSED

    for corridor in farm.corridors:
        corridor.room = len(farm.derating)
    for slot in range(len(farm.links)):
        _take_room(farm, design, slot)
    for slot in ripped:
        if design.laid_to[slot] != NO_LINK and not _lay(farm, design, slot, fine):
            return REFUSED

    cost, faults, way_faults = appraise_ways(farm, design)
    cost += link_cost
    faults += link_faults + way_faults
    return (cost, faults) if cost + fine * faults <= allowed else REFUSED


@kernel
def anneal(
    farm: Farm,
    design: Design,
    before: Design,
    best: Design,
    best_cost: float,
    seed: int,
    moves: int,
    temperature: float,
    fine: float,
    link_share: float,
) -> tuple[float, float]:
    """Make some moves at one temperature. Ways that the design lacks are laid first.

    Args:
        design: it is changed in place.
        before: working arrays.
        best: takes each design without faults that costs less than `best_cost`.
        fine: for each fault.
        link_share: of the moves, those that change links and not only ways.

    Returns:
        The new `best_cost`; and the faults of `design`, which are infinite if the corridors do not join its links.
    """
    np.random.seed(seed)
    slots = range(len(farm.links))
    for corridor in farm.corridors:
        corridor.circuits = corridor.crossings = 0
    for slot in slots:
        _count(farm, design, slot, 1)
    ripped = np.zeros_like(design.size)
    value = held_faults = np.inf

    for move in range(moves):
        _copy_links(design, before)
        dug_up = _propose(farm, design, link_share) if move else NO_ARC
        if not follow_links(farm, design):
            _copy_links(before, design)
            continue
        count = _rip_up(farm, design, before, dug_up, ripped)
        allowed = value - temperature * math.log(1 - np.random.random())
        cost, faults = _lay_again(farm, design, ripped[:count], fine, allowed)

        if faults == np.inf:
            for slot in ripped[:count]:
                _count(farm, design, slot, -1)
                _copy_way(before, design, slot)
                _count(farm, design, slot, 1)
            _copy_links(before, design)
            if not move:
                break
            continue
        value = cost + fine * faults
        held_faults = faults
        if not faults and cost < best_cost * (1 - 1e-9):
            best_cost = cost
            _copy_links(design, best)
            for slot in slots:
                _copy_way(design, best, slot)
    return best_cost, held_faults
