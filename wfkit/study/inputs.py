"""Read the inputs that a study's keys name, each with its own account."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pydantic import ValidationError
from shapely.geometry.base import BaseGeometry

from wfkit.io import account
from wfkit.io.cables import Listed, cable_of, read_catalogue
from wfkit.io.gis.crs import parse_crs
from wfkit.io.links import Links, read_links
from wfkit.io.results.names import LINKS
from wfkit.io.site.nodes import Node
from wfkit.io.site.reader import read_nodes, site_of
from wfkit.io.tables.directions import Directions
from wfkit.io.wind import read_climate, read_power_curve
from wfkit.io.zones import Role, middle_of, read_dear_ground, read_zones
from wfkit.model import Cable, Electrical, InputError, Layout, Site
from wfkit.model.terrain import Terrain
from wfkit.siting.substations.export import GRID_POINT
from wfkit.study import first_guess
from wfkit.study.changes import plain
from wfkit.study.own_results import links_of, results_folder, stored_positions, with_stored
from wfkit.study.settings import Circle, StudySettings
from wfkit.study.siting import grid_xy
from wfkit.wind import TurbineCurves, WindRose
from wfkit.wind.climate import restated

ROUND_THE_AREA_M = 1000  # of terrain, beyond the area of free turbines


class Inputs:
    """Its methods read one input each, and hand each `Reading` to `keep`."""

    def __init__(
        self, keys: StudySettings, folder: Path, stored: bool, keep: Callable[[account.Reading], None]
    ) -> None:
        self._keys: Any = keys
        self._folder = folder
        self._stored = stored
        self._keep = keep
        self._recording = True

    def site(self) -> Site:
        """The nodes, with a first guess for those that siting is to place."""
        keys = self._keys
        files = keys.site
        if isinstance(files.turbines, Site):
            if files.substations is not None or keys.crs not in (None, files.turbines.crs):
                raise InputError("A Site has its own crs and substations. Give them to the Site, not to the study.")
            return self._completed(files.turbines, True, True) if keys.siting.turbines == "free" else files.turbines
        sources = [("site.turbines", files.turbines, "turbine"), ("site.substations", files.substations, "substation")]
        if files.substations is None:
            sources = [("site", files.turbines, "")]
        nodes = []
        for key, value, only in sources:
            if value is not None:
                with self._open(key, value) as source:
                    nodes += read_nodes(source, keys.crs, only)
        with self._open("site", None):
            if keys.siting.turbines == "fixed":
                return site_of(nodes, keys.crs, keys.max_isolation_m)
            known = first_guess.listed(nodes, keys) if nodes else None
        return self._completed(*known or (self._anchor(), False, False))

    def _completed(self, site: Site, has_turbines: bool, has_substations: bool) -> Site:
        site.require_geometry("siting cannot move its nodes")
        with self._unrecorded():
            zones = (
                self.zones("boundary", site, "siting.area"),
                self.zones("boundary", site),
                self.zones("obstacles", site),
            )
        with self._open("siting", None):
            ground = first_guess.open_ground(self._keys, *zones)
            return first_guess.completed(site, has_turbines, has_substations, ground, self._keys)

    def _anchor(self) -> Site:
        """A site that only fixes the plane, where the study lists no node."""
        key = "siting.area" if self._keys.siting.area else "boundary"
        zone = attrgetter(key)(self._keys)[0]
        if isinstance(zone, BaseGeometry):
            middle = shapely.get_coordinates(zone.envelope.centroid)
            return Site.from_xy(middle, middle + 1, self._keys.crs if parse_crs(self._keys.crs) else None)
        with self._unrecorded(), self._open(key, _circle_as_table(zone)) as source:
            middle, crs = middle_of(source, self._keys.crs)
        return first_guess.anchor(Node("", "corner", key, "its middle", middle, crs))

    @contextmanager
    def _unrecorded(self) -> Iterator[None]:
        """For a look at inputs that are read again, with their account, once the site is known."""
        self._recording = False
        yield
        self._recording = True

    def cables(self, key: str = "cables") -> tuple[tuple[Cable | Listed, ...], str]:
        """As they are listed, with the currency that their file states. See `array_cables` and `export_cables`."""
        given = attrgetter(key)(self._keys)
        if isinstance(given, list):
            try:
                return tuple(map(Cable.model_validate, given)), ""
            except ValidationError:
                if not all(isinstance(row, dict) for row in given):
                    raise InputError(
                        f"{key} must name a file, or list cables as in {{name: a, cost_per_m: 9}}."
                    ) from None
                given = pd.DataFrame(given)
        with self._open(key, given) as source:
            return read_catalogue(source)

    def zones(self, role: Role, site: Site, key: str = "") -> BaseGeometry | None:
        """The shapes that `key`, or else `role`, lists, in the site's plane."""
        shapes = []
        for zone in attrgetter(key or role)(self._keys):
            if isinstance(zone, BaseGeometry):
                shapes.append(zone)
                continue
            with self._open(key or role, _circle_as_table(zone)) as source:
                shapes.append(read_zones(source, site, role, self._keys.crs))
        return shapely.GeometryCollection(list(shapely.get_parts(shapes))) if shapes else None

    def start(self, site: Site) -> Links | None:
        """The links that the solve starts from, if the study names any."""
        if (start := self._keys.start) is None:
            return None
        if isinstance(start, Layout):
            return links_of(start, site)
        with self._open("start", start) as source:
            folder = results_folder(source)
            if folder is None:
                return read_links(source, site, self._keys.crs)
            xy = stored_positions(folder, site) if self._keys.siting.moves else None
            return with_stored(read_links(folder / LINKS, site), folder, xy)

    def terrain(self, site: Site, area: BaseGeometry | None) -> Terrain:
        """The ground under the site, its export cable, and the `area` of its turbines if they are free."""
        from wfkit.io.terrain.dem import read_terrain

        ground = self._keys.terrain
        if isinstance(ground.file, Terrain):
            return ground.file
        with self._open("terrain.file", ground.file) as source:
            if not isinstance(source, Path):
                raise InputError("terrain.file must name a DEM.")
            if self._keys.siting.export:  # The export cable needs ground too.
                xy = np.vstack([site.xy, grid_xy(self._keys, site)])
                site = Site(site.turbines, (*site.substations, GRID_POINT), xy, site.crs)
            margin_m = ground.margin_m
            if margin_m is None and area is not None:
                beyond_m = np.r_[site.xy.min(axis=0) - area.bounds[:2], area.bounds[2:] - site.xy.max(axis=0)]
                margin_m = ROUND_THE_AREA_M + beyond_m.max(initial=0)
            return read_terrain(source, site, cell_m=ground.cell_m, margin_m=margin_m)

    def dear_ground(self, site: Site) -> tuple[tuple[BaseGeometry, float], ...]:
        """Polygons in the site's plane, each with its factor on the price of a metre."""
        given = self._keys.terrain.dear_ground
        if not isinstance(given, list | None):
            with self._open("terrain.dear_ground", given) as source:
                return read_dear_ground(source, site, self._keys.crs)
        zones = given or []
        if not all(isinstance(zone, list) and len(zone) == 2 and isinstance(zone[0], BaseGeometry) for zone in zones):
            raise InputError("terrain.dear_ground must name a file, or list pairs of a shapely polygon and a factor.")
        return tuple(map(tuple, zones))

    def priced(self, layer: str, site: Site) -> tuple[Any, ...]:
        """The ground's `zones` or `crossings`, each as its shape in the site's plane, its price and its name."""
        from wfkit.io.ground import read_crossings, read_ground_zones

        read = read_ground_zones if layer == "zones" else read_crossings
        found = []
        for given in getattr(self._keys.ground, layer):
            match given:
                case [BaseGeometry(), int() | float()] | [BaseGeometry(), int() | float(), str()]:
                    found.append(given)
                case list() | BaseGeometry():
                    raise InputError(f"ground.{layer} must name files, or list (shapely shape, price, name) for each.")
                case _:
                    with self._open(f"ground.{layer}", given) as source:
                        found += read(source, site, self._keys.crs)
        return tuple(found)

    def roads(self, site: Site) -> BaseGeometry:
        """All roads as one network in the site's plane. Stored ones were mended before they were stored."""
        from wfkit.io.ground import mended_roads, read_roads

        roads = []
        for given in self._keys.ground.roads:
            if not isinstance(given, list | BaseGeometry):
                with self._open("ground.roads", given) as source:
                    roads += read_roads(source, site, self._keys.crs)
            elif isinstance(given, shapely.LineString | shapely.MultiLineString) and given.length:
                roads.append(given)
            else:
                raise InputError("ground.roads must name files, or list shapely lines.")
        with self._open("ground.roads", None):
            return shapely.MultiLineString(roads) if self._stored else mended_roads(roads, site)

    def climate(self) -> WindRose:
        wind = self._keys.wind
        rose = wind.climate
        if not isinstance(rose, WindRose):
            with self._open("wind.climate", rose) as source:
                rose = read_climate(source, wind.sectors)
        if wind.north == "grid":
            rose = restated(rose, on_grid=True)
        return restated(rose, height_m=None) if wind.at_hub_height else rose

    def power_curve(self) -> TurbineCurves:
        wind = self._keys.wind
        if isinstance(wind.power_curve, TurbineCurves):
            return wind.power_curve
        with self._open("wind.power_curve", wind.power_curve) as source:
            return read_power_curve(source, wind.rotor_diameter_m)

    @contextmanager
    def _open(self, key: str, value: Any) -> Iterator[Any]:
        """The source that a key names, with its account open and its directions in force."""
        directions = value if isinstance(value, Directions) else Directions(file=value)
        source = directions.file
        if isinstance(source, str):
            source = Path(source.replace("\\", "/"))
        if isinstance(source, Path):
            source = self._folder / os.path.expanduser(source)
        with account.reading(account.Reading(key, directions, self._stored)) as reading:
            yield source
            if not self._recording:
                reading.entries.clear()
                reading.closers.clear()
        if (unused := directions.model_fields_set - {"file"}) and not reading.followed:
            raise InputError(f"{key}: {' and '.join(sorted(unused))} is for tables, and this input is none. Remove it.")
        self._keep(reading)


def array_cables(listed: Iterable[Cable | Listed], keys: StudySettings) -> tuple[Cable, ...]:
    """The cables that `Inputs.cables` listed, for the study's turbine and frequency."""
    return tuple(cable_of(row, keys.turbine, keys.economics.frequency_hz) for row in listed)


def export_cables(listed: Iterable[Cable | Listed], keys: StudySettings) -> tuple[Cable, ...]:
    """The same at the export's voltage. Of `electrical`, only `warm_resistances` holds for them."""
    frequency_hz = keys.economics.frequency_hz
    turbine = keys.turbine
    if turbine and keys.siting.export:
        turbine = turbine.replace(voltage_kv=keys.siting.export.voltage_kv)
    conditions = Electrical(warm_resistances=keys.electrical.warm_resistances)
    return tuple(conditions.installed(cable_of(row, turbine, frequency_hz), frequency_hz) for row in listed)


def _circle_as_table(zone: Any) -> Any:
    return pd.DataFrame([plain(zone)]) if isinstance(zone, Circle) else zone
