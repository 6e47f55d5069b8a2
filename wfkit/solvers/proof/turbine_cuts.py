"""Cuts on the cables that meet at one turbine of a tree.

The equations balance only a turbine's load, so a fractional solution can give it any number of children. That matters
where their number is limited, or where branches have a price. Each cut is a set row of one turbine, which ties the
arcs of its children to the state of its own arc. Below, a turbine's *inflow* is the load that its children bring.
"""

import numpy as np

from wfkit.model.base import Ints
from wfkit.solvers.proof.parameters import CutParameters
from wfkit.solvers.proof.relaxation import TOLERANCE
from wfkit.solvers.proof.rows import RowMaker, Rows, join
from wfkit.solvers.proof.support import Support


def turbine_cuts(maker: RowMaker, support: Support) -> list[Rows]:
    """The violated cuts, all in one `Rows`; an empty list if there are none."""
    instance = maker.instance
    parts = [maker.blank(0)]
    if instance.branched and instance.max_degree < instance.most_per_feeder:
        parts.append(_too_many_children(maker, support))
    if instance.branch_cost:
        parts.append(_too_few_branches(maker, support))
    cuts = join(parts)
    return [cuts] if cuts.size else []


def _too_many_children(maker: RowMaker, support: Support) -> Rows:
    """A turbine has no more children than the limit allows, nor than its inflow has turbines."""
    instance = maker.instance
    demand = instance.demand
    load = maker.states.load
    child, parent, state = support.arcs.T

    def max_children(inflow: Ints) -> Ints:
        return np.clip(inflow // demand.min(), 0, instance.max_degree - 1)

    children = np.bincount(parent, support.values, instance.n_turbines)[: instance.n_turbines]
    allowed = np.bincount(child, support.values * max_children(load[state] - demand[child]), instance.n_turbines)
    turbines = np.flatnonzero(children - allowed > CutParameters.turbine_violation)

    rows = maker.blank(len(turbines), upper=0)
    rows.members[np.arange(rows.size), turbines] = True
    rows.as_child[:] = -max_children(load - demand[turbines, None])
    rows.as_parent[:] = 1
    return rows


def _too_few_branches(maker: RowMaker, support: Support) -> Rows:
    """A turbine has children - 1 branches, or 0 if it is a leaf. The relaxation would make them fewer than they are.

    Take any set L of loads. If the turbine's inflow is in L and no child brings a load in L, then it has several
    children, and so a branch. Therefore

        children - 1 + [is a leaf] >= [inflow in L] - children whose load is in L.

    The most violated L holds the loads that add to the right side.
    """
    instance = maker.instance
    n_turbines = instance.n_turbines
    load = maker.states.load
    values = support.values
    child, parent, state = support.arcs.T
    inflow = load[state] - instance.demand[child]
    is_leaf = inflow == 0
    to_turbine = parent < n_turbines
    children = np.bincount(parent, values, n_turbines)[:n_turbines]
    branches = children - 1 + np.bincount(child[is_leaf], values[is_leaf], n_turbines)

    # By turbine × width + load: how often that is its inflow, less how often one child brings it.
    width = instance.capacity + 1
    keys = np.r_[(child * width + inflow)[~is_leaf], (parent * width + load[state])[to_turbine]]
    keys, key_of = np.unique(keys, return_inverse=True)
    excess = np.bincount(key_of, np.r_[values[~is_leaf], -values[to_turbine]])
    is_chosen = excess > TOLERANCE
    chosen = keys[is_chosen]
    violation = np.bincount(chosen // width, excess[is_chosen], n_turbines) - branches
    turbines = np.flatnonzero(violation > CutParameters.turbine_violation)

    rows = maker.blank(len(turbines), lower=1)
    first_key = turbines[:, None] * width
    inflows = load - instance.demand[turbines, None]  # by [row, state]
    rows.members[np.arange(rows.size), turbines] = True
    rows.as_child[inflows == 0] = 1
    rows.as_child[(inflows > 0) & np.isin(first_key + inflows, chosen)] = -1
    rows.as_parent[:] = np.where(np.isin(first_key + load, chosen), 2, 1)
    return rows
