"""Siting stops by work. Its time limit is a guard, and says so when it bites."""

import itertools
import threading
from types import SimpleNamespace

import numpy as np
import pytest
import shapely

from wfkit import Problem, Routes, Site, Tariff, Termination
from wfkit.siting import (
    Effort,
    cheapest_sites,
    cost_map,
    design_jointly,
    grid_candidates,
    place_substations,
    site_turbines,
)
from wfkit.solvers import deadline, driver
from wfkit.solvers.core import solve_unbent
from wfkit.wind import TurbineCurves, Winds

CELLS = grid_candidates(shapely.box(0, 0, 1000, 750), 250)
SITE = Site.from_xy(CELLS, [(480, -200)])
PROBLEM = Problem(SITE, Routes.straight(SITE), Tariff.price_list([2, 4], [1.0, 1.5]))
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

    usual, readings = run(), itertools.chain([0, 0, 0], itertools.repeat(90))
    monkeypatch.setattr(deadline, "time", SimpleNamespace(perf_counter=readings.__next__))
    slow = run()
    assert np.array_equal(slow.chosen, usual.chosen)
    assert not slow.message


def test_an_inner_solve_that_runs_out_of_time_is_reported(monkeypatch):
    def first_is_late():
        calls = itertools.count()

        def stage(*arguments):
            attempt = solve_unbent(*arguments)
            return attempt if next(calls) else attempt._replace(termination=Termination.TIME_LIMIT)

        monkeypatch.setattr(driver, "solve_unbent", stage)

    assert not cost_map(PROBLEM, points=2).attrs["message"]
    first_is_late()
    assert "time limit" in cost_map(PROBLEM, points=2).attrs["message"]
    first_is_late()
    assert RUNS["substations"]().termination is Termination.TIME_LIMIT


def test_a_stop_is_not_blamed_on_the_limit():
    stop = threading.Event()
    stop.set()
    assert RUNS["jointly"](stop=stop).termination is Termination.INTERRUPTED
