"""Runs a notebook with papermill and collects its results."""

import json
import logging
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager

from wfkit.atomic import write_text
from wfkit.replication.notebooks import Notebook
from wfkit.replication.record import CONTENTS_FILE, FINDINGS_FILE, FOLDER_VARIABLE, ROWS_FILE, Content
from wfkit.replication.scorecard import Row
from wfkit.workspace import shipped_root

WIDGET_TYPE = "application/vnd.jupyter.widget-view+json"
RUN_FILE = "run.json"


@dataclass(frozen=True)
class Run:
    """How a notebook fared. `raised` names the class of the error that ended it, if any."""

    title: str
    rows: list[Row]
    failures: list[str]
    raised: str
    warnings: tuple[str, ...] = ()
    contents: tuple[Content, ...] = ()

    @property
    def verdicts(self) -> list[str]:
        return [row.verdict for row in self.rows]


def run_notebook(notebook: Notebook, parameters: Mapping[str, Any], folder: Path) -> Run:
    """Leave the executed notebook, its tables, its figures and `run.json` in an empty folder.

    A notebook that fails keeps what it made so far.
    """
    folder = folder.resolve()
    executed = folder / notebook.path.name
    error, raised = _execute(notebook, parameters, executed)
    given = [Path(value).parent for value in parameters.values() if isinstance(value, str)]
    private = _private_paths([folder, *given])
    write_text(executed, nbformat.writes(_for_sharing(executed, private)))
    rows = [Row(**line) for line in _read_lines(folder / ROWS_FILE, private)]
    rows = list({(row.item, row.quantity): row for row in rows}.values())
    contents = tuple(Content(**line) for line in _read_lines(folder / CONTENTS_FILE, private))
    said = folder / FINDINGS_FILE
    findings = json.loads(said.read_text(encoding="utf-8")) if said.exists() else {}
    for path in (folder / ROWS_FILE, folder / CONTENTS_FILE, said):
        path.unlink(missing_ok=True)

    failures = [private.sub("", error)] if error else []
    failures += [
        f"{row.item}, {row.quantity}: printed {row.printed}, but computed {row.computed}."
        for row in rows
        if row.unexpected
    ]
    facts = {"format": 1, "title": notebook.title, "parameters": dict(parameters), "failures": failures}
    write_text(folder / RUN_FILE, json.dumps(_scrubbed(facts | findings, private), indent=2, default=str) + "\n")
    warnings = tuple(text for _, text in findings.get("cut_short", ()))
    return Run(notebook.title, rows, failures, raised, warnings, contents)


def read_run(folder: Path) -> dict[str, Any]:
    """The content of a report's `run.json`. Empty if there is none, or if it is another program's."""
    try:
        run = json.loads((folder / RUN_FILE).read_bytes())
        return run if {"title", "parameters", "failures"} <= run.keys() else {}
    except (OSError, ValueError, AttributeError):
        return {}


def _execute(notebook: Notebook, parameters: Mapping[str, Any], executed: Path) -> tuple[str, str]:
    """Returns what went wrong, if anything, and the name of the error that a cell raised."""

    class OwnKernel(AsyncKernelManager):
        """This very Python, whichever kernels the user has registered."""

        def __init__(self, **kwargs: Any) -> None:
            super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **kwargs)

        async def start_kernel(self, **kwargs: Any) -> None:  # type: ignore[override]
            kwargs["extra_arguments"] = [*kwargs.get("extra_arguments", ()), "--log-level=ERROR"]
            await super().start_kernel(**kwargs, env={**os.environ, FOLDER_VARIABLE: str(executed.parent)})

    # papermill warns of parameters that its own, weaker reading of the cell misses; they are checked by now.
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    shutil.copyfile(notebook.path, executed)
    try:
        papermill.execute_notebook(
            _literal(notebook.path),
            _literal(executed),
            dict(parameters),
            kernel_name="python3",
            language="python",
            progress_bar={"desc": notebook.name, "mininterval": 0.2 if sys.stderr.isatty() else 10},
            request_save_on_cell_execute=False,
            start_timeout=300,
            kernel_manager_class=OwnKernel,
            store_widget_state=False,
        )
    except papermill.PapermillExecutionError as error:
        return f"Cell {error.exec_count} failed. {error.ename}: {error.evalue}", error.ename
    except (RuntimeError, nbformat.ValidationError) as error:
        return f"The notebook did not run to its end: {error}", ""
    return "", ""


def _literal(path: Path) -> str:
    """papermill takes a path for a template."""
    return str(path).replace("{", "{{").replace("}", "}}")


def _read_lines(path: Path, private: re.Pattern[str]) -> list[dict[str, Any]]:
    lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    return [_scrubbed(json.loads(line), private) for line in lines]


def _for_sharing(executed: Path, private: re.Pattern[str]) -> nbformat.NotebookNode:
    """The executed notebook without this machine's paths, and without panels, which need a kernel."""
    book = nbformat.read(executed, as_version=4)
    for cell in book.cells:
        for output in cell.get("outputs", ()):
            if output.get("data", {}).pop(WIDGET_TYPE, None):
                output.metadata["was_widget"] = True
    return nbformat.from_dict(_scrubbed(book, private))


def _private_paths(more: Iterable[Path]) -> re.Pattern[str]:
    """Matches the folders that tell of this machine, at the start of a path or after a colour code."""
    folders = [
        *more,
        shipped_root(),
        Path.cwd(),
        Path.home(),
        *map(Path, (*sys.path, sys.prefix, tempfile.gettempdir())),
    ]
    names = {str(folder) for folder in folders if folder.is_absolute() and folder.name}
    either = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    return re.compile(rf"(?:(?<![\w+])|(?<=\dm))(?:{either})(?:[/\\]|(?![\w-]))")


def _scrubbed(value: Any, private: re.Pattern[str]) -> Any:
    if isinstance(value, dict):
        return {key: _scrubbed(part, private) for key, part in value.items()}
    if isinstance(value, list):
        return [_scrubbed(part, private) for part in value]
    return private.sub("", value) if isinstance(value, str) else value
