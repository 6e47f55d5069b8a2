"""Radial clustering (Deveci 2018, Section 2.4) as a method for `compare_methods`.

Its sectors lie round one origin, so it takes one substation. The thesis's hubs and parallel cables make no `Layout`.
"""

from contextlib import suppress
from math import ceil

from wfkit.experiments.refusals import require_branches
from wfkit.model import InputError, Layout, Problem
from wfkit.model.base import Ints
from wfkit.papers.deveci2018.clustering import only_substation, radial_clusters
from wfkit.papers.deveci2018.spanning_trees import exact_tree, swarm_tree


def sectors(problem: Problem, seed: int = 0) -> Layout:
    """Sectors from the genetic algorithm, each with its exact shortest tree.

    Args:
        problem: a farm with one substation, whose cables may branch.
        seed: of the random numbers.
    """
    return exact_tree(problem, _fewest_sectors(problem, seed))


def sectors_by_swarm(problem: Problem, seed: int = 0) -> Layout:
    """The same sectors, each with the tree that a particle swarm finds, as in the thesis.

    Args:
        problem: a farm with one substation, whose cables may branch.
        seed: of the random numbers.
    """
    return swarm_tree(problem, _fewest_sectors(problem, seed), seed=seed)


def _fewest_sectors(problem: Problem, seed: int) -> Ints:
    """Each turbine's sector. As in Section 3.3.1, there are no more than it takes for one cable to carry each."""
    require_branches(problem)
    site = problem.site
    only_substation(site)  # Here, since the loop would swallow its refusal.
    max_turbines = problem.tariff.capacity // int(problem.units.max())
    for count in range(ceil(site.n_turbines / max_turbines), site.n_turbines + 1):
        with suppress(InputError):  # The genetic algorithm found no division into so few.
            return radial_clusters(site, count, max_turbines, seed=seed).groups
    raise InputError(f"No sectors of at most {max_turbines} turbines were found.")
