"""`wfkit lab`"""

import os
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Exit

from wfkit.cli.options import FAILED, say

START_PAGE = "notebooks/start.ipynb"
SETTINGS = {"allow_extra_args": True, "ignore_unknown_options": True}
# wfkit needs no network, so its JupyterLab asks for no news or updates.
_OFFLINE = ("--LabApp.news_url=None", "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate")


def lab(
    context: Context,
    folder: Annotated[str, Argument(metavar="[DIR]", help="The workspace. By default, this folder.")] = ".",
) -> None:
    """Open JupyterLab on the start page, making a workspace if there is none.

    Files that are already there are left as they are. Further options, such as --port=9000, go to JupyterLab.
    """
    from ipykernel.kernelspec import write_kernel_spec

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
    # The notebooks ask for the kernel `python3`. Outside a virtual environment, one that the user has registered under
    # that name would come first, and it may lack wfkit. So this Python is put before it. Other kernels stay on offer.
    with tempfile.TemporaryDirectory(prefix="wfkit-") as own:
        write_kernel_spec(Path(own, "kernels", "python3"))
        search_path = os.pathsep.join(filter(None, [own, os.environ.get("JUPYTER_PATH")]))
        server = subprocess.Popen(command, cwd=root, env=os.environ | {"JUPYTER_PATH": search_path})
        usual = signal.signal(signal.SIGTERM, lambda *_: server.terminate())
        while server.returncode is None:
            with suppress(KeyboardInterrupt):  # JupyterLab gets it too, and asks whether to shut down.
                server.wait()
        signal.signal(signal.SIGTERM, usual)
    if server.returncode:
        raise Exit(FAILED)
