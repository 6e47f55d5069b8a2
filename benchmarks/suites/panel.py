"""How soon the study panel answers a move."""

import time

from benchmarks.harness import Bench
from benchmarks.problems import cerveira_cases
from wfkit.panels.study import study_panel

MOVES: dict[str, dict[str, object]] = {
    "WF-102-S2-W": {"load_factor": 0.5, "energy_price_per_mwh": 40, "walkway_0": 3, "max_feeders": 7},
    "WF-74-S3": {"max_substations": 2, "allow_crossings": False, "topology": "radial"},
}


def run(bench: Bench) -> None:
    bench.note("Each move follows the last. Times run until the figures are sent; the browser's drawing is left out.")
    cases, waits_s = cerveira_cases(), []
    for name in bench.select(MOVES):
        panel = study_panel(cases[name], time_limit_s=bench.limit(30))
        for key, value in MOVES[name].items():
            earlier = panel.wait().result.problem
            started = time.perf_counter()
            panel.controls[key].value = value
            while panel.frame.result is None or panel.frame.result.problem is earlier:
                if time.perf_counter() - started > 2 * bench.limit(30):
                    raise RuntimeError(f"The panel shows no layout: {panel.frame.text}")
                time.sleep(0.005)
            first, first_s = panel.frame.result, time.perf_counter() - started
            last = panel.wait().result
            waits_s.append(first_s if first.exists else float("inf"))
            bench.row(
                {
                    "case": name,
                    "move": f"{key} = {value}",
                    "first layout (s)": f"{first_s:.2f}",
                    "above the last": f"{first.total_cost / last.total_cost - 1:.2%}",
                    "done (s)": f"{time.perf_counter() - started:.2f}",
                    "proven gap": f"{last.gap:.4%}",
                }
            )
    bench.target("A move shows a new layout within 1 s", max(waits_s) <= 1, f"at most {max(waits_s):.2f} s")
