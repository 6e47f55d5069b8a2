"""A study with a user's own rules and prices: solving it, saving it and sweeping it."""

import math
import os
import pickle
import sys
from dataclasses import replace

import pytest

import wfkit
from wfkit import FeederRule, InputError, LinkPrice, LoadPrice
from wfkit.study.digest import digest

FEE = 1000
EXTRAS = (
    FeederRule("apart", lambda feeder: not {"T1", "T2"} <= set(feeder.turbines)),
    LinkPrice("wayleave", lambda one, other: 30_000 * ("T1" in (one, other))),
    LoadPrice("heat", lambda load, cable: 7 * load**2),
)


def fee(one, other):
    return FEE


def study(**keys):
    site = wfkit.Site.from_xy([(0, 600), (50, 1200), (600, 600), (700, 1200)], [(300, 0)])
    return wfkit.Study(site, wfkit.Tariff.price_list([2, 4], [370, 435]).cables, **keys)


def test_a_study_takes_extras_and_keeps_them_through_changes():
    own = study(extras=EXTRAS)
    assert own.replace({"limits.max_feeders": 3}).problem.extras == EXTRAS
    assert study().replace({"extras": EXTRAS}).problem.extras == EXTRAS
    assert own.replace({"extras": None}).solve().total_cost == study().solve().total_cost < own.solve().total_cost


def test_free_substations_are_placed_under_the_extras():
    layout = study(extras=EXTRAS, siting={"substations": "free"}, limits={"apart": [["T3", "T4"]]}).solve(
        max_iterations=1
    )
    assert layout.problem.extras == EXTRAS and layout.status == "feasible"
    assert layout.feeder_of[0] != layout.feeder_of[1] and layout.feeder_of[2] != layout.feeder_of[3]


@pytest.mark.parametrize("topology", ["branched", "ring"])
def test_a_saved_result_reopens_at_its_cost_and_names_its_extras(topology, tmp_path):
    own = study(extras=EXTRAS, limits={"topology": topology, "apart": [["T3", "T4"]], "max_feeder_length_m": 9000})
    layout = own.solve(max_iterations=3)
    wfkit.save_results(own, layout, tmp_path)

    opened = wfkit.load_layout(tmp_path)
    assert opened.cost_split == pytest.approx(layout.cost_split)
    assert opened.status == layout.status and opened.problem.limits.apart == (("T3", "T4"),)
    assert list(map(repr, opened.problem.extras)) == ['FeederRule "apart"', 'LinkPrice "wayleave"', 'LoadPrice "heat"']
    with pytest.raises(InputError, match="give the function again"):
        wfkit.solve(opened.problem)


def test_a_digest_follows_a_functions_code_closure_and_globals(monkeypatch):
    def closed(price):
        return LinkPrice("fee", lambda *ends: math.fsum(price[end] for end in ends))

    assert digest(closed({"T1": 1})) == digest(closed({"T1": 1})) != digest(closed({"T1": 1 + 1e-9}))
    assert digest(LinkPrice("fee", lambda *_: 1)) != digest(LinkPrice("fee", lambda *_: 2))
    nested = LinkPrice("fee", lambda *ends: sum(FEE for _ in ends))
    before = digest(nested)
    monkeypatch.setattr(sys.modules[__name__], "FEE", 5)
    assert digest(nested) != before

    for doubtful in (lambda *_: len(os.environ), lambda *_: len(open(__file__).read()), lambda *ends: fee(*ends)):  # noqa: SIM115
        assert digest(LinkPrice("fee", doubtful)) != digest(LinkPrice("fee", doubtful))


def test_a_problem_with_lambdas_can_be_pickled():
    problem = study(extras=EXTRAS).problem
    layout = wfkit.solve(replace(problem, extras=()))
    copy = pickle.loads(pickle.dumps(problem))
    assert wfkit.Layout(copy, layout.parent).cost_split == wfkit.Layout(problem, layout.parent).cost_split


def test_a_sweep_reuses_a_case_only_under_the_same_function(tmp_path, monkeypatch):
    def swept():
        own = study(extras=[EXTRAS[0], LinkPrice("fee", fee)])
        (row,) = wfkit.sweep(own, {"seed": [0]}, out=tmp_path, workers=1, progress_bar=False).itertuples()
        return row

    first = swept()
    assert swept().elapsed_s == first.elapsed_s
    monkeypatch.setattr(sys.modules[__name__], "FEE", 100_000)
    dearer = swept()
    assert dearer.lower_bound == pytest.approx(first.total_cost + 4 * 99_000, rel=1e-3)  # The worker had the new fee.
