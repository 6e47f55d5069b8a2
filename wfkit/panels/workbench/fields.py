"""What the controls for a study's keys show, and the edits that they make. Each changes its own key and no other."""

import re
from collections import defaultdict
from typing import Any

from wfkit.io.gis.tiles import without_key
from wfkit.io.yaml_file import parse_yaml
from wfkit.panels.controls import NO_LIMIT, Sliders, front_sliders, slider_state, title
from wfkit.study import Study
from wfkit.study.editing.draft import Draft
from wfkit.study.editing.layers import key_named
from wfkit.study.editing.text import one_line
from wfkit.study.keys import Key, declared

_FIRST_GROUPS = ("economics", "limits", "turbine", "")  # These are changed most.
_LOAD_FACTOR = "economics.load_factor"
_LOSS_FACTOR = "economics.loss_factor"


def key_groups() -> dict[str, list[Key]]:
    """By group, the keys that have a control. A list has one control for all that it holds."""
    lists = tuple(f"{key.name}." for key in declared() if key.kind is tuple)
    groups = defaultdict(list)
    for key in declared():
        if key.kind is not dict and not key.name.startswith(lists):
            groups[key.name.removeprefix("site.").rpartition(".")[0]].append(key)
    return {name: groups[name] for name in (*_FIRST_GROUPS, *sorted(groups))}


def shown_value(draft: Draft, key: Key) -> Any:
    """What a key's control shows. A box is empty where the file gives nothing, but a flag or a menu cannot be."""
    given = draft.value(key.name)
    if given is None:
        return usual_value(draft, key) if key.kind is bool or key.choices else ""
    if key.kind is bool:
        return str(given).lower() in ("true", "yes", "on", "1", "y", "t")
    if key.choices:
        return str(given).strip().lower()
    return given if isinstance(given, str) and key.kind not in (tuple, object) else one_line(given)


def usual_value(draft: Draft, key: Key) -> Any:
    """What holds while the file gives nothing for a key."""
    if key.name in (_LOAD_FACTOR, _LOSS_FACTOR) and draft.value("wind"):
        return "from the wind"
    if key.name == _LOSS_FACTOR:
        return "from the load factor"
    if draft.study and draft.value(key.name) is None:
        usual = key.value(draft.study.settings)
        if usual is not None or key.kind is bool:  # A flag is off while its group, such as `trenches`, is not given.
            return usual
    return "needed" if key.default is ... else key.default


def sliders(draft: Draft) -> Sliders:
    """Those in front. Their first values, and the scale of the price, are those of the study as it was opened."""
    study = draft.study
    if study is None:
        return {}
    states = _sliders_of(study)
    opened = _sliders_of(draft.first or study)
    for key, state in states.items():
        first = opened.get(key, {})
        state["first"] = first.get("value")
        if first and key.startswith("economics"):
            state.update(max=first["max"], step=first["step"])
        if key == _LOAD_FACTOR and study.settings.wind:
            state.update(disabled=True, first=None, description="Load factor, from the wind")
    return states


def typed(key: str, text: str) -> Any:
    """The value that a key's box holds. Lists and files are typed as in the study file, and an empty box is None."""
    return parse_yaml(text, key) if key_named(key).kind in (tuple, object) else text.strip() or None


def type_in(draft: Draft, key: str, value: str) -> None:
    """Set a key to the text in its box."""
    shown = without_key(value) if key == "map_tiles" else value
    draft.edit({key: typed(key, value)}, f"{title(key)}: {shown or 'default'}")


def choose(draft: Draft, key: str, value: Any) -> None:
    """Set a key to what its slider, menu or tick box shows. The key may hold a place in a list."""
    own = key_named(re.sub(r"\.\d+", "", key))
    chosen = None if value in (NO_LIMIT, "") else value
    draft.choose(own._replace(name=key), chosen, f"{title(own.name)}: {one_line(value)}")


def lines_of(draft: Draft, group: str) -> list[str]:
    """The `concepts` or the `uncertain` keys, each as its line in the study file."""
    given = draft.value(group)
    return [one_line({name: each})[1:-1] for name, each in given.items()] if isinstance(given, dict) else []


def edit_line(draft: Draft, group: str, place: int, value: str) -> None:
    """Replace one of those lines, or add one after the last. An empty one is removed."""
    lines = lines_of(draft, group)
    lines[place : place + 1] = [value.strip()]
    draft.edit({group: parse_yaml("\n".join(lines), group)}, f"{title(group)}: {value or 'one removed'}", routed=True)


def _sliders_of(study: Study) -> Sliders:
    """A loss factor that is given does not follow the load factor, so it gets a slider under it."""
    states = front_sliders(study.site, study.tariff, study.settings.limits)
    loss_factor = study.settings.economics.loss_factor
    if loss_factor is None or _LOAD_FACTOR not in states:
        return states
    return {_LOAD_FACTOR: {}, _LOSS_FACTOR: slider_state(_LOSS_FACTOR, loss_factor, 1, 0.01)} | states
