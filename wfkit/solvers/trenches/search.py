"""Runs of the annealer, each longer than the last, and the checker's verdict on what they find."""

import math
from collections.abc import Callable
from copy import deepcopy

import numpy as np

from wfkit.model import FeederRule, Layout, Problem
from wfkit.model.tariff import PER_PRICED_M
from wfkit.routing.ways import Graph
from wfkit.solvers.instance import rings_as_strings, topology_of
from wfkit.solvers.trenches.annealer import anneal
from wfkit.solvers.trenches.appraisal import NO_LINK, Design
from wfkit.solvers.trenches.farm import layout_along, new_farm

# The moves per turbine. Each run has twice those of the last.
FIRST_MOVES = 250
MOST_MOVES = 32_000
STALE_RUNS = 8  # The search ends after so many runs in a row, of the most moves, have found nothing.
LINK_SHARE = 0.85  # of the moves, those that change links and not only ways

# A run has steps of one temperature each.
WORK_PER_STEP = 200_000  # moves times turbines, between two looks at the clock
LEAST_STEPS = 12

# Temperatures and fines are shares of what a short link costs.
HOTTEST = (0.04, 0.15)  # the range from which a run draws its first temperature
COLDEST = 0.006
FIRST_FINE = 1.0
FINE_CHANGE = 1.3  # The fine is multiplied by this after a step that ends with faults, and else divided.
LEAST_FINE = 0.02
MOST_FINE = 1e4


class TrenchSearch:
    """Improves a layout along the corridors.

    Args:
        problem: one with corridors.
        graph: those corridors, at the prices to steer by.
        links: a layout of the same nodes to begin from. It may break rules, or have no links.
        seed: of the random numbers.
        keep: is given each layout that may be the best so far. It returns whether the checker passes it.
    """

    def __init__(
        self, problem: Problem, graph: Graph, links: Layout, seed: int, keep: Callable[[Layout], bool]
    ) -> None:
        self._problem = problem
        self._keep = keep
        self._rng = np.random.default_rng(seed)
        self._farm = farm = new_farm(problem, graph, links.cable_indices.tolist())
        self._start = self._design_of(links)
        self._cost = math.inf  # of `_start`, as the annealer reckons it, once that has passed the checker
        self._fine = FIRST_FINE
        self._failures = 0
        self.runs = 0

        # The unit of temperatures and fines is what a short link costs, with a usual trench and a usual cable.
        second_nearest = farm.near[:, :2][:, -1:]
        short_m = np.median(np.take_along_axis(farm.to_node_m[: len(farm.near)], second_nearest, 1).clip(max=1e5))
        trench_per_m = np.median(farm.corridors["trench"] / farm.corridors["priced_m"])
        self._link_cost = short_m * (trench_per_m + farm.rates[0, -1, :, PER_PRICED_M].mean()) or 1.0

    @property
    def is_stale(self) -> bool:
        """Whether further runs are unlikely to find anything."""
        return self._failures >= STALE_RUNS

    def _design_of(self, links: Layout | None) -> Design:
        """The layout's links with no way laid. Without links, each turbine is a feeder of its nearest substation."""
        farm = self._farm
        n_turbines = len(farm.near)
        parent = n_turbines + farm.to_node_m[n_turbines:, :n_turbines].argmin(axis=0)
        is_closed = np.full(n_turbines, topology_of(self._problem.limits) == "ring")
        if links and links.exists:
            parent = rings_as_strings(links)
            is_closed |= links._in_ring[:n_turbines]
        slots = 2 * n_turbines
        way = np.full((slots, farm.graph.n_vertices), 0)
        return Design(parent, is_closed, np.full(slots, NO_LINK), way, np.full(slots, 0))

    def run(self, must_end: Callable[[], bool]) -> None:
        """One run from the best design. The first keeps the links that were given, and only finds their ways."""
        problem = self._problem
        n_turbines = problem.site.n_turbines
        most_moves = min(MOST_MOVES, 20 * n_turbines**2)  # A small farm needs no long runs.
        moves = min(FIRST_MOVES * 2**self.runs, most_moves)
        steps = max(LEAST_STEPS, moves * n_turbines**2 // WORK_PER_STEP)
        hottest = math.exp(self._rng.uniform(*np.log(HOTTEST)))
        design, before, best = (deepcopy(self._start) for _ in range(3))
        cost_before = best_cost = self._cost
        # The annealer knows nothing of these rules, so the checker must see each step's design while it can be undone.
        is_judged = problem.limits.max_voltage_pu or problem._extras(FeederRule)

        for step, temperature in enumerate(np.geomspace(hottest, COLDEST, steps), start=1):
            best_cost, faults = anneal(
                self._farm,
                design,
                before,
                best,
                best_cost,
                seed=int(self._rng.integers(2**31)),
                moves=1 + moves * n_turbines // steps,
                temperature=temperature * self._link_cost,
                fine=self._fine * self._link_cost,
                link_share=LINK_SHARE if self.runs else 0.0,
            )
            if faults == math.inf:  # The corridors do not join the links that were given.
                design = self._start = self._design_of(None)
                break
            self._fine *= FINE_CHANGE if faults else 1 / FINE_CHANGE
            # A fault that outlasts the highest fine can be mended only by way of other faults, which that fine forbids.
            if not LEAST_FINE <= self._fine <= MOST_FINE:
                self._fine = LEAST_FINE
            is_last = step == steps or must_end()
            if best_cost < self._cost and (is_last or is_judged or self._cost == math.inf):
                links = [
                    (slot % n_turbines, best.laid_to[slot], tuple(best.way[slot, :size]), False)
                    for slot, size in enumerate(best.size)
                    if size
                ]
                if self._keep(layout_along(problem, links)):
                    self._start = deepcopy(best)
                    self._cost = best_cost
                elif self._cost < math.inf:
                    design = deepcopy(self._start)
                best_cost = self._cost
            if is_last:
                break

        if self._cost == math.inf:
            self._start = design
        if self._cost < cost_before:
            self._failures = 0
        elif moves == most_moves:
            self._failures += 1
        self.runs += 1
