"""A dynamic MST from every point of a grid, and the move clear of the turbines (Li 2020, Sections II-C to II-F)."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist
from shapely.geometry.base import BaseGeometry

from wfkit.model import InputError, Layout, Limits, Problem, Routes, Site, Tariff
from wfkit.model.base import Floats
from wfkit.papers.li2020.spanning_trees import dynamic_mst, dynamic_mst_costs
from wfkit.routing.obstacles import around_obstacles
from wfkit.routing.visibility import shortest_routes

MAX_POSITIONS = 200_000


@dataclass(frozen=True, eq=False)
class SlopedFarm:
    """Turbines on ground that is level up to y = 0 and rises evenly beyond, awaiting one substation.

    Attributes:
        site: the turbines, with the grid point as its only substation. Its heights are not used.
        tariff: the cables and their prices.
        export_per_m: the price of the cable from the substation to the grid point.
        obstacles: ground that cables and the substation keep out of, in metres.
        slope_deg: of the ground beyond y = 0.
    """

    site: Site
    tariff: Tariff
    export_per_m: float
    obstacles: BaseGeometry | None = None
    slope_deg: float = 0.0

    def __post_init__(self) -> None:
        if not 0 <= self.slope_deg < 90:
            raise InputError(f"slope_deg is {self.slope_deg}; it must be from 0 to below 90.")

    def height_m(self, xy: Floats) -> Floats:
        """The ground's height at each position.

        Args:
            xy: in metres, with x and y along the last axis.
        """
        return np.maximum(xy[..., 1], 0) * math.tan(math.radians(self.slope_deg))

    def routes(self, site: Site) -> Routes:
        """The routes of any nodes on this ground.

        Args:
            site: the nodes. Their heights are taken from this ground.
        """
        return around_obstacles(replace(site, z=self.height_m(site.xy)), obstacles=self.obstacles)

    def problem(self, substation_xy: ArrayLike) -> Problem:
        """The cabling problem with the substation there. Its opening cost is that of the export cable.

        As in the paper, no rule bars a crossing or a cable that passes a turbine.

        Args:
            substation_xy: in metres.
        """
        xy = np.vstack([self.site.turbines_xy, substation_xy])
        opening_cost = {"S": self.export_per_m * self._export_m(xy)}
        site = Site(self.site.turbines, ("S",), xy, z=self.height_m(xy), opening_cost=opening_cost)
        limits = Limits(allow_crossings=True, allow_bends=False, clearance_m=0)
        return Problem(site, self.routes(site), self.tariff, limits)

    def priced(self, layout: Layout) -> Layout:
        """The same substation and links on this ground.

        Args:
            layout: a layout of these turbines and one substation.
        """
        return Layout(self.problem(layout.site.xy[-1]), layout.parent)

    def scan(self, step_m: float) -> pd.DataFrame:
        """`x, y, total_cost` of the dynamic MST and the export cable, at each free point among the turbines.

        Args:
            step_m: between the points of the grid that is scanned.
        """
        turbines_xy = self.site.turbines_xy
        if not step_m > 0 or np.prod(np.ptp(turbines_xy, axis=0) / step_m + 1) > MAX_POSITIONS:
            raise InputError(f"step_m is {step_m}; it must be above 0 and give at most {MAX_POSITIONS:,} positions.")
        axes = (np.arange(min(axis), max(axis) + step_m / 1e6, step_m) for axis in turbines_xy.T)
        xy = self._free(np.dstack(np.meshgrid(*axes)).reshape(-1, 2), 1.0)
        lengths_m = self._lengths_m(xy)
        array_cost = dynamic_mst_costs(Problem(self.site, self.routes(self.site), self.tariff), lengths_m[:, :-1])
        return pd.DataFrame(xy, columns=["x", "y"]).assign(total_cost=array_cost + self.export_per_m * lengths_m[:, -1])

    def design(self, scan: pd.DataFrame) -> Layout:
        """The dynamic MST at the cheapest point of a scan.

        Args:
            scan: a table from `scan`.
        """
        return dynamic_mst(self.problem(scan[["x", "y"]].to_numpy()[scan["total_cost"].argmin()]))

    def adjusted(self, layout: Layout, clearance_m: float) -> Layout:
        """Steps 2 to 4: a substation too near a turbine moves, with its links, to the best point at the clearance.

        Args:
            layout: a layout of these turbines and one substation.
            clearance_m: the least distance from the substation to a turbine.
        """
        xy = layout.site.xy
        apart_m = np.hypot(*(xy[:-1] - xy[-1]).T)
        if apart_m.min() >= clearance_m:
            return layout
        angles = np.radians(range(360))
        circle = xy[apart_m.argmin()] + clearance_m * np.column_stack([np.cos(angles), np.sin(angles)])
        circle = self._free(circle, clearance_m - 1e-6)
        # Only the feeders and the export cable change their lengths.
        heads = np.unique(layout.feeder_of)
        prices = [*self.tariff.price_per_m(layout.loads[heads]), self.export_per_m]
        cost = self._lengths_m(circle)[:, [*heads, -1]] @ prices
        return Layout(self.problem(circle[cost.argmin()]), layout.parent)

    def summary(self, layout: Layout) -> dict[str, float]:
        """A column of Tables II and III, in km and millions. CS is the collection system, TS the export cable.

        Args:
            layout: a layout of these turbines and one substation.
        """
        xy = layout.site.xy
        *turbines, substation = np.column_stack([xy, self.height_m(xy)])
        x_km, y_km, z_km = (substation / 1e3).tolist()
        # `problem` prices the export cable as the substation's own cost, and `place_substations` as an export.
        export_cost = layout.cost_split["substations"] + layout.cost_split.get("export", 0.0)
        return {
            "cs_km": layout.length_m / 1e3,
            "ts_km": self._export_m(xy) / 1e3,
            "cs_cost": (layout.total_cost - export_cost) / 1e6,
            "ts_cost": export_cost / 1e6,
            "total_cost": layout.total_cost / 1e6,
            "x_km": x_km,
            "y_km": y_km,
            "z_km": z_km,
            "nearest_m": cdist([substation], turbines).min().item(),
        }

    def _export_m(self, nodes_xy: Floats) -> float:
        """The export cable's length, from the last of those nodes to the grid point."""
        return self._lengths_m(nodes_xy[-1:]).item(-1)

    def _free(self, xy: Floats, clearance_m: float) -> Floats:
        """Those of the positions that are outside the obstacles, and that far from every turbine."""
        free = cdist(xy, self.site.turbines_xy).min(axis=1) >= clearance_m
        if self.obstacles is not None:
            free &= ~shapely.intersects_xy(self.obstacles, *xy.T)
        if not free.any():
            raise InputError("No position for the substation is clear. Use a smaller step, clearance or obstacle.")
        return xy[free]

    def _lengths_m(self, xy: Floats) -> Floats:
        """From each position to the turbines and the grid point."""
        nodes = self.site.xy
        if self.obstacles is None:
            planar_m = cdist(xy, nodes)
        else:
            frame = shapely.GeometryCollection([shapely.multipoints([*xy, *nodes]), self.obstacles]).envelope
            planar_m = shortest_routes(frame.buffer(1, join_style="mitre") - self.obstacles, xy, nodes)[0]
        return np.hypot(planar_m, self.height_m(xy)[:, None] - self.height_m(nodes))
