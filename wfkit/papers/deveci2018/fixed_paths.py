"""Cables that follow given paths and share their trenches (Deveci 2018, Sections 2.3 and 3.3).

The paths are the links of a layout, which may be overloaded. The results are layouts whose routes pass the nodes
on their way without ending there, so their problems allow that.
"""

from collections.abc import Container, Mapping
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from wfkit.analysis.trenches import shared_trenches
from wfkit.model import InputError, Layout, Routes
from wfkit.model.base import Floats, Ints
from wfkit.model.network import Pair
from wfkit.papers.deveci2018.cable_choice import Choice, choose_cable
from wfkit.papers.deveci2018.clustering import kmeans_clusters

CABLES_PER_TRENCH = 2

Way = list[int]  # The nodes that one cable passes, with both of its ends.


def _way_from(layout: Layout, node: int, stops: Container[int] = ()) -> Way:
    """The way along the layout's links from a node to its substation, or to the first of the `stops` that it meets."""
    way = [node]
    while node < len(layout.parent) and node not in stops:
        node = layout.parent[node]
        way.append(node)
    return way


def along_paths(paths: Layout, groups: Ints) -> Layout:
    """Each turbine's cable follows the paths to the next turbine of its own group, or to the substation.

    Args:
        paths: a layout whose links are the trenches that all cables follow.
        groups: per turbine, the number of its group.
    """
    ways = []
    for turbine, parent in enumerate(paths.parent):
        own_group = np.flatnonzero(np.equal(groups, groups[turbine]))
        ways.append([turbine, *_way_from(paths, parent, own_group)])
    return _rerouted(paths, ways)


def bypass(layout: Layout, turbine: str, via: str) -> Layout:
    """The cable that leaves `turbine` runs to `via`, and from there beside the other cables to the substation.

    Args:
        layout: the layout to change.
        turbine: the id of the turbine whose cable is laid anew.
        via: the id of the node at which that cable joins the trenches of the others.
    """
    site = layout.site
    start = site.index(turbine, "bypass")
    onward = _way_from(layout, site.index(via, "bypass"))
    if start >= site.n_turbines or start in onward:
        raise InputError(f'bypass: "{turbine}" must be a turbine that the power of "{via}" does not pass.')
    return _rerouted(layout, [[start, *onward]])


def subtrees(paths: Layout) -> Layout:
    """Where a path would need a third cable, the largest branch gets its own run to the substation (Section 3.3.2).

    Args:
        paths: a layout whose links are the trenches that all cables follow.
    """
    most = CABLES_PER_TRENCH * paths.tariff.capacity
    loads = paths.problem.units.copy()
    own_runs = []
    for turbine in paths.loads[: len(loads)].argsort():  # from the leaves inwards
        for child in sorted(np.flatnonzero(paths.parent == turbine).tolist(), key=loads.item):
            if loads[turbine] + loads[child] > most:
                own_runs.append(_way_from(paths, child))
            else:
                loads[turbine] += loads[child]
    return _rerouted(paths, own_runs)


def kmeans_on_paths(paths: Layout, seed: int = 0) -> Layout:
    """Split each feeder by k-means into the fewest groups that one cable each can carry (Table 3.11).

    Args:
        paths: a layout whose links are the trenches that all cables follow.
        seed: of the random numbers. The same seed gives the same result.
    """
    problem = paths.problem
    groups = np.empty_like(paths.parent)
    for head in np.unique(paths.feeder_of):
        turbines = np.flatnonzero(paths.feeder_of == head)
        for count in range(1, len(turbines) + 1):
            groups[turbines] = kmeans_clusters(problem.site.xy[turbines], count, seed)
            if np.bincount(groups[turbines], problem.units[turbines]).max() <= problem.tariff.capacity:
                break
    return along_paths(paths, groups)


def appraise(layout: Layout, extra_cable_share: float, choice: Choice = "optimum") -> pd.Series:
    """Price a layout as the thesis does, with cables that run together sharing a trench.

    Args:
        layout: the layout to price.
        extra_cable_share: what a second cable adds to a trench, as a share of the trench's price.
        choice: the rule by which `choose_cable` gives each link its cable.

    Returns:
        The `overnight` cost, the lifetime `losses` and their `total` (the thesis's -f), in the tariff's currency; and
        the length of all trenches, `trench_m`.
    """
    tariff = layout.tariff
    trenches = shared_trenches(layout, extra_cable_share=extra_cable_share, max_cables=CABLES_PER_TRENCH)
    parts_per_m = tariff.parts_per_m(choose_cable(tariff, layout.loads, choice), layout.loads)
    _, cable, active, reactive = layout.priced_m @ parts_per_m
    overnight = trenches.cost + cable
    losses = active + reactive
    return pd.Series(
        {"overnight": overnight, "losses": losses, "total": overnight + losses, "trench_m": trenches.length_m}
    )


def _rerouted(layout: Layout, ways: list[Way]) -> Layout:
    """The layout in which the first turbine of each way is linked to its last node, by a route along that way."""
    problem = layout.problem
    routes = problem.routes
    parent = layout.parent.copy()
    length_m = routes.length_m.copy()
    priced_m = routes.priced_m.copy()
    by_ends = {}
    for way in ways:
        parent[way[0]] = way[-1]
        way = min(way, way[::-1])  # A route is traced from its lower end.
        first, *_, last = way
        by_ends[first, last] = way
        for new_m, old_m in ((length_m, routes.length_m), (priced_m, routes.priced_m)):
            new_m[first, last] = new_m[last, first] = old_m[way[:-1], way[1:]].sum()
    weighted_m = None if routes.weighted_m is None else priced_m
    routes = replace(routes, length_m=length_m, weighted_m=weighted_m, trace=partial(_trace, routes, by_ends))
    limits = problem.limits.replace(clearance_m=0.0, allow_crossings=True)
    return Layout(replace(problem, routes=routes, limits=limits), parent)


def _trace(routes: Routes, ways: Mapping[Pair, Way], start: int, end: int) -> Floats:
    """The points from one node to another: along their way if they have one, or else along their route."""
    legs = pairwise(ways.get((start, end), [start, end]))
    return np.vstack([routes.xy[start], *(routes.path(*leg)[1:] for leg in legs)])
