"""Sites chosen with their cables, against the best layout of every choice of sites."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from brute_force import Enumeration
from random_farms import random_problem, seeds

from wfkit import Trenches
from wfkit.model import InputError, Limits, Problem, Routes, Site, Tariff
from wfkit.model.checker.rules import check
from wfkit.model.export import Export
from wfkit.siting import Effort, cheapest_sites, design_jointly
from wfkit.siting.substations.export import with_exports
from wfkit.siting.turbines.cables import on_sites
from wfkit.wind import TurbineCurves, WindRose, Winds, farm_energy

CUBE = TurbineCurves.cube_law(1.0, thrust=0.8, rotor_diameter_m=150)
QUICK = Effort(searches=2, cable_iterations=2, gap=1e-6)


def candidates(seed, **options):
    problem = random_problem(seed, n_turbines=6, **options)
    limits = problem.limits.replace(fixed_links=())
    return replace(problem, site=replace(problem.site, rated_mw={}), limits=limits)


def relaxed_exactly(problem):
    """The same problem without the rules that the bound leaves out."""
    rules = {"topology": "branched", "allow_crossings": True, "clearance_m": 0, "walkways": ()}
    return replace(problem, limits=problem.limits.replace(**rules))


def optima(problem, counts):
    return {rows: Enumeration(on_sites(problem, rows)).optimum for n in counts for rows in combinations(range(6), n)}


@pytest.mark.parametrize("seed", seeds(15))
def test_cheapest_sites(seed):
    problem = candidates(seed) if seed % 2 else relaxed_exactly(candidates(seed))
    least = min(optima(problem, [3]).values())
    layout = cheapest_sites(problem, 3, effort=QUICK)
    assert layout.lower_bound <= least * (1 + 1e-7)
    if layout.exists:
        assert not check(layout) and layout.problem.site.n_turbines == 3
    if layout.status in ("optimal", "infeasible") or (not seed % 2 and least < np.inf):
        assert layout.total_cost == pytest.approx(least, 2e-6)


@pytest.mark.parametrize("seed", seeds(8))
def test_joint_design(seed):
    problem = candidates(seed, geometry=("grid", "scatter")[seed // 2 % 2])
    problem = problem if seed % 2 else relaxed_exactly(problem)
    wind, each = Winds.steady(45 * seed, 10), 2000 * float(problem.tariff.price_per_m(1))
    least = min(
        (each * len(rows) ** 0.7 + cables) / (20 * farm_energy(problem.site.xy[list(rows)], CUBE, wind).annual_mwh)
        for rows, cables in optima(problem, [3, 4]).items()
    )
    design = design_jointly(problem, CUBE, wind, count=(3, 4), turbine_cost=lambda n: each * n**0.7, effort=QUICK)
    assert design.lower_bound_per_mwh <= least * (1 + 1e-7)
    assert design.cost_per_mwh <= design.in_turn.cost_per_mwh
    if design.layout.exists:
        assert not check(design.layout) and design.energy.ids == design.layout.problem.site.turbines
    if design.status in ("optimal", "infeasible") or (not seed % 2 and least < np.inf):
        assert design.cost_per_mwh == pytest.approx(least, 1e-4)


def field(**limits):
    site = Site.from_xy(400.0 * np.indices((5, 5)).reshape(2, -1).T, [(-300, 130)])
    return Problem(site, Routes.straight(site), Tariff.price_list([3], [500.0]), Limits(**limits))


def test_dear_cables_pull_the_turbines_together_under_a_rose():
    rose = WindRose([0, 180], [40, 60], [8, 9], [2, 2])
    design = design_jointly(field(), CUBE, rose, count=5, turbine_cost=1e6, spacing_m=500, effort=QUICK)
    assert design.gain > 0.05 and design.layout.length_m < design.in_turn.layout.length_m
    assert design.energy.annual_mwh < design.in_turn.energy.annual_mwh
    assert (design.status, design.lower_bound_per_mwh) == ("feasible", 0)


@pytest.mark.parametrize("substations", [[(-300, 130)], [(-300, 130), (1100, 500)]])
def test_the_export_cable_is_priced_for_the_chosen_turbines(substations):
    xy, tariff = 400.0 * np.indices((3, 2)).reshape(2, -1).T, Tariff.price_list([2], [500.0])
    export = Export((4000, 0), 100, Tariff.price_list([3, 6], [300.0, 900.0]).cables)

    def exporting(rows):
        site = Site.from_xy(xy[list(rows)], substations)
        return with_exports(Problem(site, Routes.straight(site), tariff), export, Routes.straight)

    least = min(Enumeration(exporting(rows)).optimum for rows in combinations(range(6), 3))
    layout = cheapest_sites(exporting(range(6)), 3, effort=QUICK)
    assert layout.lower_bound <= least * (1 + 1e-9) and layout.total_cost == pytest.approx(least)
    assert layout.cost_split["export"] > 1e6 and not check(layout)


def test_more_turbines_than_the_feeders_carry():
    layout = cheapest_sites(field(max_feeders=2), 7, effort=QUICK)
    assert layout.status == "infeasible" and "feeders" in layout.message


def test_a_fixed_link_is_refused():
    with pytest.raises(InputError, match="fixed_links"):
        cheapest_sites(field(fixed_links=[("T1", "T2")]), 3)


def test_shared_trenches_are_refused():
    problem = replace(field(), trenches=Trenches())
    with pytest.raises(InputError, match="cannot price ground"):
        cheapest_sites(problem, 3)
    with pytest.raises(InputError, match="cannot price ground"):
        design_jointly(problem, CUBE, Winds.steady(0, 10), count=3, turbine_cost=1e6)


def test_with_one_cable_at_a_turbine_the_sites_nearest_to_the_substation_are_chosen():
    """The first two would make the cheapest string."""
    site = Site.from_xy([(1000, 0), (1100, 100), (0, 1050)], [(0, 0)])
    problem = Problem(site, Routes.straight(site), Tariff.price_list([2], [1.0]), Limits(max_cables_per_turbine=1))
    layout = cheapest_sites(problem, 2)
    assert layout.site.turbines == ("T1", "T3")
    assert layout.status == "optimal"
    assert layout.total_cost == pytest.approx(2050)
