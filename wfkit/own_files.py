"""Which files in a folder are wfkit's to replace, and where results go that cannot go there."""

import errno
import json
import logging
import os
import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from hashlib import sha256
from itertools import count, filterfalse
from os.path import lexists
from pathlib import Path, PurePosixPath
from typing import TypeVar

from wfkit.atomic import folder_mode, locked, read_json, swap
from wfkit.model.errors import InputError
from wfkit.nested import Fields

LEDGER = ".wfkit-files.json"
PREVIOUS = "previous"

Trouble = OSError | InputError
E = TypeVar("E", bound=Trouble)


@dataclass(frozen=True)
class OwnFiles:
    """One kind of output. A ledger in its folder holds each file's checksum, and only a file that has it is deleted.

    Attributes:
        kind: its name in the ledger, since kinds may share a folder.
        lookalikes: the names in a folder that look like this kind's. Where no ledger vouches for those, they make
            way by moving to `previous/`.
        inputs: files that stay, whoever wrote them.
        versioned: whether version control may swap the files behind the ledger's back. A lookalike then makes way
            even if the ledger says that it has changed.
    """

    kind: str
    lookalikes: Callable[[Path], Collection[str]] = lambda _: ()
    inputs: Collection[Path] = ()
    versioned: bool = False

    def check(self, folder: Path, names: Collection[str]) -> None:
        """Refuse now, before any work is spent, a folder that `replace` would refuse.

        Args:
            folder: where the files are to go. It need not exist.
            names: their paths from there.

        Raises:
            InputError: if a file that is not this kind's has one of the names.
            OSError: if the folder cannot be written.
        """
        try:
            with locked(folder):
                self._sort(folder, names, {})
                for parent in {folder, *((folder / name).parent for name in names)}:
                    if parent.exists() and not os.access(parent, os.W_OK):
                        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), parent)
                with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
                    probe.write(b"is there room?")
        except OSError as error:
            message = f"{folder} cannot be written ({error.strerror or error}). Choose another folder."
            raise retold(error, message) from None

    def replace(
        self, folder: Path, files: Mapping[str, str | bytes], claimed: Collection[str] = (), keep_earlier: bool = False
    ) -> None:
        """Put `files` in place of the earlier ones, all or none. The last leaves first and arrives last.

        Args:
            folder: is made if it is missing.
            files: each one's content, by its path from `folder`. Text is saved as UTF-8.
            claimed: more names that nothing else may have, since it would pass for part of the new files.
            keep_earlier: whether the earlier files move to `previous/`, rather than being deleted.

        Raises:
            InputError: if a file that is not this kind's is in the way.
        """
        new = {name: encoded(content) for name, content in files.items()}
        digests = {name: _digest(content) for name, content in new.items()}
        with locked(folder):
            own, unsure = self._sort(folder, [*new, *claimed], digests)
            kept = own | unsure if keep_earlier else unsure
            previous = next(filterfalse(lexists, _numbered(folder / PREVIOUS)))
            order = sorted(own | unsure, key=lambda name: name != list(new)[-1])
            leaving = {name: previous / name if name in kept else None for name in order}
            if lexists(folder / LEDGER):
                leaving[LEDGER] = None
            ledger = _read_ledger(folder)
            ledgers = {LEDGER: _ledger_content(ledger | {self.kind: digests})}
            if own & kept:
                ledgers[f"{previous.name}/{LEDGER}"] = _ledger_content({self.kind: ledger.get(self.kind, {})})
            swap(folder, ledgers | new, leaving)
        if kept:
            logging.getLogger("wfkit").warning("The earlier results are now in %s.", previous)

    def _sort(self, folder: Path, names: Collection[str], new: Fields) -> tuple[set, set]:
        """The files that are surely this kind's, and those that only look so. Any other under `names` is refused.

        Args:
            new: by name, the checksums of the files that are to arrive, where they are known.
        """
        for name in names:
            for parent in map(folder.joinpath, PurePosixPath(name).parents[:-1]):
                if lexists(parent) and not parent.is_dir():
                    raise _clash(parent, "is a file where wfkit needs a folder")

        ledger = _read_ledger(folder)
        listed = ledger.get(self.kind, {})
        if self.versioned:
            alike = set(self.lookalikes(folder)).intersection(names)
        else:
            alike = set() if self.kind in ledger else set(self.lookalikes(folder))
            new = {}  # Only under version control is a file that equals its successor ours, whatever the ledger says.
        own = set()
        unsure = set()
        for name in dict.fromkeys([*names, *listed, *alike]):
            path = folder / name
            if not lexists(path):
                continue
            is_input = path.exists() and any(map(path.samefile, filter(Path.exists, self.inputs)))
            may_go = path.is_file() and not (path.is_symlink() or is_input)
            known = {listed.get(name), new.get(name)} - {None}
            if may_go and known and _digest(path.read_bytes()) in known:
                own.add(name)
            elif may_go and name in alike:
                unsure.add(name)
            elif name in names:
                if is_input:
                    raise _clash(path, "is an input")
                raise _clash(path, "has changed since wfkit wrote it" if name in listed else "is not wfkit's own")
        return own, unsure


def save_somewhere(
    folder: Path, save: Callable[[Path], None], what: str = "The results are"
) -> tuple[Path, Trouble | None]:
    """Save in a folder, or else in new folders until one serves.

    Args:
        folder: the one that the user chose.
        save: writes to the folder that it is given, or raises.
        what: the subject and verb of the sentence that names the new folder.

    Returns:
        The folder that served. If that is a new one, also an error for the caller to raise, which says where and why,
        since whoever looks in `folder` would find earlier files. If none serves, the trouble with `folder` is raised.
    """
    try:
        save(folder)
    except (OSError, InputError) as trouble:
        for spare in _spare_folders(folder):
            try:
                save(spare)
            except OSError:
                with suppress(OSError):
                    spare.rmdir()
            else:
                notice = retold(trouble, f"{explained(folder, trouble)} {what} in {spare} instead.")
                notice.__cause__ = trouble
                return spare, notice
        raise
    return folder, None


def explained(folder: Path, trouble: Trouble) -> str:
    """Why `folder` could not be written, in a sentence or two. wfkit's own hidden files are not named."""
    if isinstance(trouble, InputError):
        return str(trouble)
    reason = trouble.strerror or str(trouble) or type(trouble).__name__
    name = Path(str(trouble.filename or "")).name
    if not name or name.startswith("."):
        return f"{folder} could not be written ({reason})."
    hint = " It may be open in another program." if isinstance(trouble, PermissionError) else ""
    return f"{folder} could not be written ({name}: {reason}).{hint}"


def retold(trouble: E, message: str) -> E:
    """An error of the same kind as `trouble`, with another `message`. A library's kind becomes its built-in base."""
    kind = next(kind for kind in type(trouble).__mro__ if kind is InputError or kind.__module__ == "builtins")
    return kind(message)


def _spare_folders(folder: Path) -> Iterator[Path]:
    """New and empty: beside `folder`, in the working folder, and among the temporary files."""
    name = "results"
    with suppress(OSError):
        folder = folder.resolve()
        here = Path.cwd()
        near = folder  # The user would not look beside the folder that they work in.
        if not here.is_relative_to(folder):
            near = folder.parent
            name = folder.name
        for parent in dict.fromkeys([near, here]):
            with suppress(OSError):
                yield _new_folder(parent / name, instead_of=folder)
    with suppress(OSError):
        yield Path(tempfile.mkdtemp(prefix=f"wfkit-{name}-"))


def _new_folder(wanted: Path, instead_of: Path) -> Path:
    """Make a folder of that name, with a number if it is taken. It is no more open than the one that it stands for."""
    for path in _numbered(wanted):
        if path != instead_of:
            with suppress(FileExistsError):
                path.mkdir(folder_mode(instead_of))
                break
    return path


def _numbered(path: Path) -> Iterator[Path]:
    yield path
    yield from (path.with_name(f"{path.name}_{number}") for number in count(2))


def _read_ledger(folder: Path) -> Fields:
    """Checksums by kind and name. A damaged ledger vouches for nothing, and none for a file outside its folder."""
    try:
        kinds = read_json(folder / LEDGER)["files"]
        inside = folder.resolve()
        return {
            kind: {
                name: digest
                for name, digest in files.items()
                if (inside / name).parent.resolve().is_relative_to(inside)
            }
            for kind, files in kinds.items()
        }
    except (FileNotFoundError, ValueError, LookupError, TypeError, AttributeError):
        return {}


def _ledger_content(kinds: Fields) -> bytes:
    return json.dumps({"format": 1, "files": kinds}, indent=1).encode()


def encoded(content: str | bytes) -> bytes:
    """A file's content, with text as UTF-8."""
    return content.encode(errors="backslashreplace") if isinstance(content, str) else content


def _digest(content: bytes) -> str:
    """The same for either line ending, which version control changes."""
    return sha256(content.replace(b"\r\n", b"\n")).hexdigest()


def _clash(path: Path, reason: str) -> InputError:
    return InputError(f"{path} {reason}, so wfkit will not replace it. Move it, or choose another folder.")
