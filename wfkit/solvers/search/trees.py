"""Annealing of branched layouts."""

import numpy as np

from wfkit.kernel import called, inlined, kernel
from wfkit.model.base import Floats, Ints
from wfkit.model.tariff import PER_PRICED_M
from wfkit.solvers.search import judge as judging
from wfkit.solvers.search import rules
from wfkit.solvers.search.cooling import allowance, annealing, below, partner
from wfkit.solvers.search.judge import CHANGE, STEPS, SURCHARGE, Judge
from wfkit.solvers.search.rules import LOAD, SHIFT, TURBINES, Farm, Ledger, Region
from wfkit.solvers.search.tree_moves import (
    GROUPS,
    LOGGED,
    PLANNED,
    UNTOUCHED,
    Forest,
    Regrouping,
    any_child,
    plan_link,
    plan_move,
    rebuild,
)

FOLLOW_UPS = 4
FOLLOW_UP_STRETCH = 10.0


def new_forest(farm: Farm, parent: Ints, judge: Judge) -> Forest:
    nodes, steps = len(farm.max_degree), 4 * farm.n + 16
    group, above, members, loose, load, home = np.full((6, max(farm.n, GROUPS + 1)), UNTOUCHED)
    return Forest(
        parent.copy(),
        parent.copy(),
        np.zeros(farm.n, dtype=np.int64),
        farm.length[np.arange(farm.n), parent],
        np.full(nodes, -1),
        np.full(nodes, -1),
        np.empty((steps, 2), dtype=np.int64),
        np.empty((2 * steps + 4096, 3), dtype=np.int64),
        np.zeros(2, dtype=np.int64),
        Regrouping(group, above, members, loose, load, home, np.zeros(farm.n)),
        judge,
    )


@inlined
def _cost(farm: Farm, forest: Forest, turbine: int, parent: int) -> float:
    return rules.link_cost(farm, turbine, parent, forest.span[turbine], forest.load[turbine])


@kernel
def total_cost(farm: Farm, forest: Forest) -> float:
    total = 0.0
    for turbine in range(farm.n):
        total += _cost(farm, forest, turbine, forest.parent[turbine])
    return total


@inlined
def _log(forest: Forest, node: int, parent: int, load: int) -> None:
    entry = forest.sizes[LOGGED]
    forest.log[entry, 0], forest.log[entry, 1], forest.log[entry, 2] = node, parent, load
    forest.sizes[LOGGED] += 1


@inlined
def _carry(farm: Farm, forest: Forest, ledger: Ledger, origin: int, node: int, load: int) -> float:
    """Add `load` to every link from `node` up. Returns the added cost; infinite if the way leads to `origin`."""
    cost, overload = 0.0, 0
    while 0 <= node < farm.n:
        if node == origin or forest.sizes[LOGGED] + len(forest.plan) >= len(forest.log):
            return np.inf
        _log(forest, node, -2, forest.load[node])
        before = forest.load[node]
        after = forest.load[node] = before + load
        above = forest.parent[node]
        if above >= 0:
            span = forest.span[node]
            cost += rules.link_cost(farm, node, above, span, after) - rules.link_cost(farm, node, above, span, before)
        if above >= farm.n:
            overload = rules.misfit(farm, after) - rules.misfit(farm, before)
        node = above
    if node >= farm.n:
        _log(forest, node, -2, ledger.served[node])
        cost += rules.export_change(farm, ledger, node, load)
        ledger.change[TURBINES] += rules.serve(farm, ledger, node, load)
        ledger.change[LOAD] += overload
    return cost


@inlined
def _hang(farm: Farm, forest: Forest, ledger: Ledger, turbine: int, parent: int, sign: int) -> float:
    """The cost of adding, or with `sign` -1 of removing, the link from `turbine` to `parent` with all it carries."""
    load = forest.load[turbine]
    if parent >= farm.n:
        ledger.change[LOAD] += sign * rules.misfit(farm, load)
    own = _cost(farm, forest, turbine, parent)
    return sign * own + _carry(farm, forest, ledger, turbine, parent, sign * load)


@inlined
def _stretch(farm: Farm, region: Region, forest: Forest, first: int) -> float:
    """How much longer the plan's steps from `first` on make the links; infinite if it is void or not allowed."""
    stretch, changes = 0.0, False
    for step in range(first, forest.sizes[PLANNED]):
        turbine, parent = forest.plan[step, 0], forest.plan[step, 1]
        if not (region.active[parent] and rules.usable(farm, turbine, parent)):
            return np.inf
        stretch += farm.length[turbine, parent] - forest.span[turbine]
        changes |= parent != forest.parent[turbine]
    return stretch if changes else np.inf


@inlined
def _try(farm: Farm, forest: Forest, ledger: Ledger, first: int) -> float:
    """Carry out the plan's steps from `first` on. Returns the added cost; infinite for a loop."""
    cost = 0.0
    for step in range(first, forest.sizes[PLANNED]):
        turbine = forest.plan[step, 0]
        parent = forest.parent[turbine]
        if parent < 0:
            return np.inf
        _log(forest, turbine, parent, forest.load[turbine])
        forest.parent[turbine] = -1
        cost += _hang(farm, forest, ledger, turbine, parent, -1)
    for step in range(first, forest.sizes[PLANNED]):
        turbine, parent = forest.plan[step, 0], forest.plan[step, 1]
        forest.parent[turbine], forest.span[turbine] = parent, farm.length[turbine, parent]
        cost += _hang(farm, forest, ledger, turbine, parent, 1)
        if cost == np.inf:
            break
    return cost


@inlined
def _undo(farm: Farm, forest: Forest, ledger: Ledger, keep: int) -> None:
    for entry in range(forest.sizes[LOGGED] - 1, keep - 1, -1):
        node, parent, load = forest.log[entry, 0], forest.log[entry, 1], forest.log[entry, 2]
        if node >= farm.n:
            ledger.served[node] = load
        else:
            forest.load[node] = load
            if parent >= 0:
                forest.parent[node], forest.span[node] = parent, farm.length[node, parent]
    forest.sizes[LOGGED] = keep


@inlined
def _is_last_step_for_turbine(forest: Forest, step: int) -> bool:
    for later in range(step + 1, forest.sizes[PLANNED]):  # noqa: SIM110
        if forest.plan[later, 0] == forest.plan[step, 0]:
            return False
    return True


@called
def _size_feeders(forest: Forest) -> None:
    """Have the judge size the feeders that the plan touches, as they are with it."""
    judge = forest.judge
    order = judge.noted
    count = len(forest.parent)
    for end in range(2 * forest.sizes[PLANNED]):
        head = forest.plan[end // 2, end % 2]
        while head < count and forest.kept[head] < count:
            head = forest.kept[head]
        is_new = head < count
        for place in range(1, order[0] + 1):
            is_new &= order[place] != head
        place = order[0] + 1
        if is_new:
            judging.note(judge, head)
        while place <= order[0]:
            child = forest.child[order[place]]
            while child >= 0:
                judging.note(judge, child)
                child = forest.sibling[child]
            place += 1
    for last in range(1, order[0] + 1):  # by falling load, which puts parents first
        turbine, place = order[last], last
        while place > 1 and forest.load[order[place - 1]] < forest.load[turbine]:
            order[place], place = order[place - 1], place - 1
        order[place] = turbine
    judging.size_trees(judge, forest.parent)


@inlined
def _accept(farm: Farm, forest: Forest, ledger: Ledger, budget: float) -> bool:
    """Keep the tried plan if its penalties come to at most `budget`."""
    budget -= rules.load_penalty(farm, ledger)
    if budget < -rules.link_penalty(ledger, forest.judge):
        return False
    rules.begin_move(ledger)
    for adding in range(2):
        for step in range(forest.sizes[PLANNED]):
            turbine = forest.plan[step, 0]
            if not _is_last_step_for_turbine(forest, step):
                continue
            if adding:
                rules.add_link(farm, ledger, turbine, forest.parent[turbine])
            else:
                rules.remove_link(farm, ledger, turbine, forest.kept[turbine])
    if forest.judge.is_on:
        _size_feeders(forest)
    if not rules.settle_move(farm, ledger, forest.judge, budget):
        return False
    for step in range(forest.sizes[PLANNED]):
        turbine = forest.plan[step, 0]
        if forest.kept[turbine] != forest.parent[turbine]:
            _leave_parent(forest, turbine)
            _join_parent(forest, turbine)
    return True


@inlined
def _leave_parent(forest: Forest, turbine: int) -> None:
    other = forest.child[forest.kept[turbine]]
    if other == turbine:
        forest.child[forest.kept[turbine]] = forest.sibling[turbine]
        return
    while forest.sibling[other] != turbine:
        other = forest.sibling[other]
    forest.sibling[other] = forest.sibling[turbine]


@inlined
def _join_parent(forest: Forest, turbine: int) -> None:
    parent = forest.kept[turbine] = forest.parent[turbine]
    forest.sibling[turbine], forest.child[parent] = forest.child[parent], turbine


@inlined
def _wander(farm: Farm, forest: Forest, ledger: Ledger, turbine: int) -> int:
    """A random turbine of the same feeder."""
    for _ in range(below(ledger, farm.most_per_feeder)):
        if forest.kept[turbine] >= farm.n:
            break
        turbine = forest.kept[turbine]
    for _ in range(below(ledger, 2 * farm.most_per_feeder)):
        if forest.child[turbine] < 0:
            break
        turbine = any_child(forest, ledger, turbine)
    return turbine


@inlined
def _step(farm: Farm, region: Region, forest: Forest, ledger: Ledger, temperature: float) -> float:
    """Try a move; if only its load stands in the way, try it together with moves that make room.

    Returns the added cost, or NaN if nothing is kept.
    """
    turbine = region.focus[below(ledger, len(region.focus))]
    budget = allowance(ledger, temperature)
    planned = logged = overload = turbines = 0
    first_target, first_stretch, first_cost = 0, 0.0, 0.0
    forest.sizes[LOGGED] = 0
    for attempt in range(1 + FOLLOW_UPS):
        if attempt:
            turbine = _wander(farm, forest, ledger, first_target)
        target = farm.n if region.rebuilds else partner(region, ledger, turbine)
        forest.sizes[PLANNED] = planned
        if region.rebuilds:
            rebuild(farm, region, forest, ledger, turbine)
        elif target >= 0:
            plan_move(farm, forest, ledger, turbine, target)
        stretch = first_stretch + _stretch(farm, region, forest, planned) * farm.rates[1, PER_PRICED_M]
        cost = np.inf
        if stretch < (budget + FOLLOW_UP_STRETCH if attempt else np.inf):
            ledger.change[LOAD], ledger.change[TURBINES] = overload, turbines
            cost = first_cost + _try(farm, forest, ledger, planned)
            if cost < np.inf and _accept(farm, forest, ledger, budget - cost):
                return cost + forest.judge.totals[CHANGE]
        if attempt:
            _undo(farm, forest, ledger, logged)
            continue
        planned, logged = forest.sizes[PLANNED], forest.sizes[LOGGED]
        overload, turbines = int(ledger.change[LOAD]), int(ledger.change[TURBINES])
        first_target, first_stretch, first_cost = target, stretch, cost
        if cost == np.inf or target >= farm.n or stretch > budget or (overload <= 0 and cost <= budget):
            break
    _undo(farm, forest, ledger, 0)
    return np.nan


@kernel
def plant(farm: Farm, region: Region, forest: Forest, ledger: Ledger) -> None:
    """Fill in the region's loads and children."""
    for turbine in region.turbines:
        _join_parent(forest, turbine)
        node = turbine
        while node < farm.n:
            forest.load[node] += farm.demand[turbine]
            node = forest.parent[node]
    for turbine in region.turbines:
        if forest.parent[turbine] >= farm.n:
            ledger.broken[LOAD] += rules.misfit(farm, forest.load[turbine])
            if forest.judge.is_on:
                forest.sizes[PLANNED] = 0
                plan_link(forest, turbine, forest.parent[turbine])
                _size_feeders(forest)
                rules.count_sized(ledger, forest.judge)


@called
def _snapshot(farm: Farm, region: Region, forest: Forest, ledger: Ledger, parents: Ints, costs: Floats) -> None:
    for place, turbine in enumerate(region.turbines):
        parent, load = forest.parent[turbine], forest.load[turbine]
        fits = load >> SHIFT <= farm.capacity if parent < farm.n else not rules.misfit(farm, load)
        sound = fits and not forest.judge.kept[turbine, STEPS] and rules.is_sound(farm, ledger, turbine, parent)
        cost = _cost(farm, forest, turbine, parent) + forest.judge.kept[turbine, SURCHARGE]
        parents[place] = parent
        costs[place] = cost if sound else np.inf


anneal = annealing(_step, _snapshot)
