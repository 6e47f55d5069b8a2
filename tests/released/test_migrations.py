"""What commit c963fe1 stored opens at its cost, and claims no more than still holds."""

import json
import lzma
import pickle
import shutil
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

import wfkit
from wfkit import Scope
from wfkit.study.editing.draft import Draft
from wfkit.study.sweep_workers import Workers

STORED = Path(__file__).with_name("format1_c963fe1")
CLAIMS = {
    "defaults": ("optimal", ()),
    "dc_resistance": ("optimal", ()),
    "bends": ("optimal", ()),
    "long_export": ("optimal", ()),
    "no_layout": ("infeasible", ()),
    "free_substation": ("feasible", (Scope.POSITIONS,)),
    "voltage_limit": ("feasible", (Scope.CABLES,)),
    "export_circuits": ("feasible", (Scope.EXPORT_LOADS,)),
    "charging": ("invalid", ()),
}
SOLVED_AGAIN = ("voltage_limit", "export_circuits", "charging")


@cache
def pickled():
    return pickle.loads(lzma.decompress((STORED / "objects.pickle.xz").read_bytes()))


def stored_cost(case):
    return json.loads((STORED / case / "results" / "summary.json").read_bytes())["total_cost"] or float("inf")


@pytest.mark.parametrize("case", CLAIMS)
def test_results_and_pickled_layouts_keep_their_cables_and_cost(case):
    for layout in (wfkit.load_layout(STORED / case / "results"), pickled()[case]["layout"]):
        assert (layout.status, layout.scope) == CLAIMS[case]
        assert layout.total_cost == pytest.approx(stored_cost(case))
        if layout.exists:
            links = pd.read_csv(STORED / case / "results" / "links.csv", dtype={"cable": str})
            assert list(layout.links["cable"]) == list(links["cable"])


@pytest.mark.parametrize("case", CLAIMS)
def test_study_files_and_pickled_studies_and_problems_mean_what_they_did(case):
    kept = pickled()[case]
    study = wfkit.Study.load(STORED / case / "study.yaml")
    costs = [
        each.solve(max_iterations=3, cores=2).total_cost for each in (study, kept["study"], kept["study"].replace({}))
    ]
    if case != "free_substation":
        costs.append(wfkit.solve(kept["problem"]).total_cost)
    assert costs == pytest.approx([costs[0]] * len(costs), rel=1e-4)
    assert (costs[0] == pytest.approx(stored_cost(case), rel=1e-4)) == (case not in SOLVED_AGAIN)


@pytest.mark.parametrize("case", CLAIMS)
def test_a_sweep_solves_again_only_the_cases_whose_proof_is_lost(case, tmp_path, monkeypatch):
    def submit(*_):
        raise InterruptedError

    monkeypatch.setattr(Workers, "submit", submit)
    shutil.copytree(STORED / case, tmp_path, dirs_exist_ok=True)
    study = wfkit.Study.load(tmp_path / "study.yaml")
    try:
        table = wfkit.sweep(study, {"seed": [0]}, out=tmp_path / "sweep", max_iterations=3, progress_bar=False)
    except InterruptedError:
        assert case in SOLVED_AGAIN
        return
    layout = table["layout"][0]
    assert case not in SOLVED_AGAIN and (layout.status, layout.scope) == CLAIMS[case]
    assert layout.total_cost == pytest.approx(stored_cost(case))


@pytest.mark.parametrize("case", ["defaults", "bends", "voltage_limit", "free_substation"])
def test_pins_and_history_open_whole(case, tmp_path):
    shutil.copytree(STORED / case, tmp_path, dirs_exist_ok=True)
    draft = Draft(tmp_path / "study.yaml")
    for record in (draft.history.pins["first"].design, draft.step.design):
        assert record.cost == pytest.approx(stored_cost(case))
        assert tuple(record.verdict["scope"]) == CLAIMS[case][1]
        assert record.carried_into(draft.study).total_cost == pytest.approx(stored_cost(case))


def test_a_study_with_wind_keeps_the_grids_north():
    study = wfkit.Study.load(STORED / "wind" / "study.yaml")
    kept = pickle.loads(lzma.decompress((STORED / "wind" / "study.pickle.xz").read_bytes()))
    studies = [study, kept, kept.replace({"wind.wake": "jensen"})]
    for layout in (wfkit.load_layout(STORED / "wind" / "results"), *(each.solve() for each in studies)):
        assert layout.total_cost == pytest.approx(stored_cost("wind"))
    assert study.replace({"format": 2}).solve().total_cost != pytest.approx(stored_cost("wind"), rel=1e-5)


@pytest.mark.parametrize("case", ["voltage_in_name", "voltage_class"])
def test_a_result_opens_though_todays_rules_on_voltage_bar_its_cables(case):
    layout = wfkit.load_layout(STORED / case / "results")
    assert layout.total_cost == pytest.approx(stored_cost(case)) and wfkit.check(layout) == []
