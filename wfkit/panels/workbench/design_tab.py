"""A control for every key of the study."""

import re
from itertools import groupby
from typing import Any

from wfkit.io.gis.tiles import without_key
from wfkit.io.yaml_file import parse_yaml
from wfkit.panels.controls import NO_LIMIT, front_sliders, label, meaning, slider_of, title
from wfkit.panels.workbench.session import Session
from wfkit.panels.workbench.tab import Tab, pieces
from wfkit.study import Study
from wfkit.study.editing.draft import Draft
from wfkit.study.editing.layers import key_named
from wfkit.study.editing.text import one_line
from wfkit.study.keys import Key, declared

_FIRST_GROUPS = ("economics", "limits", "turbine", "")  # These are changed most.
_IN_FRONT = "limits.topology"


class DesignTab(Tab):
    """The sliders in front, and all keys in folded groups. Each control changes its own key and no other."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.edits = {"type": self._type, "choose": self._choose}
        lists = tuple(f"{key.name}." for key in declared() if key.kind is tuple)
        keys = [key for key in declared() if key.kind is not dict and not key.name.startswith((*lists, _IN_FRONT))]
        self._keys = sorted(keys, key=_group)

    def html(self) -> str:
        """The tab as the study now is."""
        draft = self.draft
        groups = {
            title(group) or "Study and files": [field(draft, key) for key in keys]
            for (_, group), keys in groupby(self._keys, _group)
        }
        return pieces.design_tab(self._sliders(), field(draft, key_named(_IN_FRONT)), groups)

    def _sliders(self) -> dict[str, dict[str, Any]]:
        """Their first values, and the scale of the price, are those of the study as it was opened."""
        study = self.draft.study
        if study is None:
            return {}
        sliders = _sliders_of(study)
        first = _sliders_of(self.draft.first or study)
        for key, state in sliders.items():
            state["first"] = first[key]["value"] if key in first else None
            if key in first and key.startswith("economics"):
                state |= {name: first[key][name] for name in ("max", "step")}
            if key == "economics.load_factor" and study.settings.wind:
                state |= {"disabled": True, "first": None, "description": "Load factor, from the wind"}
        return sliders

    def _type(self, key: str, value: str) -> None:
        shown = without_key(value) if key == "map_tiles" else value
        self.draft.edit({key: typed(key_named(key), value)}, f"{title(key)}: {shown or 'default'}")

    def _choose(self, key: str, value: Any) -> None:
        own = key_named(re.sub(r"\.\d+", "", key))
        chosen = None if value in (NO_LIMIT, "") else value
        self.draft.choose(own._replace(name=key), chosen, f"{title(own.name)}: {one_line(value)}")


def field(draft: Draft, key: Key) -> dict[str, Any]:
    """What the template needs to show one key: `value` as the file gives it, and `usual`, which holds without it."""
    given = draft.value(key.name)
    usual = key.value(draft.study.settings) if draft.study and given is None else None
    if key.name == "economics.loss_factor":
        usual = "from the load factor"
    if key.name.endswith(("load_factor", "loss_factor")) and draft.value("wind"):
        usual = "from the wind"
    if draft.study and key.kind is bool:  # A flag is off while its group, such as `trenches`, is not given.
        usual = bool(usual)
    if usual is None:
        usual = "needed" if key.default is ... else key.default
    shown = {
        "key": key.name,
        "label": label(key, draft.value("economics.currency") or "EUR"),
        "help": meaning(key),
        "choices": key.choices,
        "optional": key.default is None,
        "is_flag": key.kind is bool,
        "usual": "none" if usual in (None, ()) else f"{usual:.4g}" if isinstance(usual, float) else usual,
    }
    if given is None:
        shown["value"] = usual if key.kind is bool or key.choices else ""
    elif key.kind is bool:
        shown["value"] = str(given).lower() in ("true", "yes", "on", "1", "y", "t")
    elif key.choices:
        shown["value"] = str(given).strip().lower()
    elif isinstance(given, str) and key.kind not in (tuple, object):
        shown["value"] = given
    else:
        shown["value"] = one_line(given)
    return shown


def typed(key: Key, text: str) -> Any:
    """The value that a box holds. Lists and files are typed as in the study file, and an empty box is None."""
    return parse_yaml(text, key.name) if key.kind in (tuple, object) else text.strip() or None


def _sliders_of(study: Study) -> dict[str, dict[str, Any]]:
    """A loss factor that is given does not follow the load factor, so it gets a slider under it."""
    sliders = front_sliders(study.site, study.tariff, study.settings.limits)
    loss_factor = study.settings.economics.loss_factor
    if loss_factor is None or "economics.load_factor" not in sliders:
        return sliders
    return {"economics.load_factor": {}} | slider_of("economics.loss_factor", loss_factor, 1, 0.01) | sliders


def _group(key: Key) -> tuple[int, str]:
    group = "" if key.name.startswith("site.") else key.name.rpartition(".")[0]
    return _FIRST_GROUPS.index(group) if group in _FIRST_GROUPS else len(_FIRST_GROUPS), group
