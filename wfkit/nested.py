"""Values within dictionaries, lists and groups of keys, at any depth."""

from collections.abc import Callable, Mapping
from typing import Any

from pydantic import BaseModel

Fields = dict[str, Any]
"""Values by name, as a study's keys, a stored file, a table's row or a call's keywords hold them."""
Given = Mapping[str, Any]
"""The same as a caller gives them, only to be read."""


def map_leaves(function: Callable[[Any], Any], value: Any) -> Any:
    """A copy of nested dictionaries and lists, with `function` applied to all else.

    A tuple becomes a list, and a group of keys, such as `Limits`, a dictionary.
    """
    if isinstance(value, list | tuple):
        return [map_leaves(function, item) for item in value]
    if isinstance(value, dict | BaseModel):
        return {name: map_leaves(function, item) for name, item in dict(value).items()}
    return function(value)
