"""Gives a layout's links courses that cross nothing and keep clear of the nodes."""

import math
from collections.abc import Callable, Iterable

import numpy as np
import shapely

from wfkit.model import Layout, Problem
from wfkit.model.base import Bools, Floats, Ints
from wfkit.routing.bending import Bender
from wfkit.solvers.geometry import TOLERANCE_M, Courses, crossing_pairs, mark_too_near

MOST_RIPPED = 6


class Layer:
    """Lays the short links along their routes, bends the others round them, and then tries who else could give way."""

    def __init__(self, problem: Problem, is_over: Callable[[], bool] = lambda: False) -> None:
        self.problem, self.is_over = problem, is_over
        self.bender = Bender(problem.routes, problem.limits.clearance_m)
        self._routes: dict[tuple[int, int], Floats] = {}

    def route(self, start: int, end: int) -> Floats:
        if (start, end) not in self._routes:
            points = self.problem.routes.path(start, end)
            self._routes[start, end] = points[np.append(True, np.hypot(*np.diff(points, axis=0).T) > TOLERANCE_M)]
        return self._routes[start, end]

    def lay(self, links: Layout, most_cost: float = math.inf, like: Layout | None = None) -> Layout | None:
        """`links` with courses, or None if none are found that add less than about `most_cost`.

        Links keep the courses that they have in `like`, unless something near them has changed.
        """
        site = self.problem.site
        courses = _Laying(self, links, _kept(links, like) if like else {}).finish(most_cost, self.is_over)
        if courses is None:
            return None
        # A ring may now be cheaper open elsewhere, unless its voltage decides that.
        if links.open_links and not self.problem.limits.max_voltage_pu:
            return Layout.from_links(
                self.problem, [(site.ids[a], site.ids[b]) for a, b in links.ends.tolist()], courses
            )
        return Layout(self.problem, links.parent, links.open_links, courses=tuple(courses))


def _kept(links: Layout, like: Layout) -> dict[int, tuple[Floats, float]]:
    """By row of `links`, the course and the added metres of each bent link of `like` that no change could shorten."""
    problem = like.problem
    xy, rows = problem.routes.xy, {frozenset(link): row for row, link in enumerate(links.ends.tolist())}
    gone = np.array([link for link in like.ends.tolist() if frozenset(link) not in rows], dtype=np.int64)
    moved = xy[gone[gone < problem.site.n_turbines]]
    added_m, kept = like.priced_m - problem.routes.priced_m[tuple(like.ends.T)], {}
    for old, course in enumerate(like.courses):
        if course is not None and (row := rows.get(frozenset(like.ends[old].tolist()))) is not None:
            span_m = np.hypot(*np.diff(course, axis=0).T).sum() + 2 * problem.limits.clearance_m + 1
            if (np.hypot(*(moved - course[0]).T) + np.hypot(*(moved - course[-1]).T) > span_m).all():
                kept[row] = course[:: 1 if links.ends[row, 0] == like.ends[old, 0] else -1], float(added_m[old])
    return kept


def conflicts(lines: list[Floats], ends: Ints, problem: Problem) -> tuple[Ints, Bools]:
    """The pairs of polylines that cross although they may not, and per polyline whether it passes too near a node."""
    points, first = np.vstack(lines), np.cumsum([0, *map(len, lines)])
    limits = problem.limits
    low, high = np.minimum.reduceat(points, first[:-1]), np.maximum.reduceat(points, first[:-1])
    box = np.hstack([low - TOLERANCE_M, high + TOLERANCE_M])
    courses = Courses(first, points, box, np.zeros(1, dtype=np.int64))
    near = np.zeros(len(lines), dtype=bool)
    if limits.clearance_m:
        by_x = np.argsort(problem.routes.xy[:, 0])
        reach_m = limits.clearance_m - TOLERANCE_M / 2
        mark_too_near(courses, 0, np.array(ends), by_x, problem.routes.xy[by_x], reach_m, near)
    if problem.routes.area is not None and problem.routes.trace is None:  # Only a trace keeps to the area by itself.
        near |= ~shapely.covers(problem.routes.area, [shapely.LineString(line) for line in lines])
    if limits.allow_crossings:
        return np.empty((0, 2), dtype=np.int64), near
    order = np.argsort(box[:, 0], kind="stable")
    return order[crossing_pairs(courses, order)], near


class _Laying:
    """One layout's links while they are laid. Each is in `_laid` with its course and the metres that this adds."""

    def __init__(self, layer: Layer, links: Layout, kept: dict[int, tuple[Floats, float]]) -> None:
        problem = layer.problem
        self._bender, self._ends, self._limits = layer.bender, links.ends.tolist(), problem.limits
        self._routes = [layer.route(*link) for link in self._ends]
        self._price = np.maximum(problem.tariff.price_per_m(links.loads), 1e-9)
        length_m = problem.routes.length_m[tuple(links.ends.T)]
        self._spare_m = (problem.limits.max_link_m or math.inf) - length_m
        first = [kept.get(row, (route, 0.0)) for row, route in enumerate(self._routes)]
        pairs, self._grazes = conflicts([course for course, _ in first], links.ends, problem)
        self._crosses: dict[int, list[int]] = {}
        for one, other in pairs.tolist():
            self._crosses.setdefault(one, []).append(other)
            self._crosses.setdefault(other, []).append(one)
        self._laid: dict[int, tuple[Floats, float]] = {}
        self._waiting, self._bent = [], set(kept)
        for row in np.argsort(length_m, kind="stable").tolist():
            if self._grazes[row] or any(other in self._laid for other in self._crosses.get(row, ())):
                self._waiting.append(row)
            else:
                self._laid[row] = first[row]
        self._walls, self._owner = np.empty((0, 4)), np.empty(0, dtype=np.int64)
        self._add_walls(self._laid)

    def _add_walls(self, rows: Iterable[int]) -> None:
        if (rows := list(rows)) and not self._limits.allow_crossings:
            lines = [self._laid[row][0] for row in rows]
            points, owner = np.vstack(lines), np.repeat(rows, [len(line) for line in lines])
            goes_on = owner[:-1] == owner[1:]
            self._walls = np.vstack([self._walls, np.hstack([points[:-1], points[1:]])[goes_on]])
            self._owner = np.concatenate([self._owner, owner[1:][goes_on]])

    def _cost(self, rows: Iterable[int]) -> float:
        return sum(self._price[row] * self._laid[row][1] if row in self._laid else math.inf for row in rows)

    def _relay(self, rows: list[int], most_cost: float) -> bool:
        """Take up these links and lay them in order, if that adds at most `most_cost` to their routes."""
        walls, laid = (self._walls, self._owner), {row: self._laid.pop(row) for row in rows if row in self._laid}
        if laid:
            stays = ~(self._owner[:, None] == rows).any(axis=1)
            self._walls, self._owner = self._walls[stays], self._owner[stays]
        for row in rows:
            most_m = min(most_cost / self._price[row], self._spare_m[row])
            start, end = self._ends[row]
            course, added_m = self._bender.find_course(start, end, self._routes[row], self._walls, max(most_m, 0.0))
            if course is None:
                for undone in rows:
                    self._laid.pop(undone, None)
                self._laid |= laid
                self._walls, self._owner = walls
                return False
            self._laid[row] = course, added_m
            self._bent.add(row)
            self._add_walls([row])
            most_cost -= self._price[row] * added_m
        return True

    def _go_first(self, row: int, most_cost: float) -> bool:
        """Lay a link before those that its route crosses, which then give way."""
        others = [other for other in self._crosses.get(row, ()) if other in self._laid]
        return 0 < len(others) <= MOST_RIPPED and self._relay([row, *others], most_cost + self._cost(others))

    def _clear_the_way(self, row: int, most_cost: float) -> bool:
        """For a link that is walled in: take up all that its cheapest course among the nodes alone would meet."""
        start, end = self._ends[row]
        course, _ = self._bender.find_course(
            start, end, self._routes[row], np.empty((0, 4)), most_cost / self._price[row]
        )
        if course is None:
            return False
        met = shapely.crosses(shapely.linestrings(self._walls.reshape(-1, 2, 2)), shapely.LineString(course))
        others = np.unique(self._owner[met]).tolist()
        return len(others) <= MOST_RIPPED and self._relay([row, *others], most_cost + self._cost(others))

    def finish(self, most_cost: float, is_over: Callable[[], bool]) -> list[Floats | None] | None:
        for row in self._waiting:
            if is_over():
                return None
            left = most_cost - self._cost(self._bent & self._laid.keys())
            if self._relay([row], left):
                self._go_first(row, self._cost([row]) * (1 - 1e-6) - 1e-3 * self._price[row])
            elif not self._clear_the_way(row, left):
                return None
        courses = [self._laid[row][0] for row in range(len(self._ends))]
        pairs = zip(courses, self._routes, strict=True)
        return [None if course is route or np.array_equal(course, route) else course for course, route in pairs]
