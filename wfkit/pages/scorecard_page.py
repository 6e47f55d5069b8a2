"""The index page of a folder of reports, and the Markdown pages for those who only browse it."""

from functools import partial
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import pandas as pd
from markupsafe import Markup
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath

from wfkit.atomic import write_text
from wfkit.nested import Fields
from wfkit.pages.page import page
from wfkit.replication.runner import Run, read_run
from wfkit.replication.scorecard import MEANINGS, NOTABLE, read_scorecard, scorecard_html
from wfkit.replication.tables import PrintedTable, markdown_text
from wfkit.templates import macros

TITLE = "Replication reports"
WRITTEN_BY = "Written by `wfkit reproduce`."
_CONTENTS = "## Figures and tables"

_printed = partial(PrintedTable, digits=0, headings={})


class _Report(NamedTuple):
    """One notebook's report, as the index shows it.

    Attributes:
        folder: where it lies.
        run: the content of its `run.json`.
        rows: its part of the scorecard.
    """

    folder: Path
    run: Fields
    rows: pd.DataFrame

    @property
    def notable(self) -> pd.DataFrame:
        """The errata among its rows, and what differs."""
        return self.rows[self.rows.verdict.isin(NOTABLE)].drop(columns="tolerance")

    @property
    def is_counted(self) -> bool:
        """Whether it has a line in the table of verdicts."""
        return self.run["failures"] or not self.rows.empty

    def has(self, file: str) -> bool:
        return (self.folder / file).exists()

    def contents_html(self) -> Markup:
        """The figures and tables of its Markdown page, with the pictures inside. A fresh clone has no other page."""
        text = (self.folder / "README.md").read_text("utf-8", "replace") if self.has("README.md") else ""
        contents = text.partition(WRITTEN_BY)[2].partition(_CONTENTS)[2]
        contents = contents.replace("](tables/", f"]({quote(self.folder.name)}/tables/")
        renderer = IPythonRenderer(escape=True, embed_images=True, path=str(self.folder))
        return Markup(MarkdownWithMath(renderer=renderer).render(contents))


def index_pages(out: Path) -> dict[str, str | bytes]:
    """The index over every report in a folder, whichever run made it.

    Args:
        out: holds `scorecard.csv`, and a folder for each report.

    Returns:
        The content of `index.html` and of `README.md`, by those names.
    """
    scorecard = read_scorecard(out / "scorecard.csv")
    reports = [
        _Report(folder, run, scorecard[scorecard.paper == folder.name].drop(columns="paper"))
        for folder in sorted(out.glob("*/"))
        if (run := _run_in(folder))
    ]
    overview = _overview(reports, scorecard)
    html = page("index.html", TITLE, reports=reports, overview=overview, scorecard_html=scorecard_html)
    markdown = macros("reports.md").index(TITLE, WRITTEN_BY, reports, overview, _printed, markdown_text)
    return {"index.html": html, "README.md": f"{markdown.strip()}\n"}


def write_paper_page(folder: Path, run: Run) -> None:
    """Write a report's `README.md`, with the claims and with every figure and table.

    Args:
        folder: the report's, with its `run.json`, tables and pictures.
        run: how its notebook fared. With no claim, table or figure, nothing is written.
    """
    facts = _run_in(folder)
    if run.contents or facts["claims"]:
        markdown = macros("reports.md").paper(run, facts, WRITTEN_BY, _CONTENTS, markdown_text)
        write_text(folder / "README.md", f"{markdown.strip()}\n")


def _overview(reports: list[_Report], scorecard: pd.DataFrame) -> list[PrintedTable]:
    """How often each paper has each verdict, and what those verdicts mean. An empty table is left out."""
    verdicts = [verdict for verdict in MEANINGS if verdict in set(scorecard.verdict)]
    outcomes = {report.folder.name: report.run["outcome"] for report in reports if report.is_counted}
    counts = pd.crosstab(scorecard.paper, scorecard.verdict).reindex(list(outcomes), fill_value=0)[verdicts]
    counts = counts.assign(run=outcomes).rename_axis(index="paper", columns=None).reset_index()
    legend = pd.DataFrame({"verdict": verdicts, "meaning": map(MEANINGS.get, verdicts)})
    return [_printed(table) for table in (counts, legend) if len(table)]


def _run_in(folder: Path) -> Fields:
    """A folder's `run.json` with every key, and its `outcome` in words. Empty if the folder holds no report."""
    run = read_run(folder)
    if not run:
        return {}
    run = dict.fromkeys(("cut_short", "claims", "remarks", "main_figures"), []) | run
    outcome = "complete"
    if run["cut_short"]:
        outcome = "cut short"
    if run["failures"]:
        outcome = "failed"
    given = ", ".join(f"{key} = {value}" for key, value in run["parameters"].items())
    return run | {"outcome": f"{outcome}, with {given}" if given else outcome}
