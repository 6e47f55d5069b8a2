"""A problem with corridors as the plain arrays that the annealer works on, and the way back to a `Layout`."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from wfkit.model import InputError, Layout, Problem
from wfkit.model.base import Bools, Floats, Ints
from wfkit.model.stretches import ON_LINE_M
from wfkit.routing.ways import PRICED_M, Graph, cheapest_ways
from wfkit.solvers.finish import no_layout
from wfkit.solvers.instance import topology_of
from wfkit.solvers.pairs import apart_pairs, link_prices

NEIGHBOURS = 12  # that a move may join a turbine to, besides the substations
PRICED_LOADS = 100  # at which the cables that are worth a try are picked


class Ground(NamedTuple):
    """Where cables may run, and what they share.

    Attributes:
        to_node_m: by [node, vertex], the fewest priced metres between them.
        is_guarded: per vertex, whether a cable may pass it only on a road or in a shared trench.
        first_crossed, crossed: corridor c crosses `crossed[first_crossed[c] : first_crossed[c + 1]]` in open ground.
        derating: by the circuits in a trench, from 1. Without sharing, each circuit counts as alone.
    """

    graph: Graph
    to_node_m: Floats
    on_road: Bools
    is_guarded: Bools
    first_crossed: Ints
    crossed: Ints
    is_shared: bool
    extra_share: float
    derating: Floats


class Prices(NamedTuple):
    """All but the trench.

    Attributes:
        rates: by [whether in a ring, cable, load], `Tariff.link_rates` without the trench.
        carried: per cable, the units that it carries alone in a trench.
        charging_per_m, reactive_ratio: the reactive power of a metre of cable, and of a unit of load.
        pair: by pair of nodes, their `LinkPrice`s and any bay.
        substation: by [substation, load], its price with its export cable.
    """

    rates: Floats
    carried: Floats
    charging_per_m: float
    reactive_ratio: float
    pair: Floats
    branch: float
    substation: Floats


class Rules(NamedTuple):
    """The limits. One that the problem does not set is infinite.

    Attributes:
        pair_faults: by pair of nodes, 1 for a forbidden link and -1 for a fixed one, of which there are `n_fixed`.
        max_degree, max_turbines: by node, the most cables that meet there, and the most turbines that it serves.
        beyond, max_cables: by [walkway, node], whether the node lies beyond it; and the most cables that use it.
        apart: pairs of turbines, a row each.
    """

    is_branched: bool
    is_mixed: bool
    pair_faults: Ints
    n_fixed: int
    max_degree: Floats
    max_turbines: Floats
    min_substations: int
    max_substations: int
    beyond: Bools
    max_cables: Ints
    min_feeder_turbines: int
    max_feeder_m: float
    max_link_m: float
    apart: Ints


class Farm(NamedTuple):
    """All that the annealer knows. `units` is per turbine, and `near` has the nodes that it may be joined to."""

    units: Ints
    near: Ints
    ground: Ground
    prices: Prices
    rules: Rules


def new_farm(problem: Problem, graph: Graph, cables: Sequence[int]) -> Farm:
    """The problem in arrays. Under `max_cable_types`, it has only those `cables`."""
    n_turbines = problem.site.n_turbines
    ground = _ground(problem, graph)
    apart_m = ground.to_node_m[:n_turbines, : len(problem.site.ids)]
    turbines = apart_m[:, :n_turbines].argsort(kind="stable")[:, 1 : NEIGHBOURS + 1]
    substations = n_turbines + apart_m[:, n_turbines:].argsort(kind="stable")[:, :NEIGHBOURS]
    near = np.ascontiguousarray(np.hstack([turbines, substations]))
    return Farm(problem.units.copy(), near, ground, _prices(problem, cables), rules_of(problem))


def _ground(problem: Problem, graph: Graph) -> Ground:
    corridors = problem.routes.corridors
    assert corridors is not None
    limits = problem.limits
    n_nodes = len(problem.site.ids)
    on_road = corridors.on_road | bool(problem.ground and problem.ground.keep_to_roads)
    is_guarded = np.zeros(len(graph.first) - 1, dtype=np.bool_)
    is_guarded[corridors.ends[on_road]] = not limits.allow_crossings
    is_guarded[:n_nodes] = limits.clearance_m > ON_LINE_M or not limits.allow_crossings

    lines = np.array([shapely.LineString(line) for line in corridors.lines], dtype=object)
    one, other = shapely.STRtree(lines).query(lines, "crosses")
    is_barred = ~(on_road[one] & on_road[other]) & (not limits.allow_crossings)
    trenches = problem.trenches
    return Ground(
        graph,
        to_node_m=cheapest_ways(graph, graph.measures[:, PRICED_M], n_nodes).weight,
        on_road=on_road,
        is_guarded=is_guarded,
        first_crossed=np.append(0, np.bincount(one[is_barred], minlength=len(lines)).cumsum()),
        crossed=other[is_barred],
        is_shared=trenches is not None,
        extra_share=trenches.extra_circuit_share if trenches else 1.0,
        derating=np.array(trenches.derating if trenches else [1.0]),
    )


def _prices(problem: Problem, cables: Sequence[int]) -> Prices:
    tariff = problem.tariff
    money = tariff.economics
    total = int(problem.units.sum())
    loads = np.arange(min(tariff.capacity, total) + 1)
    if not (problem.limits.max_cable_types and cables):
        some = np.linspace(0, loads[-1], PRICED_LOADS)
        peaks = np.linspace(0, tariff.capacity, PRICED_LOADS)
        cables = [*tariff.best_cable(some.astype(int)[:, None], peaks).ravel(), int(tariff._carried.argmax())]
    cables = sorted(set(cables), key=lambda cable: -tariff._carried[cable])[: problem.limits.max_cable_types]
    rates = np.array([tariff.link_rates(np.array(cables)[:, None], loads, in_ring) for in_ring in (False, True)])
    rates[..., PRICED_M] -= money.trench_per_m

    collected = range(1, total + 1) if problem.ties_exports else [total]
    substation = np.zeros((problem.site.n_substations, total + 1))
    substation[:, 1:] = np.transpose([problem.opening_cost + problem.export_cost_at(units) for units in collected])
    return Prices(
        rates,
        carried=tariff._carried[cables],
        charging_per_m=float(tariff.charging_per_m[cables].max() * (1 + money.slack)),
        reactive_ratio=tariff.turbine.reactive_ratio if tariff.turbine else 0.0,
        pair=pair_prices(problem),
        branch=float(money.branch_cost),
        substation=substation,
    )


def pair_prices(problem: Problem) -> Floats:
    """By pair of nodes, what a link between them costs whatever its way and its load."""
    is_substation = np.arange(len(problem.site.ids)) >= problem.site.n_turbines
    prices = problem.tariff.economics.feeder_cost * (is_substation[:, None] | is_substation)
    own = link_prices(problem, (is_substation[:, None] & is_substation) | np.eye(len(prices), dtype=bool))
    return prices + own if len(own) else prices.astype(float)


def rules_of(problem: Problem) -> Rules:
    """The problem's limits in arrays."""
    site = problem.site
    limits = problem.limits
    topology = topology_of(limits)
    pair_faults = np.zeros((len(site.ids),) * 2, dtype=np.int64)
    for pairs, faults in ((problem.forbidden_links, 1), (problem.fixed_links, -1)):
        for pair in pairs:
            pair_faults[pair] = pair_faults[pair[::-1]] = faults

    walkways = [(way.turbines, way.max_cables) for way in limits.walkways]
    if limits.max_total_feeders:  # It is one more walkway, round the substations.
        walkways.append((site.substations, limits.max_total_feeders))
    at_turbines = min(limits.max_cables_per_turbine or np.inf, np.inf if topology == "branched" else 2)
    return Rules(
        is_branched=topology == "branched",
        is_mixed=topology == "mixed",
        pair_faults=pair_faults,
        n_fixed=len(problem.fixed_links),
        max_degree=np.append(np.full(site.n_turbines, at_turbines), problem.max_feeders),
        max_turbines=np.append(np.zeros(site.n_turbines), problem.max_turbines),
        min_substations=limits.min_substations or 1,
        max_substations=problem.most_substations,
        beyond=np.array([np.isin(site.ids, beyond) for beyond, _ in walkways], dtype=np.bool_).reshape(
            -1, len(site.ids)
        ),
        max_cables=np.array([most for _, most in walkways], dtype=np.int64),
        min_feeder_turbines=limits.min_feeder_turbines or 1,
        max_feeder_m=float(limits.max_feeder_length_m or np.inf),
        max_link_m=float(limits.max_link_m or np.inf),
        apart=np.ascontiguousarray(np.argwhere(np.triu(apart_pairs(problem)))),
    )


class Laid(NamedTuple):
    """A link with the arcs of its way, which begins at its `tail`."""

    tail: int
    head: int
    way: tuple[int, ...]
    is_open: bool = False


def layout_of(problem: Problem, links: Iterable[Laid]) -> Layout:
    """The layout of those links, or one without links if they make none. Rings that are not marked open at best."""
    corridors = problem.routes.corridors
    assert corridors is not None
    ids = problem.site.ids
    rows = [(ids[tail], ids[head], not is_open, corridors.line_along(way)) for tail, head, way, is_open in links]
    table = pd.DataFrame(rows, columns=["from", "to", "load", "course"])
    try:
        return Layout.from_links(problem, table, table["course"])
    except InputError:
        return no_layout(problem)
