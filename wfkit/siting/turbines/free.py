"""A farm whose turbines may stand anywhere: its inputs, its rules, and the search for the most energy."""

import math
from functools import cache, partial
from numbers import Integral
from typing import TypeVar

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.spatial.distance import pdist
from shapely.geometry.base import BaseGeometry

from wfkit.model import InputError, Site
from wfkit.model.base import Floats
from wfkit.model.errors import require_at_least
from wfkit.routing.zones import Zones, merged
from wfkit.siting.turbines.area import spread_over
from wfkit.siting.turbines.descent import no_wires
from wfkit.siting.turbines.field import coarsened, field_of
from wfkit.siting.turbines.hopping import Frame, Landscape, Work, explore, side_by_side
from wfkit.siting.turbines.wakes import STEP_DEG
from wfkit.wind import FarmEnergy, Gaussian, Jensen, Shear, TurbineCurves, WindRose, Winds, farm_energy
from wfkit.wind.pywake import FarmModel
from wfkit.wind.shear import hubs
from wfkit.wind.wakes import Wake

MAX_COUNT = 1000
MAX_LEVELS = 8
SLACK_M = 1e-6
SEARCH_SHARE = 0.95

Land = TypeVar("Land", bound=Landscape)


class FreeTurbines:
    def __init__(
        self,
        area: Zones,
        turbine: TurbineCurves,
        wind: WindRose | Winds,
        wake: Wake | FarmModel | None,
        count: int,
        spacing_m: float,
        hub_height_m: ArrayLike | None = None,
        shear: Shear | None = None,
    ) -> None:
        self.area, self.count, self.spacing_m = merged(area, "area"), count, spacing_m
        check_room(self.area, count, spacing_m)
        self.frame = Frame(np.reshape(self.area.bounds, (2, 2)).mean(axis=0), turbine.rotor_diameter_m)
        winds, wake = wind.winds() if isinstance(wind, WindRose) else wind, Jensen() if wake is None else wake
        self.energy = partial(
            farm_energy, turbine=turbine, wind=winds, wake=wake, hub_height_m=hub_height_m, shear=shear
        )
        self.note = ""
        if not isinstance(wake, Wake):
            self.energy(self.anywhere(self.area))  # A model that cannot be used is refused before the search.
            self.note = (
                "The search used the Gaussian wake; the given model chose among its results and gives the energy."
            )
            wake, hub_height_m = Gaussian(), None
        heights_m, speedups = hubs(count, turbine, hub_height_m, shear)
        levels_m, first, self._level = np.unique(heights_m, return_index=True, return_inverse=True)
        if len(levels_m) > MAX_LEVELS:
            raise InputError(
                f"hub_height_m has {len(levels_m)} different heights; the limit is {MAX_LEVELS}. Round them."
            )
        coarse = coarsened(winds, STEP_DEG)
        self._fine = field_of(turbine, winds, wake, levels_m, speedups[first])
        self._coarse = self._fine if coarse is winds else field_of(turbine, coarse, wake, levels_m, speedups[first])

    @staticmethod
    def prepare() -> None:
        _compile()

    def anywhere(self, area: BaseGeometry) -> Floats:
        return spread_over(area, self.count)

    def keeps_rules(self, xy: Floats, area: BaseGeometry) -> bool:
        inside = shapely.dwithin(area, shapely.points(xy), SLACK_M).all()
        return bool(inside and pdist(xy).min(initial=np.inf) >= self.spacing_m - SLACK_M)

    def landscape(self, area: BaseGeometry, seed: int, kind: type[Land]) -> Land:
        own, spacing = shapely.transform(area, self.frame.to_own), self.spacing_m / self.frame.unit_m
        return kind(own, spacing, self._coarse, self._fine, self._level.astype(np.int64), seed)

    def most_energy(self, area: BaseGeometry, work: Work, seed: int, cores: int, known: Floats | None) -> FarmEnergy:
        """Of the search's best results and the `known` positions, those that the full model prefers."""
        land, deadline, options = self.landscape(area, seed, Landscape), work.deadline, []
        if known is not None and self.keeps_rules(known, area):
            options.append(known)
        end_s = deadline.elapsed_s + work.seconds
        land.fit_to(work)
        land.stiffen_if_crowded(np.random.default_rng(seed))
        left = Work(deadline, max(0.0, end_s - deadline.elapsed_s), work.descents)
        states = explore(
            land, left.part(SEARCH_SHARE, 1), seed, cores, None if known is None else self.frame.to_own(known)
        )
        for first in range(0, len(states), 2):
            last = Work(deadline, (end_s - deadline.elapsed_s) * cores / 2, work.descents)
            jobs = [
                partial(land.finished, state.xy, no_wires(), land.fine, 300, last)
                for state in states[first : first + 2]
            ]
            ready = (self.frame.to_metres(state.xy) for state in side_by_side(jobs, cores, deadline) if state)
            if found := [xy for xy in ready if self.keeps_rules(xy, area)]:
                options += found
                break
        if not options:
            raise InputError(
                f"No way was found to fit {self.count} turbines {self.spacing_m:g} m apart in the area of "
                f"{area.area / 1e6:.3g} km². Lower count or spacing_m, allow more time, or give a start that fits."
            )
        return max(map(self.energy, options), key=lambda energy: energy.annual_mwh)


def check_room(area: BaseGeometry, count: int, spacing_m: float) -> None:
    """Refuse a count that cannot fit: discs of half the spacing fill the widened area no better than a honeycomb."""
    if isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= count <= MAX_COUNT:
        raise InputError(f"count is {count}; it must be a whole number from 1 to {MAX_COUNT:,}.")
    require_at_least(1, spacing_m=spacing_m)
    if not area.area:
        raise InputError("The area for the turbines is empty. Give polygons in metres that the obstacles leave open.")
    convex = shapely.convex_hull([area, *shapely.get_parts(area)])
    oler = 2 * shapely.area(convex) / (math.sqrt(3) * spacing_m**2) + shapely.length(convex) / (2 * spacing_m) + 1
    by_discs = 1.001 * area.buffer(spacing_m / 2, quad_segs=32).area / (math.pi * spacing_m**2 / 4)
    if count > (most := int(min(oler[0], np.floor(oler[1:] + 1e-6).sum(), by_discs) + 1e-6)):
        raise InputError(
            f"{count} turbines do not fit {spacing_m:g} m apart: the area of {area.area / 1e6:.3g} km² holds at most "
            f"{most}. Lower count or spacing_m, and check that the area is in metres."
        )


@cache
def _compile() -> None:
    farm = FreeTurbines(
        shapely.box(0, 0, 900, 900), TurbineCurves.cube_law(0.3, 0.8, 80), Winds.steady(0, 9), None, 2, 99
    )
    land, rng = farm.landscape(farm.area, 0, Landscape), np.random.default_rng(0)
    xy = land.put_back(land.start(rng).xy, np.arange(1), rng, np.empty((0, 2)))
    land.finished(xy, no_wires(), land.fine, 1)
    farm.energy(Site.from_xy(farm.frame.to_metres(xy), [(-9, -9)]))
