"""The estimate of the cables by which both siting searches, and the integer program, judge where turbines stand.

Solving the cables for every move of a turbine would take far too long. So a search carries one tree of links along,
and mends it as turbines come and go: `unhooked` closes the gap that one leaves, and `cheapest_hook` joins a new one by
cheapest insertion. A broken limit costs a fine, crossings are ignored, and only straight feeders keep their clearance.

Nothing that is reported rests on this tree. The cable solver lays the final links, under all the rules.

The nodes are the candidates, and after them the substations. Only the candidates that are `chosen` hold a turbine.
"""

from typing import NamedTuple

import numpy as np

from wfkit.kernel import called, inlined, kernel
from wfkit.model import Problem
from wfkit.model.base import Floats, Ints
from wfkit.routing.vectors import Points, as_points, cross, dot, length
from wfkit.siting.turbines.points import NO_POINTS, NO_VALUES
from wfkit.solvers.pairs import barred_links

GRAVE_FINES = 5.0  # What a link without a route, or a substation too many, costs in fines for one turbine too many.


class CableEstimate(NamedTuple):
    """The prices and limits of a `Problem`, as the kernels take them. By default there are no cables.

    Attributes:
        points: of all nodes.
        priced_m: by [node, its parent], and infinite where no link may be laid. If it is empty, links run straight.
        price_per_m, price_per_link: by the number of turbines on the link, from 0.
        capacity: the most turbines on a link without a fine. It is 0 if there are no cables.
        strings_only: whether a turbine may have only one child.
        max_substations: how many may be in use.
        max_feeders, max_turbines, opening_cost: per substation.
        clearance_m: that a feeder keeps from other turbines. 0 skips the test.
        bay_cost, branch_cost: for each feeder, and for each child of a turbine beyond the first.
        fine: for each turbine or link by which a limit is broken.
    """

    points: Points = NO_POINTS
    priced_m: Floats = np.empty((0, 0))
    price_per_m: Floats = NO_VALUES
    price_per_link: Floats = NO_VALUES
    capacity: int = 0
    strings_only: bool = False
    max_substations: int = 0
    max_feeders: Floats = NO_VALUES
    max_turbines: Floats = NO_VALUES
    opening_cost: Floats = NO_VALUES
    clearance_m: float = 0.0
    bay_cost: float = 0.0
    branch_cost: float = 0.0
    fine: float = 0.0


class Tree(NamedTuple):
    """Links that join the chosen candidates to the substations. It is never changed in place.

    Attributes:
        parent: per candidate, the node that its link leads to.
        load, children: per node, the turbines behind it and the links into it.
        spare_substations: how many more may be put to use.
        cost: with fines.
    """

    parent: Ints
    load: Ints
    children: Ints
    spare_substations: int
    cost: float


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
    return CableEstimate(
        as_points(problem.site.xy),
        priced_m=np.where(barred_links(problem), np.inf, routes.priced_m),
        price_per_m=problem.tariff.price_per_m(np.arange(capacity + 1)),
        price_per_link=np.zeros(capacity + 1),
        capacity=max(1, capacity // 2) if limits.topology == "ring" else capacity,
        strings_only=limits.topology != "branched",
        max_substations=problem.most_substations,
        max_feeders=problem.max_feeders,
        max_turbines=problem.max_turbines,
        opening_cost=opening_cost,
        clearance_m=float(limits.clearance_m) if problem.site.has_geometry and routes.trace is None else 0.0,
    )


@inlined
def _priced_m(estimate: CableEstimate, start: int, end: int) -> float:
    if len(estimate.priced_m):
        return estimate.priced_m[start, end]
    return length(estimate.points[start] - estimate.points[end])


@inlined
def _link_cost(estimate: CableEstimate, start: int, end: int, load: int) -> float:
    """With a fine for each turbine beyond the capacity."""
    priced_m = _priced_m(estimate, start, end)
    carried = min(load, estimate.capacity)
    cost = priced_m * estimate.price_per_m[carried] if priced_m < np.inf else GRAVE_FINES * estimate.fine
    return cost + estimate.price_per_link[carried] + estimate.fine * (load - carried)


@kernel
def tree_of(estimate: CableEstimate, chosen: Ints, parent: Ints) -> Tree:
    """The tree in which the `chosen` candidates have those parents, counted and priced."""
    if not estimate.capacity:
        return Tree(parent, parent, parent, 0, 0.0)
    candidates = len(parent)
    load = np.zeros(candidates + len(estimate.opening_cost), np.int64)
    children = load.copy()
    for node in chosen:
        children[parent[node]] += 1
        while node < candidates:
            load[node] += 1
            node = parent[node]
        load[node] += 1

    fine = estimate.fine
    cost = 0.0
    for node in chosen:
        above = parent[node]
        cost += _link_cost(estimate, node, above, load[node])
        if above >= candidates and estimate.clearance_m:
            cost += fine * _passed_over(estimate.points, chosen, node, above, estimate.clearance_m)
        cost += (fine if estimate.strings_only else estimate.branch_cost) * max(0, children[node] - 1)

    spare = estimate.max_substations
    for substation, feeders in enumerate(children[candidates:]):
        if feeders:
            spare -= 1
            cost += estimate.opening_cost[substation] + estimate.bay_cost * feeders
            cost += fine * max(0.0, feeders - estimate.max_feeders[substation])
            cost += fine * max(0.0, load[candidates + substation] - estimate.max_turbines[substation])
    return Tree(parent, load, children, spare, cost + GRAVE_FINES * fine * max(0, -spare))


@called
def _passed_over(points: Points, chosen: Ints, start: int, end: int, clearance_m: float) -> int:
    """The number of turbines that lie beside a straight link, closer than the clearance."""
    link = points[end] - points[start]
    length_m2 = dot(link, link)
    count = 0
    for node in chosen:
        offset = points[node] - points[start]
        if cross(link, offset) ** 2 < clearance_m**2 * length_m2 and 0 < dot(offset, link) < length_m2:
            count += 1
    return count


@kernel
def unhooked(estimate: CableEstimate, others: Ints, tree: Tree, leaving: int) -> Tree:
    """The tree of the `others`, when a turbine has left it. Its child nearest to its parent takes its place."""
    if not estimate.capacity:
        return tree
    parent = tree.parent.copy()
    above = parent[leaving]
    heir = -1
    for node in others:
        if parent[node] == leaving and (
            heir < 0 or _priced_m(estimate, node, above) < _priced_m(estimate, heir, above)
        ):
            heir = node
    for node in others:
        if parent[node] == leaving:
            parent[node] = above if node == heir else heir
    return tree_of(estimate, others, parent)


@inlined
def cheapest_hook(estimate: CableEstimate, others: Ints, tree: Tree, new: int) -> tuple[float, int, int]:
    """The cheapest way to join the turbine `new` to the tree of the `others`.

    Returns:
        The added cost with fines, though without those for clearance; and `above` and `below` for `hooked`.
    """
    best = (0.0, -1, -1)
    if not estimate.capacity:
        return best
    parent, load, children, spare_substations, _ = tree
    fine = estimate.fine
    candidates = len(parent)
    substations = len(estimate.opening_cost)
    least = np.inf
    for option in range(substations + 2 * len(others)):
        slot = option - substations
        below = -1
        if slot < 0:  # As a new feeder.
            above = candidates + option
            cost = _link_cost(estimate, new, above, 1) + estimate.bay_cost
            if children[above] >= estimate.max_feeders[option]:
                cost += fine
            if children[above] == 0:
                cost += estimate.opening_cost[option]
                if spare_substations <= 0:
                    cost += GRAVE_FINES * fine
        elif slot < len(others):  # As a leaf on a turbine.
            above = others[slot]
            cost = _link_cost(estimate, new, above, 1)
            if children[above]:
                cost += fine if estimate.strings_only else estimate.branch_cost
        else:  # Spliced into the link that leaves a turbine.
            below = others[slot - len(others)]
            above = parent[below]
            carried = load[below]
            cost = _link_cost(estimate, below, new, carried) + _link_cost(estimate, new, above, carried + 1)
            cost -= _link_cost(estimate, below, above, carried)

        # Each link on the way to the substation carries one more. That never costs less, so a dear option ends early.
        node = above
        while node < candidates and cost < least:
            onward = parent[node]
            cost += _link_cost(estimate, node, onward, load[node] + 1) - _link_cost(estimate, node, onward, load[node])
            node = onward
        if cost < least and load[node] >= estimate.max_turbines[node - candidates]:
            cost += fine
        if cost < least:
            least = cost
            best = (cost, above, below)
    return best


@kernel
def hooked(estimate: CableEstimate, chosen: Ints, tree: Tree, above: int, below: int) -> Tree:
    """The tree with the last of `chosen` joined to the node `above`. Unless `below` is -1, that turbine feeds it."""
    if not estimate.capacity:
        return tree
    parent = tree.parent.copy()
    parent[chosen[-1]] = above
    if below >= 0:
        parent[below] = chosen[-1]
    return tree_of(estimate, chosen, parent)


@kernel
def rehung(estimate: CableEstimate, chosen: Ints, tree: Tree) -> Tree:
    """A random change of the tree: cut off a subtree, and hang it by one of its turbines on a near node outside it."""
    parent = tree.parent.copy()
    candidates = len(parent)
    node = top = np.random.choice(chosen)
    while parent[top] < candidates and np.random.random() < 0.5:
        top = parent[top]

    # The target is the nearest of one substation and a random number of turbines.
    target = candidates + np.random.randint(len(estimate.opening_cost))
    for _ in range(np.random.randint(len(chosen) // 2 + 2)):
        other = np.random.choice(chosen)
        if other != parent[node] and estimate.priced_m[node, other] < estimate.priced_m[node, target]:
            above = other
            while above < candidates and above != top:
                above = parent[above]
            if above != top:  # A target within the subtree would close a loop.
                target = other

    # The links from the turbine up to the top of the subtree turn round.
    while node != top:
        parent[node] = target
        target = node
        node = tree.parent[node]
    parent[top] = target
    return tree_of(estimate, chosen, parent)
