"""`wfkit reproduce` on small notebooks in a workspace, and its pages in a browser."""

import contextlib
import re
import shutil
import sys
from xml.etree import ElementTree

import nbformat
import pandas as pd
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from wfkit import InputError
from wfkit.cli import main
from wfkit.pages.scorecard_page import index_pages
from wfkit.replication import data_path
from wfkit.replication.notebooks import assign, select
from wfkit.workspace import shipped_root

GOOD = """
import pandas as pd
from wfkit import Layout, Problem, Routes, Site, Tariff
from wfkit.views.layout import layout_figure
from wfkit.panels.live import LivePanel
from wfkit.views.map import layout_map
site = Site(["<b>1</b>"], ["S"], [(500e3, 6e6), (501e3, 6e6)], "EPSG:32631")
layout = Layout(Problem(site, Routes.straight(site), Tariff.price_list([1], [price])), [1])
paper.table("Table 1", layout.links)
paper.figure("Figure 1", layout_figure(layout, labels=True), "The plan.", main=True)
paper.figure("Wakes", layout_figure(layout))
paper.figure("Map", layout_map(layout))
paper.compare("Table 1", "cost", 2000, layout.total_cost, 0.1)
LivePanel({}, lambda values, job: open("computed", "w"))
"""


def write_paper(workspace, name, source):
    cells = [
        new_markdown_cell(f"# The {name} paper\n\n$$\\frac{{a}}{{b}}$$"),
        new_code_cell("price = 2.0", metadata={"tags": ["parameters"]}),
        new_code_cell(f"from wfkit.replication import Replication\npaper = Replication({name!r}, globals())"),
        new_code_cell(source),
    ]
    for folder in ("notebooks", "data"):
        (workspace / folder).mkdir(exist_ok=True)
    nbformat.write(new_notebook(cells=cells), workspace / "notebooks" / f"{name}.ipynb")


def reproduce(workspace, *arguments):
    with contextlib.chdir(workspace), pytest.raises(SystemExit) as ended:
        main(["reproduce", *arguments])
    scorecard = pd.read_csv(workspace / "reports/scorecard.csv")
    return ended.value.code, list(zip(scorecard["paper"], scorecard["verdict"], strict=True))


@pytest.fixture(scope="module")
def mixed_run(tmp_path_factory):
    workspace = tmp_path_factory.mktemp("workspace")
    write_paper(workspace, "broken", "paper.omitted('Figure 9', 'A flowchart.')\nimport wfkit\nwfkit.Site([], [])")
    write_paper(workspace, "good", GOOD)
    return workspace / "reports", *reproduce(workspace, "broken", "good", "--figures", "pdf", "--width-mm", "127")


def test_one_failed_notebook_does_not_lose_the_others(mixed_run):
    reports, status, verdicts = mixed_run
    assert status == 1
    assert verdicts == [("broken", "omitted"), ("good", "drawn"), ("good", "reproduced")]
    assert "The site has no turbine" in (reports / "index.html").read_text()
    assert pd.read_csv(reports / "good/tables/table_1.csv")["cost"].tolist() == [2000]
    assert {"figure_1.html", "map.html"} <= {path.name for path in (reports / "good/figures").iterdir()}
    nbformat.validate(nbformat.read(reports / "good/good.ipynb", as_version=4))


def test_the_papers_page_shows_every_figure_beside_its_tables(mixed_run):
    reports = mixed_run[0]
    assert "(good/README.md)" in (reports / "README.md").read_text(encoding="utf-8")
    table, _, figure = (reports / "good/README.md").read_text(encoding="utf-8").partition("**Figure 1.** The plan.")
    assert r"| \<b>1\</b> | S | 1 | 1 | 1,000 | 2,000 |" in table and "(pictures/figure_1.svg)" in figure
    assert "(pictures/wakes.svg)" in figure
    assert "<b>1</b>" in ElementTree.parse(reports / "good/pictures/figure_1.svg").getroot().itertext()
    assert b"/MediaBox [ 0 0 360 " in (reports / "good/figures/figure_1.pdf").read_bytes()


def assert_links_lead_somewhere(page, pattern):
    targets = re.findall(pattern, page.read_text(encoding="utf-8"))
    assert targets
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_index_shows_a_paper_of_which_only_the_committed_files_are_there(mixed_run, tmp_path):
    ignored = shutil.ignore_patterns("*.html", "*.ipynb", "figures", ".*")
    shutil.copytree(mixed_run[0], tmp_path, ignore=ignored, dirs_exist_ok=True)
    (tmp_path / "index.html").write_bytes(index_pages(tmp_path)["index.html"])
    assert (tmp_path / "index.html").read_text(encoding="utf-8").count("data:image/svg+xml") == 2
    assert_links_lead_somewhere(tmp_path / "index.html", r'href="(?!data:)(.*?)"')


# `make reports` moves the pages that it replaces to previous/, which is not committed.
COMMITTED_PAGES = [page for page in shipped_root().glob("reports/**/README.md") if "previous" not in page.parts[-3:]]


@pytest.mark.parametrize("page", sorted(COMMITTED_PAGES), ids=lambda page: page.parent.name)
def test_the_committed_pages_have_no_dead_link_and_show_every_figure(page):
    assert_links_lead_somewhere(page, r"\]\((.*?)\)")
    scorecard = pd.read_csv(shipped_root() / "reports/scorecard.csv")
    drawn = scorecard[(scorecard["paper"] == page.parent.name) & (scorecard["verdict"] == "drawn")]
    shown = re.findall(r"!\[(Figure .*?)\]\(pictures/", page.read_text(encoding="utf-8"))
    assert shown == drawn["item"].tolist()


def test_a_batch_run_computes_no_panel(mixed_run):
    assert not (mixed_run[0].parent / "computed").exists()


def test_reports_hold_no_path_of_this_machine(mixed_run):
    reports = mixed_run[0]
    assert "site.py" in (reports / "broken/report.html").read_text(encoding="utf-8")
    for path in filter(lambda path: path.is_file(), reports.rglob("*")):
        text = path.read_text(encoding="utf-8", errors="replace")
        assert [place for place in (reports.parent, shipped_root(), sys.prefix) if f"{place}/" in text] == [], path


def test_a_miss_fails_the_run_unless_parameters_changed(tmp_path):
    write_paper(tmp_path, "off", "paper.compare('Table 1', 'price', 3, price)")
    assert reproduce(tmp_path, "off") == (1, [("off", "differs")])
    assert reproduce(tmp_path, "off", "-p", "price", "-3") == (0, [("off", "changed")])


CLAIMS = """
fixed = paper.depending_on()
paper.compare("Table 1", "price", 2, price)
fixed.compare("Table 2", "sum", 5, 2 + 2, consistent="its parts", known="Tried.")
fixed.claim("It is cheap.", ["Table 1"], "The price is met.")
fixed.claim("It adds up.", ["Table 2"], "It is met.")
fixed.claim("It is <fast>.", None, "No code is published.")
paper.remark("Table 1", "The price is rounded.")
paper.guard("the search", None, stopped=price > 2)
"""


def test_the_summary_opens_with_claims_that_follow_the_run(tmp_path, capsys):
    write_paper(tmp_path, "bold", CLAIMS)
    assert reproduce(tmp_path, "bold") == (0, [("bold", "reproduced"), ("bold", "differs")])
    opening, _, rest = (tmp_path / "reports/README.md").read_text(encoding="utf-8").partition("| Paper |")
    assert "**Holds:** It is cheap. Why: The price is met.\n- **Does not hold:** It adds up." in opening
    assert "Why: 1 of 1 compared values miss. The first is Table 2, sum: printed 5, but computed 4." in opening
    assert "The price is rounded." in rest
    assert "Cannot be tested:</b> It is &lt;fast&gt;." in (tmp_path / "reports/index.html").read_text(encoding="utf-8")

    assert reproduce(tmp_path, "bold", "-p", "price", "3") == (0, [("bold", "changed"), ("bold", "differs")])
    text = (tmp_path / "reports/README.md").read_text(encoding="utf-8")
    assert "**Not judged:** It is cheap. Why: Run with price = 3.\n- **Does not hold:**" in text
    assert "The price is" not in text
    assert "cut short, with price = 3" in text
    assert "A time limit ended the search" in capsys.readouterr().err


def test_a_notebook_without_verdicts_is_listed_but_not_counted(tmp_path):
    write_paper(tmp_path, "plain", "price")
    assert reproduce(tmp_path, "plain", "-p", "price", "3") == (0, [])
    for name, table in {"index.html": "<table", "README.md": "|"}.items():
        text = (tmp_path / "reports" / name).read_text(encoding="utf-8")
        assert "The plain paper" in text and "has no verdicts. Its run was complete, with price = 3" in text
        assert table not in text


def test_a_run_replaces_only_its_own_files(cli, tmp_path, monkeypatch):
    workspace = tmp_path / "w{0}"
    (workspace / "mine/figures").mkdir(parents=True)
    write_paper(
        workspace,
        "mine",
        "import pandas\npaper.table(f'T{price}', pandas.DataFrame({'=a': ['=b']}))\n"
        "paper.omitted('=item', 'A flowchart.')",
    )
    monkeypatch.chdir(workspace)
    yours = ["README.md", "mine/README.md", "mine/figures/photo.png", "data/run.json", "index.html"]
    for name in yours:
        (workspace / name).write_text("yours")
    status, _, error = cli("reproduce", "mine", "--out", ".")
    assert status == 2 and "index.html is not wfkit's own" in error
    (workspace / yours.pop()).unlink()

    assert cli("reproduce", "mine", "--out", ".")[0] == 0
    assert (workspace / "mine/tables/t2_0.csv").read_text() == "' =a\n' =b\n"
    (workspace / "mine/report.html").write_text("yours")
    assert cli("reproduce", "mine", "--out", workspace, "-p", "price", "3")[0] == 0
    assert {(workspace / name).read_text() for name in [*yours, "mine/previous/report.html"]} == {"yours"}
    assert sorted(path.name for path in (workspace / "mine/tables").iterdir()) == ["t3.csv", "t3.tex"]
    assert pd.read_csv("scorecard.csv")["item"].tolist() == ["' =item"]


def test_tuples_reach_a_notebook_as_lists():
    values = assign(select(["li2020"]), {"triangle_m": "[(2800,330),(3300,1130),(2200,1080)]"})
    assert values["li2020"] == {"triangle_m": [[2800, 330], [3300, 1130], [2200, 1080]]}


def test_parameters_that_leave_no_layout_give_status_3(tmp_path, capsys):
    source = "from wfkit import Layout, Problem\nproblem = Problem.from_matrix([[0, 1], [1, 0]], 1)\n"
    write_paper(tmp_path, "tight", source + "paper.require('A', Layout(problem, status='infeasible', message='Why.'))")
    assert reproduce(tmp_path, "tight", "-p", "price", "0") == (3, [])
    assert "A: Why." in capsys.readouterr().err


def test_no_page_asks_another_host_for_anything(mixed_run, offline_page, attempts):
    pages = sorted(mixed_run[0].rglob("*.html"))
    assert {"index.html", "report.html", "map.html", "figure_1.html"} <= {path.name for path in pages}
    for path in pages:
        offline_page.goto(path.as_uri())
    assert attempts == []


def test_a_missing_file_is_not_answered_with_another_papers():
    with pytest.raises(InputError, match='no folder "li2021"') as refusal:
        data_path("li2021/cables.csv")
    assert "2020" not in str(refusal.value)
    with pytest.raises(InputError, match='^data/ has no file or folder "wind/sections.csv".$'):
        data_path("wind/sections.csv")


def test_the_report_reads_offline(mixed_run, offline_page):
    offline_page.goto((mixed_run[0] / "index.html").as_uri())
    offline_page.get_by_role("link", name="The good paper").click()
    offline_page.locator(".js-plotly-plot .textpoint", has_text="<b>1</b>").first.wait_for()
    above, below = (offline_page.locator("mfrac mi", has_text=letter).bounding_box() for letter in "ab")
    assert above["y"] + above["height"] <= below["y"]
    offline_page.frame_locator("iframe").get_by_text("needs a network connection for its tiles").wait_for()
