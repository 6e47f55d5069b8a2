"""`wfkit check`"""

from math import isfinite
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from wfkit.cli.options import (
    FAILED,
    Changes,
    Gap,
    Seed,
    StudyFile,
    TimeLimit,
    load_study,
    progress_line,
    say,
)

TABLE = "layouts.csv"


def check(
    study_file: StudyFile,
    links_file: Annotated[
        list[Path],
        Argument(
            metavar="LAYOUT...",
            help="A table with from and to, lines in a GIS file, windIO, or a folder of such files.",
        ),
    ],
    out: Annotated[
        Path | None,
        Option(metavar="DIR", file_okay=False, help="Write the best layout's results here, and any table."),
    ] = None,
    compare: Annotated[bool, Option(help="Solve the study, to show what the optimum would save.")] = True,
    time_limit_s: TimeLimit = 60,
    gap: Gap = 1e-4,
    seed: Seed = 0,
    changes: Changes = None,
    as_drawn: Annotated[
        bool | None,
        Option(
            "--as-drawn/--along-routes",
            help="Judge each cable along its drawn course, as by default for a map, or along the study's route.",
        ),
    ] = None,
    tolerance_m: Annotated[
        float,
        Option("--tolerance", metavar="M", help="Metres by which a line may miss a turbine or another line."),
    ] = 100,
) -> None:
    """Price and check a layout, and show what the optimum would save.

    Several layouts, or a folder of them, give one table. Fails if any breaks a rule of the study.
    """
    from wfkit.inert import csv_text
    from wfkit.model import InputError
    from wfkit.own_files import OwnFiles
    from wfkit.study.review_table import layout_files, printed, review_table

    study = load_study(study_file, changes)
    first = links_file[0]
    paths = [path for named in links_file for path in layout_files(named, {*study.files, out and out.resolve()})]
    if not paths:
        raise InputError(f"{first} holds no layouts. Name a file of links, or a folder of such files.")
    # One layout gets its whole review. Several get a row each.
    is_one = paths in ([first], [first / "links.csv"])

    reviews = {}
    unreadable = {}
    for path in paths:
        try:
            reviews[path] = study.check(path, as_drawn=as_drawn, tolerance_m=tolerance_m)
        except (InputError, OSError) as error:
            if is_one:
                raise
            unreadable[path] = str(error)
    judged = reviews.values()
    table_file = OwnFiles("check", inputs=paths)
    if is_one:
        say(reviews[paths[0]])
    elif out:
        if out.resolve() in map(Path.resolve, links_file):  # It would pass for one layout from then on.
            raise InputError(f"--out {out} is the folder of the layouts. Choose another.")
        table_file.check(out, [TABLE])

    best = None
    if judged and (compare or out):
        from wfkit.pages.report import headline
        from wfkit.pages.report_folder import check_folder, save_results
        from wfkit.solvers.attempt import SolveOptions
        from wfkit.solvers.deadline import HeldSignals
        from wfkit.study.siting import rival
        from wfkit.templates import macros

        inputs = [file for each in judged for file in each.files]
        # A drawn network may bend, and the bound must hold for it too.
        study = study.replace({"limits.allow_bends": any(each.layout.problem.limits.allow_bends for each in judged)})
        if out:
            check_folder(study, out, inputs=inputs)
        given = min(judged, key=lambda each: (bool(each.faults), each.cost))
        # The solver begins only from a network of a shape that it could have made itself.
        start = None if given.faults and given.layout.open_links else given.layout
        with HeldSignals():
            with progress_line(study) as progress:
                best = rival(study, given.layout, SolveOptions(time_limit_s, gap, seed, progress=progress), start)
            try:
                if out:
                    solver = {"time_limit_s": time_limit_s, "gap": gap, "seed": seed}
                    save_results(study, best, out, solver=solver, inputs=inputs)
            finally:
                say(f"Best layout. {headline(best)}")
                if is_one and isfinite(saved := given.cost - best.total_cost):
                    say(macros("review.txt").gain(given, saved), nl=False)
        if out:
            say(f"Open {out / 'report.html'}")

    if not is_one:
        table = review_table(study, reviews, unreadable, best)
        say(printed(table, study.settings.economics.currency))
        if out:
            table_file.replace(out, {TABLE: csv_text(table, "%.10g")})
            say(f"The table is in {out / TABLE}.")
    if unreadable or any(each.faults for each in judged):
        raise Exit(FAILED)
