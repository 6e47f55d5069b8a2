"""The input files of a draft: list, add and remove them, and say what their columns are."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from wfkit.inert import csv_text
from wfkit.io import account
from wfkit.io.cables import read_catalogue
from wfkit.io.gis.crs import WGS84, transform
from wfkit.io.gis.layers import is_gis, read_layers
from wfkit.io.site.nodes import project
from wfkit.io.site.reader import read_nodes
from wfkit.io.tables.columns import Column, known_columns
from wfkit.io.tables.directions import Directions
from wfkit.io.tables.find import Source, read_tables
from wfkit.io.yaml_file import parse_yaml
from wfkit.model import InputError
from wfkit.study.changes import plain
from wfkit.study.editing.draft import Draft
from wfkit.study.editing.text import one_line
from wfkit.study.keys import Key, declared
from wfkit.study.record import Record
from wfkit.study.review import Review, review
from wfkit.workspace import data_path

ROUTED, AS_DRAWN = "Your layout", "Your layout, as drawn"
ZONES = ("boundary", "obstacles", "siting.area")
_HEADINGS = {
    "site": ("site", "positions"),
    "cables": ("cables",),
    "start": ("links",),
    "climate": ("wind",),
    "power_curve": ("curve",),
}
_OF_ONE_FARM = (
    *(*ZONES, "site.substations", "terrain", "start", "earth_radius_m"),
    *("siting.export", "siting.count", "wind.other_hubs", "limits.max_total_feeders"),
    *(f"limits.{name}" for name in ("walkways", "fixed_links", "forbidden_links", "max_feeders", "max_substations")),
)
_SHAPEFILE_SIDECARS = (".shx", ".dbf", ".prj", ".cpg", ".qmd", ".qix", ".sbn", ".sbx")


class Layer(NamedTuple):
    """An input under `key`, at `place` in its list if it has one."""

    key: str
    place: int | None
    value: Any

    @property
    def file(self) -> str:
        """Empty for what is written out in the study, such as a circle."""
        file = self.value.get("file") if isinstance(self.value, dict) else self.value
        return file if isinstance(file, str) else ""


def input_keys() -> list[Key]:
    return [key for key in declared() if key.kind is object or key.name in ZONES]


def entries(draft: Draft, key: str) -> list[Any]:
    value = draft.value(key)
    return value if isinstance(value, list) else [] if value is None else [value]


def layers(draft: Draft) -> list[Layer]:
    found = []
    for key in input_keys():
        if key.name in ZONES:
            found += [Layer(key.name, place, value) for place, value in enumerate(entries(draft, key.name))]
        elif value := draft.value(key.name):
            found.append(Layer(key.name, None, value))
    return found


def upload(draft: Draft, key: str, files: Mapping[str, bytes]) -> str:
    """Save files beside the study and name them under `key`. Returns what the user should know."""
    main = [place for place, name in enumerate(files) if not name.lower().endswith(_SHAPEFILE_SIDECARS)]
    if not main or (len(main) > 1 and key not in ZONES):
        raise InputError(f"{key}: choose one file, or all the files of one shapefile.")
    stored = draft.store(files)
    names = [stored[place] for place in main]
    if key == "start" and (note := _pinned_if_no_start(draft, names[0])):
        return note
    if key == "site.turbines":
        changes, note = new_farm(draft, names[0])
    elif key in ZONES:
        given = entries(draft, key)
        changes, note = {key: given + [name for name in names if name not in given]}, ""
    else:
        changes, note = {key: names[0]}, ""
    draft.edit(changes, f"{key}: {', '.join(Path(name).name for name in names)}")
    return note


def new_farm(draft: Draft, name: str) -> tuple[dict[str, Any], str]:
    """The changes that make a file the site, and a note. Unless most ids are the same, the old farm's keys go.

    Keys that were given since the study could last be read are meant for the new farm, and stay.
    """
    ids: set[str] = set()
    with suppress(InputError):
        ids = {node.id for node in read_nodes(draft.source(name), draft.value("crs"))}
    changes: dict[str, Any] = {}
    if draft.last is not None and 2 * len(ids & {*draft.last.site.ids}) <= len(ids):
        old = {key: draft.value(key, draft.readable) for key in _OF_ONE_FARM}
        changes = {key: None for key, value in old.items() if value and value == draft.value(key)}
        for key in (key for key in ZONES if old[key] and key not in changes):
            was = old[key] if isinstance(old[key], list) else [old[key]]
            changes[key] = [entry for entry in entries(draft, key) if entry not in was] or None
    note = f"This is another farm, so these were removed: {', '.join(changes)}. Undo brings them back." * bool(changes)
    if draft.last is None or 2 * len(ids & {*draft.last.site.ids}) <= len(ids):
        changes["name"] = Path(name).stem
        if draft.value("limits.allow_bends") is None and not draft.is_temporary:
            changes["limits.allow_bends"] = True
    two_files = draft.value("site.substations") and changes.pop("site.substations", True)
    return changes | {"site.turbines" if two_files else "site": name}, note


def remove(draft: Draft, layer: Layer) -> None:
    """From the study. The file stays."""
    key = "terrain" if layer.key == "terrain.file" else layer.key.partition(".")[0] if "wind." in layer.key else ""
    draft.edit({key: None} if key else _changed(draft, layer, None), f"Remove {layer.key}: {Path(layer.file).name}")


def direct(draft: Draft, layer: Layer, directions: Mapping[str, Any]) -> None:
    """Add to what the study says about a table. None takes all of that back."""
    given: dict[str, Any] = dict(layer.value) if isinstance(layer.value, dict) else {"file": layer.file}
    for name, value in directions.items():
        given[name] = given.get(name, {}) | value if isinstance(value, dict) else value
    given = plain(given)
    said = {name: value for name, value in directions.items() if name != "file"}
    label = f"{Path(layer.file).name}: {one_line(plain(said)) if plain(said) else 'read as it is'}"
    draft.edit(_changed(draft, layer, given if len(given) > 1 else layer.file), label)


def remedy(draft: Draft, message: str) -> tuple[Layer, dict[str, Any]] | None:
    """The directions that a warning or an error proposes, if it ends with some that need nothing filled in."""
    lines = message.partition("in the study file:\n")[2]
    if not lines or re.search(r"\b(HEADING|UNIT|VALUE|FILE)\b", lines):
        return None
    with suppress(InputError):
        given, key = plain(parse_yaml(lines, "")), ""
        while isinstance(given, dict) and len(given) == 1 and "file" not in given:
            [(part, given)] = given.items()
            key += f".{part}"
        for layer in layers(draft) if isinstance(given, dict) else ():
            if f".{layer.key}".startswith(key) and layer.file == given.get("file"):
                return layer, given
    return None


def columns(layer: Layer) -> tuple[Column, ...]:
    """Those that wfkit knows in that kind of input."""
    names = next((_HEADINGS[part] for part in layer.key.split(".") if part in _HEADINGS), ("zones", "positions"))
    return () if layer.key == "terrain.file" or not layer.file else known_columns(*names)


def headings(draft: Draft, layer: Layer) -> list[str]:
    """Those of its tables, as far as they can be read."""
    source = draft.source(layer.file)
    with suppress(InputError), account.reading(reading := account.Reading()):
        try:
            if is_gis(source):
                return list(dict.fromkeys(str(name) for each in read_layers(source) for name in each.properties))
            tables = read_tables(source, columns(layer), (), "rows")
            return list(dict.fromkeys(heading for table in tables for heading in table.others()))
        finally:
            reading.closers.clear()
            reading.entries.clear()
    return []


def add_first_substation(draft: Draft) -> None:
    """Between the turbines nearest to the middle of a farm that has none."""
    given = draft.value("site.turbines")
    directions = Directions.model_validate(given if isinstance(given, dict) else {"file": given})
    with account.reading(account.Reading("site", directions)):
        xy, plane, _ = project(read_nodes(draft.source(directions.file), draft.value("crs"), "turbine"))
    near = xy[((xy - xy.mean(axis=0)) ** 2).sum(axis=1).argsort()[:4]]
    point = near.mean(axis=0, keepdims=True) + (37, 53)  # off the rows and diagonals of a grid
    place = transform(point, plane, WGS84)[0, ::-1] if plane else point[0]
    text = f"id,kind,{'lat,lon' if plane else 'x,y'}\nOSS,substation,{place[0]:.7f},{place[1]:.7f}\n"
    draft.edit({"site.substations": draft.keep("substation.csv", text)}, "Add a substation in the middle")


def shipped_catalogues() -> dict[str, pd.DataFrame]:
    """The example's and the papers', each stating the voltage and the currency that it is for."""
    found = {}
    for name, file, voltage_kv, currency in pd.read_csv(data_path("catalogues.csv")).itertuples(index=False):
        table = pd.read_csv(data_path(file), comment="#")
        price = {"cost_per_m": f"cost_per_m ({currency})"}
        if "instance" in table:
            for number, prices in table.groupby("instance"):
                found[f"{name} {number} ({currency})"] = prices[["capacity_turbines", *price]].rename(columns=price)
        else:
            found[f"{name} ({voltage_kv:g} kV, {currency})"] = table.assign(voltage_kv=voltage_kv).rename(columns=price)
    return found


def choose_catalogue(draft: Draft, name: str, source: Source) -> None:
    if isinstance(source, pd.DataFrame):
        read_catalogue(source)
        stem = re.sub(r"\W+", "_", name.partition("(")[0].lower()).strip("_")
        [file] = draft.store({f"cables_{stem}.csv": csv_text(source).encode()})
    else:
        file = draft.name_of(Path(source))
    draft.edit({"cables": file}, f"Cables: {name}")


def own_layouts(draft: Draft) -> list[str]:
    """The ways to price the study's `start`: along the study's routes and, if it is a map, as it was drawn."""
    layer = Layer("start", None, draft.value("start"))
    return (
        [] if not layer.value else [ROUTED, AS_DRAWN] if layer.file and is_gis(draft.source(layer.file)) else [ROUTED]
    )


def own_design(draft: Draft, way: str) -> tuple[Record, list[str]]:
    """Priced with the cables that it names, and with what `wfkit check` says of it."""
    study = draft.require()
    if way == AS_DRAWN:
        return _judged(study.check(draft.source(Layer("start", None, draft.value("start")).file), as_drawn=True))
    assert study._start is not None
    return _judged(review(study._start, study.problem))


def _judged(found: Review) -> tuple[Record, list[str]]:
    design = Record.of(found.layout)
    split = design.split | {"other_cables": found.cost - design.cost}
    remarks = [*found.notes, *(f"Breaks a rule. {fault}" for fault in found.faults)]
    return replace(design, cost=found.cost, split=split), remarks


def _pinned_if_no_start(draft: Draft, name: str) -> str:
    """A network with loops can be priced, but no solve can begin from it. Returns a notice if it is one."""
    study, source = draft.study, draft.source(name)
    if study is None:
        return ""
    with suppress(InputError):
        study.replace({"start": name}).start  # noqa: B018
        return ""
    try:
        found = {way: study.check(source, as_drawn=way == AS_DRAWN) for way in (ROUTED, AS_DRAWN)[: 1 + is_gis(source)]}
    except InputError:
        return ""  # As an input, it gets its error and the means to assign a column.
    for way, each in found.items():
        draft.history.pin(way, draft.step, _judged(each)[0])
    draft.saving = True
    draft.save()
    return f"No solve can begin from that network, so it is a pin under Compare. {each}"


def _changed(draft: Draft, layer: Layer, value: Any) -> dict[str, Any]:
    if layer.place is None:
        alone = layer.key == "site.turbines" and not draft.value("site.substations") and isinstance(value, str)
        return {"site" if alone else layer.key: value}
    given = entries(draft, layer.key)
    return {layer.key: [*given[: layer.place], *([value] if value else []), *given[layer.place + 1 :]] or None}
