"""Every version of a study file, with its design, and the pins. They are kept in a folder beside the file."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from wfkit.atomic import UNREADABLE, read_json, write_text
from wfkit.io.gis.tiles import keyless_urls
from wfkit.migrations.claims import upgraded_pin
from wfkit.nested import Fields
from wfkit.study.editing.text import edited
from wfkit.study.record import Record

LOADED_STEPS = 200
_ID_PATTERN = "########-######-######".replace("#", "[0-9]")  # day, time and microseconds
# The labels of the versions that were not made in the workbench.
_AS_OPENED = "As opened"
_CHANGED_OUTSIDE = "Changed in the file"


def folder_of(study_file: Path) -> Path:
    """Where the workbench keeps a study's history, its pins and the files that edits made."""
    return study_file.with_suffix(".workbench")


def without_tile_keys(text: str) -> str:
    """A text without the key of any tile server that it names."""
    for url, keyless in keyless_urls(text).items():
        text = text.replace(url, keyless)
    return text


@dataclass(eq=False)
class Step:
    """One version of the study file. `label` says what was changed, or is a pin's name."""

    id: str
    label: str
    text: str
    design: Record | None = None


class History:
    """Changes are made in memory, and written by `save`. Each step has files of its own, so none is written over.

    A move to another step puts new lists and dictionaries in place of the old. So it leaves a shallow copy as it was.

    Args:
        study_file: whose history it is.
        text: what that file holds, which becomes the present step. The history's files hold no key of a tile server,
            so a loaded step gets that back from here.

    Attributes:
        steps: by id, the oldest first.
        pins: by name.
        past: ids, up to the present step. `future` has those that were undone, the next one last.
        parameters: the notebook's, as they were last applied.
    """

    def __init__(self, study_file: Path, text: str) -> None:
        self._folder = folder_of(study_file)
        self._unsaved: dict[Step, str] = {}  # with the name of each one's folder
        self.steps = {path.stem: _step_at(path, text) for path in self._files("history")[-LOADED_STEPS:]}
        self.pins = {pin.label: pin for pin in (_step_at(path, text) for path in self._files("pins"))}
        self.past: list[str] = []
        self.future: list[str] = []
        self.parameters: Fields = {}
        with suppress(*UNREADABLE):  # Without it, only the order of undoing is lost.
            state = read_json(self._folder / "state.json")
            self.future = [id for id in state["future"] if id in self.steps]
            self.past = [id for id in state["past"] if id in self.steps]
            self.parameters = dict(state["parameters"])
        if not self.past or self.present.text != text:
            self.add(_CHANGED_OUTSIDE if self.past else _AS_OPENED, text)

    @property
    def present(self) -> Step:
        """The step that the study file is at."""
        return self.steps[self.past[-1]]

    @property
    def by_id(self) -> dict[str, Step]:
        """The steps and the pins."""
        return self.steps | {pin.id: pin for pin in self.pins.values()}

    @property
    def since_outside(self) -> list[Step]:
        """The steps from the present one back to the last version that was not made in the workbench."""
        steps = []
        for id in reversed(self.past):
            steps.append(self.steps[id])
            if steps[-1].label in (_AS_OPENED, _CHANGED_OUTSIDE):
                break
        return steps

    def add(self, label: str, text: str, design: Record | None = None) -> None:
        """Make a new step the present one."""
        step = Step(self._new_id(), label, text, design)
        self.steps = self.steps | {step.id: step}
        self._unsaved = self._unsaved | {step: "history"}
        self.go(step)

    def go(self, step: Step) -> None:
        """Make a step or a pin the present one. What was undone can then not be redone."""
        if step.id in self.steps:
            self.past = [*self.past[-LOADED_STEPS:], step.id]
            self.future = []
        else:
            self.add(f'Back to "{step.label}"', step.text, step.design)

    def undo(self) -> None:
        """Go one step back."""
        *self.past, undone = self.past
        self.future = [*self.future, undone]

    def redo(self) -> None:
        """Go to the step that was last undone."""
        *self.future, redone = self.future
        self.past = [*self.past, redone]

    def solved(self, design: Record | None) -> None:
        """Keep a design with the present step."""
        self.present.design = design
        self._unsaved[self.present] = "history"

    def pin(self, name: str, step: Step, design: Record) -> Step:
        """Keep a step's text and a design under a name, and return that pin. A name that is taken gets a number."""
        label = name
        numbers = count(2)
        while label in self.pins:
            label = f"{name} ({next(numbers)})"
        pin = Step(self._new_id(), label, step.text, design)
        self.pins[label] = pin
        self._unsaved[pin] = "pins"
        return pin

    def unpin(self, name: str) -> None:
        """Delete a pin and its files."""
        pin = self.pins.pop(name)
        self._unsaved.pop(pin, None)
        for suffix in (".json", ".yaml"):
            Path(self._folder, "pins", pin.id + suffix).unlink(missing_ok=True)

    def save(self, with_order: bool) -> None:
        """Write the new steps and pins, and if asked the order of undoing."""
        for step, name in list(self._unsaved.items()):
            folder = self._folder / name
            facts = {"format": 2, "label": without_tile_keys(step.label), "design": step.design and asdict(step.design)}
            write_text(folder / f"{step.id}.yaml", without_tile_keys(step.text))
            write_text(folder / f"{step.id}.json", json.dumps(facts))
            del self._unsaved[step]
        if with_order:
            order = {"format": 2, "past": self.past, "future": self.future, "parameters": self.parameters}
            write_text(self._folder / "state.json", json.dumps(order))

    def _new_id(self) -> str:
        """The time in UTC, to a part of a second that makes it the highest so far."""
        highest = int(max(self.by_id, default="0").replace("-", ""))
        digits = max(f"{datetime.now(UTC):%Y%m%d%H%M%S%f}", str(highest + 1).zfill(20))
        return f"{digits[:8]}-{digits[8:14]}-{digits[14:]}"

    def _files(self, name: str) -> list[Path]:
        """The JSON files of the steps in that folder, the oldest first."""
        paths = self._folder.glob(f"{name}/{_ID_PATTERN}.json")
        return sorted(path for path in paths if path.with_suffix(".yaml").is_file())


def _step_at(path: Path, study_text: str) -> Step:
    """The step with that JSON file. If that is damaged, it still has its text."""
    text = path.with_suffix(".yaml").read_bytes().decode(errors="replace")
    for url, keyless in keyless_urls(study_text).items():
        text = text.replace(keyless, url)
    step = Step(path.stem, f"{path.name} is damaged", text)
    with suppress(ValueError, LookupError, TypeError):
        facts = read_json(path)
        step.design = facts["design"] and Record(**upgraded_pin(facts["design"], text))
        step.label = facts["label"]
        if facts["format"] == 1:  # Without this line, its text would get today's defaults.
            step.text = edited(text, {"format": 1}, path.name)
    return step
