"""Small widgets and pieces of HTML that the workbench's tabs share."""

from collections.abc import Callable, Sequence

import ipywidgets as widgets

from wfkit.templates import macros

pieces = macros("panels.html")
alert = pieces.alert
table = pieces.table


def button(text: str, tooltip: str, press: Callable[[], object]) -> widgets.Button:
    made = widgets.Button(description=text, tooltip=tooltip, layout={"width": "auto", "flex": "none"})
    made.on_click(lambda _: press())
    return made


def row(*children: widgets.Widget) -> widgets.HBox:
    return widgets.HBox(children).add_class("wfkit-row")


def fold(title: str, *children: widgets.Widget) -> widgets.Accordion:
    return widgets.Accordion([widgets.VBox(children)], titles=[title])


def heading(text: str) -> widgets.HTML:
    return widgets.HTML(pieces.heading(text))


def signed(amount: float, decimals: int = 0) -> str:
    return f"{amount:+,.{decimals}f}".replace("-", "−") if round(amount, decimals) else "0"


def replace_children(box: widgets.Box, children: Sequence[widgets.Widget]) -> None:
    """A widget lives on in the kernel and in the page until it is closed."""
    old, box.children = list(box.children), children
    for widget in old:
        old += getattr(widget, "children", ())
        for own in (getattr(widget, "layout", None), getattr(widget, "style", None), widget):
            if own is not None:
                own.close()
