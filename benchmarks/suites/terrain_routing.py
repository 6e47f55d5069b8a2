"""All routes for 100 turbines on a 500 × 500 DEM, against 100 scipy Dijkstra runs."""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import combinations
from typing import Any

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from benchmarks.harness import Bench
from wfkit.model import Site
from wfkit.model.terrain import Terrain
from wfkit.routing.terrain import over_terrain

POINTS, CELL_M, TURBINES = 500, 30.0, 100
CASES = ("mountains", "zones", "slope limit", "grid method")


def run(bench: Bench) -> None:
    bench.note(
        "Seeded fractal mountains with a mean slope of 20°, and nodes spread over the whole grid. Times are CPU "
        "seconds after compilation. Ours covers the graph, all 5,050 lengths and reading every polyline; scipy's "
        "covers 100 runs without predecessors on a prepared 8-neighbour graph. Memory is a fresh process's peak."
    )
    ratios, peaks_gb = [], []
    for case in bench.select(CASES):
        with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
            ours_s, scipy_s, peak_gb, vertices = pool.submit(_measure, case, bench.seed).result()
        ratios.append(ours_s / scipy_s)
        peaks_gb.append(peak_gb)
        bench.row(
            {
                "case": case,
                "ours (s)": f"{ours_s:.1f}",
                "scipy (s)": f"{scipy_s:.1f}",
                "ratio": f"{ratios[-1]:.2f}",
                "peak memory (GB)": f"{peak_gb:.2f}",
                "mean vertices": f"{vertices:.1f}",
            }
        )
    bench.target(
        "Terrain routes take at most twice the time of 100 Dijkstra runs, in 2 GB",
        max(ratios) <= 2 and max(peaks_gb) <= 2,
        f"at most {max(ratios):.2f} times, {max(peaks_gb):.2f} GB",
    )


def _measure(case: str, seed: int) -> tuple[float, float, float, float]:
    random = np.random.default_rng(seed)
    terrain = _mountains(random)
    side_m = (POINTS - 1) * CELL_M
    circles = shapely.buffer(shapely.points(random.uniform(0, side_m, (24, 2))), 400)
    by_case: dict[str, dict[str, Any]] = {
        "zones": {"obstacles": shapely.union_all(circles[:12]), "dear_ground": [(zone, 2) for zone in circles[12:]]},
        "slope limit": {"max_slope_deg": 35},
        "grid method": {"method": "grid"},
    }
    options = by_case.get(case, {})
    xy = random.uniform(0, side_m, (10 * TURBINES, 2))
    gentle = terrain.slope_deg[tuple((xy[:, ::-1] // CELL_M).astype(int).T)] < 20
    xy = xy[gentle & ~shapely.intersects_xy(shapely.union_all(circles), *xy.T)][: TURBINES + 1]
    over_terrain(Site.from_xy(xy[1], xy[0]), terrain, **options)

    started = time.process_time()
    routes = over_terrain(Site.from_xy(xy[1:], xy[0]), terrain, **options)
    vertices = np.mean([len(routes.path(*pair)) for pair in combinations(range(len(xy)), 2)])
    ours_s = time.process_time() - started
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9

    graph = _neighbour_graph(terrain)
    started = time.process_time()
    dijkstra(graph, indices=np.rint(xy[1:] / CELL_M).astype(int) @ [1, POINTS])
    return ours_s, time.process_time() - started, peak_gb, float(vertices)


def _mountains(random: np.random.Generator) -> Terrain:
    z = sum(scale**2 * gaussian_filter(random.normal(size=(POINTS, POINTS)), scale) for scale in (2, 4, 8, 16, 32))
    mean_rise = np.hypot(*np.gradient(z, CELL_M)).mean()
    return Terrain(z * np.tan(np.radians(20)) / mean_rise, (0.0, 0.0), CELL_M)


def _neighbour_graph(terrain: Terrain) -> csr_array:
    index, z = np.arange(POINTS**2).reshape(POINTS, POINTS), terrain.z.ravel()
    inner, outer, whole = slice(None, -1), slice(1, None), slice(None)
    steps = [(whole, inner, whole, outer), (inner, whole, outer, whole), (inner, inner, outer, outer)]
    steps.append((inner, outer, outer, inner))
    tails, heads = np.hstack([(index[a, b].ravel(), index[c, d].ravel()) for a, b, c, d in steps])
    plan_m = CELL_M * np.hypot(heads // POINTS - tails // POINTS, heads % POINTS - tails % POINTS)
    one_way = csr_array((np.hypot(plan_m, z[heads] - z[tails]), (tails, heads)), shape=(POINTS**2,) * 2)
    return one_way + one_way.T
