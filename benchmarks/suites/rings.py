"""Proving rings."""

from dataclasses import replace

from benchmarks.harness import Bench
from benchmarks.problems import CERVEIRA, cerveira_cases, cerveira_tariff, synthetic
from benchmarks.timing import outcome, timed_solve
from wfkit.model import Problem, Tariff
from wfkit.study import Study


def run(bench: Bench) -> None:
    limit_s = bench.limit(20)
    bench.note(
        f"{limit_s:g} s, or until a gap of 1e-4, without a feeder limit. `example` is the study of `wfkit init`. The "
        "numbered farms are synthetic, with Cerveira's tariff at a capacity of 10 unless the name says otherwise."
    )
    papers = cerveira_cases()
    cases = {
        "example": Study.load(CERVEIRA.parent / "example" / "study.yaml").problem,
        "WF-102-S2": papers["WF-102-S2"],
        "WF-74-S3": papers["WF-74-S3"],
        "60": synthetic(60, 1),
        "60-capacity-24": replace(synthetic(60, 1), tariff=cerveira_tariff(24)),
        "150-flat-price": replace(synthetic(150, 2), tariff=Tariff.price_list([10], [1.0])),
        "300": synthetic(300, 3),
        "1000": synthetic(1000, 10),
    }
    for name in bench.select(cases):
        layout, wall_s = timed_solve(_with_rings(cases[name]), time_limit_s=limit_s, seed=bench.seed)
        bench.row({"case": name, "turbines": str(layout.problem.site.n_turbines), **outcome(layout, wall_s)})


def _with_rings(problem: Problem) -> Problem:
    return replace(problem, limits=problem.limits.replace(topology="ring", max_feeders=None))
