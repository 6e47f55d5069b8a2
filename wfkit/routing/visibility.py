"""Shortest routes within a polygonal area, on as much of its visibility graph as they need.

A shortest route among polygons is a chain of sight lines that turns only at corners (Lozano-Pérez and Wesley 1979), and
it meets each corner on a tangent. The graph of all those lines has up to n² edges for n corners, far too many to list.
So a corner's lines are listed only when a search first passes it, and a line is tested for obstacles only when it would
first shorten a route. Later searches reuse both.

From each source, the targets that are in plain sight need no search. The others *wait*, and are sought in rounds. A
round is Dijkstra's algorithm with a limit on the *detour*: the length by which a route exceeds the straight line to its
target. It passes a corner only if, going straight on from there, some waiting target could be reached within the limit.
Every corner of a route within the limit meets that test, so a route that is found is the shortest. The limit grows from
round to round, until no target waits or nothing was held back by it.

The *places* are the outline's points, then the targets, and last the current source. A route can round a corner in
either sense, and leaves it on other tangents in each. So the search runs over *states*: state 2p is place p passed in
the direction of its ring, and state 2p + 1 is p passed against it. Targets and the source use only the even state.
"""

from dataclasses import dataclass
from heapq import heappop, heappush
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial.distance import cdist
from shapely.geometry.base import BaseGeometry

from wfkit.kernel import called, inlined, kernel
from wfkit.model.base import Floats, Ints
from wfkit.routing.outline import Outline, outline_of
from wfkit.routing.plane import distance, left_of, vector
from wfkit.routing.sight import GRAZE_M, WEDGE, Scratch, is_clear, look

SmallInts = NDArray[np.int32]

KEPT_LINES = 1 << 26  # Sight lines take 4 bytes each. Beyond that many, they are forgotten and found again.
SURE_M = 1e-4  # a difference that is far more than rounding or grazing can explain
LEAST_GAIN_M = 1e-10  # A route replaces another only if it is shorter by this much.

# The limit on the detour. Slow growth passes few corners too many, and fast growth repeats few rounds.
FIRST_DETOUR_M = 0.01
GROWTH = 3
WIDE_ROUND = 1 / 8  # Once a round reaches this share of the outline, a wider one costs little more...
WIDE_GROWTH = 30  # ...so the limit grows faster.
OVERSHOOT = 1.5  # The next limit is at least this multiple of the least detour that was held back.

# A sight line is stored as 4 × the state that it reaches, plus one of these flags once it has been tested.
CLEAR = 1
BLOCKED = 2


@dataclass(frozen=True, eq=False)
class Bends:
    """Where the routes from sources to targets turn. Pickles hold this class, so its names must stay.

    Attributes:
        corners: the positions at which some route turns, in metres.
        steps: the routes from each source as a tree. A row holds a corner and the row before it, or -1.
        last: per source and target, the route's last row of `steps`; negative for a straight route.
    """

    corners: Floats
    steps: SmallInts
    last: SmallInts

    def between(self, source: int, target: int) -> Floats:
        """The positions at which one route turns, in order from the source."""
        return self.corners[_corners_passed(self.steps, self.last[source, target])]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Read the first release's pickles too, which hold the corner before each corner, for each source."""
        previous = state.pop("previous", None)
        if previous is not None:
            source, corner = np.indices(previous.shape)
            first_row = source[:, :1] * previous.shape[1]
            before = np.where(previous < 0, -1, first_row + previous)
            state["steps"] = np.int32(np.column_stack([corner.ravel(), before.ravel()]))
            state["last"] = np.int32(np.where(state["last"] < 0, -1, first_row + state["last"]))
        vars(self).update(state)


class _Graph(NamedTuple):
    """The part of the visibility graph that is known so far. All sources share it.

    Attributes:
        outline: the area's outline, whose corners routes turn at.
        walls: the outline moved outwards by `GRAZE_M`, which routes must not cross.
        xy: the position of each place.
        lines: the sight lines, grouped by the state that they leave.
        leaving: per state, where its lines start and end in `lines`. The start is -1 until they have been listed.
        used: holds one number, the count of lines.
        latest_line: per place, the latest line that reaches it.
    """

    outline: Outline
    walls: Outline
    xy: Floats
    lines: SmallInts
    leaving: Ints
    used: Ints
    latest_line: Ints


class _Labels(NamedTuple):
    """What the search from one source knows.

    Attributes:
        reach_m: per state, the length of the best route to it. Between rounds, all are infinite.
        before: per state, the one before it on that route.
        step: per state, its row of `Bends.steps` if this round has given it one, or else -1.
        straight_m: per place, its distance from the source if it is a waiting target, or else minus infinity.
        aim: per place, the target for which it was last worth passing.
        least_rest_m: per place, a lower bound on what `_rest_m` can give.
    """

    reach_m: Floats
    before: Ints
    step: Ints
    straight_m: Floats
    aim: Ints
    least_rest_m: Floats


def shortest_routes(area: BaseGeometry, sources: Floats, targets: Floats | None = None) -> tuple[Floats, Bends]:
    """Find the shortest route from each source to each target.

    Args:
        area: the polygons that routes stay in. They may run along an edge.
        sources: a row of x and y for each, in metres.
        targets: likewise. By default they are the sources, and the bends lead only from each to the later ones.

    Returns:
        The planar length in metres by source and target, infinite where there is no route, and the routes' bends.
    """
    among_sources = targets is None
    if targets is None:
        targets = sources
    length_m = np.full((len(sources), len(targets)), np.inf)
    last = np.full(length_m.shape, -1, dtype=np.int32)
    trees = [np.empty((0, 2), dtype=np.int32)]
    if area.is_empty:
        return length_m, Bends(np.empty((0, 2)), trees[0], last)

    widened = area.buffer(GRAZE_M, join_style="mitre")
    shapely.prepare(widened)
    graph, labels = _empty_search(outline_of(area), outline_of(widened), targets)
    scratch = Scratch.for_places(len(graph.xy))
    within = np.flatnonzero(shapely.contains_xy(widened, *targets.T))
    n_steps = 0
    for source in np.flatnonzero(shapely.contains_xy(widened, *sources.T)):
        wanted = within[within > source] if among_sources else within
        graph.xy[-1] = sources[source]
        straight_m = cdist(sources[source, None], targets)[0]
        tree = _search(graph, labels, scratch, wanted, straight_m, length_m[source], last[source], n_steps)
        trees.append(tree)
        n_steps += len(tree)
    if among_sources:
        length_m = np.minimum(length_m, length_m.T)
        np.fill_diagonal(length_m, 0)

    # Keep only the corners at which a route turns, and number them afresh.
    steps = np.vstack(trees)
    passed, steps[:, 0] = np.unique(steps[:, 0], return_inverse=True)
    return length_m, Bends(graph.xy[passed], steps, last)


def _empty_search(outline: Outline, walls: Outline, targets: Floats) -> tuple[_Graph, _Labels]:
    xy = np.vstack([outline.points, targets, [0, 0]])  # The last row is for the source.
    places = len(xy)
    states = 2 * places
    graph = _Graph(
        outline,
        walls,
        xy,
        lines=np.empty(min(KEPT_LINES, states * places) + places, dtype=np.int32),
        leaving=np.full((states, 2), -1),
        used=np.zeros(1, dtype=np.int64),
        latest_line=np.full(places, -1),
    )
    labels = _Labels(
        reach_m=np.full(states, np.inf),
        before=np.full(states, -1),
        step=np.full(states, -1),
        straight_m=np.empty(places),
        aim=np.zeros(places, dtype=np.int64),
        least_rest_m=np.empty(places),
    )
    return graph, labels


@kernel
def _corners_passed(steps: SmallInts, last: int) -> Ints:
    """The corners from the root of a tree of steps to its row `last`."""
    count = 0
    step = last
    while step >= 0:
        count += 1
        step = steps[step, 1]
    corners = np.empty(count, dtype=np.int64)
    for row in range(count - 1, -1, -1):
        corners[row] = steps[last, 0]
        last = steps[last, 1]
    return corners


@inlined
def _state_reached(outline: Outline, xy: Floats, place: int, other: int) -> int:
    """The state in which the sight line from `place` arrives at `other`."""
    if other < len(outline.points):
        dx, dy = vector(xy, place, other)
        ring_x = outline.ahead[other, 0] - outline.back[other, 0]
        ring_y = outline.ahead[other, 1] - outline.back[other, 1]
        if dx * ring_x + dy * ring_y < 0:
            return 2 * other + 1
    return 2 * other


@called
def _list_lines(graph: _Graph, scratch: Scratch, state: int) -> None:
    """List the sight lines on which a route may go on from a state. They are not tested yet."""
    outline, _, xy, lines, leaving, used, latest_line = graph
    if used[0] + len(xy) > len(lines):  # They might not fit, so all others are forgotten.
        used[0] = 0
        for each in range(len(leaving)):
            leaving[each, 0] = latest_line[each >> 1] = -1

    place = state >> 1
    n_points = len(outline.points)
    if place < n_points:  # A corner looks along its tangents, for corners and targets.
        heading = outline.heading[place] + np.pi * (state & 1)
        spread = outline.spread[place]
        end = len(xy) - 1
    else:  # The source looks all round, for corners alone: the targets that it sees are done.
        heading = 0.0
        spread = np.pi
        end = n_points

    first = count = used[0]
    wedges = int(2 * spread / WEDGE) + 1
    for wedge in range(wedges):
        middle = heading + spread * ((2 * wedge + 1) / wedges - 1)
        for row in range(look(outline, scratch, xy, place, middle, spread / wedges, end)):
            other = scratch.found[row]
            if latest_line[other] >= first:  # The wedge before has found it too.
                continue
            if max(place, other) >= n_points and distance(xy, place, other) <= GRAZE_M:  # A node on a corner.
                continue
            lines[count] = 4 * _state_reached(outline, xy, place, other)
            latest_line[other] = count
            count += 1
    leaving[state, 0] = first
    leaving[state, 1] = used[0] = count


@inlined
def _rest_m(xy: Floats, labels: _Labels, waiting: Ints, place: int, hint: int, room_m: float) -> float:
    """The distance from `place` to a waiting target, less the distance from the source to that target.

    Added to the length of a route to `place`, this is the least detour with which it can reach that target. The caller
    asks only whether some target fits within `room_m`, so the first that does will serve, and `hint` is tried first.
    If none fits, the result is above `room_m` and no more than any target's.
    """
    if labels.least_rest_m[place] > room_m:
        return labels.least_rest_m[place]
    for target in (hint, labels.aim[place]):
        rest_m = distance(xy, place, target) - labels.straight_m[target]
        if rest_m <= room_m:
            labels.aim[place] = target
            return rest_m
    least_m = np.inf
    for target in waiting:
        least_m = min(least_m, distance(xy, place, target) - labels.straight_m[target])
        if least_m <= room_m:
            labels.aim[place] = target
            return least_m
    labels.least_rest_m[place] = least_m  # Targets only ever stop waiting, so it stays a lower bound.
    return least_m


@kernel
def _round(graph: _Graph, labels: _Labels, scratch: Scratch, waiting: Ints, limit_m: float) -> tuple[list[int], float]:
    """Run Dijkstra's algorithm from the source, over the routes that may reach a waiting target within the limit.

    Returns the states that got a label, and the least detour that was held back: infinite if none was.
    """
    outline, walls, xy, lines, leaving, _, _ = graph
    reach_m = labels.reach_m
    n_points = len(outline.points)
    start = 2 * (len(xy) - 1)
    reach_m[start] = 0.0
    heap = [(0.0, start)]
    reached = [start]
    held_back_m = np.inf
    while heap:
        so_far_m, state = heappop(heap)
        if so_far_m > reach_m[state]:
            continue
        if leaving[state, 0] < 0:
            _list_lines(graph, scratch, state)

        # The leg that arrives here, directed so that the corner's zone lies on its right. A pinch has no such side.
        place = state >> 1
        in_x = in_y = 0.0
        if place < n_points and outline.spread[place] < np.pi:
            came_from = labels.before[state] >> 1
            in_x, in_y = vector(xy, place, came_from) if state & 1 else vector(xy, came_from, place)

        for line in range(leaving[state, 0], leaving[state, 1]):
            onto = lines[line] >> 2
            other = onto >> 1
            leg_m = distance(xy, place, other)
            via_m = so_far_m + leg_m

            # A route that turns away from its corner could be pulled tighter.
            is_slack = left_of(in_x, in_y, *vector(xy, place, other)) > SURE_M * leg_m
            # It must beat the best route to its state, and not clearly lose to that to the place's other state.
            is_beaten = via_m >= min(reach_m[onto] - LEAST_GAIN_M, reach_m[onto ^ 1] + SURE_M)
            is_blocked = lines[line] & BLOCKED > 0
            if is_slack | is_beaten | is_blocked:  # One hard-to-predict branch, where `or` would make three.
                continue

            room_m = limit_m - via_m
            if other < n_points:
                rest_m = _rest_m(xy, labels, waiting, other, labels.aim[place], room_m)
            else:
                rest_m = -labels.straight_m[other]
            if rest_m > room_m:
                held_back_m = min(held_back_m, via_m + rest_m)
                continue

            if not lines[line] & CLEAR:  # The dearest test comes last.
                if not is_clear(walls, scratch.stack, xy, place, other):
                    lines[line] |= BLOCKED
                    continue
                lines[line] |= CLEAR

            if reach_m[onto] == np.inf:
                reached.append(onto)
            reach_m[onto] = via_m
            labels.before[onto] = state
            if other < n_points:
                heappush(heap, (via_m, onto))
    return reached, held_back_m


@kernel
def _search(
    graph: _Graph,
    labels: _Labels,
    scratch: Scratch,
    wanted: Ints,
    straight_m: Floats,
    length_m: Floats,
    last: SmallInts,
    first_step: int,
) -> SmallInts:
    """Find the shortest routes from the source, which is the last place of the graph.

    Args:
        wanted: the targets to reach.
        straight_m: per target, its distance from the source.
        length_m: per target, receives the length of its route.
        last: per target, receives its entry of `Bends.last`.
        first_step: how many rows of `Bends.steps` the earlier sources have filled.

    Returns:
        This source's rows of `Bends.steps`, with places for corners.
    """
    n_points = len(graph.outline.points)
    source = len(graph.xy) - 1
    start = 2 * source
    graph.leaving[start, 0] = -1  # Those were the lines of the source before.
    labels.least_rest_m.fill(-np.inf)
    labels.straight_m.fill(-np.inf)

    waiting = np.empty(len(wanted), dtype=np.int64)
    n_waiting = 0
    for target in wanted:
        place = n_points + target
        if is_clear(graph.walls, scratch.stack, graph.xy, source, place):
            length_m[target] = straight_m[target]
        else:
            labels.straight_m[place] = straight_m[target]
            waiting[n_waiting] = place
            n_waiting += 1

    reach_m, before, step, _, _, _ = labels
    steps = [(0, 0) for _ in range(0)]  # An empty list whose type numba can tell.
    limit_m = FIRST_DETOUR_M
    while n_waiting and limit_m < np.inf:
        sought = waiting[:n_waiting]
        reached, held_back_m = _round(graph, labels, scratch, sought, limit_m)
        n_waiting = 0
        for place in sought:
            if reach_m[2 * place] == np.inf:
                waiting[n_waiting] = place
                n_waiting += 1
                continue
            # Walk back along the route and store its corners, as far as one that is stored already.
            state = last_corner = before[2 * place]
            while state != start and step[state] < 0:
                step[state] = first_step + len(steps)
                earlier = before[state]
                is_stored_next = earlier != start and step[earlier] < 0
                steps.append((state >> 1, step[state] + 1 if is_stored_next else step[earlier]))
                state = earlier
            length_m[place - n_points] = reach_m[2 * place]
            last[place - n_points] = step[last_corner]
            labels.straight_m[place] = -np.inf

        for state in reached:
            reach_m[state] = np.inf
            step[state] = -1
        growth = WIDE_GROWTH if len(reached) > WIDE_ROUND * n_points else GROWTH
        limit_m = max(growth * limit_m, OVERSHOOT * held_back_m)

    tree = np.empty((len(steps), 2), dtype=np.int32)
    for row in range(len(steps)):
        tree[row, 0], tree[row, 1] = steps[row]
    return tree
