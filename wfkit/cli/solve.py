"""`wfkit solve`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from wfkit.cli.options import (
    NO_LAYOUT,
    Changes,
    Figures,
    Gap,
    Out,
    Seed,
    StudyFile,
    TimeLimit,
    import_for_good,
    load_study,
    picture_formats,
    progress_line,
    remark,
    say,
)

if TYPE_CHECKING:
    from wfkit import Layout


def solve(
    study_file: StudyFile,
    out: Out = Path("results"),
    time_limit_s: TimeLimit = 60,
    gap: Gap = 1e-4,
    seed: Seed = 0,
    cores: Annotated[int | None, Option(metavar="N", min=1, help="By default all, up to 8.")] = None,
    changes: Changes = None,
    figures: Figures = "",
) -> None:
    """Find the cheapest layout and write its result files.

    Ctrl-C ends the search and saves the best layout so far. A rerun of the same problem starts from that.
    """
    study = load_study(study_file, changes)
    import_for_good("wfkit.pages.report_folder")

    from wfkit.pages.report import headline
    from wfkit.pages.report_folder import check_folder, save_results
    from wfkit.solvers.attempt import SolveOptions
    from wfkit.solvers.deadline import HeldSignals
    from wfkit.study.editing.draft import last_layout
    from wfkit.study.rerun import Rerun
    from wfkit.views.printing import check_pictures

    formats = picture_formats(figures)
    check_pictures(formats)
    check_folder(study, out, formats)
    rerun = Rerun(study, out)
    starts = {
        "": study.start,
        "the workbench's layout": None if changes else last_layout(study_file, study),
        f"the layout in {out}": rerun.earlier,
        f"the checkpoint in {out}": rerun.checkpoint,
    }
    source = min(starts, key=lambda source: rerun.aim(starts[source]))
    if source:
        remark(f"Starting from {source}.")
    options: dict = {
        "time_limit_s": time_limit_s,
        "gap": gap,
        "seed": seed,
        "cores": SolveOptions(cores=cores).usable_cores,
    }

    with HeldSignals(), rerun.checkpointing():
        with progress_line(study) as show:

            def progress(layout: "Layout") -> None:
                rerun.latest = layout
                show(layout)

            found = study.solve(start=starts[source], progress=progress, **options)
        layout = rerun.better_of(found)
        if layout is not found:
            remark("This run found nothing better, so the earlier layout and its bound stand.")
        try:
            save_results(study, layout, out, figures=formats, solver=options)
        finally:
            say(headline(layout), err=not layout.exists)
            if layout.status == "feasible" or (layout.exists and layout.problem.exports):
                say(layout.message)
    if not layout.exists:
        raise Exit(NO_LAYOUT)
    say(f"Open {out / 'report.html'}")
