"""`wfkit init`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from wfkit.cli.options import say


def init(
    folder: Annotated[Path, Argument(metavar="DIR", file_okay=False, help="Created if missing.")],
    student: Annotated[bool, Option("--student", help="Leave out the solutions of the course.")] = False,
) -> None:
    """Make a workspace with notebooks, data and an example study.

    Files that are already there are left as they are.
    """
    from wfkit.workspace import SOLUTIONS, create_workspace

    if kept := create_workspace(folder, student):
        say(f"Left as they were: {len(kept)} of the files, such as {kept[0]}.")
    if student and (folder / SOLUTIONS).exists():
        say(f"{SOLUTIONS} was there already. Remove it before you hand out the folder.")
    say(
        f"The workspace is ready. In {folder}, try:\n"
        "  wfkit solve study.yaml --out results\n"
        "  wfkit lab\n"
        "  wfkit reproduce"
    )
