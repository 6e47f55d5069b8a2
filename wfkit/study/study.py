"""A farm with its cables, prices and rules, read once and varied cheaply."""

import logging
import os
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
from pydantic import BaseModel

from wfkit.io.account import Entry, Reading, log, reading, skipped
from wfkit.io.drawn import TOLERANCE_M
from wfkit.io.yaml_file import Lines, read_yaml
from wfkit.migrations.claims import rated_as_then
from wfkit.migrations.pickles import upgraded_study
from wfkit.model import Ground, InputError, Layout
from wfkit.model.errors import suggestion
from wfkit.model.extras import as_extras
from wfkit.model.surface import Surface
from wfkit.nested import map_leaves
from wfkit.siting.substations.cost_map import cost_map
from wfkit.siting.substations.export import moved_site
from wfkit.siting.turbines.area import spread_over
from wfkit.siting.turbines.free import within_reach
from wfkit.solvers.attempt import SolveOptions
from wfkit.study import siting
from wfkit.study.account import Account, facts, of_keys
from wfkit.study.changes import Place, is_key, plain, unknown_key, validate, with_changes
from wfkit.study.defaults import defaults_in_force
from wfkit.study.farm import Farm, _Origin, _Part
from wfkit.study.first_guess import FIRST_GUESS, open_ground
from wfkit.study.inputs import Inputs, array_cables, export_cables
from wfkit.study.keys import declared
from wfkit.study.plausibility import judge
from wfkit.study.review import Review, problem_of, review_file
from wfkit.wind.shear import hubs

T = TypeVar("T")
_REPLACES_GROUP = 'The concept "%s" replaces all of %s, and so drops %s. To change one key, write it with a dot.'
_READ = (
    "site",
    "cables",
    "export_cables",
    "area",
    "boundary",
    "obstacles",
    "start",
    "terrain",
    "dear_ground",
    "zones",
    "roads",
    "crossings",
    "climate",
    "power_curve",
)


class Study(Farm):
    """The inputs of a design. Its keys are those of the study file; in place of a file, give what it would hold.

    Files are read at once and never again, so a study can be sent to a worker and solved where they are not.

    Args:
        site, cables: a file, a table, or the objects themselves.
        keys: any other keys of the study file, such as `limits={"max_feeders": 6}`.

    Attributes:
        settings: the validated keys.
        site, cables, boundary, obstacles, terrain, dear_ground, climate, power_curve: the inputs, in the site's plane.
        ground, trenches: as in `Problem`, or None.
        export: the grid point and the cable to it, or None.
        area: where the turbines may stand, if they are free.
        extras: your own rules and prices, as in `Problem`. Give them like a key, though no file can hold them.
    """

    def __init__(self, site: Any, cables: Any, **keys: Any) -> None:
        self._origin = _Origin(Path.cwd())
        self._take_extras(keys)
        self._build(plain({"site": site, "cables": cables, **keys}), {}, None)

    @classmethod
    def load(cls, path: str | Path, changes: Mapping[str, Any] | None = None) -> Self:
        """Read a study file and the inputs that it names.

        Args:
            path: of the study file. The paths within it are relative to it.
            changes: values by dotted key, as in `replace`.

        Returns:
            The study. A file that says `format: 1` keeps the defaults of that format.
        """
        return cls._load(Path(path), changes or {}, stored=False)

    @classmethod
    def _load(cls, path: Path, changes: Mapping[str, Any], stored: bool) -> Self:
        with reading(Reading()) as own:
            document = read_yaml(path)
            if not isinstance(document, Lines):
                raise InputError(f"{path.name} is not a study file. It needs the lines site: FILE and cables: FILE.")
            keys = list(_keys(document))
            for place, line in (
                (place, line) for place, line, value in keys if value is None and place[0] != "concepts"
            ):
                reason = "it is empty, so its default holds." if is_key(place) else unknown_key(place)
                skipped(path.name, f"line {line}, key {'.'.join(place)}", reason, warn=not is_key(place))
        lines = {place: line for place, line, _ in keys if ".".join(place) not in changes}
        study = cls.__new__(cls)
        study._origin = _Origin(path.absolute().parent, path.name, own, stored)
        changes = study._take_extras(dict(changes))
        study._build(with_changes(document, changes), lines, None)
        return study

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A study with other values at dotted keys, such as `limits.walkways.0.max_cables`. None restores a default.

        The site, the routes and the farm's energy are shared, not computed again, unless a change affects them.

        Args:
            changes: values by dotted key. In a list, the entries count from 0.

        Returns:
            A new study of the same format, unless `format` is among the changes.
        """
        study = type(self).__new__(type(self))
        study._origin = self._origin
        changes = study._take_extras({"extras": self.extras, **changes})
        study._build(with_changes(self._values, changes), {}, self)
        return study

    def concept(self, name: str) -> Self:
        """The study with the changes that make one of its `concepts`.

        Args:
            name: as `concepts` has it.

        Returns:
            A study without concepts. Its `uncertain` has the concept's own ranges, and those of this study but for the
            keys to which the concept gives a value of its own.
        """
        concepts = self.settings.concepts
        if name not in concepts:
            raise InputError(f'The study has no concept "{name}".{suggestion(name, concepts)}')
        changes = dict(concepts[name] or {})
        given = pd.json_normalize(changes).columns  # by dotted key, even within a group
        before = pd.json_normalize(self._values).columns
        for group, value in changes.items():
            dropped = [key for key in before if key.startswith(f"{group}.") and key not in given]
            if dropped and isinstance(value, dict) and group != "uncertain":
                logging.getLogger("wfkit").warning(_REPLACES_GROUP, name, group, ", ".join(dropped))
        # The concept's own value is certain, and its own ranges join the study's.
        ranges = {key: None if key in given else each for key, each in self.settings.uncertain.items()}
        if changes.get("uncertain"):
            ranges |= changes.pop("uncertain")
        return self.replace({"concepts": None, "name": f"{self.name}: {name}", "uncertain": ranges} | changes)

    @property
    def name(self) -> str:
        """The key `name`, or else the study file's name without its ending."""
        return self.settings.name or Path(self._origin.file).stem or "study"

    @property
    def files(self) -> frozenset[Path]:
        """The resolved paths of the study file and of the inputs that it names. No result replaces one."""
        read = frozenset(path for each in self._readings() for path in each.files)
        # These two are read only when they are needed, so any text in them may name a file.
        texts: list[Any] = []
        map_leaves(texts.append, plain([self.settings.own_network, self.settings.concepts]))
        paths = (self._origin.folder / os.path.expanduser(str(text).replace("\\", "/")) for text in texts)
        named = (each for path in paths for each in (path, str(path).rpartition("#")[0]) if os.path.isfile(each))
        return read | {Path(each).resolve() for each in named}

    @cached_property
    def account(self) -> Account:
        """What was taken for what, what was skipped and why, and what is in doubt."""
        read = (entry for each in self._readings() for entry in each.entries)
        entries = (*of_keys(self, self._values, self._origin.file), *read, *self._doubts)
        return Account(entries, dict(facts(self)), defaults_in_force(self))

    @property
    def start(self) -> Layout | None:
        """The study's own start layout, priced. It keeps its bends and positions where the study allows that."""
        if self._start is None:
            return None
        problem = problem_of(self, self._start)
        return self._start.layout(problem, with_courses=problem.limits.allow_bends or problem._digs)

    def solve(
        self,
        *,
        time_limit_s: float = 60,
        gap: float = 1e-4,
        seed: int = 0,
        max_iterations: int | None = None,
        start: Layout | None = None,
        progress: Callable[[Layout], None] | None = None,
        stop: threading.Event | None = None,
        cores: int | None = None,
    ) -> Layout:
        """The cheapest layout that can be found, with a lower bound on all that `check` passes.

        Args:
            time_limit_s, gap, seed, max_iterations, progress, stop, cores: as in `wfkit.solve`.
            start: a layout to begin from; by default the study's own.

        Returns:
            A layout as from `wfkit.solve`. Where `siting` frees the nodes, it is one of the moved site. Its bound then
            holds for those positions, as its `scope` says, and it is never `optimal`.
        """
        options = SolveOptions(time_limit_s, gap, seed, max_iterations, cores, progress, stop)
        return siting.solve(self, options, start or self.start, self._is_guessed("turbines"))

    def check(self, layout: Any, *, as_drawn: bool | None = None, tolerance_m: float = TOLERANCE_M) -> Review:
        """Price a network of any shape and list the rules that it breaks, as `wfkit check` does.

        Args:
            layout: a file of links or lines, a table, a folder of results, or a `Layout` of the same site.
            as_drawn: whether each link takes the course that was drawn, and not the study's route. By default the
                lines of a map do, and wfkit's own results keep their bends.
            tolerance_m: by how much a line may miss a turbine or another line. For a substation, five times that.

        Returns:
            The network as a layout, with its cost, the rules that it breaks, and notes on how it was read.
        """
        return review_file(self, layout, as_drawn, tolerance_m)

    def cost_map(self, layout: Layout | None = None, **options: Any) -> pd.DataFrame:
        """What the farm would cost with a substation at each of many positions on this study's ground.

        Args:
            layout: has the other nodes where they are to stand. Without it, they stand where the study gives them.
            options: as in `wfkit.siting.cost_map`.

        Returns:
            That function's table, with a row for each position.
        """
        return cost_map(layout.problem if layout else self.problem, **siting.ground(self) | options)

    def __repr__(self) -> str:
        return f"Study({self.name}: {self.site}, {len(self.cables)} cables)"

    def _take_extras(self, keys: dict[str, Any]) -> dict[str, Any]:
        """Take `extras` out of the keys, and return the rest."""
        self.extras = as_extras(keys.pop("extras", None) or ())
        return keys

    def _build(self, values: dict[str, Any], lines: Mapping[Any, int], before: "Study | None") -> None:
        """Check the keys, read the inputs and judge them.

        Args:
            values: the keys, as they were given.
            lines: by a key's parts, its line in the study file.
            before: the study that this one varies. It lends each input that no changed key affects.
        """
        self._values = values
        folder, file, _, stored = self._origin

        def read(name: str, how: Callable[..., T], *arguments: Any) -> T:
            part = self._parts[name]
            return part.get(lambda: how(Inputs(self.settings, folder, stored, part.readings.append), *arguments))

        def where(place: Place) -> str:
            line = lines.get(tuple(map(str, place)))
            return f"{file}, line {line}: " if line else f"{file}: " if lines else ""

        # The site is read before the rest is final, since it may give the turbine's rating.
        unrated = isinstance(values.get("turbine"), dict) and "rated_mw" not in values["turbine"]
        rated = with_changes(values, {"turbine.rated_mw": 1}) if unrated else values
        self.settings = keys = validate(rated, where)
        self._parts = dict(before._parts) if before else {}
        for key in declared():
            if key.affects and not (before and _same(key.value(keys), key.value(before.settings))):
                self._parts |= {name: _Part() for name in sorted(key.affects)}
        guesses = keys.siting.turbines == "free"  # A first guess depends on the ground.
        if before and guesses and not _same(siting.ground_keys(keys), siting.ground_keys(before.settings)):
            self._parts |= {name: _Part() for key in declared() if key.name == "site" for name in key.affects}
        self.site = site = read("site", Inputs.site)
        if unrated:
            usual = Counter(site.rated_mw.values()).most_common(1)[0][0] if self._all_rated else None
            self.settings = keys = validate(with_changes(values, {"turbine.rated_mw": usual}), where)

        listed, currency = read("cables", Inputs.cables)
        self.cables = array_cables(listed, keys)
        is_old_result = stored and keys.format == 1
        if is_old_result and keys.turbine:
            self.cables = rated_as_then(self.cables, keys.turbine.voltage_kv)
        self.boundary = read("boundary", Inputs.zones, "boundary", site)
        self.obstacles = read("obstacles", Inputs.zones, "obstacles", site)
        if keys.siting.turbines == "free":
            own = read("area", Inputs.zones, "boundary", site, "siting.area")
            self.area = open_ground(keys, own, self.boundary, self.obstacles)
        self._start = read("start", Inputs.start, site)
        self.terrain = read("terrain", Inputs.terrain, site, self.area) if keys.terrain else None
        if self.area is not None and keys.terrain and self.terrain is not None:
            with self._naming_the_file():
                self._keep_off_steep_ground(Surface(self.terrain, max_slope_deg=keys.terrain.max_slope_deg))
        self.dear_ground = read("dear_ground", Inputs.dear_ground, site) if keys.terrain else ()
        if values.get("ground"):
            site.require_geometry("ground cannot apply")
            zones = read("zones", Inputs.priced, "zones", site)
            roads = read("roads", Inputs.roads, site) if keys.ground.roads else None
            crossings = read("crossings", Inputs.priced, "crossings", site)
            with self._naming_the_file():
                self.ground = Ground(zones, roads, keys.ground.road_trench_per_m, keys.ground.keep_to_roads, crossings)
        if keys.trenches and keys.trenches.shared:
            site.require_geometry("trenches cannot be shared")
            self.trenches = keys.trenches
        self.climate = read("climate", Inputs.climate) if keys.wind else None
        self.power_curve = read("power_curve", Inputs.power_curve) if keys.wind else None
        sized = keys.siting.export is not None and keys.siting.export.cables is not None
        listed, export_currency = read("export_cables", Inputs.cables, "siting.export.cables") if sized else ((), "")
        with self._naming_the_file():
            to_the_grid = export_cables(listed, keys)
            if is_old_result and keys.siting.export:
                to_the_grid = rated_as_then(to_the_grid, keys.siting.export.voltage_kv)
            self.export = siting.export_of(self, to_the_grid)

        doubts = list(judge(self, currency, export_currency)) if self.cables else []
        if impossible := [doubt for doubt in doubts if doubt.impossible and not stored]:
            raise InputError("\n".join(f"{where(tuple(key.split('.')))}{text}" for key, text, _ in impossible))
        self._doubts = [Entry(key, "", "", "doubted", text, True) for key, text, _ in doubts]
        log(doubt for doubt in self._doubts if not before or doubt not in before._doubts)
        with self._naming_the_file():
            self._check()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(upgraded_study(state, _Part, _Origin, (*_READ, "energy")))

    def _is_guessed(self, kind: str) -> bool:
        """Whether the positions of the `turbines`, or of the `substations`, are a first guess and not the user's."""
        entries = (entry for reading in self._parts["site"].readings for entry in reading.entries)
        return any(entry.text == FIRST_GUESS and kind in entry.what for entry in entries)

    def _keep_off_steep_ground(self, surface: Surface) -> None:
        """Cut the free turbines' area down to what cables can reach, and move any first guess into it."""
        site = self.site
        is_turbine = np.arange(len(site.ids)) < site.n_turbines
        is_guess = np.where(is_turbine, self._is_guessed("turbines"), self._is_guessed("substations"))
        self.area = within_reach(self.area, surface, site.xy[~is_turbine & ~is_guess])
        self.site = moved_site(site, np.where(is_guess[:, None], spread_over(self.area, len(site.ids)), site.xy))

    def _readings(self) -> list[Reading]:
        return [self._origin.reading, *(each for name in _READ for each in self._parts[name].readings)]

    def _check(self) -> None:
        """Refuse now what `problem` would refuse only after the routes are computed."""
        keys = self.settings
        for factor in {"load_factor", "loss_factor"} & keys.economics.model_fields_set if keys.wind else ():
            raise InputError(f"wind sets economics.{factor}, so both cannot be given. Remove one.")
        if keys.wind and self.power_curve:
            hubs(self.site.n_turbines, self.power_curve, keys.wind.heights_m(self.site), keys.wind.shear)
        if keys.siting.turbines == "free" and len({self.site.rated_mw.get(node) for node in self.site.turbines}) > 1:
            raise InputError("Free turbines are all of one type, but the site rates them differently. Rate all alike.")
        if keys.siting.moves:
            self.site.require_geometry("siting cannot move its nodes")
        self._unrouted(self._tariff_for(None))

    @property
    def _all_rated(self) -> bool:
        return len(self.site.rated_mw) == self.site.n_turbines


def _same(a: Any, b: Any) -> bool:
    """Plain values by equality, loaded inputs by identity."""
    if a is b or type(a) is not type(b):
        return a is b
    if isinstance(a, BaseModel):
        return _same(dict(a), dict(b))
    if isinstance(a, dict):
        return _same(list(a.items()), list(b.items()))
    if isinstance(a, list | tuple):
        return len(a) == len(b) and all(map(_same, a, b))
    return isinstance(a, str | int | float | Path) and a == b


def _keys(value: Any, place: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], int, Any]]:
    """The place, line and value of each key in a file."""
    if isinstance(value, Lines):
        for key, line in value.lines.items():
            yield (*place, key), line, value[key]
            yield from _keys(value[key], (*place, key))
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from _keys(item, (*place, str(index)))
