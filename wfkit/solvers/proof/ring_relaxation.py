"""The relaxation of rings, with a column per whole ring.

A ring's cables and losses depend on all its turbines, which equations between single links capture badly.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from wfkit.model.base import Bools, Floats, Ints
from wfkit.solvers.proof.pricing import Duals, potentials
from wfkit.solvers.proof.relaxation import TOLERANCE, Entries, Relaxation
from wfkit.solvers.proof.ring_pricing import Labels, Web, best_rings, label, new_labels, strike_out
from wfkit.solvers.proof.rows import Lists, Rows, entries

NEIGHBOURS = 8
MOST_HOMES, MOST_LABELS = 4, 3_000_000
MOST_ROUNDS = 400
MANY_LABELS = 100_000  # for one home: beyond that, the ascent begins without homes
SECONDS_PER_STEP = 2e-9


class Links(NamedTuple):
    """By node, the turbines that may be linked to it, the nearest first; and the measures of those links."""

    lists: Lists
    flat: Ints  # j × nodes + i
    length: Floats
    route_m: Floats


class Walks(NamedTuple):
    """The best through each turbine, at some duals."""

    bound: float  # over the links that they could take
    per_unit: Floats  # reduced cost
    rings: Ints
    work_s: float


class RingRelaxation(Relaxation):
    """A column lists the (j, i, state) of a ring's links, filled up with -1. Its rows are the sums of theirs."""

    _owed_s = 0.0  # the quick pricing that is due before the next full one
    _homeless = False  # whether a walk may end at any substation, which is quicker to price and proves less

    def _no_columns(self) -> Ints:
        longest = min(self.instance.capacity // int(self.instance.demand.min()), len(self._levels) - 2)
        return np.empty((0, longest + 1, 3), dtype=np.int64)

    @cached_property
    def _levels(self) -> Ints:
        states = self.states
        changes = np.flatnonzero(np.diff(states.units) | np.diff(states.turbines)) + 1
        return np.r_[0, changes, len(states.price)]

    @cached_property
    def _home(self) -> Ints:
        """Walks are priced apart for a few groups of substations, and may end at another in their group.

        Each substation joins the group whose nearest member is farthest from it.
        """
        instance, home = self.instance, np.zeros(self.instance.n_nodes, dtype=np.int64)
        groups = max(1, min(MOST_HOMES, MOST_LABELS // (instance.n_turbines * len(self.states.price))))
        apart = np.full((groups, instance.n_nodes), np.inf)
        for node in self.opened:
            home[node] = apart[:, node].argmax()
            beside = instance.length[: instance.n_turbines, node].argmin()
            apart[home[node]] = np.minimum(apart[home[node]], instance.length[beside])
        return home

    def _listed(self, j: Ints, first: Ints) -> Links:
        instance = self.instance
        flat = j * instance.n_nodes + np.repeat(np.arange(instance.n_nodes), np.diff(first))
        length = instance.length.take(flat)
        return Links(
            Lists(first, j),
            flat,
            length,
            length if instance.route_m is instance.length else instance.route_m.take(flat),
        )

    def _with_near(self, pairs: Ints) -> Links:
        instance = self.instance
        pairs = np.vstack([pairs, pairs[pairs[:, 1] < instance.n_turbines, ::-1]])
        pairs = np.column_stack(np.divmod(np.unique(pairs[:, 0] * instance.n_nodes + pairs[:, 1]), instance.n_nodes))
        j, i = pairs[self._admit(pairs)].T
        order = np.lexsort((instance.length[j, i], i))
        self.spend(2e-4 + 3e-7 * len(j))
        return self._listed(j[order], np.searchsorted(i[order], np.arange(instance.n_nodes + 1)))

    @cached_property
    def _near_links(self) -> Links:
        """Those of the quick pricing, which finds most rings and proves nothing. Full pricing adds what it needs."""
        instance, opened = self.instance, np.array(self.opened)
        substations = opened[instance.length[: instance.n_turbines, opened].argsort(axis=1)[:, :3]]
        ends = np.hstack([instance.nearest[:, :NEIGHBOURS], substations])
        return self._with_near(np.column_stack([np.arange(instance.n_turbines).repeat(ends.shape[1]), ends.ravel()]))

    @cached_property
    def _all_links(self) -> Links:
        parts = []
        for i in range(self.instance.n_nodes):
            turbines = np.flatnonzero(self.alive[:, i, 1])
            parts.append(turbines[self.instance.length[turbines, i].argsort(kind="stable")])
            if i % 100 == 0:
                self.spend(1e-5 * self.instance.n_turbines)
        return self._listed(np.concatenate(parts), np.cumsum([0, *map(len, parts)]))

    def _first_columns(self) -> Ints:
        return self._no_columns()

    def ascend(self) -> Iterator[float]:
        """The volume algorithm (Barahona and Anbil 2000) on the turbines' duals. Its last walks become columns."""
        instance, rounds = self.instance, min(max(10, self.instance.n_turbines // 2), MOST_ROUNDS)
        far = instance.length[: instance.n_turbines, list(self.opened)].min(axis=1)
        near = instance.length[np.arange(instance.n_turbines)[:, None], instance.nearest[:, :2]].sum(axis=1) / 2
        *per_m, per_link = instance.ring_rates[-1].mean(axis=0)
        feeders = 2 * instance.demand / instance.capacity
        centre = trial = sum(per_m) * (near + far * feeders) + per_link + (instance.bay_cost + per_link / 2) * feeders
        best, pace, direction, found = -np.inf, 0.3, np.zeros(instance.n_turbines), list[Ints]()
        for done in range(1, rounds + 1):
            self._homeless = instance.n_turbines * len(self.states.price) > MANY_LABELS and done <= rounds // 3
            if is_full := done in (rounds // 8, rounds // 3, 2 * rounds // 3, rounds):
                trial, best = centre, -np.inf
            duals = self._duals(np.r_[trial, np.zeros(self.rows.size)])
            walks = self._full_pricing(duals) if is_full else self._cheapest(duals, self._near_links)
            if is_full:
                yield walks.bound
            has_walk = np.isfinite(walks.per_unit)
            found = [*found[-30:], walks.rings[has_walk]]
            turbines = np.where(self.states.returns[found[-1][:, :, 2]], -1, found[-1][:, :, 0])
            share = instance.demand[has_walk] / np.r_[instance.demand, 0][turbines].sum(axis=1)
            cover = np.bincount(turbines.ravel() + 1, share.repeat(turbines.shape[1]), instance.n_turbines + 1)[1:]
            direction += max(0.1, 1 / done) * (has_walk - cover - direction)
            value = (trial + instance.demand * walks.per_unit)[has_walk].sum()
            pace *= 1.1 if value > best else 0.93
            if value > best:
                best, centre = value, trial
            length = min(pace, 2) * 0.05 * np.abs(centre).sum() / (direction @ direction + 1e-3 * instance.n_turbines)
            trial = centre + length * direction
        self.add_columns(_distinct(np.concatenate(found)))

    def _links(self, columns: Ints) -> tuple[Ints, Ints]:
        """The links of all columns, and the column of each."""
        owner, step = np.nonzero(columns[:, :, 0] >= 0)
        return columns[owner, step], owner

    def _allowed(self, columns: Ints) -> Bools:
        links, owner = self._links(columns)
        return np.bincount(owner, ~self._admit(links), len(columns)) == 0

    def _costs(self, columns: Ints) -> Floats:
        links, owner = self._links(columns)
        return np.bincount(owner, self._link_costs(links), len(columns)).astype(float)

    def _in_equations(self, columns: Ints) -> Entries:
        links, owner = self._links(columns)
        is_own = ~self.states.returns[links[:, 2]]
        return _summed((links[:, 0], owner, is_own.astype(float)), self.equations, len(columns))

    def _in_rows(self, rows: Rows, columns: Ints) -> Entries:
        links, owner = self._links(columns)
        at_row, at_link, values = entries(self.states, rows, links)
        self.spend(4e-4 + 1e-7 * len(values))
        return _summed((at_row, owner[at_link], values), rows.size, len(columns))

    def _dead(self) -> Bools:
        links, owner = self._links(self.columns)
        return np.bincount(owner, self._struck_out(links), len(self.columns)) > 0

    def in_use(self) -> tuple[Ints, Floats]:
        used = self.x > TOLERANCE
        links, owner = self._links(self.columns[used])
        _, first, inverse = np.unique(self._keys(links), return_index=True, return_inverse=True)
        return links[first], np.bincount(inverse, self.x[used][owner]).astype(float)

    def _label(self, duals: Duals, links: Links) -> tuple[Web, Labels, Labels, float]:
        home = np.zeros_like(self._home) if self._homeless else self._home
        states, count, homes = self.states, self.instance.n_turbines, home.max() + 1
        alive = self.alive.reshape(-1, 2).take(links.flat, axis=0)
        room = np.zeros(self.instance.n_nodes)
        web = Web(links.lists, *links[2:], alive, self._levels, home, *potentials(states, duals), room)
        rest, work_s = new_labels(homes, count, np.diff(self._levels).max()), 0.0
        back, on = (new_labels(homes, count, len(states.price)) for _ in range(2))
        for labels in (back, on):
            work = label(states, duals, web, labels, rest, labels is back)
            work += len(duals.nodes_of.items) * len(states.price) + (np.diff(duals.nodes_of.first) ** 2).sum() * len(
                self._levels
            )
            self.spend(part_s := 2e-4 + SECONDS_PER_STEP * work)
            work_s += part_s
        return web, back, on, work_s

    def _cheapest(self, duals: Duals, links: Links) -> Walks:
        instance, whole = self.instance, self.states.whole
        _, back, on, work_s = self._label(duals, links)
        best, rings = np.full(instance.n_turbines, np.inf), np.full((instance.n_turbines, *self.columns.shape[1:]), -1)
        best_rings(self.states, back, on, np.where(whole, whole, instance.capacity), best, rings)
        # A ring's reduced cost is shared among its units of load. Where that is unknown, any turbine may bear it all.
        shares = instance.demand * best if whole.all() else np.minimum(0, instance.capacity * best)
        return Walks(duals.value + shares.sum(), best, rings, work_s)

    def _full_pricing(self, duals: Duals) -> Walks:
        walks = self._cheapest(duals, self._all_links)
        used = self._links(walks.rings)[0]
        if not np.isin(used[:, 0] * self.instance.n_nodes + used[:, 1], self._near_links.flat).all():
            known = np.column_stack(np.divmod(self._near_links.flat, self.instance.n_nodes))
            self._near_links = self._with_near(np.vstack([known, used[:, :2]]))
        return walks

    def _new(self, walks: Walks) -> Ints:
        """The simplex method's own tolerance can leave a present column slightly negative."""
        return _distinct(walks.rings[walks.per_unit < -TOLERANCE], self.columns[self.reduced < 0])

    def price(self) -> tuple[float, Ints]:
        """Quick pricing goes first where it saves much. Full pricing waits until its bound could be of use."""
        if len(self._all_links.flat) > 2 * len(self._near_links.flat):
            walks = self._cheapest(self.duals, self._near_links)
            rings, self._owed_s = self._new(walks), self._owed_s - walks.work_s
            if len(rings) and (self._owed_s > 0 or walks.bound < 0.9 * self.objective):
                return -np.inf, rings
        walks = self._full_pricing(self.duals)
        self._owed_s = 2 * walks.work_s
        if len(rings := self._new(walks)):
            return walks.bound, rings
        # `fix` adds a whole ring's reduced cost to this bound, which must therefore hold no part of it yet.
        negative = float(self.instance.demand @ np.minimum(walks.per_unit, 0))
        return min(walks.bound, self.duals.value + negative), rings

    def fix(self, duals: Duals, slack: float) -> None:
        links = self._all_links
        web, back, on, work_s = self._label(duals, links)
        kept = np.zeros_like(web.alive)
        strike_out(self.states, duals, web, back, on, slack, kept)
        self.alive.reshape(-1, 2)[links.flat] = kept
        del self._all_links
        self.spend(2 * work_s)


def _distinct(rings: Ints, known: Ints | None = None) -> Ints:
    rows = {ring.tobytes(): row for row, ring in enumerate(rings)}
    for ring in () if known is None else known:
        rows.pop(ring.tobytes(), None)
    return rings[list(rows.values())]


def _summed(parts: Entries, rows: int, columns: int) -> Entries:
    matrix = sparse.csr_array((parts[2], (parts[0], parts[1])), (rows, columns)).tocoo()
    kept = abs(matrix.data) > 1e-12
    return matrix.row[kept], matrix.col[kept], matrix.data[kept]
