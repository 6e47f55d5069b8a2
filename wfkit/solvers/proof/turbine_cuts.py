"""Cuts on the cables that meet at one turbine of a tree."""

import numpy as np

from wfkit.model.base import Floats, Ints
from wfkit.solvers.proof.rows import RowMaker, Rows, join

LEAST_VIOLATION = 1e-3


def turbine_cuts(maker: RowMaker, columns: Ints, x: Floats) -> Rows:
    """The violated ones, where branches are priced or limited."""
    instance = maker.instance
    limited = instance.branched and instance.max_degree < instance.most_per_feeder
    makers = [_too_many] * limited + [_too_few] * bool(instance.branch_cost)
    return join([maker.blank(0), *(make(maker, columns, x) for make in makers)])


def _too_many(maker: RowMaker, columns: Ints, x: Floats) -> Rows:
    """A turbine has no more children than it may, nor than its load leaves room for."""
    instance, units, (j, i, state) = maker.instance, maker.states.units, columns.T

    def room(behind: Ints) -> Ints:
        return np.clip(behind // instance.demand.min(), 0, instance.max_degree - 1)

    children = np.bincount(i, x, instance.n_nodes)[: instance.n_turbines]
    allowed = np.bincount(j, x * room(units[state] - instance.demand[j]), instance.n_turbines)
    turbines = np.flatnonzero(children - allowed > LEAST_VIOLATION)
    rows = maker.blank(len(turbines), upper=0)
    rows.members[np.arange(len(turbines)), turbines] = True
    rows.enter[:], rows.leave[:] = -room(units - instance.demand[turbines, None]), 1
    return rows


def _too_few(maker: RowMaker, columns: Ints, x: Floats) -> Rows:
    """A turbine has children - 1 + leaf cables beyond the second, which the relaxation would make too few.

    That number is never negative, and is at least 1 unless one child brings all that the turbine passes on.
    """
    instance, units = maker.instance, maker.states.units
    count, (j, i, state) = instance.n_turbines, columns.T
    inner = i < count
    leaf = units[state] == instance.demand[j]
    beyond = np.bincount(i[inner], x[inner], count) - 1 + np.bincount(j, x * leaf, count)
    # By turbine and load: how often it has that much behind it, less how often a child brings that much.
    width = instance.capacity + 1
    wanted = (j * width + units[state] - instance.demand[j])[~leaf]
    keys, inverse = np.unique(np.r_[wanted, (i * width + units[state])[inner]], return_inverse=True)
    lack = np.bincount(inverse, np.r_[x[~leaf], -x[inner]], len(keys))
    keys, lack = keys[lack > 1e-6], lack[lack > 1e-6]
    turbines = np.flatnonzero(np.bincount(keys // width, lack, count) - beyond > LEAST_VIOLATION)

    rows, first = maker.blank(len(turbines), lower=1), turbines[:, None] * width
    behind = units - instance.demand[turbines, None]
    rows.members[np.arange(len(turbines)), turbines] = True
    rows.enter[:] = (behind == 0) * 1.0 - ((behind > 0) & np.isin(first + behind, keys))
    rows.leave[:] = 1 + np.isin(first + units, keys)
    return rows
