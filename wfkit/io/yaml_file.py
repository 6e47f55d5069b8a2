"""Read YAML as plain mappings, lists and text. No tag builds an object, and `01` and `NO` stay as they are written."""

from collections.abc import Iterator
from dataclasses import dataclass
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
    """A mapping that knows the line of each key."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: dict[str, int] = {}


def read_yaml(source: str | Path) -> Any:
    """The one document in a file. See `parse_yaml`."""
    file = File.at(source, MAX_YAML_MB)
    return parse_yaml(file.text(), file.name, file.path.parent)


def parse_yaml(text: str, name: str, folder: Path = Path()) -> Any:
    """The one document in `text`. Every scalar is text, or None where it is empty or `null`."""
    try:
        events = yaml.parse(text, _PARSER)
        builder = _Builder(events, text, name, folder)
        documents = [builder.value(next(events), 0) for event in events if isinstance(event, yaml.DocumentStartEvent)]
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(
            f"{name}{line}: this is not valid YAML ({error.problem}). Check the brackets and quotes, and indent with "
            "spaces."
        ) from None
    except yaml.YAMLError as error:
        raise InputError(f"{name} is not valid YAML ({str(error).splitlines()[0]}). Save it as plain text.") from None
    documents = [document for document in documents if document is not None]
    if len(documents) > 1:
        raise InputError(f'{name} holds {len(documents)} documents. Remove the "---" between them.')
    return documents[0] if documents else None


class _Builder:
    """Builds values from the parser's events, counting an alias as all that it stands for."""

    def __init__(self, events: Iterator[Any], text: str, name: str, folder: Path) -> None:
        self._events = events
        self._text = text
        self._name = name
        self._folder = folder
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._count = 0

    def value(self, event: Any, depth: int) -> Any:
        """The value that starts with that event, at that depth of nesting."""
        before = self._count
        is_alias = isinstance(event, yaml.AliasEvent)
        if is_alias and event.anchor not in self._anchors:
            raise self._error(event, f"*{event.anchor} refers to nothing above it. Put text in quotes.")
        value, size = self._anchors[event.anchor] if is_alias else (None, 1)
        self._count += size
        if depth > MAX_DEPTH or self._count > MAX_VALUES:
            raise self._error(event, f"the limit is {MAX_DEPTH} levels and {MAX_VALUES:,} values. Simplify the file.")
        if is_alias:
            return value
        if isinstance(event, yaml.ScalarEvent) and event.tag == "!include":
            value = Include(self._folder / event.value)
        elif event.tag not in _PLAIN_TAGS:
            raise self._error(event, f"the tag {event.tag} is not allowed. Give a plain value.")
        elif isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in ("", "~", "null", "Null", "NULL") else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self.value(item, depth + 1) for item in self._until(yaml.SequenceEndEvent)]
        else:
            value = self._mapping(depth + 1, bool(event.flow_style))
        if event.anchor:
            self._anchors[event.anchor] = (value, self._count - before)
        return value

    def _mapping(self, depth: int, in_braces: bool) -> Lines:
        """The mapping whose keys come next. A key may not repeat, and `<<` merges others into it."""
        mapping = Lines()
        for event in self._until(yaml.MappingEndEvent):
            key = self.value(event, depth)
            after = next(self._events)
            value = self.value(after, depth)
            if in_braces and value is None and isinstance(key, str) and not self._has_colon(event, after):
                raise self._error(event, _lone_word(key, mapping))
            if not isinstance(key, str):
                raise self._error(event, "a key must be a word. Check the colons and brackets.")
            if key in mapping.lines:
                raise self._error(event, f'"{key}" was already given on line {mapping.lines[key]}. Keep one.')
            merged = value if isinstance(value, list) else [value]
            if key == "<<" and all(isinstance(other, dict) for other in merged):
                for other in merged:
                    mapping.update(other | mapping)
            else:
                mapping[key] = value
                mapping.lines[key] = event.start_mark.line + 1
        return mapping

    def _has_colon(self, key: Any, value: Any) -> bool:
        """Whether a colon follows the key. The parser's events are the same without one."""
        return ":" in self._text[key.end_mark.index : value.end_mark.index + 1]

    def _until(self, end: type) -> Iterator[Any]:
        while not isinstance(event := next(self._events), end):
            yield event

    def _error(self, event: Any, text: str) -> InputError:
        return InputError(f"{self._name}, line {event.start_mark.line + 1}: {text}")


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
