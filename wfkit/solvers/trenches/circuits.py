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
from wfkit.model.tariff import PER_PRICED_M
from wfkit.routing.ways import LENGTH_M, Graph, cheapest_ways
from wfkit.solvers.instance import topology_of

BEFORE, AFTER, FLOW, IN_RING = range(4)
MOST_CHOICES = 4_000_000  # kinds of circuit times pairs of nodes
MOST_LOADS = 60


class Circuits(NamedTuple):
    """An entry for each kind.

    Attributes:
        state: its four numbers.
        most_circuits: in any trench that it passes.
        rates: `Tariff.link_rates` without the trench.
        reach_m: with its charging current, it cannot join nodes whose shortest way is longer.
        demand: per turbine, its load in the steps that `state` counts.
        is_possible: by [kind, tail, head], whether a link between those nodes can be of that kind.
    """

    state: Ints
    most_circuits: Ints
    rates: Floats
    reach_m: Floats
    demand: Ints
    is_possible: Bools = np.empty(0, dtype=np.bool_)


def circuits_of(problem: Problem, graph: Graph) -> Circuits | None:
    """With the finest step of load that leaves few enough. None if there is no such step."""
    n_nodes = len(problem.site.ids)
    shortest_m = cheapest_ways(graph, graph.measures[:, LENGTH_M], n_nodes).weight[:, :n_nodes]
    units = problem.units
    finest = int(np.gcd.reduce(units))
    coarser = np.unique([rating // parts for rating in set(units.tolist()) for parts in range(1, 9)])
    steps = [] if problem.tariff._load_prices else coarser[(coarser > finest) & (coarser <= units.min())].tolist()
    for step in [finest, *steps]:
        capacity = min(problem.tariff.capacity, units.sum()) // step
        if capacity > MOST_LOADS:
            continue
        states = _states(problem, units // step, capacity)
        if len(states) * max(shortest_m.size, 10 * len(problem.tariff.cables)) <= MOST_CHOICES:
            circuits = _with_cables(problem, states, step, shortest_m)
            if len(circuits.state) * shortest_m.size <= MOST_CHOICES:
                return circuits._replace(is_possible=_possible(problem, circuits, shortest_m))
    return None


def _states(problem: Problem, demand: Ints, capacity: int) -> Ints:
    sums = {0}
    for own in demand.tolist():
        sums |= {load + own for load in sums if load + own <= capacity}
    topology = topology_of(problem.limits)
    states = [(load, 0, load, 0) for load in sums if load and topology != "ring"]
    for before in sums if topology in ("ring", "mixed") else ():
        for after in sums:
            if before + after in sums - {0}:
                flows = {load for load in sums if load <= before} | {-load for load in sums if load <= after}
                # Of a ring's two directions, the one is taken that begins with its lighter side.
                states += [(before, after, flow, 1) for flow in flows if before - flow <= after + flow]
    return np.array(sorted(states), dtype=np.int64).reshape(-1, 4)


def _with_cables(problem: Problem, states: Ints, step: int, shortest_m: Floats) -> Circuits:
    """Each state with each cable and number of circuits that no other beats in price, in that number and in reach."""
    tariff = problem.tariff
    loads = step * abs(states[:, FLOW])
    reach_m = _reach_m(problem, step * states[:, :FLOW].max(axis=1), shortest_m)
    by_price = tariff.prices_per_m(loads, step * states[:, :FLOW].max(axis=1)).argsort(kind="stable")
    reach_m = np.take_along_axis(reach_m, by_price[..., None], axis=1)
    with_more_circuits = np.pad(reach_m[..., 1:], ((0, 0), (0, 0), (0, 1)), constant_values=-1)
    with_cheaper_cable = np.pad(
        np.maximum.accumulate(reach_m, axis=1)[:, :-1], ((0, 0), (1, 0), (0, 0)), constant_values=-1
    )
    row, rank, level = np.nonzero(reach_m > np.maximum(with_more_circuits, with_cheaper_cable))
    rates = tariff.link_rates(by_price[row, rank], loads[row], states[row, IN_RING] == 1)
    rates[:, PER_PRICED_M] -= tariff.economics.trench_per_m
    return Circuits(states[row], level + 1, rates.clip(min=0), reach_m[row, rank, level], problem.units // step)


def _reach_m(problem: Problem, peak: Ints, shortest_m: Floats) -> Floats:
    """By [peak load, cable, circuits - 1], the longest link whose charging current leaves room for that load.

    It is -1 if the cable is too small in any case, and at most the longest of `shortest_m`. The turbines that make the
    load hang on links that charge too, each at least as long as its shortest.
    """
    tariff = problem.tariff
    n_turbines = problem.site.n_turbines
    derating = np.array(problem.trenches.derating if problem.trenches else [1.0])
    carried = tariff._carried[:, None] * derating * (1 + 1e-9)
    ratio = tariff.turbine.reactive_ratio if tariff.turbine else 0.0
    load = peak[:, None, None].astype(float)
    room = np.sqrt((carried**2 * (1 + ratio**2) - load**2).clip(min=0)) - ratio * load  # for reactive power

    nearest_m = np.sort(shortest_m[:n_turbines], axis=1)[:, 1]
    behind_m = np.r_[0, 0, tariff.bought_m(np.sort(nearest_m)).cumsum()]  # by turbines
    fewest_turbines = -(-peak // problem.units.max())  # rounded up
    room -= tariff.charging_per_m[tariff.capacities > 0].min() * behind_m[fewest_turbines, None, None]
    per_m = tariff.charging_per_m[:, None]
    bought_m = np.divide(room, per_m, out=np.full(room.shape, np.inf), where=per_m > 0)
    reach_m = (bought_m - 2 * tariff.economics.end_allowance_m) / (1 + tariff.economics.slack)
    longest_m = shortest_m[np.isfinite(shortest_m)].max()
    return np.where((carried >= load) & (reach_m >= 0), np.minimum(reach_m, longest_m), -1)


def _possible(problem: Problem, circuits: Circuits, shortest_m: Floats) -> Bools:
    """`Circuits.is_possible`, given the shortest way between each pair of nodes."""
    before, after, flow, in_ring = circuits.state.T[..., None]
    demand = circuits.demand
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
    reach_m = np.minimum(circuits.reach_m, problem.limits.max_link_m or np.inf)
    return (
        tails[:, :, None]
        & heads[:, None]
        & (shortest_m <= reach_m[:, None, None])
        & ~np.eye(len(problem.site.ids), dtype=bool)
    )
