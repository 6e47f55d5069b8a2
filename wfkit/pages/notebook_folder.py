"""Files a notebook's report among the others."""

from collections.abc import Collection, Mapping
from pathlib import Path

import pandas as pd

from wfkit.atomic import locked
from wfkit.inert import csv_text
from wfkit.own_files import OwnFiles, save_somewhere
from wfkit.pages.scorecard_page import TITLE, WRITTEN_BY, index_pages
from wfkit.replication.notebooks import Notebook
from wfkit.replication.runner import RUN_FILE, Run, read_run
from wfkit.replication.scorecard import COLUMNS, read_scorecard, scorecard_table

_SCORECARD = "scorecard.csv"
_OPENINGS = {_SCORECARD: ",".join(COLUMNS), "index.html": f"<title>{TITLE}</title>", "README.md": f"# {TITLE}"}


def check_reports_folder(out: Path, notebook: Notebook, inputs: Collection[Path]) -> None:
    """Refuse, before the notebook runs, a folder that could not take its report.

    Args:
        out: the folder of all reports.
        notebook: the one that is to run.
        inputs: files that must not be replaced.
    """
    _overview("scorecard", inputs).check(out, [_SCORECARD])
    _overview("index", inputs).check(out, ["index.html"])
    read_scorecard(out / _SCORECARD)
    _report(inputs).check(out / notebook.name, [notebook.path.name, "report.html", RUN_FILE])


def file_report(out: Path, name: str, files: Mapping[str, bytes], run: Run, inputs: Collection[Path]) -> None:
    """Replace a notebook's earlier report, its rows of the scorecard, and the index.

    Args:
        out: the folder of all reports. If it fails, a new one takes its place, and an error names that.
        name: the notebook's, and that of its folder in `out`.
        files: the report, by path from that folder.
        run: how the notebook fared.
        inputs: files that must not be replaced.
    """

    def save(place: Path) -> None:
        with locked(place):
            earlier = read_scorecard(place / _SCORECARD)
            rows = pd.concat([earlier[earlier["paper"] != name], scorecard_table(run.rows)])
            page = place / name / "README.md"
            kept = dict(files)
            if page.is_file() and WRITTEN_BY.encode() not in page.read_bytes():  # The user's own stays.
                kept.pop(page.name, None)
            _report(inputs).replace(place / name, kept)
            scorecard = csv_text(rows.sort_values("paper", kind="stable"), byte_order_mark=False)
            _overview("scorecard", inputs).replace(place, {_SCORECARD: scorecard})
            pages = index_pages(place)
            if (place / "README.md").exists() and "README.md" not in _by_opening(place):
                del pages["README.md"]
            _overview("index", inputs).replace(place, pages)

    _, trouble = save_somewhere(out, save, "The report is")
    if trouble:
        raise trouble


def _report(inputs: Collection[Path]) -> OwnFiles:
    return OwnFiles("report", _beside_a_run, inputs, versioned=True)


def _overview(kind: str, inputs: Collection[Path]) -> OwnFiles:
    return OwnFiles(kind, _by_opening, inputs, versioned=True)


def _beside_a_run(folder: Path) -> list[str]:
    """All that lies in a folder with a `run.json` of wfkit's looks like part of a report."""
    return [path.relative_to(folder).as_posix() for path in folder.rglob("*")] if read_run(folder) else []


def _by_opening(out: Path) -> list[str]:
    """The scorecard and the index pages, where they begin as wfkit's do."""
    present = filter(Path.is_file, map(out.joinpath, _OPENINGS))
    return [path.name for path in present if _OPENINGS[path.name].encode() in path.read_bytes()[:300]]
