"""A panel with a button for each of a paper's cases, and what the paper prints beside our result."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import ipywidgets as widgets

from wfkit.nested import Fields, Given
from wfkit.panels.live import Compute, Controls, Frame, Job, LivePanel

Cases = Mapping[str, tuple[Given, str]]
"""By each case's name: the values that it gives the controls, and what the paper prints for it, in words."""


def case_panel(controls: Controls, compute: Compute, cases: Cases | None) -> LivePanel:
    """A `LivePanel` whose buttons return to the paper's cases. Under each headline it quotes the nearest case.

    Args:
        controls, compute: as in `LivePanel`. Of two cases, the nearer is the one that agrees in an earlier control.
        cases: by name, the values of controls and what the paper prints, as in `{"A": ({"F": 10}, "1.5 MEUR")}`.
            A control that a case leaves out returns to its first value.

    Returns:
        The panel. Its further control `case` is the name of the case that the others are set to, or None.
    """
    if not cases:
        return LivePanel(controls, compute)
    first = {key: control.value for key, control in controls.items()}
    settings = {name: {**first, **values} for name, (values, _) in cases.items()}
    buttons = widgets.ToggleButtons(options=list(cases), value=None, style={"button_width": "auto"})

    def set_controls(change: Any) -> None:
        for key, value in settings.get(change.new, {}).items():
            controls[key].value = value

    def set_buttons(_change: object = None) -> None:
        values = {key: control.value for key, control in controls.items()}
        buttons.value = next((name for name, own in settings.items() if own == values), None)

    def compute_beside(values: Fields, job: Job) -> Frame:
        name = max(settings, key=lambda name: [values[key] == value for key, value in settings[name].items()])
        quote = f"For {name}, the paper prints {cases[name][1]}."
        if values["case"] != name:
            quote += " The controls differ from that case."

        def beside(frame: Frame) -> Frame:
            headline, _, rest = frame.text.partition("\n")
            return Frame(f"{headline}\n{quote}\n{rest}", *frame.figures, result=frame.result)

        return beside(compute(values, replace(job, show=lambda frame: job.show(beside(frame)))))

    set_buttons()
    buttons.observe(set_controls, "value")
    for control in controls.values():
        control.observe(set_buttons, "value")
    return LivePanel({"case": buttons, **controls}, compute_beside)
