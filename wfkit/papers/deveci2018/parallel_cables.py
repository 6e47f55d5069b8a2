"""Two parallel cables on fixed paths, by NSGA-II and exactly (Deveci 2018, Eqs. 2.10-2.15).

Current cannot pass from one cable to the other (Eqs. 2.13 and 2.14), so a design says which of the two each turbine
feeds, and the loads of Eq. 2.12 follow. The thesis leaves forks open: here two cables join only in a turbine that
feeds them. Each feeder of the paths is a problem of its own.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.operators.crossover.pntx import TwoPointCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.operators.sampling.rnd import BinaryRandomSampling

from wfkit.model import InputError, Layout, Tariff
from wfkit.model.base import Bools, Floats, Ints
from wfkit.papers.deveci2018.evolution import evolve
from wfkit.papers.deveci2018.fixed_paths import along_paths

# Rows of both objectives, and for each row which turbines feed the second cable.
Front = tuple[Floats, Bools]


@dataclass(frozen=True, eq=False)
class ParallelCables:
    """The design with the least sum of both objectives, and the fronts that it was taken from.

    Attributes:
        paths: a layout whose links are the trenches that all cables follow.
        second: per turbine, whether it feeds the second cable.
        fronts: by the id of a feeder's first turbine, its Pareto front as rows of overnight cost and losses.
    """

    paths: Layout
    second: Bools
    fronts: dict[str, Floats]

    @property
    def costs(self) -> pd.Series:
        """`overnight` (Eq. 2.10), `losses` (Eq. 2.11) and their `total`."""
        overnight, losses = np.sum([front[front.sum(axis=1).argmin()] for front in self.fronts.values()], axis=0)
        return pd.Series({"overnight": overnight, "losses": losses, "total": overnight + losses})

    @property
    def layout(self) -> Layout:
        return along_paths(self.paths, self.second.astype(np.int64))

    @property
    def lines(self) -> pd.DataFrame:
        """Per path, its feeder and the load on each of its two cables."""
        second = _behind(self.paths) @ (self.second * self.paths.problem.units)
        feeder = np.array(self.paths.problem.site.ids)[self.paths.feeder_of]
        return self.paths.links[["from", "to"]].assign(feeder=feeder, first=self.paths.loads - second, second=second)


def line_prices(tariff: Tariff, first: Ints, second: Ints, extra_cable_share: float) -> Floats:
    """The overnight cost and the lifetime losses of a metre of trench that holds up to two cables.

    Args:
        tariff: the cables and their prices.
        first, second: the load on each cable, in turbines. A cable with a load of 0 is not laid.
        extra_cable_share: what a second cable adds to a trench, as a share of the trench's price.

    Returns:
        An array in the shape of the loads, with a last axis for the two prices, in the tariff's currency per metre.
    """
    loads = np.stack(np.broadcast_arrays(first, second))
    parts = tariff.parts_per_m(tariff.best_cable(loads), loads) * (loads > 0)[..., None]
    trench = tariff.economics.trench_per_m * (1 + extra_cable_share * (loads > 0).all(axis=0))
    return np.stack([trench + parts[..., 1].sum(axis=0), parts[..., 2:].sum(axis=(0, -1))], axis=-1)


def best_split(tariff: Tariff, load: int, extra_cable_share: float) -> tuple[int, Floats]:
    """The cheapest way to share a load between two cables in one trench.

    Args:
        tariff: the cables and their prices.
        load: in turbines.
        extra_cable_share: what a second cable adds to a trench, as a share of the trench's price.

    Returns:
        The load on the second cable, which is 0 if one cable is best; and the `line_prices` of that split.
    """
    second = np.arange(max(0, load - tariff.capacity), load // 2 + 1)
    if not len(second):
        raise InputError(f"Two cables carry {2 * tariff.capacity} turbines, not {load}. Use smaller groups.")
    prices = line_prices(tariff, load - second, second, extra_cable_share)
    return int(second[prices.sum(axis=1).argmin()]), prices[prices.sum(axis=1).argmin()]


def nsga2_parallel(
    paths: Layout, extra_cable_share: float, *, population: int = 100, generations: int = 40, seed: int = 0
) -> ParallelCables:
    """Choose which turbines feed a second cable by NSGA-II, with one bit per turbine.

    Args:
        paths: a layout whose links are the trenches that all cables follow.
        extra_cable_share: what a second cable adds to a trench, as a share of the trench's price.
        population: the number of individuals in each generation.
        generations: the number that are bred.
        seed: of the random numbers. The same seed gives the same result.
    """
    costs, behind, problem = _line_costs(paths, extra_cable_share), _behind(paths), paths.problem

    def front(turbines: Ints) -> Front:
        carried = (behind * problem.units)[np.ix_(turbines, turbines)]
        leads_to = (paths.parent[turbines, None] == turbines).astype(np.int64)

        def excess(bits: Floats) -> Floats:
            second = bits.astype(np.int64) @ carried.T
            first = paths.loads[turbines] - second
            passing = np.where(bits, (first > 0) @ leads_to, (second > 0) @ leads_to)
            return np.maximum([np.maximum(first, second) - problem.tariff.capacity, passing - 1], 0.0).sum(axis=(0, 2))

        operators = {"sampling": BinaryRandomSampling(), "crossover": TwoPointCrossover()}
        result = evolve(
            NSGA2(pop_size=population, mutation=BitflipMutation(), eliminate_duplicates=False, **operators),
            lambda bits: costs[turbines, bits.astype(np.int64) @ carried.T].sum(axis=1),
            (np.zeros(len(turbines)), np.ones(len(turbines))),
            generations=generations,
            seed=seed,
            excess=excess,
        )
        if result.X is None:
            raise InputError("NSGA-II found no design within the cables' capacity. Raise population or generations.")
        return _either([(result.F, result.X.astype(bool))])

    second, fronts = np.zeros(len(costs), dtype=bool), {}
    for head in np.unique(paths.feeder_of):
        turbines = np.flatnonzero(paths.feeder_of == head)
        points, designs = front(turbines)
        fronts[problem.site.ids[head]], second[turbines] = points, designs[points.sum(axis=1).argmin()]
    return ParallelCables(paths, second, fronts)


def exact_parallel(paths: Layout, extra_cable_share: float) -> ParallelCables:
    """The true fronts, by dynamic programming from the leaves on the load of the second cable.

    Args:
        paths: a layout whose links are the trenches that all cables follow.
        extra_cable_share: what a second cable adds to a trench, as a share of the trench's price.
    """
    costs, capacity = _line_costs(paths, extra_cable_share), paths.problem.tariff.capacity
    count = len(costs)
    # Per turbine and load on the second cable as it leaves: the front of all that lies behind.
    states: list[dict[int, Front]] = [{} for _ in range(count)]
    for turbine in paths.loads.argsort():
        total, leaving = int(paths.loads[turbine]), defaultdict(list)
        for feeds_second in (False, True):
            # By the load on the cable that passes the turbine by, which comes from one branch at most.
            state = {0: (np.zeros((1, 2)), (np.arange(count)[None] == turbine) & feeds_second)}
            for child in np.flatnonzero(paths.parent == turbine):
                joined = defaultdict(list)
                for (passing, front), (load, other) in product(state.items(), states[child].items()):
                    more = int(paths.loads[child]) - load if feeds_second else load
                    if not (passing and more):
                        joined[passing + more].append(_both(front, other))
                state = {passing: _either(fronts) for passing, fronts in joined.items()}
            for passing, (points, designs) in state.items():
                load = total - passing if feeds_second else passing
                if max(load, total - load) <= capacity:
                    leaving[load].append((points + costs[turbine, load], designs))
        states[turbine] = {load: _either(fronts) for load, fronts in leaving.items()}

    second, fronts = np.zeros(count, dtype=bool), {}
    for head in np.unique(paths.feeder_of):
        if not states[head]:
            raise InputError(f"No two cables can share the turbines behind {paths.problem.site.describe(head)}.")
        points, designs = _either(states[head].values())
        fronts[paths.problem.site.ids[head]] = points
        second |= designs[points.sum(axis=1).argmin()]
    return ParallelCables(paths, second, fronts)


def _line_costs(paths: Layout, extra_cable_share: float) -> Floats:
    """Both objectives, by path and by the load on its second cable."""
    problem, heaviest = paths.problem, int(paths.loads.argmax())
    if paths.open_links:
        raise InputError("Parallel cables need paths that form trees, but these have rings.")
    if paths.loads[heaviest] > 2 * problem.tariff.capacity:
        raise InputError(
            f"The path from {problem.site.describe(heaviest)} carries {paths.loads[heaviest]} turbines, but two "
            f"cables take {2 * problem.tariff.capacity}. Split the paths with subtrees() first."
        )
    second = np.arange(paths.loads[heaviest] + 1)
    prices = line_prices(problem.tariff, np.maximum(paths.loads[:, None] - second, 0), second, extra_cable_share)
    return prices * paths.priced_m[:, None, None]


def _behind(paths: Layout) -> Bools:
    """Entry [i, j] says whether the power of turbine j takes the path that leaves turbine i."""
    behind = np.eye(len(paths.parent), dtype=bool)
    for turbine in paths.loads.argsort():
        if paths.parent[turbine] < len(behind):
            behind[paths.parent[turbine]] |= behind[turbine]
    return behind


def _both(one: Front, other: Front) -> Front:
    """Every design of one branch with every design of another."""
    return (one[0][:, None] + other[0]).reshape(-1, 2), np.vstack(list(one[1][:, None] | other[1]))


def _either(fronts: Iterable[Front]) -> Front:
    """The points that no other matches in both objectives, by rising first objective, with their designs."""
    points, designs = map(np.vstack, zip(*fronts, strict=True))
    rounded = points.round(6)
    order = np.lexsort(rounded.T[::-1])
    best_before = np.minimum.accumulate(np.append(np.inf, rounded[order[:-1], 1]))
    kept = order[rounded[order, 1] < best_before]
    return points[kept], designs[kept]
