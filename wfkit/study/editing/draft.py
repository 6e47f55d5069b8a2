"""A study file that is being edited. Its text is the only state, so the command line sees what the screen shows."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from copy import copy
from functools import lru_cache
from hashlib import sha256
from itertools import count
from pathlib import Path
from typing import Any, Self

from wfkit.atomic import write_bytes, write_text
from wfkit.io.files import File
from wfkit.model import InputError, Layout
from wfkit.model.checker.rules import check
from wfkit.nested import Fields, Given, map_leaves
from wfkit.study.changes import SHORT_FOR, check_changes, plain, with_changes
from wfkit.study.editing.history import History, Step, folder_of
from wfkit.study.editing.text import as_read, edited, values_of
from wfkit.study.farm import path_in
from wfkit.study.keys import Key
from wfkit.study.settings import site_in_full
from wfkit.study.study import Study


class Draft:
    """The study at `path`, which need not be complete yet. No file that it names is ever written over.

    Args:
        path: the study file.
        given, loaded: only for `Draft.of`.

    Attributes:
        history: its versions.
        folder: the one that the names of its files start from.
        loaded: the inputs that are objects and not files, by the name that stands for each in the text.
        values: the keys, as text.
        study: what they describe; None while they cannot be read, for the reason in `error`.
        last: the last study that could be read.
        first: the first that could be read since the file was opened, or was changed by another program.
        saving: whether changes are written. The first `edit` turns it on.
    """

    study: Study | None = None
    error = ""
    saving = False
    _on_disk: str | None = None

    def __init__(self, path: Path, given: Study | None = None, loaded: Fields | None = None) -> None:
        self.path = Path(os.path.abspath(path))
        self.folder = given._origin.folder if given else self.path.parent
        self.loaded = loaded or {}
        self.values: Fields = {}
        self.last = given
        self._is_copy = given is not None
        self._values_of_last: Fields = {}
        self._stamps: dict[Path, object] = {}
        self.refresh()

    @classmethod
    def of(cls, study: Study) -> Self:
        """A draft of any study, in a temporary folder. Loaded inputs stand in its text by name."""
        loaded: Fields = {}

        def named(value: Any) -> Any:
            if isinstance(value, str | Path | int | float | None):
                return value
            name = f"({type(value).__name__} {len(loaded) + 1})"
            loaded[name] = value
            return name

        path = Path(tempfile.mkdtemp(prefix="wfkit-"), "study.yaml")
        write_text(path, edited("", map_leaves(named, study._values), path.name))
        draft = cls(path, study, loaded)
        weakref.finalize(draft, shutil.rmtree, path.parent, ignore_errors=True)
        return draft

    @property
    def step(self) -> Step:
        """The present version."""
        return self.history.present

    def value(self, key: str) -> Any:
        """What the file gives for a dotted key, in its full or its short form; None if nothing."""
        return _value_in(self.values, key)

    def entries(self, key: str) -> list[Any]:
        """What the file lists under a dotted key, where one entry may stand without its list. It is a copy."""
        value = self.value(key)
        if value is None:
            return []
        return plain(value if isinstance(value, list) else [value])

    def require(self) -> Study:
        """The study, or else its `error` as an `InputError`."""
        if self.study is None:
            raise InputError(self.error)
        return self.study

    def refresh(self) -> bool:
        """Take up what another program has changed in the study file or its inputs. Returns whether there was any."""
        text = File.at(self.path).text()
        error = self.error
        is_stale = text != self._on_disk or self._stamps != _stamps(self._stamps)
        if text != self._on_disk:
            self._on_disk = text
            self.history = History(self.path, text)
            self.first: Study | None = None
        if is_stale:
            self.last = self.last if self._is_copy else None
            self._stamps = {}
        if is_stale or error:  # The fault may be in a file that has been mended since.
            self._read(self.step.text)
        return is_stale or error != self.error

    def edit(self, changes: Given, label: str = "", *, routed: bool = False, save: bool = True) -> None:
        """Change keys as `Study.replace` does. A value that its key cannot take is refused.

        Args:
            changes: by dotted key. A group goes with its last key.
            label: for the history; by default the changes.
            routed: whether to refuse, too, a study that cannot be read or routed.
            save: whether to turn `saving` on.
        """
        changes = {key: plain(value, key) for key, value in changes.items()}
        label = label or ", ".join(f"{key} = {value}" for key, value in changes.items())
        text = self._text_with(changes)
        if text != self.step.text:
            self._move(lambda history: history.add(label, text), save, routed)

    def choose(self, key: Key, value: Any, label: str) -> None:
        """Set a key to what a slider, a menu or a tick box shows.

        Such a control cannot tell a default from a given value. So where the key, as it stood in the `first` study,
        would give this value, it is put back as it stood, or is left out as it was.

        Args:
            key: what to set.
            value: None for no limit.
            label: for the history.
        """
        as_it_stood = self.first and _value_in(self.first._values, key.name)
        study = self.trial({key.name: as_it_stood}).study
        shown = study and key.value(study.settings)
        if shown is None and as_it_stood is None:  # Its group is not given, or the study cannot be read.
            shown = False if study and key.kind is bool else key.default
        self.edit({key.name: as_it_stood if shown == value else value}, label)

    def trial(self, changes: Given) -> Self:
        """A copy whose `study` and `error` are as they would be after that edit. It is only to be looked at."""
        trial = copy(self)
        trial._read(self._text_with(changes))
        return trial

    def undo(self) -> None:
        """Take back the last edit, if there is one."""
        if len(self.history.past) > 1:
            self._move(History.undo)

    def redo(self) -> None:
        """Make the edit again that was last taken back, if there is one."""
        if self.history.future:
            self._move(History.redo)

    def reset(self) -> None:
        """Back to the file as it was before the workbench changed it, in any session. That can be undone."""
        self.restore(self.history.since_outside[-1])

    def restore(self, step: Step) -> None:
        """Go back to an earlier step or to a pin."""
        if step is not self.step:
            self._move(lambda history: history.go(step))

    def save(self, from_now_on: bool = False) -> None:
        """Write the history and then the study file, if `saving`, which `from_now_on` turns on.

        A change by another program is not written over.
        """
        self.saving |= from_now_on
        if not self.saving:
            return
        is_ours = File.at(self.path).text() == self._on_disk
        self.history.save(with_order=is_ours)
        text = self.step.text
        if is_ours and text != self._on_disk:
            write_text(self.path.resolve(), text)
            self._on_disk = text

    def keep(self, kind: str, ending: str, content: str) -> str:
        """Write a file that an edit made, such as a `site`, under a name that its content decides. Returns that."""
        digest = sha256(content.encode()).hexdigest()[:10]
        path = folder_of(self.path) / f"{kind}-{digest}.{ending}"
        if not path.exists():
            write_text(path, content)
        return self.name_of(path)

    def made(self, value: Any, kind: str) -> bool:
        """Whether a value names a file of that kind that `keep` wrote."""
        return isinstance(value, str) and f"{folder_of(self.path).name}/{kind}-" in value

    def name_of(self, file: str | Path) -> str:
        """How the study names a file."""
        path = Path(os.path.abspath(file))
        with suppress(ValueError):  # It lies elsewhere.
            path = path.relative_to(self.folder)
        return path.as_posix()

    def source(self, name: str) -> Path:
        """The file that the study means by a name."""
        return path_in(self.folder, name)

    def _text_with(self, changes: Given) -> str:
        """Keys that an earlier step had get that step's text, so an edit and its reverse leave no trace."""
        changed = with_changes(self.values, changes)
        check_changes(self._filled(changed), changes)
        wanted = _bare(as_read(changed))
        for step in self.history.since_outside:
            with suppress(InputError):
                if _keys_of(step.text) == wanted:
                    return step.text
        groups = {key.partition(".")[0] for key in changes}
        emptied = {group: wanted.get(group) for group in groups if _has_empty_group(changed.get(group))}
        return edited(self.step.text, {**changes, **emptied}, self.path.name)

    def _move(self, move: Callable[[History], None], save: bool = True, routed: bool = False) -> None:
        """Read and save the step that `move` makes the present one. If anything fails, the draft is as it was."""
        before = dict(vars(self))
        try:
            self.history = copy(self.history)
            move(self.history)
            self._read(self.step.text)
            if routed:
                self.require().problem  # noqa: B018
            self.save(from_now_on=save)
            if self.last is None:  # It was read as changes to the earlier file, which may have been the fault.
                self._read(self.step.text)
        except BaseException:
            vars(self).update(before)
            raise

    def _read(self, text: str) -> None:
        """As changes to the last study if there is one, so that only what has changed is read and routed again."""
        self.study = None
        self.error = ""
        try:
            self.values = values_of(text, self.path.name)
            if self.last:
                # A study that was given has the values that are read first.
                study = self.last.replace(self._changes_from(self._values_of_last or self.values))
            else:
                study = Study.load(self.path, self._changes_from(values_of(self._on_disk or "", self.path.name)))
        except InputError as error:
            self.error = str(error)
            return
        self.study = study
        self.last = study
        self.first = self.first or study
        self._values_of_last = self.values
        self._stamps = _stamps(study.files - {self.path.resolve()})

    def _changes_from(self, earlier: Fields) -> Fields:
        """What turns those values into the present ones."""
        now = dict.fromkeys(earlier) | self.values
        return self._filled({key: value for key, value in now.items() if value != earlier.get(key)})

    def _filled(self, values: Fields) -> Fields:
        """With each loaded input in place of its name."""
        return map_leaves(lambda value: self.loaded.get(value, value) if isinstance(value, str) else value, values)


def store_beside(study_file: Path, files: Mapping[str, bytes]) -> Path:
    """Write files, given by name, into a study's folder, and return the path of the first.

    If another file has one of their names, all get the same number, so that a shapefile stays whole.
    """
    for number in count(1):
        mark = f"_{number}" if number > 1 else ""
        placed = {study_file.with_name(name).with_stem(Path(name).stem + mark): files[name] for name in files}
        taken = list(filter(os.path.lexists, placed))
        if all(path.is_file() and path.read_bytes() == placed[path] for path in taken):
            break
    for path in placed.keys() - taken:
        write_bytes(path, placed[path])
    return next(iter(placed))


def last_layout(path: Path, study: Study) -> Layout | None:
    """The layout that the workbench shows for that study file, if it has one and it keeps the study's rules."""
    design = History(path, File.at(path).text()).present.design
    layout = design.carried_into(study) if design else None
    return layout if layout and not check(layout) else None


def _value_in(value: Any, key: str) -> Any:
    group = ""
    for part in key.split("."):
        if SHORT_FOR.get(group) == part and not isinstance(value, dict):
            return value
        if group == "site":
            value = site_in_full(value)
        value = value.get(part) if isinstance(value, dict) else None
        group = part
    return value


@lru_cache(maxsize=512)
def _keys_of(text: str) -> Any:
    return _bare(as_read(values_of(text, "")))


def _bare(value: Any, name: str = "") -> Any:
    """Keys without their empty groups, and in the short form where there is one, as in `terrain: dem.tif`."""
    if not isinstance(value, dict) or name == "concepts":
        return value
    filled = {key: bare for key, item in value.items() if (bare := _bare(item, key)) != {}}
    return filled[SHORT_FOR[name]] if [*filled] == [SHORT_FOR.get(name)] else filled


def _has_empty_group(value: Any) -> bool:
    return isinstance(value, dict) and (not value or any(map(_has_empty_group, value.values())))


def _stamps(paths: Iterable[Path]) -> dict[Path, object]:
    """For each file, something that changes when the file does."""
    return {path: path.exists() and (path.stat().st_mtime_ns, path.stat().st_size) for path in paths}
