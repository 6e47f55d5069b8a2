"""One study solved over a grid of values."""

import math
import threading
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import asdict, dataclass
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from wfkit.model import InputError, Layout, Problem
from wfkit.solvers.attempt import SolveOptions
from wfkit.study import siting
from wfkit.study.changes import plain
from wfkit.study.digest import digest
from wfkit.study.record import Record
from wfkit.study.study import Study
from wfkit.study.sweep_store import CaseStore
from wfkit.study.sweep_workers import Workers

# Changing a key under these leaves the site and the routes as they are.
_CHEAP = ("economics", "limits", "turbine", "failures", "extras", "seed")
_NUMBERS = (
    "total_cost",
    "lower_bound",
    "gap",
    "length_m",
    "investment",
    "losses",
    "lost_mwh_per_year",
    "feeders",
    "substations",
)
STOP_POLL_S = 0.2
RECENT_CASES = 100  # of those that have ended, among which a new case finds its start

Place = tuple[int, ...]


@dataclass
class Case:
    """One solve. `place` is its index along each varied key, and it ends with a `layout` or an `error`."""

    place: Place
    values: dict[str, Any]
    options: dict[str, Any]
    problem: Problem | None = None
    study: Study | None = None
    start: Layout | None = None
    key: str = ""
    layout: Layout | None = None
    error: BaseException | None = None

    @property
    def solved(self) -> Any:
        """What a worker needs: the problem, or the whole study where nodes are free."""
        return self.study if self.study and self.study.settings.siting.moves else self.problem


def sweep(
    study: Study,
    vary: Mapping[str, Iterable[Any]],
    *,
    out: str | Path | None = None,
    scheduler: Any = None,
    workers: int | None = None,
    time_limit_s: float = 60,
    gap: float = 1e-4,
    seed: int = 0,
    max_iterations: int | None = None,
    progress_bar: bool = True,
) -> pd.DataFrame:
    """Solve `study` for each combination of values. One row per case, with the last key varying fastest.

    A case that has no layout, or that fails, is a row with that `status` and a `message`.

    Args:
        study: the base case, whose keys are varied.
        vary: values by dotted key, as in `Study.replace`, or under `seed`. Under `concept`, names among the
            study's `concepts`.
        out: a folder for `sweep.csv` and for each case as it ends. A case that is already there is not solved again.
        scheduler: the address of a dask scheduler, or a dask client. Without it, cases run in local processes.
        workers: how many cases run at a time, on one core each. By default, as many as there are cores.
        time_limit_s, gap, seed, max_iterations: for each case, as in `solve`.
        progress_bar: whether to show one.
    """
    grid = _grid(vary)
    cases = cases_of(study, grid, case_options(time_limit_s, gap, seed, max_iterations))
    store = CaseStore(None if out is None else Path(out), study.files)
    total = math.prod(map(len, grid.values()))
    with Workers(scheduler, workers, total) as pool:
        solved = solve_cases(cases, pool, store)
        table = table_of(list(tqdm(solved, total=total, unit="case", disable=not progress_bar)))
    store.write_table(table.drop(columns="layout"))
    return table


def case_options(time_limit_s: float, gap: float, seed: int, max_iterations: int | None) -> dict[str, Any]:
    """The checked arguments of each case's `solve`."""
    SolveOptions(time_limit_s, gap, seed, max_iterations)
    return {"time_limit_s": float(time_limit_s), "gap": float(gap), "seed": seed, "max_iterations": max_iterations}


def solve_cases(
    cases: Iterable[Case], pool: Workers, store: CaseStore, stop: threading.Event | None = None
) -> Iterator[Case]:
    """Give each case its layout or its error, from the store or by a solve, and yield it as it ends.

    Once `stop` is set, it raises an `InterruptedError`.
    """
    recent: deque[Case] = deque(maxlen=RECENT_CASES)
    running: dict[Future[Record], Case] = {}

    def collect(until_running: int) -> Iterator[Case]:
        while len(running) > until_running:
            if stop and stop.is_set():
                raise InterruptedError
            for future in wait(running, STOP_POLL_S, FIRST_COMPLETED).done:
                case = running.pop(future)
                record, case.error = pool.result(future)
                if record and case.study:
                    store.save(case.key, values=case.values, layout=asdict(record))
                    case.layout = record.layout(record.problem_in(case.study))
                recent.appendleft(case)
                yield case

    for case in cases:
        if case.study:
            case.key = digest(case.solved, case.start, case.options)
            case.layout = store.read(case.key, case.study, case.options)
        if case.error or case.layout:
            recent.appendleft(case)
            yield case
            continue
        yield from collect(pool.slots - 1)
        start = case.start or _warm_start(case, recent)
        running[pool.submit(case.solved, start, case.options)] = case
    yield from collect(0)


def table_of(cases: list[Case]) -> pd.DataFrame:
    """A row per case, in the order of their places. If the study refused them all, its first refusal is raised."""
    cases = sorted(cases, key=lambda case: case.place)
    if all(isinstance(case.error, InputError) for case in cases):
        raise InputError(str(cases[0].error))
    return pd.DataFrame(map(_row, cases)).astype({"feeders": "Int64", "substations": "Int64"})


def _grid(vary: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    if not vary:
        raise InputError('There is nothing to vary. Give keys with values, as in {"limits.max_feeders": [6, 8]}.')
    grid = {}
    for key, values in vary.items():
        listed = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        grid[key] = [plain(value) for value in values] if listed else []
        if key == "seed":  # Like the study's keys, it may come as text.
            grid[key] = [int(seed) if isinstance(seed, str) and seed.isdecimal() else seed for seed in grid[key]]
        if not grid[key]:
            raise InputError(f"{key} is to vary over {values!r}. Give a list of one or more values.")
    return grid


def cases_of(study: Study, grid: dict[str, list[Any]], options: dict[str, Any]) -> Iterator[Case]:
    """The cases with their problems. Keys that change the routes vary slowest, so each set is computed once."""
    dear = [key for key in grid if key.partition(".")[0] not in _CHEAP]
    order = dear + [key for key in grid if key not in dear]
    base = study
    base_place = None
    for place in np.ndindex(*(len(grid[key]) for key in order)):
        index = dict(zip(order, place, strict=True))
        values = {key: grid[key][index[key]] for key in grid}
        case = Case(tuple(index[key] for key in grid), values, options | {"seed": values.get("seed", options["seed"])})
        try:
            SolveOptions(**case.options)
            if place[: len(dear)] != base_place:
                concept = study.concept(str(values["concept"])) if "concept" in grid else study
                base = concept.replace({key: values[key] for key in dear if key != "concept"})
                base_place = place[: len(dear)]
            changed = base.replace({key: values[key] for key in order[len(dear) :] if key != "seed"})
            case.start = changed.start
            case.problem = changed.problem
            case.study = changed
        except InputError as error:
            case.error = error
        yield case


def _warm_start(case: Any, ended: Iterable[Case]) -> Layout | None:
    """The layout of the nearest case with the same site and topology. Cases of different seeds stay independent."""
    for other in sorted(ended, key=lambda other: math.dist(other.place, case.place)):
        layout = other.layout
        if layout and layout.exists and other.options["seed"] == case.options["seed"]:
            theirs = layout.problem
            if theirs.site is case.problem.site and theirs.limits.topology == case.problem.limits.topology:
                return layout
    return None


def _row(case: Case) -> dict[str, Any]:
    layout = case.layout
    row = case.values | {"status": "failed"} | dict.fromkeys(_NUMBERS, math.nan)
    row |= {"currency": None, "network": None, "elapsed_s": math.nan, "message": None, "layout": None}
    if layout is None:
        named = "" if isinstance(case.error, InputError) else f"{type(case.error).__name__}: "
        return row | {"message": f"{named}{case.error}"}
    row |= {"status": layout.status, "elapsed_s": layout.elapsed_s, "message": layout.message, "layout": layout}
    row["currency"] = layout.problem.tariff.economics.currency
    if math.isfinite(layout.lower_bound):
        row["lower_bound"] = layout.lower_bound
    if not layout.exists:
        return row
    split = layout.cost_split
    exports = layout.exports
    losses = split["active_losses"] + split["reactive_losses"] + float(exports["losses_cost"].sum())
    return (
        row
        | siting.yields(case.study, layout)
        | {
            "total_cost": layout.total_cost,
            "gap": layout.gap,
            "length_m": layout.length_m,
            "investment": layout.total_cost - losses - split.get("outages", 0.0),
            "losses": losses,
            "lost_mwh_per_year": layout.lost_mwh_per_year + float(exports["lost_mwh_per_year"].sum()),
            "feeders": layout._bays.sum(),
            "substations": len(layout.substations),
            "network": "n" + sha256(repr(sorted(np.sort(layout.ends).tolist())).encode()).hexdigest()[:8],
        }
    )
