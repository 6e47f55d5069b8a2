"""The estimate of the cables by which both siting searches, and the integer program, judge where turbines stand.

Solving the cables for every move of a turbine would take far too long. So a search carries one tree of links along,
and mends it as turbines come and go: `unhook` closes the gap that one leaves, and `cheapest_hook` joins a new one by
cheapest insertion. A broken limit costs a fine, crossings are ignored, and only straight feeders keep their clearance.

Nothing that is reported rests on this tree. The cable solver lays the final links, under all the rules.

`parent` has an entry for every candidate, of which only those that hold a turbine count. Substations are numbered after
the candidates. `load` and `children` run over all nodes, and count the turbines behind a node and the links into it.
"""

from typing import NamedTuple

import numpy as np

from wfkit.kernel import inlined, kernel
from wfkit.model import Problem
from wfkit.model.base import Floats, Ints

GRAVE_FINES = 5.0  # What a link without a route, or a substation too many, costs in fines for one turbine too many.
PROHIBITIVE_FINE = 1e9  # It turns the limits into hard ones, where costs are shares of the whole.


class CableEstimate(NamedTuple):
    """The prices and limits of a `Problem`, as the kernels take them.

    Attributes:
        priced_m: between any two nodes. It is infinite where no link may be laid, and empty if there are no cables.
        price_per_m, price_per_link: by the number of turbines on the link, from 0.
        capacity: the most turbines on a link without a fine.
        strings_only: whether a turbine may have only one child.
        max_substations: how many may be in use.
        max_feeders, max_turbines, opening_cost: per substation.
        xy: of all nodes, in metres.
        clearance_m: that a feeder keeps from other turbines. 0 skips the test.
        bay_cost, branch_cost: for each feeder, and for each child of a turbine beyond the first.
    """

    priced_m: Floats = np.empty((0, 0))
    price_per_m: Floats = np.empty(0)
    price_per_link: Floats = np.empty(0)
    capacity: int = 0
    strings_only: bool = False
    max_substations: int = 0
    max_feeders: Floats = np.empty(0)
    max_turbines: Floats = np.empty(0)
    opening_cost: Floats = np.empty(0)
    xy: Floats = np.empty((0, 2))
    clearance_m: float = 0.0
    bay_cost: float = 0.0
    branch_cost: float = 0.0


def estimate_cables(problem: Problem, opening_cost: Floats) -> CableEstimate:
    """The estimate at the tariff's bare prices per metre, which no layout can undercut.

    A ring counts as two strings of half the capacity.

    Args:
        problem: its turbines are the candidates.
        opening_cost: per substation, what it costs if it is in use.
    """
    limits = problem.limits
    routes = problem.routes
    capacity = problem.tariff.capacity
    priced_m = np.where(routes.length_m <= (limits.max_link_m or np.inf), routes.priced_m, np.inf)
    for a, b in problem.forbidden_links:
        priced_m[a, b] = priced_m[b, a] = np.inf
    np.fill_diagonal(priced_m, np.inf)
    return CableEstimate(
        priced_m,
        price_per_m=problem.tariff.price_per_m(np.arange(capacity + 1)),
        price_per_link=np.zeros(capacity + 1),
        capacity=max(1, capacity // 2) if limits.topology == "ring" else capacity,
        strings_only=limits.topology != "branched",
        max_substations=problem.most_substations,
        max_feeders=problem.max_feeders,
        max_turbines=problem.max_turbines,
        opening_cost=opening_cost,
        xy=problem.site.xy.copy(),
        clearance_m=float(limits.clearance_m) if problem.site.has_geometry and routes.trace is None else 0.0,
    )


@inlined
def _link_cost(estimate: CableEstimate, start: int, end: int, load: int, fine: float) -> float:
    """With a fine for each turbine beyond the capacity."""
    priced_m = estimate.priced_m[start, end]
    carried = min(load, estimate.capacity)
    cost = priced_m * estimate.price_per_m[carried] if priced_m < np.inf else GRAVE_FINES * fine
    return cost + estimate.price_per_link[carried] + fine * (load - carried)


@kernel
def tree_cost(estimate: CableEstimate, chosen: Ints, parent: Ints, load: Ints, children: Ints, fine: float) -> float:
    """The cost of the tree over the `chosen` candidates, with fines. It fills in their `load` and `children`."""
    candidates = len(parent)
    load[candidates:] = 0
    children[candidates:] = 0
    for node in chosen:
        load[node] = children[node] = 0
    for node in chosen:
        children[parent[node]] += 1
        while node < candidates:
            load[node] += 1
            node = parent[node]
        load[node] += 1

    cost = 0.0
    for node in chosen:
        cost += _link_cost(estimate, node, parent[node], load[node], fine)
        if parent[node] >= candidates and estimate.clearance_m > 0:
            cost += fine * _passed_over(estimate.xy, chosen, node, parent[node], estimate.clearance_m)
        cost += (fine if estimate.strings_only else estimate.branch_cost) * max(0, children[node] - 1)

    in_use = 0
    for substation, feeders in enumerate(children[candidates:]):
        if feeders:
            in_use += 1
            cost += estimate.opening_cost[substation] + estimate.bay_cost * feeders
            cost += fine * max(0.0, feeders - estimate.max_feeders[substation])
            cost += fine * max(0.0, load[candidates + substation] - estimate.max_turbines[substation])
    return cost + GRAVE_FINES * fine * max(0, in_use - estimate.max_substations)


@kernel
def _passed_over(xy: Floats, chosen: Ints, start: int, end: int, clearance_m: float) -> int:
    """The number of turbines that lie beside a straight link, closer than the clearance."""
    east_m = xy[end, 0] - xy[start, 0]
    north_m = xy[end, 1] - xy[start, 1]
    squared_m2 = east_m**2 + north_m**2
    count = 0
    for node in chosen:
        x_m = xy[node, 0] - xy[start, 0]
        y_m = xy[node, 1] - xy[start, 1]
        is_near_line = (x_m * north_m - y_m * east_m) ** 2 < clearance_m**2 * squared_m2
        if is_near_line and 0 < x_m * east_m + y_m * north_m < squared_m2:
            count += 1
    return count


@kernel
def hook_on(parent: Ints, new: int, above: int, below: int) -> None:
    """Join the turbine `new` to the node `above`. Unless `below` is -1, that turbine then feeds the new one."""
    parent[new] = above
    if below >= 0:
        parent[below] = new


@kernel
def unhook(estimate: CableEstimate, others: Ints, parent: Ints, leaving: int) -> None:
    """Close the gap that a turbine leaves among the `others`: its child nearest to its parent takes its place."""
    above = parent[leaving]
    heir = -1
    for node in others:
        if parent[node] == leaving and (heir < 0 or estimate.priced_m[node, above] < estimate.priced_m[heir, above]):
            heir = node
    for node in others:
        if parent[node] == leaving:
            parent[node] = above if node == heir else heir


@kernel
def cheapest_hook(
    estimate: CableEstimate, others: Ints, parent: Ints, load: Ints, children: Ints, fine: float, new: int
) -> tuple[float, int, int]:
    """The cheapest way to join the turbine `new` to the tree of the `others`, whose `load` and `children` are known.

    Returns:
        The added cost with fines, though without those for clearance; and `above` and `below` for `hook_on`.
    """
    candidates = len(parent)
    substations = len(estimate.opening_cost)
    least = np.inf
    best_above = best_below = -1
    for option in range(substations + 2 * len(others)):
        slot = option - substations
        below = -1
        if slot < 0:  # As a new feeder.
            above = candidates + option
            cost = _link_cost(estimate, new, above, 1, fine) + estimate.bay_cost
            if children[above] >= estimate.max_feeders[option]:
                cost += fine
            if children[above] == 0:
                cost += estimate.opening_cost[option]
                if np.count_nonzero(children[candidates:]) >= estimate.max_substations:
                    cost += GRAVE_FINES * fine
        elif slot < len(others):  # As a leaf on a turbine.
            above = others[slot]
            cost = _link_cost(estimate, new, above, 1, fine)
            if children[above]:
                cost += fine if estimate.strings_only else estimate.branch_cost
        else:  # Spliced into the link that leaves a turbine.
            below = others[slot - len(others)]
            above = parent[below]
            cost = _link_cost(estimate, below, new, load[below], fine)
            cost += _link_cost(estimate, new, above, load[below] + 1, fine)
            cost -= _link_cost(estimate, below, above, load[below], fine)

        # Each link on the way to the substation carries one more. That never costs less, so a dear option ends early.
        node = above
        while node < candidates and cost < least:
            onward = parent[node]
            heavier = _link_cost(estimate, node, onward, load[node] + 1, fine)
            cost += heavier - _link_cost(estimate, node, onward, load[node], fine)
            node = onward
        if cost < least and load[node] >= estimate.max_turbines[node - candidates]:
            cost += fine
        if cost < least:
            least = cost
            best_above = above
            best_below = below
    return least, best_above, best_below


@kernel
def rehook_at_best_place(
    estimate: CableEstimate, others: Ints, parent: Ints, turbine: int, apart: Floats, worth: Floats
) -> int:
    """Take a turbine out of the tree, and join it again at the place whose `worth` most exceeds the cost of its cable.

    `apart[place, node]` is the distance from each place to each node. It overwrites the turbine's own in `priced_m`.

    Returns:
        The place, or -1 if every way to join it breaks a limit. In that case `parent` is of no further use.
    """
    load = np.zeros(len(estimate.priced_m), np.int64)
    children = load.copy()
    unhook(estimate, others, parent, turbine)
    tree_cost(estimate, others, parent, load, children, PROHIBITIVE_FINE)
    least = PROHIBITIVE_FINE / 2
    best = best_above = best_below = -1
    for place in range(len(apart)):
        for node, distance in enumerate(apart[place]):
            estimate.priced_m[turbine, node] = estimate.priced_m[node, turbine] = distance
        cost, above, below = cheapest_hook(estimate, others, parent, load, children, PROHIBITIVE_FINE, turbine)
        if cost - worth[place] < least:
            least = cost - worth[place]
            best = place
            best_above = above
            best_below = below
    hook_on(parent, turbine, best_above, best_below)
    return best


@kernel
def rehang(estimate: CableEstimate, chosen: Ints, parent: Ints) -> None:
    """A random change of the tree: cut off a subtree, and hang it by one of its turbines on a near node outside it."""
    candidates = len(parent)
    node = top = chosen[np.random.randint(len(chosen))]
    while parent[top] < candidates and np.random.random() < 0.5:
        top = parent[top]

    # The target is the nearest of one substation and a random number of turbines.
    target = candidates + np.random.randint(len(estimate.opening_cost))
    for _ in range(np.random.randint(len(chosen) // 2 + 2)):
        other = chosen[np.random.randint(len(chosen))]
        if other != parent[node] and estimate.priced_m[node, other] < estimate.priced_m[node, target]:
            above = other
            while above < candidates and above != top:
                above = parent[above]
            if above != top:  # A target within the subtree would close a loop.
                target = other

    # The links from the turbine up to the top of the subtree turn round.
    while node != top:
        above = parent[node]
        parent[node] = target
        target = node
        node = above
    parent[top] = target
