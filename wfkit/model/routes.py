"""The length and course of every possible link."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist
from shapely.geometry.base import BaseGeometry

from wfkit.model.base import Floats, read_only
from wfkit.model.errors import InputError
from wfkit.model.site import Site


@dataclass(frozen=True, eq=False, repr=False)
class Routes:
    """Matrices over the site's nodes. Entry [i, j] is the link from i to j, where j is nearer the substation.

    Attributes:
        length_m: the length of cable; infinite where no route exists.
        xy: the site's planar positions; no rows without geometry.
        trace: for i < j, the planar polyline from i to j with both ends. None where all routes are straight.
        weighted_m: the length with each metre weighted by how dear its ground is. None where all ground is alike.
        area: where cables may lie. None for anywhere.
    """

    length_m: Floats
    xy: Floats = field(default_factory=lambda: np.empty((0, 2)))
    trace: Callable[[int, int], Floats] | None = None
    weighted_m: Floats | None = None
    area: BaseGeometry | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "xy", read_only(self.xy))
        for name in ("length_m", "weighted_m"):
            if getattr(self, name) is None:
                continue
            matrix = read_only(getattr(self, name))
            object.__setattr__(self, name, matrix)
            if matrix.ndim != 2 or matrix.shape != (len(self.length_m),) * 2:
                raise InputError(f"{name} has shape {matrix.shape}; it must be square, with one row per node.")
            if not (matrix >= 0).all():
                row, column = np.argwhere(~(matrix >= 0))[0]
                raise InputError(
                    f"{name}[{row}, {column}] is {matrix[row, column]}. Give 0 or more, or inf where there is no route."
                )

    @classmethod
    def straight(cls, site: Site) -> Self:
        """Straight lines in the site's plane, lengthened by the height difference where the site has heights."""
        points = site.xy if site.z is None else np.column_stack([site.xy, site.z])
        length_m = cdist(points, points)
        length_m.flags.writeable = False
        return cls(length_m, site.xy)

    @property
    def priced_m(self) -> Floats:
        """What the price per metre is multiplied by."""
        return self.length_m if self.weighted_m is None else self.weighted_m

    def path(self, start: int, end: int) -> Floats:
        """The planar polyline from one node to another, with both ends."""
        if not len(self.xy):
            raise InputError("This problem is a plain cost matrix, so its links have no course to draw.")
        if self.trace is None:
            return self.xy[[start, end]]
        return self.trace(start, end) if start < end else self.trace(end, start)[::-1]

    def __repr__(self) -> str:
        return f"Routes({len(self.length_m)} nodes)"
