"""HTML pages that read without a network."""

from typing import Any

import plotly.io as pio
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from wfkit.templates import macros, render
from wfkit.views.theme import CONFIG, PLOTLY_HEIGHT_PX


def page(template: str, title: str, **values: Any) -> str:
    """A whole page in one file. It carries plotly.js if its body draws with it.

    Args:
        template: a file in `wfkit/templates/` that extends `page.html`.
        title: the page's title, as plain text.
        values: the template's other variables.

    Returns:
        The page's HTML.
    """
    return str(render(template, title=title, plotly_js=get_plotlyjs, **values)) + "\n"


def figure_html(figure: Any) -> Markup:
    """A figure as part of a `page`.

    Args:
        figure: a folium map, a plotly figure, or a plotly figure's dictionary.

    Returns:
        HTML that draws it, where scripts may run.
    """
    if hasattr(figure, "get_root"):
        return macros("parts.html").map_frame(figure.get_root().render())
    # Without a height of its own, it would take that of its box, which has none.
    html = pio.to_html(
        figure, dict(CONFIG), include_plotlyjs=False, full_html=False, default_height=PLOTLY_HEIGHT_PX, validate=False
    )
    return Markup(html)
