"""The published sets that wfkit may not ship, from a user's own copy. The manual describes their files.

Each set is a folder with a `best_known.csv`, whose columns tell which set it is.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from wfkit.io.site.reader import read_site
from wfkit.model import InputError, Limits, Problem, Routes, Tariff


def read_records(folder: Path) -> pd.DataFrame:
    """A set's `best_known.csv`, with the columns `name` and `best_known_cost` whichever set it is."""
    try:
        records = pd.read_csv(folder / "best_known.csv")
        if "best_known_eur" in records:  # Fischetti and Pisinger
            return records.assign(best_known_cost=records["best_known_eur"])
        if "customers" in records:  # CVRPLIB
            return records.assign(name=records["instance"])
        return records.assign(name=records["instance"] + "/" + records["capacity"].astype(str))  # OR-Library
    except (OSError, KeyError, ValueError) as error:
        raise InputError(f"{folder} needs a best_known.csv as in the guide Comparing methods ({error!r}).") from None


def read_case(folder: Path, record: pd.Series) -> Problem:
    """The problem of one row of `read_records`, under the rules that its set was published with."""
    if "best_known_eur" in record:
        site = read_site(folder / f"{record['name'].partition('_')[0]}.csv")
        prices = pd.read_csv(folder / f"{record['name']}.csv")
        tariff = Tariff.price_list(prices["capacity_turbines"].tolist(), prices["cost_per_m"].tolist())
        max_feeders = None if pd.isna(record["max_feeders"]) else record["max_feeders"]
        limits = Limits(max_feeders=max_feeders, allow_bends=False, clearance_m=0)
        return Problem(site, Routes.straight(site), tariff, limits)

    file = folder / f"{record['instance']}.csv"
    capacity = int(record["capacity"])
    if "customers" in record:
        xy = pd.read_csv(file).sort_values("kind", ascending=False, kind="stable")[["x", "y"]]  # the depot last
        rounded = np.floor(cdist(xy, xy) + 0.5)
        return Problem.from_matrix(rounded, capacity, Limits(topology="ring"))
    return Problem.from_matrix(np.loadtxt(file, delimiter=","), capacity)
