"""Layouts to start from, in milliseconds. Rules that they break are left for annealing to mend."""

import math

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from wfkit.model.base import Ints
from wfkit.model.network import orient
from wfkit.solvers.instance import Instance
from wfkit.solvers.links import LinkTable


def sweep(instance: Instance, table: LinkTable, opened: tuple[int, ...], rng: np.random.Generator) -> Ints:
    """One feeder per sector round each substation. Sectors do not overlap, so straight links rarely cross."""
    home = _assign(instance, opened)
    table.admit(np.column_stack([np.arange(instance.n), home]))
    parent = np.empty(instance.n, dtype=np.int64)
    for substation in np.unique(home):
        order = _circle(instance, np.flatnonzero(home == substation), substation, rng)
        for group in _sectors(instance, order, substation):
            join = _tree if instance.branched else _string
            join(instance, table, group, substation, parent)
    return parent


def greedy(instance: Instance, links: Ints, opened: tuple[int, ...]) -> Ints:
    """Take each of `links` in turn that keeps the topology, then link what is left to the nearest substation."""
    count = instance.n
    length = instance.length[:count, list(opened)]
    feeders = np.column_stack([np.arange(count), np.array(opened)[length.argmin(axis=1)]])
    groups, degree = DisjointSet(range(count)), [0] * instance.nodes
    fed: set[int] = set()  # the groups that reach a substation
    taken = []
    for a, b in np.vstack([links, feeders[np.argsort(length.min(axis=1), kind="stable")]]).tolist():
        ends = [a, b] if b < count else [a]
        roots = {groups[end] for end in ends}
        loops = len(roots) < len(ends) or len(roots & fed) + (b >= count) > 1
        too_long = sum(groups.subset_size(root) for root in roots) > instance.most_per_feeder + 2
        if loops or too_long or (not instance.branched and any(degree[end] > 1 for end in ends)):
            continue
        groups.merge(a, ends[-1])
        if b >= count or roots & fed:
            fed.add(groups[a])
        degree[a], degree[b] = degree[a] + 1, degree[b] + 1
        taken.append((a, b))
    return orient(instance.problem, taken)[0]


def _assign(instance: Instance, opened: tuple[int, ...]) -> Ints:
    """Each turbine's substation: the nearest, after full ones were made to look farther away."""
    length = instance.length[: instance.n, list(opened)]
    room = instance.room_turbines[list(opened)]
    choice = length.argmin(axis=1)
    for _ in range(50 * len(opened) if len(opened) > 1 else 0):
        surplus = np.bincount(choice, minlength=len(opened)) - room
        full = surplus.argmax()
        if surplus[full] <= 0:
            break
        own = np.flatnonzero(choice == full)
        others = length[own]
        others[:, full] = np.inf
        regret = others.min(axis=1) - length[own, full]
        leaving = np.argsort(regret, kind="stable")[: surplus[full]]
        choice[own[leaving]] = others[leaving].argmin(axis=1)
        length[:, full] += regret[leaving[-1]] + 0.02 * instance.spacing
    return np.array(opened)[choice]


def _circle(instance: Instance, turbines: Ints, substation: int, rng: np.random.Generator) -> Ints:
    """The turbines in order round the substation; without geometry, along a nearest-neighbour tour."""
    site = instance.problem.site
    if not site.has_geometry:
        tour, waiting = [], rng.permutation(turbines)
        while len(waiting):
            place = instance.length[tour[-1], waiting].argmin() if tour else 0
            tour.append(waiting[place])
            waiting = np.delete(waiting, place)
        return np.array(tour)
    x, y = (site.xy[turbines] - site.xy[substation]).T
    angle = np.arctan2(y, x).round(9)
    order = np.lexsort((np.hypot(x, y), angle))
    gaps = np.diff(angle[order], append=angle[order[0]] + 2 * np.pi)
    first = gaps.argmax() + 1 if gaps.max() > 1 else rng.integers(len(order))
    return np.roll(turbines[order], -first)


def _sectors(instance: Instance, order: Ints, substation: int) -> list[Ints]:
    """Runs of `order`, each as large as is cheap, or as the feeder limit demands."""
    loads = np.arange(1, instance.capacity + 1)
    reach = instance.length[order, substation].mean()
    cheap = loads[((reach * instance.price[1:] + instance.spacing * instance.price[1:].cumsum()) / loads).argmin()]
    demand = instance.demand[order]
    feeders = max(1, instance.max_feeders[substation] // (2 if instance.ring else 1))
    size = min(instance.capacity, max(cheap, math.ceil(demand.sum() / feeders) + np.ptp(demand)))
    cuts, load = [], 0
    for place, units in enumerate(demand):
        if load and load + units > size:
            cuts.append(place)
            load = 0
        load += units
    return np.split(order, cuts)


def _tree(instance: Instance, table: LinkTable, group: Ints, substation: int, parent: Ints) -> None:
    """Prim's tree from the nearest turbine that may be linked to the substation."""
    nodes = np.append(group, substation)
    block = np.ix_(group, nodes)
    length = instance.length[block] + table.barred[block] * 1e6 * instance.spacing
    best, source = np.full(len(group), np.inf), np.full(len(group), substation)
    waiting = np.ones(len(group), dtype=np.bool_)
    joined = length[:, -1].argmin()
    for _ in group:
        waiting[joined], best[joined] = False, np.inf
        closer = waiting & (length[:, joined] < best)
        best[closer], source[closer] = length[closer, joined], group[joined]
        joined = best.argmin()
    parent[group] = source


def _string(instance: Instance, table: LinkTable, group: Ints, substation: int, parent: Ints) -> None:
    """Outwards by distance; a ring goes out along one half of the sector and back along the other."""
    distance = instance.length[group, substation]
    if instance.ring:
        distance = np.where(np.arange(len(group)) < len(group) / 2, distance, 3 * distance.max() - distance)
    chain = group[np.argsort(distance, kind="stable")]
    parent[chain] = np.append(substation, chain[:-1])
