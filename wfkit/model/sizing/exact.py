"""The cheapest cables with which a feeder keeps its ampacities and the voltage limit, by branch and bound.

Cables are chosen link by link, from the substation outwards. Each full choice is judged by the true power flow. The
bound is a knapsack over the tree: a cable is charged the least rise in voltage that it could have, whatever the others
are, and dynamic programming gives the least surcharge of the links beyond for each headroom that is left.

The bound is true since every rise is rounded down and every headroom up. The rises assume only that the power flow
settles at the solution near rated voltage, as it does from a flat start.
"""

from typing import NamedTuple

import numpy as np

from wfkit.kernel import called, inlined, kernel
from wfkit.model.base import Floats, Ints
from wfkit.model.sizing.feeder import (
    NONE,
    TREE,
    Catalogue,
    Feeder,
    bought_m,
    cheapest_cable,
    cost,
    fits,
    highest_link,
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
    """Working arrays of the branch and bound.

    Attributes:
        surcharge, least_rise: by [link, cable]. The surcharge is infinite for a cable that does not fit.
        from_link, beyond_link: by [link, headroom], the least surcharge of the links beyond it, with and without it.
        lightest: per link, the cable that fits with the least charging.
        headroom: per link, what is left at its outer end.
        bounds: by [depth, cable], the bound of each branch that is still to be tried; else infinite.
    """

    surcharge: Floats
    least_rise: Floats
    from_link: Floats
    beyond_link: Floats
    lightest: Ints
    headroom: Floats
    bounds: Floats


def size_feeders(catalogue: Catalogue, rows: FeederRows, derating: Floats | float = 1.0) -> Sized:
    """The cheapest cables for each feeder. `derating` is as in `Feeder`: one number, or a row for each feeder."""
    count, width = rows.above.shape
    by_cable = (width, len(catalogue.capacity))
    by_headroom = (width, HEADROOM_STEPS + 2)
    tables = _Tables(
        surcharge=np.empty(by_cable),
        least_rise=np.empty(by_cable),
        from_link=np.empty(by_headroom),
        beyond_link=np.empty(by_headroom),
        lightest=np.empty(width, dtype=np.int64),
        headroom=np.empty(width),
        bounds=np.empty(by_cable),
    )
    sized = Sized(np.zeros((count, width), dtype=np.int64), np.empty(count), np.empty(count), 0)
    rows = FeederRows._make(np.array(part, order="C") for part in rows)  # Other layouts would be compiled anew.
    derating = np.full((count, width), derating)
    return sized._replace(branches=_size_all(catalogue, rows, derating, new_feeder(width), tables, sized))


@kernel
def _size_all(
    catalogue: Catalogue, rows: FeederRows, derating: Floats, feeder: Feeder, tables: _Tables, sized: Sized
) -> int:
    branches = 0
    for row in range(len(rows.links)):
        links = rows.links[row]
        for link in range(links):
            feeder.above[link] = rows.above[row, link]
            feeder.demand[link] = rows.demand[row, link]
            feeder.length_m[link] = rows.length_m[row, link]
            feeder.priced_m[link] = rows.priced_m[row, link]
            feeder.derating[link] = derating[row, link]
        surcharge, broken_steps = size_greedily(catalogue, feeder, links, rows.opened[row])
        for link in range(links):
            sized.cables[row, link] = feeder.cable[link]

        sized.surcharge[row] = np.inf if broken_steps else surcharge
        sized.bound[row] = 0.0
        branches += links
        if sized.surcharge[row] > 0:
            _fill_tables(catalogue, feeder, tables, links, rows.opened[row])
            branches += HEADROOM_STEPS + _branch(catalogue, feeder, tables, links, rows.opened[row], sized, row)
    return branches


@called
def _least_rises(catalogue: Catalogue, feeder: Feeder, tables: _Tables, closed: int, lowest: float) -> float:
    """Fill in `least_rise`, given that no squared voltage is below `lowest`. Returns the lowest that then follows.

    A link rises least when the cables beyond it lose the most and charge the least.
    """
    apparent_ratio = np.sqrt(1 + catalogue.reactive_ratio**2)
    most_current = feeder.needed  # borrowed; not squared
    for link in feeder.order[:closed]:
        feeder.active[link] = feeder.own_load[link]
        feeder.reactive[link] = feeder.own_load[link] * catalogue.reactive_ratio
        most_current[link] = feeder.own_load[link] * apparent_ratio / np.sqrt(lowest)

    for place in range(closed - 1, -1, -1):
        link = feeder.order[place]
        metres = bought_m(catalogue, feeder, link)
        resistance = reactance = susceptance = 0.0  # the most of any cable that fits
        for cable in range(len(catalogue.capacity)):
            if fits(catalogue, feeder, link, cable):
                resistance = max(resistance, catalogue.resistance[cable] * metres)
                reactance = max(reactance, catalogue.reactance[cable] * metres)
                susceptance = max(susceptance, catalogue.susceptance[cable] * metres)
        least_charging = catalogue.susceptance[tables.lightest[link]] * metres / 2 * lowest
        most_current[link] += susceptance * np.sqrt(catalogue.voltage_limit)
        feeder.reactive[link] += least_charging
        feeder.current[link] = most_current[link] ** 2
        inner = feeder.feeds[link]
        if inner != NONE:
            feeder.active[inner] += feeder.active[link] - resistance * feeder.current[link]
            feeder.reactive[inner] += feeder.reactive[link] - reactance * feeder.current[link] + least_charging
            most_current[inner] += most_current[link]

    follows = 1.0
    for link in feeder.order[:closed]:
        least = np.inf
        for cable in range(len(catalogue.capacity)):
            tables.least_rise[link, cable] = rise(catalogue, feeder, link, cable)
            if fits(catalogue, feeder, link, cable):
                least = min(least, tables.least_rise[link, cable])
        feeder.voltage[link] = least + (1.0 if feeder.feeds[link] == NONE else feeder.voltage[feeder.feeds[link]])
        follows = min(follows, feeder.voltage[link])
    return follows


@inlined
def _column(catalogue: Catalogue, headroom: float) -> int:
    """Of the tables, for a headroom of 0 or more, rounded up. The last column stands for any headroom."""
    if headroom > catalogue.voltage_limit - 1 or headroom == np.inf:
        return HEADROOM_STEPS + 1
    return min(int(np.ceil(HEADROOM_STEPS * headroom / (catalogue.voltage_limit - 1))), HEADROOM_STEPS)


@inlined
def _with_cable(catalogue: Catalogue, tables: _Tables, link: int, cable: int, headroom: float) -> float:
    """The least surcharge of a link with that cable and of all beyond it, given the headroom at its inner end."""
    left = headroom - tables.least_rise[link, cable]
    if left < 0:
        return np.inf
    return tables.surcharge[link, cable] + tables.beyond_link[link, _column(catalogue, left)]


@called
def _fill_tables(catalogue: Catalogue, feeder: Feeder, tables: _Tables, links: int, opened: int) -> None:
    cables = len(catalogue.capacity)
    for link in range(links):
        lightest = cheapest_cable(catalogue, feeder, link, 0.0)
        usual_cost = cost(catalogue, feeder, link, lightest)
        for cable in range(cables):
            if fits(catalogue, feeder, link, cable) and catalogue.susceptance[cable] < catalogue.susceptance[lightest]:
                lightest = cable
        tables.lightest[link] = feeder.cable[link] = lightest
        for cable in range(cables):
            tables.surcharge[link, cable] = cost(catalogue, feeder, link, cable) - usual_cost
        for column in range(HEADROOM_STEPS + 2):
            tables.beyond_link[link, column] = 0.0

    # A cable that is too small even when all others charge least is of no use.
    overloaded_link(catalogue, feeder, links, opened)
    for link in range(links):
        for cable in range(cables):
            if not fits(catalogue, feeder, link, cable) or catalogue.ampacity[cable] < feeder.needed[link]:
                tables.surcharge[link, cable] = np.inf

    closed = links if opened == TREE else links - 1
    is_bounded = False
    if catalogue.voltage_limit < np.inf:
        lowest = _least_rises(catalogue, feeder, tables, closed, LOWEST_VOLTAGE)
        is_bounded = lowest >= LOWEST_VOLTAGE
        if is_bounded:
            _least_rises(catalogue, feeder, tables, closed, lowest)
    for link in feeder.order[closed if is_bounded else 0 : links]:
        for cable in range(cables):
            tables.least_rise[link, cable] = -np.inf

    for place in range(links - 1, -1, -1):
        link = feeder.order[place]
        for column in range(HEADROOM_STEPS + 2):
            headroom = np.inf
            if is_bounded and column <= HEADROOM_STEPS:
                headroom = (catalogue.voltage_limit - 1) * column / HEADROOM_STEPS
            least = np.inf
            for cable in range(cables):
                least = min(least, _with_cable(catalogue, tables, link, cable, headroom))
            tables.from_link[link, column] = least
            if feeder.feeds[link] != NONE:
                tables.beyond_link[feeder.feeds[link], column] += least


@inlined
def _inner_headroom(catalogue: Catalogue, feeder: Feeder, tables: _Tables, link: int) -> float:
    inner = feeder.feeds[link]
    return catalogue.voltage_limit - 1 if inner == NONE else tables.headroom[inner]


@called
def _open_branches(catalogue: Catalogue, feeder: Feeder, tables: _Tables, depth: int, bound: float) -> None:
    """Bound each cable for the link at that depth, below a branch whose bound is `bound`."""
    link = feeder.order[depth]
    headroom = _inner_headroom(catalogue, feeder, tables, link)
    others = bound - tables.from_link[link, _column(catalogue, headroom)]
    for cable in range(len(catalogue.capacity)):
        tables.bounds[depth, cable] = others + _with_cable(catalogue, tables, link, cable, headroom)


@called
def _branch(
    catalogue: Catalogue, feeder: Feeder, tables: _Tables, links: int, opened: int, sized: Sized, row: int
) -> int:
    """Search depth first, the lowest bound first, and improve that row of `sized`. Returns the branches tried."""
    root_bound = 0.0
    for link in range(links):
        if feeder.feeds[link] == NONE:
            root_bound += tables.from_link[link, _column(catalogue, catalogue.voltage_limit - 1)]
    sized.bound[row] = min(root_bound, sized.surcharge[row])
    if root_bound >= sized.surcharge[row]:
        return 0

    _open_branches(catalogue, feeder, tables, 0, root_bound)
    depth = 0
    for branches in range(MOST_BRANCHES):
        link = feeder.order[depth]
        cable = 0
        for other in range(len(catalogue.capacity)):
            if tables.bounds[depth, other] < tables.bounds[depth, cable]:
                cable = other
        bound = tables.bounds[depth, cable]
        if not bound < sized.surcharge[row] * (1 - 1e-12):
            feeder.cable[link] = tables.lightest[link]
            depth -= 1
            if depth < 0:
                sized.bound[row] = sized.surcharge[row]
                return branches
            continue

        tables.bounds[depth, cable] = np.inf
        feeder.cable[link] = cable
        tables.headroom[link] = _inner_headroom(catalogue, feeder, tables, link) - tables.least_rise[link, cable]

        # The links that are still undecided hold their lightest cables, so an overload here is there to stay.
        overloaded_link(catalogue, feeder, links, opened)
        is_overloaded = False
        for decided in feeder.order[: depth + 1]:
            is_overloaded |= feeder.needed[decided] > catalogue.ampacity[feeder.cable[decided]]
        if is_overloaded:
            continue
        if depth + 1 < links:
            depth += 1
            _open_branches(catalogue, feeder, tables, depth, bound)
        elif highest_link(catalogue, feeder, links, opened) == NONE:
            sized.surcharge[row] = max(bound, 0.0)
            for each in range(links):
                sized.cables[row, each] = feeder.cable[each]
    return MOST_BRANCHES
