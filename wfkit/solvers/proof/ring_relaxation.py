"""The relaxation with a column for each whole ring, or for each whole feeder where they are mixed.

A ring's cables and losses depend on all its turbines, which equations between single arcs capture badly. So the master
is a set partitioning problem: each turbine lies on one walk (see `ring_pricing`). Cuts and branches stay on arcs, and
a column's coefficient is the sum of those of its arcs.

Invariant: share a ring's reduced cost among its turbines by their load. A turbine's part is then at least its load
times the least reduced cost per unit of load of any walk through it. The duals' value plus those least parts is
therefore a bound on every layout, whatever the duals are.

The duals of a set partitioning problem swing widely at first. So the volume algorithm (Barahona and Anbil 2000) raises
that bound before HiGHS begins, and its last walks become the first columns.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wfkit.model.base import Floats, Ints
from wfkit.solvers.proof.duals import Duals, potentials
from wfkit.solvers.proof.feeder_columns import FeederColumns, distinct
from wfkit.solvers.proof.parameters import RingParameters, VolumeParameters, Work
from wfkit.solvers.proof.relaxation import TOLERANCE
from wfkit.solvers.proof.ring_pricing import Labels, WalkGraph, best_walks, fill_labels, fix_walk_arcs, new_labels
from wfkit.solvers.proof.rows import Lists


class ArcList(NamedTuple):
    """The arcs that a pricing looks at, by parent and then by length.

    Attributes:
        children: by parent.
        keys: by arc, child × nodes + parent.
        length: by arc, in priced metres.
        route_m: by arc, in metres of route.
    """

    children: Lists
    keys: Ints
    length: Floats
    route_m: Floats


class Walks(NamedTuple):
    """The best walk through each turbine, at some duals.

    Attributes:
        bound: on the layouts that use only the arcs that were looked at.
        per_load: by turbine, its walk's reduced cost per unit of load; infinite if it has none.
        columns: by turbine, its walk.
        work_s: what the pricing took.
    """

    bound: float
    per_load: Floats
    columns: Ints
    work_s: float


class RingRelaxation(FeederColumns):
    """A column lists the arcs of a walk, filled up with -1. `Relaxation` explains the public methods.

    *Heuristic* pricing looks only at arcs between near nodes, finds most columns and proves nothing. *Exact* pricing
    looks at all live arcs.
    """

    _heuristic_due_s = 0.0  # the work of heuristic pricing that is to come before the next exact one
    _has_one_home = False  # whether a walk may end at any substation, which is quicker to price and proves less

    @cached_property
    def _levels(self) -> Ints:
        """The first state of each load to come, and last the number of states."""
        states = self.states
        changes = np.flatnonzero(np.diff(states.load) | np.diff(states.turbines)) + 1
        return np.r_[0, changes, len(states.load)]

    @cached_property
    def _home(self) -> Ints:
        """By node, the group of each open substation. Walks are priced apart for each group.

        A walk may end at any substation of its group. To make that a poor bargain, each substation joins the group
        whose nearest member is farthest from it.
        """
        instance = self.instance
        n_homes = np.clip(
            RingParameters.max_labels // (instance.n_turbines * len(self.states.load)), 1, RingParameters.max_homes
        )
        home = np.zeros(instance.n_nodes, np.int64)
        distance = np.full((n_homes, instance.n_nodes), np.inf)  # from the nearest member of each group
        for node in self.opened:
            group = home[node] = distance[:, node].argmax()
            nearest_turbine = instance.length[: instance.n_turbines, node].argmin()  # stands in for the substation
            distance[group] = np.minimum(distance[group], instance.length[nearest_turbine])
        return home

    def _arc_list(self, children: Lists) -> ArcList:
        instance = self.instance
        keys = children.items * instance.n_nodes + np.arange(instance.n_nodes).repeat(np.diff(children.first))
        length = instance.length.take(keys)
        route_m = length if instance.route_m is instance.length else instance.route_m.take(keys)
        return ArcList(children, keys, length, route_m)

    def _both_ways(self, keys: Ints) -> ArcList:
        """The arcs with these keys and their reverses, where they keep their clearance."""
        instance = self.instance
        n_nodes = instance.n_nodes
        child, parent = np.divmod(keys, n_nodes)
        keys = np.union1d(keys, (parent * n_nodes + child)[parent < instance.n_turbines])
        arcs = np.column_stack(np.divmod(keys, n_nodes))
        child, parent = arcs[self._admit(arcs)].T
        order = np.lexsort((instance.length[child, parent], parent))
        self.spend(Work.call_s + Work.near_arc_s * len(child))
        return self._arc_list(Lists(parent[order].searchsorted(np.arange(n_nodes + 1)), child[order]))

    @cached_property
    def _near_arcs(self) -> ArcList:
        """Those of heuristic pricing. Exact pricing adds the ones that its walks take."""
        instance = self.instance
        by_distance = np.take(self.opened, instance.length[: instance.n_turbines, self.opened].argsort(axis=1))
        parents = np.hstack(
            [instance.nearest[:, : RingParameters.neighbours], by_distance[:, : RingParameters.substations]]
        )
        return self._both_ways(np.ravel(np.arange(instance.n_turbines)[:, None] * instance.n_nodes + parents))

    @cached_property
    def _live_arcs(self) -> ArcList:
        """Those of exact pricing."""
        instance = self.instance
        lists = []
        for parent in range(instance.n_nodes):
            children = np.flatnonzero(self.live[:, parent, 1])
            lists.append(children[instance.length[children, parent].argsort(kind="stable")])
            if parent % 100 == 0:
                self.spend(Work.sorting_s * instance.n_turbines)
        return self._arc_list(Lists(np.cumsum([0, *map(len, lists)]), np.concatenate(lists)))

    def _first_columns(self) -> Ints:
        max_turbines = min(self.instance.capacity // self.instance.demand.min(), len(self._levels) - 2)
        return np.empty((0, max_turbines + 1, 3), np.int64)

    def _guess_duals(self) -> Floats:
        """What each turbine roughly costs: a link to a neighbour, and its share of a ring's two feeders."""
        instance = self.instance
        to_substation = instance.length[: instance.n_turbines, self.opened].min(axis=1)
        to_neighbour = (
            np.take_along_axis(instance.length[: instance.n_turbines], instance.nearest[:, :2], 1).sum(axis=1) / 2
        )
        *per_m, per_link = instance.ring_rates[-1].mean(axis=0)
        feeders = 2 * instance.demand / instance.capacity
        cables = sum(per_m) * (to_neighbour + to_substation * feeders) + per_link
        return cables + (instance.bay_cost + per_link / 2) * feeders

    def first_bounds(self) -> Iterator[float]:
        """The volume algorithm on the turbines' duals. Four of its rounds price exactly, and yield a bound."""
        n_turbines = self.instance.n_turbines
        demand = self.instance.demand
        rounds = np.clip(n_turbines // 2, VolumeParameters.min_rounds, VolumeParameters.max_rounds)
        has_many_labels = n_turbines * len(self.states.load) > RingParameters.many_labels
        centre = trial = self._guess_duals()  # the best duals so far, and the next to try
        best = -np.inf
        pace = VolumeParameters.first_pace
        direction = np.zeros(n_turbines)
        recent: list[Ints] = []
        for done in range(1, rounds + 1):
            self._has_one_home = has_many_labels and done <= rounds // 3
            no_rows = np.zeros(self.rows.size)
            if done in (rounds // 8, rounds // 3, 2 * rounds // 3, rounds):
                trial = centre
                best = -np.inf  # The near arcs may grow, and earlier values are then too high to compare with.
                walks = self._price_exactly(self._as_duals(trial, no_rows))
                yield walks.bound
            else:
                walks = self._best_walks(self._as_duals(trial, no_rows), self._near_arcs)
            has_walk = np.isfinite(walks.per_load)
            columns = walks.columns[has_walk]
            recent = [*recent[-VolumeParameters.kept_rounds :], columns]

            # Each turbine takes its own share of its walk. The subgradient is how far that leaves each one uncovered.
            turbines, column = self._visits(columns)
            share = demand[has_walk] / np.bincount(column, demand[turbines])
            covered = np.bincount(turbines, share[column], n_turbines)
            direction += max(VolumeParameters.least_weight, 1 / done) * (has_walk - covered - direction)

            value = (trial + demand * walks.per_load)[has_walk].sum()
            if value > best:
                best = value
                centre = trial
                pace *= VolumeParameters.speed_up
            else:
                pace *= VolumeParameters.slow_down
            aim = min(pace, VolumeParameters.max_pace) * VolumeParameters.aim * abs(centre).sum()
            trial = centre + aim / (direction @ direction + VolumeParameters.damping * n_turbines) * direction
        self.add_columns(distinct(np.concatenate(recent)))

    def _label(self, duals: Duals, arcs: ArcList) -> tuple[WalkGraph, Labels, Labels, float]:
        """The graph of these arcs, its backward and its forward labels, and the work that they took."""
        states = self.states
        levels = self._levels
        home = np.zeros_like(self._home) if self._has_one_home else self._home
        at_child, at_parent = potentials(states, duals)
        graph = WalkGraph(
            children=arcs.children,
            length=arcs.length,
            route_m=arcs.route_m,
            pair_cost=self.instance.pair_cost,
            live=self.live.reshape(-1, 2).take(arcs.keys, axis=0),
            levels=levels,
            home=home,
            at_child=at_child,
            at_parent=at_parent,
            correction=np.zeros(len(home)),
        )
        shape = home.max() + 1, self.instance.n_turbines
        backward = new_labels(*shape, len(states.load))
        forward = new_labels(*shape, len(states.load))
        scratch = new_labels(*shape, np.diff(levels).max())

        members = np.diff(duals.nodes_of.first)
        row_steps = members.sum() * len(states.load) + members @ members * len(levels)
        work_s = 0.0
        for labels in (backward, forward):
            steps = fill_labels(states, duals, graph, labels, scratch, labels is backward) + row_steps
            pass_s = Work.call_s + Work.kernel_step_s * steps
            self.spend(pass_s)
            work_s += pass_s
        return graph, backward, forward, work_s

    def _best_walks(self, duals: Duals, arcs: ArcList) -> Walks:
        instance = self.instance
        loads = self.states.feeder_load
        _, backward, forward, work_s = self._label(duals, arcs)
        per_load = np.full(instance.n_turbines, np.inf)
        columns = np.full((instance.n_turbines, *self.columns.shape[1:]), -1)
        best_walks(self.states, backward, forward, np.where(loads, loads, instance.capacity), per_load, columns)
        # Where the states do not know a ring's load, any one turbine may bear all of a negative reduced cost.
        parts = instance.demand * per_load if loads.all() else np.minimum(0, instance.capacity * per_load)
        return Walks(duals.value + parts.sum(), per_load, columns, work_s)

    def _price_exactly(self, duals: Duals) -> Walks:
        walks = self._best_walks(duals, self._live_arcs)
        child, parent, _ = self._arcs(walks.columns)[0].T
        taken = child * self.instance.n_nodes + parent
        if not np.isin(taken, self._near_arcs.keys).all():
            self._near_arcs = self._both_ways(np.append(self._near_arcs.keys, taken))
        return walks

    def _new_columns(self, walks: Walks) -> Ints:
        """The simplex method's own tolerance can leave a column of the master slightly negative. It is not new."""
        return distinct(walks.columns[walks.per_load < -TOLERANCE], self.columns[self.reduced_costs < 0])

    def price(self) -> tuple[float, Ints]:
        duals = self.duals
        if len(self._live_arcs.keys) > RingParameters.heuristic_saving * len(self._near_arcs.keys):
            walks = self._best_walks(duals, self._near_arcs)
            columns = self._new_columns(walks)
            self._heuristic_due_s -= walks.work_s
            if len(columns) and (
                self._heuristic_due_s > 0 or walks.bound < RingParameters.useful_bound * self.objective
            ):
                return -np.inf, columns

        walks = self._price_exactly(duals)
        self._heuristic_due_s = RingParameters.heuristic_share * walks.work_s
        columns = self._new_columns(walks)
        if len(columns):
            return walks.bound, columns
        # `fix` adds a whole ring's reduced cost to this last bound, which must therefore hold no positive part of it.
        negative_parts = float(self.instance.demand @ np.minimum(walks.per_load, 0))
        return min(walks.bound, duals.value + negative_parts), columns

    def fix(self, duals: Duals, slack: float) -> None:
        graph, backward, forward, work_s = self._label(duals, self._live_arcs)
        kept = np.zeros_like(graph.live)
        fix_walk_arcs(self.states, duals, graph, backward, forward, slack, kept)
        self.live.reshape(-1, 2)[self._live_arcs.keys] = kept
        del self._live_arcs  # It is listed anew when it is next needed.
        self.spend(2 * work_s)
