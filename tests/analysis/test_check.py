"""Each rule of the checker can fail, and says what is wrong."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from wfkit import InputError, power_flow
from wfkit.model import Cable, Economics, Layout, Limits, Problem, Routes, Site, Tariff, Turbine, Walkway
from wfkit.model.checker.geometry import Courses
from wfkit.model.checker.rules import check

# T3  T4
# T1  T2
#   S1     S2
SQUARE = Site.from_xy([[0, 500], [500, 500], [0, 1000], [500, 1000]], [[250, 0], [2000, 0]])
T1, T2, T3, T4, S1, S2 = range(6)
STRINGS = [S1, S1, T1, T2]


def layout_of(parent=STRINGS, open_links=(), capacity=4, site=SQUARE, routes=None, **limits):
    tariff = replace(Tariff.price_list([capacity], [1.0]), turbine=Turbine(rated_mw=2))
    return Layout(Problem(site, routes or Routes.straight(site), tariff, Limits(**limits)), parent, open_links)


def rules(layout):
    return [violation.rule for violation in check(layout)]


def test_layouts_exactly_at_their_limits_pass():
    site = replace(SQUARE, max_turbines={"S1": 4}, max_feeders={"S2": 0}, opening_cost={"S1": 5, "S2": 7})
    tight = {"max_feeders": 2, "max_substations": 1, "walkways": [Walkway(turbines=["T3"], max_cables=1)]}
    tight |= {"fixed_links": [("T1", "T3")], "forbidden_links": [("T1", "T2")], "max_link_m": np.hypot(250, 500)}
    assert rules(layout_of(site=site, capacity=2, topology="radial", **tight)) == []
    assert rules(layout_of(open_links=[(T3, T4)], topology="ring", max_feeders=2)) == []


RING = {"open_links": [(T3, T4)], "topology": "ring"}


@pytest.mark.parametrize(
    ("case", "rule", "words"),
    [
        ({"parent": [S1, S1, T4, T3]}, "connected", 'turbine "T3"'),
        ({"parent": [S1, S1, T3, T2]}, "connected", 'turbine "T3"'),
        ({"parent": [S1, T1, T1, T2], "topology": "radial"}, "topology", '3 cables meet at turbine "T1"'),
        ({"open_links": [(T3, T4)]}, "topology", "closes a ring"),
        ({"topology": "ring"}, "topology", '1 cable ends at turbine "T3"'),
        (RING | {"parent": [S1, S2, T1, T2]}, "topology", 'joins "S1" and "S2"'),
        (RING | {"open_links": [(T3, T4), (T3, T4)]}, "topology", "3 cables meet"),
        (RING | {"open_links": [(T3, T4), (S1, S2)]}, "topology", "must join a turbine"),
        ({"capacity": 1}, "capacity", "carries 4 MW, but the largest cable carries 2"),
        ({"capacity": 2, "site": replace(SQUARE, rated_mw={"T3": 2.1})}, "capacity", "4.1 MW"),
        (RING | {"capacity": 3}, "capacity", "8 MW after a fault"),
        ({"max_feeders": 1}, "max_feeders", '"S1" has 2 feeders'),
        ({"max_feeders": 5, "site": replace(SQUARE, max_feeders={"S1": 1})}, "max_feeders", "max_feeders is 1"),
        (RING | {"parent": [S1, T4, T1, T3], "open_links": [(T2, S1)], "max_feeders": 1}, "max_feeders", "2 feeders"),
        ({"site": replace(SQUARE, max_turbines={"S1": 3})}, "max_turbines", "serves 4"),
        ({"parent": [S1, S2, T1, T2], "max_substations": 1}, "max_substations", '"S1", "S2"'),
        ({"walkways": [Walkway(turbines=["T3", "T4"], max_cables=1)]}, "walkways", "2 cables"),
        (RING | {"walkways": [Walkway(turbines=["T3"], max_cables=1)]}, "walkways", "2 cables"),
        ({"max_link_m": 550}, "max_link_m", "559.02 m"),
        ({"fixed_links": [("T4", "T3")]}, "fixed_links", '"T4" to "T3" is missing'),
        ({"forbidden_links": [("T1", "T3")]}, "forbidden_links", '"T3" to "T1"'),
        (RING | {"forbidden_links": [("T4", "T3")]}, "forbidden_links", 'open link "T3" to "T4"'),
        ({"parent": [S1, S1, T2, T1]}, "crossings", '"T3" to "T2" crosses the link "T4" to "T1"'),
        ({"parent": [S1, S1, S1, T2], "clearance_m": 130}, "clearance_m", '121.27 m from turbine "T1"'),
        ({"routes": replace(Routes.straight(SQUARE), area=shapely.box(0, 0, 500, 900))}, "area", "100.00 m"),
    ],
)
def test_a_broken_rule_is_named(case, rule, words):
    violations = check(layout_of(**case))
    assert {violation.rule for violation in violations} == {rule}
    assert words in str(violations[0])


def test_every_violation_is_returned():
    layout = layout_of([S1, S1, T2, T1], capacity=1, max_feeders=1, fixed_links=[("T1", "T2")])
    assert sorted(rules(layout)) == ["capacity", "capacity", "crossings", "fixed_links", "max_feeders"]


def test_a_result_without_links_does_not_pass():
    assert rules(Layout(layout_of().problem, status="infeasible")) == ["exists"]


def test_a_bound_above_the_cost_is_false():
    layout = layout_of()
    assert rules(replace(layout, lower_bound=layout.total_cost)) == []
    assert rules(replace(layout, lower_bound=layout.total_cost + 0.01)) == ["lower_bound"]


@pytest.mark.parametrize(
    ("figure", "wrong", "broken"),
    [
        ("total_cost", 1.0, ["cost"]),
        ("loads", [2, 2, 1, 2], ["cost"]),
        ("cable_indices", [0, 1, 0, 0], ["capacity", "cost"]),
    ],
)
def test_a_layouts_own_figures_are_not_trusted(figure, wrong, broken):
    cables = [
        Cable(name=str(amps), cost_per_m=amps, ampacity_a=amps, resistance_ohm_per_km=0.3, inductance_mh_per_km=0.5)
        for amps in (70, 140)
    ]
    money = Economics(energy_price_per_mwh=90, reactive_price_per_mvarh=40, discount_rate=0.05, loss_factor=0.3)
    tariff = Tariff(cables, Turbine(rated_mw=2, voltage_kv=20, power_factor=0.95), money)
    layout = Layout(Problem(SQUARE, Routes.straight(SQUARE), tariff), STRINGS)
    assert rules(layout) == []
    vars(layout)[figure] = np.array(wrong)
    assert rules(layout) == broken


def test_a_matrix_is_read_from_turbine_towards_substation():
    problem = Problem.from_matrix([[0, np.inf, 1], [1, 0, 9], [1, 1, 0]], 2, Limits(max_link_m=5))
    assert rules(Layout(problem, [2, 0])) == []
    assert rules(Layout(problem, [1, 2])) == ["route", "max_link_m"]


def test_a_ring_of_one_turbine_is_two_cables_side_by_side():
    site = Site.from_xy([[0, 500]], [[0, 0]])
    assert rules(layout_of([1], [(0, 1)], site=site, topology="ring")) == []
    assert rules(layout_of([1], [(0, 1)], site=site, topology="ring", max_feeders=1)) == ["max_feeders"]


@pytest.mark.parametrize(
    ("aside_m", "clearance_m", "passes"), [(10, 10, True), (9.9999995, 10, True), (9.99, 10, False), (0, 0, True)]
)
def test_clearance_holds_for_an_unused_substation(aside_m, clearance_m, passes):
    site = Site.from_xy([[0, 500]], [[0, 0], [aside_m, 250]])
    assert rules(layout_of([1], site=site, clearance_m=clearance_m)) == ([] if passes else ["clearance_m"])


AXIS = [(0, 0), (10, 0)]
CORNER = [(0, 0), (5, 0), (5, -9)]


@pytest.mark.parametrize(
    ("one", "other", "crosses"),
    [
        pytest.param(AXIS, [(5, -1), (5, 1)], True, id="plain"),
        pytest.param(AXIS, [(5, 0), (5, 1)], False, id="ends on the other"),
        pytest.param(AXIS, [(5, -5e-7), (5, 1)], False, id="ends within tolerance"),
        pytest.param(AXIS, [(5, -1e-5), (5, 1)], True, id="ends just beyond"),
        pytest.param(AXIS, [(2, 0), (12, 0)], False, id="collinear"),
        pytest.param(AXIS, [(4, 1), (5, 0), (6, 1)], False, id="touches"),
        pytest.param(AXIS, [(4, 1), (5, -5e-7), (6, 1)], False, id="touches within tolerance"),
        pytest.param(AXIS, [(4, 1), (5, 0), (4, -1)], True, id="crosses at a bend"),
        pytest.param(AXIS, [(4, 1), (5, 0), (5, 0), (4, -1)], True, id="crosses at a repeated point"),
        pytest.param(AXIS, [(2, 1), (3, 0), (7, 0), (8, 1)], False, id="runs along, same side"),
        pytest.param(AXIS, [(2, 1), (3, 0), (7, 0), (8, -1)], True, id="runs along, opposite side"),
        pytest.param(AXIS, [(2, 1), (3, 0), (12, 0), (13, -1)], False, id="runs past the other's end"),
        pytest.param(AXIS, [(2, 1), (3, -1), (4, 1)], True, id="crosses and comes back"),
        pytest.param(AXIS, [(0, 0), (3, 0), (4, 1)], False, id="shared end, then parts"),
        pytest.param(AXIS, [(0, 0), (3, 1), (4, -1)], True, id="shared end, crosses elsewhere"),
        pytest.param(CORNER, [(0, -1), (5, 0), (4, -9)], False, id="nested at a corner"),
        pytest.param(CORNER, [(0, -1), (5, 0), (6, -9)], True, id="swaps sides at a corner"),
        pytest.param(CORNER, [(1, 1), (2, 0), (5, 0), (5, -3), (6, -4)], False, id="round a corner together"),
        pytest.param(CORNER, [(1, 1), (2, 0), (5, 0), (5, -3), (4, -4)], True, id="round a corner, then across"),
    ],
)
def test_what_counts_as_a_crossing(one, other, crosses):
    for first, second in ((one, other), (other, one), (one[::-1], other), (other[::-1], one)):
        nodes = list(dict.fromkeys([first[0], second[0], first[-1], second[-1]]))
        site = Site.from_xy(nodes[:-1], nodes[-1:])
        paths = {(nodes.index(path[0]), nodes.index(path[-1])): np.array(path, float) for path in (first, second)}
        paths |= {ends[::-1]: path[::-1] for ends, path in paths.items()}
        routes = replace(Routes.straight(site), trace=lambda i, j, paths=paths: paths[i, j])
        ends = np.array(list(paths)[:2])
        assert bool(Courses(routes, ends).crossings()) == crosses


def test_links_that_make_no_network_get_a_message_even_with_charging():
    cable = Cable(name="A", cost_per_m=1, ampacity_a=400, resistance_ohm_per_km=0.1, capacitance_nf_per_km=300)
    tariff = Tariff([cable], Turbine(rated_mw=2, voltage_kv=20))
    problem = Problem(SQUARE, Routes.straight(SQUARE), tariff, Limits(topology="mixed"))
    assert rules(Layout(problem, STRINGS, [(S1, S2)])) == ["topology"]
    with pytest.raises(InputError, match="run in a loop"):
        power_flow(Layout(problem, [S1, S1, T4, T3], cables=["A"] * 4))
