"""Real farms with every price, two types of cable, three cables a turbine and a least feeder load."""

from pathlib import Path
from typing import Any

from benchmarks.harness import Bench
from benchmarks.timing import outcome, timed_solve
from wfkit import Study
from wfkit.io import read_cables

DATA = Path(__file__).parents[2] / "data"
GAP = 0.01
ECONOMICS = {
    "currency": "USD",
    "trench_per_m": 300,
    "slack": 0.02,
    "end_allowance_m": 60,
    "link_cost": 40_000,
    "feeder_cost": 250_000,
    "branch_cost": 30_000,
    "energy_price_per_mwh": 80,
    "load_factor": 0.5,
    "loss_factor": 0.4,
    "years": 25,
    "discount_rate": 0.05,
}
LIMITS = {"max_cable_types": 2, "max_cables_per_turbine": 3, "min_feeder_turbines": 4}
# The site, MW and kV. A bare name is one of Fischetti and Pisinger's, under --data.
FARMS = {
    "Saint-Brieuc": ("farms/saint_brieuc.csv", 8, 66),
    "IEA 740-10-MW": ("iea740/irregular.csv", 10, 66),
    "Horns Rev 1": ("farms/horns_rev_1.csv", 2, 33),
    "DanTysk": ("wf04.csv", 3.6, 33),
    "Thanet": ("wf05.csv", 3, 33),
    "Walney": ("cerveira2021/wf102.csv", 3.6, 33),
}


def study(site: Path, rated_mw: float, voltage_kv: float, **limits: Any) -> Study:
    cables = [cable for cable in read_cables(DATA / "cables" / "xlpe_33_66kv.csv") if cable.withstands(voltage_kv)]
    turbine = {"rated_mw": rated_mw, "voltage_kv": voltage_kv}
    return Study(
        site,
        cables,
        turbine=turbine,
        economics=ECONOMICS,
        failures={"priced": True},
        limits={"allow_bends": False} | LIMITS | limits,
    )


def run(bench: Bench) -> None:
    limit_s = bench.limit(30)
    bench.note(
        f"The shipped catalogue and illustrative prices, outages among them; {limit_s:g} s each, or until a gap of "
        "1e-4. `mixed` decides for each feeder between a ring and a string, and has no target."
    )
    names = [name for name, (file, _, _) in FARMS.items() if "/" in file or bench.data]
    if len(names) < len(FARMS):
        bench.note("DanTysk and Thanet are left out, since they need --data.")
    cases = {f"{name}, {topology}": (name, topology) for topology in ("branched", "mixed") for name in names}
    gaps = []
    for case in bench.select(cases):
        name, topology = cases[case]
        file, rated_mw, voltage_kv = FARMS[name]
        site = (DATA if "/" in file else bench.folder("fischetti_pisinger")) / file
        problem = study(site, rated_mw, voltage_kv, topology=topology).problem
        layout, wall_s = timed_solve(problem, time_limit_s=limit_s, seed=bench.seed)
        gaps += [layout.gap] * (topology == "branched")
        shape = {"feeders": layout.substations["feeders"].sum(), "rings": len(layout.open_links)}
        bench.row({"case": case, "turbines": problem.site.n_turbines, **shape, **outcome(layout, wall_s)})
    if gaps:
        bench.target("Each branched case is within 1 % in 30 s", max(gaps) <= GAP, f"at most {max(gaps):.3%}")
