"""Judges the feeders that a move changes by the rules on whole feeders: their length, `apart`, and the user's own.

The first two are counted in the kernel. A user's rule is Python, which the kernel calls back for each feeder that it
has not met before. It remembers the verdict under a hash of the feeder's links.

Invariant: no exception passes through a kernel. The `Referee` holds it, and raises it once the kernel has returned.
"""

import ctypes
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import int64
from numba.extending import intrinsic, overload

from wfkit.kernel import called
from wfkit.model.base import Bools, Floats, Ints
from wfkit.solvers.feeders import SECONDS_PER_VERDICT, keeps_own_rules
from wfkit.solvers.instance import CLOSED, Instance

# The search weighs a broken rule in steps.
LENGTH_STEPS = 40  # in the longest feeder that is allowed
APART_STEPS = 5  # for each two turbines that should be apart
VERDICT_SLOTS = 1 << 20  # A new verdict replaces the one in its slot.
VERDICTS_PER_COUNT = 100  # The work is counted after so many, and the solve can then end.

_Callback = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)


class Judge(NamedTuple):
    """What it takes to judge one feeder. Each thread needs its own.

    Attributes:
        ends: by link of the feeder in hand, its outer and its inner node.
        max_feeder_m, apart: as in `Instance`.
        verdicts: each slot holds a feeder's hash, whose last bit is 1 if it was rejected. Empty without user's rules.
        callback: the address of a function that takes the number of links in `ends`, and returns that bit.
    """

    ends: Ints
    max_feeder_m: float
    apart: Bools
    verdicts: Ints
    callback: int


class Referee:
    """The Python side of a `Judge`, which it holds as `judge` and must outlive.

    Args:
        instance: has the rules.
        spend: is told the estimated seconds of each piece of work, and may raise to end it.
    """

    def __init__(self, instance: Instance, spend: Callable[[float], None]) -> None:
        self._instance = instance
        self._spend = spend
        self._n_verdicts = 0
        self._error: BaseException | None = None
        self._callback = _Callback(self._is_rejected)
        self.judge = Judge(
            ends=np.zeros((instance.n_turbines + 1, 2), dtype=np.int64),
            max_feeder_m=instance.max_feeder_m,
            apart=instance.apart,
            verdicts=np.zeros(VERDICT_SLOTS if instance.feeder_rules else 0, dtype=np.int64),
            callback=ctypes.cast(self._callback, ctypes.c_void_p).value or 0,
        )

    def spend(self, work_s: float) -> None:
        """Count a kernel's work, or raise what was raised while it ran."""
        if self._error:
            raise self._error
        self._spend(work_s)

    def _is_rejected(self, n_links: int) -> bool:
        try:
            if not self._error:
                self._n_verdicts += 1
                if self._n_verdicts % VERDICTS_PER_COUNT == 0:
                    self._spend(VERDICTS_PER_COUNT * SECONDS_PER_VERDICT)
                return not keeps_own_rules(self._instance, self.judge.ends[:n_links])
        except BaseException as error:
            self._error = error
        return True


def _call_back(address: int, n_links: int) -> int:
    """Call the function at an address. Passing a plain number, and not the function, lets numba cache the kernel."""
    return _Callback(address)(n_links)


@intrinsic
def _call_address(context: Any, address: Any, n_links: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(64), [ir.IntType(64)])
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arguments[1:])

    return int64(int64, int64), generate


@overload(_call_back, strict=False)
def _call_back_when_compiled(address: Any, n_links: Any) -> Any:
    return lambda address, n_links: _call_address(address, n_links)  # type: ignore[call-arg]


@called
def broken_steps(judge: Judge, length_m: Floats, n_links: int) -> int:
    """By how many steps the feeder in `judge.ends`, whose links have these lengths, breaks the rules."""
    ends = judge.ends
    steps = 0
    total_m = 0.0
    for link in range(n_links):
        total_m += length_m[link]
    if total_m > judge.max_feeder_m:
        steps += 1 + int(LENGTH_STEPS * min(total_m / judge.max_feeder_m - 1, 50.0))

    if len(judge.apart):
        for link in range(n_links):
            for earlier in range(link):
                if judge.apart[ends[link, 0], ends[earlier, 0]]:
                    steps += APART_STEPS

    if len(judge.verdicts):
        key = 0
        for link in range(n_links):  # Multiplying and shifting scatters each link's number over all bits.
            code = (ends[link, 0] * CLOSED + ends[link, 1]) * 0x2545F4914F6CDD1D
            code = (code ^ (code >> 31)) * 0x5851F42D4C957F2D
            key += code ^ (code >> 29)
        slot = (key >> 1) % VERDICT_SLOTS
        if judge.verdicts[slot] | 1 != key | 1:
            judge.verdicts[slot] = (key & ~1) | _call_back(judge.callback, n_links)
        # A verdict does not say how far off a feeder is. Counting its links rewards each turbine that leaves it.
        if judge.verdicts[slot] & 1:
            steps += n_links
    return steps
