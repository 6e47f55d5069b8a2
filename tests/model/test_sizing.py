"""The cables that a layout takes by itself, against trying every choice of them."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from brute_force import _currents_a, _highest_voltage
from random_farms import _catalogue, seeds

from wfkit import Layout, Limits, Problem, Routes, Site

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
