"""A limit on the feeders' length that binds, on Horns Rev 1: as a key, and as a `FeederRule`."""

from dataclasses import replace

from benchmarks.harness import Bench
from benchmarks.problems import cerveira_tariff
from benchmarks.suites.prices_and_rules import DATA
from benchmarks.timing import outcome, timed_solve
from wfkit import FeederRule, Limits, Problem, Routes
from wfkit.io.site.reader import read_site

LONGEST_M = 6_400


def problems(longest_m: float = LONGEST_M) -> dict[str, Problem]:
    """The farm without the limit, and with it in both forms."""
    site = read_site(DATA / "farms" / "horns_rev_1.csv")
    free = Problem(site, Routes.straight(site), cerveira_tariff(), Limits(allow_bends=False))
    return {
        "no limit": free,
        "key": replace(free, limits=free.limits.replace(max_feeder_length_m=longest_m)),
        "FeederRule": replace(free, extras=(FeederRule("short", lambda feeder: feeder.length_m <= longest_m),)),
    }


def run(bench: Bench) -> None:
    limit_s = bench.limit(30)
    bench.note(
        f"Trees with Cerveira's tariff and no bends, and feeders of up to {LONGEST_M:,} m; {limit_s:g} s each, or "
        "until a gap of 1e-4."
    )
    layouts = {}
    for name, problem in problems().items():
        layout, wall_s = timed_solve(problem, time_limit_s=limit_s, seed=bench.seed)
        layouts[name] = layout
        longest_m = layout.links["length_m"].groupby(layout.feeder_of).sum().max()
        bench.row({"limit": name, "longest feeder (m)": f"{longest_m:,.0f}", **outcome(layout, wall_s)})

    free, keyed, ruled = layouts.values()
    price = keyed.lower_bound / free.total_cost - 1
    excess = ruled.total_cost / keyed.total_cost - 1
    bench.target("The limit binds", price > 0, f"it costs at least {price:.2%}")
    bench.target("As a key, it is proven within 1 % in 30 s", keyed.gap <= 0.01, f"{keyed.gap:.3%}")
    bench.target("As a FeederRule, it costs at most 2 % more than as a key", excess <= 0.02, f"{excess:.3%}")
