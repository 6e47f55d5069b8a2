"""Whether a layout keeps every rule.

This is the definition of the problem: whatever `check` passes is a layout, and no lower bound may pass its cost. Loads,
currents and cost are worked out afresh from the inputs, by code that the solvers do not use, so that a fault in a
solver cannot hide itself.

Each private function judges one family of rules, and yields a `Violation` for every breach that it finds.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.cluster.hierarchy import DisjointSet

from wfkit.model.checker import costs
from wfkit.model.checker.cables import unfit
from wfkit.model.checker.currents import RELATIVE_TOLERANCE, Network, charging_a, export_loading, rated_a
from wfkit.model.checker.geometry import TOLERANCE_M, Courses
from wfkit.model.checker.power_flow import power_flow
from wfkit.model.errors import InputError, counted
from wfkit.model.export import ExportLink
from wfkit.model.extras import Feeder, FeederRule, as_feeder
from wfkit.model.priced import PricedNetwork
from wfkit.model.site import SAME_POSITION_M


@dataclass(frozen=True)
class Violation:
    """One broken rule.

    Attributes:
        rule: its name, which is often that of a key of `Limits`. docs/reference/models.md lists them.
        message: a sentence that says where it is broken, and by how much.
    """

    rule: str
    message: str

    def __str__(self) -> str:
        return self.message


def check(layout: PricedNetwork) -> list[Violation]:
    """Every way in which a layout, with its own courses and cables, breaks the rules of its problem.

    Args:
        layout: a `Layout`, whoever made it.

    Returns:
        The violations, each with the name of its `rule` and a `message`. The list is empty if it keeps every rule.
    """
    try:
        layout.require("check")
    except InputError as error:
        return [Violation("exists", str(error))]
    network = Network(layout)
    disconnected = [*_connection(network)]
    flow_faults = [*disconnected, *_topology(network), *_capacity(network)]
    found = [
        *flow_faults,
        *_links(network),
        *_substations(network),
        *_feeders(network),
        *_turbines(network),
        *_walkways(network),
        *_geometry(network),
        *_trenches(network),
    ]
    if disconnected or not network.routed.all():  # Without loads or lengths, its cables cannot be judged.
        return found
    found += [*_cables(network, layout), *_exports(network, layout)]
    found += [*_cable_types(network, layout), *_voltage(network, layout)]
    if not flow_faults:  # With one of those, the cost has no meaning.
        found += _claims(network, layout, keeps_rules=not found)
    return found


def _connection(network: Network) -> Iterator[Violation]:
    for turbine in range(network.count):
        if turbine not in network.substation_of:
            yield Violation("connected", f"No links lead from {network.site.describe(turbine)} to a substation.")


def _topology(network: Network) -> Iterator[Violation]:
    """Open links must close proper rings, and a turbine may have only as many cables as the topology allows."""
    site = network.site
    topology = network.limits.topology
    for row, (start, end) in enumerate(network.links[network.count :], start=network.count):
        home = network.substation_of.get(start)
        far_home = network.substation_of.get(end)
        if topology not in ("ring", "mixed"):
            yield Violation("topology", f"The {network.name(row)} closes a ring, but the topology is {topology}.")
        elif start == end or start >= network.count:
            yield Violation("topology", f"The {network.name(row)} must join a turbine to another node.")
        elif home is not None and far_home is not None and home != far_home:
            yield Violation(
                "topology",
                f'The {network.name(row)} joins "{site.ids[home]}" and "{site.ids[far_home]}"; a ring returns to the '
                "substation that it left.",
            )

    rules = {"ring": "a ring needs 2", "mixed": "a ring or a string allows 2", "radial": "a radial string allows 2"}
    for turbine, degree in enumerate(network.degree[: network.count]):
        if (degree > 2 and topology in rules) or (degree < 2 and topology == "ring"):
            cables = "cables meet" if degree > 1 else "cable ends"
            yield Violation("topology", f"{degree} {cables} at {site.describe(turbine)}; {rules[topology]}.")


def _capacity(network: Network) -> Iterator[Violation]:
    """No link may carry more than the largest cable can, even after a fault in its ring."""
    tariff = network.problem.tariff
    most = network.carried.max()
    scale, unit = (tariff.turbine.rated_mw, "MW") if tariff.turbine else (1, "turbines")
    for row in np.flatnonzero(network.peak > most):
        when = " after a fault" if network.peak[row] > network.load[row] else ""
        yield Violation(
            "capacity",
            f"The {network.name(int(row))} carries {network.peak[row] * scale:.6g} {unit}{when}, "
            f"but the largest cable carries {most * scale:.6g}.",
        )


def _cables(network: Network, layout: PricedNetwork) -> Iterator[Violation]:
    """Each link's own cable must be fit for use and carry its load. A load too heavy for any is `_capacity`'s."""
    tariff = network.problem.tariff
    cables = [tariff.cables[index] for index in layout.cable_indices]
    carried = network.carried[layout.cable_indices] * network.derating
    for row in np.flatnonzero((network.peak > carried) & (network.peak <= network.carried.max())).tolist():
        if broken := unfit(tariff, cables[row]):
            rule, reason = broken
            yield Violation(rule, f'Cable "{cables[row].name}" on the {network.name(row)} {reason}.')
        else:
            where = " in its trench" if network.derating[row] < 1 else ""
            yield Violation(
                "capacity",
                f"The {network.name(row)} must carry {network.peak[row]:.6g} turbines, "
                f'but its cable "{cables[row].name}" carries {carried[row]:.6g}{where}.',
            )

    # Cables with capacitance also carry the charging current of those behind them, a quarter of a cycle ahead.
    if not any(cable.ampacity_a and cable.capacitance_nf_per_km for cable in set(cables)):
        return
    assert tariff.turbine is not None
    money = tariff.economics
    bought_m = network.length_m * (1 + money.slack) + 2 * money.end_allowance_m
    own_a = [charging_a(tariff, cable, tariff.turbine.voltage_kv) for cable in cables] * bought_m
    current_a = network.most_through(network.output * rated_a(tariff), 1j * own_a)
    ampacity_a = carried * abs(rated_a(tariff))
    for row in np.flatnonzero((current_a > ampacity_a) & (network.peak <= carried)).tolist():
        if cables[row].ampacity_a:
            when = " after a fault" if network.in_ring[row] else ""
            yield Violation(
                "capacity",
                f"With the charging current, the {network.name(row)} carries {current_a[row]:.6g} A{when}, "
                f'but cable "{cables[row].name}" has a capacity of {ampacity_a[row]:.6g} A.',
            )


def _exports(network: Network, layout: PricedNetwork) -> Iterator[Violation]:
    for node, export, cable, circuits in _built_exports(network, layout):
        loading = export_loading(network.problem.tariff, export, cable, circuits, network.collected(node))
        if loading > 1 + 10 * RELATIVE_TOLERANCE:
            fault = f"is loaded to {loading:.1%}" if loading < math.inf else "is not rated for its voltage"
            yield Violation(
                "export",
                f'The export cable of {network.site.describe(node)}, {counted(circuits, "circuit")} of "{cable}", '
                f"{fault}.",
            )


def _built_exports(network: Network, layout: PricedNetwork) -> Iterator[tuple[int, ExportLink, str, int]]:
    """Each substation with an export cable: its node, its route, and the layout's cable and number of circuits."""
    if network.problem.exports:
        for row in layout.exports.itertuples():
            node = network.site.index(row.substation)
            yield node, network.problem.exports[node - network.count], row.cable, row.circuits


def _links(network: Network) -> Iterator[Violation]:
    site = network.site
    limits = network.limits
    for row in np.flatnonzero(~network.routed):
        yield Violation("route", f"The {network.name(int(row))} has no route.")
    for row in np.flatnonzero(network.routed & (network.length_m > (limits.max_link_m or np.inf))):
        yield Violation(
            "max_link_m",
            f"The {network.name(int(row))} is {network.length_m[row]:,.2f} m long; "
            f"max_link_m is {limits.max_link_m:,g}.",
        )
    if limits.fixed_links or limits.forbidden_links:
        row_of = {frozenset(site.ids[node] for node in link): row for row, link in enumerate(network.links)}
        for start, end in limits.fixed_links:
            if frozenset((start, end)) not in row_of:
                yield Violation("fixed_links", f'The fixed link "{start}" to "{end}" is missing.')
        for link in sorted(row_of[pair] for pair in row_of.keys() & set(map(frozenset, limits.forbidden_links))):
            yield Violation("forbidden_links", f"The {network.name(link)} is forbidden.")


def _substations(network: Network) -> Iterator[Violation]:
    site = network.site
    limits = network.limits
    served = Counter(home for node, home in network.substation_of.items() if node != home)
    in_use = []
    for node, name in enumerate(site.substations, start=network.count):
        feeders = network.degree[node]
        most = site.max_feeders.get(name, limits.max_feeders)
        if feeders:
            in_use.append(f'"{name}"')
        if most is not None and feeders > most:
            yield Violation("max_feeders", f'Substation "{name}" has {feeders} feeders; max_feeders is {most}.')
        if served[node] > site.max_turbines.get(name, np.inf):
            yield Violation(
                "max_turbines",
                f'Substation "{name}" serves {served[node]} turbines; max_turbines is {site.max_turbines[name]}.',
            )
    used = f"{len(in_use)} {'substation is' if len(in_use) == 1 else 'substations are'} in use ({', '.join(in_use)})"
    if len(in_use) > (limits.max_substations or np.inf):
        yield Violation("max_substations", f"{used}; max_substations is {limits.max_substations}.")
    if len(in_use) < (limits.min_substations or 0):
        yield Violation("min_substations", f"{used}; min_substations is {limits.min_substations}.")


def _feeders(network: Network) -> Iterator[Violation]:
    limits = network.limits
    total = network.degree[network.count :].sum()
    if total > (limits.max_total_feeders or np.inf):
        yield Violation(
            "max_total_feeders", f"The farm has {total} feeders; max_total_feeders is {limits.max_total_feeders}."
        )
    rules = network.problem._extras(FeederRule)
    if not (limits.min_feeder_turbines or limits.max_feeder_length_m or limits.apart or rules):
        return

    for feeder in _whole_feeders(network):
        name = f'The feeder to turbine "{feeder.turbines[0]}"'
        if len(feeder.turbines) < (limits.min_feeder_turbines or 0):
            yield Violation(
                "min_feeder_turbines",
                f"{name} serves {counted(len(feeder.turbines), 'turbine')}; "
                f"min_feeder_turbines is {limits.min_feeder_turbines}.",
            )
        if feeder.length_m > (limits.max_feeder_length_m or np.inf) * (1 + RELATIVE_TOLERANCE):
            yield Violation(
                "max_feeder_length_m",
                f"{name} is {feeder.length_m:,.2f} m long; max_feeder_length_m is {limits.max_feeder_length_m:,g}.",
            )
        for turbines in limits.apart:
            together = [f'"{turbine}"' for turbine in turbines if turbine in feeder.turbines]
            if len(together) > 1:
                yield Violation("apart", f"{name} has {' and '.join(together)}, which must be apart.")
        for rule in rules:
            if not rule._allows(feeder):
                yield Violation(rule.name, f"{name} breaks the {rule}.")


def _whole_feeders(network: Network) -> Iterator[Feeder]:
    """Those that reach a substation. An open link joins its two strings, so a ring counts as a whole."""
    groups = DisjointSet(range(len(network.site.ids)))
    for start, end in network.links:
        if end < network.count:
            groups.merge(start, end)
    rows_of = defaultdict(list)
    for row, (start, _) in enumerate(network.links):
        rows_of[groups[start]].append(row)
    for rows in rows_of.values():
        if network.ends[rows].min() < network.count <= network.ends[rows].max():
            yield as_feeder(network.site.ids, network.ends[rows].tolist(), network.length_m[rows])


def _turbines(network: Network) -> Iterator[Violation]:
    most = network.limits.max_cables_per_turbine
    for turbine in np.flatnonzero(network.degree[: network.count] > (most or np.inf)).tolist():
        yield Violation(
            "max_cables_per_turbine",
            f"{network.degree[turbine]} cables meet at {network.site.describe(turbine)}; "
            f"max_cables_per_turbine is {most}.",
        )


def _cable_types(network: Network, layout: PricedNetwork) -> Iterator[Violation]:
    most = network.limits.max_cable_types
    names = [f'"{network.problem.tariff.cables[index].name}"' for index in sorted(set(layout.cable_indices.tolist()))]
    if len(names) > (most or np.inf):
        yield Violation(
            "max_cable_types", f"{len(names)} types of cable are laid ({', '.join(names)}); max_cable_types is {most}."
        )


def _voltage(network: Network, layout: PricedNetwork) -> Iterator[Violation]:
    """One violation for each feeder that passes the limit, at its highest turbine.

    A detour on one branch wastes power, and so lowers the voltage of the others a little. That earns no credit: the
    limit must also hold if no link is longer than its route. The bound of a solve with bends relies on this.
    """
    most = network.limits.max_voltage_pu
    if not most:
        return
    try:
        voltage_pu = power_flow(layout).nodes["voltage_pu"][: network.count]
        remark = ""
        if layout.courses and voltage_pu.max() <= most * (1 + RELATIVE_TOLERANCE):
            direct = copy(layout)
            route_m = network.problem.routes.length_m[*layout.ends.T]
            vars(direct)["_measured"] = np.minimum(layout._lengths_m, route_m), layout._measured[1]
            voltage_pu = power_flow(direct).nodes["voltage_pu"][: network.count]
            remark = " but for the losses of detours"
    except InputError as error:
        yield Violation("max_voltage_pu", f"The voltage cannot be held to max_voltage_pu. {error}")
        return
    high = voltage_pu[voltage_pu > most * (1 + RELATIVE_TOLERANCE)]
    for turbine in high.groupby(layout.feeder_of[high.index]).idxmax():
        yield Violation(
            "max_voltage_pu",
            f"At full power {network.site.describe(turbine)} is at {voltage_pu[turbine]:.5f} pu{remark}; "
            f"max_voltage_pu is {most:g}.",
        )


def _walkways(network: Network) -> Iterator[Violation]:
    for number, walkway in enumerate(network.limits.walkways):
        beyond = np.isin(network.ends, [network.site.index(turbine) for turbine in walkway.turbines])
        cables = np.count_nonzero(beyond[:, 0] != beyond[:, 1])
        if cables > walkway.max_cables:
            yield Violation(
                "walkways",
                f'{cables} cables cross the walkway to turbine "{walkway.turbines[0]}" (limits.walkways.{number}); '
                f"max_cables is {walkway.max_cables}.",
            )


def _geometry(network: Network) -> Iterator[Violation]:
    """Where the cables run: their ends, the ground, crossings, clearance and the area."""
    routes = network.problem.routes
    limits = network.limits
    rows = np.flatnonzero(network.routed & (network.ends[:, 0] != network.ends[:, 1]))
    if not routes.has_geometry or not len(rows):
        return
    trenching = network.trenching
    courses = Courses(routes, network.ends[rows], [network.courses[row] for row in rows])
    for link, node, distance_m in courses.loose_ends():
        where = f"{distance_m:,.2f} m from {network.site.describe(node)}"
        yield Violation("course", f"The course of the {network.name(rows[link])} ends {where}.")
    for link, length_m in courses.on_closed_ground(routes.surface):
        where = f"{length_m:,.2f} m where the terrain is too steep or has no data"
        yield Violation("area", f"The {network.name(rows[link])} runs for {where}.")
    if not limits.allow_crossings:
        for one, other in courses.crossings():
            if trenching and one != other and trenching.may_cross(one, other):
                continue
            crossed = "itself" if one == other else f"the {network.name(rows[other])}"
            yield Violation("crossings", f"The {network.name(rows[one])} crosses {crossed}.")
    if limits.clearance_m:
        for link, node, distance_m in courses.too_near(limits.clearance_m):
            if trenching and trenching.is_sheltered(link, shapely.Point(routes.xy[node]), limits.clearance_m):
                continue
            yield Violation(
                "clearance_m",
                f"The {network.name(rows[link])} passes {distance_m:.2f} m from {network.site.describe(node)}; "
                f"clearance_m is {limits.clearance_m:g}.",
            )
    outside = courses.outside() if routes.area is not None else []
    for link, length_m in outside:
        yield Violation(
            "area",
            f"The {network.name(rows[link])} runs for {length_m:,.2f} m outside the boundary or in an obstacle.",
        )
    astray = {link for link, *_ in (*outside, *courses.loose_ends())}
    for link, row in enumerate(rows.tolist()):
        if network.courses[row] is not None:
            yield from _bend(network, row, is_astray=link in astray)


def _bend(network: Network, row: int, is_astray: bool) -> Iterator[Violation]:
    """A link's own course must follow its route where bends are forbidden, and may never be shorter than its route.

    A course that `is_astray` leaves the area or misses a node. That explains why it is short, and is reported already.
    """
    routes = network.problem.routes
    course = shapely.LineString(network.courses[row])
    if not network.limits.allow_bends and routes.corridors is None:
        route = shapely.LineString(routes.path(*network.links[row]))
        if max(course.hausdorff_distance(route), abs(course.length - route.length)) > TOLERANCE_M:
            yield Violation("allow_bends", f"The {network.name(row)} leaves its route, but allow_bends is false.")
        return
    saved_m = routes.priced_m[network.links[row]] - network.priced_m[row]
    if saved_m > 2 * SAME_POSITION_M and not (is_astray or network.problem._digs):
        yield Violation(
            "route",
            f"The course of the {network.name(row)} is {saved_m:,.2f} m shorter than its route, which is the shortest "
            "way that the problem knows between those nodes.",
        )


def _trenches(network: Network) -> Iterator[Violation]:
    """No trench may be overfull, and where cables must follow roads or corridors, they do so without turning back."""
    problem = network.problem
    if network.trenching is None:
        return
    most = len(problem.trenches.derating) if problem.trenches else np.inf
    for row in np.flatnonzero(network.trenching.circuits > most).tolist():
        yield Violation(
            "trenches",
            f"The {network.name(row)} passes a trench with {network.trenching.circuits[row]} circuits; "
            f"trenches.derating lists {most}.",
        )

    corridors = problem.routes.corridors
    if problem.ground and problem.ground.keep_to_roads:
        rule = "keep_to_roads"
        where = "off the roads"
        allowed = shapely.shortest_line(shapely.points(problem.routes.xy), problem.ground.roads)  # the spurs
    elif corridors and not problem.limits.allow_bends:
        rule = "allow_bends"
        where = "off its route and the corridors, but allow_bends is false"
        allowed = list(
            map(shapely.LineString, [*corridors.lines, *(problem.routes.path(*link) for link in network.links)])
        )
    else:
        return
    for row, astray_m in enumerate(network.trenching.astray_m(allowed)):
        if astray_m:
            yield Violation(rule, f"The {network.name(row)} runs for {astray_m:,.2f} m {where}.")
        elif not shapely.LineString(network.paths[row]).is_simple:
            yield Violation("course", f"The {network.name(row)} passes the same place twice.")


def _claims(network: Network, layout: PricedNetwork, keeps_rules: bool) -> Iterator[Violation]:
    """What the layout says of itself: its loads, its cost and its bound."""
    tariff = network.problem.tariff
    units = np.rint(network.load * tariff.units_per_turbine)
    for row in np.flatnonzero(layout.loads != units):
        yield Violation("cost", f"The {network.name(int(row))} has load {units[row]:g}, not {layout.loads[row]}.")

    cost = costs.of_array(network, layout.cable_indices)
    for node, export, cable, circuits in _built_exports(network, layout):
        cost += costs.of_export(tariff, export, cable, circuits, network.collected(node))
    if not math.isclose(cost, layout.total_cost, rel_tol=RELATIVE_TOLERANCE):
        yield Violation("cost", f"The layout costs {cost:,.2f}, but its total_cost is {layout.total_cost:,.2f}.")
    if keeps_rules and not layout.lower_bound <= cost * (1 + RELATIVE_TOLERANCE):
        yield Violation("lower_bound", f"The layout costs {cost:,.2f}, below its bound of {layout.lower_bound:,.2f}.")
