"""`wfkit check` on many layouts, and on those that leave a turbine out."""

from pathlib import Path

import pandas as pd
import pytest

from wfkit import Layout, Study

LINKS = {
    "best.csv": "A,S B,A C,B",
    "dear.csv": "A,S B,S C,B",
    "=cut.csv": "A,S B,C",
    "late/star.csv": "A,S B,S C,S",
    "slip.csv": "A,S B,A X,B",
}


@pytest.fixture(autouse=True)
def handed_in(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("farm.csv").write_text("id,kind,x,y\nA,turbine,0,400\nB,turbine,300,400\nC,turbine,300,800\nS,substation,0,0")
    Path("cables.csv").write_text("name,capacity_turbines,cost_per_m\nonly,3,1")
    Path("study.yaml").write_text("site: farm.csv\ncables: cables.csv\nlimits: {max_feeders: 2}")
    Path("class/late").mkdir(parents=True)
    for name, links in LINKS.items():
        Path("class", name).write_text("\n".join(["from,to", *links.split()]))
    Path("class/essay.pdf").write_bytes(b"%PDF-1.4\n\0\xff")
    Path("class/.DS_Store").write_bytes(b"\0")


def test_a_folder_gives_one_table_from_one_solve(cli):
    status, printed, progress = cli("check", "study.yaml", "class", "--out", "class/marks")
    assert status == 1
    assert progress.count("Solving") == 1
    table = pd.read_csv("class/marks/layouts.csv")
    table.index = [Path(name).stem for name in table["layout"]]
    assert table["status"].to_dict() == {
        "=cut": "invalid",
        "best": "feasible",
        "dear": "feasible",
        "star": "invalid",
        "essay": "unreadable",
        "slip": "unreadable",
    }
    assert table["total_cost"].dropna().to_dict() == pytest.approx({"best": 1100, "dear": 1300, "star": 1754.4}, 1e-4)
    assert table["gap"].dropna().to_dict() == pytest.approx({"best": 0, "dear": 2 / 13}, abs=2e-4)
    assert table["broken_rules"].dropna().to_dict() == {"=cut": "connected", "star": "max_feeders"}
    assert '"X"' in table["details"]["slip"]
    assert "15.38%" in printed
    assert "max_feeders is 2" in printed

    assert "It keeps every rule." in cli("check", "study.yaml", "class/marks", "--no-compare")[1]
    status, printed, _ = cli("check", "study.yaml", "class/marks", "class/best.csv", "--no-compare")
    assert (status, printed.count("feasible")) == (0, 2)


def test_a_name_stays_text_and_no_readable_file_still_gives_a_table(cli):
    assert cli("check", "study.yaml", "=1+1.csv", "class/slip.csv", "--out", "marks")[0] == 1
    assert pd.read_csv("marks/layouts.csv")["layout"][0] == "' =1+1.csv"


def test_what_cannot_give_a_table_is_bad_input(cli):
    Path("empty").mkdir()
    for arguments in (["empty"], ["class", "--out", "class"], ["class/slip.csv"]):
        assert cli("check", "study.yaml", *arguments)[0] == 2


def test_a_disconnected_layout_breaks_a_rule(cli):
    status, printed, _ = cli("check", "study.yaml", "class/=cut.csv")
    assert status == 1
    assert 'Breaks a rule. connected: No links lead from turbine "B" to a substation, nor from "C".' in printed
    assert "Best layout." in printed

    study = Study.load("study.yaml")
    for source in ("class/=cut.csv", Layout(study.problem, [3, 2, 1])):
        review = study.check(source)
        assert (review.rules, review.cost) == (("connected",), float("inf"))
        assert review.layout.status == "invalid"
