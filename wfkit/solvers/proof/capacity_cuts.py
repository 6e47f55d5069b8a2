"""Extended capacity cuts (Uchoa et al. 2008).

Take a set of turbines. The load on the arcs that leave it towards the substation, less the load on those that enter it,
is its demand. `rounding` makes a cut of that. With a ratio of 1 / capacity, it is at least as strong as the usual cut
on the number of cables that the set needs.
"""

from fractions import Fraction

import numpy as np

from wfkit.model.base import Floats, Ints
from wfkit.solvers.instance import Instance
from wfkit.solvers.proof.parameters import CutParameters, Work
from wfkit.solvers.proof.rows import RowMaker, Rows
from wfkit.solvers.rounding import RoundedCuts


class CapacityCuts:
    """Separates capacity cuts for any relaxation with the instance and the states of this maker."""

    def __init__(self, maker: RowMaker) -> None:
        self._maker = maker
        instance, states = maker
        demand = np.pad(instance.demand, (0, instance.n_nodes - instance.n_turbines), constant_values=-1)
        self._rounded = RoundedCuts(demand, states.load, -1, _ratios(instance, np.unique(states.load)))

    def separate(self, arcs: Ints, values: Floats, max_cuts: int, rng: np.random.Generator) -> tuple[Rows, float]:
        """The cuts that a solution with these arcs breaks, the best first; and the work in estimated seconds."""
        cuts, steps = self._rounded.separate(arcs, values, _plans(self._maker.instance, rng), max_cuts, rng)
        return self._maker.over_sets(*cuts), Work.separation_s + Work.separation_step_s * steps


def _plans(instance: Instance, rng: np.random.Generator) -> Ints:
    """The sets to grow, as `RoundedCuts` takes them: a few from each turbine, and some large ones at random."""
    n_turbines = instance.n_turbines
    usual = int(CutParameters.set_feeders * instance.most_per_feeder)
    usual = min(n_turbines, max(CutParameters.min_set, usual), CutParameters.max_set)
    plans = [(start, usual, CutParameters.small_set) for start in range(n_turbines)] * CutParameters.sets_per_turbine
    if usual < n_turbines <= CutParameters.large_sets_up_to:
        for start, extra in rng.integers(n_turbines, size=(CutParameters.large_sets, 2)):
            size = min(n_turbines, usual + extra)
            plans.append((start, size, size // 2))
    return np.array(plans)


def _ratios(instance: Instance, loads: Ints) -> list[tuple[int, int]]:
    """Fractions whose denominator is a load: the simplest first, and those of loads at which a cable is full."""
    full_loads = {*np.flatnonzero(np.diff(instance.tier)), instance.capacity, loads.max()}
    least_demand = instance.demand.min()
    ranked = sorted(
        (numerator / (CutParameters.step_preference if load in full_loads else 1), -load, Fraction(numerator, load))
        for load in loads.tolist()
        for numerator in range(1, min(load, load // least_demand + 2, CutParameters.max_ratios))
    )
    distinct = list(dict.fromkeys(ratio.as_integer_ratio() for *_, ratio in ranked))
    return distinct[: CutParameters.max_ratios] or [(1, 2)]
