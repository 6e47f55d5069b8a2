"""Ruin and recreate for trees, after what Christiaens and Vanden Berghe (2020) do for vehicle routes.

At a flat price, the best feeder on a set of turbines is their shortest tree, so only the sets need to be searched for.
The move makes a group of each of a few neighbouring feeders, takes some turbines out, and puts each back where it adds
the least length. Then Prim's algorithm gives each group its tree.

The move sees lengths and capacity only. Its result is a plan like any other, which `trees` prices and judges in full.
Invariant: between moves, every turbine is marked `UNTOUCHED`.
"""

import numpy as np

from wfkit.kernel import called, inlined
from wfkit.model.base import Ints
from wfkit.solvers.search.data import TURBINES_MASK, UNITS_SHIFT, InstanceData, Region, has_room, head_of
from wfkit.solvers.search.draws import Rng, draw, draw_order
from wfkit.solvers.search.rules import RuleTracker
from wfkit.solvers.search.tree_moves import Forest, Regrouping, list_feeder, plan_link

# The marks of turbines that are in no group.
UNTOUCHED = -1
LOOSE = -2
LOOSE_WITH_SUBTREE = -3

# Larger values let one move change more, and make it slower.
MOST_RUINED_FEEDERS = 4
MOST_OFFERED_FEEDERS = 6  # the ruined ones, and others that have room
MOST_GROUPS = 10  # those, and new feeders
MOST_NEIGHBOURS = 24  # of the first turbine, among which the feeders are looked for
LONGEST_RUINED_PATH = 4  # turbines
LARGEST_RUINED_SUBTREE = 12  # turbines

OVERLOOK_ONE_IN = 32  # places for a turbine, so that the same ruin can end in different layouts
DETERRENT = 1e3  # a factor on the length of a link that Prim's algorithm should take only if it must


@inlined
def _ruin(data: InstanceData, forest: Forest, rng: Rng, turbine: int) -> None:
    """Mark as loose either a few turbines from `turbine` upwards, or a subtree that holds it."""
    group = forest.regrouping.group
    parent = forest.parent
    if draw(rng, 2):
        for _ in range(1 + draw(rng, LONGEST_RUINED_PATH)):
            if turbine < data.n_turbines:
                group[turbine] = LOOSE
                turbine = parent[turbine]
        return
    most_turbines = 1 + draw(rng, min(data.most_per_feeder, LARGEST_RUINED_SUBTREE))
    while parent[turbine] < data.n_turbines and forest.load[parent[turbine]] & TURBINES_MASK <= most_turbines:
        turbine = parent[turbine]
    group[turbine] = LOOSE_WITH_SUBTREE


@inlined
def _add_group(data: InstanceData, forest: Forest, group: int, turbines: Ints) -> None:
    """Make a group of those of a feeder's turbines, from `list_feeder`, that are not loose.

    A loose turbine's children hang on what was above it.
    """
    groups = forest.regrouping
    groups.load[group] = 0
    for turbine in turbines:
        above = forest.parent[turbine]
        if above >= data.n_turbines:
            groups.home[group] = above
        elif groups.group[above] < 0:
            if groups.group[above] == LOOSE_WITH_SUBTREE:
                groups.group[turbine] = LOOSE_WITH_SUBTREE
            above = groups.above[above]
        groups.above[turbine] = above
        if groups.group[turbine] == UNTOUCHED:
            groups.group[turbine] = group
            groups.load[group] += data.demand[turbine]


@inlined
def _insert(data: InstanceData, groups: Regrouping, rng: Rng, members: Ints, turbine: int, least_added: float) -> bool:
    """Put a turbine below or above the member where it adds the least length, if under `least_added`. Returns whether.

    The caller adds its load to the group.
    """
    length = data.length
    too_full = ((data.capacity + 1) << UNITS_SHIFT) - data.demand[turbine]  # the least packed load without room
    best = -1
    goes_above = False
    for member in members:
        group = groups.group[member]
        if group >= 0 and groups.load[group] < too_full:
            above = groups.above[member]
            added_if_above = length[turbine, above] - length[member, above]
            added = length[turbine, member] + min(0.0, added_if_above)
            if added < least_added and draw(rng, OVERLOOK_ONE_IN):
                least_added = added
                best = member
                goes_above = added_if_above < 0
    if best < 0:
        return False
    groups.group[turbine] = groups.group[best]
    if goes_above:
        groups.above[turbine] = groups.above[best]
        groups.above[best] = turbine
    else:
        groups.above[turbine] = best
    return True


@inlined
def _plan_shortest_tree(data: InstanceData, forest: Forest, members: Ints, group: int, factor: float) -> None:
    """Plan the links by which a group's shortest tree differs from the layout (Prim's algorithm).

    `factor` is on the lengths of links to the substation. A large one makes the group a single feeder.
    """
    groups = forest.regrouping
    waiting = groups.waiting
    distance = groups.distance
    n_waiting = 0
    for member in members:
        if groups.group[member] == group:
            waiting[n_waiting] = member
            n_waiting += 1
            distance[member] = np.inf

    joined = groups.home[group]
    while n_waiting:
        least = np.inf
        nearest = 0
        for place, turbine in enumerate(waiting[:n_waiting]):
            # Multiplying by the flag saves a branch in the innermost loop.
            length = data.length[turbine, joined] * factor * (1 + DETERRENT * data.barred[turbine, joined])
            if length < distance[turbine]:
                distance[turbine] = length
                groups.above[turbine] = joined
            if distance[turbine] < least:
                least = distance[turbine]
                nearest = place
        joined = waiting[nearest]
        n_waiting -= 1
        waiting[nearest] = waiting[n_waiting]
        factor = 1.0
        if groups.above[joined] != forest.parent[joined]:
            plan_link(forest, joined, groups.above[joined])


@called
def plan_rebuild(data: InstanceData, region: Region, forest: Forest, tracker: RuleTracker, turbine: int) -> None:
    """Plan a ruin and recreate round `turbine`. The plan stays empty if it would need more than `MOST_GROUPS`."""
    rng = tracker.rng
    groups = forest.regrouping

    # Ruin the feeders of the turbine and of its nearest neighbours, and offer the next ones that have room.
    n_ruined = 2 + draw(rng, MOST_RUINED_FEEDERS - 1)
    n_groups = 0
    n_members = 0
    for rank in range(-1, min(region.neighbours.shape[1], MOST_NEIGHBOURS)):
        node = turbine if rank < 0 else region.neighbours[turbine, rank]
        if n_groups == MOST_OFFERED_FEEDERS or not region.active[node] or groups.group[node] != UNTOUCHED:
            continue
        head = head_of(forest.parent, node)
        if n_groups < n_ruined:
            _ruin(data, forest, rng, node)
        elif not has_room(data, forest.load[head], turbine):
            continue
        first = n_members
        n_members = list_feeder(forest, head, groups.members, first)
        _add_group(data, forest, n_groups, groups.members[first:n_members])
        n_groups += 1
    members = groups.members[:n_members]

    n_loose = 0
    for member in members:
        if groups.group[member] < 0:
            groups.waiting[n_loose] = member
            n_loose += 1
    draw_order(data.length, region, rng, groups.waiting, n_loose)

    # The first group's substation stands for all. A group that was emptied frees a bay.
    spare_bays = tracker.spare_cables[groups.home[0]]
    for load in groups.load[:n_groups]:
        if not load:
            spare_bays += 1

    for loose in groups.waiting[:n_loose]:
        home = region.substations[loose, 0]
        length_alone = data.length[loose, home] if spare_bays > 0 and n_groups < MOST_GROUPS else np.inf
        if not _insert(data, groups, rng, members, loose, length_alone):
            new = min(n_groups, MOST_GROUPS)  # One group too many takes all that overflows.
            n_groups = new + 1
            spare_bays -= 1
            groups.group[loose] = new
            groups.above[loose] = groups.home[new] = home
            groups.load[new] = 0
        groups.load[groups.group[loose]] += data.demand[loose]

    if n_groups <= MOST_GROUPS:
        for group in range(n_groups):
            _plan_shortest_tree(data, forest, members, group, 1.0 if spare_bays > 0 else DETERRENT)
    for member in members:
        groups.group[member] = UNTOUCHED
    tracker.work[0] += 500 + 3 * n_members * (n_loose + data.most_per_feeder)
