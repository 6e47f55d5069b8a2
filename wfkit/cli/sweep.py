"""`wfkit sweep`"""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from wfkit.cli.options import (
    FAILED,
    Changes,
    Gap,
    Out,
    Scheduler,
    Seed,
    StudyFile,
    WorkerCount,
    load_study,
    remark,
    say,
)


def sweep(
    study_file: StudyFile,
    vary: Annotated[
        list[str],
        Option(
            metavar="KEY=V1,V2,...", help="A key of the study, seed or concept, and its values. null lifts a limit."
        ),
    ],
    out: Out = Path("sweep"),
    scheduler: Scheduler = None,
    workers: WorkerCount = None,
    time_limit_s: Annotated[float, Option("--time-limit", metavar="S", help="Seconds for each case.")] = 60,
    gap: Gap = 1e-4,
    seed: Seed = 0,
    changes: Changes = None,
) -> None:
    """Solve each combination of values and write sweep.csv.

    Each case is stored as it ends. Run the same command again to resume. Fails if a case does.
    """
    import wfkit
    from wfkit.io.yaml_file import parse_yaml

    grid = {}
    for text in vary:
        key, _, values = (part.strip() for part in text.partition("="))
        if not values:
            raise wfkit.InputError(f'--vary "{text}" has no values. Write it as in --vary limits.max_feeders=6,8,10.')
        if key in grid:
            raise wfkit.InputError(f"--vary names {key} twice. List all its values at once.")
        grid[key] = parse_yaml(f"[{values}]", f"--vary {key}")
    study = load_study(study_file, changes)
    try:
        table = wfkit.sweep(
            study, grid, out=out, scheduler=scheduler, workers=workers, time_limit_s=time_limit_s, gap=gap, seed=seed
        )
    except KeyboardInterrupt:
        remark("Interrupted. The finished cases are stored; run the same command to resume.")
        raise
    counts = ", ".join(f"{count} {status}" for status, count in table["status"].value_counts().items())
    failures = table.loc[table["status"] == "failed", "message"].unique()
    for message in failures[:5]:
        remark(f"Failed: {message}")
    say(f"{counts}. See {out / 'sweep.csv'}")
    if len(failures):
        raise Exit(FAILED)
