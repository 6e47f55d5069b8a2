"""Seeded small problems that mix every rule.

WFKIT_SEEDS=1000:6000 runs each property test on those seeds in place of its own few.
"""

import os
from dataclasses import replace
from itertools import combinations

import numpy as np

from wfkit.model import Cable, Economics, Failures, Limits, Problem, Routes, Site, Tariff, Turbine, Walkway
from wfkit.model.export import Export, ExportLink

STEP_M = 400
TOPOLOGIES = ("branched", "radial", "ring")
GEOMETRIES = ("scatter", "grid", "bent", "matrix", "line")


def seeds(count):
    if chosen := os.environ.get("WFKIT_SEEDS"):
        return range(*map(int, chosen.split(":")))
    return range(count)


def random_problem(seed, n_turbines=None, topology=None, geometry=None):
    """Any 15 seeds in a row cover each topology on each geometry. The other rules are drawn at random."""
    rng = np.random.default_rng(seed)
    topology = topology or TOPOLOGIES[seed % len(TOPOLOGIES)]
    geometry = geometry or GEOMETRIES[seed % len(GEOMETRIES)]
    n = n_turbines or int(rng.choice([1, 2, 3, 4, 5, 6], p=[0.02, 0.03, 0.05, 0.15, 0.35, 0.4]))
    n_substations = int(rng.choice([1, 2, 3], p=[0.4, 0.4, 0.2]))
    capacity = int(rng.integers(2, max(3, n) + 1))
    tariff = _tariff(rng, capacity)
    site = _site(rng, n, n_substations, geometry, tariff)
    routes = _routes(rng, site, geometry, symmetric=topology == "ring")
    return Problem(site, routes, tariff, _limits(rng, site, routes, topology, capacity))


def _tariff(rng, capacity):
    turbine = Turbine(rated_mw=2.0, voltage_kv=20)
    sizes = sorted({capacity, *rng.integers(1, capacity + 1, 2).tolist()})
    kind = rng.choice(["flat", "steps", "losses"], p=[0.25, 0.3, 0.45])
    if kind == "flat":
        return replace(Tariff.price_list([capacity], [100.0]), turbine=turbine)
    if kind == "steps":
        prices = rng.integers(5, 150, len(sizes)).cumsum().tolist()
        return replace(Tariff.price_list(sizes, prices), turbine=turbine)
    cables = [
        Cable(
            name=f"size {size}",
            cost_per_m=size * rng.uniform(8, 20),
            ampacity_a=(size + rng.uniform(0, 0.9)) * turbine.rated_a,
            resistance_ohm_per_km=1.2 / size,
            inductance_mh_per_km=0.5,
        )
        for size in sizes
    ]
    money = Economics(trench_per_m=rng.uniform(0, 80), energy_price_per_mwh=100, reactive_price_per_mvarh=50)
    return Tariff(cables, turbine, money)


def _site(rng, n, n_substations, geometry, tariff):
    nodes = n + n_substations
    if geometry == "matrix":
        xy = np.empty((0, 2))
    elif geometry == "scatter":
        cells = rng.choice(200 * 100, nodes, replace=False)
        xy = np.column_stack(np.divmod(cells, 100)) * 13
    else:
        rows = 2 if geometry == "line" else int(np.ceil(np.sqrt(nodes))) + 2 * (geometry == "bent")
        cells = rng.choice(rows * (nodes if geometry == "line" else rows), nodes, replace=False)
        xy = np.column_stack(np.divmod(cells, rows)) * STEP_M
    turbines = tuple(f"T{number}" for number in range(n))
    substations = tuple(f"S{number}" for number in range(n_substations))

    def sometimes(chance, nodes, draw):
        return {node: draw() for node in nodes if rng.random() < 0.7} if rng.random() < chance else {}

    return Site(
        turbines,
        substations,
        xy,
        rated_mw=sometimes(0.25, turbines, lambda: float(rng.choice([1.0, 2.0, 3.0, 2.3], p=[0.3, 0.3, 0.3, 0.1]))),
        opening_cost=sometimes(0.35, substations, lambda: rng.uniform(0, 1500) * float(tariff.price_per_m(1))),
        max_turbines=sometimes(0.3 * (n_substations > 1), substations, lambda: int(rng.integers(0, n + 1))),
        max_feeders=sometimes(0.25 * (n_substations > 1), substations, lambda: int(rng.integers(0, 5))),
    )


def _routes(rng, site, geometry, symmetric):
    nodes = len(site.ids)
    if geometry == "matrix":
        cost = rng.integers(0, 30, (nodes, nodes)) * 50.0
        cost[rng.random(cost.shape) < rng.choice([0, 0.2])] = np.inf
        return Routes(np.triu(cost) + np.triu(cost, 1).T if symmetric or rng.random() < 0.3 else cost)
    routes = lattice_routes(rng, site) if geometry == "bent" else Routes.straight(site)
    if rng.random() < 0.3:  # Dear ground breaks the triangle inequality, which makes crossings pay.
        factor = np.triu(rng.uniform(1, 4, (nodes, nodes)))
        routes = replace(routes, weighted_m=routes.length_m * (factor + factor.T))
    return routes


def lattice_routes(rng, site):
    """Routes along the grid's lines and diagonals, so that they often touch and run together."""
    length_m, paths = np.zeros((len(site.ids),) * 2), {}
    for i, j in combinations(range(len(site.ids)), 2):
        shift = site.xy[j] - site.xy[i]
        leg = [shift * [1, 0], np.sign(shift) * abs(shift).min()][rng.integers(2)]
        corner = site.xy[i] + leg if rng.random() < 0.5 else site.xy[j] - leg
        points = np.array([site.xy[i], corner, site.xy[j]])
        paths[i, j] = points[np.append(True, np.diff(points, axis=0).any(axis=1))]
        length_m[i, j] = length_m[j, i] = np.hypot(*np.diff(points, axis=0).T).sum()
    return Routes(length_m, site.xy, lambda i, j: paths[i, j])


def _limits(rng, site, routes, topology, capacity):
    n, cables = site.n_turbines, 2 if topology == "ring" else 1
    pairs = [(i, j) for i, j in combinations(range(len(site.ids)), 2) if i < n]
    pairs.sort(key=lambda pair: min(routes.length_m[pair], 1e9) * rng.uniform(0.3, 1))
    named = [(site.ids[i], site.ids[j])[:: rng.choice([1, -1])] for i, j in pairs]
    limits = {
        "topology": topology,
        "allow_crossings": bool(rng.random() < 0.25),
        "clearance_m": float(rng.choice([0, 10, 150], p=[0.45, 0.4, 0.15])),
    }
    if rng.random() < 0.45:
        least = cables * int(np.ceil(n / capacity / site.n_substations))
        limits["max_feeders"] = least + int(rng.integers(0, 3))
    if rng.random() < 0.4:
        limits["max_substations"] = int(rng.integers(1, site.n_substations + 1))
    if rng.random() < 0.3:
        sizes = rng.integers(1, n + 1, rng.integers(1, 3))
        limits["walkways"] = [
            Walkway(
                turbines=rng.choice(site.turbines, size, replace=False).tolist(),
                max_cables=cables * int(np.ceil(size / capacity)) + int(rng.integers(0, 3)),
            )
            for size in sizes
        ]
    if rng.random() < 0.2:
        lengths_m = [min(routes.length_m[pair], 5000) for pair in pairs]
        limits["max_link_m"] = float(np.quantile(lengths_m, rng.uniform(0.5, 0.9))) + 0.123
    if rng.random() < 0.25:
        limits["fixed_links"] = [named.pop(rng.integers(len(named))) for _ in range(min(n, rng.integers(1, 3)))]
    if rng.random() < 0.25:
        limits["forbidden_links"] = named[: rng.integers(1, 4)]
    return Limits(**{"allow_bends": False} | limits)


PRICES = {
    "slack": lambda rng: rng.uniform(0, 0.5),
    "end_allowance_m": lambda rng: rng.uniform(0, 600),
    "link_cost": lambda rng: rng.uniform(0, 1e5),
    "feeder_cost": lambda rng: 10 ** rng.uniform(4, 6),
    "branch_cost": lambda rng: 10 ** rng.uniform(3.5, 6),
}


RULES = {
    "max_cables_per_turbine": lambda rng: rng.choice([1, 2, 3, 4], p=[0.05, 0.3, 0.6, 0.05]),
    "max_cable_types": lambda rng: rng.choice([1, 2]),
    "min_feeder_turbines": lambda rng: rng.choice([2, 3], p=[0.7, 0.3]),
    "max_total_feeders": lambda rng: rng.integers(2, 5),
    "max_voltage_pu": lambda rng: 1.9,
    "topology": lambda rng: "mixed",
}
KEYS = (*PRICES, "priced", *RULES, "charging", "export")


def with_keys(seed, keys, geometry=None):
    """A random problem with values at those of `KEYS` that are likely to change its best layout.

    A voltage limit is left for the caller to tighten.
    """
    rng = np.random.default_rng([seed, 1])
    is_large = not {"topology", "max_voltage_pu", "max_cable_types", "charging"} & set(keys)
    problem = random_problem(seed, int(rng.integers(4, 6 + is_large)), geometry=geometry)
    tariff = problem.tariff
    if {"max_voltage_pu", "max_cable_types", "charging"} & set(keys):
        tariff = _catalogue(rng, problem.site.n_turbines, 5000 if "charging" in keys else 0)
    money = tariff.economics.replace(**{name: PRICES[name](rng) for name in keys if name in PRICES})
    if "priced" in keys:
        rates = {"faults_per_km_year": 10 ** rng.uniform(-2.5, -0.5), "switching_h": rng.choice([0, 1, 400])}
        tariff, money = (
            replace(tariff, failures=Failures(priced=True, **rates)),
            money.replace(energy_price_per_mwh=100),
        )
    limits = problem.limits.replace(**{name: RULES[name](rng) for name in keys if name in RULES})
    if limits.topology == "mixed":
        problem = replace(problem, routes=random_problem(seed, problem.site.n_turbines, "ring", geometry).routes)
    problem = replace(problem, tariff=replace(tariff, economics=money), limits=limits)
    return _with_export(rng, problem) if "export" in keys else problem


def _with_export(rng, problem):
    """Its circuits carry a few turbines each, so that it pays to move one from a substation to another."""
    site, turbine_a = problem.site, problem.tariff.turbine.replace(voltage_kv=60).rated_a
    sizes = rng.choice([1, 2, 3, 4], 2, replace=False).tolist()
    cables = [
        Cable(name=f"for {size}", cost_per_m=rng.uniform(20, 40) * size**0.7, capacity_turbines=size) for size in sizes
    ]
    if rng.random() < 0.5:
        electrics = {"capacity_turbines": None, "resistance_ohm_per_km": 2.0, "capacitance_nf_per_km": 300}
        cables = [
            cable.replace(ampacity_a=(cable.capacity_turbines + 0.2) * turbine_a, **electrics) for cable in cables
        ]
    export = Export((rng.uniform(-3000, 5000), -4000.0), rng.choice([0.0, 15.0]), cables, 60)
    links = []
    for node in range(site.n_turbines, len(site.ids)):
        path = np.array([site.xy[node] if site.has_geometry else (0, 0), export.grid_xy])
        length_m = float(np.hypot(*(path[0] - path[1])))
        links.append(ExportLink(export, path, length_m, length_m))
    return replace(problem, exports=tuple(links))


def _catalogue(rng, n, most_nf_per_km):
    turbine = Turbine(rated_mw=2.0, voltage_kv=20, power_factor=rng.choice([1, 0.9]))
    cables = [
        Cable(
            name=f"type {number}",
            cost_per_m=size * rng.uniform(10, 20),
            ampacity_a=(size + rng.uniform(0.02, 0.5)) * turbine.rated_a,
            resistance_ohm_per_km=rng.uniform(0.8, 1.6) / size,
            inductance_mh_per_km=0.5,
            capacitance_nf_per_km=most_nf_per_km * rng.choice([0, 0.5, 1]),
        )
        for number, size in enumerate([*rng.integers(1, n, 3), rng.integers(3, n + 1)])
    ]
    return Tariff(
        cables, turbine, Economics(trench_per_m=rng.uniform(0, 40), energy_price_per_mwh=rng.choice([0, 100]))
    )


def with_catalogue(rng, n_turbines, n_cables, **limits):
    """A scattered farm, with a cable for each load up to `n_cables`."""
    site = Site.from_xy(rng.uniform(0, 700 * n_turbines**0.5, (n_turbines, 2)), [(-300, 0)])
    turbine = Turbine(rated_mw=6, voltage_kv=66)
    cables = [
        Cable(
            name=f"for {size}",
            ampacity_a=(size + 0.5) * turbine.rated_a,
            cost_per_m=100 + size * rng.uniform(30, 40),
            resistance_ohm_per_km=rng.uniform(0.4, 0.7) / size,
        )
        for size in range(1, n_cables + 1)
    ]
    tariff = Tariff(cables, turbine, Economics(trench_per_m=300, energy_price_per_mwh=80))
    return Problem(site, Routes.straight(site), tariff, Limits(allow_bends=False, **limits))


def some_keys(seed):
    chances = np.random.default_rng([seed, 2]).random(len(KEYS))
    return [name for name, chance in zip(KEYS, chances, strict=True) if chance < (0.3 if name in RULES else 0.45)]


def disguised(problem, seed):
    """The same problem, turned, moved to map coordinates, and with its nodes in another order."""
    rng = np.random.default_rng(seed)
    site, routes, n = problem.site, problem.routes, problem.site.n_turbines
    order = np.concatenate([rng.permutation(n), n + rng.permutation(site.n_substations)])
    angle = rng.uniform(0, 2 * np.pi)

    def moved(xy):
        return xy @ np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]) + [4e5, 6e6]

    ids = [site.ids[node] for node in order]
    xy = moved(site.xy[order]) if site.has_geometry else site.xy
    routes = Routes(
        routes.length_m[np.ix_(order, order)],
        xy,
        routes.trace and (lambda i, j: moved(problem.routes.path(order[i], order[j]))),
        None if routes.weighted_m is None else routes.weighted_m[np.ix_(order, order)],
    )
    return replace(problem, site=replace(site, turbines=ids[:n], substations=ids[n:], xy=xy), routes=routes)
