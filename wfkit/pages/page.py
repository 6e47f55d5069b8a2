"""HTML pages that read without a network."""

from importlib.resources import files
from typing import Any

import plotly.io as pio
from markupsafe import Markup

from wfkit.own_files import encoded
from wfkit.templates import macros, render
from wfkit.views.theme import CONFIG, PLOTLY_HEIGHT_PX


def page(template: str, title: str, **values: Any) -> bytes:
    """A whole page in one file. It carries plotly.js if its body draws with it.

    Args:
        template: a file in `wfkit/templates/` that extends `page.html`.
        title: the page's title, as plain text.
        values: the template's other variables.

    Returns:
        The page's HTML, in UTF-8.
    """
    html = encoded(render(template, title=title, **values) + "\n")
    # The script goes in last, and as bytes. As text it takes 20 MB, which a template would copy several times.
    script = files("plotly").joinpath("package_data/plotly.min.js").read_bytes()
    return html.replace(b"<!--plotly.js-->", script, 1)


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
