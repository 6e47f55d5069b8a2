"""The rules that annealing may break at a price. Trees and strings share them.

Tight rules leave few ways from one valid layout to another, so the search passes through invalid ones. Each rule has a
*violation*, such as units of overload or a number of crossings, and a *weight*, the price of one unit of that. A move
is accepted if its cost and its weighted change of violations together stay within the annealing threshold.

A move goes through these steps, the cheapest test first:

1. The annealer prices it, and sets the change of the two rules on loads (`serve`, `load_penalty`).
2. It is dropped if mending every other rule could not make up for that (`most_saving`).
3. Its links are noted (`begin_move`, `remove_link`, `add_link`).
4. `settle_move` counts the other rules, crossings last, and either books the move or takes its counts back.

Invariant: between moves, `RuleTracker.violation` is what counting afresh would give for the present layout. Moves only
add their changes to it, so every rejected move must undo all that it has counted.
"""

from typing import NamedTuple

import numpy as np

from wfkit.kernel import called, inlined, kernel
from wfkit.model.base import Bools, Floats, Ints
from wfkit.solvers.instance import Instance
from wfkit.solvers.search.crossings import LaidLinks, count_crossings, lay, lift, place_of
from wfkit.solvers.search.data import TURBINES_MASK, UNITS_SHIFT, InstanceData, Region, head_of, load_violation
from wfkit.solvers.search.draws import Rng
from wfkit.solvers.search.sizer import SURCHARGE, VIOLATION, Bookings, book, figure_change, new_bookings

# The rules, and what their violations count. Loops rely on the order: the two on loads first, and crossings last.
LOAD = 0  # units by which feeders are too large or too small
TURBINES = 1  # turbines beyond the limits of substations, and substations short of the fewest in use
ELECTRICS = 2  # steps by which feeders pass their ampacity or the voltage limit, or break a rule on whole feeders
CABLES = 3  # cables beyond the limits of nodes
WALKWAYS = 4  # cables beyond the limits of walkways
FIXED = 5  # fixed links that are missing
BARRED = 6  # barred links in use
CROSSINGS = 7  # pairs of links that cross
N_RULES = 8

MOST_REQUESTS = 1024  # links that can wait to be admitted; later ones overwrite the first
WORK_PER_SIZED_TURBINE = 60  # in scanned boxes


class RuleTracker(NamedTuple):
    """All that an anneal counts about its layout. An array of one element stands for a number that kernels change.

    Attributes:
        violation, weight, least_weight: by rule.
        change: by rule, what the move in hand adds to `violation`.
        served: by node, the packed load that it collects as a substation.
        spare_cables, spare_on_walkways: by node and by walkway, how many more cables it may have.
        spare_uses: by link number, how often the layout has it, less 1 if it is fixed. A ring of one turbine has its
            link twice. In all three, what is below 0 is a violation.
        laid: the links that could be crossed.
        bookings: the surcharges of the feeders.
        removed, added: the numbers of the links that the move in hand takes away, and of those that it brings.
        requested_links: by [request, turbine or parent], links that moves lacked because they were never admitted.
        work: for the work clock, in scanned boxes or their equivalent. `laid` adds to the same array.
        rng: the anneal's random generator.
    """

    violation: Floats
    weight: Floats
    least_weight: Floats
    change: Floats
    served: Ints
    spare_cables: Ints
    spare_on_walkways: Ints
    spare_uses: Ints
    laid: LaidLinks
    bookings: Bookings
    removed: Ints
    n_removed: Ints
    added: Ints
    n_added: Ints
    requested_links: Ints
    n_requested: Ints
    work: Ints
    rng: Rng


def new_tracker(
    instance: Instance, data: InstanceData, weight: Floats, least_weight: Floats, is_sized: bool, rng: Rng
) -> RuleTracker:
    """A tracker that has counted nothing yet, so it lacks all fixed links and all substations.

    Args:
        weight, least_weight: by rule, the first weight and the one below which it never falls.
        is_sized: whether the feeders of each move are sized and judged.
    """
    n_turbines = data.n_turbines
    room = 4 * n_turbines + 16  # more links than a layout or a move has
    removed, added, links, n_crossings = np.zeros((4, room), dtype=int)
    n_removed, n_added, n_laid, n_requested, work = np.zeros((5, 1), dtype=int)
    spare_uses, place = np.zeros((2, len(data.ends)), dtype=int)
    for link in instance.fixed_links:
        spare_uses[data.number[link]] = -1
    spare_cables = instance.max_feeders.copy()
    spare_cables[:n_turbines] = instance.max_degree

    violation = np.zeros(N_RULES)
    violation[FIXED] = -spare_uses.sum()
    if data.min_open > 1:
        violation[TURBINES] = data.min_open
    return RuleTracker(
        violation=violation,
        weight=np.maximum(weight, least_weight),
        least_weight=least_weight,
        change=np.zeros(N_RULES),
        served=np.zeros_like(spare_cables),
        spare_cables=spare_cables,
        spare_on_walkways=instance.max_cables.copy(),
        spare_uses=spare_uses,
        laid=LaidLinks(n_laid, links, np.zeros((4, room)), n_crossings, place, work),
        bookings=new_bookings(n_turbines, is_sized),
        removed=removed,
        n_removed=n_removed,
        added=added,
        n_added=n_added,
        requested_links=np.zeros((MOST_REQUESTS, 2), dtype=int),
        n_requested=n_requested,
        work=work,
        rng=rng,
    )


@kernel
def count_first_layout(data: InstanceData, region: Region, tracker: RuleTracker, links: Ints, is_near: Bools) -> float:
    """Count the `Instance.links` of the layout that an anneal starts from, and lay each that `is_near` the region.

    The anneal cannot mend a barred link or a crossing that lies wholly outside its region, so those are left out. To
    that end the links outside are laid first, without a look at their crossings.

    Returns:
        The surcharge of the export cables.
    """
    parents = links[: data.n_turbines, 1]
    surcharge = 0.0
    for turbine in range(data.n_turbines):
        surcharge += serve(data, tracker, parents[head_of(parents, turbine)], data.demand[turbine])
    for inside in (False, True):
        for row, (turbine, parent) in enumerate(links):
            if region.active[turbine] != inside:
                continue
            link = data.number[turbine, parent]
            _count_link(data, tracker, link, 1)
            if inside and data.barred[turbine, parent]:
                tracker.change[BARRED] += 1
            if data.no_crossings and is_near[row]:
                tracker.change[CROSSINGS] += lay(data.courses, tracker.laid, link, inside)
    _book_changes(tracker)
    return surcharge


@inlined
def count_first_feeder(data: InstanceData, tracker: RuleTracker, load: int) -> None:
    """Count a feeder of the layout that an anneal starts from. If the bookings are on, it must just have been sized."""
    tracker.violation[LOAD] += load_violation(data, load)
    tracker.violation[ELECTRICS] += figure_change(tracker.bookings, VIOLATION)
    book(tracker.bookings)


@inlined
def serve(data: InstanceData, tracker: RuleTracker, substation: int, load: int) -> float:
    """Add a packed load to a substation, and count `TURBINES`. Returns what that adds to its export cable's cost."""
    served = tracker.served
    limit = data.max_turbines[substation]
    before = served[substation]
    after = before + load
    served[substation] = after
    change = max(limit, after & TURBINES_MASK) - max(limit, before & TURBINES_MASK)
    if data.min_open > 1 and (before == 0) != (after == 0):  # It comes into use, or falls idle.
        others_in_use = 0
        for node in range(data.n_turbines, len(served)):
            if node != substation and served[node]:
                others_in_use += 1
        if others_in_use < data.min_open:
            change += -1 if after else 1
    tracker.change[TURBINES] += change

    if not len(data.export_surcharge):
        return 0.0
    surcharge = data.export_surcharge[substation - data.n_turbines]
    last = len(surcharge) - 1  # Halfway through a move, a turbine may be counted twice.
    shift = UNITS_SHIFT + data.export_shift
    return surcharge[min(after >> shift, last)] - surcharge[min(before >> shift, last)]


@inlined
def load_penalty(data: InstanceData, tracker: RuleTracker) -> float:
    """What the move in hand adds in penalties for the loads of feeders and substations. Both weigh per turbine."""
    penalty = tracker.weight[LOAD] * tracker.change[LOAD] / data.mean_demand
    return penalty + tracker.weight[TURBINES] * tracker.change[TURBINES]


@inlined
def most_saving(tracker: RuleTracker) -> float:
    """About the most that a move could save in surcharges and in the penalties of the rules on links."""
    total = tracker.bookings.highest_surcharge[0]
    for rule in range(ELECTRICS, N_RULES):
        total += tracker.weight[rule] * tracker.violation[rule]
    return total


@inlined
def begin_move(tracker: RuleTracker) -> None:
    """Forget the links of the last move."""
    tracker.n_removed[0] = tracker.n_added[0] = 0
    tracker.change[ELECTRICS:] = 0


@inlined
def remove_link(data: InstanceData, tracker: RuleTracker, turbine: int, parent: int) -> None:
    """Note a link that the move takes away. All of them must be noted before any that it adds."""
    tracker.change[BARRED] -= data.barred[turbine, parent]
    tracker.removed[tracker.n_removed[0]] = data.number[turbine, parent]
    tracker.n_removed[0] += 1


@inlined
def add_link(data: InstanceData, tracker: RuleTracker, turbine: int, parent: int) -> None:
    """Note a link that the move brings. If it also takes that link away, the two cancel."""
    tracker.change[BARRED] += data.barred[turbine, parent]
    link = data.number[turbine, parent]
    last = tracker.n_removed[0] - 1
    for place in range(last, -1, -1):
        if tracker.removed[place] == link:
            tracker.removed[place] = tracker.removed[last]
            tracker.n_removed[0] = last
            return
    tracker.added[tracker.n_added[0]] = link
    tracker.n_added[0] += 1


@inlined
def request_link(tracker: RuleTracker, turbine: int, parent: int) -> None:
    """Ask for a link to be admitted, which only Python code can do."""
    request = tracker.n_requested[0] % MOST_REQUESTS
    tracker.requested_links[request, 0] = turbine
    tracker.requested_links[request, 1] = parent
    tracker.n_requested[0] += 1


@inlined
def _take(spare: Ints, index: int, amount: int) -> int:
    """Take an amount from what is spare, or give it back if it is negative. Returns the change in the shortfall."""
    before = spare[index]
    spare[index] -= amount
    return min(0, before) - min(0, before - amount)


@inlined
def _count_link(data: InstanceData, tracker: RuleTracker, link: int, sign: int) -> None:
    """Count one use of a link more, or with `sign` -1 one less, against nodes, walkways and fixed links."""
    change = tracker.change
    low, high = data.ends[link]
    if high >= data.n_turbines or data.limits_degree:
        change[CABLES] += _take(tracker.spare_cables, high, sign)
    if data.limits_degree:
        change[CABLES] += _take(tracker.spare_cables, low, sign)
    for walkway, is_beyond in enumerate(data.walkways):
        if is_beyond[low] != is_beyond[high]:
            change[WALKWAYS] += _take(tracker.spare_on_walkways, walkway, sign)
    change[FIXED] += _take(tracker.spare_uses, link, -sign)


@inlined
def _count_move(data: InstanceData, tracker: RuleTracker, sign: int) -> None:
    """Count the noted links, or with `sign` -1 take that back."""
    for link in tracker.removed[: tracker.n_removed[0]]:
        _count_link(data, tracker, link, -sign)
    for link in tracker.added[: tracker.n_added[0]]:
        _count_link(data, tracker, link, sign)


@inlined
def _book_changes(tracker: RuleTracker) -> None:
    for rule in range(N_RULES):
        tracker.violation[rule] += tracker.change[rule]


@called
def _lay_move(data: InstanceData, tracker: RuleTracker, most_crossings: float) -> bool:
    """Lift and lay the noted links if that adds at most `most_crossings`, which may be negative. Returns whether."""
    courses = data.courses
    laid = tracker.laid
    removed = tracker.removed[: tracker.n_removed[0]]
    added = tracker.added[: tracker.n_added[0]]

    if most_crossings < 0:  # The move must remove crossings. Whether it can is seen without a scan.
        removable = 0
        for link in removed:
            removable += laid.n_crossings[place_of(laid, link)]
        if -removable > most_crossings:
            return False

    change = 0
    for link in removed:
        change -= lift(courses, laid, link)
    n_laid = 0
    for link in added:
        found = count_crossings(courses, laid, link, 0, most_crossings - change)
        if change + found > most_crossings:
            break
        change += lay(courses, laid, link, found > 0)
        n_laid += 1
    if n_laid == len(added) and change <= most_crossings:
        tracker.change[CROSSINGS] = change
        return True

    for link in added[:n_laid]:
        lift(courses, laid, link)
    for link in removed:
        lay(courses, laid, link, tracker.violation[CROSSINGS] > 0)
    return False


@called
def settle_move(data: InstanceData, tracker: RuleTracker, budget: float) -> float:
    """Book the noted move if its surcharges and the penalties of its links come to at most `budget`.

    If the bookings are on, the feeders that the move changes must have been sized.

    Returns:
        The surcharge that the move adds, or NaN if it is rejected.
    """
    bookings = tracker.bookings
    tracker.change[ELECTRICS] = figure_change(bookings, VIOLATION)
    tracker.work[0] += WORK_PER_SIZED_TURBINE * bookings.n_noted[0]
    surcharge = figure_change(bookings, SURCHARGE)
    budget -= surcharge

    _count_move(data, tracker, 1)
    for rule in range(ELECTRICS, CROSSINGS):
        budget -= tracker.weight[rule] * tracker.change[rule]
    most_crossings = budget / tracker.weight[CROSSINGS]
    is_hopeless = most_crossings < -tracker.violation[CROSSINGS]
    if is_hopeless or (data.no_crossings and not _lay_move(data, tracker, most_crossings)):
        _count_move(data, tracker, -1)
        bookings.n_noted[0] = 0
        return np.nan
    _book_changes(tracker)
    book(bookings)
    return surcharge


@inlined
def link_keeps_rules(data: InstanceData, tracker: RuleTracker, turbine: int, parent: int) -> bool:
    """Whether a link of the layout is allowed and uncrossed, and its turbine has room for it."""
    if data.barred[turbine, parent] or tracker.spare_cables[turbine] < 0:
        return False
    if tracker.violation[CROSSINGS] == 0:
        return True
    return tracker.laid.n_crossings[place_of(tracker.laid, data.number[turbine, parent])] == 0
