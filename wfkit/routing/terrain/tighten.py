"""Free a route over the grid from the grid's directions: few bends, each where it saves most.

This is a local search over polylines, with four moves:

- *thin* drops the points that the route barely needs (Douglas and Peucker 1973);
- *pull* drops a bend, or replaces it by the corners of zones that a taut string would catch on;
- *slide* moves a bend in the open;
- *halve* adds bends, so that a long leg can curve.

Every new leg is priced on the ground, and a barred one is infinitely dear, so no move makes a route that a cable cannot
take. A bend in the open is charged a small fee. That keeps routes simple, and it is all by which a move may raise the
price. The result is a local optimum: it stays on the side of each hill or zone that the grid's route took.

Positions, lengths and prices are in cells.
"""

from typing import NamedTuple

import numpy as np

from wfkit.kernel import inlined, kernel
from wfkit.routing.terrain.ground import Ground, measure_leg
from wfkit.routing.vectors import Points, cross, length

BEND_FEE = 2e-4  # what a bend in the open must save, as a share of the route's price. A bend at a corner is free.
HALVE_ABOVE = 2  # Shorter legs get no bend in their middle.
GRAZE = 1e-4  # Corners stand a little off their zones, so a leg along a zone's side may pass this far inside of them.
ROUNDING = 1e-12  # Prices that differ by a smaller share count as equal.
LEAST_AREA = 1e-9  # Three points whose parallelogram is smaller lie in one line.
DEAREST_LEG = 1e30  # stands in for infinity in sums that are later subtracted

# A slide tries a step to either side, and then shrinks the step.
FIRST_STEP_DIVISOR = 20  # The first step is the distance between the bend's neighbours, divided by this.
STEP_DIVISOR = 3
MAX_FAILURES = 6  # so three sizes of step
LEAST_SAVING = 1e-5  # as a share of the price of the bend's two legs


class Vertex(NamedTuple):
    """A point of a route.

    Attributes:
        at: its position.
        price: of the leg that ends here.
        in_open: whether it is a bend in the open, which may slide and pays the fee. Ends and corners are not.
    """

    at: complex
    price: float
    in_open: bool


Route = list[Vertex]


@kernel
def tighten(ground: Ground, points: Points) -> Points:
    """Pull a route taut round corners, and bend it where the ground rewards that.

    Args:
        ground: what legs are priced on.
        points: the route over the grid, in cells.

    Returns:
        The points of a route between the same ends.
    """
    start = points[0]
    end = points[-1]
    straight_price, _ = measure_leg(ground, start, end)
    lower_bound = ground.least_factor * length(end - start)
    if straight_price > lower_bound * (1 + BEND_FEE):  # Otherwise no bend could earn its fee.
        route = _thin(ground, points)
        fee = BEND_FEE * _total(route, 0.0)
        route = _pull(ground, route, 0.0)
        # Place the few bends, then add more and place those, and last let them move along the route as well.
        for stage in range(3):
            if stage == 1:
                route = _halve(ground, route)
            _slide(ground, route, stage == 2)
            route = _pull(ground, route, fee)
        if _total(route, fee) < straight_price:
            return np.array([vertex.at for vertex in route])
    return np.array([start, end])


@inlined
def _reached(ground: Ground, start: Vertex, at: complex, in_open: bool) -> Vertex:
    """The vertex at a point, with the price of the leg from `start`."""
    return Vertex(at, measure_leg(ground, start.at, at)[0], in_open)


@inlined
def _by_way_of(ground: Ground, start: Vertex, at: complex, end: Vertex) -> tuple[Vertex, Vertex]:
    """A bend in the open at a point between two vertices, and the second of those as it is then reached."""
    bend = _reached(ground, start, at, True)
    return bend, _reached(ground, bend, end.at, end.in_open)


@inlined
def _turn(a: complex, b: complex, c: complex) -> float:
    """Twice the area of the triangle abc; above 0 if it turns left."""
    return cross(b - a, c - a)


@kernel
def _total(route: Route, fee: float) -> float:
    """The price of the legs, with the fee for each bend in the open."""
    return sum([vertex.price + fee if vertex.in_open else vertex.price for vertex in route])


@kernel
def _thin(ground: Ground, points: Points) -> Route:
    """Simplify a route to within a cell, except where the short cut is dearer or barred."""
    so_far = np.zeros(len(points))
    for row in range(1, len(points)):
        so_far[row] = so_far[row - 1] + min(measure_leg(ground, points[row - 1], points[row])[0], DEAREST_LEG)

    route = [Vertex(points[0], 0.0, False)]
    start = 0
    pending = [len(points) - 1]  # The points that are kept and lie ahead, with the nearest last.
    while pending:
        end = pending[-1]
        farthest = -1
        largest_area = -1.0
        for row in range(start + 1, end):
            area = abs(_turn(points[start], points[end], points[row]))  # its distance from the chord, times the chord
            if area > largest_area:
                farthest = row
                largest_area = area
        if largest_area <= length(points[end] - points[start]):
            short_cut = _reached(ground, route[-1], points[end], len(pending) > 1)
            if farthest < 0 or short_cut.price <= so_far[end] - so_far[start]:
                start = pending.pop()
                route.append(short_cut)
                continue
        pending.append(farthest)
    return route


@kernel
def _halve(ground: Ground, route: Route) -> Route:
    """The same route with a bend in the middle of each long leg."""
    halved = route[:1]
    for b in route[1:]:
        a = halved[-1]
        middle, end = _by_way_of(ground, a, (a.at + b.at) / 2, b)
        is_halved = length(b.at - a.at) > HALVE_ABOVE and middle.price + end.price < np.inf
        halved += [middle, end] if is_halved else [b]
    return halved


@kernel
def _slide(ground: Ground, route: Route, lengthwise: bool) -> None:
    """Move each bend in the open across the route, and then perhaps along it, in shrinking steps while that saves."""
    for row in range(1, len(route) - 1):
        a = route[row - 1]
        b = route[row]
        c = route[row + 1]
        if not b.in_open:
            continue
        first_step = (c.at - a.at) / FIRST_STEP_DIVISOR
        # A move along the route changes the price less, so its steps are twice as long.
        for step in (1j * first_step, 2 * first_step):
            failures = 0  # It is odd while the second side of a step is tried.
            while failures < MAX_FAILURES:
                moved, end = _by_way_of(ground, a, b.at + step, c)
                if moved.price + end.price < (b.price + c.price) * (1 - LEAST_SAVING):
                    b = moved
                    c = end
                    failures |= 1  # The other side is where the bend came from, so it counts as tried.
                else:
                    failures += 1
                    step = -step if failures % 2 else -step / STEP_DIVISOR
            if not lengthwise:
                break
        route[row] = b
        route[row + 1] = c


@kernel
def _pull(ground: Ground, route: Route, fee: float) -> Route:
    """Drop each bend that does not earn its fee, or put the corners that hold the route in its place."""
    row = 1
    while row < len(route) - 1:
        a = route[row - 1]
        b = route[row]
        c = route[row + 1]
        with_bend = b.price + c.price
        if b.in_open:
            with_bend += fee

        chain = [_reached(ground, a, c.at, c.in_open)]
        if chain[0].price > with_bend * (1 + ROUNDING):
            chain = _round_corners(ground, a, b, c)
            if len(chain) == 1 or _total(chain, 0.0) >= with_bend * (1 - ROUNDING):
                row += 1
                continue
        route = route[:row] + chain + route[row + 2 :]
        row = max(1, row - 1)  # The bend before may have become needless.
    return route


@kernel
def _round_corners(ground: Ground, start: Vertex, bend: Vertex, end: Vertex) -> Route:
    """Where a string comes to rest when it slips off a bend: on the convex hull of the corners within their triangle.

    Returns the vertices after `start`, up to `end`. They stop short at a barred leg. If no corner is within, there is
    only one.
    """
    a = start.at
    b = bend.at
    c = end.at
    side = 1.0 if _turn(a, b, c) > 0 else -1.0
    within = [end]
    first = np.searchsorted(ground.corners.real, min(a.real, b.real, c.real) - GRAZE)
    for corner in ground.corners[first:]:
        if corner.real > max(a.real, b.real, c.real) + GRAZE:
            break
        if (
            side * _turn(c, a, corner) > LEAST_AREA
            and side * _turn(a, b, corner) >= -GRAZE * length(b - a)
            and side * _turn(b, c, corner) >= -GRAZE * length(c - b)
            and (bend.in_open or corner != b)  # The string slips off that one.
        ):
            within.append(Vertex(corner, 0.0, False))
    if len(within) == 1:
        return within

    # Gift wrapping: from each vertex, go on to the outermost of the remaining points. Row 0 is the end.
    chain = [start]
    while True:
        outermost = 0
        for row in range(1, len(within)):
            if side * _turn(chain[-1].at, within[outermost].at, within[row].at) < 0:
                outermost = row
        held = within.pop(outermost)
        chain.append(_reached(ground, chain[-1], held.at, held.in_open))
        if outermost == 0 or chain[-1].price == np.inf:
            return chain[1:]
