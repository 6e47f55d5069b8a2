"""The build backend: hatchling's, which also puts the compiled kernels into a wheel.

pip builds a wheel for an install from a git URL or an sdist too. An editable install neither compiles nor fetches what
compiling needs.
"""

import os
import subprocess
import sys
import tomllib
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.build import build_editable, build_sdist, build_wheel, get_requires_for_build_editable  # noqa: F401
from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from packaging.requirements import Requirement

ROOT = Path(__file__).resolve().parents[1]


def get_requires_for_build_wheel(config_settings: object = None) -> list[str]:
    """What compile.py imports. numba is the pinned one, which is also the newest that pyproject.toml allows a user."""
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    needed = settings["tool"]["hatch"]["build"]["targets"]["wheel"]["hooks"]["custom"]["imports"]
    pins = (ROOT / "pins.txt").read_text(encoding="utf-8").splitlines()
    ranges = [line for line in settings["project"]["dependencies"] if Requirement(line).name in needed]
    return ranges + [line for line in pins if line.startswith("numba==")]


class Kernels(BuildHookInterface):
    """Compiles them for any processor of this architecture, into the folder that `wfkit.kernel_cache` reads."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            return
        self._folder = TemporaryDirectory()  # It lasts as long as the hook.
        variables = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        variables["NUMBA_CACHE_DIR"] = self._folder.name
        variables["NUMBA_CPU_NAME"] = "generic"
        variables["NUMBA_CPU_FEATURES"] = ""
        variables["NUMBA_DISABLE_INTEL_SVML"] = "1"  # A user may not have that library.
        variables["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
        subprocess.run([sys.executable, ROOT / ".ci" / "compile.py"], env=variables, check=True)
        build_data["force_include"][self._folder.name] = "wfkit/shipped/kernels"
