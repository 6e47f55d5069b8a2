"""The cables that a layout takes by itself, against trying every choice of them."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from brute_force import _currents_a, _highest_voltage
from random_farms import _catalogue, seeds

from wfkit import Cable, Economics, Layout, Limits, Problem, Routes, Site, Tariff, Turbine

TURBINES = 7


@pytest.mark.parametrize("seed", seeds(5))
def test_a_long_feeder_gets_the_cheapest_cables_that_keep_the_rules(seed):
    rng = np.random.default_rng(seed)
    site = Site.from_xy(rng.uniform(0, 3000, (TURBINES, 2)), [(-rng.uniform(0, 4000), 0)])
    tariff = _catalogue(rng, 2 * TURBINES, rng.choice([0, 4000]))
    tariff = replace(tariff, cables=(*tariff.cables[:3], tariff.cables[3].replace(ampacity_a=800, cost_per_m=260)))
    limits = Limits(allow_crossings=True, clearance_m=0, max_cable_types=rng.choice([2, 4]))
    problem = Problem(site, Routes.straight(site), tariff, limits)
    turbines = np.arange(TURBINES)
    parent = np.r_[TURBINES, np.maximum(0, turbines[1:] - rng.integers(1, 3, TURBINES - 1))]

    choices = np.array([*product(range(4), repeat=TURBINES)])
    loads = Layout(problem, parent).loads
    costs = tariff.parts_per_m(choices, loads).sum(axis=-1) @ problem.routes.length_m[turbines, parent]
    ampacity_a = np.array([cable.ampacity_a for cable in tariff.cables])
    keeps = (_currents_a(problem, turbines, parent, choices, None) <= ampacity_a[choices]).all(axis=1)
    keeps &= (np.diff(np.sort(choices)) > 0).sum(axis=1) < limits.max_cable_types
    voltage_pu = _highest_voltage(problem, turbines, parent, choices)

    for limit_pu in np.quantile(voltage_pu[keeps], [0.02, 0.2, 0.5]) * (1 + 1e-6):
        layout = Layout(replace(problem, limits=limits.replace(max_voltage_pu=limit_pu)), parent)
        assert layout.status == "feasible"
        assert layout.total_cost == pytest.approx(costs[keeps & (voltage_pu <= limit_pu)].min())


def long_trees(rng, cables, **limits):
    """A layout of 30 turbines of two ratings, whose links have many different loads."""
    site = Site.from_xy(rng.uniform(0, 6000, (30, 2)), [(-500, 0)])
    site = replace(site, rated_mw=dict.fromkeys(site.turbines[::3], 3.0))
    money = Economics(energy_price_per_mwh=rng.choice([0, 30, 200]))
    tariff = Tariff(cables, Turbine(rated_mw=2.0, voltage_kv=66), money)
    problem = Problem(site, Routes.straight(site), tariff, Limits(allow_crossings=True, clearance_m=0, **limits))
    return Layout(problem, np.r_[30, np.maximum(0, np.arange(1, 30) - rng.integers(1, 3, 29))])


def uneven_cables(rng, count):
    """Price and resistance follow the size only roughly, so a load's cost has no single dip along the catalogue."""
    return [
        Cable(
            name=f"type {number}",
            ampacity_a=ampacity_a,
            cost_per_m=ampacity_a * rng.uniform(0.5, 1),
            resistance_ohm_per_km=rng.uniform(20, 80) / ampacity_a,
        )
        for number, ampacity_a in enumerate([*rng.uniform(20, 700, count - 1), 700])
    ]


def least_cost_of_sets(layout, sets):
    per_m = layout.problem.tariff.prices_per_m(layout.loads, layout.loads)
    return (layout.priced_m @ per_m[:, sets].min(axis=2)).min()


@pytest.mark.parametrize("seed", seeds(20))
def test_a_layout_takes_the_cheapest_few_types_of_an_uneven_catalogue(seed):
    rng = np.random.default_rng(seed)
    most = 1 + seed % 5
    layout = long_trees(rng, uneven_cables(rng, 16), max_cable_types=most)
    assert layout.status == "feasible"
    assert layout.total_cost == pytest.approx(least_cost_of_sets(layout, [*combinations(range(16), most)]))


def test_no_exchange_of_a_type_improves_six_of_200():
    rng = np.random.default_rng(0)
    layout = long_trees(rng, uneven_cables(rng, 200), max_cable_types=6)
    chosen = np.unique(layout.cable_indices).tolist()
    exchanged = [[*kept, other] for kept in combinations(chosen, 5) for other in range(200)]
    assert layout.status == "feasible"
    assert layout.total_cost == pytest.approx(least_cost_of_sets(layout, exchanged))
