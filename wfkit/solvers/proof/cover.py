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
from wfkit.solvers.search.exact_cover import LEAST_SAVING, exact_cover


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
        # At a price of 1 a feeder, the cutoff limits their number.
        feeders.price[:] = 1
        max_feeders = instance.max_feeders[opened].sum() // instance.bays_per_feeder
        parent = yield from _cover_in_parts(feeders, instance.n_turbines, room, max_feeders + 0.5)
        if parent is not None:
            return parent
    return None


def _cover_in_parts(
    feeders: Feeders, n_turbines: int, room: Floats, cutoff: float
) -> Generator[float, None, Ints | None]:
    """Find any cover below the cutoff, however much work that takes. It yields and returns as `any_cover` does."""
    bound, parent, work_s = cheapest_cover(feeders, n_turbines, room, 0.0, cutoff, CoverParameters.effort)
    yield work_s
    if parent is not None or bound > -np.inf:
        return parent

    # That was too much for one go. Try each feeder of the turbine that has the fewest, without all that clash with it.
    turbines, _, has, excludes, *_ = feeders
    n_options = np.bincount(turbines[turbines >= 0])
    scarcest = np.where(n_options > 1, n_options, np.inf).argmin()
    for feeder in np.flatnonzero((turbines == scarcest).any(axis=1)):
        rest = np.flatnonzero((has[:, 0] & excludes[feeder, 0]) == 0)  # The first word has the turbines: a quick sieve.
        rest = rest[~(has[rest] & excludes[feeder]).any(axis=1)]
        yield Work.feeder_filter_s * len(has)
        parent = yield from _cover_in_parts(feeders.take(np.append(rest, feeder)), n_turbines, room, cutoff)
        if parent is not None:
            return parent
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
        bound = min(bound, feeders.price[chosen].sum() - LEAST_SAVING)  # The search ignores smaller savings.
        parent = feeders.take(chosen).parent_array()
    if steps >= effort:
        bound = -np.inf
    return Cover(bound, parent, Work.short_call_s + Work.feeder_ranking_s * len(order) + Work.step_s * steps)
