"""Rows that every layout keeps, and that the last solution of the relaxation breaks.

- *Capacity cuts*: the loads that leave a set of turbines, less those that enter it, are its demand. Mixed-integer
  rounding of that equation gives the extended capacity cuts of Uchoa et al. (2008).
- *Trench cuts*: the same rounding for the trenches that leave a set of vertices, by the most load that each can take.
- *Directed cuts*: the trenches hold a forest that leads from every turbine to a substation, so one of them leads out of
  each set of vertices that has a turbine and no substation (Wong 1984).
- *State cuts*: in a string or a ring, the link that reaches a turbine settles the state of the one that leaves it.
- *Use cuts*: the link that leaves a turbine passes a corridor only if a trench that it can bear is dug there.

Each holds for any set. So the heuristics that find the sets can only miss cuts.
"""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from wfkit.model.base import Bools, Floats, Ints
from wfkit.solvers.rounding import RoundedCuts
from wfkit.solvers.trenches.circuits import AFTER, BEFORE, FLOW, IN_RING
from wfkit.solvers.trenches.program import Row, Rows, Term
from wfkit.solvers.trenches.relaxation import Relaxation, along

LEAST_VIOLATION = 0.02
MOST_ROUNDED = 30  # cuts of each of the two kinds, in one round
MOST_SEEDS = 60  # from which sets are grown
MOST_RATIOS = 30
SMALL_SET = 4  # vertices; each seed offers a cut of up to this size, besides larger ones
FLOW_UNITS = 10_000  # to a whole trench. The maximum flow counts in whole numbers.


def violated_rows(relaxation: Relaxation, rng: Generator) -> list[Row]:
    """Some of each kind."""
    rows = [*_capacity_cuts(relaxation, rng), *_state_cuts(relaxation)]
    if relaxation.problem.trenches:
        rows += _directed_cuts(relaxation)
        rows += _use_cuts(relaxation)
        rows += _trench_cuts(relaxation, rng)
    return rows


def _rounded_cuts(
    links: Ints, values: Floats, loads: Ints, sign: int, demand: Ints, rng: Generator
) -> Iterator[tuple[Bools, Floats, Floats, int]]:
    """The broken cuts: each with its set, its coefficients by sort from either end, and its right side.

    The arguments are as in `RoundedCuts`, whose counts are the `loads`.
    """
    largest = loads[links[:, 2]].max(initial=0)
    if not largest:
        return
    # The ratios to round at: 1 over any whole number, and 2 over any odd one.
    ratios = [(1, over) for over in range(largest, 1, -1)] + [(2, over) for over in range(largest | 1, 2, -2)]
    rounded = RoundedCuts(demand, loads, sign, [*rng.permutation(ratios)[:MOST_RATIOS], (1, largest)])
    seeds = rng.permutation(np.flatnonzero(demand > 0))[:MOST_SEEDS]
    plans = np.array([(seed, len(demand), SMALL_SET) for seed in seeds])
    cuts, _ = rounded.separate(links, values, plans, MOST_ROUNDED, rng)
    for members, leaving, entering, least in zip(*cuts, strict=True):
        yield np.isin(range(len(demand)), members), leaving, entering, least


def _capacity_cuts(relaxation: Relaxation, rng: Generator) -> Rows:
    kind, tail, head, _ = relaxation.used
    loads = relaxation.circuits.state[:, BEFORE]
    demand = relaxation.demand[: relaxation.graph.n_nodes]
    cuts = _rounded_cuts(np.c_[tail, head, kind], relaxation.used_values, loads, -1, demand, rng)
    for inside, leaving, entering, least in cuts:
        yield Row([Term(inside, ~inside, leaving), Term(~inside, inside, entering)], least=least)


def _state_cuts(relaxation: Relaxation) -> Rows:
    """The states that reach a turbine are those that leave it, less its own load. They are compared in two parts."""
    if relaxation.rules.is_branched:
        return
    kind, tail, head, _ = relaxation.used
    state = relaxation.circuits.state
    for at, demand in zip(relaxation.at, relaxation.circuits.demand, strict=False):
        earlier = state - demand * np.array([1, 0, 1, 0])
        earlier[:, AFTER] += demand * state[:, IN_RING]
        has_earlier = earlier[:, [BEFORE, IN_RING]].any(axis=1)  # The last turbine of a string has no link behind it.
        for numbers in ([BEFORE, AFTER, IN_RING], [FLOW, IN_RING]):
            part = state[:, numbers]
            for own in np.unique(part[kind[at[head] > 0]], axis=0):
                arriving = (part == own).all(axis=1)
                leaving = (earlier[:, numbers] == own).all(axis=1) & has_earlier
                if relaxation.used_values @ (arriving[kind] * at[head] - leaving[kind] * at[tail]) > LEAST_VIOLATION:
                    yield Row([Term(head=at, kind=arriving), Term(tail=-at, kind=leaving)], least=0, most=0)


def _trench_cuts(relaxation: Relaxation, rng: Generator) -> Rows:
    state = relaxation.circuits.state
    ends = relaxation.graph.tails.reshape(-1, 2)
    demand = relaxation.demand
    if state[:, IN_RING].all():  # Each ring leaves a set twice, and either cable can carry all of it.
        demand = 2 * demand
    # Per size of trench, the most load that its circuits can carry together.
    takes = [size * state[relaxation.circuits.most_circuits >= size, :FLOW].max(initial=0) for size in relaxation.sizes]
    values = relaxation.values[relaxation.dug]
    corridor, level = np.nonzero(values > 1e-6)
    cuts = _rounded_cuts(np.c_[ends[corridor], level], values[corridor, level], np.array(takes), 1, demand, rng)
    for inside, coefficients, _, least in cuts:
        leaving = relaxation.dug[inside[ends].sum(axis=1) == 1]
        others = {variable: coefficients[level] for (_, level), variable in np.ndenumerate(leaving)}
        yield Row(others=others, least=least)


def _directed_cuts(relaxation: Relaxation) -> Rows:
    """By a minimum cut between each turbine and the substations. Each is then filled, to find the next."""
    graph = relaxation.graph
    sink = relaxation.problem.site.n_turbines  # All substations count as the first.
    vertex = np.where(relaxation.demand < 0, sink, range(graph.n_vertices))
    tails = vertex[graph.tails]
    heads = vertex[graph.heads]
    # The 1 makes a cut of few corridors win among those of one value.
    units = 1 + (FLOW_UNITS * relaxation.values[relaxation.leads]).astype(np.int32)
    for turbine in range(sink):
        for _ in range(3):
            capacity = sparse.csr_array((units, (tails, heads)), (len(vertex), len(vertex)))
            flow = maximum_flow(capacity, turbine, sink)
            if flow.flow_value > FLOW_UNITS * (1 - LEAST_VIOLATION):
                break
            inside = np.isin(vertex, breadth_first_order(capacity > flow.flow, turbine)[0])
            leaving = inside[tails] & ~inside[heads]
            units[leaving] = FLOW_UNITS
            yield Row(others=dict.fromkeys(relaxation.leads[leaving], 1), least=1)


def _use_cuts(relaxation: Relaxation) -> Rows:
    kind, tail, _, passes = relaxation.used
    most_circuits = relaxation.circuits.most_circuits
    by_corridor = passes[:, ::2] + passes[:, 1::2]
    from_turbine = relaxation.at[: relaxation.problem.site.n_turbines, tail] * relaxation.used_values
    for most in np.unique(most_circuits):
        dug = relaxation.dug[:, :most]
        bears_no_more = most_circuits <= most
        excess = (from_turbine * bears_no_more[kind]) @ by_corridor - relaxation.values[dug].sum(axis=1)
        for corridor in np.flatnonzero(excess.max(axis=0) > LEAST_VIOLATION).tolist():
            at = relaxation.at[excess[:, corridor].argmax()]
            yield Row(along(corridor, bears_no_more, at), dict.fromkeys(dug[corridor], -1), most=0)
