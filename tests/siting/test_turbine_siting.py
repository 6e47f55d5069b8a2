from dataclasses import replace
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.spatial.distance import pdist

from wfkit import InputError
from wfkit.routing.vectors import as_points
from wfkit.siting import allowed_candidates, grid_candidates, mosetti_cost, site_turbines
from wfkit.siting.turbines.wakes import STEP_DEG, power_gain, wake_field
from wfkit.wind import Jensen, TurbineCurves, WindRose, Winds, farm_energy

DATA = Path(__file__).parents[2] / "data" / "wind"
ROSE = WindRose.from_table(pd.read_csv(DATA / "horns_rev_1_weibull.csv"))
V80 = TurbineCurves.from_table(pd.read_csv(DATA / "vestas_v80.csv"), 80)
CUBE = TurbineCurves.cube_law(1.0, thrust=0.8, rotor_diameter_m=80, cut_out_ms=50)
VARIANTS = [Jensen(radius=r, coverage=c) for r in ("rotor", "expanded") for c in ("overlap", "hub")]
SQUARE = grid_candidates(shapely.box(0, 0, 1500, 1500), 250)
NORTH = Winds.steady(0, 10)


def test_turbines_stay_inside_an_l_and_outside_obstacles():
    boundary, pond = shapely.box(0, 0, 3000, 3000) - shapely.box(1000, 1000, 3000, 3000), shapely.box(0, 400, 600, 900)
    candidates = grid_candidates(boundary, 150, pond, setback_m=100)
    siting = site_turbines(candidates, V80, ROSE, count=12, spacing_m=400, moves=300)
    points = shapely.points(siting.xy)
    assert len(points) == 12 and pdist(siting.xy).min() >= 400
    assert shapely.within(points, boundary.buffer(-99)).all() and shapely.distance(points, pond).min() >= 100
    assert siting.power_bound_kw is None and siting.gap == 1
    listed = allowed_candidates([(2000, 2000), (300, 500), (2000, 500)], boundary, pond)
    assert listed.tolist() == [[2000, 500]]


@pytest.mark.parametrize(("turbine", "tolerance"), [(CUBE, 1e-4), (V80, 1e-2)])
@pytest.mark.parametrize("wake", VARIANTS)
def test_adding_and_removing_turbines_tracks_the_full_model(turbine, tolerance, wake):
    xy, rows = np.random.default_rng(1).uniform(0, 2500, (15, 2)), np.arange(15)
    field = wake_field(turbine, ROSE, wake, 15)
    gain = partial(power_gain, field, as_points(xy))
    squares = np.zeros((16, 2 * len(field.along)))
    power = sum(gain(rows[:n], squares, n, 1) for n in rows)
    power -= sum(gain(rows[:n], squares, n, -1) for n in (14, 13))
    power += gain(rows[:13], squares, 13, 0)
    full = farm_energy(xy[:14], turbine, ROSE.winds(STEP_DEG), wake)
    assert power * full.free_power_kw == pytest.approx(full.total_power_kw, tolerance)


@pytest.mark.parametrize("seed", range(8))
def test_search_and_bound_against_every_choice(seed):
    rng = np.random.default_rng(seed)
    xy, wake, wind = rng.uniform(0, 600, (10, 2)), VARIANTS[seed % 4], Winds.steady(rng.uniform(0, 360), 10)
    count, spacing_m = ((4, 6), 0) if seed % 2 else ((4, 4), 120)
    choices = [list(rows) for n in range(count[0], count[1] + 1) for rows in combinations(range(10), n)]
    powers = [
        (len(rows), farm_energy(xy[rows], CUBE, wind, wake).total_power_kw)
        for rows in choices
        if pdist(xy[rows]).min() >= spacing_m
    ]
    siting = site_turbines(xy, CUBE, wind, wake, count=count, objective="cost_per_power", spacing_m=spacing_m)
    assert siting.cost_per_kw == pytest.approx(min(mosetti_cost(n) / power_kw for n, power_kw in powers), 1e-5)
    assert siting.power_bound_kw >= max(power_kw for n, power_kw in powers if n == len(siting.chosen)) * (1 - 1e-12)


def test_the_bound_is_tight_on_a_grid_in_line_with_the_wind_and_holds_for_a_poor_search():
    best = site_turbines(SQUARE, CUBE, NORTH, count=18)
    assert best.energy.efficiency < 0.9
    assert best.energy.total_power_kw == pytest.approx(best.power_bound_kw, 1e-5)
    assert 0 <= best.gap < 1e-5
    hurried = site_turbines(SQUARE, CUBE, NORTH, count=18, start=best.chosen, moves=10**12, time_limit_s=0.01)
    assert hurried.energy.total_power_kw >= best.energy.total_power_kw


def test_a_seed_repeats():
    first, second = (site_turbines(SQUARE, V80, ROSE, count=9, seed=3, moves=200) for _ in range(2))
    assert first.chosen.tolist() == second.chosen.tolist()


def test_a_tight_packing_and_a_full_field():
    assert pdist(site_turbines(SQUARE, CUBE, NORTH, count=18, spacing_m=300, moves=100).xy).min() >= 300
    assert len(site_turbines(SQUARE, CUBE, NORTH, count=36, moves=100).chosen) == 36
    assert site_turbines([(0, 0)], CUBE, NORTH, count=(1, 5)).chosen.tolist() == [0]


def test_no_bound_where_a_wake_could_stop_a_turbine():
    late_starter = replace(CUBE, speed_ms=CUBE.speed_ms[900:], power_kw=CUBE.power_kw[900:], thrust=CUBE.thrust[900:])
    assert site_turbines(SQUARE, late_starter, NORTH, count=12, moves=100).power_bound_kw is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"count": 37}, "36 candidates"),
        ({"count": (5, 3)}, "count is"),
        ({"count": 2.5}, "whole number"),
        ({"count": 10, "spacing_m": 700}, "Found room for"),
        ({"count": 2, "spacing_m": np.nan}, "spacing_m"),
        ({"count": 2, "objective": "enrgy"}, 'Did you mean "energy"'),
        ({"count": 2, "start": [0, 0]}, "distinct rows"),
        ({"count": 2, "start": [0, 1, 2]}, "start has 3 turbines"),
        ({"count": 2, "start": [0, 1], "spacing_m": 300}, "250 m apart"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        site_turbines(SQUARE, CUBE, NORTH, **options)


def test_bad_areas_and_winds_are_named():
    with pytest.raises(InputError, match="None of the 36"):
        allowed_candidates(SQUARE, shapely.box(7, 55, 8, 56))
    with pytest.raises(InputError, match="cells; the limit"):
        grid_candidates(shapely.box(0, 0, 1e4, 1e4), 1)
    with pytest.raises(InputError, match="no power"):
        site_turbines(SQUARE, V80, Winds.steady(0, 2), count=3)
