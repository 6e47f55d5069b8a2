"""The tables over pairs of nodes that an `Instance` derives from a problem's routes."""

import numpy as np

from wfkit.model import LinkPrice, Problem
from wfkit.model.base import Bools, Floats, Ints, read_only

MOST_NEAREST = 40  # turbines that are listed for each


def barred_links(problem: Problem) -> Bools:
    """By [node, its parent], whether no layout may have that link. Clearance is left to the `LinkTable`."""
    routes = problem.routes
    limits = problem.limits
    n_turbines = problem.site.n_turbines
    barred = np.ascontiguousarray(routes.length_m > (limits.max_link_m or np.finfo(float).max))
    if routes.weighted_m is not None:
        barred |= np.isinf(routes.weighted_m)
    for one, other in problem.forbidden_links:
        barred[one, other] = barred[other, one] = True
    np.fill_diagonal(barred, True)
    barred[n_turbines:] = True  # A substation has no parent.
    if limits.max_cables_per_turbine == 1:
        barred[:, :n_turbines] = True
    return barred


def link_prices(problem: Problem, barred: Bools) -> Floats:
    """By pair of nodes, what all `LinkPrice`s ask for a link that is not `barred`. It has no rows if there are none."""
    if not problem._extras(LinkPrice):
        return np.empty((0, 0))
    ends = np.argwhere(np.triu(~barred | ~barred.T))
    prices = np.zeros(barred.shape)
    prices[*ends.T] = sum(problem._link_prices(ends).values())
    return prices + prices.T


def apart_pairs(problem: Problem) -> Bools:
    """By pair of nodes, whether they may not share a feeder. It has no rows if all may."""
    n_nodes = len(problem.site.ids) if problem.limits.apart else 0
    apart = np.zeros((n_nodes, n_nodes), dtype=bool)
    for turbines in problem.limits.apart:
        nodes = list(map(problem.site.index, turbines))
        apart[np.ix_(nodes, nodes)] = True
    np.fill_diagonal(apart, False)
    return apart


def ways_to_substations_m(length_m: Floats, n_turbines: int) -> Floats:
    """Per node, the length of the shortest way to any substation over links of these lengths (Bellman and Ford)."""
    way_m = np.where(np.arange(len(length_m)) < n_turbines, np.inf, 0.0)
    while True:
        via_m = (length_m + way_m).min(axis=1)
        if (via_m >= way_m).all():
            return way_m
        way_m = np.minimum(way_m, via_m)


def finite_lengths(length: Floats) -> Floats:
    """Missing routes get twice the longest length, so that a first layout which uses one can be priced and mended.

    The result is always read-only and contiguous, since numba compiles every kernel again for another kind of array.
    """
    if length.max(initial=0) < np.inf and length.flags.c_contiguous:
        return read_only(length)
    exists = np.isfinite(length)
    longest = length[exists].max(initial=0.0) or 1.0
    return read_only(np.where(exists, length, 2 * min(longest, 1e300)))


def nearest_turbines(length: Floats, n_turbines: int) -> Ints:
    """Per turbine, the nearest other turbines in order."""
    width = min(MOST_NEAREST, n_turbines - 1)
    nearest = np.empty((n_turbines, width), dtype=int)
    for turbine in range(n_turbines):  # Row by row, so that a large farm needs no second table of all pairs.
        row = length[turbine, :n_turbines].copy()
        row[turbine] = np.inf
        close = row.argpartition(width - 1)[:width]
        nearest[turbine] = close[np.lexsort((close, row[close]))]
    return nearest
