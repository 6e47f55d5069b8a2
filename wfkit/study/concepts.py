"""Decide between a study's concepts: a sweep over them, and then each design at the prices of many draws.

A design is chosen once, at the study's own values, before the uncertain ones are known. Two questions follow. The
bounds tell which concept is cheapest at those values, whatever layouts are yet to be found. The draws tell how often
each of the designs in hand turns out to be cheapest.

Invariant: a draw is one quantile for each key, which all concepts share. Each reads its value from its own range.
"""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import compress
from threading import Event
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import trapezoid

from wfkit.analysis.regret import at_prices, require_one_currency
from wfkit.model import InputError, Layout, Termination
from wfkit.model.errors import blaming
from wfkit.nested import Fields
from wfkit.siting.turbines.placement import USUAL_COST_PER_MW
from wfkit.study.study import Study
from wfkit.study.sweep_store import CaseStore
from wfkit.study.sweep_workers import Workers
from wfkit.study.sweeps import Case, cases_of, solve_cases, table_of
from wfkit.templates import macros

FIRST_SHARE = 0.25  # of the time, for a first look at all concepts
TIE = 1 + 1e-9  # Costs tie unless one is higher by this factor.
STEPS = np.linspace(0, 1, 201)  # the quantiles at which one key is looked at for a change of the winner


def solve_concepts(study: Study, options: Fields, pool: Workers, store: CaseStore, stop: Event | None) -> list[Case]:
    """Solve all concepts briefly, and then the undecided ones for the rest of the time.

    Args:
        options: from `case_options`. The time limit is that of all solves together.
        stop: as in `solve_cases`. Once the first round is over, it only ends the second.
    """
    cases = list(cases_of(study, {"concept": list(study.settings.concepts)}, options))
    concepts = {case.values["concept"]: case.study for case in cases if case.study}
    require_one_currency({name: concept.problem for name, concept in concepts.items()})
    for concept in concepts.values():
        for key, given in _ranges(concept).items():
            with blaming(f"{concept.name}, uncertain.{key}"):  # It must be able to have both ends of each range.
                concept.replace({key: given.low}).replace({key: given.high})

    def solve(chosen: list[Case], share: float) -> None:
        turns = math.ceil(len(chosen) / max(1, pool.slots - 1))
        limit = {"time_limit_s": share * options["time_limit_s"] / turns}
        for case in solve_cases([replace(case, options=options | limit) for case in chosen], pool, store, stop):
            (place,) = case.place
            if case.layout or not cases[place].layout:  # If a second solve fails, the first stands.
                cases[place] = case

    solve(cases, FIRST_SHARE)
    is_open = Decision(cases).is_open
    again = []
    for case in compress(cases, is_open):
        layout = case.layout
        if layout and layout.termination == Termination.TIME_LIMIT and (sum(is_open) > 1 or not layout.exists):
            again.append(replace(case, start=layout) if layout.exists else case)
    if again:
        with suppress(InterruptedError):
            solve(again, 1 - FIRST_SHARE)
    return cases


def _ranges(study: Study) -> Fields:
    """A concept's uncertain keys, but for those that price something which it does not have."""
    has = {
        "siting.export.cost_per_m": study.export,
        "ground.road_trench_per_m": study.settings.ground.roads,
        "trenches.extra_circuit_share": study.trenches,
    }
    return {key: given for key, given in study.settings.uncertain.items() if has.get(key, True)}


class Decision:
    """Which concept to build, as `wfkit.compare` returns it. Printed, it gives the verdicts and the headline.

    Args:
        cases: the solved concepts. Only `compare` has them, so call that.

    Attributes:
        measure, unit: by what the concepts are compared: `total_cost`, or `cost_per_mwh` where their turbines differ.
        table: a row per concept, with the columns of `concepts.csv`.
        is_open: per concept, whether the bounds leave it a chance to be the cheapest at the study's values.
        layouts, studies: by name, the design and the study of each concept that has a layout.
        draws: a row per draw, with the measure of each of those designs.
        drawn: by name, a table with the same rows: the value of each uncertain key, and the design's costs.
        sensitivity: a row per uncertain `key`, the one that matters most first. As that key alone runs through its
            range, the cheapest design leads the next by `least_lead` to `most_lead`. `swing` is the difference.
        switches: a row for each `value` of a `key` at which the winner changes from `below` to `above`, while the
            other keys keep the study's values. Where ranges differ, it is that in the range of the concept `of`.
    """

    def __init__(self, cases: list[Case]) -> None:
        self._table = table = table_of(cases).set_index("concept")
        layouts = table.pop("layout").dropna()
        self.layouts = {name: layout for name, layout in layouts.items() if layout.exists}
        self.studies = {case.values["concept"]: case.study for case in cases if case.layout and case.layout.exists}
        self._designs = {name: _Design(self.studies[name], layout) for name, layout in self.layouts.items()}
        self.measure = "total_cost"
        self.unit = table["currency"].dropna().max()
        bound = "lower_bound"
        if len({design.turbines for design in self._designs.values()}) > 1:
            self.measure = "cost_per_mwh"
            self.unit += "/MWh"
            bound = "lower_bound_per_mwh"
            for name, design in self._designs.items():
                costs = table.loc[name, ["total_cost", "lower_bound"]].to_numpy(float)
                table.loc[name, [self.measure, bound]] = design.per_mwh(costs, design.layout, {})

        # A narrowed bound rules nothing out, since it does not cover all that the concept leaves open.
        table["scope"] = layouts.map(lambda layout: " and ".join(layout.scope))
        self._bound = table[bound].where(table["scope"] == "").fillna(0)
        is_dearer = self._bound > table[self.measure].min() * TIE
        self.is_open = ~(is_dearer | table["status"].isin(["failed", "infeasible"]))
        verdict = self.is_open.map({True: "cheapest" if self.is_open.sum() == 1 else "undecided", False: "dearer"})
        table["verdict"] = verdict.where(table["total_cost"].notna(), table["status"])

    @property
    def headline(self) -> str:
        """What the bounds show at the study's values, and what the draws do, in a few sentences."""
        return " ".join(macros("decision.txt").headline(self, self._bound[self.is_open].min()).split())

    def __repr__(self) -> str:
        return f"{macros('decision.txt').verdicts(self)}{self.headline}"

    def _weigh(self, draws: int, seed: int) -> None:
        """Price the designs in each draw and along each key's range, and complete the table."""
        keys = dict.fromkeys(key for study in self.studies.values() for key in study.settings.uncertain)
        quantiles = pd.DataFrame({key: _quantiles(key, draws, seed) for key in keys}, range(draws))
        self.drawn, self.draws = self._priced(quantiles)

        table = self._table.assign(mean_cost=np.nan)
        for name, drawn in self.drawn.items():
            for measure in dict.fromkeys(["total_cost", self.measure]):
                costs = drawn[measure]
                columns = [f"{figure}_{measure.removeprefix('total_')}" for figure in ("mean", "std", "p5", "p95")]
                table.loc[name, columns] = [costs.mean(), costs.std(ddof=0), *costs.quantile([0.05, 0.95])]
        wins = _wins(self.draws)
        table["chance_cheapest"] = wins.div(wins.sum(axis=1), axis=0).mean().reindex(table.index, fill_value=0.0)
        first = ["total_cost", "lower_bound", "mean_cost", "chance_cheapest", "verdict", "status", "scope"]
        self.table = table.set_index(first, append=True).reset_index()

        leads = []
        switches = []
        for key in keys if len(self.layouts) > 1 else ():
            priced, along = self._priced(pd.DataFrame({key: STEPS}))
            leader = table[self.measure].idxmin()
            lead = along.drop(columns=leader).min(axis=1) - along[leader]
            leads.append((key, np.ptp(lead), lead.min(), lead.max()))
            winners = _wins(along).idxmax(axis=1).to_numpy()
            for step in np.flatnonzero(winners[1:] != winners[:-1]):
                both = np.s_[step : step + 2]
                below, above = winners[both]
                owner = next(name for name in (above, below) if key in priced[name])
                value = np.interp(0, (along[below] - along[above])[both], priced[owner][key][both])
                switches.append((key, value, below, above, owner))
        sensitivity = pd.DataFrame(leads, columns=["key", "swing", "least_lead", "most_lead"])
        self.sensitivity = sensitivity.sort_values("swing", ascending=False, ignore_index=True)
        self.switches = pd.DataFrame(switches, columns=["key", "value", "below", "above", "of"])

    def _priced(self, quantiles: pd.DataFrame) -> tuple[Any, pd.DataFrame]:
        """For rows of quantiles by key, tables like `drawn` and `draws`."""
        priced = {name: design.priced(quantiles, self.measure) for name, design in self._designs.items()}
        return priced, pd.DataFrame({name: rows[self.measure] for name, rows in priced.items()})


class _Design:
    """A concept's layout as it would be built.

    Attributes:
        turbines: is the same for two designs only if their turbines have the same ratings, energy and price.
    """

    def __init__(self, study: Any, layout: Layout) -> None:
        self.study = study
        self.layout = layout
        self._turbine_cost = study.settings.siting.turbine_cost
        self._annual_mwh = 0.0
        rated_mw = study.problem.rated_mw
        if energy := study.energy_of(layout.site):
            self._annual_mwh = energy.annual_mwh
            rated_mw = np.nan_to_num(rated_mw, nan=study.power_curve.rated_kw / 1e3)
        self._rated_mw = rated_mw
        self.turbines = (np.sort(rated_mw).tobytes(), round(self._annual_mwh), self._turbine_cost)

    def priced(self, quantiles: pd.DataFrame, measure: str) -> pd.DataFrame:
        """For each row of quantiles by key: the values of the concept's uncertain keys, its cost and its measure."""
        values = pd.DataFrame(index=quantiles.index)
        for key, given in _ranges(self.study).items():
            if key in quantiles:
                low = given.low
                span = given.high - low
                # A trapezoid whose top runs from 0 to 1 is uniform, and one whose top is a point is triangular.
                top = (0, 1) if given.likely is None or not span else [(given.likely - low) / span] * 2
                values[key] = low + span * trapezoid.ppf(quantiles[key], *top)
        rows = list(values.to_dict("index").values())
        for prices in rows:
            built = at_prices(self.layout, prices)
            if measure == "cost_per_mwh":
                prices[measure] = self.per_mwh(built.total_cost, built, prices)
            prices["total_cost"] = built.total_cost
        return pd.DataFrame(rows)

    def per_mwh(self, cost: Any, built: Layout, prices: Fields) -> Any:
        """The cost of energy: that `cost` of the network and the turbines' own, over the discounted lifetime energy.

        Args:
            built: the design at the `prices`, which are the values that differ from the study's.
        """
        money = built.tariff.economics
        total_mw = self._rated_mw.sum()
        annual_mwh = self._annual_mwh or total_mw * money.load_factor * money.hours_per_year
        if not annual_mwh > 0:
            raise InputError(
                f"{self.study.name}: the concepts differ in their turbines, so their cost of energy is compared. Give "
                "turbine.rated_mw, and wind or a load_factor above 0."
            )
        each = prices.get("siting.turbine_cost", self._turbine_cost)
        turbines = USUAL_COST_PER_MW * total_mw if each is None else each * len(self._rated_mw)
        return (cost + turbines) / (annual_mwh * money.annuity)


def _quantiles(key: str, draws: int, seed: int) -> np.ndarray:
    """One from each of `draws` equal slices of 0 to 1, in an order that depends only on the seed and the key.

    That is Latin hypercube sampling. Where one key decides, a chance is then right to within a draw or two.
    """
    rng = np.random.default_rng([seed, *key.encode()])
    return (rng.permutation(draws) + rng.random(draws)) / draws


def _wins(measures: pd.DataFrame) -> pd.DataFrame:
    """Whether each is the least of its row, or ties with it."""
    return measures.le(measures.min(axis=1) * TIE, axis=0)
