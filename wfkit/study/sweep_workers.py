"""Where the cases of a sweep, and the runs of a comparison, take place: in local processes, or on a dask cluster."""

import atexit
import multiprocessing
import threading
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, Self

import cloudpickle
import loky

from wfkit.model import InputError, Layout, Limits, Problem, Routes, Site, Tariff, Termination, Topology
from wfkit.model.errors import require_at_least
from wfkit.nested import Fields
from wfkit.solvers.driver import solve
from wfkit.study.record import Record
from wfkit.study.study import Study

CONNECT_S = 10
IDLE_S = 60
RETRIES = 2  # of a case whose process died
_ONE_CORE = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "LOKY_MAX_CPU_COUNT"), "1")
idle_pools: defaultdict[str, list] = defaultdict(list)  # pools of one process each, by `Job.environment`
atexit.register(idle_pools.clear)  # while the modules that close them still exist


@dataclass(frozen=True)
class Job:
    """Work for a process that does nothing else meanwhile, so that it can be killed without harm to other work.

    Attributes:
        work: its result is the job's.
        warm_up: is called first, in the same process, and may take any time.
        patience_s: if `work` takes longer after `warm_up`, the process is killed with a `TimeoutError`.
        environment: a process is used again only for jobs that agree in this, since it keeps what it has imported.
    """

    work: Callable[[], Any]
    warm_up: Callable[[], Any] | None = None
    patience_s: float | None = None
    environment: str = ""


def warm_up(limits: Limits, *functions: Any) -> None:
    """Load the solver for these limits. A worker that receives the `functions` has imported their modules too."""
    _solve_a_small_farm(limits.topology)


@cache
def _solve_a_small_farm(topology: Topology) -> None:
    site = Site.from_xy([(100 * (place % 4), 100 * (1 + place // 4)) for place in range(12)], [(0, 0)])
    problem = Problem(site, Routes.straight(site), Tariff.price_list([2, 4], [1, 1.5]), Limits(topology=topology))
    solve(problem, max_iterations=1)


def solve_case(problem: Problem | Study, start: Layout | None, options: Fields) -> Record:
    """Runs on a worker. The problem brings its routes, and a study with free nodes its inputs, so no file is read.

    Args:
        problem: the case.
        start: a layout to begin from.
        options: for `solve`.

    Returns:
        The result without its problem, which the caller has.
    """
    study = problem if isinstance(problem, Study) else None
    run: Callable = Study.solve if study else solve
    layout = run(problem, start=start, cores=1, **options)
    if layout.termination == Termination.INTERRUPTED:  # not to be stored as finished
        raise InterruptedError("The worker was interrupted.")
    return Record.of(layout, study)


class Workers:
    """Runs cases, within a `with` block. Local processes outlive a sweep by `IDLE_S`, so the next starts at once.

    A case whose worker dies is tried again: by dask on a cluster, and otherwise here.

    Args:
        scheduler: a dask scheduler's address, a dask client, or None for local processes.
        count: how many cases run at a time. By default, one per core or per thread of the cluster.
        cases: how many there are in all, so that no more processes start than are needed.
    """

    def __init__(self, scheduler: Any, count: int | None, cases: int) -> None:
        require_at_least(1, workers=count)
        self._count = count
        self._processes = count or min(loky.cpu_count(), cases)
        self._retrying = threading.Lock()
        self._starting = threading.Lock()  # guards the next two
        self._busy: set = set()
        self._has_ended = False
        self._cleanup = ExitStack()
        self._client = self._cleanup.enter_context(_connect(scheduler)) if isinstance(scheduler, str) else scheduler
        # Without a cluster, a thread sees each job through its attempts.
        self._executor = self._client.get_executor(pure=False) if self._client else ThreadPoolExecutor(self._processes)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._starting:
            self._has_ended = True
        for pool in self._busy:
            pool.shutdown(wait=False, kill_workers=True)
        self._executor.shutdown(wait=False)
        self._cleanup.close()

    @property
    def slots(self) -> int:
        """How many cases to hand out at a time. A cluster may grow or shrink meanwhile."""
        if not self._client:
            return self._processes + 1  # one waits in line, so no process idles between cases
        return self._count or 1 + sum(self._client.nthreads().values())

    def submit(self, problem: Problem | Study, start: Layout | None, options: Fields) -> Future[Record]:
        """Start `solve_case` with these arguments. Returns the future to give to `result` once it is done."""
        work = partial(solve_case, problem, start, options)
        if self._client:
            return self._executor.submit(work)
        # If kernels must be compiled, then once here, and not in every process.
        warm_up((problem.settings if isinstance(problem, Study) else problem).limits)
        return self.submit_job(Job(work))

    def submit_job(self, job: Job) -> Future[Any]:
        """Start any job. Returns the future to give to `result` once it is done."""
        job = replace(job, work=_packed(job.work), warm_up=job.warm_up and _packed(job.warm_up))
        return self._executor.submit(partial(_run_beside_dask if self._client else self._run_locally, job))

    def _run_locally(self, job: Job) -> Any:
        """Jobs whose process died take turns to try again, since the cause may have been a lack of memory."""
        with suppress(BrokenExecutor, InterruptedError):
            return self._attempt(job)
        with self._retrying:
            for _ in range(RETRIES):
                idle_pools[job.environment].clear()  # What killed one process may have killed those that wait.
                with suppress(BrokenExecutor, InterruptedError):
                    return self._attempt(job)
        raise ChildProcessError(f"Its process was killed {1 + RETRIES} times. It may need more memory than is free.")

    def _attempt(self, job: Job) -> Any:
        idle = idle_pools[job.environment]
        with self._starting:
            if self._has_ended:
                raise CancelledError
            try:  # The workers of other threads take from it too.
                pool = idle.pop()
            except IndexError:
                pool = loky.ProcessPoolExecutor(1, timeout=IDLE_S, env=_ONE_CORE)
            self._busy.add(pool)
            first = pool.submit(job.warm_up or job.work)
        try:
            result = first.result()
            if job.warm_up:
                result = pool.submit(job.work).result(job.patience_s)
        except BaseException:
            pool.shutdown(wait=False, kill_workers=True)
            raise
        with self._starting:
            if not self._has_ended:
                self._busy.remove(pool)
                idle.append(pool)
        return result

    def result(self, future: Future[Any]) -> tuple[Any, BaseException | None]:
        """The outcome of a `future` that is done and None, or else None and the error that ended the case."""
        try:
            error = future.exception()
        except CancelledError:
            raise ConnectionError(
                "The dask scheduler was lost. Finished cases are kept; run the sweep again."
            ) from None
        return (None, error) if error else (future.result(), None)


def _packed(function: Callable[[], Any]) -> Callable[[], Any]:
    """The same call, pickled at once.

    A pool would pickle it later, on a thread of its own. That fails if the caller prices a layout meanwhile, since
    problems and layouts keep what is worked out for them.
    """
    return partial(_call_unpacked, cloudpickle.dumps(function))


def _call_unpacked(pickled: bytes) -> Any:
    return cloudpickle.loads(pickled)()


def _run_beside_dask(job: Job) -> Any:
    """Runs on a dask worker. A thread of its own could not be stopped, so the job gets a process there too."""
    multiprocessing.current_process().daemon = False  # Under a nanny, it could otherwise have no children.
    with Workers(None, 1, 1) as workers:
        return workers.submit_job(job).result()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A scheduler needs dask. Install it with: pip install "distributed"') from None
    try:
        return Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No dask scheduler answers at {address} ({error}). Check the address.") from None
