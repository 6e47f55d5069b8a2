"""A slider whose value need not lie on one of its steps."""

from typing import Any

import anywidget
import ipywidgets as widgets
from traitlets import Any as AnyValue
from traitlets import Bool, List, Unicode, validate

from wfkit.nested import Fields
from wfkit.panels.kernel import source


class Knob(anywidget.AnyWidget, widgets.ValueWidget):
    """ipywidgets' sliders round a value to a step, and drop one that is typed beyond their range.

    Attributes:
        first: the value that it can return to exactly, by a button and at the nearest stop.
        min, max, step: its scale.
        whole: whether it takes only whole numbers.
        allowed: the least and the most that can be typed. None for no most.
        no_limit: if given, the value of one more stop, after the last number.
    """

    _esm = source("kernel.js", "slider.js", "knob.js")
    _css = source("panels.css")
    value = AnyValue(0).tag(sync=True)
    first = AnyValue(None).tag(sync=True)
    description = Unicode().tag(sync=True)
    min = AnyValue(0).tag(sync=True)
    max = AnyValue(1).tag(sync=True)
    step = AnyValue(1).tag(sync=True)
    allowed = List(AnyValue()).tag(sync=True)
    whole = Bool().tag(sync=True)
    no_limit = Unicode().tag(sync=True)
    disabled = Bool().tag(sync=True)
    continuous_update = Bool(True).tag(sync=True)

    @validate("value")
    def _as_its_kind(self, proposal: Fields) -> Any:
        value = proposal["value"]
        if value == self.no_limit:
            return value
        return int(value) if self.whole else float(value)


def slider(label: str, value: float, low: float, high: float, step: float = 1) -> widgets.ValueWidget:
    """A slider for a `LivePanel`, of whole numbers if all its numbers are.

    Args:
        label: what it sets, with the unit.
        value: its first value, which it can always return to. It need not lie on a step.
        low, high: the ends of its scale, which grows to hold `value`.
        step: between two stops.

    Returns:
        The widget.
    """
    whole = all(isinstance(number, int) for number in (value, low, high, step))
    low = min(low, value)
    high = max(high, value)
    knob = Knob(description=label, first=value, min=low, max=high, step=step, allowed=[low, high], whole=whole)
    knob.value = value
    return knob
