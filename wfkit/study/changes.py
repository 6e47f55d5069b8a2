"""Set and check a study's dotted keys, with errors that name the key at fault."""

import re
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from wfkit.analysis.regret import PRICES
from wfkit.io.gis.tiles import without_key
from wfkit.io.tables.directions import Directions
from wfkit.io.yaml_file import Include
from wfkit.migrations.defaults import upgraded_keys
from wfkit.model import Ground, InputError
from wfkit.model.base import explain
from wfkit.model.errors import nearest_word, suggestion
from wfkit.study.keys import all_keys, model_at
from wfkit.study.settings import GroundKeys, StudySettings, site_in_full

Place = tuple[str | int, ...]

_SHORT_FOR = {"site": "turbines", "terrain": "file", "wake": "model", "trenches": "shared"}
_DIRECTIONS = Directions.model_fields.keys() - {"file"}
# Under these two, a whole dotted key is one step, as in `uncertain.economics.years.high`.
_HOLDS_KEY = re.compile(r"(uncertain)\.(.+?)(?:\.(low|likely|high))?|(concepts)\.([^.]+)\.(.+)")


def plain(value: Any, name: str = "") -> Any:
    """A copy as dictionaries and lists, without the keys that are None. Loaded inputs are shared.

    Where the value's `name` is `concepts`, None is a change like any other, and stays.
    """
    if isinstance(value, BaseModel):
        value = value.model_dump(exclude_unset=True)
    if isinstance(value, Ground):
        value = {name: getattr(value, name) for name in GroundKeys.model_fields}
    if isinstance(value, Mapping):
        if name == "concepts":
            return {str(key): plain(item, name) for key, item in value.items()}
        return {str(key): plain(item, key) for key, item in value.items() if item is not None}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return value.path if isinstance(value, Include) else value


def with_changes(values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`values` with each dotted key set. None removes a key or a list's entry; the place after the last appends."""
    changed = plain(values)
    for key, value in changes.items():
        parts = _parts_of(str(key))
        if parts[0] == "site" and parts[1:]:
            changed["site"] = site_in_full(changed.get("site"))
        holder = changed
        for part, inner in pairwise(parts):
            slot = _slot(holder, part, key)
            if not isinstance(holder[slot], dict | list):
                holder[slot] = _in_full(holder[slot], part, inner)
            holder = holder[slot]
        slot = _slot(holder, parts[-1], key)
        holder[slot] = plain(value, parts[0])
        if value is None:
            del holder[slot]
    return plain(changed)


def _parts_of(key: str) -> list[str]:
    """The steps that lead to a dotted key. It is refused unless a study may have it."""
    if holds_key := _HOLDS_KEY.fullmatch(key):
        return list(filter(None, holds_key.groups()))
    parts = key.split(".")
    if parts[0] == "site" and parts[1:] and parts[1] in Directions.model_fields:
        parts.insert(1, "turbines")
    for depth, part in enumerate(parts):
        if not (part.isdigit() or is_key(tuple(parts[: depth + 1]))):
            raise InputError(unknown_key(tuple(parts[: depth + 1])))
    return parts


def _in_full(value: Any, part: str, inner: str) -> Any:
    """The list or mapping that the lone value of `part` is short for, so that its key `inner` can be set."""
    if inner.isdigit():
        return [] if value is None else [value]
    short_for = _SHORT_FOR.get(part, "file" if inner in _DIRECTIONS else "")
    return {short_for: value} if short_for else {}


def _slot(holder: Any, part: str, key: str) -> Any:
    """The key or index of `part` in a mapping or list, which gains that place if it is new."""
    if isinstance(holder, dict):
        holder.setdefault(part, None)
        return part
    if not part.isdigit() or int(part) > len(holder):
        raise InputError(f'{key}: "{part}" is no place in a list of {len(holder)}. Count from 0.')
    if int(part) == len(holder):
        holder.append(None)
    return int(part)


def is_key(place: Place) -> bool:
    """Whether the parts of a dotted key name a key that a study may have."""
    model = model_at(place[:-1])
    return model is None or place[-1] in model.model_fields


def unknown_key(place: Place) -> str:
    """The sentences that refuse a key, with the one that is likely meant, or else with those beside it."""
    word = str(place[-1])
    is_range = len(place) > 2 and place[-3] == "keep"
    beside = ["min", "max"] if is_range else list((model_at(place[:-1]) or Directions).model_fields)
    anywhere = {key[-1]: ".".join(key) for key in reversed(all_keys())}
    remedy = "" if word in anywhere else suggestion(word, beside)
    if not remedy and (near := nearest_word(word, anywhere)):
        remedy = f' Did you mean "{anywhere[near]}"?'
    remedy = remedy or f" The keys are {', '.join(beside)}."
    return f'"{".".join(map(str, place))}" is not a known key.{remedy}'


def validate(values: Mapping[str, Any], where: Callable[[Place], str]) -> StudySettings:
    """The settings, or a refusal that lists their faults. `where` gives the start of the message about a key."""
    try:
        settings = StudySettings.model_validate(values)
        _check_concepts(settings, where)
        return StudySettings.model_validate(upgraded_keys(values)) if settings.format == 1 else settings
    except ValidationError as error:
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise InputError("\n".join(f"{where(fault['loc'])}{_explain(fault)}" for fault in faults[:10])) from None


def _check_concepts(settings: StudySettings, where: Callable[[Place], str]) -> None:
    """Refuse a key of a concept that is unknown, and an uncertain key that is no price."""
    for name, changes in settings.concepts.items():
        for key in changes or ():
            try:
                _parts_of(key)
            except InputError as error:
                raise InputError(f'{where(("concepts", name, key))}in the concept "{name}", {error}') from None
    for key in settings.uncertain.keys() - PRICES:
        raise InputError(
            f'{where(("uncertain", key))}"{key}" cannot be uncertain. A design is chosen once, '
            "and must keep the rules in every draw. Make each value a concept, or sweep it. These keys only set a "
            f"price: {', '.join(PRICES)}."
        )


def _explain(fault: ErrorDetails) -> str:
    if fault["loc"][:1] == ("uncertain",) and fault["type"] in ("extra_forbidden", "model_type"):
        return f"{explain(fault)} Write a dotted key and its range, as in economics.years: {{low: 20, high: 30}}."
    if fault["type"] == "extra_forbidden":
        return unknown_key(fault["loc"])
    if fault["loc"] == ("format",):
        return f"format is {fault['input']!s:.80}; this version of wfkit reads formats 1 and 2."
    if fault["loc"] == ("map_tiles",):
        fault["input"] = without_key(str(fault["input"]))
    return explain(fault)
