"""Instances: problems with a name, a source and a record, and random ones.

`data/instances/instances.yaml` defines those that wfkit ships, and `best_known.csv` beside it holds their records. Both
are read from the package and never from a workspace, so that a name means the same problem to everybody.
"""

import math
from functools import cache
from pathlib import Path
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import yaml
from scipy.cluster.vq import kmeans2
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from wfkit.experiments.published import read_case, read_records
from wfkit.model import InputError, Problem, Routes, Site
from wfkit.model.errors import require_at_least, suggestion
from wfkit.nested import Fields
from wfkit.study import Study
from wfkit.workspace import shipped_root

DATA = shipped_root() / "data"
RECORDS = DATA / "instances" / "best_known.csv"
SPACING_M = 800  # of a random farm's grid
SCATTER_M = 150

# A changed copy of an instance is another object, so it has no record.
best_known_costs: WeakKeyDictionary[Problem, float] = WeakKeyDictionary()


def instances(folder: str | Path | None = None) -> pd.DataFrame:
    """The named instances, with the best cost and bound that are known for each.

    Args:
        folder: your own copy of a published set that wfkit may not ship. Its cases are then listed, with only `name`
            and `best_known_cost`.

    Returns:
        A row per instance: `name`, `turbines`, `substations`, `currency`, `best_known_cost`, `lower_bound` and their
        `credit`; the `source` and `licence` of its data; the inputs that are `stand_ins`; and a paper's
        `published_cost`, where there is one to compare with.
    """
    if folder is not None:
        return read_records(Path(folder))[["name", "best_known_cost"]]
    described = pd.DataFrame.from_dict(definitions(), orient="index").drop(columns="study")
    return pd.read_csv(RECORDS).drop(columns="parents").join(described, on="name")


def instance(name: str, folder: str | Path | None = None) -> Problem:
    """The problem of a named instance. `compare_methods` measures costs on it against its record.

    Args:
        name: one of those in `instances(folder)`, such as `horns_rev_1`.
        folder: your own copy of a published set, if the instance is one of its cases.
    """
    records = (pd.read_csv(RECORDS) if folder is None else read_records(Path(folder))).set_index("name", drop=False)
    if name not in records.index:
        raise InputError(f'There is no instance "{name}".{suggestion(str(name), records.index)} See instances().')
    record = records.loc[name]
    problem = shipped_problem(name) if folder is None else read_case(Path(folder), record)
    best_known_costs[problem] = record["best_known_cost"]
    return problem


def random_instance(n: int, seed: int = 0, *, substations: int = 1) -> Problem:
    """A made-up farm, with turbines scattered by up to 150 m from a grid of 800 m.

    It has the cables and prices of Cerveira et al. 2021, so a feeder takes 10 turbines. Its rules are those of
    `horns_rev_1`: trees of straight links that do not cross.

    Args:
        n: the number of turbines.
        seed: of the random numbers. The same seed gives the same farm.
        substations: their number. Each stands in the grid cell that is nearest to the centre of a k-means cluster.
    """
    require_at_least(1, n=n, substations=substations)
    require_at_least(0, seed=seed)
    if n % 1 or substations > n:
        raise InputError(f"n is {n}; it must be a whole number of turbines, and at least one for each substation.")
    random = np.random.default_rng(seed)
    per_row = math.ceil(math.sqrt(1.5 * n))
    grid = SPACING_M * np.column_stack(np.divmod(np.arange(n), per_row))
    turbines = grid + random.uniform(-SCATTER_M, SCATTER_M, grid.shape)

    centres, _ = kmeans2(turbines, substations, minit="++", seed=random)
    cells = grid + SPACING_M / 2
    _, nearest = linear_sum_assignment(cdist(centres, cells))
    site = Site.from_xy(turbines, cells[nearest])
    tariff = shipped_problem("cerveira2021_wf74").tariff
    return Problem(site, Routes.straight(site), tariff, shipped_problem("horns_rev_1").limits)


@cache
def definitions() -> Fields:
    """By name, each shipped instance's description, and the keys of its `study`."""
    return yaml.safe_load(RECORDS.with_name("instances.yaml").read_bytes())


@cache
def shipped_problem(name: str) -> Problem:
    """The problem that a shipped instance's definition gives, whether or not it has a record yet."""
    keys = definitions()[name]["study"]
    files = [key for key in ("site", "cables") if isinstance(keys[key], str)]
    tables = {key: pd.read_csv(DATA / keys[key], comment="#") for key in files}
    return Study(**keys | tables).problem
