"""Layouts to start from, in milliseconds. Rules that they break are left for annealing to mend."""

import math

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from wfkit.model.base import Floats, Ints
from wfkit.model.network import orient
from wfkit.model.tariff import PER_LINK
from wfkit.solvers.instance import CLOSED, NODE_MASK, Instance
from wfkit.solvers.links import LinkTable


def sweep(
    instance: Instance, table: LinkTable, opened: tuple[int, ...], rng: np.random.Generator, closed: bool
) -> Ints:
    """One feeder per sector round each substation, a ring if `closed`.

    Sectors do not overlap, so straight links rarely cross.
    """
    home = _assign(instance, opened, _room(instance, opened, rng))
    table.admit(np.column_stack([np.arange(instance.n_turbines), home]))
    parent = np.empty(instance.n_turbines, dtype=np.int64)
    groups = [
        group
        for substation in np.unique(home)
        for group in _sectors(
            instance, _circle(instance, np.flatnonzero(home == substation), substation, rng), substation, closed
        )
    ]
    for size in {len(group) for group in groups}:
        members = np.array([group for group in groups if len(group) == size])
        if instance.branched:
            _trees(instance, table, members, home[members[:, 0]], parent)
        else:
            _strings(instance, members, home[members[:, 0]], closed, parent)
    return parent + CLOSED * (parent >= instance.n_turbines) * (closed and instance.mixed)


def greedy(instance: Instance, links: Ints, opened: tuple[int, ...]) -> Ints:
    """Take each of `links` in turn that keeps the topology, then link what is left to the nearest substation.

    A link to a substation that is marked `CLOSED` stays so.
    """
    count, closed, links = instance.n_turbines, links[links[:, 1] >= CLOSED], links & NODE_MASK
    length = instance.length[:count, list(opened)]
    feeders = np.column_stack([np.arange(count), np.array(opened)[length.argmin(axis=1)]])
    groups, degree = DisjointSet(range(count)), [0] * instance.n_nodes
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
    parent = orient(instance.problem, taken)[0]
    parent[np.unique(closed[parent[closed[:, 0]] == closed[:, 1] & NODE_MASK, 0])] += CLOSED
    return parent


def _room(instance: Instance, opened: tuple[int, ...], rng: np.random.Generator) -> Ints:
    """The most turbines that each open substation is to get.

    Annealing hardly moves the many turbines that it takes to save an export circuit. So the loads are chosen here, to
    cost little in export cables and to stay near those of the nearest turbines. How near is left to chance.
    """
    room = instance.room_turbines[list(opened)]
    if instance.exports is None or len(opened) == 1:
        return room
    nearest = np.bincount(
        instance.length[: instance.n_turbines, list(opened)].argmin(axis=1), instance.demand, len(opened)
    )
    mean_demand = instance.demand.mean()
    stiffness = 10 ** rng.uniform(-0.5, 1.5) / mean_demand**2
    ranges = [instance.load_range((node,)) for node in opened]
    loads = instance.exports.bound(ranges, lambda place, loads: stiffness * (loads - nearest[place]) ** 2).loads
    if not loads:
        return room
    return np.minimum(room, np.ceil(np.array(loads) * instance.n_turbines / sum(loads)).astype(np.int64))


def _assign(instance: Instance, opened: tuple[int, ...], room: Ints) -> Ints:
    """Each turbine's substation: the nearest, after full ones were made to look farther away."""
    length = instance.length[: instance.n_turbines, list(opened)]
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
    routes = instance.problem.routes
    if not routes.has_geometry:
        tour: list[int] = []
        waiting = rng.permutation(turbines)
        while len(waiting):
            place = instance.length[tour[-1], waiting].argmin() if tour else 0
            tour.append(waiting[place])
            waiting = np.delete(waiting, place)
        return np.array(tour)
    x, y = (routes.xy[turbines] - routes.xy[substation]).T
    angle = np.arctan2(y, x).round(9)
    order = np.lexsort((np.hypot(x, y), angle))
    gaps = np.diff(angle[order], append=angle[order[0]] + 2 * np.pi)
    first = gaps.argmax() + 1 if gaps.max() > 1 else rng.integers(len(order))
    return np.roll(turbines[order], -first)


def _sectors(instance: Instance, order: Ints, substation: int, closed: bool) -> list[Ints]:
    """Runs of `order`, each as large as is cheap, or as the limits on feeders demand."""
    loads = np.arange(1, instance.capacity + 1)
    reach = instance.length[order, substation].mean()
    price = (instance.least_rates if closed else instance.rates)[1:, :PER_LINK].sum(axis=1)
    cheap = loads[((reach * price + instance.bay_cost + instance.spacing * price.cumsum()) / loads).argmin()]
    demand = instance.demand[order]
    cables = min(instance.max_feeders[substation], instance.total_feeders * len(order) // instance.n_turbines)
    feeders = max(1, min(cables // (1 + closed), len(order) // instance.least_per_feeder))
    size = min(instance.capacity, max(cheap, math.ceil(demand.sum() / feeders) + np.ptp(demand)))
    cuts, load = [], 0
    for place, units in enumerate(demand):
        if load and load + units > size:
            cuts.append(place)
            load = 0
        load += units
    if cuts and len(order) - cuts[-1] < instance.least_per_feeder:
        return np.array_split(order, len(cuts) + 1)
    return np.split(order, cuts)


def _trees(instance: Instance, table: LinkTable, members: Ints, home: Ints, parent: Ints) -> None:
    """For each row of turbines, Prim's tree from the nearest that may be linked to the row's substation."""

    def lengths(nodes: Ints) -> Floats:
        ends = members, nodes[:, None]
        return instance.length[ends] + table.barred[ends] * 1e6 * instance.spacing

    rows = np.arange(len(members))
    best, source = np.full(members.shape, np.inf), np.repeat(home[:, None], members.shape[1], axis=1)
    waiting = np.ones(members.shape, dtype=np.bool_)
    joined = lengths(home).argmin(axis=1)
    for _ in range(members.shape[1] - 1):
        waiting[rows, joined], best[rows, joined] = False, np.inf
        length = lengths(members[rows, joined])
        closer = waiting & (length < best)
        best, source = np.where(closer, length, best), np.where(closer, members[rows, joined][:, None], source)
        joined = best.argmin(axis=1)
    parent[members] = source


def _strings(instance: Instance, members: Ints, home: Ints, closed: bool, parent: Ints) -> None:
    """Each row outwards by distance; a ring goes out along one half of its sector and back along the other."""
    distance = instance.length[members, home[:, None]]
    if closed:
        distance = np.where(np.arange(members.shape[1]) < members.shape[1] / 2, distance, 3 * distance.max() - distance)
    chains = np.take_along_axis(members, np.argsort(distance, axis=1, kind="stable"), axis=1)
    parent[chains] = np.column_stack([home, chains[:, :-1]])
