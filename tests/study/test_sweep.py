import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from functools import partial

import numpy as np
import pandas as pd
import pytest

import wfkit
from wfkit.analysis.regret import near_optimal_networks, regret
from wfkit.replication import data_path
from wfkit.study import sweep_workers, sweeps
from wfkit.views.sweep import region_figure, regret_figure, steps_figure, trade_off_figure

LOAD, PRICE, FEEDERS = "economics.load_factor", "economics.energy_price_per_mwh", "limits.max_feeders"
PATIENCE_S = 120


@pytest.fixture
def study_file(tmp_path):
    points = np.random.default_rng(0).uniform(0, 3000, (12, 2)).round()
    rows = "".join(f"T{row},turbine,{x},{y}\n" for row, (x, y) in enumerate(points))
    (tmp_path / "farm.csv").write_text(f"id,kind,x,y\n{rows}S,substation,1500,-300\n")
    shutil.copy(data_path("cerveira2021/cables.csv"), tmp_path)
    (tmp_path / "study.yaml").write_text(
        "site: farm.csv\ncables: cables.csv\nturbine: {rated_mw: 2, voltage_kv: 20}\n"
        "economics: {trench_per_m: 20, energy_price_per_mwh: 100}\n"
    )
    return tmp_path / "study.yaml"


@pytest.fixture
def study(study_file):
    return wfkit.Study.load(study_file)


@pytest.fixture
def submitted(monkeypatch):
    """The problem and start of each case that is handed to a worker."""
    calls, submit = [], sweep_workers.Workers.submit
    monkeypatch.setattr(sweep_workers.Workers, "submit", lambda self, *case: calls.append(case) or submit(self, *case))
    return calls


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def stored(folder):
    return {path.name: path.stat().st_mtime_ns for path in (folder / "cases").glob("*.json")}


def test_each_row_is_the_optimum_of_its_case(study, submitted):
    table = wfkit.sweep(study, {FEEDERS: [1, 2, None], LOAD: np.array([0.2, 0.5, 35])}, gap=1e-7, progress_bar=False)
    assert table[LOAD].tolist() == [0.2, 0.5, 35] * 3
    assert table["status"].tolist() == ["infeasible", "infeasible", "failed"] + ["optimal", "optimal", "failed"] * 2
    assert "at least 2 feeders" in table["message"][0]
    assert "write 0.35" in table["message"][2]
    for row, feeders in ((3, 2), (4, 2), (6, None), (7, None)):
        alone = study.replace({FEEDERS: feeders, LOAD: table[LOAD][row]}).solve(gap=1e-7)
        assert table["total_cost"][row] == pytest.approx(alone.total_cost, rel=1e-6)
        assert wfkit.check(table["layout"][row]) == []
    assert all(problem.routes is study.routes for problem, *_ in submitted)


def test_neighbours_start_each_other_but_seeds_do_not(study, submitted):
    wfkit.sweep(study, {"seed": [0, 1], LOAD: [0.2, 0.3, 0.4, 0.5]}, workers=1, progress_bar=False)
    assert [start is not None for _, start, _ in submitted] == [False, False, True, True] * 2
    assert [options["seed"] for *_, options in submitted] == [0] * 4 + [1] * 4


def test_a_case_is_priced_while_the_next_are_solved(study, submitted, monkeypatch):
    handed_out = []
    row = sweeps._row
    monkeypatch.setattr(sweeps, "_row", lambda case: handed_out.append(len(submitted)) or row(case))
    wfkit.sweep(study, {LOAD: [0.2, 0.3, 0.4, 0.5]}, workers=1, progress_bar=False)
    assert handed_out[0] == 3  # The third case has taken the first's place in line, and the fourth is yet to come.


def test_only_new_changed_or_damaged_cases_are_solved(study_file, submitted, tmp_path):
    def solved(loads):
        submitted.clear()
        table = wfkit.sweep(wfkit.Study.load(study_file), {LOAD: loads}, out=tmp_path / "out", progress_bar=False)
        assert pd.read_csv(tmp_path / "out/sweep.csv")["total_cost"].tolist() == pytest.approx(
            table["total_cost"].tolist()
        )
        return len(submitted)

    assert [solved([0.2, 0.3]), solved([0.2, 0.3]), solved([0.4, 0.3, 0.2])] == [2, 0, 1]
    next((tmp_path / "out/cases").iterdir()).write_text("{")
    assert solved([0.2, 0.3, 0.4]) == 1
    for name, old, new in (("farm.csv", "1500,-300", "1500,-301"), ("cables.csv", "169", "170")):
        (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new))
        assert solved([0.2, 0.3]) == 2


class Fatal:
    """Ends the process that unpickles it, as a lack of memory would."""

    def __reduce__(self):
        return os._exit, (9,)


def test_a_case_that_kills_its_worker_fails_alone(study):
    with sweep_workers.Workers(None, 1, 2) as workers:
        fatal = workers.submit(study.problem, Fatal(), {})
        neighbour = workers.submit(study.problem, None, {})
        assert "killed 3 times" in str(workers.result(fatal)[1])
        assert workers.result(neighbour)[0].verdict["status"] == "optimal"


def test_a_job_is_pickled_before_its_caller_can_change_it():
    class NamesItsThread:
        def __reduce__(self):
            return int, (threading.get_ident(),)

    with sweep_workers.Workers(None, 1, 1) as workers:
        future = workers.submit_job(sweep_workers.Job(partial(abs, NamesItsThread())))
        assert workers.result(future) == (threading.get_ident(), None)


def test_a_failed_case_fails_the_command_but_not_the_others(study_file, cli, tmp_path):
    status, printed, error = cli("sweep", study_file, "--vary", f"{LOAD}=0.3,35", "--out", tmp_path)
    assert status == 1 and "1 optimal" in printed and "write 0.35" in error
    assert (tmp_path / "sweep.csv").read_bytes().startswith(b"\xef\xbb\xbf")


def test_a_killed_sweep_resumes_without_loss_or_repeats(study_file, cli, tmp_path):
    values = ",".join(f"{load:.3f}" for load in np.linspace(0.1, 0.9, 40))
    arguments = ["sweep", str(study_file), "--vary", f"{LOAD}={values}", "--out", str(tmp_path)]
    with subprocess.Popen([sys.executable, "-m", "wfkit", *arguments], stderr=subprocess.DEVNULL) as process:
        wait_until(lambda: len(stored(tmp_path)) >= 3)
        process.kill()
    before = stored(tmp_path)
    assert len(before) < 40
    assert cli(*arguments)[:2] == (0, f"40 optimal. See {tmp_path / 'sweep.csv'}\n")
    assert before.items() < stored(tmp_path).items()
    assert len(stored(tmp_path)) == 40


def test_the_command_varies_seeds_topologies_and_lifted_limits(study_file, cli, tmp_path):
    vary = ("seed=0,1", "limits.topology=branched,radial", f"{FEEDERS}=3,null")
    assert cli("sweep", study_file, *(f"--vary={text}" for text in vary), "--out", tmp_path)[0] == 0
    table = pd.read_csv(tmp_path / "sweep.csv")
    assert table["seed"].tolist() == [0] * 4 + [1] * 4
    assert table["status"].tolist() == ["optimal"] * 8
    assert steps_figure(table[:2], FEEDERS).layout.yaxis.title.text.endswith("(EUR)")


@pytest.mark.parametrize(
    ("vary", "words"),
    [("economics.load_facter=0.3", "load_factor"), (LOAD, "has no values"), ("seed=-1", "whole number")],
)
def test_bad_options_are_refused(study_file, cli, tmp_path, vary, words):
    status, _, error = cli("sweep", study_file, "--vary", vary, "--out", tmp_path / "out")
    assert status == 2
    assert words in error
    assert not (tmp_path / "out").exists()


def test_a_cluster_without_the_files_survives_losing_a_worker(study, study_file, tmp_path):
    distributed = pytest.importorskip("distributed")
    for name in ("farm.csv", "cables.csv", study_file.name):
        (tmp_path / name).unlink()
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, loads = f"tcp://127.0.0.1:{port}", np.linspace(0.1, 0.9, 30)
    with ExitStack() as stack:

        def dask(*arguments):
            local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            command = [sys.executable, "-m", "dask", *arguments, *local]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        dask("scheduler", "--port", str(port))
        workers = [dask("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        client = stack.enter_context(distributed.Client(address, timeout=PATIENCE_S, set_as_default=False))
        client.wait_for_workers(2, timeout=PATIENCE_S)
        killed_after = []

        def kill_midway():
            wait_until(lambda: len(stored(tmp_path)) >= 8)
            workers[0].kill()
            killed_after.append(len(stored(tmp_path)))

        killer = threading.Thread(target=kill_midway)
        killer.start()
        table = wfkit.sweep(study, {LOAD: loads}, out=tmp_path, scheduler=address, progress_bar=False)
        killer.join()
        again = wfkit.sweep(study, {LOAD: loads[:2]}, scheduler=client, progress_bar=False)
    assert killed_after[0] < 30
    assert table["status"].tolist() == ["optimal"] * 30
    local = wfkit.sweep(study, {LOAD: loads}, progress_bar=False)
    assert table["total_cost"].tolist() == pytest.approx(local["total_cost"].tolist(), rel=2e-4)
    assert again["total_cost"].tolist() == pytest.approx(local["total_cost"][:2].tolist(), rel=2e-4)


def test_a_case_is_stored_under_a_stable_key(tmp_path):
    site = wfkit.Site.from_xy([(0, 300), (400, 300)], [(0, 0)])
    study = wfkit.Study(site, [{"name": "a", "capacity_turbines": 2, "cost_per_m": 1}])
    wfkit.sweep(study, {FEEDERS: [1]}, out=tmp_path, progress_bar=False)
    assert list(stored(tmp_path)) == ["ea4046c501723539b36b1ff0ec227270.json"]
    saved = json.loads(next((tmp_path / "cases").iterdir()).read_text())
    assert saved.items() >= {"format": 2, "values": {FEEDERS: 1}}.items()
    assert (saved["layout"]["verdict"]["status"], saved["layout"]["links"]) == ("optimal", [["T1", "S1"], ["T2", "T1"]])


def test_regret_reprices_the_cables_that_were_built(study):
    table = wfkit.sweep(study, {PRICE: [10, 100, 400]}, gap=1e-7, progress_bar=False)
    regrets = regret(table.set_index(PRICE)["layout"])
    assert np.diag(regrets) == pytest.approx(0, abs=1)
    built_cheap_at_400 = table["investment"][0] + 40 * table["losses"][0]
    assert regrets.loc[10, 400] == pytest.approx(built_cheap_at_400 - table["total_cost"][2])
    assert regrets.loc[10, 400] > 0
    assert regret_figure(regrets).data[-1].name == f"built for {regrets.max(axis=1).idxmin()}"
    lost_mwh = trade_off_figure(table, PRICE).data[0].y
    assert lost_mwh == pytest.approx((table["losses"] / table[PRICE] / 20).tolist())


def test_cases_share_a_network_only_within_the_tolerance(study):
    table = wfkit.sweep(study, {PRICE: [10, 11, 1000, -1]}, gap=1e-7, progress_bar=False)
    assert table["network"][0] == table["network"][1] != table["network"][2]
    assert near_optimal_networks(table["layout"], 1e-9).tolist() == [0, 0, 2, None]
    assert near_optimal_networks(table["layout"], 10).tolist() == [0, 0, 0, None]


def test_figures_mark_where_the_layout_changes_and_what_a_step_saves():
    table = pd.DataFrame({"a": [1, 1, 2, 2], "b": [5, 6, 5, 6], "network": list("xxxy"), "total_cost": [9.0, 8, 7, 4]})
    cells, lines = region_figure(table, "a", "b").data
    assert np.asarray(cells.text).tolist() == [["1", "1"], ["1", "2"]]
    assert np.isfinite(lines.x).sum() == 4
    steps = table.assign(total_cost=[np.nan, 8, 7, 4], status=["infeasible"] + ["optimal"] * 3, a=[1, 2, 3, 4])
    assert steps_figure(steps, "a").data[0].text == ("infeasible", "first layout", "1", "3")
