"""What it costs to have built for one forecast when another comes true.

Each layout of a sweep is priced again at the prices of every other case. That is fair only if the cases differ in
nothing but prices, so that each layout keeps the rules of all of them; both functions refuse any other sweep.
"""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from wfkit.model import InputError, Layout

_FIXED = "site, cables, their capacities, turbine, limits or export"


def regret(layouts: Mapping[Hashable, Layout] | pd.Series) -> pd.DataFrame:
    """The extra cost of each layout under each forecast, over the best of the layouts for that forecast.

    Each layout stands for the forecast that it was solved for: the prices of its problem. Once built it keeps its
    links and its cables, so only its price is worked out anew.

    Args:
        layouts: by the name of their case. They may differ only in economics.

    Returns:
        A table in the tariff's currency, with a row per layout and a column per forecast.
        `table.max(axis=1).idxmin()` names the layout whose worst regret is least.
    """
    built = dict(layouts.items())
    if not built:
        raise InputError("There are no layouts to compare.")
    first = next(iter(built.values()))
    for name, layout in built.items():
        if layout is None or not layout.exists:
            raise InputError(f"The case {name} has no layout. Leave it out.")
        if _fixed_part(layout) != _fixed_part(first):
            raise InputError(f"The case {name} differs in {_FIXED}. Vary only economics.")
    problems = [layout.problem for layout in built.values()]
    costs = np.array([[each._in(case, **each._laid_cables).total_cost for case in problems] for each in built.values()])
    names = layouts.index if isinstance(layouts, pd.Series) else pd.Index(list(built))
    return pd.DataFrame(costs - costs.min(axis=0), index=names, columns=names)


def _fixed_part(layout: Layout) -> tuple[object, ...]:
    """All that must be the same in two cases for a layout of one to be a layout of the other."""
    problem = layout.problem
    site = problem.site
    tariff = problem.tariff
    exports = tuple(
        (link.export.cost_per_m, link.export.cables, link.export.voltage_kv, link.priced_m) for link in problem.exports
    )
    return (
        site.ids,
        site.xy.tobytes(),
        tariff.cables,
        tariff.capacities.tobytes(),
        tariff.turbine,
        problem.limits,
        exports,
    )


def near_optimal_networks(layouts: pd.Series, within: float) -> pd.Series:
    """A few networks that between them serve every case nearly as well as its own optimum.

    On a large farm a few links differ between almost any two optima. This covers the cases by the greedy rule for set
    cover, and so shows the changes that matter. Unlike in `regret`, each case chooses its cables afresh.

    Args:
        layouts: by the label of their case. They may differ only in economics.
        within: the share by which a network may cost more than a case's own, such as 0.001.

    Returns:
        Per case, the label of the layout whose links serve it. A case without a layout gets None.
    """
    built = {label: layout for label, layout in layouts.items() if layout is not None and layout.exists}
    if len(set(map(_fixed_part, built.values()))) > 1:
        raise InputError(f"The cases differ in {_FIXED}. Vary only economics.")
    labels = list(built)
    costs = [
        [layout._in(case.problem, cables=(), export_cables={}).total_cost for case in built.values()]
        for layout in built.values()
    ]
    serves = np.array(costs) <= np.diag(costs) * (1 + within)  # A row per network, and a column per case.
    chosen = {}
    while serves.any():
        best = serves.sum(axis=1).argmax()
        for case in np.flatnonzero(serves[best]):
            chosen[labels[case]] = labels[best]
            serves[:, case] = False
    return pd.Series([chosen.get(label) for label in layouts.index], layouts.index, dtype=object)
