"""The optimum of a small problem, by listing every layout. Its geometry is exact on whole-number positions."""

from dataclasses import replace
from functools import cache
from itertools import combinations, pairwise, permutations, product

import numpy as np
from random_farms import STEP_M

from wfkit.model import Feeder, FeederRule, Layout, LinkPrice, LoadPrice

COMPASS = [(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)]


class Enumeration:
    """Every layout of the problem's topology. `cost` is infinite for those that break a rule.

    It has each link's cheapest cable for its load. `true_cost` also heeds charging, the voltage limit and the rules on
    whole feeders.
    """

    def __init__(self, problem):
        self.problem = problem
        self.n, self.nodes = problem.site.n_turbines, len(problem.site.ids)
        self.links = [(i, j) for i, j in combinations(range(self.nodes), 2) if i < self.n]
        self.column = np.zeros((self.nodes, self.nodes), dtype=int)
        for column, (i, j) in enumerate(self.links):
            self.column[i, j] = self.column[j, i] = column
        routes = problem.routes
        self.priced_m = np.where(routes.length_m <= (problem.limits.max_link_m or 1e308), routes.priced_m, np.inf)
        tariff = problem.tariff
        self._cables = range(len(tariff.cables))
        self._type_sets = [*combinations(self._cables, min(len(self._cables), problem.limits.max_cable_types or 99))]
        self._is_tied = problem.limits.max_voltage_pu or any(cable.capacitance_nf_per_km for cable in tariff.cables)
        self._sized = cache(self._size)
        listing = self._chains if problem.limits.topology in ("ring", "mixed") else self._trees
        self.parent, self._other, self._load, self._peak, self._in_ring, laid, home, sizes = listing()
        self.cost = self._node_cost(laid) + self._substation_cost(laid, home)
        self.cost[~self._keeps_link_rules(laid) | (sizes < (problem.limits.min_feeder_turbines or 0))] = np.inf
        self._add_links(np.flatnonzero(np.isfinite(self.cost)))
        self._is_ruled = problem.limits.max_feeder_length_m or problem.limits.apart or self._extras(FeederRule)
        self._allows = cache(self._judge)

    @property
    def optimum(self):
        least = np.inf
        for row in np.argsort(self.cost, kind="stable"):
            if self.cost[row] >= least:
                break
            least = min(least, self.true_cost(row))
        return float(least)

    def true_cost(self, row):
        """With the best of all ways to give the links their cables."""
        if self._is_ruled and not all(self._allows(*feeder) for feeder in self._feeders_of(row)):
            return np.inf
        if not self._is_tied or np.isinf(self.cost[row]):
            return self.cost[row]
        return self._fixed_cost[row] + sum(self._sized(*feeder)[0] for feeder in self._feeders_of(row)).min()

    def highest_voltage_pu(self, row):
        """With the cheapest cables."""
        return max(self._sized(*feeder)[1] for feeder in self._feeders_of(row))

    def _feeders_of(self, row):
        """Each as rows of (turbine, other end, load, peak load), and whether it is a ring."""
        other, group = self._other[row].tolist(), list(range(self.n))
        links = [(slot % self.n, end, slot) for slot, end in enumerate(other) if end >= 0]
        for a, b, _ in links:
            group = [group[a] if b < self.n and each == group[b] else each for each in group]
        for name in set(group):
            own = [(a, b, self._load[row, slot], self._peak[row, slot]) for a, b, slot in links if group[a] == name]
            yield tuple(own), len(own) > group.count(name)

    def feeders(self, row):
        return [self._described(*feeder) for feeder in self._feeders_of(row)]

    def _extras(self, kind):
        return [extra.function for extra in self.problem.extras if isinstance(extra, kind)]

    def _described(self, links, is_ring):
        """Its turbines and links are in no particular order."""
        ids = self.problem.site.ids
        ends = [link[:2] for link in links]
        length_m = round(sum(self.problem.routes.length_m[link] for link in ends), 6)
        turbines = tuple({ids[a] for a, _ in ends})
        return Feeder(turbines, ids[np.max(ends)], tuple((ids[a], ids[b]) for a, b in ends), length_m, is_ring)

    def _judge(self, links, is_ring):
        limits = self.problem.limits
        feeder = self._described(links, is_ring)
        is_short = feeder.length_m <= (limits.max_feeder_length_m or np.inf)
        is_apart = all(len(set(turbines) & set(feeder.turbines)) < 2 for turbines in limits.apart)
        return is_short and is_apart and all(rule(feeder) for rule in self._extras(FeederRule))

    def _size(self, links, is_ring):
        """Per allowed set of types, the least cost of a feeder's links; and its voltage with the cheapest cables."""
        tariff = self.problem.tariff
        a, b, load, peak = np.array(links).T
        costs = np.array([self._link_costs((a, b), load, peak, is_ring, [cable])[0] for cable in self._cables])
        cables = np.array([*product(*(np.flatnonzero(np.isfinite(column)) for column in costs.T))])
        cost = costs[cables, np.arange(len(links))].sum(axis=1)
        closed = load > 0
        voltage_pu = _highest_voltage(self.problem, a[closed], b[closed], cables[:, closed])
        keeps = voltage_pu <= (self.problem.limits.max_voltage_pu or np.inf)
        ampacity_a = np.array([cable.ampacity_a for cable in tariff.cables])[cables]
        for fault in range(len(links)) if is_ring else [None]:
            keeps &= (_currents_a(self.problem, a, b, cables, fault) <= ampacity_a).all(axis=1)
        least = [cost[keeps & np.isin(cables, among).all(axis=1)].min(initial=np.inf) for among in self._type_sets]
        return np.array(least), voltage_pu[cost.argmin()]

    def layout(self, row):
        opened = [(turbine, other) for turbine, other in enumerate(self._other[row, self.n :]) if other >= 0]
        return Layout(self.problem, self.parent[row], opened)

    def _add_links(self, rows):
        """Each layout takes its cheapest set of types, and each link its cheapest cable of those."""
        other = self._other[rows]
        ends, least = (np.arange(other.shape[1]) % self.n, other), np.full(len(rows), np.inf)
        for among in self._type_sets:
            cost, _ = self._link_costs(ends, self._load[rows], self._peak[rows], self._in_ring[rows], among)
            least = np.minimum(least, np.where(other >= 0, cost, 0).sum(axis=1))
        self._fixed_cost = self.cost.copy()
        self.cost[rows] += least

    def _link_costs(self, ends, load, peak, in_ring, among):
        tariff, money, rates = self.problem.tariff, self.problem.tariff.economics, self.problem.tariff.failures
        loads = np.arange(self.problem.units.sum() + 1)
        per_m, best = np.full(load.shape, np.inf), np.zeros(load.shape, dtype=int)
        for cable in among:
            own = tariff.parts_per_m(cable, loads)[:, 1:].sum(axis=1)[load]
            for price in self._extras(LoadPrice):
                own = (
                    own
                    + np.array([price(each / tariff.units_per_turbine, tariff.cables[cable]) for each in loads])[load]
                )
            better = (peak <= tariff.capacities[cable]) & (own < per_m)
            per_m[better], best[better] = own[better], cable
        priced_m = self.priced_m[ends]
        cost = _times(per_m, priced_m * (1 + money.slack) + 2 * money.end_allowance_m) + money.link_cost
        cost += money.trench_per_m * np.nan_to_num(priced_m, posinf=0)
        if rates.priced:
            faults = rates.faults_per_km_year * np.nan_to_num(self.problem.routes.length_m[ends], posinf=0) / 1000
            mw = load / tariff.units_per_turbine * tariff.turbine.rated_mw * money.load_factor
            hours = np.where(in_ring, rates.switching_h, rates.repair_h)
            cost += faults * hours * mw * money.energy_price_per_mwh * money.annuity
        return cost, best

    def _node_cost(self, laid):
        money, limits = self.problem.tariff.economics, self.problem.limits
        cables = laid.astype(float) @ [[node in link for node in range(self.nodes)] for link in self.links]
        at_turbines, feeders = cables[:, : self.n], cables[:, self.n :].sum(axis=1)
        cost = money.feeder_cost * feeders + money.branch_cost * np.maximum(at_turbines - 2, 0).sum(axis=1)
        for price in self._extras(LinkPrice):
            cost += laid.astype(float) @ [price(*(self.problem.site.ids[node] for node in link)) for link in self.links]
        cost[at_turbines.max(axis=1) > (limits.max_cables_per_turbine or np.inf)] = np.inf
        cost[feeders > (limits.max_total_feeders or np.inf)] = np.inf
        return cost

    def _trees(self):
        n = self.n
        parent, passes, home = _forests(n, self.nodes, self.problem.limits.topology == "radial")
        laid = np.zeros((len(parent), len(self.links)), dtype=np.float32)
        np.put_along_axis(laid, self.column[np.arange(n), parent], 1, axis=1)
        load, sizes = passes @ self.problem.units, np.where(parent < n, n, passes.sum(axis=2)).min(axis=1)
        return parent, parent, load, load, np.zeros_like(parent), laid, home, sizes

    def _feeders(self, order, substation):
        """Per way to run turbines in that order, a row that is 0 for all other turbines.

        Link j is turbine j's own, and link n + j an open one at it. Each cable of a ring is sized by trying each fault.
        """
        n, limits, turbines = self.n, self.problem.limits, list(order)
        stops = (substation, *order, substation)
        passed = np.append(0, self.problem.units[turbines].cumsum())
        load_if_out = abs(passed[:, None] - passed)
        peak = load_if_out.max(axis=0)

        def row(slots, others, load, peak, in_ring):
            links, turbine = np.zeros((4, 2 * n), dtype=np.int32), np.zeros((2, n), dtype=np.int32)
            links[:, slots] = np.add(others, 1), load, peak, np.full(len(slots), in_ring)
            turbine[:, turbines] = [[substation], [len(order)]]
            laid = np.bincount(self.column[np.mod(slots, n), others], minlength=len(self.links)).astype(np.int32)
            return np.concatenate([links.ravel(), turbine.ravel(), laid])

        if limits.topology == "mixed":
            yield row(turbines, stops[:-2], passed[-1] - passed[:-1], passed[-1] - passed[:-1], False)
        cuts = range(len(passed) if order[0] < order[-1] else order[0] == order[-1])
        if cuts and not (self._is_tied or limits.max_cable_types):  # then only the cheapest matters
            cables = range(len(self.problem.tariff.cables))
            cuts = [self._link_costs((stops[:-1], stops[1:]), load_if_out, peak, True, cables)[0].sum(axis=1).argmin()]
        for cut in cuts:
            near, far = sorted(stops[cut : cut + 2])
            slots, others = [*order[:cut], n + near, *order[cut:]], [*stops[:cut], far, *stops[cut + 2 :]]
            yield row(slots, others, load_if_out[cut], peak, True)

    def _chains(self):
        n, substations = self.n, range(self.n, self.nodes)

        @cache
        def feeders(turbines):
            return np.array(
                [row for each in product(permutations(turbines), substations) for row in self._feeders(*each)]
            )

        @cache
        def layouts(turbines):
            found = [feeders(turbines)]
            for size in range(len(turbines) - 1):
                for mates in combinations(turbines[1:], size):
                    rest = layouts(tuple(node for node in turbines[1:] if node not in mates))
                    found.append((feeders((turbines[0], *mates))[:, None] + rest).reshape(-1, rest.shape[1]))
            return np.concatenate(found)

        other, load, peak, in_ring, home, sizes, laid = np.hsplit(
            layouts(tuple(range(n))), n * np.r_[2, 4, 6, 8, 9, 10]
        )
        return other[:, :n] - 1, other - 1, load, peak, in_ring, laid.astype(np.float32), home, sizes.min(axis=1)

    def _substation_cost(self, laid, home):
        site, limits = self.problem.site, self.problem.limits
        cost, in_use = np.zeros(len(laid)), np.zeros(len(laid))
        for node, name in enumerate(site.substations, start=self.n):
            feeders = laid[:, self.column[node, : self.n]].sum(axis=1)
            in_use += feeders > 0
            cost += (feeders > 0) * site.opening_cost.get(name, 0)
            for link in self.problem.exports[node - self.n :][:1]:
                units, inverse = np.unique((home == node) @ self.problem.units, return_inverse=True)
                tariff = self.problem.tariff
                cost += np.array([_export_cost(link, tariff, each / tariff.units_per_turbine) for each in units])[
                    inverse
                ]
            cost[feeders > site.max_feeders.get(name, limits.max_feeders or np.inf)] = np.inf
            cost[(home == node).sum(axis=1) > site.max_turbines.get(name, np.inf)] = np.inf
        cost += self.n * self.problem.tariff.economics.turbine_connection_cost
        cost[in_use < (limits.min_substations or 0)] = np.inf
        return np.where(in_use <= (limits.max_substations or np.inf), cost, np.inf)

    def _keeps_link_rules(self, laid):
        site, routes, limits = self.problem.site, self.problem.routes, self.problem.limits
        keeps = np.ones(len(laid), dtype=bool)
        for walkway in limits.walkways:
            across = [(site.ids[i] in walkway.turbines) != (site.ids[j] in walkway.turbines) for i, j in self.links]
            keeps &= laid[:, across].sum(axis=1) <= walkway.max_cables
        for pairs, wanted in ((limits.fixed_links, True), (limits.forbidden_links, False)):
            for a, b in pairs:
                keeps &= (laid[:, self.column[site.index(a), site.index(b)]] > 0) == wanted
        if not site.has_geometry:
            return keeps
        paths = [routes.path(i, j) for i, j in self.links]
        near = [
            any(_distance_m(xy, path) < limits.clearance_m for node, xy in enumerate(site.xy) if node not in link)
            for link, path in zip(self.links, paths, strict=True)
        ]
        keeps &= ~laid[:, near].any(axis=1)
        if not limits.allow_crossings:
            crosses = np.zeros((len(paths),) * 2, dtype=np.float32)
            for pair in crossing_pairs(paths, on_lattice=routes.trace is not None):
                crosses[pair] = 1
            keeps &= ~((laid @ crosses) * laid).any(axis=1)
        return keeps


def with_binding_voltage(problem, seed):
    """The enumeration of the problem, with any voltage limit put where it rules out the optimum's cheapest cables."""
    every = Enumeration(problem)
    if not problem.limits.max_voltage_pu or np.isinf(every.cost.min()):
        return every
    rise = (every.highest_voltage_pu(every.cost.argmin()) - 1) * np.random.default_rng(seed).uniform(0.5, 0.999)
    return Enumeration(replace(problem, limits=problem.limits.replace(max_voltage_pu=1 + max(rise, 1e-6))))


def _times(price, length_m):
    """Their product, infinite where either is, even at a length of 0."""
    return np.where(np.isfinite(price), np.nan_to_num(price, posinf=1) * length_m, np.inf)


@cache
def _forests(n, nodes, radial):
    """Each choice of parents without a loop; whether turbine j's power passes turbine i; each turbine's substation."""
    parent = np.indices((nodes,) * n, dtype=np.int8).reshape(n, -1).T
    step = np.hstack([parent, np.tile(np.arange(n, nodes, dtype=np.int8), (len(parent), 1))])
    at = np.tile(np.arange(n, dtype=np.int8), (len(parent), 1))
    passes = np.zeros((len(parent), n, n), dtype=bool)
    for _ in range(n):
        passes |= at[:, None, :] == np.arange(n)[:, None]
        at = np.take_along_axis(step, at, axis=1)
    keep = (at >= n).all(axis=1)
    if radial:
        keep &= ((parent[:, None, :] == np.arange(n)[:, None]).sum(axis=2) <= 1).all(axis=1)
    return parent[keep], passes[keep], at[keep]


def _export_cost(link, tariff, turbines):
    """By trying each cable in each number of circuits."""
    export, money = link.export, tariff.economics
    if not turbines or not export.cables:
        return export.cost_per_m * link.priced_m * bool(turbines)
    least = np.inf
    for cable, circuits in product(export.cables, range(1, 40)):
        cost = circuits * (cable.cost_per_m + export.cost_per_m) * link.priced_m
        if cable.ampacity_a is None:
            fits = turbines <= circuits * cable.capacity_turbines + 1e-9
        else:
            mva = turbines * tariff.turbine.rated_mw * (1 + 1j * np.tan(np.arccos(tariff.turbine.power_factor)))
            amperes = 1e3 * mva / 3**0.5 / export.voltage_kv / circuits
            siemens = 2 * np.pi * money.frequency_hz * cable.capacitance_nf_per_km * link.length_m / 1e12
            fits = abs(amperes + 0.5j * siemens * 1e3 * export.voltage_kv / 3**0.5) <= cable.ampacity_a
            lost_mw = 3 * abs(amperes) ** 2 * cable.resistance_ohm_per_km * link.length_m / 1e9
            cost += circuits * lost_mw * money.loss_hours * money.energy_price_per_mwh
        least = min(least, cost) if fits else least
    return least


def _lines(problem, a, b, cables):
    """By [way to choose the cables, link]: the impedance, and the admittance to earth."""
    tariff, money = problem.tariff, problem.tariff.economics
    km = (problem.routes.length_m[a, b] * (1 + money.slack) + 2 * money.end_allowance_m) / 1000
    omega = 2j * np.pi * money.frequency_hz
    ohm = np.array([cable.resistance_ohm_per_km + omega * cable.inductance_mh_per_km / 1e3 for cable in tariff.cables])
    return km * ohm[cables], km * np.array([omega * cable.capacitance_nf_per_km / 1e9 for cable in tariff.cables])[
        cables
    ]


def _mva(problem):
    return problem.rated_mw * (1 + 1j * np.tan(np.arccos(problem.tariff.turbine.power_factor)))


def _currents_a(problem, a, b, cables, fault):
    """At rated voltage and each link's inner end, with one link out. Leaves are plucked until none is left."""
    kv = problem.tariff.turbine.voltage_kv
    charging = _lines(problem, a, b, cables)[1] * kv**2
    at_node = dict(enumerate(_mva(problem)))
    through = np.zeros(cables.shape)
    left = set(range(len(a))) - {fault}
    while left:
        ends = [end for link in left for end in (a[link], b[link])]
        leaf = next(end for end in ends if end in at_node and ends.count(end) == 1)
        link = next(link for link in left if leaf in (a[link], b[link]))
        mva = at_node[leaf] + charging[:, link]
        through[:, link] = 1e3 * abs(mva) / 3**0.5 / kv
        if (inner := a[link] + b[link] - leaf) in at_node:
            at_node[inner] = at_node[inner] + mva
        left.remove(link)
    return through


def _highest_voltage(problem, turbines, parents, cables):
    """Per way to choose the cables, from complex currents: each node injects one, and links carry those behind."""
    rated_kv = problem.tariff.turbine.voltage_kv
    ohm, earth = _lines(problem, turbines, parents, cables)
    child = (parents == turbines[:, None]).astype(float)
    behind = np.linalg.inv(np.eye(len(turbines)) - child)
    impedance = behind.T @ (ohm[:, :, None] * behind)
    siemens = (earth + earth @ child.T) / 2
    kv = np.full(cables.shape, complex(rated_kv))
    for _ in range(20):
        kv = rated_kv + np.einsum("lij,lj->li", impedance, np.conj(_mva(problem)[turbines] / kv) - siemens * kv)
    return abs(kv).max(axis=1) / rated_kv


def _distance_m(xy, path):
    point, corners = complex(*xy), [complex(*corner) for corner in path]
    return min(abs(a + min(1, max(0, ((point - a) / (b - a)).real)) * (b - a) - point) for a, b in pairwise(corners))


def crossing_pairs(paths, on_lattice):
    paths = [np.asarray(path).astype(int).tolist() for path in paths]
    cross = _walks_cross if on_lattice else _lines_cross
    courses = [_walk(path) for path in paths] if on_lattice else paths
    return [(a, b) for a, b in combinations(range(len(paths)), 2) if cross(courses[a], courses[b])]


def _lines_cross(one, other):
    def turn(a, b, c):
        return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])

    return turn(*one, other[0]) * turn(*one, other[1]) < 0 and turn(*other, one[0]) * turn(*other, one[1]) < 0


def _walk(path):
    """A route in half steps of the grid, which holds every point where two routes can meet."""
    corners = [(2 * x // STEP_M, 2 * y // STEP_M) for x, y in path]
    walk = corners[:1]
    for x, y in corners[1:]:
        while (at := walk[-1]) != (x, y):
            walk.append((at[0] + (x > at[0]) - (x < at[0]), at[1] + (y > at[1]) - (y < at[1])))
    return walk


def _walks_cross(one, other):
    place = {point: at for at, point in enumerate(other)}
    contacts = []
    for at, point in enumerate(one):
        if point in place:
            if not (at and one[at - 1] in place and abs(place[one[at - 1]] - place[point]) == 1):
                contacts.append([])
            contacts[-1].append(at)

    def is_left(point, neighbour):
        behind, ahead, aside = (
            COMPASS.index((x - point[0], y - point[1]))
            for x, y in (other[place[point] - 1], other[place[point] + 1], neighbour)
        )
        return (aside - ahead) % 8 < (behind - ahead) % 8

    return any(
        is_left(one[contact[0]], one[contact[0] - 1]) != is_left(one[contact[-1]], one[contact[-1] + 1])
        for contact in contacts
        if not {one[at] for at in contact} & {one[0], one[-1], other[0], other[-1]}
    )
