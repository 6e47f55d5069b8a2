"""A study file that is being edited. Its text is the only state, so the command line sees what the screen shows."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from copy import copy
from functools import lru_cache
from hashlib import sha256
from itertools import count
from pathlib import Path, PureWindowsPath
from typing import Any, Self

from pydantic import ValidationError

from wfkit.atomic import write_bytes, write_text
from wfkit.io.files import File
from wfkit.model import InputError, Layout
from wfkit.model.checker.rules import check
from wfkit.nested import map_leaves
from wfkit.study.changes import _SHORT_FOR, _explain, plain, with_changes
from wfkit.study.editing.history import AS_OPENED, CHANGED_OUTSIDE, History, Step, folder_of
from wfkit.study.editing.text import as_read, edited, values_of
from wfkit.study.keys import Key
from wfkit.study.settings import StudySettings, site_in_full
from wfkit.study.study import Study


class Draft:
    """The study at `path`, which need not be complete yet. No file that it names is ever written over.

    Args:
        path: the study file.
        given, loaded: only for `Draft.of`.

    Attributes:
        values: the keys, as text.
        study: what they describe; None while they cannot be read, for the reason in `error`.
        readable, last: the last values that could be read, and their study.
        first: the first study that could be read since the file was opened, or was changed by another program.
        saving: whether changes are written. The first `edit` turns it on.
    """

    def __init__(self, path: Path, given: Study | None = None, loaded: Mapping[str, Any] | None = None) -> None:
        self.path = Path(os.path.abspath(path))
        self._given = given
        self._loaded = dict(loaded or {})
        self.first: Study | None = None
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

    @classmethod
    def of(cls, study: Study) -> Self:
        """A draft of any study, in a temporary folder. Loaded inputs stand in its text by name."""
        loaded: dict[str, Any] = {}

        def named(value: Any) -> Any:
            if isinstance(value, str | Path | int | float | None):
                return value
            name = f"({type(value).__name__} {len(loaded) + 1})"
            loaded[name] = value
            return name

        path = Path(tempfile.mkdtemp(prefix="wfkit-")) / "study.yaml"
        write_text(path, edited("", map_leaves(named, study._values), path.name))
        draft = cls(path, study, loaded)
        weakref.finalize(draft, shutil.rmtree, path.parent, ignore_errors=True)
        return draft

    @property
    def step(self) -> Step:
        """The present version."""
        assert self.history.present
        return self.history.present

    def value(self, key: str, values: Mapping[str, Any] | None = None) -> Any:
        """What the file gives for a dotted key, in its full or its short form; None if nothing."""
        value: Any = self.values if values is None else values
        group = ""
        for part in key.split("."):
            if _SHORT_FOR.get(group) == part and not isinstance(value, dict):
                return value
            value = site_in_full(value) if group == "site" else value
            value = value.get(part) if isinstance(value, dict) else None
            group = part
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
                self.history.add(CHANGED_OUTSIDE if self.history.past else AS_OPENED, text)
            self.first = None
        self._on_disk = text
        self.last = None
        self._read(self.step.text)
        return True

    def edit(self, changes: Mapping[str, Any], label: str = "", *, routed: bool = False, save: bool = True) -> None:
        """Change keys as `Study.replace` does. A value that its key cannot take is refused.

        Args:
            changes: by dotted key. A group goes with its last key.
            label: for the history; by default the changes.
            routed: whether to refuse, too, a study that cannot be read or routed.
            save: whether to turn `saving` on.
        """
        changes = {key: plain(value, key) for key, value in changes.items()}
        text = self._text_with(changes)
        if text == self.step.text:
            return
        with self._moving(save, routed):
            self.history.add(label or ", ".join(f"{key} = {value}" for key, value in changes.items()), text)

    def choose(self, key: Key, value: Any, label: str = "") -> None:
        """Set a key to what a slider, a menu or a tick box shows.

        Such a control cannot tell a default from a given value. So where the key, as it stood in the `first` study,
        would give this value, it is put back as it stood, or is left out as it was.

        Args:
            key: what to set.
            value: None for no limit.
            label: for the history.
        """
        as_it_stood = self.value(key.name, self.first._values if self.first else {})
        study = self.trial({key.name: as_it_stood}).study
        shown = key.value(study.settings) if study else None
        if shown is None and as_it_stood is None:  # Its group is not given, or the study cannot be read.
            shown = False if study and key.kind is bool else key.default
        self.edit({key.name: as_it_stood if shown == value else value}, label)

    def trial(self, changes: Mapping[str, Any]) -> Self:
        """A copy whose `study` and `error` are as they would be after that edit. It is only to be looked at."""
        trial = copy(self)
        trial._read(self._text_with(changes))
        return trial

    def require(self) -> Study:
        """The study, or else its `error` as an `InputError`."""
        if self.study is None:
            raise InputError(self.error)
        return self.study

    def undo(self) -> None:
        """Take back the last edit, if there is one."""
        if len(self.history.past) > 1:
            with self._moving():
                self.history.future.append(self.history.past.pop())

    def redo(self) -> None:
        """Make the edit again that was last taken back, if there is one."""
        if self.history.future:
            with self._moving():
                self.history.past.append(self.history.future.pop())

    def reset(self) -> None:
        """Back to the file as it was before the workbench changed it, in any session. That can be undone."""
        self.restore(self.history.since_outside[0])

    def restore(self, step: Step) -> None:
        """Go back to an earlier step or to a pin."""
        if step.id == self.step.id:
            return
        with self._moving():
            if step.id in self.history.steps:
                self.history.go(step)
            else:
                self.history.add(f'Back to "{step.label}"', step.text, step.design)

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

    def is_file(self, name: str) -> bool:
        """Whether a name stands for a file, and not for a loaded input."""
        return name not in self._loaded

    def name_of(self, path: Path) -> str:
        """How the study names a file."""
        path = Path(os.path.abspath(path))
        return (path.relative_to(self.folder) if path.is_relative_to(self.folder) else path).as_posix()

    def source(self, name: str) -> Any:
        """The file or the loaded input that a name stands for."""
        return self._loaded[name] if name in self._loaded else self.folder / os.path.expanduser(name.replace("\\", "/"))

    def _text_with(self, changes: Mapping[str, Any]) -> str:
        """Keys that an earlier step had get that step's text, so an edit and its reverse leave no trace."""
        changed = with_changes(self.values, changes)
        _check_values(self._filled(changed), changes)
        wanted = _bare(as_read(changed))
        for step in reversed(self.history.since_outside):
            with suppress(InputError):
                if _keys_of(step.text) == wanted:
                    return step.text
        groups = {key.partition(".")[0] for key in changes}
        emptied = {group: wanted.get(group) for group in groups if _has_empty_group(changed.get(group))}
        return edited(self.step.text, {**changes, **emptied}, self.path.name)

    @contextmanager
    def _moving(self, save: bool = True, routed: bool = False) -> Iterator[None]:
        """Read and save the step that the block makes the present one. If anything fails, the draft is as it was."""
        self.saving |= save
        state = dict(vars(self))
        history = {name: copy(value) for name, value in vars(self.history).items()}
        try:
            yield
            self._read(self.step.text)
            if routed:
                self.require().problem  # noqa: B018
            self.save()
            if self.last is None:  # It was read as changes to the earlier file, which may have been the fault.
                self._read(self.step.text)
        except BaseException:
            vars(self).update(state)
            vars(self.history).update(history)
            raise

    def _read(self, text: str) -> None:
        """From the last study, so that only what has changed is read and routed again."""
        self.study = None
        self.error = ""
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
            self.error = str(error)
            self._stamps = self._stamps if self.last else {}
            return
        self.study = study
        self.last = study
        self.first = self.first or study
        self.readable = self.values
        self._stamps = {path: _stamp(path) for path in study.files - {self.path.resolve()}}

    def _all_keys(self, base: Study | None) -> dict[str, Any]:
        before = base._values if base else values_of(self._on_disk or "", self.path.name)
        return dict.fromkeys(before) | self._filled(self.values)

    def _filled(self, values: Any) -> Any:
        """With each loaded input in place of its name."""
        return map_leaves(lambda value: self._loaded.get(value, value) if isinstance(value, str) else value, values)


def store_beside(study_file: Path, files: Mapping[str, bytes]) -> list[Path]:
    """Write files, given by name, into a study's folder, and return their paths.

    If another file has one of their names, all get the same number, so that a shapefile stays whole.
    """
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


@lru_cache(maxsize=512)
def _keys_of(text: str) -> Any:
    return _bare(as_read(values_of(text, "")))


def _bare(value: Any, name: str = "") -> Any:
    """Keys without their empty groups, and in the short form where there is one, as in `terrain: dem.tif`."""
    if not isinstance(value, dict) or name == "concepts":
        return value
    filled = {key: bare for key, item in value.items() if (bare := _bare(item, key)) != {}}
    return filled[_SHORT_FOR[name]] if [*filled] == [_SHORT_FOR.get(name)] else filled


def _has_empty_group(value: Any) -> bool:
    return isinstance(value, dict) and (not value or any(map(_has_empty_group, value.values())))


def _check_values(values: Mapping[str, Any], changes: Mapping[str, Any]) -> None:
    """A key that is still missing is no fault, since the keys of a group are given one by one."""
    try:
        StudySettings.model_validate(values)
    except ValidationError as error:
        for fault in error.errors():
            place = ".".join(map(str, fault["loc"]))
            if fault["type"] != "missing" and any(f"{place}.".startswith(f"{key}.") for key in changes):
                raise InputError(_explain(fault)) from None


def _stamp(path: Path) -> tuple[int, int] | None:
    if not path.exists():
        return None
    facts = path.stat()
    return facts.st_mtime_ns, facts.st_size
