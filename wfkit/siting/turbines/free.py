"""A farm whose turbines may stand anywhere: its inputs and its rules.

The search works on tabulated wakes, with the rules as springs. What it returns has been checked here, against the true
area and spacing, and ranked by the full wake model.
"""

import math
from dataclasses import replace
from functools import partial
from numbers import Integral

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.spatial.distance import pdist
from shapely.geometry.base import BaseGeometry

from wfkit.model import InputError
from wfkit.model.base import Floats
from wfkit.model.errors import require_at_least
from wfkit.model.surface import Surface
from wfkit.routing.zones import Zones, merged
from wfkit.siting.turbines.area import spread_over
from wfkit.siting.turbines.points import SLACK_M
from wfkit.siting.turbines.wakes import STEP_DEG, wake_field
from wfkit.wind import Gaussian, Jensen, Shear, TurbineCurves, WindRose, Winds, farm_energy
from wfkit.wind.pywake import FarmModel
from wfkit.wind.wakes import Wake

MAX_COUNT = 1000
OFF_THE_EDGE_M = 0.01


class FreeTurbines:
    """The turbines to be placed, and their wind. The arguments are those of `place_turbines`.

    Attributes:
        energy: gives the `FarmEnergy` of a site or of positions in metres, by the full model.
        coarse, fine: the wakes for the search, which may have fewer directions, and for polishing its results.
        note: a sentence for the message if the search cannot use the given wake model; otherwise empty.
    """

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
        self.area = merged(area, "area")
        self.count = count
        self.spacing_m = spacing_m
        self.rotor_diameter_m = turbine.rotor_diameter_m
        check_room(self.area, count, spacing_m)
        winds = wind.winds() if isinstance(wind, WindRose) else wind
        if wake is None:
            wake = Jensen()
        self.energy = partial(
            farm_energy, turbine=turbine, wind=winds, wake=wake, hub_height_m=hub_height_m, shear=shear
        )
        self.note = ""
        if not isinstance(wake, Wake):
            self.energy(spread_over(self.area, count))  # A model that cannot be used is refused before the search.
            self.note = (
                "The search used the Gaussian wake; the given model chose among its results and gives the energy."
            )
            wake = Gaussian()
            hub_height_m = None

        # The search gathers the winds into wider sectors, unless that would save under a quarter of them.
        rounded_deg = np.rint(winds.direction_deg / STEP_DEG) * STEP_DEG % 360
        fewer = replace(winds, direction_deg=rounded_deg) if len(set(rounded_deg)) <= 0.75 * len(rounded_deg) else winds
        self.coarse, self.fine = (
            wake_field(turbine, each, wake, count, hub_height_m, shear, is_smooth=True) for each in (fewer, winds)
        )

    def keeps_rules(self, xy: Floats, area: BaseGeometry) -> bool:
        """Whether these positions, in metres, lie in that area and keep the spacing."""
        is_inside = shapely.dwithin(area, shapely.points(xy), SLACK_M).all()
        return is_inside and pdist(xy).min(initial=np.inf) >= self.spacing_m - SLACK_M


def within_reach(area: BaseGeometry, surface: Surface, substations_xy: Floats) -> BaseGeometry:
    """The part of an area that cables can reach over terrain: it is not too steep, has heights, and is not walled off.

    Args:
        area: polygons in metres.
        surface: the terrain, and the limit on its slope.
        substations_xy: where the cables lead. If none is on open ground, the piece that holds most of the area counts.
    """
    from rasterio.features import shapes  # It takes a moment to import, and only terrain needs it.

    terrain = surface.terrain
    is_open = ~surface.closed_cells
    in_cells = [shapely.geometry.shape(piece) for piece, _ in shapes(is_open.astype(np.uint8), is_open)]
    pieces = shapely.transform(np.array(in_cells, dtype=object), lambda xy: terrain.origin_xy + terrain.cell_m * xy)
    served = pieces[shapely.intersects(pieces, shapely.multipoints(substations_xy))]
    if not len(served):
        served = sorted(pieces, key=lambda piece: (piece & area).area)[-1:]
    # A turbine on the very edge could count as standing in the closed cell beside it.
    reached = area & shapely.union_all(served).buffer(-OFF_THE_EDGE_M, join_style="mitre")
    if not reached.area:
        raise InputError(
            "No cable can reach the turbines' area: it is too steep, walled off or without heights. "
            "Raise max_slope_deg, or check that the DEM covers it."
        )
    return shapely.MultiPolygon([part for part in shapely.get_parts(reached) if part.area])


def check_room(area: BaseGeometry, count: int, spacing_m: float) -> None:
    """Raise an `InputError` if `count` turbines provably do not fit `spacing_m` apart in an area in metres.

    Oler's inequality bounds the points in a convex region, here the hull of the area or of each of its parts. Besides,
    discs of half the spacing round the turbines do not overlap, and lie in the area widened by that much.
    """
    if isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= count <= MAX_COUNT:
        raise InputError(f"count is {count}; it must be a whole number from 1 to {MAX_COUNT:,}.")
    require_at_least(1, spacing_m=spacing_m)
    if not area.area:
        raise InputError("The area for the turbines is empty. Give polygons in metres that the obstacles leave open.")
    hulls = shapely.convex_hull([area, *shapely.get_parts(area)])
    by_oler = 2 * shapely.area(hulls) / (math.sqrt(3) * spacing_m**2) + shapely.length(hulls) / (2 * spacing_m) + 1
    by_discs = 1.001 * area.buffer(spacing_m / 2, quad_segs=32).area / (math.pi * spacing_m**2 / 4)
    most = int(min(by_oler[0], np.floor(by_oler[1:] + 1e-6).sum(), by_discs) + 1e-6)
    if count > most:
        raise InputError(
            f"{count} turbines do not fit {spacing_m:g} m apart: the area of {area.area / 1e6:.3g} km² holds at most "
            f"{most}. Lower count or spacing_m, and check that the area is in metres."
        )
