"""The rounds of the search."""

from collections.abc import Callable

import numpy as np

from wfkit.model.base import Ints
from wfkit.solvers.exchange import Hint, Port, Solution
from wfkit.solvers.instance import Instance, heads
from wfkit.solvers.links import LinkTable
from wfkit.solvers.search.annealer import Annealer, Draft
from wfkit.solvers.search.construct import sweep
from wfkit.solvers.search.openings import Opened, Openings
from wfkit.solvers.search.pool import Pool

WHOLE_UP_TO = 130
HOT, COLD = 40.0, 2.0


class Searcher:
    """Anneals the whole farm afresh, anneals a few neighbouring feeders of a good layout, and recombines feeders."""

    def __init__(
        self,
        instance: Instance,
        port: Port,
        seed: int,
        publish: Callable[[Solution], None],
        time_left: Callable[[], float],
    ) -> None:
        self.instance, self._port, self._publish = instance, port, publish
        self._rng = np.random.default_rng(seed)
        self._table = LinkTable(instance)
        self._annealer = Annealer(instance, self._table, self._rng, port.spend)
        self._pool = Pool(instance, self._table, self._rng, port, time_left)
        self._openings = Openings(instance, port.spend)
        self._everything = np.arange(instance.n)
        self.best = Draft(np.inf, np.inf, self._everything)
        self._best_opened: Opened = ()

    def run(self, start: Ints | None, rounds: int | None) -> None:
        instance = self.instance
        self._best_opened = opened = self._openings.first()
        self._keep(self._sweep(opened), opened)
        if start is not None:
            self._take(start)
        done, recombine_at = 0, 0.1
        while rounds is None or done < rounds:
            self._listen()
            sweeps = (
                min(3000, 60 * 1.3**done)
                if instance.n <= WHOLE_UP_TO
                else min(2000, 100 + 400_000 * done / instance.n**2 * 10)
            )
            other = (
                self._openings.next(self._best_opened, self.best.cost if not self.best.broken else np.inf)
                if instance.chooses_substations and done % 3
                else None
            )
            if other:
                self._restart(other, min(sweeps, 400))
            elif (instance.n <= WHOLE_UP_TO and done % 2 == 0) or (done == 0 and instance.n < 400):
                self._restart(self._best_opened, sweeps)
            else:
                for _ in range(3):
                    self._improve_region(sweeps)
            if self._port.clock > recombine_at and not self.best.broken:
                before = self._port.clock
                self._recombine()
                recombine_at = self._port.clock + max(4 * (self._port.clock - before), 0.05 * self._port.clock)
            done += 1

    def _listen(self) -> None:
        for message in self._port.receive():
            if isinstance(message, Hint):
                self._openings.suggest(message.substations)
            elif message.cost < self.best.cost or self.best.broken:
                self._take(message.parent)

    def _opened_for(self, parent: Ints) -> Opened:
        if not self.instance.chooses_substations:
            return self.instance.substations
        return tuple(np.unique(parent[parent >= self.instance.n]).tolist())

    def _take(self, parent: Ints) -> None:
        """Consider a layout from elsewhere, if it has a shape that the annealer can hold."""
        instance, opened = self.instance, self._opened_for(parent)
        forks = np.bincount(parent)[: instance.n].max() > 1
        too_long = np.bincount(heads(parent)).max() > instance.most_per_feeder + 3
        if len(opened) <= instance.max_open and (instance.branched or not (forks or too_long)):
            self._keep(self._annealer.assess(parent, opened), opened)

    def _keep(self, draft: Draft, opened: Opened) -> None:
        if (draft.broken, draft.cost + 1e-7) < self.best.rank:
            self.best, self._best_opened = draft, opened
            if not draft.broken:
                solution = Solution(self.instance.cost(draft.parent), draft.parent)
                self._publish(solution)
                self._port.send(solution)

    def _sweep(self, opened: Opened) -> Draft:
        self._port.spend(2e-5 * self.instance.n)
        return self._annealer.assess(sweep(self.instance, self._table, opened, self._rng), opened)

    def _anneal(self, draft: Draft, turbines: Ints, opened: Opened, sweeps: float, hot: float) -> Draft:
        result, visit = self._annealer.anneal(draft, turbines, opened, sweeps, hot, COLD)
        self._pool.add(visit)
        self._keep(result, opened)
        return result

    def _restart(self, opened: Opened, sweeps: float) -> None:
        self._anneal(self._sweep(opened), self._everything, opened, sweeps, HOT)

    def _improve_region(self, sweeps: float) -> None:
        faults = (
            self._annealer.link_costs(self.best.parent, self._best_opened) == np.inf
            if self.best.broken
            else np.zeros(1)
        )
        centre = self._rng.choice(np.flatnonzero(faults)) if faults.any() else self._rng.integers(self.instance.n)
        size = self._rng.uniform(2, 5) * max(self.instance.most_per_feeder, 6)
        self._anneal(self.best, self._region(centre, size), self._best_opened, sweeps, HOT * self._rng.uniform(0.4, 1))

    def _region(self, centre: int, size: float) -> Ints:
        """The feeders nearest to a turbine's own, until they hold `size` turbines."""
        instance = self.instance
        top = heads(self.best.parent)
        members = np.flatnonzero(top == top[centre])
        distance = instance.length[members, : instance.n].min(axis=0) + 0.3 * instance.length[centre, : instance.n]
        distance *= self._rng.uniform(0.7, 1.3, instance.n)
        distance[members] = -1
        in_order = top[np.argsort(distance, kind="stable")]
        feeders = in_order[np.sort(np.unique(in_order, return_index=True)[1])]
        enough = np.searchsorted(np.bincount(top)[feeders].cumsum(), size)
        return np.flatnonzero(np.isin(top, feeders[: enough + 1]))

    def _recombine(self) -> None:
        best, opened = self.best, self._best_opened
        turbines = self._region(self._rng.integers(self.instance.n), 200)
        parent = self._pool.recombine(best.parent, self._annealer.link_costs(best.parent, opened), turbines, 1500)
        if parent is not None:
            self._keep(self._annealer.assess(parent, opened), opened)
