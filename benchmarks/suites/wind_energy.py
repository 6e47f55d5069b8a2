"""Horns Rev 1's annual energy against PyWake"""

import time
from pathlib import Path

import pandas as pd

from benchmarks.harness import Bench
from wfkit.wind import Jensen, TurbineCurves, WindRose, farm_energy

DATA = Path(__file__).parents[2] / "data" / "wind"
REPEATS = 3
CASES = {
    "overlap, same bins": (Jensen(), True),
    "hub, same bins": (Jensen(coverage="hub"), True),
    "overlap, each its own bins": (Jensen(), False),
}


def horns_rev() -> tuple[TurbineCurves, WindRose]:
    turbine = TurbineCurves.from_table(pd.read_csv(DATA / "vestas_v80.csv"), rotor_diameter_m=80)
    return turbine, WindRose.from_table(pd.read_csv(DATA / "horns_rev_1_weibull.csv"))


def run(bench: Bench) -> None:
    turbine, rose = horns_rev()
    coarse = rose.winds(step_ms=1)
    running_ms = coarse.speed_ms[turbine.power_at(coarse.speed_ms) > 0]
    differences, ratios = [], []
    names = bench.select(CASES)
    with bench.peer("pywake_energy") as ask:
        for name in names:
            wake, same_bins = CASES[name]
            bins = {"wd": sorted(coarse.direction_deg.tolist()), "ws": running_ms.tolist()} if same_bins else {}
            peer = min((ask(wake.model_dump() | bins) for _ in range(REPEATS)), key=lambda answer: answer["cpu_s"])
            times_s = []
            for _ in range(REPEATS):
                started = time.process_time()
                gwh = farm_energy(peer["xy"], turbine, coarse if same_bins else rose, wake).annual_mwh / 1e3
                times_s.append(time.process_time() - started)
            differences.append(abs(gwh / peer["gwh"] - 1))
            ratios.append(peer["cpu_s"] / min(times_s))
            bench.row(
                {
                    "case": name,
                    "wfkit (GWh)": f"{gwh:.3f}",
                    "PyWake (GWh)": f"{peer['gwh']:.3f}",
                    "difference": f"{differences[-1]:.4%}",
                    "wfkit (s)": f"{min(times_s):.3f}",
                    "PyWake (s)": f"{peer['cpu_s']:.3f}",
                    "times as fast": f"{ratios[-1]:.1f}",
                }
            )
    bench.note(
        f"PyWake {peer['version']} with its own positions, V80 and sectors; expansion 0.05, 360 directions. "
        f"CPU time, best of {REPEATS}."
    )
    bench.target("Annual energy within 0.5 % of PyWake", max(differences) <= 0.005, f"{max(differences):.4%} at most")
    bench.target("Annual energy at least as fast as PyWake", min(ratios) >= 1, f"{min(ratios):.1f} times at least")
