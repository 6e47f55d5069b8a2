"""A YAML document of another tool, which accounts for the keys that were not read."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from wfkit.io import account
from wfkit.io.files import File, has_ending
from wfkit.io.yaml_file import Include, read_yaml
from wfkit.model import InputError
from wfkit.model.base import Floats

MAX_INCLUDES = 10


class Key:
    """A value with its dotted key. An `!include` is read only when it is reached.

    Looking at a key does not count as reading it: `take` and `skip` do, for all that is under it.
    """

    def __init__(self, value: Any, file: str, key: str = "") -> None:
        for _ in range(MAX_INCLUDES):
            value = read_yaml(value.path) if isinstance(value, Include) else value
        self.value = value
        self.file = file
        self.key = key
        self._children: dict[str, Key] = {}
        self._settled = False
        if isinstance(value, Include):
            raise self.error(f"is included more than {MAX_INCLUDES} deep. Do the files include each other?")

    def __str__(self) -> str:
        return str(self.value) if self else ""

    def __bool__(self) -> bool:
        return self.value is not None

    def __contains__(self, name: str) -> bool:
        return isinstance(self.value, dict) and self.value.get(name) is not None

    def __getitem__(self, name: str) -> "Key":
        if self and not isinstance(self.value, dict):
            raise self.error(f'must be a mapping, with keys such as "{name}".')
        return self._child(name, (self.value or {}).get(name))

    @property
    def where(self) -> str:
        """Its file and key, for messages."""
        return f"{self.file}, {self.key}"

    def items(self) -> list["Key"]:
        """The entries of a list; a lone value counts as a list of one."""
        if not isinstance(self.value, list):
            return [self] if self else []
        return [self._child(str(index), item) for index, item in enumerate(self.value)]

    def number(self) -> float:
        """Its value, which must be a finite number."""
        try:
            if abs(number := float(self.value)) < 1e100:
                return number
        except (TypeError, ValueError):
            pass
        raise self.error(f'is "{self!s:.40}". Give a finite number, such as 2.5.')

    def numbers(self) -> list[float]:
        """The entries of a list, as finite numbers."""
        return [item.number() for item in self.items()]

    def optional(self, taken_as: str) -> float | None:
        """Its number, entered in the account as used; or None if it is not given."""
        return self.take(taken_as).number() if self else None

    def lists(self, **taken_as: str) -> Floats:
        """Take the lists under it that give one number each for every point, such as `x` and `y`.

        Args:
            taken_as: by the name of each list, what the account takes it as.

        Returns:
            A row for each list.
        """
        first, *others = taken_as
        lists = {name: self[name].take(meaning).numbers() for name, meaning in taken_as.items()}
        count = len(lists[first])
        for name in others:
            if len(lists[name]) != count or not count:
                raise self.error(
                    f"has {count} {first} but {len(lists[name])} {name}. Give one of each for every point."
                )
        return np.array(list(lists.values()))

    def take(self, taken_as: str) -> "Key":
        """Enter it in the account as used, if it is given."""
        if self:
            self._settled = True
            account.used(self.file, f"key {self.key}", taken_as)
        return self

    def skip(self, reason: str, *, warn: bool = False) -> None:
        """Enter it in the account as skipped, if it is given."""
        if self:
            self._settled = True
            account.skipped(self.file, f"key {self.key}", reason, warn=warn)

    def error(self, rest: str) -> InputError:
        """A refusal that starts with its file and key."""
        return InputError(f"{self.file}: {self.key or 'the file'} {rest}")

    def _child(self, name: str, value: Any) -> "Key":
        """The same `Key` each time, so that it remembers having been taken."""
        if name not in self._children:
            self._children[name] = Key(value, self.file, f"{self.key}.{name}".lstrip("."))
        return self._children[name]

    def _touched(self) -> bool:
        """Whether it or anything under it has been taken or skipped."""
        return self._settled or any(child._touched() for child in self._children.values())

    def _unread(self) -> Iterator[str]:
        """The outermost keys under it of which nothing has been touched."""
        if self._settled or not isinstance(self.value, dict | list):
            return
        for name in map(str, self.value if isinstance(self.value, dict) else range(len(self.value))):
            child = self._children.get(name)
            yield from child._unread() if child and child._touched() else [f"{self.key}.{name}".lstrip(".")]

    def _close(self) -> None:
        """Enter the unread keys in the account."""
        if unread := list(self._unread()):
            word = "keys" if len(unread) > 1 else "key"
            account.skipped(self.file, f"{word} {', '.join(unread)}", "not needed here.")


def is_yaml(source: object) -> bool:
    """Whether it names a file that ends in `.yaml` or `.yml`."""
    return has_ending(source, ".yaml", ".yml")


def open_document(file: File) -> Key:
    """The root of a YAML file. When the reading ends, its unread keys are entered in the account."""
    root = Key(read_yaml(file.path), file.name)
    account.current().closers.append(root._close)
    return root
