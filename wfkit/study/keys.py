"""The declared keys as one list, from which the manual's tables and the panels' controls are made."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, Literal, NamedTuple, get_args, get_origin

from pydantic import BaseModel

from wfkit.study.settings import StudySettings

_SIDES = ("ge", "gt", "le", "lt")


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
def declared(group: type[BaseModel] = StudySettings, lead: str = "") -> tuple[Key, ...]:
    """Every key of a study, each group before its own keys. The arguments serve to descend into a group."""
    keys = []
    for name, field in group.model_fields.items():
        keys.append(_key(lead + name, field))
        if inner := _group_of(field):
            keys += declared(inner, f"{lead}{name}.")
    return tuple(keys)


def model_at(place: Sequence[str]) -> Any:
    """The class of the group of keys that those parts of a dotted key lead to; None if it is no group."""
    group: Any = StudySettings
    for part in place:
        if group and not part.isdigit():
            field = group.model_fields.get(part)
            group = field and _group_of(field)
    return group


def _key(name: str, field: Any) -> Key:
    arguments = {
        dict if _is_group(each) else get_origin(each) or each: get_args(each) for each in _types(field.annotation)
    }
    choices = arguments.get(Literal, ())
    return Key(
        name,
        str if choices else next((kind for kind in arguments if kind in (bool, int, float, str, tuple, dict)), object),
        ... if field.is_required() else field.default,
        field.description,
        field.json_schema_extra["unit"],
        {side: getattr(rule, side) for rule in field.metadata for side in _SIDES if hasattr(rule, side)},
        choices,
        frozenset(field.json_schema_extra["affects"].split()),
    )


def _group_of(field: Any) -> Any:
    return next(filter(_is_group, _types(field.annotation)), None)


def _types(annotation: Any) -> Iterator:
    """The annotation, and all within it."""
    yield annotation
    if get_origin(annotation) is not dict:  # The keys within a dictionary are the user's own.
        for inner in get_args(annotation):
            yield from _types(inner)


def _is_group(annotation: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, BaseModel)
