"""The problems that the benchmarks solve."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.cluster.vq import kmeans2
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from wfkit.io.site.reader import read_site
from wfkit.model import Limits, Problem, Routes, Site, Tariff
from wfkit.study import Study

CERVEIRA = Path(__file__).parents[1] / "data" / "cerveira2021"
SPACING_M = 800


class Record(NamedTuple):
    problem: Problem
    best_known: float


def fischetti_pisinger(folder: Path) -> dict[str, Record]:
    """The cases in `best_known.csv`, by name: branched, straight links, no crossings, no clearance."""
    records = {}
    for case in pd.read_csv(folder / "best_known.csv").itertuples():
        site = read_site(folder / f"{case.name.partition('_')[0]}.csv")
        prices = pd.read_csv(folder / f"{case.name}.csv")
        tariff = Tariff.price_list(prices["capacity_turbines"].tolist(), prices["cost_per_m"].tolist())
        limits = Limits(
            max_feeders=None if math.isnan(case.max_feeders) else case.max_feeders, allow_bends=False, clearance_m=0
        )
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
    """The paper's cables and prices. Its 2 MW turbine fills the largest cable at 10; other numbers resize it."""
    return Study.load(CERVEIRA / "wf74_s3.yaml", {"turbine.rated_mw": 20 / capacity}).tariff


def cerveira_cases() -> dict[str, Problem]:
    """The paper's three cases."""
    names = ("WF-102-S2", "WF-102-S2-W", "WF-74-S3")
    files = ("wf102_s2.yaml", "wf102_s2_w.yaml", "wf74_s3.yaml")
    return {name: Study.load(CERVEIRA / file).problem for name, file in zip(names, files, strict=True)}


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
    return Problem(site, Routes.straight(site), cerveira_tariff(), Limits(**{"allow_bends": False} | limits))


def cvrplib(folder: Path) -> dict[str, Record]:
    """The cases in `best_known.csv`: rings at a flat price, with each distance rounded and no rule on courses."""
    records = {}
    for case in pd.read_csv(folder / "best_known.csv").itertuples():
        nodes = pd.read_csv(folder / f"{case.instance}.csv").sort_values("kind", ascending=False, kind="stable")
        distance = np.floor(cdist(*[nodes[["x", "y"]]] * 2) + 0.5)
        problem = Problem.from_matrix(distance, case.capacity)
        records[case.instance] = Record(replace(problem, limits=Limits(topology="ring")), case.best_known_cost)
    return records
