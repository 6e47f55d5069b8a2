"""Live panels, in Python and in JupyterLab."""

import json
import os
import secrets
import subprocess
import sys
import threading
import time

import nbformat
import pytest

from wfkit import Cable, Economics, InputError, Limits, Problem, Routes, Site, Tariff, Turbine, Walkway, solve
from wfkit.views import panel as study_panels
from wfkit.views.live import Frame, LivePanel, slider
from wfkit.views.panel import study_panel

PATIENCE_S = 300


def farm(load_factor=0.35, price=100, walkway_cables=2, **limits):
    site = Site.from_xy([(x, y + x / 7) for x in (0, 500, 1100) for y in (400, 900)], [(100, 0), (1500, 700)])
    cable = Cable(name="95", cost_per_m=24, ampacity_a=247, resistance_ohm_per_km=0.32, inductance_mh_per_km=0.57)
    money = Economics(load_factor=load_factor, energy_price_per_mwh=price, reactive_price_per_mvarh=price / 2)
    walkways = (Walkway(turbines=("T1", "T2"), max_cables=walkway_cables),)
    tariff = Tariff((cable,), Turbine(rated_mw=2, voltage_kv=20), money)
    return Problem(site, Routes.straight(site), tariff, Limits(walkways=walkways, **limits))


def headline(problem):
    return f"{solve(problem, gap=1e-8).total_cost:,.0f} EUR: optimal"


def test_a_newer_move_stops_the_older_and_drops_its_result():
    began, go_on, calls, stopped = threading.Event(), threading.Event(), [], []

    def compute(values, job):
        calls.append((values["n"], panel.frame.text))
        if values["n"] == 1:
            began.set()
            go_on.wait(PATIENCE_S)
            stopped.append(job.stop.is_set())
            job.show(Frame("stale"))
        return Frame(str(values["n"]))

    panel = LivePanel({"n": slider("n", 0, 0, 9)}, compute)
    panel.controls["n"].value = 1
    assert began.wait(PATIENCE_S)
    panel.controls["n"].value = 2
    panel.controls["n"].value = 3
    go_on.set()
    assert panel.wait(PATIENCE_S).text == "3"
    assert calls == [(1, "Starting…"), (3, "Starting…")]
    assert stopped == [True]


def test_stop_keeps_the_result():
    panel = LivePanel({"n": slider("n", 0, 0, 9)}, lambda values, job: Frame(str(job.stop.wait(PATIENCE_S))))
    panel.controls["n"].value = 1
    panel.stop()
    assert panel.wait(PATIENCE_S).text == "True"


@pytest.mark.parametrize("error", [InputError("too steep"), ZeroDivisionError("too steep")])
def test_an_error_shows_in_the_panel_which_lives_on(error):
    def compute(values, job):
        if values["n"] == 0:
            raise error
        return Frame("fine")

    panel = LivePanel({"n": slider("n", 0, 0, 9)}, compute)
    assert "too steep" in panel.wait(PATIENCE_S).text
    panel.controls["n"].value = 1
    assert panel.wait(PATIENCE_S).text == "fine"


@pytest.mark.parametrize(
    ("key", "value", "same_as"),
    [
        ("load_factor", 0.6, {"load_factor": 0.6}),
        ("energy_price_per_mwh", 40, {"price": 40}),
        ("max_feeders", 1, {"max_feeders": 1}),
        ("walkway_0", 1, {"walkway_cables": 1}),
        ("max_substations", 1, {"max_substations": 1}),
        ("topology", "ring", {"topology": "ring"}),
        ("allow_crossings", True, {"allow_crossings": True}),
    ],
)
def test_each_control_solves_its_study_from_the_last_layout(key, value, same_as, monkeypatch):
    calls = []

    def watched(problem, **options):
        calls.append((problem, options["start"], solve(problem, **options)))
        return calls[-1][-1]

    monkeypatch.setattr(study_panels, "solve", watched)
    panel, expected = study_panel(farm(), gap=1e-8), farm(**same_as)
    panel.wait(PATIENCE_S)
    panel.controls[key].value = value
    assert panel.wait(PATIENCE_S).text.startswith(headline(expected))
    (_, _, first), (moved, start, shown) = calls
    assert panel.frame.result is shown
    assert start is first
    assert moved.tariff == expected.tariff
    assert moved.limits == expected.limits.model_copy(update={"max_substations": moved.limits.max_substations})


def test_an_infeasible_setting_is_explained():
    panel = study_panel(farm(max_feeders=1))
    panel.controls["max_substations"].value = 1
    text = panel.wait(PATIENCE_S).text
    assert text.startswith("Infeasible")
    assert "feeders" in text


def test_a_cost_matrix_gets_only_the_controls_that_matter():
    panel = study_panel(Problem.from_matrix([[0, 1, 5], [1, 0, 2], [5, 2, 0]], 2))
    assert list(panel.controls) == ["max_feeders", "topology"]
    assert panel.wait(PATIENCE_S).text.startswith("3 EUR: optimal")


@pytest.fixture
def lab_url(browser, tmp_path):
    """A JupyterLab of its own, with two panels in a notebook."""
    sources = [
        "from test_panel import farm, study_panel\nstudy_panel(farm(), gap=1e-8)",
        "study_panel(farm(price=40), gap=1e-8)",
    ]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    book = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources)), metadata=kernel)
    nbformat.write(book, tmp_path / "panels.ipynb")
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    own = dict.fromkeys(folders, str(tmp_path / "jupyter")) | {"PYTHONPATH": os.path.dirname(__file__)}
    options = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--port=0",
        "--expose-app-in-browser",
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    token = secrets.token_hex()
    command = [sys.executable, "-m", "jupyterlab", *options]
    with subprocess.Popen(command, cwd=tmp_path, env=os.environ | own | {"JUPYTER_TOKEN": token}) as server:
        try:
            deadline = time.monotonic() + PATIENCE_S
            while not (found := [path for path in tmp_path.glob("jupyter/jpserver-*.json") if path.stat().st_size]):
                assert server.poll() is None and time.monotonic() < deadline, "JupyterLab did not start."
                time.sleep(0.1)
            yield f"{json.loads(found[0].read_text())['url']}lab/tree/panels.ipynb?token={token}"
        finally:
            server.terminate()


def test_moving_a_slider_in_jupyterlab_shows_the_new_cost_in_its_own_panel(browser, lab_url):
    before, after, other = (headline(problem) for problem in (farm(), farm(load_factor=0.36), farm(price=40)))
    page = browser.new_page(viewport={"width": 1300, "height": 2400})
    page.set_default_timeout(90_000)
    page.goto(lab_url)
    page.wait_for_function("window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'")
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
    assert page.locator(".jp-OutputArea-output", has_text="Traceback").all_inner_texts() == []
    first, second = (page.locator(".wfkit-panel").nth(place) for place in (0, 1))
    first.get_by_text(before).wait_for()
    second.get_by_text(other).wait_for()
    first.locator(".legendtext", has_text="Cable 95").wait_for()
    shares = first.locator(".bartext").all_text_contents()

    first.locator(".widget-slider", has_text="Load factor").get_by_role("slider").press("ArrowRight")
    first.get_by_text(after).wait_for()
    first.locator(".bartext", has_text=shares[0]).wait_for(state="detached")
    assert len(first.locator(".bartext").all()) == len(shares) == 3
    assert other in second.locator(".wfkit-status").inner_text()
    page.close()
