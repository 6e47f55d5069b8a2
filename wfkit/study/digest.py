"""A short code for everything that a result was solved from. It follows the inputs' content, not their names."""

import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from hashlib import sha256
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from pydantic import BaseModel
from shapely.geometry.base import BaseGeometry

from wfkit.model import Layout, Problem, Routes
from wfkit.model.extras import Extra
from wfkit.nested import Fields
from wfkit.study.farm import Farm
from wfkit.study.fingerprint import spelled_out
from wfkit.study.keys import declared

DECIMALS = 5  # of arrays, so that another machine's last digits do not count
NOT_SOLVED_FROM = ("format", "name", "map_tiles")
_INPUTS = [name for name in Farm.__annotations__ if name != "settings" and not name.startswith("_")]
_of_routes: WeakKeyDictionary = WeakKeyDictionary()  # They are large, and many cases share them.


def digest(*values: Any) -> str:
    """Of problems, studies, layouts and plain values. Every field counts, so a new input needs no entry here."""
    return sha256(json.dumps(_content(values), sort_keys=True).encode()).hexdigest()[:32]


def solved_from(study: Farm, problem: Problem) -> str:
    """The digest of a study, with the prices and rules of `problem`, which a panel may have changed.

    Where turbines are free, the tariff follows their positions, so it is left out.
    """
    return digest(study, problem.limits, problem.extras, problem.tariff if study.area is None else None)


def _content(value: Any) -> Any:
    """As JSON can hold it."""
    match value:
        case str() | None:
            return value
        case int() | float() | np.number():
            return float(value)
        case list() | tuple():
            return list(map(_content, value))
        case Mapping():
            return {str(name): _content(item) for name, item in value.items()}
        case BaseModel():  # Defaults are left out, so that adding a key changes no code.
            return _content(value.model_dump(exclude_defaults=True))
        case np.ndarray():
            return sha256(((value + 0.0).round(DECIMALS) + 0.0).tobytes()).hexdigest()
        case BaseGeometry():
            return sha256(value.wkb).hexdigest()
        case Routes():
            if value not in _of_routes:
                _of_routes[value] = _fields(value)
            return _of_routes[value]
        case Layout():
            return _content([value.ends, value.courses, value.cables, value.problem.site.xy])
        case Farm():
            return _content([_keys(value), {name: getattr(value, name) for name in _INPUTS}])
        case Extra():
            return [repr(value), spelled_out(value.function)]
    # What is no dataclass either are the routes' trace and surface, for which their lengths stand.
    return _fields(value) if is_dataclass(value) else "computed"


def _fields(value: Any) -> Fields:
    """A keyword-only field that is None is left out, so that adding one changes no code."""
    given = {field: getattr(value, field.name) for field in fields(value)}
    return {field.name: _content(item) for field, item in given.items() if not (field.kw_only and item is None)}


def _keys(study: Farm) -> Fields:
    """The values of a study's keys, but for those that only say what to read, and how."""
    return {
        key.name: value
        for key in declared()
        if key.kind not in (dict, object) and key.affects <= {"routes", "energy"} and key.name not in NOT_SOLVED_FROM
        if (value := key.value(study.settings)) not in (None, key.default)
    }
