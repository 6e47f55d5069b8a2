"""Free a way over the grid from the grid's directions: few bends, each where it saves most."""

import math

import numpy as np

from wfkit.kernel import inlined, kernel
from wfkit.model.base import Floats
from wfkit.routing.terrain.ground import Ground, run

# A bend in the open must save this share of the route's weighted length. A bend at a zone's corner is free.
BEND_SHARE = 2e-4
# Corners stand a little off their zones, so a leg along a zone's side may pass this far inside of them.
GRAZE = 1e-4

# A vertex is x, y, the weighted length of the leg that ends there, and 1 if it is a bend in the open or else 0.
Vertex = tuple[float, float, float, float]


@kernel
def tighten(ground: Ground, way: Floats) -> Floats:
    """A polyline between the ends of `way`, pulled taut round corners and bent where the ground rewards it."""
    ends = np.stack((way[0], way[-1]))
    direct, _, rise = run(ground, way[0, 0], way[0, 1], way[-1, 0], way[-1, 1])
    least = ground.least_factor * math.hypot(math.hypot(way[-1, 0] - way[0, 0], way[-1, 1] - way[0, 1]), rise)
    if direct <= least * (1 + BEND_SHARE):
        return ends
    path = _thin(ground, way)
    bend = BEND_SHARE * _price(path, 0.0)
    path = _pull(ground, path, 0.0)
    for round_ in range(3):
        if round_ == 1:
            path = _halve(ground, path)
        _slide(ground, path, round_ == 2)
        path = _pull(ground, path, bend)
    if direct <= _price(path, bend):
        return ends
    points = np.empty((len(path), 2))
    for k in range(len(path)):
        points[k, 0], points[k, 1] = path[k][0], path[k][1]
    return points


@kernel
def _price(path: list[Vertex], bend: float) -> float:
    total = 0.0
    for vertex in path:
        total += vertex[2] + bend * vertex[3]
    return total


@kernel
def _thin(ground: Ground, way: Floats) -> list[Vertex]:
    """Douglas and Peucker's simplification to within a cell, except where the short cut is dearer or barred."""
    so_far = np.zeros(len(way))
    for k in range(1, len(way)):
        so_far[k] = so_far[k - 1] + min(run(ground, way[k - 1, 0], way[k - 1, 1], way[k, 0], way[k, 1])[0], 1e30)
    path = [(way[0, 0], way[0, 1], 0.0, 0.0)]
    start, pending = 0, [len(way) - 1]
    while pending:
        end = pending[-1]
        dx, dy = way[end, 0] - way[start, 0], way[end, 1] - way[start, 1]
        farthest, aside = -1, -1.0
        for k in range(start + 1, end):
            area = abs(dx * (way[k, 1] - way[start, 1]) - dy * (way[k, 0] - way[start, 0]))
            if area > aside:
                farthest, aside = k, area
        if aside <= math.hypot(dx, dy):
            price = run(ground, way[start, 0], way[start, 1], way[end, 0], way[end, 1])[0]
            if farthest < 0 or price <= so_far[end] - so_far[start]:
                start = pending.pop()
                path.append((way[end, 0], way[end, 1], price, 1.0 if pending else 0.0))
                continue
        pending.append(farthest)
    return path


@kernel
def _halve(ground: Ground, path: list[Vertex]) -> list[Vertex]:
    """The same course with a vertex in the middle of each leg that is longer than two cells."""
    halved = [path[0]]
    for k in range(1, len(path)):
        a, b = path[k - 1], path[k]
        x, y = (a[0] + b[0]) / 2, (a[1] + b[1]) / 2
        first, second = run(ground, a[0], a[1], x, y)[0], run(ground, x, y, b[0], b[1])[0]
        if math.hypot(b[0] - a[0], b[1] - a[1]) > 2 and first + second < np.inf:
            halved.append((x, y, first, 1.0))
            b = (b[0], b[1], second, b[3])
        halved.append(b)
    return halved


@kernel
def _slide(ground: Ground, path: list[Vertex], lengthwise: bool) -> None:
    """Move each bend in the open across the route, and perhaps along it, in shrinking steps while that saves."""
    for k in range(1, len(path) - 1):
        a, b, c = path[k - 1], path[k], path[k + 1]
        span = math.hypot(c[0] - a[0], c[1] - a[1])
        if not b[3] or span == 0:
            continue
        ux, uy = (c[0] - a[0]) / span, (c[1] - a[1]) / span
        for dx, dy in [(-uy, ux), (2 * ux, 2 * uy)][: 1 + lengthwise]:
            step, failures = span / 20, 0
            while failures < 6:
                x, y = b[0] + step * dx, b[1] + step * dy
                first, second = run(ground, a[0], a[1], x, y)[0], run(ground, x, y, c[0], c[1])[0]
                if first + second < (b[2] + c[2]) * (1 - 1e-5):
                    b, c = (x, y, first, 1.0), (c[0], c[1], second, c[3])
                    failures |= 1  # The opposite way leads back to where the bend came from.
                else:
                    failures += 1
                    step /= -1 if failures % 2 else -3
        path[k], path[k + 1] = b, c


@kernel
def _pull(ground: Ground, path: list[Vertex], bend: float) -> list[Vertex]:
    """Drop each vertex that does not earn its price, or put the corners that hold the route in its place."""
    k = 1
    while k < len(path) - 1:
        a, b, c = path[k - 1], path[k], path[k + 1]
        budget = b[2] + c[2] + bend * b[3]
        direct = run(ground, a[0], a[1], c[0], c[1])[0]
        if direct <= budget * (1 + 1e-12):
            path[k + 1] = (c[0], c[1], direct, c[3])
            path.pop(k)
            k = max(1, k - 1)
            continue
        chain = _round_corners(ground, a, b, c)
        if len(chain) > 1 and _price(chain, 0.0) < budget * (1 - 1e-12):
            path = path[:k] + chain + path[k + 2 :]
            k = max(1, k - 1)
        else:
            k += 1
    return path


@kernel
def _round_corners(ground: Ground, a: Vertex, b: Vertex, c: Vertex) -> list[Vertex]:
    """The vertices after `a`, up to `c`, of the convex hull of the other corners within the triangle abc."""
    corners = ground.corners
    side = 1.0 if _turn(a[0], a[1], b[0], b[1], c[0], c[1]) > 0 else -1.0
    inside = [(c[0], c[1])]
    for k in range(np.searchsorted(corners[:, 0], min(a[0], b[0], c[0]) - GRAZE), len(corners)):
        x, y = corners[k, 0], corners[k, 1]
        if x > max(a[0], b[0], c[0]) + GRAZE:
            break
        if (
            (b[3] or x != b[0] or y != b[1])
            and side * _turn(c[0], c[1], a[0], a[1], x, y) > 1e-9
            and side * _turn(a[0], a[1], b[0], b[1], x, y) >= -GRAZE * math.hypot(b[0] - a[0], b[1] - a[1])
            and side * _turn(b[0], b[1], c[0], c[1], x, y) >= -GRAZE * math.hypot(c[0] - b[0], c[1] - b[1])
        ):
            inside.append((x, y))
    chain = [a]
    while True:
        px, py, best = chain[-1][0], chain[-1][1], 0
        for k in range(1, len(inside)):
            if side * _turn(px, py, inside[best][0], inside[best][1], inside[k][0], inside[k][1]) < 0:
                best = k
        x, y = inside.pop(best)
        price = run(ground, px, py, x, y)[0] if best or len(chain) > 1 else np.inf
        chain.append((x, y, price, 0.0 if best else c[3]))
        if best == 0 or price == np.inf:
            return chain[1:]


@inlined
def _turn(ax: float, ay: float, bx: float, by: float, cx: float, cy: float) -> float:
    """Twice the area of the triangle abc; above 0 if it turns left."""
    return (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)


@kernel
def measure(ground: Ground, points: Floats) -> tuple[float, float]:
    """The weighted length and the length of a polyline."""
    weighted = length = 0.0
    for k in range(1, len(points)):
        leg = run(ground, points[k - 1, 0], points[k - 1, 1], points[k, 0], points[k, 1])
        weighted, length = weighted + leg[0], length + leg[1]
    return weighted, length
