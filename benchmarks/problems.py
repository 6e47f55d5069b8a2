"""The problems that the benchmarks solve."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pyproj import Geod, Proj
from scipy.cluster.vq import kmeans2
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from wfkit.model import Cable, Economics, Limits, Problem, Routes, Site, Tariff, Turbine, Walkway
from wfkit.model.base import Floats

CERVEIRA = Path(__file__).parents[1] / "data" / "cerveira2021"
SPACING_M = 800


class Record(NamedTuple):
    problem: Problem
    best_known: float


def fischetti_pisinger(folder: Path) -> dict[str, Record]:
    """The cases in `best_known.csv`, by name: branched, straight links, no crossings, no clearance."""
    records = {}
    for case in pd.read_csv(folder / "best_known.csv").itertuples():
        site = _planar_site(folder / f"{case.name.partition('_')[0]}.csv")
        prices = pd.read_csv(folder / f"{case.name}.csv")
        tariff = Tariff.price_list(prices["capacity_turbines"].tolist(), prices["cost_per_m"].tolist())
        limits = Limits(max_feeders=None if math.isnan(case.max_feeders) else case.max_feeders, clearance_m=0)
        records[case.name] = Record(Problem(site, Routes.straight(site), tariff, limits), case.best_known_eur)
    return records


def orlib(folder: Path) -> dict[str, Record]:
    """The cases in `best_known.csv`, named as in `tc80-1/5` for capacity 5."""
    records = {}
    for case in pd.read_csv(folder / "best_known.csv").itertuples():
        problem = Problem.from_matrix(np.loadtxt(folder / f"{case.instance}.csv", delimiter=","), int(case.capacity))
        records[f"{case.instance}/{case.capacity}"] = Record(problem, case.best_known_cost)
    return records


def cerveira_tariff(capacity: int = 10) -> Tariff:
    """The paper's cables and prices. Its 2 MW turbine fills the largest cable at 10, and is resized for other numbers.

    The trench price and the 314 rad/s are inferred from the paper's results.
    """
    cables = pd.read_csv(CERVEIRA / "cables.csv").to_dict("records")
    economics = Economics(
        trench_per_m=20, energy_price_per_mwh=102.52, reactive_price_per_mvarh=51.26, frequency_hz=314 / math.tau
    )
    return Tariff(tuple(Cable(**cable) for cable in cables), Turbine(rated_mw=20 / capacity, voltage_kv=20), economics)


def cerveira_cases() -> dict[str, Problem]:
    """The paper's three cases. F, the walkway's turbines and the Earth's radius are inferred from its results."""
    ids, (lon, lat) = _read_nodes(CERVEIRA / "wf102.csv", ["lon", "lat"])
    walney = Site(*ids, np.column_stack(Proj("EPSG:32630")(lon, lat)))
    (lon_from, lon_to), (lat_from, lat_to) = np.meshgrid(lon, lon), np.meshgrid(lat, lat)
    great_circles = Routes(Geod(a=6_378_137, f=0).inv(lon_from, lat_from, lon_to, lat_to)[2], walney.xy)
    beyond = (17, 18, 19, 20, 36, 37, 38, 53, 54, 69, 70, 71, 86, 87, 102)
    walkway = Walkway(turbines=tuple(map(str, beyond)), max_cables=2)
    wf74 = _planar_site(CERVEIRA / "wf74.csv")

    def case(site: Site, routes: Routes, **limits: Any) -> Problem:
        printed = Limits(max_feeders=10, allow_crossings=True, clearance_m=0, **limits)
        return Problem(site, routes, cerveira_tariff(), printed)

    return {
        "WF-102-S2": case(walney, great_circles),
        "WF-102-S2-W": case(walney, great_circles, walkways=(walkway,)),
        "WF-74-S3": case(wf74, Routes.straight(wf74), max_substations=3),
    }


def synthetic(n_turbines: int, n_substations: int, seed: int = 0, **limits: Any) -> Problem:
    """Turbines scattered by up to 150 m from an 800 m grid, with Cerveira's tariff.

    Each substation stands in the middle of the grid cell nearest to the centre of a k-means cluster.
    """
    rng = np.random.default_rng(seed)
    grid = SPACING_M * np.column_stack(np.divmod(np.arange(n_turbines), math.ceil(math.sqrt(1.5 * n_turbines))))
    turbines = grid + rng.uniform(-150, 150, grid.shape)
    centres, _ = kmeans2(turbines, n_substations, minit="++", seed=rng)
    cells = grid + SPACING_M / 2
    site = Site.from_xy(turbines, cells[linear_sum_assignment(cdist(centres, cells))[1]])
    return Problem(site, Routes.straight(site), cerveira_tariff(), Limits(**limits))


def _read_nodes(path: Path, columns: list[str]) -> tuple[tuple[tuple[str, ...], tuple[str, ...]], Floats]:
    """The ids of the turbines and of the substations, and one row per column over both."""
    table = pd.read_csv(path, dtype={"id": str})
    turbines, substations = (table[table["kind"] == kind] for kind in ("turbine", "substation"))
    values = pd.concat([turbines, substations])[columns].to_numpy(float).T
    return (tuple(turbines["id"]), tuple(substations["id"])), values


def _planar_site(path: Path) -> Site:
    ids, xy = _read_nodes(path, ["x", "y"])
    return Site(*ids, xy.T)
