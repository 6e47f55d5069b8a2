"""The examples and links of the README and the manual."""

import re
import runpy
from pathlib import Path

import plotly.graph_objects as go
import pytest

import wfkit
from wfkit.workspace import create_workspace

ROOT = Path(__file__).parents[2]
PAGES = {path.relative_to(ROOT).as_posix(): path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]}
EXAMPLES = {
    name: blocks
    for name, path in PAGES.items()
    if (blocks := re.findall(r"^```python\n(.*?)^```", path.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE))
}


@pytest.mark.parametrize("page", EXAMPLES)
def test_the_examples_run_in_a_new_workspace(page, tmp_path, monkeypatch):
    """A page may take a `study`, a `problem` and a `layout` as given. Every layout that it makes keeps the rules."""
    create_workspace(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(go.Figure, "show", go.Figure.to_json)
    study = wfkit.Study.load("study.yaml")
    site = wfkit.Site.from_xy([(0, 600), (600, 700), (1200, 600)], [(500, 0)])
    problem = wfkit.Problem(site, wfkit.Routes.straight(site), study.tariff)
    names = {"wfkit": wfkit, "study": study, "problem": problem, "layout": wfkit.solve(problem)}
    for number, block in enumerate(EXAMPLES[page], start=1):
        exec(compile(block, f"{page}, example {number}", "exec"), names)
    assert not any(wfkit.check(value) for value in names.values() if isinstance(value, wfkit.Layout))


@pytest.mark.parametrize(
    "path", [*PAGES.values(), *sorted(ROOT.glob("notebooks/**/[!.]*.ipynb"))], ids=lambda path: path.name
)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\((?!https?:)([\w./-]+)#?([\w-]*)\)", path.read_text(encoding="utf-8")):
        assert (path.parent / target).exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", (path.parent / target).read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings], f"{target}#{anchor}"


def test_the_api_page_lists_every_public_name():
    top_level = PAGES["docs/api.md"].read_text(encoding="utf-8").partition("## Further modules")[0]
    rows = re.findall(r"^\| (`\w+`.*?) \|", top_level, re.MULTILINE)
    assert sorted(re.findall(r"`(\w+)`", " ".join(rows))) == wfkit.__all__


def test_the_tables_of_keys_are_those_of_the_declarations():
    page = runpy.run_path(str(ROOT / ".ci/key_tables.py"))["page"]()
    assert page == PAGES["docs/reference/keys.md"].read_text(encoding="utf-8"), "Run make records."
    assert "| `clearance_m` | 10 | m | ≥ 0 |" in page
