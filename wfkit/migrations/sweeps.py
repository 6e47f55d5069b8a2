"""The cases of a sweep that was stored in format 1: how they are found, and which of them still hold."""

import json
from collections.abc import Iterator
from hashlib import sha256
from operator import attrgetter
from typing import Any

import numpy as np

from wfkit.migrations.claims import upgraded_result
from wfkit.migrations.defaults import defaults_of
from wfkit.nested import Fields


def format_1_key(study: Any, options: Fields) -> str:
    """The name under which the case of that study and those solver options was stored."""
    problem = study.problem
    tariff = problem.tariff
    lengths = [np.round(array, 5) for array in attrgetter("length_m", "priced_m", "xy")(problem.routes)]
    settings = [*_cables(problem), tariff.turbine, tariff.economics, problem.limits]
    if tariff.failures.priced:
        settings.append(tariff.failures)
    is_sited = study.export or study.settings.siting.moves
    facts = [
        attrgetter("turbines", "substations", "rated_mw", "opening_cost", "max_turbines", "max_feeders")(problem.site),
        _hash(problem.routes.area, *lengths),
        [part and _beyond_defaults(part) for part in settings],
        study.start and study.start.ends.tolist(),
        {**options, "siting": _siting(study)} if is_sited else options,
    ]
    if problem._digs:  # No case of that format had ground, so none may be found.
        facts.append("ground")
    return sha256(json.dumps(facts, sort_keys=True, default=float).encode()).hexdigest()[:32]


def upgraded_case(kind: Any, stored: Fields, study: Any) -> Any:
    """The stored case of that study, as a layout of the class `kind`. None if it or its proof no longer holds."""
    problem = study.problem_at(stored.get("xy") or study.site.xy)
    if stored["lower_bound"] is None:
        stored["lower_bound"] = np.inf
    layout = upgraded_result(kind, stored, problem)
    return layout if layout.status != "invalid" and set(layout.scope) <= {"the positions returned"} else None


def _beyond_defaults(settings: Any) -> Fields:
    """The keys whose values are not the defaults of format 1."""
    then = defaults_of(type(settings))
    changed = {name: value for name, value in settings if name in then and value != then[name]}
    return settings.model_dump(exclude_defaults=True, exclude=set(then)) | changed


def _cables(problem: Any) -> Iterator:
    """Without what could not change the result."""
    tariff = problem.tariff
    idle: Fields = dict.fromkeys(("voltage_kv", "section_mm2", "conductor", "resistance_at_c"))
    if problem.limits.max_voltage_pu is None:
        idle["capacitance_nf_per_km"] = 0.0
    for cable, capacity in zip(tariff.installed, tariff.capacities, strict=True):
        if capacity:
            yield cable.replace(**idle)
        elif not tariff.electrical.fault_current_ka:
            yield cable.replace(**idle | {"voltage_kv": cable.voltage_kv})


def _siting(study: Any) -> list:
    keys = study.settings
    export = study.export
    terrain = study.terrain
    shapes = [study.boundary, study.obstacles, *(shape for shape, _ in study.dear_ground)]
    facts = [
        keys.siting.model_dump(exclude_defaults=True, exclude={"export", "area"}),
        export and [export.grid_xy, export.cost_per_m, export.voltage_kv],
        export and [cable.model_dump(exclude_defaults=True) for cable in export.cables],
        [None if shape is None else _hash(shape) for shape in shapes],
        [keys.buffer_m, *(factor for _, factor in study.dear_ground)],
        terrain and [_hash(terrain.z), keys.terrain.max_slope_deg, keys.terrain.method],
    ]
    if study.area is not None:
        curve = study.power_curve
        winds = attrgetter("direction_deg", "speed_ms", "frequency")(study.climate.winds(30))
        arrays = [*winds, curve.speed_ms, curve.power_kw, curve.thrust]
        facts += [_hash(study.area), list(map(_hash, arrays)), curve.rotor_diameter_m]
        facts += [keys.wind.model_dump(exclude_defaults=True, include={"wake", "hub_height_m", "other_hubs", "shear"})]
    return facts


def _hash(*parts: Any) -> str:
    """Of arrays and shapes. None counts for nothing."""
    contents = (part.tobytes() if isinstance(part, np.ndarray) else part.wkb for part in parts if part is not None)
    return sha256(b"".join(contents)).hexdigest()
