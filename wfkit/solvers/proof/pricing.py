"""Reduced costs of all columns, one turbine at a time, so that the columns never need to exist."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfkit.kernel import called, kernel
from wfkit.model.base import Floats, Ints
from wfkit.solvers.proof.rows import Lists
from wfkit.solvers.proof.states import States


class Duals(NamedTuple):
    """Multipliers of the turbines' equations, and the rows that have one."""

    equations: Floats  # [turbine, equation]
    nodes_of: Lists  # by row
    rows_of: Lists  # by node
    enter: Floats  # times the row's multiplier, as is `leave`
    leave: Floats
    arcs: Ints
    rows: Floats
    value: float  # of the right-hand sides


@kernel
def potentials(states: States, duals: Duals) -> tuple[Floats, Floats]:
    """What the duals pay a column in each state for its turbine j and for its node i, less what it costs there."""
    nodes, count = len(duals.rows_of.first) - 1, len(states.kind)
    at_own, at_up = np.zeros((nodes, len(states.price))), np.zeros((nodes, len(states.price)))
    for node in range(count):
        for state in range(len(states.price)):
            for equation in range(states.up.shape[1]):
                at_own[node, state] += duals.equations[node, equation] * states.own[states.kind[node], state, equation]
                at_up[node, state] += duals.equations[node, equation] * states.up[state, equation]
    for node in range(nodes):
        for place in range(duals.rows_of.first[node], duals.rows_of.first[node + 1]):
            row = duals.rows_of.items[place]
            for state in range(len(states.price)):
                at_own[node, state] += duals.enter[row, state]
                at_up[node, state] += duals.leave[row, state]
        for state in range(len(states.price)):
            if node >= count:
                at_up[node, state] -= states.feeder_cost if states.feeds[state] else np.inf
                continue
            kind = states.kind[node]
            at_own[node, state] -= states.lump[kind, state] if states.fits_own[kind, state] else np.inf
            at_up[node, state] -= 0.0 if states.fits_up[kind, state] else np.inf
    return at_own, at_up


@called
def _reach(states: States, duals: Duals, at_own: Floats, most_up: Floats, j: int) -> float:
    """The length beyond which the duals cannot pay for a link from j to any turbine."""
    reach = 0.0
    for state in range(len(states.price)):
        paid = at_own[j, state] + most_up[state]
        for row in duals.rows_of.items[duals.rows_of.first[j] : duals.rows_of.first[j + 1]]:
            within = -duals.enter[row, state] - duals.leave[row, state] if duals.arcs[row, 0] < 0 else duals.rows[row]
            paid += max(0.0, within)
        if paid > 0:
            reach = max(reach, paid / states.price[state])
    return reach


@kernel
def price(
    states: States,
    duals: Duals,
    length: Floats,
    route_m: Floats,
    alive: NDArray[np.int32],
    skips: bool,
    wanted: int,
    below: float,
    slack: float,
) -> tuple[float, Ints, int]:
    """The sum over turbines of the least reduced cost; up to `wanted` columns of each that are `below`; the work done.

    Each turbine has exactly one link and at most one return. The sum, added to the duals' value, is so a bound on
    every layout whatever the duals are. `alive[j, i]` holds the first state that may still be used and the one after
    the last. If `slack` is finite, columns that would raise the bound by more are cut from those ranges.
    If it `skips`, links that are too long to have a negative reduced cost count as 0, and are not looked at.
    """
    count, nodes, n_states = len(states.kind), len(length), len(states.price)
    at_own, at_up = potentials(states, duals)
    first_member, member = duals.nodes_of
    by_route, most_up = False, np.full(n_states, -np.inf)
    for state in range(n_states):
        by_route |= states.route_price[state] > 0
        for i in range(count * skips):
            most_up[state] = max(most_up[state], at_up[i, state])

    reduced = np.empty((nodes, n_states))
    columns, best = np.empty((count * wanted, 3), np.int64), np.empty(wanted)
    total, found, work, listed = 0.0, 0, count * nodes // 2, np.empty(nodes, np.int64)
    for j in range(count):
        size, reach = 0, _reach(states, duals, at_own, most_up, j) if skips else np.inf
        for i in range(nodes):
            if (length[j, i] <= reach or i >= count) and alive[j, i, 1] > alive[j, i, 0]:
                listed[size], size = i, size + 1
        for i in listed[:size]:
            work += 3 + alive[j, i, 1] - alive[j, i, 0]
            for state in range(alive[j, i, 0], alive[j, i, 1]):
                reduced[i, state] = length[j, i] * states.price[state] - at_own[j, state] - at_up[i, state]
        for i in listed[: size * by_route]:
            for state in range(alive[j, i, 0], alive[j, i, 1]):
                reduced[i, state] += route_m[j, i] * states.route_price[state]
        for row in duals.rows_of.items[duals.rows_of.first[j] : duals.rows_of.first[j + 1]]:
            if duals.arcs[row, 0] < 0:  # a link within the set neither enters nor leaves it
                work += 4 * (first_member[row + 1] - first_member[row])
                for i in member[first_member[row] : first_member[row + 1]]:
                    for state in range(alive[j, i, 0], alive[j, i, 1]):
                        reduced[i, state] += duals.enter[row, state] + duals.leave[row, state]
            for arc in duals.arcs[row]:
                if arc < 0:
                    break
                i = arc - j * nodes
                if 0 <= i < nodes:
                    for state in range(alive[j, i, 0], alive[j, i, 1]):
                        if not (i >= count and states.alone[states.kind[j], state]):
                            reduced[i, state] -= duals.rows[row]

        least_link, least_return, kept = 0.0 if skips else np.inf, 0.0, 0
        for i in listed[:size]:
            least, choice = np.inf, 0
            for state in range(alive[j, i, 0], alive[j, i, 1]):
                if reduced[i, state] < least:
                    least, choice = reduced[i, state], state
                if i >= count:
                    if states.returns[state]:
                        least_return = min(least_return, reduced[i, state])
                    else:
                        least_link = min(least_link, reduced[i, state])
            if i < count:
                least_link = min(least_link, least)
            if least >= below or not wanted:
                continue
            place = kept if kept < wanted else np.argmax(best)
            if kept < wanted or least < best[place]:
                best[place], kept = least, min(wanted, kept + 1)
                columns[found + place, 0], columns[found + place, 1], columns[found + place, 2] = j, i, choice
        found += kept
        total += least_link + least_return

        for i in listed[: size * (slack < np.inf)]:
            first, beyond = n_states, 0
            for state in range(alive[j, i, 0], alive[j, i, 1]):
                if reduced[i, state] - (least_return if states.returns[state] else least_link) <= slack:
                    first, beyond = min(first, state), state + 1
            alive[j, i, 0], alive[j, i, 1] = min(first, beyond), beyond
    return total, columns[:found], work
