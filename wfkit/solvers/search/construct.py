"""Layouts to start from, in milliseconds.

`from_sectors` is the sweep heuristic of vehicle routing (Gillett and Miller 1974). It orders the turbines by their
angle round a substation, and cuts that order into feeders. Sectors do not overlap, so straight links rarely cross.
`from_links` follows a list of preferred links, as Kruskal's algorithm does.

Both return a parent array that the annealer can hold: every turbine reaches a substation, strings do not branch, and no
feeder is much too long. Any other rule may be broken, and is left for annealing to mend.
"""

import math

import numpy as np
from numpy.random import Generator
from scipy.cluster.hierarchy import DisjointSet

from wfkit.model.base import Floats, Ints
from wfkit.model.network import orient
from wfkit.model.tariff import PER_LINK
from wfkit.solvers.instance import CLOSED, NODE_MASK, Instance
from wfkit.solvers.search.parameters import Start
from wfkit.solvers.search.regions import Opened


def from_sectors(instance: Instance, opened: Opened, rng: Generator, rings: bool) -> Ints:
    """A parent array with one feeder for each sector round each of the `opened` substations; all `rings`, or none."""
    length = instance.length[: instance.n_turbines, opened]
    home = np.take(opened, _assign(length, _quotas(instance, opened, length, rng), instance.spacing))
    _use_enough_substations(instance, opened, home)
    parent = home + CLOSED if rings and instance.mixed else home.copy()
    for substation in np.unique(home):
        order = _order_round(instance, np.flatnonzero(home == substation), substation, rng)
        for sector in _cut_into_sectors(instance, order, substation, rings):
            # A string goes outwards, and serves as a tree too. A ring goes out along half the sector, and comes back.
            rank = instance.length[sector, substation]
            if rings:
                back = math.ceil(len(sector) / 2)
                rank[back:] = 3 * rank.max() - rank[back:]
            string = sector[rank.argsort(kind="stable")]
            parent[string[1:]] = string[:-1]
    return parent


def from_links(instance: Instance, links: Ints, opened: Opened) -> Ints:
    """A parent array with each of `links` in turn that keeps the topology.

    What is then left without a substation is linked to the nearest of the `opened`. A link is a row of a turbine and
    another node. One to a substation that is marked `CLOSED` stays so.
    """
    n_turbines = instance.n_turbines
    length = instance.length[:n_turbines, opened]
    to_nearest = np.column_stack([np.arange(n_turbines), np.take(opened, length.argmin(axis=1))])
    last_resorts = to_nearest[length.min(axis=1).argsort(kind="stable")]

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
        is_too_long = sum(map(groups.subset_size, roots)) > instance.most_per_feeder + Start.most_excess_turbines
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


def _quotas(instance: Instance, opened: Opened, length: Floats, rng: Generator) -> Ints:
    """The most turbines that each open substation is to get, given the `length` from each turbine to each.

    Annealing hardly moves the many turbines that it takes to save an export circuit. So the loads are chosen here, to
    cost little in export cables and to stay near those of the nearest turbines. How near is left to chance.
    """
    room = instance.room_turbines.take(opened)
    if instance.exports is None or len(opened) == 1:
        return room
    natural_loads = np.bincount(length.argmin(axis=1), instance.demand, len(opened))
    stiffness = 10 ** rng.uniform(*Start.log_stiffness) / instance.demand.mean() ** 2
    ranges = [instance.load_range((node,)) for node in opened]
    loads = instance.exports.bound(ranges, lambda place, loads: stiffness * (loads - natural_loads[place]) ** 2).loads
    if not loads:
        return room
    return np.minimum(room, np.ceil(np.array(loads) * instance.n_turbines / sum(loads)).astype(int))


def _assign(length: Floats, quotas: Ints, spacing: float) -> Ints:
    """Each turbine's substation, as a column of `length`: the nearest, as far as the quotas allow.

    As in an auction, the fullest substation sheds the turbines that lose least by leaving. It is then made to look so
    much farther away that they do not come back.
    """
    choice = length.argmin(axis=1)
    for _ in range(Start.auction_rounds * len(quotas)):
        surplus = np.bincount(choice, minlength=len(quotas)) - quotas
        fullest = surplus.argmax()
        if surplus[fullest] <= 0 or len(quotas) == 1:
            break
        own = np.flatnonzero(choice == fullest)
        elsewhere = length[own]
        elsewhere[:, fullest] = np.inf
        regret = elsewhere.min(axis=1) - length[own, fullest]
        leaving = regret.argsort(kind="stable")[: surplus[fullest]]
        choice[own[leaving]] = elsewhere[leaving].argmin(axis=1)
        length[:, fullest] += regret[leaving[-1]] + Start.auction_step * spacing
    return choice


def _use_enough_substations(instance: Instance, opened: Opened, home: Ints) -> None:
    """Change `home` so that the nearest idle substations get a feeder each, as far as `min_substations` demands."""
    length = instance.length[: instance.n_turbines]
    idle = sorted(np.setdiff1d(opened, home), key=lambda node: length[:, node].min())
    for node in idle[: max(0, instance.min_open - len(set(home)))]:
        for _ in range(instance.least_per_feeder):
            can_leave = np.bincount(home)[home] > instance.least_per_feeder
            home[np.lexsort((length[:, node], instance.barred[: len(home), node], ~can_leave))[0]] = node


def _order_round(instance: Instance, turbines: Ints, substation: int, rng: Generator) -> Ints:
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
    first = gaps.argmax() + 1 if gaps.max() > Start.wide_gap_rad else rng.integers(len(order))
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
