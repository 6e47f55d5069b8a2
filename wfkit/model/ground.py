"""What a trench costs where, and how circuits share one.

Ground changes the price of the trench and nothing else. A *stretch* is a part of a trench with one kind of ground and
one set of circuits. With k circuits it costs its trench and its crossings, times 1 + `extra_circuit_share` × (k − 1).
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import starmap
from typing import NamedTuple, Self

import numpy as np
import shapely
from pydantic import model_validator
from shapely.geometry.base import BaseGeometry

from wfkit.model.base import Bools, Floats, Ints, Settings, key
from wfkit.model.errors import InputError, require_at_least
from wfkit.model.terrain import legs_along

# Zones and crossings are moved by this, in no direction that a map favours. A trench then never runs along an outline
# or turns exactly on a river, so each metre has one ground and each crossing counts once.
NUDGE_M = (math.pi * 1e-5, math.e * 1e-5)


class Trenches(Settings):
    """The study's `trenches`: how circuits that run together share a trench. Each key explains itself."""

    shared: bool = key(True, "Whether circuits on the same stretch lie in one trench, which the solver then seeks")
    extra_circuit_share: float = key(
        0.5, "What each further circuit adds, as a share of the trench and its crossings", ge=0, le=1
    )
    derating: tuple[float, ...] = key(
        (1.0, 0.85, 0.76),
        "Multiplies the ampacity, by the number of circuits. A trench holds as many as are listed.",
        min_length=1,
    )

    @model_validator(mode="after")
    def _derating_falls(self) -> Self:
        factors = list(self.derating)
        if factors != sorted(factors, reverse=True) or factors[0] > 1 or factors[-1] <= 0:
            raise ValueError("derating needs factors above 0 and up to 1 that never rise, as in [1, 0.85, 0.76]")
        return self


class Priced(NamedTuple):
    """A shape in the site's plane with its price: of a metre of trench in a zone, or of crossing a line once."""

    shape: BaseGeometry
    price: float
    name: str = ""


@dataclass(frozen=True, eq=False)
class Ground:
    """The layers that set the price of a trench, in the site's plane.

    Attributes:
        zones: polygons, each as (shape, price, name). The price of a metre replaces `economics.trench_per_m`. Where
            zones overlap, the dearest holds.
        roads: lines. They are joined wherever they touch or cross.
        road_trench_per_m: the price of a metre along a road, in any zone. With None, it is that of the ground there.
        keep_to_roads: whether cables must follow the roads. A node off them has a straight spur to the nearest.
        crossings: lines, each as (shape, price, name). Every trench that crosses one pays its price.
    """

    zones: tuple[Priced, ...] = ()
    roads: BaseGeometry | None = None
    road_trench_per_m: float | None = None
    keep_to_roads: bool = False
    crossings: tuple[Priced, ...] = ()

    def __post_init__(self) -> None:
        vars(self).update(
            zones=tuple(_named(self.zones, "zone", "polygon", 2)),
            crossings=tuple(_named(self.crossings, "crossing", "line", 1)),
        )
        if self.roads is not None and (shapely.get_dimensions(self.roads) != 1 or self.roads.is_empty):
            raise InputError("ground.roads must be lines, as one shapely geometry.")
        require_at_least(0, road_trench_per_m=self.road_trench_per_m)
        if self.roads is None and (self.keep_to_roads or self.road_trench_per_m is not None):
            raise InputError("ground.keep_to_roads and ground.road_trench_per_m need ground.roads. Add the roads.")

    @cached_property
    def _zone_shapes(self) -> np.ndarray:
        return _nudged(self.zones)

    @cached_property
    def _crossing_shapes(self) -> np.ndarray:
        return _nudged(self.crossings)

    @cached_property
    def _road_legs(self) -> shapely.STRtree:
        """The straight legs of the roads. A map may have very many, of which a layout touches few."""
        return shapely.STRtree(shapely.linestrings(legs_of(np.array([self.roads]))[0]))

    def __repr__(self) -> str:
        roads_km = self.roads.length / 1e3 if self.roads else 0
        return f"Ground({len(self.zones)} zones, {roads_km:.1f} km of roads, {len(self.crossings)} lines to cross)"


def legs_of(shapes: np.ndarray) -> tuple[Floats, Ints]:
    """The straight legs of some lines, by [leg, end, x or y]; and per leg, the place of its shape."""
    lines, shape_of = shapely.get_parts(shapes, return_index=True)
    points, line_of = shapely.get_coordinates(lines, return_index=True)
    is_leg = np.diff(line_of) == 0
    return legs_along(points)[is_leg], shape_of[line_of[1:][is_leg]]


def _named(layer: Iterable[Priced], noun: str, kind: str, dimensions: int) -> Iterator[Priced]:
    """The shapes of a layer, checked. One without a name gets the noun and its number."""
    for number, (shape, price, name) in enumerate(starmap(Priced, layer), start=1):
        name = name or f"{noun} {number}"
        if shapely.get_dimensions(shape) != dimensions or not shape.is_valid:
            raise InputError(f'ground.{noun}s: "{name}" must be a valid {kind}.')
        if not 0 <= price < math.inf:
            raise InputError(f'ground.{noun}s: "{name}" has the price {price}. Give 0 or more.')
        yield Priced(shape, float(price), name)


def _nudged(layer: tuple[Priced, ...]) -> np.ndarray:
    return shapely.transform(np.array([each.shape for each in layer], dtype=object), lambda xy: xy + NUDGE_M)


@dataclass(frozen=True, eq=False, repr=False)
class Corridors:
    """The graph along which trenches are sought: roads, spurs and ways across open ground.

    Its first vertices are the site's nodes. The others are forks. No two corridors overlap.

    Attributes:
        ends: per corridor, its two vertices.
        lines: per corridor, its planar points in metres, from the first of those to the second.
        on_road: per corridor, whether it follows a road.
        scale: the fewest true metres to a metre of the map, between any two nodes.
    """

    ends: Ints
    lines: tuple[Floats, ...]
    on_road: Bools
    scale: float

    def line_along(self, way: Sequence[int]) -> Floats:
        """The polyline along some arcs. Arc 2c follows corridor c from its first vertex, and arc 2c + 1 back."""
        lines = [self.lines[arc // 2][:: -1 if arc % 2 else 1] for arc in way]
        return np.vstack([lines[0], *(line[1:] for line in lines[1:])])
