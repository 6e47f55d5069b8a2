"""Codes for what a user's function does, so that a stored result is not reused once the function has changed.

`fingerprint` takes any function, and trusts that what it reads as it runs has stayed the same. That suits a method
under comparison, whose stored layouts are checked and priced again. It follows both ways in which a worker gets a
function. One from a notebook, a script or another function travels whole, with its defaults, its closure and the
globals that it uses. One from a module travels by name, and the worker imports it, so the module's files count.

`spelled_out` trusts nothing. It is for a rule or a price, under which a stale result would carry a false proof.
"""

import builtins
import dis
import io
import math
import sys
from hashlib import sha256
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple
from uuid import uuid4

import cloudpickle
import numpy as np

MOST_DEPTH = 20  # of values within values
# The built-in functions that read nothing but their arguments.
_PURE = (
    "abs all any bool dict divmod enumerate filter float frozenset int len list map max min pow range reversed round "
    "set sorted str sum tuple zip"
)
_PLAIN = [math, *(vars(builtins)[name] for name in _PURE.split())]


class Fingerprint(NamedTuple):
    """Both parts stay the same from one session to the next, as long as nothing has changed.

    Attributes:
        content: of the code and the values, and of the versions of the installed packages that they use.
        files: of the source of the other modules that they use. A process that imported an older source is stale.
    """

    content: str
    files: str


class _Pickler(cloudpickle.Pickler):
    """Leaves out what differs between sessions, and notes the modules that it meets."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules = {"wfkit"}

    def persistent_id(self, value: Any) -> Any:
        match value:
            case CodeType():
                return _instructions(value)
            case set() | frozenset():  # Their order is random.
                return sorted(map(fingerprint, value))
            case ModuleType():
                self.modules.add(value.__name__)
            case FunctionType() | type():
                self.modules.add(str(value.__module__))
        return None


def fingerprint(value: Any) -> Fingerprint:
    """Of a function, or of anything that holds functions. It cannot know of files that they read as they run."""
    content = io.BytesIO()
    pickler = _Pickler(content)
    pickler.dump(value)

    packages = {name.partition(".")[0] for name in pickler.modules} - sys.stdlib_module_names - {"__main__"}
    sources: set[Path] = set()
    for module in map(sys.modules.get, sorted(packages)):
        file = Path(getattr(module, "__file__", None) or "")
        if {"site-packages", "dist-packages"} & set(file.parts):
            content.write(str(getattr(module, "__version__", "")).encode())
        elif folders := getattr(module, "__path__", ()):
            sources.update(path for folder in folders for path in Path(folder).rglob("*.py"))
        elif file.name:
            sources.update(file.parent.glob("*.py"))  # It may import any of its neighbours.
    sources.discard(Path(getattr(sys.modules["__main__"], "__file__", "")).absolute())  # No worker imports the script.
    files = b"\0".join(map(Path.read_bytes, sorted(sources)))
    return Fingerprint(sha256(content.getvalue()).hexdigest(), sha256(files).hexdigest())


def spelled_out(value: Any, depth: int = 0, known: Any = None) -> str:
    """Text that two functions share only if they have the same code, and all that it refers to has the same value.

    Whatever could hide a value, such as a module, a file or an object of any other class, gets text that never recurs.

    Args:
        value: the function, or something within it.
        depth: how far within.
        known: by name, the globals of the function that it is within.
    """
    if isinstance(value, int | float | str | bytes | np.number | None) or id(value) in map(id, _PLAIN):
        return repr(value)
    kind = type(value)
    parts: Any = None
    if kind in (list, tuple):
        parts = value
    elif kind in (set, frozenset):
        parts = sorted(value, key=repr)
    elif kind is dict:
        parts = value.items()
    elif kind is np.ndarray:
        parts = [value.dtype.str, value.tolist()]
    elif kind is CodeType and known:
        steps = list(dis.get_instructions(value))
        if all(step.opname != "IMPORT_NAME" for step in steps):
            read = [known.get(step.argval) for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
            parts = [*_instructions(value), *read]
    elif kind is FunctionType and (depth == 0 or value.__module__ == "__main__" or "<" in value.__qualname__):
        # Any other function that it calls is imported afresh by a worker, and may differ there.
        known = value.__builtins__ | value.__globals__
        parts = [value.__code__, value.__defaults__, value.__kwdefaults__, vars(value)]
        parts += [cell.cell_contents for cell in value.__closure__ or ()]
    if parts is None or depth > MOST_DEPTH:
        return uuid4().hex
    return f"{kind.__name__}({', '.join(spelled_out(part, depth + 1, known) for part in parts)})"


def _instructions(code: CodeType) -> tuple:
    """The code without its file and line, which are where a notebook's cell happened to be."""
    return code.co_code, code.co_consts, code.co_names, code.co_varnames, code.co_exceptiontable
