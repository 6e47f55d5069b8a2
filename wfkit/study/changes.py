"""Set and check a study's dotted keys, with errors that name the key at fault."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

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


def plain(value: Any) -> Any:
    """A copy as dictionaries and lists, without the keys that are None. Loaded inputs are shared."""
    if isinstance(value, BaseModel):
        value = value.model_dump(exclude_unset=True)
    if isinstance(value, Ground):
        value = {name: getattr(value, name) for name in GroundKeys.model_fields}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return value.path if isinstance(value, Include) else value


def with_changes(values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`values` with each dotted key set. None removes a key or a list's entry; the place after the last appends."""
    changed = plain(values)
    for key, value in changes.items():
        parts = str(key).split(".")
        if parts[0] == "site" and parts[1:]:
            changed["site"] = site_in_full(changed.get("site"))
            if parts[1] in Directions.model_fields:
                parts.insert(1, "turbines")
        _check_known(parts)
        holder = changed
        for part, inner in pairwise(parts):
            slot = _slot(holder, part, key)
            if not isinstance(holder[slot], dict | list):
                holder[slot] = _in_full(holder[slot], part, inner)
            holder = holder[slot]
        slot = _slot(holder, parts[-1], key)
        holder[slot] = plain(value)
        if value is None:
            del holder[slot]
    return plain(changed)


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


def _check_known(parts: Sequence[str]) -> None:
    for depth, part in enumerate(parts):
        model = model_at(parts[:depth])
        if model and not part.isdigit() and part not in model.model_fields:
            raise InputError(unknown_key(tuple(parts[: depth + 1])))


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
        return StudySettings.model_validate(upgraded_keys(values)) if settings.format == 1 else settings
    except ValidationError as error:
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise InputError("\n".join(f"{where(fault['loc'])}{_explain(fault)}" for fault in faults[:10])) from None


def _explain(fault: ErrorDetails) -> str:
    if fault["type"] == "extra_forbidden":
        return unknown_key(fault["loc"])
    if fault["loc"] == ("format",):
        return f"format is {fault['input']!s:.80}; this version of wfkit reads formats 1 and 2."
    if fault["loc"] == ("map_tiles",):
        fault["input"] = without_key(str(fault["input"]))
    return explain(fault)
