from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from wfkit.analysis.trenches import shared_trenches
from wfkit.model import Cable, Economics, InputError, Layout, Problem, Routes, Site, Tariff, Turbine
from wfkit.model.checker.rules import check
from wfkit.papers.deveci2018.cable_choice import (
    break_evens,
    choose_cable,
    present_value,
    present_value_at,
    yearly_loss_cost,
)
from wfkit.papers.deveci2018.clustering import equal_sectors, groups_from, kmeans_clusters, radial_clusters
from wfkit.papers.deveci2018.failure_simulation import mean_cut_off, outage_cost, simulate_faults
from wfkit.papers.deveci2018.fixed_paths import along_paths, appraise, bypass, kmeans_on_paths, subtrees
from wfkit.papers.deveci2018.hubs import cluster_hubs
from wfkit.papers.deveci2018.parallel_cables import best_split, exact_parallel, nsga2_parallel
from wfkit.papers.deveci2018.spanning_trees import exact_tree, swarm_tree

TARIFF = Tariff(
    (
        Cable(name="thin", ampacity_a=150, resistance_ohm_per_km=0.5, cost_per_m=28),
        Cable(name="thick", ampacity_a=250, resistance_ohm_per_km=0.1, cost_per_m=40),
    ),
    Turbine(rated_mw=2.5, voltage_kv=34.5, power_factor=0.85),
    Economics(trench_per_m=50, energy_price_per_mwh=50, load_factor=0.3, loss_exponent=2, years=25, discount_rate=0.04),
)


def farm(turbines):
    site = Site.from_xy(turbines, [(0, 0)])
    return Problem(site, Routes.straight(site), TARIFF)


def random_farm(count, seed):
    return farm(np.random.default_rng(seed).uniform((200, -800), (2000, 800), (count, 2)))


def test_cable_tables_follow_the_loss_formula():
    yearly = 3 * 8760 * (2 * TARIFF.unit_a * 0.3) ** 2 * 0.5e-3 / 1e6 * 50
    assert yearly_loss_cost(TARIFF).loc["thin", 2] == pytest.approx(yearly)
    assert present_value(TARIFF, 0.5).loc["thin", 2] == pytest.approx(-53 - sum(yearly / 1.04**t for t in range(1, 26)))
    assert np.isnan(present_value(TARIFF).loc["thin", 4])
    thin, thick = present_value_at(TARIFF, break_evens(TARIFF)).iloc[0]
    assert thin == pytest.approx(thick)
    assert [list(choose_cable(TARIFF, [1, 3, 4], choice)) for choice in ("cheapest", "optimum", "dearest")] == [
        [0, 0, 1],
        [0, 1, 1],
        [1, 1, 1],
    ]


def test_sectors_are_balanced_and_contiguous():
    site = random_farm(12, 0).site
    groups = radial_clusters(site, 3, 5, generations=15).groups
    in_turn = groups[np.argsort(np.arctan2(*site.xy[:-1].T))]
    assert list(np.bincount(groups)) == [4, 4, 4] and (in_turn != np.roll(in_turn, 1)).sum() == 3
    with pytest.raises(InputError, match="Use more sectors"):
        radial_clusters(site, 2, 5, generations=2)
    with pytest.raises(InputError, match='"T2" is in no cluster'):
        groups_from(site, [["T1"]])


@pytest.mark.parametrize(("turbines", "count"), [(6, 3), (7, 3), (6, 4), (3, 1)])
def test_equal_sectors_are_all_the_balanced_ones(turbines, count):
    site = random_farm(turbines, 1).site
    order = np.argsort(np.arctan2(*site.xy[:-1].T))

    def parts(groups):
        return frozenset(frozenset(np.flatnonzero(groups == group).tolist()) for group in range(count))

    every = [
        groups
        for groups in map(np.array, product(range(count), repeat=turbines))
        if np.ptp(np.bincount(groups, minlength=count)) <= 1
        and (groups[order] != np.roll(groups[order], 1)).sum() <= count
    ]
    found = list(map(parts, equal_sectors(site, count)))
    assert set(found) == set(map(parts, every)) and len(set(found)) == len(found)


def test_the_swarm_finds_the_shortest_trees_of_small_clusters():
    problem, groups = random_farm(12, 1), np.arange(12) % 2
    exact = exact_tree(problem, groups)
    assert swarm_tree(problem, groups, generations=20).length_m == pytest.approx(exact.length_m)
    assert (groups[exact.feeder_of] == groups).all() and exact.length_m > exact_tree(problem).length_m


@pytest.mark.parametrize("seed", range(3))
def test_parallel_cables_match_every_design_priced_by_its_trenches(seed):
    paths = exact_tree(random_farm(7, seed))
    layouts = [along_paths(paths, np.array((0, *bits))) for bits in product((0, 1), repeat=6)]
    fitting = [layout for layout in layouts if layout.loads.max() <= TARIFF.capacity]
    prices = pd.DataFrame(
        [appraise(one, 0.5) for one in fitting if shared_trenches(one).stretches["cables"].max() <= 2]
    )
    exact = exact_parallel(paths, 0.5)
    assert exact.costs["total"] == pytest.approx(prices["total"].min())
    assert appraise(exact.layout, 0.5)["total"] == pytest.approx(exact.costs["total"])
    assert sum(front[:, 1].min() for front in exact.fronts.values()) == pytest.approx(prices["losses"].min())
    assert check(exact.layout) == []
    assert nsga2_parallel(paths, 0.5, population=40, generations=10).costs["total"] == pytest.approx(
        exact.costs["total"]
    )


def test_a_branch_too_heavy_for_two_cables_gets_its_own_run():
    arms = [(100 + 90 * k, side * 90 * k) for side, count in ((1, 4), (-1, 7)) for k in range(1, count + 1)]
    paths = exact_tree(farm([(100, 0), *arms]))
    with pytest.raises(InputError, match="subtrees"):
        exact_parallel(paths, 0.5)
    split = subtrees(paths)
    assert sorted(split.loads[split.parent == 12]) == [5, 7]
    assert split.length_m == pytest.approx(paths.length_m + 100)
    assert kmeans_on_paths(split).loads.max() <= TARIFF.capacity


def test_a_bypass_pays_half_a_trench_beside_its_host():
    layout = Layout(farm([(400, 0), (400, 300)]), np.array([2, 2]))
    costs = appraise(bypass(layout, "T2", "T1"), 0.5)
    assert (costs["trench_m"], costs["overnight"]) == pytest.approx((700, 300 * 50 + 400 * 75 + 1100 * 28))
    with pytest.raises(InputError, match="does not pass"):
        bypass(Layout(layout.problem, np.array([2, 0])), "T1", "T2")


def test_a_hub_stands_at_the_weighted_median():
    far = np.array([(0, 3000), (300, 3300), (-300, 3400), (100, 3700)])
    problem = farm([*far, (200, 0), (-200, 100)])
    hubs = cluster_hubs(problem, kmeans_clusters(problem.site.xy[:-1], 2), 0.5, population=30, generations=30)
    spoke, trunk = TARIFF.price_per_m(1), best_split(TARIFF, 4, 0.5)[1].sum()
    best = minimize(lambda hub: spoke * np.linalg.norm(far - hub, axis=1).sum() + trunk * np.hypot(*hub), [9, 3100])
    assert hubs.total_cost == pytest.approx(best.fun + spoke * (200 + np.hypot(200, 100)), rel=2e-3)


def test_simulated_faults_approach_their_expectation():
    lines = pd.DataFrame({"length_m": [300.0, 100.0], "load": [1, 5]})
    assert mean_cut_off(lines) == 2
    assert simulate_faults(lines, 10, 2000).mean() == pytest.approx(2, abs=0.05)
    assert outage_cost(TARIFF, [2, 1], [1, 3], 3, 0.4) == pytest.approx(150 * (2 / 1.04 + 1 / 1.04**3))
