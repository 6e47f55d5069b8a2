"""Cables that follow given paths and share their trenches (Deveci 2018, Sections 2.3 and 3.3).

The paths are the links of a layout, which may be overloaded. The results are layouts whose routes pass the nodes
on their way without ending there, so their problems allow that.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from wfkit.analysis.trenches import shared_trenches
from wfkit.model import InputError, Layout, Routes
from wfkit.model.base import Floats, Ints
from wfkit.papers.deveci2018.cable_choice import Choice, choose_cable
from wfkit.papers.deveci2018.clustering import kmeans_clusters

CABLES_PER_TRENCH = 2


def along_paths(paths: Layout, groups: Ints) -> Layout:
    """Each turbine's cable follows the paths to the next turbine of its own group, or to the substation.

    Args:
        paths: a layout whose links are the trenches that all cables follow.
        groups: per turbine, the number of its group.
    """
    ways = []
    for turbine in range(len(paths.parent)):
        way = [turbine, int(paths.parent[turbine])]
        while way[-1] < len(groups) and groups[way[-1]] != groups[turbine]:
            way.append(int(paths.parent[way[-1]]))
        ways.append(way)
    return _follow(paths, ways)


def bypass(layout: Layout, turbine: str, via: str) -> Layout:
    """The cable that leaves `turbine` runs to `via`, and from there beside the other cables to the substation.

    Args:
        layout: the layout to change.
        turbine: the id of the turbine whose cable is laid anew.
        via: the id of the node at which that cable joins the trenches of the others.
    """
    site = layout.problem.site
    start = site.index(turbine, "bypass")
    way = [start, site.index(via, "bypass")]
    while way[-1] < len(layout.parent):
        way.append(int(layout.parent[way[-1]]))
    if start >= len(layout.parent) or start in way[1:]:
        raise InputError(f'bypass: "{turbine}" must be a turbine that the power of "{via}" does not pass.')
    return _follow(layout, [way if node == start else [node, int(up)] for node, up in enumerate(layout.parent)])


def subtrees(paths: Layout) -> Layout:
    """Where a path would need a third cable, the largest branch gets its own run to the substation (Section 3.3.2).

    Args:
        paths: a layout whose links are the trenches that all cables follow.
    """
    most = CABLES_PER_TRENCH * paths.problem.tariff.capacity
    groups = paths.feeder_of.copy()
    loads = paths.problem.units.copy()
    behind = [[turbine] for turbine in range(len(loads))]
    for turbine in paths.loads[: len(loads)].argsort():
        for child in sorted(np.flatnonzero(paths.parent == turbine), key=lambda child: loads[child]):
            if loads[turbine] + loads[child] > most:
                groups[behind[child]] = child
            else:
                loads[turbine] += loads[child]
                behind[turbine] += behind[child]
    return along_paths(paths, groups)


def kmeans_on_paths(paths: Layout, seed: int = 0) -> Layout:
    """Split each feeder by k-means into the fewest groups that one cable each can carry (Table 3.11).

    Args:
        paths: a layout whose links are the trenches that all cables follow.
        seed: of the random numbers. The same seed gives the same result.
    """
    problem = paths.problem
    groups = np.empty(len(paths.parent), dtype=np.int64)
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
    tariff = layout.problem.tariff
    trenches = shared_trenches(layout, extra_cable_share=extra_cable_share, max_cables=CABLES_PER_TRENCH)
    parts_per_m = tariff.parts_per_m(choose_cable(tariff, layout.loads, choice), layout.loads)
    _, cable, *losses = layout.priced_m @ parts_per_m
    overnight = trenches.cost + cable
    return pd.Series(
        {"overnight": overnight, "losses": sum(losses), "total": overnight + sum(losses), "trench_m": trenches.length_m}
    )


@dataclass(frozen=True, eq=False)
class _Detours:
    """The polylines of `routes`, but for some pairs of nodes."""

    routes: Routes
    changed: Mapping[tuple[int, int], Floats]

    def __call__(self, start: int, end: int) -> Floats:
        return self.changed[start, end] if (start, end) in self.changed else self.routes.path(start, end)


def _follow(layout: Layout, ways: list[list[int]]) -> Layout:
    """The layout in which each turbine's link passes the nodes of its way."""
    problem = layout.problem
    routes = layout.problem.routes
    length_m = routes.length_m.copy()
    priced_m = routes.priced_m.copy()
    changed = {}
    for way in ways:
        way = way if way[0] < way[-1] else way[::-1]
        first = way[0]
        last = way[-1]
        for new, old in ((length_m, routes.length_m), (priced_m, routes.priced_m)):
            new[first, last] = new[last, first] = old[way[:-1], way[1:]].sum()
        changed[first, last] = np.vstack([routes.xy[first], *(routes.path(a, b)[1:] for a, b in pairwise(way))])
    weighted_m = None if routes.weighted_m is None else priced_m
    routes = replace(routes, length_m=length_m, weighted_m=weighted_m, trace=_Detours(routes, changed))
    limits = problem.limits.replace(clearance_m=0.0, allow_crossings=True)
    return Layout(replace(problem, routes=routes, limits=limits), np.array([way[-1] for way in ways]))
