"""Onshore farms on roads: designing the shared trenches, against sharing them afterwards."""

from dataclasses import replace

import numpy as np
import shapely
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

from benchmarks.harness import Bench
from benchmarks.timing import outcome, timed_solve
from wfkit import Cable, Economics, Ground, Layout, Problem, Routes, Site, Tariff, Trenches, Turbine
from wfkit.routing import over_ground

SPACING_M = 600
TARIFF = Tariff(  # invented
    tuple(
        Cable(
            name=f"{mm2} Al", ampacity_a=amperes, resistance_ohm_per_km=ohm, capacitance_nf_per_km=nf, cost_per_m=price
        )
        for mm2, amperes, ohm, nf, price in (
            (150, 260, 0.243, 190, 27),
            (300, 380, 0.118, 240, 40),
            (500, 490, 0.072, 290, 56),
            (800, 620, 0.044, 360, 80),
        )
    ),
    Turbine(rated_mw=4.2, voltage_kv=33, power_factor=0.95),
    Economics(
        trench_per_m=70, link_cost=6e3, feeder_cost=9e4, energy_price_per_mwh=65, loss_factor=0.25, discount_rate=0.06
    ),
)
DERATING = (1, 0.85, 0.76, 0.7, 0.66, 0.63, 0.6, 0.58)
CASES = {  # turbines, whether they keep to the roads, whether the substation is at the edge, and the fullest trench
    "45 on roads": (45, True, False, 8),
    "45 across country": (45, False, False, 3),
    "45 across country, from the edge": (45, False, True, 3),
    "150 on roads": (150, True, False, 8),
    "150 across country": (150, False, False, 3),
}


def farm(seed: int, n_turbines: int, keep_to_roads: bool, from_the_edge: bool, circuits: int) -> Problem:
    """Scattered turbines with a river. The roads are a spanning tree, with loops and with ways to each substation."""
    rng = np.random.default_rng(seed)
    side = int(np.ceil(np.sqrt(1.6 * n_turbines)))
    cells = np.divmod(rng.permutation(side**2)[:n_turbines], side)
    turbines = SPACING_M * (np.column_stack(cells) + rng.uniform(-0.25, 0.25, (n_turbines, 2)))
    count = max(1, n_turbines // 45)
    columns = side * (np.arange(count) + 0.5) // count
    substations = SPACING_M * (np.column_stack([columns, np.full(count, -1 if from_the_edge else side // 2)]) - 0.5)
    site = Site.from_xy(turbines, substations)

    apart_m = cdist(site.xy, site.xy)
    pairs = np.argwhere(minimum_spanning_tree(apart_m).toarray()).tolist()
    for node in [*rng.permutation(n_turbines)[: n_turbines // 8], *range(n_turbines, len(apart_m))]:
        pairs += [[node, other] for other in apart_m[node].argsort()[1:5]]
    ends = site.xy[np.unique(np.sort(pairs), axis=0)]
    bends = ends.mean(axis=1) + rng.normal(0, 25, (len(ends), 2))
    roads = shapely.MultiLineString(list(np.stack([ends[:, 0], bends, ends[:, 1]], axis=1)))
    river = shapely.LineString([(900, -3e3), (1400, 2e4)])
    ground = Ground((), roads, 42, keep_to_roads, ((river, 5e4, "river"),))  # type: ignore[arg-type]
    trenches = Trenches(extra_circuit_share=0.25, derating=DERATING[:circuits])
    return over_ground(Problem(site, Routes.straight(site), TARIFF, ground=ground, trenches=trenches))


def run(bench: Bench) -> None:
    limit_s = bench.limit(60)
    bench.note(
        f"{limit_s:g} s, or until a gap of 1e-4. To share afterwards, the farm is solved with a trench for each link "
        "for a sixth of that time, and then priced with sharing and derating. The seed draws the farm too. Farms of "
        "150 turbines have one seed."
    )
    gaps = []
    savings = []
    for name in bench.select(CASES):
        for seed in bench.seeds:
            if CASES[name][0] > 45 and seed > bench.seed:
                continue
            problem = farm(seed, *CASES[name])
            apart, _ = timed_solve(replace(problem, trenches=None), time_limit_s=limit_s / 6, seed=seed)
            afterwards = Layout.from_links(problem, apart.links, apart.paths)
            layout, wall_s = timed_solve(problem, time_limit_s=limit_s, seed=seed)
            if CASES[name][0] == 45:
                gaps.append(layout.gap)
            if afterwards.status == "feasible":
                savings.append(1 - layout.total_cost / afterwards.total_cost)
            cells = {
                "saved on separate trenches": f"{1 - layout.total_cost / apart.total_cost:.1%}",
                "on sharing afterwards": f"{savings[-1]:.1%}" if afterwards.status == "feasible" else "overloaded",
            }
            bench.row({"case": name, "seed": seed, **outcome(layout, wall_s), **cells})
    if gaps:
        bench.target("45 turbines are proven within 3 %", max(gaps) <= 0.03, f"{min(gaps):.1%} to {max(gaps):.1%}")
    if savings:
        measured = f"{min(savings):.1%} to {max(savings):.1%} cheaper"
        bench.target("Never dearer than sharing afterwards", min(savings) >= -1e-9, measured)
