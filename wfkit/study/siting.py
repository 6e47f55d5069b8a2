"""What a study's `siting` asks for: export cables, and nodes that are free to move."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from wfkit.io.gis.crs import WGS84, parse_crs, transform
from wfkit.model import InputError, Layout, Problem, Scope, Site, Termination
from wfkit.nested import Fields
from wfkit.siting.substations.ground import SubstationGround
from wfkit.siting.substations.search import move_substations
from wfkit.siting.turbines.free import FreeTurbines
from wfkit.siting.turbines.placement import DESCENTS_PER_ROUND, Cabling, Placement, place, usual_cost
from wfkit.solvers.attempt import Attempt, SolveOptions, Stage
from wfkit.solvers.deadline import Deadline
from wfkit.solvers.driver import run_stage, solve_cables
from wfkit.study.farm import Farm

MAX_EXPORT_M = 1000e3


def grid_xy(keys: Any, site: Site) -> tuple[float, float]:
    """The grid point of the study's keys, in the site's plane."""
    given = keys.siting.export
    site.require_geometry("siting.export cannot apply")
    is_in_degrees = given.lat is not None
    if is_in_degrees and not site.crs:
        raise InputError("siting.export is in degrees, but the site has no CRS. Give x and y, or the study's crs.")
    point = np.array([[given.lon, given.lat] if is_in_degrees else [given.x, given.y]])
    crs = WGS84 if is_in_degrees else parse_crs(keys.crs)
    if crs and site.crs:
        point = transform(point, crs, site.crs)
    if not cdist(site.xy, point).min() <= MAX_EXPORT_M:
        raise InputError(
            f"siting.export lies over {MAX_EXPORT_M / 1e3:,.0f} km from the site. Check that its two coordinates are "
            "not swapped, and that x and y are in the study's crs."
        )
    return tuple(point[0].tolist())


def ground(study: Farm) -> Fields:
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
    stage: Stage = solve_cables
    if study.settings.moves_turbines:
        stage = partial(_move_turbines, study, is_guessed)
    elif study.settings.siting.moves:
        stage = partial(_move_substations, study)
    return run_stage(stage, study.problem, options, start)


def rival(study: Farm, given: Layout, options: SolveOptions, start: Layout | None) -> Layout:
    """The best layout to set against a given one. Free turbines stay put, since elsewhere their energy would differ."""
    if study.area is None:
        return solve(study, options, start)

    def in_place(problem: Problem, options: SolveOptions, deadline: Deadline, start: Layout | None) -> Attempt:
        attempt = solve_cables(problem, options, deadline, start)
        if attempt.termination == Termination.PROVEN:
            attempt = attempt._replace(termination=Termination.EXHAUSTED)
        return attempt._replace(scope=(Scope.POSITIONS, *attempt.scope))

    return run_stage(in_place, given.problem, options, start)


def _move_substations(
    study: Farm, problem: Problem, options: SolveOptions, deadline: Deadline, start: Layout | None
) -> Attempt:
    """The stage for free substations. They begin where `start` has them."""
    site = start.site if start and start.exists else problem.site
    return move_substations(SubstationGround(problem, **ground(study)), site.substations_xy, options, deadline, start)


def _move_turbines(
    study: Any, is_guessed: bool, problem: Problem, options: SolveOptions, deadline: Deadline, start: Layout | None
) -> Attempt:
    """The stage for free turbines, with their substations if those are free too. They begin where `start` has them."""
    site = problem.site
    keys = study.settings.siting
    wind = study.settings.wind
    start = start if start and start.exists else None
    begin = start.site if start else site

    climate = study.climate.on_plane(site)
    farm = FreeTurbines(
        study.area,
        study.power_curve,
        climate,
        wind.wake,
        site.n_turbines,
        keys.spacing_m,
        wind.heights_m(site),
        wind.shear,
    )
    cabling = Cabling(study.problem_at, site.substations_xy, _turbine_cost(study), keys.clearance_m)
    if keys.substations == "free":
        cabling = replace(cabling, substations_xy=begin.substations_xy, move=partial(_move_substations, study))
    known = None if is_guessed and not start else begin.turbines_xy
    descents = options.max_iterations and DESCENTS_PER_ROUND * options.max_iterations
    found, attempt = place(farm, cabling, replace(options, max_iterations=descents), deadline, known, start)
    assert attempt is not None
    if not attempt.best.exists:
        return attempt

    currency = problem.tariff.economics.currency
    annual_gwh = found.energy.annual_mwh / 1e3
    text = f"The turbines make {annual_gwh:,.1f} GWh a year, at {found.cost_per_mwh:,.2f} {currency}/MWh"
    if found.in_turn:
        text += f"; placing them with their cables saved {found.gain:.2%} of that"
    return attempt._replace(remark=f"{attempt.remark} {text}.".strip())


def _turbine_cost(study: Any) -> float:
    given = study.settings.siting.turbine_cost
    return usual_cost(study.power_curve) if given is None else given


def yields(study: Any, layout: Layout) -> Fields:
    """What free turbines make where a layout has them, and what that costs. Empty for any other study, or for None."""
    if not (study and study.settings.moves_turbines and layout.exists):
        return {}
    energy = study.energy_of(layout.site)
    found = Placement(energy, layout, _turbine_cost(study) * len(energy.ids))
    return {"annual_mwh": energy.annual_mwh, "efficiency": energy.efficiency, "cost_per_mwh": found.cost_per_mwh}
