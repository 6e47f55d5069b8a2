"""Live panels, in Python. test_in_browser.py uses them in JupyterLab."""

import threading

import pytest

from wfkit import Cable, Economics, InputError, Limits, Problem, Routes, Site, Tariff, Turbine, Walkway, solve
from wfkit.panels import study as study_panels
from wfkit.panels.knob import slider
from wfkit.panels.live import Frame, LivePanel
from wfkit.panels.study import study_panel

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


def test_a_slider_keeps_its_step_and_a_first_value_between_two_stops():
    knob = slider("", 102.52, 0, 100, 1)
    assert (knob.value, knob.step, knob.max) == (102.52, 1, 102.52)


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
    assert moved.limits == expected.limits.replace(max_substations=moved.limits.max_substations)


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
