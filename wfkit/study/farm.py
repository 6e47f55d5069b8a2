"""A study's inputs once they are read, and the problem that follows from them."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from shapely.geometry.base import BaseGeometry

from wfkit.io.account import Reading
from wfkit.model import Cable, Ground, Problem, Routes, Site, Tariff, Trenches
from wfkit.model.base import Floats
from wfkit.model.errors import blaming
from wfkit.model.export import Export
from wfkit.model.extras import Extra
from wfkit.model.terrain import Terrain
from wfkit.nested import Fields
from wfkit.routing.geodesic import at_true_scale, straight_routes
from wfkit.siting.substations.export import moved_site, with_exports
from wfkit.study.settings import StudySettings
from wfkit.wind import FarmEnergy, TurbineCurves, WindRose, farm_energy

Shape: TypeAlias = BaseGeometry | None
"""A zone in the site's plane, or None if the study has none."""
DearGround = tuple[tuple[BaseGeometry, float], ...]
"""Polygons in the site's plane, each with its factor on the price of a metre."""


class _Part:
    """Something read or computed, which studies share until a key that affects it changes."""

    def __init__(self) -> None:
        self.readings: list[Reading] = []
        self._made: list = []

    def get(self, make: Callable, *arguments: Any) -> Any:
        """What `make` gives for the arguments. Only the first call asks it."""
        if not self._made:
            self._made.append(make(*arguments))
        return self._made[0]


class _Origin(NamedTuple):
    """Where a study's keys came from. A `stored` one was solved before, so it opens whatever its values."""

    folder: Path
    file: str = ""
    reading: Reading = Reading()
    stored: bool = False


def path_in(folder: Path, name: str | Path) -> Path:
    """The file that a study in that folder names so. Text may be written as on Windows."""
    return folder / os.path.expanduser(name.replace("\\", "/") if isinstance(name, str) else name)


class Farm:
    """The part of `Study`, where the attributes are explained, that its reviews, its siting and its account need."""

    site: Site
    cables: tuple[Cable, ...]
    boundary: Shape
    obstacles: Shape
    terrain: Terrain | None = None
    dear_ground: DearGround = ()
    climate: WindRose | None = None
    power_curve: TurbineCurves | None = None
    ground: Ground | None = None
    trenches: Trenches | None = None
    export: Export | None = None
    area: Shape = None
    extras: tuple[Extra, ...] = ()

    settings: StudySettings
    _values: Fields  # the keys as they were given
    _parts: dict[str, _Part]
    _origin: _Origin

    @property
    def routes(self) -> Routes:
        """The routes between all of the site's nodes, without regard to `ground`. They are computed on first use."""
        with blaming(self._origin.file):
            return self._parts["routes"].get(self.route, self.site)

    @property
    def energy(self) -> FarmEnergy | None:
        """The farm's output in its wind climate, if the study has one."""
        return self._parts["energy"].get(self.energy_of, self.site)

    def energy_of(self, site: Site) -> FarmEnergy | None:
        """The energy of this study's turbines at other positions; None if the study has no wind.

        Args:
            site: the positions, such as those of a layout that moved the turbines.
        """
        wind = self.settings.wind
        if not (wind and self.power_curve and self.climate):
            return None
        with blaming(self._origin.file):
            return farm_energy(
                site, self.power_curve, self.climate, wind.wake, hub_height_m=wind.heights_m(site), shear=wind.shear
            )

    @cached_property
    def tariff(self) -> Tariff:
        """That of `problem`, without the wait for the routes. A wind climate sets its load factor and loss factor."""
        return self._bare_problem(self.site, self.energy).tariff

    @cached_property
    def problem(self) -> Problem:
        """At the given positions, even where `siting` lets them move."""
        return self._completed(self._bare_problem(self.site, self.energy, self.routes))

    def problem_at(self, xy: Floats) -> Problem:
        """The study's `problem` with its nodes at other positions.

        Args:
            xy: a row per node, in metres in the site's plane.
        """
        if np.array_equal(xy, self.site.xy):
            return self.problem
        site = moved_site(self.site, np.asarray(xy, dtype=float))
        turbines_stay = np.array_equal(site.turbines_xy, self.site.turbines_xy)
        energy = self.energy if turbines_stay else self.energy_of(site)
        return self._completed(self._bare_problem(site, energy, self.route(site)))

    def route(self, site: Site) -> Routes:
        """The routes of any site, over this study's terrain and within its zones.

        Args:
            site: its positions must be in the study's plane.
        """
        keys = self.settings
        zones = (self.boundary, self.obstacles, keys.buffer_m)
        if self.terrain and (given := keys.terrain):
            from wfkit.routing.terrain import over_terrain

            routes = over_terrain(
                site,
                self.terrain,
                *zones,
                max_slope_deg=given.max_slope_deg,
                dear_ground=self.dear_ground,
                method=given.method,
            )
        elif keys.boundary or keys.obstacles:
            from wfkit.routing.obstacles import around_obstacles

            routes = around_obstacles(site, *zones)
        else:
            return straight_routes(site, keys.earth_radius_m)
        return at_true_scale(routes, site, keys.earth_radius_m)

    @property
    def _all_cables(self) -> tuple[Cable, ...]:
        """Those of the farm's catalogue, and those of the export's."""
        return self.cables + (self.export.cables if self.export else ())

    @property
    def _given_keys(self) -> list[str]:
        """The dotted keys that the study does not leave to their defaults, down to those directly within a group."""
        return [
            f"{key}.{inner}" if inner else key
            for key, value in self._values.items()
            for inner in (value if isinstance(value, dict) else [""])
        ]

    def _bare_problem(self, site: Site, energy: FarmEnergy | None, routes: Routes | None = None) -> Problem:
        """Without ground, trenches and export. With no `routes`, it serves only to check the rest."""
        keys = self.settings
        prices = energy.economics(keys.economics) if energy else keys.economics
        tariff = Tariff(self.cables, keys.turbine, prices, electrical=keys.electrical, failures=keys.failures)
        routes = routes or Routes(np.broadcast_to(0.0, [site.n_nodes] * 2))
        return Problem(site, routes, tariff, keys.limits, extras=self.extras)

    def _completed(self, problem: Problem) -> Problem:
        """With its ground and trenches, the routes that suit them, and its export cables."""
        with blaming(self._origin.file):
            if self.ground or self.trenches:
                from wfkit.routing.priced_ground import over_ground

                problem = replace(problem, ground=self.ground, trenches=self.trenches)
                problem = over_ground(problem, self.settings.earth_radius_m)
            return with_exports(problem, self.export, self.route) if self.export else problem
