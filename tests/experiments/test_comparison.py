"""`compare_methods` believes nothing that a method says, and survives whatever it does."""

import importlib
import sys
import threading
import time
from dataclasses import replace

import numpy as np
import pytest

import wfkit
from wfkit.experiments import compare_methods, comparison, instance, instances, random_instance
from wfkit.study.fingerprint import fingerprint

FARM = random_instance(6, seed=1)
QUIET = {"workers": 1, "progress_bar": False}


def from_notebook(source, file="cell", **names):
    """The function `method` of a cell, which no worker can import."""
    names = {"__name__": "__main__", "wfkit": wfkit, "np": np, **names}
    exec(compile(source, file, "exec"), names)
    return names["method"]


STAR = from_notebook("method = lambda problem: wfkit.Layout(problem, np.full(len(problem.units), len(problem.units)))")


def star_cost(problem):
    return STAR(problem).total_cost


@pytest.fixture(scope="module")
def runs():
    def source(body, arguments=""):
        text = f"def method(problem{arguments}):\n    {body}"
        return from_notebook(text, star=STAR, replace=replace, sys=sys, lock=threading.Lock(), other=random_instance(5))

    cheap = "replace(problem, tariff=wfkit.Tariff.price_list([9], [1e-3]))"
    methods = {
        "wfkit": wfkit.solve,
        "<b>star": STAR,
        "liar": source(f"return replace(star({cheap}), status='optimal', lower_bound=1e12)"),
        "meddler": source(f"vars(problem).update(vars({cheap})); return star(problem)"),
        "loop": source("return wfkit.Layout(problem, np.array([1, 0, 6, 6, 6, 6]), status='optimal')"),
        "gives up": source("return wfkit.Layout(problem, status='infeasible', message='Too hard.')"),
        "refuses": source("raise wfkit.InputError('Only rings.')"),
        "raises": source("raise TimeoutError(f'{seed} {time_limit_s}')", ", seed, *, time_limit_s"),
        "exits": source("sys.exit(3)"),
        "rubbish": source("return [('T1', 'S1')]"),
        "other farm": source("return star(other)"),
        "unsendable": source("return lock"),
        "reports": source(
            "progress(wfkit.Layout(problem, np.array([1, 0, 3, 2, 5, 4]))); return star(problem)", ", progress"
        ),
    }
    return compare_methods(methods, {"six": FARM}, seeds=[4, 7], time_limit_s=30, **QUIET)


def test_every_run_is_a_row_that_says_what_happened(runs):
    rows = runs.table[runs.table["seed"] == 7].set_index("method")
    expected = {
        "loop": ("invalid", "No links lead from"),
        "gives up": ("no_solution", "Too hard."),
        "refuses": ("refused", "Only rings."),
        "raises": ("failed", "TimeoutError: 7 30"),
        "exits": ("failed", "SystemExit: 3"),
        "rubbish": ("failed", "gave list, not a Layout"),
        "other farm": ("failed", "another site"),
        "unsendable": ("failed", "pickle"),
    }
    for method, (status, words) in expected.items():
        assert rows["status"][method] == status and words in rows["message"][method], method
    assert rows.loc[list(expected), ["total_cost", "excess"]].isna().all(axis=None)
    assert set(rows["status"].drop(list(expected))) == {"feasible"}
    assert runs.table["seed"].tolist() == [4, 7] * len(rows)


def test_a_layout_is_priced_in_the_problem_that_was_given(runs):
    rows = runs.table[runs.table["seed"] == 4].set_index("method")
    least = wfkit.solve(FARM).total_cost
    for method in ("<b>star", "liar", "meddler"):
        assert rows["total_cost"][method] == pytest.approx(star_cost(FARM))
        assert rows["excess"][method] == pytest.approx(star_cost(FARM) / least - 1, abs=2e-4)
        assert rows["layout"][method].problem is FARM and rows["layout"][method].lower_bound == 0
    assert rows["excess"]["wfkit"] == pytest.approx(0, abs=2e-4)
    reported = runs.history[runs.history["method"] == "reports"]
    assert reported["cost"].tolist() == pytest.approx([star_cost(FARM)] * 2)


def test_the_figures_show_the_table(runs):
    excess = 100 * runs.table.set_index("method")["excess"]["liar"].iloc[0]
    profile = {line.name: line for line in runs.profile_figure().data}
    assert list(profile["liar (2 of 2 feasible)"].y) == [0, 100, 100, 100]
    assert profile["liar (2 of 2 feasible)"].x[1] == pytest.approx(excess)
    assert set(profile["loop (0 of 2 feasible)"].y) == {0}
    assert not any("<b>" in name for name in profile)

    convergence = {line.name.partition(" (")[0]: line for line in runs.convergence_figure("six").data}
    assert convergence["liar"].y[-1] == pytest.approx(excess)
    assert np.isnan(convergence["loop"].y).all()
    with pytest.raises(wfkit.InputError, match='No run was on "seven"'):
        runs.convergence_figure("seven")


def test_a_named_instance_is_measured_against_its_record_but_a_changed_one_is_not():
    problem = instance("kriegers_flak_a")
    problems = {"named": problem, "changed": replace(problem, limits=problem.limits.replace(allow_crossings=True))}
    record = instances().set_index("name")["best_known_cost"]["kriegers_flak_a"]
    runs = compare_methods({"star": STAR}, problems, **QUIET)
    excess = star_cost(problem) / record - 1
    assert runs.table["excess"].tolist() == pytest.approx([excess, 0])
    first, *_, last = runs.convergence_figure().data[0].y
    assert np.isnan(first) and last == pytest.approx(100 * excess / 2)


def test_a_run_is_reused_until_its_function_or_its_problem_changes(tmp_path):
    log = tmp_path / "calls"

    def calls(problem=FARM, cell="cell 1", note="a", seeds=1):
        source = "def helper():\n    log.open('a').write(note)\ndef method(p):\n    helper()\n    return star(p)"
        log.write_text("")
        method = from_notebook(source, cell, log=log, note=note, star=STAR)
        table = compare_methods({"m": method}, {"p": problem}, seeds=seeds, out=tmp_path / "runs", **QUIET).table
        assert table["total_cost"].tolist() == pytest.approx([star_cost(problem)] * seeds)
        return log.read_text()

    assert calls() == "a"
    assert calls(cell="cell 2") == ""
    assert calls(seeds=2) == "a"
    assert calls(note="b") == "b"
    assert calls(random_instance(6, seed=2)) == "a"
    for path in (tmp_path / "runs/cases").iterdir():
        path.write_text(path.read_text()[:50])
    assert calls() == "a"


def test_a_fingerprint_follows_code_defaults_and_the_files_of_ones_own_modules(tmp_path, monkeypatch):
    cells = ["method = lambda p: p + 1", "method = lambda p: p + 2", "method = lambda p: p - 1"]
    cells += ["method = lambda p, k=1: p + k", "method = lambda p, k=2: p + k"]
    assert len({fingerprint(from_notebook(cell)) for cell in cells}) == len(cells)

    (tmp_path / "my_method.py").write_text("def method(problem):\n    import my_helper\n")
    (tmp_path / "my_helper.py").write_text("STEPS = 1\n")
    monkeypatch.syspath_prepend(tmp_path)
    method = importlib.import_module("my_method").method
    before = fingerprint(method)
    assert fingerprint(method) == before
    (tmp_path / "my_helper.py").write_text("STEPS = 2\n")
    assert fingerprint(method).files != before.files


def test_on_dask_a_late_method_has_no_cost_and_an_endless_one_is_stopped(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(comparison, "GRACE_S", 0)
    monkeypatch.setattr(comparison, "KILL_AFTER_S", 3)
    methods = {
        "late": from_notebook("method = lambda p: time.sleep(0.1) or star(p)", time=time, star=STAR),
        "endless": from_notebook("method = lambda p: time.sleep(1e6)", time=time),
    }
    options = {"processes": False, "n_workers": 1, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(host="127.0.0.1", protocol="tcp", set_as_default=False, **options) as client:
        runs = compare_methods(methods, {"six": FARM}, time_limit_s=0.01, scheduler=client, **QUIET)
    assert runs.table["status"].tolist() == ["overran", "overran"]
    assert runs.table["total_cost"].isna().all()
    assert runs.table["layout"][0].exists and "stopped" in runs.table["message"][1]
    assert len(runs.profile_figure().data) == len(runs.convergence_figure().data) == 2


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"methods": [STAR]}, "methods must"),
        ({"methods": {"star": 3}}, "methods must"),
        ({"problems": {}}, "problems must"),
        ({"problems": {"a": "horns_rev_1"}}, "problems must"),
        ({"seeds": 0}, "seeds must"),
        ({"seeds": 1.5}, "whole number"),
        ({"time_limit_s": 0}, "time_limit_s is 0"),
    ],
)
def test_bad_arguments_are_refused(changes, words):
    with pytest.raises(wfkit.InputError, match=words):
        compare_methods(**{"methods": {"star": STAR}, "problems": {"six": FARM}} | changes)
