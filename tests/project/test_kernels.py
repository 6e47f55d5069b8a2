"""Which compiled kernels are used, and that a wheel brings all of them."""

import os
import runpy
import shutil
import subprocess
import sys
import time
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
from numba.core.event import trigger_event
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import wfkit
from wfkit.solvers.deadline import Deadline

ROOT = Path(__file__).parents[2]
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text())
HEAD = "from wfkit.kernel import inlined, kernel\n"


def run(code, folder, **variables):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")} | variables
    command = [sys.executable, "-B", "-W", "error::RuntimeWarning", "-c", code]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True, stderr=subprocess.STDOUT).split()


def test_a_kernel_is_cached_until_a_file_that_it_calls_into_changes(tmp_path):
    (package := tmp_path / "loops").mkdir()
    (package / "maker.py").write_text(f"{HEAD}def loop(step): return kernel(lambda: step())\n")
    (package / "outer.py").write_text(
        f"{HEAD}from loops import inner, maker\n@inlined\ndef step(): return inner.part()\nwhole = maker.loop(step)\n"
    )
    for value, hits in ((1, 0), (1, 1), (2, 0)):
        (package / "inner.py").write_text(f"{HEAD}@inlined\ndef part(): return {value}\n")
        code = "from loops.outer import whole; print(whole(), len(whole.stats.cache_hits))"
        assert run(code, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "kept")) == [str(value), str(hits)]


def test_templates_are_kept_compiled_and_a_folder_that_fails_does_no_harm(tmp_path):
    code = "from wfkit.templates import macros; print(macros('parts.html').unset_math('a<b'))"
    first = run(code, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "kept"))
    assert "a&lt;b" in first[-1]
    (kept,) = (tmp_path / "kept").iterdir()
    assert run(code, tmp_path, NUMBA_CACHE_DIR=str(kept / "within a file")) == first
    kept.write_bytes(kept.read_bytes()[:20])
    assert run(code, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "kept")) == first


def test_a_new_kernel_can_call_one_that_was_loaded(tmp_path):
    (tmp_path / "inner.py").write_text(f"{HEAD}@kernel\ndef part(n): return [n, n][1]\n")
    (tmp_path / "outer.py").write_text(f"{HEAD}from inner import part\n@kernel\ndef whole(n): return 2 * part(n)\n")
    code = "from outer import part, whole; print(part(3), len(part.stats.cache_hits))"
    assert run(code, tmp_path, NUMBA_CACHE_DIR=str(tmp_path)) == ["3", "0"]
    assert run(f"{code}; print(whole(4))", tmp_path, NUMBA_CACHE_DIR=str(tmp_path)) == ["3", "1", "8"]


def test_shipped_kernels_serve_any_processor_and_folder_but_no_other_numba(tmp_path):
    """Files stand where the folders for new kernels would go, since permissions do not stop every user."""
    (built := tmp_path / "built" / "wfkit").mkdir(parents=True)
    for name in ("__init__", "names", "atomic", "kernel", "kernel_cache"):
        shutil.copy(Path(wfkit.__file__).with_name(f"{name}.py"), built)
    (built / "loops.py").write_text(f"{HEAD}@kernel\ndef doubled(values): return 2 * values\n")
    code = (
        "import numpy; from wfkit.loops import doubled;"
        "print(doubled(numpy.arange(3))[2], len(doubled.stats.cache_hits), numba.config.CPU_NAME)"
    )
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    run(f"import numba; {code}", built.parent, NUMBA_CACHE_DIR=str(built / "shipped" / "kernels"), **generic)

    installed = built.parent.rename(tmp_path / "installed")
    (blocked := installed / "wfkit" / "__pycache__").touch()
    home = {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked)}
    assert run(f"import numba; {code}", installed, **home) == ["4", "1", "None"]
    said = run(f"import numba; numba.__version__ = '0.1'; {code}", installed, **home)
    assert said[-3:] == ["4", "0", "None"]
    assert "NUMBA_CACHE_DIR" in said


def test_the_build_reaches_every_kernel_with_the_packages_that_it_installs():
    """If this fails, call the kernel in .ci/compile.py, or add the package to `imports` in pyproject.toml."""
    needed = SETTINGS["tool"]["hatch"]["build"]["targets"]["wheel"]["hooks"]["custom"]["imports"]
    absent = {Requirement(line).name for line in SETTINGS["project"]["dependencies"]} - set(needed)
    owners = metadata.packages_distributions()
    modules = [module for module, names in owners.items() if canonicalize_name(names[0]) in absent]
    assert "matplotlib" in modules
    command = [sys.executable, ROOT / "tests" / "helpers" / "unreached_kernels.py", *modules]
    assert subprocess.check_output(command, text=True).split() == []


def test_users_get_the_numba_that_builds_a_wheel():
    pins = runpy.run_path(str(ROOT / ".ci" / "pins.py"))
    allowed = next(line for line in pins["requirements"]() if line.startswith("numba"))
    newest = allowed.partition("<=")[2]
    assert f"\nnumba=={newest};" in (ROOT / "pins.txt").read_text()


def test_a_time_limit_does_not_pay_for_compiling(monkeypatch):
    now_s = [time.perf_counter()]
    monkeypatch.setattr(time, "perf_counter", lambda: now_s[0])
    deadline = Deadline(10)
    with trigger_event("wfkit:load"):
        now_s[0] += 30
        with trigger_event("wfkit:load"):
            now_s[0] += 30
        assert deadline.left_s == pytest.approx(10)
    now_s[0] += 4
    assert deadline.left_s == pytest.approx(6)


def test_the_solver_runs_without_compiling(tmp_path):
    code = (
        "import wfkit as w; site = w.Site.from_xy([(0, 3), (4, 3), (4, 0)], [(0, 0)])\n"
        "for topology in ('branched', 'ring'):\n"
        "    limits = w.Limits(topology=topology, clearance_m=1)\n"
        "    layout = w.solve(w.Problem(site, w.Routes.straight(site), w.Tariff.price_list([3], [1]), limits))\n"
        "    print(layout.status, layout.total_cost)"
    )
    assert run(code, tmp_path, NUMBA_DISABLE_JIT="1") == ["optimal", "10.0", "optimal", "14.0"]
