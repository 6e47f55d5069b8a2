"""A control for every key of the study."""

from functools import partial
from itertools import groupby
from typing import Any

import ipywidgets as widgets
import traitlets

from wfkit.io.yaml_file import parse_yaml
from wfkit.panels.controls import NO_LIMIT, choice, front_settings, key_named, label, loss_factor_at, meaning, set_knob
from wfkit.panels.knob import Knob
from wfkit.panels.workbench.session import Event, Session
from wfkit.study.editing.text import one_line
from wfkit.study.keys import Key, declared


class _Text(widgets.Text):
    """A script may give it a number."""

    value = traitlets.CUnicode().tag(sync=True)


class Fields:
    """The controls of some keys. They show the study file's values, and what is entered is an edit."""

    def __init__(self, session: Session, keys: list[Key]) -> None:
        self._session, self._showing = session, False
        self.controls = {key.name: self._control(key) for key in keys}
        session.listeners.append(self._show)
        self._show("edited")

    def _control(self, key: Key) -> widgets.ValueWidget:
        if key.choices or key.kind is bool:
            control = choice(key, key.default)
        else:
            usual = "needed" if key.default is ... else "none" if key.default in (None, ()) else one_line(key.default)
            control = _Text(placeholder=usual, tooltip=meaning(key), continuous_update=False)
        control.observe(lambda change: self._enter(key, change["new"]), "value")
        return control.add_class("wfkit-field")

    def _enter(self, key: Key, value: Any) -> None:
        def edit() -> None:
            typed = isinstance(value, str) and key.kind in (tuple, object)
            new = parse_yaml(value, key.name) if typed else value.strip() or None if isinstance(value, str) else value
            self._session.draft.edit({key.name: new})

        if not self._showing:
            self._session.act(edit)

    def _show(self, event: Event) -> None:
        if event == "layout":
            return
        draft, self._showing = self._session.draft, True
        try:
            for name, control in self.controls.items():
                key, value = key_named(name), draft.value(name)
                control.description = label(key, str(draft.value("economics.currency") or "EUR"))
                if key.kind is bool:
                    control.value = key.default if value is None else str(value).lower() in ("true", "yes", "on", "1")
                elif key.choices:
                    control.value = next((c for c in key.choices if c == str(value).strip().lower()), key.default)
                else:
                    plain = key.kind is str and isinstance(value, str)
                    control.value = "" if value is None else value if plain else one_line(value)
        finally:
            self._showing = False


class KeysTab(widgets.VBox):
    """The sliders in front, and all keys in folded groups.

    Attributes:
        knobs, fields: by dotted key.
    """

    def __init__(self, session: Session) -> None:
        self._session, self._showing = session, False
        self.knobs: dict[str, Knob] = {}
        self._front = widgets.VBox()
        lists = tuple(f"{key.name}." for key in declared() if key.kind is tuple)
        keys = [key for key in declared() if key.kind is not dict and not key.name.startswith(lists)]
        self.fields = Fields(session, keys).controls
        by_group = sorted((name for name in self.fields if name != "limits.topology"), key=_group)
        groups = {title: [self.fields[name] for name in names] for title, names in groupby(by_group, _group)}
        titles = [title.replace(".", ": ").capitalize() or "Study and files" for _, title in groups]
        folds = widgets.Accordion([widgets.VBox(controls) for controls in groups.values()], titles=titles)
        super().__init__([self._front, self.fields["limits.topology"], folds])
        session.listeners.append(self._show)
        self._show("edited")

    def _show(self, event: Event) -> None:
        study = self._session.draft.study
        if event == "layout":
            return
        if study is None:
            self._front.children = []
            return
        keys, self._showing = study.settings, True
        try:
            settings = front_settings(study.site, study.tariff, keys.limits)
            for key, state in settings:
                if key not in self.knobs:
                    self.knobs[key] = Knob(continuous_update=False)
                    self.knobs[key].observe(partial(self._turn, key), "value")
                if key == "economics.load_factor":
                    state |= {"disabled": bool(keys.wind)} | ({"tooltip": "The wind sets it."} if keys.wind else {})
                set_knob(self.knobs[key], state)
            self._front.children = [self.knobs[key] for key, _ in settings]
        finally:
            self._showing = False

    def _turn(self, key: str, change: dict[str, Any]) -> None:
        def edit() -> str:
            draft, value = self._session.draft, change["new"]
            changes, money = {key: None if value == NO_LIMIT else value}, draft.require().settings.economics
            note = ""
            if key == "economics.load_factor" and money.loss_factor is not None:
                scaled = loss_factor_at(money, value)
                changes["economics.loss_factor"] = scaled = scaled and round(scaled, 5)
                note = f"The loss factor follows, to {value**money.loss_exponent if scaled is None else scaled:.3g}."
            draft.edit(changes, f"{self.knobs[key].description} = {one_line(value)}")
            return note

        if not self._showing:
            self._session.act(edit)


def _group(name: str) -> tuple[int, str]:
    """The groups that are changed most come first."""
    group = "" if name.startswith("site.") else name.rpartition(".")[0]
    first = ("economics", "limits", "turbine", "")
    return first.index(group) if group in first else len(first), group
