"""The problems that the benchmarks solve."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from wfkit.experiments import instance, instances, random_instance
from wfkit.model import Limits, Problem, Routes, Site, Tariff
from wfkit.study import Study

CERVEIRA = Path(__file__).parents[1] / "data" / "cerveira2021"


def published(folder: Path) -> dict[str, tuple[Problem, float]]:
    """By name, each case of a published set, with its record."""
    return {name: (instance(name, folder), record) for name, record in instances(folder).itertuples(index=False)}


def cerveira_tariff(capacity: int = 10) -> Tariff:
    """The paper's cables and prices. Its 2 MW turbine fills the largest cable at 10; other numbers resize it."""
    return Study.load(CERVEIRA / "wf74_s3.yaml", {"turbine.rated_mw": 20 / capacity}).tariff


def cerveira_cases() -> dict[str, Problem]:
    """The paper's three cases, under the names that it gives them."""
    names = {"WF-102-S2": "wf102", "WF-102-S2-W": "wf102_walkway", "WF-74-S3": "wf74"}
    return {printed: instance(f"cerveira2021_{name}") for printed, name in names.items()}


def synthetic(n_turbines: int, n_substations: int, seed: int = 0, **limits: Any) -> Problem:
    """A `random_instance` under the default rules, but without bends, and with any further `limits`."""
    problem = random_instance(n_turbines, seed, substations=n_substations)
    return replace(problem, limits=Limits(**{"allow_bends": False} | limits))


def scattered(n_turbines: int, columns: int, rows: int, seed: int = 0) -> Problem:
    """Turbines near three quarters of the points of a square grid of 600 m, with Cerveira's tariff and no bends.

    The substations stand in `columns` and `rows`, each in the middle of a cell. Their limit of 16 feeders binds.
    """
    rng = np.random.default_rng(seed)
    side = math.ceil(math.sqrt(1.3 * n_turbines))
    points = np.column_stack(np.divmod(rng.permutation(side**2)[:n_turbines], side))
    shares = (np.argwhere(np.ones((columns, rows))) + 0.5) / (columns, rows)
    cells = np.floor(shares * side - 0.5) + 0.5
    site = Site.from_xy(600 * points + rng.uniform(-120, 120, points.shape), 600 * cells)
    return Problem(site, Routes.straight(site), cerveira_tariff(), Limits(max_feeders=16, allow_bends=False))
