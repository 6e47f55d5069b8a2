"""The course's checks, with the mistakes that students make. test_notebooks.py runs the lessons and their solutions."""

import itertools
import json
import math
import runpy
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest

import wfkit
from wfkit.exercises import feedback
from wfkit.study import shortest_layout
from wfkit.wind import TurbineCurves, Winds, farm_energy
from wfkit.workspace import shipped_root

COURSE = shipped_root() / "notebooks" / "course"
TURBINE = TurbineCurves.cube_law(0.3, 0.88, 80)
WORTH = 20 * 8760 * 102.52  # of a steady MW
DEFICIT = 1 - 0.12**0.5


@pytest.fixture(scope="module")
def checks():
    return SimpleNamespace(**runpy.run_path(str(COURSE / "checks.py")))


def defined_in(lesson, name, **names):
    """A function as its lesson has it."""
    cells = json.loads(next(COURSE.glob(f"{lesson}_*.ipynb")).read_bytes())["cells"]
    (source,) = [text for cell in cells if f"def {name}(" in (text := "".join(cell["source"]))]
    exec(source[source.index(f"def {name}(") :].partition("\n\n\n")[0], names)
    return names[name]


def assert_says(capsys, expected):
    text = capsys.readouterr().out
    assert expected in text
    assert ("Correct." in text) == (expected == "Correct.")


@pytest.mark.parametrize(
    ("check", "answer", "expected"),
    [
        ("current", lambda p, u: round(1e3 * p / (1.73 * u), 1), "Correct."),
        ("current", lambda p, u: 1e3 * p / u, "you get 100, which is too high.\nHint: the √3 is missing"),
        ("current", lambda p, u: p / (3**0.5 * u), "in kA"),
        ("current", lambda p, u: 1e3 * p / 3**0.5 * u, "brackets"),
        ("current", lambda p, u: p / (3 ^ 0.5 * u), "unsupported operand type(s) for ^"),
        ("current", lambda p, u: 57.7, "for every input"),
        ("current", lambda p, u: "57.7 A", "without its unit"),
        ("current", lambda p, u: print(1e3 * p / (3**0.5 * u)), "prints, but returns nothing"),
        ("current", lambda p, u: None, "Not answered yet"),
        ("current", lambda p, u: p / 0, "stops with ZeroDivisionError"),
        ("current", lambda p, u: math.inf, "no finite number"),
        ("current", lambda p: p, "stops with TypeError"),
        ("losses", lambda r, i: 3 * r * (0.35 * i) ** 2 * WORTH / 1e9, "Correct."),
        ("losses", lambda r, i: r * (0.35 * i) ** 2 * WORTH / 1e9, "one conductor"),
        ("losses", lambda r, i: 3 * r * 0.35 * i**2 * WORTH / 1e9, "must be squared"),
        ("losses", lambda r, i: 3 * r * 0.35 * i * WORTH / 1e9, "square is missing"),
        ("losses", lambda r, i: 3 * r * (0.35 * i) ** 2 * WORTH, "two units"),
        ("losses", lambda r, i: r + i, "work out the watts"),
        ("pricing", lambda links, t: links.length_m @ t.price_per_m(links.load), "Correct."),
        ("pricing", lambda links, t: links.length_m * t.price_per_m(links.load), "a Series. Return one number"),
        ("pricing", lambda links, t: links.length_m.sum() * t.price_per_m(1), "load of 1"),
        ("pricing", lambda links, t: (links.length_m * links.load) @ t.price_per_m(links.load), "do not multiply"),
        ("pricing", lambda links, t: links.length_m[0] * t.price_per_m(links.load[0]), "inside the loop"),
        ("pricing", lambda links, t: links.length_m @ t.price_per_m(np.arange(len(links), 0, -1)), "for a fork"),
        ("pricing", lambda links, t: links["length"], "KeyError: 'length'"),
        ("saving", lambda cost, gap: cost - cost * (1 - gap), "Correct."),
        ("saving", lambda cost, gap: cost * (1 - gap), "that is the bound"),
        ("saving", lambda cost, gap: cost - cost / (1 + gap), "not of the bound"),
        ("saving", lambda cost, gap: cost * gap / 100, "not a percentage"),
    ],
)
def test_a_formula_gets_the_name_of_its_slip(check, answer, expected, checks, capsys):
    getattr(checks, check)(answer)
    assert_says(capsys, expected)


@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        (lambda v, x: v * (1 - DEFICIT / (1 + 0.05 * x / 40) ** 2), "Correct."),
        (lambda v, x: v * DEFICIT / (1 + 0.05 * x / 40) ** 2, "the speed that is lost"),
        (lambda v, x: v * (1 - DEFICIT / (1 + 0.05 * x / 80) ** 2), "not the diameter"),
        (lambda v, x: v * (1 - DEFICIT / (1 + 0.05 * x / 40)), "must be squared"),
        (lambda v, x: v - DEFICIT / (1 + 0.05 * x / 40) ** 2, "not a number of m/s"),
    ],
)
def test_the_speed_in_a_wake(answer, expected, checks, capsys):
    checks.wake(answer, TURBINE)
    assert_says(capsys, expected)


def test_a_slip_that_explains_only_one_trial_is_not_named():
    trials = [("two", (2,), 8), ("three", (3,), 27)]
    slips = {"you double it.": lambda right, x: 2 * x}
    assert feedback(lambda x: 2 * x, trials, slips, "cube it.").endswith("you double it.")
    assert feedback(lambda x: x**2, trials, slips, "cube it.").endswith("cube it.")


STAR = [(f"T{number}", "S1") for number in range(1, 8)]
STRING = [("T1", "S1"), *((f"T{number + 1}", f"T{number}") for number in range(1, 7))]
BEST = [("T1", "T6"), ("T2", "T3"), ("S1", "T3"), ("T4", "T5"), ("T5", "S1"), ("T6", "T5"), ("T7", "T5")]


@pytest.mark.parametrize(
    ("links", "expected"),
    [
        (BEST, "Correct."),
        (STAR, "yours is longer"),
        ([*BEST[:2], ("T3", "T5"), *BEST[3:]], "heaviest links"),
        (STAR[:-1], 'No links lead from turbine "T7"'),
        ([*STAR, STAR[0]], "listed twice"),
        ([*STAR, ("T1", "T2")], "loop"),
        ([*STRING, ("T2", "T5")], "loop"),
        ([*STAR[:-1], ("T8", "S1")], "T8"),
        ([*STAR[:-1], ("T7", "T6", "S1")], "a pair of ids"),
        ([(1, 0), (2, 1)], "link 1"),
        ([], "No links lead"),
        (None, "a list of pairs"),
    ],
)
def test_a_design_is_judged_and_drawn_whatever_is_wrong(links, expected, checks, capsys):
    puzzle = checks.small_farm(turbines=7, seed=4)
    checks.design(puzzle, links)
    assert_says(capsys, expected)
    assert checks.design_figure(puzzle, links).data


def feeders(model, keep=lambda j, t: True, weight=lambda t: 1):
    return sum(weight(t) * model.x[j, i, t] for j, i, t in model.x if i == model.n and keep(j, t))


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (lambda m, most: most >= feeders(m), "Correct."),
        (lambda m, most: sum(m.x[j, i, t] for j, i, t in m.x if i != m.n) >= m.n - most, "Correct."),
        (lambda m, most: feeders(m, lambda j, t: t > 1) <= most, "whose load is 1."),
        (lambda m, most: feeders(m, lambda j, t: t < 10) <= most, "whose load is 10."),
        (lambda m, most: feeders(m, lambda j, t: j > 0) <= most, "from turbine 0."),
        (lambda m, most: feeders(m, weight=lambda t: t) <= most, "different weights"),
        (lambda m, most: feeders(m) == most, "exact number"),
        (lambda m, most: feeders(m) >= most, "wrong way"),
        (lambda m, most: feeders(m) < most, "knows only <="),
        (lambda m, most: feeders(m) <= 2, "`most` itself"),
        (lambda m, most: feeders(m) <= most - 1, "`most` itself"),
        (lambda m, most: sum(m.x.values()) <= most, "do not end at the substation"),
        (lambda m, most: sum(m.x[j, i, t] for j, i, t in m.x if j == m.n) <= most, "i and j swapped"),
        (lambda m, most: sum(m.x[m.n, j, 1] for j in range(m.n)) <= most, "Only i can be the substation"),
    ],
)
def test_a_limit_on_feeders(rule, expected, checks, capsys):
    def limit_feeders(model, most):
        model.feeders = pyo.Constraint(expr=rule(model, most))

    checks.feeder_limit(defined_in(3, "build", pyo=pyo), limit_feeders)
    assert_says(capsys, expected)


@pytest.mark.parametrize("show", [print, lambda constraint: constraint])
def test_a_constraint_that_is_only_printed_or_returned(show, checks, capsys):
    checks.feeder_limit(defined_in(3, "build", pyo=pyo), lambda model, most: show(feeders(model) <= most))
    assert_says(capsys, "the model is as it was")


@pytest.mark.parametrize(
    ("positions_m", "expected"),
    [
        (np.array([2000.0, 0, 1400, 800]), "Correct."),
        ([0, 200, 400, 600], "make 76.14% more"),
        ([0, 600, 1400, 2000], "make 0.03% more"),
        ([0, 700, 1400, 2000], "700 is not a multiple"),
        ([0, 0, 1400, 2000], "same place"),
        ([(0, 0), (800, 0), (1400, 0), (2000, 0)], "four numbers"),
        (742.3, "four numbers"),
    ],
)
def test_the_best_row(positions_m, expected, checks, capsys):
    checks.row(positions_m, TURBINE)
    assert_says(capsys, expected)


def test_no_row_beats_the_one_that_the_check_asks_for(checks):
    rows = itertools.combinations(range(0, 2001, 200), 4)
    best = max(farm_energy([(x, 0) for x in row], TURBINE, Winds.steady(270, 10)).efficiency for row in rows)
    assert best == pytest.approx(checks.BEST_ROW_EFFICIENCY, rel=1e-8)


def test_dear_energy_favours_feeders_on_the_slider_of_lesson_2(checks):

    farm = checks.small_farm(turbines=18)
    names = {"wfkit": wfkit, "replace": replace, "farm": farm, "shortest": shortest_layout(farm)}
    names |= {"Frame": lambda text, layout, _: layout, "layout_figure": lambda layout, _: layout, "cost_figure": len}
    compare = defined_in(2, "compare", **names)
    job = SimpleNamespace(stop=None)
    layouts = [compare({"trench_per_m": 20, "energy_price_per_mwh": price}, job) for price in (0, 100, 300)]
    none, usual, dear = (layout.substations.feeders.sum() for layout in layouts)
    assert none < usual < dear


def test_a_students_workspace_has_no_solutions(cli, tmp_path):
    assert cli("init", tmp_path, "--student")[0] == 0
    course = tmp_path / "notebooks" / "course"
    assert {path.name for path in COURSE.glob("[!._]*")} - {path.name for path in course.iterdir()} == {
        "solutions.ipynb"
    }
    assert "](course/solutions" not in (tmp_path / "notebooks" / "start.ipynb").read_text("utf-8")
    (course / "solutions.ipynb").write_text("{}")
    assert "Remove it before you hand out" in cli("init", tmp_path, "--student")[1]
