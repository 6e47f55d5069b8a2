"""Annealing of radial strings, of rings, and of both together."""

import numpy as np

from wfkit.kernel import called, inlined, kernel
from wfkit.model.base import Floats, Ints
from wfkit.model.tariff import PER_PRICED_M
from wfkit.solvers.instance import CLOSED, NODE_MASK
from wfkit.solvers.search import judge as judging
from wfkit.solvers.search import rules
from wfkit.solvers.search.cooling import allowance, annealing, below, partner
from wfkit.solvers.search.judge import CHANGE, STEPS, SURCHARGE, Judge
from wfkit.solvers.search.rules import LOAD, SHIFT, TURBINES, Farm, Ledger, Region
from wfkit.solvers.search.string_moves import DRAFTS, Strings, exchange, rebuild

STRING, RING, CHEAPER = range(3)


def new_strings(farm: Farm, parent: Ints, judge: Judge) -> Strings:
    rows = farm.n + 1 + DRAFTS
    nodes = np.empty((rows, 2 * (farm.most_per_feeder + 4)), dtype=np.int64)
    size, load, opened = np.zeros((3, rows), dtype=np.int64)
    row, place, loose = np.zeros((3, farm.n), dtype=np.int64)
    origin = np.zeros(DRAFTS, dtype=np.int64)
    return Strings(parent.copy(), nodes, size, load, opened, np.zeros(rows), row, place, origin, loose, judge)


def total_cost(farm: Farm, strings: Strings) -> float:
    return float(strings.cost[: farm.n + 1].sum())


@inlined
def _ring_cost(farm: Farm, strings: Strings, row: int, total: int, opened: int) -> float:
    """The cost of a ring that is open after `opened` units."""
    nodes, size = strings.nodes, strings.size[row]
    cost, before = 2 * farm.bay_cost, 0
    for place in range(1, size + 1):
        node = nodes[row, place if place < size else 0]
        peak = max(before, total - before)
        cost += rules.ring_link_cost(farm, node, nodes[row, place - 1], abs(before - opened), peak)
        before += farm.demand[node] >> SHIFT
    return cost


@inlined
def _price(farm: Farm, strings: Strings, row: int, shape: int) -> None:
    """Set a row's load and cost in that shape. A ring is tried open on both sides of its centre of length."""
    nodes, size = strings.nodes, strings.size[row]
    load, cost, length, moment = 0, 0.0, 0.0, 0.0
    for place in range(size - 1, 0, -1):
        load += farm.demand[nodes[row, place]]
        span = farm.length[nodes[row, place], nodes[row, place - 1]]
        if shape != RING:
            cost += rules.link_cost(farm, nodes[row, place], nodes[row, place - 1], span, load)
        length += span
        moment += span * (load >> SHIFT)
    opened = -1
    if shape != STRING and size > 1:
        total = load >> SHIFT
        centre = total - moment / max(length + farm.length[nodes[row, size - 1], nodes[row, 0]], 1e-300)
        before = after = 0
        for place in range(1, size):
            before, after = after, after + (farm.demand[nodes[row, place]] >> SHIFT)
            if after >= centre:
                break
        least, opened = _ring_cost(farm, strings, row, total, before), before
        if not farm.by_length or farm.ring_rates[-1, 0, PER_PRICED_M] != farm.ring_rates[-1, -1, PER_PRICED_M]:
            other = _ring_cost(farm, strings, row, total, after)
            if other < least:
                least, opened = other, after
        cost, opened = (least, opened) if shape == RING or least < cost else (cost, -1)
    strings.load[row], strings.cost[row], strings.opened[row] = load, cost, opened


@inlined
def _note_links(farm: Farm, strings: Strings, ledger: Ledger, row: int, adding: int) -> bool:
    """Note a row's links as removed or added. Returns False if one was never admitted."""
    nodes, size = strings.nodes, strings.size[row]
    links = size - 1 + (strings.opened[row] >= 0)
    for step in range(links):
        place = links - step if adding else step + 1  # so that a link that stays is soon found among the removed
        turbine, parent = (
            (nodes[row, place], nodes[row, place - 1]) if place < size else (nodes[row, size - 1], nodes[row, 0])
        )
        if not adding:
            rules.remove_link(farm, ledger, turbine, parent)
        elif farm.number[turbine, parent] == 0:
            wish = ledger.sizes[rules.WISHED] % len(ledger.wishes)
            ledger.wishes[wish, 0], ledger.wishes[wish, 1] = turbine, parent
            ledger.sizes[rules.WISHED] += 1
            return False
        else:
            rules.add_link(farm, ledger, turbine, parent)
    return True


@inlined
def _adopt(farm: Farm, strings: Strings, row: int, draft: int) -> None:
    strings.size[row], strings.load[row], strings.cost[row] = (
        strings.size[draft],
        strings.load[draft],
        strings.cost[draft],
    )
    for place in range(1, strings.size[row]):
        turbine = strings.nodes[row, place] = strings.nodes[draft, place]
        strings.row[turbine], strings.place[turbine], strings.parent[turbine] = (
            row,
            place,
            strings.nodes[row, place - 1],
        )
    strings.opened[row] = strings.opened[draft]
    if farm.mixed and strings.opened[row] >= 0:
        strings.parent[strings.nodes[row, 1]] += CLOSED


@inlined
def _shape(farm: Farm, strings: Strings, ledger: Ledger, row: int) -> int:
    """For the draft that replaces a row. Among mixed feeders it mostly keeps its shape, which the rules may need."""
    if not farm.mixed:
        return RING if farm.ring else STRING
    drawn = below(ledger, 8)
    return min(drawn, CHEAPER) if drawn < 4 else RING if strings.opened[row] >= 0 else STRING


@inlined
def _step(farm: Farm, region: Region, strings: Strings, ledger: Ledger, temperature: float) -> float:
    """Try one move. Returns the added cost, or NaN if it is not kept."""
    turbine = region.focus[below(ledger, len(region.focus))]
    if region.rebuilds:
        drafts = rebuild(farm, region, strings, ledger, turbine)
    else:
        target = partner(region, ledger, turbine)
        drafts = exchange(farm, strings, ledger, turbine, target) if target >= 0 else 0
    if not drafts:
        return np.nan
    cost, overload, turbines, first = 0.0, 0, 0, farm.n + 1
    for draft in range(drafts):
        old, new = strings.origin[draft], first + draft
        _price(farm, strings, new, _shape(farm, strings, ledger, old))
        cost += strings.cost[new] - strings.cost[old]
        overload += rules.misfit(farm, strings.load[new]) - rules.misfit(farm, strings.load[old])
        cost += rules.export_change(farm, ledger, strings.nodes[old, 0], strings.load[new] - strings.load[old])
        turbines += rules.serve(farm, ledger, strings.nodes[old, 0], strings.load[new] - strings.load[old])
    ledger.change[LOAD], ledger.change[TURBINES] = overload, turbines
    budget = allowance(ledger, temperature) - cost - rules.load_penalty(farm, ledger)

    allowed = budget >= -rules.link_penalty(ledger, strings.judge)
    if allowed:
        rules.begin_move(ledger)
        for step in range(2 * drafts):
            row = strings.origin[step] if step < drafts else first + 2 * drafts - 1 - step
            allowed = allowed and _note_links(farm, strings, ledger, row, step >= drafts)
    for new in range(first, first + (drafts if allowed and strings.judge.is_on else 0)):
        judging.size_chain(strings.judge, strings.nodes[new], strings.size[new], strings.opened[new])
    allowed = allowed and rules.settle_move(farm, ledger, strings.judge, budget)
    for draft in range(drafts):
        old, new = strings.origin[draft], first + draft
        if allowed:
            _adopt(farm, strings, old, new)
        else:
            ledger.served[strings.nodes[old, 0]] += strings.load[old] - strings.load[new]
    return cost + strings.judge.totals[CHANGE] if allowed else np.nan


@kernel
def plant(farm: Farm, region: Region, strings: Strings, ledger: Ledger) -> None:
    """Write the region's strings into rows."""
    child = strings.place  # borrowed until the turbine gets its place
    for turbine in region.turbines:
        child[turbine] = -1
    for turbine in region.turbines:
        if strings.parent[turbine] < farm.n:
            child[strings.parent[turbine]] = turbine
    row = 0
    for turbine in region.turbines:
        if strings.parent[turbine] >= farm.n:
            strings.nodes[row, 0], strings.size[row] = strings.parent[turbine] & NODE_MASK, 1
            node = turbine
            while node >= 0:
                strings.nodes[row, strings.size[row]] = node
                strings.size[row] += 1
                node = child[node]
            _price(farm, strings, row, RING if farm.ring or strings.parent[turbine] >= CLOSED else STRING)
            _adopt(farm, strings, row, row)
            ledger.broken[LOAD] += rules.misfit(farm, strings.load[row])
            if strings.judge.is_on:
                judging.size_chain(strings.judge, strings.nodes[row], strings.size[row], strings.opened[row])
                rules.count_sized(ledger, strings.judge)
            row += 1


@called
def _snapshot(farm: Farm, region: Region, strings: Strings, ledger: Ledger, parents: Ints, costs: Floats) -> None:
    for place, turbine in enumerate(region.turbines):
        parent, row = strings.parent[turbine], strings.row[turbine]
        sound = not (rules.misfit(farm, strings.load[row]) or strings.judge.kept[turbine, STEPS])
        sound = sound and rules.is_sound(farm, ledger, turbine, parent & NODE_MASK)
        if strings.opened[row] >= 0 and strings.place[turbine] == strings.size[row] - 1:
            sound = sound and rules.is_sound(farm, ledger, turbine, strings.nodes[row, 0])
        cost = strings.cost[row] / (strings.size[row] - 1) + strings.judge.kept[turbine, SURCHARGE]
        parents[place] = parent
        costs[place] = cost if sound else np.inf


anneal = annealing(_step, _snapshot)
