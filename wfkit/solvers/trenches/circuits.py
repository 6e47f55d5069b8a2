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
        demand: per turbine, its load in the steps that `state` counts.
    """

    state: Ints
    most_circuits: Ints
    rates: Floats
    demand: Ints


def circuits_of(problem: Problem) -> Circuits | None:
    """With the finest step of load that leaves few enough. None if there is no such step."""
    units = problem.units
    finest = int(np.gcd.reduce(units))
    coarser = np.unique([rating // parts for rating in set(units.tolist()) for parts in range(1, 9)])
    steps = [] if problem.tariff._load_prices else coarser[(coarser > finest) & (coarser <= units.min())].tolist()
    for step in [finest, *steps]:
        capacity = min(problem.tariff.capacity, units.sum()) // step
        if capacity <= MOST_LOADS:
            circuits = _with_cables(problem, _states(problem, units // step, capacity), step)
            if len(circuits.state) * len(problem.site.ids) ** 2 <= MOST_CHOICES:
                return circuits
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


def _with_cables(problem: Problem, states: Ints, step: int) -> Circuits:
    """Each state with each cable that is its cheapest at some number of circuits."""
    tariff = problem.tariff
    derating = np.array(problem.trenches.derating if problem.trenches else [1.0])
    loads = step * abs(states[:, FLOW, None])
    needed = step * states[:, :FLOW].max(axis=1, keepdims=True) / derating
    cables = np.where(needed * (1 - 1e-12) <= tariff._carried.max(), tariff.best_cable(loads, needed), -1)
    next_cables = np.pad(cables[:, 1:], ((0, 0), (0, 1)), constant_values=-1)
    row, level = np.nonzero((cables >= 0) & (cables != next_cables))
    rates = tariff.link_rates(cables[row, level], loads[row, 0], states[row, IN_RING] == 1)
    rates[:, PER_PRICED_M] -= tariff.economics.trench_per_m
    return Circuits(states[row], level + 1, rates.clip(min=0), problem.units // step)


def possible(problem: Problem, circuits: Circuits) -> Bools:
    """By [kind, tail, head], whether a link between those nodes can be of that kind."""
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
    return tails[:, :, None] & heads[:, None] & ~np.eye(len(problem.site.ids), dtype=bool)
