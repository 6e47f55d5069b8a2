"""The duals of the restricted master in the form that pricing reads, and the parts of an arc's reduced cost.

An arc's reduced cost is what its link costs, less a *potential* of its child and one of its parent. The potentials
hold all that depends on one end alone, so they are computed once for each node and state. Two things depend on both
ends, and pricing corrects for them: an arc within the set of a set row does not count in it, and an arc row counts
the arcs that it lists.
"""

from typing import NamedTuple

import numpy as np

from wfkit.kernel import inlined, kernel
from wfkit.model.base import Floats, Ints
from wfkit.routing.vectors import Lists, places
from wfkit.solvers.proof.rows import Rows, true_places
from wfkit.solvers.proof.states import States


class Duals(NamedTuple):
    """A multiplier for each of some rows. They give a true bound even after the master's rows have changed.

    Attributes:
        of_rows: by row. Each has a sign that the row's bounds allow.
        value: the multipliers times the right-hand sides.
        at_child, at_parent: the potentials by [node, state], which are what the duals pay an arc at that end, less
            what it costs there. They are -inf where the state cannot be.
        nodes_of: by row, its members; none if its multiplier is 0.
        rows_of: by node, the rows of which it is such a member.
        as_child, as_parent, arcs: as in `Rows`.
    """

    of_rows: Floats
    value: float
    at_child: Floats
    at_parent: Floats
    nodes_of: Lists
    rows_of: Lists
    as_child: Floats
    as_parent: Floats
    arcs: Ints


def make_duals(states: States, rows: Rows, multipliers: Floats) -> Duals:
    """A multiplier whose sign calls for a bound that its row lacks counts as 0, which keeps the Lagrangian true."""
    right_side = np.where(multipliers > 0, rows.lower, rows.upper)
    is_used = (multipliers != 0) & np.isfinite(right_side)
    members = rows.members & is_used[:, None]
    rows_of = true_places(members, 1)
    return Duals(
        of_rows=np.where(is_used, multipliers, 0),
        value=multipliers[is_used] @ right_side[is_used],
        at_child=_potentials(states.child_cost[states.kind], rows_of, multipliers, rows.as_child),
        at_parent=_potentials(states.parent_cost[states.kind], rows_of, multipliers, rows.as_parent),
        nodes_of=true_places(members, 0),
        rows_of=rows_of,
        as_child=rows.as_child,
        as_parent=rows.as_parent,
        arcs=rows.arcs,
    )


@kernel
def _potentials(costs: Floats, rows_of: Lists, multipliers: Floats, coefficients: Floats) -> Floats:
    """By [node, state], what the node's rows pay for one end of an arc, less its `costs`."""
    potentials = -costs
    for node in range(len(costs)):
        for place in places(rows_of, node):
            row = rows_of.items[place]
            for state in range(costs.shape[1]):
                potentials[node, state] += multipliers[row] * coefficients[row, state]
    return potentials


@inlined
def length_cost(states: States, length: float, route_m: float, state: int) -> float:
    """What an arc costs for its priced metres and its metres of route."""
    return length * states.price_per_m[state] + route_m * states.route_price_per_m[state]


@inlined
def pair_cost(states: States, child: int, parent: int) -> float:
    """What an arc costs for its pair of nodes, whatever its state."""
    return states.pair_cost[child, parent] if len(states.pair_cost) else 0.0


@inlined
def refund(duals: Duals, row: int, state: int) -> float:
    """What a set row has put into both potentials of an arc. One within the set must pay that back."""
    return duals.of_rows[row] * (duals.as_child[row, state] + duals.as_parent[row, state])
