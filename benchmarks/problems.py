"""The problems that the benchmarks solve."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from wfkit.experiments import instance, instances, random_instance
from wfkit.model import Limits, Problem, Tariff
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
