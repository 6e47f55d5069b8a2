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

import math
from typing import NamedTuple

import numpy as np

from wfkit.kernel import inlined, kernel
from wfkit.model.base import Floats
from wfkit.routing.plane import left_of, point, set_point, vector
from wfkit.routing.terrain.ground import Ground, leg_price, measure_leg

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
        x: in cells.
        y: in cells.
        price: of the leg that ends here.
        in_open: whether it is a bend in the open, which may slide and pays the fee. Ends and corners are not.
    """

    x: float
    y: float
    price: float
    in_open: bool


@kernel
def tighten(ground: Ground, points: Floats) -> Floats:
    """Pull a route taut round corners, and bend it where the ground rewards that.

    Args:
        ground: what legs are priced on.
        points: the route over the grid, in cells.

    Returns:
        The points of a route between the same ends.
    """
    ends = np.stack((points[0], points[-1]))
    straight_price, _, rise = measure_leg(ground, ends[0, 0], ends[0, 1], ends[1, 0], ends[1, 1])
    lower_bound = ground.least_factor * math.hypot(math.hypot(*vector(ends, 0, 1)), rise)
    if straight_price <= lower_bound * (1 + BEND_FEE):  # No bend could earn its fee.
        return ends

    route = _thin(ground, points)
    fee = BEND_FEE * _total(route, 0.0)
    route = _pull(ground, route, 0.0)
    # Place the few bends, then add more and place those, and last let them move along the route as well.
    for stage in range(3):
        if stage == 1:
            route = _halve(ground, route)
        _slide(ground, route, stage == 2)
        route = _pull(ground, route, fee)
    if straight_price <= _total(route, fee):
        return ends

    tightened = np.empty((len(route), 2))
    for row, vertex in enumerate(route):
        set_point(tightened, row, vertex.x, vertex.y)
    return tightened


@kernel
def measure(ground: Ground, points: Floats) -> tuple[float, float]:
    """The price and the length of a polyline, in cells."""
    price = length = 0.0
    for row in range(1, len(points)):
        x, y = point(points, row - 1)
        leg = measure_leg(ground, x, y, *point(points, row))
        price += leg[0]
        length += leg[1]
    return price, length


@inlined
def _reached(ground: Ground, start: Vertex, x: float, y: float, in_open: bool) -> Vertex:
    """The vertex at (x, y), with the price of the leg from `start`."""
    return Vertex(x, y, measure_leg(ground, start.x, start.y, x, y)[0], in_open)


@inlined
def _apart(a: Vertex, b: Vertex) -> float:
    return math.hypot(b.x - a.x, b.y - a.y)


@inlined
def _turn(a: Vertex, b: Vertex, c: Vertex) -> float:
    """Twice the area of the triangle abc; above 0 if it turns left."""
    return left_of(b.x - a.x, b.y - a.y, c.x - a.x, c.y - a.y)


@kernel
def _total(route: list[Vertex], fee: float) -> float:
    """The price of the legs, with the fee for each bend in the open."""
    total = 0.0
    for vertex in route:
        total += vertex.price + fee if vertex.in_open else vertex.price
    return total


@kernel
def _thin(ground: Ground, points: Floats) -> list[Vertex]:
    """Simplify a route to within a cell, except where the short cut is dearer or barred."""
    so_far = np.zeros(len(points))
    for row in range(1, len(points)):
        so_far[row] = so_far[row - 1] + min(leg_price(ground, points, row - 1, row), DEAREST_LEG)

    route = [Vertex(points[0, 0], points[0, 1], 0.0, False)]
    start = 0
    pending = [len(points) - 1]  # The points that are kept and lie ahead, with the nearest last.
    while pending:
        end = pending[-1]
        dx, dy = vector(points, start, end)
        farthest = -1
        largest_area = -1.0
        for row in range(start + 1, end):
            area = abs(left_of(dx, dy, *vector(points, start, row)))  # its distance from the chord, times the chord
            if area > largest_area:
                farthest = row
                largest_area = area
        if largest_area <= math.hypot(dx, dy):
            price = leg_price(ground, points, start, end)
            if farthest < 0 or price <= so_far[end] - so_far[start]:
                start = pending.pop()
                route.append(Vertex(points[end, 0], points[end, 1], price, len(pending) > 0))
                continue
        pending.append(farthest)
    return route


@kernel
def _halve(ground: Ground, route: list[Vertex]) -> list[Vertex]:
    """The same route with a bend in the middle of each long leg."""
    halved = [route[0]]
    for row in range(1, len(route)):
        a = route[row - 1]
        b = route[row]
        middle = _reached(ground, a, (a.x + b.x) / 2, (a.y + b.y) / 2, True)
        end = _reached(ground, middle, b.x, b.y, b.in_open)
        if _apart(a, b) > HALVE_ABOVE and middle.price + end.price < np.inf:
            halved.append(middle)
            halved.append(end)
        else:
            halved.append(b)
    return halved


@kernel
def _slide(ground: Ground, route: list[Vertex], lengthwise: bool) -> None:
    """Move each bend in the open across the route, and then perhaps along it, in shrinking steps while that saves."""
    for row in range(1, len(route) - 1):
        a = route[row - 1]
        b = route[row]
        c = route[row + 1]
        span = _apart(a, c)
        if not b.in_open or span == 0:
            continue
        ux = (c.x - a.x) / span
        uy = (c.y - a.y) / span
        # A move along the route changes the price less, so its steps are twice as long.
        for dx, dy in ((-uy, ux), (2 * ux, 2 * uy)):
            step = span / FIRST_STEP_DIVISOR
            failures = 0  # It is odd while the second side of a step is tried.
            while failures < MAX_FAILURES:
                moved = _reached(ground, a, b.x + step * dx, b.y + step * dy, True)
                end = _reached(ground, moved, c.x, c.y, c.in_open)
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
def _pull(ground: Ground, route: list[Vertex], fee: float) -> list[Vertex]:
    """Drop each bend that does not earn its fee, or put the corners that hold the route in its place."""
    row = 1
    while row < len(route) - 1:
        a = route[row - 1]
        b = route[row]
        c = route[row + 1]
        with_bend = b.price + c.price
        if b.in_open:
            with_bend += fee

        short_cut = _reached(ground, a, c.x, c.y, c.in_open)
        if short_cut.price <= with_bend * (1 + ROUNDING):
            route[row + 1] = short_cut
            route.pop(row)
        else:
            chain = _round_corners(ground, a, b, c)
            if len(chain) == 1 or _total(chain, 0.0) >= with_bend * (1 - ROUNDING):
                row += 1
                continue
            route = route[:row] + chain + route[row + 2 :]
        row = max(1, row - 1)  # The bend before may have become needless.
    return route


@kernel
def _round_corners(ground: Ground, a: Vertex, b: Vertex, c: Vertex) -> list[Vertex]:
    """Where a string from a to c comes to rest when it slips off b: on the convex hull of the corners within abc.

    Returns the vertices after a, up to c. They stop short at a barred leg. If no corner is within, there is only one.
    """
    corners = ground.corners
    side = 1.0 if _turn(a, b, c) > 0 else -1.0
    within = [c]
    first = np.searchsorted(corners[:, 0], min(a.x, b.x, c.x) - GRAZE)
    for row in range(first, len(corners)):
        corner = Vertex(corners[row, 0], corners[row, 1], 0.0, False)
        if corner.x > max(a.x, b.x, c.x) + GRAZE:
            break
        if not b.in_open and corner.x == b.x and corner.y == b.y:  # The string slips off this one.
            continue
        if (
            side * _turn(c, a, corner) > LEAST_AREA
            and side * _turn(a, b, corner) >= -GRAZE * _apart(a, b)
            and side * _turn(b, c, corner) >= -GRAZE * _apart(b, c)
        ):
            within.append(corner)
    if len(within) == 1:
        return within

    # Gift wrapping: from each vertex, go on to the outermost of the remaining points. Row 0 is c.
    chain = [a]
    while True:
        outermost = 0
        for row in range(1, len(within)):
            if side * _turn(chain[-1], within[outermost], within[row]) < 0:
                outermost = row
        corner = within.pop(outermost)
        chain.append(_reached(ground, chain[-1], corner.x, corner.y, corner.in_open))
        if outermost == 0 or chain[-1].price == np.inf:
            return chain[1:]
