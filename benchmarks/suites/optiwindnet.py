"""OptiWindNet on its own real sites."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from benchmarks.harness import Bench, Skipped
from benchmarks.problems import cerveira_tariff
from benchmarks.timing import timed_solve
from wfkit.analysis.check import check
from wfkit.model import Layout, Limits, Problem, Routes, Site, Tariff

# By OptiWindNet's handle. They span the sizes and capacities, with one to three substations.
CAPACITIES = {
    "walney1": 5,
    "dudgeon": 6,
    "horns": 10,
    "triton": 7,
    "horns2": 9,
    "thanet": 8,
    "anholt": 6,
    "rampion": 10,
    "hornsea": 5,
    "london": 8,
}
GAP = 1e-4
SAME_LENGTH = 1e-6

Ask = Callable[[dict[str, Any]], dict[str, Any]]


def run(bench: Bench) -> None:
    with bench.peer("optiwindnet_layout") as ask:
        peer = ask({})
        cases = _cases(bench, peer["sites"])
        bench.note(
            f"OptiWindNet {peer['version']} (CP-SAT, 2 threads, straight feeders) and wfkit each get "
            f"{bench.limit(20):g} s or stop at a gap of {GAP:g}. Branched, no crossings, no clearance, no borders. "
            "OptiWindNet minimises length; wfkit is run once on length and once on lifetime cost. That cost is by "
            "Cerveira's tariff, with the turbine rated so that the largest cable carries the stated capacity. wfkit "
            "prices and checks both tools' layouts, giving each link its best cable."
        )
        ask({"site": "walney1", "capacity": 5, "time_limit_s": 1, "gap": 0.1})  # Its warm-up.
        ratios = [_compare(bench, ask, handle, peer["sites"][handle], capacity) for handle, capacity in cases]
    lengths, costs = zip(*ratios, strict=True)
    cheaper, no_longer = sum(ratio < 1 for ratio in costs), sum(ratio <= 1 + SAME_LENGTH for ratio in lengths)
    bench.target(
        "Lifetime cost is lower than OptiWindNet's on every site",
        cheaper == len(costs),
        f"{cheaper} of {len(costs)}; from {min(costs) - 1:+.1%} to {max(costs) - 1:+.1%}",
    )
    bench.target("Length is no more on nine in ten", no_longer >= 0.9 * len(lengths), f"{no_longer} of {len(lengths)}")
    bench.target("Length is never 0.5 % more", max(lengths) < 1.005, f"at most {max(lengths) - 1:+.3%}")


def _cases(bench: Bench, sites: dict[str, Any]) -> list[tuple[str, int]]:
    """--case names any of the peer's sites here, as HANDLE or HANDLE:CAPACITY."""
    cases = []
    for text in bench.cases or CAPACITIES:
        handle, _, capacity = text.partition(":")
        if handle in sites:
            cases.append((handle, int(capacity or CAPACITIES.get(handle, 8))))
    if not cases:
        raise Skipped(f"--case matches none of {', '.join(sorted(sites))}")
    return cases


def _compare(bench: Bench, ask: Ask, handle: str, points: dict[str, Any], capacity: int) -> tuple[float, float]:
    """Our length over the peer's, and our lifetime cost over the peer's."""
    site = Site.from_xy(points["turbines"], points["substations"])
    by_length = Problem(site, Routes.straight(site), Tariff.price_list([capacity], [1.0]), Limits(clearance_m=0))
    by_cost = replace(by_length, tariff=cerveira_tariff(capacity))

    def peer_layout(capacity: int) -> tuple[Layout, dict[str, Any]]:
        answer = ask({"site": handle, "capacity": capacity, "time_limit_s": bench.limit(20), "gap": GAP})
        return Layout.from_links(by_cost, [(site.ids[a], site.ids[b]) for a, b in answer["links"]]), answer

    theirs, answer = peer_layout(capacity)
    shortest, length_s = timed_solve(by_length, time_limit_s=bench.limit(20), gap=GAP, seed=bench.seed)
    cheapest, cost_s = timed_solve(by_cost, time_limit_s=bench.limit(20), gap=GAP, seed=bench.seed)
    length_ratio, cost_ratio = shortest.total_cost / theirs.length_m, cheapest.total_cost / theirs.total_cost
    broken = sorted({violation.rule for violation in check(theirs)})
    cells = {
        "site": points["name"],
        "turbines": site.n_turbines,
        "capacity": capacity,
        "its km": f"{theirs.length_m / 1e3:.3f}" + (f" (breaks {', '.join(broken)})" if broken else ""),
        "our length": f"{length_ratio - 1:+.3%}",
        "its cost": f"{theirs.total_cost:,.0f}",
        "our cost": f"{cost_ratio - 1:+.1%}",
        "our proven gaps": f"{shortest.gap:.2%}, {cheapest.gap:.2%}",
        "its own gap": f"{answer['gap']:.2%}",
        "its time (s)": f"{answer['wall_s']:.1f}",
        "our times (s)": f"{length_s:.1f}, {cost_s:.1f}",
    }
    if bench.thorough:
        costs = {smaller: peer_layout(smaller)[0].total_cost for smaller in range(2, capacity)}
        costs[capacity] = theirs.total_cost
        best = min(costs, key=costs.__getitem__)
        cost_ratio = cheapest.total_cost / costs[best]
        cells |= {"its best capacity": best, "our cost against that": f"{cost_ratio - 1:+.1%}"}
    bench.row(cells)
    return length_ratio, cost_ratio
