"""Writing a whole file, or a whole set of files, or nothing; and reading back what was stored.

What replaces a file keeps its permissions, and what is new is no more open to others than its neighbours.
"""

import json
import os
import shutil
import signal
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any

from filelock import BaseFileLock, FileLock, Timeout

LOCK = ".wfkit-lock"
PATIENCE_S = 60
ENDING_SIGNALS = [number for number in signal.Signals if number.name in ("SIGINT", "SIGTERM", "SIGHUP")]


UNREADABLE = (OSError, ValueError, LookupError, TypeError, AttributeError)
"""What taking values from a stored file raises, if it is missing, damaged or another program's."""


def read_json(path: Path) -> Any:
    """The content of a JSON file."""
    return json.loads(path.read_bytes())


def write_text(path: Path, text: str) -> None:
    """`write_bytes` of `text` as UTF-8."""
    write_bytes(path, text.encode())


def write_bytes(path: Path, content: bytes) -> None:
    """Readers see the old content or the new, even if the writer is killed or another writes at the same time.

    Args:
        path: its folder is made if it is missing.
        content: the whole file.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with os.scandir(path.parent) as entries:  # Unlike a glob, it reads only as far as it is asked.
            _write_successor(
                partial, content, path, (Path(each) for each in entries if each.name.endswith(path.suffix))
            )
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def files_under(folder: Path) -> dict[str, bytes]:
    """The content of every file in `folder` and below, by its path from there with forward slashes."""
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in _walk(folder)}


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Be the one writer in a folder, cleared of what a killed one left. A thread may lock it again meanwhile.

    Args:
        folder: a missing one is made, and removed again unless something was put there.

    Raises:
        TimeoutError: if another writer keeps it for `PATIENCE_S`.
    """
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    lock = FileLock(folder.resolve() / LOCK, timeout=PATIENCE_S, is_singleton=True)
    _acquire(lock)
    try:
        _recover(folder)
        yield
    finally:
        if lock.lock_counter == 1:
            with suppress(OSError):  # Whoever waits for a lock file that is gone makes a new one.
                (folder / LOCK).unlink()
        lock.release()
        with suppress(OSError):
            for path in missing:
                path.rmdir()


def _acquire(lock: BaseFileLock, retries: int = 20) -> None:
    """The lock makes its folder, which the last holder may remove as unused at that very moment. Then try again."""
    try:
        lock.acquire()
    except Timeout:
        raise TimeoutError(f"another run of wfkit has been writing there for {PATIENCE_S} s") from None
    except (FileNotFoundError, FileExistsError):
        if not retries:
            raise
        _acquire(lock, retries - 1)


def swap(folder: Path, arriving: Mapping[str, bytes], leaving: Mapping[str, Path | None]) -> None:
    """Exchange a set of files, in the given order. A failure is undone.

    After a kill, the next writer undoes or completes it. A scratch folder tells it which: the leaving files gather in
    `old`, which is renamed `replaced` once all have left. Only then do those in `new` move in.

    Args:
        folder: one that is `locked`.
        arriving: each new file's content, by its name in `folder`.
        leaving: by name, where each earlier file goes, or None to delete it.
    """
    # Not one of tempfile's: on Windows, files made there stay closed to other users wherever they go.
    scratch = folder / f".partial-{uuid.uuid4().hex[:8]}"
    new = scratch / "new"
    old = scratch / "old"
    moves = [(folder / name, target or old / name) for name, target in leaving.items()]
    moves.append((old, scratch / "replaced"))
    moves += [(new / name, folder / name) for name in arriving]
    done = []
    try:
        old.mkdir(parents=True)
        for name, content in arriving.items():
            (new / name).parent.mkdir(folder_mode((folder / name).parent), parents=True, exist_ok=True)
            _write_successor(new / name, content, folder / name, neighbours=map(folder.joinpath, leaving))
        with _uninterrupted():
            try:
                for source, target in moves:
                    _move(source, target)
                    done.append((source, target))
            except OSError:
                for source, target in reversed(done):
                    _move(target, source)
                raise
    finally:
        with suppress(OSError):
            _recover(folder)
        # Remove the folders that held only what has moved.
        inner = {parent for path in chain(*moves) for parent in path.relative_to(folder).parents[:-1]}
        for parent in sorted(inner, reverse=True):
            with suppress(OSError):
                (folder / parent).rmdir()


def remove_partial_files(folder: Path) -> None:
    """Remove what `write_bytes` left in `folder` when it was killed. A young file may still have its writer."""
    for path in folder.glob(f".*.{'[0-9a-f]' * 8}.partial"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > PATIENCE_S:
                path.unlink()


def folder_mode(like: Path) -> int:
    """The mode for a new folder that is no more open than `like`, or than the nearest folder above a missing one."""
    nearest = next(filter(Path.exists, (like, *like.parents)))
    return nearest.stat().st_mode & 0o077 | 0o700


def _write_successor(path: Path, content: bytes, predecessor: Path, neighbours: Iterable[Path]) -> None:
    """Write a file with its predecessor's mode. Without one, it is no more open than the first neighbour."""
    model = next(filter(Path.is_file, chain([predecessor], neighbours)), None)
    if model:
        path.touch(model.stat().st_mode & 0o066 | 0o600)  # before it has any content to hide
    path.write_bytes(content)
    with suppress(OSError):  # There may be no predecessor, and some file systems have no modes.
        shutil.copymode(predecessor, path)


def _recover(folder: Path) -> None:
    """Scratch folders are made only under the lock, so any that its holder finds belongs to no living writer."""
    for scratch in folder.glob(".partial-" + "[a-z0-9_]" * 8):
        if scratch.is_symlink() or not scratch.is_dir():
            continue
        with suppress(PermissionError):  # another user's
            if set(os.listdir(scratch)) <= {"new", "old", "replaced"}:
                wanted = scratch / ("new" if (scratch / "replaced").exists() else "old")
                for path in _walk(wanted):
                    if not os.path.lexists(target := folder / path.relative_to(wanted)):
                        _move(path, target)
                shutil.rmtree(scratch / "new", ignore_errors=True)  # first, so that none of it is ever put in place
                shutil.rmtree(scratch, ignore_errors=True)


def _walk(folder: Path) -> list[Path]:
    return [] if folder.is_symlink() else sorted(filter(Path.is_file, folder.rglob("*")))


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(folder_mode(source.parent), parents=True, exist_ok=True)
    source.rename(target)


def _uninterrupted() -> ExitStack:
    """Ignore Ctrl-C, a request to terminate and a closed terminal, for the instant that renaming takes."""
    restore = ExitStack()
    with suppress(ValueError):  # Only the main thread may, and no other is interrupted.
        for number in ENDING_SIGNALS:
            restore.callback(signal.signal, number, signal.signal(number, signal.SIG_IGN))
    return restore
