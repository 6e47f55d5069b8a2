"""Runs of the annealer, each longer than the last, and the checker's verdict on what they find."""

import math
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from wfkit.model import FeederRule, Layout, Problem
from wfkit.routing.ways import PRICED_M, TRENCH, Graph
from wfkit.solvers.finish import no_layout
from wfkit.solvers.instance import topology_of
from wfkit.solvers.trenches.annealer import Schedule, anneal
from wfkit.solvers.trenches.appraisal import NO_LINK, Design, new_tally
from wfkit.solvers.trenches.farm import Laid, layout_of, new_farm


@dataclass(frozen=True)
class SearchParameters:
    """Temperatures and fines are shares of what a short link costs.

    Attributes:
        first_moves, most_moves: per turbine, in the first run and in the longest. Each has twice those of the last.
        work_per_step: moves times turbines, between two looks at the clock.
        hottest: the range from which a run draws its first temperature.
        fine_change: a run multiplies its fine by this after a step that ends with faults, and else divides it.
        stale_runs: the search ends after so many runs in a row, of the most moves, have found nothing.
    """

    first_moves: int = 250
    most_moves: int = 32_000
    work_per_step: int = 200_000
    least_steps: int = 12
    hottest: tuple[float, float] = (0.04, 0.15)
    coldest: float = 0.006
    first_fine: float = 1.0
    fine_change: float = 1.3
    least_fine: float = 0.02
    link_share: float = 0.85
    stale_runs: int = 8


SEARCH = SearchParameters()


class TrenchSearch:
    """Improves a layout along the corridors.

    Args:
        problem: one with corridors.
        graph: those corridors at its prices.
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
        self._fine = SEARCH.first_fine
        self._failures = 0
        self.runs = 0
        self._most_moves = min(SEARCH.most_moves, 20 * len(farm.units) ** 2)  # A small farm needs no long runs.

        turbines = np.arange(len(farm.units))
        short_m = np.median(farm.ground.to_node_m[turbines, farm.near[:, min(1, farm.near.shape[1] - 1)]].clip(max=1e5))
        trench_per_m = np.median(graph.measures[:, TRENCH] / graph.measures[:, PRICED_M])
        self._link_cost = float(short_m * (trench_per_m + farm.prices.rates[0, :, -1, PRICED_M].mean())) or 1.0

    @property
    def is_stale(self) -> bool:
        """Whether further runs are unlikely to find anything."""
        return self._failures >= SEARCH.stale_runs

    def _design_of(self, links: Layout) -> Design:
        """The layout's links with no way laid. Without links, each turbine is a feeder of its nearest substation."""
        n_turbines = len(self._farm.units)
        to_substations_m = self._farm.ground.to_node_m[n_turbines:, :n_turbines]
        parent = n_turbines + to_substations_m.argmin(axis=0)
        is_closed = np.full(n_turbines, topology_of(self._problem.limits) == "ring")
        if links.exists:
            parent = links.parent.copy()
            for node, other in map(sorted, links.open_links):  # One side is turned round, so that it is a string.
                while node < n_turbines:
                    parent[node] = other
                    other = node
                    node = links.parent[node]
            is_closed |= links._in_ring[:n_turbines]
        n_vertices = len(self._farm.ground.is_guarded)
        slots = np.zeros(2 * n_turbines, dtype=np.int64)
        return Design(parent, is_closed, slots + NO_LINK, np.zeros((len(slots), n_vertices), dtype=np.int64), slots)

    def run(self, must_end: Callable[[], bool]) -> None:
        """One run from the best design. The first keeps the links that were given, and only finds their ways."""
        farm = self._farm
        n_turbines = len(farm.units)
        moves = min(SEARCH.first_moves * 2**self.runs, self._most_moves)
        total = moves * n_turbines
        steps = max(SEARCH.least_steps, total * n_turbines // SEARCH.work_per_step)
        hottest = math.exp(self._rng.uniform(*np.log(SEARCH.hottest)))
        design, tally = self._resume()
        before = deepcopy(design)
        best = deepcopy(design)
        cost_before = best_cost = self._cost
        # The annealer knows nothing of these rules, so the checker must see each step's design while it can be undone.
        is_judged = bool(self._problem.limits.max_voltage_pu or self._problem._extras(FeederRule))

        for step, temperature in enumerate(np.geomspace(hottest, SEARCH.coldest, steps)):
            schedule = Schedule(
                seed=int(self._rng.integers(2**31)),
                moves=1 + total // steps,
                temperature=temperature * self._link_cost,
                fine=self._fine * self._link_cost,
                link_share=SEARCH.link_share if self.runs else 0.0,
                to_beat=best_cost,
            )
            best_cost, faults = anneal(farm, design, before, best, tally, schedule)
            if faults == math.inf:  # The corridors do not join the links that were given.
                self._start = self._design_of(no_layout(self._problem))
                break
            change = SEARCH.fine_change if faults else 1 / SEARCH.fine_change
            self._fine = float(np.clip(self._fine * change, SEARCH.least_fine, 1e4))
            is_last = step == steps - 1 or must_end()
            if best_cost < self._cost and (is_last or is_judged or self._cost == math.inf):
                if self._keep(self._layout(best)):
                    self._start = deepcopy(best)
                    self._cost = best_cost
                elif self._cost < math.inf:
                    design, tally = self._resume()
                best_cost = self._cost
            if is_last:
                break

        if self._cost == math.inf and faults < math.inf:
            self._start = design
        if self._cost < cost_before:
            self._failures = 0
        elif moves == self._most_moves:
            self._failures += 1
        self.runs += 1

    def _resume(self) -> tuple:
        """A copy of the best design, and its tally."""
        design = deepcopy(self._start)
        ground = self._farm.ground
        tally = new_tally(len(design.parent), len(ground.to_node_m), len(ground.on_road))
        laid = design.way[np.arange(design.way.shape[1]) < design.size[:, None]]
        np.add.at(tally.circuits, laid // 2, 1)
        np.add.at(tally.crossings, ground.crossed, np.repeat(tally.circuits > 0, np.diff(ground.first_crossed)))
        return design, tally

    def _layout(self, design: Design) -> Layout:
        n_turbines = len(design.parent)
        links = [
            Laid(slot % n_turbines, design.laid_to[slot], tuple(design.way[slot, : design.size[slot]]))
            for slot in np.flatnonzero(design.size).tolist()
        ]
        return layout_of(self._problem, links)
