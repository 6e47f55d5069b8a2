import threading
from functools import partial
from itertools import permutations

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist, pdist
from winds import ROSE, TURBINE

from wfkit import Economics, InputError, Limits, Tariff, Termination, check
from wfkit.model.terrain import Terrain
from wfkit.routing import around_obstacles, over_terrain
from wfkit.routing.vectors import as_points, as_xy
from wfkit.siting import place_turbines
from wfkit.siting.turbines.area import outline_of, pull_inside
from wfkit.siting.turbines.descent import Segments, Springs, objective
from wfkit.siting.turbines.wakes import farm_power, power_gain, wake_field
from wfkit.wind import Gaussian, Jensen, Shear, TurbineCurves, Winds, farm_energy

IDEAL = TurbineCurves.cube_law(0.3, 0.8, 80)
WINDS = Winds([0, 50, 180, 270, 300], [7, 10], np.arange(1, 11).reshape(5, 2) / 55)
SQUARE = shapely.box(0, 0, 1000, 1000)
ISLANDS = shapely.MultiPolygon([SQUARE - shapely.Point(500, 500).buffer(300), shapely.Point(1600, 200).buffer(250, 2)])
POINTS = as_points(np.random.default_rng(1).uniform(0, 960, (9, 2)))
HUBS = {"hub_height_m": np.resize([70.0, 110.0], 9), "shear": Shear(height_m=80, exponent=0.2)}
place = partial(place_turbines, max_iterations=60)


@pytest.mark.parametrize("wake", [Gaussian(), Jensen(), Jensen(radius="expanded")])
def test_at_a_constant_thrust_the_search_has_the_full_models_power(wake):
    field = wake_field(IDEAL, WINDS, wake, 9, **HUBS, is_smooth=True)
    full = farm_energy(as_xy(POINTS), IDEAL, WINDS, wake, **HUBS)
    total, _ = farm_power(field, POINTS)
    without, _ = farm_power(field, POINTS[:8])
    assert full.efficiency < 0.97
    assert total * full.lone_kw[:2].mean() == pytest.approx(full.total_power_kw, rel=2e-5)
    squares = np.zeros((9, 2 * len(field.along)))
    gains = [power_gain(field, POINTS, np.arange(row), squares, row, 1) for row in range(9)]
    assert gains[-1] == pytest.approx(total - without)


@pytest.mark.parametrize("wake", [Gaussian(), Jensen()])
@pytest.mark.parametrize("widening", [1.0, 2.0])
def test_the_gradient_matches_finite_differences(wake, widening):
    field = wake_field(IDEAL, WINDS, wake, 9, **HUBS, is_smooth=True)
    field = field._replace(across=field.across / widening)
    rules = Springs(outline_of(shapely.Point(480, 480).buffer(400, 2)), 240.0, 0.01 / 80**2)
    prices = np.array([0.01, 0.02, 0.01]) / 80
    cables = Segments(np.array([0, 1, 4]), np.array([1, 9, 9]), prices, np.array([240 + 240j]), 0.7)
    value = partial(objective, field, rules, cables)
    steps = 1e-5 * np.vstack([np.eye(9), 1j * np.eye(9)])
    slopes = [(value(POINTS + step)[0] - value(POINTS - step)[0]) / 2e-5 for step in steps]
    assert as_xy(value(POINTS)[1]).T.ravel() == pytest.approx(slopes, abs=1e-8)


def test_points_are_pulled_to_the_nearest_edge_of_any_part_or_hole():
    xy = np.random.default_rng(0).uniform((-90, -90), (1900, 1090), (3000, 2))
    outside_m = pull_inside(outline_of(ISLANDS), pulled := as_points(xy))
    assert np.maximum(outside_m, 0) == pytest.approx(shapely.distance(ISLANDS, shapely.points(xy)), abs=1e-6)
    assert shapely.dwithin(ISLANDS, shapely.points(as_xy(pulled)), 1e-9).all()


def test_it_keeps_the_rules_and_repeats_on_any_number_of_cores():
    area = shapely.transform(ISLANDS, lambda xy: xy + (4e5, 6e6))
    first, second = (place(area, TURBINE, ROSE, Gaussian(), count=9, spacing_m=380, cores=cores) for cores in (1, 2))
    assert np.array_equal(first.xy, second.xy) and first.termination is Termination.EXHAUSTED
    assert shapely.intersects_xy(area, *first.xy.T).all() and pdist(first.xy).min() >= 380
    assert first.energy.annual_mwh == farm_energy(first.xy, TURBINE, ROSE, Gaussian()).annual_mwh
    again = place(area, TURBINE, ROSE, Gaussian(), count=9, spacing_m=380, start=first.xy, max_iterations=1, seed=3)
    assert again.energy.annual_mwh >= first.energy.annual_mwh


def test_the_middle_of_three_in_a_row_stands_where_a_scan_puts_it():
    west = Winds.steady(270, 10)
    found = place(shapely.box(0, 0, 1500, 0.01), IDEAL, west, Gaussian(), count=3, spacing_m=160)
    rows = ([(0, 0), (x, 0), (1500, 0)] for x in range(160, 1340, 2))
    best = max(farm_energy(row, IDEAL, west, Gaussian()).annual_mwh for row in rows)
    assert found.energy.annual_mwh == pytest.approx(best, rel=1e-5)


def test_in_a_row_along_the_wind_the_hub_heights_take_the_best_order():
    hubs = {"hub_height_m": [70, 70, 150], "shear": Shear(height_m=80, exponent=0.1)}
    west = Winds.steady(270, 10)
    found = place(shapely.box(0, 0, 800, 0.01), IDEAL, west, Gaussian(), count=3, spacing_m=400, **hubs)
    rows = permutations([(0, 0), (400, 0), (800, 0)])
    best = max(farm_energy(row, IDEAL, west, Gaussian(), **hubs).annual_mwh for row in rows)
    assert found.energy.annual_mwh == pytest.approx(best, rel=1e-5)


def test_turbines_that_only_just_fit_are_placed_and_more_are_refused():
    assert pdist(place(SQUARE, IDEAL, WINDS, count=9, spacing_m=499).xy).min() >= 499
    with pytest.raises(InputError, match="No way was found to fit 7 turbines 560 m apart"):
        place(SQUARE, IDEAL, WINDS, count=7, spacing_m=560, max_iterations=4)
    with pytest.raises(InputError, match="holds at most 9"):
        place(SQUARE, IDEAL, WINDS, count=10, spacing_m=500)


def test_after_a_stop_there_is_still_a_placement():
    stop = threading.Event()
    stop.set()
    found = place_turbines(SQUARE, IDEAL, WINDS, count=6, spacing_m=200, stop=stop)
    assert found.termination is Termination.INTERRUPTED and pdist(found.xy).min() >= 200


@pytest.mark.parametrize("topology", ["branched", "ring"])
def test_dear_cables_draw_the_turbines_together_and_cheap_ones_do_not(topology):
    area = shapely.box(0, 0, 2500, 2500)
    pond = shapely.Point(700, 700).buffer(150, 2)
    tariff = Tariff(Tariff.price_list([4], [300]).cables, economics=Economics(link_cost=2e4, slack=0.02))
    cables = {"tariff": tariff, "substations": [(300, 300)], "limits": Limits(topology=topology)}
    cables["router"] = partial(around_obstacles, obstacles=pond)
    dear, cheap = (
        place(area - pond, IDEAL, WINDS, Gaussian(), count=6, spacing_m=240, turbine_cost=cost, **cables)
        for cost in (1e6, 1e11)
    )
    for design in (dear, cheap):
        assert not check(design.layout) and design.layout.lower_bound > 0
        assert np.array_equal(design.layout.problem.site.xy[:6], design.xy)
        assert pdist(design.xy).min() >= 240 and cdist(design.xy, [(300, 300)]).min() >= 100
    assert dear.gain > 0.1 and dear.layout.length_m < 0.6 * dear.in_turn.layout.length_m
    assert 0 <= cheap.gain < 1e-3
    assert dear.cost_per_mwh == pytest.approx((6e6 + dear.layout.total_cost) / 20 / dear.energy.annual_mwh)


def test_turbines_keep_off_steep_ground_and_off_what_it_walls_off():
    x_m = np.arange(0, 2001, 100)
    cliff = Terrain(np.tile(np.clip(x_m - 1000, 0, 400), (21, 1)), (0, 0), 100)
    router = partial(over_terrain, terrain=cliff, max_slope_deg=20)
    cables = {"tariff": Tariff.price_list([4], [1]), "substations": [(300, 300)], "turbine_cost": 1e9}
    found = place(shapely.box(0, 0, 2000, 2000), IDEAL, WINDS, count=6, spacing_m=240, router=router, **cables)
    assert found.layout.exists and not check(found.layout)
    assert 900 < found.xy[:, 0].max() < 1000
    with pytest.raises(InputError, match="fit|too steep"):
        place(shapely.box(990, 0, 2000, 200), IDEAL, WINDS, count=6, spacing_m=240, router=router, **cables)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"count": 2.5}, "count is 2.5"),
        ({"spacing_m": 0}, "spacing_m"),
        ({"start": [(0, 0)]}, "start has 1 positions"),
        ({"substations": [(0, 0)]}, "both tariff and substations"),
        ({"wake": "gaussian"}, "must be Jensen"),
        ({"area": shapely.Point(0, 0)}, "has no area"),
    ],
)
def test_bad_arguments_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        place(**{"area": SQUARE, "turbine": IDEAL, "wind": WINDS, "count": 3, "spacing_m": 200} | changes)
