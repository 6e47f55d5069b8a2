"""Change the keys of a study file, and keep its comments, order and style."""

import io
import re
from collections import Counter
from difflib import SequenceMatcher
from typing import Any

import yaml
from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.resolver import VersionedResolver

from wfkit.io.yaml_file import parse_yaml
from wfkit.model import InputError
from wfkit.nested import Fields, Given, map_leaves
from wfkit.study.changes import plain, with_changes


class _AllText(VersionedResolver):
    """wfkit reads every scalar as text. So must the writer, or it would respell `True` and quote `300.50`."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        tag = super().resolve(kind, value, implicit)
        return self.DEFAULT_SCALAR_TAG if str(tag).endswith(("bool", "int", "float", "timestamp")) else tag


def values_of(text: str, name: str) -> Fields:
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
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    return None if value is None else str(value)  # Only a concept holds None.


def one_line(value: Any) -> str:
    """A plain value as it would be typed after its key."""
    return _dumped(_writer(""), [_on_one_line(as_read(value))]).strip().removeprefix("- ")


def edited(text: str, changes: Given, name: str) -> str:
    """`text` with `changes` as in `Study.replace`. The comments of a key that goes stay where it stood."""
    old = as_read(values_of(text, name))
    new = as_read(with_changes(old, changes))
    if new == old:
        return text
    unix = text.replace("\r\n", "\n")
    writer = _writer(unix)
    try:
        result = _dumped(writer, _merged(writer.load(unix), old, new))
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
    if isinstance(node, CommentedMap) and type(old) is type(new):
        for name in old.keys() - new.keys():
            node.pop(name, None)
        for name, value in new.items():
            if name not in node:
                # The lines after the last key hang on it, though they head the next section.
                ends_in_comment = node and list(node)[-1] in node.ca.items
                node.insert(len(node) - 1 if ends_in_comment else len(node), name, _node(value))
            elif old.get(name) != value:
                node[name] = _merged(node[name], old.get(name), value)
        return node
    if isinstance(node, CommentedSeq) and type(old) is type(new) and len(node) == len(old):
        for place in range(len(old)):
            if old[:place] + old[place + 1 :] == new:
                del node[place]
                return node
        if len(new) >= len(old):
            for place, before in enumerate(old):
                node[place] = _merged(node[place], before, new[place])
            node.extend(map(_on_one_line, new[len(old) :]))
            return node
    return _node(new)


def _node(value: Any) -> Any:
    """A value as `as_read` gives it, for the writer. Each entry of a list gets one line."""
    if isinstance(value, dict):
        return {name: _node(item) for name, item in value.items()}
    return list(map(_on_one_line, value)) if isinstance(value, list) else value


def _on_one_line(value: Any) -> Any:
    if not isinstance(value, dict | list):
        return value
    node = CommentedMap(value) if isinstance(value, dict) else CommentedSeq(value)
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
    """ruamel.yaml drops the comments in and after a value that is removed or changes its shape. This puts them back."""
    before = old.split("\n")
    after = new.split("\n")
    comments = _comments(old)
    lost = Counter(comments.values()) - Counter(_comments(new).values())
    lines = []
    for kind, start, end, first, last in SequenceMatcher(None, before, after, autojunk=False).get_opcodes():
        lines += after[first:last]
        for number in range(start, end):
            comment = comments.get(number, "")
            if kind != "equal" and lost[comment]:
                lost[comment] -= 1
                indent = before[number].removesuffix(before[number].lstrip())
                lines.append(indent + comment)
    return "\n".join(lines).rstrip("\n") + "\n"
