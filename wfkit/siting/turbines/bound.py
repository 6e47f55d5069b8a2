"""An upper bound on the power that any choice of candidates makes under one steady wind.

At a constant thrust, and with a power that never falls as the speed rises, one more wake never helps. So if the
candidates are split into groups and the wakes between groups are ignored, the power can only rise. The groups are small
enough to list every *pattern*, which is a choice of the members that hold a turbine. A dynamic program then shares the
turbines among the groups. On a grid in line with the wind the groups are its columns, and the bound is tight.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial.distance import cdist

from wfkit.model.base import Floats, Ints
from wfkit.siting.turbines.annealing import SiteChoice
from wfkit.solvers.deadline import Deadline
from wfkit.wind import TurbineCurves, WindRose
from wfkit.wind.wakes import wake_reach, wake_share, wake_start, wind_frame

MAX_CANDIDATES = 1000  # The wakes between all pairs are worked out.
MAX_GROUP = 20  # Each further member doubles the patterns.
GRAZING = 0.01  # A wake whose squared deficit is below this share of the strongest would hardly tighten the bound.


class WakeGroup(NamedTuple):
    """Candidates whose wakes on one another count in full.

    Attributes:
        members: their rows, in order down the wind.
        power_kw: per pattern. Bit b of its index is set if `members[b]` holds a turbine. It is -inf if two of them
            are too close.
        counts: per pattern, its number of turbines.
        best_kw: the most power, by the number of turbines.
    """

    members: Ints
    power_kw: Floats
    counts: Ints
    best_kw: Floats


def wake_groups(choice: SiteChoice, deadline: Deadline) -> list[WakeGroup]:
    """Split the candidates into groups that keep the strongest wakes.

    Returns:
        The groups. There are none where the bound does not hold, or would take too long.
    """
    xy = choice.xy
    turbine = choice.turbine
    wind = choice.wind
    if isinstance(wind, WindRose) or wind.frequency.size > 1 or len(xy) > MAX_CANDIDATES:
        return []
    if np.ptp(turbine.thrust) or np.diff(turbine.power_kw).min() < 0:
        return []

    cone = choice.wake.cone(turbine)
    deficit, start_m = wake_start(turbine.thrust[0], cone)
    reach_m, widening = wake_reach(start_m, cone)
    down_m, across_m = wind_frame(xy - xy[0], wind.direction_deg[0])
    behind_m = down_m - down_m[:, None]
    aside_m = across_m - across_m[:, None]
    squares = np.zeros_like(behind_m)  # The squared deficit that each candidate (row) casts on each other (column).
    for pair in zip(*np.nonzero(abs(aside_m) < reach_m + widening * behind_m), strict=True):
        squares[pair] = (deficit * wake_share(behind_m[pair], aside_m[pair], start_m, cone)) ** 2

    # A turbine slowed below cut-in casts no wake, so a wake could help. Rule that out with every candidate built.
    speed_ms = wind.speed_ms[0]
    if speed_ms * max(0.0, 1 - squares.sum(axis=0).max() ** 0.5) < turbine.speed_ms[0]:
        return []

    groups = []
    by_shape: dict[bytes, WakeGroup] = {}  # The columns of a grid are alike, so their patterns are listed once.
    for members in _partition(squares):
        if deadline.is_spent():
            return []
        members = members[np.argsort(down_m[members])]
        too_close = cdist(xy[members], xy[members]) < choice.least_apart_m
        inner = np.where(too_close, np.inf, squares[np.ix_(members, members)])
        shape = inner.round(14).tobytes()
        if shape not in by_shape:
            by_shape[shape] = _with_patterns(members, inner, turbine, speed_ms)
        groups.append(by_shape[shape]._replace(members=members))
    return groups


def most_power_kw(groups: Iterable[WakeGroup]) -> Floats:
    """By the number of turbines, the most power that the groups make together. It is -inf where so many do not fit."""
    most_kw = np.zeros(1)
    for group in groups:
        joined_kw = np.full(len(most_kw) + len(group.members), -np.inf)
        for count, power_kw in enumerate(group.best_kw):
            window = joined_kw[count : count + len(most_kw)]
            np.maximum(window, most_kw + power_kw, out=window)
        most_kw = joined_kw
    return most_kw


def _partition(squares: Floats) -> list[Ints]:
    """Join candidates along the strongest wakes first, as Kruskal's algorithm would, while a group stays small."""
    sets = DisjointSet(range(len(squares)))
    is_strong = squares > GRAZING * squares.max()
    strongest_first = np.argsort(-squares[is_strong].round(14), kind="stable")
    for a, b in np.argwhere(is_strong)[strongest_first].tolist():
        if sets.subset_size(a) + sets.subset_size(b) <= MAX_GROUP:
            sets.merge(a, b)
    return [np.array(sorted(members)) for members in sets.subsets()]


def _with_patterns(members: Ints, squares: Floats, turbine: TurbineCurves, speed_ms: float) -> WakeGroup:
    """Each member feels only those before it, so it doubles the list of patterns. An infinite square forbids a pair."""
    power_kw = np.zeros(1)
    for member in range(len(members)):
        felt = np.zeros(1)  # Per pattern of the members upwind, the sum of their squares.
        for square in squares[:member, member]:
            felt = np.append(felt, felt + square)
        own_kw = np.where(felt < np.inf, turbine.power_at(speed_ms * np.maximum(0, 1 - np.sqrt(felt))), -np.inf)
        power_kw = np.append(power_kw, power_kw + own_kw)
    counts = np.bitwise_count(np.arange(len(power_kw)))
    best_kw = np.full(len(members) + 1, -np.inf)
    np.maximum.at(best_kw, counts, power_kw)
    return WakeGroup(members, power_kw, counts, best_kw)
