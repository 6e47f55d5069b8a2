"""The duals of the restricted master, in the form that pricing reads.

An arc's reduced cost is what its length costs, less a *potential* of its child and one of its parent. The potentials
hold all that depends on one end alone, so they are computed once for each node and state. Two things depend on both
ends, and pricing corrects for them: an arc within the set of a set row does not count in it, and an arc row counts
the arcs that it lists.
"""

from typing import NamedTuple

import numpy as np

from wfkit.kernel import kernel
from wfkit.model.base import Floats, Ints
from wfkit.solvers.proof.rows import Lists
from wfkit.solvers.proof.states import States


class Duals(NamedTuple):
    """A multiplier for each equation, and the rows whose multiplier is not 0.

    They are a copy, so they still give a true bound after the rows of the restricted master have changed.

    Attributes:
        of_equations: by [turbine, equation].
        of_rows: by row. Each has the sign that the row's bounds allow.
        nodes_of: by row, its members.
        rows_of: by node, the rows of which it is a member.
        as_child: as in `Rows`, times the row's multiplier.
        as_parent: likewise.
        arcs: as in `Rows`.
        value: the multipliers times the right-hand sides.
    """

    of_equations: Floats
    of_rows: Floats
    nodes_of: Lists
    rows_of: Lists
    as_child: Floats
    as_parent: Floats
    arcs: Ints
    value: float


@kernel
def potentials(states: States, duals: Duals) -> tuple[Floats, Floats]:
    """What the duals pay an arc at each end, less what it costs there.

    Returns:
        The potentials of children and those of parents, by [node, state]. They are -inf where the state cannot be.
    """
    first_row, rows = duals.rows_of
    n_nodes = len(first_row) - 1
    n_states, n_equations = states.in_parent.shape
    at_child = np.zeros((n_nodes, n_states))
    at_parent = np.zeros((n_nodes, n_states))
    for turbine, rating in enumerate(states.rating):
        for state in range(n_states):
            for equation in range(n_equations):
                dual = duals.of_equations[turbine, equation]
                at_child[turbine, state] += dual * states.in_child[rating, state, equation]
                at_parent[turbine, state] += dual * states.in_parent[state, equation]

    for node in range(n_nodes):
        for row in rows[first_row[node] : first_row[node + 1]]:
            for state in range(n_states):
                at_child[node, state] += duals.as_child[row, state]
                at_parent[node, state] += duals.as_parent[row, state]
        for state in range(n_states):
            if node < len(states.rating):
                rating = states.rating[node]
                at_child[node, state] -= states.link_cost[rating, state] if states.fits_child[rating, state] else np.inf
                if not states.fits_parent[rating, state]:
                    at_parent[node, state] = -np.inf
            else:
                at_parent[node, state] -= states.feeder_cost if states.may_feed[state] else np.inf
    return at_child, at_parent
