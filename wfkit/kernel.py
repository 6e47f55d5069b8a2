"""How hot loops are compiled."""

import sys
from collections.abc import Callable
from hashlib import sha256
from inspect import getmodule
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numba import config, njit
from numba.core.event import Event, Listener, register
from numba.extending import is_jitted, register_jitable

from wfkit.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_stamps: dict[str, str] = {}  # by module that has compiled code
_parts: set[Callable[..., Any]] = set()


class _LightParts(Listener):
    """numba would optimise a part in full, and again within each caller. Once, in the kernel, takes half the time."""

    def __init__(self) -> None:
        self._levels: list[int] = []

    def on_start(self, event: Event) -> None:
        self._levels.append(level := config.OPT)  # type: ignore[attr-defined]
        if level > 1 and event.data["dispatcher"].py_func in _parts:
            config.OPT = type(level)(1)  # type: ignore[attr-defined]

    def on_end(self, event: Event) -> None:
        config.OPT = self._levels.pop()  # type: ignore[attr-defined]


register("numba:compile", _LightParts())


def _stamp(function: Callable[..., Any]) -> str:
    """A hash of a function's module, of this one, and of the modules whose compiled code it has imported."""
    if function.__module__ not in _stamps:
        members = vars(sys.modules[function.__module__])
        used = {getattr(getmodule(value), "__name__", "") for value in members.values()}
        sources = Path(__file__).read_bytes() + Path(members["__file__"]).read_bytes()
        stamps = "".join(_stamps[name] for name in sorted(used & _stamps.keys()))
        _stamps[function.__module__] = sha256(sources + stamps.encode()).hexdigest()[:12]
    return _stamps[function.__module__]


def kernel(function: Function) -> Function:
    """A loop that Python or another kernel calls. It may be a closure over parts.

    It holds code from other files too, so the name under which it is kept has a stamp of them all.
    """
    parts = [cell.cell_contents for cell in function.__closure__ or ()]
    sources = [(_stamp(each), each.__code__.co_firstlineno) for each in (function, *parts)]
    function.__qualname__ = f"{function.__name__}_{sha256(repr(sources).encode()).hexdigest()[:12]}"
    compiled: Any = njit(**_OPTIONS)(function)
    if not is_jitted(compiled):  # Under NUMBA_DISABLE_JIT, numpy would warn of overflows that kernels rely on.
        return np.errstate(all="ignore")(function)
    compiled._cache = KernelCache(function.__qualname__)
    return compiled


def called(function: Function, **options: Any) -> Function:
    """A part of a kernel that allocates nothing and returns no array, so it needs no reference counting."""
    _stamp(function)
    _parts.add(function)
    return register_jitable(_nrt=False, **_OPTIONS, **options)(function)


def inlined(function: Function) -> Function:
    """The same, for a hot part: a call would copy each array header in its tuples, which takes longer than the part."""
    return called(function, forceinline=True)
