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

from wfkit.model.checker.cables import RELATIVE_TOLERANCE, charging_a, rated_a, unfit
from wfkit.model.checker.costs import lifetime_cost
from wfkit.model.checker.geometry import TOLERANCE_M
from wfkit.model.checker.network import Link, Network
from wfkit.model.checker.power_flow import power_flow
from wfkit.model.errors import InputError, counted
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


Violations = Iterator[Violation]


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
    found = [*_topology(network), *_capacity(network)]
    cost_has_meaning = network.is_whole and not found
    families = [_links, _substations, _feeders, _turbines, _walkways, _geometry, _trenches]
    if network.is_whole:
        families += [_cables, _exports, _cable_types, _voltage]
    for family in families:
        found += family(network)
    if cost_has_meaning:
        found += _claims(network, keeps_rules=not found)
    return found


def _limited(key: str, limit: float | None, value: float, finding: str) -> Violations:
    """Judge a value by a limit, if that is set. It is a lower one if its `key` begins with `min`."""
    if limit is not None and (value < limit if key.startswith("min") else value > limit):
        yield Violation(key, f"{finding}; {key} is {limit}.")


def _strays(rule: str, link: Link, length_m: float, where: str) -> Violation:
    return Violation(rule, f"The {link} runs for {length_m:,.2f} m {where}.")


def _topology(network: Network) -> Violations:
    """All turbines are connected, open links close proper rings, and no turbine has too many cables or too few."""
    site = network.site
    topology = network.limits.topology
    for turbine in network.turbines:
        if turbine not in network.substation_of:
            yield Violation("connected", f"No links lead from {site.describe(turbine)} to a substation.")

    for link in network.links[site.n_turbines :]:
        home, far_home = map(network.substation_of.get, link.ends)
        if not network.limits.has_rings:
            yield Violation("topology", f"The {link} closes a ring, but the topology is {topology}.")
        elif link.start == link.end or link.start in network.substations:
            yield Violation("topology", f"The {link} must join a turbine to another node.")
        elif home and far_home and home != far_home:
            yield Violation(
                "topology",
                f'The {link} joins "{site.ids[home]}" and "{site.ids[far_home]}"; a ring returns to the substation '
                "that it left.",
            )

    rules = {"ring": "a ring needs 2", "mixed": "a ring or a string allows 2", "radial": "a radial string allows 2"}
    for turbine in network.turbines:
        degree = network.degree[turbine]
        if (degree > 2 and topology in rules) or (degree < 2 and topology == "ring"):
            cables = "cables meet" if degree > 1 else "cable ends"
            yield Violation("topology", f"{degree} {cables} at {site.describe(turbine)}; {rules[topology]}.")


def _capacity(network: Network) -> Violations:
    """No link may carry more than the largest cable can, even after a fault in its ring."""
    turbine = network.tariff.turbine
    most = max(network.carried)
    scale, unit = (turbine.rated_mw, "MW") if turbine else (1, "turbines")
    for link in network.links:
        if link.peak > most:
            when = " after a fault" if link.peak > link.load else ""
            yield Violation(
                "capacity",
                f"The {link} carries {link.peak * scale:.6g} {unit}{when}, "
                f"but the largest cable carries {most * scale:.6g}.",
            )


def _cables(network: Network) -> Violations:
    """Each link's own cable must be fit for use and carry its load. A load too heavy for any is `_capacity`'s."""
    tariff = network.tariff
    money = tariff.economics
    most = max(network.carried)
    adequate = []
    for link in network.links:
        carried = link.carried * link.derating
        if link.peak <= carried:
            adequate.append(link)
        elif link.peak > most:
            continue
        elif broken := unfit(tariff, link.cable):
            rule, reason = broken
            yield Violation(rule, f'Cable "{link.cable.name}" on the {link} {reason}.')
        else:
            where = " in its trench" if link.derating < 1 else ""
            yield Violation(
                "capacity",
                f'The {link} must carry {link.peak:.6g} turbines, but its cable "{link.cable.name}" carries '
                f"{carried:.6g}{where}.",
            )

    # Cables with capacitance also carry the charging current of those behind them, a quarter of a cycle ahead.
    own_a = [
        charging_a(tariff, link.cable) * (link.length_m * (1 + money.slack) + 2 * money.end_allowance_m)
        for link in network.links
    ]
    if not any(own_a):
        return
    turbine_a = rated_a(tariff)
    _, currents_a = network.currents(turbine_a, 1j * np.array(own_a))
    for link in adequate:
        current_a = currents_a[link.row]
        ampacity_a = link.carried * link.derating * abs(turbine_a)
        if link.cable.ampacity_a and current_a > ampacity_a:
            when = " after a fault" if link.in_ring else ""
            yield Violation(
                "capacity",
                f"With the charging current, the {link} carries {current_a:.6g} A{when}, "
                f'but cable "{link.cable.name}" has a capacity of {ampacity_a:.6g} A.',
            )


def _exports(network: Network) -> Violations:
    """Each circuit carries its share of the load. Half its charging current flows out of either end."""
    tariff = network.tariff
    for node, (way, (name, circuits), _) in network.layout._built_exports.items():
        cable = way.export.cable_named(name)
        voltage_kv = way.export.voltage_kv
        turbines = network.collected(node) / circuits
        if cable.ampacity_a:
            half_charging_a = 0.5j * way.length_m * charging_a(tariff, cable, voltage_kv)
            loading = abs(turbines * rated_a(tariff, voltage_kv) + half_charging_a) / cable.ampacity_a
        else:
            loading = turbines / (cable.capacity_turbines or 1)
        export = f'The export cable of {network.site.describe(node)}, {counted(circuits, "circuit")} of "{name}",'
        if not cable.withstands(voltage_kv):
            yield Violation("export", f"{export} is not rated for its voltage.")
        elif loading > 1 + 10 * RELATIVE_TOLERANCE:
            yield Violation("export", f"{export} is loaded to {loading:.1%}.")


def _links(network: Network) -> Violations:
    limits = network.limits
    ids = network.site.ids
    for link in network.links:
        if not link.is_routed:
            yield Violation("route", f"The {link} has no route.")
        elif limits.max_link_m and link.length_m > limits.max_link_m:
            yield Violation(
                "max_link_m", f"The {link} is {link.length_m:,.2f} m long; max_link_m is {limits.max_link_m:,g}."
            )

    if not (limits.fixed_links or limits.forbidden_links):
        return
    laid = {frozenset((ids[link.start], ids[link.end])): link for link in network.links}
    for start, end in limits.fixed_links:
        if frozenset((start, end)) not in laid:
            yield Violation("fixed_links", f'The fixed link "{start}" to "{end}" is missing.')
    forbidden = set(map(frozenset, limits.forbidden_links))
    for pair, link in laid.items():
        if pair in forbidden:
            yield Violation("forbidden_links", f"The {link} is forbidden.")


def _substations(network: Network) -> Violations:
    site = network.site
    limits = network.limits
    nodes_of = Counter(network.substation_of.values())
    in_use = []
    total = 0
    for node in network.substations:
        name = site.ids[node]
        feeders = network.degree[node]
        served = nodes_of[node] - 1
        total += feeders
        if feeders:
            in_use.append(f'"{name}"')
        most = site.max_feeders.get(name, limits.max_feeders)
        yield from _limited("max_feeders", most, feeders, f'Substation "{name}" has {feeders} feeders')
        most = site.max_turbines.get(name)
        yield from _limited("max_turbines", most, served, f'Substation "{name}" serves {served} turbines')

    used = len(in_use)
    finding = f"{used} {'substation is' if used == 1 else 'substations are'} in use ({', '.join(in_use)})"
    yield from _limited("max_substations", limits.max_substations, used, finding)
    yield from _limited("min_substations", limits.min_substations, used, finding)
    yield from _limited("max_total_feeders", limits.max_total_feeders, total, f"The farm has {total} feeders")


def _feeders(network: Network) -> Violations:
    limits = network.limits
    most_m = limits.max_feeder_length_m
    rules = network.problem._extras(FeederRule)
    if not (limits.min_feeder_turbines or most_m or limits.apart or rules):
        return

    for feeder in _whole_feeders(network):
        name = f'The feeder to turbine "{feeder.turbines[0]}"'
        served = len(feeder.turbines)
        finding = f"{name} serves {counted(served, 'turbine')}"
        yield from _limited("min_feeder_turbines", limits.min_feeder_turbines, served, finding)
        if most_m and feeder.length_m > most_m * (1 + RELATIVE_TOLERANCE):
            yield Violation(
                "max_feeder_length_m", f"{name} is {feeder.length_m:,.2f} m long; max_feeder_length_m is {most_m:,g}."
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
    groups = DisjointSet(network.turbines)
    for link in network.links:
        if link.end in network.turbines:
            groups.merge(*link.ends)
    links_of = defaultdict(list)
    for link in network.links:
        if link.start in network.turbines:
            links_of[groups[link.start]].append(link)
    for links in links_of.values():
        if any(link.end in network.substations for link in links):
            yield as_feeder(network.site.ids, [link.ends for link in links], [link.length_m for link in links])


def _turbines(network: Network) -> Violations:
    if most := network.limits.max_cables_per_turbine:
        for turbine in network.turbines:
            cables = network.degree[turbine]
            finding = f"{cables} cables meet at {network.site.describe(turbine)}"
            yield from _limited("max_cables_per_turbine", most, cables, finding)


def _cable_types(network: Network) -> Violations:
    laid = {link.cable.name for link in network.links}
    names = ", ".join(f'"{cable.name}"' for cable in network.tariff.cables if cable.name in laid)
    finding = f"{len(laid)} types of cable are laid ({names})"
    return _limited("max_cable_types", network.limits.max_cable_types, len(laid), finding)


def _voltage(network: Network) -> Violations:
    """One violation for each feeder that passes the limit, at its highest turbine.

    A detour on one branch wastes power, and so lowers the voltage of the others a little. That earns no credit: the
    limit must also hold if no link is longer than its route. The bound of a solve with bends relies on this.
    """
    most = network.limits.max_voltage_pu
    if not most:
        return
    layout = network.layout
    cases = {"": layout}
    if layout.courses:
        cases[" but for the losses of detours"] = direct = copy(layout)
        route_m = network.routes.length_m[*layout.ends.T]
        vars(direct)["_measured"] = np.minimum(layout._lengths_m, route_m), layout.priced_m
    for remark, case in cases.items():
        try:
            high = power_flow(case).nodes["voltage_pu"][lambda pu: pu > most * (1 + RELATIVE_TOLERANCE)]
        except InputError as error:
            yield Violation("max_voltage_pu", f"The voltage cannot be held to max_voltage_pu. {error}")
            return
        for turbine in high.groupby(layout.feeder_of[high.index]).idxmax():
            yield Violation(
                "max_voltage_pu",
                f"At full power {network.site.describe(turbine)} is at {high[turbine]:.5f} pu{remark}; "
                f"max_voltage_pu is {most:g}.",
            )
        if len(high):
            return


def _walkways(network: Network) -> Violations:
    for number, walkway in enumerate(network.limits.walkways):
        beyond = set(map(network.site.index, walkway.turbines))
        cables = sum((link.start in beyond) != (link.end in beyond) for link in network.links)
        if cables > walkway.max_cables:
            yield Violation(
                "walkways",
                f'{cables} cables cross the walkway to turbine "{walkway.turbines[0]}" (limits.walkways.{number}); '
                f"max_cables is {walkway.max_cables}.",
            )


def _geometry(network: Network) -> Violations:
    """Where the cables run: their ends, the ground, crossings, clearance and the area."""
    courses = network.courses
    if courses is None:
        return
    links = network.drawn
    trenching = network.trenching
    clearance_m = network.limits.clearance_m
    xy = network.routes.xy
    astray = set()  # A course that leaves the area or misses a node is short for that reason.

    for row, course in courses.own.items():
        for node, point in zip(links[row].ends, course[[0, -1]], strict=True):
            distance_m = math.dist(point, xy[node])
            if distance_m > SAME_POSITION_M:
                astray.add(row)
                where = f"{distance_m:,.2f} m from {network.site.describe(node)}"
                yield Violation("course", f"The course of the {links[row]} ends {where}.")
    for row, length_m in courses.on_closed_ground():
        yield _strays("area", links[row], length_m, "where the terrain is too steep or has no data")
    for one, other in () if network.limits.allow_crossings else courses.crossings():
        if one == other:
            yield Violation("crossings", f"The {links[one]} crosses itself.")
        elif not (trenching and trenching.may_cross(one, other)):
            yield Violation("crossings", f"The {links[one]} crosses the {links[other]}.")
    for row, node, distance_m in courses.too_near(clearance_m):
        if not (trenching and trenching.is_sheltered(row, shapely.Point(xy[node]), clearance_m)):
            where = f"{distance_m:.2f} m from {network.site.describe(node)}"
            yield Violation("clearance_m", f"The {links[row]} passes {where}; clearance_m is {clearance_m:g}.")
    for row, length_m in courses.outside():
        astray.add(row)
        yield _strays("area", links[row], length_m, "outside the boundary or in an obstacle")
    for row in courses.own:
        yield from _bend(network, links[row], may_be_short=row in astray or network.problem._digs)


def _bend(network: Network, link: Link, may_be_short: bool) -> Violations:
    """A link's own course must follow its route where bends are forbidden, and may not be shorter than its route."""
    routes = network.routes
    saved_m = routes.priced_m[link.ends] - link.priced_m
    if not (network.limits.allow_bends or routes.corridors):
        course = shapely.LineString(link.course)
        route = shapely.LineString(routes.path(*link.ends))
        if max(course.hausdorff_distance(route), abs(course.length - route.length)) > TOLERANCE_M:
            yield Violation("allow_bends", f"The {link} leaves its route, but allow_bends is false.")
    elif saved_m > 2 * SAME_POSITION_M and not may_be_short:
        yield Violation(
            "route",
            f"The course of the {link} is {saved_m:,.2f} m shorter than its route, which is the shortest way that the "
            "problem knows between those nodes.",
        )


def _trenches(network: Network) -> Violations:
    """No trench may be overfull, and where cables must follow roads or corridors, they do so without turning back."""
    trenching = network.trenching
    if trenching is None:
        return
    routes = network.routes
    ground = network.problem.ground
    if trenches := network.problem.trenches:
        most = len(trenches.derating)
        for link, circuits in zip(network.links, trenching.circuits, strict=True):
            if circuits > most:
                yield Violation(
                    "trenches", f"The {link} passes a trench with {circuits} circuits; trenches.derating lists {most}."
                )

    if ground and ground.keep_to_roads:
        rule = "keep_to_roads"
        where = "off the roads"
        allowed = shapely.shortest_line(shapely.points(routes.xy), ground.roads)  # the spurs
    elif routes.corridors and not network.limits.allow_bends:
        rule = "allow_bends"
        where = "off its route and the corridors, but allow_bends is false"
        paths = [*routes.corridors.lines, *(routes.path(*link.ends) for link in network.links)]
        allowed = map(shapely.LineString, paths)
    else:
        return
    for link, astray_m in zip(network.links, trenching.astray_m(allowed), strict=True):
        if astray_m:
            yield _strays(rule, link, astray_m, where)
        elif not trenching.lines[link.row].is_simple:
            yield Violation("course", f"The {link} passes the same place twice.")


def _claims(network: Network, keeps_rules: bool) -> Violations:
    """What the layout says of itself: its loads, its cost and its bound."""
    layout = network.layout
    for link, claimed in zip(network.links, layout.loads, strict=True):
        units = round(link.load * network.tariff.units_per_turbine)
        if claimed != units:
            yield Violation("cost", f"The {link} has load {units}, not {claimed}.")

    cost = lifetime_cost(network)
    if not math.isclose(cost, layout.total_cost, rel_tol=RELATIVE_TOLERANCE):
        yield Violation("cost", f"The layout costs {cost:,.2f}, but its total_cost is {layout.total_cost:,.2f}.")
    if keeps_rules and not layout.lower_bound <= cost * (1 + RELATIVE_TOLERANCE):
        yield Violation("lower_bound", f"The layout costs {cost:,.2f}, below its bound of {layout.lower_bound:,.2f}.")
