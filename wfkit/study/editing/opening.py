"""Find the study that a notebook means, and apply the notebook's parameters to it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from wfkit.atomic import write_text
from wfkit.io.files import File
from wfkit.study.changes import plain
from wfkit.study.editing.draft import Draft, store_beside
from wfkit.study.editing.layers import input_keys, left_of_farm
from wfkit.study.editing.text import as_read, edited, values_of
from wfkit.workspace import roots, shipped_root


def workspace_study() -> Path:
    """`study.yaml` in the working folder, or in the workspace that holds it. If there is none, the example's copy."""
    here = Path.cwd()
    root = next(iter(roots()[:-1]), here)
    path = (here if (here / "study.yaml").exists() else root) / "study.yaml"
    if not path.exists():
        example = shipped_root() / "data" / "example"
        text = (example / "study.yaml").read_text(encoding="utf-8")
        names = {key: values_of(text, path.name)[key] for key in ("site", "cables")}
        copies = {key: store_beside(path, {name: (example / name).read_bytes()})[0].name for key, name in names.items()}
        write_text(path, edited(text, copies, path.name))
    return path


def apply_parameters(draft: Draft, parameters: Mapping[str, Any]) -> str:
    """Set those that have changed since they were last applied, without saving yet. Returns a notice.

    Running a notebook again then loses no edit. A file is looked for in the working folder, then beside the study.
    """
    files = {"site", *(key.name for key in input_keys())}
    given = {key: plain(value) for key, value in parameters.items() if value is not None and value != ""}
    for key in files & given.keys():
        if isinstance(name := given[key], str | Path):
            near = Path(str(name).rpartition("#")[0] or name).expanduser().exists()
            given[key] = draft.name_of(Path(name).expanduser()) if near else str(name)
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
