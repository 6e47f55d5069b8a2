"""Picks the parts of a farm that are searched on their own, and the links that moves propose there.

A region is always made of whole feeders. So no load outside it changes, and its cost can be reckoned alone.
"""

import math

import numpy as np
from numpy.random import Generator
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from wfkit.model.base import Bools, Floats, Ints
from wfkit.solvers.instance import NODE_MASK, Instance
from wfkit.solvers.links import LinkTable
from wfkit.solvers.search.data import Region
from wfkit.solvers.search.parameters import Annealing, Search

Opened = tuple[int, ...]  # the substations that a layout may use, in rising order


def linked_groups(ends: Ints, n_turbines: int) -> Ints:
    """Per turbine, a number that it shares with all that the links with these `ends` join it to, substations aside.

    The groups of one layout's links are its feeders. Those of two layouts' links together are the smallest sets of
    turbines that are whole feeders in both, so each can be taken from either layout.
    """
    inner = ends[ends.max(axis=1) < n_turbines]
    graph = coo_array((np.ones(len(inner)), inner.T), (n_turbines, n_turbines))
    return connected_components(graph, directed=False)[1]


def feeders_near(length: Floats, feeder_of: Ints, centres: Ints, size: float, rng: Generator) -> Bools:
    """The feeders of some turbines, and those that lie nearest to them.

    Args:
        length: by pair of nodes.
        feeder_of: by turbine, any number below their count that only the turbines of its feeder have.
        centres: the turbines to begin from.
        size: feeders are added until they have this many turbines.
        rng: blurs the distances.

    Returns:
        Per turbine, whether it is in one of those feeders.
    """
    n_turbines = len(feeder_of)
    members = np.flatnonzero(np.isin(feeder_of, feeder_of[centres]))
    distance = length[members, :n_turbines].min(axis=0)
    distance += Search.centre_pull * length[centres, :n_turbines].min(axis=0)
    distance *= rng.uniform(*Search.distance_noise, n_turbines)
    distance[members] = -1

    # A feeder is as near as its nearest turbine.
    of_feeder = np.full(n_turbines, np.inf)
    np.minimum.at(of_feeder, feeder_of, distance)
    nearness = of_feeder[feeder_of]
    return nearness <= np.sort(nearness).take(math.ceil(size) - 1, mode="clip")


class Neighbourhoods:
    """Each turbine's nearest turbines and substations, whose links it admits to the table.

    The other end of a fixed or preferred link counts as the nearest, so that moves propose it however long it is.

    Attributes:
        nearest: by turbine, other turbines in order.
    """

    def __init__(self, instance: Instance, table: LinkTable) -> None:
        self._instance = instance
        self._table = table
        self._substations: dict[Opened, Ints] = {}
        self._fixed_links = np.array(instance.fixed_links, dtype=int).reshape(-1, 2)

        nearest = instance.nearest
        if instance.problem.routes.trace or instance.n_turbines > Annealing.large_farm_turbines:
            nearest = nearest[:, : Annealing.few_admitted]
        self._by_distance = self._admit(nearest)
        self.prefer(self._fixed_links[:0])

    def prefer(self, links: Ints) -> None:
        """Let moves propose these links, the first above all, in place of any that were preferred before."""
        links = np.vstack([self._fixed_links, links & NODE_MASK])
        self._table.admit(links)
        rows = self._by_distance.tolist()
        for one, other in links[links.max(axis=1) < len(rows)][::-1].tolist():
            for turbine, end in ((one, other), (other, one)):
                rows[turbine] = list(dict.fromkeys([end, *rows[turbine]]))[: len(rows[turbine])]
        self.nearest = np.array(rows, dtype=int)

    def region(self, turbines: Ints, opened: Opened) -> Region:
        """The region of these turbines, which must be whole feeders, with moves that begin at any of them."""
        if opened not in self._substations:
            self._substations[opened] = self._nearest_substations(opened)
        near_substations = self._substations[opened]
        active = np.zeros(self._instance.n_nodes, dtype=bool)
        active[turbines] = True
        active[near_substations[turbines]] = True
        neighbours, n_neighbours = self._usable_first(self.nearest, turbines, active)
        substations, n_substations = self._usable_first(near_substations, turbines, active)
        return Region(
            turbines=turbines,
            focus=turbines,
            active=active,
            neighbours=neighbours,
            n_neighbours=np.minimum(n_neighbours, Annealing.neighbours),
            substations=substations,
            n_substations=n_substations,
        )

    def _admit(self, nodes: Ints) -> Ints:
        """Admit the links from each turbine to its row of `nodes`, and return those."""
        turbines = np.arange(len(nodes)).repeat(nodes.shape[1])
        self._table.admit(np.column_stack([turbines, nodes.ravel()]))
        return nodes

    def _nearest_substations(self, opened: Opened) -> Ints:
        """By turbine, a few of the open substations in order."""
        instance = self._instance
        length = instance.length[: instance.n_turbines, opened]
        for turbine, node in instance.fixed_links:
            length[turbine, np.equal(opened, node)] = -1
        count = Annealing.substations
        if instance.max_turbines.take(opened).min() < instance.n_turbines:
            count *= 2
        return self._admit(np.take(opened, length.argsort(axis=1, kind="stable")[:, :count]))

    def _usable_first(self, nodes: Ints, turbines: Ints, active: Bools) -> tuple[Ints, Ints]:
        """The `turbines`' rows of `nodes`, with the active ones that are not barred first; and how many those are."""
        rows = nodes[turbines]
        usable = active[rows] & ~self._table.barred[turbines[:, None], rows]
        ordered = np.zeros_like(nodes)
        ordered[turbines] = np.take_along_axis(rows, np.argsort(~usable, axis=1, kind="stable"), axis=1)
        counts = np.zeros(len(nodes), dtype=int)
        counts[turbines] = usable.sum(axis=1)
        return ordered, counts
