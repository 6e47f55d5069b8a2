"""Everything that docs/api.md promises, a line each. Run this file to rewrite surface.txt."""

import ast
import inspect
import re
from importlib import import_module
from pathlib import Path

import nbformat
import typer

import wfkit
from wfkit.cli import app
from wfkit.replication.notebooks import Notebook
from wfkit.study.keys import declared

RECORD = Path(__file__).with_name("surface.txt")
ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted(path for path in ROOT.glob("notebooks/**/*.ipynb") if ".ipynb_checkpoints" not in path.parts)


def listed():
    """The pairs of module and name on the API page."""
    rows = re.findall(r"^\| `(wfkit\.[\w.]+)` \| (.*?) \|", (ROOT / "docs/api.md").read_text("utf-8"), re.MULTILINE)
    further = {(module, name) for module, names in rows for name in re.findall(r"`(\w+)`", names)}
    return further | {("wfkit", name) for name in wfkit.__all__}


def imported(sources):
    """The pairs of module and name that the sources take from wfkit."""
    nodes = (node for source in sources for node in ast.walk(ast.parse(source)) if isinstance(node, ast.ImportFrom))
    return {(node.module, alias.name) for node in nodes if node.module.startswith("wfkit") for alias in node.names}


def used_by_notebooks():
    """With what they call of a module that they import whole."""
    cells = [cell for path in NOTEBOOKS for cell in nbformat.read(path, as_version=4).cells]
    sources = [cell.source for cell in cells if cell.cell_type == "code"]
    names = set()
    for module, name in imported([*sources, (ROOT / "notebooks/course/checks.py").read_text("utf-8")]):
        if inspect.ismodule(getattr(__import__(module, fromlist=[name]), name)):
            members = re.findall(rf"(?<![\w/]){name}\.(\w+)\(", "\n".join(sources))
            names |= {(f"{module}.{name}", member) for member in members}
        else:
            names.add((module, name))
    return names


def arguments(function):
    """Without types, and with only the plain defaults, which read the same in every version of Python."""
    plain = [
        parameter.replace(annotation=parameter.empty, default=_plain(parameter.default))
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self" and not parameter.name.startswith("_")
    ]
    return str(inspect.Signature(plain)).replace("Ellipsis", "...")


def _plain(default):
    return default if default is inspect.Parameter.empty or isinstance(default, str | int | float | None) else ...


def described(path, value):
    yield f"{path}{arguments(value)}" if callable(value) and value is not wfkit.InputError else path
    bases = [base for base in getattr(value, "__mro__", ())[::-1] if base.__module__.startswith("wfkit")]
    for name, member in sorted({name: member for base in bases for name, member in vars(base).items()}.items()):
        if not name.startswith(("_", "model_")) and hasattr(member, "__get__"):
            yield from described(f"{path}.{name}", getattr(value, name))


def surface():
    for module, name in sorted(listed()):
        yield from described(f"{module}.{name}", getattr(import_module(module), name))
    for name, command in sorted(typer.main.get_command(app).commands.items()):
        yield from (f"wfkit {name} {'/'.join(option.opts + option.secondary_opts)}" for option in command.params)
    yield from (f"study: {key.name}" for key in declared())
    for path in NOTEBOOKS:
        yield from (f"{path.name}: {parameter}" for parameter in Notebook(path).defaults)


if __name__ == "__main__":
    RECORD.write_text("\n".join(surface()) + "\n", encoding="utf-8")
