"""Time and memory at 100 to 5,000 turbines."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

from benchmarks.harness import Bench
from benchmarks.problems import scattered, synthetic
from benchmarks.timing import outcome, peak_gb, timed_solve
from wfkit.model import Layout

FARMS = {
    "100x1": partial(synthetic, 100, 1),
    "300x3": partial(synthetic, 300, 3),
    "1000x10": partial(synthetic, 1000, 10),
    "5000x50": partial(synthetic, 5000, 50),
    "5000x50 scattered": partial(scattered, 5000, columns=10, rows=5),
}
TARGET_GAP = 0.03


def run(bench: Bench) -> None:
    limit_s = bench.limit(60)
    bench.note(
        f"Synthetic farms with Cerveira's tariff, no crossings, the default clearance; {limit_s:g} s each, or until a "
        "gap of 1e-4. Memory is the peak resident size of a fresh process, Python and libraries included. "
        "The scattered farm fills three quarters of a grid, and its substations stand in rows, with 16 feeders each."
    )
    for name, seed in product(bench.select(FARMS), bench.seeds):
        # A child of the fork server does not inherit this process's peak memory.
        with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
            cells, gap, within_s, memory_gb = pool.submit(_measure, name, limit_s, seed).result()
        bench.row(
            {
                "turbines × substations": name.replace("x", " × "),
                "seed": seed,
                **cells,
                "peak memory (GB)": f"{memory_gb:.2f}",
            }
        )
        if name == "1000x10":
            bench.target(
                "1,000 turbines are proven within 3 % in 60 s and 2 GB",
                within_s <= 60 and memory_gb <= 2,
                f"3 % after {within_s:.1f} s, {gap:.2%} at the end, {memory_gb:.2f} GB",
            )
        if name.startswith("5000x50"):
            met = gap <= 0.003 and memory_gb <= 2
            bench.target(f"{name} is proven within 0.3 % in 2 GB", met, f"{gap:.2%}, {memory_gb:.2f} GB")


def _measure(name: str, limit_s: float, seed: int) -> tuple[dict[str, str], float, float, float]:
    steps: list[tuple[float, float]] = []

    def progress(layout: Layout) -> None:
        if layout.exists:
            steps.append((layout.elapsed_s, layout.gap))

    layout, wall_s = timed_solve(FARMS[name](), time_limit_s=limit_s, seed=seed, progress=progress)
    progress(layout)
    first_s = min((seconds for seconds, _ in steps), default=float("inf"))
    within_s = min((seconds for seconds, gap in steps if gap <= TARGET_GAP), default=float("inf"))
    cells = {"first layout (s)": f"{first_s:.2f}", "within 3 % (s)": f"{within_s:.2f}", **outcome(layout, wall_s)}
    return cells, layout.gap, within_s, peak_gb()
