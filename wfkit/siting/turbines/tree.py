"""The cable tree that the siting search carries along, so that every move of a turbine is priced with its cables.

It is an estimate: broken limits cost a fine, crossings are ignored, and only straight feeders keep their clearance.
The solver makes the final layout. `parent` runs over all candidates; only the entries of the `chosen` count.
"""

from typing import NamedTuple

import numpy as np

from wfkit.kernel import inlined, kernel
from wfkit.model import Problem
from wfkit.model.base import Floats, Ints

NO_ROUTE_FINES = 5.0


class Wiring(NamedTuple):
    """A `Problem` as the kernels take it. The last three arrays run over the substations."""

    xy: Floats
    clearance_m: float
    priced_m: Floats
    price_per_m: Floats
    strings_only: bool
    max_substations: int
    max_feeders: Floats
    max_turbines: Floats
    opening_cost: Floats


def wiring(problem: Problem, opening_cost: Floats) -> Wiring:
    """A ring counts as two strings of half the capacity."""
    limits, capacity = problem.limits, problem.tariff.capacity
    loads = np.arange((max(1, capacity // 2) if limits.topology == "ring" else capacity) + 1)
    return Wiring(
        problem.site.xy.copy(),
        float(limits.clearance_m) if problem.site.has_geometry and problem.routes.trace is None else 0.0,
        allowed_priced_m(problem),
        problem.tariff.price_per_m(loads),
        limits.topology != "branched",
        limits.max_substations or problem.site.n_substations,
        problem.max_feeders,
        problem.max_turbines,
        opening_cost,
    )


def no_wiring() -> Wiring:
    """For siting without cables."""
    return Wiring(np.empty((0, 2)), 0.0, np.empty((0, 0)), np.zeros(2), False, 0, np.empty(0), np.empty(0), np.empty(0))


def allowed_priced_m(problem: Problem) -> Floats:
    """The priced lengths, infinite where the limits forbid the link."""
    priced_m = np.where(
        problem.routes.length_m <= (problem.limits.max_link_m or np.inf), problem.routes.priced_m, np.inf
    )
    for a, b in problem.forbidden_links:
        priced_m[a, b] = priced_m[b, a] = np.inf
    np.fill_diagonal(priced_m, np.inf)
    return priced_m


@inlined
def _link_cost(priced_m: float, price_per_m: Floats, load: int, fine: float) -> float:
    capacity = len(price_per_m) - 1
    laid = priced_m * price_per_m[min(load, capacity)] if priced_m < np.inf else NO_ROUTE_FINES * fine
    return laid + fine * max(0, load - capacity)


@kernel
def tree_cost(net: Wiring, chosen: Ints, parent: Ints, load: Ints, children: Ints, fine: float) -> float:
    """The cost with fines. Fills `load` and `children` for the chosen candidates and the substations."""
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
    cost, in_use = 0.0, 0
    for node in chosen:
        cost += _link_cost(net.priced_m[node, parent[node]], net.price_per_m, load[node], fine)
        if parent[node] >= candidates and net.clearance_m > 0:
            cost += fine * _passed_over(net.xy, chosen, node, parent[node], net.clearance_m)
        if net.strings_only:
            cost += fine * max(0, children[node] - 1)
    for substation in range(len(net.opening_cost)):
        if children[candidates + substation]:
            in_use += 1
            cost += net.opening_cost[substation]
            cost += fine * max(0.0, children[candidates + substation] - net.max_feeders[substation])
            cost += fine * max(0.0, load[candidates + substation] - net.max_turbines[substation])
    return cost + NO_ROUTE_FINES * fine * max(0, in_use - net.max_substations)


@kernel
def _passed_over(xy: Floats, chosen: Ints, start: int, end: int, clearance_m: float) -> int:
    """The turbines that lie beside a straight link, closer than the clearance."""
    east_m, north_m = xy[end, 0] - xy[start, 0], xy[end, 1] - xy[start, 1]
    squared_m2, count = east_m**2 + north_m**2, 0
    for node in chosen:
        x_m, y_m = xy[node, 0] - xy[start, 0], xy[node, 1] - xy[start, 1]
        if (x_m * north_m - y_m * east_m) ** 2 < clearance_m**2 * squared_m2:
            count += 0 < x_m * east_m + y_m * north_m < squared_m2
    return count


@kernel
def hook_on(parent: Ints, new: int, above: int, below: int) -> None:
    """Join a new turbine to the tree as `cheapest_hook` says."""
    parent[new] = above
    if below >= 0:
        parent[below] = new


@kernel
def unhook(net: Wiring, others: Ints, parent: Ints, leaving: int) -> None:
    """Close the gap that a turbine leaves: its child nearest to its parent takes its place."""
    heir, above = -1, parent[leaving]
    for node in others:
        if parent[node] == leaving and (heir < 0 or net.priced_m[node, above] < net.priced_m[heir, above]):
            heir = node
    for node in others:
        if parent[node] == leaving:
            parent[node] = above if node == heir else heir


@kernel
def cheapest_hook(
    net: Wiring, others: Ints, parent: Ints, load: Ints, children: Ints, fine: float, new: int
) -> tuple[float, int, int]:
    """About the least added cost of a new turbine, its parent, and the child whose link it is spliced into, or -1."""
    candidates, lengths_m, price = len(parent), net.priced_m, net.price_per_m
    best, best_above, best_below = np.inf, -1, -1
    for option in range(len(net.opening_cost) + 2 * len(others)):
        below, slot = -1, option - len(net.opening_cost)
        if slot < 0:
            above = candidates + option
            cost = _link_cost(lengths_m[new, above], price, 1, fine)
            cost += fine * (children[above] >= net.max_feeders[option])
            if children[above] == 0:
                cost += net.opening_cost[option]
                cost += NO_ROUTE_FINES * fine * (np.count_nonzero(children[candidates:]) >= net.max_substations)
        elif slot < len(others):
            above = others[slot]
            cost = _link_cost(lengths_m[new, above], price, 1, fine) + fine * (net.strings_only and children[above] > 0)
        else:
            below = others[slot - len(others)]
            above = parent[below]
            cost = _link_cost(lengths_m[below, new], price, load[below], fine)
            cost += _link_cost(lengths_m[new, above], price, load[below] + 1, fine)
            cost -= _link_cost(lengths_m[below, above], price, load[below], fine)
        node = above
        while node < candidates and cost < best:
            length_m = lengths_m[node, parent[node]]
            cost += _link_cost(length_m, price, load[node] + 1, fine) - _link_cost(length_m, price, load[node], fine)
            node = parent[node]
        if cost < best:
            cost += fine * (load[node] >= net.max_turbines[node - candidates])
        if cost < best:
            best, best_above, best_below = cost, above, below
    return best, best_above, best_below


@kernel
def rehang(net: Wiring, chosen: Ints, parent: Ints) -> None:
    """Hang a random turbine on a near node, and with it the subtree of one of the turbines on its way."""
    candidates, substations = len(parent), len(net.opening_cost)
    node = top = chosen[np.random.randint(len(chosen))]
    while parent[top] < candidates and np.random.random() < 0.5:
        top = parent[top]
    target = candidates + np.random.randint(substations)
    for _ in range(np.random.randint(len(chosen) // 2 + 2)):
        other = chosen[np.random.randint(len(chosen))]
        if other != parent[node] and net.priced_m[node, other] < net.priced_m[node, target]:
            above = other
            while above < candidates and above != top:
                above = parent[above]
            target = target if above == top else other
    while node != top:
        above = parent[node]
        parent[node] = target
        target, node = node, above
    parent[top] = target
