"""`wfkit lab`"""

import os
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from wfkit.cli.options import say
from wfkit.cli.status import FAILED

START_PAGE = "notebooks/start.ipynb"
SETTINGS = {"allow_extra_args": True, "ignore_unknown_options": True}
# wfkit needs no network, so its JupyterLab asks for no news or updates.
_OFFLINE = ("--LabApp.news_url=None", "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate")


def lab(
    context: typer.Context,
    folder: Annotated[str, typer.Argument(metavar="[DIR]", help="The workspace. By default, this folder.")] = ".",
) -> None:
    """Open JupyterLab on the start page, making a workspace if there is none.

    Files that are already there are left as they are. Further options, such as --port=9000, go to JupyterLab.
    """
    from wfkit.model.errors import InputError
    from wfkit.workspace import create_workspace

    root = Path(folder)
    options = context.args
    if folder.startswith("-"):  # No folder was given, and the first of JupyterLab's options took its place.
        root = Path()
        options = [folder, *options]
    if root.is_file():
        raise InputError(f"{root} is a file. Name the workspace's folder, such as {root.parent}.")
    if not (root / START_PAGE).is_file():
        create_workspace(root)
        say(f"Made a workspace in {root.resolve()}.")
    command = [
        *(sys.executable, "-m", "jupyterlab"),
        START_PAGE,  # for the browser that it opens
        f"--LabApp.default_url=/lab/tree/{START_PAGE}",  # for the URL that it prints
        f"--ServerApp.root_dir={root.resolve()}",
        *_OFFLINE,
        *options,
    ]
    with tempfile.TemporaryDirectory(prefix="wfkit-") as kernel_folder:
        status = _serve(command, root, _with_own_kernel(kernel_folder))
    raise typer.Exit(FAILED if status else 0)


def _with_own_kernel(folder: str) -> dict[str, str]:
    """Register this Python in `folder` as the kernel `python3`. Returns an environment that makes it come first.

    The notebooks ask for `python3`. Outside a virtual environment, one that the user has registered under that name
    would come first, and it may lack wfkit. The user's other kernels stay on offer.
    """
    from ipykernel.kernelspec import write_kernel_spec

    write_kernel_spec(Path(folder, "kernels", "python3"))
    folders = filter(None, [folder, os.environ.get("JUPYTER_PATH")])
    return os.environ | {"JUPYTER_PATH": os.pathsep.join(folders)}


def _serve(command: list[str], root: Path, environment: dict[str, str]) -> int:
    """Run the server until it ends, and return its exit status."""
    with subprocess.Popen(command, cwd=root, env=environment) as server:
        usual = signal.signal(signal.SIGTERM, lambda *_: server.terminate())
        while server.returncode is None:
            with suppress(KeyboardInterrupt):  # JupyterLab gets it too, and asks whether to shut down.
                server.wait()
        signal.signal(signal.SIGTERM, usual)
    return server.returncode
