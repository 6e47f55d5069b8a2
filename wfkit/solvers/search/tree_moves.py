"""Forests, and the two kinds of move that are planned for them."""

from typing import NamedTuple

import numpy as np

from wfkit.kernel import called, inlined
from wfkit.model.base import Floats, Ints
from wfkit.solvers.search.cooling import below, order
from wfkit.solvers.search.judge import Judge
from wfkit.solvers.search.rules import COUNT, SCANNED, SHIFT, Farm, Ledger, Region

PLANNED, LOGGED = range(2)
MOST_RUINED, MOST_OFFERED, GROUPS = 4, 6, 10  # feeders
UNTOUCHED, LOOSE, LOOSE_TREE = -1, -2, -3
DETERRENT = 1e3  # times a link's length


class Regrouping(NamedTuple):
    """Room for a ruin and recreation. A group is a feeder to be."""

    group: Ints  # by turbine; or UNTOUCHED, or LOOSE
    above: Ints  # by turbine
    members: Ints  # of all groups
    loose: Ints
    load: Ints  # packed, by group
    home: Ints  # by group
    reach: Floats  # by turbine


class Forest(NamedTuple):
    """A move is a plan of new parents. Trying it changes `parent` and `load`; `kept` and the children follow later."""

    parent: Ints
    kept: Ints
    load: Ints  # packed
    span: Floats  # the length of each turbine's link
    child: Ints  # the first; -1 for none
    sibling: Ints
    plan: Ints  # [step, (turbine, new parent)]
    log: Ints  # [entry, (node, its parent or -2, its load)] before the change
    sizes: Ints  # of plan and log
    draft: Regrouping
    judge: Judge


@inlined
def plan_link(forest: Forest, turbine: int, parent: int) -> None:
    forest.plan[forest.sizes[PLANNED], 0], forest.plan[forest.sizes[PLANNED], 1] = turbine, parent
    forest.sizes[PLANNED] += 1


@inlined
def any_child(forest: Forest, ledger: Ledger, turbine: int) -> int:
    child = forest.child[turbine]
    while child >= 0 and forest.sibling[child] >= 0 and below(ledger, 2):
        child = forest.sibling[child]
    return child


@inlined
def _plan_rehang(farm: Farm, forest: Forest, turbine: int, target: int, climb: int) -> None:
    """Cut the link `climb` steps above `turbine`, and hang what falls off on `target`, by `turbine`."""
    plan_link(forest, turbine, target)
    for _ in range(climb):
        above = forest.parent[turbine]
        if above >= farm.n or above == target:
            break
        plan_link(forest, above, turbine)
        turbine = above


@inlined
def _plan_swap(forest: Forest, first: int, second: int) -> None:
    """Two turbines trade places."""
    for _ in range(2):
        plan_link(forest, first, second if forest.parent[second] == first else forest.parent[second])
        child = forest.child[first]
        while child >= 0:
            if child != second:
                plan_link(forest, child, second)
            child = forest.sibling[child]
        first, second = second, first


@inlined
def _plan_relocate(farm: Farm, forest: Forest, ledger: Ledger, turbine: int, target: int) -> None:
    """A turbine leaves its children behind and goes beside `target`: as a leaf, above it or below it."""
    heir = any_child(forest, ledger, turbine)
    child = forest.child[turbine]
    adopter = heir if below(ledger, 2) else forest.parent[turbine]
    while child >= 0:
        plan_link(forest, child, forest.parent[turbine] if child == heir else adopter)
        child = forest.sibling[child]
    way = below(ledger, 3) if target < farm.n and forest.parent[target] != turbine else 0
    if way == 1:
        plan_link(forest, turbine, forest.parent[target])
        plan_link(forest, target, turbine)
        return
    plan_link(forest, turbine, target)
    child = any_child(forest, ledger, target) if way == 2 else -1
    if child >= 0 and child != turbine:
        plan_link(forest, child, turbine)


@inlined
def plan_move(farm: Farm, forest: Forest, ledger: Ledger, turbine: int, target: int) -> None:
    kind = below(ledger, 16)
    if kind < 4:
        _plan_rehang(farm, forest, turbine, target, 0)
    elif kind < 8 or (target >= farm.n and kind >= 11):
        _plan_rehang(farm, forest, turbine, target, 1 + below(ledger, 1 + below(ledger, farm.most_per_feeder)))
    elif kind < 11:
        _plan_relocate(farm, forest, ledger, turbine, target)
    elif kind < 13:
        _plan_swap(forest, turbine, target)
    else:  # two subtrees trade parents
        other = any_child(forest, ledger, target)
        if other < 0 or kind == 13:
            other, target = target, forest.parent[target]
        plan_link(forest, turbine, target)
        if other != turbine:
            plan_link(forest, other, forest.parent[turbine])


@inlined
def _ruin(farm: Farm, forest: Forest, ledger: Ledger, turbine: int) -> None:
    """Mark a few turbines from `turbine` up as loose, or a subtree that holds it."""
    if below(ledger, 2):
        for _ in range(1 + below(ledger, 4)):
            if turbine < farm.n:
                forest.draft.group[turbine], turbine = LOOSE, forest.parent[turbine]
        return
    most = 1 + below(ledger, min(farm.most_per_feeder, 12))
    while forest.parent[turbine] < farm.n and forest.load[forest.parent[turbine]] & COUNT <= most:
        turbine = forest.parent[turbine]
    forest.draft.group[turbine] = LOOSE_TREE


@inlined
def _enrol(farm: Farm, forest: Forest, head: int, group: int, members: int) -> int:
    """Make a group of a feeder's turbines that are not loose. Returns the new number of members."""
    draft, place = forest.draft, members
    draft.members[members], draft.load[group], draft.home[group] = head, 0, forest.parent[head]
    draft.above[head], members = forest.parent[head], members + 1
    while place < members:
        turbine, place = draft.members[place], place + 1
        mark, child = draft.group[turbine], forest.child[turbine]
        draft.group[turbine] = group if mark == UNTOUCHED else LOOSE
        draft.load[group] += farm.demand[turbine] * (mark == UNTOUCHED)
        while child >= 0:
            draft.members[members], members = child, members + 1
            draft.above[child] = turbine if mark == UNTOUCHED else draft.above[turbine]
            draft.group[child] = mark if mark == LOOSE_TREE else draft.group[child]
            child = forest.sibling[child]
    return members


@inlined
def _insert(farm: Farm, draft: Regrouping, ledger: Ledger, members: int, turbine: int, least: float) -> bool:
    """Put a turbine below or above the member where it adds the least length, if that is under `least`."""
    best, is_above, room = -1, False, ((farm.capacity + 1) << SHIFT) - farm.demand[turbine]
    for place in range(members):
        other = draft.members[place]
        if draft.group[other] >= 0 and draft.load[draft.group[other]] < room:
            more = farm.length[turbine, draft.above[other]] - farm.length[other, draft.above[other]]
            added = farm.length[turbine, other] + min(0.0, more)
            if added < least and below(ledger, 32):
                least, best, is_above = added, other, more < 0
    if best >= 0:
        draft.group[turbine], draft.above[turbine] = draft.group[best], draft.above[best] if is_above else best
        draft.above[best] = turbine if is_above else draft.above[best]
    return best >= 0


@inlined
def _span(farm: Farm, forest: Forest, members: int, group: int, surcharge: float) -> None:
    """Plan a group's shortest tree (Prim). `surcharge` is a factor on the links to its substation."""
    draft, waiting, joined = forest.draft, 0, forest.draft.home[group]
    for place in range(members):
        if draft.group[draft.members[place]] == group:
            draft.loose[waiting], waiting = draft.members[place], waiting + 1
            draft.reach[draft.members[place]] = np.inf
    while waiting:
        least, nearest = np.inf, 0
        for place in range(waiting):
            turbine = draft.loose[place]
            length = farm.length[turbine, joined] * surcharge * (1 + DETERRENT * farm.barred[turbine, joined])
            if length < draft.reach[turbine]:
                draft.reach[turbine], draft.above[turbine] = length, joined
            if draft.reach[turbine] < least:
                least, nearest = draft.reach[turbine], place
        joined, waiting, surcharge = draft.loose[nearest], waiting - 1, 1.0
        draft.loose[nearest] = draft.loose[waiting]
        if draft.above[joined] != forest.parent[joined]:
            plan_link(forest, joined, draft.above[joined])


@called
def rebuild(farm: Farm, region: Region, forest: Forest, ledger: Ledger, turbine: int) -> None:
    """Plan a ruin and recreation round `turbine`, after which each feeder is the shortest tree on its turbines."""
    draft, wanted, groups, members, loose = forest.draft, 2 + below(ledger, MOST_RUINED - 1), 0, 0, 0
    for rank in range(-1, min(region.neighbours.shape[1], 24)):
        head = node = turbine if rank < 0 else region.neighbours[turbine, rank]
        if groups == MOST_OFFERED or not region.active[node] or draft.group[node] != UNTOUCHED:
            continue
        while forest.parent[head] < farm.n:
            head = forest.parent[head]
        if groups < wanted:
            _ruin(farm, forest, ledger, node)
        if groups < wanted or (forest.load[head] + farm.demand[turbine]) >> SHIFT <= farm.capacity:
            members, groups = _enrol(farm, forest, head, groups, members), groups + 1
    for place in range(members):
        if draft.group[draft.members[place]] == LOOSE:
            draft.loose[loose], loose = draft.members[place], loose + 1
    order(farm, region, ledger, draft.loose, loose)
    spare = farm.max_degree[draft.home[0]] - ledger.degree[draft.home[0]]  # feeders
    for group in range(groups):
        spare += draft.load[group] == 0
    for place in range(loose):
        turbine = draft.loose[place]
        home = region.substations[turbine, 0]
        alone = farm.length[turbine, home] if spare > 0 and groups < GROUPS else np.inf
        if not _insert(farm, draft, ledger, members, turbine, alone):
            groups, spare = min(groups + 1, GROUPS + 1), spare - 1
            draft.group[turbine], draft.above[turbine] = groups - 1, home
            draft.load[groups - 1], draft.home[groups - 1] = 0, home
        draft.load[draft.group[turbine]] += farm.demand[turbine]
    for group in range(groups if groups <= GROUPS else 0):
        _span(farm, forest, members, group, 1.0 if spare > 0 else DETERRENT)
    for place in range(members):
        draft.group[draft.members[place]] = UNTOUCHED
    ledger.sizes[SCANNED] += 500 + 3 * members * (loose + farm.most_per_feeder)
