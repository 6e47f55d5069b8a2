"""Methods × instances × seeds, on the workers of a sweep."""

import sys
import threading
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any

from tqdm.auto import tqdm

from wfkit.experiments.one_run import Cells, Method, failure, judge, run_method
from wfkit.experiments.runs import RUN, Runs, tabulate
from wfkit.model import InputError, Problem
from wfkit.solvers.attempt import SolveOptions
from wfkit.study.digest import digest
from wfkit.study.fingerprint import fingerprint
from wfkit.study.sweep_store import CaseStore
from wfkit.study.sweep_workers import Job, Workers, warm_up

# A run has overrun if it takes more than this factor of its time limit, and the grace period.
LATE_FACTOR = 1.1
GRACE_S = 1.0
KILL_AFTER_S = 10.0  # further seconds, which leave room for compiling


def compare_methods(
    methods: Mapping[str, Method],
    problems: Mapping[str, Problem],
    *,
    seeds: int | Iterable[int] = 1,
    time_limit_s: float = 60,
    out: str | Path | None = None,
    scheduler: Any = None,
    workers: int | None = None,
    progress_bar: bool = True,
) -> Runs:
    """Run each method on each problem with each seed, and check and price every layout.

    No status, cost or bound of a method's is trusted. One that refuses a problem, raises, overruns or returns something
    other than a layout gives a row that says so.

    Args:
        methods: by name, functions that take a problem and return a layout. Each also gets those of `seed`,
            `time_limit_s` and `progress` that it names. It may call `progress` with its best layout so far.
        problems: by name, such as those of `instance` and `random_instance`.
        seeds: their number, or the seeds themselves.
        time_limit_s: for each run. One that takes 10 % and a second more has overrun, and is stopped 10 s after that.
        out: a folder in which each run is stored as it ends. A run that is already there is not made again,
            unless its method or its problem has changed.
        scheduler: the address of a dask scheduler, or a dask client. Without it, the runs take local processes.
        workers: how many runs take place at a time, on one core each. By default, as many as there are cores.
        progress_bar: whether to show one.

    Returns:
        The runs, with their `table` and figures.
    """
    if not (isinstance(methods, Mapping) and methods and all(map(callable, methods.values()))):
        raise InputError('methods must give one or more functions by name, as in {"wfkit": wfkit.solve}.')
    if not (isinstance(problems, Mapping) and {type(problem) for problem in problems.values()} == {Problem}):
        raise InputError('problems must give one or more by name, as in {"mine": study.problem}.')
    seeds = seeds if isinstance(seeds, Iterable) else range(SolveOptions(seed=seeds).seed)
    seeds = [int(SolveOptions(time_limit_s, seed=seed).seed) for seed in dict.fromkeys(seeds)]  # This checks both.
    if not seeds:
        raise InputError("seeds must be a number of 1 or more, or a list of seeds.")

    runs = list(product(methods, problems, seeds))
    allowed_s = LATE_FACTOR * time_limit_s + GRACE_S
    patience_s = min(allowed_s + KILL_AFTER_S, 1e6)  # The longest wait that every system takes is a few weeks.
    store = CaseStore(None if out is None else Path(out))
    fingerprint_of = cache(lambda name: fingerprint(methods[name]))
    turn = threading.Lock()  # Runs share their problems, which must not be pickled while another run is judged.

    def cells_of(name: str, problem: Problem, seed: int) -> Cells:
        """Read a run from the folder, or else make it and store it."""
        with turn:
            key = digest(fingerprint_of(name), problem, seed, time_limit_s)
        with turn, suppress(ValueError, LookupError, TypeError):  # A run whose file is damaged is made again.
            if saved := store.saved(key):
                return judge(saved["outcome"], problem, allowed_s)

        own_files = [fingerprint(extra.function).files for extra in problem.extras]
        job = Job(
            work=partial(run_method, methods[name], problem, seed, time_limit_s),
            warm_up=partial(warm_up, problem.limits, methods[name]),
            patience_s=patience_s,
            environment=digest(fingerprint_of(name).files, own_files, sys.path, str(Path.cwd())),
        )
        with turn:
            future = pool.submit_job(job)
        outcome, error = pool.result(future)
        if isinstance(error, TimeoutError):
            return {"status": "overran", "message": f"It was stopped after {patience_s:g} s."}
        if error:
            return failure(error)
        with turn:
            cells = judge(outcome, problem, allowed_s)
        if "layouts" in outcome:
            store.save(key, outcome=outcome)
        return cells

    def row_of(run: tuple[str, str, int]) -> Cells:
        method, instance, seed = run
        try:
            cells = cells_of(method, problems[instance], seed)
        except ConnectionError:  # The cluster is lost, which is no fault of the method's.
            raise
        except Exception as error:  # such as a method that cannot be sent, or a cable that the problem lacks
            cells = failure(error)
        bar.update()
        return dict(zip(RUN, run, strict=True)) | cells

    bar = tqdm(total=len(runs), unit="run", disable=not progress_bar)
    with Workers(scheduler, workers, len(runs)) as pool, bar:
        # A thread waits for each run that is under way. Ctrl-C must not wait for them, so they get no `with`.
        return tabulate(list(ThreadPoolExecutor(pool.slots).map(row_of, runs)), problems)
