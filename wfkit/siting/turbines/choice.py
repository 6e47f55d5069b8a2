"""Choose where turbines stand, by energy or by cost per power."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import pdist

from wfkit.model import InputError, Termination
from wfkit.model.base import Floats, Ints
from wfkit.model.errors import require_at_least, require_positive, suggestion
from wfkit.siting.turbines.bound import most_power_kw, wake_groups
from wfkit.siting.turbines.search import SPACING_SLACK_M, Search, prepare_search
from wfkit.siting.turbines.tree import no_wiring
from wfkit.siting.turbines.wakes import wake_table
from wfkit.solvers.deadline import Deadline
from wfkit.solvers.finish import cut_short
from wfkit.wind import FarmEnergy, TurbineCurves, WindRose, Winds, farm_energy
from wfkit.wind.inputs import positions
from wfkit.wind.wakes import Wake, own_wake

Count = int | tuple[int, int]
Objective = Literal["energy", "cost_per_power"]
MOVES_PER_TURBINE = 4000


@dataclass(frozen=True, eq=False, repr=False)
class Siting:
    """Turbines on some of the candidates.

    Attributes:
        chosen: their rows among the candidates, in order.
        power_bound_kw: no choice of as many candidates makes more. Known for one steady wind and a constant thrust.
        message: empty unless the time limit hurried the search.
        termination: why the search ended.
    """

    chosen: Ints
    energy: FarmEnergy
    power_bound_kw: float | None = None
    message: str = ""
    termination: Termination = Termination.EXHAUSTED

    @property
    def xy(self) -> Floats:
        return self.energy.xy

    @property
    def cost_per_kw(self) -> float:
        """Mosetti's cost over the mean power (El Mokhi 2020, Eq. 17)."""
        return mosetti_cost(len(self.chosen)) / self.energy.total_power_kw

    def __repr__(self) -> str:
        power_kw = self.energy.total_power_kw
        proof = f", within {1 - power_kw / self.power_bound_kw:.3%} of the most" if self.power_bound_kw else ""
        return (
            f"Siting({len(self.chosen)} turbines, {power_kw:,.0f} kW, efficiency {self.energy.efficiency:.2%}{proof})"
        )


def mosetti_cost(count: int) -> float:
    """The cost of a farm in lone turbines: a large one gets a third off (Ulku 2019, Eq. 9; El Mokhi 2020, Eq. 13)."""
    return count * (2 + math.exp(-0.00174 * count**2)) / 3


def site_turbines(
    candidates_xy: ArrayLike,
    turbine: TurbineCurves,
    wind: WindRose | Winds,
    wake: Wake | None = None,
    *,
    count: Count,
    objective: Objective = "energy",
    spacing_m: float = 0.0,
    start: Sequence[int] | Ints | None = None,
    seed: int = 0,
    moves: int | None = None,
    time_limit_s: float = 60.0,
) -> Siting:
    """The best choice of candidates that the search finds.

    Args:
        count: the number of turbines, or the least and the most, between which the best number is chosen.
        objective: the most `energy`, or the least `cost_per_power` by `mosetti_cost`. They agree for a fixed count.
        spacing_m: the least distance between two turbines.
        start: rows of the candidates. The result is no worse.
        moves: the length of the search. It repeats exactly for a `seed` unless `time_limit_s` hurries it.
    """
    require_positive(moves=moves, time_limit_s=time_limit_s)
    require_at_least(0, spacing_m=spacing_m)
    if objective not in get_args(Objective):
        near = suggestion(objective, get_args(Objective))
        raise InputError(f'objective is "{objective}"; it must be "energy" or "cost_per_power".{near}')
    xy, wake = positions(candidates_xy, "candidate"), own_wake(wake, "siting among candidates")
    cost = cost_by_count(count, len(xy), mosetti_cost if objective == "cost_per_power" else lambda _: 1.0)
    search = Search(xy, float(spacing_m), cost, wake_table(turbine, wind, wake), no_wiring())
    prepare_search()
    deadline = Deadline(time_limit_s)
    groups = wake_groups(xy, turbine, wind, wake, spacing_m)
    rng = np.random.default_rng(seed)
    first = search.pack(rng) if start is None else checked_start(search, start)
    found, _ = search.anneal(first, moves or default_moves(search), deadline, 1.0, rng)
    results = [(rows, farm_energy(xy[rows], turbine, wind, wake)) for rows in (found, np.sort(first))]
    chosen, energy = max(results, key=lambda result: result[1].total_power_kw / cost[len(result[0])])
    bound_kw = None if groups is None else max(energy.total_power_kw, float(most_power_kw(groups)[len(chosen)]))
    return Siting(chosen, energy, bound_kw, cut_short(deadline), deadline.termination(Termination.EXHAUSTED))


def default_moves(search: Search) -> int:
    """More for more turbines, and fewer where there is little to choose from."""
    return int(min(MOVES_PER_TURBINE, 20 * len(search.xy)) * search.counts.mean())


def cost_by_count(count: Count, candidates: int, cost: Callable[[int], float]) -> Floats:
    """`cost` of each number of turbines up to the most, and infinity below the least."""
    ends = tuple(count) if isinstance(count, Sequence) else (count, count)
    if len(ends) != 2 or not all(isinstance(end, Integral) for end in ends) or not 1 <= ends[0] <= ends[1]:
        raise InputError(f"count is {count!r}. Give a whole number from 1 up, or a pair (least, most).")
    if ends[0] > candidates:
        raise InputError(f"count asks for {ends[0]} turbines, but there are {candidates} candidates. Add some.")
    costs = np.array([cost(n) for n in range(ends[0], min(ends[1], candidates) + 1)], dtype=float)
    if not (np.isfinite(costs) & (costs >= 0)).all():
        raise InputError("turbine_cost must be a finite number of 0 or more for every allowed count.")
    return np.concatenate([np.full(ends[0], np.inf), costs])


def checked_start(search: Search, start: Sequence[int] | Ints) -> Ints:
    rows = np.asarray(start)
    if rows.ndim != 1 or rows.dtype.kind not in "iu" or len(set(rows) & set(range(len(search.xy)))) != len(rows):
        raise InputError(f"start must list distinct rows of the candidates, from 0 to {len(search.xy) - 1}.")
    if len(rows) not in search.counts:
        raise InputError(f"start has {len(rows)} turbines; count allows {search.counts[0]} to {search.counts[-1]}.")
    closest_m = pdist(search.xy[rows]).min(initial=np.inf)
    if closest_m < search.spacing_m - SPACING_SLACK_M:
        raise InputError(f"start has turbines {closest_m:g} m apart, but spacing_m is {search.spacing_m:g}.")
    return rows.astype(np.int64)
