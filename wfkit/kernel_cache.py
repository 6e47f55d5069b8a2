"""Where compiled kernels are kept, and how long a process has waited for them.

numba's own cache reads only a folder that it can write, and only code for the very processor that it runs on. This one
also reads the kernels that a wheel brings, which are compiled for any processor of their architecture. A file's name
holds a hash of all that its code depends on, so a file that does not fit is never opened.
"""

import logging
import math
import pickle
import platform
import sysconfig
import time
from contextlib import suppress
from functools import cache, partial
from hashlib import sha256
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.event import Event, Listener, register, trigger_event
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.misc.appdirs import user_cache_dir

from wfkit.atomic import write_bytes

PACKAGE = Path(__file__).parent
SHIPPED = PACKAGE / "shipped" / "kernels"
ANY_PROCESSOR = ("generic", "")  # LLVM's name for it, and its features
_PLATFORM = (numba.__version__, sysconfig.get_config_var("EXT_SUFFIX"), platform.machine())


def own_folders() -> list[Path]:
    """Where kernels that are compiled on this machine go: into the first that can be written."""
    if chosen := numba.config.CACHE_DIR:  # type: ignore[attr-defined]
        return [Path(chosen)]
    return [PACKAGE / "__pycache__", Path(user_cache_dir("wfkit", appauthor=False))]


class KernelCache(NullCache):
    """The files of one kernel, one for each list of argument types. numba asks it before it compiles.

    Attributes:
        name: the kernel's, with a stamp of its sources.
    """

    def __init__(self, name: str) -> None:
        self.name = name

    @trigger_event("wfkit:load")
    def load_overload(self, sig: Any, target_context: Any) -> CompileResult | None:
        """The kernel for the argument types `sig`, or None if numba must compile it."""
        rtsys.initialize(target_context)  # Of all that numba sets up to compile, loading needs only its allocator.
        for processor in (_processor(target_context), ANY_PROCESSOR):
            for folder in (*own_folders(), SHIPPED):
                with suppress(OSError, EOFError, pickle.UnpicklingError):
                    stored = pickle.loads((folder / self._file_name(sig, processor)).read_bytes())
                    return _rebuilt(target_context, *stored)
        _say_once(logging.INFO, "Compiling for this Python. That takes a minute or two, once.")
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        """Keep the kernel `cres` that numba has compiled for the argument types `sig`."""
        if cres.library.has_dynamic_globals:  # It holds addresses, which are true in this process alone.
            return
        content = dumps(cres._replace(type_annotation=None)._reduce())
        for folder in own_folders():
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                write_bytes(folder / self._file_name(sig, _processor(cres.target_context)), content)
                return
        _say_once(
            logging.WARNING,
            "Every run compiles again, since there is no folder to keep the result in. "
            "Set NUMBA_CACHE_DIR to one that you can write.",
        )

    def _file_name(self, argument_types: Any, processor: tuple[str, str]) -> str:
        fit = repr([_PLATFORM, processor, *map(str, argument_types)])
        return f"{self.name}-{sha256(fit.encode()).hexdigest()[:16]}.nbc"


def _rebuilt(target_context: Any, library: Any, description: Any, *rest: Any) -> CompileResult:
    """A stored kernel, ready to call.

    Beside its machine code it has bitcode, which only serves to compile another kernel that calls it. Reading that
    would be half of the wait, so it is put off until then.
    """
    name, kind, (machine_code, bitcode) = library
    without_bitcode = (name, kind, (machine_code, llvm.parse_assembly("").as_bitcode()))
    target_context.codegen()._engine._defined_symbols.add(description.llvm_cpython_wrapper_name)
    kernel = CompileResult._rebuild(target_context, without_bitcode, description, *rest)
    kernel.library._get_module_for_linking = cache(partial(llvm.parse_bitcode, bitcode))
    return kernel


def _processor(target_context: Any) -> tuple[str, str]:
    """The name and the features of the processor that numba compiles for."""
    return target_context.codegen().magic_tuple()[1:]


@cache
def _say_once(level: int, message: str) -> None:
    logging.getLogger("wfkit").log(level, message)


class _Stopwatch(Listener):
    """It runs while any thread compiles a kernel or loads one. numba lets only one do so at a time."""

    def __init__(self) -> None:
        self._depth = 0  # A kernel's parts are compiled within its own compiling.
        self._reading = (0.0, math.inf)  # the seconds until it last stopped, and since when it runs again

    @property
    def lap_s(self) -> float:
        """How long it has run without a break; 0 if it is not running."""
        return max(0.0, time.perf_counter() - self._reading[1])

    @property
    def total_s(self) -> float:
        """How long it has run in this process."""
        before_s, since = self._reading  # Another thread may replace it at any time.
        return before_s + max(0.0, time.perf_counter() - since)

    def on_start(self, event: Event) -> None:
        if self._depth == 0:
            self._reading = (self.total_s, time.perf_counter())
        self._depth += 1

    def on_end(self, event: Event) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._reading = (self.total_s, math.inf)


compiling = _Stopwatch()
register("numba:compile", compiling)
register("wfkit:load", compiling)
