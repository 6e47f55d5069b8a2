"""Exact cover: choosing, from a list of feeders, some that hold each turbine once.

A relaxation sees little of what crossings and clearance rule out together, as on an exact grid. `any_cover` then finds
a layout, or proves that none exists. A relaxation sees even less of the dearer cables that a feeder may need.
`cheapest_cover` then finds the best layout at the feeders' true prices. A larger farm has too many feeders, but a
`TreeRelaxation` can list those that a better layout could have.

Invariant: the search is exhaustive over the list. One that runs out of effort is either split into parts or proves
nothing.
"""

import math
from collections.abc import Generator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from wfkit.model.base import Floats, Ints
from wfkit.solvers.instance import Instance
from wfkit.solvers.links import LinkTable
from wfkit.solvers.proof.enumeration import Feeders, all_feeders
from wfkit.solvers.proof.parameters import CoverParameters, Work
from wfkit.solvers.search.exact_cover import exact_cover

ROUNDING = 1e-6  # by which the search may miss a cheaper cover, at the instance's scale


class Cover(NamedTuple):
    """What a search for the cheapest cover has found.

    Attributes:
        bound: on the cost of any cover. It is at most the cutoff and the reach, and -inf if the search gave up.
        parent: of each turbine, in the best cover that was found below the cutoff, if any.
        work_s: what the search took.
    """

    bound: float
    parent: Ints | None
    work_s: float


def any_cover(instance: Instance, table: LinkTable) -> Generator[float, None, Ints | None]:
    """Look for a layout on each largest set of substations.

    Yields:
        The work of each step, in estimated seconds.

    Returns:
        Each turbine's parent, or None if no layout exists.

    Raises:
        TooManyFeeders: if they cannot be listed.
    """
    for opened in map(list, combinations(instance.substations, instance.max_open)):
        yield Work.combination_s
        if not (instance.fixed_substations <= set(opened) and instance.can_serve(opened)):
            continue
        feeders, room = yield from all_feeders(instance, table, opened)
        feeders = feeders.take((feeders.turbines < 0).sum(axis=1).argsort(kind="stable"))  # the largest first
        max_feeders = instance.max_feeders[opened].sum() // (2 if instance.ring else 1)
        chosen = yield from _cover_rest(feeders, np.arange(len(feeders.has)), instance.n_turbines, room, max_feeders)
        if chosen is not None:
            return feeders.take(np.array(chosen)).parent_array()
    return None


def _cover_rest(
    feeders: Feeders, usable: Ints, n_uncovered: int, room: Floats, max_feeders: int
) -> Generator[float, None, list[int] | None]:
    """Cover the turbines that are left.

    Args:
        feeders: the largest first.
        usable: those that can stand beside the ones chosen so far.
        n_uncovered: the turbines that are left.
        room: what is left of each limit.
        max_feeders: that may still be chosen.

    Returns:
        The feeders of a cover, or None if there is none.
    """
    if not n_uncovered:
        return []
    turbines = feeders.turbines[usable].astype(np.int64, order="C")
    is_turbine = turbines >= 0
    n_options = np.bincount(turbines[is_turbine])  # by turbine
    yield Work.short_call_s + Work.feeder_copy_s * len(usable)
    if np.count_nonzero(n_options) < n_uncovered or max_feeders * is_turbine[0].sum() < n_uncovered:
        return None

    # Number the uncovered turbines from 0. At a price of 1 a feeder, the ceiling limits their number.
    items = np.r_[np.cumsum(n_options > 0) - 1, -1][turbines]
    has = feeders.has[usable]
    excludes = feeders.excludes[usable]
    takes = feeders.takes[usable].astype(float)
    ones = np.ones(len(usable))
    chosen, work = exact_cover(
        items, has, excludes, takes, room, ones, ones, 0.0, max_feeders + 0.5, CoverParameters.effort, np.inf
    )
    yield Work.kernel_step_s * work
    if len(chosen) or work < CoverParameters.effort:
        return usable[chosen].tolist() or None

    # That was too much for one go. Try each feeder of the turbine that has the fewest.
    scarcest = n_options[n_options > 0].argmin()
    for feeder in np.flatnonzero((items == scarcest).any(axis=1)):
        room_left = room - takes[feeder]
        rest = np.flatnonzero((has[:, 0] & excludes[feeder, 0]) == 0)  # The first word has the turbines: a quick sieve.
        rest = rest[~(has[rest] & excludes[feeder]).any(axis=1) & (takes[rest] <= room_left).all(axis=1)]
        yield Work.feeder_filter_s * len(usable)
        n_left = n_uncovered - is_turbine[feeder].sum()
        others = yield from _cover_rest(feeders, usable[rest], n_left, room_left, max_feeders - 1)
        if others is not None:
            return [usable[feeder], *others]
    return None


def can_price_all(instance: Instance, opened: Sequence[int]) -> bool:
    """Whether these substations have few enough feeders for `cheapest_cover`."""
    if instance.n_nodes > CoverParameters.max_nodes:
        return False
    size = instance.most_per_feeder
    shapes = size ** (size - 1) if instance.branched else math.factorial(size)  # rooted trees, or orders
    if instance.mixed:
        shapes *= 2
    return math.comb(instance.n_turbines, size) * shapes * len(opened) <= CoverParameters.max_priced


def cheapest_cover(
    feeders: Feeders, n_turbines: int, room: Floats, value: float, cutoff: float, effort: int, reach: float = np.inf
) -> Cover:
    """Find the cover whose feeders cost least.

    Args:
        room: how much there is of each limit.
        value: of the duals that pay for the feeders. A cover costs at least this plus its feeders' reduced costs.
        cutoff: the cost from which a cover is of no interest.
        effort: the steps after which to give up.
        reach: the cost up to which the search is exhaustive. It may still meet a dearer cover.
    """
    bound = min(cutoff, reach)
    turbines = feeders.turbines.astype(np.int64, order="C")
    is_turbine = turbines >= 0
    reduced_costs = feeders.price - feeders.paid

    # Each turbine adds at least the least reduced cost per turbine of any of its feeders. Taking these shares out
    # leaves no reduced cost negative. The last share is 0, for the -1 that fills up a row.
    share = np.r_[np.full(n_turbines, np.inf), 0.0]
    np.minimum.at(share, turbines, np.where(is_turbine, (reduced_costs / is_turbine.sum(axis=1))[:, None], 0))
    least = value + float(share.sum())
    if not least < bound:
        return Cover(bound, None, Work.short_call_s)
    reduced_costs -= share[turbines].sum(axis=1)
    order = reduced_costs.argsort(kind="stable")
    feeders = feeders.take(order)

    chosen, steps = exact_cover(
        turbines[order],
        feeders.has,
        feeders.excludes,
        feeders.takes.astype(float, order="C"),
        room,
        feeders.price,
        reduced_costs[order],
        least,
        float(cutoff),
        effort,
        bound,
    )
    parent = None
    if len(chosen):
        bound = min(bound, feeders.price[chosen].sum() - ROUNDING)
        parent = feeders.take(chosen).parent_array()
    if steps >= effort:
        bound = -np.inf
    return Cover(bound, parent, Work.short_call_s + Work.feeder_ranking_s * len(order) + Work.step_s * steps)
