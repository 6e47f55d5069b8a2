"""Read YAML as plain mappings, lists and text. No tag builds an object, and `01` and `NO` stay as they are written."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any

import yaml

from wfkit.io.files import File
from wfkit.model import InputError

MAX_YAML_MB = 20
MAX_DEPTH = 50
MAX_VALUES = 2_000_000

_PARSER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_PLAIN_TAGS = {None, "!", *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "map", "seq"))}


@dataclass(frozen=True)
class Include:
    """An `!include` that has not been read."""

    path: Path


class Lines(dict[str, Any]):
    """A mapping that knows where it was written.

    Attributes:
        lines: by key, the number of its line.
    """

    lines: dict[str, int]


def read_yaml(source: str | Path) -> Any:
    """The one document in the file at that path, as `parse_yaml` gives it."""
    file = File.at(source, MAX_YAML_MB)
    return parse_yaml(file.text(), file.name, file.path.parent)


def parse_yaml(text: str, name: str, folder: Path = Path()) -> Any:
    """The one document in a text.

    Args:
        text: the YAML.
        name: what messages call it.
        folder: where the paths of its includes start.

    Returns:
        `Lines`, lists and `Include`s. Every scalar is text, or None where it is empty or `null`.
    """
    try:
        documents = [document for document in _documents(text, name, folder) if document is not None]
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(
            f"{name}{line}: this is not valid YAML ({error.problem}). Check the brackets and quotes, and indent with "
            "spaces."
        ) from None
    except yaml.YAMLError as error:
        raise InputError(f"{name} is not valid YAML ({str(error).splitlines()[0]}). Save it as plain text.") from None
    if len(documents) > 1:
        raise InputError(f'{name} holds {len(documents)} documents. Remove the "---" between them.')
    return documents[0] if documents else None


def _documents(text: str, name: str, folder: Path) -> Iterator[Any]:
    """Build each from the parser's events, so that a limit is met before the memory or the stack runs out."""
    events = yaml.parse(text, _PARSER)
    anchors: dict = {}  # By name, a value and how many values it holds. An alias counts as all of those.
    count = 0

    def refusal(event: Any, fault: str) -> InputError:
        return InputError(f"{name}, line {event.start_mark.line + 1}: {fault}")

    def members() -> Iterator[Any]:
        """The event that starts each member of the list or mapping which has just begun."""
        return takewhile(lambda event: not isinstance(event, yaml.CollectionEndEvent), events)

    def build(event: Any, depth: int) -> Any:
        """The value that starts with that event, at that depth of nesting."""
        nonlocal count
        before = count
        is_alias = isinstance(event, yaml.AliasEvent)
        if is_alias and event.anchor not in anchors:
            raise refusal(event, f"*{event.anchor} refers to nothing above it. Put text in quotes.")
        value, size = anchors[event.anchor] if is_alias else (None, 1)
        count += size
        if depth > MAX_DEPTH or count > MAX_VALUES:
            raise refusal(event, f"the limit is {MAX_DEPTH} levels and {MAX_VALUES:,} values. Simplify the file.")
        match event:
            case yaml.AliasEvent():
                return value
            case yaml.ScalarEvent(tag="!include"):
                value = Include(folder / event.value)
            case _ if event.tag not in _PLAIN_TAGS:
                raise refusal(event, f"the tag {event.tag} is not allowed. Give a plain value.")
            case yaml.ScalarEvent() if event.style or event.value not in ("", "~", "null", "Null", "NULL"):
                value = event.value
            case yaml.SequenceStartEvent():
                value = [build(item, depth + 1) for item in members()]
            case yaml.MappingStartEvent():
                value = build_mapping(depth + 1, event.flow_style)
        if event.anchor:
            anchors[event.anchor] = (value, count - before)
        return value

    def build_mapping(depth: int, in_braces: bool | None) -> Lines:
        """The mapping whose keys come next. A key may not repeat, and `<<` merges others into it."""
        mapping = Lines()
        mapping.lines = {}
        for event in members():
            key = build(event, depth)
            after: Any = next(events)
            value = build(after, depth)
            if not isinstance(key, str):
                raise refusal(event, "a key must be a word. Check the colons and brackets.")
            # The parser's events are the same whether or not a colon follows the key.
            if in_braces and value is None and ":" not in text[event.end_mark.index : after.end_mark.index + 1]:
                raise refusal(event, _lone_word(key, mapping))
            if key in mapping.lines:
                raise refusal(event, f'"{key}" was already given on line {mapping.lines[key]}. Keep one.')
            merged = value if isinstance(value, list) else [value]
            if key == "<<" and all(isinstance(other, dict) for other in merged):
                for other in merged:
                    mapping.update(other | mapping)
            else:
                mapping[key] = value
                mapping.lines[key] = event.start_mark.line + 1
        return mapping

    return (build(event, 0) for event in events if isinstance(event, yaml.NodeEvent))


def _lone_word(word: str, before: Lines) -> str:
    """Between braces, YAML takes a word without a value for a key that is empty."""
    key, value = next(reversed(before.items()), ("", ""))
    if word[:1].isdigit() and str(value)[-1:].isdigit():
        return (
            f"{key} is written {value},{word} with a comma, which ends the value. Write a decimal point, as in "
            f"{value}.{word}, and no separator for thousands."
        )
    if ":" in word:
        return f'"{word}" has no space after the colon, so it is no known key. Write {word.replace(":", ": ", 1)}.'
    return f'"{word}" has no value. Write it as key: value, and put text that holds a comma in quotes.'
