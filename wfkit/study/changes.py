"""Set and check a study's dotted keys, with errors that name the key at fault."""

import re
from collections.abc import Callable, Mapping
from itertools import accumulate, pairwise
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
from wfkit.nested import Fields, Given
from wfkit.study.keys import declared, model_at
from wfkit.study.settings import GroundKeys, StudySettings, site_in_full

SHORT_FOR = {"site": "turbines", "terrain": "file", "wake": "model", "trenches": "shared"}
_DIRECTIONS = Directions.model_fields.keys() - {"file"}
# Under these two, a whole dotted key is one step, as in `uncertain.economics.years.high`.
_HOLDS_KEY = re.compile(r"(uncertain)\.(.+?)(?:\.(low|likely|high))?|(concepts)\.([^.]+)\.(.+)")


def plain(value: Any, name: str = "") -> Any:
    """A copy as dictionaries and lists, without the keys that are None. Loaded inputs are shared.

    Where the value's `name` is `concepts`, None is a change like any other, and stays.
    """
    if type(value) in (str, int, float):  # Most are, and a sweep copies all for each case.
        return value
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


def with_changes(values: Given, changes: Given) -> Fields:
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
    for lead in accumulate(parts, "{}.{}".format):
        if not is_key(lead):
            raise InputError(unknown_key(lead))
    return parts


def _in_full(value: Any, part: str, inner: str) -> Any:
    """The list or mapping that the lone value of `part` is short for, so that its key `inner` can be set."""
    if inner.isdigit():
        return [] if value is None else [value]
    short_for = SHORT_FOR.get(part, "file" if inner in _DIRECTIONS else "")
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


def is_key(key: str) -> bool:
    """Whether the last part of a dotted key is one that a study may have there."""
    *place, word = key.split(".")
    group = model_at(place)
    return group is None or word in group.model_fields or word.isdigit()


def unknown_key(key: str) -> str:
    """The sentences that refuse a dotted key, with the one that is likely meant, or else with those beside it."""
    *place, word = key.split(".")
    beside = ["min", "max"] if "keep" in place else (model_at(place) or Directions).model_fields
    anywhere = {each.name.split(".")[-1]: each.name for each in reversed(declared())}
    remedy = "" if word in anywhere else suggestion(word, beside)
    if not remedy and (near := nearest_word(word, anywhere)):
        remedy = f' Did you mean "{anywhere[near]}"?'
    remedy = remedy or f" The keys are {', '.join(beside)}."
    return f'"{key}" is not a known key.{remedy}'


def validate(values: Fields, where: Callable[[str], str]) -> StudySettings:
    """The settings, or a refusal that lists their faults. `where` gives the start of the message about a key."""
    try:
        settings = StudySettings.model_validate(values)
        _check_concepts(settings, where)
        return StudySettings.model_validate(upgraded_keys(values)) if settings.format == 1 else settings
    except ValidationError as error:
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise InputError("\n".join(where(_key_of(fault)) + _explain(fault) for fault in faults[:10])) from None


def _check_concepts(settings: StudySettings, where: Callable[[str], str]) -> None:
    """Refuse a key of a concept that is unknown, and an uncertain key that is no price."""
    for name, changes in settings.concepts.items():
        for key in changes or ():
            try:
                _parts_of(key)
            except InputError as error:
                raise InputError(f'{where(f"concepts.{name}.{key}")}in the concept "{name}", {error}') from None
    for key in settings.uncertain.keys() - PRICES:
        raise InputError(
            f'{where(f"uncertain.{key}")}"{key}" cannot be uncertain. A design is chosen once, '
            "and must keep the rules in every draw. Make each value a concept, or sweep it. These keys only set a "
            f"price: {', '.join(PRICES)}."
        )


def check_changes(values: Fields, changes: Given) -> None:
    """Refuse a value that a changed key cannot take. A key may still be missing, as a group is given key by key."""
    try:
        StudySettings.model_validate(values)
    except ValidationError as error:
        for fault in error.errors():
            if fault["type"] != "missing" and any(f"{_key_of(fault)}.".startswith(f"{key}.") for key in changes):
                raise InputError(_explain(fault)) from None


def _out_of_place(key: str, written: str) -> str:
    """Why a study cannot have that dotted key, whose end is `written` as one word."""
    group, dot, inner = written.partition(".")
    if not dot:
        return unknown_key(key)
    try:
        _parts_of(key)
    except InputError as error:
        return str(error)
    example = f"{group}: {{{inner.partition('.')[0]}: ...}}"
    return f'"{written}" has a dot, which is for --set and concepts. Write each key within its group, as in {example}.'


def _key_of(fault: ErrorDetails) -> str:
    return ".".join(map(str, fault["loc"]))


def _explain(fault: ErrorDetails) -> str:
    key = _key_of(fault)
    if key.startswith("uncertain.") and fault["type"] in ("extra_forbidden", "model_type"):
        return f"{explain(fault)} Write a dotted key and its range, as in economics.years: {{low: 20, high: 30}}."
    if fault["type"] == "extra_forbidden":
        return _out_of_place(key, str(fault["loc"][-1]))
    if key == "format":
        return f"format is {fault['input']!s:.80}; this version of wfkit reads formats 1 and 2."
    if key == "map_tiles":
        fault["input"] = without_key(str(fault["input"]))
    return explain(fault)
