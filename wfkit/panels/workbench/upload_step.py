"""The step in which a file is seen, corrected and completed before the study takes it."""

from collections.abc import Callable
from functools import partial
from pathlib import PurePath
from typing import Any

import numpy as np
import shapely

from wfkit.io.tables.columns import Column
from wfkit.io.units import spelt
from wfkit.model import InputError
from wfkit.panels.controls import LABELS, title
from wfkit.panels.workbench.design_tab import field, typed
from wfkit.panels.workbench.scene import rings
from wfkit.panels.workbench.session import Session
from wfkit.panels.workbench.tab import Tab, pieces
from wfkit.study.editing import layers, uploads
from wfkit.study.editing.preview import Preview, Shape, remedy, without_advice
from wfkit.study.editing.text import one_line
from wfkit.study.editing.uploads import Upload

MOST_VALUES_TO_LEAVE_OUT = 300
PLAN_PX = 240


class UploadStep(Tab):
    """It covers the workbench while an upload is open.

    Attributes:
        upload: the one that is open, if any.
    """

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.upload: Upload | None = None
        self.edits = {"use upload": self._use}
        self.asides = {"piece": self._receive, "review": self._review, "cancel upload": self._cancel}
        corrections: dict[str, Callable[..., None]] = {
            "arrived": Upload.arrived,
            "sheet": lambda upload, slot, value: upload.choose_part(slot, value),
            "column": lambda upload, slot, heading, value: upload.assign(slot, heading, value),
            "unit": lambda upload, slot, name, value: upload.direct(slot, {"units": {name: value or None}}),
            "direct": Upload.direct,
            "leave out": _leave_out,
            "supply": lambda upload, key, value: upload.keys.update({key: typed(layers.key_named(key), value)}),
            "answer": lambda upload, value: setattr(upload, "answer", value),
            "keep": lambda upload, key, value: upload.kept.discard(key) if value else upload.kept.add(key),
            "middle": lambda upload, value: setattr(upload, "in_the_middle", value),
        }
        self.asides |= {name: partial(self._correct, correction) for name, correction in corrections.items()}

    def html(self) -> str:
        """The step; empty unless a file has arrived whole."""
        upload = self.upload
        if upload is None or not upload.files:
            return ""
        fields = [field(self.draft, layers.key_named(key)) for key in upload.asked]
        for each in fields:
            if each["key"] in upload.supplied:
                each["value"] = upload.supplied[each["key"]] or ""
        earlier = layers.left_of_farm(self.draft) if upload.answer == uploads.ANOTHER_FARM else []
        return pieces.upload_step(
            upload=upload,
            slots=[self._slot(upload, slot) for slot in upload.slots],
            fields=fields,
            title=title(upload.key),
            present=[layer for layer in layers.layers(self.draft) if layer.key == upload.key],
            earlier={key: f"{title(key)}: {_in_brief(self.draft.value(key))}" for key in earlier},
            removed=list(map(title, upload.removed)),
            plan=_small_plan(upload.shapes),
            error=without_advice(upload.error),
            doubts=list(map(without_advice, upload.doubts)),
        )

    def _receive(self, key: str, slot: str, name: str, offset: int, piece: bytes) -> None:
        if self.upload is None or self.upload.key != key:
            self.upload = Upload(self.draft, key)
        self.upload.receive(slot, name, offset, piece)

    def _review(self, key: str, place: int | None) -> None:
        layer = next(each for each in layers.layers(self.draft) if each[:2] == (key, place))
        self.upload = Upload(self.draft, key, layer)
        self.upload.look()

    def _cancel(self) -> None:
        self.upload = None

    def _open(self) -> Upload:
        if self.upload is None:
            raise InputError("That upload is closed.")
        return self.upload

    def _correct(self, correction: Callable[..., None], **arguments: Any) -> None:
        correction(self._open(), **arguments)
        self._open().look()

    def _use(self) -> str:
        removed = ", ".join(map(title, self._open().use()))
        self.upload = None
        return removed and f"Removed: {removed}. Undo brings them back."

    def _slot(self, upload: Upload, slot: str) -> dict[str, Any]:
        """What the template needs to show one file."""
        found = upload.previews.get(slot)
        if found is None:
            return {"key": slot, "title": title(slot), "found": None, "present": self.draft.value(slot)}
        messages = [found.error] if found.error else [str(entry) for entry in found.entries if entry.warning]
        return {
            "key": slot,
            "title": title(slot),
            "found": found,
            "name": PurePath(upload.files[slot]["file"]).name,
            "part": upload.part(slot),
            "given": upload.files[slot],
            "columns": {column.name: LABELS["columns"].get(column.name, column.name) for column in found.columns},
            "units": {column.name: _units(column) for column in found.columns},
            "unit_names": {spelt(unit): unit for unit in LABELS["menu"]["units"]},
            "values": _values_to_leave_out(found),
            "messages": [(without_advice(text), remedy(text)) for text in messages],
        }


def _in_brief(value: Any) -> str:
    return one_line(value.get("file", value) if isinstance(value, dict) else value)[:80]


def _units(column: Column) -> list[str]:
    return list(filter(column.knows, LABELS["menu"]["units"])) if column.has_units else []


def _values_to_leave_out(found: Preview) -> dict[str, list[str]]:
    """By heading, the different cells of each column that holds words, in all tables."""
    values: dict[str, set[str]] = {}
    for heading in (heading for table in found.tables.values() for heading in table):
        values.setdefault(heading.text, set()).update(heading.cells)
    return {
        text: sorted(cells)
        for text, cells in values.items()
        if 1 < len(cells) <= MOST_VALUES_TO_LEAVE_OUT and any(map(str.isalpha, "".join(cells)))
    }


def _leave_out(upload: Upload, slot: str, value: str) -> None:
    """`value` is a heading and a cell, on a line each. A study can only say which rows to keep."""
    heading, _, cell = value.rpartition("\n")
    cells = upload.files[slot].get("keep", {}).get(heading)
    if not isinstance(cells, list):
        cells = _values_to_leave_out(upload.previews[slot])[heading]
    upload.direct(slot, {"keep": {heading: [other for other in cells if other != cell]}})


def _small_plan(shapes: list[Shape]) -> dict[str, Any]:
    """The shapes in pixels, and how wide the plan is."""
    if not shapes:
        return {}
    geometries = [shape.geometry for shape in shapes]
    corners = shapely.total_bounds(geometries).reshape(2, 2)
    m_per_px = np.ptp(corners, axis=0).max() / PLAN_PX or 1
    placed = shapely.transform(geometries, lambda xy: (xy - corners.mean(axis=0)) * (1, -1) / m_per_px)
    return {
        "shapes": [(shape.kind, shape.label, rings(pixels)) for shape, pixels in zip(shapes, placed, strict=True)],
        "across_km": m_per_px * PLAN_PX / 1e3,
    }
