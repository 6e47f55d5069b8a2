"""The currents and voltages along one feeder, and a quick choice of cables that keeps both within their limits.

A link usually gets the cheapest cable that carries its load. Two rules tie the links of a feeder together, and can
call for dearer ones: the charging current of all cables beyond a link counts against its ampacity, and the voltage
rises along the whole way to the substation. What the dearer cables add to the cost is the feeder's *surcharge*.

All is in per unit: of the rated voltage, and of the active power of one unit of load. Powers are complex, with the
reactive part imaginary.

Of a feeder's `links`, all are `closed` in normal running but for a ring's open one.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wfkit.kernel import called, inlined
from wfkit.model.base import Floats, Ints, Phasors
from wfkit.model.problem import Problem

TREE = -1  # in place of the open link, for a feeder that is no ring
NONE = -1  # in place of a link or a cable
MOST_SWEEPS = 500
ROUNDING = 1e-9  # the share by which a current or a voltage may pass its limit, as in the checker

# The search weighs a broken rule in steps. The allowed rise in voltage is `VOLTAGE_STEPS` of them.
VOLTAGE_STEPS = 20
OVERLOAD_STEPS = 5


class Catalogue(NamedTuple):
    """The cables, one entry each, and the limit on the voltage. It is empty where no feeder will be sized.

    Attributes:
        capacity: the units of load that it carries, charging aside. 0 for a cable that may not be used.
        ampacity: the apparent power that it carries at rated voltage.
        price, loss_price: a priced metre costs `price + loss_price * load**2`.
        impedance, susceptance: of a bought metre.
        own_price: by [cable, load], what the user's `LoadPrice`s add to the price. It has no rows if there are none.
        unit_power: what one unit of load makes.
        voltage_limit: squared; infinite if there is none.
        stretch, ends_m: a link needs `stretch` times its length of cable, and `ends_m` more.
    """

    capacity: Ints = np.empty(0, dtype=np.int64)
    ampacity: Floats = np.empty(0)
    price: Floats = np.empty(0)
    loss_price: Floats = np.empty(0)
    impedance: Phasors = np.empty(0, dtype=complex)
    susceptance: Floats = np.empty(0)
    own_price: Floats = np.empty((0, 0))
    unit_power: complex = 0j
    voltage_limit: float = math.inf
    stretch: float = 1.0
    ends_m: float = 0.0


class Feeder(NamedTuple):
    """Working arrays, with an entry per link. The caller fills in the first five, and `lay_out` the next six.

    Link r leads from the feeder's turbine r to its turbine `above[r]`, which is listed earlier, or with `NONE` to the
    substation. A ring is listed as a string, followed by the link by which its last turbine returns.

    One spare entry follows the links. It stands for the substation, since `NONE` is the index of the last entry. So
    its voltage stays 1, and the power that a link passes on to it does no harm.

    Attributes:
        demand: the units that turbine r makes; 0 for a ring's return.
        derating: the share of its ampacity that a cable keeps there. It counts in `needed`, and not in `peak_load`.
        bought_m: the length of its cable.
        feeds: in normal running, the link that this one feeds into.
        order: the links, each after the one that it feeds into. A ring's open link is last.
        own_power: what enters at its outer end.
        load, peak_load: the units that it carries, and the most after any one fault.
        cable: the cable's index in the catalogue.
        needed: the apparent power for which it must be sized, charging included. It is 0 until that is worked out.
        power, current, voltage: at the outer end, in the last power flow. The last two are squared.
    """

    above: Ints
    demand: Ints
    length_m: Floats
    priced_m: Floats
    derating: Floats
    bought_m: Floats
    feeds: Ints
    order: Ints
    own_power: Phasors
    load: Ints
    peak_load: Ints
    cable: Ints
    needed: Floats
    power: Phasors
    current: Floats
    voltage: Floats


def new_catalogue(problem: Problem, capacity: Sequence[int] | Ints, step: int = 1, scale: float = 1.0) -> Catalogue:
    """The problem's cables in per unit.

    Args:
        problem: gives the tariff and the voltage limit.
        capacity: per cable, the loads that it may carry.
        step: how many of the problem's units count as one load.
        scale: multiplies all prices.
    """
    tariff = problem.tariff
    money = tariff.economics
    turbine = tariff.turbine
    if not (problem.ties_cables and turbine and turbine.voltage_kv):
        return Catalogue()

    base_ohm = turbine.voltage_kv**2 / (step * tariff.unit_mw)
    base_a = step * tariff.unit_a * turbine.power_factor
    cables = np.arange(len(capacity))
    _, price, active, reactive = scale * tariff.parts_per_m(cables, step).T
    catalogue = Catalogue(
        capacity=np.array(capacity, dtype=np.int64),
        ampacity=tariff._ampacity_a / base_a * (1 + ROUNDING),
        price=price.copy(),  # A view would be of another type, for which the kernels are compiled anew.
        loss_price=active + reactive,
        impedance=np.array([cable._ohm_per_m(money.frequency_hz) / base_ohm for cable in tariff.installed]),
        susceptance=tariff.charging_per_m / step,
        unit_power=complex(1, turbine.reactive_ratio),
        voltage_limit=((problem.limits.max_voltage_pu or math.inf) * (1 + ROUNDING)) ** 2,
        stretch=1.0 + money.slack,
        ends_m=2.0 * money.end_allowance_m,
    )
    if not tariff._load_prices:
        return catalogue
    loads = np.arange(0, min(tariff.capacity, problem.units.sum()) + 1, step)
    return catalogue._replace(own_price=np.array(scale * tariff._own_per_m(cables[:, None], loads), order="C"))


def new_feeder(most_links: int) -> Feeder:
    """Working arrays for feeders of up to that many links, with no derating."""
    dtypes = {Ints: "int64", Floats: "float64", Phasors: "complex128"}
    return Feeder._make(np.ones(most_links + 1, dtypes[kind]) for kind in Feeder.__annotations__.values())


@inlined
def _squared(phasor: complex) -> float:
    """Of its magnitude. This is several times as fast as `abs`."""
    return phasor.real**2 + phasor.imag**2


@inlined
def charging(catalogue: Catalogue, feeder: Feeder, link: int) -> complex:
    """The power that the link's cable makes at rated voltage."""
    return complex(0, catalogue.susceptance[feeder.cable[link]] * feeder.bought_m[link])


@inlined
def cost(catalogue: Catalogue, feeder: Feeder, link: int, cable: int) -> float:
    """Of that cable on that link, with its losses."""
    load = feeder.load[link]
    price = catalogue.price[cable] + catalogue.loss_price[cable] * load**2
    if len(catalogue.own_price):
        price += catalogue.own_price[cable, min(load, catalogue.own_price.shape[1] - 1)]
    return price * (feeder.priced_m[link] * catalogue.stretch + catalogue.ends_m)


@inlined
def fits(catalogue: Catalogue, feeder: Feeder, link: int, cable: int) -> bool:
    """Whether the cable carries the link's load, and has the ampacity that is known to be `needed`."""
    return catalogue.capacity[cable] >= feeder.peak_load[link] and catalogue.ampacity[cable] >= feeder.needed[link]


@inlined
def rise(catalogue: Catalogue, feeder: Feeder, link: int, cable: int) -> float:
    """By how much the squared voltage rises along the link with that cable, at the powers that `feeder` holds."""
    impedance = catalogue.impedance[cable] * feeder.bought_m[link]
    return 2 * (impedance.conjugate() * feeder.power[link]).real - _squared(impedance) * feeder.current[link]


@called
def lay_out(catalogue: Catalogue, feeder: Feeder, links: int, opened: int) -> int:
    """Work out the directions and the loads of a feeder whose link `opened` is open, and lay the cheapest cables.

    Returns:
        The number of closed links.
    """
    load = feeder.load
    for link in range(links):
        load[link] = feeder.demand[link]
    for link in range(links - 1, 0, -1):
        load[feeder.above[link]] += load[link]

    total = load[0]
    beyond_opening = load[opened]
    largest = max(catalogue.capacity)
    for link in range(links):
        feeds = feeder.above[link]
        place = link
        own_load = feeder.demand[link]
        peak_load = load[link]
        if opened != TREE:
            peak_load = max(peak_load, total - peak_load)
            load[link] = abs(load[link] - beyond_opening)
            if link >= opened:  # Beyond the open link, power runs on towards the return.
                feeds = link + 1 if link + 1 < links else NONE
                place = opened + links - 1 - link
                own_load = feeder.demand[link - 1] if link > opened else 0
        feeder.bought_m[link] = feeder.length_m[link] * catalogue.stretch + catalogue.ends_m
        feeder.feeds[link] = feeds
        feeder.order[place] = link
        feeder.own_power[link] = own_load * catalogue.unit_power
        feeder.peak_load[link] = min(peak_load, largest)  # An overloaded link gets the largest cable.
        feeder.needed[link] = 0.0
        feeder.cable[link] = _cheapest_cable(catalogue, feeder, link)
    return links if opened == TREE else links - 1


@called
def _cheapest_cable(catalogue: Catalogue, feeder: Feeder, link: int) -> int:
    """Among those that fit the link; `NONE` if there is no such cable."""
    best = NONE
    least = np.inf
    for cable in range(len(catalogue.capacity)):
        if fits(catalogue, feeder, link, cable):
            own = cost(catalogue, feeder, link, cable)
            if own < least or best == NONE:
                best = cable
                least = own
    return best


@called
def overloaded_link(catalogue: Catalogue, feeder: Feeder, links: int, closed: int) -> int:
    """The outermost link whose cable is too small once charging counts, or `NONE`. It fills in `needed`.

    Currents are taken at rated voltage, at the end nearer the substation. A ring is fed from either end alone.
    """
    power = feeder.power
    for link in range(closed):
        power[link] = feeder.demand[link] * catalogue.unit_power + charging(catalogue, feeder, link)
    power[closed] = 0  # A ring's return carries nothing when all leaves by the first link.
    for link in range(closed - 1, 0, -1):
        power[feeder.above[link]] += power[link]

    outermost = NONE
    to_return = 0j  # in a ring, when all leaves by the last link
    for link in range(links):
        if closed < links and link > 0:
            to_return += feeder.demand[link - 1] * catalogue.unit_power + charging(catalogue, feeder, link)
        feeder.needed[link] = math.sqrt(max(_squared(power[link]), _squared(to_return))) / feeder.derating[link]
        if feeder.needed[link] > catalogue.ampacity[feeder.cable[link]]:
            outermost = link
    return outermost


@inlined
def _sweep(catalogue: Catalogue, feeder: Feeder, closed: int) -> tuple[float, float]:
    """Sum the powers inwards and the voltages outwards (Cerveira 2021, Eqs. 1-4).

    Returns:
        The most that a voltage changed, and the least by which one differs from the limit.
    """
    power = feeder.power
    voltage = feeder.voltage
    outwards = feeder.order[:closed]
    for link in outwards:
        power[link] = feeder.own_power[link]
    for link in outwards[::-1]:
        inner = feeder.feeds[link]
        at_each_end = 0.5 * charging(catalogue, feeder, link)
        power[link] += at_each_end * voltage[link]
        feeder.current[link] = _squared(power[link]) / voltage[link]
        lost = feeder.current[link] * feeder.bought_m[link] * catalogue.impedance[feeder.cable[link]]
        power[inner] += power[link] - lost + at_each_end * voltage[inner]

    change = 0.0
    margin = np.inf
    for link in outwards:
        new = voltage[feeder.feeds[link]] + rise(catalogue, feeder, link, feeder.cable[link])
        change = max(change, abs(new - voltage[link])) if 0 < new < 1e4 else np.inf
        margin = min(margin, abs(new - catalogue.voltage_limit))
        voltage[link] = new
    return change, margin


@called
def highest_link(catalogue: Catalogue, feeder: Feeder, links: int, closed: int) -> int:
    """The link whose outer end passes the voltage limit most, or `NONE` if all keep it.

    A power flow that does not settle counts as an infinite voltage.
    """
    if catalogue.voltage_limit == np.inf:
        return NONE
    voltage = feeder.voltage[:links]
    voltage.fill(1.0)
    for sweep in range(MOST_SWEEPS):
        change, margin = _sweep(catalogue, feeder, closed)
        if change == np.inf:
            break
        if sweep > 0 and change < 1e-13 + 0.05 * margin:  # Near enough to tell on which side of the limit.
            highest = int(voltage.argmax())
            return highest if voltage[highest] > catalogue.voltage_limit else NONE
    voltage.fill(np.inf)
    return feeder.order[0]


@called
def _lower_voltage(catalogue: Catalogue, feeder: Feeder, highest: int) -> bool:
    """Change cables between that link and the substation until its voltage should keep the limit.

    Each change is the one that costs least for the rise that it saves.

    Returns:
        Whether there was any.
    """
    excess = feeder.voltage[highest] - catalogue.voltage_limit
    has_changed = False
    while excess > 0:
        best_link = best_cable = NONE
        best_saving = 0.0
        best_ratio = np.inf
        link = highest
        while link != NONE:
            laid = feeder.cable[link]
            laid_rise = rise(catalogue, feeder, link, laid)
            laid_cost = cost(catalogue, feeder, link, laid)
            for cable in range(len(catalogue.capacity)):
                saving = laid_rise - rise(catalogue, feeder, link, cable)
                if saving > 0 and fits(catalogue, feeder, link, cable):
                    ratio = (cost(catalogue, feeder, link, cable) - laid_cost) / min(saving, excess)
                    if ratio < best_ratio:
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
def _laid_cost(catalogue: Catalogue, feeder: Feeder, links: int) -> float:
    total = 0.0
    for link in range(links):
        total += cost(catalogue, feeder, link, feeder.cable[link])
    return total


@called
def size_greedily(catalogue: Catalogue, feeder: Feeder, links: int, opened: int) -> tuple[float, int]:
    """Begin with the cheapest cables, and change one after another until the rules are kept or nothing helps.

    Returns:
        The surcharge of the cables left in `feeder`, and the steps by which they still break the rules.
    """
    closed = lay_out(catalogue, feeder, links, opened)
    usual_cost = _laid_cost(catalogue, feeder, links)
    steps = OVERLOAD_STEPS
    for attempt in range(4 * links):
        link = overloaded_link(catalogue, feeder, links, closed)
        if link != NONE:
            cable = _cheapest_cable(catalogue, feeder, link)
            if cable == NONE:
                break
            feeder.cable[link] = cable
            continue
        link = highest_link(catalogue, feeder, links, closed)
        if link == NONE:
            if attempt == 0:
                return 0.0, 0
            steps = 0
            break
        if not _lower_voltage(catalogue, feeder, link):
            steps = 0
            for voltage in feeder.voltage[:links]:
                share = (voltage - catalogue.voltage_limit) / (catalogue.voltage_limit - 1)
                steps += math.ceil(VOLTAGE_STEPS * min(max(share, 0.0), 50.0))
            break
    return max(_laid_cost(catalogue, feeder, links) - usual_cost, 0.0), steps
