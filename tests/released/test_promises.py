"""What a release promised still holds: its names, and the files that it stored."""

import json
import pickle
import pkgutil
import re
import shutil
from io import BytesIO
from pathlib import Path

import pandas as pd
import pytest
from surface import RECORD, ROOT, described, imported, listed, surface, used_by_notebooks

import wfkit
from wfkit.study.sweep_workers import Workers

STORED = Path(__file__).with_name("format1")
RELEASED = Path(__file__).with_name("format1_c963fe1") / "surface.txt"
CASES = ["ring_among_obstacles", "mixed_on_terrain", "infeasible"]


def test_the_public_surface_is_as_recorded():
    assert list(surface()) == RECORD.read_text(encoding="utf-8").splitlines(), "See Promises in docs/development.md."


def test_the_manual_uses_only_names_that_the_api_page_lists():
    pages = [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
    examples = [block for page in pages for block in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S)]
    assert len(imported(examples)) > 20
    assert imported(examples) - listed() == set()


def test_the_notebooks_use_only_names_that_the_api_page_lists_in_a_few_lines():
    assert len(used_by_notebooks()) > 100
    assert used_by_notebooks() - listed() == set()
    for path in ROOT.glob("notebooks/**/*.ipynb"):
        assert len(re.findall(r'^ *"(?:from|import) wfkit', path.read_text("utf-8"), re.MULTILINE)) <= 8, path


def words(line):
    """A recorded line's arguments with their defaults, those that can be given by position first."""
    by_position, _, by_name = line.partition("(")[2].removesuffix(")").partition("*, ")
    return [each for each in by_position.split(", ") if each], set(by_name.split(", ")) - {""}


# Each has its upgrade step in CHANGELOG.md.
WITHDRAWN = (
    "wfkit.panels.Desk",
    "wfkit.Problem.export_cost",
    "wfkit.siting.Export.sized",
    "wfkit.siting.Export.built_of",
    "wfkit.Tariff.best_types",
)
CHANGED = {", own_line=False": "", "allow_bends=False": "allow_bends=True", "as_drawn=False": "as_drawn=None"}


def test_every_released_name_is_still_there_and_takes_its_arguments():
    today = set(surface())
    today |= {line.partition("/--")[0] for line in today}  # A flag may have gained its opposite.
    for line in RELEASED.read_text(encoding="utf-8").splitlines():
        if not line.startswith("wfkit."):
            assert line in today
        elif not line.startswith(WITHDRAWN):
            path = line.partition("(")[0]
            for before, after in CHANGED.items():
                line = line.replace(before, after)
            in_order, named = words(line)
            in_order_now, named_now = words(next(described(path, pkgutil.resolve_name(path))))
            assert in_order_now[: len(in_order)] == in_order and named <= named_now, line


class OnlyWhatWasPromised(pickle.Unpickler):
    """The file also holds two objects of other kinds, from modules that are gone."""

    def find_class(self, module, name):
        return type(name, (), {}) if name in ("Export", "Run") else super().find_class(module, name)


def test_pickles_of_the_first_release_open_and_work():
    kept = OnlyWhatWasPromised(BytesIO((STORED / "objects.pickle").read_bytes())).load()
    study, layout = kept["study"], kept["layout"]
    assert wfkit.check(layout) == [] and layout.total_cost == pytest.approx(kept["total_cost"])
    assert study.replace({"limits.max_feeders": 9}).solve().total_cost == pytest.approx(kept["total_cost"])
    assert study.solve().total_cost == pytest.approx(kept["total_cost"]) and study.account.entries


@pytest.mark.parametrize("case", CASES)
def test_stored_results_open_whole(case):
    folder = STORED / case
    layout, summary = wfkit.load_layout(folder), json.loads((folder / "summary.json").read_bytes())
    assert (layout.status, layout.message) == (summary["status"], summary["message"])
    if layout.exists:
        assert layout.cost_split == pytest.approx(summary["cost_split"])
        assert layout.lower_bound == pytest.approx(summary["lower_bound"])
        stored = pd.read_csv(folder / "links.csv", dtype={"from": str, "to": str, "cable": str})
        pd.testing.assert_frame_equal(layout.links[stored.columns], stored, check_dtype=False)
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
    stored = pd.read_csv(tmp_path / "sweep.csv").drop(columns="format")
    vary = {"limits.max_feeders": [1, 3], "economics.load_factor": [0.3, 0.5]}
    wfkit.sweep(wfkit.Study.load(tmp_path / "study.yaml"), vary, out=tmp_path, progress_bar=False)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "sweep.csv")[stored.columns], stored)
