"""Price and check a layout that someone else made, with the cables that they chose."""

from dataclasses import dataclass

import numpy as np

from wfkit.analysis.check import check
from wfkit.io.links import Links
from wfkit.model import Layout, Problem
from wfkit.model.network import peak_loads


@dataclass(frozen=True, eq=False)
class Review:
    """`layout` has the best cable on each link; `cost` and `faults` are those of the cables that the file names."""

    layout: Layout
    cost: float
    faults: list[str]
    notes: list[str]


def review(links: Links, problem: Problem) -> Review:
    layout, tariff = links.layout(problem), problem.tariff
    faults, notes = [str(violation) for violation in check(layout)], []
    place = {cable.name: index for index, cable in enumerate(tariff.cables)}
    named = {frozenset((start, end)): cable for start, end, _, cable in links.table.itertuples(index=False)}
    if unknown := sorted(set(named.values()) - {"", *place}):
        notes.append(f'The catalogue has no cable "{unknown[0]}", so such links are priced with their best cable.')

    ends, best = layout.links[["from", "to"]].to_numpy(), layout.cable_indices
    chosen = np.array([place.get(named[frozenset(pair)], index) for pair, index in zip(ends, best, strict=True)])
    peak = peak_loads(layout.parent, layout.feeder_of, layout.loads[: len(layout.parent)], layout.open_links)
    changed = np.flatnonzero(chosen != best)
    for row in changed[tariff.capacities[chosen[changed]] < peak[changed]]:
        carried, most = np.array([peak[row], tariff.capacities[chosen[row]]]) / tariff.units_per_turbine
        faults.append(
            f'capacity: the link "{ends[row, 0]}" to "{ends[row, 1]}" must carry {carried:g} turbines, but its cable '
            f'"{tariff.cables[chosen[row]].name}" carries {most:g}.'
        )
    extra_per_m = (tariff.parts_per_m(chosen, layout.loads) - tariff.parts_per_m(best, layout.loads)).sum(axis=1)
    extra = float(layout.priced_m[changed] @ extra_per_m[changed])
    if len(changed):
        notes.append(
            f"With the best cable on every link ({len(changed)} would change), the same links cost "
            f"{layout.total_cost:,.0f} {tariff.economics.currency}."
        )
    return Review(layout, layout.total_cost + extra, faults, notes)
