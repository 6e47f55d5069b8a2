"""The links whose routes have been looked at."""

import numpy as np
import shapely

from wfkit.model.base import Floats, Ints
from wfkit.solvers.geometry import TOLERANCE_M, Courses, crossing_pairs, mark_too_near
from wfkit.solvers.instance import Instance

ADMIT_ALL_UP_TO = 200


class LinkTable:
    """Numbers links as they come into play, and only then traces their routes and tests their clearance.

    A large farm so never pays for all its pairs. A link that was never admitted counts as allowed, which is safe for
    a bound; a layout uses admitted links only. Each thread has its own table.
    """

    def __init__(self, instance: Instance) -> None:
        problem = instance.problem
        self._routes = problem.routes
        self._reach_m = problem.limits.clearance_m - TOLERANCE_M if self._routes.has_geometry else 0.0
        self._traced = self._routes.trace is not None and (instance.no_crossings or self._reach_m > 0)
        self._xy = self._routes.xy if self._routes.has_geometry else np.zeros((instance.n_nodes, 2))
        self._area = None  # A trace keeps to the area of its own accord, and a straight line need not.
        if self._routes.area is not None and self._routes.trace is None:
            self._area = self._routes.area.buffer(TOLERANCE_M, join_style="mitre")
            shapely.prepare(self._area)
        self._by_x = np.argsort(self._xy[:, 0])

        self.barred = instance.barred.copy()
        self.number = np.zeros((instance.n_nodes, instance.n_nodes), dtype=np.int32)  # 0: not admitted
        self.ends = np.zeros((1, 2), dtype=np.int64)
        memo = np.zeros(1 << 21 if self._traced else 1, dtype=np.int64)
        self.courses = Courses(np.array([0, 2]), np.zeros((2, 2)), np.zeros((1, 4)), memo)
        if instance.n_nodes <= (30 if self._traced else ADMIT_ALL_UP_TO):
            self.admit(np.argwhere(~self.barred))

    def admit(self, ends: Ints) -> None:
        """Number the links with these ends, and bar those that pass too near a node or leave the area."""
        ends = ends[self.number[ends[:, 0], ends[:, 1]] == 0]
        if not len(ends):
            return
        nodes = len(self.number)
        ends = np.column_stack(np.divmod(np.unique(ends.min(axis=1) * nodes + ends.max(axis=1)), nodes))
        low, high = ends.T
        first = len(self.ends)
        self.number[low, high] = self.number[high, low] = np.arange(first, first + len(ends))
        self.ends = np.vstack([self.ends, ends])

        points, counts = self._trace(ends)
        starts = np.cumsum(counts) - counts
        box = np.hstack([np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)])
        old = self.courses
        self.courses = Courses(
            np.concatenate([old.start, old.start[-1] + starts + counts]),
            np.vstack([old.points, points]),
            np.vstack([old.box, box + np.array([-1, -1, 1, 1]) * TOLERANCE_M]),
            old.memo,
        )
        near = np.zeros(len(ends), dtype=np.bool_)
        if self._area is not None:
            near |= ~shapely.covers(self._area, shapely.linestrings(self._xy[ends]))
        if self._reach_m > 0:
            mark_too_near(self.courses, first, ends, self._by_x, self._xy[self._by_x], self._reach_m, near)
        self.barred[low[near], high[near]] = self.barred[high[near], low[near]] = True

    def _trace(self, ends: Ints) -> tuple[Floats, Ints]:
        if not self._traced:
            return self._xy[ends.ravel()], np.full(len(ends), 2)
        exists = np.isfinite(self._routes.length_m[ends, ends[:, ::-1]].min(axis=1))
        paths = [
            self._routes.path(*pair) if ok else self._xy[pair] for pair, ok in zip(ends.tolist(), exists, strict=True)
        ]
        points = np.vstack(paths)
        owner = np.repeat(np.arange(len(paths)), [len(path) for path in paths])
        moved = np.r_[True, (np.hypot(*np.diff(points, axis=0).T) > TOLERANCE_M) | (np.diff(owner) > 0)]
        return points[moved], np.bincount(owner[moved])

    def crossings(self, ends: Ints) -> Ints:
        """The pairs of rows of `ends`, which are admitted links, that cross."""
        numbers = self.number[ends[:, 0], ends[:, 1]].astype(np.int64)
        order = np.argsort(self.courses.box[numbers, 0], kind="stable")
        return order[crossing_pairs(self.courses, numbers[order])]
