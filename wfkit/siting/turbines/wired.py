"""The search over free positions, with cables pulling at the turbines.

It carries a tree of straight links and knows their prices, capacity and feeder limits, and no other rule. The cable
solver has the last word on what it proposes.
"""

import numpy as np
from scipy.spatial.distance import cdist

from wfkit.model import Layout
from wfkit.model.base import Floats, Ints
from wfkit.model.gradient import HELD, runs
from wfkit.model.tariff import PER_LINK, PER_PRICED_M, PER_ROUTE_M
from wfkit.siting.turbines.descent import Wires
from wfkit.siting.turbines.hopping import Frame, Landscape, Rng, State


def held_wires(layout: Layout, frame: Frame, other_cost: float) -> Wires:
    """The layout's own cables, with their bends and substations held."""
    count, total = layout.problem.site.n_turbines, other_cost + layout.total_cost
    ends, prices, anchors, fixed = [], [], [np.empty((0, 2))], 1.0
    first = count
    for run in runs(layout):
        points, share = frame.to_own(run.points), float(run.rates @ run.metres) / total
        own = (run.nodes != HELD) & (run.nodes < count)
        own[1:-1] = False
        rows = np.where(own, run.nodes, first + np.arange(len(points)))
        ends.append(np.column_stack([rows[:-1], rows[1:]]))
        prices.append(np.full(len(points) - 1, share / np.hypot(*np.diff(points, axis=0).T).sum()))
        anchors.append(points)
        first, fixed = first + len(points), fixed - share
    return Wires(np.vstack(ends), np.concatenate(prices), np.vstack(anchors), max(fixed, 0.0))


class WiredLandscape(Landscape):
    """Rings count as pairs of strings."""

    def connect(self, layout: Layout, frame: Frame, other_cost: float) -> State:
        """Take the prices, limits and substations from the layout, and return it as a state."""
        problem, count, total = layout.problem, self.count, other_cost + layout.total_cost
        tariff, each, ringed = problem.tariff, int(problem.units[0]), bool(layout.open_links)
        self._most = int(layout.loads.max()) // each if ringed else min(count, tariff.capacity // each)
        loads = each * np.arange(self._most + 2)
        rates = tariff.link_rates(tariff.best_cable(loads, loads + ringed * each * self._most), loads, ringed) / total
        self._price = (rates[:, PER_PRICED_M] + rates[:, PER_ROUTE_M]) * frame.unit_m
        self._per_link = rates[:, PER_LINK].copy()
        self._bay, self._branch = tariff.economics.feeder_cost / total, tariff.economics.branch_cost / total
        self._branched = problem.limits.topology == "branched"
        self._substations = frame.to_own(problem.site.xy[count:])
        in_use = np.isin(np.arange(len(self._substations)), layout.parent - count)
        self._max_feeders, self._max_turbines = (
            np.where(in_use & (not ringed), problem.max_feeders, 0),
            problem.max_turbines,
        )
        self._fixed = (other_cost + layout._opening_cost + sum(layout._export_costs)) / total
        return self.settled(frame.to_own(problem.site.xy[:count]), layout.parent.copy())

    def wires(self, parent: Ints) -> Wires:
        loads, children = _ways(parent).sum(axis=0), np.bincount(parent, minlength=self.count + 1)
        fixed = self._fixed + self._per_link[loads].sum() + self._bay * children[self.count :].sum()
        fixed += self._branch * np.maximum(children[: self.count] - 1, 0).sum()
        return Wires(np.column_stack([np.arange(self.count), parent]), self._price[loads], self._substations, fixed)

    def hop(self, state: State, rng: Rng, cutoff: float) -> State:
        xy, parent = state.xy.copy(), state.parent.copy()
        if rng.random() < 0.2 or self.count == 1:
            self.shake(xy, rng)
        else:
            for _ in range(1 + (rng.random() < 0.3)):
                unbranched = np.flatnonzero(np.bincount(parent, minlength=self.count)[: self.count] < 2)
                self._relocate(xy, parent, rng.choice(unbranched), rng)
        return self.settled(xy, parent, cutoff)

    def _relocate(self, xy: Floats, parent: Ints, turbine: int, rng: Rng) -> None:
        """Take a turbine out of its string, and put it in a link, on a turbine or on a substation elsewhere."""
        count, before = self.count, parent.copy()
        others = np.delete(np.arange(count), turbine)
        parent[parent == turbine] = parent[turbine]
        ways = _ways(parent)[np.ix_(others, others)]
        nodes, above, loads = np.vstack([xy, self._substations]), parent[others], ways.sum(axis=0)
        lengths, children = np.hypot(*(xy[others] - nodes[above]).T), np.bincount(above, minlength=len(nodes))
        heads = above >= count
        served = np.bincount(above[heads] - count, loads[heads], len(self._substations))
        full = loads >= self._most
        full[heads] |= (served >= self._max_turbines)[above[heads] - count]
        heavier = (self._price[loads + 1] - self._price[loads]) * lengths + np.diff(self._per_link)[loads]
        way = np.where(ways @ full, np.inf, ways @ heavier)  # to carry one more from each turbine on

        places, gain = self.places(xy[others], self.level[others], self.level[turbine], rng, xy[[turbine]])
        apart = cdist(places, nodes)
        within = way + self._price[loads] * apart[:, others] + self._price[loads + 1] * (apart[:, above] - lengths)
        branch = np.where(children[others] > 0, self._branch if self._branched else np.inf, 0.0)
        is_open = (children[count:] < self._max_feeders) & (served < self._max_turbines)
        costs = np.hstack(
            [
                within + self._per_link[loads] - self._per_link[1],
                way + branch + self._price[1] * apart[:, others],
                np.where(is_open, self._bay, np.inf) + self._price[1] * apart[:, count:],
            ]
        )
        place, option = np.unravel_index((count * costs - gain[:, None]).argmin(), costs.shape)
        if not np.isfinite(costs[place, option]):
            parent[:] = before
            return
        xy[turbine] = places[place] + 1e-3 * rng.normal(size=2)
        if option < len(others):
            parent[turbine], parent[others[option]] = above[option], turbine
        else:
            parent[turbine] = np.r_[others, count : len(nodes)][option - len(others)]


def _ways(parent: Ints) -> Ints:
    """Whether the power of a turbine (row) runs through the link that leaves another (column)."""
    ways, rows = np.zeros((len(parent), len(parent)), dtype=np.int64), np.arange(len(parent))
    at = rows
    while len(rows):
        ways[rows, at] = 1
        climbing = parent[at] < len(parent)
        rows, at = rows[climbing], parent[at][climbing]
    return ways
