"""Whether a layout keeps every rule. Loads, cable sizes and cost are worked out afresh from the inputs."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from wfkit.model import Cable, Economics, InputError, Layout, Problem, Tariff
from wfkit.model.base import Floats
from wfkit.model.checker.cables import carried_a, unfit, warm_ohm_per_km
from wfkit.model.checker.geometry import Courses, lengths_m
from wfkit.model.checker.power_flow import power_flow
from wfkit.model.errors import counted

RELATIVE_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Violation:
    """One broken rule. docs/reference/models.md lists the names that `rule` takes."""

    rule: str
    message: str

    def __str__(self) -> str:
        return self.message


def check(layout: Layout) -> list[Violation]:
    """Every way in which `layout` breaks the rules of its problem; empty if it keeps them all."""
    if not layout.exists:
        return [Violation("exists", f"There is no layout to check ({layout.status}). {layout.message}".strip())]
    network = _Network(layout)
    flow = [*_connection(network), *_topology(network), *_capacity(network)]
    links = [*_links(network)]
    found = [
        *flow,
        *links,
        *_substations(network),
        *_feeders(network),
        *_turbines(network),
        *_walkways(network),
        *_geometry(network),
    ]
    if not flow and network.routed.all():
        found += [*_cable_types(network, layout), *_voltage(network, layout)]
        found += _figures(network, layout, keeps_rules=not found)
    return found


def check_choice(layout: Layout) -> list[Violation]:
    """Of the rules that depend on which cables are laid, whatever the network's shape."""
    network = _Network(layout)
    return [*_cable_types(network, layout), *_voltage(network, layout)] if network.routed.all() else []


class _Network:
    """A layout's links and what they carry, counted in turbines of the tariff's rating."""

    def __init__(self, layout: Layout) -> None:
        self.problem = problem = layout.problem
        self.site, self.limits = problem.site, problem.limits
        self.count = count = problem.site.n_turbines
        self.parent: list[int] = layout.parent.tolist()
        self.links = [*enumerate(self.parent), *((min(pair), max(pair)) for pair in layout.open_links)]
        self.ends = np.array(self.links)
        self.degree = np.bincount(self.ends.ravel(), minlength=len(self.site.ids))
        self.courses = layout.courses or (None,) * len(self.links)
        self.length_m, self.priced_m = lengths_m(problem, self.ends, self.courses)
        self.routed = np.isfinite(self.length_m) & np.isfinite(self.priced_m)

        children: list[list[int]] = [[] for _ in self.site.ids]
        for turbine, parent in enumerate(self.parent):
            children[parent].append(turbine)
        outwards = list(range(count, len(children)))
        self.substation_of = {node: node for node in outwards}
        for node in outwards:
            outwards += children[node]
            self.substation_of.update(dict.fromkeys(children[node], self.substation_of[node]))

        self.output = _outputs(problem)
        self.load = np.zeros(len(self.links))
        for node in reversed(outwards[self.site.n_substations :]):
            self.load[node] += self.output[node]
            if self.parent[node] < count:
                self.load[self.parent[node]] += self.load[node]
        self.peak = self.load.copy()
        self.in_ring = np.zeros(len(self.links), dtype=bool)
        for row in range(count, len(self.links)):
            self._size_ring(row)

    def _size_ring(self, open_row: int) -> None:
        """A fault next to either substation end sends the whole ring's power out through the other."""
        if not all(node in self.substation_of for node in self.links[open_row]):
            return
        one, other = (self._way_home(node) for node in self.links[open_row])
        while one and other and one[-1] == other[-1]:
            del one[-1], other[-1]
        rows = [*one[::-1], open_row, *other]
        self.in_ring[rows] = True
        # What enters the loop at each turbine: its own power, and that of any spur there.
        inner, outer = (np.diff(self.load[way], prepend=0.0) for way in (one, other))
        passed = np.append(0.0, np.append(inner[::-1], outer).cumsum())
        self.peak[rows] = np.maximum(self.peak[rows], np.maximum(passed, passed[-1] - passed))

    def _way_home(self, node: int) -> list[int]:
        turbines = []
        while node < self.count:
            turbines.append(node)
            node = self.parent[node]
        return turbines

    def name(self, row: int) -> str:
        start, end = self.links[row]
        return f'{"open " if row >= self.count else ""}link "{self.site.ids[start]}" to "{self.site.ids[end]}"'


def _outputs(problem: Problem) -> Floats:
    """Each turbine's rating over the tariff's. Where that makes no whole units, both are taken in whole kW."""
    site, turbine = problem.site, problem.tariff.turbine
    if turbine is None:
        return np.ones(site.n_turbines)
    rated_mw = np.array([*(site.rated_mw.get(node, turbine.rated_mw) for node in site.turbines), turbine.rated_mw])
    units = rated_mw / turbine.rated_mw * problem.tariff.units_per_turbine
    counted = np.rint(units if np.allclose(units, np.rint(units), 1e-11, 0) else 1e3 * rated_mw)
    return counted[:-1] / counted[-1]


def _rated_a(tariff: Tariff) -> float:
    turbine = tariff.turbine
    assert turbine is not None and turbine.voltage_kv is not None  # Problem refuses electrical cables without them.
    return turbine.rated_mw * 1e6 / (math.sqrt(3) * turbine.voltage_kv * 1e3 * turbine.power_factor)


def _turbines_carried(tariff: Tariff) -> Floats:
    """Per cable. One that is unfit for the voltage or the fault current carries nothing."""
    fit = [not unfit(tariff, cable) for cable in tariff.cables]
    carried = [cable.capacity_turbines or carried_a(tariff, cable) / _rated_a(tariff) for cable in tariff.cables]
    return np.array([min(turbines, 1e300) for turbines in carried]) * fit * (1 + RELATIVE_TOLERANCE)


def _discounted_years(money: Economics) -> float:
    rate = money.discount_rate
    return -math.expm1(-money.years * math.log1p(rate)) / rate if rate else money.years


def _cost(network: _Network, per_m: Floats) -> float:
    """Of the whole layout, given what a metre of each link's cable costs."""
    site, tariff, count = network.site, network.problem.tariff, network.count
    money, faults = tariff.economics, tariff.failures
    cost = per_m @ (network.priced_m * (1 + money.slack) + 2 * money.end_allowance_m)
    cost += money.trench_per_m * network.priced_m.sum() + money.link_cost * len(network.links)
    cost += money.feeder_cost * network.degree[count:].sum()
    cost += money.branch_cost * np.maximum(network.degree[:count] - 2, 0).sum()
    if faults.priced and tariff.turbine:
        hours = np.where(network.in_ring, min(faults.switching_h, faults.repair_h), faults.repair_h)
        mwh_per_fault = hours * network.load * tariff.turbine.rated_mw * money.load_factor
        mwh_per_year = faults.faults_per_km_year * 1e-3 * network.length_m @ mwh_per_fault
        cost += mwh_per_year * money.energy_price_per_mwh * _discounted_years(money)
    return float(cost + sum(price for name, price in site.opening_cost.items() if network.degree[site.index(name)]))


def _price_per_m(tariff: Tariff, cable: Cable, load: Floats) -> Floats:
    """Of a metre of the cable itself, with its losses."""
    money = tariff.economics
    price = np.full(len(load), cable.cost_per_m)
    if cable.ampacity_a is None:
        return price
    years = _discounted_years(money)
    mean_square = money.load_factor**2 if money.loss_factor is None else money.loss_factor
    mwh_per_ohm = 3 * mean_square * (load * _rated_a(tariff)) ** 2 * money.hours_per_year * years * 1e-6
    active = warm_ohm_per_km(tariff, cable) * 1e-3 * money.energy_price_per_mwh
    reactive = math.tau * money.frequency_hz * cable.inductance_mh_per_km * 1e-6 * money.reactive_price_per_mvarh
    return price + mwh_per_ohm * (active + reactive)


def _connection(network: _Network) -> Iterator[Violation]:
    for turbine in range(network.count):
        if turbine not in network.substation_of:
            yield Violation("connected", f"No links lead from {network.site.describe(turbine)} to a substation.")


def _topology(network: _Network) -> Iterator[Violation]:
    site, topology = network.site, network.limits.topology
    for row, (start, end) in enumerate(network.links[network.count :], start=network.count):
        homes = [network.substation_of.get(node) for node in (start, end)]
        if topology not in ("ring", "mixed"):
            yield Violation("topology", f"The {network.name(row)} closes a ring, but the topology is {topology}.")
        elif start == end or start >= network.count:
            yield Violation("topology", f"The {network.name(row)} must join a turbine to another node.")
        elif homes[0] != homes[1] and None not in homes:
            names = " and ".join(f'"{site.ids[home]}"' for home in homes if home is not None)
            yield Violation(
                "topology", f"The {network.name(row)} joins {names}; a ring returns to the substation that it left."
            )
    degree = network.degree[: network.count]
    wrong = {"radial": degree > 2, "mixed": degree > 2, "ring": degree != 2}.get(topology, degree < 0)
    for turbine in np.flatnonzero(wrong):
        cables = f"{degree[turbine]} cable{'s meet' if degree[turbine] > 1 else ' ends'}"
        allowed = {"ring": "a ring needs 2", "mixed": "a ring or a string allows 2"}.get(
            topology, "a radial string allows 2"
        )
        yield Violation("topology", f"{cables} at {site.describe(int(turbine))}; {allowed}.")


def _capacity(network: _Network) -> Iterator[Violation]:
    tariff = network.problem.tariff
    most = _turbines_carried(tariff).max()
    scale, unit = (tariff.turbine.rated_mw, "MW") if tariff.turbine else (1, "turbines")
    for row in np.flatnonzero(network.peak > most):
        when = " after a fault" if network.peak[row] > network.load[row] else ""
        yield Violation(
            "capacity",
            f"The {network.name(int(row))} carries {network.peak[row] * scale:.6g} {unit}{when}, "
            f"but the largest cable carries {most * scale:.6g}.",
        )


def _links(network: _Network) -> Iterator[Violation]:
    site, limits = network.site, network.limits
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


def _substations(network: _Network) -> Iterator[Violation]:
    site, limits = network.site, network.limits
    served = Counter(home for node, home in network.substation_of.items() if node != home)
    in_use = []
    for node, name in enumerate(site.substations, start=network.count):
        feeders, most = network.degree[node], site.max_feeders.get(name, limits.max_feeders)
        if feeders:
            in_use.append(f'"{name}"')
        if most is not None and feeders > most:
            yield Violation("max_feeders", f'Substation "{name}" has {feeders} feeders; max_feeders is {most}.')
        if served[node] > site.max_turbines.get(name, np.inf):
            yield Violation(
                "max_turbines",
                f'Substation "{name}" serves {served[node]} turbines; max_turbines is {site.max_turbines[name]}.',
            )
    if len(in_use) > (limits.max_substations or np.inf):
        yield Violation(
            "max_substations",
            f"{len(in_use)} substations are in use ({', '.join(in_use)}); max_substations is {limits.max_substations}.",
        )


def _feeders(network: _Network) -> Iterator[Violation]:
    site, limits = network.site, network.limits
    if (total := network.degree[network.count :].sum()) > (limits.max_total_feeders or np.inf):
        yield Violation(
            "max_total_feeders", f"The farm has {total} feeders; max_total_feeders is {limits.max_total_feeders}."
        )
    if not limits.min_feeder_turbines:
        return
    groups = DisjointSet(range(network.count))
    for start, end in network.links:
        if end < network.count:
            groups.merge(start, end)
    heads = {groups[turbine]: turbine for turbine, parent in enumerate(network.parent) if parent >= network.count}
    for turbine in heads.values():
        if (size := groups.subset_size(turbine)) < limits.min_feeder_turbines:
            yield Violation(
                "min_feeder_turbines",
                f"The feeder to {site.describe(turbine)} serves {counted(size, 'turbine')}; "
                f"min_feeder_turbines is {limits.min_feeder_turbines}.",
            )


def _turbines(network: _Network) -> Iterator[Violation]:
    most = network.limits.max_cables_per_turbine
    for turbine in np.flatnonzero(network.degree[: network.count] > (most or np.inf)).tolist():
        yield Violation(
            "max_cables_per_turbine",
            f"{network.degree[turbine]} cables meet at {network.site.describe(turbine)}; "
            f"max_cables_per_turbine is {most}.",
        )


def _cable_types(network: _Network, layout: Layout) -> Iterator[Violation]:
    most = network.limits.max_cable_types
    names = [f'"{network.problem.tariff.cables[index].name}"' for index in sorted(set(layout.cable_indices.tolist()))]
    if len(names) > (most or np.inf):
        yield Violation(
            "max_cable_types", f"{len(names)} types of cable are laid ({', '.join(names)}); max_cable_types is {most}."
        )


def _voltage(network: _Network, layout: Layout) -> Iterator[Violation]:
    """One violation for each feeder that passes the limit, at its highest turbine."""
    if not (most := network.limits.max_voltage_pu):
        return
    try:
        voltage_pu = power_flow(layout).nodes["voltage_pu"][: network.count]
    except InputError as error:
        yield Violation("max_voltage_pu", f"The voltage cannot be held to max_voltage_pu. {error}")
        return
    high = voltage_pu[voltage_pu > most * (1 + RELATIVE_TOLERANCE)]
    for turbine in high.groupby(layout.feeder_of[high.index]).idxmax():
        yield Violation(
            "max_voltage_pu",
            f"At full power {network.site.describe(turbine)} is at {voltage_pu[turbine]:.5f} pu; "
            f"max_voltage_pu is {most:g}.",
        )


def _walkways(network: _Network) -> Iterator[Violation]:
    for number, walkway in enumerate(network.limits.walkways):
        beyond = np.isin(network.ends, [network.site.index(turbine) for turbine in walkway.turbines])
        cables = np.count_nonzero(beyond[:, 0] != beyond[:, 1])
        if cables > walkway.max_cables:
            yield Violation(
                "walkways",
                f'{cables} cables cross the walkway to turbine "{walkway.turbines[0]}" (limits.walkways.{number}); '
                f"max_cables is {walkway.max_cables}.",
            )


def _geometry(network: _Network) -> Iterator[Violation]:
    routes, limits = network.problem.routes, network.limits
    rows = np.flatnonzero(network.routed & (network.ends[:, 0] != network.ends[:, 1]))
    if not routes.has_geometry or not len(rows):
        return
    courses = Courses(routes, network.ends[rows], [network.courses[row] for row in rows])
    for link, node, distance_m in courses.loose_ends():
        where = f"{distance_m:,.2f} m from {network.site.describe(node)}"
        yield Violation("course", f"The course of the {network.name(rows[link])} ends {where}.")
    for link, length_m in courses.on_closed_ground(routes.surface):
        where = f"{length_m:,.2f} m where the terrain is too steep or has no data"
        yield Violation("area", f"The {network.name(rows[link])} runs for {where}.")
    if not limits.allow_crossings:
        for one, other in courses.crossings():
            crossed = "itself" if one == other else f"the {network.name(rows[other])}"
            yield Violation("crossings", f"The {network.name(rows[one])} crosses {crossed}.")
    if limits.clearance_m:
        for link, node, distance_m in courses.too_near(limits.clearance_m):
            yield Violation(
                "clearance_m",
                f"The {network.name(rows[link])} passes {distance_m:.2f} m from {network.site.describe(node)}; "
                f"clearance_m is {limits.clearance_m:g}.",
            )
    if routes.area is not None:
        for link, length_m in courses.outside():
            yield Violation(
                "area",
                f"The {network.name(rows[link])} runs for {length_m:,.2f} m outside the boundary or in an obstacle.",
            )


def _figures(network: _Network, layout: Layout, keeps_rules: bool) -> Iterator[Violation]:
    """What the layout says of itself: its loads, cables, cost and bound."""
    tariff = network.problem.tariff
    units = np.rint(network.load * tariff.units_per_turbine)
    for row in np.flatnonzero(layout.loads != units):
        yield Violation("cost", f"The {network.name(int(row))} has load {units[row]:g}, not {layout.loads[row]}.")
    fits = _turbines_carried(tariff)[:, None] >= network.peak
    for row in np.flatnonzero(~fits[layout.cable_indices, np.arange(len(units))]):
        cable = tariff.cables[layout.cable_indices[row]]
        if broken := unfit(tariff, cable):
            yield Violation(broken[0], f'Cable "{cable.name}" on the {network.name(int(row))} {broken[1]}.')
        else:
            yield Violation("capacity", f'Cable "{cable.name}" is too small for the {network.name(int(row))}.')

    prices = np.array([_price_per_m(tariff, cable, network.load) for cable in tariff.cables])
    if network.limits.max_cable_types:
        fits &= np.isin(range(len(fits)), layout.cable_indices)[:, None]
    cost = _cost(network, np.where(fits, prices, np.inf).min(axis=0))
    for node, link in enumerate(network.problem.exports, start=network.site.n_turbines):
        cost += link.cost(tariff) if network.degree[node] else 0.0
    if not math.isclose(cost, layout.total_cost, rel_tol=RELATIVE_TOLERANCE):
        yield Violation("cost", f"The layout costs {cost:,.2f}, but its total_cost is {layout.total_cost:,.2f}.")
    if keeps_rules and not layout.lower_bound <= cost * (1 + RELATIVE_TOLERANCE):
        yield Violation("lower_bound", f"The layout costs {cost:,.2f}, below its bound of {layout.lower_bound:,.2f}.")
