"""The relaxation with a column for each whole ring, or for each whole feeder where they are mixed.

A ring's cables and losses depend on all its turbines, which equations between single arcs capture badly. So the master
is a set partitioning problem: each turbine lies on one walk (see `ring_pricing`).

Invariant: share a ring's reduced cost among its turbines by their load. A turbine's part is then at least its load
times the least reduced cost per unit of load of any walk through it. The duals' value plus those least parts is
therefore a bound on every layout, whatever the duals are.

The duals of a set partitioning problem swing widely at first. So the volume algorithm (Barahona and Anbil 2000) raises
that bound before HiGHS begins, and its last walks become the first columns. Most of its rounds look only at arcs
between near nodes, which is quicker and proves nothing.
"""

from collections import deque
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from wfkit.model.base import Bools, Floats, Ints
from wfkit.routing.vectors import Lists
from wfkit.solvers.proof.duals import Duals, make_duals
from wfkit.solvers.proof.parameters import RingParameters, VolumeParameters, Work
from wfkit.solvers.proof.relaxation import TOLERANCE, Relaxation, arcs_of
from wfkit.solvers.proof.ring_pricing import Labels, WalkGraph, best_walks, fill_labels, fix_walk_arcs, new_labels


class RingRelaxation(Relaxation):
    """A column has the arcs of a walk, by falling load. `Relaxation` explains the public methods."""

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

    @property
    def _max_arcs(self) -> int:
        return min(self.instance.capacity // self.instance.demand.min() + 1, len(self._levels) - 1)

    def _graph(self, is_wanted: Bools | bool = True) -> WalkGraph:
        """That of the live arcs, or of those among them that are wanted, by [child, parent]."""
        instance = self.instance
        n_nodes = instance.n_nodes
        by_parent = []
        for parent, is_child in enumerate(((self.live[:, :, 1] > 0) & is_wanted).T):
            children = np.flatnonzero(is_child)
            by_parent.append(children[instance.length[children, parent].argsort(kind="stable")])
            self.spend(Work.sorting_s * (len(children) + Work.sorting_size))
        counts = [*map(len, by_parent)]
        children = np.concatenate(by_parent)
        keys = children * n_nodes + np.arange(n_nodes).repeat(counts)
        length = instance.length.take(keys)
        return WalkGraph(
            children=Lists(np.cumsum([0, *counts]), children),
            length=length,
            route_m=length if instance.route_m is instance.length else instance.route_m.take(keys),
            keys=keys,
            live=self.live[0],  # `_label` fills this in.
            levels=self._levels,
            home=self._home,
            correction=np.zeros(n_nodes),
        )

    @cached_property
    def _live_graph(self) -> WalkGraph:
        return self._graph()

    def _guess_duals(self) -> Floats:
        """What each turbine roughly costs: a link to a neighbour, and its share of a ring's two feeders."""
        instance = self.instance
        length = instance.length[: instance.n_turbines]
        to_substation = length[:, self.opened].min(axis=1)
        to_neighbour = np.take_along_axis(length, instance.nearest[:, :2], 1).sum(axis=1) / 2
        *per_m, per_link = instance.ring_rates[-1].mean(axis=0)
        feeders = 2 * instance.demand / instance.capacity
        cables = sum(per_m) * (to_neighbour + to_substation * feeders) + per_link
        return cables + (instance.bay_cost + per_link / 2) * feeders

    def first_bounds(self) -> Iterator[float]:
        """The volume algorithm on the turbines' duals. Four of its rounds look at all live arcs, and yield a bound."""
        if len(self.columns):  # They are inherited, and a better start.
            return
        instance = self.instance
        n_turbines = instance.n_turbines
        demand = instance.demand
        is_near = np.zeros(instance.length.shape, bool)

        def with_near_links(child: Ints, parent: Ints) -> WalkGraph:
            """Let these links count as near, and return the graph of all that do."""
            self._admit(child, parent)
            is_near[child, parent] = is_near[parent, child] = True
            return self._graph(is_near[:n_turbines])

        near_graph = with_near_links(*self._near_arcs(RingParameters.neighbours, RingParameters.substations))
        rounds = np.clip(n_turbines // 2, VolumeParameters.min_rounds, VolumeParameters.max_rounds)
        has_many_labels = n_turbines * len(self.states.load) > RingParameters.many_labels
        centre = trial = self._guess_duals()  # the best duals so far, and the next to try
        best = -np.inf
        pace = VolumeParameters.first_pace
        direction = np.zeros(n_turbines)
        recent: deque[Ints] = deque(maxlen=VolumeParameters.kept_rounds)
        for done in range(1, rounds + 1):
            self._has_one_home = has_many_labels and done <= rounds // 3
            is_exact = done in (rounds // 8, rounds // 3, 2 * rounds // 3, rounds)
            if is_exact:
                trial = centre
                best = -np.inf  # The near arcs may grow, and earlier values are then too high to compare with.
            duals = make_duals(self.states, self.rows, np.append(trial, np.zeros(self.rows.size - n_turbines)))
            bound, per_load, columns = self._best_walks(duals, self._live_graph if is_exact else near_graph)
            has_walk = np.isfinite(per_load)
            recent.append(columns[has_walk])
            arcs, column = arcs_of(columns)
            child, parent, state = arcs.T
            if is_exact:
                yield bound
                near_graph = with_near_links(child, parent)

            # Each turbine takes its own share of its walk. The subgradient is how far that leaves each one uncovered.
            visits = ~self.states.is_return[state]
            share = demand[column] / np.bincount(column, demand[child] * visits)[column]
            covered = np.bincount(child, share * visits, n_turbines)
            direction += max(VolumeParameters.least_weight, 1 / done) * (has_walk - covered - direction)

            value = (trial + demand * per_load)[has_walk].sum()
            if value > best:
                best = value
                centre = trial
                pace *= VolumeParameters.speed_up
            else:
                pace *= VolumeParameters.slow_down
            aim = min(pace, VolumeParameters.max_pace) * VolumeParameters.aim * abs(centre).sum()
            trial = centre + aim / (direction @ direction + VolumeParameters.damping * n_turbines) * direction
        self.add_columns(self._new(np.concatenate(recent)))

    def _label(self, duals: Duals, graph: WalkGraph) -> tuple[WalkGraph, Labels, Labels]:
        """The graph with the states that are live by now, and its backward and its forward labels."""
        states = self.states
        graph = graph._replace(live=self.live.reshape(-1, 2).take(graph.keys, axis=0))
        if self._has_one_home:
            graph = graph._replace(home=np.zeros_like(graph.home))
        shape = graph.home.max() + 1, states.n_turbines
        backward = new_labels(*shape, len(states.load))
        forward = new_labels(*shape, len(states.load))
        scratch = new_labels(*shape, np.diff(graph.levels).max())

        members = np.diff(duals.nodes_of.first)
        row_steps = members.sum() * len(states.load) + members @ members * len(graph.levels)
        for labels in (backward, forward):
            steps = fill_labels(states, duals, graph, labels, scratch, labels is backward) + row_steps
            self.spend(Work.call_s + Work.kernel_step_s * steps)
        return graph, backward, forward

    def _best_walks(self, duals: Duals, graph: WalkGraph) -> tuple[float, Floats, Ints]:
        """Find the best walk through each turbine.

        Returns:
            A bound on the layouts that use only the graph's arcs. By turbine, its walk's reduced cost per unit of load,
            which is infinite if it has none; and that walk.
        """
        instance, states = self.maker
        loads = states.feeder_load
        _, backward, forward = self._label(duals, graph)
        per_load = np.full(instance.n_turbines, np.inf)
        walks = np.full((instance.n_turbines, self._max_arcs, 3), -1)
        best_walks(states, backward, forward, np.where(loads, loads, instance.capacity), per_load, walks)
        # Where the states do not know a ring's load, any one turbine may bear all of a negative reduced cost.
        parts = instance.demand * per_load if loads.all() else np.minimum(0, instance.capacity * per_load)
        return duals.value + parts.sum(), per_load, np.take_along_axis(walks, np.argsort(-walks[:, :, 2:], 1), 1)

    def price(self) -> tuple[float, Ints]:
        bound, per_load, walks = self._best_walks(self.duals, self._live_graph)
        # `fix` adds a whole ring's reduced cost to this bound, which must so hold no positive part of it.
        bound = min(bound, self.duals.value + float(self.instance.demand @ np.minimum(per_load, 0)))
        return bound, self._new(walks[per_load < -TOLERANCE])

    def fix(self, duals: Duals, slack: float) -> None:
        began_s = self.work_s
        graph, backward, forward = self._label(duals, self._live_graph)
        kept = np.zeros_like(graph.live)
        fix_walk_arcs(self.states, duals, graph, backward, forward, slack, kept)
        self.live.reshape(-1, 2)[graph.keys] = kept
        del self._live_graph  # It is made anew when it is next needed.
        self.spend(2 * (self.work_s - began_s))
