"""The 16 CVRPLIB cases with unit demands, beside PyVRP."""

from statistics import fmean

from benchmarks.harness import Bench
from benchmarks.problems import published
from benchmarks.versus_pyvrp import METHOD, runs


def run(bench: Bench) -> None:
    records, limit_s = published(bench.folder("cvrplib_unit")), bench.limit(60)
    bench.note(f"Rings at a flat price, with crossings allowed; {limit_s:g} s each. {METHOD}")
    ours, theirs = [], []
    for name, seed, layout, length in runs(bench, {name: case[0] for name, case in records.items()}, limit_s):
        _, record = records[name]
        ours.append(layout.total_cost / record - 1)
        theirs.append(length / record - 1)
        cells = {"above record": f"{ours[-1]:+.3%}", "proven gap": f"{layout.gap:.2%}", "PyVRP": f"{theirs[-1]:+.3%}"}
        bench.row({"case": name, "seed": seed, "record": f"{record:,.0f}", **cells})
    for text, measure, most in (("On average 0.3 % above the record", fmean, 0.003), ("None 1 % above", max, 0.01)):
        bench.target(text, measure(ours) <= most, f"{measure(ours):+.3%}; PyVRP {measure(theirs):+.3%}")
