"""Files on their way into a study. The study changes only at `Upload.use`, and only as the user has answered."""

import tempfile
from copy import copy
from pathlib import Path, PureWindowsPath

import numpy as np
import shapely

from wfkit.io.files import MAX_FILE_MB
from wfkit.io.gis.crs import WGS84, transform
from wfkit.io.site.nodes import Node, name_nodes, project
from wfkit.model import InputError
from wfkit.nested import Fields
from wfkit.study import Study
from wfkit.study.account import Account
from wfkit.study.changes import plain
from wfkit.study.editing.draft import Draft, store_beside
from wfkit.study.editing.gestures import joined_site
from wfkit.study.editing.layers import ZONES, Layer, left_of_farm
from wfkit.study.editing.preview import Preview, preview

ANOTHER_FARM = "another"
SAME_FARM = "same"
ADD = "add"
REPLACE = "replace"

_FARM = "site.turbines"
_SUBSTATIONS = "site.substations"
_WIND = ("wind.climate", "wind.power_curve")
_SHAPEFILE_SIDECARS = (".shx", ".dbf", ".prj", ".cpg", ".qmd", ".qix", ".sbn", ".sbx")
# The keys whose files belong together.
_SLOTS = {_FARM: (_FARM, _SUBSTATIONS), **dict.fromkeys(_WIND, _WIND)}
# What an input may need that its file does not say.
_ASKED = {
    _FARM: ("name", "crs", "turbine.rated_mw", "turbine.voltage_kv"),
    "cables": ("turbine.rated_mw", "turbine.voltage_kv", "economics.currency"),
    "obstacles": ("crs", "buffer_m"),
    "ground.roads": ("crs", "ground.road_trench_per_m", "economics.trench_per_m"),
    "ground.zones": ("crs", "economics.trench_per_m"),
    **dict.fromkeys(_WIND, ("wind.rotor_diameter_m", "wind.hub_height_m", "turbine.rated_mw")),
    "siting.export.cables": (
        "siting.export.x",
        "siting.export.y",
        "siting.export.lat",
        "siting.export.lon",
        "siting.export.voltage_kv",
    ),
}

ShownNodes = list[tuple[str, str, shapely.Point]]  # each with its kind and its id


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
        previews: by slot, what `look` found in its file.
        nodes: those that are to be shown with the files' shapes.
        facts, doubts: what is new in the account of the study that would result.
        error: why that study could not be read.
    """

    answer = ""
    in_the_middle = False

    def __init__(self, draft: Draft, key: str, layer: Layer | None = None) -> None:
        self.draft = draft
        self.key = key
        self.slots = _SLOTS.get(key, [key])
        self.asked = _ASKED.get(key, ["crs"])
        self.files: dict[str, Fields] = {}
        self.keys: Fields = {}
        self.kept: set[str] = set()
        self._is_review = layer is not None
        self._folder = tempfile.TemporaryDirectory(prefix="wfkit-", ignore_cleanup_errors=True)
        self._arrived: dict[str, list[Path]] = {}
        if layer:
            self.answer = str(layer.place)  # It takes its own place.
            self.files[key] = layer.directions | {"file": str(draft.source(layer.file))}
        self.look()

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
        self._arrived[slot] = main + paths
        self.files[slot] = {"file": str(main[0])}
        if slot == _FARM:  # A new file may be another farm's, though the step began as a review.
            self._is_review = False

    def part(self, slot: str) -> str:
        """The sheet or layer that is chosen."""
        file = self.files[slot]["file"]
        return "" if Path(file).exists() else file.rpartition("#")[2]

    def choose_part(self, slot: str, value: str) -> None:
        """Read only the sheet or layer `value`, or all if that is empty. What was said of the columns is forgotten."""
        file = self.files[slot]["file"].removesuffix(f"#{self.part(slot)}")
        self.files[slot] = {"file": f"{file}#{value}" if value else file}

    def assign(self, slot: str, heading: str, value: str) -> None:
        """Say that the column with that heading is the one that wfkit calls `value`; if that is empty, skip it."""
        given = self.files[slot]
        given["columns"] = {name: other for name, other in given.get("columns", {}).items() if other != heading}
        given["skip"] = [other for other in np.ravel(given.get("skip", [])).tolist() if other != heading]
        if value:
            given["columns"][value] = heading
        else:
            given["skip"].append(heading)

    def direct(self, slot: str, directions: Fields) -> None:
        """Add to what is said about a table, as in `{"units": {"rated_mw": "kW"}}`. None takes an entry back."""
        given = self.files[slot]
        for name, value in directions.items():
            given[name] = given.get(name, {}) | value if isinstance(value, dict) else value
        self.files[slot] = plain(given)

    def leave_out(self, slot: str, value: str) -> None:
        """Leave out the rows with a cell. `value` is its heading and the cell, on a line each."""
        heading, _, cell = value.rpartition("\n")
        # A study can only say which rows to keep.
        cells = self.files[slot].get("keep", {}).get(heading)
        if not isinstance(cells, list):
            cells = self.previews[slot].words[heading]
        self.direct(slot, {"keep": {heading: [other for other in cells if other != cell]}})

    @property
    def answers(self) -> list[str]:
        """The ways in which the files may relate to what the study has. A number replaces that entry of a list."""
        if self._is_review:
            return []
        if self.key == _FARM:
            return [SAME_FARM, ANOTHER_FARM]
        count = len(self.draft.entries(self.key)) if self.key in ZONES else 0
        if count > 1:
            return [ADD, *map(str, range(count)), REPLACE]
        return [ADD, REPLACE] if count or (self.key == _SUBSTATIONS and self.draft.study) else []

    @property
    def of_earlier_farm(self) -> list[str]:
        """The keys that the user may keep or remove, once the files are said to be of another farm."""
        return left_of_farm(self.draft) if self.answer == ANOTHER_FARM else []

    @property
    def removed(self) -> list[str]:
        """The keys that would go."""
        if self.key in _WIND:
            return list(filter(self.draft.value, ("economics.load_factor", "economics.loss_factor")))
        return [key for key in self.of_earlier_farm if key not in self.kept]

    @property
    def new_keys(self) -> Fields:
        """The changes beside the files. Another farm takes neither the name nor the CRS of the earlier one."""
        changes = dict.fromkeys(self.removed)
        if self.answer == ANOTHER_FARM and _FARM in self.files:
            changes |= {"name": Path(self.files[_FARM]["file"]).stem, "crs": None}
        return changes | self.keys

    @property
    def shapes(self) -> list[shapely.Geometry]:
        """What the files hold beside nodes, in the site's plane."""
        return [shape for each in self.previews.values() for shape in each.shapes]

    @property
    def lacks_substation(self) -> bool:
        """Whether the farm's file holds only turbines, and no other file gives a substation."""
        kinds = {node.kind for node in self._read_nodes()}
        return self.key == _FARM and kinds == {"turbine"} and not self.stays(_SUBSTATIONS)

    @property
    def obstacle_to_use(self) -> str:
        """What the user must do before `use`; empty if nothing."""
        needed = {self.key}
        if self.key in _WIND:
            needed |= {slot for slot in _WIND if not self.stays(slot)}
        if needed - self.files.keys():
            return "Choose the file that is missing."
        if any(each.error for each in self.previews.values()):
            return "A file cannot be read yet."
        if self.answers and self.answer not in self.answers:
            return "Answer the question first."
        if self.lacks_substation and not self.in_the_middle and self.error:
            return "The farm needs a substation."
        return ""

    def stays(self, key: str) -> bool:
        """Whether the study has that key, and it would not be removed."""
        return self.draft.value(key) and key not in self.removed

    def look(self) -> None:
        """Read the files as they now stand, and try the study with them."""
        self.previews: dict[str, Preview] = {}
        self.nodes: ShownNodes = []
        self.facts: dict[str, str] = {}
        self.doubts: list[str] = []
        self.error = ""
        try:
            surroundings = self.draft.trial(self.new_keys)
            if _SUBSTATIONS in self.files:
                surroundings.values = surroundings.values | {"site": {"substations": "uploaded"}}
            self.previews = {slot: preview(surroundings, slot, given) for slot, given in self.files.items()}
            if self.key == _FARM:
                self.nodes = _in_own_plane(self._read_nodes())
            elif self.shapes:
                self.nodes = _nodes_of(surroundings.last)
            outcome = self.draft.trial(self._changes(self.files))
            if self.key == _SUBSTATIONS and self._read_nodes():
                self.nodes = _nodes_of(outcome.last)
            after = outcome.require().account
            before = self.draft.study.account if self.draft.study else Account((), {}, {})
            self.facts = {subject: fact for subject, fact in after.facts.items() if fact != before.facts.get(subject)}
            # The previews have the doubts about single files.
            doubts = (each for each in after.entries if each.warning and not each.where)
            self.doubts = [str(doubt) for doubt in doubts if doubt not in before.entries]
        except InputError as error:
            self.error = str(error)

    def use(self) -> list[str]:
        """Save the files beside the study, and make the edit. Returns the keys that were removed."""
        self.look()
        if reason := self.obstacle_to_use:
            raise InputError(reason)
        stored = {}
        for slot, given in self.files.items():
            file = given["file"]
            if paths := self._arrived.get(slot):
                kept = store_beside(self.draft.path, {path.name: path.read_bytes() for path in paths})
                file = file.replace(str(paths[0]), str(kept))  # Any sheet's name stays at its end.
            stored[slot] = given | {"file": self.draft.name_of(file)}
        names = ", ".join(Path(given["file"]).name for given in stored.values())
        removed = self.removed
        self.draft.edit(self._changes(stored), f"Use {names}")
        return removed

    def _changes(self, files: dict[str, Fields]) -> Fields:
        """The edit that makes the study take these files."""
        draft = self.draft
        key = self.key
        changes = self.new_keys
        for slot, given in files.items():
            said = {name: value for name, value in given.items() if value}
            changes[slot] = said if len(said) > 1 else said["file"]
        if key not in files:
            return changes
        if key in ZONES:
            zones = [] if self.answer == REPLACE else draft.entries(key)
            if self.answer.isdigit():
                zones[int(self.answer)] = changes[key]
            elif changes[key] not in zones:
                zones.append(changes[key])
            changes[key] = zones
        elif key == _SUBSTATIONS and self.answer == ADD:
            changes["site"] = joined_site(draft, draft.trial(changes).require().site)
            del changes[key]
        elif self.in_the_middle and self.lacks_substation:
            changes[_SUBSTATIONS] = draft.keep("substation", "csv", _substation_amid(self._read_nodes()))
        elif key == _FARM and _SUBSTATIONS not in files and not self.stays(_SUBSTATIONS):
            changes.pop(_SUBSTATIONS, None)
            changes["site"] = changes.pop(key)
        return changes

    def _read_nodes(self) -> list[Node]:
        """Copies of the nodes in the files."""
        return [copy(node) for each in self.previews.values() for node in each.nodes]

    def _path(self, slot: str, name: str) -> Path:
        """A browser may send a whole path for a name."""
        return Path(self._folder.name, slot, PureWindowsPath(name).name)


def _in_own_plane(nodes: list[Node]) -> ShownNodes:
    """The nodes of a farm's files, under the ids that they will get."""
    if not nodes:
        return []
    name_nodes(nodes)
    xy, _, _ = project(nodes)
    return [(node.kind, node.id, point) for node, point in zip(nodes, shapely.points(xy), strict=True)]


def _nodes_of(study: Study | None) -> ShownNodes:
    if study is None:
        return []
    site = study.site
    kinds = ["turbine"] * site.n_turbines + ["substation"] * site.n_substations
    return list(zip(kinds, site.ids, shapely.points(site.xy), strict=True))


def _substation_amid(turbines: list[Node]) -> str:
    """The table of one substation, between the turbines nearest to the middle."""
    xy, plane, _ = project(turbines)
    near = xy[np.linalg.norm(xy - xy.mean(axis=0), axis=1).argsort()[:4]]
    point = near.mean(axis=0, keepdims=True) + (37, 53)  # off the rows and diagonals of a grid
    [(east, north)] = transform(point, plane, WGS84) if plane else point
    return f"id,kind,{'lon,lat' if plane else 'x,y'}\nOSS,substation,{east:.7f},{north:.7f}\n"
