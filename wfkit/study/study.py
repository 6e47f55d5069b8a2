"""A farm with its cables, prices and rules, read once and varied cheaply."""

import logging
import os
import statistics
import threading
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from wfkit.io.account import Entry, Reading, log, reading, skipped
from wfkit.io.drawn import TOLERANCE_M
from wfkit.io.yaml_file import Lines, read_yaml
from wfkit.migrations.pickles import upgraded_study
from wfkit.model import Electrical, Ground, InputError, Layout
from wfkit.model.errors import blaming, suggestion
from wfkit.model.export import Export
from wfkit.model.extras import as_extras
from wfkit.model.surface import Surface
from wfkit.nested import Fields, Given, map_leaves
from wfkit.siting.substations.cost_map import cost_map
from wfkit.siting.substations.export import moved_site
from wfkit.siting.turbines.area import spread_over
from wfkit.siting.turbines.free import within_reach
from wfkit.solvers.attempt import SolveOptions
from wfkit.study import siting
from wfkit.study.account import Account, account_of
from wfkit.study.changes import is_key, unknown_key, validate, with_changes
from wfkit.study.farm import Farm, _Origin, _Part, path_in
from wfkit.study.first_guess import FIRST_GUESS, GUESSED_FROM, open_ground
from wfkit.study.inputs import Inputs
from wfkit.study.keys import declared
from wfkit.study.plausibility import judge
from wfkit.study.review import Review, review_file
from wfkit.study.settings import IN_THE_PLANE, StudySettings
from wfkit.wind.shear import hubs

_REPLACES_GROUP = 'The concept "%s" replaces all of %s, and so drops %s. To change one key, write it with a dot.'
# What the keys' `affects` name, in the order of the account.
_PARTS = (
    "site cables export_cables area boundary obstacles start terrain dear_ground zones roads crossings climate "
    "power_curve energy routes"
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
        extras = {"extras": keys.pop("extras", None)}
        self._build(_Origin(Path.cwd()), {"site": site, "cables": cables, **keys}, extras, {}, None)

    @classmethod
    def load(cls, path: str | Path, changes: Given | None = None) -> Self:
        """Read a study file and the inputs that it names.

        Args:
            path: of the study file. The paths within it are relative to it.
            changes: values by dotted key, as in `replace`.

        Returns:
            The study. A file that says `format: 1` keeps the defaults of that format.
        """
        return cls._load(Path(path), changes or {}, stored=False)

    @classmethod
    def _load(cls, path: Path, changes: Given, stored: bool) -> Self:
        with reading(Reading()) as own:
            document = read_yaml(path)
            if not isinstance(document, Lines):
                raise InputError(f"{path.name} is not a study file. It needs the lines site: FILE and cables: FILE.")
            lines = {}
            for key, line, value in _keys_in(document):
                if key not in changes:
                    lines[key] = line
                if value is None and not key.startswith("concepts"):
                    reason = "it is empty, so its default holds." if is_key(key) else unknown_key(key)
                    skipped(path.name, f"line {line}, key {key}", reason, warn=not is_key(key))
        origin = _Origin(path.absolute().parent, path.name, own, stored)
        return cls.__new__(cls)._build(origin, document, changes, lines, None)

    def replace(self, changes: Given) -> Self:
        """A study with other values at dotted keys, such as `limits.walkways.0.max_cables`. None restores a default.

        The site, the routes and the farm's energy are shared, not computed again, unless a change affects them.

        Args:
            changes: values by dotted key. In a list, the entries count from 0.

        Returns:
            A new study of the same format, unless `format` is among the changes.
        """
        study = object.__new__(type(self))
        return study._build(self._origin, self._values, {"extras": self.extras, **changes}, {}, self)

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
        paths = [path for each in self._readings() for path in each.files]

        def note_if_a_file(value: Any) -> None:
            for name in (str(value), str(value).rpartition("#")[0]):
                if os.path.isfile(path := path_in(self._origin.folder, name)):
                    paths.append(path.resolve())

        # These two are read only when they are needed, so any text in them may name a file.
        map_leaves(note_if_a_file, [self.settings.own_network, self.settings.concepts])
        return frozenset(paths)

    @cached_property
    def account(self) -> Account:
        """What was taken for what, what was skipped and why, and what is in doubt."""
        return account_of(self, [entry for each in self._readings() for entry in each.entries] + self._doubts)

    @property
    def start(self) -> Layout | None:
        """The study's own start layout, priced. It keeps its bends and positions where the study allows that."""
        if self._start is None:
            return None
        problem = self.problem_at(getattr(self._start, "xy", self.site.xy))  # Only wfkit's own results have positions.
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
        return review_file(layout, self, as_drawn, tolerance_m)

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

    def __setstate__(self, state: Fields) -> None:
        vars(self).update(upgraded_study(state, _Part, _Origin, _PARTS.split()))

    def _build(self, origin: _Origin, values: Fields, changes: Given, lines: Fields, before: Any) -> Self:
        """Check the keys, read the inputs and judge them. Returns the study.

        Args:
            origin: where the keys come from.
            values: the keys, as they were given.
            changes: to those, by dotted key. They may also give `extras`.
            lines: by dotted key, its line in the study file.
            before: the study that this one varies, or None. It lends each input that no changed key affects.
        """

        def where(key: str) -> str:
            """The start of a message about that key."""
            if key in lines:
                return f"{origin.file}, line {lines[key]}: "
            return f"{origin.file}: " if lines else ""

        self._origin = origin
        changes = dict(changes)
        self.extras = as_extras(changes.pop("extras", None) or ())
        self._values = values = with_changes(values, changes)
        # The site is read before the rest is final, since it may give the turbine's rating.
        is_unrated = isinstance(values.get("turbine"), dict) and "rated_mw" not in values["turbine"]
        self.settings = validate(with_changes(values, {"turbine.rated_mw": 1}) if is_unrated else values, where)
        self._parts = dict(before._parts) if before else {}
        for name in _stale_parts(self.settings, before.settings) if before else _PARTS.split():
            self._parts[name] = _Part()
        self.site = site = self._read("site", Inputs.site)
        if is_unrated:
            usual_mw = statistics.mode(site.rated_mw.values()) if len(site.rated_mw) == site.n_turbines else None
            self.settings = validate(with_changes(values, {"turbine.rated_mw": usual_mw}), where)

        doubts = judge(self, self._read_inputs())
        if not origin.stored and (refusals := [where(key) + text for key, text, impossible in doubts if impossible]):
            raise InputError("\n".join(refusals))
        self._doubts = [Entry(key, "", "", "doubted", text, True) for key, text, _ in doubts]
        log(doubt for doubt in self._doubts if not before or doubt not in before._doubts)
        with blaming(origin.file):
            self._check()
        return self

    def _read(self, name: str, how: Callable, *arguments: Any) -> Any:
        """The part of that name. Unless an earlier study has it, `how`, a method of `Inputs`, reads it."""
        part = self._parts[name]
        return part.get(how, Inputs(self.settings, self._origin, part.readings), *arguments)

    def _read_inputs(self) -> Fields:
        """Set the attributes of all inputs but the site. Returns the currency that each catalogue states, by key."""
        keys = self.settings
        site = self.site
        read = self._read
        file = self._origin.file
        cables_at = Inputs(keys, self._origin, []).cables
        currencies = {}

        listed, currencies["cables"] = read("cables", Inputs.catalogue, "cables")
        self.cables = cables_at(listed, keys.turbine.voltage_kv if keys.turbine else None)
        self.boundary = read("boundary", Inputs.zones, "boundary", site)
        self.obstacles = read("obstacles", Inputs.zones, "obstacles", site)
        if keys.moves_turbines:
            self.area = open_ground(
                keys, read("area", Inputs.zones, "siting.area", site), self.boundary, self.obstacles
            )
        self._start = read("start", Inputs.start, site)
        if keys.terrain:
            self.terrain = terrain = read("terrain", Inputs.terrain, site, self.area)
            if keys.moves_turbines:
                with blaming(file):
                    self._keep_off_steep_ground(Surface(terrain, max_slope_deg=keys.terrain.max_slope_deg))
            self.dear_ground = read("dear_ground", Inputs.dear_ground, site)
        if self._values.get("ground"):
            site.require_geometry("ground cannot apply")
            layers = {name: read(name, Inputs.ground, name, site) for name in ("zones", "roads", "crossings")}
            with blaming(file):
                self.ground = Ground(**dict(keys.ground) | layers)
        if keys.trenches and keys.trenches.shared:
            site.require_geometry("trenches cannot be shared")
            self.trenches = keys.trenches
        if keys.wind:
            self.climate = read("climate", Inputs.climate)
            self.power_curve = read("power_curve", Inputs.power_curve)
        if export := keys.siting.export:
            key = "siting.export.cables"
            listed, currencies[key] = read("export_cables", Inputs.catalogue, key)
            # Of `electrical`, only this holds for the export.
            conditions = Electrical(warm_resistances=keys.electrical.warm_resistances)
            with blaming(file):
                cables = cables_at(listed, export.voltage_kv)
                cables = tuple(conditions.installed(cable, keys.economics.frequency_hz) for cable in cables)
                self.export = Export(siting.grid_xy(keys, site), export.cost_per_m, cables, export.voltage_kv)
        return currencies

    def _is_guessed(self, kind: str) -> bool:
        """Whether the positions of the `turbines`, or of the `substations`, are a first guess and not the user's."""
        readings = self._parts["site"].readings
        return any(entry.text == FIRST_GUESS and kind in entry.what for each in readings for entry in each.entries)

    def _keep_off_steep_ground(self, surface: Surface) -> None:
        """Cut the free turbines' area down to what cables can reach, and move any first guess into it."""
        site = self.site
        is_turbine = np.arange(site.n_nodes) < site.n_turbines
        is_guess = np.where(is_turbine, self._is_guessed("turbines"), self._is_guessed("substations"))
        self.area = within_reach(self.area, surface, site.xy[~is_turbine & ~is_guess])
        self.site = moved_site(site, np.where(is_guess[:, None], spread_over(self.area, site.n_nodes), site.xy))

    def _readings(self) -> list[Reading]:
        return [self._origin.reading, *(each for part in self._parts.values() for each in part.readings)]

    def _check(self) -> None:
        """Refuse now what `problem` would refuse only after the routes are computed."""
        keys = self.settings
        site = self.site
        if keys.wind and self.power_curve:
            for factor in {"load_factor", "loss_factor"} & keys.economics.model_fields_set:
                raise InputError(f"wind sets economics.{factor}, so both cannot be given. Remove one.")
            hubs(site.n_turbines, self.power_curve, keys.wind.heights_m(site), keys.wind.shear)
        if keys.moves_turbines and len(set(map(site.rated_mw.get, site.turbines))) > 1:
            raise InputError("Free turbines are all of one type, but the site rates them differently. Rate all alike.")
        if keys.siting.moves:
            site.require_geometry("siting cannot move its nodes")
        self._bare_problem(site, None)


def _stale_parts(keys: StudySettings, before: StudySettings) -> Iterator[str]:
    """The names of the parts that must be read or computed again, once the keys have changed."""
    for key in declared():
        affects = IN_THE_PLANE.split() if keys.moves_turbines and key.name in GUESSED_FROM else key.affects
        if affects and map_leaves(_identity, key.value(keys)) != map_leaves(_identity, key.value(before)):
            yield from affects


def _identity(value: Any) -> Any:
    """Plain values are the same if they are equal, and loaded inputs only if they are the very same object."""
    return value if isinstance(value, str | int | float | Path) else id(value)


def _keys_in(value: Any, group: str = "") -> Iterator[tuple[str, int, Any]]:
    """The dotted name, the line and the value of each key in a file."""
    if isinstance(value, Lines):
        for name, line in value.lines.items():
            yield group + name, line, value[name]
            yield from _keys_in(value[name], f"{group}{name}.")
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from _keys_in(item, f"{group}{index}.")
