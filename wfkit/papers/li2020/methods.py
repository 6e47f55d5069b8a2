"""The paper's spanning trees (Li 2020, Section II-B) as methods for `compare_methods`.

The paper has one substation. Its rule, to add the cheapest link to what is already connected, holds as it stands for
several: all count as connected from the start.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from wfkit.experiments.refusals import require_branches
from wfkit.model import InputError, Layout, Problem, Routes, Site
from wfkit.papers.li2020.spanning_trees import dynamic_mst, minimum_spanning_tree
from wfkit.solvers.finish import no_layout


def shortest_tree(problem: Problem) -> Layout:
    """The minimum spanning tree. It ignores the cables' capacity, since the paper lays as many in parallel as it takes.

    Args:
        problem: a farm whose cables may branch.
    """
    return _from_all_substations(problem, minimum_spanning_tree)


def dynamic_tree(problem: Problem, seed: int = 0) -> Layout:
    """The dynamic minimum spanning tree, which heeds the cables' capacity and prices.

    Args:
        problem: a farm whose cables may branch.
        seed: shuffles the order in which ties are broken.
    """
    return _from_all_substations(problem, partial(dynamic_mst, seed=seed))


def _from_all_substations(problem: Problem, grow: Callable[[Problem], Layout]) -> Layout:
    """Grow the tree from one root that stands for all substations, at each turbine's distance from the nearest."""
    require_branches(problem)
    site = problem.site
    if problem.most_substations < site.n_substations:
        raise InputError("A spanning tree grows from all substations, so it cannot keep limits.max_substations.")
    count = site.n_turbines
    feeder_m = problem.routes.priced_m[:count, count:]
    merged_m = np.array(problem.routes.priced_m[: count + 1, : count + 1])
    merged_m[:count, count] = feeder_m.min(axis=1)
    merged = Site(site.turbines, site.substations[:1], rated_mw=site.rated_mw)

    tree = grow(Problem(merged, Routes(merged_m), problem.tariff))
    if not tree.exists:
        return no_layout(problem, tree.message)
    return Layout(problem, np.where(tree.parent == count, count + feeder_m.argmin(axis=1), tree.parent))
