"""Where cables run side by side, and what one trench for them saves.

The price follows Deveci 2018, Eq. 2.10: the first cable in a trench pays for it, and each further cable adds a share.

The links are laid one by one, from the shortest on. Each leg joins the trenches that it runs along, and new ones are
dug for what is left of it. So every metre of every link lies in exactly one trench. Last, each trench is cut wherever a
cable joins or leaves it, into *stretches* with a constant number of cables.
"""

import math
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd
import shapely

from wfkit.model import InputError, Layout
from wfkit.model.base import Floats
from wfkit.model.errors import require_at_least

SHORTEST_M = 1e-6  # A shorter piece comes only from rounding, and is dropped.


@dataclass(frozen=True, eq=False, repr=False)
class Trenches:
    """The digging that a layout needs.

    Attributes:
        stretches: a row for each straight stretch, with the number of `cables` and of `trenches` side by side, its
            `length_m`, its `cost` and its planar `geometry`.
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
        """What all the digging costs, in the study's currency."""
        return float(self.stretches["cost"].sum())

    def __repr__(self) -> str:
        return f"Trenches({self.length_m / 1e3:.2f} km, cost {self.cost:,.0f}, saving {self.saving:,.0f})"


@dataclass
class _Trench:
    """A straight trench.

    Attributes:
        ends: the x and y of its two ends.
        link: the link that it was dug for, which lies in all of it.
        joined_m: for each later cable, from where to where it lies in it, measured from its first end.
    """

    ends: Floats
    link: int
    joined_m: list[tuple[float, float]] = field(default_factory=list)


def shared_trenches(
    layout: Layout, *, extra_cable_share: float = 0.5, within_m: float = 1.0, max_cables: int | None = None
) -> Trenches:
    """Lay cables that run side by side in one trench. Cables that cross or fan out share none.

    Over terrain, a stretch takes the mean gradient and ground price of the shortest link in it.

    Args:
        layout: the links, which stay where they are.
        extra_cable_share: what each further cable adds to a trench, as a share of `economics.trench_per_m`.
        within_m: how far apart two straight legs may lie, all along their overlap, and still share.
        max_cables: the most cables in a trench; more open another beside it. None for no limit.

    Returns:
        The stretches, their cost, and the saving against a trench for each link.
    """
    if not 0 <= extra_cable_share <= 1:
        raise InputError(f"trenches: extra_cable_share is {extra_cable_share}; it must be from 0 to 1.")
    require_at_least(0, within_m=within_m)
    require_at_least(1, max_cables=max_cables)
    layout.require("find trenches in")
    price_per_m = layout.problem.tariff.economics.trench_per_m
    planar_m = shapely.length([shapely.LineString(path) for path in layout.paths])
    length_m = layout.links["length_m"].to_numpy()
    priced_m = layout.priced_m

    rows = []
    for trench in _dig(layout.paths, planar_m, max(within_m, SHORTEST_M)):
        link = trench.link
        cuts_m = np.unique([0, math.dist(*trench.ends), *np.ravel(trench.joined_m)])
        for start_m, end_m in pairwise(cuts_m):
            if end_m - start_m <= SHORTEST_M:
                continue
            cables = 1 + sum(low <= start_m and end_m <= high for low, high in trench.joined_m)
            trenches = math.ceil(cables / max_cables) if max_cables else 1
            times_the_price = trenches + extra_cable_share * (cables - trenches)
            share_of_link = (end_m - start_m) / planar_m[link]
            cost = share_of_link * priced_m[link] * price_per_m * times_the_price
            line = shapely.LineString(_part(trench.ends, start_m, end_m))
            rows.append((cables, trenches, share_of_link * length_m[link], cost, line))

    stretches = pd.DataFrame(rows, columns=["cables", "trenches", "length_m", "cost", "geometry"])
    saving = float(priced_m.sum() * price_per_m - stretches["cost"].sum())
    return Trenches(stretches, max(0.0, round(saving, 6)))  # Where nothing is shared, rounding must show no saving.


def _dig(paths: list[Floats], planar_m: Floats, within_m: float) -> list[_Trench]:
    """Lay the links from the shortest on, each in the trenches that it finds and in new ones between."""
    legs = []
    link_of = []
    for link in planar_m.argsort().tolist():
        for ends in pairwise(paths[link]):
            legs.append(np.array(ends))
            link_of.append(link)
    lines = shapely.linestrings(legs)
    tree = shapely.STRtree(lines)

    dug_for: list[list[_Trench]] = []  # by leg
    for leg, link in enumerate(link_of):
        unlaid = [legs[leg]] if math.dist(*legs[leg]) > SHORTEST_M else []
        for other in sorted(tree.query(lines[leg], "dwithin", within_m)):
            if other < leg and link_of[other] != link:
                for trench in dug_for[other]:
                    unlaid = [rest for piece in unlaid for rest in _join(trench, piece, within_m)]
        dug_for.append([_Trench(piece, link) for piece in unlaid])
    return [trench for trenches in dug_for for trench in trenches]


def _join(trench: _Trench, piece: Floats, within_m: float) -> list[Floats]:
    """Put the part of a straight piece of cable that runs along the trench into it, and return what is left."""
    # Where the piece's two ends lie, along the trench and to its side.
    trench_m = math.dist(*trench.ends)
    ux, uy = (trench.ends[1] - trench.ends[0]) / trench_m
    along_m, aside_m = np.array([[ux, uy], [-uy, ux]]) @ (piece - trench.ends[0]).T

    overlap_m = along_m.clip(0, trench_m)
    if np.ptp(overlap_m) <= within_m:  # It only crosses or touches the trench.
        return [piece]
    shares = (overlap_m - along_m[0]) / np.diff(along_m)  # of the piece, at the two ends of the overlap
    if abs(aside_m[0] + shares * np.diff(aside_m)).max() > within_m:
        return [piece]

    trench.joined_m.append((overlap_m.min(), overlap_m.max()))
    piece_m = math.dist(*piece)
    joins_m, leaves_m = shares * piece_m
    rests_m = [(0.0, joins_m), (leaves_m, piece_m)]
    return [_part(piece, start_m, end_m) for start_m, end_m in rests_m if end_m - start_m > SHORTEST_M]


def _part(ends: Floats, start_m: float, end_m: float) -> Floats:
    """The ends of the part of a straight line that lies between two distances from its first end."""
    shares = np.array([start_m, end_m]) / math.dist(*ends)
    return ends[0] + np.outer(shares, ends[1] - ends[0])
