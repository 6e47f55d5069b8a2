"""Two parallel cables on fixed paths, by NSGA-II and exactly (Deveci 2018, Eqs. 2.10-2.15).

Current cannot pass from one cable to the other (Eqs. 2.13 and 2.14), so a design says which of the two each turbine
feeds, and the loads of Eq. 2.12 follow. The thesis leaves forks open: here two cables join only in a turbine that
feeds them. Each feeder of the paths is a problem of its own.
"""

from collections import defaultdict
from collections.abc import Callable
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
from wfkit.model.network import way_home
from wfkit.papers.deveci2018.evolution import evolve
from wfkit.papers.deveci2018.fixed_paths import along_paths

# A row for each design: its overnight cost and its losses, and then per turbine 1 if that feeds the second cable.
# So the row of two branches together is the sum of their rows.
Front = Floats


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
        overnight, losses = np.sum([min(front, key=sum) for front in self.fronts.values()], axis=0)
        return pd.Series({"overnight": overnight, "losses": losses, "total": overnight + losses})

    @property
    def layout(self) -> Layout:
        """The two cables as links of their own, which run along the paths."""
        return along_paths(self.paths, self.second.astype(int))

    @property
    def lines(self) -> pd.DataFrame:
        """Per path, its feeder and the load on each of its two cables."""
        second = self.second @ _carried(self.paths)
        feeder = np.array(self.paths.site.ids)[self.paths.feeder_of]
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
    is_laid = loads > 0
    parts = np.where(is_laid[..., None], tariff.parts_per_m(tariff.best_cable(loads), loads), 0)
    trench = tariff.economics.trench_per_m * np.where(is_laid.all(axis=0), 1 + extra_cable_share, 1)
    overnight = trench + parts[..., 1].sum(axis=0)
    losses = parts[..., 2:].sum(axis=(0, -1))
    return np.stack([overnight, losses], axis=-1)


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
    best = prices.sum(axis=1).argmin()
    return int(second[best]), prices[best]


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
    costs = _line_costs(paths, extra_cable_share)

    def front_of(head: int) -> Front:
        turbines = np.flatnonzero(paths.feeder_of == head)
        carried = _carried(paths)[np.ix_(turbines, turbines)]
        leads_to = (paths.parent[turbines, None] == turbines).astype(int)

        def excess(bits: Floats) -> Floats:
            """Neither cable may be overloaded, and the one that passes a turbine by comes from one branch at most."""
            second = bits @ carried
            first = paths.loads[turbines] - second
            overload = np.maximum(first, second) - paths.tariff.capacity
            passing = np.where(bits, (first > 0) @ leads_to, (second > 0) @ leads_to)
            return np.maximum([overload, passing - 1], 0.0).sum(axis=(0, 2))

        algorithm = NSGA2(
            pop_size=population,
            sampling=BinaryRandomSampling(),
            crossover=TwoPointCrossover(),
            mutation=BitflipMutation(),
            eliminate_duplicates=False,
        )
        result = evolve(
            algorithm,
            lambda bits: costs[turbines, bits.astype(int) @ carried].sum(axis=1),
            (np.zeros_like(turbines), np.ones_like(turbines)),
            generations=generations,
            seed=seed,
            excess=excess,
        )
        if result.X is None:
            raise InputError("NSGA-II found no design within the cables' capacity. Raise population or generations.")
        among_all = result.X @ np.eye(len(costs))[turbines]
        return _pareto([np.hstack([result.F, among_all])])

    return _by_feeder(paths, front_of)


def exact_parallel(paths: Layout, extra_cable_share: float) -> ParallelCables:
    """The true fronts, by dynamic programming from the leaves on the load of the second cable.

    Args:
        paths: a layout whose links are the trenches that all cables follow.
        extra_cable_share: what a second cable adds to a trench, as a share of the trench's price.
    """
    costs = _line_costs(paths, extra_cable_share)

    def fronts_behind(turbine: int) -> dict[int, Front]:
        """Of the turbine's path and all that lies behind it, by the load on the second cable of that path."""
        total = paths.loads[turbine]
        branches = {child: fronts_behind(child) for child in np.flatnonzero(paths.parent == turbine).tolist()}
        by_load = defaultdict(list)
        for feeds_second in (False, True):
            alone = np.zeros((1, 2 + len(costs)))
            alone[0, 2 + turbine] = feeds_second
            # By the load on the cable that passes the turbine by, which comes from one branch at most.
            by_passing = {0: alone}
            for child, branch in branches.items():
                joined: dict[int, list[Front]] = defaultdict(list)
                for (passing, front), (load, other) in product(by_passing.items(), branch.items()):
                    more = paths.loads[child] - load if feeds_second else load
                    if not (passing and more):
                        joined[passing + more].extend(front[:, None] + other)
                by_passing = {passing: _pareto(fronts) for passing, fronts in joined.items()}
            for passing, front in by_passing.items():
                load = total - passing if feeds_second else passing
                if max(load, total - load) <= paths.tariff.capacity:
                    front[:, :2] += costs[turbine, load]
                    by_load[load].append(front)
        return {load: _pareto(fronts) for load, fronts in by_load.items()}

    def front_of(head: int) -> Front:
        if fronts := fronts_behind(head):
            return _pareto(list(fronts.values()))
        raise InputError(f"No two cables can share the turbines behind {paths.site.describe(head)}.")

    return _by_feeder(paths, front_of)


def _by_feeder(paths: Layout, front_of: Callable[[int], Front]) -> ParallelCables:
    """Take the least sum from the front of each feeder, which `front_of` finds from the feeder's first turbine."""
    second = np.zeros_like(paths.parent, bool)
    fronts = {}
    for head in np.unique(paths.feeder_of):
        objectives, designs = np.hsplit(front_of(head), [2])
        fronts[paths.site.ids[head]] = objectives
        second |= designs[objectives.sum(axis=1).argmin()] > 0
    return ParallelCables(paths, second, fronts)


def _line_costs(paths: Layout, extra_cable_share: float) -> Floats:
    """Both objectives, by path and by the load on its second cable."""
    tariff = paths.tariff
    heaviest = max(paths.loads)
    if paths.open_links:
        raise InputError("Parallel cables need paths that form trees, but these have rings.")
    if heaviest > 2 * tariff.capacity:
        raise InputError(
            f"The path from {paths.site.describe(int(paths.loads.argmax()))} carries {heaviest} turbines, but "
            f"two cables take {2 * tariff.capacity}. Split the paths with subtrees() first."
        )
    second = np.arange(heaviest + 1)
    first = np.maximum(paths.loads[:, None] - second, 0)
    return line_prices(tariff, first, second, extra_cable_share) * paths.priced_m[:, None, None]


def _carried(paths: Layout) -> Ints:
    """Entry [i, j] is the load that turbine i puts on the path that leaves turbine j."""
    carried = np.diag(paths.problem.units)
    for turbine, row in enumerate(carried):
        row[way_home(paths.parent, turbine)] = row[turbine]
    return carried


def _pareto(fronts: list[Front]) -> Front:
    """The designs that no other matches in both objectives, by rising overnight cost."""
    designs = np.vstack(fronts)
    overnight, losses = designs.T[:2].round(6)
    order = np.lexsort([losses, overnight])
    least_so_far = np.minimum.accumulate(losses[order])
    return designs[order[np.diff(least_so_far, prepend=np.inf) < 0]]
