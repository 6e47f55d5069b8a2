"""Shortest ways within a polygonal area, on its reduced visibility graph."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist
from shapely.geometry.base import BaseGeometry

from wfkit.model.base import Bools, Floats, Ints

GRAZE_M = 5e-7  # A way may touch the edge of the area. Half of what the checker allows for rounding.
BATCH = 100_000


@dataclass(frozen=True, eq=False)
class Bends:
    """Where the ways from sources to targets turn.

    Attributes:
        last: per source and target, the last corner of the way; negative for a straight one.
        previous: per source and corner, the corner before it; negative for the first.
    """

    corners: Floats
    last: Ints
    previous: Ints

    def between(self, source: int, target: int) -> Floats:
        """The corners passed, in order from the source."""
        passed, corner = [], self.last[source, target]
        while corner >= 0:
            passed.append(corner)
            corner = self.previous[source, corner]
        return self.corners[passed[::-1]]


def shortest_ways(area: BaseGeometry, sources: Floats, targets: Floats | None = None) -> tuple[Floats, Bends]:
    """The planar length from each source to each target, infinite where there is no way, and the bends.

    Without `targets`, the ways among the sources. A shortest way turns only at corners that jut into the area, and
    meets them at a tangent, so no other sight line is tested.
    """
    sight = _Sight(area)
    among_sources, targets = targets is None, sources if targets is None else targets
    length_m = cdist(sources, targets)
    wanted = np.ones(length_m.shape, dtype=bool)
    seen = sight.clear(sources, targets, np.triu(wanted) if among_sources else wanted)
    length_m[~(seen | seen.T if among_sources else seen)] = np.inf
    last = np.full(length_m.shape, -1, dtype=np.int32)
    count = len(sight.corners)
    if not count or np.isfinite(length_m).all():
        return length_m, Bends(sight.corners, last, last[:, :0])

    leaving = sight.to_corners(sources)
    arriving = leaving if among_sources else sight.to_corners(targets)
    one, other = sight.among_corners()
    rows, columns = np.r_[one, other, count + leaving[0]], np.r_[other, one, leaving[1]]
    points = np.vstack([sight.corners, sources])
    graph = csr_array((np.hypot(*(points[rows] - points[columns]).T), (rows, columns)), shape=(len(points),) * 2)
    reach_m, previous = dijkstra(graph, indices=np.arange(count, len(points)), return_predecessors=True)
    firsts = np.searchsorted(arriving[0], np.arange(len(targets) + 1))
    for target, xy in enumerate(targets):
        hidden, corners = (
            np.flatnonzero(np.isinf(length_m[:, target])),
            arriving[1][firsts[target] : firsts[target + 1]],
        )
        if len(hidden) and len(corners):
            by_corner_m = reach_m[np.ix_(hidden, corners)] + np.hypot(*(sight.corners[corners] - xy).T)
            length_m[hidden, target], last[hidden, target] = (
                by_corner_m.min(axis=1),
                corners[by_corner_m.argmin(axis=1)],
            )
    previous = previous[:, :count]
    return length_m, Bends(sight.corners, last, np.where(previous < count, previous, -1))


class _Sight:
    """The corners that jut into an area, and which straight lines stay within it."""

    def __init__(self, area: BaseGeometry) -> None:
        self._widened = area.buffer(GRAZE_M, join_style="mitre")
        shapely.prepare(self._widened)
        found = [np.empty((0, 3, 2))]
        for ring in shapely.get_rings(shapely.orient_polygons(shapely.get_parts(area))):
            points = shapely.get_coordinates(shapely.remove_repeated_points(ring))[:-1]
            back, ahead = np.roll(points, 1, axis=0) - points, np.roll(points, -1, axis=0) - points
            found.append(np.stack([points, back, ahead], axis=1)[_cross(back, ahead) > 0])
        self.corners, self._back, self._ahead = np.vstack(found).transpose(1, 0, 2).copy()

    def clear(self, starts: Floats, ends: Floats, wanted: Bools) -> Bools:
        """Per start and end, whether the pair is `wanted` and the line between them stays within the area."""
        clear = np.zeros_like(wanted)
        pairs = np.flatnonzero(wanted)
        for first in range(0, len(pairs), BATCH):
            rows, columns = np.divmod(pairs[first : first + BATCH], len(ends))
            lines = shapely.linestrings(np.stack([starts[rows], ends[columns]], axis=1))
            clear[rows, columns] = shapely.contains_properly(self._widened, lines)
        return clear

    def to_corners(self, points: Floats) -> tuple[Ints, ...]:
        """The pairs of point and corner that a tangent joins, in order of point."""
        return np.nonzero(self.clear(points, self.corners, self._tangent(points)))

    def among_corners(self) -> tuple[Ints, ...]:
        """The pairs of corners that a tangent to both joins, each once."""
        tangent = self._tangent(self.corners)
        return np.nonzero(self.clear(self.corners, self.corners, np.triu(tangent & tangent.T)))

    def _tangent(self, points: Floats) -> Bools:
        """Per point and corner, whether the line through them leaves both of the corner's edges on one side."""
        tangent = np.empty((len(points), len(self.corners)), dtype=bool)
        step = max(1, BATCH // len(self.corners))
        for first in range(0, len(points), step):
            towards = points[first : first + step, None] - self.corners
            apart_m = np.hypot(towards[..., 0], towards[..., 1])
            back, ahead = _cross(towards, self._back), _cross(towards, self._ahead)
            grazes = np.minimum(abs(back), abs(ahead)) <= GRAZE_M * apart_m
            tangent[first : first + step] = ((back * ahead > 0) | grazes) & (apart_m > GRAZE_M)
        return tangent


def _cross(one: Floats, other: Floats) -> Floats:
    return one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0]
