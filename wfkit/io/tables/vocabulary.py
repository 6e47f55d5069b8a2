"""The words that readers know. They are patterns in the files of `headings/`."""

import re
import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from wfkit.io.tables.cells import words_of


@cache
def vocabulary(name: str) -> dict[str, Any]:
    """A file of `headings/`. `{NAME}` in it stands for that entry of its own or the common table `parts`."""
    own = _load(name)
    parts = _load("common")["parts"] | own.pop("parts", {})

    def filled(value: Any) -> Any:
        if isinstance(value, dict):
            return {filled(key): filled(item) for key, item in value.items()}
        if isinstance(value, list):
            return list(map(filled, value))
        if isinstance(value, str):
            return re.sub(r"\{([A-Z_]+)\}", lambda part: f"(?:{filled(parts[part[1]])})", value)
        return value

    return filled(own)


def says(pattern: str, text: str) -> bool:
    """Whether the pattern matches whole words among the `words_of` a text. An empty pattern matches nothing."""
    return bool(pattern and re.search(rf"\b(?:{pattern})\b", words_of(text), re.VERBOSE))


def _load(name: str) -> dict[str, Any]:
    return tomllib.loads((Path(__file__).parent / "headings" / f"{name}.toml").read_text("utf-8"))
