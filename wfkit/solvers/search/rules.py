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
from wfkit.solvers.instance import NODE_MASK, heads
from wfkit.solvers.search.crossings import LaidLinks, count_crossings, lay, lift, place_of
from wfkit.solvers.search.data import TURBINES_MASK, UNITS_SHIFT, InstanceData, Region
from wfkit.solvers.search.draws import Rng
from wfkit.solvers.search.sizer import SURCHARGE, VIOLATION, Bookings, book, figure_change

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
        degree: by node, its cables.
        served: by node, the packed load that it collects as a substation.
        walkway_cables: by walkway, the cables that use it.
        uses: by link number, how often the layout has it. A ring of one turbine has its link twice.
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
    degree: Ints
    served: Ints
    walkway_cables: Ints
    uses: Ints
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
    data: InstanceData, parent: Ints, weight: Floats, least_weight: Floats, bookings: Bookings, rng: Rng
) -> RuleTracker:
    """A tracker that has counted the turbines at each substation of a parent array, and none of its links yet."""

    def zeros(*shape: int) -> Ints:
        return np.zeros(shape, dtype=np.int64)

    n_nodes = len(data.demand)
    n_links = len(data.ends)
    room = 4 * data.n_turbines + 16  # more links than a layout or a move has
    served = np.bincount(parent[heads(parent)] & NODE_MASK, data.demand[: len(parent)], n_nodes).astype(np.int64)
    violation = np.zeros(N_RULES)
    violation[FIXED] = data.is_fixed.sum()
    violation[TURBINES] = np.maximum((served & TURBINES_MASK) - data.max_turbines, 0).sum()
    violation[TURBINES] += max(0, data.min_open - np.count_nonzero(served))
    work = zeros(1)
    return RuleTracker(
        violation=violation,
        weight=np.maximum(weight, least_weight),
        least_weight=least_weight,
        change=np.zeros(N_RULES),
        degree=zeros(n_nodes),
        served=served,
        walkway_cables=zeros(len(data.max_cables)),
        uses=zeros(n_links),
        laid=LaidLinks(
            size=zeros(1),
            links=zeros(room),
            box=np.zeros((4, room)),
            n_crossings=zeros(room),
            place=zeros(n_links),
            work=work,
        ),
        bookings=bookings,
        removed=zeros(room),
        n_removed=zeros(1),
        added=zeros(room),
        n_added=zeros(1),
        requested_links=zeros(MOST_REQUESTS, 2),
        n_requested=zeros(1),
        work=work,
        rng=rng,
    )


@kernel
def count_first_links(data: InstanceData, region: Region, tracker: RuleTracker, links: Ints, is_near: Bools) -> None:
    """Count the `links` of the layout that an anneal starts from, and lay each that `is_near` the region.

    The anneal cannot mend a barred link or a crossing that lies wholly outside its region, so those are left out. To
    that end the links outside are laid first, without a look at their crossings.
    """
    for inside in (False, True):
        for row in range(len(links)):
            turbine = links[row, 0]
            parent = links[row, 1]
            if region.active[turbine] != inside:
                continue
            link = data.number[turbine, parent]
            _count_link(data, tracker, link, 1)
            if inside and data.barred[turbine, parent]:
                tracker.change[BARRED] += 1
            if data.no_crossings and is_near[row]:
                tracker.change[CROSSINGS] += lay(data.courses, tracker.laid, link, inside)
    _book_changes(tracker)


@inlined
def count_first_feeder(tracker: RuleTracker) -> None:
    """Count a feeder of the layout that an anneal starts from, which has just been sized."""
    tracker.violation[ELECTRICS] += figure_change(tracker.bookings, VIOLATION)
    book(tracker.bookings)


@inlined
def serve(data: InstanceData, served: Ints, substation: int, load: int) -> int:
    """Add a packed load to what a substation has `served`. Returns the change in the violation of `TURBINES`."""
    limit = data.max_turbines[substation]
    before = served[substation]
    after = before + load
    served[substation] = after
    change = max(0, (after & TURBINES_MASK) - limit) - max(0, (before & TURBINES_MASK) - limit)
    if data.min_open > 1 and (before == 0) != (after == 0):  # It comes into use, or falls idle.
        others_in_use = 0
        for node in range(data.n_turbines, len(served)):
            if node != substation and served[node] != 0:
                others_in_use += 1
        if others_in_use < data.min_open:
            change += 1 if after == 0 else -1
    return change


@inlined
def export_change(data: InstanceData, served: Ints, substation: int, load: int) -> float:
    """What adding a packed load to a substation would add to the cost of its export cable."""
    surcharge = data.export_surcharge
    if len(surcharge) == 0:
        return 0.0
    last = surcharge.shape[1] - 1  # Halfway through a move, a turbine may be counted twice.
    shift = UNITS_SHIFT + data.export_shift
    before = min(served[substation] >> shift, last)
    after = min((served[substation] + load) >> shift, last)
    row = substation - data.n_turbines
    return surcharge[row, after] - surcharge[row, before]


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
    tracker.n_removed[0] = 0
    tracker.n_added[0] = 0
    for rule in range(ELECTRICS, N_RULES):
        tracker.change[rule] = 0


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
def _count_cable(cables: Ints, limits: Ints, index: int, sign: int) -> int:
    """Count one cable more, or with `sign` -1 one less, against a limit. Returns the change in cables beyond it."""
    larger_count = cables[index] + max(sign, 0)
    cables[index] += sign
    return sign if larger_count > limits[index] else 0


@inlined
def _count_link(data: InstanceData, tracker: RuleTracker, link: int, sign: int) -> None:
    """Count one use of a link more, or with `sign` -1 one less, against nodes, walkways and fixed links."""
    change = tracker.change
    low = data.ends[link, 0]
    high = data.ends[link, 1]
    if high >= data.n_turbines or data.limits_degree:
        change[CABLES] += _count_cable(tracker.degree, data.max_degree, high, sign)
    if data.limits_degree:
        change[CABLES] += _count_cable(tracker.degree, data.max_degree, low, sign)
    for walkway in range(len(data.max_cables)):
        if data.walkways[walkway, low] != data.walkways[walkway, high]:
            change[WALKWAYS] += _count_cable(tracker.walkway_cables, data.max_cables, walkway, sign)
    if data.is_fixed[link] and tracker.uses[link] + min(sign, 0) == 0:  # its first use comes, or its last goes
        change[FIXED] -= sign
    tracker.uses[link] += sign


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
def settle_move(data: InstanceData, tracker: RuleTracker, budget: float) -> bool:
    """Book the noted move if its surcharges and the penalties of its links come to at most `budget`. Returns whether.

    If the bookings are on, the feeders that the move changes must have been sized.
    """
    bookings = tracker.bookings
    if bookings.is_on:
        tracker.change[ELECTRICS] = figure_change(bookings, VIOLATION)
        tracker.work[0] += WORK_PER_SIZED_TURBINE * bookings.n_noted[0]
        bookings.added_surcharge[0] = figure_change(bookings, SURCHARGE)
        budget -= bookings.added_surcharge[0]

    _count_move(data, tracker, 1)
    for rule in range(ELECTRICS, CROSSINGS):
        budget -= tracker.weight[rule] * tracker.change[rule]
    most_crossings = budget / tracker.weight[CROSSINGS]
    is_hopeless = most_crossings < -tracker.violation[CROSSINGS]
    if is_hopeless or (data.no_crossings and not _lay_move(data, tracker, most_crossings)):
        _count_move(data, tracker, -1)
        bookings.n_noted[0] = 0
        return False
    _book_changes(tracker)
    book(bookings)
    return True


@called
def link_keeps_rules(data: InstanceData, tracker: RuleTracker, turbine: int, parent: int) -> bool:
    """Whether a link of the layout is allowed and uncrossed, and its turbine has room for it."""
    if data.barred[turbine, parent] or tracker.degree[turbine] > data.max_degree[turbine]:
        return False
    if tracker.violation[CROSSINGS] == 0:
        return True
    return tracker.laid.n_crossings[place_of(tracker.laid, data.number[turbine, parent])] == 0
