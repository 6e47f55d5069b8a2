"""What a study's `siting` asks for: export cables, and nodes that are free to move."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from wfkit.io.gis.crs import WGS84, parse_crs, transform
from wfkit.model import InputError, Layout, Problem, Scope, Site, Termination
from wfkit.model.export import Export
from wfkit.siting.substations.ground import SubstationGround
from wfkit.siting.substations.search import move_substations
from wfkit.siting.turbines.free import FreeTurbines
from wfkit.siting.turbines.placement import DESCENTS_PER_ROUND, Cabling, Placement, place, usual_cost
from wfkit.solvers.attempt import Attempt, SolveOptions
from wfkit.solvers.deadline import Deadline
from wfkit.solvers.driver import run_stage, solve_cables
from wfkit.study.farm import Farm

MAX_EXPORT_M = 1000e3
TURBINE_KEYS = tuple(f"siting.{name}" for name in ("count", "spacing_m", "area", "setback_m", "turbine_cost"))


def grid_xy(keys: Any, site: Site) -> tuple[float, float]:
    """The grid point of the study's keys, in the site's plane."""
    given = keys.siting.export
    site.require_geometry("siting.export cannot apply")
    if given.lat is None:
        point = np.array([[given.x, given.y]])
        crs = parse_crs(keys.crs)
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


def export_of(study: Farm, cables: tuple) -> Export | None:
    """The study's export cable, to be sized from that catalogue. None if it has no grid point."""
    given = study.settings.siting.export
    if given is None:
        return None
    return Export(grid_xy(study.settings, study.site), given.cost_per_m, cables, given.voltage_kv)


def ground_keys(keys: Any) -> list[Any]:
    """Those that a first guess at free turbines depends on."""
    zones = [keys.boundary, keys.obstacles, keys.siting.area, keys.buffer_m, keys.siting.setback_m, keys.terrain]
    substations = [keys.siting.substations, keys.limits.min_substations, keys.limits.max_substations]
    return [*zones, keys.siting.spacing_m, *substations]


def ground(study: Farm) -> dict[str, Any]:
    """The arguments that tell `place_substations` and `cost_map` where a substation may stand."""
    return {
        "boundary": study.boundary or (study.area and study.area.convex_hull),
        "obstacles": study.obstacles,
        "router": study.route,
        "export": study.export,
        "clearance_m": study.settings.siting.clearance_m,
        "setback_m": study.settings.buffer_m,
    }


def solve(study: Farm, options: SolveOptions, start: Layout | None, is_guessed: bool = False) -> Layout:
    """`Study.solve`. `is_guessed` says that the turbines' positions are wfkit's first guess, not the user's."""
    if study.area is not None:
        return run_stage(partial(_move_turbines, study, is_guessed), study.problem, options, start)
    stage = partial(_move_substations, study) if study.settings.siting.moves else solve_cables
    return run_stage(stage, study.problem, options, start)


def rival(study: Farm, given: Layout, options: SolveOptions, start: Layout | None) -> Layout:
    """The best layout to set against a given one. Free turbines stay put, since elsewhere their energy would differ."""
    if study.area is None:
        return solve(study, options, start)

    def in_place(problem: Problem, options: SolveOptions, deadline: Deadline, start: Layout | None) -> Attempt:
        attempt = solve_cables(problem, options, deadline, start)
        is_proven = attempt.termination == Termination.PROVEN
        termination = Termination.EXHAUSTED if is_proven else attempt.termination
        return attempt._replace(scope=(Scope.POSITIONS, *attempt.scope), termination=termination)

    return run_stage(in_place, given.problem, options, start)


def _move_substations(
    study: Farm, problem: Problem, options: SolveOptions, deadline: Deadline, start: Layout | None
) -> Attempt:
    """The stage for free substations. They begin where `start` has them."""
    count = problem.site.n_turbines
    xy = start.problem.site.xy if start and start.exists else problem.site.xy
    return move_substations(SubstationGround(problem, **ground(study)), xy[count:], options, deadline, start)


def _move_turbines(
    study: Any, is_guessed: bool, problem: Problem, options: SolveOptions, deadline: Deadline, start: Layout | None
) -> Attempt:
    """The stage for free turbines, with their substations if those are free too. They begin where `start` has them."""
    site = problem.site
    count = site.n_turbines
    keys = study.settings.siting
    wind = study.settings.wind
    start = start if start and start.exists else None
    xy = start.problem.site.xy if start else site.xy

    heights_m = wind.heights_m(site)
    climate = study.climate.on_plane(site)
    farm = FreeTurbines(study.area, study.power_curve, climate, wind.wake, count, keys.spacing_m, heights_m, wind.shear)
    cabling = Cabling(study.problem_at, site.xy[count:], _turbine_cost(study), keys.clearance_m)
    if keys.substations == "free":
        cabling = replace(cabling, substations_xy=xy[count:], move=partial(_move_substations, study))
    known = None if is_guessed and not start else xy[:count]
    descents = options.max_iterations and DESCENTS_PER_ROUND * options.max_iterations
    found, attempt = place(farm, cabling, replace(options, max_iterations=descents), deadline, known, start)
    assert attempt is not None
    if not attempt.best.exists:
        return attempt

    text = f"The turbines make {found.energy.annual_mwh / 1e3:,.1f} GWh a year"
    text += f", at {found.cost_per_mwh:,.2f} {problem.tariff.economics.currency}/MWh"
    if found.in_turn:
        text += f"; placing them with their cables saved {found.gain:.2%} of that"
    return attempt._replace(remark=f"{attempt.remark} {text}.".strip())


def _turbine_cost(study: Any) -> float:
    given = study.settings.siting.turbine_cost
    return usual_cost(study.power_curve) if given is None else given


def yields(study: Farm | None, layout: Layout) -> dict[str, float]:
    """What free turbines make where a layout has them, and what that costs. Empty for any other study."""
    if study is None or study.area is None or not layout.exists or not (energy := study.energy_of(layout.problem.site)):
        return {}
    found = Placement(energy, layout, _turbine_cost(study) * len(energy.ids))
    return {"annual_mwh": energy.annual_mwh, "efficiency": energy.efficiency, "cost_per_mwh": found.cost_per_mwh}
