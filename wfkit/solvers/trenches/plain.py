"""Problems without ground, for the core solver, in which the trench is a sum for each pair of nodes.

With w the price of a metre of cable, a link costs the least, over all its ways, of w × its metres + its trench. That
is concave in w, so it never lies below its chord between the cheapest and the dearest cable. The chord is a length and
a sum, as the core solver wants them. It is exact wherever one way is the best at both prices.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from wfkit.model import LinkPrice, Problem, Routes
from wfkit.model.base import Floats
from wfkit.routing.priced_ground import cable_price_range, trench_costs
from wfkit.routing.ways import Graph, cheapest_ways
from wfkit.solvers.bends.relaxation import LEAST_MAP_SCALE, relaxed


def on_its_routes(problem: Problem) -> Problem:
    """Each link pays for a trench of its own along its route. For links that keep to those, that is the true price."""
    return _with_sums(problem, problem.routes, trench_costs(problem, problem.routes))


def over_any_course(problem: Problem) -> Problem:
    """A relaxation of a problem without corridors. The checker prices no course below the better of its two routes."""
    both = (problem.routes, problem.routes.heavy or problem.routes)
    priced_m = np.array([routes.priced_m for routes in both])
    sums = np.array([trench_costs(problem, routes) for routes in both])
    with np.errstate(invalid="ignore"):
        costs = [(price * priced_m + sums).min(axis=0) for price in cable_price_range(problem)]
    length_m = np.minimum(both[0].length_m, both[1].length_m)
    limits = problem.limits
    if limits.max_link_m or limits.max_feeder_length_m or problem.ties_cables:  # A dearer course may be a shorter one.
        length_m = np.where(np.isinf(length_m), np.inf, np.minimum(length_m, _straight_m(problem)))
    return _by_chords(problem, costs, priced_m.min(axis=0), length_m)


def along_corridors(problem: Problem, graph: Graph) -> Problem:
    """A relaxation of the layouts along the corridors: each circuit pays the least share of a trench that any can."""
    n_nodes = len(problem.site.ids)

    def least(*prices: float) -> Floats:
        weight = cheapest_ways(graph, graph.measures @ prices, n_nodes).weight[:, :n_nodes]
        return np.minimum(weight, weight.T)

    costs = [least(price, 0, _least_share(problem)) for price in cable_price_range(problem)]
    return _by_chords(problem, costs, least(1, 0, 0), least(0, 1, 0))


def on_the_cheapest_ground(problem: Problem) -> Problem:
    """A relaxation of every layout: straight links, all at the lowest price of any ground, and without crossings."""
    ground = problem.ground
    prices = [problem.tariff.economics.trench_per_m]
    if ground is not None:
        prices += [zone.price for zone in ground.zones]
        prices += [] if ground.road_trench_per_m is None else [ground.road_trench_per_m]
    routes = problem.routes
    assert routes.corridors is not None
    length_m = routes.corridors.scale * cdist(routes.xy, routes.xy)
    least_factor = min([1.0, *(factor for _, factor in (routes.surface.dear_ground if routes.surface else ()))])
    straight = Routes(length_m, weighted_m=least_factor * length_m)
    return _relaxed(_with_sums(problem, straight, min(prices) * _least_share(problem) * straight.priced_m))


def _relaxed(problem: Problem) -> Problem:
    """Cables may cross. A longer cable can lower a voltage, so the limit on that is lifted too."""
    return relaxed(replace(problem, limits=problem.limits.replace(max_voltage_pu=None)))


def _least_share(problem: Problem) -> float:
    """Of a trench, that one circuit can pay."""
    if problem.trenches is None:
        return 1.0
    most_links = problem.site.n_turbines * (2 if problem.limits.topology in ("ring", "mixed") else 1)
    circuits = min(len(problem.trenches.derating), most_links)
    return (1 + problem.trenches.extra_circuit_share * (circuits - 1)) / circuits


def _straight_m(problem: Problem) -> Floats:
    return LEAST_MAP_SCALE * cdist(problem.routes.xy, problem.routes.xy)


def _by_chords(problem: Problem, costs: list[Floats], least_priced_m: Floats, length_m: Floats) -> Problem:
    """The relaxation whose links have those costs at the two ends of `cable_price_range`, and may cross."""
    light, heavy = cable_price_range(problem)
    exists = np.isfinite(least_priced_m)
    at_light, at_heavy = np.where(exists, costs, 0)
    priced_m = (at_heavy - at_light) / (heavy - light) if heavy > light * (1 + 1e-6) else least_priced_m
    priced_m = np.where(exists, priced_m.clip(min=0), 0)
    sums = (at_light - light * priced_m).clip(min=0)
    return _relaxed(_with_sums(problem, Routes(length_m, weighted_m=np.where(exists, priced_m, np.inf)), sums))


def _with_sums(problem: Problem, routes: Routes, sums: Floats) -> Problem:
    """The problem on those routes, where a link's trench costs its entry in `sums`.

    As much of that as all links have in common is a price per metre, since the search steers by lengths.
    """
    has_length = np.isfinite(routes.priced_m) & (routes.priced_m > 0)
    trench_per_m = float((sums[has_length] / routes.priced_m[has_length]).min()) if has_length.any() else 0.0
    rest = (sums - trench_per_m * np.where(has_length, routes.priced_m, 0)).clip(min=0)
    place = {node: index for index, node in enumerate(problem.site.ids)}
    dearer = LinkPrice("trench on dearer ground", lambda one, other: rest[place[one], place[other]])
    return replace(
        problem,
        routes=replace(routes, corridors=None, heavy=None, origin=None),
        tariff=replace(problem.tariff, economics=problem.tariff.economics.replace(trench_per_m=trench_per_m)),
        extras=(*problem.extras, dearer),
        ground=None,
        trenches=None,
    )
