"""The words that readers know. They are patterns in the files of `headings/`."""

import json
import re
import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from wfkit.io.tables.cells import words_of

Words = dict[str, Any]  # Patterns, or lists and tables of them, by name.


@cache
def vocabulary(name: str) -> Words:
    """A file of `headings/`. `{NAME}` in it stands for that entry of its own or the common table `parts`."""
    own = _load(name)
    parts = _load("common")["parts"] | own.pop("parts", {})

    def filled(text: str) -> str:
        """JSON with the parts put in. They may hold other parts."""
        return re.sub(r"\{([A-Z_]+)\}", lambda name: f"(?:{filled(json.dumps(parts[name[1]])[1:-1])})", text)

    return json.loads(filled(json.dumps(own)))  # As one text, so that keys and values at any depth are filled.


def says(pattern: str, text: str) -> bool:
    """Whether the pattern matches whole words among the `words_of` a text. An empty pattern matches nothing."""
    return bool(pattern and re.search(rf"\b(?:{pattern})\b", words_of(text), re.VERBOSE))


def is_harmless(heading: str) -> bool:
    """Whether the heading, or a title's clause, names something that is known to change no result."""
    return says(vocabulary("unread")["harmless"], heading)


def _load(name: str) -> Words:
    return tomllib.loads((Path(__file__).parent / "headings" / f"{name}.toml").read_text("utf-8"))
