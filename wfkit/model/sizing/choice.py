"""The cheapest cables with which a whole network keeps the rules."""

from collections.abc import Callable
from itertools import groupby, zip_longest
from typing import NamedTuple

import numpy as np
import pandas as pd

from wfkit.model.base import Floats, Ints
from wfkit.model.problem import Problem
from wfkit.model.sizing.types import Cables, cheapest_types


class Links(NamedTuple):
    """A network with one entry per link: first each turbine's own link, then the open ones.

    Attributes:
        ends: the two nodes, of which the second is nearer the substation.
        heads: per turbine, the last turbine on its way to a substation.
        load, peak_load: the units that it carries in normal running, and the most after any one fault.
        derating: the share of its ampacity that a cable keeps in the link's fullest trench.
    """

    ends: Ints
    heads: Ints
    load: Ints
    peak_load: np.ndarray
    derating: Floats
    length_m: Floats
    priced_m: Floats


def best_cables(problem: Problem, links: Links) -> Ints:
    """Per link, its place in the tariff's cables.

    Where no cables keep the rules, each link gets the cheapest that carries its load, or else the largest. Such a
    network can then still be priced and shown, and the checker says what is wrong with it.
    """
    derated = links._replace(peak_load=links.peak_load / links.derating)
    few = _cheapest(problem, derated) if problem.limits.max_cable_types else None
    by_load = problem.tariff.best_cable(links.load, derated.peak_load, () if few is None else np.unique(few).tolist())
    if not (problem.ties_cables and np.isfinite(links.priced_m).all()) or _is_clearly_enough(problem, links, by_load):
        return by_load
    by_rules = _by_rules(problem, links)
    return by_load if by_rules is None else by_rules


def _cheapest(problem: Problem, links: Links, resize: Callable[[Cables, Ints], float] | None = None) -> Ints | None:
    """The cheapest cables of no more types than the problem allows, or None if no such types will do.

    Args:
        problem: gives the tariff and the limit.
        links: the network.
        resize: takes some allowed types, and the cheapest of them for each link's load. It changes those cables so
            that they keep further rules, and returns what that adds to the cost.
    """
    tariff = problem.tariff
    costs = tariff.prices_per_m(links.load, links.peak_load)  # by [link, cable]; infinite for one that is too small
    bought_m = tariff.bought_m(np.nan_to_num(links.priced_m, posinf=0))
    np.multiply(costs, bought_m[:, None], out=costs, where=np.isfinite(costs))

    def best_among(allowed: Cables) -> tuple[float, Ints]:
        own = costs[:, allowed]
        cost = own.min(axis=1).sum()
        cables = np.take(allowed, own.argmin(axis=1))
        if resize and cost < np.inf:
            cost += resize(allowed, cables)
        return cost, cables

    by_load = pd.DataFrame(costs).groupby([links.load, links.peak_load]).sum().to_numpy()  # Such links choose alike.
    return cheapest_types(by_load, tariff._by_price, problem.limits.max_cable_types or costs.shape[1], best_among)


def _whole_feeders(links: Links) -> tuple[Ints, Ints]:
    """Per link, a label for its feeder or its whole ring; and its load, which is negative on a ring's second side."""
    count = len(links.heads)
    feeder = links.heads[links.ends[:, 0] % count]  # `%` is for an open link between two substations.
    flow = links.load.copy()
    for one, other in links.ends[count:]:
        if other < count:
            is_second_side = feeder == feeder[other]
            feeder[is_second_side] = feeder[one]
            flow[is_second_side] *= -1
    return feeder, flow


def _is_clearly_enough(problem: Problem, links: Links, cables: Ints) -> bool:
    """Whether no voltage is limited, and each cable would carry its load with the charging of its whole feeder."""
    tariff = problem.tariff
    if problem.limits.max_voltage_pu or tariff.turbine is None:
        return False
    feeder, _ = _whole_feeders(links)
    charging = np.bincount(feeder, tariff.charging_per_m[cables] * tariff.bought_m(links.length_m))[feeder]
    needed = np.hypot(links.peak_load, links.peak_load * tariff.turbine.reactive_ratio + charging)
    return all(needed * tariff.unit_a * tariff.turbine.power_factor <= tariff._ampacity_a[cables] * links.derating)


def _by_rules(problem: Problem, links: Links) -> Ints | None:
    """The cheapest cables with which each feeder keeps its ampacities and the voltage limit; None if there are none."""
    # These import numba, which takes a moment that most networks need not wait for.
    from wfkit.model.sizing.exact import FeederRows, size_feeders
    from wfkit.model.sizing.feeder import NONE, TREE, new_catalogue

    # A row of links for each feeder. By falling load, a tree's run outwards, and a ring's all the way round.
    # Loops that have branches break the topology anyway, and are left out.
    count = len(links.heads)
    feeder, flow = _whole_feeders(links)
    forks = np.flatnonzero(np.bincount(links.ends.ravel())[:count] > 2)
    meshes = np.intersect1d(feeder[count:], feeder[forks])
    order = np.lexsort([-flow, feeder])
    feeders = [list(own) for label, own in groupby(order, feeder.item) if label not in meshes]
    if not feeders:
        return None
    rows = np.transpose(list(zip_longest(*feeders, fillvalue=NONE)))
    in_use = rows != NONE
    is_open = rows >= count
    is_ring = is_open.any(axis=1)

    place = np.full(problem.site.n_nodes, NONE)  # per turbine, that of its link in its row
    is_closed = in_use & ~is_open
    place[rows[is_closed]] = is_closed.nonzero()[1]
    above = place[links.ends[rows, 1]]
    above[is_ring] = np.arange(rows.shape[1]) - 1
    demand = np.zeros_like(rows)  # The turbines come first, so those beyond an open link move up one place.
    demand[np.sort(is_closed)[:, ::-1]] = problem.units[rows[is_closed]]
    opened = np.where(is_ring, is_open.argmax(axis=1), TREE)
    described = FeederRows(above, demand, links.length_m[rows], links.priced_m[rows], in_use.sum(axis=1), opened)

    def resize(allowed: Cables, cables: Ints) -> float:
        capacities = [units if cable in allowed else 0 for cable, units in enumerate(problem.tariff.capacities)]
        sized = size_feeders(new_catalogue(problem, capacities), described, links.derating[rows])
        cables[rows[in_use]] = sized.cables[in_use]
        return sized.surcharge.sum()

    return _cheapest(problem, links, resize)
