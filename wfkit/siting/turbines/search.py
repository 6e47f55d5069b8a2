"""Simulated annealing over which candidates hold a turbine, and over their cable tree where there is one.

It minimises (cost of the turbines + cost of the cables) / power. Each kind of siting leaves out what it does not need.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from wfkit.kernel import kernel
from wfkit.model import InputError
from wfkit.model.base import Floats, Ints
from wfkit.siting.turbines.tree import Wiring, cheapest_hook, hook_on, no_wiring, rehang, tree_cost, unhook
from wfkit.siting.turbines.wakes import WakeTable, no_wakes, power_gain_kw
from wfkit.solvers.deadline import Deadline

SPACING_SLACK_M = 1e-6
NEIGHBOURS = 12
OFFERS = 6  # Positions weighed per move. Lifting a turbine costs as much as weighing one, so several share that cost.
REHANGS = 3
BATCH = 100
PACKING_ATTEMPTS = 48
PATIENCE = 0.1  # The share of its time in which a search ignores the clock, so that a pause does not change its course.
HEAT = (0.1, 2e-4)  # The first and last temperature, as shares of what a random move changes.
FINES = (1.0, 30.0)  # The first and last fine for a broken limit, in links of usual length.


class Farm(NamedTuple):
    """The state of a search. The first `size[0]` entries of `chosen` hold turbines."""

    chosen: Ints
    size: Ints
    parent: Ints
    squares: Floats


@dataclass(frozen=True, eq=False)
class Search:
    """A siting problem. `turbine_cost[n]` is the cost of n turbines, and infinite where n is not allowed."""

    xy: Floats
    spacing_m: float
    turbine_cost: Floats
    table: WakeTable
    net: Wiring

    @cached_property
    def counts(self) -> Ints:
        return np.flatnonzero(np.isfinite(self.turbine_cost))

    @cached_property
    def conflicts(self) -> Ints:
        """The pairs of candidates that are too close for both to hold a turbine."""
        return cKDTree(self.xy).query_pairs(max(0.0, self.spacing_m - SPACING_SLACK_M), output_type="ndarray")

    def pack(self, rng: np.random.Generator) -> Ints:
        """The least allowed number of candidates, spaced apart: at random, or else swept together from one side."""
        most = 0
        for attempt in range(PACKING_ATTEMPTS):
            angle = (attempt - 1) * 2 * math.pi / (PACKING_ATTEMPTS - 1) + 1e-6
            key = self.xy @ [math.sin(angle), math.cos(angle)] if attempt else rng.random(len(self.xy))
            left, chosen = np.argsort(key), list[int]()
            while len(left) and len(chosen) < self.counts[0]:
                chosen.append(left[0])
                left = left[1:][np.hypot(*(self.xy[left[1:]] - self.xy[left[0]]).T) >= self.spacing_m - SPACING_SLACK_M]
            if len(chosen) == self.counts[0]:
                return np.array(chosen)
            most = max(most, len(chosen))
        raise InputError(
            f"Found room for {most} turbines {self.spacing_m:g} m apart, not for {self.counts[0]}. Lower count or "
            "spacing_m, add candidates, or pass a start that fits."
        )

    def anneal(
        self, start: Ints, moves: int, deadline: Deadline, share: float, rng: np.random.Generator
    ) -> tuple[Ints, Ints]:
        """The chosen candidates in order, and every candidate's parent. Cools faster to keep to `share` of the time."""
        xy, slots = np.array(self.xy), len(self.turbine_cost)
        chosen = np.resize(start, slots).astype(np.int64)
        squares = np.zeros((slots, len(self.table.power_kw)))
        farm = Farm(chosen, np.array([len(start)]), np.full(len(xy), len(xy)), squares)
        power_kw = sum(power_gain_kw(self.table, xy, chosen[:n], squares, chosen[n], 1) for n in range(len(start)))
        near = np.array(cKDTree(xy).query(xy, range(1, min(NEIGHBOURS + 1, len(xy)) + 1))[1], dtype=np.int64)
        link_cost = self._usual_link_cost(start)

        def run(power_kw: float, heat: float, fine: float, moves: int = BATCH) -> tuple[float, float]:
            fixed = (xy, near, self.spacing_m - SPACING_SLACK_M, self.turbine_cost, self.table, self.net)
            return _move(*fixed, farm, power_kw, heat, fine * link_cost, moves, int(rng.integers(1 << 31)))

        power_kw, _ = run(power_kw or 1.0, 0.0, FINES[0], 10 * len(start))
        power_kw, scale = run(power_kw, 0.0, FINES[0])
        begun_s, allowed_s = deadline.elapsed_s, deadline.share(share).left_s
        for done in range(0, moves, BATCH):
            used = (deadline.elapsed_s - begun_s) / allowed_s if allowed_s else 1.0
            progress = max(done / moves, (used - PATIENCE) / (1 - PATIENCE))
            deadline.timed_out |= progress > done / moves
            if progress >= 1:
                break
            heat, fine = (first * (last / first) ** progress for first, last in (HEAT, FINES))
            power_kw, _ = run(power_kw, scale * heat, fine)
        run(power_kw, 0.0, FINES[1], 10 * len(start))
        return np.sort(chosen[: farm.size[0]]), farm.parent

    def _usual_link_cost(self, chosen: Ints) -> float:
        if not len(self.net.priced_m):
            return 0.0
        shortest_m = self.net.priced_m[chosen][:, [*chosen, *range(len(self.xy), len(self.net.priced_m))]].min(axis=1)
        return float(np.append(shortest_m[np.isfinite(shortest_m)], 1.0).mean() * self.net.price_per_m[-1])


@cache
def prepare_search() -> None:
    """Compile the kernels, or load them from numba's cache, so that no time limit pays for it."""
    search = Search(np.eye(2), 0.0, np.array([np.inf, 1.0]), no_wakes(), no_wiring())
    search.anneal(np.zeros(1, dtype=np.int64), 1, Deadline(math.inf), 1.0, np.random.default_rng(0))


@kernel
def _move(
    xy: Floats,
    near: Ints,
    spacing_m: float,
    turbine_cost: Floats,
    table: WakeTable,
    net: Wiring,
    farm: Farm,
    power_kw: float,
    heat: float,
    fine: float,
    moves: int,
    seed: int,
) -> tuple[float, float]:
    """Make moves at one temperature. Returns the new power, and the mean change in log objective that was on offer.

    A move lifts a turbine, or none, and then picks by Boltzmann weight among undoing that, leaving it so, and setting a
    turbine on one of a few free candidates.
    """
    np.random.seed(seed)
    chosen, parent, squares, n = farm.chosen, farm.parent, farm.squares, farm.size[0]
    cabled = len(net.priced_m) > 0
    load, children = np.zeros(len(net.priced_m), np.int64), np.zeros(len(net.priced_m), np.int64)
    saved, spare_load, spare_children = parent.copy(), load.copy(), children.copy()
    cables = tree_cost(net, chosen[:n], parent, load, children, fine) if cabled else 0.0
    spread, offers = 0.0, 0
    for _ in range(moves):
        now = _objective(turbine_cost[n] + cables, power_kw)
        best, pick, above, below, picked_cables = now + _noise(heat), -1, -1, -1, cables
        slot = np.random.randint(n)
        origin, lifted = chosen[slot], n + 1 == len(turbine_cost) or np.random.random() < 0.8
        if lifted:
            n -= 1
            chosen[slot] = chosen[n]
            squares[slot] = squares[n]
            power_kw -= power_gain_kw(table, xy, chosen[:n], squares, origin, -1)
            pick = origin
        others = chosen[:n]
        if cabled:
            _copy(others, parent, saved)
            if lifted:
                unhook(net, others, parent, origin)
            cables = tree_cost(net, others, parent, load, children, fine)
        if lifted:
            value = _objective(turbine_cost[n] + cables, power_kw) + _noise(heat)
            if value < best:
                best, pick, picked_cables = value, -1, cables
        for offer in range(OFFERS):
            new = near[origin, np.random.randint(near.shape[1])] if offer % 2 else np.random.randint(len(xy))
            if new == origin or not _is_free(xy, others, new, spacing_m):
                continue
            hook = cheapest_hook(net, others, parent, load, children, fine, new) if cabled else (0.0, -1, -1)
            gain_kw = power_gain_kw(table, xy, others, squares, new, 0)
            value = _objective(turbine_cost[n + 1] + cables + hook[0], power_kw + gain_kw)
            spread, offers = spread + abs(value - now), offers + 1
            noise, cost = _noise(heat), 0.0
            if cabled and value + noise < best:  # The hook's own estimate misses the feeders that a turbine blocks.
                chosen[n] = new
                hook_on(parent, new, hook[1], hook[2])
                cost = tree_cost(net, chosen[: n + 1], parent, spare_load, spare_children, fine)
                value = _objective(turbine_cost[n + 1] + cost, power_kw + gain_kw)
                if hook[2] >= 0:
                    parent[hook[2]] = hook[1]
            if value + noise < best:
                best, pick, above, below, picked_cables = value + noise, new, hook[1], hook[2], cost
        cables = picked_cables
        if pick >= 0:
            power_kw += power_gain_kw(table, xy, others, squares, pick, 1)
            chosen[n] = pick
            n += 1
        if not cabled:
            continue
        if pick == origin:
            _copy(others, saved, parent)
        elif pick >= 0:
            hook_on(parent, pick, above, below)
        for _ in range(REHANGS):
            _copy(chosen[:n], parent, saved)
            rehang(net, chosen[:n], parent)
            cost = tree_cost(net, chosen[:n], parent, load, children, fine)
            if turbine_cost[n] + cost <= (turbine_cost[n] + cables) * math.exp(heat * np.random.exponential()):
                cables = cost
            else:
                _copy(chosen[:n], saved, parent)
    farm.size[0] = n
    return power_kw, spread / max(1, offers)


@kernel
def _objective(cost: float, power_kw: float) -> float:
    return math.log(max(cost, 1e-12) / max(power_kw, 1e-12))


@kernel
def _noise(heat: float) -> float:
    """Gumbel noise: the least of several noisy values is a draw by Boltzmann weight."""
    return heat * math.log(np.random.exponential() + 1e-300)


@kernel
def _is_free(xy: Floats, others: Ints, new: int, spacing_m: float) -> bool:
    for other in others:
        if other == new or math.sqrt((xy[other, 0] - xy[new, 0]) ** 2 + (xy[other, 1] - xy[new, 1]) ** 2) < spacing_m:
            return False
    return True


@kernel
def _copy(nodes: Ints, source: Ints, target: Ints) -> None:
    for node in nodes:
        target[node] = source[node]
