"""The declared keys as one list, from which the manual's tables and the panels' controls are made."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, Literal, NamedTuple, get_args, get_origin

from pydantic import BaseModel

from wfkit.study.settings import StudySettings


class Key(NamedTuple):
    """What `wfkit.model.base.key` declared.

    Attributes:
        name: dotted. Within a list, such as `limits.walkways`, it leaves out the entry's number.
        kind: `bool`, `int`, `float`, `str`, `tuple` for a list, `dict` for a group of keys, or `object` for an input.
        default: `...` if there is none.
        bounds: any of `ge`, `gt`, `le` and `lt`.
    """

    name: str
    kind: type
    default: Any
    meaning: str
    unit: str
    bounds: dict[str, float]
    choices: tuple[str, ...]
    affects: frozenset[str]

    def value(self, settings: StudySettings) -> Any:
        """None if its group is not given."""
        value: Any = settings
        for part in self.name.split("."):
            value = getattr(value, part, None)
        return value


@cache
def declared() -> tuple[Key, ...]:
    """Every key of a study, each group before its own keys."""
    return tuple(map(_key, all_keys()))


def all_keys(place: tuple[str, ...] = ()) -> list[tuple[str, ...]]:
    """Every key of a study under `place`, in parts."""
    model = model_at(place)
    keys = []
    for name in model.model_fields if model else ():
        key = (*place, name)
        keys += [key, *all_keys(key)]
    return keys


def model_at(place: Sequence[str | int]) -> type[BaseModel] | None:
    """The class of the group of keys at that place; None if it is no group."""
    model: Any = StudySettings
    for part in place:
        if model and not str(part).isdigit():
            field = model.model_fields.get(str(part))
            model = next(filter(_is_model, _types(field.annotation)), None) if field else None
    return model


def _key(place: tuple[str, ...]) -> Key:
    field = model_at(place[:-1]).model_fields[place[-1]]  # type: ignore[union-attr]
    types = list(_types(field.annotation))
    extra = dict(field.json_schema_extra)  # type: ignore[arg-type]
    choices = next((get_args(each) for each in types if get_origin(each) is Literal), ())
    kinds = (dict if _is_model(each) else get_origin(each) or each for each in types)
    kind = str if choices else next((each for each in kinds if each in (bool, int, float, str, tuple, dict)), object)
    sides = ("ge", "gt", "le", "lt")
    bounds = {side: getattr(rule, side) for rule in field.metadata for side in sides if hasattr(rule, side)}
    default = ... if field.is_required() else field.default
    unit = str(extra["unit"])
    affects = frozenset(str(extra["affects"]).split())
    return Key(".".join(place), kind, default, str(field.description), unit, bounds, choices, affects)


def _types(annotation: Any) -> Iterator[Any]:
    yield annotation
    if get_origin(annotation) is dict:  # The keys within it are the user's own.
        return
    for inner in get_args(annotation):
        yield from _types(inner)


def _is_model(annotation: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, BaseModel)
