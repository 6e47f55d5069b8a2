"""Files on their way into a study. The study changes only at `Upload.use`, and only as the user has answered."""

import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import shapely

from wfkit.io.files import MAX_FILE_MB
from wfkit.io.gis.crs import WGS84, transform
from wfkit.io.site.nodes import Node, project
from wfkit.model import InputError
from wfkit.study.account import Account
from wfkit.study.changes import plain
from wfkit.study.editing.draft import Draft
from wfkit.study.editing.gestures import joined_site
from wfkit.study.editing.layers import ZONES, Layer, entries, left_of_farm
from wfkit.study.editing.preview import Preview, Shape, node_shapes, preview

ANOTHER_FARM = "another"
SAME_FARM = "same"
ADD = "add"
REPLACE = "replace"

_SHAPEFILE_SIDECARS = (".shx", ".dbf", ".prj", ".cpg", ".qmd", ".qix", ".sbn", ".sbx")
_WIND = ("wind.climate", "wind.power_curve")
_TURBINE = ("turbine.rated_mw", "turbine.voltage_kv")
# What an input may need that its file does not say.
_ASKED = {
    "site.turbines": ("name", "crs", *_TURBINE),
    "cables": (*_TURBINE, "economics.currency"),
    "obstacles": ("crs", "buffer_m"),
    "ground.roads": ("crs", "ground.road_trench_per_m", "economics.trench_per_m"),
    "ground.zones": ("crs", "economics.trench_per_m"),
    **dict.fromkeys(_WIND, ("wind.rotor_diameter_m", "wind.hub_height_m", "turbine.rated_mw")),
    "siting.export.cables": tuple(f"siting.export.{name}" for name in ("x", "y", "lat", "lon", "voltage_kv")),
}


class Upload:
    """One step: files for a key, what the user says about them, and what would come of that.

    Args:
        draft: the study that they are for.
        key: the dotted key of the input.
        layer: one that the study has, to look at again in place of a new file.

    Attributes:
        slots: the keys whose files belong together, such as a wind climate and a power curve.
        asked: the keys that may have to be supplied with them.
        files: by slot, its `file` as a whole path, with any directions.
        keys: what the user has supplied.
        answer: one of `answers`; empty until the user has given it.
        kept: the keys of the earlier farm that the user keeps for another one.
        in_the_middle: whether a farm without a substation gets one in its middle.
        previews, shapes: what `look` found in the files.
        facts, doubts: what is new in the account of the study that would result.
        error: why that study could not be read.
    """

    def __init__(self, draft: Draft, key: str, layer: Layer | None = None) -> None:
        self.draft = draft
        self.key = key
        self.slots = {"site.turbines": (key, "site.substations"), **dict.fromkeys(_WIND, _WIND)}.get(key, (key,))
        self.asked = _ASKED.get(key, ("crs",))
        self.files: dict[str, dict[str, Any]] = {}
        self.keys: dict[str, Any] = {}
        self.answer = ""
        self.kept: set[str] = set()
        self.in_the_middle = False
        self.previews: dict[str, Preview] = {}
        self.shapes: list[Shape] = []
        self.facts: dict[str, str] = {}
        self.doubts: list[str] = []
        self.error = ""
        self._layer = layer
        self._folder = tempfile.TemporaryDirectory(prefix="wfkit-", ignore_cleanup_errors=True)
        self._arrived: dict[str, list[Path]] = {}
        if layer:
            given = layer.value if isinstance(layer.value, dict) else {}
            self.files[key] = given | {"file": str(draft.source(layer.file))}

    def receive(self, slot: str, name: str, offset: int, piece: bytes) -> None:
        """Keep a piece of a file, which starts `offset` bytes into it, in a temporary folder."""
        if offset + len(piece) > MAX_FILE_MB * 1e6:
            raise InputError(f"{name} is larger than the limit of {MAX_FILE_MB} MB. Cut it to the site.")
        path = self._path(slot, name)
        path.parent.mkdir(exist_ok=True)
        with path.open("ab" if offset else "wb") as stream:
            stream.write(piece)

    def arrived(self, slot: str, names: list[str]) -> None:
        """Make the files that were received under these names the slot's."""
        paths = [self._path(slot, name) for name in names]
        main = [path for path in paths if path.suffix.lower() not in _SHAPEFILE_SIDECARS]
        if len(main) != 1:
            raise InputError("Choose one file, or all the files of one shapefile.")
        self._arrived[slot] = [*main, *(path for path in paths if path not in main)]
        self.files[slot] = {"file": str(main[0])}
        if slot == "site.turbines":  # A new file may be another farm's, though the step began as a review.
            self._layer = None

    def choose_part(self, slot: str, part: str) -> None:
        """Read only that sheet or layer, or all if it is empty. What was said about the columns is forgotten."""
        file = self.files[slot]["file"].removesuffix(f"#{self.part(slot)}")
        self.files[slot] = {"file": f"{file}#{part}" if part else file}

    def part(self, slot: str) -> str:
        """The sheet or layer that is chosen."""
        file = self.files[slot]["file"]
        return "" if Path(file).exists() else file.rpartition("#")[2]

    def assign(self, slot: str, heading: str, name: str) -> None:
        """Say that the column with that heading is the one that wfkit calls `name`; if that is empty, skip it."""
        given = self.files[slot]
        columns = {own: other for own, other in given.get("columns", {}).items() if other != heading}
        given["skip"] = [other for other in np.ravel(given.get("skip", [])).tolist() if other != heading]
        given["columns"] = columns | {name: heading} if name else columns
        if not name:
            given["skip"].append(heading)

    def direct(self, slot: str, directions: Mapping[str, Any]) -> None:
        """Add to what is said about a table, as in `{"units": {"rated_mw": "kW"}}`. None takes an entry back."""
        given = self.files[slot]
        for name, value in directions.items():
            given[name] = plain(given.get(name, {}) | value if isinstance(value, dict) else value)

    @property
    def answers(self) -> list[str]:
        """The ways in which the files may relate to what the study has. A number replaces that entry of a list."""
        if self._layer:
            return []
        if self.key == "site.turbines":
            return [SAME_FARM, ANOTHER_FARM]
        if self.key == "site.substations" and self.draft.study:
            return [ADD, REPLACE]
        count = len(entries(self.draft, self.key)) if self.key in ZONES else 0
        if count > 1:
            return [ADD, *map(str, range(count)), REPLACE]
        return [ADD, REPLACE] if count else []

    @property
    def removed(self) -> list[str]:
        """The keys that would go."""
        if self.key in _WIND:
            return [key for key in ("economics.load_factor", "economics.loss_factor") if self.draft.value(key)]
        return [key for key in left_of_farm(self.draft) if self.answer == ANOTHER_FARM and key not in self.kept]

    @property
    def supplied(self) -> dict[str, Any]:
        """The keys that would be set. Another farm takes neither the name nor the CRS of the earlier one."""
        if self.answer == ANOTHER_FARM and self.key in self.files:
            return {"name": Path(self.files[self.key]["file"]).stem, "crs": None} | self.keys
        return self.keys

    @property
    def lacks_substation(self) -> bool:
        """Whether the farm's file holds only turbines, and no other file gives a substation."""
        has_other_file = self.draft.value("site.substations") and "site.substations" not in self.removed
        return (
            self.key == "site.turbines" and {node.kind for node in self._nodes()} == {"turbine"} and not has_other_file
        )

    @property
    def obstacle_to_use(self) -> str:
        """What the user must do before `use`; empty if nothing."""
        for slot in _WIND if self.key in _WIND else [self.key]:
            has_earlier_file = slot != self.key and self.draft.value(slot)
            if slot not in self.files and not has_earlier_file:
                return "Choose the file that is missing."
        if any(each.error for each in self.previews.values()):
            return "A file cannot be read yet."
        if self.answers and self.answer not in self.answers:
            return "Answer the question first."
        if self.lacks_substation and not self.in_the_middle and self.error:
            return "The farm needs a substation."
        return ""

    def look(self) -> None:
        """Read the files as they now stand, and try the study with them."""
        self.previews = {}
        self.shapes = []
        self.facts = {}
        self.doubts = []
        self.error = ""
        try:
            surroundings = self.draft.trial(dict.fromkeys(self.removed) | self.supplied)
            if "site.substations" in self.files:
                surroundings.values = surroundings.values | {"site": {"substations": "uploaded"}}
            self.previews = {slot: preview(surroundings, slot, given) for slot, given in self.files.items()}
            self.shapes = self._shapes(surroundings)
            account = self.draft.trial(self._changes(self.files)).require().account
            before = self.draft.study.account if self.draft.study else Account((), {})
            self.facts = {subject: fact for subject, fact in account.facts.items() if fact != before.facts.get(subject)}
            # The previews have the doubts about single files.
            self.doubts = [
                str(each) for each in account.entries if each.warning and not each.where and each not in before.entries
            ]
        except InputError as error:
            self.error = str(error)

    def use(self) -> list[str]:
        """Save the files beside the study, and make the edit. Returns the keys that were removed."""
        self.look()
        if reason := self.obstacle_to_use:
            raise InputError(reason)
        stored = {}
        for slot, given in self.files.items():
            name = self.draft.name_of(Path(given["file"]))
            if slot in self._arrived:
                name = self.draft.store({path.name: path.read_bytes() for path in self._arrived[slot]})[0]
                name += f"#{self.part(slot)}" if self.part(slot) else ""
            stored[slot] = given | {"file": name}
        names = ", ".join(Path(given["file"]).name for given in stored.values())
        removed = self.removed
        self.draft.edit(self._changes(stored), f"Use {names}")
        return removed

    def _changes(self, files: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
        changes = dict.fromkeys(self.removed) | self.supplied
        for slot, given in files.items():
            said = {name: value for name, value in given.items() if value}
            changes[slot] = said if len(said) > 1 else said["file"]
        if self.key not in files:
            return changes
        if self.key in ZONES:
            changes[self.key] = self._zones_with(changes[self.key])
        elif self.key == "site.substations" and self.answer == ADD:
            uploaded = self.draft.trial(changes).require().site
            changes["site"] = joined_site(self.draft, self.draft.require().site, uploaded)
            del changes[self.key]
        elif self.in_the_middle and self.lacks_substation:
            changes["site.substations"] = self.draft.keep("substation.csv", _substation_amid(self._nodes()))
        elif self.key == "site.turbines" and not changes.get("site.substations", self.draft.value("site.substations")):
            changes.pop("site.substations", None)
            changes["site"] = changes.pop(self.key)
        return changes

    def _zones_with(self, new: Any) -> list[Any]:
        zones = [] if self.answer == REPLACE else list(entries(self.draft, self.key))
        place = str(self._layer.place) if self._layer else self.answer
        if place.isdigit():
            zones[int(place)] = new
        elif new not in zones:
            zones.append(new)
        return zones

    def _nodes(self) -> list[Node]:
        return [replace(node) for each in self.previews.values() for node in each.nodes]

    def _shapes(self, surroundings: Draft) -> list[Shape]:
        """What the files hold, with the present farm unless they replace it."""
        if self.key == "site.turbines":
            return node_shapes(self._nodes()) if self._nodes() else []
        shapes = [shape for each in self.previews.values() for shape in each.shapes]
        if self.key == "site.substations":
            surroundings = self.draft.trial(self._changes(self.files))
        if surroundings.last and (shapes or self._nodes()):
            site = surroundings.last.site
            kinds = ["turbine"] * site.n_turbines + ["substation"] * site.n_substations
            shapes += map(Shape, kinds, site.ids, shapely.points(site.xy))
        return shapes

    def _path(self, slot: str, name: str) -> Path:
        """A browser may send a whole path for a name."""
        return Path(self._folder.name, slot, PureWindowsPath(name).name)


def _substation_amid(turbines: list[Node]) -> str:
    """The table of one substation, between the turbines nearest to the middle."""
    xy, plane, _ = project(turbines)
    near = xy[np.linalg.norm(xy - xy.mean(axis=0), axis=1).argsort()[:4]]
    point = near.mean(axis=0, keepdims=True) + (37, 53)  # off the rows and diagonals of a grid
    place = transform(point, plane, WGS84)[0, ::-1] if plane else point[0]
    return f"id,kind,{'lat,lon' if plane else 'x,y'}\nOSS,substation,{place[0]:.7f},{place[1]:.7f}\n"
