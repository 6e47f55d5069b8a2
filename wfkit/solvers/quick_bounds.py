"""Bounds that need no linear program. The proof prunes choices of substations by them, and the search ranks choices.

`QuickBound` is a Lagrangian relaxation of each turbine's balance of load (Eq. 19 of Cerveira et al. 2021) and of the
limit on feeders. Give each turbine a multiplier: the worth of a unit of load there. A link then earns its load times
the difference between its two ends, and each turbine picks its best parent and load on its own. The volume algorithm
(Barahona and Anbil 2000) improves the multipliers.

Invariant: in a tree, what the links earn is exactly what the turbines' demands are charged. So the sum of the best
picks is a bound for any multipliers, provided that it is taken over all links, as the last round does. Prices enter by
their lower convex hull, and those per metre of route and per branch are left out, so none is overstated. Of the sums
for pairs of nodes, each turbine pays its least. Every layout with rings holds a tree that costs no more, so the bound
is true for every topology.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wfkit.kernel import inlined, kernel
from wfkit.model.base import Bools, Floats, Ints
from wfkit.model.tariff import PER_LINK, PER_PRICED_M
from wfkit.solvers.instance import Instance
from wfkit.solvers.scaling import spanning_length

# The columns of a hull, which has a row for each corner. The slopes lead to the next corner.
LOAD, PRICE_PER_M, LINK_COST, PRICE_PER_M_SLOPE, LINK_COST_SLOPE = range(5)

# The volume algorithm. More neighbours and rounds give a higher bound, in more time.
NEIGHBOURS = 10  # the nearest turbines, which are a turbine's only parents in all rounds but the last
MAX_ROUNDS = 400
ROUNDS_PER_CHECK = 10  # of the progress
WORTHWHILE_GAIN = 0.05  # as a share of the bound
NEW_WEIGHT = 0.3  # of the newest subgradient in the direction; less is steadier, and slower to turn
FIRST_PACE = 0.6  # the factor on the step
SPEED_UP = 1.1  # multiplies the pace after a round that gains
SLOW_DOWN = 0.85  # and after one that does not
MIN_AIM = 0.02  # A step aims at the target, but for a gain between these shares of the bound.
MAX_AIM = 0.15

# For the work clock, in estimated seconds: a call, a turbine in one round, and a pair of turbines in the last.
CALL_S = 5e-5
TURBINE_ROUND_S = 3e-8
PAIR_S = 2e-9


class Estimate(NamedTuple):
    """What a `QuickBound` found.

    Attributes:
        bound: on the cost of the links and bays, at the instance's scale.
        work_s: for the work clock.
        multipliers: by [hull, turbine or last the limit on feeders], less what the distance to the substations
            explains. They are a good start for similar substations.
    """

    bound: float
    work_s: float
    multipliers: Floats


class QuickBound:
    """Bounds an instance for any set of substations.

    Args:
        barred: by [child, parent], the links that no layout uses.

    Attributes:
        price_per_unit: the least that carrying a unit of load for a metre costs.
    """

    def __init__(self, instance: Instance, barred: Bools) -> None:
        self.instance = instance
        self._barred = barred
        self._nearest = instance.nearest[:, :NEIGHBOURS].copy()
        self._hulls = [_price_hull(loads, rates) for loads, rates in _tree_rates(instance)]
        self._unit_prices = [float((hull[:, PRICE_PER_M] / hull[:, LOAD]).min()) for hull in self._hulls]
        self.price_per_unit = max(self._unit_prices)

        # By [substation, turbine].
        n_turbines = instance.n_turbines
        self._distance = instance.length[:n_turbines, n_turbines:].T.copy()
        self._feeder_length = np.where(barred[:n_turbines, n_turbines:].T, np.inf, self._distance)

    def __call__(
        self,
        substations: Sequence[int],
        max_feeders: int,
        target: float,
        patience: float,
        start: Floats | None = None,
    ) -> Estimate:
        """Bound the layouts that use no other substations than these.

        Args:
            substations: their nodes.
            max_feeders: at all of them together.
            target: the bound at which to stop.
            patience: it also stops once so many more checks, at the last one's progress, would neither reach the
                target nor make a worthwhile gain.
            start: the multipliers of an earlier estimate.
        """
        instance = self.instance
        n_turbines = instance.n_turbines
        places = np.array(substations) - n_turbines
        distance = self._distance[places].min(axis=0)
        feeder_length = self._feeder_length[places].min(axis=0)
        by_hull = np.zeros((len(self._hulls), n_turbines + 1)) if start is None else start.astype(float)
        bound = -np.inf
        work_s = CALL_S
        for hull, unit_price, multipliers in zip(self._hulls, self._unit_prices, by_hull, strict=True):
            multipliers[:-1] += unit_price * distance
            hull_bound, rounds = _volume_algorithm(
                instance.length,
                self._barred,
                self._nearest,
                feeder_length,
                instance.demand,
                hull,
                instance.bay_cost,
                multipliers,
                min(int(max_feeders), instance.total_feeders),
                float(target - instance.least_pair_cost),
                float(patience),
            )
            multipliers[:-1] -= unit_price * distance
            bound = max(bound, hull_bound)
            work_s += n_turbines * (TURBINE_ROUND_S * rounds + PAIR_S * n_turbines)
        return Estimate(bound + instance.least_pair_cost, work_s, by_hull.astype(np.float32))


def spanning_bound(instance: Instance) -> float:
    """The cost of the shortest forest that joins all turbines to any substations, at the least price of any load."""
    length = spanning_length(instance.length, instance.n_turbines, list(instance.substations))
    rates = instance.least_rates[instance.demand.min() :].min(axis=0)
    return float(length * rates[PER_PRICED_M] + instance.n_turbines * rates[PER_LINK] + instance.least_pair_cost)


def _tree_rates(instance: Instance) -> Iterator[tuple[Ints, Floats]]:
    """Loads and their rates, at which some tree within each layout costs no more than the layout.

    A ring holds two such trees. One is the ring without its open link. The other is the ring cut in the middle: a link
    that serves a load t of its half must also carry the other half after a fault, which makes at least 2t less one
    turbine. Its load in normal running is then unknown, and counts as the cheapest.
    """
    loads = np.arange(instance.demand.min(), instance.capacity + 1)
    yield loads, instance.least_rates[loads]
    if instance.ring:
        after_fault = np.maximum(loads, 2 * loads - instance.demand.max())
        fits = after_fault <= instance.capacity
        yield loads[fits], instance.least_ring_rates[instance.tier[after_fault[fits]], 0]


def _price_hull(loads: Ints, rates: Floats) -> Floats:
    """The lower convex hulls of the price per metre and of the cost per link, at each load where either has a corner.

    The last slope is infinite, which ends the walk of `_best_load`.
    """
    hulls = [_lower_hull(loads, rates[:, rate]) for rate in (PER_PRICED_M, PER_LINK)]
    corners = np.union1d(hulls[0][0], hulls[1][0])
    prices = np.column_stack([np.interp(corners, *hull) for hull in hulls])
    slopes = np.vstack([np.diff(prices, axis=0) / np.diff(corners)[:, None], [0, np.inf]])
    return np.column_stack([corners, prices, slopes])


def _lower_hull(x: Ints, y: Floats) -> tuple[Ints, Floats]:
    """The corners of the lower convex hull of points in order of x. No point at which the slope falls is one."""
    while True:
        no_corners = np.flatnonzero(np.diff(np.diff(y) / np.diff(x)) <= 0) + 1
        if not len(no_corners):
            return x, y
        x = np.delete(x, no_corners)
        y = np.delete(y, no_corners)


@inlined
def _best_load(length: float, earning: float, hull: Floats) -> tuple[float, float]:
    """The least that a link costs beyond its `earning` on each unit of load, and the load that gives it."""
    corner = np.uint64(0)  # An unsigned index needs no test for wrapping round.
    while length * hull[corner, PRICE_PER_M_SLOPE] + hull[corner, LINK_COST_SLOPE] < earning:
        corner += np.uint64(1)
    load = hull[corner, LOAD]
    return length * hull[corner, PRICE_PER_M] + hull[corner, LINK_COST] - earning * load, load


@kernel
def _volume_algorithm(
    length: Floats,
    barred: Bools,
    nearest: Ints,
    feeder_length: Floats,
    demand: Ints,
    hull: Floats,
    bay_cost: float,
    centre: Floats,
    max_feeders: int,
    target: float,
    patience: float,
) -> tuple[float, int]:
    """Improve the multipliers on the links to near turbines, and then evaluate them on all links.

    Args:
        feeder_length: by turbine, of its shortest link to a substation; infinite if it has none.
        centre: the best multipliers so far, which are improved in place. The last is the price of a feeder.

    Returns:
        The bound, and the number of rounds.
    """
    n_turbines = feeders = len(demand)  # `feeders` is the place of the last multiplier.
    direction = np.zeros_like(centre)
    best = best_at_check = -np.inf
    pace = FIRST_PACE
    step = 0.0
    is_last = False
    for done in range(MAX_ROUNDS + 1):
        if done and done % ROUNDS_PER_CHECK == 0:
            is_last |= (best - best_at_check) * patience < min(target - best, WORTHWHILE_GAIN * abs(best))
            best_at_check = best
        is_last |= best >= target or done == MAX_ROUNDS
        trial = centre + (0.0 if is_last else step) * direction
        trial[feeders] = max(0.0, trial[feeders])  # It belongs to an inequality.

        # Each turbine picks its best parent and load.
        value = -trial[feeders] * max_feeders
        subgradient = np.zeros_like(centre)
        subgradient[feeders] = -max_feeders
        for child in range(n_turbines):
            least = np.inf
            best_load = 0.0
            best_parent = feeders
            if feeder_length[child] < np.inf:
                least, best_load = _best_load(feeder_length[child], trial[child], hull)
                least += trial[feeders] + bay_cost
            for place in range(n_turbines if is_last else nearest.shape[1]):
                parent = place if is_last else nearest[child, place]
                if not barred[child, parent]:
                    cost, load = _best_load(length[child, parent], trial[child] - trial[parent], hull)
                    if cost < least:
                        least = cost
                        best_load = load
                        best_parent = parent
            value += least + demand[child] * trial[child]
            subgradient[child] += demand[child] - best_load
            subgradient[best_parent] += 1 if best_parent == feeders else best_load
        if is_last:
            break

        # Move the centre if the trial was better, and turn the direction towards the subgradient.
        is_last = value == np.inf  # Some turbine has no near parent.
        if best < value < np.inf:
            centre += trial - centre
        pace *= SPEED_UP if value > best else SLOW_DOWN
        best = max(best, value)
        direction += (NEW_WEIGHT if done else 1.0) * (subgradient - direction)
        is_free = direction[feeders] > 0 or centre[feeders] > 0  # Otherwise the price of a feeder is held at 0.
        squared_norm = 1e-9 + np.square(direction if is_free else direction[:feeders]).sum()
        step = pace * min(max(target - best, MIN_AIM * abs(best)), MAX_AIM * abs(best)) / squared_norm
    return value, done
