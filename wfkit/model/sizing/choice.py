"""The cheapest cables with which a whole network keeps the rules."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from wfkit.model.base import Floats, Ints
from wfkit.model.problem import Problem
from wfkit.model.sizing.types import BestAmong, Cables, cheapest_types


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
    length_m: Floats
    priced_m: Floats
    derating: Floats


def best_cables(problem: Problem, links: Links) -> Ints:
    """Per link, its place in the tariff's cables.

    Where no cables keep the rules, each link gets the cheapest that carries its load, or else the largest. Such a
    network can then still be priced and shown, and the checker says what is wrong with it.
    """
    by_load = _by_load(problem, links)
    is_routed = np.isfinite(links.priced_m).all()
    if not (problem.ties_cables and is_routed) or _is_clearly_enough(problem, links, by_load):
        return by_load
    by_rules = _by_rules(problem, links)
    return by_load if by_rules is None else by_rules


def _link_costs(problem: Problem, links: Links) -> Floats:
    """By [link, cable], what the cable costs there with its losses; infinite if it is too small for the load."""
    tariff = problem.tariff
    prices = tariff.prices_per_m(links.load, links.peak_load)
    bought_m = tariff.bought_m(np.nan_to_num(links.priced_m, posinf=0))
    return np.multiply(prices, bought_m[:, None], out=prices, where=np.isfinite(prices))


def _by_load(problem: Problem, links: Links) -> Ints:
    links = links._replace(peak_load=links.peak_load / links.derating)
    among: list[int] = []
    if problem.limits.max_cable_types:
        costs = _link_costs(problem, links)

        def best_among(allowed: Cables) -> tuple[float, Ints]:
            own = costs[:, allowed]
            return own.min(axis=1).sum(), np.array(allowed)[own.argmin(axis=1)]

        chosen = _with_few_types(problem, links, costs, best_among)
        among = [] if chosen is None else np.unique(chosen).tolist()
    return problem.tariff.best_cable(links.load, links.peak_load, among)


def _with_few_types(problem: Problem, links: Links, costs: Floats, best_among: BestAmong) -> Ints | None:
    """`cheapest_types` within the problem's limit. Links with the same loads are added up, as they choose alike."""
    by_load = pd.DataFrame(costs).groupby([links.load, links.peak_load]).sum().to_numpy()
    by_price = problem.tariff._by_price
    return cheapest_types(by_load, by_price, problem.limits.max_cable_types or len(by_price), best_among)


def _is_clearly_enough(problem: Problem, links: Links, cables: Ints) -> bool:
    """Whether no voltage is limited, and each cable would carry its load with the charging of its whole feeder."""
    tariff = problem.tariff
    if problem.limits.max_voltage_pu or tariff.turbine is None:
        return False
    count = len(links.heads)
    feeder = links.heads[links.ends[:, 0]]
    for one, other in links.ends[count:]:
        if other < count:  # The two sides of a ring charge each other after a fault.
            feeder[feeder == feeder[other]] = feeder[one]
    charging = np.bincount(feeder, tariff.charging_per_m[cables] * tariff.bought_m(links.length_m))[feeder]
    needed = np.hypot(links.peak_load, links.peak_load * tariff.turbine.reactive_ratio + charging)
    ampacity_a = np.array([cable.ampacity_a or np.inf for cable in tariff.installed])
    return bool((needed * tariff.unit_a * tariff.turbine.power_factor <= ampacity_a[cables] * links.derating).all())


def _by_rules(problem: Problem, links: Links) -> Ints | None:
    """None if no cables keep the rules."""
    # These import numba, which takes a moment that most networks need not wait for.
    from wfkit.model.sizing.exact import FeederRows, size_feeders
    from wfkit.model.sizing.feeder import NONE, new_catalogue

    feeders = list(_feeders(links))
    if not feeders:
        return None
    rows = np.full((len(feeders), max(len(members) for members, _, _ in feeders)), NONE)
    above = np.full(rows.shape, NONE)
    demand = np.zeros_like(rows)
    for place, (members, turbines, parents) in enumerate(feeders):
        rows[place, : len(members)] = members
        above[place, 1 : len(members)] = parents
        demand[place, : len(turbines)] = problem.units[turbines]
    is_open = rows >= len(links.heads)
    opened = np.where(is_open.any(axis=1), is_open.argmax(axis=1), NONE)
    in_use = rows != NONE
    described = FeederRows(above, demand, links.length_m[rows], links.priced_m[rows], in_use.sum(axis=1), opened)

    capacities = problem.tariff.capacities
    costs = _link_costs(problem, links)

    def best_among(allowed: Cables) -> tuple[float, Ints]:
        cables = np.array(allowed)[costs[:, allowed].argmin(axis=1)]
        cost = costs[np.arange(len(cables)), cables].sum()
        if cost == np.inf:
            return cost, cables
        usable = np.where(np.isin(range(len(capacities)), allowed), capacities, 0)
        sized = size_feeders(new_catalogue(problem, usable), described, links.derating[rows])
        cables[rows[in_use]] = sized.cables[in_use]
        return cost + sized.surcharge.sum(), cables

    return _with_few_types(problem, links, costs, best_among)


def _feeders(links: Links) -> Iterator[tuple[list[int], list[int], list[int]]]:
    """Per tree and plain ring, in the order of `Feeder`: its links, its turbines, and `above` from the second link on.

    Loops of any other shape break the topology anyway, and are left out.
    """
    count = len(links.heads)
    parent = links.ends[:count, 1].tolist()
    children: dict[int, list[int]] = {}
    for turbine, above in enumerate(parent):
        children.setdefault(above, []).append(turbine)
    trees = {head: [head] for head in np.unique(links.heads).tolist()}
    for turbines in trees.values():
        for turbine in turbines:
            turbines += children.get(turbine, [])

    for open_link, ends in enumerate(links.ends[count:].tolist(), start=count):
        sides = [trees.pop(links.heads[end], [-1]) if end < count else [] for end in ends]
        is_plain = all(
            not side or (side[-1] == end and [parent[turbine] for turbine in side[1:]] == side[:-1])
            for side, end in zip(sides, ends, strict=True)
        )
        if is_plain and sides[0]:
            outward = sides[0]
            back = sides[1][::-1]
            yield [*outward, open_link, *back], outward + back, list(range(len(outward + back)))
    for turbines in trees.values():
        place = {turbine: row for row, turbine in enumerate(turbines)}
        yield turbines, turbines, [place[parent[turbine]] for turbine in turbines[1:]]
