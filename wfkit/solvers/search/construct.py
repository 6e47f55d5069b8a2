"""Layouts to start from, in milliseconds.

`from_sectors` is the sweep heuristic of vehicle routing (Gillett and Miller 1974). It orders the turbines by their
angle round a substation, and cuts that order into feeders. Sectors do not overlap, so straight links rarely cross.
`from_links` follows a list of preferred links, as Kruskal's algorithm does.

Both return a parent array that the annealer can hold: every turbine reaches a substation, strings do not branch, and no
feeder is much too long. Any other rule may be broken, and is left for annealing to mend.
"""

import math

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from wfkit.model.base import Floats, Ints
from wfkit.model.network import orient
from wfkit.model.tariff import PER_LINK
from wfkit.solvers.instance import CLOSED, NODE_MASK, Instance
from wfkit.solvers.links import LinkTable
from wfkit.solvers.search.parameters import START
from wfkit.solvers.search.regions import Opened


def from_sectors(instance: Instance, table: LinkTable, opened: Opened, rng: np.random.Generator, rings: bool) -> Ints:
    """A parent array with one feeder for each sector round each of the `opened` substations; all `rings`, or none."""
    n_turbines = instance.n_turbines
    home = _assign(instance, opened, _quotas(instance, opened, rng))
    _use_enough_substations(instance, opened, home)
    table.admit(np.column_stack([np.arange(n_turbines), home]))
    sectors = []
    for substation in np.unique(home):
        order = _order_round(instance, np.flatnonzero(home == substation), substation, rng)
        sectors += _cut_into_sectors(instance, order, substation, rings)

    parent = np.empty(n_turbines, dtype=np.int64)
    for size in set(map(len, sectors)):  # Sectors of one size are linked at once, as the rows of an array.
        members = np.array([sector for sector in sectors if len(sector) == size])
        if instance.branched:
            _link_trees(instance, table, members, home[members[:, 0]], parent)
        else:
            _link_strings(instance, members, home[members[:, 0]], rings, parent)
    if rings and instance.mixed:
        parent[parent >= n_turbines] += CLOSED
    return parent


def from_links(instance: Instance, links: Ints, opened: Opened) -> Ints:
    """A parent array with each of `links` in turn that keeps the topology.

    What is then left without a substation is linked to the nearest of the `opened`. A link is a row of a turbine and
    another node. One to a substation that is marked `CLOSED` stays so.
    """
    n_turbines = instance.n_turbines
    length = instance.length[:n_turbines, opened]
    to_nearest = np.column_stack([np.arange(n_turbines), np.array(opened)[length.argmin(axis=1)]])
    last_resorts = to_nearest[np.argsort(length.min(axis=1), kind="stable")]

    groups = DisjointSet(range(n_turbines))
    fed: set[int] = set()  # the roots of the groups that reach a substation
    degree = [0] * instance.n_nodes
    taken = []
    for turbine, other in np.vstack([links & NODE_MASK, last_resorts]).tolist():
        is_feeder = other >= n_turbines
        ends = [turbine] if is_feeder else [turbine, other]
        roots = {groups[end] for end in ends}
        n_supplies = len(roots & fed) + is_feeder
        closes_loop = len(roots) < len(ends) or n_supplies > 1
        is_too_long = sum(map(groups.subset_size, roots)) > instance.most_per_feeder + START.most_excess_turbines
        if closes_loop or is_too_long or (not instance.branched and any(degree[end] > 1 for end in ends)):
            continue
        groups.merge(turbine, ends[-1])
        if n_supplies:
            fed.add(groups[turbine])
        degree[turbine] += 1
        degree[other] += 1
        taken.append((turbine, other))

    parent = orient(instance.problem, taken)[0]
    ring_heads, marked = links[links[:, 1] >= CLOSED].T
    parent[ring_heads[parent[ring_heads] == marked & NODE_MASK]] |= CLOSED
    return parent


def _quotas(instance: Instance, opened: Opened, rng: np.random.Generator) -> Ints:
    """The most turbines that each open substation is to get.

    Annealing hardly moves the many turbines that it takes to save an export circuit. So the loads are chosen here, to
    cost little in export cables and to stay near those of the nearest turbines. How near is left to chance.
    """
    room = instance.room_turbines[list(opened)]
    if instance.exports is None or len(opened) == 1:
        return room
    nearest = instance.length[: instance.n_turbines, opened].argmin(axis=1)
    natural_loads = np.bincount(nearest, instance.demand, len(opened))
    stiffness = 10 ** rng.uniform(*START.log_stiffness) / instance.demand.mean() ** 2
    ranges = [instance.load_range((node,)) for node in opened]
    loads = instance.exports.bound(ranges, lambda place, loads: stiffness * (loads - natural_loads[place]) ** 2).loads
    if not loads:
        return room
    return np.minimum(room, np.ceil(np.array(loads) * instance.n_turbines / sum(loads)).astype(np.int64))


def _assign(instance: Instance, opened: Opened, quotas: Ints) -> Ints:
    """Each turbine's substation: the nearest, as far as the quotas allow.

    As in an auction, the fullest substation sheds the turbines that lose least by leaving. It is then made to look so
    much farther away that they do not come back.
    """
    length = instance.length[: instance.n_turbines, opened]
    choice = length.argmin(axis=1)
    for _ in range(START.auction_rounds * len(opened)):
        surplus = np.bincount(choice, minlength=len(opened)) - quotas
        fullest = surplus.argmax()
        if surplus[fullest] <= 0 or len(opened) == 1:
            break
        own = np.flatnonzero(choice == fullest)
        elsewhere = length[own]
        elsewhere[:, fullest] = np.inf
        regret = elsewhere.min(axis=1) - length[own, fullest]
        leaving = np.argsort(regret, kind="stable")[: surplus[fullest]]
        choice[own[leaving]] = elsewhere[leaving].argmin(axis=1)
        length[:, fullest] += regret[leaving[-1]] + START.auction_step * instance.spacing
    return np.array(opened)[choice]


def _use_enough_substations(instance: Instance, opened: Opened, home: Ints) -> None:
    """Change `home` so that the nearest idle substations get a feeder each, as far as `min_substations` demands."""
    length = instance.length[: instance.n_turbines]
    idle = sorted(np.setdiff1d(opened, home), key=lambda node: length[:, node].min())
    for node in idle[: max(0, instance.min_open - len(set(home)))]:
        for _ in range(instance.least_per_feeder):
            can_leave = np.bincount(home)[home] > instance.least_per_feeder
            home[np.lexsort((length[:, node], instance.barred[: len(home), node], ~can_leave))[0]] = node


def _order_round(instance: Instance, turbines: Ints, substation: int, rng: np.random.Generator) -> Ints:
    """The turbines by their angle round the substation; without geometry, along a nearest-neighbour tour."""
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
    angle = np.arctan2(y, x).round(9)  # so that turbines in line with the substation are ordered by distance
    order = np.lexsort((np.hypot(x, y), angle))
    gaps = np.diff(angle[order], append=angle[order[0]] + math.tau)
    first = gaps.argmax() + 1 if gaps.max() > START.wide_gap_rad else rng.integers(len(order))
    return np.roll(turbines[order], -first)


def _cut_into_sectors(instance: Instance, order: Ints, substation: int, rings: bool) -> list[Ints]:
    """Runs of `order`, each with the load that is cheapest, or with more if the limits on feeders demand it."""
    # A model feeder has one link of the mean distance at its full load, and a short link at each load up to that.
    loads = np.arange(1, instance.capacity + 1)
    price = (instance.least_rates if rings else instance.rates)[1:, :PER_LINK].sum(axis=1)
    distance = instance.length[order, substation].mean()
    feeder_cost = distance * price + instance.bay_cost + instance.spacing * price.cumsum()
    cheapest_load = loads[(feeder_cost / loads).argmin()]

    demand = instance.demand[order]
    bays = min(instance.max_feeders[substation], instance.total_feeders * len(order) // instance.n_turbines)
    most_feeders = max(1, min(bays // 2 if rings else bays, len(order) // instance.least_per_feeder))
    needed_load = math.ceil(demand.sum() / most_feeders) + np.ptp(demand)  # Mixed ratings leave some room unused.
    most_load = min(instance.capacity, max(cheapest_load, needed_load))

    cuts = []
    load = 0
    for place, units in enumerate(demand):
        if load and load + units > most_load:
            cuts.append(place)
            load = 0
        load += units
    if cuts and len(order) - cuts[-1] < instance.least_per_feeder:  # The last would be too small, so even them out.
        return np.array_split(order, len(cuts) + 1)
    return np.split(order, cuts)


def _link_trees(instance: Instance, table: LinkTable, members: Ints, home: Ints, parent: Ints) -> None:
    """Write into `parent` each row's shortest tree (Prim's algorithm), from the turbine nearest to the row's `home`."""

    def lengths_to(nodes: Ints) -> Floats:
        """From each member to its row's node. A barred link is so long that it is taken only if no other is left."""
        ends = members, nodes[:, None]
        return instance.length[ends] + np.where(table.barred[ends], 1e6 * instance.spacing, 0)

    n_rows, size = members.shape
    rows = np.arange(n_rows)
    distance = np.full(members.shape, np.inf)
    above = np.repeat(home[:, None], size, axis=1)
    waiting = np.ones(members.shape, dtype=np.bool_)
    place = lengths_to(home).argmin(axis=1)
    for _ in range(size - 1):
        waiting[rows, place] = False
        distance[rows, place] = np.inf
        joined = members[rows, place]
        length = lengths_to(joined)
        is_closer = waiting & (length < distance)
        distance = np.where(is_closer, length, distance)
        above = np.where(is_closer, joined[:, None], above)
        place = distance.argmin(axis=1)
    parent[members] = above


def _link_strings(instance: Instance, members: Ints, home: Ints, rings: bool, parent: Ints) -> None:
    """Write into `parent` each row as a string, outwards by distance from the row's `home`."""
    sort_key = instance.length[members, home[:, None]]
    if rings:  # Go out along the first half of the sector, and then back along the second.
        size = members.shape[1]
        sort_key = np.where(np.arange(size) < size / 2, sort_key, 3 * sort_key.max() - sort_key)
    strings = np.take_along_axis(members, np.argsort(sort_key, axis=1, kind="stable"), axis=1)
    parent[strings] = np.column_stack([home, strings[:, :-1]])
