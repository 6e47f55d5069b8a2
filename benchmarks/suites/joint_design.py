"""When placing turbines together with their cables pays"""

from functools import partial

import numpy as np
import shapely

from benchmarks.harness import Bench
from benchmarks.suites.wind_energy import horns_rev
from wfkit import Economics, Limits, Problem, Routes, Site, Tariff, check, solve
from wfkit.siting import place_turbines
from wfkit.wind import Gaussian

COUNT, TURBINE_COST = 30, 8e6
LIMITS = Limits(allow_bends=False)
# The side of the square lease, and the price of a metre of the smaller cable with its laying.
CASES = {
    f"{room}, {kind} cables": (side_m, price)
    for room, side_m in (("crowded", 2000), ("usual", 3000), ("roomy", 8000))
    for kind, price in (("cheap", 100), ("dear", 800))
}


def run(bench: Bench) -> None:
    turbine, rose = horns_rev()
    limit_s, gains, faults = bench.limit(40), [], 0
    for name in bench.select(CASES):
        side_m, price = CASES[name]
        cables = Tariff.price_list([5, 10], [price, 1.4 * price]).cables
        tariff, middle = Tariff(cables, economics=Economics(years=25, discount_rate=0.06)), np.full((1, 2), side_m / 2)
        area = shapely.box(0, 0, side_m, side_m) - shapely.Point(*middle[0]).buffer(100)
        place = partial(place_turbines, area, turbine, rose, Gaussian(), count=COUNT, spacing_m=320, seed=bench.seed)
        joint = place(tariff=tariff, limits=LIMITS, substations=middle, turbine_cost=TURBINE_COST, time_limit_s=limit_s)
        alone = place(time_limit_s=0.75 * limit_s)
        site = Site.from_xy(alone.xy, middle)
        after = solve(Problem(site, Routes.straight(site), tariff, LIMITS), time_limit_s=0.25 * limit_s)
        in_turn = (COUNT * TURBINE_COST + after.total_cost) / alone.energy.annual_mwh / tariff.economics.annuity
        assert joint.layout is not None
        faults += len(check(joint.layout))
        gains.append(joint.gain)
        bench.row(
            {
                "case": name,
                "cables' share of the cost": f"{after.total_cost / (COUNT * TURBINE_COST + after.total_cost):.1%}",
                "in turn (EUR/MWh)": f"{in_turn:.3f}",
                "together (EUR/MWh)": f"{joint.cost_per_mwh:.3f}",
                "saving": f"{1 - joint.cost_per_mwh / in_turn:+.2%}",
                "on its own first stage": f"{joint.gain:+.2%}",
                "energy": f"{joint.energy.annual_mwh / alone.energy.annual_mwh - 1:+.2%}",
                "cable cost": f"{joint.layout.total_cost / after.total_cost - 1:+.1%}",
                "time (s)": f"{joint.elapsed_s:.1f}",
            }
        )
    bench.note(
        f"30 V80s at 8 million each in Horns Rev 1's wind. Both ways get {limit_s:g} s. The prices are illustrative."
    )
    measured = f"{min(gains):+.2%} to {max(gains):+.2%}, {faults} broken rules"
    bench.target("Joint design is never worse than its first stage", min(gains) >= 0 and not faults, measured)
