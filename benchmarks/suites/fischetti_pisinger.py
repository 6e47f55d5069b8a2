"""Fischetti and Pisinger's 24 cases against their records."""

from benchmarks.harness import Bench
from benchmarks.problems import fischetti_pisinger
from benchmarks.timing import outcome, timed_solve

SMALL_TURBINES = 30
SMALL_PROOF_S = 10
MISSES_ALLOWED = 4


def run(bench: Bench) -> None:
    records = fischetti_pisinger(bench.folder("fischetti_pisinger"))
    limit_s = bench.limit(60)
    bench.note(f"Branched, straight links, no crossings, no clearance; {limit_s:g} s each, or until a gap of 1e-4.")
    excess, proof_s = [], []
    for name in bench.select(records):
        problem, best_known = records[name]
        layout, wall_s = timed_solve(problem, time_limit_s=limit_s, gap=1e-4, seed=bench.seed)
        excess.append(layout.total_cost / best_known - 1)
        if problem.site.n_turbines == SMALL_TURBINES:
            proof_s.append(wall_s if layout.status == "optimal" else float("inf"))
        bench.row(
            {
                "case": name,
                "turbines": problem.site.n_turbines,
                "record": f"{best_known:,.0f}",
                **outcome(layout, wall_s),
                "above record": f"{excess[-1]:+.4%}",
            }
        )
    level = sum(share <= 1e-4 for share in excess)
    bench.target(
        "At least 20 of 24 are within 0.01 % of the record or below it",
        len(excess) - level <= MISSES_ALLOWED and level > 0,
        f"{level} of {len(excess)}",
    )
    bench.target("None is more than 1 % above the record", max(excess) <= 0.01, f"at most {max(excess):+.3%}")
    if proof_s:
        in_time = sum(seconds <= SMALL_PROOF_S for seconds in proof_s)
        bench.target(
            f"Each {SMALL_TURBINES}-turbine case is proven within {SMALL_PROOF_S} s",
            in_time == len(proof_s),
            f"{in_time} of {len(proof_s)}; the slowest took {max(proof_s):.1f} s",
        )
