"""Cuts on sets of turbines that cannot hang together, because of `limits.apart` or `limits.max_feeder_length_m`.

Each turbine has one arc to a parent. If only one such arc leaves a set, the set is a connected part of one feeder. That
feeder then has all of its turbines, and is at least as long as their shortest tree and the shortest way from any of
them to a substation. Where the limits forbid that, at least two arcs leave the set.

Invariant: that holds for every set. The sets are found by a heuristic, which can only miss cuts.
"""

import numpy as np
from scipy.sparse import csr_array

from wfkit.model.base import Ints
from wfkit.solvers.instance import Instance
from wfkit.solvers.proof.parameters import CutParameters, Work
from wfkit.solvers.proof.relaxation import Relaxation
from wfkit.solvers.proof.rows import Rows
from wfkit.solvers.proof.support import Support
from wfkit.solvers.scaling import spanning_length


def parting_cuts(relaxation: Relaxation, support: Support, max_cuts: int, seed: int) -> list[Rows]:
    """Grow a set from each turbine along the most used links, and cut off the first stage of it that must be parted."""
    instance = relaxation.instance
    n_turbines = instance.n_turbines
    is_inner = support.links[:, 1] < n_turbines
    laid = csr_array((support.laid[is_inner], tuple(support.links[is_inner].T)), (n_turbines, n_turbines))
    laid += laid.T

    # All sets grow together, a row each.
    members = np.random.default_rng(seed).permutation(n_turbines)[: CutParameters.parting_sets, None]
    leaving = np.ones(len(members))  # the value of the arcs that leave the set
    linked = np.zeros((len(members), n_turbines))  # by turbine, the value of its links to the set
    found = set()
    for _ in range(min(instance.most_per_feeder, n_turbines) - 1):
        relaxation.spend(Work.long_call_s + Work.parting_set_s * len(members))
        linked += laid[members[:, -1]].toarray()
        np.put_along_axis(linked, members, -np.inf, axis=1)
        leaving += 1 - linked.max(axis=1)
        members = np.column_stack([members, linked.argmax(axis=1)])

        grows_on = leaving < CutParameters.parting_sum
        for row in np.flatnonzero(grows_on):
            if _must_be_parted(instance, members[row]):
                found.add((leaving[row].round(6), tuple(sorted(members[row].tolist()))))
                grows_on[row] = False
        members = members[grows_on]
        leaving = leaving[grows_on]
        linked = linked[grows_on]

    is_outward = ~relaxation.states.is_return
    return [relaxation.maker.over_set(list(nodes), is_outward, 0, 2, tag=None) for _, nodes in sorted(found)[:max_cuts]]


def _must_be_parted(instance: Instance, turbines: Ints) -> bool:
    """Whether no feeder can hold these turbines as one connected part."""
    pairs = turbines[:, None], turbines
    if len(instance.apart) and instance.apart[pairs].any():
        return True
    length_m = np.minimum(instance.true_length_m[pairs], instance.true_length_m[pairs].T)
    ways = 2 if instance.ring else 1
    room_m = instance.max_feeder_m - ways * instance.to_substation_m[turbines].min()
    if length_m.diagonal(1).sum() <= room_m:  # Even the path in the order given fits, which is quick to see.
        return False
    last = len(turbines) - 1
    return spanning_length(length_m, last, [last]) > room_m
