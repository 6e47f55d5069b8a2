"""Where a sweep's cases run: in local processes, or on a dask cluster."""

from collections.abc import Mapping
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import ExitStack
from functools import partial
from typing import Any, Self

import loky

from wfkit.model import InputError, Layout, Problem
from wfkit.model.errors import require_at_least
from wfkit.solvers.driver import INTERRUPTED, solve
from wfkit.solvers.warm_up import prepare
from wfkit.study.study import Study
from wfkit.study.sweep_store import Outcome

CONNECT_S = 10
IDLE_S = 60
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def solve_case(problem: Problem | Study, start: Layout | None, options: Mapping[str, Any]) -> Outcome:
    """Runs on a worker. The problem brings its routes, and a study with `siting` its inputs, so no file is read."""
    run = problem.solve if isinstance(problem, Study) else partial(solve, problem)
    layout = run(start=start, cores=1, **options)
    if layout.message.startswith(INTERRUPTED):  # not to be stored as finished
        raise InterruptedError("The worker was interrupted.")
    return Outcome.of(layout, isinstance(problem, Study) and problem.settings.siting.moves)


class Workers:
    """Local processes outlive a sweep by `IDLE_S`, so the next one starts at once."""

    def __init__(self, scheduler: Any, count: int | None, cases: int) -> None:
        require_at_least(1, workers=count)
        self._scheduler, self._count = scheduler, count
        self._processes = count or min(loky.cpu_count(), cases)
        self._client: Any = None
        self._local: Any = None
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        if isinstance(self._scheduler, str):
            self._client = self._cleanup.enter_context(_connect(self._scheduler))
        elif self._scheduler is not None:
            self._client = self._scheduler
        if self._client is not None:
            self._remote = self._client.get_executor(pure=False)
            self._cleanup.callback(self._remote.shutdown, wait=False)
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind and self._local:
            self._local.shutdown(wait=False, kill_workers=True)
        self._cleanup.close()

    @property
    def slots(self) -> int:
        """How many cases to hand out at a time. A cluster may grow or shrink meanwhile."""
        if self._client is None:
            return self._processes + 1  # one waits in line, so no process idles between cases
        return self._count or 1 + sum(self._client.nthreads().values())

    def submit(self, problem: Problem | Study, start: Layout | None, options: Mapping[str, Any]) -> Future[Outcome]:
        if self._client is not None:
            return self._remote.submit(solve_case, problem, start, options)
        limits = problem.settings.limits if isinstance(problem, Study) else problem.limits
        prepare(limits)  # once here, rather than in every process
        try:
            return self._pool().submit(solve_case, problem, start, options)
        except BrokenExecutor:  # a process died just now
            return self._pool().submit(solve_case, problem, start, options)

    def _pool(self) -> Any:
        """The running processes, or new ones if one has died."""
        self._local = loky.get_reusable_executor(self._processes, timeout=IDLE_S, env=_ONE_THREAD)
        return self._local

    def result(self, future: Future[Outcome]) -> tuple[Outcome | None, BaseException | None]:
        """A finished case's outcome, or else its error."""
        try:
            error = future.exception()
        except CancelledError:
            raise ConnectionError(
                "The dask scheduler was lost. Finished cases are kept; run the sweep again."
            ) from None
        return (None, error) if error else (future.result(), None)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A scheduler needs dask. Install it with: pip install "distributed"') from None
    try:
        return Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No dask scheduler answers at {address} ({error}). Check the address.") from None
