"""Compiles every kernel, on two cores, so that no notebook, test or user of a wheel waits for that.

numba compiles a kernel when it is first called, for the types of those arguments. So each function here solves small
problems of one kind. A test finds all kernels of the package, and names any that none of these functions reaches.
"""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
import shapely

from wfkit import Cable, Ground, Limits, Problem, Routes, Site, Tariff, Trenches, Turbine, solve
from wfkit.model.terrain import Terrain
from wfkit.papers.elmokhi2020.salesmen import genetic_salesmen
from wfkit.papers.li2020.spanning_trees import dynamic_mst
from wfkit.routing import over_ground
from wfkit.routing.obstacles import around_obstacles
from wfkit.routing.terrain import over_terrain
from wfkit.siting import Effort, design_jointly, place_turbines
from wfkit.wind import TurbineCurves, Winds

PRICES = Tariff.price_list([3, 7], [100, 170])
WIND = (TurbineCurves.cube_law(0.3, 0.8, 80), Winds.steady(0, 10))


def scattered(n_turbines: int, n_substations: int = 1, **limits: object) -> Problem:
    rng = np.random.default_rng(1)
    xy = rng.uniform(0, 700 * n_turbines**0.5, (n_turbines + n_substations, 2))
    site = Site.from_xy(xy[:n_turbines], xy[n_turbines:])
    return Problem(site, Routes.straight(site), PRICES, Limits(**limits))


def trees() -> None:
    solve(scattered(30, 4, max_substations=2, max_feeders=5), max_iterations=5)
    solve(scattered(12, max_cable_types=1), max_iterations=2)
    # A flat price leaves a gap that the proof closes by pricing whole trees.
    solve(replace(scattered(45), tariff=Tariff.price_list([7], [100])), gap=0, max_iterations=60)


def strings() -> None:
    for topology in ("radial", "ring", "mixed"):
        solve(scattered(16, 2, topology=topology), max_iterations=2)


def bends_and_routes() -> None:
    """Two turbines are in line with their substation, so one link must bend round the other turbine."""
    site = Site.from_xy([(200, 100), (300, 100)], [(100, 100)])
    for routes in (
        Routes.straight(site),
        around_obstacles(site, obstacles=shapely.box(140, 90, 160, 110)),
        over_terrain(site, Terrain(np.eye(5), (0, 0), 100)),
    ):
        solve(Problem(site, routes, Tariff.price_list([1], [1.0])))


def whole_feeders() -> None:
    """Under a voltage limit, the cables of a feeder are chosen together."""
    cables = [Cable(name="only", cost_per_m=100, ampacity_a=300, resistance_ohm_per_km=0.2)]
    tariff = Tariff(cables, Turbine(rated_mw=4, voltage_kv=33))
    solve(replace(scattered(6), tariff=tariff, limits=Limits(max_voltage_pu=1.05)), max_iterations=2)


def trenches() -> None:
    problem = scattered(5)
    road = shapely.LineString(problem.site.xy[[0, 1, 5]])
    ground = Ground(zones=((shapely.box(0, 0, 600, 600), 90.0, "rock"),), roads=road, road_trench_per_m=20)
    solve(over_ground(replace(problem, ground=ground, trenches=Trenches())), max_iterations=2)


def papers() -> None:
    problem = scattered(3, topology="radial")
    dynamic_mst(problem)
    genetic_salesmen(problem, 1, generations=1, population=2)


def siting() -> None:
    area = shapely.box(0, 0, 2000, 2000)
    place_turbines(area, *WIND, count=4, spacing_m=200, max_iterations=40)
    cabling = {"tariff": PRICES, "substations": [(-99, 0)], "turbine_cost": 1e6}
    place_turbines(area, *WIND, count=4, spacing_m=200, max_iterations=40, **cabling)
    effort = Effort(searches=1, moves=300, cable_iterations=1, max_nodes=0)
    design_jointly(scattered(8), *WIND, count=4, turbine_cost=1e6, effort=effort)


# The longest come first, so that no two processes compile the same kernel for long.
WORK = (trees, papers, siting, bends_and_routes, whole_feeders, strings, trenches)

if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        for done in [pool.submit(work) for work in WORK]:
            done.result()
