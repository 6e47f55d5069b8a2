import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.sparse.csgraph import minimum_spanning_tree as scipy_tree

from wfkit.model import Economics, Layout, Problem, Routes, Site, Tariff, Turbine
from wfkit.model.checker.rules import check
from wfkit.papers.li2020.exponential_prices import cable_price, parallel_tariff
from wfkit.papers.li2020.figures import sloped_farm_panel
from wfkit.papers.li2020.spanning_trees import dynamic_mst, minimum_spanning_tree
from wfkit.papers.li2020.substation_scan import SlopedFarm

TARIFF = Tariff.price_list([2, 4, 9], [1.0, 1.8, 3.0])


def scattered(seed):
    site = Site.from_xy(np.random.default_rng(seed).uniform(0, 2000, (9, 2)), [(1000, -500)])
    return Problem(site, Routes.straight(site), TARIFF)


def sloped(seed=0):
    return SlopedFarm(scattered(seed).site, TARIFF, 2.0, shapely.box(700, -300, 1200, -100), 20)


def test_the_price_is_exponential_in_the_rating():
    ampacity_a = 1e8 / (math.sqrt(3) * 1e5)
    assert cable_price(ampacity_a, 100, (1, 2, 3)) == pytest.approx(1 + 2 * math.exp(3))
    assert cable_price(ampacity_a, 100, (1, 2, 3), squared=True) == pytest.approx(1 + 2 * math.exp(9))


def test_cables_run_in_parallel_above_the_largest_rating():
    tariff = parallel_tariff({70: 110, 95: 180}, Turbine(rated_mw=2, voltage_kv=33), 12, (1, 1, 1))
    assert [cable.name for cable in tariff.cables] == ["70", "95", "2 × 70", "2 × 95", "3 × 95"]
    assert tariff.price_per_m(10) == pytest.approx(2 * tariff.price_per_m(5))


def test_priced_losses_make_thicker_and_parallel_cables_pay():
    dear = {"economics": Economics(energy_price_per_mwh=1e6), "ohm_mm2_per_km": 19}
    cables = parallel_tariff({70: 110, 95: 180}, Turbine(rated_mw=2, voltage_kv=33), 6, (1, 1, 1), **dear).cables
    assert [(cable.name, cable.resistance_ohm_per_km) for cable in cables] == [("2 × 95", 0.1)]


@pytest.mark.parametrize("seed", range(3))
def test_the_spanning_tree_is_the_shortest(seed):
    problem = scattered(seed)
    assert minimum_spanning_tree(problem).length_m == pytest.approx(scipy_tree(problem.routes.length_m).sum())


@pytest.mark.parametrize("seed", range(3))
def test_each_step_takes_the_link_that_makes_the_tree_cheapest(seed):
    problem = scattered(seed)

    def cost(tree):
        site = Site(tuple(tree), (9,), problem.site.xy[[*tree, 9]])
        return Layout.from_links(Problem(site, Routes.straight(site), TARIFF), tree.items()).total_cost

    tree = {}
    while len(tree) < 9:
        tree = min((tree | {new: onto} for new in range(9) if new not in tree for onto in (9, *tree)), key=cost)
    assert dynamic_mst(problem).parent.tolist() == [tree[turbine] for turbine in range(9)]
    assert dynamic_mst(problem, seed=1).total_cost == pytest.approx(cost(tree))


def test_with_two_substations_each_row_of_turbines_grows_from_its_own():
    site = Site.from_xy([(500, 0), (1000, 0), (8500, 0), (8000, 0)], [(0, 0), (9000, 0)])
    assert dynamic_mst(Problem(site, Routes.straight(site), TARIFF), seed=3).parent.tolist() == [4, 0, 5, 2]


def test_the_dynamic_tree_overloads_no_cable():
    assert dynamic_mst(replace(scattered(0), tariff=Tariff.price_list([2], [1]))).loads.max() == 2


def test_the_scan_prices_each_position_as_its_layout_is_priced():
    farm = sloped()
    scan = farm.scan(700)
    for x, y, total_cost in scan.itertuples(index=False):
        assert dynamic_mst(farm.problem((x, y))).total_cost == pytest.approx(total_cost)
    assert farm.design(scan).total_cost == pytest.approx(scan["total_cost"].min())


def test_the_adjustment_moves_the_substation_alone():
    farm = sloped()
    near = dynamic_mst(farm.problem(farm.site.xy[0] + 30))
    moved = farm.adjusted(near, 180)
    assert math.dist(*moved.problem.site.xy[[0, -1]]) == pytest.approx(180)
    assert moved.parent.tolist() == near.parent.tolist()
    assert not check(moved)
    assert farm.adjusted(near, 40) is near


def test_a_slope_stretches_a_layout_by_no_more_than_its_secant():
    farm = sloped()
    flat = dynamic_mst(replace(farm, slope_deg=0).problem((900, 900)))
    assert 1 < farm.priced(flat).total_cost / flat.total_cost <= 1 / math.cos(math.radians(20))


def test_the_summary_finds_the_export_cable_wherever_it_is_priced(monkeypatch):
    farm = sloped()
    layout = dynamic_mst(farm.problem((900, 900)))
    as_scanned = farm.summary(layout)
    as_sited = layout.cost_split | {"substations": 0.0, "export": layout.cost_split["substations"]}
    layout = replace(layout)
    monkeypatch.setattr(Layout, "cost_split", as_sited)
    assert farm.summary(layout)["ts_cost"] == as_scanned["ts_cost"] > 0


def test_the_panel_compares_the_two_methods_on_each_farms_own_terms():
    farms = {"small": sloped(), "dear": replace(sloped(), export_per_m=7.0)}
    panel = sloped_farm_panel(farms, clearance_m=255, step_m=700)
    assert panel.controls["clearance_m"].value == 255
    assert "The solver saves" in panel.wait().text
    panel.controls["farm"].value = "dear"
    assert "costs 7 EUR/m" in panel.wait().text
