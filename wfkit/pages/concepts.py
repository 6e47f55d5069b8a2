"""The comparison of a study's concepts, with its page and its folder."""

import threading
from pathlib import Path
from typing import Any

import pandas as pd

from wfkit.inert import csv_text
from wfkit.model import InputError
from wfkit.model.errors import require_at_least
from wfkit.own_files import OwnFiles, save_somewhere
from wfkit.pages.page import page
from wfkit.pages.report import left_out, study_plan
from wfkit.pages.report_folder import save_results
from wfkit.study import Study
from wfkit.study.concepts import Decision, solve_concepts
from wfkit.study.sweep_store import CaseStore
from wfkit.study.sweep_workers import Workers
from wfkit.study.sweeps import case_options
from wfkit.views.costs import cost_figure, part_name
from wfkit.views.printing import figure_svg
from wfkit.views.sweep import draws_figure, lead_figure

_FILES = ("draws.csv", "sensitivity.csv", "switches.csv", "concepts.html", "concepts.csv")


def compare(
    study: Study,
    *,
    out: str | Path | None = None,
    draws: int = 2000,
    scheduler: Any = None,
    workers: int | None = None,
    time_limit_s: float = 300,
    gap: float = 1e-4,
    seed: int = 0,
    max_iterations: int | None = None,
    stop: threading.Event | None = None,
) -> Decision:
    """Design each of a study's `concepts`, price the designs at its `uncertain` values, and say which is cheapest.

    Args:
        study: one that has `concepts`.
        out: a folder for `concepts.csv`, `concepts.html` and each design's results. Solves that are already there are
            not repeated.
        draws: how many sets of the uncertain values to draw.
        scheduler, workers: as in `sweep`.
        time_limit_s: for all solves together. Most of it goes to the concepts that a first look leaves undecided.
        gap, max_iterations: for each solve, as in `solve`.
        seed: of the solves and of the draws.
        stop: set it to end the comparison with what the first look found, or before that with an `InterruptedError`.

    Returns:
        The verdict, with the designs and their costs. A concept that fails or has no layout is a row that says so.
    """
    options = case_options(time_limit_s, gap, seed, max_iterations)
    require_at_least(1, draws=draws)
    if not study.settings.concepts:
        raise InputError("The study has no concepts. Add some, as in concepts: {A: {}, B: {limits.topology: ring}}.")
    folder = None if out is None else Path(out)
    own = OwnFiles("concepts", inputs=study.files)
    if folder:
        own.check(folder, _FILES)
    with Workers(scheduler, workers, len(study.settings.concepts)) as pool:
        decision = Decision(solve_concepts(study, options, pool, CaseStore(folder), stop))
    decision._weigh(draws, seed)
    if not folder:
        return decision

    drawn = pd.concat(decision.drawn or {"": pd.DataFrame()}, names=["concept", "draw"]).reset_index()
    tables = map(csv_text, (drawn, decision.sensitivity, decision.switches))
    contents: list[str | bytes] = [*tables, concepts_html(study, decision, True), csv_text(decision.table)]
    files = dict(zip(_FILES, contents, strict=True))
    place, trouble = save_somewhere(folder, lambda place: own.replace(place, files))
    for number, name in enumerate(study.settings.concepts, start=1):
        if name in decision.layouts:
            save_results(decision.studies[name], decision.layouts[name], place / f"concept_{number}")
    if trouble:
        raise trouble
    return decision


def concepts_html(study: Study, decision: Decision, has_results: bool = False) -> bytes:
    """The one page of a decision. It needs no scripts.

    Args:
        study: the one with the concepts.
        decision: between them.
        has_results: whether each design's results lie beside the page, so that it can link to them.
    """
    return page(
        "concepts.html",
        f"Concepts: {study.name}",
        study=study,
        decision=decision,
        has_results=has_results,
        left_out=left_out,
        part_name=part_name,
        svg=figure_svg,
        study_plan=study_plan,
        cost_figure=cost_figure,
        draws_figure=draws_figure,
        lead_figure=lead_figure,
    )
