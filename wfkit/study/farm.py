"""A study's inputs once they are read, and the problem that follows from them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from shapely.geometry.base import BaseGeometry

from wfkit.io.account import Reading
from wfkit.model import Cable, Ground, InputError, Problem, Routes, Site, Tariff, Trenches
from wfkit.model.base import Floats
from wfkit.model.export import Export
from wfkit.model.extras import Extra
from wfkit.model.terrain import Terrain
from wfkit.routing.geodesic import at_true_scale, straight_routes
from wfkit.siting.substations.export import moved_site, with_exports
from wfkit.study.settings import StudySettings
from wfkit.wind import FarmEnergy, TurbineCurves, WindRose, farm_energy

T = TypeVar("T")


class _Part:
    """Something read or computed, which studies share until a key that affects it changes."""

    def __init__(self) -> None:
        self.readings: list[Reading] = []
        self._made: list[Any] = []

    def get(self, make: Callable[[], T]) -> T:
        if not self._made:
            self._made.append(make())
        return self._made[0]


class _Origin(NamedTuple):
    """Where a study's keys came from. A `stored` one was solved before, so it opens whatever its values."""

    folder: Path
    file: str = ""
    reading: Reading = Reading()
    stored: bool = False


class Farm:
    """The part of `Study`, where the attributes are explained, that its reviews, its siting and its account need."""

    site: Site
    cables: tuple[Cable, ...]
    boundary: BaseGeometry | None
    obstacles: BaseGeometry | None
    terrain: Terrain | None
    dear_ground: tuple[tuple[BaseGeometry, float], ...]
    climate: WindRose | None
    power_curve: TurbineCurves | None
    ground: Ground | None = None
    trenches: Trenches | None = None
    export: Export | None = None
    area: BaseGeometry | None = None
    extras: tuple[Extra, ...] = ()

    settings: StudySettings
    _values: dict[str, Any]  # the keys as they were given
    _parts: dict[str, _Part]
    _origin: _Origin

    @property
    def routes(self) -> Routes:
        """The routes between all of the site's nodes, without regard to `ground`. They are computed on first use."""
        with self._naming_the_file():
            return self._parts["routes"].get(lambda: self.route(self.site))

    @property
    def energy(self) -> FarmEnergy | None:
        """The farm's output in its wind climate, if the study has one."""
        return self._parts["energy"].get(lambda: self.energy_of(self.site))

    def energy_of(self, site: Site) -> FarmEnergy | None:
        """The energy of this study's turbines at other positions; None if the study has no wind.

        Args:
            site: the positions, such as those of a layout that moved the turbines.
        """
        wind = self.settings.wind
        curve = self.power_curve
        climate = self.climate
        if wind is None or curve is None or climate is None:
            return None
        with self._naming_the_file():
            return farm_energy(site, curve, climate, wind.wake, hub_height_m=wind.heights_m(site), shear=wind.shear)

    @cached_property
    def tariff(self) -> Tariff:
        """That of `problem`, without the wait for the routes. A wind climate sets its load factor and loss factor."""
        return self._unrouted(self._tariff_for(self.energy)).tariff

    def _unrouted(self, tariff: Tariff) -> Problem:
        count = len(self.site.ids)
        return self._problem_of(self.site, Routes(np.broadcast_to(0.0, (count, count))), tariff)

    def _problem_of(self, site: Site, routes: Routes, tariff: Tariff) -> Problem:
        return Problem(site, routes, tariff, self.settings.limits, extras=self.extras)

    def _tariff_for(self, energy: FarmEnergy | None) -> Tariff:
        prices = self.settings.economics
        return Tariff(
            self.cables,
            self.settings.turbine,
            energy.economics(prices) if energy else prices,
            electrical=self.settings.electrical,
            failures=self.settings.failures,
        )

    @cached_property
    def problem(self) -> Problem:
        """At the given positions, even where `siting` lets them move."""
        return self._completed(self._problem_of(self.site, self.routes, self.tariff))

    def problem_at(self, xy: Floats) -> Problem:
        """The study's `problem` with its nodes at other positions.

        Args:
            xy: a row per node, in metres in the site's plane.
        """
        site = moved_site(self.site, np.asarray(xy, dtype=float))
        turbines_stay = np.array_equal(site.xy[: site.n_turbines], self.site.xy[: site.n_turbines])
        tariff = self.tariff if turbines_stay else self._tariff_for(self.energy_of(site))
        return self._completed(self._problem_of(site, self.route(site), tariff))

    def _completed(self, problem: Problem) -> Problem:
        """With its ground and trenches, the routes that suit them, and its export cables."""
        with self._naming_the_file():
            if self.ground or self.trenches:
                from wfkit.routing.priced_ground import over_ground

                problem = replace(problem, ground=self.ground, trenches=self.trenches)
                problem = over_ground(problem, self.settings.earth_radius_m)
            return problem if self.export is None else with_exports(problem, self.export, self.route)

    def route(self, site: Site) -> Routes:
        """The routes of any site, over this study's terrain and within its zones.

        Args:
            site: its positions must be in the study's plane.
        """
        settings = self.settings
        ground = settings.terrain
        zones = (self.boundary, self.obstacles, settings.buffer_m)
        if self.terrain is not None and ground is not None:
            from wfkit.routing.terrain import over_terrain

            options = {"max_slope_deg": ground.max_slope_deg, "dear_ground": self.dear_ground, "method": ground.method}
            routes = over_terrain(site, self.terrain, *zones, **options)  # type: ignore[arg-type]
        elif self.boundary is not None or self.obstacles is not None:
            from wfkit.routing.obstacles import around_obstacles

            routes = around_obstacles(site, *zones)
        else:
            return straight_routes(site, settings.earth_radius_m)
        return at_true_scale(routes, site, settings.earth_radius_m)

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self._origin.file}: {error}" if self._origin.file else str(error)) from None
