"""A short code for what a user's function does, so that a stored result is not reused once the function has changed.

A worker gets a function in one of two ways, and the code follows both. One from a notebook, a script or another
function travels whole, with its defaults, its closure and the globals that it uses. One from a module travels by name,
and the worker imports it, so the module's files count.
"""

import io
import sys
from hashlib import sha256
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle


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
        if isinstance(value, CodeType):  # Its file and line are where a notebook's cell happened to be.
            return value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_exceptiontable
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
