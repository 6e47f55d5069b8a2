"""`wfkit solve`, and the options that commands on a study share."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wfkit.cli.status import NO_LAYOUT

if TYPE_CHECKING:
    from wfkit import Layout, Study

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.")]
TimeLimit = Annotated[float, typer.Option("--time-limit", metavar="S", help="Stop after this many seconds.")]
Gap = Annotated[float, typer.Option(metavar="G", help="Stop once no layout can be cheaper by more than this share.")]
Seed = Annotated[int, typer.Option(metavar="N", help="Of the search.")]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the study, as in limits.max_feeders=8."),
]

LOG_EVERY_S = 5


def solve(
    study_file: StudyFile,
    out: Annotated[Path, typer.Option(metavar="DIR", file_okay=False, help="The results' folder.")] = Path("results"),
    time_limit_s: TimeLimit = 60,
    gap: Gap = 1e-4,
    seed: Seed = 0,
    changes: Changes = None,
    figures: Annotated[
        str, typer.Option(metavar="svg,png,pdf", help="Also save the figures. Needs wfkit[png] and Chrome.")
    ] = "",
) -> None:
    """Find the cheapest layout and write its result files.

    Ctrl-C ends the search and keeps the best layout so far.
    """
    study = load_study(study_file, changes)

    from wfkit.views.report import headline
    from wfkit.views.report_folder import check_figures, save_results

    formats = figures.lower().replace(",", " ").split()
    check_figures(formats)
    out.mkdir(parents=True, exist_ok=True)
    with progress_line(study) as progress:
        layout = study.solve(time_limit_s=time_limit_s, gap=gap, seed=seed, progress=progress)
    typer.echo(headline(layout), err=not layout.exists)
    if layout.status == "feasible" and layout.message:
        typer.echo(layout.message)
    solver = {"time_limit_s": time_limit_s if time_limit_s < float("inf") else None, "gap": gap, "seed": seed}
    save_results(study, layout, out, figures=formats, solver=solver)
    if not layout.exists:
        raise typer.Exit(NO_LAYOUT)
    typer.echo(f"Open {out / 'report.html'}")


def load_study(path: Path, changes: list[str] | None) -> "Study":
    """The study with each `KEY=VALUE` applied. A value is read as YAML."""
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
def progress_line(study: "Study") -> Iterator[Callable[["Layout"], None]]:
    """Shows the best so far on stderr: as one line that updates on a terminal, else as a line every few seconds."""
    site, live, shown_at = study.site, sys.stderr.isatty(), -float("inf")
    typer.echo(f"Solving {study.name}: {site.n_turbines} turbines.", err=True)
    if live:
        typer.echo("Starting; the first solve compiles for about a minute.", err=True, nl=False)

    def show(layout: "Layout") -> None:
        nonlocal shown_at
        if layout.exists and (live or time.monotonic() - shown_at > LOG_EVERY_S):
            shown_at = time.monotonic()
            proof = f"gap {layout.gap:.3%}" if layout.lower_bound else "no bound yet"
            line = f"{layout.elapsed_s:6.1f} s  {layout.total_cost:,.0f} {study.tariff.economics.currency}, {proof}"
            typer.echo(f"\r{line:<60}" if live else line, err=True, nl=not live)

    try:
        yield show
    finally:
        if live:
            typer.echo(err=True)
