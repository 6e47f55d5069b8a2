"""What the two annealers share: their data, and the rules that are priced rather than forbidden."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfkit.kernel import called, inlined, kernel
from wfkit.model.base import Bools, Floats, Ints
from wfkit.model.tariff import PER_LINK, PER_PRICED_M, PER_ROUTE_M
from wfkit.solvers.geometry import Courses, cross
from wfkit.solvers.search import judge as judging
from wfkit.solvers.search.judge import CHANGE, HIGHEST, STEPS, SURCHARGE, Judge

LOAD, TURBINES, ELECTRICS, CABLES, WALKWAYS, FIXED, BARRED, CROSSINGS = range(8)
RULES = 8

# A load is packed as units << SHIFT | turbines, so that one addition counts both.
SHIFT = 16
COUNT = (1 << SHIFT) - 1


class Farm(NamedTuple):
    """The problem, and the links that the search may use."""

    n: int
    capacity: int
    most_per_feeder: int
    least_per_feeder: int
    mean_demand: float
    ring: bool
    mixed: bool
    no_crossings: bool
    demand: Ints  # packed
    length: Floats
    route_m: Floats
    rates: Floats
    ring_rates: Floats
    bay_cost: float
    branch_cost: float
    by_length: bool  # whether a link costs its length times a price, and no more
    tier: Ints
    max_degree: Ints  # cables, by node
    limits_turbines: bool  # whether that of a turbine can be passed
    max_turbines: Ints
    export_surcharge: Floats  # [substation, units >> export_shift]; no rows if the exports do not depend on the loads
    export_shift: int
    walkways: Bools
    max_cables: Ints
    barred: Bools
    number: NDArray[np.int32]
    ends: Ints
    fixed: Bools  # by link number
    courses: Courses


class Region(NamedTuple):
    """The whole feeders that one anneal may change."""

    turbines: Ints
    focus: Ints  # the turbines at which moves begin
    active: Bools  # by node
    neighbours: Ints  # by turbine, nearest first
    n_neighbours: Ints
    substations: Ints  # by turbine, nearest first
    n_substations: Ints
    rebuilds: bool = False  # whether the moves are ruin and recreate


class Ledger(NamedTuple):
    """The links that are laid, and by how much they break each rule."""

    broken: Floats  # by rule
    weight: Floats
    least_weight: Floats
    change: Floats  # to `broken`, by the move in hand
    degree: Ints  # by node
    served: Ints  # packed, by node
    walking: Ints  # cables, by walkway
    uses: Ints  # by link number
    laid: Ints  # link numbers that the region's links could cross
    place: Ints  # in laid, by link number; may be out of date for a doubled link
    box: Floats  # [4, place in laid]
    crossed: Ints  # by place in laid
    removed: Ints
    added: Ints
    wishes: Ints  # [wish, (turbine, parent)]: links that a move needed and that were never admitted
    sizes: Ints  # of laid, removed and added; how many laid links were looked at; and of wishes
    seed: NDArray[np.uint64]


LAID, REMOVED, ADDED, SCANNED, WISHED = range(5)


@inlined
def usable(farm: Farm, turbine: int, parent: int) -> bool:
    return farm.number[turbine, parent] > 0 and not farm.barred[turbine, parent]


@inlined
def link_cost(farm: Farm, turbine: int, parent: int, length: float, load: int) -> float:
    """Of a link of a tree or a string, of that length and packed load."""
    units = min(load >> SHIFT, farm.capacity)
    cost = length * farm.rates[units, PER_PRICED_M]
    if farm.by_length:
        return cost
    cost += farm.route_m[turbine, parent] * farm.rates[units, PER_ROUTE_M] + farm.rates[units, PER_LINK]
    return cost + (load & COUNT == 1) * farm.branch_cost + (parent >= farm.n) * (farm.bay_cost - farm.branch_cost)


@inlined
def ring_link_cost(farm: Farm, node: int, other: int, units: int, peak: int) -> float:
    """Of a link of a ring, without its bay. It runs at `units` and must carry `peak`."""
    tier, units = farm.tier[min(peak, farm.capacity)], min(units, farm.capacity)
    cost = farm.length[node, other] * farm.ring_rates[tier, units, PER_PRICED_M]
    if farm.by_length:
        return cost
    cost += farm.route_m[node, other] * farm.ring_rates[tier, units, PER_ROUTE_M]
    return cost + farm.ring_rates[tier, units, PER_LINK]


@inlined
def serve(farm: Farm, ledger: Ledger, substation: int, load: int) -> int:
    """Add a packed load to a substation. Returns the change in turbines beyond its limit."""
    before = max(0, (ledger.served[substation] & COUNT) - farm.max_turbines[substation])
    ledger.served[substation] += load
    return max(0, (ledger.served[substation] & COUNT) - farm.max_turbines[substation]) - before


@inlined
def export_change(farm: Farm, ledger: Ledger, substation: int, load: int) -> float:
    """What adding a packed load to a substation would add to the cost of its export cable."""
    if len(farm.export_surcharge) == 0:
        return 0.0
    last = farm.export_surcharge.shape[1] - 1  # Halfway through a move, a turbine may be counted twice.
    before = min(ledger.served[substation] >> SHIFT >> farm.export_shift, last)
    after = min((ledger.served[substation] + load) >> SHIFT >> farm.export_shift, last)
    return farm.export_surcharge[substation - farm.n, after] - farm.export_surcharge[substation - farm.n, before]


@inlined
def link_penalty(ledger: Ledger, judge: Judge) -> float:
    """About the most that changing links could save in penalties and surcharges."""
    total = judge.totals[HIGHEST]
    for rule in range(ELECTRICS, RULES):
        total += ledger.weight[rule] * ledger.broken[rule]
    return total


@inlined
def load_penalty(farm: Farm, ledger: Ledger) -> float:
    """What the move in hand adds in penalties for the loads of feeders and substations."""
    penalty = ledger.weight[LOAD] * ledger.change[LOAD] / farm.mean_demand
    return penalty + ledger.weight[TURBINES] * ledger.change[TURBINES]


@inlined
def misfit(farm: Farm, load: int) -> int:
    """The units by which a feeder's packed load is too large or too small."""
    lack = farm.least_per_feeder - (load & COUNT) if load else 0
    return max(0, (load >> SHIFT) - farm.capacity) + max(0, lack) * int(farm.mean_demand)


@inlined
def begin_move(ledger: Ledger) -> None:
    ledger.sizes[REMOVED] = ledger.sizes[ADDED] = 0
    for rule in range(ELECTRICS, RULES):
        ledger.change[rule] = 0


@inlined
def remove_link(farm: Farm, ledger: Ledger, turbine: int, parent: int) -> None:
    """Note a link that the move takes away. All of them are noted before any that it adds."""
    ledger.change[BARRED] -= farm.barred[turbine, parent]
    ledger.removed[ledger.sizes[REMOVED]] = farm.number[turbine, parent]
    ledger.sizes[REMOVED] += 1


@inlined
def add_link(farm: Farm, ledger: Ledger, turbine: int, parent: int) -> None:
    ledger.change[BARRED] += farm.barred[turbine, parent]
    link = farm.number[turbine, parent]
    for place in range(ledger.sizes[REMOVED] - 1, -1, -1):
        if ledger.removed[place] == link:
            ledger.sizes[REMOVED] -= 1
            ledger.removed[place] = ledger.removed[ledger.sizes[REMOVED]]
            return
    ledger.added[ledger.sizes[ADDED]] = link
    ledger.sizes[ADDED] += 1


@inlined
def _count_end(farm: Farm, ledger: Ledger, node: int, sign: int) -> None:
    ledger.change[CABLES] += sign * (ledger.degree[node] + max(sign, 0) > farm.max_degree[node])
    ledger.degree[node] += sign


@inlined
def count_link(farm: Farm, ledger: Ledger, link: int, sign: int) -> None:
    """Count one use of a link more, or less, against the cables at a node, walkways and fixed links."""
    low, high = farm.ends[link, 0], farm.ends[link, 1]
    if high >= farm.n or farm.limits_turbines:
        _count_end(farm, ledger, high, sign)
    if farm.limits_turbines:
        _count_end(farm, ledger, low, sign)
    for walkway in range(len(farm.max_cables)):
        if farm.walkways[walkway, low] != farm.walkways[walkway, high]:
            ledger.change[WALKWAYS] += sign * (ledger.walking[walkway] + max(sign, 0) > farm.max_cables[walkway])
            ledger.walking[walkway] += sign
    if farm.fixed[link] and ledger.uses[link] + min(sign, 0) == 0:
        ledger.change[FIXED] -= sign
    ledger.uses[link] += sign


@inlined
def _count_move(farm: Farm, ledger: Ledger, sign: int) -> None:
    for place in range(ledger.sizes[REMOVED]):
        count_link(farm, ledger, ledger.removed[place], -sign)
    for place in range(ledger.sizes[ADDED]):
        count_link(farm, ledger, ledger.added[place], sign)


@called
def _crossings(farm: Farm, ledger: Ledger, link: int, mark: int, enough: float) -> int:
    """How many laid links cross `link`, counted until there are more than `enough`. Each gets `mark` added."""
    own, box = farm.courses.box, ledger.box
    left, low, right, high = own[link, 0], own[link, 1], own[link, 2], own[link, 3]
    total = 0
    ledger.sizes[SCANNED] += ledger.sizes[LAID]
    for place in range(ledger.sizes[LAID]):
        if (box[0, place] <= right) & (left <= box[2, place]) & (box[1, place] <= high) & (low <= box[3, place]):
            other = ledger.laid[place]
            if other != link and cross(farm.courses, link, other):
                total += 1
                ledger.crossed[place] += mark
                if total > enough:
                    break
    return total


@called
def lay(farm: Farm, ledger: Ledger, link: int, mark: int) -> int:
    """Add a link to those that can be crossed. With `mark` 1, count and return its crossings."""
    place = ledger.sizes[LAID]
    ledger.crossed[place] = _crossings(farm, ledger, link, 1, np.inf) if mark else 0
    ledger.laid[place], ledger.place[link] = link, place
    for side in range(4):
        ledger.box[side, place] = farm.courses.box[link, side]
    ledger.sizes[LAID] += 1
    return ledger.crossed[place]


@inlined
def place_of(ledger: Ledger, link: int) -> int:
    place = ledger.place[link]
    if place < ledger.sizes[LAID] and ledger.laid[place] == link:
        return place
    place = ledger.sizes[LAID] - 1
    while ledger.laid[place] != link:
        place -= 1
    return place


@called
def _lift(farm: Farm, ledger: Ledger, link: int) -> int:
    place = place_of(ledger, link)
    crossed = ledger.crossed[place]
    last = ledger.sizes[LAID] = ledger.sizes[LAID] - 1
    ledger.laid[place], ledger.crossed[place] = ledger.laid[last], ledger.crossed[last]
    ledger.place[ledger.laid[place]] = place
    for side in range(4):
        ledger.box[side, place] = ledger.box[side, last]
    return _crossings(farm, ledger, link, -1, np.inf) if crossed else 0


@called
def _relay_within(farm: Farm, ledger: Ledger, budget: float) -> bool:
    """Lay the move's links if that adds at most `budget` crossings."""
    change = 0
    for place in range(ledger.sizes[REMOVED] if budget < 0 else 0):
        change -= ledger.crossed[place_of(ledger, ledger.removed[place])]
    if change > budget:
        return False
    change = 0
    for place in range(ledger.sizes[REMOVED]):
        change -= _lift(farm, ledger, ledger.removed[place])
    done = 0
    while done < ledger.sizes[ADDED]:
        link = ledger.added[done]
        found = _crossings(farm, ledger, link, 0, budget - change)
        if change + found > budget:
            break
        change += lay(farm, ledger, link, min(found, 1))
        done += 1
    if done == ledger.sizes[ADDED] and change <= budget:
        ledger.change[CROSSINGS] = change
        return True
    for place in range(done):
        _lift(farm, ledger, ledger.added[place])
    for place in range(ledger.sizes[REMOVED]):
        lay(farm, ledger, ledger.removed[place], int(ledger.broken[CROSSINGS] > 0))
    return False


@inlined
def settle_move(farm: Farm, ledger: Ledger, judge: Judge, budget: float) -> bool:
    """Make the noted changes of links if their penalties and surcharges come to at most `budget`.

    If the judge is on, it must have sized the feeders that the move changes.
    """
    if not judge.is_on:
        return _settle_links(farm, ledger, budget)
    ledger.change[ELECTRICS] = judging.change(judge, STEPS)
    judge.totals[CHANGE] = judging.change(judge, SURCHARGE)
    ledger.sizes[SCANNED] += 60 * judge.noted[0]
    settled = _settle_links(farm, ledger, budget - judge.totals[CHANGE])
    if settled:
        judging.keep(judge)
    judge.noted[0] = 0
    return settled


@inlined
def count_sized(ledger: Ledger, judge: Judge) -> None:
    """Count a feeder of the first layout, which the judge has sized."""
    ledger.broken[ELECTRICS] += judging.change(judge, STEPS)
    judging.keep(judge)
    judge.noted[0] = 0


@called
def _settle_links(farm: Farm, ledger: Ledger, budget: float) -> bool:
    _count_move(farm, ledger, 1)
    for rule in range(ELECTRICS, CROSSINGS):
        budget -= ledger.weight[rule] * ledger.change[rule]
    crossings = budget / ledger.weight[CROSSINGS]
    if crossings < -ledger.broken[CROSSINGS] or (farm.no_crossings and not _relay_within(farm, ledger, crossings)):
        _count_move(farm, ledger, -1)
        return False
    for rule in range(RULES):
        ledger.broken[rule] += ledger.change[rule]
    return True


@kernel
def open_ledger(farm: Farm, region: Region, ledger: Ledger, links: Ints, watched: Bools) -> None:
    """Count all `links`, and lay those that are `watched`. Crossings outside the region are left out."""
    begin_move(ledger)
    for inside in range(2):
        for row in range(len(links)):
            turbine, parent = links[row, 0], links[row, 1]
            if region.active[turbine] == inside:
                link = farm.number[turbine, parent]
                count_link(farm, ledger, link, 1)
                ledger.change[BARRED] += inside and farm.barred[turbine, parent]
                if farm.no_crossings and watched[row]:
                    ledger.change[CROSSINGS] += lay(farm, ledger, link, inside)
    for rule in range(ELECTRICS, RULES):
        ledger.broken[rule] += ledger.change[rule]


@called
def is_sound(farm: Farm, ledger: Ledger, turbine: int, parent: int) -> bool:
    """Whether a laid link is allowed and uncrossed, and its turbine has room for it."""
    if farm.barred[turbine, parent] or ledger.degree[turbine] > farm.max_degree[turbine]:
        return False
    return ledger.broken[CROSSINGS] == 0 or ledger.crossed[place_of(ledger, farm.number[turbine, parent])] == 0
