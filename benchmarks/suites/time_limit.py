"""Keeping the time limit."""

from dataclasses import replace

from benchmarks.harness import Bench
from benchmarks.problems import synthetic
from benchmarks.timing import outcome, timed_solve
from wfkit.model import Tariff

CASES = {
    f"{turbines}-{topology}": (turbines, substations, topology)
    for turbines, substations, topology in (
        (30, 1, "branched"),
        (150, 1, "branched"),
        (150, 2, "radial"),
        (150, 2, "ring"),
        (1000, 10, "branched"),
        (1000, 10, "ring"),
        (5000, 50, "branched"),
    )
}


def run(bench: Bench) -> None:
    bench.note("Synthetic farms with one flat price and a gap of 0, so that the clock is what stops the solver.")
    spare_s = []
    for name in bench.select(CASES):
        turbines, substations, topology = CASES[name]
        problem = replace(synthetic(turbines, substations, topology=topology), tariff=Tariff.price_list([12], [1.0]))
        for limit_s in sorted({bench.limit(1), bench.limit(6)}):
            layout, wall_s = timed_solve(problem, time_limit_s=limit_s, gap=0, seed=bench.seed)
            spare_s.append(1.1 * limit_s + 1 - wall_s)
            bench.row({"case": name, "limit (s)": f"{limit_s:g}", "status": layout.status, **outcome(layout, wall_s)})
    kept = sum(seconds >= 0 for seconds in spare_s)
    bench.target("The limit is kept to within 10 % plus a second", kept == len(spare_s), f"{kept} of {len(spare_s)}")
