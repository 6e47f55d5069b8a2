"""Cuts for the rules and prices that the turbines' equations do not see.

They would be too many rows to write out, so a row is added once a solution breaks it.

Invariant: each cut holds for every layout. The heuristics that look for them can only miss some. If the solution's
links are whole, every crossing is found, and so is every turbine with too many cables.
"""

from collections.abc import Iterator

import numpy as np

from wfkit.solvers.instance import Instance
from wfkit.solvers.proof.parameters import CutParameters, Work
from wfkit.solvers.proof.relaxation import TOLERANCE
from wfkit.solvers.proof.rows import Rows, coefficients
from wfkit.solvers.proof.support import Support
from wfkit.solvers.scaling import spanning_length


def rule_cuts(support: Support, max_cuts: int, rng: np.random.Generator) -> Iterator[Rows]:
    """The cuts that a solution breaks, in parts that may be empty. `max_cuts` limits the most numerous kinds."""
    instance = support.instance
    if instance.no_crossings:
        yield _crossing_cuts(support, max_cuts)
    if instance.limits_feeders:
        yield from _parting_cuts(support, rng)[:max_cuts]
    for rows in _turbine_rows(support):
        row, arc, value = coefficients(support.relaxation.states, rows, support.arcs[:, None])
        activity = np.bincount(row, value * support.values[arc], rows.size)
        yield rows.take(activity < rows.lower - CutParameters.turbine_violation)


def _crossing_cuts(support: Support, max_cuts: int) -> Rows:
    """A layout has at most one of two links that cross. The most violated cuts come first."""
    relaxation = support.relaxation
    pairs = relaxation.table.crossings(support.links)
    laid = support.laid[pairs].sum(axis=1)
    violated = np.argsort(-laid, kind="stable")[: np.count_nonzero(laid > CutParameters.crossing_sum)]
    return relaxation.maker.over_links(support.links[pairs[violated[:max_cuts]]], upper=1)


def _parting_cuts(support: Support, rng: np.random.Generator) -> list[Rows]:
    """Cuts on sets of turbines that cannot hang together, because of `limits.apart` or `limits.max_feeder_length_m`.

    Each turbine has one arc to a parent. If only one such arc leaves a set, the set is a connected part of one feeder.
    Where the limits forbid that, at least two arcs leave it. A set grows from each turbine along the most used links,
    and the first stage of it that must be parted is cut off.
    """
    relaxation = support.relaxation
    instance, states = relaxation.maker
    laid = np.zeros(instance.length.shape)
    one, other = support.links.T
    laid[one, other] = laid[other, one] = support.laid

    found = set()
    for turbine in rng.permutation(instance.n_turbines)[: CutParameters.parting_sets]:
        members = [turbine]
        leaving = 1.0  # the value of the arcs that leave the set
        while len(members) < instance.most_per_feeder:
            linked = laid[members, : instance.n_turbines].sum(axis=0)  # by turbine, the value of its links to the set
            linked[members] = -np.inf
            leaving += 1 - linked.max()
            if leaving >= CutParameters.parting_sum:
                break
            members.append(linked.argmax())
            if _must_be_parted(instance, members):
                found.add((round(leaving, 6), tuple(sorted(members))))
                break
        relaxation.spend(Work.parting_set_s * len(members))
    return [relaxation.maker.over_sets([nodes], ~states.is_return, lower=2) for _, nodes in sorted(found)]


def _must_be_parted(instance: Instance, turbines: list[int]) -> bool:
    """Whether no feeder can hold these turbines as one connected part.

    It would be at least as long as their shortest tree and the shortest way from any of them to a substation.
    """
    pairs = np.ix_(turbines, turbines)
    if len(instance.apart) and instance.apart[pairs].any():
        return True
    length_m = instance.true_length_m[pairs]
    room_m = instance.max_feeder_m - instance.bays_per_feeder * instance.to_substation_m[turbines].min()
    if length_m.diagonal(1).sum() <= room_m:  # Even the path in the order given fits, which is quick to see.
        return False
    last = len(turbines) - 1
    return spanning_length(np.minimum(length_m, length_m.T), last, [last]) > room_m


def _turbine_rows(support: Support) -> Iterator[Rows]:
    """Rows on the cables that meet at each turbine of a tree. They have lower bounds, and need not be violated.

    The equations balance only a turbine's load, so a fractional solution can give it any number of children. That
    matters where their number is limited, or where branches have a price. Each row ties the arcs of a turbine's
    children to its *inflow*, the load that they bring, which the state of its own arc tells.

    A turbine has no more children than the limit allows, nor than its inflow has turbines.

    It has children - 1 branches, or 0 if it is a leaf. Take any set L of loads. If the inflow is in L and no child
    brings a load in L, then the turbine has several children, and so a branch. Therefore

        children - 1 + [is a leaf] >= [inflow in L] - children whose load is in L.

    The most violated L holds the loads that add to the right side.
    """
    maker = support.relaxation.maker
    instance, states = maker
    turbines = np.arange(instance.n_turbines)[:, None]
    inflow = states.load - instance.demand[turbines]  # by [turbine, state]
    if instance.branched and instance.max_degree < instance.most_per_feeder:
        max_children = np.clip(inflow // instance.demand.min(), 0, instance.max_degree - 1)
        yield maker.over_sets(turbines, max_children, -1, lower=0)

    if instance.branch_cost:
        child, parent, state = support.arcs.T
        right_side = np.zeros((instance.n_nodes, instance.capacity + 1))  # by [turbine, load], what that load adds
        np.add.at(right_side, (child, inflow[child, state]), support.values)
        np.subtract.at(right_side, (parent, states.load[state]), support.values)
        is_in_set = (right_side > TOLERANCE).astype(int)
        as_child = np.where(inflow == 0, 1, -is_in_set[turbines, inflow])
        yield maker.over_sets(turbines, as_child, 1 + is_in_set[turbines, states.load], lower=1)
