"""The courses that links take in place of their routes.

A *route* is the way that the problem offers between two nodes. A *course* is a polyline that one layout gives a link
instead, because a user drew it or the solver bent it round another cable. Most links have none.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence, Set
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from wfkit.model.base import Floats, Indices, Ints, Pair, read_only
from wfkit.model.errors import InputError
from wfkit.model.problem import Problem

Courses = tuple[Floats | None, ...]  # Per link, rows of x and y in metres, or None where it takes its route.
Item = TypeVar("Item")


def one_per_link(given: Iterable[Item | None], links: int, what: str) -> tuple[Item | None, ...]:
    """Some values as a tuple, which is empty if all are None. Otherwise each of that many `links` must have one."""
    values = tuple(given)
    if all(value is None for value in values):
        return ()
    if len(values) != links:
        raise InputError(f"There are {len(values)} {what} for {links} links. Give one, or None, for each.")
    return values


def as_courses(problem: Problem, ends: Ints, courses: Iterable[ArrayLike | None]) -> Courses:
    """Check courses as a user gives them, and put them in their usual form.

    Args:
        problem: gives the positions of the nodes.
        ends: per link, its two nodes.
        courses: per link, its points in either direction, or None.

    Returns:
        Per link, a read-only polyline that runs from its first node to its second, or None. It is empty if no link
        has a course.
    """
    courses = one_per_link(courses, len(ends), "courses")
    if courses and not problem.routes.has_geometry:
        raise InputError("The routes have no positions, so a link can have no course. Give Routes(length_m, site.xy).")
    return tuple(None if own is None else _polyline(problem, ends[row], own) for row, own in enumerate(courses))


def _polyline(problem: Problem, link: Ints, course: ArrayLike) -> Floats:
    """The course without repeated points, turned so that its ends are nearest to the link's two nodes."""
    try:
        points = np.array(course, dtype=float)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.shape[1:] != (2,) or not np.isfinite(points).all() or (points == points[:1]).all():
        start, end = np.take(problem.site.ids, link)
        raise InputError(
            f'The course of link "{start}" to "{end}" must be two or more different points, each a finite x and y in '
            "the site's plane."
        )
    points = points[np.append(True, np.diff(points, axis=0).any(axis=1))]
    nodes_xy = problem.routes.xy[link]
    return read_only(min(points, points[::-1], key=lambda way: sum(map(math.dist, way[[0, -1]], nodes_xy))))


def measured(problem: Problem, ends: Ints, courses: Courses) -> Floats:
    """Measure each link along its own course, or else along its route.

    Args:
        problem: gives the routes and the heights.
        ends: per link, its two nodes.
        courses: as `as_courses` returns them.

    Returns:
        Two rows: per link its length, and per link its priced length, in metres.
    """
    routes = problem.routes
    z = problem.site.z
    metres = np.array([routes.length_m[*ends.T], routes.priced_m[*ends.T]])
    # Routes over terrain are only near the cheapest. A bend gains nothing by that, so the bound holds.
    may_gain = not (problem.limits.allow_bends and routes.surface) or problem._digs
    for row, course in enumerate(courses):
        if course is not None:
            start, end = ends[row].tolist()
            length_m, priced_m = routes.along(start, end, course, 0 if z is None else z[end] - z[start])
            metres[:, row] = length_m, priced_m if may_gain else max(priced_m, metres[1, row])
    return read_only(metres)


def rows_of(ends: Ints, pairs: Sequence[Pair], open_rows: Set[int], priced_m: Floats) -> Indices:
    """Match the links of a layout with the list that it was made from.

    A ring of one turbine has two links between the same nodes. The shorter of them is taken as the closed one.

    Args:
        ends: per link of the layout, its two nodes.
        pairs: the same links as they were given, in any order and direction.
        open_rows: the places in `pairs` of the links that were given as open.
        priced_m: per pair, its priced length.

    Returns:
        Per row of `ends`, its place in `pairs`.
    """
    places = defaultdict(list)
    for row in sorted(range(len(pairs)), key=lambda row: math.inf if row in open_rows else priced_m[row]):
        places[frozenset(pairs[row])].append(row)
    return [places[frozenset(link)].pop(0) for link in ends.tolist()]


def listed(courses: Courses) -> list[list[list[float]] | None]:
    """The courses as nested lists of metres, for JSON. A `Layout` takes them back exactly."""
    return [None if course is None else course.tolist() for course in courses]
