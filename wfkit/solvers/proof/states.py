"""What an arc can carry. The relaxation has a variable for each arc in each state.

A link's price depends on its load. With the load in the variable's index, as in Cerveira et al. (2021), that price is
a constant, and the rest of the model is linear.

- In a tree or a string, the state is the load.
- A ring is followed from its substation round to its *return*. The state holds the load still to come, the ring's
  whole load and where the ring is open, since these decide the cable and its losses.
- Among mixed feeders a string is followed likewise, to a return that is never laid.

Invariant: every layout can be written in these states, and they then price it at no more than its cost. Where exact
states would be too many, several are merged into one, which takes the least of their prices.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfkit.model.base import Bools, Floats, Ints
from wfkit.model.tariff import PER_LINK, PER_PRICED_M, PER_ROUTE_M
from wfkit.solvers.instance import Instance, subset_sums
from wfkit.solvers.proof.parameters import StateParameters

# By state: the load to come, the feeder's load, the load before the open link, whether it is in a ring, and its rates.
StateTable = tuple[Ints, Ints, Ints, Bools, Floats]

# By arc, the first state of a range and the one after its last.
StateRanges = NDArray[np.int32]


class States(NamedTuple):
    """The states in order of load, so the returns come first. Arrays are by state unless they say otherwise.

    Nodes of one rating are of one *kind*, and so are all substations.

    Attributes:
        by_whole_rings: whether a column is a whole feeder, and not one arc.
        n_turbines, length, route_m, pair_cost: as in `Instance`, for the kernels.
        price_per_m: per priced metre.
        route_price_per_m: per metre of route.
        load: of the child and all turbines beyond it.
        feeder_load: of the whole feeder; 0 for any.
        turbines: the number that make `load`.
        is_return: the last link of a ring. It leads to a substation, and is not the child's one arc to a parent.
        in_ring: whether the feeder is a ring.
        kind: by node.
        child_cost: by [child's kind, state], what an arc costs whatever its length; infinite if such a turbine cannot
            have it. A leaf's includes the price of a branch.
        parent_cost: by [parent's kind, state], likewise. A substation charges a bay and refunds one branch, since a
            tree has as many branches as leaves less feeders.
        is_ring_end: by [child's kind, state], whether the child is the last turbine of a ring. If its parent is a
            substation too, the ring has one turbine, and the return doubles this link.
        next_state: by [child's kind, state], that of the next arc round a ring; -1 if there is none.
        previous_state: by [parent's kind, state], that of the arc before; -1 if there is none.
        in_child: by [equation, child's kind, state], the arc's coefficient in the equations of its child. These say
            that what a turbine's arc carries, less its own part, is what the arcs of its children carry.
        in_parent: by [equation, state], its coefficient in those of its parent.
    """

    by_whole_rings: bool
    n_turbines: int
    length: Floats
    route_m: Floats
    pair_cost: Floats
    price_per_m: Floats
    route_price_per_m: Floats
    load: Ints
    feeder_load: Ints
    turbines: Ints
    is_return: Bools
    in_ring: Bools
    kind: Ints
    child_cost: Floats
    parent_cost: Floats
    is_ring_end: Bools
    next_state: Ints
    previous_state: Ints
    in_child: Floats
    in_parent: Floats


def make_states(instance: Instance) -> States:
    """The states of an instance with its present cables."""
    # A limit on turbines of unequal rating cannot be read from the load. A load is then coded, throughout this module,
    # as load × base + turbines, which adds up in the same way and holds both.
    limits_turbines = (
        instance.max_turbines[list(instance.substations)].min() < instance.n_turbines or instance.least_per_feeder > 1
    )
    is_coded = limits_turbines and np.ptp(instance.demand) > 0
    base = 1
    demand = instance.demand
    if is_coded:
        base = instance.most_per_feeder + 1
        demand = demand * base + 1
    ratings, kind = np.unique(np.pad(demand, (0, instance.n_nodes - len(demand))), return_inverse=True)
    max_load = (instance.capacity + 1) * base - 1
    loads = subset_sums(demand, max_load)

    tables = [] if instance.ring else [_tree_states(instance, loads, base)]
    if instance.has_rings:
        tables.append(_ring_states(instance, loads, base))
    fields = [np.concatenate(field) for field in zip(*tables, strict=True)]
    order = fields[0].argsort(kind="stable")
    load, feeder_load, opening, in_ring, rates = (field[order] for field in fields)

    # By [kind, state]: the load to come after such a child, and before such a parent. Substations are the first kind.
    after = load - ratings[:, None]
    before = load + ratings[:, None]
    is_return = load == 0
    is_last = after == 0
    any_feeder = feeder_load == 0
    turbines = load % base if is_coded else load // demand.min()
    opens_within_child = (feeder_load - load < opening) & (opening < feeder_load - after)
    fits_child = is_return | (np.isin(after, loads) & ~opens_within_child)
    fits_parent = ~is_return & np.isin(before, loads) & (any_feeder | (before <= feeder_load))
    may_be_first = (any_feeder | (load == feeder_load)) & (turbines >= instance.least_per_feeder)
    fits_parent[0] = np.where(is_return, in_ring, may_be_first)
    parent_cost = np.where(fits_parent, 0, np.inf)
    parent_cost[0] += instance.bay_cost - instance.branch_cost

    def keys(to_come: Ints) -> Iterator[tuple]:
        """By state, what tells that of the same feeder with this load to come."""
        return zip(to_come, feeder_load, opening, in_ring, strict=True)

    index = {key: state for state, key in enumerate(keys(load))}
    next_state, previous_state = np.array(
        [[[index.get(key, -1) for key in keys(to_come)] for to_come in side] for side in (after, before)]
    )

    # A return counts as a child of the ring's last turbine.
    in_parent = -_conserved(instance, load, load, max_load)
    in_child = np.where(is_return, in_parent[:, None], _conserved(instance, after, load, max_load))
    return States(
        # Long rings make very many columns, and at a flat price single links tell all that matters.
        by_whole_rings=instance.mixed or (instance.ring and bool(feeder_load.any() or _has_short_feeders(instance))),
        n_turbines=instance.n_turbines,
        length=instance.length,
        route_m=instance.route_m,
        pair_cost=instance.pair_cost,
        price_per_m=rates[:, PER_PRICED_M].copy(),
        route_price_per_m=rates[:, PER_ROUTE_M].copy(),
        load=load // base,
        feeder_load=feeder_load // base,
        turbines=turbines,
        is_return=is_return,
        in_ring=in_ring,
        kind=kind,
        child_cost=np.where(fits_child, rates[:, PER_LINK] + np.where(is_last, instance.branch_cost, 0), np.inf),
        parent_cost=parent_cost,
        is_ring_end=is_last & in_ring,
        next_state=next_state,
        previous_state=previous_state,
        in_child=in_child,
        in_parent=in_parent,
    )


def _has_short_feeders(instance: Instance) -> bool:
    return instance.most_per_feeder <= StateParameters.longest_flat_ring


def _tree_states(instance: Instance, loads: Ints, base: int) -> StateTable:
    """The states of trees and strings. Among mixed feeders they know the string's load, if that is affordable."""
    load = loads if instance.mixed else loads[1:]
    feeder_load = np.zeros_like(load)
    if instance.mixed and (states := _feeder_states(instance, loads, 0)):
        load, feeder_load, *_ = np.transpose(states)
    return load, feeder_load, np.zeros_like(load), np.zeros(len(load), bool), instance.rates[load // base]


def _ring_states(instance: Instance, loads: Ints, base: int) -> StateTable:
    """The finest states of rings that are affordable.

    A state that stands for a range of open links has a negative opening, which no turbine's load can straddle.
    """
    rates = instance.ring_rates
    least_rates = instance.least_ring_rates
    is_short = _has_short_feeders(instance)
    range_counts = []  # to try, the finest first
    if (rates != rates[:, :1]).any():  # The price depends on the load, so the open link matters.
        range_counts = [len(loads), *StateParameters.opening_ranges] if is_short else [len(loads)]
    elif is_short or np.ptp(rates[:, 0], axis=0).any():
        range_counts = [0]

    for n_ranges in range_counts:
        if states := _feeder_states(instance, loads, n_ranges):
            load, feeder_load, first, last = np.transpose(states)
            # In normal running a link carries what lies between it and the open link; after a fault, either side.
            passed = (feeder_load - load) // base
            least_running = np.maximum(0, np.maximum(first // base - passed, passed - last // base))
            tier = instance.tier[np.maximum(passed, load // base)]
            opening = np.where(first == last, first, -1 - first)
            own_rates = np.where((first == last)[:, None], rates[tier, least_running], least_rates[tier, least_running])
            return load, feeder_load, opening, np.ones(len(load), bool), own_rates

    # Only the load to come is known. The cable must carry that much, and no losses are certain.
    unknown = np.zeros_like(loads)
    return loads, unknown, unknown, np.ones(len(loads), bool), least_rates[instance.tier[loads // base], 0]


def _feeder_states(instance: Instance, loads: Ints, n_ranges: int) -> list[tuple[int, ...]]:
    """States that know their feeder's load, in order; none if they are more than the farm can afford.

    Args:
        loads: all that are possible.
        n_ranges: into how many ranges the places of the open link are merged; 0 to ignore the open link.

    Returns:
        For each, the load to come, the feeder's load, and the least and the most load before the open link.
    """
    size = max(instance.n_turbines, StateParameters.min_turbines)
    affordable = min(
        max(StateParameters.ring_states, StateParameters.pricing_steps // size**2), StateParameters.max_labels // size
    )
    ascending = loads.tolist()
    possible = set(ascending)
    states: list[tuple[int, ...]] = []
    for feeder_load in ascending[1:]:
        parts = [part for part in ascending if feeder_load - part in possible]
        # A ring that is open in its second half is the mirror image of one that is open in its first.
        openings = [part for part in parts if 2 * part <= feeder_load] if n_ranges else [0]
        ranges = np.array_split(openings, min(n_ranges or 1, len(openings)))
        states += [(load, feeder_load, each[0], each[-1]) for load in parts for each in ranges]
        if len(states) > affordable:
            return []
    return sorted(states)


def _conserved(instance: Instance, load: Ints, state_loads: Ints, max_load: int) -> Floats:
    """By equation and then like `load`, the functions of the load that a turbine's equations balance.

    In a branched tree the children's loads add up, so only the load itself balances. In a string a turbine has one
    child at most, so any function of the load does. An indicator of each load is the strongest, and is taken where it
    makes few equations. Otherwise they are 1, the load and its square.
    """
    share = load / max_load
    n_states = len(state_loads)
    if instance.branched:
        return np.array([share * instance.capacity / instance.demand.min()])
    if n_states <= min(StateParameters.max_indicators, StateParameters.max_indicator_rows / instance.n_turbines):
        return np.equal.outer(state_loads, load).astype(float)
    has_link = (load > 0) | instance.ring
    return np.array([has_link, share, share**2])
