"""A problem with corridors as the plain arrays that the annealer works on, and the way back to a `Layout`."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from wfkit.model import InputError, Layout, Problem, Trenches
from wfkit.model.base import Bools, Floats, Ints
from wfkit.model.ground import Corridors
from wfkit.model.stretches import ON_LINE_M
from wfkit.routing.corridors import near_nodes
from wfkit.routing.priced_ground import cable_rates
from wfkit.routing.vectors import Records, grouped, records
from wfkit.routing.ways import Graph, Way, ways_at
from wfkit.solvers.finish import no_layout
from wfkit.solvers.instance import topology_of
from wfkit.solvers.pairs import apart_pairs, link_prices

NEIGHBOURS = 12  # that a move may join a turbine to, besides the substations
PRICED_LOADS = 100  # at which the cables that are worth a try are picked
UNSHARED = Trenches(extra_circuit_share=1, derating=(1,))  # Each circuit counts as alone, and pays a whole trench.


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
    """All that the annealer knows. Its three tables of records also hold what follows from the present design.

    A *slot* holds one link. Slot t leads from turbine t to its parent. A ring is a string whose last turbine t returns
    to the substation, by slot n + t.

    Attributes:
        nodes: a record for each.
            `units`: its own load.
            `degree`, `behind`, `served`: its cables, the load that reaches it, and the turbines that make that.
            `head`: the head of a turbine's feeder.
            `half`, `feeder_m`: of the feeder that it heads, the load beyond the open link, and the length.
        links: a record per slot.
            `tail`, `target`: its turbine, and the node that it must lead to, if any.
            `in_ring`: 1 in a ring, or else 0.
            `load`, `peak`: in normal running and after a fault.
            `priced_m`, `length_m`, `fullest`: its metres, and the most circuits in any trench that it passes.
        corridors: a record for each.
            `priced_m`, `length_m`, `trench`, `on_road`: as in `Graph` and `Corridors`.
            `first`, `end`: the range of `crossed` that lists the corridors which it crosses in open ground.
            `circuits`, `crossings`: the links along it, and the corridors in use that cross it.
            `room`: the most circuits that the cables in it can bear.
        near: per turbine, the nodes that it may be joined to.
        to_node_m: by [node, vertex], the fewest priced metres between them.
        is_guarded: per vertex, whether a cable may pass it only on a road or in a shared trench.
        is_shared, extra_share, derating: as in `Trenches`.
        rates: by [whether in a ring, load, cable], `cable_rates`. The largest cable is the first.
        carried: per cable, the units that it carries alone in a trench.
        charging_per_m, reactive_ratio: the reactive power of a metre of cable, and of a unit of load.
        pair_cost: `pair_prices`.
        substation_cost: by [substation, load], its price with its export cable.
    """

    nodes: Records
    links: Records
    corridors: Records
    crossed: Ints
    graph: Graph
    near: Ints
    to_node_m: Floats
    is_guarded: Bools
    is_shared: bool
    extra_share: float
    derating: Floats
    rates: Floats
    carried: Floats
    charging_per_m: float
    reactive_ratio: float
    pair_cost: Floats
    branch_cost: float
    substation_cost: Floats
    rules: Rules


def corridors_of(problem: Problem) -> Corridors:
    """Those of a problem that has some."""
    assert problem.routes.corridors is not None
    return problem.routes.corridors


def new_farm(problem: Problem, graph: Graph, cables: Sequence[int]) -> Farm:
    """The problem in arrays. Under `max_cable_types`, it has only those `cables`."""
    site = problem.site
    limits = problem.limits
    tariff = problem.tariff
    trenches = problem.trenches or UNSHARED
    to_node_m = ways_at(graph, priced_m=1).weight

    corridors = corridors_of(problem)
    bars_crossings = not limits.allow_crossings
    on_road = corridors.on_road | bool(problem.ground and problem.ground.keep_to_roads)
    is_guarded = np.zeros(graph.n_vertices, dtype=bool)
    is_guarded[corridors.ends[on_road]] = bars_crossings
    is_guarded[: graph.n_nodes] = bars_crossings or limits.clearance_m > ON_LINE_M
    lines = list(map(shapely.LineString, corridors.lines))
    one, other = shapely.STRtree(lines).query(lines, "crosses")
    is_barred = ~(on_road[one] & on_road[other]) & bars_crossings
    starts, _ = grouped(one[is_barred], len(lines))
    priced_m, length_m, trench = graph.measures[::2].T

    total = int(problem.units.sum())
    loads = np.arange(min(tariff.capacity, total) + 1)[:, None]
    if not (limits.max_cable_types and cables):
        some = np.linspace(0, loads[-1], PRICED_LOADS, dtype=int)
        peaks = np.linspace(0, tariff.capacity, PRICED_LOADS)
        cables = [*tariff.best_cable(some, peaks).flat, int(tariff._carried.argmax())]
    tried = np.array(sorted(set(cables), key=lambda cable: -tariff._carried[cable])[: limits.max_cable_types])

    collected = range(1, total + 1) if problem.ties_exports else [total]
    substation_cost = np.zeros((site.n_substations, total + 1))
    substation_cost[:, 1:] = np.transpose([problem.opening_cost + problem.export_cost_at(load) for load in collected])

    units = np.pad(problem.units, (0, site.n_substations))
    tails = np.arange(2 * site.n_turbines) % site.n_turbines
    return Farm(
        nodes=records(units=units, degree=0, behind=0, served=0, head=0, half=0, feeder_m=0.0),
        links=records(tail=tails, target=0, in_ring=0, load=0, peak=0, priced_m=0.0, length_m=0.0, fullest=0),
        corridors=records(
            priced_m=priced_m,
            length_m=length_m,
            trench=trench,
            on_road=on_road,
            first=starts[:-1],
            end=starts[1:],
            circuits=0,
            crossings=0,
            room=0,
        ),
        crossed=other[is_barred],
        graph=graph,
        near=near_nodes(to_node_m[:, : graph.n_nodes], site.n_turbines, NEIGHBOURS, NEIGHBOURS),
        to_node_m=to_node_m,
        is_guarded=is_guarded,
        is_shared=problem.trenches is not None,
        extra_share=trenches.extra_circuit_share,
        derating=np.array(trenches.derating),
        rates=np.array([cable_rates(tariff, tried, loads, in_ring) for in_ring in (False, True)]),
        carried=tariff._carried[tried],
        charging_per_m=tariff.charging_per_m[tried].max() * (1 + tariff.economics.slack),
        reactive_ratio=tariff.turbine.reactive_ratio if tariff.turbine else 0.0,
        pair_cost=pair_prices(problem),
        branch_cost=tariff.economics.branch_cost,
        substation_cost=substation_cost,
        rules=rules_of(problem),
    )


def pair_prices(problem: Problem) -> Floats:
    """By pair of nodes, what a link between them costs whatever its way and its load: its bay and its `LinkPrice`s."""
    is_substation = np.arange(problem.site.n_nodes) >= problem.site.n_turbines
    prices = np.where(is_substation[:, None] | is_substation, problem.tariff.economics.feeder_cost, 0.0)
    own = link_prices(problem, np.outer(is_substation, is_substation) | np.eye(len(prices), dtype=bool))
    return prices + own if len(own) else prices


def rules_of(problem: Problem) -> Rules:
    """The problem's limits in arrays."""
    site = problem.site
    limits = problem.limits
    topology = topology_of(limits)
    pair_faults = np.zeros((site.n_nodes, site.n_nodes), dtype=np.int64)
    for pair in problem.forbidden_links | problem.fixed_links:
        pair_faults[pair] = -1 if pair in problem.fixed_links else 1

    beyond, max_cables = problem._walkways
    at_turbines = min(limits.max_cables_per_turbine or np.inf, np.inf if topology == "branched" else 2)
    return Rules(
        is_branched=topology == "branched",
        is_mixed=topology == "mixed",
        pair_faults=pair_faults + pair_faults.T,
        n_fixed=len(problem.fixed_links),
        max_degree=np.append(np.full(site.n_turbines, at_turbines), problem.max_feeders),
        max_turbines=np.append(np.zeros(site.n_turbines), problem.max_turbines),
        min_substations=limits.min_substations or 1,
        max_substations=problem.most_substations,
        beyond=beyond,
        max_cables=max_cables,
        min_feeder_turbines=limits.min_feeder_turbines or 1,
        max_feeder_m=limits.max_feeder_length_m or np.inf,
        max_link_m=limits.max_link_m or np.inf,
        apart=np.argwhere(np.triu(apart_pairs(problem))).copy(),
    )


def layout_along(problem: Problem, links: Iterable[tuple[int, int, Way, bool]]) -> Layout:
    """The layout of some links, or one without links if they make none.

    Each has its tail, its head, its way from the first to the second, and whether it is open. A ring with no open link
    opens where that is best.
    """
    ids = problem.site.ids
    line_along = corridors_of(problem).line_along
    rows = [(ids[tail], ids[head], not is_open, line_along(way)) for tail, head, way, is_open in links]
    table = pd.DataFrame(rows, columns=["from", "to", "load", "course"])
    try:
        return Layout.from_links(problem, table, table["course"])
    except InputError:
        return no_layout(problem)
