"""The power flow against pandapower, on Walney."""

import math
from dataclasses import replace
from typing import Any

from benchmarks.harness import Bench
from benchmarks.problems import cerveira_cases
from benchmarks.timing import timed_solve
from wfkit.model import Layout, Turbine
from wfkit.model.checker.power_flow import power_flow

# Topology, share of rated power, power factor.
CASES = {
    "branched-rated": ("branched", 1.0, 1.0),
    "branched-35%": ("branched", 0.35, 1.0),
    "branched-pf0.9": ("branched", 1.0, 0.9),
    "ring-rated": ("ring", 1.0, 1.0),
}


def run(bench: Bench) -> None:
    walney = cerveira_cases()["WF-102-S2"]
    assert walney.tariff.turbine
    bench.note("The layouts are of WF-102-S2. Its cables have no capacitance; the suite exports compares charging.")
    voltage_errors, loss_errors = [], []
    with bench.peer("pandapower_flow") as ask:
        for name in bench.select(CASES):
            topology, output, power_factor = CASES[name]
            turbine = walney.tariff.turbine.replace(power_factor=power_factor)
            limits = walney.limits.replace(topology=topology, max_feeders=None)
            problem = replace(walney, tariff=replace(walney.tariff, turbine=turbine), limits=limits)
            layout, _ = timed_solve(problem, max_iterations=2, time_limit_s=bench.limit(2), seed=bench.seed)
            ours = power_flow(layout, output)
            theirs = ask(_request(layout, turbine, output))
            voltage_errors.append(abs(ours.nodes["voltage_pu"] - theirs["voltage_pu"]).max())
            loss_errors.append(max(abs(getattr(ours, loss) / theirs[loss] - 1) for loss in ("loss_kw", "loss_kvar")))
            current_error_a = abs(ours.links["current_a"][: problem.site.n_turbines] - theirs["current_a"]).max()
            bench.row(
                {
                    "case": name,
                    "pandapower": theirs["version"],
                    "highest voltage (pu)": f"{ours.nodes['voltage_pu'].max():.4f}",
                    "losses (kW)": f"{ours.loss_kw:,.1f}",
                    "voltages differ (pu)": f"{voltage_errors[-1]:.0e}",
                    "currents differ (A)": f"{current_error_a:.0e}",
                    "losses differ (share)": f"{loss_errors[-1]:.0e}",
                }
            )
    bench.target("Voltages agree within 1e-4 pu", max(voltage_errors) <= 1e-4, f"{max(voltage_errors):.0e}")
    bench.target("Losses agree within 0.5 %", max(loss_errors) <= 0.005, f"a share of {max(loss_errors):.0e}")


def _request(layout: Layout, turbine: Turbine, output: float) -> dict[str, Any]:
    site, tariff = layout.problem.site, layout.problem.tariff
    cables = {cable.name: cable for cable in tariff.cables}
    lines = []
    for start, end, load, name, length_m, _ in layout.links.itertuples(index=False):
        cable = cables[name]
        x_ohm_per_km = math.tau * tariff.economics.frequency_hz * cable.inductance_mh_per_km / 1e3
        ampacity_ka = (cable.ampacity_a or 0) / 1e3
        if load:
            lines.append([start, end, length_m / 1e3, cable.resistance_ohm_per_km, x_ohm_per_km, ampacity_ka])
    substations = list(layout.substations["id"])
    p_mw = output * turbine.rated_mw
    return {
        "voltage_kv": turbine.voltage_kv,
        "nodes": [*site.turbines, *substations],
        "turbines": site.turbines,
        "substations": substations,
        "p_mw": p_mw,
        "q_mvar": p_mw * math.sqrt(1 / turbine.power_factor**2 - 1),
        "lines": lines,
    }
