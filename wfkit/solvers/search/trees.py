"""Annealing of branched layouts.

A move is a plan of new parents, from `tree_moves`. It is priced by carrying it out: each of its turbines is cut off
with its subtree, and then each is hung on its new parent. Only the loads on the ways from there to the substation
change, so the work grows with the depth of a tree and not with its size.

Good layouts have full feeders, so most moves overload one. Such a move gets a few *follow-ups*: second moves out of the
feeder that it entered, which are judged together with it. That is an ejection chain of two steps.

Invariant: every change of a parent or a load is logged first, so `_undo` restores the forest exactly. `kept_parent` and
the lists of children change only when a move is accepted.
"""

import numpy as np

from wfkit.kernel import inlined, kernel
from wfkit.model.base import Ints
from wfkit.model.tariff import PER_PRICED_M
from wfkit.solvers.search import rules
from wfkit.solvers.search.cooling import annealing
from wfkit.solvers.search.data import UNITS_SHIFT, InstanceData, Region, head_of, link_cost, load_violation
from wfkit.solvers.search.draws import Rng, draw, draw_target, draw_threshold
from wfkit.solvers.search.rules import LOAD, TURBINES, RuleTracker
from wfkit.solvers.search.sizer import Bookings, Sizer, size_trees
from wfkit.solvers.search.tree_moves import NO_NODE, Forest, draw_child, list_feeder, plan_move

# More follow-ups, and more slack, save more first moves and leave time for fewer.
FOLLOW_UPS = 4
FOLLOW_UP_SLACK = 10.0  # A follow-up is priced only if its added length alone passes the threshold by less than this.


def new_state(data: InstanceData, parent: Ints) -> Forest:
    """A forest with these parents, whose loads and children `fill_state` then adds."""
    n_turbines = data.n_turbines
    most_steps = 4 * n_turbines + 16
    child, sibling = np.full((2, len(data.demand)), NO_NODE)
    return Forest(
        parent=parent.copy(),
        load=np.zeros(n_turbines, dtype=int),
        link_length=data.length[np.arange(n_turbines), parent],
        kept_parent=parent.copy(),
        child=child,
        sibling=sibling,
        plan=np.empty((most_steps, 2), dtype=int),
        n_planned=np.array([0]),
        undo_log=np.empty((2 * most_steps + 4096, 3), dtype=int),
        n_logged=np.array([0]),
    )


@kernel
def fill_state(data: InstanceData, region: Region, forest: Forest, tracker: RuleTracker, sizer: Sizer) -> float:
    """Fill in the region's loads and children, and count the rules that its feeders break as a whole.

    Returns:
        The cost of their links, bays and branches, without surcharges.
    """
    for turbine in region.turbines:
        _join_parent(forest, turbine)
        node = turbine
        while node < data.n_turbines:
            forest.load[node] += data.demand[turbine]
            node = forest.parent[node]
    cost = 0.0
    for turbine in region.turbines:
        parent = forest.parent[turbine]
        cost += _own_link_cost(data, forest, turbine, parent)
        if parent >= data.n_turbines:
            if tracker.bookings.is_on:
                _note_feeder(forest, tracker.bookings, turbine)
                size_trees(sizer, tracker.bookings, forest.parent)
            rules.count_first_feeder(data, tracker, forest.load[turbine])
    return cost


@inlined
def _own_link_cost(data: InstanceData, forest: Forest, turbine: int, parent: int) -> float:
    return link_cost(data, turbine, parent, forest.link_length[turbine], forest.load[turbine])


@inlined
def _log(forest: Forest, node: int, parent: int, load: int) -> None:
    entry = forest.n_logged[0]
    forest.undo_log[entry, 0] = node
    forest.undo_log[entry, 1] = parent
    forest.undo_log[entry, 2] = load
    forest.n_logged[0] += 1


@inlined
def _undo(data: InstanceData, forest: Forest, served: Ints, n_kept: int) -> None:
    """Take back all but the first `n_kept` entries of the log, the last first."""
    for entry in range(forest.n_logged[0] - 1, n_kept - 1, -1):
        node, parent, load = forest.undo_log[entry]
        if node >= data.n_turbines:
            served[node] = load
            continue
        forest.load[node] = load
        if parent >= 0:
            forest.parent[node] = parent
            forest.link_length[node] = data.length[node, parent]
    forest.n_logged[0] = n_kept


@inlined
def _carry(data: InstanceData, forest: Forest, tracker: RuleTracker, origin: int, node: int, load: int) -> float:
    """Add a packed load to every link from `node` up, as far as a substation or a turbine that is cut off.

    Returns the added cost. It is infinite if the way leads back to `origin`, which is a loop, or if the log is full.
    """
    cost = 0.0
    while 0 <= node < data.n_turbines:
        if node == origin or forest.n_logged[0] + len(forest.plan) >= len(forest.undo_log):
            return np.inf
        before = forest.load[node]
        after = before + load
        _log(forest, node, NO_NODE, before)
        forest.load[node] = after
        above = forest.parent[node]
        if above >= 0:
            length = forest.link_length[node]
            cost += link_cost(data, node, above, length, after) - link_cost(data, node, above, length, before)
        if above >= data.n_turbines:
            tracker.change[LOAD] += load_violation(data, after) - load_violation(data, before)
        node = above
    if node >= data.n_turbines:
        _log(forest, node, NO_NODE, tracker.served[node])
        cost += rules.serve(data, tracker, node, load)
    return cost


@inlined
def _hang(data: InstanceData, forest: Forest, tracker: RuleTracker, turbine: int, parent: int, sign: int) -> float:
    """Hang a turbine's subtree on `parent`, or with `sign` -1 cut it off. Returns the added cost."""
    load = forest.load[turbine]
    if parent >= data.n_turbines:
        tracker.change[LOAD] += sign * load_violation(data, load)
    own_cost = _own_link_cost(data, forest, turbine, parent)
    return sign * own_cost + _carry(data, forest, tracker, turbine, parent, sign * load)


@inlined
def _added_length(data: InstanceData, region: Region, forest: Forest, steps: Ints) -> float:
    """The length that these steps of the plan add; infinite if they change nothing or are not allowed."""
    added = 0.0
    changes = False
    for turbine, parent in steps:
        if not region.active[parent] or not data.number[turbine, parent] or data.barred[turbine, parent]:
            return np.inf
        added += data.length[turbine, parent] - forest.link_length[turbine]
        changes |= parent != forest.parent[turbine]
    return added if changes else np.inf


@inlined
def _carry_out(data: InstanceData, forest: Forest, tracker: RuleTracker, steps: Ints) -> float:
    """Carry out these steps of the plan. Returns the added cost; infinite if they make no forest.

    All turbines are cut off before any is hung. So a loop that is met on the way is one of the finished plan.
    """
    cost = 0.0
    for turbine, _ in steps:
        parent = forest.parent[turbine]
        if parent < 0:  # The steps name this turbine twice.
            return np.inf
        _log(forest, turbine, parent, forest.load[turbine])
        forest.parent[turbine] = NO_NODE
        cost += _hang(data, forest, tracker, turbine, parent, -1)
    for turbine, parent in steps:
        forest.parent[turbine] = parent
        forest.link_length[turbine] = data.length[turbine, parent]
        cost += _hang(data, forest, tracker, turbine, parent, 1)
        if cost == np.inf:
            break
    return cost


@inlined
def _note_feeder(forest: Forest, bookings: Bookings, node: int) -> None:
    """Note the turbines of a node's feeder, as it is without the move in hand, unless they are noted already."""
    head = head_of(forest.kept_parent, node)
    n_noted = bookings.n_noted[0]
    if head < len(forest.parent) and head not in bookings.noted[:n_noted]:
        bookings.n_noted[0] = list_feeder(forest, head, bookings.noted, n_noted)


@inlined
def _leave_parent(forest: Forest, turbine: int) -> None:
    """Take a turbine off the list of its old parent's children."""
    pointers = forest.child  # The entry `node` of these leads to the next child.
    node = forest.kept_parent[turbine]
    while pointers[node] != turbine:
        node = pointers[node]
        pointers = forest.sibling
    pointers[node] = forest.sibling[turbine]


@inlined
def _join_parent(forest: Forest, turbine: int) -> None:
    """Make a turbine its new parent's first child."""
    parent = forest.parent[turbine]
    forest.kept_parent[turbine] = parent
    forest.sibling[turbine] = forest.child[parent]
    forest.child[parent] = turbine


@inlined
def _settle(data: InstanceData, forest: Forest, tracker: RuleTracker, sizer: Sizer, budget: float) -> float:
    """Keep the plan that was carried out if its penalties and surcharges come to at most `budget`.

    Returns:
        The surcharge that it adds, or NaN if it is rejected.
    """
    budget -= rules.load_penalty(data, tracker)
    if budget < -rules.most_saving(tracker):
        return np.nan

    # If a follow-up moves a turbine again, its link in between is both removed and added, which cancels.
    steps = forest.plan[: forest.n_planned[0]]
    rules.begin_move(tracker)
    for node, parent, _ in forest.undo_log[: forest.n_logged[0]]:
        if parent >= 0:
            rules.remove_link(data, tracker, node, parent)
    for turbine, parent in steps:
        rules.add_link(data, tracker, turbine, parent)

    if tracker.bookings.is_on:  # The plan only regroups the turbines of the feeders that it names.
        for node in steps.flat:
            _note_feeder(forest, tracker.bookings, int(node))
        size_trees(sizer, tracker.bookings, forest.parent)
    surcharge = rules.settle_move(data, tracker, budget)
    if not np.isnan(surcharge):
        for turbine, _ in steps:
            if forest.kept_parent[turbine] != forest.parent[turbine]:
                _leave_parent(forest, turbine)
                _join_parent(forest, turbine)
    return surcharge


@inlined
def _draw_feeder_mate(data: InstanceData, forest: Forest, rng: Rng, turbine: int) -> int:
    """A random turbine of the same feeder: some steps up, and then some down."""
    for _ in range(draw(rng, data.most_per_feeder)):
        if forest.kept_parent[turbine] >= data.n_turbines:
            break
        turbine = forest.kept_parent[turbine]
    for _ in range(draw(rng, 2 * data.most_per_feeder)):
        if forest.child[turbine] < 0:
            break
        turbine = draw_child(forest, rng, turbine)
    return turbine


@inlined
def _try_move(
    data: InstanceData,
    region: Region,
    forest: Forest,
    tracker: RuleTracker,
    sizer: Sizer,
    turbine: int,
    temperature: float,
) -> float:
    """Try a move, and if its load may be what stands in the way, try it again with each of a few follow-ups.

    One loop serves both, so that its parts are compiled into it once.

    Returns:
        The cost that was added, or NaN if all was rejected.
    """
    rng = tracker.rng
    threshold = draw_threshold(rng, temperature)
    forest.n_logged[0] = 0

    # What the first move has done. Each follow-up starts from there.
    first_steps = 0
    first_logged = 0
    first_load_change = 0
    first_turbines_change = 0
    first_target = 0
    first_estimate = 0.0
    first_cost = 0.0

    for follow_up in range(1 + FOLLOW_UPS):
        if follow_up:
            turbine = _draw_feeder_mate(data, forest, rng, first_target)
        forest.n_planned[0] = first_steps
        target = draw_target(region, rng, turbine)
        if target >= 0:
            plan_move(data, forest, rng, turbine, target)

        # The added length at the lowest price is a quick estimate of the cost.
        steps = forest.plan[first_steps : forest.n_planned[0]]
        estimate = first_estimate + _added_length(data, region, forest, steps) * data.rates[1, PER_PRICED_M]
        cost = np.inf
        if estimate < (threshold + FOLLOW_UP_SLACK if follow_up else np.inf):
            tracker.change[LOAD] = first_load_change
            tracker.change[TURBINES] = first_turbines_change
            cost = first_cost + _carry_out(data, forest, tracker, steps)
            if cost < np.inf:
                surcharge = _settle(data, forest, tracker, sizer, threshold - cost)
                if not np.isnan(surcharge):
                    return cost + surcharge
        if follow_up:
            _undo(data, forest, tracker.served, first_logged)
            continue

        first_steps = len(steps)
        first_logged = forest.n_logged[0]
        first_load_change = int(tracker.change[LOAD])
        first_turbines_change = int(tracker.change[TURBINES])
        first_target = target
        first_estimate = estimate
        first_cost = cost
        broke_another_rule = first_load_change <= 0 and cost <= threshold
        if cost == np.inf or target >= data.n_turbines or estimate > threshold or broke_another_rule:
            break
    _undo(data, forest, tracker.served, 0)
    return np.nan


@inlined
def _share_of(data: InstanceData, forest: Forest, tracker: RuleTracker, turbine: int) -> float:
    """A turbine's share of the cost is its own link."""
    parent = forest.parent[turbine]
    load = forest.load[turbine]
    # Only a whole feeder can be too small.
    fits = load >> UNITS_SHIFT <= data.capacity if parent < data.n_turbines else not load_violation(data, load)
    if fits and rules.link_keeps_rules(data, tracker, turbine, parent):
        return _own_link_cost(data, forest, turbine, parent)
    return np.inf


anneal = annealing(_try_move, _share_of)
