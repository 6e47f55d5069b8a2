"""Finds notebooks, and reads their parameters."""

import ast
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from wfkit.model.errors import InputError, suggestion
from wfkit.nested import Fields, map_leaves
from wfkit.workspace import roots


@dataclass(frozen=True)
class Notebook:
    """A notebook's file, which is read when first asked about."""

    path: Path

    @property
    def name(self) -> str:
        """The file's name, without its ending."""
        return self.path.stem

    @cached_property
    def _cells(self) -> list[Fields]:
        try:
            cells = json.loads(self.path.read_text(encoding="utf-8"))["cells"]
            return [cell | {"source": "".join(cell["source"])} for cell in cells]
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{self.path.name} is not a notebook ({error}). Restore or remove it.") from None

    def _text_of(self, cell_type: str) -> str:
        return "\n".join(cell["source"] for cell in self._cells if cell["cell_type"] == cell_type)

    @property
    def title(self) -> str:
        """The first heading."""
        heading = re.search("(?m)^# (.*)", self._text_of("markdown"))
        return heading[1].strip() if heading else self.name

    @property
    def is_paper(self) -> bool:
        """Whether it makes a `Replication`."""
        return "Replication(" in self._text_of("code")

    @cached_property
    def defaults(self) -> Fields:
        """What the cell tagged `parameters` assigns."""
        values: Fields = {}
        for cell in self._cells:
            if "parameters" in cell.get("metadata", {}).get("tags", ()):
                try:
                    exec(cell["source"], {}, values)
                except Exception as error:
                    raise InputError(
                        f"{self.path.name}: the parameters cell fails ({error}). Keep it to lines like `name = 1`."
                    ) from None
        return values


def find_notebooks(folders: Iterable[Path]) -> dict[str, Notebook]:
    """The notebooks under each folder's `notebooks/`, by name. An earlier folder hides a later one's."""
    paths = [path for folder in folders for path in folder.glob("notebooks/*.ipynb")]
    return dict(sorted({path.stem: Notebook(path) for path in reversed(paths)}.items()))


def select(names: Sequence[str]) -> list[Notebook]:
    """The named notebooks; without names, every paper's."""
    known = find_notebooks(roots())
    for name in names:
        if name not in known:
            raise InputError(f'There is no notebook "{name}".{suggestion(name, known)} Choose from {", ".join(known)}.')
    return [known[name] for name in dict.fromkeys(names)] or [book for book in known.values() if book.is_paper]


def assign(notebooks: Sequence[Notebook], texts: Mapping[str, str]) -> dict[str, Fields]:
    """Per notebook, those of the parameters, given as text, that it has. One that none has is refused.

    Args:
        notebooks: those that are to run.
        texts: the values as typed, by parameter.

    Returns:
        By each notebook's name, its parameters with values of their defaults' kinds.
    """
    known = sorted({key for notebook in notebooks for key in notebook.defaults})
    for key in texts:
        if key not in known:
            owners = " or ".join(notebook.name for notebook in notebooks)
            raise InputError(f'"{key}" is no parameter of {owners}.{suggestion(key, known)} Known: {", ".join(known)}.')
    return {
        book.name: {key: _parse(key, text, book.defaults[key]) for key, text in texts.items() if key in book.defaults}
        for book in notebooks
    }


def _parse(key: str, text: str, default: Any) -> Any:
    """`text` as a value of the default's kind. `None` lifts a limit."""
    if isinstance(default, str):
        return text
    try:
        value = _listed(ast.literal_eval(text.capitalize() if text.lower() in ("true", "false", "none") else text))
    except (ValueError, SyntaxError, TypeError):
        value = text
    if default is None or value is None:
        return value
    if isinstance(default, bool):
        fits = isinstance(value, bool)
        wanted = "true or false"
    elif isinstance(default, int | float):
        fits = type(value) in (int, float) and math.isfinite(value)
        wanted = "a number"
    else:
        fits = isinstance(value, dict if isinstance(default, dict) else list)
        wanted = "a Python literal"
    if not fits:
        raise InputError(f'Parameter {key} is "{text}"; it must be {wanted}, such as {default!r}.')
    return value


def _listed(value: Any) -> Any:
    """With lists for tuples and sets at any depth, since papermill would pass those as text."""
    return map_leaves(lambda leaf: _listed(list(leaf)) if isinstance(leaf, set) else leaf, value)
