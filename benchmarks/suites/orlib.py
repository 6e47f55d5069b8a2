"""The 30 OR-Library records for capacitated spanning trees."""

from statistics import fmean

from benchmarks.harness import Bench
from benchmarks.problems import orlib
from benchmarks.timing import outcome, timed_solve


def run(bench: Bench) -> None:
    records = orlib(bench.folder("orlib_cmst"))
    limit_s = bench.limit(5)
    bench.note(
        f"80 nodes, {limit_s:g} s each. The matrices are slightly asymmetric, and the records do not say which entry "
        "they took. Here they are used as given, so a result can differ from a record by a few units."
    )
    excess = []
    for name in bench.select(records):
        problem, best_known = records[name]
        layout, wall_s = timed_solve(problem, time_limit_s=limit_s, seed=bench.seed)
        excess.append(layout.total_cost / best_known - 1)
        cells = outcome(layout, wall_s)
        bench.row({"case": name, "record": f"{best_known:,.0f}", **cells, "above record": f"{excess[-1]:+.2%}"})
    level = sum(share <= 1e-9 for share in excess)
    bench.record(
        "The OR-Library records",
        "no target",
        f"{level} of {len(excess)} matched or beaten; mean {fmean(excess):+.2%}, worst {max(excess):+.2%}",
    )
