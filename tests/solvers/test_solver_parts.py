"""Parts of the tuned solver whose faults the optimum of a small farm would not show."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import numpy as np
import pytest
import shapely
from random_farms import seeds

from wfkit.model import Layout, Limits, Problem, Routes, Site, Tariff, Termination
from wfkit.model.checker.rules import check
from wfkit.solvers import core
from wfkit.solvers.driver import solve
from wfkit.solvers.instance import Instance
from wfkit.solvers.links import LinkTable
from wfkit.solvers.proof.capacity_cuts import CapacityCuts
from wfkit.solvers.proof.link_relaxation import LinkRelaxation
from wfkit.solvers.proof.rows import coefficients
from wfkit.solvers.proof.states import make_states
from wfkit.solvers.search.annealer import Annealer
from wfkit.solvers.search.construct import from_sectors
from wfkit.solvers.search.exact_cover import bit_rows, exact_cover
from wfkit.solvers.search.searcher import Searcher


def scattered(n_turbines, n_substations=1, **limits):
    rng = np.random.default_rng(1)
    side_m = 700 * n_turbines**0.5
    site = Site.from_xy(rng.uniform(0, side_m, (n_turbines, 2)), rng.uniform(0, side_m, (n_substations, 2)))
    return Problem(site, Routes.straight(site), Tariff.price_list([3, 7], [100, 170]), Limits(**limits))


@pytest.mark.parametrize("topology", ["branched", "radial", "ring"])
def test_a_farm_whose_links_are_admitted_on_demand(topology):
    layout = solve(scattered(260, 4, topology=topology, clearance_m=5, allow_bends=False), max_iterations=20)
    assert check(layout) == []
    assert layout.termination == Termination.MAX_ITERATIONS
    assert 0 < layout.lower_bound < layout.total_cost


def test_bent_routes_cross_where_the_checker_says_so():
    """On a small lattice, routes often touch, share corners and run together."""
    rng, lattice = np.random.default_rng(0), np.array(list(itertools.product(range(4), repeat=2)), dtype=float) * 100
    answers = []
    while len(answers) < 400:
        paths = [lattice[rng.choice(16, rng.integers(2, 5), replace=False)] for _ in range(2)]
        xy = np.array([paths[0][0], paths[1][0], paths[0][-1], paths[1][-1]])
        if len(np.unique(xy, axis=0)) < 4 or not all(shapely.LineString(path).is_simple for path in paths):
            continue
        site = Site.from_xy(xy[:2], xy[2:])

        def trace(start, end, paths=paths, xy=xy):
            return paths[start] if end == start + 2 else xy[[start, end]]

        routes = Routes(Routes.straight(site).length_m, xy, trace)
        problem = Problem(site, routes, Tariff.price_list([2], [1]), Limits(clearance_m=0))
        answers.append(any(fault.rule == "crossings" for fault in check(Layout(problem, [2, 3]))))
        assert len(LinkTable(Instance(problem)).crossings(np.array([[0, 2], [1, 3]]))) == answers[-1], paths
    assert 0.2 < np.mean(answers) < 0.8


@pytest.mark.parametrize("seed", range(20))
def test_exact_cover_agrees_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    sets = [[item] for item in range(5)] + [rng.choice(5, rng.integers(2, 4), replace=False) for _ in range(7)]
    covers = np.array([np.isin(range(5), members) for members in sets])[rng.permutation(12)]
    items = np.sort(np.where(covers, np.arange(5), -1))[:, ::-1].copy()
    prices, room = np.sort(rng.uniform(1, 9, 12)), np.array([3.0])
    valid = [
        prices[list(columns)].sum()
        for size in (1, 2, 3)
        for columns in itertools.combinations(range(12), size)
        if (covers[list(columns)].sum(axis=0) == 1).all()
    ]
    bits = bit_rows(covers)
    chosen, _ = exact_cover(items, bits, bits, np.ones((12, 1)), room, prices, prices, 0.0, 99.0, 10**6, np.inf)
    assert prices[chosen].sum() == pytest.approx(min(valid, default=0))


def test_one_core_reaches_the_same_result_as_two():
    one, two = (solve(scattered(45, 2), max_iterations=6, gap=0, cores=cores) for cores in (1, 2))
    assert (one.parent.tolist(), one.lower_bound) == (two.parent.tolist(), two.lower_bound)


@pytest.mark.parametrize("topology", ["branched", "ring"])
def test_more_workers_than_cores_repeat_their_result_and_all_search(topology, monkeypatch):
    monkeypatch.setattr(core, "JOIN_EVERY_S", 0.02)
    blend, heard = Searcher._blend, set()
    monkeypatch.setattr(Searcher, "_blend", lambda self, other: (heard.add(self._port._number), blend(self, other)))
    first, second = (solve(scattered(120, 4, topology=topology), max_iterations=5, gap=0, cores=5) for _ in range(2))
    assert check(first) == [] and heard == {1, 2, 3, 4}
    assert (first.parent.tolist(), first.lower_bound) == (second.parent.tolist(), second.lower_bound)


def test_a_searcher_takes_the_cheaper_feeders_of_another():
    """Each of two layouts has one side of the farm right."""
    site = Site.from_xy([(100, 0), (200, 10), (-100, 0), (-200, 10)], [(0, 0)])
    instance = Instance(Problem(site, Routes.straight(site), Tariff.price_list([2], [1.0]), Limits(clearance_m=0)))
    found = []
    searcher = Searcher(instance, Mock(), [0], found.append)
    searcher._assess(np.array([4, 0, 4, 4]), (4,))
    searcher._blend(np.array([4, 4, 4, 2]))
    assert found[-1].parent.tolist() == [4, 0, 4, 2]


@pytest.mark.parametrize("seed", seeds(16))
def test_an_anneal_keeps_its_books(seed):
    """What it has summed up, move by move, is what its result is found to be."""
    rng = np.random.default_rng(seed)
    topology = ["ring", "radial", "mixed", "branched"][seed // 2 % 4]
    limits = {"allow_crossings": bool(seed % 2), "max_feeders": int(rng.integers(8, 40))}
    instance = Instance(scattered(int(rng.choice([3, 30, 230])), 3, topology=topology, **limits))
    table = LinkTable(instance)
    opened = instance.substations
    annealer = Annealer(instance, table, rng, lambda _: None)
    start = annealer.assess(from_sectors(instance, opened, rng, instance.ring), opened)
    result = annealer.anneal(start, np.arange(instance.n_turbines), 200, 100, 5, rebuilds=not instance.branched)
    afresh = annealer.assess(result.parent, opened)
    assert (result.violation, result.cost) == pytest.approx((afresh.violation, afresh.cost))
    assert result.cost < start.cost or instance.n_turbines == 3


@pytest.mark.parametrize("seed", seeds(6))
def test_cuts_on_large_sets_hold_for_any_layout(seed):
    site = Site.from_xy(np.random.default_rng(seed).uniform(0, 4000, (50, 2)), [(-5000, 0)])
    limits = Limits(topology=["branched", "radial"][seed % 2], allow_crossings=True, clearance_m=0)
    problem = Problem(site, Routes.straight(site), Tariff.price_list([7], [1.0]), limits)
    instance = Instance(problem)
    states, table, opened = make_states(instance), LinkTable(instance), instance.substations
    relaxation = LinkRelaxation(instance, states, table, opened, lambda _: None)
    cuts = CapacityCuts(relaxation.maker)
    with ThreadPoolExecutor(1) as pool:  # On this thread, Pyomo may have given HiGHS another number of threads.
        for turn in range(4):
            pool.submit(relaxation.solve).result()
            relaxation.add_columns(relaxation.price()[1])
            pool.submit(relaxation.solve).result()
            relaxation.add_rows(cuts.separate(*relaxation.arcs_in_use(), 100, np.random.default_rng(turn))[0])
    rows = relaxation.rows
    assert rows.members.sum(axis=1).max() > 3.3 * instance.most_per_feeder
    for parent in (from_sectors(instance, opened, np.random.default_rng(turn), False) for turn in range(10)):
        columns = np.column_stack([np.arange(50), parent, Layout(problem, parent).loads - 1])
        at_row, _, values = coefficients(states, rows, columns[:, None])
        assert (np.bincount(at_row, values, rows.size) >= rows.lower - 1e-6).all()
