"""Where the notebooks and the data are: in the user's workspace, or else with the package."""

import os
from difflib import get_close_matches
from pathlib import Path

from wfkit.atomic import write_bytes
from wfkit.model.errors import InputError, suggestion

FOLDERS = ("notebooks", "data")
SOLUTIONS = "notebooks/course/solutions.ipynb"


def shipped_root() -> Path:
    """The folder that holds the package's own `notebooks/` and `data/`: inside a wheel, or the checkout."""
    package = Path(__file__).resolve().parent
    return package / "shipped" if (package / "shipped").is_dir() else package.parent


def roots() -> list[Path]:
    """The workspace, if the working folder is one or lies directly in one, and then the shipped files."""
    here = Path.cwd()
    near = [root for root in (here, here.parent) if all((root / name).is_dir() for name in FOLDERS)]
    return [*near[:1], shipped_root()]


def data_path(name: str) -> Path:
    """A file or folder under `data/`. The workspace's copy comes first, and then the one that wfkit ships.

    Args:
        name: its path from there, such as `farms/horns_rev_1.csv`.

    Returns:
        A path that exists.
    """
    paths = [root / "data" / name for root in roots()]
    for path in filter(Path.exists, paths):
        return path
    parent = Path(name).parent
    homes = [path.parent for path in paths if path.parent.is_dir()]
    if not homes:
        raise InputError(f'data/ has no folder "{parent.as_posix()}". Make it, and put "{Path(name).name}" there.')
    # Only a file beside the missing one is offered. Any other, and any folder, may be another paper's.
    beside = {path.name for home in homes for path in home.iterdir() if path.is_file()}
    similar = [(parent / file).as_posix() for file in get_close_matches(Path(name).name, beside)]
    raise InputError(f'data/ has no file or folder "{name}".{suggestion(name, similar)}')


def create_workspace(folder: Path, student: bool = False) -> list[Path]:
    """Copy the notebooks, the data and the example study to a folder.

    Args:
        folder: is made if it is missing.
        student: whether to leave out the course's solutions.

    Returns:
        The files that were already there. They are left as they are, so a second run restores what is missing and
        loses no work.
    """
    shipped = shipped_root()
    kept = []
    left_out = shipped / SOLUTIONS if student else None
    for source, target in {"notebooks": "notebooks", "data": "data", "data/example": "."}.items():
        for path in sorted((shipped / source).rglob("*")):
            relative = path.relative_to(shipped / source)
            if (
                path.is_dir()
                or path == left_out
                or any(part.startswith((".", "__pycache__")) for part in relative.parts)
            ):
                continue
            copy = folder / target / relative
            if os.path.lexists(copy):
                kept.append(copy)
            else:
                write_bytes(copy, path.read_bytes())  # Half a file would be kept for ever.
    return kept
