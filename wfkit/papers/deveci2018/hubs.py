"""Clusters whose turbines each have a cable of their own to a hub (Deveci 2018, Section 3.3.3)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pymoo.algorithms.moo.nsga2 import NSGA2

from wfkit.model import InputError, Problem
from wfkit.model.base import Floats, Ints
from wfkit.papers.deveci2018.clustering import only_substation
from wfkit.papers.deveci2018.evolution import evolve
from wfkit.papers.deveci2018.parallel_cables import best_split


@dataclass(frozen=True, eq=False)
class HubLayout:
    """Straight lines in the plane. A hub is no node of the site, so this is no `Layout`.

    Attributes:
        hubs_xy: one row per cluster that has a hub.
        lines: `x0, y0, x1, y1, load, length_m, overnight, losses`; one row per turbine, then one per hub.
    """

    hubs_xy: Floats
    lines: pd.DataFrame

    @property
    def total_cost(self) -> float:
        return float(self.lines["overnight"].sum() + self.lines["losses"].sum())


def cluster_hubs(
    problem: Problem,
    groups: Ints,
    extra_cable_share: float,
    *,
    population: int = 50,
    generations: int = 60,
    seed: int = 0,
) -> HubLayout:
    """Place the hubs by NSGA-II, and take the least sum of overnight cost and losses from its front.

    The cluster nearest to the substation uses that as its hub. A hub's line has two cables where that pays.

    Args:
        problem: a farm with one substation. Lines are straight, whatever its routes are.
        groups: per turbine, the number of its cluster. There must be two clusters or more.
        extra_cable_share: what a second cable adds to a trench, as a share of the trench's price.
        population: the number of individuals in each generation.
        generations: the number that are bred.
        seed: of the random numbers. The same seed gives the same result.
    """
    substation = only_substation(problem.site)
    xy = problem.site.xy[:-1]
    _, groups = np.unique(groups, return_inverse=True)
    count = groups.max() + 1
    if count < 2:
        raise InputError("Hubs need at least two clusters, as the nearest uses the substation. Give more.")
    centres = np.array([xy[groups == group].mean(axis=0) for group in range(count)])
    remote = np.delete(np.arange(count), np.linalg.norm(centres - substation, axis=1).argmin())
    loads = np.append(problem.units, np.bincount(groups, problem.units)[remote]).astype(np.int64)
    prices = np.array([best_split(problem.tariff, load, extra_cable_share)[1] for load in loads])

    def ends(positions: Floats) -> tuple[Floats, Floats]:
        """Per individual, where each line starts and where it ends."""
        hubs = np.tile(substation, (len(positions), count + 1, 1))
        hubs[:, remote] = positions.reshape(len(positions), -1, 2)
        starts = np.concatenate([np.tile(xy, (len(positions), 1, 1)), hubs[:, remote]], axis=1)
        return starts, hubs[:, np.append(groups, np.full(len(remote), count))]

    result = evolve(
        NSGA2(pop_size=population),
        lambda positions: np.linalg.norm(np.subtract(*ends(positions)), axis=-1) @ prices,
        (np.tile(problem.site.xy.min(axis=0), len(remote)), np.tile(problem.site.xy.max(axis=0), len(remote))),
        generations=generations,
        seed=seed,
    )
    best = result.X[result.F.sum(axis=1).argmin()]
    starts, stops = np.squeeze(ends(best[None]), axis=1)
    length_m = np.linalg.norm(starts - stops, axis=1)
    lines = pd.DataFrame(np.hstack([starts, stops]), columns=["x0", "y0", "x1", "y1"])
    overnight, losses = length_m * prices.T
    lines = lines.assign(load=loads, length_m=length_m, overnight=overnight, losses=losses)
    return HubLayout(best.reshape(-1, 2), lines)
