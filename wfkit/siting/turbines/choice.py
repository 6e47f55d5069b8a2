"""Choose turbines among candidates without regard to cables: for the most energy, or the least cost per power."""

from collections.abc import Callable, Iterable, Sequence
from numbers import Integral
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import pdist

from wfkit.model import InputError, Termination
from wfkit.model.base import Floats, Ints
from wfkit.model.errors import require_positive, suggestion
from wfkit.siting.turbines.annealing import SiteChoice
from wfkit.siting.turbines.bound import most_power_kw, wake_groups
from wfkit.siting.turbines.result import Placement, mosetti_cost
from wfkit.solvers.deadline import Deadline
from wfkit.solvers.finish import cut_short
from wfkit.wind import TurbineCurves, WindRose, Winds
from wfkit.wind.inputs import positions
from wfkit.wind.wakes import Wake, own_wake

Count = int | tuple[int, int]
Objective = Literal["energy", "cost_per_power"]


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
) -> Placement:
    """The best choice of candidates that simulated annealing finds. Ctrl-C ends it with the choice so far.

    Args:
        candidates_xy: a row of x and y in metres for each position that may hold a turbine.
        turbine, wind, wake: as in `farm_energy`. The wake must be `Jensen`, the default, or `Gaussian`.
        count: the number of turbines, or the least and the most, between which the best number is chosen.
        objective: the most `energy`, or the least `cost_per_power` by `mosetti_cost`. They agree for a fixed count.
        spacing_m: the least distance between two turbines.
        start: rows of the candidates. The result is no worse.
        seed: the same one gives the same result, unless its `termination` is `time_limit`.
        moves: the length of the search; by default up to 4,000 a turbine.
        time_limit_s: a search that would take longer cools faster. Compiling, on first use, comes on top.

    Returns:
        The `chosen` rows and their `energy`, with `power_bound_kw` if the wind is steady and the thrust constant.
    """
    require_positive(moves=moves, time_limit_s=time_limit_s)
    if objective not in get_args(Objective):
        near = suggestion(objective, get_args(Objective))
        raise InputError(f'objective is "{objective}"; it must be "energy" or "cost_per_power".{near}')
    xy = positions(candidates_xy, "candidate")
    cost = cost_by_count(count, len(xy), mosetti_cost if objective == "cost_per_power" else lambda _: 1.0)
    choice = SiteChoice(xy, spacing_m, cost, turbine, wind, own_wake(wake, "siting among candidates"))
    rng = np.random.default_rng(seed)

    with Deadline(time_limit_s) as deadline:
        groups = wake_groups(choice, deadline)
        first = choice.pack(rng) if start is None else checked_start(choice, start)
        found, _ = choice.anneal(first, moves or choice.usual_moves, deadline, 1.0, rng)
        # The search's own power is approximate, so the full model decides whether it has beaten the start.
        best = cheapest(map(choice.placed, (found, np.sort(first))))
    return Placement(
        best.energy,
        chosen=best.chosen,
        power_bound_kw=max(best.energy.total_power_kw, most_power_kw(groups)[len(best.xy)].item()) if groups else None,
        message=cut_short(deadline),
        elapsed_s=deadline.elapsed_s,
        termination=deadline.termination(Termination.EXHAUSTED),
    )


def cheapest(designs: Iterable[Placement]) -> Placement:
    """The first of the designs with the least cost per kW."""
    return min(designs, key=lambda design: design._ratio)


def cost_by_count(count: Count, candidates: int, cost: Callable[[int], float]) -> Floats:
    """Check a user's `count`, and tabulate the cost of the turbines.

    Args:
        count: the number of turbines, or the least and the most.
        candidates: how many there are to choose from.
        cost: of a number of turbines.

    Returns:
        The cost of each number from 0 to the most. It is infinite below the least.
    """
    ends = count if isinstance(count, Sequence) else (count, count)
    if len(ends) != 2 or not all(isinstance(end, Integral) for end in ends) or not 1 <= ends[0] <= ends[1]:
        raise InputError(f"count is {count!r}. Give a whole number from 1 up, or a pair (least, most).")
    least, most = ends
    if least > candidates:
        raise InputError(f"count asks for {least} turbines, but there are {candidates} candidates. Add some.")
    costs = np.fromiter(map(cost, range(least, min(most, candidates) + 1)), float)
    if not 0 <= costs.min() <= costs.max() < np.inf:
        raise InputError("turbine_cost must be a finite number of 0 or more for every allowed count.")
    return np.append(np.full(least, np.inf), costs)


def checked_start(choice: SiteChoice, start: Sequence[int] | Ints) -> Ints:
    """A user's `start` as an array of rows. An `InputError` says why if it is no allowed choice."""
    rows = np.asarray(start)
    candidates = len(choice.xy)
    counts = choice.counts
    if rows.ndim != 1 or rows.dtype.kind not in "iu" or len(np.intersect1d(rows, range(candidates))) != len(rows):
        raise InputError(f"start must list distinct rows of the candidates, from 0 to {candidates - 1}.")
    if len(rows) not in counts:
        raise InputError(f"start has {len(rows)} turbines; count allows {counts[0]} to {counts[-1]}.")
    closest_m = pdist(choice.xy[rows]).min(initial=np.inf)
    if closest_m < choice.least_apart_m:
        raise InputError(f"start has turbines {closest_m:g} m apart, but spacing_m is {choice.spacing_m:g}.")
    return rows.astype(np.int64)
