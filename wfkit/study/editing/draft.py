"""A study file that is being edited. Its text is the only state, so the command line sees what the screen shows."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from hashlib import sha256
from itertools import count
from pathlib import Path, PureWindowsPath
from typing import Any, Self

from pydantic import ValidationError

from wfkit.atomic import write_bytes, write_text
from wfkit.io.files import File
from wfkit.model import InputError, Layout
from wfkit.model.base import explain
from wfkit.model.checker.rules import check
from wfkit.study.changes import plain, with_changes
from wfkit.study.editing.history import History, Step, folder_of
from wfkit.study.editing.text import edited, values_of
from wfkit.study.settings import StudySettings
from wfkit.study.study import Study


class Draft:
    """The study at `path`, which need not be complete yet. No file that it names is ever written over.

    Attributes:
        values: the keys, as text.
        study: what they describe; None while they cannot be read, for the reason in `error`.
        readable, last: the last values that could be read, and their study.
        saving: whether changes are written. The first `edit` turns it on.
    """

    def __init__(self, path: Path, given: Study | None = None, loaded: Mapping[str, Any] | None = None) -> None:
        self.path, self._given, self._loaded = Path(os.path.abspath(path)), given, dict(loaded or {})
        self.folder = given._origin.folder if given else self.path.parent
        self.saving = False
        self.values: dict[str, Any] = {}
        self.readable: dict[str, Any] = {}
        self.study: Study | None = None
        self.error = ""
        self.last: Study | None = None
        self._stamps: dict[Path, tuple[int, int] | None] = {}
        self._on_disk: str | None = None
        self.refresh()
        self._opened = self.step

    @classmethod
    def of(cls, study: Study) -> Self:
        """A draft of any study, in a temporary folder. Loaded inputs stand in its text by name."""
        loaded: dict[str, Any] = {}

        def named(value: Any) -> Any:
            if isinstance(value, dict):
                return {name: named(item) for name, item in value.items()}
            if isinstance(value, list):
                return list(map(named, value))
            if isinstance(value, str | Path | int | float):
                return value
            loaded[name := f"({type(value).__name__} {len(loaded) + 1})"] = value
            return name

        path = Path(tempfile.mkdtemp(prefix="wfkit-")) / "study.yaml"
        write_text(path, edited("", named(study._values), path.name))
        draft = cls(path, study, loaded)
        weakref.finalize(draft, shutil.rmtree, path.parent, ignore_errors=True)
        return draft

    @property
    def is_temporary(self) -> bool:
        return self._given is not None

    @property
    def step(self) -> Step:
        assert self.history.present
        return self.history.present

    def value(self, key: str, values: Mapping[str, Any] | None = None) -> Any:
        """What the file gives for a dotted key, in its full or its short form; None if nothing."""
        value: Any = self.values if values is None else values
        for part in key.split("."):
            short = part in ("turbines", "file") and key in ("site.turbines", "terrain.file")
            if short and not (isinstance(value, dict) and part in value):
                return {k: v for k, v in value.items() if k != "substations"} if isinstance(value, dict) else value
            value = value.get(part) if isinstance(value, dict) else None
        return value

    def refresh(self) -> bool:
        """Take up what another program has changed in the study file or its inputs. Returns whether there was any."""
        text = File.at(self.path).text()
        stale = any(_stamp(path) != stamp for path, stamp in self._stamps.items())
        if text == self._on_disk and not stale:
            if self.study is None:  # The fault may be in a file that has been mended since.
                error = self.error
                self._read(self.step.text)
                return error != self.error
            return False
        if text != self._on_disk:
            self.history = History(folder_of(self.path), text)
            if self.history.present is None or self.history.present.text != text:
                self.history.add("Changed in the file" if self.history.past else "As opened", text)
        self._on_disk, self.last = text, None
        self._read(self.step.text)
        return True

    def edit(self, changes: Mapping[str, Any], label: str = "", *, routed: bool = False, save: bool = True) -> None:
        """Change keys as `Study.replace` does. A value that its key cannot take is refused.

        Args:
            routed: whether to refuse, too, a study that cannot be read or routed.
        """
        changes = {key: plain(value) for key, value in changes.items()}
        text = edited(self.step.text, changes, self.path.name)
        if text == self.step.text:
            return
        _check_values(self._filled(with_changes(self.values, changes)), changes)
        self.saving |= save
        with self._moving():
            self.history.add(label or ", ".join(f"{key} = {value}" for key, value in changes.items()), text)
            self._read(text)
            if routed:
                self.require().problem  # noqa: B018

    def require(self) -> Study:
        if self.study is None:
            raise InputError(self.error)
        return self.study

    def undo(self) -> None:
        if len(self.history.past) > 1:
            self._travel(lambda: self.history.future.append(self.history.past.pop()))

    def redo(self) -> None:
        if self.history.future:
            self._travel(lambda: self.history.past.append(self.history.future.pop()))

    def reset(self) -> None:
        """Back to the study as it was opened. That can be undone."""
        self.restore(self._opened)

    def restore(self, step: Step) -> None:
        """Go back to an earlier step or to a pin."""
        if step.id in self.history.steps and step.id != self.step.id:
            self._travel(lambda: self.history.go(step))
        elif step.id not in self.history.steps:
            self._travel(lambda: self.history.add(f'Back to "{step.label}"', step.text, step.design))

    def save(self) -> None:
        """The earlier text is in the history before the file is replaced."""
        if not self.saving:
            return
        ours = File.at(self.path).text() == self._on_disk
        self.history.save(state=ours)
        if ours and self.step.text != self._on_disk:
            write_text(self.path.resolve(), self.step.text)
            self._on_disk = self.step.text

    def store(self, files: Mapping[str, bytes]) -> list[str]:
        """Put uploads beside the study, and return its names for them."""
        return list(map(self.name_of, store_beside(self.path, files)))

    def keep(self, name: str, content: str) -> str:
        """Write a file that an edit made, under a name that its content decides, and return that."""
        digest = sha256(content.encode()).hexdigest()[:10]
        path = folder_of(self.path) / f"{Path(name).stem}-{digest}{Path(name).suffix}"
        path.parent.mkdir(exist_ok=True)
        if not path.exists():
            write_text(path, content)
        return self.name_of(path)

    def made(self, value: Any, name: str) -> bool:
        """Whether a value names a file that `keep` wrote as `name`."""
        pattern = f"{folder_of(self.path).name}/{Path(name).stem}-"
        return isinstance(value, str) and pattern in value and value.endswith(Path(name).suffix)

    def name_of(self, path: Path) -> str:
        """How the study names a file."""
        path = Path(os.path.abspath(path))
        return (path.relative_to(self.folder) if path.is_relative_to(self.folder) else path).as_posix()

    def source(self, name: str) -> Any:
        """The file or the loaded input that a name stands for."""
        return self._loaded[name] if name in self._loaded else self.folder / os.path.expanduser(name.replace("\\", "/"))

    def _travel(self, move: Callable[[], object]) -> None:
        self.saving = True
        with self._moving():
            move()
            self._read(self.step.text)

    @contextmanager
    def _moving(self) -> Iterator[None]:
        """Save at the end. If anything fails, the draft is as it was."""
        state, mark = dict(vars(self)), self.history.mark()
        try:
            yield
            self.save()
            if self.last is None:  # It was read as changes to the earlier file, which may have been the fault.
                self._read(self.step.text)
        except BaseException:
            vars(self).update(state)
            self.history.back_to(mark)
            raise

    def _read(self, text: str) -> None:
        """From the last study, so that only what has changed is read and routed again."""
        self.study, self.error = None, ""
        try:
            self.values = values_of(text, self.path.name)
            if self.last is not None:
                differ = (key for key in self.values | self.readable if self.values.get(key) != self.readable.get(key))
                study = self.last.replace({key: self._filled(self.values.get(key)) for key in differ})
            elif self._given is not None:
                study = self._given if not self.readable else self._given.replace(self._all_keys(self._given))
            else:
                study = Study.load(self.path, {} if text == self._on_disk else self._all_keys(None))
        except InputError as error:
            self.error, self._stamps = str(error), self._stamps if self.last else {}
            return
        self.study = self.last = study
        self.readable = self.values
        self._stamps = {path: _stamp(path) for path in study.files - {self.path.resolve()}}

    def _all_keys(self, base: Study | None) -> dict[str, Any]:
        before = base._values if base else values_of(self._on_disk or "", self.path.name)
        return dict.fromkeys(before) | self._filled(self.values)

    def _filled(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {name: self._filled(item) for name, item in value.items()}
        if isinstance(value, list):
            return list(map(self._filled, value))
        return self._loaded.get(value, value) if isinstance(value, str) else value


def store_beside(study_file: Path, files: Mapping[str, bytes]) -> list[Path]:
    """If another file has one of their names, all get the same number, so that a shapefile stays whole."""
    names = [Path(PureWindowsPath(name).name) for name in files]
    for number in count(1):
        paths = [study_file.with_name(f"{n.stem}_{number}{n.suffix}" if number > 1 else n.name) for n in names]
        pairs = list(zip(paths, files.values(), strict=True))
        if all(not os.path.lexists(p) or (p.is_file() and p.read_bytes() == content) for p, content in pairs):
            break
    for path, content in pairs:
        if not path.exists():
            write_bytes(path, content)
    return paths


def last_layout(path: Path, study: Study) -> Layout | None:
    """The layout that the workbench shows for that study file, if it has one and it keeps the study's rules."""
    text = File.at(path).text()
    step = History(folder_of(path), text).present
    if step is None or step.design is None or step.text != text:
        return None
    layout = step.design.carried_into(study)
    return layout if layout and not check(layout) else None


def _check_values(values: Mapping[str, Any], changes: Mapping[str, Any]) -> None:
    """A key that is still missing is no fault, since the keys of a group are given one by one."""
    try:
        StudySettings.model_validate(values)
    except ValidationError as error:
        for fault in error.errors():
            place = ".".join(map(str, fault["loc"]))
            if fault["type"] != "missing" and any(f"{place}.".startswith(f"{key}.") for key in changes):
                raise InputError(explain(fault)) from None


def _stamp(path: Path) -> tuple[int, int] | None:
    return (facts.st_mtime_ns, facts.st_size) if path.exists() and (facts := path.stat()) else None
