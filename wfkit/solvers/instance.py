"""A problem as the plain arrays that the search and the proof work on."""

from collections.abc import Iterator, Sequence
from copy import copy
from functools import cached_property

import numpy as np

from wfkit.model import InputError, Layout, Limits, Problem, Topology
from wfkit.model.base import Bools, Floats, Ints, read_only
from wfkit.model.sizing.feeder import Catalogue, new_catalogue
from wfkit.model.tariff import PER_LINK, PER_PRICED_M, PER_ROUTE_M
from wfkit.solvers.exports import ExportBound, ExportSurcharge, LoadRange
from wfkit.solvers.scaling import MOST_COST, USUAL, scaled

# Among mixed feeders, a ring's first turbine has its substation + CLOSED for a parent.
CLOSED = 1 << 13
NODE_MASK = CLOSED - 1


def topology_of(limits: Limits) -> Topology:
    """With few cables at a turbine, trees or mixed feeders can only be strings."""
    needed = {"branched": 3, "mixed": 2}.get(limits.topology, 0)
    return "radial" if (limits.max_cables_per_turbine or needed) < needed else limits.topology


class Instance:
    """Turbines are nodes 0 to n - 1. A solution is each turbine's parent; a ring is a string whose tail returns.

    A link costs its `rates` times its `length`, its `route_m` and 1. A tree has as many cables beyond the second at a
    turbine as it has leaves less feeders, so the price of a branch goes to the links too.

    Costs are the problem's times `scale`, which makes a short link cost about 100, so that tolerances and
    temperatures need no units. Extreme ones are cut down first; `scaled` tells how, and what `floor` is.

    It uses any of its `cables`. Where those are too many types, it is a relaxation of each `with_cables`.
    """

    def __init__(self, problem: Problem, floor: float = 0.0) -> None:
        self.problem = problem
        site = problem.site
        limits = problem.limits
        self.n_turbines = n = site.n_turbines
        self.n_nodes = len(site.ids)
        self.branched, self.ring, self.mixed = (topology_of(limits) == each for each in ("branched", "ring", "mixed"))
        self.has_rings = self.ring or self.mixed
        self.no_crossings = problem.routes.has_geometry and not limits.allow_crossings
        self.fixed_links = sorted(problem.fixed_links)
        self.fixed_substations = {node for _, node in self.fixed_links if node >= n}
        self._step = int(np.gcd.reduce(problem.units))
        self.demand: Ints = problem.units // self._step

        self.barred = _barred(problem)
        self.least_per_feeder = min(limits.min_feeder_turbines or 1, n + 1)
        self.max_degree = min(limits.max_cables_per_turbine or n + 1, n + 1 if self.branched else 2)
        self.total_feeders = min(limits.max_total_feeders or 2 * n, 2 * n)
        self.max_feeders = self._per_node(np.minimum(problem.max_feeders, self.total_feeders)).astype(np.int64)
        if self.ring:
            self.max_feeders -= self.max_feeders % 2
            self.total_feeders -= self.total_feeders % 2
        self.max_turbines = self._per_node(np.minimum(problem.max_turbines, n)).astype(np.int64)
        self.substations = tuple(s for s in range(n, self.n_nodes) if self.max_feeders[s] and self.max_turbines[s])
        self.max_open = min(limits.max_substations or self.n_nodes, len(self.substations))

        # The limit on all feeders is one more walkway, round the substations.
        sets = [([site.index(node) for node in way.turbines], way.max_cables) for way in limits.walkways]
        if self.total_feeders < min(2 * n, self.max_feeders.sum()):
            sets.append((list(range(n, self.n_nodes)), self.total_feeders))
        self.walkways = np.zeros((len(sets), self.n_nodes), dtype=np.bool_)
        for row, (members, _) in enumerate(sets):
            self.walkways[row, members] = True
        self.max_cables = np.array([min(most, 2 * n) for _, most in sets], dtype=np.int64)

        self.true_length_m = _finite(problem.routes.length_m if problem.ties_cables else np.empty((0, 0)))
        self._capacities = self._capacities_with_charging()
        self._use(tuple(np.flatnonzero(self._capacities).tolist()))
        self.most_types = limits.max_cable_types or len(self.cables)
        self.chooses_cables = len(self.cables if limits.max_voltage_pu else self.used_cables) > self.most_types
        self._set_scale(floor)
        self._set_rates()

    def with_cables(self, cables: Sequence[int]) -> "Instance":
        """The same problem at the same scale, with only the cables of these indices."""
        if tuple(cables) == self.cables:
            return self
        other = copy(self)
        vars(other).pop("_room", None)
        vars(other).pop("catalogue", None)
        other._use(tuple(cables))
        other._set_rates()
        return other

    def _capacities_with_charging(self) -> Ints:
        """Per cable, the most steps of load that it could carry with the least charging that so many turbines need."""
        tariff = self.problem.tariff
        capacities = tariff.capacities // self._step
        least_per_m = tariff.charging_per_m[capacities > 0].min() / self._step
        if not least_per_m or tariff.turbine is None:
            return capacities
        shortest_m = np.min(
            self.true_length_m[: self.n_turbines], axis=1, where=~self.barred[: self.n_turbines], initial=np.inf
        )
        least_m = np.r_[0, tariff.bought_m(np.sort(np.nan_to_num(shortest_m, posinf=0))).cumsum()]
        loads = np.arange(min(capacities.max(), self.demand.sum()) + 1)
        charging = least_per_m * least_m[-(-loads // self.demand.max())]
        needed = np.hypot(loads, loads * tariff.turbine.reactive_ratio + charging)
        carried = np.searchsorted(needed, new_catalogue(self.problem, capacities, self._step).ampacity, "right") - 1
        # Every turbine must still fit a cable here. If one truly does not, its feeders are found wanting later.
        return np.where(carried < loads[-1], np.minimum(capacities, np.maximum(carried, self.demand.max())), capacities)

    def _use(self, cables: tuple[int, ...]) -> None:
        tariff, step = self.problem.tariff, self._step
        self.cables, capacities = cables, self._capacities[list(cables)]
        self.capacity = int(min(capacities.max(), self.demand.sum()))
        self.most_per_feeder = int(np.searchsorted(np.sort(self.demand).cumsum(), self.capacity, side="right"))
        loads, sizes = np.arange(self.capacity + 1), np.unique(np.minimum(capacities, self.capacity))
        self.tier: Ints = np.searchsorted(sizes, loads)
        with np.errstate(all="ignore"):  # By [tier of the load after a fault, load in normal running].
            prices = tariff.prices_per_m(loads * step, 0, cables)
        by_tier = [np.where(capacities >= size, prices, np.inf).argmin(axis=1) for size in sizes]
        self._best_cable = np.array(cables)[by_tier]
        used = self._best_cable[loads <= sizes[:, None]] if self.has_rings else self._best_cable[self.tier, loads][1:]
        self.used_cables = sorted(set(used.tolist()), key=lambda cable: (-tariff.capacities[cable], cable))

    def _true_rates(self) -> tuple[Floats, Floats]:
        loads = np.arange(self.capacity + 1)
        rates = self._rates(self._best_cable[self.tier, loads], loads * self._step, self.ring)
        return rates, self._rates(self._best_cable, loads * self._step, True)

    def _set_scale(self, floor: float) -> None:
        problem, tariff, n = self.problem, self.problem.tariff, self.n_turbines
        rates, ring_rates = self._true_rates()
        if self.chooses_cables:  # any cable may then have to do
            full = np.minimum(tariff.capacities[list(self.cables)], self.capacity * self._step)
            rates = np.vstack([rates, self._rates(np.array(self.cables), full, self.ring)])
        if np.isnan(rates).any() or np.isnan(ring_rates).any():
            raise InputError("A cable's losses are too large to price. Look for a slip in the cables or the economics.")

        length = _finite(problem.routes.priced_m)
        self.nearest = _nearest(length, n)
        short = length[np.arange(n)[:, None], self.nearest[:, :3]] if n > 1 else length[:1, 1:]
        opening = problem.least_opening_cost[[node - n for node in self.substations]]
        bay, branch = tariff.economics.feeder_cost, tariff.economics.branch_cost * self.branched
        least = n * rates[1:, PER_LINK].min() + bay + (opening.min() if len(opening) else 0.0)
        exports = problem.export_cost_at(problem.units.sum()) if problem.ties_exports else np.empty(0)
        lumps = np.r_[least, opening, branch, rates[:, PER_LINK], exports]
        prices = rates[:, :PER_LINK].sum(axis=1)
        if self.mixed:  # Dear outages are avoided by rings, whose prices should then set the scale.
            prices = np.r_[prices, ring_rates[-1, :, :PER_LINK].sum(axis=1).repeat(10)]
        self._scaled = costs = scaled(length, short, prices, lumps, floor)
        self.length, self.spacing, self.scale = costs.length, costs.spacing, costs.scale
        self.route_m = self.length
        if rates[:, PER_ROUTE_M].any():
            self.route_m = read_only(np.minimum(_finite(problem.routes.length_m), costs.most_m))
        self.exports: ExportSurcharge | None = None
        if problem.ties_exports:
            self.exports = ExportSurcharge(problem, self._step, self.scale, costs.most_opening)
        self.bay_cost, self.branch_cost = (min(cost, costs.most_opening) * self.scale for cost in (bay, branch))
        self.opening_cost = self._per_node(np.minimum(problem.least_opening_cost, costs.most_opening)) * self.scale
        self._dearest = self._in_scale(np.maximum(rates.max(axis=0), ring_rates.max(axis=(0, 1))))

    def _set_rates(self) -> None:
        """`rates` are by load, and `ring_rates` by [tier of the load after a fault, load in normal running]."""
        self.rates, self.ring_rates = map(self._in_scale, self._true_rates())

    def _rates(self, cables: Ints, loads: Ints, in_ring: Bools | bool) -> Floats:
        """Where all ground is alike, the two rates per metre become one."""
        with np.errstate(all="ignore"):
            rates = self.problem.tariff.link_rates(cables, loads, in_ring)
        if self.problem.routes.weighted_m is None:
            rates[..., PER_PRICED_M] += rates[..., PER_ROUTE_M]
            rates[..., PER_ROUTE_M] = 0
        return rates

    def _in_scale(self, rates: Floats) -> Floats:
        costs = self._scaled
        return np.minimum(rates, [costs.most_price, costs.most_price, costs.most_opening]) * self.scale

    @property
    def least_rates(self) -> Floats:
        """By load, those below which no link that runs at it comes."""
        return self.ring_rates[self.tier, np.arange(self.capacity + 1)] if self.has_rings else self.rates

    @cached_property
    def catalogue(self) -> Catalogue:
        """Its cables, as the sizing of whole feeders needs them."""
        capacities = np.where(np.isin(range(len(self._capacities)), self.cables), self._capacities, 0)
        return new_catalogue(self.problem, capacities, self._step, self.scale)

    def _per_node(self, per_substation: Floats) -> Floats:
        return np.concatenate([np.zeros(self.n_turbines), per_substation])

    @property
    def pays_to_open(self) -> bool:
        """Whether a layout could be cheaper for leaving a substation out."""
        return bool(self.opening_cost.any()) or self.exports is not None

    @property
    def chooses_substations(self) -> bool:
        return self.max_open < len(self.substations) or self.pays_to_open

    @cached_property
    def ceiling(self) -> float:
        """More than any layout costs, so a bound that reaches it proves that none exists."""
        surcharges = self.exports.total(dict.fromkeys(self.substations, self.demand.sum())) if self.exports else 0.0
        if self.problem.ties_cables:
            cables = self.catalogue
            dearest = (cables.price + cables.loss_price * self.capacity**2)[cables.capacity > 0].max()
            longest_m = self.problem.tariff.bought_m(self.length[: self.n_turbines].max(axis=1))
            surcharges += dearest * longest_m.sum() * (1 + self.has_rings)
        return float(self.plain_ceiling + surcharges)

    @cached_property
    def plain_ceiling(self) -> float:
        """More than any layout costs without its surcharges."""
        measures = np.array(
            [*(each[: self.n_turbines].max(axis=1).sum() for each in (self.length, self.route_m)), self.n_turbines]
        )
        links = (measures @ self._dearest + self.n_turbines * (self.bay_cost + self.branch_cost)) * (1 + self.has_rings)
        return float(1.01 * (links + self.opening_cost.sum()) + 1)

    @cached_property
    def max_trusted_cost(self) -> float:
        """The cost up to which this scale serves. Beyond it, a proof must go on at another."""
        is_wide = self._scaled.is_wide or self.route_m.max() >= self._scaled.most_m or 2 * self.ceiling > MOST_COST
        return USUAL * self._scaled.floor * self.scale if is_wide else np.inf

    @cached_property
    def _room(self) -> tuple[Ints, Ints]:
        feeders = self.max_feeders // (2 if self.ring else 1)
        turbines = np.minimum(self.max_turbines, feeders * self.most_per_feeder)
        return turbines, np.minimum(feeders * self.capacity, turbines * self.demand.max())

    @property
    def room_turbines(self) -> Ints:
        """Per node, the most turbines that it can take as a substation."""
        return self._room[0]

    def load_range(self, substations: tuple[int, ...]) -> LoadRange:
        """The loads that any one of these substations could collect if it is in use."""
        return LoadRange(substations, int(self.demand.min()), int(self._room[1][list(substations)].max()))

    def export_bound(self, ranges: Sequence[LoadRange]) -> ExportBound:
        """The least surcharge of the export cables for loads within those ranges."""
        return self.exports.bound(ranges) if self.exports else ExportBound(0.0, ())

    def substation_loads(self, parent: Ints) -> Ints:
        """Per node, the load that it collects in a solution."""
        return np.bincount(parent[heads(parent)] & NODE_MASK, self.demand, self.n_nodes).astype(np.int64)

    def can_serve(self, substations: Sequence[int]) -> bool:
        """Whether counting allows these substations to take the whole farm."""
        turbines, load = (int(room[list(substations)].sum()) for room in self._room)
        feeders = self.total_feeders // (2 if self.ring else 1)
        fits = self.capacity >= self.demand.max() and self.most_per_feeder >= self.least_per_feeder
        return bool(
            fits and min(turbines, feeders * self.most_per_feeder) >= self.n_turbines and load >= self.demand.sum()
        )

    def links(self, parent: Ints) -> Ints:
        """The ends of each link of a solution, the returns of rings last."""
        ends = np.column_stack([np.arange(self.n_turbines), parent & NODE_MASK])
        if not self.has_rings:
            return ends
        tails = np.setdiff1d(np.arange(self.n_turbines), parent)
        homes = parent[heads(parent)[tails]]
        return np.vstack([ends, np.column_stack([tails, homes & NODE_MASK])[self.ring | (homes >= CLOSED)]])

    def feeders(self, parent: Ints) -> Iterator[tuple[list[int], bool]]:
        """Each feeder's substation and turbines, parents first; and whether it is a ring."""
        children: list[list[int]] = [[] for _ in range(self.n_nodes)]
        for turbine, above in enumerate((parent & NODE_MASK).tolist()):
            children[above].append(turbine)
        for head in np.flatnonzero(parent >= self.n_turbines).tolist():
            turbines = [head]
            for turbine in turbines:
                turbines += children[turbine]
            yield [int(parent[head] & NODE_MASK), *turbines], self.ring or bool(parent[head] >= CLOSED)

    def cost(self, layout: Layout) -> float:
        rates = self._in_scale(self._rates(layout.cable_indices, layout.loads, layout._in_ring))
        ends = tuple(layout.ends.T)
        links = (rates * np.column_stack([self.length[ends], self.route_m[ends], np.ones(len(rates))])).sum()
        links += self.bay_cost * layout._bays.sum() + self.branch_cost * layout._branches.sum()
        if self.exports:
            loads = enumerate((layout.substation_loads // self._step).tolist(), start=self.n_turbines)
            links += self.exports.total({node: load for node, load in loads if load})
        return float(links + self.opening_cost[np.unique(layout.ends)].sum())

    def parents_of(self, layout: Layout) -> Ints:
        """The parents of any layout on this site. For rings, the two sides of each open link become one string."""
        parent = layout.parent.copy()
        for previous, node in layout.open_links if self.has_rings else ():
            for _ in range(self.n_turbines):  # a layout's links may run in a loop
                if node >= self.n_turbines or previous >= self.n_turbines:
                    break
                parent[node], previous, node = previous, node, layout.parent[node]
        for ends in layout.open_links if self.mixed else ():
            if min(ends) < self.n_turbines and parent[top := heads(parent)[min(ends)]] >= self.n_turbines:
                parent[top] |= CLOSED
        return parent


def heads(parent: Ints) -> Ints:
    """Per turbine, the turbine of its feeder that is linked to the substation."""
    count = len(parent)
    top = np.where(parent < count, parent, np.arange(count))
    for _ in range(count.bit_length()):
        top = top[top]
    return top


def _barred(problem: Problem) -> Bools:
    """The links that no layout may use, clearance aside."""
    routes, count = problem.routes, problem.site.n_turbines
    barred = np.ascontiguousarray(routes.length_m > (problem.limits.max_link_m or np.finfo(float).max))
    if routes.weighted_m is not None:
        barred |= np.isinf(routes.weighted_m)
    for a, b in problem.forbidden_links:
        barred[a, b] = barred[b, a] = True
    np.fill_diagonal(barred, True)
    barred[count:] = True
    barred[:, :count] |= problem.limits.max_cables_per_turbine == 1
    return barred


def _finite(length: Floats) -> Floats:
    """Missing routes get a large length, so that a first layout which uses one can be priced and mended."""
    if length.max(initial=0) < np.inf and length.flags.c_contiguous:
        return read_only(length)  # An unpickled array is not, and would have every kernel compiled again.
    exists = np.isfinite(length)
    return read_only(np.where(exists, length, 2 * min(length[exists].max(initial=0.0) or 1.0, 1e300)))


def _nearest(length: Floats, count: int, most: int = 40) -> Ints:
    """Per turbine, the nearest other turbines in order."""
    width = min(most, count - 1)
    nearest = np.empty((count, width), dtype=np.int64)
    for first in range(0, count if width else 0, 256):
        rows = np.arange(first, min(first + 256, count))
        block = length[rows, :count]
        block[np.arange(len(rows)), rows] = np.inf
        close = np.argpartition(block, width - 1, axis=1)[:, :width]
        order = np.lexsort((close, np.take_along_axis(block, close, axis=1)))
        nearest[rows] = np.take_along_axis(close, order, axis=1)
    return nearest
