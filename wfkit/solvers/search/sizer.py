"""Sizes the feeders that a move changes, so that annealing sees what charging and the voltage limit cost.

The sizing is greedy, and so quick enough for every move that passes the cheaper tests. Its surcharge may be too high,
but the cables that it finds do keep the rules. Each feeder is also put before the `judge` of whole feeders.

Invariant: a feeder's figures are booked to its head, and its other turbines have 0. A move notes every turbine of the
feeders that it touches. So the sum over the noted turbines is the move's change, however it splits or joins feeders.
"""

from typing import NamedTuple

import numpy as np

from wfkit.kernel import called, inlined
from wfkit.model.base import Floats, Ints
from wfkit.model.sizing.feeder import NONE, TREE, Catalogue, Feeder, new_feeder, size_greedily
from wfkit.solvers.instance import Instance
from wfkit.solvers.search.judge import Judge, broken_steps

# A feeder's two figures:
SURCHARGE = 0  # what its dearer cables cost
VIOLATION = 1  # the steps by which it still breaks the rules on current, voltage and whole feeders

MOST_SURCHARGE = 1e9  # A dearer feeder would swamp the running sum of costs.


class Bookings(NamedTuple):
    """The feeders' figures. An array of one element stands for a number that kernels change.

    Attributes:
        is_on: whether moves are sized at all. If not, all figures stay 0.
        noted, n_noted: the turbines that the move in hand touches, and their number.
        kept, tried: by [turbine, `SURCHARGE` or `VIOLATION`], the figures before and with the move in hand.
        highest_surcharge: of any feeder so far.
    """

    is_on: bool
    noted: Ints
    n_noted: Ints
    kept: Floats
    tried: Floats
    highest_surcharge: Floats


class Sizer(NamedTuple):
    """What it takes to size one feeder. Each thread needs its own.

    numba passes a tuple array by array, and this one has many. To keep compiling short, it is part of no other tuple,
    and only the functions that size a feeder take it.

    Attributes:
        feeder: room for the feeder in hand.
        length_m, priced_m: by pair of nodes, the true length and the length that is paid for.
        demand: by turbine, its units.
    """

    catalogue: Catalogue
    feeder: Feeder
    length_m: Floats
    priced_m: Floats
    demand: Ints
    judge: Judge


def new_bookings(n_turbines: int, is_on: bool) -> Bookings:
    """With nothing booked."""
    noted = np.zeros(n_turbines, dtype=int)
    kept, tried = np.zeros((2, n_turbines, 2))
    return Bookings(is_on, noted, np.array([0]), kept, tried, highest_surcharge=np.zeros(1))


def new_sizer(instance: Instance, judge: Judge) -> Sizer:
    """With room for a ring through all turbines."""
    return Sizer(
        catalogue=instance.catalogue,
        feeder=new_feeder(instance.n_turbines + 1),
        length_m=instance.true_length_m,
        priced_m=instance.length,
        demand=instance.demand,
        judge=judge,
    )


@inlined
def _describe_link(sizer: Sizer, link: int, node: int, parent: int, link_above: int) -> None:
    feeder = sizer.feeder
    sizer.judge.ends[link, 0] = node
    sizer.judge.ends[link, 1] = parent
    feeder.above[link] = link_above
    feeder.demand[link] = sizer.demand[node] if node < len(sizer.demand) else 0
    feeder.length_m[link] = sizer.length_m[node, parent]
    feeder.priced_m[link] = sizer.priced_m[node, parent]


@inlined
def _size(sizer: Sizer, bookings: Bookings, head: int, n_links: int, open_link: int) -> None:
    """Size the feeder whose links have been described, and put its figures down as tried."""
    surcharge = 0.0
    violation = 0
    if len(sizer.catalogue.capacity):
        surcharge, violation = size_greedily(sizer.catalogue, sizer.feeder, n_links, open_link)
    bookings.tried[head, SURCHARGE] = min(surcharge, MOST_SURCHARGE)
    bookings.tried[head, VIOLATION] = violation + broken_steps(sizer.judge, sizer.feeder.length_m, n_links)


@called
def size_trees(sizer: Sizer, bookings: Bookings, parent: Ints) -> None:
    """Size the trees that the noted turbines make."""
    turbines = bookings.noted[: bookings.n_noted[0]]
    for head in turbines:
        bookings.tried[head] = 0.0
        if parent[head] < len(parent):
            continue
        _describe_link(sizer, 0, head, parent[head], NONE)
        n_links = 1
        link = 0
        while link < n_links:  # The described links are their own queue of a breadth-first walk.
            node = sizer.judge.ends[link, 0]
            for turbine in turbines:
                if parent[turbine] == node:
                    _describe_link(sizer, n_links, turbine, node, link)
                    n_links += 1
            link += 1
        _size(sizer, bookings, head, n_links, TREE)


@called
def size_string(sizer: Sizer, bookings: Bookings, nodes: Ints, first_side: int) -> None:
    """Note and size a string or a ring.

    Args:
        nodes: its substation and then its turbines.
        first_side: the units before a ring's open link; negative for a string.
    """
    if len(nodes) < 2:
        return
    open_link = 0
    passed_units = 0
    for link, turbine in enumerate(nodes[1:]):
        bookings.noted[bookings.n_noted[0]] = turbine
        bookings.n_noted[0] += 1
        bookings.tried[turbine] = 0.0
        _describe_link(sizer, link, turbine, nodes[link], link - 1)
        passed_units += sizer.demand[turbine]
        if passed_units <= first_side:
            open_link = link + 1
    n_links = len(nodes) - 1
    if first_side < 0:
        open_link = TREE
    else:
        _describe_link(sizer, n_links, nodes[0], nodes[-1], n_links - 1)
        n_links += 1
    _size(sizer, bookings, nodes[1], n_links, open_link)


@inlined
def figure_change(bookings: Bookings, figure: int) -> float:
    """By how much the move in hand changes the `SURCHARGE` or the `VIOLATION`."""
    total = 0.0
    for turbine in bookings.noted[: bookings.n_noted[0]]:
        total += bookings.tried[turbine, figure] - bookings.kept[turbine, figure]
    return total


@inlined
def book(bookings: Bookings) -> None:
    """Keep the figures of the move in hand."""
    for turbine in bookings.noted[: bookings.n_noted[0]]:
        surcharge, violation = bookings.tried[turbine]
        bookings.kept[turbine, SURCHARGE] = surcharge
        bookings.kept[turbine, VIOLATION] = violation
        bookings.highest_surcharge[0] = max(bookings.highest_surcharge[0], surcharge)
    bookings.n_noted[0] = 0
