"""The result of a comparison: its table and its figures."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import cycle

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure

from wfkit.experiments.catalogue import best_known_costs
from wfkit.experiments.one_run import Cells
from wfkit.model import InputError, Problem
from wfkit.nested import Fields
from wfkit.views.theme import COLOURS, escape, new_figure

RUN = ["method", "instance", "seed"]
_NUMBERS = ["total_cost", "excess", "elapsed_s", "claimed_bound"]
_DASHES = ("solid", "dash", "dot", "dashdot")  # so that lines show through one another


@dataclass(frozen=True, eq=False)
class Runs:
    """What `compare_methods` found.

    Attributes:
        table: a row per run: `method`, `instance`, `seed`, `status`, `total_cost`, `excess`, `elapsed_s`,
            `claimed_bound`, `message` and `layout`. The status is `feasible`, `invalid`, `no_solution`, `refused`,
            `overran` or `failed`, and only the first has a cost. `excess` is the share by which that is above the best
            known: the instance's record, or the cheapest of these runs. `claimed_bound` is the method's own, unchecked.
        history: a row for each layout that a feasible run reported or returned, and that keeps the rules: `method`,
            `instance`, `seed`, `seconds`, `cost` and `excess`.
    """

    table: pd.DataFrame
    history: pd.DataFrame

    def convergence_figure(self, instance: str | None = None) -> Figure:
        """For each method, the median excess of its runs against time.

        A run that has no layout yet counts as infinitely dear, so a line begins once most of the runs have one.

        Args:
            instance: the name of the one to show; by default the median is over all.
        """
        table = self.table if instance is None else self.table[self.table["instance"] == instance]
        if table.empty:
            raise InputError(f'No run was on "{instance}". Give one of the names in `problems`.')
        history = self.history.merge(table[RUN])
        figure = new_figure(instance or "", "Time (s)", "Median cost above the best known (%)")
        for runs, style in _lines(table):
            by_time = history.merge(runs[RUN]).pivot_table("excess", "seconds", ["instance", "seed"], "min")
            by_time.loc[1.5 * history["seconds"].max()] = np.nan  # Every line runs on to the right edge.
            so_far = pd.DataFrame(by_time.cummin().ffill().to_numpy(float))
            median = so_far.reindex(columns=range(len(runs))).fillna(np.inf).median(axis=1)
            figure.add_scatter(x=by_time.index, y=100 * median.replace(np.inf, np.nan), **style)
        return figure.update_xaxes(type="log", dtick=1)

    def profile_figure(self) -> Figure:
        """The performance profile: for each method, the share of its runs that come within each excess.

        A line's start shows how often the method is the best, and its end how often it is feasible.
        """
        figure = new_figure("", "Cost above the best known (%)", "Runs within that cost (%)")
        edge = 1.05 * max([0.01, *self.table["excess"].dropna()])
        for runs, style in _lines(self.table):
            excess = np.sort(runs["excess"].dropna())
            steps = np.array([0, *excess, edge])
            within = np.searchsorted(excess, steps + 1e-9) / len(runs)
            figure.add_scatter(x=100 * steps, y=100 * within, **style)
        return figure.update_yaxes(range=[-3, 103])


def _lines(table: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, Fields]]:
    """For each method, its runs and the look of its line."""
    for (method, runs), colour, dash in zip(table.groupby("method", sort=False), cycle(COLOURS), cycle(_DASHES)):
        name = f"{escape(method)} ({runs['total_cost'].count()} of {len(runs)} feasible)"
        line = {"color": colour, "dash": dash, "shape": "hv"}
        yield runs, {"name": name, "mode": "lines", "line": line, "showlegend": True}


def tabulate(rows: list[Cells], problems: Mapping[str, Problem]) -> Runs:
    """The runs, from the cells that `judge` gave each, with the columns of `RUN`."""
    table = pd.DataFrame(rows, columns=[*RUN, "status", *_NUMBERS, "message", "layout"])
    table = table.astype(dict.fromkeys(_NUMBERS, float))
    steps = [row | step for row in rows for step in row.get("history", ())]
    history = pd.DataFrame(steps, columns=[*RUN, "seconds", "cost"])

    best = {
        name: min([best_known_costs.get(problem, np.inf), *history["cost"][history["instance"] == name]])
        for name, problem in problems.items()
    }
    table["excess"] = table["total_cost"] / table["instance"].map(best) - 1
    history["excess"] = history["cost"] / history["instance"].map(best) - 1
    return Runs(table, history)
