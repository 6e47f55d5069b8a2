"""Compiles every kernel into numba's cache, on two cores, so that no notebook or test waits for that."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
import shapely

from wfkit import Limits, Problem, Routes, Site, Tariff
from wfkit.model.terrain import Terrain
from wfkit.papers.elmokhi2020.salesmen import genetic_salesmen
from wfkit.papers.li2020.spanning_trees import dynamic_mst
from wfkit.routing.obstacles import around_obstacles
from wfkit.routing.terrain import over_terrain
from wfkit.siting.turbines.annealing import prepare_annealing
from wfkit.siting.turbines.free import prepare_hopping
from wfkit.solvers.bends.warm_up import prepare_bends
from wfkit.solvers.warm_up import prepare
from wfkit.wind import TurbineCurves, Winds, farm_energy


def compile_the_rest() -> None:
    site = Site.from_xy([(100, 100), (300, 100)], [(200, 300)])
    problem = Problem(site, Routes.straight(site), Tariff.price_list([2], [1.0]), Limits(topology="radial"))
    prepare_annealing()
    prepare_bends()
    prepare_hopping()
    over_terrain(site, Terrain(np.eye(5), (0, 0), 100))
    around_obstacles(site, obstacles=shapely.box(190, 90, 210, 110)).path(0, 1)
    farm_energy(site, TurbineCurves.cube_law(0.3, 0.8, 80), Winds.steady(0, 10))
    dynamic_mst(problem)
    genetic_salesmen(problem, 1, generations=1, population=2)


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        for done in [pool.submit(prepare), pool.submit(compile_the_rest)]:
            done.result()
