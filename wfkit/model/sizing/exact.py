"""The cheapest cables with which a feeder keeps its ampacities and the voltage limit, by branch and bound.

Cables are chosen link by link, from the substation outwards. Each full choice is judged by the true power flow. The
bound is a knapsack over the tree: a cable is charged the least rise in voltage that it could have, whatever the others
are, and dynamic programming gives the least surcharge of the links beyond for each headroom that is left.

The bound is true since every rise is rounded down and every headroom up. The rises assume only that the power flow
settles at the solution near rated voltage, as it does from a flat start.
"""

import math
from typing import NamedTuple

import numpy as np

from wfkit.kernel import called, inlined, kernel
from wfkit.model.base import Floats, Ints
from wfkit.model.sizing.feeder import (
    NONE,
    Catalogue,
    Feeder,
    charging,
    cost,
    fits,
    highest_link,
    lay_out,
    new_feeder,
    overloaded_link,
    rise,
    size_greedily,
)

HEADROOM_STEPS = 128  # More give a tighter bound, and a slower table.
MOST_BRANCHES = 200_000  # for one feeder. Beyond them, the best cables so far are taken, with the root's bound.
LOWEST_VOLTAGE = 0.8  # squared. It is a first assumption, which the bound then confirms or does without.


class FeederRows(NamedTuple):
    """Feeders, a row each, as `Feeder` describes them.

    Attributes:
        links: how many entries of the row are in use.
        opened: the open link, or `TREE`.
    """

    above: Ints
    demand: Ints
    length_m: Floats
    priced_m: Floats
    links: Ints
    opened: Ints


class Sized(NamedTuple):
    """Per feeder, its best cables and their surcharge, which is infinite if none were found that keep the rules.

    Attributes:
        bound: no cables that keep the rules have a lower surcharge. It is `surcharge` unless the search was cut short.
        branches: the work done, for all feeders together.
    """

    cables: Ints
    surcharge: Floats
    bound: Floats
    branches: int


class _Tables(NamedTuple):
    """Working arrays of the branch and bound. As in `Feeder`, the entry after the links stands for the substation.

    Attributes:
        surcharge, least_rise: by [link, cable]. The surcharge is infinite for a cable that does not fit.
        bounds: by [depth, cable], the bound of each branch that is still to be tried; else infinite.
        from_link, beyond_link: by [link, headroom], the least surcharge of the links beyond it, with and without it.
        lightest: per link, the cable that fits with the least charging.
        headroom: per link, what is left at its outer end.
    """

    surcharge: Floats
    least_rise: Floats
    bounds: Floats
    from_link: Floats
    beyond_link: Floats
    lightest: Ints
    headroom: Floats


def size_feeders(catalogue: Catalogue, rows: FeederRows, derating: Floats | float = 1.0) -> Sized:
    """The cheapest cables for each feeder. `derating` is as in `Feeder`: one number, or a row for each feeder."""
    count, width = rows.above.shape
    by_cable = np.empty((3, width, len(catalogue.capacity)))
    by_headroom = np.empty((2, width + 1, HEADROOM_STEPS + 2))
    headroom = np.full(width + 1, catalogue.voltage_limit - 1)
    tables = _Tables._make([*by_cable, *by_headroom, np.empty(width, dtype=np.int64), headroom])
    rows = FeederRows._make(np.array(part, order="C") for part in rows)  # Other layouts would be compiled anew.
    sized = Sized(np.zeros_like(rows.above), np.empty(count), np.empty(count), 0)
    derating = np.full_like(rows.length_m, derating)
    return sized._replace(branches=_size_all(catalogue, rows, derating, new_feeder(width), tables, sized))


@kernel
def _size_all(
    catalogue: Catalogue, rows: FeederRows, derating: Floats, room: Feeder, tables: _Tables, sized: Sized
) -> int:
    work = 0
    for row, links in enumerate(rows.links):
        feeder = Feeder(
            rows.above[row], rows.demand[row], rows.length_m[row], rows.priced_m[row], derating[row], *room[5:]
        )
        surcharge, broken_steps = size_greedily(catalogue, feeder, links, rows.opened[row])
        best = sized.cables[row, :links]
        _keep(feeder, best)
        if broken_steps:
            surcharge = np.inf
        bound = 0.0
        work += links
        if surcharge > 0:
            closed = lay_out(catalogue, feeder, links, rows.opened[row])
            _fill_tables(catalogue, feeder, tables, links, closed)
            surcharge, bound, branches = _branch(catalogue, feeder, tables, closed, best, surcharge)
            work += HEADROOM_STEPS + branches
        sized.surcharge[row] = surcharge
        sized.bound[row] = bound
    return work


@inlined
def _keep(feeder: Feeder, best: Ints) -> None:
    for link in range(len(best)):
        best[link] = feeder.cable[link]


@called
def _least_rises(catalogue: Catalogue, feeder: Feeder, tables: _Tables, closed: int, lowest: float) -> float:
    """Fill in `least_rise`, given that no squared voltage is below `lowest`. Returns the lowest that then follows.

    A link rises least when the cables beyond it lose the most and charge the least. `feeder` must hold the lightest.
    """
    cables = range(len(catalogue.capacity))
    outwards = feeder.order[:closed]
    power = feeder.power
    most_current = feeder.current  # It is squared once it has been passed on.
    for link in outwards:
        power[link] = feeder.own_power[link]
        most_current[link] = abs(power[link]) / np.sqrt(lowest)

    for link in outwards[::-1]:
        resistance = reactance = susceptance = 0.0  # the most of any cable that fits
        for cable in cables:
            if fits(catalogue, feeder, link, cable):
                resistance = max(resistance, catalogue.impedance[cable].real)
                reactance = max(reactance, catalogue.impedance[cable].imag)
                susceptance = max(susceptance, catalogue.susceptance[cable])
        inner = feeder.feeds[link]
        metres = feeder.bought_m[link]
        current = most_current[link] + susceptance * metres * np.sqrt(catalogue.voltage_limit)
        most_current[inner] += current
        most_current[link] = current**2
        at_each_end = lowest / 2 * charging(catalogue, feeder, link)
        power[link] += at_each_end
        power[inner] += power[link] - current**2 * metres * complex(resistance, reactance) + at_each_end

    follows = 1.0
    for link in outwards:
        least = np.inf
        for cable in cables:
            tables.least_rise[link, cable] = own = rise(catalogue, feeder, link, cable)
            if fits(catalogue, feeder, link, cable):
                least = min(least, own)
        feeder.voltage[link] = voltage = feeder.voltage[feeder.feeds[link]] + least
        follows = min(follows, voltage)
    return follows


@inlined
def _column(tables: _Tables, headroom: float) -> int:
    """Of the tables, for a headroom of 0 or more, rounded up. The last column stands for any headroom."""
    whole = tables.headroom[NONE]
    if headroom > whole or headroom == np.inf:
        return HEADROOM_STEPS + 1
    return min(math.ceil(HEADROOM_STEPS * headroom / whole), HEADROOM_STEPS)


@inlined
def _with_cable(tables: _Tables, link: int, cable: int, headroom: float) -> float:
    """The least surcharge of a link with that cable and of all beyond it, given the headroom at its inner end."""
    left = headroom - tables.least_rise[link, cable]
    if left < 0:
        return np.inf
    return tables.surcharge[link, cable] + tables.beyond_link[link, _column(tables, left)]


@called
def _fill_tables(catalogue: Catalogue, feeder: Feeder, tables: _Tables, links: int, closed: int) -> None:
    """Fill in the tables for a feeder that has just been laid out, and leave it with the lightest cables."""
    cables = range(len(catalogue.capacity))
    for link in range(links):
        lightest = feeder.cable[link]
        usual_cost = cost(catalogue, feeder, link, lightest)
        for cable in cables:
            tables.surcharge[link, cable] = cost(catalogue, feeder, link, cable) - usual_cost
            if fits(catalogue, feeder, link, cable) and catalogue.susceptance[cable] < catalogue.susceptance[lightest]:
                lightest = cable
        tables.lightest[link] = feeder.cable[link] = lightest

    # From here on, a cable does not fit if it is too small even when all others charge least.
    overloaded_link(catalogue, feeder, links, closed)
    lowest = _least_rises(catalogue, feeder, tables, closed, LOWEST_VOLTAGE) if catalogue.voltage_limit < np.inf else 0
    is_bounded = lowest >= LOWEST_VOLTAGE
    if is_bounded:
        _least_rises(catalogue, feeder, tables, closed, lowest)

    tables.beyond_link.fill(0.0)
    for place in range(links - 1, -1, -1):
        link = feeder.order[place]
        if place == closed or not is_bounded:
            tables.least_rise[link].fill(-np.inf)
        for cable in cables:
            if not fits(catalogue, feeder, link, cable):
                tables.surcharge[link, cable] = np.inf
        for column in range(HEADROOM_STEPS + 2):
            headroom = np.inf
            if is_bounded and column <= HEADROOM_STEPS:
                headroom = tables.headroom[NONE] * column / HEADROOM_STEPS
            least = np.inf
            for cable in cables:
                least = min(least, _with_cable(tables, link, cable, headroom))
            tables.from_link[link, column] = least
            tables.beyond_link[feeder.feeds[link], column] += least


@called
def _branch(
    catalogue: Catalogue, feeder: Feeder, tables: _Tables, closed: int, best: Ints, surcharge: float
) -> tuple[float, float, int]:
    """Search depth first, the lowest bound first, and improve the cables `best`, which have that `surcharge`.

    Returns:
        Their surcharge then, a bound on that of any cables, and the number of branches tried.
    """
    links = len(best)
    root_bound = tables.beyond_link[NONE, HEADROOM_STEPS]
    if root_bound >= surcharge:
        return surcharge, surcharge, 0

    depth = 0
    bound = root_bound  # of the branch in hand
    has_descended = True
    for branches in range(MOST_BRANCHES):
        link = feeder.order[depth]
        headroom = tables.headroom[feeder.feeds[link]]
        bounds = tables.bounds[depth]
        if has_descended:
            has_descended = False
            others = bound - tables.from_link[link, _column(tables, headroom)]
            for cable in range(len(bounds)):
                bounds[cable] = others + _with_cable(tables, link, cable, headroom)

        cable = int(bounds.argmin())
        bound = bounds[cable]
        if not bound < surcharge * (1 - 1e-12):
            feeder.cable[link] = tables.lightest[link]
            depth -= 1
            if depth < 0:
                return surcharge, surcharge, branches
            continue

        bounds[cable] = np.inf
        feeder.cable[link] = cable
        tables.headroom[link] = headroom - tables.least_rise[link, cable]

        # The links that are still undecided hold their lightest cables, so an overload here is there to stay.
        overloaded_link(catalogue, feeder, links, closed)
        for decided in feeder.order[: depth + 1]:
            if not fits(catalogue, feeder, decided, feeder.cable[decided]):
                break
        else:
            if depth + 1 < links:
                depth += 1
                has_descended = True
            elif highest_link(catalogue, feeder, links, closed) == NONE:
                surcharge = max(bound, 0.0)
                _keep(feeder, best)
    return surcharge, root_bound, MOST_BRANCHES
