"""Rows that every layout keeps, and that the last solution of the relaxation breaks.

- *Capacity cuts*: the loads that leave a set of turbines, less those that enter it, are its demand. Mixed-integer
  rounding of that equation gives the extended capacity cuts of Uchoa et al. (2008).
- *Trench cuts*: the same rounding for the trenches that leave a set of vertices, by the most load that each can take.
- *Directed cuts*: the trenches hold a forest that leads from every turbine to a substation, so one of them leads out of
  each set of vertices that has a turbine and no substation (Wong 1984).
- *State cuts*: in a string or a ring, the link that reaches a turbine settles the state of the one that leaves it.
- *Direction cuts*: that forest can follow the links, so a trench that leads one way has a circuit that runs that way.
- *Use cuts*: the link that leaves a turbine passes a corridor only if a trench that it can bear is dug there.

Each holds for any set. So the heuristics that find the sets can only miss cuts.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from wfkit.model.base import Bools, Floats, Ints
from wfkit.solvers.instance import topology_of
from wfkit.solvers.trenches.circuits import AFTER, BEFORE, FLOW, IN_RING
from wfkit.solvers.trenches.relaxation import Relaxation
from wfkit.solvers.trenches.rows import Row, both_arcs

LEAST_VIOLATION = 0.02
MOST_ROUNDED = 30  # cuts of each of the two kinds, in one round
MOST_SEEDS = 60  # from which sets are grown
MOST_RATIOS = 30
FLOW_UNITS = 10_000  # to a whole trench. The maximum flow counts in whole numbers.


def violated_rows(relaxation: Relaxation, rng: np.random.Generator) -> list[Row]:
    """Some of each kind."""
    rows = [*_capacity_cuts(relaxation, rng), *_state_cuts(relaxation)]
    if relaxation.dug.size:
        rows += [
            *_directed_cuts(relaxation),
            *_use_cuts(relaxation),
            *_direction_cuts(relaxation),
            *_trench_cuts(relaxation, rng),
        ]
    return rows


def _rounded(loads: Ints, demand: Ints | int, times: int, over: int) -> tuple[Floats, Ints]:
    """The coefficients and the right side of a cut, from sum(loads × x) ≥ demand at the ratio `times / over`.

    Where the demand leaves no remainder, the cut says nothing new, and its right side is given as very low.
    """
    whole, remainder = np.divmod(times * np.asarray(demand), over)
    quotients, rests = np.divmod(times * loads, over)
    coefficients = quotients + np.minimum(1, rests / np.maximum(remainder, 1)[..., None])
    return coefficients, np.where(remainder, whole + 1, -(10**9))


def _violated_sets(
    ends: Ints, loads: Ints, values: Floats, demand: Ints, rng: np.random.Generator
) -> Iterator[tuple[Bools, int, int]]:
    """Sets of vertices whose rounded cut is broken, each with the ratio of its rounding.

    Args:
        ends: per arc in use, its two vertices.
        loads: per arc, what it counts if only its first vertex is in the set, and if only its second is.
        values: per arc.
        demand: per vertex. It is -1 at a substation, which no set holds.
        rng: makes the sets grow differently in each round.
    """
    count = len(demand)
    joined = sparse.coo_array((values, ends.T), (count, count)).toarray()
    joined = (joined + joined.T) * rng.uniform(0.7, 1.3, joined.shape)
    seeds = rng.permutation(np.flatnonzero(demand > 0))[:MOST_SEEDS]
    inside = np.arange(count) == seeds[:, None]
    grown = [inside]
    for _ in range(np.count_nonzero(joined[demand >= 0].any(axis=1)) - 1):  # Each takes its closest neighbour.
        pull = np.where(inside | (demand < 0), -1, inside @ joined)
        inside = inside | ((np.arange(count) == pull.argmax(axis=1)[:, None]) & (pull > 0))
        grown.append(inside)
    sets = np.vstack(grown)

    signed, place = np.unique(loads, return_inverse=True)
    by_load = np.eye(len(signed))[place.reshape(loads.shape)] * values[:, None, None]
    first, second = sets[:, ends].transpose(2, 0, 1)
    across = (first & ~second) @ by_load[:, 0] + (second & ~first) @ by_load[:, 1]  # by [set, signed load]
    demands, demand_of = np.unique(sets @ demand, return_inverse=True)
    largest = int(signed.max())
    ratios = [(1, over) for over in range(largest, 1, -1)] + [(2, over) for over in range(largest | 1, 2, -2)]
    ratios = [ratios[place] for place in rng.permutation(len(ratios))[:MOST_RATIOS]] + [(1, largest)]
    violations = []
    for ratio in ratios:
        coefficients, right_side = _rounded(signed, demands, *ratio)
        violations.append(right_side[demand_of] - (coefficients[demand_of] * across).sum(axis=1))

    worst = np.max(violations, axis=0)
    best_ratio = np.argmax(violations, axis=0)
    score = np.where(worst > LEAST_VIOLATION, worst / (2 + sets.sum(axis=1)) ** 0.25, 0).reshape(-1, len(seeds))
    chosen = score.argmax(axis=0) * len(seeds) + np.arange(len(seeds))  # the best of each seed
    distinct = {sets[row].tobytes(): row for row in chosen[np.argsort(-score.ravel()[chosen])] if score.flat[row]}
    for row in list(distinct.values())[:MOST_ROUNDED]:
        yield sets[row], *ratios[best_ratio[row]]


def _demand(relaxation: Relaxation, n_vertices: int) -> Ints:
    demand = np.zeros(n_vertices, dtype=np.int64)
    demand[: relaxation.n_nodes] = -1
    demand[: len(relaxation.circuits.demand)] = relaxation.circuits.demand
    return demand


def _capacity_cuts(relaxation: Relaxation, rng: np.random.Generator) -> Iterator[Row]:
    columns, values = relaxation.in_use()
    load = relaxation.circuits.state[:, BEFORE]
    demand = _demand(relaxation, relaxation.n_nodes)
    ends = np.array([(column.tail, column.head) for column in columns])
    loads = np.outer(load[[column.kind for column in columns]], [1, -1])
    for inside, *ratio in _violated_sets(ends, loads, values, demand, rng) if columns else ():
        leaving, right_side = _rounded(load, inside @ demand, *ratio)
        entering, _ = _rounded(-load, inside @ demand, *ratio)
        yield Row(float(right_side), np.inf, [(inside, ~inside, leaving), (~inside, inside, entering)])


def _state_cuts(relaxation: Relaxation) -> Iterator[Row]:
    """The states that reach a turbine are those that leave it, less its own load. They are compared in two parts."""
    if topology_of(relaxation.problem.limits) == "branched":
        return
    columns, values = relaxation.in_use()
    kind, tail, head = np.array([column[:3] for column in columns], dtype=np.int64).reshape(-1, 3).T
    state = relaxation.circuits.state
    for turbine, demand in enumerate(relaxation.circuits.demand.tolist()):
        at = np.arange(relaxation.n_nodes) == turbine
        earlier = state - demand * np.array([1, 0, 1, 0])
        earlier[:, AFTER] += demand * state[:, IN_RING]
        has_earlier = earlier[:, [BEFORE, IN_RING]].any(axis=1)  # The last turbine of a string has no link behind it.
        for numbers in ([BEFORE, AFTER, IN_RING], [FLOW, IN_RING]):
            for own in np.unique(state[kind[head == turbine]][:, numbers], axis=0):
                arriving = (state[:, numbers] == own).all(axis=1)
                leaving = (earlier[:, numbers] == own).all(axis=1) & has_earlier
                if values @ (arriving[kind] * at[head] - 1.0 * leaving[kind] * at[tail]) > LEAST_VIOLATION:
                    yield Row(0, 0, [(1, at, arriving), (at, 1, -1.0 * leaving)])


def _trench_cuts(relaxation: Relaxation, rng: np.random.Generator) -> Iterator[Row]:
    circuits = relaxation.circuits
    ends = relaxation.graph.ends
    demand = _demand(relaxation, len(relaxation.graph.first) - 1)
    if circuits.state[:, IN_RING].all():  # Each ring leaves a set twice, and either cable can carry all of it.
        demand[demand > 0] *= 2
    peak = circuits.state[:, [BEFORE, AFTER]].max(axis=1)
    sizes = 1 + np.arange(relaxation.dug.shape[1])
    takes = np.array([size * peak[circuits.most_circuits >= size].max(initial=0) for size in sizes])
    values = relaxation.values[relaxation.dug]
    corridor, level = np.nonzero(values > 1e-6)
    loads = np.outer(takes[level], [1, 1])
    if not loads.any():
        return
    for inside, *ratio in _violated_sets(ends[corridor], loads, values[corridor, level], demand, rng):
        coefficients, right_side = _rounded(takes, inside @ demand, *ratio)
        leaving = relaxation.dug[inside[ends].sum(axis=1) == 1]
        others = dict(zip(leaving.flat, np.tile(coefficients, len(leaving)), strict=True))
        yield Row(float(right_side), np.inf, others=others)


def _directed_cuts(relaxation: Relaxation) -> Iterator[Row]:
    """By a minimum cut between each turbine and the substations. Each is then filled, to find the next."""
    n_turbines = len(relaxation.circuits.demand)
    vertex = np.arange(len(relaxation.graph.first) - 1)
    vertex[n_turbines : relaxation.n_nodes] = n_turbines  # All substations count as one.
    tails = vertex[relaxation.graph.ends].ravel()
    heads = vertex[relaxation.graph.ends[:, ::-1]].ravel()
    variables = relaxation.leads.ravel()
    # The 1 makes a cut of few corridors win among those of one value.
    units = 1 + (FLOW_UNITS * relaxation.values[variables]).astype(np.int32)
    for turbine in range(n_turbines):
        for _ in range(3):
            capacity = sparse.csr_array((units, (tails, heads)), (len(vertex),) * 2)
            flow = maximum_flow(capacity, turbine, n_turbines)
            if flow.flow_value > FLOW_UNITS * (1 - LEAST_VIOLATION):
                break
            inside = np.isin(vertex, breadth_first_order(capacity > flow.flow, turbine, return_predecessors=False))
            leaving = inside[tails] & ~inside[heads]
            units[leaving] = FLOW_UNITS
            yield Row(1, np.inf, others=dict.fromkeys(variables[leaving].tolist(), 1))


def _direction_cuts(relaxation: Relaxation) -> Iterator[Row]:
    """The circuits that run against the direction of a trench are at least one fewer than it is dug for."""
    columns, values = relaxation.in_use()
    sizes = 1 + np.arange(relaxation.dug.shape[1])
    along = (values @ relaxation.incidence([column.way for column in columns])).reshape(-1, 2)
    excess = along + relaxation.values[relaxation.leads[:, ::-1]] - (relaxation.values[relaxation.dug] @ sizes)[:, None]
    for corridor, end in np.argwhere(excess > LEAST_VIOLATION).tolist():
        room = dict(zip(relaxation.dug[corridor], -sizes, strict=True)) | {relaxation.leads[corridor, 1 - end]: 1}
        yield Row(-np.inf, 0, [(1, 1, 1)], [2 * corridor + end], room)


def _use_cuts(relaxation: Relaxation) -> Iterator[Row]:
    columns, values = relaxation.in_use()
    most_circuits = relaxation.circuits.most_circuits
    n_turbines = len(relaxation.circuits.demand)
    passes = relaxation.incidence([column.way for column in columns])
    passes = passes[:, ::2] + passes[:, 1::2]
    from_tail = np.eye(relaxation.n_nodes)[:, [column.tail for column in columns]] * values
    bears = most_circuits[[column.kind for column in columns]]
    for most in np.unique(most_circuits).tolist():
        dug = relaxation.dug[:, :most]
        excess = (from_tail[:n_turbines] * (bears <= most)) @ passes - relaxation.values[dug].sum(axis=1)
        for corridor in np.flatnonzero(excess.max(axis=0) > LEAST_VIOLATION).tolist():
            is_tail = np.arange(relaxation.n_nodes) == excess[:, corridor].argmax()
            room = dict.fromkeys(dug[corridor], -1)
            yield Row(-np.inf, 0, [(is_tail, 1, most_circuits <= most)], both_arcs(corridor), room)
