"""All the HTML that wfkit writes. The templates lie beside this file.

A template escapes every value that is not `Markup`, so a user's text stays text. What it returns is `Markup`, and can
go into another template as it is. Mark as `Markup` only HTML that a library has escaped already.
"""

import os
from contextlib import suppress
from typing import Any

from jinja2 import Environment, FileSystemBytecodeCache, PackageLoader, StrictUndefined
from jinja2.bccache import Bucket
from markupsafe import Markup

from wfkit.kernel_cache import own_folders


class _CompiledTemplates(FileSystemBytecodeCache):
    """Saves each run from compiling the templates again. A folder that fails must not cost a result, though."""

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(Exception):  # The file may be cut short, too.
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            os.makedirs(self.directory, exist_ok=True)
            super().dump_bytecode(bucket)


_TEMPLATES = Environment(
    loader=PackageLoader("wfkit", "templates"),
    bytecode_cache=_CompiledTemplates(str(own_folders()[-1])),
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
