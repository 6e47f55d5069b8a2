"""The farms of `trenches` without derating, so that sharing afterwards is always allowed and can be compared."""

from dataclasses import replace

from benchmarks.harness import Bench
from benchmarks.suites.trenches import CASES, farm
from benchmarks.timing import outcome, timed_solve
from wfkit import Layout, Trenches

TRENCHES = Trenches(extra_circuit_share=0.25, derating=(1.0,) * 8)


def run(bench: Bench) -> None:
    limit_s = bench.limit(10)
    bench.note(f"{limit_s:g} s for each of the two solves, and one seed. A trench holds eight circuits.")
    savings = []
    for name in bench.select(CASES):
        problem = replace(farm(bench.seed, *CASES[name]), trenches=TRENCHES)
        apart, _ = timed_solve(replace(problem, trenches=None), time_limit_s=limit_s, seed=bench.seed)
        afterwards = Layout.from_links(problem, apart.links, apart.paths)
        layout, wall_s = timed_solve(problem, time_limit_s=limit_s, seed=bench.seed)
        savings.append(1 - layout.total_cost / afterwards.total_cost)
        cells = {
            "sharing afterwards saves": f"{1 - afterwards.total_cost / apart.total_cost:.1%}",
            "and is": afterwards.status,
            "seeking it saves": f"{1 - layout.total_cost / apart.total_cost:.1%}",
        }
        bench.row({"case": name, **outcome(layout, wall_s), **cells})
    measured = f"{min(savings):.1%} to {max(savings):.1%} cheaper"
    bench.target("Never dearer than sharing afterwards", min(savings) >= -1e-9, measured)
