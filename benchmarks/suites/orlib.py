"""The 30 OR-Library records for capacitated spanning trees."""

import pandas as pd

from benchmarks.harness import Bench
from benchmarks.versus_records import runs


def run(bench: Bench) -> None:
    limit_s = bench.limit(5)
    bench.note(
        f"80 nodes, {limit_s:g} s each. The matrices are slightly asymmetric, and the records do not say which entry "
        "they took. Here they are used as given, so a result can differ from a record by a few units."
    )
    table = pd.DataFrame(runs(bench, "orlib_cmst", limit_s))
    level = (table["above"] <= 1e-9).groupby(table["seed"]).sum().tolist()
    worst = table["above"].max()
    bench.target("All are matched or beaten", worst <= 1e-9, f"by seed {level}; the worst {worst:+.2%}")
