"""Causes of infeasibility that counting shows, in words.

Each test checks something that every layout needs. So a cause that is found is a proof, and finding none shows nothing.
"""

import math

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from wfkit.model.base import Ints
from wfkit.model.errors import counted
from wfkit.solvers.instance import Instance
from wfkit.solvers.links import LinkTable


def obvious_cause(instance: Instance, table: LinkTable) -> str | None:
    """Why no layout exists, as a clause, or None if counting cannot tell. The fixed links are admitted to `table`."""
    return (
        _feeder_limits(instance)
        or _substation_limits(instance)
        or _fewest_substations(instance)
        or _walkway_limits(instance)
        or _fixed_links(instance, table)
        or _unreachable_turbine(instance, table)
    )


def _cables_needed(instance: Instance, demand: Ints) -> int:
    """The fewest cables that lead away from turbines of these demands."""
    feeders = max(demand.sum() / instance.capacity, len(demand) / instance.most_per_feeder)
    return math.ceil(feeders) * instance.bays_per_feeder


def _feeder_limits(instance: Instance) -> str | None:
    limits = instance.problem.limits
    n_turbines = instance.n_turbines
    if instance.ring and instance.max_degree < 2:
        return "a ring has 2 cables at each turbine, but max_cables_per_turbine=1"
    cables = n_turbines if instance.max_degree < 2 else _cables_needed(instance, instance.demand)
    feeders = cables // instance.bays_per_feeder
    need = f"{counted(n_turbines, 'turbine')} need at least {counted(feeders, 'ring' if instance.ring else 'feeder')}"
    if cables > (limits.max_total_feeders or np.inf):
        if instance.ring:
            need += f", or {cables} feeders"
        return f"{need}, but max_total_feeders={limits.max_total_feeders}"
    if feeders * instance.least_per_feeder > n_turbines:
        return f"{need}, and cannot give each min_feeder_turbines={limits.min_feeder_turbines}"
    return None


def _substation_limits(instance: Instance) -> str | None:
    """Even the largest substations, as many as may be used, have too few bays or too little room."""
    problem = instance.problem
    n_turbines = instance.n_turbines
    n_usable = min(problem.limits.max_substations or instance.n_nodes, problem.site.n_substations)
    substations = counted(n_usable, "substation")

    needed = _cables_needed(instance, instance.demand)
    offered = np.sort(instance.max_feeders)[-n_usable:].sum()
    if offered < needed:
        size = f"{'up to ' if np.ptp(instance.demand) else ''}{instance.most_per_feeder}"
        need = f"{needed} feeders of {size}"
        if instance.ring:
            need = f"{counted(needed // 2, 'ring')} of {size}, or {needed} feeders"
        stated = np.sort(problem.max_feeders)[-n_usable:]
        limit = " with their max_feeders" if np.ptp(stated) else f" × max_feeders={stated[0]:.0f}"
        return f"{n_turbines} turbines need at least {need}, but {substations}{limit} allow {offered}"

    room = np.sort(instance.room_turbines)[-n_usable:].sum()
    if room < n_turbines:
        return f"max_turbines and max_feeders let {substations} take {room} of the {n_turbines} turbines"
    return None


def _fewest_substations(instance: Instance) -> str | None:
    """Each substation that must be used needs a feeder, and each feeder its turbines and its bays."""
    allowed_by = {
        "the site": len(instance.substations),
        "max_substations": instance.max_open,
        "the number of turbines": instance.n_turbines // instance.least_per_feeder,
        "max_total_feeders": instance.total_feeders // instance.bays_per_feeder,
    }
    for cause, most in allowed_by.items():
        if most < instance.min_open:
            return f"min_substations is more than the {most} that {cause} allows"
    return None


def _walkway_limits(instance: Instance) -> str | None:
    for row, walkway in enumerate(instance.problem.limits.walkways):
        demand = instance.demand[instance.walkways[row, : instance.n_turbines]]
        needed = _cables_needed(instance, demand)
        if needed > walkway.max_cables:
            return (
                f"the {counted(len(demand), 'turbine')} beyond walkway {row + 1} need at least "
                f"{counted(needed, 'cable')}, but max_cables={walkway.max_cables}"
            )
    return None


def _fixed_links(instance: Instance, table: LinkTable) -> str | None:
    """The fixed links break a rule among themselves."""
    links = instance.fixed_links
    if not links:
        return None
    site = instance.problem.site
    n_turbines = instance.n_turbines
    ends = np.array(links)
    names = [f'"{site.ids[low]}" to "{site.ids[high]}"' for low, high in links]
    table.admit(ends)

    groups = DisjointSet(range(n_turbines + 1))  # All substations count as one node, the last.
    for name, (low, high) in zip(names, links, strict=True):
        if table.barred[low, high] and table.barred[high, low]:
            return f"the fixed link {name} cannot be laid"
        may_close_ring = instance.has_rings and high >= n_turbines
        if not may_close_ring and not groups.merge(low, min(high, n_turbines)):
            return f"the fixed link {name} closes a loop"
    if instance.no_crossings:
        for first, second in table.crossings(ends):
            return f"the fixed links {names[first]} and {names[second]} cross"

    for node, degree in enumerate(np.bincount(ends.ravel())):
        most = instance.max_degree if node < n_turbines else instance.max_feeders[node]
        if degree > most:
            return f"{site.describe(node)} has {degree} fixed links, but can have {most}"
    n_substations = len(instance.fixed_substations)
    if n_substations > instance.max_open:
        return f"fixed links end at {n_substations} substations, but max_substations={instance.max_open}"
    return None


def _unreachable_turbine(instance: Instance, table: LinkTable) -> str | None:
    """A breadth-first search from the substations, along links that are not barred, misses a turbine."""
    waiting = np.arange(instance.n_turbines)
    frontier = np.array(instance.substations)
    while len(frontier) and len(waiting):
        is_cut_off = table.barred[np.ix_(waiting, frontier)].all(axis=1)
        frontier = waiting[~is_cut_off]
        waiting = waiting[is_cut_off]
    if len(waiting):
        return f"no allowed links lead from {instance.problem.site.describe(waiting[0])} to a substation"
    return None
