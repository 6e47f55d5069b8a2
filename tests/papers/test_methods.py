"""The papers' cable methods under their one signature."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse.csgraph import minimum_spanning_tree

import wfkit
from wfkit.experiments import random_instance
from wfkit.papers import METHODS

SEVERAL_SUBSTATIONS = {"cerveira2021_milp", "li2020_mst", "li2020_dmst"}
RINGS = {"cerveira2021_milp", "elmokhi2020_genetic"}


def farm(turbines=7, substations=1, capacity=3, **limits):
    problem = random_instance(turbines, seed=3, substations=substations)
    tariff = wfkit.Tariff.price_list([1, capacity], [1.0, 1.6])
    return replace(problem, tariff=tariff, limits=problem.limits.replace(allow_crossings=True, **limits))


@pytest.mark.parametrize("name", METHODS)
def test_under_the_papers_rules_each_gives_a_layout_and_the_exact_ones_the_best(name):
    problem = farm()
    layout = METHODS[name](problem)
    least = wfkit.solve(problem).total_cost
    assert layout.problem is problem
    assert wfkit.check(layout) == []
    assert 0.9998 * least <= layout.total_cost <= (1.0002 if name.endswith("milp") else 1.4) * least


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize(
    ("problem", "able", "reason"),
    [(farm(4, 2, 4), SEVERAL_SUBSTATIONS, "one (substation|transmitter)"), (farm(4, topology="ring"), RINGS, "ring")],
)
def test_each_solves_a_problem_or_says_why_not(name, problem, able, reason):
    if name in able:
        assert wfkit.check(METHODS[name](problem)) == []
    else:
        with pytest.raises(wfkit.InputError, match=reason):
            METHODS[name](problem)


def test_the_shortest_tree_from_several_substations_is_the_shortest_forest():
    problem = farm(12, 3, 12)
    length_m = np.array(problem.routes.length_m)
    length_m[12:, 12:] = 1e-6
    assert METHODS["li2020_mst"](problem).length_m == pytest.approx(minimum_spanning_tree(length_m).sum(), abs=1e-3)
    with pytest.raises(wfkit.InputError, match="max_substations"):
        METHODS["li2020_dmst"](farm(12, 3, max_substations=2))


def test_the_genetic_algorithm_reports_progress_and_heeds_the_clock():
    problem = farm(14, capacity=5)
    lengths_m = []
    best = METHODS["elmokhi2020_genetic"](problem, progress=lambda layout: lengths_m.append(layout.length_m))
    assert len(lengths_m) > 2 and (np.diff(lengths_m) < 1e-6).all() and lengths_m[-1] == pytest.approx(best.length_m)
    assert METHODS["elmokhi2020_genetic"](problem, time_limit_s=1e-9).length_m > best.length_m
