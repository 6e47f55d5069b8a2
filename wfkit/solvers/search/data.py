"""What the annealing kernels read and never change, and the cost of one link.

Kernels cannot take an `Instance`, so its arrays come in named tuples. All costs are at the instance's scale.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfkit.kernel import inlined
from wfkit.model.base import Bools, Floats, Ints
from wfkit.model.tariff import PER_LINK, PER_PRICED_M, PER_ROUTE_M
from wfkit.solvers.geometry import Courses

# A *packed* load is `units << UNITS_SHIFT | turbines`, so that one addition counts both.
UNITS_SHIFT = 16
TURBINES_MASK = (1 << UNITS_SHIFT) - 1


class InstanceData(NamedTuple):
    """An `Instance` and its `LinkTable`. The attributes that are not listed here are explained there.

    Attributes:
        mean_demand: the units of an average turbine.
        demand: by node, its packed load; 0 for a substation.
        by_length: whether a link costs its length times a price, and no more.
        limits_degree: whether a turbine can have too many cables. If not, only those of substations are counted.
        export_surcharge: by [substation, units >> export_shift]. It has no rows unless exports depend on the loads.
    """

    n_turbines: int
    capacity: int
    most_per_feeder: int
    least_per_feeder: int
    mean_demand: float
    ring: bool
    mixed: bool
    no_crossings: bool
    demand: Ints
    length: Floats
    route_m: Floats
    pair_cost: Floats
    rates: Floats
    ring_rates: Floats
    bay_cost: float
    branch_cost: float
    by_length: bool
    tier: Ints
    limits_degree: bool
    max_turbines: Ints
    min_open: int
    export_surcharge: Floats
    export_shift: int
    walkways: Bools
    barred: Bools
    number: NDArray[np.int32]
    ends: Ints
    courses: Courses


class Region(NamedTuple):
    """The whole feeders that one anneal may change, and the links that its moves propose.

    Attributes:
        turbines: all turbines of those feeders.
        focus: the turbines at which moves begin. One that is listed twice is drawn twice as often.
        active: by node, whether it is one of `turbines` or a substation that they may use.
        neighbours: by turbine, other turbines. Those that it may be linked to come first, the nearest first.
        n_neighbours: by turbine, how many of them a move may propose.
        substations, n_substations: the same for substations.
        rebuilds: whether the moves are ruin and recreate, in place of the small ones.
    """

    turbines: Ints
    focus: Ints
    active: Bools
    neighbours: Ints
    n_neighbours: Ints
    substations: Ints
    n_substations: Ints
    rebuilds: bool = False


@inlined
def head_of(parent: Ints, node: int) -> int:
    """The turbine of a node's feeder that is linked to the substation. A substation is its own head."""
    while node < len(parent) and parent[node] < len(parent):
        node = parent[node]
    return node


@inlined
def _cost_at(data: InstanceData, rates: Floats, node: int, other: int, length: float) -> float:
    """The cost of a link of this length at these rates, bays and branches aside."""
    cost = length * rates[PER_PRICED_M]
    if not data.by_length:
        cost += data.route_m[node, other] * rates[PER_ROUTE_M] + rates[PER_LINK]
        if len(data.pair_cost):
            cost += data.pair_cost[node, other]
    return cost


@inlined
def link_cost(data: InstanceData, turbine: int, parent: int, length: float, load: int) -> float:
    """The cost of a link of a tree or a string, given its length and its packed load.

    An overloaded link is priced as a full one; the overload is a penalty. A tree has as many branches as leaves less
    feeders, so a leaf's link pays for a branch, and a feeder's first link gets one back and pays for the bay.
    """
    cost = _cost_at(data, data.rates[min(load >> UNITS_SHIFT, data.capacity)], turbine, parent, length)
    if data.by_length:
        return cost
    is_leaf = (load & TURBINES_MASK) == 1
    is_head = parent >= data.n_turbines
    # Multiplying avoids two branches that the processor could not predict, in the hottest code of the search.
    return cost + is_leaf * data.branch_cost + is_head * (data.bay_cost - data.branch_cost)


@inlined
def ring_link_cost(data: InstanceData, node: int, other: int, units: int, peak_units: int) -> float:
    """The cost of a ring's link, bays aside, that runs at `units` and must carry `peak_units` after a fault."""
    tier = data.tier[min(peak_units, data.capacity)]
    return _cost_at(data, data.ring_rates[tier, min(units, data.capacity)], node, other, data.length[node, other])


@inlined
def load_violation(data: InstanceData, load: int) -> int:
    """The units by which a feeder's packed load is too large or too small. An empty feeder breaks no rule."""
    excess_units = max(0, (load >> UNITS_SHIFT) - data.capacity)
    lacking_turbines = data.least_per_feeder - (load & TURBINES_MASK) if load else 0
    return excess_units + max(0, lacking_turbines) * int(data.mean_demand)


@inlined
def has_room(data: InstanceData, load: int, turbine: int) -> bool:
    """Whether a feeder of this packed load can take the turbine too."""
    return (load + data.demand[turbine]) >> UNITS_SHIFT <= data.capacity
