"""Teaches the API reference two habits of wfkit's source."""

import ast
import re
from typing import Any

import griffe

SHARED_ENTRY = re.compile(r"^ {4}\w+(, \w+)+:", re.MULTILINE)


class Docstrings(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        """Several arguments may share an entry, as in `x, y: in metres`. After a plain space, `y` would be a type."""
        if obj.docstring:
            obj.docstring.value = SHARED_ENTRY.sub(lambda names: names[0].replace(", ", ",\u00a0"), obj.docstring.value)

    def on_attribute_instance(self, *, node: Any, attr: griffe.Attribute, **_: Any) -> None:
        """A study key is declared as `key(default, meaning, unit)`, which then serves as its docstring."""
        match getattr(node, "value", None):
            case ast.Call(func=ast.Name(id="key"), args=[default, ast.Constant(value=str(meaning)), *rest]):
                text = meaning.removesuffix(".") + "."
                if rest:
                    text += f" In {ast.literal_eval(rest[0]).format(currency='money')}."
                attr.docstring = griffe.Docstring(text, parent=attr)
                attr.value = None if ast.unparse(default) == "..." else ast.unparse(default)
