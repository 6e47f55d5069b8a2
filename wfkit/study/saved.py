"""A result's summary and inputs on disk, and the way back from them to a `Layout`."""

import json
import math
import platform
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, get_args

import pandas as pd
import shapely
import yaml

from wfkit.atomic import UNREADABLE
from wfkit.inert import csv_text
from wfkit.io.files import File
from wfkit.io.gis.tiles import without_key
from wfkit.io.links import read_links
from wfkit.io.results.export import geojson_text
from wfkit.io.results.names import ANY_ISOLATION_M, COURSES, LINKS, SITE, SOLVED_STUDY, STUDY, SUMMARY
from wfkit.io.results.schedule import catalogue, node_table
from wfkit.migrations.claims import upgraded_claims
from wfkit.model import InputError, Layout, Problem, Site, Status
from wfkit.model.courses import listed
from wfkit.model.terrain import Terrain
from wfkit.names import VERSION
from wfkit.nested import Fields, Given, map_leaves
from wfkit.solvers.finish import no_layout
from wfkit.study.changes import plain
from wfkit.study.digest import solved_from
from wfkit.study.extras import answers, stand_ins
from wfkit.study.own_results import with_stored
from wfkit.study.record import Record, finite_or_none, verdict_of
from wfkit.study.siting import yields
from wfkit.study.study import Study

_IN_EVERY_SUMMARY = {"message", "elapsed_s", "lower_bound", "total_cost"}


def summary(study: Study, layout: Layout, solver: Given) -> Fields:
    """The content of `summary.json`. What a missing layout lacks is None."""
    problem = layout.problem
    content = {
        "format": 2,
        "digest": solved_from(study, problem),
        **verdict_of(layout),
        **{name: finite_or_none(getattr(layout, name)) for name in ("total_cost", "lower_bound", "gap")},
        "length_m": None,
        "currency": problem.tariff.economics.currency,
        "cost_split": None,
        "substations": [],
    }
    if layout.exists:
        substations = layout.substations.to_dict("records")
        content |= {"length_m": layout.length_m, "cost_split": layout.cost_split, "substations": substations}
        if problem.exports:
            content["export"] = layout.exports.to_dict("records")
    if layout.courses:
        name = "links_with_courses" if problem._digs else "bent_links"
        content[name] = sum(course is not None for course in layout.courses)
    if problem.extras:
        content["extras"] = answers(layout)

    settings = dict(study.settings) | _as_solved(study, problem)
    del settings["concepts"], settings["uncertain"]  # No solve depends on them.
    libraries = {name: version(name) for name in ("highspy", "numba", "numpy", "pyproj", "scipy", "shapely")}
    return content | {
        **yields(study, layout),
        "account": study.account.as_json(),
        "settings": map_leaves(_described, {**solver, **settings}),
        "versions": {"wfkit": VERSION, "python": platform.python_version(), **libraries},
    }


def _as_solved(study: Study, problem: Problem) -> Fields:
    """The keys that a result holds otherwise than its study.

    A panel or a wind climate may have changed the prices and the rules. And since results are passed on, `map_tiles`
    loses any key.
    """
    keys = study.settings
    tariff = problem.tariff
    solved: Fields = {
        "map_tiles": keys.map_tiles and without_key(keys.map_tiles),
        "turbine": tariff.turbine,
        "electrical": tariff.electrical,
        "economics": tariff.economics,
        "limits": problem.limits,
        "trenches": problem.trenches,
    }
    if tariff.failures.priced or keys.failures.priced:
        solved["failures"] = tariff.failures
    return solved


def _described(value: Any) -> Any:
    """A setting as JSON, in which a file is its bare name, a loaded input is its type, and no limit is None."""
    if isinstance(value, float):
        return finite_or_none(value)
    if isinstance(value, Path) or (isinstance(value, str) and Path(value).is_absolute()):
        return Path(value).name
    return value if isinstance(value, str | int | None) else f"a {type(value).__name__}"


def solved_study_files(study: Study, layout: Layout) -> dict[str, str | bytes]:
    """The layout's problem as a study file with its inputs beside it, needing nothing else."""
    files: Fields = {}
    problem = layout.problem
    crs = problem.site.crs
    settings = study.settings

    def table(name: str, rows: pd.DataFrame) -> str:
        like_comments = rows.iloc[:, 0].str.startswith("#").any()
        files[name] = csv_text(rows[rows.columns[::-1]] if like_comments else rows)
        return name

    def layer(stem: str, features: Any, *properties: str) -> str | None:
        """Of one geometry, or of shapes that each come with values for the `properties`. None if there are none."""
        if not features:
            return None
        if not properties:
            features = list(zip(shapely.get_parts(features)))
        shapes = [feature[0] for feature in features]
        values = [dict(zip(properties, feature[1:], strict=True)) for feature in features]
        name = f"{stem}.geojson"
        files[name] = geojson_text(shapes, values, crs or "local")
        return name

    keys = {
        "format": 2,
        "name": study.name,
        "site": table(SITE, node_table(layout)),
        "crs": crs or "local",
        "cables": table("cables.csv", catalogue(layout)),
        **settings.model_dump(
            include={"earth_radius_m", "max_isolation_m", "buffer_m", "failures"}, exclude_unset=True
        ),
        "boundary": layer("boundary", study.boundary),
        "obstacles": layer("obstacles", study.obstacles),
    }
    if isinstance(settings.site.turbines, Site) or settings.siting.moves:
        keys["max_isolation_m"] = ANY_ISOLATION_M
    if study.terrain and settings.terrain:
        files["terrain.tif"] = _geotiff(study.terrain, crs)
        keys["terrain"] = dict(settings.terrain) | {
            "file": "terrain.tif",
            "cell_m": study.terrain.cell_m,
            "margin_m": 1e6,
            "dear_ground": layer("dear", study.dear_ground, "factor"),
        }
    if ground := problem.ground:
        keys["ground"] = plain(ground) | {
            "roads": layer("roads", ground.roads),
            "zones": layer("zones", ground.zones, "trench_per_m", "name"),
            "crossings": layer("crossings", ground.crossings, "cost", "name"),
        }
    keys |= map_leaves(lambda value: value, _as_solved(study, problem))  # with every default written out
    if problem.exports:
        export = problem.exports[0].export
        x, y = export.grid_xy
        cables = [cable.model_dump(exclude_defaults=True) for cable in export.cables]
        sizing = {"cost_per_m": export.cost_per_m, "voltage_kv": export.voltage_kv, "cables": cables or None}
        keys["siting"] = {"export": {"x": x, "y": y, **sizing}}

    files[STUDY] = yaml.safe_dump(plain(keys), sort_keys=False, allow_unicode=True)
    if problem.extras:
        files[STUDY] += "# It was solved with extras, which are Python and so are not here. summary.json names them.\n"
    if layout.courses:
        files[COURSES] = json.dumps({"format": 2, "courses": listed(layout.courses)}) + "\n"
    return {f"{SOLVED_STUDY}/{name}": content for name, content in files.items()}


def _geotiff(terrain: Terrain, crs: str | None) -> bytes:
    from rasterio import Affine, MemoryFile

    cell_m = terrain.cell_m
    rows, columns = terrain.z.shape
    corner = Affine(cell_m, 0, terrain.x_m[0] - cell_m / 2, 0, -cell_m, terrain.y_m[-1] + cell_m / 2)
    with MemoryFile() as file:
        with file.open("GTiff", columns, rows, 1, crs, corner, "float64", compress="deflate") as raster:
            raster.write(terrain.z[::-1], 1)
        return file.read()


def load_layout(folder: str | Path) -> Layout:
    """Open a folder of results again. It needs no file outside the folder.

    Args:
        folder: one that `wfkit solve` or `save_results` wrote, or its `summary.json`.

    Returns:
        The layout, with its problem, its own cables and bends, and its status and bound.
    """
    folder = Path(folder)
    folder = folder.parent if folder.name == SUMMARY else folder
    text = File.at(folder / SUMMARY).read()
    extras = None
    with suppress(*UNREADABLE):
        saved = json.loads(text)
        if saved["format"] in (1, 2) and saved["status"] in get_args(Status) and _IN_EVERY_SUMMARY.issubset(saved):
            extras = stand_ins(saved.get("extras", ()))
    if extras is None:
        raise InputError(f"{folder / SUMMARY} is not a summary of format 1 or 2. Solve the study again.")

    problem = Study._load(folder / SOLVED_STUDY / STUDY, {"extras": extras}, stored=True).problem
    if "termination" not in saved:
        saved |= upgraded_claims(saved, problem)
    laid = no_layout(problem)
    if (cost := saved["total_cost"]) is not None:
        links = with_stored(read_links(folder / LINKS, problem.site), folder, problem.site.xy)
        cables = [name or None for name in links.table["cable"]]
        laid = Layout.from_links(problem, links.table, links.courses, cables=cables)
        laid = laid._in(problem, export_cables=links.export_cables)
        if not math.isclose(laid.total_cost, cost, rel_tol=1e-6):
            raise InputError(
                f"{folder}: the links cost {laid.total_cost:,.2f}, but the summary says {cost:,.2f}, so a file has "
                "changed and the proof no longer holds. Price the links with wfkit check."
            )
    record = Record.of(laid)
    verdict = {name: saved.get(name, ()) for name in record.verdict}
    return replace(record, verdict=verdict, lower_bound=saved["lower_bound"]).layout(problem)
