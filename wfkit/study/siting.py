"""What a study's `siting` asks for: export cables, and nodes that are free to move."""

from dataclasses import replace
from functools import partial
from hashlib import sha256
from typing import TYPE_CHECKING, Any

import numpy as np
from shapely.geometry.base import BaseGeometry

from wfkit.io.gis.crs import WGS84, parse_crs, transform
from wfkit.model import InputError, Layout, Site
from wfkit.model.export import Export
from wfkit.siting.budget import stopped_by_ctrl_c
from wfkit.siting.substations.export import loads_decide, solve_in_place
from wfkit.siting.substations.search import place_substations
from wfkit.siting.turbines.free import FreeTurbines
from wfkit.siting.turbines.placement import DESCENTS_PER_ROUND, Cabling, Placement, place, usual_cost
from wfkit.solvers.bends.relaxation import may_bend
from wfkit.solvers.driver import check_options
from wfkit.study.first_guess import FIRST_GUESS

if TYPE_CHECKING:
    from wfkit.study.study import Study

POSITIONS, LOADS = "the positions returned", "this load on each export cable"
MAX_EXPORT_M = 1000e3
TURBINE_KEYS = tuple(f"siting.{name}" for name in ("count", "spacing_m", "area", "setback_m", "turbine_cost"))


def grid_xy(keys: Any, site: Site) -> tuple[float, float]:
    """The grid point of the study's keys, in the site's plane."""
    given = keys.siting.export
    site.require_geometry("siting.export cannot apply")
    if given.lat is None:
        point, crs = np.array([[given.x, given.y]]), parse_crs(keys.crs)
        point = transform(point, crs, site.crs) if crs and site.crs else point
    elif site.crs is None:
        raise InputError("siting.export is in degrees, but the site has no CRS. Give x and y, or the study's crs.")
    else:
        point = transform(np.array([[given.lon, given.lat]]), WGS84, site.crs)
    if not np.hypot(*(site.xy - point).T).min() <= MAX_EXPORT_M:
        raise InputError(
            f"siting.export lies over {MAX_EXPORT_M / 1e3:,.0f} km from the site. Check that its two coordinates are "
            "not swapped, and that x and y are in the study's crs."
        )
    return float(point[0, 0]), float(point[0, 1])


def export_of(study: "Study", cables: tuple) -> Export | None:
    if (given := study.settings.siting.export) is None:
        return None
    return Export(grid_xy(study.settings, study.site), given.cost_per_m, cables, given.voltage_kv, own_line=True)


def ground_keys(keys: Any) -> list[Any]:
    """Those that a first guess at free turbines depends on."""
    zones = [keys.boundary, keys.obstacles, keys.siting.area, keys.buffer_m, keys.siting.setback_m]
    return [*zones, keys.siting.spacing_m, keys.siting.substations, keys.limits.max_substations]


def ground(study: "Study") -> dict[str, Any]:
    """The arguments that tell `place_substations` and `cost_map` where a substation may stand."""
    return {
        "boundary": study.boundary or (study.area and study.area.convex_hull),
        "obstacles": study.obstacles,
        "router": study.route,
        "export": study.export,
        "clearance_m": study.settings.siting.clearance_m,
        "setback_m": study.settings.buffer_m,
    }


def solve(study: "Study", start: Layout | None, **options: Any) -> Layout:
    """`Study.solve`. The message of a result says what its bound leaves out."""
    if not study.settings.siting.moves and not loads_decide(study.problem):
        return solve_in_place(study.problem, start=start, **options)
    if not isinstance(start, Layout | None):
        raise InputError(f"start is a {type(start).__name__}; it must be a Layout. Build one with Layout.from_links.")
    with stopped_by_ctrl_c(options["stop"]) as stop:
        return _solve_in_steps(study, start, **options | {"stop": stop})


def rival(study: "Study", given: Layout, **options: Any) -> Layout:
    """The best layout to set against a given one. Free turbines stay put, since elsewhere their energy would differ."""
    if study.area is None:
        return study.solve(**options)
    layout = solve_in_place(given.problem, **options)
    return _saying(layout, scope(study, layout))


def _solve_in_steps(study: "Study", start: Layout | None, **options: Any) -> Layout:
    if study.area is not None:
        return _place_all(study, study.area, start, **options)
    problem, count = study.problem, study.site.n_turbines
    if study.settings.siting.substations == "free":
        if start and start.exists and start.problem.site.ids == study.site.ids:
            xy = np.vstack([study.site.xy[:count], start.problem.site.xy[count:]])
            problem = problem if np.array_equal(xy, study.site.xy) else study.problem_at(xy)
        layout = place_substations(problem, **ground(study), start=start, **options)
    else:
        layout = solve_in_place(problem, start=start, **options)
    return _saying(layout, scope(study, layout))


def _place_all(
    study: Any, area: BaseGeometry, start: Layout | None, *, gap: float, progress: Any, **options: Any
) -> Layout:
    site, keys, wind, count = study.site, study.settings.siting, study.settings.wind, study.site.n_turbines
    check_options(options["time_limit_s"], gap, options["seed"], rounds := options.pop("max_iterations"))
    start = start if start and start.exists and start.problem.site.ids == site.ids else None
    xy, free = (start.problem.site if start else site).xy, keys.substations == "free"
    guessed = any(entry.text == FIRST_GUESS and "turbines" in entry.what for entry in study.account.entries)
    climate = study.climate.on_plane(site)
    farm = FreeTurbines(
        area, study.power_curve, climate, wind.wake, count, keys.spacing_m, wind.heights_m(site), wind.shear
    )
    move = partial(place_substations, **ground(study)) if free else None
    cabling = Cabling(
        study.problem_at, (xy if free else site.xy)[count:], _turbine_cost(study), keys.clearance_m, move, gap, progress
    )
    known = None if guessed and not start else xy[:count]
    found = place(farm, cabling, known, descents=rounds and DESCENTS_PER_ROUND * rounds, start_layout=start, **options)
    assert found.layout is not None
    layout = replace(found.layout, message=found.message, elapsed_s=found.elapsed_s)
    if not layout.exists:
        return layout
    figures, currency = yields(study, layout), layout.problem.tariff.economics.currency
    text = f"The turbines make {figures['annual_mwh'] / 1e3:,.1f} GWh a year"
    text += f", at {figures['cost_per_mwh']:,.2f} {currency}/MWh"
    saved = f"; placing them with their cables saved {found.gain:.2%} of that" * bool(found.in_turn)
    return _saying(layout, f"{text}{saved}. {scope(study, layout)}")


def _turbine_cost(study: Any) -> float:
    given = study.settings.siting.turbine_cost
    return usual_cost(study.power_curve) if given is None else given


def yields(study: "Study | None", layout: Layout) -> dict[str, float]:
    """What free turbines make where a layout has them, and what that costs. Empty for any other study."""
    if study is None or study.area is None or not layout.exists or not (energy := study.energy_of(layout.problem.site)):
        return {}
    found = Placement(energy, layout, _turbine_cost(study) * len(energy.ids))
    return {"annual_mwh": energy.annual_mwh, "efficiency": energy.efficiency, "cost_per_mwh": found.cost_per_mwh}


def scope(study: "Study", layout: Layout) -> str:
    """Empty if the bound holds for all that the study leaves open."""
    held = [POSITIONS] * study.settings.siting.moves
    held += [LOADS] * loads_decide(layout.problem)
    if not held or not layout.exists:
        return ""
    unbent = may_bend(layout.problem) and not layout.problem.limits.allow_bends and "unbent" not in layout.message
    held += ["unbent routes"] * unbent
    return f"The bound holds for {', for '.join(held)}; that no others are better is not proven."


def fingerprint(study: "Study | None") -> dict[str, Any]:
    """All that siting depends on beyond the study's problem, by content, for the key of a stored case."""
    if study is None:
        return {}
    keys, export, terrain = study.settings, study.export, study.terrain
    shapes = [study.boundary, study.obstacles, *(shape for shape, _ in study.dear_ground)]
    facts: list[Any] = [
        keys.siting.model_dump(exclude_defaults=True, exclude={"export", "area"}),
        export and [export.grid_xy, export.cost_per_m, export.voltage_kv],
        export and [cable.model_dump(exclude_defaults=True) for cable in export.cables],
        [None if shape is None else _digest(shape.wkb) for shape in shapes],
        [keys.buffer_m, *(factor for _, factor in study.dear_ground)],
        terrain and keys.terrain and [_digest(terrain.z.tobytes()), keys.terrain.max_slope_deg, keys.terrain.method],
    ]
    if study.area is not None and keys.wind and study.climate and (curve := study.power_curve):
        winds = study.climate.on_plane(study.site).winds(30)
        arrays = (winds.direction_deg, winds.speed_ms, winds.frequency, curve.speed_ms, curve.power_kw, curve.thrust)
        facts += [_digest(study.area.wkb), [_digest(array.tobytes()) for array in arrays], curve.rotor_diameter_m]
        facts += [keys.wind.model_dump(exclude_defaults=True, include={"wake", "hub_height_m", "other_hubs", "shear"})]
    return {"siting": facts}


def _digest(content: bytes) -> str:
    return sha256(content).hexdigest()


def _saying(layout: Layout, text: str) -> Layout:
    return replace(layout, message=f"{layout.message} {text}".strip()) if text else layout
