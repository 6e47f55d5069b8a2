"""Four sites with obstacles, beside OptiWindNet."""

import shapely

from benchmarks.harness import Bench
from benchmarks.timing import timed_solve
from wfkit.io.site.reader import read_site
from wfkit.io.zones import read_zones
from wfkit.model import Limits, Problem, Tariff
from wfkit.model.checker.rules import check
from wfkit.routing.obstacles import around_obstacles
from wfkit.routing.zones import merged

SITES = ("cazzaro_2022G140", "cazzaro_2022G210", "taylor_2023", "yi_2019")
CAPACITY = 8
GAP = 1e-4


def run(bench: Bench) -> None:
    folder, names, limit_s = bench.folder("sites"), bench.select(SITES), bench.limit(30)
    bench.note(
        f"Least length, branched, {CAPACITY} turbines a cable, no crossings, {limit_s:g} s a solve. wfkit runs with "
        "its default clearance of 10 m, and without any, as OptiWindNet does. OptiWindNet (CP-SAT, 2 threads) runs "
        "with straight feeders, and with its default of bending them round other cables, which wfkit does not do. "
        "Its lengths are those that it reports."
    )
    valid = 0
    with bench.peer("optiwindnet_obstacles") as ask:
        for name in names:
            site, zones = read_site(folder / f"{name}.csv"), folder / f"{name}.geojson"
            border = merged(read_zones(zones, site, "boundary"), "boundary")
            obstacles = list(shapely.get_parts(merged(read_zones(zones, site), "obstacles")))
            routes = around_obstacles(site, border, obstacles)
            cells: dict[str, object] = {"site": name, "turbines": site.n_turbines, "obstacles": len(obstacles)}
            passes = True
            for label, limits in (
                ("ours", Limits(allow_bends=False)),
                ("ours, no clearance", Limits(allow_bends=False, clearance_m=0)),
            ):
                problem = Problem(site, routes, Tariff.price_list([CAPACITY], [1.0]), limits)
                layout, _ = timed_solve(problem, time_limit_s=limit_s, gap=GAP, seed=bench.seed)
                passes &= not check(layout)
                cells[f"{label} (km, gap)"] = f"{layout.length_m / 1e3:.3f}, {layout.gap:.2%}"
            valid += passes
            cells["checker"] = "passes" if passes else "fails"
            request = {
                "turbines": site.xy[: site.n_turbines].tolist(),
                "substations": site.xy[site.n_turbines :].tolist(),
                "border": border.exterior.coords[:-1],
                "obstacles": [obstacle.exterior.coords[:-1] for obstacle in obstacles],
                "capacity": CAPACITY,
                "time_limit_s": limit_s,
                "gap": GAP,
            }
            for feeders in ("straight", "segmented"):
                answer = ask(request | {"feeder_route": feeders})
                text = f"{answer['length_m'] / 1e3:.3f}, {answer['wall_s']:.0f}"
                cells[f"OptiWindNet {answer['version']}, {feeders} (km, s)"] = text
            bench.row(cells)
    bench.target("Every obstacle site has a layout that passes", valid == len(names), f"{valid} of {len(names)}")
