"""Siting stops by work. Its time limit only ends a step that runs late, and `termination` then says so."""

import itertools
import signal
import threading
from types import SimpleNamespace

import numpy as np
import pytest
import shapely

from wfkit import Limits, Problem, Routes, Site, Study, Tariff, Termination, check
from wfkit.siting import (
    Effort,
    Export,
    cheapest_sites,
    cost_map,
    design_jointly,
    grid_candidates,
    place_substations,
    place_turbines,
    site_turbines,
)
from wfkit.solvers import deadline, driver
from wfkit.solvers.core import solve_unbent
from wfkit.wind import TurbineCurves, WindRose, Winds

CELLS = grid_candidates(shapely.box(0, 0, 1000, 750), 250)
SITE = Site.from_xy(CELLS, [(480, -200)])
PROBLEM = Problem(SITE, Routes.straight(SITE), Tariff.price_list([2, 4], [1.0, 1.5]), Limits(allow_bends=False))
WIND = (TurbineCurves.cube_law(1.0, 0.8, 80), Winds.steady(0, 10))
EFFORT = Effort(time_limit_s=1000, searches=1, moves=300, cable_iterations=1, max_nodes=0)
RUNS = {
    "substations": lambda **options: place_substations(PROBLEM, time_limit_s=1000, max_iterations=1, **options),
    "turbines": lambda: site_turbines(CELLS, *WIND, count=5, moves=300, time_limit_s=1000),
    "jointly": lambda **options: design_jointly(PROBLEM, *WIND, count=5, turbine_cost=1e4, effort=EFFORT, **options),
    "cheapest": lambda: cheapest_sites(PROBLEM, 5, effort=EFFORT),
}


def set_clock(monkeypatch, tick_s):
    """Each look at the clock then takes that long."""
    monkeypatch.setattr(deadline, "time", SimpleNamespace(perf_counter=itertools.count(0, tick_s).__next__))


@pytest.mark.parametrize("name", RUNS)
def test_the_termination_tells_whether_the_limit_bit(name, monkeypatch):
    assert RUNS[name]().termination is not Termination.TIME_LIMIT
    set_clock(monkeypatch, 400)
    assert RUNS[name]().termination is Termination.TIME_LIMIT


def test_a_slow_start_does_not_change_the_annealing(monkeypatch):
    def run():
        return site_turbines(CELLS, *WIND, count=5, moves=20_000, time_limit_s=1000)

    usual = run()
    readings = itertools.chain([0, 0, 0], itertools.repeat(90))
    monkeypatch.setattr(deadline, "time", SimpleNamespace(perf_counter=readings.__next__))
    slow = run()
    assert np.array_equal(slow.chosen, usual.chosen)
    assert slow.termination is Termination.EXHAUSTED


def test_an_inner_solve_that_runs_out_of_time_is_reported(monkeypatch):
    def first_is_late():
        calls = itertools.count()

        def stage(*arguments):
            attempt = solve_unbent(*arguments)
            return attempt if next(calls) else attempt._replace(termination=Termination.TIME_LIMIT)

        monkeypatch.setattr(driver, "solve_unbent", stage)

    assert not cost_map(PROBLEM, points=2).attrs["message"]
    first_is_late()
    assert cost_map(PROBLEM, points=2).attrs["message"]
    first_is_late()
    assert RUNS["substations"]().termination is Termination.TIME_LIMIT


def test_a_stop_is_not_blamed_on_the_limit():
    stop = threading.Event()
    stop.set()
    assert RUNS["jointly"](stop=stop).termination is Termination.INTERRUPTED


@pytest.mark.parametrize("name", ["turbines", "jointly", "cheapest"])
def test_ctrl_c_keeps_the_best_so_far(name, monkeypatch):
    RUNS[name]()  # Compiling looks at the clock too.
    looks = itertools.count()

    def perf_counter():
        if next(looks) == 1:  # The first look starts the deadline.
            signal.raise_signal(signal.SIGINT)
        return 0.0

    monkeypatch.setattr(deadline, "time", SimpleNamespace(perf_counter=perf_counter))
    try:
        found = RUNS[name]()
    except KeyboardInterrupt:
        pytest.fail("Ctrl-C lost the run.")
    assert found.termination is Termination.INTERRUPTED
    if name == "cheapest":
        assert not check(found)
    else:
        assert len(found.chosen) == 5
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


class SlowMachine:
    """A clock on which each look takes 2 ms and each routing 50 ms, and nothing else takes any time."""

    def __init__(self):
        self.now_s = 0.0

    def perf_counter(self):
        self.now_s += 0.002
        return self.now_s

    def route(self, site):
        self.now_s += 0.05
        return Routes.straight(site)


def free_study(route, monkeypatch):
    """Free turbines round free substations, round bends, round the core solver."""
    monkeypatch.setattr(Study, "route", staticmethod(route))
    wind = {"climate": WindRose([0, 180], [40, 60], [8, 9], [2, 2]), "power_curve": WIND[0]}
    siting = {"turbines": "free", "substations": "free", "area": AREA, "spacing_m": 160, "turbine_cost": 1e4}
    siting["export"] = {"x": 0, "y": -3000, "cost_per_m": 2}
    limits = {"allow_bends": True, "clearance_m": 60}
    return Study(SITE, list(PROBLEM.tariff.cables), turbine={"rated_mw": 2}, limits=limits, wind=wind, siting=siting)


AREA = shapely.box(0, 0, 1000, 750)
EXPORT = Export((0, -3000), 2)
ENDLESS = {"searches": 500, "moves": 10**9, "gap": 0}
LONG_RUNS = {
    "turbines": lambda _, limit_s: site_turbines(CELLS, *WIND, count=5, moves=10**9, time_limit_s=limit_s),
    "cheapest": lambda _, limit_s: cheapest_sites(PROBLEM, 5, effort=Effort(time_limit_s=limit_s, **ENDLESS)),
    "jointly": lambda _, limit_s: design_jointly(
        PROBLEM, *WIND, count=5, turbine_cost=1e4, effort=Effort(time_limit_s=limit_s, **ENDLESS)
    ),
    "substations": lambda route, limit_s: place_substations(
        PROBLEM, router=route, export=EXPORT, time_limit_s=limit_s, cores=1
    ),
    "map": lambda route, limit_s: cost_map(PROBLEM, router=route, export=EXPORT, points=5000, time_limit_s=limit_s),
    "free": lambda route, limit_s: place_turbines(
        AREA,
        *WIND,
        count=14,
        spacing_m=220,
        tariff=PROBLEM.tariff,
        substations=[(480, -200)],
        turbine_cost=1e4,
        router=route,
        time_limit_s=limit_s,
        cores=1,
    ),
}


@pytest.mark.parametrize("limit_s", [0.05, 0.8])
@pytest.mark.parametrize("name", [*LONG_RUNS, "nested"])
def test_no_nesting_overruns_the_limit_by_more_than_the_grace(name, limit_s, monkeypatch):
    place_turbines(AREA, *WIND, count=2, spacing_m=200, max_iterations=1)  # Compiling is outside every limit.
    machine = SlowMachine()
    study = free_study(machine.route, monkeypatch)
    study.problem  # noqa: B018 (A study routes its problem before any solve begins.)
    monkeypatch.setattr(deadline, "time", machine)
    began_s = machine.now_s
    if name == "nested":
        study.solve(time_limit_s=limit_s, cores=1)
    else:
        LONG_RUNS[name](machine.route, limit_s)
    assert limit_s / 4 < machine.now_s - began_s <= limit_s + deadline.GRACE_S
