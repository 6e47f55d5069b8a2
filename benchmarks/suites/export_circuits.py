"""Two substations whose export cables are sized for their loads."""

from dataclasses import replace

from benchmarks.harness import Bench
from benchmarks.problems import synthetic
from benchmarks.timing import outcome, timed_solve
from wfkit.model import Cable, Problem, Routes
from wfkit.model.export import Export
from wfkit.siting.substations.export import with_exports

TURBINES = 80
CATALOGUES = {  # invented
    "price list": (
        Cable(name="for 18", capacity_turbines=18, cost_per_m=500),
        Cable(name="for 31", capacity_turbines=31, cost_per_m=740),
    ),
    "with losses": (
        Cable(name="240", ampacity_a=420, resistance_ohm_per_km=0.10, capacitance_nf_per_km=220, cost_per_m=420),
        Cable(name="500", ampacity_a=610, resistance_ohm_per_km=0.05, capacitance_nf_per_km=290, cost_per_m=600),
        Cable(name="800", ampacity_a=770, resistance_ohm_per_km=0.035, capacitance_nf_per_km=350, cost_per_m=790),
    ),
}
DISTANCES_M = (5_000, 30_000)


def farm(seed: int, catalogue: tuple[Cable, ...], distance_m: float) -> Problem:
    """A substation serves at most three quarters of the farm, so both are needed."""
    problem = synthetic(TURBINES, 2, seed)
    site = replace(problem.site, max_turbines=dict.fromkeys(problem.site.substations, 3 * TURBINES // 4))
    grid_xy = (site.xy[:, 0].mean(), site.xy[:, 1].min() - distance_m)
    return with_exports(replace(problem, site=site), Export(grid_xy, 0, catalogue, 66), Routes.straight)


def run(bench: Bench) -> None:
    limit_s = bench.limit(30)
    bench.note(
        f"{TURBINES} turbines near a grid, with Cerveira's tariff and an invented export catalogue; {limit_s:g} s, or "
        "until a gap of 1e-4. The seed draws the farm too."
    )
    gaps = []
    for name in bench.select(CATALOGUES):
        for distance_m in DISTANCES_M:
            for seed in bench.seeds:
                layout, wall_s = timed_solve(farm(seed, CATALOGUES[name], distance_m), time_limit_s=limit_s, seed=seed)
                gaps.append(layout.gap)
                case = {"catalogue": name, "shore (km)": f"{distance_m / 1e3:g}", "seed": seed}
                loads = " + ".join(map(str, layout.exports["turbines"]))
                bench.row({**case, "turbines": loads, **outcome(layout, wall_s)})
    bench.target("Every gap is within 1 %", max(gaps) <= 0.01, f"at most {max(gaps):.3%}")
