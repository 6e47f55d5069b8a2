"""Where cables run side by side, and what one trench for them saves."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd
import shapely

from wfkit.model import InputError, Layout
from wfkit.model.base import Floats
from wfkit.model.errors import require_at_least

Span = tuple[float, float]
SHORTEST_M = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Trenches:
    """The digging that a layout needs.

    Attributes:
        stretches: per straight stretch, its `cables`, `trenches`, `length_m`, `cost` and planar `geometry`.
        saving: what sharing takes off the layout's `total_cost`, in which every link pays for its own trench.
    """

    stretches: pd.DataFrame
    saving: float

    @property
    def length_m(self) -> float:
        """The length of ground that is opened. A stretch with several trenches counts once."""
        return float(self.stretches["length_m"].sum())

    @property
    def cost(self) -> float:
        return float(self.stretches["cost"].sum())

    def __repr__(self) -> str:
        return f"Trenches({self.length_m / 1e3:.2f} km, cost {self.cost:,.0f}, saving {self.saving:,.0f})"


@dataclass
class _Dig:
    """A straight stretch first dug for `link`, with the spans of it, in metres, that later cables use."""

    ends: Floats
    link: int
    guests: list[Span] = field(default_factory=list)


def shared_trenches(
    layout: Layout, *, extra_cable_share: float = 0.5, within_m: float = 1.0, max_cables: int | None = None
) -> Trenches:
    """Lay cables that run side by side in one trench (Deveci 2018, Eq. 2.10). Cables that cross or part share none.

    Over terrain, a stretch takes the mean gradient and ground price of the shortest link in it.

    Args:
        extra_cable_share: what each further cable adds to a trench, as a share of `economics.trench_per_m`.
        within_m: how far apart two straight runs may lie, all along their overlap, and still share.
        max_cables: the most cables in a trench; more open another beside it.
    """
    if not 0 <= extra_cable_share <= 1:
        raise InputError(f"trenches: extra_cable_share is {extra_cable_share}; it must be from 0 to 1.")
    require_at_least(0, within_m=within_m)
    require_at_least(1, max_cables=max_cables)
    layout.require("find trenches in")
    paths, price_per_m = layout.paths, layout.problem.tariff.economics.trench_per_m
    plan_m = np.array([shapely.LineString(path).length for path in paths])
    length_m, priced_m = layout.links["length_m"].to_numpy(), layout.priced_m

    rows = []
    for dig in _dig(paths, plan_m, max(within_m, SHORTEST_M)):
        marks = np.unique([0, math.dist(*dig.ends), *np.ravel(dig.guests)])
        for start, end in pairwise(marks):
            if end - start > SHORTEST_M:
                cables = 1 + sum(low <= start and end <= high for low, high in dig.guests)
                trenches = math.ceil(cables / (max_cables or cables))
                share = (end - start) / plan_m[dig.link]
                cost = share * priced_m[dig.link] * price_per_m * (trenches + extra_cable_share * (cables - trenches))
                line = shapely.LineString(_part(dig.ends, (start, end)))
                rows.append((cables, trenches, share * length_m[dig.link], cost, line))
    stretches = pd.DataFrame(rows, columns=["cables", "trenches", "length_m", "cost", "geometry"])
    saving = float(priced_m.sum() * price_per_m - stretches["cost"].sum())
    return Trenches(stretches, max(0.0, round(saving, 6)))


def _dig(paths: list[Floats], plan_m: Floats, within_m: float) -> list[_Dig]:
    """Lay the links from the shortest on, each in the trenches that it finds and in new ones between."""
    legs = [(link, paths[link][k : k + 2]) for link in plan_m.argsort().tolist() for k in range(len(paths[link]) - 1)]
    lines = shapely.linestrings([ends for _, ends in legs])
    tree = shapely.STRtree(lines)
    digs_of: list[list[_Dig]] = []
    for number, (link, ends) in enumerate(legs):
        unlaid = [ends] if math.dist(*ends) > SHORTEST_M else []
        for other in sorted(tree.query(lines[number], "dwithin", within_m)):
            for dig in digs_of[other] if other < number and legs[other][0] != link else []:
                unlaid = [rest for piece in unlaid for rest in _join(dig, piece, within_m)]
        digs_of.append([_Dig(piece, link) for piece in unlaid])
    return [dig for digs in digs_of for dig in digs]


def _join(dig: _Dig, piece: Floats, within_m: float) -> Iterator[Floats]:
    """Put the part of `piece` that runs along the trench into it, and yield what is left."""
    dig_m, piece_m = math.dist(*dig.ends), math.dist(*piece)
    ux, uy = (dig.ends[1] - dig.ends[0]) / dig_m
    along, aside = np.array([[ux, uy], [-uy, ux]]) @ (piece - dig.ends[0]).T
    beside = np.clip(along, 0, dig_m)
    if abs(beside[1] - beside[0]) > within_m:
        shares = (beside - along[0]) / (along[1] - along[0])
        if abs(aside[0] + shares * (aside[1] - aside[0])).max() <= within_m:
            dig.guests.append((beside.min(), beside.max()))
            rests = (0.0, shares[0] * piece_m), (shares[1] * piece_m, piece_m)
            yield from (_part(piece, rest) for rest in rests if rest[1] - rest[0] > SHORTEST_M)
            return
    yield piece


def _part(ends: Floats, span_m: Span) -> Floats:
    return ends[0] + np.array(span_m)[:, None] / math.dist(*ends) * (ends[1] - ends[0])
