"""Deciding between four concepts of a 1 GW farm."""

import tempfile
import time
from pathlib import Path

import wfkit
from benchmarks.harness import Bench
from wfkit.study.sweep_workers import warm_up

STUDY = Path(__file__).parents[1] / "offshore_concepts" / "study.yaml"
TARGET_S = 300


def run(bench: Bench) -> None:
    limit_s = bench.limit(240)
    bench.note(
        f"67 turbines of 15 MW with two candidate substations, export cables and dear seabed; all data is invented. "
        f"{limit_s:g} s for the solves, and 2,000 draws of four prices. The wall time includes routing and all files."
    )
    study = wfkit.Study.load(STUDY)
    for name in study.settings.concepts:
        warm_up(study.concept(name).settings.limits)
    started = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        decision = wfkit.compare(study, out=folder, time_limit_s=limit_s, seed=bench.seed)
    wall_s = time.perf_counter() - started

    table = decision.table
    for row in table.itertuples():
        bench.row(
            {
                "concept": row.concept,
                "verdict": row.verdict,
                "cost": f"{row.total_cost:,.0f}",
                "gap": f"{row.gap:.2%}",
                "mean cost": f"{row.mean_cost:,.0f}",
                "chance": f"{row.chance_cheapest:.1%}",
                "wall time of all (s)": f"{wall_s:.0f}",
            }
        )
    rivals = table[table["verdict"] != "dearer"]
    spread = rivals["total_cost"].max() / rivals["lower_bound"].min() - 1
    is_settled = len(decision.layouts) == len(table) and (len(rivals) == 1 or spread <= 0.01)
    bench.target("They are decided, or lie within 1 % of each other", is_settled, decision.headline)
    bench.target("It takes at most five minutes", wall_s <= TARGET_S, f"{wall_s:.0f} s")
