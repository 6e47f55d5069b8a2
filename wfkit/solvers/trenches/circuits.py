"""The kinds of circuit that a link can be: its loads, its cable, and the fullest trench that this cable can bear.

Each turbine has one link that leaves it. A ring is followed one way round, so it has one more, which leaves the
substation. A link's *state* is four numbers, each of which balances at every turbine:

| Number | Is | At a turbine of d units it |
|---|---|---|
| `BEFORE` | the load of the turbines before the link | grows by d |
| `AFTER` | in a ring, the load of those after it | falls by d |
| `FLOW` | its load in normal running, which is below 0 before the open link | grows by d |
| `IN_RING` | 1 in a ring | stays |

So whole numbers of circuits that balance are trees, strings and rings, each link with its true load and peak load.

Where ratings share no coarse step, loads are rounded down to one. Prices rise with the load, so bounds stay true.
"""

from typing import NamedTuple

import numpy as np

from wfkit.model import Problem
from wfkit.model.base import Bools, Floats, Ints
from wfkit.routing.priced_ground import cable_rates
from wfkit.routing.ways import Graph, between_nodes, ways_at
from wfkit.solvers.instance import subset_sums, topology_of
from wfkit.solvers.trenches.farm import UNSHARED

BEFORE, AFTER, FLOW, IN_RING = range(4)
MOST_CHOICES = 4_000_000  # kinds of circuit times pairs of nodes
MOST_LOADS = 60
NO_REACH = -1


class Circuits(NamedTuple):
    """An entry for each kind.

    Attributes:
        state: its four numbers.
        most_circuits: in any trench that it passes.
        rates: its `cable_rates`.
        demand: per turbine, its load in the steps that `state` counts.
        is_possible: by [kind, tail, head], whether a link between those nodes can be of that kind.
    """

    state: Ints
    most_circuits: Ints
    rates: Floats
    demand: Ints
    is_possible: Bools


def circuits_of(problem: Problem, graph: Graph) -> Circuits | None:
    """With the finest step of load that leaves few enough. None if there is no such step."""
    tariff = problem.tariff
    units = problem.units
    shortest_m = between_nodes(graph, ways_at(graph, length_m=1))
    finest = np.gcd.reduce(units)
    coarser = np.unique(units[:, None] // np.arange(1, 9))
    steps = [] if tariff._load_prices else coarser[(coarser > finest) & (coarser <= units.min())]
    for step in [finest, *steps]:
        capacity = min(tariff.capacity, units.sum()) // step
        if capacity > MOST_LOADS:
            continue
        demand = units // step
        states = _states(problem, demand, capacity)
        if len(states) * max(shortest_m.size, 10 * len(tariff.cables)) > MOST_CHOICES:
            continue

        # Each state takes each cable and number of circuits that no other beats in price, in that number and in reach.
        loads = step * abs(states[:, FLOW])
        peaks = step * states[:, :FLOW].max(axis=1)
        by_price = tariff.prices_per_m(loads, peaks).argsort(kind="stable")
        reach_m = np.take_along_axis(_reach_m(problem, peaks, shortest_m), by_price[..., None], axis=1)
        beats_more_circuits = np.diff(reach_m, append=NO_REACH) < 0
        beats_cheaper_cables = np.diff(np.maximum.accumulate(reach_m, axis=1), axis=1, prepend=NO_REACH) > 0
        row, rank, level = np.nonzero(beats_more_circuits & beats_cheaper_cables)
        if len(row) * shortest_m.size > MOST_CHOICES:
            continue

        state = states[row]
        rates = cable_rates(tariff, by_price[row, rank], loads[row], state[:, IN_RING])
        most_m = reach_m[row, rank, level, None, None].clip(max=problem.limits.max_link_m or np.inf)
        is_in_reach = (shortest_m > 0) & (shortest_m <= most_m)
        return Circuits(state, level + 1, rates, demand, is_in_reach & _fits_its_ends(problem, state, demand))
    return None


def _states(problem: Problem, demand: Ints, capacity: int) -> Ints:
    """All that a link can have, a row each."""
    sums = set(subset_sums(demand, capacity).tolist())
    topology = topology_of(problem.limits)
    states = [(load, 0, load, 0) for load in sums if load and topology != "ring"]
    for before in sums if topology in ("ring", "mixed") else ():
        for after in sums:
            if before + after in sums - {0}:
                flows = {load for load in sums if load <= before} | {-load for load in sums if load <= after}
                # Of a ring's two directions, the one is taken that begins with its lighter side.
                states += [(before, after, flow, 1) for flow in flows if before - flow <= after + flow]
    return np.array(sorted(states), dtype=np.int64).reshape(-1, 4)


def _reach_m(problem: Problem, peak: Ints, shortest_m: Floats) -> Floats:
    """By [peak load, cable, circuits - 1], the longest link whose charging current leaves room for that load.

    It is `NO_REACH` if the cable is too small in any case, and at most the longest of `shortest_m`. The turbines
    that make the load hang on links that charge too, each at least as long as its shortest.
    """
    tariff = problem.tariff
    carried = np.outer(tariff._carried, (problem.trenches or UNSHARED).derating) * (1 + 1e-9)
    ratio = tariff.turbine.reactive_ratio if tariff.turbine else 0.0
    load = peak[:, None, None].astype(float)
    room = np.sqrt((carried**2 * (1 + ratio**2) - load**2).clip(min=0)) - ratio * load  # for reactive power

    nearest_m = np.sort(shortest_m[: problem.site.n_turbines], axis=1)[:, 1]
    behind_m = np.r_[0, 0, tariff.bought_m(np.sort(nearest_m)).cumsum()]  # by turbines
    fewest_turbines = -(-peak // problem.units.max())  # rounded up
    room -= tariff.charging_per_m[tariff.capacities > 0].min() * behind_m[fewest_turbines, None, None]
    per_m = tariff.charging_per_m[:, None]
    bought_m = np.divide(room, per_m, out=np.full(room.shape, np.inf), where=per_m > 0)
    reach_m = (bought_m - 2 * tariff.economics.end_allowance_m) / (1 + tariff.economics.slack)
    longest_m = shortest_m[np.isfinite(shortest_m)].max()
    return np.where((carried >= load) & (reach_m >= 0), np.minimum(reach_m, longest_m), NO_REACH)


def _fits_its_ends(problem: Problem, state: Ints, demand: Ints) -> Bools:
    """By [kind, tail, head], whether a link of that state can leave the one node and reach the other."""
    before, after, flow, in_ring = state.T[..., None]
    n_substations = problem.site.n_substations
    least_feeder = np.sort(demand)[: problem.limits.min_feeder_turbines or 1].sum()
    capacity = (before + after).max(initial=0)

    # A turbine's power goes one way, so the flow passes 0 on a link and not within a turbine.
    from_turbine = (before >= demand) & ((flow <= 0) | (flow >= demand))
    in_its_ring = (after >= demand) & ((flow >= 0) | (flow <= -demand))
    to_turbine = np.where(in_ring, in_its_ring, before + demand <= capacity)
    from_substation = (before == 0).repeat(n_substations, axis=1)
    to_substation = ((after == 0) & (before >= least_feeder)).repeat(n_substations, axis=1)
    tails = np.hstack([from_turbine, from_substation])
    heads = np.hstack([to_turbine, to_substation])
    return tails[:, :, None] & heads[:, None]
