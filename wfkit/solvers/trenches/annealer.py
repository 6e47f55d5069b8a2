"""Simulated annealing of the links together with their ways.

A move changes a few links, or none. It rips up the ways of those, and perhaps all in one trench, and lays them again
one by one, each by A* at the *marginal* price of every corridor: the whole trench where none is dug, and the share of a
further circuit where one is. Broken rules are fined, not forbidden. Most moves fail on the cables' cost alone, before
any way is searched.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from wfkit.kernel import called, inlined, kernel
from wfkit.model.base import Floats, Ints
from wfkit.routing.ways import LENGTH_M, NO_ARC, PRICED_M, TRENCH, head_of
from wfkit.solvers.trenches.appraisal import (
    NO_LINK,
    Design,
    Tally,
    appraise_cables,
    appraise_links,
    appraise_ways,
    cheapest_cable,
    follow_links,
    most_circuits,
)
from wfkit.solvers.trenches.farm import Farm
from wfkit.solvers.trenches.moves import change_links, draw

SECOND_CHANGE = 0.4  # the chance that a change of links is followed by another nearby, which can undo an overload
ROOMY_WAY = 0.25  # the chance that a way keeps out of full trenches, which may allow a thinner cable
HOPEFUL_DIGGING = 0.1  # the chance that a way is searched at a lower price of new trench, as if others were to join
RING_CHANGE = 0.1  # the chance that a move opens or closes a ring, among mixed feeders


class Schedule(NamedTuple):
    """One stretch of a run.

    Attributes:
        fine: for each fault.
        link_share: of the moves, those that change links and not only ways.
        to_beat: only a design without faults that costs less is kept as the best.
    """

    seed: int
    moves: int
    temperature: float
    fine: float
    link_share: float
    to_beat: float


@called
def _count(farm: Farm, design: Design, tally: Tally, slot: int, change: int) -> None:
    """Add a slot's way to the corridors' circuits, or with a `change` of -1 take it off."""
    ground = farm.ground
    for step in range(design.size[slot]):
        corridor = design.way[slot, step] // 2
        was_dug = tally.circuits[corridor] > 0
        tally.circuits[corridor] += change
        if was_dug != (tally.circuits[corridor] > 0):
            for entry in range(ground.first_crossed[corridor], ground.first_crossed[corridor + 1]):
                tally.crossings[ground.crossed[entry]] += change


@inlined
def _copy_way(source: Design, copy: Design, slot: int) -> None:
    copy.laid_to[slot] = source.laid_to[slot]
    copy.size[slot] = source.size[slot]
    for step in range(source.size[slot]):
        copy.way[slot, step] = source.way[slot, step]


@inlined
def _copy_links(source: Design, copy: Design) -> None:
    for turbine in range(len(source.parent)):
        copy.parent[turbine] = source.parent[turbine]
        copy.is_closed[turbine] = source.is_closed[turbine]


@called
def _find_room(farm: Farm, design: Design, tally: Tally) -> None:
    for corridor in range(len(tally.room)):
        tally.room[corridor] = len(farm.ground.derating)
    for slot in range(len(design.size)):
        if design.size[slot]:
            most = most_circuits(farm, tally.peak[slot])
            for arc in design.way[slot, : design.size[slot]]:
                tally.room[arc // 2] = min(tally.room[arc // 2], most)


@kernel
def _lay(farm: Farm, design: Design, tally: Tally, slot: int, fine: float, weight: Floats, last: Ints) -> bool:
    """Give a slot a cheap way to its target. Returns whether there is one. The last two are working arrays.

    The fullest trench that it may join is drawn first, since that decides its cable.
    """
    ground = farm.ground
    graph = ground.graph
    tail = slot % len(farm.units)
    most = most_circuits(farm, tally.peak[slot])
    fullest = 1 + draw(most) if np.random.random() < ROOMY_WAY else most
    in_ring = int(design.is_closed[tally.head[tail]])
    load = min(tally.load[slot], farm.prices.rates.shape[2] - 1)
    cable = cheapest_cable(farm.prices, in_ring, load, tally.peak[slot] / ground.derating[fullest - 1])
    per_priced_m = farm.prices.rates[in_ring, cable, load, PRICED_M]
    per_m = farm.prices.rates[in_ring, cable, load, LENGTH_M]
    if np.random.random() < HOPEFUL_DIGGING:
        new_share = np.random.random()
        further_share = min(new_share, ground.extra_share)
    else:
        new_share = 1.0
        further_share = ground.extra_share

    # It is searched from the target, so that `last` then leads from the tail.
    weight[:] = np.inf
    weight[tally.target[slot]] = 0.0
    last[tally.target[slot]] = NO_ARC
    queue = [(0.0, 0.0, tally.target[slot])]
    while queue:
        _, so_far, vertex = heapq.heappop(queue)
        if vertex == tail:
            break
        if so_far > weight[vertex]:
            continue
        came_exposed = last[vertex] != NO_ARC and _is_exposed(farm, tally, last[vertex] // 2)
        for arc in graph.arc[graph.first[vertex] : graph.first[vertex + 1]]:
            corridor = arc // 2
            others = tally.circuits[corridor] if ground.is_shared else 0
            faults = tally.crossings[corridor] + (others >= min(fullest, tally.room[corridor]))
            faults += came_exposed and ground.is_guarded[vertex] and _is_exposed(farm, tally, corridor)
            price = per_priced_m * graph.measures[corridor, PRICED_M] + per_m * graph.measures[corridor, LENGTH_M]
            price += graph.measures[corridor, TRENCH] * (further_share if others else new_share) + fine * faults
            other = head_of(graph, arc)
            if so_far + price < weight[other]:
                weight[other] = so_far + price
                last[other] = arc ^ 1  # the same corridor, backwards
                estimate = per_priced_m * ground.to_node_m[tail, other]
                heapq.heappush(queue, (weight[other] + estimate, weight[other], other))
    if weight[tail] == np.inf:
        return False

    vertex = tail
    while last[vertex] != NO_ARC:
        arc = last[vertex]
        design.way[slot, design.size[slot]] = arc
        design.size[slot] += 1
        tally.room[arc // 2] = min(tally.room[arc // 2], most)
        vertex = head_of(graph, arc)
    _count(farm, design, tally, slot, 1)
    return True


@inlined
def _is_exposed(farm: Farm, tally: Tally, corridor: int) -> bool:
    """Whether a new cable would be neither on a road nor in a shared trench there."""
    return not (farm.ground.on_road[corridor] or (farm.ground.is_shared and tally.circuits[corridor] > 0))


@called
def _propose(farm: Farm, design: Design, link_share: float) -> int:
    """Change some links, and return `NO_ARC`; or return an arc whose trench is to be ripped up."""
    n_turbines = len(farm.units)
    turbine = draw(n_turbines)
    if np.random.random() >= link_share:
        slot = turbine + n_turbines * draw(2) if design.size[turbine + n_turbines] else turbine
        return design.way[slot, draw(design.size[slot])]
    if farm.rules.is_mixed and np.random.random() < RING_CHANGE:
        while design.parent[turbine] < n_turbines:
            turbine = design.parent[turbine]
        design.is_closed[turbine] = not design.is_closed[turbine]
        return NO_ARC
    while True:
        other = farm.near[turbine, draw(farm.near.shape[1])]
        change_links(design.parent, turbine, other, farm.rules.is_branched)
        turbine = farm.near[other if other < n_turbines else turbine, draw(farm.near.shape[1])]
        if turbine >= n_turbines or np.random.random() >= SECOND_CHANGE:
            return NO_ARC


@called
def _rip_up(farm: Farm, design: Design, before: Design, tally: Tally, arc: int, ripped: Ints) -> int:
    """Remove the ways that lead to the wrong node, and most that pass an arc's corridor.

    Their slots are listed in random order, and their ways are kept in `before`. Returns how many there are.
    """
    count = 0
    for slot in range(len(design.size)):
        is_ripped = design.laid_to[slot] != tally.target[slot]
        if arc != NO_ARC:
            for step in range(design.size[slot]):
                is_ripped |= design.way[slot, step] // 2 == arc // 2 and (count == 0 or draw(3) > 0)
        if is_ripped:
            _copy_way(design, before, slot)
            _count(farm, design, tally, slot, -1)
            design.size[slot] = 0
            design.laid_to[slot] = tally.target[slot]
            place = draw(count + 1)
            ripped[count] = ripped[place]
            ripped[place] = slot
            count += 1
    return count


@kernel
def anneal(farm: Farm, design: Design, before: Design, best: Design, tally: Tally, schedule: Schedule) -> tuple:
    """Make some moves at one temperature. Ways that the design lacks are laid first.

    Args:
        design: it is changed in place.
        before: working arrays.
        best: takes the cheapest design without faults that beats `schedule.to_beat`.
        tally: its circuits must be those of `design`.

    Returns:
        The cost of `best`, which is `to_beat` if there was none; and the faults of `design`.
    """
    np.random.seed(schedule.seed)
    fine = schedule.fine
    weight = np.empty(len(farm.ground.is_guarded))
    last = np.empty(len(weight), dtype=np.int64)
    ripped = np.zeros(len(design.size), dtype=np.int64)
    best_cost = schedule.to_beat
    value = held_faults = np.inf

    for move in range(schedule.moves):
        _copy_links(design, before)
        arc = _propose(farm, design, schedule.link_share) if move else NO_ARC
        if not follow_links(farm, design, tally):
            _copy_links(before, design)
            continue
        count = _rip_up(farm, design, before, tally, arc, ripped)
        allowed = value - schedule.temperature * math.log(1 - np.random.random())
        link_cost, link_faults = appraise_links(farm, tally)

        cost = faults = 0.0
        is_kept = True
        for is_laid in (False, True):
            if is_laid:
                _find_room(farm, design, tally)
                for slot in ripped[:count]:
                    if is_kept and tally.target[slot] != NO_LINK:
                        is_kept = _lay(farm, design, tally, slot, fine, weight, last)
            trench_cost, way_faults = appraise_ways(farm, design, tally)
            cable_cost, cable_faults = appraise_cables(farm, design, tally)
            cost = link_cost + trench_cost + cable_cost
            faults = link_faults + cable_faults + (way_faults if is_laid else 0.0)
            is_kept &= cost + fine * faults <= allowed
            if not is_kept:
                break

        if not is_kept:
            for slot in ripped[:count]:
                _count(farm, design, tally, slot, -1)
                _copy_way(before, design, slot)
                _count(farm, design, tally, slot, 1)
            _copy_links(before, design)
            if not move:  # The corridors do not join its links.
                break
            continue
        value = cost + fine * faults
        held_faults = faults
        if not faults and cost < best_cost * (1 - 1e-9):
            best_cost = cost
            _copy_links(design, best)
            for slot in range(len(design.size)):
                _copy_way(design, best, slot)
    return best_cost, held_faults
