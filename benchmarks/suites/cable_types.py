"""Choosing four types of cable from a catalogue of 12 or 200."""

import time
from dataclasses import replace
from itertools import product

import numpy as np

from benchmarks.harness import Bench
from benchmarks.problems import synthetic
from benchmarks.timing import outcome, timed_solve
from wfkit.model import Cable, Economics, Layout, Problem, Routes, Tariff, Turbine
from wfkit.model.checker.rules import check


def even_catalogue(count: int) -> list[Cable]:
    """Invented cables of 100 to 697 A, whose price and conductance rise evenly."""
    return [
        Cable(name=f"{amperes:.0f} A", ampacity_a=amperes, resistance_ohm_per_km=30 / amperes, cost_per_m=cost_per_m)
        for amperes, cost_per_m in zip(np.linspace(100, 697, count), np.linspace(150, 548, count), strict=True)
    ]


def two_metals(count: int) -> list[Cable]:
    """Invented cables of copper and of aluminium, whose sizes and prices interleave."""
    metals = {"Cu": (26, 22, 0.62), "Al": (21, 36, 0.25)}  # factors for the ampacity, the resistance and the price
    return [
        Cable(
            name=f"{metal} {section_mm2:.0f}",
            ampacity_a=amperes * section_mm2**0.52,
            resistance_ohm_per_km=ohms / section_mm2,
            cost_per_m=110 + price * section_mm2,
        )
        for metal, (amperes, ohms, price) in metals.items()
        for section_mm2 in np.geomspace(70, 800, count // 2)
    ]


def farm(seed: int, cables: list[Cable], ratings_mw: tuple[float, ...] = (6,), topology: str = "branched") -> Problem:
    """45 turbines at 66 kV, which take the ratings in turn."""
    problem = synthetic(45, 1, seed, max_cable_types=4, topology=topology)
    rated_mw = dict(zip(problem.site.turbines, np.resize(ratings_mw, 45).tolist(), strict=True))
    money = Economics(trench_per_m=300, energy_price_per_mwh=80)
    tariff = Tariff(tuple(cables), Turbine(rated_mw=ratings_mw[0], voltage_kv=66), money)
    return replace(problem, site=replace(problem.site, rated_mw=rated_mw), tariff=tariff)


def scattered(problem: Problem, seed: int) -> Problem:
    """The same farm with its turbines anywhere in their bounding box, but 200 m from each other node."""
    xy = problem.site.xy
    rng = np.random.default_rng(seed)
    points = [xy[-1]]
    while len(points) < len(xy):
        point = rng.uniform(xy.min(axis=0), xy.max(axis=0))
        if np.linalg.norm(points - point, axis=1).min() > 200:
            points.append(point)
    return _moved(problem, np.roll(points, -1, axis=0))


def in_pairs(problem: Problem, seed: int) -> Problem:
    """The same farm with every second turbine about 160 m from the one before."""
    xy = problem.site.xy.copy()
    xy[1:44:2] = xy[0:44:2] + np.random.default_rng(seed).normal((150, 60), 30, (22, 2))
    return _moved(problem, xy)


def _moved(problem: Problem, xy: np.ndarray) -> Problem:
    site = replace(problem.site, xy=xy)
    return replace(problem, site=site, routes=Routes.straight(site))


CASES = {
    "12-branched": lambda seed: farm(seed, even_catalogue(12)),
    "12-two-metals": lambda seed: farm(seed, two_metals(12)),
    "12-two-ratings": lambda seed: farm(seed, even_catalogue(12), ratings_mw=(8.4, 9.5)),
    "12-radial": lambda seed: farm(seed, even_catalogue(12), topology="radial"),
    "12-mixed": lambda seed: farm(seed, even_catalogue(12), topology="mixed"),
    "12-ring": lambda seed: farm(seed, even_catalogue(12), topology="ring"),
    "12-two-metals-ring": lambda seed: farm(seed, two_metals(12), topology="ring"),
    "12-scattered": lambda seed: scattered(farm(seed, even_catalogue(12)), seed),
    "12-scattered-ring": lambda seed: scattered(farm(seed, even_catalogue(12), topology="ring"), seed),
    "12-pairs": lambda seed: in_pairs(farm(seed, even_catalogue(12)), seed),
    "200-branched": lambda seed: farm(seed, even_catalogue(200)),
    "200-two-metals": lambda seed: farm(seed, two_metals(200)),
}


def run(bench: Bench) -> None:
    limit_s = bench.limit(10)
    bench.note(
        f"45 turbines with invented catalogues, near a grid unless they are scattered or in pairs; {limit_s:g} s, or "
        "until a gap of 1e-4. The seed draws the farm too. The check is of the solver's links alone, so it includes "
        "choosing their cables."
    )
    gaps: dict[str, list[float]] = {}
    checks_s = []
    overruns_s = []
    for name, seed in product(bench.select(CASES), bench.seeds):
        problem = CASES[name](seed)
        layout, wall_s = timed_solve(problem, time_limit_s=limit_s, seed=seed)
        started_s = time.perf_counter()
        check(Layout(problem, layout.parent, layout.open_links))
        checks_s.append(time.perf_counter() - started_s)
        overruns_s.append(wall_s - limit_s)
        gaps.setdefault(name, []).append(layout.gap)
        bench.row({"case": name, "seed": seed, **outcome(layout, wall_s), "check (s)": f"{checks_s[-1]:.3f}"})

    for name, own in gaps.items():
        if name.startswith("12-"):
            bench.target(f"{name}: every gap is within 0.5 %", max(own) <= 0.005, f"at most {max(own):.3%}")
    bench.target("Every check takes at most 1 s", max(checks_s) <= 1, f"at most {max(checks_s):.2f} s")
    bench.target("No solve is more than 0.5 s late", max(overruns_s) <= 0.5, f"at most {max(overruns_s):+.2f} s")
