"""An executed notebook as a page that reads offline, and its figures as files."""

import re
from pathlib import Path

import nbformat
import plotly.io as pio
from latex2mathml.converter import convert
from markupsafe import Markup
from nbconvert.filters.ansi import strip_ansi
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from wfkit.atomic import read_json, write_bytes
from wfkit.pages.page import figure_html, page
from wfkit.replication.report import PLOTLY_TYPE
from wfkit.replication.runner import Run
from wfkit.templates import macros
from wfkit.views.theme import CONFIG


class _Prose(IPythonRenderer):
    """Jupyter's Markdown, with equations as MathML, which browsers set without a script."""

    def inline_math(self, body: str) -> str:
        return _math(body, "inline")

    def block_math(self, body: str) -> str:
        return _math(body, "block")

    def latex_environment(self, name: str, body: str) -> str:
        return _math(rf"\begin{{{name}}}{body}\end{{{name}}}", "block")


def write_notebook_page(folder: Path, run: Run) -> None:
    """Write `report.html` beside an executed notebook, with the code folded away.

    Args:
        folder: holds the notebook, and has its name.
        run: how it fared. Failures and warnings head the page.
    """
    notebook = nbformat.read(folder / f"{folder.name}.ipynb", as_version=4)
    html = page(
        "notebook.html",
        run.title,
        run=run,
        cells=notebook.cells,
        prose=_prose,
        coloured=_coloured,
        figure_html=figure_html,
        strip_ansi=strip_ansi,
        plotly_type=PLOTLY_TYPE,
    )
    write_bytes(folder / "report.html", html)


def write_figure_pages(folder: Path) -> None:
    """Give each plotly figure that a folder holds as JSON a page beside it. The pages share one copy of plotly.js."""
    for path in folder.glob("*.json"):
        figure = read_json(path)
        pio.write_html(figure, path.with_suffix(".html"), dict(CONFIG), include_plotlyjs="directory", validate=False)


def _coloured(code: str) -> Markup:
    return Markup(highlight(code, PythonLexer(), HtmlFormatter(noclasses=True, nobackground=True)))


def _prose(markdown: str) -> Markup:
    # Another notebook may not have been run, but the index is always there.
    markdown = re.sub(r"\]\((\w+)\.ipynb\)", r"](../index.html#\1)", markdown)
    renderer = _Prose(escape=False, exclude_anchor_links=True)
    return Markup(MarkdownWithMath(renderer=renderer).render(markdown))


def _math(latex: str, display: str) -> str:
    try:
        return convert(latex.replace("{aligned}", "{align*}"), display=display)
    except Exception:  # The converter's errors share no base class.
        # As Markup, it would escape the HTML that the Markdown renderer adds to it.
        return str(macros("parts.html").unset_math(latex))
