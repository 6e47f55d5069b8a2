"""`wfkit check`"""

from pathlib import Path
from typing import Annotated

import typer

from wfkit.cli.options import Changes, Gap, Seed, StudyFile, TimeLimit, load_study, progress_line, say, solver_record
from wfkit.cli.status import FAILED


def check(
    study_file: StudyFile,
    links_file: Annotated[
        Path, typer.Argument(metavar="LAYOUT", help="A table with from and to, lines in a GIS file, or windIO.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", file_okay=False, help="Write the best layout's results here.")
    ] = None,
    compare: Annotated[bool, typer.Option(help="Solve the study, to show what the optimum would save.")] = True,
    time_limit_s: TimeLimit = 60,
    gap: Gap = 1e-4,
    seed: Seed = 0,
    changes: Changes = None,
    as_drawn: Annotated[
        bool | None,
        typer.Option(
            "--as-drawn/--along-routes",
            help="Judge each cable along its drawn course, as by default for a map, or along the study's route.",
        ),
    ] = None,
    tolerance_m: Annotated[
        float,
        typer.Option("--tolerance", metavar="M", help="Metres by which a line may miss a turbine or another line."),
    ] = 100,
) -> None:
    """Price and check a layout, and show what the optimum would save.

    Fails if the layout breaks a rule of the study.
    """
    study = load_study(study_file, changes)
    given = study.check(links_file, as_drawn=as_drawn, tolerance_m=tolerance_m)
    currency = study.tariff.economics.currency
    say(str(given))
    if compare or out:
        from wfkit.pages.report import headline
        from wfkit.pages.report_folder import check_folder, write_results
        from wfkit.solvers.attempt import SolveOptions
        from wfkit.solvers.deadline import HeldSignals
        from wfkit.study.siting import rival

        inputs = given.files
        study = study.replace({"limits.allow_bends": given.layout.problem.limits.allow_bends})
        if out:
            check_folder(study, out, inputs=inputs)
        # The solver begins only from a network of a shape that it could have made itself.
        start = None if given.faults and given.layout.open_links else given.layout
        with HeldSignals():
            with progress_line(study) as progress:
                best = rival(study, given.layout, SolveOptions(time_limit_s, gap, seed, progress=progress), start)
            try:
                if out:
                    write_results(study, best, out, (), solver_record(time_limit_s, gap, seed), inputs)
            finally:
                say(f"Best layout. {headline(best)}")
                if best.exists and given.cost < float("inf"):
                    saving = given.cost - best.total_cost
                    verb = "save" if round(saving) >= 0 else "keep the rules for a further"
                    amount = f"{abs(saving):,.0f} {currency} ({abs(saving) / (given.cost or 1):.2%})"
                    if round(saving) < 0 and not given.faults:
                        say(f"It costs {amount} more.")
                    else:
                        say(f"It would {verb} {amount}.")
        if out:
            say(f"Open {out / 'report.html'}")
    raise typer.Exit(FAILED if given.faults else 0)
