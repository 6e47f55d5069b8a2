"""Seeded small farms on roads, and the enumeration of all their layouts. It shares no code with the package.

The roads are a jittered lattice of straight edges. A turbine stands on a junction, or beside the middle of an edge.
"""

import math
from collections import Counter
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
import shapely

import wfkit
from wfkit.routing import over_ground

RIVER_X = 640.0
ROCK_Y = 310.0  # North of it lies rock.
RATED_A = 2e3 / (math.sqrt(3) * 20)  # of a turbine of 2 MW at 20 kV


class RoadFarm(NamedTuple):
    problem: wfkit.Problem
    points: list  # The nodes come first.
    edges: dict  # by two points, whether it is a road and no spur


def road_farm(seed, n_turbines=None, keep_to_roads=True):
    rng = np.random.default_rng(seed)
    topology = ("branched", "radial", "ring", "mixed")[seed % 4]
    n_turbines = n_turbines or int(rng.integers(2, 4 if topology in ("ring", "mixed") else 5))
    n_substations = 1 + (rng.random() < 0.25)
    junctions = [500.0 * np.array(cell) + rng.uniform(-60, 60, 2) for cell in product(range(3), range(2))]
    roads = [(0, 1), (0, 2), (1, 3), (2, 4), (3, 5), *[(2, 3), (4, 5)][: rng.integers(0, 3)]]

    order = rng.permutation(6).tolist()
    nodes = order[: n_turbines + n_substations]
    edges = dict.fromkeys(roads, True)
    points = list(junctions)
    if rng.random() < 0.5:  # The first turbine moves to a spur.
        a, b = roads[rng.integers(len(roads))]
        middle = (points[a] + points[b]) / 2
        points += [middle, middle + 0.15 * (points[b] - points[a])[::-1] * [1, -1]]
        del edges[a, b]
        edges |= {(a, 6): True, (6, b): True, (6, 7): False}
        nodes[0] = 7
    order = nodes + [point for point in range(len(points)) if point not in nodes]
    edges = {(order.index(a), order.index(b)): is_road for (a, b), is_road in edges.items()}
    points = [points[point] for point in order]

    ground = wfkit.Ground(
        zones=[(shapely.box(-1e3, ROCK_Y, 3e3, 3e3), rng.uniform(20, 300), "rock")],
        roads=shapely.MultiLineString([[junctions[a], junctions[b]] for a, b in roads]),
        road_trench_per_m=rng.uniform(20, 90) if rng.random() < 0.7 else None,
        keep_to_roads=keep_to_roads,
        crossings=[(shapely.LineString([(RIVER_X, -1e3), (RIVER_X, 3e3)]), rng.uniform(0, 6e4), "river")],
    )
    derating = [1.0, *sorted(rng.uniform(0.55, 1, rng.integers(0, 4)), reverse=True)]
    trenches = wfkit.Trenches(shared=rng.random() < 0.85, extra_circuit_share=rng.uniform(0, 0.8), derating=derating)
    ids = [f"T{number}" for number in range(n_turbines)] + ["A", "B"][:n_substations]
    site = wfkit.Site(
        tuple(ids[:n_turbines]),
        tuple(ids[n_turbines:]),
        np.array(points[: len(ids)]),
        rated_mw={"T1": 3.0} if rng.random() < 0.3 else {},
        opening_cost={"A": rng.uniform(0, 5e4)},
    )
    limits = {"topology": topology, "allow_bends": rng.random() < 0.7}
    options = {
        "max_feeders": int(rng.integers(1, 4)),
        "max_substations": 1,
        "apart": [ids[:2]],
        "forbidden_links": [(ids[0], ids[-1])],
        "fixed_links": [ids[:2]],
        "max_feeder_length_m": rng.uniform(1500, 4000),
        "max_link_m": rng.uniform(700, 1500),
        "max_cable_types": 1,
        "min_feeder_turbines": 2,
        "max_cables_per_turbine": 2,
    }
    limits |= {key: value for key, value in options.items() if rng.random() < 0.12}
    problem = wfkit.Problem(
        site, wfkit.Routes.straight(site), _tariff(rng), wfkit.Limits(**limits), ground=ground, trenches=trenches
    )
    return RoadFarm(over_ground(problem), points, edges)


def _tariff(rng):
    cables = [
        wfkit.Cable(
            name=f"size {size}",
            cost_per_m=size * rng.uniform(10, 25),
            ampacity_a=(size + rng.uniform(0.55, 0.95)) * RATED_A,
            resistance_ohm_per_km=1.2 / size,
        )
        for size in (1, int(rng.integers(2, 5)))
    ]
    prices = {"slack": 0.03, "end_allowance_m": 15, "link_cost": 4e3, "feeder_cost": 3e4, "branch_cost": 9e3}
    prices = {key: price for key, price in prices.items() if rng.random() < 0.5}
    money = wfkit.Economics(trench_per_m=rng.uniform(40, 150), energy_price_per_mwh=60, loss_factor=0.25, **prices)
    return wfkit.Tariff(cables, wfkit.Turbine(rated_mw=2.0, voltage_kv=20), money)


def least_cost(farm):
    """Of all links, all ways along the roads and all cables. It is infinite if no layout keeps the rules."""
    problem = farm.problem
    money = problem.tariff.economics
    limits = problem.limits
    length_m = {edge: math.dist(*(farm.points[point] for point in edge)) for edge in farm.edges}
    trench = {edge: _trench(farm, edge) for edge in farm.edges}
    share, derating = (1.0, [1.0] * 99)
    if problem.trenches:
        share, derating = problem.trenches.extra_circuit_share, problem.trenches.derating
    catalogues = list(combinations(problem.tariff.cables, limits.max_cable_types or 2))

    best = math.inf
    for links, feeders, lumps in _networks(problem):
        for ways in product(*(_ways(farm.edges, start, end) for start, end, _, _ in links)):
            circuits = Counter(edge for way in ways for edge in way)
            metres = [sum(length_m[edge] for edge in way) for way in ways]
            if max(circuits.values()) > len(derating) or max(metres) > (limits.max_link_m or math.inf):
                continue
            if max(sum(metres[row] for row in rows) for rows in feeders) > (limits.max_feeder_length_m or math.inf):
                continue
            cost = lumps + sum(trench[edge] * (1 + share * (count - 1)) for edge, count in circuits.items())
            for cables in catalogues:
                total = cost
                for (_, _, load, peak), way, own_m in zip(links, ways, metres, strict=True):
                    factor = derating[max(circuits[edge] for edge in way) - 1]
                    fitting = [cable for cable in cables if cable.ampacity_a * factor >= peak * RATED_A]
                    per_m = min((_per_m(cable, load, money) for cable in fitting), default=math.inf)
                    total += per_m * (own_m * (1 + money.slack) + 2 * money.end_allowance_m)
                best = min(best, total)
    return best


def _per_m(cable, load, money):
    mwh = 3 * (load * RATED_A) ** 2 * cable.resistance_ohm_per_km * 1e-9 * 8760 * money.years * money.loss_factor
    return cable.cost_per_m + mwh * money.energy_price_per_mwh


def _trench(farm, edge):
    ground = farm.problem.ground
    (x0, y0), (x1, y1) = (farm.points[point] for point in edge)
    low, high = sorted((y0, y1))
    in_rock = min(1, max(0, (high - ROCK_Y) / (high - low)))
    price = in_rock * ground.zones[0].price + (1 - in_rock) * farm.problem.tariff.economics.trench_per_m
    if farm.edges[edge] and ground.road_trench_per_m is not None:
        price = ground.road_trench_per_m
    crosses = (x0 < RIVER_X) != (x1 < RIVER_X)
    return price * math.hypot(x1 - x0, y1 - y0) + crosses * ground.crossings[0].price


def _ways(edges, start, end, seen=()):
    if start == end:
        return [()]
    onward = [(edge, sum(edge) - start) for edge in edges if start in edge and sum(edge) - start not in seen]
    return [(edge, *rest) for edge, point in onward for rest in _ways(edges, point, end, (*seen, start))]


def _networks(problem):
    """Each set of links (ends, load and peak load), the rows of each feeder, and the sums that they pay."""
    site = problem.site
    limits = problem.limits
    money = problem.tariff.economics
    count = site.n_turbines
    output = [site.rated_mw.get(node, 2.0) / 2 for node in site.turbines]
    for parent in product(range(len(site.ids)), repeat=count):
        homeward = [_homeward(parent, turbine) for turbine in range(count)]
        if None in homeward:
            continue
        if limits.topology != "branched" and any(parent.count(turbine) > 1 for turbine in range(count)):
            continue
        load = [sum(output[other] for other in range(count) if turbine in homeward[other]) for turbine in range(count)]
        groups = [
            [t for t in range(count) if homeward[t][-1] == head] for head in range(count) if parent[head] >= count
        ]
        for feeders in product(*(_feeder_forms(group, parent, load, limits.topology) for group in groups)):
            links = [link for feeder in feeders for link in feeder]
            degree = Counter(node for link in links for node in link[:2])
            in_use = [node for node in degree if node >= count]
            pairs = {frozenset(site.ids[node] for node in link[:2]) for link in links}
            if (
                any(degree[node] > (limits.max_feeders or 99) for node in in_use)
                or any(degree[node] > (limits.max_cables_per_turbine or 99) for node in range(count))
                or len(in_use) > (limits.max_substations or 99)
                or min(map(len, groups)) < (limits.min_feeder_turbines or 1)
                or (limits.apart and homeward[0][-1] == homeward[1][-1])
                or not pairs.issuperset(map(frozenset, limits.fixed_links))
                or not pairs.isdisjoint(map(frozenset, limits.forbidden_links))
            ):
                continue
            lumps = money.link_cost * len(links) + sum(site.opening_cost.get(site.ids[node], 0) for node in in_use)
            lumps += money.feeder_cost * sum(degree[node] for node in in_use)
            lumps += money.branch_cost * sum(max(0, degree[node] - 2) for node in range(count))
            rows = np.split(np.arange(len(links)), np.cumsum([len(feeder) for feeder in feeders])[:-1])
            yield links, [own.tolist() for own in rows], lumps


def _homeward(parent, turbine):
    way = [turbine]
    while parent[way[-1]] < len(parent):
        if parent[way[-1]] in way:
            return None
        way.append(parent[way[-1]])
    return way


def _feeder_forms(group, parent, load, topology):
    """A tree or a string as it is, and a string closed to a ring with each of its links open."""
    forms = [] if topology == "ring" else [[(t, parent[t], load[t], load[t]) for t in group]]
    if topology in ("ring", "mixed"):
        string = sorted(group, key=lambda turbine: -load[turbine])
        total = load[string[0]]
        links = [(t, parent[t], load[t]) for t in string] + [(string[-1], parent[string[0]], 0)]
        for _, _, beyond_open in links:
            forms.append([(a, b, abs(own - beyond_open), max(own, total - own)) for a, b, own in links])
    return forms
