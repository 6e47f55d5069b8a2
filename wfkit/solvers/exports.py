"""What the export cables cost beyond their least, as a function of the substations' loads.

The least that a substation's export can cost is part of its opening cost. The rest is its *surcharge*, which never
falls as the load rises. The proof bounds it over a range of loads for each substation, knowing that the loads add up to
the farm's, and splits a range where the bound falls short.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wfkit.model import Problem
from wfkit.model.base import Floats, Ints

TABLE_WORK = 2e6  # entries that one bound may look at. Beyond that, loads are taken in coarser steps.
SEARCH_COLUMNS = 4096  # of the search's table

Substations = tuple[int, ...]  # some of them, by node and in rising order


class LoadRange(NamedTuple):
    """One of these substations is in use, and collects a load from `least` to `most`."""

    substations: Substations
    least: int
    most: int


class ExportBound(NamedTuple):
    """The least surcharge within some ranges, and per range a load at which it is reached."""

    surcharge: float
    loads: Sequence[int]
    work_s: float = 0.0


class ExportSurcharge:
    """Loads are counted in steps of `step` units. `in_scale` cuts costs down, and scales them."""

    def __init__(self, problem: Problem, step: int, in_scale: Callable[[Floats], Floats]) -> None:
        self._problem = problem
        self._step = step
        self._in_scale = in_scale
        self._least_cost = problem.export_cost_at(problem.units.min())
        self._total_load = int(problem.units.sum()) // step
        self._curve = lru_cache(4096)(self._least_of_group)

    def at(self, substation: int, loads: Ints | int) -> Floats:
        """The surcharge of that node at each load."""
        problem = self._problem
        place = substation - problem.site.n_turbines
        turbines = np.asarray(loads) * self._step / problem.tariff.units_per_turbine
        cost = problem.exports[place].least_cost(problem.tariff, turbines)
        return self._in_scale(np.maximum(cost - self._least_cost[place], 0))

    def total(self, loads: Mapping[int, int]) -> float:
        """The surcharge of all substations, given the load of each by node."""
        return float(sum(self.at(substation, load) for substation, load in loads.items()))

    def table(self) -> tuple[Floats, int]:
        """For the search: the surcharge by [substation, load >> shift], and that shift."""
        shift = (self._total_load // SEARCH_COLUMNS).bit_length()
        loads = np.arange((self._total_load >> shift) + 1) << shift
        site = self._problem.site
        return np.array([self.at(node, loads) for node in range(site.n_turbines, len(site.ids))]), shift

    def _least_of_group(self, substations: Substations, loads: range) -> Floats:
        if len(substations) == 1:
            return self.at(substations[0], np.array(loads))
        return np.min([self._curve((substation,), loads) for substation in substations], axis=0)

    def bound(self, ranges: Sequence[LoadRange], penalty: Callable[[int, Ints], Floats] | None = None) -> ExportBound:
        """The least surcharge of any loads within the ranges that add up to the farm's, by dynamic programming.

        Loads are rounded down to a step, which keeps the bound true since no surcharge falls as its load rises.

        Args:
            penalty: a further cost of the loads in the range at each place, with which the search steers them.
        """
        # Leave out the loads that would leave too much or too little for the others.
        spare = self._total_load - sum(each.least for each in ranges)
        surplus = sum(each.most for each in ranges) - self._total_load
        spans = [range(max(least, most - surplus), min(most, least + spare) + 1) for _, least, most in ranges]
        if not all(spans):
            return ExportBound(math.inf, ())
        left = self._total_load - sum(span.start for span in spans)
        step = 1 + int(left / math.sqrt(TABLE_WORK / len(ranges)))
        needed = max(0, math.ceil((left - len(ranges) * (step - 1)) / step))

        least = np.r_[0.0, np.full(needed, np.inf)]  # by the steps that the ranges so far take at least
        choices = []
        for place, each in enumerate(ranges):
            loads = spans[place][::step]
            costs = self._curve(each.substations, loads) + (penalty(place, np.array(loads)) if penalty else 0.0)
            before = np.maximum(np.arange(needed + 1)[:, None] - np.arange(len(loads)), 0)
            options = least[before] + costs
            choices.append(options.argmin(axis=1))
            least = options.min(axis=1)
        surcharge = float(least[needed])
        work_s = len(ranges) * (1e-4 + 1e-8 * needed**2)

        chosen = []
        for span in reversed(spans):
            steps = choices.pop()[needed]
            chosen.append(span[step * steps])
            needed = max(0, needed - steps)
        return ExportBound(surcharge, chosen[::-1], work_s)

    def split(self, ranges: Sequence[LoadRange], loads: Sequence[int], tolerance: float) -> tuple[int, int] | None:
        """Where to split ranges of one substation each, whose bound falls short of the surcharge at those loads.

        Returns:
            The place of a range and the last load of its lower part; None if the bound is within `tolerance`. The split
            lies halfway up the shortfall, so that it falls on the step where one more circuit is needed.
        """
        cheapest = self.bound(ranges).loads
        pairs = zip(ranges, loads, cheapest, strict=True)
        costs = np.array([self.at(each.substations[0], np.array([own, load])) for each, load, own in pairs])
        shortfall = costs[:, 1] - costs[:, 0]
        if shortfall.sum() <= tolerance:
            return None
        place = int(shortfall.argmax())
        between = np.arange(cheapest[place], loads[place])
        is_lower = self.at(ranges[place].substations[0], between) <= costs[place].mean()
        return place, int(between[is_lower][-1])
