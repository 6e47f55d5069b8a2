"""Atomic writes, and when a cached kernel is compiled again."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import wfkit
from wfkit.atomic import write_text


def test_a_failed_write_keeps_the_old_file_and_leaves_nothing_behind(tmp_path):
    write_text(tmp_path / "file", "old")
    with pytest.raises(UnicodeError):
        write_text(tmp_path / "file", "\udc80")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("file", "old")]


def test_two_writers_of_one_file_do_not_mix(tmp_path):
    texts = [letter * 100_000 for letter in "ab" * 50]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda text: write_text(tmp_path / "file", text), texts))
    assert (tmp_path / "file").read_text() in texts


def run(code, folder, **variables):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")} | variables
    command = [sys.executable, "-B", "-W", "error::RuntimeWarning", "-c", code]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).split()


def test_a_kernel_is_cached_until_a_file_that_it_calls_into_changes(tmp_path):
    (package := tmp_path / "loops").mkdir()
    head = "from wfkit.kernel import inlined, kernel\n"
    (package / "maker.py").write_text(f"{head}def loop(step): return kernel(lambda: step())\n")
    (package / "outer.py").write_text(
        f"{head}from loops import inner, maker\n@inlined\ndef step(): return inner.part()\nwhole = maker.loop(step)\n"
    )
    for value, hits in ((1, 0), (1, 1), (2, 0)):
        (package / "inner.py").write_text(f"{head}@inlined\ndef part(): return {value}\n")
        code = "from loops.outer import whole; print(whole(), len(whole.stats.cache_hits))"
        assert run(code, tmp_path) == [str(value), str(hits)]


def test_kernels_run_where_no_folder_can_be_written(tmp_path):
    """Files stand where the folders would go, since permissions do not stop every user."""
    ignored = shutil.ignore_patterns("__pycache__", "shipped")
    package = shutil.copytree(Path(wfkit.__file__).parent, tmp_path / "wfkit", ignore=ignored)
    for module in list(package.rglob("__init__.py")):
        (module.parent / "__pycache__").touch()
    (home := tmp_path / "home").touch()
    code = (
        "import numpy, wfkit.solvers.driver; from wfkit.solvers.proof.capacity_cuts import _unlike_sets as unlike;"
        "print(*unlike(numpy.arange(2).reshape(2, 1), numpy.arange(2), 2, 2), '_unlike_sets' in wfkit.kernel.uncached)"
    )
    assert run(code, tmp_path, HOME=str(home), XDG_CACHE_HOME=str(home)) == ["0", "1", "True"]


def test_the_solver_runs_without_compiling(tmp_path):
    code = (
        "import wfkit as w; site = w.Site.from_xy([(0, 3), (4, 3), (4, 0)], [(0, 0)])\n"
        "for topology in ('branched', 'ring'):\n"
        "    limits = w.Limits(topology=topology, clearance_m=1)\n"
        "    layout = w.solve(w.Problem(site, w.Routes.straight(site), w.Tariff.price_list([3], [1]), limits))\n"
        "    print(layout.status, layout.total_cost)"
    )
    assert run(code, tmp_path, NUMBA_DISABLE_JIT="1") == ["optimal", "10.0", "optimal", "14.0"]
