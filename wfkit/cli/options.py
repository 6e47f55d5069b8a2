"""The options that several commands share, and what follows from them."""

import atexit
import gc
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, echo

if TYPE_CHECKING:
    from wfkit import Layout, Study

# Exit statuses. 0 is done.
FAILED = 1
BAD_INPUT = 2
NO_LAYOUT = 3

StudyFile = Annotated[Path, Argument(metavar="STUDY", help="The study file.")]
Out = Annotated[Path, Option(metavar="DIR", file_okay=False, help="The folder to write.")]
TimeLimit = Annotated[float, Option("--time-limit", metavar="S", help="Stop after this many seconds.")]
Gap = Annotated[float, Option(metavar="G", help="Stop once no layout can be cheaper by more than this share.")]
Seed = Annotated[int, Option(metavar="N", help="Of all random choices.")]
Changes = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a key of the study, as in limits.max_feeders=8."),
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this dask scheduler. Needs wfkit[cluster].")]
WorkerCount = Annotated[
    int | None, Option(metavar="N", help="Cases at a time. Default: one per core, or per dask thread.")
]
Figures = Annotated[str, Option(metavar="svg,png,pdf", help="Also save pictures.")]

LOG_EVERY_S = 5


def say(message: object, *, err: bool = False, nl: bool = True) -> None:
    """Print what can be printed. A closed pipe, or a letter that the terminal lacks, must not end the work."""
    text = str(message)
    with suppress(OSError):
        try:
            echo(text, err=err, nl=nl)
        except UnicodeEncodeError:
            echo(text.encode("ascii", "backslashreplace").decode(), err=err, nl=nl)


def remark(message: object) -> None:
    """`say` on stderr, for all that is no result."""
    say(message, err=True)


def picture_formats(text: str) -> list[str]:
    """The endings that `--figures` lists."""
    return text.lower().replace(",", " ").split()


@cache
def import_for_good(module: str) -> None:
    """Import a module with all that it needs, and spare the garbage collector their million objects.

    It would walk through them many times while they load, and again at exit. That is a fifth of a short run.
    """
    gc.disable()
    try:
        import_module(module)
    finally:
        gc.freeze()
        gc.enable()
    atexit.register(gc.freeze)


def load_study(path: Path, changes: list[str] | None) -> "Study":
    """The study with each `KEY=VALUE` applied. A value is read as YAML."""
    import_for_good("wfkit.study.study")

    from wfkit import InputError, Study
    from wfkit.io.yaml_file import parse_yaml

    values = {}
    for change in changes or []:
        key, equals, value = change.partition("=")
        if not equals:
            raise InputError(f'--set "{change}" has no value. Write it as in --set limits.max_feeders=8.')
        values[key.strip()] = parse_yaml(value, f"--set {key}")
    return Study.load(path, values)


@contextmanager
def progress_line(study: "Study") -> Iterator[Callable]:
    """Shows the best so far on stderr: as one line that updates on a terminal, else as a line every few seconds."""
    live = sys.stderr.isatty()
    shown_at = -inf
    remark(f"Solving {study.name}: {study.site.n_turbines} turbines.")

    def show(layout: "Layout") -> None:
        nonlocal shown_at
        if layout.exists and (live or time.monotonic() - shown_at > LOG_EVERY_S):
            shown_at = time.monotonic()
            proof = f"gap {layout.gap:.3%}" if layout.lower_bound else "no bound yet"
            line = f"{layout.elapsed_s:6.1f} s  {layout.total_cost:,.0f} {study.tariff.economics.currency}, {proof}"
            say(f"\r{line:<60}" if live else line, err=True, nl=not live)

    try:
        yield show
    finally:
        if live:
            remark("")
