"""`wfkit reproduce`"""

import os
import tempfile
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Exit, Option
from typer.core import TyperCommand

from wfkit.cli.options import BAD_INPUT, FAILED, NO_LAYOUT, Figures, Out, picture_formats, remark, say

# What a notebook's error means once the user has set its parameters. With its own, any error is a plain failure.
_STATUS_OF = {"InputError": BAD_INPUT, "NoLayoutError": NO_LAYOUT}


class PairCommand(TyperCommand):
    """Lets `-p` take two words each time, as papermill's does. typer has no annotation for a list of pairs."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        words = iter(args)
        joined = []
        for word in words:
            joined.append(word)
            if word in ("-p", "--parameter"):
                pair = next(words, "")
                if "=" not in pair and (value := next(words, None)) is not None:
                    pair = f"{pair}={value}"
                if "=" not in pair:
                    raise BadParameter("give a name and a value, as in -p load_factor 0.4", ctx, param_hint=word)
                joined.append(pair)
        return super().parse_args(ctx, joined)


def reproduce(
    names: Annotated[
        list[str] | None, Argument(metavar="NAME", help="As in cerveira2021. By default, all papers.")
    ] = None,
    parameters: Annotated[
        list[str] | None,
        Option("-p", "--parameter", metavar="PARAMETER VALUE", help="Set it in each notebook that has it."),
    ] = None,
    out: Out = Path("reports"),
    figures: Figures = "",
    width_mm: Annotated[float, Option(help="The width of those pictures: a journal's column.")] = 88,
) -> None:
    """Run the papers' notebooks and write their reports.

    Fails if a notebook does, or if a value that should reproduce does not.
    """
    from wfkit.atomic import files_under
    from wfkit.model import InputError
    from wfkit.pages.notebook_folder import check_reports_folder, file_report
    from wfkit.pages.notebook_page import write_figure_pages, write_notebook_page
    from wfkit.pages.scorecard_page import write_paper_page
    from wfkit.replication.notebooks import assign, select
    from wfkit.replication.runner import run_notebook
    from wfkit.views.printing import check_pictures

    notebooks = select(names or [])
    values = assign(notebooks, dict(pair.split("=", 1) for pair in parameters or []))
    formats = picture_formats(figures)
    check_pictures(formats, width_mm)
    if any(own.get("out_dir") for own in values.values()):
        raise InputError("out_dir is for plain papermill. Give wfkit reproduce its folder with --out.")
    given = [value for own in values.values() for value in own.values() if isinstance(value, str)]
    inputs = [*(notebook.path for notebook in notebooks), *map(Path, filter(os.path.isfile, given))]
    for notebook in notebooks:
        check_reports_folder(out, notebook, inputs)
    status = 0
    for notebook in notebooks:
        name = notebook.name
        with tempfile.TemporaryDirectory(prefix="wfkit-", ignore_cleanup_errors=True) as scratch:
            folder = Path(scratch, name)
            folder.mkdir()
            run = run_notebook(notebook, values[name], folder, formats, width_mm)
            write_notebook_page(folder, run)
            write_paper_page(folder, run)
            write_figure_pages(folder / "figures")
            files = files_under(folder)
        try:
            file_report(out, name, files, run, inputs)
        except (OSError, InputError) as error:
            remark(f"{name}: {error}")
            status = status or FAILED
        verdicts = Counter(row.verdict for row in run.rows)
        counts = ", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common())
        say(f"{name}: {counts or 'no scorecard rows'}")
        for text in run.warnings + run.failures:
            remark(f"{name}: {text}")
        if run.failures and not status:
            status = _STATUS_OF.get(run.raised, FAILED) if values[name] else FAILED
    say(f"Open {out / 'index.html'}")
    raise Exit(status)
