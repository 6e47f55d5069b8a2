"""Sites, tariffs, problems and layouts."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from wfkit.model import Cable, Economics, InputError, Layout, Limits, Problem, Routes, Site, Tariff, Turbine, Walkway

TURBINE = Turbine(rated_mw=2, voltage_kv=20)
THIN = Cable(name="thin", cost_per_m=20, ampacity_a=180, resistance_ohm_per_km=0.6, inductance_mh_per_km=0.6)
THICK = Cable(name="thick", cost_per_m=45, ampacity_a=408, resistance_ohm_per_km=0.125, inductance_mh_per_km=0.5)
MONEY = Economics(trench_per_m=20, energy_price_per_mwh=100, reactive_price_per_mvarh=50)
TARIFF = Tariff([THIN, THICK], TURBINE, MONEY)
SITE = Site.from_xy([[0, 400], [0, 800], [300, 800], [300, 400]], [[0, 0], [900, 0]])
RING = [("S1", "T1"), ("T1", "T2"), ("T2", "T3"), ("T3", "T4"), ("T4", "S1")]


def problem_on(site=SITE, tariff=TARIFF, **limits):
    return Problem(site, Routes.straight(site), tariff, Limits(**limits))


def test_the_price_of_a_metre_follows_the_equations():
    assert TURBINE.rated_a == pytest.approx(57.735, abs=1e-3)
    assert list(TARIFF.capacities) == [3, 7]
    wh_per_ohm = 3 * 8760 * 20 * 0.35**1.4 * (5 * TURBINE.rated_a) ** 2
    parts = [20, 45, wh_per_ohm * 0.125e-3 * 100e-6, wh_per_ohm * 100 * math.pi * 0.5e-6 * 50e-6]
    assert list(TARIFF.table().iloc[4]) == pytest.approx([5, "thick", *parts, sum(parts)])


def test_losses_can_make_a_thicker_cable_the_best():
    assert list(replace(TARIFF, economics=Economics()).best_cable([1, 2, 3, 4])) == [0, 0, 0, 1]
    assert list(TARIFF.best_cable([1, 2, 3, 4])) == [0, 1, 1, 1]
    assert TARIFF.best_cable(1, peak_load=4) == 1


def test_losses_are_discounted_at_the_end_of_each_year():
    money = Economics(discount_rate=0.05, years=3, loss_factor=0.2)
    assert money.loss_hours == pytest.approx(8760 * 0.2 * (1.05**-1 + 1.05**-2 + 1.05**-3))


def test_a_price_list_need_not_be_sorted_or_sensible():
    assert list(Tariff.price_list([4, 1, 2], [30, 10, 35]).price_per_m([1, 2, 3, 4])) == [10, 30, 30, 30]


def test_unequal_ratings_are_counted_in_their_common_step():
    problem = problem_on(replace(SITE, rated_mw={"T1": 3.0, "T2": 2.5}))
    assert list(problem.units) == [6, 5, 4, 4]
    assert problem.tariff.capacity == 28
    assert problem.tariff.price_per_m(8) == pytest.approx(TARIFF.price_per_m(2))
    assert list(replace(problem, site=SITE).units) == [1, 1, 1, 1]


def test_ratings_in_a_simple_ratio_are_counted_exactly():
    tariff = replace(Tariff.price_list([1], [1]), turbine=Turbine(rated_mw=5))
    problem = problem_on(replace(SITE, rated_mw=dict.fromkeys(["T1", "T2", "T3"], 5 / 3)), tariff)
    assert (list(problem.units), problem.tariff.capacity) == ([1, 1, 1, 3], 3)


def test_a_cable_may_be_rated_for_any_load():
    tariff = replace(TARIFF, cables=[THIN.replace(ampacity_a=1e300)])
    assert Layout(problem_on(tariff=tariff), [4, 0, 1, 2]).total_cost == pytest.approx(
        tariff.table()["price_per_m"][:4] @ [400, 300, 400, 400]
    )


def test_straight_routes_climb_and_cannot_be_changed():
    routes = Routes.straight(replace(SITE, z=[300, 0, 0, 0, 0, 0]))
    assert routes.length_m[0, 4] == 500
    with pytest.raises(ValueError, match="read-only"):
        routes.length_m[0, 4] = 1


def test_links_in_any_order_are_directed_and_priced():
    problem = problem_on(replace(SITE, opening_cost={"S1": 1000, "S2": 50}))
    layout = Layout.from_links(problem, [("T2", "T3"), ("S1", "T1"), ("T4", "T1"), ("T1", "T2")])
    assert layout.links[["to", "load", "length_m"]].values.tolist() == [
        ["S1", 4, 400],
        ["T1", 2, 400],
        ["T2", 1, 300],
        ["T1", 1, 300],
    ]
    assert layout.total_cost == pytest.approx(TARIFF.price_per_m([4, 2, 1]) @ [400, 400, 600] + 1000)
    assert layout.substations.values.tolist() == [["S1", 1, 4]]
    assert replace(layout, lower_bound=0.9 * layout.total_cost).gap == pytest.approx(0.1)


def test_the_cost_split_adds_up_on_dear_ground():
    problem = problem_on(replace(SITE, opening_cost={"S1": 1000}))
    dear = replace(problem, routes=replace(problem.routes, weighted_m=1.5 * problem.routes.length_m))
    layout = Layout(dear, [4, 0, 1, 2])
    assert sum(layout.cost_split.values()) == pytest.approx(layout.total_cost)
    assert layout.cost_split["ground"] == pytest.approx((layout.total_cost - 1000) / 3)


def test_a_ring_is_sized_for_a_fault_and_opened_where_it_costs_least():
    layout = Layout.from_links(problem_on(tariff=Tariff.price_list([2, 3, 4], [1, 2, 3]), topology="ring"), RING)
    assert layout.links[["load", "cable"]].values.tolist() == [[2, "4"], [1, "3"], [1, "3"], [2, "4"], [0, "2"]]
    problem = problem_on(topology="ring")
    table = pd.DataFrame(RING, columns=["from", "to"])
    opened = [Layout.from_links(problem, table.assign(load=table.index != row)) for row in range(5)]
    assert len({layout.open_links for layout in opened}) == 5
    assert Layout.from_links(problem, RING).total_cost == pytest.approx(min(layout.total_cost for layout in opened))
    assert all(Layout.from_links(problem, layout.links).links.equals(layout.links) for layout in opened)


def test_a_matrix_gives_the_cost_from_turbine_towards_substation():
    problem = Problem.from_matrix([[0, 1, 2], [4, 0, 8], [16, 32, 0]], 2)
    assert (Layout(problem, [2, 0]).total_cost, Layout(problem, [1, 2]).total_cost) == (6, 9)


def test_a_result_without_links_has_no_finite_cost():
    layout = Layout(problem_on(), status="infeasible", message="Too few feeders.")
    assert (layout.exists, layout.total_cost, layout.gap) == (False, np.inf, np.inf)
    assert layout.links.empty
    assert layout.substations.empty
    assert "Too few feeders." in repr(layout)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: Site.from_xy([[0, 0], [0, 0], [500, 0]], [[9, 9]]), '"T2" is at the same position as turbine "T1"'),
        (lambda: Site.from_xy([[0, 0]], [[0, 0]]), 'substation "S1" is at the same position'),
        (lambda: Site.from_xy([[0, 0], [np.nan, 0]], [[9, 9]]), '"T2" is not a finite number'),
        (lambda: Site(("a", "b"), ("a",)), '"a" is used 2 times'),
        (lambda: Site(("a",), ()), "no substation"),
        (lambda: Site(tuple(range(5001)), ("S",)), "the limit is 5,000"),
        (lambda: replace(SITE, z=[1, 2]), "z has shape"),
        (lambda: replace(SITE, rated_mw={"T11": 2}), 'Did you mean "T1"'),
        (lambda: replace(SITE, rated_mw={"T1": 0}), "above 0"),
        (lambda: replace(SITE, max_turbines={"S1": 2.5}), "whole number"),
        (lambda: Tariff([]), "empty"),
        (lambda: Tariff([THIN, THIN]), 'named "thin"'),
        (lambda: Tariff.price_list([1, 2], [1]), "2 capacities but 1 prices"),
        (lambda: problem_on(tariff=Tariff([THIN])), "turbine is missing"),
        (lambda: problem_on(tariff=Tariff([THIN], Turbine(rated_mw=2))), "voltage_kv is missing"),
        (lambda: problem_on(replace(SITE, rated_mw={"T3": 22})), '"T3" makes 22 MW.*"thick", carries 14.13 MW'),
        (lambda: problem_on(replace(SITE, rated_mw={"T1": 2, "T2": 3}), Tariff.price_list([2], [1])), "differ"),
        (lambda: problem_on(walkways=[Walkway(turbines=["S1"], max_cables=1)]), "is a substation"),
        (lambda: problem_on(fixed_links=[("T1", "T9")]), 'fixed_links: the site has no node "T9"'),
        (lambda: problem_on(forbidden_links=[("S1", "S2")]), "must join a turbine"),
        (lambda: problem_on(fixed_links=[("T1", "T2")], forbidden_links=[("T2", "T1")]), "fixed and forbidden"),
        (lambda: Problem(SITE, Routes(np.zeros((3, 3))), TARIFF), "3 nodes, but the site has 6"),
        (lambda: Problem.from_matrix([[0, np.nan], [1, 0]], 2), r"\[0, 1\] is nan"),
        (lambda: Problem.from_matrix([[0, 1, 2], [1, 0, 2]], 2), "must be square"),
        (lambda: Problem.from_matrix([[0, 2], [1, 0]], 2, Limits(topology="ring")), "symmetric"),
        (lambda: Problem.from_matrix([[0, 1], [1]], 2), "table of numbers"),
        (lambda: Problem(replace(SITE, xy=SITE.xy[::-1]), Routes.straight(SITE), TARIFF), "from where the site has it"),
        (lambda: Routes(np.zeros((3, 3)), SITE.xy), "x and y for 3 nodes"),
        (lambda: Routes(np.zeros((6, 6)), SITE.xy * np.nan), "finite x and y"),
        (lambda: Routes(np.zeros((6, 6)), trace=lambda i, j: SITE.xy[[i, j]]), "need positions"),
        (
            lambda: Routes(np.zeros((6, 6)), SITE.xy, lambda i, j: SITE.xy[[j, i]]).path(2, 1),
            r"from xy\[1\] to xy\[2\]",
        ),
        (lambda: Problem(SITE, Routes(np.tri(6), weighted_m=np.eye(6)), TARIFF, Limits(topology="ring")), "symmetric"),
        (lambda: problem_on(replace(SITE, rated_mw={"T1": 1e-9})), "shares no step"),
        (lambda: problem_on(replace(SITE, rated_mw={"T1": 1e30})), '"T1" makes 1e.30 MW'),
        (lambda: replace(TARIFF, units_per_turbine=0), "whole number of 1 or more"),
        (lambda: Layout(problem_on(), [4, 4, 4]), "each of 4 turbines"),
        (lambda: Layout(problem_on(), [4, 4, 4, 0.5]), "each of 4 turbines"),
        (lambda: Layout(problem_on(), [4, 4, 4, np.nan]), "each of 4 turbines"),
        (lambda: Layout(problem_on(), ["S1"] * 4), "by index"),
        (lambda: Layout(problem_on(), [4] * 4, ((0, -1),)), "open_links must give two of the 6 nodes"),
        (lambda: Layout(problem_on(), [4] * 4, ((0, 6),)), "open_links must"),
        (lambda: Layout(problem_on(), [4] * 4, (0, 1)), "open_links must"),
        (lambda: Layout(problem_on(), [4] * 4, status="proven"), "must be one of optimal"),
        (lambda: Layout(problem_on(), [4] * 4, status="infeasible"), "has no links"),
        (lambda: Layout.from_links(problem_on(), [("T1", "T2", "S1")]), "link 1 .* a pair of ids"),
        (lambda: Layout(problem_on(), [4, 2, 1, 4]).links, "run in a loop"),
        (lambda: Layout.from_links(problem_on(), RING[:3]), 'from turbine "T4" to a substation'),
        (lambda: Layout.from_links(problem_on(), [*RING, ("T1", "T3")]), "no plain ring"),
        (lambda: Layout.from_links(problem_on(), pd.DataFrame({"a": [1]})), '"from" and "to"'),
    ],
)
def test_bad_input_is_refused_with_its_cause(build, words):
    with pytest.raises(InputError, match=words):
        build()


@pytest.mark.parametrize(
    ("settings", "values", "message"),
    [
        (Cable, {"name": "unrated", "cost_per_m": 1}, 'Cable: cable "unrated" needs either'),
        (Economics, {"load_factor": 35}, "Economics: load_factor is 35; .* write 0.35"),
        (Economics, {"trench_per_m": math.nan}, "trench_per_m is nan"),
        (Limits, {"max_feeder": 3}, 'Did you mean "max_feeders"'),
        (Limits, {"topology": "star"}, "topology is star; it must be 'branched', 'radial', 'ring' or 'mixed'"),
        (Limits, {"walkways": [{"turbines": ["1"], "max_cables": -1}]}, "walkways.0.max_cables is -1"),
    ],
)
def test_settings_refuse_values_without_meaning(settings, values, message):
    with pytest.raises(InputError, match=message):
        settings(**values)


def test_replacing_a_setting_checks_it_and_keeps_the_rest():
    limits = Limits(topology="ring")
    assert limits.replace(max_feeders=4) == Limits(topology="ring", max_feeders=4)
    with pytest.raises(InputError, match="max_feeders is 0"):
        limits.replace(max_feeders=0)
