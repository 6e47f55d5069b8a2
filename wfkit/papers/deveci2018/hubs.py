"""Clusters whose turbines each have a cable of their own to a hub (Deveci 2018, Section 3.3.3)."""

import math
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
        """The overnight cost and the lifetime losses of all lines, in the tariff's currency."""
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
    site = problem.site
    substation_xy = only_substation(site)
    clusters = [np.flatnonzero(groups == group) for group in np.unique(groups)]
    if len(clusters) < 2:
        raise InputError("Hubs need at least two clusters, as the nearest uses the substation. Give more.")
    del clusters[np.argmin([math.dist(site.xy[cluster].mean(axis=0), substation_xy) for cluster in clusters])]

    # The hubs are further nodes, after the substation. Each line has a start, an end and a load.
    substation = site.n_turbines
    lines = [[turbine, substation, units] for turbine, units in enumerate(problem.units)]
    for hub, cluster in enumerate(clusters, start=substation + 1):
        lines.append([hub, substation, problem.units[cluster].sum()])
        for turbine in cluster:
            lines[turbine][1] = hub
    starts, ends, loads = np.transpose(lines)
    prices = np.array([best_split(problem.tariff, load, extra_cable_share)[1] for load in loads])

    def lengths_m(hubs: Floats) -> Floats:
        """Of the lines, given x and y of one hub after another."""
        xy = np.append(site.xy, hubs).reshape(-1, 2)
        return np.linalg.norm(xy[starts] - xy[ends], axis=1)

    lowest, highest = np.tile([site.xy.min(axis=0), site.xy.max(axis=0)], len(clusters))
    result = evolve(
        NSGA2(pop_size=population),
        lambda individuals: list(map(lengths_m, individuals)) @ prices,
        (lowest, highest),
        generations=generations,
        seed=seed,
    )
    best = result.X[result.F.sum(axis=1).argmin()]
    hubs_xy = best.reshape(-1, 2)
    xy = np.vstack([site.xy, hubs_xy])
    table = pd.DataFrame(np.hstack([xy[starts], xy[ends]]), columns=["x0", "y0", "x1", "y1"])
    length_m = lengths_m(best)
    overnight, losses = length_m * prices.T
    return HubLayout(hubs_xy, table.assign(load=loads, length_m=length_m, overnight=overnight, losses=losses))
