"""The pickled studies, problems and layouts of format 1. Each `__setstate__` passes its state through here."""

from typing import Any

from wfkit.migrations.claims import cables_as_laid, upgraded_claims


def upgraded_settings(kind: Any, state: dict[str, Any]) -> dict[str, Any]:
    """Keys that were added since take their defaults."""
    defaults = {name: field.default for name, field in kind.model_fields.items()}
    return state | {"__dict__": defaults | state["__dict__"]}


def upgraded_layout(kind: Any, state: dict[str, Any]) -> dict[str, Any]:
    """What the layout had worked out and kept is dropped, and is worked out again on use."""
    if "termination" in state:
        return state
    links = {name: state[name] for name in ("problem", "parent", "open_links", "courses", "elapsed_s") if name in state}
    claims = upgraded_claims(state, state["problem"])
    return vars(kind(**links, **claims, **cables_as_laid(kind(**links, **claims))))


def upgraded_study(state: dict[str, Any], part: Any, origin: Any, names: tuple[str, ...]) -> dict[str, Any]:
    """A study of the first release has no account of its inputs, and fewer parts.

    Args:
        part, origin: the classes that hold something that was read, and where the study came from.
        names: of today's parts.
    """
    state = {name: value for name, value in state.items() if name != "tariff"}  # It did not count in the site's units.
    parts = {name: part() for name in names} | state["_parts"]
    if "_origin" in state:
        return state | {"_parts": parts}
    parts["cables"] = part()
    parts["cables"].get(lambda: (state["cables"], ""))
    for each in parts.values():
        each.readings = []
    return state | {"_parts": parts, "_origin": origin(state["_folder"], state["_file"], stored=True), "_doubts": []}
