"""Imports point only downwards, as docs/development.md lists the layers."""

import ast
import re
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import wfkit

LAYERS = (
    ("atomic", "inert", "kernel", "kernel_cache", "migrations", "names", "nested", "templates"),
    ("model", "exercises", "own_files", "workspace"),
    ("routing", "solvers", "wind", "analysis", "io"),
    ("study", "siting"),
    ("views",),
    ("pages", "replication", "experiments"),
    ("panels",),
    ("cli", "papers"),
)
FLOOR = {package: floor for floor, packages in enumerate(LAYERS) for package in packages}
ROOT = Path(wfkit.__file__).parent


def imported_packages(source):
    """The packages of wfkit that the source imports, in functions too. The top level counts as the highest."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "Write imports in full."
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    parts = [[*name.split("."), ""] for name in names]
    return {part[1] if part[1] in FLOOR else "cli" for part in parts if part[0] == "wfkit"}


@cache
def imports():
    return [
        (path, path.relative_to(ROOT).parts[0].removesuffix(".py"), other)
        for path in [*ROOT.glob("*/**/*.py"), *ROOT.glob("[!_]*.py")]
        for other in imported_packages(path.read_text(encoding="utf-8"))
    ]


def test_every_form_of_import_is_seen():
    source = "import wfkit.io.site.reader\nfrom wfkit import views, solve\ndef f():\n    from wfkit.study import Study"
    assert imported_packages(source) == {"io", "views", "cli", "study"}


def test_no_package_imports_from_above():
    upwards = [
        f"{path.relative_to(ROOT)} imports {other}" for path, own, other in imports() if FLOOR[other] > FLOOR[own]
    ]
    assert upwards == []


def test_packages_of_one_layer_form_no_cycle():
    order = TopologicalSorter()
    for _, own, other in imports():
        order.add(own, *{other} - {own})
    assert set(order.static_order()) == set(FLOOR)


def test_nothing_imports_a_paper_but_its_own_folder_and_the_list_of_methods():
    for path in set(ROOT.glob("**/*.py")) - {ROOT / "papers/__init__.py", ROOT / "papers/registry.py"}:
        assert set(re.findall(r"wfkit\.papers\.(\w+)", path.read_text(encoding="utf-8"))) <= {path.parent.name}, path


def test_the_checker_shares_no_code_with_the_solvers():
    sources = [path.read_text(encoding="utf-8") for path in ROOT.glob("model/checker/*.py")]
    assert set().union(*map(imported_packages, sources)) == {"model"}
