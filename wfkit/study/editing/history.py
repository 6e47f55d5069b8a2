"""Every version of a study file, with its design, and the pins. They are kept in a folder beside the file."""

import json
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from wfkit.atomic import write_text
from wfkit.io.gis.tiles import keyless_urls
from wfkit.migrations.claims import upgraded_pin
from wfkit.study.editing.text import edited
from wfkit.study.record import Record

LOADED_STEPS = 200
_ID_PATTERN = "########-######-######".replace("#", "[0-9]")  # day, time and microseconds
# The labels of the versions that were not made in the workbench.
AS_OPENED = "As opened"
CHANGED_OUTSIDE = "Changed in the file"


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

    The files hold no key of a tile server. A loaded step gets it back from `study_text`, the study file's text.

    Attributes:
        steps: by id, the oldest first.
        past: ids, up to the present step. `future` has those that were undone, the next one last.
        parameters: the notebook's, as they were last applied.
    """

    def __init__(self, folder: Path, study_text: str) -> None:
        self._folder = folder
        self._study_text = study_text
        self._unsaved: dict[Path, Step] = {}
        self.steps = self._load("history", LOADED_STEPS)
        self.pins = {pin.label: pin for pin in self._load("pins").values()}
        self.past: list[str] = []
        self.future: list[str] = []
        self.parameters: dict[str, Any] = {}
        with suppress(OSError, ValueError, LookupError, TypeError):  # Without it, only the order of undoing is lost.
            state = json.loads((folder / "state.json").read_bytes())
            self.future = [id for id in state["future"] if id in self.steps]
            self.past = [id for id in state["past"] if id in self.steps]
            self.parameters = dict(state["parameters"])

    @property
    def present(self) -> Step | None:
        """The step that the study file is at."""
        return self.steps[self.past[-1]] if self.past else None

    @property
    def since_outside(self) -> list[Step]:
        """The steps up to the present one, from the last version that was not made in the workbench."""
        steps = [self.steps[id] for id in self.past]
        outside = (place for place, step in enumerate(steps) if step.label in (AS_OPENED, CHANGED_OUTSIDE))
        return steps[max(outside, default=0) :]

    def add(self, label: str, text: str, design: Record | None = None) -> Step:
        """Make a new step the present one."""
        step = Step(self._new_id(), label, text)
        self.steps[step.id] = step
        self.solved(step, design)
        self.go(step)
        return step

    def go(self, step: Step) -> None:
        """Make a step the present one. What was undone can then not be redone."""
        self.past = [*self.past[-LOADED_STEPS:], step.id]
        self.future = []

    def solved(self, step: Step, design: Record | None) -> None:
        """Keep a design with its step."""
        step.design = design
        self._unsaved[self._folder / "history" / step.id] = step

    def pin(self, name: str, step: Step, design: Record) -> Step:
        """A name that is taken gets a number."""
        names = (name, *(f"{name} ({number})" for number in range(2, len(self.pins) + 3)))
        pin = replace(step, id=self._new_id(), label=next(n for n in names if n not in self.pins), design=design)
        self.pins[pin.label] = pin
        self._unsaved[self._folder / "pins" / pin.id] = pin
        return pin

    def unpin(self, name: str) -> None:
        """Delete a pin and its files."""
        stem = self._folder / "pins" / self.pins.pop(name).id
        self._unsaved.pop(stem, None)
        for suffix in (".json", ".yaml"):
            stem.with_suffix(suffix).unlink(missing_ok=True)

    def save(self, state: bool = True) -> None:
        """Write the new steps and pins, and with `state` the order of undoing."""
        for stem, step in list(self._unsaved.items()):
            stem.parent.mkdir(parents=True, exist_ok=True)
            facts = {"format": 2, "label": without_tile_keys(step.label), "design": step.design and asdict(step.design)}
            write_text(stem.with_suffix(".yaml"), without_tile_keys(step.text))
            write_text(stem.with_suffix(".json"), json.dumps(facts))
            del self._unsaved[stem]
        if state:
            order = {"format": 2, "past": self.past, "future": self.future, "parameters": self.parameters}
            write_text(self._folder / "state.json", json.dumps(order))

    def _new_id(self) -> str:
        """The time in UTC, to a part of a second that makes it the highest so far."""
        now = int(time.strftime("%Y%m%d%H%M%S", time.gmtime())) * 10**6 + time.time_ns() // 1000 % 10**6
        taken = [*self.steps, *(pin.id for pin in self.pins.values())]
        number = str(max([now, *(int(id.replace("-", "")) + 1 for id in taken)]))
        return f"{number[:8]}-{number[8:14]}-{number[14:]}"

    def _load(self, name: str, most: int = 0) -> dict[str, Step]:
        steps = {}
        paths = sorted((self._folder / name).glob(f"{_ID_PATTERN}.json"))
        for path in paths[-most:]:
            if path.with_suffix(".yaml").is_file():
                steps[path.stem] = self._step_at(path)
        return steps

    def _step_at(self, path: Path) -> Step:
        """The step with that JSON file. If that is damaged, it still has its text."""
        text = path.with_suffix(".yaml").read_bytes().decode(errors="replace")
        for url, keyless in keyless_urls(self._study_text).items():
            text = text.replace(keyless, url)
        step = Step(path.stem, f"{path.name} is damaged", text)
        with suppress(ValueError, LookupError, TypeError):
            facts = json.loads(path.read_bytes())
            step.design = facts["design"] and Record(**upgraded_pin(facts["design"], text))
            step.label = facts["label"]
            if facts["format"] == 1:  # Without this line, its text would get today's defaults.
                step.text = edited(text, {"format": 1}, path.name)
        return step
