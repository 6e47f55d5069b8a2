"""One study solved over a grid of values."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, wait
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from threading import Event
from typing import Any

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from wfkit.model import InputError, Layout
from wfkit.nested import Fields
from wfkit.solvers.attempt import SolveOptions
from wfkit.study.changes import plain
from wfkit.study.digest import digest
from wfkit.study.siting import yields
from wfkit.study.study import Study
from wfkit.study.sweep_store import CaseStore
from wfkit.study.sweep_workers import Workers

# Changing a key under these leaves the site and the routes as they are.
_CHEAP = ("economics", "limits", "turbine", "failures", "extras", "seed")
_NUMBERS = "total_cost lower_bound gap length_m investment losses lost_mwh_per_year feeders substations"
# The columns after the varied keys, as a case without a result has them.
_FAILED_ROW = {
    "status": "failed",
    **dict.fromkeys(_NUMBERS.split(), math.nan),
    "currency": None,
    "network": None,
    "elapsed_s": math.nan,
    "message": None,
    "layout": None,
}
STOP_POLL_S = 0.2
RECENT_CASES = 100  # of those that have ended, among which a new case finds its start


@dataclass
class Case:
    """One solve. It ends with a `layout` or an `error`.

    Attributes:
        place, values: its index along each varied key, and its value there.
        options: the arguments of its solve.
        study: with those values; None if they were refused.
    """

    place: tuple[int, ...]
    values: Fields
    options: Fields
    study: Any = None
    start: Layout | None = None
    layout: Layout | None = None
    error: BaseException | None = None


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
    if not vary:
        raise InputError('There is nothing to vary. Give keys with values, as in {"limits.max_feeders": [6, 8]}.')
    grid = {key: _listed(key, vary[key]) for key in vary}
    cases = cases_of(study, grid, case_options(time_limit_s, gap, seed, max_iterations))
    store = CaseStore(out, study.files)
    total = math.prod(map(len, grid.values()))
    with Workers(scheduler, workers, total) as pool:
        table = table_of(tqdm(solve_cases(cases, pool, store), total=total, unit="case", disable=not progress_bar))
    store.write_table(table.drop(columns="layout"))
    return table


def case_options(time_limit_s: float, gap: float, seed: int, max_iterations: int | None) -> Fields:
    """The checked arguments of each case's `solve`."""
    SolveOptions(time_limit_s, gap, seed, max_iterations)
    return {"time_limit_s": float(time_limit_s), "gap": float(gap), "seed": seed, "max_iterations": max_iterations}


def _listed(key: str, values: Any) -> list:
    """The values over which a key is to vary."""
    is_list = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
    if not (is_list and (listed := plain(list(values)))):
        raise InputError(f"{key} is to vary over {values!r}. Give a list of one or more values.")
    if key == "seed":  # Like the study's keys, it may come as text.
        return [int(seed) if str(seed).isdecimal() else seed for seed in listed]
    return listed


def cases_of(study: Study, grid: Fields, options: Fields) -> Iterator[Case]:
    """The cases of a `grid`, which has a list of values by key, each with its problem worked out.

    Keys that change the routes vary slowest, so each set of routes is computed once.
    """
    # Each value of a dear key needs a `base` study with routes of its own. The cheap keys then vary that.
    cheap = [key for key in grid if key.partition(".")[0] in _CHEAP]
    dear = [key for key in grid if key not in cheap]
    base_place = None
    for place in np.ndindex(*(len(grid[key]) for key in dear + cheap)):
        index = dict(zip(dear + cheap, place, strict=True))
        values = {key: grid[key][index[key]] for key in grid}
        seed = values.get("seed", options["seed"])
        case = Case(tuple(index[key] for key in grid), values, options | {"seed": seed})
        try:
            SolveOptions(**case.options)
            if place[: len(dear)] != base_place:
                concept = study.concept(str(values["concept"])) if "concept" in grid else study
                base = concept.replace({key: values[key] for key in dear if key != "concept"})
                base_place = place[: len(dear)]
            changed = base.replace({key: values[key] for key in cheap if key != "seed"})
            case.start = changed.start
            changed.problem  # noqa: B018  It may be refused too.
            case.study = changed
        except InputError as error:
            case.error = error
        yield case


def solve_cases(cases: Iterable[Case], pool: Workers, store: CaseStore, stop: Event | None = None) -> Iterator[Case]:
    """Give each case its layout or its error, from the store or by a solve, and yield it as it ends.

    Once `stop` is set, it raises an `InterruptedError`.
    """
    recent: deque[Case] = deque(maxlen=RECENT_CASES)
    running: dict = {}  # by its future, each case and its key

    def collect(until_running: int) -> Iterator[Case]:
        while len(running) > until_running:
            if stop and stop.is_set():
                raise InterruptedError
            for future in wait(running, STOP_POLL_S, FIRST_COMPLETED).done:
                case, key = running.pop(future)
                record, case.error = pool.result(future)
                if record:
                    store.save(key, values=case.values, layout=vars(record))
                    case.layout = record.opened_in(case.study)
                recent.appendleft(case)
                yield case

    for case in cases:
        if study := case.study:
            # A worker needs the problem, or the whole study where nodes are free.
            work = study if study.settings.siting.moves else study.problem
            key = digest(work, case.start, case.options)
            case.layout = store.read(key, study, case.options)
        if case.error or case.layout:
            recent.appendleft(case)
            yield case
        else:
            ended = list(collect(pool.slots - 1))
            running[pool.submit(work, case.start or _warm_start(case, recent), case.options)] = case, key
            yield from ended  # only now, so that no worker waits for what the caller does with them
    yield from collect(0)


def _warm_start(case: Case, ended: Iterable[Case]) -> Layout | None:
    """The layout of the nearest case with the same site and topology. Cases of different seeds stay independent."""

    def kind(each: Case) -> tuple:
        return each.options["seed"], each.study.settings.limits.topology

    for other in sorted(ended, key=lambda other: math.dist(other.place, case.place)):
        layout = other.layout
        if layout and layout.exists and layout.site is case.study.site and kind(other) == kind(case):
            return layout
    return None


def table_of(cases: Iterable[Case]) -> pd.DataFrame:
    """A row per case, in the order of their places. If the study refused them all, its first refusal is raised.

    Each row is made as its case arrives. So checking and pricing it takes place while the workers solve the next.
    """
    _, errors, rows = zip(*sorted((case.place, case.error, _row(case)) for case in cases), strict=True)
    if all(isinstance(error, InputError) for error in errors):
        raise errors[0]
    return pd.DataFrame(rows).astype({"feeders": "Int64", "substations": "Int64"})


def _row(case: Case) -> Fields:
    layout = case.layout
    row = case.values | _FAILED_ROW
    if not layout:
        named = "" if isinstance(case.error, InputError) else f"{type(case.error).__name__}: "
        return row | {"message": f"{named}{case.error}"}
    row |= {
        "status": layout.status,
        "lower_bound": layout.lower_bound if layout.lower_bound < math.inf else math.nan,
        "currency": layout.tariff.economics.currency,
        "elapsed_s": layout.elapsed_s,
        "message": layout.message,
        "layout": layout,
    }
    if not layout.exists:
        return row

    split = layout.cost_split
    losses = split["active_losses"] + split["reactive_losses"]
    lost_mwh = layout.lost_mwh_per_year
    if layout.problem.exports:
        losses += sum(layout.exports["losses_cost"])
        lost_mwh += sum(layout.exports["lost_mwh_per_year"])
    return (
        row
        | {
            **yields(case.study, layout),
            "total_cost": layout.total_cost,
            "gap": layout.gap,
            "length_m": layout.length_m,
            "investment": layout.total_cost - losses - split.get("outages", 0.0),
            "losses": losses,
            "lost_mwh_per_year": lost_mwh,
            "feeders": layout._bays.sum(),
            "substations": len(np.unique(layout.ends)) - len(layout.parent),  # the linked nodes that are no turbines
            "network": "n" + sha256(repr(sorted(np.sort(layout.ends).tolist())).encode()).hexdigest()[:8],
        }
    )
