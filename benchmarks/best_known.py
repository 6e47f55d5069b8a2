"""Solve the shipped instances, and write their records to data/instances/best_known.csv.

    python -m benchmarks.best_known [NAME ...] [--rounds N]

Each solve is limited by its work and not by the clock, so any machine gets the same records.
"""

import argparse
import math
import time

import pandas as pd

import wfkit
from wfkit.experiments.catalogue import RECORDS, definitions, shipped_problem

GAP = 1e-6


def record(name: str, rounds: int) -> dict[str, object]:
    """One instance's row. `parents` has, for each turbine, the index of the next node towards its substation."""
    problem = shipped_problem(name)
    layout = wfkit.solve(problem, max_iterations=rounds, gap=GAP, cores=1, time_limit_s=24 * 3600)
    layout.require("record")
    return {
        "name": name,
        "turbines": problem.site.n_turbines,
        "substations": problem.site.n_substations,
        "currency": problem.tariff.economics.currency,
        "best_known_cost": layout.total_cost,
        "lower_bound": math.floor(layout.lower_bound),
        "credit": f"Cost and bound: wfkit {wfkit.__version__}, {rounds} rounds",
        "parents": " ".join(map(str, layout.parent)),
    }


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.best_known", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="default: all")
    parser.add_argument("--rounds", type=int, default=120, metavar="N", help="max_iterations of each solve")
    options = parser.parse_args()
    earlier = pd.read_csv(RECORDS).to_dict("records") if RECORDS.exists() else []
    rows = {row["name"]: row for row in earlier}
    for name in options.names or definitions():
        began_s = time.process_time()
        row = rows[name] = record(name, options.rounds)
        print(f"{name}: {row['best_known_cost']:,.0f}, bound {row['lower_bound']:,}", end=", ")
        print(f"{time.process_time() - began_s:.1f} s of CPU", flush=True)
        table = pd.DataFrame(rows[each] for each in definitions() if each in rows)
        table.to_csv(RECORDS, index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
