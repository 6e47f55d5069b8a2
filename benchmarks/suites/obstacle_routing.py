"""Routes around obstacles for large farms."""

import pickle
import time

import numpy as np
import shapely

from benchmarks.harness import Bench
from benchmarks.problems import synthetic
from wfkit.model import Routes
from wfkit.routing.obstacles import around_obstacles

OBSTACLES = 30
TRACED = 10_000


def run(bench: Bench) -> None:
    bench.note(f"All routes among the nodes, around {OBSTACLES} circles of 64 corners that stand between the turbines.")
    for case in bench.select(("100 turbines", "300 turbines", "1000 turbines")):
        site = synthetic(int(case.split()[0]), 2, seed=bench.seed).site
        random = np.random.default_rng(bench.seed)
        centres = shapely.points(random.uniform(site.xy.min(axis=0), site.xy.max(axis=0), (10 * OBSTACLES, 2)))
        room_m = shapely.distance(centres, shapely.multipoints(site.xy))
        obstacles = shapely.buffer(centres, 0.9 * room_m, quad_segs=16)[room_m > 200][:OBSTACLES]
        started = time.perf_counter()
        routes = around_obstacles(site, obstacles=list(obstacles))
        routed = time.perf_counter()
        for start, end in random.integers(len(site.ids), size=(TRACED, 2)).tolist():
            routes.path(start, end)
        traced = time.perf_counter()
        bench.row(
            {
                "case": case,
                "bent routes": f"{(routes.length_m > Routes.straight(site).length_m + 1e-6).mean():.0%}",
                "routing (s)": f"{routed - started:.2f}",
                "one polyline (µs)": f"{(traced - routed) / TRACED * 1e6:.1f}",
                "pickled (MB)": f"{len(pickle.dumps(routes)) / 1e6:.1f}",
            }
        )
