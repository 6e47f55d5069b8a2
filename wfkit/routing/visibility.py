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

import cmath
import math
from dataclasses import dataclass
from heapq import heappop, heappush
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from wfkit.kernel import inlined, kernel
from wfkit.model.base import Floats, Ints
from wfkit.routing.outline import Outline, outline_of
from wfkit.routing.sight import GRAZE_M, STACK_SIZE, STRIPS, WEDGE, Wedge, is_clear, look
from wfkit.routing.vectors import Points, Records, as_points, as_xy, cross, dot, length, records

SmallInts = NDArray[np.int32]

KEPT_LINES = 1 << 26  # Sight lines take 4 bytes each. Beyond that many, they are forgotten and found again.
MOST_WEDGES = 17  # round one place. Each may list every other place.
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
        return self.corners[_corners_passed(self.steps, self.last[source, target])[::-1]]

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
    """The part of the visibility graph that is known so far, and the labels of the search from the present source.

    Attributes:
        outline: the area's outline, whose corners routes turn at.
        walls: the outline moved outwards by `GRAZE_M`, which routes must not cross.
        places: the position of each.
        lines: the sight lines, grouped by the state that they leave. All sources share them.
        used: holds one number, the count of lines.
        reach_m: per state, the length of the best route to it. Between rounds, all are infinite.
        states: a record for each.
            `first_line`, `end_line`: its range of `lines`. The first is -1 until they have been listed.
            `before`: the state before it on the best route.
            `step`: its row of `Bends.steps` if this round has given it one, or else -1.
        hints: a record per place.
            `straight_m`: its distance from the source if it is a waiting target, or else minus infinity.
            `aim`: the target for which it was last worth passing.
            `least_rest_m`: a lower bound on what `_rest_m` can give.
    """

    outline: Outline
    walls: Outline
    places: Points
    lines: SmallInts
    used: Ints
    reach_m: Floats
    states: Records
    hints: Records


def shortest_routes(area: BaseGeometry, sources: Floats, targets: Floats | None = None) -> tuple[Floats, Bends]:
    """Find the shortest route from each source to each target.

    Args:
        area: the polygons that routes stay in. They may run along an edge.
        sources: a row of x and y for each, in metres.
        targets: likewise. By default they are the sources, and routes lead only from each to the later ones.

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
    outline = outline_of(area)
    places = np.r_[outline.points, as_points(targets), 0]  # The last is for the source.
    count = len(places)
    graph = _Graph(
        outline,
        outline_of(widened),
        places,
        lines=np.empty(min(KEPT_LINES, 2 * count**2) + MOST_WEDGES * count, dtype=np.int32),
        used=np.array([0]),
        reach_m=np.full(2 * count, np.inf),
        states=records(first_line=np.full(2 * count, -1), end_line=0, before=-1, step=-1),
        hints=records(straight_m=np.zeros(count), aim=0, least_rest_m=0.0),
    )

    within = np.flatnonzero(shapely.contains_xy(widened, targets))
    n_steps = 0
    for source in np.flatnonzero(shapely.contains_xy(widened, sources)):
        places[-1] = as_points(sources[source])
        wanted = within[within > source] if among_sources else within
        trees.append(_search(graph, wanted, length_m[source], last[source], n_steps))
        n_steps += len(trees[-1])

    # Keep only the corners at which a route turns, and number them afresh.
    steps = np.vstack(trees)
    passed, steps[:, 0] = np.unique(steps[:, 0], return_inverse=True)
    return length_m, Bends(as_xy(places[passed]), steps, last)


@kernel
def _corners_passed(steps: SmallInts, step: int) -> SmallInts:
    """The corners from a row of a tree of steps back to its root."""
    corners = []
    while step >= 0:
        corners.append(steps[step, 0])
        step = steps[step, 1]
    return np.array(corners)


@kernel
def _list_lines(graph: _Graph, state: int, stack: Ints, found: Ints) -> None:
    """List the sight lines on which a route may go on from a state, untested. The last two are working memory."""
    outline, _, places, lines, used, _, states, _ = graph
    if used[0] + MOST_WEDGES * len(places) > len(lines):  # They might not fit, so all others are forgotten.
        used[0] = 0
        for each in states:
            each.first_line = -1

    place = state >> 1
    n_points = len(outline.points)
    if place < n_points:  # A corner looks along its tangents, for corners and targets.
        heading = outline.turns[place].heading + np.pi * (state & 1)
        spread = outline.turns[place].spread
        sought = places[:-1]
    else:  # The source looks all round, for corners alone: the targets that it sees are done.
        heading = 0.0
        spread = np.pi
        sought = outline.points

    states[state].first_line = used[0]
    wedges = int(2 * spread / WEDGE) + 1
    for number in range(wedges):
        ahead = cmath.rect(1.0, heading + spread * ((2 * number + 1) / wedges - 1))
        wedge = Wedge(places[place], ahead, math.tan(spread / wedges) + 1e-12, np.full(STRIPS, np.inf))
        for other in found[: look(outline, wedge, sought, stack, found)]:
            sight = places[other] - wedge.eye
            if max(place, other) >= n_points and length(sight) <= GRAZE_M:  # A node on a corner.
                continue
            onto = 2 * other
            if other < n_points and dot(sight, outline.turns[other].arriving + outline.turns[other].leaving) < 0:
                onto += 1
            lines[used[0]] = 4 * onto
            used[0] += 1
    states[state].end_line = used[0]


@inlined
def _rest_m(places: Points, hints: Records, waiting: Ints, place: int, aim: int, room_m: float) -> float:
    """The distance from `place` to a waiting target, less the distance from the source to that target.

    Added to the length of a route to `place`, this is the least detour with which it can reach that target. The caller
    asks only whether some target fits within `room_m`, so the first that does will serve, and `aim` is tried first.
    If none fits, the result is above `room_m` and no more than any target's.
    """
    hint = hints[place]
    if hint.least_rest_m > room_m:
        return hint.least_rest_m
    least_m = np.inf
    for row in range(-2, len(waiting)):  # The two aims come before the first row.
        target = waiting[row] if row >= 0 else (aim, hint.aim)[row]
        least_m = min(least_m, length(places[target] - places[place]) - hints[target].straight_m)
        if least_m <= room_m:
            hint.aim = target
            return least_m
    hint.least_rest_m = least_m  # Targets only ever stop waiting, so it stays a lower bound.
    return least_m


@kernel
def _round(graph: _Graph, waiting: Ints, limit_m: float) -> tuple[list[int], float]:
    """Run Dijkstra's algorithm from the source, over the routes that may reach a waiting target within the limit.

    Returns the states that got a label, and the least detour that was held back: infinite if none was.
    """
    outline, walls, places, lines, _, reach_m, states, hints = graph
    stack = np.empty(STACK_SIZE, np.int64)
    found = np.empty(len(places), np.int64)
    n_points = len(outline.points)
    start = len(states) - 2
    reach_m[start] = 0.0
    heap = [(0.0, start)]
    reached = [start]
    held_back_m = np.inf
    while heap:
        so_far_m, state = heappop(heap)
        if so_far_m > reach_m[state]:
            continue
        label = states[state]
        if label.first_line < 0:
            _list_lines(graph, state, stack, found)

        # The leg that arrives here, directed so that the corner's zone lies on its right. A pinch has no such side.
        place = state >> 1
        at = places[place]
        arriving = 0j
        if place < n_points and outline.turns[place].spread < np.pi:
            arriving = at - places[label.before >> 1]
            if state & 1:
                arriving = -arriving

        for line in range(label.first_line, label.end_line):
            onto = lines[line] >> 2
            other = onto >> 1
            leg = places[other] - at
            leg_m = length(leg)
            via_m = so_far_m + leg_m

            # A route that turns away from its corner could be pulled tighter.
            is_slack = cross(arriving, leg) > SURE_M * leg_m
            # It must beat the best route to its state, and not clearly lose to that to the place's other state.
            is_beaten = via_m >= min(reach_m[onto] - LEAST_GAIN_M, reach_m[onto ^ 1] + SURE_M)
            is_blocked = lines[line] & BLOCKED > 0
            if is_slack | is_beaten | is_blocked:  # One hard-to-predict branch, where `or` would make three.
                continue

            room_m = limit_m - via_m
            if other < n_points:
                rest_m = _rest_m(places, hints, waiting, other, hints[place].aim, room_m)
            else:
                rest_m = -hints[other].straight_m
            if rest_m > room_m:
                held_back_m = min(held_back_m, via_m + rest_m)
                continue

            if not (lines[line] & CLEAR or is_clear(walls, at, places[other])):  # The dearest test comes last.
                lines[line] |= BLOCKED
                continue
            lines[line] |= CLEAR

            if reach_m[onto] == np.inf:
                reached.append(onto)
            reach_m[onto] = via_m
            states[onto].before = state
            if other < n_points:
                heappush(heap, (via_m, onto))
    return reached, held_back_m


@kernel
def _search(graph: _Graph, wanted: Ints, length_m: Floats, last: SmallInts, first_step: int) -> SmallInts:
    """Find the shortest routes from the source, which is the last place of the graph.

    Args:
        wanted: the targets to reach.
        length_m: per target, receives the length of its route.
        last: per target, receives its entry of `Bends.last`.
        first_step: how many rows of `Bends.steps` the earlier sources have filled.

    Returns:
        This source's rows of `Bends.steps`, with places for corners.
    """
    outline, walls, places, _, _, reach_m, states, hints = graph
    n_points = len(outline.points)
    start = len(states) - 2
    states[start].first_line = -1  # Those were the lines of the source before.
    for hint in hints:
        hint.least_rest_m = hint.straight_m = -np.inf

    waiting = []
    for target in wanted:
        place = n_points + target
        straight_m = length(places[place] - places[-1])
        if is_clear(walls, places[-1], places[place]):
            length_m[target] = straight_m
        else:
            hints[place].straight_m = straight_m
            waiting.append(place)

    steps: list[int] = []  # the rows, one after another
    limit_m = FIRST_DETOUR_M
    while waiting and limit_m < np.inf:
        reached, held_back_m = _round(graph, np.array(waiting), limit_m)
        for place in waiting:
            if reach_m[2 * place] == np.inf:
                continue
            # Walk back along the route and store its corners, as far as one that is stored already.
            state = last_corner = states[2 * place].before
            while state != start and states[state].step < 0:
                label = states[state]
                label.step = first_step + len(steps) // 2
                steps.append(state >> 1)
                state = label.before
                is_stored_next = state != start and states[state].step < 0
                steps.append(label.step + 1 if is_stored_next else states[state].step)
            length_m[place - n_points] = reach_m[2 * place]
            last[place - n_points] = states[last_corner].step
            hints[place].straight_m = -np.inf
        waiting = [place for place in waiting if reach_m[2 * place] == np.inf]

        for state in reached:
            reach_m[state] = np.inf
            states[state].step = -1
        growth = WIDE_GROWTH if len(reached) > WIDE_ROUND * n_points else GROWTH
        limit_m = max(growth * limit_m, OVERSHOOT * held_back_m)
    return np.array(steps, dtype=np.int32).reshape(-1, 2)
