"""What a link can carry. The relaxation has a column for each link in each state."""

from typing import NamedTuple

import numpy as np

from wfkit.model.base import Bools, Floats, Ints
from wfkit.model.tariff import PER_LINK, PER_PRICED_M, PER_ROUTE_M
from wfkit.solvers.instance import Instance

MOST_RING_STATES, MOST_RING_LABELS, QUICK_STEPS = 6000, 2_000_000, 60_000_000
LONGEST_FLAT_RING = 32
OPENING_RANGES = (6, 4, 3, 2, 1)
MOST_INDICATORS, MOST_INDICATOR_ROWS = 20, 1500


class States(NamedTuple):
    """Column (j, i, state) links turbine j to node i, which is nearer the substation.

    A tree's state is its load, as in Cerveira 2021. A ring is followed from the substation round to its return, and
    the state adds the ring's whole load and where it is open, since these decide cable and losses.
    Among mixed feeders, a string is followed likewise, to a return that is not `closed` and is never laid.

    Each turbine has equations that make what arrives, less the turbine's own part, equal to what leaves. A column
    enters those of j with `own` and those of i with `up`. The first says that j has one link; whole rings need no more.
    """

    by_whole_rings: bool  # whether the columns are whole rings or mixed feeders, not links
    price: Floats  # per priced metre
    route_price: Floats  # per metre of route
    lump: Floats  # [kind of j, state]
    feeder_cost: float  # on top, for a link to a substation
    units: Ints
    whole: Ints  # the units of the whole feeder; 0 for any
    turbines: Ints  # served through this link
    returns: Bools  # a ring's last link: it leads to a substation and is not j's one link
    closed: Bools  # of a ring
    feeds: Bools  # may end at a substation
    kind: Ints  # by turbine: which of the distinct ratings it has
    alone: Bools  # [kind, state]: j is the only turbine served, in a ring whose return then doubles this link
    fits_own: Bools  # [kind of j, state]
    fits_up: Bools  # [kind of i, state]
    onward: Ints  # [kind of j, state]: in a ring, the state of the next link; -1 if there is none
    earlier: Ints  # [kind of i, state]: likewise, that of the link before
    own: Floats  # [kind of j, state, equation]
    up: Floats  # [state, equation]


def make_states(instance: Instance) -> States:
    """Where a limit counts turbines of unequal rating, a load is units × base + turbines, to count both."""
    counts = (
        instance.max_turbines[list(instance.substations)].min() < instance.n_turbines or instance.least_per_feeder > 1
    )
    counted = np.ptp(instance.demand) > 0 and counts
    base = instance.most_per_feeder + 1 if counted else 1
    sizes, kind, numbers = np.unique(instance.demand * base + counted, return_inverse=True, return_counts=True)
    most = (instance.capacity + 1) * base - 1
    loads = _sums(sizes, numbers, most)
    shapes = [] if instance.ring else [_tree_states(instance, loads, base)]
    shapes += [_ring_states(instance, loads, base)] if instance.has_rings else []
    parts = [np.concatenate(each) for each in zip(*shapes, strict=True)]
    left, whole, opened, closed, rates = (part[np.argsort(parts[0], kind="stable")] for part in parts)

    after = left - sizes[:, None]
    returns = left == 0
    turbines = left % base if counted else left // sizes[0]
    splits_turbine = (whole - left < opened) & (opened < whole - after)
    fits_own = returns | (np.isin(after, loads) & ~splits_turbine)
    fits_up = ~returns & np.isin(left + sizes[:, None], loads) & ((whole == 0) | (left + sizes[:, None] <= whole))

    # Long rings make very many columns, and at a flat price single links tell all that matters.
    is_short = instance.most_per_feeder <= LONGEST_FLAT_RING
    by_whole_rings = instance.mixed or (instance.ring and bool(whole.any() or is_short))

    def features(load: Ints) -> Floats:
        return np.empty((len(load), 0)) if by_whole_rings else _features(instance, load, left, most)

    place = {
        state: index for index, state in enumerate(zip(left, whole, opened, closed, strict=True)) if by_whole_rings
    }
    onward, earlier = (
        np.array([[place.get(state, -1) for state in zip(load, whole, opened, closed, strict=True)] for load in beside])
        for beside in (after, left + sizes[:, None])
    )
    # A return is what leaves the tail; it has no equation of its own.
    passing = np.array([np.where(returns[:, None], -features(left), features(rest)) for rest in after])
    own = np.concatenate([np.broadcast_to(~returns[None, :, None], (len(sizes), len(left), 1)), passing], axis=2)
    up = np.column_stack([np.zeros(len(left)), -features(left)])
    return States(
        by_whole_rings=by_whole_rings,
        price=rates[:, PER_PRICED_M].copy(),
        route_price=rates[:, PER_ROUTE_M].copy(),
        lump=rates[:, PER_LINK] + (after == 0) * instance.branch_cost,
        feeder_cost=instance.bay_cost - instance.branch_cost,
        units=left // base,
        whole=whole // base,
        turbines=turbines,
        returns=returns,
        closed=closed,
        feeds=np.where(returns, closed, ((whole == 0) | (left == whole)) & (turbines >= instance.least_per_feeder)),
        kind=kind,
        alone=(after == 0) & closed,
        fits_own=fits_own,
        fits_up=fits_up,
        onward=onward,
        earlier=earlier,
        own=np.ascontiguousarray(own * fits_own[:, :, None]),
        up=up,
    )


def _sums(sizes: Ints, numbers: Ints, most: int) -> Ints:
    """The loads, 0 among them, that some set of turbines makes."""
    reached = 1
    for size, number in zip(sizes.tolist(), numbers.tolist(), strict=True):
        for _ in range(min(number, most // size)):
            reached |= (reached << size) & ((2 << most) - 1)
    return np.flatnonzero([digit == "1" for digit in reversed(f"{reached:b}")])


def _tree_states(instance: Instance, loads: Ints, base: int) -> tuple[Ints, Ints, Ints, Bools, Floats]:
    left, whole = np.outer([1, 0], loads if instance.mixed else loads[1:])
    if instance.mixed and (states := _by_opening(loads, 0, _most_states(instance))):
        left, whole, *_ = np.array(sorted(states)).T.copy()
    return left, whole, np.zeros_like(left), left < 0, instance.rates[left // base]


def _most_states(instance: Instance) -> int:
    """Small farms can afford more."""
    count = max(instance.n_turbines, 24)
    return min(max(MOST_RING_STATES, QUICK_STEPS // count**2), MOST_RING_LABELS // count)


def _ring_states(instance: Instance, loads: Ints, base: int) -> tuple[Ints, Ints, Ints, Bools, Floats]:
    """The load still to come, the whole load, the load before the open link, True, and the rates.

    Where exact states would be too many, one stands for a range of open links, and is marked by a negative number.
    Failing that, or for long rings at a flat price, a whole load of 0 stands for any. The price is the least that the
    link could have.
    """
    prices = instance.ring_rates
    has_losses = bool((prices[:, 0] != prices[:, -1]).any())
    is_short = instance.most_per_feeder <= LONGEST_FLAT_RING
    attempts = [len(loads), *OPENING_RANGES * is_short] if has_losses else [0]
    for ranges in attempts if has_losses or is_short or np.ptp(prices[:, 0], axis=0).any() else ():
        if states := _by_opening(loads, ranges, _most_states(instance)):
            left, whole, first, last = np.array(sorted(states)).T.copy()
            before = (whole - left) // base
            load = np.maximum(0, np.maximum(first // base - before, before - last // base))
            rates = prices[instance.tier[np.maximum(before, left // base)], load]
            return left, whole, np.where(first == last, first, -1 - first), left >= 0, rates
    return loads, np.zeros_like(loads), np.zeros_like(loads), loads >= 0, prices[instance.tier[loads // base], 0]


def _by_opening(loads: Ints, ranges: int, most: int) -> list[tuple[int, int, int, int]]:
    """The load to come, the whole load, and the least and most before the open link; none if they are over `most`."""
    known, states = set(loads.tolist()), list[tuple[int, int, int, int]]()
    for whole in loads[1:].tolist():
        parts = [part for part in loads.tolist() if whole - part in known]
        openings = [part for part in parts if 2 * part <= whole] if ranges else [0]  # the rest are mirror images
        groups = np.array_split(openings, min(ranges or 1, len(openings)))
        states += [(left, whole, int(group[0]), int(group[-1])) for left in parts for group in groups]
        if len(states) > most:
            return []
    return states


def _features(instance: Instance, load: Ints, state_load: Ints, most: int) -> Floats:
    """The quantities that each turbine passes on.

    A branched tree passes on its load alone. A string has one link after each turbine, so it passes on any function
    of its load: an indicator of each where that makes few equations, or else the first moments.
    """
    if instance.branched:
        return (load / instance.demand.min() * (instance.capacity / most))[:, None]
    if len(load) <= MOST_INDICATORS and instance.n_turbines * len(load) <= MOST_INDICATOR_ROWS:
        return (load[:, None] == state_load).astype(float)
    share = load / most
    return np.column_stack([(load > 0) | instance.ring, share, share**2]).astype(float)
