"""The index page of a folder of reports, and the Markdown pages for those who only browse it."""

from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd
from markupsafe import Markup
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath

from wfkit.atomic import write_text
from wfkit.pages.page import page
from wfkit.replication.runner import RUN_FILE, Run, read_run
from wfkit.replication.scorecard import MEANINGS, NOTABLE, read_scorecard, scorecard_html
from wfkit.replication.tables import PrintedTable, markdown_text
from wfkit.templates import macros

TITLE = "Replication reports"
WRITTEN_BY = "Written by `wfkit reproduce`."
_CONTENTS = "## Figures and tables"

_printed = partial(PrintedTable, digits=0, headings={})


class _Report:
    """What the index says of one notebook's run.

    Attributes:
        claims, remarks: pairs of a lead and its text. Both begin with any solve that a time limit cut short.
        rows: its part of the scorecard.
        notable: the errata among those, and what differs.
        is_counted: whether it has a line in the table of verdicts.
    """

    def __init__(self, folder: Path, scorecard: pd.DataFrame) -> None:
        run = read_run(folder)
        cut_short = run.get("cut_short", [])
        self.folder = folder
        self.title = run["title"]
        self.failures = run["failures"]
        self.main_figures = run.get("main_figures", [])
        self.outcome = _outcome(run)
        self.claims = cut_short + run["claims"] if run.get("claims") else []
        self.remarks = cut_short + [(f"Remark on {item}", text) for item, text in run.get("remarks", [])]
        self.rows = scorecard[scorecard["paper"] == folder.name].drop(columns="paper")
        self.notable = self.rows[self.rows["verdict"].isin(NOTABLE)].drop(columns="tolerance")
        self.is_counted = self.failures or not self.rows.empty

    def has(self, file: str) -> bool:
        return (self.folder / file).exists()

    def contents_html(self) -> Markup:
        """The figures and tables of its Markdown page, with the pictures inside. A fresh clone has no other page."""
        text = (self.folder / "README.md").read_text("utf-8", "replace") if self.has("README.md") else ""
        contents = text.partition(WRITTEN_BY)[2].partition(_CONTENTS)[2]
        contents = contents.replace("](tables/", f"]({quote(self.folder.name)}/tables/")
        renderer = IPythonRenderer(escape=True, embed_images=True, path=str(self.folder))
        return Markup(MarkdownWithMath(renderer=renderer).render(contents))


def index_pages(out: Path) -> dict[str, str]:
    """The index over every report in a folder, whichever run made it.

    Args:
        out: holds `scorecard.csv`, and a folder for each report.

    Returns:
        The text of `index.html` and of `README.md`, by those names.
    """
    scorecard = read_scorecard(out / "scorecard.csv")
    folders = [path.parent for path in sorted(out.glob(f"*/{RUN_FILE}"))]
    reports = [_Report(folder, scorecard) for folder in folders if read_run(folder)]
    overview = _overview(reports, scorecard)
    html = page("index.html", TITLE, reports=reports, overview=overview, scorecard_html=scorecard_html)
    markdown = macros("reports.md").index(TITLE, WRITTEN_BY, reports, overview, _printed, markdown_text)
    return {"index.html": html, "README.md": str(markdown).strip() + "\n"}


def write_paper_page(folder: Path, run: Run) -> None:
    """Write a report's `README.md`, with the claims and with every figure and table.

    Args:
        folder: the report's, with its `run.json`, tables and pictures.
        run: how its notebook fared. With no claim, table or figure, nothing is written.
    """
    facts = read_run(folder)
    if run.contents or facts.get("claims"):
        claims = facts.get("cut_short", []) + facts.get("claims", [])
        markdown = macros("reports.md").paper(run, WRITTEN_BY, _outcome(facts), claims, _CONTENTS, markdown_text)
        write_text(folder / "README.md", str(markdown).strip() + "\n")


def _overview(reports: list[_Report], scorecard: pd.DataFrame) -> list[PrintedTable]:
    """How often each paper has each verdict, and what those verdicts mean. An empty table is left out."""
    verdicts = [verdict for verdict in MEANINGS if verdict in set(scorecard["verdict"])]
    outcomes = {report.folder.name: report.outcome for report in reports if report.is_counted}
    counts = pd.crosstab(scorecard["paper"], scorecard["verdict"]).reindex(list(outcomes), fill_value=0)[verdicts]
    counts["run"] = list(outcomes.values())
    counts = counts.rename_axis(index="paper", columns=None).reset_index()
    legend = pd.DataFrame({"verdict": verdicts, "meaning": map(MEANINGS.get, verdicts)})
    return [_printed(table) for table in (counts, legend) if len(table)]


def _outcome(run: dict[str, Any]) -> str:
    """How a run ended, with the parameters that it was given."""
    if run["failures"]:
        ending = "failed"
    elif run.get("cut_short"):
        ending = "cut short"
    else:
        ending = "complete"
    given = ", ".join(f"{key} = {value}" for key, value in run["parameters"].items())
    return f"{ending}, with {given}" if given else ending
