"""The solver against the records of a published set."""

from collections.abc import Iterator
from typing import Any

from benchmarks.harness import Bench
from benchmarks.problems import published
from wfkit import Layout, Problem, solve
from wfkit.experiments import compare_methods
from wfkit.solvers.attempt import SolveOptions


def runs(bench: Bench, folder: str, limit_s: float) -> Iterator[dict[str, Any]]:
    """Solve each case with each seed, one at a time and on all cores, and show its row.

    Yields each run's `seed` and `turbines`, its share `above` the record, and its proven `gap`.
    """
    cases = published(bench.folder(folder))
    cores = SolveOptions().usable_cores

    def tuned(problem: Problem, seed: int, time_limit_s: float) -> Layout:
        """It takes no `progress`, since reports would cost time."""
        return solve(problem, time_limit_s=time_limit_s, gap=1e-4, seed=seed, cores=cores)

    for name in bench.select(cases):
        problem, record = cases[name]
        options: dict[str, Any] = {"seeds": bench.seeds, "time_limit_s": limit_s, "workers": 1, "progress_bar": False}
        for run in compare_methods({"wfkit": tuned}, {name: problem}, **options).table.itertuples():
            if run.status != "feasible":
                raise RuntimeError(f"{name}, seed {run.seed}: {run.status}. {run.message}")
            turbines = problem.site.n_turbines
            above = run.total_cost / record - 1
            gap = 1 - run.claimed_bound / run.total_cost
            cells = {"case": name, "turbines": turbines, "record": f"{record:,.0f}", "cost": f"{run.total_cost:,.0f}"}
            cells |= {"proven gap": f"{gap:.4%}", "time (s)": f"{run.elapsed_s:.2f}", "above record": f"{above:+.4%}"}
            bench.row(cells | {"seed": run.seed})
            yield {"seed": run.seed, "turbines": turbines, "above": above, "gap": gap}
