"""`wfkit compare`"""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from wfkit.cli.options import (
    FAILED,
    NO_LAYOUT,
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


def compare(
    study_file: StudyFile,
    out: Out = Path("concepts"),
    draws: Annotated[int, Option(metavar="N", help="Sets of the uncertain values.")] = 2000,
    scheduler: Scheduler = None,
    workers: WorkerCount = None,
    time_limit_s: Annotated[float, Option("--time-limit", metavar="S", help="Seconds for all solves.")] = 300,
    gap: Gap = 1e-4,
    seed: Seed = 0,
    changes: Changes = None,
) -> None:
    """Decide between the study's concepts, and write concepts.html and concepts.csv.

    Each solve is stored as it ends. Run the same command again to resume. Fails if a concept does.
    """
    import wfkit

    study = load_study(study_file, changes)
    remark(f"Comparing the concepts of {study.name}, with up to {time_limit_s:g} s to solve them.")
    decision = wfkit.compare(
        study, out=out, draws=draws, scheduler=scheduler, workers=workers, time_limit_s=time_limit_s, gap=gap, seed=seed
    )
    say(f"{decision}\nSee {out / 'concepts.html'}")
    if "failed" in set(decision.table["status"]):
        raise Exit(FAILED)
    if not decision.layouts:
        raise Exit(NO_LAYOUT)
