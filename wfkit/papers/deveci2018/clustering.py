"""Turbines in sectors round the substation, or by k-means (Deveci 2018, Sections 2.4 and 3.3)."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations, compress

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from scipy.cluster.vq import kmeans, vq

from wfkit.experiments.refusals import require_one_substation
from wfkit.model import InputError, Site
from wfkit.model.base import Floats, Ints
from wfkit.model.errors import require_at_least
from wfkit.papers.deveci2018.evolution import evolve


@dataclass(frozen=True, eq=False)
class Sectors:
    """A division of the farm into sectors round the substation.

    Attributes:
        bearings_deg: of the dividing lines, clockwise from north.
        groups: per turbine, the number of its sector.
    """

    bearings_deg: Floats
    groups: Ints


def radial_clusters(
    site: Site,
    count: int,
    max_turbines: int | None = None,
    *,
    population: int = 60,
    generations: int = 40,
    seed: int = 0,
) -> Sectors:
    """Sectors that hold as equal numbers of turbines as a genetic algorithm finds (Eqs. 2.16 and 2.17).

    Args:
        site: the turbines and one substation.
        count: the number of sectors.
        max_turbines: the most in one sector; by default any number.
        population: the number of individuals in each generation.
        generations: the number that are bred.
        seed: of the random numbers. The same seed gives the same result.
    """
    require_at_least(1, count=count)
    bearings = _bearings_deg(site)

    def groups(lines: Floats) -> Ints:
        """The sector after the last line is the one before the first."""
        return np.digitize(bearings, np.sort(lines)) % count

    def sizes(individuals: Floats) -> Ints:
        return np.array([np.bincount(groups(lines), minlength=count) for lines in individuals])

    result = evolve(
        GA(pop_size=population),
        lambda individuals: sizes(individuals).std(axis=1),
        ([0] * count, [360] * count),
        generations=generations,
        seed=seed,
        excess=lambda individuals: sizes(individuals).max(axis=1) - float(max_turbines or site.n_turbines),
    )
    if result.X is None:
        raise InputError(
            f"No {count} sectors of at most {max_turbines} turbines were found for {site.n_turbines} turbines. "
            "Use more sectors, or more generations."
        )
    lines = np.atleast_2d(result.X)[0]
    return Sectors(np.sort(lines), groups(lines))


def equal_sectors(site: Site, count: int) -> list[Ints]:
    """Every grouping into sectors whose sizes differ by one at most: all the optima of Eq. 2.16.

    Args:
        site: the turbines and one substation.
        count: the number of sectors.

    Returns:
        For each grouping, an array with each turbine's sector.
    """
    require_at_least(1, count=count)
    rank = _bearings_deg(site).argsort(kind="stable").argsort()
    size, n_larger = divmod(len(rank), count)
    divisions = set()  # Each lists the ranks at which its sectors start.
    for larger in combinations(range(count), n_larger):
        starts = np.cumsum(size + np.isin(range(count), larger))
        for turn in rank if count > 1 else [0]:
            divisions.add(tuple(sorted((starts + turn) % len(rank))))
    return [np.digitize(rank, starts) % count for starts in sorted(divisions)]


def _bearings_deg(site: Site) -> Floats:
    """Of the turbines from the substation, clockwise from north."""
    east, north = (site.turbines_xy - only_substation(site)).T
    return np.degrees(np.arctan2(east, north)) % 360


def kmeans_clusters(xy: Floats, count: int, seed: int = 0) -> Ints:
    """Each position's cluster, from the best of 20 runs of k-means, numbered from north to south.

    Args:
        xy: a row of x and y per turbine, in metres.
        count: the number of clusters.
        seed: of the random numbers. The same seed gives the same result.
    """
    if not 1 <= count <= len(xy):
        raise InputError(f"{len(xy)} turbines cannot form {count} clusters. Ask for 1 to {len(xy)}.")
    centres = kmeans(xy, count, seed=seed)[0]
    return vq(xy, centres[np.argsort(-centres[:, 1])])[0].astype(int)


def groups_from(site: Site, clusters: Iterable[Iterable[str]]) -> Ints:
    """Each turbine's cluster, from lists of ids.

    Args:
        site: the turbines and one substation.
        clusters: for each cluster, the ids of its turbines. Every turbine must be in one.

    Returns:
        Per turbine, the place of its cluster in that list.
    """
    group_of = {}
    for number, cluster in enumerate(clusters):
        for node in cluster:
            group_of[site.index(node, f"cluster {number + 1}")] = number
    try:
        return np.array([group_of[turbine] for turbine in range(site.n_turbines)])
    except KeyError as error:
        raise InputError(f"{site.describe(*error.args)} is in no cluster. Add it to one.") from None


def members(site: Site, groups: Ints) -> list[list[str]]:
    """The ids in each cluster.

    Args:
        site: the turbines and one substation.
        groups: per turbine, the number of its group.
    """
    return [list(compress(site.turbines, groups == group)) for group in np.unique(groups)]


def only_substation(site: Site) -> Floats:
    """The position of the one substation that the thesis's methods assume.

    Args:
        site: it is refused if it has several substations, or no positions.

    Returns:
        x and y in metres.
    """
    require_one_substation(site)
    site.require_geometry("this method cannot be used")
    return site.xy[-1]
