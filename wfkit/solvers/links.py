"""The links whose routes have been looked at.

Tracing a route and testing its clearance are slow, and a large farm has millions of pairs that no good layout uses. So
a link is *admitted* only when it comes into play: it gets a number and a polyline, and is barred if it breaks a rule.

Invariant: a link that was never admitted counts as allowed, which is safe for a bound. A layout uses admitted links
only, so all of its links have been tested.
"""

import numpy as np
import shapely

from wfkit.model.base import Floats, Ints
from wfkit.solvers.geometry import TOLERANCE_M, Courses, courses_of, crossing_pairs, too_near
from wfkit.solvers.instance import Instance

# Up to so many nodes, admitting all links at the start is quicker than admitting them a few at a time.
ADMIT_ALL_UP_TO = 200
ADMIT_ALL_TRACED_UP_TO = 30

MEMO_SLOTS = 1 << 21  # for remembering which traced routes cross


class LinkTable:
    """The admitted links of an instance. Each thread has its own table.

    Attributes:
        barred: by [node, its parent], whether the link is known to be ruled out.
        number: by pair of nodes, the link's number; 0 if it was never admitted.
        ends: by number, the link's nodes, the lower first. Row 0 is a dummy.
        courses: by number, the link's polyline. `admit` replaces this and `ends`, and changes the other two in place.
    """

    def __init__(self, instance: Instance) -> None:
        self._routes = routes = instance.problem.routes
        n_nodes = instance.n_nodes
        self._clearance_m = instance.problem.limits.clearance_m - TOLERANCE_M if routes.has_geometry else 0.0
        self._traces = routes.trace is not None and (instance.no_crossings or self._clearance_m > 0)
        self._xy = routes.xy if routes.has_geometry else np.zeros((n_nodes, 2))
        self._area = None  # A trace keeps to the area of its own accord, and a straight line need not.
        if routes.area is not None and routes.trace is None:
            self._area = routes.area.buffer(TOLERANCE_M, join_style="mitre")
            shapely.prepare(self._area)

        self.barred = instance.barred.copy()
        self.number = np.zeros((n_nodes, n_nodes), dtype=np.int32)
        self.ends = np.zeros((1, 2), dtype=int)
        memo = np.zeros(MEMO_SLOTS if self._traces else 1, dtype=int)
        self.courses = Courses(start=np.array([0, 2]), points=np.zeros(2, complex), box=np.zeros((1, 4)), memo=memo)
        if n_nodes <= (ADMIT_ALL_TRACED_UP_TO if self._traces else ADMIT_ALL_UP_TO):
            self.admit(np.argwhere(~self.barred))

    def admit(self, ends: Ints) -> None:
        """Number the links with these ends, a row each, and bar those that pass too near a node or leave the area."""
        ends = ends[self.number[*ends.T] == 0]
        if not len(ends):
            return
        # Each new link once, with its lower end first. One integer for each makes that quick.
        n_nodes = len(self.number)
        low, high = np.divmod(np.unique(ends.min(axis=1) * n_nodes + ends.max(axis=1)), n_nodes)
        ends = np.column_stack([low, high])
        first = len(self.ends)
        self.number[low, high] = self.number[high, low] = np.arange(first, first + len(ends))
        self.ends = np.vstack([self.ends, ends])

        old = self.courses
        new = courses_of(*self._polylines(ends))
        self.courses = old._replace(
            start=np.append(old.start, old.start[-1] + new.start[1:]),
            points=np.append(old.points, new.points),
            box=np.vstack([old.box, new.box]),
        )

        bars = too_near(new, ends, self._xy, self._clearance_m)
        if self._area is not None:
            bars |= ~shapely.covers(self._area, shapely.linestrings(self._xy[ends]))
        self.barred[low[bars], high[bars]] = self.barred[high[bars], low[bars]] = True

    def crossings(self, ends: Ints) -> Ints:
        """The pairs of rows of `ends`, which must be admitted links, that cross."""
        return crossing_pairs(self.courses, self.number[*ends.T].astype(int))

    def _polylines(self, ends: Ints) -> tuple[Floats, Ints]:
        """The points of all these links in one array, and how many each has. A link without a route is straight."""
        if not self._traces:
            return self._xy[ends.ravel()], np.full(len(ends), 2)
        has_route = np.isfinite(self._routes.length_m[ends, ends[:, ::-1]].min(axis=1))
        lines = [
            self._routes.path(*pair) if exists else self._xy[pair]
            for pair, exists in zip(ends.tolist(), has_route, strict=True)
        ]
        points = np.vstack(lines)
        link_of = np.repeat(np.arange(len(lines)), list(map(len, lines)))
        # Drop a point that repeats the last, since a leg without length has no direction.
        is_new = np.r_[True, (np.hypot(*np.diff(points, axis=0).T) > TOLERANCE_M) | (np.diff(link_of) > 0)]
        return points[is_new], np.bincount(link_of[is_new])
