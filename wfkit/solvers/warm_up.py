"""Compiles every kernel before a solve's clock starts.

numba compiles a kernel when it is first called, for the types of those arguments. So each is called here through the
solver's own classes, on a farm of four turbines. A test makes sure that no solve compiles anything after that.
"""

import logging
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import get_args

import highspy
import numpy as np
from numba.core.event import Event, Listener, install_listener

from wfkit.kernel import uncached
from wfkit.model import Limits, Problem, Routes, Site, Tariff, Topology
from wfkit.model.sizing.exact import FeederRows, size_feeders
from wfkit.solvers.instance import Instance, topology_of
from wfkit.solvers.links import LinkTable
from wfkit.solvers.proof.capacity_cuts import CapacityCuts
from wfkit.solvers.proof.link_relaxation import LinkRelaxation
from wfkit.solvers.proof.ring_relaxation import RingRelaxation
from wfkit.solvers.proof.states import make_states
from wfkit.solvers.quick_bounds import QuickBound
from wfkit.solvers.search.annealer import Annealer, Snapshots
from wfkit.solvers.search.pool import Pool
from wfkit.solvers.search.recombine import Recombiner

_lock = threading.RLock()
_ready: set[Topology] = set()  # the topologies whose kernels this process has

_STAR = np.full(4, 4)  # the parent array of the small farm in which each turbine is a feeder


class _FirstCompile(Listener):
    """Calls a function once this thread starts to compile. Loading from numba's cache is no such event."""

    def __init__(self, call: Callable[[], None]) -> None:
        self._waiting = {threading.get_ident(): call}

    def on_start(self, event: Event) -> None:
        if call := self._waiting.pop(threading.get_ident(), None):
            call()

    def on_end(self, event: Event) -> None:
        pass


def prepare(
    limits: Limits | None = None, meanwhile: Callable[[], None] | None = None, sizes_feeders: bool = True
) -> None:
    """Compile the kernels that these limits need, or all, or load them from numba's cache.

    Args:
        limits: those of the problem to be solved, or None for every topology.
        meanwhile: is called once compiling has begun, if it does. A second process then shares the work, and hands
            its kernels over through the cache.
        sizes_feeders: whether to include the kernel that chooses the cables of a whole feeder.
    """
    wanted = list(get_args(Topology)) if limits is None else [topology_of(limits)]
    if wanted == ["ring"]:
        wanted.append("radial")  # for the rings whose relaxation is by links
    helpers: list[subprocess.Popen[bytes]] = []

    def on_first_compile() -> None:
        log = logging.getLogger("wfkit")
        if uncached:
            log.warning(
                "Compiling the solver. That takes up to a minute in every run, since there is no folder to keep it in. "
                "Set NUMBA_CACHE_DIR to one that you can write."
            )
        else:
            log.info("Compiling the solver. That takes up to a minute, once for each topology.")
        if meanwhile:
            if not uncached:
                helpers.append(stack.enter_context(python_process(__name__, wanted[0])))
            meanwhile()

    with _lock, ExitStack() as stack, install_listener("numba:compile", _FirstCompile(on_first_compile)):
        if missing := [topology for topology in wanted if topology not in _ready]:
            # HiGHS fixes its number of threads for each calling thread. The caller's own use of it may want another.
            highspy.Highs.resetGlobalScheduler(True)
            stack.callback(highspy.Highs.resetGlobalScheduler, True)
        for topology in missing:
            _call_the_proof(topology)
            _call_the_search(topology)
        if sizes_feeders:
            _call_the_sizing()
        for helper in helpers:  # Wait for it, so that the annealing loop is then found in the cache.
            helper.communicate()
        for topology in missing:
            _call_the_annealing(topology)
            _ready.add(topology)


@contextmanager
def python_process(module: str, *arguments: str, **variables: str) -> Iterator[subprocess.Popen[bytes]]:
    """Run a module of this wfkit in a process that ends with the block, with more environment `variables`.

    Only time is lost if it fails, so its errors are dropped.
    """
    command = [sys.executable, "-P", "-m", module, *arguments]
    pipe = subprocess.PIPE
    variables = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[2]), **variables}
    with subprocess.Popen(command, env=variables, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def _small(topology: Topology) -> tuple[Instance, LinkTable]:
    site = Site.from_xy([(100 * x, 100) for x in range(4)], [(0, 0)])
    instance = Instance(Problem(site, Routes.straight(site), Tariff.price_list([3], [1.0]), Limits(topology=topology)))
    return instance, LinkTable(instance)


def _spend(work_s: float) -> None:
    """No clock counts this work."""


@cache
def _call_the_sizing() -> None:
    instance, _ = _small("radial")
    no_feeders = np.empty((0, 2), dtype=np.int64)
    no_lengths = np.empty((0, 2))
    none = np.empty(0, dtype=np.int64)
    size_feeders(instance.catalogue, FeederRows(no_feeders, no_feeders, no_lengths, no_lengths, none, none))


def _call_the_annealing(topology: Topology) -> None:
    """The annealing loop alone. It takes about as long to compile as all else, so it is the second process's part."""
    instance, table = _small(topology)
    Annealer(instance, table, np.random.default_rng(0), _spend).compile(_STAR, instance.substations)


def _call_the_search(topology: Topology) -> None:
    """All other kernels of the search."""
    instance, table = _small(topology)
    rng = np.random.default_rng(0)
    Annealer(instance, table, rng, _spend).assess(_STAR, instance.substations)

    # The pool must hold cheaper feeders than the layout has, or the exact cover would not be called.
    turbines = np.arange(len(_STAR))
    costs = np.ones(len(_STAR))
    pool = Pool(instance, rng)
    pool.add(Snapshots(turbines, _STAR[None], costs[None]))
    Recombiner(instance, table, pool, _spend).improve(_STAR, 2 * costs, turbines)


def _call_the_proof(topology: Topology) -> None:
    instance, table = _small(topology)
    opened = instance.substations
    QuickBound(instance, table.barred)(opened, instance.n_turbines, instance.ceiling, 1)
    states = make_states(instance)
    relaxation = (RingRelaxation if states.by_whole_rings else LinkRelaxation)(instance, states, table, opened, _spend)
    list(relaxation.first_bounds())
    relaxation.solve()
    relaxation.price()
    relaxation.fix(relaxation.duals, instance.ceiling)
    CapacityCuts(instance, states).separate(*relaxation.arcs_in_use(), 1, 0)


if __name__ == "__main__":
    _call_the_annealing(sys.argv[1])  # type: ignore[arg-type]
