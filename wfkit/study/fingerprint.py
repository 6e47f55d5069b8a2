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
from collections.abc import Iterable
from hashlib import sha256
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple
from uuid import uuid4

import cloudpickle
import numpy as np

MOST_DEPTH = 12  # of values within values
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
    """Leaves out what differs between sessions, and notes the packages that it meets."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.packages = {"wfkit"}

    def persistent_id(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            return _instructions(value)
        if isinstance(value, set | frozenset):  # Their order is random.
            return sorted(map(fingerprint, value))
        if isinstance(value, ModuleType | FunctionType | type):
            module = value.__name__ if isinstance(value, ModuleType) else str(value.__module__)
            self.packages.add(module.partition(".")[0])
        return None


def fingerprint(value: Any) -> Fingerprint:
    """Of a function, or of anything that holds functions. It cannot know of files that they read as they run."""
    content = io.BytesIO()
    pickler = _Pickler(content)
    pickler.dump(value)

    sources: set[Path] = set()
    for name in sorted(pickler.packages - sys.stdlib_module_names - {"__main__"}):
        module = sys.modules.get(name)
        file = Path(getattr(module, "__file__", None) or "")
        if {"site-packages", "dist-packages"} & set(file.parts):
            content.write(str(getattr(module, "__version__", "")).encode())
        elif hasattr(module, "__path__"):
            sources.update(path for folder in vars(module)["__path__"] for path in Path(folder).rglob("*.py"))
        elif file.name:
            sources.update(file.parent.glob("*.py"))  # It may import any of its neighbours.
    sources.discard(Path(getattr(sys.modules["__main__"], "__file__", "")).absolute())  # No worker imports the script.
    files = b"\0".join(path.read_bytes() for path in sorted(sources))
    return Fingerprint(sha256(content.getvalue()).hexdigest(), sha256(files).hexdigest())


def spelled_out(value: Any, depth: int = 0) -> str:
    """Text that two functions share only if they have the same code, and all that it refers to has the same value.

    Whatever could hide a value, such as a module, a file or an object of any other class, gets text that never recurs.
    """
    kind = type(value)
    parts: Any
    if isinstance(value, int | float | str | bytes | np.number | None) or any(value is plain for plain in _PLAIN):
        return repr(value)
    if kind in (list, tuple):
        parts = value
    elif kind in (set, frozenset):
        parts = sorted(value, key=repr)
    elif kind is dict:
        parts = value.items()
    elif kind is np.ndarray:
        parts = [value.dtype.str, value.tolist()]
    elif kind is CodeType and "IMPORT_NAME" not in {step.opname for step in dis.get_instructions(value)}:
        parts = _instructions(value)
    elif kind is FunctionType and (depth == 0 or value.__module__ == "__main__" or "<" in value.__qualname__):
        # Any other function that it calls is imported afresh by a worker, and may differ there.
        known = value.__builtins__ | value.__globals__
        parts = [value.__code__, value.__defaults__, value.__kwdefaults__, vars(value)]
        parts += [cell.cell_contents for cell in value.__closure__ or ()]
        parts += [known.get(name) for name in _global_names(value.__code__)]
    else:
        return uuid4().hex
    if depth > MOST_DEPTH:
        return uuid4().hex
    return f"{kind.__name__}({', '.join(spelled_out(part, depth + 1) for part in parts)})"


def _global_names(code: CodeType) -> Iterable[str]:
    """Those that the code reads, and any code within it."""
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield step.argval
        elif isinstance(step.argval, CodeType):
            yield from _global_names(step.argval)


def _instructions(code: CodeType) -> tuple[Any, ...]:
    """The code without its file and line, which are where a notebook's cell happened to be."""
    return code.co_code, code.co_consts, code.co_names, code.co_varnames, code.co_exceptiontable
