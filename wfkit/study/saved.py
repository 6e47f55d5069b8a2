"""A result's summary and inputs on disk, and the way back from them to a `Layout`."""

import json
import math
import platform
from collections.abc import Mapping
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, get_args

import pandas as pd
import shapely
import yaml
from pydantic import BaseModel

from wfkit.inert import csv_text
from wfkit.io.files import File
from wfkit.io.gis.tiles import without_key
from wfkit.io.links import read_links
from wfkit.io.results.export import geojson_text
from wfkit.io.results.names import ANY_ISOLATION_M, COURSES, LINKS, SITE, SOLVED_STUDY, STUDY, SUMMARY
from wfkit.io.results.schedule import catalogue, node_table
from wfkit.migrations.claims import upgraded_claims
from wfkit.model import InputError, Layout, Site, Status
from wfkit.model.courses import listed
from wfkit.model.export import Export
from wfkit.model.terrain import Terrain
from wfkit.names import VERSION
from wfkit.nested import map_leaves
from wfkit.study.changes import plain
from wfkit.study.digest import solved_from
from wfkit.study.extras import answers, stand_ins
from wfkit.study.own_results import with_stored
from wfkit.study.record import Record, finite_or_none, verdict_of
from wfkit.study.siting import yields
from wfkit.study.study import Study


def summary(study: Study, layout: Layout, solver: Mapping[str, Any]) -> dict[str, Any]:
    """The content of `summary.json`. What a missing layout lacks is None."""
    content = {
        "format": 2,
        "digest": solved_from(study, layout.problem),
        **verdict_of(layout),
        "total_cost": finite_or_none(layout.total_cost),
        "lower_bound": finite_or_none(layout.lower_bound),
        "gap": finite_or_none(layout.gap),
        "length_m": layout.length_m if layout.exists else None,
    }
    if layout.courses:
        name = "links_with_courses" if layout.problem._digs else "bent_links"
        content[name] = sum(course is not None for course in layout.courses)
    content["currency"] = layout.problem.tariff.economics.currency
    content["cost_split"] = layout.cost_split if layout.exists else None
    content["substations"] = layout.substations.to_dict("records") if layout.exists else []
    if layout.problem.exports and layout.exists:
        content["export"] = layout.exports.to_dict("records")
    if layout.problem.extras:
        content["extras"] = answers(layout)
    content |= yields(study, layout)
    content["account"] = study.account.as_json()
    settings = dict(study.settings) | _as_solved(study, layout) | _tiles(study)
    del settings["concepts"], settings["uncertain"]  # No solve depends on them.
    content["settings"] = dict(solver) | map_leaves(_described, settings)
    libraries = {name: version(name) for name in ("highspy", "numba", "numpy", "pyproj", "scipy", "shapely")}
    content["versions"] = {"wfkit": VERSION, "python": platform.python_version(), **libraries}
    return content


def _as_solved(study: Study, layout: Layout) -> dict[str, Any]:
    """A panel or a wind climate may have made these differ from the study's keys."""
    tariff = layout.problem.tariff
    return {
        "turbine": tariff.turbine,
        "electrical": tariff.electrical,
        "economics": tariff.economics,
        "limits": layout.problem.limits,
        "trenches": layout.problem.trenches,
    } | ({"failures": tariff.failures} if tariff.failures.priced or study.settings.failures.priced else {})


def _tiles(study: Study) -> dict[str, str]:
    """`map_tiles` if it is given, without any key, since results are passed on."""
    tiles = study.settings.map_tiles
    return {"map_tiles": without_key(tiles)} if tiles else {}


def _described(value: Any) -> Any:
    """A setting as JSON, in which a file is its bare name and a loaded input is its type."""
    if isinstance(value, BaseModel):
        return map_leaves(_described, dict(value))
    if isinstance(value, Path) or (isinstance(value, str) and Path(value).is_absolute()):
        return Path(value).name
    return value if isinstance(value, str | int | float | None) else f"a {type(value).__name__}"


def solved_study_files(study: Study, layout: Layout) -> dict[str, str | bytes]:
    """The layout's problem as a study file with its inputs beside it, needing nothing else."""
    files: dict[str, str | bytes] = {}
    site = layout.problem.site
    settings = study.settings

    def table(name: str, rows: pd.DataFrame) -> str:
        like_comments = rows.iloc[:, 0].str.startswith("#").any()
        files[name] = csv_text(rows[rows.columns[::-1]] if like_comments else rows)
        return name

    def zones(name: str, shapes: list, properties: list[dict] | None = None) -> str:
        files[name] = geojson_text(shapes, properties or [{}] * len(shapes), site.crs or "local")
        return name

    keys: dict[str, Any] = {"format": 2, "name": study.name, "site": table(SITE, node_table(layout))}
    keys |= {"crs": site.crs or "local", "cables": table("cables.csv", catalogue(layout))}
    keys |= settings.model_dump(
        include={"earth_radius_m", "max_isolation_m", "buffer_m", "failures"}, exclude_unset=True
    )
    keys |= _tiles(study)
    if isinstance(settings.site.turbines, Site) or settings.siting.moves:
        keys["max_isolation_m"] = ANY_ISOLATION_M
    for role, shape in (("boundary", study.boundary), ("obstacles", study.obstacles)):
        if shape is not None and not shape.is_empty:
            keys[role] = zones(f"{role}.geojson", list(shapely.get_parts(shape)))
    if study.terrain is not None and settings.terrain is not None:
        files["terrain.tif"] = _geotiff(study.terrain, site.crs)
        keys["terrain"] = {"file": "terrain.tif", "cell_m": float(study.terrain.cell_m), "margin_m": 1e6}
        keys["terrain"] |= settings.terrain.model_dump(include={"max_slope_deg", "method"}, exclude_none=True)
        if study.dear_ground:
            shapes, factors = zip(*study.dear_ground, strict=True)
            keys["terrain"]["dear_ground"] = zones("dear.geojson", list(shapes), [{"factor": by} for by in factors])
    if ground := layout.problem.ground:
        keys["ground"] = plain({"road_trench_per_m": ground.road_trench_per_m, "keep_to_roads": ground.keep_to_roads})
        if ground.roads:
            keys["ground"]["roads"] = zones("roads.geojson", list(shapely.get_parts(ground.roads)))
        for layer, price in (("zones", "trench_per_m"), ("crossings", "cost")):
            if priced := getattr(ground, layer):
                properties = [{"name": each.name, price: each.price} for each in priced]
                keys["ground"][layer] = zones(f"{layer}.geojson", [each.shape for each in priced], properties)
    keys |= {
        key: part.model_dump(mode="json", exclude_none=True) for key, part in _as_solved(study, layout).items() if part
    }
    if layout.problem.exports:
        keys["siting"] = {"export": _export_keys(layout.problem.exports[0].export)}
    note = "# It was solved with extras, which are Python and so are not here. summary.json names them.\n"
    files[STUDY] = yaml.safe_dump(keys, sort_keys=False, allow_unicode=True) + (note if layout.problem.extras else "")
    if layout.courses:
        files[COURSES] = json.dumps({"format": 2, "courses": listed(layout.courses)}) + "\n"
    return {f"{SOLVED_STUDY}/{name}": content for name, content in files.items()}


def _export_keys(export: Export) -> dict[str, Any]:
    x, y = map(float, export.grid_xy)
    keys: dict[str, Any] = {"x": x, "y": y, "cost_per_m": float(export.cost_per_m)}
    if export.voltage_kv is not None:
        keys["voltage_kv"] = float(export.voltage_kv)
    if export.cables:
        keys["cables"] = [cable.model_dump(exclude_defaults=True) for cable in export.cables]
    return keys


def _geotiff(terrain: Terrain, crs: str | None) -> bytes:
    import rasterio

    cell_m = terrain.cell_m
    rows, columns = terrain.z.shape
    corner = rasterio.Affine(cell_m, 0, terrain.x_m[0] - cell_m / 2, 0, -cell_m, terrain.y_m[-1] + cell_m / 2)
    with rasterio.MemoryFile() as file:
        with file.open("GTiff", columns, rows, 1, crs, corner, "float64", compress="deflate") as raster:
            raster.write(terrain.z[::-1], 1)
        return bytes(file.read())


def load_layout(folder: str | Path) -> Layout:
    """Open a folder of results again. It needs no file outside the folder.

    Args:
        folder: one that `wfkit solve` or `save_results` wrote, or its `summary.json`.

    Returns:
        The layout, with its problem, its own cables and bends, and its status and bound.
    """
    folder = Path(folder)
    folder = folder.parent if folder.name == SUMMARY else folder
    try:
        saved = json.loads(File.at(folder / SUMMARY).read())
        known = saved["format"] in (1, 2) and saved["status"] in get_args(Status)
        verdict = {name: saved[name] for name in ("status", "message", "elapsed_s", "lower_bound")}
        cost = saved["total_cost"]
        extras = stand_ins(saved.get("extras", ()))
    except InputError:
        raise
    except (ValueError, LookupError, TypeError):
        known = False
    if not known:
        raise InputError(f"{folder / SUMMARY} is not a summary of format 1 or 2. Solve the study again.")

    problem = Study._load(folder / SOLVED_STUDY / STUDY, {"extras": extras}, stored=True).problem
    if "termination" in saved:
        verdict |= {name: saved.get(name, ()) for name in ("termination", "scope", "history")}
    else:
        verdict |= upgraded_claims(verdict, problem)
    record = Record([], 0, verdict, lower_bound=verdict.pop("lower_bound"))
    if cost is None:
        return record.layout(problem)

    links = with_stored(read_links(folder / LINKS, problem.site), folder, None)
    cables = [name or None for name in links.table["cable"]]
    laid = Layout.from_links(problem, links.table, links.courses, cables=cables)
    laid = laid._in(problem, export_cables=links.export_cables)
    if not math.isclose(laid.total_cost, cost, rel_tol=1e-6):
        raise InputError(
            f"{folder}: the links cost {laid.total_cost:,.2f}, but the summary says {cost:,.2f}, so a file has "
            "changed and the proof no longer holds. Price the links with wfkit check."
        )
    return replace(Record.of(laid), verdict=verdict, lower_bound=record.lower_bound).layout(problem)
