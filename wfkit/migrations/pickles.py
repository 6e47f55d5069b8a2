"""The pickled studies, problems and layouts of format 1. Each `__setstate__` passes its state through here."""

from typing import Any

from wfkit.migrations.claims import upgraded_result
from wfkit.migrations.defaults import defaults_of
from wfkit.nested import Fields


def upgraded_settings(kind: Any, state: Fields) -> Fields:
    """Keys that were added since take the values that change nothing.

    A default of format 1 counts as given, so that a copy keeps it too.
    """
    stored = state["__dict__"]
    defaults = {name: field.default for name, field in kind.model_fields.items()}
    values = defaults | defaults_of(kind) | stored
    given = {name for name in defaults_of(kind) if values[name] != defaults[name]}
    if stored.get("loss_factor") is not None and "loss_exponent" not in stored:
        given.add("load_factor")
    return state | {"__dict__": values, "__pydantic_fields_set__": state["__pydantic_fields_set__"] | given}


def upgraded_layout(kind: Any, state: Fields) -> Fields:
    """What the layout had worked out and kept is dropped, and is worked out again on use."""
    return state if "termination" in state else vars(upgraded_result(kind, state, state["problem"]))


def upgraded_study(state: Fields, part: Any, origin: Any, names: list[str]) -> Fields:
    """The study stays one of its format. One of the first release has no account of its inputs, and fewer parts.

    Args:
        state: its attributes.
        part, origin: the classes that hold something that was read, and where the study came from.
        names: of today's parts.
    """
    state.pop("tariff", None)  # It did not count in the site's units.
    if state["settings"].format == 1:
        state["_values"] = {"format": 1} | state["_values"]
    if state.get("climate"):
        state["climate"].__dict__.setdefault("on_grid", True)
    state["_parts"] = parts = {name: part() for name in names} | state["_parts"]
    if "_origin" not in state:
        state.update(_origin=origin(state["_folder"], state["_file"], stored=True), _doubts=[])
        parts["cables"]._made = [(state["cables"], "")]
        for each in parts.values():
            each.readings = []
    return state
