"""The input files of a draft: list them, remove them, and choose a catalogue. `uploads.py` brings new ones."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from wfkit.inert import csv_text
from wfkit.io.cables import read_catalogue
from wfkit.io.tables.find import Source
from wfkit.nested import Fields
from wfkit.study.editing.draft import Draft, store_beside
from wfkit.study.keys import Key, declared
from wfkit.workspace import data_path

# The inputs that take a list of files.
ZONES = ("boundary", "obstacles", "siting.area", "ground.zones", "ground.roads", "ground.crossings")
# The keys that describe a place or name its nodes, as prices, cables and most rules do not.
_OF_ONE_FARM = (
    "boundary",
    "obstacles",
    "siting.area",
    "ground",
    "site.substations",
    "terrain",
    "own_network",
    "start",
    "earth_radius_m",
    "max_isolation_m",
    "wind",
    "siting.export",
    "siting.count",
    "limits.max_total_feeders",
    "limits.apart",
    "limits.min_substations",
    "concepts",
    "limits.walkways",
    "limits.fixed_links",
    "limits.forbidden_links",
    "limits.max_feeders",
    "limits.max_substations",
)
_KEYS = {key.name: key for key in declared()}
# The keys that name files.
INPUTS = [key.name for key in declared() if key.kind is object or key.name in ZONES]


class Layer(NamedTuple):
    """An input of the study.

    Attributes:
        key: the dotted key that names it.
        place: in that key's list, if it takes one.
        value: what the study file gives: a file's name, alone or with directions, or something written out.
    """

    key: str
    place: int | None
    value: Any

    @property
    def directions(self) -> Fields:
        """The value in its full form, with the name under `file`."""
        return self.value if isinstance(self.value, dict) else {"file": self.value}

    @property
    def file(self) -> str:
        """Empty for what is written out in the study, such as a circle."""
        file = self.directions.get("file")
        return file if isinstance(file, str) else ""


def key_named(name: str) -> Key:
    """The declaration of a dotted key."""
    return _KEYS[name]


def layers(draft: Draft) -> Iterator[Layer]:
    """All inputs, whether or not they can be read."""
    for key in INPUTS:
        if key in ZONES:
            for place, value in enumerate(draft.entries(key)):
                yield Layer(key, place, value)
        elif value := draft.value(key):
            yield Layer(key, None, value)


def left_of_farm(draft: Draft) -> list[str]:
    """The given keys that another farm may not want."""
    return list(filter(draft.value, _OF_ONE_FARM))


def remove(draft: Draft, key: str, place: int | None = None) -> None:
    """Take one layer out of the study. Its file stays. Keys that need a file go with the last one."""
    changes: Fields = {key: None}
    group = key.partition(".")[0]
    if place is not None:
        changes[key] = [entry for at, entry in enumerate(draft.entries(key)) if at != place] or None
    elif group in ("wind", "terrain") and sum(layer.key.startswith(group) for layer in layers(draft)) == 1:
        changes = {group: None}
    if key == "ground.roads" and not changes[key]:
        changes |= {"ground.road_trench_per_m": None, "ground.keep_to_roads": None}
    draft.edit(changes, f"Remove {key}")


def shipped_catalogues() -> dict[str, pd.DataFrame]:
    """The example's and the papers', each stating the voltage and the currency that it is for."""
    found = {}
    for name, file, voltage_kv, currency in pd.read_csv(data_path("catalogues.csv")).to_numpy():
        price = f"cost_per_m ({currency})"
        table = pd.read_csv(data_path(file), comment="#").rename(columns={"cost_per_m": price})
        if "instance" in table:
            for number, prices in table.groupby("instance"):
                found[f"{name} {number} ({currency})"] = prices[["capacity_turbines", price]]
        else:
            found[f"{name} ({voltage_kv:g} kV, {currency})"] = table.assign(voltage_kv=voltage_kv)
    return found


def choose_catalogue(draft: Draft, name: str, source: Source) -> None:
    """Make a file the study's cables. A table is first saved beside the study, under its `name`."""
    if isinstance(source, pd.DataFrame):
        read_catalogue(source)
        stem = re.sub(r"\W+", "_", name.partition("(")[0].lower()).strip("_")
        source = store_beside(draft.path, {f"cables_{stem}.csv": csv_text(source).encode()})
    draft.edit({"cables": draft.name_of(source)}, f"Cables: {name}")
