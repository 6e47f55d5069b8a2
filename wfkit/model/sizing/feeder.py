"""The currents and voltages along one feeder, and a quick choice of cables that keeps both within their limits.

A link usually gets the cheapest cable that carries its load. Two rules tie the links of a feeder together, and can
call for dearer ones: the charging current of all cables beyond a link counts against its ampacity, and the voltage
rises along the whole way to the substation. What the dearer cables add to the cost is the feeder's *surcharge*.

All is in per unit: of the rated voltage, and of the active power of one unit of load.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wfkit.kernel import called, inlined
from wfkit.model.base import Floats, Ints
from wfkit.model.problem import Problem

TREE = -1  # in place of the open link, for a feeder that is no ring
NONE = -1  # in place of a link or a cable
MOST_SWEEPS = 500
ROUNDING = 1e-9  # the share by which a current or a voltage may pass its limit, as in the checker

# The search weighs a broken rule in steps. The allowed rise in voltage is `VOLTAGE_STEPS` of them.
VOLTAGE_STEPS = 20
OVERLOAD_STEPS = 5


class Catalogue(NamedTuple):
    """The cables, one entry each, and the limit on the voltage.

    Attributes:
        capacity: the units of load that it carries, charging aside. 0 for a cable that may not be used.
        ampacity: the apparent power that it carries at rated voltage.
        price, loss_price: a priced metre costs `price + loss_price * load**2`.
        own_price: by [cable, load], what the user's `LoadPrice`s add to that. It has no rows if there are none.
        resistance, reactance, susceptance: of a bought metre.
        reactive_ratio: the reactive power that a turbine makes with each unit of active power.
        voltage_limit: squared; infinite if there is none.
        stretch, ends_m: a link needs `stretch` times its length of cable, and `ends_m` more.
    """

    capacity: Ints
    ampacity: Floats
    price: Floats
    loss_price: Floats
    own_price: Floats
    resistance: Floats
    reactance: Floats
    susceptance: Floats
    reactive_ratio: float
    voltage_limit: float
    stretch: float
    ends_m: float


class Feeder(NamedTuple):
    """Working arrays, with an entry per link. The caller fills in the first five, and `lay_out` the next five.

    Link r leads from the feeder's turbine r to its turbine `above[r]`, which is listed earlier, or with `NONE` to the
    substation. A ring is listed as a string, followed by the link by which its last turbine returns.

    Attributes:
        demand: the units that turbine r makes; 0 for a ring's return.
        derating: the share of its ampacity that a cable keeps there. It counts in `needed`, and not in `fits`.
        feeds: in normal running, the link that this one feeds into.
        order: the links, each after the one that it feeds into. A ring's open link is last.
        own_load, load, peak_load: what enters at its outer end, what it carries, and the most after any one fault.
        cable: the cable's index in the catalogue.
        needed: the apparent power for which it must be sized, charging included.
        active, reactive, current, voltage: at the outer end, in the last power flow. The last two are squared.
    """

    above: Ints
    demand: Ints
    length_m: Floats
    priced_m: Floats
    derating: Floats
    feeds: Ints
    order: Ints
    own_load: Ints
    load: Ints
    peak_load: Ints
    cable: Ints
    needed: Floats
    active: Floats
    reactive: Floats
    current: Floats
    voltage: Floats


def new_catalogue(problem: Problem, capacity: Sequence[int] | Ints, step: int = 1, scale: float = 1.0) -> Catalogue:
    """The problem's cables, for loads that are counted in `step` units at a time, and at `scale` times their prices."""
    tariff = problem.tariff
    money = tariff.economics
    cables = tariff.installed
    turbine = tariff.turbine
    own_price = np.empty((0, 0))
    if not problem.ties_cables or turbine is None or turbine.voltage_kv is None:  # No feeder will be sized.
        none = np.empty(0)
        return Catalogue(none.astype(np.int64), none, none, none, own_price, none, none, none, 0.0, math.inf, 1.0, 0.0)

    base_ohm = turbine.voltage_kv**2 / (step * tariff.unit_mw)
    base_a = step * tariff.unit_a * turbine.power_factor
    omega = math.tau * money.frequency_hz
    parts = tariff.parts_per_m(np.arange(len(cables)), step)
    limit_pu = problem.limits.max_voltage_pu or math.inf
    if tariff._load_prices:
        loads = np.arange(0, min(tariff.capacity, problem.units.sum()) + 1, step)
        own_price = np.array(scale * tariff._own_per_m(np.arange(len(cables))[:, None], loads), order="C")
    return Catalogue(
        capacity=np.array(capacity, dtype=np.int64),
        ampacity=np.array([(cable.ampacity_a or math.inf) / base_a * (1 + ROUNDING) for cable in cables]),
        price=scale * parts[:, 1],
        loss_price=scale * parts[:, 2:].sum(axis=1),
        own_price=own_price,
        resistance=np.array([1e-3 * cable.resistance_ohm_per_km / base_ohm for cable in cables]),
        reactance=np.array([1e-6 * omega * cable.inductance_mh_per_km / base_ohm for cable in cables]),
        susceptance=tariff.charging_per_m / step,
        reactive_ratio=turbine.reactive_ratio,
        voltage_limit=(limit_pu * (1 + ROUNDING)) ** 2,
        stretch=1.0 + money.slack,
        ends_m=2.0 * money.end_allowance_m,
    )


def new_feeder(most_links: int) -> Feeder:
    """Working arrays for feeders of up to that many links."""
    kinds = {name: np.int64 if kind is Ints else float for name, kind in Feeder.__annotations__.items()}
    return Feeder(**{name: np.zeros(most_links, dtype=kind) for name, kind in kinds.items()})._replace(
        derating=np.ones(most_links)
    )


@inlined
def bought_m(catalogue: Catalogue, feeder: Feeder, link: int) -> float:
    return feeder.length_m[link] * catalogue.stretch + catalogue.ends_m


@inlined
def cost(catalogue: Catalogue, feeder: Feeder, link: int, cable: int) -> float:
    """Of that cable on that link, with its losses."""
    price = catalogue.price[cable] + catalogue.loss_price[cable] * feeder.load[link] ** 2
    if len(catalogue.own_price):
        price += catalogue.own_price[cable, min(feeder.load[link], catalogue.own_price.shape[1] - 1)]
    return price * (feeder.priced_m[link] * catalogue.stretch + catalogue.ends_m)


@inlined
def fits(catalogue: Catalogue, feeder: Feeder, link: int, cable: int) -> bool:
    """Whether the cable carries the link's load, charging aside."""
    return catalogue.capacity[cable] >= feeder.peak_load[link]


@called
def lay_out(catalogue: Catalogue, feeder: Feeder, links: int, opened: int) -> None:
    """Work out the directions and the loads of a feeder whose link `opened` is open."""
    for link in range(links):
        feeder.feeds[link] = feeder.above[link]
        feeder.order[link] = link
        feeder.own_load[link] = feeder.demand[link]
        feeder.load[link] = feeder.demand[link]
    for link in range(links - 1, 0, -1):
        feeder.load[feeder.above[link]] += feeder.load[link]

    total = feeder.load[0]
    first_side = 0 if opened == TREE else total - feeder.load[opened]
    largest = 0
    for capacity in catalogue.capacity:
        largest = max(largest, capacity)
    for link in range(links):
        ahead = feeder.load[link]
        if opened == TREE:
            feeder.peak_load[link] = min(ahead, largest)  # An overloaded link gets the largest cable.
            continue
        feeder.peak_load[link] = min(max(ahead, total - ahead), largest)
        feeder.load[link] = abs(total - ahead - first_side)
        if link >= opened:  # Beyond the open link, power runs on towards the return.
            feeder.feeds[link] = link + 1 if link + 1 < links else NONE
            feeder.own_load[link] = feeder.demand[link - 1] if link > opened else 0
            feeder.order[opened + links - 1 - link] = link


@called
def cheapest_cable(catalogue: Catalogue, feeder: Feeder, link: int, needed: float) -> int:
    """Among those that fit the link and have the `needed` ampacity; `NONE` if there is no such cable."""
    best = NONE
    least = np.inf
    for cable in range(len(catalogue.capacity)):
        if fits(catalogue, feeder, link, cable) and catalogue.ampacity[cable] >= needed:
            own = cost(catalogue, feeder, link, cable)
            if own < least or best == NONE:
                best = cable
                least = own
    return best


@called
def overloaded_link(catalogue: Catalogue, feeder: Feeder, links: int, opened: int) -> int:
    """The outermost link whose cable is too small once charging counts, or `NONE`. It fills in `needed`.

    Currents are taken at rated voltage, at the end nearer the substation. A ring is fed from either end alone.
    """
    for link in range(links):
        feeder.active[link] = feeder.demand[link]
        feeder.reactive[link] = catalogue.reactive_ratio * feeder.demand[link]
        feeder.needed[link] = 0.0

    turbines = links if opened == TREE else links - 1
    for link in range(turbines - 1, -1, -1):
        feeder.reactive[link] += catalogue.susceptance[feeder.cable[link]] * bought_m(catalogue, feeder, link)
        feeder.needed[link] = math.sqrt(feeder.active[link] ** 2 + feeder.reactive[link] ** 2) / feeder.derating[link]
        if link > 0:
            feeder.active[feeder.above[link]] += feeder.active[link]
            feeder.reactive[feeder.above[link]] += feeder.reactive[link]

    if opened != TREE:
        active = 0.0
        charging = 0.0
        for link in range(1, links):
            active += feeder.demand[link - 1]
            charging += catalogue.susceptance[feeder.cable[link]] * bought_m(catalogue, feeder, link)
            reactive = catalogue.reactive_ratio * active + charging
            feeder.needed[link] = max(feeder.needed[link], math.sqrt(active**2 + reactive**2) / feeder.derating[link])

    for link in range(links - 1, -1, -1):
        if feeder.needed[link] > catalogue.ampacity[feeder.cable[link]]:
            return link
    return NONE


@inlined
def _sweep(catalogue: Catalogue, feeder: Feeder, closed: int) -> tuple[float, float]:
    """Sum the powers inwards and the voltages outwards, over the first `closed` links (Cerveira 2021, Eqs. 1-4).

    Returns the most that a voltage changed, and the least by which one differs from the limit.
    """
    for link in feeder.order[:closed]:
        feeder.active[link] = feeder.own_load[link]
        feeder.reactive[link] = feeder.own_load[link] * catalogue.reactive_ratio
    for place in range(closed - 1, -1, -1):
        link = feeder.order[place]
        cable = feeder.cable[link]
        metres = bought_m(catalogue, feeder, link)
        at_each_end = catalogue.susceptance[cable] * metres / 2
        feeder.reactive[link] += at_each_end * feeder.voltage[link]
        current = (feeder.active[link] ** 2 + feeder.reactive[link] ** 2) / feeder.voltage[link]
        feeder.current[link] = current
        inner = feeder.feeds[link]
        if inner != NONE:
            feeder.active[inner] += feeder.active[link] - catalogue.resistance[cable] * metres * current
            feeder.reactive[inner] += feeder.reactive[link] - catalogue.reactance[cable] * metres * current
            feeder.reactive[inner] += at_each_end * feeder.voltage[inner]

    change = 0.0
    margin = np.inf
    for link in feeder.order[:closed]:
        voltage = 1.0 if feeder.feeds[link] == NONE else feeder.voltage[feeder.feeds[link]]
        voltage += rise(catalogue, feeder, link, feeder.cable[link])
        change = max(change, abs(voltage - feeder.voltage[link])) if 0 < voltage < 1e4 else np.inf
        margin = min(margin, abs(voltage - catalogue.voltage_limit))
        feeder.voltage[link] = voltage
    return change, margin


@inlined
def rise(catalogue: Catalogue, feeder: Feeder, link: int, cable: int) -> float:
    """By how much the squared voltage rises along the link with that cable, at the powers that `feeder` holds."""
    resistance = catalogue.resistance[cable] * bought_m(catalogue, feeder, link)
    reactance = catalogue.reactance[cable] * bought_m(catalogue, feeder, link)
    first_order = 2 * (resistance * feeder.active[link] + reactance * feeder.reactive[link])
    return first_order - (resistance**2 + reactance**2) * feeder.current[link]


@called
def highest_link(catalogue: Catalogue, feeder: Feeder, links: int, opened: int) -> int:
    """The link whose outer end passes the voltage limit most, or `NONE` if all keep it.

    A power flow that does not settle counts as an infinite voltage.
    """
    if catalogue.voltage_limit == np.inf:
        return NONE
    closed = links if opened == TREE else links - 1
    for link in range(links):
        feeder.voltage[link] = 1.0
    settled = False
    for sweep in range(MOST_SWEEPS):
        change, margin = _sweep(catalogue, feeder, closed)
        settled = sweep > 0 and change < 1e-13 + 0.05 * margin  # Near enough to tell on which side of the limit.
        if settled or change == np.inf:
            break

    highest = feeder.order[0]
    for link in feeder.order[:closed]:
        if not settled:
            feeder.voltage[link] = np.inf
        if feeder.voltage[link] > feeder.voltage[highest]:
            highest = link
    return highest if feeder.voltage[highest] > catalogue.voltage_limit else NONE


@called
def _lower_voltage(catalogue: Catalogue, feeder: Feeder, highest: int) -> bool:
    """Change cables between that link and the substation until its voltage should keep the limit.

    Each change is the one that costs least for the rise that it saves. Returns whether there was any.
    """
    excess = feeder.voltage[highest] - catalogue.voltage_limit
    has_changed = False
    while excess > 0:
        best_link = NONE
        best_cable = NONE
        best_saving = 0.0
        best_ratio = np.inf
        link = highest
        while link != NONE:
            laid_rise = rise(catalogue, feeder, link, feeder.cable[link])
            laid_cost = cost(catalogue, feeder, link, feeder.cable[link])
            for cable in range(len(catalogue.capacity)):
                saving = laid_rise - rise(catalogue, feeder, link, cable)
                if saving > 0 and fits(catalogue, feeder, link, cable):
                    ratio = (cost(catalogue, feeder, link, cable) - laid_cost) / min(saving, excess)
                    if ratio < best_ratio and catalogue.ampacity[cable] >= feeder.needed[link]:
                        best_link = link
                        best_cable = cable
                        best_saving = saving
                        best_ratio = ratio
            link = feeder.feeds[link]
        if best_link == NONE:
            break
        feeder.cable[best_link] = best_cable
        excess -= best_saving
        has_changed = True
    return has_changed


@called
def size_greedily(catalogue: Catalogue, feeder: Feeder, links: int, opened: int) -> tuple[float, int]:
    """Begin with the cheapest cables, and change one after another until the rules are kept or nothing helps.

    Returns the surcharge of the cables left in `feeder`, and the steps by which they still break the rules.
    """
    lay_out(catalogue, feeder, links, opened)
    surcharge = 0.0
    for link in range(links):
        feeder.cable[link] = cheapest_cable(catalogue, feeder, link, 0.0)
        surcharge -= cost(catalogue, feeder, link, feeder.cable[link])

    steps = OVERLOAD_STEPS
    for attempt in range(4 * links):
        link = overloaded_link(catalogue, feeder, links, opened)
        if link != NONE:
            cable = cheapest_cable(catalogue, feeder, link, feeder.needed[link])
            if cable == NONE:
                break
            feeder.cable[link] = cable
            continue
        link = highest_link(catalogue, feeder, links, opened)
        if link == NONE:
            if attempt == 0:
                return 0.0, 0
            steps = 0
            break
        if not _lower_voltage(catalogue, feeder, link):
            steps = 0
            for voltage in feeder.voltage[:links]:
                share = (voltage - catalogue.voltage_limit) / (catalogue.voltage_limit - 1)
                steps += int(np.ceil(VOLTAGE_STEPS * min(max(share, 0.0), 50.0)))
            break

    for link in range(links):
        surcharge += cost(catalogue, feeder, link, feeder.cable[link])
    return max(surcharge, 0.0), steps
