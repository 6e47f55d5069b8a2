"""The kernel of `tree_bound`: the cheapest subtree of each load at each turbine, and the multipliers that price it.

Dynamic programming goes from the least load upwards. A turbine may recur in a subtree, but never twice as a near child
of one parent. Far children may repeat, which only lowers the cost.
"""

from typing import NamedTuple

import numpy as np

from wfkit.kernel import inlined, kernel
from wfkit.model.base import Bools, Floats, Ints
from wfkit.model.tariff import PER_LINK, PER_PRICED_M

# The volume algorithm.
NEW_WEIGHT = 0.1  # of the newest subgradient in the direction; less is steadier, and slower to turn
SPEED_UP = 1.1  # multiplies the pace after a round that gains
SLOW_DOWN = 0.93  # and after one that does not
DAMPING = 0.01  # per turbine, keeps the step finite as the direction vanishes


class Subtrees(NamedTuple):
    """What the dynamic program works on. A load is given by its place among the possible ones, from 0.

    A turbine has a *slot* for each near turbine, as its child, and after those for each substation, as its parent.

    Attributes:
        near: by [slot, turbine], that child.
        slot_length, lump: by [slot, turbine], that link's length, and what it costs besides its rates.
        used: likewise, in how many rounds the cheapest feeders had it.
        below: by [load, turbine], the load that its children bring; -1 if it cannot have that load.
        rest: by [load of some children, load of the last], what the others bring; -1 if that cannot be.
        max_feeders: by substation.
        length, pair_cost, barred: by [child, parent], for the links that have no slot.
    """

    near: Ints
    slot_length: Floats
    lump: Floats
    used: Floats
    below: Ints
    rest: Ints
    max_feeders: Ints
    length: Floats
    pair_cost: Floats
    barred: Bools


@kernel
def improve_multipliers(
    subtrees: Subtrees, rates: Floats, centre: Floats, direction: Floats, best: float, pace: float, rounds: int
) -> tuple[float, float]:
    """Make some rounds of the volume algorithm with near children alone; or with 0 rounds, find the true bound.

    Args:
        rates: by load, as in `Instance`.
        centre: by turbine, the best multipliers so far. They are improved in place.
        direction: in which they move, likewise; 0 at first.
        best: their value; -inf if it is not known.
        pace: what a step aims to gain.

    Returns:
        Their new value, and the pace to go on with.
    """
    n_near, n_turbines = subtrees.near.shape
    for _ in range(max(1, rounds)):
        step = pace / (DAMPING * n_turbines + (direction**2).sum()) if rounds else 0.0
        trial = centre + step * direction
        subtree, offer, children = _cheapest_subtrees(subtrees, rates, trial, rounds == 0)

        # Each substation takes the feeders that cost less than nothing, the cheapest first, and one at each head.
        value = trial.sum()
        waiting = []  # the subtrees that are taken: the slot and the turbine of the link to each, its root and its load
        for slot in range(n_near, len(subtrees.lump)):
            least = np.zeros(n_turbines)
            loads = np.zeros(n_turbines, np.int64)
            for load in range(1, len(rates)):
                for head in range(n_turbines):
                    feeder = _link_cost(subtrees, rates, slot, load, head) + subtree[load, head]
                    loads[head] = load if feeder < least[head] else loads[head]
                    least[head] = min(least[head], feeder)
            heads = np.flatnonzero(loads)
            for head in heads[np.argsort(least[heads])[: subtrees.max_feeders[slot - n_near]]]:
                value += least[head]
                waiting.append((slot, head, head, loads[head]))
        if not rounds:
            return value, pace

        # Turn the direction towards the subgradient, which is 1 less the number of times that a turbine is taken.
        weight = NEW_WEIGHT if best > -np.inf else 1.0
        direction += weight * (1 - direction)
        while waiting:
            slot, owner, turbine, load = waiting.pop()
            subtrees.used[slot, owner] += 1
            direction[turbine] -= weight
            load = subtrees.below[load, turbine]
            for slot in range(n_near - 1, -1, -1):
                total = children[slot + 1, load, turbine]
                for part in range(load if total < children[slot, load, turbine] else 0, 0, -1):
                    rest = subtrees.rest[load, part]
                    if rest >= 0 and children[slot, rest, turbine] + offer[slot + 1, part, turbine] == total:
                        waiting.append((slot, turbine, subtrees.near[slot, turbine], part))
                        load = rest
                        break

        pace *= SPEED_UP if value > best else SLOW_DOWN
        if value > best:
            best = value
            centre += trial - centre
    return best, pace


@inlined
def _link_cost(subtrees: Subtrees, rates: Floats, slot: int, load: int, turbine: int) -> float:
    lump = subtrees.lump[slot, turbine] + rates[load, PER_LINK]
    return lump + subtrees.slot_length[slot, turbine] * rates[load, PER_PRICED_M]


@kernel
def _cheapest_subtrees(
    subtrees: Subtrees, rates: Floats, multipliers: Floats, allows_far: bool
) -> tuple[Floats, Floats, Floats]:
    """The dynamic program. Its innermost loops run over the turbines, so that several are done at once.

    Returns:
        By [load, turbine], the least cost of a subtree less its turbines' multipliers. By [1 + slot, load, turbine],
        the same of that child with its link, which is its *offer*; row 0 has the best of the far children. And
        likewise the least sum of offers, up to that row, that makes that load.
    """
    n_near, n_turbines = subtrees.near.shape
    subtree = np.empty(subtrees.below.shape)
    offer = np.empty((1 + n_near, len(rates), n_turbines))
    children = np.empty(offer.shape)
    children[:, 0] = 0
    is_far = np.ones((n_turbines if allows_far else 0, n_turbines), np.bool_)
    for turbine in range(len(is_far)):
        for child in subtrees.near[:, turbine]:
            is_far[child, turbine] = False

    for load in range(1, len(rates)):
        for turbine in range(n_turbines):
            below = subtrees.below[load, turbine]
            subtree[load, turbine] = children[-1, below, turbine] - multipliers[turbine] if below >= 0 else np.inf
            offer[0, load, turbine] = children[0, load, turbine] = np.inf

        for child in range(len(is_far)):
            for turbine in range(n_turbines):
                if is_far[child, turbine] and not subtrees.barred[child, turbine]:
                    cost = rates[load, PER_LINK] + rates[load, PER_PRICED_M] * subtrees.length[child, turbine]
                    if len(subtrees.pair_cost):
                        cost += subtrees.pair_cost[child, turbine]
                    offer[0, load, turbine] = min(offer[0, load, turbine], cost + subtree[load, child])

        for row in range(len(offer)):
            before = max(0, row - 1)  # Far children add to their own row, and so may repeat.
            least = children[row, load]
            for turbine in range(n_turbines if row else 0):
                beyond = subtree[load, subtrees.near[before, turbine]]
                offer[row, load, turbine] = _link_cost(subtrees, rates, before, load, turbine) + beyond
                least[turbine] = children[before, load, turbine]
            for part in range(1, load + 1):
                rest = subtrees.rest[load, part]
                if rest >= 0:
                    last = offer[row, part]
                    others = children[before, rest]
                    for turbine in range(n_turbines):
                        least[turbine] = min(least[turbine], others[turbine] + last[turbine])
    return subtree, offer, children
