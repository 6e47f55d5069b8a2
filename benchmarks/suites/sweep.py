"""A sweep's throughput on one core and on two, and its overhead per case."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import psutil

import wfkit
from benchmarks.harness import Bench, Skipped
from benchmarks.problems import CERVEIRA
from wfkit.study.sweep_workers import idle_pools

PRICE = "economics.energy_price_per_mwh"
GROWTH_ALLOWED = 1.1  # timing noise


def run(bench: Bench) -> None:
    process = psutil.Process()
    if not hasattr(process, "cpu_affinity") or len(process.cpu_affinity()) < 2:
        raise Skipped("needs two cores, and a system that can pin a process to them")
    bench.note("Walney over 40 energy prices, with the processes started beforehand and pinned to the stated cores.")
    study, rates = wfkit.Study.load(CERVEIRA / "wf102_s2_w.yaml"), []
    for cores in (1, 2):
        with _on_cores(cores):
            _timed(study, 4, cores)
            rates.append(40 / _timed(study, 40, cores))
        bench.row({"cores": cores, "cases a second": f"{rates[-1]:.2f}"})
    bench.target(
        "Two cores give 1.7 times the throughput", rates[1] >= 1.7 * rates[0], f"{rates[1] / rates[0]:.2f} times"
    )

    bench.note("A farm of one turbine, so that nearly all the time is overhead; each case is stored.")
    site = wfkit.Site.from_xy([(0, 500)], [(0, 0)])
    study, each_ms = wfkit.Study(site, study.cables, turbine=study.settings.turbine, limits={"allow_bends": False}), []
    _timed(study, 10, 2)
    for cases in (100, 1000):
        each_ms.append(1e3 * _timed(study, cases, 2) / cases)
        bench.row({"cases": cases, "ms a case": f"{each_ms[-1]:.2f}"})
    growth = each_ms[1] / each_ms[0]
    bench.target("Overhead per case does not grow from 100 to 1,000", growth <= GROWTH_ALLOWED, f"{growth:.2f} times")


def _timed(study: wfkit.Study, cases: int, workers: int) -> float:
    with tempfile.TemporaryDirectory() as out:
        started = time.perf_counter()
        table = wfkit.sweep(study, {PRICE: np.linspace(60, 160, cases)}, out=out, workers=workers, progress_bar=False)
        if not (table["status"] == "optimal").all():
            raise RuntimeError(f"Not every case was proven: {table['message'].unique()}")
        return time.perf_counter() - started


@contextmanager
def _on_cores(count: int) -> Iterator[None]:
    """A process keeps the pinning under which it was started, so no worker is taken into the block or out of it."""
    process = psutil.Process()
    allowed = process.cpu_affinity()
    idle_pools.clear()
    process.cpu_affinity(allowed[:count])
    try:
        yield
    finally:
        idle_pools.clear()
        process.cpu_affinity(allowed)
