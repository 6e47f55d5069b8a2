"""Which sets of substations the search tries."""

import heapq
from collections.abc import Callable, Iterator

import numpy as np

from wfkit.solvers.instance import Instance
from wfkit.solvers.quick_bounds import QuickBound

Opened = tuple[int, ...]


class Openings:
    """Sets are ranked by distance to the turbines, which is cheap, and the best of those by `QuickBound`."""

    def __init__(self, instance: Instance, spend: Callable[[float], None]) -> None:
        self.instance, self._spend = instance, spend
        self._quick = QuickBound(instance, instance.barred)
        self._seen: set[Opened] = set()
        self._queue: list[tuple[float, Opened]] = []

    def first(self) -> Opened:
        """Greedy additions and exchanges on the distance to the turbines."""
        if not self.instance.chooses_substations:
            return self.instance.substations
        opened, score = tuple(sorted(self.instance.fixed_substations)), (np.inf, np.inf)
        for _ in range(3 * self.instance.max_open + 10):
            best_score, best = min(self._around(opened), default=(score, opened))
            if best_score >= score:
                break
            score, opened = best_score, best
        self._seen.add(opened)
        return opened

    def next(self, best: Opened, cost: float) -> Opened | None:
        """An untried set that could cost less than `cost`, after a further look round the `best` so far."""
        instance = self.instance
        near = [opened for (lack, _), opened in sorted(self._around(best)) if not lack and opened not in self._seen]
        for opened in near[: max(4, 3000 // instance.n_turbines)]:
            self._seen.add(opened)
            export = instance.export_bound([instance.load_range((node,)) for node in opened])
            opening = instance.opening_cost[list(opened)].sum() + export.surcharge
            if opening == np.inf:
                continue
            # Without a finite target, the bound of a set that cannot serve the farm would grow until it overflows.
            target = min(cost, instance.ceiling) - opening
            bound, work_s, _ = self._quick(opened, int(instance.max_feeders[list(opened)].sum()), target, 30)
            self._spend(work_s + export.work_s)
            heapq.heappush(self._queue, (bound + opening, opened))
        return heapq.heappop(self._queue)[1] if self._queue and self._queue[0][0] < cost else None

    def _around(self, opened: Opened) -> Iterator[tuple[tuple[float, float], Opened]]:
        """The sets one addition, removal or exchange away, with the turbines each lacks room for and a rough cost."""
        instance = self.instance
        closed = np.setdiff1d(instance.substations, opened)
        weight = instance.demand * self._quick.price_per_unit
        bases = [
            tuple(node for node in opened if node != leaving)
            for leaving in opened
            if leaving not in self.instance.fixed_substations
        ]
        for base in bases + [opened] * (len(opened) < instance.max_open):
            distance = instance.length[: instance.n_turbines, list(base)].min(axis=1, initial=np.inf)
            lack, opening = (
                instance.n_turbines - instance.room_turbines[list(base)].sum(),
                instance.opening_cost[list(base)].sum(),
            )
            if base and base != opened and instance.pays_to_open:
                yield (max(0, lack), opening + weight @ distance), base
            costs = (
                opening
                + instance.opening_cost[closed]
                + weight @ np.minimum(distance[:, None], instance.length[: instance.n_turbines, closed])
            )
            self._spend(5e-5 + 4e-9 * instance.n_turbines * len(closed))
            lacks = np.maximum(0, lack - instance.room_turbines[closed])
            for place in np.lexsort((costs, lacks))[:60].tolist():
                yield (lacks[place], costs[place]), tuple(sorted((*base, int(closed[place]))))
