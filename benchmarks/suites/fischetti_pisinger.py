"""Fischetti and Pisinger's 24 cases against their records."""

import pandas as pd

from benchmarks.harness import Bench
from benchmarks.versus_records import runs

SMALL_TURBINES = 30
LARGE_PROOFS = 9


def run(bench: Bench) -> None:
    limit_s = bench.limit(10)
    bench.note(f"Branched, straight links, no crossings, no clearance; {limit_s:g} s each, or until a gap of 1e-4.")
    table = pd.DataFrame(runs(bench, "fischetti_pisinger", limit_s))
    near = table["above"] <= 1e-4
    measured = f"{near.sum()} of {len(table)} runs; at most {table['above'].max():+.3%}"
    bench.target("All are within 0.01 % of the record or below it", near.all(), measured)

    is_proven = table["gap"] <= 1e-4
    is_small = table["turbines"] <= SMALL_TURBINES
    if is_small.any():
        small = is_proven[is_small]
        bench.target(f"Each case of {SMALL_TURBINES} turbines is proven", small.all(), f"{small.sum()} of {len(small)}")
    if proven := is_proven[~is_small].groupby(table["seed"]).sum().tolist():
        bench.target(f"{LARGE_PROOFS} of the large cases are proven", min(proven) >= LARGE_PROOFS, f"by seed {proven}")
