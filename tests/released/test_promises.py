"""What a release promised still holds: its names, and the files that it stored."""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from surface import RECORD, ROOT, imported, listed, surface

import wfkit
from wfkit.study.sweep_workers import Workers

STORED = Path(__file__).with_name("format1")
CASES = ["ring_among_obstacles", "mixed_on_terrain", "infeasible"]


def test_the_public_surface_is_as_recorded():
    assert list(surface()) == RECORD.read_text(encoding="utf-8").splitlines(), "See Promises in docs/development.md."


def test_the_manual_uses_only_names_that_the_api_page_lists():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    examples = [block for page in pages for block in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S)]
    assert len(imported(examples)) > 20
    assert imported(examples) - listed() == set()


@pytest.mark.parametrize("case", CASES)
def test_stored_results_open_whole(case):
    folder = STORED / case
    layout, summary = wfkit.load_layout(folder), json.loads((folder / "summary.json").read_bytes())
    assert (layout.status, layout.message) == (summary["status"], summary["message"])
    if layout.exists:
        assert layout.cost_split == pytest.approx(summary["cost_split"])
        assert layout.lower_bound == pytest.approx(summary["lower_bound"])
        stored = pd.read_csv(folder / "links.csv", dtype={"from": str, "to": str, "cable": str})
        pd.testing.assert_frame_equal(layout.links, stored, check_dtype=False)
        assert wfkit.check(layout) == []


@pytest.mark.parametrize("case", CASES)
def test_a_stored_study_means_what_it_did(case):
    layout = wfkit.Study.load(STORED / case / "solved_study" / "study.yaml").solve(gap=1e-7)
    summary = json.loads((STORED / case / "summary.json").read_bytes())
    assert layout.status == summary["status"]
    assert layout.total_cost == pytest.approx(summary["total_cost"] or float("inf"))


def test_a_stored_sweep_resumes_without_solving(tmp_path, monkeypatch):
    monkeypatch.setattr(Workers, "submit", lambda *_: pytest.fail("A stored case was solved again."))
    shutil.copytree(STORED / "sweep", tmp_path, dirs_exist_ok=True)
    stored = pd.read_csv(tmp_path / "sweep.csv")
    vary = {"limits.max_feeders": [1, 3], "economics.load_factor": [0.3, 0.5]}
    wfkit.sweep(wfkit.Study.load(tmp_path / "study.yaml"), vary, out=tmp_path, progress_bar=False)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "sweep.csv")[stored.columns], stored)
