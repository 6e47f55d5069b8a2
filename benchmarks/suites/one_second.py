"""The layout after one second."""

from contextlib import suppress
from dataclasses import replace

from benchmarks.harness import Bench, Skipped
from benchmarks.problems import cerveira_cases, cerveira_tariff, published, synthetic
from benchmarks.timing import timed_solve
from wfkit.model import Limits


def run(bench: Bench) -> None:
    cases = {"synthetic-50": synthetic(50, 1), "synthetic-100": synthetic(100, 2)}
    for name, problem in cerveira_cases().items():
        rules = problem.limits.replace(allow_crossings=False, clearance_m=Limits().clearance_m)
        cases[name] = replace(problem, limits=rules)
    with suppress(Skipped):
        for name, (problem, _) in published(bench.folder("fischetti_pisinger")).items():
            cases[name.partition("_")[0]] = replace(problem, tariff=cerveira_tariff(), limits=Limits(allow_bends=False))
    limit_s = bench.limit(15)
    bench.note(
        "Cerveira's tariff, no crossings, the default clearance. The best known layout is the result of a further "
        f"{limit_s:g} s. The wf sites are Fischetti and Pisinger's, without their feeder limits."
    )
    excess = []
    for name in bench.select(cases):
        quick, wall_s = timed_solve(cases[name], time_limit_s=1, seed=bench.seed)
        best = quick
        if quick.status != "optimal":
            best, _ = timed_solve(
                cases[name], time_limit_s=limit_s, seed=bench.seed + 1, start=quick if quick.exists else None
            )
        excess.append(quick.total_cost / best.total_cost - 1 if quick.exists else float("inf"))
        bench.row(
            {
                "case": name,
                "turbines": cases[name].site.n_turbines,
                "time (s)": f"{wall_s:.2f}",
                "above best known": f"{excess[-1]:.3%}",
                "best known": f"{best.total_cost:,.0f}",
                "its proven gap": f"{best.gap:.3%}",
            }
        )
    bench.target("Within 1 % of the best known after 1 s", max(excess) <= 0.01, f"at most {max(excess):.3%}")
