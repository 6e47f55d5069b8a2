"""Every way into a solve and a check gives the optimum of brute force, over random combinations of all keys."""

from dataclasses import replace

import numpy as np
import pytest
from brute_force import with_binding_voltage
from random_farms import seeds, some_keys, with_keys

import wfkit

GAP = 1e-7


def random_study(seed):
    """A study, and the enumeration of its layouts. Every other one has an export, and every third a voltage limit."""
    keys = {*some_keys(seed), *["export"] * (seed % 2), *["max_voltage_pu"] * (seed % 3 == 0)}
    problem = with_keys(seed, sorted(keys), geometry=("scatter", "grid")[seed // 2 % 2])
    every = with_binding_voltage(replace(problem, routes=wfkit.Routes.straight(problem.site)), seed)
    problem, tariff = every.problem, every.problem.tariff
    values = {"turbine": tariff.turbine, "economics": tariff.economics, "limits": problem.limits}
    values = {name: part.model_dump() for name, part in (values | {"failures": tariff.failures}).items()}
    for export in (link.export for link in problem.exports[:1]):
        grid = dict(zip("xy", export.grid_xy, strict=True))
        cables = {"cables": list(export.cables), "voltage_kv": export.voltage_kv, "cost_per_m": export.cost_per_m}
        values["siting"] = {"export": grid | cables}
    return wfkit.Study(problem.site, list(tariff.cables), **values), every


def assert_is_the_optimum(layout, optimum):
    assert layout.status == ("optimal" if optimum < np.inf else "infeasible"), layout.message
    assert layout.termination is wfkit.Termination.PROVEN and layout.scope == ()
    assert layout.total_cost == pytest.approx(optimum, rel=2 * GAP)
    assert layout.lower_bound <= optimum * (1 + 1e-9)


@pytest.mark.parametrize("seed", seeds(16))
def test_every_entry_gives_the_optimum_and_the_checker_agrees(seed, tmp_path):
    study, every = random_study(seed)
    optimum = every.optimum
    layout = study.solve(gap=GAP)
    assert_is_the_optimum(layout, optimum)
    assert_is_the_optimum(wfkit.solve(study.problem, gap=GAP), optimum)

    if layout.exists:
        review = study.check(layout.links)
        assert (review.faults, review.cost) == ([], pytest.approx(optimum, rel=2 * GAP))
    for row in np.random.default_rng(seed).permutation(np.flatnonzero(np.isfinite(every.cost)))[:6]:
        review = study.check(every.layout(row).links[["from", "to", "load"]])
        cost = every.true_cost(row)
        assert bool(review.faults) == (cost == np.inf) == (review.layout.status == "invalid")
        assert review.faults or review.cost == pytest.approx(cost)

    if seed % 4 == 1:  # A sweep's processes take a moment to start.
        for _ in ("solved", "read back"):
            table = wfkit.sweep(study, {"seed": [1]}, gap=GAP, out=tmp_path, workers=1, progress_bar=False)
            assert_is_the_optimum(table["layout"][0], optimum)
