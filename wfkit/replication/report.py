"""Shows a notebook's tables and figures, and saves them where the notebook or its runner asks."""

import base64
import json
import os
import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from IPython.display import HTML, display

from wfkit.atomic import write_bytes
from wfkit.inert import csv_text
from wfkit.nested import Fields, Given
from wfkit.own_files import OwnFiles, encoded
from wfkit.replication.cell_history import history_of
from wfkit.replication.tables import MAX_ROWS_UNSCROLLED, PrintedTable, with_index
from wfkit.templates import macros
from wfkit.views.printing import COLUMN_MM, FORMATS, PAGE_MM, picture, to_matplotlib

REQUEST_VARIABLE = "WFKIT_REPORT"  # The runner's `folder`, `formats` and `width_mm`, as JSON.
JOURNAL = "journal.jsonl"  # What the runner needs for the pages. A later entry replaces one with the same key.
OUT_DIR = "out_dir"
PLOTLY_TYPE = "application/vnd.plotly.v1+json"


class Report:
    """The tables and figures of one notebook. They are shown, and saved if its parameter `out_dir` names a folder.

    `out_dir/tables/` then gets CSV and LaTeX, and `out_dir/figures/` SVG, PNG and PDF, 88 mm wide. Under
    `wfkit reproduce` they go to the report's folder instead. A file that wfkit did not write is never replaced.

    Args:
        name: the notebook's file name, without its ending.
        parameters: its `globals()`.
    """

    def __init__(self, name: str, parameters: Given) -> None:
        self.name = name
        self._parameters = parameters
        self._request = json.loads(os.environ.get(REQUEST_VARIABLE, "{}"))
        self._history = history_of(name)
        self._calls: Counter = Counter()  # by an item's first stem and the run of a cell
        self._parts: defaultdict[str, list] = defaultdict(list)  # by an item's first stem, the calls that have made it
        self._notes: defaultdict[str, Fields] = defaultdict(dict)  # by kind and key

    def table(
        self,
        item: str,
        table: pd.DataFrame,
        caption: str = "",
        digits: int = 2,
        *,
        headings: Mapping[str, str] | None = None,
        unit: str = "",
    ) -> None:
        """Show a table, and save it as CSV and as LaTeX. The CSV keeps the columns' names, and ten digits.

        Args:
            item: its name in the paper, as in "Table 2". It also names the files.
            table: its index is shown too, unless it only counts rows.
            caption: plain text.
            digits: the decimals of each column, unless fewer give all its numbers exactly.
            headings: what to show for the names of columns or rows. Otherwise `length_m` is shown as "Length (m)".
            unit: of the columns of floats whose names have none.
        """
        printed = PrintedTable(table, digits, headings or {}, unit)
        show_caption(item, caption, printed.html())
        stem = self._stem("tables", item)
        csv = csv_text(with_index(table), "%.10g", byte_order_mark=False)
        self._save({f"{stem}.csv": csv, f"{stem}.tex": printed.latex(f"{item}. {caption}")})
        markdown = printed.markdown() if len(table) <= MAX_ROWS_UNSCROLLED else ""
        self._note("contents", stem, {"item": item, "caption": caption, "table": stem, "text": markdown})

    def figure(self, item: str, figure: Any, caption: str = "", *, main: bool = False) -> None:
        """Show a figure, and save it as pictures.

        Args:
            item: its name in the paper, as in "Figure 3". It also names the files.
            figure: a plotly figure; a matplotlib figure or its axes, which keep their size; or a folium map, which is
                saved as HTML only.
            caption: plain text.
            main: whether the summary of all papers shows it too.
        """
        show_caption(item, caption)
        stem = self._stem("figures", item)
        files = {}
        entry: Fields = {"item": item, "caption": caption, "main": main}
        if hasattr(figure, "get_root"):
            files[f"{stem}.html"] = figure.get_root().render()
            shown = {"text/html": figure._repr_html_()}
            entry["text"] = "This is an interactive map. The notebook shows it."
        elif hasattr(figure, "to_plotly_json"):
            files[f"{stem}.json"] = text = figure.to_json()
            shown = {PLOTLY_TYPE: json.loads(text) | {"config": {"showSendToCloud": False}}}
        else:
            figure = figure.figure
            shown = {"image/png": base64.b64encode(picture(figure, "png", dpi=130)).decode()}
            if figure.canvas.manager:
                from matplotlib import pyplot  # It made the figure, and would show it again when the cell ends.

                pyplot.close(figure)
        display(shown | {"text/plain": item}, raw=True)
        if "text" not in entry and (self._request or self._parameters.get(OUT_DIR)):
            page_picture = f"pictures/{Path(stem).name}.svg"
            try:
                files |= self._pictures(figure, stem, page_picture)
                entry["picture"] = page_picture
            except (ValueError, TypeError) as error:  # One odd figure must not cost the notebook's other results.
                entry["text"] = f"No picture was saved. {error}"
                show_caption(item, entry["text"])
        self._save(files)
        self._note("contents", stem, entry)

    def _pictures(self, figure: Any, stem: str, page_picture: str) -> Fields:
        """The picture files that are asked for, and under the runner one more for the paper's page."""

        def at_width(width_mm: float) -> Any:
            return figure if hasattr(figure, "savefig") else to_matplotlib(figure, width_mm)

        files = {}
        if formats := self._request.get("formats", FORMATS):
            sheet = at_width(self._request.get("width_mm", COLUMN_MM))
            files = {f"{stem}.{ending}": picture(sheet, ending) for ending in formats}
        if self._request:
            files[page_picture] = picture(at_width(PAGE_MM), "svg")
        return files

    def _stem(self, folder: str, item: str) -> str:
        """The path of an item's files, without ending. An item's further parts get -2, -3 and so on.

        A cell that runs again gets the same paths again.
        """
        first = f"{folder}/" + re.sub(r"\W+", "_", item.lower()).strip("_")
        run = (first, self._history.runs)
        self._calls[run] += 1
        call = (self._history.cell, self._calls[run])
        parts = self._parts[first]
        if call not in parts:
            parts.append(call)
        return first if call == parts[0] else f"{first}-{parts.index(call) + 1}"

    def _save(self, files: Fields) -> None:
        if self._request:  # The runner's folder is new, and it files the report itself.
            for name, content in files.items():
                write_bytes(Path(self._request["folder"], name), encoded(content))
        elif files and (folder := self._parameters.get(OUT_DIR)):
            item = next(iter(files)).partition(".")[0]
            OwnFiles(f"{self.name}: {item}").replace(Path(str(folder)).expanduser(), files)

    def _note(self, kind: str, key: str, value: object) -> None:
        """Keep a value, and tell the runner at once, so that a notebook that fails keeps what it made.

        None takes back the earlier value under that key.
        """
        notes = self._notes[kind]
        notes[key] = value
        if value is None:
            del notes[key]
        if self._request:
            with Path(self._request["folder"], JOURNAL).open("a", encoding="utf-8") as file:
                print(json.dumps([kind, key, value], default=str), file=file)


def show_caption(item: str, caption: str, more_html: str = "") -> None:
    """Show an item's name in bold and its plain `caption`, over any `Markup`."""
    display(HTML(macros("parts.html").caption(item, caption, more_html)))
