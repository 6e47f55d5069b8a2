"""A limit on the feeders' length that binds, on Horns Rev 1: as a key, and as a `FeederRule`."""

from dataclasses import replace

from benchmarks.harness import Bench
from benchmarks.problems import cerveira_tariff
from benchmarks.suites.prices_and_rules import DATA
from benchmarks.timing import outcome, timed_solve
from wfkit import FeederRule, Limits, Problem, Routes, Tariff
from wfkit.io.site.reader import read_site

LONGEST_M = {"lifetime cost": 6_400, "price list": 7_500}  # The farthest turbine is 6,321 m from the substation.


def problems(tariff: Tariff, longest_m: float) -> dict[str, Problem]:
    """The farm without the limit, and with it in both forms."""
    site = read_site(DATA / "farms" / "horns_rev_1.csv")
    free = Problem(site, Routes.straight(site), tariff, Limits(allow_bends=False))
    return {
        "none": free,
        "key": replace(free, limits=free.limits.replace(max_feeder_length_m=longest_m)),
        "FeederRule": replace(free, extras=(FeederRule("short", lambda feeder: feeder.length_m <= longest_m),)),
    }


def run(bench: Bench) -> None:
    limit_s = bench.limit(30)
    bench.note(
        f"Trees without bends; {limit_s:g} s each, or until a gap of 1e-4. The lifetime cost is that of Cerveira's "
        "tariff. The price list is invented and nearly flat, so its feeders are long and the limit costs far more."
    )
    tariffs = {"lifetime cost": cerveira_tariff(), "price list": Tariff.price_list([7, 11, 13], [370, 390, 430])}
    for prices in bench.select(tariffs):
        layouts = []
        for limit, problem in problems(tariffs[prices], LONGEST_M[prices]).items():
            layout, wall_s = timed_solve(problem, time_limit_s=limit_s, seed=bench.seed)
            layouts.append(layout)
            longest_m = layout.links["length_m"].groupby(layout.feeder_of).sum().max()
            case = {"prices": prices, "limit": limit, "longest feeder (m)": f"{longest_m:,.0f}"}
            bench.row(case | outcome(layout, wall_s))

        free, keyed, ruled = layouts
        price = keyed.lower_bound / free.total_cost - 1
        excess = ruled.total_cost / keyed.total_cost - 1
        bench.target(f"The limit binds ({prices})", price > 0, f"it costs at least {price:.2%}")
        bench.target(f"As a key, it is proven within 1 % in 30 s ({prices})", keyed.gap <= 0.01, f"{keyed.gap:.3%}")
        bench.target(f"As a FeederRule, it costs at most 2 % more ({prices})", excess <= 0.02, f"{excess:.3%}")
