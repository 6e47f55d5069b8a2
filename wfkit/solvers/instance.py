"""A problem as the plain arrays that the search and the proof work on.

Turbines are the first nodes, and substations the rest. A layout is a *parent array*: for each turbine, the next node
on its way to a substation. A ring is written as a string, whose last turbine returns to the same substation.

Invariant: an instance never prices a layout above its true cost times `scale`, nor rules out a valid one. So every
bound for the instance holds for the problem. It prices a link by its load alone. What charging, the voltage limit and
export cables add to that are *surcharges*, which `feeders` and `exports` reckon. A feeder that breaks a rule on whole
feeders has an infinite one. Nothing may assume that a price rises with the load.
"""

from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np

from wfkit.model import FeederRule, InputError, Layout, Limits, Problem, Topology
from wfkit.model.base import Bools, Floats, Ints, read_only
from wfkit.model.sizing.feeder import ROUNDING, Catalogue, new_catalogue
from wfkit.model.sizing.types import Cables
from wfkit.model.tariff import PER_LINK, PER_PRICED_M, PER_ROUTE_M
from wfkit.solvers.exports import ExportBound, ExportSurcharge, LoadRange, Substations
from wfkit.solvers.pairs import (
    apart_pairs,
    barred_links,
    finite_lengths,
    link_prices,
    nearest_turbines,
    ways_to_substations_m,
)
from wfkit.solvers.scaling import MOST_COST, USUAL, scaled

# Among mixed feeders, a ring's first turbine has its substation + CLOSED for a parent. `& NODE_MASK` drops the mark.
CLOSED = 1 << 13
NODE_MASK = CLOSED - 1


def topology_of(limits: Limits) -> Topology:
    """The topology that the limits leave. With few cables at a turbine, trees or mixed feeders can only be strings."""
    needed = {"branched": 3, "mixed": 2}.get(limits.topology, 0)
    return "radial" if (limits.max_cables_per_turbine or needed) < needed else limits.topology


def heads(parent: Ints) -> Ints:
    """Per turbine of a parent array, the turbine of its feeder that is linked to the substation."""
    n_turbines = len(parent)
    head = np.where(parent < n_turbines, parent, np.arange(n_turbines))
    for _ in range(n_turbines.bit_length()):  # Each pass doubles the steps that are taken upwards.
        head = head[head]
    return head


def rings_as_strings(layout: Layout) -> Ints:
    """Each turbine's parent, with the second side of each ring turned round and hung on the first by the open link."""
    n_turbines = len(layout.parent)
    parent = layout.parent.copy()
    for previous, node in layout.open_links:
        for _ in range(n_turbines):  # Its links may run in a loop.
            if max(previous, node) >= n_turbines:
                break
            parent[node] = previous
            previous = node
            node = layout.parent[node]
    return parent


def subset_sums(demand: Ints, max_load: int) -> Ints:
    """The loads up to `max_load` that some set of turbines with these demands makes, from 0."""
    reached = 1  # Bit k says whether a load of k can be made.
    for units in demand.tolist():
        reached |= (reached << units) & ((2 << int(max_load)) - 1)
    return np.flatnonzero([digit == "1" for digit in reversed(f"{reached:b}")])


class Instance:
    """A problem in arrays. Loads are in units, the largest power that divides every rating. Costs are scaled.

    A limit that the problem does not set has a value that no layout reaches.

    Args:
        problem: what to solve.
        floor: a true cost that the best layout is thought to reach, for which the scale is then chosen; or 0.

    Attributes:
        branched, ring, mixed: the topology; radial strings if none is true.
        no_crossings: whether links must not cross.
        demand: by turbine, its units.
        barred: by [node, its parent], whether no layout may have that link, clearance aside.
        fixed_links, fixed_substations: the links that every layout must have, and the substations at which they end.
        capacity: the most units on a feeder.
        least_per_feeder, most_per_feeder: the fewest and the most turbines on a feeder.
        max_feeder_m, feeder_rules: the longest feeder, with the checker's tolerance; and the user's own rules.
        apart: by pair of nodes, whether they may not share a feeder. It has no rows if all may.
        limits_feeders: whether there is a longest feeder, or any turbines are apart.
        rules_feeders, judges_feeders: whether it has any of those three rules; and whether it has, or ties its cables.
        to_substation_m: by node, no more than the length of any way from there to a substation.
        max_degree: the most cables at a turbine.
        max_feeders, max_turbines: by node, the most cables and turbines at a substation. A ring has two cables there.
        total_feeders: the most cables at all substations together.
        substations, min_open, max_open: those that can take a feeder, and how many of them a layout must and may use.
        bays_per_feeder: the fewest cables that a feeder has at its substation.
        room_turbines: by node, the most turbines that it can take as a substation.
        pays_to_open: whether a layout could be cheaper for leaving a substation out.
        chooses_substations: whether the solver must decide which substations to use.
        walkways, max_cables: by [walkway, node], whether the node lies beyond it; and the most cables that may use it.
        cables: the indices of the types that may be used.
        used_cables: those of them that are the cheapest at some load, the largest first.
        most_types, chooses_cables: how many types a layout may have, and whether that calls for a choice. If so, this
            instance is a relaxation of each that `with_cables` gives.
        tier: by load, the rank of the smallest capacity that carries it.
        scale: the factor on all costs. It makes a short link cost about 100, so tolerances and temperatures need no
            units. `scaling` tells how, and how extreme values are cut down first.
        length, route_m: by pair of nodes, the priced metres and those of the route, finite and cut down.
        true_length_m: the routes' metres as they are, for whole feeders. Empty unless it `judges_feeders`.
        spacing: the `length` of a short link.
        nearest: by turbine, the nearest others in order.
        rates: by load, what a link costs per metre of `length`, per metre of `route_m`, and once.
        ring_rates: the same for a ring, by [tier of the load after a fault, load in normal running].
        least_rates: by load, the rates below which no link comes that runs at it.
        pair_cost: by pair of nodes, what a link between them costs on top of that. It has no rows if that is nothing.
        least_pair_cost: the least that those costs come to in any layout.
        bay_cost, branch_cost: of a cable at a substation, and of each beyond the second at a turbine.
        opening_cost: by node, what using a substation costs at least, with its export cable.
        exports: what export cables cost beyond that, if it depends on how the turbines are shared; else None.
    """

    def __init__(self, problem: Problem, floor: float = 0.0) -> None:
        self.problem = problem
        limits = problem.limits
        topology = topology_of(limits)
        self.n_turbines = problem.site.n_turbines
        self.n_nodes = len(problem.site.ids)
        self.branched = topology == "branched"
        self.ring = topology == "ring"
        self.mixed = topology == "mixed"
        self.has_rings = self.ring or self.mixed
        self.no_crossings = problem.routes.has_geometry and not limits.allow_crossings
        self.fixed_links = sorted(problem.fixed_links)
        self.fixed_substations = {node for _, node in self.fixed_links if node >= self.n_turbines}
        self.barred = barred_links(problem)
        self._step = int(np.gcd.reduce(problem.units))  # the tariff's units in one of ours
        self.demand: Ints = problem.units // self._step
        self.bays_per_feeder = 2 if self.ring else 1
        self._set_limits(problem, limits)
        self._set_feeder_rules(problem, limits)
        self._capacities = self._capacities_with_charging()
        self._set_cables(tuple(np.flatnonzero(self._capacities).tolist()))
        self.most_types = limits.max_cable_types or len(self.cables)
        # A voltage limit can call for a cable that is the cheapest at no load.
        self.chooses_cables = len(self.cables if limits.max_voltage_pu else self.used_cables) > self.most_types
        self._set_scale(problem, floor)
        self._set_rates()
        self.pays_to_open = bool(self.opening_cost.any() or self.exports)
        self.chooses_substations = self.max_open < len(self.substations) or self.pays_to_open

    def with_cables(self, cables: Sequence[int]) -> "Instance":
        """The same problem at the same scale, with only the cables of these indices."""
        if tuple(cables) == self.cables:
            return self
        other = copy(self)
        vars(other).pop("catalogue", None)  # It is cached.
        other._set_cables(tuple(cables))
        other._set_rates()
        return other

    # Building it

    def _set_limits(self, problem: Problem, limits: Limits) -> None:
        n_turbines = self.n_turbines
        unlimited = 2 * n_turbines  # cables: each turbine a ring of its own
        self.least_per_feeder = min(limits.min_feeder_turbines or 1, n_turbines + 1)
        self.max_degree = min(limits.max_cables_per_turbine or unlimited, n_turbines + 1 if self.branched else 2)
        self.total_feeders = min(limits.max_total_feeders or unlimited, unlimited)
        own_limits = np.minimum(problem.max_feeders, self.total_feeders), np.minimum(problem.max_turbines, n_turbines)
        self.max_feeders, self.max_turbines = np.pad(own_limits, ((0, 0), (n_turbines, 0))).astype(int)
        self.max_feeders -= self.max_feeders % self.bays_per_feeder
        self.substations = tuple(np.flatnonzero(np.minimum(self.max_feeders, self.max_turbines)).tolist())
        self.min_open = min(limits.min_substations or 1, self.n_nodes)
        self.max_open = min(limits.max_substations or self.n_nodes, len(self.substations))
        self.walkways, max_cables = problem._walkways
        self.max_cables = max_cables - max_cables % self.bays_per_feeder  # Rings use a walkway in pairs of cables.

    def _set_feeder_rules(self, problem: Problem, limits: Limits) -> None:
        """Take the rules on whole feeders, and bar the links that even the shortest feeder could not have."""
        self.max_feeder_m = (limits.max_feeder_length_m or np.inf) * (1 + ROUNDING)
        self.apart = apart_pairs(problem)
        self.feeder_rules = problem._extras(FeederRule)
        self.limits_feeders = bool(limits.max_feeder_length_m or limits.apart)
        self.rules_feeders = self.limits_feeders or bool(self.feeder_rules)
        self.judges_feeders = self.rules_feeders or problem.ties_cables
        self.true_length_m = finite_lengths(problem.routes.length_m if self.judges_feeders else np.empty((0, 0)))

        self.to_substation_m = np.zeros(self.n_nodes)
        if limits.max_feeder_length_m:
            self.to_substation_m = ways_to_substations_m(self.true_length_m, self.n_turbines)
            self.barred |= self._spare_m() < (self.to_substation_m[:, None] if self.ring else 0)

    def _spare_m(self) -> Floats:
        """By [node, its parent], the most length that a feeder with that link has left for what lies beyond it."""
        return self.max_feeder_m - self.true_length_m - self.to_substation_m

    def count_fitting(self, loads: Ints) -> Ints | int:
        """By [turbine, its parent], how many of these rising loads the link could carry in a feeder of allowed length.

        A load comes from at least so many turbines. All but one of them hang on another, by no less than their
        shortest link. In a ring the last one returns too.
        """
        if self.max_feeder_m == np.inf:
            return len(loads)
        n_turbines = self.n_turbines
        shortest_m = self._least_allowed(self.true_length_m[:n_turbines, :n_turbines])
        beyond_m = np.r_[0, 0, np.sort(shortest_m).cumsum()]  # by turbines
        if self.ring:
            beyond_m[1:] += self.to_substation_m[:n_turbines].min()
        fewest_turbines = -(-loads // self.demand.max())  # rounded up
        return beyond_m[fewest_turbines].searchsorted(self._spare_m()[:n_turbines], side="right")

    def _least_allowed(self, by_link: Floats) -> Floats:
        """Per row of a table by [node, its parent], the least entry of a link that is not barred; or infinity."""
        n_rows, n_columns = by_link.shape
        return by_link.min(axis=1, where=~self.barred[:n_rows, :n_columns], initial=np.inf)

    def _capacities_with_charging(self) -> Ints:
        """Per cable, the most units that it could carry with the least charging that so many turbines bring.

        A load comes from at least so many turbines, each with a link no shorter than its shortest. Their charging
        current takes up ampacity in every layout, so the lower capacity rules out no valid one.
        """
        tariff = self.problem.tariff
        capacities = tariff.capacities // self._step
        least_per_m = tariff.charging_per_m[capacities > 0].min() / self._step
        if not least_per_m or tariff.turbine is None:
            return capacities
        shortest_m = self._least_allowed(self.true_length_m[: self.n_turbines])
        least_m = np.r_[0, tariff.bought_m(np.sort(np.nan_to_num(shortest_m, posinf=0))).cumsum()]  # by turbines
        largest_demand = self.demand.max()
        loads = np.arange(min(capacities.max(), self.demand.sum()) + 1)
        fewest_turbines = -(-loads // largest_demand)  # rounded up
        apparent = np.hypot(loads, loads * tariff.turbine.reactive_ratio + least_per_m * least_m[fewest_turbines])
        carried = np.searchsorted(apparent, new_catalogue(self.problem, capacities, self._step).ampacity, "right") - 1
        # Every turbine must still fit a cable here. If one truly does not, its feeders are found wanting later.
        return np.where(carried < loads[-1], np.minimum(capacities, np.maximum(carried, largest_demand)), capacities)

    def _set_cables(self, cables: Cables) -> None:
        """Find the capacities, and the cheapest of these cables for each load."""
        tariff = self.problem.tariff
        capacities = self._capacities[list(cables)]
        self.cables = cables
        self.capacity = int(min(capacities.max(), self.demand.sum()))
        self.most_per_feeder = int(np.searchsorted(np.sort(self.demand).cumsum(), self.capacity, side="right"))
        self._loads = loads = np.arange(self.capacity + 1)
        sizes = np.unique(np.minimum(capacities, self.capacity))
        self.tier: Ints = np.searchsorted(sizes, loads)
        with np.errstate(all="ignore"):
            prices = tariff.prices_per_m(loads * self._step, 0, cables)
        # By [tier of the load after a fault, load in normal running].
        cheapest = [np.where(capacities >= size, prices, np.inf).argmin(axis=1) for size in sizes]
        self._best_cable = np.array(cables)[cheapest]
        used = self._best_cable[loads <= sizes[:, None]] if self.has_rings else self._best_cable[self.tier, loads][1:]
        self.used_cables = sorted(set(used.tolist()), key=lambda cable: (-tariff.capacities[cable], cable))

        # `rates` and `ring_rates` before scaling.
        self._true_rates = (
            self._link_rates(self._best_cable[self.tier, loads], loads * self._step, self.ring),
            self._link_rates(self._best_cable, loads * self._step, True),
        )
        feeders = self.max_feeders // self.bays_per_feeder
        self.room_turbines = np.minimum(self.max_turbines, feeders * self.most_per_feeder)
        self._room_units = np.minimum(feeders * self.capacity, self.room_turbines * self.demand.max())

    def _set_scale(self, problem: Problem, floor: float) -> None:
        """Choose the scale, and set the lengths and the sums that do not depend on the load."""
        tariff = problem.tariff
        n_turbines = self.n_turbines
        rates, ring_rates = self._true_rates
        if self.chooses_cables:  # Any cable may then have to do, up to its full load.
            cables = np.array(self.cables)
            full = np.minimum(tariff.capacities[cables], self.capacity * self._step)
            if tariff._load_prices:  # Any load may then be the dearest.
                full = self._loads[:, None] * self._step
            rates = np.vstack([rates, self._link_rates(cables, full, self.ring).reshape(-1, 3)])
        if np.isnan(rates).any() or np.isnan(ring_rates).any():
            raise InputError("A cable's losses are too large to price. Look for a slip in the cables or the economics.")

        length = finite_lengths(problem.routes.priced_m)
        self.nearest = nearest_turbines(length, n_turbines)
        short = np.take_along_axis(length[:n_turbines], self.nearest[:, :3], 1) if n_turbines > 1 else length[:1, 1:]
        prices = rates[:, :PER_LINK].sum(axis=1)
        if self.mixed:  # Dear outages are avoided by rings, whose prices should then outweigh the others.
            prices = np.r_[prices, ring_rates[-1, :, :PER_LINK].sum(axis=1).repeat(10)]

        opening = problem.least_opening_cost[[node - n_turbines for node in self.substations]]
        bay = tariff.economics.feeder_cost
        branch = tariff.economics.branch_cost if self.branched else 0.0
        pair_cost = link_prices(problem, self.barred)
        least_of_pairs = np.nan_to_num(self._least_allowed(pair_cost), posinf=0)  # by node
        unavoidable = n_turbines * rates[1:, PER_LINK].min() + bay + min(opening, default=0.0) + least_of_pairs.sum()
        exports = problem.export_cost_at(problem.units.sum()) if problem.ties_exports else np.empty(0)
        lumps = np.r_[unavoidable, opening, branch, rates[:, PER_LINK], exports, pair_cost.max(initial=0)]

        self._scaled = costs = scaled(length, short, prices, lumps, floor)
        self.scale = costs.scale
        self.spacing = costs.spacing
        self.length = self.route_m = costs.length
        if rates[:, PER_ROUTE_M].any():
            self.route_m = read_only(np.minimum(finite_lengths(problem.routes.length_m), costs.most_m))
        self.exports = ExportSurcharge(problem, self._step, costs.lumps) if problem.ties_exports else None
        self.pair_cost = costs.lumps(pair_cost)
        self.least_pair_cost = float(costs.lumps(least_of_pairs).sum())
        self.bay_cost = float(costs.lumps(bay))
        self.branch_cost = float(costs.lumps(branch))
        self.opening_cost = np.pad(costs.lumps(problem.least_opening_cost), (n_turbines, 0))
        self._dearest_rates = costs.rates(np.maximum(rates.max(axis=0), ring_rates.max(axis=(0, 1))))

    def _set_rates(self) -> None:
        self.rates, self.ring_rates = map(self._scaled.rates, self._true_rates)
        self.least_rates = self.ring_rates[self.tier, self._loads] if self.has_rings else self.rates

    def _link_rates(self, cables: Ints, loads: Ints, in_ring: Bools | bool) -> Floats:
        """The tariff's rates, for loads in its own units. Where all ground is alike, the two per metre become one."""
        with np.errstate(all="ignore"):
            rates = self.problem.tariff.link_rates(cables, loads, in_ring)
        if self.problem.routes.weighted_m is None:
            rates[..., PER_PRICED_M] += rates[..., PER_ROUTE_M]
            rates[..., PER_ROUTE_M] = 0
        return rates

    # Costs

    @property
    def least_ring_rates(self) -> Floats:
        """By [tier, load], the rates below which no link of a ring comes that has at least that tier and that load."""
        return np.minimum.accumulate(self.ring_rates[:, ::-1], axis=1)[:, ::-1]

    def pair_costs(self, one: Ints, other: Ints) -> Floats | float:
        """The `pair_cost` of the links between these nodes."""
        return self.pair_cost[one, other] if len(self.pair_cost) else 0.0

    @cached_property
    def catalogue(self) -> Catalogue:
        """Its cables, as the sizing of whole feeders needs them."""
        capacities = np.where(np.isin(range(len(self._capacities)), self.cables), self._capacities, 0)
        return new_catalogue(self.problem, capacities, self._step, self.scale)

    @cached_property
    def plain_ceiling(self) -> float:
        """More than any layout costs without its surcharges: each turbine has its longest link, at the dearest rate."""
        n_turbines = self.n_turbines
        longest = [metres[:n_turbines].max(axis=1).sum() for metres in (self.length, self.route_m)]
        links = np.array([*longest, n_turbines]) @ self._dearest_rates + n_turbines * (self.bay_cost + self.branch_cost)
        links += self.pair_cost[:n_turbines].max(axis=1, initial=0).sum()
        if self.has_rings:  # Each turbine may have a return too.
            links *= 2
        return float(1.01 * (links + self.opening_cost.sum()) + 1)

    @cached_property
    def ceiling(self) -> float:
        """More than any layout costs, so a bound that reaches it proves that none exists."""
        surcharges = self.exports.total(dict.fromkeys(self.substations, self.demand.sum())) if self.exports else 0.0
        if self.problem.ties_cables:
            cables = self.catalogue
            dearest = (cables.price + cables.loss_price * self.capacity**2)[cables.capacity > 0].max()
            dearest += cables.own_price.max(initial=0)
            longest_m = self.problem.tariff.bought_m(self.length[: self.n_turbines].max(axis=1))
            surcharges += dearest * longest_m.sum() * (2 if self.has_rings else 1)
        return float(self.plain_ceiling + surcharges)

    @cached_property
    def max_trusted_cost(self) -> float:
        """The cost up to which this scale serves; usually infinite. Beyond it, a proof must go on at another."""
        costs = self._scaled
        is_wide = costs.is_wide or self.route_m.max() >= costs.most_m or 2 * self.ceiling > MOST_COST
        return USUAL * costs.floor * costs.scale if is_wide else np.inf

    def true_cost(self, cost: float) -> float:
        """A scaled cost or bound in the problem's currency, with the turbines' connections, which all layouts share."""
        return float(cost / self.scale + self.n_turbines * self.problem.tariff.economics.turbine_connection_cost)

    def cost(self, layout: Layout) -> float:
        """A layout's scaled cost, with the cables that it has, and so with its surcharges."""
        rates = self._scaled.rates(self._link_rates(layout.cable_indices, layout.loads, layout._in_ring))
        ends = tuple(layout.ends.T)
        total = (rates * np.column_stack([self.length[ends], self.route_m[ends], np.ones(len(rates))])).sum()
        total += np.sum(self.pair_costs(*ends))
        total += self.bay_cost * layout._bays.sum() + self.branch_cost * layout._branches.sum()
        if self.exports:
            loads = enumerate((layout.substation_loads // self._step).tolist(), start=self.n_turbines)
            total += self.exports.total({node: load for node, load in loads if load})
        return float(total + self.opening_cost[np.unique(layout.ends)].sum())

    # Substations

    def can_serve(self, substations: Sequence[int]) -> bool:
        """Whether counting allows these substations to take the whole farm."""
        units = self._room_units.take(substations).sum()
        turbines = self.room_turbines.take(substations).sum()
        turbines = min(turbines, self.total_feeders // self.bays_per_feeder * self.most_per_feeder)
        has_feeder = self.capacity >= self.demand.max() and self.most_per_feeder >= self.least_per_feeder
        return bool(has_feeder and turbines >= self.n_turbines and units >= self.demand.sum())

    def load_range(self, substations: Substations) -> LoadRange:
        """The loads that any one of these substations could collect if it is in use."""
        return LoadRange(substations, int(self.demand.min()), int(self._room_units.take(substations).max()))

    def export_bound(self, ranges: Sequence[LoadRange]) -> ExportBound:
        """The least surcharge of the export cables for loads within those ranges."""
        return self.exports.bound(ranges) if self.exports else ExportBound(0.0, ())

    # Parent arrays

    def substation_loads(self, parent: Ints) -> Ints:
        """Per node, the units that it collects as a substation."""
        return np.bincount(parent[heads(parent)] & NODE_MASK, self.demand, self.n_nodes).astype(int)

    def links(self, parent: Ints) -> Ints:
        """The ends of each link, a row each: every turbine with its parent, and then the returns of the rings."""
        turbines = np.arange(self.n_turbines)
        ends = np.column_stack([turbines, parent & NODE_MASK])
        if not self.has_rings:
            return ends
        last = np.setdiff1d(turbines, parent)
        home = parent[heads(parent)[last]]
        returns = np.column_stack([last, home & NODE_MASK])
        return np.vstack([ends, returns[self.ring | (home >= CLOSED)]])

    def parents_of(self, layout: Layout) -> Ints:
        """The parent array of any layout on this site, even one that breaks rules."""
        n_turbines = self.n_turbines
        parent = rings_as_strings(layout) if self.has_rings else layout.parent.copy()
        if self.mixed:
            for node in map(min, layout.open_links):
                if node < n_turbines and parent[head := heads(parent)[node]] >= n_turbines:
                    parent[head] |= CLOSED
        return parent
