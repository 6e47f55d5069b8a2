"""Gives a layout's links courses that cross nothing and keep clear of the nodes.

This is rip-up and reroute, as in the routing of circuit boards. Going from short links to long, each is laid along its
route if that is free. The others then take the cheapest way round what has been laid, whose legs are *walls* to them.
Each also tries going first, with the links in its way taken up and laid after it, and the cheaper order stays.

Invariant: the laid links never cross or graze, and an attempt that fails leaves them as they were. It is a heuristic:
if it finds no courses, some may still exist.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np
import shapely

from wfkit.model import Layout, Problem
from wfkit.model.base import Bools, Floats, Ints
from wfkit.routing.bending import Bender, Course
from wfkit.solvers.bends.parameters import BENDS
from wfkit.solvers.geometry import TOLERANCE_M, Courses, courses_of, crossing_pairs, too_near

Laid = dict[int, Course]  # by the link's row in a layout's `ends`


class CableLayer(Bender):
    """Lays the layouts of one problem.

    Args:
        problem: it must have geometry.
        is_over: is asked before each link that must bend. Once it is true, laying gives up.
    """

    def __init__(self, problem: Problem, is_over: Callable[[], bool] = lambda: False) -> None:
        super().__init__(problem.routes, problem.limits.clearance_m)
        self.problem = problem
        self.is_over = is_over

    def routes(self, layout: Layout) -> list[Course]:
        """The route of each link of a layout."""
        return [self.route(*link) for link in layout.ends.tolist()]

    def conflicts(self, courses: list[Course], ends: Ints) -> tuple[Ints, Bools]:
        """Test the courses of the links with these `ends`.

        Returns:
            The pairs that cross although they may not; and per link, whether it grazes a node or leaves the area.
        """
        routes = self._routes
        lines = [course.xy for course in courses]
        table = as_courses(lines)
        grazes = grazing(table, ends, self.problem)
        if routes.area is not None and routes.trace is None:  # Only a trace keeps to the area by itself.
            grazes |= ~shapely.covers(routes.area, list(map(shapely.LineString, lines)))
        pairs = crossing_pairs(table, np.arange(len(lines)))
        return pairs[:0] if self.problem.limits.allow_crossings else pairs, grazes

    def lay(self, links: Layout, most_cost: float = math.inf) -> Layout | None:
        """Find courses for a layout's links.

        Args:
            links: the layout, without courses.
            most_cost: about the most that the bends may add to its cost.

        Returns:
            The layout with courses, or None if none are found within that cost.
        """
        problem = self.problem
        routes = self.routes(links)
        laid = _Laying(self, links).run(routes, most_cost)
        if laid is None:
            return None
        courses = tuple(
            None if laid[row] is route or np.array_equal(laid[row].xy, route.xy) else laid[row].xy
            for row, route in enumerate(routes)
        )
        # With its bends, a ring may be cheaper open elsewhere, unless its voltage decides that.
        if links.open_links and not problem.limits.max_voltage_pu:
            return layout_with(problem, links.ends, courses)
        return links_in(problem, links, courses)


def links_in(problem: Problem, layout: Layout, courses: Iterable[Floats | None] = ()) -> Layout:
    """The links of a layout in another problem of the same nodes, with these courses and the cheapest cables."""
    return Layout(problem, layout.parent, layout.open_links, courses=tuple(courses))


def layout_with(problem: Problem, ends: Ints, courses: Iterable[Floats | None] = ()) -> Layout:
    """`Layout.from_links` for the links with these ends."""
    return Layout.from_links(problem, np.array(problem.site.ids, dtype=object)[ends], courses)


def added_metres(layout: Layout) -> Floats:
    """Per link, the priced metres by which its course passes its route."""
    return layout.priced_m - layout.problem.routes.priced_m[*layout.ends.T]


def prices_per_m(layout: Layout) -> Floats:
    """Per link, the price of a metre. It is above 0, so that a cost can be turned into metres."""
    return np.maximum(layout.tariff.price_per_m(layout.loads), 1e-9)


def as_courses(lines: list[Floats]) -> Courses:
    """Some polylines, as the tests of geometry take them."""
    return courses_of(np.vstack(lines), np.array([*map(len, lines)]))


def grazing(courses: Courses, ends: Ints, problem: Problem) -> Bools:
    """Per link with these courses and ends, whether it breaks the clearance."""
    return too_near(courses, ends.copy(), problem.routes.xy, problem.limits.clearance_m - TOLERANCE_M / 2)


class _Laying:
    """One layout's links while they are laid. A link is known by its row in the layout's `ends`."""

    def __init__(self, layer: CableLayer, links: Layout) -> None:
        self._layer = layer
        self._links = links
        self._price = prices_per_m(links).tolist()
        self._length_m = layer.problem.routes.length_m[*links.ends.T]
        self._laid: Laid = {}

    def run(self, routes: list[Course], most_cost: float) -> Laid | None:
        """Lay all links, and return their courses; or None on failure.

        A link takes its route, unless that grazes a node or meets the route of a shorter link that is laid.
        """
        pairs, grazes = self._layer.conflicts(routes, self._links.ends)
        crosses: list[list[int]] = [[] for _ in grazes]
        for one, other in pairs.tolist():
            crosses[one].append(other)
            crosses[other].append(one)

        def laid_in_the_way(row: int) -> list[int]:
            return [other for other in crosses[row] if other in self._laid]

        waiting = []
        for row in self._length_m.argsort(kind="stable").tolist():
            if grazes[row] or laid_in_the_way(row):
                waiting.append(row)
            else:
                self._laid[row] = routes[row]

        for row in waiting:
            if self._layer.is_over():
                return None
            budget = most_cost - self._added_cost(self._laid)
            if self._lay_before(row, [], budget):
                # Going first must save more than rounding could.
                to_beat = self._added_cost([row]) * (1 - 1e-6) - 1e-3 * self._price[row]
                if others := laid_in_the_way(row):
                    self._lay_before(row, others, to_beat)
            elif not self._clear_the_way(row, budget):
                return None
        return self._laid

    def _added_cost(self, rows: Iterable[int]) -> float:
        """What the bends of these laid links cost."""
        return sum(self._price[row] * self._laid[row].added_m for row in rows)

    def _find_course(self, row: int, among: Laid, most_cost: float) -> Course | None:
        """The cheapest that crosses none of some laid links, if its bends cost at most `most_cost`."""
        limits = self._layer.problem.limits
        spare_m = (limits.max_link_m or math.inf) - self._length_m[row]
        walls = [] if limits.allow_crossings else [course.walls for course in among.values()]
        start, end = self._links.ends[row].tolist()
        return self._layer.find_course(start, end, walls, max(min(most_cost / self._price[row], spare_m), 0.0))

    def _lay_before(self, first: int, others: list[int], most_cost: float) -> bool:
        """Lay a link before the laid `others`, if that costs at most `most_cost` more than their bends do."""
        if len(others) > BENDS.most_taken_up:
            return False
        most_cost += self._added_cost(others)
        rows = [first, *others]
        laid = self._laid.copy()
        for row in rows:
            laid.pop(row, None)
        for row in rows:
            course = self._find_course(row, laid, most_cost)
            if course is None:
                return False
            laid[row] = course
            most_cost -= self._price[row] * course.added_m
        self._laid = laid
        return True

    def _clear_the_way(self, row: int, most_cost: float) -> bool:
        """Lay a link that is walled in, before all that its cheapest course among the nodes alone would meet."""
        course = self._find_course(row, {}, most_cost)
        if course is None:
            return False
        rows = np.array([row, *self._laid])
        pairs, _ = self._layer.conflicts([course, *self._laid.values()], self._links.ends[rows])
        met = rows[pairs[pairs[:, ::-1] == 0]]  # the partners of the first
        return self._lay_before(row, sorted(met.tolist()), most_cost)
