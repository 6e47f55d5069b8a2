"""Change the keys of a study file, and keep its comments, order and style."""

import io
import json
import re
from collections.abc import Mapping
from difflib import SequenceMatcher
from functools import lru_cache
from typing import Any

import yaml
from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.resolver import VersionedResolver

from wfkit.io.yaml_file import parse_yaml
from wfkit.model import InputError
from wfkit.nested import map_leaves
from wfkit.study.changes import plain, with_changes


class _AllText(VersionedResolver):
    """wfkit reads every scalar as text. So must the writer, or it would respell `True` and quote `300.50`."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        tag = super().resolve(kind, value, implicit)
        return self.DEFAULT_SCALAR_TAG if str(tag).endswith(("bool", "int", "float", "timestamp")) else tag


def values_of(text: str, name: str) -> dict[str, Any]:
    """The keys as `Study.load` reads them: every scalar is text."""
    values = plain(parse_yaml(text, name) or {})
    if not isinstance(values, dict):
        raise InputError(f"{name} is not a study file. It needs the lines site: FILE and cables: FILE.")
    return values


def as_read(value: Any) -> Any:
    """A plain value as it comes back from a file."""
    return map_leaves(_as_text, value)


def _as_text(value: Any) -> str | None:
    if isinstance(value, bool):
        return str(value).lower()
    if value is None:  # Only a concept holds it.
        return None
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def one_line(value: Any) -> str:
    """A plain value as it would be typed after its key."""
    return _one_line(json.dumps(as_read(value)))


@lru_cache(maxsize=512)
def _one_line(value: str) -> str:
    return _dumped(_writer(""), [_node(json.loads(value), flow=True)]).strip().removeprefix("- ")


def edited(text: str, changes: Mapping[str, Any], name: str) -> str:
    """`text` with `changes` as in `Study.replace`. The comments of a key that goes stay where it stood."""
    old = values_of(text, name)
    new = as_read(with_changes(old, changes))
    if new == as_read(old):
        return text
    unix = text.replace("\r\n", "\n")
    writer = _writer(unix)
    try:
        result = _dumped(writer, _merged(writer.load(unix), as_read(old), new))
    except YAMLError as error:
        raise InputError(f"{name} cannot be rewritten ({str(error).splitlines()[0]}). Edit it as text.") from None
    result = _with_comments_of(unix, result)
    if as_read(values_of(result, name)) != new:
        raise InputError(f"{name} shares {', '.join(changes)} with another key by an anchor (&). Write it out in full.")
    return result.replace("\n", "\r\n") if "\r\n" in text else result


def _writer(like: str) -> YAML:
    """Indents as that text does."""
    first_indent = re.search(r"^( +)\w", like, re.MULTILINE)
    has_flush_dashes = re.search(r"^( *)\w.*:\s*\n\1- ", like, re.MULTILINE)
    offset = 0 if has_flush_dashes else 2
    writer = YAML()
    writer.Resolver = _AllText
    writer.indent(mapping=len(first_indent[1]) if first_indent else 2, sequence=offset + 2, offset=offset)
    writer.preserve_quotes = True
    writer.width = 10_000
    return writer


def _dumped(writer: YAML, node: Any) -> str:
    stream = io.StringIO()
    writer.dump(node, stream)
    return stream.getvalue()


def _merged(node: Any, old: Any, new: Any) -> Any:
    """`node`, which reads as `old`, touched only where `new` differs."""
    if old == new:
        return node
    if isinstance(node, CommentedMap) and isinstance(old, dict) and isinstance(new, dict):
        own = {str(name): name for name in node}
        for name in old.keys() - new.keys():
            node.pop(own.get(name), None)
        for name, value in new.items():
            if name in own:
                if old.get(name) != value:
                    node[own[name]] = _merged(node[own[name]], old.get(name), value)
            else:  # The lines after the last key hang on it, though they head the next section.
                ends_in_comment = node and list(node)[-1] in node.ca.items
                place = len(node) - 1 if ends_in_comment else len(node)
                node.insert(place, name, _node(value, node.fa.flow_style()))
        return node
    if isinstance(node, CommentedSeq) and isinstance(new, list) and isinstance(old, list) and len(node) == len(old):
        gone = next((place for place in range(len(old)) if old[:place] + old[place + 1 :] == new), None)
        if gone is not None:
            del node[gone]
            return node
        if len(new) >= len(old):
            for place, before in enumerate(old):
                node[place] = _merged(node[place], before, new[place])
            node.extend(_node(item, flow=True) for item in new[len(old) :])
            return node
    return _node(new)


def _node(value: Any, flow: bool = False) -> Any:
    """A value as `as_read` gives it, for the writer. With `flow`, it is written on one line."""
    node: Any
    if isinstance(value, dict):
        node = CommentedMap({name: _node(item, flow) for name, item in value.items()})
    elif isinstance(value, list):
        node = CommentedSeq(_node(item, flow=True) for item in value)
    else:
        return value
    if flow:
        node.fa.set_flow_style()
    return node


def _comments(text: str) -> dict[int, str]:
    """By line."""
    bare = list(text)
    for token in yaml.scan(text):
        if isinstance(token, yaml.ScalarToken):
            span = slice(token.start_mark.index, token.end_mark.index)
            bare[span] = text[span].replace("#", " ")
    lines = enumerate(zip(text.split("\n"), "".join(bare).split("\n"), strict=True))
    return {number: line[masked.index("#") :].rstrip() for number, (line, masked) in lines if "#" in masked}


def _with_comments_of(old: str, new: str) -> str:
    """ruamel.yaml drops the comments in and after a value that is removed or changes its shape."""
    before = old.split("\n")
    after = new.split("\n")
    comments = _comments(old)
    kept = list(_comments(new).values())
    lines = []
    blocks = SequenceMatcher(None, before, after, autojunk=False).get_opcodes()
    for number in (number for kind, start, end, *_ in blocks if kind == "equal" for number in range(start, end)):
        if comments.get(number) in kept:
            kept.remove(comments.pop(number))
    for _, start, end, first, last in blocks:
        lines += after[first:last]
        for number in filter(comments.__contains__, range(start, end)):
            if comments[number] in kept:
                kept.remove(comments[number])
            else:
                lines.append(" " * (len(before[number]) - len(before[number].lstrip())) + comments[number])
    return "\n".join(lines).rstrip("\n") + "\n"
