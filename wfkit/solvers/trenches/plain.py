"""Problems without ground, for the core solver, in which the trench is a sum for each pair of nodes.

With w the price of a metre of cable, a link costs the least, over all its ways, of w × its metres + its trench. That
is concave in w, so it never lies below its chord between the cheapest and the dearest cable. The chord is a length and
a sum, as the core solver wants them. It is exact wherever one way is the best at both prices.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from wfkit.model import Ground, LinkPrice, Problem, Routes
from wfkit.model.base import Floats
from wfkit.routing.priced_ground import cable_price_range, trench_costs
from wfkit.routing.terrain.ground import least_factor
from wfkit.routing.ways import Graph, between_nodes, ways_at
from wfkit.solvers.bends.relaxation import limits_length, relaxed, shortened_m
from wfkit.solvers.trenches.farm import UNSHARED, corridors_of


def over_any_course(problem: Problem, trench: Floats | None = None) -> Problem:
    """A relaxation of a problem without corridors. The checker prices no course below the better of its two routes.

    `trench` is `trench_costs` along the problem's routes, if the caller has it.
    """
    routes = problem.routes
    light, heavy = prices = cable_price_range(problem)
    sums = {routes: trench_costs(problem, routes) if trench is None else trench}
    if routes.heavy and heavy > light:
        sums[routes.heavy] = trench_costs(problem, routes.heavy)
    priced_m = np.array([each.priced_m for each in sums])
    with np.errstate(invalid="ignore"):  # No route, at no price, is no number.
        costs = [(price * priced_m + list(sums.values())).min(axis=0) for price in prices]
    length_m = np.min([each.length_m for each in sums], axis=0)
    if limits_length(problem):  # A dearer course may be a shorter one.
        length_m = shortened_m(length_m, routes.xy)
    return _by_chords(problem, costs, priced_m.min(axis=0), length_m)


def along_corridors(problem: Problem, graph: Graph) -> Problem:
    """A relaxation of the layouts along the corridors: each circuit pays the least share of a trench that any can."""

    def least(**prices: float) -> Floats:
        return between_nodes(graph, ways_at(graph, **prices))

    costs = [least(priced_m=price, trench=_least_share(problem)) for price in cable_price_range(problem)]
    return _by_chords(problem, costs, least(priced_m=1), least(length_m=1))


def on_the_cheapest_ground(problem: Problem) -> Problem:
    """A relaxation of every layout: straight links, all at the lowest price of any ground, and without crossings."""
    ground = problem.ground or Ground()
    prices = [problem.tariff.economics.trench_per_m, ground.road_trench_per_m, *(zone.price for zone in ground.zones)]
    least_per_m = min(price for price in prices if price is not None) * _least_share(problem)
    routes = problem.routes
    length_m = corridors_of(problem).scale * cdist(routes.xy, routes.xy)
    straight = Routes(length_m, weighted_m=least_factor(routes.surface) * length_m)
    return _relaxed(with_sums(problem, straight, least_per_m * straight.priced_m))


def _relaxed(problem: Problem) -> Problem:
    """Cables may cross. A longer cable can lower a voltage, so the limit on that is lifted too."""
    return relaxed(problem._with_limits(max_voltage_pu=None))


def _least_share(problem: Problem) -> float:
    """Of a trench, that one circuit can pay."""
    trenches = problem.trenches or UNSHARED
    most_links = problem.site.n_turbines * (2 if problem.limits.has_rings else 1)
    circuits = min(len(trenches.derating), most_links)
    return (1 + trenches.extra_circuit_share * (circuits - 1)) / circuits


def _by_chords(problem: Problem, costs: list[Floats], least_priced_m: Floats, length_m: Floats) -> Problem:
    """The relaxation whose links have those costs at the two ends of `cable_price_range`, and may cross."""
    light, heavy = cable_price_range(problem)
    exists = np.isfinite(least_priced_m)
    at_light, at_heavy = np.where(exists, costs, 0)
    priced_m = (at_heavy - at_light) / (heavy - light) if heavy > light * (1 + 1e-6) else least_priced_m
    priced_m = np.where(exists, priced_m.clip(min=0), 0)
    sums = (at_light - light * priced_m).clip(min=0)
    return _relaxed(with_sums(problem, Routes(length_m, weighted_m=np.where(exists, priced_m, np.inf)), sums))


def with_sums(problem: Problem, routes: Routes, sums: Floats) -> Problem:
    """The problem on those routes, where a link's trench costs its entry in `sums`.

    With `trench_costs` as the sums, that is the true price of links that keep to their routes and share no trench.
    As much of that as all links have in common is a price per metre, since the search steers by lengths.
    """
    has_length = np.isfinite(routes.priced_m) & (routes.priced_m > 0)
    trench_per_m = float((sums[has_length] / routes.priced_m[has_length]).min()) if has_length.any() else 0.0
    rest = (sums - trench_per_m * np.where(has_length, routes.priced_m, 0)).clip(min=0)
    index = problem.site.index
    dearer = LinkPrice("trench on dearer ground", lambda one, other: rest[index(one), index(other)])
    return replace(
        problem,
        routes=replace(routes, corridors=None, heavy=None, origin=None),
        tariff=replace(problem.tariff, economics=problem.tariff.economics.replace(trench_per_m=trench_per_m)),
        extras=(*problem.extras, dearer),
        ground=None,
        trenches=None,
    )
