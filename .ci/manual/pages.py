"""MkDocs hooks that add the pages which docs/ does not hold, and give every page a place in the navigation.

The pages in docs/ are written for the repository, so they link to files outside docs/, such as the changelog. The site
gets a copy of each such file under `repository/`, and the links are led there.
"""

import csv
import html
import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[2]
COPIES = "repository/"
RELATIVE_LINK = re.compile(r"(?<=\]\()(?![a-z]+:)[\w./-]+(?=(#[\w-]*)?\))")
RANKED_LOW = "---\nsearch:\n  boost: 0.1\n---\n"  # so that a search finds the guides first
NOT_SEARCHED = "---\nsearch:\n  exclude: true\n---\n"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for module, names in public_names().items():
        files.append(File.generated(config, f"api/{module}.md", content=_api_page(module, names)))
    for page in files.documentation_pages():
        _add_to_navigation(page.src_uri, config.nav)
    _add_linked_files(files, config)
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    uri = page.file.src_uri
    folder = posixpath.dirname(uri) or "."
    if not _is_table(uri):
        markdown = RELATIVE_LINK.sub(lambda link: posixpath.relpath(_uri_of(_target(uri, link[0])), folder), markdown)
    if uri == "api.md":
        markdown = _with_linked_names(markdown)
    return markdown


def public_names() -> dict[str, list[str]]:
    """By module, the names in the tables of docs/api.md."""
    names: dict[str, list[str]] = {}
    for line in (ROOT / "docs/api.md").read_text(encoding="utf-8").splitlines():
        if row := _api_row(line):
            module, cell = row
            names.setdefault(module, []).extend(re.findall(r"`(\w+)`", cell))
    return names


def _api_row(line: str) -> tuple[str, str] | None:
    """The module that a line of the API page speaks of, and the cell that lists its names."""
    if further := re.match(r"\| `(wfkit\.[\w.]+)` \| (.*?) \|", line):
        return further[1], further[2]
    if top_level := re.match(r"\| (`\w+`.*?) \|", line):
        return "wfkit", top_level[1]
    return None


def _api_page(module: str, names: list[str]) -> str:
    return f"{RANKED_LOW}# {module}\n\n" + "".join(f"::: {module}.{name}\n\n" for name in names)


def _with_linked_names(markdown: str) -> str:
    """The API page, with each name a link to its docstring."""
    lines = []
    for line in markdown.splitlines():
        if row := _api_row(line):
            module, cell = row
            line = line.replace(f"| {cell} |", "| " + re.sub(r"`(\w+)`", rf"[`\1`][{module}.\1]", cell) + " |", 1)
        lines.append(line)
    return "\n".join(lines)


def _add_to_navigation(uri: str, navigation: list) -> None:
    """A page that mkdocs.yml does not name joins the section whose last page is in its folder."""
    sections = [pages for entry in navigation if isinstance(entry, dict) for pages in entry.values()]
    if any(uri in pages for pages in [navigation, *sections]):
        return
    same_folder = (pages for pages in sections if posixpath.dirname(pages[-1]) == posixpath.dirname(uri))
    next(same_folder, navigation).append(uri)


def _add_linked_files(files: Files, config: MkDocsConfig) -> None:
    """Add each file outside docs/ that a page links to, and those that it links to in turn."""
    unread = list(files.documentation_pages())
    while unread:
        page = unread.pop()
        for link in RELATIVE_LINK.finditer(page.content_string):
            path = _target(page.src_uri, link[0])
            uri = _uri_of(path)
            if not uri.startswith(COPIES) or uri in files.src_uris or not path.exists():
                continue  # MkDocs itself reports a link that leads nowhere.
            copy = File.generated(config, uri, content=_content(path), inclusion=InclusionLevel.NOT_IN_NAV)
            files.append(copy)
            if _is_table(uri):
                download = uri.removesuffix(".md")
                files.append(File.generated(config, download, content=path.read_bytes()))
            elif copy.is_documentation_page():
                unread.append(copy)


def _target(page_uri: str, link: str) -> Path:
    """The file of the repository that a link on that page means."""
    page = ROOT / page_uri.removeprefix(COPIES) if page_uri.startswith(COPIES) else ROOT / "docs" / page_uri
    return (page.parent / link).resolve()


def _uri_of(path: Path) -> str:
    """Where a file of the repository is among the site's sources. A table or a folder is shown as a page."""
    if path.is_relative_to(ROOT / "docs"):
        return path.relative_to(ROOT / "docs").as_posix()
    uri = COPIES + path.relative_to(ROOT).as_posix()
    if path.is_dir():
        return f"{uri}/files.md"
    if path.suffix == ".csv":
        return f"{uri}.md"
    return uri if path.suffix in (".md", ".ipynb", ".svg", ".png", ".pdf") else f"{uri}.txt"


def _is_table(uri: str) -> bool:
    return uri.endswith(".csv.md")


def _content(path: Path) -> str | bytes:
    title = f"{NOT_SEARCHED}# {path.relative_to(ROOT).as_posix()}\n\n"
    if path.is_dir():
        return title + "".join(f"- [{file.name}]({file.name})\n" for file in sorted(path.glob("[!._]*")))
    if path.suffix == ".csv":
        return f"{title}[Download]({path.name})\n\n{_table(path)}"
    return path.read_bytes()


def _table(path: Path) -> str:
    lines = path.read_text(encoding="utf-8-sig").splitlines()
    headings, *rows = csv.reader(line for line in lines if not line.startswith("#"))

    def cells(row: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"

    return f"<table>{cells(headings, 'th')}{''.join(cells(row, 'td') for row in rows)}</table>"
