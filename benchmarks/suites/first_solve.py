"""`wfkit solve` on the example: the first after installing, and later ones against the last release"""

import compileall
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.harness import Bench, Skipped

ROOT = Path(__file__).parents[2]
RELEASE = "c963fe1"


def run(bench: Bench) -> None:
    bench.note(
        "pip installs the last commit, beside this environment's other packages. Each first solve has a fresh copy of "
        "that install, an empty home folder and no programs on its PATH. Each version solves its own example, into an "
        f"empty folder. {RELEASE} has compiled its kernels before."
    )
    first_ratios = []
    later_ratios = []
    with TemporaryDirectory() as name:
        scratch = Path(name)
        release = scratch / "release"
        if subprocess.run(["git", "-C", ROOT, "archive", "-o", scratch / "release.zip", RELEASE]).returncode:
            raise Skipped("needs a clone with its history")
        sources = bench.select(["wheel", "git URL"])
        shutil.unpack_archive(scratch / "release.zip", release)
        compileall.compile_dir(release / "wfkit", quiet=1)  # as pip does
        _solve_s(release, release / "data", bench.seed)

        for source in sources:
            installed = scratch / source
            install_s = _install(source, installed)
            for seed in bench.seeds:
                fresh = shutil.copytree(installed, scratch / f"{source} {seed}")
                data = fresh / "wfkit" / "shipped" / "data"
                first_s = _solve_s(fresh, data, seed)
                later_s = _solve_s(fresh, data, seed)
                release_s = _solve_s(release, release / "data", seed)
                first_ratios.append(first_s / later_s)
                later_ratios.append(later_s / release_s)
                bench.row(
                    {
                        "installed from": source,
                        "seed": seed,
                        "install (s)": f"{install_s:.0f}",
                        "first (s)": f"{first_s:.2f}",
                        "later (s)": f"{later_s:.2f}",
                        f"later, {RELEASE} (s)": f"{release_s:.2f}",
                    }
                )
    worst = max(first_ratios)
    usual = median(later_ratios)
    bench.target("A first solve takes at most twice a later one", worst <= 2, f"at most {worst:.2f} times")
    bench.target(f"A later solve takes at most 0.7 of {RELEASE}'s time", usual <= 0.7, f"{usual:.2f} of it")


def _install(source: str, folder: Path) -> float:
    """Install wfkit alone into the folder. Returns the seconds for that, without those for building a given wheel."""
    address = f"git+{ROOT.as_uri()}"
    with TemporaryDirectory() as wheels:
        if source == "wheel":
            _pip("wheel", "--wheel-dir", wheels, address)
            address = str(next(Path(wheels).glob("*.whl")))
        started = time.perf_counter()
        _pip("install", "--target", str(folder), address)
        return time.perf_counter() - started


def _pip(*arguments: str) -> None:
    subprocess.run([sys.executable, "-m", "pip", *arguments, "--no-deps", "--quiet"], check=True, stdout=sys.stderr)


def _solve_s(folder: Path, data: Path, seed: int) -> float:
    """The wall time of the command, with the wfkit in `folder`. That is also its home folder."""
    own = dict.fromkeys(("PYTHONPATH", "HOME", "XDG_CACHE_HOME", "MPLCONFIGDIR"), str(folder))
    variables = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    with TemporaryDirectory() as out:
        arguments = ["solve", str(data / "example" / "study.yaml"), "--out", out, "--seed", str(seed)]
        started = time.perf_counter()
        command = [sys.executable, "-m", "wfkit", *arguments]
        subprocess.run(command, cwd=folder, env=variables | own | {"PATH": ""}, check=True, capture_output=True)
        return time.perf_counter() - started
