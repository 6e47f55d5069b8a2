"""The cases of a sweep that was stored in format 1: how they are found, and which of them still hold."""

import json
from collections.abc import Iterator, Mapping
from hashlib import sha256
from typing import Any

import numpy as np

from wfkit.migrations.claims import upgraded_claims
from wfkit.migrations.defaults import defaults_of


def format_1_key(study: Any, options: Mapping[str, Any]) -> str:
    """The name under which the case of that study and those solver options was stored."""
    problem = study.problem
    site = problem.site
    routes = problem.routes
    tariff = problem.tariff
    of_routes = sha256(b"" if routes.area is None else routes.area.wkb)
    for array in (routes.length_m, routes.priced_m, routes.xy):
        of_routes.update(np.round(array, 5).tobytes())
    settings = [*_cables(problem), tariff.turbine, tariff.economics, problem.limits]
    if tariff.failures.priced:
        settings.append(tariff.failures)
    is_sited = study.export or study.settings.siting.moves
    facts = [
        [site.turbines, site.substations, site.rated_mw, site.opening_cost, site.max_turbines, site.max_feeders],
        of_routes.hexdigest(),
        [part and _beyond_defaults(part) for part in settings],
        study.start and study.start.ends.tolist(),
        {**options, "siting": _siting(study)} if is_sited else options,
    ]
    if problem._digs:  # No case of that format had ground, so none may be found.
        facts.append("ground")
    return sha256(json.dumps(facts, sort_keys=True, default=float).encode()).hexdigest()[:32]


def upgraded_case(stored: Mapping[str, Any], problem: Any) -> dict[str, Any] | None:
    """The arguments of a `Layout` of that problem, but for its cables. None if its proof no longer holds."""
    bound = np.inf if stored["lower_bound"] is None else stored["lower_bound"]
    claims = upgraded_claims({**stored, "lower_bound": bound}, problem)
    if set(claims["scope"]) - {"the positions returned"}:
        return None
    return claims | {name: stored[name] for name in ("parent", "open_links", "elapsed_s", "courses") if name in stored}


def _beyond_defaults(settings: Any) -> dict[str, Any]:
    """The keys whose values are not the defaults of format 1."""
    values: dict[str, Any] = settings.model_dump(exclude_defaults=True)
    for name, default in defaults_of(type(settings)).items():
        values[name] = getattr(settings, name)
        if values[name] == default:
            del values[name]
    return values


def _cables(problem: Any) -> Iterator[Any]:
    """Without what could not change the result."""
    tariff = problem.tariff
    idle: dict[str, Any] = dict.fromkeys(("voltage_kv", "section_mm2", "conductor", "resistance_at_c"))
    if problem.limits.max_voltage_pu is None:
        idle["capacitance_nf_per_km"] = 0.0
    for cable, capacity in zip(tariff.installed, tariff.capacities, strict=True):
        if capacity:
            yield cable.replace(**idle)
        elif not tariff.electrical.fault_current_ka:
            yield cable.replace(**idle | {"voltage_kv": cable.voltage_kv})


def _siting(study: Any) -> list[Any]:
    keys = study.settings
    export = study.export
    terrain = study.terrain
    shapes = [study.boundary, study.obstacles, *(shape for shape, _ in study.dear_ground)]
    facts = [
        keys.siting.model_dump(exclude_defaults=True, exclude={"export", "area"}),
        export and [export.grid_xy, export.cost_per_m, export.voltage_kv],
        export and [cable.model_dump(exclude_defaults=True) for cable in export.cables],
        [None if shape is None else _hash(shape.wkb) for shape in shapes],
        [keys.buffer_m, *(factor for _, factor in study.dear_ground)],
        terrain and keys.terrain and [_hash(terrain.z.tobytes()), keys.terrain.max_slope_deg, keys.terrain.method],
    ]
    if study.area is not None:
        winds = study.climate.winds(30)
        curve = study.power_curve
        arrays = (winds.direction_deg, winds.speed_ms, winds.frequency, curve.speed_ms, curve.power_kw, curve.thrust)
        facts += [_hash(study.area.wkb), [_hash(array.tobytes()) for array in arrays], curve.rotor_diameter_m]
        facts += [keys.wind.model_dump(exclude_defaults=True, include={"wake", "hub_height_m", "other_hubs", "shear"})]
    return facts


def _hash(content: bytes) -> str:
    return sha256(content).hexdigest()
