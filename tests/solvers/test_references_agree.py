"""The checker and the Pyomo model against brute force."""

from itertools import combinations

import numpy as np
import pytest
from brute_force import Enumeration, crossing_pairs
from random_farms import disguised, random_problem, seeds

from wfkit.model.checker.geometry import Courses
from wfkit.model.checker.rules import check
from wfkit.solvers.formulation import solve_model


@pytest.mark.parametrize("seed", seeds(30))
def test_the_checker_passes_exactly_the_layouts_that_keep_the_rules(seed):
    every = Enumeration(random_problem(seed))
    rng = np.random.default_rng(seed)
    for row in rng.permutation(np.flatnonzero(np.isfinite(every.cost)))[:8]:
        assert check(every.layout(row)) == []
        assert every.layout(row).total_cost == pytest.approx(every.cost[row], rel=1e-9)
    for row in rng.permutation(np.flatnonzero(np.isinf(every.cost)))[:15]:
        assert check(every.layout(row))


@pytest.mark.parametrize("geometry", ["grid", "bent"])
@pytest.mark.parametrize("seed", seeds(4))
def test_crossings_match_exact_geometry_however_the_farm_is_turned(seed, geometry):
    problem = random_problem(seed, 6, geometry=geometry)
    links = list(combinations(range(len(problem.site.ids)), 2))
    exact = crossing_pairs([problem.routes.path(*link) for link in links], on_lattice=geometry == "bent")
    for version in (problem, disguised(problem, seed)):
        ends = np.array([[version.site.index(problem.site.ids[node]) for node in link] for link in links])
        assert Courses(version.routes, ends).crossings() == exact


@pytest.mark.parametrize("seed", seeds(30))
def test_the_pyomo_model_finds_the_optimum(seed):
    problem = random_problem(seed)
    optimum = Enumeration(problem).optimum
    layout = solve_model(problem, gap=1e-7)
    assert layout.status == ("optimal" if np.isfinite(optimum) else "infeasible")
    assert layout.total_cost == pytest.approx(optimum, rel=1e-6)
    assert layout.lower_bound <= optimum * (1 + 1e-7)
