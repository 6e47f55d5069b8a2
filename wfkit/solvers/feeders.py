"""Whole feeders at their true price, with the dearer cables that charging or the voltage limit may call for.

The relaxation and the search price a link by its load alone, which is never too much. What a feeder truly costs beyond
that is its surcharge. It is infinite for one that no cables can make keep the rules, and for one that is too long, has
turbines that must be apart, or breaks a user's own rule.
"""

from typing import NamedTuple

import numpy as np

from wfkit.model import Layout
from wfkit.model.base import Bools, Floats, Ints
from wfkit.model.extras import as_feeder
from wfkit.model.network import orient, ring_openings
from wfkit.model.sizing.exact import FeederRows, size_feeders
from wfkit.model.sizing.feeder import TREE
from wfkit.solvers.instance import CLOSED, NODE_MASK, Instance, heads

SECONDS_PER_BRANCH = 1e-7
SECONDS_PER_VERDICT = 1.5e-5


class Shapes(NamedTuple):
    """Feeders, a row each.

    Attributes:
        nodes: the substation, and then the turbines, each after its parent; filled up with -1.
        above: per entry of `nodes`, the place of its parent there.
        closed: whether it is a ring.
    """

    nodes: Ints
    above: Ints
    closed: Bools


class Prices(NamedTuple):
    """By [feeder, place of its open link]. A tree or a string has only place 0; at the others, `plain` is infinite.

    Attributes:
        plain: with each link priced by its load alone.
        surcharge: of the best cables that were found.
        least_surcharge: a bound on that of any cables. It is `surcharge` unless their search was cut short.
        cables: those best cables, by [feeder, place, link].
    """

    plain: Floats
    surcharge: Floats
    least_surcharge: Floats
    cables: Ints
    work_s: float

    @property
    def bound(self) -> Floats:
        """Per feeder, the least that it can cost."""
        return (self.plain + self.least_surcharge).min(axis=1)

    @property
    def proven_surcharge(self) -> Floats:
        """Per feeder, the least by which it costs more than its plain price."""
        return self.bound - self.plain.min(axis=1)

    @property
    def is_exact(self) -> bool:
        """Whether each feeder's bound is met by cables that were found."""
        return bool(np.array_equal(self.surcharge, self.least_surcharge))

    @property
    def types(self) -> list[int]:
        """The cables that the feeders use at their best, the commonest first."""
        best = self.cables[np.arange(len(self.plain)), (self.plain + self.surcharge).argmin(axis=1)]
        used, links = np.unique(best[best >= 0], return_counts=True)
        return used[np.argsort(-links, kind="stable")].tolist()


def shapes_of(instance: Instance, parent: Ints) -> Shapes:
    """The feeders of a solution, in the order of their first turbines."""
    plain_parent = parent & NODE_MASK
    children: list[list[int]] = [[] for _ in range(instance.n_nodes)]
    for turbine, node in enumerate(plain_parent.tolist()):
        children[node].append(turbine)

    firsts = np.flatnonzero(parent >= instance.n_turbines)
    nodes = np.full((len(firsts), 1 + np.bincount(heads(parent)).max()), -1)
    nodes[:, 0] = plain_parent[firsts]
    above = np.zeros_like(nodes)
    for row, first in enumerate(firsts.tolist()):
        queue = [(first, 0)]  # each turbine, with its parent's place
        for place, (turbine, _) in enumerate(queue, start=1):  # The list grows as it is read.
            queue += [(child, place) for child in children[turbine]]
        places = slice(1, len(queue) + 1)
        nodes[row, places], above[row, places] = np.transpose(queue)
    return Shapes(nodes, above, instance.ring | (parent[firsts] >= CLOSED))


def price_feeders(instance: Instance, shapes: Shapes) -> Prices:
    """Each feeder, and each ring with each of its links open, at the instance's scale and with its cables."""
    nodes, above, closed = shapes
    count, width = nodes.shape
    rows = np.arange(count)
    turbines = (nodes >= 0).sum(axis=1) - 1

    # Link r leads from the feeder's turbine r to its parent. A ring's return comes after its last turbine.
    outer = np.roll(nodes, -1, axis=1)
    inner_place = np.roll(above, -1, axis=1)
    outer[rows, turbines] = nodes[:, 0]
    inner_place[rows, turbines] = turbines
    inner = np.take_along_axis(nodes, inner_place, axis=1)
    is_own = np.arange(width) < turbines[:, None]
    n_links = turbines + closed
    is_laid = np.arange(width) < n_links[:, None]
    demand = np.where(is_own, instance.demand.take(outer, mode="clip"), 0)
    measures = np.dstack([instance.length[outer, inner], instance.route_m[outer, inner], is_laid])
    measures *= is_laid[:, :, None]

    carried = demand.copy()
    for link in range(width - 1, 0, -1):
        carried[rows, inner_place[:, link] - 1] += carried[:, link]
    behind = carried[:, :1] - carried
    leaves = ((carried == demand) & is_own).sum(axis=1)

    places = width if closed.any() else 1
    plain = np.full((count, places), np.inf)
    as_tree = (measures * instance.rates.take(carried, axis=0, mode="clip")).sum(axis=(1, 2))
    plain[~closed, 0] = (as_tree + instance.bay_cost + instance.branch_cost * (leaves - 1))[~closed]
    tier = instance.tier.take(np.maximum(carried, behind), mode="clip")
    for place in range(places):
        rings = closed & is_laid[:, place]
        loads = abs(behind[rings] - behind[rings, place, None]).clip(0, instance.capacity)
        as_ring = (measures[rings] * instance.ring_rates[tier[rings], loads]).sum(axis=(1, 2))
        plain[rings, place] = as_ring + 2 * instance.bay_cost

    plain += (instance.pair_costs(outer, inner) * is_laid).sum(axis=1, keepdims=True)

    work_s = 3e-4
    surcharge = np.zeros(plain.shape)
    if instance.rules_feeders:
        is_allowed = instance.true_length_m[outer, inner].sum(axis=1, where=is_laid) <= instance.max_feeder_m
        if len(instance.apart):  # The filling -1 reads as a substation, which is apart from nothing.
            is_allowed &= ~instance.apart[outer[:, :, None], outer[:, None]].any(axis=(1, 2))
        if instance.feeder_rules:
            ends = np.dstack([outer, inner])
            for row in np.flatnonzero(is_allowed):
                is_allowed[row] = keeps_own_rules(instance, ends[row, is_laid[row]])
                work_s += SECONDS_PER_VERDICT
        surcharge[~is_allowed] = np.inf
        work_s += 1e-7 * outer.size

    least_surcharge = surcharge.copy()
    cables = np.full((count, places, width), -1)
    if instance.problem.ties_cables:
        feeder, place_of = wanted = np.nonzero(plain + surcharge < np.inf)
        described = FeederRows(
            above=inner_place[feeder] - 1,
            demand=demand[feeder],
            length_m=instance.true_length_m[outer, inner][feeder],
            priced_m=measures[feeder, :, 0],
            links=n_links[feeder],
            opened=np.where(closed[feeder], place_of, TREE),
        )
        sized = size_feeders(instance.catalogue, described)
        surcharge[wanted] = sized.surcharge
        least_surcharge[wanted] = sized.bound
        cables[wanted] = np.where(is_laid[feeder], sized.cables, -1)
        work_s += 2e-8 * described.above.size + SECONDS_PER_BRANCH * sized.branches
    return Prices(plain, surcharge, least_surcharge, cables, work_s)


def keeps_own_rules(instance: Instance, ends: Ints) -> bool:
    """Whether the user's rules allow the feeder whose links have these ends, a row each."""
    feeder = as_feeder(instance.problem.site.ids, ends.tolist(), instance.true_length_m[*ends.T].tolist())
    return all(rule._allows(feeder) for rule in instance.feeder_rules)


def layout_of(instance: Instance, parent: Ints) -> Layout:
    """A solution as a layout, with each ring open where that costs least."""
    problem = instance.problem
    if not instance.has_rings:
        return Layout(problem, parent)
    links = [(a, b) for a, b in instance.links(parent).tolist()]
    return_of = {tail: row for row, (tail, _) in enumerate(links)}
    shapes = shapes_of(instance, parent)
    prices = price_feeders(instance, shapes) if problem.ties_cables else None

    opened = set()
    for row in np.flatnonzero(shapes.closed).tolist():
        substation, *turbines = shapes.nodes[row, shapes.nodes[row] >= 0].tolist()
        place = ring_openings(problem, [substation, *turbines, substation], among=instance.cables)[0]
        if prices is not None and prices.surcharge[row, place] > 0:
            place = (prices.plain[row] + prices.surcharge[row]).argmin()
        opened.add([*turbines, return_of[turbines[-1]]][place])
    return Layout(problem, *orient(problem, links, opened))
