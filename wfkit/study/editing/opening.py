"""Find the study that a notebook means, and apply the notebook's parameters to it."""

import os
from pathlib import Path

from wfkit.atomic import write_text
from wfkit.io.files import File
from wfkit.nested import Given
from wfkit.study.changes import plain
from wfkit.study.editing.draft import Draft, store_beside
from wfkit.study.editing.layers import INPUTS, left_of_farm
from wfkit.study.editing.text import as_read, edited, values_of
from wfkit.workspace import roots, shipped_root


def workspace_study() -> Path:
    """`study.yaml` in the working folder, or in the workspace that holds it. If there is none, the example's copy."""
    path = Path.cwd() / "study.yaml"
    if not path.exists() and roots()[:-1]:
        path = roots()[0] / path.name
    if not path.exists():
        example = shipped_root() / "data/example"
        text = (example / path.name).read_text(encoding="utf-8")
        for key in ("site", "cables"):
            name = values_of(text, path.name)[key]
            text = edited(text, {key: store_beside(path, {name: (example / name).read_bytes()}).name}, path.name)
        write_text(path, text)
    return path


def apply_parameters(draft: Draft, parameters: Given) -> str:
    """Set those that have changed since they were last applied, without saving yet. Returns a notice.

    Running a notebook again then loses no edit. A file is looked for in the working folder, then beside the study.
    """
    given = {key: plain(value) for key, value in parameters.items() if value is not None and value != ""}
    for key in ("site", *INPUTS):
        if isinstance(given.get(key), str | Path):
            name = os.path.expanduser(given[key])
            is_here = os.path.exists(name.rpartition("#")[0] or name)
            given[key] = draft.name_of(name) if is_here else str(given[key])
            File.at(draft.source(given[key]))
    before = draft.history.parameters
    draft.history.parameters = as_read(given)
    fresh = {key: value for key, value in given.items() if as_read(value) != before.get(key)}
    note = ""
    if isinstance(fresh.get("site"), str) and fresh["site"] != draft.value("site"):
        fresh.setdefault("name", Path(fresh["site"]).stem)
        if kept := [key for key in left_of_farm(draft) if key not in {*fresh, "site.substations"}]:
            note = f"The site is new, but these are as they were: {', '.join(kept)}. Remove what is not this farm's."
    if fresh:
        draft.edit(fresh, "The notebook's parameters", save=False)
    if stale := [key for key in given if key not in fresh and as_read(given[key]) != draft.value(key)]:
        note += f" Edited here since the notebook's parameters set them, and left so: {', '.join(stale)}."
    return note.strip()
