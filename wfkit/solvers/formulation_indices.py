"""Which variables `x` the Pyomo model has.

The load is part of a variable's index, so each variable has a fixed price and the model is linear. As in Cerveira et
al. (2021), an arc (i, j) leads away from the substation.

- In a tree or a string, `x[i, j, t]` is 1 if the cable from i to j carries a load of t.
- A ring is walked once round, starting on its more heavily loaded side. On the step `x[i, j, t, behind, ahead]`, the
  turbines passed make a load of `behind`, and those to come make `ahead`. A fault sends either along this cable. In
  normal running it carries t against the walk, which is 0 on the open link and negative beyond it.

Invariant: an index is left out only if no layout that keeps the rules could use it.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from wfkit.model import InputError, Problem
from wfkit.model.checker.geometry import Courses
from wfkit.model.network import Pair
from wfkit.solvers.instance import subset_sums
from wfkit.solvers.pairs import barred_links

MAX_VARIABLES = 2_000_000

Index = tuple[int, ...]  # of x: three numbers for a tree or a string, and five for a ring


def indices_of_x(problem: Problem) -> Iterator[Index]:
    """Those of trees and strings, and then every step of every ring whose whole load fits a cable."""
    arcs = _usable_arcs(problem)
    units = problem.units.tolist() + [0] * problem.site.n_substations  # by node
    capacity = problem.tariff.capacity
    loads = subset_sums(problem.units, capacity).tolist()

    # A cable carries at least the turbine at its end, and leaves room for the one at its start (Eq. 10).
    if problem.limits.topology != "ring":
        for (i, j), load in product(arcs, loads):
            if 0 < units[j] <= load <= capacity - units[i]:
                yield i, j, load
    if not problem.limits.has_rings:
        return

    possible = set(loads)
    for behind, ahead in product(loads, loads):
        ring_load = behind + ahead
        if ring_load not in possible:
            continue
        # The side that is walked first, up to the open link, has at least half of the load.
        running_loads = [side - behind for side in loads if ring_load / 2 <= side <= ring_load]
        for i, j in arcs:
            fits_start = behind >= units[i] if units[i] else behind == 0  # A substation has no units.
            fits_end = ahead >= units[j] if units[j] else ahead == 0
            if fits_start and fits_end:
                for load in running_loads:
                    if load == 0 or abs(load) >= units[j if load > 0 else i]:  # It holds at least its sender's.
                        yield i, j, load, behind, ahead


def peak_load(index: Index) -> int:
    """The load in units that the cable of an index of x must be able to carry."""
    return max(index[3:]) if is_in_ring(index) else index[2]


def is_in_ring(index: Index) -> bool:
    """Whether an index of x is a step round a ring."""
    return len(index) > 3


def refuse_if_too_many(count: int, what: str = "variables") -> None:
    """Raise `InputError` before a model outgrows the memory. `what` names the things that were counted."""
    if count > MAX_VARIABLES:
        raise InputError(f"The Pyomo model would have more than {MAX_VARIABLES:,} {what}. Use wfkit.solve.")


def _usable_arcs(problem: Problem) -> list[Pair]:
    """All arcs, less the links that break a rule on their own. Only a ring has arcs that end at a substation."""
    routes = problem.routes
    limits = problem.limits
    usable = ~barred_links(problem)  # by [node, its parent]
    links = np.argwhere(np.triu(usable | usable.T))
    if routes.has_geometry and len(links):
        courses = Courses(routes, links)
        for row, *_ in [*courses.too_near(limits.clearance_m), *courses.outside()]:
            i, j = links[int(row)]
            usable[i, j] = usable[j, i] = False

    arcs = [(i, j) for j, i in np.argwhere(usable).tolist()]
    return arcs + [(j, i) for i, j in arcs if limits.has_rings and i >= problem.site.n_turbines]
