"""Write a design's result files: all or none in their folder, and never nowhere."""

import json
import logging
import tempfile
from collections.abc import Callable, Collection, Iterable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from wfkit.atomic import UNREADABLE, files_under, read_json
from wfkit.inert import csv_text
from wfkit.io.results import schedule
from wfkit.io.results.export import layout_geojson, layout_kml, write_dxf, write_geopackage, write_workbook
from wfkit.io.results.names import DRAWING, LINKS, REPORT, SUMMARY
from wfkit.io.results.pandapower_json import pandapower_text
from wfkit.io.results.windio import windio_text
from wfkit.model import InputError, Layout
from wfkit.model.site import SAME_POSITION_M
from wfkit.nested import Given
from wfkit.own_files import OwnFiles, explained, retold, save_somewhere
from wfkit.pages.report import feeder_table, report_html, settings_table
from wfkit.solvers.finish import no_layout
from wfkit.study import Study
from wfkit.study.rerun import supersedes
from wfkit.study.saved import solved_study_files, summary
from wfkit.views.costs import cost_figure
from wfkit.views.layout import layout_figure
from wfkit.views.plan_layers import cable_styles
from wfkit.views.printing import PAGE_MM, check_pictures, picture, to_matplotlib

_PICTURES: dict[str, Callable] = {"layout": layout_figure, "costs": cost_figure}
# What a folder without a ledger may hold. Only earlier releases wrote such folders, so these names never change.
_FIRST_NAMES = (
    "summary.json",
    "links.csv",
    "report.html",
    "design.xlsx",
    "windio.yaml",
    "pandapower.json",
    "layout.geojson",
    "layout.gpkg",
    "layout.kml",
    "layout.svg",
    "layout.png",
    "layout.pdf",
    "costs.svg",
    "costs.png",
    "costs.pdf",
    "solved_study/study.yaml",
    "solved_study/site.csv",
    "solved_study/cables.csv",
    "solved_study/terrain.tif",
    "solved_study/boundary.geojson",
    "solved_study/obstacles.geojson",
    "solved_study/dear.geojson",
)

Files = dict[str, str | bytes]
Writers = dict[str, Callable[[], str | bytes | Files]]  # by a file's name, what makes it, or that file and others


def save_results(
    study: Study,
    layout: Layout,
    folder: str | Path,
    *,
    figures: Collection[str] = (),
    solver: Given | None = None,
    inputs: Collection[Path] = (),
) -> list[str]:
    """Write the result files of docs/reference/results.md to `folder`.

    Earlier results stay whole until the new ones are complete. They then move to `previous/`, unless the new layout is
    of the same problem and no dearer.
    If `folder` cannot take them, or only by replacing a file that is not wfkit's, they are saved in a new folder, and
    an `OSError` or an `InputError` names it.

    Args:
        study: the one that was solved. It lends its name, zones and terrain.
        layout: the result, with or without links.
        folder: is made if it is missing.
        figures: any of `svg`, `png` and `pdf`. They are 160 mm wide.
        solver: the solver's arguments, for the record.
        inputs: files that must not be replaced, beside the study's own.

    Returns:
        The names of the files and folders in `folder` that were written.
    """
    folder = Path(folder)
    check_pictures(figures)
    _check_site(study, layout)
    facts = summary(study, layout, solver or {})
    essentials = solved_study_files(study, layout)  # With the summary, these are all that `load_layout` needs.
    advice = ""
    if layout.exists:
        essentials[LINKS] = csv_text(layout.links)
        advice = f" Save these links for wfkit check:\n{csv_text(layout.links, byte_order_mark=False)}"
    extras, failure = _extra_files(study, layout, facts, figures)

    def save(files: Files, failure: OSError | None, place: Path) -> None:
        if failure and (place / SUMMARY).exists():
            raise failure  # Part of a result does not replace a whole one.
        text = json.dumps(facts | {"files": _names(files)}, indent=2, allow_nan=False) + "\n"
        keep_earlier = not supersedes(facts, place)
        _own_files(study, inputs).replace(place, files | {SUMMARY: text}, claimed=[LINKS], keep_earlier=keep_earlier)

    # Try all the files, then only the essentials, and at last put the links into the error's message.
    try:
        place, trouble = save_somewhere(folder, partial(save, essentials | extras, failure))
    except (OSError, InputError) as error:
        cause = str(error) if error is failure else explained(folder, error)
        failure = OSError(f"they are only the summary, the links and the study. {cause}")
        try:
            place, trouble = save_somewhere(folder, partial(save, essentials, failure))
        except (OSError, InputError):
            raise retold(error, f"{cause} No folder could take the results.{advice}") from error
    if failure:
        spared = f" {folder} is as it was." if trouble else ""
        raise retold(failure, f"The results are in {place}, but not complete: {failure}{spared}") from failure
    if trouble:
        raise trouble
    return _names(essentials | extras)


def check_folder(study: Study, folder: Path, figures: Collection[str] = (), inputs: Iterable[Path] = ()) -> None:
    """Refuse, before a solve, a folder that could not take its results.

    Args:
        study: the one to be solved.
        folder: where its results are to go.
        figures: the endings of the pictures that will be saved.
        inputs: files that must not be replaced, beside the study's own.

    Raises:
        InputError: if a file that is not wfkit's is in the way.
        OSError: if the folder cannot be written.
    """
    bare = no_layout(study.problem)
    names = [SUMMARY, LINKS, REPORT, *solved_study_files(study, bare), *_design_writers(study, bare, {})]
    names += [f"{name}.{ending}" for name in _PICTURES for ending in figures]
    _own_files(study, inputs).check(folder, names)


def _own_files(study: Study, inputs: Iterable[Path]) -> OwnFiles:
    return OwnFiles("results", _named_by_summary, {*study.files, *inputs})


def _named_by_summary(folder: Path) -> list[str]:
    """The results in a folder that has no ledger, as its summary lists them."""
    try:
        saved = read_json(folder / SUMMARY)
        listed = saved["files"] if "wfkit" in saved["versions"] else []
        return [name for name in _FIRST_NAMES if name.partition("/")[0] in listed]
    except UNREADABLE:
        return []


def _names(files: Files) -> list[str]:
    """What a listing of the folder shows."""
    return [*sorted({name.partition("/")[0] for name in files}), SUMMARY]


def _check_site(study: Study, layout: Layout) -> None:
    """The study lends its name, zones and terrain to the layout. Only substations and free turbines may move."""
    ours = study.site
    theirs = layout.site
    count = ours.n_turbines
    if ours.turbines != theirs.turbines:
        difference = f"other turbines ({theirs.n_turbines}, against the study's {count})"
    elif ours.crs != theirs.crs:
        difference = f"the CRS {theirs.crs or 'local'}, not {ours.crs or 'local'}"
    elif ours.has_geometry != theirs.has_geometry or (
        study.area is None and np.any(abs(ours.xy[:count] - theirs.xy[:count]) > SAME_POSITION_M)
    ):
        difference = "its turbines at other positions"
    else:
        return
    raise InputError(
        f'The layout is of another site than the study "{study.name}": it has {difference}. Save it with the study '
        "that it was solved from."
    )


def _extra_files(study: Study, layout: Layout, facts: Given, figures: Collection[str]) -> tuple[Files, OSError | None]:
    """The files that the solve can do without, and why any is missing."""
    makers: Writers = {REPORT: lambda: report_html(study, layout, facts)}
    if layout.exists:
        makers |= _design_writers(study, layout, facts)
        if figures:
            makers["the pictures"] = partial(_pictures, layout, figures)
    files: Files = {}
    missing = []
    cause = OSError()
    for name, make in makers.items():
        try:
            made = make()
            files |= made if isinstance(made, dict) else {name: made}
        except (Exception, KeyboardInterrupt) as error:  # Whatever a writer raises, it must not cost the solve.
            logging.getLogger("wfkit").debug("%s could not be made.", name, exc_info=True)
            missing.append(f"{name} could not be made ({str(error).strip()[:150] or type(error).__name__})")
            if isinstance(error, OSError):
                cause = error
    return files, retold(cause, "; ".join(missing) + ".") if missing else None


def _pictures(layout: Layout, formats: Collection[str]) -> Files:
    sheets = {name: to_matplotlib(draw(layout), PAGE_MM) for name, draw in _PICTURES.items()}
    return {f"{name}.{ending}": picture(sheet, ending) for name, sheet in sheets.items() for ending in formats}


def _design_writers(study: Study, layout: Layout, facts: Given) -> Writers:
    """By the name of each file for another program, the function that makes it."""
    writers: Writers = {
        DRAWING: lambda: layout_geojson(layout),
        "windio.yaml": lambda: windio_text(layout, study.name),
        "layout.gpkg": lambda: _on_disk(write_geopackage, layout, "layout.gpkg"),
        "layout.dxf": lambda: _on_disk(write_dxf, layout, "layout.dxf"),
        "design.xlsx": lambda: _on_disk(write_workbook, _sheets(study, layout, facts), "design.xlsx"),
    }
    problem = layout.problem
    if problem.site.crs:
        writers["layout.kml"] = lambda: layout_kml(layout, study.name, cable_styles(layout))
    if problem._digs:
        writers["stretches.csv"] = lambda: csv_text(schedule.ground_tables(layout)["stretches"])
    if problem.ground and problem.ground.crossings:
        writers["crossings.csv"] = lambda: csv_text(schedule.ground_tables(layout)["crossings"])
    if schedule.is_electrical(layout):
        writers["pandapower.json"] = lambda: pandapower_text(layout, study.name)
    return writers


def _on_disk(write: Callable[..., None], content: object, name: str) -> Files:
    """What a library that needs a folder writes there."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        write(content, Path(folder, name))
        return dict(files_under(Path(folder)))


def _sheets(study: Study, layout: Layout, facts: Given) -> dict[str, pd.DataFrame]:
    """The workbook's tables, by title."""
    results = [(key, facts[key]) for key in ("status", "currency", "total_cost", "lower_bound", "gap", "length_m")]
    ground = schedule.ground_tables(layout)
    sheets = {
        "Summary": pd.DataFrame([("study", study.name), *results], columns=["item", "value"]),
        "Cable schedule": schedule.cable_schedule(layout),
        "Bill of materials": schedule.bill_of_materials(layout),
        "Bill of trenches": schedule.bill_of_trenches(layout) if ground else None,
        "Stretches": ground["stretches"].drop(columns="geometry") if ground else None,
        "Crossings": ground.get("crossings"),
        "Costs": schedule.cost_table(layout),
        "Export": layout.exports if layout.problem.exports else None,
        "Feeders": feeder_table(layout),
        "Nodes": schedule.node_table(layout),
        "Settings": settings_table(facts),
    }
    return {title: table for title, table in sheets.items() if table is not None}
