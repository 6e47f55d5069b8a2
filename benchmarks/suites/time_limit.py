"""Keeping the time limit."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import shapely

from benchmarks.harness import Bench
from benchmarks.problems import synthetic
from benchmarks.suites.export_circuits import CATALOGUES
from benchmarks.timing import outcome
from wfkit import Layout, Study, Tariff, solve
from wfkit.solvers.deadline import GRACE_S
from wfkit.wind import TurbineCurves, WindRose

CASES = {
    f"{turbines}-{topology}": (turbines, substations, topology)
    for turbines, substations, topology in (
        (30, 1, "branched"),
        (150, 1, "branched"),
        (150, 2, "radial"),
        (150, 2, "ring"),
        (1000, 10, "branched"),
        (1000, 10, "ring"),
        (5000, 50, "branched"),
    )
}


def solves() -> Iterator[tuple[str, Callable[..., Layout]]]:
    """Each case by name, with the function that solves it: first the core alone, and then with stages round it."""
    for name, (turbines, substations, topology) in CASES.items():
        problem = synthetic(turbines, substations, topology=topology, allow_bends=False)
        yield name, partial(solve, replace(problem, tariff=Tariff.price_list([12], [1.0])))

    farm = synthetic(80, 2)
    keys = {"turbine": {"rated_mw": 2}, "limits": {"allow_bends": True, "clearance_m": 150}}
    study = Study(farm.site, list(Tariff.price_list([12], [300.0]).cables), **keys)
    yield "80-bends", study.solve
    export = {"x": 0, "y": -20_000, "cables": list(CATALOGUES["price list"])}
    study = study.replace({"siting": {"substations": "free", "export": export}})
    yield "80-bends-substations-export", study.solve
    wind = {"climate": WindRose(*np.array([[0, 120, 240], [20, 30, 50], [8, 9, 10], [2, 2, 2]], dtype=float))}
    curve = {"power_curve": TurbineCurves.cube_law(0.3, 0.8, 80)}
    free = {"siting.turbines": "free", "siting.spacing_m": 400, "siting.turbine_cost": 8e6}
    area = shapely.multipoints(farm.site.xy).convex_hull
    yield (
        "80-bends-substations-export-turbines",
        study.replace({"wind": wind | curve, "siting.area": area} | free).solve,
    )


def run(bench: Bench) -> None:
    bench.note("Synthetic farms with one flat price and a gap of 0, so that the clock is what stops the solver.")
    cases = dict(solves())
    overruns_s = []
    for name in bench.select(cases):
        cases[name](time_limit_s=0.1)  # compiles, and routes
        for limit_s in sorted({bench.limit(1), bench.limit(6)}):
            started = time.perf_counter()
            layout = cases[name](time_limit_s=limit_s, gap=0, seed=bench.seed)
            wall_s = time.perf_counter() - started
            overruns_s.append(wall_s - limit_s)
            bench.row({"case": name, "limit (s)": f"{limit_s:g}", "status": layout.status, **outcome(layout, wall_s)})
    worst_s = max(overruns_s)
    bench.target(f"No limit is overrun by more than the grace of {GRACE_S:g} s", worst_s <= GRACE_S, f"{worst_s:.2f} s")
