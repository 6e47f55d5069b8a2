"""Counts the crossings among a layout's links while moves lay and lift them.

The laid links are a plain list, with their bounding boxes side by side in memory. A region has so few that scanning
all boxes is quick, and only the links whose boxes overlap get the exact test.

Invariant: each laid link knows how many laid links cross it. So lifting an uncrossed link needs no scan.
"""

from typing import NamedTuple

import numpy as np

from wfkit.kernel import called, inlined
from wfkit.model.base import Floats, Ints
from wfkit.solvers.geometry import Courses, cross


class LaidLinks(NamedTuple):
    """The links that those of a region could cross. An array of one element stands for a number that kernels change.

    Attributes:
        size: how many are laid.
        links: by place in the list, the link's number.
        box: by [left, bottom, right or top; place], its bounding box.
        n_crossings: by place, how many laid links cross it.
        place: by link number. It may be out of date for a link that is laid twice, as in a ring of one turbine.
        work: the boxes that were scanned, for the work clock.
    """

    size: Ints
    links: Ints
    box: Floats
    n_crossings: Ints
    place: Ints
    work: Ints


@called
def count_crossings(courses: Courses, laid: LaidLinks, link: int, increment: int, enough: float) -> int:
    """How many laid links cross `link`, counted until there are more than `enough`.

    Each of them gets `increment` added to its own count: 1 if `link` is being laid, -1 if lifted, and 0 if tried.
    """
    box = laid.box
    left, bottom, right, top = courses.box[link]
    total = 0
    laid.work[0] += laid.size[0]
    for place in range(laid.size[0]):
        # `&` makes one branch where `and` would make four.
        if (box[0, place] <= right) & (left <= box[2, place]) & (box[1, place] <= top) & (bottom <= box[3, place]):
            other = laid.links[place]
            if other != link and cross(courses, link, other):
                total += 1
                laid.n_crossings[place] += increment
                if total > enough:
                    break
    return total


@called
def lay(courses: Courses, laid: LaidLinks, link: int, may_cross: bool) -> int:
    """Add a link to the list, and return the crossings that this adds. Unless it `may_cross`, none are looked for."""
    found = count_crossings(courses, laid, link, 1, np.inf) if may_cross else 0
    place = laid.size[0]
    laid.size[0] += 1
    laid.links[place] = link
    laid.n_crossings[place] = found
    laid.place[link] = place
    for side in range(4):
        laid.box[side, place] = courses.box[link, side]
    return found


@inlined
def place_of(laid: LaidLinks, link: int) -> int:
    """Where a laid link is in the list."""
    place = laid.place[link]
    if place < laid.size[0] and laid.links[place] == link:
        return place
    place = 0
    while laid.links[place] != link:
        place += 1
    return place


@called
def lift(courses: Courses, laid: LaidLinks, link: int) -> int:
    """Take a link off the list, and return the crossings that this removes. The last link moves into its place."""
    place = place_of(laid, link)
    was_crossed = laid.n_crossings[place]
    laid.size[0] -= 1
    last = laid.size[0]
    laid.links[place] = laid.links[last]
    laid.n_crossings[place] = laid.n_crossings[last]
    laid.place[laid.links[place]] = place
    for side in range(4):
        laid.box[side, place] = laid.box[side, last]
    return count_crossings(courses, laid, link, -1, np.inf) if was_crossed else 0
