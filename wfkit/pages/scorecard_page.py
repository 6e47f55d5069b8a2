"""The index page of a folder of reports, and the Markdown pages for those who only browse it."""

import json
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from wfkit.atomic import write_text
from wfkit.model import InputError
from wfkit.pages.page import page
from wfkit.replication.record import Content
from wfkit.replication.runner import RUN_FILE, Run, read_run
from wfkit.replication.scorecard import MEANINGS, read_scorecard, scorecard_html
from wfkit.replication.tables import markdown_text, table_html, table_markdown
from wfkit.views.static import figure_svg

TITLE = "Replication reports"
CLAIMS = "What holds"
WRITTEN_BY = "Written by `wfkit reproduce`."
PICTURES = "pictures"
NO_VERDICTS = "This notebook compares nothing with a paper, so it has no verdicts."


class _Report:
    """What the index says of one notebook's run.

    Attributes:
        claims, remarks: pairs of a lead and its text. Both begin with any solve that a time limit cut short.
        rows: its part of the scorecard.
        is_counted: whether it has a line in the table of verdicts.
    """

    def __init__(self, folder: Path, scorecard: pd.DataFrame) -> None:
        run = read_run(folder)
        cut_short = run.get("cut_short", [])
        self.folder = folder
        self.title = run["title"]
        self.failures = run["failures"]
        self.outcome = _outcome(run)
        self.claims = cut_short + run["claims"] if run.get("claims") else []
        self.remarks = cut_short + [(f"Remark on {item}", text) for item, text in run.get("remarks", [])]
        self.rows = scorecard[scorecard["paper"] == folder.name].drop(columns="paper")
        self.is_counted = self.failures or not self.rows.empty

    def has(self, file: str) -> bool:
        return (self.folder / file).exists()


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
    html = page(
        "index.html",
        TITLE,
        reports=reports,
        overview=overview,
        no_verdicts=NO_VERDICTS,
        table_html=table_html,
        scorecard_html=scorecard_html,
    )
    return {"index.html": html, "README.md": "\n\n".join(_index_paragraphs(reports, overview)) + "\n"}


def write_paper_page(folder: Path, run: Run) -> None:
    """Write a report's `README.md`, with the claims, the main figures as static pictures, and the tables.

    Args:
        folder: the report's, with its `run.json`, tables and figures.
        run: how its notebook fared. With no claim, table or main figure, nothing is written.
    """
    facts = read_run(folder)
    if not run.contents and not facts.get("claims"):
        return
    opening = f"{WRITTEN_BY} The run was {markdown_text(_outcome(facts))}."
    if run.rows:
        opening += " The verdicts and errata are in the [summary](../README.md)."
    paragraphs = [f"# {run.title}", opening]
    paragraphs += [f"**{markdown_text(failure)}**" for failure in run.failures]
    if claims := facts.get("cut_short", []) + facts.get("claims", []):
        paragraphs += [f"## {CLAIMS}", _bullets(claims)]
    if run.contents:
        paragraphs.append("## Figures and tables")
    for content in run.contents:
        caption = f"**{markdown_text(content.item)}.** {markdown_text(content.caption)}".strip()
        if content.file.endswith(".csv"):
            paragraphs += [f"{caption} ([CSV]({quote(content.file)}))", content.markdown]
        else:
            paragraphs += [caption, _write_picture(folder, content)]
    write_text(folder / "README.md", "\n\n".join(filter(None, paragraphs)) + "\n")


def _write_picture(folder: Path, content: Content) -> str:
    """Save a figure as SVG. Returns the Markdown that shows it, or that says why it cannot."""
    path = folder / content.file
    try:
        picture = figure_svg(json.loads(path.read_bytes()), content.caption or content.item)
    except InputError as error:
        logging.getLogger("wfkit").warning("%s: %s", content.item, error)
        return f"{error} This one is in `report.html`."
    (folder / PICTURES).mkdir(exist_ok=True)
    write_text(folder / PICTURES / f"{path.stem}.svg", picture + "\n")
    return f"![{markdown_text(content.item)}]({PICTURES}/{quote(path.stem)}.svg)"


def _overview(reports: list[_Report], scorecard: pd.DataFrame) -> list[pd.DataFrame]:
    """How often each paper has each verdict, and what those verdicts mean. An empty table is left out."""
    verdicts = [verdict for verdict in MEANINGS if verdict in set(scorecard["verdict"])]
    outcomes = {report.folder.name: report.outcome for report in reports if report.is_counted}
    counts = pd.crosstab(scorecard["paper"], scorecard["verdict"]).reindex(list(outcomes), fill_value=0)[verdicts]
    counts["run"] = list(outcomes.values())
    counts = counts.rename_axis(index="paper", columns=None).reset_index()
    legend = pd.DataFrame({"verdict": verdicts, "meaning": map(MEANINGS.get, verdicts)})
    return [table for table in (counts, legend) if len(table)]


def _index_paragraphs(reports: list[_Report], overview: list[pd.DataFrame]) -> Iterator[str]:
    """The index in Markdown. Of the scorecard, it shows only the errata and what differs."""
    yield f"# {TITLE}"
    yield f"{WRITTEN_BY} Every row is in [scorecard.csv](scorecard.csv)."
    if with_claims := [report for report in reports if report.claims]:
        yield f"## {CLAIMS}"
        for report in with_claims:
            yield f"### {report.title}"
            yield _bullets(report.claims)
            yield from _page_link(report)
        yield "## Verdicts"
    yield from map(table_markdown, overview)
    for report in reports:
        yield f"## {report.title}"
        for failure in report.failures:
            yield f"**{failure}**"
        if report.remarks:
            yield _bullets(report.remarks)
        if not report.is_counted:
            yield f"{NO_VERDICTS} Its run was {report.outcome}."
        yield from _page_link(report)
        notable = report.rows[report.rows["verdict"].isin(["erratum", "differs"])]
        if len(notable):
            yield table_markdown(notable.drop(columns="tolerance"))


def _page_link(report: _Report) -> Iterator[str]:
    if report.has("README.md"):
        yield f"[Figures and tables]({quote(report.folder.name)}/README.md)"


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


def _bullets(entries: list[tuple[str, str]]) -> str:
    return "\n".join(f"- **{markdown_text(lead)}:** {markdown_text(text)}" for lead, text in entries)
