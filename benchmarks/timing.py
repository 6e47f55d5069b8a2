"""The tuned solver against the clock."""

import gc
import sys
import time
from typing import Any

from wfkit.model import Layout, Problem
from wfkit.model.checker.rules import check
from wfkit.solvers.driver import solve
from wfkit.study.sweep_workers import warm_up


def timed_solve(problem: Problem, **options: Any) -> tuple[Layout, float]:
    """The checked layout, and the wall time in seconds as the caller sees it, without compilation."""
    warm_up(problem.limits)
    gc.collect()  # or else the solve could pay for clearing away a peer's model
    started = time.perf_counter()
    layout = solve(problem, **options)
    wall_s = time.perf_counter() - started
    if layout.exists and (violations := check(layout)):
        raise RuntimeError(f"The solver's layout breaks a rule. {violations[0]}")
    return layout, wall_s


def outcome(layout: Layout, wall_s: float) -> dict[str, str]:
    """The cells that most tables share."""
    return {"cost": f"{layout.total_cost:,.0f}", "proven gap": f"{layout.gap:.4%}", "time (s)": f"{wall_s:.2f}"}


def peak_gb() -> float:
    """The peak resident size of this process."""
    import resource  # Windows has none, and can still run the other benchmarks.

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
