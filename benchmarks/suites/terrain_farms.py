"""Two English upland farms on their real terrain."""

from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.harness import Bench
from benchmarks.timing import outcome, timed_solve
from wfkit.io.terrain.dem import read_terrain
from wfkit.model import Limits, Problem, Routes, Site, Tariff
from wfkit.routing.terrain import over_terrain

FARMS = ("coal_clough", "ovenden_moor")
TARIFF = Tariff.price_list([3, 5, 8], [80, 100, 140])
SETBACK_M = 150


def run(bench: Bench) -> None:
    folder = bench.folder("terrain")
    bench.note(
        f"The files have no substations, so each gets a stand-in {SETBACK_M} m south of its southernmost turbine. "
        "Cables for 3, 5 and 8 turbines cost 80, 100 and 140 per metre; no crossings, the default clearance. Every "
        "layout goes through the checker."
    )
    found = []
    for name in bench.select(FARMS):
        xy = pd.read_csv(folder / f"{name}.csv")[["x", "y"]].to_numpy()
        site = Site.from_xy(xy, xy[np.argmin(xy[:, 1])] - (0, SETBACK_M), "EPSG:27700")
        terrain = read_terrain(folder / "south_pennines_dem_50m.tif", site)
        flat = Problem(site, Routes.straight(site), TARIFF, Limits(allow_bends=False))
        over = replace(flat, routes=over_terrain(site, terrain))
        cases = {
            "flat": flat,
            "terrain": over,
            "terrain, radial": replace(over, limits=Limits(topology="radial", allow_bends=False)),
            "terrain, ring": replace(over, limits=Limits(topology="ring", allow_bends=False)),
            "terrain, grid method": replace(flat, routes=over_terrain(site, terrain, method="grid")),
        }
        for case, problem in cases.items():
            layout, wall_s = timed_solve(problem, time_limit_s=bench.limit(20), seed=bench.seed)
            found.append(layout.exists)
            bench.row(
                {"farm": name, "routes": case, "length (m)": f"{layout.length_m:,.0f}", **outcome(layout, wall_s)}
            )
    bench.target("The English farms give layouts that pass the checker", all(found), f"{sum(found)} of {len(found)}")
