"""Runs .ci/compile.py without the modules named as arguments, and prints each kernel that a wheel would lack.

A kernel is lacking if the script never calls it, or if ordinary solves call it with other types.
"""

import pickle
import runpy
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
from numba.extending import is_jitted

ROOT = Path(__file__).parents[2]


def all_kernels():
    files = [path for path in (ROOT / "wfkit").rglob("*.py") if "wfkit.kernel import" in path.read_text("utf-8")]
    modules = [import_module(".".join(path.relative_to(ROOT).with_suffix("").parts)) for path in files]
    return {value for module in modules for value in vars(module).values() if is_jitted(value)}


def ordinary_solves(scattered):
    from random_farms import PRICES, with_catalogue, with_keys

    from wfkit import Problem, Study, solve

    Study.load(ROOT / "data" / "example" / "study.yaml").solve(max_iterations=2)
    for topology in ("branched", "radial", "ring", "mixed"):
        solve(scattered(25, 4, topology=topology, max_substations=2, max_feeders=6), max_iterations=5)
        solve(with_catalogue(np.random.default_rng(0), 14, 6, topology=topology, max_cable_types=2), max_iterations=5)
    keys = [*PRICES, "priced", "max_voltage_pu", "max_cable_types"]
    solve(with_keys(1, keys))
    solve(with_keys(1, [*keys, "topology"]))
    solve(pickle.loads(pickle.dumps(scattered(5))))
    solve(Problem.from_matrix(scattered(25).routes.length_m.T, 5), max_iterations=5)


if __name__ == "__main__":
    sys.modules.update(dict.fromkeys(sys.argv[1:]))  # Importing one of them fails.
    script = runpy.run_path(str(ROOT / ".ci" / "compile.py"))
    for work in script["WORK"]:
        work()
    for name in sys.argv[1:]:
        del sys.modules[name]

    compiled = {kernel: len(kernel.signatures) for kernel in all_kernels()}
    assert len(compiled) > 40
    within_others = {name for kernel in compiled for name in kernel.py_func.__code__.co_names}
    ordinary_solves(script["scattered"])
    for kernel, count in compiled.items():
        if len(kernel.signatures) > count or not (count or kernel.__name__ in within_others):
            print(f"{kernel.__module__}.{kernel.__name__}")
