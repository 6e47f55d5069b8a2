"""Runs a notebook with papermill and collects its results."""

import json
import logging
import os
import re
import shutil
import sys
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager

from wfkit.atomic import UNREADABLE, read_json, write_text
from wfkit.nested import Fields, map_leaves
from wfkit.replication.notebooks import Notebook
from wfkit.replication.report import JOURNAL, REQUEST_VARIABLE
from wfkit.replication.scorecard import Row
from wfkit.workspace import shipped_root

WIDGET_TYPE = "application/vnd.jupyter.widget-view+json"
RUN_FILE = "run.json"


@dataclass(frozen=True)
class Run:
    """How a notebook fared.

    Attributes:
        title: its first heading.
        rows: its scorecard.
        failures: the error that ended it, and the values that should reproduce and do not.
        raised: the class of that error, by name. Empty if there was none.
        warnings: the solves that a time limit cut short.
        contents: its tables and figures, as `Report` notes them for the paper's page.
    """

    title: str
    rows: list[Row]
    failures: list[str]
    raised: str
    warnings: list[str]
    contents: list[Fields]


def run_notebook(notebook: Notebook, parameters: Fields, folder: Path, formats: Sequence[str], width_mm: float) -> Run:
    """Leave the executed notebook, its tables, its figures and `run.json` in a folder.

    Args:
        notebook: the one to run, in this Python and in the working folder.
        parameters: those that are not to keep their defaults.
        folder: an empty one.
        formats: the endings of the pictures to save of each figure, besides the one for the paper's page.
        width_mm: their width.

    Returns:
        How it fared. A notebook that fails keeps what it made so far.
    """
    folder = folder.resolve()
    executed = folder / notebook.path.name
    request = json.dumps({"folder": str(folder), "formats": formats, "width_mm": width_mm})
    error, raised = _execute(notebook, parameters, executed, request)
    private = _private_paths(folder, *(Path(value).parent for value in parameters.values() if isinstance(value, str)))

    def scrubbed(value: Any) -> Any:
        return map_leaves(lambda leaf: private.sub("", leaf) if isinstance(leaf, str) else leaf, value)

    write_text(executed, nbformat.writes(nbformat.from_dict(scrubbed(_without_panels(executed)))))
    findings = scrubbed(_take_journal(folder / JOURNAL))
    rows = [Row(**row) for row in findings.pop("rows", [])]
    contents = findings.pop("contents", [])
    failures = [scrubbed(error)] if error else []
    failures += [row.in_words() for row in rows if row.unexpected]
    facts = {
        "format": 1,
        "title": notebook.title,
        "parameters": parameters,
        "failures": failures,
        "main_figures": [entry for entry in contents if entry.get("main") and "picture" in entry],
    }
    write_text(folder / RUN_FILE, json.dumps(scrubbed(facts) | findings, indent=2, default=str) + "\n")
    warnings = [text for _, text in findings.get("cut_short", ())]
    return Run(notebook.title, rows, failures, raised, warnings, contents)


def read_run(folder: Path) -> Fields:
    """The content of a report's `run.json`. Empty if there is none, or if it is another program's."""
    try:
        run = read_json(folder / RUN_FILE)
        return run if {"title", "parameters", "failures"} <= run.keys() else {}
    except UNREADABLE:
        return {}


def _execute(notebook: Notebook, parameters: Fields, executed: Path, request: str) -> tuple[str, str]:
    """Returns what went wrong, if anything, and the name of the error that a cell raised."""

    class OwnKernel(AsyncKernelManager):
        """This very Python, whichever kernels the user has registered."""

        def __init__(self, **kwargs: Any) -> None:
            super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **kwargs)

        async def start_kernel(self, **kwargs: Any) -> None:  # type: ignore[override]
            await super().start_kernel(**kwargs, env={**os.environ, REQUEST_VARIABLE: request})

    # papermill warns of parameters that its own, weaker reading of the cell misses; they are checked by now.
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    shutil.copyfile(notebook.path, executed)
    try:
        papermill.execute_notebook(
            _literal(notebook.path),
            _literal(executed),
            parameters,
            kernel_name="python3",
            language="python",
            progress_bar={"desc": notebook.name, "mininterval": 0.2 if sys.stderr.isatty() else 10},
            request_save_on_cell_execute=False,
            start_timeout=300,
            kernel_manager_class=OwnKernel,
            store_widget_state=False,
            # Jupyter interrupts a kernel as it shuts it down, which the kernel may log as an error.
            extra_arguments=["--log-level=CRITICAL"],
        )
    except papermill.PapermillExecutionError as error:
        return f"Cell {error.exec_count} failed. {error.ename}: {error.evalue}", error.ename
    except (RuntimeError, nbformat.ValidationError) as error:
        return f"The notebook did not run to its end: {error}", ""
    return "", ""


def _literal(path: Path) -> str:
    """papermill takes a path for a template."""
    return str(path).replace("{", "{{").replace("}", "}}")


def _take_journal(path: Path) -> Fields:
    """The last entry under each key, by kind, and the file is gone. An entry of None takes back the one before it."""
    path.touch()
    entries: Fields = defaultdict(dict)
    for kind, key, value in map(json.loads, path.read_bytes().splitlines()):
        entries[kind][key] = value
    path.unlink()
    return {kind: kept for kind, own in entries.items() if (kept := list(filter(None, own.values())))}


def _without_panels(executed: Path) -> nbformat.NotebookNode:
    """The executed notebook without its widgets, which need a kernel."""
    book = nbformat.read(executed, as_version=4)
    for cell in book.cells:
        for output in cell.get("outputs", ()):
            if output.get("data", {}).pop(WIDGET_TYPE, None):
                output.metadata["was_widget"] = True
    return book


def _private_paths(*more: Path) -> re.Pattern:
    """Matches the folders that tell of this machine, at the start of a path or after a colour code."""
    of_python = map(Path, [*sys.path, sys.prefix, tempfile.gettempdir()])
    folders = [*more, *of_python, shipped_root(), Path.cwd(), Path.home()]
    names = {str(folder) for folder in folders if folder.is_absolute() and folder.name}
    either = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    return re.compile(rf"(?:(?<![\w+])|(?<=\dm))(?:{either})(?:[/\\]|(?![\w-]))")
