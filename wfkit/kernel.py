"""How hot loops are compiled."""

import sys
from collections.abc import Callable
from functools import cache
from hashlib import sha256
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from numba import njit, types
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


@cache
def _stamp(module: str) -> str:
    """A hash of a module, of this one, and of those whose compiled functions it has imported."""
    members = vars(sys.modules[module])
    used = {value.__module__ for value in members.values() if is_jitted(value)}
    used |= {value.__name__ for value in members.values() if isinstance(value, ModuleType)}
    stamps = [_stamp(name) for name in sorted(used - {module}) if name.startswith(module.partition(".")[0] + ".")]
    sources = Path(__file__).read_bytes() + Path(members["__file__"]).read_bytes()
    return sha256(sources + "".join(stamps).encode()).hexdigest()


def _cached(function: Function, **options: Any) -> Function:
    """numba renews a cached kernel only when its own file changes, though it holds code from others too."""
    compiled: Any = njit(cache=True, **(_OPTIONS | options))(function)
    compiled._cache._cache_file._source_stamp = _stamp(function.__module__)
    return compiled


def kernel(function: Function) -> Function:
    """A loop that Python or another kernel calls."""
    return _cached(function)


def lean_kernel(function: Function) -> Function:
    """A loop that Python calls and that allocates nothing, so it needs no reference counting."""
    return _cached(function, _nrt=False)


def called(function: Function, **options: Any) -> Function:
    """A part of a kernel that allocates nothing. It is compiled once, not again for each constant argument."""
    options |= {"_nrt": False, "no_cpython_wrapper": True}
    part: Any = njit(**(_OPTIONS | options))(function)
    template = part.get_call_template
    part.get_call_template = lambda arguments, named: template(tuple(map(types.unliteral, arguments)), named)
    return part


def inlined(function: Function) -> Function:
    """The same, for a hot part: a call would copy each array header in its tuples, which takes longer than the part."""
    return called(function, forceinline=True)
