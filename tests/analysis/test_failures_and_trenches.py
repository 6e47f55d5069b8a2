from dataclasses import replace

import numpy as np
import pytest

from wfkit.analysis.failures import expected_failures
from wfkit.analysis.trenches import shared_trenches
from wfkit.model import Cable, Economics, InputError, Layout, Limits, Problem, Routes, Site, Tariff, Turbine

TARIFF = Tariff(
    (Cable(name="A", capacity_turbines=9, cost_per_m=10),),
    Turbine(rated_mw=2),
    Economics(trench_per_m=50, energy_price_per_mwh=100, load_factor=0.5, years=10),
)
SQUARE = [(1000, 0), (1000, 1000), (0, 1000)]


def build(turbines, parent, open_links=(), **site_options):
    site = replace(Site.from_xy(turbines, [(0, 0)]), **site_options)
    limits = Limits(topology="ring" if open_links else "branched")
    return Layout(Problem(site, Routes.straight(site), TARIFF, limits), np.array(parent), open_links)


def test_a_fault_in_a_string_stops_the_turbines_behind_it_until_repaired():
    table = expected_failures(build(SQUARE, [3, 0, 1]), faults_per_km_year=0.1, repair_h=100)
    assert list(table["turbines_cut_off"]) == [3, 2, 1]
    assert list(table["lost_mwh_per_year"]) == pytest.approx([30, 20, 10])
    assert table["lifetime_cost"].sum() == pytest.approx(60 * 100 * 10)


def test_a_ring_is_back_after_switching_but_a_spur_is_not():
    layout = build([*SQUARE, (2000, 0)], [4, 0, 4, 0], [(1, 2)])
    table = expected_failures(layout, faults_per_km_year=0.1, repair_h=100, switching_h=2)
    assert list(table["lost_mwh_per_year"]) == pytest.approx([0.6, 0.2, 0.2, 10, 0])


def test_lost_energy_follows_each_turbines_rating():
    table = expected_failures(build(SQUARE, [3, 0, 1], rated_mw={"T3": 5}), faults_per_km_year=0.1, repair_h=100)
    assert list(table["turbines_cut_off"]) == [3, 2, 1]
    assert list(table["lost_mwh_per_year"]) == pytest.approx([45, 35, 25])


@pytest.mark.parametrize("max_cables, cost_m", [(None, 200 + 150 + 100), (2, 250 + 150 + 100), (1, 600)])
def test_cables_in_line_share_a_trench(max_cables, cost_m):
    trenches = shared_trenches(build([(60, 80), (120, 160), (180, 240)], [3, 3, 3]), max_cables=max_cables)
    assert list(trenches.stretches["cables"]) == [3, 2, 1]
    assert (trenches.length_m, trenches.cost) == pytest.approx((300, 50 * cost_m))
    assert trenches.saving == pytest.approx(50 * (600 - cost_m))


def test_a_rings_open_link_shares_the_trench_that_it_returns_along():
    trenches = shared_trenches(build([(100, 0.4), (200, 0)], [2, 0], [(1, 2)]), extra_cable_share=0.2)
    assert (trenches.length_m, trenches.cost) == pytest.approx((200, 200 * 60), rel=1e-4)


def test_cables_that_cross_or_part_share_nothing():
    layout = build([(1000, 0), (1000, 30), (500, 500), (500, -500)], [4, 4, 3, 4])
    trenches = shared_trenches(layout)
    assert trenches.saving == 0 and trenches.cost == pytest.approx(layout.cost_split["trench"])


def test_trenches_follow_slope_and_dear_ground():
    layout = build([(400, 0), (800, 0)], [2, 2], z=np.array([300.0, 600, 0]))
    routes = replace(layout.problem.routes, weighted_m=2 * layout.problem.routes.length_m)
    trenches = shared_trenches(replace(layout, problem=replace(layout.problem, routes=routes)))
    assert (trenches.length_m, trenches.cost) == pytest.approx((1000, 2 * 50 * 1250))


def test_bad_settings_are_refused():
    layout = build(SQUARE, [3, 0, 1])
    with pytest.raises(InputError, match="repair_h is -1"):
        expected_failures(layout, faults_per_km_year=0.1, repair_h=-1)
    with pytest.raises(InputError, match="extra_cable_share is 50"):
        shared_trenches(layout, extra_cable_share=50)
    with pytest.raises(InputError, match="no layout"):
        shared_trenches(Layout(layout.problem, status="infeasible"))


def test_a_link_from_a_turbine_to_itself_lies_in_no_trench():
    layout = build([(0, 500), (0, 900)], [2, 0], [(1, 1)])
    assert layout.stretches["length_m"].sum() == pytest.approx(900)
    assert shared_trenches(layout).length_m == pytest.approx(900)
