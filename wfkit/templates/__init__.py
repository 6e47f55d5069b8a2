"""All the HTML that wfkit writes. The templates lie beside this file.

A template escapes every value that is not `Markup`, so a user's text stays text. What it returns is `Markup`, and can
go into another template as it is. Mark as `Markup` only HTML that a library has escaped already.
"""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

_TEMPLATES = Environment(
    loader=PackageLoader("wfkit", "templates"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render(template: str, **values: Any) -> Markup:
    """Fill in a template.

    Args:
        template: the name of a file in this folder.
        values: the variables that the template's opening comment lists.

    Returns:
        The HTML.
    """
    return Markup(_TEMPLATES.get_template(template).render(values))


def macros(template: str, **constants: Any) -> Any:
    """The small pieces of HTML that a template defines.

    Args:
        template: the name of a file in this folder.
        constants: variables that all its macros can use.

    Returns:
        An object with a function for each macro, which returns `Markup`.
    """
    return _TEMPLATES.get_template(template, globals=constants).module
