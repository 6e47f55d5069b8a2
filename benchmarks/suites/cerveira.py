"""Cerveira's three cases against HiGHS on the printed model."""

import math
from itertools import product

from pyomo.contrib.solver.solvers.highs import Highs

from benchmarks.harness import Bench
from benchmarks.problems import cerveira_cases
from benchmarks.timing import outcome, timed_solve
from wfkit.model import Problem
from wfkit.solvers.formulation import build_model

GAP = 1e-6
YARDSTICK = "WF-102-S2"
SPEED_UP = 150


def run(bench: Bench) -> None:
    cases = cerveira_cases()
    names = bench.select(cases)
    bench.note(
        f"Each case is proven to a gap of {GAP:g}: by wfkit with each seed, and once by HiGHS, with its default "
        "settings, on Eqs. 15-22. The time that Pyomo takes to build and pass the model is left out. Where HiGHS "
        f"reaches its time limit, the true speed-up is higher. Its time on {YARDSTICK} is a yardstick for all cases."
    )
    highs_s = {name: _highs_s(bench, name, cases[name]) for name in dict.fromkeys([YARDSTICK, *names])}
    speed_ups: dict[str, list[float]] = {"HiGHS": [], "the yardstick": []}
    timed_solve(cases[YARDSTICK], gap=GAP, time_limit_s=bench.limit(60))  # It loads the kernels, and is discarded.
    for name, seed in product(names, bench.seeds):
        layout, wall_s = timed_solve(cases[name], gap=GAP, time_limit_s=bench.limit(60), seed=seed)
        proof_s = wall_s if layout.status == "optimal" else math.inf
        speed_ups["HiGHS"].append(highs_s[name] / proof_s)
        speed_ups["the yardstick"].append(highs_s[YARDSTICK] / proof_s)
        cells = {f"speed-up on {rival}": f"{ratios[-1]:.0f}" for rival, ratios in speed_ups.items()}
        bench.row({"case": name, "solver": f"wfkit, seed {seed}", **outcome(layout, wall_s), **cells})
    for rival, ratios in speed_ups.items():
        bench.target(
            f"Each case is proven over {SPEED_UP} times as fast as {rival}",
            min(ratios) > SPEED_UP,
            f"{min(ratios):.0f} to {max(ratios):.0f} times",
        )


def _highs_s(bench: Bench, name: str, problem: Problem) -> float:
    results = Highs().solve(
        build_model(problem),
        rel_gap=GAP,
        time_limit=bench.limit(120),
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    cost, seconds = results.incumbent_objective or math.inf, results.timing_info.highs_time
    gap = 1 - max(0, results.objective_bound or 0) / cost
    cells = {"cost": f"{cost:,.0f}", "proven gap": f"{max(0, gap):.4%}", "time (s)": f"{seconds:.2f}"}
    bench.row({"case": name, "solver": "HiGHS", **cells})
    return seconds
