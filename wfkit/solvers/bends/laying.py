"""Gives a layout's links courses that cross nothing and keep clear of the nodes.

This is rip-up and reroute, as in the routing of circuit boards. Going from short links to long, each is laid along its
route if that is free. The others then take the cheapest way round what has been laid, whose legs are *walls* to them.
Each also tries going first, with the links in its way taken up and laid after it, and the cheaper order stays.

Invariant: the laid links never cross or graze, and an attempt that fails leaves them as they were. It is a heuristic:
if it finds no courses, some may still exist.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import shapely

from wfkit.model import Layout, Problem
from wfkit.model.base import Bools, Floats, Ints
from wfkit.routing.bending import Bender
from wfkit.solvers.bends.parameters import BENDS
from wfkit.solvers.geometry import TOLERANCE_M, Courses, crossing_pairs, mark_too_near


class _Course(NamedTuple):
    """A link's polyline, and the priced metres that it adds to the route."""

    points: Floats
    added_m: float


class CableLayer:
    """Lays the layouts of one problem, and remembers the routes that it has traced.

    Args:
        problem: it must have geometry.
        is_over: is asked before each link that must bend. Once it is true, laying gives up.
    """

    def __init__(self, problem: Problem, is_over: Callable[[], bool] = lambda: False) -> None:
        self.problem = problem
        self.is_over = is_over
        self.bender = Bender(problem.routes, problem.limits.clearance_m)
        self._routes: dict[tuple[int, int], Floats] = {}

    def route(self, start: int, end: int) -> Floats:
        """The points of the route between two nodes, without any that repeats the last."""
        if (start, end) not in self._routes:
            points = self.problem.routes.path(start, end)
            self._routes[start, end] = points[np.append(True, _leg_lengths_m(points) > TOLERANCE_M)]
        return self._routes[start, end]

    def routes(self, layout: Layout) -> list[Floats]:
        """The route of each link of a layout."""
        return [self.route(*link) for link in layout.ends.tolist()]

    def lay(self, links: Layout, most_cost: float = math.inf, like: Layout | None = None) -> Layout | None:
        """Find courses for a layout's links.

        Args:
            links: the layout, without courses.
            most_cost: about the most that the bends may add to its cost.
            like: a similar layout. Links keep the courses that they have there, unless something near has changed.

        Returns:
            The layout with courses, or None if none are found within that cost.
        """
        problem = self.problem
        courses = _Laying(self, links, _reusable_courses(links, like) if like else {}).finish(most_cost)
        if courses is None:
            return None
        # With its bends, a ring may be cheaper open elsewhere, unless its voltage decides that.
        if links.open_links and not problem.limits.max_voltage_pu:
            return Layout.from_links(problem, named_links(problem, links.ends), courses)
        return Layout(problem, links.parent, links.open_links, courses=tuple(courses))


def named_links(problem: Problem, ends: Ints) -> list[tuple[str, str]]:
    """The ids of the nodes at these ends."""
    ids = problem.site.ids
    return [(ids[one], ids[other]) for one, other in ends.tolist()]


def added_metres(layout: Layout) -> Floats:
    """Per link, the priced metres by which its course passes its route."""
    return layout.priced_m - layout.problem.routes.priced_m[tuple(layout.ends.T)]


def link_prices(layout: Layout) -> Floats:
    """Per link, the price of a metre. It is above 0, so that a cost can be turned into metres."""
    return np.maximum(layout.problem.tariff.price_per_m(layout.loads), 1e-9)


def conflicts(lines: list[Floats], ends: Ints, problem: Problem) -> tuple[Ints, Bools]:
    """Test the polylines of the links with these `ends`.

    Returns:
        The pairs that cross although they may not; and per link, whether it grazes a node or leaves the area.
    """
    routes = problem.routes
    limits = problem.limits
    points = np.vstack(lines)
    start = np.cumsum([0, *map(len, lines)])
    lower_left = np.minimum.reduceat(points, start[:-1]) - TOLERANCE_M
    upper_right = np.maximum.reduceat(points, start[:-1]) + TOLERANCE_M
    courses = Courses(start, points, box=np.hstack([lower_left, upper_right]), memo=np.zeros(1, dtype=np.int64))

    grazes = np.zeros(len(lines), dtype=bool)
    if limits.clearance_m:
        by_x = np.argsort(routes.xy[:, 0])
        mark_too_near(courses, 0, np.array(ends), by_x, routes.xy[by_x], limits.clearance_m - TOLERANCE_M / 2, grazes)
    if routes.area is not None and routes.trace is None:  # Only a trace keeps to the area by itself.
        grazes |= ~shapely.covers(routes.area, list(map(shapely.LineString, lines)))
    if limits.allow_crossings:
        return np.empty((0, 2), dtype=np.int64), grazes
    from_left = np.argsort(lower_left[:, 0], kind="stable")
    return from_left[crossing_pairs(courses, from_left)], grazes


def _leg_lengths_m(points: Floats) -> Floats:
    return np.hypot(*np.diff(points, axis=0).T)


def _reusable_courses(links: Layout, like: Layout) -> dict[int, _Course]:
    """By row of `links`, the course of each bent link of `like` that no change between the two could shorten.

    Any shorter course lies in an ellipse whose foci are the link's ends. The course is kept if no turbine that has lost
    a link lies in that ellipse, widened by the clearance.
    """
    problem = like.problem
    row_of = {frozenset(link): row for row, link in enumerate(links.ends.tolist())}
    gone = np.array([link for link in like.ends.tolist() if frozenset(link) not in row_of], dtype=np.int64)
    changed_xy = problem.routes.xy[gone[gone < problem.site.n_turbines]]
    added_m = added_metres(like)
    reusable = {}
    for old, points in enumerate(like.courses):
        row = row_of.get(frozenset(like.ends[old].tolist()))
        if points is None or row is None:
            continue
        span_m = _leg_lengths_m(points).sum() + 2 * problem.limits.clearance_m + 1
        via_changed_m = np.hypot(*(changed_xy - points[0]).T) + np.hypot(*(changed_xy - points[-1]).T)
        if (via_changed_m > span_m).all():
            is_turned = links.ends[row, 0] != like.ends[old, 0]
            reusable[row] = _Course(points[::-1] if is_turned else points, added_m[old])
    return reusable


class _Laying:
    """One layout's links while they are laid. A link is known by its row in the layout's `ends`.

    It starts with each link laid along its route or its `reusable` course, unless that grazes or meets a shorter link.
    """

    def __init__(self, layer: CableLayer, links: Layout, reusable: dict[int, _Course]) -> None:
        problem = layer.problem
        length_m = problem.routes.length_m[tuple(links.ends.T)]
        self._layer = layer
        self._ends = links.ends.tolist()
        self._routes = layer.routes(links)
        self._price = link_prices(links)
        self._spare_m = (problem.limits.max_link_m or math.inf) - length_m

        first_choice = [reusable.get(row, _Course(route, 0.0)) for row, route in enumerate(self._routes)]
        pairs, grazes = conflicts([course.points for course in first_choice], links.ends, problem)
        self._crosses = defaultdict(list)  # by link, those whose first choice crosses its own
        for one, other in pairs.tolist():
            self._crosses[one].append(other)
            self._crosses[other].append(one)

        self._laid: dict[int, _Course] = {}
        self._waiting = []
        self._bent = set(reusable)  # the links that may have left their routes
        for row in np.argsort(length_m, kind="stable").tolist():
            if grazes[row] or self._laid_in_the_way(row):
                self._waiting.append(row)
            else:
                self._laid[row] = first_choice[row]
        self._walls = np.empty((0, 4))  # x and y of both ends
        self._link_of_wall = np.empty(0, dtype=np.int64)
        self._add_walls(list(self._laid))

    def finish(self, most_cost: float) -> list[Floats | None] | None:
        """Lay the waiting links. Returns each link's course, None for one along its route; or None on failure."""
        for row in self._waiting:
            if self._layer.is_over():
                return None
            budget = most_cost - self._added_cost(self._bent & self._laid.keys())
            if self._lay_in_order([row], budget):
                # Going first must save more than rounding could.
                to_beat = self._added_cost([row]) * (1 - 1e-6) - 1e-3 * self._price[row]
                if others := self._laid_in_the_way(row):
                    self._lay_before(row, others, to_beat)
            elif not self._clear_the_way(row, budget):
                return None
        courses = [self._laid[row].points for row in range(len(self._ends))]
        pairs = zip(courses, self._routes, strict=True)
        return [None if course is route or np.array_equal(course, route) else course for course, route in pairs]

    def _laid_in_the_way(self, row: int) -> list[int]:
        return [other for other in self._crosses[row] if other in self._laid]

    def _added_cost(self, rows: Iterable[int]) -> float:
        """What the bends of these laid links cost."""
        return sum(self._price[row] * self._laid[row].added_m for row in rows)

    def _add_walls(self, rows: list[int]) -> None:
        if not rows or self._layer.problem.limits.allow_crossings:
            return
        lines = [self._laid[row].points for row in rows]
        points = np.vstack(lines)
        link_of = np.repeat(rows, list(map(len, lines)))
        is_leg = link_of[:-1] == link_of[1:]  # and not the jump from one link's last point to the next one's first
        self._walls = np.vstack([self._walls, np.hstack([points[:-1], points[1:]])[is_leg]])
        self._link_of_wall = np.concatenate([self._link_of_wall, link_of[1:][is_leg]])

    def _find_course(self, row: int, walls: Floats, most_m: float) -> tuple[Floats | None, float]:
        start, end = self._ends[row]
        return self._layer.bender.find_course(start, end, self._routes[row], walls, most_m)

    def _lay_in_order(self, rows: list[int], most_cost: float) -> bool:
        """Take up these links and lay them in order, if their bends then cost at most `most_cost`. Returns whether."""
        walls_before = self._walls, self._link_of_wall
        taken_up = {row: self._laid.pop(row) for row in rows if row in self._laid}
        if taken_up:
            stays = (self._link_of_wall[:, None] != rows).all(axis=1)
            self._walls = self._walls[stays]
            self._link_of_wall = self._link_of_wall[stays]
        for row in rows:
            most_m = min(most_cost / self._price[row], self._spare_m[row])
            points, added_m = self._find_course(row, self._walls, max(most_m, 0.0))
            if points is None:
                for undone in rows:
                    self._laid.pop(undone, None)
                self._laid |= taken_up
                self._walls, self._link_of_wall = walls_before
                return False
            self._laid[row] = _Course(points, added_m)
            self._bent.add(row)
            self._add_walls([row])
            most_cost -= self._price[row] * added_m
        return True

    def _lay_before(self, row: int, others: list[int], most_cost: float) -> bool:
        """Lay a link before the laid `others`, if that costs at most `most_cost` more than their bends do."""
        if len(others) > BENDS.most_taken_up:
            return False
        return self._lay_in_order([row, *others], most_cost + self._added_cost(others))

    def _clear_the_way(self, row: int, most_cost: float) -> bool:
        """Lay a link that is walled in, before all that its cheapest course among the nodes alone would meet."""
        points, _ = self._find_course(row, np.empty((0, 4)), most_cost / self._price[row])
        if points is None:
            return False
        is_met = shapely.crosses(shapely.linestrings(self._walls.reshape(-1, 2, 2)), shapely.LineString(points))
        return self._lay_before(row, np.unique(self._link_of_wall[is_met]).tolist(), most_cost)
