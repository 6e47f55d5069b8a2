"""Choosing 4 substations among 60."""

from benchmarks.harness import Bench
from benchmarks.problems import synthetic
from benchmarks.timing import outcome, timed_solve

TURBINES = {"120-turbines": 120}


def run(bench: Bench) -> None:
    limit_s = bench.limit(60)
    bench.note(
        f"A synthetic farm with Cerveira's tariff, no crossings and F = 10; {limit_s:g} s, or until a gap of 1e-4."
    )
    for name in bench.select(TURBINES):
        problem = synthetic(TURBINES[name], 60, max_substations=4, max_feeders=10)
        layout, wall_s = timed_solve(problem, time_limit_s=limit_s, seed=bench.seed)
        chosen = ", ".join(layout.substations["id"]) if layout.exists else "none"
        bench.row({"case": name, "chosen": chosen, **outcome(layout, wall_s)})
        bench.target("60 candidates with M = 4 give a valid layout", layout.exists, f"proven gap {layout.gap:.3%}")
