"""Bounds that need no linear program."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wfkit.kernel import inlined, kernel
from wfkit.model.base import Bools, Floats, Ints
from wfkit.model.tariff import PER_LINK, PER_PRICED_M
from wfkit.solvers.instance import Instance
from wfkit.solvers.scaling import spanning_length

LOAD, PRICE, LUMP, PRICE_SLOPE, LUMP_SLOPE = range(5)  # of a hull's corner; the slopes lead to the next
MOST_ROUNDS = 400


class Estimate(NamedTuple):
    bound: float
    work_s: float
    values: Floats  # [hull, turbine or last the feeders], less what distance explains: a start for similar substations


class QuickBound:
    """Lagrangian relaxation of the load balance (Eq. 19) and of the total of feeders.

    With a value per unit of load at each turbine, each picks its best link and load on its own. A ring holds a tree,
    so the bound holds for every topology.
    """

    def __init__(self, instance: Instance, barred: Bools) -> None:
        self.instance, self._barred = instance, barred
        self._nearest = instance.nearest[:, :10].copy()
        self._hulls = [_lower_hulls(loads, rates) for loads, rates in _tree_rates(instance)]
        self._per_unit = [float((hull[:, PRICE] / hull[:, LOAD]).min()) for hull in self._hulls]
        self.price_per_unit = max(self._per_unit)
        self._distance = instance.length[: instance.n_turbines, instance.n_turbines :].T.copy()
        self._feeder_length = np.where(barred[: instance.n_turbines, instance.n_turbines :].T, np.inf, self._distance)

    def __call__(
        self, substations: Sequence[int], feeders: int, target: float, patience: float, start: Floats | None = None
    ) -> Estimate:
        """A bound on the links of any layout with at most `feeders` at these substations.

        It ends at `target`, or once `patience` more steps like the last would not get there or gain 5 %.
        """
        instance, rows = self.instance, np.array(substations) - self.instance.n_turbines
        distance, feeder_length = self._distance[rows].min(axis=0), self._feeder_length[rows].min(axis=0)
        values = np.zeros((len(self._hulls), instance.n_turbines + 1)) if start is None else start.astype(float)
        bound, work_s = -np.inf, 5e-5
        for hull, per_unit, value in zip(self._hulls, self._per_unit, values, strict=True):
            value[:-1] += per_unit * distance
            links = instance.length, self._barred, self._nearest, feeder_length
            limits = min(int(feeders), instance.total_feeders), float(target), float(patience)
            found, rounds = _ascend(*links, instance.demand, hull, instance.bay_cost, value, *limits)
            value[:-1] -= per_unit * distance
            bound, work_s = (
                max(bound, found),
                work_s + instance.n_turbines * (3e-8 * rounds + 2e-9 * instance.n_turbines),
            )
        return Estimate(bound, work_s, values.astype(np.float32))


def _tree_rates(instance: Instance) -> Iterator[tuple[Ints, Floats]]:
    """Loads and rates at which some tree within each layout costs no more than the layout."""
    loads, largest = np.arange(instance.demand.min(), instance.capacity + 1), instance.demand.max()
    yield loads, instance.least_rates[loads]
    if instance.ring:  # Cut it in the middle. After a fault, a link that serves t of its half carries the other too.
        loads = loads[2 * loads - largest <= instance.capacity]
        yield loads, instance.ring_rates[instance.tier[np.maximum(loads, 2 * loads - largest)], 0]


def spanning_bound(instance: Instance) -> float:
    """The shortest tree that joins all turbines to any substations, at the lowest price."""
    length = spanning_length(instance.length, instance.n_turbines, list(instance.substations))
    rates = instance.least_rates[instance.demand.min()]
    return float(length * rates[PER_PRICED_M] + instance.n_turbines * rates[PER_LINK])


def _lower_hulls(loads: Ints, rates: Floats) -> Floats:
    """A row for each load at which the convex hull of the price per metre, or of the lump per link, has a corner."""
    hulls = [_lower_hull(loads, rates[:, rate]) for rate in (PER_PRICED_M, PER_LINK)]
    corners = np.union1d(hulls[0][0], hulls[1][0])
    values = np.column_stack([np.interp(corners, *hull) for hull in hulls])
    slopes = np.vstack([np.diff(values, axis=0) / np.diff(corners)[:, None], [0, np.inf]])
    return np.column_stack([corners, values, slopes])


def _lower_hull(x: Ints, y: Floats) -> tuple[Floats, Floats]:
    hull: list[int] = []
    for c in range(len(x)):
        while len(hull) > 1:
            a, b = hull[-2:]
            if (y[b] - y[a]) * (x[c] - x[a]) < (y[c] - y[a]) * (x[b] - x[a]):
                break
            hull.pop()
        hull.append(c)
    return x[hull].astype(float), y[hull]


@inlined
def _best_load(length: float, gain: float, hull: Floats) -> tuple[float, float]:
    """The least of length × price + lump - gain × load, and the load that gives it."""
    corner = np.uint64(0)  # An unsigned index needs no test for wrapping round.
    while length * hull[corner, PRICE_SLOPE] + hull[corner, LUMP_SLOPE] < gain:
        corner += np.uint64(1)
    return length * hull[corner, PRICE] + hull[corner, LUMP] - gain * hull[corner, LOAD], hull[corner, LOAD]


@kernel
def _ascend(
    length: Floats,
    barred: Bools,
    nearest: Ints,
    feeder_length: Floats,
    demand: Ints,
    hull: Floats,
    bay_cost: float,
    best_value: Floats,
    feeders: int,
    target: float,
    patience: float,
) -> tuple[float, int]:
    """Improve `best_value` by the volume algorithm on links to near turbines, then evaluate it on all links.

    Its last entry is the price of a feeder. Returns the bound and the number of rounds.
    """
    count = len(demand)
    value, direction, slope = np.zeros(count + 1), np.zeros(count + 1), np.zeros(count + 1)
    best, earlier, pace, step, final = -np.inf, -np.inf, 0.6, 0.0, False
    for attempt in range(MOST_ROUNDS + 1):
        if attempt % 10 == 0 and attempt and not final:
            final, earlier = (best - earlier) * patience < min(target - best, 0.05 * abs(best)), best
        final |= best >= target or attempt == MOST_ROUNDS
        for j in range(count + 1):
            value[j], slope[j] = best_value[j] + (0.0 if final else step * direction[j]), 0.0
        value[count] = max(0.0, value[count])
        total = -value[count] * feeders
        slope[count] = -feeders
        for j in range(count):
            least, load, parent = np.inf, 0.0, count
            if feeder_length[j] < np.inf:
                least, load = _best_load(feeder_length[j], value[j], hull)
                least += value[count] + bay_cost
            for place in range(count if final else nearest.shape[1]):
                i = place if final else nearest[j, place]
                if not barred[j, i]:
                    cost, carried = _best_load(length[j, i], value[j] - value[i], hull)
                    if cost < least:
                        least, load, parent = cost, carried, i
            total += least + demand[j] * value[j]
            slope[j] += demand[j] - load
            slope[parent] += load if parent < count else 1
        if final:
            break
        final = total == np.inf
        share = 0.15 if attempt else 1.0
        pace *= 1.1 if total > best else 0.93
        is_better, best, norm = best < total < np.inf, max(best, total), 1e-9
        for j in range(count + 1):
            best_value[j] = value[j] if is_better else best_value[j]
            direction[j] += share * (slope[j] - direction[j])
            if j < count or direction[j] > 0 or best_value[j] > 0:
                norm += direction[j] ** 2
        step = pace * min(max(target - best, 0.02 * abs(best)), 0.15 * abs(best)) / norm
    return total, attempt
