"""Spanning trees of clusters, by particle swarm and exactly (Deveci 2018, Eqs. 2.1-2.6 and 2.18-2.21).

Both ignore the cables' capacity and the problem's limits, as the thesis does.
"""

from collections.abc import Callable

import numpy as np
from pymoo.algorithms.soo.nonconvex.pso import PSO
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from scipy.stats import rankdata

from wfkit.model import Layout, Problem
from wfkit.model.base import Floats, Ints
from wfkit.papers.deveci2018.clustering import only_substation
from wfkit.papers.deveci2018.evolution import evolve


def exact_tree(problem: Problem, groups: Ints | None = None) -> Layout:
    """The shortest tree over each group of turbines and the substation; by default all form one group.

    Args:
        problem: a farm with one substation.
        groups: per turbine, the number of its group.
    """

    def span(length_m: Floats) -> Ints:
        return breadth_first_order(minimum_spanning_tree(length_m), len(length_m) - 1, directed=False)[1][:-1]

    return _span_groups(problem, groups, span)


def swarm_tree(
    problem: Problem, groups: Ints | None = None, *, particles: int = 40, generations: int = 60, seed: int = 0
) -> Layout:
    """The same by particle swarm, which may miss the shortest.

    The thesis gives no encoding. Here a particle ranks the turbines, and each joins the nearest of the substation
    and the turbines ranked before it. So every particle is a tree, and some particle is the shortest. The swarm
    starts from the order of distance to the substation, shaken at random.

    Args:
        problem: a farm with one substation.
        groups: per turbine, the number of its group.
        particles: the size of the swarm.
        generations: the number of its steps.
        seed: of the random numbers. The same seed gives the same result.
    """

    def span(length_m: Floats) -> Ints:
        count = len(length_m) - 1

        def offers_m(keys: Floats) -> Floats:
            """By particle, turbine and node, the link's length if that node ranks before the turbine."""
            ranks = keys.argsort().argsort()
            with_substation = np.insert(ranks, count, -1, axis=1)
            return np.where(with_substation[:, None] < ranks[..., None], length_m[:count], np.inf)

        shake = np.random.default_rng(seed).uniform(0, 0.3, (particles, count))
        result = evolve(
            PSO(pop_size=particles, sampling=shake + 0.7 * rankdata(length_m[:count, -1]) / count),
            lambda keys: offers_m(keys).min(axis=2).sum(axis=1),
            (np.zeros(count), np.ones(count)),
            generations=generations,
            seed=seed,
        )
        return offers_m(np.atleast_2d(result.X))[0].argmin(axis=1)

    return _span_groups(problem, groups, span)


def _span_groups(problem: Problem, groups: Ints | None, span: Callable[[Floats], Ints]) -> Layout:
    """`span` takes the lengths within a group, with the substation last, and gives each turbine's parent there."""
    only_substation(problem.site)
    parent = np.zeros_like(problem.units)
    if groups is None:
        groups = parent.copy()
    for group in np.unique(groups):
        turbines = np.flatnonzero(groups == group)
        nodes = np.append(turbines, len(parent))
        parent[turbines] = nodes[span(problem.routes.priced_m[np.ix_(nodes, nodes)])]
    return Layout(problem, parent)
