"""Read the inputs that a study's keys name, each with its own account."""

from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pydantic import ValidationError
from shapely.geometry.base import BaseGeometry

from wfkit.io.account import Reading, reading
from wfkit.io.cables import cable_of, read_catalogue
from wfkit.io.gis.crs import parse_crs
from wfkit.io.links import Links
from wfkit.io.site.nodes import Node, project
from wfkit.io.site.reader import read_nodes, site_of
from wfkit.io.tables.directions import Directions
from wfkit.io.wind import read_climate, read_power_curve
from wfkit.io.zones import middle_of, read_dear_ground, read_zones
from wfkit.migrations.claims import rated_as_then
from wfkit.model import Cable, InputError, Layout, Site
from wfkit.model.base import restated
from wfkit.model.terrain import Terrain
from wfkit.siting.substations.export import GRID_POINT
from wfkit.study import first_guess
from wfkit.study.changes import plain
from wfkit.study.farm import DearGround, Shape, _Origin, path_in
from wfkit.study.own_results import links_of, read_start
from wfkit.study.settings import Circle
from wfkit.study.siting import grid_xy
from wfkit.wind import TurbineCurves, WindRose

ROUND_THE_AREA_M = 1000  # of terrain, beyond the area of free turbines


@dataclass
class Inputs:
    """Its methods read one input each.

    Attributes:
        keys: the study's settings.
        origin: what their paths are relative to.
        readings: gains the account of all that is read.
        is_silent: for a look at inputs that are read again, with their account, once the site is known.
    """

    keys: Any
    origin: _Origin
    readings: list[Reading]
    is_silent: bool = False

    def read(self, key: str, given: Any, reader: Callable, *arguments: Any) -> Any:
        """What a reader makes of a file or a table, with its account open and its directions in force.

        Args:
            key: the study's, for the account.
            given: its value. One that is loaded already, or is None, is returned as it is.
            reader: takes the file or the table, and then the `arguments`.
        """
        if isinstance(given, Circle):
            given = pd.DataFrame([plain(given)])
        if isinstance(given, str | Path | pd.DataFrame):
            given = Directions(file=given)
        if not isinstance(given, Directions):
            return given
        source = path_in(self.origin.folder, given.file) if isinstance(given.file, str | Path) else given.file
        with self._account(key) as account:
            account.directions = given
            found = reader(source, *arguments)
            if self.is_silent:
                account.entries.clear()
                account.closers.clear()
        if (unused := given.model_fields_set - {"file"}) and not account.followed:
            raise InputError(f"{key}: {' and '.join(sorted(unused))} is for tables, and this input is none. Remove it.")
        return found

    def _account(self, key: str) -> Any:
        """For a `with` block whose entries belong to that key."""
        account = Reading(key, stored=self.origin.stored)
        self.readings.append(account)
        return reading(account)

    def site(self) -> Site:
        """The nodes, with a first guess for those that siting is to place."""
        keys = self.keys
        turbines = keys.site.turbines
        substations = keys.site.substations
        if isinstance(turbines, Site):
            if substations is not None or keys.crs not in (None, turbines.crs):
                raise InputError("A Site has its own crs and substations. Give them to the Site, not to the study.")
            return self._completed(turbines, first_guess.KINDS) if keys.moves_turbines else turbines

        if substations is None:
            nodes = self.read("site", turbines, read_nodes, keys.crs) or []
        else:
            nodes = self.read("site.turbines", turbines, read_nodes, keys.crs, "turbine") or []
            nodes += self.read("site.substations", substations, read_nodes, keys.crs, "substation")
        kinds = {node.kind for node in nodes}
        if keys.moves_turbines:
            if not nodes:
                return self._completed(self._anchor(), kinds)
            nodes += first_guess.stand_ins(nodes[0], kinds)
        with self._account("site"):
            site = site_of(nodes, keys.crs, keys.max_isolation_m)
        return self._completed(site, kinds) if keys.moves_turbines else site

    def _completed(self, site: Site, kinds: Collection[str]) -> Site:
        """A site that truly has those kinds of node, with a first guess at any other."""
        site.require_geometry("siting cannot move its nodes")
        silent = replace(self, is_silent=True)
        zones = [silent.zones(key, site) for key in ("siting.area", "boundary", "obstacles")]
        with self._account("siting"):
            return first_guess.completed(site, kinds, first_guess.open_ground(self.keys, *zones), self.keys)

    def _anchor(self) -> Site:
        """A stand-in that only fixes the plane that zones are read into, where the study lists no node."""
        keys = self.keys
        key = "siting.area" if keys.siting.area else "boundary"
        zone = attrgetter(key)(keys)[0]
        if isinstance(zone, BaseGeometry):
            xy = shapely.get_coordinates(zone.envelope.centroid)
            plane = keys.crs if parse_crs(keys.crs) else None
        else:
            middle = replace(self, is_silent=True).read(key, zone, middle_of, keys.crs)
            xy, plane, _ = project([Node("", "corner", key, "its middle", *middle)])
        return Site.from_xy(xy, xy + 1, plane)

    def catalogue(self, key: str) -> tuple[tuple, str]:
        """The cables as they are listed, and the currency that their file states. `cables` completes them."""
        given = attrgetter(key)(self.keys)
        if isinstance(given, list | None):
            rows = given or []
            with suppress(ValidationError):
                return tuple(map(Cable.model_validate, rows)), ""
            if {*map(type, rows)} != {dict}:
                raise InputError(f"{key} must name a file, or list cables as in {{name: a, cost_per_m: 9}}.")
            given = pd.DataFrame(rows)
        return self.read(key, given, read_catalogue)

    def cables(self, listed: tuple, voltage_kv: float | None) -> tuple[Cable, ...]:
        """The cables that `catalogue` listed, for the study's turbine and frequency at that voltage."""
        keys = self.keys
        turbine = keys.turbine and keys.turbine.replace(voltage_kv=voltage_kv)
        cables = tuple(cable_of(row, turbine, keys.economics.frequency_hz) for row in listed)
        return rated_as_then(cables, voltage_kv) if self.origin.stored and keys.format == 1 else cables

    def zones(self, key: str, site: Site) -> Shape:
        """The shapes of `boundary`, `obstacles` or `siting.area`, in the site's plane."""
        role = "obstacles" if key == "obstacles" else "boundary"
        shapes = [self.read(key, zone, read_zones, site, role, self.keys.crs) for zone in attrgetter(key)(self.keys)]
        return shapely.GeometryCollection(list(shapely.get_parts(shapes))) if shapes else None

    def start(self, site: Site) -> Links | None:
        """The links that the solve starts from, if the study names any."""
        start = self.read("start", self.keys.start, read_start, site, self.keys)
        return links_of(start, site, self.keys) if isinstance(start, Layout) else start

    def terrain(self, site: Site, area: Shape) -> Terrain:
        """The ground under the site, its export cable, and the `area` of its turbines if they are free."""
        from wfkit.io.terrain.dem import read_terrain

        keys = self.keys
        if keys.siting.export:  # The export cable needs ground too.
            xy = np.vstack([site.xy, grid_xy(keys, site)])
            site = Site(site.turbines, (*site.substations, GRID_POINT), xy, site.crs)
        margin_m = keys.terrain.margin_m
        if margin_m is None and area is not None:
            beyond_m = np.r_[site.xy.min(axis=0) - area.bounds[:2], area.bounds[2:] - site.xy.max(axis=0)]
            margin_m = ROUND_THE_AREA_M + beyond_m.max(initial=0)

        def read_dem(source: Any) -> Terrain:
            if not isinstance(source, Path):
                raise InputError("terrain.file must name a DEM.")
            return read_terrain(source, site, cell_m=keys.terrain.cell_m, margin_m=margin_m)

        return self.read("terrain.file", keys.terrain.file, read_dem)

    def dear_ground(self, site: Site) -> DearGround:
        """The polygons of `terrain.dear_ground` in the site's plane, each with its factor."""
        zones = self.read("terrain.dear_ground", self.keys.terrain.dear_ground, read_dear_ground, site, self.keys.crs)
        pairs = []
        for zone in zones or ():
            match zone:
                case [BaseGeometry() as shape, factor]:
                    pairs.append((shape, factor))
                case _:
                    raise InputError(
                        "terrain.dear_ground must name a file, or list pairs of a shapely polygon and a factor."
                    )
        return tuple(pairs)

    def ground(self, layer: str, site: Site) -> Any:
        """One layer of the `ground`, in the site's plane.

        Returns:
            For `zones` and `crossings`, the shape, the price and the name of each. For `roads`, all as one network,
            or None.
        """
        from wfkit.io.ground import mended_roads, read_crossings, read_ground_zones, read_roads

        key = f"ground.{layer}"
        is_roads = layer == "roads"
        reader = {"zones": read_ground_zones, "crossings": read_crossings, "roads": read_roads}[layer]
        found = []
        for given in attrgetter(key)(self.keys):
            match given:
                case shapely.LineString() | shapely.MultiLineString() if is_roads and given.length:
                    found.append(given)
                case [BaseGeometry(), int() | float()] | [BaseGeometry(), int() | float(), str()] if not is_roads:
                    found.append(given)
                case list() | BaseGeometry():
                    wanted = "shapely lines" if is_roads else "(shapely shape, price, name) for each"
                    raise InputError(f"{key} must name files, or list {wanted}.")
                case _:
                    found += self.read(key, given, reader, site, self.keys.crs)
        if not is_roads:
            return tuple(found)
        if not self.keys.ground.roads:
            return None
        with self._account(key):  # Stored roads were mended before they were stored.
            return shapely.MultiLineString(found) if self.origin.stored else mended_roads(found, site)

    def climate(self) -> WindRose:
        """The wind, with the north and the height that the study's keys give it."""
        wind = self.keys.wind
        rose = self.read("wind.climate", wind.climate, read_climate, wind.sectors)
        if wind.north == "grid":
            rose = restated(rose, on_grid=True)
        return restated(rose, height_m=None) if wind.at_hub_height else rose

    def power_curve(self) -> TurbineCurves:
        """The turbine's power and thrust by wind speed."""
        wind = self.keys.wind
        return self.read("wind.power_curve", wind.power_curve, read_power_curve, wind.rotor_diameter_m)
