"""Many layouts of one study in one table, such as those that a class hands in."""

import re
from collections.abc import Iterator
from math import inf, nan
from pathlib import Path

import pandas as pd

from wfkit.inert import xml_safe
from wfkit.io.results.names import SUMMARY
from wfkit.model import Layout
from wfkit.study.farm import Farm
from wfkit.study.own_results import results_folder
from wfkit.study.review import Review

_COLUMNS = ["layout", "status", "total_cost", "gap", "broken_rules", "details"]
# Hidden files, what Excel and Windows leave in a folder, and the further parts of a shapefile.
_NO_LAYOUT = r"(?i)^(\.|~\$|thumbs\.db|desktop\.ini)|\.(shx|dbf|prj|cpg|qix|qmd|sbn|sbx)$"


def layout_files(path: Path, left_out: set[Path | None]) -> Iterator[Path]:
    """The layouts at a path: itself if it is a file or a folder of results, and otherwise those in it, at any depth.

    A file of a kind that wfkit cannot read is among them, so that nobody's work goes missing without a word.

    Args:
        path: a file or a folder.
        left_out: resolved paths that are no layouts if they lie in a folder, such as the study's own files.
    """
    if not path.is_dir() or (path / SUMMARY).exists() or results_folder(path):
        yield path
        return
    for entry in sorted(path.iterdir()):
        if not re.search(_NO_LAYOUT, entry.name) and entry.resolve() not in left_out:
            yield from layout_files(entry, left_out)


def review_table(study: Farm, reviews: dict[Path, Review], unreadable: dict, best: Layout | None) -> pd.DataFrame:
    """A row for each layout, in the order given, and then one for each file that could not be read.

    Args:
        study: by which they were judged.
        reviews: by file.
        unreadable: by file, the reason.
        best: what the solver found, if it was asked.

    Returns:
        The table. Only a layout that keeps every rule has a `gap`, since breaking one can pay.
    """
    rows: list = []
    for path, review in reviews.items():
        layout = review.layout
        gap = nan
        # Where the turbines are free, the best layout speaks only for the positions that it was solved for.
        if best and best.lower_bound and not review.faults and (not study.area or layout.problem is best.problem):
            gap = 1 - best.lower_bound / review.cost
        details = " ".join(review.faults + review.notes)
        rows.append((path, layout.status, review.cost, gap, ", ".join(review.rules), details))
    rows += [(path, "unreadable", nan, nan, nan, reason) for path, reason in unreadable.items()]
    return pd.DataFrame(rows, columns=_COLUMNS).replace(inf, nan)


def printed(table: pd.DataFrame, currency: str) -> str:
    """A `review_table` for the terminal, with each layout's details under it."""
    text = table.drop(columns="details").to_string(
        header=["Layout", "Status", f"Cost ({currency})", "Gap", "Broken rules"],
        formatters={"total_cost": "{:,.0f}".format, "gap": "{:z.2%}".format},
        na_rep="",
        index=False,
    )
    for row in table.itertuples():
        if row.details:
            text += f"\n\n{row.layout}: {row.details}"
    return xml_safe(text)  # A control character in a name could steer the terminal.
