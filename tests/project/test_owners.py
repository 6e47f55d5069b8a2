"""Status, messages and clocks stay with their owners, and no imports form a circle."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import wfkit

ROOT = Path(wfkit.__file__).parent
TREES = {path.relative_to(ROOT).as_posix(): ast.parse(path.read_bytes()) for path in ROOT.rglob("*.py")}
CLAIMS = {"status", "lower_bound", "message", "termination", "scope"}
CLOCKS = {"perf_counter", "monotonic", "signal"}


def files_with(is_meant):
    return {name for name, tree in TREES.items() if any(map(is_meant, ast.walk(tree)))}


def writes_a_claim(node):
    """A call that builds, copies or updates a layout with one. Other results have a `message` of their own."""
    if not isinstance(node, ast.Call):
        return False
    called = ast.unparse(node.func)
    given = {keyword.arg for keyword in node.keywords} & CLAIMS
    is_copy = called == "replace" and "layout" in ast.unparse(node.args[0]).lower()
    return bool(given) and (called == "Layout" or called.endswith((".update", "._in")) or is_copy)


def reads_a_message(node):
    """Any use of the words in a `.message`, beyond showing it or passing it on."""
    if isinstance(node, ast.Compare):
        parts = [node.left, *node.comparators]
    elif isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
        parts = [node.func.value, *(node.args if ast.unparse(node.func.value) == "re" else ())]
    else:
        return False
    return any(isinstance(part, ast.Attribute) and part.attr == "message" for part in parts)


def test_the_faults_are_recognised():
    def found(is_meant, source):
        return any(map(is_meant, ast.walk(ast.parse(source))))

    assert found(writes_a_claim, 'replace(layout, status="optimal")') and found(writes_a_claim, "Layout(p, message=m)")
    for source in ('"limit" in layout.message', "found.message.startswith(word)", "re.search(word, result.message)"):
        assert found(reads_a_message, source)


def test_only_finish_writes_a_status_a_bound_or_a_message():
    # The layout drops a claim that no longer holds, and the record reads one back.
    assert files_with(writes_a_claim) == {"solvers/finish.py", "model/layout.py", "study/record.py"}


def test_nothing_reads_a_message():
    assert files_with(reads_a_message) == set()


def test_only_the_deadline_keeps_a_solves_time_and_hears_signals():
    users = files_with(lambda node: isinstance(node, ast.Attribute) and node.attr in CLOCKS)
    solving = ("model/", "solvers/", "siting/", "study/", "papers/", "routing/", "wind/", "analysis/")
    assert {name for name in users if name.startswith(solving)} == {"solvers/deadline.py"}


def test_no_modules_import_each_other_in_a_circle():
    """Imports within functions, and those for type checkers alone, count too."""
    modules = {"wfkit." + name.removesuffix(".py").removesuffix("/__init__").replace("/", "."): name for name in TREES}
    order = TopologicalSorter()
    for module, name in modules.items():
        for node in ast.walk(TREES[name]):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("wfkit."):
                named = [f"{node.module}.{alias.name}" for alias in node.names]
                order.add(module, *(each if each in modules else node.module for each in named))
    assert len([*order.static_order()]) > 200
