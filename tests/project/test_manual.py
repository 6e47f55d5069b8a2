"""The examples and links of the README and the manual, the docstrings behind its API page, and the site."""

import inspect
import re
import runpy
import shutil
import subprocess
import sys
from enum import Enum
from importlib import import_module
from pathlib import Path

import plotly.graph_objects as go
import pytest

import wfkit
from wfkit.workspace import create_workspace

ROOT = Path(__file__).parents[2]
PAGES = {path.relative_to(ROOT).as_posix(): path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]}
SURFACE = runpy.run_path(str(ROOT / "tests/released/surface.py"))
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


def test_the_sites_api_reference_has_exactly_the_public_names():
    pytest.importorskip("mkdocs", reason="The site needs the extra `docs`.")
    by_module = runpy.run_path(str(ROOT / ".ci/manual/pages.py"))["public_names"]()
    assert {(module, name) for module, names in by_module.items() for name in names} == SURFACE["listed"]()


def test_the_site_works_from_disk_and_asks_no_other_host(tmp_path, offline_page):
    """The project's own settings and hooks, on a manual of a few lines. `make docs` builds the real one."""
    pytest.importorskip("mkdocs", reason="The site needs the extra `docs`.")
    shutil.copytree(ROOT / ".ci/manual", tmp_path / ".ci/manual")
    files = {
        "mkdocs.yml": f"INHERIT: {ROOT / 'mkdocs.yml'}\nnav: [index.md, {{Guides: [guides/old.md]}}]",
        "docs/index.md": "# Home\n\nSee the [figures](../results/runs.csv).",
        "docs/api.md": "# API",
        "docs/manual.css": "",
        "docs/guides/old.md": "# Old guide",
        "docs/guides/new.md": "# New guide\n\nA cable has an ampacity.",
        "results/runs.csv": "case,seconds\n<b>first</b>,12",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "--quiet"], cwd=tmp_path, check=True)

    page = offline_page
    requested = []
    page.context.on("request", lambda request: requested.append(request.url))
    page.goto((tmp_path / "build/manual/index.html").as_uri())
    guides = page.locator("nav[aria-labelledby] .md-nav__link").all_text_contents()
    assert [title.strip() for title in guides] == ["Old guide", "New guide"]

    page.get_by_role("link", name="figures").click()
    page.wait_for_url("**/runs.csv.html")
    assert page.locator("td").all_text_contents() == ["<b>first</b>", "12"]

    page.get_by_role("textbox", name="Search").press_sequentially("ampacity")
    page.locator(".md-search-result__link").first.click()
    page.wait_for_url("**/guides/new.html*")
    assert {url.partition(":")[0] for url in requested} - {"blob", "data"} == {"file"}


def explained(docstring):
    """The names that have an entry, as in `length_m: its length` or `x, y: the position`."""
    entries = re.findall(r"^ {4}(\*{0,2}\w+(?:, \*{0,2}\w+)*):", docstring or "", re.MULTILINE)
    return {name.lstrip("*") for entry in entries for name in entry.split(", ")}


def unexplained(path, value):
    """A line for the function or class, and for each method, whose docstring is missing or omits an argument."""
    if not callable(value):
        return
    own_classes = [base for base in getattr(value, "__mro__", ()) if base.__module__.startswith("wfkit")]
    docstrings = [inspect.getdoc(value), *map(inspect.getdoc, own_classes)]
    if own_classes:
        docstrings.append(inspect.getdoc(value.__init__))
    known = set().union(*map(explained, docstrings))
    known |= {name for name, key in getattr(value, "model_fields", {}).items() if key.description}
    takes_own_arguments = not (own_classes and issubclass(value, Exception | Enum))
    arguments = inspect.signature(value).parameters if takes_own_arguments else ()
    omitted = [name for name in arguments if name not in {"self", *known} and not name.startswith("_")]
    if omitted or not docstrings[0]:
        yield f"{path}: {', '.join(omitted) or 'no docstring'}"

    members = {name: member for base in own_classes for name, member in vars(base).items()}
    for name, member in members.items():
        is_method = inspect.isfunction(member) or isinstance(member, classmethod | staticmethod)
        if is_method and not name.startswith(("_", "model_")):
            yield from unexplained(f"{path}.{name}", getattr(value, name))


def test_every_public_function_and_class_explains_its_arguments():
    names = sorted(SURFACE["listed"]())
    omissions = [
        line for module, name in names for line in unexplained(f"{module}.{name}", getattr(import_module(module), name))
    ]
    assert not omissions, "Give each an entry under Args or Attributes:\n" + "\n".join(omissions)


def test_an_argument_that_is_only_mentioned_is_not_explained():
    def lay(start, end, depth_m):
        """Lay a cable at `depth_m`.

        Args:
            start, end: the ids of its nodes.
        """

    assert list(unexplained("lay", lay)) == ["lay: depth_m"]
