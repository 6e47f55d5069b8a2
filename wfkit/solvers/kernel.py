"""How hot loops are compiled."""

from collections.abc import Callable
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar

from numba import njit, types

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

# Files whose functions are compiled into the kernels of other files.
_SHARED = b"".join(
    (Path(__file__).parent / name).read_bytes() for name in ("kernel.py", "geometry.py", "search/rules.py")
)


def _cached(function: Function, **options: Any) -> Function:
    """numba renews a cached kernel only when its own file changes. Make it watch the shared files too."""
    compiled: Any = njit(cache=True, **(_OPTIONS | options))(function)
    source = Path(function.__code__.co_filename).read_bytes()
    compiled._cache._cache_file._source_stamp = sha256(_SHARED + source).hexdigest()
    return compiled


def kernel(function: Function) -> Function:
    """A loop that Python calls."""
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
