"""Which sets of substations the search tries, where it has a choice.

Annealing a set takes long, so sets pass two cheaper tests first. A rough cost joins each turbine straight to its
nearest substation, as in facility location, and ranks the sets that are one addition, removal or exchange away from the
best. The first few get a `QuickBound`, and wait in the order of that bound.

No set is offered twice, nor one whose bound shows that it cannot win. The proof covers those that are never offered.
"""

import heapq
from collections.abc import Iterator

import numpy as np

from wfkit.solvers.exchange import Spend
from wfkit.solvers.instance import Instance
from wfkit.solvers.quick_bounds import QuickBound
from wfkit.solvers.search.parameters import Start
from wfkit.solvers.search.regions import Opened

Score = tuple[float, float]  # the turbines without room and the substations that a set lacks, and its rough cost


class Openings:
    """Proposes sets of substations, and tells `spend` the estimated seconds of its work."""

    def __init__(self, instance: Instance, spend: Spend) -> None:
        self._instance = instance
        self._spend = spend
        self._quick_bound = QuickBound(instance, instance.barred)
        self._seen: set[Opened] = set()
        self._queue: list[tuple[float, Opened]] = []  # a heap, by bound

    def first(self) -> Opened:
        """The set at which a descent on the rough cost ends. It begins with the substations of fixed links."""
        instance = self._instance
        if not instance.chooses_substations:
            return instance.substations
        opened = tuple(sorted(instance.fixed_substations))
        score = (np.inf, np.inf)
        for _ in range(3 * instance.max_open + 10):  # enough to add each substation, and exchange it twice
            best_score, best = min(self._neighbours(opened), default=(score, opened))
            if best_score >= score:
                break
            score = best_score
            opened = best
        self._seen.add(opened)
        return opened

    def next(self, best: Opened, cost: float) -> Opened | None:
        """An untried set that could cost less than `cost`, if a further look round the `best` set leaves any."""
        instance = self._instance
        ranked = sorted(self._neighbours(best))
        untried = [opened for (unserved, _), opened in ranked if not unserved and opened not in self._seen]
        for opened in untried[: max(Start.least_bounded_sets, Start.bounded_turbines // instance.n_turbines)]:
            self._seen.add(opened)
            export = instance.export_bound([instance.load_range((node,)) for node in opened])
            fixed_cost = instance.opening_cost.take(opened).sum() + export.surcharge
            if fixed_cost == np.inf:
                continue
            # Without a finite target, the bound of a set that cannot serve the farm would grow until it overflows.
            target = min(cost, instance.ceiling) - fixed_cost
            most_feeders = int(instance.max_feeders.take(opened).sum())
            bound, work_s, _ = self._quick_bound(opened, most_feeders, target, Start.bound_patience)
            self._spend(work_s + export.work_s)
            heapq.heappush(self._queue, (bound + fixed_cost, opened))
        if self._queue and self._queue[0][0] < cost:
            return heapq.heappop(self._queue)[1]
        return None

    def _neighbours(self, opened: Opened) -> Iterator[tuple[Score, Opened]]:
        """The sets that are one removal, exchange or addition away, with their scores."""
        instance = self._instance
        length = instance.length[: instance.n_turbines]
        others = np.setdiff1d(instance.substations, opened)
        price = instance.demand * self._quick_bound.price_per_unit  # by turbine, of a metre to its substation

        # Each base is the set without one substation, or the whole set. One of the others is then added to it.
        removable = [node for node in opened if node not in instance.fixed_substations]
        bases = [[node for node in opened if node != leaving] for leaving in removable]
        if len(opened) < instance.max_open:
            bases.append(list(opened))
        for base in bases:
            distance = length[:, base].min(axis=1, initial=np.inf)
            unserved = instance.n_turbines - instance.room_turbines[base].sum()
            opening_cost = instance.opening_cost[base].sum()
            if instance.min_open <= len(base) < len(opened) and instance.pays_to_open:
                yield (max(0, unserved), opening_cost + price @ distance), tuple(base)

            link_costs = price @ np.minimum(distance[:, None], length[:, others])
            costs = opening_cost + instance.opening_cost[others] + link_costs
            still_unserved = np.maximum(0, unserved - instance.room_turbines[others])
            still_unserved += max(0, instance.min_open - len(base) - 1)
            self._spend(5e-5 + 4e-9 * instance.n_turbines * len(others))
            for place in np.lexsort((costs, still_unserved))[: Start.ranked_additions]:
                yield (still_unserved[place], costs[place]), tuple(sorted([*base, int(others[place])]))
