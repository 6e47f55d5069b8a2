"""Causes of infeasibility that counting shows, in words."""

import math

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from wfkit.model.errors import counted
from wfkit.solvers.instance import Instance
from wfkit.solvers.links import LinkTable


def obvious_cause(instance: Instance, table: LinkTable) -> str | None:
    """Why no layout exists, as a clause, or None if counting cannot tell."""
    for test in (_feeders, _substations, _walkways, _fixed_links, _reach):
        if cause := test(instance, table):
            return cause
    return None


def _cables_needed(instance: Instance, demand: np.ndarray) -> int:
    needed = max(math.ceil(demand.sum() / instance.capacity), math.ceil(len(demand) / instance.most_per_feeder))
    return needed * (2 if instance.ring else 1)


def _feeders(instance: Instance, table: LinkTable) -> str | None:
    limits, count, kind = instance.problem.limits, instance.n_turbines, "ring" if instance.ring else "feeder"
    if instance.ring and instance.max_degree < 2:
        return "a ring has 2 cables at each turbine, but max_cables_per_turbine=1"
    cables = count if instance.max_degree < 2 else _cables_needed(instance, instance.demand)
    needed = cables // (2 if instance.ring else 1)
    need = f"{counted(count, 'turbine')} need at least {counted(needed, kind)}"
    if cables > (limits.max_total_feeders or np.inf):
        return f"{need}{f', or {cables} feeders' * instance.ring}, but max_total_feeders={limits.max_total_feeders}"
    if needed * instance.least_per_feeder > count:
        return f"{need}, and cannot give each min_feeder_turbines={limits.min_feeder_turbines}"
    return None


def _substations(instance: Instance, table: LinkTable) -> str | None:
    problem, count = instance.problem, instance.n_turbines
    usable = min(problem.limits.max_substations or instance.n_nodes, problem.site.n_substations)
    allowed = np.sort(problem.max_feeders)[::-1][:usable]
    needed = _cables_needed(instance, instance.demand)
    offered = np.sort(instance.max_feeders)[::-1][:usable].sum()
    if offered < needed:
        size = f"{'up to ' if np.ptp(instance.demand) else ''}{instance.most_per_feeder}"
        need = (
            f"{counted(needed // 2, 'ring')} of {size}, or {needed} feeders"
            if instance.ring
            else f"{needed} feeders of {size}"
        )
        limit = " with their max_feeders" if np.ptp(allowed) else f" × max_feeders={allowed[0]:.0f}"
        return f"{count} turbines need at least {need}, but {counted(usable, 'substation')}{limit} allow {offered}"
    room = np.sort(instance.room_turbines)[::-1][:usable].sum()
    if room < count:
        return f"max_turbines and max_feeders let {counted(usable, 'substation')} take {room} of the {count} turbines"
    return None


def _walkways(instance: Instance, table: LinkTable) -> str | None:
    for number in range(1, len(instance.problem.limits.walkways) + 1):
        inside, most = instance.walkways[number - 1], instance.max_cables[number - 1]
        needed = _cables_needed(instance, instance.demand[inside[: instance.n_turbines]])
        if needed > most:
            return (
                f"the {counted(inside.sum(), 'turbine')} beyond walkway {number} need at least "
                f"{counted(needed, 'cable')}, but max_cables={most}"
            )
    return None


def _fixed_links(instance: Instance, table: LinkTable) -> str | None:
    if not instance.fixed_links:
        return None
    site, ends = instance.problem.site, np.array(instance.fixed_links)
    names = [f'"{site.ids[a]}" to "{site.ids[b]}"' for a, b in instance.fixed_links]
    table.admit(ends)
    groups = DisjointSet(range(instance.n_turbines + 1))
    for name, (a, b) in zip(names, instance.fixed_links, strict=True):
        if table.barred[a, b] and table.barred[b, a]:
            return f"the fixed link {name} cannot be laid"
        if not (instance.has_rings and b >= instance.n_turbines) and not groups.merge(a, min(b, instance.n_turbines)):
            return f"the fixed link {name} closes a loop"
    for first, second in table.crossings(ends) if instance.no_crossings else ():
        return f"the fixed links {names[first]} and {names[second]} cross"
    degree = np.bincount(ends.ravel(), minlength=instance.n_nodes)
    most = np.r_[np.full(instance.n_turbines, instance.max_degree), instance.max_feeders[instance.n_turbines :]]
    for node in np.flatnonzero(degree > most).tolist():
        return f"{site.describe(node)} has {degree[node]} fixed links, but can have {most[node]}"
    if (named := np.count_nonzero(degree[instance.n_turbines :])) > instance.max_open:
        return f"fixed links end at {named} substations, but max_substations={instance.max_open}"
    return None


def _reach(instance: Instance, table: LinkTable) -> str | None:
    waiting, reached = np.arange(instance.n_turbines), np.array(instance.substations)
    while len(reached) and len(waiting):
        joins = ~table.barred[np.ix_(waiting, reached)].all(axis=1)
        waiting, reached = waiting[~joins], waiting[joins]
    if len(waiting):
        return f"no allowed links lead from {instance.problem.site.describe(waiting[0])} to a substation"
    return None
