"""Judges the feeders that a move changes by the rules on whole feeders: their length, `apart`, and the user's own.

The first two are counted in the kernel. A user's rule is Python, which the kernel calls back for each feeder that it
has not met before. It remembers the verdict under a hash of the feeder's links.

Invariant: no exception passes through a kernel. The `Referee` holds it, and raises it once the kernel has returned.
"""

import ctypes
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import int64
from numba.extending import intrinsic, overload

from wfkit.kernel import called
from wfkit.model.base import Bools, Floats, Ints
from wfkit.solvers.exchange import Spend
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

    def __init__(self, instance: Instance, spend: Spend) -> None:
        ends = np.zeros((instance.n_turbines + 1, 2), dtype=int)
        n_verdicts = count(1)
        self._error: BaseException | None = None

        def is_rejected(n_links: int) -> bool:
            try:
                if not self._error:
                    if next(n_verdicts) % VERDICTS_PER_COUNT == 0:
                        spend(VERDICTS_PER_COUNT * SECONDS_PER_VERDICT)
                    return not keeps_own_rules(instance, ends[:n_links])
            except BaseException as error:
                self._error = error
            return True

        self._spend = spend
        self._callback = _Callback(is_rejected)
        self.judge = Judge(
            ends=ends,
            max_feeder_m=instance.max_feeder_m,
            apart=instance.apart,
            verdicts=np.zeros(VERDICT_SLOTS if instance.feeder_rules else 0, dtype=int),
            callback=ctypes.cast(self._callback, ctypes.c_void_p).value or 0,
        )

    def spend(self, work_s: float) -> None:
        """Count a kernel's work, or raise what was raised while it ran."""
        if self._error:
            raise self._error
        self._spend(work_s)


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
    ends, max_feeder_m, apart, verdicts, callback = judge
    ends = ends[:n_links]
    steps = 0
    total_m = length_m[:n_links].sum()
    if total_m > max_feeder_m:
        steps += 1 + int(LENGTH_STEPS * min(total_m / max_feeder_m - 1, 50.0))

    if len(apart):
        for link, node in enumerate(ends[:, 0]):
            for earlier in ends[:link, 0]:
                if apart[node, earlier]:
                    steps += APART_STEPS

    if len(verdicts):
        key = 0
        for outer, inner in ends:  # Multiplying and shifting scatters each link's number over all bits.
            code = (outer * CLOSED + inner) * 0x2545F4914F6CDD1D
            code = (code ^ (code >> 31)) * 0x5851F42D4C957F2D
            key += code ^ (code >> 29)
        slot = (key >> 1) % VERDICT_SLOTS
        if verdicts[slot] | 1 != key | 1:
            verdicts[slot] = (key & ~1) | _call_back(callback, n_links)
        # A verdict does not say how far off a feeder is. Counting its links rewards each turbine that leaves it.
        if verdicts[slot] & 1:
            steps += n_links
    return steps
